"""Multipliers in the name of a unit, as in "Thousands of Hours", "kCycles" and "Cycles x 10^6"."""

import re
from collections.abc import Container
from math import prod

from skalt.data.words import fold, word_set

#: The words for each multiplier. The first is the one that outputs use.
MULTIPLIER_WORDS = {
    1e1: ("tens",),
    1e2: ("hundreds", "hundred", "hundert", "centaines", "cientos"),
    1e3: ("thousands", "thousand", "thous", "tausend", "tsd", "milliers"),
    1e6: ("millions", "million", "mio", "millionen", "millones"),
    1e9: ("billions", "billion"),
}
_BY_WORD = {word: factor for factor, words in MULTIPLIER_WORDS.items() for word in words}
_BY_PREFIX = {"k": 1e3, "K": 1e3, "kilo": 1e3, "M": 1e6, "mega": 1e6}
_NAMES = {factor: words[0] for factor, words in MULTIPLIER_WORDS.items()}
_NAMES |= {1e4: "tens of thousands", 1e5: "hundreds of thousands"}
_NAMES |= {1e7: "tens of millions", 1e8: "hundreds of millions"}
# With a prefix these are as likely another word, such as "KS" or "Ms".
_TOO_SHORT_FOR_A_PREFIX = word_set("s d ms mi")

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z]{2})\.(?=[a-zA-Z]{2})")
_POWER = r"10 ?(?:\^|\*\*) ?\+?[1-9](?![\d.])|1[eE]\+?0?[1-9](?![\d.])"
_ROUND = r"(?:1(?:00?)?(?:[,.' ]000)+|10{1,9})(?![\d^]|[.,]\d| ?\*\*|[eE][-+]?\d)"
_TIMES = r"(?:(?:(?<![^\W\d_])|(?<=s))[xX]|[×*·/])"
_NUMBER = rf"(?<![\d.,^])(?P<number>{_POWER}|{_ROUND})"
_WRITTEN = [
    re.compile(pattern)
    for pattern in (
        rf"{_TIMES} ?{_NUMBER}",
        rf"{_NUMBER} ?[xX×*](?![a-z])",
        rf"(?:in )?{_NUMBER}['’]?s\b(?: of\b)?",
        rf"(?<![\w.,^])(?P<number>{_POWER})",
        r"(?:in )?(?<![\d.,])['’]?(?P<number>000)['’]?s?\b(?: of\b)?",
    )
]
# Outside brackets, "1000 h" is a readout.
_IN_BRACKETS = re.compile(rf"(?<=[(\[])(?:in )?{_NUMBER} ?(?=(?P<unit>[^\W\d_]*)\.?[)\]])")
_WORD = re.compile(r"(?i:in )?(?P<word>[^\W\d_]+)\.?(?i: (?:of|de|von)\b| d['’])?")
_PREFIXED = re.compile(r"\b(?P<prefix>(?i:kilo|mega)|[kKM])[- ]?(?P<unit>[^\W\d_]+)")
_LETTER = re.compile(r"[(\[](?P<prefix>[kKM])[)\]]")
_LOOKS_SCALED = re.compile(r"(?:\b[xX]|[×*^/]) ?[-.]?\d|\d ?[xX×*](?![a-z])|\d[eE][-+]?\d")


def split_multiplier(text: str, unit_words: Container[str]) -> tuple[float, str]:
    """What the values under this name must be multiplied by, and the name without that."""
    factors: list[float] = []

    def take(factor: float | None, match: re.Match[str], rest: str = "") -> str:
        if factor is None:
            return match[0]
        factors.append(factor)
        return f" {rest}"

    def prefixed(match: re.Match[str]) -> str:
        unit, prefix = fold(match["unit"]), match["prefix"]
        applies = unit in unit_words and unit not in _TOO_SHORT_FOR_A_PREFIX
        factor = _BY_PREFIX.get(prefix) or _BY_PREFIX[prefix.lower()]
        return take(factor if applies else None, match, match["unit"])

    def bracketed(match: re.Match[str]) -> str:
        applies = not match["unit"] or fold(match["unit"]) in unit_words
        return take(_value(match["number"]) if applies else None, match)

    rest = _plain(text)
    for pattern in _WRITTEN:
        rest = pattern.sub(lambda match: take(_value(match["number"]), match), rest)
    rest = _IN_BRACKETS.sub(bracketed, rest)
    rest = _WORD.sub(lambda match: take(_BY_WORD.get(fold(match["word"])), match), rest)
    rest = _PREFIXED.sub(prefixed, rest)
    if any(fold(word) in unit_words for word in re.findall(r"[^\W\d_]{2,}", rest)):
        rest = _LETTER.sub(lambda match: take(_BY_PREFIX[match["prefix"]], match), rest)
    factor = prod(factors, start=1.0)
    if factor not in _NAMES:
        return 1.0, text
    return factor, " ".join(re.sub(r"[(\[]\s*[)\]]", " ", rest).split())


def multiple_of(unit: str | None, factor: float) -> str:
    """Such as "thousands of hours", or "thousands" where no unit is stated."""
    return f"{_NAMES[factor]} of {unit}" if unit else _NAMES[factor]


def looks_scaled(text: str) -> bool:
    """Whether a name holds arithmetic. Once its multipliers are split off, that was not understood."""
    return bool(_LOOKS_SCALED.search(_plain(text)))


def _plain(text: str) -> str:
    powers = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda match: f"^{match[0].translate(_SUPERSCRIPTS)}", text)
    return _WORD_BREAK.sub(" ", powers)


def _value(number: str) -> float:
    if number == "000":
        return 1e3
    return 10.0 ** (int(number[-1]) if re.fullmatch(_POWER, number) else number.count("0"))
