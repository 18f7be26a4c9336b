"""The free and the constrained fits of a batch of simulated tests, and their signed roots."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.analysis.targets import Target
from skalt.bounds.constraint import Constraint
from skalt.bounds.cut import distinct
from skalt.estimators.fit import Fit
from skalt.model.differences import jacobian
from skalt.model.life_model import LifeModel
from skalt.model.simulation import Samples
from skalt.model.solver import Objective, Solution, value_of

# A root that falls this far short of a normal quantile has no say in the simulated one.
_NO_SAY = 0.5
# A point with a larger root than this is a worse start for a constrained fit than the truth is.
_GOOD_START = 3.5


class FreeFits(NamedTuple):
    """Tests drawn from ``theta``, the likelihood of the whole batch, and each test's maximum."""

    fit: Fit
    samples: Samples
    theta: Array
    likelihood: Objective
    free: Solution

    @classmethod
    def of(cls, fit: Fit, samples: Samples, theta: Array) -> "FreeFits":
        model, (stress, records) = fit.model, fit.batch_data(samples)
        # A free fit that missed a higher peak would understate the root, and narrow a bound.
        has_peaks = model.has_parts or len(fit.maxima) > 1
        starts = distinct(np.vstack([theta, fit.maxima])) if has_peaks else theta
        likelihood = model.likelihood(stress, records)
        return cls(
            fit, samples, theta, likelihood, model.refit(stress, records, starts, likelihood)
        )

    def estimates(self) -> tuple[LifeModel, Solution]:
        """As from ``Fit.refit``. A step table's estimator need not be the maximum."""
        return (
            (self.fit.model, self.free)
            if self.fit.tags.follows_from_estimate
            else self.fit.refit(self.samples)
        )


class BatchFits:
    """The same ``tests`` with a target held at ``value``, which it has at their ``theta`` or near it."""

    def __init__(self, tests: FreeFits, target: Target, value: float) -> None:
        self.tests, self.target, self.value = tests, target, value
        self.likelihood, self.free, self._theta = tests.likelihood, tests.free, tests.theta
        self._constraint = Constraint(tests.fit.model, target, tests.theta, value)
        self._found = np.flatnonzero(self.free.converged)
        self._signs = np.full(len(self.free.theta), np.nan)
        if len(self._found):
            self._signs[self._found] = np.sign(self._margin(self.free.theta[self._found]))

    @cached_property
    def all_roots(self) -> tuple[Array, Array]:
        return self.roots()

    def roots(
        self, members: Array | None = None, starts: Array | None = None
    ) -> tuple[Array, Array]:
        """The signed roots and the constrained parameters; NaN with no estimate, or if not asked."""
        members = self._found if members is None else members
        roots, held = np.full(len(self._signs), np.nan), np.tile(self._theta, (len(self._signs), 1))
        if len(members):
            values = np.full(len(members), self.value)
            starts = held[members] if starts is None else starts
            best = self._constraint.maximise(self.likelihood, starts, values, members)
            roots[members] = np.where(
                best.reached_supremum, self._root(best.value, members), np.nan
            )
            held[members] = best.theta
        return roots, held

    def roots_in_tails(self, quantiles: Sequence[float]) -> Array:
        """Roots that are exact near these normal quantiles and beyond, and elsewhere in their order.

        Most tests then need no constrained fit, since any point that meets the constraint gives an
        upper limit on the size of the root.
        """
        if min(map(abs, quantiles)) <= _NO_SAY:
            return self.roots()[0]
        roots = self._signs * 0.0
        members = np.flatnonzero(np.isin(self._signs, np.sign(quantiles)))
        if not len(members):
            return np.asarray(roots)
        limits, starts = self._limits(members)
        roots[members] = limits
        near = ~(np.abs(limits) < min(map(abs, quantiles)) - _NO_SAY)
        roots[members[near]] = self.roots(members[near], starts[near])[0][members[near]]
        return np.asarray(roots)

    def roots_beyond(self, least: float) -> tuple[Array, Array]:
        """As ``roots``, but NaN for tests whose root is sure to fall short of ``least``."""
        members = np.flatnonzero(self._signs == np.sign(least))
        if not len(members):
            return self.roots(members)
        limits, starts = self._limits(members)
        near = ~(np.abs(limits) < abs(least))
        return self.roots(members[near], starts[near])

    def _limits(self, members: Array) -> tuple[Array, Array]:
        """Roots that are at least as large as the true ones, and starts for finding those."""
        points = self._projected(members)
        limits = self._root(value_of(self.likelihood, points, members), members)
        return limits, np.where(np.abs(limits[:, None]) < _GOOD_START, points, self._theta)

    def _projected(self, members: Array) -> Array:
        """The constrained maximum of each quadratic approximation, slid onto the true constraint."""
        best = self.free.theta[members]
        normal = jacobian(self._margin, best)[:, 0]
        along = np.linalg.solve(self.free.hessian[members], normal[..., None])[..., 0]
        guess = best - along * (self._margin(best) / np.vecdot(normal, along))[:, None]
        return self._constraint.meet(guess, np.full(len(members), self.value))

    def _margin(self, theta: Array) -> Array:
        values = np.full(len(theta), self.value)
        return self._constraint.target.margin(self._constraint.model, theta, values)

    def _root(self, held_value: Array, members: Array) -> Array:
        drop = np.maximum(self.free.value[members] - held_value, 0.0)
        return np.asarray(self._signs[members] * np.sqrt(2 * drop))
