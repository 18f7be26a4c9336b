"""From what was entered in a form to the keys of a job, and back.

Most entries have their option's name. A few options are also asked for in parts, whose names have a dot:
``use.Temp``, ``law.Temp``, ``role.Hours`` and ``require.time``.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from werkzeug.datastructures import MultiDict

from skalt._exceptions import InputError, Option
from skalt.app.uploads import Uploads, safe_name
from skalt.app.views import Pairs
from skalt.app.words import as_text, is_a_role
from skalt.jobs.options import SWITCH, YES_OR_NO, Declaration, File, declarations
from skalt.jobs.requests import REQUESTS

Entries = MultiDict[str, str]

#: Stands before the name of a file that a job file named, and that has not been chosen yet.
LACKING = "lacking:"
#: The columns that skalt itself took for stresses.
SEEN_STRESSES = "seen.stress"
USUAL_LIMIT = "10"
#: What a requirement limits, with its words and its form.
MEASURES = {
    "percent": ("% failed", "B{limit}>={time}"),
    "ppm": ("ppm failed", "F({time})<={limit}ppm"),
    "fit": ("FIT, on average", "FIT({time})<={limit}"),
    "mean": ("mean life (MTTF)", "MTTF>={time}"),
}


def asked_for(job: str) -> dict[str, Declaration]:
    """The options that a form may give. The page chooses where anything is written."""
    return {
        name: one
        for name, one in declarations(REQUESTS[job]).items()
        if one.file is not File.WRITES
    }


def parts_of(entries: Entries, name: str) -> dict[str, str]:
    """Those of an option's parts that are filled in."""
    pairs = ((key.partition("."), value.strip()) for key, value in entries.items())
    return {part: value for (head, _, part), value in pairs if head == name and part and value}


def keys_of(
    job: str, entries: Entries, uploads: Uploads, only: Iterable[str] | None = None
) -> dict[str, Any]:
    """Raises ``InputError``. The values stay as text, for the request to read."""
    known, keys = asked_for(job), dict[str, Any]()
    wanted = known.keys() if only is None else known.keys() & only
    for name in (name for name in known if name in wanted):
        if (value := _value(name, known[name], entries, uploads)) is not None:
            keys[name] = value
    for name in wanted & {"use", "law"}:
        if given := parts_of(entries, name):
            keys[name] = [*keys.get(name, ()), *map("=".join, given.items())]
    if "require" in wanted and (required := _requirement(parts_of(entries, "require"))):
        keys["require"] = [required, *keys.get("require", ())]
    _add_roles(job, entries, keys)
    return keys


def entries_of(job: str, keys: Mapping[str, Any], files: Mapping[str, str]) -> Entries:
    """From a job's keys, as a request gives them. ``files`` has the id for each name that is at hand."""
    entries = Entries()
    for name, declared in asked_for(job).items():
        if (value := keys.get(name)) is None:
            continue
        if declared.file:
            entries[name] = files.get(safe_name(value), LACKING + safe_name(value))
        elif isinstance(value, tuple | list):
            entries[name] = (", " if declared.value.is_listed else "\n").join(map(as_text, value))
        else:
            entries[name] = as_text(value)
    return entries


def with_choice(job: str, entries: Entries, options: Pairs) -> None:
    """Add the answer that was clicked."""
    known = asked_for(job)
    for name, value in (pair for pair in options if pair[0] in known and not known[pair[0]].file):
        if is_a_role(name, job) and f"role.{value}" in entries:
            entries[f"role.{value}"] = name
        elif known[name].repeats:
            entries[name] = "\n".join([*_lines(entries.get(name, "")), value])
        else:
            entries[name] = value


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _value(name: str, declared: Declaration, entries: Entries, uploads: Uploads) -> Any:
    if not (text := entries.get(name, "")).strip():
        return None
    if declared.file:
        if (upload := uploads.find(text)) is None:
            which = f" {text.removeprefix(LACKING)!r}," if text.startswith(LACKING) else ""
            raise InputError(
                Option(name), f": this needs a file,{which} which is not here. Choose it again."
            )
        return str(upload.path)
    if declared.value in (SWITCH, YES_OR_NO):
        return text == "yes"
    return _lines(text) if declared.repeats else text.strip().replace("\r\n", "\n")


def _requirement(parts: dict[str, str]) -> str | None:
    measure = parts.get("measure", "percent")
    if "time" not in parts and (measure, parts.get("limit", USUAL_LIMIT)) == (
        "percent",
        USUAL_LIMIT,
    ):
        return None
    for name in ("time",) if measure == "mean" else ("limit", "time"):
        if not _is_positive(text := parts.get(name, "")):
            found = f", not {text!r}" if text else ""
            advice = "a plain number above 0, such as 10000 or 0.5, with no commas or unit"
            raise InputError(Option("require"), f" needs its {name} as {advice}{found}.")
    if measure == "percent" and float(parts["limit"]) >= 100:
        raise InputError(Option("require"), " must allow fewer than 100% to fail.")
    return MEASURES.get(measure, MEASURES["percent"])[1].format(
        time=parts["time"], limit=parts.get("limit")
    )


def _is_positive(text: str) -> bool:
    try:
        return 0 < float(text) < math.inf
    except ValueError:
        return False


def _add_roles(job: str, entries: Entries, keys: dict[str, Any]) -> None:
    roles = {
        column: role for column, role in parts_of(entries, "role").items() if is_a_role(role, job)
    }
    if "stress" in roles.values() and "stress" not in keys:
        # To name one stress is to name them all.
        keys["stress"] = [
            column for column in entries.getlist(SEEN_STRESSES) if column not in roles
        ]
    known, taken = asked_for(job), dict[str, str]()
    for column, role in roles.items():
        if known[role].repeats:
            keys[role] = list(dict.fromkeys([*keys.get(role, ()), column]))
        elif (other := taken.setdefault(role, column)) != column:
            raise InputError(f"{other!r} and {column!r} cannot both have ", Option(role), ".")
        else:
            keys[role] = column
