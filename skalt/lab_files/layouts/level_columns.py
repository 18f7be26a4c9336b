"""A column for each stress level."""

import numpy as np

from skalt._typing import Array
from skalt.data import units
from skalt.data.words import listed
from skalt.lab_files.cells.grid import Cell
from skalt.lab_files.columns.numeric import blanks, holds_ratios
from skalt.lab_files.columns.roles import STATUS_ROLES
from skalt.lab_files.layouts.base import Layout, is_time
from skalt.lab_files.levels import level_table, levels_in
from skalt.lab_files.tables.headers import read_header
from skalt.lab_files.tables.table import Column, Table

_COMPANION_ROLES = (*STATUS_ROLES, "count", "frequency", "mode")
_DIGITS = str.maketrans("", "", "0123456789")


class LevelColumns(Layout):
    """Times under headers such as "125 °C" or "Temp80". Each may have its status in the next column.

    Beside a column of readout times, the cells are counts such as 2/75 instead.
    """

    name = "a column for each stress level"

    def recognise(self) -> bool:
        self._columns = [
            c for c in self.free if levels_in(c.header.text)[0] and not _companion_name(c)
        ]
        if len(self._columns) < 2:
            return False
        self._are_counts = all(map(holds_ratios, self._columns))
        has_time = self.options.names("time") or any(
            map(is_time, set(self.free) - set(self._columns))
        )
        beside_level = levels_in(self._columns[0].header.text)[1]
        says_what_it_holds = any(map(str.isalpha, beside_level))
        if has_time and not self._are_counts and not says_what_it_holds:
            raise self.table.error(
                f"beside a column of times, it is not clear what {listed(c.name for c in self._columns)} "
                "hold. For counts at readouts, write the failures and the units on test, as in 2/75"
            )
        return self._are_counts or not has_time

    def tidy(self) -> Table:
        columns = self._columns
        levels = level_table([levels_in(column.header.text)[0] for column in columns])
        if levels is None:
            names = listed(column.name for column in columns)
            raise self.table.error(f"the columns {names} do not all name the same stresses")
        rows = [self._filled_rows(column) for column in columns]
        companions = {} if self._are_counts else self._companions()
        uses = dict.fromkeys(columns, "failures and units" if self._are_counts else "times")
        uses |= {column: name for name, group in companions.items() for column in group}
        table = self.table.rearranged(
            {column: f"{use} at one stress level" for column, use in uses.items()},
            np.concatenate(rows),
        )
        name = "Failures/tested" if self._are_counts else self._time_name()
        for title, group in {name: columns, **companions}.items():
            cells: list[Cell] = []
            for column, filled in zip(group, rows, strict=True):
                cells += [column.cells[code] for code in column.codes[filled]]
            table.add(title, cells, np.repeat([c.name for c in group], [*map(len, rows)]).tolist())
        sizes = [len(filled) for filled in rows]
        table.stresses += tuple(
            table.add(stress, np.repeat(values, sizes).tolist())
            for stress, values in levels.items()
        )
        return table

    def _filled_rows(self, column: Column) -> Array:
        is_blank = blanks(column)
        filled = np.flatnonzero(~is_blank)
        if len(filled) and not self._are_counts:
            column.refuse(
                is_blank & (np.arange(len(is_blank)) < filled[-1]),
                "there are times below it. If it stands for a survivor, write its time with a +, as in "
                "2000+. Otherwise close the gap",
            )
        return filled

    def _time_name(self) -> str:
        found = {read_header(levels_in(column.header.text)[1]).unit for column in self._columns}
        stated = {unit for unit in found if unit and units.time_unit(unit)}
        if len(stated) > 1:
            raise self.table.error(
                f"the columns' times are in {' and '.join(sorted(stated))}. Use one unit"
            )
        return f"Time ({stated.pop()})" if stated else "Time"

    def _companions(self) -> dict[str, list[Column]]:
        """By their common name, the columns that go with each level's: a status, or a count."""
        groups: dict[str, list[Column]] = {}
        for column in self.free:
            if name := _companion_name(column):
                groups.setdefault(name, []).append(column)
        place = self.table.columns.index
        for name, group in groups.items():
            by_level = {_number_in(column): column for column in group}
            matched = [by_level.get(_number_in(column)) for column in self._columns]
            if len(by_level) == len(group) == len(matched) and None not in matched:
                groups[name] = [by_level[_number_in(column)] for column in self._columns]
                continue
            owners = np.searchsorted([*map(place, self._columns)], [*map(place, group)]) - 1
            if owners.tolist() != list(range(len(self._columns))) or any(by_level):
                raise self.table.error(
                    f"column {group[0].name!r} goes with some of the stress levels' columns. Give each "
                    "of those its own, right after it"
                )
        return groups


def _companion_name(column: Column) -> str | None:
    """The header without its level, if that names a status, a count or a mode, as "Cens80" does."""
    text = column.header.text
    name = text if column.header.role in _COMPANION_ROLES else levels_in(text)[1].translate(_DIGITS)
    name = name.strip(" _-@,").removesuffix(" at")
    return name if read_header(name).role in _COMPANION_ROLES else None


def _number_in(column: Column) -> str:
    """The digits of a header, but for those of a legend such as "1=failed"."""
    return "" if "=" in column.header.text else "".join(filter(str.isdecimal, column.header.text))
