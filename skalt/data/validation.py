"""Conversions of user input whose errors name the column and the row."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from skalt._exceptions import InputError, Option, Row
from skalt._typing import Array, Seed


def refuse_rows(bad: Array, name: str, values: Array, requirement: str) -> None:
    """Raise for the first row where ``bad`` holds. Rows are counted from 0."""
    rows = np.asarray(bad).ravel().nonzero()[0]
    if not len(rows):
        return
    others = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
    cell = f"{name} is {describe(values[rows[0]])}"
    raise InputError(cell, Row(rows[0]), f"{others}: {requirement}.")


def require_not_negative(values: Array, name: str) -> None:
    refuse_rows(~(values >= 0) | np.isinf(values), name, values, "it must be finite, and 0 or more")


def describe(value: Any) -> str:
    """Word a cell for an error message."""
    if is_missing(value):
        return "missing (NaN)"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}" if np.isfinite(value) else f"infinite ({value})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def is_missing(cell: Any) -> bool:
    return cell is None or (np.ndim(cell) == 0 and bool(pd.isna(cell)))


def as_numbers(values: Any, name: str) -> Array:
    """Convert one column to floats. Missing cells become NaN."""
    if np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), np.nan, values)
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(Option(name), f" must be one-dimensional, but has shape {array.shape}.")
    if array.dtype.kind in "fiub":
        return array.astype(float, copy=False)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}.")
    if array.dtype.kind in "mM":
        raise ValueError(
            f"{name} holds dates or durations. Convert it to numbers in one unit, "
            "for example by dividing a duration by pandas.Timedelta(hours=1)."
        )
    with suppress(TypeError, ValueError):
        return array.astype(float)
    numbers = np.empty(len(array))
    for row, cell in enumerate(array):
        try:
            numbers[row] = np.nan if is_missing(cell) else float(cell)
        except ValueError:
            problem = ": it must be a number."
            raise InputError(f"{name} is {describe(cell)}", Row(row), problem) from None
        except TypeError as error:
            raise TypeError(f"{name} is {cell!r} in row {row}: {error}") from None
    return numbers


def as_column(values: Any, name: str, n_rows: int) -> Array:
    """Convert a column that must match the times in length; a single number fills it."""
    values = np.asanyarray(values)
    if values.ndim == 0:
        values = np.full(n_rows, values)
    column = as_numbers(values, name)
    require_length(column, name, n_rows)
    return column


def require_length(column: Any, name: str, n_rows: int) -> None:
    if len(column) != n_rows:
        raise ValueError(
            f"Unequal lengths: {name} has {len(column)} rows but there are {n_rows} times, "
            f"so row {min(len(column), n_rows)} is incomplete."
        )


def finite_number(value: Any, name: str) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value)):
        return float(value)
    raise InputError(Option(name), f" must be a finite number, not {value!r}.")


def positive_number(value: Any, name: str, *, allow_infinite: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number > 0 and (allow_infinite or np.isfinite(number)):
            return number
    raise InputError(Option(name), f" must be a positive number, not {value!r}.")


def whole_number(value: Any, name: str, *, minimum: int = 1, limit: int | None = None) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < minimum:
        raise InputError(
            Option(name), f" must be a whole number of at least {minimum}, not {value!r}."
        )
    if limit is not None and value > limit:
        raise InputError(Option(name), f" is {int(value):,}, and the limit is {limit:,}.")
    return int(value)


def number_between(value: Any, name: str, low: float, high: float) -> float:
    """Validate a finite number from ``low`` to ``high``, which are allowed."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high and number < np.inf:
            return number
    limits = f"from {low:g} to {high:g}" if high < np.inf else f"of {low:g} or more"
    raise InputError(Option(name), f" must be a number {limits}, not {value!r}.")


def probability(value: Any, name: str) -> float:
    """Validate a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(Option(name), f" must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def one_of(value: Any, name: str, options: Sequence[str]) -> str:
    """Validate a choice among ``options``."""
    if not isinstance(value, str) or value not in options:
        raise InputError(
            Option(name), f" must be one of {', '.join(map(repr, options))}, not {value!r}."
        )
    return value


def increasing_times(values: Any, name: str) -> Array:
    """Convert times that must be finite, not negative and strictly increasing."""
    times = as_numbers(np.atleast_1d(values), name)
    if not len(times):
        raise ValueError(f"{name} is empty.")
    require_not_negative(times, name)
    backwards = np.diff(times, prepend=-np.inf) <= 0
    refuse_rows(backwards, name, times, "the times are out of order; each must exceed the last")
    return times


def as_generator(random_state: Seed) -> np.random.Generator:
    """A generator from any seed; a ``RandomState`` is advanced to seed a new one."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    return np.random.default_rng(random_state)
