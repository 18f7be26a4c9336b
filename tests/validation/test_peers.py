"""The manual's conversions from other Python libraries, where those are installed."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from tests import cases, messy, oracle
from tests.checking.test_metrics import with_ties

pytestmark = pytest.mark.filterwarnings("ignore")

X, y = skalt.datasets.load_motorettes()
CELSIUS = X["temp_C"].to_numpy()
COLUMN = oracle.arrhenius(CELSIUS)


def ours(distribution):
    return skalt.ALTRegressor(distribution, "arrhenius").fit(X, y)


def peer(name):
    return pytest.importorskip(name, reason=f"{name} comes with the extra 'bench'")


@pytest.mark.parametrize(
    ("distribution", "fitter", "scale", "shape"),
    [
        ("weibull", "Weibull", "lambda_", "rho_"),
        ("lognormal", "LogNormal", "mu_", "sigma_"),
        ("loglogistic", "LogLogistic", "alpha_", "beta_"),
    ],
)
def test_lifelines(distribution, fitter, scale, shape):
    # Centred, because its optimiser stops short on the raw column.
    table = X[[]].assign(x=COLUMN - 25, time=y["time"], event=y["event"])
    theirs = getattr(peer("lifelines"), f"{fitter}AFTFitter")().fit(table, "time", "event")
    model = ours(distribution)
    slope = theirs.params_[scale]["x"]
    found = [
        theirs.params_[scale]["Intercept"] - 25 * slope,
        slope,
        np.exp(theirs.params_[shape]["Intercept"]),
    ]
    assert_allclose(found, model.summary()["estimate"], rtol=1e-3)
    assert_allclose(theirs.log_likelihood_, model.log_likelihood_, rtol=1e-7)


def test_surpyval():
    theirs = peer("surpyval").WeibullAFT.fit(x=y["time"], Z=COLUMN[:, None], c=1 - y["event"])
    model = ours("weibull")
    alpha, beta, coefficient = theirs.params
    assert_allclose([np.log(alpha), -coefficient, beta], model.summary()["estimate"], rtol=1e-4)
    bounds = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, 130), "likelihood_ratio")
    assert_allclose(
        np.ravel(theirs.quantile_cb(0.1, [[oracle.arrhenius(130)]], method="lr")),
        [bounds.lower, bounds.upper],
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("distribution", "fitter", "shape"),
    [("weibull", "Weibull", "beta"), ("lognormal", "Lognormal", "sigma")],
)
@pytest.mark.parametrize("law", ["Exponential", "Power"])
def test_reliability(distribution, fitter, shape, law):
    failed, kelvin = y["event"], CELSIUS + 273.15
    theirs = getattr(peer("reliability.ALT_fitters"), f"Fit_{fitter}_{law}")(
        failures=y["time"][failed],
        failure_stress=kelvin[failed],
        right_censored=y["time"][~failed],
        right_censored_stress=kelvin[~failed],
        optimizer="best",
        print_results=False,
        show_probability_plot=False,
        show_life_stress_plot=False,
    )
    name = skalt.laws.Arrhenius("K") if law == "Exponential" else "power"
    intercept, coef = (
        (np.log(theirs.b), theirs.a * oracle.K)
        if law == "Exponential"
        else (np.log(theirs.a), theirs.n)
    )
    converted = skalt.ALTRegressor.from_parameters(
        distribution, name, intercept=intercept, coef=coef, shape=getattr(theirs, shape)
    )
    # Its optimiser may stop short, so the conversion is checked at its own estimate.
    assert_allclose(40 * converted.score(kelvin, y), theirs.loglik, rtol=1e-9)
    assert (
        skalt.ALTRegressor(distribution, name).fit(kelvin, y).log_likelihood_
        >= theirs.loglik - 1e-9
    )


def test_surpyval_plans_alike():
    surpyval, planning = peer("surpyval"), peer("surpyval.test_planning")
    model = cases.hot_weibull()
    life = {"a": model.coef_[0] / oracle.K, "b": np.exp(model.intercept_)}
    theirs = planning.accelerated_test_plan(
        surpyval.Weibull,
        surpyval.life_models.Exponential,
        life,
        2.0,
        use_stress=323.15,
        high_stress=423.15,
        n=100,
        censor_time=600,
    )
    plan = skalt.plan_constant_stress(
        model, skalt.Quantile(0.1, 50), max_stress=150, censor_time=600, n_units=100
    )
    assert tuple(plan.units) == tuple(theirs.units)
    assert_allclose(plan.stresses + 273.15, theirs.stresses, atol=0.1)


def test_every_seed_reaches_the_best_maximum_of_reliabilitys_mixture():
    data = peer("reliability.Datasets").mixture()
    times = np.append(data.failures, data.right_censored)
    censored = np.arange(len(times)) >= len(data.failures)
    for seed in range(10):
        model = skalt.MixWeibullECM(law="levels", random_state=seed).fit(times, 0, censored)
        life = stats.weibull_min(model.shapes_, scale=np.exp(model.intercepts_))
        chances = np.where(censored[:, None], life.sf(times[:, None]), life.pdf(times[:, None]))
        # Most random starts end at a lower maximum, -991.767.
        assert np.log(chances @ model.weights_).sum() == pytest.approx(-989.736, abs=1e-3)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_bootstrap_works_after_a_fit_by_surpyval(n_jobs):
    resample = partial(skalt.bootstrap, ours("weibull"), X, y, skalt.Quantile(0.1, 130))
    before = resample(n_resamples=99, random_state=0).interval()
    peer("surpyval").WeibullAFT.fit(x=y["time"], Z=COLUMN[:, None], c=1 - y["event"])
    after = resample(n_resamples=99, random_state=0, n_jobs=n_jobs).interval()
    assert (after.lower, after.upper) == (before.lower, before.upper)


@pytest.mark.parametrize("seed", range(4))
def test_metrics_against_lifelines_and_scikit_survival(seed):
    (model, X, y), times = with_ties(seed), [3, 4.5, 6, 11]
    lives, theirs = model.predict(X), peer("sksurv.metrics")
    pairs = peer("sksurv.util").Surv.from_arrays(y["event"], y["time"])
    harrell = skalt.metrics.concordance_index(model, X, y)
    assert_allclose(
        harrell, peer("lifelines.utils").concordance_index(y["time"], lives, y["event"])
    )
    assert_allclose(harrell, theirs.concordance_index_censored(y["event"], y["time"], -lives)[0])
    assert_allclose(
        skalt.metrics.concordance_index(model, X, y, ipcw=True),
        theirs.concordance_index_ipcw(pairs, pairs, -lives)[0],
    )
    assert_allclose(
        skalt.metrics.integrated_brier_score(model, X, y, times),
        theirs.integrated_brier_score(pairs, pairs, model.predict_survival(X, times), times),
    )


def test_the_manuals_way_to_use_scikit_survivals_metrics():
    peer("sksurv")
    manual = (Path(__file__).parents[2] / "docs" / "scikit-learn.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```py\n(.*?)```", manual, re.S)
    table, lives = messy.with_noise(300, 1, 0)
    names = {
        "X": table,
        "y": lives,
        "model": skalt.ALTRegressor().fit(table, lives),
        "skalt": skalt,
    }
    exec(code, names)
    model, pairs = names["model"], names["pairs"]
    assert_allclose(
        names["harrell"](model, table, pairs), skalt.metrics.concordance_index(model, table, lives)
    )
    assert_allclose(
        names["brier"].score(table, pairs),
        -skalt.metrics.integrated_brier_score(model, table, lives, names["brier"].times),
    )
