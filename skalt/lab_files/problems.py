"""What stops a file from being read, kept in a form that lets the reader look for the rest."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from skalt._exceptions import InputError


class Guess(NamedTuple):
    """An answer to a question: what it assumes, and the options that say so.

    Any guess lets the reader go on to the next problem. Only one that the file gives reason to
    believe is ever suggested to the user.
    """

    assumption: str  # follows "if"
    options: Mapping[str, Any]
    is_believed: bool


class Problem(ValueError):
    """A fault in a file, or a question about it.

    The reader can go on past it with the ``guess``, or without the ``rows`` of ``source``.
    """

    def __init__(
        self, text: str, guess: Guess | None = None, source: str = "", rows: Sequence[int] = ()
    ) -> None:
        super().__init__(text)
        self.guess, self.source, self.rows = guess, source, rows


class Readings(ValueError):
    """A file of measurements that was given as lives. ``value`` is the column that looks measured."""

    def __init__(self, text: str, value: str | None) -> None:
        super().__init__(text)
        self.value = value


class HoldsReadings(InputError):
    """The same, as the reader's caller gets it: with advice, and the ``finding`` by itself."""

    def __init__(self, message: str, finding: object = "") -> None:
        super().__init__(message)
        self.finding = str(finding)
