"""``skalt compare``."""

import argparse
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skalt._exceptions import InputError, NotEstimableError
from skalt.analysis.parallel import quietly
from skalt.checking.comparison import comparison
from skalt.cli import inputs, reports
from skalt.cli.assumptions import laws_of
from skalt.cli.messages import rows_numbered
from skalt.cli.parser import DISTRIBUTIONS
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from skalt.data.validation import probability
from skalt.estimators.alt_regressor import LIMITED_RIVAL, ALTRegressor
from skalt.model.laws import assumption
from skalt.model.wording import named
from skalt.report.rivals import N_FOLDS, Rivals
from skalt.report.wording import Labels


def run(arguments: argparse.Namespace) -> str:
    reports.check(arguments)
    level, notes = probability(arguments.level, "level"), list[str]()
    data, use = inputs.read_test(arguments, notes)
    (X, y), names = data, list(data.X.columns)
    numeric = [name for name in names if name not in inputs.factor_levels(X)]
    words, is_assumed = arguments.law, arguments.activation_energy is not None or arguments.coef
    if not words and not is_assumed:
        words = _usual_laws(X[numeric], y["time"], [use[names.index(n)] for n in numeric])
    if words and len(names) == 1:
        words = [law for word in words for law in word.split(",")]
    limited, candidates = bool(arguments.limited_failure), {}
    for word in words or [None]:
        laws = laws_of(arguments, word and [word], X, notes)
        for distribution in arguments.distribution or DISTRIBUTIONS:
            name = ", ".join(
                [named(distribution), word or "the assumed law", *[LIMITED_RIVAL] * limited]
            )
            candidates[name] = ALTRegressor(
                distribution, laws, limited_failure=limited, change_times=arguments.change_times
            )
    with rows_numbered(data.reading.file_rows):
        if not limited and not y["event"].all():
            candidates |= _better_if_limited(candidates, X, y)
        rivals = Rivals(
            *comparison(candidates, X, read_records(y), [use], 0.1, level, N_FOLDS), level
        )
    if is_assumed:
        known = [
            assumption(name, law)
            for name, law in zip(names, laws, strict=True)
            if not isinstance(law, str)
        ]
        notes.append(f"Assumed, and not estimated: {'; '.join(known)}.")
    if rivals.models["aicc"].isna().all():
        raise InputError(
            "No candidate has an estimate. ", *rivals.remarks[rivals.models.index[0]][-1:]
        )
    labels = Labels(names, arguments.time_unit or data.reading.time_unit, data.reading.stress_units)
    statement = rivals.statement(labels, labels.condition(use), notes)
    return reports.shown(
        arguments, statement, {"models": rivals.as_data()}, "Models compared", data.reading
    )


def _better_if_limited(
    candidates: dict[str, ALTRegressor], X: Any, y: Any
) -> dict[str, ALTRegressor]:
    """The candidates that have a lower AIC when only some of their units can fail."""
    better = {}
    for name, plain in candidates.items():
        limited = clone(plain).set_params(limited_failure=True)
        with quietly(), suppress(NotEstimableError):
            if clone(limited).fit(X, y).aic_ < clone(plain).fit(X, y).aic_:
                better[f"{name}, {LIMITED_RIVAL}"] = limited
    return better


def _usual_laws(X: pd.DataFrame, times: np.ndarray, use: list[float]) -> list[str]:
    if not X.shape[1]:
        return ["levels"]
    if X.shape[1] > 1:
        raise ValueError(
            f"With the stresses {list(X.columns)}, give each candidate's laws: --law arrhenius,power."
        )
    if X.attrs.get("temperature_units") or "temp" in X.columns[0].lower():
        return ["arrhenius", "eyring"]
    positive = use[0] > 0 and read_stress(X).visited(np.maximum(times, 1e-300)).min() > 0
    return ["power", "linear"] if positive else ["linear"]
