"""What a forecast for a million units costs, in fits of its test. Prints the manual's table.

python benchmarks/forecast_time.py
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from functools import partial

import numpy as np
from sklearn.base import clone
from workloads import best_of_turns, duration, timer

import skalt


def main():
    X, y = skalt.datasets.load_motorettes()
    model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    timers = {"fit": timer(partial(clone(model).fit, X, y))}
    for n_rows in (10, 100, 1000, 10_000):
        fleet = {"age": np.linspace(-4000, 20_000, n_rows), "count": 10**6 // n_rows, "temp_C": 130}
        timers[n_rows] = timer(partial(skalt.forecast_failures, model, X, y, 8760, fleet))
    seconds = {name: timing[0] for name, timing in best_of_turns(timers, 3).items()}
    fit = seconds.pop("fit")
    print(f"One fit: {duration(fit)}.\n\n| distinct ages | fits |\n|--:|--:|")
    for n_rows, own in seconds.items():
        print(f"| {n_rows:,} | {own / fit:,.0f} |")


if __name__ == "__main__":
    main()
