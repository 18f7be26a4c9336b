"""The stages in turn, for each sheet of a test."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.words import fold
from skalt.lab_files.account import PLAIN_LAYOUT, LifeData, Reading, describe_form, describe_skipped
from skalt.lab_files.cells.opening import LabFile
from skalt.lab_files.columns.life_columns import read_lives
from skalt.lab_files.columns.numeric import NumberReader
from skalt.lab_files.columns.readings import refuse_readings_by_readout
from skalt.lab_files.columns.roles import STATUS_ROLES, Roles, assign_roles
from skalt.lab_files.columns.stress_columns import (
    StressColumn,
    read_stress_column,
    settle_temperatures,
)
from skalt.lab_files.layouts import tidy
from skalt.lab_files.measurements.wide import header_of_times
from skalt.lab_files.options import Options, as_tuple
from skalt.lab_files.profiles.reader import ProfileStresses, read_profiles
from skalt.lab_files.profiles.wide import by_oven
from skalt.lab_files.sheets import stacked, tables_in
from skalt.lab_files.tables.finding import find_table
from skalt.lab_files.tables.table import Table
from skalt.lab_files.vocabulary import LABEL_WORDS, SERIAL_WORDS

_USES = {
    "time": "time",
    "upper": "readout at which the unit was found failed; none for a survivor",
    "entry": "age at entry",
    "latest": "latest age at which a failure would have been seen",
    "truncation": "age before or after which a failure would not have been seen",
    "truncation side": "which of those it is",
    "count": "number of units",
    "mode": "failure mode",
    "profile": "name of the stress profile",
    "start": "start of each step, or time of each point",
    "end": "end of each step",
    "duration": "length of each step",
    "stamp": "date and time of each reading",
    "clock": "time of day of each reading",
    "kind": "kind of profile",
}


def read_test(
    file: LabFile, profile_file: LabFile, options: Options, bad_rows: Mapping[str, Collection[int]]
) -> tuple[LifeData, list[str]]:
    """The data and the warnings. ``bad_rows`` are left out, by the source that they are in."""
    shares_file, stress = profile_file is file, options.stress or ()
    grids = file.grids(options, "sheet", as_tuple(options.profile_sheet) if shares_file else ())
    try:
        tables = tables_in(grids, options, bad_rows)
    except ValueError:
        # Times alone over columns of readings are no header of lives.
        if row := header_of_times(grids[0]):
            table = find_table(grids[0], [], header_row=row)
            refuse_readings_by_readout(table, table.columns)
        raise
    taken = [grid.sheet or "" for grid in grids] if shares_file else []
    parts, cautions = [], []
    for table in tables:
        profile_table, tidied, own = None, tidy(table, options), options
        if options.has_profiles:
            (grid,) = profile_file.grids(options, "profile_sheet", taken)
            profile_table = find_table(grid, [*as_tuple(options.profile_time), *stress])
            profile_table, own = by_oven(profile_table, tidied, options)
        parts.append(_read_table(tidied, profile_table, own))
        cautions += table.warnings + (profile_table.warnings if profile_table else [])
    data = parts[0] if len(parts) == 1 else stacked(file.name, tables, parts)
    return data, list(dict.fromkeys(cautions))


def _read_table(table: Table, profile_table: Table | None, options: Options) -> LifeData:
    roles = assign_roles(table, options, profile_table)
    with_numbers = ("time", "upper", "entry", "latest", "truncation", "count")
    numeric = [roles.life[role] for role in with_numbers if role in roles.life]
    reader = NumberReader(table, [*numeric, *roles.stresses], options.decimal)
    lives = read_lives(table, roles, reader, options)
    is_named = options.stress is not None
    stresses = [read_stress_column(table, c, reader, is_named=is_named) for c in roles.stresses]

    time_unit = lives.time_unit
    notes = table.grid.notes + table.notes
    if profile_table is not None:
        profiles = read_profiles(profile_table, table, roles, lives, options)
        stresses = _join_stresses(table, stresses, profiles, options)
        time_unit = profiles.time_unit
        notes += _profile_notes(profiles)
    if len(reader.marks_used) > 1:
        notes.append("Some columns have decimal points and others decimal commas.")
    settle_temperatures(table, stresses, options.temperature_unit)

    # A row of units that were dead on arrival has no life to give.
    rows = np.flatnonzero(lives.dead == 0)
    y, stress_units = lives.y[rows], {stress.column.name: stress.unit for stress in stresses}
    X = pd.DataFrame({s.column.name: s.values[rows] for s in stresses}, index=pd.RangeIndex(len(y)))
    if n_dead := int(lives.dead.sum()):
        total, verb = n_dead + int(y["count"].sum()), "was" if n_dead == 1 else "were"
        table.warn(
            f"{n_dead} of the {total} units {verb} dead on arrival. They are counted apart, and life "
            "is that of the others"
        )
    uses = _column_uses(roles, stresses, time_unit, lives.status_account)
    cautions = table.warnings + (profile_table.warnings if profile_table else [])
    reading = Reading(
        source=table.grid.source,
        kind=table.grid.kind,
        encoding=table.grid.encoding,
        delimiter=table.grid.delimiter,
        decimal=reader.decimal,
        header_row=table.header_row,
        layout=", with ".join(table.layouts) or PLAIN_LAYOUT,
        n_units=int(y["count"].sum()),
        n_failures=int(y["count"][y["event"]].sum()),
        columns={column.name: use for column, use in table.used.items()} | uses,
        ignored_columns={
            column.name: why for column, why in roles.ignored.items() if column not in table.used
        },
        skipped_rows=dict(sorted(table.skipped.items())),
        time_unit=time_unit,
        stress_units=stress_units,
        file_rows=tuple(table.row_numbers[rows].tolist()),
        notes=tuple(dict.fromkeys(notes + cautions)),
        n_dead_on_arrival=n_dead,
        serial_numbers=_serial_numbers(roles, rows),
    )
    return LifeData.with_units(X, y, reading)


def _serial_numbers(roles: Roles, rows: Array) -> tuple[str, ...]:
    """From the first column that was left out, and that is named as a unit's own label."""
    for column in roles.ignored:
        words = set(column.header.words)
        if words & SERIAL_WORDS and not words & (LABEL_WORDS - SERIAL_WORDS):
            # A workbook holds a whole number as a float.
            labels = [str(cell).removesuffix(".0") for cell in column.cells]
            return tuple(column.by_row(labels, object)[rows].tolist())
    return ()


def _join_stresses(
    table: Table, constant: list[StressColumn], profiles: ProfileStresses, options: Options
) -> list[StressColumn]:
    """The stresses of both tables, in the order that the options give or else profiles first."""
    varying_names = {fold(stress.column.name) for stress in profiles.stresses}
    for stress in constant:
        if fold(name := stress.column.name) in varying_names:
            raise table.error(
                Message(
                    f"the stress {name!r} is also in the profiles. Give ",
                    Option("ignore", name),
                    " to use the profiles alone",
                )
            )
    if options.stress is None:
        return profiles.stresses + constant
    by_column = {stress.column: stress for stress in profiles.stresses + constant}
    named = [profiles.table.find(name) or table.require(name, "stress") for name in options.stress]
    return [by_column[column] for column in dict.fromkeys([*named, *by_column])]


def _column_uses(
    roles: Roles, stresses: list[StressColumn], time_unit: str | None, status: str
) -> dict[str, str]:
    """What each column was used for, in words, by its header."""
    uses: dict[str, str] = {}
    for role, column in roles.life.items():
        use = f"status ({status})" if role in STATUS_ROLES else _USES[role]
        if role == "time":
            use = "last readout passed" if "upper" in roles.life else use
            use += f", in {time_unit}" if time_unit else ""
        uses[column.name] = f"{uses[column.name]} and {use}" if column.name in uses else use
    for stress in stresses:
        if stress.column in roles.stresses:
            uses[stress.column.name] = stress.use
    return uses


def _profile_notes(profiles: ProfileStresses) -> list[str]:
    """The account of how the table of profiles was read."""
    table, grid, roles = profiles.table, profiles.table.grid, profiles.roles
    form = describe_form(
        grid.kind, grid.encoding, grid.delimiter, profiles.decimal, table.header_row
    )
    uses = _column_uses(roles, profiles.stresses, None, "")
    return [
        f"Profiles from {grid.source}: {form}.",
        *(f"Profile column {name!r}: {use}." for name, use in uses.items()),
        *(f"Ignored profile column {c.name!r} ({why})." for c, why in roles.ignored.items()),
        *(f"Skipped in the profiles: {rows}." for rows in describe_skipped(table.skipped)),
        *grid.notes,
        *table.notes,
    ]
