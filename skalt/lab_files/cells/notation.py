"""Numbers as people write them: either decimal mark, grouped thousands, a unit, ``5000+``."""

import re
from functools import lru_cache
from math import isnan, nan
from typing import NamedTuple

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


def parse_numbers(cells: list[Cell]) -> tuple[Array, Array, list[str | None], Array]:
    """The fields of ``ParsedNumber``, each of length n_cells, with a short cut for plain digits."""
    point, comma = [nan] * len(cells), [nan] * len(cells)
    cell_units: list[str | None] = [None] * len(cells)
    survivor = [False] * len(cells)
    for index, cell in enumerate(cells):
        # Three digits after the point may be thousands.
        if isinstance(cell, str) and cell.replace(".", "", 1).isdecimal() and cell[-4:-3] != ".":
            point[index] = float(cell)
            comma[index] = nan if "." in cell else point[index]
        else:
            point[index], comma[index], cell_units[index], survivor[index] = parse_number(cell)
    return np.array(point), np.array(comma), cell_units, np.array(survivor)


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
