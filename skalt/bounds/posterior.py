"""Posterior intervals: quantiles of the quantity over a Bayesian fit's draws."""

import numpy as np

from skalt.bounds.request import Bounds, Request
from skalt.estimators.posterior_fit import posterior_of


def bounds(request: Request) -> Bounds:
    values = request.target.working(request.fit.model, posterior_of(request.fit).draws)
    below = [1 - chance for chance in request.tails.chances]
    return Bounds(np.quantile(values, below, axis=0, method="inverted_cdf"))
