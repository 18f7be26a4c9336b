"""The job "fit"."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, Message, Option
from skalt.answers.findings import Findings, Questions
from skalt.answers.labels import Labels
from skalt.bounds.looks import Look
from skalt.bounds.methods import CALIBRATED
from skalt.data.profiles import StressProfile
from skalt.data.schemes import Hybrid, Scheme, TypeI, TypeII
from skalt.data.units import time_unit_in
from skalt.estimators.base import LifeEstimator, fit_of, with_fit
from skalt.estimators.wrapped import unwrap
from skalt.jobs.as_data import findings_as_data
from skalt.jobs.assumptions import laws_of, priors_of
from skalt.jobs.factors import ignored_lots
from skalt.jobs.inputs import LabTest
from skalt.jobs.options import FREE, declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.files import LifeFileOptions, MeasurementFileOptions
from skalt.jobs.requests.life import FitRequest
from skalt.jobs.wording import rows_numbered
from skalt.kinds.table import KINDS, ModelKind, build_estimator
from skalt.lab_files.account import Reading
from skalt.report.fit_statement import statement_of
from skalt.report.statement import Statement

SAY_WHEN_IT_FAILS = Message(
    "Say when a unit has failed: ",
    Option("threshold"),
    " with a value, or else ",
    Option("retention"),
    " with a fraction of the initial value.",
)
_STOPPING_RULE = ("censor_time", "n_failures")


def run(request: FitRequest) -> Outcome:
    kind, notes = KINDS[request.model], list[Doubt]()
    check_options(request, kind)
    questions_of(request)  # a slip is found before any work is done
    test = LabTest.read(request, notes, kind.reads_measurements)
    (X, y), reading = test.data, test.data.reading
    notes += [] if kind.reads_measurements else ignored_lots(test)
    laws = laws_of(request, test.law_words, X, notes) if "law" in kind.options else []
    use = test.use(laws, notes)
    settings = settings_of(request, test, laws, use)
    if kind.needs_step_table:
        X = as_step_table(request, X, y, settings)
    with rows_numbered(reading.file_rows), doubts_into(notes):
        model = build_estimator(kind.name, settings).fit(X, y)
    findings = Findings(
        *asked_of(model, X, y, use, request, settings, notes),
        is_thorough=bool(request.report),
        caught=notes,
    )

    def statement_for(n_rows: int) -> Statement:
        return statement_of(findings.thorough if n_rows > 1 else findings, reading, n_rows)

    return outcome_of(request, findings, statement_for, findings_as_data(findings), reading)


def questions_of(request: FitRequest) -> Questions:
    look = Look.of(request.look, request.level)
    return Questions.of(request.quantile, request.at_time, request.require, request.size, look)


def asked_of(
    model: LifeEstimator,
    X: Any,
    y: Any,
    use: list[Any],
    request: FitRequest,
    settings: dict[str, Any],
    notes: list[Doubt],
) -> tuple[Any, Any, Any, Any, Labels, dict[str, Any], Questions]:
    """The first arguments of the findings, once the use has been checked."""
    with rows_numbered((), Option("use"), ": "), doubts_into(notes):
        model.predict_mean_life([use])
    with doubts_into(notes):
        labels = Labels.of(unwrap(model), X, request.time_unit)
    has_own_rule = "censor_time" in fit_of(model).arguments
    scheme = None if has_own_rule else _scheme(*map(settings.get, _STOPPING_RULE))
    questions = questions_of(request)
    options = {"method": request.method, "level": questions.look.level, "side": request.side}
    options |= {"scheme": scheme, "random_state": request.seed}
    return model, X, y, [use], labels, options, questions


def outcome_of(
    request: FitRequest,
    findings: Findings,
    statement_for: Callable[[int], Statement],
    data: dict[str, Any],
    reading: Reading | None,
) -> Outcome:
    is_of_readings = findings.inner.fit.tags.is_of_readings
    title = "Degradation test report" if is_of_readings else "Life test report"
    model = _with_time_unit(findings.model, findings.labels.time_unit)
    return Outcome(request, statement_for, data, title, model, reading)


def check_options(request: FitRequest, kind: ModelKind) -> None:
    others = {name for one in KINDS.values() for name in one.options}
    others -= {*kind.options, *_STOPPING_RULE}
    if request.distribution == kind.distribution:
        others -= {"distribution"}
    if kind.reads_measurements:
        others |= {*_STOPPING_RULE, *declarations(LifeFileOptions)}
    else:
        others |= {*declarations(MeasurementFileOptions)}
    if "threshold" in kind.options and (request.threshold is None) == (request.retention is None):
        raise InputError(SAY_WHEN_IT_FAILS)
    request.refuse(sorted(others), "to ", Option("model", kind.name))
    if "censor_time" not in kind.options and request.method != CALIBRATED.name:
        request.refuse(_STOPPING_RULE, "without ", Option("method", CALIBRATED.name))
    if request.prior:
        request.refuse(["change_times"], "beside ", Option("prior"), "; give ", Option("profiles"))


def settings_of(
    request: FitRequest, test: LabTest, laws: list[Any], use: list[Any]
) -> dict[str, Any]:
    """The options that were given, as an estimator takes them. A kind picks its own from these."""
    settings = request.given() | {"use": use[0], "seed": request.seed}
    for name in ("activation_energy", "coef", "prior"):  # these become the law and the priors
        settings.pop(name, None)
    for name in {"change_times", "censor_time"} & settings.keys():
        settings[name] = test.in_output_unit(settings[name])
    if laws:
        settings["law"] = laws[0] if len(laws) == 1 else laws
    if request.prior:
        settings["priors"] = priors_of(request.prior, list(test.data.X.columns))
    if request.exponent == FREE:
        settings["exponent"] = None
    if list(request.random or ()) == ["none"]:
        settings["random"] = ()
    if request.order is not None and settings.setdefault("path", "kinetic") != "kinetic":
        raise InputError(Option("order"), " is for ", Option("path", "kinetic"), ".")
    return settings


def as_step_table(
    request: FitRequest, X: pd.DataFrame, y: Any, settings: dict[str, Any]
) -> pd.DataFrame:
    """A step profile that all units share also says where each of them ended, and when it changed."""
    profile = X.iloc[:, 0].to_numpy()[0]
    is_steps = isinstance(profile, StressProfile) and profile.kind == "steps"
    if not is_steps or len(X.drop_duplicates()) > 1:
        return X
    request.refuse(["change_times"], "beside a table of profiles")
    settings["change_times"] = list(profile.starts[1:])
    table = X.copy()
    table[X.columns[0]] = profile(y["time"])
    return table


def _scheme(time: float | None, n_failures: int | None) -> Scheme | None:
    if n_failures is None:
        return None if time is None else TypeI(time)
    return TypeII(n_failures) if time is None else Hybrid(time, n_failures)


def _with_time_unit(model: LifeEstimator, word: str | None) -> LifeEstimator:
    """The model with the unit that the job names, where the file states none."""
    fit = fit_of(model)
    if word is None or fit.units is None or fit.units.time:
        return model
    return with_fit(model, replace(fit, units=replace(fit.units, time=time_unit_in(word) or word)))
