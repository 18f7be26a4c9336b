import io
from pathlib import Path

import pytest

from skalt.app import uploads, words, workers
from skalt.app.entries import Entries, asked_for, entries_of, keys_of
from skalt.app.forms import FORMS, layout_of
from skalt.app.uploads import Uploads, safe_name
from skalt.jobs.job_files import keys_in, request_of
from skalt.jobs.options import File
from skalt.jobs.requests import REQUESTS

JOB_FILES = sorted((Path(__file__).parents[1] / "jobs" / "job_files").rglob("*.toml"))


@pytest.mark.parametrize("form", FORMS.values(), ids=list(FORMS))
def test_a_form_has_a_field_for_each_option_of_its_request(form):
    layout = layout_of(form, Entries({"file": "an id"}), None)
    names = [one.name for groups in layout for group in groups for one in group.fields]
    assert sorted([*names, "file"]) == sorted(asked_for(form.job))


def test_each_job_has_a_form_and_each_label_an_option():
    assert {form.job for form in FORMS.values()} == set(REQUESTS)
    options = {name for job in REQUESTS for name in asked_for(job)}
    assert {*words._LABELS, *words._TERMS, *words.ROLES} <= options
    assert set(words._TERMS.values()) <= set(words.glossary())


@pytest.mark.parametrize("path", JOB_FILES, ids=lambda path: path.name)
def test_a_job_file_passes_through_its_form_unchanged(path, tmp_path):
    with path.open("rb") as file:
        asked = request_of(keys_in(file, path.name), reads_files=False)
    store = Uploads(tmp_path)
    files = {
        safe_name(name): store.add(name, io.BytesIO()).id for _, name in asked.files(File.READS)
    }
    keys = keys_of(asked.job, entries_of(asked.job, asked.given(), files), store)
    given = asked.with_paths(safe_name).given()
    expected = {name: value for name, value in given.items() if name in asked_for(asked.job)}
    assert REQUESTS[asked.job](**keys).with_paths(safe_name).given() == expected


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"limit": "10"}, None),
        ({"limit": "0.1", "time": "5e4"}, ["B0.1>=5e4"]),
        ({"limit": "50", "measure": "fit", "time": "87600"}, ["FIT(87600)<=50"]),
        ({"limit": "", "measure": "mean", "time": "1000"}, ["MTTF>=1000"]),
    ],
)
def test_a_requirement_is_put_together_from_its_fields(parts, expected):
    entries = Entries({f"require.{name}": value for name, value in parts.items()})
    assert keys_of("assess", entries, None).get("require") == expected


@pytest.mark.parametrize(
    "parts",
    [
        {"limit": "1"},
        {"measure": "mean"},
        {"limit": "100", "time": "9"},
        {"limit": "10", "time": "1,000"},
    ],
)
def test_half_a_requirement_is_not_dropped(parts):
    with pytest.raises(ValueError, match="require"):
        keys_of(
            "assess", Entries({f"require.{name}": value for name, value in parts.items()}), None
        )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("C:\\lab\\Ofen 3 – März.xlsx", "Ofen 3 – März.xlsx"),
        ("..", "_"),
        ("", "data"),
        ("a\r\nb\u202e.csv", "a  b .csv"),
        ("nul.csv", "_nul.csv"),
        ("é" * 300 + ".csv", "é" * 75 + ".csv"),
    ],
)
def test_a_file_keeps_as_much_of_its_name_as_is_safe(name, expected):
    assert safe_name(name) == expected


def test_only_the_latest_uploads_and_results_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(uploads, "_MOST_BYTES", 25)
    store = Uploads(tmp_path)
    added = [store.add("a.csv", io.BytesIO(b"0123456789")) for _ in range(4)]
    assert [one.path.exists() for one in added] == [False, False, True, True]

    monkeypatch.setattr(workers, "_MOST_TASKS", 3)
    monkeypatch.setattr(workers, "_KEPT_WARM", 1)
    pool = workers.Workers(str(tmp_path))
    try:
        for key in "abcde":
            assert pool.start(key, "", "read", "assess", {"file": str(added[-1].path)}).ended.wait(
                120
            )
        assert [key for key in "abcde" if pool.find(key)] == ["c", "d", "e"]
    finally:
        pool.close()
