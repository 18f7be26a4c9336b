import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from tests.oracle import arrhenius
from tests.planning.guesses import (
    B10,
    LIMITS,
    TRUE_B10,
    assert_agrees,
    guess,
    lower_bound,
    scale,
    stopped,
)

WEIBULL = skalt.ALTRegressor("weibull", "arrhenius")
CELSIUS = np.repeat([100, 125], [56, 24])


@pytest.fixture(scope="module")
def plan():
    return skalt.evaluate_plan(guess(), B10, stresses=[100, 125], units=[56, 24], censor_time=1000)


def lives(seed, celsius=CELSIUS):
    return scale(celsius) * np.random.default_rng(seed).weibull(2, len(celsius))


def test_the_chance_is_that_of_tests_analysed_one_by_one(plan):
    bounds = np.array(
        [lower_bound(WEIBULL, CELSIUS, stopped(lives(seed), 1000)) for seed in range(400)]
    )
    for required in (2000, 5000, 9000):
        assert_agrees(plan.chance_of_showing(f"B10>={required}"), bounds >= required)


def test_a_complete_exponential_test_has_its_chi_squared_chance():
    known = skalt.ALTRegressor.from_fraction_failing(
        "exponential", skalt.laws.Known("arrhenius", 0.7), fraction=1 - np.exp(-1), time=1000, at=55
    )
    plan = skalt.evaluate_plan(
        known, skalt.MeanLife(55), stresses=[125], units=20, censor_time=np.inf
    )
    expected = stats.chi2.sf(stats.chi2.ppf(0.9, 40) * 0.7, 40)
    assert_allclose(plan.chance_of_showing("MTTF>=700", 0.9), expected, atol=0.03)


def test_the_true_life_is_shown_as_seldom_as_the_level_allows(plan):
    assert_allclose(plan.chance_of_showing(f"B10>={TRUE_B10}", n_samples=10_000), 0.05, atol=0.012)
    assert plan.chance_of_showing(f"B10>={TRUE_B10}", looks=4, n_samples=4000) < 0.055


def test_one_requirement_has_one_chance_in_any_words(plan):
    fit = -np.log(0.9) / 5000 * 1e9
    same = ["B10>=5000", "R(5000)>=0.9", "F(5000)<=10%", f"FIT(5000)<={fit}"]
    assert np.ptp([plan.chance_of_showing(one) for one in same]) < 0.002


def test_a_test_with_no_estimate_shows_nothing():
    plan = skalt.evaluate_plan(guess(), B10, stresses=[85, 125], units=10, censor_time=1000)
    some_fail = -np.expm1(-10 * (1000 / scale(85)) ** 2)
    assert_allclose(plan.chance_of_showing("B10>=0.001"), some_fail, atol=0.025)


def test_plausible_values_are_averaged_over(plan):
    others = [guess(0.55), guess(0.85)]
    each = [
        skalt.evaluate_plan(
            one, B10, stresses=[100, 125], units=[56, 24], censor_time=1000
        ).chance_of_showing("B10>=5000")
        for one in others
    ]
    assert_allclose(
        plan.chance_of_showing("B10>=5000", plausible=others), np.mean(each), atol=0.035
    )
    made = skalt.plan_constant_stress(
        guess(), B10, **LIMITS, n_units=80, plausible=others, require="B10>=5000"
    )
    assert made.chance == made.chance_of_showing("B10>=5000", plausible=others)


@pytest.mark.slow
def test_each_look_sees_the_test_as_it_then_stands(plan):
    table = plan.chance_by_look("B10>=2500", looks=2)
    assert_allclose(table[["time", "level"]], [[500, 0.99375], [1000, 0.95625]])
    shown = np.array(
        [
            [
                lower_bound(WEIBULL, CELSIUS, stopped(lives(seed), 500 * k), look=(k, 2)) >= 2500
                for k in (1, 2)
            ]
            for seed in range(250)
        ]
    )
    assert_agrees(table["chance"][1], shown[:, 0])
    assert_agrees(table["chance"][2], shown.any(axis=1))


def test_looks_come_at_readouts():
    plan = skalt.plan_constant_stress(
        guess(), B10, max_stress=125, n_units=60, readouts=[24, 48, 168, 500, 1000]
    )
    assert plan.chance_by_look("B10>=2000", looks=3, n_samples=50)["time"].tolist() == [
        168,
        500,
        1000,
    ]
    with pytest.raises(ValueError, match="5 readouts has at most that many looks"):
        plan.chance_of_showing("B10>=2000", looks=6)


@pytest.mark.slow
def test_a_step_plans_chance():
    plan = skalt.plan_step_stress(
        [100, 125], guess(), use_stress=55, q=0.1, censor_time=1500, n_units=60, change_times=[1100]
    )
    profile, first, shown = skalt.StressProfile.steps([0, 1100], [100, 125]), 1100 / scale(100), []
    for seed in range(400):
        used = np.random.default_rng(seed).weibull(2, 60)
        ends = np.where(used < first, used * scale(100), 1100 + (used - first) * scale(125))
        shown.append(lower_bound(WEIBULL, [profile] * 60, stopped(ends, 1500)) >= 3000)
    assert_agrees(plan.chance_of_showing("B10>=3000"), shown)


@pytest.mark.slow
def test_a_degradation_plans_chance():
    truth = skalt.DegradationALT.from_parameters(
        "linear",
        "arrhenius",
        intercept=-13.6,
        coef=0.7,
        initial=10,
        threshold=12,
        sigma=0.25,
        known=["exponent"],
    )
    plan, shown = skalt.plan_degradation(truth, 55, 125, 40, [250, 500, 1000]), []
    celsius, hours = (
        np.repeat(one, plan.units) for one in (np.nan_to_num(plan.stresses, nan=125), plan.times)
    )
    for seed in range(400):
        value = (
            10
            + np.exp(13.6 - 0.7 * arrhenius(celsius)) * hours
            + np.random.default_rng(seed).normal(0, 0.25, 40)
        )
        model = skalt.DegradationALT("linear", "arrhenius", threshold=12)
        shown.append(lower_bound(model, celsius, skalt.make_degradation(hours, value)) >= 45_000)
    assert_agrees(plan.chance_of_showing("B10>=45000"), shown)
    assert plan.sized_for(require="B10>=45000", chance=0.8).n_units > 40


def test_the_fewest_units_reach_the_chance():
    plan = skalt.plan_constant_stress(guess(), B10, **LIMITS, require="B10>=4000", chance=0.8)
    assert plan.chance == plan.chance_of_showing("B10>=4000") >= 0.8
    fewer = skalt.plan_constant_stress(guess(), B10, **LIMITS, n_units=int(0.85 * plan.n_units))
    assert fewer.chance_of_showing("B10>=4000", random_state=1) < 0.8
    assert_allclose(plan.chance_of_showing("B10>=4000", random_state=1), 0.8, atol=0.035)
    assert "chance 0.8" in repr(plan)


def test_a_plan_of_ones_own_can_be_lengthened_for_a_chance(plan):
    longer = plan.sized_for(vary="duration", require="B10>=5000", chance=0.9)
    assert (longer.units.tolist(), longer.chance >= 0.9) == ([56, 24], True)
    assert 1000 < longer.scheme.time < 2000


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"require": "B10>=20000", "chance": 0.8}, f"which give {TRUE_B10:,.0f}. That is the best"),
        ({"require": "B10>=20000", "n_units": 50}, "does not hold under the planning values"),
        ({"require": "B10>=16000", "chance": 0.8}, "too near the planning value"),
        (
            {"require": "B10>=4000", "chance": 0.8, "n_units": 30},
            r"n_units=30: the best .* is \d\d%. It takes",
        ),
        (
            {"require": "B10>=9000", "chance": 0.8, "plausible": [guess(0.5), guess()]},
            "only 50% of the",
        ),
        ({"chance": 0.8}, "chance needs require"),
        ({"require": "B10>=4000"}, "Say how large"),
        ({"require": "B10>=4000", "chance": 0.8, "level": 0.05}, "is a confidence"),
    ],
)
def test_what_cannot_be_shown_is_refused(asked, message):
    with pytest.raises(ValueError, match=message):
        skalt.plan_constant_stress(guess(), B10, **LIMITS, **asked)


def test_the_plots_pass_through_the_plan(plan):
    chance = 100 * plan.chance_of_showing("B10>=5000")
    for against, planned in {"units": 80, "life": TRUE_B10}.items():
        display = skalt.report.ChanceDisplay.from_plan(
            plan, "B10>=5000", against=against, ax=Figure().subplots()
        )
        across, chances = display.ax_.lines[0].get_data()
        assert_allclose(np.interp(planned, across, chances), chance)
    assert_allclose([across[0], chances[0]], [5000, 5], atol=1.5)
