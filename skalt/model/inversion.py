"""From exposure, or a survival probability, back to time."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from skalt._typing import Array
from skalt.data.profiles import StressProfile
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.exposure import make_clock

MAX_LOG_TIME = 690.0

_VALUES_WORTH_A_TABLE = 2000
_TABLE_SIZE = 1024


def solve_for_log_time(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The root of an increasing function of log time, widening the bracket where it must.

    ``function`` takes and returns arrays shaped like ``low``. The root is infinite where the
    function never changes sign.
    """
    low, high = (np.clip(end, -MAX_LOG_TIME, MAX_LOG_TIME) for end in (low - 1e-9, high + 1e-9))
    with np.errstate(all="ignore"):
        for attempt in range(60):
            early, late = function(low) > 0, function(high) < 0
            if not (early & (low > -MAX_LOG_TIME) | late & (high < MAX_LOG_TIME)).any():
                break
            # Slowly at first: a profile may be costly, or undefined, far beyond the root.
            width = 0.7 * 1.25**attempt
            low, high = (
                np.where(late, high, np.maximum(low - width * early, -MAX_LOG_TIME)),
                np.where(early, low, np.minimum(high + width * late, MAX_LOG_TIME)),
            )
        current = low.copy()

        def on_unsolved(log_time: Array, place: Array) -> Array:
            current.flat[place] = log_time
            return np.asarray(np.clip(function(current).flat[place], -1e300, 1e300))

        root = find_root(
            on_unsolved,
            (low.ravel(), high.ravel()),
            args=(np.arange(low.size),),
            tolerances={"xatol": 1e-14, "xrtol": 1e-15},
        )
    return np.where(early, -np.inf, np.where(late, np.inf, root.x.reshape(low.shape)))


def log_time_under_profile(
    design: Design, coef: Array, stress: Stress, log_exposure: Array, until: float = np.inf
) -> Array:
    """The log of the time at which each row has used up the given exposure.

    It is infinite if that never happens. What a profile does after ``until`` is of no interest.
    """
    log_time = _invert(design, coef, stress, log_exposure)
    exits = _exit_times(design, stress)
    stranded = np.flatnonzero((np.isposinf(log_time) & (exits < until)).any(axis=0))
    if len(stranded):
        raise ValueError(
            f"The profile {stress.label(stranded[0])} leaves the domain of its law at time "
            f"{exits[stranded[0]]:g}, while units still work. Let it level off before then."
        )
    return log_time


def _exit_times(design: Design, stress: Stress) -> Array:
    """When each row's last piece, which has no end, takes it out of a law's domain."""
    assert stress.histories is not None
    exits = np.full(len(stress.histories.rows), np.inf)
    for column, law in zip(design.stresses, design.laws, strict=True):
        for index, history in enumerate(stress.histories.rows):
            profile = history[column]
            if isinstance(profile, StressProfile) and profile.period is None:
                start, level, slope = profile.starts[-1], profile.levels[-1], profile.slopes[-1]
                if slope or level in law.domain:
                    wait = (law.domain[slope > 0] - level) / slope if slope else 0.0
                    exits[index] = min(exits[index], start + wait)
    return np.asarray(exits[stress.history])


def _invert(design: Design, coef: Array, stress: Stress, log_exposure: Array) -> Array:
    timeline = stress.timeline(np.zeros(1))[0]
    shape = np.broadcast_shapes((len(coef), len(stress)), log_exposure.shape)
    log_exposure = np.broadcast_to(log_exposure, shape)
    only_steps = (
        not timeline.has_ramps and timeline.levels.shape[2] == 1 and timeline.horizon == np.inf
    )
    if not only_steps and (
        len(coef) > 1 or log_exposure.size < _VALUES_WORTH_A_TABLE * (stress.level.max() + 1)
    ):
        return _by_search(design, coef, stress, log_exposure)
    result = np.empty(shape)
    for rows in stress.level_rows():
        invert = _under_steps if only_steps else _by_table
        result[:, rows] = invert(design, coef, stress.take(rows[:1]), log_exposure[:, rows])
    return result


def _by_search(design: Design, coef: Array, stress: Stress, log_exposure: Array) -> Array:
    # Start early, where every profile is defined, and let the bracket grow.
    timeline, history = stress.timeline(np.zeros(1))
    pace = np.abs(timeline.slopes[history, 0]) / (np.abs(timeline.levels[history, 0, 0]) + 1e-3)
    guess = np.minimum(-np.log(100 * pace.max(axis=1) + 1e-300), coef[:, :1] + log_exposure)
    guess = np.minimum(guess, np.log(timeline.starts[history, 1:].min(axis=1, initial=np.inf)))

    last = _exit_times(design, stress) * (1 - 1e-9)

    def excess(log_time: Array) -> Array:
        clock = make_clock(design, stress, np.minimum(np.exp(log_time), last))
        return np.asarray(clock.log_exposure(coef) - log_exposure)

    return solve_for_log_time(excess, guess, guess)


def _under_steps(design: Design, coef: Array, one: Stress, log_exposure: Array) -> Array:
    timeline, (history,) = one.timeline(np.zeros(1))
    starts = timeline.starts[history][np.isfinite(timeline.starts[history])]
    rates = np.exp(-design.log_scale(coef, timeline.levels[history, : len(starts), 0]))
    spent = np.cumsum(rates[:, :-1] * np.diff(starts), axis=1)
    wanted = np.exp(log_exposure)
    if len(coef) == 1:
        step = np.searchsorted(spent[0], wanted)
    else:
        step = (spent[:, None] < wanted[..., None]).sum(axis=-1)
    spent = np.hstack([np.zeros((len(coef), 1)), spent])
    before, rate = (np.take_along_axis(table, step, axis=1) for table in (spent, rates))
    return np.asarray(np.log(starts[step] + (wanted - before) / rate))


def _by_table(design: Design, coef: Array, one: Stress, log_exposure: Array) -> Array:
    """Many values on one profile: interpolate, take Newton steps, and search only where they fail."""
    wanted = log_exposure.ravel()
    ends = _by_search(design, coef, one.repeated(2), np.array([[wanted.min(), wanted.max()]]))[0]
    if not np.isfinite(ends).all():
        return _by_search(design, coef, one.repeated(len(wanted)), wanted[None]).reshape(
            log_exposure.shape
        )
    grid: Array = np.linspace(ends[0], ends[1], _TABLE_SIZE)
    table = make_clock(design, one.repeated(len(grid)), np.exp(grid)).log_exposure(coef)[0]
    log_time, unsolved = np.interp(wanted, table, grid), np.arange(len(wanted))
    for _ in range(4):
        now = log_time[unsolved]
        clock = make_clock(design, one.repeated(len(now)), np.exp(now))
        reached = clock.log_exposure(coef)
        step = ((wanted[unsolved] - reached) * np.exp(-clock.log_speed(coef, reached) - now))[0]
        log_time[unsolved] = np.clip(now + np.nan_to_num(step), grid[0], grid[-1])
        unsolved = unsolved[~(np.abs(step) < 1e-7)]
        if not len(unsolved):
            break
    else:
        log_time[unsolved] = _by_search(
            design, coef, one.repeated(len(unsolved)), wanted[None, unsolved]
        )[0]
    return np.reshape(log_time, log_exposure.shape)
