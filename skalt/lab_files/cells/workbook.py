"""The sheets of a workbook to grids, whatever its format."""

import struct
import zipfile
import zlib
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from math import isnan
from typing import Any, ClassVar, NamedTuple

from skalt._exceptions import Message, Option
from skalt.data.words import fold, listed
from skalt.lab_files.cells.grid import NOT_CALCULATED, Cell, Grid, Row, Rows, cell_text
from skalt.lab_files.cells.notation import is_number, is_ratio
from skalt.lab_files.levels import level_table, levels_in
from skalt.lab_files.problems import Guess, Problem

# The libraries have no one exception for a damaged file. XML errors are SyntaxErrors.
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, RuntimeError)
_CONTENT_ERRORS = (SyntaxError, AssertionError, AttributeError, LookupError, TypeError, ValueError)


class Sheet(NamedTuple):
    """The rows that hold something, by their numbers from 1, and the cells merged down a column."""

    rows: dict[int, Row]
    merges: list[tuple[int, int, int]]  # the column's position, the first row and the last


class Workbook(ABC):
    """An open workbook. A format needs only its sheets' titles and their cells."""

    format: ClassVar[str]
    titles: list[str]
    hidden: set[str]

    def __init__(self, source: str) -> None:
        self.source = source

    @abstractmethod
    def sheet(self, title: str) -> Sheet:
        """The cells as the sheet shows them."""

    def library(self, name: str) -> Any:
        try:
            return import_module(name)
        except ImportError as error:
            raise ImportError(
                f"Reading the workbook {self.source} needs {name}, which comes with the extra "
                "'report': pip install 'skalt[report]'. Or save the sheet as CSV."
            ) from error

    @contextmanager
    def reporting_damage(self, *others: type[Exception]) -> Iterator[None]:
        """Turn whatever a damaged workbook raises into one plain error."""
        try:
            yield
        except Problem:
            raise
        except _ARCHIVE_ERRORS + _CONTENT_ERRORS + others as error:
            raise ValueError(
                f"{self.source} is damaged, is protected by a password, or is not an {self.format} "
                f"workbook ({error}). Save it again, or as CSV."
            ) from error


def read_sheets(
    book: Workbook, wanted: Sequence[str], option_name: str, other_than: Sequence[str]
) -> list[Grid]:
    """Read the ``wanted`` sheets, or else those that hold the test, apart from ``other_than``."""
    taken = [_find_title(book, title) for title in other_than]
    others = [title for title in book.titles if title not in taken]
    titles = list(dict.fromkeys(_find_title(book, title) for title in wanted))
    if set(titles) & set(taken):
        raise ValueError(f"{book.source}: the units and the profiles need a sheet each.")
    if not others:
        raise ValueError(
            f"{book.source} has no sheet left for the units; the profiles need their own."
        )
    sheets = {title: book.sheet(title) for title in titles or others}
    titles = titles or _sheets_of_the_test(book.source, sheets, option_name)
    grids = [_as_grid(book, title, sheets[title]) for title in titles]
    if unread := [title for title in others if title not in titles]:
        grids[0].notes.append(f"Sheets of {book.source} that were not read: {listed(unread)}.")
    return grids


def _find_title(book: Workbook, wanted: str) -> str:
    """The title that is ``wanted``, or else the only one that differs in case or spacing."""
    found = [title for title in book.titles if fold(title) == fold(wanted)]
    if wanted not in book.titles and len(found) != 1:
        raise ValueError(
            f"{book.source} has no sheet {wanted!r}; its sheets are {listed(book.titles)}."
        )
    return wanted if wanted in book.titles else found[0]


def _sheets_of_the_test(source: str, sheets: dict[str, Sheet], option_name: str) -> list[str]:
    """The only sheet with numbers, or all of them if each is named for a stress level."""
    found = [title for title, sheet in sheets.items() if _has_numbers(sheet)]
    if len(found) < 2:
        return (found or [*sheets])[:1]
    levels = {title: levels_in(title)[0] for title in found}
    if option_name == "sheet" and level_table([*levels.values()]):
        return found
    likely = [title for title in found if levels[title]] or found[:1]
    hint = Message(" or several, and a sheet of stress profiles with ", Option("profile_sheet"))
    raise Problem(
        Message(
            f"{source} has numbers on several sheets: {listed(found)}. Choose one with ",
            Option(option_name),
            hint if option_name == "sheet" else "",
            ".",
        ),
        Guess(f"the test is on {listed(likely)}", {"sheet": likely}, any(levels.values()))
        if option_name == "sheet"
        else None,
    )


def _has_numbers(sheet: Sheet) -> bool:
    return any(
        is_number(cell) or is_ratio(cell) or cell_text(cell).endswith(NOT_CALCULATED)
        for row in sheet.rows.values()
        for cell in row
    )


def _as_grid(book: Workbook, title: str, sheet: Sheet) -> Grid:
    where, n_merged = f"{book.source}, sheet {title!r}", _fill_merged_cells(*sheet)
    filled = {
        number: tuple(map(_nan_as_text, row))
        for number, row in sheet.rows.items()
        if any(cell != "" for cell in row)
    }
    grid = Grid(where, Rows.of(filled), sheet=title, kind=f"{book.format} workbook")
    if title in book.hidden:
        grid.notes.append(
            f"The sheet {title!r} is hidden in {book.source}, and was read all the same."
        )
    if n_merged:
        grid.notes.append(
            f"Merged cells in {where} were read into each of their rows ({n_merged} ranges)."
        )
    return grid


def _nan_as_text(cell: Cell) -> Cell:
    """As in a CSV file. A stored NaN equals nothing, so it has no place among the distinct cells."""
    return "NaN" if isinstance(cell, float) and isnan(cell) else cell


def _fill_merged_cells(rows: dict[int, Row], merges: list[tuple[int, int, int]]) -> int:
    """Copy each value down its range, as the sheet shows it. Returns how many ranges that was."""
    row_numbers, n_filled = sorted(rows), 0
    for position, first, last in merges:
        top = rows.get(first, ())
        # Titles and headers are merged for their looks, and have no numbers beside them.
        if position >= len(top) or not any(is_number(c) or is_ratio(c) for c in top):
            continue
        below = slice(bisect_right(row_numbers, first), bisect_right(row_numbers, last))
        for number in row_numbers[below]:
            row = list(rows[number]) + [""] * (position + 1 - len(rows[number]))
            row[position] = top[position]
            rows[number] = tuple(row)
        n_filled += 1
    return n_filled
