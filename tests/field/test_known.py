"""Demonstrations over several mechanisms, and the named laws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skalt
from skalt import ALTRegressor, CompetingModesALT, FailureRate, demonstrate, laws
from tests import outside
from tests.oracle import arrhenius

RATE = FailureRate(87_600, at=55)


def mechanisms(shape=None, **energies):
    life = "exponential" if shape is None else "weibull"
    return CompetingModesALT(
        {
            mode: ALTRegressor(life, laws.Known("arrhenius", energy), shape=shape)
            for mode, energy in (energies or {"oxide": 0.7, "bond": 0.4}).items()
        }
    )


def htol(*modes):
    """231 units, each counted to 1,000 h at 125 °C."""
    event, count = [1] * len(modes) + [0], [1] * len(modes) + [231 - len(modes)]
    y = skalt.make_life([1000] * len(event), event=event, count=count, mode=[*modes, None])
    return 125, y


def factor(energy, celsius=125):
    return np.exp(energy * (arrhenius(55) - arrhenius(celsius)))


@pytest.mark.parametrize(
    ("modes", "fit"),
    [((), 329.88), (("oxide", "oxide"), 467.84), (("oxide", "oxide", "bond"), 855.33)],
)
def test_the_check_values(modes, fit):
    found = demonstrate(mechanisms(), *htol(*modes), RATE, level=0.6)
    assert 1e9 * found.upper == pytest.approx(fit, abs=0.005)
    for mode, energy in {"oxide": 0.7, "bond": 0.4}.items():
        hours, own = 231_000 * factor(energy), found.by_mode[mode]
        assert own.estimate == pytest.approx(modes.count(mode) / hours)
        assert own.upper == pytest.approx(
            stats.chi2.ppf(0.6, 2 * modes.count(mode) + 2) / 2 / hours
        )
    assert found.estimate == pytest.approx(sum(one.estimate for one in found.by_mode.values()))
    mttf = demonstrate(mechanisms(), *htol(*modes), skalt.MeanLife(55), level=0.6)
    assert mttf.lower == pytest.approx(1e9 / fit, rel=2e-5)


def test_one_mechanism_gives_the_chi_squared_bound():
    expected = stats.chi2.ppf(0.6, 6) / 2 / (231_000 * factor(0.7))
    for model in (mechanisms(oxide=0.7), mechanisms(oxide=0.7, bond=0.7)):
        found = demonstrate(model, *htol("oxide", "oxide"), RATE, level=0.6)
        assert found.upper == pytest.approx(expected, rel=1e-9)


def test_lots_conditions_and_readouts_add_up():
    y = skalt.make_life(
        [168, 0, 1000, 500],
        upper=[500, 168, np.inf, np.inf],
        count=[1, 1, 75, 77],
        mode=["oxide", "bond", None, None],
    )
    weights = np.array(
        [1 / (75_168 * factor(one) + 38_500 * factor(one, 150)) for one in (0.7, 0.4)]
    )
    mean, variance = weights.sum() + weights.max(), (weights**2).sum() + weights.max() ** 2
    expected = stats.gamma.ppf(0.9, mean**2 / variance, scale=variance / mean)
    found = demonstrate(mechanisms(), [125, 125, 125, 150], y, RATE)
    assert found.upper == pytest.approx(expected, rel=1e-9)


def test_wear_out_under_a_mission_for_a_larger_product():
    mission, shares = skalt.MissionProfile([55, 85], [9, 1]), np.array([0.9, 0.1])
    paces = [shares @ factor(one, np.array([55, 85])) / factor(one) for one in (0.7, 0.4)]
    weights = (20_000 * np.array(paces) / 1000) ** 2 / 231
    mean, variance = weights[0] + weights.max(), weights[0] ** 2 + weights.max() ** 2
    hazard = stats.gamma.ppf(0.9, mean**2 / variance, scale=variance / mean)
    found = demonstrate(mechanisms(2), *htol("oxide"), skalt.Reliability(20_000, mission, size=4))
    assert found.lower == pytest.approx(np.exp(-4 * hazard), rel=1e-9)


def test_a_plan_is_for_the_least_accelerated():
    plan = skalt.plan_demonstration(mechanisms(), RATE, 329.8765e-9, 125, 0.6, n_units=231)
    assert plan.test_time == pytest.approx(1000, rel=2e-5)


def test_what_mechanisms_refuse():
    with pytest.raises(ValueError, match=r"row 1.*the mechanisms are \['oxide', 'bond'\]"):
        demonstrate(mechanisms(), *htol("oxide", "via"), RATE)
    with pytest.raises(ValueError, match="needs its mode"):
        demonstrate(mechanisms(), 125, skalt.make_life([300, 1000], event=[1, 0]), RATE)
    alike = CompetingModesALT(ALTRegressor("exponential", laws.Known("arrhenius", 0.7)))
    with pytest.raises(ValueError, match="a dict with a model for each"):
        demonstrate(alike, *htol(), RATE)
    model = mechanisms(0.5)
    model.estimator["bond"].set_params(distribution="lognormal")
    with pytest.raises(ValueError, match="'bond' must be exponential or Weibull"):
        demonstrate(model, *htol(), RATE)


def humid_test():
    """Simulated with 0.8 eV and n = 2.7."""
    X = pd.DataFrame({"RH (%)": np.repeat([60.0, 85], 200), "temp_C": np.tile([85.0, 120], 200)})
    scale = 1e-3 * X["RH (%)"] ** -2.7 * np.exp(0.8 * arrhenius(X["temp_C"]))
    return X, skalt.make_life(scale * np.random.default_rng(0).weibull(4, 400))


@pytest.mark.parametrize("law", [laws.peck, laws.black])
def test_a_named_law_is_the_plain_ones_with_the_fields_sign(law):
    X, y = humid_test()
    plain = ALTRegressor("weibull", ["power", "arrhenius"]).fit(X, y)
    for columns in (X.columns, X.columns[::-1]):
        model = ALTRegressor("weibull", law(*columns)).fit(X, y)
        assert model.coef_ == pytest.approx(plain.coef_ * [-1, 1])
        assert model.coef_ == pytest.approx([2.7, 0.8], rel=0.05)
        assert model.predict_mean_life([[50, 30]]) == pytest.approx(
            plain.predict_mean_life([[50, 30]])
        )


def test_a_known_peck_law_gives_its_textbook_factor():
    law = laws.peck("temp_C", "RH (%)", activation_energy=0.9, exponent=3)
    model = ALTRegressor("weibull", law).fit(*humid_test())
    expected = (85 / 40) ** 3 * np.exp(0.9 * (arrhenius(30) - arrhenius(85)))
    assert skalt.acceleration_factor(model, [[85, 85]], [40, 30]) == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"Peck exponent n.*is positive, and not -3"):
        laws.peck("temp_C", "RH (%)", exponent=-3)


def test_the_solder_joints():
    rows = outside.table("solder_thermal_cycling")
    X, y = rows.drop(columns="cycles"), skalt.make_life(rows["cycles"])
    law = laws.norris_landzberg("range_C", "frequency", "max_temp_C")
    model = ALTRegressor("lognormal", law).fit(X, y)
    energy, n, m = model.coef_
    found = [model.intercept_, n, m, energy / 8.617333262e-5]
    assert found == pytest.approx([9.517, 2.0635, 0.3452, 2006.4], rel=2e-3)
    use = {"range_C": 40, "frequency": 0.05, "max_temp_C": 60}
    assert not [note for note in skalt.diagnose(model, X, y, use) if "rises with stress" in note]


def test_slower_cycles_in_use_are_no_slip_of_sign():
    constants = {"range_exponent": 1.9, "frequency_exponent": 1 / 3, "activation_energy": 0.122}
    model = ALTRegressor("exponential", laws.norris_landzberg(0, 1, 2, **constants))
    y = skalt.make_life([1000], event=[0], count=[30])
    found = demonstrate(model, [[165, 48, 125]], y, skalt.MeanLife([60, 2, 85]))
    slower = (
        (165 / 60) ** 1.9 * (2 / 48) ** (1 / 3) * np.exp(0.122 * (arrhenius(85) - arrhenius(125)))
    )
    assert found.lower == pytest.approx(slower * 30_000 / np.log(10))


def test_a_saved_named_law():
    """Never regenerate the file. It has Peck's law, with 0.9 eV known and n estimated as 2."""
    model = skalt.load(Path(__file__).parents[1] / "saving" / "format_1_additions" / "peck.json")
    assert model.law == laws.peck("temp_C", "rh", activation_energy=0.9)
    assert model.predict_mean_life([[85, 20]]) == pytest.approx(16 * 100)


def test_without_data_the_columns_are_in_the_order_of_their_positions():
    law = laws.peck(1, 0, activation_energy=0.9, exponent=3)
    expected = (85 / 40) ** 3 * np.exp(0.9 * (arrhenius(30) - arrhenius(110)))
    model = ALTRegressor.from_parameters("exponential", law, intercept=0)
    assert model.acceleration_factor([85, 110], [40, 30]) == pytest.approx(expected)
    mttf = skalt.MeanLife([40, 30])
    plan = skalt.plan_demonstration(
        ALTRegressor("exponential", law), mttf, 1e9, [85, 110], n_units=10
    )
    assert plan.test_time == pytest.approx(1e9 / expected * np.log(10) / 10)
