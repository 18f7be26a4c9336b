"""Life records: what was seen of each unit, as users give it (``y``) and as models use it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import DataConversionWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Option, Spelling
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.frames import as_pandas
from skalt.data.measurements import is_measured, read_measurements
from skalt.data.records import Records
from skalt.data.validation import (
    as_column,
    as_numbers,
    is_missing,
    refuse_rows,
    require_length,
    require_not_negative,
)
from skalt.data.words import word_set

_FIELDS = ("time", "censored", "event", "upper", "count", "entry", "latest", "mode")
_SURVIVOR_WORDS = word_set(
    "censored iscensored rightcensored suspended suspension susp survived survivor alive running "
    "working runout passed removed withdrawn unfailed"
)
_FAILURE_WORDS = word_set("failed failure fail event dead")
_NEGATIONS = word_set("not non no un")
# Some of scikit-survival's own data sets call their failures so.
_DOUBTFUL_WORDS = word_set("cens censor censoring")


def make_life(
    time: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    event: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    count: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    latest: ArrayLike | None = None,
    mode: ArrayLike | None = None,
) -> Array:
    """Build the target ``y`` from what was seen of each unit.

    Parameters
    ----------
    time : array-like of shape (n_rows,)
        When the unit failed or was last seen working. With ``upper``, the last readout that it
        passed: 0 if it had failed by the first.
    censored : array-like of bool, optional
        True where the unit had not failed.
    event : array-like of bool, optional
        True where the unit failed. Give this or ``censored``; with neither, every unit failed.
    upper : array-like, optional
        The readout at which the unit was found failed: ``inf`` for a survivor, and equal to
        ``time`` for a failure seen exactly.
    count : array-like of int, optional
        The number of units that each row stands for.
    entry : array-like, optional
        The age at which the unit came under observation, for example after burn-in. Units that
        failed before that age are unknown (left truncation).
    latest : array-like, optional
        The latest age at which the unit's failure would have been seen, for example the end of its
        warranty. Units that last longer are unknown (right truncation), so a row with a finite value
        must be a failure. Only :class:`ALTRegressor` takes it.
    mode : array-like, optional
        A label for how the unit failed. Ignored for survivors.

    Returns
    -------
    y : structured ndarray of shape (n_rows,)
        Has the fields ``time``, ``event`` and ``count``, and where they apply ``upper``,
        ``entry``, ``latest`` and ``mode``.

    See Also
    --------
    read_life_data : Read ``X`` and ``y`` from a lab's file.
    make_degradation : The target for measurements, in place of lives.

    Examples
    --------
    >>> import skalt
    >>> y = skalt.make_life([120, 340, 500], event=[1, 1, 0], count=[1, 1, 8])
    >>> y["event"]
    array([ True,  True, False])
    """
    records = _build_records(time, censored, event, upper, count, entry, mode, latest)
    requirement = "it must be a whole number of units; pass fractions to fit as sample_weight"
    refuse_rows(records.count != np.round(records.count), "count", records.count, requirement)
    return records.to_y()


def read_records(y: Any, sample_weight: ArrayLike | None = None) -> Records:
    """Validate ``y`` in any accepted form."""
    if isinstance(y := as_pandas(y), Records):
        records = y
    else:
        records = read_measurements(y) if is_measured(y) else _build_records(**_columns_of(y))
    if isinstance(y, np.ndarray) and y.dtype.metadata:
        records = replace(records, attrs=dict(y.dtype.metadata))
    if sample_weight is None:
        return records
    weight = as_column(sample_weight, "sample_weight", len(records))
    require_not_negative(weight, "sample_weight")
    if not weight.any():
        raise ValueError(
            "sample_weight is zero in every row: at least one weight must be positive."
        )
    return records.with_count(records.count * weight)


def refuse_measurements(records: Records) -> None:
    """Taken for lives, they would all be survivors."""
    if records.are_measurements:
        raise ValueError(
            "y holds measurements of degradation, and not lives. Fit them with DegradationALT."
        )


def refuse_truncation(records: Records, what: str) -> None:
    """Left out, it would make lives look shorter and less scattered than they are."""
    if records.latest is not None:
        raise InputError(
            "The data are right-truncated (",
            Option("latest"),
            f"), which {what} cannot allow for. "
            "A single distribution in which every unit can fail does, as ",
            Spelling("ALTRegressor", "--model regressor"),
            ".",
        )


def records_from_flags(times: ArrayLike, censored: ArrayLike | None) -> Records:
    """Records from times and the flags that mark the survivors."""
    return _build_records(times, censored)


def is_life_table(y: Any) -> bool:
    """Whether ``y`` names its columns, and so cannot be mistaken for stresses."""
    y = as_pandas(y)
    if isinstance(y, pd.DataFrame):
        return "time" in y.columns or "lower" in y.columns
    return isinstance(y, Records) or (isinstance(y, np.ndarray) and y.dtype.names is not None)


def _columns_of(y: Any) -> dict[str, Any]:
    """The arguments of ``_build_records``, from ``y`` in any accepted form."""
    if isinstance(y, pd.DataFrame) and (y.shape[1] > 1 or is_life_table(y)):
        return _named_columns({name: y[name] for name in y.columns})
    array = y if isinstance(y, np.ndarray) else np.asarray(y)
    names = array.dtype.names
    if names is not None:
        is_scikit_survival = len(names) == 2 and array.dtype[0].kind == "b"
        if is_scikit_survival:
            return {_meaning_of_flag(names[0]): array[names[0]], "time": array[names[1]]}
        return _named_columns({name: array[name] for name in names})
    if array.ndim == 2 and array.shape[1] == 1:
        warn(
            Topic.READING.doubt(
                "A column-vector y was passed when a 1d array was expected. It is read as failure times."
            ),
            DataConversionWarning,
            stacklevel=5,
        )
        return {"time": array[:, 0]}
    if array.ndim == 2:
        raise ValueError(
            f"y is a bare array with {array.shape[1]} columns, and nothing says which way its flag "
            "points. Use skalt.make_life(time, event=...) or skalt.make_life(time, censored=...)."
        )
    return {"time": array}


def _meaning_of_flag(name: str) -> str:
    """Whether the first field of scikit-survival's array is "event" or, by its name, "censored"."""
    words = set(read_name(name).words)
    if words & _SURVIVOR_WORDS and not words & _NEGATIONS:
        return "censored"
    if words & _FAILURE_WORDS and words & _NEGATIONS:
        return "censored"
    if words & _DOUBTFUL_WORDS:
        warn(
            Topic.READING.doubt(
                f"The field {name!r} of y is read as scikit-survival reads it: True for a failure. To "
                "say which way it points, build y with skalt.make_life(time, event=...) or censored=...."
            ),
            stacklevel=6,
        )
    return "event"


def _named_columns(columns: dict[Any, Any]) -> dict[str, Any]:
    if "lower" in columns and "time" not in columns:
        columns["time"] = columns.pop("lower")
    # An ignored column could be the flag, and every survivor would then count as a failure.
    if "time" not in columns or not set(columns) <= set(_FIELDS):
        raise ValueError(
            f"y has the columns {list(columns)}. It needs 'time' and may have only "
            f"{', '.join(_FIELDS[1:])}; rename them, or build y with skalt.make_life."
        )
    return columns


def _build_records(
    time: Any,
    censored: Any = None,
    event: Any = None,
    upper: Any = None,
    count: Any = None,
    entry: Any = None,
    mode: Any = None,
    latest: Any = None,
) -> Records:
    """Validate the arguments of ``make_life``, except that counts may be fractions."""
    lower = np.ascontiguousarray(as_numbers(time, "time"))
    n_rows = len(lower)
    if not n_rows:
        raise ValueError("There are no rows: time is empty.")
    failed = _failure_flags(censored, event, n_rows)
    if upper is None:
        refuse_rows(~(lower > 0) | np.isinf(lower), "time", lower, "it must be positive and finite")
        bound = lower if failed is None else np.where(failed, lower, np.inf)
    else:
        bound = _upper_bounds(lower, as_column(upper, "upper", n_rows), failed)
    counts = np.ones(n_rows)
    if count is not None:
        counts = np.ascontiguousarray(as_column(count, "count", n_rows))
        require_not_negative(counts, "count")
    if entry is not None:
        entry = as_column(entry, "entry", n_rows)
        require_not_negative(entry, "entry")
        late = (entry > lower) | (entry == bound)
        refuse_rows(late, "entry", entry, "a unit must enter before the time recorded for it")
    if mode is not None:
        mode = _mode_labels(mode, np.isfinite(bound))
    return Records(lower, bound, counts, entry, mode, latest=_latest_ages(latest, bound))


def _latest_ages(latest: Any, upper: Array) -> Array | None:
    if latest is None:
        return None
    ages = as_column(latest, "latest", len(upper))
    problem = "a unit that is known to have survived is not truncated, so give it inf"
    refuse_rows(np.isinf(upper) & np.isfinite(ages), "latest", ages, problem)
    refuse_rows(~(ages >= upper), "latest", ages, "it cannot lie before the unit's failure")
    return ages if np.isfinite(ages).any() else None


def _failure_flags(censored: Any, event: Any, n_rows: int) -> Array | None:
    """Whether each row failed; None if neither flag is given."""
    if censored is not None and event is not None:
        raise ValueError("Give either censored or event, not both.")
    if censored is None and event is None:
        return None
    name, given = ("event", event) if censored is None else ("censored", censored)
    if isinstance(given, np.ndarray) and given.dtype.kind == "b" and given.shape == (n_rows,):
        return given if name == "event" else ~given
    flags = as_column(given, name, n_rows)
    refuse_rows((flags != 0) & (flags != 1), name, flags, "a flag must be 0 or 1 (False or True)")
    return np.equal(flags, 1 if name == "event" else 0)


def _upper_bounds(lower: Array, upper: Array, failed: Array | None) -> Array:
    """The upper bounds, inf for survivors, once checked against the times and the flags."""
    require_not_negative(lower, "time")
    if failed is not None:
        upper = np.where(~failed & (np.isnan(upper) | (upper == lower)), np.inf, upper)
        problem = "that contradicts the flag; upper is finite for a failure and inf for a survivor"
        refuse_rows((np.isfinite(upper) != failed) & ~np.isnan(upper), "upper", upper, problem)
    refuse_rows(np.isnan(upper), "upper", upper, "use inf for a unit that had not failed")
    refuse_rows(upper < lower, "upper", upper, "the upper bound is below the lower bound")
    no_time = (lower == 0) & ((upper == 0) | np.isinf(upper))
    refuse_rows(no_time, "time", lower, "0 is allowed only below a finite, positive upper bound")
    return upper


def _mode_labels(mode: Any, failed: Array) -> Array:
    """Each row's mode; None for a survivor, or where the mode is missing."""
    cells = np.asarray(mode, dtype=object)
    if cells.ndim != 1:
        raise ValueError(f"mode must be one-dimensional, but has shape {cells.shape}.")
    require_length(cells, "mode", len(failed))
    labels = np.full(len(cells), None, dtype=object)
    for row in np.flatnonzero(failed):
        label = cells[row].item() if isinstance(cells[row], np.generic) else cells[row]
        if not is_missing(label) and label != "":
            # A column of whole numbers with blanks reaches us as floats.
            labels[row] = int(label) if isinstance(label, float) and label.is_integer() else label
    return labels
