"""The exposure that a unit of a new lot can bear: its own draw, plus its lot's."""

from functools import cached_property

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.distributions.base import Distribution, from_smaller_tail

# The average over lots is by the trapezoid rule, out to this many standard deviations. Its step is a
# share of the lots' scatter, or of the units' own where that is less.
_REACH, _OF_THE_LOTS, _OF_THE_UNITS, _MOST_STEPS = 9.0, 0.6, 0.7, 2000
# A distribution is taken to be steepest between these two log survivals.
_STEEP = np.log([0.05, 0.01])
_MAX_STEPS, _SETTLED = 40, 1e-11


class NewLot:
    """``shapes`` are the distribution's, and ``sd`` that of the lots' draws. They broadcast with u."""

    def __init__(self, distribution: Distribution, shapes: Array, sd: Array) -> None:
        self._is_plain = distribution.name == "lognormal" or not sd.any()
        if distribution.name == "lognormal":
            shapes = np.log(np.hypot(np.exp(shapes), sd))
        self._distribution, self._shapes, self._sd = distribution, shapes, sd

    def log_survival(self, u: Array) -> Array:
        if self._is_plain:
            return self._distribution.log_survival_value(u, self._shapes)
        each = self._distribution.log_survival_value(*self._in_each_lot(u))
        failed = -np.expm1(each) @ np.exp(self._nodes[1])
        return from_smaller_tail(failed, self._log_average(each))

    def log_density(self, u: Array) -> Array:
        if self._is_plain:
            return self._distribution.log_density_value(u, self._shapes)
        return self._log_average(self._distribution.log_density_value(*self._in_each_lot(u)))

    @np.errstate(all="ignore")
    def inverse_survival(self, log_survival: Array) -> Array:
        """By Newton's method on the log of the cumulative hazard, which is about straight."""
        own = self._distribution.inverse_survival(log_survival, self._shapes)
        if self._is_plain:
            return np.asarray(own + 0 * self._sd)
        median = self._distribution.inverse_survival(np.log([0.5]), self._shapes)
        score = -special.ndtri_exp(log_survival)
        u = median + np.copysign(np.hypot(own - median, score * self._sd), score)
        longest = 1 + np.abs(u - median) / 2
        for _ in range(_MAX_STEPS):
            reached = self.log_survival(u)
            step = np.log(log_survival / reached) * -reached * np.exp(reached - self.log_density(u))
            step = np.where(np.isfinite(step), np.clip(step, -longest, longest), 0.0)
            u = u + step
            if (np.abs(step) < _SETTLED).all():
                break
        return np.asarray(u)

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        """Standard draws, and their log weights."""
        early, late = (
            self._distribution.inverse_survival(np.array([one]), self._shapes) for one in _STEEP
        )
        ratio = self._sd * np.ptp(special.ndtri_exp(_STEEP)) / (late - early)
        most = np.max(ratio, initial=0.0, where=np.isfinite(ratio))
        n_steps = int(min(_REACH * max(1 / _OF_THE_LOTS, most / _OF_THE_UNITS), _MOST_STEPS))
        draws = np.linspace(-_REACH, _REACH, 2 * n_steps + 1)
        return draws, special.log_softmax(-(draws**2) / 2)

    def _in_each_lot(self, u: Array) -> tuple[Array, Array]:
        return u[..., None] - self._sd[..., None] * self._nodes[0], self._shapes[..., None]

    def _log_average(self, logs: Array) -> Array:
        logs = logs + self._nodes[1]
        most = logs.max(axis=-1)
        return np.asarray(most + np.log(np.exp(logs - most[..., None]).sum(axis=-1)))
