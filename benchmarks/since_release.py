"""Fits, intervals and resamples, as multiples of their time in an earlier commit.

python benchmarks/since_release.py COMMIT [WORK ...]

Each version runs in a process of its own, and the two take turns. The tests are simulated.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

ROOT = Path(__file__).parents[1]


def use_the_package_in(folder):
    sys.path.insert(0, str(folder))
    warnings.simplefilter("ignore")
    import skalt

    if not Path(skalt.__file__).is_relative_to(folder):
        raise ImportError(f"skalt comes from {skalt.__file__}, not from {folder}.")


@cache
def workloads():
    """Imported late, so that each process finds its own skalt."""
    import degradation_speed
    import interval_cost
    import scaling
    from workloads import B10, constant_test, step_test

    import skalt

    def weibull(**options):
        return skalt.ALTRegressor("weibull", "arrhenius", **options)

    def fit(model, X, y, _quantity=None):
        return partial(model.fit, X, y)

    def after_a_fit(function, model, X, y, quantity, **options):
        return lambda: function(model.fit(X, y), X, y, quantity, **options)

    interval = partial(after_a_fit, skalt.confidence_interval)
    resample = partial(after_a_fit, skalt.bootstrap, n_resamples=500)
    small, steps = (*constant_test(100), B10), (*step_test(100), B10)
    ramp = skalt.StressProfile.piecewise_linear([0, 1100], [100, 155])
    work = {
        "fit, 100 units": fit(weibull(), *small),
        "fit, 10,000 units": fit(weibull(), *constant_test(10_000)),
        "fit, lognormal": fit(skalt.ALTRegressor("lognormal", "arrhenius"), *small),
        "fit, gamma": fit(skalt.ALTRegressor("gamma", "arrhenius"), *small),
        "fit, steps": fit(weibull(), *steps),
        "fit, a ramp": fit(weibull(), *step_test(100, ramp)),
        "fit, limited failure": fit(weibull(limited_failure=True), *scaling.few_can_fail(200)),
        "fit, posterior": fit(scaling.BAYESIAN, *small),
        "fit, modes": fit(*interval_cost.modes(0)),
        "fit, mixture": fit(*interval_cost.mixture(0)),
        "interval, default": interval(weibull(), *small),
        "interval, steps": interval(weibull(), *steps),
        "interval, modes": interval(*interval_cost.modes(0)),
        "interval, mixture": interval(*interval_cost.mixture(0)),
        "bootstrap, weights": resample(weibull(), *small),
        "bootstrap, parametric": resample(weibull(), *small, kind="parametric"),
        "bootstrap, steps": resample(weibull(), *steps),
    }
    for method in ("wald", "likelihood_ratio", "calibrated"):
        work[f"interval, {method}"] = interval(weibull(), *small, method=method)
    for make in (degradation_speed.destructive, degradation_speed.repeated):
        table, model = make(1)
        y = skalt.make_degradation(table["hours"], table["value"], table.get("unit"))
        work[f"fit, {make.__name__} readings"] = fit(model, table[["celsius"]], y)
    return work


def names():
    return list(workloads())


def time_of(name):
    from workloads import median_time

    return median_time(workloads()[name])[0], None


def process_with(folder):
    spawn = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, spawn, use_the_package_in, (folder,))


def main(commit, wanted, folder):
    from workloads import best_of_turns, duration

    subprocess.run(["git", "archive", "-o", folder / "then.tar", commit], cwd=ROOT, check=True)
    shutil.unpack_archive(folder / "then.tar", folder)
    with process_with(folder) as then, process_with(ROOT) as now:
        print(f"| work | time | over {commit} |\n|---|--:|--:|")
        for name in wanted or now.submit(names).result():
            found = best_of_turns(
                {
                    pool: lambda pool=pool, name=name: pool.submit(time_of, name).result()
                    for pool in (then, now)
                }
            )
            ratio = found[now][0] / found[then][0]
            print(f"| {name} | {duration(found[now][0])} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], sys.argv[2:], Path(temporary))
