"""Whether a bound can be found by following the estimate's own branch, with no search for others.

It can where the likelihood is known to be concave. A slow likelihood is also looked at all around an
ellipsoid that holds the cut. If it is nearly quadratic there, and the quantity nearly linear, the cut has
no arm and the quantity no corner for another branch to lie in.
"""

from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.model.solver import value_of

# The ellipsoid, in standard errors. All around it the signed root must lie between the next two numbers,
# so that it holds the cut of any bound up to the last: that of a one-sided level of 97.5%, and its shift.
_RADIUS, _LEAST_ROOT, _GREATEST_ROOT, _LARGEST_WANTED = 3.4, 2.5, 5.5, 2.0
_MORE_DIRECTIONS = 12
_MOST_BEND = 0.3  # the quantity's distance from a plane, over its range on one side


class _Shell(NamedTuple):
    """Points on the ellipsoid, and whether the likelihood is nearly quadratic at all of them."""

    theta: Array
    is_quadratic: bool


@np.errstate(all="ignore")
def has_one_branch(test: FittedTest, target: Target, root: float = np.inf) -> bool:
    """For bounds up to a normal quantile of ``root``."""
    if test.model.is_concave(*test.likelihood_data):
        return True
    if not test.model.is_slow or root > _LARGEST_WANTED:
        return False
    shell = test.shared(_Shell, lambda: _shell_of(test))
    return shell.is_quadratic and all(
        _is_nearly_linear(test, target.element(index), shell.theta) for index in range(target.size)
    )


def _shell_of(test: FittedTest) -> _Shell:
    """Its points are the ends of each parameter's range, those of its axes, and some more."""
    peak, folds = test.maximum, list(test.model.folds)
    variances, axes = np.linalg.eigh(peak.covariance)
    spread, size = axes * np.sqrt(variances), len(variances)
    more = np.random.default_rng(0).standard_normal((_MORE_DIRECTIONS, size))
    directions = np.vstack([spread, np.eye(size), more])
    steps = _RADIUS * directions @ spread.T / np.linalg.norm(directions, axis=1, keepdims=True)
    theta = peak.theta + np.vstack([steps, -steps])
    # The likelihood is nearer to quadratic in the log of a standard deviation.
    theta[:, folds] = peak.theta[folds] * np.exp(theta[:, folds] / peak.theta[folds] - 1)
    if not np.isfinite(theta).all():
        return _Shell(theta, False)
    roots = np.sqrt(2 * (peak.log_likelihood - value_of(test.likelihood, theta)))
    return _Shell(theta, bool(((roots > _LEAST_ROOT) & (roots < _GREATEST_ROOT)).all()))


def _is_nearly_linear(test: FittedTest, target: Target, shell: Array) -> bool:
    theta = np.vstack([test.maximum.theta, shell])
    values = target.working(test.model, theta)[:, 0]
    low, high = target.limits or (-np.inf, np.inf)
    if not ((low < values) & (values < high)).all():
        return False
    steps, changes = theta - theta[0], values - values[0]
    plane = steps @ np.linalg.lstsq(steps, changes)[0]
    return bool(np.abs(changes - plane).max() < _MOST_BEND * np.abs(plane).max())
