"""A fit's parameters, as users see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skalt._typing import Array
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel


@dataclass(frozen=True)
class Parameters:
    """The rows of ``summary()``, and the criteria that count them."""

    model: LifeModel
    estimate: Estimate
    assumed: str

    @property
    def size(self) -> float:
        """As AIC and BIC count them."""
        effective = self.estimate.effective_size
        return self.estimate.theta.size if effective is None else effective

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.estimate.log_likelihood

    @property
    def aicc(self) -> float:
        size, n_spare = self.size, self.estimate.n_units - self.size - 1
        return self.aic + 2 * size * (size + 1) / n_spare if n_spare > 0 else np.inf

    @property
    def bic(self) -> float:
        penalty = self.size * np.log(self.estimate.n_units)
        return float(penalty - 2 * self.estimate.log_likelihood)

    def values(self, shift: Array | float = 0.0) -> Array:
        """The rows of ``summary()``, after a ``shift`` on their working scales."""
        pairs = zip(self.model.parameter_scales, self._working + shift, strict=True)
        return np.array([scale.to_user(value) for scale, value in pairs])

    def covariance(self) -> Array:
        """Of ``values()``, by the delta method."""
        pairs = zip(self.model.parameter_scales, self._working, strict=True)
        stretch = np.array([scale.slope(value) for scale, value in pairs])
        slope = self.model.parameter_jacobian(self.estimate.theta) * stretch[:, None]
        return np.asarray(slope @ self.estimate.covariance @ slope.T)

    def summary(self) -> pd.DataFrame:
        slope = self.model.parameter_jacobian(self.estimate.theta)
        margin = ndtri(0.975) * np.sqrt(((slope @ self.estimate.covariance) * slope).sum(axis=1))
        table = {
            "estimate": self.values(),
            "standard_error": np.sqrt(self.covariance().diagonal()),
            "wald_lower": self.values(-margin),
            "wald_upper": self.values(margin),
        }
        return self._by_parameter(table)

    def _by_parameter(self, columns: Mapping[str, Array]) -> pd.DataFrame:
        table = pd.DataFrame(columns, pd.Index(list(self.model.parameter_names), name="parameter"))
        if self.assumed:
            table.attrs["assumed"] = self.assumed
        return table

    @cached_property
    def _working(self) -> Array:
        return np.asarray(self.model.parameters(self.estimate.theta[None])[0])
