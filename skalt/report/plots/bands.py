"""Bands whose every point is a global search. They have few points, which a report's plots share."""

from dataclasses import replace
from typing import Any

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Quantile
from skalt.bounds.interval import confidence_interval
from skalt.bounds.methods import AUTO, METHODS
from skalt.bounds.result import Interval
from skalt.estimators.predictions import predict_quantile
from skalt.estimators.wrapped import Unwrapped

# From one point to the next the cumulative hazard grows by this factor.
_STEP = 3.0
# A step is halved, down to the least, while the estimate bends by over a part of the band's width, or
# that width changes by over a factor. A band as wide as the last, in logs, is beyond any plot.
_LEAST_STEP, _MOST_BEND, _MOST_CHANGE, _OPEN = 1 / 8, 0.1, 1.6, 10.0


class _Found(dict[tuple[Any, ...], Interval]):
    """Bounds on the quantiles of one test."""


def has_slow_bands(inner: Unwrapped, X: Any, y: Any, method: str) -> bool:
    """Where some units cannot fail, a band turns too sharply for so few points."""
    fits = inner.fit.members.values() or [inner.fit]
    if any(fit.tags.is_bayesian or fit.model.can_outlive_every_time for fit in fits):
        return False
    if method != AUTO and not (method in METHODS and METHODS[method].needs_data):
        return False
    tests = (FittedTest.of(one, X, y) for one in inner.members.values() or [inner])
    return not all(test.model.is_concave(*test.likelihood_data) for test in tests)


def slow_band(
    inner: Unwrapped, X: Any, y: Any, at: Any, fractions: Array, method: str, level: float
) -> Interval:
    """Bounds on the quantiles at one condition, straight on Weibull paper between its own points."""
    heights = np.log(-np.log1p(-fractions)) / np.log(_STEP)
    known = FittedTest.of(inner, X, y).shared(_Found, _Found)
    asked = inner.as_given(at).cells(0), inner.size, method, level
    estimate = _logs(predict_quantile(inner, at, fractions)[0])

    def bounds_at(height: float) -> Interval:
        if (height, *asked) not in known:
            quantile = Quantile(float(-np.expm1(-(_STEP**height))), at)
            known[height, *asked] = confidence_interval(inner, X, y, quantile, method, level)
        return known[height, *asked]

    def steps_within(low: float, high: float) -> list[float]:
        """From ``low``, and without ``high``. A mixture's quantiles leap where one part ends."""
        centres, lowers, uppers = _ends([bounds_at(low), bounds_at(high)])
        inside = (low < heights) & (heights < high)
        bend = np.abs(estimate[inside] - np.interp(heights[inside], [low, high], centres))
        least, most = sorted(uppers - lowers)
        is_straight = (bend <= _MOST_BEND * least).all() and not _MOST_CHANGE * least < most < _OPEN
        if high - low <= _LEAST_STEP or is_straight:
            return [low]
        return steps_within(low, (low + high) / 2) + steps_within((low + high) / 2, high)

    first, last = int(np.floor(heights.min())), int(np.ceil(heights.max()))
    steps = [*(one for low in range(first, last) for one in steps_within(low, low + 1)), last]
    _, lower, upper = (np.interp(heights, steps, one) for one in _ends(list(map(bounds_at, steps))))
    ends = np.exp([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])
    return replace(bounds_at(last), estimate=ends[0], lower=ends[1], upper=ends[2])


def _ends(points: list[Interval]) -> Array:
    """The logs of their estimates, their lower bounds and their upper bounds: (3, n_points)."""
    return _logs(np.array([np.ravel([one.estimate, one.lower, one.upper]) for one in points]).T)


def _logs(times: Array) -> Array:
    return np.asarray(np.log(np.clip(times, 1e-100, 1e100)))
