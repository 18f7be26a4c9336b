"""What the procedures share: checks of their input, and the way that they give their doubts."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Gravity, Topic, gravest_first, warn
from skalt._exceptions import InputError, Message, Row
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.units import ABSOLUTE_ZERO, LOOKS_LIKE_KELVIN
from skalt.data.validation import as_numbers, refuse_rows, require_length
from skalt.data.words import plural

_MAX_ROWS_NAMED = 6


def checked_times(given: Any, name: str) -> Array:
    times = as_numbers(given, name)
    if not len(times):
        raise InputError(f"{name} is empty.")
    is_bad = ~np.isfinite(times) | (times < 0)
    refuse_rows(
        is_bad, name, times, "it must be finite, and 0 or more. Correct it, or drop the row"
    )
    return times


def checked_values(given: Any, name: str, n_rows: int) -> Array:
    values = as_numbers(given, name)
    require_length(values, name, n_rows)
    refuse_rows(
        ~np.isfinite(values), name, values, "it must be finite. Correct it, or drop the row"
    )
    return values


def require_celsius(values: Array, name: str, matters: Array) -> None:
    is_sound = np.isfinite(values) & (values > ABSOLUTE_ZERO["C"])
    refuse_rows(matters & ~is_sound, name, values, "it must be a temperature in °C")


def scale_doubts(celsius: Array, column: object) -> list[Doubt]:
    """If temperatures may be on another scale, by their size or by the name of their column."""
    stated = read_name(str(column)).stress_unit
    if stated == "°F":
        why = f"their column is named {column!r}"
    elif stated != "°C" and celsius.min() >= LOOKS_LIKE_KELVIN:
        why = f"at {celsius.min():g} and above they may be in kelvin"
    else:
        return []
    return [
        Topic.UNIT.doubt(f"The temperatures are read as °C, but {why}. If need be, convert them.")
    ]


def rows_named(rows: Array | Sequence[int]) -> Message:
    """Such as "rows 3, 4, 9". A job gives them their numbers in its file."""
    shown = Message.joined(", ", (Row(int(row), "{}") for row in rows[:_MAX_ROWS_NAMED]))
    n_more = len(rows) - _MAX_ROWS_NAMED
    return Message(
        plural("row", len(rows)), " ", shown, f" and {n_more} more" if n_more > 0 else ""
    )


def given_out(doubts: Iterable[Doubt]) -> list[Doubt]:
    """All are kept with the result. One that would make the answer wrong is also a Python warning."""
    ordered = gravest_first(doubts)
    for doubt in ordered:
        if doubt.gravity is Gravity.GRAVE:
            warn(doubt, stacklevel=3)
    return ordered


def with_warnings(summary: str, warnings: Sequence[str]) -> str:
    return "\n".join([summary, *(f"- {one}" for one in warnings)])
