"""A thermal index in words, tables and plots."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from skalt.answers.numbers import number, percent
from skalt.answers.second_opinion import SecondOpinion
from skalt.data.units import convert_temperature
from skalt.procedures.thermal import ThermalIndex, reciprocal
from skalt.report.plots.display import COLOURS, INK, STYLES, Axis, Display, line, points, rule
from skalt.report.procedure import NO_CONFORMITY, Comparison, rounded_down, with_unit
from skalt.report.statement import Statement, Table


def thermal_statement(found: ThermalIndex, name: str) -> Statement:
    """``name`` is that of what was measured."""
    answer = (
        f"The thermal index is {with_unit(found.index, '°C')}. There the mean of {name} is projected to "
        f"keep {percent(found.retention)} of its unaged value for {number(found.life)} hours. The "
        f"halving interval is {number(found.halving_interval, 3)} °C."
    )
    basis = (
        f"The index rests on the lives at {len(found.lives)} of the test's {len(found.ageing)} "
        "temperatures, and has no confidence bound. The procedure is least squares: a curve through each "
        f"temperature's means, and then a line through their lives. {NO_CONFORMITY}"
    )
    equation = f"ln(life in hours) = {found.line.intercept:.6g} + {found.line.slope:.6g} / kelvin"
    plots = [
        (
            "The life at each temperature, and the line that gives the index.",
            partial(_lives, found),
        ),
        ("Each temperature's means, and the curve that gives its life.", partial(_means, found)),
    ]
    return Statement(answer, basis, [_temperatures(found)], [], plots, equation=equation)


def thermal_comparison(found: ThermalIndex, opinion: SecondOpinion) -> Comparison:
    subject = f"the temperature for a median life of {number(found.life)} hours, from every reading"
    return Comparison("thermal index", found.index, "°C", subject, opinion)


def _temperatures(found: ThermalIndex) -> Table:
    rows = [
        [
            "temperature (°C)",
            "readings",
            "readouts",
            "last",
            "lowest mean (%)",
            "life",
            "on the line",
        ]
    ]
    for level, one in found.ageing.items():
        sizes = [len(one.rows), len(one.hours) - 1, one.hours[-1], 100 * one.shares.min()]
        life = "left out" if one.why_dropped else rounded_down(one.life)
        rows.append(
            [number(level, 6), *map(number, sizes), life, rounded_down(found.life_at(level))]
        )
    return Table("Temperatures", "Each temperature, with times in hours", rows, 0)


def _lives(found: ThermalIndex, ax: Any) -> None:
    tested = found.lives.index.to_numpy()
    low, high = min(found.index, tested[0]), max(found.index, tested[-1])
    ends = np.array([low, high]) + (high - low) * np.array([-0.06, 0.06])
    series = [
        line(ends, found.life_at(ends), None, INK),
        points(tested, found.lives.to_numpy(), "life in the test", COLOURS[0]),
        rule("axhline", found.life, f"{number(found.life)} hours", "-."),
        rule("axvline", found.index, f"index, {with_unit(found.index, '°C')}", ":"),
    ]
    scale = (lambda celsius: -reciprocal(celsius), lambda x: convert_temperature(-1 / x, "K", "C"))
    x = Axis("Temperature (°C), on the Arrhenius scale", scale, (ends[0], ends[1]))
    Display(series, x, Axis("Life (hours)", "log")).plot(ax)


def _means(found: ThermalIndex, ax: Any) -> None:
    series = []
    for (level, one), (colour, marker) in zip(found.ageing.items(), cycle(STYLES)):
        is_dropped, hours = bool(one.why_dropped), np.linspace(0, one.hours[-1], 100)
        label = f"{level:g} °C, left out" if is_dropped else f"{level:g} °C"
        series.append(points(one.hours, 100 * one.shares, label, colour, marker, hollow=is_dropped))
        if one.curve is not None:
            series.append(line(hours, 100 * one.curve(hours), None, colour, width=1.2))
    series.append(rule("axhline", 100 * found.retention, percent(found.retention), "-."))
    Display(series, Axis("Time (hours)"), Axis("Mean (% of the unaged mean)")).plot(ax)
