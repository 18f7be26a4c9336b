"""The saved cells of long studies, in benchmarks/results/. Delete a cell's file to run it again."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "results"


def cell(name, work):
    """The table that ``work`` gives, or the one that it gave before."""
    path = FOLDER / f"{name.replace(' ', '_').replace(',', '')}.csv"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        work().to_csv(path, index=False)
    return pd.read_csv(path)
