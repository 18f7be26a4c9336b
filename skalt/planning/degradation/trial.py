"""Running a planned degradation test many times, and judging each run by its default bound."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtr

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.quantities import Quantity
from skalt.analysis.simulator import Simulator
from skalt.analysis.targets import Target
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.bounds.interval import confidence_interval
from skalt.data.measurements import Measurements
from skalt.data.schemes import Readout
from skalt.estimators.wrapped import Unwrapped, refitted
from skalt.model.simulation import Samples

_N_PILOTS = 12
# If the pilots' roots lie further apart than this, no one root stands for them all.
_SAME_ROOT = 0.5


@dataclass(frozen=True)
class DegradationTrial:
    """The ``simulator`` has a row for each reading."""

    simulator: Simulator
    scheme: Readout

    @property
    def truth(self) -> Unwrapped:
        return self.simulator.inner

    @property
    def n_rows(self) -> float:
        return len(self.simulator.count) * self.truth.fit.model.n_nodes  # type: ignore[attr-defined, no-any-return]

    def run(self, sets: Array, times: Array, rng: np.random.Generator) -> Iterator[Samples]:
        distinct, sizes = np.unique(sets, axis=0, return_counts=True)
        pairs = zip(distinct, sizes.tolist(), strict=True)
        runs = [self.simulator.run(theta, self.scheme, size, rng)[0] for theta, size in pairs]
        drawn = [cast(Measurements, one.records) for one in runs]
        value = np.vstack([one.value for one in drawn])
        side = np.vstack([np.broadcast_to(one.side, one.value.shape) for one in drawn])
        readings = replace(drawn[0], value=value, side=side if side.any() else side[0])
        for time in times:
            rows = np.flatnonzero(readings.lower <= time)
            yield Samples(runs[0].stress.take(rows), readings.take(rows), runs[0].rows[rows])

    def for_verdicts(
        self, quantity: Quantity, target: Target, roots: Array, times: Array
    ) -> "_ByPilots":
        judge = _ByPilots(self.simulator, quantity, target, roots, np.full(len(roots), np.nan))
        sets = self.truth.fit.theta.repeat(_N_PILOTS, axis=0)
        pilots = enumerate(self.run(sets, times, np.random.default_rng(0)))
        return replace(judge, critical=np.array([judge.root_of_bounds(*one) for one in pilots]))


@dataclass(frozen=True)
class _ByPilots:
    """The default bound lies where the signed root reaches nearly the same value in every run.

    That ``critical`` root is found from a few runs that are analysed in full. It is NaN where they
    disagree, or where one has no closed bound, and then every run is analysed in full.
    """

    simulator: Simulator
    quantity: Quantity
    target: Target
    roots: Array
    critical: Array

    @property
    def is_slow(self) -> bool:
        return bool(np.isnan(self.critical).any())

    def __call__(self, samples: Samples, value: float, look: int) -> Array:
        sign, critical = np.sign(self.roots[look]), self.critical[look]
        if np.isinf(critical):
            return np.zeros(samples.records.n_members, dtype=bool)
        if np.isnan(critical):
            return np.asarray(sign * self._bounds(samples, look) >= sign * value)
        found = BatchFits(self._fitted(samples), self.target, value).roots_in_tails([critical])
        return np.asarray(sign * found > sign * critical)

    def root_of_bounds(self, look: int, samples: Samples) -> float:
        """Infinite where no run has an estimate, as at a look that comes too soon."""
        bounds = self._bounds(samples, look)
        if np.isnan(bounds).all():
            return np.inf
        if not np.isfinite(bounds).all():
            return np.nan
        tests = self._fitted(samples)
        roots = [
            BatchFits(tests, self.target, bound).roots(np.array([member]))[0][member]
            for member, bound in enumerate(bounds.tolist())
        ]
        return float(np.mean(roots)) if np.ptp(roots) < _SAME_ROOT else np.nan

    def _fitted(self, samples: Samples) -> FreeFits:
        fit = self.simulator.inner.fit
        return FreeFits.of(fit, samples, fit.estimate.theta)

    def _bounds(self, samples: Samples, look: int) -> Array:
        """On the working scale; NaN with no estimate."""
        side, level = "lower" if self.roots[look] > 0 else "upper", ndtr(abs(self.roots[look]))
        bounds = np.full(samples.records.n_members, np.nan)
        for member in range(len(bounds)):
            X, y = self.simulator.as_xy(samples, member)
            with suppress(NotEstimableError):
                inner = refitted(self.simulator.inner.unfitted(), X, y)
                found = confidence_interval(inner, X, y, self.quantity, level=level, side=side)
                bounds[member] = np.ravel(getattr(found, side))[0]
        return self.target.scale.to_working(bounds)
