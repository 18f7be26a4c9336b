"""Wiener and gamma processes, against SciPy's distributions. Every test here is simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from sklearn.model_selection import GridSearchCV

import skalt
from skalt import DegradationALT, NotEstimableError, Quantile, confidence_interval
from tests import degrading
from tests.oracle import arrhenius

both = pytest.mark.parametrize("process", ["wiener", "gamma"])


def model_of(process, path="linear", **options):
    return DegradationALT(path, "arrhenius", process=process, **{"threshold": 70} | options)


def failed(model, expected, distance):
    """The chance that a unit has come this far, once its mean has changed by ``expected``."""
    variance = model.sigma_**2
    if model.process == "wiener":
        return stats.invgauss.cdf(expected, variance / distance, scale=distance**2 / variance)
    return stats.gamma.sf(distance, expected / variance, scale=variance)


def scale_of(model, celsius):
    return np.exp(model.intercept_ + model.coef_[0] * arrhenius(celsius))


@both
@pytest.mark.parametrize(
    ("path", "truth", "options"),
    [
        ("linear", {}, {"random": ()}),
        ("linear", {"rate_sd": 0.3}, {"exponent": None}),
        ("exponential", {"rate_sd": 0.3, "start_sd": 2}, {}),
        ("asymptotic", {"rate_sd": 0.2}, {}),
    ],
)
def test_the_likelihood_is_that_of_the_steps(process, path, truth, options):
    X, y = degrading.wandering(process, path=path, **truth)
    model = model_of(process, path, **options).fit(X, y)
    expected = degrading.process_log_likelihood(model, X, y)
    assert_allclose([model.log_likelihood_, len(y) * model.score(X, y)], expected, atol=2e-4)
    shuffled = np.random.default_rng(0).permutation(len(y))
    assert_allclose(model.fit(X[shuffled], y[shuffled]).log_likelihood_, expected, atol=2e-4)


def test_a_wiener_process_at_one_level_has_its_closed_form():
    X, y = degrading.wandering("wiener")
    y = y[X[:, 0] == 130]
    steps, spans = (np.diff(y[name].reshape(-1, 5)) for name in ("value", "time"))
    drift = -steps.sum() / spans.sum()
    model = DegradationALT(law="levels", process="wiener", random=()).fit(np.zeros((len(y), 1)), y)
    assert_allclose(np.exp(-model.intercept_), drift)
    assert_allclose(model.sigma_**2 * drift, np.mean((steps + drift * spans) ** 2 / spans))


@both
@pytest.mark.parametrize("rate_sd", [None, 0.05, 0.6])
def test_life_is_the_first_passage(process, rate_sd):
    values = {"intercept": -16, "coef": 0.7, "initial": 100, "sigma": 0.4, "rate_sd": rate_sd}
    model = DegradationALT.from_parameters(
        "linear", "arrhenius", threshold=70, process=process, **values
    )
    times, effects = scale_of(model, 80) * np.array([8, 22, 30, 45]), np.linspace(-9, 9, 3601)
    expected = np.outer(times / scale_of(model, 80), np.exp((rate_sd or 0) * effects))
    by_scipy = integrate.trapezoid(failed(model, expected, 30) * stats.norm.pdf(effects), effects)
    assert_allclose(1 - model.predict_survival(80, times)[0], by_scipy, rtol=1e-5, atol=1e-15)
    assert_allclose(model.predict_survival(80, model.predict_quantile(80, 0.1)), 0.9)
    # A gamma process overshoots, by half its scale on average.
    mean = (30 + (process == "gamma") * 0.4**2 / 2) * np.exp((rate_sd or 0) ** 2 / 2)
    assert_allclose(model.predict_mean_life(80), mean * scale_of(model, 80), rtol=1e-6)


@both
def test_units_that_start_apart_widen_the_life(process):
    X, y = degrading.wandering(process, start_sd=4)
    model = model_of(process, random=()).fit(X, y)
    starts = y["value"][::5]
    assert_allclose(
        [model.initial_, model.summary()["estimate"]["start_sd"]], stats.norm.fit(starts)
    )

    def by_scipy(expected):
        density = stats.norm(starts.mean(), starts.std())
        return density.expect(lambda start: failed(model, expected, start - 70), lb=71, ub=130)

    b10 = optimize.brentq(lambda expected: by_scipy(expected) - 0.1, 10, 40) * scale_of(model, 80)
    assert_allclose(model.predict_quantile(80, 0.1), b10, rtol=1e-5)


def test_the_likelihood_ratio_bound_is_where_scipy_finds_it():
    X, y = degrading.wandering("gamma")
    model = model_of("gamma", random=()).fit(X, y)
    lower = confidence_interval(model, X, y, Quantile(0.1, 80), "likelihood_ratio").lower
    steps, spans = -np.diff(y["value"].reshape(-1, 5)), np.diff(y["time"].reshape(-1, 5))

    def cost(p):
        variance = np.exp(p[1])
        at_b10 = optimize.brentq(
            lambda m: stats.gamma.sf(30, m / variance, scale=variance) - 0.1, 1, 40
        )
        means = spans * at_b10 / lower * np.exp(p[0] * (arrhenius(80) - arrhenius(X[::5])))
        return -stats.gamma.logpdf(steps, means / variance, scale=variance).sum()

    held = optimize.minimize(cost, [0.7, -1.4], method="Nelder-Mead", options={"fatol": 1e-8})
    assert_allclose(2 * (model.log_likelihood_ + held.fun), stats.chi2.ppf(0.95, 1), atol=2e-3)


@both
def test_a_process_runs_on_exposure_under_a_profile(process):
    """An hour at 130 °C is so many at 110 °C, so a step test is a steady one with other times."""
    X, y = degrading.wandering(process, rate_sd=0.2)
    steady = model_of(process).fit(X, y)
    factor = scale_of(steady, 110) / scale_of(steady, 130)
    stepped, is_moved = y.copy(), X[:, 0] == 110
    late = is_moved & (y["time"] > 500)
    stepped["time"][late] = 500 + (y["time"][late] - 500) / factor
    profile = skalt.StressProfile.steps([0, 500], [110, 130])
    histories = [[profile if moved else x] for moved, x in zip(is_moved, X[:, 0], strict=True)]
    assert_allclose(steady.score(histories, stepped), steady.score(X, y))
    assert model_of(process).fit(histories, stepped).score(histories, stepped) >= steady.score(X, y)


@both
def test_simulated_steps_have_the_models_mean_and_variance(process):
    values = {"intercept": 3, "initial": 0, "sigma": 0.5, "threshold": 100, "process": process}
    truth = DegradationALT.from_parameters(law=skalt.laws.Known("linear", 0), **values)
    _, y = skalt.simulate(truth, [1], skalt.Readout([20, 100]), 0, count=4000)
    steps, means = np.diff(y["value"].reshape(-1, 3)), np.array([20, 80]) / np.exp(3)
    assert_allclose([steps.mean(axis=0), steps.var(axis=0)], [means, means / 4], rtol=0.08)
    assert abs(np.corrcoef(steps.T)[0, 1]) < 0.05
    assert (steps.min() > 0) == (process == "gamma")


def test_a_unit_goes_on_from_its_last_reading():
    X, y = degrading.wandering("gamma")
    model = model_of("gamma", random=()).fit(X, y)
    lives, seen, hours = model.predict_unit_life(X, y), y["value"].reshape(-1, 5), y["time"][:5]
    assert_allclose(lives[0], 1500 + (seen[0, -1] - 70) * scale_of(model, 90))
    assert_allclose(lives[11], np.interp(-70, -seen[11], hours))


@both
def test_the_checks_and_the_bootstrap_work(process):
    X, y = degrading.wandering(process, n_units=60)
    model = model_of(process, random=()).fit(X, y)
    residuals = skalt.residuals(model, X, y)["residual"].to_numpy()
    assert np.isnan(residuals[::5]).all()
    assert stats.kstest(residuals[np.isfinite(residuals)], "norm").pvalue > 0.05
    assert not any("one side" in note for note in skalt.diagnose(model, X, y))
    resampled = skalt.bootstrap(model, X, y, Quantile(0.1, 80), "parametric", 200).interval(
        "percentile"
    )
    direct = confidence_interval(model, X, y, Quantile(0.1, 80))
    assert_allclose([resampled.lower, resampled.upper], [direct.lower, direct.upper], rtol=0.06)


def test_unit_effects_that_were_left_out_are_noticed():
    X, y = degrading.wandering("wiener", rate_sd=0.4, n_units=24)
    assert any(
        "one side" in note for note in skalt.diagnose(model_of("wiener", random=()).fit(X, y), X, y)
    )


def test_a_process_is_compared_with_a_path_only_on_the_same_readings():
    candidates = [model_of("wiener"), model_of(None)]
    with pytest.raises(ValueError, match="readings after time 0 cannot be compared"):
        skalt.compare_models(candidates, *degrading.wandering("wiener"), cv=None)
    X, y = degrading.wandering("wiener", start_sd=0.1)
    assert "wiener" in skalt.compare_models(candidates, X, y, cv=None).index[0]


def test_a_search_between_a_process_and_a_path_is_warned_of():
    X, y = degrading.wandering("wiener")
    folds = skalt.StratifiedLifeKFold(2)
    search = GridSearchCV(model_of(None), {"process": [None, "wiener"]}, cv=folds).fit(X, y)
    with pytest.warns(UserWarning, match="means nothing"):
        confidence_interval(search, X, y, Quantile(0.1, 80), "wald")


def changed(y, name, row, value):
    y = y.copy()
    y[name][row] = value
    return y


X, y = degrading.wandering("gamma")
APART = degrading.wandering("gamma", start_sd=1)[1]


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (
            model_of("gamma"),
            changed(y, "value", 7, 100.5),
            "100.5 in row 7 is not below.*process='wiener'",
        ),
        (model_of("gamma"), changed(y, "value", 7, y["value"][6]), "row 7.*stands still"),
        (model_of("wiener"), changed(y, "time", 7, 250), "second reading at that time"),
        (
            model_of("wiener"),
            changed(APART, "value", 5, np.nan),
            "row 6 is its unit's first.*time 0",
        ),
        (
            model_of("wiener"),
            changed(y, "value", np.s_[::5], np.nan),
            "where each unit starts.*initial",
        ),
        (model_of("wiener"), skalt.make_degradation(y["time"], y["value"]), "give unit"),
        (
            model_of("wiener"),
            skalt.make_degradation(y["time"], y["value"], y["unit"], at_most=np.arange(60) == 9),
            "row 9 is only a bound",
        ),
        (model_of("wiener", errors="relative"), y, "no errors of measurement"),
        (model_of("brownian"), y, "process"),
        (model_of("wiener", threshold=120), y, "wrong side"),
    ],
)
def test_bad_input_names_the_rows_and_what_to_do(model, data, message):
    with pytest.raises((ValueError, NotEstimableError), match=message):
        model.fit(X, data)
