"""Plots of predicted life."""

from functools import partial
from itertools import cycle
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.quantities import Quantile, Reliability
from skalt.answers.labels import Labels
from skalt.bounds.interval import confidence_interval
from skalt.data.usage import UseMix
from skalt.estimators.fit_predictions import read_times
from skalt.estimators.predictions import predict_hazard, predict_quantile, predict_survival
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.report.plots.bands import has_slow_bands, slow_band
from skalt.report.plots.display import (
    COLOURS,
    DASHES,
    INK,
    LEGEND_ABOVE,
    Axis,
    Display,
    Series,
    band,
    line,
)
from skalt.report.wording import assumption_note, describe_bounds

_NEXT_TO_NONE = 1e-12

_FRACTIONS = -np.expm1(-np.geomspace(0.0045, 8, 60))  # failed, over a slow band


class SurvivalDisplay(Display):
    """Reliability over time at one or more conditions.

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
    HazardDisplay : The failure rate over time.
    skalt.predict_survival : The same curves as numbers.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.SurvivalDisplay.from_estimator(model, [130, 150], ax=ax)
    >>> display.ax_.get_ylabel()
    'Reliability (fraction surviving)'
    """

    _legend_place = LEGEND_ABOVE | {"ncols": 1}

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        at: Any,
        X: Any = None,
        y: Any = None,
        *,
        times: ArrayLike | None = None,
        method: str = "auto",
        level: float = 0.95,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted model's reliability over time.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        at : float, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The conditions, each of which gets a curve.
        X : array-like or DataFrame of shape (n_rows, n_stresses), default=None
            The stresses that the model was fitted to.
        y : array-like of shape (n_rows,), default=None
            The outcomes that it was fitted to. With the data, each curve gets a pointwise band.
        times : array-like of shape (n_times,), default=None
            The times to draw, on a linear axis. By default a log axis runs until nearly all
            have failed.
        method : str, default="auto"
            The method of the band, as in :func:`skalt.confidence_interval`.
        level : float, default=0.95
            The confidence level of the band.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : SurvivalDisplay
            The plot, which has been drawn.
        """
        inner = unwrap(model, X, y)
        labels, (grid, scale) = Labels.of(inner, X, time_unit), _time_grid(inner, at, times)
        bounds_on = partial(
            confidence_interval, inner, X, y, method=method, level=level, random_state=0
        )
        conditions = [] if y is None else [one[None] for one in inner.as_given(at).to_array()]
        is_slow = bool(conditions) and times is None and has_slow_bands(inner, X, y, method)
        slow = [
            slow_band(inner, X, y, one, _FRACTIONS, method, level) for one in conditions if is_slow
        ]
        few = 0.01 * _can_fail(inner, at)
        if y is not None and times is None and predict_quantile(inner, at, few).all():
            # Begin where even the band's lower edge is near 1, unless some units fail when new.
            early = [np.interp(few, _FRACTIONS, one.lower) for one in slow] or bounds_on(
                Quantile(few, at)
            ).lower
            grid = np.geomspace(np.clip(np.min(early), grid[0] / 30, grid[0]), grid[-1], len(grid))
        series = _curves(inner, at, labels, grid, predict_survival(inner, at, grid))
        coarse = grid[np.unique(np.linspace(0, len(grid) - 1, 24).astype(int))]
        coarse = coarse[coarse > 0]
        for index, (condition, colour) in enumerate(zip(conditions, cycle(COLOURS))):
            bounds = slow[index] if is_slow else bounds_on(Reliability(coarse, condition))
            label = None if index else describe_bounds(bounds)
            if is_slow:  # a bound on a reliability is that on its quantile, read the other way
                low, high = np.clip([bounds.lower, bounds.upper], grid[0] / 2, 2 * grid[-1])
                series.append(band("fill_betweenx", 1 - _FRACTIONS, low, high, label, colour))
            else:
                series.append(
                    band("fill_between", coarse, bounds.lower, bounds.upper, label, colour)
                )
        x = Axis(labels.time(), scale, (grid[0], grid[-1]))
        # Where few units can fail, the whole curve is near 1.
        shown = min(3 * inner.fraction_failing_at(at).max(), 1.0)
        y_axis = Axis("Reliability (fraction surviving)", limits=(1 - shown, 1 + 0.02 * shown))
        return cls(series, x, y_axis, assumption_note(inner.fit)).plot(ax)


class HazardDisplay(Display):
    """The failure rate over time at one or more conditions.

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
    SurvivalDisplay : Reliability over time.
    skalt.predict_hazard : The same curves as numbers.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.HazardDisplay.from_estimator(model, 130, time_unit="hours", ax=ax)
    >>> display.ax_.get_ylabel()
    'Hazard (failures per hour)'
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        at: Any,
        *,
        times: ArrayLike | None = None,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a fitted model's failure rate over time.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        at : float, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The conditions, each of which gets a curve.
        times : array-like of shape (n_times,), default=None
            The times to draw, on a linear axis. By default a log axis runs until nearly all
            have failed.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : HazardDisplay
            The plot, which has been drawn.
        """
        inner = unwrap(model)
        labels, (grid, scale) = Labels.of(inner, None, time_unit), _time_grid(inner, at, times)
        hazards = predict_hazard(inner, at, grid)
        # The axis would magnify the rounding in a constant hazard into spikes.
        hazards = np.where(np.isclose(hazards, hazards[:, :1], 1e-10, 0), hazards[:, :1], hazards)
        # Each curve ends where hardly a unit is left to fail.
        shown = (predict_survival(inner, at, grid) > 1e-4) | (times is not None)
        series = _curves(inner, at, labels, grid, np.where(shown, hazards, np.nan))
        unit = labels.time_unit or "unit of time"
        unit = unit.removesuffix("s") if len(unit) > 2 else unit
        x = Axis(labels.time(), scale, (grid[0], grid[-1]))
        # An axis that fits a constant hazard would have no height.
        seen = hazards[shown & (hazards > 0) & (hazards < np.inf)]
        limits = (
            (seen.min() / 2, seen.max() * 2) if len(seen) and seen.max() < 2 * seen.min() else None
        )
        y_axis = Axis(f"Hazard (failures per {unit})", "log", limits)
        return cls(series, x, y_axis, assumption_note(inner.fit)).plot(ax)


class MixtureDisplay(Display):
    """How each component of a mixture, or each failure mode, adds to the failures over time.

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
    skalt.MixWeibullECM : A mixture of Weibull populations.
    skalt.CompetingModesALT : A model for each failure mode.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> hours = [410, 980, 1500, 1720, 90, 260, 520, 610]
    >>> y = skalt.make_life(hours, mode=["crack", "crack", "wear", "wear"] * 2)
    >>> model = skalt.CompetingModesALT().fit([1, 1, 1, 1, 2, 2, 2, 2], y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.MixtureDisplay.from_estimator(model, 1.5, ax=ax)
    >>> [text.get_text() for text in display.ax_.get_legend().get_texts()]
    ['all', 'mode crack: 53% of failures', 'mode wear: 47% of failures']
    """

    @classmethod
    def from_estimator(
        cls, model: Any, at: Any, *, time_unit: str | None = None, ax: Any = None
    ) -> Self:
        """Draw the parts of a fitted model's failures at one condition.

        The areas under the parts are their shares of the failures.

        Parameters
        ----------
        model : MixWeibullECM, CompetingModesALT, Pipeline or search
            The fitted model, or one that ends in it.
        at : float, list or dict
            One condition.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : MixtureDisplay
            The plot, which has been drawn.
        """
        inner = unwrap(model)
        fit, stress = inner.fit, inner.conditions(at)
        if not fit.model.has_parts or len(stress) != 1 or stress.usage is UseMix:
            raise ValueError(
                "This plot needs a MixWeibullECM or a CompetingModesALT, at one condition."
            )
        first, last = predict_quantile(
            inner, at, fit.fraction_that_can_fail * np.array([0.002, 0.9995])
        )[0]
        times = np.geomspace(first, last, 400)
        with np.errstate(all="ignore"):
            parts = fit.model.part_densities(fit.theta, stress, times[:, None])
        per_decade = np.log(10) * times * np.hstack(list(parts.values())).T
        series = [line(times, per_decade.sum(axis=0), "all", INK, width=2.2)]
        for index, (label, density) in enumerate(zip(parts, per_decade, strict=True)):
            colour, dashes = COLOURS[index % len(COLOURS)], DASHES[1 + index % 3]
            series.append(line(times, density, label, colour, dashes))
        highest = float(np.nanmax(per_decade.sum(axis=0)))
        y = Axis("Fraction failing per decade of time", limits=(0, 1.08 * highest))
        return cls(series, Axis(Labels.of(inner, None, time_unit).time(), "log"), y).plot(ax)


def _can_fail(inner: Unwrapped, at: Any) -> float:
    """The least fraction, among the conditions, that ever fails."""
    if (least := inner.fraction_failing_at(at).min()) < _NEXT_TO_NONE:
        raise NotEstimableError(
            "No failure is expected at that stress, so there is no curve to draw."
        )
    return float(least)


def _time_grid(inner: Unwrapped, at: Any, times: ArrayLike | None) -> tuple[Array, str]:
    if times is not None:
        return np.sort(read_times(times)), "linear"
    lives = predict_quantile(inner, at, _can_fail(inner, at) * np.array([0.003, 0.99]))
    # Under degradation, some units may have failed when new.
    return np.geomspace(lives.min() or lives.max() / 1e3, lives.max(), 300), "log"


def _curves(inner: Unwrapped, at: Any, labels: Labels, grid: Array, values: Array) -> list[Series]:
    given = inner.as_given(at)
    styles = zip(values, cycle(COLOURS), cycle(DASHES))
    return [
        line(grid, curve, labels.use(given.cells(row)), colour, dashes)
        for row, (curve, colour, dashes) in enumerate(styles)
    ]
