"""What a method of bounds is asked."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from skalt._typing import Array, Seed
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.data.schemes import Schemes
from skalt.data.validation import one_of, probability
from skalt.estimators.fit import Fit


@dataclass(frozen=True)
class Tails:
    """The bounds that are wanted, and the chance that each may miss."""

    ends: tuple[int, ...]  # 0 is the lower bound, and 1 the upper
    miss: float

    @classmethod
    def of(cls, level: float, side: str) -> Self:
        miss = 1 - probability(level, "level")
        if one_of(side, "side", ["both", "lower", "upper"]) == "both":
            return cls((0, 1), miss / 2)
        return cls((int(side == "upper"),), miss)

    @property
    def chances(self) -> list[float]:
        """For each bound, the chance of an estimate below the one seen, were the bound the truth."""
        return [self.miss if end else 1 - self.miss for end in self.ends]

    @property
    def normal_roots(self) -> list[float]:
        """Those chances as standard normal quantiles: positive for a lower bound."""
        return [float(ndtri(chance)) for chance in self.chances]

    def misses(self, roots: Array, critical: list[float]) -> Array:
        """From signed roots at the truth: 1 where the lower bound is too high, -1 where the upper
        is too low, 0 where they cover, and NaN where there is no root."""
        limits = {0: np.inf, 1: -np.inf} | dict(zip(self.ends, critical, strict=True))
        return np.where(np.isnan(roots), np.nan, 1.0 * (roots > limits[0]) - (roots < limits[1]))

    def as_pair(self, bounds: Array) -> Array:
        """Working bounds of shape (n_ends, size) as (2, size), open where none was wanted."""
        pair = np.array([[-np.inf], [np.inf]]).repeat(bounds.shape[1], axis=1)
        pair[list(self.ends)] = bounds
        return pair


@dataclass(frozen=True)
class Request:
    """A target of a fit, and the arguments of ``confidence_interval``."""

    fit: Fit
    data: FittedTest | None
    target: Target
    tails: Tails
    scheme: Schemes | None
    random_state: Seed
    n_resamples: int
    n_jobs: int | None

    @property
    def test(self) -> FittedTest:
        """The data, which a method that needs them is sure to have."""
        assert self.data is not None
        return self.data


@dataclass(frozen=True)
class Bounds:
    """A method's answer."""

    working: Array  # (n_ends, target.size)
    n_failed: int = 0  # the most simulated tests behind any one bound that had no estimate
    note: str = ""
