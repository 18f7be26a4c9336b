import base64
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skalt
from skalt.report import write_report
from tests import cases

HOSTILE = "<script>document.title='run'</script>{{7*7}} $x^$ 温度\x07"


def written(tmp_path, model, X, y, use, **options):
    write_report(tmp_path / "report.html", model, X, y, use, **options)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def plots_in(page):
    return [
        ElementTree.fromstring(base64.b64decode(code))
        for code in re.findall(r'base64,([^"]+)"', page)
    ]


@pytest.mark.parametrize("name", cases.ESTIMATORS)
def test_every_estimator_gets_a_report_that_leads_with_its_bound(name, tmp_path):
    model, X, y, use = cases.fitted(name)
    page = written(tmp_path, model, X, y, use, method="wald", side="lower", level=0.9)
    bounds = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, use), "wald", 0.9, "lower")
    answer = re.search(
        r'id="answer">.* fail by ([\d,.]+); with 90% confidence, no sooner than ([\d,.]+)\.<', page
    )
    assert [float(text.replace(",", "")) for text in answer.groups()] == pytest.approx(
        [bounds.estimate, bounds.lower], rel=6e-4
    )
    headings = re.findall("<h2>(.*)</h2>", page)
    assert headings[:6] == [
        "Data",
        "Plots",
        "Parameters",
        "Model checks",
        "Other models",
        "To reproduce this",
    ]
    assert len(plots_in(page)) >= 5
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert f"skalt {skalt.__version__}" in page


def test_pipelines_readouts_profiles_and_two_stresses(tmp_path):
    _, X, y, use = cases.fitted("regressor")
    pipeline = make_pipeline(StandardScaler(), skalt.ALTRegressor()).fit(X, y)
    assert "40 units, of which 17 failed" in written(tmp_path, pipeline, X, y, use, method="wald")
    truth = skalt.ALTRegressor.from_parameters(
        law=["linear", "power"], intercept=12, coef=[-0.04, -1], shape=2
    )
    X, y = skalt.simulate(
        truth,
        [[cases.STEPS, 1.0], [140.0, 2.0], [140.0, 1.0]],
        skalt.Readout([200, 450, 700]),
        0,
        count=20,
    )
    field = [skalt.StressProfile.cycle([8, 16], [90, 40]), 1.0]
    page = written(
        tmp_path, skalt.ALTRegressor(law=truth.law).fit(X, y), X, y, field, method="wald"
    )
    assert "At cycle 90 → 40, x1 = 1, 10%" in page
    assert "200 to 450" in page


def test_a_fit_with_no_bounds_says_so_first(tmp_path):
    X, y = [[0.0]] * 30, [100.0, 200.0] * 15
    with pytest.warns(Warning, match="collapsed"):
        model = skalt.MixWeibullECM(law="levels").fit(X, y)
    page = written(tmp_path, model, X, y, 0)
    assert "gives no bound on that" in page
    assert page.index("did not reach a regular maximum") < page.index("<h2>")


@pytest.fixture(scope="module")
def hostile_page(tmp_path_factory):
    X, y = skalt.datasets.load_motorettes()
    X = pd.DataFrame({HOSTILE: X["temp_C"]})
    y = skalt.make_life(y["time"], event=y["event"], mode=["<img src=x>"] * 40)
    return written(
        tmp_path_factory.mktemp("page"),
        skalt.ALTRegressor().fit(X, y),
        X,
        y,
        130,
        title=HOSTILE,
        time_unit="</p>",
    )


def test_a_users_text_stays_text(hostile_page):
    assert "<script" not in hostile_page
    assert "<img src=x" not in hostile_page
    assert HOSTILE in html.unescape(hostile_page)
    assert any("{{7*7}} $x^$ 温度" in "".join(plot.itertext()) for plot in plots_in(hostile_page))


def chromium(tmp_path, *arguments):
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return subprocess.run(
        [browser, *flags, *arguments],
        capture_output=True,
        encoding="utf-8",
        check=True,
        timeout=120,
    ).stdout


def test_the_page_shows_and_prints_in_chromium(hostile_page, tmp_path):
    page = tmp_path / "report.html"
    page.write_text(hostile_page, encoding="utf-8")
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", page.as_uri())
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 7

    # The page forbids scripts; lift that here, so that one can measure it and a planted one could run.
    probe = """<script>onload = () => { document.body.textContent = JSON.stringify({
        widths: [...document.images].map(image => image.naturalWidth),
        overflow: document.documentElement.scrollWidth - innerWidth,
        title: document.title, requests: performance.getEntriesByType("resource").length}) }</script>"""
    page.write_text(re.sub("<meta http-equiv[^>]*>", probe, hostile_page), encoding="utf-8")
    dom = chromium(tmp_path, "--window-size=900,700", "--dump-dom", page.as_uri())
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom)[1]))
    assert len(seen["widths"]) == 6
    assert min(seen["widths"]) > 300
    assert seen["overflow"] <= 0
    assert seen["requests"] == 0
    assert seen["title"].startswith("<script>")
