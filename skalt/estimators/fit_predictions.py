"""A fit's predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.data.validation import as_numbers, refuse_rows
from skalt.model.in_use import RemainingLife, in_use, log_acceleration
from skalt.model.life_model import LifeModel
from skalt.model.order_of_steps import warn_of_a_long_cycle
from skalt.model.stress_checks import beyond_the_test, wrong_sign

#: A method of a model, given the model, ``theta``, stresses, and times or log survivals.
Prediction: TypeAlias = Callable[[LifeModel, Array, Stress, Array], Array]

_NO_SURVIVOR = 1e-15  # a smaller chance of reaching an age counts as none


@dataclass(frozen=True)
class Predictions:
    """At stresses that ``Fit.checked`` has passed. The estimators document the shapes."""

    model: LifeModel
    predictor: LifeModel
    theta: Array  # a batch of one

    def as_use(self, stress: Stress, checks_range: bool = True) -> Stress:
        """Warn if conditions of use are harsher than the whole test: mostly a slip of the unit."""
        warn_of_a_long_cycle(self.model, self.theta, stress)
        design, conditions = self.model.designs[0], stress.spelled_out
        if design.tested is None:
            return stress
        for column, law in zip(design.stresses, design.laws, strict=True):
            tested, harshest = design.tested[:, column], conditions
            if stress.usage and not conditions.varies:  # every condition of it counts
                harshest = conditions.take(conditions.values[:, column].argmax(0, keepdims=True))
            caution = checks_range and beyond_the_test(
                law, harshest, column, tested, bool(stress.usage)
            )
            if caution and self._shortens_life(harshest, column, tested):
                warn(Topic.OUTSIDE_THE_TEST.doubt(caution), stacklevel=4)
            if caution := wrong_sign(law, conditions, column, tested):
                warn(Topic.OUTSIDE_THE_TEST.doubt(caution), stacklevel=4)
        return stress

    def _shortens_life(self, stress: Stress, column: int, tested: Array) -> bool:
        """Whether life falls over the ``tested`` range, or from there to the first row's start."""
        points = stress.take(slice(1)).visited(np.zeros(1))[-1:].repeat(3, axis=0)
        points[:, column] = *tested, stress.set_points(column).min()
        lives = self.model.log_time(self.theta, stress.at(points), np.full((1, 3), -1.0))[0]
        return bool((lives[1:] < lives[:-1]).any())

    def checked_age(self, stress: Stress, age: ArrayLike) -> tuple[Stress, Array | None]:
        """Ages paired with the rows of ``stress``, which some units must reach; None for new units."""
        ages = read_times(age, "age")
        if len(ages) == 1 and not ages[0]:
            return stress, None
        rows, places = paired(len(stress), len(ages), "ages")
        stress, ages = stress.take(rows), ages[places]
        with np.errstate(all="ignore"):
            remaining = RemainingLife(in_use(self.predictor, stress), ages)
            reached = remaining.log_reached(self.theta, stress)[0]
        for row in np.flatnonzero(~(reached > np.log(_NO_SURVIVOR))).tolist():
            late = self.quantile(stress.take(np.array([row])), 0.999)[0]
            raise InputError(
                Option("age", float(ages[row])),
                f" is one that no unit survives at {stress.label(row)}: 99.9% have failed by {late:.4g}. "
                "Give a lower age, in the data's unit of time.",
            )
        return stress, ages

    def predicted(
        self, function: Prediction, stress: Stress, grid: Array, age: Array | None
    ) -> Array:
        """A model's ``function`` at each value of ``grid`` and each row: (n_values, n_rows)."""
        values = grid[:, None] * np.ones(len(stress))
        return function(in_use(self.predictor, stress, age), self.theta, stress, values)

    @np.errstate(all="ignore")
    def mean_life(self, stress: Stress, age: ArrayLike = 0.0) -> Array:
        stress, ages = self.checked_age(stress, age)
        return np.asarray(np.exp(self.predicted(_log_mean, stress, np.zeros(1), ages)[0]))

    @np.errstate(all="ignore")
    def quantile(self, stress: Stress, q: ArrayLike, age: ArrayLike = 0.0) -> Array:
        stress, ages = self.checked_age(stress, age)
        lives = np.exp(self.predicted(_log_time, stress, np.log1p(-read_fractions(q)), ages))
        return np.asarray(lives.T if np.ndim(q) else lives[0])

    @np.errstate(all="ignore")
    def survival(self, stress: Stress, times: ArrayLike, age: ArrayLike = 0.0) -> Array:
        (stress, ages), moments = self.checked_age(stress, age), read_times(times)
        log_survival = self.predicted(_log_survival, stress, np.maximum(moments, 1e-200), ages)
        return np.where(moments[:, None] > 0, np.exp(log_survival), 1.0).T

    @np.errstate(all="ignore")
    def hazard(self, stress: Stress, times: ArrayLike) -> Array:
        moments = read_times(times)
        # The limit at time 0 is zero, a constant or infinite: two tiny times tell which.
        hazard = self.predicted(
            _hazard, stress, np.append(np.maximum(moments, 1e-200), 1e-100), None
        )
        hazard, soon = hazard[:-1], hazard[-1]
        is_falling, is_not_rising = hazard > soon * (1 + 1e-9), hazard >= soon * (1 - 1e-9)
        limit = np.where(is_falling, np.inf, hazard * is_not_rising)
        return np.where(moments[:, None] > 0, hazard, limit).T

    def acceleration_factor(self, at: Stress, use: Stress) -> Array:
        return np.asarray(
            np.exp(self.central(lambda m, theta: log_acceleration(m, theta, at, use)))
        )

    def central(self, function: Callable[[LifeModel, Array], Array]) -> Array:
        """The estimate of a function of the parameters, without its axis of members."""
        return np.asarray(function(self.predictor, self.theta)[0])


def read_fractions(q: ArrayLike) -> Array:
    fractions = as_numbers(np.atleast_1d(q), "q")
    outside = ~((fractions > 0) & (fractions < 1))
    refuse_rows(outside, "q", fractions, "it must lie strictly between 0 and 1 (0.1 for B10)")
    return fractions


def read_times(times: ArrayLike, name: str = "times") -> Array:
    moments = as_numbers(np.atleast_1d(times), name)
    is_bad = ~(moments >= 0) | np.isinf(moments)
    refuse_rows(is_bad, name, moments, "it must be finite, and 0 or more")
    return moments


def paired(n_conditions: int, n_values: int, name: str = "values") -> tuple[Array, Array]:
    """The condition and the value of each pair. A single one of either goes with all the others."""
    if n_conditions != n_values and 1 not in (n_conditions, n_values):
        raise ValueError(
            f"Cannot pair {n_conditions} conditions with {n_values} {name}: give one, or as many."
        )
    places = np.arange(max(n_conditions, n_values))
    return places % n_conditions, places % n_values


def _log_mean(model: LifeModel, theta: Array, stress: Stress, _: Array) -> Array:
    return model.log_mean(theta, stress)


def _log_time(model: LifeModel, theta: Array, stress: Stress, log_survival: Array) -> Array:
    return model.log_time(theta, stress, log_survival)


def _log_survival(model: LifeModel, theta: Array, stress: Stress, times: Array) -> Array:
    return model.log_survival(theta, stress, times)


def _hazard(model: LifeModel, theta: Array, stress: Stress, times: Array) -> Array:
    return model.hazard(theta, stress, times)
