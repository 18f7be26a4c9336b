"""``skalt demonstrate``."""

import argparse
from typing import Any

import pandas as pd

from skalt.cli import inputs, output, reports
from skalt.cli.assumptions import laws_of
from skalt.cli.file_options import READING_OPTIONS
from skalt.cli.messages import Unmet, rows_numbered
from skalt.data.stress import NO_STRESS
from skalt.data.validation import positive_number
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.report.bounding import warnings_into
from skalt.report.demonstration import Demonstrated
from skalt.report.demonstration_plan import LIFE_RATIOS, PlannedDemonstration
from skalt.report.requirement import Requirement

_FOR_PLANS = ("test_stress", "n_units", "test_time", "allowed_failures")


def run(arguments: argparse.Namespace) -> str:
    reports.check(arguments)
    return _plan(arguments) if arguments.file is None else _analyse(arguments)


def _analyse(arguments: argparse.Namespace) -> str:
    inputs.refuse_unused(arguments, _FOR_PLANS, "beside a file; it is for planning a test")
    notes: list[str] = []
    data, use = inputs.read_test(arguments, notes)
    if n_dead := data.reading.n_dead_on_arrival:
        raise ValueError(
            f"A demonstration cannot count in the {n_dead} dead on arrival, and its verdict would leave "
            "them out. Use 'skalt fit', or leave their rows out with --skip-rows."
        )
    unit = arguments.time_unit or data.reading.time_unit
    at = dict(zip(data.X.columns, use, strict=True))
    requirements = tuple(Requirement.read(text, at, unit) for text in arguments.require or ())
    mission = None if arguments.at_time is None else positive_number(arguments.at_time, "at_time")
    estimator = _estimator(arguments, data.X, use, notes)
    shown = Demonstrated(estimator, *data, use, arguments.level, unit, mission, requirements)
    with warnings_into(notes):
        with rows_numbered(data.reading.file_rows):
            assumed = shown.test.known.at(0.0).fit.assumed
        with rows_numbered((), "--use: "):
            bounds = {name: output.bounds_as_data(one) for name, one in shown.bounds.items()}
    statement = shown.statement(notes)
    *levels, total = shown.levels
    answer: dict[str, Any] = {
        key: value for key, value in total.items() if key != "stress"
    } | bounds
    if shown.fit_factor and "failure_rate" in bounds:
        answer["fit"] = {
            end: shown.fit_factor * rate for end, rate in bounds["failure_rate"].items()
        }
    verdicts = [
        {"requirement": one.text, "met": one.is_met_by(found), "more_units": shown.more_units(one)}
        for one, found in shown.verdicts
    ]
    answer |= {"use": at, "level": arguments.level, "time_unit": shown.labels.time_unit}
    answer |= {"mission_time": shown.mission, "levels": levels, "requirements": verdicts}
    answer["assumed"] = assumed
    answer["sensitivity"] = [
        {"assumed": words} | {name: output.bounds_as_data(one) for name, one in found.items()}
        for words, found in shown.sensitivity.items()
    ]
    text = reports.shown(arguments, statement, answer, "Demonstration test", data.reading)
    return text if all(one["met"] for one in verdicts) else Unmet(text)


def _plan(arguments: argparse.Namespace) -> str:
    inputs.refuse_unused(arguments, [*READING_OPTIONS, "at_time"], "without a file")
    if len(arguments.require or ()) != 1:
        raise ValueError(
            "Give a file of results. Or, to plan a test, give one --require, such as 'R(87600)>=0.99'."
        )
    names = _stress_names(arguments)
    use = inputs.stress_values(arguments.use or ["0"], names, "--use", {}, {})
    test = inputs.stress_values(
        arguments.test_stress or arguments.use or ["0"], names, "--test-stress", {}, {}
    )
    notes: list[str] = []
    estimator = _estimator(arguments, pd.DataFrame([test], columns=names), use, notes)
    at_use, in_test = (dict(zip(names, values, strict=True)) for values in (use, test))
    requirement = Requirement.read(arguments.require[0], at_use, arguments.time_unit)
    options = {name: getattr(arguments, name) for name in ("level", "n_units", "test_time")}
    options["allowed_failures"] = arguments.allowed_failures or 0
    unit = arguments.time_unit or "hours"
    planned = PlannedDemonstration(estimator, requirement, at_use, in_test, unit, options)
    with warnings_into(notes), rows_numbered(()):
        plan, factor = planned.plan, planned.acceleration_factor
    statement = planned.statement(notes)
    keys = ("n_units", "test_time", "allowed_failures", "level", "assumed")
    answer = {key: getattr(plan, key) for key in keys} | {"acceleration_factor": factor}
    answer["prob_pass"] = [{"life_ratio": r, "probability": plan.prob_pass(r)} for r in LIFE_RATIOS]
    answer["sensitivity"] = [
        {"assumed": words, "n_units": one.n_units, "test_time": one.test_time}
        for words, one in planned.sensitivity.items()
    ]
    return reports.shown(arguments, statement, answer, "Plan for a demonstration test", None)


def _stress_names(arguments: argparse.Namespace) -> list[str]:
    """With no file, --use names the stresses or counts them."""
    if not arguments.use:
        inputs.refuse_unused(
            arguments, ["test_stress", "activation_energy", "coef", "law"], "without --use"
        )
        return [NO_STRESS]
    if (arguments.activation_energy is not None or arguments.coef) and not arguments.test_stress:
        raise ValueError("With an assumed law, the plan also needs --test-stress.")
    keys = [item.rpartition("=")[0].strip() for word in arguments.use for item in word.split(",")]
    return [key or f"x{place}" for place, key in enumerate(keys)]


def _estimator(
    arguments: argparse.Namespace, X: pd.DataFrame, use: list[Any], notes: list[str]
) -> ALTRegressor:
    laws = laws_of(arguments, arguments.law, X, notes)
    for place, name in enumerate(X.columns):
        # A stress that the test holds at its value in use needs no law.
        if isinstance(laws[place], str) and (X[name] == use[place]).all():
            laws[place] = "levels"
    distribution = arguments.distribution or (
        "exponential" if arguments.shape is None else "weibull"
    )
    return ALTRegressor(distribution, laws, shape=arguments.shape)
