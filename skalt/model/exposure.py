"""Exposure: the integral over time of one over the scale of life.

A clock holds everything about some rows and times that does not depend on the coefficients.
Coefficients have shape (n_members, n_columns), and times (1 or n_members, n_rows).
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.model.design import Design

#: Which member of a batch of data each parameter vector belongs to; None pairs them in order.
Members: TypeAlias = Array | None


def pick(batch: Array, members: Members) -> Array:
    return batch if members is None or len(batch) == 1 else batch[members]


class Exposure(NamedTuple):
    """Log exposure, and the moments of the columns over it, which give its derivatives."""

    log: Array  # (n_members, n_rows)
    mean: Array  # (1 or n_members, n_columns, n_rows); minus the gradient of ``log``
    square: Array | None  # (n_members, n_columns, n_columns, n_rows); None at constant stress


class ConstantClock:
    def __init__(self, design: Design, points: Array, times: Array) -> None:
        self.columns = design.columns(points)[None]
        self.log_time = np.log(times)
        offset = design.offset(points)
        self._shifted_time = self.log_time if offset is None else self.log_time - offset

    def log_exposure(self, coef: Array, members: Members = None) -> Array:
        return np.asarray(pick(self._shifted_time, members) - coef.dot(self.columns[0]))

    def exposure(self, coef: Array, members: Members = None) -> Exposure:
        return Exposure(self.log_exposure(coef, members), self.columns, None)

    def log_speed(self, coef: Array, log_exposure: Array, members: Members = None) -> Array:
        """The log of the derivative of log exposure in time."""
        return -pick(self.log_time, members)


class ProfileClock:
    """Exposure as a running sum over finished pieces of the profile, plus the piece under way."""

    def __init__(self, design: Design, stress: Stress, times: Array, smooth: bool = False) -> None:
        timeline, history = stress.timeline(times)
        timeline = timeline.smoothed() if smooth else timeline
        piece = timeline.piece_at(history, times)
        history = np.broadcast_to(history, piece.shape)
        self._current = _Nodes(design, *timeline.nodes(history, piece, times))

        reached = np.zeros(len(timeline.starts), dtype=np.intp)
        np.maximum.at(reached, history[0], piece.max(axis=0))
        owner, finished = np.nonzero(np.arange(reached.max()) < reached[:, None])
        self._finished: _Nodes | None = None
        if len(owner):
            ends = timeline.starts[owner, finished + 1]
            self._finished = _Nodes(
                design, *timeline.nodes(owner[None], finished[None], ends[None])
            )
        self._table_shape = (len(reached), int(reached.max()) + 1)
        self._finished_cells = owner * self._table_shape[1] + finished + 1
        self._row_cells = history * self._table_shape[1] + piece
        self._design, self._now = design, (timeline, history, times)
        self._rate_terms: tuple[Array, Array] | None = None

    def log_exposure(self, coef: Array, members: Members = None) -> Array:
        return np.asarray(np.log(self._moments(coef, members, squares=False)[:, 0]))

    def exposure(self, coef: Array, members: Members = None) -> Exposure:
        moments = self._moments(coef, members, squares=True)
        total, n = moments[:, 0], coef.shape[1]
        square = (moments / total[:, None]).reshape(len(moments), n, n, -1)
        return Exposure(np.log(total), square[:, 0], square)

    def log_speed(self, coef: Array, log_exposure: Array, members: Members = None) -> Array:
        """The log of the derivative of log exposure in time."""
        columns, offset = (pick(term, members) for term in self.rate_terms())
        return np.asarray(-(coef[:, None] @ columns)[:, 0] - offset - log_exposure)

    def rate_terms(self) -> tuple[Array, Array]:
        """The columns and the offset at the stress of the moment."""
        if self._rate_terms is None:
            timeline, history, times = self._now
            points = timeline.stress_at(history, times)
            offset = self._design.offset(points)
            columns = np.ascontiguousarray(self._design.columns(points).swapaxes(0, 1))
            self._rate_terms = columns, np.zeros((1, 1)) if offset is None else offset
        return self._rate_terms

    def _moments(self, coef: Array, members: Members, *, squares: bool) -> Array:
        moments = self._current.moments(coef, members, squares)
        if self._finished is None:
            return moments
        pieces = self._finished.moments(coef, None, squares)
        leading = pieces.shape[:2]
        table = np.zeros((*leading, self._table_shape[0] * self._table_shape[1]))
        table[..., self._finished_cells] = pieces
        table = table.reshape(*leading, *self._table_shape).cumsum(axis=-1).reshape(*leading, -1)
        cells = pick(self._row_cells, members)
        if len(cells) == 1:
            return np.asarray(moments + table.take(cells[0], axis=-1))
        return np.asarray(moments + np.take_along_axis(table, cells[:, None], axis=-1))


class _Nodes:
    """A quadrature for each row, with the rows on the last axis."""

    def __init__(self, design: Design, points: Array, durations: Array) -> None:
        offset = design.offset(points)
        durations = durations if offset is None else durations * np.exp(-offset)
        self._durations = np.ascontiguousarray(durations.swapaxes(1, 2))
        self._columns = np.ascontiguousarray(design.columns(points).transpose(1, 0, 3, 2))

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        """Exposure times each product of two columns; the first product is 1."""
        columns = pick(self._columns, members)
        n_columns, n_nodes, n_rows = columns.shape[1:]
        log_scale = coef[:, None] @ columns.reshape(len(columns), n_columns, -1)
        spent = pick(self._durations, members) * np.exp(-log_scale).reshape(-1, n_nodes, n_rows)
        if not squares:
            return np.asarray(spent.sum(axis=1, keepdims=True))
        products = np.einsum("...aqn,...bqn->...abn", spent[:, None] * columns, columns)
        return np.asarray(products.reshape(len(spent), -1, n_rows))


Clock: TypeAlias = ConstantClock | ProfileClock


def make_clock(design: Design, stress: Stress, times: Array, smooth: bool = False) -> Clock:
    times = times if times.ndim == 2 else times[None]
    if stress.varies:
        return ProfileClock(design, stress, times, smooth)
    return ConstantClock(design, stress.values, times)
