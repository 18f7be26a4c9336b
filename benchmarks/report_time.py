"""How long ``skalt fit --report`` takes, as a whole process. Prints the manual's table.

python benchmarks/report_time.py [KIND ...] [--mixture FILE]

The motorettes are real, and so is the mixture of 3,391 units, which comes with the extra 'bench'.
The other tests are simulated. FILE is a test of your own, which is fitted as a mixture.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import tempfile
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from degradation_speed import destructive, repeated
from workloads import (
    STEPS,
    arrhenius,
    best_of_turns,
    constant_test,
    duration,
    process,
    step_test,
)

import skalt

IMPORTS = "import sklearn.base, pandas, matplotlib.figure"
SIZES = (200, 5000)
HOT, PRIOR = "--use 55 --law arrhenius", "--prior temp_C=0.6..0.8"


def table(X, y):
    return pd.DataFrame({"temp_C": np.ravel(X), "hours": y["time"], "event": 1 * y["event"]})


def from_lives(lives_at_125, n_units, **columns):
    celsius = np.resize([100.0, 125.0, 150.0], n_units)
    lives = lives_at_125 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(125)))
    return table(celsius, {"time": np.minimum(lives, 1500), "event": lives <= 1500}).assign(
        **columns
    )


def mixture(n_units, late=1000.0):
    rng = np.random.default_rng(0)
    early, late = 60 * rng.weibull(1.2, n_units), late * rng.weibull(4, n_units)
    return from_lives(np.where(rng.random(n_units) < 0.25, early, late), n_units)


def modes(n_units):
    lives = np.array([[1500], [1000]]) * np.random.default_rng(0).weibull(
        [[1.2], [4]], (2, n_units)
    )
    found = from_lives(
        lives.min(axis=0), n_units, mode=np.array(["crack", "wear"])[lives.argmin(axis=0)]
    )
    return found.assign(mode=found["mode"].where(found["event"] == 1))


def under_steps(n_units):
    pd.DataFrame({"start": STEPS.starts, "temp_C": STEPS.levels}).to_csv("steps.csv", index=False)
    return table(np.zeros(n_units), step_test(n_units)[1]).drop(columns="temp_C")


def under_a_ramp(n_units):
    times, celsius = [0, 1100], [100, 155]
    pd.DataFrame({"time": times, "temp_C": celsius}).to_csv("ramp.csv", index=False)
    ramp = skalt.StressProfile.piecewise_linear(times, celsius)
    return table(np.zeros(n_units), step_test(n_units, ramp)[1]).drop(columns="temp_C")


def at_readouts(n_units):
    exact = table(*constant_test(n_units))
    after = np.where(exact["event"], exact["hours"] // 150 * 150, exact["hours"])
    before = np.where(exact["event"], after + 150, np.nan)
    return pd.DataFrame({"temp_C": exact["temp_C"], "lower": after, "upper": before})


def measured(make, per_copy):
    return lambda n: (
        make(max(n // per_copy, 1))[0].drop(columns="x").rename(columns={"celsius": "temp_C"})
    )


# For each kind: its file for a number of rows, and its options.
KINDS = {
    "constant stress": (lambda n: table(*constant_test(n)), HOT),
    "steps": (under_steps, f"{HOT} --profiles steps.csv"),
    "readouts": (at_readouts, HOT),
    "gamma life": (lambda n: table(*constant_test(n)), f"{HOT} --distribution gamma"),
    "a ramp": (under_a_ramp, f"{HOT} --profiles ramp.csv --profile-kind linear"),
    "priors": (lambda n: table(*constant_test(n)), f"{HOT} {PRIOR}"),
    "priors with steps": (under_steps, f"{HOT} {PRIOR} --profiles steps.csv"),
    "limited failure": (lambda n: mixture(n, late=1e9), f"{HOT} --limited-failure"),
    "modes": (modes, f"{HOT} --model modes"),
    "mixture": (mixture, f"{HOT} --model mixture"),
    "destructive": (
        measured(destructive, 100),
        f"{HOT} --model degradation --path logistic --retention 0.5 --exponent free",
    ),
    "repeated": (
        measured(repeated, 570),
        f"{HOT} --model degradation --path asymptotic --threshold -0.5 --initial 0",
    ),
}


def report(path, options):
    return process("-m", "skalt", "fit", path, *options.split(), "--report", "out.html")


def report_on(test, name, options):
    test.to_csv(f"{name}.csv", index=False)
    return report(f"{name}.csv", options)


def field_mixture():
    from reliability.Datasets import mixture as load_mixture

    data = load_mixture()
    hours = np.concatenate([data.failures, data.right_censored])
    return pd.DataFrame({"hours": hours, "event": 1 * (np.arange(len(hours)) < len(data.failures))})


def main(kinds, own_mixture):
    motorettes = files("skalt.datasets") / "class_b_motorettes.csv"
    timers = {
        "imports": process("-c", IMPORTS),
        "motorettes": report(str(motorettes), "--use 130 --law arrhenius"),
    }
    if find_spec("reliability"):
        timers["field"] = report_on(field_mixture(), "field", "--model mixture")
    if own_mixture:
        timers["own"] = report(str(own_mixture), "--model mixture")
    for kind in kinds:
        make, options = KINDS[kind]
        timers |= {(kind, n): report_on(make(n), f"{kind} {n}", options) for n in SIZES}
    seconds = {name: timing[0] for name, timing in best_of_turns(timers, 4).items()}
    imports, base = seconds["imports"], seconds["motorettes"]
    print(f"Imports {duration(imports)}; motorettes {duration(base)}: {base / imports:.1f} times.")
    if "field" in seconds:
        print(f"The mixture of 3,391 units: {seconds['field'] / base:.1f} times the motorettes.")
    if own_mixture:
        print(f"{own_mixture.name}: {seconds['own'] / base:.1f} times the motorettes.")
    print(f"\n| model | {' | '.join(f'{n:,} rows' for n in SIZES)} |\n|---|--:|--:|")
    for kind in kinds:
        print(f"| {kind} | {' | '.join(f'{seconds[kind, n] / base:.1f}' for n in SIZES)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--mixture", type=lambda path: Path(path).resolve())
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(asked.kinds, asked.mixture)
