"""Check values are for Kou et al.'s estimators, with the paper's errors corrected."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import skalt
from skalt import ExpSSALTMMSE, NotEstimableError, make_life
from skalt.data.records import Records
from skalt.estimators.wrapped import unwrap
from skalt.model.simulation import Samples
from tests import cases, outside
from tests.oracle import arrhenius


def fitted(estimator, n_failures=(8, 6, 6), seed=0):
    return ExpSSALTMMSE(estimator).fit(*cases.failure_steps(seed, n_failures, 30))


def test_step_weights():
    weights = unwrap(fitted("mmse")).fit.closed_form.step_weights(np.zeros((1, 1)))
    assert_allclose(weights[0, 0], [1.395125, 0.209750, -0.604875], atol=1e-6)


@pytest.mark.parametrize(
    ("estimator", "simulated"), [("mmse", 0.2606), ("unbiased", 0.3526), ("blue", 0.517)]
)
def test_exact_mean_square_errors_match_the_simulated_check_values(estimator, simulated):
    assert_allclose(fitted(estimator).relative_error(0)["mse"], simulated, rtol=4e-3)


def test_variance_of_the_mmse_rate_is_the_corrected_one():
    assert_allclose(
        fitted("mmse").relative_error(0, of="failure_rate")["variance"], 0.2184, atol=5e-4
    )


@pytest.mark.parametrize(
    ("estimator", "mse"), [("mmse", 0.2606), ("unbiased", 0.3526), ("blue", 0.517), ("mle", 0.465)]
)
def test_estimates_on_gamma_totals_have_the_stated_errors(estimator, mse):
    model, r = fitted(estimator), np.tile([8.0, 6, 6], (100_000, 1))
    totals = np.random.default_rng(0).gamma(r) * np.exp(-np.arange(1, 4))
    # Units that enter at their step's start and all fail at one time give exactly those totals.
    inner, starts = unwrap(model), np.array([0.0, 100, 200])
    records = Records(starts + totals / r, starts + totals / r, r[0], entry=starts)
    samples = Samples(None, records, np.arange(3), np.array([[1.0], [2], [3]]), starts[None, 1:])
    predictor, solution = inner.fit.refit(samples)
    estimates = np.exp(predictor.log_mean(solution.theta, inner.conditions(0)))
    squares = (estimates - 1) ** 2
    assert abs(squares.mean() - mse) < 4 * squares.std() / np.sqrt(len(r))
    if estimator != "mle":
        exact = model.relative_error(0).iloc[0]
        assert_allclose(estimates.mean() - 1, exact["bias"], atol=0.008)
        assert_allclose(estimates.var(), exact["variance"], rtol=0.04)


def test_wang_and_feis_reference_values():
    on_test = np.array([75860, 11138])
    n_failures = np.array([30, 20])
    x = arrhenius(np.array([100, 150, 25]))
    d = np.array([x[2] - x[1], x[0] - x[2]]) / (x[0] - x[1])
    gammas = special.gammaln(n_failures + d) - special.gammaln(n_failures + 2 * d)
    assert np.exp(d @ np.log(on_test) + gammas.sum()) == pytest.approx(27238.51, abs=0.005)

    def chance_of_less(life):
        """Of a log estimate below the one seen. Each time on test over its mean life is gamma."""
        error, (first, second) = d @ np.log(on_test) - np.log(life), map(stats.gamma, n_failures)
        return second.expect(
            lambda g: first.cdf(np.exp((error - d[1] * np.log(g)) / d[0])), lb=1e-3, ub=90
        )

    assert_allclose([chance_of_less(14609.3), chance_of_less(278665)], [0.975, 0.025], atol=1e-6)


def test_wang_and_fei():
    X, y = outside.step_table("wang_fei_2003")
    for estimator, life in [("blue", 63281.21), ("unbiased", 47779.21), ("mmse", 27238.51)]:
        model = ExpSSALTMMSE(estimator, "arrhenius").fit(X, y)
        assert_allclose(model.predict_mean_life(25), life, atol=0.005)
    assert_allclose([*model.time_on_test_, *model.n_failures_], [75860, 11138, 30, 20])
    assert_allclose(model.predict_failure_rate(25), 6.645731e-6, rtol=1e-7)
    bounds = skalt.confidence_interval(model, X, y, skalt.MeanLife(25))
    assert bounds.method == "exact"
    assert_allclose([bounds.lower, bounds.upper], [14609.3, 278665], rtol=3e-6)


@pytest.mark.parametrize(
    ("name", "law"), [("aerospace_connectors", "power"), ("zhu_light_bulbs", "power")]
)
def test_the_mle_matches_the_reference_fit_of_timed_steps(name, law):
    model = ExpSSALTMMSE("mle", law, change_times=outside.profile(name).starts[1:]).fit(
        *outside.step_table(name)
    )
    reference = next(fit for own, fit in outside.reference_fits() if own == name)
    assert_allclose(model.summary()["estimate"], reference["coef"], rtol=1e-6)
    assert_allclose(model.log_likelihood_, reference["loglik"])
    assert not model.is_exact_


TIMES, STRESS = np.array([2.0, 3, 5, 6, 8, 8]), np.array([9.0, 9, 9, 4, 4, 4])
CENSORED = np.array([0, 1, 0, 0, 0, 1])


def test_time_on_test_counts_withdrawals_and_follows_steps_that_go_down():
    model = ExpSSALTMMSE("mle").fit(TIMES[::-1], STRESS[::-1], CENSORED[::-1])
    assert_allclose(model.time_on_test_, [2 + 3 + 5 + 3 * 5, 1 + 3 + 3])
    assert_allclose(model.predict_mean_life([9, 4]), [25 / 2, 7 / 2])
    assert_allclose(model.predict_failure_rate(9), 2 / 25)
    assert model.is_exact_


def test_score_follows_the_steps():
    model = ExpSSALTMMSE("mle", change_times=[5.5]).fit(TIMES, STRESS, CENSORED)
    first, second = model.predict_mean_life([9, 4])
    assert_allclose(
        model.score([7.0], [4.0], [False]), -np.log(second) - 5.5 / first - 1.5 / second
    )
    with pytest.raises(ValueError, match="row 0 contradicts the steps"):
        model.score([7.0], [9.0], [False])


def test_score_of_another_test_uses_that_tests_own_steps():
    model, (X, y) = fitted("mle"), cases.failure_steps(5, (8, 6, 6), 30)
    totals, lives = ExpSSALTMMSE().fit(X, y).time_on_test_, model.predict_mean_life([1, 2, 3])
    assert_allclose(30 * model.score(X, y), -np.log(lives) @ [8, 6, 6] - (totals / lives).sum())


@pytest.mark.parametrize(
    ("times", "change_times", "message"),
    [
        ([2, 3, 7, 6, 8, 8], None, "time 6 in row 3 contradicts the steps.*row 2 is still"),
        ([2, 3, 5, 6, 8, 8], [4], "time 5 in row 2 contradicts"),
        ([2, 3, 5, 6, 8, 8], [5, 7], "time 8 in row 4 contradicts"),
        ([2, 3, 5, 6, 8, 8], [7, 5], "out of order"),
        ([2, 3, 5, 6, 8, 8], [1, 5], "No unit failed or was removed in step 1"),
    ],
)
def test_times_that_contradict_the_steps(times, change_times, message):
    with pytest.raises(ValueError, match=message):
        ExpSSALTMMSE(change_times=change_times).fit(times, STRESS, CENSORED)


def test_an_estimator_that_does_not_exist_names_the_step_and_the_way_out():
    model = fitted("mmse", (8, 6, 2))
    with pytest.raises(
        NotEstimableError,
        match=r"step 3 \(load = 3\) lacks failures.*'unbiased' or 'blue' or 'mle'",
    ):
        model.predict_mean_life(-3)
    assert fitted("unbiased", (8, 6, 2)).relative_error(-3)["mse"].item() == np.inf
    X, y = [1, 1, 2, 3, 3], make_life([1, 2, 3, 4, 5], event=[1, 1, 0, 1, 1])
    with pytest.raises(NotEstimableError, match=r"Step 2 \(x0 = 2\) has no failures.*'mle'"):
        ExpSSALTMMSE().fit(X, y)
    profile = [[skalt.StressProfile.steps([0, 2, 3], [1, 2, 3])]] * 5
    mle = ExpSSALTMMSE("mle", change_times=[2, 3]).fit(X, y)
    assert_allclose(mle.coef_, skalt.ALTRegressor("exponential").fit(profile, y).coef_)
