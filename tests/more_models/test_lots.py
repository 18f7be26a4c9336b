from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skalt
from skalt import ALTRegressor, NotEstimableError, Quantile, StressProfile, confidence_interval
from tests.cases import lots_test
from tests.oracle import arrhenius

LAW = {"temp_C": "arrhenius", "lot": "random"}
POOLED = {"temp_C": "arrhenius", "lot": skalt.laws.Random(pooled=True)}
LIVES = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gamma": stats.gamma,
}
GRID = np.linspace(-8, 8, 801)


@pytest.fixture(scope="module")
def six_lots():
    table = pd.read_csv(Path(__file__).parent / "lots.csv").set_axis(
        ["lot", "temp_C", "hours"], axis=1
    )
    X, y = table[["temp_C", "lot"]], table["hours"]
    return ALTRegressor("lognormal", LAW).fit(X, y), X, y


@pytest.fixture(scope="module")
def censored():
    X, y = lots_test(0, end=1.2)
    return ALTRegressor("weibull", LAW).fit(X, y), X, y


def test_the_fit_matches_rs_lme(six_lots):
    model = six_lots[0]
    assert_allclose(
        [*model.coef_, model.lot_sd_, model.shape_], [0.793884, 0.360004, 0.370266], atol=1e-6
    )
    assert_allclose(model.log_likelihood_, -460.685925, atol=1e-6)
    assert_allclose(model.predict_quantile(55, 0.1), 84_823, atol=0.5)


def test_the_bound_holds_the_truth_that_pooling_misses(six_lots):
    model, X, y = six_lots
    own, pooled = (
        confidence_interval(one, X, y, Quantile(0.1, 55), side="lower")
        for one in (model, ALTRegressor("lognormal", POOLED).fit(X, y))
    )
    assert own.lower < 41_241 < pooled.lower
    assert "widened for their number" in own.note


def test_more_units_in_the_same_lots_hardly_narrow_the_bound(six_lots):
    model, X, y = six_lots
    many = np.full(len(y), 1000)
    larger = clone(model).fit(X, y, sample_weight=many)
    found = confidence_interval(larger, X, y, skalt.Parameter("temp_C"), sample_weight=many)
    # The lots' means are then as good as known, and a regression on them has 4 degrees of freedom.
    means = np.log(y).groupby(X["lot"]).mean()
    line = stats.linregress(arrhenius(X.groupby("lot")["temp_C"].first()), means)
    margin = stats.t.ppf(0.975, 4) * line.stderr
    assert margin <= line.slope - found.lower < 1.4 * margin


@np.errstate(all="ignore")
def summed_over_a_grid(p, name, X, lower, upper, count, entry):
    life = LIVES[name](np.exp(p[2]))
    scale = np.exp(
        p[0] + p[1] * (arrhenius(X["temp_C"].to_numpy()) - arrhenius(125)) + p[3] * GRID[:, None]
    )
    chances = np.where(
        lower == upper,
        life.pdf(lower / scale) / scale,
        life.sf(lower / scale) - life.sf(upper / scale),
    )
    logs = count * (np.log(chances + 1e-300) - life.logsf(entry / scale))
    by_lot = logs @ pd.get_dummies(X["lot"]).to_numpy(float)
    return special.logsumexp(by_lot + special.log_softmax(-(GRID**2) / 2)[:, None], axis=0).sum()


@pytest.mark.parametrize(
    ("name", "kind"),
    [*((name, "exact") for name in LIVES), ("weibull", "readouts"), ("lognormal", "late")],
)
def test_the_fit_is_the_maximum_of_a_likelihood_summed_over_a_grid(name, kind):
    X, y = lots_test(2, end=1.1)
    lower, upper = y["time"], np.where(y["event"], y["time"], np.inf)
    count, entry = (
        1 + np.arange(len(y)) % 2,
        lower * (kind == "late") * (np.arange(len(y)) % 3 == 0) / 2,
    )
    if kind == "readouts":
        lower = np.where(y["event"], 2 ** np.floor(np.log2(lower)), lower)
        upper = np.where(y["event"], 2 * lower, np.inf)
    model = ALTRegressor(name, LAW).fit(
        X, skalt.make_life(lower, upper=upper, count=count, entry=entry)
    )
    start = [
        5.0 if name == "gamma" else 7.0,
        0.7,
        {"lognormal": -1.0, "gamma": 2.0}.get(name, 1.0),
        0.4,
    ]
    best = optimize.minimize(
        lambda p: -summed_over_a_grid(p, name, X, lower, upper, count, entry), start
    )
    assert_allclose(model.log_likelihood_, -best.fun, atol=2e-3)
    assert_allclose(
        [*model.coef_, model.shape_, model.lot_sd_],
        [best.x[1], np.exp(best.x[2]), abs(best.x[3])],
        rtol=2e-3,
    )


def test_under_steps_a_lot_stretches_the_whole_exposure():
    steps = StressProfile.steps([0, 300], [110, 150])
    truth = ALTRegressor.from_parameters(
        "weibull", LAW, intercept=-13.5, coef=0.7, shape=3, lot_sd=0.4
    )
    plan = pd.DataFrame({"temp_C": [steps, 125.0] * 30, "lot": np.arange(30).repeat(2)})
    X, y = skalt.simulate(truth, plan, count=5, random_state=0)
    model = ALTRegressor("weibull", LAW).fit(X, y)
    errors = (model.summary()["estimate"] - truth.summary()["estimate"]) / model.summary()[
        "standard_error"
    ]
    assert np.abs(errors).max() < 3
    exposure = [300, 100] @ np.exp(13.5 - 0.7 * arrhenius(np.array([110, 150])))
    expected = stats.norm.expect(
        lambda z: np.exp(-((exposure / np.exp(0.4 * z)) ** 3)), lb=-10, ub=10
    )
    assert_allclose(truth.predict_survival(steps, 400), expected, rtol=1e-7)


@pytest.mark.parametrize(("shape", "lot_sd"), [(3, 0.4), (0.7, 0.1), (12, 1.0)])
def test_a_new_lot_has_both_scatters(shape, lot_sd):
    model = ALTRegressor.from_parameters(
        "weibull", LAW, intercept=0, coef=0, shape=shape, lot_sd=lot_sd
    )
    life, q = stats.weibull_min(shape), np.array([1e-7, 0.01, 0.5, 0.99])
    times = model.predict_quantile(55, q)[0]

    def averaged(function):
        integrand = lambda z: function(np.exp(lot_sd * z)) * stats.norm.pdf(z)  # noqa: E731
        return integrate.trapezoid(
            integrand(np.linspace(-10, 10, 20_001)[:, None]), dx=1e-3, axis=0
        )

    assert_allclose(averaged(lambda scale: life.cdf(times / scale)), q, rtol=1e-6)
    density = averaged(lambda scale: life.pdf(times / scale) / scale)
    assert_allclose(model.predict_hazard(55, times)[0], density / (1 - q), rtol=1e-5)
    assert_allclose(model.predict_mean_life(55), life.mean() * np.exp(lot_sd**2 / 2))


@pytest.mark.parametrize(
    "at",
    [
        55,
        [55],
        [[55]],
        {"temp_C": 55},
        {"temp_C": 55, "lot": None},
        [55, "another"],
        pd.DataFrame({"temp_C": [55]}),
        skalt.MissionProfile([55], [1]),
        skalt.UseMix([55], [1]),
        StressProfile.steps([0, 10], [55, 55]),
    ],
    ids=repr,
)
def test_a_condition_without_a_tested_lot_is_in_a_new_one(six_lots, at):
    assert_allclose(six_lots[0].predict_quantile(at, 0.1), 84_823, atol=0.5)


def test_two_temperatures_are_not_a_temperature_and_a_lot(six_lots):
    assert six_lots[0].predict_quantile([55, 70], 0.1).shape == (2,)


def test_a_named_lot_has_its_shrunken_mean(six_lots):
    model, X, y = six_lots
    line = model.intercept_ + model.coef_[0] * arrhenius(X["temp_C"])
    shrinkage = model.lot_sd_**2 / (model.lot_sd_**2 + model.shape_**2 / 10)
    effects = shrinkage * (np.log(y) - line).groupby(X["lot"]).transform("mean")
    assert_allclose(
        model.predict_quantile(X, 0.1), np.exp(line + effects + stats.norm.ppf(0.1) * model.shape_)
    )
    with pytest.warns(
        UserWarning, match="'l 0' is taken for a new lot. The tested one is written 'L0'"
    ):
        model.predict_quantile([55, "l 0"], 0.1)


def test_a_named_lots_bound_allows_for_the_doubt_in_its_own_effect():
    X, y = lots_test(0, n_lots=40, size=3, lot_sd=1.0, crossed=True)
    model, quantity = ALTRegressor("lognormal", LAW).fit(X, y), Quantile(0.5, [125, "L3"])
    found = confidence_interval(model, X, y, quantity)
    # Three units fix a lot's own median no better than this, however well the others fix the rest.
    error = 1 / np.sqrt(3 / model.shape_**2 + 1 / model.lot_sd_**2)
    assert 1.96 * error < np.log(found.estimate / found.lower) < 2.2 * error
    with pytest.raises(ValueError, match="cannot bound a tested lot"):
        skalt.bootstrap(model, X, y, quantity)


def test_no_scatter_between_lots_is_an_answer():
    X, y = lots_test(3, lot_sd=0)
    model, plain = (ALTRegressor("weibull", law).fit(X, y) for law in (LAW, POOLED))
    assert model.lot_sd_ == 0
    assert_allclose(model.log_likelihood_, plain.log_likelihood_)
    own, without = (
        confidence_interval(one, X, y, Quantile(0.1, 55)).lower for one in (model, plain)
    )
    assert 0 < own < without
    assert any("estimated as zero" in note for note in skalt.diagnose(model, X, y))


@pytest.mark.filterwarnings("ignore:.* resamples had no estimate")
@pytest.mark.parametrize("kind", ["weights", "cases", "parametric"])
def test_the_bootstrap_resamples_whole_lots(kind):
    X, y = lots_test(0, n_lots=18, size=10, lot_sd=0.6, end=1.5)
    model = ALTRegressor("weibull", LAW).fit(X, y)
    found = skalt.bootstrap(model, X, y, skalt.Parameter("temp_C"), kind, n_resamples=120)
    assert_allclose(found.standard_error, model.summary().loc["temp_C", "standard_error"], rtol=0.3)
    assert (
        found.standard_error
        > 2 * ALTRegressor("weibull", POOLED).fit(X, y).summary().loc["temp_C", "standard_error"]
    )
    with pytest.warns(UserWarning, match="only 18 lots"):
        found.interval("percentile")


@pytest.mark.parametrize("crossed", [False, True])
def test_cross_validation_keeps_lots_whole(crossed):
    X, y = lots_test(0, n_lots=9, size=6, crossed=crossed)
    splitter, model = skalt.StratifiedLifeKFold(3), ALTRegressor("weibull", LAW)
    groups = X["lot"] if crossed else None
    folds = list(splitter.split(X, y, groups))
    assert all(set(X["lot"][train]).isdisjoint(X["lot"][test]) for train, test in folds)
    scores = cross_val_score(model, X, y, cv=splitter, groups=groups)
    assert_allclose(skalt.compare_models([model], X, y, cv=3)["cv_score"], scores.mean())


def test_lots_in_every_oven_are_still_shared_out_for_a_model_with_levels():
    X, y = lots_test(0, n_lots=4, size=12, crossed=True)
    model = ALTRegressor("weibull", ["arrhenius", "levels"])
    assert np.isfinite(cross_val_score(model, X, y, cv=skalt.StratifiedLifeKFold(3))).all()


def test_the_law_is_tested_against_the_scatter_of_the_lots(six_lots):
    model, X, y = six_lots
    means, celsius = np.log(y).groupby(X["lot"]).mean(), X.groupby("lot")["temp_C"].first()
    within = ((means - means.groupby(celsius).transform("mean")) ** 2).sum()
    about_the_line = np.polyfit(arrhenius(celsius), means, 1, full=True)[1][0]
    expected = stats.f.sf((about_the_line - within) / (within / 3), 1, 3)
    assert_allclose(skalt.lack_of_fit_test(model, X, y).p_value, expected, rtol=1e-5)


def test_it_works_behind_a_pipeline_and_in_each_mode(censored):
    model, X, y = censored
    expected = confidence_interval(model, X, y, Quantile(0.1, 55)).lower
    for other in (
        make_pipeline(FunctionTransformer(), clone(model)),
        skalt.CompetingModesALT(clone(model)),
    ):
        assert_allclose(
            confidence_interval(other.fit(X, y), X, y, Quantile(0.1, 55)).lower, expected, rtol=1e-4
        )


def test_the_stress_for_a_life_agrees_with_the_bound_on_life(censored):
    model, X, y = censored
    highest = confidence_interval(
        model, X, y, skalt.StressForLife(20_000, q=0.1), side="lower"
    ).lower
    assert_allclose(
        confidence_interval(model, X, y, Quantile(0.1, highest), side="lower").lower,
        20_000,
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("lot", "message"),
    [
        (lambda X: "A", "holds one lot.*Leave that column out"),
        (lambda X: np.arange(len(X)), "has one unit.*Leave that column out"),
        (lambda X: X["lot"].mask(X.index == 4, ""), "row 4.*every row needs a level"),
        (lambda X: X["lot"].mask(X.index == 4), "row 4.*every row needs a level"),
    ],
)
def test_lots_that_cannot_be_random_are_refused(censored, lot, message):
    model, X, y = censored
    with pytest.raises(ValueError, match=message):
        clone(model).fit(X.assign(lot=lot), y)


def test_one_lot_at_each_level_cannot_be_told_from_the_stress():
    X, y = lots_test(0, n_lots=3)
    with pytest.warns(UserWarning, match="lot and stress cannot be told apart"):
        ALTRegressor("weibull", LAW).fit(X, y)
    with pytest.raises(NotEstimableError, match="lot and stress cannot be told apart"):
        ALTRegressor("weibull", LAW).fit(X[:16], y[:16])


@pytest.mark.parametrize(
    "model",
    [
        skalt.MixWeibullECM(law=LAW),
        skalt.BayesianALT(ALTRegressor(law=LAW)),
        ALTRegressor(law=LAW, limited_failure=True),
        ALTRegressor(law=LAW, alpha=0.1),
        ALTRegressor("weibull3", LAW),
    ],
    ids=repr,
)
def test_no_model_ignores_random_lots_in_silence(censored, model):
    with pytest.raises(ValueError, match=r"[Rr]andom lots"):
        clone(model).fit(*censored[1:])


def test_a_forecast_is_refused(censored):
    with pytest.raises(ValueError, match="those of one lot are not"):
        skalt.forecast_failures(*censored, 1000)
