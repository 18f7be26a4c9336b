"""What is known beforehand, on the command line: ``demonstrate``, known laws, priors, limited failure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from tests import oracle, outside

LOTS = "Lot,Temp (C),Hours,Qty,Failed\nA,125,1000,77,0\nB,125,1000,77,0\nC,125,1000,77,0\n"
FEW = "Temp (C),Hours,Status,Count\n125,310,F,1\n125,620,F,1\n125,880,F,1\n125,1000,S,74\n"
KNOWN = ["--use", "55", "--activation-energy", "0.7"]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "test.csv").write_text(text, encoding="utf-8")
        return str(tmp_path / "test.csv")

    return write


def factor(energy, hot=125, use=55):
    return np.exp(energy * (oracle.arrhenius(use) - oracle.arrhenius(hot)))


@pytest.mark.parametrize(
    "table",
    [
        LOTS,
        "Temp (C),168 h,500 h,1000 h\n125,0/231,0/231,0/231\n",
        "Temp (C),Hours,Sample size,Failures\n125,500,231,0\n125,1000,231,0\n",
        "Temp (K),Minutes,Qty,Status\n398.15,60000,231,pass\n",
    ],
)
def test_the_fit_rate_of_a_qualification(run, file, table):
    words = ["demonstrate", file(table), "--use", "55C", *KNOWN[2:], "--level", "0.6"]
    found = run(*words, "--time-unit", "hours", "--json")
    assert_allclose(
        [found["failure_rate"]["upper"], found["fit"]["upper"]], [51.086e-9, 51.086], rtol=1e-5
    )
    assert_allclose(
        [found["device_time"], found["acceleration_factor"]], [231_000, 77.6454], rtol=1e-6
    )
    others = [one["failure_rate"]["upper"] for one in found["sensitivity"]]
    assert_allclose(others, 51.086e-9 * factor(0.7) / factor(np.array([0.6, 0.8])), rtol=1e-5)
    # FIT is per hour, whatever the file's unit.
    assert "at most 51.09 FIT" in " ".join(run(*words).split())


def test_readouts_with_no_failure_are_not_added_up(run, file):
    path = file("Temp (C),Hours,Qty,Failed\n125,168,77,0\n125,500,77,0\n125,1000,77,0\n")
    assert "--tested Qty --failures Failed" in run("demonstrate", path, *KNOWN, status=2)
    assert (
        run("demonstrate", path, *KNOWN, "--tested", "Qty", "--failures", "Failed", "--json")[
            "device_time"
        ]
        == 77_000
    )
    assert run("demonstrate", path, *KNOWN, "--count", "Qty", "--json")["n_units"] == 231


@pytest.mark.parametrize("laws", [[], ["--law", "power"], ["--law", "arrhenius,power"]])
def test_pecks_model_with_a_shape_and_failures(run, file, laws):
    path = file("Temp (C),RH (%),168 h,1000 h\n85,85,0/77,2/77\n")
    words = ["--use", "32,74", "--activation-energy", "0.8", "--coef", "rh=-3", "--shape", "2"]
    found = run("demonstrate", path, *words, *laws, "--at-time", "131400", "--json")
    # 961.17 h of this test equal the mission.
    hazard = stats.chi2.ppf(0.9, 6) / 2 / ((75 * 1000**2 + 2 * 168**2) / 961.17**2)
    assert_allclose(found["reliability"]["lower"], np.exp(-hazard), rtol=1e-6)
    assert [one["assumed"].split(" in ")[0] for one in found["sensitivity"]] == [
        "0.7 eV",
        "0.9 eV",
        "exponent -2.55",
        "exponent -3.45",
    ]


def test_a_requirement_sets_the_exit_status(run, file):
    words = ["demonstrate", file(LOTS), *KNOWN, "--level", "0.6", "--require"]
    assert "FIT(87600)<=52 is met" in run(*words, "FIT(87600)<=52")
    assert "is not shown" in run(*words, "FIT(87600)<=51", status=1)
    assert "is met" in run(*words, "MTTF >= 1.9e7")
    assert "is not shown" in run(*words, "B10>=2.1e6", status=1)
    assert "is met" in run(*words, "R(87600)>=99.5%")


@pytest.mark.parametrize(
    ("shape", "required", "hazard_of_a_unit"),
    [
        (1, "FIT(87600)<=100", 100e-9 * 1000 * factor(0.7)),
        (1, "MTTF>=1e7", 1000 * factor(0.7) / 1e7),
        (2, "R(87600)>=0.999", -np.log(0.999) * (1000 * factor(0.7) / 87600) ** 2),
    ],
)
def test_the_further_units_are_the_fewest_that_show_it(
    run, file, shape, required, hazard_of_a_unit
):
    options = [*KNOWN, "--shape", str(shape), "--require", required]
    more = int(np.ceil(np.log(10) / hazard_of_a_unit)) - 231
    assert f"With {more:,} more units" in run("demonstrate", file(LOTS), *options, status=1)
    found = run("demonstrate", file(LOTS), *options, "--json", status=1)
    assert found["requirements"][0]["more_units"] == more
    run("demonstrate", file(f"{LOTS}D,125,1000,{more - 1},0\n"), *options, status=1)
    assert "is met" in run("demonstrate", file(f"{LOTS}D,125,1000,{more},0\n"), *options)


@pytest.mark.parametrize(
    ("table", "required"), [(FEW, "MTTF>=1e7"), (LOTS, "MTTF>=1e30"), (LOTS, "MTTF>=1e308")]
)
def test_no_further_units_are_given_after_a_failure_or_beyond_reason(run, file, table, required):
    words = ["demonstrate", file(table), *KNOWN, "--require", required]
    assert "more unit" not in run(*words, status=1)
    assert run(*words, "--json", status=1)["requirements"][0]["more_units"] is None


def test_the_use_that_a_test_stands_for_is_that_of_its_longest_unit(run, file):
    text = run("demonstrate", file(f"{LOTS}D,125,10,500,0\n"), *KNOWN)
    assert f"at most {round(1000 * factor(0.7), -1):,.0f} hours of use" in " ".join(text.split())


def test_plans(run):
    words = ["demonstrate", "--shape", "1.5", "--require", "R(100)>=0.9", "--level", "0.95"]
    assert run(*words, "--test-time", "48", "--json")["n_units"] == 86
    words = ["demonstrate", *KNOWN, "--test-stress", "125", "--level", "0.6", "--n-units", "231"]
    found = run(*words, "--require", "FIT(87600)<=51.086", "--json")
    assert_allclose(
        [found["test_time"], found["prob_pass"][2]["probability"]], [1000, 0.4**0.5], rtol=1e-5
    )
    assert "Test 231 units for 1,001 hours at 125 °C" in run(
        *words, "--require", "FIT(87600)<=51.086"
    )


@pytest.mark.parametrize("planned", [False, True])
def test_the_report_of_a_demonstration(run, file, tmp_path, planned):
    words = (
        ["--test-stress", "125", "--n-units", "9", "--require", "MTTF>=1e6"]
        if planned
        else [file(LOTS.replace("Temp", "<b>Temp"))]
    )
    run("demonstrate", *words, *KNOWN, "--report", str(tmp_path / "out.html"))
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("device-hours", "77.65", "0.6 eV", "data:image/svg"))
    assert "<b>" not in page


def test_fit_with_a_known_law_shows_what_rests_on_it(run, file, tmp_path):
    words = ["fit", file(FEW), *KNOWN]
    found = run(
        *words, "--json", "--save", str(tmp_path / "m.json"), "--report", str(tmp_path / "r.html")
    )
    others = [one["b10"]["estimate"] for one in found["sensitivity"]]
    assert_allclose(
        [found["b10"]["estimate"], *others],
        137_380 * factor(np.array([0.7, 0.6, 0.8])) / factor(0.7),
        rtol=1e-5,
    )
    for text in (run(*words), (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert "73,800" in text
    assert "0.7 eV" in run("predict", str(tmp_path / "m.json"), "--use", "40")
    assert "0.7 eV" in run("compare", file(FEW), *KNOWN, "--distribution", "weibull")
    plan = ["--use", "55", "--max-stress", "150", "--n-units", "50", "--censor-time", "1000"]
    assert "0.7 eV" in run("plan", "--from-model", str(tmp_path / "m.json"), *plan)


def test_a_range_is_the_middle_of_a_prior(run, file, tmp_path):
    priors = ["temp=0.6..0.8", "shape=1..4", "susceptible_fraction=0.02..0.5"]
    words = ["fit", file(FEW), "--use", "55", "--law", "arrhenius", "--limited-failure"]
    words += [f"--prior={one}" for one in priors]
    found = run(
        *words, "--json", "--save", str(tmp_path / "m.json"), "--report", str(tmp_path / "r.html")
    )
    assert (found["model"], found["method"]) == ("BayesianALT", "posterior")
    assert found["effective_sample_size"] > 1000
    ranges = [
        prior.ppf([0.025, 0.975]) for prior in skalt.load(tmp_path / "m.json").priors.values()
    ]
    assert_allclose(ranges, [[0.6, 0.8], [1, 4], [0.02, 0.5]])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "The prior on Temp (C) and its posterior" in page
    assert "effective sample size" in page


def test_limited_failure_in_words(run, tmp_path):
    outside.table("lfp1370")
    path, page = str(outside.SHARED / "external" / "lfp1370.csv"), tmp_path / "r.html"
    text = " ".join(run("fit", path, "--limited-failure", "--report", str(page)).split())
    assert "fewer than 10% of units are expected ever to fail" in text
    assert "mean life is infinite" in text
    assert (
        "limited failure"
        in run("compare", path, "--distribution", "weibull", "--json")["models"][0]["model"]
    )
    assert "with --limited-failure" in " ".join(run("fit", path, "--report", str(page)).split())
    assert "<td>limited failure</td>" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "words", "message"),
    [
        (LOTS, ["fit", "--use", "55"], "see 'skalt demonstrate'"),
        (
            FEW,
            ["fit", "--use", "55"],
            "--activation-energy or --coef, or give it a prior with --prior",
        ),
        (LOTS, ["demonstrate", "--use", "55"], "Assume it with --activation-energy"),
        (LOTS, ["demonstrate", *KNOWN, "--distribution", "lognormal"], "Give --shape"),
        (LOTS, ["demonstrate", *KNOWN, "--n-units", "5"], "--n-units does not apply"),
        (LOTS, ["demonstrate", *KNOWN, "--require", "FIT(10)>=5"], "Write it as"),
        (LOTS, ["demonstrate", *KNOWN, "--require", "R(10)>=99"], "between 0 and 1"),
        (LOTS, ["demonstrate", *KNOWN, "--law", "power"], "needs exactly one of"),
        (LOTS, ["demonstrate", "--use", "55", "--coef", "volts=-3"], "--coef takes NAME=NUMBER"),
        (FEW, ["fit", *KNOWN, "--prior", "temp=0.6..0.8"], "--prior names 'Temp (C)'"),
        (FEW, ["fit", *KNOWN, "--prior", "shape=-1..2"], "between 0 and inf"),
        (FEW, ["fit", *KNOWN, "--prior", "shape=2"], "NAME=LOW..HIGH"),
        (FEW, ["fit", *KNOWN, "--model", "mixture", "--limited-failure"], "does not apply"),
        (None, ["demonstrate", *KNOWN], "Give a file of results"),
        (None, ["demonstrate", *KNOWN, "--require", "MTTF>=1e6"], "needs --test-stress"),
        (None, ["demonstrate", "--require", "MTTF>=1e6"], "either --n-units or --test-time"),
    ],
)
def test_mistakes(run, file, table, words, message):
    assert message in run(*words, *([file(table)] if table else []), status=2)
