"""Simulated tests of each kind, with the truth behind them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator

import skalt
from skalt import ALTRegressor, StressProfile
from tests import degrading
from tests.oracle import arrhenius


def hot_weibull(distribution="weibull", shape=2.0):
    """0.7 eV, with a scale of 1000 h at 125 °C."""
    intercept = np.log(1000) - 0.7 * arrhenius(125)
    shape = None if distribution == "exponential" else shape
    return ALTRegressor.from_parameters(
        distribution, "arrhenius", intercept=intercept, coef=0.7, shape=shape
    )


class Case(NamedTuple):
    model: Any
    X: Any
    y: Any
    use: Any


def two_populations(n, seed, weight=0.35):
    rng = np.random.default_rng(seed)
    stress = np.repeat([1.0, 2.0], n // 2)
    weak = rng.random(n) < weight
    life = np.where(
        weak, np.exp(3 - 0.5 * stress) * rng.weibull(1.2, n), np.exp(6 - stress) * rng.weibull(5, n)
    )
    return pd.DataFrame({"load": stress}), skalt.make_life(np.minimum(life, 170), event=life <= 170)


def two_modes(n, seed):
    rng = np.random.default_rng(seed)
    stress = np.repeat([1.0, 2.0, 3.0], n // 3)
    lives = np.exp([5 - stress, 3.5 - 0.3 * stress]) * rng.weibull([[1.5], [3.0]], (2, len(stress)))
    life, mode = lives.min(axis=0), np.array(["crack", "wear"])[lives.argmin(axis=0)]
    return pd.DataFrame({"load": stress}), skalt.make_life(
        np.minimum(life, 25), event=life <= 25, mode=mode
    )


def failure_steps(seed, n_failures=(12, 10, 10), n_units=40):
    """Exponential life with log mean 5 - x, stepped through x = 1, 2, 3 at failure counts."""
    rng = np.random.default_rng(seed)
    stress = np.repeat(np.arange(1.0, len(n_failures) + 1), n_failures)
    times = np.cumsum(rng.exponential(np.exp(5 - stress)) / (n_units - np.arange(len(stress))))
    left = n_units - len(stress)
    X = pd.DataFrame({"load": np.append(stress, [stress[-1]] * left)})
    return X, skalt.make_life(
        np.append(times, [times[-1]] * left), event=np.arange(n_units) < len(stress)
    )


def _partial():
    X, y = skalt.datasets.load_insulating_fluid()
    rows = X["voltage_kV"].isin([30, 34]).to_numpy()
    return Case(skalt.GEPartialALT(), X[rows], y[rows], 30)


def _bayesian():
    priors = {"temp_C": stats.norm(0.8, 0.2)}
    model = skalt.BayesianALT(ALTRegressor("weibull", "arrhenius"), priors, n_draws=1000)
    return Case(model, *skalt.datasets.load_motorettes(), 130)


def _degradation():
    X, y = degrading.destructive()
    model = skalt.DegradationALT("exponential", "arrhenius", retention=0.7)
    return Case(model, pd.DataFrame({"temp_C": X[:, 0]}), y, 55)


def fatigue_test(seed, n_each=12, limit_sd=0.03, sigma=0.3, runout=2e4):
    """Lognormal life above a lognormal limit of 200 MPa."""
    rng, stress = np.random.default_rng(seed), np.repeat([235.0, 255, 285, 330, 400], n_each)
    excess = np.maximum(stress - 200 * rng.lognormal(0, limit_sd, len(stress)), 1e-9)
    life = np.exp(20 + sigma * rng.normal(size=len(stress))) / excess**3
    return pd.DataFrame({"stress_MPa": stress}), skalt.make_life(
        np.minimum(life, runout), event=life <= runout
    )


def lots_test(seed, n_lots=6, size=8, lot_sd=0.4, end=np.inf, crossed=False):
    """Weibull life at 0.7 eV, with each lot in one oven or in all three."""
    rng, lot = np.random.default_rng(seed), np.arange(n_lots).repeat(size)
    celsius = np.array([100.0, 125, 150])[(np.arange(len(lot)) if crossed else lot) % 3]
    scale = 1000 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(125)))
    life = scale * rng.lognormal(0, lot_sd, n_lots)[lot] * rng.weibull(3, len(lot))
    X = pd.DataFrame({"temp_C": celsius, "lot": [f"L{one}" for one in lot]})
    return X, skalt.make_life(np.minimum(life, end * scale), event=life <= end * scale)


# For each estimator, a short name and an unfitted example.
EXAMPLES = {
    "ALTRegressor": (
        "regressor",
        lambda: Case(ALTRegressor("weibull", "arrhenius"), *skalt.datasets.load_motorettes(), 130),
    ),
    "BayesianALT": ("bayesian", _bayesian),
    "CompetingModesALT": (
        "modes",
        lambda: Case(skalt.CompetingModesALT(), *two_modes(120, 0), 0.5),
    ),
    "DegradationALT": ("degradation", _degradation),
    "EnsembleALT": (
        "ensemble",
        # With one plausible model it must behave as any other. tests/assessment/ has those with several.
        lambda: Case(skalt.EnsembleALT(cutoff=0), *skalt.datasets.load_motorettes(), 130),
    ),
    "ExpSSALTMMSE": ("step", lambda: Case(skalt.ExpSSALTMMSE(), *failure_steps(0), 0.0)),
    "FatigueLimitALT": ("fatigue", lambda: Case(skalt.FatigueLimitALT(), *fatigue_test(1), 240)),
    "GEPartialALT": ("partial", _partial),
    "MixWeibullECM": (
        "mixture",
        lambda: Case(skalt.MixWeibullECM(), *two_populations(200, 0), 0.5),
    ),
    "ThreeStepHybridPlanner": (
        "planner",
        lambda: Case(
            skalt.ThreeStepHybridPlanner(change_times=[1.237, 1.430]),
            *skalt.datasets.load_moon_three_step(),
            0.0,
        ),
    ),
}
#: Every estimator that skalt exports. One with no example above stops the tests.
CLASSES = [
    kind
    for kind in (getattr(skalt, name) for name in skalt.__all__)
    if isinstance(kind, type) and issubclass(kind, BaseEstimator)
]
ESTIMATORS = [EXAMPLES[kind.__name__][0] for kind in CLASSES]


def all_but(*names):
    return [name for name in ESTIMATORS if name not in names]


@cache
def fitted(name):
    """One fitted example of each estimator. Tests must not change them."""
    case = dict(EXAMPLES.values())[name]()
    case.model.fit(case.X, case.y)
    return case


def own_log_likelihood(model):
    """What the score on the fitted data adds up to: at the estimator's own mean life in each step."""
    if not isinstance(model, skalt.ExpSSALTMMSE):
        return model.log_likelihood_
    lives = model.predict_mean_life(model.stress_levels_)
    return -model.n_failures_ @ np.log(lives) - (model.time_on_test_ / lives).sum()


STEPS = StressProfile.steps([0, 400, 600], [110, 130, 150])
PROFILES = {
    "steps": [STEPS],
    "ramps": [StressProfile.ramp(80, 0.05), StressProfile.ramp(80, 0.3)],
    "piecewise_linear": [StressProfile.piecewise_linear([0, 300, 900], [100, 130, 150]), 115.0],
    "cycles": [StressProfile.cycle([10, 14], [150, 90]), StressProfile.cycle([6, 6], [120, 110])],
}
