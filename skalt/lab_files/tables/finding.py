"""Finding the table in a grid: titles, the header, a row of units, totals and footnotes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skalt._exceptions import Message, Option
from skalt.data import units
from skalt.data.words import abridged, fold
from skalt.lab_files import limits
from skalt.lab_files.cells.grid import Cell, Grid, Row, Rows, cell_text
from skalt.lab_files.cells.notation import (
    BLANKS,
    is_date_or_clock,
    is_number,
    is_ratio,
    parse_number,
)
from skalt.lab_files.levels import levels_in
from skalt.lab_files.tables.headers import read_header
from skalt.lab_files.tables.table import Column, Table

_HEADER_SEARCH_ROWS = 200
# The search for the header reads no more cells of a row, and characters of a cell, than this.
_HEADER_SEARCH_WIDTH = 200
_ROWS_UNDER_VALUES = 4  # so that a row of units, or a bad cell, does not hide a header of values
_TIME_ROLES = frozenset(["time", "lower", "upper", "start", "end"])
_SUMMARY_LABEL = re.compile(
    r"\s*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert"
    r"|std?\.? ?dev)(?: (?:hours|time|life|units|failures|failed|count|qty))?[\s:.=]*",
    re.I,
)
_LEAST_AT_A_LEVEL = 4


class _Merits(NamedTuple):
    """What makes a row look like the header. Each outweighs all that follow it."""

    n_named: int  # cells that an option mentions
    names_time: bool
    n_known: int
    n_filled: int
    is_before_data: bool


def find_table(
    grid: Grid, named: list[str], *, header_row: int | None = None, skip_rows: Collection[int] = ()
) -> Table:
    """Find the header and the rows of data, and record why every other row is left out.

    ``named`` holds the headers that options mention, which help to find their row.
    """
    if not grid.rows:
        raise ValueError(f"{grid.source} is empty.")
    skipped = _rows_skipped_on_request(grid, set(skip_rows))
    rows = grid.rows.take(~np.isin(grid.rows.numbers, list(skipped))) if skipped else grid.rows
    numbers = rows.numbers

    # The header's place in ``rows``, or -1 if there is none.
    if header_row is None:
        header_index = _find_header(rows, grid.source, {fold(name) for name in named})
    elif header_row == 0 or header_row in numbers:
        header_index = int(np.argmax(numbers == header_row)) if header_row else -1
    else:
        raise ValueError(
            Message(f"{grid.source}: ", Option("header_row"), f" is {header_row}, an empty row.")
        )
    has_header = header_index >= 0
    titles = [_as_title(cell) for cell in rows[header_index]] if has_header else []
    table = Table(grid, int(numbers[header_index]) if has_header else None, skipped)
    first = header_index + 1
    unit_cells: Row = ()
    if titles and first + 1 < len(rows) and _is_row_of_units(rows[first], rows[first + 1]):
        unit_cells = rows[first]
        skipped[int(numbers[first])] = f"units of the columns: {_shown(unit_cells)}"
        first += 1
    if first >= len(rows):
        raise table.error("there are no rows of data under the header")

    for index in range(header_index):
        row, number = rows[index], int(numbers[index])
        above = rows[index - 1] if index else ()
        if header_row is None and _looks_like_data(row, above, rows[first]):
            raise table.error(
                Message(
                    f"row {number} ({_shown(row)}) looks like data but is above the header in row "
                    f"{table.header_row}. Move it, or give ",
                    Option("header_row", table.header_row),
                    " if the rows above are no units of this test",
                )
            )
        skipped[number] = f"above the header: {_shown(row)}"
    rows = _without_summaries(table, rows.take(slice(first, None)), _n_filled(titles))
    if titles and grid.delimiter == ",":
        _refuse_split_cells(table, rows, len(titles))
    table.row_numbers = rows.numbers
    table.columns = _columns(table, rows, titles, unit_cells)
    is_empty = np.ones(grid.rows.numbers[-1] + 1, dtype=bool)
    is_empty[0] = is_empty[grid.rows.numbers] = False
    empty = set(np.flatnonzero(is_empty).tolist()) - grid.continued_lines
    skipped.update(dict.fromkeys(empty, "empty"))
    return table


def _as_title(cell: Cell) -> str:
    """A workbook escapes a carriage return, and the escape outlives an export to text."""
    return " ".join(re.sub("(?i)_x000[9ad]_", " ", cell_text(cell)).split())


def _rows_skipped_on_request(grid: Grid, wanted: set[int]) -> dict[int, str]:
    last = int(grid.rows.numbers[-1])
    if wanted and max(wanted) > last:
        raise ValueError(
            Message(
                f"{grid.source}: ",
                Option("skip_rows"),
                f" names row {max(wanted)}, but the last row is {last}.",
            )
        )
    rows = grid.rows.take(np.isin(grid.rows.numbers, list(wanted)))
    return {number: f"as asked: {_shown(row)}" for number, row in rows.numbered()}


def _find_header(rows: Rows, source: str, named: set[str]) -> int:
    """The index of the row of text that reads most like a header; of equals, the first."""
    head = rows.head(_HEADER_SEARCH_ROWS)
    has_number = [any(is_number(cell) or is_ratio(cell) for cell in row) for row in head]
    of_values = (
        i
        for i in range(len(head) - 1)
        if _is_headed_by_values(head[i], head[i + 1 : i + 1 + _ROWS_UNDER_VALUES])
    )
    by_values = next(of_values, -1)
    merits: dict[int, _Merits] = {}
    for index, row in enumerate(head):
        texts = [text for cell in row if (text := cell_text(cell).strip())]
        n_named = sum(fold(text) in named for text in texts)
        may_follow_header = index > 0 and (index - 1 in merits or index - 1 == by_values)
        is_under_header = may_follow_header and _n_filled(head[index - 1]) >= max(len(texts), 2)
        only_units = all(t[0] in "([-" or units.known_unit(t) for t in texts)
        if (has_number[index] and not n_named) or (is_under_header and only_units):
            continue
        roles = [_role_of(text) for text in texts[:_HEADER_SEARCH_WIDTH]]
        below = head[index + 1] if index + 1 < len(head) else ()
        if len(texts) == 1 and _n_filled(below) > 1 and not has_number[index + 1]:
            roles = []  # a title such as "Life test", above the names of the columns
        names_time = not _TIME_ROLES.isdisjoint(roles)
        # Words with numbers above them and none below are a footnote, unless they name a time
        # or a column that an option mentions.
        if names_time or n_named or not any(has_number[:index]) or any(has_number[index:]):
            before_data = index + 1 < len(head) and has_number[index + 1]
            n_known = sum(role is not None for role in roles)
            merits[index] = _Merits(n_named, names_time, n_known, len(texts), before_data)
    best = max(merits, key=merits.__getitem__, default=-1)
    # A row of values may also be a title, above a header that names a time.
    is_title = best > by_values and bool(merits[best].n_named or merits[best].names_time)
    if by_values >= 0 and not is_title:
        return by_values
    if not merits:
        raise ValueError(
            Message(
                f"{source}: no row of column names was found. Add one, or give its number with ",
                Option("header_row"),
                ". With ",
                Option("header_row", 0),
                " there is no header, and the columns are called 'column 1', 'column 2' and so on.",
            )
        )
    return best


def _is_headed_by_values(row: Row, below: list[Row]) -> bool:
    """Whether stress levels, or readout times, stand as the names of the columns below them."""
    row = row[:_HEADER_SEARCH_WIDTH]
    places = [p for p, cell in enumerate(row) if is_number(cell)]
    filled = [
        r[p] for r in below for p in places if p < len(r) and cell_text(r[p]).strip() not in BLANKS
    ]
    under = [cell for cell in filled if is_number(cell) or is_ratio(cell)]
    if not under or 2 * len(under) < len(filled):
        return False
    if all(map(is_ratio, under)):
        return not any(map(is_ratio, row))
    units_above = {parse_number(row[p]).unit for p in places}
    if len(places) < 2 or len({row[p] for p in places}) < 2:
        return False
    if units_above & {parse_number(cell).unit for cell in under} - {None}:
        return False
    if all(levels_in(cell_text(row[p]))[0] for p in places):
        return True
    names = [cell_text(cell) for cell in row if not is_number(cell)]
    counts_units = any(
        read_header(name).tally == "tested" or _role_of(name) == "count" for name in names
    )
    return len(units_above) == 1 and counts_units


def _role_of(title: str) -> str | None:
    return read_header(_as_title(title)[:_HEADER_SEARCH_WIDTH]).role


def _is_row_of_units(row: Row, next_row: Row) -> bool:
    """Whether units stand above the numbers; otherwise this is data with bad cells."""
    texts = [cell_text(cell).strip("()[] ") for cell in row]
    if any(map(is_number, row)):
        return False
    if set(texts) <= {"", "-", "–", "—"}:
        return _n_filled(row) > 1
    above_numbers = [text for text, below in zip(texts, next_row, strict=False) if is_number(below)]
    return any(units.known_unit(text) for text in above_numbers)


def _looks_like_data(row: Row, above: Row, data_row: Row) -> bool:
    """Whether a row has numbers where the table does, or under a time header of its own."""
    positions = [position for position, cell in enumerate(data_row) if is_number(cell)]
    if 2 * sum(p < len(row) and is_number(row[p]) for p in positions) > len(positions):
        return True
    return not any(map(is_number, above)) and any(
        is_number(cell) and _role_of(cell_text(title)) in _TIME_ROLES
        for title, cell in zip(above, row, strict=False)
    )


def _without_summaries(table: Table, rows: Rows, n_titles: int) -> Rows:
    """The rows without totals and footnotes, each of which gets a warning."""
    reasons = {}
    for index in rows.starting_with(_may_start_summary):
        label = next(filter(None, rows[index]), "")
        if isinstance(label, str) and _SUMMARY_LABEL.fullmatch(label):
            reasons[index] = "a summary"
    # Footnotes are sought only at the foot, since a line of text between the rows may head a
    # group at another stress, and must not be dropped.
    for index in range(len(rows) - 1, 0, -1):
        if index not in reasons:
            is_data = any(is_number(c) or is_ratio(c) for c in rows[index])
            is_data |= any(map(_are_dates, rows[index], rows[0]))
            if n_titles < 2 or _n_filled(rows[index]) > 1 or is_data:
                break
            reasons[index] = "a footnote"
    for index, reason in sorted(reasons.items()):
        number, shown = int(rows.numbers[index]), _shown(rows[index])
        table.skipped[number] = f"{reason}: {shown}"
        table.warn(
            Message(
                f"row {number} ({shown}) was taken for {reason} and left out. ",
                Option("skip_rows", number),
                " does so without this warning",
            )
        )
    if len(reasons) == len(rows):
        raise table.error("there are no rows of data under the header, only summaries")
    return rows.without(reasons)


def _may_start_summary(cell: Cell) -> bool:
    """A summary's label may stand after a workbook's zeros."""
    if not isinstance(cell, str):
        return cell == 0
    # The first test is far quicker, for a column of times or of serial numbers.
    return not cell[-1:].isdigit() and bool(_SUMMARY_LABEL.fullmatch(cell))


def _are_dates(cell: Cell, other: Cell) -> bool:
    return is_date_or_clock(cell) and is_date_or_clock(other) and len(str(cell)) <= len(str(other))


def _refuse_split_cells(table: Table, rows: Rows, width: int) -> None:
    """An unquoted 1,234 or 12,5 shifts the rest of its row into the wrong columns."""
    if rows.widths.max() <= width:
        return
    # If the last column can be empty, a shifted row need not spill beyond it.
    can_hide_shift = np.ptp(rows.widths) > 0 and "" in rows.column(width - 1).distinct.tolist()
    for number, row in rows.take(rows.widths > width).numbered():
        if _n_filled(row[width:]) or (can_hide_shift and row[width - 1]):
            hint = Message(", or give ", Option("decimal", ","), " if it is the decimal mark")
            raise table.error(
                Message(
                    f"row {number} ({_shown(row)}) has {len(row)} cells but the header has {width}. "
                    "Put quotation marks around a number or a note that holds a comma",
                    hint if width == 1 else "",
                )
            )


def _columns(table: Table, rows: Rows, titles: list[str], unit_cells: Row) -> list[Column]:
    """Turn rows into columns with distinct names, leaving out those with no title or content."""
    width = max(len(titles), int(rows.widths.max()))
    limits.require_shape(table.grid.source, columns=width, cells=width * len(rows))
    columns: dict[str, Column] = {}
    for position in range(width):
        title = titles[position] if position < len(titles) else ""
        unit = cell_text(unit_cells[position]).strip("()[] ") if position < len(unit_cells) else ""
        name = title or f"column {position + 1}"
        while name in columns:
            name = f"{name} (column {position + 1})"
        header = read_header(f"{title} ({unit})" if unit else title)
        column = Column(table.grid.source, name, header, rows.column(position), table.row_numbers)
        if header.role in (None, "group") and (
            _holds_set_points(column) or _holds_percent_levels(column)
        ):
            column.header = replace(header, role="stress")
        if title or not column.is_empty:
            columns[name] = column
    return list(columns.values())


def _holds_set_points(column: Column) -> bool:
    """Whether every cell is a temperature or a voltage, with its unit."""
    found = (parse_number(cell).unit or "" for cell in column.cells)
    return all(unit in units.TEMPERATURE_SCALES or unit in ("V", "kV") for unit in found)


def _holds_percent_levels(column: Column) -> bool:
    """A column called just "Percent" is a stress if it repeats a few values, and not a yield or a drift."""
    if fold(column.header.text) not in ("percent", "%", "pct") or len(column.cells) < 2:
        return False
    return all(map(is_number, column.cells)) and bool(
        np.bincount(column.codes).min() >= _LEAST_AT_A_LEVEL
    )


def _n_filled(row: Sequence[object]) -> int:
    return sum(not isinstance(cell, str) or bool(cell.strip()) for cell in row)


def _shown(row: Row) -> str:
    """A row's cells, quoted for a message."""
    return repr(abridged(" | ".join(text for cell in row if (text := cell_text(cell).strip()))))
