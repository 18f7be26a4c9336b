"""Kinds of model that came after the first fixtures. Never regenerate their files either."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

import skalt
from skalt import ALTRegressor, BayesianALT
from skalt.laws import Known
from tests import degrading
from tests.oracle import arrhenius
from tests.saving.test_files import through_file

ADDITIONS = Path(__file__).parent / "format_1_additions"
X, y = [125] * 4, skalt.make_life([310, 620, 880, 1000], event=[1, 1, 1, 0], count=[1, 1, 1, 74])
KNOWN = Known("arrhenius", 0.7)
PRIORS = {"x0": stats.norm(0.7, scale=0.05), "shape": stats.lognorm(0.3, scale=2)}
MODELS = {
    "known": ALTRegressor(law=KNOWN),
    "limited": ALTRegressor(law=KNOWN, shape=4, limited_failure=True),
    "bayesian": BayesianALT(ALTRegressor(law="arrhenius"), PRIORS, n_draws=501),
}


@pytest.mark.parametrize("name", MODELS)
def test_each_comes_back_whole(name, tmp_path):
    model = clone(MODELS[name]).fit(X, y)
    loaded, quantity = through_file(model, tmp_path / "model.json"), skalt.Quantile(0.01, 55)
    assert sorted(vars(loaded)) == sorted(vars(model))
    assert_array_equal(loaded.summary(), model.summary())
    assert skalt.confidence_interval(loaded, X, y, quantity) == skalt.confidence_interval(
        model, X, y, quantity
    )
    assert_array_equal(clone(loaded).fit(X, y).summary(), model.summary())


def test_a_saved_known_law():
    # From SciPy and from R's survreg.
    model = skalt.load(ADDITIONS / "known.json")
    assert_allclose(model.predict_quantile(55, 0.1), 137_380, rtol=5e-6)
    assert model.law == KNOWN


def test_a_saved_limited_failure_model():
    model = skalt.load(ADDITIONS / "limited.json")
    fraction = model.susceptible_fraction_
    life = stats.weibull_min(
        4, scale=model.predict_quantile(125, model.susceptible_fraction_ * -np.expm1(-1))[0]
    )
    # At the maximum, as many failures are expected as were seen.
    assert_allclose(77 * fraction * life.cdf(1000), 3, rtol=1e-6)
    assert_allclose(
        np.log(fraction * life.pdf([310, 620, 880])).sum() + 74 * np.log(74 / 77),
        model.log_likelihood_,
    )


def test_a_saved_posterior():
    model = skalt.load(ADDITIONS / "bayesian.json")
    # One level says nothing of the energy, so its draws follow its prior.
    assert len(model.draws_) == 501
    assert stats.kstest(model.draws_["x0"], model.priors["x0"].cdf).pvalue > 0.01
    assert model.priors["x0"].std() == 0.05
    assert 400 < model.effective_sample_size_ < 501
    assert_allclose(
        model.score([[125]] * 4, y), clone(model).fit(X, y).score([[125]] * 4, y), rtol=0.01
    )


def test_other_code_for_a_known_law_is_refused(tmp_path):
    def root(stress):
        return stress**0.5

    with pytest.warns(UserWarning, match="holds no code"):
        skalt.save(ALTRegressor(law=Known(root, -1)).fit(X, y), tmp_path / "model.json")
    assert skalt.load(tmp_path / "model.json", custom={"root": root}).law == Known(root, -1)
    with pytest.raises(ValueError, match="do not give the values"):
        skalt.load(tmp_path / "model.json", custom={"root": np.log})


@pytest.mark.parametrize("kind", ["destructive", "repeated"])
def test_a_degradation_model_comes_back_whole(kind, tmp_path):
    X, y = getattr(degrading, kind)("asymptotic")
    model = skalt.DegradationALT("asymptotic", "arrhenius", retention=0.7, exponent=None).fit(X, y)
    loaded, b10 = through_file(model, tmp_path / "model.json"), skalt.Quantile(0.1, 55)
    assert sorted(vars(loaded)) == sorted(vars(model))
    assert loaded.get_params() == model.get_params()
    assert_array_equal(loaded.summary(), model.summary())
    assert skalt.confidence_interval(loaded, X, y, b10) == skalt.confidence_interval(
        model, X, y, b10
    )


def test_a_saved_destructive_model():
    model, (X, y) = skalt.load(ADDITIONS / "destructive.json"), degrading.destructive()
    scale = np.exp(model.intercept_ + model.coef_[0] * arrhenius(X[:, 0]))
    path = model.initial_ * np.exp(-((y["time"] / scale) ** model.exponent_))
    assert_allclose(stats.norm.logpdf(y["value"], path, model.sigma_).sum(), model.log_likelihood_)
    assert_allclose(model.predict_path(60, model.predict_quantile(60, 0.5)), 0.7 * model.initial_)


def test_a_saved_model_of_repeated_measurements():
    model, (X, y) = skalt.load(ADDITIONS / "repeated.json"), degrading.repeated()
    expected = degrading.linear_mixed_log_likelihood(X, y, *model.summary()["estimate"])
    assert_allclose([model.log_likelihood_, len(y) * model.score(X, y)], expected, atol=2e-4)
    assert_allclose(model.predict_path(60, model.predict_quantile(60, 0.5)), 70)


@pytest.mark.parametrize("process", ["wiener", "gamma"])
def test_a_saved_process(process):
    model = skalt.load(ADDITIONS / f"{process}.json")
    X, y = degrading.wandering(process, rate_sd=0.3, start_sd=process == "gamma")
    expected = degrading.process_log_likelihood(model, X, y)
    assert_allclose([model.log_likelihood_, len(y) * model.score(X, y)], expected, atol=2e-4)
    assert_allclose(
        model.predict_quantile(60, 0.1), clone(model).fit(X, y).predict_quantile(60, 0.1), rtol=1e-5
    )


def test_a_saved_kinetic_model():
    model, (X, y) = skalt.load(ADDITIONS / "kinetic.json"), degrading.destructive()
    exposure, excess = (
        y["time"] / np.exp(model.intercept_ + model.coef_[0] * arrhenius(X[:, 0])),
        model.order_ - 1,
    )
    path = model.initial_ * (1 + excess * exposure) ** (-1 / excess)
    assert_allclose(stats.norm.logpdf(y["value"], path, model.sigma_).sum(), model.log_likelihood_)


def test_a_saved_model_of_units_in_batches():
    model, (X, y) = skalt.load(ADDITIONS / "batches_of_units.json"), degrading.in_batches()
    whole = np.hypot(*model.summary()["estimate"][["rate_sd", "batch_sd"]])
    b10, median = model.predict_quantile(60, [0.1, 0.5])[0]
    assert_allclose(b10 / median, np.exp(stats.norm.ppf(0.1) * whole))
    assert_allclose(len(y) * model.score(X, y), model.log_likelihood_, atol=2e-4)
