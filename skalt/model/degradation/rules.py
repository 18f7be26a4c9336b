"""How many quadrature nodes a test needs, and how much work a search may spend with them."""

from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.model import DegradationModel
from skalt.model.degradation.readings import OfReadings
from skalt.model.estimate import Estimate
from skalt.model.integrals import Members
from skalt.model.solver import Evaluation, Objective, roughness_of, value_of

# By the number of effects that have no closed form: the numbers of nodes for each to try, in turn.
_NODES = {0: (1,), 1: (5, 9, 15, 31, 61, 121), 2: (3, 5, 7, 11, 15, 21), 3: (3, 5, 7, 9, 11)}
_PRECISE, _PRECISE_AT_A_BOUND = 2e-4, 5e-4  # in the log-likelihood
_ERRORS_TO_A_BOUND = 3.0  # the upper end of a standard deviation is the farther
_USUAL_GROUPS = 30  # with more groups, the error allowed grows in proportion
# A search's budget: its calls of the likelihood times the nodes in each, within limits on the calls.
_NODES_IN_ALL = 2500
_FEWEST_CALLS, _MOST_CALLS = 12, 200


class Rules:
    """One test's likelihood under ever finer rules, which are known by their place in ``models``."""

    def __init__(self, model: DegradationModel, stress: Stress, data: Measurements) -> None:
        process, self._fitted, self._test = model.process, model, (stress, data)
        self._n_effects = process.n_inexact_effects(bool(data.side.any()))
        self.models = [replace(model, n_nodes=count) for count in _NODES[self._n_effects]]
        self._built: dict[int, OfReadings] = {}

    def likelihood(self, place: int) -> OfReadings:
        if place not in self._built:
            self._built[place] = self.models[place].likelihood(*self._test)
            if (coarser := self._built.get(place - 1)) is not None:
                self._built[place].last_peaks = coarser.last_peaks
        return self._built[place]

    def limited(self, place: int) -> Objective:
        n_calls = _NODES_IN_ALL // self.models[place].n_nodes ** self._n_effects
        return _Limited(self.likelihood(place), int(np.clip(n_calls, _FEWEST_CALLS, _MOST_CALLS)))

    def enough(self, theta: Array, first: int, precise: float = _PRECISE) -> tuple[int, float]:
        """The first rule that the next hardly changes, and that change in the log-likelihood."""
        precise *= max(len(self.likelihood(first).first_rows) / _USUAL_GROUPS, 1)
        last, error = len(self.models) - 1, 0.0
        first = max(min(first, last - 1), 0)
        own = value_of(self.likelihood(first), theta) if last else np.nan
        for place in range(first, last):
            finer = value_of(self.likelihood(place + 1), theta)
            if (error := float(np.abs(finer - own).max())) < precise:
                return place, error
            own = finer
        return last, error

    @np.errstate(all="ignore")
    def for_bounds(self, estimate: Estimate) -> OfReadings:
        """A bound may lie where the units differ more than at the estimate, which takes more nodes."""
        wider = np.tile(estimate.theta, (2, 1))
        places = list(self._fitted.process.factor_places)
        errors = np.sqrt(estimate.covariance.diagonal()[places])
        wider[0, places] += _ERRORS_TO_A_BOUND * errors * np.where(wider[0, places] < 0, -1, 1)
        wider[1, places] += _ERRORS_TO_A_BOUND * errors * np.isin(places, self._fitted.folds)
        first = sum(one.n_nodes < self._fitted.n_nodes for one in self.models[:-1])
        return self.likelihood(max(self.enough(wider, first, _PRECISE_AT_A_BOUND)[0], first))


class _Limited:
    """An objective that gives NaN after so many calls, which ends a search that leads nowhere."""

    def __init__(self, objective: Objective, n_calls: int) -> None:
        self._objective, self._n_left = objective, n_calls
        self.scale, self.limits = objective.scale, objective.limits
        self.roughness = roughness_of(objective)

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        self._n_left -= 1
        if self._n_left >= 0:
            return self._objective(theta, members)
        shapes = len(theta), theta.shape, (*theta.shape, theta.shape[1])
        return Evaluation(*(np.full(shape, np.nan) for shape in shapes))
