"""Survival estimated without a model: Kaplan-Meier and Turnbull."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._typing import Array
from skalt.data.life import read_records, refuse_measurements, refuse_truncation
from skalt.data.records import Records
from skalt.data.stress import as_rows, read_stress
from skalt.data.validation import require_length

_MAX_ITERATIONS = 50_000
# A hazard of 1 would leave no probability for the rows that enter later.
_MAX_HAZARD = 1 - 1e-9
# Ties are broken by giving each time three places in the order of events. An exact failure opens
# just before its time, and a survivor or a readout interval just after the time last seen working.
_JUST_BEFORE, _AT, _JUST_AFTER, _PLACES_PER_TIME = range(4)


def nonparametric_survival(X: Any, y: Any) -> pd.DataFrame:
    r"""Estimate the survival curve of each stress level, with no distribution and no law.

    With d failures among the n units at risk at each failure time, Kaplan and Meier's estimate is

    .. math:: \hat R(t) = \prod_{t_j \le t} (1 - d_j / n_j).

    A level with readouts gets Turnbull's estimate instead, which shares each failure among the
    intervals where it may lie. Late entry is allowed for.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses. The units of a step table are not separate levels: pass a profile instead.
    y : life records
        The lives, as from :func:`make_life`.

    Returns
    -------
    DataFrame
        One row for each drop of each curve: the level's stresses, then ``since`` and ``time``,
        between which the drop happens (equal for an exact failure), and the ``survival`` after it.
        A level with no failures has no rows.

    See Also
    --------
    predict_survival : The survival under a fitted model.
    report.ProbabilityDisplay : Draw each level's failures on probability paper.

    Examples
    --------
    >>> import skalt
    >>> y = skalt.make_life([10, 20, 30, 40], event=[True, False, True, False])
    >>> curve = skalt.nonparametric_survival([150, 150, 150, 150], y)
    >>> curve["time"].tolist(), curve["survival"].round(3).tolist()
    ([10.0, 30.0], [0.75, 0.375])
    """
    stress, records = read_stress(as_rows(X)), read_records(y)
    require_length(stress, "X", len(records))
    refuse_measurements(records)
    refuse_truncation(records, "a curve without a model")
    tables = []
    for rows in stress.level_rows():
        since, time, survival = survival_curve(records.take(rows))
        table = pd.DataFrame({"since": since, "time": time, "survival": survival})
        for place, (name, cell) in enumerate(zip(stress.names, stress.cells(rows[0]), strict=True)):
            column = pd.Series(
                [cell] * len(table),
                dtype=None if stress.varies or place in stress.factors else float,
            )
            table.insert(place, name, column, allow_duplicates=True)
        tables.append(table)
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def survival_curve(records: Records) -> tuple[Array, Array, Array]:
    """The start and the end of each drop in survival, and the survival after it.

    This is Turnbull's EM, on the hazard of each interval that can hold failures. Without readouts
    its first pass gives Kaplan and Meier's estimate.
    """
    records = records.take(np.flatnonzero(records.count))
    failed, count = records.failed, records.count
    if not failed.any():
        return np.empty(0), np.empty(0), np.empty(0)
    entry = np.zeros(len(records)) if records.entry is None else records.entry
    times = np.unique(np.concatenate([records.lower, records.upper[failed], entry]))

    def place(values: Array, offset: Array | int) -> Array:
        return np.asarray(_PLACES_PER_TIME * np.searchsorted(times, values) + offset)

    # A row's life lies between where it opens and where it closes.
    opens = place(records.lower, np.where(records.exact, _JUST_BEFORE, _JUST_AFTER))
    closes, enters = place(records.upper[failed], _AT), place(entry, _AT)
    # Failures can fall only between an opening and a closing with no other end between them.
    ends = np.unique(np.concatenate([opens, closes, enters]))
    is_closing = ends % _PLACES_PER_TIME == _AT
    innermost = np.flatnonzero(~is_closing[:-1] & is_closing[1:])
    starts, stops, size = ends[innermost], ends[innermost + 1], len(innermost)

    def running_total(intervals: Array, weights: Array) -> Array:
        return np.asarray(np.cumsum(np.bincount(intervals, weights, size + 1))[:size])

    # A failed row covers the intervals from ``first`` up to, and not including, ``past``.
    first, past = np.searchsorted(starts, opens), np.searchsorted(stops, closes, side="right")
    entered = running_total(np.searchsorted(stops, enters, side="right"), count)
    on_test = entered - running_total(first[~failed], count[~failed])
    first, units = first[failed], count[failed]
    hazard, has_readouts = np.full(size, 1 / (size + 1)), records.has_readouts
    for _ in range(_MAX_ITERATIONS):
        survival = np.append(1.0, np.cumprod(1 - hazard))
        expected = np.bincount(first, units, size)
        if has_readouts:
            # Share each row's units among its intervals, by their present probabilities.
            share = units / np.maximum(survival[first] - survival[past], 1e-300)
            covering = running_total(first, share) - running_total(past, share)
            expected = np.maximum(survival[:-1] * hazard * covering, 0.0)
        at_risk = on_test - np.cumsum(expected) + expected
        previous, hazard = hazard, np.minimum(expected / np.maximum(at_risk, 1e-300), _MAX_HAZARD)
        if np.abs(hazard - previous).max() < 1e-11:
            break
    else:
        if np.abs(hazard - previous).max() > 1e-8:
            warn(
                Topic.NO_ESTIMATE.doubt("Turnbull's estimate did not converge."),
                ConvergenceWarning,
                stacklevel=3,
            )
    drops = expected > 1e-7 * units.min()
    survival = np.cumprod(np.where(hazard >= _MAX_HAZARD - 1e-9, 0.0, 1 - hazard))
    since, time = (times[places[drops] // _PLACES_PER_TIME] for places in (starts, stops))
    return since, time, survival[drops]
