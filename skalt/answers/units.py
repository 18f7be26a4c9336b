"""The user's units: of time, and of the stresses that they give in words."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.lots import NEW_LOT
from skalt.data.words import fold, word_set
from skalt.model.laws import Law, is_for_lots, tested_lots

_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?(.+)")
_SHARES_OF_A_WHOLE = word_set("duty soc dod charge discharge concentration")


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


def physical_range(name: str, unit: str | None, seen: Array) -> tuple[float, float]:
    """The values that a stress can take at all. ``seen`` are those of the test and the use."""
    column = read_name(name)
    if column.names_humidity:
        return 0.0, 100.0 if unit == "%" or np.nanmax(seen) > 1 else 1.0
    if not column.names_temperature_range and (
        unit in units.TEMPERATURE_SCALES or column.names_temperature
    ):
        return units.ABSOLUTE_ZERO[units.TEMPERATURE_SCALES.get(unit or "", "C")], np.inf
    is_a_share = unit == "%" and not _SHARES_OF_A_WHOLE.isdisjoint(column.words)
    # A voltage or a load that was never negative is a magnitude.
    is_a_magnitude = (column.names_stress or is_a_share) and np.nanmin(seen) >= 0
    return 0.0 if is_a_magnitude else -np.inf, 100.0 if is_a_share else np.inf


def named(word: str, names: Sequence[str]) -> str | None:
    """The one name that a word stands for, in any case, and with or without its unit."""
    for spell in (str, fold, lambda name: " ".join(read_name(name).words)):
        if len(found := [name for name in names if spell(name) in (word.strip(), fold(word))]) == 1:
            return found[0]
    return None


def is_unnamed(name: str) -> bool:
    """Whether a stress has only the name of its place, as those of an array or of planning values do."""
    return bool(re.fullmatch(r"x\d+", name))


def items_in(words: Iterable[str] | None, names: Sequence[str] = ()) -> list[str]:
    """An option's words, split at their commas. NAME=VALUE stays whole for any of the ``names``."""
    return [
        item
        for word in words or ()
        for item in ([word] if word.rpartition("=")[0] in names else word.split(","))
    ]


def per_stress(words: Sequence[str] | None, names: Sequence[str], option: str) -> list[str]:
    """One word for each stress, from words in column order or of the form NAME=VALUE."""
    listed = ", ".join(map(repr, names))
    if not words:
        raise InputError(Option(option), f" is required: give a value for {listed}.")
    items = [item.strip() for item in items_in(words, names)]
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
    #: The law whose domain a table's values must lie in.
    laws: Mapping[str, Law] = field(default_factory=dict)

    def values(self, words: Sequence[str] | None, option: str) -> list[Any]:
        """A number in each column's unit, or for a factor one of its levels."""
        names = list(self.names)
        items = items_in(words)
        if len(items) < len(names):  # a lot may be left out
            given = {named(item.rpartition("=")[0], names) for item in items}
            names = [name for name in names if name in given or name not in self.lots]
        pairs = zip(per_stress(words, names, option) if names else (), names, strict=True)
        found = {name: self.value(item, name, option) for item, name in pairs}
        return [found.get(name, NEW_LOT) for name in self.names]

    @property
    def lots(self) -> list[str]:
        """The names of the columns of lots."""
        return [name for name, law in self.laws.items() if is_for_lots(law)]

    def value(self, item: str, name: str, option: str) -> Any:
        if name in self.lots:
            return self._lot(item.strip(), name, option)
        return (self._level if name in self.levels else self._number)(item.strip(), name, option)

    def unit_of(self, name: str) -> str | None:
        return self.stated.get(name) or read_name(name).stress_unit

    def converted(self, value: float, unit: str, name: str) -> float | None:
        """In the column's own unit; None if that is unknown, or measures something else."""
        if (stated := self.unit_of(name) or self._likely_unit(name, unit)) is None:
            return None
        return units.convert_stress(value, unit, stated, read_name(name).names_temperature_range)

    def _lot(self, item: str, name: str, option: str) -> Any:
        lots = {
            lot if isinstance(lot, str) else f"{lot:.12g}": lot
            for lot in tested_lots(self.laws[name])
        }
        lots = {"new": NEW_LOT, NEW_LOT: NEW_LOT} | lots
        return lots[replace(self, levels={name: list(lots)})._level(item, name, option)]  # noqa: SLF001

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
        if (value := self.converted(float(match[1]), unit, name)) is not None:
            return value
        stated = self.unit_of(name)
        known = f"is in {stated}" if stated else "has no stated unit"
        advice: list[object] = [". Give a plain number, in the unit of the data"]
        if not stated and unit in units.TEMPERATURE_SCALES and name in self.lowest:
            advice += [", or state that with ", Option("temperature_unit")]
        raise InputError(Option(option, item), f": {name!r} {known}", *advice, ".")

    def _likely_unit(self, name: str, given: str) -> str | None:
        """°C for a temperature with no stated unit, but only where no conversion rests on a guess."""
        column = read_name(name)
        if column.names_humidity and self.lowest.get(name, 0.0) > 1:
            return "%"
        if column.names_temperature_range:
            return "°C" if given in ("°C", "K") else None  # a range is the same in both
        if column.names_other_stress or self.lowest.get(name, 0.0) >= units.LOOKS_LIKE_KELVIN:
            return None
        return "°C" if given == "°C" or name in self.read_as_celsius else None
