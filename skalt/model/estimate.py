"""Values for a model's parameters, and how far they can be trusted."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Self

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.model.solver import Solution


class FitStatus(Enum):
    """Where an estimate came from, and so what it supports."""

    FITTED = auto()  # a regular estimate from data, which supports bounds
    ASSUMED = auto()  # planning values, with no data behind them
    IRREGULAR = auto()  # the search ended at no regular maximum, so there is no covariance


@dataclass(frozen=True)
class Estimate:
    """One parameter vector in the solver's scaling. What does not exist is NaN."""

    theta: Array  # (n_parameters,)
    covariance: Array  # of ``theta``
    log_likelihood: float
    n_units: float
    n_failures: float
    n_iter: int = 0
    status: FitStatus = FitStatus.FITTED
    #: The other regular maxima that the search met, highest first, each of shape (n_parameters,).
    other_maxima: tuple[Array, ...] = ()
    #: What a penalty leaves of the number of parameters; None without one. A penalised estimate has
    #: no covariance, and no bounds of its own.
    effective_size: float | None = None

    def __post_init__(self) -> None:
        self.theta.flags.writeable = self.covariance.flags.writeable = False

    @classmethod
    def assumed(cls, theta: Array) -> Self:
        unknown = np.full((len(theta), len(theta)), np.nan)
        return cls(theta.copy(), unknown, np.nan, np.nan, np.nan, status=FitStatus.ASSUMED)

    @classmethod
    def of_member(cls, solution: Solution, index: int, records: Records) -> Self:
        """One member of the solver's batch, which was fitted to ``records``."""
        hessian, regular = solution.hessian[index], solution.converged[index]
        return cls(
            solution.theta[index],
            np.linalg.inv(-hessian) if regular else np.full_like(hessian, np.nan),
            float(solution.value[index]),
            records.n_units,
            records.n_failures,
            int(solution.n_iter[index]),
            FitStatus.FITTED if regular else FitStatus.IRREGULAR,
        )
