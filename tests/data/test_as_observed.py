"""Units that leave, and are read out, as they were in the real test."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skalt
from skalt import ALTRegressor, AsObserved, TypeI, make_life
from skalt.analysis.fitted_test import FittedTest
from skalt.data.departures import Departures
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from tests import cases, outside

INF = np.inf
few_fail = pytest.mark.filterwarnings(r"ignore:\d+ of \d+ .* had no estimate")


def departures(y, X=None):
    stress = read_stress(np.zeros((len(y), 1)) if X is None else np.array(X, dtype=float)[:, None])
    return Departures(stress, read_records(y), np.arange(len(y)))


def ends_of(y, X=None):
    return departures(y, X).draw_ends(20_000, np.random.default_rng(0))


def shares(ends):
    values, counts = np.unique(ends, return_counts=True)
    return pytest.approx(dict(zip(values, counts / len(ends), strict=True)), abs=0.012)


def seen(y, row, lives, end, X=None):
    lives = np.array(lives, dtype=float)
    rows, ends = np.full(len(lives), row), np.full(len(lives), float(end))
    lower, upper = departures(y, X).as_seen(rows, lives, ends, np.random.default_rng(0))
    return list(zip(lower, upper, strict=True))


def test_a_failed_unit_draws_its_end_from_scipys_kaplan_meier_estimate():
    times, count = np.array([1.0, 2, 3, 4, 5, 6]), [1, 2, 1, 3, 2, 4]
    failed = np.array([True, False, True, False, True, False])
    ends = ends_of(make_life(times, event=failed, count=count))
    leaving = stats.CensoredData.right_censored(np.repeat(times, count), np.repeat(failed, count))
    staying = stats.ecdf(leaving).sf.evaluate
    assert (ends[:, ~failed] == times[~failed]).all()
    for row in np.flatnonzero(failed):
        later = times[~failed & (times > times[row])]
        chances = (staying(later - 0.5) - staying(later)) / staying(times[row])
        assert shares(ends[:, row]) == dict(zip(later, chances, strict=True))


def test_a_unit_is_at_risk_of_leaving_only_once_it_has_entered():
    y = make_life([1, 2, 5, 5, 9], event=[1, 0, 0, 1, 0], entry=[0, 0, 0, 3, 6])
    ends = ends_of(y)
    assert shares(ends[:, 0]) == {2: 0.5, 5: 0.5}
    assert shares(ends[:, 3]) == {5: 1.0}
    assert shares(
        ends_of(make_life([1, 2, 8, 9], event=[1, 0, 1, 0], entry=[0, 0, 6, 6]))[:, 2]
    ) == {9: 1}


def test_a_failure_after_every_end_runs_to_the_end_of_the_test():
    X, times = [1, 1, 1, 2, 2, 2], [5, 20, 50, 1, 2, 3]
    ends = ends_of(make_life(times, event=[1, 0, 0, 1, 0, 1]), X)
    assert shares(ends[:, 3]) == {2: 0.5, 50: 0.5}
    assert shares(ends[:, 5]) == {50: 1.0}
    assert shares(ends_of(make_life(times, event=[1, 0, 1, 1, 1, 1]), X)[:, 3]) == {INF: 1.0}


def test_levels_of_a_unit_or_two_share_their_ends():
    ends = ends_of(make_life([1, 2, 3], event=[1, 0, 0]), [1, 2, 3])
    assert shares(ends[:, 0]) == {2: 0.5, 3: 0.5}


def test_each_oven_keeps_its_readouts_and_a_pulled_unit_its_last_look():
    X = [1, 1, 1, 1, 2, 2]
    y = make_life([0, 100, 250, 500, 0, 48], upper=[100, 300, INF, INF, 48, 96], count=[3] * 6)
    assert seen(y, 3, [50, 260, 400], 500, X) == [(0, 100), (100, 300), (300, 500)]
    assert seen(y, 2, [50, 200], 250, X) == [(0, 100), (100, 250)]
    assert seen(y, 4, [40, 50], 96, X) == [(0, 48), (48, 96)]
    assert shares(ends_of(y, X)[:, 4]) == {96: 1.0}


def test_two_schedules_at_one_level_are_not_merged_into_a_finer_one():
    y = make_life([0, 100, 300, 0, 200, 400], upper=[100, 300, INF, 200, 400, INF])
    assert seen(y, 2, [50, 150, 250], 300) == [(0, 100), (100, 300), (100, 300)]
    assert seen(y, 4, [50, 150, 350], 400) == [(0, 200), (0, 200), (200, 400)]


def test_exact_times_and_readouts_are_mixed_as_they_were():
    unwatched_at_first = make_life([0, 30, 70, 100], upper=[24, 30, 70, INF])
    assert seen(unwatched_at_first, 3, [10, 50], 100) == [(0, 24), (50, 50)]
    one_in_four = make_life([0, 30, 100], upper=[100, 30, INF], count=[3, 1, 5])
    exact = [lower == upper for lower, upper in seen(one_in_four, 2, [50] * 4000, 100)]
    assert_allclose(np.mean(exact), 0.25, atol=0.02)


def pulled_early(name):
    """A fitted example, a fifth of whose units left at random."""
    rng = np.random.default_rng(0)
    if name in ("readouts", "entry", "profile"):
        X = [[cases.STEPS]] * 2 if name == "profile" else [120, 140]
        scheme = skalt.Readout([200, 450, 800]) if name == "readouts" else TypeI(800)
        model, (X, y) = ALTRegressor(), skalt.simulate(cases.hot_weibull(), X, scheme, 0, count=25)
    else:
        model, X, y, _ = cases.fitted(name)
        model = type(model)(**model.get_params(deep=False))
    real = read_records(y)
    pulled = (rng.random(len(y)) < 0.2) & (real.lower > 0)
    # A row of a step table must stay in its step.
    lower = np.where(pulled, real.lower * (1 - 1e-6 if name == "step" else 0.8), real.lower)
    entry = lower * rng.choice([0, 0.5], len(y)) if name == "entry" else None
    y = replace(real, lower=lower, upper=np.where(pulled, INF, real.upper), entry=entry).to_y()
    return model.fit(X, y), X, y


@pytest.mark.parametrize("name", ["regressor", "step", "modes", "readouts", "entry", "profile"])
@pytest.mark.filterwarnings("ignore:No change times were given")
def test_groups_and_single_units_leave_alike(name):
    test = FittedTest(*pulled_early(name))
    assert test.scheme(None) == AsObserved()

    def summaries(by_group):
        simulator = replace(test.simulator, by_group=by_group)
        rng = np.random.default_rng(by_group * 1)
        records = simulator.run(test.fit.estimate.theta, AsObserved(), 1000, rng)[0].records
        assert_array_equal(records.count.sum(axis=-1), test.records.n_units)
        return [
            (records.count * of).sum(axis=1)
            for of in (records.failed, records.lower, records.last_seen)
        ]

    for grouped, single in zip(summaries(True), summaries(False), strict=True):
        assert stats.ks_2samp(grouped.round(6), single.round(6), method="asymp").pvalue > 1e-3


def test_the_expected_failures_have_a_closed_form():
    # The first failure leaves at 10 or at 40, in the ratio of 30 to 21; the others at 40.
    X, y = np.zeros((4, 1)), make_life([5, 10, 20, 40], event=[1, 0, 1, 0], count=[9, 30, 6, 15])
    test = FittedTest(ALTRegressor("exponential", "levels").fit(X, y), X, y)
    early, late = stats.expon(scale=y["time"] @ y["count"] / 15).cdf([10, 40])
    expected = 30 * early + 21 * late + 9 * (30 * early + 21 * late) / 51
    theta, rng = test.fit.estimate.theta, np.random.default_rng(0)
    records = test.simulator.run(theta, {0: AsObserved()}, 10_000, rng)[0].records
    assert_allclose(records.n_failures, expected, atol=0.1)


@few_fail
def test_the_bootstrap_shows_the_scheme_and_takes_it_for_one_level():
    model, X, y = pulled_early("regressor")
    life = skalt.MeanLife(130)
    assert skalt.bootstrap(model, X, y, life, "parametric", 20).scheme == AsObserved()
    model, X, y, _ = cases.fitted("regressor")
    scheme = {150: TypeI(8064), 170: AsObserved(), 190: TypeI(1680), 220: AsObserved()}
    given, inferred = (
        skalt.bootstrap(model, X, y, life, "parametric", 4000, s) for s in (scheme, None)
    )
    assert stats.ks_2samp(given.samples, inferred.samples).pvalue > 1e-3


@pytest.mark.parametrize("scheme", [AsObserved(), {100: TypeI(500), 150: AsObserved()}], ids=repr)
def test_a_test_that_was_never_run_cannot_leave_as_observed(scheme):
    with pytest.raises(ValueError, match="a simulated test has none"):
        skalt.simulate(cases.hot_weibull(), [100, 150], scheme, count=5)
    with pytest.raises(ValueError, match="a simulated test has none"):
        skalt.simulation_study(cases.hot_weibull(), [100, 150], scheme, skalt.MeanLife(50), count=5)


@few_fail
@pytest.mark.parametrize(
    "name",
    [
        *("insulating_fluid", "device_a", "mylar_polyurethane", "tantalum_capacitors", "ic_device"),
        *("class_h", "armature_bars", "lfp1370", "bearing_cage"),
        *("wang_fei_2003", "solar_lighting", "zhu_light_bulbs", "aerospace_connectors"),
    ],
)
def test_every_public_test_can_be_simulated(name):
    in_steps = (outside.SHARED / "external" / f"{name}_profile.csv").exists()
    X, y = outside.under_profile(name) if in_steps else outside.constant_stress(name)
    model = ALTRegressor(law="linear" if in_steps or np.any(X) else "levels").fit(X, y)
    shape = skalt.Parameter("shape")
    for scheme in (None, AsObserved()):
        result = skalt.bootstrap(model, X, y, shape, "parametric", 200, scheme)
        assert np.quantile(result.samples, 0.1) < model.shape_ < np.quantile(result.samples, 0.9)
    options = {"side": "lower", "level": 0.9, "random_state": 0, "n_resamples": 100}
    bounds = skalt.confidence_interval(model, X, y, shape, "calibrated", **options)
    assert 0 < bounds.lower < model.shape_


@pytest.mark.parametrize("scheme", [None, skalt.TypeI(np.inf)])
def test_units_lost_to_a_designed_out_mode_are_lost_in_the_simulated_tests_too(scheme):
    lives = np.random.default_rng(0).exponential([[400], [100]], (2, 200))
    X, y = np.zeros((200, 1)), skalt.make_life(lives.min(axis=0), mode=lives.argmin(axis=0))
    model = skalt.CompetingModesALT(skalt.ALTRegressor("exponential", "levels")).fit(X, y)
    result = skalt.bootstrap(model.without(1), X, y, skalt.MeanLife(0), "parametric", scheme=scheme)
    # An exponential mean from r failures has a relative error of about 1 / sqrt(r).
    n_failures = (lives.argmin(axis=0) == 0).sum()
    assert result.standard_error / result.estimate == pytest.approx(n_failures**-0.5, rel=0.2)
