"""The level of bounds with lots, a fatigue limit or a third parameter. Prints the manual's table.

python benchmarks/more_models_coverage.py [--jobs N] [--scale 0.1] [DESIGN ...]

The tests are simulated, and the true lives worked out, with NumPy and SciPy alone. The whole study takes
about an hour of processor time.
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

OVENS, USE = np.array([100, 125, 150]), 55
LIVES = {"weibull": stats.weibull_min(3), "lognormal": stats.lognorm(0.37)}
LOT_SD = 0.36
LEVELS, RUNOUT = np.array([270, 280, 300, 340, 380]), 20_000
# Midpoints of equal chance, over which a lot's effect or a unit's limit is averaged.
SCORES = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def scale(celsius):
    return 1000 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(125)))


def stopped(lives, end):
    return skalt.make_life(np.minimum(lives, end), event=lives <= end)


def judged(model, X, y, quantity, truth):
    lower = skalt.confidence_interval(model.fit(X, y), X, y, quantity, side="lower").lower
    return {"too high": lower > truth, "open": lower == 0, "ratio": lower / truth}


def b10_of_a_new_lot(name):
    return optimize.brentq(
        lambda t: LIVES[name].cdf(t / np.exp(LOT_SD * SCORES)).mean() - 0.1, 1e-3, 10
    )


def lots(name, n_lots, rng, *, failing=1.0, crossed=False, law="random"):
    """Ten units of each lot in one oven, or four in every oven."""
    lot = np.arange(n_lots).repeat(12 if crossed else 10)
    celsius = OVENS[(np.arange(len(lot)) if crossed else lot) % 3]
    lives = (
        scale(celsius)
        * np.exp(LOT_SD * rng.normal(size=n_lots))[lot]
        * LIVES[name].rvs(len(lot), random_state=rng)
    )
    X, y = (
        pd.DataFrame({"temp_C": celsius, "lot": lot}),
        stopped(lives, scale(celsius) * LIVES[name].ppf(failing)),
    )
    model = skalt.ALTRegressor(name, ["arrhenius", law])
    return judged(model, X, y, skalt.Quantile(0.1, USE), scale(USE) * b10_of_a_new_lot(name))


def failed_in_fatigue(cycles, stress, life, limit_sd):
    excess = np.maximum(stress - 214 * np.exp(limit_sd * SCORES), 1e-9)
    return LIVES[life].cdf(cycles * excess**5.1 / np.exp(30.27)).mean()


def true_fatigue(life, limit_sd, of_stress):
    if of_stress:
        return optimize.brentq(lambda s: failed_in_fatigue(1e5, s, life, limit_sd) - 0.05, 150, 400)
    return optimize.brentq(lambda n: failed_in_fatigue(n, 260, life, limit_sd) - 0.05, 1, 1e7)


def fatigue(life, limit_sd, n_units, rng, *, of_stress=False):
    """Like the laminate panels of Pascual and Meeker, in kilocycles."""
    stress = LEVELS.repeat(n_units // len(LEVELS))
    excess = np.maximum(stress - 214 * np.exp(limit_sd * rng.normal(size=n_units)), 1e-9)
    lives = np.exp(30.27) / excess**5.1 * LIVES[life].rvs(n_units, random_state=rng)
    quantity = skalt.StressForLife(1e5, q=0.05) if of_stress else skalt.Quantile(0.05, 260)
    truth = true_fatigue(life, limit_sd, of_stress)
    return judged(
        skalt.FatigueLimitALT(life), stress[:, None], stopped(lives, RUNOUT), quantity, truth
    )


def third_parameter(name, life, n_units, q, rng, *, failing=0.7, ovens=OVENS):
    celsius, use = np.repeat(ovens, n_units // len(ovens)), USE if len(ovens) > 1 else ovens[0]
    y = stopped(
        scale(celsius) * life.rvs(n_units, random_state=rng), scale(celsius) * life.ppf(failing)
    )
    model = skalt.ALTRegressor(name, "arrhenius" if len(ovens) > 1 else "levels")
    return judged(model, celsius[:, None], y, skalt.Quantile(q, use), scale(use) * life.ppf(q))


def prentice(sigma, lam):
    return stats.gengamma(lam**-2, lam / sigma, scale=(lam**2) ** (sigma / lam))


THRESHOLD, GAMMA = (partial(third_parameter, name) for name in ("weibull3", "generalized_gamma"))
DESIGNS = {
    "6 lots, lognormal, taken to be alike": partial(
        lots, "lognormal", 6, law=skalt.laws.Random(pooled=True)
    ),
    "6 lots, lognormal": partial(lots, "lognormal", 6),
    "9 lots, lognormal": partial(lots, "lognormal", 9),
    "6 lots, Weibull, censored": partial(lots, "weibull", 6, failing=0.6),
    "9 lots, Weibull, censored": partial(lots, "weibull", 9, failing=0.6),
    "6 lots, each in every oven, Weibull, censored": partial(
        lots, "weibull", 6, failing=0.6, crossed=True
    ),
    "threshold 0.5, shape 2, 60 units, B10": partial(THRESHOLD, stats.weibull_min(2, 0.5), 60, 0.1),
    "threshold 0, shape 2, 60 units, B1": partial(THRESHOLD, stats.weibull_min(2), 60, 0.01),
    "threshold 1, shape 1.5, 30 units at one stress, B1": partial(
        THRESHOLD, stats.weibull_min(1.5, 1), 30, 0.01, failing=1.0, ovens=[125]
    ),
    "lambda 0.5, 60 units, B10": partial(GAMMA, prentice(0.5, 0.5), 60, 0.1),
    "lambda 1, 60 units, B1": partial(GAMMA, prentice(0.5, 1.0), 60, 0.01),
    "lambda -0.5, 30 units at one stress, B1": partial(
        GAMMA, prentice(0.5, -0.5), 30, 0.01, failing=1.0, ovens=[125]
    ),
    "fatigue, 40 units, B5": partial(fatigue, "lognormal", 0.03, 40),
    "fatigue, 40 units, allowable stress": partial(fatigue, "lognormal", 0.03, 40, of_stress=True),
    "fatigue, Weibull, fixed limit, 60 units, B5": partial(fatigue, "weibull", 0.0, 60),
}


def one_test(design, seed):
    warnings.simplefilter("ignore")
    try:
        return {key: float(one) for key, one in design(np.random.default_rng(seed)).items()}
    except skalt.NotEstimableError:
        return {}


def study(name, n_tests, n_jobs):
    """Tests with the seeds 0, 1, 2 and on, until so many have an estimate."""

    def work():
        found = []
        while missing := n_tests - sum(map(bool, found)):
            seeds = range(len(found), len(found) + missing)
            found += Parallel(n_jobs)(delayed(one_test)(DESIGNS[name], seed) for seed in seeds)
        return pd.DataFrame(found)

    return cell(f"more {name} {n_tests}", work)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "designs", nargs="*", default=[""], help="those whose names hold these words"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of tests")
    arguments = parser.parse_args()
    rows = [["test", "too high", "open", "no estimate", "median bound over the truth"]]
    for name in (name for name in DESIGNS if any(word in name for word in arguments.designs)):
        found = study(name, int(1000 * arguments.scale), arguments.jobs)
        missed, lacking = found["too high"].mean(), found["too high"].isna().mean()
        error = np.sqrt(missed * (1 - missed) / found["too high"].count())
        shares = (f"{100 * one:.1f}" for one in (found["open"].mean(), lacking))
        rows.append(
            [
                name,
                f"{100 * missed:.1f} ± {100 * error:.1f}",
                *shares,
                f"{found['ratio'].median():.2f}",
            ]
        )
    print_table(rows)


if __name__ == "__main__":
    main()
