"""The job "assess"."""

from collections.abc import Mapping
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Message, NotEstimableError, Option
from skalt.answers.assessment import Assessment
from skalt.answers.time_units import rescaled
from skalt.assessment.candidates import Candidates
from skalt.assessment.ensemble import EnsembleALT
from skalt.assessment.groups import with_first_failures
from skalt.assessment.laws import is_of_labels, slopes_in, with_pooled_lots
from skalt.data.life import read_records
from skalt.data.stress import read_conditions, read_stress
from skalt.data.usage import Usage, n_stresses, values_in
from skalt.data.words import counted
from skalt.jobs import fit
from skalt.jobs.as_data import assessment_as_data
from skalt.jobs.assess_few import as_demonstration, what_is_needed
from skalt.jobs.assess_inputs import (
    Use,
    as_histories,
    ask_about_the_use,
    is_of_readings,
    laws_for,
    read_test,
    use_of,
    without_levels,
)
from skalt.jobs.inputs import LabTest
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.life import AssessRequest
from skalt.jobs.wording import rows_numbered
from skalt.kinds.table import KINDS, ModelKind
from skalt.lab_files.account import Reading
from skalt.lab_files.options import as_tuple
from skalt.model.design import Design, stresses_met
from skalt.model.laws import resolve_law
from skalt.model.step_signs import signs_of_steps
from skalt.model.wording import KNOWN_BEFOREHAND
from skalt.report.assessment import assessment_statement

_LEAST_FAILURES = 3  # with fewer, neither a law nor a shape can be estimated


class Prepared(NamedTuple):
    """A test as it is to be fitted, with each column's rival laws, the use and the models' options."""

    test: LabTest
    choices: list[list[Any]]
    use: Use
    settings: dict[str, Any]


def run(request: AssessRequest, given_use: Any = None) -> Outcome:
    check(request)
    return of_test(request, read_test(request, notes := list[Doubt]()), notes, given_use)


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
    choices = laws_for(test, notes)
    known = {} if given_use is None else _by_name(given_use, test, choices)
    if known and test.factor != 1:
        known = rescaled(known, test.factor)
        notes.append(
            Topic.ASSUMPTION.doubt(
                "Any times in the use are taken to be in the data's own unit, and are converted to "
                f"{test.time_unit} with them."
            )
        )
    outcome = _judged(request, prepared(request, test, choices, known, notes), notes)
    outcome.reading = test.data.reading  # of the whole file
    return outcome


def _by_name(use: Any, test: LabTest, choices: list[list[Any]]) -> dict[str, Any]:
    """It may leave out the factors."""
    names = list(test.data.X.columns)
    if (n_stresses(use) if isinstance(use, Usage) else len(as_tuple(use))) < len(names):
        names = [
            name for name, laws in zip(names, choices, strict=True) if not is_of_labels(laws[0])
        ]
    given = read_conditions(use, names)
    if len(given) != 1:
        raise InputError(Option("use"), " must be one condition.")
    return dict(zip(names, given.cells(0), strict=True))


def prepared(
    request: AssessRequest,
    test: LabTest,
    choices: list[list[Any]],
    known: Mapping[str, Any],
    notes: list[Doubt],
) -> Prepared:
    """``known`` are the stresses in use that come from elsewhere than the request."""
    kind, use = _kind(request), use_of(test, choices, notes, known)
    settings = fit.settings_of(request, test, [], use.cells)
    settings.pop("law", None)
    if "change_times" in settings and not kind.needs_step_table:
        test = as_histories(test, settings.pop("change_times"))
    if kind.needs_step_table:
        request.refuse(["leave_out"], "to ", Option("model", kind.name))
    test = without_levels(test, request.leave_out or (), [one[0] for one in choices], notes)
    return Prepared(test, _for_the_use(test, choices, use, bool(request.prior)), use, settings)


def _judged(request: AssessRequest, ready: Prepared, notes: list[Doubt]) -> Outcome:
    test, choices, use, _ = ready
    records = read_records(test.data.y)
    if not records.are_measurements and records.n_failures < _LEAST_FAILURES and not request.prior:
        failures = counted(records.n_failures, "failure")
        why = f"With {failures}, the test is too small for a model to be fitted."
        return as_demonstration(request, test, choices, use, why, notes)
    try:
        return _outcome(request, assessment_of(request, ready, list(notes)), test.data.reading)
    except NotEstimableError as error:
        if records.are_measurements or request.model or request.prior:
            raise
        return as_demonstration(request, test, choices, use, _without_advice(error), notes)


def _without_advice(error: NotEstimableError) -> Message:
    """Why there is no estimate, up to where the error goes on to advise on a fit."""
    *parts, last = takewhile(lambda part: part != KNOWN_BEFOREHAND.parts[0], Message(error).parts)
    return Message(*parts, last.rstrip() if isinstance(last, str) else last)


def _kind(request: AssessRequest) -> ModelKind:
    return KINDS[request.model or ("degradation" if is_of_readings(request) else "regressor")]


def _for_the_use(
    test: LabTest, choices: list[list[Any]], use: Use, has_priors: bool
) -> list[list[Any]]:
    """The laws that reach the use. One level needs no law at that level, and a known one elsewhere."""
    stress, kept = read_stress(test.data.X), []
    records = read_records(test.data.y)
    aged = np.flatnonzero(records.last_seen)  # an unaged reading has met no stress
    points = stresses_met(stress.take(aged), records.take(aged))
    lacking: list[int] = []
    for column, (laws, value) in enumerate(zip(choices, use.cells, strict=True)):
        is_steady = isinstance(value, float)
        numbers = [one for one in values_in(value) if isinstance(one, float)]
        if slopes_in(laws[:1]) and not np.ptp(points[:, column]) and not has_priors:
            if not (is_steady and np.isclose(value, points[0, column], rtol=1e-9, atol=0)):
                lacking.append(column)
            laws = ["levels"]
        domains = [resolve_law(law).domain for law in laws]
        inside = [
            law
            for law, (low, high) in zip(laws, domains, strict=True)
            if all(low < one < high for one in numbers)
        ]
        kept.append(inside or laws)
    if lacking:
        levels = " and ".join(f"{stress.names[c]!r} ({points[0, c]:g})" for c in lacking)
        finding = f"The test has one level of {levels}, so it cannot show how life depends on that."
        raise InputError(finding, what_is_needed(test, choices, lacking))
    return kept


def assessment_of(request: AssessRequest, ready: Prepared, notes: list[Doubt]) -> Assessment:
    test, choices, use, settings = ready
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
    ask_about_the_use(request, of_use)
    with doubts_into(notes := notes + of_use):
        return Assessment(*asked, caught=notes, open_factors=use.open_factors, as_read=as_read)


def _outcome(request: AssessRequest, found: Assessment, reading: Reading) -> Outcome:
    if request.constant_stress:  # the user has answered this doubt
        found.notes = [one for one in found.notes if one.topic is not Topic.STEP_TABLE]
    statement_for = partial(assessment_statement, found, reading)
    with doubts_into([]):  # the notes hold them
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
        laws = with_pooled_lots([one[0] for one in choices])
        design = Design.for_test(laws, stress, stresses_met(stress, records))
    for sign in signs_of_steps(design, stress, records, takes_change_times=True):
        raise InputError(
            sign,
            " If each unit did have one stress throughout, give ",
            Option("constant_stress", True),
            ".",
        )
