"""Lumen projection, against a calculator's sample and against curves whose life is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skalt.procedures import lumen_projection
from tests import outside
from tests.procedures.simulated import decay_rate, lumen_means


def of(table, at=(85, 350), **options):
    X = table[["temp_C", "current_mA"]]
    return lumen_projection(X, table["hours"], table["flux"], table["units"], at=at, **options)


def single(hours, flux, n_units=20):
    return lumen_projection([85] * len(hours), hours, flux, n_units, at=85)


@pytest.mark.parametrize(("at", "life"), [((85, 320), 16_883.88), ((110, 300), 10_089.57)])
def test_the_sample_of_tans_calculator(at, life):
    found = of(outside.table("lm80_fa"), at, retention=0.8)
    assert_allclose([found.life, found.reported], life, rtol=0, atol=0.005)
    assert found.cap == 55_000


@pytest.mark.parametrize("at", [(85, 350), (105, 700), (85, 500), (92, 700), (100, 400)])
def test_interpolation_is_exact_under_its_own_laws(at):
    found = of(lumen_means().sample(frac=1, random_state=0), at)
    assert_allclose(found.life, -np.log(0.7) / decay_rate(*at))
    assert found.conditions["used"].sum() == (2 - (at[0] in (85, 105))) * (
        2 - (at[1] in (350, 700))
    )
    assert found.warnings == []


def test_the_start_is_linear_in_both():
    table = lumen_means()
    start = 1 - (table["temp_C"] - 85) / 1000 - (table["current_mA"] - 350) / 10_000
    table["flux"] *= np.where(table["hours"] > 0, start, 1)
    assert_allclose(of(table, (90, 450)).life, np.log(0.985 / 0.7) / decay_rate(90, 450))


def test_columns_by_name_or_by_place_and_flux_in_any_unit():
    table, life = lumen_means(), -np.log(0.7) / decay_rate(95, 500)
    ways = [
        (table[["current_mA", "temp_C"]], [500, 95]),
        (table[["temp_C", "current_mA"]], {"current_mA": 500, "temp_C": 95}),
        (table[["temp_C", "current_mA"]].to_numpy(), [95, 500]),
    ]
    for X, at in ways:
        assert_allclose(
            lumen_projection(X, table["hours"], 130 * table["flux"], 20, at=at).life, life
        )


@pytest.mark.parametrize(
    ("hours", "start"),
    [
        (np.arange(0, 6001, 1000), 1000),
        (np.append(np.arange(0, 5001, 1000), 5952), 0),
        (np.arange(0, 8401, 700), 2800),
        (np.append(np.arange(0, 9001, 1000), 10_048), 5000),
        (np.arange(0, 15_001, 1000), 7000),
    ],
)
def test_the_readings_that_are_fitted(hours, start):
    flux = np.exp(-((hours / 1e5) ** 0.8))
    slope, intercept = np.polyfit(hours[hours >= start], np.log(flux[hours >= start]), 1)
    assert_allclose(single(hours, flux).life, (np.log(0.7) - intercept) / slope)


@pytest.mark.parametrize(("n_units", "cap"), [(10, 33_000), (19, 33_000), (20, 36_000)])
def test_a_flux_that_rises_gets_the_least_rate_and_the_cap(n_units, cap):
    hours = np.arange(0, 6001, 1000)
    found = single(hours, 1 + hours / 6e5, n_units)
    assert_allclose(found.life, 6000 + np.log(1.01 / 0.7) / 2e-6)
    assert found.cap == found.reported == cap
    assert repr(found).startswith(f"L70 > {cap} hours")


def test_the_cap_is_the_least_of_the_conditions_used():
    table = lumen_means().query("temp_C == 85 or hours <= 6000").copy()
    table.loc[(table["current_mA"] == 700) & (table["hours"] == 6000), "units"] = 15
    caps = [of(table, at).cap for at in [(85, 350), (85, 400), (90, 350), (90, 400)]]
    assert caps == [6 * 8000, 5.5 * 8000, 6 * 6000, 5.5 * 6000]


def test_below_the_tested_range_the_lowest_condition_stands_in():
    found = of(lumen_means(), (25, 100))
    assert_allclose(found.life, -np.log(0.7) / decay_rate(85, 350))
    assert "85 °C stands in for 25 °C" in repr(found)
    # The cooler oven had only the higher current.
    found = of(lumen_means([(85, 700), (105, 350), (105, 700)]), (85, 400))
    assert_allclose(found.life, -np.log(0.7) / decay_rate(85, 700))


def changed(column, row, value):
    table = lumen_means().astype(float)
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (lumen_means().head(33), {}, r"105 °C .* 700 \(rows 27, .* too short: it ran for 5,000"),
        (changed("units", 17, 9), {}, r"85 °C .* 700 \(rows 9, .* too few units: 9"),
        (changed("units", 3, np.nan), {}, "n_units is missing .* in row 3"),
        (changed("flux", 3, np.nan), {}, "flux is missing .* in row 3"),
        (changed("flux", 3, 0), {}, "flux is 0 in row 3"),
        (changed("flux", 3, 97), {}, "reaches 97 times that when new"),
        (changed("hours", 3, np.inf), {}, "hours is infinite .* in row 3"),
        (changed("temp_C", 3, np.nan), {}, "row 3"),
        (changed("temp_C", 3, 85.2), {}, r"85.2 °C .* \(row 3\) is too short.* set points"),
        (lumen_means().query("hours > 3000"), {}, "needs a reading at or before 3,000"),
        (lumen_means(), {"at": (106, 350)}, r"temperature 106, .* above .*rows 27.* 105 or less"),
        (lumen_means(), {"at": (85, 701)}, "current 701, .* above the tested range"),
        (lumen_means().head(27), {"at": (95, 500)}, "current 500, .* ends at 105 °C"),
        (lumen_means(), {"at": (np.nan, 350)}, "NaN"),
        (lumen_means(), {"at": 85}, "a value for each"),
        (lumen_means(), {"at": [(85, 350), (90, 350)]}, "one constant condition"),
        (lumen_means(), {"retention": 70}, "between 0 and 1"),
        (changed("flux", 0, 1.5), {}, "starts at 0.6667, which is already past retention=0.7"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ValueError, match=message):
        of(table, **options)


@pytest.mark.parametrize(
    ("last", "message"), [(0.69, "already below 70% at 8,000 hours"), (0.85, "speeding up")]
)
def test_a_late_collapse_is_not_averaged_away_in_silence(last, message):
    with pytest.warns(UserWarning, match=message):
        assert of(changed("flux", 8, last)).life > 8000


def test_other_grave_doubts():
    table = lumen_means()
    with pytest.warns(UserWarning, match="falls more slowly at 105 °C"):
        of(table.assign(temp_C=190 - table["temp_C"]), (95, 350))
    with pytest.warns(UserWarning, match="both are in one unit"):
        of(table, (85, 0.7))
    with pytest.warns(UserWarning, match="may be in kelvin"):
        lumen_projection([358] * 9, table["hours"][:9], table["flux"][:9], 20, at=358)


def test_sparse_readings_are_pointed_out():
    assert "up to 3,000 hours apart" in repr(single(np.array([0, 3000, 6000]), [1, 0.97, 0.94]))
