"""Stress that changes with time."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.validation import as_numbers, increasing_times, refuse_rows
from skalt.data.words import abridged_list

# A profile is a log if it has this many points ...
_SURELY_A_LOG = 50
# ... or this many, which go up and down, and mostly by no more than this part of the stress.
_MAY_BE_A_LOG, _NOISE = 10, 0.02


class Origin(NamedTuple):
    """Where a file gave a profile, for messages about it."""

    source: str
    name: str  # empty if the file has one profile
    rows: Array  # the file's row for each point


class Points(NamedTuple):
    """A profile's pieces as arrays. A log has too many to convert at each use."""

    starts: Array
    levels: Array
    slopes: Array


@dataclass(frozen=True, repr=False)
class StressProfile:
    """One stress as a function of time, for use as a cell of ``X``.

    Build it with :meth:`steps`, :meth:`ramp`, :meth:`piecewise_linear` or :meth:`cycle`. Call it
    with times to get the stress at those times. Profiles are immutable, and equal when their
    values are. Each parameter is also an attribute.

    Parameters
    ----------
    kind : {"steps", "ramp", "piecewise_linear", "cycle"}
        The constructor that made the profile.
    starts, levels, slopes : tuple of float
        For each piece: when it starts, the stress at its start, and the change per unit of time.
    period : float, optional
        The length of a cycle; None for any other kind.
    _origin : object, optional
        Internal: where a file gave the profile, for messages about it.

    See Also
    --------
    ALTRegressor : Fits and predicts under profiles, by cumulative exposure.
    read_life_data : Reads profiles from a file of steps, or from a logger's.

    Examples
    --------
    >>> from skalt import StressProfile
    >>> StressProfile.steps([0, 100], [85, 125])([50, 100, 101])
    array([ 85.,  85., 125.])
    """

    kind: Literal["steps", "ramp", "piecewise_linear", "cycle"]
    starts: tuple[float, ...]
    levels: tuple[float, ...]
    slopes: tuple[float, ...]
    period: float | None = None
    _origin: Origin | None = field(default=None, compare=False, kw_only=True)
    _points: Points = field(init=False, compare=False)
    _hash: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        # The hash is kept, since it is asked for in every row that holds the profile.
        object.__setattr__(self, "_hash", hash((self.starts, self.levels, self.slopes)))
        arrays = np.array([self.starts, self.levels, self.slopes], dtype=float)
        arrays.flags.writeable = False
        object.__setattr__(self, "_points", Points(*arrays))

    def __hash__(self) -> int:
        return self._hash

    @classmethod
    def steps(cls, starts: ArrayLike, levels: ArrayLike) -> Self:
        """Hold ``levels[i]`` over (``starts[i]``, ``starts[i + 1]``], and the last level for ever.

        Parameters
        ----------
        starts : array-like of shape (n_steps,)
            When each step starts, in increasing order. The first start is 0.
        levels : array-like of shape (n_steps,)
            The stress in each step.

        Returns
        -------
        profile : StressProfile
            Of the kind "steps".
        """
        times = _times_from_zero(starts, "starts")
        return cls("steps", _floats(times), _levels(levels, len(times)), (0.0,) * len(times))

    @classmethod
    def ramp(cls, start: float, rate: float) -> Self:
        """Begin at the stress ``start`` and change by ``rate`` per unit of time, without end.

        Parameters
        ----------
        start : float
            The stress at time 0.
        rate : float
            The change of stress per unit of time.

        Returns
        -------
        profile : StressProfile
            Of the kind "ramp".
        """
        values = as_numbers([start, rate], "The ramp's (start, rate)")
        if not np.isfinite(values).all():
            raise ValueError(f"A ramp needs a finite start and rate, not {start!r} and {rate!r}.")
        return cls("ramp", (0.0,), (float(values[0]),), (float(values[1]),))

    @classmethod
    def piecewise_linear(cls, times: ArrayLike, levels: ArrayLike) -> Self:
        """Join the points (``times[i]``, ``levels[i]``) by lines, then hold the last level.

        Parameters
        ----------
        times : array-like of shape (n_points,)
            In increasing order. The first time is 0.
        levels : array-like of shape (n_points,)
            The stress at each time.

        Returns
        -------
        profile : StressProfile
            Of the kind "piecewise_linear".
        """
        knots = _times_from_zero(times, "times")
        values = _levels(levels, len(knots))
        slopes = np.append(np.diff(values) / np.diff(knots), 0.0)
        return cls("piecewise_linear", _floats(knots), values, _floats(slopes))

    @classmethod
    def cycle(cls, durations: ArrayLike, levels: ArrayLike) -> Self:
        """Hold ``levels[i]`` for ``durations[i]``, in turn, and repeat without end.

        Parameters
        ----------
        durations : array-like of shape (n_phases,)
            How long each phase lasts. Their sum is the period.
        levels : array-like of shape (n_phases,)
            The stress in each phase.

        Returns
        -------
        profile : StressProfile
            Of the kind "cycle".
        """
        name = "The profile's durations"
        lengths = as_numbers(np.atleast_1d(durations), name)
        if not len(lengths):
            raise ValueError(f"{name} are empty.")
        refuse_rows(~(lengths > 0) | np.isinf(lengths), name, lengths, "it must be positive")
        edges = np.append(0.0, np.cumsum(lengths))
        values = _levels(levels, len(lengths))
        return cls("cycle", _floats(edges[:-1]), values, (0.0,) * len(lengths), float(edges[-1]))

    def __call__(self, times: ArrayLike) -> Array:
        """The stress at ``times``."""
        clock = np.asarray(times, dtype=float)
        if self.period is not None:
            clock = clock - np.maximum(np.ceil(clock / self.period) - 1, 0) * self.period
        starts, levels, slopes = self._points
        piece = np.maximum(np.searchsorted(starts, clock, side="left") - 1, 0)
        return np.asarray(levels[piece] + slopes[piece] * (clock - starts[piece]))

    def __repr__(self) -> str:
        if self.kind == "ramp":
            return f"StressProfile.ramp({self.levels[0]:g}, {self.slopes[0]:g})"
        times = self.starts
        if self.period is not None:
            times = _floats(np.diff([*self.starts, self.period]))
        lists = (abridged_list(values, "{:g}".format) for values in (times, self.levels))
        return f"StressProfile.{self.kind}({', '.join(lists)})"


def points_of(profile: StressProfile) -> Points:
    return profile._points  # noqa: SLF001


def origin_of(profile: StressProfile) -> Origin | None:
    return profile._origin  # noqa: SLF001


def with_origin(profile: StressProfile, origin: Origin) -> StressProfile:
    return replace(profile, _origin=origin)


def is_log(cell: object) -> bool:
    """Whether a cell of ``X`` holds readings that were logged, and not steps that were set."""
    if not isinstance(cell, StressProfile) or cell.period is not None:
        return False
    return are_readings(points_of(cell).levels)


def are_readings(levels: Array) -> bool:
    if not _MAY_BE_A_LOG <= len(levels) < _SURELY_A_LOG:
        return len(levels) >= _SURELY_A_LOG
    changes = np.diff(levels)
    is_staircase = (changes > 0).all() or (changes < 0).all()
    return not is_staircase and bool(np.median(np.abs(changes)) <= _NOISE * np.abs(levels).max())


def stretched(profile: StressProfile, factor: float) -> StressProfile:
    """The same profile, with every time multiplied by ``factor``."""
    starts, slopes = np.multiply(profile.starts, factor), np.divide(profile.slopes, factor)
    period = profile.period and profile.period * factor
    return replace(profile, starts=_floats(starts), slopes=_floats(slopes), period=period)


def _times_from_zero(values: ArrayLike, name: str) -> Array:
    times = increasing_times(values, f"The profile's {name}")
    if times[0] != 0:
        raise ValueError(f"The profile's {name} must begin at 0, not {times[0]:g}.")
    return times


def _levels(values: ArrayLike, n_times: int) -> tuple[float, ...]:
    """Validate a profile's levels, one for each of its times."""
    name = "The profile's levels"
    levels = as_numbers(np.atleast_1d(values), name)
    if len(levels) != n_times:
        raise ValueError(f"The profile has {n_times} times but {len(levels)} levels.")
    refuse_rows(~np.isfinite(levels), name, levels, "it must be finite")
    return _floats(levels)


def _floats(values: Array) -> tuple[float, ...]:
    return tuple(values.tolist())
