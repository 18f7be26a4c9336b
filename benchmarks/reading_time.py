"""How long a long CSV file takes to read, beside pandas. Prints the manual's table.

python benchmarks/reading_time.py

The test is simulated.
"""

import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from report_time import table
from workloads import best_of_turns, constant_test, duration, timer

import skalt

N_ROWS = 200_000


def files():
    test = table(*constant_test(N_ROWS))
    yield "times to two decimals", test.round(2)
    yield "times to 17 digits", test
    words = test["event"].map({0: "survived", 1: "failed"})
    yield "a status in words", test.round(2).assign(event=words)


def main(path):
    print("| file | time | over `pandas.read_csv` |\n|---|--:|--:|")
    for name, test in files():
        test.to_csv(path, index=False)
        readers = {"skalt": skalt.read_life_data, "pandas": pd.read_csv}
        found = best_of_turns({key: timer(partial(read, path)) for key, read in readers.items()})
        ours, theirs = found["skalt"][0], found["pandas"][0]
        print(f"| {name} | {duration(ours)} | {ours / theirs:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "test.csv"))
