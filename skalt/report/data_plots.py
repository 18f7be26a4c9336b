"""Plots of the data beside the fitted model."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.interpolate import make_interp_spline

from skalt._typing import Array
from skalt.data.life import Records
from skalt.inference.checking import residuals
from skalt.inference.interval import confidence_interval
from skalt.inference.nonparametric import survival_curve
from skalt.inference.quantities import Quantile
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import Levels
from skalt.report.display import (
    COLOURS,
    INK,
    LEGEND_ABOVE,
    MARKERS,
    Axis,
    Display,
    Series,
    band,
    line,
    points,
    rule,
    thinned,
)
from skalt.report.subject import Subject, as_given
from skalt.report.wording import describe_bounds, named, single_models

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
    """Probability paper: each level's failures and fitted line, and the line at use with its band."""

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
        """Draw it. Mixtures and competing modes go on Weibull paper.

        Parameters
        ----------
        model : fitted estimator, Pipeline or search
        X, y
            The data that the model was fitted to.
        use : number, StressProfile, list or dict, optional
        method : str or None, default="auto"
            Of the pointwise band, as in :func:`skalt.confidence_interval`. None draws no band.
        level : float, default=0.95
        time_unit : str, optional
            For the label. By default the one that :func:`skalt.read_life_data` found.
        ax : matplotlib Axes, optional

        Returns
        -------
        ProbabilityDisplay
        """
        subject = Subject(model, X, y, time_unit)
        paper, name = _paper(subject)
        groups, note = subject.groups()
        seen = [plotting_positions(subject.records.take(rows)) for rows in groups]
        lowest = min([0.02, *(0.7 * fractions[0] for _, fractions in seen if len(fractions))])
        highest = max(
            [0.92, *(1 - 0.7 * (1 - fractions[-1]) for _, fractions in seen if len(fractions))]
        )
        grid = -np.expm1(-np.geomspace(-np.log1p(-lowest), -np.log1p(-highest), 120))

        series, spans = [], [times for times, _ in seen]
        for rows, (times, fractions), colour, marker in zip(
            groups, seen, COLOURS, MARKERS, strict=False
        ):
            with np.errstate(all="ignore"):
                lives = subject.model.log_time(
                    subject.theta, subject.stress.take(rows[:1]), np.log1p(-grid)[:, None]
                )
            series.append(line(np.exp(lives[:, 0]), paper(grid), None, colour, width=1.2))
            label = subject.name_of(rows) + ("" if len(times) else " (no failures)")
            series.append(points(times, paper(fractions), label, colour, marker))
            spans.append(np.exp(lives[[0, len(grid) * 2 // 3], 0]))
        if use is not None:
            lives = subject.inner.estimator.predict_quantile(subject.inner.transform(use), grid)[0]
            label = f"use: {subject.labels.condition(as_given(subject.inner, use).cells(0))}"
            series.append(line(lives, paper(grid), label, INK, width=2))
            spans.append(lives)
        if use is not None and method is not None:
            coarse = grid[np.linspace(0, len(grid) - 1, 15).astype(int)]
            bounds = confidence_interval(
                model, X, y, Quantile(coarse, use), method, level, random_state=0
            )
            low, high = np.maximum(bounds.lower, 1e-300), np.minimum(bounds.upper, 1e300)
            series.append(band("fill_betweenx", paper(coarse), low, high, describe_bounds(bounds)))
            spans.append(np.clip([low.min(), high.max()], lives[0] / 30, lives[-1] * 30))

        span = np.concatenate(spans)
        x = Axis(
            subject.labels.time(), "log", (span.min() / 1.5, span[np.isfinite(span)].max() * 1.5)
        )
        y_axis = Axis(
            f"Fraction failed (%), {name} paper",
            limits=tuple(paper(grid[[0, -1]])),
            ticks=_ticks(paper, grid),
        )
        return cls(series, x, y_axis, note).plot(ax)


class LifeStressDisplay(Display):
    """Life against one stress, on the law's own axis, with the B10, B50 and B90 lines."""

    _legend_place = LEGEND_ABOVE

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
        """Draw it.

        Under profiles or several stresses, each unit is drawn at its last value of this stress,
        with the time that would have used as much of its life there, the other stresses at use.

        Parameters
        ----------
        model : fitted estimator, Pipeline or search
        X, y
            The test.
        use : number, list or dict, optional
        column : int or str, default=0
            Which stress.
        time_unit : str, optional
        ax : matplotlib Axes, optional

        Returns
        -------
        LifeStressDisplay
        """
        subject = Subject(model, X, y, time_unit)
        inner, records, names = subject.inner, subject.records, list(subject.inner.stress_names)
        place = names.index(column) if isinstance(column, str) else column
        last = subject.given.visited(subject.latest)[-len(records) :]
        normal = None if use is None else as_given(inner, use)
        normal = None if normal is None or normal.varies else normal
        base = (
            np.quantile(last, 0.5, axis=0, method="nearest") if normal is None else normal.values[0]
        )
        tested = np.union1d(subject.given.visited(subject.latest)[:, place], base[place])

        def along(values: Array) -> Any:
            return inner.test_stress(
                np.where(np.arange(len(names)) == place, values[:, None], base)
            )

        def lives(values: Array, log_survival: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.asarray(
                    np.exp(
                        subject.model.log_time(subject.theta, along(values), log_survival[None])[0]
                    )
                )

        free = any(
            isinstance(law, Levels)
            for one in single_models(subject.model)
            for law in one.design.laws
        )
        grid = tested if free else np.linspace(tested[0], tested[-1], 60)
        series = [
            line(grid, lives(grid, np.full(len(grid), np.log1p(-q))), label, INK, dashes, 1.2)
            for q, label, dashes in [
                (0.9, "90% failed", ":"),
                (0.5, "50% failed", "-"),
                (0.1, "10% failed", "--"),
            ]
        ]
        adjusted = subject.stress.varies or len(names) > 1
        kinds = [
            (records.exact, "failure", COLOURS[1], "o"),
            (records.failed & ~records.exact, "found failed at a readout", COLOURS[1], "v"),
            (~records.failed, "not failed", COLOURS[0], "^"),
        ]
        for mask, label, colour, marker in kinds:
            rows = np.flatnonzero(mask & (records.count > 0))
            rows = rows[np.argsort(subject.latest[rows])][thinned(len(rows))]
            if len(rows):
                times = subject.latest[rows]
                if adjusted:
                    with np.errstate(all="ignore"):
                        spent = subject.model.log_survival(
                            subject.theta, subject.stress.take(rows), times[None]
                        )
                    times = lives(last[rows, place], spent[0])
                series.append(
                    points(last[rows, place], times, label, colour, marker, hollow=marker == "^")
                )
        if normal is not None:
            series.append(
                rule(
                    "axvline", base[place], f"use: {subject.labels.condition(base.tolist())}", "-."
                )
            )
        x = _law_axis(subject, place, tested, None if free else along)
        y_axis = Axis(subject.labels.time("Equivalent time" if adjusted else "Time"), "log")
        shrinks = getattr(inner.estimator, "estimator", None) in ("mmse", "unbiased")
        return cls(
            series, x, y_axis, "before the estimator's own factor" if shrinks else None
        ).plot(ax)


class ResidualDisplay(Display):
    """Cox-Snell residuals against their own cumulative hazard: a right model follows the diagonal."""

    @classmethod
    def from_estimator(cls, model: Any, X: Any, y: Any, *, ax: Any = None) -> Self:
        """Draw it, level by level where there are few enough levels.

        Parameters
        ----------
        model : fitted estimator, Pipeline or search
        X, y
            The test.
        ax : matplotlib Axes, optional

        Returns
        -------
        ResidualDisplay
        """
        subject, table = Subject(model, X, y, None), residuals(model, X, y)
        records = Records(*(table[name].to_numpy() for name in ("residual", "upper", "count")))
        groups, pooled = subject.groups()
        series, values = [], []
        for rows, colour, marker in zip(
            [np.arange(len(records))] if pooled else groups, COLOURS, MARKERS, strict=False
        ):
            found, fractions = plotting_positions(records.take(rows))
            if len(found):
                label = "all units" if pooled else subject.name_of(rows)
                series.append(points(found, -np.log1p(-fractions), label, colour, marker))
                values += [found, -np.log1p(-fractions)]
        seen = np.concatenate([np.ones(1), *values])
        limits = seen[seen > 0].min() / 1.5, seen.max() * 1.5
        series.append(line(limits, limits, "a perfect fit", INK, "--", 1))
        x = Axis("Cox-Snell residual: cumulative hazard by the model", "log", limits)
        return cls(series, x, Axis("Cumulative hazard seen in the data", "log", limits)).plot(ax)


class StressProfileDisplay(Display):
    """The stress over the time of the test, with each failure marked on it."""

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
        """Draw it.

        Parameters
        ----------
        model : fitted estimator, Pipeline or search
        X, y
            The test.
        column : int or str, default=0
            Which stress.
        time_unit : str, optional
        ax : matplotlib Axes, optional

        Returns
        -------
        StressProfileDisplay
        """
        subject = Subject(model, X, y, time_unit)
        place = (
            list(subject.inner.stress_names).index(column) if isinstance(column, str) else column
        )
        (groups, note), records = subject.groups(), subject.records
        last = subject.given.visited(subject.latest)[-len(records) :, place]
        series: list[Series] = []
        for rows, colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
            cell, end = subject.given.cells(rows[0])[place], subject.latest[rows].max()
            corners = np.array(getattr(cell, "starts", [0.0]))
            times = np.union1d(
                np.linspace(0, end, 1500), np.outer(corners[corners < end], [1, 1 + 1e-9])
            )
            if subject.stress.varies and not subject.given.varies:
                order = rows[np.argsort(subject.latest[rows])]
                times, path = subject.latest[order], last[order]
            else:
                path = cell(times) if callable(cell) else np.full(len(times), cell)
            series.append(line(times, path, None, colour, width=1.2))
            failed, left = (
                rows[mask[rows] & (records.count[rows] > 0)]
                for mask in (records.failed, ~records.failed)
            )
            name = "" if len(groups) == 1 else f": {subject.name_of(rows)}"
            series.append(
                points(subject.latest[failed], last[failed], f"failure{name}", colour, marker)
            )
            if len(left):
                first = not any(one.label == "not failed" for one in series)
                series.append(
                    points(
                        subject.latest[left],
                        last[left],
                        "not failed" if first else None,
                        INK,
                        ">",
                        hollow=True,
                    )
                )
        return cls(
            series, Axis(subject.labels.time()), Axis(subject.labels.stress(place)), note
        ).plot(ax)


def _paper(subject: Subject) -> tuple[Callable[[Array], Array], str]:
    """The height of a fraction failed, on which the model's constant-stress lines are straight."""
    distribution, log_shape = DISTRIBUTIONS["weibull"], np.zeros(1)
    if isinstance(subject.model, ExposureModel):
        distribution = subject.model.family.distribution
        log_shape = subject.model.log_shape(subject.theta, subject.stress).mean(axis=1)
    return (lambda q: distribution.inverse_survival(np.log1p(-q), log_shape)), named(
        distribution.name
    )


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


def _law_axis(subject: Subject, place: int, tested: Array, along: Any) -> Axis:
    label = subject.labels.stress(place)
    if along is None or len(tested) < 2:
        return Axis(label, ticks=(list(tested), [f"{value:g}" for value in tested]))
    grid, design = np.linspace(tested[0], tested[-1], 400), single_models(subject.model)[0].design
    columns = design.user_columns(along(grid).values)
    own = columns[np.ptp(columns, axis=1) > 0][:1].ravel()
    own = (own - own[0]) / (own[-1] - own[0]) if len(own) and own[-1] != own[0] else grid
    if not (np.diff(own) > 0).all():
        return Axis(label)
    forward, backward = make_interp_spline(grid, own, k=1), make_interp_spline(own, grid, k=1)
    if not subject.inner.transforms and np.abs(np.diff(own, 2)).max() > 1e-12:
        label += f", on the {named(design.laws[place].name)} law's scale"
    ticks = (
        (list(tested), [f"{value:g}" for value in tested])
        if len(tested) <= 8 and np.diff(forward(tested)).min() > 0.06 * np.ptp(own)
        else None
    )
    limits = backward(own[0] - 0.05 * np.ptp(own)), backward(own[-1] + 0.05 * np.ptp(own))
    return Axis(label, (forward, backward), (float(limits[0]), float(limits[1])), ticks)
