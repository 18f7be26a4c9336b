"""The likelihood cut: all parameters within some root of the maximum.

Any point inside is a *witness*: an interval that leaves out its value is wrong.
"""

import numpy as np
from scipy.spatial.distance import cdist

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.model.solver import Evaluation, newton_step

_MAX_RETREATS = 4
# A retreat aims to regain this multiple of the shortfall, and a little more than rounding.
_OVERSHOOT, _ROUNDING = 1.1, 1e-12
# The most rows times parameter vectors in one evaluation. Larger arrays leave the processor's cache.
_MAX_VALUES_AT_ONCE = 10_000
# A grain is at most this, and at most this part of a standard error.
_GRAIN, _GRAIN_IN_ERRORS = 0.02, 0.3


class Cut:
    """The cuts of one test's likelihood, each given by the ``floor`` of the log-likelihood.

    ``low`` and ``high`` are its walls: the limits of each parameter, with shape (n_parameters,).
    Two points count as one if no parameter differs by its ``grain``.
    """

    def __init__(self, test: FittedTest) -> None:
        self.test, self.n_rows = test, len(test.likelihood_data[1])
        limits = test.likelihood.limits
        self.low = np.maximum(-limits, test.model.lowest_theta)
        self.high = np.minimum(limits, test.model.highest_theta)
        self.grain: Array | float = _GRAIN
        if test.model.is_slow:  # readings can be so precise that the whole cut would be one grain
            errors = np.sqrt(test.maximum.covariance.diagonal())
            self.grain = np.fmin(_GRAIN, _GRAIN_IN_ERRORS * errors)

    def floor(self, roots: Array | float) -> Array:
        return np.asarray(self.test.maximum.log_likelihood - np.square(roots) / 2)

    def likelihood(self, theta: Array) -> Evaluation:
        size = max(_MAX_VALUES_AT_ONCE // self.n_rows, 1)
        parts = [self.test.likelihood(theta[i : i + size]) for i in range(0, len(theta), size)]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def blocked(self, theta: Array, step: Array) -> Array:
        """Which parameters stand at a wall that the step would take them through."""
        return np.asarray(((theta >= self.high) & (step > 0)) | ((theta <= self.low) & (step < 0)))

    def enter(self, theta: Array, floor: Array) -> tuple[Array, Evaluation, Array]:
        """Move points that lie outside their cuts uphill, until they are just inside.

        Returns the points, the likelihood there, and which of them are inside.
        """
        theta = np.clip(theta, self.low, self.high)
        reached = self.likelihood(theta)
        for _ in range(_MAX_RETREATS):
            usable = np.isfinite(reached.value + reached.hessian.sum(axis=(1, 2)))
            outside = np.flatnonzero(usable & (reached.value < floor))
            if not len(outside):
                break
            value, gradient, hessian = (part[outside] for part in reached)
            held = self.blocked(theta[outside], gradient)
            step = newton_step(gradient * ~held, without(hessian, held))
            rise = _OVERSHOOT * (floor[outside] - value) + _ROUNDING * np.abs(value)
            step *= np.minimum(rise / np.vecdot(step, gradient), 1.0)[:, None]
            theta[outside] = np.clip(theta[outside] + step, self.low, self.high)
            for part, moved in zip(reached, self.likelihood(theta[outside]), strict=True):
                part[outside] = moved
        usable = np.isfinite(reached.hessian.sum(axis=(1, 2)))
        return theta, reached, usable & (reached.value >= floor)


def without(hessian: Array, held: Array) -> Array:
    """Hessians in which the ``held`` parameters are tied to no other, so no step moves them."""
    return np.where(held[:, None] | held[..., None], -np.eye(held.shape[1]), hessian)


def distances(points: Array, others: Array, grain: Array | float) -> Array:
    """Between each pair of rows, in grains."""
    return np.asarray(cdist(points / grain, others / grain, "chebyshev"))


def distinct(points: Array, grain: Array | float = _GRAIN) -> Array:
    """The rows that are not next to an earlier one."""
    return np.asarray(points[~np.tril(distances(points, points, grain) < 1, -1).any(axis=1)])
