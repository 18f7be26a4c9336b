"""Reasons to doubt an answer, and how they reach the user.

A doubt is a Python warning, unless a report or a job is collecting them. Collecting belongs to one
thread or task, and leaves the process's warning filters alone.
"""

import threading
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from enum import Enum, IntEnum

from skalt._exceptions import Message


class Gravity(IntEnum):
    """How much a doubt says against the answer."""

    NOTE = 0  # it says what was done, or assumed
    CAUTION = 1  # the answer may be off
    GRAVE = 2  # if it holds, the answer is wrong


class Topic(Enum):
    """What a doubt is about. Each has its gravity."""

    UNIT = "a unit of measure", Gravity.GRAVE
    MISAPPLIED_LAW = "a law on a column that it is not for", Gravity.GRAVE
    OUTSIDE_THE_TEST = "a use that the test does not cover", Gravity.GRAVE
    TWO_READINGS = "a file that can be read in two ways", Gravity.GRAVE
    STEP_TABLE = "how the stress changed", Gravity.GRAVE
    LOG_FAULT = "a fault in an oven's log", Gravity.GRAVE
    POOLED_MODES = "failure modes that are pooled", Gravity.GRAVE
    UNUSED_FACTOR = "groups that are taken to be alike", Gravity.GRAVE
    RISING_LIFE = "life that rises with stress", Gravity.GRAVE
    REJECTED_LAW = "a law that the levels reject", Gravity.GRAVE
    NO_ESTIMATE = "a fit or a bound that was not found", Gravity.GRAVE
    UNFAIR_CHOICE = "a search that compared unlike scores", Gravity.GRAVE
    READING = "how the data were read", Gravity.CAUTION
    DEFAULT_LAW = "a law that nobody chose", Gravity.CAUTION
    CHANGING_SHAPE = "a scatter that differs between levels", Gravity.CAUTION
    EXTRAPOLATION = "a long way from the test to use", Gravity.CAUTION
    UNTESTED_LAW = "a law that the levels cannot test", Gravity.CAUTION
    RIVAL = "another model, or another maximum", Gravity.CAUTION
    KIND_OF_MODEL = "what holds for this kind of model", Gravity.CAUTION
    ROUGH_BOUNDS = "bounds that may not keep their level", Gravity.CAUTION
    PLAN = "a plan that may disappoint", Gravity.CAUTION
    ASSUMPTION = "what was taken as given", Gravity.NOTE
    METHOD = "how the answer was worked out", Gravity.NOTE

    def doubt(self, *parts: object, about: Hashable = None) -> "Doubt":
        """Doubts that are ``about`` the same thing are one, even if their numbers differ."""
        doubt = Doubt(*parts)
        doubt.topic, doubt.key = self, (self, str(doubt) if about is None else about)
        return doubt

    def each(self, messages: Iterable[object]) -> list["Doubt"]:
        return [self.doubt(message) for message in messages if message]


class Doubt(Message):
    """A message with a topic. ``Topic.doubt`` makes it."""

    topic: Topic
    key: Hashable

    @property
    def gravity(self) -> Gravity:
        return self.topic.value[1]


def once_each(doubts: Iterable[Doubt]) -> list[Doubt]:
    firsts: dict[Hashable, Doubt] = {}
    for doubt in doubts:
        firsts.setdefault(doubt.key, doubt)
    return list(firsts.values())


def gravest_first(doubts: Iterable[Doubt]) -> list[Doubt]:
    return sorted(once_each(doubts), key=lambda doubt: -doubt.gravity)


_collected: ContextVar[list[Doubt] | None] = ContextVar("collected", default=None)


def warn(doubt: Doubt, category: type[Warning] = UserWarning, stacklevel: int = 1) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(doubt, category, stacklevel + 1)
    elif doubt not in collected:
        collected.append(doubt)


@contextmanager
def doubts_into(doubts: list[Doubt]) -> Iterator[None]:
    """Keep doubts beside the answer, where its reader will see them."""
    token = _collected.set(doubts)
    try:
        yield
    finally:
        _collected.reset(token)


class _SharedFilters:
    """The warning filters are the process's. Threads that each saved and restored them would leave
    them changed, so the first one in saves them, and the last one out restores them."""

    def __init__(self) -> None:
        self._lock, self._saved, self._n_inside = threading.Lock(), ExitStack(), 0

    @contextmanager
    def ignoring(
        self, category: type[Warning] = Warning, message: str = "", module: str = ""
    ) -> Iterator[None]:
        """Silence another library's warnings, for as short a time as can be."""
        with self._lock:
            if not self._n_inside:
                self._saved.enter_context(warnings.catch_warnings())
            self._n_inside += 1
            warnings.filterwarnings("ignore", message, category, module)
        try:
            yield
        finally:
            with self._lock:
                self._n_inside -= 1
                if not self._n_inside:
                    self._saved.close()


ignoring = _SharedFilters().ignoring
