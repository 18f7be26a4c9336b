"""How often the bound across the plausible models is too high. Prints the manual's table.

python benchmarks/assess_coverage.py [--jobs N] [--scale 0.1] [DESIGN ...]

The tests are simulated, and the true lives worked out, with NumPy and SciPy alone.
The whole study takes an hour or two of processor time.
"""

import argparse
import warnings
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from cells import cell
from joblib import Parallel, delayed
from scipy import optimize, stats

import skalt
from skalt.answers.assessment import Assessment
from skalt.answers.labels import Labels
from skalt.assessment.candidates import Candidates
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from skalt.estimators.wrapped import unwrap

LIVES = {"weibull": stats.weibull_min(2), "lognormal": stats.lognorm(0.6)}
ONE_SIDED = {"method": "auto", "level": 0.95, "side": "lower", "scheme": None, "random_state": 0}


class Test(NamedTuple):
    """``uses`` has the use in each group, and ``truth`` is the least of their ``q`` quantiles."""

    X: Any
    y: Any
    uses: list
    truth: float
    true_model: Any
    q: float = 0.1


def hot(celsius, energy=0.7, at_150=500):
    return at_150 * np.exp(energy * (arrhenius(celsius) - arrhenius(150)))


def stopped(lives, end, mode=None):
    return skalt.make_life(np.minimum(lives, end), event=lives <= end, mode=mode)


def quantile(failed, q=0.1):
    return np.exp(optimize.brentq(lambda log_time: failed(np.exp(log_time)) - q, -5, 30))


def ovens(life, rng):
    celsius = np.repeat([110, 130, 150], 15)
    y = stopped(hot(celsius) * LIVES[life].rvs(45, random_state=rng), 2500)
    model = skalt.ALTRegressor(life, "arrhenius")
    return Test({"temp_C": celsius}, y, [[60]], hot(60) * LIVES[life].ppf(0.01), model, 0.01)


def volts(life, law, rng):
    scale = {
        "linear": lambda v: 150 * np.exp(0.2 * (50 - v)),
        "power": lambda v: 150 * (v / 50) ** -9,
    }[law]
    stress = np.repeat([40, 45, 50], 15)
    y = stopped(scale(stress) * LIVES[life].rvs(45, random_state=rng), 2000)
    return Test(
        {"volts": stress},
        y,
        [[20]],
        scale(20) * LIVES[life].ppf(0.1),
        skalt.ALTRegressor(life, law),
    )


def suppliers(energy_of_b, rng):
    """B lasts 0.8 times as long as A at 150 °C."""
    celsius, is_b = np.tile(np.repeat([110, 130, 150], 10), 2), np.repeat([False, True], 30)
    scale = np.where(is_b, hot(celsius, energy_of_b, 400), hot(celsius))
    X = {"temp_C": celsius, "supplier": np.where(is_b, "B", "A")}
    slopes = None if energy_of_b == 0.7 else [(0, 1)]
    model = skalt.ALTRegressor("weibull", ["arrhenius", "levels"], interactions=slopes)
    truth = hot(60, energy_of_b, 400) * LIVES["weibull"].ppf(0.1)
    return Test(X, stopped(scale * rng.weibull(2, 60), 2500), [[60, "A"], [60, "B"]], truth, model)


def modes(life, at_150, rng):
    """The second mode causes few of the failures on test, and nearly all in use."""
    celsius = np.repeat([110, 130, 150], 25)
    common = hot(celsius, 0.9, 300) * rng.weibull(2, 75)
    rare = hot(celsius, 0.4, at_150) * LIVES[life].rvs(75, random_state=rng)
    y = stopped(np.minimum(common, rare), 3000, np.where(common < rare, "wear", "bond"))
    truth = quantile(
        lambda t: (
            1
            - LIVES["weibull"].sf(t / hot(60, 0.9, 300)) * LIVES[life].sf(t / hot(60, 0.4, at_150))
        )
    )
    own = {
        "wear": skalt.ALTRegressor("weibull", "arrhenius"),
        "bond": skalt.ALTRegressor(life, "arrhenius"),
    }
    return Test({"temp_C": celsius}, y, [[60]], truth, skalt.CompetingModesALT(own))


def weak_part(rng):
    """A quarter of the units last a twentieth as long."""
    celsius, life = np.repeat([110, 130, 150], 25), stats.weibull_min(3)
    lives = hot(celsius) * life.rvs(75, random_state=rng) * np.where(rng.random(75) < 0.25, 0.05, 1)
    truth = hot(60) * quantile(lambda t: 0.25 * life.cdf(t / 0.05) + 0.75 * life.cdf(t))
    return Test(
        {"temp_C": celsius},
        stopped(lives, 4000),
        [[60]],
        truth,
        skalt.MixWeibullECM(law="arrhenius"),
    )


def varying_shape(rng):
    """The shape is 5 at 150 °C, and 1.5 at 110 °C."""
    celsius = np.repeat([110, 130, 150], 25)

    def shape(celsius):
        return 5 * 0.3 ** (
            (arrhenius(celsius) - arrhenius(150)) / (arrhenius(110) - arrhenius(150))
        )

    y = stopped(hot(celsius) * rng.weibull(shape(celsius)), 6000)
    model = skalt.ALTRegressor("weibull", "arrhenius", shape_law="arrhenius")
    return Test(
        {"temp_C": celsius}, y, [[90]], hot(90) * stats.weibull_min.ppf(0.1, shape(90)), model
    )


def limited(rng):
    """Two in five of the units can fail."""
    celsius = np.repeat([110, 130, 150], 25)
    lives = np.where(rng.random(75) < 0.4, hot(celsius) * rng.weibull(2, 75), np.inf)
    model = skalt.ALTRegressor("weibull", "arrhenius", limited_failure=True)
    return Test(
        {"temp_C": celsius},
        stopped(lives, 4000),
        [[60]],
        hot(60) * LIVES["weibull"].ppf(0.25),
        model,
    )


def readings(path, exponent, rng):
    """Twelve units, each read six times, with a log rate whose standard deviation is 0.25."""
    value = {
        "linear": lambda u: 100 - 40 * u,
        "exponential": lambda u: 100 * np.exp(-0.5 * u),
        "asymptotic": lambda u: 100 + 45 * np.expm1(-1.2 * u),
        "logistic": lambda u: 100 / (1 + 0.6 * u),
    }[path]
    unit, hours = np.arange(12).repeat(6), np.tile(np.linspace(0, 1000, 6), 12)
    celsius, rate = np.repeat([110, 130, 150], 24), np.exp(rng.normal(0, 0.25, 12))
    values = value((rate[unit] * hours / hot(celsius, 0.5, 1500)) ** exponent) + rng.normal(
        0, 0.5, 72
    )
    wear = optimize.brentq(lambda u: value(u) - 70, 0, 10) ** (1 / exponent)
    truth = hot(60, 0.5, 1500) * wear * np.exp(0.25 * stats.norm.ppf(0.1))
    model = skalt.DegradationALT(
        path, "arrhenius", threshold=70, exponent=1.0 if exponent == 1 else None
    )
    return Test(
        {"temp_C": celsius}, skalt.make_degradation(hours, values, unit), [[60]], truth, model
    )


def wiener(rng):
    """The same units, on a linear path that wanders. They all start from exactly 100."""
    celsius, rate = np.repeat([110, 130, 150], 4), np.exp(rng.normal(0, 0.25, 12))
    means = (40 * rate * 200 / hot(celsius, 0.5, 1500))[:, None] * np.ones(5)
    values = 100 - np.column_stack(
        [np.zeros(12), rng.normal(means, 0.5 * means**0.5).cumsum(axis=1)]
    )
    y = skalt.make_degradation(
        np.tile(np.linspace(0, 1000, 6), 12), values.ravel(), np.arange(12).repeat(6)
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(101)
    life = stats.invgauss(0.25 / 30, scale=30**2 / 0.25)
    wear = quantile(lambda w: life.cdf(40 * w * np.exp(0.25 * nodes)) @ weights / weights.sum())
    model = skalt.DegradationALT("linear", "arrhenius", threshold=70, process="wiener")
    return Test({"temp_C": celsius.repeat(6)}, y, [[60]], hot(60, 0.5, 1500) * wear, model)


# Each design's function, and its number of simulated tests.
DESIGNS = {
    **{f"ovens {life}": (partial(ovens, life), 1000) for life in LIVES},
    **{
        f"volts {life} {law}": (partial(volts, life, law), 1000)
        for life in LIVES
        for law in ("linear", "power")
    },
    **{
        f"suppliers 0.7 and {energy}": (partial(suppliers, energy), 1000)
        for energy in (0.7, 0.6, 0.45)
    },
    "modes weibull": (partial(modes, "weibull", 1500), 1000),
    "modes lognormal": (partial(modes, "lognormal", 900), 1000),
    "modes with one too rare to fit": (partial(modes, "lognormal", 1500), 1000),
    "limited failure": (limited, 1000),
    "varying shape": (varying_shape, 1000),
    "weak part": (weak_part, 1000),
    **{
        f"readings {path} {exponent}": (partial(readings, path, exponent), 200)
        for path, exponent in [
            ("linear", 1),
            ("linear", 0.6),
            ("exponential", 1),
            ("asymptotic", 1),
            ("logistic", 1.3),
        ]
    },
    "readings wiener": (wiener, 200),
}


def outcome(name, seed):
    """Three lower bounds over the truth, and whether the verdict is withheld."""
    warnings.simplefilter("ignore")
    X, y, uses, truth, true_model, q = DESIGNS[name][0](np.random.default_rng(seed))
    X, row = pd.DataFrame(X), dict.fromkeys(["across", "best", "true", "withheld"], np.nan)

    def lower(model):
        bounds = (
            skalt.confidence_interval(model, X, y, skalt.Quantile(q, [use]), side="lower")
            for use in uses
        )
        return min(one.lower.item() for one in bounds) / truth

    with suppress(skalt.NotEstimableError):
        settings = {"threshold": 70} if name.startswith("readings") else {}
        model = skalt.EnsembleALT(
            Candidates(read_stress(X), read_records(y), settings).by_name()
        ).fit(X, y)
        found = Assessment(model, X, y, uses[:1], Labels.of(unwrap(model)), ONE_SIDED)
        found.conditions = uses
        row["across"], row["withheld"] = lower(model), float(found.withheld is not None)
        is_alone = len(model.estimators_) == 1
        row["best"] = row["across"] if is_alone else lower(model.best_estimator_)
        is_true = repr(model.best_estimator_) == repr(true_model)
        row["true"] = row["best"] if is_true else lower(true_model.fit(X, y))
    return row


def study(name, n_tests, n_jobs):
    def work():
        return pd.DataFrame(
            Parallel(n_jobs)(delayed(outcome)(name, seed) for seed in range(n_tests))
        )

    return cell(f"assess {name} {n_tests}", work)


def too_high(bounds):
    share, size = (bounds.dropna() > 1).mean(), bounds.count()
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / size):.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=[""], help="the beginnings of their names")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of tests")
    arguments = parser.parse_args()
    rows = [
        [
            "truth",
            "across the plausible",
            "best AICc",
            "true model",
            "price",
            "withheld",
            "no estimate",
        ]
    ]
    for name in (name for name in DESIGNS if name.startswith(tuple(arguments.designs))):
        found = study(name, int(DESIGNS[name][1] * arguments.scale), arguments.jobs)
        price = f"{(found['across'] / found['true']).median():.2f}"
        shares = [f"{100 * one.mean():.1f}" for one in (found["withheld"], found["across"].isna())]
        rows.append(
            [name, *(too_high(found[key]) for key in ("across", "best", "true")), price, *shares]
        )
    print_table(rows)


if __name__ == "__main__":
    main()
