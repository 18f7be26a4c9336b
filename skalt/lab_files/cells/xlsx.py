"""An xlsx workbook, through openpyxl."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from typing import Any

from skalt._doubts import ignoring
from skalt.lab_files import limits
from skalt.lab_files.cells.grid import NOT_CALCULATED, Cell, Measured, Row
from skalt.lab_files.cells.number_formats import shown_number
from skalt.lab_files.cells.workbook import Sheet, Workbook
from skalt.lab_files.cells.xlsx_parts import sheet_facts


class XlsxWorkbook(Workbook):
    """It is streamed twice where it has formulas: for their text, and for their saved results."""

    format = "xlsx"

    def __init__(self, content: bytes, source: str) -> None:
        super().__init__(source)
        self._content = content
        with self._reading():
            worksheets = self._with_formulas.worksheets
            self.titles = [worksheet.title for worksheet in worksheets]
            self.hidden = {one.title for one in worksheets if one.sheet_state != "visible"}

    def sheet(self, title: str) -> Sheet:
        with self._reading(), closing(zipfile.ZipFile(io.BytesIO(self._content))) as archive:
            facts = sheet_facts(archive, title)
            # openpyxl would walk through every empty row on the way.
            limits.require_sheet_rows(self.source, facts.far_row)
            rows: dict[int, Row] = {}
            formulas: dict[int, list[int]] = {}
            for number, cells in self._filled_rows(self._with_formulas[title]):
                rows[number] = tuple(map(_read, cells))
                if positions := [p for p, cell in enumerate(cells) if cell.data_type == "f"]:
                    formulas[number] = positions
            if formulas:
                self._fill_in_results(title, rows, formulas, facts.awaits_calculation)
            position = self.library("openpyxl.utils").column_index_from_string
            return Sheet(rows, [(position(name) - 1, top, end) for name, top, end in facts.merges])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        # openpyxl warns of styles and extensions that saving would lose, but nothing is saved.
        with self.reporting_damage(), ignoring(UserWarning, module="openpyxl"):
            yield

    @cached_property
    def _with_formulas(self) -> Any:
        return self._open(results=False)

    def _open(self, *, results: bool) -> Any:
        return self.library("openpyxl").load_workbook(
            io.BytesIO(self._content), read_only=True, data_only=results, keep_links=False
        )

    def _filled_rows(self, worksheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        # Some programs declare too small a range, and the rows beyond it would be lost.
        worksheet.reset_dimensions()
        n_cells = 0
        for number, cells in enumerate(worksheet.iter_rows(), start=1):
            if cells:
                n_cells += len(cells)
                limits.require_shape(self.source, rows=number, cells=n_cells)
                filled = [p for p, cell in enumerate(cells) if cell.value is not None]
                if filled:
                    yield number, cells[: filled[-1] + 1]

    def _fill_in_results(
        self, title: str, rows: dict[int, Row], formulas: dict[int, list[int]], may_be_stale: bool
    ) -> None:
        """Replace the text of each formula in ``rows`` by its saved result, if it has one."""
        worksheet = self._open(results=True)[title]
        worksheet.reset_dimensions()
        results = {
            (number, position): cells[position]
            for number, cells in enumerate(worksheet.iter_rows(), start=1)
            for position in formulas.get(number, ())
        }
        # XlsxWriter saves 0 for a formula that it cannot work out, and asks for a calculation.
        calculated = {position for (_, position), cell in results.items() if cell.value != 0}
        for (number, position), cell in results.items():
            # Read as empty or as 0, such a formula could pass for a survivor.
            is_missing = cell.value is None and cell.data_type == "n"
            row = list(rows[number])
            if is_missing or (may_be_stale and position not in calculated):
                row[position] = f"{row[position]} {NOT_CALCULATED}"
            else:
                row[position] = _read(cell)
            rows[number] = tuple(row)


def _read(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return shown_number(value, cell.number_format)
    if isinstance(value, datetime.timedelta):
        return Measured(value / datetime.timedelta(hours=1), "hours")
    return str(value).strip()
