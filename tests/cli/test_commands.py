import subprocess
import sys
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skalt
from skalt.jobs.requests import base
from skalt.kinds.table import KINDS
from skalt.model.distributions import DISTRIBUTIONS
from tests import cases

MOTORETTES = str(files("skalt.datasets") / "class_b_motorettes.csv")
MOON = str(files("skalt.datasets") / "moon_three_step.csv")
FIT = ["fit", MOTORETTES, "--use", "130", "--law", "arrhenius"]
ADHESIVE = """plan --use 50 --censor-time 183
    --activation-energy 0.726 --shape 1.667 --fraction 0.001 --by 183 --at 50"""


def as_csv(path, X, y):
    X.assign(**{name: y[name] for name in y.dtype.names}).astype(
        {"event": int, "count": int}
    ).to_csv(path, index=False)
    return path


def test_the_readmes_command(run):
    text = run(*FIT, "--distribution", "lognormal", "--time-unit", "hours")
    for words in (
        "activation energy (eV) 0.8553",
        "Median life (50% failed) 47,100",
        "Life (hours) at 130 °C",
        "B10 life",
        "Mean life",
    ):
        assert words in " ".join(text.split())


def test_json_and_the_options_for_bounds(run):
    model, X, y, use = cases.fitted("regressor")
    found = run(*FIT, "--json")
    assert (found["n_units"], found["n_failures"], found["method"]) == (40, 17, "adjusted")
    assert_allclose(found["log_likelihood"], -146.2542960754)
    expected = skalt.confidence_interval(model, X, y, skalt.MeanLife(use))
    assert_allclose(
        list(found["mean_life"].values()), [expected.estimate, expected.lower, expected.upper]
    )
    found = run(
        *FIT, "--json", "--method", "calibrated", "--level", "0.9", "--side", "lower", "--seed", "3"
    )
    expected = skalt.confidence_interval(
        model, X, y, skalt.Quantile(0.1, use), "calibrated", 0.9, "lower", random_state=3
    )
    assert found["b10"] == {
        "estimate": pytest.approx(expected.estimate),
        "lower": pytest.approx(expected.lower),
        "upper": None,
    }


@pytest.mark.parametrize("name", cases.all_but("regressor", "bayesian", "degradation", "ensemble"))
def test_model_reaches_each_estimator(run, name):
    model, X, y, use = cases.fitted(name)
    options = ["--change-times", "1.237,1.43"] * (name == "planner")
    found = run(
        "fit",
        as_csv("test.csv", X, y),
        "--use",
        use,
        "--model",
        type(model).__name__,
        "--json",
        *options,
    )
    assert found["model"] == type(model).__name__
    assert_allclose(
        [found["log_likelihood"], found["mean_life"]["estimate"] or np.inf],
        [model.log_likelihood_, *model.predict_mean_life(use)],
        rtol=1e-6,
    )
    assert found["b10"]["lower"] < found["b10"]["estimate"] < found["b10"]["upper"]


def test_a_profile_file_serves_both_kinds_of_step_model(run, tmp_path):
    pd.read_csv(MOON).drop(columns="stress").to_csv("units.csv", index=False)
    (tmp_path / "steps.csv").write_text("start,stress\n0,0.35\n1.237,0.65\n1.43,1\n")
    shared = [
        "fit",
        "units.csv",
        "--profiles",
        "steps.csv",
        "--use",
        "0",
        "--law",
        "linear",
        "--json",
    ]
    by_profile = run(*shared, "--distribution", "exponential")
    by_table = run(*shared, "--model", "step", "--estimator", "mle")
    assert by_table["b10"] == pytest.approx(by_profile["b10"], rel=1e-6)


def test_several_stresses_by_order_or_by_name_and_none_at_all(run):
    truth = skalt.ALTRegressor.from_parameters(
        law={"Temp (K)": skalt.laws.Arrhenius("K"), "Volts": "power"},
        intercept=-8,
        coef=[0.6, -2],
        shape=2,
    )
    X, y = skalt.simulate(
        truth,
        pd.DataFrame({"Temp (K)": [380.0, 380, 420], "Volts": [5.0, 9, 5]}),
        random_state=0,
        count=10,
    )
    expected = skalt.ALTRegressor(law=truth.law).fit(X, y).predict_mean_life([330, 3])
    for options in (
        ["--use", "330,3", "--law", "arrhenius,power"],
        ["--use", "volts=3", "--use", "Temp (K)=330", "--law", "arrhenius", "--law", "power"],
    ):
        assert_allclose(
            run("fit", as_csv("two.csv", X, y), "--json", *options)["mean_life"]["estimate"],
            expected,
        )
    assert "a law for each of 'Temp (K)', 'Volts'" in run(
        "fit", "two.csv", "--use", "330,3", "--law", "arrhenius", status=2
    )
    found = run("fit", as_csv("none.csv", X[[]], y), "--distribution", "exponential", "--json")
    assert_allclose(found["mean_life"]["estimate"], y["time"].mean())


def test_a_workbook_becomes_a_report_and_a_saved_model(run, tmp_path):
    table = pd.read_csv(MOTORETTES)
    columns = {
        "Hours": table["time"],
        "Status": np.where(table["event"], "F", "S"),
        "Temperature (°C)": table["temp_C"],
    }
    pd.DataFrame(columns).to_excel("oven3.xlsx", index=False)
    fitted = run(
        "fit",
        "oven3.xlsx",
        "--use",
        "130",
        "--law",
        "arrhenius",
        "--report",
        "oven3.html",
        "--save",
        "oven3.json",
        "--json",
        "--method",
        "wald",
    )
    page = (tmp_path / "oven3.html").read_text(encoding="utf-8")
    # From the Weibull fit of R's survreg.
    assert "At 130 °C, 10% of units are expected to fail by 22,800 hours" in page
    assert "skalt fit oven3.xlsx --use 130 --law arrhenius" in page
    predicted = run(
        "predict", "oven3.json", "--use", "130", "--at-time", fitted["b10"]["estimate"], "--json"
    )
    assert predicted["b10"] == fitted["b10"]
    assert_allclose(predicted["reliability"][0]["estimate"], 0.9)
    assert "Fraction surviving" in run("predict", "oven3.json", "--use", "130", "--at-time", "1000")
    assert (
        run(
            "plan",
            "--from-model",
            "oven3.json",
            "--use",
            "130",
            "--max-stress",
            "220",
            "--n-units",
            "40",
            "--censor-time",
            "5000",
            "--json",
        )["stresses"][1]
        == 220
    )


def test_compare(run):
    found = run(
        "compare",
        MOTORETTES,
        "--use",
        "130",
        "--law",
        "arrhenius",
        "--law",
        "levels",
        "--distribution",
        "lognormal",
        "--distribution",
        "weibull",
        "--json",
    )
    assert [row["model"] for row in found["models"]][:2] == [
        "Weibull, arrhenius",
        "lognormal, arrhenius",
    ]
    assert_allclose(
        [row["log_likelihood"] for row in found["models"][:2]], [-146.2542960754, -148.5373062068]
    )
    assert found["models"][2]["aicc"] is None
    assert "exponential, eyring" in run(
        "compare", MOTORETTES, "--use", "130", "--distribution", "exponential"
    )


def test_a_plan_keeps_above_the_mildest_stress(run):
    """Left free, its lower level is at 94.65."""
    limits = "--max-stress", "120", "--min-stress", "100C"
    found = run(*ADHESIVE.split(), *limits, "--n-units", "300", "--json")
    assert_allclose(found["stresses"], [100, 120])


def test_plan(run):
    best = run(
        *ADHESIVE.split(), "--max-stress", "120", "--n-units", "300", "--simulate", "300", "--json"
    )
    assert (best["units"], round(best["stresses"][0], 2), round(best["standard_error"], 4)) == (
        [212, 88],
        94.65,
        0.3797,
    )
    assert_allclose(best["simulated"]["standard_error"], 0.38, rtol=0.15)
    assert "0.4385" in run(
        *ADHESIVE.split(), "--stresses", "78,98,120", "--allocation", "155,60,84"
    )
    sized = run(*ADHESIVE.split(), "--max-stress", "120", "--precision", "2", "--json")
    assert sized["n_units"] == np.ceil(300 * (0.379726 * 1.959964 / np.log(2)) ** 2)
    assert "start" in run(*ADHESIVE.split(), "--steps", "90,120", "--n-units", "50")
    assert "--min-failures 16 cannot be met" in run(
        *ADHESIVE.split(),
        "--max-stress",
        "120",
        "--n-units",
        "20",
        "--min-failures",
        "16",
        status=2,
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required: COMMAND"),
        (["fit", "absent.csv", "--use", "1"], "absent.csv"),
        (["fit", ".", "--use", "1"], "directory"),
        (["fit", MOTORETTES], "--use is required"),
        (["fit", MOTORETTES, "--use", "hot"], "plain numbers"),
        (["fit", MOTORETTES, "--use", "1,2"], "one value for each of 'temp_C'"),
        (["fit", MOTORETTES, "--use", "nan"], "--use: Stress 'temp_C' is missing"),
        (
            ["fit", MOTORETTES, "--use", "-300", "--law", "arrhenius"],
            "--use: Stress 'temp_C' is -300: that is outside",
        ),
        ([*FIT[:4], "--law", "cubic"], "law must be one of"),
        ([*FIT, "--distribution", "normal"], "invalid choice"),
        ([*FIT, "--level", "95"], "between 0 and 1"),
        ([*FIT, "--components", "2"], "--components does not apply to --model regressor"),
        ([*FIT, "--model", "mixture", "--distribution", "gamma"], "--distribution does not apply"),
        ([*FIT, "--model", "step"], "408 in row 22 contradicts the steps"),
        ([*FIT, "--method", "exact"], "only for --model step"),
        ([*FIT, "--report", MOTORETTES], "would overwrite"),
        ([*FIT, "--save", "no/such/folder.json"], "existing folder"),
        (["predict", MOTORETTES, "--use", "1"], "not valid JSON"),
        (["plan", "--use", "50"], "also needs --fraction, --by, --at, --shape"),
    ],
)
def test_a_mistake_is_one_message(run, words, message):
    assert message in run(*words, status=2)


def test_errors_give_the_files_own_rows_and_cannot_steer_the_terminal(run, tmp_path):
    (tmp_path / "bad.csv").write_text("Title\n\ntime,event,Volts\x1b[2J (V)\n5,1,2\n6,1,-3\n")
    message = run("fit", "bad.csv", "--use", "1", "--law", "power", status=2)
    assert "is -3 in row 5" in message
    assert "\x1b" not in message


def test_python_names_an_argument_where_the_command_names_its_flag(run):
    X, y = skalt.datasets.load_motorettes()
    # The law passes exactly through two failures.
    X, y = X.iloc[[10, 20]], y[[10, 20]]
    with pytest.raises(skalt.NotEstimableError, match=r"fix the shape with shape=\.\.\., or"):
        skalt.ALTRegressor().fit(X, y)
    assert "fix the shape with --shape, or" in run(
        "fit", as_csv("a.csv", X, y), "--use", 1, status=2
    )
    assert "--level must lie" in run(*FIT, "--level", "95", status=2)
    assert "--components must be" in run(*FIT, "--model", "mixture", "--components", 0, status=2)


def test_a_contradicted_stopping_rule_is_refused_in_each_users_terms(run):
    X, y = skalt.datasets.load_motorettes()
    model, b10 = skalt.ALTRegressor().fit(X, y), skalt.Quantile(0.1, 130)
    with pytest.raises(ValueError, match="Correct scheme, or"):
        skalt.confidence_interval(model, X, y, b10, "calibrated", scheme=skalt.TypeI(208))
    message = run(*FIT, "--method", "calibrated", "--censor-time", 208, status=2)
    assert "a unit at temp_C = 150 was on test until 8064" in message
    assert "Correct --censor-time, --n-failures or both, or" in message


def test_a_users_text_is_not_taken_for_a_row_or_an_option(run, tmp_path):
    (tmp_path / "a.csv").write_text("time,Volts row 0 shape=... (V)\n5,2\n6,-3\n")
    message = run("fit", "a.csv", "--use", "1", "--law", "power", status=2)
    assert "'Volts row 0 shape=... (V)' is -3 in row 3" in message


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "pip install 'skalt[report]'" in run(*FIT, "--report", "out.html", status=2)


@pytest.mark.parametrize("command", [[], ["fit"], ["compare"], ["predict"], ["plan"]])
def test_help_has_examples_and_loads_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "skalt", *command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "examples:\n  skalt " in done.stdout
    assert "numpy" not in done.stderr


def test_the_parser_knows_every_distribution_and_estimator():
    assert set(base.DISTRIBUTIONS) == set(DISTRIBUTIONS)
    assert {kind.estimator_class for kind in KINDS.values()} == set(cases.CLASSES)


def test_few_failures_point_from_large_sample_bounds_to_the_default(run):
    near_the_test = ["fit", MOTORETTES, "--use", "170", "--law", "arrhenius", "--json"]
    assert not [note for note in run(*near_the_test)["warnings"] if "only 17 failures" in note]
    assert "only 17 failures" in run(*near_the_test, "--method", "wald")["warnings"][-1]
