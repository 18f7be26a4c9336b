"""Simulated tests with traps, and the same as a lab's files."""

from pathlib import Path

import numpy as np
import pandas as pd

import skalt
from tests.oracle import arrhenius

DECISIONS = Path(__file__).parent / "decisions"
CELSIUS = np.repeat([110.0, 130.0, 150.0], 20)
SUPPLIER = np.tile(["A", "B"], 30)


def scale(celsius, energy=0.7, at_150=500):
    return at_150 * np.exp(energy * (arrhenius(celsius) - arrhenius(150)))


def lives(celsius=CELSIUS, energy=0.7, seed=1):
    return scale(celsius, energy) * np.random.default_rng(seed).weibull(2, len(celsius))


def stopped(lives, end=2500, mode=None):
    return skalt.make_life(np.minimum(lives, end), event=lives <= end, mode=mode)


def lab_file(lives, end=2500, **columns):
    table = {name.replace("_", " "): cells for name, cells in columns.items()}
    table |= {
        "Hours": np.minimum(lives, end),
        "Status": np.where(lives <= end, "Failed", "Survived"),
    }
    pd.DataFrame(table).to_csv("test.csv", index=False)
    return "test.csv"
