"""Other models for the same test, as a table, a plot and a statement."""

from functools import partial
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt.answers.labels import Labels
from skalt.answers.numbers import Figure, estimate, percent
from skalt.answers.rivals import Rivals
from skalt.report.plots.display import COLOURS, LEGEND_ABOVE, Axis, Display, line, points
from skalt.report.statement import Place, Statement, Table


class _RivalsDisplay(Display):
    """Each model's B10 life and its lower bound."""

    _legend_place = LEGEND_ABOVE


def how_to_read(rivals: Rivals) -> str:
    score = ", and a higher cross-validated (CV) score," if rivals.is_cross_validated else ""
    return (
        f"Lower AICc and BIC{score} mean a better fit. The data hardly separate models within "
        "about 2 in AICc, however far apart their lives."
    )


def rivals_table(rivals: Rivals, heading: str, note: str, place: Place) -> Table:
    headers = {"aicc": "AICc", "delta_aicc": "ΔAICc", "bic": "BIC", "cv_score": "CV score"}
    headers |= {"mean_life": "mean life", "quantile": "B10"}
    if rivals.level is not None:
        headers["quantile_lower"] = f"B10, {percent(rivals.level)} lower"
    if not rivals.is_cross_validated:
        del headers["cv_score"]
    rows = [
        [str(name), *(_cell(key, row[key]) for key in headers)]
        for name, row in rivals.models.iterrows()
    ]
    return Table("Other models", heading, [["model", *headers.values()], *rows], 1, note, place)


def comparison_statement(
    rivals: Rivals, labels: Labels, condition: str, notes: list[Doubt]
) -> Statement:
    """For models of which none is the user's own."""
    name, best = next(rivals.models.iterrows())
    life, least = (labels.duration(estimate(best[key])) for key in ("quantile", "quantile_lower"))
    answer = f"The best fit is {name}. It gives a B10 life of {life} at {condition}"
    if best["quantile_lower"] > 0:
        answer += f"; with {percent(rivals.level or 0)} confidence, at least {least}"
    table = rivals_table(
        rivals, f"Best fit first. {labels.time('Life')} at {condition}", "", Place.FRONT
    )
    plots = [("The B10 life under each model, best fit first.", partial(_plot, rivals, labels))]
    notes = [*notes, *Topic.RIVAL.each(rivals.doubts(labels)), *rivals.notes(notes)]
    tables = [table._replace(name="Models")]
    return Statement(f"{answer}.", how_to_read(rivals), tables, notes, plots)


def _plot(rivals: Rivals, labels: Labels, ax: Any) -> None:
    shown = rivals.models[(rivals.models["quantile"] > 0) & (rivals.models["quantile"] < np.inf)]
    places = -np.arange(len(shown))
    lives, lowest = shown["quantile"].to_numpy(float), shown["quantile_lower"].to_numpy(float)
    lowest = np.where(lowest > 0, lowest, np.nan)
    series = [
        line([low, life], [at, at], None, COLOURS[0])
        for low, life, at in zip(lowest, lives, places, strict=True)
    ]
    series.append(points(lives, places, "estimate", COLOURS[0]))
    series.append(
        points(lowest, places, f"{percent(rivals.level or 0)} lower bound", COLOURS[1], "|")
    )
    series[-1].style.update(markersize=10, markeredgewidth=2)
    names = [f"{name} (+{behind:.1f})" for name, behind in shown["delta_aicc"].items()]
    y = Axis(
        "Model, and its AICc above the best",
        limits=(0.4 - len(shown), 0.6),
        ticks=(places.tolist(), names),
    )
    _RivalsDisplay(series, Axis(labels.time("B10 life"), "log"), y).plot(ax)


def _cell(key: str, value: float) -> Figure:
    decimals = {"aicc": 1, "delta_aicc": 1, "bic": 1, "cv_score": 3}.get(key)
    return (
        Figure(value, f"{value:,.{decimals}f}")
        if decimals and np.isfinite(value)
        else estimate(value)
    )
