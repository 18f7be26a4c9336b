"""The posterior with each prior replaced by a normal one: an objective that the solver can climb.

It says where to start sampling, whether the posterior is proper, and whether data and prior agree.
The draws themselves are weighted by the true priors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import null_space

from skalt._typing import Array
from skalt.model.integrals import Members
from skalt.model.posterior.priors import Prior
from skalt.model.solver import Evaluation, Objective, Restricted, Solution, maximise

_TOL = 1e-8


@dataclass(frozen=True)
class Approximation:
    """``to_working @ theta`` gives the rows of ``summary()`` on their working scales.

    ``means`` and ``precisions`` are those of the normal priors on them; 0 where there is none.
    """

    likelihood: Objective
    to_working: Array
    means: Array
    precisions: Array

    @classmethod
    def of(cls, likelihood: Objective, to_working: Array, priors: list[Prior]) -> Self:
        means, precisions = np.zeros((2, len(to_working)))
        for prior in priors:
            low, means[prior.index], high = prior.at_score(np.array([-1.0, 0.0, 1.0]))
            precisions[prior.index] = 4 / (high - low) ** 2
        return cls(likelihood, to_working, means, precisions)

    @property
    def scale(self) -> float:
        return max(self.likelihood.scale, 1.0)

    @property
    def limits(self) -> Array:
        return self.likelihood.limits

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        value, gradient, hessian = self.likelihood(theta)
        matrix = self.to_working
        gaps = theta @ matrix.T - self.means
        return Evaluation(
            value - (gaps**2) @ self.precisions / 2,
            gradient - (gaps * self.precisions) @ matrix,
            hessian - (matrix.T * self.precisions) @ matrix,
        )

    def weakened(self, factor: Array | float) -> Self:
        return replace(self, precisions=self.precisions * factor)

    def climb(self, starts: Array, held: list[int] | None = None) -> Solution:
        """Maximise from each start, with the ``held`` rows of ``summary()`` as they are there."""
        if not held:
            return maximise(self, starts, tol=_TOL)
        rows = self.to_working[held]
        basis = null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        origin = np.zeros((len(starts), basis.shape[1]))
        ends = maximise(Restricted(self, starts, basis), origin, tol=_TOL)
        return replace(ends, theta=starts + ends.theta @ basis.T)

    def direction(self, index: int, held: Sequence[int] = ()) -> Array:
        """The shortest move of ``theta`` that raises one row of ``summary()`` by 1, and no ``held`` one."""
        rows = self.to_working[[index, *(one for one in held if one != index)]]
        return np.asarray(np.linalg.pinv(rows)[:, 0])

    def moved(self, theta: Array, index: int, values: Array, held: Sequence[int] = ()) -> Array:
        """Each ``theta``, or a single one, moved along that direction until the row has each value."""
        gaps = values - theta @ self.to_working[index]
        return np.asarray(theta + np.outer(gaps, self.direction(index, held)))
