"""The weighted average of several fitted models' survival curves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.model.derived import DerivedModel
from skalt.model.distributions.base import from_smaller_tail
from skalt.model.life_model import LifeModel


@dataclass(frozen=True)
class AveragedModel(DerivedModel):
    """Its parameters are the first model's, and the others stay at their estimates."""

    models: tuple[LifeModel, ...]
    other_thetas: tuple[Array, ...]  # each a batch of one
    weights: Array

    kind = "an average of models"

    @property
    def source(self) -> LifeModel:
        return self.models[0]

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        each = self._each(theta, lambda model, own: model.log_survival(own, stress, times, smooth))
        failed = np.tensordot(self.weights, -np.expm1(each), 1)
        return from_smaller_tail(failed, self._log_average(each))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        surviving = self._each(theta, lambda model, own: model.log_survival(own, stress, times))
        hazards = self._each(theta, lambda model, own: model.hazard(own, stress, times))
        shares = np.exp(surviving - self._log_average(surviving))
        return np.asarray(np.tensordot(self.weights, np.where(shares > 0, shares * hazards, 0), 1))

    def log_time_bracket(
        self, theta: Array, stress: Stress, log_survival: Array
    ) -> tuple[Array, Array]:
        each = self._each(theta, lambda model, own: model.log_time(own, stress, log_survival))
        finite = np.where(np.isfinite(each), each, np.nan)
        return np.nan_to_num(np.fmin.reduce(finite)), np.nan_to_num(np.fmax.reduce(finite))

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        return self._log_average(self._each(theta, lambda model, own: model.log_mean(own, stress)))

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        each = self._each(theta, lambda model, own: model.has_mean(own, stress))
        return np.asarray(each.all(axis=0))

    def fraction_that_can_fail(self, theta: Array) -> Array:
        each = self._each(theta, lambda model, own: model.fraction_that_can_fail(own))
        return np.asarray(1 - self.weights @ (1 - each))

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        pairs = zip(self.models, (theta, *self.other_thetas), strict=True)
        edges = [model.panel_edges(own, stress) for model, own in pairs]
        return np.hstack([np.broadcast_to(one, (len(theta), one.shape[1])) for one in edges])

    def _each(self, theta: Array, function: Callable[[LifeModel, Array], Array]) -> Array:
        """A function of each model and its parameters, stacked on a first axis."""
        return np.array(
            np.broadcast_arrays(*map(function, self.models, (theta, *self.other_thetas)))
        )

    def _log_average(self, logs: Array) -> Array:
        return np.asarray(logsumexp(logs, axis=0, b=self.weights[:, None, None]))
