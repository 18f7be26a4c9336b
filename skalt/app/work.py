"""What a worker does: read a file, run a job, or write one of its files."""

import json
import os
import tempfile
import warnings
from collections import OrderedDict
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from skalt._doubts import Doubt, doubts_into, gravest_first
from skalt.answers.labels import Labels
from skalt.app.questions import problem_of
from skalt.app.views import Answer, ColumnView, DataView, Plot, Problem, StressView
from skalt.app.words import as_text, field_title, for_the_page
from skalt.data.life import read_records
from skalt.data.stress import NO_STRESS, read_stress
from skalt.data.words import counted
from skalt.jobs.inputs import LabTest, factor_levels
from skalt.jobs.job_files import as_toml
from skalt.jobs.options import declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.preview import preview
from skalt.jobs.requests import REQUESTS
from skalt.jobs.requests.files import FileOptions
from skalt.jobs.running import run
from skalt.lab_files.glance import Glance, glance_at
from skalt.report.plots.data import data_plot
from skalt.report.statement import Place, Statement, Table
from skalt.report.writers.parts import pictures
from skalt.saving.files import save

_MOST_COLUMNS, _MOST_LEVELS = 80, 200
_N_REMEMBERED = 3
_outcomes: OrderedDict[str, Outcome] = OrderedDict()


def warm_up() -> None:
    """Load what the first job would wait for, by doing a small one."""
    answer(
        "assess", {"file": str(files("skalt.datasets") / "class_b_motorettes.csv"), "use": "130"}
    )


def read(job: str, keys: dict[str, Any]) -> DataView:
    notes, glance = list[Doubt](), _glance(keys)
    columns = [
        ColumnView(one.name, one.first_cells, "", one.is_named_as_a_stress)
        for one in glance.columns[:_MOST_COLUMNS]
    ]
    try:
        test = preview(job, keys, notes)
    except ValueError as error:
        return DataView(columns, problem_of(error, job, keys, glance))
    if test is None:
        return DataView(columns)
    (X, y), reading = test.data, test.data.reading
    uses = {
        name: f"left out: {why}" for name, why in reading.ignored_columns.items()
    } | reading.columns
    labels, records = (
        Labels(list(X.columns), reading.time_unit, reading.stress_units),
        read_records(y),
    )
    seen = (
        counted(len(records), "reading")
        if records.are_measurements
        else f"{reading.n_failures:,} failed"
    )
    plot = data_plot(read_stress(X), records, labels, reading.value)
    return DataView(
        [
            one._replace(read_as=uses.get(one.name, ""), is_stress=one.name in X.columns)
            for one in columns
        ],
        counts=f"{counted(reading.n_units, 'unit')}, {seen}",
        account=[for_the_page(line, job) for line in reading.lines],
        cautions=[problem_of(one, job, keys, glance) for one in gravest_first(notes)],
        stresses=_stresses(test, labels),
        time_unit=reading.time_unit,
        has_readings=records.are_measurements,
        plots=_drawn(Statement("", "", [], [], [plot]), is_small=True),
    )


def answer(job: str, keys: dict[str, Any]) -> Answer | Problem:
    try:
        with warnings.catch_warnings(record=True) as stray:
            outcome = _outcome(job, keys)
            with doubts_into([]):  # the statement holds them already
                statement = outcome.statement_for(1).reworded(lambda text: for_the_page(text, job))
            plots = _drawn(statement)
    except ValueError as error:
        return problem_of(error, job, keys, _glance(keys))
    others = dict.fromkeys(for_the_page(one.message, job) for one in stray)
    parts = {
        "verdicts": [
            (str(one.sentence), str(one.details), one.is_met) for one in statement.verdicts
        ],
        "notes": [*statement.notes, *others],
        "advice": list(statement.advice),
        "lead": list(map(_plain, statement.at(Place.LEAD))),
        "front": list(map(_plain, statement.at(Place.FRONT))),
        "details": list(map(_plain, statement.at(Place.RECORD, Place.DETAIL, Place.EVIDENCE))),
    }
    texts = {name: str(getattr(statement, name)) for name in ("answer", "basis", "equation")}
    account = [for_the_page(line, job) for line in outcome.reading.lines] if outcome.reading else []
    return Answer(outcome.title, parts | texts, plots, _inputs(outcome), account, outcome.met)


def download(job: str, keys: dict[str, Any], name: str, kind: str) -> bytes | Problem:
    """The content of a file with this ``name``."""
    try:
        outcome = _outcome(job, keys)
        if kind == "job":
            return as_toml(outcome.request.with_paths(os.path.basename)).encode()
        if kind == "numbers":
            return json.dumps(outcome.as_data(), indent=2, allow_nan=False).encode()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            if kind == "model":
                save(outcome.model, path)
            else:
                outcome.write_report(path)
            return path.read_bytes()
    except ValueError as error:
        return problem_of(error, job, keys)


def _outcome(job: str, keys: dict[str, Any]) -> Outcome:
    """The last few are kept, since their files are often asked for next."""
    if (key := repr((job, keys))) not in _outcomes:
        _outcomes[key] = run(REQUESTS[job](**keys))
    _outcomes.move_to_end(key)
    while len(_outcomes) > _N_REMEMBERED:
        _outcomes.popitem(last=False)
    return _outcomes[key]


def _glance(keys: dict[str, Any]) -> Glance:
    if "file" not in keys:
        return Glance()
    try:
        given = {
            name: declared.read(name, keys.get(name))
            for name, declared in declarations(FileOptions).items()
        }
    except ValueError:
        given = {}
    return glance_at(keys["file"], given | {"profile_sheet": keys.get("profile_sheet")})


def _stresses(test: LabTest, labels: Labels) -> list[StressView]:
    X, reading = test.data.X, test.data.reading
    stress, found = read_stress(X), []
    for column, name in enumerate(X.columns):
        if name == NO_STRESS or reading.columns.get(name) == "lots":
            continue
        is_a_factor = name in factor_levels(X) or reading.columns.get(name) == "a factor"
        levels = (
            [
                f"{one:g}" if isinstance(one, float) else str(one)
                for one in X[name].unique()[:_MOST_LEVELS]
            ]
            if is_a_factor
            else []
        )
        tested = ""
        if not is_a_factor:
            values = stress.set_points(column)
            tested = " to ".join(
                dict.fromkeys(f"{one:g}" for one in (np.nanmin(values), np.nanmax(values)))
            )
        found.append(StressView(name, labels.stress(column), tested, levels))
    return found


def _drawn(statement: Statement, is_small: bool = False) -> list[Plot]:
    return [Plot(str(one.caption), one.content) for one in pictures(statement, "svg", is_small)]


def _plain(table: Table) -> dict[str, Any]:
    rows = [[str(cell) for cell in row] for row in table.rows]
    return {
        "heading": str(table.heading),
        "rows": rows,
        "n_text": table.n_text,
        "note": str(table.note),
    }


def _inputs(outcome: Outcome) -> list[tuple[str, str]]:
    def shown(value: Any) -> str:
        return "; ".join(map(shown, value)) if isinstance(value, tuple) else as_text(value)

    request = outcome.request.with_paths(os.path.basename)
    return [(field_title(name, request.job), shown(one)) for name, one in request.given().items()]
