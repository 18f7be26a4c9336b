"""Numbers as they are shown. Each keeps its exact value, for the workbook."""

from typing import Self

import numpy as np

from skalt.bounds.result import Interval
from skalt.data.words import rounded

LEAST_DIGITS, _MOST_DIGITS = 3, 9
_LEAST_OF_A_FRACTION = 2


class Figure(str):
    """The text of a number."""

    value: float

    def __new__(cls, value: float, text: str) -> Self:
        figure = super().__new__(cls, text)
        figure.value = float(value)
        return figure


def number(value: float, digits: int = 4) -> Figure:
    """Rounded, unless it is whole, as counts and the data's own times are."""
    is_whole = abs(value) < 1e15 and float(value).is_integer()
    return Figure(value, f"{value:,.0f}" if is_whole else rounded(value, digits))


def estimate(value: float) -> Figure:
    """One that comes without bounds."""
    return number(value, LEAST_DIGITS)


def exact(value: float) -> Figure:
    """One of the data's own values, as it was read."""
    return Figure(value, f"{value:.10g}")


def fraction(value: float, digits: int = _LEAST_OF_A_FRACTION) -> Figure:
    """A reliability, with so many digits of what is missing from 1."""
    if not 0.001 < value < 1:
        return number(value, digits)
    decimals = max(digits - int(np.log10(1 - value)), digits + 1)
    return Figure(value, f"{value:.{min(decimals, 16)}f}")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def with_bounds(found: Interval) -> dict[str, Figure]:
    """The estimate and its bounds, with three digits, or with two of the distance between them."""
    ends = {end: getattr(found, end) for end in ("estimate", "lower", "upper")}
    with np.errstate(all="ignore"):
        gaps = np.abs(np.array([found.lower, found.upper]) / found.estimate - 1)
        digits = 1 - np.floor(np.log10(np.min(gaps, where=gaps > 0, initial=1.0)))
    return {
        end: number(value, int(np.clip(digits, LEAST_DIGITS, _MOST_DIGITS)))
        for end, value in ends.items()
    }


def beside(value: float, limit: float, is_fraction: bool = False) -> Figure:
    """With enough digits to be seen on its own side of a limit."""
    show, fewest = (fraction, _LEAST_OF_A_FRACTION) if is_fraction else (number, LEAST_DIGITS)
    for digits in range(fewest, 17):
        shown = show(value, digits)
        if not np.isfinite(value):
            break
        if np.sign(float(shown.replace(",", "")) - limit) == np.sign(value - limit):
            break
    return shown
