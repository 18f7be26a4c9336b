"""Units of measure as people write them, and conversions between them."""

import re
from functools import lru_cache
from typing import TypeVar

from skalt._typing import Array
from skalt.data.multipliers import looks_scaled, multiple_of, split_multiplier
from skalt.data.words import fold

Values = TypeVar("Values", float, Array)

TIME_SPELLINGS = {
    "milliseconds": "ms msec milliseconds",
    "seconds": "s sec secs second seconds sekunden secondes segundos",
    "minutes": "min mins minute minutes minuten minutos",
    "hours": "h hr hrs hour hours std stunde stunden heure heures hora horas",
    "days": "d day days tage jours dias",
    "weeks": "wk wks week weeks wochen semaines semanas",
    "months": "month months monate mois meses",
    "years": "yr yrs year years jahre ans annees anos",
    "cycles": "cyc cycle cycles zyklen lastwechsel lastspiele ciclos",
    "kilocycles": "kcycles kilocycles",
    "revolutions": "rev revs revolutions",
    "operations": "operations",
    "miles": "mi miles",
    "km": "km kilometers kilometres",
}
_TIME_UNITS = {word: unit for unit, words in TIME_SPELLINGS.items() for word in words.split()}
_ANY_UNIT = "|".join(word for word in _TIME_UNITS if len(word) > 1)
_QUALIFIED = re.compile(rf"\w of (?:{_ANY_UNIT})\b|\b(?:{_ANY_UNIT}) \(")

# Each unit of life as a multiple of the usual one of its kind. A year is 365 days, as in data sheets.
_LIFE_SIZES = (
    {"milliseconds": 1 / 3.6e6, "seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0}
    | {"days": 24.0, "weeks": 168.0, "months": 730.0, "years": 8760.0},
    {"cycles": 1.0, "kilocycles": 1000.0},
    {"km": 1.0, "miles": 1.609344},
)
_PREFIXES = {
    "": 1.0,
    "m": 1e-3,
    "µ": 1e-6,
    "μ": 1e-6,
    "h": 1e2,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_PREFIXED = re.compile(r"([mµμhkKMG]?)((?i:v|a|w|n|hz|pa|bar)(?:/\w+)?)")

ABSOLUTE_ZERO = {"C": -273.15, "K": 0.0, "F": -459.67}
# Tests whose coolest oven is this hot in °C are far rarer than temperatures given in kelvin.
LOOKS_LIKE_KELVIN = 260.0
DEGREES = {"C": "°C", "K": "K", "F": "°F"}
TEMPERATURE_SCALES = {unit: scale for scale, unit in DEGREES.items()}
_TEMPERATURE = re.compile(
    r"(?:°|o|deg(?:rees?)?\.?|grad)?[ _]?(c|k|f|celsius|centigrade|kelvins?|fahrenheit)", re.I
)
_OTHER_STRESS = re.compile(
    r"%\s?(?:rh)?|(?:[kmµμ]?(?:v|a|w|n|hz)|v[ad]c|volts?|amps?|[kmgh]?pa|m?bar|[pk]si|g|grms|rpm"
    r"|nm|lbf?|kgf?|ppm)(?:/\w+)?",
    re.I,
)
# Signs that keyboards offer in place of the degree sign, and Cyrillic twins of C and K.
_LOOKALIKES = str.maketrans({"º": "°", "˚": "°", "℃": "°C", "℉": "°F", "С": "C", "К": "K"})


def plain_signs(text: str) -> str:
    """Replace look-alikes of °, C and K by those characters."""
    return text.translate(_LOOKALIKES)


@lru_cache(maxsize=1024)
def time_unit(text: str) -> str | None:
    """The standard name of a unit of life, such as "hours" for "hrs", or "thousands of hours" for "kh"."""
    if plain := _TIME_UNITS.get(fold(text).rstrip(".")):
        return plain
    factor, rest = multiplier_in(text)
    unit = _TIME_UNITS.get(fold(rest).strip("()[]. "))
    return multiple_of(unit, factor) if unit and factor != 1 else None


@lru_cache(maxsize=1024)
def multiplier_in(text: str) -> tuple[float, str]:
    """The multiplier in the name of a time, and the name without it."""
    return split_multiplier(text, _TIME_UNITS.keys() - {"kcycles", "kilocycles"})


def time_unit_in(phrase: str) -> str | None:
    """The unit of life in a phrase such as "operating hours"; None if it has none, or may scale it."""
    if whole := time_unit(phrase):
        return whole
    factor, rest = multiplier_in(phrase)
    unit = next(filter(None, map(time_unit, rest.split())), None)
    if unit is None or may_be_scaled(rest):
        return None
    return unit if factor == 1 else multiple_of(unit, factor)


def may_be_scaled(unit: str) -> bool:
    """Whether the name of a unit has a multiplier, or words that could be one."""
    if multiplier_in(unit)[0] != 1 or looks_scaled(unit):
        return True
    return bool(_QUALIFIED.search(fold(unit)))


def temperature_unit(text: str) -> str | None:
    """The standard form °C, K or °F for any spelling of one of them; else None."""
    match = _TEMPERATURE.fullmatch(plain_signs(text))
    return {"c": "°C", "k": "K", "f": "°F"}[match[1][0].casefold()] if match else None


def stress_unit(text: str) -> str | None:
    """A unit of temperature or of another stress, such as "kV"; else None."""
    if _OTHER_STRESS.fullmatch(text) and text.casefold() != "n/a":
        # The case is kept: mV is not MV.
        return "%" if text.startswith("%") else text
    return temperature_unit(text)


def known_unit(text: str) -> str | None:
    """A unit of life or of stress; else None."""
    return time_unit(text) or stress_unit(text)


def convert_temperature(values: Values, scale: str, wanted: str) -> Values:
    """From one of the scales C, K and F to another."""
    if scale == wanted:
        return values
    kelvin = (values - ABSOLUTE_ZERO[scale]) / (1.8 if scale == "F" else 1.0)
    return kelvin * (1.8 if wanted == "F" else 1.0) + ABSOLUTE_ZERO[wanted]


def convert_stress(value: float, unit: str, wanted: str, is_range: bool = False) -> float | None:
    """A stress in another unit; None if the two units measure different things."""
    if unit in TEMPERATURE_SCALES and wanted in TEMPERATURE_SCALES:
        scales = TEMPERATURE_SCALES[unit], TEMPERATURE_SCALES[wanted]
        zero = convert_temperature(0.0, *scales) if is_range else 0.0
        return round(convert_temperature(value, *scales) - zero, 10)
    given, other = (
        _PREFIXED.fullmatch(re.sub("(?i)volts?|v[ad]c", "V", u)) for u in (unit, wanted)
    )
    if given and other and given[2].casefold() == other[2].casefold():
        return float(f"{value * _PREFIXES[given[1]] / _PREFIXES[other[1]]:.15g}")
    return value if unit.casefold() == wanted.casefold() else None


def time_factor(unit: str, wanted: str) -> float | None:
    """What turns times in one standard unit into another; None if nothing does."""
    (factor, unit), (other, wanted) = multiplier_in(unit), multiplier_in(wanted)
    for sizes in _LIFE_SIZES:
        if unit in sizes and wanted in sizes:
            return factor * sizes[unit] / (other * sizes[wanted])
    # Bare "thousands" are thousands of whatever they are then called.
    is_bare_multiple = factor != 1 and not unit
    return factor / other if unit == wanted or (is_bare_multiple and wanted) else None
