"""The simulated tests, and the stopwatch, that the speed benchmarks share."""

import os
import subprocess
import sys
import time
from functools import partial
from operator import itemgetter

import numpy as np

import skalt

K = 8.617333262e-5
TRUTH = skalt.ALTRegressor.from_fraction_failing(
    "weibull", "arrhenius", fraction=-np.expm1(-1), time=1000, at=125, coef=0.7, shape=2
)
B10 = skalt.Quantile(0.1, at=50)
STEPS = skalt.StressProfile.steps([0, 600, 900], [110, 130, 150])
TURN_SECONDS = 0.3
_NO_BYTECODE = "PYTHONDONTWRITEBYTECODE"


def arrhenius(celsius):
    return 1 / (K * (celsius + 273.15))


def constant_test(n_units):
    """Three temperatures, stopped when about 40% have not failed."""
    return skalt.simulate(TRUTH, np.resize([100.0, 125.0, 150.0], n_units), skalt.TypeI(1050), 0)


def step_test(n_units, profile=STEPS):
    return skalt.simulate(TRUTH, profile, skalt.TypeI(1050), 0, count=n_units)


def median_time(work):
    """The median time of as many runs as fill a turn, and the result."""
    times = []
    while sum(times) < TURN_SECONDS:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def timer(work):
    return partial(median_time, work)


def process(*words, check=True):
    """A timer of a whole Python. skalt's modules are compiled once, as installing it would do."""
    environment = {key: value for key, value in os.environ.items() if key != _NO_BYTECODE}
    command = [sys.executable, *words]
    return timer(
        partial(subprocess.run, command, check=check, capture_output=True, env=environment)
    )


def best_of_turns(timers, n_turns=7):
    """What each timer returned in its fastest turn. It returns its seconds first, or None.

    A shared machine's speed can drift twofold within a minute. Taking turns lets each see its best.
    """
    turns = [{name: run() for name, run in timers.items()} for _ in range(n_turns)]
    return {
        name: min((turn[name] for turn in turns), key=itemgetter(0))
        for name in timers
        if turns[0][name] is not None
    }


def duration(seconds):
    for size, unit in ((1, "s"), (1e-3, "ms")):
        if seconds >= 0.9995 * size:  # so that none rounds to 1,000
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
