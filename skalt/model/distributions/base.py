"""What the likelihood needs from a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.model.parameters import Scale

#: The log of a chance of zero. It is finite, so that a row with no units still adds nothing.
IMPOSSIBLE = -1e250


class Derivatives(NamedTuple):
    """A function of log exposure ``u`` and log shape ``s``, with its first two derivatives.

    Each field after ``value`` is the derivative in the variables that it names: ``us`` is the mixed
    second derivative. All have the shape to which ``u`` and ``s`` broadcast.

    Parameters
    ----------
    value : ndarray
        The function itself.
    u, s : ndarray
        Its first derivatives in log exposure and in log shape.
    uu, us, ss : ndarray
        Its second derivatives.

    See Also
    --------
    Distribution : Its methods return these.

    Examples
    --------
    The Weibull's log survival is −exp(z), where z = exp(s) · u:

    >>> import numpy as np
    >>> from skalt.distributions import Derivatives
    >>> def log_survival(u, s):
    ...     shape = np.exp(s)
    ...     z = shape * u
    ...     f = -np.exp(z)
    ...     return Derivatives(
    ...         f, f * shape, f * z, f * shape**2, f * shape * (1 + z), f * z * (1 + z)
    ...     )
    >>> log_survival(np.zeros(1), np.log([2.0])).uu.round(3)
    array([-4.])
    """

    value: Array
    u: Array
    s: Array
    uu: Array
    us: Array
    ss: Array


class FurtherShape(NamedTuple):
    """A shape after the first, which is the same at every stress. Its values are on its working scale."""

    name: str
    meaning: str
    scale: Scale
    #: A search ends at this size.
    limit: float
    #: Values over its whole range, from which searches start.
    starts: tuple[float, ...]
    #: The distributions that some of its values give, by name.
    special_cases: Mapping[str, float]
    #: Whether none fail before some exposure, which is zero where this shape is.
    is_threshold: bool = False


class Distribution(ABC):
    """The distribution of the exposure at which a unit fails, with unit scale and one shape.

    A subclass describes G. At a constant stress, where life has the scale η::

        F(t) = G(u, s),  with u = log(t / η) and s = log(shape)

    Every method takes the log of exposure, ``u``, and the log of the shape, ``s``, as arrays that
    broadcast together. A family that is location-scale in log time is simpler to write as a
    :class:`LogLocationScale`.

    Attributes
    ----------
    name : str
        What reports call the distribution; "custom" unless a subclass sets it.
    max_log_shape : float
        A log shape beyond this means that the fit is running to a degenerate distribution.

    See Also
    --------
    LogLocationScale : A subclass that needs no derivatives in the shape.
    Derivatives : What the main methods return.
    skalt.ALTRegressor : Takes an instance as its ``distribution``.

    Examples
    --------
    A subclass must define these methods. :class:`LogLocationScale` has a whole example.

    >>> from skalt.distributions import Distribution
    >>> sorted(Distribution.__abstractmethods__)
    ['inverse_survival', 'log_cdf', 'log_density', 'log_mean', 'log_survival']
    """

    name: ClassVar[str] = "custom"
    #: A log shape beyond this means that the fit is running to a degenerate distribution.
    max_log_shape: ClassVar[float] = 18.0
    #: Any shapes after the first. With these, ``s`` has a first axis of all the shapes. So do the
    #: derivatives ``s`` and ``us``, and ``ss`` has two.
    further_shapes: ClassVar[tuple[FurtherShape, ...]] = ()

    @abstractmethod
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

    @abstractmethod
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

    @abstractmethod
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

    @abstractmethod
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

    @abstractmethod
    def log_mean(self, s: Array) -> Array:
        """The log of the mean exposure at failure; ``inf`` where there is no mean.

        Parameters
        ----------
        s : ndarray
            The log of the shape.

        Returns
        -------
        log_mean : ndarray
            One value for each of ``s``.
        """

    def log_density_value(self, u: Array, s: Array) -> Array:
        """The value of ``log_density`` alone. A family may have a faster way to it.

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
        return self.log_density(u, s).value

    def log_survival_value(self, u: Array, s: Array) -> Array:
        """The value of ``log_survival`` alone. A family may have a faster way to it.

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
        return self.log_survival(u, s).value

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
        return 0.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(type(self))


def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x >= 0, accurate at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(x < np.log(2), np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def from_smaller_tail(failed: Array, log_survival: Array) -> Array:
    """Log survival, from sums for both tails. Only the smaller of the two keeps its digits."""
    return np.where(failed < 0.5, np.log1p(-np.minimum(failed, 0.5)), log_survival)
