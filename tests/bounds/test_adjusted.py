"""The modified signed root, against a SciPy calculation of the same formula."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from skalt import ALTRegressor, MeanLife, Quantile, Reliability, confidence_interval, make_life
from tests import cases, oracle

Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize(
    ("distribution", "plain", "adjusted", "one_sided"),
    [
        # From SciPy with numerical derivatives, in a calculation outside this project.
        ("weibull", [13317.2, 37636.6], [12801.5, 37506.0], 14179.7),
        ("lognormal", [11460.1, 43506.9], [10978.8, 43752.3], 12364.7),
    ],
)
def test_the_motorettes_check_values(distribution, plain, adjusted, one_sided):
    X, y = skalt.datasets.load_motorettes()
    data = ALTRegressor(distribution, "arrhenius").fit(X, y), X, y, Quantile(0.1, 130)
    default, former = confidence_interval(*data), confidence_interval(*data, "likelihood_ratio")
    assert (default.method, default.note) == ("adjusted", "")
    assert_allclose([default.lower, default.upper], adjusted, atol=0.06)
    assert_allclose([former.lower, former.upper], plain, atol=0.06)
    assert_allclose(confidence_interval(*data, side="lower").lower, one_sided, atol=0.06)


def modified_root(rows, count, start, value, outcomes=None):
    """r* at ``value`` of the first parameter, given each row's log-likelihood as ``rows(p)``.

    With the quantity as a parameter, the plane of the constraint is that of the other axes.
    ``outcomes(best)`` gives other rows and counts to sum over.
    """

    def total(p):
        return rows(p) @ count

    def scores(p):
        return np.array([(terms(p + h) - terms(p - h)) / 2e-5 for h in 1e-5 * np.eye(len(p))])

    def information(p):
        # Shifted so that the steps, which are relative, suit every parameter.
        return -oracle.hessian(lambda q: total(q - 3 + p), np.full(len(p), 3.0))

    peak, best = oracle.maximum(total, start)
    held_peak, others = oracle.maximum(lambda q: total(np.append(value, q)), best[1:])
    terms, weights = outcomes(best) if outcomes else (rows, count)
    held, weighted = np.append(value, others), scores(best) * weights
    root = np.sign(best[0] - value) * np.sqrt(2 * (peak - held_peak))
    top = np.column_stack([weighted @ (terms(best) - terms(held)), weighted @ scores(held)[1:].T])
    ratio = np.linalg.det(information(best)) / np.linalg.det(information(held)[1:, 1:])
    u = np.linalg.det(top) / np.linalg.det(weighted @ scores(best).T) * np.sqrt(ratio)
    return root + np.log(u / root) / root


def scipy_rows(distribution, exposure, y):
    """Rows' log-likelihoods in (log B10 at use, energy, log shape).

    ``exposure(energy, times)`` gives the hours of use that each row's time stands for, and its rate.
    """
    upper = y["upper"] if "upper" in y.dtype.names else np.where(y["event"], y["time"], np.inf)
    entry = y["entry"] if "entry" in y.dtype.names else np.zeros(len(y))

    def rows(p):
        law, shape = oracle.family(distribution, np.exp(p[2]))
        scale = np.exp(p[0]) / law.ppf(0.1, *shape)

        def survival(times):
            return law.sf(exposure(p[1], times)[0] / scale, *shape)

        hours, rate = exposure(p[1], y["time"])
        density = law.pdf(hours / scale, *shape) * rate / scale
        between = survival(y["time"]) - np.where(y["event"], survival(np.minimum(upper, 1e9)), 0)
        return np.log(np.where(upper == y["time"], density, between) / survival(entry))

    return rows


@pytest.mark.parametrize("kind", ["gamma", "entry and counts", "readouts", "steps"])
def test_r_star_is_normal_at_each_bound(kind):
    distribution, use = "gamma" if kind == "gamma" else "weibull", 80
    scheme = skalt.Readout([100, 200, 400, 700, 1100]) if kind == "readouts" else skalt.TypeI(1100)
    stresses = [cases.STEPS, 140.0] if kind == "steps" else [110, 130, 150]
    X, y = skalt.simulate(cases.hot_weibull(distribution), stresses, scheme, 1, count=9)
    if kind == "entry and counts":
        entry, count = np.arange(len(y)) % 2 * y["time"].min() / 2, np.arange(len(y)) % 3 + 1
        y = make_life(y["time"], event=y["event"], entry=entry, count=count)
    starts = np.array(cases.STEPS.starts)
    levels = np.array([getattr(cell, "levels", [cell] * 3) for cell in X[:, 0]], dtype=float)

    def exposure(energy, times):
        rates = np.exp(energy * (oracle.arrhenius(use) - oracle.arrhenius(levels)))
        spent = np.clip(times[:, None] - starts, 0, np.diff(starts, append=np.inf))
        now = np.maximum(np.searchsorted(starts, times) - 1, 0)
        return (spent * rates).sum(axis=1), rates[np.arange(len(times)), now]

    model = ALTRegressor(distribution, "arrhenius").fit(X, y)
    bounds = confidence_interval(model, X, y, Quantile(0.1, use))
    rows = scipy_rows(distribution, exposure, y)
    roots = [
        modified_root(rows, y["count"], [8.5, 0.7, 0.7], np.log(b))
        for b in (bounds.lower, bounds.upper)
    ]
    assert_allclose(roots, [Z, -Z], atol=2e-3)


def test_a_step_tables_r_star_rests_on_its_units():
    model, X, y, _ = cases.fitted("planner")
    starts, x = np.array([0, 1.237, 1.430]), np.array([0.35, 0.65, 1])
    spent = np.clip(y["time"][:, None] - starts, 0, np.diff(starts, append=np.inf))

    def rows(p):
        log_life = p[0] + p[1] * x + p[2] * x**2
        return -log_life[np.searchsorted(starts, y["time"]) - 1] - spent @ np.exp(-log_life)

    bounds = confidence_interval(model, X, y, MeanLife(0))
    roots = [
        modified_root(rows, y["count"], [2, -3, 0], np.log(b)) for b in (bounds.lower, bounds.upper)
    ]
    assert_allclose(roots, [Z, -Z], atol=2e-3)


def test_it_comes_nearer_to_students_t_than_the_likelihood_ratio_does():
    logs = stats.norm.ppf((np.arange(10) + 0.5) / 10)
    X, y = np.zeros((10, 1)), np.exp(logs)
    data = ALTRegressor("lognormal", "levels").fit(X, y), X, y, Quantile(0.5, 0)
    exact = stats.ttest_1samp(logs, 0).confidence_interval().low
    plain, adjusted = (
        confidence_interval(*data, name).lower for name in ("likelihood_ratio", "auto")
    )
    assert abs(np.log(adjusted) - exact) < abs(np.log(plain) - exact) / 2


def test_rows_too_alike_to_sum_over_get_the_expected_adjustment():
    # Three kinds of row, whose scores add up to zero, cannot span three parameters.
    X, y = [1.0, 1, 2], make_life([100, 300, 40], count=[9, 6, 12])
    data = ALTRegressor().fit(X, y), X, y, Quantile(0.1, 0)
    found, plain = confidence_interval(*data), confidence_interval(*data, "likelihood_ratio")
    assert 0.7 * plain.lower < found.lower < 0.99 * plain.lower
    assert "what the fit expects" in found.note


@pytest.mark.parametrize("end", [np.inf, 1500])
def test_a_small_tests_r_star_is_skovgaards(end):
    celsius = np.repeat([110.0, 130, 150], 2)
    lives = np.array([2600, 1100, 1250, 420, 390, 130])
    X, y = celsius[:, None], make_life(np.minimum(lives, end), event=lives < end)
    bound = confidence_interval(ALTRegressor(law="arrhenius").fit(X, y), X, y, Quantile(0.1, 80))

    def rows_of(levels, lives):
        def rows(p):
            shape, x = np.exp(p[2]), oracle.arrhenius(levels) - oracle.arrhenius(80)
            log_hazard = shape * (np.log(lives["time"]) - p[0] - p[1] * x) + np.log(-np.log(0.9))
            return lives["event"] * (p[2] + log_hazard) - np.exp(log_hazard)

        return rows

    def outcomes(best):
        """Gauss quadrature over each unit's cumulative hazard, and its survival to the end."""
        nodes, weights = np.polynomial.legendre.leggauss(60)
        nodes, shape = (nodes + 1) / 2, np.exp(best[2])
        scale = np.exp(best[0] + best[1] * (oracle.arrhenius(celsius) - oracle.arrhenius(80)))
        scale = scale[:, None] / (-np.log(0.9)) ** (1 / shape)
        last = np.minimum((end / scale) ** shape, 30)
        hazard = np.hstack([last * nodes**3, last])
        count = np.exp(-hazard) * np.hstack([last * 1.5 * nodes**2 * weights, last**0])
        failed = np.tile(np.arange(61) < 60, 6)
        lives = make_life((scale * hazard ** (1 / shape)).ravel(), event=failed)
        return rows_of(celsius.repeat(61), lives), count.ravel()

    start, value = [8.5, 0.7, 0.7], np.log(bound.lower)
    root = modified_root(rows_of(celsius, y), y["count"], start, value, outcomes)
    # skalt groups the outcomes into intervals, which moves the shift of about 0.8 by a few percent.
    assert_allclose(root, Z, atol=0.03)


def with_no_immune_units():
    times = [846, 892, 622, 88, *[1000] * 17, 187, 281, *[1000] * 19]
    X, y = np.repeat([125, 150], 21), make_life(times, event=np.less(times, 1000))
    return ALTRegressor(law="arrhenius", limited_failure=True), X, y, Quantile(0.1, 100)


def with_a_degenerate_component():
    times = [8.99, 9.82, 23.97, 53.12, 145.5, 247.96, 250.85, 275.59, 296.63, *[296.81] * 3]
    y = make_life(times, event=np.arange(12) < 10)
    return skalt.MixWeibullECM(law="levels"), np.zeros((12, 1)), y, Quantile(0.1, 0)


def with_no_scatter_between_units():
    rng, X = np.random.default_rng(48), np.repeat([90, 110, 130], 20)
    unit, hours = np.arange(12).repeat(5), np.tile([0, 250, 500, 750, 1000], 12)
    scale = 1000 * np.exp(0.8 * (oracle.arrhenius(X) - oracle.arrhenius(130)))
    values = np.exp(rng.normal(0, 0.08, 12))[unit] * hours / scale + rng.normal(0, 0.02, 60)
    model = skalt.DegradationALT("linear", "arrhenius", threshold=0.8, random=("rate",))
    return model, X, skalt.make_degradation(hours, values, unit), Quantile(0.1, 55)


@pytest.mark.parametrize(
    ("make", "n", "freedom"),
    [
        (with_no_immune_units, 6, 3),
        (with_a_degenerate_component, 10, 6),
        (with_no_scatter_between_units, 12, 10),
    ],
)
def test_near_an_edge_the_bounds_are_at_least_as_wide_as_students_t_makes_them(make, n, freedom):
    model, X, y, quantity = make()
    data = model.fit(X, y), X, y, quantity
    squared_root = n * np.log1p(stats.t.ppf(0.975, freedom) ** 2 / freedom)
    by_t = confidence_interval(*data, "likelihood_ratio", stats.chi2.cdf(squared_root, 1))
    found = confidence_interval(*data)
    assert 0 < found.lower <= by_t.lower * (1 + 1e-6)
    assert found.upper >= by_t.upper * (1 - 1e-6)
    assert "normal regression of this size" in found.note


@pytest.mark.parametrize("name", ["regressor", "partial"])
def test_bounds_pass_smoothly_through_the_estimate(name):
    model, X, y, use = cases.fitted(name)
    data, roots = (model, X, y, Quantile(0.1, use)), np.linspace(-0.6, 0.6, 13)
    found = [confidence_interval(*data, "auto", level, "lower") for level in stats.norm.cdf(roots)]
    assert {one.method for one in found} == {"adjusted"}
    steps = np.diff(np.log([one.lower for one in found]))
    assert (steps < 0).all()
    assert_allclose(steps[1:], steps[:-1], rtol=0.05)
    half = confidence_interval(*data, "likelihood_ratio", 0.5, "lower")
    assert half.lower == pytest.approx(half.estimate)
    assert confidence_interval(*data, "likelihood_ratio", 0.5, "upper").upper == half.lower


@pytest.mark.parametrize("seed", range(40))
def test_tiny_tests_get_ordered_bounds_with_no_warning(seed):
    rng = np.random.default_rng(seed)
    distribution = oracle.DISTRIBUTIONS[seed % 4]
    scheme = (
        skalt.Readout([150, 400, 900]) if seed % 5 == 0 else skalt.TypeI(rng.uniform(500, 3000))
    )
    while True:
        X, y = skalt.simulate(
            cases.hot_weibull(distribution), [110, 130, 150], scheme, rng, count=3
        )
        try:
            model = ALTRegressor(distribution, "arrhenius").fit(X, y)
            break
        except skalt.NotEstimableError:
            continue
    b10 = confidence_interval(model, X, y, Quantile(0.1, 60))
    assert 0 <= b10.lower < b10.estimate < b10.upper
    if b10.lower > 0:
        assert_allclose(
            confidence_interval(model, X, y, Reliability(b10.lower, 60)).lower, 0.9, rtol=1e-4
        )


def test_a_study_judges_r_star_as_the_bounds_themselves_do():
    truth, b10 = cases.hot_weibull(), Quantile(0.1, 50)
    options = {"count": 4, "level": 0.6, "n_samples": 10}
    columns, design = ["lower_too_high", "upper_too_low"], ([100, 125, 150], skalt.TypeI(np.inf))
    for seed in range(4):
        study = partial(skalt.simulation_study, truth, *design, b10, "adjusted", random_state=seed)
        in_full = study(estimator=ALTRegressor(law="arrhenius"), **options)
        assert_allclose(in_full[columns], study(**options)[columns])
