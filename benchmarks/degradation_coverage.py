"""How often the lower bound from a degradation test is too high. Prints the manual's table.

python benchmarks/degradation_coverage.py [--jobs N] [--scale 0.1] [DESIGN ...]

The tests are simulated, and the true lives worked out, with NumPy and SciPy alone.
The whole study takes about half an hour of processor time.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from cells import cell
from joblib import Parallel, delayed
from scipy import optimize, stats

import skalt

METHODS = ("auto", "wald")
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(101)
LEVELS, USE, Z = [90, 110, 130], 55, stats.norm.ppf(0.9)


def scale(celsius):
    return 1000 * np.exp(0.8 * (arrhenius(celsius) - arrhenius(130)))


def destructive(n_units, rng):
    """Strength falls from 100 with the root of time. Three of the units are unaged."""
    times = [400, 1000, 2000]
    hours, celsius = (one.ravel().repeat(n_units // 10) for one in np.meshgrid(times, LEVELS))
    n_unaged = n_units - len(hours)
    hours, celsius = np.append(hours, [0] * n_unaged), np.append(celsius, [25] * n_unaged)
    values = 100 * np.exp(-np.sqrt(hours / scale(celsius)) + rng.normal(0, 0.1, n_units))
    model = skalt.DegradationALT(
        "exponential", "arrhenius", threshold=50, exponent=0.5, errors="relative"
    )
    return (
        model,
        celsius,
        skalt.make_degradation(hours, values),
        scale(USE) * (np.log(2) - 0.1 * Z) ** 2,
    )


def repeated(n_units, rng, initial_sd=0.0, batch_sd=0.0):
    """A linear drift, read five times, whose log rate has a standard deviation of 0.3.

    Any batches have one unit at each level.
    """
    unit, hours, celsius = layout(n_units)
    rate, initial = np.exp(rng.normal(0, 0.3, n_units)), rng.normal(0, initial_sd, n_units)
    errors, batch = rng.normal(0, 0.02, len(unit)), unit % (n_units // 3)
    rate = rate[unit] * np.exp(rng.normal(0, batch_sd, n_units // 3))[batch]
    values = initial[unit] + rate * hours / scale(celsius) + errors
    random = ("rate", "initial") if initial_sd else ("rate",)
    model = skalt.DegradationALT("linear", "arrhenius", threshold=0.8, random=random)

    def failed(exposure):
        return stats.norm.cdf(
            np.log(exposure / np.maximum(0.8 - initial_sd * NODES, 1e-9)) / np.hypot(0.3, batch_sd)
        )

    y = skalt.make_degradation(hours, values, unit, batch if batch_sd else None)
    return model, celsius, y, b10(failed)


def wandering(process, rate_sd, n_units, rng):
    """The same mean drift, in steps whose variance is 0.01 times their mean."""
    unit, hours, celsius = layout(n_units)
    means = (np.exp(rng.normal(0, rate_sd, n_units)) * 250 / scale(celsius[::5]))[
        :, None
    ] * np.ones(4)
    steps = (
        rng.normal(means, 0.1 * means**0.5) if process == "wiener" else rng.gamma(100 * means, 0.01)
    )
    values = np.column_stack([np.zeros(n_units), steps.cumsum(axis=1)]).ravel()
    options = {"threshold": 0.8, "process": process, "random": ("rate",) if rate_sd else ()}

    def failed(exposure):
        expected = exposure * np.exp(rate_sd * NODES)
        if process == "wiener":
            return stats.invgauss.cdf(expected, 0.01 / 0.8, scale=0.8**2 / 0.01)
        return stats.gamma.sf(0.8, 100 * expected, scale=0.01)

    y = skalt.make_degradation(hours, values, unit)
    return skalt.DegradationALT("linear", "arrhenius", **options), celsius, y, b10(failed)


def layout(n_units):
    unit, hours = np.arange(n_units).repeat(5), np.tile([0, 250, 500, 750, 1000], n_units)
    return unit, hours, np.repeat(LEVELS, 5 * n_units // 3)


def b10(failed):
    """``failed`` gives the fraction at an exposure, for each of the nodes."""
    root = optimize.brentq(
        lambda one: failed(one) @ WEIGHTS / WEIGHTS.sum() - 0.1, 0.1, 1, xtol=1e-12
    )
    return scale(USE) * root


# Each design's function, and its number of simulated tests.
DESIGNS = {
    "destructive": (destructive, 1000),
    "repeated": (repeated, 1000),
    "two-effects": (partial(repeated, initial_sd=0.05), 400),
    "wiener": (partial(wandering, "wiener", 0.0), 1000),
    "gamma": (partial(wandering, "gamma", 0.0), 1000),
    "wiener-rates": (partial(wandering, "wiener", 0.3), 400),
    "gamma-rates": (partial(wandering, "gamma", 0.3), 400),
    "batches": (partial(repeated, batch_sd=0.3), 150),
}


def misses(name, n_units, seed):
    """Whether each method's one-sided 95% lower bound is too high."""
    warnings.simplefilter("ignore")
    model, X, y, truth = DESIGNS[name][0](n_units, np.random.default_rng(seed))
    try:
        model.fit(X, y)
    except skalt.NotEstimableError:
        return dict.fromkeys(METHODS, np.nan)
    life = skalt.Quantile(0.1, USE)
    return {
        one: float(skalt.confidence_interval(model, X, y, life, one, side="lower").lower > truth)
        for one in METHODS
    }


def study(name, n_units, n_tests, n_jobs):
    def work():
        return pd.DataFrame(
            Parallel(n_jobs)(delayed(misses)(name, n_units, seed) for seed in range(n_tests))
        )

    return cell(f"degradation lower {name} {n_units} {n_tests}", work)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--units", type=int, default=12, help="a multiple of 3")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the numbers of samples"
    )
    arguments = parser.parse_args()
    rows = [["design", "tests", "`adjusted`", "`wald`", "no estimate"]]
    for name in arguments.designs:
        found = study(
            name, arguments.units, int(DESIGNS[name][1] * arguments.scale), arguments.jobs
        )
        errors = np.sqrt(found.mean() * (1 - found.mean()) / found.count())
        cells = [f"{100 * found[one].mean():.1f} ± {100 * errors[one]:.1f}" for one in METHODS]
        rows.append([name, f"{len(found):,}", *cells, f"{100 * found['auto'].isna().mean():.1f}"])
    print_table(rows)


if __name__ == "__main__":
    main()
