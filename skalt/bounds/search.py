"""What the two searches for a likelihood-ratio bound share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target

_STANDARD_ERRORS_TO_INFINITY = 1e7
#: How close to the root sought a search must come, before it extrapolates the rest of the way.
ROOT_TOLERANCE = 1e-5


class Point(NamedTuple):
    """The best fit with the quantity held at one value."""

    value: float  # on the working scale
    root: float  # the signed root of the likelihood ratio: positive below the estimate
    theta: Array


class Bound(NamedTuple):
    """Where the signed root takes a given value."""

    value: float  # on the working scale; infinite if the bound is open
    root: float  # the root that was sought
    point: Point  # the last fit on the way: next to the bound, or the farthest if that is open
    is_established: bool = True  # if not, the search failed, and the bound is left open
    is_on_first_branch: bool = True  # whether the search's first start led to it


class BoundSearch(ABC):
    """Finds likelihood-ratio bounds on a one-valued target.

    ``estimate`` is its working value at the maximum, ``error`` its standard error, and ``tangent``
    the way in which the best ``theta`` first moves with it.
    """

    #: Whether ``bounds`` looks further than the branch through the maximum.
    is_global: ClassVar[bool] = False

    def __init__(self, test: FittedTest, target: Target) -> None:
        theta, covariance = test.maximum.theta, test.maximum.covariance
        self.test, self.target, self.estimate = test, target, target.value(test.model, theta)
        self.peak = Point(self.estimate, 0.0, theta)
        gradient = target.gradient(test.model, theta)[0]
        variance = float(gradient @ covariance @ gradient)
        self.is_constant = variance == 0 and not target.follows_life
        if not 0 < variance < np.inf:
            gradient, variance = np.zeros(len(theta)), 1.0
        self.error, self.tangent = float(np.sqrt(variance)), covariance @ gradient / variance
        reach = _STANDARD_ERRORS_TO_INFINITY * self.error
        self.range = target.limits or (self.estimate - reach, self.estimate + reach)

    @property
    def is_infinite(self) -> bool:
        """Whether the estimate is a life that too few units can reach."""
        return self.test.model.has_immune_units and self.estimate > self.range[1]

    def bounds(self, roots: Sequence[float]) -> list[Bound]:
        """The extreme of the target over all parameters within each root of the maximum."""
        return self.follow([self.peak] * len(roots), roots)

    def follow(
        self, starts: Sequence[Point], roots: Sequence[float], tolerance: float = ROOT_TOLERANCE
    ) -> list[Bound]:
        """Where the branch of the profile likelihood through each start reaches each root."""
        moving = [] if self.is_constant else [i for i, root in enumerate(roots) if root]
        found = self._reach_roots(
            [starts[i] for i in moving], [roots[i] for i in moving], tolerance
        )
        by_place = dict(zip(moving, found, strict=True))
        return [by_place.get(i, Bound(self.estimate, r, self.peak)) for i, r in enumerate(roots)]

    @abstractmethod
    def _reach_roots(
        self, starts: list[Point], roots: list[float], tolerance: float
    ) -> list[Bound]:
        """What ``follow`` returns, for roots other than zero."""

    def root_of(self, value: Array, log_likelihood: Array) -> Array:
        size = np.sqrt(2 * np.maximum(self.test.maximum.log_likelihood - log_likelihood, 0.0))
        return np.asarray(np.copysign(size, self.estimate - value))


def bound_values(bounds: Sequence[Sequence[Bound]]) -> Array:
    """Each target's bounds as an array of shape (n_ends, n_targets), warning of any that failed."""
    if not all(bound.is_established for ends in bounds for bound in ends):
        warn(
            Topic.NO_ESTIMATE.doubt(
                "The search for a bound did not converge, so that bound is left open. The data may say "
                "too little for this model."
            ),
            ConvergenceWarning,
            stacklevel=4,
        )
    return np.array([[bound.value for bound in ends] for ends in bounds]).T
