"""What every likelihood of readings gives, whatever their errors and effects."""

from typing import NamedTuple, Protocol

import numpy as np

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.model.degradation.process import Process
from skalt.model.solver import Objective

#: The solver's tolerance is in proportion to an objective's scale, to which each reading adds this.
SCALE_OF_A_READING = 30.0
# A parameter of more than this size is taken to be running to the end of its range.
_LIMITS = {
    "asymptote": 12.0,
    "order": 200.0,
    "exponent": 4.0,
    "sigma": 30.0,
    "batch_share": 12.0,
    "start_sd": 30.0,
}


class FittedUnits(NamedTuple):
    """What one ``theta`` makes of each unit, and of each reading. Rows are places in the user's data."""

    first_rows: Array
    effects: Array  # (n_units, n_effects): those that suit each unit best
    rows: Array
    residuals: Array  # each reading less its own unit's path, in standard deviations


class OfReadings(Objective, Protocol):
    """A *group* is a set of rows that is independent of all others: a batch, a unit or one row."""

    first_rows: Array  # of each group
    last_peaks: Array | None  # where the search for each group's best effects starts

    def group_terms(self, theta: Array) -> tuple[Array, Array]:
        """Each group's log-likelihood and score: (n_members, n_groups), (n_members, size, n_groups)."""

    def fitted_units(self, theta: Array) -> FittedUnits:
        """For one ``theta``."""


def in_groups(data: Measurements) -> tuple[Array, Array]:
    """The rows that are present, group by group, and which of them is a group's first."""
    present = _present(data)
    rows = present[np.argsort(data.groups[present], kind="stable")]
    return rows, np.diff(data.groups[rows], prepend=-1) != 0


def in_order(data: Measurements) -> tuple[Array, Array]:
    """The rows that are present, unit by unit and in time, and which of them is a unit's first."""
    present = _present(data)
    rows = present[np.lexsort((data.lower[present], data.unit_numbers[present]))]
    return rows, np.diff(data.unit_numbers[rows], prepend=-1) != 0


def _present(data: Measurements) -> Array:
    return np.flatnonzero(np.atleast_2d(data.count).any(axis=0))


def limits_of(process: Process) -> Array:
    limits = np.full(process.n_parameters, np.inf)
    for name in _LIMITS.keys() & set(process.names):
        limits[process.place(name)] = _LIMITS[name]
    return limits
