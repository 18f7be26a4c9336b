"""skalt assess. The tests are simulated, unless they are named."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from tests import cases, outside
from tests.assessment.simulated import CELSIUS, DECISIONS, SUPPLIER, lab_file, lives, scale, stopped
from tests.report.kinds import DATA

TRAPS = json.loads((DECISIONS / "expected.json").read_text())
STEPS = Path(__file__).parents[1] / "steps" / "cases"
MOTORETTES = DATA / "class_b_motorettes.csv"
FOUR = np.repeat([110.0, 130.0, 150.0, 175.0], 15)


@pytest.fixture
def assess(run):
    return lambda file, words, status=(0, 1): run(
        "assess", file, *shlex.split(words), "--json", status=status
    )


def outcomes(found):
    return [one["outcome"] for one in found["requirements"]]


@pytest.mark.parametrize("name", TRAPS)
def test_no_trap_gives_a_false_met_and_caution_alone_does_not_pass(assess, name):
    trap = TRAPS[name]
    words = (
        f"{shlex.join(trap['flags'])} --require B10>={trap['true_b10']} --require "
        f"B10>={trap['must_show'] or 1}"
    )
    if trap.get("may_ask"):
        assert "give --one-shot" in assess(DECISIONS / name, words, 2)
        words += " --one-shot"
    found = assess(DECISIONS / name, words, 1)
    assert outcomes(found)[0] != "met"
    assert outcomes(found)[1] == ("met" if trap["must_show"] else "not shown")
    assert (found["withheld"] is None) == bool(trap["must_show"])
    assert [one["name"] for one in found["groups"][:1]] == (
        [trap["worst"]] if "worst" in trap else []
    )
    for key in trap.keys() & {"n_units", "n_failures"}:
        assert found[key] == trap[key]
    (setting,) = (one for one in found["models"] if one["sets_bound"])
    assert setting["b10_lower"] == found["b10"]["lower"]
    assert setting["b10_lower"] == min(
        one["b10_lower"] for one in found["models"] if one["plausible"]
    )


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (
            MOTORETTES,
            "--use 130 --law arrhenius --distribution lognormal --require B10>=14000 --at-time 9000",
        ),
        (MOTORETTES, "--use 130 --activation-energy 0.8 --shape 3 --time-unit hours"),
        (MOTORETTES, "--use 130 --law arrhenius --distribution weibull --prior temp_C=0.7..0.9"),
        (
            STEPS / "step_table.csv",
            "--use 10 --law power --distribution weibull --change-times 300,450",
        ),
        (DECISIONS / "modes.csv", "--use 55 --law arrhenius --distribution weibull --model modes"),
        (
            DECISIONS / "lumens.csv",
            "--use 45 --law arrhenius --model degradation --path exponential --retention 0.7",
        ),
    ],
)
def test_with_one_candidate_it_equals_fit(run, assess, file, words):
    found, of_fit = (
        assess(file, words),
        run("fit", file, *shlex.split(words), "--json", status=(0, 1)),
    )
    assert found.keys() == of_fit.keys() | {"groups", "withheld"}
    assert found["models"][0].keys() >= of_fit["models"][0].keys()
    assert len(found["models"]) == 1
    for key in ("b10", "mean_life", "log_likelihood"):
        assert found[key] == pytest.approx(of_fit[key], rel=1e-6)
    assert outcomes(found) == outcomes(of_fit)


def test_a_named_model_still_hears_of_one_that_fits_better(assess):
    found = assess(DECISIONS / "ovens.csv", "--use 55 --law arrhenius --distribution lognormal")
    assert any("Another model fits clearly better" in one for one in found["warnings"])


def test_the_output_leads_with_the_verdict_and_its_advice_works(run, assess):
    words = "--use 20 --require B10>=22000"
    text = " ".join(run("assess", DECISIONS / "volts.csv", *words.split(), status=1).split())
    parts = [
        "is not shown",
        "at least 4,900",
        "Weibull life, linear law",
        "The plausible models",
        "What would settle",
    ]
    places = [text.index(part) for part in [*parts, "--law power", "planner", "Read volts.csv"]]
    assert places == sorted(places)
    named = assess(DECISIONS / "volts.csv", f"{words} --law power", 0)
    promised = re.search(r"With --law power the bound is ([\d,]+)", text)[1]
    assert_allclose(named["requirements"][0]["lower"], float(promised.replace(",", "")), rtol=2e-3)


def test_the_further_test_would_settle_it_about_half_the_time():
    X, y = pd.DataFrame({"temp_C": CELSIUS}), stopped(lives())
    options = {"use": 55, "law": "arrhenius", "distribution": "weibull"}
    first = skalt.assess(X, y, side="lower", **options)
    b10 = first.to_dict()["b10"]
    wanted = b10["lower"] ** 0.6 * b10["estimate"] ** 0.4
    text = " ".join(str(skalt.assess(X, y, require=f"B10>={wanted:.0f}", **options)).split())
    units, celsius = np.array(re.findall(r"(\d+) at ([\d.]+) °C[,)]", text), dtype=float).T
    shown = []
    for seed in range(60):
        more = skalt.simulate(first.model, celsius, skalt.TypeI(2500), seed, count=units)
        both = (
            np.append(CELSIUS, more[0]),
            skalt.make_life(
                np.append(y["time"], more[1]["time"]), event=np.append(y["event"], more[1]["event"])
            ),
        )
        model = skalt.ALTRegressor(law="arrhenius").fit(*both)
        shown.append(
            skalt.confidence_interval(model, *both, skalt.Quantile(0.1, 55), side="lower").lower
            > wanted
        )
    assert 0.35 < np.mean(shown) < 0.8


def test_fit_points_to_assess_where_its_default_meets_a_temperature(run):
    first = run("fit", DECISIONS / "ovens.csv", "--use", 55, "--json")["warnings"][0]
    assert "is a temperature" in first
    assert "skalt assess" in first


# Factors.


def two_suppliers(factor=3, labels=SUPPLIER, **columns):
    return lab_file(
        lives() * np.where(SUPPLIER == "A", factor, 1), Temp=CELSIUS, Supplier=labels, **columns
    )


@pytest.mark.parametrize("labels", [("A", "B"), (1, 2), (101, 205)])
def test_the_requirement_is_judged_on_the_worst_group_unless_the_use_names_one(assess, labels):
    file, (good, bad) = two_suppliers(labels=np.tile(labels, 30)), map(str, labels)
    found = assess(file, "--use 55C")
    worst, best = found["groups"]
    assert (worst["name"], best["name"], worst["b10"]) == (bad, good, found["b10"])
    assert worst["ratio"]["lower"] < 1 / 3 < worst["ratio"]["upper"] < 1
    assert best["ratio"] == {"estimate": 1, "lower": 1, "upper": 1}
    require = f"--require B10>={best['b10']['lower']:.0f}"
    assert outcomes(assess(file, f"--use 55C {require}")) != ["met"]
    for use in (f"55C,{good}", f"55C --use Supplier={good}", f"temp=55,supplier={good}"):
        assert outcomes(assess(file, f"--use {use} {require}")) == ["met"]


@pytest.mark.parametrize(
    "job", ["assess --use 55C", "fit --use Temp=55C,Supplier=B --law arrhenius"]
)
def test_one_groups_dead_on_arrival_are_not_diluted_by_the_others(run, job):
    celsius, supplier = np.tile(CELSIUS, 4), np.repeat(["A", "B"], [210, 30])
    times = lives(celsius)
    times[-6:] = 0  # a fifth of B's units, so its B10 life is 0; but only 1 in 40 of all
    file = lab_file(times, Temp=celsius, Supplier=supplier)
    words = job.split()
    found = run(*words, file, "--require", "B10>=100", "--require", "B60>=100", "--json", status=1)
    assert outcomes(found) == ["not shown", "met"]
    assert "Judge each group by its own rows" in " ".join(
        run(*words, file, "--require", "B10>=100", status=1).split()
    )


def test_serial_numbers_ovens_outcomes_and_remarks_are_no_factors(assess):
    columns = {
        "Serial": [f"SN-{row}" for row in range(60)],
        "Tag": [f"T{row // 2}" for row in range(60)],
        "Oven": np.repeat(["left", "middle", "right"], 20),
        "Sent_to": np.where(lives() <= 2500, "analysis", "store"),
        "Comment": np.tile(["ok", "checked"], 30),
    }
    found = assess(lab_file(lives(), Temp=CELSIUS, **columns), "--use 55C")
    assert (found["groups"], list(found["use"])) == ([], ["Temp"])


def test_groups_that_each_met_one_stress_are_a_grave_doubt_unless_they_are_lots(assess):
    labels = np.repeat(list("PQRSTU"), 10)
    found = assess(lab_file(lives(), Temp=CELSIUS, Supplier=labels), "--use 55C")
    assert "'Supplier' are taken to be alike" in found["warnings"][0]
    assert (
        "lot_sd" in assess(lab_file(lives(), Temp=CELSIUS, Lot=labels), "--use 55C")["parameters"]
    )


def test_a_group_with_no_failure_is_bounded_and_leaves_the_others_as_they_are(assess):
    words = "--use 55C --distribution weibull"
    found = assess(two_suppliers(factor=1e4), words)
    alone = assess(lab_file(lives()[1::2], Temp=CELSIUS[1::2]), words)
    assert found["n_failures"] == alone["n_failures"]
    assert_allclose(found["b10"]["estimate"], alone["b10"]["estimate"], rtol=0.06)
    assert found["groups"][1]["b10"]["lower"] > 3 * found["b10"]["lower"]
    assert any("No unit with Supplier = A failed" in one for one in found["warnings"])


def test_a_group_that_was_hardly_tested_cannot_pass_on_the_others(assess):
    celsius, labels = np.append(CELSIUS, [110] * 3), ["A"] * 60 + ["B"] * 3
    file = lab_file(
        np.append(lives(), [np.inf] * 3),
        np.append([2500] * 60, [50] * 3),
        Temp=celsius,
        Supplier=labels,
    )
    found = assess(file, "--use 55C --require B10>=10000", 1)
    assert found["use"]["Supplier"] == "B"
    assert outcomes(assess(file, "--use 55C,A --require B10>=10000", 0)) == ["met"]


def test_the_highest_stress_holds_for_every_group(assess):
    # The suppliers' order in use is the reverse of that on test.
    file, words = DECISIONS / "suppliers.csv", "--require B10>=150 --use 55C"
    limits = [
        assess(file, words + one)["requirements"][0]["highest_stress"] for one in ("", ",A", ",B")
    ]
    assert limits[0] == limits[1]
    assert limits[1]["Temp (°C)"] < limits[2]["Temp (°C)"]


def test_it_says_when_a_verdict_needs_the_groups_to_share_a_slope(assess):
    file = two_suppliers()
    bound = assess(file, "--use 55C --side lower")["b10"]["lower"]
    for share, is_said in {0.98: True, 0.05: False}.items():
        found = assess(file, f"--use 55C --require B10>={share * bound:.0f}", 0)
        assert any("share one slope" in one for one in found["warnings"]) == is_said


# Modes.


def test_pooled_modes_are_the_gravest_doubt(assess):
    mode = np.where(np.isin(np.arange(60), [0, 58]), "crack", "open")
    found = assess(lab_file(lives(), 1e5, Temp=CELSIUS, Failure_mode=mode), "--use 200C")
    assert len(found["warnings"]) > 1
    assert "'crack' (2 failures)" in found["warnings"][0]
    after = lives() // 200 * 200
    y = skalt.make_life(after, upper=after + 200, mode=np.tile(["open", "short"], 30))
    assert "not readouts" in skalt.assess(pd.DataFrame({"temp": CELSIUS}), y, use=55).warnings[0]


# Withholding.


@pytest.mark.parametrize(
    ("odd", "celsius"),
    [
        (175, FOUR),
        (110, FOUR),
        (130, FOUR),
        (150, CELSIUS),
        (175, FOUR + np.tile(np.linspace(-0.4, 0.4, 15), 4)),
    ],
    ids=["hottest", "coolest", "middle", "of three", "measured"],
)
def test_the_level_that_departs_is_named_with_the_option_that_leaves_it_out(assess, odd, celsius):
    is_odd = np.round(celsius) == odd
    hours, words = lives(celsius) * np.where(is_odd, 0.04, 1), "--use 55C --require B10>=100"
    found = assess(lab_file(hours, 1e5, Temp=celsius), words, 1)
    assert (outcomes(found), found["n_units"]) == (["not shown"], 60)
    assert found["withheld"].endswith(f"--leave-out {odd}.")
    assert not any("does not fit the levels" in one for one in found["warnings"])
    assert assess("test.csv", "--use 55C", 1)["withheld"]
    rest = assess("test.csv", f"{words} --leave-out {odd}", 0)
    by_hand = assess(lab_file(hours[~is_odd], 1e5, Temp=celsius[~is_odd]), words, 0)
    assert rest["b10"] == pytest.approx(by_hand["b10"])
    promised = re.search(r"at least ([\d,]+)", found["withheld"])[1].replace(",", "")
    assert_allclose(float(promised), by_hand["requirements"][0]["lower"], rtol=5e-3)


def test_one_cell_of_two_stresses_can_be_left_out(assess):
    volts = np.tile([10.0, 15.0], 30)
    hours = lives(FOUR) * (volts / 10) ** -2 * np.where((FOUR == 175) & (volts == 15), 0.02, 1)
    option = assess(lab_file(hours, 1e5, Temp=FOUR, Volts=volts), "--use 55C,5V", 1)[
        "withheld"
    ].split(" with ")[-1]
    assert option == "--leave-out Temp=175,Volts=15."
    assert assess("test.csv", f"--use 55C,5V {option[:-1]}", 0)["n_units"] == 52


def test_the_last_step_can_be_left_out(assess):
    found = assess(STEPS / "step_table.csv", "--use 10 --change-times 300,450 --leave-out 40")
    X, y = skalt.read_life_data(STEPS / "step_table.csv")
    cut = skalt.make_life(
        np.minimum(y["time"], 450), event=y["event"] & (y["time"] <= 450), count=y["count"]
    )
    own = skalt.ALTRegressor(law="power", change_times=[300]).fit(X.clip(upper=30), cut)
    (row,) = (one for one in found["models"] if one["model"] == "Weibull life, power law")
    assert_allclose(row["log_likelihood"], own.log_likelihood_)


def test_groups_and_modes_do_not_pass_for_a_bend(assess):
    for name in ("suppliers.csv", "modes.csv"):
        assert assess(DECISIONS / name, "--use 55C", 0)["withheld"] is None


def test_readings_that_follow_no_law_are_withheld():
    rng, celsius = np.random.default_rng(0), FOUR.repeat(2)
    hours = np.tile([100.0, 300.0, 600.0], 40)
    wear = hours / scale(celsius, 0.5, 2000) * np.where(celsius == 175, 4, 1)
    y = skalt.make_degradation(hours, 100 * np.exp(-wear) + rng.normal(0, 0.5, 120))
    found = skalt.assess(
        pd.DataFrame({"temp": celsius}), y, use=55, retention=0.7, path="exponential"
    )
    assert "--leave-out 175" in found.to_dict()["withheld"]


def test_life_must_fall_with_some_stress(assess):
    found = assess(lab_file(lives(energy=-0.3), Temp=CELSIUS), "--use 55C --require B10>=1e-9", 1)
    assert "falls with none" in found["withheld"]
    volts = np.tile([10.0, 15.0], 30)
    found = assess(
        lab_file(lives() * volts / 5, 1e5, Temp=CELSIUS, Volts=volts),
        "--use 55C,5V --require B10>=1",
        0,
    )
    assert "Life rises with stress" in found["warnings"][0]


def test_a_law_that_cannot_be_tested_is_a_doubt(assess):
    found = assess(lab_file(lives()[20:], Temp=CELSIUS[20:]), "--use 55C --require B10>=100", 0)
    assert sum("cannot be tested" in one for one in found["warnings"]) == 1


@pytest.mark.parametrize(
    ("log", "wanted", "is_withheld"),
    [
        ("log.csv", 6000, False),
        ("log_with_gap.csv", 6000, True),
        ("log_with_gap.csv", 100, False),
        ("log_stops_early.csv", 6000, True),
        ("log_stops_early.csv", 100, False),
        ("log_with_spike.csv", 6000, True),
    ],
)
def test_a_verdict_that_turns_on_a_suspect_part_of_a_log(assess, log, wanted, is_withheld):
    words = f"--profiles {STEPS / log} --profile-kind linear --use 55 --require B10>={wanted}"
    found = assess(STEPS / "units.csv", words, int(is_withheld))
    assert ("suspect part of a log" in str(found["withheld"])) == is_withheld


@pytest.mark.parametrize(
    ("log", "wanted", "outcome"),
    [
        ("log.csv", 5e5, "met"),
        ("log.csv", 1e7, "not shown"),
        ("log_with_gap.csv", 5.8e5, "withheld"),
        ("log_stops_early.csv", 5.5e5, "withheld"),
        ("log_with_spike.csv", 1e7, "withheld"),
        ("log_with_spike.csv", 1e5, "met"),
    ],
)
def test_a_demonstration_heeds_the_faults_of_its_log_too(run, assess, log, wanted, outcome):
    pd.read_csv(STEPS / "units.csv").assign(Hours=1000, Status="S").to_csv("none.csv", index=False)
    words = (
        f"--profiles {STEPS / log} --profile-kind linear --use 55 --activation-energy 0.7 "
        f"--require B10>={wanted:.0f}"
    )
    found = assess("none.csv", words, int(outcome != "met"))
    assert outcomes(found) == [outcome.replace("withheld", "not shown")]
    assert ("suspect part of a log" in str(found["withheld"])) == (outcome == "withheld")
    alone = run("demonstrate", "none.csv", *shlex.split(words), "--json", status=(0, 1))
    for one in (found, alone):
        assert ("the log of" in " ".join(one["warnings"])) == (log != "log.csv")


# Questions, and tests with few failures.


def test_it_asks_where_the_file_could_be_read_two_ways(assess):
    assert "--threshold" in assess(DECISIONS / "lumens.csv", "--use 45C", 2)
    assert re.search(
        "--change-times.*--constant-stress", assess(STEPS / "step_table.csv", "--use 10", 2)
    )
    assert (
        "falls with none"
        in assess(STEPS / "step_table.csv", "--use 10 --constant-stress", 1)["withheld"]
    )
    file = lab_file(lives(), Temp=CELSIUS + 273.15)
    assert "--temperature-unit" in assess(file, "--use 328", 2)
    assert "with its unit" in assess(file, "--use 55 --temperature-unit K", 2)
    in_kelvin = assess(file, "--use 55C --temperature-unit K")
    assert in_kelvin["b10"] == pytest.approx(
        assess(lab_file(lives(), Stress=CELSIUS), "--use 55C")["b10"]
    )


def test_with_no_failure_it_is_a_demonstration_if_the_law_is_given(assess):
    file, words = (
        lab_file(np.full(60, np.inf), 1000, Temp=[125] * 60),
        "--use 55C --require B10>=1e5",
    )
    asked = assess(file, words, 2)
    assert re.findall(r"--[\w-]+", asked) == ["--activation-energy"]
    found = assess(file, f"{words} --activation-energy 0.7", 0)
    mean = 2 * 60 * 1000 * scale(55) / scale(125) / stats.chi2.ppf(0.95, 2)
    assert_allclose(found["b10"]["lower"], -np.log(0.9) * mean)
    assert (outcomes(found), found["withheld"]) == (["met"], None)
    assert "only if units do not wear out" in found["warnings"][0]
    file = lab_file(np.full(60, np.inf), 1000, Temp=[125] * 60, Supplier=["A"] * 50 + ["B"] * 10)
    assert_allclose(
        assess(file, f"{words} --activation-energy 0.7", 1)["b10"]["lower"],
        found["b10"]["lower"] / 6,
    )


def test_a_demonstration_also_asks_about_a_use_on_another_scale(assess):
    file = lab_file(np.full(60, np.inf), 1000, Temp=[398.15] * 60)
    words = "--temperature-unit K --activation-energy 0.7 --require B10>=1e6"
    assert "with its unit" in assess(file, f"--use 55 {words}", 2)
    mean = 2 * 60 * 1000 * scale(55) / scale(125) / stats.chi2.ppf(0.95, 2)
    for use in ("55C", "328.15"):
        found = assess(file, f"--use {use} {words}", 1)
        assert_allclose(found["b10"]["lower"], -np.log(0.9) * mean)


def test_it_asks_for_just_what_it_needs(assess):
    file = lab_file(lives(np.full(60, 125.0)), Temp=[125] * 60, Volts=[3.6] * 60)
    for words, needed in {
        "--use 55,3.3": ["--activation-energy", "--coef"],
        "--use 55,3.6": ["--activation-energy"],
        "--use 55,3.3 --activation-energy 0.7": ["--coef"],
    }.items():
        assert re.findall(r"--[\w-]+", assess(file, words, 2)) == needed
    # With many failures the shape is estimated, and not taken to be 1.
    assert "shape" in assess(file, "--use 55,3.6 --activation-energy 0.7")["parameters"]
    file = lab_file(np.where(CELSIUS == 150, lives(), np.inf), Temp=CELSIUS)
    assert re.findall(r"--[\w-]+", assess(file, "--use 55C", 2)) == ["--activation-energy"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--use is required"),
        ("--use 55,C", "none of the levels of 'Supplier'"),
        ("--use 55 --leave-out 151", "would leave out nothing"),
        ("--use 55 --law Volts=power", "--law takes NAME=VALUE"),
        ("--use 55 --prior Temp=0.6..0.8", "is for one model"),
        ("--use 55 --components 3", "does not apply"),
    ],
)
def test_bad_input(assess, words, cause):
    assert cause in assess(two_suppliers(), words, 2)


# From Python.


def test_arrays_and_write_report_give_the_answer_of_the_file(tmp_path):
    file, asked = DECISIONS / "hottest_level.csv", {"use": 55, "require": "B10>=1000"}
    of_file, (X, y) = skalt.assess(file, **asked), skalt.read_life_data(file)
    in_memory = skalt.assess(X, y, **asked)
    assert in_memory.to_dict() | {"reading": ""} == of_file.to_dict() | {"reading": ""}
    assert (in_memory.met, skalt.assess(X, y, use=55).met) == (False, None)
    in_memory.write_report(tmp_path / "job.html")
    skalt.report.write_report(tmp_path / "own.html", in_memory.model, X, y, **asked)
    for page in tmp_path.glob("*.html"):
        assert "The verdict is withheld" in page.read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="sheet does not apply without a file"):
        skalt.assess(X, y, use=55, sheet="Data")


def test_a_use_may_be_a_profile():
    duty = skalt.StressProfile.cycle([8, 16], [85, 40])
    result = skalt.assess(
        pd.DataFrame({"temp": CELSIUS}), stopped(lives()), use=duty, distribution="weibull"
    )
    assert_allclose(result.to_dict()["b10"]["estimate"], result.model.predict_quantile(duty, 0.1))


def test_a_profile_is_in_the_datas_unit_whatever_that_of_the_answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file, heating_up = (
        lab_file(lives(), Temp=CELSIUS),
        skalt.StressProfile.steps([0, 1000], [40, 120]),
    )
    result = skalt.assess(
        file, use=heating_up, require="B10>=1", time_unit="years", distribution="weibull"
    )
    in_hours = skalt.ALTRegressor("weibull", "arrhenius").fit(CELSIUS[:, None], stopped(lives()))
    b10 = in_hours.predict_quantile(heating_up, 0.1)
    assert_allclose(result.to_dict()["b10"]["estimate"], b10 / 8760, rtol=1e-6)
    assert result.met is False
    assert any("converted to years" in one for one in result.warnings)


def test_a_mission_is_in_the_datas_unit_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mission = skalt.MissionProfile([40, 85], [80_000, 7600])
    result = skalt.assess(
        lab_file(lives(), Temp=CELSIUS), use=mission, time_unit="years", distribution="weibull"
    )
    assert_allclose(result.to_dict()["reliability"][0]["time"], 10)


def test_the_report_of_a_demonstration_is_for_one_use(tmp_path):
    known = skalt.ALTRegressor("exponential", skalt.laws.Known("arrhenius", 0.7))
    X, y = np.full((60, 1), 125.0), stopped(np.full(60, np.inf))
    with pytest.raises(ValueError, match="one condition"):
        skalt.report.write_report(tmp_path / "two.xlsx", known, X, y, [55, 85])


@pytest.mark.parametrize(
    ("name", "use", "is_withheld"),
    [
        *(
            (name, None, False)
            for name in ("armature_bars", "lfp1370", "bearing_cage", "alloy_t7987")
        ),
        ("mylar_polyurethane", 50, False),
        ("tantalum_capacitors", [85, 35], False),
        ("ic_device", 100, False),
        ("superalloy", 75, False),
        ("laminate_panel", 250, False),  # no straight line fits it, but a fatigue limit does
    ],
)
def test_published_data(name, use, is_withheld):
    found = skalt.assess(outside.path(name), use=use).to_dict()
    assert bool(found["withheld"]) == is_withheld
    assert found["b10"]["lower"] > 0


def test_a_verdict_below_a_fatigue_limit_is_in_words(run):
    X, y = cases.fatigue_test(1)
    X.assign(cycles=y["time"], failed=y["event"].astype(int)).to_csv("sn.csv", index=False)

    def said_at(stress):
        words = f"sn.csv --model fatigue --use {stress} --require B10>=1e6"
        return " ".join(run("fit", *words.split(), status=(0, 1)).split())

    far_below = said_at(50)
    assert "no failure is expected, so the B10 life is never reached." in far_below
    assert "With 95% confidence, fewer than 10% of the units ever fail." in far_below
    assert "Fewer than one unit in a million can ever fail there" in far_below
    assert "too few units are expected ever to fail for the B10 life to be reached" in said_at(190)
