"""A customer's own tables: a mission, a mix of users, or a fleet."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.words import listed, rounded
from skalt.lab_files.cells.opening import LabFile
from skalt.lab_files.columns.numeric import NumberReader, holds_numbers
from skalt.lab_files.options import FilePath, Options
from skalt.lab_files.tables.finding import find_table
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import PERCENT_WORDS, SHARE_WORDS, TIME_WORDS, USER_WORDS

_REMARKS = ("number", "label", "group", "notes", "profile", "mode", "status")
_MOST_ROUNDING = 0.5  # in a sum of percentages
_SAME_SHARE = 0.01
_RUNNING_TOTAL = frozenset(["cum", "cumul", "cumulative", "cumulated", "accumulated", "kumuliert"])


class Amounts(NamedTuple):
    """A column of numbers, with its unit."""

    column: Column
    values: Array
    unit: str | None


@dataclass(frozen=True)
class FieldTable:
    """The table in one file, with the reader of its numbers."""

    table: Table
    reader: NumberReader

    @classmethod
    def read(cls, path: FilePath, most_rows: int, stress_names: Collection[str]) -> Self:
        (grid,) = LabFile(path).grids(Options.of({}), "profile_sheet", ())
        table = find_table(grid, list(stress_names))
        if (n_rows := len(table.row_numbers)) > most_rows:
            raise table.error(
                f"there are {n_rows:,} rows, and the limit is {most_rows:,}. Add up those that are "
                "nearly alike"
            )
        reader = NumberReader(table, list(filter(holds_numbers, table.columns)), None)
        return cls(table, reader)

    def amounts(self, column: Column) -> Amounts:
        numbers = self.reader.read(column)
        return Amounts(column, numbers.values, numbers.unit)

    def shares(self, columns: list[Column], are_of_users: bool) -> Amounts:
        """Of several columns that say the same, such as hours and percentages, that of the times."""
        if not columns:
            kinds = "units, users or percentages" if are_of_users else "hours or percentages"
            raise self.table.error(
                f"no column gives each condition's share, as {kinds}. The columns are {self.table.names}"
            )
        plain = [one for one in columns if _RUNNING_TOTAL.isdisjoint(_words(one))]
        if not plain:
            raise self.table.error(
                f"{columns[0].name!r} is a running total. Give each row's own share"
            )
        found = [self._checked_shares(one, are_of_users) for one in plain]
        first, *others = sorted(found, key=lambda one: (one.unit is None, -one.values.sum()))
        for other in others:
            gaps = np.abs(other.values / other.values.sum() - first.values / first.values.sum())
            problem = f"that is another share than {first.column.name!r} gives. Keep one of the two"
            other.column.refuse(gaps > _SAME_SHARE, problem)
        return first

    def _checked_shares(self, column: Column, are_of_users: bool) -> Amounts:
        """The unit is one of life, or None."""
        (_, values, unit), words = self.amounts(column), _words(column)
        has_time_unit = bool(units.time_unit(unit or ""))
        is_of_time = is_a_time(column) or has_time_unit
        is_of_users = not USER_WORDS.isdisjoint(words)
        if is_of_time != is_of_users and is_of_users != are_of_users:
            what, other = ("time", "a mission") if is_of_time else ("users", "a mix of users")
            raise self.table.error(
                f"{column.name!r} holds shares of {what}, which makes this {other}. The two give "
                "different answers"
            )
        column.refuse(values < 0, "a share cannot be negative")
        total, rows = values.sum(), self.table.row_numbers
        is_percent = unit == "%" or "%" in words or not PERCENT_WORDS.isdisjoint(words)
        is_named_share = not (SHARE_WORDS - {"weight"}).isdisjoint(words)
        is_relative = is_percent or (is_named_share and not has_time_unit)
        wholes = []
        if is_relative:
            wholes = [100.0] if is_percent else [1.0, 100.0]
        if not total or (wholes and not any(_add_up_to(values, whole) for whole in wholes)):
            wanted = " or ".join(f"{whole:g}" for whole in wholes) or "more"
            raise self.table.error(
                f"rows {rows[0]} to {rows[-1]} of {column.name!r} add up to {rounded(total, 6)}, and not "
                f"to {wanted}. Correct them, or add the row that is missing"
            )
        if is_relative or not is_of_time:
            return Amounts(column, values / total, None)
        return Amounts(column, values, unit or "")

    def one_of(self, columns: list[Column], what: str) -> Column:
        if len(columns) != 1:
            rivals = listed(one.name for one in columns)
            found = f"could each be it: {rivals}" if columns else f"are {self.table.names}"
            raise self.table.error(f"one column must give {what}, but the columns {found}")
        return columns[0]


def is_a_time(column: Column) -> bool:
    words, unit = _words(column), column.header.unit or ""
    has_unit = any(units.time_unit(one) for one in (unit, unit.partition("/")[0]))
    return column.header.role != "stress" and (has_unit or not TIME_WORDS.isdisjoint(words))


def is_a_count(column: Column) -> bool:
    is_named = column.header.role in ("count", "units") or not USER_WORDS.isdisjoint(_words(column))
    return is_named and column.header.role not in ("stress", "label")


def is_a_share(column: Column) -> bool:
    is_named = not SHARE_WORDS.isdisjoint(_words(column)) or column.header.unit == "%"
    is_named = is_named or is_a_time(column) or is_a_count(column)
    is_named = is_named or any(str(cell).endswith("%") for cell in column.cells[:5])
    return is_named and column.header.role != "stress" and holds_numbers(column)


def is_a_remark(column: Column) -> bool:
    """Such as a phase's name or number, which says nothing of its stress."""
    if column.is_empty or column.header.role in _REMARKS or column.header.words == ("phase",):
        return True
    return not holds_numbers(column) and not read_name(column.name).names_stress


def _words(column: Column) -> list[str]:
    return column.header.all_words


def _add_up_to(values: Array, whole: float) -> bool:
    """But for the rounding of each to the digits that were written."""
    percent = values * (100 / whole)
    digits = next((n for n in range(6) if np.allclose(percent, percent.round(n), 0, 1e-9)), 6)
    return bool(
        abs(percent.sum() - 100) <= min(len(values) * 0.5 * 10.0**-digits, _MOST_ROUNDING) + 1e-9
    )
