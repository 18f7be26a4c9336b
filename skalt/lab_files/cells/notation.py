"""Numbers as people write them: either decimal mark, grouped thousands, a unit, ``5000+``."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress
from math import isnan, nan
from typing import NamedTuple, cast

import numpy as np

from skalt._typing import Array
from skalt.data import units
from skalt.lab_files.cells.grid import Cell, Measured

# Full-width characters, unusual spaces, and typographic minus signs and apostrophes. Unicode's
# NFKC normalisation is not used, since it would turn 10³ into 103.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u00a0\u202f\u2009\u3000−’", "    -'"
)
# The groups are a leading >, the digits, a + before the unit, the unit, and a + after it.
_PARTS = re.compile(
    r"(>?) ?([+-]?[.,]?\d(?:[\d.,' ]{0,40}[\d.,])?(?:[eE][+-]?\d+)?) ?(\+?) ?([^\d+]{0,20}?) ?(\+?)"
)
# For each decimal mark: a plain number, or one whose thousands are grouped by another sign.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)"
    )
    for mark, other in (".,", ",.")
}
_TO_FLOAT_SYNTAX = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
#: What people write in a cell that has no number.
BLANKS = frozenset(["", "*", "-", "–", "—", ".", "•", "na", "n/a", "nan"])
_RATIO = re.compile(r"(\d{1,12}) ?(?:/|(?:out )?of|von|sur|de) ?(\d{1,12})", re.I)
_DATE_OR_CLOCK = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d+:\d\d")


class ParsedNumber(NamedTuple):
    """A cell's value under each decimal mark: NaN where it cannot be read that way."""

    with_point: float
    with_comma: float
    unit: str | None = None
    survivor: bool = False


class ParsedNumbers(NamedTuple):
    """The fields of ``ParsedNumber`` for many cells, each of length n_cells."""

    with_point: Array
    with_comma: Array
    units: list[str | None]
    survivor: Array


_NOT_A_NUMBER = ParsedNumber(nan, nan)


def parse_number(cell: Cell) -> ParsedNumber:
    """Read one cell both ways, since only its column can show which decimal mark is meant."""
    if isinstance(cell, Measured):
        return ParsedNumber(cell.value, cell.value, cell.unit, cell.survivor)
    if not isinstance(cell, str):
        return ParsedNumber(cell, cell)
    return _parse_text(cell)


@lru_cache(maxsize=4096)  # the search for a header asks of each cell many times
def _parse_text(cell: str) -> ParsedNumber:
    match = _PARTS.fullmatch(cell.strip().translate(_TO_ASCII))
    if match is None:
        return _NOT_A_NUMBER
    above, digits, plus, suffix, late_plus = match.groups()
    unit = units.known_unit(suffix) if suffix else None
    # "5k" is more likely five thousand than five kelvin.
    if suffix and (unit is None or suffix == "k"):
        return _NOT_A_NUMBER
    survivor = bool(above or plus or late_plus)
    return ParsedNumber(_value(digits, "."), _value(digits, ","), unit, survivor)


def _value(digits: str, mark: str) -> float:
    """The value of ``digits`` if ``mark`` is the decimal mark; NaN if it cannot be."""
    is_valid = _WRITTEN_WITH[mark].fullmatch(digits)
    return float(digits.translate(_TO_FLOAT_SYNTAX[mark])) if is_valid else nan


def parse_numbers(cells: list[Cell]) -> ParsedNumbers:
    """As ``parse_number`` reads each cell, with a short cut for digits and a decimal point."""
    is_plain, n_before, n_after = _digits_around_point(cells)
    point = np.full(len(cells), nan)
    plain = cast(Iterator[str], compress(cells, is_plain.tolist()))
    point[is_plain] = np.fromiter(map(float, plain), dtype=float)
    comma = np.where(n_after < 0, point, nan)
    # Beside a decimal comma, the point in 1.234 or 123.456 separates thousands. That in 0.123 does not.
    may_group = np.flatnonzero((n_after == 3) & (n_before >= 1) & (n_before <= 3))
    grouped = may_group[point[may_group] >= 10.0 ** (n_before[may_group] - 1)]
    comma[grouped] = np.round(1000 * point[grouped])

    cell_units: list[str | None] = [None] * len(cells)
    survivor = np.zeros(len(cells), dtype=bool)
    for index in np.flatnonzero(~is_plain).tolist():
        point[index], comma[index], cell_units[index], survivor[index] = parse_number(cells[index])
    return ParsedNumbers(point, comma, cell_units, survivor)


def _digits_around_point(cells: list[Cell]) -> tuple[Array, Array, Array]:
    """Which cells are digits with at most one point, and how many stand before it and after it.

    Without a point, the number after it is -1.
    """
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    lengths = np.fromiter(map(len, texts), dtype=int, count=len(texts))
    ends = np.cumsum(lengths)
    signs = np.frombuffer("".join(texts).encode("ascii", errors="replace"), dtype=np.uint8)
    non_digits = np.flatnonzero((signs < ord("0")) | (signs > ord("9")))
    owners = np.searchsorted(ends, non_digits, side="right")
    n_non_digits = np.bincount(owners, minlength=len(texts))
    is_plain = (n_non_digits <= 1) & (n_non_digits < lengths)
    is_plain[owners[signs[non_digits] != ord(".")]] = False
    n_after = np.full(len(texts), -1)
    n_after[owners] = ends[owners] - non_digits - 1
    return is_plain, lengths - n_after - 1, n_after


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    number = parse_number(cell)
    return not (isnan(number.with_point) and isnan(number.with_comma))


def split_ratio(cell: Cell) -> tuple[int, int] | None:
    """The two counts in a cell such as "2/75" or "2 of 75"."""
    match = _RATIO.fullmatch(cell.strip().translate(_TO_ASCII)) if isinstance(cell, str) else None
    return (int(match[1]), int(match[2])) if match else None


def is_ratio(cell: Cell) -> bool:
    return split_ratio(cell) is not None


def is_date_or_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DATE_OR_CLOCK.match(cell)) and not is_number(cell)
