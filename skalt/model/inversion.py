"""From exposure, or a survival probability, back to time."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from skalt._typing import Array
from skalt.data.profiles import StressProfile
from skalt.data.stress import Stress
from skalt.data.timeline import last_before
from skalt.model.design import Design
from skalt.model.exposure import make_clock

MAX_LOG_TIME = 690.0  # a time of about 1e300, near the largest that a double holds

# A bracket widens slowly at first: a profile may be costly, or undefined, far beyond the root.
_FIRST_WIDENING = 0.7  # in log time, so about a doubling
_WIDENING_GROWTH = 1.25
_MAX_WIDENINGS = 60  # more than enough to cross every log time

_VALUES_WORTH_A_TABLE = 2000  # for each profile; fewer are searched for one by one
_TABLE_SIZE = 1024
_TABLE_NEWTON_STEPS = 4
_TABLE_FINAL_STEP = 1e-7  # in log time; the error left is about its square


def solve_for_log_time(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The root of an increasing function of log time, widening the bracket where it must.

    ``function`` takes and returns arrays shaped like ``low``. The root is infinite where the
    function never changes sign, and is otherwise found to within a few units of rounding.
    """
    # The margin keeps a root at either end inside the bracket, in spite of rounding.
    low, high = (np.clip(end, -MAX_LOG_TIME, MAX_LOG_TIME) for end in (low - 1e-9, high + 1e-9))
    with np.errstate(all="ignore"):
        for attempt in range(_MAX_WIDENINGS):
            # Whether the root is before the bracket, or after it.
            before, after = function(low) > 0, function(high) < 0
            if not (before & (low > -MAX_LOG_TIME) | after & (high < MAX_LOG_TIME)).any():
                break
            width = _FIRST_WIDENING * _WIDENING_GROWTH**attempt
            earlier = np.maximum(low - width * before, -MAX_LOG_TIME)
            later = np.minimum(high + width * after, MAX_LOG_TIME)
            low, high = np.where(after, high, earlier), np.where(before, low, later)
        current = low.copy()

        # SciPy passes only the elements still unsolved, but ``function`` needs the whole array.
        def on_unsolved(log_time: Array, place: Array) -> Array:
            current.flat[place] = log_time
            return np.asarray(np.clip(function(current).flat[place], -1e300, 1e300))

        bracket, places = (low.ravel(), high.ravel()), np.arange(low.size)
        root = find_root(
            on_unsolved, bracket, args=(places,), tolerances={"xatol": 1e-14, "xrtol": 1e-15}
        )
    return np.where(before, -np.inf, np.where(after, np.inf, root.x.reshape(low.shape)))


def log_time_under_profile(
    design: Design, coef: Array, stress: Stress, log_exposure: Array, until: float = np.inf
) -> Array:
    """The log of the time at which each row has used up the given exposure.

    It is infinite if that never happens. A profile that leaves its law's domain while a unit still
    works is an error, unless it does so after ``until``. ``coef`` has shape (n_members, n_columns),
    and ``log_exposure`` broadcasts to the shape of the result, (n_members, n_rows).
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
                # A ramp runs into the edge ahead of it. A constant level may sit on an edge.
                if slope or level in law.domain:
                    wait = (law.domain[slope > 0] - level) / slope if slope else 0.0
                    exits[index] = min(exits[index], start + wait)
    return np.asarray(exits[stress.history])


def _invert(design: Design, coef: Array, stress: Stress, log_exposure: Array) -> Array:
    """The log times, by a closed form under steps, and otherwise by a table or a search."""
    timeline = stress.timeline(np.zeros(1))[0]
    shape = np.broadcast_shapes((len(coef), len(stress)), log_exposure.shape)
    log_exposure = np.broadcast_to(log_exposure, shape)
    has_cycles = timeline.levels.shape[2] > 1 or timeline.horizon < np.inf
    only_steps = not (timeline.has_ramps or has_cycles)
    # Each member would take a pass over a long log, where a search does not.
    only_steps = only_steps and not (timeline.has_many_pieces and len(coef) > 1)
    if not only_steps:
        n_profiles = stress.level.max() + 1
        if len(coef) > 1 or log_exposure.size < _VALUES_WORTH_A_TABLE * n_profiles:
            return _by_search(design, coef, stress, log_exposure)
    result = np.empty(shape)
    for rows in stress.level_rows():
        invert = _under_steps if only_steps else _by_table
        result[:, rows] = invert(design, coef, stress.take(rows[:1]), log_exposure[:, rows])
    return result


def _by_search(design: Design, coef: Array, stress: Stress, log_exposure: Array) -> Array:
    """Find each log time as a root, which works under any profile."""
    # Start early, where every profile is defined, and let the bracket grow. The guess is the first
    # of three times: when a ramp has changed its stress by 1%, when the exposure would be reached
    # at the centre of the design, and when the profile's second piece starts.
    timeline, history = stress.timeline(np.zeros(1))
    pace = np.abs(timeline.slopes[history, 0]) / (np.abs(timeline.levels[history, 0, 0]) + 1e-3)
    guess = np.minimum(-np.log(100 * pace.max(axis=1) + 1e-300), coef[:, :1] + log_exposure)
    guess = np.minimum(guess, np.log(timeline.starts[history, 1:].min(axis=1, initial=np.inf)))

    last = _exit_times(design, stress) * (1 - 1e-9)  # just inside the laws' domains

    def excess(log_time: Array) -> Array:
        clock = make_clock(design, stress, np.minimum(np.exp(log_time), last))
        return np.asarray(clock.log_exposure(coef) - log_exposure)

    return solve_for_log_time(excess, guess, guess)


def _under_steps(design: Design, coef: Array, profile: Stress, log_exposure: Array) -> Array:
    """Under one profile of steps, find the step in which each exposure is reached, and solve."""
    timeline, (history,) = profile.timeline(np.zeros(1))
    starts = timeline.starts[history][np.isfinite(timeline.starts[history])]
    rates = np.exp(-design.log_scale(coef, timeline.levels[history, : len(starts), 0]))
    spent = np.cumsum(rates[:, :-1] * np.diff(starts), axis=1)
    wanted = np.exp(log_exposure)
    spent = np.hstack([np.zeros((len(coef), 1)), spent])
    step = last_before(spent, np.arange(len(coef))[:, None], wanted)
    before, rate = (np.take_along_axis(table, step, axis=1) for table in (spent, rates))
    return np.asarray(np.log(starts[step] + (wanted - before) / rate))


def _by_table(design: Design, coef: Array, profile: Stress, log_exposure: Array) -> Array:
    """Many values on one profile: interpolate, take Newton steps, and search only where they fail."""

    def search(values: Array) -> Array:
        return np.asarray(_by_search(design, coef, profile.repeated(len(values)), values[None])[0])

    wanted = log_exposure.ravel()
    ends = search(np.array([wanted.min(), wanted.max()]))
    if not np.isfinite(ends).all():
        return search(wanted).reshape(log_exposure.shape)
    grid: Array = np.linspace(ends[0], ends[1], _TABLE_SIZE)
    table = make_clock(design, profile.repeated(len(grid)), np.exp(grid)).log_exposure(coef)[0]
    log_time, unsolved = np.interp(wanted, table, grid), np.arange(len(wanted))
    for _ in range(_TABLE_NEWTON_STEPS):
        now = log_time[unsolved]
        clock = make_clock(design, profile.repeated(len(now)), np.exp(now))
        reached = clock.log_exposure(coef)
        step = ((wanted[unsolved] - reached) * np.exp(-clock.log_speed(coef, reached) - now))[0]
        log_time[unsolved] = np.clip(now + np.nan_to_num(step), grid[0], grid[-1])
        unsolved = unsolved[~(np.abs(step) < _TABLE_FINAL_STEP)]  # NaN stays unsolved
        if not len(unsolved):
            break
    else:
        log_time[unsolved] = search(wanted[unsolved])
    return np.reshape(log_time, log_exposure.shape)
