"""Deciding which column of a degradation test is what, and reading its values."""

import re
from dataclasses import replace

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data import units
from skalt.lab_files.account import NOT_A_STRESS
from skalt.lab_files.cells.notation import BLANKS, is_number
from skalt.lab_files.columns.numeric import (
    NumberReader,
    holds_numbers,
    holds_readings,
    whole_numbers,
    without_upper_marks,
)
from skalt.lab_files.columns.roles import (
    STATUS_ROLES,
    Roles,
    guess_stresses,
    guess_to_ignore,
    has_few_levels,
    is_harmless_numbering,
    named_roles,
    refuse_column_of_units,
)
from skalt.lab_files.columns.status import (
    read_lower_bounds,
    rows_saying,
)
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import (
    AGEING_WORDS,
    EXACT_PHRASES,
    LEFT,
    LOWER_BOUND_PHRASES,
    RIGHT,
    UPPER_BOUND_PHRASES,
)

_NOT_A_UNIT = re.compile(
    r"mean|average|avg|median|std?\.? ?dev|min(?:imum)?|max(?:imum)?"
    r"|(?:spec\.? )?limit|spec|threshold|[ul]sl"
)
_KINDS_OF_READING = LEFT | RIGHT | {"exact", "censored", "right censored", "right-censored"}
_MAX_SET_POINTS = 12


def given_roles(table: Table, options: Options) -> Roles:
    """The roles that the layout and the options give."""
    left = {role: name for role, name in options.columns.items() if role not in table.roles}
    roles = named_roles(table, replace(options, columns=left))
    roles.stresses += [column for column in table.stresses if column not in roles.stresses]
    return roles


def time_columns(columns: list[Column]) -> list[Column]:
    """Those headed as a time, or failing that those whose headers speak of one."""
    numeric = [column for column in columns if holds_numbers(column)]
    speak_of_time = [
        column
        for column in numeric
        if units.time_unit(column.header.unit or "") or AGEING_WORDS & set(column.header.words)
        if not re.search(r"\d", column.header.text)
    ]
    headed = [column for column in numeric if column.header.role == "time"]
    return headed or speak_of_time or [column for column in numeric if column.name == "t"]


def is_measured(column: Column) -> bool:
    """Whether it holds too many different numbers for set points, and is no numbering."""
    n_distinct = len(column.cells)
    is_varied = n_distinct > _MAX_SET_POINTS or 3 * n_distinct > max(len(column.codes), 6)
    return is_varied and holds_readings(column) and not is_harmless_numbering(column)


def guess_value(table: Table, roles: Roles, labels: list[Column]) -> Column:
    """``labels`` are the columns that may name the units."""
    found = [c for c in roles.free(table) if is_measured(c) and not c.header.names_temperature]
    found = [column for column in found if column not in labels] or found
    if not found:
        raise table.error(
            Message(
                f"no column is recognised as what was measured; the columns are {table.names}. "
                "Name it with ",
                Option("value"),
            )
        )
    return table.only_one(sorted(found, key=lambda c: -len(c.cells)), "the value", "value")


def guess_flags(table: Table, roles: Roles) -> None:
    found = [
        c
        for c in roles.free(table)
        if " ".join(c.header.words) in LOWER_BOUND_PHRASES | EXACT_PHRASES
    ]
    # A status says so in words, such as "Exact" and "Right". A pass or a fail there is a verdict.
    found = found or [
        column
        for column in roles.headed(table, *STATUS_ROLES)
        if rows_saying(column, _KINDS_OF_READING).any()
    ]
    if found and "at_least" not in roles.life:
        roles.life["at_least"] = table.only_one(found, "the mark of a lower bound", "at_least")
    found = [c for c in roles.free(table) if " ".join(c.header.words) in UPPER_BOUND_PHRASES]
    if found and "at_most" not in roles.life:
        roles.life["at_most"] = table.only_one(found, "the mark of an upper bound", "at_most")


def marks_exact(column: Column) -> bool:
    return " ".join(column.header.words) in EXACT_PHRASES


def read_values(roles: Roles, reader: NumberReader) -> tuple[Array, Array, Array]:
    """The values, with NaN for a missing one, and which are only lower bounds, and only upper ones."""
    column = roles.life["value"]
    bare, at_most = without_upper_marks(column)
    values = reader.read(bare, survivors=True, blank=np.nan)
    at_least, is_there = values.survivor, ~np.isnan(values.values)
    if flags := roles.life.get("at_least"):
        at_least, is_known = read_lower_bounds(flags, marks_exact(flags))
        is_left = rows_saying(flags, LEFT)
        flags.refuse(
            ~(is_known | is_left) & is_there,
            "it must be 1 or 0, yes or no, or Exact, Left or Right",
        )
        column.refuse(
            values.survivor & ~at_least, f"that is a lower bound, but {flags.name!r} says otherwise"
        )
        # A flag may say only that a value is not exact. Its sign then says which way.
        at_least, at_most = at_least & ~at_most & ~is_left, at_most | is_left
    if flags := roles.life.get("at_most"):
        said, is_known = read_lower_bounds(flags, says_exact=False)
        flags.refuse(~is_known & is_there, "it must be 1 or 0, or yes or no")
        column.refuse(said & at_least, f"that is a lower bound, but {flags.name!r} says otherwise")
        at_most = at_most | said
    return values.values, at_least, at_most


def refuse_summaries(table: Table, roles: Roles) -> None:
    """A row of means or of limits would pass for a unit."""
    for column in table.columns:
        is_summary = column.by_row([bool(_NOT_A_UNIT.fullmatch(word)) for word in column.words()])
        is_label = column.header.role != "notes" and column not in roles.stresses
        if is_label and 0 < is_summary.mean() < 0.5:
            rows = np.unique(table.row_numbers[is_summary]).tolist()
            problem = Message("that row seems to be no unit. If so, give ", Option("skip_rows"))
            column.refuse(
                is_summary, problem, Guess("those rows are no units", {"skip_rows": rows}, True)
            )


def with_unaged_filled(column: Column, times: Array) -> Column:
    """An unaged specimen's stress does not matter, so a word or a blank there takes an aged one's."""
    is_filled = column.by_row([is_number(cell) for cell in column.cells])
    if not (is_filled & (times > 0)).any():
        is_filled = column.by_row([word not in BLANKS for word in column.words()])
    rows, stand_ins = np.arange(len(times)), np.flatnonzero(is_filled & (times > 0))
    if not len(stand_ins) or is_filled[times == 0].all():
        return column
    return column.take(np.where(is_filled | (times > 0), rows, stand_ins[0]))


def settle_the_rest(table: Table, roles: Roles, options: Options) -> None:
    """Give each column that is left a reason to be ignored. Raises if one may matter."""
    for column in roles.free(table):
        role, name = column.header.role, column.name
        ignore = guess_to_ignore(column)
        is_flag = (values := whole_numbers(column)) is not None and set(values) == {0, 1}
        if column.is_empty:
            roles.ignored[column] = "empty"
        elif not holds_numbers(column):
            refuse_column_of_units(table, column)
            roles.ignored[column] = "text"
            if role in STATUS_ROLES and len(column.cells) > 1:
                table.warn(f"column {name!r} is left out, so every value is taken as exact")
        elif is_harmless_numbering(column):
            roles.ignored[column] = "labels"
        elif role in ("count", "units", "tally") and values is not None and (values != 1).any():
            raise table.error(
                Message(
                    f"column {name!r} seems to count specimens, but a row must be one reading: "
                    "the scatter of means is not that of units. If it does not, give ",
                    Option("ignore", name),
                ),
                ignore,
            )
        elif role != "stress" and is_measured(column):
            roles.ignored[column] = "another measurement"
        elif options.stress is not None and not is_flag:
            roles.ignored[column] = NOT_A_STRESS
        elif len(column.cells) == 1:
            roles.ignored[column] = "the same in every row"
        else:
            other = "at_least" if is_flag else "unit"
            meaning = (
                "1 marks a value that is only a lower bound" if is_flag else "it names the units"
            )
            raise table.error(
                Message(
                    f"it is not clear what the numbers in column {name!r} ({column.examples()}) "
                    "are. Give ",
                    Option("stress", name),
                    " if it is a stress (name every stress), ",
                    Option(other, name),
                    f" if {meaning}, ",
                    Message(Option("at_most", name), " if it marks an upper one, ")
                    if is_flag
                    else "",
                    "or ",
                    Option("ignore", name),
                ),
                guess_stresses(table, column, roles, options)
                if has_few_levels(column) and not is_flag
                else ignore,
            )
