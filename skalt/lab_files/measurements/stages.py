"""From a table of measurements to ``X`` and ``y``."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.life import read_records
from skalt.data.measurements import make_degradation
from skalt.data.stress import label_rows
from skalt.data.words import counted, plural
from skalt.lab_files.account import LifeData, Reading
from skalt.lab_files.cells.opening import LabFile
from skalt.lab_files.columns.life_columns import read_times
from skalt.lab_files.columns.numeric import NumberReader, blanks, holds_numbers
from skalt.lab_files.columns.roles import Roles, is_harmless_numbering
from skalt.lab_files.columns.stress_columns import (
    StressColumn,
    read_stress_column,
    settle_temperatures,
)
from skalt.lab_files.measurements import columns, wide
from skalt.lab_files.measurements.identity import (
    Readings,
    may_name_units,
    says_replicates,
    says_units,
)
from skalt.lab_files.options import Options
from skalt.lab_files.sheets import stacked, tables_in
from skalt.lab_files.tables.table import Column, Table

_USES = {"value": "what was measured", "unit": "the unit", "batch": "the batch"}


def read_measurements(
    file: LabFile, _: LabFile, options: Options, bad_rows: Mapping[str, Collection[int]]
) -> tuple[LifeData, list[str]]:
    """The data and the warnings. ``bad_rows`` are left out, by the source that they are in."""
    if options.names("unit") and options.destructive:
        raise ValueError(
            Message("Give ", Option("unit"), " or ", Option("destructive"), ", not both.")
        )
    tables = tables_in(file.grids(options, "sheet", ()), options, bad_rows, wide.header_of_times)
    parts = [_read_table(_present(_long(table, options), options), options) for table in tables]
    data = parts[0] if len(parts) == 1 else stacked(file.name, tables, parts)
    return data, list(dict.fromkeys(caution for table in tables for caution in table.warnings))


def _long(table: Table, options: Options) -> Table:
    """The table with a row for each reading, and with the time among its ``roles``."""
    names = [*options.headers_in_use, *options.ignore]
    taken = {*map(table.find, names), *table.stresses}
    free = [column for column in table.columns if column not in taken]
    # Once the rows are rearranged, their numbers no longer run 1, 2, 3.
    for column in filter(is_harmless_numbering, free):
        column.header = replace(column.header, role=column.header.role or "label")
    found = columns.time_columns(free)
    if options.names("time"):
        found = [table.require(options.columns["time"], "time")]
    if not found and (long := wide.by_readout(table, free, options)):
        return long
    if not found:
        raise table.error(
            Message(
                f"no column is recognised as the time; the columns are {table.names}. Name it with ",
                Option("time"),
                ", or name a column for each readout, such as '168 h'. If those are not the "
                "column names, give ",
                Option("header_row"),
                " or ",
                Option("delimiter"),
            )
        )
    time = table.only_one(found, "the time", "time")
    if not options.names("value"):
        table = wide.by_level_or_unit(table, [one for one in free if one is not time]) or table
    return replace(table, roles={**table.roles, "time": table.require(time.name, "time")})


def _present(table: Table, options: Options) -> Table:
    """The table without its missing readings, and with the value among its ``roles``."""
    roles = columns.given_roles(table, options)
    columns.refuse_summaries(table, roles)
    labels = list(filter(may_name_units, roles.free(table)))
    value = roles.life.get("value") or columns.guess_value(table, roles, labels)
    is_missing = blanks(value)
    if is_missing.all():
        raise table.error(f"there are no readings in {value.name!r}")
    if n_missing := int(is_missing.sum()):
        rows = np.unique(table.row_numbers[is_missing]).tolist()
        listed = ", ".join(map(str, rows if len(rows) <= 10 else [*rows[:10], "..."]))
        table.notes.append(
            f"Skipped {counted(n_missing, 'missing reading')}, in {plural('row', len(rows))} {listed}."
        )
    present = table.rearranged({}, np.flatnonzero(~is_missing))
    twins = dict(zip(table.columns, present.columns, strict=True))
    present.roles = {
        role: twins[column] for role, column in {**table.roles, "value": value}.items()
    }
    present.samples = None if table.samples is None else table.samples[~is_missing]
    return present


def _read_table(table: Table, options: Options) -> LifeData:
    roles = columns.given_roles(table, options)
    columns.guess_flags(table, roles)
    if options.stress is None:
        # A voltage or a force that has a new value in every row was measured, and not set.
        headed = roles.headed(table, "stress")
        roles.stresses += [
            c for c in headed if c.header.names_temperature or not columns.is_measured(c)
        ]
        roles.stresses.sort(key=table.columns.index)
    reader = NumberReader(table, [*table.roles.values(), *roles.stresses], options.decimal)
    times = read_times(reader, wide.with_new_as_zero(roles.life["time"]))
    values, at_least, at_most = columns.read_values(roles, reader)
    filled = [columns.with_unaged_filled(column, times.values) for column in roles.stresses]
    stresses = [
        read_stress_column(table, c, reader, is_named=options.stress is not None) for c in filled
    ]
    settle_temperatures(table, stresses, options.temperature_unit)

    readings = Readings(table, times.values, values, [stress.values for stress in stresses])
    unit = _units(table, roles, readings, options)
    batch = _batches(table, roles, unit, times.values)
    columns.settle_the_rest(table, roles, options)
    y = make_degradation(times.values, values, unit, batch, at_least, at_most)
    X = pd.DataFrame({s.column.name: s.values for s in stresses}, index=pd.RangeIndex(len(y)))
    kind = "each of a destroyed unit" if unit is None else "repeated on the same units"
    layout = table.layouts[0] if table.layouts else "a row for each reading"
    reading = Reading(
        source=table.grid.source,
        kind=table.grid.kind,
        encoding=table.grid.encoding,
        delimiter=table.grid.delimiter,
        decimal=reader.decimal,
        header_row=table.header_row,
        layout=f"{layout}; readings {kind}",
        n_units=len(y) if unit is None else int(read_records(y).unit_numbers.max() + 1),
        n_failures=0,
        columns=_uses(table, roles, stresses, times.unit, {"lower": at_least, "upper": at_most}),
        ignored_columns={column.name: why for column, why in roles.ignored.items()},
        skipped_rows=dict(sorted(table.skipped.items())),
        time_unit=times.unit,
        stress_units={stress.column.name: stress.unit for stress in stresses},
        file_rows=tuple(table.row_numbers.tolist()),
        notes=tuple(dict.fromkeys(table.grid.notes + table.notes + table.warnings)),
        value=roles.life["value"].name,
    )
    return LifeData.with_units(X, y, reading)


def _units(table: Table, roles: Roles, readings: Readings, options: Options) -> Array | None:
    """Each reading's unit, or None if the measurements are destructive."""
    candidates = list(filter(may_name_units, roles.free(table)))
    is_repeated = options.destructive is False
    is_told = is_repeated or "unit" in roles.life or any(map(says_units, candidates))
    if options.destructive or (options.names("batch") and not is_told):
        roles.ignored |= dict.fromkeys(candidates, "labels")
        return None
    if table.samples is not None:
        return _units_by_row(table, roles, readings, candidates, is_repeated)
    found = roles.life.get("unit") or readings.unit_column(candidates, is_repeated)
    roles.ignored |= {
        one: "labels" for one in candidates if one is not found and says_replicates(one)
    }
    if found is None and is_repeated:
        raise table.error(
            Message("no column is recognised as naming the units. Name it with ", Option("unit"))
        )
    if found is None:
        return None
    roles.life["unit"] = found
    return readings.labels_in(found)


def _units_by_row(
    table: Table, roles: Roles, readings: Readings, candidates: list[Column], is_repeated: bool
) -> Array | None:
    """With a column for each readout, a row of the file is a unit, unless it is called a replicate."""
    rows = np.asarray(table.samples)
    roles.ignored |= dict.fromkeys(candidates, "labels")
    is_told = is_repeated or "unit" in roles.life
    if not is_told and any(map(says_replicates, candidates)):
        return None
    is_named = any(map(says_units, candidates))
    if not (is_told or is_named or readings.keep_their_places(rows)):
        table.warn(
            Message(
                "each row is read as one unit, measured again and again. If each reading "
                "destroyed a specimen, give ",
                Option("destructive", True),
            )
        )
    if "unit" in roles.life:
        return readings.labels_in(roles.life["unit"])
    for column in candidates:
        if len(column.cells) == len(set(rows)) and not column.is_blank.any():
            roles.life["unit"] = column
            del roles.ignored[column]
            return readings.labels_in(column)
    return np.array([f"row {number}" for number in table.row_numbers], dtype=object)


def _batches(table: Table, roles: Roles, unit: Array | None, times: Array) -> Array | None:
    """A column that nobody named gives the batches of units only if it puts several units in each."""
    for column in [*roles.free(table), *(c for c, why in roles.ignored.items() if why == "labels")]:
        is_shared = 1 < len(column.cells) < len(column.codes)
        is_shared &= unit is None or _holds_units(column, unit, times)
        if "batch" in column.header.words and is_shared and "batch" not in roles.life:
            roles.life["batch"] = column
            roles.ignored.pop(column, None)
    if "batch" not in roles.life:
        return None
    roles.life["batch"].refuse(roles.life["batch"].is_blank, "every row needs its batch")
    return np.array(roles.life["batch"].texts(), dtype=object)


def _holds_units(column: Column, unit: Array, times: Array) -> bool:
    """Each unit has one of its labels, or else each of its labels numbers its own units."""

    def n_distinct(*columns: Array) -> int:
        return int(label_rows(columns).max() + 1)

    n_units = n_distinct(unit, column.codes)
    are_renumbered = n_distinct(unit, times) < n_distinct(unit, times, column.codes)
    return len(column.cells) < n_units and (n_units == n_distinct(unit) or are_renumbered)


def _uses(
    table: Table,
    roles: Roles,
    stresses: list[StressColumn],
    time_unit: str | None,
    bounds: Mapping[str, Array],
) -> dict[str, str]:
    """What each column was used for, in words, by its header."""
    words = _USES | {"time": f"time under stress{f', in {time_unit}' if time_unit else ''}"}
    words["at_most"] = "1 marks an upper bound"
    for side, rows in bounds.items():
        if rows.any():
            words["value"] += f"; {rows.sum()} readings are only {side} bounds"
    if flags := roles.life.get("at_least"):
        words["at_least"] = f"{int(not columns.marks_exact(flags))} marks a lower bound"
        if not holds_numbers(flags):
            words["at_least"] = "whether a reading is exact, or only a bound"
    uses = {column.name: use for column, use in table.used.items()}
    uses |= {column.name: words[role] for role, column in roles.life.items()}
    return uses | {stress.column.name: stress.use for stress in stresses}
