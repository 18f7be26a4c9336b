from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from skalt import ALTRegressor, Quantile, evaluate_plan, plan_constant_stress
from tests import cases, oracle

B10 = Quantile(0.1, at=50)


def adhesive(distribution="weibull", law="arrhenius", coef=0.726, shape=1.667, fraction=0.001):
    shape = None if distribution == "exponential" else shape
    return ALTRegressor.from_fraction_failing(
        distribution, law, fraction=fraction, time=183, at=50, coef=coef, shape=shape
    )


def plan_for(model=None, quantity=B10, **options):
    return plan_constant_stress(
        model or adhesive(),
        quantity,
        **{"max_stress": 120, "censor_time": 183, "n_units": 300, **options},
    )


def evaluated(stresses, units, model=None, **options):
    return evaluate_plan(
        model or adhesive(), B10, stresses=stresses, units=units, **{"censor_time": 183, **options}
    )


def test_meeker_and_escobars_adhesive_bond():
    plan = plan_for()
    assert plan.units.tolist() == [212, 88]
    assert_allclose(plan.stresses, [94.65, 120], atol=0.005)
    assert round(plan.standard_error, 4) == 0.3797
    assert round(evaluated([78, 98, 120], [155, 60, 84]).standard_error, 4) == 0.4385


def exponential_plans(low, units, fraction=0.01, coef=0.726):
    """For two exponential levels: the variance at 50 °C, the determinant, the risk and the failures."""
    x = np.stack(
        np.broadcast_arrays(oracle.arrhenius(low), oracle.arrhenius(120))
    ) - oracle.arrhenius(50)
    chance = 1 - (1 - fraction) ** np.exp(-coef * x)
    failures = chance * units
    variance = (x[::-1] ** 2 / failures).sum(axis=0) / np.diff(x, axis=0)[0] ** 2
    risk = 1 - (1 - (1 - chance) ** units).prod(axis=0)
    return variance, failures.prod(axis=0) * np.diff(x, axis=0)[0] ** 2, risk, failures.min(axis=0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"criterion": "D"},
        {"max_risk": 1e-4},
        {"min_failures": 6},
        {"max_risk": 1e-4, "min_failures": 5},
    ],
    ids=str,
)
def test_two_level_optima_match_a_grid_of_closed_forms(options):
    low, at_low = (a.ravel() for a in np.meshgrid(np.linspace(50, 119, 3451), np.arange(1, 24)))
    variance, determinant, risk, least = exponential_plans(low, np.array([at_low, 24 - at_low]))
    allowed = (risk <= options.get("max_risk", 1)) & (least >= options.get("min_failures", 0))
    best = np.where(allowed, -determinant if "criterion" in options else variance, np.inf).argmin()
    plan = plan_for(adhesive("exponential", fraction=0.01), n_units=24, **options)
    assert plan.units[0] == at_low[best]
    assert_allclose(plan.stresses, [low[best], 120], atol=0.03)
    expected = exponential_plans(plan.stresses[0], plan.units)
    assert_allclose(
        [plan.standard_error**2, plan.prob_no_estimate], [expected[0], expected[2]], rtol=1e-7
    )


@pytest.mark.parametrize("readouts", [None, [30, 90, 183]])
@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS[1:])
def test_each_distributions_optimum_beats_a_grid_and_matches_simulation(distribution, readouts):
    model, options = adhesive(distribution, fraction=0.003), {"readouts": readouts}
    plan = plan_for(model, n_units=1200, **options)
    grid = [
        evaluated([low, plan.stresses[1]], [n, 1200 - n], model, **options).standard_error
        for low in range(60, 111, 10)
        for n in (600, 800, 1000)
    ]
    assert plan.standard_error <= min(grid) < 1.1 * plan.standard_error
    check = plan.simulate(150 if distribution == "gamma" else 500)
    assert_allclose(*check.loc["standard_error"], rtol=0.18 if distribution == "gamma" else 0.1)


@pytest.mark.parametrize(
    ("law", "coef"),
    [
        ("linear", -0.06),
        ("power", -5),
        ("eyring", 0.7),
        ("reciprocal", 350),
        (skalt.laws.Logit("percent"), -2),
        (np.sqrt, -1.1),
    ],
)
def test_every_one_column_law_gives_the_same_plan_on_its_own_scale(law, coef):
    model = adhesive(law=law, coef=coef, fraction=0.01)
    plan = plan_for(model, max_stress=90)
    grid = [
        evaluated([low, 90], plan.units, model).standard_error
        for low in plan.stresses[0] + np.array([-5, -0.1, 0.1, 5])
    ]
    assert plan.stresses[1] == 90
    assert plan.standard_error < min(grid)


def test_a_quadratic_law_takes_three_levels():
    model = adhesive(law="quadratic", coef=[-0.06, -1e-4], fraction=1e-4)
    plan = plan_for(model, n_units=6000)
    grid = [
        evaluated([*pair, 120], plan.units, model).standard_error
        for pair in combinations(range(55, 120, 8), 2)
    ]
    assert len(plan.units) == 3
    assert plan.standard_error <= min(grid) < 1.05 * plan.standard_error


@pytest.mark.parametrize("kind", ["compromise", "4:2:1", "equal_failures"])
def test_three_level_plans_keep_their_rule_and_beat_a_grid(kind):
    def middle(low):
        return 1 / (oracle.K * oracle.arrhenius([low, 120]).mean()) - 273.15

    def allocations(low):
        if kind == "compromise":
            return [[n, 140, 560 - n] for n in range(200, 500, 60)]
        inverse = 1 / (1 - adhesive().predict_survival([low, middle(low), 120], 183)[:, 0])
        return [[400, 200, 100] if kind == "4:2:1" else np.round(700 * inverse / inverse.sum())]

    plan = plan_for(kind=kind, n_units=700)
    assert_allclose(plan.stresses[1:], [middle(plan.stresses[0]), 120], rtol=1e-7)
    assert plan.units.sum() == 700
    if kind == "equal_failures":
        assert np.ptp(plan.expected_failures) < 1
    else:
        assert plan.units[1] == allocations(90)[0][1]
    grid = [
        evaluated([low, middle(low), 120], units).variance
        for low in range(80, 106, 3)
        for units in allocations(low)
    ]
    assert plan.variance * 0.999 <= min(grid) < 1.02 * plan.variance


@pytest.mark.parametrize("interactions", [None, [(0, 1)]])
def test_two_stresses(interactions):
    coef = [0.6, -3, 0.0][: 2 + bool(interactions)]
    model = ALTRegressor.from_fraction_failing(
        "lognormal",
        ["arrhenius", "power"],
        fraction=1e-4,
        time=1000,
        at=[50, 5],
        coef=coef,
        shape=0.8,
        interactions=interactions,
    )
    b10, options = Quantile(0.1, [50, 5]), {"censor_time": 1000}
    plan = plan_constant_stress(model, b10, max_stress=[120, 10], n_units=600, **options)
    rng = np.random.default_rng(0)
    for spread in [1.0] * 40 + [0.05] * 40:
        rival = np.clip(
            plan.stresses + spread * rng.normal(size=plan.stresses.shape) * [30, 2],
            [50, 5],
            [120, 10],
        )
        if (
            np.linalg.matrix_rank(rival - rival[0]) == 2
            and len(np.unique(rival, axis=0)) == len(rival)
            and not (interactions and spread == 1)
        ):
            assert (
                evaluate_plan(model, b10, stresses=rival, units=plan.units, **options).variance
                > plan.variance * 0.999
            )
    assert_allclose(*plan.simulate(500).loc["standard_error"], rtol=0.1)
    centred = plan_constant_stress(
        model, b10, max_stress=[120, 10], n_units=600, kind="compromise", **options
    )
    assert 120 in centred.units
    assert centred.prob_no_estimate < 1e-3
    assert centred.variance < 1.25 * plan.variance
    if not interactions:
        # Without an interaction, the least variance is that of one combined stress.
        combined = ALTRegressor.from_fraction_failing(
            "lognormal",
            fraction=1e-4,
            time=1000,
            at=0,
            coef=-np.log(model.acceleration_factor([120, 10], [50, 5])),
            shape=0.8,
        )
        assert_allclose(
            plan.variance,
            plan_constant_stress(
                combined, Quantile(0.1, 0), max_stress=1, n_units=600, **options
            ).variance,
            rtol=1e-3,
        )


def test_partial_acceleration():
    exponential = ALTRegressor.from_parameters("exponential", intercept=0, coef=-np.log(6))
    plan = skalt.plan_partial_acceleration(
        exponential, stresses=(0, 1), censor_time=0.2, n_units=1000
    )
    weights = (1 - np.exp([-0.2, -1.2])) ** -0.5
    assert_allclose(plan.shares, weights / weights.sum(), atol=6e-4)

    model = skalt.GEPartialALT.from_parameters(acceleration_factor=3, shape=1.4, rate=0.3)
    plan, factor = (
        skalt.plan_partial_acceleration(model, censor_time=1, n_units=900),
        skalt.Parameter("acceleration_factor"),
    )
    grid = {
        n: evaluate_plan(model, factor, stresses=[0, 1], units=[900 - n, n], censor_time=1).variance
        for n in range(300, 420, 3)
    }
    assert abs(min(grid, key=grid.get) - plan.units[1]) <= 2
    assert_allclose(*plan.simulate(500).loc["standard_error"], rtol=0.1)


@pytest.mark.parametrize("readouts", [None, [90, 183], [20, 60, 183]])
def test_the_risk_of_no_estimate_matches_simulation(readouts):
    two_levels = evaluated([95, 120], [8, 6], readouts=readouts)
    assert_allclose(*two_levels.simulate(3000).loc["prob_no_estimate"], atol=0.025)
    planned, simulated = (
        evaluated([80, 95, 120], [8, 5, 6], readouts=readouts)
        .simulate(3000)
        .loc["prob_no_estimate"]
    )
    assert 0.2 < simulated - 0.025 < planned < simulated + 0.06


def test_a_plan_of_ramps_matches_simulation():
    ramps = [skalt.StressProfile.ramp(80, 0.1), skalt.StressProfile.ramp(80, 0.5)]
    plan = evaluated(ramps, 100)
    assert_allclose(
        plan.expected_failures, 100 * (1 - adhesive().predict_survival(ramps, 183)[:, 0])
    )
    study = skalt.simulation_study(
        adhesive(), ramps, skalt.TypeI(183), B10, (), count=100, n_samples=200
    )
    assert_allclose(study["spread"], plan.standard_error, rtol=0.15)


def test_plausible_values_give_the_best_geometric_mean():
    coefs = [0.55, 0.726, 0.9]
    models = [adhesive("exponential", coef=coef, fraction=0.01) for coef in coefs]
    low, at_low = (a.ravel() for a in np.meshgrid(np.linspace(50, 119, 1381), np.arange(1, 40)))
    average = stats.gmean(
        [exponential_plans(low, np.array([at_low, 40 - at_low]), coef=coef)[0] for coef in coefs]
    )
    for plausible in (models, [model.summary()["estimate"] for model in models]):
        plan = plan_for(models[1], n_units=40, plausible=plausible)
        assert plan.units[0] == at_low[average.argmin()]
        assert_allclose(plan.stresses[0], low[average.argmin()], atol=0.05)


def test_a_pilots_bootstrap_makes_a_safer_plan():
    pilot, X, y, use = cases.fitted("regressor")
    samples = skalt.bootstrap(
        pilot, X, y, lambda fit: fit.summary()["estimate"], n_resamples=30
    ).samples
    options = {"max_stress": 220, "censor_time": 3000, "n_units": 20, "max_risk": 0.01}
    hopeful, robust = (
        plan_constant_stress(pilot, Quantile(0.1, use), plausible=p, **options)
        for p in (None, samples)
    )
    assert robust.sensitivity(samples)["prob_no_estimate"][1:].mean() <= 0.01
    assert robust.prob_no_estimate < hopeful.prob_no_estimate


def test_sizing_and_sensitivity():
    plan, own = plan_for(), evaluated([78, 98, 120], [155, 60, 84])
    assert plan.sized_for(0.25).n_units == np.ceil(300 * (0.379726 / 0.25) ** 2)
    assert_allclose(own.sized_for(0.6).n_units, 299 * (0.4385 / 0.6) ** 2, atol=2)
    longer = own.sized_for(0.3, "duration")
    assert_allclose(
        evaluated([78, 98, 120], [155, 60, 84], censor_time=longer.scheme.time).standard_error,
        0.3,
        rtol=2e-4,
    )
    with pytest.raises(
        ValueError, match=r"cannot be met by the duration alone: the best .* is 0\.125"
    ):
        own.sized_for(0.01, "duration")
    table = own.sensitivity([adhesive(coef=0.6)])
    assert_allclose(
        table["efficiency"]["as planned"], 300 * 0.3797**2 / (299 * 0.4385**2), rtol=1e-3
    )
    assert_allclose(
        table["best_stress_1"]["alternative 1"], plan_for(adhesive(coef=0.6)).stresses[0], atol=0.1
    )
    assert len(plan.sensitivity()) == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"n_units": 20, "min_failures": 16},
            r"min_failures=16 cannot be met.* expects 8\.99 failures",
        ),
        ({"n_units": 6, "max_risk": 1e-9}, r"max_risk=1e-09 cannot be met.* is 0\.00204"),
        ({"n_units": 1}, "needs a unit at each"),
        ({"max_stress": 30}, "would not be accelerated"),
        ({"max_stress": 50}, "must differ"),
        ({"kind": "best"}, "kind must be"),
        ({"quantity": None, "min_stress": 50}, "criterion='D'"),
        ({"quantity": skalt.Parameter("shape")}, "Give min_stress"),
        ({"readouts": [183]}, "One readout"),
        ({"readouts": [10, 20]}, "last readout ends the test"),
        ({"plausible": [adhesive("lognormal")]}, "same distribution"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(ValueError, match=message):
        plan_for(**options)


def test_a_plan_that_will_mostly_fail_says_so():
    with pytest.warns(UserWarning, match="of such tests give no estimate"):
        plan_for(censor_time=0.1, n_units=10)
