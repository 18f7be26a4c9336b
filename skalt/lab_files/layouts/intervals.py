"""The two ends of an interval, as other programs' sheets name them."""

import numpy as np

from skalt.lab_files.columns.censoring import with_sides
from skalt.lab_files.columns.life_columns import common_time_unit, read_times
from skalt.lab_files.columns.numeric import blanks, holds_dates
from skalt.lab_files.columns.roles import STATUS_ROLES
from skalt.lab_files.columns.status import read_status
from skalt.lab_files.layouts.base import Layout, is_time
from skalt.lab_files.tables.table import Column, Seen, Table


class OpenIntervals(Layout):
    """Start and End, with a missing End for a survivor, as in Minitab and JMP.

    Without a missing end they could be the ages at entry and exit, so the reader asks.
    """

    name = "intervals from a start to an end, with open ends left missing"

    def recognise(self) -> bool:
        if self.options.names("time", "upper", "entry"):
            return False
        starts = [
            c for c in self.free if c.header.role in ("start", "lower") and not holds_dates(c)
        ]
        ends = [c for c in self.free if c.header.role == "end" and not holds_dates(c)]
        if len(starts) != 1 or len(ends) != 1:
            return False
        self._start, self._end = starts[0], ends[0]
        # Beside a status, a missing start may be an entry at 0.
        has_status = any(column.header.role in STATUS_ROLES for column in self.table.columns)
        return bool(blanks(self._end).any() or (blanks(self._start).any() and not has_status))

    def tidy(self) -> Table:
        self.table.roles = {"time": self._start, "upper": self._end}
        return self.table


class States(Layout):
    """ReliaSoft's sheet: a failure lies between the two times, and a survivor reached the second."""

    name = "states with a last inspection and an end time"

    def recognise(self) -> bool:
        lasts = self.find("time", _is_last_inspection)
        self._role = next((role for role in ("event", "censored") if self.options.names(role)), "")
        statuses = self.find(self._role, lambda column: column.header.role in STATUS_ROLES)
        ends = self.find("upper", lambda column: is_time(column) and column not in lasts)
        if not len(lasts) == len(statuses) == len(ends) == 1 or not _is_last_inspection(lasts[0]):
            return False
        (self._last,), (self._status,), (self._end,) = lasts, statuses, ends
        is_half_named = self.options.names("time") != self.options.names("upper")
        return (
            not is_half_named and not blanks(self._end).any() and self._end.header.role != "upper"
        )

    def tidy(self) -> Table:
        last, end, status = self._last, self._end, self._status
        reader = self.reader(last, end)
        lower, upper = read_times(reader, last, blank=0.0), read_times(reader, end, blank=np.inf)
        unit = common_time_unit({last: lower.unit, end: upper.unit})
        end.refuse(upper.values < lower.values, f"that is before the time in {last.name!r}")
        role = self._role or str(status.header.role)
        failed, account = read_status(status, role, self.options, upper.values)
        has_no_end = np.isinf(upper.values)
        end.refuse(failed & has_no_end, "that means a survivor, but the status says it failed")
        uses = {last: "last readout passed", status: f"status ({account})"}
        table = self.table.rearranged(
            uses | {end: "when the unit was found failed, or last working"}
        )
        time = np.where(failed | has_no_end, lower.values, upper.values)
        seen = Seen(time, unit, end, failed, np.where(failed, upper.values, np.inf))
        table.seen = with_sides(seen, status, failed)
        return table


def _is_last_inspection(column: Column) -> bool:
    words = set(column.header.words)
    return "last" in words and not words.isdisjoint({"inspected", "inspection"})
