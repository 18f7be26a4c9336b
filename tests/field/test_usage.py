"""Missions, mixes and sizes, for every kind of model."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer

import skalt
from skalt import ALTRegressor, MissionProfile, Quantile, StressProfile, UseMix
from tests.cases import ESTIMATORS, all_but, fitted, hot_weibull
from tests.oracle import arrhenius

CELSIUS, SHARES = [80, 130, 170], np.array([0.6, 0.3, 0.1])
MISSION, MIX = MissionProfile(CELSIUS, SHARES), UseMix(CELSIUS, SHARES)


def conditions_for(name):
    """Three conditions that the example can predict at, none of them above its test."""
    use = fitted(name).use
    step = {"partial": [0, 4, 0], "step": [0.5, 1, 2], "planner": [0.3, 0.6, 0.9]}
    return use + np.array(step.get(name, [0, 0.2 * use, 0.4 * use]))


def two_stresses():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"temp_C": np.tile([100.0, 140], 30), "volts": np.repeat([10.0, 20], 30)})
    scale = np.exp(-8 + 0.6 * arrhenius(X["temp_C"]) - 1.5 * np.log(X["volts"]))
    y = skalt.make_life(scale * rng.weibull(2, 60))
    return ALTRegressor("weibull", ["arrhenius", "power"]).fit(X, y), X, y


def test_the_motorettes_check_values():
    model, X, y, _ = fitted("regressor")
    assert model.predict_quantile(MISSION, 0.1) == pytest.approx(18_968.81, abs=0.01)
    assert model.predict_quantile(MIX, 0.1) == pytest.approx(8_553.26, abs=0.01)
    of_100 = skalt.confidence_interval(model, X, y, Quantile(0.1, 130, size=100))
    assert of_100.estimate == pytest.approx(5_093.17, abs=0.01)


def test_a_mission_takes_hours_in_any_order():
    model = fitted("regressor").model
    in_hours = MissionProfile([170, 80, 130, 200], [876, 5256, 2628, 0])
    assert model.predict_quantile(in_hours, 0.1) == pytest.approx(18_968.81, abs=0.01)


@pytest.mark.parametrize("kind", [MissionProfile, UseMix])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_one_condition_is_that_condition(name, kind):
    model, X, y, _ = fitted(name)
    at = conditions_for(name)[1]
    found, plain = (
        skalt.confidence_interval(model, X, y, Quantile(0.1, one)) for one in (kind([at], [7]), at)
    )
    assert found == plain


@pytest.mark.parametrize("name", all_but("bayesian"))
def test_a_mix_averages_the_survivals(name):
    model, at = fitted(name).model, conditions_for(name)
    mix, times = UseMix(at, SHARES), model.predict_quantile(at[1], [0.01, 0.5])[0]
    expected = SHARES @ model.predict_survival(at, times)
    assert model.predict_survival(mix, times)[0] == pytest.approx(expected)
    assert model.predict_quantile(mix, 1 - expected)[0] == pytest.approx(times)
    assert model.predict_mean_life(mix) == pytest.approx(SHARES @ model.predict_mean_life(at))
    densities = model.predict_hazard(at, times) * model.predict_survival(at, times)
    assert model.predict_hazard(mix, times)[0] == pytest.approx(SHARES @ densities / expected)
    later = model.predict_survival(mix, times[1] - times[0], age=times[0])
    assert later.item() == pytest.approx(expected[1] / expected[0])


@pytest.mark.parametrize("name", all_but("bayesian", "modes", "mixture", "fatigue"))
def test_a_mission_averages_the_rates(name):
    model, at = fitted(name).model, conditions_for(name)
    mission = MissionProfile(at, SHARES)
    for life in (model.predict_mean_life, lambda use: model.predict_quantile(use, 0.1)):
        assert life(mission) == pytest.approx(1 / (SHARES @ (1 / life(at))))


@pytest.mark.parametrize("name", ["modes", "mixture", "bayesian"])
def test_a_mission_is_a_cycle_that_is_short(name):
    model, at = fitted(name).model, conditions_for(name)
    cycle = StressProfile.cycle(SHARES * 1e-5 * model.predict_quantile(at[2], 0.1), at)
    expected = model.predict_quantile(cycle, [0.01, 0.5])
    assert model.predict_quantile(MissionProfile(at, SHARES), [0.01, 0.5]) == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_size_is_a_power_of_the_survival(name):
    model, X, y, _ = fitted(name)
    at = conditions_for(name)[1]

    def ends(quantity):
        found = skalt.confidence_interval(model, X, y, quantity)
        return found.estimate, found.lower, found.upper

    assert ends(Quantile(0.1, at, size=1)) == ends(Quantile(0.1, at))
    assert ends(Quantile(0.1, at, size=5)) == pytest.approx(
        ends(Quantile(1 - 0.9**0.2, at)), rel=1e-5
    )
    time = model.predict_quantile(at, 0.05)[0]
    assert ends(skalt.FailureRate(time, at, size=5)) == pytest.approx(
        5 * np.array(ends(skalt.FailureRate(time, at))), rel=1e-4
    )


def test_the_units_of_one_product_share_a_user():
    model, X, y, _ = fitted("regressor")

    def survival(time):
        return SHARES @ model.predict_survival(CELSIUS, [time])[:, 0] ** 20

    def estimate(quantity):
        return skalt.confidence_interval(model, X, y, quantity, method="wald").estimate

    assert estimate(skalt.Reliability(3000, MIX, size=20)) == pytest.approx(survival(3000))
    mean = integrate.quad(lambda u: survival(np.exp(u)) * np.exp(u), -5, 20, limit=200)[0]
    assert estimate(skalt.MeanLife(MIX, size=20)) == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("use", [MISSION, MIX], ids=["mission", "mix"])
def test_bounds_against_an_independent_profile_likelihood(use):
    model, X, y, _ = fitted("regressor")
    x, time, failed = arrhenius(X["temp_C"].to_numpy()) - 26, y["time"], y["event"]
    at = arrhenius(np.array(CELSIUS)) - 26

    def log_likelihood(intercept, slope, shape):
        life = stats.weibull_min(shape, scale=np.exp(intercept + slope * x))
        return np.where(failed, life.logpdf(time), life.logsf(time)).sum()

    def profile(b10):
        def with_that_b10(free):
            slope, shape = free[0], np.exp(free[1])

            def excess(intercept):
                exposures = b10 * np.exp(-intercept - slope * at)
                if use is MISSION:
                    return np.exp(-((SHARES @ exposures) ** shape)) - 0.9
                return SHARES @ np.exp(-(exposures**shape)) - 0.9

            return -log_likelihood(optimize.brentq(excess, 0, 20), slope, shape)

        return -optimize.minimize(with_that_b10, [0.7, 0.7], method="Nelder-Mead", tol=1e-6).fun

    found = skalt.confidence_interval(model, X, y, Quantile(0.1, use), method="likelihood_ratio")
    for bound in (found.lower, found.upper):
        deviance = 2 * (model.log_likelihood_ - profile(bound))
        assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize("kind", [MissionProfile, UseMix])
@pytest.mark.parametrize("name", all_but("fatigue"))
def test_bounds_lie_between_those_of_the_conditions(name, kind):
    model, X, y, _ = fitted(name)
    at = conditions_for(name)
    found = skalt.confidence_interval(model, X, y, Quantile(0.1, kind(at, SHARES)))
    each = skalt.confidence_interval(model, X, y, Quantile(0.1, at))
    assert each.lower.min() < found.lower < found.estimate < found.upper < each.upper.max()


@pytest.mark.parametrize("name", ["regressor", "step"])
def test_the_bootstrap_takes_a_mix(name):
    model, X, y, _ = fitted(name)
    mix = UseMix(conditions_for(name), SHARES)
    own, by_hand = (
        skalt.bootstrap(model, X, y, one, n_resamples=10, random_state=0).samples
        for one in (Quantile(0.1, mix), lambda refit: refit.predict_quantile(mix, 0.1)[0])
    )
    assert own == pytest.approx(by_hand, rel=1e-5)


def test_several_stresses_by_name_in_any_order():
    model = two_stresses()[0]
    table = pd.DataFrame({"volts": [5, 12], "temp_C": [40, 90]})
    rates = 1 / model.predict_mean_life(table[["temp_C", "volts"]])
    expected = 1 / (rates @ [0.75, 0.25])
    assert model.predict_mean_life(MissionProfile(table, [3, 1])) == pytest.approx(expected)
    rows = MissionProfile([[40, 5], [90, 12]], [75, 25])
    assert model.predict_mean_life(rows) == pytest.approx(expected)
    one = {"temp_C": MissionProfile([40, 90], [3, 1]), "volts": 5}
    rates = 1 / model.predict_mean_life([[40, 5], [90, 5]])
    assert model.predict_mean_life(one) == pytest.approx(1 / (rates @ [0.75, 0.25]))


def test_a_mix_of_missions():
    model = fitted("regressor").model
    users = [MISSION, MissionProfile([100, 150], [1, 1]), 140]
    each = [model.predict_survival(one, [9000]).item() for one in users]
    assert model.predict_survival(UseMix(users, SHARES), [9000]) == pytest.approx(SHARES @ each)


def test_the_modes_shares_across_users():
    model, at = fitted("modes").model, conditions_for("modes")
    found = model.predict_mode_shares(UseMix(at, SHARES)).to_numpy()[0]
    assert found == pytest.approx(SHARES @ model.predict_mode_shares(at).to_numpy())


def test_transforms_apply_to_each_condition():
    _, X, y, _ = fitted("regressor")
    model = make_pipeline(FunctionTransformer(arrhenius), ALTRegressor("weibull")).fit(X, y)
    assert skalt.predict_quantile(model, MISSION, 0.1) == pytest.approx(18_968.81, abs=0.01)
    assert skalt.predict_quantile(model, MIX, 0.1) == pytest.approx(8_553.26, abs=0.01)


def test_a_saved_model_takes_them(tmp_path):
    skalt.save(fitted("regressor").model, tmp_path / "model.json")
    model = skalt.load(tmp_path / "model.json")
    assert model.predict_quantile(MIX, 0.1) == pytest.approx(8_553.26, abs=0.01)


@pytest.mark.parametrize("kind", [MissionProfile, UseMix])
def test_one_condition_beyond_the_test_is_warned_of(kind):
    model, X, y, _ = fitted("regressor")
    use = kind([80, 250], [99, 1])
    with pytest.warns(UserWarning, match="reaches 250 °C in use, which is beyond"):
        model.predict_quantile(use, 0.1)
    splines = SplineTransformer(n_knots=2, degree=1, include_bias=False)
    flat = make_pipeline(splines, ALTRegressor("weibull")).fit(X, y)
    with pytest.warns(UserWarning, match="250 in use.*this life is too long"):
        skalt.predict_quantile(flat, kind([190, 250], [99, 1]), 0.1)


def test_a_long_cycle_points_to_a_mission():
    model = fitted("regressor").model
    with pytest.warns(UserWarning, match="which of its steps comes first.*MissionProfile"):
        model.predict_quantile(StressProfile.cycle(87_600 * SHARES, CELSIUS), 0.1)
    daily = model.predict_quantile(StressProfile.cycle(24 * SHARES, CELSIUS), 0.1)
    assert daily == pytest.approx(18_968.81, abs=24)


def test_a_demonstration_and_its_plan_under_a_mission():
    model = ALTRegressor("exponential", skalt.laws.Known("arrhenius", 0.7))
    celsius, y = np.array([40, 70, 105]), skalt.make_life([1000], event=[False], count=[231])
    slower = SHARES @ np.exp(0.7 * (arrhenius(125) - arrhenius(celsius)))
    rate = skalt.FailureRate(87_600, MissionProfile(celsius, SHARES), size=3)
    expected = 3 * slower * stats.chi2.ppf(0.6, 2) / 2 / 231_000
    assert skalt.demonstrate(model, [125], y, rate, 0.6).upper == pytest.approx(expected)
    plan = skalt.plan_demonstration(model, rate, expected, 125, 0.6, n_units=231)
    assert plan.test_time == pytest.approx(1000)


def test_a_plan_for_a_mission_is_for_its_equivalent_stress_nearly():
    values, mission = hot_weibull(), MissionProfile([40, 60, 80], SHARES)
    weights = SHARES / values.predict_mean_life([40, 60, 80])
    # The slope of log life in the energy is the damage-weighted mean of 1 / kT.
    x = weights @ arrhenius(np.array([40, 60, 80])) / weights.sum()
    alike = optimize.brentq(lambda celsius: arrhenius(celsius) - x, 40, 80)
    test = {"stresses": [100, 140], "units": [60, 30], "censor_time": 2000}
    own, plain = (skalt.evaluate_plan(values, Quantile(0.1, at), **test) for at in (mission, alike))
    assert own.variance == pytest.approx(plain.variance, rel=1e-6)
    limits = {"n_units": 90, "max_stress": 140, "censor_time": 2000}
    best, plain = (
        skalt.plan_constant_stress(values, Quantile(0.1, at), **limits) for at in (mission, alike)
    )
    assert best.variance == pytest.approx(plain.variance, rel=1e-4)
    steps = {"censor_time": 2000, "n_units": 90}
    best, plain = (
        skalt.plan_step_stress([100, 140], values, use_stress=at, **steps)
        for at in (mission, alike)
    )
    assert best.variance == pytest.approx(plain.variance, rel=1e-4)


@pytest.mark.parametrize(
    ("conditions", "shares", "words"),
    [
        ([80, 130], [0.5, -0.1], "row 1.*0 or more"),
        ([80, 130], [0, 0], "above 0"),
        ([80, 130, 170], [1, 1], "3 conditions, but 2 shares"),
        ([80, np.nan], [1, 1], "row 1.*needs a value"),
        ([[80, 5], [130]], [1, 1], "row 1.*other stresses"),
        (range(1001), np.ones(1001), "limit is 1,000"),
        ([80, StressProfile.ramp(20, 1)], [1, 1], "cannot hold a StressProfile"),
    ],
)
def test_a_bad_mission(conditions, shares, words):
    with pytest.raises(ValueError, match=words):
        MissionProfile(conditions, shares)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ({"temp_C": [40, 90]}, r"no value for \['volts'\]"),
        ({"temp_C": [40, 90], "volts": [5, 6], "rh": [1, 2]}, r"has \['rh'\]"),
        ({"temp_C": [40, 90], "volts": [5, -6]}, "row 1"),
    ],
)
def test_a_mission_that_does_not_suit_the_model(conditions, words):
    with pytest.raises(ValueError, match=words):
        two_stresses()[0].predict_mean_life(MissionProfile(conditions, [1, 1]))


def test_no_unit_is_tested_under_a_mission():
    with pytest.raises(ValueError, match="describes use"):
        ALTRegressor().fit([MISSION, MISSION, 150, 150], skalt.make_life([5, 6, 1, 2]))
    with pytest.raises(ValueError, match="describes use"):
        skalt.simulate(fitted("regressor").model, MIX, count=3)


@pytest.mark.parametrize("size", [0, -1, np.nan, np.inf])
def test_a_bad_size(size):
    with pytest.raises(ValueError, match="size"):
        Quantile(0.1, 130, size=size)
