"""What a logger's file costs. Prints the manual's tables. The tests are simulated.

python benchmarks/long_logs.py
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize
from workloads import TRUTH, arrhenius, best_of_turns, duration, timer

import skalt

SIZES, PHASES = (60_000, 600_000), (1440, 14_400)
KINDS = {"steps": skalt.StressProfile.steps, "linear": skalt.StressProfile.piecewise_linear}
IMPORTS = "import sklearn.base, pandas"
# A child counts its parent's memory as its own, so a small process starts it.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000)
"""
MEAN_LIFE = """
import numpy as np, skalt
X, y = skalt.datasets.load_motorettes()
model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
clock = np.arange({n}) / {n}
celsius = 130 + 20 * np.sin(2 * np.pi * clock) + np.random.default_rng(0).normal(0, 1, {n})
day = skalt.StressProfile.cycle(np.full({n}, 24 / {n}), celsius)
print(skalt.confidence_interval(model, X, y, skalt.MeanLife(day)))
"""


def logged_test(n_points):
    """80 units in one oven, which goes through three set points with half a degree of noise."""
    hours = np.linspace(0, 1000, n_points, endpoint=False)
    celsius = np.select([hours < 400, hours < 700], [110, 130], 150)
    celsius = celsius + np.random.default_rng(0).normal(0, 0.5, n_points)
    _, y = skalt.simulate(TRUTH, KINDS["steps"](hours, celsius), skalt.TypeI(999), 0, count=80)
    return hours, celsius, y


def plain_fit(hours, celsius, y, kind):
    """The same likelihood in NumPy, by the trapezoid rule for lines, under SciPy's default optimiser."""
    x, lengths = arrhenius(celsius) - arrhenius(125), np.diff(hours)
    piece = np.searchsorted(hours, y["time"]) - 1
    into = y["time"] - hours[piece]

    def loss(parameters):
        rate = np.exp(-parameters[0] - parameters[1] * x)
        mean, now = rate[:-1], rate[piece]
        last = now
        if kind == "linear":
            mean = (rate[:-1] + rate[1:]) / 2
            now = now + (rate[piece + 1] - now) * into / lengths[piece]
            last = (last + now) / 2
        exposure, shape = (
            np.append(0, np.cumsum(mean * lengths))[piece] + last * into,
            np.exp(parameters[2]),
        )
        log_hazard = parameters[2] + (shape - 1) * np.log(exposure) + np.log(now)
        return (exposure**shape).sum() - log_hazard[y["event"]].sum()

    return -optimize.minimize(loss, [7.0, 0.5, 0.0]).fun


def own_fit(X, y):
    return skalt.ALTRegressor("weibull", "arrhenius").fit(X, y).log_likelihood_


def process(*words):
    """A function that runs Python, and returns its seconds and its peak memory in MB."""

    def run():
        found = subprocess.check_output([sys.executable, "-c", LAUNCHER, sys.executable, *words])
        return tuple(map(float, found.split()))

    return run


def write_files(size, hours, celsius, y):
    stamps = pd.Timestamp("2026-03-14 08:00") + pd.to_timedelta(hours, "h").round("s")
    log = pd.DataFrame({"Timestamp": stamps, "Temp (C)": celsius.round(2)})
    log.to_csv(f"log{size}.csv", index=False)
    units = pd.DataFrame({"Hours": y["time"], "Failed": 1 * y["event"]})
    units.to_csv(f"units{size}.csv", index=False)


def main():
    fits, commands = {}, {"imports": process("-c", IMPORTS)}
    for size in SIZES:
        hours, celsius, y = logged_test(size)
        write_files(size, hours, celsius, y)
        for kind, make in KINDS.items():
            X = np.full((len(y), 1), make(hours, celsius))
            fits[size, kind, "skalt"] = timer(partial(own_fit, X, y))
            fits[size, kind, "plain"] = timer(partial(plain_fit, hours, celsius, y, kind))
            words = f"fit units{size}.csv --profiles log{size}.csv --law arrhenius --use 55"
            commands[size, kind] = process("-m", "skalt", *words.split(), "--profile-kind", kind)
    commands |= {n: process("-c", MEAN_LIFE.format(n=n)) for n in PHASES}
    commands, fits = best_of_turns(commands, 3), best_of_turns(fits, 5)
    imports = commands["imports"][0]
    print(f"Imports take {duration(imports)}.\n")
    print("| log | fit | over plain NumPy's | `skalt fit`, over the imports | memory |")
    print("|---|--:|--:|--:|--:|")
    for size in SIZES:
        for kind in KINDS:
            (own, value), (plain, other) = (fits[size, kind, one] for one in ("skalt", "plain"))
            assert abs(value - other) < 0.01, (value, other)
            seconds, memory = commands[size, kind]
            cells = (
                f"{duration(own)} | {own / plain:.2f} | {seconds / imports:.1f} | {memory:.0f} MB"
            )
            print(f"| {size:,} points, {kind} | {cells} |")
    for n in PHASES:
        seconds, memory = commands[n]
        print(f"\nMean life, {n:,} phases: {seconds / imports:.1f} imports, {memory:.0f} MB.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
