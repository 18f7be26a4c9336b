import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import skalt
from skalt import (
    AccelerationFactor,
    ALTRegressor,
    MeanLife,
    Parameter,
    Quantile,
    Reliability,
    confidence_interval,
    make_life,
)
from tests import cases, oracle, outside

CHI2 = stats.chi2.ppf(0.95, 1)


@pytest.mark.parametrize(
    ("name", "model", "quantity", "expected"),
    [
        (
            "device_a",
            ALTRegressor("lognormal", "arrhenius"),
            Quantile(0.1, 10),
            [60535.7, 25583.0, 143242],
        ),
        (
            "ic_device",
            ALTRegressor("lognormal", "arrhenius"),
            Quantile(0.1, 100),
            [2871506, 695088, 11862596],
        ),
        (
            "tantalum_capacitors",
            ALTRegressor("weibull", ["arrhenius", "power"]),
            Quantile(0.01, [85, 35]),
            [378547, 58728.9, 2439982],
        ),
    ],
)
def test_wald_bounds_match_smrd(name, model, quantity, expected):
    X, y = outside.constant_stress(name)
    bounds = confidence_interval(model.fit(X, y), X, y, quantity, "wald")
    assert_allclose([bounds.estimate, bounds.lower, bounds.upper], expected, rtol=2e-5)


def deviance(model, held_log_likelihood, start):
    return 2 * (model.log_likelihood_ - oracle.maximum(held_log_likelihood, start)[0])


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS[1:])
@pytest.mark.parametrize(
    "quantity",
    [Quantile(0.1, 130), MeanLife(130), Reliability(20_000, 130), AccelerationFactor(190, 130)],
    ids=repr,
)
def test_profile_bounds_match_a_brute_force_profile(distribution, quantity):
    X, y = skalt.datasets.load_motorettes()
    x = oracle.arrhenius(X["temp_C"]) - oracle.arrhenius(130)
    model = ALTRegressor(distribution, "arrhenius").fit(X, y)
    bounds = confidence_interval(model, X, y, quantity, "likelihood_ratio")
    assert bounds.method == "likelihood_ratio"
    assert bounds.lower < bounds.estimate < bounds.upper

    def held(p, value):
        slope, shape = p[0], np.exp(p[1])
        law, arguments = oracle.family(distribution, shape)
        if isinstance(quantity, AccelerationFactor):
            slope = np.log(value) / (oracle.arrhenius(130) - oracle.arrhenius(190))
            at_use = 12.5 * p[0]
        elif isinstance(quantity, Reliability):
            at_use = np.log(20_000 / law.isf(value, *arguments))
        elif isinstance(quantity, Quantile):
            at_use = np.log(value / law.ppf(0.1, *arguments))
        elif distribution == "generalized_exponential":
            at_use = np.log(value / (special.digamma(shape + 1) - special.digamma(1)))
        else:
            at_use = np.log(value / law.mean(*arguments))
        return oracle.constant_log_likelihood(distribution, shape, at_use + slope * x, y)

    for bound in (bounds.lower, bounds.upper):
        assert_allclose(
            deviance(model, lambda p, b=bound: held(p, b), [0.85, 0.5]),
            CHI2,
            atol=1e-4,
        )


def test_mixture_profile_bounds_match_a_brute_force_profile():
    model, X, y, use = cases.fitted("mixture")
    x = X["load"].to_numpy() - use

    def held(p, b10):
        p = np.clip(p, -4, 4)
        weight, first, slopes, shapes = special.expit(p[0]), p[1], p[2:4], np.exp(p[4:6])
        shift = optimize.brentq(
            lambda d: (
                [weight, 1 - weight]
                @ stats.weibull_min.cdf(b10, shapes, scale=np.exp([d, d + first]))
                - 0.1
            ),
            -200,
            200,
        )
        life = stats.weibull_min(
            shapes[:, None], scale=np.exp([[shift], [shift + first]] + slopes[:, None] * x)
        )
        return np.log(
            [weight, 1 - weight] @ np.where(y["event"], life.pdf(y["time"]), life.sf(y["time"]))
        ).sum()

    bounds = confidence_interval(model, X, y, Quantile(0.1, use), "likelihood_ratio")
    truth = [-0.6, 2.7, -0.5, -1, 0.2, 1.6]  # of the simulation, in the terms of ``held``
    for bound in (bounds.lower, bounds.upper):
        assert_allclose(deviance(model, lambda p, b=bound: held(p, b), truth), CHI2, atol=1e-4)


def test_bounds_under_a_duty_cycle_match_a_brute_force_profile():
    model, X, y, _ = cases.fitted("regressor")
    x, cycle = oracle.arrhenius(X["temp_C"]) - 25, skalt.StressProfile.cycle([8, 16], [160, 100])

    def held(p, b10):
        repeats, rest = divmod(b10, 24)
        hours = np.array([8 * repeats + min(rest, 8), 16 * repeats + max(rest - 8, 0)])
        exposure = hours @ np.exp(-p[0] * (oracle.arrhenius([160, 100]) - 25))
        return oracle.constant_log_likelihood(
            "weibull", p[1], np.log(exposure / stats.weibull_min.ppf(0.1, p[1])) + p[0] * x, y
        )

    bounds = confidence_interval(model, X, y, Quantile(0.1, cycle), "likelihood_ratio")
    for bound in (bounds.lower, bounds.upper):
        assert_allclose(deviance(model, lambda p, b=bound: held(p, b), [0.85, 3]), CHI2, atol=1e-4)
    mean, constant = (
        confidence_interval(model, X, y, MeanLife(at))
        for at in (skalt.StressProfile.cycle([8, 16], [130, 130]), 130)
    )
    assert_allclose([mean.lower, mean.upper], [constant.lower, constant.upper], rtol=1e-5)


def test_the_generalized_exponential_joint_region():
    model, X, y, _ = cases.fitted("partial")
    accelerated = X["voltage_kV"].to_numpy() == 34

    def log_likelihood(factor, shape, rate):
        return oracle.constant_log_likelihood(
            "generalized_exponential", shape, -np.log(rate * factor**accelerated), y
        )

    region = skalt.likelihood_region(model, X, y)
    assert_allclose(region.threshold, 7.814728)
    point = {"acceleration_factor": 3.0, "shape": 1.0, "rate": 0.02}
    assert_allclose(
        region.deviance(point), 2 * (model.log_likelihood_ - log_likelihood(*point.values()))
    )
    assert region.contains({**point, "shape": [1.0, 3.0, -1.0]}).tolist() == [True, False, False]
    single = confidence_interval(model, X, y, Parameter("acceleration_factor"), "likelihood_ratio")
    ends = [*region.bounds().loc["acceleration_factor"], single.lower, single.upper]
    found = [
        deviance(model, lambda p, b=end: log_likelihood(b, *np.exp(p)), [0, -4]) for end in ends
    ]
    assert_allclose(found, [7.814728, 7.814728, CHI2, CHI2], atol=1e-4)
    assert_allclose(region.deviance({"acceleration_factor": ends}), found, atol=1e-6)


def test_a_bound_that_the_data_cannot_close_is_infinite():
    # A log-logistic has no mean at a shape of 1, and these data do not exclude that shape.
    X, y = np.zeros((6, 1)), make_life([1.0, 3, 5, 9, 14, 60])
    model = ALTRegressor("loglogistic", "levels").fit(X, y)
    assert confidence_interval(model, X, y, Parameter("shape")).lower < 1 < model.shape_
    bounds = confidence_interval(model, X, y, MeanLife(0))
    assert 0 < bounds.lower < bounds.estimate < bounds.upper == np.inf


def test_exact_bounds_on_one_level_are_chi_squared():
    X, y = cases.failure_steps(0, (3, 2, 1), 10)
    model = skalt.ExpSSALTMMSE("blue", "levels").fit(X, y)
    bounds = confidence_interval(model, X, y, MeanLife([1, 2, 3]), level=0.99)
    expected = 2 * model.time_on_test_ / stats.chi2.ppf([[0.995], [0.005]], [6, 4, 2])
    assert_allclose([bounds.lower, bounds.upper], expected, rtol=1e-8)
    ratio = confidence_interval(model, X, y, AccelerationFactor(2, 1), side="lower")
    means = model.time_on_test_ / model.n_failures_
    assert_allclose(ratio.lower, means[0] / means[1] / stats.f.ppf(0.95, 6, 4), rtol=1e-8)


def test_calibration_recovers_the_exact_bounds_where_they_exist():
    X, y = np.zeros((12, 1)), make_life([1, 4, 9, *[9] * 9], event=np.arange(12) < 3)
    model = ALTRegressor("exponential", "levels").fit(X, y)
    exact = 2 * 95 / stats.chi2.ppf([0.975, 0.025], 6)
    bounds = confidence_interval(
        model, X, y, MeanLife(0), "calibrated", random_state=0, n_resamples=20_000
    )
    assert_allclose([bounds.lower, bounds.upper], exact, rtol=0.04)
    assert confidence_interval(model, X, y, MeanLife(0)).upper < 0.85 * exact[1]


def test_calibration_recovers_students_t():
    logs = np.array([0.3, -0.8, 1.1, 0.5, 0.0])
    X, y = np.zeros((5, 1)), np.exp(logs)
    model = ALTRegressor("lognormal", "levels").fit(X, y)
    bounds = confidence_interval(
        model, X, y, Quantile(0.5, 0), "calibrated", random_state=0, n_resamples=20_000
    )
    assert_allclose(
        np.log([bounds.lower, bounds.upper]),
        stats.ttest_1samp(logs, 0).confidence_interval(),
        atol=0.04,
    )


@pytest.mark.parametrize("name", cases.all_but("bayesian"))
@pytest.mark.parametrize("method", ["wald", "auto", "calibrated"])
def test_every_estimator_and_quantity_has_bounds_that_transform_together(name, method):
    model, X, y, use = cases.fitted(name)

    def bounds(quantity, **options):
        # A third of the planner's simulated tests have no estimate.
        n_resamples = 600 if name == "planner" else 100
        return confidence_interval(
            model, X, y, quantity, method, n_resamples=n_resamples, **options
        )

    b10 = bounds(Quantile(0.1, use))
    assert_allclose(b10.estimate, model.predict_quantile(use, 0.1))
    assert 0 < b10.lower < b10.estimate < b10.upper < np.inf
    one_sided = bounds(Quantile(0.1, use), side="lower", level=0.975)
    assert (one_sided.lower, one_sided.upper) == (pytest.approx(b10.lower, rel=1e-4), np.inf)
    reliability = bounds(Reliability(b10.lower, use))
    assert 0 < reliability.lower < reliability.estimate < reliability.upper < 1
    if method == "auto":
        assert_allclose(reliability.lower, 0.9, rtol=1e-6)
    others = [
        *([] if name == "fatigue" else [MeanLife(use)]),  # which is infinite
        AccelerationFactor(X.max(), use),
        *map(Parameter, model.summary().index),
    ]
    for quantity in others[-1:] if method == "calibrated" else others:
        found = bounds(quantity)
        assert found.lower < found.estimate < found.upper
        if isinstance(quantity, Parameter) and method == "wald":
            assert_allclose(
                [found.lower, found.upper], model.summary().loc[quantity.name][-2:], rtol=1e-6
            )


def test_many_conditions_give_arrays():
    model, X, y, _ = cases.fitted("regressor")
    many = confidence_interval(model, X, y, Quantile(0.1, [130, 150]))
    assert_allclose(
        many.lower, [confidence_interval(model, X, y, Quantile(0.1, at)).lower for at in (130, 150)]
    )
    assert confidence_interval(
        model, X, y, Reliability([1e3, 1e4, 1e5], 130), "wald"
    ).upper.shape == (3,)
    same = confidence_interval(model, X, y, AccelerationFactor(130, 130))
    assert (same.lower, same.upper) == (1, 1)


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
@pytest.mark.parametrize("method", ["wald", "likelihood_ratio"])
def test_reliability_bounds_stay_in_range_far_into_both_tails(distribution, method):
    X, y = skalt.datasets.load_motorettes()
    model = ALTRegressor(distribution, "arrhenius").fit(X, y)
    bounds = confidence_interval(model, X, y, Reliability(np.geomspace(1e-9, 1e10, 8), 130), method)
    table = np.array([np.zeros(8), bounds.lower, bounds.estimate, bounds.upper, np.ones(8)])
    assert (np.diff(table, axis=0) >= 0).all()
    # Wald bounds widen so fast in a tail that they need not fall with time. The next test pins them.
    falling = table if method == "likelihood_ratio" else bounds.estimate
    assert (np.diff(falling) <= 0).all()


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
def test_wald_bounds_on_reliability_are_the_delta_method_on_the_log_log_scale(distribution):
    X, y = skalt.datasets.load_motorettes()
    x, times = oracle.arrhenius(X["temp_C"]) - oracle.arrhenius(130), np.geomspace(1e2, 1e6, 5)

    def log_likelihood(p):
        return oracle.constant_log_likelihood(distribution, np.exp(p[-1]), p[0] + p[1] * x, y)

    def log_hazard(p):
        return np.log(-oracle.frozen(distribution, np.exp(p[-1]), np.exp(p[0])).logsf(times))

    _, where = oracle.maximum(log_likelihood, [10, 0.8, 0.5][: 2 + (distribution != "exponential")])
    covariance = np.linalg.inv(-oracle.hessian(log_likelihood, where))
    steps = 1e-5 * np.eye(len(where))
    slopes = np.array([(log_hazard(where + h) - log_hazard(where - h)) / 2e-5 for h in steps])
    margin = np.sqrt(CHI2 * (slopes * (covariance @ slopes)).sum(axis=0))
    expected = np.exp(-np.exp(log_hazard(where) + np.array([margin, -margin])))

    model = ALTRegressor(distribution, "arrhenius").fit(X, y)
    bounds = confidence_interval(model, X, y, Reliability(times, 130), "wald")
    found = np.array([bounds.lower, bounds.upper])
    assert_allclose(found, expected, atol=1e-5)
    assert_allclose(1 - found, 1 - expected, rtol=1e-3)


def test_mistakes_are_refused():
    model, X, y, use = cases.fitted("regressor")
    for arguments, message in [
        ((model, X[1:], y[1:], MeanLife(use)), "not the data that the model was fitted to"),
        ((model, X, y, MeanLife(use), "exact"), "only for ExpSSALTMMSE"),
        ((model, X, y, MeanLife(use), "wald", 95), "between 0 and 1"),
        ((model, X, y, MeanLife(use), "wald", 0.9, "left"), "side must be"),
        ((model, X, y, Parameter("slope")), r"it has \['intercept', 'temp_C', 'shape'\]"),
        ((model, None, None, MeanLife(use)), "needs X and y"),
        ((cases.hot_weibull(), X, y, MeanLife(use)), "planning values"),
    ]:
        with pytest.raises(ValueError, match=message):
            confidence_interval(*arguments)
    with pytest.raises(ValueError, match=r"0\.1 for B10"):
        Quantile(10, use)


def test_a_bound_that_cannot_be_calibrated_does_not_cost_the_other():
    # One failure below the top level: at the upper bound, hardly any simulated test has one.
    X = np.repeat([100.0, 125, 150], [1, 2, 5])
    y = make_life(
        [600, 590, 600, 90, 130, 170, 210, 260],
        event=[0, 1, 0, *[1] * 5],
        count=[10, 1, 9, *[2] * 5],
    )
    model, options = ALTRegressor(law="arrhenius").fit(X, y), {"random_state": 0, "n_resamples": 99}
    with pytest.warns(UserWarning, match="upper bound had no estimate, so it is not calibrated"):
        both = confidence_interval(model, X, y, Quantile(0.1, 50), "calibrated", **options)
    lower = confidence_interval(
        model, X, y, Quantile(0.1, 50), "calibrated", 0.975, "lower", **options
    )
    assert_allclose(
        [both.lower, both.upper],
        [
            lower.lower,
            confidence_interval(model, X, y, Quantile(0.1, 50)).upper,
        ],
        rtol=1e-4,
    )
