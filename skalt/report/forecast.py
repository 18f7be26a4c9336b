"""A forecast in words and tables."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from skalt.answers.forecast import ForecastFindings
from skalt.answers.numbers import Figure, estimate, number, percent
from skalt.data.words import sentences
from skalt.report.plots.forecast import ForecastDisplay
from skalt.report.statement import Place, Statement, Table, Verdict
from skalt.report.usage import usage_table

_FEWEST_SHOWN = 0.001


def forecast_statement(ahead: ForecastFindings) -> Statement:
    found, fleet, level = ahead.found, ahead.forecast.fleet, percent(ahead.forecast.level)
    expected, lower, upper = _cells(ahead.tables.cumulative.iloc[-1])
    to_ship = fleet.count[fleet.age < 0].sum()
    answer = sentences(
        found.withheld and "Do not rely on the figures that follow.",
        f"Within {found.labels.duration(ahead.ends[-1])}, {expected} failures are expected among "
        f"{number(fleet.count.sum())} {ahead.where}; with a chance of {level}, from {lower} to {upper}.",
        to_ship > 0 and f"That counts the {number(to_ship)} that are still to be shipped.",
    )
    records, n_models = found.test.records, len(ahead.by_model)
    basis = sentences(
        not records.are_measurements
        and f"The test had {number(records.n_units)} units, of which {number(records.n_failures)} failed.",
        f"{'The model that fits best' if n_models > 1 else 'Model'}: {found.inner.fit.describe()}.",
        found.inner.fit.assumed and f"Assumed: {found.inner.fit.assumed}.",
        "The interval allows for chance and for the doubt in the fit. It assumes that "
        f"{'one of the plausible models' if n_models > 1 else 'the model'} holds, that no unit is "
        "retired, and that none is replaced.",
    )
    unit = found.labels.time_unit
    plots = [
        ("The failures to come.", partial(_plot, ahead)),
        (
            "The failures in each period.",
            partial(ForecastDisplay.from_forecast, ahead.tables.by_period, time_unit=unit),
        ),
    ]
    withheld = (
        [Verdict("The forecast is withheld.", found.withheld.reason, False)]
        if found.withheld
        else []
    )
    return Statement(answer, basis, list(_tables(ahead)), ahead.notes, plots, withheld)


def _plot(ahead: ForecastFindings, ax: Any) -> None:
    ForecastDisplay.from_forecast(ahead.curve, time_unit=ahead.found.labels.time_unit, ax=ax)


def _cells(row: Any) -> list[str]:
    expected = row["expected"]
    shown = (
        Figure(expected, f"under {_FEWEST_SHOWN}")
        if 0 < expected < _FEWEST_SHOWN
        else estimate(expected)
    )
    return [shown, number(row["lower"]), number(row["upper"])]


def _tables(ahead: ForecastFindings) -> Iterator[Table]:
    labels, (so_far, by_period) = ahead.found.labels, ahead.tables
    rows = [[labels.header("from"), "to", "units shipped", "expected", "lower", "upper"]]
    rows[0] += ["expected so far", "lower so far", "upper so far"]
    shipped = ahead.forecast.fleet.in_service(ahead.ends)
    for place, period in enumerate(
        zip(np.append(0, ahead.ends), ahead.ends, shipped, strict=False)
    ):
        figures = [number(one, 6) for one in period]
        rows.append([*figures, *_cells(by_period.iloc[place]), *_cells(so_far.iloc[place])])
    rows = rows if np.ptp(shipped) else [row[:2] + row[3:] for row in rows]
    heading = f"Failures by period, with {percent(ahead.forecast.level)} prediction intervals"
    yield Table("Periods", heading, rows, 0, "The periods' intervals do not add up.", Place.LEAD)
    if len(ahead.by_model) > 1:
        rows = [["model", "expected", "lower", "upper"]]
        rows += [[name, *_cells(one.cumulative.iloc[-1])] for name, one in ahead.by_model.items()]
        heading = f"The plausible models. Failures within {labels.duration(ahead.ends[-1])}"
        note = (
            "The forecast is of their weighted average, and its interval the outermost of theirs."
        )
        yield Table("Plausible models", heading, rows, 1, note)
    if ahead.found.usage:
        yield usage_table(ahead.found.usage)
