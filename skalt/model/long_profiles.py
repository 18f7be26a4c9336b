"""Exposure under any profile, at a cost that hardly grows with the length of a log or a cycle."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from skalt._typing import Array
from skalt.data.timeline import Timeline
from skalt.model.design import Design
from skalt.model.dwell import Dwell
from skalt.model.integrals import FinishedPieces, Integral, Members, Quadrature, Sum, gather, pick

_MAX_VALUES_AT_ONCE = 4_000_000
# A node of a log costs an exponential and a running sum, and so about this many weights of a row.
_WEIGHTS_FOR_A_NODE = 8
_NODES_WORTH_A_DWELL = 5000
_DESIGNS_REMEMBERED = 4

Made = TypeVar("Made")


def integral_to(design: Design, timeline: Timeline, history: Array, times: Array) -> Integral:
    """From time 0 to ``times``. ``history`` has the shape (1 or n_members, n_rows)."""
    piece = timeline.piece_at(history, times)
    current: Integral
    if timeline.has_many_phases:
        current = _LongCycle(design, timeline, history, piece, times)
    else:
        current = Quadrature(design, *timeline.nodes(history, piece, times))
    if not piece.any():
        return current
    if timeline.has_many_pieces:
        # A log may leave its law's domain after the last unit has ended, which is no error.
        with suppress(ValueError):
            return Sum([current, _AllLogs(design, timeline, history, piece)])
    return Sum([current, FinishedPieces(design, timeline, history, piece)])


class _AllLogs:
    """The pieces before each row's own, history by history."""

    def __init__(self, design: Design, timeline: Timeline, history: Array, piece: Array) -> None:
        self._n_rows, self._parts = piece.shape[1], []
        for index in np.flatnonzero(np.bincount(history[0], piece.any(axis=0))).tolist():
            rows = np.flatnonzero(history[0] == index)
            log = _remembered(design, timeline, index, partial(_Log, design, timeline, index))
            self._parts.append((rows, log.before(piece[:, rows])))

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        found = [part.moments(coef, members, squares) for _, part in self._parts]
        moments = np.zeros((*found[0].shape[:2], self._n_rows))
        for (rows, _), part in zip(self._parts, found, strict=True):
            moments[..., rows] = part
        return moments


def _remembered(design: Design, timeline: Timeline, key: Any, make: Callable[[], Made]) -> Made:
    """Something of one timeline under one design, which a fit and its bounds need again and again."""
    designs = timeline.memory.get("designs", [])
    known: dict[Any, Made] | None = next((of for one, of in designs if one is design), None)
    if known is None:
        known = {}
        timeline.memory["designs"] = [(design, known), *designs][:_DESIGNS_REMEMBERED]
    if key not in known:
        known[key] = make()
    return known[key]


class _Log:
    """The design's columns and the time spent, at each node of one long history."""

    def __init__(self, design: Design, timeline: Timeline, history: int) -> None:
        points, durations, n_before = timeline.all_nodes(history)
        offset = design.offset(points)
        self._durations = durations if offset is None else durations * np.exp(-offset)
        self._columns, self._n_before = design.columns(points), n_before

    @cached_property
    def _dwell(self) -> Dwell | None:
        is_long = len(self._durations) >= _NODES_WORTH_A_DWELL
        return Dwell.of(self._columns, self._durations) if is_long else None

    def before(self, piece: Array) -> Integral:
        """A few rows are cheaper by their time at each stress, and many by one pass over the log."""
        ends, dwell = self._n_before[piece], self._dwell
        if dwell is not None:
            is_cheaper = piece.shape[1] * dwell.size < _WEIGHTS_FOR_A_NODE * len(self._durations)
            if is_cheaper and piece.size * dwell.size < _MAX_VALUES_AT_ONCE:
                return _Weighted(dwell.columns, dwell.weights(ends))
        reached = slice(ends.max())
        return _RunningSum(self._columns[:, reached], self._durations[reached], ends)


class _Weighted:
    """Nodes that all rows share, with ``weights`` of shape (1 or n_members, n_nodes, n_rows)."""

    def __init__(self, columns: Array, weights: Array) -> None:
        self._columns, self._weights = columns, weights
        self._products = _products(columns, squares=True)

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        spent = np.exp(-coef.dot(self._columns))[:, None] * self._products[: None if squares else 1]
        weights = pick(self._weights, members)
        if len(weights) > 1:
            return np.asarray(spent @ weights)
        flat = spent.reshape(-1, spent.shape[2]).dot(weights[0])
        return np.asarray(flat.reshape(*spent.shape[:2], -1))


class _RunningSum:
    """The nodes before each of ``ends``, which has the shape (1 or n_members, n_rows)."""

    def __init__(self, columns: Array, durations: Array, ends: Array) -> None:
        # A first node of no duration makes the sum start from zero.
        self._columns = np.hstack([columns[:, :1], columns])
        self._durations, self._ends = np.append(0.0, durations), ends

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        products, ends = _products(self._columns, squares), pick(self._ends, members)
        size = max(_MAX_VALUES_AT_ONCE // products.size, 1) if len(coef) > 1 else len(ends)
        parts = []
        for start in range(0, max(len(coef), len(ends)), size):
            part = slice(start, start + size)
            spent = self._durations * np.exp(-coef[part].dot(self._columns))
            table = (spent[:, None] * products).cumsum(axis=-1)
            parts.append(gather(table, ends if len(ends) == 1 else ends[part]))
        return np.concatenate(parts)


def _products(columns: Array, squares: bool) -> Array:
    return (columns[:, None] * columns).reshape(-1, columns.shape[1]) if squares else columns[:1]


class _LongCycle:
    """The piece that each row is in, as so many whole repeats of its cycle and a part of one."""

    def __init__(
        self, design: Design, timeline: Timeline, history: Array, piece: Array, times: Array
    ) -> None:
        repeat, n_pieces = timeline.one_repeat(), timeline.starts.shape[1]
        cycle = history * n_pieces + piece
        is_met = np.bincount(cycle.ravel()) > 0
        cycles, self._place = tuple(np.flatnonzero(is_met).tolist()), (is_met.cumsum() - 1)[cycle]
        make = partial(_whole_and_ripple, design, timeline, np.array(cycles))
        self._whole, self._ripple = _remembered(design, timeline, cycles, make)
        self._ends, period = [], timeline.phase_edges[history, -1]
        starts = timeline.starts[history, piece]
        # Repeats count from time 0, so those before the piece began are taken off again.
        limits = [(1, times), (-1, starts)] if starts.any() else [(1, times)]
        for sign, moment in limits:
            is_averaged = timeline.is_averaged(history, moment)
            repeats, clock = np.divmod(moment, period)
            repeats = np.where(is_averaged, moment / period, repeats)
            rest = _by_cycle(design, repeat, cycle, np.where(is_averaged, 0.0, clock))
            self._ends.append((sign, repeats, is_averaged, rest))

    def moments(self, coef: Array, members: Members, squares: bool) -> Array:
        place = pick(self._place, members)
        whole, ripple = (
            gather(part.moments(coef, None, squares), place) for part in (self._whole, self._ripple)
        )
        total = np.zeros(1)
        for sign, repeats, is_averaged, rest in self._ends:
            repeated = whole * pick(repeats, members)[:, None]
            ahead = ripple * pick(is_averaged, members)[:, None]
            total = total + sign * (repeated + ahead + rest.moments(coef, members, squares))
        return total


def _whole_and_ripple(design: Design, timeline: Timeline, cycles: Array) -> list[Quadrature]:
    """One repeat of each cycle, and how far exposure runs ahead of its steady rise on average."""
    edges = timeline.phase_edges[cycles // timeline.starts.shape[1]]
    lengths, middles = np.diff(edges), (edges[:, :-1] + edges[:, 1:]) / 2
    ripple = lengths * (0.5 - middles / edges[:, -1:])
    stresses = timeline.one_repeat().levels[cycles, :, 0][None]
    return [Quadrature(design, stresses, durations[None]) for durations in (lengths, ripple)]


def _by_cycle(design: Design, repeat: Timeline, cycle: Array, clock: Array) -> Integral:
    """Part of one repeat. A row may be in another cycle in each member, if it has reached it."""
    if (cycle == cycle[:1]).all():
        return integral_to(design, repeat, cycle, clock)
    return Sum(
        [
            integral_to(design, repeat, np.full(cycle.shape, one), np.where(cycle == one, clock, 0))
            for one in np.unique(cycle)
        ]
    )
