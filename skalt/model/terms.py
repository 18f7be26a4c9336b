"""Each row's term of the log-likelihood, and the chain rule to the parameters.

Parameters are ordered as the coefficients of log scale, then those of each shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skalt._typing import Array
from skalt.model.distributions.base import Derivatives
from skalt.model.exposure import Exposure


class Terms(Protocol):
    """The log-likelihood of each row of a block, and its derivatives in the parameters."""

    value: Array  # (n_members, n_rows)

    def scores(self) -> Array:
        """Each row's gradient: (n_members, n_parameters, n_rows)."""

    def hessians(self) -> Array:
        """Each row's Hessian: (n_members, n_parameters, n_parameters, n_rows)."""

    def total(self, weights: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian of the sum over rows, with weights (1 or n_members, n_rows).

        Their shapes are (n_members, n_parameters) and (n_members, n_parameters, n_parameters).
        """


def weighted_outer(left: Array, weights: Array, right: Array) -> Array:
    """The sum over rows of weight * left * right': (n_members, n_left, n_right).

    ``left`` has shape (1 or n_members, n_left, n_rows), and ``right`` likewise.
    """
    if len(left) == len(right) == 1 < len(weights):
        # Only the weights differ by member, so the columns' products are worked out once.
        products = (left[0, :, None] * right[0]).reshape(-1, weights.shape[1])
        return np.asarray(weights.dot(products.T).reshape(len(weights), left.shape[1], -1))
    weighted = left * weights[:, None]
    if len(right) > 1:
        return np.asarray(weighted @ right.swapaxes(1, 2))
    # All members share ``right``, so one large matrix product does the work of many small ones.
    n_members, n_left, n_rows = weighted.shape
    return np.asarray(weighted.reshape(-1, n_rows).dot(right[0].T).reshape(n_members, n_left, -1))


def weighted_sum(columns: Array, weights: Array) -> Array:
    """The sum over rows of weight * columns, which are (1 or n_members, n_columns, n_rows)."""
    if len(columns) == 1:
        return np.asarray(weights.dot(columns[0].T))
    return np.asarray((columns @ weights[..., None])[..., 0])


def _by_row(left: Array, weights: Array, right: Array) -> Array:
    """As ``weighted_outer``, before the sum over rows."""
    return np.asarray((left * weights[:, None])[:, :, None] * right[:, None])


@dataclass
class PointTerms:
    """Terms that depend on one time for each row: a log density, log survival or log CDF.

    ``derivatives`` are in log exposure u and log shape s. The gradient of u in the parameters is
    minus ``exposure.mean``, and that of each shape is its ``shape_columns``.

    A density under a profile has one more term, minus the log scale at the moment of failure.
    ``rate_columns`` are the design's columns at that moment.
    """

    derivatives: Derivatives  # each (n_members, n_rows)
    exposure: Exposure
    shape_columns: Sequence[Array]  # each (1, n_columns, n_rows)
    rate_columns: Array | None = None  # (1 or n_members, n_columns, n_rows)

    def __post_init__(self) -> None:
        self.value, d = self.derivatives.value, self.derivatives
        if len(self.shape_columns) == 1:  # from here on, there is always an axis of shapes
            self.derivatives = Derivatives(
                d.value, d.u, d.s[None], d.uu, d.us[None], d.ss[None, None]
            )
        start, self._shapes = self.exposure.mean.shape[1], []
        for index, columns in enumerate(self.shape_columns):
            if columns.shape[1]:  # a fixed shape has none
                stop = start + columns.shape[1]
                self._shapes.append((index, slice(start, stop), columns))
                start = stop
        self._size = start

    def scores(self) -> Array:
        by_scale = -self.exposure.mean * self.derivatives.u[:, None]
        if self.rate_columns is not None:
            by_scale = by_scale - self.rate_columns
        by_shape = [columns * self.derivatives.s[i][:, None] for i, _, columns in self._shapes]
        return np.concatenate([by_scale, *by_shape], axis=1)

    def hessians(self) -> Array:
        d, (_, mean, square) = self.derivatives, self.exposure
        p = mean.shape[1]
        found = np.empty((len(self.value), self._size, self._size, self.value.shape[1]))
        found[:, :p, :p] = _by_row(mean, d.uu if square is None else d.uu - d.u, mean)
        if square is not None:
            found[:, :p, :p] += square * d.u[:, None, None]
        for i, rows, columns in self._shapes:
            found[:, rows, :p] = cross = _by_row(columns, -d.us[i], mean)
            found[:, :p, rows] = cross.swapaxes(1, 2)
            for j, others, other_columns in self._shapes:
                found[:, rows, others] = _by_row(columns, d.ss[i, j], other_columns)
        return found

    def total(self, weights: Array) -> tuple[Array, Array]:
        d, (_, mean, square), size = self.derivatives, self.exposure, self._size
        n_members, p = len(self.value), mean.shape[1]  # the first p parameters are of log scale
        gradient, hessian = np.empty((n_members, size)), np.empty((n_members, size, size))
        slope = weights * d.u
        gradient[:, :p] = -weighted_sum(mean, slope)
        if square is None:
            hessian[:, :p, :p] = weighted_outer(mean, weights * d.uu, mean)
        else:
            # Under a profile u is not linear in the parameters: its Hessian is square - mean mean'.
            squares = weighted_sum(square.reshape(n_members, p * p, -1), slope).reshape(-1, p, p)
            hessian[:, :p, :p] = weighted_outer(mean, weights * d.uu - slope, mean) + squares
        if self.rate_columns is not None:
            gradient[:, :p] -= weighted_sum(self.rate_columns, weights)
        for i, rows, columns in self._shapes:
            gradient[:, rows] = weighted_sum(columns, weights * d.s[i])
            hessian[:, rows, :p] = cross = -weighted_outer(columns, weights * d.us[i], mean)
            hessian[:, :p, rows] = cross.swapaxes(1, 2)
            for j, others, other_columns in self._shapes:
                hessian[:, rows, others] = weighted_outer(
                    columns, weights * d.ss[i, j], other_columns
                )
        return gradient, hessian


class LogSumTerms:
    """The log of a sum of signed parts, each given as a log: an interval's probability.

    ``value`` is that log, and ``shares`` holds each part's signed fraction of the sum, all of shape
    (n_members, n_rows). If the parts have gradients g and Hessians H, the log of the sum has the
    gradient G = Σ share g and the Hessian Σ share (H + g g') - G G'.
    """

    def __init__(self, value: Array, parts: Sequence[Terms], shares: Sequence[Array]) -> None:
        self.value = value
        self._parts = parts
        self._shares = shares
        self._part_scores = [part.scores() for part in parts]

    def scores(self) -> Array:
        pairs = zip(self._shares, self._part_scores, strict=True)
        return np.asarray(sum(share[:, None] * scores for share, scores in pairs))

    def hessians(self) -> Array:
        row_scores = self.scores()
        found = -row_scores[:, :, None] * row_scores[:, None]
        for part, share, scores in zip(self._parts, self._shares, self._part_scores, strict=True):
            found += share[:, None, None] * part.hessians() + _by_row(scores, share, scores)
        return np.asarray(found)

    def total(self, weights: Array) -> tuple[Array, Array]:
        row_scores = self.scores()
        hessian = -weighted_outer(row_scores, weights, row_scores)
        for part, share, scores in zip(self._parts, self._shares, self._part_scores, strict=True):
            part_weights = weights * share
            hessian += part.total(part_weights)[1] + weighted_outer(scores, part_weights, scores)
        return weighted_sum(row_scores, weights), hessian
