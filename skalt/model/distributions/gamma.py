"""The gamma distribution."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.distributions.base import Derivatives, Distribution, log1mexp
from skalt.model.distributions.location_scale import Curve, capped_exp

# Below this, SciPy's incomplete gamma functions are about to underflow.
_TINY = 1e-250
_SHAPE_STEP = 2e-3  # of the finite differences in log shape
_FRACTION_DEPTH = 12  # terms of the continued fraction, which is used only far into the tail


class Gamma(Distribution):
    """The density at exposure w is w ** (shape - 1) * exp(-w) / Γ(shape), with mean ``shape``."""

    name = "gamma"
    max_log_shape = 14.0

    def log_density(self, u: Array, s: Array) -> Derivatives:
        shape, exposure = np.exp(s), capped_exp(u)
        by_shape = shape * (u - special.digamma(shape))
        value = shape * u - exposure - special.gammaln(shape)
        zero = np.zeros_like(value)  # broadcasts the derivatives that lack ``u`` or ``s``
        ss = by_shape - shape**2 * special.zeta(2, shape)
        return Derivatives(value, shape - exposure, by_shape, zero - exposure, zero + shape, ss)

    def log_survival(self, u: Array, s: Array) -> Derivatives:
        return self._log_tail(u, s, upper=True)

    def log_cdf(self, u: Array, s: Array) -> Derivatives:
        return self._log_tail(u, s, upper=False)

    def inverse_survival(self, log_survival: Array, s: Array) -> Array:
        shape, log_survival = np.broadcast_arrays(np.exp(s), log_survival)
        # Invert the smaller of the two tails, whose probability has all its digits.
        early = log_survival > -np.log(2)
        exposure = np.empty(shape.shape)
        exposure[early] = special.gammaincinv(shape[early], -np.expm1(log_survival[early]))
        exposure[~early] = special.gammainccinv(shape[~early], np.exp(log_survival[~early]))
        # A tiny exposure may underflow, but there F(w) = w ** shape / Γ(shape + 1) to rounding.
        near_zero = (log1mexp(-log_survival) + special.gammaln(shape + 1)) / shape
        return np.where(exposure > 1e-20, np.log(np.maximum(exposure, 1e-20)), near_zero)

    def log_mean(self, s: Array) -> Array:
        return s

    def starting_log_shape(self, spread: float) -> float:
        # The variance of log life is trigamma(shape), or roughly 1 / shape + 1 / shape².
        return float(np.log(0.5 / spread**2 * (1 + np.sqrt(1 + 4 * spread**2))))

    def _log_tail(self, u: Array, s: Array, *, upper: bool) -> Derivatives:
        """The log of the upper tail, which is the survival probability, or of the lower tail."""
        # The incomplete gamma function has no closed derivative in its shape, so use five-point
        # differences. The step shrinks with the spread of log life, as 1 / sqrt(shape).
        step = _SHAPE_STEP * np.exp(-np.maximum(s, 0) / 2)
        nearby = (np.exp(s + offset * step) for offset in range(-2, 3))
        tails = [log_incomplete_gamma(u, shape, upper) for shape in nearby]
        value, by_shape, ss = five_point_differences(tails, step)
        density = self.log_density(u, s)
        slope = np.exp(density.value - value)
        if upper:
            # Far out, the two logs are too large to subtract accurately. The continued fraction
            # gives the density over the tail directly.
            far = (value < np.log(_TINY)) & np.isfinite(value)
            shapes, exposures = (a[far] for a in np.broadcast_arrays(np.exp(s), capped_exp(u)))
            slope[far] = _continued_fraction(shapes, exposures)
            slope = -slope
        uu, us = slope * (density.u - slope), slope * (density.s - by_shape)
        return Derivatives(value, slope, by_shape, uu, us, ss)


def five_point_differences(values: Iterable[Array], step: Array) -> Curve:
    """A function and its first two derivatives, from its values at -2, -1, 0, 1 and 2 steps."""
    far_left, left, value, right, far_right = values
    first = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    second = (16 * (right + left) - (far_right + far_left) - 30 * value) / (12 * step**2)
    return value, first, second


def log_incomplete_gamma(u: Array, shape: Array, upper: bool) -> Array:
    """The log of a regularised incomplete gamma function, accurate far into both tails."""
    u, shape = np.broadcast_arrays(u, shape)
    exposure = capped_exp(u)
    # Compute the tail that lies away from the mean; the other is its complement.
    late = exposure > shape
    tail = np.empty(u.shape)
    tail[late] = special.gammaincc(shape[late], exposure[late])
    tail[~late] = special.gammainc(shape[~late], exposure[~late])
    log_tail = np.log(np.maximum(tail, _TINY))
    # Where the tail or the exposure is about to underflow, work in logs: the tail is the density
    # of log exposure over a divisor of moderate size.
    far = (tail < _TINY) | (u < -500)
    if far.any():
        k, w, is_late = shape[far], exposure[far], late[far]
        divisor = np.empty(len(k))
        divisor[is_late] = _continued_fraction(k[is_late], w[is_late])
        divisor[~is_late] = k[~is_late] / special.hyp1f1(1, k[~is_late] + 1, w[~is_late])
        log_tail[far] = k * u[far] - w - special.gammaln(k) - np.log(divisor)
    return np.where(late == upper, log_tail, log1mexp(-log_tail))


def _continued_fraction(shape: Array, exposure: Array) -> Array:
    """The density of log exposure over the survival probability, for exposure far above the mean."""
    fraction = exposure - shape + (2 * _FRACTION_DEPTH + 1)
    for depth in range(_FRACTION_DEPTH, 0, -1):
        fraction = exposure - shape + 2 * depth - 1 - depth * (depth - shape) / fraction
    return np.asarray(fraction)
