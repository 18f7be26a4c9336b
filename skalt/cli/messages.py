"""The library's messages in the command line's terms: flags for options, and the file's rows."""

import argparse
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from skalt._exceptions import InputError, Message, Option, Rerun, Row, Spelling

if TYPE_CHECKING:
    from skalt.lab_files.account import Reading

# Options whose flags have other names. Each applies only where the command has the first flag.
_OTHER_FLAGS = {
    "scheme": ("censor_time", "--censor-time, --n-failures or both"),
    "n_components": ("components", "--components"),
    "n_init": ("restarts", "--restarts"),
    "priors": ("prior", "--prior"),
    "use_stress": ("use", "--use"),
}


class Unmet(str):
    """The output of a command whose requirement is not shown to be met, for the exit status 1."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(message: object, arguments: argparse.Namespace) -> str:
    """A text, an error or a warning, with each option that this command has as its flag."""

    def word(part: object) -> str:
        if isinstance(part, Rerun):
            return " ".join([arguments.command_line, *map(_as_words, part.options)])
        if isinstance(part, Spelling):
            return part.on_command_line
        if not isinstance(part, Option):
            return str(part)
        name, text = _OTHER_FLAGS.get(part.name, (part.name, flag(part.name)))
        if name not in arguments:
            return str(part)
        if part.name == name and (part.value is False or isinstance(part.value, str)):
            return _as_words(part)
        is_bare = part.value is None or part.value is ... or part.value is True
        return text if is_bare else f"{text} {part.value_text}"

    return "".join(map(word, Message(message).parts))


def _as_words(option: Option) -> str:
    """An option as a shell takes it."""
    if isinstance(option.value, bool):
        return flag(option.name if option.value else f"no_{option.name}")
    joint = "=" if option.value_text.startswith("-") else " "
    return f"{flag(option.name)}{joint}{shlex.quote(option.value_text)}"


def reading_with_flags(reading: "Reading", arguments: argparse.Namespace) -> "Reading":
    return replace(reading, notes=tuple(with_flags(note, arguments) for note in reading.notes))


@contextmanager
def rows_numbered(file_rows: Sequence[int], prefix: str = "") -> Iterator[None]:
    """Give an error's rows their numbers in the file. With no ``file_rows``, name no row."""

    def renumber(part: object) -> object:
        if not isinstance(part, Row) or part.index >= len(file_rows) > 0:
            return part
        return replace(part, index=file_rows[part.index]) if file_rows else ""

    try:
        yield
    except ValueError as error:
        raise InputError(prefix, *map(renumber, Message(error).parts)) from error
