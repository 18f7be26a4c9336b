"""What the job "plan" takes to be true: values that were given, a pilot's, or a running test's own fit."""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Message, NotEstimableError, Option, Spelling
from skalt._typing import Array
from skalt.answers.labels import Labels
from skalt.answers.units import StressColumns, is_unnamed, items_in, time_factor
from skalt.data.column_names import are_named, default_names
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.jobs import assess
from skalt.jobs.assess_inputs import laws_for, read_test
from skalt.jobs.assumptions import TEMPERATURE_LAWS, law_of_coefficient, laws_named, named_law
from skalt.jobs.inputs import LabTest, in_celsius
from skalt.jobs.options import declarations
from skalt.jobs.requests.base import FieldOptions, Request
from skalt.jobs.requests.files import FileOptions, LifeFileOptions
from skalt.jobs.requests.life import AssessRequest
from skalt.jobs.requests.plan import PlanningValueOptions, PlanRequest
from skalt.model.estimate import FitStatus
from skalt.model.laws import Known
from skalt.model.named_laws import NAMED_LAWS
from skalt.planning.values import PlanningValues
from skalt.saving.files import load

_N_PLAUSIBLE = 64
_OF_A_FILE = *declarations(FileOptions), *declarations(LifeFileOptions)


class Assumed(NamedTuple):
    """The planning ``model``, and any ``test`` that is running."""

    model: Any
    test: LabTest | None = None


def assumed_by(request: PlanRequest, notes: list[Doubt]) -> Assumed:
    if request.file is None:
        request.refuse(_OF_A_FILE, "without the file of a running test")
        return Assumed(_own_values(request, notes))
    shared = (
        "file",
        "require",
        "level",
        *_OF_A_FILE,
        *(one.name for one in (*fields(Request), *fields(FieldOptions))),
    )
    asked = {name: getattr(request, name) for name in shared}
    if request.from_model or request.fraction or request.by or request.at:
        model = _own_values(request, notes)
        asked["time_unit"] = request.time_unit or Labels.of(unwrap(model)).time_unit
        return Assumed(model, LabTest.read(AssessRequest(**asked), notes))
    known = "distribution", "law", "activation_energy", "coef", "shape"
    return _of_the_test_so_far(
        AssessRequest(**asked, **{one: getattr(request, one) for one in known}), notes
    )


def plausible_values(inner: Unwrapped) -> Array:
    """Rows of parameters that spread evenly over the doubt in a fit."""
    fit = inner.fit
    if fit.status is FitStatus.ASSUMED:
        reason = (
            " needs values that were fitted: give ",
            Option("from_model"),
            ", or a running test's file.",
        )
        raise InputError(Option("plausible"), *reason)
    fit.require_uncertainty()
    scores = ndtri(qmc.Sobol(len(fit.estimate.theta), rng=0).random(_N_PLAUSIBLE))
    spread = scores @ np.linalg.cholesky(fit.estimate.covariance).T
    return fit.model.parameters(fit.estimate.theta + spread)


def require_options(request: PlanRequest, *names: str) -> None:
    if missing := [Option(name) for name in names if getattr(request, name) is None]:
        advice = Spelling("", " See 'skalt plan --help'.")
        raise InputError("This plan also needs ", Message.joined(", ", missing), ".", advice)


def _own_values(request: PlanRequest, notes: list[Doubt]) -> Any:
    return _saved_values(request, notes) if request.from_model else _given_values(request, notes)


def _of_the_test_so_far(request: AssessRequest, notes: list[Doubt]) -> Assumed:
    """Of its plausible models, the one that sets the bound, since the verdict will wait for that."""
    test = read_test(request, notes)
    ready = assess.prepared(request, test, laws_for(test, notes), {}, notes)
    try:
        found = assess.assessment_of(request, ready, [])
    except NotEstimableError:
        raise InputError(
            "The test has too few failures so far to plan from. Give the values that it was planned "
            "with: ",
            Option("from_model"),
            ", or ",
            Message.joined(", ", map(Option, ("fraction", "by", "at"))),
            " and the law.",
        ) from None
    if found.withheld:
        raise InputError("There is no model to plan from. ", found.withheld.reason)
    name, n_plausible = found.set_by(*found.outcomes[:1]), len(found.ensemble.estimators_)
    model = found.ensemble.estimators_[name]
    if unwrap(model).fit.single_distribution is None:
        raise InputError(
            f"The bound so far is set by a model that no plan can be made for: {name}. Follow the "
            "advice of the assessment, or name a plain model with ",
            Option("distribution"),
            ".",
        )
    if n_plausible > 1:
        text = f"Of {n_plausible} plausible models, the plan is for the one that sets the bound so far."
        notes.append(Topic.ASSUMPTION.doubt(text))
    return Assumed(model, ready.test)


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
    require_options(
        request, "fraction", "by", "at", *([] if distribution == "exponential" else ["shape"])
    )
    laws, coef = _laws_and_coefficients(request, notes)
    names = _names(request, len(laws))
    at = StressColumns(names, read_as_celsius=in_celsius(names, laws)).values(request.at, "at")
    failing: dict[str, Any] = {"fraction": request.fraction, "time": request.by, "at": [at]}
    return ALTRegressor.from_fraction_failing(
        distribution,
        dict(zip(names, laws, strict=True)) if are_named(names) else laws,
        coef=coef,
        shape=request.shape,
        **failing,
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
        laws = [*laws_named(name, default_names(len(NAMED_LAWS[name]))).values()]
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


def _names(request: PlanRequest, n_stresses: int) -> list[str]:
    """Those that the use gives, as in Temp=55,Volts=12."""
    names = [item.rpartition("=")[0].strip() for item in items_in(request.use)]
    are_usable = all(one and not is_unnamed(one) for one in names)
    if are_usable and len(set(names)) == len(names) == n_stresses:
        return names
    return default_names(n_stresses)
