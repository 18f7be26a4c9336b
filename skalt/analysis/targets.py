"""Quantities as functions of a model's parameters.

A *working value* is a quantity on the scale where its bounds are found, such as the log of a life.
A *margin* is a function of the parameters that is zero where the quantity has a given working value.
It is often cheaper than the quantity itself, so searches use it to hold the quantity at that value.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.secant import secant_roots
from skalt.data.stress import Stress
from skalt.estimators.fit import Fit
from skalt.model.differences import derivatives, jacobian
from skalt.model.in_use import in_use, log_acceleration
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.life_model import LifeModel
from skalt.model.parameters import Scale, WorkingScale
from skalt.model.solver import Evaluation

# Beyond these working values the quantity is at the end of its range (0, 1 or infinity), or so near
# that floating point cannot tell the difference.
_LIMITS: dict[WorkingScale, tuple[float, float]] = {
    Scale.LOG: (-680.0, 680.0),
    Scale.LOGIT: (-40.0, 37.0),
    Scale.LOG_LOG: (-6.6, 37.0),
    Scale.FRACTION: (-20.0, 0.0),
    Scale.SHARE: (0.0, 20.0),
    Scale.ODDS: (0.0, 20.0),
}
# Outside its domain a margin goes on as a straight line that falls this steeply. A margin with no
# root inside the domain then has one just outside it.
_BEYOND_RANGE = 1e3


@dataclass(frozen=True)
class Target(ABC):
    """A quantity whose conditions have been read as one model's stresses.

    It has ``size`` values. ``is_single`` says that the user asked for a scalar and not an array.
    """

    scale: WorkingScale
    size: int
    is_single: bool

    #: Whether computing a value may need a mean life.
    needs_mean: ClassVar[bool] = False
    #: Whether a value under one exponential distribution is linear in the parameters.
    is_linear: ClassVar[bool] = True

    @abstractmethod
    def working(self, model: LifeModel, theta: Array) -> Array:
        """The values on the scale where bounds are symmetric: (n_members, size)."""

    @abstractmethod
    def element(self, index: int) -> Self:
        """One of the values, as a target of its own."""

    def estimate(self, fit: Fit) -> Array:
        """The working values at the fit, (size,). Raises if one is not finite, and so has no bounds."""
        values = fit.predictions.central(self.working)
        if not np.isfinite(values).all():
            raise NotEstimableError(
                "The quantity is not finite under the fitted model, or is zero, so it has no bounds. "
                "There is no mean for a log-logistic life with a shape of 1 or less, or where some units "
                "never reach a threshold. A quantile nearer the median has bounds."
            )
        return values

    def value(self, model: LifeModel, theta: Array) -> float:
        """The one working value, at one parameter vector."""
        return float(self.working(model, theta[None])[0, 0])

    def gradient(self, model: LifeModel, theta: Array) -> Array:
        """The working values' gradient, at one ``theta`` or a batch: (..., size, n_parameters)."""
        return jacobian(lambda trial: self.working(model, trial), theta)

    def margin(self, model: LifeModel, theta: Array, value: Array) -> Array:
        """Positive where a one-valued target exceeds ``value``, and zero where it equals it."""
        return np.asarray(self.working(model, theta)[:, 0] - value)

    def margin_derivatives(self, model: LifeModel, theta: Array, value: Array) -> Evaluation:
        """The margin, with its gradient and Hessian in ``theta``, by finite differences."""

        def margins(points: Array) -> Array:
            values = value.repeat(points.shape[1])
            return self.margin(model, np.concatenate(points), values).reshape(points.shape[:2])

        return Evaluation(*derivatives(margins, theta))

    def near(self, model: LifeModel, theta: Array, guess: Array) -> Array:
        """A one-valued target at each row of ``theta``. Any search for it starts from ``guess``."""
        return self.working(model, theta)[:, 0]

    def derivatives(self, model: LifeModel, theta: Array, guess: Array) -> Evaluation:
        """The same as ``near``, with the gradient and Hessian in ``theta``."""

        def values(points: Array) -> Array:
            return self.working(model, np.concatenate(points)).reshape(points.shape[:2])

        return Evaluation(*derivatives(values, theta))

    @property
    def conditions(self) -> tuple[Stress, ...]:
        """Those at which it is taken."""
        return ()

    @property
    def is_under_profile(self) -> bool:
        return any(one.has_profiles for one in self.conditions)

    @property
    def is_under_usage(self) -> bool:
        """Whether it is of a mission or a mix, and so a sum over several conditions."""
        return any(one.usage for one in self.conditions)

    @property
    def may_have_branches(self) -> bool:
        """Whether a bound may have several local extremes even where the likelihood is concave."""
        return any(one.varies for one in self.conditions)

    @property
    def is_a_band(self) -> bool:
        """Whether the values lie on one curve: one constant stress, at several times or fractions."""
        return False

    def for_members(self, elements: Array) -> Self:
        """For a band: a one-valued target that gives row i of ``theta`` the value ``elements[i]``."""
        raise NotImplementedError

    @property
    def limits(self) -> tuple[float, float] | None:
        """The working values beyond which a bound counts as infinite; None if the scale has none."""
        return _LIMITS.get(self.scale)

    def is_costly(self, model: LifeModel) -> bool:
        """Whether a value takes an integral over all of life."""
        return self.needs_mean and (self.is_under_profile or not model.has_closed_mean)

    @property
    def follows_life(self) -> bool:
        """Whether the value always rises, or always falls, as all lives are stretched by one factor."""
        return False

    @property
    def as_reliability(self) -> "ReliabilityTarget | None":
        """The reliability of which this quantity is a one-to-one function, if there is one."""
        return None

    def exists_in(self, model: LifeModel) -> bool:
        """Whether this quantity also exists in ``model``, a special case of the fitted model."""
        return True

    def to_user(self, working: Array) -> Any:
        """Working values as the user gets them. One that is well past the limits is infinite."""
        highest = np.inf if self.limits is None else self.limits[1] + 1
        return self.shaped(self.scale.to_user(np.where(working > highest, np.inf, working)))

    def shaped(self, values: Array) -> Any:
        """Values with ``size`` on their last axis, without that axis if one value was asked for."""
        if not self.is_single:
            return values
        return float(values[0]) if values.ndim == 1 else values[..., 0]


class ImplicitTarget(Target):
    """A target that is found by solving margin = 0 for the value, as a quantile is.

    The margin should fall by about 1 for each unit of the value: the search starts from that slope.
    """

    @property
    @abstractmethod
    def domain(self) -> tuple[float, float]:
        """The values at which the margin can be computed. They reach a little past ``limits``."""

    @abstractmethod
    def margin_inside(self, model: LifeModel, theta: Array, value: Array) -> Array:
        """The margin, for values in the ``domain``."""

    def margin(self, model: LifeModel, theta: Array, value: Array) -> Array:
        inside = np.clip(value, *self.domain)
        return np.asarray(
            self.margin_inside(model, theta, inside) + _BEYOND_RANGE * (inside - value)
        )

    def value(self, model: LifeModel, theta: Array) -> float:
        """Searches need a finite value, so infinity becomes the margin's root outside the domain."""
        value = super().value(model, theta)
        if np.isinf(value):
            return float(self.near(model, theta[None], np.clip([value], *self.domain))[0])
        return value

    def near(self, model: LifeModel, theta: Array, guess: Array) -> Array:
        def margin(value: Array, members: Array) -> Array:
            return self.margin(model, theta[members], value)

        roots = secant_roots(margin, guess, -1.0)
        # The search gives NaN if the margin is flat for too long. If the root is outside the domain,
        # where the margin is a straight line, it can be worked out directly.
        for end, side in zip(self.domain, (-1, 1), strict=True):
            if len(lost := np.flatnonzero(np.isnan(roots))):
                at_end = margin(np.full(len(lost), end), lost)
                roots[lost] = np.where(side * at_end > 0, end + at_end / _BEYOND_RANGE, np.nan)
        return roots

    def derivatives(self, model: LifeModel, theta: Array, guess: Array) -> Evaluation:
        """By implicit differentiation of the margin, which avoids a search at each nearby ``theta``."""

        def margins(points: Array) -> Array:
            flat = np.concatenate(points)
            return self.margin(model, flat[:, :-1], flat[:, -1]).reshape(points.shape[:2])

        value = self.near(model, theta, guess)
        _, slope, bend = derivatives(margins, np.column_stack([theta, value]))
        # When a parameter moves, the value must move with it so that the margin stays zero.
        gradient = -slope[:, :-1] / slope[:, -1:]
        unit = np.broadcast_to(np.eye(theta.shape[1]), bend[:, :-1, :-1].shape)
        tangents = np.concatenate([unit, gradient[:, None]], axis=1)
        hessian = -(tangents.swapaxes(1, 2) @ bend @ tangents) / slope[:, -1:, None]
        return Evaluation(value, gradient, hessian)


@dataclass(frozen=True)
class LifeTarget(Target):
    """A property of life at one condition for each value, or of what remains of it at an ``age``."""

    stress: Stress
    argument: Array  # (1, size): a time, or a log survival probability
    age: Array | None = None  # (size,)

    def element(self, index: int) -> Self:
        one = slice(index, index + 1)
        age = None if self.age is None else self.age[one]
        argument = self.argument[:, one]
        return replace(self, size=1, stress=self.stress.take(one), argument=argument, age=age)

    def in_use(self, model: LifeModel) -> LifeModel:
        return in_use(model, self.stress, self.age)

    @property
    def conditions(self) -> tuple[Stress, ...]:
        return (self.stress,)

    @property
    def may_have_branches(self) -> bool:
        return self.stress.varies or self.age is not None

    @property
    def is_a_band(self) -> bool:
        return not (self.needs_mean or self.may_have_branches or self.stress.level.any())

    def for_members(self, elements: Array) -> Self:
        return replace(self.element(0), argument=self.argument[0, elements, None])

    def is_costly(self, model: LifeModel) -> bool:
        return super().is_costly(self.in_use(model))

    @property
    def follows_life(self) -> bool:
        # Remaining life need not follow: with shorter lives, more of a population's weak units have
        # failed by that age, and those that are left can last longer.
        return self.age is None


class MeanTarget(LifeTarget):
    """Log mean life."""

    needs_mean = True

    def working(self, model: LifeModel, theta: Array) -> Array:
        return self.in_use(model).log_mean(theta, self.stress)

    def estimate(self, fit: Fit) -> Array:
        if fit.model.can_outlive_every_time:
            raise NotEstimableError(
                "The mean life is infinite if any unit cannot fail, so it has no bounds. A "
                "quantile or a reliability has them."
            )
        return super().estimate(fit)


class QuantileTarget(LifeTarget, ImplicitTarget):
    """The log of the time at which log survival is ``argument``; inf if too few units can fail."""

    @property
    def domain(self) -> tuple[float, float]:
        return -MAX_LOG_TIME, MAX_LOG_TIME

    def working(self, model: LifeModel, theta: Array) -> Array:
        return self.in_use(model).log_time(theta, self.stress, self.argument)

    def estimate(self, fit: Fit) -> Array:
        return (
            fit.predictions.central(self.working)
            if fit.model.has_immune_units
            else super().estimate(fit)
        )

    def near(self, model: LifeModel, theta: Array, guess: Array) -> Array:
        # Towards a limit of stress the margin is flat in time, and the model's own search does better.
        if not self.in_use(model).has_a_limit_of_stress:
            return super().near(model, theta, guess)
        found, end = self.working(model, theta)[:, 0], self.domain[1]
        if (is_beyond := found > end).any():
            at_end = self.margin(model, theta[is_beyond], np.full(is_beyond.sum(), end))
            found[is_beyond] = end + at_end / _BEYOND_RANGE
        return found

    def margin_inside(self, model: LifeModel, theta: Array, value: Array) -> Array:
        times = np.exp(value)[:, None]
        return self.in_use(model).margin(theta, self.stress, times, self.argument)[:, 0]


class ReliabilityTarget(LifeTarget):
    """Minus the log of the cumulative hazard at the time ``argument``."""

    def working(self, model: LifeModel, theta: Array) -> Array:
        hazard = -self.in_use(model).log_survival(theta, self.stress, self.argument)
        return np.asarray(-np.log(np.maximum(hazard, 1e-300)))

    def margin(self, model: LifeModel, theta: Array, value: Array) -> Array:
        log_survival = -np.exp(-value)[:, None]
        return self.in_use(model).margin(theta, self.stress, self.argument, log_survival)[:, 0]

    @property
    def as_reliability(self) -> "ReliabilityTarget":
        return self

    def quantile_at(self, value: float) -> QuantileTarget:
        """The time at which one reliability has this working value."""
        log_survival = np.full((1, 1), -np.exp(-value))
        return QuantileTarget(Scale.LOG, 1, True, self.stress, log_survival, self.age)


class FailureRateTarget(ReliabilityTarget):
    """The log of the cumulative hazard at the time ``argument``, over that time."""

    def working(self, model: LifeModel, theta: Array) -> Array:
        return self.in_use(model).log_failure_rate(theta, self.stress, self.argument)

    def margin(self, model: LifeModel, theta: Array, value: Array) -> Array:
        return -super().margin(model, theta, -value - np.log(self.argument[0, 0]))

    @property
    def as_reliability(self) -> ReliabilityTarget:
        return ReliabilityTarget(Scale.LOG_LOG, self.size, True, self.stress, self.argument)


@dataclass(frozen=True)
class RatioTarget(Target):
    """The log of the acceleration factor, for each pair of rows."""

    at: Stress
    use: Stress

    needs_mean = True

    @property
    def conditions(self) -> tuple[Stress, ...]:
        return self.at, self.use

    def working(self, model: LifeModel, theta: Array) -> Array:
        return log_acceleration(model, theta, self.at, self.use)

    def element(self, index: int) -> Self:
        one = slice(index, index + 1)
        return replace(self, size=1, at=self.at.take(one), use=self.use.take(one))


@dataclass(frozen=True)
class LifeRatioTarget(RatioTarget):
    """The log of the ``q`` quantile at ``use`` over that at ``at``."""

    q: float

    needs_mean = False

    def working(self, model: LifeModel, theta: Array) -> Array:
        log_survival = np.full((1, self.size), np.log1p(-self.q))
        above, below = (
            in_use(model, one).log_time(theta, one, log_survival) for one in (self.use, self.at)
        )
        return np.asarray(above - below)


@dataclass(frozen=True)
class ParameterTarget(Target):
    """One row of ``summary()``."""

    index: int

    def working(self, model: LifeModel, theta: Array) -> Array:
        return model.parameters(theta)[:, self.index, None]

    def exists_in(self, model: LifeModel) -> bool:
        return self.index < len(model.parameter_names)

    def element(self, index: int) -> Self:
        return self
