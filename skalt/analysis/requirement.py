"""A customer's requirement, such as B10>=20000, and failure rates in FIT."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from skalt._exceptions import InputError, Option
from skalt.analysis.quantities import FailureRate, MeanLife, Quantile, Quantity, Reliability
from skalt.data import units

HOURS_IN_A_FIT = 1e9
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_FORM = re.compile(rf"(?:b({_NUMBER})|(r|fit)\(({_NUMBER})\)|mttf)([<>])=?({_NUMBER})(%?)")


def hours_in(time_unit: str | None) -> float | None:
    """The hours in a unit of time, which is the hour if none is stated. None for cycles and the like."""
    return units.time_factor(units.time_unit_in(time_unit or "hours") or "", "hours")


@dataclass(frozen=True)
class Requirement:
    """The worst acceptable ``value`` of a ``quantity``, which ``factor`` turns into the user's terms."""

    text: str
    quantity: Quantity
    value: float
    side: str  # of the bound that must clear it
    factor: float = 1.0

    @classmethod
    def read(cls, text: str, use: Any, time_unit: str | None) -> Self:
        text = str(text).strip()
        match = _FORM.fullmatch("".join(text.lower().split()).replace("≥", ">=").replace("≤", "<="))
        if not match or (match[4] == "<") != (match[2] == "fit") or (match[6] and match[2] != "r"):
            raise InputError(
                Option("require"),
                f" is {text!r}. Write it as 'B10>=20000', 'R(87600)>=0.99', 'MTTF>=1e6' or "
                "'FIT(87600)<=50', in quotation marks.",
            )
        percent, kind, time, value = match[1], match[2], float(match[3] or 0), float(match[5])
        value /= 100 if match[6] else 1
        is_valid = 0 < value < (1 if kind == "r" else float("inf")) and (time > 0 or not kind)
        if not is_valid or not 0 < float(percent or 1) < 100:
            raise InputError(
                Option("require"),
                f" is {text!r}, but times and rates are above 0, a reliability lies between 0 and 1, and "
                "the number after B between 0 and 100.",
            )
        if kind == "fit":
            if (hours := hours_in(time_unit)) is None:
                raise ValueError(
                    f"FIT counts failures in 10^9 hours, but the times are in {time_unit}."
                )
            factor = HOURS_IN_A_FIT / hours
            return cls(text, FailureRate(time, use), value / factor, "upper", factor)
        life = Quantile(float(percent) / 100, use) if percent else MeanLife(use)
        return cls(text, Reliability(time, use) if kind else life, value, "lower")

    def at(self, use: Any) -> Self:
        """The same requirement, of another condition."""
        return replace(self, quantity=replace(cast(MeanLife, self.quantity), at=use))

    def allows(self, value: float) -> bool:
        return bool(value >= self.value if self.side == "lower" else value <= self.value)

    def is_met_by(self, bounds: Any) -> bool:
        """Whether an ``Interval`` clears it."""
        return self.allows(getattr(bounds, self.side))
