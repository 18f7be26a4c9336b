"""Adjusted bounds: where the modified signed root r*, and not r, reaches a normal quantile.

Where r* is undefined, or cannot be followed to its bound, the likelihood-ratio bound stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.bounds.adjustment import LEAST_ROOT, Adjustment
from skalt.bounds.band import band_bounds, batch_bounds
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.bounds.global_search import searches_for
from skalt.bounds.methods import LIKELIHOOD_RATIO
from skalt.bounds.request import Bounds, Request
from skalt.bounds.search import Bound, BoundSearch, bound_values
from skalt.data.merging import merge_rows

_MAX_ROUNDS = 10
# The first fits only need to be near their roots, since r* is taken at the root that they have.
_ROUGH = 0.2
# Once the secant moves the root by less than this, its own error is some thousand times less.
_SETTLED, _FINAL_TOLERANCE = 2e-3, 1e-4
# r* is taken to rise at least this fast with r. Where it rises more slowly, it may turn back.
_LEAST_SLOPE = 0.2


class AdjustedBound(NamedTuple):
    """A bound, whose ``root`` is the r at which r* has the value wanted, unless it fell back."""

    bound: Bound
    fell_back: bool


def bounds(request: Request) -> Bounds:
    test, target, wanted = request.test, request.target, request.tails.normal_roots
    adjustment = adjustment_for(test)
    values = band_bounds(test, target, wanted, adjustment)
    fell_back = np.zeros(values.shape, dtype=bool)
    if len(rest := np.flatnonzero(np.isnan(values).any(axis=0))):
        found = [
            adjusted_bounds(one, adjustment, wanted) for one in searches_for(test, target, rest)
        ]
        values[:, rest] = bound_values([[end.bound for end in ends] for ends in found])
        fell_back[:, rest] = np.array([[end.fell_back for end in ends] for ends in found]).T
    if not fell_back.any():
        return Bounds(values)
    sides = [
        ("lower", "upper")[end] for end in np.compress(fell_back.any(axis=1), request.tails.ends)
    ]
    where = "" if target.size == 1 else f" at {fell_back.any(axis=0).sum()} of {target.size} points"
    note = (
        f"The small-sample adjustment is undefined for the {' and the '.join(sides)} bound{where}, so "
        "the plain likelihood ratio was used there. With few failures that can be too hopeful."
    )
    return Bounds(values, method=LIKELIHOOD_RATIO if fell_back.all() else None, note=note)


def signed_roots(fits: BatchFits) -> Array:
    """Each test's r*, or its r where that is undefined; NaN with no estimate."""
    (fit, _, theta, _, _), (roots, held) = fits.tests, fits.all_roots
    held = fit.model.unmirrored(np.where(np.isfinite(roots)[:, None], held, theta))
    values, there = np.full(len(roots), fits.value), fits.likelihood(held)
    shift = _batch_adjustment(fits.tests).shift(fits.target, held, values, roots, there)
    return np.asarray(roots + np.where(np.abs(roots) > LEAST_ROOT, np.nan_to_num(shift), 0.0))


def bounds_in_batch(tests: FreeFits, target: Target, wanted: Sequence[float]) -> Array:
    return batch_bounds(tests, target, wanted, _batch_adjustment(tests))


def _batch_adjustment(tests: FreeFits) -> Adjustment:
    fit, samples, theta, _, free = tests
    found = free.converged[:, None]
    hessian = np.where(found[..., None], free.hessian, -np.eye(len(theta)))
    return Adjustment(fit, samples, np.where(found, free.theta, theta), hessian)


def adjustment_for(test: FittedTest) -> Adjustment:
    def make() -> Adjustment:
        rows, merged = merge_rows(test.stress, test.records)
        hessian = -np.linalg.inv(test.maximum.covariance)
        samples = test.fit.adjustment_samples(test.reweighted(rows, merged.count))
        return Adjustment(test.fit, samples, test.maximum.theta[None], hessian[None])

    return test.shared(Adjustment, make)


def adjusted_bounds(
    search: BoundSearch, adjustment: Adjustment, wanted: Sequence[float]
) -> list[AdjustedBound]:
    """Where r* takes each wanted value, on whichever branch of the likelihood reaches furthest."""
    if search.is_constant:
        return [AdjustedBound(bound, False) for bound in search.bounds(wanted)]
    if search.is_infinite:
        # There is no branch to follow from such an estimate.
        return [_on_another_branch(search, adjustment, root, None) for root in wanted]
    usable = [float(np.copysign(max(abs(root), LEAST_ROOT), root)) for root in wanted]
    near = search.follow([search.peak] * len(wanted), usable, _ROUGH)
    local = _solve(search, adjustment, near, wanted)
    if not search.is_global:
        return _or_plain(search, local, wanted)

    # The estimate's own branch is nearly always the farthest, so one global search confirms it.
    reach = [
        max(root, one.root if one else 0, key=abs) for root, one in zip(wanted, local, strict=True)
    ]
    return [
        AdjustedBound(one or farthest, fell_back=one is None)
        if farthest.is_on_first_branch and farthest.is_established
        else _on_another_branch(search, adjustment, root, one)
        for root, one, farthest in zip(wanted, local, search.bounds(reach), strict=True)
    ]


def _on_another_branch(
    search: BoundSearch, adjustment: Adjustment, wanted: float, local: Bound | None
) -> AdjustedBound:
    (plain,) = search.bounds([wanted])
    if not np.isfinite(plain.value):
        return AdjustedBound(plain, False)
    (adjusted,) = _solve(search, adjustment, [plain], [wanted])
    if adjusted is None:
        candidates = [AdjustedBound(plain, fell_back=plain.value < search.range[1])]
    else:
        (farthest,) = search.bounds([adjusted.root])
        candidates = [
            AdjustedBound(one, False) for one in (adjusted, farthest) if one.is_established
        ]
    # The adjustment may not discard a branch: the bound is the farthest that any of them gives.
    candidates += [] if local is None else [AdjustedBound(local, False)]
    return min(candidates, key=lambda one: wanted * one.bound.value)


def _or_plain(
    search: BoundSearch, found: list[Bound | None], wanted: Sequence[float]
) -> list[AdjustedBound]:
    pairs = zip(found, wanted, strict=True)
    return [AdjustedBound(one or search.bounds([root])[0], one is None) for one, root in pairs]


def _solve(
    search: BoundSearch, adjustment: Adjustment, starts: list[Bound], wanted: Sequence[float]
) -> list[Bound | None]:
    """Follow each start's branch to where r* is as wanted. None where that cannot be done."""
    secants = [_RootSecant(root, start) for root, start in zip(wanted, starts, strict=True)]
    for _ in range(_MAX_ROUNDS):
        # An open bound stays open, so there is nothing to adjust.
        running = [one for one in secants if one.is_running and np.isfinite(one.latest.value)]
        if not running:
            break
        value, root, theta = map(np.array, zip(*(one.latest.point for one in running), strict=True))
        theta = search.test.model.unmirrored(theta)
        there = search.test.likelihood(theta)
        shifts = adjustment.shift(search.target, theta, value, root, there)
        moving = [one for one, shift in zip(running, shifts, strict=True) if one.record(shift)]
        # Each fit need only come well within the distance that its root has just moved.
        tolerance = min((one.tolerance for one in moving), default=_ROUGH)
        points, roots = [one.latest.point for one in moving], [one.trial for one in moving]
        for one, bound in zip(moving, search.follow(points, roots, tolerance), strict=True):
            one.latest = bound
    return [one.result for one in secants]


@dataclass
class _RootSecant:
    """The secant search for the r at which r* is ``wanted``. ``seen`` holds pairs of r and r*."""

    wanted: float
    latest: Bound
    seen: list[tuple[float, float]] = field(default_factory=list)
    trial: float = np.nan
    tolerance: float = _ROUGH
    is_running: bool = True

    def record(self, shift: float) -> bool:
        """Take in the shift at ``latest``, and choose the next trial. False if there is none."""
        root, slope = self.latest.point.root, 1.0
        if self.seen and self.seen[-1][0] != root:
            slope = (root + shift - self.seen[-1][1]) / (root - self.seen[-1][0])
        if np.isnan(shift) or not slope > 0:
            self.is_running, self.trial = False, np.nan
            return False
        self.seen.append((root, root + shift))
        move = (self.wanted - root - shift) / max(slope, _LEAST_SLOPE)
        self.trial, self.is_running = root + move, abs(move) > _SETTLED or len(self.seen) == 1
        if abs(self.trial) < LEAST_ROOT:
            # Across the gap around 0, r* is the line between its values at the two edges.
            edges = [np.sign(r) for r, _ in self.seen[-2:] if abs(r) < 1.5 * LEAST_ROOT]
            self.is_running = sorted(edges) != [-1, 1]
            if self.is_running:
                self.trial = LEAST_ROOT * (-edges[-1] if edges else 1)
        is_rough = self.is_running and abs(self.trial) > 3 * LEAST_ROOT
        self.tolerance = max(abs(move) / 10 * is_rough, _FINAL_TOLERANCE)
        return True

    @property
    def result(self) -> Bound | None:
        is_open = np.isinf(self.latest.value)
        is_solved = not self.is_running and np.isfinite(self.trial)
        return self.latest if self.latest.is_established and (is_open or is_solved) else None
