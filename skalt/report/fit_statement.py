"""A fit's findings in words and tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skalt._exceptions import Message
from skalt.answers.bounding import has_bounds, one_sided_level, scaled
from skalt.answers.findings import Findings, percentile_name
from skalt.answers.levels import MAX_LISTED, n_units_in
from skalt.answers.numbers import Figure, estimate, fraction, number, percent, with_bounds
from skalt.answers.observed_test import ObservedTest
from skalt.bounds.result import Interval
from skalt.checking.diagnosis import SIGNIFICANT
from skalt.data.life import read_records
from skalt.data.stress import NO_STRESS
from skalt.data.words import counted, rounded, sentences
from skalt.estimators.posterior_fit import posterior_of
from skalt.lab_files.account import Reading
from skalt.report import data_tables
from skalt.report.fit_plots import plots_for
from skalt.report.plan import plan_table
from skalt.report.rivals import how_to_read, rivals_table
from skalt.report.statement import Place, Statement, Table
from skalt.report.usage import usage_table
from skalt.report.verdicts import NEXT_TO_NONE, in_its_terms, limit_shown, verdict_of
from skalt.report.wording import describe_bounds

_CHECKS = {"law": "Does the law fit the levels?", "shape": "Do the levels share one shape?"}
_COUNTS = ("n_units", "n_failures", "n_readings", "profile", "start", "end", "longest_time")


def statement_of(findings: Findings, reading: Reading | None = None, n_rows: int = 0) -> Statement:
    """With ``n_rows``, it is for a report: it has plots and evidence, and so many rows of the data."""
    notes, test = findings.notes, findings.test
    tables = [*_answers(findings), *_of_the_test(findings), _parameters(findings)]
    plots: list[tuple[str, Any]] = []
    if (plan := getattr(findings.inner.estimator, "plan_", None)) is not None:
        table = plan_table(plan, findings.labels)
        tables.insert(-1, table._replace(heading=f"The next test. {table.heading}"))
    if n_rows and test is not None:
        tables += [*_evidence(findings), *data_tables.appendix(test, findings.y, reading, n_rows)]
        plots = plots_for(findings, test)
    verdicts = [verdict_of(one, findings) for one in findings.judgements]
    equation = "\n".join(findings.equations)
    return Statement(_answer(findings), _basis(findings), tables, notes, plots, verdicts, equation)


def _answer(findings: Findings) -> str:
    b10, where = findings.leading_b10, f"At {findings.labels.use(findings.cells)}"
    shown = {end: findings.labels.duration(text) for end, text in with_bounds(b10).items()}
    where += ", apart from those dead on arrival" if findings.dead else ""
    answer = f"{where}, 10% of units are expected to fail by {shown['estimate']}"
    if np.isinf(b10.estimate) and findings.inner.fit.model.has_immune_units:
        answer = f"{where}, fewer than 10% of units are expected ever to fail"
    if not has_bounds(b10):
        return f"{answer}, but this model gives no bound on that."
    confidence = percent(one_sided_level(b10.level, b10.side))
    if np.isinf(b10.lower):
        return f"{answer}, and that holds with {confidence} confidence."
    if np.isinf(b10.estimate) and b10.side != "upper" and b10.lower > 0:
        return f"{answer}; with {confidence} confidence, 10% fail no sooner than {shown['lower']}."
    if b10.side == "upper":
        return f"{answer}; with {confidence} confidence, no later than {shown['upper']}."
    if b10.lower == 0:
        return f"{answer}, but at {confidence} confidence the data put no lower bound on that."
    return f"{answer}; with {confidence} confidence, no sooner than {shown['lower']}."


def _basis(findings: Findings) -> str:
    fit = findings.inner.fit
    sample = posterior_of(fit).posterior if fit.tags.is_bayesian else None
    return sentences(
        findings.test and _totals(findings.test, findings.y),
        findings.dead and findings.dead.sentence(findings.options["level"]),
        f"{'The model that fits best' if fit.members else 'Model'}: {fit.describe()}.",
        fit.members
        and "The equation, the parameters and the figures for the test's own levels are its.",
        fit.assumed and f"Assumed: {fit.assumed}.",
        sample
        and f"Estimates are posterior medians, from {len(sample.draws):,} draws with an effective "
        f"sample size of {sample.effective_sample_size:,.0f}.",
        "Bounds allow for the size of the test, and assume that "
        f"{'one of the plausible models' if fit.members else 'the model'} holds in use.",
    )


def _totals(test: ObservedTest, y: Any) -> str:
    records, n_units = test.records, number(n_units_in(test, np.arange(len(test.records))))
    if records.are_measurements:
        return f"The test had {number(records.n_units)} readings, of {n_units} units."
    if (n_later := read_records(y).n_failures - records.n_failures) > 0:
        return (
            f"The test had {n_units} units. Its stopping rule ends it at "
            f"{test.labels.duration(test.latest.max())}, after {number(records.n_failures)} failures; the "
            f"{number(n_later)} later ones in the data count as survivors."
        )
    totals = f"The test had {n_units} units, of which {number(records.n_failures)} failed."
    if records.latest is not None and np.isfinite(records.latest).any():
        last = test.labels.duration(records.latest[np.isfinite(records.latest)].max())
        totals += f" The data are right-truncated, at {last} or sooner: later failures went unseen."
    return totals


def _answers(findings: Findings) -> Iterator[Table]:
    labels, b10 = findings.labels, findings.b10
    where = f"at {labels.use(findings.cells)}"
    bounds = describe_bounds(b10) if has_bounds(b10) else "no bounds"
    if findings.judgements:
        yield _requirements(findings)
    lives = {
        f"{percentile_name(q)} ({percent(q)} failed)": life
        for q, life in findings.percentiles.items()
    }
    rows = _bounded_rows("", lives | {"Mean life": findings.mean_life})
    note = ""
    if has_bounds(b10) and b10.side == "both":
        each = percent(one_sided_level(b10.level, b10.side))
        note = f"Each bound by itself holds with {each} confidence."
    if note and findings.judgements:
        note += f" The verdict rests on a one-sided bound at {percent(b10.level)}, which is closer."
    if findings.inner.fit.model.has_immune_units:
        note = sentences(_never(rows[1:-1], findings), note)
    yield Table("Life", f"{labels.time('Life')} {where}, with {bounds}", rows, note=note)
    if findings.at_times:
        yield _reliabilities(
            findings, f"Fraction surviving {where}, and the average failure rate until then"
        )
    if findings.usage:
        yield usage_table(findings.usage)
    if findings.sensitivity:
        rows = _bounded_rows("assuming", {"as above": b10, **findings.sensitivity})
        yield Table("Assumptions", "B10 life if an assumed value is off", rows)


def _never(rows: list[list[str]], findings: Findings) -> str:
    """Put each infinite percentile into words, and say why it is so."""
    lives = zip(rows, findings.percentiles.values(), strict=True)
    endless = [row for row, life in lives if np.isinf(life.estimate)]
    if not endless:
        return ""
    for row in endless:
        row[1] = Figure(np.inf, "no failure expected")
    share = findings.fraction_that_can_fail
    if share < NEXT_TO_NONE:
        few = "Fewer than one unit in a million"
    else:
        few = f"Only {rounded(100 * share, 2)}% of the units"
    return f"{few} can ever fail there, so no later percentile is reached."


def _ends(found: Interval) -> list[str]:
    return ["estimate", *(end for end in ("lower", "upper") if found.side in (end, "both"))]


def bounded_headers(found: Interval, first: str = "estimate") -> list[str]:
    return [first, *(f"{end} bound" for end in _ends(found)[1:])]


def bounded_cells(found: Interval) -> list[Figure]:
    return [with_bounds(found)[end] for end in _ends(found)]


def _bounded_rows(title: str, found: Mapping[str, Interval]) -> list[list[str]]:
    rows: list[list[str]] = [[name, *bounded_cells(one)] for name, one in found.items()]
    return [[title, *bounded_headers(next(iter(found.values())))], *rows]


def _requirements(findings: Findings) -> Table:
    level, labels = percent(findings.options["level"]), findings.labels
    columns = sorted({limit.column for one in findings.judgements for limit in one.limits})
    rows = [["requirement", "outcome", "estimate", f"at least ({level})", f"at most ({level})"]]
    rows[0] += [f"limit of {labels.stress(column)}" for column in columns]
    for one in findings.judgements:
        limits = {limit.column: limit_shown(limit) for limit in one.limits}
        values = [
            in_its_terms(one.requirement, getattr(one.found, end)) if end in one.ends else ""
            for end in ("estimate", "lower", "upper")
        ]
        rows.append(
            [one.requirement.text, one.outcome, *values, *(limits.get(c, "none") for c in columns)]
        )
    return Table("Requirements", "Requirements", rows, 2, place=Place.RECORD)


def _reliabilities(findings: Findings, heading: str) -> Table:
    first, labels = findings.at_times[0], findings.labels
    factor, unit = labels.fit_factor, labels.time_unit
    rate = "FIT" if factor else f"failures per {str(unit).removesuffix('s')}"
    rows = [[labels.header("time"), *bounded_headers(first.reliability, "reliability")]]
    rows[0] += bounded_headers(first.failure_rate, rate)
    for time, reliability, failure_rate in findings.at_times:
        shares = [fraction(getattr(reliability, end)) for end in _ends(reliability)]
        rows.append([number(time, 6), *shares, *bounded_cells(scaled(failure_rate, factor or 1))])
    return Table(
        "Reliability", heading, rows, 0, "One FIT is one failure in 10⁹ hours." if factor else ""
    )


def _of_the_test(findings: Findings) -> Iterator[Table]:
    labels, time = findings.labels, findings.labels.header
    headers = {"stress": "stress", "profile": "profile", "start": time("from"), "end": "to"}
    headers |= {"n_units": "units", "n_failures": "failures", "n_readings": "readings"}
    headers |= {"longest_time": time("longest time"), "last_value": "path by then"}
    headers |= {"scale": "scale", "median_life": "median life"}
    if list(labels.names) != [NO_STRESS] and not (findings.usage and findings.usage.is_a_mix):
        headers |= {"acceleration_factor": "acceleration factor", "time_at_use": "time at use"}
    if findings.test and findings.levels:
        n_levels = findings.test.pooled.stress.level.max() + 1
        note = sentences(
            "time_at_use" in headers and "Time at use is what the longest time stands for.",
            "n_readings" in findings.levels[0] and "Unaged readings are not counted.",
            findings.test.pooled is not findings.test
            and "The fitted values are with the other columns at their middle values.",
            n_levels > MAX_LISTED and f"These are the first {MAX_LISTED} of {n_levels} levels.",
        )
        yield Table("Levels", "The test", _listed(findings.levels, headers), 1, note)
    if findings.steps:
        if len({step["profile"] for step in findings.steps}) == 1:
            del headers["profile"]
        note = sentences(
            "n_units" in findings.steps[0] and "Units are those on test as the step began.",
            any(step["stress"].startswith("about ") for step in findings.steps)
            and "A log is summarised by its mean in a few periods; the fit uses every reading.",
            len(findings.steps) >= MAX_LISTED and f"No more than {MAX_LISTED} are listed.",
        )
        yield Table("Steps", "The steps", _listed(findings.steps, headers), 1, note)
    if findings.modes:
        rows = [["mode", "failures", *bounded_headers(findings.b10, time("B10 life"))]]
        rows += [
            [str(one["mode"]), number(one["n_failures"]), *bounded_cells(one["b10"])]
            for one in findings.modes
        ]
        yield Table("Modes", "Each failure mode by itself, in use", rows)


def _listed(items: list[dict[str, Any]], headers: Mapping[str, str]) -> list[list[str]]:
    def cell(key: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        return number(value, 5) if key in _COUNTS else estimate(value)

    keys = [key for key in headers if key in items[0]]
    keys = [key for key in keys if not all(pd.isna(one[key]) for one in items)]
    return [
        [headers[key] for key in keys],
        *([cell(key, one[key]) for key in keys] for one in items),
    ]


def _parameters(findings: Findings) -> Table:
    fit, bounded = findings.inner.fit, findings.parameters
    rows = [["parameter", "meaning", "estimate", "standard error", "lower bound", "upper bound"]]
    for name, row in (
        fit.parameters.summary().assign(meaning=fit.model.parameter_meanings).iterrows()
    ):
        ends = bounded_cells(bounded[str(name)])[1:] if name in bounded else ["", ""]
        rows.append(
            [str(name), row.meaning, number(row.estimate), estimate(row.standard_error), *ends]
        )
    methods = dict.fromkeys(describe_bounds(one) for one in bounded.values() if has_bounds(one))
    note = f"With {' or '.join(methods)}. " if methods else ""
    if np.isfinite(value := fit.estimate.log_likelihood):
        note += f"Log-likelihood {value:.2f}, AIC {fit.parameters.aic:.2f}, BIC {fit.parameters.bic:.2f}."
    rows = rows if methods else [row[:4] for row in rows]
    if fit.tags.is_penalised:  # it has no standard errors
        rows = [row[:3] + row[4:] for row in rows]
    return Table("Parameters", "Parameters", rows, 2, note, Place.DETAIL)


def _evidence(findings: Findings) -> Iterator[Table]:
    rows, has_levels = [["question", "result"]], list(findings.labels.names) != [NO_STRESS]
    for name, found in findings.checks.items():
        if isinstance(found, Message):
            rows.append([_CHECKS[name], Message("Not tested. ", found)])
            continue
        verdict = "No" if found.p_value < SIGNIFICANT else "No evidence against it"
        left_out = f" Too few failures at {'; '.join(found.left_out)}." if found.left_out else ""
        result = f"χ² = {found.statistic:.2f} on {counted(found.df, 'degree')} of freedom"
        rows.append([_CHECKS[name], f"{verdict}: {result}, p = {found.p_value:.2g}.{left_out}"])
    if has_levels and not findings.inner.fit.tags.is_of_readings:
        yield Table("Model checks", "Model checks", rows, 2, place=Place.EVIDENCE)
    if findings.rivals is not None and not findings.inner.fit.ensemble:
        remarks = [part for one in findings.rivals.notes(findings.notes) for part in (" ", one)]
        note = Message(how_to_read(findings.rivals), *remarks)
        yield rivals_table(findings.rivals, "Other models", note, Place.EVIDENCE)
