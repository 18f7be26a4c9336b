import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

import skalt
from skalt import FailureSteps, Hybrid, Progressive, Readout, TypeI, TypeII, make_life, simulate
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import target_of
from skalt.bounds import calibrated
from skalt.bounds.request import Request, Tails
from skalt.data.life import read_records
from skalt.data.stopping_rule import infer_scheme
from skalt.data.stress import read_stress
from tests import cases, oracle

LEVELS = np.repeat([110.0, 125.0, 150.0], 8)[:, None]


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
def test_lives_follow_the_distribution(distribution):
    _, y = simulate(cases.hot_weibull(distribution), 125, random_state=0, count=4000)
    assert stats.kstest(y["time"], oracle.frozen(distribution, 2.0, 1000).cdf).pvalue > 0.01


@pytest.mark.parametrize("name", ["mixture", "modes"])
@pytest.mark.parametrize("at", [1.5, skalt.StressProfile.cycle([1, 2], [2, 1])], ids=repr)
@pytest.mark.filterwarnings("ignore:The cycle is long")
def test_composite_lives_follow_the_predicted_survival(name, at):
    model = cases.fitted(name).model
    _, y = simulate(model, at, random_state=0, count=4000)
    assert stats.kstest(y["time"], lambda t: 1 - model.predict_survival(at, t)[0]).pvalue > 0.01
    if name == "modes":
        assert_allclose(
            np.mean(y["mode"] == "crack"), model.predict_mode_shares(at)["crack"], atol=0.025
        )


def test_each_scheme_censors_the_same_lives_by_its_rule():
    def under(scheme):
        return simulate(cases.hot_weibull(), LEVELS, scheme, 0)[1]

    lives = under(None)["time"]
    tenth, by_level = np.sort(lives)[9], np.repeat(np.sort(lives.reshape(3, 8))[:, 2], 8)
    for scheme, end in [
        (TypeI(700), 700),
        (TypeII(10), tenth),
        (Hybrid(1e9, 10), tenth),
        (Hybrid(tenth / 2, 10), tenth / 2),
        (TypeII(3, per_level=True), by_level),
        (
            {110: TypeI(900), 125: TypeI(500), 150: TypeII(3)},
            np.append(np.repeat([900, 500], 8), by_level[16:]),
        ),
    ]:
        assert_array_equal(under(scheme), make_life(np.minimum(lives, end), event=lives <= end))
    seen = under(Readout([100, 400, 900]))
    assert ((seen["time"] < lives) & (lives <= seen["upper"])).all()
    assert set(seen["upper"]) == {100, 400, 900, np.inf}


def test_progressive_withdrawals_leave_exponential_spacings():
    removals = [3, 0, 2, 0, 2]
    lives = np.random.default_rng(0).exponential(size=(4000, 12))
    lower, upper = Progressive(removals)._observe(lives, np.random.default_rng(1))
    failures = np.sort(upper)[:, :5]
    assert_array_equal(
        ((lower[:, None] == failures[..., None]).sum(axis=2) - 1), np.tile(removals, (4000, 1))
    )
    at_risk = [12, 8, 7, 4, 3]
    assert stats.kstest((np.diff(failures, prepend=0) * at_risk).ravel(), "expon").pvalue > 0.01


def test_steps_that_change_at_failures_give_gamma_totals():
    model, X, _, _ = cases.fitted("step")
    rng, scheme = np.random.default_rng(0), FailureSteps([4, 2, 3], [5, 1, 0])
    fits = [clone(model).fit(*simulate(model, X[:20], scheme, rng)) for _ in range(300)]
    assert all(fit.is_exact_ and fit.n_failures_.tolist() == [4, 2, 3] for fit in fits)
    totals = np.array([fit.time_on_test_ for fit in fits]) / np.exp(
        model.intercept_ + model.coef_ * [1, 2, 3]
    )
    assert (
        min(
            stats.kstest(own, stats.gamma(r).cdf).pvalue
            for own, r in zip(totals.T, [4, 2, 3], strict=True)
        )
        > 0.003
    )


@pytest.mark.parametrize("name", cases.all_but("degradation"))
@pytest.mark.parametrize("rule", ["I", "II", "hybrid", "progressive", "readout", "steps"])
@pytest.mark.filterwarnings("ignore:No change times were given")
def test_every_estimator_recovers_itself_under_every_scheme(name, rule):
    model, X, y, _ = cases.fitted(name)
    count = 1200 // len(y)
    n, end, k = count * len(y), np.quantile(y["time"], 0.85), X.iloc[:, 0].nunique()
    scheme = {
        "I": TypeI(end),
        "II": TypeII(int(0.8 * n)),
        "hybrid": Hybrid(end, int(0.8 * n)),
        "progressive": Progressive([1] * (n // 8) + [0] * (n // 2 + n // 8)),
        "readout": Readout(np.linspace(0, end, 25)[1:]),
        "steps": FailureSteps([int(0.9 * n / k)] * k),
    }[rule]
    if (name, rule) == ("fatigue", "steps"):
        with pytest.raises(ValueError, match="cannot be simulated for a fatigue limit"):
            simulate(model, X, scheme, 0, count=count)
        return
    X_new, y_new = simulate(model, X, scheme, 0, count=count)
    assert list(X_new.columns) == list(X.columns)
    assert len(y_new) == n
    twin = clone(model)
    if name in ("step", "planner"):
        twin.set_params(change_times=None if rule == "steps" else model.change_times_)
        twin = (
            skalt.ALTRegressor("exponential", "linear" if name == "step" else "quadratic")
            if rule == "readout"
            else twin
        )
    elif name == "modes" and rule == "readout":
        assert set(y_new["mode"]) == {"crack", "wear", None}
        return
    summary = twin.fit(X_new, y_new).summary()
    assert (
        abs(summary["estimate"].to_numpy() - model.summary()["estimate"].to_numpy())
        < 4 * summary["standard_error"]
    ).all()


@pytest.mark.parametrize(
    "scheme",
    [
        TypeI(np.inf),
        TypeI(700.0),
        TypeII(10),
        {110.0: TypeII(3), 125.0: TypeI(800.0), 150.0: TypeII(5)},
        Progressive([2, 0, 0, 5, 1, 10]),
        Readout([200.0, 500.0, 1000.0]),
    ],
    ids=repr,
)
def test_the_scheme_is_read_back_from_the_data(scheme):
    X, y = simulate(cases.hot_weibull(), LEVELS, scheme, 0)
    assert infer_scheme(read_stress(X), read_records(y)) == scheme


def test_where_no_simple_rule_fits_units_leave_as_observed():
    X = np.repeat([1.0, 2.0], 4)
    y = make_life([3, 8, 9, 12, 1, 2, 2.5, 4], event=[0, 1, 1, 0, 1, 0, 1, 1])
    assert infer_scheme(read_stress(X[:, None]), read_records(y)) == skalt.AsObserved()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TypeI(0), "positive"),
        (lambda: TypeII(2.5), "whole number"),
        (lambda: Readout([5, 2]), "out of order"),
        (lambda: FailureSteps([2, 2], [1]), "one number for each step"),
        (lambda: simulate(cases.hot_weibull(), LEVELS, TypeII(25)), "needs 25 units"),
        (
            lambda: simulate(cases.hot_weibull(), LEVELS, {110: TypeI(5)}),
            "no entry for the level x0 = 125",
        ),
        (lambda: simulate(cases.hot_weibull(), LEVELS, 600), "A scheme is"),
        (
            lambda: simulate(cases.hot_weibull(), LEVELS, FailureSteps([2, 2])),
            "has 2 steps, but the test has 3",
        ),
    ],
)
def test_bad_schemes(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_study_of_the_exponential_mean_has_closed_forms():
    truth = skalt.ALTRegressor.from_parameters(
        "exponential", skalt.laws.Levels([0]), intercept=0, coef=[]
    )
    row = skalt.simulation_study(
        truth, 0, TypeII(5), skalt.MeanLife(0), "wald", count=9, n_samples=20_000
    ).iloc[0]
    mean, factor = stats.gamma(5, scale=0.2), np.exp(1.959964 / np.sqrt(5))
    assert_allclose(row[["bias", "mse", "no_estimate"]].astype(float), [0, 0.2, 0], atol=0.01)
    assert_allclose(
        row[["lower_too_high", "upper_too_low"]].astype(float),
        [mean.sf(factor), mean.cdf(1 / factor)],
        atol=0.004,
    )


def test_the_design_with_13_failures_misses_as_an_independent_simulation_found():
    """That simulation had 19,573 samples: Wald 0.03% and 6.7%, likelihood ratio 1.7% and 3.0%."""
    study = skalt.simulation_study(
        cases.hot_weibull(),
        [100, 125, 150],
        TypeI(600),
        skalt.Quantile(0.1, 50),
        count=10,
        n_samples=20_000,
    )
    assert_allclose(
        study[["lower_too_high", "upper_too_low"]], [[0.0003, 0.067], [0.017, 0.030]], atol=0.005
    )
    assert_allclose(study["no_estimate"], 1 - 19_573 / 20_000, atol=0.004)


def test_a_batched_study_equals_one_that_fits_each_sample():
    truth = cases.hot_weibull()
    quantities = [skalt.Quantile(0.1, 50), skalt.Reliability(2e4, 50), skalt.Parameter("shape")]
    for seed in range(3):
        options = {"count": 6, "n_samples": 10, "level": 0.5, "random_state": seed}
        batched, one_by_one = (
            skalt.simulation_study(
                truth, [100, 125, 150], TypeI(600), quantities, estimator=estimator, **options
            )
            for estimator in (None, clone(truth))
        )
        pd.testing.assert_frame_equal(batched, one_by_one, rtol=1e-6)


def _n_misses(study):
    return study[["lower_too_high", "upper_too_low"]].iloc[0] * study["n_intervals"].item()


@pytest.mark.parametrize("seed", [14, 17])
def test_a_study_counts_a_miss_where_no_model_with_the_true_value_can_be_fitted(seed):
    truth = skalt.ALTRegressor.from_fraction_failing(
        "loglogistic", "arrhenius", fraction=0.63, time=1000, at=125, coef=0.7, shape=1.2
    )
    asked = truth, [125, 150], Readout([200, 500, 1000]), skalt.MeanLife(50), "likelihood_ratio"
    tested, computed = (
        skalt.simulation_study(*asked, estimator=one, count=3, n_samples=10, random_state=seed)
        for one in (None, clone(truth))
    )
    assert computed["upper_too_low"].item() > 0
    assert_allclose(_n_misses(tested), _n_misses(computed))


@pytest.mark.slow
def test_a_study_of_calibrated_bounds_counts_a_miss_far_from_the_truth():
    rng = np.random.default_rng(0)
    lives = np.concatenate([70 * rng.weibull(1, 1500), 330 * rng.weibull(5, 3500)])
    truth = skalt.MixWeibullECM(law="levels").fit(np.zeros((len(lives), 1)), lives)
    asked = truth, 0, TypeII(10), skalt.Quantile(0.1, 0), "calibrated"
    options = {"count": 12, "n_samples": 2, "n_resamples": 79, "random_state": 75}
    tested, computed = (
        skalt.simulation_study(*asked, estimator=one, **options) for one in (None, clone(truth))
    )
    assert computed["lower_too_high"].item() > 0
    pd.testing.assert_frame_equal(tested, computed)


def test_a_study_of_calibrated_bounds_finds_about_the_stated_coverage():
    asked = cases.hot_weibull(), [115, 150], TypeI(1000), skalt.Quantile(0.1, 50), "calibrated"
    study = skalt.simulation_study(*asked, count=12, n_samples=30, n_resamples=99, level=0.5)
    assert 0.3 < study["coverage"].item() < 0.7


@pytest.mark.parametrize("seed", range(4))
def test_calibrated_bounds_miss_when_their_test_rejects_the_truth(seed):
    truth, b10 = cases.hot_weibull(), skalt.Quantile(0.1, 50)
    X, y = skalt.simulate(truth, [115, 150], TypeI(1000), seed, count=12)
    test = FittedTest(clone(truth).fit(X, y), X, y)
    target = target_of(b10, test.inner)
    request = Request(test.fit, test, target, Tails.of(0.5, "both"), None, 0, 999, 1)
    bounds = skalt.confidence_interval(test.inner, X, y, b10, "calibrated", 0.5, n_resamples=999)
    # A 50% interval is 1.35 standard errors long, so this is about the error of the simulation.
    lower, upper = np.log([bounds.lower, bounds.upper])
    step = 0.04 * (upper - lower)
    values = lower - step, lower + step, upper - step, upper + step
    assert [calibrated.miss(request, value) for value in values] == [1, 0, 0, -1]
