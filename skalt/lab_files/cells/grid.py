"""A lab file's cells, before anything is known of their meaning."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias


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


@dataclass
class Grid:
    """The rows that hold something, each with its number in the file, counted from 1.

    Rows may differ in length. ``source`` names the file and the sheet in messages.
    """

    source: str
    rows: list[Row]
    row_numbers: list[int]
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    kind: str = "text"  # or "xlsx workbook" and so on
    notes: list[str] = field(default_factory=list)
    # The later lines of cells that hold line breaks, which must not be reported as empty rows.
    continued_lines: set[int] = field(default_factory=set)
