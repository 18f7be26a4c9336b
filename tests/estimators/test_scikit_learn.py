"""scikit-learn's own checks, and its tools."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import skalt
from skalt.data.life import read_records
from tests import cases, one_stress, oracle

NO_ESTIMATE = {
    "check_sample_weight_equivalence_on_dense_data": "15 units cannot separate 30 stresses",
    "check_sample_weight_equivalence_on_sparse_data": "the same data, as a sparse table",
    "check_sample_weights_not_overwritten": "its times lie exactly on the law, so they have no scatter",
    "check_sample_weights_shape": "its times lie exactly on the law, so they have no scatter",
}
ONE_COLUMN = {
    "check_n_features_in": "it expects n_features_in_ to be 2",
    "check_n_features_in_after_fitting": "it expects n_features_in_ to be 4",
}


def expected_failures(estimator):
    return ONE_COLUMN if isinstance(estimator, one_stress.OneStress) else NO_ESTIMATE


class OnReadings(skalt.DegradationALT):
    """Takes each y of the checks for the value of a unit that was aged for an hour."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self._as_readings(X, y), sample_weight=sample_weight)

    def score(self, X, y, sample_weight=None):
        return super().score(X, self._as_readings(X, y), sample_weight=sample_weight)

    def _as_readings(self, X, y):
        if y is None or (isinstance(X, np.ndarray) and X.ndim == 1):
            return y
        lives = read_records(y).lower  # what a check breaks is refused here as for any estimator
        return skalt.make_degradation(np.ones(len(lives)), 1 / lives)


FOR_THE_CHECKS = {
    "BayesianALT": skalt.BayesianALT(n_draws=800),
    "DegradationALT": OnReadings("linear", threshold=5, initial=0),
    "ExpSSALTMMSE": one_stress.OneStressExpSSALTMMSE(),
    "FatigueLimitALT": one_stress.OneStressFatigueLimitALT(),
    "GEPartialALT": one_stress.OneStressGEPartialALT(),
    "ThreeStepHybridPlanner": one_stress.OneStressThreeStepHybridPlanner(),
}


@parametrize_with_checks(
    [
        *(FOR_THE_CHECKS.get(kind.__name__, kind()) for kind in cases.CLASSES),
        skalt.ALTRegressor(alpha=1.0),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    with warnings.catch_warnings():
        # Random data hold no mixture and no acceleration, and the fits say so.
        warnings.filterwarnings("ignore", "No restart reached a regular maximum")
        warnings.filterwarnings("ignore", "The acceleration factor is .* below 1")
        warnings.filterwarnings("ignore", "No change times were given")
        warnings.filterwarnings("ignore", "The threshold lies .* times as far")
        check(estimator)


@pytest.mark.parametrize("name", ["step", "partial", "planner"])
def test_one_stress_estimators_count_one_feature_and_refuse_two(name):
    """What the checks in ONE_COLUMN would ask."""
    fitted, X, y, _ = cases.fitted(name)
    model, one, two = clone(fitted), X.to_numpy(), np.column_stack([X, X**2])
    assert not hasattr(model, "n_features_in_")
    assert model.fit(one, y).n_features_in_ == 1
    with pytest.raises(ValueError, match=r"X has 2 features, but \w+ is expecting 1"):
        model.predict(two)
    with pytest.raises(ValueError, match=r"X has 2 features, but \w+ is expecting 1"):
        model.score(two, y)
    with pytest.raises(ValueError, match="one stress, but X has 2 feature"):
        model.fit(two, y)


@pytest.fixture(params=cases.ESTIMATORS)
def case(request):
    return cases.fitted(request.param)


def folds_for(case):
    model = clone(case.model)
    if isinstance(model, skalt.ExpSSALTMMSE):
        model.set_params(change_times=case.model.change_times_)
    return model, skalt.StratifiedLifeKFold(3)


def test_clone_and_pickle(case):
    expected = case.model.predict(case.X)
    assert_array_equal(pickle.loads(pickle.dumps(case.model)).predict(case.X), expected)
    twin = clone(case.model)
    with pytest.raises(sklearn.exceptions.NotFittedError):
        twin.predict_mean_life(case.use)
    assert_array_equal(twin.fit(case.X, case.y).predict(case.X), expected)


def test_predict_is_strict_and_the_other_predictions_are_not(case):
    name = case.X.columns[0]
    expected = case.model.predict(pd.DataFrame({name: [case.use]}))
    for at in (
        case.use,
        [case.use],
        [[case.use]],
        {name: case.use},
        pd.DataFrame({"id": [7], name: [case.use]}),
    ):
        assert_array_equal(case.model.predict_mean_life(at), expected)
    with pytest.raises(ValueError, match="Reshape your data"):
        case.model.predict([case.use])
    with pytest.raises(ValueError, match="feature names"):
        case.model.predict(pd.DataFrame({"other": [case.use]}))
    with pytest.raises(ValueError, match="are named"):
        case.model.predict_mean_life(pd.DataFrame({"other": [case.use]}))


@pytest.mark.parametrize("routing", [False, True])
def test_cross_validation_scores_the_held_out_rows(case, routing):
    model, cv = folds_for(case)
    expected = [
        clone(model).fit(case.X.iloc[train], case.y[train]).score(case.X.iloc[test], case.y[test])
        for train, test in cv.split(case.X, case.y)
    ]
    with sklearn.config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(FunctionTransformer(), model)
        search = GridSearchCV(model, {}, cv=cv, error_score="raise").fit(case.X, case.y)
        assert_allclose(
            cross_val_score(pipeline, case.X, case.y, cv=cv, error_score="raise"), expected
        )
    assert_allclose(search.best_score_, np.mean(expected))
    assert_allclose(
        skalt.predict_mean_life(search, case.use), case.model.predict_mean_life(case.use)
    )


def test_routed_sample_weights_reach_fit_and_score():
    X, y = skalt.datasets.load_motorettes()
    weights, cv = np.arange(40) % 3 + 1, list(skalt.StratifiedLifeKFold(3).split(X, y))
    counted = skalt.make_life(y["time"], event=y["event"], count=weights)
    expected = cross_val_score(skalt.ALTRegressor(), X, counted, cv=cv)
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            skalt.ALTRegressor()
            .set_fit_request(sample_weight=True)
            .set_score_request(sample_weight=True)
        )
        assert_allclose(
            cross_val_score(model, X, y, cv=cv, params={"sample_weight": weights}), expected
        )


def test_a_search_finds_the_law_and_the_distribution_behind_the_data():
    truth = skalt.ALTRegressor.from_parameters(
        "lognormal", "power", intercept=9, coef=-3, shape=0.5
    )
    X, y = skalt.simulate(truth, [2, 5, 20], skalt.TypeI(1200), 0, count=150)
    grid = {"distribution": ["weibull", "lognormal"], "law": ["linear", "power", "reciprocal"]}
    search = GridSearchCV(skalt.ALTRegressor(), grid, cv=skalt.StratifiedLifeKFold(3)).fit(X, y)
    assert search.best_params_ == {"distribution": "lognormal", "law": "power"}


@pytest.mark.parametrize(
    "transform",
    [
        FunctionTransformer(oracle.arrhenius),
        make_pipeline(FunctionTransformer(oracle.arrhenius), StandardScaler()),
        make_column_transformer((FunctionTransformer(oracle.arrhenius), ["temp_C"])),
    ],
)
def test_functions_look_through_pipelines(transform):
    bare, X, y, use = cases.fitted("regressor")
    pipeline = make_pipeline(clone(transform), skalt.ALTRegressor()).fit(X, y)
    for name, arguments in [
        ("predict_mean_life", (use,)),
        ("predict_quantile", (use, 0.1)),
        ("predict_survival", ([use, 150], [1e3, 1e4])),
        ("predict_hazard", (use, 1e4)),
        ("acceleration_factor", ([190, 220], use)),
    ]:
        assert_allclose(
            getattr(skalt, name)(pipeline, *arguments), getattr(bare, name)(*arguments), rtol=1e-9
        )
    b10 = skalt.Quantile(0.1, use)
    found, expected = (skalt.confidence_interval(model, X, y, b10) for model in (pipeline, bare))
    assert_allclose([found.lower, found.upper], [expected.lower, expected.upper], rtol=1e-6)
    options = {"max_stress": 220, "censor_time": 4000, "n_units": 40}
    found, expected = (
        skalt.plan_constant_stress(model, b10, **options) for model in (pipeline, bare)
    )
    assert_allclose(found.stresses, expected.stresses, rtol=1e-4)
    assert skalt.diagnose(pipeline, X, y, use) == skalt.diagnose(bare, X, y, use)


def test_stratified_folds_share_out_every_level_and_its_failures():
    X, y = skalt.datasets.load_motorettes()
    for cv in (
        skalt.StratifiedLifeKFold(5),
        skalt.StratifiedLifeKFold(5, shuffle=True, random_state=0),
    ):
        tests = [test for _, test in cv.split(X, y)]
        assert_array_equal(np.sort(np.concatenate(tests)), np.arange(40))
        fold = np.repeat(np.arange(5), [len(test) for test in tests])[
            np.argsort(np.concatenate(tests))
        ]
        table = pd.crosstab([X["temp_C"], y["event"]], fold)
        assert (table.max(axis=1) - table.min(axis=1)).max() <= 1


def test_the_lowest_stress_is_held_out():
    X, y = skalt.datasets.load_motorettes()
    ((train, test),) = skalt.LowestStressOut().split(X, y)
    assert set(X["temp_C"][test]) == {150}
    assert set(X["temp_C"][train]) == {170, 190, 220}
    two = X.assign(volts=np.arange(40) % 2)
    assert_array_equal(
        next(skalt.LowestStressOut(column="volts").split(two))[1], np.arange(0, 40, 2)
    )
    with pytest.raises(ValueError, match="column must name"):
        next(skalt.LowestStressOut().split(two))
