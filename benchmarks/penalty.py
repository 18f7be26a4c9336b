"""The elastic net: its speed beside lifelines, its growth, and what tuning it gains.

python benchmarks/penalty.py

Prints the manual's tables. It needs the extra 'bench', and takes a few minutes. Every test is simulated.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from assumed_coverage import arrhenius, print_table
from lifelines import WeibullAFTFitter
from scaling import peak_megabytes
from sklearn.model_selection import GridSearchCV
from workloads import best_of_turns, duration, timer

import skalt

LAW = {"temp_C": "arrhenius", "*": "linear"}
ALPHA, L1_RATIO = 0.03, 1.0


def simulated(n_units, n_covariates, n_real, seed):
    """Weibull life of shape 2 at 0.7 eV, with about 37% failed. Each real covariate's slope is 0.2."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_units, n_covariates))).add_prefix("z")
    effects = 0.2 * X.to_numpy()[:, :n_real].sum(axis=1)
    X.insert(0, "temp_C", np.resize([110.0, 130, 150], n_units))
    scale = 1000 * np.exp(0.7 * (arrhenius(X["temp_C"]) - arrhenius(130)) + effects)
    life = scale * rng.weibull(2, n_units)
    return X, skalt.make_life(np.minimum(life, 500), event=life < 500)


def own_fit(X, y):
    return skalt.ALTRegressor(law=LAW, alpha=ALPHA, l1_ratio=L1_RATIO).fit(X, y)


def for_lifelines(X, y):
    return X.assign(
        temp_C=arrhenius(X["temp_C"]) - arrhenius(130), time=y["time"], event=y["event"]
    )


def beside_lifelines():
    (X, y), held_out = simulated(5000, 200, 10, 0), simulated(20_000, 200, 10, 1)
    start = time.perf_counter()
    theirs = WeibullAFTFitter(penalizer=ALPHA, l1_ratio=L1_RATIO).fit(
        for_lifelines(X, y),
        "time",
        "event",
        fit_options={"maxiter": 5000},  # its default of 200 is too few
    )
    their_seconds = time.perf_counter() - start
    seconds, ours = (
        best_of_turns({"fit": timer(partial(own_fit, X, y))}, 3)["fit"][0],
        own_fit(X, y),
    )
    their_score = theirs.score(for_lifelines(*held_out))
    print_table(
        [
            ["library", "time", "over skalt's", "held-out score", "coefficients that are zero"],
            [
                "skalt",
                duration(seconds),
                "1",
                f"{ours.score(*held_out):.4f}",
                str((ours.coef_ == 0).sum()),
            ],
            [
                "lifelines",
                duration(their_seconds),
                f"{their_seconds / seconds:.0f}",
                f"{their_score:.4f}",
                str((theirs.params_ == 0).sum()),
            ],
        ]
    )


def growth():
    works = {n: partial(own_fit, *simulated(n, 200, 10, 0)) for n in (5000, 50_000)}
    timings = best_of_turns({n: timer(work) for n, work in works.items()}, 3)
    rows = [
        [f"{n:,}", duration(timings[n][0]), f"{peak_megabytes(work):.0f} MB"]
        for n, work in works.items()
    ]
    print_table([["units", "time", "memory above the data"], *rows])


def tuning(n_tests=50):
    held_out, losses = simulated(20_000, 50, 0, n_tests), {"no penalty": [], "tuned penalty": []}
    grid, cv = {"alpha": [0.01, 0.03, 0.1, 0.3, 1]}, skalt.StratifiedLifeKFold(5)
    for seed in range(n_tests):
        X, y = simulated(200, 50, 0, seed)
        alone = skalt.ALTRegressor(law="arrhenius").fit(X[["temp_C"]], y)
        best = alone.score(held_out[0][["temp_C"]], held_out[1])
        model = skalt.ALTRegressor(law=LAW)
        for name, one in zip(losses, (model, GridSearchCV(model, grid, cv=cv)), strict=True):
            losses[name].append(best - one.fit(X, y).score(*held_out))
    rows = [
        [name, f"{np.median(one):.3g}", f"{max(one):.3g}", str(sum(loss > 0.1 for loss in one))]
        for name, one in losses.items()
    ]
    print_table([["fit", "median loss", "largest loss", "tests that lose over 0.1"], *rows])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for table in (beside_lifelines, growth, tuning):
        table()
        print()
