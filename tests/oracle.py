"""An independent statement of the model, built on scipy.stats and quadrature alone."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, stats

K = 8.617333262e-5
DISTRIBUTIONS = [
    "exponential",
    "weibull",
    "lognormal",
    "loglogistic",
    "gamma",
    "generalized_exponential",
]


def arrhenius(celsius):
    return 1 / (K * (np.asarray(celsius, dtype=float) + 273.15))


def family(distribution, shape):
    """A scipy distribution and its shape arguments."""
    return {
        "exponential": (stats.expon, ()),
        "weibull": (stats.weibull_min, (shape,)),
        "lognormal": (stats.lognorm, (shape,)),
        "loglogistic": (stats.fisk, (shape,)),
        "gamma": (stats.gamma, (shape,)),
        "generalized_exponential": (stats.exponweib, (shape, 1)),
    }[distribution]


def frozen(distribution, shape, scale=1.0):
    law, arguments = family(distribution, shape)
    return law(*arguments, scale=scale)


def log_likelihood(distribution, shape, exposure, rate, y):
    """``exposure`` and ``rate`` map one time for each row to that row's exposure and its slope."""
    law, arguments = family(distribution, shape)
    lower = y["time"]
    upper = y["upper"] if "upper" in y.dtype.names else np.where(y["event"], lower, np.inf)
    ends = np.where(y["event"], upper, lower)
    with np.errstate(all="ignore"):
        terms = law.logpdf(exposure(ends), *arguments) + np.log(rate(ends))
        terms = np.where(y["event"], terms, law.logsf(exposure(lower), *arguments))
        if (y["event"] & (lower < upper)).any():
            between = law.sf(exposure(lower), *arguments) - law.sf(exposure(ends), *arguments)
            terms = np.where(y["event"] & (lower < upper), np.log(between), terms)
        if "entry" in y.dtype.names:
            terms = terms - law.logsf(exposure(y["entry"]), *arguments)
    return float(terms @ y["count"])


def constant_log_likelihood(distribution, shape, log_scale, y):
    rate = np.exp(-log_scale) * np.ones(len(y))
    return log_likelihood(distribution, shape, lambda t: t * rate, lambda t: rate, y)


def exposure_by_quadrature(rate, time, corners=()):
    edges = [0.0, *(corner for corner in sorted(corners) if 0 < corner < time), time]
    pieces = pairwise(edges)
    return sum(integrate.quad(rate, a, b, epsabs=0, epsrel=1e-12)[0] for a, b in pieces if b > a)


def maximum(function, start):
    """The highest value of ``function`` and where it is, with no derivatives given."""

    def cost(x):
        value = function(x)
        return -value if np.isfinite(value) else 1e12

    with np.errstate(all="ignore"):
        found = optimize.minimize(cost, start, method="BFGS", jac="3-point", options={"gtol": 1e-7})
    return -found.fun, found.x


def hessian(function, x, step=1e-4):
    steps = np.diag(step * np.maximum(np.abs(x), 1e-2))
    return np.array(
        [
            [
                (
                    function(x + a + b)
                    - function(x + a - b)
                    - function(x - a + b)
                    + function(x - a - b)
                )
                / (4 * a.max() * b.max())
                for b in steps
            ]
            for a in steps
        ]
    )
