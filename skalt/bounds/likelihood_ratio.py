"""Likelihood-ratio bounds: where the signed root of the ratio reaches a normal quantile."""

import numpy as np

from skalt._typing import Array
from skalt.bounds.band import band_bounds, batch_bounds
from skalt.bounds.batch_fits import BatchFits
from skalt.bounds.global_search import searches_for
from skalt.bounds.request import Bounds, Request
from skalt.bounds.search import bound_values


def bounds(request: Request) -> Bounds:
    wanted = request.tails.normal_roots
    values = band_bounds(request.test, request.target, wanted)
    if len(rest := np.flatnonzero(np.isnan(values).any(axis=0))):
        searches = searches_for(request.test, request.target, rest, max(map(abs, wanted)))
        values[:, rest] = bound_values([search.bounds(wanted) for search in searches])
    return Bounds(values)


def signed_roots(fits: BatchFits) -> Array:
    """Each test's signed root; NaN with no estimate."""
    return fits.all_roots[0]


bounds_in_batch = batch_bounds
