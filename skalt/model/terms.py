"""Each row's term of the log-likelihood, and the chain rule to the parameters.

Parameters are ordered as the coefficients of log scale, then those of log shape.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from skalt._typing import Array
from skalt.model.distributions.base import Derivatives
from skalt.model.exposure import Exposure


class Terms(Protocol):
    value: Array  # (n_members, n_rows)

    def scores(self) -> Array:
        """Each row's gradient: (n_members, n_parameters, n_rows)."""

    def total(self, weights: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian of the weighted sum over rows."""


def weighted_outer(left: Array, weights: Array, right: Array) -> Array:
    """The sum over rows of weight * left * right', for columns of shape (1 or B, k, n_rows)."""
    weighted = left * weights[:, None]
    if len(right) > 1:
        return np.asarray(weighted @ right.swapaxes(1, 2))
    n_members, n_left, n_rows = weighted.shape
    return np.asarray(weighted.reshape(-1, n_rows).dot(right[0].T).reshape(n_members, n_left, -1))


def weighted_sum(columns: Array, weights: Array) -> Array:
    if len(columns) == 1:
        return np.asarray(weights.dot(columns[0].T))
    return np.asarray((columns @ weights[..., None])[..., 0])


class PointTerms:
    """A function of the exposure and the shape at one time."""

    def __init__(
        self,
        derivatives: Derivatives,
        exposure: Exposure,
        shape_columns: Array,
        rate_columns: Array | None = None,
    ) -> None:
        self.value = derivatives.value
        self._derivatives = derivatives
        self._exposure = exposure
        self._shape_columns = shape_columns
        # A density under a profile also holds minus the log scale at the moment of failure.
        self._rate_columns = rate_columns

    def scores(self) -> Array:
        by_scale = -self._exposure.mean * self._derivatives.u[:, None]
        if self._rate_columns is not None:
            by_scale = by_scale - self._rate_columns
        return np.concatenate(
            [by_scale, self._shape_columns * self._derivatives.s[:, None]], axis=1
        )

    def total(self, weights: Array) -> tuple[Array, Array]:
        d, (_, mean, square), shape = self._derivatives, self._exposure, self._shape_columns
        n_members, p = len(self.value), mean.shape[1]
        size = p + shape.shape[1]
        gradient, hessian = np.empty((n_members, size)), np.empty((n_members, size, size))
        slope = weights * d.u
        gradient[:, :p] = -weighted_sum(mean, slope)
        if square is None:
            hessian[:, :p, :p] = weighted_outer(mean, weights * d.uu, mean)
        else:
            spread = weighted_sum(square.reshape(n_members, p * p, -1), slope).reshape(-1, p, p)
            hessian[:, :p, :p] = weighted_outer(mean, weights * d.uu - slope, mean) + spread
        if self._rate_columns is not None:
            gradient[:, :p] -= weighted_sum(self._rate_columns, weights)
        if size > p:
            gradient[:, p:] = weighted_sum(shape, weights * d.s)
            hessian[:, p:, p:] = weighted_outer(shape, weights * d.ss, shape)
            hessian[:, p:, :p] = cross = -weighted_outer(shape, weights * d.us, mean)
            hessian[:, :p, p:] = cross.swapaxes(1, 2)
        return gradient, hessian


class LogSumTerms:
    """The log of a sum of signed terms, given as logs: an interval's probability."""

    def __init__(self, value: Array, parts: Sequence[Terms], shares: Sequence[Array]) -> None:
        self.value = value
        self._parts = parts
        self._shares = shares  # each part's signed fraction of the sum
        self._part_scores = [part.scores() for part in parts]

    def scores(self) -> Array:
        pairs = zip(self._shares, self._part_scores, strict=True)
        return np.asarray(sum(share[:, None] * scores for share, scores in pairs))

    def total(self, weights: Array) -> tuple[Array, Array]:
        scores = self.scores()
        hessian = -weighted_outer(scores, weights, scores)
        for part, share, own in zip(self._parts, self._shares, self._part_scores, strict=True):
            weighted = weights * share
            hessian += part.total(weighted)[1] + weighted_outer(own, weighted, own)
        return weighted_sum(scores, weights), hessian
