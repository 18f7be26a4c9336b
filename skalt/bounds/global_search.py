"""Likelihood-ratio bounds where the likelihood may have several branches.

The *cut* is the set of parameters whose log-likelihood is within root²/2 of the maximum, and a bound
is the extreme of the quantity over it. The quantity can have several local extremes there, each on
its own *branch*, as when a failure mode that is rare in the test could be the main one in use. So it
is pushed outwards (*climbed*) from many points of the cut (*witnesses*), and the farthest end wins.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.bounds.climb import Climbs
from skalt.bounds.cut import Cut
from skalt.bounds.one_branch import has_one_branch
from skalt.bounds.profile_likelihood import ProfileLikelihood
from skalt.bounds.search import ROOT_TOLERANCE, Bound, BoundSearch, Point
from skalt.bounds.witnesses import Witnesses
from skalt.model.solver import Evaluation

# To limit the time, a bound gets _ROWS_FOR_CLIMBS / (rows of data) starts, but at least _LEAST_CLIMBS.
_ROWS_FOR_CLIMBS, _LEAST_CLIMBS = 20_000, 4
# Near its end a climb gains only the square of the distance left. So its tolerance on the gain is
# this fraction of the tolerance on the root.
_RISE_PER_ROOT_TOLERANCE = 1e-3
# A climb has not converged if its next step was still predicted to gain more than this.
_UNFINISHED = 1e-3
# Two climbs whose final heights are this close found the same bound.
_SAME_END = 1e-3
# A bound lies on the edge of the cut. A climb whose root falls short by more than this fraction
# never got there: it met a parameter's limit, or it failed.
_SHORT_OF_THE_EDGE = 0.05
# A cut is taken not to reach a fold that is more standard errors away than this many times its root.
_ERRORS_FOR_EACH_ROOT = 2.0
_ON_A_FOLD = 1e-3
_WAYS_OFF_A_FOLD = np.array([0.0, 0.4, 0.7])  # as shares of the farthest that the cut reaches


class GlobalSearch(BoundSearch):
    """Finds each bound by climbs inside the likelihood cut.

    A climb's height is how far it has moved the quantity: 0 at the estimate, and 1 at the Wald bound.
    """

    is_global = True

    def __init__(self, test: FittedTest, target: Target, witnesses: Witnesses) -> None:
        super().__init__(test, target)
        self._witnesses, self._cut = witnesses, witnesses.cut

    def bounds(self, roots: Sequence[float]) -> list[Bound]:
        if not all(roots):
            return [self.bounds([r])[0] if r else BoundSearch.bounds(self, [r])[0] for r in roots]
        most = 0 if self.target.is_costly(self.test.model) else _ROWS_FOR_CLIMBS // self._cut.n_rows
        most = _LEAST_CLIMBS if self.test.model.is_slow else max(most, _LEAST_CLIMBS)
        starts, folds = [], list(self.test.model.folds)
        for index, theta in enumerate(self._witnesses.within(roots)):
            value = self._values_at(theta)
            # Start from the witnesses that are already farthest out, and from the estimate (row 0).
            farthest = np.union1d(0, np.argsort(roots[index] * value)[:most])
            # A climb cannot leave a fold, nor settle on one, so some start far from each, and on each.
            farthest = np.union1d(farthest, np.abs(theta[:, folds]).argmax(axis=0))
            starts.append((np.full(len(farthest), index), theta[farthest], value[farthest]))
            if len(on_folds := self._on_folds(roots[index])):
                starts.append((np.full(len(on_folds), index), on_folds, self._values_at(on_folds)))
        bound, theta, value = map(np.concatenate, zip(*starts, strict=True))
        ends = self._climb(np.array(roots), bound, theta, value, ROOT_TOLERANCE)
        return [self._or_off_the_fold(one) for one in ends]

    def _values_at(self, theta: Array) -> Array:
        return self.target.near(self.test.model, theta, np.full(len(theta), self.estimate))

    def _on_folds(self, root: float) -> Array:
        """The estimate, moved onto each fold that the cut may reach."""
        peak, folds = self.test.maximum, np.array(self.test.model.folds, dtype=int)
        errors = np.abs(peak.theta[folds]) / np.sqrt(peak.covariance.diagonal()[folds])
        near = folds[(errors > 0) & (errors < _ERRORS_FOR_EACH_ROOT * abs(root))]
        return np.asarray(peak.theta * (1 - np.eye(len(peak.theta))[near]))

    def _or_off_the_fold(self, found: Bound) -> Bound:
        """A climb that ends on a fold may be at the bottom of a crease, so another starts beside it."""
        theta, folds = found.point.theta.copy(), list(self.test.model.folds)
        theta[folds] *= np.abs(theta[folds]) > _ON_A_FOLD
        if theta[folds].all() or not np.isfinite(found.value):
            return found
        # The best point off a fold may also lie well away from it.
        reach = np.zeros(len(theta))
        reach[folds] = np.abs(self._witnesses.within([found.root])[0][:, folds]).max(axis=0)
        starts = self.test.model.as_start(theta + np.outer(_WAYS_OFF_A_FOLD, reach * (theta == 0)))
        values, same = np.full(len(starts), found.point.value), np.zeros(len(starts), dtype=int)
        (other,) = self._climb(np.array([found.root]), same, starts, values, ROOT_TOLERANCE)
        gain = (found.value - other.value) / (found.root * self.error)
        if not (other.is_established and gain > 0):
            return found
        return other._replace(is_on_first_branch=found.is_on_first_branch and gain < _SAME_END)

    def _reach_roots(
        self, starts: list[Point], roots: list[float], tolerance: float
    ) -> list[Bound]:
        if not roots:
            return []
        value, _, theta = map(np.array, zip(*starts, strict=True))
        return self._climb(np.array(roots), np.arange(len(roots)), theta, value, tolerance)

    def _climb(
        self, roots: Array, bound: Array, starts: Array, values: Array, tolerance: float
    ) -> list[Bound]:
        """The farthest end for each root. ``bound`` says which root each start is for."""
        unit, guess = -roots[bound] * self.error, np.clip(np.nan_to_num(values), *self.range)

        def height(theta: Array, members: Array) -> Evaluation:
            value, gradient, hessian = self.target.derivatives(
                self.test.model, theta, guess[members]
            )
            guess[members] = np.where(np.isfinite(value), value, guess[members])
            size = unit[members, None]
            return Evaluation(
                (value - self.estimate) / size[:, 0], gradient / size, hessian / size[:, None]
            )

        ceiling = (np.where(unit < 0, *self.range) - self.estimate) / unit
        # A climb stops when it meets a higher one of its group. Each bound's first climb gets a group
        # to itself, because ``is_on_first_branch`` needs to know where it would have ended.
        firsts, group = np.unique(bound, return_index=True)[1], bound.copy()
        group[firsts] += len(roots)
        climbs = Climbs(self._cut, height, starts, self._cut.floor(roots[bound]), group)
        climbs.run(ceiling, tolerance * _RISE_PER_ROOT_TOLERANCE)
        heights, found = np.minimum(climbs.height.value, ceiling), []
        for index, first in enumerate(firsts):
            leader = first + int(heights[bound == index].argmax())
            end = self._bound(
                climbs, leader, float(roots[index]), heights[leader] == ceiling[leader]
            )
            found.append(
                end._replace(is_on_first_branch=heights[leader] < heights[first] + _SAME_END)
            )
        return found

    def _bound(self, climbs: Climbs, leader: int, root: float, has_left_range: bool) -> Bound:
        """The bound from ``leader``, the farthest climb: finite, infinite, or not established."""
        theta = climbs.theta[leader]
        value = self.estimate - root * self.error * climbs.height.value[leader]
        point = Point(
            float(value), float(self.root_of(value, climbs.likelihood.value[leader])), theta
        )
        open_bound = Bound(-np.sign(root) * np.inf, root, point)
        if has_left_range:
            return open_bound
        if not climbs.promise[leader] < _UNFINISHED or self._is_running_away(theta):
            return open_bound._replace(is_established=False)
        if point.root / root < 1 - _SHORT_OF_THE_EDGE:
            # If a parameter's limit stopped the climb, the data set no bound on this side.
            # Otherwise the search has failed.
            at_wall = (theta <= self._cut.low).any() or (theta >= self._cut.high).any()
            return open_bound._replace(is_established=bool(at_wall))
        return Bound(point.value, root, point)

    def _is_running_away(self, theta: Array) -> bool:
        """Whether a parameter of a one-part model is now nearer to its limit than to its estimate.

        That is usually a shape. Rounding spoils the derivatives there, so a climb can stop too soon.
        """
        way = np.abs(theta - self.test.maximum.theta)
        left = self.test.likelihood.limits - np.abs(theta)
        left[np.isfinite(self.test.model.highest_theta)] = np.inf  # the model itself ends there
        return not self.test.model.has_parts and bool((way > left).any())


def searches_for(
    test: FittedTest, target: Target, elements: Array | None = None, root: float = np.inf
) -> list[BoundSearch]:
    """A search for each of the target's values: global, unless that is needless up to ``root``."""
    places = range(target.size) if elements is None else elements.tolist()
    profiles = [ProfileLikelihood(test, target.element(index)) for index in places]
    if not target.may_have_branches and has_one_branch(test, target, root):
        return list(profiles)
    witnesses = test.shared(Witnesses, lambda: Witnesses(Cut(test)))
    # An estimate that rounds to the end of its range, such as a reliability of 1, has no gradient
    # for a climb to follow. It is left to the profile likelihood.
    return [
        GlobalSearch(test, one.target, witnesses)
        if one.tangent.any() or test.model.has_immune_units
        else one
        for one in profiles
    ]


def best_points(search: BoundSearch, values: Array, root: float) -> list[Point | None]:
    """The best fit with the quantity held at each of the working ``values``; None if none is found.

    After a global search, the branches through the two bounds are tried as well as the estimate's.
    """
    ends = [bound.point for bound in search.bounds([root, -root])] if search.is_global else []
    branches = [ProfileLikelihood(search.test, search.target, start) for start in (None, *ends)]
    return [
        min(filter(None, points), key=lambda point: abs(point.root), default=None)
        for points in zip(*(branch.points_at(values, root) for branch in branches), strict=True)
    ]


def profile_curve(search: BoundSearch, grid: Array, root: float) -> tuple[Array, Array]:
    """Working values over the grid's range, and the signed root at each."""
    if not (search.is_global and (search.test.model.has_parts or search.test.model.is_slow)):
        points = best_points(search, grid, root + 1)
        return grid, np.array([point.root if point else np.nan for point in points])
    # With several parts, or a slow likelihood, following each branch over the grid takes too long.
    # Instead, find the bounds at several confidence levels, and interpolate between them.
    sizes = np.append(np.linspace(0, root, 6)[1:], [root + 0.5, root + 1])
    ends = [bound.point for bound in search.bounds([*sizes, *-sizes])]
    values, roots = np.array([(point.value, point.root) for point in (search.peak, *ends)]).T
    known = np.isfinite(values + roots)
    values, first = np.unique(values[known], return_index=True)
    grid = np.union1d(grid, values[(grid[0] <= values) & (values <= grid[-1])])
    return grid, PchipInterpolator(values, roots[known][first], extrapolate=False)(grid)
