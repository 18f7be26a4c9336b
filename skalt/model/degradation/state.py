"""What a batch of parameter vectors makes of a test's readings, before any unit's effects are known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.model.degradation.process import Process, Values
from skalt.model.degradation.slopes import (
    BATCH,
    INITIAL,
    LOG_ROOT_TWO_PI,
    RATE,
    SPAN,
    Mean,
    mean_of,
)
from skalt.model.exposure import Exposure

SIGMA = "sigma"  # the log of a reading's own scatter, as one more variable


class Units(NamedTuple):
    """Each unit's factor on progress, initial value and span, and its batch's offset."""

    pace: Array
    initial: Array
    span: Array
    offset: Array | None

    def at(self, index: Any) -> "Units":
        offset = None if self.offset is None else self.offset[index]
        return Units(self.pace[index], self.initial[index], self.span[index], offset)


@dataclass
class State:
    """Every array has the members on its first axis. ``seen`` is on the scale where errors are normal."""

    process: Process
    theta: Array
    exposure: Exposure
    is_aged: Array  # (n_rows,)
    seen: Array  # (1 or n_members, n_rows)
    side: Array | None  # like ``seen``; see ``density_of``

    def __post_init__(self) -> None:
        process = self.process
        self.values: Values = process.values(self.theta)
        self.exponent, self.sigma = self.values.exponent[:, 0, 0], self.values.own_sigma[:, 0, 0]
        self.effects = (BATCH,) if process.has_batches else process.random
        moves = {
            RATE: True,
            INITIAL: "initial" in process.names,
            SPAN: process.span_name in process.names,
        }
        self.variables = [one for one in (*moves, BATCH) if moves.get(one) or one in self.effects]
        self.log_exposure = np.where(self.is_aged, self.exposure.log, 0.0)
        #: That of a unit with no effects: (n_members, n_rows).
        self.progress = (
            self.is_aged
            * process.unit_progress
            * np.exp(self.exponent[:, None] * self.log_exposure)
        )

    @property
    def is_exact(self) -> Array:
        """Whether a reading is a value, and not only a bound. Like ``seen``."""
        return np.ones((1, len(self.is_aged))) if self.side is None else 1.0 * (self.side == 0)

    @property
    def log_constants(self) -> Array:
        """What each row's log-likelihood lacks of the density of its residual."""
        constant = np.log(self.sigma)[:, None] + LOG_ROOT_TWO_PI
        if self.process.is_relative:  # the likelihood is of the value, and not of its log
            constant = constant + self.seen
        return np.asarray(self.is_exact * constant)

    def units(self, standard: Array) -> Units:
        """From standard effects, of shape (n_members, ..., n_effects)."""
        shape = (-1, *[1] * (standard.ndim - 2))
        own: dict[str, Array] = {}
        if self.effects:
            flat = standard.reshape(len(standard), -1, standard.shape[-1])
            moved = (flat @ self.values.factor.swapaxes(1, 2)).reshape(standard.shape)
            own = dict(zip(self.effects, np.moveaxis(moved, -1, 0), strict=True))
        nothing = np.zeros(standard.shape[:-1])
        return Units(
            np.exp(self.exponent.reshape(shape) * own.get(RATE, nothing)),
            self.values.initial.reshape(shape) + own.get(INITIAL, nothing),
            self.values.span.reshape(shape) * np.exp(own.get(SPAN, nothing)),
            own.get(BATCH),
        )

    def value(self, progress: Array, units: Units) -> Array:
        """The mean alone, which is far quicker."""
        process, (pace, initial, span, offset) = self.process, units
        value = process.transformed(
            process.path.value(pace * progress, initial, span, process.direction)
        )
        return value if offset is None else value + offset

    def mean(self, progress: Array, units: Units) -> Mean:
        found = mean_of(
            self.process, units.pace * progress, units.initial, units.span, self.variables
        )
        if units.offset is None:
            return found
        return Mean(found.value + units.offset, found.first | {BATCH: np.ones(1)}, found.second)

    # How the variables depend on the parameters.

    @cached_property
    def features(self) -> Array:
        """What the log of progress takes from each row: (n_members, n_rows, n_columns + 1)."""
        found = np.empty((*self.log_exposure.shape, self.process.n_columns + 1))
        found[..., :-1], found[..., -1] = self.exposure.mean.swapaxes(1, 2), self.log_exposure
        return found

    @cached_property
    def by_features(self) -> Array:
        """What turns those into its gradient: (n_members, n_columns + 1, n_parameters)."""
        return np.asarray(self.exponent[:, None, None] * self.process.by_features)

    @cached_property
    def by_effects(self) -> Array:
        """The slopes of the variables, and of log sigma: (n_members, n_variables + 1, n_effects)."""
        is_its_own = np.equal.outer([*self.variables, SIGMA], np.array(self.effects, dtype=str))
        found = is_its_own * np.ones((len(self.theta), 1, 1))
        found[:, 0] *= self.exponent[:, None]
        return np.asarray(found)

    @cached_property
    def factor_slopes(self) -> Array:
        """The gradient of the effects' factor: (n_members, n_effects, n_effects, n_parameters)."""
        process, size = self.process, len(self.effects)
        found = np.zeros((len(self.theta), size, size, process.n_parameters))
        if process.has_batches:
            found[..., process.place(SIGMA)] = self.values.factor
            found[..., process.place("batch_share")] = self.values.own_sigma**2 / self.values.sigma
        elif size:
            rows, columns = np.tril_indices(size)
            found[:, rows, columns, process.factor_places] = process.effect_sizes[rows]
        return found

    def gradients(self, standard: Array, drift: Array | None = None) -> Array:
        """Of each variable, and last of log sigma, less what progress takes from the row.

        ``standard`` has shape (n_members, n_groups, n_nodes, n_effects), and moves with the parameters at
        the rate ``drift``, (n_members, n_groups, n_effects, n_parameters). The result has the first three
        of those axes, then the variable and the parameter.
        """
        n_members, size = len(self.theta), len(self.effects)
        fixed = np.zeros((n_members, len(self.variables) + 1, self.process.n_parameters))
        for place, name in enumerate(self.variables):
            fixed[:, place] = self.process.fixed_gradients.get(name, 0.0)
        fixed[:, -1] = self.process.unit_vector(SIGMA)
        if self.process.has_batches:
            share = self.values.factor[:, 0] / self.values.sigma[:, 0]
            fixed[:, -1] -= share * self.process.unit_vector("batch_share")
        by_standard = self.by_effects @ self.values.factor
        # The gradients are linear in the standard effects.
        slopes = np.einsum("mve,mecp->mcvp", self.by_effects, self.factor_slopes)
        slopes[:, :, 0] += by_standard[:, 0, :, None] * self.process.unit_vector("exponent")
        moved = standard.reshape(n_members, -1, size) @ slopes.reshape(n_members, size, -1)
        centre = fixed[:, None] if drift is None else fixed[:, None] + by_standard[:, None] @ drift
        return np.asarray(moved.reshape(*standard.shape[:3], *fixed.shape[1:]) + centre[:, :, None])
