import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import skalt
from skalt import FatigueLimitALT, NotEstimableError, Quantile, confidence_interval
from skalt.model.fatigue.strength import VARIABLES, Strength
from tests import cases, oracle, outside

PAIRS = [(life, limit) for limit in ("lognormal", "weibull") for life in ("lognormal", "weibull")]
STANDARD = {"lognormal": stats.norm, "weibull": stats.gumbel_l}
# b₀, b₁, σ, μ, σ_γ, the log-likelihood of log life, and B5 at 280 and 340 MPa. They agree with the paper's.
LAMINATE = [
    (30.2724, -5.1001, 0.28945, 5.36583, 0.03140, -86.22119, 2963.5, 144.20),
    (33.0248, -5.5704, 0.14095, 5.32338, 0.04055, -87.29151, 2809.8, 150.28),
    (29.4355, -4.9499, 0.36678, 5.38959, 0.01984, -87.60307, 2899.1, 134.00),
    (35.5749, -5.9930, 0.23919, 5.29534, 0.03328, -92.70623, 2318.9, 126.37),
]


def published(name):
    rows = outside.table(name)
    return rows.iloc[:, :1], outside.life(rows)


def in_the_papers_terms(model):
    limit = STANDARD[model.limit_distribution]
    scale = model.limit_sd_ / limit.std()
    return (
        model.intercept_,
        *model.coef_,
        model.sigma_,
        np.log(model.limit_median_) - scale * limit.median(),
        scale,
    )


def by_quadrature(model, stress, cycles, density=False):
    b0, b1, sigma, mu, scale = in_the_papers_terms(model)
    life, limit = STANDARD[model.distribution], STANDARD[model.limit_distribution]
    v = np.linspace(-35, min((np.log(stress) - mu) / scale, 9), 40_001)[:-1]
    w = np.maximum(
        (np.log(cycles) - b0 - b1 * np.log(stress - np.exp(mu + scale * v))) / sigma, -700
    )
    return integrate.trapezoid(
        limit.pdf(v) * (life.pdf(w) / (sigma * cycles) if density else life.cdf(w)), v
    )


@pytest.mark.parametrize(("pair", "expected"), list(zip(PAIRS, LAMINATE, strict=True)))
def test_the_laminate_has_its_published_fits(pair, expected):
    model = FatigueLimitALT(*pair).fit(*published("laminate_panel"))
    assert_allclose(in_the_papers_terms(model), expected[:5], rtol=2e-5, atol=1.5e-5)
    assert_allclose(model.log_likelihood_ + 798.85910, expected[5], atol=2e-4)
    assert_allclose(model.predict_quantile([280, 340], 0.05), expected[6:], rtol=5e-5)


def test_the_laminates_bounds_match_scipys():
    X, y = published("laminate_panel")
    found = confidence_interval(
        FatigueLimitALT().fit(X, y),
        X,
        y,
        Quantile(0.05, [280, 340]),
        "likelihood_ratio",
        side="lower",
    )
    assert_allclose(found.lower, [2513.33, 124.809], rtol=5e-6)


def fixed_limit(X, y, life, start):
    stress, log_time, failed = X.iloc[:, 0].to_numpy(), np.log(y["time"]), y["event"]

    def loss(p):
        w = (log_time - p[0] - p[1] * np.log(np.maximum(stress - p[3], 1e-9))) / p[2]
        return -np.where(failed, life.logpdf(w) - np.log(p[2]) - log_time, life.logsf(w)).sum()

    return optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000}
    )


@pytest.mark.parametrize("source", ["superalloy", "simulated"])
def test_a_fixed_limit_is_an_answer(source):
    is_real = source == "superalloy"
    X, y = published(source) if is_real else cases.fatigue_test(1, limit_sd=0)
    name, start = ("weibull", [12, -2, 0.5, 60]) if is_real else ("lognormal", [20, -3, 0.3, 200])
    model, best = FatigueLimitALT(name).fit(X, y), fixed_limit(X, y, STANDARD[name], start)
    assert model.limit_sd_ == 0
    assert_allclose(
        [model.intercept_, *model.coef_, model.sigma_, model.limit_median_], best.x, rtol=1e-5
    )
    assert_allclose(model.log_likelihood_, -best.fun, atol=1e-6)
    limit, (b0, b1, sigma, _) = model.limit_median_, best.x
    assert (
        model.predict_quantile(0.99 * limit, 1e-6)
        == model.predict_mean_life(0.99 * limit)
        == np.inf
    )
    mean = np.exp(b0 + b1 * np.log(0.2 * limit)) * STANDARD[name].expect(
        lambda w: np.exp(sigma * w), lb=-30, ub=12
    )
    assert_allclose(model.predict_mean_life(1.2 * limit), mean, rtol=1e-4)
    assert 0 < confidence_interval(model, X, y, Quantile(0.1, 0.99 * limit)).lower < np.inf
    assert any("estimated as fixed" in note for note in skalt.diagnose(model, X, y))


@pytest.mark.parametrize("pair", PAIRS)
def test_life_and_the_likelihood_match_a_fine_rule(pair):
    X, y = cases.fatigue_test(1, n_each=20)
    model = FatigueLimitALT(*pair).fit(X, y)
    for stress in (215, 260, 400):
        times = model.predict_quantile(stress, [1e-5, 0.05, 0.6])[0]
        failed, density = (
            np.array([by_quadrature(model, stress, t, one) for t in times]) for one in (False, True)
        )
        assert_allclose(failed, [1e-5, 0.05, 0.6], rtol=1e-4)
        assert_allclose(1 - model.predict_survival(stress, times)[0], failed, rtol=1e-4)
        assert_allclose(model.predict_hazard(stress, times)[0], density / (1 - failed), rtol=3e-4)
    rows = zip(X["stress_MPa"], y["time"], y["event"], strict=True)
    chances = [
        by_quadrature(model, s, t, True) if event else 1 - by_quadrature(model, s, t)
        for s, t, event in rows
    ]
    assert_allclose(model.log_likelihood_, np.log(chances).sum(), atol=3e-4)


def test_readouts_counts_and_late_entry_enter_the_likelihood():
    X, y = cases.fatigue_test(1)
    lower = np.where(y["event"], 1.5 ** np.floor(np.log(y["time"]) / np.log(1.5)), y["time"])
    upper, count = np.where(y["event"], 1.5 * lower, np.inf), 1 + np.arange(len(y)) % 2
    entry = np.where(np.arange(len(y)) % 5 == 0, lower / 2, 0.0)
    lower[-3:] = 0
    model = FatigueLimitALT().fit(X, skalt.make_life(lower, upper=upper, count=count, entry=entry))

    def failed(times):
        ends = {0: 0.0, np.inf: 1.0}
        return np.array(
            [
                ends[t] if t in ends else by_quadrature(model, s, t)
                for s, t in zip(X["stress_MPa"], times, strict=True)
            ]
        )

    assert_allclose(
        model.log_likelihood_,
        count @ np.log((failed(upper) - failed(lower)) / (1 - failed(entry))),
        atol=1e-4,
    )


def test_beyond_the_share_that_can_fail_a_quantile_is_infinite():
    model, X, y, _ = cases.fitted("fatigue")
    stress = model.limit_median_ * np.exp(stats.norm.ppf(0.2) * model.limit_sd_)
    assert_allclose(model.predict_survival(stress, 1e200), 0.8)
    assert np.isfinite(model.predict_quantile(stress, [0.199, 0.201])).tolist() == [[True, False]]
    found = confidence_interval(model, X, y, Quantile(0.3, stress))
    assert found.lower < found.estimate == found.upper == np.inf


@pytest.mark.parametrize("cycles", [1e4, 1e7, 1e13])
def test_the_allowable_stress_has_the_bound_on_life_at_those_cycles(cycles):
    model, X, y, _ = cases.fitted("fatigue")
    found = confidence_interval(model, X, y, skalt.StressForLife(cycles, q=0.05), side="lower")
    assert_allclose(by_quadrature(model, found.estimate, cycles), 0.05, rtol=2e-3)
    life = confidence_interval(model, X, y, Quantile(0.05, found.lower), side="lower")
    assert_allclose(life.lower, cycles, rtol=0.01)


def test_simulated_lives_follow_the_model():
    model = cases.fitted("fatigue").model
    y = skalt.simulate(model, [205], count=2000, scheme=skalt.TypeI(1e7), random_state=0)[1]
    for cycles in (1e5, 1e6, 0.99e7):
        assert (
            stats.binomtest(
                int((y["time"] < cycles).sum()), 2000, by_quadrature(model, 205, cycles)
            ).pvalue
            > 0.001
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X - 235, r"row 0.*positive.*law='linear'"),
        (lambda X: X.clip(upper=255), r"failed at 2 of the levels.*law='power'"),
        (lambda X: X.assign(other=1.0), r"one stress.*law='power'"),
        (
            lambda X: [[skalt.StressProfile.ramp(200, 0.01)]] * len(X),
            r"constant stress.*law='power'",
        ),
    ],
)
def test_a_test_that_cannot_place_a_limit_names_the_simpler_model(change, message):
    X, y = cases.fatigue_test(1)
    with pytest.raises(ValueError, match=message):
        FatigueLimitALT().fit(change(X), y)


def test_a_curve_that_bends_the_other_way_has_no_limit():
    X, _ = cases.fatigue_test(1)
    lives = np.exp(20 - X["stress_MPa"] / 25) * np.random.default_rng(0).lognormal(0, 0.2, len(X))
    with pytest.raises(NotEstimableError, match=r"no fatigue limit.*law='power'"):
        FatigueLimitALT().fit(X, lives)


def test_a_search_cut_short_is_not_taken_for_the_lack_of_a_limit():
    with pytest.raises(NotEstimableError, match="did not converge within max_iter=1"):
        FatigueLimitALT(max_iter=1).fit(*cases.fatigue_test(1))


def test_a_mission_is_refused_and_a_mix_of_users_is_an_average():
    model = cases.fitted("fatigue").model
    with pytest.raises(ValueError, match="Cycles above it can lower it"):
        model.predict_quantile(skalt.MissionProfile([150, 300], [9, 1]), 0.1)
    life = model.predict_quantile(skalt.UseMix([100, 300], [1, 1]), 0.1)
    assert_allclose(life, model.predict_quantile(300, 0.2))


@pytest.mark.parametrize("pair", PAIRS)
def test_the_rule_holds_in_far_tails_whichever_variable_has_the_scatter(pair):
    rng, size, variables = np.random.default_rng(0), 40, [VARIABLES[name] for name in pair]
    rho, b = np.exp(rng.uniform(np.log([[0.01], [0.003]]), np.log([[0.5], [0.3]]), (2, size)))
    zeta, scores = np.log(rng.uniform(0.1, 0.98, size)), rng.uniform(-6, 0, size)
    with np.errstate(all="ignore"):
        alpha = Strength.of(variables, [0 * rho, rho, zeta, b], 15).alpha_at(scores)
        life, limit = (
            STANDARD[name](-STANDARD[name].mean() / STANDARD[name].std(), 1 / STANDARD[name].std())
            for name in pair
        )
        logits = np.linspace(-20, 20, 40_001)[:, None]
        excess, share = special.log_expit(-logits), special.log_expit(logits)
        integrand = (
            limit.pdf((share - zeta) / b) / b * np.exp(excess) * life.cdf((excess - alpha) / rho)
        )
    assert_allclose(
        integrate.trapezoid(integrand, logits, axis=0), stats.norm.cdf(scores), rtol=6e-3
    )


def test_the_standard_errors_match_those_of_a_fine_rule():
    model, X, y, _ = cases.fitted("fatigue")
    stress, log_time, v = X.to_numpy(), np.log(y["time"])[:, None], np.linspace(-7, 7, 1401)

    def log_likelihood(p):
        w = (
            log_time - p[0] - p[1] * np.log(np.maximum(stress - p[3] * np.exp(p[4] * v), 1e-9))
        ) / p[2]
        chances = np.where(y["event"][:, None], stats.norm.pdf(w) / p[2], stats.norm.sf(w))
        return np.log(chances @ stats.norm.pdf(v)).sum()

    summary = model.summary()
    covariance = np.linalg.inv(
        -oracle.hessian(log_likelihood, summary["estimate"].to_numpy(), 1e-4)
    )
    assert_allclose(summary["standard_error"], np.sqrt(covariance.diagonal()), rtol=2e-3)


def test_the_bootstrap_of_a_function_is_that_of_the_quantity():
    model, X, y, use = cases.fitted("fatigue")
    direct, by_function = (
        skalt.bootstrap(model, X, y, one, n_resamples=8).samples
        for one in (Quantile(0.1, use), lambda fit: fit.predict_quantile(use, 0.1)[0])
    )
    assert_allclose(by_function, direct)


def test_a_mix_of_users_has_bounds_between_those_of_its_stresses():
    model, X, y, _ = cases.fitted("fatigue")
    mix, each = (
        confidence_interval(model, X, y, Quantile(0.1, at))
        for at in (skalt.UseMix([240, 300], [3, 1]), [240, 300])
    )
    assert each.lower[1] < mix.lower < mix.upper < each.lower[0]
