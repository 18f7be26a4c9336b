"""How long help, ``assess`` and hard fits take, as whole processes. Prints the manual's table.

python benchmarks/assess_time.py

The tests are simulated, and have up to 120 units.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import json
from pathlib import Path

from workloads import best_of_turns, duration, process

FOLDER = Path(__file__).parents[1] / "tests" / "assessment" / "decisions"
HARD = Path(__file__).parents[1] / "tests" / "bounds" / "cases"
HARD_READINGS = {
    "near_the_limit.csv": "--threshold 90 --random rate,initial --require B1>=5000",
    "drift_from_zero.csv": "--threshold 0.001",
    "drift_both_ways.csv": "--threshold 2 --initial 0",
    "wide_scatter_drift.csv": "--threshold 2 --initial 0",
}


def main():
    timers = {"imports": process("-c", "import sklearn.base, pandas")}
    timers["--help"] = process("-m", "skalt", "--help")
    timers["assess --help"] = process("-m", "skalt", "assess", "--help")
    timers["a mistyped flag"] = process("-m", "skalt", "assess", "test.csv", "--ues", check=False)
    for name, trap in json.loads((FOLDER / "expected.json").read_text()).items():
        words = [*trap["flags"], "--require", f"B10>={trap['must_show'] or 1000}"]
        words += ["--one-shot"] if trap.get("may_ask") else []
        timers[name] = process("-m", "skalt", "assess", str(FOLDER / name), *words, check=False)
    for name, words in HARD_READINGS.items():
        fit = [
            "fit",
            str(HARD / name),
            "--model",
            "degradation",
            "--law",
            "arrhenius",
            "--use",
            "55",
        ]
        timers[f"fit {name}"] = process("-m", "skalt", *fit, *words.split(), check=False)
    seconds = {name: timing[0] for name, timing in best_of_turns(timers, 3).items()}
    imports = seconds.pop("imports")
    print(f"Imports: {duration(imports)}.\n\n| test | times the imports |\n|---|--:|")
    for name, own in seconds.items():
        print(f"| {name} | {own / imports:.2f} |")


if __name__ == "__main__":
    main()
