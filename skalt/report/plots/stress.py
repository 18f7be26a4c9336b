"""Plots with stress on an axis."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from skalt._typing import Array
from skalt.answers.observed_test import ObservedTest
from skalt.data.profiles import points_of
from skalt.data.raw_table import UNUSED
from skalt.data.stress import Stress
from skalt.data.words import rounded
from skalt.model.laws import form_of
from skalt.model.wording import named
from skalt.report.plots import display
from skalt.report.plots.degradation import degradation_fit
from skalt.report.plots.display import (
    COLOURS,
    DASHES,
    INK,
    Axis,
    Display,
    Series,
    line,
    points,
    rule,
)
from skalt.report.plots.levels import levels_to_draw
from skalt.report.wording import assumption_note

_BAR = np.array([-0.3, 0.3, np.nan])  # its two ends, and the gap to the next
_STRETCHES_DRAWN = 500
_MAX_TICKS = 8
_WIDE = 20  # a ratio of stresses, beyond which even steps would pass over the low ones
_MAX_NAMED = 3  # a legend has room for so many columns
_MODEL_COLOURS = (INK, *COLOURS[2:6])  # the first two are the marks'
_QUANTILE_LINES = {0.9: ":", 0.5: "-", 0.1: "--"}


class LifeStressDisplay(Display):
    """Life against one stress, on the law's own axis, with the B10, B50 and B90 lines.

    For an ensemble it has the B10 line of each plausible model, which shows where they part.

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
    ProbabilityDisplay : The spread of life at each level.
    StressProfileDisplay : The stress over the time of the test.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.LifeStressDisplay.from_estimator(model, X, y, use=130, ax=ax)
    >>> display.ax_.get_xlabel()
    "temp_C (°C), on the Arrhenius law's scale"
    """

    _legend_place = display.LEGEND_ABOVE

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        use: Any = None,
        *,
        column: int | str = 0,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw a test's lives and a fitted model's lines against one stress.

        Under profiles or several stresses, each unit is drawn at its last value of this stress,
        with the time that would have used as much of its life there, the other stresses at use.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses of the test.
        y : array-like of shape (n_rows,)
            The outcomes of the test, as for the model's ``fit``.
        use : float, list or dict, default=None
            The use condition, which is marked. Without it, the other stresses are held at their
            middle tested values.
        column : int or str, default=0
            The stress to draw, by its position or its name.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : LifeStressDisplay
            The plot, which has been drawn.
        """
        test = ObservedTest(model, X, y, time_unit)
        inner, records, names = test.inner, test.records, list(test.inner.stress_names)
        place, visited = test.column(column), test.given.visited(test.latest)
        last = visited[-len(records) :]
        normal = None if use is None else inner.as_given(use)
        # The other stresses are held at use, or failing that at their middle tested values.
        base = np.nanquantile(last, 0.5, axis=0, method="nearest")
        given, in_use = test.given, np.empty(0)
        if normal is not None and not (conditions := normal.spelled_out).varies:
            given, in_use = given.with_labels_of(normal), conditions.values[:, place]
            base = conditions.values[np.argsort(in_use)[len(in_use) // 2]]
        ends = np.unique([in_use.min(), in_use.max()] if len(in_use) else base[place])
        tested = np.union1d(visited[:, place], ends)
        tested = tested[~np.isnan(tested)]

        def along(values: Array) -> Any:
            points = np.where(np.arange(len(names)) == place, values[:, None], base)
            return inner.test_stress(given.at(points).to_array())

        free, on_axis = inner.has_levels_only(test.given, place), partial(test.places, place)
        grid, series = tested if free else np.linspace(tested[0], tested[-1], 60), []
        most = inner.fit.fraction_that_can_fail
        for lives, label, colour, dashes in _life_lines(test, along(grid)):
            across = grid
            if place in test.given.factors:
                # A bar for each label, since there is no life between two of them.
                across, lives = (on_axis(grid)[:, None] + _BAR).ravel(), lives.repeat(len(_BAR))
            lives = np.where(lives > 0, lives, np.nan)  # some units may have failed when new
            series.append(line(across, lives, label, colour, dashes, 1.2))
        adjusted = test.stress.varies or len(names) - len(inner.lot_columns) > 1
        for rows, times, label, colour, marker in _marks(test):
            known = np.flatnonzero(~np.isnan(last[rows, place]))
            shown = known[np.argsort(times[known])][display.thinned(len(known))]
            rows, times, levels = rows[shown], times[shown], last[rows[shown], place]
            if not len(rows):
                continue
            if adjusted:
                with np.errstate(all="ignore"):
                    stress = test.stress.take(rows)
                    spent = test.model.log_survival(test.theta, stress, times[None])
                times = test.lives(along(levels), spent)[0]
            series.append(
                points(on_axis(levels), times, label, colour, marker, hollow=marker == "^")
            )
        if normal is not None and len(in_use):
            cells, held = normal.cells(0), given.at(base[None]).cells(0)
            others = (UNUSED,) * len(cells) if len(cells) > _MAX_NAMED else held
            label = f"use: {test.labels.condition([*others[:place], cells[place], *others[place + 1 :]])}"
            if len(ends) == 1:
                series.append(rule("axvline", on_axis(ends)[0], label, "-."))
            else:
                style = {"color": INK, "alpha": 0.08, "linewidth": 0}
                series.append(Series("axvspan", tuple(on_axis(ends)), label, style))

        x = _law_axis(test, place, tested, None if free else along)
        y_axis = Axis(test.labels.time("Equivalent time" if adjusted else "Time"), "log")
        is_scaled = inner.fit.tags.has_own_predictor
        note = "before the estimator's own factor" if is_scaled else None
        if inner.members:
            note = "B10 life under each plausible model"
        elif most < 0.995:
            note = f"of the {rounded(100 * most, 2)}% of units that can fail"
        return cls(series, x, y_axis, assumption_note(inner.fit, note)).plot(ax)


class StressProfileDisplay(Display):
    """The stress over the time of the test, with each failure marked on it.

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
    LifeStressDisplay : Life against one stress.
    skalt.StressProfile : A stress that changes with time.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X = [[skalt.StressProfile.steps([0, 500], [110, 140])]] * 6
    >>> y = [310, 460, 540, 590, 660, 780]
    >>> model = skalt.ALTRegressor("exponential", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.StressProfileDisplay.from_estimator(model, X, y, ax=ax)
    >>> display.ax_.get_ylabel()
    'Stress (°C)'
    """

    _legend_place = display.LEGEND_ABOVE | {"ncols": 1}

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        *,
        column: int | str = 0,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw one stress over the time of a test.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses of the test.
        y : array-like of shape (n_rows,)
            The outcomes of the test, as for the model's ``fit``.
        column : int or str, default=0
            The stress to draw, by its position or its name.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : StressProfileDisplay
            The plot, which has been drawn.
        """
        test = ObservedTest(model, X, y, time_unit)
        place = test.column(column)
        if place in test.given.factors:
            raise ValueError(
                f"{test.given.names[place]!r} holds labels, so it has no profile to draw."
            )
        (groups, note), records = levels_to_draw(test), test.records
        last = test.given.visited(test.latest)[-len(records) :, place]
        series: list[Series] = []
        for rows, (colour, marker) in zip(groups, display.STYLES, strict=False):
            cell, end = test.given.cells(rows[0])[place], test.latest[rows].max()
            if test.stress.varies and not test.given.varies:
                order = rows[np.argsort(test.latest[rows])]
                times, path = test.latest[order], last[order]
            else:
                times, path = _outline(cell, end)
            series.append(line(times, path, None, colour, width=1.2))
            present = rows[records.count[rows] > 0]
            failed, left = present[records.failed[present]], present[~records.failed[present]]
            label = "failure" if len(groups) == 1 else f"failure: {test.name_of(rows)}"
            if records.are_measurements:
                failed, left, label = left, failed, label.replace("failure", "reading", 1)
            series.append(points(test.latest[failed], last[failed], label, colour, marker))
            if len(left):
                once = None if any(one.label == "not failed" for one in series) else "not failed"
                series.append(points(test.latest[left], last[left], once, INK, ">", hollow=True))
        x, y_axis = Axis(test.labels.time()), Axis(test.labels.stress(place))
        return cls(series, x, y_axis, note).plot(ax)


def _life_lines(test: ObservedTest, along: Stress) -> Iterator[tuple[Array, str, str, str]]:
    """Lives at each stress, with a label, a colour and dashes. An ensemble has a line for each model."""
    fit, ones = test.inner.fit, np.ones((1, len(along)))
    styles = zip(cycle(_MODEL_COLOURS), cycle(DASHES))
    for (name, member), style in zip(fit.members.items(), styles, strict=False):
        yield member.predictions.quantile(along, 0.1), name, *style
    for q, dashes in () if fit.members else _QUANTILE_LINES.items():
        lives = test.lives(along, np.log1p(-q * fit.fraction_that_can_fail) * ones)[0]
        yield lives, f"{q:.0%} failed", INK, dashes


def _outline(cell: Any, end: float) -> tuple[Array, Array]:
    """Points that draw one stress until ``end``. Of a long log, the extremes in each short stretch."""
    if not callable(cell):
        return np.array([0.0, end]), np.full(2, cell)
    corners = points_of(cell).starts
    times = np.union1d(np.linspace(0, end, 1500), np.outer(corners[corners < end], [1, 1 + 1e-9]))
    path = cell(times)
    if len(times) <= 8 * _STRETCHES_DRAWN:
        return times, path
    stretches = pd.Series(path).groupby((times / end * _STRETCHES_DRAWN).astype(int))
    kept = np.union1d(stretches.idxmin(), stretches.idxmax())
    return times[kept], path[kept]


def _marks(test: ObservedTest) -> Iterator[tuple[Array, Array, str, str, str]]:
    """Rows and their times, with a label, a colour and a marker for each kind of row."""
    records, is_present = test.records, test.records.count > 0
    if not records.are_measurements:
        for mask, *style in [
            (records.exact, "failure", COLOURS[1], "o"),
            (records.failed & ~records.exact, "found failed at a readout", COLOURS[1], "v"),
            (~records.failed, "not failed", COLOURS[0], "^"),
        ]:
            rows = np.flatnonzero(mask & is_present)
            yield rows, test.latest[rows], style[0], style[1], style[2]
        return
    ends = np.array(
        [rows[(test.latest * is_present)[rows].argmax()] for rows in test.stress.level_rows()]
    )
    if not test.stress.varies and len(test.given.names) == 1:
        yield ends, test.latest[ends], "last reading", COLOURS[0], "^"
    if (fit := degradation_fit(test.inner)).model.process.is_repeated:
        rows, lives = fit.unit_lives(test.stress, records)
        crosses = (lives > 0) & (lives < np.inf)
        yield rows[crosses], lives[crosses], "a unit's predicted life", COLOURS[1], "o"


def _law_axis(test: ObservedTest, place: int, tested: Array, along: Any) -> Axis:
    """An axis on which the law is a straight line, if the law's first column is monotone."""
    label, ticks = test.labels.stress(place), None
    if along is None or len(tested) <= _MAX_TICKS:
        ticks = list(tested), [f"{value:g}" for value in tested]
    if labels := test.given.factors.get(place):
        return Axis(
            label, limits=(-0.5, len(labels) - 0.5), ticks=(range(len(labels)), [*labels.values()])
        )
    if along is None or len(tested) < 2:
        return Axis(label, ticks=ticks)
    spaced = np.geomspace if 0 < _WIDE * tested[0] < tested[-1] else np.linspace
    grid, design = spaced(tested[0], tested[-1], 400), test.model.designs[0]
    points = along(grid).values
    columns, offset = design.user_columns(points), design.offset(points)
    columns = columns if offset is None else np.vstack([columns, offset])
    scale = columns[np.ptp(columns, axis=1) > 0][:1].ravel()
    scale = (
        (scale - scale[0]) / (scale[-1] - scale[0])
        if len(scale) and scale[-1] != scale[0]
        else grid
    )
    if not (np.diff(scale) > 0).all():
        return Axis(label)
    forward, backward = make_interp_spline(grid, scale, k=1), make_interp_spline(scale, grid, k=1)
    bend = np.abs((scale - scale[0]) / np.ptp(scale) - (grid - grid[0]) / np.ptp(grid)).max()
    if not test.inner.transforms and bend > 1e-8:
        label += f", on the {named(form_of(design.laws[place]).name)} law's scale"
    have_room = ticks is not None and np.diff(forward(tested)).min() > 0.06 * np.ptp(scale)
    margin = 0.05 * np.ptp(scale)
    limits = float(backward(scale[0] - margin)), float(backward(scale[-1] + margin))
    if not have_room:
        ticks = None
        if spaced is np.geomspace and bend > 0.25:  # even steps would crowd at one end
            values = sorted({float(f"{value:.0e}") for value in backward(np.linspace(0, 1, 7))})
            ticks = values, [f"{value:g}" for value in values]
    return Axis(label, (forward, backward), limits, ticks)
