import base64
import html
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skalt
from skalt.report import write_report
from tests import cases

HOSTILE = "<script>document.title='run'</script>{{7*7}} $x^$ 温度\x07"
ENDING = "To reproduce this", "The rows as read"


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
    method = "posterior" if name == "bayesian" else "wald"
    page = written(tmp_path, model, X, y, use, method=method, side="lower", level=0.9)
    bounds = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, use), method, 0.9, "lower")
    answer = re.search(
        r'id="answer">.* fail by ([\d,.]+); with 90% confidence, no sooner than ([\d,.]+)\.[< ]',
        page,
    )
    assert [float(text.replace(",", "")) for text in answer.groups()] == pytest.approx(
        [bounds.estimate, bounds.lower],
        rel=5e-3,  # three digits are shown
    )
    headings = re.findall("<h2>(.*)</h2>", page)
    checks = [] if name == "degradation" else ["Model checks"]
    evidence = ["Other models", *checks] if name == "ensemble" else [*checks, "Other models"]
    assert headings == ["Plots", "Parameters", *evidence, *ENDING]
    assert len(plots_in(page)) >= 5
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert f"skalt {skalt.__version__}" in page


@pytest.mark.parametrize(("count", "is_scored"), [(10, True), (2000, False)])
def test_the_cv_score_is_explained_only_where_it_is_shown(count, is_scored, tmp_path):
    X, y = skalt.simulate(cases.hot_weibull(), [125, 150], skalt.TypeI(1000), 0, count=count)
    model = skalt.ALTRegressor(law="arrhenius").fit(X, y)
    page = written(tmp_path, model, X, y, 50, method="wald")
    assert "mean a better fit" in page
    assert (">CV score<" in page) == ("cross-validated (CV) score" in page) == is_scored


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
    assert '<td class="number">200</td><td class="number">450</td>' in page


def test_a_fit_with_no_bounds_says_so_first(tmp_path):
    X, y = [[0.0]] * 30, [100.0, 200.0] * 15
    with pytest.warns(Warning, match="collapsed"):
        model = skalt.MixWeibullECM(law="levels").fit(X, y)
    page = written(tmp_path, model, X, y, 0)
    assert "gives no bound on that" in page
    assert page.index("did not reach a regular maximum") < page.index("<h2>")


def hostile_test():
    X, y = skalt.datasets.load_motorettes()
    X = pd.DataFrame({HOSTILE: X["temp_C"]})
    y = skalt.make_life(y["time"], event=y["event"], mode=["<img src=x>"] * 40)
    return skalt.ALTRegressor().fit(X, y), X, y, 130


def test_a_users_text_stays_text(tmp_path):
    about = dict.fromkeys(["title", "author", "part_number"], HOSTILE)
    hostile_page = written(tmp_path, *hostile_test(), time_unit="</p>", **about)
    assert "<script" not in hostile_page
    assert "<img src=x" not in hostile_page
    assert HOSTILE in html.unescape(hostile_page)
    assert any("{{7*7}} $x^$ 温度" in "".join(plot.itertext()) for plot in plots_in(hostile_page))


def test_a_customers_page_names_nothing_of_python(tmp_path):
    X, y = cases.two_populations(200, 0)
    X = pd.DataFrame({"oven": 300 + 20 * X["load"]})
    with pytest.warns(UserWarning, match=r"Arrhenius\(unit='K'\)"):
        model = skalt.MixWeibullECM(law="arrhenius").fit(X, y)
    page = written(tmp_path, model, X, y, 300, method="wald").partition("To reproduce this")[0]
    assert page.count("they look like kelvin") == 1
    assert "does not hold for a mixture" in page
    assert not re.search(r"compare_models|unit=|skalt\.", re.sub("base64,[^ ]*", "", page))


def test_a_stress_limit_is_checked_and_says_when_it_is_beyond_the_test(tmp_path):
    model, X, y, use = cases.fitted("regressor")
    assert "(harsher than any that was tested)" in written(
        tmp_path, model, X, y, use, require="B10>=10"
    )
    # Under a shape law the bound on B10 falls again in the cold, so no temperature shows this.
    model = skalt.ALTRegressor(law="arrhenius", shape_law="linear").fit(X, y)
    lowest = skalt.confidence_interval(
        model, X, y, skalt.Quantile(0.1, [60, 90, 120, 150]), side="lower"
    )
    assert lowest.lower.max() < 16_000
    assert "highest use stress" not in written(tmp_path, model, X, y, use, require="B10>=16000")


def test_planning_values_and_a_mode_designed_out_get_a_report(tmp_path):
    _, X, y, use = cases.fitted("regressor")
    page = written(tmp_path, cases.hot_weibull(), X.to_numpy(), y, use, require="B10>=1")
    assert "is not shown by this test" in page
    assert page.count("made from planning values, so it has no bounds") == 1
    model, X, y, use = cases.fitted("modes")
    assert "lognormal life in every mode" in written(tmp_path, model.without("crack"), X, y, use)
