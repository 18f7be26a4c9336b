"""The user's units: of time, and of the stresses that they give in words."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Option
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.words import fold

_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?(.+)")


def time_factor(stated: str | None, wanted: str | None, notes: list[Doubt]) -> float:
    """What turns times in the ``stated`` unit into the one ``wanted``. Otherwise that only names it."""
    if stated is None or wanted in (None, "", stated):
        return 1.0
    unit = units.time_unit_in(wanted)
    is_only_a_name = unit is None or units.time_unit(stated) is None
    if is_only_a_name and not units.may_be_scaled(stated):
        notes.append(
            Topic.METHOD.doubt(
                f"The times are in {stated}. They are called {wanted}, and not converted."
            )
        )
        return 1.0
    if (factor := units.time_factor(stated, unit or wanted)) is None:
        problem = f": the times are in {stated}, which cannot be converted to {unit or wanted}."
        raise InputError(Option("time_unit"), problem)
    return factor


def named(word: str, names: Sequence[str]) -> str | None:
    """The one name that a word stands for, in any case, and with or without its unit."""
    for spell in (str, fold, lambda name: " ".join(read_name(name).words)):
        if len(found := [name for name in names if spell(name) in (word.strip(), fold(word))]) == 1:
            return found[0]
    return None


def per_stress(words: Sequence[str] | None, names: Sequence[str], option: str) -> list[str]:
    """One word for each stress, from words in column order or of the form NAME=VALUE."""
    listed = ", ".join(map(repr, names))
    if not words:
        raise InputError(Option(option), f" is required: give a value for {listed}.")
    items = [
        item.strip()
        for word in words
        for item in ([word] if word.rpartition("=")[0] in names else word.split(","))
    ]
    if any("=" in item for item in items):
        pairs = (item.rpartition("=") for item in items)
        given = {named(name, names): value for name, _, value in pairs}
        if len(items) == len(names) and set(given) == set(names):
            return [given[name] for name in names]
    elif len(items) == len(names):
        return items
    raise InputError(
        Option(option), f" needs one value for each of {listed}; got {', '.join(items)}."
    )


@dataclass(frozen=True)
class StressColumns:
    """What is known of each stress, by its name, for reading a condition such as "55C,Acme"."""

    names: Sequence[str]
    stated: Mapping[str, str | None] = field(default_factory=dict)  # its unit
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # its labels, if it has any
    lowest: Mapping[str, float] = field(default_factory=dict)  # its lowest tested value
    #: Those that a law reads in °C, if no unit is stated.
    read_as_celsius: Sequence[str] = ()

    def values(self, words: Sequence[str] | None, option: str) -> list[Any]:
        """A number in each column's unit, or for a factor one of its levels."""
        pairs = zip(per_stress(words, self.names, option), self.names, strict=True)
        return [self.value(item, name, option) for item, name in pairs]

    def value(self, item: str, name: str, option: str) -> Any:
        return (self._level if name in self.levels else self._number)(item.strip(), name, option)

    def _level(self, item: str, name: str, option: str) -> str:
        found = [one for one in self.levels[name] if fold(one) == fold(item)]
        if item not in found and len(found) != 1:
            problem = f": {item!r} is none of the levels of {name!r}, {list(self.levels[name])}."
            raise InputError(Option(option), problem)
        return item if item in found else found[0]

    def _number(self, item: str, name: str, option: str) -> float:
        with suppress(ValueError):
            return float(item)
        match = _WITH_UNIT.fullmatch(item)
        unit = match and units.stress_unit(match[2])
        if not match or not unit:
            problem = f" takes plain numbers, or numbers with a unit such as 55C; got {item}."
            raise InputError(Option(option), problem)
        column = read_name(name)
        stated = self.stated.get(name) or column.stress_unit or self._likely_unit(name, unit)
        value = stated and units.convert_stress(
            float(match[1]), unit, stated, column.names_temperature_range
        )
        if isinstance(value, float):
            return value
        known = f"is in {stated}" if stated else "has no stated unit"
        advice: list[object] = [". Give a plain number, in the unit of the data"]
        if not stated and unit in units.TEMPERATURE_SCALES and name in self.lowest:
            advice += [", or state that with ", Option("temperature_unit")]
        raise InputError(Option(option, item), f": {name!r} {known}", *advice, ".")

    def _likely_unit(self, name: str, given: str) -> str | None:
        """°C for a temperature with no stated unit, but only where no conversion rests on a guess."""
        column = read_name(name)
        if column.names_temperature_range:
            return "°C" if given in ("°C", "K") else None  # a range is the same in both
        if column.names_other_stress or self.lowest.get(name, 0.0) >= units.LOOKS_LIKE_KELVIN:
            return None
        return "°C" if given == "°C" or name in self.read_as_celsius else None
