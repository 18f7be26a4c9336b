"""Plans for degradation tests, against closed forms, brute force and simulation."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skalt
from skalt.answers.labels import Labels
from skalt.planning.plan import variance_surface
from skalt.report.degradation_plan import degradation_plan_statement

# A value falls from 10 by exp(SLOPE (x - 100)) / 200 an hour, and has failed at 7.
SLOPE, SIGMA, RATE_SD, USE, TOP = 0.04, 0.4, 0.3, 20, 100
READOUTS = [250, 500, 1000]
LINE = {"intercept": np.log(200) + SLOPE * TOP, "coef": -SLOPE}
Z = ndtri(0.1)


def falling(**changes):
    given = LINE | {"initial": 10, "threshold": 7, "sigma": SIGMA, "known": "exponent"}
    return skalt.DegradationALT.from_parameters(**given | changes)


def drifting(**changes):
    """The log of a reading is linear in the unit's effect, so a unit's readings are normal."""
    given = {"initial": 0, "threshold": 5, "sigma": 0.2, "rate_sd": RATE_SD, "errors": "relative"}
    return falling(**given | {"known": ("initial", "exponent")} | changes)


def plan(model, n_units=40, readouts=READOUTS, **options):
    return skalt.plan_degradation(model, USE, TOP, n_units, readouts, **options)


def cell_information(stress, time, units, share=None):
    """In the initial value, log scale at the top, the slope, log sigma and any batch share."""
    fall = time * np.exp(SLOPE * (stress - TOP)) / 200
    mean, rho = np.array([1, fall, -fall * (stress - TOP)]), share or 0
    # The cell's mean has the variance σ² big / units, and each of its contrasts σ² (1 - rho).
    big, information = 1 + (units - 1) * rho, np.zeros((5, 5))
    if units:
        information[:3, :3] = np.outer(mean, mean) * units / big / SIGMA**2
        of_mean, of_contrast = np.array([2, (units - 1) / big]), np.array([2, -1 / (1 - rho)])
        information[3:, 3:] = np.outer(of_mean, of_mean) / 2
        information[3:, 3:] += (units - 1) * np.outer(of_contrast, of_contrast) / 2
    return information if share else information[:4, :4]


def variance_from(information):
    """Log life is log(3 + Z σ) + log scale."""
    gap = 3 + Z * SIGMA
    gradient = np.array([1 / gap, 1, TOP - USE, Z * SIGMA / gap, 0])[: information.shape[-1]]
    ridge = 1e-11 * np.eye(len(gradient))
    return np.linalg.solve(information + ridge, gradient[:, None])[..., 0] @ gradient


def destructive_variance(found, share=None):
    cells = zip(np.nan_to_num(found.stresses), found.times, found.units, strict=True)
    return variance_from(sum(cell_information(*cell, share) for cell in cells))


def repeated_variance(stresses, units, n_readouts=3):
    """A one-way random-effects model in the logs. Log life is log scale + Z RATE_SD + a constant."""
    of_mean = RATE_SD**2 + 0.2**2 / n_readouts
    columns = np.column_stack([np.ones(len(stresses)), np.subtract(stresses, USE)])
    of_scale = of_mean * np.linalg.inv(columns.T @ (columns * np.c_[units]))[0, 0]
    of_square = 2 * (of_mean**2 + (0.2**2 / n_readouts) ** 2 / (n_readouts - 1)) / sum(units)
    return of_scale + Z**2 * of_square / (4 * RATE_SD**2)


def least_by_brute_force(n_units, times, share=None, lowest=range(USE, 93)):
    """Over every lower level, and every way to put 0, or 2 or more, units in each cell."""
    n_cells, ways = 2 * len(times) + 1, []
    for bars in combinations(range(n_units + n_cells - 1), n_cells - 1):
        ways.append(np.diff([-1, *bars, n_units + n_cells - 1]) - 1)
    ways, least = np.array([way for way in ways if 1 not in way]), np.inf
    for low in lowest:
        cells = [(TOP, 0), *product([low, TOP], times)]
        table = [[cell_information(*cell, n, share) for n in range(n_units + 1)] for cell in cells]
        total = np.array(table)[np.arange(n_cells), ways].sum(axis=1)
        least = min(least, np.abs(variance_from(total)).min())
    return least


@pytest.fixture(scope="module")
def destructive():
    return plan(falling(), 60)


@pytest.fixture(scope="module")
def repeated():
    return plan(drifting(), 24, min_stress=50)


@pytest.fixture(scope="module")
def pilot():
    return skalt.simulate(falling(), [60, 80, 100], skalt.Readout(READOUTS), 0, count=5)


# The variance and the optimum.


def test_destructive_variance_is_that_of_the_closed_form(destructive):
    assert destructive.standard_error**2 == pytest.approx(destructive_variance(destructive), 0.01)
    assert destructive.variance == pytest.approx(60 * destructive.standard_error**2)
    assert destructive.life == pytest.approx((3 + Z * SIGMA) * 200 * np.exp(SLOPE * (TOP - USE)))


def test_repeated_variance_is_that_of_the_closed_form(repeated):
    expected = repeated_variance(repeated.stresses, repeated.units)
    assert repeated.standard_error**2 == pytest.approx(expected, 0.02)


def test_many_readouts_do_not_flatter_the_variance():
    found = plan(drifting(), 24, np.linspace(10, 1000, 100), min_stress=50)
    ratio = found.standard_error**2 / repeated_variance(found.stresses, found.units, 100)
    assert 0.98 < ratio < 1.2


@pytest.mark.parametrize("share", [None, 0.5])
def test_no_whole_destructive_plan_is_better(share):
    found = plan(falling(batch_share=share), 18, [500, 1000])
    variance = destructive_variance(found, share)
    assert found.standard_error**2 == pytest.approx(variance, 0.02)
    assert variance == pytest.approx(least_by_brute_force(18, [500, 1000], share), 0.01)


def test_no_whole_repeated_plan_is_better(repeated):
    rivals = [
        repeated_variance(levels, [low, 24 - low])
        for levels in combinations(range(50, 101, 5), 2)
        for low in range(2, 23)
    ]
    assert repeated_variance(repeated.stresses, repeated.units) == pytest.approx(min(rivals), 0.005)


@pytest.mark.parametrize("kind", ["destructive", "repeated"])
def test_stated_precision_is_what_simulated_tests_give(kind, request):
    """Each test is built here from the plan's table, and fitted as a user would."""
    found, rng, logs = request.getfixturevalue(kind), np.random.default_rng(1), []
    stress, time = (np.repeat(one, found.units) for one in (found.stresses, found.times))
    stress, unit = np.nan_to_num(stress, nan=USE), None
    if found.is_repeated:
        unit = np.arange(found.n_units).repeat(3)
        stress, time = stress[unit], np.tile(found.readouts, found.n_units)
    change = time * np.exp(SLOPE * (stress - TOP)) / 200
    for _ in range(150):
        if found.is_repeated:
            value = change * np.exp(rng.normal(0, RATE_SD, 24)[unit] + rng.normal(0, 0.2, 72))
        else:
            value = 10 - change + rng.normal(0, SIGMA, len(time))
        model = clone(drifting() if found.is_repeated else falling())
        model.fit(stress, skalt.make_degradation(time, value, unit))
        logs.append(np.log(model.predict_quantile(USE, 0.1)))
    # Three standard errors of a standard deviation from 150 tests.
    assert np.std(logs) == pytest.approx(found.standard_error, 0.175)
    assert found.simulated_error == pytest.approx(found.standard_error, 0.15)


def test_simulate_runs_the_plans_own_cells(destructive):
    table = destructive.simulate(60)
    assert table.loc["standard_error", "simulated"] == pytest.approx(
        np.sqrt(destructive_variance(destructive)), 0.28
    )
    assert table.loc["prob_no_estimate"].tolist() == [0, 0]
    assert table.loc["coverage", "simulated"] > 0.85


# A plan that a lab can run.


def test_cells_are_whole_round_and_allowed(destructive):
    table = destructive.table()
    assert table["units"].sum() == 60
    assert table["units"].min() >= 2
    assert set(table["time"]) <= {0, *READOUTS}
    assert table["stress"].isna().tolist() == (table["time"] == 0).tolist()
    aged = table.dropna()
    assert set(aged["stress"]) <= set(range(USE, TOP + 1))
    fall = aged["time"] * np.exp(SLOPE * (aged["stress"] - TOP)) / 200
    assert aged["expected_value"].to_numpy() == pytest.approx(10 - fall)
    assert "unaged" in repr(destructive)


def test_new_units_are_read_where_the_model_allows(repeated):
    assert repeated.readouts.tolist() == READOUTS  # the log of a drift of 0 says nothing
    additive = plan(falling(rate_sd=0.3, sigma=0.05), 20, [0, *READOUTS])
    assert additive.readouts.tolist() == [0, *READOUTS]


def test_compromise_has_a_middle_level_over_several_times():
    found = plan(falling(), 60, kind="compromise", min_stress=70)
    low, middle, high = np.unique(found.stresses[found.times > 0])
    assert low >= 70
    assert middle == pytest.approx((low + high) / 2, abs=0.25)
    assert found.units[found.stresses == middle].tolist() == [4, 4, 4]


def test_compromise_keeps_three_levels_where_two_would_be_more_precise():
    with pytest.warns(UserWarning, match="expects a reading of only"):
        found = plan(drifting(), 20, kind="compromise")
    assert len(set(found.stresses)) == 3


def test_known_law_needs_one_level():
    law = skalt.laws.Known("linear", -SLOPE)
    found = plan(falling(law=law, coef=(), known=("initial", "exponent")), 10)
    assert (found.stresses.tolist(), found.times.tolist()) == ([TOP], [1000])
    gap = 3 + Z * SIGMA
    assert found.variance == pytest.approx((SIGMA / 5) ** 2 + (Z * SIGMA / gap) ** 2 / 2, 0.01)
    assert skalt.report.PlanDisplay.from_plan(found, ax=Figure().subplots()).ax_.get_xlabel()
    with pytest.raises(ValueError, match="law that is to be estimated"):
        plan(falling(law=law, coef=()), kind="compromise")


def test_two_stresses_are_separated():
    laws, line = {"a": "linear", "b": "linear"}, np.log(200) + 0.02 * 100 + 0.1 * 20
    model = falling(law=laws, intercept=line, coef=[-0.02, -0.1])
    found = skalt.plan_degradation(model, {"a": 20, "b": 5}, {"b": 20, "a": 100}, 60, READOUTS)

    def variance(stresses):
        below = np.nan_to_num([100, 20] - stresses)
        fall = found.times * np.exp(-below @ [0.02, 0.1]) / 200
        slopes = np.column_stack([np.ones(len(fall)), fall, fall[:, None] * below]) / SIGMA
        gap = 3 + Z * SIGMA
        gradient = np.array([1 / gap, 1, 80, 15])
        of_mean = gradient @ np.linalg.solve(slopes.T @ (slopes * found.units[:, None]), gradient)
        return of_mean + (Z * SIGMA / gap) ** 2 / 120

    assert found.standard_error**2 == pytest.approx(variance(found.stresses), 0.01)
    # A chamber that is off by 1% of the range costs little.
    levels, level = np.unique(np.nan_to_num(found.stresses), axis=0, return_inverse=True)
    for signs in np.random.default_rng(0).choice([-1, 1], (20, *levels.shape)):
        moved = found.stresses + signs[level.ravel()] * [0.8, 0.15]
        assert np.sqrt(variance(moved)) < 1.1 * found.standard_error


def test_free_exponent_gets_two_times():
    found = plan(falling(known=()), 80)
    assert len(set(found.times) - {0}) >= 2
    assert found.simulated_error == pytest.approx(found.standard_error, 0.15)


# What the other plans have.


def test_sized_for_finds_the_fewest_units(destructive):
    wanted = 1.3 * destructive.standard_error
    smaller = destructive.sized_for(wanted)
    assert destructive_variance(smaller) <= 1.01 * wanted**2
    assert plan(falling(), smaller.n_units - 1).standard_error > wanted


def test_batches_put_a_floor_under_the_standard_error():
    with pytest.raises(ValueError, match="the best that can be reached is 0"):
        plan(falling(batch_share=0.5), 18, [500, 1000]).sized_for(0.01)


def test_sensitivity_judges_the_same_cells_under_other_values(destructive):
    table = destructive.sensitivity([falling(sigma=2 * SIGMA, threshold=4)])
    # Twice the scatter about twice the distance: all but the law's part is as before.
    gap, cells = 3 + Z * SIGMA, (np.nan_to_num(destructive.stresses), destructive.times)
    information = sum(map(cell_information, *cells, destructive.units))
    gradient = np.array([1 / gap, 2, 2 * (TOP - USE), Z * SIGMA / gap])
    expected = 60 * gradient @ np.linalg.solve(information, gradient)
    assert table.loc["alternative 1", "variance"] == pytest.approx(expected, 0.01)
    assert destructive.sensitivity().loc["life x 0.5", "efficiency_lost"] > 0
    with pytest.raises(ValueError, match="all destructive or all repeated"):
        destructive.sensitivity([drifting()])


def test_plot_shows_the_variance_of_nearby_plans(repeated):
    surface = variance_surface(repeated)
    stress, share = (grid[40, 20] for grid in surface.grids)
    expected = 24 * repeated_variance([stress, TOP], [24 * share, 24 * (1 - share)])
    assert surface.variance[40, 20] == pytest.approx(expected, 0.02)
    display = skalt.report.PlanDisplay.from_plan(repeated, ax=Figure().subplots())
    assert display.ax_.get_xlabel() == "Stress of the first level"


def test_report_says_how_to_run_the_test(destructive, repeated):
    labels = Labels(["x0"], "hours")
    of_specimens, of_units = (
        degradation_plan_statement(one, labels, "", None, 0, []) for one in (destructive, repeated)
    )
    assert list(of_specimens.tables[0].rows[1][:2]) == ["unaged", "0"]
    assert "read each at 250; 500; 1,000 hours" in of_units.answer


def test_pipeline_and_search_plan_as_the_model_inside(pilot):
    X, y = pd.DataFrame(pilot[0], columns=["load"]), pilot[1]
    model = clone(falling())
    search = GridSearchCV(model, {"path": ["linear"]}, cv=KFold(2, shuffle=True, random_state=0))
    plain = plan(clone(model).fit(X, y))
    for wrapped in (make_pipeline(StandardScaler(), clone(model)), search):
        found = plan(wrapped.fit(X, y))
        pd.testing.assert_frame_equal(found.table(), plain.table(), rtol=1e-4)
        pd.testing.assert_frame_equal(found.simulate(4), plain.simulate(4), rtol=1e-3)


# Trouble.


def test_warns_when_large_sample_theory_is_too_hopeful():
    with pytest.warns(UserWarning, match="simulated tests gave"):
        found = plan(falling(), 8, [100, 200])
    assert found.falls_short


def test_counts_estimates_of_zero_life_as_none():
    # A tenth fail at 1.28 σ from the initial value, and the threshold is at 1.5 σ.
    with pytest.warns(UserWarning, match="life of zero|far past") as caught:
        found = plan(falling(threshold=10 - 1.5 * SIGMA), 20)
    assert any("life of zero" in str(one.message) for one in caught)
    simulated = found.simulate(20)["simulated"]
    assert simulated["standard_error"] == np.inf
    assert simulated["prob_no_estimate"] > 0


def test_warns_of_readings_far_past_the_threshold():
    with pytest.warns(UserWarning, match="expects a reading of -5, far past the threshold of 7"):
        plan(falling(), 40, [3000])


def test_avoids_stresses_at_which_all_is_over_by_the_first_readout():
    # At the top, the path has levelled off after a thousandth of the first readout.
    model = falling(path="asymptotic", asymptote=6, coef=-0.15, intercept=np.log(0.05) + 15)
    found = plan(model, 60)
    assert np.nanmax(found.stresses) < 60
    assert found.simulated_error == pytest.approx(found.standard_error, 0.15)


def test_a_huge_test_is_not_called_checked():
    with pytest.warns(UserWarning, match="too large to simulate"):
        found = plan(falling(rate_sd=0.3), 100_000)
    assert found.units.sum() == 100_000
    assert np.isnan(found.prob_no_estimate)


LEVELLING = {"path": "asymptotic", "asymptote": 3.2}


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({}, {"n_units": 5}, "n_units=5 is too few: this model needs at least 6"),
        ({"rate_sd": 0.3}, {"n_units": 3}, "needs at least 4"),
        ({}, {"n_units": 7, "kind": "compromise"}, "beside the 2 at the middle"),
        ({}, {"n_units": 7.5}, "n_units"),
        ({"batch_share": 0.3}, {"n_units": 1000}, "a batch has at most 64"),
        ({"known": ()}, {"readouts": [1000]}, "cannot tell the parameters apart"),
        ({"known": (), "rate_sd": 0.3}, {"readouts": [1000]}, "cannot tell the parameters apart"),
        (LEVELLING, {"readouts": [1000]}, "cannot tell the parameters apart"),
        ({"path": "exponential", "threshold": 12}, {"readouts": [1e4, 2e4]}, "runs away"),
        ({}, {"readouts": []}, "at least one time after 0"),
        ({}, {"readouts": [500, 100]}, "readout times"),
        ({}, {"readouts": [100, np.inf]}, "readout"),
        ({"sigma": 3}, {}, "past the threshold when new"),
        (LEVELLING, {"q": 0.9}, "life is infinite"),
        ({}, {"q": 1}, "q"),
        ({}, {"kind": "4:2:1"}, "kind"),
        ({}, {"min_stress": TOP}, "must differ"),
        ({"coef": SLOPE}, {}, "would not be accelerated"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(ValueError, match=message):
        plan(falling(**values), **options)


def test_models_that_have_no_plan(pilot):
    X, y = pilot
    with pytest.raises(ValueError, match="plan_constant_stress"):
        plan(skalt.ALTRegressor.from_parameters(**LINE, shape=2))
    with pytest.raises(ValueError, match="threshold"):
        plan(skalt.DegradationALT().fit(X, y))
    with pytest.raises(ValueError, match="life-stress law"):
        plan(skalt.DegradationALT(law="levels", threshold=7).fit(X, y))
    # Each batch has one reading of each sign, so batches are more alike than chance would have them.
    signs = np.resize([0.3, -0.3], 24)
    stress, time = np.repeat([*product([80, 100], [0, *READOUTS, 750, 900])], 2, axis=0).T
    value = falling().predict_path(stress, time).diagonal() + signs
    y = skalt.make_degradation(time, value, batch=np.arange(24) // 2)
    with pytest.raises(ValueError, match="batch_share is 0"):
        plan(skalt.DegradationALT(threshold=7).fit(stress, y))
