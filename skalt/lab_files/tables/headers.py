"""What a column's header says: its likely role and its unit."""

import re
from dataclasses import dataclass, replace

from skalt.data import units
from skalt.data.column_names import STRESS_WORDS, TEMPERATURE_WORDS, read_name
from skalt.data.multipliers import looks_scaled, multiple_of
from skalt.data.words import fold
from skalt.lab_files.vocabulary import (
    BOUND_WORDS,
    CUMULATIVE_WORDS,
    DOUBTFUL_TIME_WORDS,
    FLAG_FILLERS,
    LABEL_WORDS,
    LOT_WORDS,
    NEW_WORDS,
    NUMBERED_THINGS,
    PLAIN_TIME_WORDS,
    ROLE_BY_PHRASE,
    SIZE_WORDS,
    TALLY_FILLERS,
    TALLY_WORDS,
    TIME_FILLERS,
    TIME_WORDS,
    TRUNCATION_SIDE_WORDS,
)


@dataclass(frozen=True)
class Header:
    """A column's heading, with its folded words and the role and unit that they suggest.

    ``role`` is a key of ``ROLE_BY_PHRASE`` or ``BOUND_WORDS``, "time", "stress" or "truncation
    side", or None for a header that is not recognised.
    """

    text: str
    words: tuple[str, ...]
    role: str | None
    unit: str | None

    @property
    def tally(self) -> str | None:
        """Which units the column would count: a key of ``TALLY_WORDS``."""
        return None if self.unit and units.known_unit(self.unit) else _tally(self.words)

    @property
    def names_lot(self) -> bool:
        return not LOT_WORDS.isdisjoint(self.words)

    @property
    def names_temperature(self) -> bool:
        is_just_its_unit = units.temperature_unit(" ".join(self.words)) is not None
        return is_just_its_unit or not TEMPERATURE_WORDS.isdisjoint(self.words)

    @property
    def all_words(self) -> list[str]:
        """With those in brackets, and without any multiplier."""
        return list(read_name(re.sub(r"[][(){}]", " ", units.multiplier_in(self.text)[1])).words)

    @property
    def words_not_understood(self) -> list[str]:
        """Of a time's header: those that might change its unit."""
        return [word for word in self.all_words if not _is_plain(word)]


def read_header(text: str) -> Header:
    """A multiplier becomes part of a time's unit. Arithmetic that is not understood is kept as written."""
    factor, rest = units.multiplier_in(text)
    header = _read_plain(rest)
    has_time_unit = units.time_unit(header.unit or "") is not None
    has_other_role = header.role not in (None, "time", *BOUND_WORDS)
    has_other_unit = header.role is None and header.unit and not has_time_unit
    if has_other_role or has_other_unit:
        return header if factor == 1 else _read_plain(text)
    header = replace(header, text=text)
    before_of = re.search(r"(\w+) of (\w+)", " ".join(header.words))
    is_qualified = before_of and units.time_unit(before_of[2]) and not _is_plain(before_of[1])
    if (has_time_unit or header.role) and (is_qualified or looks_scaled(rest)):
        return replace(header, unit=" ".join(text.lower().split()))
    if factor == 1:
        return header
    if re.search(r"k(?:ilo)?[ _-]?cycles", fold(text)) and factor == 1e3:
        return replace(header, unit="kilocycles")
    return replace(header, unit=multiple_of(header.unit, factor))


def _is_plain(word: str) -> bool:
    known = (TIME_WORDS, TIME_FILLERS, PLAIN_TIME_WORDS, STRESS_WORDS, *BOUND_WORDS.values())
    is_known = any(word in words for words in known)
    is_number = word.isdecimal() and not re.fullmatch("10{3,}", word)
    return is_known or is_number or units.known_unit(word) is not None


def _read_plain(text: str) -> Header:
    """Recognise a whole phrase, or else a label, a time or a stress, in that order."""
    name = read_name(text)
    words, unit = name.words, name.bracketed
    if words[-3:] == ("f", "or", "s") and "time" in words:
        words = words[:-3]  # ReliaSoft's "Time to F or S", in which the S is no second
        return Header(text, words, "time", _time_unit(words, unit))
    phrase = " ".join(word for word in words if word not in FLAG_FILLERS)
    role = next((role for role, known in ROLE_BY_PHRASE.items() if phrase in known), None)
    # A unit of stress overrules a weak role: "Oven (°C)" is a stress and not a group.
    has_stress_unit = unit and units.stress_unit(unit)
    if role and not (role in ("group", "label", "tally", "frequency") and has_stress_unit):
        return Header(text, words, role, None)
    if BOUND_WORDS["truncation"] & set(words) and words[-1] in TRUNCATION_SIDE_WORDS:
        return Header(text, words, "truncation side", None)
    if _tally(words) and not unit and words not in (("passed",), ("good",)):
        return Header(text, words, "tally", None)
    if _is_label(words) and not has_stress_unit:
        return Header(text, words, "label", None)
    if role := _time_role(words, unit):
        return Header(text, words, role, _time_unit(words, unit))
    unit = name.stress_unit
    # A percentage is as often a yield or a drift as a humidity.
    unit_shows_stress = unit is not None and unit != "%" and units.stress_unit(unit) is not None
    is_stress = (
        unit_shows_stress or name.names_temperature_range or not STRESS_WORDS.isdisjoint(words)
    )
    if unit is None or units.time_unit(unit):
        # "Time at temperature (h)" is no stress.
        unit = _time_unit(words, unit)
        is_stress = is_stress and unit is None and TIME_WORDS.isdisjoint(words)
    return Header(text, words, "stress" if is_stress else None, unit)


def _tally(words: tuple[str, ...]) -> str | None:
    words = words[:-2] if words[-2:] == ("to", "date") else words
    rest = set(words) - TALLY_FILLERS - CUMULATIVE_WORDS - NEW_WORDS
    if words == ("s", "s") or rest == {"on", "test"}:
        return "tested"  # "S/S" and "Units on test"
    if rest == {"size"} and "sample" not in words:
        return None  # a size of the part
    return next((kind for kind, known in TALLY_WORDS.items() if rest and rest <= known), None)


def _is_label(words: tuple[str, ...]) -> bool:
    """Whether the words only identify a unit, as "Sample no" and "Lot ID" do."""
    if len(words) == 2 and words[0] in NUMBERED_THINGS:
        return words[1] in ROLE_BY_PHRASE["number"] or words[1] in LABEL_WORDS | {"name"}
    return not LABEL_WORDS.isdisjoint(words) and (STRESS_WORDS | SIZE_WORDS).isdisjoint(words)


def _time_role(words: tuple[str, ...], unit: str | None) -> str | None:
    """The role "time" or a key of ``BOUND_WORDS``; None if the header names no time."""
    has_time_unit = unit is not None and units.time_unit(unit) is not None
    if words == ("t",):
        return "time" if has_time_unit else None
    rest = {word for word in words if word not in TIME_WORDS and not units.time_unit(word)}
    speaks_of_time = has_time_unit or len(rest) < len(set(words))
    if rest in ({"to"}, {"bis"}, {"hasta"}):
        return "upper"
    if speaks_of_time and words[-1:] in (("l",), ("u",)) and len(rest) == 1:
        return "lower" if words[-1] == "l" else "upper"
    beside_truncation = rest - BOUND_WORDS["truncation"]
    if beside_truncation != rest and beside_truncation in ({"left"}, {"right"}):
        return "entry" if "left" in rest else "latest"
    if rest == {"test", "length"} or (rest == {"length"} and "life" in words):
        return "time"
    rest -= TIME_FILLERS | {"t"}
    for role, marks in BOUND_WORDS.items():
        if rest and rest <= marks:
            return role
    if len(words) == 1 and words[0] in DOUBTFUL_TIME_WORDS:
        return None
    return "time" if speaks_of_time and not rest else None


def _time_unit(words: tuple[str, ...], bracketed: str | None) -> str | None:
    """The unit of a time, from the brackets or from the words."""
    named = next(filter(None, map(units.time_unit, reversed(words))), None)
    if bracketed is None or units.time_unit(bracketed):
        return bracketed or named
    inside = read_name(bracketed).words
    if named and inside and all(_is_plain(word) and word.isalpha() for word in inside):
        return named
    # A bracket that is not understood may scale the unit, so it stays a part of it.
    return f"{named} ({bracketed})" if named else bracketed
