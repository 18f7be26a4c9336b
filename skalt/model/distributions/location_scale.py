"""Families whose log life is a location and a scale away from a standard variable."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.distributions.base import Derivatives, Distribution, log1mexp

#: A function of ``z``: its value, and its first and second derivatives.
Curve: TypeAlias = tuple[Array, Array, Array]

# Past this, exp(z) continues along its tangent: squares of derivatives then stay finite, and a row
# with zero weight contributes zero instead of NaN. No probability that a double can hold is changed.
_MAX_EXPONENT = 200.0


class LogLocationScale(Distribution):
    """A family in which ``shape * log(exposure)`` follows one standard distribution.

    At a constant stress, where life has the scale η, and with G the standard distribution::

        F(t) = G(z),  with z = shape^shape_power · log(t / η)

    A subclass describes that standard variable ``z``. The three ``standard_log_*`` methods return
    the value and its first and second derivatives in ``z``. It also needs :meth:`log_mean`.

    Attributes
    ----------
    shape_power : {1, -1}
        It is 1, the default, where the shape is the reciprocal of the scale of log life, and -1
        where it is that scale.
    standard_deviation : float
        That of ``z``; by default 1. Only the starting values depend on it.

    See Also
    --------
    Distribution : The base class, for any other family.
    skalt.ALTRegressor : Takes an instance as its ``distribution``.

    Examples
    --------
    The Weibull, whose ``z`` has the log survival −exp(z):

    >>> import numpy as np
    >>> import skalt
    >>> from scipy.special import gammaln
    >>> class MyWeibull(skalt.distributions.LogLocationScale):
    ...     def standard_log_density(self, z):
    ...         return z - np.exp(z), 1 - np.exp(z), -np.exp(z)
    ...
    ...     def standard_log_survival(self, z):
    ...         return -np.exp(z), -np.exp(z), -np.exp(z)
    ...
    ...     def standard_inverse_survival(self, log_survival):
    ...         return np.log(-log_survival)
    ...
    ...     def log_mean(self, s):
    ...         return gammaln(1 + np.exp(-s))
    >>> X, y = skalt.datasets.load_motorettes()
    >>> round(skalt.ALTRegressor(MyWeibull(), "arrhenius").fit(X, y).shape_, 2)
    3.07
    """

    #: 1 where the shape is the reciprocal of the scale of log life; -1 where it is that scale.
    shape_power: ClassVar[int] = 1
    #: The standard deviation of ``z``. Only the starting values depend on it.
    standard_deviation: ClassVar[float] = 1.0

    @abstractmethod
    def standard_log_density(self, z: Array) -> Curve:
        """The log density of ``z``.

        Parameters
        ----------
        z : ndarray
            Values of the standard variable.

        Returns
        -------
        value, slope, curvature : ndarray
            The value, and its first and second derivatives in ``z``.
        """

    @abstractmethod
    def standard_log_survival(self, z: Array) -> Curve:
        """The log probability of exceeding ``z``.

        Parameters
        ----------
        z : ndarray
            Values of the standard variable.

        Returns
        -------
        value, slope, curvature : ndarray
            The value, and its first and second derivatives in ``z``.
        """

    @abstractmethod
    def standard_inverse_survival(self, log_survival: Array) -> Array:
        """The ``z`` with the given log probability of being exceeded.

        Parameters
        ----------
        log_survival : ndarray
            The log of the probability of survival.

        Returns
        -------
        z : ndarray
            Values of the standard variable.
        """

    def standard_log_cdf(self, z: Array) -> Curve:
        """The log probability of not exceeding ``z``; by default from the survival function.

        Parameters
        ----------
        z : ndarray
            Values of the standard variable.

        Returns
        -------
        value, slope, curvature : ndarray
            The value, and its first and second derivatives in ``z``.
        """
        value = log1mexp(-self.standard_log_survival(z)[0])
        density, density_slope, _ = self.standard_log_density(z)
        slope = np.exp(density - value)
        return value, slope, slope * (density_slope - slope)

    def log_density(self, u: Array, s: Array) -> Derivatives:
        """The log of the density of log exposure.

        Parameters
        ----------
        u : ndarray
            The log of the exposure.
        s : ndarray
            The log of the shape.

        Returns
        -------
        result : Derivatives
            The value, with its first and second derivatives in ``u`` and ``s``.
        """
        # The density of u is that of z times the slope dz/du.
        log_slope = self.shape_power * s
        value, by_u, by_s, *second = self._chain(self.standard_log_density, u, log_slope)
        return Derivatives(value + log_slope, by_u, by_s + self.shape_power, *second)

    def log_survival(self, u: Array, s: Array) -> Derivatives:
        """The log of the probability of surviving the exposure.

        Parameters
        ----------
        u : ndarray
            The log of the exposure.
        s : ndarray
            The log of the shape.

        Returns
        -------
        result : Derivatives
            The value, with its first and second derivatives in ``u`` and ``s``.
        """
        return self._chain(self.standard_log_survival, u, self.shape_power * s)

    def log_cdf(self, u: Array, s: Array) -> Derivatives:
        """The log of the probability of failing by the exposure.

        Parameters
        ----------
        u : ndarray
            The log of the exposure.
        s : ndarray
            The log of the shape.

        Returns
        -------
        result : Derivatives
            The value, with its first and second derivatives in ``u`` and ``s``.
        """
        return self._chain(self.standard_log_cdf, u, self.shape_power * s)

    def log_density_value(self, u: Array, s: Array) -> Array:
        """The value of ``log_density`` alone.

        Parameters
        ----------
        u : ndarray
            The log of the exposure.
        s : ndarray
            The log of the shape.

        Returns
        -------
        value : ndarray
            With the shape to which ``u`` and ``s`` broadcast.
        """
        # A subclass with its own density must not be passed over.
        if type(self).log_density is not LogLocationScale.log_density:
            return super().log_density_value(u, s)
        log_slope = self.shape_power * s
        return np.asarray(self.standard_log_density(np.exp(log_slope) * u)[0] + log_slope)

    def log_survival_value(self, u: Array, s: Array) -> Array:
        """The value of ``log_survival`` alone.

        Parameters
        ----------
        u : ndarray
            The log of the exposure.
        s : ndarray
            The log of the shape.

        Returns
        -------
        value : ndarray
            With the shape to which ``u`` and ``s`` broadcast.
        """
        if type(self).log_survival is not LogLocationScale.log_survival:
            return super().log_survival_value(u, s)
        return self.standard_log_survival(np.exp(self.shape_power * s) * u)[0]

    def inverse_survival(self, log_survival: Array, s: Array) -> Array:
        """The log exposure at which the log survival probability takes the given value.

        Parameters
        ----------
        log_survival : ndarray
            The log of the probability of survival.
        s : ndarray
            The log of the shape.

        Returns
        -------
        u : ndarray
            The log of the exposure.
        """
        z = self.standard_inverse_survival(log_survival)
        return np.asarray(z * np.exp(-self.shape_power * s))

    def starting_log_shape(self, spread: float) -> float:
        """A log shape at which log life has about the standard deviation ``spread``.

        Parameters
        ----------
        spread : float
            A rough standard deviation of log life.

        Returns
        -------
        s : float
            The log shape from which a fit starts.
        """
        return self.shape_power * float(np.log(self.standard_deviation / spread))

    def _chain(self, curve: Callable[[Array], Curve], u: Array, log_slope: Array) -> Derivatives:
        """The chain rule: a function of z = slope * u, with its derivatives in ``u`` and ``s``."""
        slope = np.exp(log_slope)
        z = slope * u
        value, d1, d2 = curve(z)
        mixed = d2 * z + d1
        by_shape = d1 * z if self.shape_power == 1 else -d1 * z
        cross = mixed * (self.shape_power * slope)
        return Derivatives(value, d1 * slope, by_shape, d2 * slope**2, cross, mixed * z)


def capped_exp(z: Array) -> Array:
    """exp(z), continued along its tangent where it would come near to overflowing."""
    if z.max(initial=0.0) <= _MAX_EXPONENT:
        return np.exp(z)
    return np.asarray(np.exp(np.minimum(z, _MAX_EXPONENT)) * np.maximum(z - _MAX_EXPONENT + 1, 1))


def extreme_value_log_cdf(z: Array) -> Curve:
    """log(1 - exp(-exp(z))) and its derivatives."""
    growth = capped_exp(z)
    # Far to the left, two terms of the series are exact to rounding, even once exp(z) underflows.
    value = np.where(z < -30, z - growth / 2, log1mexp(growth))
    slope = 1 / special.exprel(growth)
    return value, slope, slope * (1 - growth - slope)


class Weibull(LogLocationScale):
    """R(w) = exp(-w ** shape) at exposure w. ``z`` is a smallest extreme value variable."""

    name = "weibull"
    standard_deviation = np.pi / np.sqrt(6)

    def standard_log_density(self, z: Array) -> Curve:
        log_survival = -capped_exp(z)
        return z + log_survival, 1 + log_survival, log_survival

    def standard_log_survival(self, z: Array) -> Curve:
        log_survival = -capped_exp(z)
        return log_survival, log_survival, log_survival

    def standard_log_cdf(self, z: Array) -> Curve:
        return extreme_value_log_cdf(z)

    def standard_inverse_survival(self, log_survival: Array) -> Array:
        return np.asarray(np.log(-log_survival))

    def log_mean(self, s: Array) -> Array:
        return np.asarray(special.gammaln(1 + np.exp(-s)))


class Exponential(Weibull):
    """A Weibull whose shape the model holds at 1: R(w) = exp(-w)."""

    name = "exponential"


class _Symmetric(LogLocationScale):
    """A family whose ``z`` is symmetric about 0, so that F(z) = R(-z)."""

    def standard_log_cdf(self, z: Array) -> Curve:
        value, slope, curvature = self.standard_log_survival(-z)
        return value, -slope, curvature


class Lognormal(_Symmetric):
    """F(w) = Φ(log(w) / shape) at exposure w. The shape is σ, and ``z`` is standard normal."""

    name = "lognormal"
    shape_power = -1

    def standard_log_density(self, z: Array) -> Curve:
        return -0.5 * (z * z + np.log(2 * np.pi)), -z, np.full_like(z, -1.0)

    def standard_log_survival(self, z: Array) -> Curve:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        return special.log_ndtr(-z), -hazard, hazard * (z - hazard)

    def standard_inverse_survival(self, log_survival: Array) -> Array:
        return np.asarray(-special.ndtri_exp(log_survival))

    def log_mean(self, s: Array) -> Array:
        return np.asarray(np.exp(2 * s) / 2)


class LogLogistic(_Symmetric):
    """R(w) = 1 / (1 + w ** shape) at exposure w. ``z`` is standard logistic."""

    name = "loglogistic"
    standard_deviation = np.pi / np.sqrt(3)

    def standard_log_density(self, z: Array) -> Curve:
        value, slope, curvature = self.standard_log_survival(z)
        return z + 2 * value, 1 + 2 * slope, 2 * curvature

    def standard_log_survival(self, z: Array) -> Curve:
        cdf = special.expit(z)
        return special.log_expit(-z), -cdf, -cdf * special.expit(-z)

    def standard_inverse_survival(self, log_survival: Array) -> Array:
        return np.asarray(log1mexp(-log_survival) - log_survival)

    def log_mean(self, s: Array) -> Array:
        # The mean is (π / shape) / sin(π / shape), and exists only for a shape above 1.
        return np.where(s > 0, -np.log(np.sinc(np.exp(-np.abs(s))) + 1e-300), np.inf)
