"""Whether a test's likelihood is regular enough for r*, from 0 to 1.

It is not where the data allow an edge of the parameters, such as a variance of zero or no immune
units, nor where a hidden population has fewer than some dozens of failures of its own.
"""

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.bounds.adjustment import weight
from skalt.bounds.cut import without
from skalt.model.integrals import Members
from skalt.model.solver import Evaluation, Objective, maximise, roughness_of

# An edge at the first signed root from the maximum is within reach of an ordinary bound, and one at
# the second is not.
_ROOT_TO_AN_EDGE = 3.0, 4.5
_FAILURES_FOR_EACH_PARAMETER_OF_A_PART = 10.0, 20.0
_ROUGH_TOL = 1e-6


def regularity(test: FittedTest) -> float:
    model, theta = test.model, test.maximum.theta
    found = float(model.has_modified_root)
    if model.has_hidden_parts:
        sizes = model.sizes(theta[None], *test.likelihood_data)
        scarcest = min(size.item() / n_parameters for size, n_parameters, _ in sizes[1:])
        found = float(weight(scarcest, _FAILURES_FOR_EACH_PARAMETER_OF_A_PART))
    for place in model.folds if found else ():
        found = min(found, float(weight(_root_to_fold(test, place), _ROOT_TO_AN_EDGE)))
    return found


def _root_to_fold(test: FittedTest, place: int) -> float:
    is_held = np.arange(test.model.n_parameters) == place
    start = np.where(is_held, 0.0, test.maximum.theta)
    best = maximise(_OnTheFold(test.likelihood, is_held), start[None], tol=_ROUGH_TOL, roughly=True)
    return float(np.sqrt(2 * np.fmax(test.maximum.log_likelihood - best.value[0], 0.0)))


class _OnTheFold:
    """The likelihood, with one parameter held where it starts."""

    def __init__(self, likelihood: Objective, is_held: Array) -> None:
        self._likelihood, self._is_held = likelihood, is_held
        self.scale, self.limits = likelihood.scale, likelihood.limits
        self.roughness = roughness_of(likelihood)

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        value, gradient, hessian = self._likelihood(theta, members)
        return Evaluation(value, gradient * ~self._is_held, without(hessian, self._is_held[None]))
