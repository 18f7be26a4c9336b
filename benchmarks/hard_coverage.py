"""The default lower bound in the hardest tests: how often it is too high, and how high it is.

python benchmarks/hard_coverage.py [--jobs N] [--scale 0.1] [DESIGN ...]

Prints the manual's table. The tests are simulated, and the true lives worked out, with NumPy and SciPy
alone, and every bound is computed. The whole study takes about an hour of processor time. Each cell is
saved as it ends; see cells.py.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from cells import cell
from joblib import Parallel, delayed
from scipy import optimize

import skalt

METHODS = ("auto", "likelihood_ratio")


def stopped(lives, end):
    return skalt.make_life(np.minimum(lives, end), event=lives <= end)


def weibull_quantile(fraction, shape):
    return (-np.log1p(-fraction)) ** (1 / shape)


def scale(celsius):
    return 1000 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(125)))


def few_units(n_units, end, rng):
    celsius = np.repeat([100.0, 125.0, 150.0], n_units // 3)
    y = stopped(scale(celsius) * rng.weibull(2, n_units), end)
    return skalt.ALTRegressor(law="arrhenius"), celsius, y, 50, scale(50) * weibull_quantile(0.1, 2)


def limited_failure(n_units, fraction, rng):
    celsius = np.repeat([125.0, 150.0], n_units // 2)
    lives = scale(celsius) * rng.weibull(1.5, n_units)
    y = stopped(np.where(rng.random(n_units) < fraction, lives, np.inf), 1000)
    model = skalt.ALTRegressor(law="arrhenius", limited_failure=True)
    return model, celsius, y, 100, scale(100) * weibull_quantile(0.1 / fraction, 1.5)


def covariates(n_columns, rng):
    X = rng.standard_normal((200, n_columns))
    y = stopped(np.exp(0.5 * X[:, 0]) * rng.weibull(2, 200), 0.6)
    return skalt.ALTRegressor(), X, y, [[0.0] * n_columns], weibull_quantile(0.1, 2)


def mixture(n_failures, rng):
    def failed(time):
        return 0.9 - 0.3 * np.exp(-time / 70) - 0.7 * np.exp(-((time / 330) ** 5))

    size = n_failures * 6 // 5
    lives = np.where(rng.random(size) < 0.3, 70 * rng.weibull(1, size), 330 * rng.weibull(5, size))
    y = stopped(lives, np.sort(lives)[n_failures - 1])
    return skalt.MixWeibullECM(law="levels"), np.zeros(size), y, 0, optimize.brentq(failed, 1, 300)


# Each design's function, and its number of simulated tests.
DESIGNS = {
    **{f"{n} units, all failed": (partial(few_units, n, np.inf), 5000) for n in (6, 9)},
    **{f"{n} units, stopped": (partial(few_units, n, 1200), 5000) for n in (6, 9)},
    **{
        f"{n} units, {fraction:.0%} can fail": (partial(limited_failure, n, fraction), 5000)
        for n, fraction in ((16, 0.95), (50, 0.95), (30, 1.0))
    },
    **{f"mixture, {n} failures": (partial(mixture, n), 1500) for n in (10, 20, 50)},
    **{f"{n} covariates": (partial(covariates, n), 1500) for n in (20, 35, 50)},
}


def one_test(name, seed):
    """Its failures, and each method's lower bound over the truth; NaN with no regular estimate."""
    warnings.simplefilter("ignore")
    model, X, y, use, truth = DESIGNS[name][0](np.random.default_rng(seed))
    X = X.reshape(len(y), -1)
    try:
        asked = model.fit(X, y), X, y, skalt.Quantile(0.1, use)
        found = [skalt.confidence_interval(*asked, one, 0.975, "lower") for one in METHODS]
    except skalt.NotEstimableError:
        return [y["event"].sum(), *[np.nan] * len(METHODS)]
    return [y["event"].sum(), *(np.ravel(bound.lower)[0] / truth for bound in found)]


def study(name, n_tests, n_jobs):
    rows = Parallel(n_jobs)(delayed(one_test)(name, seed) for seed in range(n_tests))
    return pd.DataFrame(rows, columns=["failures", *METHODS])


def summary(found):
    fitted = found.dropna()
    cells = [f"{fitted['failures'].median():.0f}", f"{100 * (1 - len(fitted) / len(found)):.1f}"]
    for method in METHODS:
        share = (fitted[method] > 1).mean()
        error = np.sqrt(share * (1 - share) / len(fitted))
        cells += [f"{100 * share:.1f} ± {100 * error:.1f}", f"{fitted[method].median():.2g}"]
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of tests")
    arguments = parser.parse_args()
    rows = [["design", "tests", "failures", "no estimate", "default", "its median"]]
    rows[0] += ["`likelihood_ratio`", "its median"]
    for name in arguments.designs:
        n_tests = int(DESIGNS[name][1] * arguments.scale)
        found = cell(f"hard {name} {n_tests}", partial(study, name, n_tests, arguments.jobs))
        rows.append([name, f"{n_tests:,}", *summary(found)])
    print_table(rows)


if __name__ == "__main__":
    main()
