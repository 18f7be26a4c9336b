"""How an option is declared, and how its value is read: from a flag's text, or from a job file."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from enum import Enum, auto
from functools import partial
from numbers import Real
from typing import Any

from skalt._exceptions import InputError, Option

FREE = "free"


@dataclass(frozen=True)
class Value:
    """A kind of value. Any may come as text; ``types`` are the other forms that it may come in."""

    description: str
    read: Callable[[Any], Any]
    types: tuple[type, ...] = ()
    #: Whether one text may hold several, with commas between them.
    is_listed: bool = False


def _fraction(given: Any) -> float:
    is_percent = isinstance(given, str) and given.endswith("%")
    return float(given[:-1]) / 100 if is_percent else float(given)


def _exponent(given: Any) -> float | str:
    return FREE if str(given).lower() == FREE else float(given)


def _whole(given: Any) -> int:
    if not isinstance(given, str) and not float(given).is_integer():
        raise ValueError(given)
    return int(given)


def _joined(mark: str, given: Any) -> str:
    return mark.join(map(str, given)) if isinstance(given, list | tuple) else str(given)


def _switch(given: Any) -> bool:
    if not isinstance(given, bool):
        raise ValueError(given)
    return given


TEXT = Value("text", str)
WORD = Value("text or a number", str, (Real,))
NAME = Value("text", str.lower)
NAMES = Value("a list of names", lambda name: name.strip().lower(), is_listed=True)
DATE = Value("text or a date", str, (datetime.date,))
PATH = Value("a file's path", os.fspath, (os.PathLike,))
NUMBER = Value("a number", float, (Real,))
NUMBERS = Value("a list of numbers", float, (Real,), is_listed=True)
WHOLE_NUMBER = Value("a whole number", _whole, (Real,))
FRACTION = Value("a fraction, such as 0.7 or '70%'", _fraction, (Real,))
FRACTIONS = Value("a list of fractions, such as 0.01 or '1%'", _fraction, (Real,), is_listed=True)
LOOK = Value("text such as '2/4'", partial(_joined, "/"), (tuple, list))
WORDS = Value("a list of numbers", partial(_joined, ","), (Real, tuple, list))
EXPONENT = Value(f"a number or {FREE!r}", _exponent, (Real,))
#: On when its flag is given. One that is ``YES_OR_NO`` has a second flag, which says no.
SWITCH = Value("true or false", lambda given: _switch(given) or None, (bool,))
YES_OR_NO = Value("true or false", _switch, (bool,))


class File(Enum):
    """What a job does with the file that an option names."""

    READS = auto()
    WRITES = auto()


@dataclass(frozen=True)
class Declaration:
    """All that a flag, a job file's key and a form's field need to know of one option."""

    help: str
    value: Value
    placeholder: str | None = None
    #: A function, where they come from a table that may grow.
    choices: Sequence[str] | Callable[[], Sequence[str]] = ()
    #: Whether it may be given several times. A job file then gives a list.
    repeats: bool = False
    #: Whether each may be NAME=VALUE. A job file may then give a table.
    is_by_name: bool = False
    file: File | None = None
    section: str | None = None

    @property
    def allowed(self) -> Sequence[str]:
        return self.choices() if callable(self.choices) else self.choices

    @property
    def is_for_reading(self) -> bool:
        """Whether it says how to read the job's file."""
        return "reading" in (self.section or "")

    def read(self, name: str, given: Any) -> Any:
        """The value in its one form: a tuple if there may be several, and None if there is none."""
        if given is None:
            return None
        if not (self.repeats or self.value.is_listed):
            return self._one(name, given)
        if self.is_by_name and isinstance(given, Mapping):
            given = [f"{key}={self._one(name, value)}" for key, value in given.items()]
        is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
        items = list(given) if is_several else [given]
        if self.value.is_listed:
            items = [
                one
                for item in items
                for one in (item.split(",") if isinstance(item, str) else [item])
            ]
        return tuple(self._one(name, item) for item in items) or None

    def _one(self, name: str, given: Any) -> Any:
        is_a_type = isinstance(given, (str, *self.value.types))
        try:
            if not is_a_type or (isinstance(given, bool) and bool not in self.value.types):
                raise ValueError(given)
            value = self.value.read(given)
        except (ValueError, OverflowError):
            raise InputError(
                Option(name), f" must be {self.value.description}, not {given!r}."
            ) from None
        if self.allowed and value not in self.allowed:
            problem = (
                f": invalid choice {given!r}. It is one of {', '.join(map(repr, self.allowed))}."
            )
            raise InputError(Option(name), problem, nearest(value, self.allowed))
        return value


def option(
    help: str,
    value: Value = TEXT,
    placeholder: str | None = None,
    *,
    default: Any = None,
    **more: Any,
) -> Any:
    """A field of a request. ``more`` are further fields of its ``Declaration``."""
    return field(
        default=default, metadata={"option": Declaration(help, value, placeholder, **more)}
    )


def declarations(request: Any) -> dict[str, Declaration]:
    """Those of a request, or of its class, by name."""
    lacking = getattr(request, "lacks", ())
    return {one.name: one.metadata["option"] for one in fields(request) if one.name not in lacking}


def nearest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a slip; empty if none is near."""
    found = get_close_matches(str(word), list(known), n=1, cutoff=0.5)
    return f" Did you mean {found[0]!r}?" if found else ""
