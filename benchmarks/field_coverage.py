"""Whether bounds under a mission or a mix, and forecasts, keep their level. Prints the manual's tables.

python benchmarks/field_coverage.py [--jobs N] [--scale 0.1] [DESIGN ...]

The tests and the fleets are simulated, and the true lives worked out, with NumPy and SciPy alone.
The whole study takes about a quarter of an hour of processor time.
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

OVENS, CELSIUS, SHARES = [100, 120, 140], np.array([40, 70, 95]), np.array([0.6, 0.3, 0.1])
USES = {
    "one stress": 70,
    "mission": skalt.MissionProfile(CELSIUS, SHARES),
    "mix": skalt.UseMix(CELSIUS, SHARES),
}
LIVES = {"weibull": stats.weibull_min(2), "lognormal": stats.lognorm(0.7)}


def scale(celsius):
    return 1000 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(120)))


def oven_test(name, n_failures, rng):
    """Three ovens, each run until about half of its units would have failed."""
    celsius = np.repeat(OVENS, round(2 * n_failures / 3))
    life = scale(celsius) * LIVES[name].rvs(len(celsius), random_state=rng)
    end = scale(celsius) * LIVES[name].median()
    X, y = (
        pd.DataFrame({"temp_C": celsius}),
        skalt.make_life(np.minimum(life, end), event=life <= end),
    )
    return skalt.ALTRegressor(name, "arrhenius").fit(X, y), X, y


def too_high(name, n_failures, rng):
    """Whether the one-sided 95% lower bound on the B1 life is."""
    model, X, y = oven_test(name, n_failures, rng)
    life, q = LIVES[name], 0.01
    truths = {
        "one stress": life.ppf(q) * scale(70),
        "mission": life.ppf(q) / (SHARES @ (1 / scale(CELSIUS))),
        "mix": optimize.brentq(lambda t: SHARES @ life.cdf(t / scale(CELSIUS)) - q, 1, 1e7),
    }
    return {
        use: skalt.confidence_interval(model, X, y, skalt.Quantile(q, at), side="lower").lower
        > truths[use]
        for use, at in USES.items()
    }


def missed(forecast, life, age, count, horizon, rng):
    chances = 1 - life.sf(age + horizon) / life.sf(age)
    failures, (lower, upper) = rng.binomial(count, chances).sum(), forecast.iloc[0, 1:]
    return {"held": lower <= failures <= upper, "fewer": failures < lower, "more": failures > upper}


def fleet_after_ovens(name, n_failures, rng):
    """5,000 units at 70 °C, some still to be shipped."""
    model, X, y = oven_test(name, n_failures, rng)
    fleet = pd.DataFrame({"age": np.linspace(-2000, 4000, 10), "count": 500, "temp_C": 70})
    life = LIVES[name].dist(*LIVES[name].args, scale=scale(70))
    forecast = skalt.forecast_failures(model, X, y, 4000, fleet, random_state=rng)
    return missed(forecast, life, fleet["age"], fleet["count"], 4000, rng)


def own_survivors(name, n_failures, rng):
    """3,000 units that went into service at ten times, watched for half as long again as the oldest."""
    age = np.repeat(np.linspace(100, 1000, 10), 300)
    size = optimize.brentq(lambda s: LIVES[name].cdf(age / s).sum() - n_failures, 1e2, 1e7)
    life = LIVES[name].dist(*LIVES[name].args, scale=size)
    lives = life.rvs(len(age), random_state=rng)
    X, y = np.zeros((len(age), 1)), skalt.make_life(np.minimum(lives, age), event=lives <= age)
    model = skalt.ALTRegressor(name, "levels").fit(X, y)
    forecast = skalt.forecast_failures(model, X, y, 500, random_state=rng)
    return missed(forecast, life, age[lives > age], 1, 500, rng)


BOUNDS = {
    f"bounds {name} {n}": partial(too_high, name, n)
    for name, n in [("weibull", 15), ("lognormal", 15), ("weibull", 60)]
}
FORECASTS = {
    f"{words} {name} {n}": partial(design, name, n)
    for words, design in {"fleet": fleet_after_ovens, "survivors": own_survivors}.items()
    for name, n in [("weibull", 15), ("lognormal", 15), ("weibull", 60)]
}


def one_test(design, seed):
    warnings.simplefilter("ignore")
    try:
        return {key: float(one) for key, one in design(np.random.default_rng(seed)).items()}
    except skalt.NotEstimableError:
        return {}


def study(name, design, n_tests, n_jobs):
    def work():
        tests = (delayed(one_test)(design, seed) for seed in range(n_tests))
        return pd.DataFrame(Parallel(n_jobs)(tests))

    return cell(f"field {name} {n_tests}", work)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=[*BOUNDS, *FORECASTS])
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of tests")
    arguments = parser.parse_args()
    for designs in (BOUNDS, FORECASTS):
        rows = []
        for name in (name for name in arguments.designs if name in designs):
            found = study(name, designs[name], int(1000 * arguments.scale), arguments.jobs)
            errors = np.sqrt(found.mean() * (1 - found.mean()) / found.count())
            cells = [f"{100 * found[one].mean():.1f} ± {100 * errors[one]:.1f}" for one in found]
            rows.append([name, *cells, f"{100 * found.iloc[:, 0].isna().mean():.1f}"])
        if rows:
            print_table([["design", *found.columns, "no estimate"], *rows])


if __name__ == "__main__":
    main()
