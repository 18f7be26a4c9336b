"""The job "demonstrate": what a test shows, or without a file, the test that would show it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, Option
from skalt.analysis.requirement import Requirement
from skalt.answers.demonstration import DemonstrationFindings
from skalt.answers.demonstration_plan import DemonstrationPlanFindings
from skalt.answers.units import StressColumns
from skalt.data.stress import NO_STRESS
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.jobs.as_data import demonstration_as_data, demonstration_plan_as_data
from skalt.jobs.assumptions import laws_of
from skalt.jobs.inputs import LabTest, in_celsius
from skalt.jobs.options import declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.base import Request
from skalt.jobs.requests.files import FileOptions, LifeFileOptions
from skalt.jobs.requests.life import DemonstrateRequest
from skalt.jobs.wording import rows_numbered
from skalt.lab_files.account import LifeData, Reading
from skalt.report.demonstration import demonstration_statement
from skalt.report.demonstration_plan import demonstration_plan_statement

_FOR_PLANS = ("test_stress", "n_units", "test_time", "allowed_failures")


def run(request: DemonstrateRequest) -> Outcome:
    return _analyse(request) if request.file else _plan(request)


def _analyse(request: DemonstrateRequest) -> Outcome:
    request.refuse(_FOR_PLANS, "beside a file; it is for planning a test")
    notes: list[Doubt] = []
    test = LabTest.read(request, notes)
    laws = laws_of(request, test.law_words, test.data.X, notes, notes_the_default=False)
    shown = shown_by(request, test.data, laws, test.use(laws), notes)
    return outcome_of(request, shown, test.data.reading, notes)


def shown_by(
    request: DemonstrateRequest,
    data: LifeData,
    laws: Sequence[Any],
    use: list[Any],
    notes: list[Doubt],
) -> DemonstrationFindings:
    (X, y), reading = data, data.reading
    estimator, unit = _estimator(request, laws, X, use), request.time_unit or reading.time_unit
    shown = DemonstrationFindings.of(
        estimator, X, y, use, request.level, unit, request.at_time, request.require
    )
    with doubts_into(notes), rows_numbered(reading.file_rows):
        shown.test  # noqa: B018 - so that a fault in the data names its row
    return shown


def outcome_of(
    request: Request, shown: DemonstrationFindings, reading: Reading, notes: list[Doubt]
) -> Outcome:
    with doubts_into(notes), rows_numbered((), Option("use"), ": "):
        data = demonstration_as_data(shown)
    statement = demonstration_statement(shown, notes)
    return Outcome(
        request, lambda _: statement, data, "Demonstration test", shown.estimator, reading
    )


def _plan(request: DemonstrateRequest) -> Outcome:
    for_files = [*declarations(FileOptions), *declarations(LifeFileOptions), "at_time"]
    request.refuse(for_files, "without a file")
    if not request.require or len(request.require) != 1:
        problem = "Give a file of results. Or, to plan a test, give one "
        raise InputError(problem, Option("require"), ", such as 'R(87600)>=0.99'.")
    names, notes = _stress_names(request), list[Doubt]()
    laws = laws_of(
        request, request.law, pd.DataFrame(0.0, [0], names), notes, notes_the_default=False
    )
    columns = StressColumns(names, read_as_celsius=in_celsius(names, laws))
    use = columns.values(request.use or ["0"], "use")
    test = columns.values(request.test_stress or request.use or ["0"], "test_stress")
    estimator = _estimator(request, laws, pd.DataFrame([test], columns=names), use)
    at_use, in_test = (dict(zip(names, values, strict=True)) for values in (use, test))
    requirement = Requirement.read(request.require[0], at_use, request.time_unit)
    options = {"level": request.level, "n_units": request.n_units, "test_time": request.test_time}
    options["allowed_failures"] = request.allowed_failures or 0
    unit = request.time_unit or "hours"
    planned = DemonstrationPlanFindings(estimator, requirement, at_use, in_test, unit, options)
    with doubts_into(notes), rows_numbered(()):
        data = demonstration_plan_as_data(planned)
    statement = demonstration_plan_statement(planned, notes)
    return Outcome(request, lambda _: statement, data, "Plan for a demonstration test", estimator)


def _stress_names(request: DemonstrateRequest) -> list[str]:
    """With no file, the use names the stresses or counts them."""
    if not request.use:
        request.refuse(
            ["test_stress", "activation_energy", "coef", "law"], "without ", Option("use")
        )
        return [NO_STRESS]
    if (request.activation_energy is not None or request.coef) and not request.test_stress:
        raise InputError("With an assumed law, the plan also needs ", Option("test_stress"), ".")
    keys = [item.rpartition("=")[0].strip() for word in request.use for item in word.split(",")]
    return [key or f"x{place}" for place, key in enumerate(keys)]


def _estimator(
    request: DemonstrateRequest, laws: Sequence[Any], X: pd.DataFrame, use: list[Any]
) -> ALTRegressor:
    # A stress that the test holds at its value in use needs no law.
    laws = [
        "levels" if isinstance(law, str) and (X[name] == value).all() else law
        for law, name, value in zip(laws, X.columns, use, strict=True)
    ]
    usual = "exponential" if request.shape is None else "weibull"
    return ALTRegressor(request.distribution or usual, laws, shape=request.shape)
