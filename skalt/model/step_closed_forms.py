"""Closed-form estimators for exponential step-stress tests (Kou et al., 2017).

When a failure ends each step, the time on test in step i over its mean life is Gamma(r_i), whatever
the parameters. Everything here follows from that.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special
from scipy.optimize import brentq

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.model.exposure_model import ExposureModel

#: How many times its weight each estimator adds to a step's failures; the sum must stay positive.
WEIGHT_MULTIPLE = {"blue": 0, "unbiased": 1, "mmse": 2}
# A sum within this part of the failures is zero but for rounding.
_ZERO_SUM = 1e-9
_MAX_SUSPECTS = 5  # estimates that are compared with their bounds, the most biased first

#: The warning for an estimate outside its own bounds.
BIASED_TOO_FAR = Message(
    "The estimate lies outside its own bounds. The estimator is biased on purpose, and too much "
    "so for these few failures and this distance from the test. Go by the bounds, or use ",
    Option("estimator", "blue"),
    " or 'mle'.",
)


@dataclass(frozen=True)
class ClosedFormModel(ExposureModel):
    """The best linear unbiased line of log life, with each prediction corrected by a factor.

    With T the time on test in a step and r its failures, log T - digamma(r) is unbiased for log mean
    life, with variance trigamma(r). The line is the weighted least squares through those values.

    Let M(k) be the k-th moment of the line's estimate of life over the truth. The factor is 1 for
    "blue", 1 / M(1) for "unbiased", and M(1) / M(2) for "mmse", the least mean squared error.
    The methods' ``weights`` are those of ``step_weights``.
    """

    estimator: str = "blue"
    levels: Array = field(default_factory=lambda: np.empty(0))  # (n_steps,)
    n_failures: Array = field(default_factory=lambda: np.empty((1, 0)))  # (n_members, n_steps)

    @cached_property
    def _regression(self) -> tuple[Array, Array]:
        """The covariance and the projection of the least squares; zeta(2, r) is trigamma(r)."""
        columns = self.design.columns(self.levels[:, None])
        weighted = columns / special.zeta(2, self.n_failures)[:, None]
        covariance = np.linalg.inv(weighted @ columns.T)
        return covariance, covariance @ weighted

    @property
    def covariance(self) -> Array:
        """The exact covariance of the line: (n_members, n_parameters, n_parameters)."""
        return self._regression[0]

    @property
    def projection(self) -> Array:
        """The weight of each step in each parameter: (n_members, n_parameters, n_steps)."""
        return self._regression[1]

    def line(self, time_on_test: Array) -> Array:
        """The line's parameters, (n_members, n_parameters), from each step's time on test."""
        offset = self.design.offset(self.levels[:, None])
        responses = np.log(time_on_test) - special.digamma(self.n_failures)
        responses = responses if offset is None else responses - offset
        return np.asarray((self.projection @ responses[..., None])[..., 0])

    def step_weights(self, points: Array) -> Array:
        """The weights D of the steps in log life at each point: (n_members, n_points, n_steps)."""
        return np.asarray(self.design.columns(points).T @ self.projection)

    def lacking(self, weights: Array) -> Array:
        """Which steps have too few failures for the estimator to exist."""
        return ~self._has_moment(weights, WEIGHT_MULTIPLE[self.estimator])

    def _has_moment(self, weights: Array, power: int) -> Array:
        """Which steps have enough failures for this moment of the line's estimate to exist."""
        n_failures = self.n_failures[:, None]
        return np.asarray(n_failures + power * weights > _ZERO_SUM * n_failures)

    def log_factor(self, weights: Array) -> Array:
        """The log of the estimator over the line; NaN where it does not exist."""
        multiple = WEIGHT_MULTIPLE[self.estimator]
        if not multiple:
            return np.zeros(weights.shape[:-1])
        factor = self._log_moment(weights, multiple - 1) - self._log_moment(weights, multiple)
        return np.where(self.lacking(weights).any(axis=-1), np.nan, factor)

    def relative_moments(self, weights: Array) -> tuple[Array, Array]:
        """The mean and the mean square of the estimator over the truth; inf where there is none."""
        factor, moments = self.log_factor(weights), []
        for power in (1, 2):
            exists = self._has_moment(weights, power).all(axis=-1)
            log_moment = power * factor + self._log_moment(weights, power)
            moments.append(np.where(exists, np.exp(log_moment), np.inf))
        return moments[0], moments[1]

    def is_outside_bounds(self, weights: Array) -> bool:
        """Whether any estimate of one test lies outside the exact two-sided 95% bounds."""
        n_failures, factors = self.n_failures[0], self.log_factor(weights)[0]
        spreads = np.sqrt(weights[0] ** 2 @ special.zeta(2, n_failures))
        # Those bounds are over one standard deviation out, so most factors need no quantile.
        suspects = np.flatnonzero(np.abs(factors) > spreads)
        for row in suspects[np.unique(factors[suspects], return_index=True)[1][:_MAX_SUSPECTS]]:
            low, high = (error_quantile(weights[0, row], n_failures, p) for p in (0.025, 0.975))
            if not low <= -factors[row] <= high:
                return True
        return False

    def _log_moment(self, weights: Array, power: int) -> Array:
        """The log of a moment of the line's estimate over the truth."""
        r, shift = self.n_failures[:, None], power * weights
        terms = special.gammaln(np.maximum(r + shift, 1e-300)) - special.gammaln(r)
        return np.asarray((terms - shift * special.digamma(r)).sum(axis=-1))

    def log_scale(self, theta: Array, points: Array) -> Array:
        line = super().log_scale(theta, points)
        return np.asarray(line + self.log_factor(self.step_weights(points)))

    def log_exposure(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        return np.asarray(np.log(times) - self.steady_log_scale(theta, stress))

    def log_failure_rate(self, theta: Array, stress: Stress, times: Array) -> Array:
        """The rate has a factor of its own, so it is not the reciprocal of the mean life."""
        line = super().log_scale

        def log_rates(points: Array) -> Array:
            return np.asarray(self.log_factor(-self.step_weights(points)) - line(theta, points))

        return np.asarray(stress.over_time(log_rates) * np.ones_like(times))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        return np.asarray(np.exp(-self.steady_log_scale(theta, stress)) * np.ones_like(times))


def error_quantile(weights: Array, n_failures: Array, probability: float) -> float:
    """A quantile of the line's error, the sum over steps of D * (log Gamma(r) - digamma(r)).

    The characteristic function is inverted by Gil-Pelaez's formula and the midpoint rule, which
    converges geometrically. ``weights``, the D, and ``n_failures``, the r, have shape (n_steps,).
    """
    spread = float(np.sqrt(weights**2 @ special.zeta(2, n_failures)))
    if spread < 1e-14:
        return 0.0
    # The rule mistakes any probability past ``reach`` for probability within it, so none may be
    # left there. That takes 10 standard deviations for the normal-like centre, and 36 decay lengths
    # for the tails, which fall at least as fast as exp(-r * x / |D|): exp(-36) is about rounding.
    reach = 10 * spread + 36 * float(np.max(np.abs(weights) / n_failures))
    spacing = np.pi / reach
    # Likewise the characteristic function is below rounding past ``highest``. It falls as
    # exp(-(spread * f)² / 2) at first, and as exp(-π f Σ|D| / 2) far out.
    highest = 9 / spread + 30 / float(np.abs(weights).sum())
    frequencies = np.arange(spacing / 2, highest, spacing)
    shifts = 1j * frequencies[:, None] * weights
    logs = special.loggamma(n_failures + shifts) - special.gammaln(n_failures)
    characteristic = np.exp((logs - shifts * special.digamma(n_failures)).sum(axis=1))

    def excess(error: float) -> float:
        terms = (np.exp(-1j * frequencies * error) * characteristic).imag / frequencies
        return float(0.5 - spacing / np.pi * terms.sum() - probability)

    return float(brentq(excess, -reach, reach, xtol=1e-13))
