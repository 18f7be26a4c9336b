"""A lumen projection in words, tables and plots."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from skalt.answers.numbers import Figure, number, percent
from skalt.answers.second_opinion import SecondOpinion
from skalt.data.words import counted
from skalt.procedures.lumen import Level, LumenProjection
from skalt.report.plots.display import INK, STYLES, Axis, Display, Series, line, points, rule
from skalt.report.procedure import NO_CONFORMITY, Comparison, rounded_down
from skalt.report.statement import Statement, Table

_FLUX = "Mean flux (% of that when new)"


def lumen_statement(found: LumenProjection, at: Sequence[float], unit: str | None) -> Statement:
    """``at`` is the use that was asked for, and ``unit`` that of the current."""
    name, cap = _name(found), rounded_down(found.cap, 6)
    opening = f"At {_where(Level(*at), unit)}, the reported {name} is"
    if found.life > found.cap:
        answer = (
            f"{opening} over {cap} hours. That is the cap for this test; the projection itself, "
            f"{rounded_down(found.life)} hours, is beyond it."
        )
    else:
        answer = f"{opening} {rounded_down(found.life)} hours, which is within the cap of {cap}."
    basis = (
        f"{name} is when the mean flux is projected to fall to {percent(found.retention)} of that when "
        f"new. It has no confidence bound. It rests on {found.conditions['used'].sum()} of the test's "
        f"{counted(len(found.tested), 'condition')}. The procedure is an exponential fit to the later "
        f"readings, after IES TM-21. {NO_CONFORMITY}"
    )
    equation = f"flux = {found.decay.B:.5g} · exp(−{found.decay.alpha:.4e} · hours)"
    plots = [
        (
            "The projection in use, with the conditions that it rests on. Hollow points are not fitted.",
            partial(_projection, found, unit),
        ),
        ("Every condition's readings, and its fitted curve.", partial(_fits, found, unit)),
    ]
    return Statement(answer, basis, [_conditions(found, unit)], [], plots, equation=equation)


def lumen_comparison(
    found: LumenProjection, unit: str | None, opinion: SecondOpinion
) -> Comparison:
    subject = f"the median life at {_where(found.level, unit)}, from every unit's readings"
    return Comparison(f"reported {_name(found)}", found.reported, "hours", subject, opinion)


def _name(found: LumenProjection) -> str:
    return f"L{100 * found.retention:g}"


def _where(level: Level, unit: str | None) -> str:
    if level.current is None or unit is None:
        return str(level)
    return f"{level.temperature:g} °C, {level.current:g} {unit}"


def _conditions(found: LumenProjection, unit: str | None) -> Table:
    header = ["condition", "used", "units", "fitted from", "to", "α", "B", _name(found), "cap"]
    rows = [header]
    for level, (_, one) in zip(found.tested, found.conditions.iterrows(), strict=True):
        figures = [number(one[key]) for key in ("n_units", "fitted_from", "duration")]
        figures += [
            Figure(one["alpha"], f"{one['alpha']:.3e}"),
            Figure(one["B"], f"{one['B']:.4f}"),
        ]
        figures += [rounded_down(one["life"]), rounded_down(one["cap"], 6)]
        rows.append([_where(level, unit), "yes" if one["used"] else "no", *figures])
    note = "The flux is B · exp(−α · hours). A life beyond its cap is reported as over the cap."
    return Table("Conditions", "Each condition, with times in hours", rows, 2, note)


def _tested(found: LumenProjection, unit: str | None, shown: Sequence[bool]) -> list[Series]:
    series = []
    for (level, one), (colour, marker), is_shown in zip(found.tested.items(), cycle(STYLES), shown):
        if is_shown:
            late, ends = one.hours >= one.start, np.linspace(one.start, one.hours[-1], 20)
            series += [
                points(one.hours[~late], 100 * one.flux[~late], None, colour, marker, hollow=True),
                points(one.hours[late], 100 * one.flux[late], _where(level, unit), colour, marker),
                line(ends, 100 * one.decay.flux(ends), None, colour, width=1),
            ]
    return series


def _projection(found: LumenProjection, unit: str | None, ax: Any) -> None:
    hours = np.linspace(0, found.reported, 200)
    series = _tested(found, unit, found.conditions["used"].tolist())
    label = f"projection at {_where(found.level, unit)}"
    ending = "cap" if found.life > found.cap else _name(found)
    series += [
        line(hours, 100 * found.decay.flux(hours), label, INK, width=2),
        rule("axhline", 100 * found.retention, percent(found.retention), "-."),
        rule("axvline", found.reported, f"{ending}, {rounded_down(found.reported)} hours", ":"),
    ]
    Display(series, Axis("Time (hours)"), Axis(_FLUX)).plot(ax)


def _fits(found: LumenProjection, unit: str | None, ax: Any) -> None:
    series = _tested(found, unit, [True] * len(found.tested))
    Display(series, Axis("Time (hours)"), Axis(_FLUX)).plot(ax)
