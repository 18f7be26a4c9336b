"""Forecasts of failures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skalt
from skalt import ALTRegressor, forecast_failures
from skalt.resampling.counts import Counts
from tests import outside
from tests.cases import ESTIMATORS, fitted
from tests.oracle import arrhenius

FLEET = pd.DataFrame({"age": [8000, 0, -3000, -9000], "count": [500, 300, 200, 50], "temp_C": 130})


def motorette_life(celsius=130):
    """From R's survreg."""
    median = 42_086.05 * np.exp(0.837939 * (arrhenius(celsius) - arrhenius(130)))
    return stats.weibull_min(3.07272, scale=median / np.log(2) ** (1 / 3.07272))


def expected_in(fleet, horizon, survival):
    return fleet["count"] @ (1 - survival(fleet["age"] + horizon) / survival(fleet["age"]))


def convolved(chances, n_units):
    """The exact distribution function of the count, and its approximation."""
    exact = np.ones(1)
    for chance, size in zip(chances, n_units, strict=True):
        exact = np.convolve(exact, stats.binom.pmf(np.arange(min(size, 600) + 1), size, chance))
    return exact.cumsum(), Counts.of(np.array([[chances]]), np.array(n_units, dtype=float))


def test_the_bearing_cages():
    X, y = outside.constant_stress("bearing_cage")
    found = forecast_failures(ALTRegressor("weibull", "levels").fit(X, y), X, y, 300).iloc[0]
    assert found["expected"] == pytest.approx(5.0582, abs=5e-5)
    assert [found["lower"], found["upper"]] == pytest.approx([1, 12], abs=1)


def test_a_fleet_of_mixed_ages_with_shipments_to_come():
    model, X, y, _ = fitted("regressor")
    horizons = [8000, 2000, 4000]
    found = forecast_failures(model, X, y, horizons, FLEET)
    assert (list(found.columns), list(found.index)) == (["expected", "lower", "upper"], horizons)
    expected = np.array([expected_in(FLEET, one, motorette_life().sf) for one in horizons])
    assert found["expected"].to_numpy() == pytest.approx(expected, rel=1e-4)
    each = forecast_failures(model, X, y, horizons, FLEET, cumulative=False)["expected"]
    assert each.to_numpy() == pytest.approx(expected - [expected[2], 0, expected[1]], rel=1e-4)


def test_conditions_missions_mixes_and_sizes():
    model, X, y, _ = fitted("regressor")
    cool, hot = motorette_life(110), motorette_life(160)
    in_time = stats.weibull_min(3.07272, scale=2 / (1 / cool.kwds["scale"] + 1 / hot.kwds["scale"]))
    survivals = {
        skalt.MissionProfile([110, 160], [1, 1]): lambda t: in_time.sf(t) ** 3,
        skalt.UseMix([110, 160], [1, 1]): lambda t: (cool.sf(t) ** 3 + hot.sf(t) ** 3) / 2,
    }
    for use, survival in survivals.items():
        fleet = {"age": FLEET["age"], "count": FLEET["count"], "temp_C": use}
        found = forecast_failures(model, X, y, 4000, fleet, size=3)["expected"].item()
        assert found == pytest.approx(expected_in(FLEET, 4000, survival), rel=1e-4)
    both = pd.concat([FLEET.assign(temp_C=110), FLEET.assign(temp_C=160)])
    expected = sum(expected_in(FLEET, 4000, one.sf) for one in (cool, hot))
    assert forecast_failures(model, X, y, 4000, both)["expected"].item() == pytest.approx(
        expected, rel=1e-4
    )


def test_the_interval_for_a_constant_rate_is_the_negative_binomials():
    """With r failures, a count at a known multiple of the test's exposure is about negative binomial."""
    y = skalt.make_life(
        [*np.linspace(10, 990, 40), 1000], event=[1] * 40 + [0], count=[1] * 40 + [9960]
    )
    X = np.zeros(41)
    model = ALTRegressor("exponential", "levels").fit(X, y)
    found = forecast_failures(model, X, y, 1000, {"age": 0, "count": 100_000}).iloc[0]
    ends = stats.nbinom(40.5, 1 / 11).ppf([0.05, 0.95])
    assert [found["lower"], found["upper"]] == pytest.approx(ends, rel=0.03)


@pytest.mark.parametrize(
    ("chances", "n_units"),
    [
        ([0.3], [12]),
        ([1e-7, 1e-5], [10_000, 3000]),
        ([0.001, 0.02, 0.2], [2000, 300, 15]),
        ([0.05, 0.4], [3000, 500]),
    ],
)
def test_the_sum_of_binomials_against_its_convolution(chances, n_units):
    exact, counts = convolved(chances, n_units)
    assert counts.cdf(np.arange(len(exact)))[0] == pytest.approx(exact, abs=0.006)


def test_the_quantiles_where_some_are_sure_to_fail_and_the_others_not():
    exact, counts = convolved([0.01, 0.98], [200, 40])
    for chance in (0.025, 0.05, 0.95, 0.975):
        found = counts.quantile(chance, np.ones((1, 1, 1)), np.array([240]))
        assert found == np.searchsorted(exact, chance)


@pytest.mark.filterwarnings("ignore:2% of tests like this one give no estimate")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_kind_of_model(name):
    model, X, y, use = fitted(name)
    age, horizon = model.predict_quantile(use, [0.02, 0.1])[0]
    fleet = {"age": age, "count": 2000, X.columns[0]: use}
    found = forecast_failures(model, X, y, horizon, fleet).iloc[0]
    chance = 1 - model.predict_survival(use, horizon, age=age).item()
    if name != "bayesian":  # whose expectation is over its posterior
        assert found["expected"] == pytest.approx(2000 * chance)
    by_chance_alone = stats.binom.ppf([0.05, 0.95], 2000, chance)
    assert found["upper"] - found["lower"] > np.ptp(by_chance_alone)
    assert 0 <= found["lower"] < found["expected"] < found["upper"] <= 2000


def test_an_ensemble_and_a_pipeline():
    _, X, y, _ = fitted("regressor")
    each = [ALTRegressor(life, "arrhenius").fit(X, y) for life in ("weibull", "lognormal")]
    found = forecast_failures(skalt.EnsembleALT(each, cutoff=10).fit(X, y), X, y, 8000, FLEET).iloc[
        0
    ]
    own = pd.concat([forecast_failures(one, X, y, 8000, FLEET) for one in each])
    assert own["expected"].min() < found["expected"] < own["expected"].max()
    assert (found["lower"], found["upper"]) == (own["lower"].min(), own["upper"].max())
    piped = make_pipeline(FunctionTransformer(arrhenius), ALTRegressor()).fit(X, y)
    assert forecast_failures(piped, X, y, 8000, FLEET).to_numpy() == pytest.approx(
        own.iloc[:1].to_numpy()
    )


def test_refits_with_no_estimate_open_the_interval():
    X = [100, 100, 150, 150, 150, 150]
    y = skalt.make_life(
        [900, 1000, 200, 300, 420, 500], event=[1, 0, 1, 1, 1, 1], count=[1, 20, 1, 1, 1, 1]
    )
    model = ALTRegressor("weibull", "arrhenius").fit(X, y)
    with pytest.warns(UserWarning, match="give no estimate.*is open"):
        found = forecast_failures(model, X, y, 2000, {"age": 0, "count": 700, "celsius": 60})
    with pytest.raises(ValueError, match="no column for"):
        forecast_failures(model, X, y, 2000, {"age": 0, "units": 70})
    assert found.iloc[0, 1:].tolist() == [0, 700]


def test_nothing_fails_before_it_is_shipped():
    model, X, y, _ = fitted("regressor")
    assert forecast_failures(model, X, y, 2000, FLEET[2:]).iloc[0].tolist() == [0, 0, 0]


def test_one_row_beyond_the_test_is_warned_of():
    model, X, y, _ = fitted("regressor")
    with pytest.warns(UserWarning, match="240 °C in use, which is beyond"):
        forecast_failures(model, X, y, 100, FLEET.assign(temp_C=[130, 240, 130, 130]))


@pytest.mark.parametrize(
    ("fleet", "words"),
    [
        (FLEET.assign(age=[0, 0, 9e5, 0]), "row 2.*one unit in a million"),
        (FLEET.assign(age=[0, np.nan, 0, 0]), "row 1.*finite"),
        (FLEET.assign(count=[1, 2, 3, -4]), "row 3.*whole number"),
        (FLEET.assign(count=0), "no units"),
        (FLEET.drop(columns="temp_C"), "no column for .'temp_C'"),
        (FLEET.assign(volts=5), "the columns .'volts'"),
        (FLEET.drop(columns="age"), "A fleet is a table"),
        (FLEET.assign(temp_C=[130, 130, -300, 130]), "row 2"),
        ({"age": np.arange(100_001) / 100, "temp_C": 130}, "limit is 100,000"),
    ],
)
def test_a_bad_fleet(fleet, words):
    with pytest.raises(ValueError, match=words):
        forecast_failures(*fitted("regressor")[:3], 100, fleet)


@pytest.mark.parametrize("horizon", [0, -5, np.inf, []])
def test_a_bad_horizon(horizon):
    with pytest.raises(ValueError, match="horizon"):
        forecast_failures(*fitted("regressor")[:3], horizon, FLEET)


def test_readings_have_no_survivors():
    with pytest.raises(ValueError, match="no survivors"):
        forecast_failures(*fitted("degradation")[:3], 100)
