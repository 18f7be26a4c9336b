"""The contributors' page adds a kind of model. It must work everywhere, with no other edit."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from skalt.kinds.table import KINDS
from tests import oracle

PAGE = Path(__file__).parents[1] / "docs" / "contributing.md"
USE, B10 = 100, skalt.Quantile(0.1, 100)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    section = PAGE.read_text(encoding="utf-8").split("## Add a kind of model")[1].split("\n## ")[0]
    names, code = {"__name__": __name__}, "".join(re.findall("```python(.*?)```", section, re.S))
    with contextlib.chdir(tmp_path_factory.mktemp("contributing")):
        exec(f"import numpy as np, skalt\n{code}", names)
    yield names["model"], names["X"], names["y"]
    del KINDS["chance"]


def log_likelihood(p, X, y):
    """p is the log Weibull scale at use, the energy, the log shape and the log of the chance life."""
    x = oracle.arrhenius(X[:, 0]) - oracle.arrhenius(USE)
    wear, rate = stats.weibull_min(np.exp(p[2]), scale=np.exp(p[0] + p[1] * x)), np.exp(-p[3])
    log_survival = wear.logsf(y["time"])
    hazard = np.exp(wear.logpdf(y["time"]) - log_survival) + rate
    return (log_survival - rate * y["time"] + y["event"] * np.log(hazard)).sum()


def test_its_fit_and_its_bounds_match_scipy(case):
    model, X, y = case
    best, where = oracle.maximum(lambda p: log_likelihood(p, X, y), [8, 0.7, 1, 8])
    assert_allclose(model.log_likelihood_, best, rtol=1e-9)
    assert_allclose(model.summary()["estimate"][1:], [where[1], *np.exp(where[2:])], rtol=1e-4)

    def held(p, b10):
        # The chance failures take some of the cumulative hazard at B10, and wear the rest.
        share = 1 / (1 + np.exp(-p[2]))
        log_scale = np.log(b10) - np.log(-np.log(0.9) * (1 - share)) / np.exp(p[1])
        return log_likelihood([log_scale, *p[:2], np.log(b10 / (-np.log(0.9) * share))], X, y)

    bounds = skalt.confidence_interval(model, X, y, B10, "likelihood_ratio")
    for bound in (bounds.lower, bounds.upper):
        deviance = 2 * (best - oracle.maximum(lambda p, b=bound: held(p, b), [0.7, 1, 3])[0])
        assert_allclose(deviance, stats.chi2.ppf(0.95, 1), atol=1e-3)


@pytest.mark.parametrize("kind", ["weights", "parametric"])
def test_its_bootstrap_agrees_with_its_standard_error(case, kind):
    model = case[0]
    result = skalt.bootstrap(*case, skalt.Parameter("x0"), kind, n_resamples=100)
    assert_allclose(result.standard_error, model.summary()["standard_error"]["x0"], rtol=0.25)


def test_it_is_checked_and_reported_under_its_own_name(case, tmp_path):
    model, X, y = case
    assert skalt.diagnose(*case, USE) == []
    backwards = type(model)("linear").fit(-X, y)
    assert "Life rises with stress" in skalt.diagnose(backwards, -X, y)[0]
    with pytest.raises(ValueError, match="does not hold for this kind of model"):
        skalt.lack_of_fit_test(*case)
    skalt.report.write_report(tmp_path / "report.html", *case, USE, method="wald")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Model: WearAndChance." in page
    assert "mixture" not in page
    assert page.count("<figure>") == 5


def test_its_row_takes_it_to_the_command_line_a_report_and_a_saved_file(case, run):
    model, X, y = case
    table = {"Temp (C)": X[:, 0], "Hours": y["time"], "Failed": y["event"].astype(int)}
    pd.DataFrame(table).to_csv("test.csv", index=False)
    words = [
        "fit",
        "test.csv",
        "--model",
        "chance",
        "--use",
        USE,
        "--law",
        "arrhenius",
        "--method",
        "wald",
    ]
    found = run(*words, "--save", "model.json", "--report", "report.xlsx", "--json")
    assert found["model"] == "WearAndChanceALT"
    assert_allclose(found["b10"]["estimate"], model.predict_quantile(USE, 0.1))
    assert run("predict", "model.json", "--use", USE, "--json")["b10"] == found["b10"]
    assert "chance_life" in pd.read_excel("report.xlsx", "Parameters")["parameter"].tolist()
    assert "--shape does not apply to --model chance" in run(*words, "--shape", 2, status=2)
