"""What the workers send to the server: plain text, in the page's own words."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: A form's entries, as the browser sent them. A name may stand more than once.
Pairs = tuple[tuple[str, str], ...]


class Choice(NamedTuple):
    """An answer to a question, as the options that it sets."""

    label: str
    options: Pairs


@dataclass(frozen=True)
class Problem:
    """A mistake or a question. ``options`` are those that it names, the first being the likeliest."""

    text: str
    options: tuple[str, ...] = ()
    choices: tuple[Choice, ...] = ()


class Plot(NamedTuple):
    """A drawn plot, ready to be sent."""

    caption: str
    svg: bytes


class ColumnView(NamedTuple):
    """One column of the user's file, and what it was taken for."""

    name: str
    first_cells: list[str]
    read_as: str
    is_stress: bool


class StressView(NamedTuple):
    """A factor has ``levels``, and any other stress the range that was ``tested``."""

    name: str
    label: str
    tested: str
    levels: list[str]


@dataclass(frozen=True)
class DataView:
    """A file as it was read. With a ``problem`` it may still have its columns."""

    columns: list[ColumnView] = field(default_factory=list)
    problem: Problem | None = None
    counts: str = ""
    account: list[str] = field(default_factory=list)
    cautions: list[Problem] = field(default_factory=list)
    stresses: list[StressView] | None = None
    time_unit: str | None = None
    has_readings: bool = False
    plots: list[Plot] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    """``statement`` holds the parts of a job's own, and ``inputs`` the options as the job took them."""

    title: str
    statement: dict[str, Any]
    plots: list[Plot]
    inputs: list[tuple[str, str]]
    account: list[str]
    met: bool | None
