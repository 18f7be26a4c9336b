"""A band is solved as one batch. Its bounds must be those that the safeguarded search finds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skalt
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import target_of
from skalt.bounds.adjusted import adjustment_for
from skalt.bounds.band import band_bounds
from tests import cases, oracle

FRACTIONS = np.array([0.001, 0.1, 0.5, 0.99])


def by_search(*arguments):
    """The interval, as it is found when the batch gives up."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("skalt.bounds.band._MAX_STEPS", 0)
        return skalt.confidence_interval(*arguments)


@pytest.mark.parametrize("method", ["adjusted", "likelihood_ratio"])
@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic", "exponential"])
@pytest.mark.parametrize(
    ("count", "scheme"),
    [(4, skalt.TypeI(3000)), (30, skalt.TypeI(700)), (10, skalt.Readout([200, 500, 1500]))],
)
def test_each_point_is_that_of_the_single_search(count, scheme, distribution, method):
    X, y = skalt.simulate(cases.hot_weibull(), [100, 125, 150], scheme, 1, count=count)
    model = skalt.ALTRegressor(distribution, "arrhenius").fit(X, y)
    for kind, values in [
        (skalt.Quantile, FRACTIONS),
        (skalt.Reliability, model.predict_quantile(70, FRACTIONS)[0]),
    ]:
        band = skalt.confidence_interval(model, X, y, kind(values, 70), method)
        each = [skalt.confidence_interval(model, X, y, kind(one, 70), method) for one in values]
        searched = by_search(model, X, y, kind(values, 70), method)
        expected = np.transpose([searched.lower, searched.upper])
        assert_allclose(np.transpose([band.lower, band.upper]), expected, 1e-3, 1e-6)
        assert_allclose([[one.lower, one.upper] for one in each], expected, 1e-3, 1e-6)


@pytest.mark.parametrize("find", [skalt.confidence_interval, by_search])
def test_a_bound_is_found_beside_a_very_steep_profile(find):
    """At Wald's bound on this lognormal failure rate, the signed root is in the thousands."""
    celsius = np.repeat([100, 125, 150], 4)
    hours = np.array([600, 600, 600, 600, 523, 600, 600, 600, 408, 129, 359, 487])
    X, y, age = celsius[:, None], skalt.make_life(hours, event=hours < 600), 12_000
    model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    upper = find(model, X, y, skalt.FailureRate(age, 50), "likelihood_ratio").upper

    z_at_use = stats.norm.isf(np.exp(-upper * age))
    x = oracle.arrhenius(celsius) - oracle.arrhenius(50)

    def deviance(free):
        energy, sigma = free[0], np.exp(free[1])
        life = stats.lognorm(sigma, scale=age * np.exp(energy * x - sigma * z_at_use))
        terms = np.where(hours < 600, life.logpdf(hours), life.logsf(hours))
        return 2 * (model.log_likelihood_ - terms.sum())

    least = optimize.minimize(deviance, [0.5, 0.0], method="Nelder-Mead", tol=1e-9).fun
    assert least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_the_batch_finds_an_ordinary_band_and_leaves_a_mixtures_to_the_global_search():
    for name, is_found in [("regressor", True), ("mixture", False)]:
        model, X, y, use = cases.fitted(name)
        test = FittedTest(model, X, y)
        found = band_bounds(
            test, target_of(skalt.Quantile(FRACTIONS, use), test.inner), [1.96, -1.96]
        )
        assert (np.isfinite(found) == is_found).all()


@pytest.mark.parametrize("count", [10, 100, 1000])
def test_the_batch_finds_adjusted_bounds_in_tests_of_any_size(count):
    for seed in range(5):
        X, y = skalt.simulate(
            cases.hot_weibull(), [100, 125, 150], skalt.TypeI(600), seed, count=count
        )
        test = FittedTest(skalt.ALTRegressor("weibull", "arrhenius").fit(X, y), X, y)
        target = target_of(skalt.Quantile(FRACTIONS, 50), test.inner)
        with np.errstate(all="ignore"):
            found = band_bounds(test, target, [1.96, -1.96], adjustment_for(test))
        assert np.isfinite(found).all()
