"""A test without one of its levels, or without what came after some time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.data.profiles import StressProfile, is_log, origin_of
from skalt.data.records import Records
from skalt.data.stress import Stress, take_rows

_FEW_LEVELS = 12
_APART = 0.05  # as a part of the tested range


class Part(NamedTuple):
    """Some of a test, and the places of its rows in the whole."""

    X: Any
    records: Records
    rows: Array


class Level(NamedTuple):
    """Values for some columns, by their places; or else the name of a profile."""

    cells: Mapping[int, Any]
    profile: str = ""

    def reached_at(self, stress: Stress) -> Array:
        """When each row came to this level: 0 if it began there, and infinity if it never did."""
        times, stress = np.empty(len(stress)), at_nominal_levels(stress)
        for rows in stress.level_rows():
            cells = stress.cells(rows[0])
            if self.cells:
                times[rows] = max(_start_of(cells[c], value) for c, value in self.cells.items())
            else:
                times[rows] = 0.0 if self.profile in map(profile_name, cells) else np.inf
        return times


def at_nominal_levels(stress: Stress) -> Stress:
    """Where each unit has its own measured stress, close to one of a few levels: those levels."""
    values = stress.values.copy()
    for column in values.T if not stress.varies else ():
        distinct, places = np.unique(column, return_inverse=True)
        groups = np.append(0, np.cumsum(np.diff(distinct) > _APART * np.ptp(distinct)))
        by_group = pd.Series(distinct).groupby(groups)
        widest = (by_group.max() - by_group.min()).max()
        if len(distinct) > _FEW_LEVELS and widest < 2 * _APART * np.ptp(distinct):
            column[:] = np.array([float(f"{one:.3g}") for one in by_group.median()])[groups[places]]
    return replace(stress, values=values)


def profile_name(cell: Any) -> str:
    """What the file calls a profile; empty for any other cell."""
    origin = origin_of(cell) if isinstance(cell, StressProfile) else None
    return origin.name if origin else ""


def are_steps(cell: Any) -> bool:
    return isinstance(cell, StressProfile) and cell.kind == "steps" and not is_log(cell)


def cut_at(X: Any, records: Records, ends: Array) -> Part:
    """The test as it stood at each row's end. Rows of which nothing was known by then are dropped."""
    if records.are_measurements:
        rows = np.flatnonzero((records.lower <= ends) & (ends > 0))
        return Part(take_rows(X, rows), records.take(rows), rows)
    is_later = records.last_seen > ends
    lower = np.where(is_later, np.minimum(records.lower, ends), records.lower)
    records = replace(records, lower=lower, upper=np.where(is_later, np.inf, records.upper))
    rows = np.flatnonzero(~is_later | (lower > (0 if records.entry is None else records.entry)))
    return Part(*with_other_times(take_rows(X, rows), records.take(rows)), rows)


def with_other_times(X: Any, records: Records) -> tuple[Any, Records]:
    """Times that are not the file's own would be taken for ones in another unit, unless this is said."""
    anywhere: Any = {"time_range": (0.0, np.inf)}
    if isinstance(X, pd.DataFrame) and X.attrs:
        X = X.copy()
        X.attrs |= anywhere
    return X, replace(records, attrs=records.attrs and {**records.attrs, **anywhere})


def _start_of(cell: Any, value: Any) -> float:
    steps = zip(cell.starts, cell.levels, strict=True) if are_steps(cell) else [(0.0, cell)]
    return next((start for start, level in steps if _is_same(level, value)), np.inf)


def _is_same(cell: Any, value: Any) -> bool:
    if isinstance(cell, float) and isinstance(value, float):
        return bool(np.isclose(cell, value, rtol=1e-6, atol=0))  # a unit may have been converted
    return bool(cell == value)
