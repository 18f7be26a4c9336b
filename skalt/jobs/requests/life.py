"""The requests of the jobs that analyse a life test, or its saved model."""

from dataclasses import dataclass
from functools import partial

from skalt.bounds.methods import AUTO, METHOD_NAMES
from skalt.jobs.options import (
    EXPONENT,
    FRACTION,
    FRACTIONS,
    FREE,
    LOOK,
    NAME,
    NAMES,
    NUMBER,
    NUMBERS,
    PATH,
    SWITCH,
    TEXT,
    WHOLE_NUMBER,
    WORD,
    File,
    Value,
    option,
)
from skalt.jobs.requests.base import (
    LAB_FILE,
    FieldOptions,
    KnownLawOptions,
    Numbers,
    ReportOptions,
    Request,
    Words,
    distribution_option,
    input_option,
    stress_option,
)
from skalt.jobs.requests.files import FileOptions, LifeFileOptions, MeasurementFileOptions
from skalt.kinds.table import KINDS, model_names

PATHS = ("linear", "exponential", "asymptotic", "logistic", "kinetic")
LAWS = (
    "linear",
    "quadratic",
    "power",
    "arrhenius",
    "eyring",
    "reciprocal",
    "logit",
    "levels",
    "random",
)
_LAWS = f"{', '.join(LAWS[:-1])} or {LAWS[-1]}"
_NAMED = "or for all of them peck, black, coffin-manson or norris-landzberg"
_REQUIREMENTS = (
    "'B10>=20000', 'R(87600)>=0.99', 'F(87600)<=100ppm', 'MTTF>=1e6' or 'FIT(87600)<=50'"
)
_STEP_TABLE = "when the stress changed, if the file gives each unit's stress at its end"
_LIMITED = "only some units can fail at all"


def _model_name(text: str) -> str:
    """A kind's name, from that name or its class's, in any case."""
    names = {kind.class_name.lower(): name for name, kind in reversed(KINDS.items())}
    return names.get(text.lower(), text.lower())


_MODEL = Value("text", _model_name)
_METHOD = Value("text", lambda text: text.lower().replace("-", "_"))
_question = partial(option, repeats=True, section="questions, each of which may be repeated")
_path = partial(option, section="degradation (--model degradation)")
_look = partial(option, "of a running test: the second of four planned looks is 2/4", LOOK, "K/N")
_planned = partial(option, section="planning a test")


@dataclass(frozen=True, kw_only=True)
class LifeQuestions:
    """What is asked of a model, beyond the usual lives."""

    level: float = option("confidence (default: 0.95)", NUMBER, default=0.95)
    side: str = option("default: both", choices=("both", "lower", "upper"), default="both")
    quantile: Numbers = _question(
        "the time by which this fraction fails, such as 0.01", FRACTIONS, "Q"
    )
    at_time: Numbers = _question("the reliability and the FIT rate at this time", NUMBERS, "T")


@dataclass(frozen=True, kw_only=True)
class LabFileRequest(
    LifeFileOptions, FileOptions, ReportOptions, KnownLawOptions, FieldOptions, Request
):
    """What the jobs that read a lab file share."""

    file: str = input_option(LAB_FILE)
    law: Words = option(
        f"{_LAWS} (default: linear); for several stresses, as for --use, {_NAMED}",
        repeats=True,
        is_by_name=True,
    )


@dataclass(frozen=True, kw_only=True)
class FitRequest(MeasurementFileOptions, LifeQuestions, LabFileRequest):
    """Fit a test and print life at use stress."""

    job = "fit"

    distribution: str | None = distribution_option("default: weibull")
    model: str = option(
        "the kind of model, or its class's name (default: regressor)",
        _MODEL,
        "MODEL",
        choices=model_names,
        default="regressor",
    )
    shape: float | None = option("fix the shape (regressor, modes)", NUMBER)
    limited_failure: bool | None = option(_LIMITED, SWITCH)
    limit_distribution: str | None = option(
        "of the fatigue limit (fatigue; default: lognormal)", NAME, choices=("lognormal", "weibull")
    )
    prior: Words = option(
        "a parameter's 95% range before the test; makes the fit Bayesian",
        TEXT,
        "NAME=LOW..HIGH",
        repeats=True,
        is_by_name=True,
    )
    components: int | None = option("sub-populations (mixture; default: 2)", WHOLE_NUMBER, "N")
    restarts: int | None = option(
        "random starts of the search (mixture; default: 12)", WHOLE_NUMBER, "N"
    )
    estimator: str | None = option(
        "for step (default: mmse)", choices=("mmse", "unbiased", "blue", "mle")
    )
    change_times: Numbers = option(_STEP_TABLE, NUMBERS, "T1,T2")
    censor_time: float | None = option(
        "the stopping rule's time limit (calibrated bounds, three-step)", NUMBER, "T"
    )
    n_failures: int | None = option(
        "the failure that stops the test (calibrated bounds, three-step)", WHOLE_NUMBER, "R"
    )
    n_units: int | None = option("units in the next test (three-step)", WHOLE_NUMBER, "N")
    method: str = option(
        "of the bounds (default: auto)", _METHOD, choices=METHOD_NAMES, default=AUTO
    )
    seed: int = option(
        "for calibrated bounds, priors and a mixture (default: 0)", WHOLE_NUMBER, default=0
    )
    save: str | None = option("save the fitted model", PATH, "OUT.json", file=File.WRITES)
    require: Words = _question(
        f"{_REQUIREMENTS}; the exit status is 1 unless it is met", TEXT, "TEXT"
    )

    look: str | None = _look()
    threshold: float | None = _path("the value at which a unit has failed ...", NUMBER, "VALUE")
    retention: float | None = _path(
        "... or that as a fraction of the initial value, such as 0.7", FRACTION, "P"
    )
    path: str | None = _path("default: linear", NAME, choices=PATHS)
    exponent: float | str | None = _path(
        f"the power of time in the path, or {FREE!r} (default: 1)", EXPONENT, "G"
    )
    initial: float | None = _path("fix the value when new, such as 0 for a drift", NUMBER, "VALUE")
    errors: str | None = _path("default: additive", NAME, choices=("additive", "relative"))
    random: Words = _path(
        "what differs between units: rate (default), initial, asymptote; or none, in a process",
        NAMES,
        "A,B",
        repeats=True,
    )
    process: str | None = _path("the path itself wanders", NAME, choices=("wiener", "gamma"))
    order: float | None = _path("the kinetic path's order (default: estimated)", NUMBER, "N")


@dataclass(frozen=True, kw_only=True)
class AssessRequest(FitRequest):
    """From a lab's file to a verdict, across all the models that fit it."""

    job = "assess"

    law: Words = option(
        f"{_LAWS} (default: each that is usual); for one of several stresses, NAME=power, {_NAMED}",
        repeats=True,
        is_by_name=True,
    )
    distribution: str | None = distribution_option("default: weibull and lognormal")
    model: str | None = option(  # type: ignore[assignment]
        "the kind of model (default: as the file shows)", _MODEL, "MODEL", choices=model_names
    )
    path: str | None = _path("default: each that suits the readings", NAME, choices=PATHS)
    leave_out: Words = option(
        "a level to leave out, such as 175, NAME=175 or an oven's name; may be repeated",
        WORD,
        "LEVEL",
        repeats=True,
    )
    constant_stress: bool | None = option(
        "each unit had one stress, though the file looks like steps", SWITCH
    )


@dataclass(frozen=True, kw_only=True)
class ForecastRequest(AssessRequest):
    """The failures to come, among the survivors or in a fleet."""

    job, lacks = "forecast", ("require", "quantile", "at_time", "side", "method", "look")

    horizon: Numbers = option("how far ahead; or the end of each period", NUMBERS, "T")
    periods: int | None = option("to part one horizon into (default: 4)", WHOLE_NUMBER, "N")
    fleet: str | None = input_option(
        "a table of ages and counts, and any stresses; a negative age is still to be shipped "
        "(default: the test's survivors)"
    )
    level: float = option("of the prediction interval (default: 0.9)", NUMBER, default=0.9)
    seed: int = option("for the simulated tests (default: 0)", WHOLE_NUMBER, default=0)


@dataclass(frozen=True, kw_only=True)
class CompareRequest(LabFileRequest):
    """Rank distributions and laws, with each one's life at use stress."""

    job = "compare"

    law: Words = option(
        f"{_LAWS}; repeat for each candidate; for several stresses, arrhenius,power", repeats=True
    )
    distribution: Words = distribution_option(
        "repeat for each candidate (default: all with one shape)", repeats=True
    )
    level: float = option("confidence of the lower bound (default: 0.95)", NUMBER, default=0.95)
    change_times: Numbers = option(_STEP_TABLE, NUMBERS, "T1,T2")
    limited_failure: bool | None = option(_LIMITED, SWITCH)


@dataclass(frozen=True, kw_only=True)
class PredictRequest(LifeQuestions, FieldOptions, Request):
    """Life from a model that 'fit --save' wrote."""

    job = "predict"

    file: str = input_option("a saved model", placeholder="MODEL.json")


@dataclass(frozen=True, kw_only=True)
class DemonstrateRequest(LabFileRequest):
    """FIT and MTTF from few failures or none, or the test to show them."""

    job, needs_file = "demonstrate", False

    file: str = input_option("the test's results; without a file, the test is planned")
    law: Words = option(
        "the laws that --coef is for, as in 'skalt fit'", repeats=True, is_by_name=True
    )
    level: float = option("confidence (default: 0.9)", NUMBER, default=0.9)
    require: Words = option(f"a requirement: {_REQUIREMENTS}", TEXT, "TEXT", repeats=True)
    look: str | None = _look()
    at_time: float | None = option(
        "for the reliability and the rate (default: a mission's hours, or ten years)", NUMBER, "T"
    )
    shape: float | None = option(
        "assume a Weibull with this shape, in place of a constant failure rate", NUMBER
    )
    distribution: str | None = distribution_option("assume this distribution for --shape")
    mechanism: Words = option(
        "one of several mechanisms, with its coefficient for each stress, such as oxide=0.7; repeat "
        "for each",
        WORD,
        "NAME=B1,B2",
        repeats=True,
        is_by_name=True,
        section="what is known beforehand",
    )

    test_stress: Words = stress_option("given like --use", section="planning a test")
    n_units: int | None = _planned("units to test, to find the time ...", WHOLE_NUMBER, "N")
    test_time: float | None = _planned("... or the time, to find the units", NUMBER, "T")
    allowed_failures: int | None = _planned(
        "the most with which the test is passed (default: 0)", WHOLE_NUMBER, "N"
    )
