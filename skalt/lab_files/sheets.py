"""A test on several sheets, such as one for each oven."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data import units
from skalt.data.life import read_records
from skalt.data.records import Records
from skalt.data.words import fold, listed
from skalt.lab_files.account import LifeData, describe_skipped
from skalt.lab_files.cells.grid import Grid, cell_text
from skalt.lab_files.levels import Level, level_table, levels_in
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Problem
from skalt.lab_files.tables.finding import find_table
from skalt.lab_files.tables.headers import read_header
from skalt.lab_files.tables.table import Column, Table

# A sheet's own readings of a stress may be this far from the set point in its name.
_SET_POINT_TOLERANCE = 0.05


def tables_in(
    grids: list[Grid],
    options: Options,
    bad_rows: Mapping[str, Collection[int]],
    header_of: Callable[[Grid], int | None] = lambda _: None,
) -> list[Table]:
    """A table for each sheet. ``header_of`` may know a header's row better than the usual search."""
    if len(grids) > 1 and options.skip_rows:
        raise ValueError(
            Message(Option("skip_rows"), " cannot say which of several sheets it means.")
        )
    tables = [
        find_table(
            grid,
            options.headers_in_use,
            header_row=header_of(grid) if options.header_row is None else options.header_row,
            skip_rows=[*options.skip_rows, *bad_rows.get(grid.source, ())],
        )
        for grid in grids
    ]
    if len(tables) > 1:
        _add_levels_of_sheets(tables, options)
    return tables


def _add_levels_of_sheets(tables: list[Table], options: Options) -> None:
    """Give each table the stresses that its sheet's name gives, or else a title above its header."""
    levels = [_levels_of(table) for table in tables]
    found = level_table(levels)
    for name, values in (found or {}).items():
        for table, value in zip(tables, values, strict=True):
            column = next((c for c in table.columns if _is_same_stress(c, name)), None)
            if column is None:
                table.stresses += (table.add(name, [value] * len(table.row_numbers)),)
            else:
                _require_agreement(table, column, value, read_header(name).unit)
    has_stress = any(column.header.role == "stress" for column in tables[0].columns)
    if found or has_stress or options.stress or options.has_profiles:
        return
    if any(levels):
        odd = next(
            table for table, of_table in zip(tables, levels, strict=True) if of_table != levels[0]
        )
        raise odd.error("its name does not give the same stresses as the other sheets' names do")
    tables[0].warn(
        f"neither a column nor the names {listed(table.grid.sheet for table in tables)} give a stress, so "
        "the sheets are read as one sample. Name each for its level, such as '125 °C'"
    )


def _levels_of(table: Table) -> list[Level]:
    in_name = levels_in(table.grid.sheet or "")[0]
    rows = table.grid.rows
    titles = rows.take(rows.numbers < (table.header_row or 0))
    found = [levels for row in titles if (levels := levels_in(" ".join(map(cell_text, row)))[0])]
    # Where a column gives the stress, a title may as well give the use condition.
    has_stress = any(column.header.role == "stress" for column in table.columns)
    return in_name or (found[0] if len(found) == 1 and not has_stress else [])


def _is_same_stress(column: Column, name: str) -> bool:
    header, other = column.header, read_header(name)
    if header.role != "stress":
        return False
    if header.unit and other.unit:
        return units.convert_stress(1.0, other.unit, header.unit) is not None
    return (header.names_temperature and other.names_temperature) or header.words == other.words


def _require_agreement(table: Table, column: Column, value: float, unit: str | None) -> None:
    expected = units.convert_stress(value, unit or "", column.header.unit or unit or "") or value
    # The decimal mark is not known yet, so a cell may agree under either.
    point, comma, _, _ = column.parsed
    gaps = np.fmin(np.abs(point - expected), np.abs(comma - expected))
    wrong = gaps > _SET_POINT_TOLERANCE * abs(expected)
    column.refuse(column.by_row(wrong), f"the sheet's name says {value:g} {unit or ''}".strip())


def stacked(name: str, tables: list[Table], parts: list[LifeData]) -> LifeData:
    """The sheets' data, one after the other."""
    readings, first = [part.reading for part in parts], parts[0].reading
    for other in readings[1:]:
        if other.stress_units != first.stress_units:
            raise Problem(
                f"{other.source} has the stresses {listed(other.stress_units) or 'none'}, but "
                f"{first.source} has {listed(first.stress_units) or 'none'}. Give them the same "
                "names and units."
            )
    time_units = sorted({reading.time_unit for reading in readings if reading.time_unit})
    if len(time_units) > 1:
        raise Problem(
            f"{name} has times in {' and in '.join(time_units)}. Write all times in one unit."
        )
    X = pd.concat([part.X for part in parts], ignore_index=True)
    notes = [note for reading in readings for note in reading.notes]
    for table, reading in zip(tables, readings, strict=True):
        notes += [
            f"Skipped in sheet {table.grid.sheet!r}: {rows}."
            for rows in describe_skipped(reading.skipped_rows)
        ]
    reading = replace(
        first,
        source=f"{name}, sheets {listed(table.grid.sheet for table in tables)}",
        layout=f"several sheets, each with {' or '.join(dict.fromkeys(one.layout for one in readings))}",
        n_units=sum(one.n_units for one in readings),
        n_failures=sum(one.n_failures for one in readings),
        n_dead_on_arrival=sum(one.n_dead_on_arrival for one in readings),
        columns={column: use for one in readings for column, use in one.columns.items()},
        ignored_columns={
            column: why for one in readings for column, why in one.ignored_columns.items()
        },
        skipped_rows={},
        time_unit=next(iter(time_units), None),
        file_rows=tuple(row for one in readings for row in one.file_rows),
        serial_numbers=tuple(label for one in readings for label in one.serial_numbers)
        if all(one.serial_numbers for one in readings)
        else (),
        notes=tuple(dict.fromkeys(notes)),
    )
    if first.value is not None:
        return LifeData.with_units(X, _joined_measurements(tables, parts), reading)
    return LifeData.with_units(X, _joined([read_records(part.y) for part in parts]).to_y(), reading)


def _joined_measurements(tables: list[Table], parts: list[LifeData]) -> Array:
    """A unit belongs to its sheet, so labels that several sheets use are told apart."""
    frames = [pd.DataFrame(part.y) for part in parts]
    for table, part, frame in zip(tables, parts, frames, strict=True):
        is_like_first = all((key in frame) == (key in frames[0]) for key in ("unit", "batch"))
        if not is_like_first or fold(str(part.reading.value)) != fold(str(parts[0].reading.value)):
            raise table.error("its value, units or batches are not like those of the first sheet")
    if (
        "unit" in frames[0]
        and pd.concat([f["unit"].drop_duplicates() for f in frames]).duplicated().any()
    ):
        for table, frame in zip(tables, frames, strict=True):
            frame["unit"] = [f"{label} in {table.grid.sheet}" for label in frame["unit"]]
    for flag in ("at_least", "at_most"):
        frames = [frame if flag in frame else frame.assign(**{flag: False}) for frame in frames]
    return read_records(pd.concat(frames)).to_y()


def _joined(parts: list[Records]) -> Records:
    def field(name: str, missing: object) -> Array | None:
        values = [getattr(part, name) for part in parts]
        if all(one is None for one in values):
            return None
        pairs = zip(values, parts, strict=True)
        return np.concatenate(
            [np.full(len(part), missing) if one is None else one for one, part in pairs]
        )

    lower, upper, count = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("lower", "upper", "count")
    )
    return Records(
        lower,
        upper,
        count,
        field("entry", 0.0),
        field("mode", None),
        latest=field("latest", np.inf),
    )
