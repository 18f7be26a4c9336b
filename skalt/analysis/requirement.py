"""A customer's requirement, such as B10>=20000, and failure rates in FIT."""

import re
from dataclasses import dataclass, replace
from math import expm1, inf, log1p, nan
from typing import Any, Self, cast

from skalt._exceptions import InputError, Option
from skalt.analysis.quantities import FailureRate, MeanLife, Quantile, Quantity, Reliability
from skalt.data import units

HOURS_IN_A_FIT = 1e9
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_FORM = re.compile(
    rf"(?:b({_NUMBER})|(r|fit|f)\(({_NUMBER})\)|mttf)([<>])=?({_NUMBER})(%|ppm|ppb|)"
)
_PARTS_IN_A_WHOLE = {"": 1.0, "%": 100.0, "ppm": 1e6, "ppb": 1e9}
_UNITS_ALLOWED = {"r": ("", "%"), "f": tuple(_PARTS_IN_A_WHOLE)}
_NO_MATCH: tuple[Any, ...] = (None,) * 6
FIT = "FIT"


def hours_in(time_unit: str | None) -> float | None:
    """The hours in a unit of time, which is the hour if none is stated. None for cycles and the like."""
    return units.time_factor(units.time_unit_in(time_unit or "hours") or "", "hours")


@dataclass(frozen=True)
class Requirement:
    """The worst acceptable ``value`` of a ``quantity``. ``stated`` gives it in the user's terms."""

    text: str
    quantity: Quantity
    value: float
    side: str  # of the bound that must clear it
    #: Of one that sets a ceiling: FIT, or else the unit of a fraction failed; and its size.
    unit: str = ""
    factor: float = 1.0

    @classmethod
    def read(cls, text: str, use: Any, time_unit: str | None, size: float = 1.0) -> Self:
        text = str(text).strip()
        match = _FORM.fullmatch("".join(text.lower().split()).replace("≥", ">=").replace("≤", "<="))
        percent, kind, time, sign, value, unit = match.groups() if match else _NO_MATCH
        if unit not in _UNITS_ALLOWED.get(kind, ("",)) or (sign == "<") != (kind in ("fit", "f")):
            raise InputError(
                Option("require"),
                f" is {text!r}. Write it as 'B10>=20000', 'R(87600)>=0.99', 'F(87600)<=100ppm', "
                "'MTTF>=1e6' or 'FIT(87600)<=50', in quotation marks.",
            )
        time, value = float(time or 0), float(value) / _PARTS_IN_A_WHOLE[unit]
        is_valid = 0 < value < (1 if kind in ("r", "f") else inf) and (time > 0 or not kind)
        if not is_valid or not 0 < float(percent or 1) < 100:
            raise InputError(
                Option("require"),
                f" is {text!r}, but times and rates are above 0, a reliability or a fraction failed "
                "lies between 0 and 1, and the number after B between 0 and 100.",
            )
        if kind == "f":  # as a rate, which keeps its digits however few fail
            rate = -log1p(-value) / time
            return cls(
                text, FailureRate(time, use, size), rate, "upper", unit, _PARTS_IN_A_WHOLE[unit]
            )
        if kind == "fit":
            if (hours := hours_in(time_unit)) is None:
                raise ValueError(
                    f"FIT counts failures in 10^9 hours, but the times are in {time_unit}."
                )
            factor = HOURS_IN_A_FIT / hours
            return cls(text, FailureRate(time, use, size), value / factor, "upper", FIT, factor)
        life = Quantile(float(percent) / 100, use) if percent else MeanLife(use)
        return cls(
            text, replace(Reliability(time, use) if kind else life, size=size), value, "lower"
        )

    @property
    def is_fraction_failed(self) -> bool:
        return self.side == "upper" and self.unit != FIT

    @property
    def time(self) -> float:
        """The age of the product that it is about."""
        return float(getattr(self.quantity, "time", self.value))

    @property
    def fraction_failed(self) -> float:
        """The most that it allows by its ``time``; NaN for the mean."""
        if isinstance(self.quantity, FailureRate):
            return -expm1(-self.value * self.time)
        return (
            1 - self.value
            if isinstance(self.quantity, Reliability)
            else getattr(self.quantity, "q", nan)
        )

    def stated(self, value: float) -> float:
        """A value of the quantity, in the terms of the text."""
        return self.factor * (-expm1(-value * self.time) if self.is_fraction_failed else value)

    def at(self, use: Any) -> Self:
        """The same requirement, of another condition."""
        return replace(self, quantity=replace(cast(MeanLife, self.quantity), at=use))

    def allows(self, value: float) -> bool:
        return bool(value >= self.value if self.side == "lower" else value <= self.value)

    def is_met_by(self, bounds: Any) -> bool:
        """Whether an ``Interval`` clears it."""
        return self.allows(getattr(bounds, self.side))
