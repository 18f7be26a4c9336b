"""The number of failures among units that each have their own chance: a sum of binomials."""

from typing import NamedTuple

import numpy as np
from scipy import special

from skalt._typing import Array

_LARGE_VARIANCE = 100.0  # beyond this, a normal with its skewness is as good and far quicker


class Counts(NamedTuple):
    """With p each unit's chance, the sums of p, of p (1 − p) and of p² (1 − p): (n_models, n_periods)."""

    mean: Array
    variance: Array
    weighted: Array

    @classmethod
    def of(cls, chances: Array, n_units: Array) -> "Counts":
        """``chances`` has the rows of units on its last axis."""
        variances = chances * (1 - chances)
        return cls(chances @ n_units, variances @ n_units, (variances * chances) @ n_units)

    @np.errstate(all="ignore")
    def cdf(self, count: Array) -> Array:
        """That of the shifted binomial with the same three moments (Peköz and others, 2009).

        It is exact where all the units have one chance.
        """
        mean, variance, weighted, count = np.broadcast_arrays(*self, count)
        chance = np.clip(weighted / variance, 1e-14, 1 - 1e-14)
        z = (count + 0.5 - mean) / np.sqrt(variance)
        skew = (1 - 2 * chance) / np.sqrt(variance) * (1 - z**2) * np.exp(-(z**2) / 2) / 6
        result = np.where(variance > 1e-12, special.ndtr(z) + skew / np.sqrt(2 * np.pi), z > 0)
        if (small := (variance > 1e-12) & (variance < _LARGE_VARIANCE)).any():
            p = chance[small]
            n = variance[small] / (p * (1 - p))
            k = count[small] - (mean[small] - n * p)
            inside = 1 - special.betainc(np.maximum(k + 1, 1e-9), np.maximum(n - k, 1e-9), p)
            result[small] = np.where(k <= -1, 0.0, np.where(k >= n, 1.0, inside))
        return np.asarray(np.clip(result, 0, 1))

    def quantile(self, probability: float, weights: Array, most: Array) -> Array:
        """For each period, the least count that the models, taken together, reach with that chance.

        ``weights`` holds several ways to weigh them, of which the outermost answer is taken.
        """
        if not 0 < probability < 1:
            return most if probability >= 1 else np.zeros_like(most)
        spread = 8 * np.sqrt(self.variance) + 8
        low = np.floor((self.mean - spread).min(axis=0)).clip(0, most) - 1
        high = np.ceil((self.mean + spread).max(axis=0)).clip(0, most)
        outermost = np.max if probability < 0.5 else np.min
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            reached = outermost((weights * self.cdf(middle)).sum(axis=1), axis=0)
            is_reached = (reached >= probability) | (middle == high)
            low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
        return np.asarray(high)
