"""The thermal index, against R's ADDT and against tests whose index is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skalt.procedures import thermal_index
from tests import outside
from tests.procedures.simulated import ageing, half_life, true_index


def of(table, **options):
    return thermal_index(table["temp_C"], table["hours"], table["strength"], **options)


def with_oven(table, celsius, hours, strengths):
    oven = pd.DataFrame({"temp_C": celsius, "hours": hours, "strength": strengths})
    return pd.concat([table, oven], ignore_index=True)


@pytest.mark.parametrize(("life", "index"), [(100_000, 21.566), (20_000, 32.959)])
def test_adhesive_bond_b(life, index):
    rows = outside.table("adhesive_bond_b").query("exact == 1")
    found = thermal_index(
        rows["temp_C"], 168 * rows["weeks"], rows["strength_N"], retention=0.7, life=life
    )
    assert_allclose(found.lives[[50, 60, 70]], [2063.09, 797.19, 206.17], rtol=0, atol=0.005)
    assert_allclose(found.index, index, rtol=0, atol=0.0005)


def test_straight_paths_give_the_true_index():
    table = ageing().astype(float)
    table.loc[table["hours"] == 0, "temp_C"] = np.nan
    found = of(table.sample(frac=1, random_state=0), life=10_000)
    assert_allclose(found.lives, half_life(np.array([180, 195, 210])))
    assert_allclose(found.index, true_index(10_000))
    assert_allclose(found.halving_interval, true_index(5000) - true_index(10_000))
    assert found.warnings == []


@pytest.mark.parametrize("seed", range(5))
def test_scattered_readings_against_the_roots_of_each_polynomial(seed):
    table = ageing(sigma=2.5, seed=seed)
    # The hottest oven keeps two readouts, and so gets a quadratic.
    table = table[(table["temp_C"] < 210) | table["hours"].isin(table["hours"].iloc[[-1, -10]])]
    new, lives = table.query("hours == 0")["strength"].mean(), {}
    for celsius, rows in table.query("hours > 0").groupby("temp_C"):
        means = rows.groupby("hours")["strength"].mean() / new
        coef = np.polyfit([0, *means.index], np.array([1, *means]) - 0.6, min(len(means), 3))
        lives[celsius] = min(one.real for one in np.roots(coef) if one.real > 0 and not one.imag)
    slope, intercept = np.polyfit(1 / (np.array([*lives]) + 273.15), np.log([*lives.values()]), 1)
    found = of(table, retention=0.6)
    assert_allclose(found.lives, [*lives.values()])
    assert_allclose(found.index, slope / (np.log(20_000) - intercept) - 273.15)


def test_of_three_crossings_the_first_counts():
    hours = np.arange(100, 1001, 100)
    shares = 0.5 - 0.5 * (hours - 250) * (hours - 550) * (hours - 850) / (250 * 550 * 850)
    assert_allclose(of(with_oven(ageing(), 230, hours, 80 * shares)).lives[230], 250)


def test_temperatures_that_give_no_life_are_dropped_and_named():
    table = with_oven(ageing(), 160, [1000, 2000, 4000], [78, 76, 72])
    found = of(with_oven(table, 230, [400], [20]))
    assert list(found.lives.index) == [180, 195, 210]
    assert_allclose(found.index, true_index(20_000))
    assert "160 °C is left out, since its means fall no lower than 90%" in repr(found)
    assert "230 °C is left out, since it has only one readout" in repr(found)


def changed(column, row, value):
    table = ageing().astype(float)
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ageing([180]), {}, "two temperatures or more, .* gives 1"),
        (ageing([]), {}, "two temperatures or more, .* gives 0"),
        (
            ageing(),
            {"retention": 0.1},
            r"180 °C \(rows 3, 4, .* no lower than 25%.* Age for longer",
        ),
        (ageing().query("hours > 0"), {}, "No row is unaged"),
        (
            changed("strength", [0, 1, 2], 0),
            {},
            r"unaged readings \(rows 0, 1, 2\) have the mean 0",
        ),
        (changed("strength", 7, np.nan), {}, "value is missing .* in row 7"),
        (changed("temp_C", 7, np.nan), {}, "temperature is missing .* in row 7"),
        (changed("temp_C", 7, -300), {}, "temperature is -300 in row 7"),
        (changed("temp_C", 7, 180.3), {}, r"180.3 °C \(row 7\) seem to be one oven"),
        (changed("hours", 7, -5), {}, "hours is -5 in row 7"),
        (ageing().eval("temp_C = 390 - temp_C"), {}, r"Life does not fall .* \(rows 33, "),
        (ageing(), {"retention": 50}, "between 0 and 1"),
        (ageing(), {"life": 0}, "life must be a positive number"),
        (ageing(), {"life": 1e-9}, "no temperature gives half"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ValueError, match=message):
        of(table, **options)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_oven(ageing(), 160, [2000], [30]), "160 °C is left out.* index may be too high"),
        (with_oven(ageing(), 225, [600, 1200, 1800], [62, 45, 28]), "longer at 225 °C than at 210"),
        (with_oven(ageing(), 170, [100, 200, 9000], [79, 79, 38]), "170 °C the curve swings"),
        (ageing().eval("hours = hours / 168"), "times the longest that was seen"),
        (ageing().eval("hours = hours * 60"), "above the hottest"),
        (ageing().query("hours == 0 or strength < 40"), "does not fix the slope"),
    ],
)
def test_an_index_that_the_test_contradicts_is_not_given_in_silence(table, message):
    with pytest.warns(UserWarning, match=message):
        of(table)


def test_temperatures_on_another_scale():
    table = ageing()
    with pytest.warns(UserWarning, match="may be in kelvin"):
        thermal_index(table["temp_C"].to_numpy() + 273.15, table["hours"], table["strength"])
    with pytest.warns(UserWarning, match="their column is named"):
        thermal_index(
            table[["temp_C"]].set_axis(["Oven (°F)"], axis=1), table["hours"], table["strength"]
        )


def test_two_temperatures_cannot_test_the_line():
    assert "nothing tests whether the line is straight" in repr(of(ageing([180, 195])))
