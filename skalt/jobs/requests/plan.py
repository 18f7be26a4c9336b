"""The request of the job "plan"."""

from dataclasses import dataclass
from functools import partial

from skalt.jobs.options import (
    FRACTION,
    NAMES,
    NUMBER,
    NUMBERS,
    WHOLE_NUMBER,
    option,
)
from skalt.jobs.requests.base import (
    FieldOptions,
    Numbers,
    ReportOptions,
    Request,
    Words,
    distribution_option,
    input_option,
    stress_option,
)

_planning_value = partial(option, section="planning values")
_test = partial(option, section="the test")


@dataclass(frozen=True, kw_only=True)
class PlanningValueOptions:
    """The life that a plan assumes."""

    distribution: str | None = distribution_option("default: weibull", section="planning values")
    activation_energy: float | None = _planning_value("for the Arrhenius law, in °C", NUMBER, "EV")
    law: Words = _planning_value("another law, or one for each stress", NAMES, repeats=True)
    coef: Numbers = _planning_value(
        "its coefficients, such as a power law's exponent", NUMBERS, "B1,B2"
    )
    shape: float | None = _planning_value("the Weibull shape, or the lognormal's sigma", NUMBER)
    fraction: float | None = _planning_value("the fraction expected to fail ...", NUMBER, "P")
    by: float | None = _planning_value("... by this time ...", NUMBER, "TIME")
    at: Words = stress_option("... at this stress", section="planning values")


@dataclass(frozen=True, kw_only=True)
class PlanRequest(ReportOptions, PlanningValueOptions, FieldOptions, Request):
    """Plan a test, or evaluate a plan."""

    job, needs_file = "plan", False

    from_model: str | None = input_option(
        "take them from a pilot that 'fit --save' wrote",
        placeholder="MODEL.json",
        section="planning values",
    )
    n_units: int | None = _test("units to test", WHOLE_NUMBER, "N")
    censor_time: float | None = _test("how long the test may run", NUMBER, "T")
    readouts: Numbers = _test(
        "inspection times, if failures are not seen exactly", NUMBERS, "T1,T2"
    )
    quantile: float = _test(
        "the fraction failing whose time is wanted (default: 0.1)", FRACTION, "Q", default=0.1
    )
    max_stress: Words = stress_option("the harshest stress allowed", section="the test")
    min_stress: Words = stress_option("the mildest (default: the use)", section="the test")
    kind: str | None = _test(
        "default: optimal", choices=("optimal", "compromise", "4:2:1", "equal_failures")
    )
    steps: Numbers = _test("plan a step-stress test through these stresses", NUMBERS, "S1,S2")
    n_failures: int | None = _test(
        "the failure that stops a step-stress test early", WHOLE_NUMBER, "R"
    )
    stresses: Numbers = _test("evaluate your own plan at these stresses ...", NUMBERS, "S1,S2")
    allocation: Numbers = _test("... with these units", NUMBERS, "N1,N2")
    max_risk: float | None = _test("a cap on the chance of no estimate", NUMBER, "P")
    min_failures: float | None = _test(
        "a floor on the expected failures at each level", NUMBER, "N"
    )
    precision: float | None = _test(
        "find the units that put 95% bounds within this factor", NUMBER, "FACTOR"
    )
    simulate: int | None = _test("check the plan on this many simulated tests", WHOLE_NUMBER, "N")
    seed: int = _test("for --simulate (default: 0)", WHOLE_NUMBER, default=0)
