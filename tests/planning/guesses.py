"""Planning values, and their lives in closed form."""

import numpy as np

import skalt
from tests.oracle import arrhenius

B10 = skalt.Quantile(0.1, at=55)
LIMITS = {"max_stress": 125, "censor_time": 1000}


def scale(celsius, energy=0.7):
    return 650 * np.exp(energy * (arrhenius(np.asarray(celsius)) - arrhenius(125)))


def guess(energy=0.7, distribution="weibull", shape=2):
    intercept = np.log(650) - energy * arrhenius(125)
    return skalt.ALTRegressor.from_parameters(
        distribution, "arrhenius", intercept=intercept, coef=energy, shape=shape
    )


TRUE_B10 = float(scale(55) * np.sqrt(-np.log(0.9)))


def stopped(lives, end):
    return skalt.make_life(np.minimum(lives, end), event=lives <= end)


def lower_bound(model, X, y, **options):
    try:
        return skalt.confidence_interval(model.fit(X, y), X, y, B10, side="lower", **options).lower
    except skalt.NotEstimableError:
        return 0.0


def assert_agrees(chance, shown):
    """Within three standard errors of both simulations."""
    error = np.sqrt(chance * (1 - chance) * (1 / len(shown) + 1 / 2500))
    assert abs(chance - np.mean(shown)) < 3 * error
