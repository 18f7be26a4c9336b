"""All the bounds of a band, or of one value, at once, where the likelihood has one branch.

A bound is then the one point of the likelihood cut's edge at which the target's gradient opposes the
likelihood's. Newton's method finds those points for every value and both sides in one batch. It has
no safeguards, so a bound is kept only if it is shown to be such a point; the others are left to the
safeguarded search.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.bounds.adjustment import LEAST_ROOT, Adjustment
from skalt.bounds.batch_fits import FreeFits
from skalt.bounds.climb import to_the_edge
from skalt.bounds.modified_root import Held
from skalt.bounds.one_branch import has_one_branch
from skalt.model.differences import derivatives
from skalt.model.solver import Evaluation, Objective

_MAX_VALUES_AT_ONCE = 300_000  # rows times bounds
_MAX_STEPS, _LONGEST_STEP = 25, 1.0
# Steps shorter than the first are near enough to take the adjustment at; the second ends the search.
_NEAR, _SETTLED = 3e-2, 1e-5
# In a large test a short step is still many standard errors, so a near one is short in those too.
# A step of e errors gains e²/2, which must be less than the adjustment allows at a maximum.
_NEAR_IN_ERRORS = 4e-2
# r* must rise about as fast as r, as it does wherever the adjustment is regular.
_LEAST_SLOPE, _GREATEST_SLOPE = 0.5, 2.0


def band_bounds(
    test: FittedTest, target: Target, wanted: Sequence[float], adjustment: Adjustment | None = None
) -> Array:
    """Working bounds at each wanted r, or r*, of shape (n_roots, target.size). NaN where none was found."""
    found = np.full((len(wanted), target.size), np.nan)
    if min(map(abs, wanted)) < 5 * LEAST_ROOT or (target.size == 1 and not target.is_a_band):
        return found
    if not has_one_branch(test, target, max(map(abs, wanted))):
        return found
    if not target.is_a_band:
        # Each of several conditions gets the bounds that it would get alone.
        each = map(target.element, range(target.size))
        return np.hstack([band_bounds(test, one, wanted, adjustment) for one in each])
    size = max(_MAX_VALUES_AT_ONCE // (len(test.likelihood_data[1]) * len(wanted)), 1)
    peak = test.maximum
    peaks = _Peaks(test.likelihood, peak.theta[None], np.array([peak.log_likelihood]))
    for start in range(0, target.size, size):
        elements = np.arange(start, min(start + size, target.size))
        of_member = np.tile(elements, len(wanted))
        values, roots = (
            partial(_elements, test, target, of_member),
            np.repeat(wanted, len(elements)),
        )
        band = _Band(peaks, np.zeros(len(roots), dtype=int), target, values, roots)
        found[:, elements] = band.solve(adjustment).reshape(len(wanted), -1)
    return found


def _elements(
    test: FittedTest, target: Target, of_member: Array, theta: Array, members: Array
) -> Evaluation:
    """Each member's own element of the target, with its derivatives."""

    def values(points: Array) -> Array:
        each = target.for_members(of_member[members].repeat(points.shape[1]))
        return each.working(test.model, np.concatenate(points)).reshape(points.shape[:2])

    return Evaluation(*derivatives(values, theta))


def batch_bounds(
    tests: FreeFits, target: Target, wanted: Sequence[float], adjustment: Adjustment | None = None
) -> Array:
    """The same for one value in each test of a batch: (n_roots, n_members)."""
    fit, free = tests.fit, tests.free
    found, usable = np.full((len(wanted), len(free.value)), np.nan), np.flatnonzero(free.converged)
    is_concave = fit.model.is_concave(*fit.batch_data(tests.samples))
    if not is_concave or target.may_have_branches or min(map(abs, wanted)) < 5 * LEAST_ROOT:
        return found

    def values(theta: Array, members: Array) -> Evaluation:
        return Target.derivatives(target, fit.model, theta, np.zeros(len(theta)))

    peaks = _Peaks(tests.likelihood, free.theta, free.value)
    for row, root in enumerate(wanted if len(usable) else ()):
        band = _Band(peaks, usable, target, values, np.full(len(usable), root))
        found[row, usable] = band.solve(adjustment)
    return found


class _Peaks(NamedTuple):
    """The likelihood of one test or a batch, and each test's maximum."""

    likelihood: Objective
    theta: Array
    value: Array


class _Band:
    """Each member is one bound in one of the ``tests``, and leaves once it is settled or lost.

    ``values(theta, members)`` gives those members' values of the target, with their derivatives.
    """

    def __init__(
        self,
        peaks: _Peaks,
        tests: Array,
        target: Target,
        values: Callable[[Array, Array], Evaluation],
        wanted: Array,
    ) -> None:
        self._likelihood, self._tests, self._highest = peaks.likelihood, tests, peaks.value[tests]
        self._target, self._values, self._wanted = target, values, wanted
        self._theta = peaks.theta[tests]
        self._roots = wanted.copy()  # the r that is being sought
        self._last = np.full((2, len(wanted)), np.nan)  # r and r*, when they were last compared

    def solve(self, adjustment: Adjustment | None) -> Array:
        found, running = np.full(len(self._wanted), np.nan), np.arange(len(self._wanted))
        low, high = self._target.limits or (-np.inf, np.inf)
        for n_steps in range(_MAX_STEPS):
            there = self._likelihood(self._theta[running], self._tests[running])
            value = self._values(self._theta[running], running)
            usable = np.isfinite(there.hessian + value.hessian).all(axis=(1, 2))
            usable &= (low < value.value) & (value.value < high)
            running, there, value = running[usable], _take(there, usable), _take(value, usable)
            if not len(running):
                break
            step, multiplier = self._step(running, there, value)
            in_errors = np.sqrt(np.abs(np.einsum("mi,mij,mj->m", step, there.hessian, step)))
            is_near = (np.abs(step).max(axis=1) < _NEAR) & (in_errors < _NEAR_IN_ERRORS)
            # The adjustment costs several steps, so it waits until most members are near.
            is_adjusted = adjustment is not None and n_steps > 0 and is_near.mean() > 0.8
            if adjustment is not None and is_adjusted:
                self._adjust(
                    adjustment, running[is_near], _take(there, is_near), _take(value, is_near)
                )
                step, multiplier = self._step(running, there, value)
            length = np.abs(step).max(axis=1)
            is_settled = (
                (length < _SETTLED) & (multiplier > 0) & is_near & (is_adjusted or not adjustment)
            )
            found[running[is_settled]] = (value.value + np.vecdot(step, value.gradient))[is_settled]
            self._theta[running] += step * np.minimum(_LONGEST_STEP / length, 1.0)[:, None]
            running = running[~is_settled & np.isfinite(length + self._roots[running])]
            if not len(running):
                break
        return found

    def _step(self, members: Array, there: Evaluation, value: Evaluation) -> tuple[Array, Array]:
        """Newton's step to the edge of each member's cut, and its Lagrange multiplier."""
        slack = there.value - self._highest[members] + self._roots[members] ** 2 / 2
        outwards = -np.sign(self._wanted[members])[:, None]
        slope, bend = outwards * value.gradient, outwards[:, None] * value.hessian
        multiplier = to_the_edge(slack, there.gradient, there.hessian, slope)[1]
        return to_the_edge(
            slack, there.gradient, there.hessian + multiplier[:, None, None] * bend, slope
        )

    def _adjust(
        self, adjustment: Adjustment, members: Array, there: Evaluation, value: Evaluation
    ) -> None:
        """Move each r that is sought, by the secant, towards where r* is as wanted."""
        wanted = self._wanted[members]
        root = np.sign(wanted) * np.sqrt(2 * (self._highest[members] - there.value))
        held = Held.of(self._theta[members], root, there, value)
        adjusted = root + adjustment.take(self._tests[members]).shift(held)
        last_root, last_adjusted = self._last[:, members]
        has_moved = np.abs(root - last_root) > _NEAR / 10
        slope = np.where(has_moved, (adjusted - last_adjusted) / (root - last_root), 1.0)
        sought = root + (wanted - adjusted) / np.clip(slope, _LEAST_SLOPE, _GREATEST_SLOPE)
        is_regular = (sought / wanted > 0.3) & (slope > 0)
        self._roots[members] = np.where(is_regular, sought, np.nan)
        self._last[:, members] = (root, adjusted)


def _take(evaluation: Evaluation, members: Array) -> Evaluation:
    return Evaluation(*(part[members] for part in evaluation))
