"""What else a test could have been, where its log of stress has faults."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.assessment.leaving_out import cut_at
from skalt.data.profiles import StressProfile, points_of
from skalt.data.records import Records
from skalt.data.stress import Stress, read_stress
from skalt.estimators.fit import Fit
from skalt.model.log_faults import Fault, FaultKind, suspects

_JUST_AFTER = 1e-6  # as a part of a gap
_HIGHEST_USUAL = 0.98  # the quantile of a log's readings


def without_faults(
    fit: Fit, X: Any, records: Records, use: Stress
) -> Iterator[tuple[Any, Records]]:
    """The test with its spikes removed, and its records ended where their log does; nothing if it is sound.

    A gap gives two tests: in one the stress was off, and in the other at the log's highest.
    """
    stress = read_stress(X)
    found = list(suspects(fit.model, fit.theta, stress, records))
    if not found:
        return
    has_gaps = any(one.kind is FaultKind.GAP for one in found)
    # A spike's place is among the log's own points, so it is mended before a gap adds any.
    found.sort(key=lambda one: one.kind is FaultKind.GAP)
    for is_off in [True, False] if has_gaps else [False]:
        cells, ends, lower = stress.to_array(), np.full(len(records), np.inf), records.lower.copy()
        for kind, fault, rows, column, _ in found:
            log = cells[rows[0], column]
            if kind is FaultKind.EARLY_END:
                ends[rows] = np.minimum(ends[rows], fault.starts[0])
            elif kind is FaultKind.SPIKE:
                cells[rows, column] = _without_spikes(log, fault)
            else:
                levels = points_of(log).levels
                off = np.fmin(use.values[0, column], levels.min())
                held = off if is_off else np.quantile(levels, _HIGHEST_USUAL)
                cells[rows, column] = _with_gaps_at(log, fault, float(held))
                lower[rows] = _before_the_gaps(lower[rows], fault) if is_off else lower[rows]
        table = pd.DataFrame(cells, columns=list(stress.names)).infer_objects()
        table.attrs = dict[Any, Any](stress.attrs)
        moved = replace(
            records,
            lower=np.where(records.exact, lower, records.lower),
            upper=np.where(records.exact, lower, records.upper),
        )
        yield cut_at(table, moved, ends)[:2]


def _like(log: StressProfile, times: Array, levels: Array) -> StressProfile:
    build = StressProfile.steps if log.kind == "steps" else StressProfile.piecewise_linear
    return build(times, levels)


def _without_spikes(log: StressProfile, fault: Fault) -> StressProfile:
    times, levels = points_of(log).starts, pd.Series(points_of(log).levels, copy=True)
    for first, last in zip(fault.first, fault.last, strict=True):
        levels.iloc[first : last + 1] = np.nan
    return _like(log, times, levels.ffill().bfill().to_numpy())


def _with_gaps_at(log: StressProfile, fault: Fault, level: float) -> StressProfile:
    margin = _JUST_AFTER * (fault.ends - fault.starts)
    added = np.append(fault.starts + margin, fault.ends - margin)
    times = np.append(points_of(log).starts, added)
    levels, order = np.append(points_of(log).levels, np.full(len(added), level)), np.argsort(times)
    return _like(log, times[order], levels[order])


def _before_the_gaps(times: Array, fault: Fault) -> Array:
    """Units do not fail while the stress is off, so a failure in a gap then came at its start."""
    for start, end in zip(fault.starts, fault.ends, strict=True):
        times = np.where((start < times) & (times < end) & (start > 0), start, times)
    return times
