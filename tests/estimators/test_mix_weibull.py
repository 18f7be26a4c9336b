import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import skalt
from skalt import MixWeibullECM, make_life
from tests import cases, oracle


def joint(p, x, y):
    """Each component's weight times its chance of each record; p is (weight, a, b, shape, a, b, shape)."""
    upper = y["upper"] if "upper" in y.dtype.names else np.where(y["event"], y["time"], np.inf)
    parts = []
    for weight, (a, b, shape) in [(p[0], p[1:4]), (1 - p[0], p[4:7])]:
        life = stats.weibull_min(shape, scale=np.exp(a + b * x))
        between = life.sf(y["time"]) - life.sf(upper)
        parts.append(weight * np.where(upper == y["time"], life.pdf(y["time"]), between))
    return np.array(parts)


def log_likelihood(p, x, y):
    total = np.log(joint(p, x, y).sum(axis=0)).sum()
    if "entry" in y.dtype.names:
        total -= np.log(
            joint(p, x, make_life(y["entry"], event=np.zeros(len(y)))).sum(axis=0)
        ).sum()
    return total


@pytest.mark.parametrize("kind", ["censored", "readouts", "truncated"])
def test_optimum_errors_and_membership_match_direct_calculation(kind):
    X, y = cases.two_populations(400, 1)
    if kind == "readouts":
        edges = np.array([0, 2, 5, 10, 20, 35, 50, 65, 90, 130, 170, np.inf])
        passed = np.searchsorted(edges, y["time"], side="right") - 1
        y = make_life(edges[passed], upper=edges[passed + 1])
    elif kind == "truncated":
        X, y = X[y["time"] > 2], y[y["time"] > 2]
        y = make_life(y["time"], event=y["event"], entry=2)
    x, model = X["load"].to_numpy(), MixWeibullECM().fit(X, y)
    best, where = oracle.maximum(lambda p: log_likelihood(p, x, y), [0.35, 3, -0.5, 1.2, 6, -1, 5])
    summary = model.summary().drop("weight_2")
    assert_allclose(model.log_likelihood_, best, rtol=1e-10)
    assert_allclose(summary["estimate"], where, rtol=1e-4)
    covariance = np.linalg.inv(-oracle.hessian(lambda p: log_likelihood(p, x, y), where))
    assert_allclose(summary["standard_error"], np.sqrt(covariance.diagonal()), rtol=1e-3)
    chances = joint(where, x, y)
    assert_allclose(model.predict_membership(X, y), (chances / chances.sum(axis=0)).T, atol=1e-4)


def test_free_scales_at_two_levels_equal_a_line_through_them():
    line, X, y, _ = cases.fitted("mixture")
    free = MixWeibullECM(law="levels").fit(X, y)
    assert_allclose(free.log_likelihood_, line.log_likelihood_)
    assert_allclose(free.intercepts_, line.intercepts_ + line.coefs_[:, 0], rtol=1e-7)


def test_the_order_of_components_does_not_depend_on_the_seed():
    expected, X, y, _ = cases.fitted("mixture")
    for seed in (1, 2, np.random.default_rng(3), np.random.RandomState(4)):
        pd.testing.assert_frame_equal(
            MixWeibullECM(random_state=seed).fit(X, y).summary(), expected.summary(), rtol=1e-5
        )


def test_one_component_is_a_weibull():
    single, X, y, use = cases.fitted("regressor")
    model = MixWeibullECM(1, "arrhenius").fit(X, y)
    assert_allclose(model.summary(), single.summary(), rtol=1e-5)
    assert_allclose(model.predict_quantile(use, 0.1), single.predict_quantile(use, 0.1))


def test_three_components_are_recovered():
    rng = np.random.default_rng(0)
    x, group = rng.choice([0.0, 1.0], 900), rng.choice(3, 900, p=[0.2, 0.3, 0.5])
    life = np.exp(np.array([1, 3, 5])[group] - x) * rng.weibull(np.array([1.5, 3, 4])[group])
    model = MixWeibullECM(3).fit(x[:, None], life)
    assert_allclose(model.weights_, [0.2, 0.3, 0.5], atol=0.04)
    assert_allclose(model.intercepts_, [1, 3, 5], atol=0.2)
    assert_allclose(model.shapes_, [1.5, 3, 4], rtol=0.2)


def test_a_component_that_collapses_onto_ties_gives_a_warning_and_no_bounds():
    X, times = np.zeros((30, 1)), np.repeat([100.0, 200.0], 15)
    with pytest.warns(ConvergenceWarning, match="has collapsed"):
        model = MixWeibullECM(law="levels").fit(X, times)
    assert not model.converged_
    assert model.shapes_.max() == pytest.approx(30)
    assert model.summary()["standard_error"].isna().all()
    with pytest.raises(skalt.NotEstimableError, match="regular maximum"):
        skalt.bootstrap(model, X, times, skalt.MeanLife(0))


@pytest.mark.parametrize("stress_test", ["paper", "ties", "heavy censoring"])
def test_small_hard_samples_give_a_regular_fit_or_a_warning(stress_test):
    n_regular = 0
    for seed in range(15):
        rng, x = np.random.default_rng(seed), np.repeat([0.0, 1.0], 50)
        life = np.where(
            rng.random(100) < 0.6,
            (4 / 2**x) ** (1 / 6.5) * rng.weibull(6.5, 100),
            (1 / 2**x) ** (1 / 1.5) * rng.weibull(1.5, 100),
        )
        life = np.ceil(life * 8) / 8 if stress_test == "ties" else life
        end = np.quantile(life, 0.15 if stress_test == "heavy censoring" else 0.6)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = MixWeibullECM(law="levels").fit(np.minimum(life, end), x, life > end)
        assert np.isfinite(
            [model.log_likelihood_, *model.shapes_, *model.predict_quantile(0, 0.1)]
        ).all()
        assert [one.category for one in caught] == [ConvergenceWarning] * (not model.converged_)
        assert not model.converged_ or model.shapes_.max() < 30
        n_regular += model.converged_
    assert n_regular >= (13 if stress_test == "paper" else 1)
