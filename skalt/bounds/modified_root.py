"""The formula for the modified signed root, r* = r + log(u / r) / r, which is much closer to normal than r.

u is made of two covariances: of the score at the fit with the fall in the log-likelihood, and with
the score at the constrained fit. Summed over the test's own rows they give Severini's form, and over
the rows that the fit expects, Skovgaard's.
"""

from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.estimators.fit import Rows
from skalt.model.solver import Evaluation


class Held(NamedTuple):
    """Fits with a target held at some value. Each array has one row a fit."""

    theta: Array
    root: Array
    likelihood: Evaluation
    #: Of any rising function that has the target's level sets.
    normal: Array
    bend: Array
    #: An orthonormal basis of the directions that keep the target's value, and its handedness.
    plane: Array
    orientation: Array

    @classmethod
    def of(cls, theta: Array, root: Array, likelihood: Evaluation, margin: Evaluation) -> Self:
        _, normal, bend = margin
        basis = np.linalg.qr(np.nan_to_num(normal)[..., None], mode="complete")[0]
        orientation = np.linalg.det(basis) * np.vecdot(normal, basis[..., 0])
        return cls(theta, root, likelihood, normal, bend, basis[..., 1:], orientation)

    def take(self, members: Array) -> Self:
        theta, root, likelihood, *others = self
        taken = Evaluation(*(part[members] for part in likelihood))
        return type(self)(theta[members], root[members], taken, *(one[members] for one in others))

    def log_information(self) -> Array:
        """The log determinant of the information on the other parameters; NaN off a maximum."""
        _, gradient, hessian = self.likelihood
        multiplier = np.vecdot(self.normal, gradient) / np.vecdot(self.normal, self.normal)
        curvature = multiplier[:, None, None] * self.bend - hessian
        along = self.plane.swapaxes(1, 2) @ curvature @ self.plane
        return np.asarray(np.log(np.linalg.eigvalsh(np.nan_to_num(along))).sum(axis=1))


class Covariances:
    """The sums over some ``rows``, for one test or a batch whose maxima are ``theta``."""

    def __init__(self, rows: Rows, theta: Array, hessian: Array) -> None:
        self._rows = rows
        self._values, scores = rows.terms(theta)
        self._weighted = scores * rows.n_units[..., None, :]
        # The scores' products estimate the information, so their ratios to it should be near 1.
        sizes, axes = np.linalg.eigh(-hessian)
        whitened = (axes / np.sqrt(sizes)[:, None]).swapaxes(1, 2)
        products = (whitened @ self._weighted) @ (whitened @ scores).swapaxes(1, 2)
        ratios = np.linalg.eigvalsh(np.nan_to_num(products))
        self.least_ratio = ratios[:, 0]
        self._log_factor = -np.log(ratios).sum(axis=1) - np.log(sizes).sum(axis=1) / 2

    def narrowing(self, held: Held) -> Array:
        """|r*| - |r|, by which a bound moves inwards. It falls to -inf as u loses the sign of r."""
        values, scores = self._rows.terms(held.theta)
        falls = self._weighted @ (self._values - values)[..., None]
        turns = self._weighted @ scores.swapaxes(1, 2) @ held.plane
        sign, log_size = np.linalg.slogdet(np.concatenate([falls, turns], axis=2))
        log_u = log_size + self._log_factor - held.log_information() / 2
        narrowing = (log_u - np.log(np.abs(held.root))) / np.abs(held.root)
        is_defined = (sign * held.orientation * held.root > 0) & np.isfinite(narrowing)
        return np.where(is_defined, narrowing, -np.inf)
