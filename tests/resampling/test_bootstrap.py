import io
import pickle

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skalt
from skalt import ALTRegressor, MeanLife, Quantile, bootstrap, make_life
from skalt.analysis import parallel
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.simulator import unfitted_for
from skalt.resampling.statistic import Statistic
from tests import cases, oracle

TIMES = np.array([3.0, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487])
ONE_LEVEL = np.zeros((12, 1))
EXPONENTIAL = ALTRegressor("exponential", "levels").fit(ONE_LEVEL, TIMES)
some_fail = pytest.mark.filterwarnings(r"ignore:\d+ of \d+ resamples had no estimate")


@pytest.mark.parametrize(
    ("kind", "error"),
    [
        ("cases", TIMES.std() / np.sqrt(12)),
        ("weights", TIMES.std() / np.sqrt(13)),
        ("parametric", TIMES.mean() / np.sqrt(12)),
    ],
)
def test_the_standard_error_of_a_mean_has_a_closed_form(kind, error):
    result = bootstrap(EXPONENTIAL, ONE_LEVEL, TIMES, MeanLife(0), kind, 20_000)
    assert (result.kind, result.n_failed, result.samples.shape) == (kind, 0, (20_000,))
    assert_allclose(result.standard_error, error, rtol=0.02)


@pytest.mark.parametrize("method", ["percentile", "bca"])
def test_intervals_match_scipys_bootstrap(method):
    expected = stats.bootstrap(
        [TIMES], np.mean, n_resamples=60_000, method=method, rng=0
    ).confidence_interval
    bounds = bootstrap(EXPONENTIAL, ONE_LEVEL, TIMES, MeanLife(0), "cases", 60_000).interval(method)
    assert_allclose([bounds.lower, bounds.upper], expected, rtol=0.02)


def test_bias_correction_of_a_gamma_mean_has_a_closed_form():
    mean = stats.gamma(12, scale=TIMES.mean() / 12)
    bias = special.ndtri(mean.cdf(TIMES.mean()))
    bounds = bootstrap(EXPONENTIAL, ONE_LEVEL, TIMES, MeanLife(0), "parametric", 40_000).interval(
        "bc", 0.9, "lower"
    )
    assert_allclose(bounds.lower, mean.ppf(special.ndtr(2 * bias + special.ndtri(0.1))), rtol=0.01)
    assert bounds.upper == np.inf


def test_acceleration_is_the_skewness_of_influence_even_when_rows_are_pooled():
    times = np.random.default_rng(0).exponential(size=400) ** 2
    X = np.zeros((400, 1))
    result = bootstrap(clone(EXPONENTIAL).fit(X, times), X, times, MeanLife(0), n_resamples=10)
    assert_allclose(result._acceleration, stats.skew(times) / (6 * 20), rtol=0.25)


@pytest.mark.parametrize("name", cases.all_but("bayesian"))
def test_the_batched_solver_gives_what_refitting_each_sample_gives(name):
    model, X, y, use = cases.fitted(name)
    test = FittedTest(model, X, y)
    scheme, simulator = test.scheme(None), test.simulator
    with parallel.quietly():
        (samples,) = simulator.run(test.fit.estimate.theta, scheme, 8, np.random.default_rng(0))
        batched = Statistic(test, Quantile(0.1, use)).of_samples(samples)[:, 0, 0]
        refits = [
            unfitted_for(model, samples, i).fit(*simulator.as_xy(samples, i)) for i in range(8)
        ]
    assert_allclose(
        np.exp(batched), [one.predict_quantile(use, 0.1)[0] for one in refits], rtol=1e-7
    )


@some_fail
@pytest.mark.parametrize("name", cases.all_but("bayesian", "fatigue"))
def test_a_function_of_the_model_gives_what_the_quantity_gives(name):
    model, X, y, use = cases.fitted(name)
    direct = bootstrap(model, X, y, MeanLife(use), n_resamples=10)
    by_function = bootstrap(model, X, y, lambda fit: fit.predict_mean_life(use)[0], n_resamples=10)
    assert direct.kind == ("parametric" if name in ("step", "planner") else "weights")
    assert_allclose(by_function.samples, direct.samples, rtol=1e-7)
    assert_allclose(model.score(X, y) * len(y), cases.own_log_likelihood(model))


@some_fail
def test_the_planners_change_times():
    model, X, y, _ = cases.fitted("planner")
    result = bootstrap(model, X, y, lambda fit: fit.optimal_change_times_, n_resamples=40)
    bounds = result.interval("percentile", 0.8)
    assert result.samples.shape == (40 - result.n_failed, 2)
    assert (
        (bounds.lower < model.optimal_change_times_) & (model.optimal_change_times_ < bounds.upper)
    ).all()


def test_corrected_bounds_on_the_mmse_estimator_are_near_the_exact_ones():
    model, X, y, use = cases.fitted("step")
    result = bootstrap(model, X, y, MeanLife(use), n_resamples=20_000)
    exact = skalt.confidence_interval(model, X, y, MeanLife(use))
    assert result.scheme == skalt.FailureSteps((12, 10, 10), (0, 0, 8))
    assert_allclose(
        [result.interval().lower, result.interval().upper], [exact.lower, exact.upper], rtol=0.08
    )
    with pytest.raises(ValueError, match="not valid for a step table"):
        bootstrap(model, X, y, MeanLife(use), "cases")


@some_fail
@pytest.mark.parametrize(
    "wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m)], ids=["batched", "refitted"]
)
def test_components_keep_their_identity_when_their_scales_cross(wrap):
    rng = np.random.default_rng(1)
    X, times = np.zeros((300, 1)), 100 * rng.weibull(np.repeat([0.8, 8], 150))
    model = wrap(skalt.MixWeibullECM(law="levels")).fit(X, times)

    def shapes_and_scales(fit):
        mixture = fit[-1] if hasattr(fit, "steps") else fit
        return mixture.shapes_, mixture.intercepts_

    result = bootstrap(model, X, times, shapes_and_scales, n_resamples=30)
    shapes, scales = result.samples.swapaxes(0, 1)
    assert len(set(np.sign(np.diff(scales)).ravel())) == 2
    assert (np.sign(np.diff(shapes)) == np.sign(np.diff(result.estimate[0]))).all()


def test_resamples_with_no_estimate_are_counted_and_reported():
    X = np.repeat([1.0, 2.0], 10)
    y = make_life([5, *[20] * 9, *range(1, 11)], event=[1] + [0] * 9 + [1] * 10)
    model = ALTRegressor().fit(X, y)
    with pytest.warns(UserWarning, match=r"\d+ of 4000 resamples had no estimate"):
        result = bootstrap(model, X, y, MeanLife(0), "cases", 4000)
    assert_allclose(result.n_failed / 4000, 0.9**10, atol=0.025)
    assert len(result.samples) + result.n_failed == 4000
    assert result.interval("percentile").n_failed == result.n_failed
    assert bootstrap(model, X, y, MeanLife(0), n_resamples=500).n_failed == 0


def test_fixed_pipelines_are_batched_and_others_are_refitted():
    bare, X, y, use = cases.fitted("regressor")
    fixed = make_pipeline(FunctionTransformer(oracle.arrhenius), ALTRegressor()).fit(X, y)
    expected = bootstrap(bare, X, y, MeanLife(use), n_resamples=500)
    assert_allclose(
        bootstrap(fixed, X, y, MeanLife(use), n_resamples=500).samples, expected.samples, rtol=1e-7
    )
    # Under this rule both draw a life for every unit, and so see the same tests.
    withdrawn = skalt.simulate(bare, X, skalt.Progressive([1] * 20), 0)
    learned = make_pipeline(FunctionTransformer(oracle.arrhenius), StandardScaler(), ALTRegressor())
    refitted, batched = (
        bootstrap(m.fit(*withdrawn), *withdrawn, MeanLife(use), "parametric", 10)
        for m in (learned, clone(bare))
    )
    assert_allclose(refitted.samples, batched.samples, rtol=1e-7)
    grid = {"distribution": ["weibull", "lognormal"]}
    search = GridSearchCV(clone(bare), grid, cv=skalt.StratifiedLifeKFold(2)).fit(X, y)
    chosen = bootstrap(search, X, y, lambda m: m.best_index_, n_resamples=20)
    assert set(chosen.samples) == {0, 1}
    assert_array_equal(
        pickle.loads(pickle.dumps(expected)).interval().lower, expected.interval().lower
    )


def long_work(n_jobs):
    model, X, y, use = cases.fitted("regressor")
    resampled = bootstrap(model, X, y, Quantile(0.1, use), n_resamples=2500, n_jobs=n_jobs)
    calibrated = skalt.confidence_interval(
        model,
        X,
        y,
        MeanLife(use),
        "calibrated",
        side="lower",
        random_state=1,
        n_resamples=800,
        n_jobs=n_jobs,
    )
    study = skalt.simulation_study(
        model, X, skalt.TypeI(6000), MeanLife(use), n_samples=800, n_jobs=n_jobs
    )
    return np.concatenate([resampled.samples, [calibrated.lower], study["mse"]])


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_one_seed_gives_the_same_numbers_on_any_backend(backend):
    with joblib.parallel_config(backend=backend):
        assert_array_equal(long_work(2), long_work(1))


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.slow
def test_one_seed_gives_the_same_numbers_on_a_dask_cluster():
    expected = long_work(1)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            assert_array_equal(long_work(None), expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, on_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: on_terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(parallel, "_SECONDS_BEFORE_BAR", 0)
    bootstrap(EXPONENTIAL, ONE_LEVEL, TIMES, MeanLife(0))
    assert ("bootstrap" in screen.getvalue()) == on_terminal
