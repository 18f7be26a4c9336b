"""Points spread over the likelihood cut, from which to search for a bound."""

from collections.abc import Sequence

import numpy as np

from skalt._typing import Array
from skalt.bounds.climb import Climbs
from skalt.bounds.cut import Cut, distinct
from skalt.model.solver import Evaluation

# Roots are rounded to this, so that bounds at similar roots share their witnesses.
_ROOT_GRAIN = 0.05
# The peaks that are searched around: as many as fit this many rows, but no fewer than the least.
_ROWS_FOR_PEAKS, _LEAST_PEAKS = 3000, 8
# A parameter that moves this many times further than its standard error suggests has no end.
_ENDLESS = 30
_TOLERANCE = 3e-3


class Witnesses:
    """The peaks inside a cut, and from the highest the two ends of every parameter's profile."""

    def __init__(self, cut: Cut) -> None:
        self.cut = cut
        self._ends_by_root: dict[float, Array] = {}

    def within(self, roots: Sequence[float]) -> list[Array]:
        """For each root, rows of parameters in or next to its cut. The first row is the maximum."""
        # A quantile leaps to infinity at one fraction that can fail, so that fraction's ends must
        # reach the very edge. They are found just outside it, and each climb steps back in.
        rounded = np.ceil if self.cut.test.model.has_immune_units else np.floor
        sizes = [
            abs(r) if abs(r) < 10 * _ROOT_GRAIN else rounded(abs(r) / _ROOT_GRAIN) * _ROOT_GRAIN
            for r in roots
        ]
        if missing := sorted(set(sizes) - set(self._ends_by_root)):
            highest = [self.highest(self.peaks(root)) for root in missing]
            of_peak = np.repeat(missing, [len(found) for found in highest])
            ends, of_end = self._ends(np.concatenate(highest), of_peak)
            self._ends_by_root |= {root: ends[of_end == root] for root in missing}
        # A peak may lie between the rounded cut and the true one.
        pairs = zip(roots, sizes, strict=True)
        return [
            distinct(np.vstack([self.peaks(r), self._ends_by_root[size]]), self.cut.grain)
            for r, size in pairs
        ]

    def peaks(self, root: float) -> Array:
        """The peaks inside the cut at ``root``, labelled alike: the fit's, then the highest first."""
        test = self.cut.test
        best, inside = test.maximum.theta, test.peaks.value > self.cut.floor(root)
        found = test.peaks.theta[inside][np.argsort(-test.peaks.value[inside])]
        matched = [theta @ test.model.relabelling(theta, best) for theta in found]
        return distinct(np.array([best, *matched]), self.cut.grain)

    def highest(self, peaks: Array) -> Array:
        """As many of the ``peaks`` as there is time to search around."""
        return peaks[: max(_ROWS_FOR_PEAKS // self.cut.n_rows, _LEAST_PEAKS)]

    def _ends(self, peaks: Array, roots: Array) -> tuple[Array, Array]:
        """The ends reached from each peak, in the cut at that peak's root, and the root of each."""
        slopes = np.diag(1 / np.sqrt(self.cut.test.maximum.covariance.diagonal()))
        slopes = np.tile(np.concatenate([slopes, -slopes]), (len(peaks), 1))
        starts, roots = (array.repeat(2 * peaks.shape[1], axis=0) for array in (peaks, roots))
        slopes, flat = slopes / roots[:, None], np.zeros((*starts.shape, starts.shape[1]))

        def height(theta: Array, members: Array) -> Evaluation:
            rise = np.vecdot(theta - peaks[0], slopes[members])
            return Evaluation(rise, slopes[members], flat[members])

        group = np.unique(slopes, axis=0, return_inverse=True)[1].ravel()
        climbs = Climbs(self.cut, height, starts, self.cut.floor(roots), group)
        climbs.run(climbs.height.value + _ENDLESS, _TOLERANCE)
        inside = np.isfinite(climbs.height.value)
        return climbs.theta[inside], roots[inside]
