"""The job "demonstrate": what a test shows, or without a file, the test that would show it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, Option
from skalt.analysis.requirement import Requirement
from skalt.answers.demonstration import DemonstrationFindings
from skalt.answers.demonstration_plan import DemonstrationPlanFindings
from skalt.answers.findings import Questions
from skalt.answers.units import StressColumns, items_in
from skalt.bounds.looks import Look
from skalt.data.life import read_records
from skalt.data.stress import NO_STRESS
from skalt.data.usage import values_in
from skalt.data.words import fold
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.competing_modes import CompetingModesALT
from skalt.jobs.as_data import demonstration_as_data, demonstration_plan_as_data
from skalt.jobs.assumptions import laws_of
from skalt.jobs.inputs import LabTest, factor_levels, in_celsius
from skalt.jobs.options import declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.base import Request
from skalt.jobs.requests.files import FileOptions, LifeFileOptions
from skalt.jobs.requests.life import DemonstrateRequest
from skalt.jobs.use import TABLES, read_use
from skalt.jobs.wording import rows_numbered
from skalt.lab_files.account import LifeData, Reading
from skalt.model.laws import known_coefficients, resolve_law
from skalt.report.demonstration import demonstration_statement
from skalt.report.demonstration_plan import demonstration_plan_statement

_FOR_PLANS = ("test_stress", "n_units", "test_time", "allowed_failures")
#: The law of each stress, for each mechanism; under the key None if there is only one.
Laws: TypeAlias = Mapping[Any, Sequence[Any]]


def run(request: DemonstrateRequest) -> Outcome:
    return _analyse(request) if request.file else _plan(request)


def _analyse(request: DemonstrateRequest) -> Outcome:
    request.refuse(_FOR_PLANS, "beside a file; it is for planning a test")
    notes: list[Doubt] = []
    test = LabTest.read(request, notes)
    laws = _laws(request, test.law_words, test.data.X, notes)
    shown = shown_by(request, test.data, laws, test.use(next(iter(laws.values())), notes), notes)
    return outcome_of(request, shown, test.data.reading, notes)


def _laws(
    request: DemonstrateRequest, words: Sequence[str] | None, X: pd.DataFrame, notes: list[Doubt]
) -> Laws:
    if not request.mechanism:
        return {None: laws_of(request, words, X, notes, notes_the_default=False)}
    request.refuse(["activation_energy", "coef"], "beside ", Option("mechanism"))
    names = [name for name in X.columns if name not in factor_levels(X)]
    laws: dict[Any, list[Any]] = {}
    for word in request.mechanism:
        name, _, numbers = (part.strip() for part in word.rpartition("="))
        if not name or name in laws or numbers.count(",") + 1 != len(names):
            raise InputError(
                Option("mechanism"),
                f" takes a name of its own, and a coefficient for each of {names}, such as "
                f"oxide={','.join(['0.7'] + ['-2'] * (len(names) - 1))}; got {word}.",
            )
        coef = tuple(map("=".join, zip(names, numbers.split(","), strict=True)))
        laws[name] = laws_of(replace(request, coef=coef), words, X, notes, notes_the_default=False)
    return laws


def shown_by(
    request: DemonstrateRequest, data: LifeData, laws: Laws, use: list[Any], notes: list[Doubt]
) -> DemonstrationFindings:
    (X, y), reading, modes = data, data.reading, read_records(data.y).mode
    # A mechanism takes the file's own spelling of its name.
    spelled = {} if modes is None else {fold(str(one)): one for one in modes if one is not None}
    laws = {name and spelled.get(fold(name), name): own for name, own in laws.items()}
    estimator, unit = _estimator(request, laws, X, use), request.time_unit or reading.time_unit
    look = Look.of(request.look, request.level)
    questions = Questions.of(None, request.at_time, request.require, request.size, look)
    shown = DemonstrationFindings.of(estimator, X, y, use, look.level, unit, questions)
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
    for_files = [*declarations(FileOptions), *declarations(LifeFileOptions), "at_time", "look"]
    request.refuse(for_files, "without a file")
    if not request.require or len(request.require) != 1:
        problem = "Give a file of results. Or, to plan a test, give one "
        raise InputError(problem, Option("require"), ", such as 'R(87600)>=0.99'.")
    names, notes = _stress_names(request), list[Doubt]()
    laws = _laws(request, request.law, pd.DataFrame(0.0, [0], names), notes)
    columns = StressColumns(names, read_as_celsius=in_celsius(names, next(iter(laws.values()))))
    use, unit = [0.0], request.time_unit or "hours"
    if names != [NO_STRESS]:
        with doubts_into(notes):
            use = read_use(request, columns, unit)
    test = columns.values(request.test_stress or request.use or ["0"], "test_stress")
    estimator = _estimator(request, laws, pd.DataFrame([test], columns=names), use)
    at_use, in_test = (dict(zip(names, values, strict=True)) for values in (use, test))
    requirement = Requirement.read(request.require[0], at_use, request.time_unit, request.size)
    options = {"level": request.level, "n_units": request.n_units, "test_time": request.test_time}
    options["allowed_failures"] = request.allowed_failures or 0
    planned = DemonstrationPlanFindings(estimator, requirement, at_use, in_test, unit, options)
    with doubts_into(notes), rows_numbered(()):
        data = demonstration_plan_as_data(planned)
    statement = demonstration_plan_statement(planned, notes)
    return Outcome(request, lambda _: statement, data, "Plan for a demonstration test", estimator)


def _stress_names(request: DemonstrateRequest) -> list[str]:
    """With no file, the use names the stresses or counts them; beside a table, the test's stress does."""
    has_table = any(getattr(request, option) for option in TABLES)
    if not (request.use or has_table):
        unused = ["test_stress", "activation_energy", "coef", "law", "mechanism"]
        request.refuse(unused, "without ", Option("use"))
        return [NO_STRESS]
    has_law = request.activation_energy is not None or request.coef or request.mechanism
    if (has_law or has_table) and not request.test_stress:
        raise InputError("With an assumed law, the plan also needs ", Option("test_stress"), ".")
    items = items_in(request.test_stress if has_table else request.use)
    keys = [item.rpartition("=")[0].strip() for item in items]
    return [key or f"x{place}" for place, key in enumerate(keys)]


def _estimator(request: DemonstrateRequest, laws: Laws, X: pd.DataFrame, use: list[Any]) -> Any:
    each = {name: _regressor(request, own, X, use) for name, own in laws.items()}
    return each[None] if None in each else CompetingModesALT(each)


def _regressor(
    request: DemonstrateRequest, laws: Sequence[Any], X: pd.DataFrame, use: list[Any]
) -> ALTRegressor:
    # A stress that the test holds at its value in use needs no law.
    laws = [
        "levels"
        if not known_coefficients(resolve_law(law))
        and all(X[name].eq(one).all() for one in values_in(value))
        else law
        for law, name, value in zip(laws, X.columns, use, strict=True)
    ]
    usual = "exponential" if request.shape is None else "weibull"
    return ALTRegressor(request.distribution or usual, laws, shape=request.shape)
