"""A table of named columns, whose errors point to the file, the row and the column."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from skalt._doubts import Topic
from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.stress import first_rows, label_rows
from skalt.data.words import abridged, fold, listed
from skalt.lab_files.cells.grid import Cell, CodedCells, Grid, cell_text
from skalt.lab_files.cells.notation import ParsedNumbers, parse_numbers
from skalt.lab_files.problems import Guess, Problem
from skalt.lab_files.tables.headers import Header, read_header

_MAX_ROWS_LISTED = 10


class Column:
    """One column, which keeps each distinct cell once, so that it is parsed only once.

    ``cells`` has length n_distinct. ``codes`` and ``row_numbers`` have shape (n_rows,): row i
    holds ``cells[codes[i]]``, and has the number ``row_numbers[i]`` in the file. ``origins``
    names each row's column in the file, if this one was stacked from several.
    """

    def __init__(
        self, source: str, name: str, header: Header, cells: CodedCells, row_numbers: Array
    ) -> None:
        self.source, self.name, self.header, self.row_numbers = source, name, header, row_numbers
        self.codes = cells.codes
        self.cells = [c.strip() if isinstance(c, str) else c for c in cells.distinct]
        self.origins: Array | None = None

    def take(self, rows: Array) -> Self:
        """These rows, which may repeat."""
        # Cells that differed only in their spaces are now one.
        cells = CodedCells.of(self.cells).take(self.codes[rows])
        part = type(self)(self.source, self.name, self.header, cells, self.row_numbers[rows])
        part.origins = None if self.origins is None else self.origins[rows]
        return part

    def respelt(self, cells: list[Cell]) -> Self:
        """A copy with these in place of its distinct cells."""
        column = copy(self)
        column.cells = cells
        return column

    @property
    def cells(self) -> list[Cell]:
        return self._cells

    @cells.setter
    def cells(self, cells: list[Cell]) -> None:
        self._cells = cells
        self._parsed: ParsedNumbers | None = None

    @property
    def parsed(self) -> ParsedNumbers:
        """The distinct cells as numbers, under each decimal mark."""
        if self._parsed is None:
            self._parsed = parse_numbers(self.cells)
        return self._parsed

    def rough_numbers(self) -> Array:
        """Each row's number with a decimal point, or NaN. Good for a guess, but not checked."""
        return self.by_row(self.parsed.with_point, float)

    @property
    def is_blank(self) -> Array:
        """Whether each row's cell is empty."""
        return self.by_row([cell == "" for cell in self.cells])

    def texts(self) -> list[str]:
        """Every row's cell as text."""
        return list(self.by_row([cell_text(cell) for cell in self.cells], object))

    @property
    def is_empty(self) -> bool:
        return all(cell == "" for cell in self.cells)

    def words(self) -> list[str]:
        """The distinct cells in the form in which words are compared."""
        return [fold(cell_text(cell)) for cell in self.cells]

    def by_row(self, per_cell: Sequence[object] | Array, dtype: type = bool) -> Array:
        """Spread a value for each distinct cell over the rows: shape (n_rows,)."""
        return np.asarray(np.asarray(per_cell, dtype=dtype)[self.codes])

    def examples(self) -> str:
        """The first few distinct cells, quoted for a message."""
        return listed(dict.fromkeys(abridged(cell_text(c), 30) for c in self.cells[:5]))

    def refuse(
        self, bad: Array, problem: str | Callable[[str], str], guess: Guess | None = None
    ) -> None:
        """Raise for the rows where ``bad`` holds; ``problem`` may depend on the first's content."""
        rows = np.flatnonzero(bad)
        if not len(rows):
            return
        # A layout may have repeated a cell of the file.
        origins = np.zeros(len(bad)) if self.origins is None else self.origins
        rows = rows[first_rows(label_rows([self.row_numbers[rows], origins[rows]]))]
        numbers = self.row_numbers[rows].tolist()
        text, *others = (
            cell_text(self.cells[code]) for code in self.codes[rows[:_MAX_ROWS_LISTED]]
        )
        name = self.name if self.origins is None else str(self.origins[rows[0]])
        content = f"holds {abridged(text)!r}" if text else "is empty"
        message = problem if isinstance(problem, str) else problem(text)
        if others:
            content += f" (and {len(rows) - 1} more like it)"
            pairs = zip(self.row_numbers[rows[1:]], others, strict=False)
            where = ", ".join(f"row {number} ({abridged(other, 20)!r})" for number, other in pairs)
            more = " and others" if len(rows) > _MAX_ROWS_LISTED else ""
            message = Message(message, f". See also {where}{more}")
        first = Message(
            f"{self.source}: row {numbers[0]}, column {name!r} {content}: ", message, "."
        )
        raise Problem(first, guess, self.source, numbers)


class Dates(NamedTuple):
    """Each row's date and time as text, and the column that an error in them names."""

    column: Column
    texts: Array


@dataclass(frozen=True)
class Seen:
    """What a layout has worked out of each row's life. Every array has shape (n_rows,)."""

    time: Array
    unit: str | None
    column: Column  # the one that an error in a time names
    failed: Array | None = None  # None leaves it to the status column
    upper: Array | None = None
    count: Array | None = None
    started: Dates | None = None


@dataclass
class Table:
    """The columns under the header, and what the user should be told about reading them.

    ``row_numbers``, of shape (n_rows,), holds the file's number for each row of data, and
    ``skipped`` says why each other row was left out. The last six fields are a layout's work.
    """

    grid: Grid
    header_row: int | None
    skipped: dict[int, str]
    columns: list[Column] = field(default_factory=list)
    row_numbers: Array = field(default_factory=lambda: np.array([]))
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    decimal_marks: set[str] = field(default_factory=set)  # those that its numbers have needed
    layouts: tuple[str, ...] = ()
    used: Mapping[Column, str] = field(default_factory=dict)  # the uses of columns that are gone
    roles: Mapping[str, Column] = field(default_factory=dict)
    stresses: tuple[Column, ...] = ()  # from the names of columns or sheets
    samples: Array | None = None  # a number for each row, shared by the readouts of the same units
    seen: Seen | None = None

    def rearranged(self, used: Mapping[Column, str], rows: Array | None = None) -> Self:
        """A copy without the ``used`` columns, and with these ``rows`` of the others."""
        rest = [column for column in self.columns if column not in used]
        table = replace(self, columns=rest, used={**self.used, **used})
        if rows is not None:
            table.columns = [one.take(rows) for one in rest]
            table.row_numbers = self.row_numbers[rows]
            taken = dict(zip(rest, table.columns, strict=True))
            table.stresses = tuple(taken[column] for column in self.stresses)
        return table

    def add(self, name: str, cells: Sequence[Cell], origins: Sequence[str] | None = None) -> Column:
        """Add a column that the file does not have as such."""
        if any(fold(column.name) == fold(name) for column in self.columns):
            raise self.error(
                f"{name!r} is given twice: as a column, and by the names of other columns"
            )
        column = Column(
            self.grid.source, name, read_header(name), CodedCells.of(cells), self.row_numbers
        )
        column.origins = None if origins is None else np.array(origins, dtype=object)
        self.columns = [*self.columns, column]
        return column

    def was_used(self, name: str) -> bool:
        """Whether a layout has taken the column of this name."""
        return replace(self, columns=list(self.used)).find(name) is not None

    def find(self, name: str) -> Column | None:
        """The column with this header, or else the only one that differs in case or unit."""
        wanted = fold(name)
        matchers: list[Callable[[Column], bool]] = [
            lambda column: column.name == name.strip(),
            lambda column: fold(column.name) == wanted,
            lambda column: " ".join(column.header.words) == wanted,
        ]
        for matches in matchers:
            if len(found := [column for column in self.columns if matches(column)]) == 1:
                return found[0]
        return None

    def require(self, name: str, option_name: str) -> Column:
        """The column that an option names, which must exist."""
        column = self.find(name)
        if column is None:
            raise self.error(
                Message(Option(option_name), f" names {name!r}, but the columns are {self.names}")
            )
        return column

    def only_one(self, candidates: list[Column], what: str, option_name: str) -> Column:
        """The one candidate for a role; of several, the user must choose."""
        if len(candidates) > 1:
            raise self.error(
                Message(
                    f"more than one column could be {what}: "
                    f"{listed(c.name for c in candidates)}. Choose with ",
                    Option(option_name),
                ),
                Guess(
                    f"{candidates[0].name!r} is {what}", {option_name: candidates[0].name}, False
                ),
            )
        return candidates[0]

    @property
    def names(self) -> str:
        """The headers, quoted for a message."""
        return listed((abridged(column.name) for column in self.columns), limit=30)

    def error(self, message: str, guess: Guess | None = None) -> Problem:
        return Problem(Message(f"{self.grid.source}: ", message, "."), guess)

    def warn(self, message: str, topic: Topic = Topic.READING) -> None:
        """Keep a warning, which is issued only if the whole file can be read."""
        self.warnings.append(topic.doubt(f"{self.grid.source}: ", message, "."))
