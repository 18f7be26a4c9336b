"""The search for the outermost value that r* does not reject."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skalt.bounds.adjustment import LEAST_ROOT, Adjustment
from skalt.bounds.modified_root import Held
from skalt.bounds.search import Bound, BoundSearch

_MAX_ROUNDS = 20
# The first fits only need to be near their roots, since r* is taken at the root that they have.
_ROUGH = 0.2
# Once the secant moves the root by less than this, its own error is some thousand times less.
_SETTLED, _FINAL_TOLERANCE = 2e-3, 1e-4
_LEAST_SLOPE = 0.2  # the secant takes r* to rise at least this fast with r
_NEXT_TO_OPEN = 0.02  # a bound whose root is this near an open one's is open
# Branches differ in their shifts, so another is looked for this far beyond the bound's own root.
_BEYOND = 0.4


def adjusted_bounds(
    search: BoundSearch, adjustment: Adjustment, wanted: Sequence[float]
) -> list[Bound]:
    """Where r* takes each wanted value, at the best fit on any branch of the likelihood."""
    if search.is_constant:
        return search.bounds(wanted)
    if not adjustment.regularity:
        # One cut then serves every quantity, so no two bounds can disagree.
        return search.bounds([adjustment.critical_root(root) for root in wanted])
    if search.is_infinite:
        # There is no branch to follow from such an estimate.
        return [_over_all_branches(search, adjustment, root) for root in wanted]
    local = on_first_branch(search, adjustment, wanted)
    if not search.is_global:
        return local

    # The estimate's own branch is nearly always the farthest, so one global search confirms it.
    roots = [one.root for one in local]
    beyond = [_beyond(max(pair, key=abs)) for pair in zip(wanted, roots, strict=True)]
    ends = search.bounds([*roots, *beyond])
    return [
        one
        if one.is_established
        and all(end.is_on_first_branch for end in (there, further))
        and there.is_established
        else _over_all_branches(search, adjustment, root, further)
        for root, one, there, further in zip(wanted, local, ends, ends[len(wanted) :], strict=False)
    ]


def on_first_branch(
    search: BoundSearch, adjustment: Adjustment, wanted: Sequence[float]
) -> list[Bound]:
    """The same, on the branch through the estimate alone."""
    starts = search.follow([search.peak] * len(wanted), list(map(_usable, wanted)), _ROUGH)
    return _solve(search, adjustment, starts, wanted)


def _usable(root: float) -> float:
    return float(np.copysign(max(abs(root), LEAST_ROOT), root))


def _beyond(root: float) -> float:
    return float(root + np.copysign(_BEYOND, root))


def _over_all_branches(
    search: BoundSearch, adjustment: Adjustment, wanted: float, start: Bound | None = None
) -> Bound:
    """The search comes from outside, so that it meets the outermost solution first."""
    start = start or search.bounds([_beyond(wanted)])[0]
    if np.isinf(start.value):
        (start,) = search.bounds([_usable(wanted)])
    return _solve(search, adjustment, [start], [wanted], globally=True)[0]


def _solve(
    search: BoundSearch,
    adjustment: Adjustment,
    starts: list[Bound],
    wanted: Sequence[float],
    globally: bool = False,
) -> list[Bound]:
    """Go from each start to where r* is as wanted. One that is open stays open."""
    secants = [_RootSecant(root, start, start) for root, start in zip(wanted, starts, strict=True)]
    running = [one for one in secants if np.isfinite(one.latest.value)]
    for _ in range(_MAX_ROUNDS):
        closed = [one for one in running if np.isfinite(one.latest.value)]
        for one in running:
            if np.isinf(one.latest.value):
                one.retreat()
        shifts = _shifts(search, adjustment, [one.latest for one in closed])
        for one, shift in zip(closed, shifts, strict=True):
            one.record(shift)
        if not (moving := [one for one in running if np.isfinite(one.trial)]):
            break
        roots = [one.side * one.trial for one in moving]
        if globally:
            found = search.bounds(roots)
        else:
            # Each fit need only come well within the distance that its root has just moved.
            tolerance = min(one.tolerance for one in moving)
            found = search.follow([one.last_closed.point for one in moving], roots, tolerance)
        for one, bound in zip(moving, found, strict=True):
            one.latest = bound
        running = [one for one in moving if one.is_running]
    return [one.latest for one in secants]


def _shifts(search: BoundSearch, adjustment: Adjustment, bounds: list[Bound]) -> list[float]:
    if not bounds:
        return []
    test = search.test
    value, root, theta = map(np.array, zip(*(bound.point for bound in bounds), strict=True))
    theta = test.model.unmirrored(theta)
    margin = search.target.margin_derivatives(test.model, theta, value)
    return list(adjustment.shift(Held.of(theta, root, test.likelihood(theta), margin)))


@dataclass
class _RootSecant:
    """The bracketed secant search for the r at which r* is ``wanted``.

    Roots are counted outwards here, towards the bound. ``inside`` is the farthest at which r* fell
    short, and ``outside`` the nearest at which it went too far or the bound was open.
    """

    wanted: float
    latest: Bound
    last_closed: Bound
    previous: tuple[float, float] | None = None  # r and r*
    inside: float = -np.inf
    outside: float = np.inf
    trial: float = np.nan  # NaN once ``latest`` is the answer
    tolerance: float = _ROUGH
    is_running: bool = True

    @property
    def side(self) -> float:
        return float(np.copysign(1.0, self.wanted))

    def record(self, shift: float) -> None:
        """Take in the shift at ``latest``, and choose the next trial."""
        root, self.last_closed = self.side * self.latest.point.root, self.latest
        adjusted, slope = root + self.side * shift, 1.0
        if adjusted < abs(self.wanted):
            self.inside = max(self.inside, root)
        else:
            self.outside = min(self.outside, root)
        if self.previous and abs(root - self.previous[0]) > _FINAL_TOLERANCE:
            slope = (adjusted - self.previous[1]) / (root - self.previous[0])
        trial = root + (abs(self.wanted) - adjusted) / (
            max(slope, _LEAST_SLOPE) if slope > 0 else 1
        )
        if not self.inside <= trial <= self.outside and self.inside < self.outside:
            # Where r* jumps past the value wanted, the bound is on the outer side of the jump.
            is_jump = self.outside - self.inside < 2 * _SETTLED
            trial = self.outside if is_jump else (self.inside + self.outside) / 2
            self.trial = trial if is_jump else self.trial
        # Where the profile jumps, a fit cannot reach its trial, and the same one comes up again.
        move = min(abs(trial - root), np.nan_to_num(abs(trial - self.trial), nan=np.inf) * 10)
        self.is_running = move > _SETTLED or self.previous is None
        if abs(trial) < LEAST_ROOT:
            # Across the gap around 0, r* is the line between its values at the two edges.
            last_two = [root, self.previous[0] if self.previous else np.inf]
            edges = [np.sign(r) for r in last_two if abs(r) < 1.5 * LEAST_ROOT]
            self.is_running = sorted(edges) != [-1, 1]
            if self.is_running:
                trial = LEAST_ROOT * (-edges[0] if edges else 1)
        self.previous, self.trial = (root, adjusted), trial
        is_rough = self.is_running and abs(trial) > 3 * LEAST_ROOT
        self.tolerance = max(move / 10 if is_rough else 0.0, _FINAL_TOLERANCE)

    def retreat(self) -> None:
        """The bound was open at the trial, but r* may reach its value before that."""
        self.outside = min(self.outside, self.trial)
        has_room = self.outside - self.inside > _NEXT_TO_OPEN and np.isfinite(self.inside)
        self.trial = (self.inside + self.outside) / 2 if has_room else np.nan
