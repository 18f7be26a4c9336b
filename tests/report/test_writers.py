"""The writers, given statements made by hand."""

import html
import os
import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import matplotlib.style
import openpyxl
import pytest
from pypdf import PdfReader

from skalt.report.plots.display import INK, Axis, Display, line
from skalt.report.statement import Cover, Place, Statement, Table, Verdict
from skalt.report.writers import parts, require_writer, write_statement
from tests.report.test_browser import chromium, squeezed

SUFFIXES = "html", "pdf", "xlsx"
ROWS = Table("Rows", "The rows", [["Unit", "Hours"], *[["a", "1"]] * 90], place=Place.APPENDIX)
STATEMENT = Statement(
    "The answer.", "The basis.", [ROWS], [], equation="ln η = −13.86 + 0.8553 / (k T)\nβ = 3.07"
)
COVER = Cover(
    "Title",
    recipe=['[fit]\nuse = 55\n\n  law = "arrhenius"'],
    report_number="TR-041",
    revision="B",
    date="3 März 2026",
    notes="First remark.\r\nSecond remark.",
    data_files=[("ресурс.csv", "0123456789abcdef" * 4)],
)
SIGNATURES = "Prepared by", "Reviewed by", "Approved by", "Name", "Signature"


def written(folder, suffix, statement=STATEMENT, cover=COVER):
    write_statement(path := folder / f"out.{suffix}", statement, cover)
    return path


def pages_of(path):
    return [page.extract_text() for page in PdfReader(path).pages]


def text_of(path):
    if path.suffix == ".pdf":
        return "\n".join(pages_of(path))
    if path.suffix == ".xlsx":
        rows = openpyxl.load_workbook(path)["Summary"].values
        return "\n".join(": ".join(row) for row in rows)
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return html.unescape(re.sub("<[^>]*>", "", body))


def plot(ax):
    series = [line([1, 10, 100], [1, 3, 2], "use", INK)]
    return Display(series, Axis("Time", "log"), Axis("Value")).plot(ax)


WITH_PLOTS = replace(STATEMENT, plots=[("A plot.", plot)] * 2)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_shows_what_filing_needs_and_keeps_its_lines(tmp_path, suffix):
    text = text_of(written(tmp_path, suffix))
    in_order = ["Report number: TR-041", "Revision: B", "Date: 3 März 2026", "First remark."]
    in_order += ["The basis.", "ln η", "To reproduce this", "ресурс.csv", COVER.data_files[0][1]]
    places = [text.index(one) for one in in_order]
    assert places == sorted(places)
    lines = [one.strip() for one in text.splitlines()]
    assert {"Second remark.", "β = 3.07", "use = 55", 'law = "arrhenius"'} <= set(lines)
    assert re.search(r"\n[ \xa0]{2}law", text)
    assert suffix == "xlsx" or all(one in text for one in SIGNATURES)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_is_not_given_is_not_shown(tmp_path, suffix):
    text = text_of(written(tmp_path, suffix, replace(STATEMENT, equation=""), Cover("Title")))
    assert f"Date: {date.today().isoformat()}" in text
    assert not re.search("None|Revision|Report|Notes|Equation|SHA", text)


def assert_numbered(pages, footer):
    assert len(pages) > 1
    for number, page in enumerate(pages, start=1):
        assert squeezed(f"Page {number} of {len(pages)}") in squeezed(page)
        assert squeezed(footer) in squeezed(page)


def test_every_page_of_a_pdf_is_numbered(tmp_path):
    assert_numbered(pages_of(written(tmp_path, "pdf")), "Report TR-041 · Revision B")


@pytest.mark.slow
def test_every_printed_page_is_numbered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    number = '"; } </style> \\ 41'
    path = written(tmp_path, "html", cover=replace(COVER, report_number=number))
    chromium("--print-to-pdf=printed.pdf", "--no-pdf-header-footer", path.as_uri())
    assert_numbered(pages_of("printed.pdf"), f"Report {number} · Revision B")


def test_every_sheet_has_a_footer_in_which_a_users_text_is_no_code(tmp_path):
    for sheet in openpyxl.load_workbook(written(tmp_path, "xlsx", cover=COVER)):
        assert sheet.oddFooter.left.text == "Report TR-041 · Revision B"
        assert sheet.oddFooter.right.text == "Page &P of &N"
    cover = replace(COVER, report_number="Q&A 温度" + "&" * 500, revision="&[Path]\n" + "&" * 99)
    footer = openpyxl.load_workbook(written(tmp_path, "xlsx", cover=cover)).active.oddFooter
    assert footer.left.text.startswith("Report Q&&A 温度")
    assert "&" not in footer.left.text.replace("&&", "")
    assert len(str(footer)) <= 255  # Excel's limit


def cover_of(text):
    return Cover(text, text, text, [text], [text], text, text, text, text, [(text, text)])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_users_text_stays_text(tmp_path, suffix):
    text = '=1+1 "}</style><br/><b>&amp; Ж' + ("" if suffix == "pdf" else "温\u3000度 می\u200cشود")
    path = written(tmp_path, suffix, replace(STATEMENT, equation=text), cover_of(text))
    assert squeezed(text_of(path)).count(squeezed(text)) >= 12
    if suffix == "html":
        page = path.read_text(encoding="utf-8")
        assert page.count("</style>") == 1
        assert re.search(r'@bottom-left \{ content: "[\w\\]+";', page)
    if suffix == "xlsx":
        assert {row[1].data_type for row in openpyxl.load_workbook(path).active} == {"s"}
    assert written(tmp_path, suffix, cover=cover_of("\x00\x1b\udc80")).exists()


def test_a_long_job_file_is_spread_over_rows_that_can_show_it(tmp_path):
    recipe = "\n".join(f"key{index} = 1" for index in range(60))
    sheet = openpyxl.load_workbook(
        written(tmp_path, "xlsx", cover=Cover("T", recipe=[recipe]))
    ).active
    cells = [row[1] for row in sheet if row[1].value.startswith("key")]
    assert "\n".join(cell.value for cell in cells) == recipe
    for cell in cells:
        assert 15 * len(cell.value.splitlines()) <= sheet.row_dimensions[cell.row].height <= 409


@pytest.mark.parametrize("text", ["Ж" * 4000, "ЖЖЖ " * 1000], ids=["a word", "words"])
def test_a_pdf_holds_texts_of_any_length(tmp_path, text):
    rows = [[text, "b", text], ["a", text, "1"], ["a", "b", "2"]]
    tables = [Table("T", text, rows, 2, text, place) for place in (Place.FRONT, Place.DETAIL)]
    plots = [("A plot.", plot), (text, plot)]
    statement = Statement(text, text, tables, [text], plots, [Verdict(text, text, True)], text)
    shown = text_of(written(tmp_path, "pdf", statement, cover_of(text)))
    assert shown.count("Ж") >= 27 * text.count("Ж")


def test_a_pdf_holds_any_number_of_columns(tmp_path):
    rows = [[f"{letter}{index}" for index in range(90)] for letter in "xy"]
    shown = text_of(written(tmp_path, "pdf", replace(STATEMENT, tables=[Table("T", "T", rows)])))
    assert {*rows[0], *rows[1]} <= set(shown.split())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_write_protected_report_is_refused_before_any_work(tmp_path, suffix):
    (path := tmp_path / f"out.{suffix}").write_text("earlier")
    path.chmod(0o444)
    for attempt in (lambda: require_writer(path), lambda: written(tmp_path, suffix)):
        with pytest.raises(PermissionError, match=f"write-protected.*out.{suffix}"):
            attempt()
    assert path.read_text() == "earlier"


# A limit on the size of files stands in for a full disk. Some limits are met only as a file is closed.
FULL_DISK = """
import gc, resource, zipfile
from pathlib import Path
from skalt.report.statement import Cover, Statement, Table
from skalt.report.writers import write_statement
arguments = "out.xlsx", Statement("", "", [Table("T", "T", [["a"]] * 1000)], []), Cover("T")
write_statement(*arguments)
earlier = Path("out.xlsx").read_bytes()
size = zipfile.ZipFile("out.xlsx").getinfo("xl/worksheets/sheet2.xml").file_size
for limit in 0, 500, size // 2, size - 1:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        write_statement(*arguments)
    except OSError as error:
        print(error.filename, "temporary files" in error.strerror)
    gc.collect()
    assert Path("out.xlsx").read_bytes() == earlier
"""


@pytest.mark.parametrize("with_lxml", ["True", "False"])
def test_a_workbook_on_a_full_disk_fails_in_one_clear_error(tmp_path, with_lxml):
    pytest.importorskip("resource")
    settings = {"OPENPYXL_LXML": with_lxml, "TMPDIR": str(tmp_path)}
    settings["PYTHONPATH"] = str(Path(parts.__file__).parents[3])
    command = [sys.executable, "-W", "error", "-c", FULL_DISK]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("out.xlsx True\n" * 4, "")
    assert [one.name for one in tmp_path.iterdir()] == ["out.xlsx"]


@pytest.mark.parametrize("kind", ["svg", "png"])
def test_the_users_style_does_not_reach_a_reports_pictures(kind):
    plain = list(parts.pictures(WITH_PLOTS, kind))
    own = {"text.usetex": True, "font.size": 30, "savefig.bbox": "tight", "figure.autolayout": True}
    with matplotlib.style.context(["dark_background", own]):
        before = dict(matplotlib.rcParams.copy())
        assert list(parts.pictures(WITH_PLOTS, kind)) == plain
        assert dict(matplotlib.rcParams.copy()) == before


def test_the_users_style_stays_in_force_while_a_plots_numbers_are_worked_out():
    sizes = []

    def slow_plot(ax):
        sizes.append(matplotlib.rcParams["font.size"])
        plot(ax)

    with matplotlib.rc_context({"font.size": 30}):
        list(parts.pictures(replace(STATEMENT, plots=[("", slow_plot)]), "svg"))
    assert sizes == [30]


def test_reports_in_threads_are_those_written_alone(tmp_path):
    def content(job):
        index, suffix = job
        write_statement(path := tmp_path / f"{index}.{suffix}", WITH_PLOTS, COVER)
        if suffix == "html":
            return path.read_bytes()
        return pages_of(path), [one.data for page in PdfReader(path).pages for one in page.images]

    jobs = list(enumerate(["html", "html", "pdf"] * 2))
    alone = [content(job) for job in jobs[:3]] * 2
    with matplotlib.style.context("dark_background"), ThreadPoolExecutor(6) as pool:
        before = dict(matplotlib.rcParams.copy()), list(warnings.filters)
        assert list(pool.map(content, jobs)) == alone
        assert (dict(matplotlib.rcParams.copy()), warnings.filters) == before
