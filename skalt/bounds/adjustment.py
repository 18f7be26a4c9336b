"""The modified signed root, r* = r + log(u / r) / r, which is much closer to normal than r.

This u is Severini's empirical form of Barndorff-Nielsen's. It needs no simulation and no stopping
rule: only each row's log-likelihood and score, at the fit and at the constrained fit.
"""

import numpy as np

from skalt._typing import Array
from skalt.analysis.targets import Target
from skalt.estimators.fit import Fit
from skalt.model.simulation import Samples
from skalt.model.solver import Evaluation

#: The formula is 0 / 0 at r = 0, so it is not used for smaller roots than this.
LEAST_ROOT = 0.1
# The scores' products estimate the information. Below this part of it, they are singular.
_SINGULAR = 1e-6
# A constrained fit that could still gain this much log-likelihood is not a maximum.
_STATIONARY = 1e-3
# The terms behind r* are small only if the shift is. A larger one may widen bounds, which is safe,
# but is not trusted to narrow them.
_MAX_NARROWING = 1.0


class Adjustment:
    """The shift r* - r for one test, or for each of a batch.

    ``theta`` is the maximum, of shape (1 or n_members, n_parameters), and ``hessian`` is there.
    """

    def __init__(self, fit: Fit, samples: Samples, theta: Array, hessian: Array) -> None:
        self._fit, self._samples, self._theta, self._hessian = fit, samples, theta, hessian
        self._values, scores = fit.row_terms(theta, samples)
        self._weighted = scores * samples.records.count[..., None, :]
        products = self._weighted @ scores.swapaxes(1, 2)
        # In logs: sqrt(det j) / det(products), and NaN where the products are singular.
        ratios = _eigenvalues_relative_to(products, *np.linalg.eigh(-hessian))
        factor = -np.log(ratios).sum(axis=1) - np.linalg.slogdet(-hessian)[1] / 2
        self._log_factor = np.where(ratios[:, 0] > _SINGULAR, factor, np.nan)

    def take(self, members: Array) -> "Adjustment":
        """For these tests of a batch. That of one test serves every member."""
        if len(self._theta) == 1:
            return self
        samples = self._samples.take(members)
        return Adjustment(self._fit, samples, self._theta[members], self._hessian[members])

    def shift(
        self, target: Target, theta: Array, value: Array, root: Array, there: Evaluation
    ) -> Array:
        """r* - r at constrained fits, where the likelihood is ``there``; NaN where it is undefined."""
        margin = target.margin_derivatives(self._fit.model, theta, value)
        return self.shift_along(margin, theta, root, there)

    def shift_along(
        self, margin: Evaluation, theta: Array, root: Array, there: Evaluation
    ) -> Array:
        """The same, from the derivatives of any rising function with the target's level sets."""
        _, normal, bend = margin
        # An orthonormal basis whose first column is along the target's gradient, and the rest.
        basis = np.linalg.qr(np.nan_to_num(normal)[..., None], mode="complete")[0]
        plane, orientation = basis[..., 1:], np.linalg.det(basis) * np.vecdot(normal, basis[..., 0])

        values, scores = self._fit.row_terms(theta, self._samples)
        drops = self._weighted @ (self._values - values)[..., None]
        along = plane.swapaxes(1, 2) @ scores
        turns = self._weighted @ along.swapaxes(1, 2)
        sign, log_size = np.linalg.slogdet(np.concatenate([drops, turns], axis=2))

        multiplier = np.vecdot(normal, there.gradient) / np.vecdot(normal, normal)
        curvature = (
            plane.swapaxes(1, 2) @ (multiplier[:, None, None] * bend - there.hessian) @ plane
        )
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvature))
        gain = ((there.gradient[:, None] @ plane @ axes)[:, 0] ** 2 / sizes).sum(axis=1) / 2

        # On an edge, such as a variance of zero, a score vanishes and u is only rounding error.
        products = (along * self._samples.records.count[..., None, :]) @ along.swapaxes(1, 2)
        ratios = _eigenvalues_relative_to(products, sizes, axes)
        is_regular = (ratios > _SINGULAR).all(axis=1) & (gain < _STATIONARY)

        log_u = log_size + self._log_factor - np.log(sizes).sum(axis=1) / 2
        shift = (log_u - np.log(np.abs(root))) / root
        is_defined = (sign * orientation * root > 0) & is_regular & np.isfinite(shift)
        return np.where(is_defined & (shift * np.sign(root) < _MAX_NARROWING), shift, np.nan)


def _eigenvalues_relative_to(matrix: Array, sizes: Array, axes: Array) -> Array:
    """Of ``matrix``, smallest first, where the information with this ``eigh`` is the identity."""
    whitening = axes / np.sqrt(sizes)[:, None]
    return np.asarray(
        np.linalg.eigvalsh(np.nan_to_num(whitening.swapaxes(1, 2) @ matrix @ whitening))
    )
