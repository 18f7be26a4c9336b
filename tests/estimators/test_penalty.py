"""The elastic net, against its conditions for a maximum and against SciPy. Every test is simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import skalt
from skalt import ALTRegressor, Quantile
from tests import cases, messy
from tests.oracle import arrhenius

LAW = {"temp_C": "arrhenius", "*": "linear"}
FAMILIES = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "gamma": stats.gamma}


def row_values(distribution, y, log_scale, shape):
    life = FAMILIES[distribution](shape, scale=np.exp(log_scale))
    return np.where(y["event"], life.logpdf(y["time"]), life.logsf(y["time"]))


def test_the_fit_is_the_maximum_that_scipy_finds():
    X, y = messy.with_noise(120, 4, 0)
    Z, x = stats.zscore(X.to_numpy()[:, 1:]), arrhenius(X["temp_C"]) - arrhenius(130)

    def loss(p):  # each coefficient is a positive part less a negative one
        b = p[3:7] - p[7:]
        value = row_values("weibull", y, p[0] + p[1] * x + Z @ b, np.exp(p[2])).mean()
        return 0.08 * (0.7 * p[3:].sum() + 0.3 * (b @ b) / 2) - value

    limits, start = [(None, None)] * 3 + [(0, None)] * 8, [6.0] + [0.0] * 10
    best = optimize.minimize(loss, start, bounds=limits, tol=1e-15).x
    model = ALTRegressor(law=LAW, alpha=0.08, l1_ratio=0.7).fit(X, y)
    expected = (best[3:7] - best[7:]) / X.std(ddof=0).to_numpy()[1:]
    assert_allclose([*model.coef_, model.shape_], [best[1], *expected, np.exp(best[2])], atol=1e-5)
    assert_array_equal(model.coef_[1:] == 0, expected == 0)
    assert 0 < np.count_nonzero(expected) < 4


@pytest.mark.parametrize("seed", range(36))
def test_no_coefficient_can_gain_by_moving(seed):
    rng = np.random.default_rng(seed)
    distribution, l1_ratio = list(FAMILIES)[seed % 3], [0, 0.5, 1][seed // 3 % 3]
    X, y = messy.with_noise(200, 12, seed)
    X["z1"] = [2 * X["z0"], 1000 * X["z1"] + 1e5, X["z0"] > 0][seed // 12] * 1.0
    y["time"] *= np.exp(0.5 * X["z0"])
    alpha = 10 ** rng.uniform(-3, 0)
    model = ALTRegressor(distribution, LAW, alpha=alpha, l1_ratio=l1_ratio).fit(X, y)

    columns = X.assign(temp_C=arrhenius(X["temp_C"])).to_numpy()
    log_scale = model.intercept_ + columns @ model.coef_
    up, down = (row_values(distribution, y, log_scale + h, model.shape_) for h in (1e-5, -1e-5))
    slopes, b = (up - down) / 2e-5 @ stats.zscore(columns) / 200, model.coef_ * columns.std(axis=0)
    assert abs(slopes[0]) < 1e-6  # the energy is not shrunk
    slopes, b = slopes[1:] - alpha * (1 - l1_ratio) * b[1:], b[1:]
    assert_allclose(slopes[b != 0], alpha * l1_ratio * np.sign(b[b != 0]), atol=1e-5)
    assert (np.abs(slopes[b == 0]) <= alpha * l1_ratio + 1e-5).all()


def test_a_strong_penalty_leaves_the_fit_to_temperature_alone():
    X, y = messy.with_noise(200, 50, 0)
    X["lot"] = np.resize(list("abcd"), 200)
    model = ALTRegressor(law=LAW, alpha=10, interactions=[("temp_C", "z0")]).fit(X, y)
    alone = ALTRegressor(law="arrhenius").fit(X[["temp_C"]], y)
    assert not model.coef_[1:].any()
    for name in ("intercept_", "shape_", "log_likelihood_", "aic_", "bic_"):
        assert_allclose(getattr(model, name), getattr(alone, name))
    assert model.summary()["standard_error"].isna().all()


def test_a_tuned_penalty_predicts_almost_as_well_as_the_true_model():
    (X, y), held_out = messy.with_noise(200, 50, 0), messy.with_noise(5000, 50, 1)
    grid, cv = {"alpha": [0.03, 0.1, 0.3, 1]}, skalt.StratifiedLifeKFold(5)
    search = GridSearchCV(ALTRegressor(law=LAW), grid, cv=cv).fit(X, y)
    alone = ALTRegressor(law="arrhenius").fit(X[["temp_C"]], y)
    assert search.score(*held_out) > alone.score(held_out[0][["temp_C"]], held_out[1]) - 0.1


def test_counts_and_repeated_rows_agree_and_units_do_not_matter():
    X, y = messy.with_noise(60, 4, 0)
    counts, model = np.arange(60) % 4, ALTRegressor(law=LAW, alpha=0.05)
    rows = np.repeat(np.arange(60), counts)
    expected = clone(model).fit(X.iloc[rows], y[rows]).coef_
    assert_allclose(model.fit(X, y, sample_weight=counts).coef_, expected, atol=1e-8)
    other_unit = model.fit(X.assign(z0=1000 * X["z0"]), y, sample_weight=counts)
    assert_allclose(other_unit.coef_ * [1, 1000, 1, 1, 1], expected, atol=1e-8)


def test_with_nothing_to_shrink_it_is_the_plain_fit():
    plain, X, y, _ = cases.fitted("regressor")
    assert_array_equal(clone(plain).set_params(alpha=5).fit(X, y).summary(), plain.summary())


@pytest.mark.parametrize("wrap", [lambda one: one, skalt.CompetingModesALT], ids=["plain", "modes"])
def test_bounds_are_those_of_the_model_without_its_penalty(wrap):
    (X, y), b10 = messy.with_noise(150, 5, 0), Quantile(0.1, [55, 0, 0, 0, 0, 0])
    model, plain = (wrap(ALTRegressor(law=LAW, alpha=alpha)).fit(X, y) for alpha in (0.2, 0))
    found, expected = (skalt.confidence_interval(one, X, y, b10) for one in (model, plain))
    assert_allclose([found.lower, found.upper], [expected.lower, expected.upper])
    assert_allclose(found.estimate, model.predict_quantile(b10.at, 0.1))
    assert "without its penalty" in found.note
    with pytest.raises(ValueError, match="not the data that the model was fitted to"):
        skalt.confidence_interval(model, X[1:], y[1:], b10)
    with pytest.raises(skalt.NotEstimableError, match="With X and y it gets"):
        skalt.confidence_interval(model, None, None, b10, "wald")


def test_resamples_give_no_bound_but_show_how_often_a_column_is_kept():
    X, y = messy.with_noise(150, 3, 0)
    y["time"] *= np.exp(0.5 * X["z0"])
    model = ALTRegressor(law=LAW, alpha=0.3).fit(X, y)
    result = skalt.bootstrap(model, X, y, lambda one: one.coef_ != 0, n_resamples=30)
    kept = result.samples.mean(axis=0)
    assert kept[0] == 1
    assert kept[1] > 0.5 > kept[2:].max()
    with pytest.raises(skalt.NotEstimableError, match="Use confidence_interval"):
        result.interval()


def test_more_columns_than_units(tmp_path):
    X, y = messy.with_noise(60, 80, 0)
    model, use = ALTRegressor(law=LAW, alpha=2).fit(X, y), [55] + [0] * 80
    with pytest.raises(skalt.NotEstimableError, match="Fit it to fewer columns"):
        skalt.confidence_interval(model, X, y, Quantile(0.1, use))
    skalt.report.write_report(tmp_path / "report.html", model, X, y, use, require="B10>=1")
    assert "is not shown by this test" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(skalt.NotEstimableError, match="Raise alpha"):
        model.set_params(alpha=0.01).fit(X, y)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ALTRegressor(alpha=-1), "alpha must be a number of 0 or more"),
        (ALTRegressor(alpha=np.nan), "alpha must be"),
        (ALTRegressor(alpha=1, l1_ratio=2), "l1_ratio must be a number from 0 to 1"),
        (ALTRegressor(alpha=1, limited_failure=True), "cannot be combined"),
        (skalt.BayesianALT(ALTRegressor(alpha=1)), "takes no penalty"),
    ],
)
def test_mistakes(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*skalt.datasets.load_motorettes())
