"""The terminal, the JSON, the page, the workbook and the PDF show the same findings."""

import html
import re
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

import skalt
from skalt.answers.numbers import beside, fraction, number, with_bounds
from skalt.bounds.result import Interval
from skalt.report import write_report
from tests import cases
from tests.report.kinds import command_for

ENDS = "estimate", "lower", "upper"
FILES = "--report", "out.html", "--report", "out.xlsx", "--report", "out.pdf"


def of(item, keys=ENDS):
    return [item[key] for key in keys]


def expected_rows(answer):
    """For each sheet, the numbers that its rows end with."""
    lives = [*answer["percentiles"], answer["mean_life"]]
    level = (
        "n_units",
        "n_failures",
        "longest_time",
        "scale",
        "median_life",
        "acceleration_factor",
        "time_at_use",
    )
    step = "start", "end", "n_units", "n_failures", "scale", "acceleration_factor"
    parameter = "estimate", "standard_error", "lower", "upper"
    return {
        "Life": [of(life) for life in lives],
        "Reliability": [[one["time"], *of(one), *of(one["fit"])] for one in answer["reliability"]],
        "Levels": [
            [one[key] for key in level if one.get(key) is not None] for one in answer["levels"]
        ],
        "Steps": [of(one, step) for one in answer["steps"]],
        "Modes": [[one["n_failures"], *of(one["b10"])] for one in answer["modes"]],
        "Parameters": [
            [one[key] for key in parameter if key in one] for one in answer["parameters"].values()
        ],
    }


@pytest.mark.parametrize(("kind", "time"), [("one stress", 8760), ("modes", 5), ("step table", 10)])
def test_every_form_has_the_same_numbers(run, kind, time):
    words = [*command_for(kind), "--quantile", "0.02", "--at-time", time]
    answer, text = run(*words, *FILES, "--json", status=(0, 1)), run(*words, status=(0, 1))
    book, page = openpyxl.load_workbook("out.xlsx"), Path("out.html").read_text(encoding="utf-8")
    on_page = [
        re.findall('<td class="number">([^<]+)', row) for row in re.findall("<tr>.*?</tr>", page)
    ]
    in_pdf = " ".join(" ".join(one.extract_text() for one in PdfReader("out.pdf").pages).split())
    for name, rows in expected_rows(answer).items():
        stored = (
            [
                [c.value for c in row if c.data_type == "n" and c.value is not None]
                for row in book[name]
            ][1:]
            if rows
            else []
        )
        assert stored == [pytest.approx(row, rel=1e-14) for row in rows]
        for row in rows:
            tolerance = pytest.approx(row, rel=5e-3, abs=5e-4)
            shown = next(
                cells
                for cells in on_page
                if [float(c.replace(",", "")) for c in cells] == tolerance
            )
            assert " ".join(shown) in " ".join(text.split())
            assert " ".join(shown) in in_pdf
    summary = [row[1].value for row in book["Summary"]]
    for note in answer["warnings"]:
        assert note in summary
        assert all(note in one for one in (html.unescape(page), " ".join(text.split()), in_pdf))
    (judged,) = answer["requirements"]
    assert [cell.value for cell in book["Requirements"][2]][:3] == pytest.approx(
        of(judged, ("requirement", "outcome", "estimate"))
    )


def test_a_users_text_is_never_a_formula(tmp_path):
    _, X, y, _ = cases.fitted("modes")
    X, attack = X.rename(columns={"load": "=1+1"}), '=HYPERLINK("x")\x07'
    y = skalt.make_life(
        y["time"], event=y["event"], mode=pd.Series(y["mode"]).map({"crack": "#N/A", "wear": "@A1"})
    )
    model = skalt.CompetingModesALT().fit(X, y)
    about = dict.fromkeys(["title", "author", "part_number"], attack)
    write_report(tmp_path / "out.XLSX", model, X, y, 0.5, method="wald", **about)
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "out.XLSX")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {'=HYPERLINK("x")\\x07', "#N/A", "@A1", "=1+1 = 1"} <= {cell.value for cell in cells}


def test_a_pdf_keeps_a_users_text_or_says_how_to_print_one(tmp_path):
    path, title = tmp_path / "out.pdf", "<b>Prüfung</b> & Ресурс σ"
    write_report(path, *cases.fitted("regressor"), title=title, author="Lab 2", method="wald")
    assert PdfReader(path).pages[0].extract_text().count(title) == 1
    assert PdfReader(path).metadata.author == "Lab 2"
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"cannot draw '温度'. Write the report as .html"):
        write_report(path, *cases.fitted("regressor"), title="温度", method="wald")
    assert path.read_bytes() == before


def test_a_form_that_cannot_be_written_is_refused_before_the_fit(run, monkeypatch):
    words = command_for("one stress")
    assert "cannot be written as .docx" in run(*words, "--report", "out.docx", status=2)
    assert "would overwrite" in run(*words, "--report", "a.html", "--report", "./a.html", status=2)
    assert "--author does not apply without --report" in run(*words, "--author", "Lab", status=2)
    monkeypatch.setitem(sys.modules, "reportlab", None)
    assert "pip install 'skalt[report]'" in run(*words, "--report", "out.pdf", status=2)


def test_a_plan_as_a_workbook(run):
    answer = run(*command_for("plan"), "--report", "out.xlsx", "--json")
    assert pd.read_excel("out.xlsx", "Plan")["units"].tolist() == answer["units"] == [212, 88]


def test_a_comparison_as_a_workbook(run):
    answer = run(*command_for("comparison"), "--report", "out.xlsx", "--json")
    stored = pd.read_excel("out.xlsx", "Models")["B10"].tolist()
    assert stored == pytest.approx([one["b10"] for one in answer["models"]])


def test_no_output_names_the_users_folders(run, tmp_path):
    words = [
        str(tmp_path / word) if word == "test.csv" else word for word in command_for("no stress")
    ]
    more = (
        f"--report={tmp_path / 'out.html'}",
        "--save",
        tmp_path / "model.json",
        "--part-number",
        "A/7",
    )
    text = run(*words, *more, status=1) + Path("out.html").read_text(encoding="utf-8")
    assert tmp_path.name not in text
    assert "--report out.html --part-number A/7" in text
    assert 'save = "model.json"' in html.unescape(text)


def test_numbers_have_the_digits_that_their_bounds_support():
    def shown(*values):
        return list(with_bounds(Interval(*values, "wald", 0.95, "both")).values())

    assert shown(90_899_967.3, 2.3456e6 + 0.1, 3.504e9 + 0.1) == [
        "90,900,000",
        "2,350,000",
        "3,500,000,000",
    ]
    assert shown(55_175.8039, 55_174.934, 55_176.611) == ["55,175.8", "55,174.9", "55,176.6"]
    assert shown(999.7, 0.0, float("inf")) == ["1,000", "0", "infinite"]
    assert [number(1_234_567), fraction(0.9999871), fraction(0.5)] == [
        "1,234,567",
        "0.999987",
        "0.500",
    ]
    assert [beside(19_996.2, 20_000), beside(0.989996, 0.99, True)] == ["19,996", "0.989996"]
