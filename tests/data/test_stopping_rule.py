"""Reading a stopping rule from rounded times, and refusing one that the data contradict."""

import re

import numpy as np
import pytest
from sklearn.base import clone

import skalt
from skalt import AsObserved, FailureSteps, Hybrid, Progressive, Readout, TypeI, TypeII, make_life
from skalt.analysis.fitted_test import FittedTest
from skalt.data.contradictions import require_compatible
from skalt.data.life import read_records
from skalt.data.rounding import resolution
from skalt.data.stopping_rule import infer_scheme
from skalt.data.stress import read_stress
from tests import cases, outside

INF = np.inf


def one_level(failures, survivors, stress=0.0):
    """Exact failures, and survivors as {end: count}."""
    count = [1] * len(failures) + list(survivors.values())
    y = make_life([*failures, *survivors], event=np.arange(len(count)) < len(failures), count=count)
    return read_stress([[stress]] * len(y)), read_records(y)


def read_out(lower, upper, count):
    return read_stress([[0.0]] * len(lower)), read_records(
        make_life(lower, upper=upper, count=count)
    )


@pytest.mark.parametrize(
    ("times", "tick"),
    [
        ([24, 96, 1008], 24),
        ([0.1, 0.15, 593], 0.05),
        (np.array([7, 100, 4001]) / 60, 1 / 60),
        ([np.e, np.pi, 7.0], 0),
        ([500, 500], 0),
    ],
)
def test_the_resolution_is_the_common_tick(times, tick):
    assert resolution(np.array(times, dtype=float)) == pytest.approx(tick)


@pytest.mark.parametrize(
    ("failures", "survivors", "scheme"),
    [
        ([212, 487, 733, 1000], {1000: 9}, TypeI(1000)),
        ([212, 487, 733, 1013], {1013: 9}, TypeII(4)),
        ([212, 487, 1013, 1013], {1013: 9}, TypeI(1013)),
        ([48, 96, 96, 120, 144, 168], {168: 9}, TypeI(168)),
        ([212, 487, 487, 733, 1010], {1010: 9}, TypeII(5)),
        ([637.2], {637.2: 9}, TypeII(1)),
        ([24, 48, 48, 72, 96, 96, 120], {48: 2, 96: 2, 120: 5}, AsObserved()),
        ([212, 500, 733, 1000], {500: 2, 1000: 5}, AsObserved()),
        ([212, 487, 733, 1013], {487: 2, 1013: 5}, Progressive([0, 2, 0, 5])),
        ([212, 487, 733], {300: 1, 1000: 5}, AsObserved()),
    ],
)
def test_rounding_does_not_turn_a_timed_test_into_another_kind(failures, survivors, scheme):
    assert infer_scheme(*one_level(failures, survivors)) == scheme


def test_simulated_tests_keep_their_kind_when_rounded():
    def kinds(scheme, tick):
        for seed in range(100):
            X, y = skalt.simulate(cases.hot_weibull(), [115, 135], scheme, seed, count=15)
            y["time"] = np.ceil(y["time"] / tick) * tick
            yield infer_scheme(read_stress(X), read_records(y))

    for tick in (1, 10, 50):
        assert set(kinds(TypeI(1000), tick)) == {TypeI(1000)}
    # In whole hours, one end in a hundred is round, and about as many tie.
    assert list(kinds(TypeII(15), 1)).count(TypeII(15)) >= 95


def test_published_tests_that_stopped_at_failures_are_read_so():
    X, y = outside.step_table("wang_fei_2003")
    model = skalt.ExpSSALTMMSE(change_times=[910]).fit(X, y)
    assert FittedTest(model, X, y).scheme(None) == FailureSteps([30, 20], [0, 50])
    X, y = outside.constant_stress("tantalum_capacitors")
    assert infer_scheme(read_stress(X), read_records(y))[5, 62.5] == TypeII(18)


def test_timed_steps_read_daily_are_not_taken_to_end_at_failures():
    times = np.array([24, 48, 72, 72, 96, 120, 120, 144, 144, 144])
    X, y = 1.0 + (times > 72), make_life(times, event=[1] * 9 + [0])
    model = skalt.ExpSSALTMMSE(estimator="mle", change_times=[72]).fit(X, y)
    assert FittedTest(model, X, y).scheme(None) == TypeI(144)
    assert not model.is_exact_
    assert skalt.confidence_interval(model, X, y, skalt.MeanLife(0)).method == "adjusted"


TIMED = one_level([212, 487, 733], {1000: 17})
COUNTED = one_level([212, 487, 733], {733: 17})
WITHDRAWN = one_level([212, 487, 733], {212: 3, 733: 14})
READ = read_out([0, 100, 500], [100, 300, INF], [2, 3, 15])
STEPS = skalt.StressProfile.steps([0, 487], [1, 2])
STEPPED = one_level([212, 487, 600, 733], {487: 2, 733: 5}, STEPS)
OVENS = (
    read_stress([[1], [1], [2], [2]]),
    read_records(make_life([400, 1000, 90, 200], event=[1, 0, 1, 0], count=[2, 98, 5, 5])),
)


@pytest.mark.parametrize(
    ("data", "scheme", "cause"),
    [
        (TIMED, TypeI(208), "stops at 208, but a unit was on test until 1000"),
        (TIMED, TypeI(900), "on test until 1000"),
        (TIMED, TypeI(1500), "the test ended at 1000"),
        (TIMED, TypeI(INF), "runs until every unit has failed"),
        (TIMED, TypeII(3), "stops at 733, but a unit was on test until 1000"),
        (TIMED, Hybrid(1000, 2), "stops at failure 2, but 3 failed"),
        (TIMED, Hybrid(1000, 3), "stops at 733"),
        (TIMED, Hybrid(2000, 5), "the test ended at 1000"),
        (TIMED, Readout([500, 1000]), "has the exact time 733"),
        (COUNTED, TypeII(2), "stops at failure 2, but 3 failed"),
        (COUNTED, TypeII(4), "stops at failure 4, but 3 failed"),
        (COUNTED, Hybrid(500, 3), "on test until 733"),
        (COUNTED, Progressive([3, 0, 14]), "withdraws 3 survivor(s) by the failure at 212, but 0"),
        (COUNTED, Progressive([0, 17]), "stops at failure 2"),
        (WITHDRAWN, TypeII(3), "3 survivors left sooner, such as a unit at 212"),
        (WITHDRAWN, Progressive([0, 3, 14]), "0 survivor(s) before the failure at 487, but 3"),
        (READ, TypeI(500), "found failed at a readout"),
        (READ, Readout([100, 300]), "on test until 500"),
        (READ, Readout([100, 300, 500, 900]), "the test ended at 500"),
        (READ, Readout([100, 200, 300, 500]), "between 100 and 300"),
        (READ, Readout([120, 300, 500]), "not two of its readouts in a row"),
        (STEPPED, FailureSteps([1, 3], [2, 5]), "at failure 1, but 2 failed by the change at 487"),
        (STEPPED, FailureSteps([2, 3], [2, 4]), "stops at failure 5, but 4 failed"),
        (STEPPED, FailureSteps([2, 2]), "0 survivor(s) before the failure at 733, but 2"),
        (STEPPED, FailureSteps([2, 1, 1]), "has 3 steps, but the test has 2"),
        (one_level([212, 733], {733: 5}, STEPS), FailureSteps([1, 1]), "the change came at 487"),
        (OVENS, FailureSteps([2, 5]), "some were at x0 = 1 and others at x0 = 2"),
        (OVENS, TypeI(1000), "such as a unit at x0 = 2 at 200"),
        (OVENS, {1: TypeI(1000), 2: TypeI(1000)}, "at x0 = 2: it stops at 1000"),
        (OVENS, Hybrid(1000, 3, per_level=True), "at x0 = 2: it stops at 90"),
        (OVENS, {1: TypeI(1000)}, "no entry for the level x0 = 2"),
    ],
)
def test_a_contradicted_rule_is_refused_with_its_cause(data, scheme, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        require_compatible(scheme, *data)


@pytest.mark.parametrize(
    ("data", "scheme"),
    [
        (TIMED, Hybrid(1000, 10)),
        (TIMED, TypeI(1008)),
        (COUNTED, Hybrid(5000, 3)),
        (COUNTED, TypeI(733)),
        (WITHDRAWN, Progressive([3, 0, 0])),
        (WITHDRAWN, Progressive([3, 0, 14])),
        (STEPPED, FailureSteps([2, 2], [2, 5])),
        (READ, Readout([100, 300, 400, 500])),
        (READ, Readout([100.4, 299.6, 500])),
        (OVENS, {1: TypeI(1000), 2: AsObserved()}),
        (one_level([212, 487, 733], {}), TypeI(5000)),
        (one_level([212, 487, 733], {300: 1}), TypeI(INF)),
        (one_level([212, 487, 733], {300: 1, 1000: 3}), TypeI(1000)),
        (one_level([212, 487, 733], {100: 1, 212: 3, 733: 13}), Progressive([3, 0, 14])),
        (one_level([24, 72, 72], {72: 5}), TypeII(2)),
        (one_level([24, 72, 120], {120: 5}), TypeI(100)),
        (read_out([0, 100], [100, 300], [2, 3]), Readout([100, 300, 900])),
        (read_out([0, 250, 300], [100, INF, INF], [2, 1, 3]), Readout([100, 300])),
    ],
)
def test_a_compatible_rule_is_accepted(data, scheme):
    require_compatible(scheme, *data)


def test_a_pilot_that_is_cut_takes_its_rule_as_cut_or_as_run():
    X, y = skalt.datasets.load_moon_three_step()
    pilot = skalt.ThreeStepHybridPlanner(change_times=[1.237, 1.430], censor_time=1.5).fit(X, y)
    test = FittedTest(pilot, X, y)
    for scheme in (TypeI(1.5), TypeI(y["time"].max())):
        assert test.scheme(scheme) == scheme
    with pytest.raises(ValueError, match="contradict"):
        test.scheme(TypeI(1.3))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", cases.all_but("degradation"))
@pytest.mark.filterwarnings("ignore:No change times were given")
def test_simulated_data_pass_the_check_of_their_own_rule(name):
    model, X, y, _ = cases.fitted(name)
    fit, rng, n = FittedTest(model, X, y).fit, np.random.default_rng(0), len(y)
    levels, in_steps = np.unique(X), name in ("step", "planner")
    for _ in range(15):
        end, r = np.quantile(y["time"], rng.uniform(0.05, 1)), int(rng.integers(1, n // 2))
        readouts = Readout(np.sort(rng.uniform(0, end, rng.integers(1, 30))))
        stages = rng.integers(1, 3, len(levels)), rng.integers(0, 3, len(levels))
        each = [TypeI(end), TypeII(2), Hybrid(end, 3), Progressive([1, 2]), readouts]
        schemes = [
            *(TypeI(end), TypeI(INF), TypeII(r), Hybrid(end, r), readouts, FailureSteps(*stages)),
            *(Progressive(rng.integers(0, 2, r)), TypeII(3, per_level=True)),
            *(Hybrid(end, 3, per_level=True), Progressive([2, 0, 1], per_level=True)),
            *([] if in_steps else [dict(zip(levels, rng.permutation(each), strict=False))]),
        ]
        for scheme in schemes:
            if name == "fatigue" and isinstance(scheme, FailureSteps):
                continue  # a limit holds only at constant stress
            X_new, y_new = skalt.simulate(model, X, scheme, rng)
            data = read_stress(X_new), read_records(y_new)
            if not (in_steps and isinstance(scheme, FailureSteps)):
                fit.require_stopping_rule(scheme, *data)
                continue
            twin = clone(model).set_params(change_times=None)
            twin = twin.set_params(estimator="mle") if name == "step" else twin
            FittedTest(twin.fit(X_new, y_new), X_new, y_new).scheme(scheme)
