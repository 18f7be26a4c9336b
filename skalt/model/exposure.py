"""Exposure: the integral over time of one over the scale of life.

A clock holds everything about some rows and times that does not depend on the coefficients.
Coefficients have shape (n_members, n_columns), and times (1 or n_members, n_rows).
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.integrals import Members, pick
from skalt.model.long_profiles import integral_to


class Exposure(NamedTuple):
    """Log exposure, and the moments of the design's columns that give its derivatives.

    The moments are averages over a row's past, in which each instant is weighted by the exposure
    that it added. The Hessian of ``log`` is their ``covariance``.
    """

    log: Array  # (n_members, n_rows)
    mean: Array  # (1 or n_members, n_columns, n_rows); minus the gradient of ``log``
    square: Array | None  # (n_members, n_columns, n_columns, n_rows); None at constant stress

    @property
    def covariance(self) -> Array | None:
        if self.square is None:
            return None
        return np.asarray(self.square - self.mean[:, None] * self.mean[:, :, None])


class ConstantClock:
    """Exposure at constant stress: log w = log t - offset - coef · columns.

    ``columns`` has shape (1, n_columns, n_rows), and ``log_time`` (1 or n_members, n_rows).
    """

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
    """Exposure as an integral over each row's past.

    ``smooth`` replaces a cycle by its average after many repeats, for integrals over time.
    """

    columns = None  # unlike a constant clock's, they change with time

    def __init__(self, design: Design, stress: Stress, times: Array, smooth: bool = False) -> None:
        timeline, history = stress.timeline(times)
        timeline = timeline.smoothed() if smooth else timeline
        history = np.broadcast_to(history, np.broadcast_shapes(history.shape, times.shape))
        self._integral = integral_to(design, timeline, history, times)
        self._design, self._now = design, (timeline, history, times)
        self._rate_terms: tuple[Array, Array] | None = None

    def log_exposure(self, coef: Array, members: Members = None) -> Array:
        return np.asarray(np.log(self._integral.moments(coef, members, squares=False)[:, 0]))

    def exposure(self, coef: Array, members: Members = None) -> Exposure:
        moments = self._integral.moments(coef, members, squares=True)
        total, n_columns = moments[:, 0], coef.shape[1]
        square = (moments / total[:, None]).reshape(len(moments), n_columns, n_columns, -1)
        # The first column is 1, so the products with it are the columns themselves.
        return Exposure(np.log(total), square[:, 0], square)

    def log_speed(self, coef: Array, log_exposure: Array, members: Members = None) -> Array:
        """The log of the derivative of log exposure in time."""
        columns, offset = (pick(term, members) for term in self.rate_terms())
        return np.asarray(-(coef[:, None] @ columns)[:, 0] - offset - log_exposure)

    def rate_terms(self) -> tuple[Array, Array]:
        """The design's columns and offset at the stress that each row is under at its time.

        Their shapes broadcast to (n_members, n_columns, n_rows) and (n_members, n_rows).
        """
        if self._rate_terms is None:
            timeline, history, times = self._now
            points = timeline.stress_at(history, times)
            offset = self._design.offset(points)
            columns = np.ascontiguousarray(self._design.columns(points).swapaxes(0, 1))
            self._rate_terms = columns, np.zeros((1, 1)) if offset is None else offset
        return self._rate_terms


class MissionClock:
    """Exposure at the average of a mission's rates. It only predicts, since no test runs under one."""

    def __init__(self, design: Design, stress: Stress, times: Array) -> None:
        self._design, self._stress, self._log_time = design, stress, np.log(times)

    def log_exposure(self, coef: Array) -> Array:
        log_rate = self._stress.over_time(lambda points: -self._design.log_scale(coef, points))
        return np.asarray(self._log_time + log_rate)

    def log_speed(self, coef: Array, log_exposure: Array) -> Array:
        """The log of the derivative of log exposure in time."""
        return np.asarray(-self._log_time)


Clock: TypeAlias = ConstantClock | ProfileClock


def make_clock(design: Design, stress: Stress, times: Array, smooth: bool = False) -> Clock:
    """The clock that suits the stress, for ``times`` with or without the axis of members."""
    times = times if times.ndim == 2 else times[None]
    if stress.varies:
        return ProfileClock(design, stress, times, smooth)
    return ConstantClock(design, stress.values, times)


def clock_in_use(
    design: Design, stress: Stress, times: Array, smooth: bool = False
) -> Clock | MissionClock:
    """The same, for a stress that may also be a mission."""
    if stress.usage:
        return MissionClock(design, stress, np.atleast_2d(times))
    return make_clock(design, stress, times, smooth)
