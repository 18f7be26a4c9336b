"""Columns of numbers, with the decimal mark and the unit that their cells share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from math import inf

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.lab_files.cells.grid import NOT_CALCULATED, cell_text
from skalt.lab_files.cells.notation import (
    BLANKS,
    is_date_or_clock,
    is_number,
    is_ratio,
    parse_number,
)
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Table

# Other ways to write a bound that is not there, by the value that stands for it.
_OPEN_BOUNDS = {inf: frozenset(["inf", "+inf", "infinity", "∞"]), 0.0: frozenset(["-inf"])}
_OTHER_MARK = {".": ",", ",": "."}
# How many distinct cells of a column are read to tell its kind, and to find the decimal mark.
_CELLS_FOR_KIND = 200
_CELLS_FOR_MARK = 5000
NO_SAVED_RESULT = "the formula has no saved result. Open the workbook in a spreadsheet and save it"


def holds_numbers(column: Column) -> bool:
    """Whether most of the distinct cells are numbers; a few bad ones do not hide the column."""
    filled = [cell for cell in column.cells[:_CELLS_FOR_KIND] if cell not in ("", "*")]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def without_upper_marks(column: Column) -> tuple[Column, Array]:
    """The column with each cell such as <0.1 as its number, and which rows those are."""
    is_marked = [
        isinstance(cell, str) and cell.startswith(("<", "≤")) and is_number(cell.lstrip("<≤="))
        for cell in column.cells
    ]
    pairs = zip(column.cells, is_marked, strict=True)
    bare = [str(cell).lstrip("<≤= ") if marked else cell for cell, marked in pairs]
    return column.respelt(bare), column.by_row(is_marked)


def holds_readings(column: Column) -> bool:
    return holds_numbers(without_upper_marks(column)[0])


def holds_ratios(column: Column) -> bool:
    """Whether most of the distinct cells are counts such as 2/75."""
    filled = [cell for cell in column.cells[:_CELLS_FOR_KIND] if cell_text(cell) not in BLANKS]
    return 2 * sum(map(is_ratio, filled)) > len(filled)


def holds_dates(column: Column) -> bool:
    filled = [cell for cell in column.cells[:_CELLS_FOR_KIND] if cell != ""]
    return bool(filled) and all(map(is_date_or_clock, filled))


def marks_survivors(column: Column) -> bool:
    """Whether any cell is written as 5000+ is."""
    return bool(column.parsed.survivor.any())


def blanks(column: Column) -> Array:
    """Whether each row's cell is empty, or holds a sign for that."""
    return column.by_row([word in BLANKS for word in column.words()])


def whole_numbers(column: Column) -> Array | None:
    """The filled cells in row order, if all could be whole numbers without a unit."""
    point, comma, cell_units, _ = column.parsed
    values = np.where(point == np.round(point), point, comma)
    filled = np.array([cell != "" for cell in column.cells])
    if any(cell_units) or (values != np.round(values))[filled].any():
        return None
    return np.asarray(column.by_row(values, float)[column.by_row(filled)])


def mostly_consecutive(values: Array) -> bool:
    """Whether at least half the values are one more than the last, as serial numbers are."""
    return len(values) > 1 and bool(np.mean(np.diff(values) == 1) >= 0.5)


@dataclass(frozen=True)
class Numbers:
    """A column's values and which rows are marked as survivors, both (n_rows,), and its unit."""

    values: Array
    unit: str | None
    survivor: Array


class NumberReader:
    """Reads a table's numeric columns, which between them may show the decimal mark."""

    def __init__(self, table: Table, columns: Sequence[Column], decimal: str | None):
        self._columns, self._delimiter, self._decimal = columns, table.grid.delimiter, decimal
        self.marks_used, self.warn = table.decimal_marks, table.warn

    @property
    def decimal(self) -> str | None:
        """The decimal mark, if one was given or any number read so far needed it."""
        return self._decimal or max(self.marks_used, default=None)

    def read(
        self, column: Column, *, survivors: bool = False, blank: float | None = None
    ) -> Numbers:
        """``survivors`` allows ``5000+``. ``blank`` is the value of an empty cell, if it may be."""
        point, comma, cell_units, marked = column.parsed
        no_bound = np.zeros(len(point), dtype=bool)
        if blank is not None:
            words = BLANKS | _OPEN_BOUNDS.get(blank, frozenset())
            no_bound[:] = [isinstance(c, str) and c.casefold() in words for c in column.cells]
        unreadable = ~(np.isfinite(point) | np.isfinite(comma) | no_bound)
        column.refuse(column.by_row(unreadable), _why_unreadable)

        mark = self._decimal or self._find_mark(column, point, comma)
        evidence = (
            Message(Option("decimal"), " says") if self._decimal else "elsewhere in the column"
        )
        values = np.where(no_bound, 0.0, comma if mark == "," else point)
        column.refuse(
            column.by_row(np.isnan(values)),
            Message(
                f"that is not a number when the decimal mark is {mark!r}, as ",
                evidence,
                ". Write every number with the same mark",
            ),
        )
        if ((point != comma) & ~no_bound).any():
            self.marks_used.add(mark)
        survivor = column.by_row(marked)
        if not survivors:
            column.refuse(survivor, "only a unit's time can be marked with + or >")
        unit = _common_unit(column, cell_units, no_bound)
        values[no_bound] = blank
        return Numbers(column.by_row(values, float), unit, survivor)

    def _find_mark(self, column: Column, point: Array, comma: Array) -> str:
        """The column's decimal mark, from its distinct cells' values under each of the two."""
        n_point = column.by_row(np.isfinite(point) & np.isnan(comma)).sum()
        n_comma = column.by_row(np.isfinite(comma) & np.isnan(point)).sum()
        mark = None
        if n_point or n_comma:
            mark = "." if n_point >= n_comma else ","
        ambiguous = np.isfinite(point) & np.isfinite(comma) & (point != comma)
        if not ambiguous.any():
            return mark or "."

        # 1,234 is taken for a decimal where other numbers use that mark, and for thousands only
        # where another number, such as 1,234.5, is certainly grouped that way.
        shown, grouped = self._marks_shown()
        if mark is None and len(shown) == 1:
            (mark,) = shown
        elif mark is None and not shown and self._delimiter == ",":
            mark = "."
        if mark is not None:
            as_thousands = (abs(point) > abs(comma)) == (mark == ".")
            ambiguous &= as_thousands & (mark not in grouped)
        if ambiguous.any():
            thousands = "," if (abs(point) > abs(comma))[ambiguous][0] else "."
            # Beside 812, the cell 1,234 is far more likely 1234. Beside 5 it may be either.
            has_hundreds = bool((np.abs(point[point == comma]) >= 100).any())
            options = {"decimal": _OTHER_MARK[thousands]}
            guess = Guess(f"{thousands!r} separates thousands", options, has_hundreds)
            column.refuse(column.by_row(ambiguous), _why_ambiguous, guess)
        return mark or "."

    def _marks_shown(self) -> tuple[set[str], set[str]]:
        """The decimal marks that some cell proves, and those proved beside grouped thousands."""
        shown, grouped = set(), set()
        for column in self._columns:
            with_point, with_comma = (~np.isnan(one[:_CELLS_FOR_MARK]) for one in column.parsed[:2])
            proofs = {".": with_point & ~with_comma, ",": with_comma & ~with_point}
            for mark, is_proof in proofs.items():
                if is_proof.any():
                    shown.add(mark)
                if any(_OTHER_MARK[mark] in str(cell) for cell in compress(column.cells, is_proof)):
                    grouped.add(mark)
        return shown, grouped


def _common_unit(column: Column, cell_units: list[str | None], no_bound: Array) -> str | None:
    """The column's unit, on which its header and its cells must agree."""
    written = next(filter(None, cell_units), None)
    stated = column.header.unit
    if written is None:
        return stated
    if stated is not None:
        column.refuse(
            column.by_row([unit not in (None, stated) for unit in cell_units]),
            f"the header gives the unit as {stated}. Write the whole column in one unit",
        )
    # Beside 85%, a bare 0.85 and a bare 85 are both plausible.
    if stated is None or written == "%":
        column.refuse(
            column.by_row(np.array([unit != written for unit in cell_units]) & ~no_bound),
            f"other cells are in {written}. Write the whole column in one unit and one format",
        )
    return written


def _why_unreadable(text: str) -> str:
    if text.startswith("=") and text.endswith(NOT_CALCULATED):
        return NO_SAVED_RESULT
    if is_date_or_clock(text):
        return Message(
            "that is a date or a clock time. Give elapsed time, or name two columns of dates with ",
            Option("start"),
            " and ",
            Option("end"),
            ". In a workbook, a duration formatted as [h]:mm is read too",
        )
    if text.startswith("<") and is_number(text[1:]):
        return "give a failure before the first readout as 0, with that readout in an upper column"
    need = "it must be a finite number" if text else "every row needs its own number here"
    return f"{need}. Correct the cell: leaving out a row that stands for a unit changes the answer"


def _why_ambiguous(text: str) -> str:
    number = parse_number(text)
    return Message(
        "the decimal mark is ambiguous. Give ",
        Option("decimal", "."),
        f" to read it as {number.with_point:.12g}, or ",
        Option("decimal", ","),
        f" to read it as {number.with_comma:.12g}",
    )
