"""The Weibull with a threshold."""

import numpy as np

from skalt._typing import Array
from skalt.model.distributions.base import IMPOSSIBLE, Derivatives, Distribution, FurtherShape
from skalt.model.distributions.location_scale import Weibull
from skalt.model.parameters import Scale

#: The likelihood has no bound where the shape is under 1, and a corner where it is 1. Fits and bounds
#: keep to shapes of at least this.
LEAST_SHAPE = 1.05
_WEIBULL = Weibull()
_MAX_EXPONENT = 200.0


class ThresholdWeibull(Distribution):
    """R(w) = exp(-(w - τ) ** shape) at an exposure w above τ, and 1 below it.

    The second shape is x, with τ = sinh²(x). That folds at 0, so that no threshold is an ordinary maximum.
    """

    name = "weibull3"
    further_shapes = (
        FurtherShape(
            "threshold",
            "share of the scale before which none fails",
            Scale.ODDS,
            limit=8.0,
            starts=(0.05, 0.2, 0.4, 0.6, 0.9, 1.3, 1.8, 2.5),
            special_cases={"weibull": 0.0},
            is_threshold=True,
        ),
    )

    def log_density(self, u: Array, s: Array) -> Derivatives:
        excess = _Excess(u, s[1])
        found = _WEIBULL.log_density(excess.log, s[0])
        # The density of u is that of v = log(w - τ) times dv/du, whose log is u - v.
        found = found._replace(value=found.value + u - excess.log, u=found.u - 1)
        return excess.chained(found, IMPOSSIBLE, own_slope=1.0)

    def log_survival(self, u: Array, s: Array) -> Derivatives:
        excess = _Excess(u, s[1])
        return excess.chained(_WEIBULL.log_survival(excess.log, s[0]), 0.0)

    def log_cdf(self, u: Array, s: Array) -> Derivatives:
        excess = _Excess(u, s[1])
        return excess.chained(_WEIBULL.log_cdf(excess.log, s[0]), IMPOSSIBLE)

    def log_survival_value(self, u: Array, s: Array) -> Array:
        excess = _Excess(u, s[1])
        return np.where(excess.exists, _WEIBULL.log_survival_value(excess.log, s[0]), 0.0)

    @np.errstate(divide="ignore")
    def inverse_survival(self, log_survival: Array, s: Array) -> Array:
        log_excess = _WEIBULL.inverse_survival(log_survival, s[0])
        return np.asarray(np.logaddexp(log_excess, np.log(np.sinh(s[1]) ** 2)))

    @np.errstate(divide="ignore")
    def log_mean(self, s: Array) -> Array:
        return np.asarray(np.logaddexp(_WEIBULL.log_mean(s[0]), np.log(np.sinh(s[1]) ** 2)))


class _Excess:
    """v = log(w - τ), where that exists."""

    def __init__(self, u: Array, x: Array) -> None:
        self._x, self._inverse = x, np.exp(np.minimum(-u, _MAX_EXPONENT))
        share = np.sinh(x) ** 2 * self._inverse
        self.exists = share < 1
        self._share = np.where(self.exists, share, 0.0)
        self.log = u + np.log1p(-self._share)

    def chained(self, of_excess: Derivatives, below: float, own_slope: float = 0.0) -> Derivatives:
        """From a function of v, plus ``own_slope`` times u. Under the threshold it is ``below``."""
        value, by_v, by_s, vv, vs, ss = (one * self.exists for one in of_excess)
        v_u = 1 / (1 - self._share)
        per_excess = v_u * self._inverse
        v_x = -np.sinh(2 * self._x) * per_excess
        v_xx = -2 * np.cosh(2 * self._x) * per_excess - v_x**2
        return Derivatives(
            np.where(self.exists, value, below),
            by_v * v_u + own_slope * self.exists,
            np.array([by_s, by_v * v_x]),
            vv * v_u**2 + by_v * v_u * (1 - v_u),
            np.array([vs * v_u, (vv - by_v) * v_u * v_x]),
            np.array([[ss, vs * v_x], [vs * v_x, vv * v_x**2 + by_v * v_xx]]),
        )
