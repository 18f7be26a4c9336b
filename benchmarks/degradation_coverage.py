"""How often bounds from a degradation test miss. Prints the manual's table.

python benchmarks/degradation_coverage.py [--jobs N] [--scale 0.1] [DESIGN ...]

The tests are simulated, and the true lives worked out, with NumPy and SciPy alone.
The whole study takes an hour or more of processor time.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from cells import cell
from joblib import Parallel, delayed
from scipy import optimize, stats

import skalt

METHODS = ("auto", "likelihood_ratio", "wald")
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


def repeated(n_units, rng, initial_sd=0.0):
    """A linear drift, read five times, whose log rate has a standard deviation of 0.3."""
    unit, hours = np.arange(n_units).repeat(5), np.tile([0, 250, 500, 750, 1000], n_units)
    celsius = np.repeat(LEVELS, 5 * n_units // 3)
    rate, initial = np.exp(rng.normal(0, 0.3, n_units)), rng.normal(0, initial_sd, n_units)
    values = initial[unit] + rate[unit] * hours / scale(celsius) + rng.normal(0, 0.02, len(unit))
    random = ("rate", "initial") if initial_sd else ("rate",)
    model = skalt.DegradationALT("linear", "arrhenius", threshold=0.8, random=random)
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)

    def failed(exposure):
        each = stats.norm.cdf(np.log(exposure / (0.8 - initial_sd * nodes)) / 0.3)
        return each @ weights / weights.sum() - 0.1

    b10 = scale(USE) * optimize.brentq(failed, 0.1, 1, xtol=1e-12)
    return model, celsius, skalt.make_degradation(hours, values, unit), b10


# Each design's function, and its number of simulated tests.
DESIGNS = {
    "destructive": (destructive, 4000),
    "repeated": (repeated, 2000),
    "two-effects": (lambda n_units, rng: repeated(n_units, rng, initial_sd=0.05), 300),
}


def misses(name, n_units, seed):
    warnings.simplefilter("ignore")
    model, X, y, truth = DESIGNS[name][0](n_units, np.random.default_rng(seed))
    try:
        model.fit(X, y)
    except skalt.NotEstimableError:
        return np.full((len(METHODS), 2), np.nan)
    found = [
        skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, USE), one) for one in METHODS
    ]
    return [[bounds.lower > truth, bounds.upper < truth] for bounds in found]


def study(name, n_units, n_tests, n_jobs):
    """A row for each test: whether each method's lower bound, then its upper, missed."""

    def work():
        found = Parallel(n_jobs)(delayed(misses)(name, n_units, seed) for seed in range(n_tests))
        return pd.DataFrame(np.reshape(found, (n_tests, -1)).astype(float))

    return cell(f"degradation {name} {n_units} {n_tests}", work).to_numpy().reshape(n_tests, -1, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the numbers of samples"
    )
    arguments = parser.parse_args()
    rows = [["design", "units", "`adjusted`", *(f"`{one}`" for one in METHODS[1:]), "no estimate"]]
    for name in arguments.designs:
        for n_units in (12, 30):
            found = study(name, n_units, int(DESIGNS[name][1] * arguments.scale), arguments.jobs)
            shares, is_lost = np.nanmean(found, axis=0), np.isnan(found[:, 0, 0])
            errors = np.sqrt(shares * (1 - shares) / (~is_lost).sum())
            cells = [
                " / ".join(
                    f"{100 * share:.1f} ± {100 * error:.1f}"
                    for share, error in zip(*pair, strict=True)
                )
                for pair in zip(shares, errors, strict=True)
            ]
            rows.append([name, str(n_units), *cells, f"{100 * is_lost.mean():.1f}"])
    print_table(rows)


if __name__ == "__main__":
    main()
