"""How finely a test's times were recorded, and what that makes of equal times."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records

_MAX_TICKS = 10**6  # times with more ticks than this in the longest count as not rounded
_OFF_TICK = 1e-8  # in ticks: what floating point may leave
_FAILURES_FOR_A_RATE = 5
# An end that is a multiple of a power of ten, so many ticks long, was set by the clock if a failure
# had at least this chance of being recorded there. The rounder the end, the less chance it takes.
_CHANCE_AT_ROUND_END = {0: 0.5, 10: 0.2, 100: 0.0}


def resolution(times: Array) -> float:
    """The longest tick of which every time is a multiple; 0 if there is none, or only one time."""
    distinct = np.unique(times[times > 0])
    if len(distinct) < 2:
        return 0.0
    n_ticks = 1
    while True:
        ticks = distinct / distinct[-1] * n_ticks
        between = ticks[np.abs(ticks - np.round(ticks)) > _OFF_TICK]
        if not len(between):
            return float(distinct[-1] / n_ticks)
        finer = Fraction(between[-1]).limit_denominator(_MAX_TICKS // n_ticks)
        if abs(between[-1] - finer) * finer.denominator > _OFF_TICK or finer.denominator == 1:
            return 0.0
        n_ticks *= finer.denominator


def coincide_by_rounding(stops: Sequence[tuple[Records, float]], tick: float) -> bool:
    """Whether times set by the clock explain why a failure was recorded at each of these stops.

    Each stop is a time, with the part of the test that it applied to. Otherwise the failures set them.
    """
    chance = np.exp(np.mean([np.log(_chance_of_failure_at(*stop, tick)) for stop in stops]))
    roundness = min(_roundness(time, tick) for _, time in stops)
    return any(roundness >= n and chance >= least for n, least in _CHANCE_AT_ROUND_END.items())


def _chance_of_failure_at(records: Records, time: float, tick: float) -> float:
    """The chance that a failure falls in one tick near ``time``, from the rate of those before it."""
    failures = records.take(records.failed & (records.lower <= time))
    if failures.count @ (failures.lower == time) > 1:
        return 1.0
    repeats = np.minimum(np.ceil(failures.count), _FAILURES_FOR_A_RATE).astype(int)
    times = np.sort(np.append(0.0, np.repeat(failures.lower, repeats)))
    recent = times[-_FAILURES_FOR_A_RATE - 1 :]
    rate = (len(recent) - 1) / (time - recent[0])
    return max(float(-np.expm1(-rate * tick)), np.finfo(float).tiny)


def _roundness(time: float, tick: float) -> int:
    """The ticks in the largest power of ten that divides ``time``."""
    power = 10.0 ** np.floor(np.log10(time) + _OFF_TICK)
    while power > tick > 0:
        if abs(time / power - round(time / power)) < _OFF_TICK:
            return int(power / tick + _OFF_TICK)
        power /= 10
    return 0
