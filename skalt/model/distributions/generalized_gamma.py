"""The generalized gamma distribution, in Prentice's form."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from skalt._typing import Array
from skalt.model.distributions.base import Derivatives, Distribution, FurtherShape, log1mexp
from skalt.model.distributions.gamma import Gamma, five_point_differences, log_incomplete_gamma
from skalt.model.parameters import Scale

_MAX_LAMBDA = 12.0
# Under this size of λ, the tails come from Temme's expansion about the normal.
_NEAR_NORMAL = 0.01
_LAMBDA_STEP = 2e-3  # of the finite differences
# Past this, λz is held: no probability that a double can hold is changed.
_MAX_EXPONENT = 200.0
_FAR = -1e5  # a log probability too large to be subtracted from a log density accurately

# Series, for where the closed forms cancel.
_OF_GROWTH, _GROWTH_REACH = Polynomial(1 / special.factorial(np.arange(2, 14))), 0.2
_OF_STIRLING = Polynomial([0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680, 0, 1 / 1188])
_STIRLING_REACH = 0.07
_GROWTH_SERIES: list[Array] = [_OF_GROWTH.deriv(order).coef[::-1] for order in range(3)]
_STIRLING_SERIES: list[Array] = [
    _OF_STIRLING(Polynomial([0, 0, 1])).deriv(order).coef[::-1] for order in range(3)
]


class _Standard(NamedTuple):
    """A function of z and λ, with its derivatives."""

    value: Array
    z: Array
    lam: Array
    zz: Array
    z_lam: Array
    lam_lam: Array


class GeneralizedGamma(Distribution):
    """With z = log(w) / σ and k = 1 / λ², F(w) = P(k, k exp(λz)) for λ > 0, and 1 less that for λ < 0.

    The first shape is σ, and the second is x, with λ = sinh(x).
    """

    name = "generalized_gamma"
    shape_power = -1
    further_shapes = (
        FurtherShape(
            "lambda",
            "skew: 1 is the Weibull, and 0 the lognormal",
            Scale.SINH,
            limit=float(np.arcsinh(_MAX_LAMBDA)),
            starts=(-2.5, -1.5, -0.7, 0.0, 0.9, 1.6, 2.5),
            special_cases={"weibull": float(np.arcsinh(1.0)), "lognormal": 0.0},
        ),
    )

    def log_density(self, u: Array, s: Array) -> Derivatives:
        found = _chained(_log_density(u * np.exp(-s[0]), np.sinh(s[1])), u, s)
        found.s[0] -= 1
        return found._replace(value=found.value - s[0])

    def log_survival(self, u: Array, s: Array) -> Derivatives:
        return _chained(_log_survival(u * np.exp(-s[0]), np.sinh(s[1])), u, s)

    def log_cdf(self, u: Array, s: Array) -> Derivatives:
        # Changing the sign of λ mirrors the distribution.
        value, by_z, by_lam, *second = _log_survival(-u * np.exp(-s[0]), -np.sinh(s[1]))
        return _chained(_Standard(value, -by_z, -by_lam, *second), u, s)

    def log_survival_value(self, u: Array, s: Array) -> Array:
        return _log_tail(u * np.exp(-s[0]), np.sinh(s[1]))

    @np.errstate(all="ignore")
    def inverse_survival(self, log_survival: Array, s: Array) -> Array:
        log_survival, lam = np.broadcast_arrays(log_survival, np.sinh(s[1]))
        is_near = np.abs(lam) < _NEAR_NORMAL
        far = np.where(is_near, 1.0, lam)
        log_k = -2 * np.log(np.abs(far))
        of_gamma = np.where(far > 0, log_survival, log1mexp(-log_survival))
        z = np.array((Gamma().inverse_survival(of_gamma, log_k) - log_k) / far)
        if is_near.any():
            z[is_near] = _inverse_near_normal(log_survival[is_near], lam[is_near])
        return np.asarray(z * np.exp(s[0]))

    @np.errstate(all="ignore")
    def log_mean(self, s: Array) -> Array:
        # The mean is λ^(2σ/λ) Γ(k + σ/λ) / Γ(k). Stirling's formula keeps that smooth at λ = 0.
        sigma, lam = np.exp(s[0]), np.sinh(s[1])
        log_ratio = np.log1p(sigma * lam)
        slope = sigma / special.exprel(log_ratio)
        found = slope**2 * np.exp(log_ratio) * _growth(-log_ratio)[0] - log_ratio / 2
        found = found + _stirling(lam * np.exp(-log_ratio / 2))[0] - _stirling(lam)[0]
        return np.where(sigma * lam > -1, found, np.inf)


def _chained(f: _Standard, u: Array, s: Array) -> Derivatives:
    """In u and the two shapes."""
    slope, lam_x = np.exp(-s[0]), np.cosh(s[1])
    z = u * slope
    mixed, cross = f.zz * z + f.z, -f.z_lam * z * lam_x
    return Derivatives(
        f.value,
        f.z * slope,
        np.array([-f.z * z, f.lam * lam_x]),
        f.zz * slope**2,
        np.array([-mixed * slope, f.z_lam * slope * lam_x]),
        np.array([[mixed * z, cross], [cross, f.lam_lam * lam_x**2 + f.lam * np.sinh(s[1])]]),
    )


def _growth(x: Array) -> list[Array]:
    """h(x) = (exp(x) - 1 - x) / x², and its first two derivatives."""
    is_small = np.abs(x) < _GROWTH_REACH
    small, large = x[is_small], np.where(is_small, 1.0, x)
    rise = np.expm1(large)
    value = (rise - large) / large**2
    slope = (rise / large - 2 * value) / large
    curvature = (rise + 1 - 2 * value - 4 * large * slope) / large**2
    found = [np.array(one) for one in (value, slope, curvature)]
    for one, series in zip(found, _GROWTH_SERIES, strict=True):
        one[is_small] = np.polyval(series, small)
    return found


def _stirling(lam: Array) -> list[Array]:
    """The error of Stirling's formula for log Γ(1 / λ²), and its first two derivatives in λ."""
    is_small = lam**2 < _STIRLING_REACH
    large = np.where(is_small, 1.0, lam)
    k = large**-2.0
    value = special.gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2
    by_k = special.digamma(k) - np.log(k) + 0.5 / k
    by_kk = special.zeta(2, k) - 1 / k - 0.5 / k**2
    exact = value, -2 * k / large * by_k, 4 * k**3 * by_kk + 6 * k**2 * by_k
    if not is_small.any():
        return list(exact)
    pairs = zip(_STIRLING_SERIES, exact, strict=True)
    return [np.where(is_small, np.polyval(series, lam), one) for series, one in pairs]


def _log_density(z: Array, lam: Array) -> _Standard:
    x = np.minimum(lam * z, _MAX_EXPONENT)
    (h, h1, h2), (error, error1, error2) = _growth(x), _stirling(lam)
    square = z * z
    return _Standard(
        -square * h - error - np.log(2 * np.pi) / 2,
        -z * (1 + x * h),
        -square * z * h1 - error1,
        -np.exp(x),
        -square * (h + x * h1),
        -square * square * h2 - error2,
    )


def _log_survival(z: Array, lam: Array) -> _Standard:
    # The incomplete gamma function has no closed derivative in its shape, so use five-point differences.
    # Far out in a tail, λ acts through λz, and the step shrinks to match.
    step = _LAMBDA_STEP * np.hypot(1, lam) / np.hypot(1, np.maximum(z * lam, 0.0) / 2)
    z, step = np.broadcast_arrays(z, step)
    offsets = np.arange(-2.0, 3.0).reshape(-1, *[1] * z.ndim)
    value, by_lam, lam_lam = five_point_differences(_log_tail(z, lam + offsets * step), step)
    density = _log_density(z, lam)
    slope = -np.exp(np.minimum(density.value - value, _MAX_EXPONENT))
    near = _Standard(
        value, slope, by_lam, slope * (density.z - slope), slope * (density.lam - by_lam), lam_lam
    )
    if (value > _FAR).all():
        return near
    # Far out the tail falls as the density does.
    pairs = zip(near[1:], density[1:], strict=True)
    return _Standard(value, *(np.where(value > _FAR, own, other) for own, other in pairs))


def _log_tail(z: Array, lam: Array) -> Array:
    """The log of the chance of exceeding z."""
    z, lam = np.broadcast_arrays(z, lam)
    found = np.empty(z.shape)
    is_near = (np.abs(lam) < _NEAR_NORMAL) & (np.abs(lam * z) < 1)
    if is_near.any():
        found[is_near] = _log_tail_near_normal(z[is_near], lam[is_near])
    for is_upper in (True, False):
        if (some := ~is_near & ((lam > 0) == is_upper)).any():
            k = lam[some] ** -2.0
            found[some] = log_incomplete_gamma(np.log(k) + lam[some] * z[some], k, is_upper)
    return found


def _log_tail_near_normal(z: Array, lam: Array) -> Array:
    """Temme's: the normal tail at the signed root of the deviance, with terms in λ and λ³."""
    x = lam * z
    root = z * np.sqrt(2 * _growth(x)[0])
    eta = lam * root
    is_small = np.abs(x) < _GROWTH_REACH / 4
    series = np.polyval([-139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3], eta)
    closed = 1 / np.expm1(np.where(is_small, 1.0, x)) - 1 / np.where(is_small, 1.0, eta)
    correction = lam * (np.where(is_small, series, closed) - lam**2 * (1 / 540 + eta / 288))
    hazard = np.sqrt(2 / np.pi) / special.erfcx(root / np.sqrt(2))
    return np.asarray(special.log_ndtr(-root) + np.log1p(hazard * correction))


def _inverse_near_normal(log_survival: Array, lam: Array) -> Array:
    """Cornish and Fisher's first term, and then Newton's method on the normal score."""
    score = -special.ndtri_exp(log_survival)
    z = score - lam * (score**2 + 2) / 6
    for _ in range(4):
        miss = -special.ndtri_exp(_log_tail(z, lam)) - score
        z = z - np.where(np.isfinite(miss), miss / (1 + lam * z / 3), 0.0)
    return np.where(np.isfinite(score), z, score)
