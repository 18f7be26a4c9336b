"""What a workbook's number format adds to a number: a percent sign, a unit, or a survivor's mark."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from skalt.data import units
from skalt.lab_files.cells.grid import Cell, Measured

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general)|[eE][-+][0#]+|.', re.S)
_DIGITS = re.compile(r"[0#?]|(?i:general)|[eE][-+].+")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+\.?\d*)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}


class _Section(NamedTuple):
    """One part of a format. ``before`` and ``after`` are the texts around the digits."""

    condition: tuple[str, float] | None
    before: str
    after: str
    factor: float

    def applies_to(self, value: float) -> bool:
        return self.condition is None or _TESTS[self.condition[0]](value, self.condition[1])


def shown_number(value: float, number_format: str) -> Cell:
    """A workbook's number as the sheet shows it: 0.85 formatted as a percentage is 85 %."""
    if number_format == "General":
        return float(value)
    sections = _sections(number_format)
    section = next((one for one in sections if one.applies_to(value)), sections[-1])
    return with_signs(value, section.before, section.after, section.factor)


def with_signs(value: float, before: str, after: str, factor: float = 1.0) -> Cell:
    """A number between two texts. ``factor`` scales it for display, and counts only beside a unit."""
    is_survivor = "+" in after or before.strip() in (">", "≥", ">=")
    text = after.replace("+", " ").strip(" ()[]\u00a0")
    # "5k" is more likely five thousand than five kelvin.
    unit = units.known_unit(text) if text and text != "k" else None
    if unit and factor != 1:
        value = float(f"{value * factor:.15g}")
    return Measured(float(value), unit, is_survivor) if unit or is_survivor else float(value)


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return list(map(_section, parts))


def _section(tokens: list[str]) -> _Section:
    condition = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    digits = [place for place, one in enumerate(tokens) if _DIGITS.fullmatch(one)]
    first, last = (digits[0], digits[-1]) if digits else (0, len(tokens))
    after = tokens[last + 1 :]
    # Each comma straight after the digits shows the number in thousands.
    n_commas = len(after) - len("".join(one[0] for one in after).lstrip(","))
    factor = 100.0 ** tokens.count("%") / 1000.0**n_commas
    test = (condition[1], float(condition[2])) if condition else None
    # A percentage keeps its meaning whatever else stands beside it.
    suffix = "%" if "%" in tokens else _text(after[n_commas:])
    return _Section(test, _text(tokens[:first]), suffix, factor)


def _text(tokens: list[str]) -> str:
    """What is shown, without colours, conditions and padding."""
    shown = (one for one in tokens if len(one) == 1 or one[0] not in "[_*")
    return "".join(one.strip('"').removeprefix("\\") for one in shown)
