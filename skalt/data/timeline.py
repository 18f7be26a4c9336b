"""Stress profiles laid out as arrays, so that one operation integrates over all of them.

A *history* is one row of ``X``: a number or a profile for each stress. It is cut into *pieces* at
every change. Within a piece each stress is linear in time, or runs through the phases of a cycle.
"""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, reduce
from math import lcm
from typing import Any, Self, TypeAlias, cast

import numpy as np

from skalt._typing import Array
from skalt.data.profiles import StressProfile, points_of
from skalt.data.quadrature import NODES, WEIGHTS, gauss_points, rule_for

History: TypeAlias = tuple[float | StressProfile, ...]

# The most phases of a cycle that may each become a piece.
_MAX_WRITTEN_OUT_PHASES = 20_000
# A period shared by several cycles is at most this many repeats of the shortest.
_MAX_COMMON_REPEATS = 400
# Periods that differ by less than this fraction are the same but for rounding.
_PERIOD_TOLERANCE = 1e-12
# Integrals over time resolve this many repeats of a cycle, and use its average after that.
_RESOLVED_REPEATS = 128
# They also heed at most so many corners of a history. In a log the others are too slight to matter.
_MAX_CORNERS = 1024
# Of a cycle with many phases, they heed so many corners in so many repeats.
_CORNERS_BY_REPEATS = {256: 1, 64: 4, 16: 16, 4: _RESOLVED_REPEATS}
# With more pieces than this, or more phases, exposure is worked out in the ways of ``long_profiles``.
_MANY_PIECES, _MANY_PHASES = 256, 32


@dataclass(frozen=True)
class Timeline:
    """Histories padded to common sizes. Methods take arrays of history numbers and times."""

    starts: Array  # (n_histories, n_pieces), padded with inf
    levels: Array  # (n_histories, n_pieces, n_phases, n_stresses), at the start of the piece
    slopes: Array  # (n_histories, n_pieces, n_stresses)
    phase_edges: Array  # (n_histories, n_phases + 1); the last is the period
    horizon: float  # the layout is valid up to this time
    smooth: bool = False  # see ``smoothed``
    #: What is costly to work out from these histories, kept by whoever needs it.
    memory: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def build(cls, histories: tuple[History, ...], horizon: float) -> Self:
        """Lay out each history, and pad them all to the same numbers of pieces and phases."""
        parts = [_lay_out(history, horizon) for history in histories]
        n_pieces = max(part.starts.shape[1] for part in parts)
        n_phases = max(part.levels.shape[2] for part in parts)
        n_stresses = len(histories[0])
        starts = np.full((len(parts), n_pieces), np.inf)
        levels = np.zeros((len(parts), n_pieces, n_phases, n_stresses))
        slopes = np.zeros((len(parts), n_pieces, n_stresses))
        phase_edges = np.empty((len(parts), n_phases + 1))
        for index, part in enumerate(parts):
            pieces, phases = part.levels.shape[1:3]
            starts[index, :pieces] = part.starts[0]
            slopes[index, :pieces] = part.slopes[0]
            levels[index, :pieces] = part.levels[0, :, -1:]
            levels[index, :pieces, :phases] = part.levels[0]
            phase_edges[index] = part.phase_edges[0, -1]
            phase_edges[index, : phases + 1] = part.phase_edges[0]
        return cls(starts, levels, slopes, phase_edges, min(part.horizon for part in parts))

    @cached_property
    def has_ramps(self) -> bool:
        return bool(self.slopes.any())

    @property
    def has_many_pieces(self) -> bool:
        return bool(self.starts.shape[1] > _MANY_PIECES and self.levels.shape[2] == 1)

    @property
    def has_many_phases(self) -> bool:
        return self.levels.shape[2] > _MANY_PHASES and not self.has_ramps

    @property
    def nodes_per_piece(self) -> int:
        """About how many stresses it takes to integrate over the piece that a row is in."""
        if self.has_many_phases or self.has_many_pieces:
            return 4
        return int(self.levels.shape[2]) * (len(NODES) if self.has_ramps else 1)

    def one_repeat(self) -> "Timeline":
        """The phases of one repeat of each piece's cycle, as the steps of a history of their own.

        That of piece p of history h is the history ``h * n_pieces + p``.
        """
        if "one_repeat" not in self.memory:
            _, n_pieces, n_phases, n_stresses = self.levels.shape
            starts = self.phase_edges[:, :-1].repeat(n_pieces, axis=0)
            levels = self.levels.reshape(-1, n_phases, 1, n_stresses)
            edges = np.tile([0.0, 1.0], (len(starts), 1))
            slopes = np.zeros((*starts.shape, n_stresses))
            self.memory["one_repeat"] = Timeline(starts, levels, slopes, edges, np.inf)
        return cast(Timeline, self.memory["one_repeat"])

    def is_averaged(self, history: Array, times: Array) -> Array:
        """Where a smoothed cycle has lost its ripple."""
        return np.asarray(self.smooth & (times > _RESOLVED_REPEATS * self.phase_edges[history, -1]))

    def smoothed(self) -> Self:
        """A copy whose cycles lose their ripple after many repeats, for integrals over time."""
        return replace(self, smooth=True)

    def piece_at(self, history: Array, times: Array) -> Array:
        """The piece in which each time lies. A time at a change belongs to the piece before."""
        return last_before(self.starts, history, times)

    def stress_at(self, history: Array, times: Array) -> Array:
        """The stresses at ``times``, on a new last axis."""
        piece = self.piece_at(history, times)
        phase: Array | int = 0
        if self.levels.shape[2] > 1:
            period = self.phase_edges[history, -1]
            clock = times - np.maximum(np.ceil(times / period) - 1, 0) * period
            phase = last_before(self.phase_edges[:, :-1], history, clock)
        elapsed = (times - self.starts[history, piece])[..., None]
        return np.asarray(
            self.levels[history, piece, phase] + self.slopes[history, piece] * elapsed
        )

    def nodes(self, history: Array, piece: Array, until: Array) -> tuple[Array, Array]:
        """A quadrature from the start of a piece to ``until``.

        Returns stresses of shape (..., n_nodes, n_stresses) and durations of shape (..., n_nodes).
        """
        start = self.starts[history, piece]
        stress = self.levels[history, piece]
        if stress.shape[-2] == 1:
            duration = (until - start)[..., None]
        else:
            duration = self._time_in_phases(history, until) - self._time_in_phases(history, start)
        if not self.has_ramps:
            return stress, duration
        rise = self.slopes[history, piece] * (until - start)[..., None]
        nodes, weights = NODES, WEIGHTS
        if self.has_many_pieces:
            nodes, weights = rule_for((np.abs(rise) / (np.abs(stress[..., 0, :]) + 1e-300)).max())
        stress = stress[..., None, :] + (rise[..., None, :] * nodes[:, None])[..., None, :, :]
        duration = duration[..., None] * weights
        shape = duration.shape[:-2]
        return stress.reshape(*shape, -1, stress.shape[-1]), duration.reshape(*shape, -1)

    def all_nodes(self, history: int) -> tuple[Array, Array, Array]:
        """A quadrature over all but the last piece of one history, which has no cycle.

        Returns stresses of shape (n_nodes, n_stresses), their durations, and for each piece the
        number of nodes before it. The less a piece's stress changes, the fewer nodes it gets.
        """
        durations = np.diff(self.starts[history][np.isfinite(self.starts[history])])
        levels, slopes = (
            part[: len(durations)] for part in (self.levels[history], self.slopes[history])
        )
        levels, rises = levels[:, 0], slopes * durations[:, None]
        if not rises.any():
            return levels, durations, np.arange(len(durations) + 1)
        largest = np.maximum(np.abs(levels), np.abs(levels + rises)).max(axis=0)
        piece, nodes, weights = gauss_points((np.abs(rises) / (largest + 1e-300)).max(axis=1))
        before = np.append(0, np.bincount(piece).cumsum())
        return levels[piece] + rises[piece] * nodes[:, None], durations[piece] * weights, before

    def visited(self, history: Array, times: Array) -> Array:
        """Stresses that the units met, with every level of a step or a cycle among them."""
        latest = np.zeros(len(self.starts))
        np.maximum.at(latest, history, times)
        row, piece = np.nonzero(self.starts < latest[:, None])
        ends = np.column_stack([self.starts[:, 1:], latest])[row, piece]
        half = (np.minimum(ends, latest[row]) - self.starts[row, piece]) / 2
        middles = self.levels[row, piece] + (self.slopes[row, piece] * half[:, None])[:, None]
        at_times = self.stress_at(history, times)
        return np.concatenate([middles.reshape(-1, at_times.shape[-1]), at_times])

    def corners(self, history: int) -> Array:
        """The times at which the smoothed exposure of one history has a corner."""
        starts, edges = self.starts[history], self.phase_edges[history]
        starts = starts[np.isfinite(starts)]
        levels = self.levels[history, : len(starts)]
        corners = starts[1:][_sharpest(levels[:, 0], _MAX_CORNERS)]
        if edges[1] < edges[-1]:
            is_long = levels.shape[1] > _MANY_PHASES
            heeded = _CORNERS_BY_REPEATS if is_long else {_MANY_PHASES: _RESOLVED_REPEATS}
            for most, n_repeats in heeded.items():
                ends = np.append(edges[1:-1][_sharpest(levels[0], most)], edges[-1])
                corners = np.union1d(corners, np.arange(n_repeats)[:, None] * edges[-1] + ends)
        return np.asarray(corners)

    def _time_in_phases(self, history: Array, times: Array) -> Array:
        """The time spent in each phase of the cycle by ``times``: shape (..., n_phases)."""
        edges = self.phase_edges[history]
        period, lengths = edges[..., -1:], np.diff(edges, axis=-1)
        repeats, clock = np.divmod(times[..., None], period)
        exact = repeats * lengths + np.clip(clock - edges[..., :-1], 0, lengths)
        if not self.smooth:
            return np.asarray(exact)
        middles = edges[..., :-1] + lengths / 2
        averaged = lengths * ((times[..., None] - middles) / period + 0.5)
        return np.where(self.is_averaged(history, times)[..., None], averaged, exact)


def last_before(starts: Array, history: Array, times: Array) -> Array:
    """The last of each history's ``starts`` that is before its time; the first if none is."""
    if len(starts) == 1:
        return np.asarray(np.maximum(np.searchsorted(starts[0], times) - 1, 0))
    # A binary search in every history at once, since searchsorted takes only one sorted array.
    size = starts.shape[1]
    place = np.zeros(np.broadcast_shapes(history.shape, times.shape), dtype=np.intp)
    for bit in reversed(range((size - 1).bit_length())):
        trial = np.minimum(place + (1 << bit), size - 1)
        place = np.where(starts[history, trial] < times, trial, place)
    return place


def _sharpest(levels: Array, most: int) -> Array:
    """Of the changes between successive rows of stresses, the largest, and others spread evenly."""
    jumps = (np.abs(np.diff(levels, axis=0)) / (np.ptp(levels, axis=0) + 1e-300)).max(axis=1)
    if len(jumps) <= most:
        return np.arange(len(jumps))
    spread = np.linspace(0, len(jumps) - 1, most // 2).astype(int)
    return np.union1d(spread, np.argpartition(-jumps, most // 2)[: most // 2])


def _lay_out(history: History, horizon: float) -> Timeline:
    """The timeline of one history, valid at least up to ``horizon``."""
    profiles = [cell for cell in history if isinstance(cell, StressProfile)]
    cycles = sorted((p for p in profiles if p.period), key=lambda cycle: cycle.period or 0.0)
    others = [p for p in profiles if not p.period]
    starts = reduce(np.union1d, [points_of(profile).starts for profile in others] or [np.zeros(1)])
    phase_edges, in_phase = _common_cycle(cycles)

    # A cycle has a closed form only beside constant stress. Elsewhere its repeats are written out.
    valid_until = np.inf
    beyond = horizon + 2 * max((c.period or 0.0 for c in cycles), default=0.0)
    for cycle in cycles:
        if cycle not in in_phase:
            starts, valid_until = np.union1d(starts, _repeats(cycle, 0.0, beyond)), horizon
    ramps = [span for profile in others for span in _ramp_spans(profile)] if cycles else []
    for begin, end in ramps:
        valid_until = horizon if end > horizon else valid_until
        for cycle in in_phase:
            starts = np.union1d(starts, _repeats(cycle, begin, min(end, beyond)))

    # A time inside each piece. The last has no end, so it gets a time just after its start.
    middles = (starts + np.append(starts[1:], starts[-1] * (1 + 1e-9) + 1e-300)) / 2
    phase_middles = (phase_edges[:-1] + phase_edges[1:]) / 2
    levels = np.empty((len(starts), len(phase_middles), len(history)))
    slopes = np.zeros((len(starts), len(history)))
    written_out = np.zeros(len(starts), dtype=bool)
    for begin, end in ramps:
        written_out |= (starts >= begin) & (starts < end)
    for column, cell in enumerate(history):
        if not isinstance(cell, StressProfile):
            levels[..., column] = cell
        elif cell.period:
            per_piece = written_out[:, None] | (cell not in in_phase)
            levels[..., column] = np.where(per_piece, cell(middles)[:, None], cell(phase_middles))
        else:
            own = points_of(cell)
            piece = np.searchsorted(own.starts, starts, side="right") - 1
            slopes[:, column] = own.slopes[piece]
            rise = slopes[:, column] * (starts - own.starts[piece])
            levels[..., column] = (own.levels[piece] + rise)[:, None]
    return Timeline(starts[None], levels[None], slopes[None], phase_edges[None], valid_until)


def _common_cycle(cycles: list[StressProfile]) -> tuple[Array, list[StressProfile]]:
    """The phases of one period shared by as many cycles as possible, and those cycles."""
    if not cycles:
        return np.array([0.0, 1.0]), []
    shortest = cycles[0].period or 0.0
    repeats, members = 1, []
    for cycle in cycles:
        ratio = (cycle.period or 0.0) / shortest
        fraction = Fraction(ratio).limit_denominator(_MAX_COMMON_REPEATS)
        together = lcm(repeats, fraction.numerator)
        if abs(fraction / ratio - 1) < _PERIOD_TOLERANCE and together <= _MAX_COMMON_REPEATS:
            repeats = together
            members.append(cycle)
    period = shortest * repeats
    edges = points_of(members[0]).starts
    if len(members) > 1:
        edges = np.unique(np.concatenate([_repeats(cycle, 0.0, period) for cycle in members]))
    return np.append(edges[edges < period * (1 - _PERIOD_TOLERANCE)], period), members


def _repeats(cycle: StressProfile, begin: float, end: float) -> Array:
    """The start of every phase between two times."""
    period = cycle.period or 0.0
    first, last = np.floor(begin / period), np.ceil(end / period)
    if (last - first) * len(cycle.starts) > _MAX_WRITTEN_OUT_PHASES:
        raise ValueError(
            f"{cycle!r} runs beside a ramp, or beside a cycle with no common period, for more than "
            f"{_MAX_WRITTEN_OUT_PHASES:,} phases. Give the cycles a common period, or describe the "
            "slow ramp as steps."
        )
    times = (np.arange(first, last)[:, None] * period + points_of(cycle).starts).ravel()
    return np.asarray(times[(times >= begin) & (times < end)])


def _ramp_spans(profile: StressProfile) -> list[tuple[float, float]]:
    """The start and end of each piece in which the stress is changing."""
    spans = zip(profile.starts, [*profile.starts[1:], np.inf], profile.slopes, strict=True)
    return [(begin, end) for begin, end, slope in spans if slope]
