"""A lab file's cells, before anything is known of their meaning."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._typing import Array


class Measured(NamedTuple):
    """A workbook number whose cell format gives it a unit, or marks it as a survivor's time."""

    value: float
    unit: str | None
    survivor: bool = False


Cell: TypeAlias = str | float | Measured
Row: TypeAlias = tuple[Cell, ...]

# Ends the text of a workbook's formula that has no saved result.
NOT_CALCULATED = "(not calculated)"


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if not isinstance(cell, Measured):
        return f"{cell:.15g}"
    return f"{cell.value:.15g}{'+' if cell.survivor else ''} {cell.unit or ''}".rstrip()


def factorize(values: Array) -> tuple[Array, Array]:
    """Each value's code, and the distinct values in order of first appearance."""
    # By default pandas makes room for every value to differ, which is several times slower.
    return pd.factorize(values, size_hint=min(len(values), 1024))


class CodedCells(NamedTuple):
    """Cells with each distinct one kept once: cell i is ``distinct[codes[i]]``."""

    codes: Array
    distinct: Array

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Self:
        return cls(*factorize(np.fromiter(cells, dtype=object, count=len(cells))))

    def take(self, places: Array) -> Self:
        """These cells, with the distinct ones in their order of first appearance."""
        codes, kept = factorize(self.codes[places])
        return type(self)(codes, self.distinct[kept])


@dataclass(frozen=True)
class Rows:
    """Rows of any lengths, stored end to end so that a column is cut out without a loop over them.

    Row i is the ``widths[i]`` cells from ``starts[i]`` on, and is row ``numbers[i]`` of the file,
    counted from 1. The very last of ``cells`` is an empty one, which fills out short rows.
    """

    cells: CodedCells
    starts: Array
    widths: Array
    numbers: Array

    @classmethod
    def split(cls, cells: CodedCells, widths: ArrayLike, numbers: ArrayLike) -> Self:
        """From the cells of all rows, in reading order."""
        sizes = np.asarray(widths, dtype=int)
        return cls(cells, np.cumsum(sizes) - sizes, sizes, np.asarray(numbers, dtype=int))

    @classmethod
    def of(cls, by_number: Mapping[int, Row]) -> Self:
        rows = by_number.values()
        return cls.split(CodedCells.of([*chain(*rows), ""]), [*map(len, rows)], [*by_number])

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> Row:
        start = self.starts[index]
        return tuple(self.cells.distinct[self.cells.codes[start : start + self.widths[index]]])

    def __iter__(self) -> Iterator[Row]:
        return (self[index] for index in range(len(self)))

    def numbered(self) -> Iterator[tuple[int, Row]]:
        return zip(self.numbers.tolist(), self, strict=True)

    def take(self, rows: Array | slice) -> Self:
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], numbers=self.numbers[rows]
        )

    def head(self, n_rows: int) -> list[Row]:
        return list(self.take(slice(n_rows)))

    def column(self, position: int) -> CodedCells:
        return self.cells.take(np.where(position < self.widths, self.starts + position, -1))

    def starting_with(self, fits: Callable[[Any], object]) -> list[int]:
        """The indices of the rows whose first filled cell fits, which for an empty row is "".

        Each distinct cell is tried once.
        """
        is_filled = self.cells.distinct != ""
        places = np.where(self.widths > 0, self.starts, -1)
        late = np.flatnonzero(~is_filled[self.cells.codes[places]])
        if len(late):
            filled = np.append(np.flatnonzero(is_filled[self.cells.codes]), len(self.cells.codes))
            following = filled[np.searchsorted(filled, self.starts[late])]
            is_in_row = following < self.starts[late] + self.widths[late]
            places[late] = np.where(is_in_row, following, -1)
        codes, distinct = self.cells.take(places)
        is_fit = np.fromiter(map(fits, distinct), dtype=bool, count=len(distinct))
        return list(np.flatnonzero(is_fit[codes]).tolist())

    def without(self, indices: Collection[int]) -> Self:
        return self.take(np.delete(np.arange(len(self)), list(indices))) if indices else self


@dataclass
class Grid:
    """The rows that hold something. ``source`` names the file and the sheet in messages."""

    source: str
    rows: Rows
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    kind: str = "text"  # or "xlsx workbook" and so on
    notes: list[str] = field(default_factory=list)
    # The later lines of cells that hold line breaks, which must not be reported as empty rows.
    continued_lines: set[int] = field(default_factory=set)
