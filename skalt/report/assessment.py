"""An assessment in words and tables: a fit's statement, led by its plausible models."""

from collections.abc import Iterator
from dataclasses import replace

from skalt._exceptions import Message
from skalt.answers.assessment import Assessment
from skalt.answers.bounding import has_bounds, leading_side, one_sided_level
from skalt.answers.judgement import Judgement
from skalt.answers.numbers import Figure, estimate, percent
from skalt.answers.settling import Settling
from skalt.assessment.ensemble import tried_by
from skalt.assessment.ranking import Standing
from skalt.data.words import counted, sentences
from skalt.lab_files.account import Reading
from skalt.report.fit_statement import bounded_cells, bounded_headers, statement_of
from skalt.report.statement import Place, Statement, Table, Verdict
from skalt.report.verdicts import verdict_of, what_would_settle, with_unit

_WHY_NOT = {
    Standing.BEHIND: "fits worse",
    Standing.NOT_EARNED: "gains too little",
    Standing.IN_DOUBT: "gains too little",
    Standing.NO_ESTIMATE: "no estimate",
}


def assessment_statement(
    found: Assessment, reading: Reading | None = None, n_rows: int = 0
) -> Statement:
    """``n_rows`` is as for a fit."""
    statement = statement_of(found, reading, n_rows)
    verdicts = [_verdict(one, found) for one in found.judgements]
    if found.withheld:
        verdicts.insert(0, Verdict("The verdict is withheld.", found.withheld.reason, False))
    set_by = _set_by(found)
    answer = sentences(
        found.withheld and "Do not rely on the figures that follow.",
        statement.answer,
        has_bounds(found.leading_b10)
        and not any(set_by in one.details for one in verdicts)
        and set_by,
        _of_the_worst(found),
    )
    tables = [_plausible(found), *_groups(found), *statement.tables, *_others(found)]
    advice = [way for one in found.settling for way in _ways(one, found)]
    return replace(statement, verdicts=verdicts, answer=answer, tables=tables, advice=advice)


def _verdict(judgement: Judgement, found: Assessment) -> Verdict:
    if found.withheld:
        return verdict_of(judgement, found)._replace(details="")
    is_bounded = has_bounds(judgement.found) and not judgement.dead
    return verdict_of(judgement, found, _set_by(found, judgement) if is_bounded else "")


def _set_by(found: Assessment, judgement: Judgement | None = None) -> str:
    name, n_plausible = found.set_by(judgement), len(found.ensemble.estimators_)
    if len(found.ensemble.models_) == 1:
        return f"The model is the one named: {name}."
    if n_plausible == 1:
        return f"That bound is set by the only plausible model: {name}."
    return f"That bound is set by one of {n_plausible} plausible models: {name}."


def _of_the_worst(found: Assessment) -> str:
    if len(found.conditions) == 1:
        return ""
    worst = found.labels.of_some({column: found.cells[column] for column in found.open_factors})
    return (
        f"Of the {len(found.conditions)} groups, {worst} has the lowest bound. A requirement must "
        "hold for each."
    )


def _plausible(found: Assessment) -> Table:
    b10, models = found.leading_b10, found.ensemble.models_
    end = leading_side(b10)
    level = percent(one_sided_level(b10.level, b10.side))
    rows = [["model", "ΔAICc", "weight", "B10 life", f"{end} bound ({level})"]]
    for name, own in found.leading_by_model.items():
        behind, weight = models["delta_aicc"][name], models["weight"][name]
        figures = [Figure(behind, f"{behind:.1f}"), Figure(weight, f"{weight:.2f}")]
        rows.append([name, *figures, estimate(own.estimate), estimate(getattr(own, end))])
    where = found.labels.use(found.cells)
    note = "The estimate is their weighted average, and each bound the outermost of theirs."
    heading = f"The plausible models. {found.labels.time('Life')} at {where}"
    return Table("Plausible models", heading, rows, 1, note if len(rows) > 2 else "", Place.LEAD)


def _groups(found: Assessment) -> Iterator[Table]:
    for place, factor in enumerate(dict.fromkeys(one.factor for one in found.groups)):
        groups = [one for one in found.groups if one.factor == factor]
        b10 = found.b10
        rows = [
            [factor, *bounded_headers(b10, "B10 life"), *bounded_headers(b10, "ratio to the best")]
        ]
        rows += [[one.name, *bounded_cells(one.b10), *bounded_cells(one.ratio)] for one in groups]
        note = (
            f"Each bound holds with {percent(one_sided_level(b10.level, b10.side))} confidence. A group is "
            "shown to be worse than the best where its ratio's upper bound is below 1."
        )
        heading = f"Each {factor} in use, the worst first. {found.labels.time('Life')}"
        yield Table(f"Groups {place + 1}", heading, rows, 1, note, Place.LEAD)


def _others(found: Assessment) -> Iterator[Table]:
    others = [one for one in tried_by(found.ensemble) if not one.is_plausible]
    models = found.rivals.models
    rows = [["model", "why it is not plausible", "ΔAICc", "B10 life"]]
    reasons: dict[str, list[str]] = {}
    for one in others:
        behind, life = models["delta_aicc"][one.name], models["quantile"][one.name]
        figures = ["", ""] if one.error else [Figure(behind, f"{behind:.1f}"), estimate(life)]
        rows.append([one.name, _WHY_NOT[one.standing], *figures])
        if one.error:
            reasons.setdefault(one.note, []).append(one.name)
    note = Message.joined(
        " ", (Message("; ".join(names), ": ", why) for why, names in reasons.items())
    )
    if others:
        yield Table("Other models", "Other models", rows, 2, note, Place.DETAIL)


def _ways(settling: Settling, found: Assessment) -> Iterator[str]:
    wanted, labels = settling.judgement.requirement, found.labels
    which = f"{wanted.text}: " if len(found.judgements) > 1 else ""
    for option, bound in settling.namings:
        yield Message(
            f"{which}Name the {option.name}, if you know it from outside this test. With ",
            option,
            f" the bound is {with_unit(wanted, bound, labels)}, and the requirement is met.",
        )
    if settling.do_disagree:
        yield (
            f"{which}The plausible models disagree on whether it holds, so a further test must tell them "
            "apart. Failures at a stress nearer to use do that best."
        )
    else:
        yield Message(which, what_would_settle(settling.judgement, found))
    if (plan := settling.plan) is not None:
        pairs = zip(plan.units, plan.stresses, strict=True)
        cells = ", ".join(f"{n} at {labels.condition([float(f'{s:.3g}')])}" for n, s in pairs if n)
        purpose = (
            "As large a test again"
            if settling.do_disagree
            else "Or, for the same chance, a further test"
        )
        yield (
            f"{which}{purpose}, as the planner would lay it out: {counted(plan.n_units, 'unit')} "
            f"({cells}), for {labels.duration(found.test.latest.max())}. Then assess both tests "
            "together."
        )
