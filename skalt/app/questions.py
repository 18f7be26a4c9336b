"""An error or a caution as the page puts it: beside a field, with the answers that can be clicked."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from skalt._exceptions import Message, Option, Rerun
from skalt.app.views import Choice, Problem
from skalt.app.words import ROLES, for_the_page, is_a_role, setting_in_words, value_as_entered
from skalt.jobs.options import SWITCH, YES_OR_NO, Declaration, declarations
from skalt.jobs.requests import REQUESTS
from skalt.lab_files.glance import Glance

_MOST_CHOICES = 14
_IN_WORDS = {".": "a point", ",": "a comma", "C": "°C", "F": "°F", "K": "kelvin"}
_IN_WORDS |= {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def problem_of(
    message: object, job: str, given: Mapping[str, Any], glance: Glance | None = None
) -> Problem:
    """``given`` are the job's keys. Only a question about a file has answers that are sure to be meant."""
    parts, known = Message(message).parts, declarations(REQUESTS[job])
    named = [one for one in parts if isinstance(one, Option) and one.name in known]
    choices = [_all_at_once(one.options, job) for one in parts if isinstance(one, Rerun)]
    # Where the file is only an afterthought, its columns are not held out as answers.
    glance = glance if glance and named and known[named[0].name].is_for_reading else Glance()
    for line in _lines(parts):
        for option in (one for one in line if one in named):
            if not (known[option.name].is_for_reading or known[option.name].value is SWITCH):
                continue
            values = _answers(option, known[option.name], Message(*line), glance)
            new = (one for one in values if one not in _as_entered(given.get(option.name)))
            choices += [
                Choice(_in_words(option.name, one, job), ((option.name, one),)) for one in new
            ]
    distinct = {one.options: one for one in reversed(choices)}
    kept = [one for one in choices if distinct[one.options] is one][:_MOST_CHOICES]
    return Problem(for_the_page(message, job), tuple(one.name for one in named), tuple(kept))


def _lines(parts: Sequence[object]) -> list[list[object]]:
    """Of several problems, each has a line of its own."""
    lines: list[list[object]] = [[]]
    for part in parts:
        if part == "\n":
            lines.append([])
        lines[-1].append(part)
    return lines


def _as_entered(value: Any) -> Sequence[str]:
    listed = value if isinstance(value, list) else [value]
    return [value_as_entered(Option("", one)) for one in listed if one is not None]


def _answers(option: Option, declared: Declaration, text: str, glance: Glance) -> Iterator[str]:
    if option.value is not None and option.value is not ...:
        yield value_as_entered(option)
    elif declared.value is YES_OR_NO:
        yield from ("yes", "no")
    elif option.name in ("sheet", "profile_sheet"):
        yield from glance.sheets
    elif declared.placeholder == "COLUMN":
        yield from (one.name for one in glance.columns if repr(one.name) in text)
    elif option.name == "failed":
        yield from (
            word
            for one in glance.columns
            if f"column {one.name!r}" in text
            for word in one.few_words
        )
    else:
        yield from declared.allowed


def _in_words(name: str, value: str, job: str) -> str:
    if is_a_role(name, job):
        return f"{value} → {ROLES[name]}"
    is_coded = name in ("decimal", "temperature_unit", "date_order")
    return setting_in_words(name, _IN_WORDS.get(value, value) if is_coded else value)


def _all_at_once(options: Sequence[Option], job: str) -> Choice:
    pairs = tuple((one.name, value_as_entered(one)) for one in options)
    return Choice("; ".join(_in_words(*pair, job) for pair in pairs), pairs)
