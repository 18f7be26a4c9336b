"""A straight line by least squares, with confidence bounds on its mean."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from skalt._typing import Array


@dataclass(frozen=True)
class Line:
    """It has ``height`` at ``centre``, the mean x of its ``n`` points, where that is free of the slope.

    ``spread`` is the sum of squares of x behind the slope. ``variance`` is that of one point, on ``df``
    degrees of freedom. Lines may share their slope and its spread, or their variance.
    """

    n: int
    centre: float
    height: float
    slope: float
    spread: float
    variance: float
    df: int

    @classmethod
    def fitted(cls, x: Array, y: Array) -> Self:
        """``x`` must have two different values."""
        across, up, df = x - x.mean(), y - y.mean(), len(x) - 2
        slope = (across @ up) / (across @ across)
        variance = np.sum((up - slope * across) ** 2) / df if df else np.nan
        return cls(len(x), x.mean(), y.mean(), slope, across @ across, variance, df)

    @property
    def intercept(self) -> float:
        return self.height - self.slope * self.centre

    def mean(self, x: Any) -> Any:
        return self.height + self.slope * (x - self.centre)

    def margin(self, x: Any, level: float) -> Any:
        """How far a one-sided confidence bound lies from the mean."""
        leverage = 1 / self.n + (x - self.centre) ** 2 / self.spread
        return stdtrit(self.df, level) * np.sqrt(self.variance * leverage)

    def slope_margin(self, level: float) -> float:
        """How fast that margin grows, far from the points."""
        return float(stdtrit(self.df, level) * np.sqrt(self.variance / self.spread))
