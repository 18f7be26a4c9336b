"""A file's table as it stands, before any column has a role. It serves where the reader has a question."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from skalt.lab_files.cells.grid import cell_text
from skalt.lab_files.cells.opening import LabFile
from skalt.lab_files.options import FilePath, Options
from skalt.lab_files.tables.finding import find_table
from skalt.lab_files.tables.table import Column

_N_FIRST_CELLS, _FEW_WORDS = 5, 6


class ColumnGlance(NamedTuple):
    """``few_words`` are its distinct cells, if it has only a few."""

    name: str
    first_cells: list[str]
    few_words: list[str]
    is_named_as_a_stress: bool


@dataclass(frozen=True)
class Glance:
    """Of a workbook, the columns are those of the first sheet that is read."""

    columns: list[ColumnGlance] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)


def glance_at(path: FilePath, given: Mapping[str, Any]) -> Glance:
    """As much as can be found. ``given`` holds a reader's keywords."""
    found = Glance()
    with suppress(ValueError):
        file, options = LabFile(path), Options.of(given)
        found.sheets.extend(file.sheet_titles)
        grid = file.grids(
            options, "sheet", [options.profile_sheet] if options.profile_sheet else []
        )[0]
        table = find_table(
            grid, options.headers_in_use, header_row=options.header_row, skip_rows=options.skip_rows
        )
        found.columns.extend(map(_of_column, table.columns))
    return found


def _of_column(column: Column) -> ColumnGlance:
    first = [cell_text(column.cells[code]) for code in column.codes[:_N_FIRST_CELLS]]
    words = (
        [cell_text(one) for one in column.cells if one != ""]
        if len(column.cells) <= _FEW_WORDS
        else []
    )
    return ColumnGlance(column.name, first, words, column.header.role == "stress")
