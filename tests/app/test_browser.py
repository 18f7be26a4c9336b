"""Each job, in a real browser and as a user would do it."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import skalt
from tests import degrading
from tests.procedures import simulated

pytestmark = pytest.mark.slow

MOTORETTES = Path(skalt.datasets.__file__).with_name("class_b_motorettes.csv")
CELLS = "Temp (C)\tHours\tFailed\tQty\n125\t1000\t0\t231\n"
GUESS = {"fraction": 0.9, "by": 1000, "at": 125, "activation_energy": 0.7, "shape": 2}


def settle(page):
    page.wait_for_selector("form[enctype], article")
    page.wait_for_load_state()


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).first.click()
    settle(page)


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name).click()
    settle(page)


def upload(page, path):
    with page.expect_navigation():
        page.set_input_files("#file", path)
    settle(page)


def paste(page, text):
    page.fill("#pasted", text)
    press(page, "Read the data")


def unfold(page):
    page.evaluate("document.querySelectorAll('main details').forEach((one) => (one.open = true))")


def enter(page, entries):
    unfold(page)
    for name, value in entries.items():
        field = page.locator(f'[name="{name}"]')
        is_a_list = field.evaluate("(one) => one.tagName") == "SELECT"
        field.select_option(str(value)) if is_a_list else field.fill(str(value))


def send(page):
    with page.expect_navigation():
        page.click("button.primary")
    settle(page)


def download(page, name, folder):
    with page.expect_download() as coming:
        page.get_by_role("link", name=name).click()
    coming.value.save_as(path := folder / coming.value.suggested_filename)
    return path


def words(text):
    return " ".join(text.split())


def assert_is_the_answer_of(page, job, folder):
    result, found = (
        skalt.run_job(job),
        json.loads(download(page, "Every number", folder).read_text()),
    )
    assert found == result.to_dict()
    assert words(page.inner_text("#answer")) in words(str(result))
    unfold(page)
    assert not re.search(r"--[a-z]|Traceback|skalt-\w+/|\bnan\b", page.inner_text("main"))
    assert page.evaluate("[...document.images].every((one) => one.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def readings():
    X, y = degrading.destructive()
    return pd.DataFrame({"Temp (C)": np.ravel(X), "hours": y["time"], "strength": y["value"]})


IN_USE = {"use.temp_C": 130}
JOBS = {
    "assess": (None, IN_USE | {"require.time": 10000}, {"use": 130, "require": "B10>=10000"}),
    "fit": (
        None,
        IN_USE
        | {"law.temp_C": "arrhenius", "distribution": "lognormal", "require.measure": "ppm"}
        | {"require.limit": 100, "require.time": 500},
        {"use": 130, "law": "arrhenius", "distribution": "lognormal", "require": "F(500)<=100ppm"},
    ),
    "compare": (None, IN_USE, {"use": 130}),
    "forecast": (None, {"horizon": 2000}, {"horizon": 2000}),
    "demonstrate": (
        None,
        IN_USE | {"activation_energy": 0.8},
        {"use": 130, "activation_energy": 0.8},
    ),
    "plan": (
        None,
        IN_USE | {"require.time": 16000, "censor_time": 3000, "n_units": 20},
        {"use": 130, "require": "B10>=16000", "censor_time": 3000, "n_units": 20},
    ),
    "procedure shelf-life": (simulated.stability, *[{"lower": 95, "model_seconds": 0}] * 2),
    "procedure lumen": (simulated.lumen_units, *[{"use": "95C", "model_seconds": 0}] * 2),
    "procedure thermal-index": (simulated.ageing, *[{"model_seconds": 0}] * 2),
}


@pytest.mark.parametrize("job", JOBS)
def test_each_job_gives_the_numbers_of_run_job(page, server, job, tmp_path):
    table, entries, keys = JOBS[job]
    path = MOTORETTES if table is None else tmp_path / "test.csv"
    if table is not None:
        table().to_csv(path, index=False)
    page.goto(f"{server.origin}/{job.split()[-1]}")
    upload(page, path)
    enter(page, entries)
    send(page)
    assert_is_the_answer_of(page, {"job": job, "file": path, **keys}, tmp_path)
    for address in page.locator("aside section:last-child a").evaluate_all(
        "(all) => all.map((a) => a.href)"
    ):
        assert page.goto(address).ok


@pytest.mark.parametrize(
    ("job", "keys"),
    [
        ("plan", GUESS | {"settings": "85, 105, 125", "censor_time": 1000, "chance": "80%"}),
        ("demonstrate", {"test_stress": 125, "activation_energy": 0.7, "shape": 2, "n_units": 77}),
    ],
)
def test_a_plan_leads_on_to_its_results(page, server, job, keys, tmp_path):
    page.goto(f"{server.origin}/{job}")
    enter(page, keys | {"use": 55, "require.time": 3000})
    send(page)
    assert_is_the_answer_of(page, {"job": job, "use": 55, "require": "B10>=3000", **keys}, tmp_path)
    follow(page, "once the test has run")
    unfold(page)
    paste(page, CELLS)
    assert [page.input_value(f"#{one}") for one in ("use", "require")] == ["55", "B10>=3000"]


def test_every_file_can_be_had_and_the_model_and_the_job_used_again(page, server, tmp_path):
    press(page, "Motor insulation at four temperatures")
    assert "40 units, 17 failed" in page.inner_text("main")
    enter(page, {"title": "Ofen 3 <b>"})
    send(page)
    verdict = words(page.inner_text(".verdict"))
    assert "The requirement B10>=10000 is met." in verdict
    assert "Ofen 3 <b>" in PdfReader(download(page, "as a PDF", tmp_path)).pages[0].extract_text()
    assert "Ofen 3 &lt;b&gt;" in download(page, "as a web page", tmp_path).read_text()
    assert download(page, "as a workbook", tmp_path).read_bytes().startswith(b"PK")
    model, job, data = (
        download(page, one, tmp_path) for one in ("fitted model", "The job,", "job reads")
    )
    assert skalt.run_job(job).met

    page.goto(f"{server.origin}/open")
    page.set_input_files("#job", job)
    press(page, "Open")
    assert "The job needs class_b_motorettes.csv" in page.inner_text("main")
    upload(page, data)
    send(page)
    assert words(page.inner_text(".verdict")) == verdict

    page.goto(f"{server.origin}/predict")
    page.set_input_files("#file", model)
    enter(page, {"use": 120})
    send(page)
    assert_is_the_answer_of(page, {"job": "predict", "file": model, "use": 120}, tmp_path)


def test_readings_are_asked_when_a_unit_has_failed(page, tmp_path):
    readings().to_csv(path := tmp_path / "bond.csv", index=False)
    upload(page, path)
    page.get_by_label("Temp (C)", exact=True).fill("55")
    send(page)
    assert "Say when a unit has failed" in page.inner_text(".field:has(#threshold)")
    page.get_by_label("Retention").fill("70%")
    send(page)
    assert_is_the_answer_of(
        page, {"job": "assess", "file": path, "use": 55, "retention": 0.7}, tmp_path
    )


def test_a_question_is_answered_with_a_click(page):
    rows = [
        f"{hours}\t{celsius}\t{int(hours < 900)}\t{rate}"
        for rate in (1, 2)
        for celsius, hours in ((100, 900), (100, 700 + rate), (125, 200 * rate), (125, 310))
    ]
    paste(page, "\n".join(["Hours\tTemp (C)\tStatus\tFoo", *rows]))
    assert "--" not in page.inner_text("#question")
    press(page, "Status → status: 1 or yes means failed")
    press(page, "Foo → stress")
    assert "8 units, 6 failed" in page.inner_text(".counts")
    assert page.locator('[name^="use."]').evaluate_all("(all) => all.map((one) => one.name)") == [
        "use.Temp (C)",
        "use.Foo",
    ]
    enter(page, {"role.Foo": "ignore"})
    press(page, "Read it again")
    assert page.locator('[name^="use."]').count() == 1


def test_a_mistake_is_shown_at_its_field_and_loses_nothing(page, tmp_path):
    (tmp_path / "car.csv").write_text("Temp (C),Hours\n60,900\n120,100\n")
    press(page, "Motor insulation at four temperatures")
    entries = {"use.temp_C": "", "require.time": "10,000", "notes": "One\nTwo", "level": "95"}
    enter(page, entries)
    page.set_input_files("#mission", tmp_path / "car.csv")
    for name, value, blamed in (
        ("require.time", "10000", "#require-time"),
        ("level", "0.9", "#level"),
    ):
        send(page)
        assert page.get_attribute(blamed, "aria-invalid") == "true"
        assert page.locator(f".field:has({blamed}) #problem").is_visible()
        assert {one: page.input_value(f'[name="{one}"]') for one in entries} == entries
        enter(page, entries := entries | {name: value})
    send(page)
    assert "car.csv" in page.inner_text("#inputs")


def test_tabs_and_the_back_button_keep_each_answer_with_its_inputs(page):
    press(page, "Motor insulation at four temperatures")
    other = page.context.new_page()
    other.goto(page.url)
    for tab, use in ((page, 120), (other, 140)):
        enter(tab, {"use.temp_C": use})
        send(tab)
    for tab, use in ((page, 120), (other, 140)):
        tab.reload()
        assert f"At {use} °C" in tab.inner_text("#answer")
        assert f"temp_C={use}" in tab.inner_text("#inputs")
    page.go_back()
    page.wait_for_function("document.querySelector('#use-1').value === '120'")
    page.go_forward()
    follow(page, "Change the inputs")
    page.fill("#use-1", "110")
    with page.expect_navigation():
        page.press("#use-1", "Enter")
    settle(page)
    assert "At 110 °C" in page.inner_text("#answer")


def test_long_work_shows_its_progress_and_can_be_stopped(page, server):
    page.goto(f"{server.origin}/plan")
    enter(
        page,
        GUESS
        | {
            "use": 55,
            "max_stress": 125,
            "n_units": 500,
            "censor_time": 1000,
            "simulate": 5_000_000,
        },
    )
    page.click("button.primary")
    page.wait_for_selector("#doing:has-text('of 5,000,000 done')")
    other = page.context.new_page()
    other.goto(server.origin)
    press(other, "An insulating fluid at four voltages")
    assert "41 units" in other.inner_text(".counts")
    press(page, "Stop")
    assert "was stopped" in page.inner_text("#problem")
    enter(page, {"simulate": ""})
    send(page)
    assert "Test 500 units" in page.inner_text("#answer")


def test_a_users_text_stays_text(page, tmp_path):
    name = "<img src=x onerror=alert(1)> {{7*7}} Température °C " + "long" * 30
    X, y = skalt.datasets.load_motorettes()
    cells = (
        X.set_axis([f"{name} (°C)"], axis=1)
        .assign(Hours=y["time"], Failed=y["event"] * 1)
        .to_csv(index=False)
    )
    with page.expect_navigation():
        page.set_input_files(
            "#file", {"name": "<b>ö;'x'.csv", "mimeType": "text/csv", "buffer": cells.encode()}
        )
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.fill("#use-1", "130")
    send(page)
    assert name in page.inner_text("#inputs")
    assert page.locator("img[src=x], main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert download(page, "The job,", tmp_path).name == "_b_ö;'x' job.toml"


@pytest.mark.parametrize("job", ["assess", "fit", "plan", "demonstrate", "forecast", "lumen"])
def test_every_field_has_a_label_and_every_id_stands_once(page, server, job):
    page.goto(f"{server.origin}/{job}")
    upload(page, MOTORETTES)
    unlabelled = """[...document.querySelectorAll('input:not([type=hidden]), select, textarea')]
        .filter((one) => !one.labels.length && !one.ariaLabel).map((one) => one.name)"""
    assert page.evaluate(unlabelled) == []
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map((one) => one.id)")
    assert len(ids) == len(set(ids))
    unfold(page)
    assert not re.search("--[a-z]", page.inner_text("main"))


def test_a_file_that_is_too_large_is_not_sent(page, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    page.set_input_files("#file", tmp_path / "huge.csv")
    assert "huge.csv is too large" in page.inner_text(".problem")
