"""A long log, as the time that it spends at each of a few hundred stresses.

The rate of exposure is an exponential in the design's columns, so within a small cell of them it is
a polynomial, to far below any error in the readings. An integral over the log is then a weighted sum
of the rate at a few nodes in each cell, and the weights do not depend on the coefficients.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from skalt._typing import Array

# The cells along each axis and the nodes across a cell, by how many ways the columns vary. Over a
# range of 1e6 in life, the relative error is about 1e-12 for one way, and 1e-6 for two.
_GRIDS = {0: (1, 1), 1: (32, 8), 2: (16, 6)}
_ROUNDING = 1e-13  # a smaller share of the columns' variance is no way in which they vary
_LEAST_STRIDE = 128


class Dwell:
    """``columns``, of shape (n_columns, size), are the nodes. ``weights`` gives the time at each."""

    @classmethod
    def of(cls, columns: Array, durations: Array) -> Self | None:
        """For a log's columns, (n_columns, n_points); None if they vary in too many ways."""
        moves = columns - columns[:, :1]
        variances, axes = np.linalg.eigh(moves @ moves.T)
        axes = axes[:, variances > _ROUNDING * variances.max()]
        if axes.shape[1] not in _GRIDS:
            return None
        return cls(columns[:, 0], axes, axes.T.dot(moves), durations)

    def __init__(self, origin: Array, axes: Array, positions: Array, durations: Array) -> None:
        rank = len(positions)
        n_cells, self._order = _GRIDS[rank]
        low = positions.min(axis=1, keepdims=True)
        width = (positions.max(axis=1, keepdims=True) - low) / n_cells
        in_cells = (positions - low) / width
        corner = np.minimum(in_cells.astype(np.intp), n_cells - 1)
        self._within, self._durations = 2 * (in_cells - corner) - 1, durations

        # Only the cells that the log visits get nodes.
        number = (corner * n_cells ** np.arange(rank)[::-1, None]).sum(axis=0)
        is_visited = np.bincount(number, minlength=n_cells**rank) > 0
        self._cell, self._n_cells = (is_visited.cumsum() - 1)[number], int(is_visited.sum())
        nodes = np.polynomial.chebyshev.chebpts1(self._order)
        corners = _tensor_grid(np.arange(n_cells), rank)[:, is_visited, None]
        places = corners + (1 + _tensor_grid(nodes, rank)[:, None]) / 2
        self.size = self._n_cells * self._order**rank
        self.columns = origin[:, None] + axes.dot(low + width * places.reshape(rank, self.size))
        inverse = np.linalg.inv(np.vander(nodes, increasing=True))
        self._to_weights: Array = np.ones((1, 1))
        for _ in range(rank):
            self._to_weights = np.kron(self._to_weights, inverse)

        # The weights are kept at every so many points, so that a row needs only the last few added.
        self._stride = max(_LEAST_STRIDE, self.size // 2)
        strides = np.arange(len(durations)) // self._stride + 1
        self._kept = self._added_up(slice(None), strides, strides[-1] + 1).cumsum(axis=0)

    def weights(self, ends: Array) -> Array:
        """For the points before each of ``ends``, (n_members, n_rows): (n_members, size, n_rows)."""
        distinct, place = np.unique(ends, return_inverse=True)
        strides, n_left = np.divmod(distinct, self._stride)
        group = np.repeat(np.arange(len(distinct)), n_left)
        points = np.arange(len(group)) + (distinct - n_left.cumsum())[group]
        weights = self._kept[strides] + self._added_up(points, group, len(distinct))
        return np.ascontiguousarray(weights[place].swapaxes(1, 2))

    def _added_up(self, points: Array | slice, group: Array, n_groups: int) -> Array:
        """The weights of these points, summed in each group: (n_groups, size)."""
        bins = group * self._n_cells + self._cell[points]
        terms = _monomials(self._durations[points], self._within[:, points], self._order)
        sums = np.array([np.bincount(bins, term, n_groups * self._n_cells) for term in terms])
        return np.asarray(sums.T.dot(self._to_weights).reshape(n_groups, self.size))


def _tensor_grid(values: Array, rank: int) -> Array:
    """Every choice of ``rank`` of the values, the last changing fastest: (rank, n_choices)."""
    return np.asarray(values[np.indices([len(values)] * rank).reshape(rank, len(values) ** rank)])


def _monomials(factor: Array, variables: Array, order: int) -> Iterator[Array]:
    """``factor`` times each product of powers of the variables, in the order of ``_tensor_grid``."""
    if not len(variables):
        yield factor
        return
    for _ in range(order):
        yield from _monomials(factor, variables[1:], order)
        factor = factor * variables[0]
