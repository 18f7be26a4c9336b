"""Concordance and the Brier score, against sums over every pair and every unit."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skalt
from skalt import ALTRegressor, make_life, metrics
from tests import cases, messy


def with_ties(seed):
    """Simulated lives and removals in whole hours, and stresses that repeat."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, [6, 3], (70, 2)).astype(float)
    life = np.ceil(20 * np.exp(-X @ [0.2, 0.3]) * rng.weibull(2, 70))
    removal = rng.integers(2, 30, 70)
    y = make_life(np.minimum(life, removal), event=life <= removal)
    return ALTRegressor().fit(X, y), X, y


def watched(y, time):
    """The chance of escaping censoring until after a time, by the product limit."""
    removals = y["time"][~y["event"]]
    factors = [
        1 - (removals == t).sum() / ((removals == t).sum() + (y["time"] > t).sum())
        for t in np.unique(removals[removals <= time])
    ]
    return np.prod(factors)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ipcw", [False, True])
def test_concordance_is_a_share_of_the_pairs(seed, ipcw):
    model, X, y = with_ties(seed)
    lives, right, total = model.predict(X), 0.0, 0.0
    for i in np.flatnonzero(y["event"]):
        later = (y["time"] > y["time"][i]) | ((y["time"] == y["time"][i]) & ~y["event"])
        weight = watched(y, y["time"][i]) ** -2 if ipcw else 1
        right += weight * (0.5 + 0.5 * np.sign(lives[later] - lives[i])).sum()
        total += weight * later.sum()
    assert_allclose(metrics.concordance_index(model, X, y, ipcw=ipcw), right / total)


@pytest.mark.parametrize("seed", range(4))
def test_the_brier_score_is_a_mean_over_the_units(seed):
    (model, X, y), times, scores = with_ties(seed), [2, 3.5, 6, 11], []
    for time, survival in zip(times, model.predict_survival(X, times).T, strict=True):
        errors = [
            (1 - s) ** 2 / watched(y, time) if t > time else event and s**2 / watched(y, t)
            for t, event, s in zip(y["time"], y["event"], survival, strict=True)
        ]
        scores.append(np.mean(errors))
    assert_allclose(
        metrics.integrated_brier_score(model, X, y, times), np.trapezoid(scores, times) / 9
    )
    assert_allclose(metrics.integrated_brier_score(model, X, y, 6), scores[2])


METRICS = {
    "harrell": metrics.concordance_index,
    "uno": lambda *data, **options: metrics.concordance_index(*data, ipcw=True, **options),
    "brier": metrics.integrated_brier_score,
}


@pytest.mark.parametrize("name", METRICS)
def test_counts_weights_and_repeated_rows_agree(name):
    (model, X, y), counts = with_ties(0), np.arange(70) % 4
    rows = np.repeat(np.arange(70), counts)
    expected = METRICS[name](model, X[rows], y[rows])
    assert_allclose(
        METRICS[name](model, X, make_life(y["time"], event=y["event"], count=counts)), expected
    )
    assert_allclose(METRICS[name](model, X, y, sample_weight=counts / 7), expected)


def test_a_test_that_a_failure_ends():
    y = make_life([1, 2, 3, 3], event=[1, 1, 1, 0], count=[1, 1, 1, 4])
    model, X = ALTRegressor.from_parameters(intercept=1, coef=1, shape=2), [[1], [0], [2], [3]]
    # Of the 6 + 5 + 4 pairs, only that of the first two units is out of order.
    assert_allclose([METRICS[name](model, X, y) for name in ("harrell", "uno")], 14 / 15)
    assert 0 < metrics.integrated_brier_score(model, X, y) < 0.25
    with pytest.raises(ValueError, match="last survivors were removed at 3"):
        metrics.integrated_brier_score(model, X, y, [1, 3])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("scorer", [metrics.concordance_scorer, metrics.neg_brier_scorer])
def test_a_search_chooses_the_temperature_and_not_the_noise(scorer, routing):
    X, y = messy.with_noise(150, 1, 0)
    choices = [make_column_transformer(("passthrough", [name])) for name in ("z0", "temp_C")]
    model = Pipeline([("column", choices[0]), ("life", ALTRegressor())])
    with sklearn.config_context(enable_metadata_routing=routing):
        search = GridSearchCV(
            model, {"column": choices}, scoring=scorer, cv=skalt.StratifiedLifeKFold(3)
        )
        assert search.fit(X, y).best_index_ == 1
    bare = ALTRegressor().fit(X[["temp_C"]], y)
    assert_allclose(scorer(search, X, y), scorer(bare, X[["temp_C"]], y))


def test_a_step_table_is_scored_under_its_steps():
    model, X, y, _ = cases.fitted("planner")
    with pytest.raises(ValueError, match="nothing to rank them by"):
        metrics.concordance_index(model, X, y)
    # Nobody is removed by time 1, which lies in the first step.
    survival = np.exp(-1 / model.predict_mean_life(model.stress_levels_[0])[0])
    expected = np.average(((y["time"] > 1) - survival) ** 2, weights=y["count"])
    assert_allclose(metrics.integrated_brier_score(model, X, y, 1), expected)


@pytest.mark.parametrize("name", METRICS)
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (make_life([1, 2], upper=[2, 3]), "found at readouts"),
        (make_life([1, 2], entry=[0, 1]), "entered late"),
        (make_life([1, 2], latest=5), "right-truncated"),
        (skalt.make_degradation([1, 2], [5, 4]), "not for measurements"),
        (make_life([1, 2], count=0), "no units"),
        (make_life([1, 2, 3]), "Unequal lengths"),
    ],
)
def test_data_that_a_metric_cannot_take(name, y, message):
    with pytest.raises(ValueError, match=message):
        METRICS[name](cases.hot_weibull(), [[100], [120]], y)


def test_no_pair():
    with pytest.raises(ValueError, match="no pair to rank"):
        metrics.concordance_index(
            cases.hot_weibull(), [[100], [120]], make_life([1, 2], event=[0, 1])
        )
