"""The library's messages in a job's terms: its flags or its keys, and the file's own row numbers."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from skalt._exceptions import InputError, Message, Option, Rerun, Row, Spelling
from skalt.jobs.options import declarations
from skalt.jobs.requests.base import Request

# The options that stand for an estimator's argument of another name.
_OTHER_NAMES = {
    "scheme": ("censor_time", "n_failures"),
    "n_components": ("components",),
    "n_init": ("restarts",),
    "priors": ("prior",),
    "use_stress": ("use",),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(message: object, request: type[Request] | None, command_line: str = "") -> str:
    """A text, an error or a warning, with each option that this job has as its flag."""

    def word(part: object) -> str:
        if isinstance(part, Rerun):
            return " ".join([command_line, *map(_as_flag, part.options)]).strip()
        return _worded(part, request, _as_flag)

    return "".join(map(word, Message(message).parts))


def with_keys(message: object, request: type[Request] | None) -> str:
    """The same, with each option as the key of a job file."""

    def word(part: object) -> str:
        if isinstance(part, Rerun):
            return "; ".join(map(_as_key, part.options))
        return _worded(part, request, _as_key)

    return "".join(map(word, Message(message).parts))


def command_of(request: Request) -> str:
    """The command that asks the same."""
    words = ["skalt", request.job]
    for name, value in request.given().items():
        declared = declarations(request)[name]
        if declared.value.is_listed:
            value = ",".join(_exactly(one) for one in value)
        for one in value if isinstance(value, tuple) else [value]:
            exact = one if isinstance(one, bool) else _exactly(one)
            words.append(shlex.quote(one) if name == "file" else _as_flag(Option(name, exact)))
    return " ".join(words)


def _exactly(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _in_job(part: object, request: type[Request] | None) -> list[Option]:
    """The options of this job that a part of a message names."""
    if not isinstance(part, Option) or request is None:
        return []
    names = _OTHER_NAMES.get(part.name, (part.name,))
    if names[0] not in declarations(request):
        return []
    return [Option(name, part.value if len(names) == 1 else None) for name in names]


def _worded(part: object, request: type[Request] | None, spell: Callable[[Option], str]) -> str:
    if not (words := list(map(spell, _in_job(part, request)))):
        return part.on_command_line if isinstance(part, Spelling) else str(part)
    return words[0] if len(words) == 1 else f"{', '.join(words)} or both"


def _as_flag(option: Option) -> str:
    """As a shell takes it."""
    if option.value is None or option.value is ... or isinstance(option.value, bool):
        return flag(f"no_{option.name}" if option.value is False else option.name)
    is_text = isinstance(option.value, str)
    joint = "=" if is_text and option.value_text.startswith("-") else " "
    return f"{flag(option.name)}{joint}{shlex.quote(option.value_text)}"


def _as_key(option: Option) -> str:
    if option.value is None or option.value is ...:
        return option.name
    if isinstance(option.value, bool):
        return f"{option.name} = {str(option.value).lower()}"
    return f"{option.name} = {repr(option.value) if isinstance(option.value, str) else option.value_text}"


@contextmanager
def rows_numbered(file_rows: Sequence[int], *prefix: object) -> Iterator[None]:
    """Give an error's rows their numbers in the file. With no ``file_rows``, name no row."""

    def renumber(part: object) -> object:
        if not isinstance(part, Row):
            return part
        if not file_rows:
            return ""
        return replace(part, index=file_rows[part.index]) if part.index < len(file_rows) else part

    try:
        yield
    except ValueError as error:
        kind = type(error) if isinstance(error, InputError) else InputError
        raise kind(*prefix, *map(renumber, Message(error).parts)) from error
