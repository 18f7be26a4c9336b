"""Which column of a table of profiles is what, and which profile each unit followed."""

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.words import listed
from skalt.lab_files.cells.grid import cell_text
from skalt.lab_files.columns.date_columns import clock_of, holds_days
from skalt.lab_files.columns.numeric import holds_numbers
from skalt.lab_files.columns.roles import Roles, is_harmless_numbering, refuse_column_of_units
from skalt.lab_files.options import Options
from skalt.lab_files.profiles.logs import start_dates
from skalt.lab_files.tables.table import Column, Table

KIND_BY_WORD = {
    **dict.fromkeys(["step", "steps", "constant"], "steps"),
    **dict.fromkeys(["linear", "piecewise linear", "piecewise_linear", "ramp"], "linear"),
    **dict.fromkeys(["cycle", "cyclic", "repeat"], "cycle"),
}
TIME_ROLES = ("start", "end", "duration")


def _time_role(column: Column) -> str | None:
    """Whether a column holds each step's start, end or duration; None if it holds no times."""
    words, role = set(column.header.words), column.header.role
    if words & {"duration", "dwell", "hold", "dauer"} and role != "stress":
        return "duration"
    if role in ("end", "upper") or (role is None and words & {"end", "until"}):
        return "end"
    is_start = role in ("start", "lower", "time") or (role is None and "start" in words)
    return "start" if is_start or column.name == "t" else None


def _find_times(table: Table, roles: Roles, units_have_dates: bool) -> None:
    """Elapsed times, or a logger's timestamps if there are none or the units' starts are dates."""
    stamps = list(filter(holds_days, roles.free(table)))
    elapsed_roles = () if stamps and units_have_dates else TIME_ROLES
    for time_role in elapsed_roles:
        found = [column for column in roles.free(table) if _time_role(column) == time_role]
        found = [column for column in found if holds_numbers(column) or not stamps]
        if found and time_role not in roles.life:
            roles.life[time_role] = table.only_one(found, f"a step's {time_role}", "profile_time")
    if stamps and roles.life.keys().isdisjoint(TIME_ROLES):
        roles.life["stamp"] = table.only_one(stamps, "the timestamp", "profile_time")


def assign_profile_roles(table: Table, life_table: Table, options: Options) -> Roles:
    roles = Roles()
    for name in options.ignore:
        # A stress in both tables is ignored in the life table only.
        column = table.find(name)
        if column and not (column.header.role == "stress" and life_table.find(name)):
            roles.ignored[column] = "as asked"
    roles.stresses = [column for name in options.stress or () if (column := table.find(name))]
    if options.profile_column is not None:
        roles.life["profile"] = table.require(options.profile_column, "profile_column")
    if options.profile_time is not None:
        column = table.require(options.profile_time, "profile_time")
        roles.life["stamp" if holds_days(column) else _time_role(column) or "start"] = column
    if "stamp" not in roles.life:
        _find_times(table, roles, start_dates(life_table, options) is not None)
    if "stamp" in roles.life and (clock := clock_of(roles.life["stamp"], table.columns, None)):
        roles.life["clock"] = clock
    if roles.life.keys().isdisjoint({*TIME_ROLES, "stamp"}):
        raise table.error(
            Message(
                "no column is recognised as the start, end or duration of each step; the columns "
                f"are {table.names}. Name the starts with ",
                Option("profile_time"),
            )
        )

    for column in roles.free(table):
        role = column.header.role
        is_kind = column.header.words[-1:] in (("kind",), ("type",), ("shape",))
        if "profile" not in roles.life and (role == "profile" or column.header.words == ("name",)):
            roles.life["profile"] = column
        elif "kind" not in roles.life and (is_kind or set(column.words()) & KIND_BY_WORD.keys()):
            roles.life["kind"] = column
        elif role == "stress" and options.stress is None:
            roles.stresses.append(column)
        elif not holds_numbers(column) and role != "stress":
            refuse_column_of_units(table, column)
            roles.ignored[column] = "empty" if column.is_empty else "text"
        elif is_harmless_numbering(column):
            roles.ignored[column] = "labels"
        elif options.stress is not None or _time_role(column):
            roles.ignored[column] = "another column was chosen"
        else:
            raise table.error(
                Message(
                    f"column {column.name!r} holds numbers ({column.examples()}), and its name "
                    "does not say what they are. Name every stress with ",
                    Option("stress"),
                    ", or give ",
                    Option("ignore", column.name),
                )
            )
    if not roles.stresses:
        raise table.error(
            Message(
                f"none of the columns {table.names} is a stress. Name one with ", Option("stress")
            )
        )
    _warn_of_twin_columns(table, roles, options)
    return roles


def _warn_of_twin_columns(table: Table, roles: Roles, options: Options) -> None:
    """Two temperatures are more often two ovens, or two sensors, than two stresses."""
    twins = [column.name for column in roles.stresses if read_name(column.name).names_temperature]
    if len(twins) > 1 and options.stress is None:
        table.warn(
            Message(
                f"{listed(twins)} are read as separate stresses, which every unit met at once. If "
                "they are ovens, give the units a column 'Profile' that names each one's. "
                "Otherwise choose with ",
                Option("stress"),
            )
        )


def match_names(
    table: Table, roles: Roles, life_table: Table, life_roles: Roles
) -> tuple[Array, Array]:
    """The profile's name in each row of the profile table, and of the life table."""
    defined, used = roles.life.get("profile"), life_roles.life.get("profile")
    if defined is None or used is None:
        column = defined or used
        if column is not None and len(set(column.words())) > 1:
            raise (life_table if used is None else table).error(
                Message(
                    f"there is no column of profile names to match {column.name!r} in "
                    f"{column.source} ({column.examples()}). Give both tables a column 'profile', "
                    "or name the shared column with ",
                    Option("profile_column"),
                )
            )
        return np.full(len(table.row_numbers), ""), np.full(len(life_table.row_numbers), "")
    spellings = dict(zip(defined.words(), map(cell_text, defined.cells), strict=True))
    if len(spellings) < len(set(map(cell_text, defined.cells))):
        raise table.error(
            f"some names in column {defined.name!r} ({defined.examples()}) differ only in case or "
            "spacing. Spell each profile one way, unlike the others"
        )
    names = defined.by_row([spellings[word] for word in defined.words()], str)
    followed = used.by_row([spellings.get(word, "") for word in used.words()], str)
    defined.refuse(names == "", "every row needs the name of its profile")
    known = listed(spellings.values())
    used.refuse(followed == "", f"the profiles in {defined.source} are {known}")
    return names, followed
