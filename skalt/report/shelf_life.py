"""A shelf life in words, tables and a plot."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from skalt._typing import Array
from skalt.answers.numbers import number, percent
from skalt.answers.second_opinion import SecondOpinion
from skalt.data.words import counted
from skalt.procedures.stability import (
    COMMON_SLOPE,
    POOLED,
    POOLING_LEVEL,
    SEPARATE,
    SIGNS,
    ShelfLife,
)
from skalt.report.plots.display import INK, LEGEND_ABOVE, STYLES, Axis, Display, line, points, rule
from skalt.report.procedure import NO_CONFORMITY, Comparison, rounded_down, with_unit
from skalt.report.statement import Statement, Table

_MODELS = {
    POOLED: "The batches share one line.",
    COMMON_SLOPE: "The batches share a slope, and each has its own start.",
    SEPARATE: "Each batch has its own line.",
}


def shelf_life_statement(
    found: ShelfLife,
    time: Array,
    value: Array,
    batch: Array | None,
    unit: str | None,
    name: str,
    storage: str,
) -> Statement:
    """``name`` is that of what was measured, and ``storage`` any condition that the file states."""
    side, has_two_limits = found.limit_met, len(found.limits) == 2
    level = 2 * found.level_of_each - 1 if has_two_limits else found.level_of_each
    answer = (
        f"The shelf life{f' at {storage}' if storage else ''} is "
        f"{with_unit(found.shelf_life, unit)}. Then the "
        f"{'two' if has_two_limits else 'one'}-sided {percent(level)} confidence bound on the mean of "
        f"{_whose(found)} meets the {side} limit, {found.limits[side]:.10g}."
    )
    basis = f"The study has {counted(len(time), 'reading')} of {name}"
    if len(found.batches) > 1:
        has_own = found.batches["sigma"].nunique() > 1
        variance = "Each has its own variance." if has_own else "They share one variance."
        basis += f", in {len(found.batches)} batches. {_MODELS[found.model]} {variance}"
    else:
        basis += ", in one batch."
    basis += f" The procedure is least squares on time, after ICH Q1E. {NO_CONFORMITY}"
    tables = [*([_tests(found)] if len(found.tests) else []), _batches(found, unit)]
    caption = (
        f"The readings and their fitted means. The dashed curves bound the mean of {_whose(found)}."
    )
    plot = partial(_plot, found, time, value, batch, unit, name)
    return Statement(answer, basis, tables, [], [(caption, plot)])


def shelf_life_comparison(found: ShelfLife, unit: str | None, opinion: SecondOpinion) -> Comparison:
    subject = (
        f"the time at which the median of {_whose(found)} meets the {found.limit_met} limit, along paths "
        "that may curve"
    )
    return Comparison("shelf life", found.shelf_life, unit, subject, opinion)


def _whose(found: ShelfLife) -> str:
    return "all the readings" if found.model == POOLED else f"batch {found.worst_batch}"


def _tests(found: ShelfLife) -> Table:
    of_intercepts = {POOLED: "pooled", COMMON_SLOPE: "differ", SEPARATE: "not needed"}
    decisions = {
        "slopes": "differ" if found.model == SEPARATE else "pooled",
        "intercepts": of_intercepts[found.model],
    }
    rows = [["of the", "decision", "F", "df", "error df", "p"]]
    for name, *figures in found.tests.itertuples():
        # Rounded down, a p-value stays on its own side of the level.
        rows.append([name, decisions[name], *map(number, figures[:3]), rounded_down(figures[3], 3)])
    note = f"Each F is over the mean square of the separate lines. Batches pool where p ≥ {POOLING_LEVEL}."
    return Table("Poolability", "Poolability tests", rows, 2, note)


def _batches(found: ShelfLife, unit: str | None) -> Table:
    rows = [
        ["batch", "limit met", "readings", "last time", "start", "slope", "sigma", "shelf life"]
    ]
    for batch, one in found.batches.iterrows():
        is_met = np.isfinite(one["shelf_life"])
        figures = [number(one["n_readings"]), number(one["last_time"]), number(one["intercept"], 6)]
        figures += [number(one["slope"]), number(one["sigma"]), rounded_down(one["shelf_life"])]
        rows.append([str(batch), one["limit"] if is_met else "none", *figures])
    return Table(
        "Batches", f"Each batch's line{f', with times in {unit}' if unit else ''}", rows, 2
    )


class _StabilityDisplay(Display):
    """The readings and the limits leave no corner free for a legend."""

    _legend_place = LEGEND_ABOVE


def _plot(
    found: ShelfLife, time: Array, value: Array, batch: Any, unit: str | None, name: str, ax: Any
) -> None:
    times, series = np.linspace(0, 1.1 * max(found.shelf_life, time.max()), 200), []
    has_few = len(found.lines) <= len(STYLES)
    for (label, fitted), (colour, marker) in zip(found.lines.items(), cycle(STYLES)):
        rows = slice(None) if batch is None else batch == label
        is_named = batch is not None and (has_few or label == found.worst_batch)
        legend = f"batch {label}" if is_named else None
        series.append(points(time[rows], value[rows], legend, colour, marker))
        if found.model != POOLED and label != found.worst_batch:
            series.append(line(times, fitted.mean(times), None, colour, width=1))
    worst = found.lines[found.worst_batch]
    series.append(line(times, worst.mean(times), f"mean of {_whose(found)}", INK))
    for side in found.limits:
        bound = worst.mean(times) + SIGNS[side] * worst.margin(times, found.level_of_each)
        legend = "its confidence bound" if side == found.limit_met else None
        series.append(line(times, bound, legend, INK, "--"))
    series += [rule("axhline", one, f"{side} limit", "-.") for side, one in found.limits.items()]
    legend = f"shelf life, {with_unit(found.shelf_life, unit)}"
    series.append(rule("axvline", found.shelf_life, legend, ":"))
    _StabilityDisplay(series, Axis(f"Time ({unit})" if unit else "Time"), Axis(name)).plot(ax)
