"""What the likelihood needs from a distribution."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from skalt._typing import Array


class Derivatives(NamedTuple):
    """A function of log exposure ``u`` and log shape ``s``, with its first two derivatives.

    Each field after ``value`` is the derivative in the variables that it names: ``us`` is the mixed
    second derivative. All have the shape to which ``u`` and ``s`` broadcast.
    """

    value: Array
    u: Array
    s: Array
    uu: Array
    us: Array
    ss: Array


class Distribution(ABC):
    """The distribution of the exposure at which a unit fails, with unit scale and one shape.

    Every method takes the log of exposure, ``u``, and the log of the shape, ``s``, as arrays that
    broadcast together. A family that is location-scale in log time is simpler to write as a
    :class:`LogLocationScale`.
    """

    name: ClassVar[str] = "custom"
    #: A log shape beyond this means that the fit is running to a degenerate distribution.
    max_log_shape: ClassVar[float] = 18.0

    @abstractmethod
    def log_density(self, u: Array, s: Array) -> Derivatives:
        """The log of the density of log exposure."""

    @abstractmethod
    def log_survival(self, u: Array, s: Array) -> Derivatives:
        """The log of the probability of surviving the exposure."""

    @abstractmethod
    def log_cdf(self, u: Array, s: Array) -> Derivatives:
        """The log of the probability of failing by the exposure."""

    @abstractmethod
    def inverse_survival(self, log_survival: Array, s: Array) -> Array:
        """The log exposure at which the log survival probability takes the given value."""

    @abstractmethod
    def log_mean(self, s: Array) -> Array:
        """The log of the mean exposure at failure; ``inf`` where there is no mean."""

    def log_density_value(self, u: Array, s: Array) -> Array:
        """The value of ``log_density`` alone. A family may have a faster way to it."""
        return self.log_density(u, s).value

    def log_survival_value(self, u: Array, s: Array) -> Array:
        """The value of ``log_survival`` alone. A family may have a faster way to it."""
        return self.log_survival(u, s).value

    def starting_log_shape(self, spread: float) -> float:
        """A log shape at which log life has about the standard deviation ``spread``."""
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
