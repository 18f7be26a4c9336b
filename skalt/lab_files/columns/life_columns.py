"""From a table's life columns to ``y``, with each fault traced to its cell."""

from dataclasses import dataclass, replace

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data import units
from skalt.data.life import make_life
from skalt.data.words import fold, listed
from skalt.lab_files.cells.grid import NOT_CALCULATED, cell_text
from skalt.lab_files.columns.censoring import Window, failed_by_then, truncation_window, with_sides
from skalt.lab_files.columns.cross_checks import (
    SUSPICIOUS_TIES,
    check_other_statuses,
    refuse_hidden_survivors,
    refuse_sample_sizes,
    warn_of_reversed_flags,
)
from skalt.lab_files.columns.numeric import NO_SAVED_RESULT, NumberReader, Numbers
from skalt.lab_files.columns.roles import STATUS_ROLES, Roles
from skalt.lab_files.columns.status import read_status
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Problem
from skalt.lab_files.tables.table import Column, Seen, Table

# A longer run of digits is not exact as a float, so such a mode stays text.
_MAX_MODE_DIGITS = 15


@dataclass(frozen=True)
class Lives:
    """``y``, of shape (n_rows,), its unit of time, and how the status words were understood.

    ``dead`` counts each row's units that had failed on arrival. Such a row has none in ``y``.
    """

    y: Array
    time_unit: str | None
    time_column: Column
    status_account: str
    dead: Array


def read_lives(table: Table, roles: Roles, reader: NumberReader, options: Options) -> Lives:
    """Build ``y``. The checks of ``make_life`` are made here first, so as to name the cell."""
    columns = roles.life
    seen, marked = (table.seen, None) if table.seen else _read_bounds(table, columns, reader)
    stated, account = _stated_status(table, roles, options, seen)
    if stated is not None:
        seen = with_sides(seen, columns[str(roles.status_role)], stated)
    if marked is not None:
        seen = _settled(table, columns, seen, marked, stated)
    elif stated is not None and seen.failed is not None:
        problem = "that contradicts the column in which the row's time stands"
        columns[str(roles.status_role)].refuse(stated != seen.failed, problem)
    failed = stated if seen.failed is None else seen.failed
    count = _counts(seen, columns, reader)
    is_dead = _dead_on_arrival(seen, failed)
    failed = _cross_checked(table, roles, options, seen, failed, count)
    if options.one_shot and seen.count is None:
        seen = failed_by_then(seen, failed, failed)

    (entry, latest), unit = _window(table, columns, reader, options, seen, failed, is_dead)
    time, upper = seen.time, seen.upper
    if entry is not None and upper is not None:
        time = np.where(failed & (time == 0), entry, time)
    mode = _read_modes(table, columns["mode"], failed) if "mode" in columns else None
    if is_dead.any():
        seen.column.refuse(
            is_dead & is_dead.all(), "every unit was dead on arrival, so none has a life"
        )
        # Until their rows are dropped, they stand as survivors of no weight.
        time, failed = np.where(is_dead, _last_seen(seen).max(), time), failed & ~is_dead
        upper = None if upper is None else np.where(is_dead, np.inf, upper)
    y = make_life(
        time,
        event=failed,
        upper=upper,
        count=count * ~is_dead,
        entry=entry,
        latest=latest,
        mode=mode,
    )
    return Lives(y, unit, seen.column, account, count * is_dead)


def _last_seen(seen: Seen) -> Array:
    upper = seen.upper
    return seen.time if upper is None else np.where(np.isfinite(upper), upper, seen.time)


def _counts(seen: Seen, columns: dict[str, Column], reader: NumberReader) -> Array:
    if "count" not in columns:
        return np.ones(len(seen.time)) if seen.count is None else seen.count
    count = read_counts(reader, columns["count"])
    columns["count"].refuse(np.full(len(count), not count.any()), "every count is 0")
    return count


def _dead_on_arrival(seen: Seen, failed: Array | None) -> Array:
    """The rows that are said to have failed at time 0. With no status, a 0 may as well be a slip."""
    at_zero = _last_seen(seen) == 0
    is_dead = at_zero & (False if failed is None else failed)
    seen.column.refuse(
        at_zero & ~is_dead,
        "a time must be positive; 0 is allowed only below a positive upper bound, or for a unit whose "
        "status says that it was dead on arrival",
    )
    return np.asarray(is_dead)


def _cross_checked(
    table: Table, roles: Roles, options: Options, seen: Seen, failed: Array | None, count: Array
) -> Array:
    """Which rows failed, once nothing else in the table says otherwise."""
    time, upper = seen.time, seen.upper
    if table.seen is None:
        _warn_of_unlabelled_total(table, time)
    if failed is None:
        refuse_hidden_survivors(table, roles, options, time)
        # Where later failures go unseen, there are no survivors to look for.
        if not (options.latest or roles.life.keys() & {"latest", "truncation"}):
            _note_all_failed(table, time, count)
        return np.ones(len(time), dtype=bool)
    if seen.count is None:
        check_other_statuses(table, roles, options, failed, time, upper)
    if roles.status_role is not None and upper is None and not options.one_shot:
        if "count" in roles.life and not options.names("count", "event", "censored"):
            refuse_sample_sizes(table, roles, failed, time, count)
        if not (options.names("event", "censored") or options.failed + options.survived):
            # Whoever names the counts has been asked whether a whole row failed.
            units_seen = np.minimum(count, 1) if options.names("count") else count
            warn_of_reversed_flags(table, roles, failed, time, units_seen)
    return failed


def _window(
    table: Table,
    columns: dict[str, Column],
    reader: NumberReader,
    options: Options,
    seen: Seen,
    failed: Array,
    is_dead: Array,
) -> tuple[Window, str | None]:
    """The ages at entry and the latest that could be seen, and the unit that all times share."""
    blanks = {"entry": None, "latest": np.inf, "truncation": np.inf}
    ages = {r: read_times(reader, columns[r], blank=blanks[r]) for r in blanks if r in columns}
    unit = common_time_unit({seen.column: seen.unit} | {columns[r]: ages[r].unit for r in ages})
    window, last_seen = Window(), _last_seen(seen)
    if "truncation" in ages:
        values, side = ages["truncation"].values, columns.get("truncation side")
        window = truncation_window(table, columns["truncation"], values, side, last_seen)
    entry = ages["entry"].values if "entry" in ages else window.entry
    latest = ages["latest"].values if "latest" in ages else window.latest
    if isinstance(options.latest, float):
        latest = np.full(len(last_seen), options.latest)
    if entry is not None:
        is_open = failed & (seen.time == 0)
        late = np.where(
            is_open, entry >= last_seen, (entry > seen.time) | (failed & (entry == last_seen))
        )
        blamed = columns.get("entry") or columns["truncation"]
        blamed.refuse(late & ~is_dead, "a unit must enter before the time recorded for it")
        entry = entry * ~is_dead
    if latest is not None:
        latest, blamed = np.where(is_dead, np.inf, latest), columns.get("latest") or seen.column
        blamed.refuse(
            last_seen > latest, "a unit's time cannot lie after the latest that could be seen"
        )
        blamed.refuse(
            ~failed & np.isfinite(latest),
            "a unit that is known to have survived is not truncated, and has no latest time",
        )
    return Window(entry, latest), unit


def _read_bounds(
    table: Table, columns: dict[str, Column], reader: NumberReader
) -> tuple[Seen, Array]:
    """The times and any upper bounds as they are written, and which times are marked as survivors."""
    column = columns["time"]
    if "upper" not in columns:
        if {"readout", "inspection", "interval"} & set(column.header.words):
            table.warn(
                Message(
                    f"failures in column {column.name!r} are read as exact times. If units were "
                    "only found failed then, add the readout before, and name the two with ",
                    Option("time"),
                    " and ",
                    Option("upper"),
                )
            )
        times = read_times(reader, column, survivors=True)
        return Seen(times.values, times.unit, column), times.survivor
    # A unit with no lower bound had failed by the first readout.
    lower = read_times(reader, column, survivors=True, blank=0.0)
    upper = read_times(reader, columns["upper"], blank=np.inf)
    unit = common_time_unit({column: lower.unit, columns["upper"]: upper.unit})
    return Seen(lower.values, unit, column, upper=upper.values), lower.survivor


def _stated_status(
    table: Table, roles: Roles, options: Options, seen: Seen
) -> tuple[Array | None, str]:
    """What the status column says, if there is one, and an account of its words."""
    if role := roles.status_role:
        column = roles.life[role]
        return read_status(
            column, role, options, seen.time, is_mode=column is roles.life.get("mode")
        )
    if (options.failed or options.survived) and not (table.seen and table.seen.upper is not None):
        raise table.error(
            Message(
                Option("failed" if options.failed else "survived"),
                " is given, but no column is recognised as the status. Name it with ",
                Option("event"),
            )
        )
    return None, ""


def _settled(
    table: Table, columns: dict[str, Column], seen: Seen, marked: Array, stated: Array | None
) -> Seen:
    """Which rows failed, by their marks, their upper bounds and their status, which must all agree."""
    if stated is not None:
        status = next(columns[role] for role in STATUS_ROLES if role in columns)
        seen.column.refuse(
            marked & stated, f"that marks a survivor, but {status.name!r} says it failed"
        )
    if marked.any():
        table.notes.append("A time marked with + or > is a unit that had not failed by then.")
    if seen.upper is not None:
        upper = _checked_upper(
            columns.get("upper", seen.column), seen.upper, seen.time, marked, stated
        )
        return replace(seen, upper=upper, failed=np.isfinite(upper))
    if stated is None and marked.any():
        return replace(seen, failed=~marked)
    return replace(seen, failed=stated)


def read_times(
    reader: NumberReader, column: Column, *, survivors: bool = False, blank: float | None = None
) -> Numbers:
    """Read a column of times, with the keywords of ``NumberReader.read``."""
    times = reader.read(column, survivors=survivors, blank=blank)
    if times.unit != column.header.unit and not units.time_unit(times.unit or ""):
        column.refuse(np.isfinite(times.values), f"{times.unit} is not a unit of time")
    column.refuse(times.values < 0, "a time cannot be negative")
    if units.time_unit(column.header.unit or "") and (words := column.header.words_not_understood):
        reader.warn(
            f"the times in {column.name!r} are read as plain {times.unit}, but {listed(words)} in that "
            "header is not understood. If it scales them, write it as in 'Thousands of hours'"
        )
    return times


def common_time_unit(unit_by_column: dict[Column, str | None]) -> str | None:
    """The unit of the columns that state one, which must all agree."""
    stated = [(column, unit) for column, unit in unit_by_column.items() if unit is not None]
    for column, unit in stated[1:]:
        first, first_unit = stated[0]
        if units.time_factor(unit, first_unit) != 1:
            raise Problem(
                f"{column.source}: column {column.name!r} is in {unit}, but {first.name!r} in "
                f"{first.source} is in {first_unit}. Write all times in one unit."
            )
    return stated[0][1] if stated else None


def _checked_upper(
    column: Column, upper: Array, time: Array, marked: Array, failed: Array | None
) -> Array:
    """The upper bounds, inf for survivors, once checked against the times and the status."""
    column.refuse(upper < time, "the upper bound is below the lower bound")
    bounded = np.isfinite(upper)
    if failed is not None:
        # A survivor's row may repeat its time as the upper bound.
        bounded &= failed | (upper != time)
        column.refuse(
            failed & ~bounded,
            "that means a survivor, but the status says it failed. For a failure seen exactly, "
            "repeat its time here",
        )
        column.refuse(bounded & ~failed, "that means a failure, but the status says it survived")
    column.refuse(bounded & marked, "that means a failure, but the time marks a survivor")
    return np.where(bounded, upper, np.inf)


def read_counts(reader: NumberReader, column: Column, blank: float | None = None) -> Array:
    if units.multiplier_in(column.header.text)[0] != 1:
        raise Problem(
            f"{column.source}: the counts in {column.name!r} are scaled. Write them in full."
        )
    counts = reader.read(column, blank=blank)
    has_unit = counts.unit != column.header.unit
    not_a_count = (counts.values < 0) | (counts.values % 1 > 0) | has_unit
    column.refuse(not_a_count, "a count must be a whole number of units, 0 or more")
    return counts.values


def _read_modes(table: Table, column: Column, failed: Array) -> Array:
    """Each row's mode, with variant spellings merged; integers if all are whole numbers."""
    texts = [cell_text(cell) for cell in column.cells]
    not_calculated = column.by_row([text.endswith(NOT_CALCULATED) for text in texts])
    column.refuse(failed & not_calculated, NO_SAVED_RESULT)
    used = [texts[code] for code in np.unique(column.codes[failed]) if texts[code]]
    labels: dict[str, str | int] = {}
    first_spellings: dict[str, str] = {}
    for text in used:
        # Single letters are codes, whose case may matter.
        first = first_spellings.setdefault(fold(text).rstrip(".") if len(text) > 1 else text, text)
        if first != text and text not in labels:
            table.notes.append(f"The mode {text!r} is taken to be the same as {first!r}.")
        labels[text] = first
    numbers = {text: text.removesuffix(".0") for text in used}
    if all(digits.isdecimal() and len(digits) <= _MAX_MODE_DIGITS for digits in numbers.values()):
        labels = {text: int(digits) for text, digits in numbers.items()}
    return column.by_row([labels.get(text) for text in texts], object)


def _note_all_failed(table: Table, time: Array, count: Array) -> None:
    table.notes.append("Nothing marks any unit as a survivor, so every row is a failure.")
    n_at_end = count[time == time.max()].sum()
    if n_at_end >= SUSPICIOUS_TIES:
        table.warn(
            f"every row is read as a failure, but {n_at_end:.0f} units share the longest time, "
            f"{time.max():g}. If they survived, write {time.max():g}+ or add a status column"
        )


def _warn_of_unlabelled_total(table: Table, time: Array) -> None:
    if len(time) > 5 and time[-1] > 0 and np.isclose(time[-1], time[:-1].sum(), rtol=1e-6, atol=0):
        row = int(table.row_numbers[-1])
        table.warn(
            Message(
                f"the time in row {row} is the sum of the times above it, and was read as a unit. "
                "If it is a total, give ",
                Option("skip_rows", row),
            )
        )
