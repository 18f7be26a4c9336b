"""Time-varying stress."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import skalt
from skalt import ALTRegressor, make_life
from skalt import StressProfile as Profile
from tests import cases, oracle


def unit_exponential(law, coef):
    return ALTRegressor.from_parameters("exponential", law, intercept=0, coef=coef)


def exposure(model, at, time):
    """For unit exponential life, the log-likelihood of a survivor is minus its exposure."""
    X = np.array([at if isinstance(at, list) else [at]], dtype=object)
    return -model.score(X, make_life([time], event=[False]))


@pytest.mark.parametrize("power", [0.3, 1, 4.5, 20, 60])
@pytest.mark.parametrize(("start", "rate"), [(0, 0.4), (0.5, 0.1), (2, -0.4)])
def test_ramps_agree_with_the_closed_form_of_a_power_law(power, start, rate):
    time = 4.9
    expected = ((start + rate * time) ** (power + 1) - start ** (power + 1)) / (rate * (power + 1))
    found = exposure(unit_exponential("power", -power), Profile.ramp(start, rate), time)
    assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("energy", [0.1, 0.7, 2.5])
def test_thermal_ramps_agree_with_the_exponential_integral(energy):
    def primitive(kelvin):
        return kelvin * special.expn(2, energy / (oracle.K * kelvin))

    found = exposure(unit_exponential("arrhenius", energy), Profile.ramp(-40, 2), 220)
    assert_allclose(found, (primitive(673.15) - primitive(233.15)) / 2, rtol=1e-10)


@pytest.mark.parametrize(
    "other",
    [
        3.0,
        Profile.steps([0, 2.3, 7.7], [1, 2, 4]),
        Profile.ramp(0, 0.3),
        Profile.piecewise_linear([0, 1.7, 6], [2, 0, 3]),
        Profile.cycle([0.25, 0.75], [1, 3]),
        Profile.cycle([1, 0.5], [1, 3]),
        Profile.cycle([np.sqrt(2), 0.5], [1, 3]),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "first",
    [Profile.cycle([0.4, 0.6], [30, 80]), Profile.piecewise_linear([0, 5, 8], [20, 90, 60])],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:The cycle is long")
def test_two_stresses_in_any_combination_match_quadrature(first, other):
    model = ALTRegressor.from_parameters(
        "weibull", ["eyring", "power"], intercept=-1, coef=[0.3, -2], shape=1.5
    )

    def rate(t):
        volts = other(t) if callable(other) else other
        return (first(t) + 273.15) * np.exp(1 - 0.3 * oracle.arrhenius(first(t))) * volts**2

    corners = {
        start + repeat * (profile.period or 0)
        for profile in (first, other)
        if callable(profile)
        for start in profile.starts
        for repeat in range(12)
    }
    y = make_life([0.2, 3.3, 10.9, 2.0], upper=[0.2, np.inf, 10.9, 6.1], entry=[0, 1.1, 0, 0])
    at_times = np.vectorize(
        lambda t: oracle.exposure_by_quadrature(rate, t, corners), otypes=[float]
    )
    expected = oracle.log_likelihood("weibull", 1.5, at_times, rate, y)
    assert_allclose(4 * model.score([[first, other]] * 4, y), expected, rtol=1e-10)
    median = model.predict_quantile([first, other], 0.2)[0]
    assert_allclose(model.predict_survival([first, other], median), 0.8, rtol=1e-10)


def test_a_cycle_costs_the_same_after_a_trillion_repeats():
    model, cycle = unit_exponential("linear", -1), Profile.cycle([1, 3], [2, 0])
    assert_allclose(exposure(model, cycle, 4e12 + 2), (1e12 + 1) * np.exp(2) + 3e12 + 1, rtol=1e-13)
    both = [cycle, Profile.steps([0, 4e12], [0, 1])]
    expected = 1e12 * (np.exp(2) + 3) * (1 + np.e)
    assert_allclose(
        exposure(unit_exponential("linear", [-1, -1]), both, 8e12), expected, rtol=1e-13
    )


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
@pytest.mark.parametrize(
    "constant",
    [
        lambda s: Profile.steps([0], [s]),
        lambda s: Profile.steps([0, 450, 2000], [s] * 3),
        lambda s: Profile.ramp(s, 0),
        lambda s: Profile.cycle([3, 4], [s, s]),
    ],
)
def test_a_constant_profile_gives_the_constant_stress_answer(distribution, constant):
    X, y = skalt.datasets.load_motorettes()
    plain = ALTRegressor(distribution, "arrhenius").fit(X, y)
    varying = ALTRegressor(distribution, "arrhenius").fit(X.map(constant), y)
    pd.testing.assert_frame_equal(varying.summary(), plain.summary(), rtol=1e-5)
    assert_allclose(varying.log_likelihood_, plain.log_likelihood_, rtol=1e-11)
    assert_allclose(plain.predict_mean_life(constant(130)), plain.predict_mean_life(130), rtol=1e-8)
    assert_allclose(
        plain.predict_quantile(constant(130), 0.1), plain.predict_quantile(130, 0.1), rtol=1e-11
    )


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
def test_splitting_a_step_changes_nothing(distribution):
    X, y = skalt.simulate(cases.hot_weibull(), cases.STEPS, skalt.TypeI(900), 0, count=60)
    split = Profile.steps([0, 123, 400, 600, 700], [110, 110, 130, 150, 150])
    whole, parts = (
        ALTRegressor(distribution, "arrhenius").fit(own, y) for own in (X, [[split]] * 60)
    )
    pd.testing.assert_frame_equal(parts.summary(), whole.summary(), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The cycle is long")
def test_a_step_covers_its_end_and_not_its_start():
    model = unit_exponential("linear", -1)
    for profile in (Profile.steps([0, 2], [0, 1]), Profile.cycle([2, 2], [0, 1])):
        assert_allclose(model.predict_hazard(profile, [2, 2.001, 4]), [[1, np.e, np.e]])


@pytest.mark.parametrize("scale", [0.3, 5, 60, 3000, 1e9])
@pytest.mark.filterwarnings("ignore:The cycle is long")
def test_exponential_mean_life_under_a_duty_cycle_has_a_closed_form(scale):
    model = ALTRegressor.from_parameters("exponential", intercept=np.log(scale), coef=-np.log(10))
    rates, lengths = np.array([10.0, 1.0]) / scale, np.array([0.2, 0.8])
    in_first_cycle = (-np.expm1(-rates * lengths) / rates) @ [1, np.exp(-rates[0] * lengths[0])]
    expected = in_first_cycle / -np.expm1(-rates @ lengths)
    assert_allclose(model.predict_mean_life(Profile.cycle(lengths, [1, 0])), expected, rtol=1e-6)


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
def test_life_under_steps_matches_direct_integration(distribution):
    model, life = cases.hot_weibull(distribution), oracle.frozen(distribution, 2.0)
    rates = np.exp(-0.7 * (oracle.arrhenius([110, 130, 150]) - oracle.arrhenius(125))) / 1000

    def survival(t):
        return life.sf(rates @ np.clip(t - np.array([0, 400, 600]), 0, [400, 200, np.inf]))

    mean = sum(integrate.quad(survival, a, b)[0] for a, b in [(0, 400), (400, 600), (600, np.inf)])
    assert_allclose(model.predict_mean_life(cases.STEPS), mean, rtol=1e-7)
    quantiles = model.predict_quantile(cases.STEPS, [0.01, 0.3, 0.9])[0]
    assert_allclose([survival(t) for t in quantiles], [0.99, 0.7, 0.1], rtol=1e-10)


def test_weibull_life_under_a_ramp_from_zero_is_weibull():
    model = ALTRegressor.from_parameters("weibull", "power", intercept=9, coef=-3, shape=1.5)
    life = oracle.frozen("weibull", 6.0, (4 * np.exp(9) / 0.2**3) ** 0.25)
    ramp = Profile.ramp(0, 0.2)
    assert_allclose(model.predict_mean_life(ramp), life.mean(), rtol=1e-8)
    assert_allclose(
        model.predict_hazard(ramp, [0, 30]), [[0, life.pdf(30) / life.sf(30)]], rtol=1e-9
    )
    many = np.linspace(0.0001, 0.9999, 3000)
    assert_allclose(model.predict_quantile(ramp, many)[0], life.ppf(many), rtol=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Profile.steps([0, 5, 3], [1, 2, 3]), "starts is 3 in row 2.*out of order"),
        (lambda: Profile.piecewise_linear([0, 5, 5], [1, 2, 3]), "out of order"),
        (lambda: Profile.steps([1, 5], [1, 2]), "begin at 0"),
        (lambda: Profile.steps([0, 5], [1]), "2 times but 1 levels"),
        (lambda: Profile.cycle([1, 0], [1, 2]), "durations is 0 in row 1"),
        (lambda: Profile.cycle([1, 1], [1, np.nan]), "levels is missing"),
        (lambda: Profile.ramp(0, np.inf), "finite"),
    ],
)
def test_bad_profiles_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    "profile",
    [Profile.steps([0, 99], [1, -2]), Profile.cycle([1, 1], [0, 1]), Profile.ramp(3, -1)],
    ids=repr,
)
def test_a_profile_that_leaves_the_domain_is_named(profile):
    X = pd.DataFrame({"volts": [2.0, 3.0, profile, profile]})
    with pytest.raises(
        ValueError, match=r"profile of 'volts'.*outside the domain of the power law"
    ):
        ALTRegressor(law="power").fit(X, make_life([9, 4, 5, 6]))


def test_a_falling_ramp_serves_until_it_leaves_the_domain():
    model = ALTRegressor.from_parameters("exponential", "power", intercept=np.log(9), coef=-2)
    ramp, fractions = Profile.ramp(3, -1), np.array([0.1, 0.632])
    # The exposure is 1 - (1 - t / 3) ** 3.
    assert_allclose(
        model.predict_quantile(ramp, fractions)[0], 3 - 3 * (1 + np.log1p(-fractions)) ** (1 / 3)
    )
    _, y = skalt.simulate(model, ramp, skalt.TypeI(1.5), 0, count=4000)
    assert_allclose(y["event"].mean(), 1 - np.exp(-7 / 8), atol=0.025)
    for beyond in (
        lambda: model.predict_mean_life(ramp),
        lambda: skalt.simulate(model, ramp, count=99),
    ):
        with pytest.raises(ValueError, match="leaves the domain of its law at time 3"):
            beyond()


def test_under_a_stress_that_fades_for_ever_some_units_never_fail():
    model, ramp = unit_exponential("linear", -1), Profile.ramp(0, -1)
    assert model.predict_mean_life(ramp) == np.inf
    assert_allclose(model.predict_quantile(ramp, [0.5, 0.7]), [[-np.log(1 - np.log(2)), np.inf]])
    with pytest.raises(ValueError, match="never fail"):
        skalt.simulate(model, ramp, count=99)
