"""Plots of a value against time."""

from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.answers.labels import Labels
from skalt.answers.numbers import number, percent
from skalt.answers.observed_test import ObservedTest
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.data.validation import probability
from skalt.estimators.degradation_fit import DegradationFit
from skalt.estimators.fit_predictions import read_times
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.report.plots.display import (
    COLOURS,
    DASHES,
    LEGEND_ABOVE,
    STYLES,
    Axis,
    Display,
    Series,
    band,
    line,
    points,
    rule,
)
from skalt.report.plots.levels import levels_to_draw
from skalt.report.wording import assumption_note

_MAX_UNITS_JOINED = 40
_N_DRAWS = 4000


class DegradationDisplay(Display):
    """The readings and the fitted path at each level, with the threshold."""

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, y: Any, *, time_unit: str | None = None, ax: Any = None
    ) -> Self:
        """Draw it. Thin lines join the readings of one unit, and a hollow mark is a lower bound.

        Parameters
        ----------
        model : fitted DegradationALT, or a Pipeline or search that ends in one
        X, y
            The test.
        time_unit : str, optional
        ax : matplotlib Axes, optional

        Returns
        -------
        DegradationDisplay
        """
        fit, test = degradation_fit(unwrap(model)), ObservedTest(model, X, y, time_unit)
        data, (groups, note), series = cast(Measurements, test.records), levels_to_draw(test), []
        is_shared = (data.lower == 0) & (data.unit is None)  # an unaged specimen is of no level
        for rows, (colour, marker) in zip(groups, STYLES, strict=False):
            times = np.linspace(0, 1, 200) ** 2 * data.lower[rows].max()
            series.append(
                line(times, fit.path(test.stress.take(rows[:1]), times)[0], None, colour, width=2.2)
            )
            series += _readings(data, rows[~is_shared[rows]], test.name_of(rows), colour, marker)
        if is_shared.any():
            series += _readings(data, np.flatnonzero(is_shared), "unaged", COLOURS[-1], "x")
        y_axis = Axis(value_name_in(X))
        series += _threshold(fit)
        return cls(series, Axis(test.labels.time()), y_axis, assumption_note(fit, note)).plot(ax)


class PathDisplay(Display):
    """The path of a typical unit at one or more conditions, with its band and the threshold."""

    _legend_place = LEGEND_ABOVE | {"ncols": 2}

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        at: Any,
        *,
        times: ArrayLike | None = None,
        level: float | None = 0.95,
        value_name: str = "Value",
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw it.

        Parameters
        ----------
        model : fitted DegradationALT, or a Pipeline or search that ends in one
        at : number, StressProfile, list, dict, array-like or DataFrame
        times : array-like, optional
            By default to twice the median life.
        level : float or None, default=0.95
            Of the pointwise band, which takes the estimate as normal. It is a band for the typical
            path, and not for single units. None draws no band.
        value_name, time_unit : str, optional
            For the labels.
        ax : matplotlib Axes, optional

        Returns
        -------
        PathDisplay
        """
        inner = unwrap(model)
        fit = degradation_fit(inner)
        stress = inner.use(at)
        labels = Labels.of(inner, None, time_unit)
        if times is None:
            times = 2 * fit.predictions.quantile(stress, 0.5).max() * np.linspace(0, 1, 120) ** 2
        grid, series = np.sort(read_times(times)), _threshold(fit)
        paths = fit.path(stress, grid)
        for row, path in enumerate(paths):
            colour = COLOURS[row % len(COLOURS)]
            label = labels.condition(inner.as_given(at).cells(row))
            series.append(line(grid, path, label, colour, DASHES[row % len(DASHES)], 2))
            if level is not None:
                low, high = _band(
                    fit, stress.take(np.array([row])), grid, probability(level, "level")
                )
                label = f"{percent(level)} band, by the normal approximation"
                series.append(band("fill_between", grid, low, high, None if row else label, colour))
        # A wide band must not squeeze the path.
        shown = np.append(paths, fit.threshold if fit.has_threshold else paths[0, 0])
        limits = shown.min() - 0.15 * np.ptp(shown), shown.max() + 0.15 * np.ptp(shown)
        x, y = Axis(labels.time(), limits=(grid[0], grid[-1])), Axis(value_name, limits=limits)
        return cls(series, x, y, assumption_note(fit)).plot(ax)


def degradation_fit(inner: Unwrapped) -> DegradationFit:
    if not inner.fit.tags.is_of_readings:
        raise ValueError("This plot needs a DegradationALT.")
    return cast(DegradationFit, inner.fit)


def value_name_in(X: Any) -> str:
    return str(getattr(X, "attrs", {}).get("value_name", "Value"))


def _threshold(fit: DegradationFit) -> list[Series]:
    if not fit.has_threshold:
        return []
    return [rule("axhline", fit.threshold, f"threshold: {number(fit.threshold)}")]


def _readings(
    data: Measurements, rows: Array, label: str, colour: str, marker: str
) -> list[Series]:
    rows = rows[data.count[rows] > 0]
    rows = rows[np.lexsort((data.lower[rows], data.groups[rows]))]
    exact, bounds = rows[~data.at_least[rows]], rows[data.at_least[rows]]
    series = [
        points(data.lower[exact], data.value[exact], label, colour, marker),
        points(data.lower[bounds], data.value[bounds], None, colour, marker, hollow=True),
    ]
    if data.unit is not None:
        series[0].style.update(markersize=2.5)
        for unit in np.unique(data.groups[rows])[:_MAX_UNITS_JOINED]:
            of_unit = rows[data.groups[rows] == unit]
            series.append(line(data.lower[of_unit], data.value[of_unit], None, colour, width=0.4))
    return series


def _band(fit: DegradationFit, stress: Stress, times: Array, level: float) -> Array:
    """Quantiles of the path, over fixed draws from the estimate's normal approximation."""
    rng, estimate = np.random.default_rng(0), fit.estimate
    draws = rng.multivariate_normal(
        estimate.theta, estimate.covariance, _N_DRAWS, check_valid="ignore"
    )
    paths = fit.model.path(draws, stress.repeated(len(times)), times[None])
    return np.asarray(np.nanquantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0))
