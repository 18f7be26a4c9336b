"""The S-N curve in the solver's parameters.

The intercept, the exponent and the limit trade off almost exactly. So ``theta`` holds what the data fix:

0. the mean log life at a central stress, of a unit with the mean log limit;
1. the log of the curve's steepness there, in log life against log stress;
2. the logit of that limit, as a share of the central stress;
3. the standard deviation of log life, given the limit;
4. that of the log limit, in tenths.

The last two take either sign; see ``folding.py``.
"""

import numpy as np
from scipy import special

from skalt._typing import Array

HEIGHT, STEEPNESS, LIMIT, SCATTER, LIMIT_SCATTER = range(5)
TENTH = 0.1
#: A limit under 1/400 of the stress is as good as none, and one whose log scatters by 1 is no limit.
LIMITS = np.array([np.inf, 7.0, 6.0, np.inf, 10.0])


def exponent(theta: Array) -> Array:
    """The size of the power of the stress's excess over the limit."""
    return np.asarray(np.exp(theta[..., STEEPNESS]) * special.expit(-theta[..., LIMIT]))


def strength_values(theta: Array, log_time: float = 0.0) -> Array:
    """At the central stress and that time: α, its fall with log time, ρ, ζ and b, on the last axis."""
    fall = 1 / exponent(theta)
    alpha = special.log_expit(-theta[..., LIMIT]) + (theta[..., HEIGHT] - log_time) * fall
    zeta = special.log_expit(theta[..., LIMIT])
    return np.stack(
        [alpha, fall, theta[..., SCATTER] * fall, zeta, TENTH * theta[..., LIMIT_SCATTER]], axis=-1
    )
