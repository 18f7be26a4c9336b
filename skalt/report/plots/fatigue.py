"""The S-N plot."""

from functools import partial
from typing import Any, Self

import numpy as np

from skalt.answers.findings import Findings
from skalt.answers.observed_test import ObservedTest
from skalt.data.life import refuse_measurements
from skalt.report.plots.display import (
    COLOURS,
    INK,
    LEGEND_ABOVE,
    Axis,
    Display,
    Series,
    line,
    points,
    rule,
)
from skalt.report.plots.goodness_of_fit import ProbabilityDisplay, ResidualDisplay
from skalt.report.plots.stress import LifeStressDisplay

_QUANTILE_LINES = {0.05: "--", 0.5: "-", 0.95: ":"}
# How far the plot reaches, as a factor on the tested cycles, and as a share of the range of stress.
_BEYOND_THE_CYCLES, _BEYOND_THE_STRESSES = 30.0, 0.08
_ARROW = 1.8  # a runout's arrow ends at so many times its cycles
# Where fewer can fail in use, its lives run to so many decades that they would squeeze out the test.
_WORTH_A_CURVE = 0.99


class StressLifeDisplay(Display):
    """The S-N plot: stress upwards and log cycles across, with quantile curves, and runouts as arrows.

    Build one with :meth:`from_estimator`.

    Parameters
    ----------
    series, x, y, legend_title : object
        The computed plot.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes with the plot.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skalt.FatigueLimitALT : Curves that flatten towards a limit.
    LifeStressDisplay : Life against stress, on the law's own axis.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", "power").fit(X, y)
    >>> skalt.report.StressLifeDisplay.from_estimator(model, X, y, time_unit="minutes")
    StressLifeDisplay: voltage_kV against Life (minutes)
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
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a test in one constant stress, and a fitted model's curves.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model, with a fatigue limit or without.
        X : array-like or DataFrame of shape (n_rows, 1)
            The stresses that the model was fitted to.
        y : array-like of shape (n_rows,)
            The outcomes that the model was fitted to.
        use : float, optional
            The stress in use, which gets a line.
        time_unit : str, optional
            For the axis label. By default the one that the data stated, if any.
        ax : matplotlib Axes, optional
            By default those of a new figure.

        Returns
        -------
        display : StressLifeDisplay
            The plot, which has been drawn.
        """
        test = ObservedTest(model, X, y, time_unit)
        refuse_measurements(records := test.records)
        if (
            len(test.given.names) > 1
            or test.given.varies
            or test.inner.has_levels_only(test.given, 0)
        ):
            raise ValueError("An S-N plot needs a test in one constant stress, under a law.")
        stresses, cycles = test.given.values[:, 0], test.latest
        in_use = np.empty(0) if use is None else test.inner.as_given(use).set_points(0)
        shown = np.append(stresses, in_use)
        margin = _BEYOND_THE_STRESSES * np.ptp(shown)
        reach = cycles.min() / 3, cycles.max() * _BEYOND_THE_CYCLES
        # The curves go on to lower stresses than were tested, as far as the cycles reach.
        grid = np.linspace(shown.min() / 2, shown.max() + margin, 600)
        lives = test.lives(
            test.inner.test_stress(grid[:, None]), np.log1p(-np.array([*_QUANTILE_LINES]))[:, None]
        )
        series = [
            line(np.minimum(curve, 1e3 * reach[1]), grid, f"{q:.0%} failed", INK, dashes, 1.2)
            for curve, (q, dashes) in zip(lives, _QUANTILE_LINES.items(), strict=True)
        ]
        failed, left = (rows & (records.count > 0) for rows in (records.failed, ~records.failed))
        series.append(points(cycles[failed], stresses[failed], "failure", COLOURS[0], hollow=True))
        series += _runouts(cycles[left], stresses[left], records.count[left])
        for place, stress in enumerate(
            np.unique([in_use.min(), in_use.max()]) if len(in_use) else ()
        ):
            label = f"use: {test.labels.condition(test.inner.as_given(use).cells(0))}"
            series.append(rule("axhline", stress, None if place else label, "-."))
        lowest = min(shown.min(), grid[lives[0] <= reach[1]].min(initial=np.inf))
        y_axis = Axis(test.labels.stress(0), limits=(lowest - margin, grid[-1]))
        return cls(series, Axis(test.labels.time("Life"), "log", reach), y_axis).plot(ax)


def _runouts(cycles: Any, stresses: Any, count: Any) -> list[Series]:
    """An arrow from each, with the number of units where several share one."""
    if not len(cycles):
        return []
    places, of_row = np.unique(np.column_stack([cycles, stresses]), axis=0, return_inverse=True)
    (cycles, stresses), units = places.T, np.bincount(of_row.ravel(), count)
    shafts = line(
        np.outer(cycles, [1, _ARROW, np.nan]).ravel(),
        stresses.repeat(3),
        None,
        COLOURS[1],
        width=1.2,
    )
    style = {"color": COLOURS[1], "fontsize": 8, "va": "center"}
    numbers = [
        Series("text", (1.15 * _ARROW * x, y, f"×{n:g}"), None, style)
        for x, y, n in zip(cycles, stresses, units, strict=True)
        if n > 1
    ]
    return [shafts, points(_ARROW * cycles, stresses, "runout", COLOURS[1], ">"), *numbers]


def for_a_report(findings: Findings, usual: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """In place of life against stress. Where many cannot fail in use, there are no curves for that."""
    data, unit = (findings.inner, findings.X, findings.y, findings.use), findings.labels.time_unit
    caption = (
        "The S-N curves. Each flattens towards the stress below which so many units never fail."
    )
    kept = [one for one in usual if one[1].func != LifeStressDisplay.from_estimator]
    if findings.fraction_that_can_fail < _WORTH_A_CURVE:
        kept = [one for one in kept if one[1].func == ResidualDisplay.from_estimator]
        levels = partial(ProbabilityDisplay.from_estimator, *data[:3], time_unit=unit)
        kept.insert(0, ("Probability plot. Each level's points should follow its line.", levels))
    return [(caption, partial(StressLifeDisplay.from_estimator, *data, time_unit=unit)), *kept]
