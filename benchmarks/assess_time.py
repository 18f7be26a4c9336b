"""How long ``skalt assess`` takes, as a whole process. Prints the manual's table.

python benchmarks/assess_time.py

The tests are simulated, and have 45 to 120 units.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

from workloads import best_of_turns, duration, timer

FOLDER = Path(__file__).parents[1] / "tests" / "assessment" / "decisions"


def process(*words):
    return timer(
        partial(subprocess.run, [sys.executable, *words], check=False, stdout=subprocess.DEVNULL)
    )


def main():
    timers = {"imports": process("-c", "import sklearn.base, pandas")}
    for name, trap in json.loads((FOLDER / "expected.json").read_text()).items():
        words = [*trap["flags"], "--require", f"B10>={trap['must_show'] or 1000}"]
        words += ["--one-shot"] if trap.get("may_ask") else []
        timers[name] = process("-m", "skalt", "assess", str(FOLDER / name), *words)
    seconds = {name: timing[0] for name, timing in best_of_turns(timers, 5).items()}
    imports = seconds.pop("imports")
    print(f"Imports: {duration(imports)}.\n\n| test | times the imports |\n|---|--:|")
    for name, own in seconds.items():
        print(f"| {name} | {own / imports:.1f} |")


if __name__ == "__main__":
    main()
