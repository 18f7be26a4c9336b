"""The job "plan"."""

from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Message, Option, Spelling
from skalt.analysis.quantities import Quantile
from skalt.answers.labels import Labels
from skalt.answers.numbers import number
from skalt.answers.units import StressColumns, time_factor
from skalt.data.usage import UseMix, outer_kind
from skalt.data.validation import positive_number, probability
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.jobs.as_data import plan_as_data
from skalt.jobs.assumptions import TEMPERATURE_LAWS, law_of_coefficient, laws_named, named_law
from skalt.jobs.inputs import columns_of, in_celsius
from skalt.jobs.options import declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.plan import PlanningValueOptions, PlanRequest
from skalt.jobs.use import read_use
from skalt.model.laws import Known
from skalt.model.named_laws import NAMED_LAWS
from skalt.planning.constant.functions import evaluate_plan, plan_constant_stress
from skalt.planning.degradation.functions import plan_degradation
from skalt.planning.degradation.plan import DegradationPlan
from skalt.planning.plan import Plan
from skalt.planning.steps.functions import plan_step_stress
from skalt.planning.values import PlanningValues
from skalt.report.degradation_plan import degradation_plan_statement
from skalt.report.plan import Z_95, plan_statement
from skalt.saving.files import load

_HIGH_RISK = 0.05
_FEW_FAILURES = 5
_OF_THE_SEARCH = ("max_stress", "min_stress", "kind")
_UNITS_TO_RESIZE = 1000  # a plan for a precision is resized afterwards, so any large number will do


def run(request: PlanRequest) -> Outcome:
    notes, check = list[Doubt](), None
    with doubts_into(notes):
        model = (
            _saved_values(request, notes) if request.from_model else _given_values(request, notes)
        )
        inner = unwrap(model)
        labels = Labels.of(
            inner.of_size(positive_number(request.size, "size")), None, request.time_unit
        )
        use = read_use(request, columns_of(inner), labels.time_unit)
        plan = _plan(request, inner, use)
        if request.precision is not None:
            if not request.precision > 1:
                raise InputError(
                    Option("precision"), " is a factor above 1, such as 2 for half to double."
                )
            plan = plan.sized_for(float(np.log(request.precision) / Z_95))
        if request.simulate is not None:
            check = plan.simulate(request.simulate, random_state=request.seed)
    notes += _doubts(plan, inner)
    basis = _basis(request, inner, labels.use(use), labels)
    given = labels, basis, check, request.simulate or 0, notes
    if isinstance(plan, DegradationPlan):
        statement = degradation_plan_statement(plan, *given)
    else:
        statement = plan_statement(plan, *given)
    simulated = {} if check is None else {"simulated": check["simulated"].to_dict()}
    return Outcome(request, lambda _: statement, plan_as_data(plan) | simulated, "Test plan", model)


def _doubts(plan: Plan, inner: Unwrapped) -> list[Doubt]:
    notes = Topic.ASSUMPTION.each(
        [inner.fit.assumed and f"The plan takes as given: {inner.fit.assumed}."]
    )
    if inner.fit.tags.is_of_readings:  # such a plan gives its own warnings
        return notes
    if plan.prob_no_estimate > _HIGH_RISK:
        finding = f"About {plan.prob_no_estimate:.0%} of such tests give no estimate. "
        notes.append(Topic.PLAN.doubt(finding, Option("max_risk"), " caps that."))
    if plan.expected_failures.min() < _FEW_FAILURES:
        finding = "A level expects fewer than 5 failures, so real precision may be worse: try "
        notes.append(Topic.PLAN.doubt(finding, Option("simulate"), "."))
    return notes


def _basis(request: PlanRequest, inner: Unwrapped, use: str, labels: Labels) -> str:
    values = zip(inner.fit.model.parameter_meanings, inner.fit.parameters.values(), strict=True)
    length = request.censor_time or max(request.readouts or ())
    sentences = [f"Use is at {use}, and the test lasts at most {labels.duration(length)}."]
    if request.readouts:
        sentences.append(f"Its readouts are at {'; '.join(map(number, request.readouts))}.")
    if request.n_failures:
        sentences.append(f"It stops early at failure {request.n_failures}.")
    listed = "; ".join(f"{meaning} {number(value)}" for meaning, value in values)
    return " ".join([*sentences, f"The planning values are: {inner.fit.describe()}; {listed}."])


def _require(request: PlanRequest, *names: str) -> None:
    if missing := [Option(name) for name in names if getattr(request, name) is None]:
        advice = Spelling("", " See 'skalt plan --help'.")
        raise InputError("This plan also needs ", Message.joined(", ", missing), ".", advice)


def _saved_values(request: PlanRequest, notes: list[Doubt]) -> Any:
    request.refuse(declarations(PlanningValueOptions), "beside ", Option("from_model"))
    model = load(str(request.from_model))
    if (factor := time_factor(Labels.of(unwrap(model)).time_unit, request.time_unit, notes)) == 1:
        return model
    values = PlanningValues.of(model)
    return values.assuming(
        values.theta + np.log(factor) * values.model.log_scale_direction
    ).as_model()


def _given_values(request: PlanRequest, notes: list[Doubt]) -> ALTRegressor:
    distribution = request.distribution or "weibull"
    _require(request, "fraction", "by", "at", *([] if distribution == "exponential" else ["shape"]))
    laws, coef = _laws_and_coefficients(request, notes)
    names = [f"x{column}" for column in range(len(laws))]
    at = StressColumns(names, read_as_celsius=in_celsius(names, laws)).values(request.at, "at")
    failing: dict[str, Any] = {"fraction": request.fraction, "time": request.by, "at": [at]}
    return ALTRegressor.from_fraction_failing(
        distribution, laws, coef=coef, shape=request.shape, **failing
    )


def _laws_and_coefficients(
    request: PlanRequest, notes: list[Doubt]
) -> tuple[list[Any], list[float]]:
    energies = [] if request.activation_energy is None else [request.activation_energy]
    coef, laws = list(request.coef or ()), list(request.law or ())
    if not energies and not coef:
        raise InputError(
            "Say how life depends on stress: ",
            Option("activation_energy"),
            ", or ",
            Option("law"),
            " with ",
            Option("coef"),
            ".",
        )
    if name := named_law(laws):
        laws = [*laws_named(name, [f"x{place}" for place in range(len(NAMED_LAWS[name]))]).values()]
        place = laws.index("arrhenius") if "arrhenius" in laws else 0
        coef[place:place] = energies
        for law, value in zip(laws, coef, strict=False):
            Known(law, value)  # this refuses a wrong sign
        return laws, coef
    if not laws:
        laws = ["arrhenius"] * len(energies)
        for value in coef:  # only the first stress is taken for a temperature
            laws.append(law_of_coefficient(f"x{len(laws)}", value, not laws, notes))
    if energies and laws[0] not in TEMPERATURE_LAWS:
        raise InputError(
            Option("activation_energy"), " needs arrhenius or eyring as the first law."
        )
    return laws, energies + coef


def _plan(request: PlanRequest, inner: Unwrapped, use: list[Any]) -> Plan:
    """Evaluate the plan at the given stresses, or else find the best, in steps or at constant stress."""
    quantity = Quantile(request.quantile, use, size=request.size)
    timing: dict[str, Any] = {"censor_time": request.censor_time, "readouts": request.readouts}
    demands: dict[str, Any] = {"max_risk": request.max_risk, "min_failures": request.min_failures}
    if inner.fit.tags.is_of_readings:
        _require(request, "readouts", "max_stress", "n_units")
        unused = ["censor_time", "stresses", "allocation", "steps", "n_failures", *demands]
        request.refuse(unused, "to degradation")
        return plan_degradation(
            inner,
            use,
            n_units=request.n_units or 0,
            readouts=request.readouts or (),
            q=_of_one_unit(request, use),
            **_range_and_kind(request, inner),
        )
    if request.readouts is None:
        _require(request, "censor_time")
    if request.stresses or request.allocation:
        _require(request, "stresses", "allocation")
        unused = ["n_units", *_OF_THE_SEARCH, "steps", "n_failures", *demands]
        request.refuse(unused, "when evaluating ", Option("stresses"))
        cells: dict[str, Any] = {
            "stresses": list(request.stresses or ()),
            "units": request.allocation,
        }
        return evaluate_plan(inner, quantity, **cells, **timing)
    if request.precision is None or request.n_failures is not None:
        _require(request, "n_units")
    n_units = _UNITS_TO_RESIZE if request.n_units is None else request.n_units
    if request.steps is not None:
        request.refuse([*_OF_THE_SEARCH, "readouts"], "to ", Option("steps"))
        stop: dict[str, Any] = {
            "censor_time": request.censor_time,
            "n_failures": request.n_failures,
        }
        life = {"use_stress": use[0], "q": _of_one_unit(request, use)}
        return plan_step_stress(request.steps, inner, n_units=n_units, **life, **stop, **demands)
    request.refuse(["n_failures"], "without ", Option("steps"))
    search = _range_and_kind(request, inner)
    return plan_constant_stress(inner, quantity, n_units=n_units, **search, **timing, **demands)


def _of_one_unit(request: PlanRequest, use: list[Any]) -> float:
    """The fraction of tested units that has failed when the wanted fraction of products has."""
    if request.size == 1:
        return request.quantile
    if outer_kind(use) is UseMix:
        raise InputError("This kind of plan takes ", Option("size"), " or ", Option("use_mix"), ".")
    return float(-np.expm1(np.log1p(-probability(request.quantile, "quantile")) / request.size))


def _range_and_kind(request: PlanRequest, inner: Unwrapped) -> dict[str, Any]:
    columns = columns_of(inner)
    return {
        "max_stress": columns.values(request.max_stress, "max_stress"),
        "min_stress": request.min_stress and columns.values(request.min_stress, "min_stress"),
        "kind": request.kind or "optimal",
    }
