"""Step tables: telling them from constant stress, and comparing models on one fairly."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skalt
from skalt import ALTRegressor, ExpSSALTMMSE, MixWeibullECM, StressProfile, ThreeStepHybridPlanner
from tests import cases, outside

CHANGES = [300, 450]
PROFILE = StressProfile.steps([0, *CHANGES], [20, 30, 40])
LOOKS_LIKE_STEPS = "look like a step-stress test.*change_times"
no_mixture = pytest.mark.filterwarnings("ignore:No restart reached")


@pytest.fixture
def table(case):
    rows = pd.read_csv(case("step_table"))
    return rows[["volts"]], skalt.make_life(rows["hours"], censored=rows["censored"])


def search_over(*models, cv=4):
    pipeline = Pipeline([("life", models[0])])
    return GridSearchCV(pipeline, {"life": list(models)}, cv=skalt.StratifiedLifeKFold(cv))


@no_mixture
@pytest.mark.parametrize(
    "model",
    [
        ALTRegressor(),
        ALTRegressor("lognormal", "power"),
        MixWeibullECM(),
        skalt.CompetingModesALT(),
        make_pipeline(StandardScaler(), ALTRegressor()),
    ],
)
def test_a_step_table_read_as_constant_stress_is_warned_of_once(model, table):
    with pytest.warns(UserWarning, match=LOOKS_LIKE_STEPS) as caught:
        fitted = clone(model).fit(*table)
    assert sum("step-stress" in str(one.message) for one in caught) == 1
    assert sum("look like a step-stress" in note for note in skalt.diagnose(fitted, *table)) == 1


def test_the_warning_needs_no_names_and_sees_past_other_columns_and_falling_steps(table):
    X, y = table
    lots = X.assign(lot=np.resize([1.0, 2.0], len(y)))
    for stress in (X.to_numpy(), 1 / X.to_numpy(), lots):
        with pytest.warns(UserWarning, match=LOOKS_LIKE_STEPS):
            ALTRegressor().fit(stress, y)


@pytest.mark.parametrize("sign", [1, -1])
def test_levels_that_are_far_apart_at_constant_stress_are_not_taken_for_steps(sign):
    truth, n_apart = ALTRegressor.from_parameters(intercept=0, coef=-2, shape=4), 0
    for seed in range(60):
        X, y = skalt.simulate(truth, [0, 1, 2], random_state=seed, count=8)
        n_apart += (np.diff(X[np.argsort(y["time"]), 0]) <= 0).all()
        ALTRegressor().fit(sign * X, y)
    assert n_apart > 40


@pytest.mark.parametrize(
    "name",
    [
        *("insulating_fluid", "device_a", "mylar_polyurethane", "tantalum_capacitors", "ic_device"),
        *("class_h", "laminate_panel", "superalloy", "solder_thermal_cycling"),
    ],
)
def test_published_tests_at_constant_stress_are_not_taken_for_steps(name):
    X, y = skalt.read_life_data(outside.path(name), stress=_stresses_of(name))
    notes = skalt.diagnose(ALTRegressor().fit(X, y), X, y)
    assert not [note for note in notes if "look like a step" in note]


def _stresses_of(name):
    others = ("time", "event", "count", "mode", "set", "cycles")
    return [one for one in outside.table(name) if not any(word in one for word in others)]


@pytest.mark.parametrize(
    "name", ["wang_fei_2003", "solar_lighting", "zhu_light_bulbs", "aerospace_connectors"]
)
def test_published_step_tests_are_taken_for_steps(name):
    X, y = outside.step_table(name)
    with pytest.warns(UserWarning, match=LOOKS_LIKE_STEPS):
        ALTRegressor().fit(X, y)


def test_with_change_times_a_weibull_fits_the_table(table, expected):
    right, model = expected["step_table"], ALTRegressor(change_times=CHANGES).fit(*table)
    scale = model.predict_quantile(right["use"], -np.expm1(-1))
    assert_allclose(scale, right["weibull_scale_at_use"], rtol=1e-5)
    assert_allclose(model.shape_, right["weibull_shape"], rtol=1e-5)
    assert_allclose(model.log_likelihood_, right["weibull_log_likelihood"], atol=1e-4)
    assert_allclose(model.score(*table) * len(table[1]), right["weibull_log_likelihood"], atol=1e-4)
    assert (model.stress_levels_.tolist(), model.change_times_.tolist()) == ([20, 30, 40], CHANGES)


@no_mixture
@pytest.mark.filterwarnings("ignore:.* resamples had no estimate")
@pytest.mark.parametrize("kind", [ALTRegressor, MixWeibullECM])
# The mixture's upper bound is open. Whether that comes with a warning depends on rounding.
@pytest.mark.filterwarnings("ignore:The search for a bound did not converge")
def test_a_table_gives_what_its_profile_gives(kind):
    values = {
        "weights": [0.3, 0.7],
        "intercepts": [6.5, 8.5],
        "coefs": [-0.1] * 2,
        "shapes": [1, 4],
    }
    truth = MixWeibullECM.from_parameters(**values)
    profiles, y = skalt.simulate(truth, PROFILE, skalt.TypeI(500), 0, count=200)
    X, life = PROFILE(y["time"])[:, None], skalt.MeanLife(10)
    answers = []
    for model, stress in ((kind(change_times=CHANGES), X), (kind(), profiles)):
        model.fit(stress, y)
        resampled = [
            skalt.bootstrap(model, stress, y, life, how, 6).samples
            for how in ("weights", "cases", "parametric")
        ]
        bounds = skalt.confidence_interval(model, stress, y, life)
        answers.append(np.hstack([bounds.lower, bounds.upper, model.score(stress, y), *resampled]))
    assert_allclose(*answers, rtol=1e-6)


def test_a_table_may_hold_readouts():
    truth = ALTRegressor.from_parameters(intercept=8.5, coef=-0.08, shape=1.5)
    scheme = skalt.Readout([150, 300, 400, 450, 500])
    profiles, y = skalt.simulate(truth, PROFILE, scheme, 0, count=80)
    X = PROFILE(np.where(y["event"], y["upper"], y["time"]))[:, None]
    by_table = ALTRegressor(change_times=CHANGES).fit(X, y)
    assert_allclose(by_table.summary(), ALTRegressor().fit(profiles, y).summary())


@pytest.mark.parametrize("scheme", [skalt.TypeI(520), skalt.FailureSteps([10, 10, 10])])
def test_a_model_of_a_table_simulates_tables(scheme, table):
    X, y = skalt.simulate(ALTRegressor(change_times=CHANGES).fit(*table), table[0], scheme, 0)
    by_level = pd.Series(y["time"]).groupby(X["volts"].to_numpy())
    assert by_level.size().index.tolist() == [20, 30, 40]
    assert (by_level.max().to_numpy()[:-1] < by_level.min().to_numpy()[1:]).all()


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (ALTRegressor(change_times=[200, 450]), {}, "contradicts the steps"),
        (ALTRegressor(change_times=[300]), {}, "needs 2 values"),
        (ALTRegressor(change_times=CHANGES), {"rh": 1.0}, "has one stress"),
        (ALTRegressor(change_times=CHANGES), {"volts": PROFILE}, "no change times, for profiles"),
        (skalt.BayesianALT(ALTRegressor(change_times=CHANGES)), {}, "takes no step table"),
        (skalt.CompetingModesALT(ALTRegressor(change_times=CHANGES)), {}, "no change_times"),
    ],
)
def test_change_times_are_never_ignored(model, change, message, table):
    X = table[0].assign(**{name: [value] * len(table[0]) for name, value in change.items()})
    with pytest.raises(ValueError, match=message):
        model.fit(X, table[1])


def test_whatever_looks_through_an_unfair_search_warns(table, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        search = search_over(ExpSSALTMMSE(change_times=CHANGES), ALTRegressor()).fit(*table)
    uses = [
        lambda: skalt.predict_mean_life(search, 10),
        lambda: skalt.confidence_interval(search, *table, skalt.MeanLife(10)),
        lambda: skalt.save(search, tmp_path / "model.json"),
    ]
    for use in uses:
        with pytest.warns(UserWarning, match="choice of ALTRegressor means nothing.*change_times"):
            use()
    with pytest.warns(UserWarning, match="means nothing"):
        assert "means nothing" in skalt.diagnose(search, *table)[0]


@pytest.mark.parametrize("kind", ["argument", "modes", "cut"])
def test_other_unfair_searches(kind, table):
    if kind == "argument":
        grid, folds = {"change_times": [None, CHANGES]}, skalt.StratifiedLifeKFold(4)
        search = GridSearchCV(ALTRegressor(), grid, cv=folds)
    elif kind == "cut":
        cut = ThreeStepHybridPlanner(change_times=CHANGES, censor_time=480)
        search = search_over(cut, ExpSSALTMMSE(change_times=CHANGES))
    else:
        search, table = (
            search_over(skalt.CompetingModesALT(), ALTRegressor()),
            cases.two_modes(90, 0),
        )
    with warnings.catch_warnings(action="ignore"):
        search.fit(*table)
    with pytest.warns(UserWarning, match="means nothing"):
        skalt.predict_mean_life(search, 1)


@no_mixture
@pytest.mark.filterwarnings("ignore:.* resamples had no estimate")
def test_a_fair_search_is_silent_and_finds_the_true_life(table, expected):
    models = [ExpSSALTMMSE("mle"), ALTRegressor(), ThreeStepHybridPlanner(censor_time=520)]
    search = search_over(*(one.set_params(change_times=CHANGES) for one in models)).fit(*table)
    bounds = skalt.confidence_interval(search, *table, skalt.MeanLife(10))
    assert bounds.lower < expected["step_table"]["true_mean_life"] < bounds.upper
    assert len(skalt.bootstrap(search, *table, skalt.MeanLife(10), n_resamples=3).samples) == 3


def test_the_bootstrap_of_a_search_gives_every_candidate_each_samples_own_steps():
    X, y = cases.failure_steps(0)
    changes = ExpSSALTMMSE().fit(X, y).change_times_
    models = [ExpSSALTMMSE("mle", change_times=changes), ALTRegressor(change_times=changes)]
    search, scheme = search_over(*models, cv=2).fit(X, y), skalt.FailureSteps([12, 10, 10])
    result = skalt.bootstrap(search, X, y, skalt.MeanLife(0), "parametric", 4, scheme)
    assert result.n_failed == 0


def test_comparing_models_on_a_table(table, expected):
    with pytest.raises(ValueError, match=r"cannot be compared.*give every candidate change_times"):
        skalt.compare_models([ExpSSALTMMSE(change_times=CHANGES), ALTRegressor()], *table)
    candidates = {
        "closed form": ExpSSALTMMSE("mle", change_times=CHANGES),
        "exponential": ALTRegressor("exponential", change_times=CHANGES),
        "Weibull": make_pipeline(FunctionTransformer(), ALTRegressor(change_times=CHANGES)),
        "partial": skalt.GEPartialALT(),
        "readings": skalt.DegradationALT(threshold=1),
    }
    found = skalt.compare_models(candidates, *table, use=10)
    numbers = ["aicc", "cv_score", "mean_life", "quantile_lower"]
    assert_allclose(*found.loc[["closed form", "exponential"], numbers].to_numpy(float), rtol=1e-4)
    right = expected["step_table"]["weibull_log_likelihood"]
    assert_allclose(found.loc["Weibull", "log_likelihood"], right, atol=1e-4)
    assert found.loc[["partial", "readings"], "aicc"].isna().all()
    assert "does not apply. A partially accelerated test has two" in found.loc["partial", "note"]
    with pytest.raises(ValueError, match="has two stress levels"):
        skalt.compare_models([skalt.GEPartialALT()], *table)


def test_the_command_line_takes_change_times(run, case, expected):
    words = [case("step_table"), "--use", 10, "--law", "linear", "--json"]
    assert any("--change-times" in one for one in run("fit", *words)["warnings"])
    right = expected["step_table"]["weibull_log_likelihood"]
    found = run("fit", *words, "--change-times", "300,450", "--report", "steps.xlsx")
    assert_allclose(found["log_likelihood"], right, atol=1e-4)
    assert not [one for one in found["warnings"] if "step-stress" in one]
    assert all(one["aicc"] for one in found["models"] if "life" in one["model"])
    compared = run("compare", *words, "--change-times", "300,450", "--distribution", "weibull")
    assert_allclose(compared["models"][0]["log_likelihood"], right, atol=1e-4)
    mixture = run("fit", *words, "--change-times", "300,450", "--model", "mixture")
    assert right <= mixture["log_likelihood"] < right + 10


TIED = [100, 250, 300, 300, 380, 450, 450, 470, 500], [20, 20, 20, 30, 30, 30, 40, 40, 40]


@pytest.mark.parametrize(
    ("change_times", "on_test"),
    [
        (CHANGES, [100 + 250 + 7 * 300, 80 + 4 * 150, 20 + 50]),
        ([300.4, 449.7], [100 + 250 + 300 + 6 * 300.4, 79.6 + 4 * 149.3, 0.3 + 20.3 + 50.3]),
    ],
)
def test_a_rows_own_stress_settles_a_tie_with_a_change_time(change_times, on_test):
    times, stress = TIED
    model = ExpSSALTMMSE("mle", change_times=change_times).fit(times, stress, [0] * 8 + [1])
    assert model.n_failures_.tolist() == [3, 3, 2]
    assert_allclose(model.time_on_test_, on_test)

    def loss(line):
        log_life = line[0] + line[1] * np.array([20, 30, 40])
        return [3, 3, 2] @ log_life + on_test @ np.exp(-log_life)

    best = optimize.minimize(loss, [9, -0.1], method="Nelder-Mead", tol=1e-10)
    general = ALTRegressor("exponential", change_times=change_times)
    for one in (model, general.fit(times, stress, [0] * 8 + [1])):
        assert_allclose(one.log_likelihood_, -best.fun)


def test_a_step_with_no_recorded_time_is_refused():
    with pytest.raises(skalt.NotEstimableError, match="no recorded time in step 2"):
        ExpSSALTMMSE(change_times=[300]).fit([100, 200, 300, 300], [1, 1, 2, 2], [0] * 4)


@pytest.mark.parametrize("kind", [ExpSSALTMMSE, ALTRegressor])
def test_rounded_tables_are_fitted_cross_validated_and_bounded(kind):
    truth, n_tied = ALTRegressor.from_parameters("exponential", intercept=8.6, coef=-0.08), 0
    for seed in range(12):
        _, y = skalt.simulate(truth, PROFILE, skalt.TypeI(520), seed, count=120)
        X = PROFILE(y["time"])[:, None]
        y["time"] = np.maximum(np.round(y["time"], -1), 10)
        n_tied += (PROFILE(y["time"]) != X[:, 0]).any()
        model = kind(change_times=CHANGES).fit(X, y)
        scores = cross_val_score(model, X, y, cv=skalt.StratifiedLifeKFold(3), error_score="raise")
        bounds = skalt.confidence_interval(model, X, y, skalt.MeanLife(10))
        assert np.isfinite([*scores, bounds.lower]).all()
        assert bounds.method != "exact"
    assert n_tied > 5


@pytest.mark.parametrize("model", [ThreeStepHybridPlanner(use_stress=10), ExpSSALTMMSE()])
def test_timed_steps_without_change_times_are_warned_of(model, table):
    with pytest.warns(UserWarning, match=r"No change times were given.*Give change_times"):
        model.fit(*table)


def test_a_complete_timed_test_gets_exact_bounds_only_by_asking():
    X, y = skalt.datasets.load_moon_three_step()
    with pytest.warns(UserWarning, match="No change times"):
        model = ExpSSALTMMSE("mle").fit(X, y)
    assert not model.is_exact_
    assert skalt.confidence_interval(model, X, y, skalt.MeanLife(0)).method == "adjusted"
    assert skalt.confidence_interval(model, X, y, skalt.MeanLife(0), "exact").method == "exact"


def test_a_long_wait_after_a_change_shows_that_the_clock_made_it():
    # The test stops at a failure, so only the wait from 200 to 301 tells of the change at 300.
    times = [50, 120, 200, *np.arange(301, 313), 312]
    with pytest.warns(UserWarning, match="No change times"):
        model = ExpSSALTMMSE().fit(times, [1] * 3 + [2] * 13, [0] * 15 + [1])
    assert not model.is_exact_


def test_exact_bounds_say_what_they_assume_of_the_steps():
    X, y = cases.failure_steps(0)
    inferred = ExpSSALTMMSE().fit(X, y)
    given = ExpSSALTMMSE(change_times=inferred.change_times_).fit(X, y)
    found = [skalt.confidence_interval(one, X, y, skalt.MeanLife(0)) for one in (inferred, given)]
    assert [one.method for one in found] == ["exact", "exact"]
    assert [one.assumed for one in found] == ["each step ended at its last failure", ""]


def test_an_estimator_on_the_edge_of_existing_is_refused_whatever_the_rounding(run, case):
    words = "--model", "step", "--use", 50
    assert "does not exist" in run("fit", case("no_estimator"), *words, status=2)
    # Two steps have the weights 3 and -2 at this use, and 4 failures are just too few for -2.
    for first in range(5, 40):
        X, y = cases.failure_steps(first, (first, 4), 60)
        with pytest.raises(skalt.NotEstimableError, match="does not exist"):
            ExpSSALTMMSE().fit(75 + 25 * X, y).predict_mean_life(50)


def test_an_estimate_outside_its_own_bounds_is_warned_of():
    X, y = cases.failure_steps(0, (15, 4), 30)
    model, n_outside = ExpSSALTMMSE().fit(X, y), 0
    for use in np.linspace(-0.99, 0.9, 15):
        with warnings.catch_warnings(record=True) as caught, suppress(skalt.NotEstimableError):
            warnings.simplefilter("always")
            model.predict_mean_life(use)
            messages = [str(one.message) for one in caught]
            bounds = skalt.confidence_interval(model, X, y, skalt.MeanLife(use))
        n_outside += (is_outside := bounds.estimate < bounds.lower)
        assert len(messages) == is_outside
        assert all("estimator='blue' or 'mle'" in one for one in messages)
    assert 2 < n_outside < 13


def test_each_closed_form_is_scored_by_its_own_mean_lives():
    # With two steps each has its own estimate: T / (r + 1), T / r and T exp(-digamma(r)).
    times, stress, censored = [2.0, 3, 5, 6, 8, 8], [1, 1, 1, 2, 2, 2], [0, 0, 0, 0, 0, 1]
    on_test, n_failures = np.array([25, 7]), np.array([3, 2])
    divisors = {
        "mmse": [4, 3],
        "unbiased": [3, 2],
        "blue": np.exp([1.5, 1] - np.float64(np.euler_gamma)),
    }
    for name, divisor in divisors.items():
        score = ExpSSALTMMSE(name).fit(times, stress, censored).score(times, stress, censored)
        assert_allclose(6 * score, -n_failures @ np.log(on_test / divisor) - np.sum(divisor))


@pytest.mark.parametrize(("name", "factor"), [("mmse", 3), ("unbiased", 4), ("mle", 5)])
def test_the_failure_rate_is_the_papers_own_estimator(name, factor):
    # In one step with r failures, the rate is (r - 2) / T, (r - 1) / T or r / T.
    X, y = cases.failure_steps(0, (5, 6), 20)
    model, rate = ExpSSALTMMSE(name).fit(X, y), skalt.FailureRate([1, 50], at=1)
    right = factor / np.minimum(y["time"], y["time"][4]).sum()
    assert_allclose(model.predict_failure_rate(1), right)
    assert_allclose(skalt.confidence_interval(model, X, y, rate).estimate, right)
    assert_allclose(skalt.bootstrap(model, X, y, rate, n_resamples=5).estimate, right)


def test_the_rate_and_the_life_each_exist_by_their_own_rule():
    X, y = cases.failure_steps(0, (3, 20), 30)
    model = ExpSSALTMMSE().fit(X, y)
    with pytest.raises(skalt.NotEstimableError, match="failure rate does not exist"):
        skalt.confidence_interval(model, X, y, skalt.FailureRate(1, at=0.4))
    with warnings.catch_warnings(action="ignore"):
        assert model.predict_mean_life(0.4)[0] > 0
