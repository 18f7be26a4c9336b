"""The quantities that intervals, the bootstrap and plans are about."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.analysis import targets
from skalt.analysis.stress_for_life import stress_target
from skalt.analysis.targets import Target
from skalt.data.validation import positive_number, probability, refuse_rows
from skalt.estimators.fit_predictions import paired, read_fractions, read_times
from skalt.estimators.wrapped import Unwrapped
from skalt.model.order_of_steps import warn_of_a_long_cycle
from skalt.model.parameters import Scale


class Quantity(ABC):
    """Something to be estimated from a model."""

    @abstractmethod
    def _target(self, model: Unwrapped) -> Target: ...

    def __repr__(self) -> str:
        shown = {key: v for key, v in vars(self).items() if not _is_usual(key, v)}
        return f"{type(self).__name__}({', '.join(f'{key}={v!r}' for key, v in shown.items())})"


@dataclass(frozen=True, repr=False)
class MeanLife(Quantity):
    r"""The mean life.

    With R the reliability at the condition and a the ``age``, it is

    .. math:: \frac{1}{R(a)} \int_a^\infty R(t) \, dt.

    Parameters
    ----------
    at : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        One condition or many, as for :meth:`ALTRegressor.predict_mean_life`.
    age : float or array-like, default=0
        Gives the life that remains to a unit which has survived so long at that condition.
    size : float, default=1
        The product is so many tested units in series, or has so many times their area. Its
        reliability is theirs to that power.

    See Also
    --------
    Quantile : The time by which a fraction has failed.
    predict_mean_life : The estimate without bounds.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> mean = skalt.confidence_interval(model, X, y, skalt.MeanLife(at=130))
    >>> print(f"{mean.estimate:.0f} hours")
    42389 hours
    """

    at: Any
    age: ArrayLike = 0.0
    size: float = 1.0

    def __post_init__(self) -> None:
        positive_number(self.size, "size")

    def _target(self, model: Unwrapped) -> Target:
        return _life_target(
            targets.MeanTarget, Scale.LOG, model.of_size(self.size), self.at, 0.0, self.age
        )


@dataclass(frozen=True, repr=False)
class Quantile(Quantity):
    """The time by which the fraction ``q`` has failed.

    With R the reliability at the condition and a the ``age``, it is the time t at which

    .. math:: R(a + t) / R(a) = 1 - q.

    Parameters
    ----------
    q : float or array-like
        The fraction failed: 0.1 for the B10 life. Several fractions go with one condition, or pair
        up with as many.
    at : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        One condition or many, as for :meth:`ALTRegressor.predict_mean_life`.
    age : float or array-like, default=0
        Gives the further time by which that fraction of the units of this age has failed.
    size : float, default=1
        The product is so many tested units in series, or has so many times their area. Its
        reliability is theirs to that power.

    See Also
    --------
    Reliability : The fraction that survives a given time.
    predict_quantile : The estimate without bounds.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, at=130), side="lower")
    >>> print(f"{b10.estimate:.0f} hours, and at least {b10.lower:.0f}")
    22797 hours, and at least 14180
    """

    q: ArrayLike
    at: Any
    age: ArrayLike = 0.0
    size: float = 1.0

    def __post_init__(self) -> None:
        positive_number(self.size, "size")
        read_fractions(self.q)

    def _target(self, model: Unwrapped) -> Target:
        log_survival = np.log1p(-read_fractions(self.q)).reshape(np.shape(self.q))
        return _life_target(
            targets.QuantileTarget,
            Scale.LOG,
            model.of_size(self.size),
            self.at,
            log_survival,
            self.age,
        )


@dataclass(frozen=True, repr=False)
class Reliability(Quantity):
    r"""The probability of surviving to ``time``.

    With F the distribution function of life at the condition, t the ``time`` and a the ``age``, it is

    .. math:: \frac{1 - F(a + t)}{1 - F(a)}.

    Parameters
    ----------
    time : float or array-like
        The time to survive. Several times go with one condition, or pair up with as many.
    at : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        One condition or many, as for :meth:`ALTRegressor.predict_mean_life`.
    age : float or array-like, default=0
        The unit is known to have survived so long, and ``time`` counts from then.
    size : float, default=1
        The product is so many tested units in series, or has so many times their area. Its
        reliability is theirs to that power.

    See Also
    --------
    Quantile : The time by which a given fraction has failed.
    predict_survival : The estimate without bounds.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> found = skalt.confidence_interval(model, X, y, skalt.Reliability(20_000, at=130))
    >>> print(f"{found.estimate:.2f}, from {found.lower:.2f} to {found.upper:.2f}")
    0.93, from 0.74 to 0.99
    """

    time: ArrayLike
    at: Any
    age: ArrayLike = 0.0
    size: float = 1.0

    def __post_init__(self) -> None:
        positive_number(self.size, "size")
        _positive_times(self.time)

    def _target(self, model: Unwrapped) -> Target:
        times = _positive_times(self.time)
        return _life_target(
            targets.ReliabilityTarget,
            Scale.LOG_LOG,
            model.of_size(self.size),
            self.at,
            times,
            self.age,
        )


@dataclass(frozen=True, repr=False)
class FailureRate(Quantity):
    r"""The average failure rate up to ``time``.

    With R the reliability at the condition and t the ``time``, it is

    .. math:: -\log R(t) / t.

    With time in hours, 10⁹ times this is the rate in FIT. For :class:`ExpSSALTMMSE` the estimate
    is that of :meth:`~ExpSSALTMMSE.predict_failure_rate`.

    Parameters
    ----------
    time : float or array-like
        The end of the period. Several times go with one condition, or pair up with as many.
    at : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        One condition or many, as for :meth:`ALTRegressor.predict_mean_life`.
    size : float, default=1
        The product is so many tested units in series, or has so many times their area. Its
        reliability is theirs to that power.

    See Also
    --------
    predict_hazard : The failure rate at an instant.
    demonstrate : Bound the rate from a test with no failures.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> rate = skalt.confidence_interval(model, X, y, skalt.FailureRate(10_000, at=130))
    >>> print(f"{1e9 * rate.estimate:.0f} FIT")
    838 FIT
    """

    time: ArrayLike
    at: Any
    size: float = 1.0

    def __post_init__(self) -> None:
        positive_number(self.size, "size")
        _positive_times(self.time)

    def _target(self, model: Unwrapped) -> Target:
        times = _positive_times(self.time)
        return _life_target(
            targets.FailureRateTarget,
            Scale.LOG,
            model.of_size(self.size),
            self.at,
            times,
            0.0,
            "failure_rate",
        )


@dataclass(frozen=True, repr=False)
class StressForLife(Quantity):
    """The value of one stress at which the fraction ``q`` has failed by ``time``.

    With F the distribution function of life and t the ``time``, it is the stress s at which

    .. math:: F(t; s) = q.

    For a temperature this is the thermal index. Where stress shortens life, the lower bound is the
    highest stress that is shown to give that life.

    Parameters
    ----------
    time : float or array-like
        The life that is wanted.
    q : float, default=0.5
        The fraction that may fail by then.
    stress : str or int, optional
        Which stress, by name or position. By default the only one that ``at`` leaves out.
    at : dict, list or number, optional
        The values at which the other stresses are held.

    See Also
    --------
    Quantile : The life at a given stress.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> index = skalt.confidence_interval(model, X, y, skalt.StressForLife(20_000, q=0.1))
    >>> print(f"{index.estimate:.1f} °C")
    132.2 °C
    """

    time: ArrayLike
    q: float = 0.5
    stress: str | int | None = None
    at: Any = None

    def __post_init__(self) -> None:
        _positive_times(self.time)
        probability(self.q, "q")

    def _target(self, model: Unwrapped) -> Target:
        return stress_target(model, _positive_times(self.time), self.q, self.stress, self.at)


@dataclass(frozen=True, repr=False)
class AccelerationFactor(Quantity):
    r"""Mean life at ``use`` over mean life at ``at``.

    With T the life of a unit, it is

    .. math:: E[T \mid \text{use}] / E[T \mid \text{at}].

    Under limited failure the means are those of the units that can fail, and for degradation at
    constant stress it is the ratio of the rates. Otherwise, if neither mean exists, it uses the medians.

    Parameters
    ----------
    at : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        The accelerated condition, or many.
    use : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        The use condition. Several go with one accelerated condition, or pair up with as many.

    See Also
    --------
    acceleration_factor : The estimate without bounds.
    plan_partial_acceleration : Plan a test to estimate it.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> factor = skalt.confidence_interval(model, X, y, skalt.AccelerationFactor(190, use=130))
    >>> print(f"{factor.estimate:.0f}, from {factor.lower:.0f} to {factor.upper:.0f}")
    23, from 14 to 39
    """

    at: Any
    use: Any

    def _target(self, model: Unwrapped) -> Target:
        at, use = model.conditions(self.at), model.use(self.use)
        at_rows, use_rows = paired(len(at), len(use))
        single = model.is_single(self.at) and model.is_single(self.use)
        return targets.RatioTarget(
            Scale.LOG, len(at_rows), single, at.take(at_rows), use.take(use_rows)
        )


@dataclass(frozen=True, repr=False)
class LifeRatio(Quantity):
    r"""The time by which the fraction ``q`` has failed at one condition, over that at another.

    .. math:: t_q(\text{at}) / t_q(\text{to})

    With a factor in the model it compares two designs or suppliers in use: the first is shown to be
    the better where the ratio's lower bound is above 1.

    Parameters
    ----------
    q : float
        The fraction failed: 0.1 compares B10 lives.
    at : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        The condition of the life above the line, or many.
    to : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        That of the life below it. Several go with one ``at``, or pair up with as many.

    See Also
    --------
    AccelerationFactor : The ratio of mean lives.
    Quantile : Each of the two lives.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ratio = skalt.confidence_interval(model, X, y, skalt.LifeRatio(0.1, at=130, to=190))
    >>> print(f"{ratio.estimate:.0f}, from {ratio.lower:.0f} to {ratio.upper:.0f}")
    23, from 14 to 39
    """

    q: float
    at: Any
    to: Any

    def __post_init__(self) -> None:
        probability(self.q, "q")

    def _target(self, model: Unwrapped) -> Target:
        at, to = model.use(self.at), model.use(self.to)
        at_rows, to_rows = paired(len(at), len(to))
        single = model.is_single(self.at) and model.is_single(self.to)
        return targets.LifeRatioTarget(
            Scale.LOG, len(at_rows), single, to.take(to_rows), at.take(at_rows), self.q
        )


@dataclass(frozen=True, repr=False)
class Parameter(Quantity):
    """A parameter of the model.

    Parameters
    ----------
    name : str
        A row of the estimator's ``summary()``.

    See Also
    --------
    confidence_interval : Bound one parameter.
    likelihood_region : Bound all the parameters at once.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> shape = skalt.confidence_interval(model, X, y, skalt.Parameter("shape"), method="wald")
    >>> print(f"{shape.estimate:.2f}, from {shape.lower:.2f} to {shape.upper:.2f}")
    3.07, from 2.04 to 4.64
    """

    name: str

    def _target(self, model: Unwrapped) -> Target:
        structure = model.fit.model
        names = list(structure.parameter_names)
        if self.name not in names:
            raise ValueError(f"The model has no parameter {self.name!r}; it has {names}.")
        index = names.index(self.name)
        return targets.ParameterTarget(structure.parameter_scales[index], 1, True, index)


def target_of(quantity: Any, model: Unwrapped) -> Target:
    if not isinstance(quantity, Quantity):
        raise TypeError(
            "Expected a quantity: MeanLife, Quantile, Reliability, FailureRate, StressForLife, "
            f"AccelerationFactor, LifeRatio or Parameter; got {quantity!r}."
        )
    return quantity._target(model)  # noqa: SLF001


def _is_usual(name: str, value: Any) -> bool:
    return (name == "age" and not np.any(value)) or (name == "size" and value == 1)


def _positive_times(time: ArrayLike) -> Array:
    times = read_times(time)
    refuse_rows(times == 0, "time", times, "it must be positive")
    return times.reshape(np.shape(time))


def _life_target(
    kind: type[targets.LifeTarget],
    scale: Scale,
    model: Unwrapped,
    at: Any,
    argument: ArrayLike,
    age: ArrayLike,
    of: str = "mean_life",
) -> Target:
    single = not np.ndim(argument) and not np.ndim(age) and model.is_single(at)
    (stress, ages), values = (
        model.fit.predictions.checked_age(model.use(at, of), age),
        np.atleast_1d(argument),
    )
    rows, places = paired(len(stress), len(values))
    ages = None if ages is None else ages[rows]
    if issubclass(kind, targets.ReliabilityTarget) and not model.is_resample:
        warn_of_a_long_cycle(model.fit.model, model.fit.theta, stress.take(rows), values[places])
    return kind(scale, len(rows), single, stress.take(rows), values[None, places], ages)
