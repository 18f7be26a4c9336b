"""A model of which all is assumed but the scale of life: what a demonstration rests on."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skalt._doubts import warn
from skalt._exceptions import InputError, Option, Spelling
from skalt._typing import Array
from skalt.analysis.quantities import Quantity, target_of
from skalt.analysis.targets import Target
from skalt.data.records import Records
from skalt.data.stated_units import UnitsOfMeasure
from skalt.data.stress import Stress
from skalt.estimators.alt_regressor import ALTRegressor, life_of_susceptible, plain_model_for
from skalt.estimators.fit import Fit
from skalt.estimators.transforms import scalers_before_laws
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.wording import named

_LEAST_CHANGE = 1e-9  # a quantity that moves less when life doubles does not depend on it


@dataclass(frozen=True)
class KnownModel:
    """``model`` has one parameter, the intercept of log life."""

    model: ExposureModel
    stress_names: tuple[str, ...]
    units: UnitsOfMeasure | None = None
    #: A Pipeline's fitted transforms, and the stresses of the test as the user gave them.
    transforms: tuple[Any, ...] = ()
    met: Stress | None = None

    @classmethod
    def of(
        cls, estimator: Any, stress: Stress, points: Array, units: UnitsOfMeasure | None = None
    ) -> Self:
        """For a test under ``stress``, whose units met the stresses ``points``."""
        if not isinstance(estimator, ALTRegressor) or estimator.limited_failure:
            raise ValueError(
                f"A demonstration takes an ALTRegressor in which every unit can fail, not {estimator!r}."
            )
        model = life_of_susceptible(
            plain_model_for(estimator, stress, points, "a demonstration", is_identified=False)
        )
        family, design = model.family, model.design
        if family.n_shape_columns:
            raise InputError(
                f"A demonstration needs the {named(family.distribution.name)} shape to be known. Give ",
                Option("shape", ...),
                ", or use the exponential distribution.",
            )
        if design.n_columns > 1:
            raise InputError(
                f"A demonstration needs the law to be known, but {list(design.column_names)} would have "
                "to be estimated. Assume it with ",
                Spelling(
                    "law=skalt.laws.Known('arrhenius', 0.7) or the like",
                    "--activation-energy or --coef",
                ),
                ". For a test at the use stress itself, give ",
                Option("law", "levels"),
                ".",
            )
        return cls(model, stress.names, units)

    def behind(self, transforms: tuple[Any, ...], X: Any, records: Records) -> Self:
        inner = unwrap(replace(self, transforms=transforms).at(0.0), X, records)
        for doubt in scalers_before_laws(transforms, inner.fit):
            warn(doubt, stacklevel=4)
        return replace(self, transforms=transforms, met=inner.met)

    def at(self, intercept: float) -> Unwrapped:
        estimate = Estimate.assumed(np.array([intercept]))
        fit = Fit(self.model, estimate, self.stress_names, units=self.units)
        return Unwrapped(fit, transforms=self.transforms, met=self.met)

    @property
    def assumed(self) -> str:
        life = f"{named(self.model.family.distribution.name)} life"
        return "; ".join([life, *self.model.assumptions])

    @property
    def has_proportional_hazards(self) -> bool:
        return self.model.family.distribution.name in ("exponential", "weibull")

    def target(self, quantity: Quantity, intercept: float) -> tuple[Target, float]:
        """The quantity near an intercept, and the sign of its change as life lengthens."""
        target = target_of(quantity, self.at(intercept))
        here, longer = target.working(self.model, intercept + np.array([[0.0], [np.log(2)]]))
        changes = np.where(longer == here, 0.0, longer - here)
        if not np.isfinite(here).all() or not (np.abs(changes) > _LEAST_CHANGE).any():
            raise ValueError(
                f"{quantity!r} is fixed or infinite under the assumed law and shape, so a test can show "
                "nothing of it. Ask for a Quantile, a Reliability or a FailureRate."
            )
        return target, float(np.sign(changes[np.abs(changes).argmax()]))

    def values(self, target: Target, sign: float, intercept: float) -> Array:
        """The working values at an intercept, which may be infinite."""
        if not abs(intercept) < MAX_LOG_TIME:
            return np.full(target.size, sign * np.sign(intercept) * np.inf)
        return np.asarray(target.working(self.model, np.array([[intercept]]))[0])

    def cumulative_hazard(self, intercept: Array, stress: Stress, times: Array) -> Array:
        """Shape (n_intercepts, n_rows); zero at time 0."""
        theta, later = np.reshape(intercept, (-1, 1)), np.maximum(times, 1e-200)[None]
        return np.where(times > 0, -self.model.log_survival(theta, stress, later), 0.0)
