"""A result in words and tables: all that the terminal, the page, the workbook and the PDF are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from skalt._exceptions import Message

WARNINGS_HEADING, ADVICE_HEADING = "Before you rely on this", "What would settle it"


class Place(Enum):
    """Where a table stands in a report. The terminal shows ``LEAD``, ``FRONT`` and ``DETAIL``."""

    LEAD = auto()  # straight after the answer
    FRONT = auto()  # on the first page, which stands alone
    RECORD = auto()  # after the plots: the figures of what the first page says in words
    DETAIL = auto()  # after those
    EVIDENCE = auto()  # after those
    APPENDIX = auto()


class Table(NamedTuple):
    """The first of the ``rows`` names the columns, of which the first ``n_text`` are not numbers.

    A number's cell is a ``Figure``. ``name`` is short enough for a workbook's sheet.
    """

    name: str
    heading: str
    rows: Sequence[Sequence[str]]
    n_text: int = 1
    note: str = ""
    place: Place = Place.FRONT


class Verdict(NamedTuple):
    """Whether a requirement is met, in a sentence, and what follows from that."""

    sentence: str
    details: str
    is_met: bool


@dataclass(frozen=True)
class Statement:
    """An answer in a sentence, what it rests on, and its details."""

    answer: str
    basis: str
    tables: Sequence[Table]
    notes: Sequence[str]
    #: Captions, and functions that draw on given axes. The first is drawn largest.
    plots: Sequence[tuple[str, Any]] = ()
    verdicts: Sequence[Verdict] = ()
    #: The fitted model, in one or more lines of plain text.
    equation: str = ""
    #: What would settle a requirement. It follows the leading tables.
    advice: Sequence[str] = ()

    def at(self, *places: Place) -> list[Table]:
        return [table for place in places for table in self.tables if table.place is place]

    def reworded(self, words: Callable[[str], str]) -> "Statement":
        """With each of the library's messages in the terms of one kind of reader."""

        def table_of(table: Table) -> Table:
            rows = [
                [words(one) if isinstance(one, Message) else one for one in row]
                for row in table.rows
            ]
            return table._replace(rows=rows, note=words(table.note))

        notes = list(dict.fromkeys(map(words, self.notes)))
        verdicts = [one._replace(details=words(one.details)) for one in self.verdicts]
        tables, advice = list(map(table_of, self.tables)), list(map(words, self.advice))
        return replace(self, tables=tables, notes=notes, verdicts=verdicts, advice=advice)


@dataclass(frozen=True)
class Cover:
    """What a report says of itself."""

    title: str
    author: str | None = None
    part_number: str | None = None
    #: The command or the call that makes it again. An item may have several lines.
    recipe: Sequence[str] = ()
    #: How the file was read, a sentence each.
    reading: Sequence[str] = ()
    report_number: str | None = None
    revision: str | None = None
    #: As the user wrote it. By default today's.
    date: str | None = None
    #: The user's own remarks, in one or more lines.
    notes: str | None = None
    #: Each file's name and SHA-256.
    data_files: Sequence[tuple[str, str]] = ()
