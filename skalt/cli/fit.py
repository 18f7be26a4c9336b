"""``skalt fit``."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from skalt.bounds.methods import CALIBRATED
from skalt.cli import inputs, output, reports
from skalt.cli.assumptions import laws_of, priors_of
from skalt.cli.file_options import MEASURING_OPTIONS, READING_OPTIONS, SHARED_OPTIONS
from skalt.cli.findings_data import findings_as_data
from skalt.cli.messages import Unmet, rows_numbered
from skalt.cli.parser import FREE
from skalt.cli.plan import plan_as_data
from skalt.data.profiles import StressProfile
from skalt.data.schemes import Hybrid, Scheme, TypeI, TypeII
from skalt.data.units import time_unit_in
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.base import LifeEstimator, fit_of, with_fit
from skalt.estimators.bayesian import BayesianALT
from skalt.estimators.competing_modes import CompetingModesALT
from skalt.estimators.degradation import DegradationALT
from skalt.estimators.exp_ssalt import ExpSSALTMMSE
from skalt.estimators.ge_partial import GEPartialALT
from skalt.estimators.mix_weibull import MixWeibullECM
from skalt.estimators.wrapped import unwrap
from skalt.model.mixture.search import DEFAULT_N_INIT
from skalt.planning.steps.three_step import ThreeStepHybridPlanner
from skalt.report.bounding import warnings_into
from skalt.report.findings import Findings, Questions
from skalt.report.fit_statement import statement_of
from skalt.report.statement import Statement
from skalt.report.wording import Labels
from skalt.saving.files import save

_LAWS = {"law", "activation_energy", "coef"}
_PATH_OPTIONS = ("path", "threshold", "retention", "exponent", "initial", "errors", "random")
# The options that each model takes, and the distribution that it is bound to.
_MODELS: dict[str, tuple[set[str], str | None]] = {
    "regressor": ({*_LAWS, "shape", "limited_failure", "prior", "change_times"}, None),
    "modes": ({*_LAWS, "shape", "limited_failure"}, None),
    "mixture": ({*_LAWS, "components", "restarts", "change_times"}, "weibull"),
    "partial": (set(), "generalized_exponential"),
    "step": ({*_LAWS, "estimator", "change_times"}, "exponential"),
    "three-step": ({"change_times", "n_units"}, "exponential"),
    "degradation": ({*_LAWS, *_PATH_OPTIONS, *MEASURING_OPTIONS}, None),
}


def run(arguments: argparse.Namespace) -> str:
    _check_options(arguments)
    questions = Questions.of(arguments.quantile, arguments.at_time, arguments.require)
    notes: list[str] = []
    data, use = inputs.read_test(arguments, notes)
    X, y = data
    if arguments.model in ("step", "three-step"):
        X = _as_step_table(arguments, X, y)
    estimator = _estimator(arguments, X, use, notes)
    has_modes = "mode" in (y.dtype.names or ()) and len(set(y["mode"][y["event"]])) > 1
    if has_modes and arguments.model != "modes":
        notes.append("The failure modes are pooled. --model modes fits each by itself.")
    with rows_numbered(data.reading.file_rows), warnings_into(notes):
        model = estimator.fit(X, y)
    with rows_numbered((), "--use: "), warnings_into(notes):
        model.predict_mean_life([use])
    options = {name: getattr(arguments, name) for name in ("method", "level", "side")}
    options |= {"scheme": _scheme(arguments), "random_state": arguments.seed}
    with warnings_into(notes):
        labels = Labels.of(unwrap(model), X, arguments.time_unit)
    findings = Findings(
        model,
        X,
        y,
        [use],
        labels,
        options,
        questions,
        is_thorough=bool(arguments.report),
        caught=notes,
    )

    def statement_for(n_rows: int) -> Statement:
        return reports.for_command(
            statement_of(findings, data.reading.file_rows, n_rows), arguments
        )

    statement = statement_for(0)
    title = f"{'Degradation' if data.reading.value else 'Life'} test report"
    written = reports.write(arguments, statement_for, title, data.reading)
    if arguments.save:
        save(_with_time_unit(model, labels.time_unit), arguments.save)
        written.append(f"Saved the model to {Path(arguments.save).name}.")
    text = output.paragraphs(output.statement_as_text(statement, data.reading), "\n".join(written))
    if arguments.json:
        answer = findings_as_data(findings) | {
            "warnings": statement.notes,
            "reading": str(data.reading),
        }
        plan = getattr(model, "plan_", None)
        text = output.as_json(answer if plan is None else answer | {"plan": plan_as_data(plan)})
    return text if all(one.is_met for one in statement.verdicts) else Unmet(text)


def _with_time_unit(model: LifeEstimator, word: str | None) -> LifeEstimator:
    """The model with the unit that --time-unit names, where the file states none."""
    fit = fit_of(model)
    if word is None or fit.units is None or fit.units.time:
        return model
    return with_fit(model, replace(fit, units=replace(fit.units, time=time_unit_in(word) or word)))


def _check_options(arguments: argparse.Namespace) -> None:
    taken, distribution = _MODELS[arguments.model]
    others = set().union(*(options for options, _ in _MODELS.values())) - taken
    if distribution is not None and arguments.distribution != distribution:
        others.add("distribution")
    if arguments.model == "degradation":
        others |= {"distribution", "censor_time", "n_failures", *READING_OPTIONS} - {
            *SHARED_OPTIONS
        }
        if (arguments.threshold is None) == (arguments.retention is None):
            raise ValueError(
                "Say when a unit has failed: --threshold with a value, or else --retention with a "
                "fraction of the initial value."
            )
    inputs.refuse_unused(arguments, sorted(others), f"to --model {arguments.model}")
    if arguments.model != "three-step" and arguments.method != CALIBRATED.name:
        context = f"without --method {CALIBRATED.name}"
        inputs.refuse_unused(arguments, ["censor_time", "n_failures"], context)
    if arguments.prior:
        inputs.refuse_unused(arguments, ["change_times"], "beside --prior; give --profiles")
    reports.check(arguments)
    inputs.check_output(arguments.save, "--save", [arguments.file, arguments.profiles])


def _estimator(
    arguments: argparse.Namespace, X: pd.DataFrame, use: list[Any], notes: list[str]
) -> LifeEstimator:
    law: Any = None
    if "law" in _MODELS[arguments.model][0]:
        laws = laws_of(arguments, arguments.law, X, notes)
        law = laws[0] if len(laws) == 1 else laws
    match arguments.model:
        case "mixture":
            n_components = 2 if arguments.components is None else arguments.components
            n_init = DEFAULT_N_INIT if arguments.restarts is None else arguments.restarts
            search = {"n_init": n_init, "random_state": arguments.seed}
            return MixWeibullECM(n_components, law, change_times=arguments.change_times, **search)
        case "degradation":
            given = {
                name: value
                for name in _PATH_OPTIONS
                if (value := vars(arguments)[name]) is not None
            }
            if arguments.exponent == FREE:
                given["exponent"] = None
            if arguments.random:
                given["random"] = tuple(
                    ",".join(arguments.random).lower().replace(" ", "").split(",")
                )
            return DegradationALT(law=law, **given)
        case "partial":
            return GEPartialALT(use_stress=use[0])
        case "step":
            return ExpSSALTMMSE(
                arguments.estimator or "mmse", law, change_times=arguments.change_times
            )
        case "three-step":
            rule = ("change_times", "censor_time", "n_failures", "n_units")
            return ThreeStepHybridPlanner(
                use_stress=use[0], **{name: getattr(arguments, name) for name in rule}
            )
    regressor = ALTRegressor(
        arguments.distribution or "weibull",
        law,
        shape=arguments.shape,
        limited_failure=bool(arguments.limited_failure),
        change_times=arguments.change_times,
    )
    if arguments.prior:
        priors = priors_of(arguments.prior, list(X.columns))
        return BayesianALT(regressor, priors, random_state=arguments.seed)
    return CompetingModesALT(regressor) if arguments.model == "modes" else regressor


def _as_step_table(arguments: argparse.Namespace, X: pd.DataFrame, y: Any) -> pd.DataFrame:
    """A step profile that all units share also says where each of them ended."""
    profile = X.iloc[:, 0].to_numpy()[0]
    is_steps = isinstance(profile, StressProfile) and profile.kind == "steps"
    if not is_steps or len(X.drop_duplicates()) > 1:
        return X
    inputs.refuse_unused(arguments, ["change_times"], "beside a table of profiles")
    arguments.change_times = list(profile.starts[1:])
    table = X.copy()
    table[X.columns[0]] = profile(y["time"])
    return table


def _scheme(arguments: argparse.Namespace) -> Scheme | None:
    time, n_failures = arguments.censor_time, arguments.n_failures
    if arguments.model == "three-step" or (time is None and n_failures is None):
        return None
    if n_failures is None:
        return TypeI(time)
    return TypeII(n_failures) if time is None else Hybrid(time, n_failures)
