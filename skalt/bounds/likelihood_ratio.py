"""Likelihood-ratio bounds: where the signed root of the ratio reaches a normal quantile."""

import numpy as np

from skalt._typing import Array
from skalt.bounds.band import band_bounds, batch_bounds
from skalt.bounds.batch_fits import BatchFits
from skalt.bounds.from_quantiles import bounds_from_quantiles
from skalt.bounds.global_search import searches_for
from skalt.bounds.request import Bounds, Request
from skalt.bounds.search import bound_values


def bounds(request: Request) -> Bounds:
    test, target, wanted = request.test, request.target, request.tails.normal_roots
    values = band_bounds(test, target, wanted)
    if len(rest := np.flatnonzero(np.isnan(values).any(axis=0))):
        searches = searches_for(test, target, rest, max(map(abs, wanted)))
        # Where a variance may be zero, a reliability can leap from 1 to 0 with no slope to follow.
        may_leap = target.as_reliability is not None and test.model.folds
        values[:, rest] = bound_values(
            [
                bounds_from_quantiles(one, None, wanted, {}) if may_leap else one.bounds(wanted)
                for one in searches
            ]
        )
    return Bounds(values)


def signed_roots(fits: BatchFits) -> Array:
    """Each test's signed root; NaN with no estimate."""
    return fits.all_roots[0]


bounds_in_batch = batch_bounds
