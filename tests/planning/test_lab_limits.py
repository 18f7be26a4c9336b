from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skalt
from tests.planning.guesses import B10, LIMITS, guess, scale

LAB = {"settings": [85, 105, 125], "max_cells": 3, "unit_cost": 40, "hour_cost": 2, "budget": 9000}
USE, HARSHEST = np.array([55, 12]), np.array([125, 30])
OF_TWO = skalt.Quantile(0.1, USE.tolist())
TWO = skalt.ALTRegressor.from_fraction_failing(
    "weibull",
    ["arrhenius", "power"],
    fraction=0.9,
    time=1000,
    at=[HARSHEST],
    coef=[0.6, -2],
    shape=2,
)


def plan_of_two(**limits):
    return skalt.plan_constant_stress(
        TWO, OF_TWO, **{"max_stress": [125, 30], "censor_time": 1000} | limits
    )


@pytest.mark.parametrize(
    ("ends", "floor"), [([1500] * 4, None), ([3000, 2500, 500, 400], None), ([1500] * 4, 2.5)]
)
def test_no_plan_within_the_limits_is_better(ends, floor):
    settings, ends, least = np.array([90, 100, 110, 125]), np.array(ends), np.inf
    for cells in (list(one) for size in (2, 3) for one in combinations(range(4), size)):
        n_units = int((2200 - 0.2 * ends[cells].sum()) // 100)
        for units in (
            one for one in product(range(1, n_units), repeat=len(cells) - 1) if sum(one) < n_units
        ):
            given = {"stresses": settings[cells], "censor_time": ends[cells]}
            own = skalt.evaluate_plan(guess(), B10, units=[*units, n_units - sum(units)], **given)
            least = (
                min(least, own.standard_error)
                if min(own.expected_failures) >= (floor or 0)
                else least
            )
    costs = {"unit_cost": 100, "hour_cost": 0.2, "budget": 2200}
    plan = skalt.plan_constant_stress(
        guess(), B10, settings=settings, censor_time=ends, max_cells=3, min_failures=floor, **costs
    )
    assert_allclose(plan.standard_error, least, rtol=1e-3)
    assert plan.cost == pytest.approx(100 * plan.n_units + 0.2 * plan.durations.sum())
    assert plan.cost <= 2200


def test_fine_settings_come_near_the_free_optimum():
    free = skalt.plan_constant_stress(guess(), B10, **LIMITS, n_units=200)
    plan = skalt.plan_constant_stress(guess(), B10, **LIMITS, n_units=200, settings=range(55, 126))
    assert plan.stresses.tolist() == free.stresses.round().tolist()
    assert_allclose(plan.standard_error, free.standard_error, rtol=1e-3)


@pytest.mark.parametrize("kind", ["compromise", "4:2:1", "equal_failures"])
def test_three_levels_pay_for_three_cells(kind):
    plan = skalt.plan_constant_stress(
        guess(), B10, censor_time=2000, kind=kind, **LAB | {"budget": 15_000}
    )
    assert (plan.stresses.tolist(), plan.n_units, plan.cost) == ([85, 105, 125], 75, 15_000)


def test_a_budget_without_settings_buys_units():
    plan = skalt.plan_constant_stress(
        guess(), B10, **LIMITS, unit_cost=40, hour_cost=2, budget=9010
    )
    assert (plan.n_units, plan.cost) == (125, 9000)
    table = plan.with_more_budget([1.5])
    assert table["n_units"].tolist() == [125, (13_515 - 4000) // 40]
    assert_allclose(
        table["standard_error"].iloc[1], plan.standard_error * np.sqrt(125 / 237), rtol=1e-3
    )


def test_an_hour_costs_the_same_in_a_test_timed_in_days(tmp_path):
    X, y = skalt.datasets.load_motorettes()
    X.assign(days=y["time"] / 24, failed=y["event"] * 1).to_csv(tmp_path / "days.csv", index=False)
    pilot = skalt.ALTRegressor("weibull", "arrhenius").fit(
        *skalt.read_life_data(tmp_path / "days.csv")
    )
    cells = {"stresses": [170, 220], "units": 10, "censor_time": [200, 30]}
    assert (
        skalt.evaluate_plan(pilot, skalt.Quantile(0.1, 130), **cells, hour_cost=1).cost == 230 * 24
    )


def test_each_cell_has_its_own_duration():
    stresses, ends = np.array([85, 105, 125]), np.array([3000, 2000, 500])
    plan = skalt.evaluate_plan(guess(), B10, stresses=stresses, units=100, censor_time=ends)
    assert_allclose(plan.expected_failures, 100 * -np.expm1(-((ends / scale(stresses)) ** 2)))
    assert_allclose(*plan.simulate().loc["standard_error"], rtol=0.06)
    read = skalt.evaluate_plan(
        guess(),
        B10,
        stresses=stresses,
        units=100,
        censor_time=ends,
        readouts=np.arange(1, 301) * 10,
    )
    assert_allclose(read.standard_error, plan.standard_error, rtol=1e-3)
    assert plan.sized_for(0.15, "duration").durations / ends == pytest.approx([1.6] * 3, abs=0.4)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"budget": 3000}, "the cheapest plan, with one unit in each cell, costs 4,080"),
        ({"budget": 3000, "settings": None}, "costs 4,080"),
        (
            {"settings": [85, 105, 125, 150]},
            r"150 is past max_stress=125.* within it is at \[105.0, 125.0\]",
        ),
        ({"settings": [125]}, "need 2 cells"),
        ({"max_cells": 1}, "needs 2 cells"),
        ({"max_cells": 2, "kind": "compromise"}, "needs 3 cells"),
        ({"min_failures": 60}, "the level with the fewest expects"),
        ({"unit_cost": None, "hour_cost": None}, "budget needs"),
        ({"censor_time": [1000, 500]}, "2 times for 3 cells"),
        (
            {"require": "B10>=6000", "chance": 0.8},
            r"budget=9000: the best .* is \d\d%. It takes .* at a cost of",
        ),
    ],
)
def test_limits_that_cannot_be_met_give_the_best_that_can(asked, message):
    with pytest.raises(ValueError, match=message):
        skalt.plan_constant_stress(guess(), B10, **LIMITS | LAB | asked)


def test_a_small_plan_of_two_stresses_can_be_set_and_says_that_it_is_small():
    with pytest.warns(UserWarning, match="20 units are too few to tell 2 stresses apart"):
        plan = plan_of_two(n_units=20)
    places = (plan.stresses - USE) / (HARSHEST - USE)
    assert abs(np.linalg.det(places[1:] - places[0])) / 2 > 0.02  # the triangle's area
    assert_allclose(*plan.simulate().loc["prob_no_estimate"], atol=0.02)


@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("n_units", [10, 16, 26, 60])
def test_rounding_keeps_the_precision(n_units):
    plan, step = plan_of_two(n_units=n_units), (HARSHEST - USE) / 100
    for origin in (0, USE):
        stresses = origin + ((plan.stresses - origin) / step).round() * step
        rounded = skalt.evaluate_plan(
            TWO, OF_TWO, stresses=stresses, units=plan.units, censor_time=1000
        )
        assert_allclose(rounded.standard_error, plan.standard_error, rtol=0.1)


@pytest.mark.parametrize("kind", ["optimal", "compromise"])
def test_two_stresses_have_a_list_of_settings_each(kind):
    plan = plan_of_two(settings=[[95, 110, 125], [18, 24, 30]], n_units=120, max_cells=4, kind=kind)
    assert set(plan.stresses[:, 0]) <= {95, 110, 125}
    assert set(plan.stresses[:, 1]) <= {18, 24, 30}
    assert len(np.unique(plan.stresses, axis=0)) == len(plan.units) <= 4
    assert plan.standard_error < 1.1 * plan_of_two(n_units=120, kind=kind).standard_error


def test_the_best_plan_of_a_sensitivity_is_no_worse_than_ones_own():
    cells = {"stresses": [[125, 30], [100, 30], [115, 20], [105, 24]], "units": [20, 10, 10, 30]}
    longer = skalt.ALTRegressor.from_fraction_failing(
        "weibull",
        ["arrhenius", "power"],
        fraction=0.9,
        time=2000,
        at=[HARSHEST],
        coef=[0.6, -2],
        shape=2,
    )
    row = skalt.evaluate_plan(TWO, OF_TWO, **cells, censor_time=1000).sensitivity([longer]).iloc[1]
    best = row.filter(like="best_").dropna().to_numpy().reshape(-1, 3)
    named = skalt.evaluate_plan(
        longer, OF_TWO, stresses=best[:, :2], units=best[:, 2], censor_time=1000
    )
    assert named.variance < row["variance"]
    assert_allclose(row["efficiency"], named.variance / row["variance"])
