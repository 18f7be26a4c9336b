"""What loggers write and typed tables do not: timestamps, missing readings, repeated times."""

import re
from typing import NamedTuple, Self

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data import units
from skalt.data.words import listed
from skalt.lab_files.columns.date_columns import as_hours, clock_of, holds_days_of, with_clock
from skalt.lab_files.columns.life_columns import Lives
from skalt.lab_files.columns.numeric import NumberReader, Numbers
from skalt.lab_files.columns.roles import Roles
from skalt.lab_files.options import Options
from skalt.lab_files.tables.table import Column, Dates, Table

# What loggers put in place of a reading: no digit at all, or a spreadsheet's error.
_NO_READING = re.compile(r"[^\d=]*|#.*")
# A log may begin this many of its usual intervals after its units did.
_LATE_START = 5
_MOST_REPEATED = 0.2  # a larger share of repeated times is a second profile, or lacks a time of day
_MAX_ROWS_LISTED = 5
OUT_OF_ORDER = Message(
    "each time must be later than the one before. If the table holds several profiles, "
    "name the column that tells them apart with ",
    Option("profile_column"),
)


def read_readings(reader: NumberReader, column: Column, may_lack: bool) -> Numbers:
    """A column of stresses, with NaN for each missing reading if it ``may_lack`` any."""
    if may_lack:
        is_missing = [isinstance(c, str) and _NO_READING.fullmatch(c) for c in column.cells]
        present = np.flatnonzero(~column.by_row([bool(one) for one in is_missing]))
        if 0 < len(present) < len(column.codes):
            found, values = reader.read(column.take(present)), np.full(len(column.codes), np.nan)
            values[present] = found.values
            return Numbers(values, found.unit, np.zeros(len(values), dtype=bool))
    return reader.read(column)


def start_dates(life_table: Table, options: Options) -> Dates | None:
    """When each unit went on test, if its table says so, whether or not its life comes from dates."""
    if life_table.seen and life_table.seen.started:
        return life_table.seen.started
    ignored = [life_table.find(name) for name in options.ignore]
    found = [c for c in life_table.columns if c not in ignored and holds_days_of("start", c)]
    if not found:
        return None
    if len(found) > 1:
        raise life_table.error(
            Message(
                "more than one column could be the start date: "
                f"{listed(c.name for c in found)}. Leave the others out with ",
                Option("ignore"),
            )
        )
    (column,) = found
    return Dates(column, with_clock(column, clock_of(column, life_table.columns, "start")))


def read_stamps(
    table: Table, roles: Roles, life_table: Table, lives: Lives, options: Options
) -> tuple[Array, Array]:
    """The time of each reading and of each unit's start, in the lives' unit, from the first stamp."""
    column = roles.life["stamp"]
    factor = units.time_factor("hours", lives.time_unit or "")
    if factor is None:
        raise table.error(
            f"column {column.name!r} holds dates, so the lives need a unit of time, but "
            f"{lives.time_column.name!r} in {lives.time_column.source} "
            f"{f'is in {lives.time_unit}' if lives.time_unit else 'states none'}. Put it in that "
            "header, as in 'Time (h)', or give the log in the lives' own unit"
        )
    dates = [Dates(column, with_clock(column, roles.life.get("clock")))]
    column.refuse(dates[0].texts == "", "every reading needs its time")
    if (started := start_dates(life_table, options)) is not None:
        life_table.used = {**life_table.used, started.column: "start date"}
        started.column.refuse(started.texts == "", "every unit needs its start")
        dates.append(started)

    def spans(hours: list[Array]) -> Array:
        return np.concatenate([np.abs(np.diff(hours[0])), *(h - hours[0].min() for h in hours[1:])])

    stamps, *starts = as_hours(table, dates, options.date_order, spans)
    zero = f"each unit's date in {dates[-1].column.name!r}" if starts else "the log's first stamp"
    table.notes.append(f"Time 0 is {zero}.")
    began = starts[0] if starts else np.full(len(lives.y), stamps.min())
    return (stamps - stamps.min()) * factor, (began - stamps.min()) * factor


def in_order(
    table: Table, roles: Roles, rows: Array, times: Array, unit: str | None, label: str
) -> Array:
    """A log's rows by time, without those whose time has been logged already."""
    if times[rows[0]] > times[rows[-1]] and (np.diff(times[rows]) <= 0).mean() > 0.9:
        rows = rows[::-1]
    own = times[rows]
    behind = np.maximum.accumulate(np.append(-np.inf, own[:-1])) - own
    # When summer time ends, a clock goes through one hour twice.
    allowed = (units.time_factor("hours", unit or "") or 0.0) if "stamp" in roles.life else 0.0
    is_wrong = np.zeros(len(times), dtype=bool)
    is_wrong[rows] = (behind > allowed) | ((behind >= 0) & ((behind >= 0).mean() > _MOST_REPEATED))
    (roles.life.get("stamp") or roles.life["start"]).refuse(is_wrong, OUT_OF_ORDER)
    repeated = f"{_rows(table.row_numbers[rows[behind >= 0]])} left out"
    if (behind > 0).any():
        table.warn(f"{label} goes back in time, as when summer time ends, so {repeated}")
    elif (behind == 0).any():
        table.notes.append(f"{label} has some times twice, so {repeated}.")
    return np.asarray(rows[behind < 0])


class Series(NamedTuple):
    """One stress over time, with the file's row for each point."""

    times: Array
    levels: Array
    rows: Array

    def take(self, points: Array | slice) -> Self:
        return type(self)(*(part[points] for part in self))

    def without_missing(self, table: Table, column: Column, label: str, is_logged: bool) -> Self:
        """A log goes on past a missing reading. A typed table needs every level."""
        is_missing = np.isnan(self.levels)
        if not is_missing.any():
            return self
        if is_missing.all():
            raise table.error(f"{label[0].lower()}{label[1:]} has no reading of {column.name!r}")
        if not is_logged:
            in_table = np.isin(table.row_numbers, self.rows[is_missing])
            column.refuse(in_table, "every row needs its own number here")
        table.notes.append(
            f"{label} lacks readings of {column.name!r}, so {_rows(self.rows[is_missing])} skipped."
        )
        return self.take(~is_missing)

    def require_start(
        self, life_table: Table, lives: Lives, followers: Array, began: Array, label: str
    ) -> None:
        """Refuse units that went on test well before their log began, or after it had ended."""
        usual = np.median(np.diff(self.times)) if len(self.times) > 1 else 0.0
        starts = began[followers]
        if (starts < self.times[0] - _LATE_START * usual).any():
            row, wait = followers[starts.argmin()], self.times[0] - starts.min()
            problem = (
                f"begins {wait:g} {lives.time_unit or 'units of time'} later, in row {self.rows[0]}"
            )
        elif len(self.times) > 1 and (starts > self.times[-1]).any():
            row, problem = followers[starts.argmax()], f"had ended by then, in row {self.rows[-1]}"
        else:
            return
        raise life_table.error(
            f"the unit in row {life_table.row_numbers[row]} starts at its time 0, but {label[0].lower()}"
            f"{label[1:]} {problem} of its table. A log must cover each unit from its start"
        )

    def from_time(self, start: float, longest: float, is_linear: bool) -> Self:
        """As a unit that began at ``start`` met it. A first reading just after that is held back."""
        first = max(int(np.searchsorted(self.times, start, side="right")) - 1, 0)
        # Each start has a copy of its own, so none holds more than its units can have met.
        stop = None if not start else int(np.searchsorted(self.times, start + longest)) + 1
        part = self.take(slice(first, stop))
        times, levels = part.times - start, part.levels.copy()
        if is_linear:
            levels[0] = np.interp(0.0, times, levels)
        times[0] = 0.0
        return type(self)(times, levels, part.rows)


def _rows(numbers: Array) -> str:
    """Such as "row 7 was", or "rows 7, 9 and 12 more were"."""
    shown = ", ".join(map(str, numbers[:_MAX_ROWS_LISTED].tolist()))
    more = f" and {len(numbers) - _MAX_ROWS_LISTED} more" if len(numbers) > _MAX_ROWS_LISTED else ""
    return f"row {shown} was" if len(numbers) == 1 else f"rows {shown}{more} were"
