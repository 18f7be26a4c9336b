"""What every likelihood of readings gives, whatever their errors and effects."""

from typing import NamedTuple, Protocol

import numpy as np

from skalt._typing import Array
from skalt.model.degradation.process import Process
from skalt.model.solver import Objective

SCALE_OF_A_READING = 30.0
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


def limits_of(process: Process) -> Array:
    limits = np.full(process.n_parameters, np.inf)
    for name in _LIMITS.keys() & set(process.names):
        limits[process.place(name)] = _LIMITS[name]
    return limits
