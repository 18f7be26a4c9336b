"""Plots of the failures seen against those that the model expects."""

from collections.abc import Callable
from typing import Any, Self, cast

import numpy as np

from skalt._typing import Array
from skalt.analysis.quantities import Quantile
from skalt.answers.observed_test import ObservedTest
from skalt.bounds.interval import confidence_interval
from skalt.checking.nonparametric import survival_curve
from skalt.checking.residuals import residuals
from skalt.data.life import refuse_measurements
from skalt.data.measurements import Measurements
from skalt.data.records import Records
from skalt.estimators.predictions import predict_quantile
from skalt.estimators.wrapped import unwrap
from skalt.model.wording import named
from skalt.report.plots.bands import has_slow_bands, slow_band
from skalt.report.plots.degradation import degradation_fit
from skalt.report.plots.display import (
    INK,
    LEGEND_ABOVE,
    STYLES,
    Axis,
    Display,
    band,
    line,
    points,
    rule,
)
from skalt.report.plots.levels import levels_to_draw
from skalt.report.wording import assumption_note, describe_bounds

_FRACTIONS = np.array(
    [1e-5, 1e-4, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99]
)


def plotting_positions(records: Records) -> tuple[Array, Array]:
    """Times and fractions failed: the middle of each drop, or its end at a readout."""
    since, times, survival = survival_curve(records)
    middle = (survival + np.append(1.0, survival[:-1])) / 2
    survival = np.where(since == times, middle, survival)
    return times[survival > 0], 1 - survival[survival > 0]


class ProbabilityDisplay(Display):
    """Probability paper: each level's failures and fitted line, and the line at use with its band.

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
    ResidualDisplay : All levels against one diagonal.
    LifeStressDisplay : Life against one stress.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.ProbabilityDisplay.from_estimator(
    ...     model, X, y, 130, method="wald", ax=ax
    ... )
    >>> display.ax_.get_ylabel()
    'Fraction failed (%), Weibull paper'
    """

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        use: Any = None,
        *,
        method: str | None = "auto",
        level: float = 0.95,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a test and its fitted model on probability paper.

        Mixtures and competing modes go on Weibull paper.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses that the model was fitted to.
        y : array-like of shape (n_rows,)
            The outcomes that the model was fitted to.
        use : float, StressProfile, MissionProfile, UseMix, list or dict, default=None
            The use condition. None draws no line for it.
        method : str or None, default="auto"
            The method of the pointwise band at use, as in :func:`skalt.confidence_interval`.
            None draws no band.
        level : float, default=0.95
            The confidence level of the band.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : ProbabilityDisplay
            The plot, which has been drawn.
        """
        as_run = ObservedTest(model, X, y, time_unit)
        refuse_measurements(as_run.records)
        test = as_run.as_if_pooled()
        paper, name = _paper(test)
        groups, note = levels_to_draw(test)
        seen = [plotting_positions(test.with_the_unseen(rows)) for rows in groups]
        plotted = np.concatenate([fractions for _, fractions in seen])
        most = test.inner.fit.fraction_that_can_fail
        lowest = np.min(0.7 * plotted, initial=0.02 * most)
        highest = np.max(
            np.minimum(1 - 0.7 * (1 - plotted), 2 * plotted), initial=min(0.92, 2 * most)
        )
        heights = -np.expm1(-np.geomspace(-np.log1p(-lowest), -np.log1p(-highest), 120))
        # The lines level off at the fraction that can fail.
        grid = heights
        if most < highest:
            grid = np.append(
                heights[heights < 0.9 * most], most * (1 - np.geomspace(0.1, 1e-4, 25))
            )

        series, spans = [], [times for times, _ in seen]
        for rows, (times, fractions), (colour, marker) in zip(groups, seen, STYLES, strict=False):
            lives = test.lives(test.stress.take(rows[:1]), np.log1p(-grid)[:, None])[:, 0]
            series.append(line(lives, paper(grid), None, colour, width=1.2))
            label = test.name_of(rows) + ("" if len(times) else " (no failures)")
            series.append(points(times, paper(fractions), label, colour, marker))
            spans.append(lives[[0, len(grid) * 2 // 3]])
        if use is not None:
            lives = predict_quantile(test.inner, use, grid)[0]
            label = f"use: {test.labels.use(test.inner.as_given(use).cells(0))}"
            series.append(line(lives, paper(grid), label, INK, width=2))
            spans.append(lives)
        if use is not None and method is not None and (lives < np.inf).any():
            coarse = heights[
                np.linspace(0, len(heights) - 1, 15 if most > highest else 30).astype(int)
            ]
            if has_slow_bands(inner := unwrap(model, X, y), X, y, method):
                bounds = slow_band(inner, X, y, use, coarse := heights, method, level)
            else:
                bounds = confidence_interval(model, X, y, Quantile(coarse, use), method, level)
            low, high = np.clip([bounds.lower, bounds.upper], 1e-100, 1e100)
            series.append(band("fill_betweenx", paper(coarse), low, high, describe_bounds(bounds)))
            spans.append(
                np.clip([low.min(), high.max()], lives[0] / 30, 30 * lives[lives < np.inf].max())
            )

        span = np.concatenate(spans)
        limits = span.min() / 1.5, span[np.isfinite(span)].max() * 1.5
        time = "Time" if test is as_run else "Time, with the other columns at their middle values"
        x, label = Axis(test.labels.time(time), "log", limits), f"Fraction failed (%), {name} paper"
        y_axis = Axis(label, limits=tuple(paper(heights[[0, -1]])), ticks=_ticks(paper, heights))
        return cls(series, x, y_axis, assumption_note(test.inner.fit, note)).plot(ax)


class ResidualDisplay(Display):
    """Cox-Snell residuals against their own cumulative hazard: a right model follows the diagonal.

    For degradation, each reading's residual against time: a right model shows no pattern.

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
    ProbabilityDisplay : Each level's failures and its fitted line.
    skalt.residuals : The residuals as a table.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.ResidualDisplay.from_estimator(model, X, y, ax=ax)
    >>> display.ax_.get_ylabel()
    'Cumulative hazard seen in the data'
    """

    @classmethod
    def from_estimator(cls, model: Any, X: Any, y: Any, *, ax: Any = None) -> Self:
        """Draw a test's residuals, level by level where there are few enough levels.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses of the test.
        y : array-like of shape (n_rows,)
            The outcomes of the test, as for the model's ``fit``.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : ResidualDisplay
            The plot, which has been drawn.
        """
        test, table = ObservedTest(model, X, y, None), residuals(model, X, y)
        if test.records.are_measurements:
            return cls._of_readings(test, table["residual"].to_numpy()).plot(ax)
        lower, upper, count = (table[name].to_numpy() for name in ("residual", "upper", "count"))
        records = Records(lower, upper, count)
        groups, pooled = levels_to_draw(test)
        series, values = [], []
        groups = [np.arange(len(records))] if pooled else groups
        for rows, (colour, marker) in zip(groups, STYLES, strict=False):
            found, fractions = plotting_positions(records.take(rows))
            if len(found):
                label = "all units" if pooled else test.name_of(rows)
                series.append(points(found, -np.log1p(-fractions), label, colour, marker))
                values += [found, -np.log1p(-fractions)]
        seen = np.concatenate([np.ones(1), *values])
        limits = seen[seen > 0].min() / 1.5, seen.max() * 1.5
        series.append(line(limits, limits, "a perfect fit", INK, "--", 1))
        x = Axis("Cox-Snell residual: cumulative hazard by the model", "log", limits)
        return cls(series, x, Axis("Cumulative hazard seen in the data", "log", limits)).plot(ax)

    @classmethod
    def _of_readings(cls, test: ObservedTest, found: Array) -> Self:
        (groups, note), series = levels_to_draw(test), [rule("axhline", 0, None)]
        is_bound = cast(Measurements, test.records).is_bound
        for rows, style in zip(groups, STYLES, strict=False):
            for part, label in [
                (rows[~is_bound[rows]], test.name_of(rows)),
                (rows[is_bound[rows]], None),
            ]:
                series.append(
                    points(test.latest[part], found[part], label, *style, hollow=not label)
                )
                series[-1].style.update(markersize=3.5)
        reach = 1.1 * float(np.nanmax(np.abs(found)))  # with more above, for the legend
        wanders = degradation_fit(test.inner).model.process.wander
        label = "Step less its mean, in σ" if wanders else "Reading less its path, in σ"
        y_axis = Axis(label, limits=(-reach, 1.6 * reach))
        return cls(series, Axis(test.labels.time()), y_axis, note)


def _paper(test: ObservedTest) -> tuple[Callable[[Array], Array], str]:
    """The height of a fraction failed, on which the model's constant-stress lines are straight."""
    life, log_shape = test.model.probability_paper(test.theta, test.stress)
    return (lambda q: life.inverse_survival(np.log1p(-q), log_shape)), named(life.name)


def _ticks(paper: Callable[[Array], Array], grid: Array) -> tuple[list[float], list[str]]:
    least_gap = np.ptp(paper(grid)) / 22
    heights: list[float] = []
    labels = []
    for fraction in _FRACTIONS[(grid[0] <= _FRACTIONS * 1.0001) & (grid[-1] >= _FRACTIONS)]:
        height = float(paper(np.array([fraction]))[0])
        if not heights or height - heights[-1] > least_gap:
            heights.append(height)
            labels.append(f"{100 * fraction:g}")
    return heights, labels
