"""Every fit of reference.json: R's survreg 3.5.3 at constant stress, SciPy under steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skalt
from tests import outside


def law_for(term):
    if term.startswith("log("):
        return "power"
    return skalt.laws.Arrhenius("K" if "temp_K" in term else "C")


def fit_like(name, reference):
    laws = [law_for(term) for term in reference["terms"][1:]] or "levels"
    model = skalt.ALTRegressor(reference["distribution"], laws)
    if not reference["model"].startswith("cumulative_exposure"):
        return model.fit(*outside.constant_stress(name, reference["rows"]))
    if "mode" not in reference["model"]:
        return model.fit(*outside.under_profile(name))
    by_mode = skalt.CompetingModesALT(model).fit(*outside.under_profile(name))
    return by_mode.estimators_[int(reference["model"][-1])]


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        pytest.param(name, fit, id=f"{name}-{fit['model']}-{fit['distribution']}")
        for name, fit in outside.reference_fits()
        if "distribution" in fit
    ],
)
def test_fit_matches_reference(name, reference):
    model = fit_like(name, reference)
    errors = model.summary()["standard_error"].to_numpy()
    assert_allclose(np.append(model.intercept_, model.coef_), reference["coef"], rtol=1e-6)
    assert_allclose(errors[: len(reference["coef"])], reference["se_coef"], rtol=1e-4)
    assert_allclose(model.log_likelihood_, reference["loglik"], rtol=1e-10)
    if reference["distribution"] != "exponential":
        scale = model.shape_ if reference["distribution"] == "lognormal" else 1 / model.shape_
        assert_allclose(scale, reference["scale"], rtol=1e-6)
        assert_allclose(errors[-1] / model.shape_, reference["se_log_scale"], rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_armature_bars_mixture(seed):
    model = skalt.MixWeibullECM(law="levels", random_state=seed)
    model.fit(*outside.constant_stress("armature_bars"))
    assert_allclose(model.weights_[0], 0.257395, atol=1e-6)
    assert_allclose(model.intercepts_, [4.243630, 5.800124], atol=1e-6)
    assert_allclose(model.shapes_, [0.823417, 4.80520], rtol=2e-6)
    assert_allclose(model.log_likelihood_, -274.770959, atol=1e-6)


@pytest.mark.parametrize(
    ("distribution", "coef", "errors", "log_likelihood"),
    [
        (
            "weibull",
            [-13.35300324176, 0.8379390615937],
            [1.500572629, 0.059997843],
            -146.2542960754,
        ),
        (
            "lognormal",
            [-13.85750351397, 0.8552581378074],
            [2.179831336, 0.086625143],
            -148.5373062068,
        ),
    ],
)
def test_motorettes_match_survreg_without_outside_files(distribution, coef, errors, log_likelihood):
    model = skalt.ALTRegressor(distribution, "arrhenius").fit(*skalt.datasets.load_motorettes())
    assert_allclose(model.summary()["estimate"][:2], coef, rtol=1e-9)
    assert_allclose(model.summary()["standard_error"][:2], errors, rtol=1e-5)
    assert_allclose(model.log_likelihood_, log_likelihood, rtol=1e-11)
