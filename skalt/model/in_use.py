"""What a model of the tested units says of a product in use: of its size, its users and its age."""

from dataclasses import dataclass, replace

import numpy as np

from skalt._typing import Array
from skalt.data.stress import Parts, Stress, label_rows
from skalt.data.usage import UseMix
from skalt.model.derived import DerivedModel
from skalt.model.distributions.base import from_smaller_tail
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.life_model import LifeModel

_CONDITIONS_FOR_EDGES = 12
_LEAST_SHARE_OF_AGE = 1e-15  # a shorter remainder is lost in the rounding of the age


@dataclass(frozen=True)
class _Wrapper(DerivedModel):
    """Another survival, from that of the model ``whole``."""

    whole: LifeModel

    @property
    def source(self) -> LifeModel:
        return self.whole


@dataclass(frozen=True)
class InSeries(_Wrapper):
    """A product that fails when the first of ``size`` independent units does."""

    size: float

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        return self.size * self.whole.log_survival(theta, stress, times, smooth)

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        return self.size * self.whole.hazard(theta, stress, times)

    def margin(self, theta: Array, stress: Stress, times: Array, log_survival: Array) -> Array:
        return self.whole.margin(theta, stress, times, log_survival / self.size)

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        return self.whole.log_time(theta, stress, log_survival / self.size)

    def log_failure_rate(self, theta: Array, stress: Stress, times: Array) -> Array:
        return np.asarray(self.whole.log_failure_rate(theta, stress, times) + np.log(self.size))

    def log_acceleration(self, theta: Array, at: Stress, use: Stress) -> Array:
        return self.whole.log_acceleration(theta, at, use)

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        found = self.whole.has_mean(theta, stress) & (self.size > 1)
        if found.all() or stress.has_profiles:
            return self.whole.has_mean(theta, stress)
        # The size changes how heavy the tail is.
        is_mortal = self.whole.fraction_that_can_fail(theta)[:, None] == 1
        return np.asarray(found | (is_mortal & self.has_light_tail(theta, stress)))

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        return _with_edges_of(
            super().panel_edges(theta, stress), self.whole.panel_edges(theta, stress)
        )

    def corners(self, stress: Stress, until: Array) -> Array:
        return self.whole.corners(stress, until)


@dataclass(frozen=True)
class AcrossUsers(_Wrapper):
    """The average of the survivals at each row's conditions, by their shares of the users."""

    @property
    def has_closed_mean(self) -> bool:  # type: ignore[override]
        return self.whole.has_closed_mean

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        parts, times = _paired(stress, times)
        each = self.whole.log_survival(theta, parts.conditions, times, smooth)
        failed = np.maximum(parts.average(-np.expm1(each)), 1e-300)
        return from_smaller_tail(failed, parts.log_average(each))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        parts, times = _paired(stress, times)
        surviving = self.whole.log_survival(theta, parts.conditions, times)
        left = np.exp(surviving - parts.log_average(surviving)[:, parts.rows])
        hazards = self.whole.hazard(theta, parts.conditions, times)
        return parts.average(np.where(left > 0, left * hazards, 0.0))

    def log_time_bracket(
        self, theta: Array, stress: Stress, log_survival: Array
    ) -> tuple[Array, Array]:
        parts, log_survival = _paired(stress, log_survival)
        each = self.whole.log_time(theta, parts.conditions, log_survival)
        finite = np.where(np.isfinite(each), each, np.nan)
        low, high = (one.reduceat(finite, parts.starts, axis=1) for one in (np.fmin, np.fmax))
        return np.nan_to_num(low), np.nan_to_num(high)

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        return stress.parts.log_average(self.whole.log_mean(theta, stress.parts.conditions))

    def log_failure_rate(self, theta: Array, stress: Stress, times: Array) -> Array:
        """From the conditions' own rates, which an estimator may correct apart from its lives."""
        parts, each_time = _paired(stress, times)
        hazards = (
            np.exp(self.whole.log_failure_rate(theta, parts.conditions, each_time)) * each_time
        )
        failed = parts.average(-np.expm1(-hazards))
        hazard = -from_smaller_tail(failed, parts.log_average(-hazards))
        return np.asarray(np.log(np.maximum(hazard, 1e-300)) - np.log(times))

    def log_acceleration(self, theta: Array, at: Stress, use: Stress) -> Array:
        """Mean life is an average over the users, on either side of the ratio."""
        if use.usage is UseMix:
            parts = (use.repeated(len(at)) if len(use) == 1 else use).parts
            at = at if len(at) == 1 else at.take(parts.rows)
            return parts.log_average(self.log_acceleration(theta, at, parts.conditions))
        if at.usage is UseMix:
            return -self.log_acceleration(theta, use, at)
        return self.whole.log_acceleration(theta, at, use)

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        each = self.whole.has_mean(theta, stress.parts.conditions)
        return np.logical_and.reduceat(each, stress.parts.starts, axis=1)

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        conditions = stress.parts.conditions
        # The edges of a few conditions, from the harshest to the mildest, follow every hump.
        lives = self.whole.log_time(theta[:1], conditions, np.full((1, len(conditions)), -0.01))[0]
        spread = np.linspace(0, len(lives) - 1, _CONDITIONS_FOR_EDGES).astype(int)
        rows = np.argsort(lives)[np.unique(spread)]
        return np.hstack(
            [self.whole.panel_edges(theta, conditions.take(row)) for row in rows[:, None]]
        )

    def corners(self, stress: Stress, until: Array) -> Array:
        conditions = stress.parts.conditions
        rows = np.arange(len(conditions))[:, None]
        return np.unique(
            np.hstack([self.whole.corners(conditions.take(row), until) for row in rows])
        )


@dataclass(frozen=True)
class RemainingLife(_Wrapper):
    """``whole``, with time counted from ``age``: (1 or n_rows,). A profile still starts at new."""

    age: Array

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
        of_whole = self._since_age(self.whole.panel_edges(theta, stress))
        return _with_edges_of(super().panel_edges(theta, stress), of_whole)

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


def in_use(model: LifeModel, stress: Stress, age: Array | None = None) -> LifeModel:
    """The model that predicts at ``stress``. All the units of one product have the same user."""
    model = model if stress.size == 1 else InSeries(model, stress.size)
    model = AcrossUsers(model) if stress.usage is UseMix else model
    return model if age is None else RemainingLife(model, age)


def log_acceleration(model: LifeModel, theta: Array, at: Stress, use: Stress) -> Array:
    return AcrossUsers(model).log_acceleration(theta, at, use)


def log_time_alike(
    model: LifeModel, theta: Array, stress: Stress, times: Array, other: Stress
) -> Array:
    """The log of the time at ``other`` that wears a tested unit as much as ``times`` under ``stress``."""
    if UseMix not in (stress.usage, other.usage):
        return model.log_time_at_use(theta, stress, times, other)
    first, second = (in_use(model, replace(one, size=1.0)) for one in (stress, other))
    return second.log_time(theta, other, first.log_survival(theta, stress, times))


def _paired(stress: Stress, values: Array) -> tuple[Parts, Array]:
    """The conditions of each row's mix, and the row's value at each of them."""
    if len(stress) == 1 < values.shape[-1]:
        stress = stress.repeated(values.shape[-1])
    return stress.parts, np.broadcast_to(values, (len(values), len(stress)))[:, stress.parts.rows]


def _with_edges_of(own: Array, of_whole: Array) -> Array:
    """A wrapper's own edges follow its tail, and the whole model's follow each of its parts."""
    # A degrading unit has a negligible chance of never failing, which the whole model leaves out.
    own = np.where(own < MAX_LOG_TIME - 20, own, of_whole.max(axis=1, keepdims=True))
    # Some may have failed when new.
    own = np.where(own > 20 - MAX_LOG_TIME, own, of_whole.min(axis=1, keepdims=True))
    return np.hstack([own, np.maximum(of_whole, own[:, :1])])
