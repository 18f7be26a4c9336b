"""The job "assess"."""

from dataclasses import fields
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Message, NotEstimableError, Option
from skalt.answers.assessment import Assessment
from skalt.assessment.candidates import Candidates
from skalt.assessment.ensemble import EnsembleALT
from skalt.assessment.groups import with_first_failures
from skalt.assessment.laws import slopes_in
from skalt.data.life import read_records
from skalt.data.stress import label_rows, read_stress, take_rows
from skalt.data.words import counted
from skalt.jobs import demonstrate, fit
from skalt.jobs.as_data import assessment_as_data
from skalt.jobs.assess_inputs import (
    Use,
    as_histories,
    ask_about,
    is_of_readings,
    laws_for,
    read_test,
    use_of,
    without_levels,
)
from skalt.jobs.inputs import LabTest
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests import AssessRequest, DemonstrateRequest
from skalt.jobs.wording import rows_numbered
from skalt.kinds.table import KINDS, ModelKind
from skalt.lab_files.account import LifeData
from skalt.model.design import Design, stresses_met
from skalt.model.laws import form_of, resolve_law
from skalt.model.step_signs import signs_of_steps
from skalt.model.wording import KNOWN_BEFOREHAND
from skalt.report.assessment import assessment_statement

_LEAST_FAILURES = 3  # with fewer, neither a law nor a shape can be estimated


def run(request: AssessRequest) -> Outcome:
    check(request)
    return of_test(request, read_test(request, notes := list[Doubt]()), notes)


def check(request: AssessRequest) -> None:
    """Slips in the options are found before any work is done."""
    fit.check_options(request, _kind(request))
    fit.questions_of(request)
    if request.constant_stress:
        request.refuse(["change_times", "profiles"], "beside ", Option("constant_stress"))


def of_test(
    request: AssessRequest, test: LabTest, notes: list[Doubt], given_use: Any = None
) -> Outcome:
    """``given_use`` is a condition from Python that words cannot give, such as a profile."""
    kind = _kind(request)
    choices = laws_for(test, notes)
    use = use_of(test, choices) if given_use is None else Use(given_use, [])
    settings = fit.settings_of(request, test, [], use.cells)
    settings.pop("law", None)
    if "change_times" in settings and not kind.needs_step_table:
        test = as_histories(test, settings.pop("change_times"))
    if kind.needs_step_table:
        request.refuse(["leave_out"], "to ", Option("model", kind.name))
    test = without_levels(test, request.leave_out or (), [one[0] for one in choices], notes)
    choices = _for_the_use(test, choices, use)
    records = read_records(test.data.y)
    if not records.are_measurements and records.n_failures < _LEAST_FAILURES and not request.prior:
        why = (
            f"With {counted(records.n_failures, 'failure')}, the test is too small for a model to be "
            "fitted."
        )
        return _as_demonstration(request, test, choices, use, why, notes)
    try:
        return _assessed(request, test, choices, use, settings, list(notes))
    except NotEstimableError as error:
        if records.are_measurements or request.model or request.prior:
            raise
        # The error's own advice is for a fit.
        parts = takewhile(lambda part: part != KNOWN_BEFOREHAND.parts[0], Message(error).parts)
        return _as_demonstration(request, test, choices, use, Message(*parts), notes)


def _kind(request: AssessRequest) -> ModelKind:
    return KINDS[request.model or ("degradation" if is_of_readings(request) else "regressor")]


def _for_the_use(test: LabTest, choices: list[list[Any]], use: Use) -> list[list[Any]]:
    """The laws that reach the use. One level needs no law at that level, and a known one elsewhere."""
    stress, kept = read_stress(test.data.X), []
    records = read_records(test.data.y)
    aged = np.flatnonzero(records.last_seen)  # an unaged reading has met no stress
    points = stresses_met(stress.take(aged), records.take(aged))
    for column, (laws, value) in enumerate(zip(choices, use.cells, strict=True)):
        level, is_steady = points[0, column], isinstance(value, float)
        is_free = bool(slopes_in(laws[:1])) and not test.request.given().get("prior")
        if is_free and not np.ptp(points[:, column]):
            if not (is_steady and np.isclose(value, level, rtol=1e-9, atol=0)):
                finding = (
                    f"{stress.names[column]!r} was tested at one level, {level:g}, so the test cannot "
                    "show how life depends on it."
                )
                raise InputError(finding, _what_is_needed(test, choices, [column]))
            laws = ["levels"]
        domains = [resolve_law(law).domain for law in laws]
        inside = [
            law
            for law, (low, high) in zip(laws, domains, strict=True)
            if not is_steady or low < value < high
        ]
        kept.append(inside or laws)
    return kept


def _what_is_needed(test: LabTest, choices: list[list[Any]], columns: list[int]) -> Message:
    names, needs = list(test.data.X.columns), []
    hot = [
        c for c in columns if form_of(resolve_law(choices[c][0])).name in ("arrhenius", "eyring")
    ]
    for column in columns:
        if [column] == hot:
            needs.append(Message("its activation energy in eV, with ", Option("activation_energy")))
        else:
            what = (
                "activation energy"
                if column in hot
                else f"coefficient in the {choices[column][0]} law"
            )
            needs.append(
                Message(
                    f"the {what} of {names[column]!r}, with ",
                    Option("coef", f"{names[column]}=NUMBER"),
                )
            )
    return Message(" Give what is known of the law: ", Message.joined("; and ", needs), ".")


def _assessed(
    request: AssessRequest,
    test: LabTest,
    choices: list[list[Any]],
    use: Use,
    settings: dict[str, Any],
    notes: list[Doubt],
) -> Outcome:
    (X, y), reading = test.data, test.data.reading
    if _kind(request).needs_step_table:
        X = fit.as_step_table(request, X, y, settings)
    bounded = with_first_failures(X, read_records(y), [one[0] for one in choices])
    as_read = (X, y) if bounded.doubts else None
    X, y, notes = bounded.X, bounded.records.to_y(), notes + bounded.doubts
    with rows_numbered(reading.file_rows), doubts_into(notes):
        _ask_about_steps(request, X, y, choices)
        candidates = Candidates(read_stress(X), bounded.records, settings, choices).by_name()
        if request.prior and len(candidates) > 1:
            raise InputError(
                Option("prior"),
                " is for one model. Name it with ",
                Option("distribution"),
                " and ",
                Option("law"),
                ".",
            )
        model = EnsembleALT(candidates).fit(X, y)
    asked = fit.asked_of(model, X, y, use.cells, request, settings, of_use := list[Doubt]())
    if not any(
        map(str.isalpha, "".join(word.rpartition("=")[2][-1:] for word in request.use or "C"))
    ):
        ask_about(
            of_use, Topic.UNIT, " Give the use with its unit, such as ", Option("use", "55C"), "."
        )
    with doubts_into(notes := notes + of_use):
        found = Assessment(*asked, caught=notes, open_factors=use.open_factors, as_read=as_read)
    if request.constant_stress:
        found.notes = [one for one in found.notes if one.topic is not Topic.STEP_TABLE]
    statement_for = partial(assessment_statement, found, reading)
    return fit.outcome_of(request, found, statement_for, assessment_as_data(found), reading)


def _ask_about_steps(request: AssessRequest, X: Any, y: Any, choices: list[list[Any]]) -> None:
    stress, records = read_stress(X), read_records(y)
    if (
        request.constant_stress
        or stress.varies
        or records.are_measurements
        or _kind(request).needs_step_table
    ):
        return
    with doubts_into([]):
        design = Design.for_test([one[0] for one in choices], stress, stresses_met(stress, records))
    for sign in signs_of_steps(design, stress, records, takes_change_times=True):
        raise InputError(
            sign,
            " If each unit did have one stress throughout, give ",
            Option("constant_stress", True),
            ".",
        )


def _as_demonstration(
    request: AssessRequest,
    test: LabTest,
    choices: list[list[Any]],
    use: Use,
    why: str,
    notes: list[Doubt],
) -> Outcome:
    """With the law known, of the group that has shown the least. Otherwise it asks for the law."""
    laws = [one[0] for one in choices]
    if unknown := slopes_in(laws):
        raise InputError(why, _what_is_needed(test, choices, unknown))
    request.refuse(["quantile", "save", "limited_failure"], "to a test with so few failures")
    if len(request.at_time or ()) > 1:
        raise InputError("A test with so few failures takes one ", Option("at_time"), ".")
    shared: Any = {one.name: getattr(request, one.name, None) for one in fields(DemonstrateRequest)}
    asked = DemonstrateRequest(**shared | {"at_time": next(iter(request.at_time or ()), None)})
    notes.append(Topic.METHOD.doubt(why, " So it is judged as a demonstration."))
    each = [
        demonstrate.shown_by(asked, data, laws, cells, notes)
        for data, cells in _groups(test, choices, use)
    ]
    with rows_numbered((), Option("use"), ": "):
        worst = min(each, key=lambda one: one.bounds["b10"].lower)
    if len(each) > 1:
        notes.append(
            Topic.METHOD.doubt(
                f"Each of the {len(each)} groups is judged by its own units, and this is the one "
                "that shows the least."
            )
        )
    outcome = demonstrate.outcome_of(request, worst, test.data.reading, notes)
    outcome.data |= {"models": [], "groups": [], "withheld": None}
    return outcome


def _groups(test: LabTest, choices: list[list[Any]], use: Use) -> list[tuple[LifeData, list[Any]]]:
    """The units of each group that the use stands for, with the use in that group."""
    (X, y), reading = test.data, test.data.reading
    factors = [c for c, laws in enumerate(choices) if laws == ["levels"]]
    labels, groups = label_rows([np.zeros(len(X)), *(X.iloc[:, c].to_numpy() for c in factors)]), []
    for rows in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
        own = read_stress(X).cells(rows[0])
        cells = [own[c] if c in use.open_factors else cell for c, cell in enumerate(use.cells)]
        if all(cells[c] == own[c] for c in factors):
            groups.append((LifeData(take_rows(X, rows), y[rows], reading), cells))
    return groups or [(test.data, use.cells)]
