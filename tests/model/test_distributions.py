import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import skalt
from skalt.model.distributions import DISTRIBUTIONS
from tests import oracle

SHAPED = oracle.DISTRIBUTIONS[1:]


def precise_tails(name, w, shape):
    """(cdf, survival), each computed without cancellation."""
    if name == "gamma":
        return mp.gammainc(shape, 0, w, regularized=True), mp.gammainc(
            shape, w, mp.inf, regularized=True
        )
    if name == "lognormal":
        return mp.ncdf(mp.log(w) / shape), mp.ncdf(-mp.log(w) / shape)
    if name == "loglogistic":
        return 1 / (1 + w**-shape), 1 / (1 + w**shape)
    if name == "weibull":
        return -mp.expm1(-(w**shape)), mp.exp(-(w**shape))
    log_cdf = shape * (mp.log1p(-mp.exp(-w)) if w > 1 else mp.log(-mp.expm1(-w)))
    return mp.exp(log_cdf), -mp.expm1(log_cdf)


def precise_log_tail(name, u, s, upper):
    wanted, other = precise_tails(name, mp.exp(u), mp.exp(s))[:: -1 if upper else 1]
    return mp.log(wanted) if wanted < 0.5 else mp.log1p(-other)


@pytest.mark.parametrize("name", SHAPED)
@pytest.mark.parametrize("upper", [True, False])
@pytest.mark.parametrize("shape", [0.4, 3.0])
def test_tails_and_their_derivatives_match_arbitrary_precision(name, upper, shape):
    exposures, s = np.array([-300.0, -20.0, -1.0, 0.3, 2.5, 7.0]), np.log(shape)
    tail = DISTRIBUTIONS[name].log_survival if upper else DISTRIBUTIONS[name].log_cdf
    with np.errstate(all="ignore"):
        found = tail(exposures[None], np.full((1, 1), s))
    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    for values, order in zip(found, orders, strict=True):
        with mp.workdps(30):
            expected = [
                float(
                    mp.diff(
                        lambda u, s: precise_log_tail(name, u, s, upper), (u, s), order, h=1e-10
                    )
                )
                for u in exposures
            ]
        # The gamma's derivatives in its shape are five-point differences.
        tolerance = 1e-5 if name == "gamma" and order[1] else 1e-9
        assert_allclose(values[0], expected, rtol=tolerance, atol=1e-12 if any(order) else 1e-300)


@pytest.mark.parametrize("name", oracle.DISTRIBUTIONS)
@pytest.mark.parametrize("shape", [0.6, 1.0, 2.5])
def test_predictions_match_scipy(name, shape):
    given = None if name == "exponential" else shape
    model = skalt.ALTRegressor.from_parameters(name, intercept=3.0, coef=-0.5, shape=given)
    expected = oracle.frozen(name, shape, np.exp(2.0))
    times, fractions = np.array([0.01, 2.0, 30.0]), np.array([1e-9, 0.1, 0.5, 0.999])
    assert_allclose(model.predict_survival(2, times)[0], expected.sf(times), rtol=1e-10)
    assert_allclose(
        model.predict_hazard(2, times)[0], expected.pdf(times) / expected.sf(times), rtol=1e-9
    )
    assert_allclose(model.predict_quantile(2, fractions)[0], expected.ppf(fractions), rtol=1e-6)
    mean = np.inf if name == "loglogistic" and shape <= 1 else expected.mean()
    assert_allclose(model.predict_mean_life(2), mean, rtol=1e-7)
    assert_allclose(model.acceleration_factor([2, 4], 0), np.exp([1, 2]))


@pytest.mark.parametrize(("shape", "hazard"), [(0.9, np.inf), (1.0, 0.1), (1.1, 0.0)])
def test_hazard_at_time_zero_is_its_limit(shape, hazard):
    model = skalt.ALTRegressor.from_parameters(intercept=np.log(10), coef=0, shape=shape)
    assert_allclose(model.predict_hazard(1, 0), [[hazard]])
    assert model.predict_survival(1, 0) == 1


@pytest.mark.parametrize("name", SHAPED)
@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (1, 1 + 1e-12),
        (1, 1 + 9e-5),
        (1, 1 + 2e-4),
        (1e-90, 2e-90),
        (0, 1e-90),
        (800, 801),
        (800, 800.001),
    ],
)
def test_narrow_intervals_and_far_tails_lose_no_precision(name, lower, upper):
    shape = 0.5 if name == "lognormal" else 4.0 if upper < 2 else 1.2
    model = skalt.ALTRegressor.from_parameters(name, intercept=0, coef=0, shape=shape)
    with mp.workdps(60):
        before = precise_tails(name, mp.mpf(lower), shape) if lower else (0, 1)
        after = precise_tails(name, mp.mpf(upper), shape)
        expected = float(mp.log(after[0] - before[0] if upper < 2 else before[1] - after[1]))
    assert_allclose(
        model.score([[0]], skalt.make_life([lower], upper=[upper])), expected, rtol=1e-11
    )


class Frechet(skalt.distributions.LogLocationScale):
    """The manual's example of a user's distribution."""

    name = "frechet"

    def standard_log_density(self, z):
        decay = np.exp(-z)
        return -z - decay, decay - 1, -decay

    def standard_log_survival(self, z):
        decay = np.exp(-z)
        hazard = 1 / special.exprel(decay)
        return np.log(-np.expm1(-decay)), -hazard, hazard * (1 - decay - hazard)

    def standard_inverse_survival(self, log_survival):
        return -np.log(-np.log(-np.expm1(log_survival)))

    def log_mean(self, s):
        return np.where(s > 0, special.gammaln(1 - np.exp(-s)), np.inf)


def test_a_users_distribution_and_law_work_in_fits_bounds_and_plans():
    rng = np.random.default_rng(0)
    X = np.repeat([[1.0], [4.0], [9.0]], 30, axis=0)
    life = stats.invweibull.rvs(3, scale=np.exp(4 - np.sqrt(X[:, 0])), random_state=rng)
    y = skalt.make_life(np.minimum(life, 25), event=life < 25)
    model = skalt.ALTRegressor(Frechet(), np.sqrt).fit(X, y)

    def log_likelihood(p):
        law = stats.invweibull(np.exp(p[2]), scale=np.exp(p[0] + p[1] * np.sqrt(X[:, 0])))
        return np.where(y["event"], law.logpdf(y["time"]), law.logsf(y["time"])).sum()

    best, where = oracle.maximum(log_likelihood, [4, -1, 1])
    assert_allclose(model.log_likelihood_, best, rtol=1e-10)
    assert_allclose([model.intercept_, *model.coef_, np.log(model.shape_)], where, rtol=1e-5)
    b10 = skalt.Quantile(0.1, 0.25)
    bounds = skalt.confidence_interval(model, X, y, b10)
    assert bounds.lower < stats.invweibull.ppf(0.1, 3, scale=np.exp(3.5)) < bounds.upper
    plan = skalt.plan_constant_stress(model, b10, max_stress=9, censor_time=25, n_units=400)
    check = plan.simulate(500).loc["standard_error"]
    assert_allclose(check["simulated"], check["planned"], rtol=0.1)


class Doubled(Frechet):
    """Its own density and survival, in place of those that its standard variable gives."""

    def log_density(self, u, s):
        return super().log_density(u - np.log(2), s)

    def log_survival(self, u, s):
        return super().log_survival(u - np.log(2), s)


def test_a_subclass_is_scored_by_its_own_density_and_survival():
    model = skalt.ALTRegressor.from_parameters(Doubled(), "linear", intercept=0, coef=0, shape=1.5)
    score = model.score([[1], [2]], skalt.make_life([1.0, 3.0], event=[True, False]))
    life = stats.invweibull(1.5, scale=2)
    assert_allclose(2 * score, life.logpdf(1) + life.logsf(3), rtol=1e-12)
