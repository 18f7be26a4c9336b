"""How often each kind of 95% interval misses on each side. Prints the manual's tables.

python benchmarks/interval_coverage.py [--jobs N] [--scale 0.1] [--method NAME] [DESIGN ...]

Every test here is simulated. The whole study takes an hour or more of processor time. Each cell is
saved as it ends; see cells.py.
"""

import argparse
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from cells import cell
from joblib import Parallel, delayed
from sklearn.base import clone

import skalt

BOOTSTRAP = ("percentile", "bc", "bca")


class Test(NamedTuple):
    failures: int
    truth: Any
    X: Any
    count: int
    scheme: Any
    quantity: Any
    removal_time: float | None = None  # the mean of an exponential time at which a unit is pulled


class Run(NamedTuple):
    methods: tuple[str, ...]
    n_samples: int
    n_resamples: int = 999
    in_full: bool = False  # compute each bound, instead of testing the truth


def arrhenius_weibull(count, failures):
    truth = skalt.ALTRegressor.from_fraction_failing(
        "weibull", "arrhenius", fraction=-np.expm1(-1), time=1000, at=125, coef=0.7, shape=2
    )
    return Test(failures, truth, [100, 125, 150], count, skalt.TypeI(600), skalt.Quantile(0.1, 50))


def no_survivors(failures):
    return arrhenius_weibull(failures // 3, failures)._replace(scheme=skalt.TypeI(np.inf))


def random_removals(count, failures):
    test = arrhenius_weibull(count, failures)
    return test._replace(scheme=skalt.TypeI(900), removal_time=1500)


def steps_ended_by_failures(n_failures):
    truth = skalt.ALTRegressor.from_parameters("exponential", intercept=5, coef=-1)
    scheme, n_units = skalt.FailureSteps(n_failures), sum(n_failures) * 3 // 2
    _, y = skalt.simulate(truth, [1, 2, 3], scheme, 0, count=n_units // 3)
    profile = skalt.StressProfile.steps(
        [0, *np.sort(y["time"])[np.cumsum(n_failures)[:-1] - 1]], [1, 2, 3]
    )
    X = profile(y["time"])[:, None]
    return Test(sum(n_failures), skalt.ExpSSALTMMSE().fit(X, y), X, 1, scheme, skalt.MeanLife(0))


def partially_accelerated(failures):
    truth = skalt.GEPartialALT.from_parameters(acceleration_factor=2.2, shape=1.4, rate=1.1)
    return Test(
        failures, truth, [0, 1], failures * 7 // 10, skalt.TypeII(failures), skalt.Quantile(0.1, 0)
    )


def three_steps(failures):
    X, y = skalt.datasets.load_moon_three_step()
    truth = skalt.ThreeStepHybridPlanner(change_times=[1.237, 1.430]).fit(X, y)
    profile = skalt.StressProfile.steps([0, 0.9, 1.4], [0.35, 0.65, 1])
    return Test(
        failures, truth, profile, failures * 6 // 5, skalt.Hybrid(1.8, failures), skalt.MeanLife(0)
    )


def mixture(failures):
    rng = np.random.default_rng(0)
    lives = np.concatenate([70 * rng.weibull(1, 1500), 330 * rng.weibull(5, 3500)])
    truth = skalt.MixWeibullECM(law="levels").fit(np.zeros((len(lives), 1)), lives)
    return Test(
        failures, truth, 0, failures * 6 // 5, skalt.TypeII(failures), skalt.Quantile(0.1, 0)
    )


def competing_modes(failures):
    rng, stress = np.random.default_rng(0), np.repeat([1.0, 2.0], 2500)
    lives = np.exp([5 - stress, 4.5 - 0.7 * stress]) * rng.weibull([[1.5], [3.0]], (2, len(stress)))
    y = skalt.make_life(lives.min(axis=0), mode=lives.argmin(axis=0))
    scheme = skalt.TypeII(failures // 2, per_level=True)
    return Test(
        failures,
        skalt.CompetingModesALT().fit(stress, y),
        [1, 2],
        failures * 3 // 5,
        scheme,
        skalt.Quantile(0.1, 0),
    )


def limited_failure(failures):
    rng, celsius = np.random.default_rng(0), np.repeat([125.0, 150.0], 20_000)
    lives = np.where(celsius == 125, 1000, 300) * rng.weibull(1.5, len(celsius))
    lives[rng.random(len(lives)) > 0.3] = np.inf
    y = skalt.make_life(np.minimum(lives, 5000), event=lives < 5000)
    truth = skalt.ALTRegressor(law="arrhenius", limited_failure=True).fit(celsius, y)
    # About 81% of the units that can fail do so within the test.
    count = round(failures / (2 * 0.3 * 0.81))
    return Test(failures, truth, [125, 150], count, skalt.TypeI(1000), skalt.Quantile(0.1, 100))


ANALYTIC = ("adjusted", "likelihood_ratio", "wald")
USUAL = [Run(ANALYTIC, 10_000), Run(("calibrated",), 800, 199), Run(BOOTSTRAP, 500)]
FEWER = [Run(ANALYTIC, 10_000), Run(("calibrated",), 250, 199), Run(BOOTSTRAP, 250, 499)]
SIZES = (10, 20, 50)
DESIGNS = {
    "reference": (
        lambda: [arrhenius_weibull(10, 13)],
        [
            Run(ANALYTIC, 20_000),
            Run(("calibrated",), 1200, 399, in_full=True),
            Run(BOOTSTRAP, 1000),
        ],
    ),
    "ALTRegressor": (lambda: map(arrhenius_weibull, (8, 15, 38), SIZES), FEWER),
    "no-survivors": (lambda: map(no_survivors, (9, 12, 21)), USUAL),
    "random-removals": (
        lambda: map(random_removals, (9, 17), SIZES[:2]),
        [Run(ANALYTIC, 2000), Run(("calibrated",), 400, 199)],
    ),
    "ExpSSALTMMSE": (
        lambda: map(steps_ended_by_failures, ([4, 3, 3], [8, 6, 6], [20, 15, 15])),
        [Run(("exact",), 2000), *FEWER],
    ),
    "GEPartialALT": (lambda: map(partially_accelerated, SIZES), USUAL),
    "ThreeStepHybridPlanner": (lambda: map(three_steps, SIZES), FEWER),
    "MixWeibullECM": (
        lambda: map(mixture, SIZES),
        [
            Run(ANALYTIC[:1], 400),
            Run(ANALYTIC[1:], 150),
            Run(("calibrated",), 100, 79),
            Run(BOOTSTRAP, 150, 299),
        ],
    ),
    "limited-failure": (
        lambda: map(limited_failure, SIZES),
        [Run(ANALYTIC, 1000), Run(("calibrated",), 200, 79), Run(BOOTSTRAP, 200, 299)],
    ),
    "CompetingModesALT": (
        lambda: map(competing_modes, SIZES),
        [Run(ANALYTIC, 300), Run(("calibrated",), 100, 79), Run(BOOTSTRAP, 150, 299)],
    ),
}


def study(test, run, seed, n_jobs):
    if test.removal_time is not None:
        return study_with_removals(test, run, seed, n_jobs)
    return skalt.simulation_study(
        test.truth,
        test.X,
        test.scheme,
        test.quantity,
        run.methods,
        estimator=clone(test.truth) if run.in_full else None,
        count=test.count,
        n_samples=run.n_samples,
        n_resamples=run.n_resamples,
        random_state=seed,
        n_jobs=n_jobs,
    )


def study_with_removals(test, run, seed, n_jobs):
    """No scheme pulls units at random times, so each test is analysed as a user would do it."""
    tasks = (delayed(misses_with_removals)(test, run, [seed, n]) for n in range(run.n_samples))
    misses = pd.DataFrame(Parallel(n_jobs)(tasks), columns=run.methods)
    columns = {
        "no_estimate": misses.isna().mean(),
        "n_intervals": misses.count(),
        "lower_too_high": (misses == 1).sum() / misses.count(),
        "upper_too_low": (misses == -1).sum() / misses.count(),
    }
    return pd.DataFrame(columns).reset_index(names="method")


def misses_with_removals(test, run, seed):
    """For each method, 1 if the lower bound is too high, -1 if the upper is too low, or 0."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X, y = skalt.simulate(test.truth, test.X, test.scheme, rng, count=test.count)
    pulled = rng.exponential(test.removal_time, len(y))
    y = skalt.make_life(np.minimum(y["time"], pulled), event=y["event"] & (y["time"] < pulled))
    truth = test.truth.predict_quantile(test.quantity.at, test.quantity.q)[0]
    try:
        asked = clone(test.truth).fit(X, y), X, y, test.quantity
    except skalt.NotEstimableError:
        return [np.nan] * len(run.methods)
    options = {"n_resamples": run.n_resamples, "random_state": rng}
    found = [skalt.confidence_interval(*asked, method, **options) for method in run.methods]
    return [int(bounds.lower > truth) - int(bounds.upper < truth) for bounds in found]


def rate(share, n):
    if not n:
        return "none"
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / n):.1f}"


def table(name, scale, n_jobs, method):
    make_tests, runs = DESIGNS[name]
    tests, cells, no_estimate = list(make_tests()), {}, []
    for index, test in enumerate(tests):
        for number, run in enumerate(one for one in runs if method in (None, *one.methods)):
            n_samples = max(int(run.n_samples * scale), 2)
            work = partial(study, test, run._replace(n_samples=n_samples), index, n_jobs)
            found = cell(f"{name} {test.failures} {run.methods[0]} {n_samples}", work)
            no_estimate += [f"{100 * found['no_estimate'].iloc[0]:.1f}"] * (number == 0)
            for row in found.itertuples():
                # Samples with an estimate but no bounds would flatter the method unless shown.
                lost = round(n_samples * (1 - row.no_estimate)) - row.n_intervals
                sides = (
                    rate(share, row.n_intervals)
                    for share in (row.lower_too_high, row.upper_too_low)
                )
                cells.setdefault(f"`{row.method}`", []).append(
                    " / ".join(sides) + f" ({lost} without bounds)" * bool(lost)
                )
    rows = [
        ["method", *(f"{test.failures} failures" for test in tests)],
        ["---"] * (len(tests) + 1),
    ]
    rows += [[label, *own] for label, own in cells.items()] + [["no estimate", *no_estimate]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the numbers of samples"
    )
    parser.add_argument("--method", help="only the cells that hold this method")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.designs:
        text = table(name, arguments.scale, arguments.jobs, arguments.method)
        print(f"### {name}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
