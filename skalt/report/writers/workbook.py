"""A workbook: the answer on its first sheet, and a sheet for each table."""

import io
import re
from collections.abc import Sequence
from math import ceil, isfinite
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from skalt.answers.numbers import Figure
from skalt.report.statement import Cover, Place, Statement, Table
from skalt.report.writers import parts

_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")
_MAX_CHARACTERS = 32_767  # in a cell
_TEXT_WIDTH, _WIDEST_COLUMN, _LINE_HEIGHT = 110, 70, 15


def render(statement: Statement, cover: Cover) -> bytes:
    book, buffer = Workbook(), io.BytesIO()
    book.properties.title = parts.printable(cover.title)
    book.properties.creator = parts.printable(cover.author or "")
    _summary(book.worksheets[0], statement, cover)
    for table in statement.at(*Place):
        _table(book.create_sheet(table.name), table)
    book.save(buffer)
    return buffer.getvalue()


def _summary(sheet: Any, statement: Statement, cover: Cover) -> None:
    sheet.title = "Summary"
    lines: dict[str, Sequence[str]] = {"Title": [cover.title]}
    lines |= {name: [text] for name, text in parts.byline(cover).items()}
    lines["Requirement"] = [f"{one.sentence} {one.details}" for one in statement.verdicts]
    lines |= {
        "Answer": [statement.answer],
        "Basis": [statement.basis],
        parts.WARNINGS_HEADING: statement.notes,
    }
    lines |= {parts.RECIPE_HEADING: [*cover.recipe, parts.versions()], "The file": cover.reading}
    rows = [(name, text) for name, texts in lines.items() for text in texts]
    for row, (name, text) in enumerate(rows, start=1):
        label = _put(sheet, row, 1, name)
        label.font, label.alignment = _BOLD, _WRAPPED
        _put(sheet, row, 2, text).alignment = _WRAPPED
        sheet.row_dimensions[row].height = _LINE_HEIGHT * min(
            ceil(1.1 * len(text) / _TEXT_WIDTH), 25
        )
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 26, _TEXT_WIDTH


def _table(sheet: Any, table: Table) -> None:
    """The header is the first row, so that a program can read the sheet. The heading is beside it."""
    for row, cells in enumerate(table.rows, start=1):
        for column, cell in enumerate(cells, start=1):
            _put(sheet, row, column, cell)
    for column, cells in enumerate(zip(*table.rows, strict=True), start=1):
        sheet.column_dimensions[get_column_letter(column)].width = min(
            max(map(len, cells)) + 4, _WIDEST_COLUMN
        )
        header = sheet.cell(1, column)
        header.font = _BOLD
        header.alignment = Alignment(horizontal="left" if column <= table.n_text else "right")
    _put(sheet, 1, len(table.rows[0]) + 2, table.heading).font = _BOLD
    _put(sheet, 2, len(table.rows[0]) + 2, table.note)
    sheet.freeze_panes = "A2"


def _put(sheet: Any, row: int, column: int, content: str) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(content, Figure) and isfinite(content.value):
        cell.value, cell.number_format = content.value, _format_like(content)
    elif content:
        cell.value = parts.printable(content)[:_MAX_CHARACTERS]
        # Left alone, openpyxl makes a formula of "=1+1", and an error of "#N/A".
        cell.data_type, cell.quotePrefix = "s", content[0] in "=+-@"
    return cell


def _format_like(figure: Figure) -> str:
    if "e" in figure:
        return "0.00E+00"
    decimals = re.search(r"\.\d+", figure)
    return ("#,##0" if "," in figure else "0") + (
        re.sub(r"\d", "0", decimals[0]) if decimals else ""
    )
