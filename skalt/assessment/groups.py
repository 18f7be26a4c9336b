"""The groups of a test, such as its suppliers: the levels of its factors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic
from skalt.analysis.parallel import quietly
from skalt.assessment.laws import factors_in, slopes_in
from skalt.assessment.leaving_out import with_other_times
from skalt.assessment.modes import failures_by_mode, sound_modes
from skalt.data.records import Records
from skalt.data.stress import NO_STRESS, read_stress, take_rows
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.base import fit_of
from skalt.model.design import stresses_met
from skalt.model.modes import records_for_mode


class Bounded(NamedTuple):
    """A test in which every group has a failure, and the doubts that say where one was supposed."""

    X: pd.DataFrame
    records: Records
    doubts: list[Doubt]


def with_first_failures(X: pd.DataFrame, records: Records, laws: Sequence[Any]) -> Bounded:
    """A group with no failure has no estimate. Supposing that it had one bounds its life, on the safe side.

    With modes, the same goes for each mode in each group.
    """
    stress, doubts = read_stress(X), []
    factors = factors_in(laws, stresses_met(stress, records))
    if not factors or records.are_measurements:
        return Bounded(X, records, [])
    modes = sound_modes(stress, records, slopes_in(laws))
    for mode in modes if len(modes) > 1 else [None]:
        for name in X.columns[factors]:
            seen = records if mode is None else records_for_mode(records, mode)
            failures = pd.Series(seen.count * seen.failed).groupby(X[name].to_numpy()).sum()
            for label in failures.index[failures == 0]:
                rows = np.flatnonzero((X[name] == label).to_numpy() & (records.count > 0))
                row, time = _likeliest_failure(X, seen, laws, factors, rows)
                X, records = _with_failure(X, records, row, time, mode)
                seen = records if mode is None else records_for_mode(records, mode)
                how = "" if mode is None else f" by the mode {mode!r}"
                doubts.append(
                    Topic.ASSUMPTION.doubt(
                        f"No unit with {name} = {label} failed{how}, so its life has no estimate. One is "
                        f"taken to have failed at {time:.3g}, which makes that group's life too short, and "
                        "its lower bound safe."
                    )
                )
    return Bounded(X, records, doubts)


def _likeliest_failure(
    X: pd.DataFrame, records: Records, laws: Sequence[Any], factors: list[int], rows: Any
) -> tuple[int, float]:
    """The most worn of some rows, and a time for its failure that says nothing of the shape."""
    others = [column for column in range(len(laws)) if column not in factors]
    table = X.iloc[:, others].assign(**{NO_STRESS: 0.0})
    with quietly():
        pooled = ALTRegressor("weibull", [*(laws[c] for c in others), "levels"]).fit(table, records)
        fit, stress = fit_of(pooled), read_stress(take_rows(table, rows))
        worn = fit.model.log_survival(fit.theta, stress, records.last_seen[None, rows])
        place = int(worn.argmin())
        # Among a Weibull's early failures, the log of the cumulative hazard is 1 short of its end's.
        time = np.exp(fit.model.log_time(fit.theta, stress, worn * np.exp(-1))[0, place])
    entry = 0.0 if records.entry is None else records.entry[rows[place]]
    return int(rows[place]), float(time if time > entry else records.last_seen[rows[place]])


def _with_failure(
    X: pd.DataFrame, records: Records, row: int, time: float, mode: Any
) -> tuple[pd.DataFrame, Records]:
    """With one more row. If that row has survivors, the failure is one of them."""
    rows = np.append(np.arange(len(records)), row)
    records = records.take(rows)
    records.count[row] -= 0 if records.failed[row] else min(records.count[row], 1)
    records.lower[-1] = records.upper[-1] = time
    records.count[-1] = 1
    if records.mode is not None:
        records.mode[-1] = next(iter(failures_by_mode(records)), None) if mode is None else mode
    return with_other_times(take_rows(X, rows), records)
