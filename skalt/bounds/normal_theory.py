"""What is known exactly of the signed root r in a normal regression.

Complete lognormal lives are such a regression. For other tests it is a yardstick: the one with as many
observations as the test has failures, and as many parameters.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.bounds.modified_root import Held
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.distributions.location_scale import Lognormal
from skalt.model.exposure_model import ExposureModel

_AS_GOOD_AS_INFINITE = 300.0  # a noncentrality


class Regression(NamedTuple):
    """So many observations, with so many coefficients and a scatter to estimate."""

    size: Array
    n_coefficients: int
    least_freedom: float = 2.0

    @property
    def usual_shift(self) -> Array:
        """The median of -r at the true scatter, which is the parameter whose r is furthest off."""
        freedom, size = self._freedom_and_size
        share = (freedom - 2 / 3) / size
        return np.asarray(np.sqrt(size * (share - 1 - np.log(share))))

    def critical_root(self, normal_root: float) -> float:
        """The r on a coefficient that is as unlikely as a standard normal value; both are positive."""
        freedom, size = self._freedom_and_size
        t = special.stdtrit(freedom, special.ndtr(-normal_root))
        return float(np.sqrt(size * np.log1p(t**2 / freedom)).item())

    def narrowing(self, root: Array) -> Array:
        """The other way round: that standard normal value's size, less that of r."""
        freedom, size = self._freedom_and_size
        t = np.sqrt(freedom * np.expm1(root**2 / size))
        normal = -special.ndtri(special.stdtr(freedom, -t))
        return np.asarray(np.minimum(normal - np.abs(root), 0.0))

    @property
    def _freedom_and_size(self) -> tuple[Array, Array]:
        freedom = np.maximum(self.size - self.n_coefficients, self.least_freedom)
        return freedom, freedom + self.n_coefficients


class CompleteLognormal(NamedTuple):
    """Tests in which every unit failed at a known time. ``theta`` ends in the log of σ."""

    applies: Array  # to each test
    size: Array
    theta: Array
    hessian: Array

    @classmethod
    def of(
        cls,
        model: ExposureModel | None,
        stress: Stress,
        records: Records,
        theta: Array,
        hessian: Array,
    ) -> Self | None:
        if model is None or type(model.family.distribution) is not Lognormal or stress.varies:
            return None
        has_one_scatter = model.family.shape_design is None and model.family.n_shape_columns
        enters_late = records.entry is not None and records.entry.any()
        if not has_one_scatter or enters_late or records.latest is not None:
            return None
        size = np.atleast_2d(records.count).sum(axis=1)
        applies = (records.exact | (records.count == 0)).all(axis=-1) & (size > theta.shape[1] - 1)
        return cls(np.atleast_1d(applies), size, theta, hessian) if applies.any() else None

    def narrowing(self, held: Held) -> Array:
        """As for r*, from the noncentral t distribution.

        A quantile is a'β + bσ, and so is a coefficient or σ itself. The mean is not, and gets the
        correction that r* makes for its curvature.
        """
        sigma, held_sigma = np.exp(self.theta[:, -1]), np.exp(held.theta[:, -1])
        a, b = held.normal[:, :-1], held.normal[:, -1] / held_sigma
        along = np.linalg.solve(-self.hessian[:, :-1, :-1], a[..., None])[..., 0]
        h, freedom = np.sqrt(np.vecdot(a, along)) / sigma, self.size - a.shape[1]
        excess = np.vecdot(a, self.theta[:, :-1] - held.theta[:, :-1]) - b * held_sigma
        t, side = excess / (h * sigma * np.sqrt(self.size / freedom)), np.sign(held.root)
        is_of_sigma = np.abs(b) > _AS_GOOD_AS_INFINITE * h
        tail = special.nctdtr(freedom, np.where(is_of_sigma, 0.0, side * b / h), -side * t)
        squares = self.size * (sigma / held_sigma) ** 2
        of_sigma = np.where(
            side * b > 0, special.chdtrc(freedom, squares), special.chdtr(freedom, squares)
        )
        size = -special.ndtri(np.where(is_of_sigma, of_sigma, tail))
        flat = np.zeros_like(held.bend)
        flat[:, -1, -1] = held.normal[:, -1]
        curved = (held._replace(bend=flat).log_information() - held.log_information()) / 2
        return np.asarray(size - np.abs(held.root) + curved / np.abs(held.root))
