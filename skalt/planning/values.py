"""Planning values: the guess at the truth from which a plan is made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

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


@dataclass(frozen=True)
class PlanningValues:
    """One distribution under one law, with the parameters that a plan takes to be true."""

    source: Unwrapped  # gives the stresses' names and any transforms
    model: ExposureModel
    theta: Array  # the best guess
    plausible: Array  # (n_sets, n_parameters): what the optimum is averaged over

    @classmethod
    def of(cls, model: Any, plausible: Any = None) -> Self:
        inner = unwrap(model)
        if (single := inner.fit.single_distribution) is None:
            raise ValueError(
                "A plan is made for one distribution, not for a mixture, competing modes, limited "
                "failure or degradation. Plan for the part that matters, or check a plan with "
                "skalt.simulation_study."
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

    def assuming(self, theta: Array) -> Self:
        return replace(self, theta=theta, plausible=theta[None])

    def scaled_to(self, points: Array) -> Self:
        """The same values, well conditioned for tests at about these stresses."""
        try:
            model, sets = self.model.scaled_to(np.vstack([self.theta, self.plausible]), points)
        except NotEstimableError as error:
            raise NotEstimableError("This plan cannot give an estimate. ", error) from None
        return replace(self, model=model, theta=sets[0], plausible=sets[1:])

    def stress(self, points: Array) -> Stress:
        """The user's constant stresses as the model sees them."""
        if self.source.transforms:
            return self.source.test_stress(points)
        return Stress(points, self.source.stress_names)

    def as_model(self) -> Unwrapped:
        """The best guess as a model that can be simulated under any stress."""
        fit = Fit(self.model, Estimate.assumed(self.theta), self.source.fit.stress_names)
        return Unwrapped(fit, transforms=self.source.transforms)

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
