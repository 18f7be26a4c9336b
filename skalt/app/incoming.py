"""How data come in with a form: as files, as pasted cells, or as an example."""

import io
from importlib.resources import files
from typing import NamedTuple

from flask import request

from skalt._exceptions import InputError, Option
from skalt.app.entries import LACKING, Entries, asked_for
from skalt.app.forms import Form
from skalt.app.uploads import Uploads


class Example(NamedTuple):
    """A bundled test, and the entries that fill its form."""

    title: str
    file: str
    entries: dict[str, str]


EXAMPLES = {
    "motorettes": Example(
        "Motor insulation at four temperatures",
        "class_b_motorettes.csv",
        {"use.temp_C": "130", "require.time": "10000", "time_unit": "hours"},
    ),
    "fluid": Example(
        "An insulating fluid at four voltages",
        "insulating_fluid_4_levels.csv",
        {"use.voltage_kV": "20", "require.time": "500", "time_unit": "minutes"},
    ),
}


def take_files(form: Form, entries: Entries, uploads: Uploads) -> bool:
    """Store the files that came with the form. True if the job has a new one of its own."""
    before, pasted = entries.get("file"), entries.pop("pasted", "")
    example = EXAMPLES.get(entries.pop("example", ""))
    entries.pop(entries.pop("remove", ""), None)
    for name in (name for name, declared in asked_for(form.job).items() if declared.file):
        if sent := request.files.get(f"upload.{name}"):
            try:
                entries[name] = uploads.add(sent.filename or "", sent.stream).id
            except InputError as error:
                raise InputError(Option(name), ": ", error) from None
    if example:
        with (files("skalt") / "datasets" / example.file).open("rb") as content:
            entries["file"] = uploads.add(example.file, content).id
    elif (
        pasted.strip() and entries.get("file") == before and pasted != pasted_cells(uploads, before)
    ):
        entries["file"] = uploads.add("pasted cells.txt", io.BytesIO(pasted.encode()), True).id
    if is_new := entries.get("file") != before:
        was_lacking = (before or "").startswith(LACKING)
        # What was said of one file's columns is not true of another's.
        for name in [] if was_lacking else _about_the_file(form, entries):
            del entries[name]
    for name, value in example.entries.items() if example else ():
        entries[name] = value
    return is_new and bool(entries.get("file"))


def pasted_cells(uploads: Uploads, key: str | None) -> str:
    upload = uploads.find(key)
    return upload.path.read_bytes().decode() if upload and upload.is_pasted else ""


def _about_the_file(form: Form, entries: Entries) -> list[str]:
    known = asked_for(form.job)
    return [
        name
        for name in entries
        if name.startswith(("role.", "seen.")) or (name in known and known[name].is_for_reading)
    ]
