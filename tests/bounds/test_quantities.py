"""The failure rate, the stress for a life, and what remains of life at an age."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skalt
from skalt import (
    ALTRegressor,
    FailureRate,
    MeanLife,
    Quantile,
    Reliability,
    StressForLife,
    StressProfile,
    confidence_interval,
)
from tests import cases, oracle


def ends(interval):
    return np.array([interval.estimate, interval.lower, interval.upper])


def test_mean_life_left_to_the_motorettes():
    # By quadrature.
    model, X, y, use = cases.fitted("regressor")
    assert_allclose(model.predict_mean_life(use, age=20_000), 24_387.26, atol=0.005)
    assert_allclose(
        confidence_interval(model, X, y, MeanLife(use, age=20_000)).estimate, 24_387.26, atol=0.005
    )


@pytest.mark.parametrize("name", cases.all_but("bayesian", "fatigue"))
def test_what_remains_follows_from_survival(name):
    model, _, _, use = cases.fitted(name)
    ages = model.predict_quantile(use, [0.2, 0.97])[0]
    end = model.predict_quantile(use, 1 - 1e-14)[0]

    def survival(times):
        return model.predict_survival(use, times)[0]

    areas = [integrate.quad(lambda t: survival(t)[0], age, end, epsrel=1e-9)[0] for age in ages]
    assert_allclose(
        skalt.predict_mean_life(model, use, age=ages), areas / survival(ages), rtol=1e-7
    )
    left = skalt.predict_quantile(model, use, 0.3, age=ages)
    assert_allclose(survival(ages + left) / survival(ages), 0.7)
    assert_allclose(skalt.predict_survival(model, use, left, age=ages).diagonal(), 0.7)
    assert_allclose(
        model.predict_mean_life(use, age=[0, 0]), model.predict_mean_life(use)[0], rtol=1e-8
    )


@pytest.mark.parametrize("kind", cases.PROFILES)
def test_a_profile_goes_on_from_the_age(kind):
    model, profile = cases.hot_weibull(), cases.PROFILES[kind][0]
    age, end = model.predict_quantile(profile, [0.15, 1 - 1e-13])[0]
    times = np.linspace(age, end, 400_001)
    expected = integrate.trapezoid(model.predict_survival(profile, times)[0], times) / 0.85
    assert_allclose(model.predict_mean_life(profile, age=age), expected, rtol=1e-5)


def test_bounds_on_remaining_life_are_on_the_cut():
    model, X, y, use = cases.fitted("regressor")
    found = confidence_interval(model, X, y, Quantile(0.1, use, age=20_000), "likelihood_ratio")
    for left in (found.lower, found.upper):

        def held(p, left=left):
            shape = np.exp(p[1])
            at_use = np.log(((20_000 + left) ** shape - 20_000**shape) / -np.log(0.9)) / shape
            log_scale = at_use + p[0] * (oracle.arrhenius(X["temp_C"]) - oracle.arrhenius(use))
            return oracle.constant_log_likelihood("weibull", shape, log_scale, y)

        deviance = 2 * (model.log_likelihood_ - oracle.maximum(held, [0.8, 1])[0])
        assert_allclose(deviance, stats.chi2.ppf(0.95, 1), atol=1e-4)


def test_an_exponential_does_not_age():
    model, X, y, use = cases.fitted("step")
    new, old = (confidence_interval(model, X, y, MeanLife(use, age=age)) for age in (0, 300))
    assert_allclose(ends(old), ends(new), rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", "wald", "likelihood_ratio", "calibrated"])
@pytest.mark.parametrize("name", ["regressor", "step", "partial", "modes"])
def test_the_failure_rate_is_the_reliability_in_other_terms(name, method):
    model, X, y, use = cases.fitted(name)
    time = model.predict_quantile(use, 0.1)[0]
    rate, reliability = (
        confidence_interval(model, X, y, kind(time, use), method, n_resamples=200)
        for kind in (FailureRate, Reliability)
    )
    expected = -np.log(ends(reliability)[[0, 2, 1]]) / time
    if name == "step":  # whose rate has an estimator of its own
        expected[0] = model.predict_failure_rate(use)[0]
    assert_allclose(ends(rate), expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("name", "method", "rtol"),
    [
        ("regressor", "likelihood_ratio", 1e-5),
        ("regressor", "adjusted", 1e-4),
        ("regressor", "calibrated", 0.01),
        ("step", "exact", 1e-7),
        ("modes", "likelihood_ratio", 1e-4),
        ("modes", "adjusted", 1e-3),
    ],
)
def test_at_a_bound_on_the_stress_the_bound_on_life_is_the_target(name, method, rtol):
    model, X, y, use = cases.fitted(name)
    time = model.predict_quantile(use, 0.1)[0]
    found = confidence_interval(model, X, y, StressForLife(time, 0.1), method)
    assert_allclose(found.estimate, use, atol=1e-7)
    for side in ("lower", "upper"):
        life = confidence_interval(model, X, y, Quantile(0.1, getattr(found, side)), method)
        assert_allclose(getattr(life, side), time, rtol=rtol)


def test_the_thermal_index_and_its_bootstrap():
    model, X, y, _ = cases.fitted("regressor")

    def index(fit):
        log_scale = np.log([2e4, 1e5]) - np.log(np.log(2)) / fit.shape_
        return fit.coef_[0] / (oracle.K * (log_scale - fit.intercept_)) - 273.15

    found, expected = (
        skalt.bootstrap(model, X, y, one, n_resamples=200)
        for one in (StressForLife([2e4, 1e5]), index)
    )
    assert_allclose(found.estimate, expected.estimate)
    assert_allclose(found.samples, expected.samples)
    wald = confidence_interval(model, None, None, StressForLife(2e4), "wald")
    assert_allclose(wald.upper - wald.lower, 2 * 1.96 * found.standard_error[0], rtol=0.15)


def test_the_bootstrap_of_a_closed_form():
    X, y = cases.failure_steps(0, (40, 30, 30), 120)
    model = skalt.ExpSSALTMMSE().fit(X, y)
    found = skalt.bootstrap(model, X, y, StressForLife(20, 0.1), n_resamples=30)
    lives = skalt.bootstrap(
        model, X, y, lambda fit: fit.predict_quantile(found.samples, 0.1), n_resamples=30
    )
    assert_allclose(lives.samples.diagonal(), 20)


def test_a_study_that_refits_each_test_agrees_with_one_that_does_not():
    truth, quantity = cases.hot_weibull(), StressForLife(2e4)
    asked = truth, [110, 130, 150], skalt.TypeI(900), quantity, "likelihood_ratio"
    options = {"count": 15, "n_samples": 10, "level": 0.5}
    batched, one_by_one = (
        skalt.simulation_study(*asked, estimator=one, **options)
        for one in (None, ALTRegressor(law="arrhenius"))
    )
    pd.testing.assert_frame_equal(one_by_one, batched)


def test_life_that_rises_with_stress_and_a_pipeline():
    model, X, y, _ = cases.fitted("regressor")
    expected = ends(confidence_interval(model, X, y, StressForLife(2e4)))
    pipeline = make_pipeline(
        FunctionTransformer(oracle.arrhenius), StandardScaler(), ALTRegressor()
    )
    assert_allclose(
        ends(confidence_interval(pipeline.fit(X, y), X, y, StressForLife(2e4))), expected, rtol=1e-5
    )
    coldness = oracle.arrhenius(X)
    found = confidence_interval(ALTRegressor().fit(coldness, y), coldness, y, StressForLife(2e4))
    assert_allclose(ends(found), oracle.arrhenius(expected[[0, 2, 1]]), rtol=1e-5)


def test_one_of_several_stresses():
    laws = {"temp": "arrhenius", "volts": "power", "lot": skalt.laws.Levels(["a", "b"])}
    truth = ALTRegressor.from_parameters(law=laws, intercept=-7, coef=[0.6, -2, 0.3], shape=2)
    cells = pd.DataFrame({"temp": [85, 85, 125, 125], "volts": [20, 40, 20, 40], "lot": [*"abba"]})
    X, y = skalt.simulate(truth, cells, skalt.TypeI(900), 0, count=20)
    model = ALTRegressor(law=laws).fit(X, y)
    time = model.predict_quantile([55, 12, "b"], 0.5)[0]
    for quantity, expected in [
        (StressForLife(time, at={"volts": 12, "lot": "b"}), 55),
        (StressForLife(time, stress="volts", at=[55, "b"]), 12),
        (StressForLife(time, stress=1, at={"temp": 55, "volts": 99, "lot": "b"}), 12),
    ]:
        assert_allclose(confidence_interval(model, X, y, quantity).estimate, expected)
    for quantity, message in [
        (StressForLife(time), "Say which"),
        (StressForLife(time, stress="rh"), "the model's stresses are"),
        (StressForLife(time, stress="temp", at={"volts": 12}), "each of the other stresses"),
        (StressForLife(time, at={"volts": 12, "temp": 55}), "has levels and no law"),
        (StressForLife(time, at={"volts": StressProfile.ramp(1, 1), "lot": "a"}), "one constant"),
    ]:
        with pytest.raises(ValueError, match=message):
            confidence_interval(model, X, y, quantity)


def test_a_slope_that_may_be_zero_leaves_the_stress_open():
    rng = np.random.default_rng(0)
    X = np.repeat([[1.0], [2.0]], 8, axis=0)
    y = np.tile(100 * rng.weibull(2, 8), 2) * np.repeat([1.1, 1], 8)
    model = ALTRegressor().fit(X, y)
    found = confidence_interval(model, X, y, StressForLife(400))
    assert -np.inf == found.lower < found.estimate < 1


def test_what_cannot_be_reached():
    model, X, y, use = cases.fitted("regressor")
    with pytest.raises(
        ValueError, match=r"No value of 'temp_C' gives a B50 life of 1e-09: .* at least"
    ):
        confidence_interval(model, X, y, StressForLife(1e-9))
    with pytest.raises(
        ValueError, match=r"No value of 'temp_C' gives a B50 life of 100: .* at least 45"
    ):
        confidence_interval(ALTRegressor(law="quadratic").fit(X, y), X, y, StressForLife(100))
    with pytest.raises(
        ValueError, match=r"age=1e\+06 is one that no unit survives .* Give a lower age"
    ):
        model.predict_mean_life(use, age=1e6)
    with pytest.raises(ValueError, match="age is -1"):
        confidence_interval(model, X, y, Reliability(10, use, age=-1))
    with pytest.raises(ValueError, match="2 conditions with 3 ages"):
        model.predict_quantile([130, 140], 0.1, age=[1, 2, 3])
