"""The models that a fit should be compared with."""

from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.competing_modes import CompetingModesALT
from skalt.estimators.ge_partial import GEPartialALT
from skalt.estimators.mix_weibull import MixWeibullECM
from skalt.estimators.step_base import StepTableEstimator
from skalt.estimators.wrapped import Unwrapped
from skalt.model.laws import Arrhenius, Eyring, Power
from skalt.report.wording import describe_model, named, single_models

_USUAL = ("weibull", "lognormal", "loglogistic", "exponential")


def rivals_of(inner: Unwrapped) -> dict[str, Any]:
    """The model itself, then the usual other distributions and the nearest other law."""
    estimator = inner.estimator
    single = single_models(estimator._estimate.model)[0]
    laws, own = list(single.design.laws), single.family.distribution.name
    label = (
        "this model"
        if isinstance(estimator, CompetingModesALT)
        else f"this model: {describe_model(estimator)}"
    )
    rivals = {label: estimator}
    if isinstance(estimator, ALTRegressor):
        for name in (name for name in _USUAL if name != own):
            shape_law = None if name == "exponential" else estimator.shape_law
            rivals[f"{named(name)} life"] = clone(estimator).set_params(
                distribution=name, shape=None, shape_law=shape_law
            )
        if len(laws) == 1 and isinstance(laws[0], Arrhenius | Power):
            other = Eyring(laws[0].unit) if type(laws[0]) is Arrhenius else "linear"
            rivals[f"{named(getattr(other, 'name', 'linear'))} law"] = clone(estimator).set_params(
                law=other
            )
    elif isinstance(estimator, MixWeibullECM | GEPartialALT):
        rivals |= {f"a single {named(name)} life": ALTRegressor(name, laws) for name in _USUAL}
    elif isinstance(estimator, CompetingModesALT):
        rivals |= {
            f"{named(name)} life in every mode": CompetingModesALT(ALTRegressor(name, laws))
            for name in _USUAL
        }
    elif isinstance(estimator, StepTableEstimator) and not inner.transforms:
        rivals = {"this model, by maximum likelihood": ALTRegressor("exponential", laws)}
        rivals |= {f"{named(name)} life": ALTRegressor(name, laws) for name in _USUAL[:3]}
    steps = [(f"transform_{index}", transform) for index, transform in enumerate(inner.transforms)]
    return {
        name: Pipeline([*steps, ("life", rival)]) if steps else rival
        for name, rival in rivals.items()
    }
