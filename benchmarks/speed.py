"""skalt beside its peers, through each one's public API. Prints the manual's table.

python benchmarks/speed.py [WORK ...]

Needs the extra 'bench'. R's survreg is timed where Rscript and its package survival are found.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"

import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import lifelines
import numpy as np
import pandas as pd
import surpyval
from reliability.ALT_fitters import Fit_Weibull_Exponential
from reliability.Fitters import Fit_Weibull_Mixture
from surpyval.test_planning import accelerated_test_plan
from workloads import (
    B10,
    STEPS,
    TRUTH,
    K,
    arrhenius,
    best_of_turns,
    constant_test,
    duration,
    median_time,
    step_test,
    timer,
)

import skalt

QUIET = {"print_results": False, "show_probability_plot": False}
SURVREG = """
suppressMessages(library(survival))
d <- read.csv(commandArgs(TRUE)[1]); repeats <- max(20000 %/% nrow(d), 1)
fit <- function() survreg(Surv(time, event) ~ x, d)
value <- fit()$loglik[2]
seconds <- system.time(for (i in seq_len(repeats)) fit())[3] / repeats
cat(seconds, sprintf("%.6f", value))
"""


def survreg(table):
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "test.csv"), index=False)
        done = subprocess.run(
            ["Rscript", "-e", SURVREG, Path(folder, "test.csv")], capture_output=True, text=True
        )
    return None if done.returncode else tuple(map(float, done.stdout.split()))


def fit_ours(X, y):
    return skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)


def fit_surpyval(X, y):
    return surpyval.WeibullAFT.fit(x=y["time"], Z=arrhenius(X), c=1 - y["event"])


def fits(n_units):
    X, y = constant_test(n_units)
    failed, kelvin = y["event"], X[:, 0] + 273.15
    table = pd.DataFrame({"x": arrhenius(X[:, 0]), "time": y["time"], "event": failed.astype(int)})
    split = (y["time"][failed], kelvin[failed], y["time"][~failed], kelvin[~failed])
    yield "skalt", timer(lambda: fit_ours(X, y).log_likelihood_)
    yield "surpyval", timer(lambda: fit_surpyval(X, y).log_likelihood)
    yield (
        "lifelines",
        timer(lambda: lifelines.WeibullAFTFitter().fit(table, "time", "event").log_likelihood_),
    )
    # reliability is left out at a million units, to keep the run short.
    for name, optimizer in [("reliability", None), ("reliability, best", "best")] * (
        n_units <= 10_000
    ):
        options = {"optimizer": optimizer, "show_life_stress_plot": False, **QUIET}
        yield (
            name,
            timer(lambda options=options: Fit_Weibull_Exponential(*split, **options).loglik),
        )
    yield "R survreg", partial(survreg, table)


def bootstrap():
    X, y = constant_test(100)
    model, use = fit_ours(X, y), [[arrhenius(50)]]

    def ours(n):
        skalt.bootstrap(model, X, y, B10, "parametric", n_resamples=n).interval()

    def theirs(n):
        fit_surpyval(X, y).quantile_cb(0.1, use, method="bootstrap", n_boot=n, random_state=0)

    def one_resample(work, n):
        return median_time(partial(work, n))[0] / n, None

    yield "skalt", partial(one_resample, ours, 2000)
    yield "surpyval", partial(one_resample, theirs, 100)


def profile():
    X, y = constant_test(100)
    asked = X, y, B10
    yield "skalt", timer(lambda: skalt.confidence_interval(fit_ours(X, y), *asked).lower)
    yield (
        "surpyval",
        timer(
            lambda: fit_surpyval(X, y).quantile_cb(0.1, [[arrhenius(50)]], method="lr").ravel()[0]
        ),
    )


def band():
    X, y = constant_test(100)
    model, points = fit_ours(X, y), skalt.Quantile(np.linspace(0.01, 0.9, 50), at=50)

    def bound(quantity):
        skalt.confidence_interval(model, X, y, quantity)

    yield "skalt", timer(partial(bound, points))
    yield "skalt, one point", timer(partial(bound, B10))


def mixture():
    rng = np.random.default_rng(0)
    lives = np.concatenate([70 * rng.weibull(1.2, 60), 330 * rng.weibull(5, 140)])
    times, failed = np.minimum(lives, 360), lives <= 360
    yield (
        "skalt",
        timer(lambda: skalt.MixWeibullECM(law="levels").fit(times, 0, ~failed).log_likelihood_),
    )
    yield (
        "surpyval",
        timer(
            lambda: (
                surpyval.MixtureModel.fit(times, c=1 - failed, dist=surpyval.Weibull).log_likelihood
            )
        ),
    )
    for name, optimizer in [("reliability", None), ("reliability, best", "best")]:
        yield (
            name,
            timer(
                lambda o=optimizer: (
                    Fit_Weibull_Mixture(times[failed], times[~failed], optimizer=o, **QUIET).loglik
                )
            ),
        )


def steps(n_units):
    X, y = step_test(n_units)
    starts = np.array(STEPS.starts)
    unit, step = np.nonzero(y["time"][:, None] > starts)
    ends = np.minimum(np.append(starts[1:], np.inf)[step], y["time"][unit])
    censored = 1 - (y["event"][unit] & (ends == y["time"][unit]))
    rows = (unit, starts[step], ends, censored, arrhenius(np.array(STEPS.levels))[step, None])
    yield "skalt", timer(lambda: fit_ours(X, y).log_likelihood_)
    yield "surpyval", timer(lambda: surpyval.WeibullAFT.fit_tvc(*rows).log_likelihood)


def plan():
    life = {"a": TRUTH.coef_[0] / K, "b": np.exp(TRUTH.intercept_)}
    theirs = (surpyval.Weibull, surpyval.life_models.Exponential, life, 2.0)
    test = {"use_stress": 323.15, "high_stress": 423.15, "n": 100, "censor_time": 600}
    yield (
        "skalt",
        timer(
            lambda: skalt.plan_constant_stress(
                TRUTH, B10, max_stress=150, censor_time=600, n_units=100
            ).stresses[0]
        ),
    )
    yield (
        "surpyval",
        timer(lambda: accelerated_test_plan(*theirs, **test).stresses[0] - 273.15),
    )


WORK = {
    "fit100": ("Weibull-Arrhenius, 100 units", lambda: fits(100)),
    "fit10k": ("10,000 units", lambda: fits(10_000)),
    "fit1m": ("1,000,000 units", lambda: fits(1_000_000)),
    "bootstrap": ("bootstrap of B10, 100 units, a resample", bootstrap),
    "profile": ("default interval of B10, with its fit", profile),
    "band": ("band of 50 points", band),
    "mixture": ("two-Weibull mixture, 200 units", mixture),
    "steps100": ("three steps, 100 units", lambda: steps(100)),
    "steps10k": ("three steps, 10,000 units", lambda: steps(10_000)),
    "plan": ("two-level optimal plan", plan),
}


def main():
    warnings.simplefilter("ignore")
    print("| work | library | time | result | skalt is faster by |\n|---|---|--:|--:|--:|")
    for key in sys.argv[1:] or WORK:
        title, run = WORK[key]
        timings = best_of_turns(dict(run()))
        for name, (seconds, result) in timings.items():
            shown = "" if result is None else f"{result:,.3f}"
            own = name == "skalt"
            ratio = "" if own else f"{seconds / timings['skalt'][0]:,.1f}×"
            cells = title * own, name, duration(seconds), shown, ratio
            print(f"| {' | '.join(cells)} |", flush=True)
    packages = ("numpy", "scipy", "scikit-learn", "pandas", "surpyval", "lifelines", "reliability")
    print("\n" + ", ".join(f"{name} {version(name)}" for name in packages))


if __name__ == "__main__":
    main()
