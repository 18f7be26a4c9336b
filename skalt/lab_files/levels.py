"""Stress levels and readout times that stand as names: of a column, or of a sheet."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from skalt.data import units
from skalt.data.column_names import STRESS_WORDS, read_name

# A number, and the letters after it. A hyphen that follows a word is no minus sign.
_QUANTITY = re.compile(
    r"((?:(?<![^\s=(])[-−])?\d+(?:[.,]\d+)?) ?(%(?: ?rh)?|(?:°|deg\.?) ?[^\W\d_]+|[^\W\d_]+(?:/mm)?)?",
    re.I,
)
_MAX_NAME = 80
# Below this, "2C" or "3F" is more likely the name of an oven or a lot.
_LEAST_BARE_TEMPERATURE = 20
# Units that, straight after a number as in "2A", more likely name a lot or a rack.
_LABEL_LETTERS = frozenset("agnw")
_NAMES_BY_UNIT = {"%": "RH", "v": "Voltage", "kv": "Voltage", "mv": "Voltage"}


class Level(NamedTuple):
    """One stress, as a name gives it."""

    stress: str
    value: float
    unit: str | None

    @property
    def column_name(self) -> str:
        return f"{self.stress} ({self.unit})" if self.unit else self.stress


def levels_in(name: str) -> tuple[list[Level], str]:
    """The levels in a name such as "Hours at 85 °C, 85% RH", and the name without them."""
    text, levels, rest, start = units.plain_signs(name), [], "", 0
    quantities = list(_QUANTITY.finditer(text)) if len(text) <= _MAX_NAME else []
    stress_words = [word for word in read_name(text).tokens if word.casefold() in STRESS_WORDS]
    for match in quantities:
        digits, letters = match[1].replace("−", "-"), match[2] or ""
        unit = units.stress_unit(letters)
        if re.search(r"[1-9]\d*[.,]\d{3}$", digits):
            return [], name  # 1,000 may be a thousand or one
        value = float(digits.replace(",", "."))
        if unit in units.TEMPERATURE_SCALES:
            is_level = len(letters) > 1 or not 0 <= value < _LEAST_BARE_TEMPERATURE
        elif unit:
            may_be_a_label = letters.casefold() in _LABEL_LETTERS and " " not in match[0]
            is_level = bool(stress_words) or not may_be_a_label
        else:
            is_level = len(stress_words) == 1 and not letters
        if is_level:
            stress = _NAMES_BY_UNIT.get(str(unit).casefold()) or next(iter(stress_words), "Stress")
            levels.append(
                Level("Temp" if unit in units.TEMPERATURE_SCALES else stress, value, unit)
            )
            rest, start = f"{rest}{text[start : match.start()]} ", match.end()
    if len({level.stress for level in levels}) < len(levels):
        return [], name  # a range, such as that of a thermal cycle
    return levels, " ".join(re.sub(r"\(\s*\)|\[\s*\]", "", rest + text[start:]).split())


def level_table(of_names: Sequence[Sequence[Level]]) -> dict[str, list[float]] | None:
    """Each stress's value for every name, in the first's unit; None unless all give the same stresses."""
    first = of_names[0]
    table: dict[str, list[float]] = {level.column_name: [] for level in first}
    for levels in of_names:
        by_stress = {level.stress.casefold(): level for level in levels}
        if not levels or by_stress.keys() != {level.stress.casefold() for level in first}:
            return None
        for wanted in first:
            _, value, unit = by_stress[wanted.stress.casefold()]
            converted = units.convert_stress(value, unit or "", wanted.unit or "")
            if converted is None:
                return None
            table[wanted.column_name].append(converted)
    return table
