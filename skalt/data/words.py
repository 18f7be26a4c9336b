"""Comparing the words in names and cells, and quoting words and numbers in messages."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

_LEAST_WRITTEN_OUT, _MOST_WRITTEN_OUT = 1e-4, 1e15
_LONGEST_WHOLE_LIST = 8


def fold(text: str) -> str:
    """The form in which names and words are compared: no case, accents or extra spaces."""
    if text.isascii():  # far quicker, for a column of a million serial numbers
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def word_set(text: str) -> frozenset[str]:
    """The words of a text, split at spaces."""
    return frozenset(text.split())


def phrase_set(text: str) -> frozenset[str]:
    """The phrases of a text, split at commas."""
    return frozenset(phrase.strip() for phrase in text.split(","))


def abridged(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def abridged_list(values: Sequence[Any], as_text: Callable[[Any], str]) -> str:
    """The values in square brackets, with the middle of a long list left out."""
    if len(values) <= _LONGEST_WHOLE_LIST:
        return f"[{', '.join(map(as_text, values))}]"
    return f"[{', '.join(map(as_text, values[:4]))}, ..., {as_text(values[-1])}]"


def listed(names: Iterable[object], limit: int = 12) -> str:
    """The first ``limit`` names in quotation marks, and a count of the rest."""
    words = [repr(name) for name in names]
    more = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + more


def rounded(value: float, digits: int = 3) -> str:
    """So many significant digits, written out unless the number is huge or tiny."""
    if math.isnan(value):
        return "none"
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    near = float(f"{value:.{digits - 1}e}")
    if near and not _LEAST_WRITTEN_OUT <= abs(near) < _MOST_WRITTEN_OUT:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(near) or 1))
    text = f"{near:,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def plural(noun: str, number: float) -> str:
    return noun if number == 1 else f"{noun}s"


def counted(number: float, noun: str) -> str:
    return f"{number:.12g} {plural(noun, number)}"


def sentences(*said: object) -> str:
    """Join the arguments that are text. Any other, such as False, is a sentence that does not apply."""
    return " ".join(one for one in said if one and isinstance(one, str))
