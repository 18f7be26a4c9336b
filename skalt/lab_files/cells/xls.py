"""An old xls workbook, through xlrd."""

import io
import re
from typing import Any

from skalt.lab_files.cells.grid import Cell, Measured
from skalt.lab_files.cells.number_formats import shown_number
from skalt.lab_files.cells.workbook import Sheet, Workbook

_ELAPSED = re.compile(r"\[(?:h+|m+|s+)\]", re.I)


class XlsWorkbook(Workbook):
    """The format holds at most 65,536 rows of 256 cells, so it needs no limits of its own."""

    format = "old xls"

    def __init__(self, content: bytes, source: str) -> None:
        super().__init__(source)
        self._xlrd = xlrd = self.library("xlrd")
        self._errors = xlrd.XLRDError, xlrd.compdoc.CompDocError, xlrd.xldate.XLDateError
        options = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
        with self.reporting_damage(*self._errors):
            self._book = xlrd.open_workbook(file_contents=content, **options)
        self.titles = self._book.sheet_names()
        self.hidden = {sheet.name for sheet in self._book.sheets() if sheet.visibility}

    def sheet(self, title: str) -> Sheet:
        with self.reporting_damage(*self._errors):
            sheet = self._book.sheet_by_name(title)
            rows = {n: tuple(map(self._read, row)) for n, row in enumerate(sheet.get_rows(), 1)}
        spans = sheet.merged_cells
        return Sheet(rows, [(left, top + 1, end) for top, end, left, _ in spans if end > top + 1])

    def _read(self, cell: Any) -> Cell:
        xlrd, book = self._xlrd, self._book
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value)).upper()
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return str(cell.value).strip()
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        if _ELAPSED.search(number_format):
            return Measured(float(f"{24 * cell.value:.15g}"), "hours")
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return shown_number(cell.value, number_format)
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return str(moment.time() if cell.value < 1 else moment)
