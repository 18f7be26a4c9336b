"""A workbook: the answer on its first sheet, and a sheet for each table."""

import errno
import gc
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from math import ceil, isfinite
from typing import Any
from zipfile import ZipFile

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from skalt.answers.numbers import Figure
from skalt.report.statement import ADVICE_HEADING, WARNINGS_HEADING, Cover, Place, Statement, Table
from skalt.report.writers import parts

_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")
_MAX_CHARACTERS = 32_767  # in a cell
_TEXT_WIDTH, _WIDEST_COLUMN, _LINE_HEIGHT = 110, 70, 15
_MAX_LINES = 25  # Excel allows a row to be no higher


def render(statement: Statement, cover: Cover) -> bytes:
    book = Workbook()
    book.properties.title = parts.printable(cover.title)
    book.properties.creator = parts.printable(cover.author or "")
    _summary(book.worksheets[0], statement, cover)
    for table in statement.at(*Place):
        _table(book.create_sheet(table.name), table)
    for sheet in book.worksheets:
        _set_up_printing(sheet, cover)
    return _saved(book)


def _saved(book: Workbook) -> bytes:
    """openpyxl passes each sheet through a temporary file, for which there may be no room."""
    buffer = io.BytesIO()
    try:
        book.save(buffer)
    except Exception as error:
        # Where lxml is installed, it writes the files, and has errors of its own: "IO_ENOSPC".
        if not isinstance(error, OSError) and not str(error).startswith("IO_"):
            raise
        code = getattr(error, "errno", None) or getattr(errno, str(error)[3:], errno.EIO)
        _discard(error)
    else:
        if _is_whole(buffer):
            return buffer.getvalue()
        code = errno.EIO
    raise OSError(
        code,
        f"Cannot write the workbook's temporary files ({os.strerror(code)}). "
        "Make room for them, or set TMPDIR to another folder",
    )


def _is_whole(buffer: io.BytesIO) -> bool:
    """lxml says nothing if it cannot write the last part of a file."""
    with ZipFile(buffer) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
        return all(archive.read(name).endswith(b"</worksheet>") for name in sheets)


def _discard(error: BaseException) -> None:
    """The traceback holds a half-written sheet, which would fail again, aloud, whenever it is freed."""
    with parts.LOCK:
        gc.collect()  # other garbage keeps its voice
        hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
        try:
            error.__traceback__ = error.__context__ = None
            gc.collect()
        finally:
            sys.unraisablehook = hook


def _set_up_printing(sheet: Any, cover: Cover) -> None:
    # "&" starts a code, unless it is doubled. openpyxl would find "&[Page]" even then.
    sheet.oddFooter.left.text = parts.footer(cover).replace("&", "&&").replace("&[", "& [") or None
    sheet.oddFooter.right.text = "Page &P of &N"
    sheet.page_setup.orientation = "landscape"


def _summary(sheet: Any, statement: Statement, cover: Cover) -> None:
    sheet.title = "Summary"
    lines: dict[str, Sequence[str]] = {"Title": [cover.title]}
    lines |= {name: [text] for name, text in parts.byline(cover).items()}
    lines[parts.NOTES_HEADING] = [cover.notes or ""]
    lines["Requirement"] = [f"{one.sentence} {one.details}" for one in statement.verdicts]
    lines |= {
        "Answer": [statement.answer],
        ADVICE_HEADING: statement.advice,
        "Basis": [statement.basis],
        "Equation": [statement.equation],
        WARNINGS_HEADING: statement.notes,
    }
    lines[parts.RECIPE_HEADING] = [*cover.recipe, parts.versions()]
    lines[parts.DATA_FILE] = [
        f"{name}\n{parts.CHECKSUM}: {checksum}" for name, checksum in cover.data_files
    ]
    lines["The file"] = cover.reading
    rows = [
        (name, cell) for name, texts in lines.items() for text in texts for cell in _cells(text)
    ]
    for row, (name, cell) in enumerate(rows, start=1):
        label = _put(sheet, row, 1, name)
        label.font, label.alignment = _BOLD, _WRAPPED
        _put(sheet, row, 2, "\n".join(cell)).alignment = _WRAPPED
        sheet.row_dimensions[row].height = _LINE_HEIGHT * min(_height(cell), _MAX_LINES)
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 26, _TEXT_WIDTH
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0


def _cells(text: str) -> Iterator[list[str]]:
    """The lines of a text, in as few cells as can show them all."""
    cell: list[str] = []
    for line in parts.lines_of(text):
        if cell and _height([*cell, line]) > _MAX_LINES:
            yield cell
            cell = []
        cell.append(line)
    if cell:
        yield cell


def _height(lines: list[str]) -> int:
    return sum(max(ceil(1.1 * len(line) / _TEXT_WIDTH), 1) for line in lines)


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
    whole = "#,##0" if "," in figure else "0"
    return whole + re.sub(r"\d", "0", decimals[0]) if decimals else whole
