"""What happened in a test: at each level, in each step, and by each failure mode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from skalt._typing import Array
from skalt.analysis.quantities import Quantile
from skalt.answers.bounding import Bounder
from skalt.answers.labels import Labels
from skalt.answers.observed_test import ObservedTest
from skalt.data.profiles import StressProfile, is_log, points_of
from skalt.data.stress import Stress
from skalt.data.usage import UseMix
from skalt.estimators.degradation_fit import DegradationFit
from skalt.estimators.wrapped import Unwrapped
from skalt.model.modes import records_for_mode

#: The most levels, or steps, that are listed.
MAX_LISTED = 30
# A log is sampled at evenly spaced times, and summarised in a few periods.
_TIMES_IN_A_SUMMARY, _MAX_PERIODS = 20_000, 8
_LEAST_CHANGE = 0.005  # that starts another period, as a share of the typical stress


def n_units_in(test: ObservedTest, rows: Array) -> float:
    records = test.records
    if getattr(records, "unit", None) is None:
        return float(records.count[rows].sum())
    return len(np.unique(records.unit_numbers[rows[records.count[rows] > 0]]))


def n_units_in_group(test: ObservedTest, cells: list[Any]) -> float | None:
    """Those at the same level of every factor as a condition; None if that is the whole test."""
    given, is_alike = test.given, np.full(len(test.records), True)
    for column, cell in enumerate(cells):
        if test.inner.has_levels_only(given, column):
            is_same = given.to_array()[:, column] == cell
            if is_same.any():  # none is of a new lot, or of a mix of the groups
                is_alike &= is_same
    return None if is_alike.all() else n_units_in(test, np.flatnonzero(is_alike))


@np.errstate(all="ignore")
def by_level(test: ObservedTest, use: Stress) -> list[dict[str, Any]]:
    """``time_at_use`` is what a level's longest time stands for. A mix of users has no one pace."""
    levels, records = [], test.records
    for rows in test.in_order(test.stress.level_rows())[:MAX_LISTED]:
        rows = rows[(records.count[rows] > 0) & (test.latest[rows] > 0)]
        if not len(rows):
            continue
        stress, longest = test.stress.take(rows[:1]), test.latest[rows].max()
        at_use, time = np.nan, np.array([[longest]])
        if use.usage is not UseMix:
            at_use = np.exp(test.model.log_time_at_use(test.theta, stress, time, use)).item()
        level: dict[str, Any] = {"stress": test.name_of(rows), "n_units": n_units_in(test, rows)}
        if records.are_measurements:
            reached = cast(DegradationFit, test.inner.fit).path(stress, longest).item()
            level |= {"n_readings": len(rows), "last_value": reached}
        else:
            level["n_failures"] = records.take(rows).n_failures
        level |= {"longest_time": longest, "time_at_use": at_use}
        # Under a profile the factor is the average over the test.
        levels.append(level | _pace(test, stress, use, at_use / longest))
    return levels


@np.errstate(all="ignore")
def by_step(test: ObservedTest, use: Stress) -> list[dict[str, Any]]:
    """The steps of each level that has any. A failure at a readout counts where it was found."""
    steps, records = [], test.records
    if not test.stress.varies:
        return []
    for group, rows in enumerate(test.in_order(test.stress.level_rows())):
        cells, end = test.given.cells(rows[0]), test.latest[rows].max()
        times, count = test.latest[rows], records.count[rows]
        for start, stop, held, words in _steps_of(cells, end, test.labels):
            step = {"profile": group + 1, "stress": words, "start": start, "end": stop}
            if not records.are_measurements:
                failed = records.failed[rows] & (start < times) & (times <= stop)
                step |= {"n_units": count[times > start].sum(), "n_failures": count[failed].sum()}
            steps.append(step | _pace(test, test.inner.test_stress([held]), use, np.nan))
        if len(steps) >= MAX_LISTED:
            break
    return steps


def _steps_of(
    cells: tuple[Any, ...], end: float, labels: Labels
) -> Iterator[tuple[float, float, list[Any], str]]:
    """Each step's start, its end, its stresses and their words. A log is summarised in a few."""
    profiles = [cell for cell in cells if callable(cell)]
    has_logs = any(map(is_log, profiles))
    if not profiles or not (has_logs or all(profile.kind == "steps" for profile in profiles)):
        return
    starts = np.unique(np.concatenate([points_of(profile).starts for profile in profiles]))
    starts = _periods(profiles, starts[starts < end], end) if has_logs else starts[starts < end]
    for start, stop in zip(starts[:MAX_LISTED], [*starts[1:], end], strict=False):
        times = np.linspace(start, stop, 2 * _TIMES_IN_A_SUMMARY + 1)[1::2]
        held = [_typical(cell(times), has_logs) if callable(cell) else cell for cell in cells]
        yield start, stop, held, f"{'about ' if has_logs else ''}{labels.condition(held)}"


def _typical(values: Array, is_logged: bool) -> float:
    return float(f"{values.mean():.4g}") if is_logged else float(values[0])


def _periods(profiles: list[StressProfile], starts: Array, end: float) -> Array:
    """Those of a log's ``starts`` that part it into a few periods of about steady stress."""
    from sklearn.tree import DecisionTreeRegressor  # slow to import, and only logs need it

    times = np.linspace(0, end, 2 * _TIMES_IN_A_SUMMARY + 1)[1::2]
    values = np.column_stack([profile(times) for profile in profiles])
    values /= np.abs(values).mean(axis=0) + 1e-300
    tree = DecisionTreeRegressor(
        max_leaf_nodes=_MAX_PERIODS, min_impurity_decrease=_LEAST_CHANGE**2, random_state=0
    )
    leaves = tree.fit(times[:, None] / end, values).apply(times[:, None] / end)
    after = times[1:][np.diff(leaves) != 0]
    return np.union1d(0.0, starts[np.searchsorted(starts, after) - 1])


def _pace(test: ObservedTest, stress: Stress, use: Stress, average: float) -> dict[str, float]:
    """The acceleration factor, and the scale of life where it has one, or else the median."""
    if stress.varies:
        return {"acceleration_factor": average, "scale": np.nan, "median_life": np.nan}
    scale = test.model.scale_of_life(test.theta, stress).item()
    log_factor = (
        np.nan
        if use.usage is UseMix
        else test.model.log_acceleration(test.theta, stress, use).item()
    )
    return {
        "acceleration_factor": np.exp(log_factor),
        "scale": scale,
        "median_life": test.lives(stress, np.log([[0.5]])).item() if np.isnan(scale) else np.nan,
    }


def by_mode(test: ObservedTest, bounder: Bounder, at: Any) -> list[dict[str, Any]]:
    """``b10`` is the life that the unit would have with that mode alone."""
    modes = []
    for mode, fit in test.inner.fit.by_mode.items():
        seen = records_for_mode(test.records, mode)
        alone = Unwrapped(fit, None, test.inner.transforms, size=test.inner.size)
        own = replace(bounder, inner=alone, y=seen, known={})
        b10 = own.bounds(Quantile(0.1, at), f"Mode {mode}")
        modes.append({"mode": mode, "n_failures": seen.n_failures, "b10": b10})
    return modes
