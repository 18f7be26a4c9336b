"""A bound is the extreme over the whole likelihood cut. Both data sets in ``cases/`` are simulated."""

from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skalt
from benchmarks.audit_designs import draw
from skalt import ALTRegressor, Quantile, Reliability, confidence_interval
from skalt.bounds import climb
from tests import cases, oracle

LR = "likelihood_ratio"


@cache
def fitted(name):
    table = pd.read_csv(Path(__file__).parent / "cases" / f"{name}.csv")
    X = table[["temp_C"]]
    y = skalt.make_life(table["time"], event=table["event"], mode=table.get("mode"))
    if name == "rare_mode":
        return cases.Case(
            skalt.CompetingModesALT(ALTRegressor(law="arrhenius")).fit(X, y), X, y, 55
        )
    return cases.Case(skalt.MixWeibullECM(law="arrhenius").fit(X, y), X, y, 85)


def lower(model, X, y, use, method=LR, **options):
    return confidence_interval(model, X, y, Quantile(0.1, use), method, **options).lower


def test_a_rare_mode_can_rule_at_use():
    model, X, y, use = fitted("rare_mode")
    # From a plain SciPy likelihood. The estimate's own branch ends at 30,619.
    assert_allclose(lower(model, X, y, use), 5513, atol=0.5)
    for mode in model.estimators_:
        assert lower(model.without(mode), X, y, use) >= 5513


def test_a_weak_tenth_can_cross_the_fraction_asked_about():
    model, X, y, use = fitted("weak_tenth")
    x = oracle.arrhenius(X["temp_C"]) - oracle.arrhenius(use)

    def log_likelihood(p, b10):
        """With the weak weight above 0.1, the weak part's scale is what sets B10."""
        weight, shapes = 0.1 + np.exp(p[0]), np.exp(p[1:3])
        by_strong = (1 - weight) * stats.weibull_min.cdf(b10, shapes[1], scale=np.exp(p[3]))
        weak = np.log(b10 / stats.weibull_min.ppf((0.1 - by_strong) / weight, shapes[0]))
        life = stats.weibull_min(shapes[:, None], scale=np.exp([weak + p[4] * x, p[3] + p[5] * x]))
        terms = np.where(y["event"], life.pdf(y["time"]), life.sf(y["time"]))
        return np.log([weight, 1 - weight] @ terms).sum()

    bound = lower(model, X, y, use)
    # 341 is a witness that SciPy found with the weight held above 0.1.
    assert bound <= 341
    best = oracle.maximum(lambda p: log_likelihood(p, bound), [-4, 0, 1, 10, 0.2, 0.7])[0]
    assert_allclose(2 * (model.log_likelihood_ - best), stats.chi2.ppf(0.95, 1), atol=1e-3)
    rounded = y.copy()
    rounded["time"] *= 1 + 1e-6 * np.random.default_rng(0).standard_normal(len(y))
    assert_allclose(lower(clone(model).fit(X, rounded), X, rounded, use), bound, rtol=1e-3)


@pytest.mark.parametrize(("name", "near_branch"), [("rare_mode", 30_619), ("weak_tenth", 4_917)])
def test_the_default_the_bands_and_the_profile_keep_the_far_branch(name, near_branch):
    model, X, y, use = fitted(name)
    plain = lower(model, X, y, use)
    assert lower(model, X, y, use, "auto") < near_branch / 3
    assert_allclose(
        confidence_interval(model, X, y, Reliability(plain, use), LR).lower, 0.9, rtol=1e-5
    )
    band = confidence_interval(model, X, y, Quantile([0.05, 0.1, 0.2], use), LR)
    assert_allclose(band.lower[1], plain, rtol=1e-5)
    display = skalt.report.ProfileLikelihoodDisplay.from_estimator(model, X, y, Quantile(0.1, use))
    values, relative = display.ax_.lines[0].get_data()
    assert_allclose(
        np.interp(np.log(plain), np.log(values), relative), np.exp(-3.8415 / 2), rtol=0.05
    )
    plt.close(display.figure_)


def test_calibration_keeps_the_far_branch():
    model, X, y, use = fitted("rare_mode")
    bound = lower(model, X, y, use, "calibrated", level=0.975, side="lower")
    x = oracle.arrhenius(X["temp_C"]) - oracle.arrhenius(use)

    def log_likelihood(p):
        """Cracks take whatever of the tenth that wear leaves at the bound."""
        shapes, by_wear = np.exp(p[:2]), (bound / np.exp(p[2])) ** np.exp(p[1])
        crack = np.log(bound) - np.log(-np.log(0.9) - by_wear) / shapes[0]
        life = stats.weibull_min(shapes[:, None], scale=np.exp([crack + p[3] * x, p[2] + p[4] * x]))
        struck = np.array([y["mode"] == "crack", y["mode"] == "wear"])
        return np.where(struck, life.logpdf(y["time"]), life.logsf(y["time"])).sum()

    # From some starts, on some processors, SciPy stops short.
    best = max(oracle.maximum(log_likelihood, [0, 1, life, 0.1, 0.8])[0] for life in (11, 12, 13))
    # Three cracks call for more than the normal 1.96, which gives 5,513 h. Student's t on the two
    # degrees of freedom that they leave around a known law would give 2.64.
    assert 2.0 < np.sqrt(2 * (model.log_likelihood_ - best)) < 2.64
    assert bound < 5513


def test_a_saved_mixture_and_one_with_a_single_restart_get_the_same_bound(tmp_path):
    model, X, y, use = fitted("weak_tenth")
    skalt.save(model, tmp_path / "model.json")
    for other in (skalt.load(tmp_path / "model.json"), clone(model).set_params(n_init=1).fit(X, y)):
        assert_allclose(lower(other, X, y, use), lower(model, X, y, use), rtol=1e-5)


def test_a_slice_of_the_joint_region_finds_another_peak():
    case = draw("mixtures", 59)
    model = case.estimator.fit(case.X, case.y)
    # The independent search has a regular maximum here: a seventh of the units with shape 19.5.
    peak = np.array([6.764, 1.61, 2.97, 6.072, 1.303, 0.084, -1.794])
    deviance = 2 * (model.log_likelihood_ - case.model.log_likelihood(peak[None])[0])
    found = skalt.likelihood_region(model, case.X, case.y).deviance({"shape_2": np.exp(peak[2])})
    assert_allclose(found, deviance, atol=0.01)


def test_a_search_that_does_not_converge_leaves_its_bound_open(monkeypatch):
    monkeypatch.setattr(climb, "_MAX_STEPS", 1)
    model, X, y, use = fitted("rare_mode")
    with pytest.warns(ConvergenceWarning, match="left open"):
        bounds = confidence_interval(model, X, y, Quantile(0.1, use))
    assert (bounds.lower, bounds.upper) == (0, np.inf)
