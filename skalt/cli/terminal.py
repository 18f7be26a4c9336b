"""Text as a terminal can show it."""

import sys
import unicodedata
from collections.abc import Callable
from functools import partial
from typing import TextIO

# Plain spellings of the signs that skalt itself writes.
_PLAIN = {
    **{"°": "deg ", "±": "+/-", "·": "*", "×": "x", "−": "-", "→": "->", "≥": ">=", "≤": "<="},
    **{"⁹": "^9", "²": "^2", "µ": "u", "…": "...", "’": "'", "–": "-"},
}


def speller(stream: TextIO | None = None) -> Callable[[str], str]:
    """A function that makes a text safe and legible on a stream; by default standard output."""
    return partial(_spelled, encoding=getattr(stream or sys.stdout, "encoding", None) or "utf-8")


def show(text: str, stream: TextIO | None = None) -> None:
    print(speller(stream)(text), file=stream or sys.stdout, flush=True)


def _spelled(text: str, encoding: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    return "".join(_character(one, encoding) for one in text)


def _character(character: str, encoding: str) -> str:
    if character != "\n" and not character.isprintable():
        return repr(character)[1:-1]  # text from a file must not be able to steer the terminal
    if character.encode(encoding, "ignore"):
        return character
    if character in _PLAIN:
        return _PLAIN[character]
    name = unicodedata.name(character, "").split()
    if name[:1] == ["GREEK"] and "LETTER" in name:
        letter = name[name.index("LETTER") + 1]
        return f"{letter.capitalize()} " if character.isupper() else letter.lower()
    without_accents = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (without_accents or character.encode("ascii", "backslashreplace")).decode()
