import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skalt
from skalt import (
    ALTRegressor,
    NotEstimableError,
    Quantile,
    Reliability,
    StressProfile,
    confidence_interval,
)
from skalt.model.distributions import DISTRIBUTIONS
from tests import cases, outside
from tests.oracle import arrhenius

BOTH = ["weibull3", "generalized_gamma"]


def prentice(sigma, lam):
    return stats.gengamma(lam**-2, lam / sigma, scale=(lam**2) ** (sigma / lam))


def in_scipy(model):
    if hasattr(model, "threshold_"):
        return stats.weibull_min(model.shape_, model.threshold_)
    return prentice(model.shape_, model.lambda_)


def ovens(life, seed, n_each=30, failing=0.8):
    celsius = np.repeat([100.0, 125, 150], n_each)
    scale = 1000 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(125)))
    lives, end = life.rvs(len(celsius), random_state=seed), life.ppf(failing)
    return celsius[:, None], skalt.make_life(scale * np.minimum(lives, end), event=lives <= end)


TRUTHS = {"weibull3": stats.weibull_min(2, 0.8), "generalized_gamma": prentice(0.4, 0.5)}


def test_the_alloy_has_its_published_threshold():
    y = outside.life(outside.table("alloy_t7987"))
    model = ALTRegressor("weibull3", "levels").fit(np.zeros((len(y), 1)), y)
    scale = np.exp(model.intercept_)
    assert_allclose(
        [scale, model.shape_, scale * model.threshold_], [93.2642, 1.3202, 92.9928], atol=6e-5
    )
    assert_allclose(model.log_likelihood_, -363.94286, atol=1e-5)
    assert_allclose(model.predict_quantile(0, 0.1), 109.9519, atol=1e-4)


def precise_log_survival(u, s, x):
    lam, z = mp.sinh(x), u / mp.exp(s)
    if (
        abs(lam) < 0.05
    ):  # the incomplete gamma function is slow at such shapes, so integrate the density
        k = lam**-2
        constant = mp.log(abs(lam)) + k * mp.log(k) - mp.loggamma(k)
        return mp.log(
            mp.quad(
                lambda w: mp.exp(constant + k * (lam * w - mp.exp(lam * w))), [z, z + 3, z + 25]
            )
        )
    ends = (mp.exp(lam * z) / lam**2, mp.inf) if lam > 0 else (0, mp.exp(lam * z) / lam**2)
    return mp.log(mp.gammainc(lam**-2, *ends, regularized=True))


@pytest.mark.parametrize("lam", [-2, -0.3, -0.009, 1e-5, 0.004, 0.011, 0.25, 1, 4])
def test_the_generalized_gammas_tail_matches_arbitrary_precision(lam):
    point = (0.45, np.log(0.7), np.arcsinh(lam))
    found = DISTRIBUTIONS["generalized_gamma"].log_survival(
        np.array([point[0]]), np.array(point[1:])[:, None]
    )
    with mp.workdps(40):
        value = float(precise_log_survival(*map(mp.mpf, point)))
        by_lambda = [float(mp.diff(precise_log_survival, point, (0, 0, n), h=1e-7)) for n in (1, 2)]
    assert_allclose(found.value, value, rtol=1e-11)
    assert_allclose([found.s[1, 0], found.ss[1, 1, 0]], by_lambda, rtol=2e-6, atol=2e-7)


@pytest.mark.parametrize(
    ("lam", "life"), [(0, stats.lognorm(0.6)), (1, stats.weibull_min(1 / 0.6))]
)
@pytest.mark.parametrize("nudge", [0, 1e-9, -1e-9])
def test_the_generalized_gamma_is_smooth_through_its_special_cases(lam, life, nudge):
    model = ALTRegressor.from_parameters(
        "generalized_gamma", intercept=0, coef=0, shape=(0.6, lam + nudge)
    )
    q, times = np.array([1e-9, 0.01, 0.5, 0.999]), [0.05, 1, 5]
    assert_allclose(model.predict_quantile(0, q)[0], life.ppf(q), rtol=1e-7)
    assert_allclose(model.predict_survival(0, times)[0], life.sf(times), rtol=1e-7)
    assert_allclose(model.predict_hazard(0, times)[0], life.pdf(times) / life.sf(times), rtol=1e-7)
    assert_allclose(model.predict_mean_life(0), life.mean(), rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "shape", "life"),
    [
        ("weibull3", (1.7, 0.6), stats.weibull_min(1.7, 0.6)),
        *(("generalized_gamma", (0.5, lam), prentice(0.5, lam)) for lam in (-1.2, -0.1, 0.2, 3.0)),
    ],
)
def test_predictions_match_scipy(name, shape, life):
    model, q = (
        ALTRegressor.from_parameters(name, intercept=0, coef=0, shape=shape),
        [1e-6, 0.1, 0.99],
    )
    assert_allclose(model.predict_quantile(0, q)[0], life.ppf(q), rtol=1e-9)
    assert_allclose(model.predict_survival(0, [0.3, 1, 2])[0], life.sf([0.3, 1, 2]), rtol=1e-9)
    assert_allclose(model.predict_mean_life(0), life.mean(), rtol=1e-9)
    assert (
        stats.kstest(
            skalt.simulate(model, [0], count=2000, random_state=0)[1]["time"], life.cdf
        ).pvalue
        > 0.01
    )


def test_a_heavy_tail_has_no_mean():
    model = ALTRegressor.from_parameters("generalized_gamma", intercept=0, coef=0, shape=(1, -1.5))
    assert model.predict_mean_life(0) == np.inf


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("readouts", [False, True])
def test_the_fit_is_the_maximum_of_scipys_likelihood(name, readouts):
    X, y = ovens(TRUTHS[name], 0)
    x, time, failed = arrhenius(X[:, 0]) - arrhenius(125), y["time"], y["event"]
    lower, upper = np.exp(np.floor(np.log(time) * 8) / 8), np.exp(np.ceil(np.log(time) * 8) / 8)
    if readouts:
        y = skalt.make_life(np.where(failed, lower, time), upper=np.where(failed, upper, np.inf))

    def loss(p):
        life = stats.weibull_min(*p[2:]) if name == "weibull3" else prentice(*p[2:])
        scale = np.exp(p[0] + p[1] * x)
        seen = (
            life.cdf(upper / scale) - life.cdf(lower / scale)
            if readouts
            else life.pdf(time / scale) / scale
        )
        return -np.log(np.where(failed, seen, life.sf(time / scale)) + 1e-300).sum()

    start = [np.log(1000), 0.7, *((2, 0.8) if name == "weibull3" else (0.4, 0.5))]
    best = optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    )
    model = ALTRegressor(name, "arrhenius").fit(X, y)
    assert_allclose(model.log_likelihood_, -best.fun, atol=1e-6)
    assert_allclose(model.summary()["estimate"].iloc[1:], best.x[1:], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "shape"), [("weibull3", (2, 0.5)), ("generalized_gamma", (0.5, 0.4))]
)
@pytest.mark.parametrize("profiles", ["steps", "ramps"])
def test_under_a_profile_life_follows_the_exposure(name, shape, profiles):
    intercept = np.log(500) - 0.7 * arrhenius(125)
    truth = ALTRegressor.from_parameters(
        name, "arrhenius", intercept=intercept, coef=0.7, shape=shape
    )
    X, y = skalt.simulate(truth, [*cases.PROFILES[profiles], 125.0], count=150, random_state=1)
    model = ALTRegressor(name, "arrhenius").fit(X, y)
    errors = (model.summary()["estimate"] - truth.summary()["estimate"]) / model.summary()[
        "standard_error"
    ]
    assert np.abs(errors).max() < 3
    scales = np.exp(model.intercept_ + model.coef_[0] * arrhenius(np.array([110, 150])))
    found = model.predict_survival(StressProfile.steps([0, 400], [110, 150]), 500)
    assert_allclose(found, in_scipy(model).sf([400, 100] @ (1 / scales)), rtol=1e-9)


def test_a_threshold_with_no_regular_maximum_is_refused():
    times = stats.weibull_min(0.7, 50, 100).rvs(40, random_state=0)
    with pytest.raises(NotEstimableError, match=r"no regular maximum.*distribution='weibull'"):
        ALTRegressor("weibull3", "levels").fit(np.zeros((40, 1)), times)


def test_no_threshold_is_an_answer():
    X, y = skalt.datasets.load_motorettes()
    model, plain = (ALTRegressor(name, "arrhenius").fit(X, y) for name in ("weibull3", "weibull"))
    assert model.threshold_ == 0
    assert_allclose(model.coef_, plain.coef_)


def test_a_bound_does_not_lean_on_a_threshold_that_is_not_established():
    X, y = ovens(stats.weibull_min(2.5), 5, n_each=12)
    model, plain = (ALTRegressor(name, "arrhenius").fit(X, y) for name in ("weibull3", "weibull"))
    assert model.threshold_ > 0.1
    assert 2 * (model.log_likelihood_ - plain.log_likelihood_) < 3.8
    sheltered = 0.8 * model.predict_quantile(55, 1e-12)[0]
    assert model.predict_survival(55, sheltered) == 1
    for quantity in (Quantile(0.001, 55), Reliability(sheltered, 55)):
        own, without = (
            confidence_interval(one, X, y, quantity, side="lower") for one in (model, plain)
        )
        assert own.lower <= without.lower * (1 + 1e-6)
    with pytest.raises(NotEstimableError, match="Wald bounds would take the threshold for certain"):
        confidence_interval(model, X, y, Quantile(0.001, 55), "wald")


def test_an_established_threshold_raises_the_bound():
    X, y = ovens(stats.weibull_min(1.6, 1.5), 0, n_each=50)
    own, without = (
        confidence_interval(
            ALTRegressor(name, "arrhenius").fit(X, y), X, y, Quantile(0.001, 125), side="lower"
        ).lower
        for name in ("weibull3", "weibull")
    )
    assert 1.3 * without < own < 1000 * stats.weibull_min(1.6, 1.5).ppf(0.001)


def test_the_generalized_gamma_tells_a_lognormal_from_a_weibull():
    X, y = ovens(stats.lognorm(0.5), 0, n_each=60, failing=0.99)
    model = ALTRegressor("generalized_gamma", "arrhenius").fit(X, y)
    found = {name: skalt.distribution_test(model, X, y, name) for name in ("weibull", "lognormal")}
    for name, test in found.items():
        plain = ALTRegressor(name, "arrhenius").fit(X, y)
        assert_allclose(
            test.statistic, 2 * (model.log_likelihood_ - plain.log_likelihood_), atol=1e-6
        )
    assert found["weibull"].p_value < 0.001 < 0.05 < found["lognormal"].p_value
    assert any("for a plain Weibull life" in note for note in skalt.diagnose(model, X, y))
    with pytest.raises(ValueError, match="needs a fit of the distribution"):
        skalt.distribution_test(plain, X, y, "weibull")


@pytest.mark.parametrize("name", BOTH)
def test_a_fixed_shape_leaves_the_third_parameter_free(name):
    X, y = ovens(TRUTHS[name], 0)
    free = ALTRegressor(name, "arrhenius").fit(X, y)
    held = ALTRegressor(name, "arrhenius", shape=free.shape_).fit(X, y)
    assert_allclose(held.summary()["estimate"], free.summary()["estimate"].drop("shape"), rtol=1e-6)


@pytest.mark.parametrize("name", BOTH)
def test_the_bootstrap_agrees_with_the_standard_error(name):
    X, y = ovens(TRUTHS[name], 0, n_each=60)
    model = ALTRegressor(name, "arrhenius").fit(X, y)
    found = skalt.bootstrap(model, X, y, skalt.Parameter("x0"), "parametric", n_resamples=100)
    assert_allclose(found.standard_error, model.summary().loc["x0", "standard_error"], rtol=0.3)


@pytest.mark.parametrize("name", BOTH)
def test_what_cannot_be_combined_with_it_is_refused(name):
    X, y = ovens(TRUTHS[name], 0)
    for model in (
        ALTRegressor(name, limited_failure=True),
        ALTRegressor(name, alpha=0.1),
        skalt.BayesianALT(ALTRegressor(name)),
    ):
        with pytest.raises(ValueError, match="a third parameter"):
            model.fit(X, y)
    with pytest.raises(ValueError, match="a third parameter"):
        skalt.plan_constant_stress(
            ALTRegressor(name, "arrhenius").fit(X, y),
            Quantile(0.1, 55),
            max_stress=150,
            censor_time=1000,
            n_units=50,
        )
