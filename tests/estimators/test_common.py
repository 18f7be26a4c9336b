"""What holds for every estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import skalt
from skalt import ALTRegressor, make_life
from tests import cases, oracle


@pytest.fixture(params=cases.ESTIMATORS)
def case(request):
    return cases.fitted(request.param)


def answers(model, use):
    errors = model.summary()["standard_error"]
    return np.append(model.predict_quantile(use, [0.1, 0.5]), model.predict_mean_life(use)), errors


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_time_unit_does_not_matter(case, unit):
    y, model = case.y.copy(), clone(case.model)
    y["time"] *= unit
    if model.get_params().get("change_times") is not None:
        model.set_params(change_times=np.multiply(model.change_times, unit))
    model.fit(case.X, y)
    (lives, errors) = answers(model, case.use)
    (expected, expected_errors) = answers(case.model, case.use)
    assert_allclose(lives / unit, expected, rtol=1e-8)
    assert_allclose(
        errors.drop("rate", errors="ignore"),
        expected_errors.drop("rate", errors="ignore"),
        rtol=1e-5,
    )
    n_densities = y["event"].sum() if "event" in y.dtype.names else 0  # readings have none in time
    assert_allclose(model.log_likelihood_ + n_densities * np.log(unit), case.model.log_likelihood_)


def test_row_order_does_not_matter(case):
    order = np.random.default_rng(0).permutation(len(case.y))
    model = clone(case.model).fit(case.X.iloc[order], case.y[order])
    pd.testing.assert_frame_equal(model.summary(), case.model.summary(), rtol=1e-5)


@pytest.mark.parametrize("name", cases.all_but("bayesian", "degradation"))
def test_counts_weights_and_repeated_rows_agree(name):
    case = cases.fitted(name)
    counts = np.random.default_rng(0).integers(1, 4, len(case.y))
    rows, counted = np.repeat(np.arange(len(counts)), counts), case.y.copy()
    counted["count"] = counts
    repeated = clone(case.model).fit(case.X.iloc[rows], case.y[rows])
    for model in (
        clone(case.model).fit(case.X, counted),
        clone(case.model).fit(case.X, case.y, sample_weight=counts),
    ):
        pd.testing.assert_frame_equal(model.summary(), repeated.summary(), rtol=1e-5)
        assert_allclose([model.aic_, model.bic_], [repeated.aic_, repeated.bic_])
        score = model.score(case.X, counted)
        assert_allclose(score * counts.sum(), cases.own_log_likelihood(repeated))


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
@pytest.mark.parametrize("seed", range(4))
def test_invariance_on_random_tests(distribution, seed):
    rng = np.random.default_rng(seed)
    X, y = skalt.simulate(
        cases.hot_weibull(distribution, 1.4), [110, 130, 150], skalt.TypeI(900), rng, count=15
    )
    counts, unit = rng.integers(0, 4, 45), 10 ** rng.uniform(-6, 6)
    rows = rng.permutation(np.repeat(np.arange(45), counts))
    first = ALTRegressor(distribution, "arrhenius").fit(X, y, sample_weight=counts)
    second = clone(first).fit(y["time"][rows] * unit, X[rows, 0], ~y["event"][rows])
    assert_allclose(
        [second.intercept_ - np.log(unit), *second.coef_, second.shape_],
        [first.intercept_, *first.coef_, first.shape_],
        rtol=1e-8,
    )


def test_many_rows_take_the_merging_and_chunking_path_to_the_same_answer():
    X, y = skalt.datasets.load_motorettes()
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(40), 1500))
    model = ALTRegressor(law="arrhenius").fit(X.iloc[rows], y[rows])
    expected = cases.fitted("regressor").model
    assert_allclose(model.summary()["estimate"], expected.summary()["estimate"], rtol=1e-9)
    assert_allclose(model.covariance_ * 1500, expected.covariance_, rtol=1e-5)


# An ensemble's default candidates follow the name of the stress, which a list does not have.
@pytest.mark.parametrize("name", cases.all_but("modes", "degradation", "bayesian", "ensemble"))
def test_both_forms_of_fit_and_score_agree(name):
    expected, X, y, use = cases.fitted(name)
    arrays = y["time"], X.iloc[:, 0], ~y["event"]
    named = dict(zip(["times", "stress", "censored"], [list(a) for a in arrays], strict=True))
    for model in (clone(expected).fit(*arrays), clone(expected).fit(**named)):
        assert_allclose(model.predict([[use]]), expected.predict_mean_life(use))
        for score in (
            model.score(*arrays),
            model.score(**named),
            expected.score(*arrays),
            expected.score(X, y),
        ):
            assert_allclose(score * len(y), cases.own_log_likelihood(expected))


# A posterior's predictions are each a median of its own.
@pytest.mark.parametrize("name", cases.all_but("bayesian", "fatigue"))
def test_predictions_agree_with_each_other(name):
    case = cases.fitted(name)
    model, use = case.model, case.use
    quantiles = model.predict_quantile(use, [1e-6, 0.1, 0.5, 1 - 1e-12])[0]
    assert_allclose(1 - model.predict_survival(use, quantiles[:3]), [[1e-6, 0.1, 0.5]], rtol=1e-8)
    times = np.linspace(0, quantiles[-1], 200_001)
    assert_allclose(
        integrate.simpson(model.predict_survival(use, times)[0], x=times),
        model.predict_mean_life(use)[0],
        rtol=1e-5,
    )
    around = np.log(model.predict_survival(use, quantiles[2] * np.array([0.9999, 1.0001]))[0])
    assert_allclose(
        model.predict_hazard(use, quantiles[2]),
        [-np.diff(around) / (2e-4 * quantiles[2])],
        rtol=1e-6,
    )
    stresses = np.unique(case.X)[:2]
    assert model.predict_survival(stresses, [1, 2, 3]).shape == (2, 3)
    assert_allclose(
        model.acceleration_factor(stresses, use),
        model.predict_mean_life(use) / model.predict_mean_life(stresses),
    )


@pytest.mark.parametrize(
    ("name", "k"),
    # The free parameters: a mixture's two weights count as one.
    [("regressor", 3), ("step", 2), ("partial", 3), ("mixture", 7), ("planner", 3), ("modes", 6)],
)
def test_information_criteria(name, k):
    model, _, y, _ = cases.fitted(name)
    assert_allclose(model.aic_, 2 * k - 2 * model.log_likelihood_)
    assert_allclose(model.bic_, k * np.log(len(y)) - 2 * model.log_likelihood_)


def independent_covariance(name, estimate, x, y):
    """Of the rows of ``summary()``: a closed form, or the inverse of a numerical Hessian."""
    if name == "step":
        # The log of a step's time on test has the variance ψ′(its failures).
        columns = np.vander([1, 2, 3], 2, increasing=True)
        return np.linalg.inv(columns.T / special.polygamma(1, [12, 10, 10]) @ columns)
    if name == "planner":
        # Each step's failures are the information on its log mean life.
        levels, failures = np.unique(x[y["event"]], return_counts=True)
        columns = np.vander(levels, increasing=True)
        return np.linalg.inv(columns.T * failures @ columns)

    def weibull(intercept, slope, shape):
        return stats.weibull_min(shape, scale=np.exp(intercept + slope * x))

    def log_likelihood(p):
        times, failed = y["time"], y["event"]
        if name in ("regressor", "ensemble"):
            return oracle.constant_log_likelihood(
                "weibull", p[2], p[0] + p[1] * oracle.arrhenius(x), y
            )
        if name == "partial":
            log_scale = -np.log(p[2] * p[0] ** (x == 34))
            return oracle.constant_log_likelihood("generalized_exponential", p[1], log_scale, y)
        if name == "modes":
            lives = {"crack": weibull(*p[:3]), "wear": weibull(*p[3:])}
            return sum(
                np.where(y["mode"] == mode, life.logpdf(times), life.logsf(times)).sum()
                for mode, life in lives.items()
            )
        lives = weibull(*p[1:4]), weibull(*p[4:])
        chances = [np.where(failed, life.pdf(times), life.sf(times)) for life in lives]
        return np.log(p[0] * chances[0] + (1 - p[0]) * chances[1]).sum()

    if name != "mixture":
        return np.linalg.inv(-oracle.hessian(log_likelihood, estimate, 1e-5))
    # The fifth row is the second weight, which is one minus the first.
    rows = np.insert(np.eye(7), 4, -np.eye(7)[0], axis=0)
    # The Hessian's steps are relative, which would lose a slope near zero to rounding.
    shift = np.delete(estimate, 4) - 1
    curvature = oracle.hessian(lambda p: log_likelihood(p + shift), np.ones(7))
    return rows @ np.linalg.inv(-curvature) @ rows.T


@pytest.mark.parametrize("name", cases.all_but("bayesian", "degradation", "fatigue"))
def test_standard_errors_and_correlations_match_an_independent_calculation(name):
    model, X, y, _ = cases.fitted(name)
    summary = model.summary()
    expected = independent_covariance(name, summary["estimate"].to_numpy(), np.ravel(X), y)
    errors = np.sqrt(expected.diagonal())
    assert_allclose(summary["standard_error"], errors, rtol=1e-3)
    scale = np.outer(errors, errors)
    assert_allclose(model.covariance_ / scale, expected / scale, atol=1e-3)


def test_fit_leaves_its_input_alone_and_prints_nothing(case, capsys):
    X, y = case.X.copy(), case.y.copy()
    y.setflags(write=False)
    clone(case.model).fit(X, y)
    pd.testing.assert_frame_equal(X, case.X)
    assert_array_equal(y, case.y)
    assert capsys.readouterr() == ("", "")


def test_a_failed_refit_does_not_leave_the_old_answer(case):
    model = clone(case.model).fit(case.X, case.y)
    is_measured = "event" not in case.y.dtype.names
    with pytest.raises(ValueError, match="make_degradation" if is_measured else "no failures"):
        model.fit(case.X, make_life(case.y["time"] + 1, event=np.zeros(len(case.y))))
    with pytest.raises(NotFittedError):
        model.predict_mean_life(case.use)


@pytest.mark.parametrize("name", ["regressor", "partial", "mixture"])
def test_too_few_iterations_warn_and_give_no_bounds(name):
    expected, X, y, use = cases.fitted(name)
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = clone(expected).set_params(max_iter=1).fit(X, y)
    with pytest.raises(skalt.NotEstimableError, match="regular maximum"):
        skalt.confidence_interval(model, X, y, skalt.MeanLife(use))


def test_ambiguous_calls_are_refused():
    X, y = skalt.datasets.load_motorettes()
    for arguments in [(X, y["time"], ~y["event"]), (X, y, ~y["event"])]:
        with pytest.raises(ValueError, match="make_life"):
            ALTRegressor().fit(*arguments)
    with pytest.raises(ValueError, match="could hold times or stresses"):
        ALTRegressor().fit(y["time"], X["temp_C"])
    with pytest.raises(ValueError, match="stress has 39 rows but there are 40"):
        ALTRegressor().fit(X[1:], y)
    with pytest.warns(UserWarning, match="look swapped"):
        ALTRegressor().fit(X["temp_C"], y["time"], np.zeros(40))


@pytest.mark.parametrize(
    ("law", "value", "message"),
    [
        ("linear", np.nan, r"'s' is missing \(NaN\) in row 2"),
        ("linear", "hot", "'s' is 'hot' in row 2"),
        ("power", 0, "'s' is 0 in row 2.*domain of the power law"),
        ("reciprocal", -1, "row 2.*domain of the reciprocal law"),
        ("arrhenius", -300, "row 2.*above -273.15"),
        ("logit", 100, "row 2.*above 0 and below 100"),
        (np.sqrt, -1, "-1 in row 2 is outside the domain"),
    ],
)
def test_bad_stresses_name_the_column_and_row(law, value, message):
    with pytest.raises(ValueError, match=message):
        ALTRegressor(law=law).fit(pd.DataFrame({"s": [10, 20, value, 30]}), [4.0, 3, 2.5, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distribution": "normal"}, "distribution must be one of"),
        ({"law": "arhenius"}, "law must be one of"),
        ({"law": ["power", "power"]}, "lists 2 laws"),
        ({"law": {"volts": "power"}}, "columns of X are"),
        ({"shape": -1}, "shape must be a positive"),
        ({"distribution": "exponential", "shape": 2}, "has shape 1"),
        ({"interactions": [(0, 1)]}, "pairs of different stresses"),
        ({"shape": 2, "shape_law": "linear"}, "free shape"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ALTRegressor(**options).fit(*skalt.datasets.load_motorettes())


def test_temperature_units():
    celsius, X, y, _ = cases.fitted("regressor")
    with pytest.warns(UserWarning, match="look like kelvin"):
        ALTRegressor(law="arrhenius").fit(X + 273.15, y)
    with pytest.warns(UserWarning, match="look like kelvin"):
        celsius.predict_mean_life(403.15)
    from_header = X * 1.8 + 32
    from_header.attrs["temperature_units"] = {"temp_C": "F"}
    assert_allclose(ALTRegressor(law="arrhenius").fit(from_header, y).coef_, celsius.coef_)
    kelvin = ALTRegressor(law=skalt.laws.Arrhenius(unit="K")).fit(X + 273.15, y)
    assert_allclose(kelvin.coef_, celsius.coef_)
    with pytest.warns(UserWarning, match="look like °C"):
        kelvin.predict_mean_life(130)
