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
    """The readings and the fitted path at each level, with the threshold.

    Build one with :meth:`from_estimator`.

    Parameters
    ----------
    series : list of Series
        The lines, marks and bands, as a ``from_*`` method works them out.
    x, y : Axis
        The label, the scale and the limits of each axis.
    legend_title : str, default=None
        A note above the legend's entries.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that it was last drawn on.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    PathDisplay : The path of a typical unit at any condition.
    skalt.DegradationALT : Life from measurements that drift.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> hours = [0, 0, 500, 1000, 2000, 250, 500, 1000]
    >>> X = [25, 25, 90, 90, 90, 120, 120, 120]
    >>> y = skalt.make_degradation(hours, [101, 99, 95, 91, 81, 87, 74, 56])
    >>> model = skalt.DegradationALT("exponential", "arrhenius", retention=0.5).fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.DegradationDisplay.from_estimator(model, X, y, ax=ax)
    >>> display.ax_.get_legend().get_texts()[0].get_text()
    '90 °C'
    """

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, y: Any, *, time_unit: str | None = None, ax: Any = None
    ) -> Self:
        """Draw a test's readings and the fitted paths.

        Thin lines join the readings of one unit, and a hollow mark is only a bound.

        Parameters
        ----------
        model : DegradationALT, Pipeline or search
            The fitted model, or one that ends in it.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses of the test.
        y : structured ndarray of shape (n_rows,)
            The readings, from :func:`skalt.make_degradation`.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : DegradationDisplay
            The plot, which has been drawn.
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
    """The path of a typical unit at one or more conditions, with its band and the threshold.

    Build one with :meth:`from_estimator`.

    Parameters
    ----------
    series : list of Series
        The lines, marks and bands, as a ``from_*`` method works them out.
    x, y : Axis
        The label, the scale and the limits of each axis.
    legend_title : str, default=None
        A note above the legend's entries.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that it was last drawn on.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    DegradationDisplay : The readings and the fitted paths of a test.
    skalt.DegradationALT : Life from measurements that drift.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> hours = [0, 0, 500, 1000, 2000, 250, 500, 1000]
    >>> X = [25, 25, 90, 90, 90, 120, 120, 120]
    >>> y = skalt.make_degradation(hours, [101, 99, 95, 91, 81, 87, 74, 56])
    >>> model = skalt.DegradationALT("exponential", "arrhenius", retention=0.5).fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.PathDisplay.from_estimator(model, 60, value_name="Strength", ax=ax)
    >>> display.ax_.get_ylabel()
    'Strength'
    """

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
        """Draw the fitted path of a typical unit.

        Parameters
        ----------
        model : DegradationALT, Pipeline or search
            The fitted model, or one that ends in it.
        at : float, StressProfile, MissionProfile, list, dict, array-like or DataFrame
            The conditions, each of which gets a curve.
        times : array-like of shape (n_times,), default=None
            The times to draw. By default up to twice the median life.
        level : float or None, default=0.95
            The confidence level of the pointwise band, which takes the estimate as normal. It is
            a band for the typical path, and not for single units. None draws no band.
        value_name : str, default="Value"
            The label of the vertical axis.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : PathDisplay
            The plot, which has been drawn.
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
    rows = rows[np.lexsort((data.lower[rows], data.unit_numbers[rows]))]
    exact, bounds = rows[~data.is_bound[rows]], rows[data.is_bound[rows]]
    series = [
        points(data.lower[exact], data.value[exact], label, colour, marker),
        points(data.lower[bounds], data.value[bounds], None, colour, marker, hollow=True),
    ]
    if data.unit is not None:
        series[0].style.update(markersize=2.5)
        for unit in np.unique(data.unit_numbers[rows])[:_MAX_UNITS_JOINED]:
            of_unit = rows[data.unit_numbers[rows] == unit]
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
