"""``skalt fit --model degradation``."""

import re
from pathlib import Path

import pandas as pd
import pytest

import skalt
from tests import degrading
from tests.report.test_page import plots_in

FIT = "fit", "test.csv", "--model", "degradation", "--law", "arrhenius", "--use", "60"


def write(X, y):
    table = pd.DataFrame(y).rename(columns={"time": "Hours", "value": "Output (lm)"})
    table.assign(**{"Temp (K)": X[:, 0] + 273.15}).to_csv("test.csv", index=False)
    return X, y


@pytest.mark.parametrize(
    ("kind", "words", "options"),
    [
        ("destructive", "--path exponential --exponent free --retention 70%", {"exponent": None}),
        (
            "destructive",
            "--path exponential --errors relative --retention .7",
            {"errors": "relative"},
        ),
        ("repeated", "--path exponential --initial 100 --retention 0.7", {"initial": 100}),
    ],
)
def test_the_command_gives_the_librarys_life(run, kind, words, options):
    X, y = write(*getattr(degrading, kind)("exponential"))
    answer = run(*FIT[:-1], "60C", *words.split(), "--json", "--save", "model.json")
    model = skalt.DegradationALT("exponential", "arrhenius", retention=0.7, **options).fit(X, y)
    b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, 60))
    assert list(answer["b10"].values()) == pytest.approx(
        [b10.estimate, b10.lower, b10.upper], rel=1e-4
    )
    assert (answer["n_readings"], answer["time_unit"]) == (len(y), "hours")
    later = run("predict", "model.json", "--use", "60C", "--time-unit", "years", "--json")
    assert later["b10"]["estimate"] == pytest.approx(b10.estimate / 8760, rel=1e-4)


@pytest.mark.parametrize("kind", ["destructive", "repeated"])
def test_the_report_shows_readings_paths_and_rivals(run, kind):
    write(*getattr(degrading, kind)("exponential"))
    run(*FIT[:-1], "60C", "--path", "exponential", "--threshold", 70, "--report", "out.html")
    page = Path("out.html").read_text(encoding="utf-8")
    readings, path = ("".join(plot.itertext()) for plot in plots_in(page)[:2])
    assert all(words in readings for words in ("threshold: 70", "Output (lm)", "403.15 K"))
    assert "95% band" in path
    assert len(set(re.findall(r"<td>(?:this model: )?(\w+) path</td>", page))) == 4
    assert ("When each unit reaches the threshold" in page) == (kind == "repeated")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Say when a unit has failed"),
        ("--threshold 170", "wrong side"),
        ("--threshold 70 --event Output", "--event does not apply to --model degradation"),
        ("--threshold 70 --distribution weibull", "--distribution does not apply"),
        ("--threshold 70 --random speed", "random"),
        ("--threshold 70 --model regressor", "--threshold does not apply to --model regressor"),
    ],
)
def test_mistakes_name_their_cause(run, words, message):
    write(*degrading.repeated())
    assert message in run(*FIT, *words.split(), status=2)


@pytest.mark.parametrize("threshold", [93, 96])
def test_a_report_where_some_units_have_failed_when_new(run, threshold):
    write(*degrading.destructive())
    text = run(
        *FIT[:-1], "60C", "--path", "exponential", "--threshold", threshold, "--report", "out.html"
    )
    assert "of the units are past the threshold when new" in text
    assert "Reliability at use" in Path("out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--process gamma --random none", {"process": "gamma", "random": ()}),
        ("--process wiener --path exponential", {"process": "wiener", "path": "exponential"}),
        ("--order 1.5", {"path": "kinetic", "order": 1.5}),
    ],
)
def test_processes_and_kinetics_have_their_flags(run, words, options):
    X, y = write(*degrading.wandering("gamma", rate_sd=0.2))
    answer = run(*FIT[:-1], "60C", "--threshold", "70", *words.split(), "--json")
    model = skalt.DegradationALT(law="arrhenius", threshold=70, **options).fit(X, y)
    assert answer["b10"]["estimate"] == pytest.approx(model.predict_quantile(60, 0.1)[0], rel=1e-5)
