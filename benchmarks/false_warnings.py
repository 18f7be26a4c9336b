"""How often the warnings about steps and logs are given, in simulated tests. Prints the manual's table.

python benchmarks/false_warnings.py [KIND ...]
"""

import sys
import warnings
from contextlib import suppress

import numpy as np

import skalt
from skalt import ALTRegressor, StressProfile

N_TESTS = 1000


def any_truth(rng, shapes):
    """Life falls 2 to 300 times over the stresses 0 to 1, from a median of about 1."""
    distribution, shape = rng.choice(["weibull", "lognormal"]), np.exp(rng.uniform(*np.log(shapes)))
    shape = shape if distribution == "weibull" else 1.2 / shape
    coef = -rng.uniform(np.log(2), np.log(300))
    return ALTRegressor.from_parameters(distribution, intercept=0, coef=coef, shape=shape)


def constant(rng, sign=1, per_level=(3, 25)):
    """2 to 5 levels, shapes of 0.5 to 10, under each of three stopping rules."""
    levels, count = np.linspace(0, 1, rng.integers(2, 6)), int(rng.integers(*per_level))
    rules = [
        None,
        skalt.TypeI(rng.uniform(0.3, 2)),
        skalt.TypeII(max(count // 2, 2), per_level=True),
    ]
    X, y = skalt.simulate(
        any_truth(rng, (0.5, 10)), levels, rules[rng.integers(3)], rng, count=count
    )
    return ALTRegressor(), sign * X, y


def timed_steps(rng, named=True):
    """2 to 4 steps, in each of which about a fifth of 20 to 80 units fail."""
    truth, levels = any_truth(rng, (0.7, 3)), np.linspace(0, 1, rng.integers(2, 5))
    at_first = np.append(0, truth.predict_quantile(0, 0.2 * np.arange(1, len(levels) + 1))[0])
    ends = np.cumsum(np.diff(at_first) * np.exp(truth.coef_[0] * levels))
    profile = StressProfile.steps([0, *ends[:-1]], levels)
    _, y = skalt.simulate(
        truth, profile, skalt.TypeI(ends[-1]), rng, count=int(rng.integers(20, 81))
    )
    table = profile(y["time"])[:, None]
    return ALTRegressor(law="arrhenius" if named else "linear"), 100 + 50 * table, y


def failure_steps(rng):
    """2 to 4 steps of 3 to 15 failures, with no change times given."""
    n_failures = rng.integers(3, 16, rng.integers(2, 5))
    truth = skalt.ExpSSALTMMSE.from_parameters(intercept=8, coef=-rng.uniform(0.3, 2))
    levels, scheme = np.arange(len(n_failures)), skalt.FailureSteps(n_failures)
    return skalt.ExpSSALTMMSE(), *skalt.simulate(truth, levels, scheme, rng, count=20)


def sound_log(rng):
    """1 to 3 set points, 50 to 3,000 uneven readings, noise of up to 2 °C, and 2% of readings missing."""
    hours = np.cumsum(rng.uniform(0.8, 1.2, int(np.exp(rng.uniform(4, 8)))))
    hours = (hours - hours[0]) * 1000 / hours[-1]
    hours = hours[(rng.random(len(hours)) > 0.02) | (hours == 0) | (hours == hours[-1])]
    changes = np.sort(rng.uniform(100, 900, rng.integers(3)))
    make, noise = (
        rng.choice([StressProfile.steps, StressProfile.piecewise_linear]),
        rng.uniform(0, 2),
    )
    ovens = [
        make(hours, first + 15 * np.searchsorted(changes, hours) + rng.normal(0, noise, len(hours)))
        for first in (110, 135)
    ]
    truth = ALTRegressor.from_fraction_failing(
        "weibull", "arrhenius", fraction=0.5, time=1000, at=125, coef=0.7, shape=2
    )
    test = skalt.simulate(truth, ovens, skalt.TypeI(1000), rng, count=20)
    return ALTRegressor(law="arrhenius"), *test


STEPS = "look like a step-stress test"
# For each kind of test: whether a warning is right, how to make one, and words of that warning.
KINDS = {
    "constant stress": (False, constant, STEPS),
    "constant stress, 2 or 3 units a level": (
        False,
        lambda r: constant(r, per_level=(2, 4)),
        STEPS,
    ),
    "constant stress, where higher is milder": (False, lambda rng: constant(rng, -1), STEPS),
    "steps that end at failures": (False, failure_steps, "No change times"),
    "sound logs": (False, sound_log, "log of"),
    "timed steps of temperature": (True, timed_steps, STEPS),
    "timed steps of an unnamed stress": (True, lambda rng: timed_steps(rng, False), STEPS),
}


def share_warned(make, words):
    warned = []
    for seed in range(N_TESTS):
        model, X, y = make(np.random.default_rng(seed))
        with warnings.catch_warnings(record=True) as caught, suppress(skalt.NotEstimableError):
            warnings.simplefilter("always")
            model.fit(X, y)
            warned.append(any(words in str(one.message) for one in caught))
    return len(warned), np.mean(warned)


if __name__ == "__main__":
    print("| simulated tests | with an estimate | a warning is | warned |\n|---|--:|---|--:|")
    for kind in sys.argv[1:] or KINDS:
        is_right, make, words = KINDS[kind]
        n_fitted, share = share_warned(make, words)
        print(f"| {kind} | {n_fitted:,} | {'right' if is_right else 'false'} | {share:.1%} |")
