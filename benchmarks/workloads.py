"""The simulated tests, and the stopwatch, that the speed benchmarks share."""

import time

import numpy as np

import skalt

K = 8.617333262e-5
TRUTH = skalt.ALTRegressor.from_fraction_failing(
    "weibull", "arrhenius", fraction=-np.expm1(-1), time=1000, at=125, coef=0.7, shape=2
)
B10 = skalt.Quantile(0.1, at=50)
STEPS = skalt.StressProfile.steps([0, 600, 900], [110, 130, 150])


def arrhenius(celsius):
    return 1 / (K * (celsius + 273.15))


def constant_test(n_units):
    """Three temperatures, stopped when about 40% have not failed."""
    return skalt.simulate(TRUTH, np.resize([100.0, 125.0, 150.0], n_units), skalt.TypeI(1050), 0)


def step_test(n_units, profile=STEPS):
    return skalt.simulate(TRUTH, profile, skalt.TypeI(1050), 0, count=n_units)


def median_time(work, seconds=3.0):
    """The median time of at least three runs after a warm-up, and the result."""
    result, times = work(), []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def duration(seconds):
    for size, unit in ((1, "s"), (1e-3, "ms")):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
