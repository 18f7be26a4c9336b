"""Planning values: the guess at the truth from which a plan is made."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.quantities import Quantity, target_of
from skalt.data.stress import Stress
from skalt.estimators.fit import Fit
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.life_model import LifeModel

Model = TypeVar("Model", bound=LifeModel)


@dataclass(frozen=True)
class Values(ABC, Generic[Model]):
    """A model of any kind, with the parameters that a plan takes to be true."""

    source: Unwrapped  # gives the stresses' names and any transforms
    model: Model
    theta: Array  # the best guess
    plausible: Array  # (n_sets, n_parameters): what the optimum is averaged over

    @abstractmethod
    def as_model(self) -> Unwrapped:
        """The best guess as a model that can be simulated under any stress."""

    def assuming(self, theta: Array) -> Self:
        return replace(self, theta=theta, plausible=theta[None])

    @property
    def time_unit(self) -> str | None:
        """That of the data behind the model, if they stated one."""
        return units.time if (units := self.source.fit.units) else None

    def stress(self, points: Array) -> Stress:
        """The user's constant stresses as the model sees them."""
        if self.source.transforms:
            return self.source.test_stress(points)
        return Stress(points, self.source.stress_names)

    def log_scale(self, points: Array) -> Array:
        """The log of the time scale at each of the user's constant stresses."""
        design = self.model.designs[0]
        return design.log_scale(self.theta[: design.n_columns], self.stress(points).values)

    def with_other_lives(self, stresses: Array) -> dict[str, Array]:
        """``theta`` with life, or the effect of stress, moved. ``stresses`` are a test's, as fitted."""
        theta, design = self.theta, self.model.designs[0]
        n_columns, found = design.n_columns, {}
        for factor in (0.5, 2):
            found[f"life x {factor:g}"] = theta + np.log(factor) * self.model.log_scale_direction
        # Life is best known at the harshest level, so a change of slope keeps the life there.
        columns = design.columns(stresses)
        harshest = columns[:, (theta[:n_columns] @ columns).argmin()]
        for factor in (0.8, 1.2) if n_columns > 1 else ():
            coef = theta[:n_columns] * factor
            coef[0] += (theta[:n_columns] - coef) @ harshest
            found[f"stress effect x {factor:g}"] = np.append(coef, theta[n_columns:])
        return found

    def gradients(self, quantity: Quantity, theta: Array) -> Array:
        """The gradient of the quantity under each set of values."""
        target = target_of(quantity, self.as_model())
        if target.size != 1:
            raise ValueError("A plan is for a quantity at one condition.")
        with np.errstate(all="ignore"):
            gradients = target.gradient(self.model, theta)[:, 0]
        if not np.isfinite(gradients).all():
            raise ValueError(
                f"{quantity!r} is not finite under the planning values. Plan for a Quantile."
            )
        return gradients


@dataclass(frozen=True)
class PlanningValues(Values[ExposureModel]):
    """One distribution under one law, with the parameters that a plan takes to be true."""

    @classmethod
    def of(cls, model: Any, plausible: Any = None) -> Self:
        inner = unwrap(model)
        if (single := inner.fit.single_distribution) is None:
            raise ValueError(
                "A plan is made for one distribution, not for a mixture, competing modes, limited "
                "failure, random lots, a third parameter, a fatigue limit or degradation. Plan for "
                "the part that matters, or check a plan with "
                "skalt.simulation_study. For degradation, use skalt.plan_degradation."
            )
        values = cls(inner, single, inner.fit.estimate.theta, inner.fit.theta)
        if plausible is None:
            return values
        return replace(values, plausible=values.read_sets(plausible))

    def read_sets(self, sets: Any) -> Array:
        """The solver's parameters for models like this one, or for rows of their estimates."""
        names = list(self.model.parameter_names)
        if isinstance(sets, Sequence) and all(hasattr(one, "fit") for one in sets):
            sets = [self._estimates_of(one) for one in sets]
        if isinstance(sets, pd.DataFrame) and set(sets.columns) == set(names):
            sets = sets[names]
        rows = np.asarray(sets, dtype=float)
        with np.errstate(all="ignore"):
            if rows.ndim == 2 and len(rows) and rows.shape[1] == len(names):
                theta = self.model.theta_of(rows)
                if np.isfinite(theta).all():
                    return theta
        raise ValueError(
            f"Other planning values are a list of models, or rows of valid values for {names}."
        )

    def scaled_to(self, points: Array) -> Self:
        """The same values, well conditioned for tests at about these stresses."""
        try:
            model, sets = self.model.scaled_to(np.vstack([self.theta, self.plausible]), points)
        except NotEstimableError as error:
            raise NotEstimableError("This plan cannot give an estimate. ", error) from None
        return replace(self, model=model, theta=sets[0], plausible=sets[1:])

    def as_model(self) -> Unwrapped:
        fit = Fit(self.model, Estimate.assumed(self.theta), self.source.fit.stress_names)
        return Unwrapped(fit, transforms=self.source.transforms)

    def _estimates_of(self, other: Any) -> Array:
        fit = unwrap(other).fit
        if fit.single_distribution is None or _form(fit.single_distribution) != _form(self.model):
            raise ValueError(
                "All planning models must have the same distribution and the same laws."
            )
        return fit.parameters.values()


def _form(model: ExposureModel) -> tuple[Any, ...]:
    family = model.family
    return family.distribution, family.design.laws, family.fixed_log_shape, family.n_parameters
