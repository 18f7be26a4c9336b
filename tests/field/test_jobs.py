"""Missions, mixes, sizes, mechanisms and fleets, from a customer's own tables."""

import json
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import skalt
from tests.cases import fitted
from tests.field.test_forecast import FLEET, expected_in, motorette_life
from tests.field.test_known import humid_test
from tests.oracle import arrhenius
from tests.report.kinds import DATA

MOTORETTES = DATA / "class_b_motorettes.csv"
FIT = ("fit", MOTORETTES, "--law", "arrhenius", "--time-unit", "hours")
MISSION = "Temp (C),Hours\n80,5256\n130,2628\n170,876\n"
HTOL = "Temp (C),Hours,Failed,Count,Mode\n125,1000,0,228,\n125,1000,1,2,Oxide\n125,1000,1,1,bond\n"
CELSIUS, SHARES = np.array([80, 130, 170]), np.array([0.6, 0.3, 0.1])


def file(text, name="table.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def humid_file():
    X, y = humid_test()
    X.assign(hours=y["time"])[::5].to_csv("humid.csv", index=False)
    return "humid.csv"


@pytest.mark.parametrize(
    "text",
    [
        MISSION,
        "Time (%);Tj (°C)\n60,0;80\n30,0;130\n10,0;170\n0;250\n",
        "T,Share\n80°C,60%\n130°C,30%\n170°C,10%\n",
        "Temperature (K),Fraction of time\n353.15,0.6\n403.15,0.3\n443.15,0.1\n",
        "Temperature,Hours per year,Cumulative %\n80,600,60\n130,300,90\n170,100,100\n",
        "Truck, rev. B\nNo,Phase,Ambient (°F),Time (days),%\n1,parked,176,219,60\n"
        "2,driving,266,109.5,30\n3,uphill,338,36.5,10\nTotal,,,365,100\n",
    ],
)
def test_a_mission_as_it_is_typed(run, text):
    found = run(*FIT, "--mission", file(text), "--json")
    assert found["b10"]["estimate"] == pytest.approx(18_968.81, abs=0.01)
    assert found["usage"]["kind"] == "mission"


def test_a_workbook_with_cells_formatted_as_percentages(run):
    book = openpyxl.Workbook()
    book.active.append(["Temp (°C)", "Users"])
    for row, pair in enumerate(zip(CELSIUS.tolist(), SHARES.tolist(), strict=True), 2):
        book.active.append(pair)
        book.active.cell(row, 2).number_format = "0%"
    book.save("mix.xlsx")
    assert run(*FIT, "--use-mix", "mix.xlsx", "--json")["b10"]["estimate"] == pytest.approx(
        8553.26, abs=0.01
    )


def test_what_a_mission_amounts_to(run):
    found = run(*FIT, "--mission", file(MISSION), "--json", "--report", "out.html")
    usage, rates = found["usage"], SHARES / motorette_life(CELSIUS).median()
    assert [one["damage"] for one in usage["conditions"]] == pytest.approx(
        rates / rates.sum(), rel=1e-5
    )
    assert [one["tested_range"] for one in usage["conditions"]] == ["below", "below", "within"]
    (alike,) = usage["equivalent"].values()
    assert motorette_life(alike).median() == pytest.approx(1 / rates.sum(), rel=1e-5)
    for level in usage["test_times"]:
        median = motorette_life(*level["stress"].values()).median()
        assert level["time"] == pytest.approx(8760 * rates.sum() * median, rel=1e-5)
    assert len(usage["test_times"]) == 4
    assert found["reliability"][0]["time"] == 8760
    page = Path("out.html").read_text(encoding="utf-8")
    for words in ("80 to 170 °C (a mission, in shares of time)", "share of damage", "table.csv"):
        assert words in page


def test_a_mix_says_that_it_is_one_and_who_has_the_failures(run):
    words = (
        *FIT,
        "--use-mix",
        file("Temp (C),Customers\n80,600\n130,300\n170,100\n"),
        "--at-time",
        9000,
    )
    failures = SHARES * motorette_life(CELSIUS).cdf(9000)
    found = run(*words, "--json")["usage"]
    assert [one["damage"] for one in found["conditions"]] == pytest.approx(
        failures / failures.sum(), rel=1e-4
    )
    text = run(*words)
    assert "(a mix, in shares of users)" in text
    assert "acceleration factor" not in text


def test_a_condition_beyond_the_test(run):
    found = run(*FIT, "--mission", file(MISSION + "240,1\n"), "--json")
    assert "reaches 240 °C in use, which is beyond" in found["warnings"][0]
    assert found["usage"]["conditions"][-1]["tested_range"] == "above"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "Temp (C),Hours\n80,5\n130,-2\n",
            "row 3, column 'Hours' holds '-2': a share cannot be negative",
        ),
        ("Temp (C),Time (%)\n80,60\n130,30\n", "rows 2 to 3 of 'Time (%)' add up to 90"),
        ("Temp (C),Share\n80,0.6\n130,0.3\n", "add up to 0.9, and not to 1 or 100"),
        ("Temp (C),Volts,Hours\n80,5,1\n130,5,2\n", "row 1, column 'Volts' is none of the model's"),
        ("Load (kN),Hours\n80,1\n130,2\n", "column 'Load (kN)' is none of the model's"),
        ("Altitude,Hours\n80,1\n130,2\n", "column 'Altitude' is none of the model's"),
        ("Phase,Hours\nidle,1\nbusy,2\n", "no column gives any of the stresses"),
        ("Temp (C),Hours\n80,1\n,2\n", "row 3, column 'Temp (C)' is empty"),
        ("Temp (C),Hours\n80,1\n100-120,2\n90,1\n", "row 3"),
        ("Temp (C),Hours\n80,1\n400 K,2\n", "row 3"),
        ("Temp (C),Hours\n80,1\n-300,2\n", "row 3"),
        ("Temp (C),Cycles\n80,1\n130,2\n", "is in cycles, but the test's lives are in hours"),
        ("Temp (C),Users (%)\n80,50\n130,50\n", "makes this a mix of users"),
        ("Temp (C),Hours,%\n80,10,50\n130,30,50\n", "row 2, column '%' holds '50'"),
        ("Temp (C)\n80\n130\n", "no column gives each condition's share"),
        ("Temp (C),Hours\n" + "80,1\n" * 1001, "the limit is 1,000"),
    ],
)
def test_a_bad_mission(run, text, words):
    error = run(*FIT, "--mission", file(text), status=2)
    assert "--mission: table.csv: " in error
    assert words in error


def test_hours_are_no_mix_and_a_table_leaves_no_room_for_a_use(run):
    assert "makes this a mission" in run(*FIT, "--use-mix", file(MISSION), status=2)
    assert "--use does not apply" in run(*FIT, "--mission", "table.csv", "--use", 55, status=2)


@pytest.mark.parametrize("job", ["assess", "demonstrate"])
def test_a_table_without_a_unit_is_not_read_in_kelvin_if_it_looks_like_celsius(run, job):
    test = file("Temp (K),Hours,Failed,Count\n398.15,1000,0,77\n", "htol.csv")
    words = job, test, "--activation-energy", 0.7, "--level", 0.9, "--mission"
    assert "looks like °C" in run(*words, file("Temp,Hours\n40,3\n85,1\n"), status=2)
    pace = np.exp(-0.7 * (arrhenius(np.array([40, 85])) - arrhenius(125))) @ [0.75, 0.25]
    for table in ("Temp (C),Hours\n40,3\n85,1\n", "Temp,Hours\n313.15,3\n358.15,1\n"):
        found = run(*words, file(table), "--json")
        assert found["mean_life"]["lower"] == pytest.approx(77_000 / pace / np.log(10))


def test_several_stresses_and_a_named_law(run):
    fit = "fit", humid_file(), "--law", "peck"
    found = run(
        *fit, "--mission", file("Humidity (%RH),Temp (°F),Hours\n40,86,3\n80,140,1\n"), "--json"
    )
    n, energy = (found["parameters"][name]["estimate"] for name in ("RH (%)", "temp_C"))
    assert (n, energy) == pytest.approx((2.7, 0.8), rel=0.1)
    damage = np.array([3 * 40**n, 80**n]) * np.exp(-energy * arrhenius(np.array([30, 60])))
    assert found["usage"]["conditions"][0]["damage"] == pytest.approx(damage[0] / damage.sum())
    hot = file("Temp (C),Hours\n30,3\n60,1\n")
    assert "--use is required: give a value for 'RH (%)'" in run(*fit, "--mission", hot, status=2)
    assert "Peck exponent n (life ∝ humidity^−n)" in run(*fit, "--mission", hot, "--use", 40)
    dry = file("RH,Hours\n0.4,3\n0.8,1\n")
    assert "looks like a fraction" in run(*fit, "--mission", dry, "--use", 30, status=2)
    assert "is positive, and not -3" in run(*fit, "--use", "40,30", "--coef", "RH=-3", status=2)
    known = run(
        "assess", *fit[1:], "--use", "40,30", "--activation-energy", 0.8, "--coef", 2.7, "--json"
    )
    assert "exponent 2.7 in the Peck law" in known["assumed"]


def test_a_limit_of_stress_stays_in_its_range(run):
    words = "fit", humid_file(), "--use", "40,30", "--require", "B10>=1000"
    assert (
        run(*words, "--law", "peck", "--json")["requirements"][0]["highest_stress"]["RH (%)"] == 100
    )
    assert "100 % (the end of its range)" in " ".join(run(*words, "--law", "peck").split())
    hard = *words[:-1], "B10>=1e9", "--law", "linear,arrhenius", "--json"
    assert "RH (%)" not in run(*hard, status=1)["requirements"][0]["highest_stress"]


@pytest.mark.parametrize(("limit", "factor"), [("20000ppm", 1e6), ("2%", 100), ("0.02", 1)])
def test_a_requirement_on_the_fraction_failed(run, limit, factor):
    asked = "--require", f"F(2000) <= {limit}", "--require", "R(2000)>=98%"
    failed, alike = run(*FIT, "--use", 130, "--size", 5, *asked, "--json")["requirements"]
    expected = 1 - motorette_life().sf(2000) ** 5
    assert failed["estimate"] == pytest.approx(factor * expected, rel=1e-4)
    assert failed["upper"] == pytest.approx(factor * (1 - alike["lower"]), rel=1e-5)
    assert failed["highest_stress"] == pytest.approx(alike["highest_stress"], rel=1e-4)


@pytest.mark.parametrize(
    "text", ["F(100)>=1ppm", "F(100)<=2", "R(100)>=5ppm", "F(0)<=1%", "B10>=5ppm"]
)
def test_a_bad_requirement(run, text):
    assert "--require" in run(*FIT, "--use", 130, "--require", text, status=2)


def test_a_size_reaches_every_figure(run):
    found = run(*FIT, "--use", 130, "--size", 100, "--json", "--save", "model.json")
    saved = run("predict", "model.json", "--use", 130, "--size", 100, "--json")
    compared = run(
        "compare", *FIT[1:], "--distribution", "weibull", "--use", 130, "--size", 100, "--json"
    )
    assessed = run("assess", MOTORETTES, "--use", 130, "--size", 100, "--json")
    lives = [one["b10"]["estimate"] for one in (found, saved, assessed)]
    lives += [one["models"][0]["b10"] for one in (found, compared, assessed)]
    assert lives == pytest.approx([5093.17] * 6, abs=0.01)
    assert any("the unit's B0.105 life" in one for one in found["warnings"])


def test_every_job_takes_a_mission(run):
    mission = "--mission", file(MISSION)
    run(*FIT, "--use", 130, "--save", "model.json")
    lives = [
        run("predict", "model.json", *mission, "--json")["b10"]["estimate"],
        24
        * run("predict", "model.json", *mission, "--time-unit", "days", "--json")["b10"][
            "estimate"
        ],
        run("assess", MOTORETTES, *mission, "--json")["b10"]["estimate"],
        run("compare", *FIT[1:], "--distribution", "weibull", *mission, "--json")["models"][0][
            "b10"
        ],
    ]
    assert lives == pytest.approx([18_968.81] * 4, abs=0.01)
    limits = "--max-stress", 220, "--n-units", 40, "--censor-time", 5000
    values = "--activation-energy", 0.8, "--shape", 3, "--fraction", 0.5, "--by", 500, "--at", 220
    for source in (values, ("--from-model", "model.json")):
        assert "(a mission, in shares of time)" in " ".join(
            run("plan", *source, *mission, *limits).split()
        )


def test_assess_from_python():
    _, X, y, _ = fitted("regressor")
    mix = skalt.UseMix(CELSIUS, SHARES)
    for result in (skalt.assess(X, y, use=mix), skalt.assess(MOTORETTES, use=mix)):
        assert result.to_dict()["b10"]["estimate"] == pytest.approx(8553.26, abs=0.01)
        json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("kind", [skalt.MissionProfile, skalt.UseMix])
@pytest.mark.parametrize("name", ["modes", "degradation", "step", "bayesian"])
def test_the_report_of_each_kind_of_model(name, kind, tmp_path):
    model, X, y, use = fitted(name)
    at = kind([use, 1.2 * use + 0.5], [3, 1])
    skalt.report.write_report(tmp_path / "out.xlsx", model, X, y, at, size=2)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")[
        "Mission" if kind is skalt.MissionProfile else "Mix of users"
    ]
    shares = [
        row[2:4] for row in sheet.iter_rows(values_only=True) if isinstance(row[2], int | float)
    ]
    assert np.array(shares)[:, 0] == pytest.approx([75, 25])
    assert np.sum(shares, axis=0) == pytest.approx(100)
    assert shares[1][1] > 25


def test_a_demonstration_over_mechanisms(run):
    known = "--mechanism", "oxide=0.7", "--mechanism", "bond=0.4", "--level", 0.6
    found = run("demonstrate", file(HTOL), "--use", 55, *known, "--json", "--report", "out.html")
    assert found["fit"]["upper"] == pytest.approx(855.33, abs=0.005)
    assert [(one["mode"], one["n_failures"]) for one in found["mechanisms"]] == [
        ("Oxide", 2),
        ("bond", 1),
    ]
    assert len(found["sensitivity"]) == 4
    plan = "--test-stress", 125, "--test-time", 1000, "--require", "FIT(87600)<=330", "--json"
    assert run("demonstrate", "--use", 55, *known, *plan)["n_units"] == 231
    error = run(
        "demonstrate", "table.csv", "--use", 55, *known[:2], "--mechanism", "via=1", status=2
    )
    assert "row 4" in error


def test_a_demonstration_under_a_mission(run):
    asked = "--mission", file(MISSION, "car.csv"), "--activation-energy", 0.7, "--size", 2
    asked += "--require", "F(8760)<=30%", "--json"
    pace = SHARES @ np.exp(0.7 * (arrhenius(125) - arrhenius(CELSIUS)))
    found = run("demonstrate", file(HTOL), *asked, status=1)
    assert found["acceleration_factor"] == pytest.approx(1 / pace)
    assert found["fit"]["upper"] == pytest.approx(2e9 * pace * stats.chi2.ppf(0.9, 8) / 2 / 231_000)
    plan = run("demonstrate", *asked, "--test-stress", 125, "--n-units", 100)
    assert plan["test_time"] == pytest.approx(np.log(10) / 100 * 2 * 8760 * pace / -np.log(0.7))


def test_a_forecast_for_a_fleet(run):
    FLEET.set_axis(["Age (h)", "Units", "Temp (°F)"], axis=1).assign(**{"Temp (°F)": 266}).to_csv(
        "fleet.csv", index=False
    )
    words = "forecast", *FIT[1:], "--fleet", "fleet.csv", "--horizon", 8000
    found = run(*words, "--json", "--report", "out.html")
    so_far = [expected_in(FLEET, end, motorette_life().sf) for end in (0, 2000, 4000, 6000, 8000)]
    assert [one["expected"] for one in found["periods"]] == pytest.approx(so_far[1:], rel=1e-4)
    assert [one["in_period"]["expected"] for one in found["periods"]] == pytest.approx(
        np.diff(so_far), rel=1e-4
    )
    assert (found["n_units"], found["n_to_ship"], found["level"]) == (1050, 250, 0.9)
    assert found["lower"] < found["expected"] < found["upper"]
    assert "Failures by period" in Path("out.html").read_text(encoding="utf-8")
    file("Age (years),Count\n1,10\n90,5\n", "fleet.csv")
    assert "--use is required" in run(*words, status=2)
    error = run(*words, "--use", 130, status=2)
    assert "row 3" in error
    assert "one unit in a million" in error
    assert "--horizon" in run(*words[:-2], status=2)
    assert "unrecognized" in run(*words, "--require", "B10>=5", status=2)


def test_a_forecast_for_the_survivors_of_field_data(run):
    rng = np.random.default_rng(0)
    age = np.repeat([300.0, 600, 900], 300)
    life = 8000 * rng.exponential(size=900)
    pd.DataFrame({"hours": np.minimum(life, age), "failed": 1 * (life <= age)}).to_csv(
        "field.csv", index=False
    )
    found = run(
        "forecast", "field.csv", "--distribution", "exponential", "--horizon", 500, "--json"
    )
    rate = (life <= age).sum() / np.minimum(life, age).sum()
    assert found["expected"] == pytest.approx((life > age).sum() * -np.expm1(-500 * rate))


def test_the_job_files_for_the_field_still_run(tmp_path):
    """Never edit these files."""
    shutil.copytree(
        Path(__file__).parents[1] / "jobs" / "job_files" / "field", tmp_path, dirs_exist_ok=True
    )
    shutil.copy(MOTORETTES, tmp_path)
    found = {one.stem: skalt.run_job(one).to_dict() for one in tmp_path.glob("*.toml")}
    assert found["mission"]["b10"]["estimate"] == pytest.approx(
        18_968.81 / 100 ** (1 / 3.07272), rel=1e-5
    )
    assert found["mix"]["b10"]["estimate"] == pytest.approx(8553.26, abs=0.01)
    assert found["mechanisms"]["fit"]["upper"] == pytest.approx(855.33, abs=0.005)
    assert found["forecast"]["expected"] == pytest.approx(
        expected_in(FLEET, 8000, motorette_life().sf), rel=1e-4
    )


def test_a_few_ppm_from_a_few_units_rest_on_the_tail(run):
    for limit, is_noted in {"500ppm": True, "5%": False}.items():
        found = run(*FIT, "--use", 100, "--require", f"F(1000)<={limit}", "--json")
        assert any("far rarer than one in the 40" in one for one in found["warnings"]) == is_noted


def test_a_mission_in_one_stress_and_a_mix_in_another(run):
    fit = "fit", humid_file(), "--law", "peck", "--at-time", 2e4, "--json"
    hot = "--mission", file("Temp (C),Hours\n50,3\n80,1\n", "hot.csv")
    each = [run(*fit, *hot, "--use", rh)["reliability"][0]["estimate"] for rh in (40, 80)]
    found = run(*fit, *hot, "--use-mix", file("RH (%),Users\n40,9\n80,1\n"))
    assert found["reliability"][0]["estimate"] == pytest.approx(np.dot(each, [0.9, 0.1]))
    assert "given twice" in run(
        *fit, *hot, "--use-mix", file("Temp (C),Users\n4,9\n8,1\n"), status=2
    )
