"""A second table that gives stress over time, matched to the units that followed it."""

from dataclasses import dataclass

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.life import read_records
from skalt.data.profiles import Origin, StressProfile, are_readings, with_origin
from skalt.lab_files.columns.life_columns import Lives, common_time_unit, read_times
from skalt.lab_files.columns.numeric import NumberReader
from skalt.lab_files.columns.roles import Roles
from skalt.lab_files.columns.stress_columns import StressColumn
from skalt.lab_files.options import Options
from skalt.lab_files.profiles.logs import (
    OUT_OF_ORDER,
    Series,
    in_order,
    read_readings,
    read_stamps,
    start_dates,
)
from skalt.lab_files.profiles.roles import (
    KIND_BY_WORD,
    TIME_ROLES,
    assign_profile_roles,
    match_names,
)
from skalt.lab_files.tables.table import Column, Dates, Table

_KIND_ACCOUNTS = {
    "steps": "steps, the last one held",
    "linear": "straight lines between the points, the last level held",
    "cycle": "a repeating cycle",
}
# Times that differ by less than this fraction are the same but for rounding.
_TIME_TOLERANCE = 1e-9


@dataclass(frozen=True)
class ProfileStresses:
    """The columns of ``X`` that a profile table gives, and how that table was read."""

    stresses: list[StressColumn]
    table: Table
    roles: Roles
    time_unit: str | None
    decimal: str | None


def read_profiles(
    table: Table, life_table: Table, life_roles: Roles, lives: Lives, options: Options
) -> ProfileStresses:
    """Build each profile in ``table``, and give it to the rows of ``life_table`` that name it."""
    roles = assign_profile_roles(table, life_table, options)
    time_columns = {role: roles.life[role] for role in TIME_ROLES if role in roles.life}
    reader = NumberReader(table, [*time_columns.values(), *roles.stresses], options.decimal)
    given = {
        role: read_times(
            reader, column, blank=np.inf if role != "start" and "start" in time_columns else None
        )
        for role, column in time_columns.items()
    }
    time_units = {time_columns[role]: times.unit for role, times in given.items()}
    time_unit = common_time_unit({lives.time_column: lives.time_unit} | time_units)
    all_times = {role: given[role].values for role in given}
    last_seen = read_records(lives.y).last_seen
    began = np.zeros(len(last_seen))
    if "stamp" in roles.life:
        all_times["start"], began = read_stamps(table, roles, life_table, lives, options)
    is_points = all_times.keys() == {"start"}
    levels = [read_readings(reader, column, is_points) for column in roles.stresses]
    names, followed = match_names(table, roles, life_table, life_roles)

    stresses = [
        StressColumn(column, np.empty(len(last_seen), dtype=object), level.unit)
        for column, level in zip(roles.stresses, levels, strict=True)
    ]
    for name in dict.fromkeys(names.tolist()):
        rows, followers = np.flatnonzero(names == name), np.flatnonzero(followed == name)
        label = f"Profile {name!r}" if name else "The profile"
        kind = _profile_kind(roles.life.get("kind"), names == name, options)
        first = levels[0].values[rows]
        is_logged = is_points and kind != "cycle"
        is_logged &= "stamp" in roles.life or are_readings(first[np.isfinite(first)])
        if is_logged:
            rows = in_order(table, roles, rows, all_times["start"], time_unit, label)
            starts, end = all_times["start"][rows], np.inf
        else:
            times = {role: all_times[role][rows] for role in all_times}
            starts, end = _step_times(table, roles, names == name, times, kind)
        if not len(followers):
            table.notes.append(f"{label} is followed by no unit.")
            continue
        table.notes.append(f"{label} has {len(rows)} rows, read as {_KIND_ACCOUNTS[kind]}.")
        longest = last_seen[followers].max()
        if kind != "cycle" and longest > end * (1 + _TIME_TOLERANCE):
            table.warn(
                Message(
                    f"{label} ends at {end:g}, but a unit was on test until {longest:g}. Its last "
                    "level is held; if it repeats, give ",
                    Option("profile_kind", "cycle"),
                )
            )
        if is_logged and "stamp" not in roles.life:
            _warn_of_staggered_starts(table, start_dates(life_table, options), followers, label)
        for stress, level in zip(stresses, levels, strict=True):
            series = Series(starts, level.values[rows], table.row_numbers[rows])
            series = series.without_missing(table, stress.column, label, is_logged)
            for start in np.unique(began[followers]).tolist():
                units = followers[began[followers] == start]
                part = series.from_time(start, last_seen[units].max(), kind == "linear")
                profile = _build_profile(kind, part.times, end, part.levels)
                stress.values[units] = with_origin(
                    profile, Origin(table.grid.source, name, part.rows)
                )
            if is_logged:
                series.require_start(life_table, lives, followers, began, label)
    return ProfileStresses(stresses, table, roles, time_unit, reader.decimal)


def _warn_of_staggered_starts(
    table: Table, started: Dates | None, units: Array, label: str
) -> None:
    if started is not None and len(set(started.texts[units])) > 1:
        table.warn(
            f"{label} has no timestamps, so every unit is taken to start when it does. But the units "
            f"have different dates in {started.column.name!r}. Give the log its timestamps"
        )


def _profile_kind(column: Column | None, rows: Array, options: Options) -> str:
    """The kind of the profile in ``rows``: by the option, or the kind column, or else steps."""
    if options.profile_kind is not None or column is None:
        return options.profile_kind or "steps"
    words = column.by_row(column.words(), str)
    kinds = column.by_row([KIND_BY_WORD.get(word, "") for word in column.words()], str)
    column.refuse(rows & (words != "") & (kinds == ""), "the kinds are steps, linear and cycle")
    kind = str(next(filter(None, kinds[rows]), "steps"))
    column.refuse(
        rows & (kinds != "") & (kinds != kind),
        f"this profile began as {kind!r}, and has one kind throughout. In a linear profile, a hold "
        "is two points at the same level",
    )
    return kind


def _step_times(
    table: Table, roles: Roles, rows: Array, times: dict[str, Array], kind: str
) -> tuple[Array, float]:
    """When each of one profile's rows starts, and when the last ends (inf if not stated).

    ``rows`` marks the profile's rows in the table, and ``times`` holds their times by role.
    """

    def refuse(role: str, bad: Array, problem: str) -> None:
        in_table = np.zeros(len(rows), dtype=bool)
        in_table[rows] = bad
        (roles.life.get(role) or roles.life["stamp"]).refuse(in_table, problem)

    if kind == "linear" and times.keys() != {"start"}:
        raise table.error(
            "a linear profile is a list of points, each a time and a level; it has no column of "
            "ends or durations"
        )
    if "duration" in times:
        refuse("duration", times["duration"] == 0, "a duration must be positive")
        # Rounded so that 0.1 + 0.7 meets a failure recorded at 0.8.
        sums = [float(f"{total:.13g}") for total in np.cumsum(times["duration"])]
        times = times | {"duration": np.array(sums)}
    if "end" in times:
        refuse("end", ~(times["end"] > np.append(0.0, times["end"][:-1])), OUT_OF_ORDER)
    ends = {role: times[role] for role in ("end", "duration") if role in times}
    starts = times["start"] if "start" in times else np.append(0.0, next(iter(ends.values()))[:-1])
    if "start" in times:
        refuse(
            "start",
            (np.arange(len(starts)) == 0) & (starts != 0),
            "a profile starts at 0. If these are the steps' ends or lengths, call the column "
            "'end' or 'duration'",
        )
        refuse("start", np.diff(starts, prepend=-1.0) <= 0, OUT_OF_ORDER)
    end = min((float(values[-1]) for values in ends.values()), default=np.inf)
    for role, values in ends.items():
        gaps = ~np.isclose(values, np.append(starts[1:], end), rtol=_TIME_TOLERANCE, atol=0)
        refuse(role, gaps | (values <= starts), "a step must end where the next one starts")
    if kind == "cycle" and np.isinf(end):
        raise table.error(
            "a cycle needs the length of its last step too. Give each step a 'duration' or an 'end'"
        )
    return starts, end


def _build_profile(kind: str, starts: Array, end: float, levels: Array) -> StressProfile:
    if kind == "cycle":
        return StressProfile.cycle(np.diff(starts, append=end), levels)
    if kind == "linear":
        return StressProfile.piecewise_linear(starts, levels)
    return StressProfile.steps(starts, levels)
