"""Published data and reference fits that may not be copied into the project."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skalt

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
_NOT_STRESSES = ["time", "time_lower", "time_upper", "event", "count", "mode", "set"]


def path(name):
    if not (found := SHARED / "external" / f"{name}.csv").exists():
        pytest.skip(f"needs the external data set {name}, which is not part of the project")
    return found


def as_saved(name):
    if not (found := SHARED / "as-saved" / name).exists():
        pytest.skip(f"needs the published file {name}, which is not part of the project")
    return found


def table(name):
    return pd.read_csv(path(name))


def degradation(name):
    rows = table(name)
    time, value = (rows[column] for column in rows if column not in ("unit", "exact", "temp_C"))
    at_least = rows["exact"] == 0 if "exact" in rows else None
    X = rows[["temp_C"]] if "temp_C" in rows else np.zeros((len(rows), 1))
    return X, skalt.make_degradation(time, value, rows.get("unit"), at_least=at_least)


def reference_fits():
    """(data set, fit) pairs from R's survreg and from direct maximisation; empty if absent."""
    path = SHARED / "reference.json"
    references = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    return [(name, fit) for name, entry in references.items() for fit in entry["fits"]]


def life(rows):
    extras = {name: rows[name] for name in ("event", "count", "mode") if name in rows}
    if "time_upper" in rows:
        return skalt.make_life(rows["time_lower"], upper=rows["time_upper"], **extras)
    return skalt.make_life(rows["time" if "time" in rows else "kilocycles"], **extras)


def constant_stress(name, query="all"):
    if name == "class_b_motorettes":
        return skalt.datasets.load_motorettes()
    rows = table(name) if query == "all" else table(name).query(query)
    X = rows.drop(columns=_NOT_STRESSES, errors="ignore")
    return (X if X.shape[1] else np.zeros((len(X), 1))), life(rows)


def profile(name):
    steps = table(f"{name}_profile")
    return skalt.StressProfile.steps(steps["start"], steps.iloc[:, 1])


def under_profile(name):
    rows = table(name)
    return np.full((len(rows), 1), profile(name)), life(rows)


def step_table(name):
    rows = table(name)
    return profile(name)(rows["time"])[:, None], life(rows)
