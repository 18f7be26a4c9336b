"""The package's errors, and messages that each front end words in its own terms.

Python names an argument as ``max_risk=0.1`` and counts rows from 0. The command line says
``--max-risk 0.1`` and counts them as the file does. So a message keeps its options and its rows as
parts, and nothing has to parse its text. A warning carries a ``Message`` too.
"""

import os
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """An argument that a message names, with a value if it suggests or quotes one."""

    name: str
    value: object = None  # ``...`` stands for a value that the user must choose
    in_python: str | None = None  # replaces the usual wording

    @property
    def value_text(self) -> str:
        return f"{self.value:g}" if isinstance(self.value, float) else str(self.value)

    def __str__(self) -> str:
        if self.in_python or self.value is None:
            return self.in_python or self.name
        value = repr(self.value) if isinstance(self.value, str) else self.value_text
        return f"{self.name}={'...' if self.value is ... else value}"


@dataclass(frozen=True)
class Row:
    """A row of ``X`` and ``y``, counted from 0, in a phrase that has ``{}`` for its number."""

    index: int
    phrase: str = " in row {}"

    def __str__(self) -> str:
        return self.phrase.format(self.index)


@dataclass(frozen=True)
class Spelling:
    """A feature that has one name in Python, and another on the command line."""

    in_python: str
    on_command_line: str

    def __str__(self) -> str:
        return self.in_python


@dataclass(frozen=True)
class Rerun:
    """The user's request again, with more options. The command line shows its own command."""

    in_python: str
    options: tuple[Option, ...]

    def __str__(self) -> str:
        return self.in_python


class Message(str):
    """Text as Python words it, which remembers the parts that it was joined from."""

    parts: tuple[object, ...]

    def __new__(cls, *parts: object) -> Self:
        flat: list[object] = []
        for part in parts:
            if isinstance(part, Exception) and part.args and isinstance(part.args[0], Message):
                part = part.args[0]
            flat += part.parts if isinstance(part, Message) else [part]
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = tuple(flat)
        return message

    @classmethod
    def joined(cls, separator: str, items: Iterable[object]) -> Self:
        return cls(*[part for item in items for part in (separator, item)][1:])


class InputError(ValueError):
    """A mistake of the user's, from parts that are text, options, rows or other errors."""

    def __init__(self, *parts: object) -> None:
        super().__init__(Message(*parts))


class NotEstimableError(InputError):
    """The data are valid but give no finite estimate.

    The message says why, and what would help. It is a ``ValueError``.

    Parameters
    ----------
    *parts : object
        The pieces of the message, which are joined as text.

    See Also
    --------
    skalt.laws.Known : Assume a law that the data cannot fix.
    BayesianALT : Give such a law a prior.
    demonstrate : Bounds from a test with no failures.

    Examples
    --------
    Failures at one temperature say nothing of the activation energy:

    >>> import skalt
    >>> y = skalt.make_life([310, 620, 880])
    >>> try:
    ...     skalt.ALTRegressor("weibull", "arrhenius").fit([125, 125, 125], y)
    ... except skalt.NotEstimableError:
    ...     print("no estimate")
    no estimate
    """


def unforeseen(error: Exception) -> str:
    """In plain words, an error that is no mistake of the user's."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return f"There is not enough memory, so there is no answer. {error}".strip()
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
    return f"skalt itself has failed, so there is no answer: {error!r} in {where}."
