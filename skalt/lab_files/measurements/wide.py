"""Tables with many readings in a row: a column for each readout, for each unit or for each level."""

import re
from collections.abc import Sequence

import numpy as np

from skalt._exceptions import Message, Option
from skalt.data import units
from skalt.data.words import fold, listed, word_set
from skalt.lab_files.cells.grid import Grid, Row, cell_text
from skalt.lab_files.cells.notation import is_number, parse_number
from skalt.lab_files.columns.numeric import holds_readings
from skalt.lab_files.levels import level_table, levels_in
from skalt.lab_files.measurements.columns import is_measured
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.readouts import NUMBER_IN_NAME, Readout, readout_times, stacked_cells
from skalt.lab_files.tables.table import Column, Table

_HEADER_SEARCH_ROWS = 200
_DERIVED_WORDS = word_set("change delta drift shift loss mean average min max slope rate %")
_WHEN_NEW = re.compile(
    r"\b(?:initial|init|unaged|baseline|new|fresh|virgin|as[ -]received|pre(?:[ -]?(?:test|stress))?"
    r"|before(?: test)?|anfang(?:swert)?|ausgangswert|initiale|inicial)\b",
    re.I,
)
_LEAST_NUMBERED_COLUMNS = 3  # fewer may be two things that were measured, such as R1 and R2


def header_of_times(grid: Grid) -> int | None:
    """The row in which rising times name the columns. A search for words would take it for data."""
    rows = grid.rows.head(_HEADER_SEARCH_ROWS)
    for index, (above, row, below) in enumerate(zip([(), *rows], rows, rows[1:], strict=False)):
        places = [place for place, cell in enumerate(row) if is_number(cell)]
        if len(places) < 2 or not any(is_number(below[p]) for p in places if p < len(below)):
            continue
        # Data stand under a name each, and times at most under a title that spans them.
        is_under_names = _n_filled(above, places) > 1
        numbers = [parse_number(row[place]) for place in places]
        rises = (np.diff([one[:2] for one in numbers], axis=0) > 0).all(axis=0).any()
        are_times = all(one.unit is None or units.time_unit(one.unit) for one in numbers)
        has_words = _n_filled(row, range(len(row))) > len(places) or numbers[-1].unit
        if rises and are_times and has_words and not is_under_names:
            return int(grid.rows.numbers[index])
        return None
    return None


def _n_filled(row: Row, places: Sequence[int]) -> int:
    return sum(bool(cell_text(row[place]).strip()) for place in places if place < len(row))


def by_readout(table: Table, free: list[Column], options: Options) -> Table | None:
    """The table with a row for each reading, if its columns are named for times."""
    found = {column: one for column in free if (one := _readout_in(column.header.text))}
    if len(found) < 2:
        return None
    measured = _chosen(table, [one.what for one in found.values()], options)
    others = dict.fromkeys(found, "left out: another measurement")
    found = {column: one for column, one in found.items() if fold(one.what) == fold(measured)}
    new = [
        c for c in free if c not in others and _is_initial(c, measured, len(others) > len(found))
    ]
    readouts = dict.fromkeys(new, Readout("0", None, measured)) | found
    columns, (times, unit) = list(readouts), readout_times(table, readouts, options.decimal)
    if not unit and (np.diff(times[len(new) :]) == 1).all():
        raise table.error(
            f"the columns {listed(column.name for column in found)} seem to be numbered, and not named "
            "for their times. Write each time with its unit, such as '168 h'"
        )
    _refuse_other_blocks(table, columns)
    for column in free:
        is_derived = not _DERIVED_WORDS.isdisjoint(column.header.words)
        if column not in (*others, *new) and _is_like(column, columns[-1]) and not is_derived:
            table.warn(
                f"column {column.name!r} is left out. If it is a readout, name it for its time"
            )
    pairs = zip(columns, times, strict=True)
    uses = {column: f"readings at {time:g} {unit or ''}".rstrip() for column, time in pairs}
    long, places = _stacked(table, columns, others | uses, measured, "a column for each readout")
    time = long.add(f"Time ({unit})" if unit else "Time", times[places].tolist())
    long.roles = {**long.roles, "time": time}
    long.samples = np.arange(len(table.row_numbers)).repeat(len(columns))
    return long


def by_level_or_unit(table: Table, free: list[Column]) -> Table | None:
    """The same, if beside a column of times the others are named "85 °C", or "Unit 1" and so on."""
    numeric = [column for column in free if holds_readings(column)]
    at_levels = {c: levels for c in numeric if (levels := levels_in(c.header.text)[0])}
    if len(at_levels) > 1 and (stresses := level_table(list(at_levels.values()))):
        names = {levels_in(column.header.text)[1] for column in at_levels}
        uses = dict.fromkeys(at_levels, "readings at that level")
        if not all(map(NUMBER_IN_NAME.fullmatch, names)) and len(names) > 1:
            return None
        measured = min(names) if len(names) == 1 else ""
        long, places = _stacked(table, list(at_levels), uses, measured, "a column for each level")
        long.stresses += tuple(
            long.add(n, np.array(v)[places].tolist()) for n, v in stresses.items()
        )
        if len(names) > 1:
            long.add("Column", [list(at_levels)[place].name for place in places])
        return long
    stems = {c: match[1] for c in numeric if (match := NUMBER_IN_NAME.fullmatch(c.header.text))}
    if len(stems) < _LEAST_NUMBERED_COLUMNS or len(set(map(fold, stems.values()))) > 1:
        return None
    columns, uses = list(stems), dict.fromkeys(stems, "readings")
    long, places = _stacked(table, columns, uses, "", "a column for each unit or specimen")
    long.add(
        stems[columns[0]].strip(" _-#.") or "Column", [columns[place].name for place in places]
    )
    return long


def _stacked(
    table: Table, columns: list[Column], uses: dict[Column, str], measured: str, layout: str
) -> tuple[Table, list[int]]:
    """The table with these columns as one, and for each new row the place of its column."""
    rows, places = np.divmod(np.arange(len(table.row_numbers) * len(columns)), len(columns))
    long = table.rearranged(uses, rows)
    name = measured if measured and not long.find(measured) else "Value"
    long.roles = {"value": stacked_cells(long, name, columns, rows, places)}
    long.layouts = (layout,)
    return long, places.tolist()


def _readout_in(name: str) -> Readout | None:
    """Without a unit, a number beside a word may be that of a specimen."""
    found = Readout.of(name)
    return found if found and (found.unit or not found.what) else None


def _is_like(column: Column, readout: Column) -> bool:
    """Whether it has as many different numbers, and its header does not say what they are."""
    is_varied = 2 * len(column.cells) > len(readout.cells)
    return column.header.role is None and is_varied and is_measured(column)


def _is_initial(column: Column, measured: str, has_others: bool) -> bool:
    rest = fold(_WHEN_NEW.sub("", text := column.header.text.replace("_", " ")))
    if not _WHEN_NEW.search(text) or not holds_readings(column):
        return False
    return rest == fold(measured) or not (has_others or (rest and measured))


def _chosen(table: Table, names: list[str], options: Options) -> str:
    """What the columns to be read measure."""
    distinct, wanted = {fold(name): name for name in names}, options.columns.get("value")
    if wanted is not None:
        found = [
            name
            for key, name in distinct.items()
            if fold(wanted) in (key, key.split("(")[0].strip())
        ]
        if found or list(distinct) == [""]:
            return found[0] if found else ""
    if len(distinct) > 1 or wanted is not None:
        raise table.error(
            Message(
                f"the readouts are of {listed(distinct.values())}. Choose one with ",
                Option("value"),
            ),
            None if wanted else Guess(f"{names[0]!r} is the value", {"value": names[0]}, False),
        )
    return names[0]


def _refuse_other_blocks(table: Table, columns: list[Column]) -> None:
    """A second header, or a title for a level, would pass for a unit."""
    texts = np.array([column.texts() for column in columns])
    are_times = [
        column.by_row(
            [parse_number(cell)[:3] == parse_number(column.name)[:3] for cell in column.cells]
        )
        for column in columns
    ]
    is_title = np.zeros(len(table.row_numbers), dtype=bool)
    if not any(column.header.role == "stress" for column in table.columns if column not in columns):
        first = table.columns[0]
        is_title = first.by_row([bool(levels_in(cell_text(cell))[0]) for cell in first.cells])
    starts = np.all(are_times, axis=0) | (is_title & (texts == "").all(axis=0))
    if starts.any():
        raise table.error(
            f"row {table.row_numbers[starts][0]} starts another table. Make one table, with a column for "
            "the stress, or put each level on a sheet of its own"
        )


def with_new_as_zero(times: Column) -> Column:
    """A column of times in which a word such as "Initial" is 0."""
    return times.respelt(
        [0.0 if isinstance(c, str) and _WHEN_NEW.fullmatch(c) else c for c in times.cells]
    )
