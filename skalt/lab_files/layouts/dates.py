"""When each unit went on test and came off it, as dates."""

from functools import partial

import numpy as np

from skalt._exceptions import Message, Option
from skalt.lab_files.columns.date_columns import (
    SIDES,
    as_hours,
    clock_of,
    holds_days_of,
    with_clock,
)
from skalt.lab_files.layouts.base import Layout, is_time
from skalt.lab_files.tables.table import Dates, Seen, Table


class StartAndEndDates(Layout):
    """Life is the hours from the start to the failure's date, or else to the end's."""

    name = "start and end dates"

    def recognise(self) -> bool:
        is_asked = self.options.names("start", "end")
        if not is_asked and (self.options.names("time") or any(map(is_time, self.free))):
            return False
        self._sides = {side: self.find(side, partial(holds_days_of, side)) for side in SIDES}
        has_both = self._sides["start"] and (self._sides["end"] or self._sides["failure"])
        if is_asked and not has_both:
            raise self.table.error(Message("give both ", Option("start"), " and ", Option("end")))
        return bool(has_both)

    def tidy(self) -> Table:
        columns = {
            side: self.table.only_one(
                found, f"the {side} date", "start" if side == "start" else "end"
            )
            for side, found in self._sides.items()
            if found
        }
        usable = [one for one in self.table.columns if one in (*self.free, *columns.values())]
        clocks = {side: clock_of(column, usable, side) for side, column in columns.items()}
        texts = {side: with_clock(column, clocks[side]) for side, column in columns.items()}
        columns["start"].refuse(texts["start"] == "", "every unit needs its start")
        last = columns.get("end") or columns["failure"]
        ends = texts.get("end", texts.get("failure", texts["start"]))
        failed = texts["failure"] != "" if "failure" in columns and "end" in columns else None
        if failed is not None:
            ends = np.where(failed, texts["failure"], ends)
        last.refuse(
            ends == "", "a unit that had not failed needs the date when it was last seen working"
        )

        dates = [Dates(columns["start"], texts["start"]), Dates(last, ends)]
        began, ended = as_hours(self.table, dates, self.options.date_order, lambda m: m[1] - m[0])
        hours = ended - began
        last.refuse(
            hours <= 0, f"the unit's end is not after its start in {columns['start'].name!r}"
        )
        uses = {column: f"{side} date" for side, column in columns.items()}
        uses |= {clock: f"time of day of the {side}" for side, clock in clocks.items() if clock}
        table = self.table.rearranged(uses)
        table.notes.append("Life is the hours between the dates, with no allowance for pauses.")
        table.seen = Seen(hours, "hours", last, failed, started=dates[0])
        return table
