"""How long a degradation fit takes, beside R's nlme and surpyval. Prints the manual's table.

python benchmarks/degradation_speed.py

The tests are simulated. The peers are timed where they are installed.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import shutil
import subprocess
import tempfile
import time
import tracemalloc
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from workloads import best_of_turns, duration, timer

import skalt

TIMED_IN_R = """
suppressMessages(library(nlme)); d <- read.csv(commandArgs(TRUE)[1])
fit <- function() {call}
energy <- {energy}
cat(min(replicate(7, system.time(for (i in 1:3) fit())[3])) / 3, energy)
"""
# The peers are given the true values as starts; skalt finds its own.
GNLS = TIMED_IN_R.format(
    call="gnls(value ~ a / (1 + (hours / exp(b + e * x))^g), d, "
    "start = c(a = 100, b = 7, e = 0.8, g = 0.7))",
    energy="coef(fit())[['e']]",
)
NLME = TIMED_IN_R.format(
    call="nlme(value ~ -exp(s) * (1 - exp(-hours / exp(b + e * x))), d, fixed = s + b + e ~ 1, "
    "random = s + b ~ 1 | unit, start = c(0.35, 7.4, 0.67))",
    energy="fixef(fit())[['e']]",
)


def destructive(copies):
    """100 specimens, whose strength falls along a logistic path."""
    rng = np.random.default_rng(0)
    hours, celsius = np.meshgrid([100, 300, 600, 1000, 2000], [90, 100, 115, 130])
    table = pd.DataFrame({"hours": hours.ravel(), "celsius": celsius.ravel()}).loc[
        np.arange(20).repeat(5 * copies)
    ]
    table["x"] = arrhenius(table["celsius"]) - arrhenius(110)
    table["value"] = 100 / (1 + (table["hours"] / np.exp(7 + 0.8 * table["x"])) ** 0.7)
    table["value"] += rng.normal(0, 3, len(table))
    return table, skalt.DegradationALT("logistic", "arrhenius", retention=0.5, exponent=None)


def repeated(copies):
    """The design and the fitted values of Meeker, Escobar and Lu's Device B: 34 units, 570 readings."""
    rng, parts = np.random.default_rng(0), []
    for celsius, n_units, end in [(150, 7, 4000), (195, 12, 2000), (237, 15, 1000)] * copies:
        hours, x = np.arange(0, end + 1, 125), arrhenius(celsius) - arrhenius(195)
        for rate, span in rng.multivariate_normal(
            [0, 0.35], [[0.15, -0.029], [-0.029, 0.018]], n_units
        ):
            value = np.exp(span) * np.expm1(-hours * np.exp(rate - 7.4 - 0.67 * x))
            value += rng.normal(0, 0.023, len(hours))
            parts.append(
                pd.DataFrame(
                    {"hours": hours, "celsius": celsius, "x": x, "value": value, "unit": len(parts)}
                )
            )
    options = {"threshold": -0.5, "initial": 0, "random": ("rate", "asymptote")}
    return pd.concat(parts), skalt.DegradationALT("asymptotic", "arrhenius", **options)


def one_effect(copies):
    """The same readings, with a random rate alone."""
    table, model = repeated(copies)
    return table, model.set_params(random=("rate",))


def beside_a_life_fit(table, model):
    """The fit's time, over that of a Weibull fit to as many rows."""
    X, rng = table[["celsius"]], np.random.default_rng(0)
    lives = np.exp(7.4 + 0.67 * table["x"]) * rng.weibull(2, len(table))
    y = skalt.make_degradation(table["hours"], table["value"], table["unit"])
    fits = {
        "readings": partial(model.fit, X, y),
        "lives": partial(skalt.ALTRegressor("weibull", "arrhenius").fit, X, skalt.make_life(lives)),
    }
    times = best_of_turns({name: timer(fit) for name, fit in fits.items()})
    return times["readings"][0] / times["lives"][0]


def ours(table, model):
    fit = partial(
        model.fit,
        table[["celsius"]],
        skalt.make_degradation(table["hours"], table["value"], table.get("unit")),
    )
    tracemalloc.start()
    fit()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        best_of_turns({"fit": timer(fit)})["fit"][0],
        model.coef_[0],
        f"{memory / 1e6:.1f} MB",
    )


def in_r(script, table):
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "test.csv"), index=False)
        done = subprocess.run(["Rscript", "-e", script, path], capture_output=True, text=True)
    return None if done.returncode else (*map(float, done.stdout.split()), "")


def in_surpyval(table):
    """Its nearest model, which also estimates an initial value. It has no destructive one under stress."""
    if "unit" not in table or find_spec("surpyval") is None:
        return None
    from surpyval.degradation import DegradationAnalysis

    columns = (table[name].to_numpy() for name in ("hours", "value", "unit"))
    start = time.perf_counter()
    options = {"path": "offset-exponential", "acceleration": "clock", "population_method": "reml"}
    model = DegradationAnalysis.fit(*columns, threshold=-0.5, Z=table[["x"]].to_numpy(), **options)
    return time.perf_counter() - start, -model.gamma[0], ""


def main():
    rows = [["test", "readings", "library", "time", "energy (eV)", "memory"]]
    for make, name, script in [(destructive, "R gnls", GNLS), (repeated, "R nlme", NLME)]:
        for table, model in (make(1), make(10)):
            results = {"skalt": ours(table, model), name: in_r(script, table)}
            for library, found in (results | {"surpyval": in_surpyval(table)}).items():
                if found:
                    size = f"{len(table):,}"
                    rows.append(
                        [
                            make.__name__,
                            size,
                            library,
                            duration(found[0]),
                            f"{found[1]:.4f}",
                            found[2],
                        ]
                    )
    print_table(rows)
    for table, model in (one_effect(1), one_effect(10)):
        print(
            f"One effect, {len(table):,} readings: {beside_a_life_fit(table, model):.0f} life fits."
        )


if __name__ == "__main__":
    main()
