"""The page's addresses.

A form's whole state is in its address, and a result's inputs never change. So tabs are independent, and
the browser's own buttons lead where they should.
"""

import hashlib
import io
import secrets
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

import flask
from flask import abort, redirect, render_template, request, send_file, url_for
from werkzeug.exceptions import HTTPException

from skalt._exceptions import InputError, Message, Option, unforeseen
from skalt._version import __version__
from skalt.app import entries as entered
from skalt.app.entries import Entries, asked_for, entries_of, keys_of, with_choice
from skalt.app.following import following
from skalt.app.forms import FORMS, Form, layout_of
from skalt.app.guards import Address, guard
from skalt.app.incoming import EXAMPLES, pasted_cells, take_files
from skalt.app.uploads import MOST_IN_A_REQUEST, Uploads, safe_name
from skalt.app.views import DataView, Problem
from skalt.app.words import for_the_page, glossary
from skalt.app.workers import STOPPED, Task, Workers
from skalt.jobs.job_files import keys_in, request_of
from skalt.jobs.options import declarations
from skalt.jobs.requests import REQUESTS
from skalt.jobs.requests.life import LAWS
from skalt.lab_files.limits import MAX_FILE_BYTES

# Work that ends within so many seconds shows no page of progress.
_BRIEF, _WAIT_FOR_A_FILE = 1.5, 6.0
_MOST_RUNS = 500
_LONGEST_ADDRESS = 60_000
_OF_A_PLOT = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
_DOING = {
    "models": "Fitting the models",
    "findings": "Working out the bounds",
    "plots": "Drawing the plots",
}

#: Each file that can be had of a result: its label, and the end of its name.
DOWNLOADS = {
    "pdf": ("Report, as a PDF", " report.pdf"),
    "html": ("Report, as a web page", " report.html"),
    "xlsx": ("Tables, as a workbook", " report.xlsx"),
    "model": ("The fitted model", " model.json"),
    "job": ("The job, to open again", " job.toml"),
    "numbers": ("Every number, as JSON", " result.json"),
}


class Run(NamedTuple):
    """A form as it was sent."""

    form: Form
    entries: Entries

    @property
    def downloads(self) -> dict[str, tuple[str, str]]:
        has_model = "save" in declarations(REQUESTS[self.form.job])
        return {kind: one for kind, one in DOWNLOADS.items() if kind != "model" or has_model}


def create_site(address: Address, uploads: Uploads, workers: Workers) -> flask.Flask:
    site, pages = flask.Flask("skalt.app"), _Pages(uploads, workers)
    site.config.update(MAX_CONTENT_LENGTH=MOST_IN_A_REQUEST, MAX_FORM_MEMORY_SIZE=MOST_IN_A_REQUEST)
    site.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    site.jinja_env.globals.update(
        forms=FORMS,
        examples=EXAMPLES,
        laws=LAWS,
        entered=entered,
        find=uploads.find,
        urlencode=urlencode,
        most_bytes=MAX_FILE_BYTES,
        version=__version__,
    )
    site.jinja_env.filters["private"] = uploads.without_folders
    guard(site, address)
    slug = f"<any({', '.join(map(repr, FORMS))}):slug>"
    site.add_url_rule("/", "start", pages.form, defaults={"slug": "assess"})
    site.add_url_rule(f"/{slug}", view_func=pages.form)
    site.add_url_rule(f"/{slug}", view_func=pages.send, methods=["POST"])
    site.add_url_rule("/open", view_func=pages.open_job, methods=["GET", "POST"])
    site.add_url_rule(
        "/glossary", "glossary", lambda: render_template("glossary.html", terms=glossary())
    )
    site.add_url_rule("/files/<key>", view_func=pages.upload)
    site.add_url_rule("/results/<key>", view_func=pages.result)
    site.add_url_rule("/results/<key>/<kind>", view_func=pages.download)
    site.add_url_rule("/work/<key>", view_func=pages.progress)
    site.add_url_rule("/work/<key>/stop", view_func=pages.stop, methods=["POST"])
    site.add_url_rule("/work/<key>/plots/<int:index>.svg", view_func=pages.plot)
    site.register_error_handler(Exception, _trouble)
    return site


def _trouble(error: Exception) -> tuple[str, int]:
    status = (error.code or 500) if isinstance(error, HTTPException) else 500
    texts = {
        404: "There is no such page. If it was a result, skalt has been started again since, or has let "
        "it go to make room.",
        413: "That is too much to send at once. The limit for a file is 100 MB.",
        500: unforeseen(error),
    }
    return render_template(
        "trouble.html", text=texts.get(status, "skalt cannot take that request.")
    ), status


def _address_of(form: Form, entries: Entries) -> str:
    filled = [
        (name, value) for name, value in entries.items(multi=True) if value and name != "token"
    ]
    return f"{url_for('form', slug=form.slug)}?{urlencode(filled)}".rstrip("?")


def _problem(error: InputError, form: Form) -> Problem:
    named = (part.name for part in Message(error).parts if isinstance(part, Option))
    return Problem(for_the_page(error, form.job), tuple(named))


@dataclass
class _Pages:
    """What each address answers, with the uploads and the runs that they share."""

    uploads: Uploads
    workers: Workers
    runs: OrderedDict[str, Run] = field(default_factory=OrderedDict)
    lock: threading.Lock = field(default_factory=threading.Lock)

    # Forms.

    def form(self, slug: str) -> Any:
        return self._form(FORMS[slug], Entries(request.args))

    def send(self, slug: str) -> Any:
        form, entries = FORMS[slug], Entries(request.form)
        action, choice = entries.pop("action", "read"), entries.pop("choice", None)
        if choice is not None:
            action, _, options = choice.partition(":")
            with_choice(form.job, entries, tuple(parse_qsl(options)))
        try:
            if take_files(form, entries, self.uploads) and form.reads_a_table:
                action = "read"  # so that the user sees how it is read
        except InputError as error:
            return self._form(form, entries, _problem(error, form))
        if len(address := _address_of(form, entries)) > _LONGEST_ADDRESS:
            return self._form(
                form, entries, Problem("The entries are too long. Shorten the longest.")
            )
        if (task := self._reading(form, entries, starts=False)) and task.value is STOPPED:
            self.workers.forget(task)
        if action != "run":
            return redirect(address, 303)
        with self.lock:
            self.runs[key := secrets.token_hex(8)] = Run(form, entries)
            while len(self.runs) > _MOST_RUNS:
                self.runs.popitem(last=False)
        return redirect(url_for("result", key=key), 303)

    def open_job(self) -> Any:
        """Its paths are only names here. Each stands for the file of that name that came with it."""
        if request.method == "GET":
            return render_template("open.html")
        try:
            if not (sent := request.files.get("job")):
                raise InputError("Choose a job file. Its name ends in .toml.")
            asked = request_of(
                keys_in(sent.stream, safe_name(sent.filename or "")), reads_files=False
            )
            beside = [
                self.uploads.add(one.filename or "", one.stream)
                for one in request.files.getlist("data")
                if one
            ]
        except InputError as error:
            return render_template("open.html", problem=Problem(str(error))), 422
        entries = entries_of(asked.job, asked.given(), {one.name: one.id for one in beside})
        return redirect(_address_of(FORMS[asked.job.split()[-1]], entries), 303)

    def upload(self, key: str) -> Any:
        upload = self.uploads.find(key) or abort(404)
        return send_file(upload.path, "application/octet-stream", True, upload.name)

    def _reading(self, form: Form, entries: Entries, starts: bool = True) -> Task | None:
        """Raises ``InputError`` if it ``starts`` one."""
        if not (entries.get("file") and form.reads_a_table):
            return None
        names = [name for name, declared in asked_for(form.job).items() if declared.is_for_reading]
        try:
            keys = keys_of(form.job, entries, self.uploads, ["file", *names])
        except InputError:
            if starts:
                raise
            return None
        is_measured = (
            entries.get("threshold")
            or entries.get("retention")
            or entries.get("model") == "degradation"
        )
        keys |= {"model": "degradation"} if is_measured else {}
        key = hashlib.sha256(repr((form.job, keys)).encode()).hexdigest()[:16]
        return (
            self.workers.start(key, "", "read", form.job, keys)
            if starts
            else self.workers.find(key)
        )

    def _form(self, form: Form, entries: Entries, problem: Problem | None = None) -> Any:
        """``problem`` is what became of sending it."""
        data, task = None, None
        try:
            task = self._reading(form, entries)
        except InputError as error:
            data = DataView(problem=_problem(error, form))
        if task is not None:
            if not task.ended.wait(_BRIEF if request.method == "GET" else None):
                return self._working(task, "Reading the file", request.full_path)
            data = DataView(problem=task.value) if isinstance(task.value, Problem) else task.value
        if data is not None and data.has_readings and form.job == "fit":
            entries = entries.copy()
            entries["model"] = entries.get("model") or "degradation"
        if data is not None and data.problem and problem and problem.text == data.problem.text:
            problem = None
        page = render_template(
            "form.html",
            form=form,
            entries=entries,
            data=data,
            task=task,
            layout=layout_of(form, entries, data),
            problem=problem,
            pasted=pasted_cells(self.uploads, entries.get("file")),
        )
        return page, 200 if problem is None else 422

    # Results.

    def result(self, key: str) -> Any:
        run = self.runs.get(key) or abort(404)
        try:
            keys = keys_of(run.form.job, run.entries, self.uploads)
            REQUESTS[run.form.job](**keys)  # a slip needs no worker
        except InputError as error:
            return self._form(*run, _problem(error, run.form))
        task = self.workers.start(key, key, "answer", run.form.job, keys)
        if not task.ended.wait(_BRIEF):
            return self._working(task, run.form.title, url_for("result", key=key))
        if isinstance(task.value, Problem):
            return self._form(*run, task.value)
        failed = self.workers.find(f"{key}-{request.args.get('failed')}")
        return render_template(
            "result.html",
            run=run,
            key=key,
            answer=task.value,
            change=_address_of(*run),
            following={words: _address_of(*one) for words, one in following(*run, keys).items()},
            problem=failed.value if failed and isinstance(failed.value, Problem) else None,
        )

    def download(self, key: str, kind: str) -> Any:
        run, back = self.runs.get(key) or abort(404), url_for("result", key=key)
        title, ending = run.downloads.get(kind) or abort(404)
        try:
            keys = keys_of(run.form.job, run.entries, self.uploads)
        except InputError:
            return redirect(back)
        name = Path(keys.get("file", run.form.slug)).stem + ending
        if (task := self.workers.find(f"{key}-{kind}")) and isinstance(task.value, Problem):
            if "again" not in request.args:
                return redirect(url_for("result", key=key, failed=kind, _anchor="downloads"))
            self.workers.forget(task)
        task = self.workers.start(f"{key}-{kind}", key, "download", run.form.job, keys, name, kind)
        if "again" in request.args or task.ended.wait(_WAIT_FOR_A_FILE):
            if isinstance(task.value, bytes):
                return send_file(io.BytesIO(task.value), as_attachment=True, download_name=name)
            return redirect(url_for("download", key=key, kind=kind))
        return self._working(task, title, back, is_a_file=True)

    # Work under way.

    def _working(self, task: Task, title: str, back: str, is_a_file: bool = False) -> Any:
        state = _state(task)
        return render_template(
            "working.html", task=task, title=title, back=back, is_a_file=is_a_file, **state
        )

    def progress(self, key: str) -> Any:
        if (task := self.workers.find(key)) is None:
            return {"has_ended": True}
        task.ended.wait(0.5)
        return _state(task)

    def stop(self, key: str) -> Any:
        if (task := self.workers.find(key)) is not None:
            (self.workers.stop_all_but if "others" in request.form else self.workers.stop)(task)
        back = request.form.get("back", "")
        is_here = back.startswith("/") and not back.startswith(("//", "/\\")) and back.isprintable()
        return redirect(back if is_here else url_for("start"), 303)

    def plot(self, key: str, index: int) -> Any:
        plots = getattr(getattr(self.workers.find(key), "value", None), "plots", ())
        svg = plots[index].svg if index < len(plots) else abort(404)
        return flask.Response(
            svg, mimetype="image/svg+xml", headers={"Content-Security-Policy": _OF_A_PLOT}
        )


def _state(task: Task) -> dict[str, Any]:
    what, done, total = task.progress or ("", 0, 0)
    doing = _DOING.get(what, "Simulating tests" if what else "Working")
    is_waiting = task.worker is None and not task.ended.is_set()
    words = "Waiting for other work to end" if is_waiting else doing
    words += f": {done:,} of {total:,} done" if total else ""
    return {
        "has_ended": task.ended.is_set(),
        "is_waiting": is_waiting,
        "words": words,
        "seconds": round(time.monotonic() - task.started),
        "share": done / total if total else None,
    }
