"""Deciding which column is what. A column is left out unasked only if it cannot matter."""

from dataclasses import dataclass, field

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.words import listed
from skalt.lab_files.account import NOT_A_STRESS
from skalt.lab_files.cells.grid import NOT_CALCULATED, cell_text
from skalt.lab_files.columns.numeric import (
    NO_SAVED_RESULT,
    holds_dates,
    holds_numbers,
    marks_survivors,
    mostly_consecutive,
    whole_numbers,
)
from skalt.lab_files.columns.readings import refuse_readings, refuse_readings_by_readout
from skalt.lab_files.columns.status import guess_status, holds_only_statuses, rows_saying
from skalt.lab_files.options import LAYOUT_ROLES, Options
from skalt.lab_files.problems import Guess, Problem
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import CODE_WORDS, INTERVAL, LEFT

STATUS_ROLES = ("event", "censored", "status")
# The most distinct cells that a column of units of measure is expected to have.
_MAX_UNIT_SPELLINGS = 20
# A "frequency" counts units if more than this share of its cells is 1.
_MOSTLY_ONES = 0.6
_WEAK_ROLES = (None, "group", "tally", "frequency")
_OPTION_FOR = {"profile": "profile_column", "truncation": "latest", "truncation side": "ignore"}
_SERIAL_DATES = 36_000, 55_000  # about 1998 to 2050


@dataclass
class Roles:
    """What each column of a table is used for.

    ``life`` maps "time", "count" and so on to their columns, and ``ignored`` says why each unused
    column was left out.
    """

    life: dict[str, Column] = field(default_factory=dict)
    stresses: list[Column] = field(default_factory=list)
    ignored: dict[Column, str] = field(default_factory=dict)

    @property
    def status_role(self) -> str | None:
        return next((role for role in STATUS_ROLES if role in self.life), None)

    def free(self, table: Table) -> list[Column]:
        """The columns that have no role yet."""
        taken = {*self.life.values(), *self.stresses, *self.ignored}
        return [column for column in table.columns if column not in taken]

    def headed(self, table: Table, *header_roles: str) -> list[Column]:
        """The free columns whose headers suggest one of these roles."""
        return [column for column in self.free(table) if column.header.role in header_roles]


def assign_roles(table: Table, options: Options, profile_table: Table | None) -> Roles:
    """Give each column of the life table a role: as the options say, or else by its header."""
    roles = named_roles(table, options, profile_table)
    has_numeric_time = any(c.header.role == "time" and holds_numbers(c) for c in table.columns)
    if "time" in roles.life or has_numeric_time or table.seen:
        for column in filter(
            holds_dates, roles.headed(table, "time", "start", "end", "lower", "upper")
        ):
            roles.ignored[column] = "dates or clock times"
    if table.seen is None:
        _guess_times(table, roles)
    if roles.status_role is None:
        _guess_status(table, roles, options)
    if table.seen is None:
        refuse_readings(table, roles.life, roles.free(table))
    is_counted = table.seen is not None and table.seen.count is not None
    has_window = options.latest is not None or options.names("entry", "latest")
    windows = ("entry",) if has_window else ("entry", "latest", "truncation", "truncation side")
    counts = () if is_counted else ("count",)
    for role in (*counts, *windows, "mode", "profile"):
        header_roles = ("count", "units", "frequency") if role == "count" else (role,)
        found = list(filter(_cells_fit_header, roles.headed(table, *header_roles)))
        if any(read_name(column.name).names_temperature_range for column in table.columns):
            # In thermal cycling, a frequency is as likely that of the cycles.
            found = [column for column in found if column.header.role != "frequency"]
        if found and role not in roles.life:
            option_name = _OPTION_FOR.get(role, role)
            roles.life[role] = table.only_one(found, f"the {role}", option_name)
    if "profile" in roles.life and profile_table is None:
        name = roles.life["profile"].name
        raise table.error(
            Message(
                f"column {name!r} names stress profiles, but none are given. Give ",
                Option("profiles"),
                " or ",
                Option("profile_sheet"),
                ", or ",
                Option("ignore", name),
            )
        )
    for column in roles.free(table):
        if column in table.stresses or (column.header.role == "stress" and options.stress is None):
            roles.stresses.append(column)
        else:
            roles.ignored[column] = _reason_to_ignore(table, column, roles, options)
    if not roles.stresses and profile_table is None and options.stress is None:
        _warn_of_pooled_groups(table, roles)
    return roles


def _warn_of_pooled_groups(table: Table, roles: Roles) -> None:
    """With no stress column, a text column of repeated words may name the stress levels."""
    for column, reason in roles.ignored.items():
        is_unexplained = reason == "text" and column.header.role in _WEAK_ROLES
        if is_unexplained and 2 <= len(set(column.cells) - {""}) <= len(column.codes) / 2:
            table.warn(
                Message(
                    f"there is no stress column, so the groups in {column.name!r} "
                    f"({column.examples()}) are read as one sample. Write their stresses as "
                    "numbers, or give ",
                    Option("stress", column.name),
                    " for a life at each",
                )
            )


def is_harmless_numbering(column: Column) -> bool:
    """Whether header and content agree that the numbers only name units or groups."""
    role = column.header.role
    if role in ("label", "notes"):
        return True
    values = whole_numbers(column)
    if values is None or not len(values):
        return False
    if role == "group":
        distinct = np.unique(values)
        return bool((distinct == np.arange(1, len(distinct) + 1)).all())
    # Data frames are saved with their row numbers under an empty header.
    is_index = role == "number" or not column.header.text
    return is_index and len(values) == len(column.codes) > 2 and bool((np.diff(values) == 1).all())


def named_roles(table: Table, options: Options, profile_table: Table | None = None) -> Roles:
    """The roles that the options give."""
    named = {role: name for role, name in options.columns.items() if not table.was_used(name)}
    # Any layout has taken its own columns by now, and one that worked out the lives has the times too.
    out_of_place = LAYOUT_ROLES if table.seen is None else (*LAYOUT_ROLES, "time", "upper")
    if role := next((role for role in named if role in out_of_place), None):
        raise table.error(
            Message(Option(role), " does not apply to this table, beside the other options")
        )
    roles = Roles(
        life={**table.roles, **{role: table.require(named[role], role) for role in named}}
    )
    if options.profile_column is not None:
        roles.life["profile"] = table.require(options.profile_column, "profile_column")
    for name in options.stress or ():
        if profile_table is None or profile_table.find(name) is None:
            roles.stresses.append(table.require(name, "stress"))
    for name in options.ignore:
        if profile_table is None or table.find(name) or not profile_table.find(name):
            roles.ignored[table.require(name, "ignore")] = "as asked"

    uses = [*roles.life.items(), *(("stress", column) for column in roles.stresses)]
    uses += [("ignore", column) for column in roles.ignored]
    for column in table.columns:
        given = [role for role, used in uses if used is column]
        # One column may give both the mode and, by a word for none, the status.
        if len(given) > 1 and sorted(given) != ["event", "mode"]:
            raise table.error(f"column {column.name!r} is given as {' and as '.join(given)}")
    event = roles.life.get("event")
    if event is not None and event.header.role == "mode":
        roles.life.setdefault("mode", event)
    return roles


def _guess_times(table: Table, roles: Roles) -> None:
    """Find the column of times, and that of upper bounds if there is one."""
    if "upper" not in roles.life and (uppers := roles.headed(table, "upper")):
        roles.life["upper"] = table.only_one(uppers, "the upper bound", "upper")
    if "time" in roles.life:
        return
    has_upper = "upper" in roles.life
    starts = roles.headed(table, "start", "lower")
    ends = roles.headed(table, "end", "time")
    statuses = [
        *roles.headed(table, *STATUS_ROLES),
        *filter(None, map(roles.life.get, STATUS_ROLES)),
    ]
    says_intervals = any(rows_saying(column, LEFT | INTERVAL).any() for column in statuses)
    if len(starts) == len(ends) == 1 and says_intervals and not has_upper:
        roles.life |= {"time": starts[0], "upper": ends[0]}
        return
    if starts and ends and not has_upper:
        raise _two_ways_to_read(table, starts[0], ends[0], has_status=bool(statuses))
    candidates = roles.headed(table, "time", "lower", "start") if has_upper else ends
    # Only a small t is taken for the time, since a capital T is as often a temperature.
    candidates = candidates or [column for column in roles.free(table) if column.name == "t"]
    if not candidates:
        refuse_readings_by_readout(table, roles.free(table))
        numeric = [c for c in roles.free(table) if c.header.role is None and holds_numbers(c)]
        likely = max(numeric, key=lambda column: len(column.cells), default=None)
        raise table.error(
            Message(
                f"no column is recognised as the time; the columns are {table.names}. Name it with ",
                Option("time"),
                ". If those are not the column names, give ",
                Option("header_row"),
                " or ",
                Option("delimiter"),
            ),
            Guess(f"{likely.name!r} is the time", {"time": likely.name}, len(numeric) == 1)
            if likely
            else None,
        )
    roles.life["time"] = table.only_one(candidates, "the time", "time")


def _two_ways_to_read(table: Table, starts: Column, ends: Column, has_status: bool) -> Problem:
    """A start and an end may bound a failure, or the ages at which a unit was watched."""
    start, end, first = starts.name, ends.name, starts.parsed.with_point
    if ((first > _SERIAL_DATES[0]) & (first < _SERIAL_DATES[1])).all():
        return table.error(
            Message(
                f"columns {start!r} and {end!r} seem to hold a spreadsheet's numbers for dates. "
                "Format them as dates. If they are ages, name them with ",
                Option("entry"),
                " and ",
                Option("time"),
            )
        )
    if has_status:
        watched = {"entry": start, "time": end}
        guess = Guess(f"units were watched from {start!r} to {end!r}", watched, False)
    else:
        between = {"time": start, "upper": end}
        guess = Guess(f"units failed between {start!r} and {end!r}", between, True)
    return table.error(
        Message(
            f"columns {start!r} and {end!r} can be read two ways. "
            "If they are the readouts between which a unit failed, give ",
            Option("time", start),
            " and ",
            Option("upper", end),
            ". If a unit was watched from one age to the other, give ",
            Option("entry", start),
            " and ",
            Option("time", end),
        ),
        guess,
    )


def _guess_status(table: Table, roles: Roles, options: Options) -> None:
    found = roles.headed(table, *STATUS_ROLES)
    # Beside a status, or times that mark the survivors, a "Result" may be a remark.
    has_marks = "time" in roles.life and marks_survivors(roles.life["time"])
    worded = [c for c in found if holds_numbers(c) or holds_only_statuses(c)]
    if len(worded) == 1 or (has_marks and not worded and not options.failed + options.survived):
        found = worded
    if len(found) > 1:
        raise table.error(
            Message(
                "more than one column could say which units failed: "
                f"{listed(c.name for c in found)}. Choose with ",
                Option("event"),
                " or ",
                Option("censored"),
            ),
            Guess(
                f"{found[0].name!r} says it",
                {"ignore": [column.name for column in found[1:]]},
                False,
            ),
        )
    if found:
        roles.life[str(found[0].header.role)] = found[0]


def _cells_fit_header(column: Column) -> bool:
    """False for a "units" column that does not count units, and for an empty column of modes."""
    if column.header.role == "frequency":
        return _counts_units(column)
    if column.header.role == "units":
        values = whole_numbers(column)
        return holds_numbers(column) and not (values is not None and mostly_consecutive(values))
    return not (column.header.role == "mode" and column.is_empty)


def _counts_units(column: Column) -> bool:
    """Whether a frequency or a weight is a count. A stress has a few levels, each in many rows."""
    # A bad cell must not hide the column, or the advice would be to leave it out.
    values = column.rough_numbers()
    values = values[~np.isnan(values)]
    if not holds_numbers(column) or not len(values) or ((values < 0) | (values % 1 > 0)).any():
        return False
    is_weight = column.header.words == ("weight",)
    repeats = np.unique(values, return_counts=True)[1]
    has_zeros_or_strays = not values.all() or (repeats.min() == 1 and len(repeats) > 2)
    return bool(np.mean(values == 1) > _MOSTLY_ONES or (has_zeros_or_strays and not is_weight))


def _are_serial_numbers(values: Array | None) -> bool:
    return values is not None and len(values) > 5 and mostly_consecutive(values)


def _reason_to_ignore(table: Table, column: Column, roles: Roles, options: Options) -> str:
    """Why a column with no role can be left out. Raises if it may matter."""
    role, name = column.header.role, column.name
    if column.is_empty:
        return "empty"
    if role == "stress":
        return NOT_A_STRESS
    if not holds_numbers(column):
        refuse_column_of_units(table, column)
        if role is None and any(cell_text(cell).endswith(NOT_CALCULATED) for cell in column.cells):
            table.warn(f"column {name!r} is left out, since {NO_SAVED_RESULT}")
        return "text"
    if is_harmless_numbering(column):
        return "labels"
    settled = {"time", *roles.life, *(STATUS_ROLES if roles.status_role else ())}
    settled |= {"truncation"} if options.latest or options.names("entry", "latest") else set()
    if role in settled or (role in ("lower", "start", "end") and "upper" in roles.life):
        return "another column was chosen"
    ignore = guess_to_ignore(column)
    if role in ("start", "lower", "end") and "entry" not in roles.life:
        raise table.error(
            Message(
                f"column {name!r} may bound the failure times. Name it with ",
                Option("time"),
                ", ",
                Option("upper"),
                " or ",
                Option("entry"),
                ", or give ",
                Option("ignore", name),
            ),
            ignore,
        )
    if role == "tally" and "count" not in roles.life:
        raise table.error(
            Message(
                f"it is not clear what column {name!r} counts. For counts at readouts, name the "
                "failures with ",
                Option("failures"),
                " and the units that went in with ",
                Option("tested"),
                ". If every row is so many units with one time and one fate, give ",
                Option("count", name),
                ". Otherwise name it with ",
                Option("event"),
                ", ",
                Option("stress"),
                " or ",
                Option("ignore"),
            )
        )
    values = whole_numbers(column)
    may_count = "count" not in roles.life and values is not None and bool((values >= 0).all())
    is_serial = _are_serial_numbers(values)
    # Once the stresses are named, other numbers can be left out, unless they may count units.
    if options.stress is not None and role != "tally" and (is_serial or not may_count):
        return NOT_A_STRESS
    choices = [Message(Option("stress", name), " if it is a stress (name every stress)")]
    if values is not None and set(values) <= {0, 1} and roles.status_role is None:
        failed = Message(Option("event", name), " if 1 means failed")
        choices.insert(0, Message(failed, ", ", Option("censored", name), " if 1 means not failed"))
    elif may_count:
        choices.append(Message(Option("count", name), " if it counts units"))
    if _may_be_latest(column, roles):
        choices.append(Message(Option("latest", name), " if no later failure would have been seen"))
    raise table.error(
        Message(
            f"column {name!r} holds numbers ({column.examples()}), and its name does not say what "
            "they are. Give ",
            Message.joined(", ", choices),
            ", or ",
            Option("ignore", name),
            " if it is a serial number or otherwise plays no part",
        ),
        _guess_numbers(table, column, roles, options) or ignore,
    )


def _may_be_latest(column: Column, roles: Roles) -> bool:
    """Whether it could be the end of a warranty: no time lies after it, and some come near it."""
    if "time" not in roles.life or roles.status_role is not None:
        return False
    ends, times = column.rough_numbers(), roles.life["time"].rough_numbers()
    return bool((times <= ends).all() and (times > ends / 2).any())


def _guess_numbers(table: Table, column: Column, roles: Roles, options: Options) -> Guess | None:
    """Flags are a status, whole numbers that are mostly 1 a count, and a few levels a stress."""
    values, name = whole_numbers(column), column.name
    if values is not None and set(values) <= {0, 1} and roles.status_role is None:
        time = roles.life.get("time")
        times = np.zeros(len(column.codes)) if time is None else time.rough_numbers()
        return guess_status(column, np.nan_to_num(times))
    if values is not None and "count" not in roles.life and np.mean(values == 1) > _MOSTLY_ONES:
        return Guess(f"{name!r} counts units", {"count": name}, column.header.role != "frequency")
    if _may_be_latest(column, roles):
        return None
    if has_few_levels(column):
        return guess_stresses(table, column, roles, options)
    if column.header.role in ("frequency", "units") and "count" not in roles.life:
        return Guess(f"{name!r} counts units", {"count": name}, values is not None)
    return None


def has_few_levels(column: Column) -> bool:
    return holds_numbers(column) and 1 < len(column.cells) <= len(column.codes) / 2


def guess_stresses(table: Table, column: Column, roles: Roles, options: Options) -> Guess:
    """That it is a stress, beside every other column that is headed as one or has a few levels."""
    rest = [*roles.stresses, *roles.free(table)] if options.stress is None else [column]
    unknown = [c for c in rest if c is column or (c.header.role is None and has_few_levels(c))]
    stresses = [
        c for c in table.columns if c in unknown or (c in rest and c.header.role == "stress")
    ]
    # Small whole numbers are as likely counts, or the names of lots.
    has_small_numbers = any(
        values is not None and 1 in values and values.max() < 10
        for values in map(whole_numbers, unknown)
    )
    is_believed = not has_small_numbers and column.header.role not in ("frequency", "units")
    names = listed(one.name for one in unknown)
    assumption = f"{names} {'is a stress' if len(unknown) == 1 else 'are stresses'}"
    return Guess(assumption, {"stress": [one.name for one in stresses]}, is_believed)


def guess_to_ignore(column: Column) -> Guess:
    """Only serial numbers are believed to play no part."""
    values = whole_numbers(column)
    is_one_each = values is not None and len(column.cells) == len(column.codes)
    is_named_as_a_code = not CODE_WORDS.isdisjoint(column.header.words)
    is_serial = _are_serial_numbers(values) or (is_one_each and is_named_as_a_code)
    return Guess(f"{column.name!r} plays no part", {"ignore": [column.name]}, is_serial)


def refuse_column_of_units(table: Table, column: Column) -> None:
    """Units beside the values may differ from row to row, or say that 300 is in kelvin."""
    if len(column.cells) > _MAX_UNIT_SPELLINGS:
        return
    texts = {cell_text(cell) for cell in column.cells} - {""}
    found = {units.known_unit(text) for text in texts}
    is_headed_so = not {"unit", "units", "uom", "scale"}.isdisjoint(column.header.words)
    if None in found or not (is_headed_so or any(len(text) > 1 for text in texts)):
        return
    if len(found) > 1 or found & {"K", "°F"}:
        raise table.error(
            Message(
                f"column {column.name!r} holds units of measure ({column.examples()}). Write each "
                "column in one unit, put that unit in its header, and give ",
                Option("ignore", column.name),
            )
        )
