"""What each job can be asked. A field here is a flag, a key of a job file and a field of a form."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, ClassVar, Self

from skalt._exceptions import InputError, Option
from skalt.bounds.methods import AUTO, METHOD_NAMES
from skalt.jobs.file_options import SECTION, FileOptions, LifeFileOptions, MeasurementFileOptions
from skalt.jobs.options import (
    DATE,
    EXPONENT,
    FRACTION,
    FRACTIONS,
    FREE,
    NAME,
    NAMES,
    NUMBER,
    NUMBERS,
    PATH,
    SWITCH,
    TEXT,
    WHOLE_NUMBER,
    WORD,
    YES_OR_NO,
    File,
    Value,
    declarations,
    option,
)
from skalt.kinds.table import KINDS, model_names

DISTRIBUTIONS = (
    "weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "gamma",
    "generalized_exponential",
)
PATHS = ("linear", "exponential", "asymptotic", "logistic", "kinetic")
_LAWS = "linear, quadratic, power, arrhenius, eyring, reciprocal, logit or levels"
_REQUIREMENTS = "'B10>=20000', 'R(87600)>=0.99', 'MTTF>=1e6' or 'FIT(87600)<=50'"
_LAB_FILE = "a CSV, TSV, xlsx, xls or ods file"
_STEP_TABLE = "when the stress changed, if the file gives each unit's stress at its end"
_LIMITED = "only some units can fail at all"


def _model_name(text: str) -> str:
    """A kind's name, from that name or its class's, in any case."""
    names = {kind.class_name.lower(): name for name, kind in KINDS.items()}
    return names.get(text.lower(), text.lower())


_MODEL = Value("text", _model_name)
_METHOD = Value("text", lambda text: text.lower().replace("-", "_"))
Words = tuple[str, ...] | None
Numbers = tuple[float, ...] | None

_input = partial(option, value=PATH, placeholder="FILE", file=File.READS)
_stress = partial(option, value=WORD, placeholder="STRESS", repeats=True, is_by_name=True)
_distribution = partial(option, value=NAME, placeholder="NAME", choices=DISTRIBUTIONS)
_question = partial(option, repeats=True, section="questions, each of which may be repeated")
_head = partial(option, section="reports")
_known = partial(option, section="what is known beforehand")
_path = partial(option, section="degradation (--model degradation)")
_planned = partial(option, section="planning a test")
_planning_value = partial(option, section="planning values")
_test = partial(option, section="the test")
_column = partial(option, value=TEXT, placeholder="COLUMN", section=SECTION)
_unit_of_the_file = partial(
    option, "the unit of the file's times, if it states none (default: hours)", TEXT, "WORD"
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What every job takes. Values may be given in any form that a face has, and are kept in one."""

    job: ClassVar[str]
    #: Whether the option ``file`` must be given.
    needs_file: ClassVar[bool] = True

    use: Words = _stress(
        "normal stress, in the file's unit or as 55C; for several, 85,35 in column order or NAME=85"
    )
    time_unit: str | None = option(
        "the output's unit of time; converted to, if the data state theirs", TEXT, "WORD"
    )

    def __post_init__(self) -> None:
        for one in fields(self):
            value = one.metadata["option"].read(one.name, getattr(self, one.name))
            object.__setattr__(self, one.name, one.default if value is None else value)
        if self.needs_file and getattr(self, "file", None) is None:
            raise InputError(f"The job {self.job!r} needs ", Option("file"), ".")

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults. The file, the use and the law lead."""
        values = {
            one.name: getattr(self, one.name)
            for one in fields(self)
            if getattr(self, one.name) != one.default
        }
        return {name: values[name] for name in ("file", "use", "law") if name in values} | values

    def values_of(self, group: type) -> dict[str, Any]:
        """The options of one of the groups that the request is made of."""
        return {name: getattr(self, name) for name in declarations(group)}

    def files(self, role: File) -> Iterator[tuple[str, str]]:
        """Each file that the job reads, or writes, with its option's name."""
        for name, declared in declarations(self).items():
            if declared.file is role and (value := getattr(self, name)):
                yield from ((name, path) for path in (value if declared.repeats else [value]))

    def with_paths(self, change: Any) -> Self:
        """The same request, with a function applied to the path of each file."""
        changed: dict[str, Any] = {}
        for name, declared in declarations(self).items():
            if declared.file and (value := getattr(self, name)):
                changed[name] = list(map(change, value)) if declared.repeats else change(value)
        return replace(self, **changed)

    def refuse(self, names: Iterable[str], *context: object) -> None:
        """An option that is ignored would pass for one that was obeyed."""
        for name in names:
            if getattr(self, name, None) is not None:
                raise InputError(Option(name), " does not apply ", *context, ".")


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """The reports to write, and what stands in their head."""

    report: Words = _head(
        "write a page, or a .pdf or an .xlsx file; may be repeated",
        PATH,
        "OUT.html",
        repeats=True,
        file=File.WRITES,
    )
    title: str | None = _head("the report's title", WORD, "TEXT")
    author: str | None = _head("its author", TEXT, "NAME")
    part_number: str | None = _head("the part that was tested", WORD, "TEXT")
    report_number: str | None = _head("the number under which it is filed", WORD, "TEXT")
    revision: str | None = _head("its revision", WORD, "TEXT")
    date: str | None = _head("its date (default: today)", DATE, "TEXT")
    notes: str | None = _head("your own remarks, for its first page", TEXT, "TEXT")


@dataclass(frozen=True, kw_only=True)
class KnownLawOptions:
    """Coefficients that are assumed, and not estimated."""

    activation_energy: float | None = _known(
        "assume the Arrhenius law with this energy", NUMBER, "EV"
    )
    coef: Words = _known(
        "assume a stress's coefficient, such as RH=-3 for a power law",
        WORD,
        "NAME=B",
        repeats=True,
        is_by_name=True,
    )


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
class LabFileRequest(LifeFileOptions, FileOptions, ReportOptions, KnownLawOptions, Request):
    """What the jobs that read a lab file share."""

    file: str = _input(_LAB_FILE)
    law: Words = option(
        f"{_LAWS} (default: linear); for several stresses, as for --use",
        repeats=True,
        is_by_name=True,
    )


@dataclass(frozen=True, kw_only=True)
class FitRequest(MeasurementFileOptions, LifeQuestions, LabFileRequest):
    """Fit a test and print life at use stress."""

    job = "fit"

    distribution: str | None = _distribution("default: weibull")
    model: str = option(
        "the kind of model, or its class's name (default: regressor)",
        _MODEL,
        "MODEL",
        choices=model_names,
        default="regressor",
    )
    shape: float | None = option("fix the shape (regressor, modes)", NUMBER)
    limited_failure: bool | None = option(_LIMITED, SWITCH)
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
        f"{_LAWS} (default: each that is usual); for one of several stresses, NAME=power",
        repeats=True,
        is_by_name=True,
    )
    distribution: str | None = _distribution("default: weibull and lognormal")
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
class CompareRequest(LabFileRequest):
    """Rank distributions and laws, with each one's life at use stress."""

    job = "compare"

    law: Words = option(
        f"{_LAWS}; repeat for each candidate; for several stresses, arrhenius,power", repeats=True
    )
    distribution: Words = _distribution("repeat for each candidate (default: all)", repeats=True)
    level: float = option("confidence of the lower bound (default: 0.95)", NUMBER, default=0.95)
    change_times: Numbers = option(_STEP_TABLE, NUMBERS, "T1,T2")
    limited_failure: bool | None = option(_LIMITED, SWITCH)


@dataclass(frozen=True, kw_only=True)
class PredictRequest(LifeQuestions, Request):
    """Life from a model that 'fit --save' wrote."""

    job = "predict"

    file: str = _input("a saved model", placeholder="MODEL.json")


@dataclass(frozen=True, kw_only=True)
class DemonstrateRequest(LabFileRequest):
    """FIT and MTTF from few failures or none, or the test to show them."""

    job, needs_file = "demonstrate", False

    file: str = _input("the test's results; without a file, the test is planned")
    law: Words = option(
        "the laws that --coef is for, as in 'skalt fit'", repeats=True, is_by_name=True
    )
    level: float = option("confidence (default: 0.9)", NUMBER, default=0.9)
    require: Words = option(f"a requirement: {_REQUIREMENTS}", TEXT, "TEXT", repeats=True)
    at_time: float | None = option(
        "the mission, for the reliability and the rate (default: ten years)", NUMBER, "T"
    )
    shape: float | None = option(
        "assume a Weibull with this shape, in place of a constant failure rate", NUMBER
    )
    distribution: str | None = _distribution("assume this distribution for --shape")

    test_stress: Words = _stress("given like --use", section="planning a test")
    n_units: int | None = _planned("units to test, to find the time ...", WHOLE_NUMBER, "N")
    test_time: float | None = _planned("... or the time, to find the units", NUMBER, "T")
    allowed_failures: int | None = _planned(
        "the most with which the test is passed (default: 0)", WHOLE_NUMBER, "N"
    )


@dataclass(frozen=True, kw_only=True)
class PlanningValueOptions:
    """The life that a plan assumes."""

    distribution: str | None = _distribution("default: weibull", section="planning values")
    activation_energy: float | None = _planning_value("for the Arrhenius law, in °C", NUMBER, "EV")
    law: Words = _planning_value("another law, or one for each stress", NAMES, repeats=True)
    coef: Numbers = _planning_value(
        "its coefficients, such as a power law's exponent", NUMBERS, "B1,B2"
    )
    shape: float | None = _planning_value("the Weibull shape, or the lognormal's sigma", NUMBER)
    fraction: float | None = _planning_value("the fraction expected to fail ...", NUMBER, "P")
    by: float | None = _planning_value("... by this time ...", NUMBER, "TIME")
    at: Words = _stress("... at this stress", section="planning values")


@dataclass(frozen=True, kw_only=True)
class PlanRequest(ReportOptions, PlanningValueOptions, Request):
    """Plan a test, or evaluate a plan."""

    job, needs_file = "plan", False

    from_model: str | None = _input(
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
    max_stress: Words = _stress("the harshest stress allowed", section="the test")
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


@dataclass(frozen=True, kw_only=True)
class ProcedureRequest(FileOptions, ReportOptions, Request):
    """What the conventional procedures share. The name of each job is two words."""

    file: str = _input(_LAB_FILE)
    use: Words = _stress("the rows to take, if the file has several conditions; as 25C or NAME=A")
    time: str | None = _column("times under stress")
    value: str | None = _column("what was measured")
    at_least: str | None = _column("1 or yes where a value is only a lower bound")
    model_seconds: float = option(
        "the longest wait for skalt's own model-based answer; 0 for none (default: 20)",
        NUMBER,
        "S",
        default=20.0,
    )
    level: float = option(
        "confidence of the model-based lower bound (default: 0.95)", NUMBER, default=0.95
    )


@dataclass(frozen=True, kw_only=True)
class ShelfLifeRequest(ProcedureRequest):
    """Shelf life from stability batches, with poolability tests."""

    job = "procedure shelf-life"

    lower: float | None = option("the specification's lower limit", NUMBER, "VALUE")
    upper: float | None = option("its upper limit; give either, or both", NUMBER, "VALUE")
    level: float = option(
        "confidence: one-sided for one limit, two-sided for two (default: 0.95)",
        NUMBER,
        default=0.95,
    )
    pool_variance: bool = option(
        "whether separate lines share one variance (default: they do)", YES_OR_NO, default=True
    )
    batch: str | None = _column("names of the batches")


@dataclass(frozen=True, kw_only=True)
class LumenRequest(ProcedureRequest):
    """An LED's projected life, with its cap."""

    job = "procedure lumen"

    use: Words = _stress("the case temperature and any current in use, such as 85C,350mA")
    time_unit: str | None = _unit_of_the_file()
    retention: float = option(
        "the share of the flux at which life ends (default: 0.7)", FRACTION, "P", default=0.7
    )
    n_units: int | None = option(
        "for a file of means: the units at each condition", WHOLE_NUMBER, "N"
    )
    count: str | None = _column("for a file of means: the units behind each")
    unit: str | None = _column("for a file of each unit's readings: their names")


@dataclass(frozen=True, kw_only=True)
class ThermalIndexRequest(ProcedureRequest):
    """A material's thermal index, by least squares."""

    job = "procedure thermal-index"

    use: Words = _stress("the rows to take, if more than the temperature differs; as NAME=A")
    time_unit: str | None = _unit_of_the_file()
    retention: float = option(
        "the share of the unaged value at which life ends (default: 0.5)",
        FRACTION,
        "P",
        default=0.5,
    )
    life: float = option(
        "the life that the index is for (default: 20000)", NUMBER, "HOURS", default=20_000.0
    )
    unit: str | None = _column("names of the specimens, if each was measured again and again")
    destructive: bool | None = _column(
        "whether each reading destroyed a specimen", value=YES_OR_NO, placeholder=None
    )


REQUESTS: Mapping[str, type[Request]] = {
    kind.job: kind
    for kind in (
        AssessRequest,
        FitRequest,
        CompareRequest,
        PredictRequest,
        DemonstrateRequest,
        PlanRequest,
        ShelfLifeRequest,
        LumenRequest,
        ThermalIndexRequest,
    )
}
