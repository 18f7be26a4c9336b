"""Time and memory at ten times the units, the resamples and the steps. Prints the manual's table.

python benchmarks/scaling.py
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import tracemalloc
from functools import partial

import numpy as np
from report_time import mixture
from scipy import stats
from workloads import B10, best_of_turns, constant_test, duration, step_test, timer

import skalt


def fit(X, y):
    return skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)


def on_100_units(function, **options):
    X, y = constant_test(100)
    return partial(function, fit(X, y), X, y, B10, **options)


def staircase(n_steps):
    return skalt.StressProfile.steps(
        np.linspace(0, 1050, n_steps, endpoint=False), np.linspace(100, 150, n_steps)
    )


def cycles(repeats):
    period = 1050 / repeats
    profiles = [
        skalt.StressProfile.cycle([period / 3, 2 * period / 3], [hot, 100]) for hot in (130, 160)
    ]
    return step_test(500, profiles)


def fit_of(model, data):
    return lambda n: partial(model.fit, *data(n))


def few_can_fail(n_units):
    table = mixture(n_units, late=1e9)
    return table[["temp_C"]], skalt.make_life(table["hours"], event=table["event"])


def demonstration(n_units):
    model = skalt.ALTRegressor(law=KNOWN, shape=2)
    return partial(skalt.demonstrate, model, *constant_test(n_units), B10)


KNOWN, LARGE = skalt.laws.Known("arrhenius", 0.7), (10_000, 100_000)
BAYESIAN = skalt.BayesianALT(skalt.ALTRegressor(law="arrhenius"), {"x0": stats.norm(0.7, 0.05)})
WORK = {
    "fit, units": ((10_000, 100_000, 1_000_000), lambda n: partial(fit, *constant_test(n))),
    "fit under three steps, units": ((10_000, 100_000), lambda n: partial(fit, *step_test(n))),
    "fit of 1,000 units, steps": (
        (1_000, 10_000, 100_000),
        lambda n: partial(fit, *step_test(1000, staircase(n))),
    ),
    "fit of 1,000 units, repeats of a cycle": (
        (100, 1_000_000),
        lambda n: partial(fit, *cycles(n)),
    ),
    "fit with a known law, units": (LARGE, fit_of(skalt.ALTRegressor(law=KNOWN), constant_test)),
    "limited failure, units": (
        LARGE,
        fit_of(skalt.ALTRegressor(law="arrhenius", limited_failure=True), few_can_fail),
    ),
    "demonstration, units": (LARGE, demonstration),
    "posterior, units": ((165, 1650), fit_of(BAYESIAN, constant_test)),
    "bootstrap of 100 units, resamples": (
        (2_000, 20_000, 200_000),
        lambda n: on_100_units(skalt.bootstrap, n_resamples=n),
    ),
}


def peak_megabytes(work):
    """The most memory held at once beyond the data, as NumPy and Python report it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    print("| work | size | time | memory above the data |\n|---|--:|--:|--:|")
    for title, (sizes, prepare) in WORK.items():
        works = {size: prepare(size) for size in sizes}
        timings = best_of_turns({size: timer(work) for size, work in works.items()}, 3)
        for size, work in works.items():
            cells = (
                title * (size == sizes[0]),
                f"{size:,}",
                duration(timings[size][0]),
                f"{peak_megabytes(work):.1f} MB",
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
