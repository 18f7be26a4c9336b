"""What a qualification test shows, in words and tables."""

from functools import partial
from typing import Any

import numpy as np

from skalt._doubts import Doubt, doubts_into, gravest_first
from skalt.analysis.quantities import Reliability
from skalt.analysis.requirement import Requirement
from skalt.answers.demonstration import DemonstrationFindings
from skalt.answers.levels import MAX_LISTED
from skalt.answers.numbers import Figure, fraction, number, percent
from skalt.bounds.result import Interval
from skalt.data.words import sentences
from skalt.report.plots.display import COLOURS, DASHES, INK, Axis, Display, line
from skalt.report.statement import Statement, Table, Verdict
from skalt.report.usage import usage_plot, usage_table
from skalt.report.verdicts import in_its_terms, with_unit


def demonstration_statement(shown: DemonstrationFindings, notes: list[Doubt]) -> Statement:
    with doubts_into(notes := list(notes)):
        tables = [_bound_table(shown)]
        if shown.mechanisms:
            tables.append(_mechanism_table(shown))
        tables.append(_level_table(shown))
        if shown.usage:
            tables.append(usage_table(shown.usage))
        verdicts = [_verdict(shown, *pair) for pair in shown.verdicts]
    if shown.withheld:
        verdicts.insert(0, Verdict("The verdict is withheld.", shown.withheld, False))
    if shown.sensitivity:
        tables.append(_sensitivity_table(shown))
    caption = "The greatest fraction failed at use that the test allows, under each assumption."
    plots = [(caption, partial(_plot, shown)), *([usage_plot(shown.usage)] if shown.usage else [])]
    return Statement(
        sentences(shown.withheld and "Do not rely on the figures that follow.", _answer(shown)),
        _basis(shown),
        tables,
        gravest_first([*notes, *shown.notes]),
        plots,
        verdicts,
    )


def _verdict(shown: DemonstrationFindings, wanted: Requirement, found: Interval) -> Verdict:
    is_met = shown.is_met(wanted, found)
    sentence = f"The requirement {wanted.text} is {'met' if is_met else 'not shown by this test'}."
    if shown.withheld:
        return Verdict(sentence, "", is_met)
    bound = with_unit(wanted, getattr(found, wanted.side), shown.labels)
    detail = f"Its {wanted.side} bound, at {percent(shown.level)} confidence, is {bound}."
    if not is_met and (units := shown.more_units(wanted)) > 0:
        more = f"{units:,.0f} more {'units' if units > 1 else 'unit'}"
        detail += f" With {more}, tested like these, and still no failure, it would be shown."
    return Verdict(sentence, detail, is_met)


def _rate_unit(shown: DemonstrationFindings) -> str:
    return (
        "FIT" if shown.labels.fit_factor else f"per {str(shown.labels.time_unit).removesuffix('s')}"
    )


def _answer(shown: DemonstrationFindings) -> str:
    labels = shown.labels
    claims = [f"the MTTF is at least {labels.duration(shown.bounds['mean_life'].lower)}"]
    if rate := shown.bounds.get("failure_rate"):
        name = f"average failure rate over {labels.duration(shown.mission or 0)}"
        is_steady = shown.has_constant_rate and not (shown.usage and shown.usage.is_a_mix)
        name = "failure rate" if is_steady else name
        most = number(rate.upper * (shown.labels.fit_factor or 1))
        claims.insert(0, f"the {name} is at most {most} {_rate_unit(shown)}")
    where = f"At {labels.use(shown.use)}, with {percent(shown.level)} confidence"
    return f"{where}, {' and '.join(claims)}."


def _basis(shown: DemonstrationFindings) -> str:
    total = shown.levels[-1]
    least = " for the least accelerated mechanism" if len(shown.mechanisms) > 1 else ""
    return (
        f"{number(total['n_failures'])} of {number(total['n_units'])} units failed in "
        f"{number(total['device_time'])} device-{shown.labels.time_unit or 'hours'}, at an acceleration "
        f"factor of {number(total['acceleration_factor'])}{least}. {shown.test.in_words}"
    )


def _cells(shown: DemonstrationFindings, bounds: dict[str, Interval]) -> dict[str, list[Figure]]:
    """Each quantity's estimate and bound, by its name."""
    time, cells = shown.labels.time, {}
    if rate := bounds.get("failure_rate"):
        rates = [
            number(one * (shown.labels.fit_factor or 1)) for one in (rate.estimate, rate.upper)
        ]
        cells[f"Failure rate ({_rate_unit(shown)})"] = rates
    for key, name in {"mean_life": time("MTTF"), "b10": time("B10 life")}.items():
        cells[name] = [number(bounds[key].estimate), number(bounds[key].lower)]
    if found := bounds.get("reliability"):
        name = f"Reliability at {shown.labels.duration(shown.mission or 0)}"
        cells[name] = [fraction(found.estimate, 3), fraction(found.lower, 3)]
    return cells


def _bound_table(shown: DemonstrationFindings) -> Table:
    rows = [["", "estimate", f"{percent(shown.level)} bound"]]
    rows += [[name, *cells] for name, cells in _cells(shown, shown.bounds).items()]
    for one, found in shown.verdicts:
        ends = found.estimate, getattr(found, one.side)
        rows.append([one.text, *(in_its_terms(one, end) for end in ends)])
    # With no failure, the estimates say only that.
    rows = rows if shown.test.records.n_failures else [[row[0], row[2]] for row in rows]
    return Table("Bounds", f"At {shown.labels.use(shown.use)}", rows)


def _mechanism_table(shown: DemonstrationFindings) -> Table:
    name, unit = next(iter(_cells(shown, shown.bounds))), shown.labels.time_unit or "hours"
    rows = [["mechanism", "failures", "acceleration factor", f"{unit} at use", "estimate"]]
    rows[0].append(f"{percent(shown.level)} bound")
    for one in shown.mechanisms:
        totals = (number(one[key]) for key in ("n_failures", "acceleration_factor", "time_at_use"))
        rows.append([str(one["mode"]), *totals, *_cells(shown, one)[name]])
    note = "The bounds do not add up: the mechanisms are unlikely all to be at their worst."
    return Table("Mechanisms", f"Each mechanism's part. {name}", rows, 1, note)


def _level_table(shown: DemonstrationFindings) -> Table:
    unit, (*levels, total) = shown.labels.time_unit or "hours", shown.levels
    rows = [
        ["stress", "units", "failures", f"device-{unit}", "acceleration factor", f"{unit} at use"]
    ]
    for level in [*levels[:MAX_LISTED], total] if len(levels) > 1 else levels:
        name, *values = level.values()
        rows.append([name, *map(number, values)])
    return Table("Levels", "The test", rows)


def _sensitivity_table(shown: DemonstrationFindings) -> Table:
    rows = [["assuming", *list(_cells(shown, shown.bounds))[:2]]]
    for words, bounds in {"as above": shown.bounds, **shown.sensitivity}.items():
        rows.append([words, *(cells[1] for cells in list(_cells(shown, bounds).values())[:2])])
    return Table("Assumptions", "The bounds if an assumed value is off", rows)


def _plot(shown: DemonstrationFindings, ax: Any) -> None:
    end = shown.mission or shown.bounds["b10"].lower or 1.0
    times, series = np.geomspace(end / 100, 3 * end, 100), []
    for place, (words, test) in enumerate({"as assumed": shown.test, **shown.otherwise}.items()):
        failed = 100 * (1 - test.bound(Reliability(times, shown.at, size=shown.size)).lower)
        style = (COLOURS[place % len(COLOURS)], DASHES[1 + place % 3]) if place else (INK, "-", 2.2)
        series.append(line(times, np.where(failed > 0, failed, np.nan), words, *style))
    y = Axis(f"Fraction failed (%), at most, with {percent(shown.level)} confidence", "log")
    Display(series, Axis(shown.labels.time(), "log"), y).plot(ax)
