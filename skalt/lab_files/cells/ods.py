"""An OpenDocument spreadsheet, through odfdo."""

import io
import re
from typing import Any

from skalt.lab_files import limits
from skalt.lab_files.cells.grid import NOT_CALCULATED, Cell, Measured, Row
from skalt.lab_files.cells.number_formats import shown_number, with_signs
from skalt.lab_files.cells.workbook import Sheet, Workbook

_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.I)
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+\.?\d*)S)?")
_AROUND_DIGITS = re.compile(r"(\D*)\d(?:.*\d)?(\D*)")
_HOURS_IN_A_DAY = 24


class OdsWorkbook(Workbook):
    """One element may stand for a million rows or columns, so repeats are counted before they are made."""

    format = "ods"

    def __init__(self, content: bytes, source: str) -> None:
        super().__init__(source)
        with self.reporting_damage():
            document = self.library("odfdo").Document(io.BytesIO(content))
            self._tables = {table.name: table for table in document.body.tables}
            self.hidden = {name for name, one in self._tables.items() if _is_hidden(document, one)}
        self.titles = list(self._tables)

    def sheet(self, title: str) -> Sheet:
        sheet, number, n_cells = Sheet({}, []), 1, 0
        with self.reporting_damage():
            for row in self._tables[title].get_elements("descendant::table:table-row"):
                cells, repeats = self._read_row(row, number, sheet), _count(row, "rows-repeated")
                if cells:
                    n_cells += repeats * len(cells)
                    limits.require_sheet_rows(self.source, number + repeats - 1)
                    limits.require_shape(self.source, cells=n_cells)
                    sheet.rows.update(dict.fromkeys(range(number, number + repeats), cells))
                number += repeats
        return sheet

    def _read_row(self, row: Any, number: int, sheet: Sheet) -> Row:
        """The cells up to the last that is filled. Merges are added to ``sheet``."""
        cells: list[Cell] = []
        position = 0
        for element in row.children:
            cell, repeats = _read(element), _count(element, "columns-repeated")
            if cell != "":
                limits.require_shape(self.source, columns=position + repeats)
                cells += [""] * (position - len(cells)) + [cell] * repeats
            if (span := _count(element, "rows-spanned")) > 1:
                sheet.merges.append((position, number, number + span - 1))
            position += repeats
        return tuple(cells)


def _count(element: Any, what: str) -> int:
    return max(int(element.attributes.get(f"table:number-{what}", 1)), 1)


def _read(element: Any) -> Cell:
    attributes = element.attributes
    kind = attributes.get("office:value-type")
    if kind == "percentage":
        return shown_number(float(attributes["office:value"]), "0%")
    if kind == "date":
        return str(attributes["office:date-value"]).replace("T", " ")
    if kind == "boolean":
        return str(attributes["office:boolean-value"]).upper()
    text = " ".join(part.inner_text.strip() for part in element.get_elements("text:p")).strip()
    if kind in ("float", "currency"):
        # The text is the number as its format shows it.
        before, after = signs.groups() if (signs := _AROUND_DIGITS.fullmatch(text)) else ("", "")
        return with_signs(float(attributes["office:value"]), before, after)
    if kind == "time":
        # The format does not tell a duration from a time of day, and under a day it may be either.
        hours = _hours(attributes["office:time-value"])
        return (
            text if hours < _HOURS_IN_A_DAY and _CLOCK.fullmatch(text) else Measured(hours, "hours")
        )
    if kind is None and not text and "table:formula" in attributes and not element.children:
        return f"{attributes['table:formula'].removeprefix('of:')} {NOT_CALCULATED}"
    return text


def _hours(duration: str) -> float:
    """From ISO 8601. pandas reads no more than two digits of hours."""
    if not (match := _DURATION.fullmatch(duration)):
        raise ValueError(f"{duration!r} is no duration")
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    return (-1 if match[1] else 1) * (((days * 24 + hours) * 60 + minutes) * 60 + seconds) / 3600


def _is_hidden(document: Any, table: Any) -> bool:
    style = table.style and document.get_style("table", table.style)
    return bool(style) and (style.get_properties() or {}).get("table:display") == "false"
