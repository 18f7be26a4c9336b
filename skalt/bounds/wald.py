"""Wald bounds: the estimate plus and minus standard errors, on the quantity's working scale."""

from collections.abc import Sequence

import numpy as np

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.targets import Target
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.bounds.request import Bounds, Request


def bounds(request: Request) -> Bounds:
    fit, target = request.fit, request.target
    if why := fit.model.why_no_wald_bounds:
        raise NotEstimableError(f"{why} The default bounds, from the test's data, allow for that.")
    gradient = target.gradient(fit.model, fit.estimate.theta)
    error = np.sqrt(((gradient @ fit.estimate.covariance) * gradient).sum(axis=1))
    margins = np.outer(request.tails.normal_roots, np.where(np.isnan(error), np.inf, error))
    centre = target.working(fit.model, fit.theta)[0]
    return Bounds(np.where(np.isinf(margins), -margins, centre - margins))


def signed_roots(fits: BatchFits) -> Array:
    """How many standard errors each test's estimate lies above the true value."""
    centre, error = _in_batch(fits.tests, fits.target)
    return np.asarray((centre - fits.value) / error)


def bounds_in_batch(tests: FreeFits, target: Target, wanted: Sequence[float]) -> Array:
    centre, error = _in_batch(tests, target)
    return np.asarray(centre - np.outer(wanted, error))


def _in_batch(tests: FreeFits, target: Target) -> tuple[Array, Array]:
    """Each test's working value and its standard error; NaN with no estimate."""
    model, theta, solution = tests.fit.model, tests.theta, tests.estimates()[1]
    found = solution.converged
    estimates = np.where(found[:, None], solution.theta, theta)
    information = np.where(found[:, None, None], -solution.hessian, np.eye(len(theta)))
    slope = target.gradient(model, estimates)[:, 0]
    variance = np.vecdot(slope, np.linalg.solve(information, slope[..., None])[..., 0])
    return np.where(found, target.working(model, estimates)[:, 0], np.nan), np.sqrt(variance)
