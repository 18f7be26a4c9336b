"""What a test's readings must be like for a Wiener or a gamma process."""

from contextlib import suppress

import numpy as np

from skalt._exceptions import InputError, Message, Option, Row
from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.model.degradation.process import Process
from skalt.model.degradation.readings import in_order

_ROWS_NAMED = 5


def start_of(data: Measurements, initial: float | None) -> tuple[float | None, bool]:
    """The initial value, if it is known, and whether the units start apart."""
    starts = data.value[(data.lower == 0) & (data.count > 0)]
    if initial is None and not len(starts):
        raise InputError(
            "A process has no error of measurement, so it must be known where each unit starts. Give ",
            Option("initial"),
            ", or a reading of each unit at time 0.",
        )
    known = float(starts[0]) if initial is None else initial
    return (known, False) if (starts == known).all() else (initial, True)


def has_exact_starts(data: Measurements, initial: float | None) -> bool:
    is_read_when_new = data.unit is not None and bool(((data.lower == 0) & (data.count > 0)).any())
    return is_read_when_new and not start_of(data, initial)[1]


def possible_wanders(data: Measurements, initial: float | None) -> list[str]:
    """The processes that could have given these readings."""
    found: list[str] = []
    with suppress(InputError):
        if data.unit is not None:
            initial, starts_apart = start_of(data, initial)
            _require_steps(data, starts_apart)
            found.append("wiener")
            steps = _steps(data, initial)[data.lower * data.count > 0]
            if (steps > 0).all() or (steps < 0).all():
                found.append("gamma")
    return found


def require_a_wander(process: Process, data: Measurements) -> None:
    """Refuse readings that the process could not have given."""
    _require_steps(data, process.starts_apart)
    if process.wander == "gamma":
        goes_back = process.direction * _steps(data, process.fixed_initial) <= 0
        _refuse(
            goes_back & (data.lower > 0),
            data,
            f"is not {'above' if process.direction > 0 else 'below'} its unit's last one",
            Message(
                "a gamma process never goes back, or stands still. Use ",
                Option("process", "wiener"),
                ", or a path with errors of measurement",
            ),
        )


def _require_steps(data: Measurements, starts_apart: bool) -> None:
    why = "a process needs exact readings. Fit a path with errors instead"
    _refuse((data.count > 0) & data.is_bound, data, "is only a bound", why)
    earlier = _previous(data, data.lower, -np.inf)
    why = "a process has one value at a time. Give their mean, or fit a path with errors"
    _refuse(earlier == data.lower, data, "is its unit's second reading at that time", why)
    if starts_apart:
        why = "these units start apart, so a process needs each one's reading at time 0"
        _refuse((earlier < 0) & (data.lower > 0), data, "is its unit's first reading", why)


def _steps(data: Measurements, initial: float | None) -> Array:
    return np.asarray(data.value - _previous(data, data.value, initial or 0.0))


def _previous(data: Measurements, column: Array, first: float) -> Array:
    """For each reading, the column at its unit's last one, or else ``first``. NaN for a missing one."""
    (rows, is_first), found = in_order(data), np.full(len(data), np.nan)
    found[rows] = np.where(is_first, first, np.roll(column[rows], 1))
    return found


def _refuse(bad: Array, data: Measurements, what: str, why: str) -> None:
    if len(rows := np.flatnonzero(bad)):
        others = [
            Message(f"; so is {data.value[row]:.6g}", Row(row)) for row in rows[1:_ROWS_NAMED]
        ]
        more = f"; and {len(rows) - _ROWS_NAMED} more" if len(rows) > _ROWS_NAMED else ""
        first = Message(f"The value {data.value[rows[0]]:.6g}", Row(rows[0]), f" {what}")
        raise InputError(first, *others, f"{more}. But ", why, ".")
