"""Integrals of the rate of exposure over stretches of a timeline."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from skalt._typing import Array
from skalt.data.timeline import Timeline
from skalt.model.design import Design

#: Which member of a batch of data each parameter vector belongs to; None pairs them in order.
Members: TypeAlias = Array | None


def pick(batch: Array, members: Members) -> Array:
    """These members' rows of an array. An array with one row is shared by all of them."""
    return batch if members is None or len(batch) == 1 else batch[members]


def gather(table: Array, places: Array) -> Array:
    """From moments with any last axis, those at each row's place: (1 or n_members, n_rows)."""
    if len(places) == 1:
        return np.asarray(table.take(places[0], axis=-1))
    return np.take_along_axis(table, places[:, None], axis=-1)


class Integral(Protocol):
    """A stretch of time for each row, ready to be integrated over at any coefficients."""

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        """Each product of two columns, integrated over exposure: (n_members, n_columns², n_rows).

        The first product is 1, so it gives the exposure. Without ``squares`` it is the only one.
        """


class Sum(NamedTuple):
    """One stretch after another."""

    parts: Sequence[Integral]

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        first, *others = (part.moments(coef, members, squares) for part in self.parts)
        return np.asarray(sum(others, first))


class Quadrature:
    """Nodes and weights that integrate over a stretch of time for each row.

    It is made from ``points`` of shape (1 or n_members, n_rows, n_nodes, n_stresses), and
    ``durations`` without the last axis. It stores both with the rows last, for speed.
    """

    def __init__(self, design: Design, points: Array, durations: Array) -> None:
        offset = design.offset(points)
        durations = durations if offset is None else durations * np.exp(-offset)
        self._durations = np.ascontiguousarray(durations.swapaxes(1, 2))
        self._columns = np.ascontiguousarray(design.columns(points).transpose(1, 0, 3, 2))

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        columns = pick(self._columns, members)
        n_columns, n_nodes, n_rows = columns.shape[1:]
        log_scale = coef[:, None] @ columns.reshape(len(columns), n_columns, -1)
        spent = pick(self._durations, members) * np.exp(-log_scale).reshape(-1, n_nodes, n_rows)
        if not squares:
            return np.asarray(spent.sum(axis=1, keepdims=True))
        products = np.einsum("...aqn,...bqn->...abn", spent[:, None] * columns, columns)
        return np.asarray(products.reshape(len(spent), -1, n_rows))


class FinishedPieces:
    """All the pieces before each row's own.

    Rows with the same history share them. So they are integrated once, into a table of shape
    (n_histories, n_pieces) whose running sum is the exposure at the start of each piece.
    """

    def __init__(self, design: Design, timeline: Timeline, history: Array, piece: Array) -> None:
        last_piece = np.zeros(len(timeline.starts), dtype=np.intp)
        np.maximum.at(last_piece, history[0], piece.max(axis=0))
        # The history and the number of every piece that some row has finished.
        histories, pieces = np.nonzero(np.arange(last_piece.max()) < last_piece[:, None])
        ends = timeline.starts[histories, pieces + 1]
        self._pieces = Quadrature(
            design, *timeline.nodes(histories[None], pieces[None], ends[None])
        )
        # Places in the flattened table. A finished piece counts from the start of the next one.
        self._table_shape = (len(last_piece), int(last_piece.max()) + 1)
        self._piece_cells = histories * self._table_shape[1] + pieces + 1
        self._row_cells = history * self._table_shape[1] + piece

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        pieces = self._pieces.moments(coef, None, squares)
        leading = pieces.shape[:2]
        table = np.zeros((*leading, self._table_shape[0] * self._table_shape[1]))
        table[..., self._piece_cells] = pieces
        table = table.reshape(*leading, *self._table_shape).cumsum(axis=-1).reshape(*leading, -1)
        return gather(table, pick(self._row_cells, members))
