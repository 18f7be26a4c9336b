"""Likelihood-ratio bounds whose critical value is simulated instead of assumed normal.

The samples come from the fit constrained to the value under test. Samples from the unconstrained
fit would make lower bounds too high several times as often as stated.
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

from skalt._doubts import Topic, warn
from skalt._typing import Array
from skalt.analysis.parallel import run_in_chunks, seed_from
from skalt.analysis.targets import Target
from skalt.bounds.adjusted import adjustment_for
from skalt.bounds.adjusted_search import adjusted_bounds
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.bounds.global_search import best_points, searches_for
from skalt.bounds.request import Bounds, Request
from skalt.bounds.search import Bound, BoundSearch, bound_values
from skalt.data.limits import MAX_SAMPLES
from skalt.data.validation import whole_number

_MAX_ROUNDS = 6
# The critical root changes by a fraction of any move in the root at which it is simulated. After a
# move this short, that is within its simulation error, which is about 0.06 at 2,000 samples.
_SETTLED = 0.15
# A secant step may be this much shorter or longer than the gap that it closes.
_STRETCHES = 0.4, 2.0
# Only a few tests of a batch need a constrained fit, so it takes a larger one to repay those calls.
_LARGER_BATCHES = 4


def bounds(request: Request) -> Bounds:
    calibration, tails = _Calibration(request), request.tails
    adjustment, found, n_failed = adjustment_for(request.test), [], 0
    for search in searches_for(request.test, request.target):
        # The adjusted bound is so near the calibrated one that a single round mostly does.
        starts = adjusted_bounds(search, adjustment, tails.normal_roots)
        pairs = zip(starts, tails.chances, strict=True)
        ends = [calibration.bound(search, start, chance) for start, chance in pairs]
        found.append([bound for bound, _ in ends])
        n_failed = max(n_failed, *(count for _, count in ends))
    return Bounds(bound_values(found), n_failed)


def miss(request: Request, value: float) -> float:
    """As in ``Tails.misses``, from one round at the true value."""
    (search,), tails = searches_for(request.test, request.target), request.tails
    if search.is_constant:
        return 0.0
    # The constrained fit is reached in steps of about two standard errors.
    n_steps = int(np.clip(np.ceil(abs(value - search.estimate) / (2 * search.error)), 1, 10))
    values = np.linspace(search.estimate, value, n_steps + 1)[1:]
    point = best_points(search, values, max(map(abs, tails.normal_roots)))[-1]
    if point is None:
        return np.nan
    roots = _Calibration(request).roots_under(search.target, point.theta, tails.chances)
    critical = [_critical_root(roots, chance) for chance in tails.chances]
    return float(tails.misses(np.array(point.root), critical))


class _Calibration:
    """The simulations behind one interval. They all share their random numbers."""

    def __init__(self, request: Request) -> None:
        self._n_resamples = whole_number(request.n_resamples, "n_resamples", limit=MAX_SAMPLES)
        self._seed, self._n_jobs = seed_from(request.random_state), request.n_jobs
        self._simulator, self._scheme = request.test.simulator, request.test.scheme(request.scheme)

    def bound(self, search: BoundSearch, start: Bound, chance: float) -> tuple[Bound, int]:
        """The value whose signed root is the ``chance`` quantile of its own simulated ones.

        Also returns how many of the last round's samples had no estimate.
        """
        total = self._n_resamples
        if not _can_reach(total, chance):
            raise ValueError(f"n_resamples={total} is too few to calibrate a bound at this level.")
        if search.is_constant or (search.is_infinite and chance < 0.5):
            return start, 0
        tried, gaps = [start], []
        for _ in range(_MAX_ROUNDS):
            root = tried[-1].root
            roots = self.roots_under(search.target, tried[-1].point.theta, [chance])
            if not _can_reach(len(roots), chance):
                tried.append(min(tried, key=lambda bound: (chance - 0.5) * bound.value))
                break
            # The rounds share their random numbers, so the gap is smooth enough for a secant.
            gaps.append(_critical_root(roots, chance) - root)
            stretch = 1.0
            if len(gaps) > 1 and gaps[-1] != gaps[-2]:
                stretch = float(
                    np.clip((root - tried[-2].root) / (gaps[-2] - gaps[-1]), *_STRETCHES)
                )
            tried += search.bounds([root + stretch * gaps[-1]])
            if abs(gaps[-1]) < _SETTLED:
                break
        else:
            # The rounds swing between two branches, and the farther one has not been ruled out.
            tried.append(min(tried[-3:], key=lambda bound: (chance - 0.5) * bound.value))
        _warn_if_rough(total, len(roots), chance)
        return tried[-1], total - len(roots)

    def roots_under(self, target: Target, theta: Array, chances: list[float]) -> Array:
        """The signed roots of tests simulated from ``theta``, fit to give these quantiles."""
        work = partial(self._simulate, target, theta, ndtri(chances).tolist())
        size = self._simulator.batch_size(scheme=self._scheme, times=_LARGER_BATCHES)
        chunks = run_in_chunks(
            work, self._n_resamples, size, self._seed, self._n_jobs, "calibrating"
        )
        roots = np.concatenate(chunks)
        # Bounds exist only for data with an estimate, so the reference set is conditioned alike.
        return np.asarray(roots[np.isfinite(roots)])

    def _simulate(
        self, target: Target, theta: Array, tails: list[float], size: int, rng: np.random.Generator
    ) -> Array:
        fit = self._simulator.inner.fit
        batches = self._simulator.run(theta, self._scheme, size, rng)
        value = target.value(fit.model, theta)
        fits = [BatchFits(FreeFits.of(fit, samples, theta), target, value) for samples in batches]
        return np.concatenate([batch.roots_in_tails(tails) for batch in fits])


def _warn_if_rough(total: int, n_usable: int, chance: float) -> None:
    reached = _can_reach(n_usable, chance)
    if n_usable < total / 2 or not reached:
        side = "lower" if chance > 0.5 else "upper"
        outcome = "its calibration is rough" if reached else "it is not calibrated, only adjusted"
        warn(
            Topic.ROUGH_BOUNDS.doubt(
                f"{total - n_usable} of {total} tests simulated at the {side} bound had no estimate, so "
                f"{outcome}. More resamples would help."
            ),
            stacklevel=6,
        )


def _can_reach(n_samples: int, chance: float) -> bool:
    """Whether so many samples have a ``chance`` quantile."""
    return (n_samples + 1) * min(chance, 1 - chance) >= 1 - 1e-9


def _critical_root(roots: Array, chance: float) -> float:
    if not _can_reach(len(roots), chance):
        return float(ndtri(chance))
    return float(np.quantile(roots, chance, method="weibull"))
