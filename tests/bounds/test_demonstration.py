"""Demonstration tests, and their plans."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from benchmarks import assumed_coverage
from skalt import (
    ALTRegressor,
    FailureRate,
    MeanLife,
    Quantile,
    Reliability,
    StressForLife,
    StressProfile,
    demonstrate,
    make_life,
    plan_demonstration,
)
from skalt.laws import Known
from tests import oracle

KNOWN = Known("arrhenius", 0.7)
CONSTANT_RATE = ALTRegressor("exponential", KNOWN)
NONE_FAILED = make_life([1000], event=[0], count=[231])


def factor(celsius):
    return np.exp(0.7 * (oracle.arrhenius(55) - oracle.arrhenius(celsius)))


def test_texas_instruments_example():
    rate = demonstrate(CONSTANT_RATE, [125], NONE_FAILED, FailureRate(87_600, 55), level=0.6)
    assert_allclose([factor(125), 1e9 * rate.upper], [77.6454, 51.086], rtol=1e-5)
    assert (rate.estimate, rate.lower, rate.side, rate.method) == (0, 0, "upper", "demonstration")
    life = demonstrate(CONSTANT_RATE, 125, NONE_FAILED, MeanLife(55), level=0.6)
    assert (life.estimate, life.upper, life.side) == (np.inf, np.inf, "lower")
    assert_allclose(life.lower * rate.upper, 1)
    assert "0.7 eV" in life.assumed
    assert not hasattr(CONSTANT_RATE, "intercept_")


def test_weibayes_with_no_failure():
    y = make_life([1000], event=[0], count=[20])
    found = demonstrate(ALTRegressor(law="levels", shape=2), [0], y, Quantile(0.1, 0))
    assert_allclose(found.lower, 956.6, atol=0.05)


@pytest.mark.parametrize("shape", [0.6, 1, 3])
def test_failures_readouts_entry_and_several_stresses(shape):
    celsius, count = np.array([125, 125, 150, 150, 150]), np.array([1, 70, 2, 1, 40])
    lower, upper = np.array([300, 1000, 168, 0, 500.0]), [300, np.inf, 500, 168, np.inf]
    entry = np.array([0, 48, 48, 0, 0])
    y = make_life(lower, upper=upper, count=count, entry=entry)
    total = count @ ((lower * factor(celsius)) ** shape - (entry * factor(celsius)) ** shape)
    life = stats.weibull_min(shape, scale=(2 * total / stats.chi2.ppf(0.9, 10)) ** (1 / shape))
    model = ALTRegressor(law=KNOWN, shape=shape)

    def bound(quantity):
        return demonstrate(model, celsius, y, quantity)

    assert_allclose(bound(Quantile([0.01, 0.5], 55)).lower, life.ppf([0.01, 0.5]))
    assert_allclose(bound(MeanLife(55)).lower, life.mean())
    assert_allclose(bound(FailureRate(5e4, 55)).upper, -life.logsf(5e4) / 5e4)
    assert_allclose(bound(Reliability(5e4, 55, age=2e4)).lower, life.sf(7e4) / life.sf(2e4))
    assert_allclose(bound(StressForLife(life.ppf(0.1), 0.1)).lower, 55)
    assert_allclose(bound(MeanLife(55)).estimate, model.fit(celsius, y).predict_mean_life(55))
    assert "the one before" in bound(MeanLife(55)).note


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS[2:])
def test_with_no_failure_all_survive_with_the_chance_that_is_left(distribution):
    steps = StressProfile.steps([0, 400], [125, 150])
    y = make_life([1000, 600], event=[0, 0], count=[30, 10])
    model = ALTRegressor(distribution, KNOWN, shape=1.7)
    median = demonstrate(model, [[110], [steps]], y, Quantile(0.5, 55), 0.95).lower
    life = oracle.frozen(distribution, 1.7, median / oracle.frozen(distribution, 1.7).median())
    at_use = [1000 * factor(110), 400 * factor(125) + 200 * factor(150)]
    assert_allclose(life.logsf(at_use) @ [30, 10], np.log(0.05))


def test_a_test_in_which_nothing_was_seen_working_shows_nothing():
    y = make_life([0], upper=[168], count=[5])
    found = demonstrate(CONSTANT_RATE, [125], y, MeanLife(55))
    assert (found.estimate, found.lower) == (0, 0)
    assert demonstrate(CONSTANT_RATE, [125], y, FailureRate(1, 55)).upper == np.inf


@pytest.mark.parametrize("name", ["Weibull, shape 2, at readouts", "lognormal, σ 0.8"])
@pytest.mark.slow
def test_the_bounds_hold_by_simulation(name):
    misses = [assumed_coverage.demonstration_misses(name, 5, seed) for seed in range(150)]
    assert (np.mean(misses, axis=0) < [0.4, 0.1]).all()


def test_reliawiki_example():
    model = ALTRegressor(law="levels", shape=1.5)
    assert (
        plan_demonstration(model, Reliability(100, 0), 0.9, level=0.95, test_time=48).n_units == 86
    )


def test_minitab_example():
    model, scale = ALTRegressor(law="levels", shape=1.3), Quantile(1 - np.exp(-1), 0)
    plan = plan_demonstration(model, scale, 1000, level=0.95, n_units=3)
    assert_allclose(plan.test_time, 998.906, atol=5e-4)
    assert_allclose(plan.prob_pass([1, 4]), [0.05, 0.610], atol=5e-4)


@pytest.mark.parametrize("allowed", [0, 1, 4])
def test_a_plan_is_the_smallest_that_the_binomial_allows(allowed):
    model, goal = ALTRegressor("lognormal", KNOWN, shape=0.9), Reliability(87_600, 55)
    life = stats.lognorm(0.9, scale=87_600 / stats.lognorm(0.9).ppf(0.01))

    def chance(n_units, time, ratio=1):
        return stats.binom.cdf(allowed, n_units, life.cdf(time * factor(125) / ratio))

    plan = plan_demonstration(model, goal, 0.99, 125, test_time=1000, allowed_failures=allowed)
    assert chance(plan.n_units, 1000) <= 0.1 < chance(plan.n_units - 1, 1000)
    assert_allclose(plan.prob_pass(2), chance(plan.n_units, 1000, 2))
    plan = plan_demonstration(model, goal, 0.99, 125, n_units=77, allowed_failures=allowed)
    assert_allclose(chance(77, plan.test_time), 0.1)


@pytest.mark.parametrize(
    ("quantity", "target"),
    [
        (FailureRate(87_600, 55), 1e-7),
        (MeanLife(StressProfile.cycle([8, 16], [80, 30])), 1e6),
        (Quantile(0.01, 55, age=1e5), 2e4),
        (StressForLife(87_600, 0.01), 70),
    ],
)
@pytest.mark.parametrize("stress", [125, StressProfile.ramp(25, 0.1)])
def test_a_plan_that_is_passed_shows_just_its_target(quantity, target, stress):
    model = ALTRegressor(law=KNOWN, shape=2)
    plan = plan_demonstration(model, quantity, target, stress, n_units=40)
    found = demonstrate(
        model, [[stress]], make_life([plan.test_time], event=[0], count=[40]), quantity
    )
    assert_allclose(getattr(found, found.side), target, rtol=1e-7)


def test_stresses_are_matched_by_name():
    laws = {"temp": Known("arrhenius", 0.8), "rh": Known("power", -3)}
    model, goal = ALTRegressor("exponential", laws), Reliability(131_400, {"rh": 74, "temp": 32})
    # One unit, which must survive with the chance 0.1, needs just the mission's equivalent.
    plan = plan_demonstration(model, goal, 0.1, {"rh": 85, "temp": 85}, n_units=1)
    assert_allclose(plan.test_time, 961.17, rtol=5e-6)
    X, y = pd.DataFrame({"rh": [85], "temp": [85]}), make_life([961.17], event=[0])
    assert_allclose(demonstrate(model, X, y, goal).lower, 0.1, rtol=2e-5)


@pytest.mark.parametrize(
    ("model", "quantity", "message"),
    [
        (ALTRegressor(law=KNOWN), MeanLife(55), r"Weibull shape to be known. Give shape="),
        (ALTRegressor("exponential", "arrhenius"), MeanLife(55), "law to be known.*laws.Known"),
        (ALTRegressor("exponential", KNOWN, limited_failure=True), MeanLife(55), "every unit can"),
        (skalt.MixWeibullECM(), MeanLife(55), "takes an ALTRegressor"),
        (CONSTANT_RATE, skalt.AccelerationFactor(125, 55), "is fixed"),
    ],
)
def test_what_cannot_be_demonstrated(model, quantity, message):
    with pytest.raises(ValueError, match=message):
        demonstrate(model, [125], NONE_FAILED, quantity)
    with pytest.raises(ValueError, match=message):
        plan_demonstration(model, quantity, 1e6, 125, n_units=10)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (0.99, {}, "either n_units or test_time"),
        (0.99, {"n_units": 5, "test_time": 5}, "either n_units or test_time"),
        (99, {"n_units": 5}, "between 0 and 1"),
        (0.99, {"n_units": 2, "allowed_failures": 2}, "n_units must be .* at least 3"),
        (0.99, {"test_time": 1e-12}, "Raise test_time or test_stress"),
        (0.99, {"n_units": 5, "level": 90}, "level must lie"),
    ],
)
def test_mistakes_in_a_plan(target, options, message):
    with pytest.raises(ValueError, match=message):
        plan_demonstration(CONSTANT_RATE, Reliability(87_600, 55), target, 125, **options)


def test_a_slip_of_unit_warns():
    with pytest.warns(UserWarning, match="look like kelvin"):
        demonstrate(CONSTANT_RATE, [125], NONE_FAILED, MeanLife(328.15))
    with pytest.warns(UserWarning, match="look like kelvin"):
        plan_demonstration(CONSTANT_RATE, MeanLife(55), 1e6, 398.15, n_units=10)


def test_a_spike_in_the_log_is_not_credited_in_silence():
    hours = np.arange(0, 1001, 5.0)
    celsius = np.random.default_rng(0).normal(125, 0.3, len(hours))
    model = ALTRegressor("exponential", Known("arrhenius", 0.7))
    y, wanted = make_life([1000], event=[False], count=[20]), Quantile(0.1, at=55)
    as_logged = demonstrate(model, StressProfile.steps(hours, celsius), y, wanted)
    assert as_logged.lower == pytest.approx(demonstrate(model, 125, y, wanted).lower, rel=0.01)
    celsius[50] = 999.9
    with pytest.warns(UserWarning, match="stands alone, 999.9 at 250"):
        demonstrate(model, StressProfile.steps(hours, celsius), y, wanted)
