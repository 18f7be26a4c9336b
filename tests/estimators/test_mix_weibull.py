import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

import skalt
from skalt import MixWeibullECM, make_life
from skalt.analysis.fitted_test import FittedTest
from skalt.estimators.base import fit_of
from tests import cases, hard_mixtures, oracle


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


# For each seed, the best regular maximum that SciPy found from 200 starts. See hard_mixtures.py.
BEST_BY_SCIPY = {
    "paper": """
        -54.3310 -59.7810 -62.4460 -55.9062 -53.5174 -50.6415 -59.8924 -58.9270
        -55.6408 -61.5171 -56.8772 -60.9248 -59.8889 -59.1242 -59.1075""",
    "ties": """
        -45.5359 -48.2339 -49.8162 none -53.6840 -40.6397 -43.4698 -53.8996
        -45.7930 -52.9369 -45.8244 -62.4123 -54.4180 -53.7716 -48.5692""",
    "heavy censoring": """
        -26.3009 -24.5644 -22.7903 -28.5580 -24.8750 -18.0920 none -28.1861
        -26.3902 none -26.5381 -23.0579 -21.3975 -24.3314 -29.2775""",
}


@cache
def hard_fit(kind, seed):
    """The fit, and the categories of its warnings."""
    times, x, failed = hard_mixtures.sample(kind, seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = MixWeibullECM(law="levels").fit(times, x, ~failed)
    return model, [one.category for one in caught]


@pytest.mark.parametrize("seed", range(hard_mixtures.N_SAMPLES))
@pytest.mark.parametrize("kind", hard_mixtures.KINDS)
def test_small_hard_samples_give_a_regular_maximum_or_a_warning(kind, seed):
    (model, warned), data = hard_fit(kind, seed), hard_mixtures.sample(kind, seed)
    components = np.column_stack([model.intercepts_, model.coefs_, np.log(model.shapes_)])
    p = np.append(special.logit(model.weights_[0]), components)
    assert_allclose(model.log_likelihood_, hard_mixtures.evaluate(p, *data)[0], rtol=1e-10)
    assert model.converged_ == hard_mixtures.is_regular_maximum(p, *data)
    assert warned == ([] if model.converged_ else [ConvergenceWarning])
    assert 0 < model.predict_quantile(0, 0.1) < np.inf


@pytest.mark.parametrize(
    ("kind", "seed", "best"),
    [
        (kind, seed, float(best))
        for kind, values in BEST_BY_SCIPY.items()
        for seed, best in enumerate(values.split())
        if best != "none"
    ],
)
def test_small_hard_samples_reach_the_best_regular_maximum_that_scipy_finds(kind, seed, best):
    model, _ = hard_fit(kind, seed)
    assert model.converged_
    assert model.log_likelihood_ > best - 1e-4


def p_at(fit, theta):
    return hard_mixtures.as_p(
        replace(fit, estimate=replace(fit.estimate, theta=theta)).parameters.values()
    )


def test_the_fit_keeps_its_other_regular_maxima_highest_first():
    data, maxima = hard_mixtures.rivals()
    maxima = maxima[:3]  # the fourth is too low for the fit's own search to go after
    fit = fit_of(hard_fit("paper", 10)[0])
    points = [p_at(fit, theta) for theta in fit.maxima]
    values = [hard_mixtures.evaluate(p, *data)[0] for p in points]
    assert_allclose(values[:3], [value for value, _ in maxima], atol=1e-6)
    assert all(hard_mixtures.is_regular_maximum(p, *data) for p in points)
    assert (np.diff(values) < -1e-4).all()


@pytest.mark.parametrize("seed", [0, 7])
def test_peaks_are_regular_maxima_or_points_just_under_the_cap(seed):
    times, x, failed = data = hard_mixtures.sample("paper", seed)
    test = FittedTest(hard_fit("paper", seed)[0], x, make_life(times, event=failed))
    peaks, again = (test.model.peaks(*test.likelihood_data, test.fit.theta[0]) for _ in range(2))
    points = np.array([p_at(test.fit, theta) for theta in peaks.theta])
    assert_allclose(peaks.value, [hard_mixtures.evaluate(p, *data)[0] for p in points])
    assert list(peaks.converged) == [hard_mixtures.is_regular_maximum(p, *data) for p in points]
    assert 29.9 < np.exp(points[:, [3, 6]].max()) < 30
    assert np.array_equal(peaks.theta, again.theta)


@pytest.mark.parametrize("seed", [6, 11])
def test_counts_the_order_of_rows_and_the_unit_of_time_change_no_maximum(seed):
    rows = np.column_stack(hard_mixtures.sample("ties", seed))
    rows, count = (part[::-1] for part in np.unique(rows, axis=0, return_counts=True))
    y = make_life(3600 * rows[:, 0], event=rows[:, 2], count=count)
    merged, plain = MixWeibullECM(law="levels").fit(rows[:, 1], y), hard_fit("ties", seed)[0]
    shift = np.log(3600) * fit_of(plain).model.log_scale_direction
    assert_allclose(fit_of(merged).maxima, fit_of(plain).maxima + shift, atol=1e-7)


def test_a_few_weak_units_are_found_among_thousands_with_one_restart():
    rng = np.random.default_rng(0)
    x, weak = rng.random(4000), rng.random(4000) < 0.005
    life = np.exp(-x) * np.where(weak, 0.02 * rng.weibull(4, 4000), rng.weibull(2, 4000))
    y, truth = make_life(np.minimum(life, 0.5), event=life < 0.5), [0.005, -3.9, -1, 4, 0, -1, 2]
    model = MixWeibullECM(n_init=1).fit(x, y)
    assert model.log_likelihood_ > log_likelihood(truth, x, y)
    assert_allclose(model.weights_[0], weak.mean(), rtol=0.3)
