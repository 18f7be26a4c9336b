"""The names and the units of a test's time and stresses, and its conditions in words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skalt._doubts import Topic, warn
from skalt.analysis.requirement import HOURS_IN_A_FIT, hours_in
from skalt.answers.numbers import number
from skalt.answers.units import is_unnamed
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.lots import NEW_LOT
from skalt.data.profiles import StressProfile, is_log, origin_of, points_of
from skalt.data.raw_table import UNUSED
from skalt.data.stress import NO_STRESS
from skalt.data.usage import Usage, in_words, outer_kind, values_in
from skalt.estimators.wrapped import Unwrapped

# A condition in over _MAX_NAMED columns is cut short, to _FIRST_NAMED of them.
_MAX_NAMED, _FIRST_NAMED = 6, 3


@dataclass(frozen=True)
class Labels:
    """The names and the units of the time and of the stresses."""

    names: Sequence[str]
    time_unit: str | None = None
    stress_units: Mapping[str, str | None] = field(default_factory=dict)
    #: The tested units that the product has in series.
    size: float = 1.0

    @classmethod
    def of(cls, inner: Unwrapped, X: Any = None, time_unit: str | None = None) -> "Labels":
        """From what the fit's data stated, from the model's laws, and from ``X.attrs``."""
        attrs, of_fit = getattr(X, "attrs", {}), inner.fit.units
        of_file = attrs.get("time_unit") if of_fit is None or inner.transforms else None
        time = (of_fit and of_fit.time) or of_file
        label = time_unit and (units.time_unit_in(time_unit) or time_unit)
        are_known = units.time_unit(time or "") and units.time_unit_in(time_unit or "")
        if label not in (None, "", time) and time and (are_known or units.may_be_scaled(time)):
            warn(
                Topic.UNIT.doubt(
                    f"The times are in {time}, so they are not labelled {time_unit!r}."
                ),
                stacklevel=3,
            )
            time_unit = None
        stated = attrs.get("stress_units", {}) or (of_fit.stresses if of_fit else {})
        found = {name: unit for name, unit in stated.items() if unit}
        for column, scale in ({} if inner.transforms else inner.fit.temperature_scales).items():
            name = inner.stress_names[column]
            # A law that has met the wrong kind of stress does not make it a temperature.
            is_other = found.get(name, "K") not in units.TEMPERATURE_SCALES
            if not is_other and not read_name(name).names_other_stress:
                found[name] = units.DEGREES[scale]
        return cls(inner.stress_names, time_unit or time, found, inner.size)

    @classmethod
    def for_a_plan(cls, inner: Unwrapped, time_unit: str | None = None) -> "Labels":
        """Planning values often name none of their stresses, which are then named for their laws."""
        found = cls.of(inner, None, time_unit)
        if len(found.names) < 2 or not all(map(is_unnamed, found.names)):
            return found
        hot = [
            name for name, unit in found.stress_units.items() if unit in units.TEMPERATURE_SCALES
        ]
        names = {
            name: "Temperature" if hot == [name] else f"Stress {place}"
            for place, name in enumerate(found.names, start=1)
        }
        stated = {names[name]: unit for name, unit in found.stress_units.items()}
        return replace(found, names=list(names.values()), stress_units=stated)

    @property
    def fit_factor(self) -> float | None:
        """What turns a failure rate into FIT; None for cycles and the like."""
        hours = hours_in(self.time_unit)
        return hours and HOURS_IN_A_FIT / hours

    def time(self, word: str = "Time") -> str:
        return f"{word} ({self.time_unit or 'units of the data'})"

    def header(self, word: str) -> str:
        """For a table's column of times, which has no room to say that the unit is unknown."""
        return self.time(word) if self.time_unit else word

    def duration(self, value: float | str) -> str:
        shown = value if isinstance(value, str) else number(value)
        return f"{shown} {self.time_unit}" if self.time_unit else shown

    def stress(self, column: int) -> str:
        name, unit = self.names[column], self.stress_units.get(self.names[column])
        shown = "Stress" if list(self.names) == ["x0"] else name
        needs_unit = unit and not re.search(rf"[(\[]\s*{re.escape(unit)}", name)
        is_in_name = read_name(name).bracketed is not None and read_name(name).stress_unit == unit
        return f"{shown} ({unit})" if needs_unit and not is_in_name else shown

    def use(self, cells: Sequence[Any]) -> str:
        """A condition of use, with the product's size."""
        size = "" if self.size == 1 else f", for {number(self.size)} times the tested unit"
        return self.condition(cells) + size

    def condition(self, cells: Sequence[Any]) -> str:
        kind = outer_kind(cells)
        return self._stresses(cells) + (f" ({in_words(kind)})" if kind else "")

    def _stresses(self, cells: Sequence[Any]) -> str:
        if list(self.names) == [NO_STRESS]:
            return "the tested condition"
        pairs = zip(self.names, cells, strict=True)
        words = {name: self._cell(name, cell) for name, cell in pairs if cell is not UNUSED}
        if len(words) <= _MAX_NAMED:
            return ", ".join(words.values())
        first = sorted(words, key=lambda name: not read_name(name).names_stress)[:_FIRST_NAMED]
        return f"{', '.join(words[name] for name in first)}, and {len(words) - len(first)} more columns"

    def of_some(self, cells: Mapping[int, Any]) -> str:
        """A condition in only some columns, which are given by their places."""
        return self.condition([cells.get(column, UNUSED) for column in range(len(self.names))])

    def _cell(self, name: str, cell: Any) -> str:
        unit = self.stress_units.get(name)
        if isinstance(cell, Usage):
            values = values_in(cell)
            if not all(isinstance(one, float) for one in values):
                words = [self._cell(name, one) for one in values[:_FIRST_NAMED]]
                return " or ".join([*words, "others"] if len(values) > _FIRST_NAMED else words)
            span = f"{min(values):g} to {max(values):g}"
            return f"{span} {unit}" if unit else f"{'stress' if name == 'x0' else name} = {span}"
        if isinstance(cell, StressProfile):
            return _describe_profile(cell, f" {unit}" if unit else "")
        if cell == NEW_LOT:
            return "a new lot"
        if isinstance(cell, str):
            return cell if is_unnamed(name) else f"{name} = {cell}"
        if np.isnan(cell):
            return f"{name} missing"
        shown = "stress" if name == "x0" else name
        return f"{cell:g} {unit}" if unit else f"{shown} = {cell:g}"


def _describe_profile(profile: StressProfile, unit: str) -> str:
    if profile.kind == "ramp":
        return f"ramp from {profile.levels[0]:g}{unit} at {profile.slopes[0]:g} a unit of time"
    kind = {"piecewise_linear": "ramps"}.get(profile.kind, profile.kind)
    if is_log(profile):
        kind = (
            f"{origin.name}, logged" if (origin := origin_of(profile)) and origin.name else "logged"
        )
    if len(levels := points_of(profile).levels) > 4:
        return f"{kind} between {levels.min():.4g} and {levels.max():.4g}{unit}"
    return f"{kind} {' → '.join(f'{level:g}' for level in profile.levels)}{unit}"
