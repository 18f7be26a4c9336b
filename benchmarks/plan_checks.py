"""Plans against independent calculations, and their cost. Prints the manual's tables.

python benchmarks/plan_checks.py [--jobs N] [chance] [ensemble] [looks] [limits] [rounding] [speed]

The tests are simulated with NumPy and SciPy alone, and then analysed one by one as a user would.
"""

import argparse
import timeit
import warnings
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from cells import cell
from joblib import Parallel, delayed
from scipy import stats

import skalt

USE, ENERGY = 55, 0.7
LIVES = {"weibull": stats.weibull_min(2), "lognormal": stats.lognorm(0.6)}
SHAPES = {"weibull": 2, "lognormal": 0.6}
READOUTS = [168, 336, 500, 750, 1000]
B10 = skalt.Quantile(0.1, USE)


def scale(celsius, energy=ENERGY):
    return 650 * np.exp(energy * (arrhenius(celsius) - arrhenius(125)))


def guess(name="weibull", energy=ENERGY):
    intercept = np.log(650) - energy * arrhenius(125)
    return skalt.ALTRegressor.from_parameters(
        name, "arrhenius", intercept=intercept, coef=energy, shape=SHAPES[name]
    )


def lower_bound(model, X, y, quantity=B10, **options):
    """0 for a test with no estimate."""
    warnings.simplefilter("ignore")
    try:
        model.fit(X, y)
        return skalt.confidence_interval(model, X, y, quantity, side="lower", **options).lower
    except skalt.NotEstimableError:
        return 0.0


def stopped(lives, end):
    return skalt.make_life(np.minimum(lives, end), event=lives <= end)


def read_out(lives):
    edges, passed = np.array([0, *READOUTS, np.inf]), np.searchsorted(READOUTS, lives)
    return skalt.make_life(edges[passed], upper=edges[passed + 1])


# The chance. Each design gives a plan, a function that draws a model and its test, and plausible values.


def constant(name="weibull", n_units=80, *, readouts=None, ends=None, energies=(ENERGY,)):
    stresses, units = np.array([100, 125]), np.array([0.7, 0.3]) * n_units
    timing = {"readouts": readouts} if readouts else {"censor_time": ends or 1000}
    plan = skalt.evaluate_plan(guess(name), B10, stresses=stresses, units=units.round(), **timing)
    celsius, end = stresses.repeat(plan.units), np.resize(ends or 1000, 2).repeat(plan.units)

    def one(rng):
        lives = scale(celsius, rng.choice(energies)) * LIVES[name].rvs(n_units, random_state=rng)
        y = read_out(lives) if readouts else stopped(lives, end)
        return skalt.ALTRegressor(name, "arrhenius"), celsius, y

    return plan, one, [guess(name, energy) for energy in energies]


def steps():
    plan = skalt.plan_step_stress(
        [100, 125],
        guess(),
        use_stress=USE,
        q=0.1,
        censor_time=1500,
        n_units=60,
        change_times=[1100],
    )

    def one(rng):
        used, first = LIVES["weibull"].rvs(60, random_state=rng), 1100 / scale(100)
        lives = np.where(used < first, used * scale(100), 1100 + (used - first) * scale(125))
        profile = skalt.StressProfile.steps([0, 1100], [100, 125])
        return skalt.ALTRegressor("weibull", "arrhenius"), [profile] * 60, stopped(lives, 1500)

    return plan, one, None


def running():
    celsius = np.repeat([110, 125], 20)
    lives = scale(celsius) * LIVES["weibull"].rvs(40, random_state=1)
    plan = skalt.plan_constant_stress(
        guess(),
        B10,
        max_stress=125,
        n_units=20,
        censor_time=800,
        running=(celsius, stopped(lives, 500)),
    )
    added = plan.stresses.repeat(plan.units)

    def one(rng):
        later = scale(celsius) * np.sqrt((500 / scale(celsius)) ** 2 + rng.exponential(size=40))
        new = scale(added) * LIVES["weibull"].rvs(20, random_state=rng)
        y = stopped(
            np.append(np.where(lives <= 500, lives, later), new), np.repeat([1300, 800], [40, 20])
        )
        return skalt.ALTRegressor("weibull", "arrhenius"), np.append(celsius, added), y

    return plan, one, None


def degradation(rate_sd, n_units):
    values = {"initial": 10, "threshold": 12, "sigma": 0.1 if rate_sd else 0.25}
    truth = skalt.DegradationALT.from_parameters(
        "linear",
        "arrhenius",
        intercept=-13.6,
        coef=ENERGY,
        rate_sd=rate_sd,
        known=["exponent"],
        **values,
    )
    plan = skalt.plan_degradation(truth, USE, 125, n_units, [250, 500, 1000])
    celsius, hours = (
        np.nan_to_num(plan.stresses, nan=125).repeat(plan.units),
        plan.times.repeat(plan.units),
    )
    unit = np.arange(n_units)
    if rate_sd:
        unit, hours = unit.repeat(4), np.tile([0, 250, 500, 1000], n_units)

    def one(rng):
        rate = np.exp(
            13.6 - ENERGY * arrhenius(celsius) + (rate_sd or 0) * rng.normal(size=n_units)
        )
        value = 10 + rate[unit] * hours + values["sigma"] * rng.normal(size=len(unit))
        y = skalt.make_degradation(hours, value, unit=unit if rate_sd else None)
        return skalt.DegradationALT("linear", "arrhenius", threshold=12), celsius[unit], y

    return plan, one, None


DESIGNS = {
    "Weibull, 80 units": (constant, 5000, 2500),
    "Weibull, 20 units": (lambda: constant(n_units=20), 800, 2500),
    "lognormal, 40 units, readouts": (
        lambda: constant("lognormal", 40, readouts=READOUTS),
        5000,
        2500,
    ),
    "a duration for each cell": (lambda: constant(ends=[2500, 600]), 9000, 2500),
    "three plausible energies": (lambda: constant(energies=(0.6, 0.7, 0.8)), 5000, 2500),
    "two steps, 60 units": (steps, 5000, 2500),
    "20 units added to a running test": (running, 4000, 2500),
    "destructive readings, 40 specimens": (lambda: degradation(None, 40), 60_000, 1500),
    "repeated readings, 12 units": (lambda: degradation(0.3, 12), 30_000, 1000),
}


def one_by_one(draw, n_tests, n_jobs):
    tests = (draw(np.random.default_rng(seed)) for seed in range(n_tests))
    return pd.DataFrame({"lower": Parallel(n_jobs)(delayed(lower_bound)(*one) for one in tests)})


def check_chance(n_jobs):
    rows = [["plan", "chance", "one by one", "tests"]]
    for name, (design, required, n_tests) in DESIGNS.items():
        plan, one, plausible = design()
        bounds = cell(f"plan {name} {n_tests}", partial(one_by_one, one, n_tests, n_jobs))["lower"]
        share = np.mean(bounds >= required)
        error = np.sqrt(share * (1 - share) / n_tests)
        chance = plan.chance_of_showing(f"B10>={required}", plausible=plausible)
        rows.append(
            [name, f"{100 * chance:.1f}", f"{100 * share:.1f} ± {100 * error:.1f}", f"{n_tests:,}"]
        )
    print_table(rows)


def check_ensemble(n_jobs):
    """The first plan's chance, when each test is judged across its plausible models."""

    def draw(rng):
        _, celsius, y = one(rng)
        return skalt.EnsembleALT(), pd.DataFrame({"temp_C": celsius}), y

    (design, required, _), *_ = DESIGNS.values()
    one = design()[1]
    shown = cell("plan ensemble", partial(one_by_one, draw, 500, n_jobs))["lower"] >= required
    print(
        f"Shown across the plausible models: {100 * shown.mean():.1f} ± {100 * shown.sem():.1f}%\n"
    )


def four_looks(seed):
    """Whether the true B10 life is ever shown: at four looks with and without their levels, and at one."""
    celsius, rng = np.repeat([100, 110, 125], [30, 15, 15]), np.random.default_rng(seed)
    lives, truth = (
        scale(celsius) * LIVES["weibull"].rvs(60, random_state=rng),
        scale(USE) * LIVES["weibull"].ppf(0.1),
    )
    model, tests = (
        skalt.ALTRegressor("weibull", "arrhenius"),
        [stopped(lives, 600 * k) for k in range(1, 5)],
    )
    plain = [lower_bound(model, celsius, y) > truth for y in tests]
    planned = [lower_bound(model, celsius, y, look=(k + 1, 4)) > truth for k, y in enumerate(tests)]
    return {
        "one look": plain[-1],
        "four looks, each at 95%": any(plain),
        "four looks, with look": any(planned),
    }


def check_looks(n_jobs):
    found = cell(
        "plan looks", lambda: pd.DataFrame(Parallel(n_jobs)(map(delayed(four_looks), range(4000))))
    )
    errors = found.std() / np.sqrt(len(found))
    rows = [[name, f"{100 * found[name].mean():.1f} ± {100 * errors[name]:.1f}"] for name in found]
    print_table([["judged by", 'false "met"'], *rows])


def by_brute_force(seed):
    """The plan's standard error over the least of any plan that obeys the same limits."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    model = guess(str(rng.choice([*LIVES])), rng.uniform(0.4, 0.9))
    settings = [*np.sort(rng.choice(np.arange(70, 125, 5), 3, replace=False)), 125]
    ends = rng.choice([500, 1000, 2000, 3000], 4) if seed % 2 else np.full(4, 1500)
    costs = {"unit_cost": 100, "hour_cost": rng.uniform(0, 0.4)}
    budget, floor = (
        rng.uniform(1000, 1800) + 2 * costs["hour_cost"] * ends.max(),
        [None, None, 1.0][seed % 3],
    )
    least = np.inf
    for cells in (list(one) for size in (2, 3) for one in combinations(range(4), size)):
        n_units = int((budget - costs["hour_cost"] * ends[cells].sum()) // 100)
        for units in product(range(1, n_units), repeat=len(cells) - 1):
            if sum(units) < n_units:
                given = {"stresses": np.take(settings, cells), "censor_time": ends[cells]}
                plan = skalt.evaluate_plan(
                    model, B10, units=[*units, n_units - sum(units)], **given
                )
                is_allowed = plan.expected_failures.min() >= (floor or 0)
                least = min(least, plan.standard_error) if is_allowed else least
    limits = {"settings": settings, "censor_time": ends, "max_cells": 3, "min_failures": floor}
    try:
        found = skalt.plan_constant_stress(model, B10, budget=budget, **limits, **costs)
    except ValueError:
        return {"ratio": np.inf if np.isfinite(least) else np.nan}
    return {"ratio": found.standard_error / least}


def check_limits(n_jobs):
    found = cell(
        "plan limits",
        lambda: pd.DataFrame(Parallel(n_jobs)(map(delayed(by_brute_force), range(60)))),
    )
    print(
        f"{found['ratio'].count()} problems. Worst ratio to the best: {found['ratio'].max():.4f}\n"
    )


def when_rounded(seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    use = np.array([rng.uniform(30, 70), rng.uniform(3, 15)])
    harshest = np.array([use[0] + rng.uniform(40, 100), use[1] * rng.uniform(1.5, 4)])
    name = str(rng.choice([*LIVES]))
    model = skalt.ALTRegressor.from_fraction_failing(
        name,
        ["arrhenius", "power"],
        fraction=rng.uniform(0.4, 0.99),
        time=1000,
        at=[harshest],
        coef=[rng.uniform(0.3, 1.0), -rng.uniform(1, 5)],
        shape=rng.uniform(1, 3) if name == "weibull" else rng.uniform(0.4, 1.2),
    )
    b10, n_units = skalt.Quantile(0.1, [use]), int(np.exp(rng.uniform(np.log(12), np.log(200))))
    plan = skalt.plan_constant_stress(
        model, b10, max_stress=[harshest], n_units=n_units, censor_time=1000
    )
    step = (harshest - use) / 100
    stresses = use + ((plan.stresses - use) / step).round() * step
    rounded = skalt.evaluate_plan(model, b10, stresses=stresses, units=plan.units, censor_time=1000)
    return {
        "change": abs(rounded.standard_error / plan.standard_error - 1),
        "error": plan.standard_error,
    }


def check_rounding(n_jobs):
    found = cell(
        "plan rounding",
        lambda: pd.DataFrame(Parallel(n_jobs)(map(delayed(when_rounded), range(200)))),
    )
    print(
        f"Change in the error: median {found['change'].median():.1%}, worst {found['change'].max():.1%}\n"
    )


def check_speed(n_jobs):
    def best(work, repeat=5):
        return min(timeit.repeat(work, number=1, repeat=repeat))

    rows = [["work", "seconds", "ratio", "to"]]
    for name in ("Weibull, 80 units", "two steps, 60 units", *list(DESIGNS)[-2:]):
        plan, one, _ = DESIGNS[name][0]()
        model, X, y = one(np.random.default_rng(0))
        fit = best(partial(model.fit, X, y), 20)
        taken = best(partial(plan.chance_of_showing, f"B10>={DESIGNS[name][1]}"), 2)
        rows.append([f"a chance: {name}", f"{taken:.2f}", f"{taken / fit:.0f}", "a fit"])
    limits = {"max_stress": 125, "censor_time": 1000}
    plain = best(partial(skalt.plan_constant_stress, guess(), B10, n_units=100, **limits))
    for settings in ([85, 105, 125], range(60, 126, 5), range(60, 126)):
        lab = {"settings": list(settings), "unit_cost": 40, "hour_cost": 2, "budget": 9000}
        taken = best(partial(skalt.plan_constant_stress, guess(), B10, **limits, **lab))
        rows.append(
            [
                f"a budget, {len(settings)} settings",
                f"{taken:.3f}",
                f"{taken / plain:.1f}",
                "a plain plan",
            ]
        )
    print_table(rows)


def main():
    checks = {
        name.removeprefix("check_"): one
        for name, one in globals().items()
        if name.startswith("check_")
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", default=[*checks])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    for name in arguments.checks:
        checks[name](arguments.jobs)


if __name__ == "__main__":
    main()
