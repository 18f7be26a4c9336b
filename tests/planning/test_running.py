from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skalt
from tests.planning.guesses import B10, LIMITS, assert_agrees, guess, lower_bound, scale, stopped

MOTORETTES_FILE = Path(skalt.datasets.__file__).with_name("class_b_motorettes.csv")
JOB_FILES = Path(__file__).parents[1] / "jobs" / "job_files" / "planning"
CELSIUS = np.repeat([110, 125], 20)
LIVES = scale(CELSIUS) * np.random.default_rng(1).weibull(2, 40)
SO_FAR = CELSIUS, stopped(LIVES, 500)
VALUES = {"activation_energy": 0.7, "shape": 2, "fraction": 0.9, "by": 1000, "at": 125}
JOB = {"job": "plan", "use": 55, "censor_time": 1000, **VALUES}


def beside(test=SO_FAR, **asked):
    return skalt.plan_constant_stress(guess(), B10, running=test, **LIMITS | asked)


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("timing", [{"censor_time": 1000}, {"readouts": [300, 600, 1000]}])
def test_a_test_that_has_just_begun_is_its_own_plan(timing):
    begun = CELSIUS, skalt.make_life(np.full(40, 0.01), event=np.zeros(40))
    plan = skalt.plan_constant_stress(
        guess(), B10, max_stress=125, n_units=30, running=begun, **timing
    )
    cells = {"stresses": [110, 125, *plan.stresses], "units": [20, 20, *plan.units]}
    assert_allclose(
        plan.standard_error,
        skalt.evaluate_plan(guess(), B10, **cells, **timing).standard_error,
        rtol=1e-3,
    )
    assert plan.n_units == 30
    assert plan.stresses[plan.units.argmax()] < 110


def test_what_has_been_seen_counts_as_in_the_fit():
    y = skalt.make_life(LIVES)
    model = skalt.ALTRegressor("weibull", "arrhenius").fit(CELSIUS, y)
    plan = skalt.plan_constant_stress(model, B10, **LIMITS, n_units=0, running=(CELSIUS, y))
    wald = skalt.confidence_interval(model, CELSIUS, y, B10, "wald")
    assert_allclose(plan.standard_error, np.log(wald.upper / wald.estimate) / 1.959964, rtol=1e-5)


def test_the_chance_is_given_what_has_been_seen():
    plan, shown = beside(n_units=20, require="B10>=4000"), []
    added = plan.stresses.repeat(plan.units)
    for rng in map(np.random.default_rng, range(400)):
        later = np.hypot(500, scale(CELSIUS) * rng.weibull(2, 40))
        lives = np.append(np.where(LIVES <= 500, LIVES, later), scale(added) * rng.weibull(2, 20))
        y = stopped(lives, np.repeat([1500, 1000], [40, 20]))
        shown.append(
            lower_bound(skalt.ALTRegressor("weibull", "arrhenius"), np.append(CELSIUS, added), y)
            >= 4000
        )
    assert_agrees(plan.chance, shown)
    assert plan.waiting.chance < plan.chance


def test_it_says_to_wait_where_that_is_enough():
    plan = beside(require="B10>=300", chance=0.8)
    assert (plan.n_units, len(plan.table()), plan.chance >= 0.8) == (0, 0, True)
    assert "No units are added" in repr(plan)


def test_running_cells_count_towards_the_limits():
    plan = beside(settings=[95, 110, 125], max_cells=2, unit_cost=40, hour_cost=2, budget=6000)
    assert (set(plan.stresses) <= {110, 125}, plan.n_units, plan.cost) == (True, 50, 6000)


def test_an_oven_that_is_off_tells_no_more():
    off = beside(settings=[95, 110, 125], censor_time=[1000, 1000, 0], n_units=20)
    soon = beside(settings=[95, 110, 125], censor_time=[1000, 1000, 1e-3], n_units=20)
    assert_allclose(off.standard_error, soon.standard_error, rtol=1e-5)
    assert off.standard_error > beside(settings=[95, 110, 125], n_units=20).standard_error


def test_values_that_the_test_has_refuted_are_refused():
    with pytest.raises(ValueError, match="speaks against the planning values"):
        beside((CELSIUS, stopped(LIVES * 24, 500 * 24)), n_units=20)
    with pytest.warns(UserWarning, match="speaks against the planning values"):
        beside((CELSIUS, stopped(LIVES * 1.7, 500 * 1.7)), n_units=20)


def test_the_job_plans_from_the_test_so_far():
    asked = {"job": "plan", "file": MOTORETTES_FILE, "use": 130, "censor_time": 3000, "chance": 0.8}
    result = skalt.run_job(asked | {"require": "B10>=16000", "looks": 2})
    found = result.to_dict()
    assert found["waiting"]["chance"] < 0.8 <= found["chance"]
    assert [one["level"] for one in found["looks"]] == [0.95625]
    assert f"Add {found['n_units']} units" in words(result)
    assert result.met is None
    assert "Wait: no more units" in words(skalt.run_job(asked | {"require": "B10>=13000"}))
    doubted = skalt.run_job(
        asked | {"require": "B10>=16000", "chance": None, "n_units": 400, "plausible": True}
    )
    assert doubted.to_dict()["chance"] < 0.95


def test_a_proposal_gives_the_assumptions_the_cost_the_chance_and_the_looks():
    lab = {"settings": [85, 105, 125], "unit_cost": 40, "hour_cost": 2, "budget": 9000}
    result = skalt.run_job(JOB | lab | {"require": "B10>=5000", "looks": 4})
    life = 1000 * scale(55) / 650 * np.sqrt(np.log(0.9) / np.log(0.1))
    assert_allclose(result.to_dict()["life"], life)
    for said in ("B10 life in use is 16,600", "It costs 9,000", "2/4 500 99.4531%", "9,900 147 2"):
        assert said in words(result)


def test_an_hour_is_an_hour_in_a_plan_for_days():
    found = skalt.run_job(
        JOB | {"max_stress": 125, "n_units": 50, "hour_cost": 1, "time_unit": "days"}
    )
    assert found.to_dict()["cost"] == 2 * 1000 * 24


@pytest.mark.parametrize(
    ("use", "headers"),
    [("55,12", "Temperature (°C) Stress 2"), ("Oven=55,Volts=12", "Oven (°C) Volts")],
)
def test_a_proposal_names_its_stresses(use, headers):
    values = {"law": "arrhenius,power", "coef": -2, "at": "125,30", "use": use}
    result = skalt.run_job(JOB | values | {"settings": [[100, 125], [20, 30]], "n_units": 90})
    assert headers in words(result)
    assert "x1" not in words(result)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"max_stress": 125, "chance": 0.8}, "chance does not apply without require"),
        ({"steps": [100, 125], "n_units": 40, "budget": 900}, "budget does not apply to steps"),
        ({"max_stress": 125, "n_units": 40, "plausible": True}, "needs values that were fitted"),
        ({"max_stress": 125, "n_units": 40, "sheet": "A"}, "without the file"),
    ],
)
def test_the_job_ignores_no_option(asked, message):
    with pytest.raises(ValueError, match=message):
        skalt.run_job(JOB | asked)


def test_the_job_files():
    proposal = skalt.run_job(JOB_FILES / "proposal.toml").to_dict()
    assert (proposal["durations"], proposal["cost"], len(proposal["looks"])) == (
        [3000, 600],
        9000,
        2,
    )
    assert skalt.run_job(JOB_FILES / "running.toml").to_dict()["n_units"] == 20
    assert skalt.run_job(JOB_FILES / "look.toml").to_dict()["level"] == 0.99375
