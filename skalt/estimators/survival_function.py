"""Survival as a function of time for each row, which is how scikit-survival hands it over."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.estimators.fit import Fit


@dataclass(frozen=True, eq=False)
class SurvivalFunction:
    """Call it with a time, or an array of times, for the probability of surviving each."""

    fit: Fit = field(repr=False)
    stress: Stress = field(repr=False)
    row: int

    def __call__(self, times: ArrayLike) -> Array | float:
        survival = self.fit.predictions.survival(
            self.stress.take(np.array([self.row])), np.ravel(times)
        )
        return survival.reshape(np.shape(times)) if np.ndim(times) else float(survival[0, 0])


def survival_functions(fit: Fit, stress: Stress) -> Array:
    return np.array(
        [SurvivalFunction(fit, stress, row) for row in range(len(stress))], dtype=object
    )
