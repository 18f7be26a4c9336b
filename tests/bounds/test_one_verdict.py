"""What the default bounds must do however small the test. The files in ``cases/`` are simulated."""

import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import skalt
from benchmarks import audit_designs
from skalt import (
    ALTRegressor,
    FailureRate,
    MeanLife,
    Parameter,
    Quantile,
    Reliability,
    confidence_interval,
    make_life,
)
from tests import oracle
from tests.bounds.awkward import KINDS, USE, draw

CASES = Path(__file__).parent / "cases"
B10 = Quantile(0.1, USE)
SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 8))]

drawn = cache(draw)


def every_test(function):
    function = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")(function)
    return pytest.mark.parametrize("kind", KINDS)(pytest.mark.parametrize("seed", SEEDS)(function))


def log_bounds(test, quantity=B10, level=0.9):
    """Lives beyond a million years, or under a millisecond, count as open."""
    found = confidence_interval(*test, quantity, level=level)
    return np.log(np.clip([found.lower, found.upper], 1e-7, 1e10))


def refitted(model, X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return clone(model).fit(X, y), X, y


@every_test
def test_bounds_are_nested_in_the_level(kind, seed):
    lower, upper = np.transpose(
        [log_bounds(drawn(kind, seed), B10, x) for x in (0.5, 0.8, 0.9, 0.98)]
    )
    assert (np.diff(lower) <= 0).all()
    assert (np.diff(upper) >= 0).all()


@every_test
def test_bounds_rise_with_the_fraction_and_fall_with_time(kind, seed):
    test = drawn(kind, seed)
    assert (np.diff(log_bounds(test, Quantile([0.01, 0.08, 0.1, 0.12, 0.5], USE))) > -1e-5).all()
    band = confidence_interval(*test, Reliability([300, 3000, 3300], USE), level=0.9)
    assert (np.diff([band.lower, band.upper]) < 1e-6).all()


@every_test
def test_a_quantile_a_reliability_and_a_failure_rate_give_one_verdict(kind, seed):
    test, n_closed = drawn(kind, seed), 0
    for side, other in (("lower", "upper"), ("upper", "lower")):
        time = getattr(confidence_interval(*test, B10, level=0.8, side=side), side)
        if 1e-7 < time < 1e10:
            times, n_closed = time * np.array([0.99, 1.01]), n_closed + 1
            found = confidence_interval(*test, Reliability(times, USE), level=0.8, side=side)
            before, after = getattr(found, side)
            assert before >= 0.9 >= after
            with suppress(skalt.NotEstimableError):  # a rate that is estimated as infinite
                rate = confidence_interval(*test, FailureRate(times[1], USE), level=0.8, side=other)
                assert_allclose(np.exp(-getattr(rate, other) * times[1]), after, atol=1e-4)
    assert n_closed


@every_test
def test_the_order_of_the_rows_and_their_merging_change_nothing(kind, seed):
    model, X, y = test = drawn(kind, seed)
    order = np.random.default_rng(0).permutation(len(y))
    assert_allclose(log_bounds(refitted(model, X[order], y[order])), log_bounds(test), atol=1e-3)
    if "count" in y.dtype.names:
        twice, rows = y.copy(), np.tile(np.arange(len(y)), 2)
        twice["count"] *= 2
        merged, apart = refitted(model, X, twice), refitted(model, X[rows], y[rows])
        assert_allclose(log_bounds(merged), log_bounds(apart), atol=1e-3)


@every_test
def test_a_small_change_of_the_data_makes_a_small_change_in_the_bounds(kind, seed):
    model, X, y = test = drawn(kind, seed)
    moved, noise = y.copy(), 1e-5 * np.random.default_rng(0).standard_normal(len(y))
    if "value" in y.dtype.names:
        moved["value"] *= 1 + noise
    else:
        moved["count"] *= 1 + noise
        moved["time"] *= 1 + noise * y["event"] * ("upper" not in y.dtype.names)
    assert_allclose(log_bounds(refitted(model, X, moved)), log_bounds(test), atol=5e-3)


def test_bounds_do_not_jump_as_a_test_grows_or_nears_an_edge():
    X, y = skalt.read_life_data(CASES / "limited_failure.csv")
    for is_limited in (False, True):
        model, found = ALTRegressor(law="arrhenius", limited_failure=is_limited), []
        for weight in np.geomspace(0.9, 8, 40):
            grown = y.copy()
            grown["count"] *= weight
            found.append(log_bounds(refitted(model, X, grown))[0])
        rises = np.diff(found)
        assert (rises > 0).all()
        assert (np.abs(np.diff(np.log(rises))) < 0.5).all()


def test_six_units_get_the_exact_bounds_and_one_verdict(run):
    X, y = skalt.read_life_data(CASES / "six_units.csv")
    asked = ALTRegressor("lognormal", "arrhenius").fit(X, y), X, y, Quantile(0.1, 55)
    found = [confidence_interval(*asked, level=x, side="lower") for x in (0.9, 0.95, 0.99)]
    assert_allclose([one.lower for one in found], [711.03, 369.09, 57.994], rtol=2e-5)
    assert "exact distribution" in found[0].note
    words = [
        "--use",
        "55",
        "--law",
        "arrhenius",
        "--distribution",
        "lognormal",
        "--require",
        "B10>=300",
    ]
    assert "is met" in run("fit", CASES / "six_units.csv", *words)
    assert "not shown" in run("fit", CASES / "six_units.csv", *words, "--level", 0.99, status=1)


@pytest.mark.parametrize("seed", range(20))
def test_complete_lognormal_tests_of_six_units_get_the_exact_bounds(seed):
    rng, celsius = np.random.default_rng(seed), np.repeat([90.0, 110, 130], 2)
    use, q = rng.choice([55, 100]), rng.choice([0.01, 0.1, 0.5])
    x = oracle.arrhenius(celsius) - oracle.arrhenius(use)
    logs = 10 + 0.7 * x + rng.normal(0, rng.uniform(0.2, 1.5), 6)
    line, (X, y) = stats.linregress(x, logs), (celsius[:, None], np.exp(logs))
    s = np.sqrt(np.sum((logs - line.intercept - line.slope * x) ** 2) / 4)
    shift, tails = -stats.norm.ppf(q) * s / line.intercept_stderr, [0.95, 0.05]
    exact = {
        Quantile(q, use): np.exp(
            line.intercept - line.intercept_stderr * stats.nct.ppf(tails, 4, shift)
        ),
        Parameter("x0"): line.slope - line.stderr * stats.t.ppf(tails, 4),
        Parameter("shape"): s * np.sqrt(4 / stats.chi2.ppf(tails, 4)),
    }
    model = ALTRegressor("lognormal", "arrhenius").fit(X, y)
    for quantity, wanted in exact.items():
        found = confidence_interval(model, X, y, quantity, level=0.9)
        assert_allclose([found.lower, found.upper], wanted, rtol=1e-3, atol=1e-5)


def test_a_lognormal_mean_gets_nearly_lands_exact_bound():
    # Land's conditional test, by quadrature: given the sum of squares about the value under test,
    # the cosine of the angle to the mean has a density proportional to (1 - c²)^((n-3)/2) exp(-k c).
    logs = 0.8 * stats.norm.ppf((np.arange(6) + 0.5) / 6)
    X, y = np.zeros((6, 1)), np.exp(logs)
    found = confidence_interval(ALTRegressor("lognormal", "levels").fit(X, y), X, y, MeanLife(0))
    cosines, chances = np.linspace(-1, 1, 20_001), []
    for bound in np.log([found.lower, found.upper]):
        length = np.linalg.norm(logs - bound)
        density = (1 - cosines**2) ** 1.5 * np.exp(-np.sqrt(6) * length * cosines / 2)
        seen = (logs - bound).sum() / np.sqrt(6) / length
        chances.append(density[cosines > seen].sum() / density.sum())
    assert_allclose(chances, [0.025, 0.975], atol=0.005)


def test_limited_failure_gets_one_verdict(run):
    words = "--use 55 --law arrhenius --limited-failure --require B10>=4000 --require R(4000)>=0.9"
    found = run("fit", CASES / "limited_failure.csv", *words.split(), "--json", status=1)
    b10, reliability = found["requirements"]
    assert b10["outcome"] == reliability["outcome"] == "not shown"
    # The plain likelihood-ratio bound is 2,425 h, and the calibrated one about 1,236.
    assert_allclose(b10["lower"], 1236, rtol=0.2)


@pytest.mark.parametrize("count", [4, 10, 100])
def test_limited_failure_claims_no_more_than_the_weibull_that_it_contains(count):
    celsius, lives = (
        np.repeat([110.0, 150], count),
        stats.weibull_min.ppf((np.arange(count) + 0.5) / count, 1.5),
    )
    X, y = celsius[:, None], np.append(2000 * lives, 300 * lives)
    candidates = {one: ALTRegressor(law="arrhenius", limited_failure=one) for one in (False, True)}
    table = skalt.compare_models(candidates, X, y, use=105, q=0.01, cv=None)
    assert_allclose(table["log_likelihood"][True], table["log_likelihood"][False])
    assert table["quantile_lower"][True] <= table["quantile_lower"][False] * (1 + 1e-6)
    assert "limiting case" in table["note"][True]


def test_a_regular_peak_below_a_ridge_is_an_estimate_with_an_open_bound():
    case = audit_designs.draw("limited", 51)
    with pytest.warns(ConvergenceWarning, match="only a local maximum"):
        model = case.estimator.fit(case.X, case.y)
    # The audit's independent search has its regular peak here.
    assert_allclose(model.log_likelihood_, -40.992, atol=1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        assert confidence_interval(model, case.X, case.y, Quantile(0.1, case.use)).lower == 0


def test_too_many_parameters_are_named_once_and_widen_the_bound():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 50))
    lives = np.exp(-0.5 * X[:, 0]) * rng.weibull(2, 200)
    y = make_life(np.minimum(lives, 0.6), event=lives < 0.6)
    asked = ALTRegressor().fit(X, y), X, y, Quantile(0.1, [[0.0] * 50])
    found, words = confidence_interval(*asked), "too many parameters for the failures"
    with pytest.warns(UserWarning, match=words):
        plain = confidence_interval(*asked, "likelihood_ratio")
    assert found.lower < (-np.log(0.9)) ** 0.5 < plain.lower
    assert words in found.note
    (note,) = skalt.diagnose(*asked[:3])
    assert words in note
