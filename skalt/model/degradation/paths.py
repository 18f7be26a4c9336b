"""How a value changes as a unit is used up."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from skalt._typing import Array
from skalt.data.validation import one_of
from skalt.model.inversion import solve_for_log_time


class Path(ABC):
    """A value as a function of *progress*: the exposure to the power of the exponent.

    At a constant stress with the time scale η, and with the exponent γ::

        progress = (t / η)^γ

    A subclass needs only :meth:`value`. It must equal ``initial`` at no progress, and then move
    steadily in the ``direction``, which is 1 or -1. The arguments broadcast together.

    Attributes
    ----------
    name : str
        What reports call the path; "custom" unless a subclass sets it.
    has_span : bool
        Whether the path has a further parameter: ``span``, the size of its whole change.
    is_positive : bool
        Whether the values must be positive.

    See Also
    --------
    skalt.DegradationALT : Takes a path, and names the built-in ones.

    Examples
    --------
    >>> import numpy as np
    >>> import skalt
    >>> class Logarithmic(skalt.paths.Path):
    ...     def value(self, progress, initial, span, direction):
    ...         return initial + direction * np.log1p(progress)
    >>> celsius, hours = [85, 85, 85, 125, 125, 125], [100, 300, 1000] * 2
    >>> y = skalt.make_degradation(hours, [0.4, 0.9, 1.8, 1.8, 2.7, 4.0])
    >>> model = skalt.DegradationALT(Logarithmic(), "arrhenius", initial=0).fit(celsius, y)
    >>> model.coef_.round(1)
    array([0.7])
    """

    name: ClassVar[str] = "custom"
    #: Whether the path has a further parameter: ``span``, the size of its whole change.
    has_span: ClassVar[bool] = False
    #: Whether the values must be positive.
    is_positive: ClassVar[bool] = False

    @abstractmethod
    def value(self, progress: Array, initial: Array, span: Array, direction: float) -> Array:
        """The value after this much progress.

        Parameters
        ----------
        progress : ndarray
            The exposure to the power of the exponent.
        initial : ndarray
            The value at no progress.
        span : ndarray
            The size of the whole change. It has a meaning only if ``has_span`` is true.
        direction : float
            It is 1 if the values rise, and -1 if they fall.

        Returns
        -------
        value : ndarray
            With the shape to which the arguments broadcast.
        """

    def progress_to(self, value: Array, initial: Array, span: Array, direction: float) -> Array:
        """The progress at which the path reaches a value.

        This is the inverse of :meth:`value`, and by default is found numerically.

        Parameters
        ----------
        value : ndarray
            The value to reach.
        initial : ndarray
            The value at no progress.
        span : ndarray
            The size of the whole change. It has a meaning only if ``has_span`` is true.
        direction : float
            It is 1 if the values rise, and -1 if they fall.

        Returns
        -------
        progress : ndarray
            It is 0 or less for a value that is passed at the start, and ``inf`` if it never is.
        """

        def excess(log_progress: Array) -> Array:
            reached = self.value(np.exp(log_progress), initial, span, direction)
            return np.asarray(direction * (reached - value))

        guess = np.zeros(np.broadcast_shapes(value.shape, initial.shape, span.shape))
        return np.exp(solve_for_log_time(excess, guess, guess))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(type(self))


class Linear(Path):
    """For wear, drift and diffusion."""

    name = "linear"

    def value(self, progress: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(initial + direction * progress)

    def progress_to(self, value: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(direction * (value - initial))


class Exponential(Path):
    """For strength, and light output."""

    name = "exponential"
    is_positive = True

    def value(self, progress: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(initial * np.exp(direction * progress))

    def progress_to(self, value: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(direction * np.log(np.maximum(value / initial, 0.0)))


class Asymptotic(Path):
    """For a reaction that runs out."""

    name = "asymptotic"
    has_span = True

    def value(self, progress: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(initial - direction * span * np.expm1(-progress))

    def progress_to(self, value: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(-np.log1p(-np.minimum(direction * (value - initial) / span, 1.0)))


class Logistic(Path):
    """For polymers. It can only fall."""

    name = "logistic"
    is_positive = True

    def value(self, progress: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(initial / (1 + progress))

    def progress_to(self, value: Array, initial: Array, span: Array, direction: float) -> Array:
        return np.asarray(initial / np.maximum(value, 0.0) - 1)


class Kinetic(Path):
    """For a substance that a reaction uses up. It can only fall. ``span`` holds the reaction's order."""

    name = "kinetic"
    is_positive = True

    @np.errstate(all="ignore")
    def value(self, progress: Array, initial: Array, span: Array, direction: float) -> Array:
        excess = span - 1
        # Below the first order, the substance runs out.
        log_share = np.log1p(np.maximum(excess * progress, -1.0)) / -excess
        return np.asarray(initial * np.exp(np.where(excess == 0, -progress, log_share)))

    @np.errstate(all="ignore")
    def progress_to(self, value: Array, initial: Array, span: Array, direction: float) -> Array:
        excess, fall = span - 1, np.log(initial / np.maximum(value, 0.0))
        progress = np.where(excess == 0, fall, np.expm1(excess * fall) / excess)
        return np.where(value < 0, np.inf, progress)


PATHS: dict[str, Path] = {
    one.name: one for one in (Linear(), Exponential(), Asymptotic(), Logistic(), Kinetic())
}


def has_order(path: Path) -> bool:
    return path == PATHS["kinetic"]


def resolve_path(path: Any) -> Path:
    if isinstance(path, type) and issubclass(path, Path):
        path = path()
    return path if isinstance(path, Path) else PATHS[one_of(path, "path", list(PATHS))]
