"""How far the default bounds move the signed root r, in a test of any size.

There are three sources, each for where the one before it cannot be trusted:

1. r* from the test's own rows, in a test with enough failures for its parameters;
2. r* from the rows that the fit expects, or the exact result for complete lognormal lives;
3. what would hold in a normal regression of the test's size, where the likelihood is not regular
   enough for r*.

The weights between them belong to the test, and not to the value under test, and they change
smoothly with the data. So does every limit on the result. Trouble can therefore only widen a bound,
and never makes it jump.
"""

from functools import cached_property

import numpy as np

from skalt._typing import Array
from skalt.bounds.modified_root import Covariances, Held
from skalt.bounds.normal_theory import CompleteLognormal, Regression
from skalt.estimators.fit import Fit
from skalt.model.simulation import Samples

#: The formula is 0 / 0 at r = 0, so it is not used for smaller roots than this.
LEAST_ROOT = 0.1
# With p parameters, the test's own sums need p + 1 failures for each, within these limits.
_FAILURES_FOR_EACH_PARAMETER = 4, 10
# They count for nothing at the first of each of these pairs, and in full from the second.
_SHARE_OF_THOSE_FAILURES = 0.75, 1.0
# Under steps, or with few readouts, many failures can still say little of the shape.
_PRECISION_OF_A_LOG_SHAPE = 3.0, 5.0  # one over its variance
_LEAST_RATIO = 0.03, 0.1  # of the scores' products to the information, in any direction
# Their shift is taken as it is up to this size. A larger one must be this near the expected one.
_SMALL_SHIFT, _AGREEMENT = 0.3, 0.25
# In units of the largest shift in a normal regression, plus a margin: the most that r* may widen a
# bound, which it does wherever it is undefined, and the most that it may narrow one.
_WIDEST, _WIDEST_MARGIN = 2.0, 1.0
_NARROWEST_MARGIN, NEVER_NARROWER = 0.3, 1.0
# In a normal regression, the shift for a quantile such as B1 or B10 is about this part of the largest.
_OF_A_LOW_QUANTILE = 0.8


def weight(value: Array | float, ends: tuple[float, float]) -> Array:
    """0 up to the first end and 1 from the second, with a smooth step between."""
    part = np.clip((np.nan_to_num(value) - ends[0]) / (ends[1] - ends[0]), 0.0, 1.0)
    return np.asarray(part**2 * (3 - 2 * part))


class Adjustment:
    """The shift r* - r for one test, or for each of a batch.

    ``theta`` is the maximum, of shape (1 or n_members, n_parameters), and ``hessian`` is there.
    ``regularity`` is the weight of r* against normal theory.
    """

    def __init__(
        self, fit: Fit, samples: Samples, theta: Array, hessian: Array, regularity: float = 1.0
    ) -> None:
        self._fit, self._samples, self._theta, self._hessian = fit, samples, theta, hessian
        self.regularity = regularity if fit.model.has_modified_root else 0.0
        #: How many shifts from the test's own sums have had to be limited.
        self.n_limited = 0
        sizes = fit.model.sizes(theta, *fit.batch_data(samples))
        self._yardsticks = [Regression(size, n - 1, least) for size, n, least in sizes]
        parts = sizes[1:] or sizes
        shares = [
            size / (n * np.clip(n + 1, *_FAILURES_FOR_EACH_PARAMETER)) for size, n, _ in parts
        ]
        variances = np.linalg.inv(-hessian).diagonal(axis1=1, axis2=2)[:, fit.model.log_shapes]
        precision = 1 / variances.max(axis=1, initial=1e-9)
        self._size_weight = weight(np.min(shares, axis=0), _SHARE_OF_THOSE_FAILURES)
        self._size_weight = self._size_weight * weight(precision, _PRECISION_OF_A_LOG_SHAPE)
        self._usual = np.max([one.usual_shift for one in self._yardsticks[-len(parts) :]], axis=0)
        self._narrowest = np.minimum(self._usual + _NARROWEST_MARGIN, NEVER_NARROWER)

    @property
    def prefers_own_sums(self) -> bool:
        return self._fit.own_rows(self._samples) is not None

    @cached_property
    def own_weight(self) -> Array:
        """The weight of the test's own sums, against expected ones."""
        if not self._size_weight.any() or self._own is None:
            return np.zeros(len(self._theta))
        return np.asarray(self._size_weight * weight(self._own.least_ratio, _LEAST_RATIO))

    @cached_property
    def exact(self) -> CompleteLognormal | None:
        data = self._fit.batch_data(self._samples)
        return CompleteLognormal.of(
            self._fit.single_distribution, *data, self._theta, self._hessian
        )

    def take(self, members: Array) -> "Adjustment":
        """For these tests of a batch. That of one test serves every member."""
        if len(self._theta) == 1:
            return self
        samples = self._samples.take(members)
        return Adjustment(self._fit, samples, self._theta[members], self._hessian[members])

    def critical_root(self, wanted: float) -> float:
        """The r at which normal theory alone gives the wanted r*, in one test."""
        by_t = max(one.critical_root(abs(wanted)) for one in self._yardsticks)
        return float(
            np.copysign(max(by_t, abs(wanted) + _OF_A_LOW_QUANTILE * self._usual.item()), wanted)
        )

    def shift(self, held: Held) -> Array:
        """r* - r."""
        narrowing = self._by_formula(held) if self.regularity else np.zeros(len(held.root))
        if self.regularity < 1:
            by_t = np.min([one.narrowing(held.root) for one in self._yardsticks], axis=0)
            by_theory = np.minimum(by_t, -_OF_A_LOW_QUANTILE * self._usual)
            narrowing = self.regularity * narrowing + (1 - self.regularity) * by_theory
        return np.asarray(np.sign(held.root) * narrowing)

    def _by_formula(self, held: Held) -> Array:
        share = self.own_weight * np.ones(len(held.root))
        if self._own is None or not share.any():
            return self._reference(held)
        found = self._own.narrowing(held)
        # The expectations cost more, and an ordinary test has no need of them.
        if len(members := np.flatnonzero((share < 1) | (np.abs(found) > _SMALL_SHIFT))):
            part, share = self.take(members), share[members]
            reference = part._reference(held.take(members))  # noqa: SLF001
            least = np.minimum(reference - _AGREEMENT, -_SMALL_SHIFT)
            most = np.clip(reference + _AGREEMENT, _SMALL_SHIFT, part._narrowest)  # noqa: SLF001
            own = np.clip(found[members], least, most)
            self.n_limited += int((own != found[members]).sum())
            found[members] = share * own + (1 - share) * reference
        return found

    def _reference(self, held: Held) -> Array:
        """By the exact result, or else by expectations. In a small test those only ever widen."""
        widest = -(_WIDEST * self._usual + _WIDEST_MARGIN)
        found = np.full(len(held.root), np.nan)
        if self.exact is not None:
            found = np.where(self.exact.applies, self.exact.narrowing(held), np.nan)
        if np.isfinite(found).all():
            return found
        expected = self._expected.narrowing(held)
        expected = np.clip(expected, widest, self._size_weight * self._narrowest)
        return np.where(np.isfinite(found), found, expected)

    @cached_property
    def _own(self) -> Covariances | None:
        rows = self._fit.own_rows(self._samples)
        return rows and Covariances(rows, self._theta, self._hessian)

    @cached_property
    def _expected(self) -> Covariances:
        rows = self._fit.expected_rows(self._samples, self._theta)
        return Covariances(rows, self._theta, self._hessian)
