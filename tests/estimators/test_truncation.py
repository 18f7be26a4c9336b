"""Right truncation, against a SciPy likelihood. Every test is simulated."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from skalt import ALTRegressor, Quantile, make_life
from tests import oracle

RETURNS = Path(__file__).parents[1] / "lab_files" / "cases" / "returns_only.csv"
TRUTH = ALTRegressor.from_parameters("weibull", intercept=3, coef=-0.5, shape=2)


def returns(seed=0, count=40):
    return skalt.simulate(TRUTH, [0, 0, 1], None, seed, count=count, latest=[18, 30, 14])


def test_simulated_lives_follow_the_truncated_distribution():
    X, y = returns(count=3000)
    life = stats.weibull_min(2, scale=np.exp(3 - 0.5 * X[:, 0]))
    assert stats.kstest(life.cdf(y["time"]) / life.cdf(y["latest"]), "uniform").pvalue > 0.01
    residuals = skalt.residuals(TRUTH, X, y)["residual"]
    assert stats.kstest(residuals, "expon").pvalue > 0.01


@pytest.mark.parametrize("kind", ["exact", "readouts", "entry and survivors"])
def test_the_fit_and_its_bound_are_those_of_the_truncated_likelihood(kind):
    X, y = returns()
    lower, upper, latest, entry = y["time"], y["time"], y["latest"].copy(), np.zeros(len(y))
    if kind == "readouts":
        lower, upper = np.floor(lower), np.ceil(upper)
    if kind == "entry and survivors":
        entry, latest[::5] = lower * (np.arange(len(y)) % 3 == 0) / 3, np.inf
        upper = np.where(np.arange(len(y)) % 10 == 0, np.inf, upper)
    y = make_life(lower, upper=upper, entry=entry, latest=latest)

    def log_likelihood(p):
        shape = np.exp(p[2])
        life = stats.weibull_min(
            shape, scale=np.exp(p[0] + p[1] * X[:, 0]) / (-np.log(0.9)) ** (1 / shape)
        )
        seen = np.where(lower == upper, life.pdf(lower), life.sf(lower) - life.sf(upper))
        return np.log(seen / (life.sf(entry) - life.sf(latest))).sum()

    model, (peak, best) = ALTRegressor().fit(X, y), oracle.maximum(log_likelihood, [2, 0, 0.5])
    assert_allclose([model.log_likelihood_, model.coef_[0]], [peak, best[1]], rtol=1e-5)
    plain, default, calibrated = (
        skalt.confidence_interval(
            model, X, y, Quantile(0.1, 0), one, side="lower", n_resamples=400
        ).lower
        for one in ("likelihood_ratio", "auto", "calibrated")
    )
    held = oracle.maximum(lambda p: log_likelihood([np.log(plain), *p]), best[1:])[0]
    assert_allclose(2 * (peak - held), stats.chi2.ppf(0.9, 1), atol=1e-3)
    assert_allclose([default, calibrated], plain, rtol=0.05)


def test_returns_within_a_warranty(run):
    found = run("fit", RETURNS, "--latest", 24, "--json", "--report", "returns.html")
    assert_allclose(found["median_life"]["estimate"], 22.4, atol=0.05)
    in_years = run("fit", RETURNS, "--latest", 24, "--time-unit", "years", "--json")
    assert_allclose(in_years["median_life"]["estimate"], 22.4 / 12, atol=0.005)
    assert "right-truncated, at 24 months" in " ".join(run("fit", RETURNS, "--latest", 24).split())
    assert "after the latest" in run("fit", RETURNS, "--latest", 12, status=2)


@pytest.mark.parametrize(
    ("rows", "options", "entry", "latest"),
    [
        ("Days,Cut-off / 5,24 / 9,12", {"latest": "Cut-off"}, None, [24, 12]),
        ("Days,Truncation time / 5,24 / 9,12", {}, None, [24, 12]),
        ("Days,Truncation time / 5,2 / 9,1", {}, [2, 1], None),
        (
            "Days,TrunTime,TrunType / 5,24,Right / 9,3,Left / 4,0,None",
            {},
            [0, 3, 0],
            [24, np.inf, np.inf],
        ),
    ],
)
def test_a_file_says_on_which_side_it_is_truncated(tmp_path, rows, options, entry, latest):
    (path := tmp_path / "test.csv").write_text(rows.replace(" / ", "\n"))
    y = skalt.read_life_data(path, **options).y
    found = [y[name].tolist() if name in y.dtype.names else None for name in ("entry", "latest")]
    assert found == [entry, latest]


@pytest.mark.parametrize(
    "use",
    [
        ALTRegressor(limited_failure=True).fit,
        skalt.MixWeibullECM().fit,
        skalt.CompetingModesALT().fit,
        skalt.GEPartialALT().fit,
        skalt.ExpSSALTMMSE().fit,
        skalt.BayesianALT(ALTRegressor(), {}).fit,
        skalt.MixWeibullECM.from_parameters(
            weights=[0.5] * 2, intercepts=[1, 3], coefs=[0, 0], shapes=[1, 2]
        ).score,
        skalt.nonparametric_survival,
        lambda X, y: skalt.demonstrate(ALTRegressor("exponential"), X, y, skalt.MeanLife(0)),
    ],
)
def test_what_cannot_allow_for_truncation_refuses_it(use):
    with pytest.raises(ValueError, match="right-truncated"):
        use(*returns())


def test_data_that_truncation_contradicts_or_leaves_without_an_estimate():
    with pytest.raises(ValueError, match="known to have survived"):
        make_life([3, 5], event=[1, 0], latest=24)
    with pytest.raises(ValueError, match="before the unit's failure"):
        make_life([3, 25], latest=24)
    # These failures come ever faster, right up to the end.
    y = make_life([1, 3, 12, *np.linspace(18, 24, 12)], latest=24)
    with pytest.raises(skalt.NotEstimableError, match="do not thin out"):
        ALTRegressor(law="levels").fit(np.zeros((15, 1)), y)
