"""The request of the job "plan"."""

from dataclasses import dataclass
from functools import partial

from skalt.jobs.options import (
    FRACTION,
    NAMES,
    NUMBER,
    NUMBERS,
    SWITCH,
    TEXT,
    WHOLE_NUMBER,
    WORDS,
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
from skalt.jobs.requests.files import FileOptions, LifeFileOptions

_planning_value = partial(option, section="planning values")
_test = partial(option, section="the test")
_goal = partial(option, section="what it must show")
_lab = partial(option, section="the lab's limits")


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
class GoalOptions:
    """The requirement that the test is to show."""

    require: Words = _goal(
        "give the chance of showing this, such as 'B10>=20000'", TEXT, "TEXT", repeats=True
    )
    chance: float | None = _goal("find the fewest units that have this chance", FRACTION, "P")
    level: float | None = _goal("the confidence of the verdict (default: 0.95)", NUMBER)
    looks: int | None = _goal(
        "how often the test is judged while it runs (default: 1)", WHOLE_NUMBER, "N"
    )
    plausible: bool | None = _goal(
        "average over the doubt in a pilot's or a running test's fit", SWITCH
    )


@dataclass(frozen=True, kw_only=True)
class LabOptions:
    """What the lab can run and afford."""

    settings: Words = _lab(
        "the only stresses that a cell can hold; repeat for each stress",
        WORDS,
        "S1,S2",
        repeats=True,
        is_by_name=True,
    )
    max_cells: int | None = _lab("the most cells", WHOLE_NUMBER, "N")
    unit_cost: float | None = _lab("the cost of a unit", NUMBER, "COST")
    hour_cost: float | None = _lab("the cost of one cell for an hour", NUMBER, "COST")
    budget: float | None = _lab("the most that the test may cost", NUMBER, "COST")


@dataclass(frozen=True, kw_only=True)
class PlanRequest(
    LifeFileOptions,
    FileOptions,
    ReportOptions,
    LabOptions,
    GoalOptions,
    PlanningValueOptions,
    FieldOptions,
    Request,
):
    """Plan a test, or evaluate a plan."""

    job, needs_file = "plan", False

    file: str | None = input_option(
        "the results so far of a running test, to plan what to add to it"
    )
    from_model: str | None = input_option(
        "take them from a pilot that 'fit --save' wrote",
        placeholder="MODEL.json",
        section="planning values",
    )
    n_units: int | None = _test("units to test", WHOLE_NUMBER, "N")
    censor_time: Numbers = _test(
        "how long the test may run; or one for each of --settings or --stresses", NUMBERS, "T"
    )
    readouts: Numbers = _test(
        "inspection times, if failures are not seen exactly", NUMBERS, "T1,T2"
    )
    quantile: float | None = _test(
        "the fraction failing whose time is wanted (default: the requirement's, or 0.1)",
        FRACTION,
        "Q",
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
    stresses: Numbers = _test(
        "evaluate your own plan at these stresses; with several, repeat for each cell ...",
        NUMBERS,
        "S1,S2",
        repeats=True,
    )
    allocation: Numbers = _test("... with these units", NUMBERS, "N1,N2")
    max_risk: float | None = _test("a cap on the chance of no estimate", NUMBER, "P")
    min_failures: float | None = _test(
        "a floor on the expected failures at each level", NUMBER, "N"
    )
    precision: float | None = _test(
        "find the units that put 95% bounds within this factor", NUMBER, "FACTOR"
    )
    simulate: int | None = _test("check the plan on this many simulated tests", WHOLE_NUMBER, "N")
    seed: int = _test("for the simulated tests (default: 0)", WHOLE_NUMBER, default=0)
