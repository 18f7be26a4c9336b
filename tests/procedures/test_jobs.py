"""``skalt procedure``: from a lab's file to the figure. All but the published data are simulated."""

import html
import re
import shlex
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pypdf import PdfReader
from scipy import stats

import skalt
from skalt.jobs.time_limit import within
from skalt.report.procedure import rounded_down
from tests import outside
from tests.jobs.test_jobs import JOB_FILES, assert_one_answer
from tests.procedures import simulated
from tests.procedures.simulated import ageing, lumen_means, lumen_units, stability
from tests.procedures.test_shelf_life import by_matrices

ALONE = ("--model-seconds", 0)
UNLIKE = stability((100, 101, 99.5), (-0.1, -0.2, -0.3))
UNLIKE_LIFE = pytest.approx(by_matrices(UNLIKE, 95, None, 0.95)[2], abs=0.001)


def worst_batch_alone():
    """Its shelf life by its own line and its own variance."""
    with np.errstate(all="ignore"):  # one batch has no tests
        return by_matrices(UNLIKE.query("batch == 'C'"), 95, None, 0.95)[2]


def saved(table, name="test.csv", **options):
    write = table.to_excel if name.endswith(".xlsx") else table.to_csv
    write(name, index=False, **options)
    return name


@pytest.fixture
def ask(run):
    """The JSON of a procedure without its model-based answer; or with ``status=2`` the error."""

    def ask(command, table, status=0):
        name, *flags = shlex.split(command)
        file = saved(table) if isinstance(table, pd.DataFrame) else table
        return run("procedure", name, file, *flags, *ALONE, "--json", status=status)

    return ask


@pytest.mark.parametrize(
    ("name", "command", "key", "expected", "tolerance"),
    [
        ("leblond_moisture", "shelf-life --lower 1.5 --upper 3.5", "shelf_life", 45.346047, 1e-6),
        ("leblond_related_substance", "shelf-life --upper 0.3", "shelf_life", 15.606131, 1e-6),
        (
            "leblond_related_substance",
            "shelf-life --upper .3 --no-pool-variance",
            "shelf_life",
            15.844878,
            1e-6,
        ),
        ("lm80_fa", "lumen --use 110C,300mA --retention 80%", "reported", 10_089.57, 0.005),
        ("adhesive_bond_b", "thermal-index --retention 0.7", "index", 32.959, 0.0005),
    ],
)
def test_published_files_need_no_column_flags(ask, name, command, key, expected, tolerance):
    assert ask(command, outside.path(name))[key] == pytest.approx(expected, abs=tolerance)


def test_published_files_with_something_to_doubt(ask):
    def doubts(name, retention):
        return " ".join(
            ask(f"thermal-index --retention {retention}", outside.path(name))["warnings"]
        )

    assert "leaves out rows 24, 44, 54, 62, 84, 85" in doubts("adhesive_bond_b", 0.7)
    assert "Life is longer at 350 °C than at 300 °C" in doubts("seal_strength", 0.7)
    assert "50 °C is left out" in doubts("polymer_y", 0.7)


def test_the_job_files_of_the_first_release_with_procedures_still_run(run):
    """Never edit these files."""
    shutil.copytree(JOB_FILES, ".", dirs_exist_ok=True)
    (
        saved(UNLIKE, "stability.csv"),
        saved(lumen_means(), "lumens.csv"),
        saved(ageing(), "ageing.csv"),
    )
    shelf, lumen, thermal = (
        skalt.run_job(f"procedure_{name}.toml").to_dict()
        for name in ("shelf_life", "lumen", "thermal_index")
    )
    assert_allclose(shelf["shelf_life"], worst_batch_alone(), atol=0.001)
    assert_allclose(lumen["life"], -np.log(0.8) / simulated.decay_rate(95, 500))
    assert_allclose(thermal["index"], simulated.true_index(10_000))


COMMANDS = {
    "shelf-life --lower 95": (UNLIKE, "The shelf life is"),
    "lumen --use 95C,500mA": (lumen_means(), "the reported L70 is"),
    "thermal-index --life 10000": (ageing(sigma=1), "The thermal index is"),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_face_and_every_report_gives_one_answer(run, command):
    (table, opening), (name, *flags) = COMMANDS[command], command.split()
    result, _ = assert_one_answer(run, ["procedure", name, saved(table), *flags, *ALONE])
    (answer,) = re.findall(rf"{opening} [\d,.]+", " ".join(str(result).split()))
    for suffix in ("html", "pdf", "xlsx"):
        result.write_report(f"report.{suffix}")
    page = html.unescape(Path("report.html").read_text(encoding="utf-8"))
    sheets = pd.read_excel("report.xlsx", None)
    texts = [
        page,
        PdfReader("report.pdf").pages[0].extract_text(),
        next(iter(sheets.values())).to_csv(),
    ]
    for text in (" ".join(one.split()) for one in texts):
        assert answer in text
        assert "claims no conformity" in text
    assert "<img" in page
    assert len(sheets["Rows"]) >= len(table)
    again = shlex.split(re.search(r"skalt procedure [^<]*", page)[0])[1:]
    assert run(*again, "--json") == result.to_dict()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (25.9958, "25.99"),
        (16_883.88, "16,883"),
        (0.3 - 0.1, "0.2"),
        (-12.341, "-12.35"),
        (999.99, "999.9"),
    ],
)
def test_a_figure_never_gains_by_its_rounding(value, text):
    assert (rounded_down(value), rounded_down(value).value) == (text, value)


def test_a_label_stays_text(run):
    labels = {"A": "=1+1", "B": "$x^$", "C": "<b>C"}
    file = saved(UNLIKE.replace({"batch": labels}))
    reports = [word for kind in ("html", "pdf", "xlsx") for word in ("--report", f"r.{kind}")]
    run("procedure", "shelf-life", file, "--lower", 95, *ALONE, *reports)
    assert "<b>C" not in Path("r.html").read_text(encoding="utf-8")
    assert "<b>C" in PdfReader("r.pdf").pages[0].extract_text()
    assert "=1+1" in pd.read_excel("r.xlsx", "Batches").to_numpy()


# Files as labs write them.


@pytest.mark.parametrize("header", ["Batch", "Lot", "Lot no.", "Charge"])
@pytest.mark.parametrize("labels", ["ABC", (1, 2, 3), (2417, 2431, 2502)])
def test_batches_under_any_usual_name(ask, header, labels):
    table = UNLIKE.replace({"batch": dict(zip("ABC", map(str, labels), strict=True))})
    table.columns = [header, "Time (months)", "Assay (%)"]
    assert ask("shelf-life --lower 95", table)["shelf_life"] == UNLIKE_LIFE


def test_other_layouts_and_formats(ask):
    by_time = UNLIKE.pivot(index="batch", columns="months", values="assay")
    by_time = by_time.rename(columns="{:g} months".format).reset_index()
    by_batch = UNLIKE.pivot(index="months", columns="batch", values="assay")
    by_batch = by_batch.set_axis(["Lot 1", "Lot 2", "Lot 3"], axis=1).reset_index()
    files = [
        saved(by_time, "a.xlsx"),
        saved(by_batch, "b.csv"),
        saved(UNLIKE, "c.csv", sep=";", decimal=","),
    ]
    for file in files:
        assert ask("shelf-life --lower 95", file)["shelf_life"] == UNLIKE_LIFE
    in_years = ask("shelf-life --lower 95 --time-unit years", UNLIKE)
    assert (12 * in_years["shelf_life"], in_years["time_unit"]) == (UNLIKE_LIFE, "years")


@pytest.mark.parametrize("header", ["Product", "Sample", "Unit"])
def test_groups_are_never_pooled_unasked(ask, header):
    table = UNLIKE.rename(columns={"batch": header})
    assert f"give --batch {header}" in ask("shelf-life --lower 95", table, status=2)
    assert ask(f"shelf-life --lower 95 --batch {header}", table)["shelf_life"] == UNLIKE_LIFE


def test_nor_are_groups_in_merged_cells(ask):
    table = UNLIKE.assign(batch=UNLIKE["batch"].mask(UNLIKE["months"] > 0))
    assert "row 3" in ask("shelf-life --lower 95", table.rename(columns={"batch": "Lot"}), status=2)
    found = ask("shelf-life --lower 95", table.rename(columns={"batch": "Strength"}))
    assert "'Strength' has gaps" in found["warnings"][0]


def test_one_storage_condition_is_chosen(ask):
    hot = stability(slopes=(-0.6,) * 3).query("months > 0")
    table = pd.concat([UNLIKE.assign(temp_C=25), hot.assign(temp_C=40)])
    assert "Choose one with --use" in ask("shelf-life --lower 95", table, status=2)
    assert "no test has 30.0" in ask("shelf-life --lower 95 --use 30", table, status=2)
    assert ask("shelf-life --lower 95 --use 77F", table)["shelf_life"] == UNLIKE_LIFE
    # The unaged readings are listed once, and belong to both conditions.
    expected = by_matrices(pd.concat([UNLIKE.query("months == 0"), hot]), 95, None, 0.95)[2]
    assert_allclose(
        ask("shelf-life --lower 95 --use 40C", table)["shelf_life"], expected, atol=0.001
    )
    table = pd.concat([UNLIKE.assign(Pack="glass"), hot.assign(Pack="foil")])
    assert "'Pack' parts the readings" in ask("shelf-life --lower 95", table, status=2)
    assert (
        ask("shelf-life --lower 95 --stress Pack --use glass", table)["shelf_life"] == UNLIKE_LIFE
    )


def test_one_material_is_chosen(ask):
    table = pd.concat(
        [ageing().assign(Resin="old"), ageing().eval("hours = 2 * hours").assign(Resin="new")]
    )
    assert "'Resin' parts the readings" in ask("thermal-index", table, status=2)
    found = ask("thermal-index --stress temp_C --stress Resin --use new", table)
    assert_allclose(found["index"], simulated.true_index(10_000))


def test_specimens_that_are_measured_again_are_seen_to_be(ask):
    table = lumen_units()
    found = ask("thermal-index --retention 0.96", table)
    assert "20 units, 140 readings" in found["reading"]
    twice = pd.concat([UNLIKE.assign(Unit=1), UNLIKE.assign(Unit=2)])
    assert "not independent" in str(ask("shelf-life --lower 95", twice)["warnings"])


def test_a_thermal_index_is_in_hours_and_celsius_whatever_the_file_has(ask):
    table, expected = ageing(), pytest.approx(simulated.true_index(20_000))
    days, strength = table["hours"] / 24, table["strength"]
    stated = pd.DataFrame(
        {"Oven (°F)": 1.8 * table["temp_C"] + 32, "Days": days, "MPa left": strength}
    )
    assert ask("thermal-index", stated)["index"] == expected
    assert "this one's times are in days" in ask(
        "thermal-index --time-unit weeks", stated, status=2
    )
    bare = pd.DataFrame({"Temp": table["temp_C"] + 273.15, "Time": days, "Strength": strength})
    assert "Say which with --temperature-unit" in ask("thermal-index", bare, status=2)
    assert "taken to be hours" in str(ask("thermal-index --temperature-unit K", bare)["warnings"])
    assert ask("thermal-index --temperature-unit K --time-unit days", bare)["index"] == expected
    cycles = table.rename(columns={"hours": "cycles"})
    assert "cannot be converted" in ask("thermal-index", cycles, status=2)


def test_means_with_their_units_counted_in_any_way(ask):
    table, life = lumen_means(units=12), -np.log(0.7) / simulated.decay_rate(95, 500)
    wide = table.pivot(index=["temp_C", "current_mA", "units"], columns="hours", values="flux")
    ways = [
        ("", table),
        ("", wide.rename(columns="{} h".format).reset_index()),
        (
            "",
            table.set_axis(
                ["Case temp (°C)", "Drive current (mA)", "Qty", "Time (h)", "Flux"], axis=1
            ),
        ),
        ("--count Boards", table.rename(columns={"units": "Boards"})),
        ("--n-units 12", table.drop(columns="units")),
    ]
    for flags, one in ways:
        found = ask(f"lumen --use 95,500 {flags}", one)
        assert (found["life"], found["cap"]) == (pytest.approx(life), 5.5 * 8000)
        assert "48 units, 36 readings" in found["reading"]
        assert "does not follow single units" in found["model_based"]["why_not"]


def life_from_units(table):
    shares = table.pivot(index="Hours", columns="Unit", values="Flux (lm)")
    means = (shares / shares.loc[0]).mean(axis=1).loc[1000:]
    slope, intercept = np.polyfit(means.index, np.log(means), 1)
    return (np.log(0.7) - intercept) / slope


def test_single_units_are_normalised_averaged_and_counted(ask):
    table = lumen_units([85], n_units=20)
    found = ask("lumen", table)
    assert (found["life"], found["cap"]) == (pytest.approx(life_from_units(table)), 6 * 6000)
    table.loc[table["Hours"] == 0, "Case temp (°C)"] = 25  # where the first reading was taken
    found = ask("lumen --use 85C", table.head(-2))
    assert (found["life"], found["cap"]) == (
        pytest.approx(life_from_units(table.head(-2))),
        5.5 * 6000,
    )
    assert "lack up to 1 unit" in str(found["warnings"])


def with_cell(table, column, row, cell):
    table = table.astype({column: object})
    table.loc[row, column] = cell
    return table


@pytest.mark.parametrize(
    ("command", "table", "message"),
    [
        ("shelf-life", UNLIKE, "Give the limit: --lower, --upper or both"),
        ("shelf-life --upper 95", UNLIKE, "(rows 2, 3, 4, 5, 6, 7 and 1 more) starts at"),
        ("shelf-life --upper 105", UNLIKE, "as --lower"),
        ("shelf-life --lower 95", with_cell(UNLIKE, "batch", 3, "D"), "batch 'D' (row 5)"),
        ("shelf-life --lower 95", with_cell(UNLIKE, "assay", 3, ">99"), "only a bound in row 5"),
        ("shelf-life --lower 95", with_cell(UNLIKE, "assay", 3, "<99"), "row 5"),
        ("shelf-life --lower 95 --use 25", UNLIKE, "no column to choose by"),
        ("lumen", lumen_means(), "--use is required"),
        ("lumen --use 110,350", lumen_means(), "--use has the temperature 110"),
        ("lumen --use 85,350", lumen_means(last=5000), "(rows 2, 3, 4, 5, 6, 7) is too short"),
        ("lumen --use 85,350", lumen_means().drop(columns="units"), "Give --n-units"),
        ("lumen --use 85,350 --n-units 20", lumen_means(), "--ignore units"),
        ("lumen --use 85,350 --level 0.05", lumen_means(), "--level is a confidence"),
        ("lumen --use 85", lumen_units(n_units=9), "too few units: 9"),
        ("lumen --use 85 --n-units 20", lumen_units(n_units=9), "leave out --n-units"),
        ("lumen --use 85", lumen_units().drop(7), "none for rows 9, 10, 11, 12, 13, 14"),
        ("thermal-index --retention 0.1", ageing(), "180 °C (rows 5, 6, 7, 8, 9, 10 and 9 more)"),
        ("thermal-index", with_cell(ageing(), "strength", 9, "<20"), "row 11"),
        ("thermal-index", ageing([180], 1).drop(columns="temp_C"), "one column of temperatures"),
        ("thermal-index --lower 3", ageing(), "unrecognized arguments"),
    ],
)
def test_a_mistake_names_the_rows_of_the_file_and_the_flags(ask, command, table, message):
    assert message in ask(command, table, status=2)


def test_the_procedure_must_be_named(run):
    assert "'shelf-life', 'lumen', 'thermal-index'" in run("procedure", "test.csv", status=2)


# The model-based answer.


def with_the_models(name, table, **keys):
    job = {"job": f"procedure {name}", "file": saved(table), "model_seconds": 600}
    return skalt.run_job(job | keys)


def test_the_models_answer_for_the_batch_that_sets_the_shelf_life(run):
    result = with_the_models("shelf-life", UNLIKE, lower=95)
    found, own = result.to_dict()["model_based"], UNLIKE.query("batch == 'C'")
    # The path is straight, so the models should agree with least squares on that batch.
    slope, intercept = np.polyfit(own["months"], own["assay"], 1)
    assert_allclose(found["estimate"], (95 - intercept) / slope, rtol=0.01)
    assert 0.95 * worst_batch_alone() < found["lower"] < 1.001 * worst_batch_alone()
    assert "the median of batch C" in " ".join(str(result).split())


def test_the_models_answer_for_an_led(run):
    table = lumen_units([85])
    found = with_the_models("lumen", table, retention=0.95).to_dict()["model_based"]
    # The readings are precise, so each unit's life is all but known, and Student's t bounds the median.
    lumens = table.pivot(index="Hours", columns="Unit", values="Flux (lm)")
    log_lives = np.log(np.log(0.95) / np.polyfit(lumens.index, np.log(lumens), 1)[0])
    lower = log_lives.mean() - stats.t.ppf(0.95, 9) * stats.sem(log_lives)
    assert_allclose(
        np.log([found["estimate"], found["lower"]]), [log_lives.mean(), lower], atol=0.015
    )


def test_the_models_answer_for_a_thermal_index(run):
    result = with_the_models("thermal-index", ageing(sigma=1))
    found, truth = result.to_dict()["model_based"], simulated.true_index(20_000)
    assert truth - 3 < found["lower"] < truth
    assert_allclose(found["estimate"], truth, atol=1)
    assert_allclose(result.model.predict_quantile(found["estimate"], 0.5), 20_000, rtol=0.02)
    assert found["reaches_it"] is False
    assert "falls short of the procedure's figure" in " ".join(str(result).split())


def test_a_law_that_the_ovens_reject_gives_no_bound_but_leaves_the_index(run):
    table = ageing(sigma=1)
    table.loc[table["temp_C"] == 210, "hours"] /= 3
    found = with_the_models("thermal-index", table).to_dict()
    assert found["index"] > simulated.true_index(20_000)
    assert found["model_based"]["lower"] is None
    assert "No plain law fits" in found["model_based"]["why_not"]
    assert not re.search("leave_out|B10", found["model_based"]["why_not"])


def test_slow_models_do_not_hold_up_the_answer(run):
    found = with_the_models("shelf-life", UNLIKE, lower=95, model_seconds=0.01).to_dict()
    assert found["shelf_life"] == UNLIKE_LIFE
    assert (
        found["model_based"]["why_not"]
        == "It took over 0.01 s. To wait longer, give --model-seconds."
    )


def test_work_is_stopped_in_time_and_its_failure_is_told():
    with pytest.raises(TimeoutError):
        within(0.5, partial(time.sleep, 600))
    with pytest.raises(ChildProcessError, match="ZeroDivisionError"):
        within(600, partial(divmod, 1, 0))
    assert within(600, partial(print, "stray output")) is None
