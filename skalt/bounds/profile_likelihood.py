"""The profile likelihood of one quantity, followed along one branch to a bound."""

from functools import cached_property

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.bounds.constraint import Constraint
from skalt.bounds.search import Bound, BoundSearch, Point
from skalt.model.solver import value_of

_MAX_TRIALS = 80
_MAX_FAILED_FITS = 14
# A search ends when the root is within the tolerance, and the secant would move the value by no
# more than this many standard errors for each unit of that.
_MOVE_PER_TOLERANCE = 10
_CLOSED_BRACKET = 1e-9
# Until a value is excluded, each trial is at most this many times as far out as the last.
_MAX_GROWTH = 3
# Beside a very steep end the secant crawls. It must halve its miss in so many trials, or bisect.
_TRIALS_TO_HALVE = 3


class ProfileLikelihood(BoundSearch):
    """The likelihood of a target with all else at its best, on the branch through ``start``.

    By default that is the maximum. It is the only branch where the likelihood is concave.
    """

    def __init__(self, test: FittedTest, target: Target, start: Point | None = None) -> None:
        super().__init__(test, target)
        self._likelihood, self.points = test.likelihood, [start or self.peak]

    @cached_property
    def _constraint(self) -> Constraint:
        value = float(np.clip(self.points[0].value, *self.range))
        return Constraint(self.test.model, self.target, self.points[0].theta, value)

    def _reach_roots(
        self, starts: list[Point], roots: list[float], tolerance: float
    ) -> list[Bound]:
        """The searches begin from all the ``points`` so far, and share their calls to the solver."""
        searches = [_SecantSearch(self, root, tolerance) for root in roots]
        while running := [one for one in searches if one.bound is None and one.choose_trial()]:
            points = self._fit_at([(search.trial_value, search.sought) for search in running])
            for search, point in zip(running, points, strict=True):
                search.record(point)
        return [search.bound for search in searches if search.bound is not None]

    def points_at(self, values: Array, plausible: float) -> list[Point | None]:
        """The constrained fit at each working value, walking out from the start.

        A fit that did not converge counts only if its root is within ``plausible``.
        """
        found = {}
        for index in np.argsort(np.abs(values - self.points[0].value)).tolist():
            found[index] = self._fit_at([(float(values[index]), plausible)])[0]
        return [found[index] for index in range(len(values))]

    def is_infinite_near(self, theta: Array, sought: float) -> bool:
        """Whether plausible parameters next to these give an infinite value, as a mean may be."""
        moves = np.kron([[-0.1], [-0.01], [-0.001], [0.001], [0.01], [0.1]], np.eye(len(theta)))
        values = self.target.working(self._constraint.model, theta + moves)[:, 0]
        plausible = np.abs(self.root_of(values, value_of(self._likelihood, theta + moves))) < sought
        return bool((np.isposinf(values) & plausible).any())

    def _fit_at(
        self, trials: list[tuple[float, float]], max_move: float = 1.0
    ) -> list[Point | None]:
        """Constrained fits at (value, size of the root sought). None where a fit says nothing."""
        values = np.array([value for value, _ in trials])
        starts = np.array([self._start_for(value, max_move) for value in values])
        solution = self._constraint.maximise(self._likelihood, starts, values)
        roots = self.root_of(values, solution.value)
        points: list[Point | None] = []
        for index, (value, sought) in enumerate(trials):
            # A fit that stopped early understates the profile, so it still proves a value plausible.
            usable = solution.reached_supremum[index] or abs(roots[index]) < sought
            if usable and np.isfinite(solution.theta[index]).all():
                self.points.append(Point(value, float(roots[index]), solution.theta[index]))
                points.append(self.points[-1])
            else:
                points.append(self._fit_at([trials[index]], 0.0)[0] if max_move else None)
        return points

    def _start_for(self, value: float, max_move: float) -> Array:
        """The line through the two nearest points on this side of the estimate, at ``value``."""
        side = value - self.estimate
        known = [point for point in self.points if (point.value - self.estimate) * side >= 0]
        near, *others = sorted(known or self.points, key=lambda point: abs(point.value - value))
        tangent = self.tangent
        if others and others[0].value != near.value:
            tangent = (near.theta - others[0].theta) / (near.value - others[0].value)
        move = tangent * (value - near.value)
        # Coefficients follow the value about linearly for ever; shapes and weights do not.
        is_coefficient = np.isinf(self._likelihood.limits)
        move = np.where(is_coefficient, move, np.clip(move, -max_move, max_move))
        return np.asarray(near.theta + move)


class _SecantSearch:
    """A safeguarded secant search for one bound, in terms of distance from the estimate.

    ``inside`` is the farthest point known to be plausible, and ``outside`` the nearest excluded.
    """

    def __init__(self, profile: ProfileLikelihood, root: float, tolerance: float) -> None:
        self._profile, self._root, self._tolerance = profile, root, tolerance
        self._side, self.sought = -np.sign(root), abs(root)
        nearest, farthest = sorted((end - profile.estimate) * self._side for end in profile.range)
        self._nearest, self._farthest = max(nearest, 0.0), farthest
        seen = sorted((p for p in profile.points if self._distance(p) >= 0), key=self._distance)
        self._outside = next((p for p in seen if abs(p.root) > self.sought), None)
        self._inside = [p for p in seen if self._distance(p) < self._distance(self._outside)][-1]
        self._recent = sorted(seen, key=lambda point: -abs(abs(point.root) - self.sought))[-2:]
        self._failed_at, self._n_failed, self._n_trials = np.inf, 0, 0
        self._misses: list[float] = []  # of each fit's root from the one sought
        self.bound: Bound | None = None

    @property
    def trial_value(self) -> float:
        return float(self._profile.estimate + self._side * self._trial)

    def choose_trial(self) -> bool:
        """Choose the next distance to try; or set ``bound``, and return False."""
        self._trial, has_converged = self._secant()
        self.bound = self._stopping_point(has_converged)
        self._trial = self._within_bracket(self._trial)
        return self.bound is None

    def record(self, point: Point | None) -> None:
        self._n_trials += 1
        if point is None:
            self._failed_at, self._n_failed = self._trial, self._n_failed + 1
        else:
            # A fit that failed from afar may succeed from here.
            self._recent, self._failed_at = [self._recent[-1], point], np.inf
            self._misses.append(abs(abs(point.root) - self.sought))
            if abs(point.root) > self.sought:
                self._outside = point
            else:
                self._inside = point
        if self._n_trials == _MAX_TRIALS or self._n_failed == _MAX_FAILED_FITS:
            self.bound = Bound(self._side * np.inf, self._root, self._inside, is_established=False)

    def _distance(self, point: Point | None) -> float:
        return np.inf if point is None else (point.value - self._profile.estimate) * self._side

    def _bracket(self) -> tuple[float, float]:
        return self._distance(self._inside), min(self._failed_at, self._distance(self._outside))

    def _secant(self) -> tuple[float, bool]:
        """Where the last two points put the bound, and whether the last is as good as there."""
        if len(self._recent) < 2:
            return self.sought * self._profile.error, False
        before, last = self._recent
        rise, run = abs(last.root) - abs(before.root), self._distance(last) - self._distance(before)
        gap = self.sought - abs(last.root)
        move = gap * run / rise if rise * run > 0 else np.inf
        is_still = abs(move) < _MOVE_PER_TOLERANCE * self._tolerance * self._profile.error
        return self._distance(last) + move, abs(gap) < self._tolerance and is_still

    def _stopping_point(self, has_converged: bool) -> Bound | None:
        inside, outside, (low, high) = self._inside, self._outside, self._bracket()
        open_bound = Bound(self._side * np.inf, self._root, inside)
        # The end of the quantity's range is plausible.
        if low >= self._farthest * (1 - 1e-12):
            return open_bound
        # The estimate lies beyond that range, and all of the range is excluded.
        if outside is not None and self._distance(outside) <= self._nearest * (1 + 1e-12):
            return Bound(outside.value, self._root, outside)
        if has_converged:
            return Bound(self.trial_value, self._root, self._recent[-1])
        # Fits fail where the quantity turns infinite.
        stalled = self._n_failed and self._side > 0
        if stalled and self._profile.is_infinite_near(inside.theta, self.sought):
            return open_bound
        # The root jumps past the size sought.
        if outside is not None and high - low < _CLOSED_BRACKET * (self._profile.error + low):
            return Bound(outside.value, self._root, inside)
        return None

    def _within_bracket(self, trial: float) -> float:
        low, high = self._bracket()
        if np.isinf(high):
            reach = max(_MAX_GROWTH * low, self.sought * self._profile.error)
            trial = min(trial, reach) if trial > low else reach
        elif not low < trial < high or self._is_crawling():
            trial = (low + high) / 2
        return float(np.clip(trial, self._nearest, self._farthest))

    def _is_crawling(self) -> bool:
        earlier, latest = self._misses[:-_TRIALS_TO_HALVE], self._misses[-_TRIALS_TO_HALVE:]
        return bool(earlier) and min(latest) > min(earlier) / 2
