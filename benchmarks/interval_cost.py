"""What a 95% interval on B10 costs, in fits of the same model. Prints the manual's table.

python benchmarks/interval_cost.py [ROW ...]

Every test here is simulated. The fit and the intervals are timed in turns, so that a busy machine
slows them alike.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import sys
import time
import warnings
from functools import partial

import numpy as np
from sklearn.base import clone
from workloads import B10, TRUTH, constant_test, duration, step_test

import skalt

QUICK = ("likelihood_ratio", "adjusted")
METHODS = (*QUICK, "calibrated")
WEIBULL = skalt.ALTRegressor("weibull", "arrhenius")


def with_survivors(n_survivors):
    """Ten failures at each of three temperatures, each stopped at a time that leaves the rest."""
    stress = np.resize([100.0, 125.0, 150.0], 30 + n_survivors)
    X, y = skalt.simulate(TRUTH, stress, skalt.TypeI(np.inf), 0)
    ends = np.resize(np.sort(y["time"].reshape(-1, 3), axis=0)[9:11].mean(axis=0), len(y))
    units = np.c_[X, np.minimum(y["time"], ends), y["time"] < ends]
    rows, count = np.unique(units, axis=0, return_counts=True)
    return (
        WEIBULL,
        rows[:, :1],
        skalt.make_life(rows[:, 1], event=rows[:, 2], count=count),
        B10,
    )


def few_units(count):
    return WEIBULL, *skalt.simulate(TRUTH, [100, 125, 150], None, 0, count=count), B10


def mixture(seed):
    """200 units at two temperatures, of which a tenth, a fifth or three tenths are weak."""
    rng, celsius = np.random.default_rng(seed), np.resize([125.0, 150.0], 200)
    is_weak = rng.random(200) < 0.1 * (1 + seed % 3)
    lives = np.where(is_weak, 70 * rng.weibull(1.2, 200), 330 * rng.weibull(5, 200))
    lives *= np.where(celsius == 125, 3.0, 1.0)
    y = skalt.make_life(np.minimum(lives, 1000), event=lives <= 1000)
    return skalt.MixWeibullECM(law="arrhenius"), celsius[:, None], y, skalt.Quantile(0.1, 85)


def modes(seed):
    """100 units at two stresses, with two Weibull modes."""
    rng, stress = np.random.default_rng(seed), np.resize([1.0, 2.0], 100)
    lives = np.exp([5 - stress, 4.5 - 0.7 * stress]) * rng.weibull([[1.5], [3.0]], (2, 100))
    y = skalt.make_life(lives.min(axis=0), mode=lives.argmin(axis=0))
    return skalt.CompetingModesALT(), stress[:, None], y, skalt.Quantile(0.1, 0)


# Each row's title, tests and methods.
ROWS = {
    "units": (
        "Weibull-Arrhenius, 100 units",
        lambda: [(WEIBULL, *constant_test(100), B10)],
        METHODS,
    ),
    "few": ("30 failures, 30 survivors", lambda: [with_survivors(30)], METHODS),
    "many": ("30 failures, 1,500 survivors", lambda: [with_survivors(1500)], METHODS),
    "six": ("6 units", lambda: [few_units(2)], METHODS),
    "nine": ("9 units", lambda: [few_units(3)], METHODS),
    "steps": ("three steps, 100 units", lambda: [(WEIBULL, *step_test(100), B10)], METHODS),
    "modes": ("two modes, 100 units, 30 tests", lambda: map(modes, range(30)), QUICK),
    "mixture": ("mixture, 200 units, 30 tests", lambda: map(mixture, range(30)), QUICK),
}


def processor_time(work, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def times(estimator, X, y, quantity, methods, n_turns):
    """The median times of the fit and of each method. Each interval has a fresh fit."""
    turns = []
    for _ in range(n_turns):
        model = clone(estimator).fit(X, y)
        turns.append([processor_time(partial(model.fit, X, y), n_turns)])
        for method in methods:
            work = partial(skalt.confidence_interval, model.fit(X, y), X, y, quantity, method)
            turns[-1].append(processor_time(work))
    return np.median(turns, axis=0)


def main():
    warnings.simplefilter("ignore")
    print(f"| test | fit | {' | '.join(f'`{name}`' for name in METHODS)} |\n|---|--:|--:|--:|--:|")
    for key in sys.argv[1:] or ROWS:
        title, make_tests, methods = ROWS[key]
        tests = list(make_tests())
        found = np.array([times(*test, methods, 9 if len(tests) == 1 else 1) for test in tests])
        cells = [
            f"{np.median(fits):.1f}" + f" (at most {fits.max():.0f})" * (len(tests) > 1)
            for fits in (found[:, 1:] / found[:, :1]).T
        ]
        cells += [""] * (len(METHODS) - len(methods))
        print(f"| {title} | {duration(np.median(found[:, 0]))} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
