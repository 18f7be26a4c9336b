"""Adjusted bounds: where the modified signed root r*, and not r, reaches a normal quantile."""

from collections.abc import Sequence

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.targets import Target
from skalt.bounds.adjusted_search import adjusted_bounds
from skalt.bounds.adjustment import LEAST_ROOT, NEVER_NARROWER, Adjustment
from skalt.bounds.band import band_bounds, batch_bounds
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.bounds.from_quantiles import Known, bounds_from_quantiles
from skalt.bounds.global_search import searches_for
from skalt.bounds.modified_root import Held
from skalt.bounds.regularity import regularity
from skalt.bounds.request import Bounds, Request
from skalt.bounds.search import Bound, bound_values
from skalt.data.merging import merge_rows

BY_EXPECTATION = (
    "The test is too small for the usual adjustment, so its bounds are adjusted by what the fit "
    "expects of such a test."
)
BY_EXACT_RESULT = (
    "The test is too small for the usual adjustment, so its bounds are adjusted by the exact "
    "distribution for complete lognormal lives."
)
LIMITED = (
    "For some bounds the usual adjustment was erratic, so it was held near its expected value."
)
BY_THE_LOTS = (
    "Each lot is one piece of evidence on the scatter between lots, so the bounds are widened for their "
    "number. More lots would narrow them most."
)
BY_NORMAL_THEORY = (
    "The data allow a limiting case of this model, or say little of one of its parts. The usual "
    "adjustment does not hold there, so the bounds are widened as for a normal regression of this size."
)


def bounds(request: Request) -> Bounds:
    test, target, wanted = request.test, request.target, request.tails.normal_roots
    adjustment = adjustment_for(test)
    n_limited = adjustment.n_limited
    values = _values(test, target, wanted)
    note = (
        BY_THE_LOTS if test.model.has_lots else _note(adjustment, adjustment.n_limited > n_limited)
    )
    return Bounds(values, note=note)


def _values(test: FittedTest, target: Target, wanted: Sequence[float]) -> Array:
    adjustment = adjustment_for(test)
    values = band_bounds(test, target, wanted, adjustment)
    if len(rest := np.flatnonzero(np.isnan(values).any(axis=0))):
        values[:, rest] = bound_values(_searched(test, target, rest, wanted))
    if adjustment.regularity == 1 or (simpler := test.contained) is None:
        return values
    # A model may not claim more than a plausible one that it contains. Of the deviance that a bound
    # allows, the simpler model has what is left after its own poorer fit.
    deviance = 2 * max(test.maximum.log_likelihood - simpler.maximum.log_likelihood, 0.0)
    deviance = max(deviance - test.model.deviance_to_establish, 0.0)
    for row, root in enumerate(wanted if target.exists_in(simpler.model) else ()):
        if root**2 > deviance:
            left = float(np.copysign(np.sqrt(root**2 - deviance), root))
            outermost = np.minimum if root > 0 else np.maximum
            values[row] = outermost(values[row], _values(simpler, target, [left])[0])
    return values


def _searched(
    test: FittedTest, target: Target, elements: Array, wanted: Sequence[float]
) -> list[list[Bound]]:
    searches = searches_for(test, target, elements, max(map(abs, wanted)))
    adjustment = adjustment_for(test)
    if target.as_reliability is None or test.model.is_concave(*test.likelihood_data):
        return [adjusted_bounds(one, adjustment, wanted) for one in searches]
    shared: Known = {}
    return [
        bounds_from_quantiles(one, adjustment, wanted, shared if target.is_a_band else {})
        for one in searches
    ]


def _note(adjustment: Adjustment, was_limited: bool) -> str:
    if adjustment.regularity < 1:
        return BY_NORMAL_THEORY
    if adjustment.prefers_own_sums and adjustment.own_weight[0] < 1:
        return BY_EXPECTATION if adjustment.exact is None else BY_EXACT_RESULT
    return LIMITED if was_limited else ""


def signed_roots(fits: BatchFits) -> Array:
    """Each test's r*; NaN with no estimate."""
    return _modified(fits, *fits.all_roots, np.arange(len(fits.free.theta)))


def rejects(fits: BatchFits, wanted: float) -> Array:
    """Whether each test's r* lies beyond a normal quantile. It is worked out only where it may."""
    sign = np.sign(wanted)
    roots, held = fits.roots_beyond(sign * max(abs(wanted) - NEVER_NARROWER, 1e-9))
    members = np.flatnonzero(sign * roots > abs(wanted) - NEVER_NARROWER)
    is_rejected = np.zeros(len(roots), dtype=bool)
    if len(members):
        is_rejected[members] = sign * _modified(fits, roots, held, members) > abs(wanted)
    return is_rejected


def _modified(fits: BatchFits, roots: Array, held: Array, members: Array) -> Array:
    """The r* of some ``members``, from every test's r and its fit with the target held."""
    tests, roots = fits.tests, roots[members]
    held = np.where(np.isfinite(roots)[:, None], held[members], tests.theta)
    held = tests.fit.model.unmirrored(held)
    margin = fits.target.margin_derivatives(tests.fit.model, held, np.full(len(roots), fits.value))
    at_value = Held.of(held, roots, fits.likelihood(held, members), margin)
    shift = _batch_adjustment(tests, members).shift(at_value)
    # No bound lies beyond the estimate because r* widens the other one.
    adjusted = np.sign(roots) * np.maximum(np.sign(roots) * (roots + shift), 0.0)
    return np.where(np.abs(roots) > LEAST_ROOT, adjusted, roots)


def bounds_in_batch(tests: FreeFits, target: Target, wanted: Sequence[float]) -> Array:
    return batch_bounds(
        tests, target, wanted, _batch_adjustment(tests, np.arange(len(tests.free.theta)))
    )


def _batch_adjustment(tests: FreeFits, members: Array) -> Adjustment:
    fit, samples, theta, _, free = tests
    found = free.converged[members, None]
    hessian = np.where(found[..., None], free.hessian[members], -np.eye(len(theta)))
    return Adjustment(
        fit, samples.take(members), np.where(found, free.theta[members], theta), hessian
    )


def adjustment_for(test: FittedTest) -> Adjustment:
    def make() -> Adjustment:
        rows, merged = merge_rows(test.stress, test.records)
        hessian = -np.linalg.inv(test.maximum.covariance)
        samples, theta = test.reweighted(rows, merged.count), test.maximum.theta
        return Adjustment(test.fit, samples, theta[None], hessian[None], regularity(test))

    return test.shared(Adjustment, make)
