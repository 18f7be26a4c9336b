"""The one fitted object that the layers above the estimators see."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skalt
from skalt.analysis.fitted_test import FittedTest
from skalt.estimators.wrapped import unwrap
from skalt.model.estimate import FitStatus
from tests import cases, oracle


def row_terms(model, X, y):
    test = FittedTest(model, X, y)
    samples = test.reweighted(np.arange(len(y)), test.records.count)
    return test.fit.row_terms(test.fit.theta, samples)


def test_a_fit_cannot_be_changed():
    fit = unwrap(cases.fitted("regressor").model).fit
    with pytest.raises(FrozenInstanceError):
        fit.estimate = None
    with pytest.raises(ValueError, match="read-only"):
        fit.theta[0, 0] = 0


def test_each_status_is_explicit_and_survives_saving(tmp_path):
    regular, X, y, _ = cases.fitted("regressor")
    with pytest.warns(ConvergenceWarning):
        stopped = clone(regular).set_params(max_iter=1).fit(X, y)
    statuses = FitStatus.FITTED, FitStatus.ASSUMED, FitStatus.IRREGULAR
    for model, status in zip((regular, cases.hot_weibull(), stopped), statuses, strict=True):
        skalt.save(model, tmp_path / "model.json")
        assert unwrap(model).fit.status is status
        assert unwrap(skalt.load(tmp_path / "model.json")).fit.status is status


def test_a_rows_terms_are_its_whole_history_with_its_entry():
    X, y = skalt.datasets.load_motorettes()
    y = skalt.make_life(y["time"], event=y["event"], entry=np.arange(40) % 3 * 100.0)
    model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    scale = np.exp(model.intercept_ + model.coef_ * oracle.arrhenius(X["temp_C"]))
    life = stats.weibull_min(model.shape_, scale=scale)
    seen = np.where(y["event"], life.logpdf(y["time"]), life.logsf(y["time"]))
    values, scores = row_terms(model, X, y)
    assert_allclose(values[0], seen - life.logsf(y["entry"]))
    # By log scale, a Weibull row's score is shape * (cumulative hazard since entry - failed).
    hazard = life.logsf(y["entry"]) - life.logsf(y["time"])
    assert_allclose(scores[0, 0], model.shape_ * (hazard - y["event"]))


def test_a_step_tables_rows_are_units_and_not_steps():
    _, X, y, _ = cases.fitted("step")
    model = skalt.ExpSSALTMMSE("mle").fit(X, y)
    rates = np.exp(-model.intercept_ - model.coef_ * [1, 2, 3])
    starts = np.append(0, model.change_times_)
    spent = np.clip(y["time"][:, None] - starts, 0, np.diff(starts, append=np.inf)) @ rates
    values, scores = row_terms(model, X, y)
    assert_allclose(values[0], y["event"] * np.log(rates[X["load"].astype(int) - 1]) - spent)
    assert_allclose(scores[0, 0], spent - y["event"])


@pytest.mark.parametrize("name", cases.all_but("step", "bayesian", "degradation"))
def test_the_rows_add_up_to_the_maximum(name):
    model, X, y, _ = cases.fitted(name)
    values, scores = row_terms(model, X, y)
    assert_allclose(values.sum(), model.log_likelihood_)
    assert_allclose(scores.sum(axis=2), 0, atol=1e-7)


def test_a_modes_own_criteria_can_be_bootstrapped():
    model, X, y, _ = cases.fitted("modes")

    def criteria(fit):
        modes = fit.estimators_
        return modes["crack"].aic_, modes["wear"].aic_, fit.aic_

    result = skalt.bootstrap(model, X, y, criteria, "cases", n_resamples=10)
    assert result.n_failed == 0
    # A scaler that learns forces each resample to be fitted afresh, mode by mode.
    pipeline = make_pipeline(StandardScaler(), clone(model)).fit(X, y)
    afresh = skalt.bootstrap(pipeline, X, y, lambda fit: criteria(fit[-1]), "cases", n_resamples=60)
    assert_allclose(result.samples[:, :2].sum(axis=1), result.samples[:, 2])
    distance = np.abs(result.samples - afresh.samples.mean(axis=0))
    assert (distance < 4 * afresh.standard_error).all()
    assert (result.standard_error > afresh.standard_error / 3).all()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("step", {"estimator": "mle"}),
        ("step", {"change_times": [1, 2]}),
        ("planner", {"censor_time": 1.5, "use_stress": 0.1}),
        ("regressor", {"shape": 3.0, "law": "linear"}),
    ],
)
def test_set_params_changes_no_answer_until_the_next_fit(name, change, tmp_path):
    expected, X, y, use = cases.fitted(name)
    model = clone(expected).fit(X, y).set_params(**change)
    skalt.save(model, tmp_path / "model.json")

    def answers(fit):
        resampled = skalt.bootstrap(
            fit, X, y, lambda one: one.predict_mean_life(use), n_resamples=3
        )
        return np.hstack([fit.predict_mean_life(use), fit.score(X, y), *resampled.samples])

    assert_array_equal(answers(model), answers(expected))
    assert_array_equal(answers(skalt.load(tmp_path / "model.json")), answers(expected))


def test_a_plan_from_a_pipeline_that_learns_can_be_simulated():
    _, X, y, use = cases.fitted("regressor")
    bare = skalt.ALTRegressor().fit(X, y)
    pipeline = make_pipeline(StandardScaler(), skalt.ALTRegressor()).fit(X, y)
    options = {"stresses": [170, 220], "units": 20, "censor_time": 5000}
    plans = [
        skalt.evaluate_plan(one, skalt.Quantile(0.1, use), **options) for one in (bare, pipeline)
    ]
    assert_allclose(plans[1].simulate(50), plans[0].simulate(50), rtol=1e-6)
