"""Kinetics, upper bounds, linear effects and batches of units. Every test here is simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import skalt
from skalt import DegradationALT, Quantile, confidence_interval, make_degradation
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from skalt.estimators.base import fit_of
from skalt.model.solver import value_of
from tests import degrading
from tests.oracle import arrhenius

GRID = np.linspace(-7, 7, 701)


def model_of(path="linear", **options):
    return DegradationALT(path, "arrhenius", **{"threshold": 70} | options)


def exposure_of(model, X, y):
    return y["time"] / np.exp(model.intercept_ + model.coef_[0] * arrhenius(X[:, 0]))


@pytest.mark.parametrize(("order", "path"), [(0, "linear"), (1, "exponential"), (2, "logistic")])
def test_whole_orders_are_the_other_paths(order, path):
    X, y = degrading.destructive()
    X, y = X[y["value"] > 50], y[y["value"] > 50]  # the linear path would go on below zero
    kinetic, other = model_of("kinetic", order=order).fit(X, y), model_of(path).fit(X, y)
    assert_allclose(kinetic.log_likelihood_, other.log_likelihood_)
    assert_allclose(
        kinetic.predict_quantile(60, [0.01, 0.5]),
        other.predict_quantile(60, [0.01, 0.5]),
        rtol=1e-6,
    )
    assert (kinetic.order_, np.isnan(other.order_)) == (order, True)


@pytest.mark.parametrize("order", [0.5, 1.0004, 3.5])
def test_the_kinetic_path_solves_its_rate_equation(order):
    values = {"intercept": 2, "initial": 80, "sigma": 1, "retention": 0.5, "order": order}
    model = DegradationALT.from_parameters("kinetic", skalt.laws.Known("linear", 0), **values)
    times = np.array([1.0, 5.0, 12.0])
    share = integrate.solve_ivp(
        lambda _, u: -(u**order) / np.exp(2), (0, 12), [1], t_eval=times, rtol=1e-10, atol=1e-12
    )
    assert_allclose(model.predict_path(1, times), 80 * share.y, rtol=1e-7)
    assert_allclose(model.predict_path(1, model.predict_quantile(1, 0.5)), 40)


def test_a_kinetic_path_cannot_rise():
    X, y = degrading.destructive()
    with pytest.raises(skalt.NotEstimableError, match=r"rise.*kinetic path cannot"):
        model_of("kinetic", threshold=130).fit(X, make_degradation(y["time"], 200 - y["value"]))


def test_upper_bounds_count_as_the_chance_of_being_below():
    X, y = degrading.repeated()
    y = make_degradation(y["time"], np.maximum(y["value"], 75), y["unit"], at_most=y["value"] < 75)
    model = model_of().fit(X, y)
    expected = degrading.linear_mixed_log_likelihood(X, y, *model.summary()["estimate"])
    assert y["at_most"].sum() > 5
    assert_allclose(model.log_likelihood_, expected, atol=3e-4)


def test_upper_bounds_mirror_lower_ones():
    X, y = degrading.destructive("linear")
    values, is_bound = np.maximum(y["value"], 70), y["value"] < 70
    falling = make_degradation(y["time"], values, at_most=is_bound)
    rising = make_degradation(y["time"], -values, at_least=is_bound)
    found = [
        confidence_interval(
            model_of(threshold=limit).fit(X, one), X, one, Quantile(0.1, 60), "likelihood_ratio"
        )
        for one, limit in [(falling, 70), (rising, -70)]
    ]
    assert_allclose([found[0].lower, found[0].upper], [found[1].lower, found[1].upper], rtol=1e-5)


def test_a_reading_is_not_both_bounds():
    with pytest.raises(ValueError, match=r"row 1.*both at_least and at_most"):
        make_degradation([1, 2], [3, 4], at_least=[0, 1], at_most=[0, 1])


@pytest.mark.parametrize("random", [("initial",), ("rate", "initial")])
def test_the_initial_values_effect_is_a_normal_covariance(random):
    X, y = degrading.repeated(initial_sd=3, rate_sd=0.3 * (len(random) - 1))
    model = model_of(random=random).fit(X, y)
    covariance = model.random_covariance_.reindex(
        index=["rate", "initial"], columns=["rate", "initial"]
    ).fillna(0)
    rate_sd = np.sqrt(covariance.iloc[0, 0])
    tied = covariance.iloc[0, 1] / rate_sd if rate_sd else 0.0
    errors = stats.multivariate_normal(
        np.zeros(5), model.sigma_**2 * np.eye(5) + covariance.iloc[1, 1] - tied**2
    )
    grid = np.linspace(-7, 7, 2801)
    exposures, seen = exposure_of(model, X, y).reshape(-1, 1, 5), y["value"].reshape(-1, 1, 5)
    paths = model.initial_ + tied * grid[:, None] - np.exp(rate_sd * grid)[:, None] * exposures
    expected = np.log(
        integrate.trapezoid(errors.pdf(seen - paths) * stats.norm.pdf(grid), grid)
    ).sum()
    assert_allclose(model.log_likelihood_, expected, atol=3e-4)


def test_units_may_fail_by_starting_low_or_by_falling_fast():
    """The slow units start near the threshold, so the failures are at both ends of the rates."""
    rng = np.random.default_rng(0)
    standard, unit = rng.normal(size=30), np.arange(30).repeat(4)
    hours, celsius = np.tile([0, 300, 600, 900], 30), np.repeat([90, 110, 130], 40)
    starts = 100 + 6 * standard + rng.normal(0, 1, 30)
    values = starts[unit] - 30 * np.exp(0.8 * standard[unit]) * hours / degrading.scale(celsius)
    y = make_degradation(hours, values + rng.normal(0, 0.3, 120), unit)
    model = model_of(threshold=85, random=("rate", "initial")).fit(celsius[:, None], y)
    (rate_sd, _), (tied, own) = np.linalg.cholesky(model.random_covariance_)
    exposures = np.array([1.0, 3.0, 5.0, 8.0])
    paths = model.initial_ + tied * GRID - np.outer(exposures, np.exp(rate_sd * GRID))
    expected = integrate.trapezoid(stats.norm.cdf(85, paths, own) * stats.norm.pdf(GRID), GRID)
    times = exposures * np.exp(model.intercept_ + model.coef_[0] * arrhenius(60))
    assert_allclose(1 - model.predict_survival(60, times)[0], expected, rtol=2e-3)


@pytest.fixture(scope="module")
def batches():
    X, y = degrading.in_batches()
    return model_of().fit(X, y), X, y


def test_the_units_of_a_batch_share_a_part_of_their_rate(batches):
    model, X, y = batches
    values, grid = model.summary()["estimate"], np.linspace(-3, 3, 1201)  # of a unit's log rate
    paths = model.initial_ - np.exp(grid)[:, None] * exposure_of(model, X, y).reshape(4, 6, 1, 3)
    of_units = stats.norm.pdf(y["value"].reshape(4, 6, 1, 3), paths, model.sigma_).prod(axis=3)
    given_batch = of_units @ stats.norm.pdf(grid[:, None], grid, values["rate_sd"]) * 0.005
    of_batches = given_batch.prod(axis=1) @ stats.norm.pdf(grid, 0, values["batch_sd"]) * 0.005
    assert_allclose(model.log_likelihood_, np.log(of_batches).sum(), atol=3e-4)

    whole = np.hypot(values["rate_sd"], values["batch_sd"])
    assert_allclose(model.batch_share_, (values["batch_sd"] / whole) ** 2)
    b10, median = model.predict_quantile(60, [0.1, 0.5])[0]
    assert_allclose(b10 / median, np.exp(special.ndtri(0.1) * whole))


def test_batches_widen_the_bound_and_stay_whole(batches):
    model, X, y = batches
    alone = make_degradation(y["time"], y["value"], 6 * y["batch"] + y["unit"])
    lower = [
        confidence_interval(*test, Quantile(0.1, 60), side="lower").lower
        for test in (batches, (model_of().fit(X, alone), X, alone))
    ]
    assert lower[0] < 0.8 * lower[1]
    for train, test in skalt.StratifiedLifeKFold(2).split(X, y):
        assert set(y["batch"][train]).isdisjoint(y["batch"][test])
    _, mildest = next(skalt.LowestStressOut().split(X, y))
    assert set(X[mildest, 0]) == {90}
    assert len(model.predict_unit_life(X, y)) == 24
    assert (
        skalt.bootstrap(model, X, y, Quantile(0.1, 60), n_resamples=3, random_state=0).n_failed == 0
    )


X, y = degrading.in_batches()
UNITS = 6 * y["batch"] + y["unit"]


@pytest.mark.parametrize(
    ("unit", "batch", "options", "message"),
    [
        (UNITS, y["time"], {}, "Unit 0 is in more than one batch"),
        (UNITS, UNITS, {}, "two or more units"),
        (UNITS, 0 * UNITS, {}, "two or more labels"),
        (UNITS, y["batch"], {"random": "initial"}, "must hold 'rate'"),
    ],
)
def test_batches_that_cannot_be_used_are_refused(unit, batch, options, message):
    with pytest.raises(ValueError, match=message):
        model_of(**options).fit(X, make_degradation(y["time"], y["value"], unit, batch))


def under_steps(X, y):
    steps = {x: skalt.StressProfile.steps([0, 400], [x, x + 10]) for x in np.unique(X)}
    return pd.DataFrame({"temp": [steps[x] for x in X[:, 0]]}), y


def with_bounds(X, y):
    values = np.clip(y["value"], 60, 100)
    return X, make_degradation(
        y["time"], values, y["unit"], None, y["value"] > 100, y["value"] < 60
    )


def one_by_one(X, y):
    """As if each reading had a specimen of its own."""
    return X, make_degradation(y["time"], y["value"], None, None, y["value"] > 100, y["value"] < 60)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (model_of("kinetic", errors="relative"), degrading.destructive()),
        (model_of("logistic", exponent=None), one_by_one(*degrading.repeated("logistic"))),
        (model_of("asymptotic", exponent=None), under_steps(*degrading.destructive("asymptotic"))),
        (model_of("kinetic", errors="relative"), degrading.repeated("exponential")),
        (model_of("logistic", exponent=None), with_bounds(*degrading.repeated("logistic"))),
        (model_of("asymptotic", random=("rate", "asymptote")), degrading.repeated("asymptotic")),
        (
            model_of("exponential", random=("rate", "initial")),
            under_steps(*degrading.repeated(initial_sd=3)),
        ),
        (
            model_of("kinetic", process="wiener"),
            degrading.wandering("wiener", 0, "logistic", 0.3, 2),
        ),
        (
            model_of(process="gamma", exponent=None),
            under_steps(*degrading.wandering("gamma", rate_sd=0.3)),
        ),
        (model_of(), (X, y)),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_derivatives_belong_to_the_likelihood(model, data):
    fit = fit_of(model.fit(*data))
    # The derivatives are quadratures of their own, so a fine rule leaves only the formulas' errors.
    likelihood = replace(fit.model, n_nodes=15).likelihood(
        *fit.likelihood_data(read_stress(data[0]), read_records(data[1]))
    )
    theta, steps = fit.theta + 0.01, 1e-4 * np.eye(fit.theta.size)
    value, gradient, hessian = likelihood(theta)
    assert_allclose(value_of(likelihood, theta), value)
    up, down = likelihood(theta + steps), likelihood(theta - steps)
    size = np.sqrt(np.abs(hessian[0].diagonal()))
    assert_allclose((up.value - down.value) / 2e-4 / size, gradient[0] / size, atol=5e-4)
    by_differences = (up.gradient - down.gradient) / 2e-4
    assert_allclose(
        by_differences / np.outer(size, size), hessian[0] / np.outer(size, size), atol=5e-4
    )
