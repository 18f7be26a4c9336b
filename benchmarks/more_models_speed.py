"""How long a fit with lots, or a fatigue limit, takes. Prints the manual's tables.

python benchmarks/more_models_speed.py [LAMINATE.csv]

R is timed if Rscript is on the path. The tests are simulated, but for a file of stresses, cycles and
failure flags that is named.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from degradation_speed import TIMED_IN_R, in_r
from more_models_coverage import LEVELS, OVENS, RUNOUT, scale, stopped
from workloads import best_of_turns, duration, timer

import skalt

LME = TIMED_IN_R.format(
    call="lme(log(hours) ~ x, d, random = ~ 1 | lot, method = 'ML')", energy="fixef(fit())[['x']]"
)


def lots(n_lots, size):
    rng, lot = np.random.default_rng(0), np.arange(n_lots).repeat(size)
    celsius = OVENS[lot % 3]
    hours = scale(celsius) * rng.lognormal(0, 0.36, n_lots)[lot] * rng.lognormal(0, 0.37, len(lot))
    return pd.DataFrame(
        {
            "temp_C": celsius,
            "lot": [f"L{one}" for one in lot],
            "x": arrhenius(celsius),
            "hours": hours,
        }
    )


def fatigue(n_units):
    rng, stress = np.random.default_rng(0), LEVELS.repeat(n_units // len(LEVELS))
    excess = stress - 214 * rng.lognormal(0, 0.03, n_units)
    return stress[:, None], stopped(
        np.exp(30.27) / excess**5.1 * rng.lognormal(0, 0.29, n_units), RUNOUT
    )


def measured(model, X, y):
    """The seconds and the megabytes of a fit."""
    seconds = best_of_turns({"fit": timer(partial(model.fit, X, y))}, 5)["fit"][0]
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, f"{peak / 1e6:.2g} MB"


def main():
    rows = [["lots", "units", "lognormal", "over R's lme", "memory", "Weibull, censored", "memory"]]
    for n_lots, size in [(6, 10), (60, 10), (600, 10), (6, 100), (6, 1000)]:
        table = lots(n_lots, size)
        X, model = (
            table[["temp_C", "lot"]],
            skalt.ALTRegressor("lognormal", ["arrhenius", "random"]),
        )
        (seconds, memory), theirs = measured(model, X, table["hours"]), in_r(LME, table)
        assert theirs is None or abs(theirs[1] - model.coef_[0]) < 1e-5
        y = stopped(table["hours"], 1.2 * scale(table["temp_C"]))
        censored = measured(model.set_params(distribution="weibull"), X, y)
        ratio = f"{seconds / theirs[0]:.2f}" if theirs else ""
        rows.append(
            [
                f"{n_lots:,}",
                f"{len(table):,}",
                duration(seconds),
                ratio,
                memory,
                duration(censored[0]),
                censored[1],
            ]
        )
    print_table(rows)
    tests = {f"simulated, {n:,} units": fatigue(n) for n in (125, 1250)}
    for path in sys.argv[1:]:
        stress, cycles, failed = pd.read_csv(path).to_numpy().T
        tests[os.path.basename(path)] = stress[:, None], skalt.make_life(cycles, event=failed)
    rows = [["test", "fatigue limit", "over the straight line", "memory"]]
    for name, data in tests.items():
        seconds, memory = measured(skalt.FatigueLimitALT(), *data)
        line = measured(skalt.ALTRegressor("lognormal", "power"), *data)[0]
        rows.append([name, duration(seconds), f"{seconds / line:.0f}", memory])
    print_table(rows)


if __name__ == "__main__":
    main()
