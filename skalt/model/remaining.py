"""The life that is left to units which have already survived to some age."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skalt._typing import Array
from skalt.data.stress import Stress, label_rows
from skalt.model.design import Design
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.life_model import LifeModel
from skalt.model.parameters import Scale

_LEAST_SHARE_OF_AGE = 1e-15  # a shorter remainder is lost in the rounding of the age


@dataclass(frozen=True)
class RemainingLife(LifeModel):
    """``whole``, with time counted from ``age``: (1 or n_rows,). A profile still starts at new."""

    whole: LifeModel
    age: Array

    @property
    def designs(self) -> Sequence[Design]:
        return self.whole.designs

    @property
    def parameter_names(self) -> Sequence[str]:
        return self.whole.parameter_names

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return self.whole.parameter_scales

    @property
    def log_scale_direction(self) -> Array:
        return self.whole.log_scale_direction

    def parameters(self, theta: Array) -> Array:
        return self.whole.parameters(theta)

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        later = self.whole.log_survival(theta, stress, self.age + times, smooth)
        # The ceiling keeps the log of the cumulative hazard finite where rounding leaves none.
        return np.asarray(np.minimum(later - self.log_reached(theta, stress, smooth), -1e-300))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        return self.whole.hazard(theta, stress, self.age + times)

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        log_survival = log_survival + self.log_reached(theta, stress)
        return self._since_age(self.whole.log_time(theta, stress, log_survival))

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        # The quadrature takes one age at a time.
        ages, result = np.broadcast_to(self.age, len(stress)), np.empty((len(theta), len(stress)))
        labels = label_rows([ages])
        for rows in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
            of_age = RemainingLife(self.whole, ages[rows[:1]])
            result[:, rows] = LifeModel.log_mean(of_age, theta, stress.take(rows))
        return result

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        return self.whole.has_mean(theta, stress)

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        # The whole model's edges follow each of its parts, and these the tail that is left.
        of_tail = super().panel_edges(theta, stress)
        of_whole = self._since_age(self.whole.panel_edges(theta, stress))
        # A degrading unit has a negligible chance of never failing, which the whole model leaves out.
        of_tail = np.where(
            of_tail < MAX_LOG_TIME - 20, of_tail, of_whole.max(axis=1, keepdims=True)
        )
        return np.hstack([of_tail, np.maximum(of_whole, of_tail[:, :1])])

    def corners(self, stress: Stress, until: Array) -> Array:
        corners = self.whole.corners(stress, self.age + until)
        return np.asarray(corners[corners > self.age] - self.age)

    def log_reached(self, theta: Array, stress: Stress, smooth: bool = False) -> Array:
        """The log of the chance of surviving to the age."""
        ages = np.broadcast_to(self.age, (1, len(stress)))
        reached = self.whole.log_survival(theta, stress, np.maximum(ages, 1e-200), smooth)
        return np.where(ages > 0, reached, 0.0)

    @np.errstate(all="ignore")
    def _since_age(self, log_time: Array) -> Array:
        share = -np.expm1(np.log(self.age) - log_time)
        return np.asarray(np.fmax(log_time + np.log(share), np.log(self.age * _LEAST_SHARE_OF_AGE)))


def from_age(model: LifeModel, age: Array | None) -> LifeModel:
    return model if age is None else RemainingLife(model, age)
