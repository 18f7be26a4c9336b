"""Files as their owners save them. Those in ``cases/`` and the tables here are simulated."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt
from skalt import ALTRegressor, Quantile
from tests import outside

CASES = Path(__file__).parent / "cases"
ARRHENIUS = ("--use", 55, "--law", "arrhenius", "--method", "wald")


def write(rows, name="test.csv"):
    Path(name).write_text(rows.replace(" / ", "\n"), encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("Thousands of Hours", "thousands of hours", 1e3),
        ("Millions of Cycles", "millions of cycles", 1e6),
        ("Hundreds of Hours", "hundreds of hours", 1e2),
        ("tens_of_thousands_of_cycles", "tens of thousands of cycles", 1e4),
        ("kHours", "thousands of hours", 1e3),
        ("kCycles", "kilocycles", 1e3),
        ("Mcycles", "millions of cycles", 1e6),
        ("Hours x1000", "thousands of hours", 1e3),
        ("Cycles x 10^6", "millions of cycles", 1e6),
        ("Cycles ×10⁶", "millions of cycles", 1e6),
        ("Cycles (x100)", "hundreds of cycles", 1e2),
        ("Time (1000 h)", "thousands of hours", 1e3),
        ("Hours (1000s)", "thousands of hours", 1e3),
        ("Time (thousands)", "thousands", 1e3),
        ("Mio. Zyklen", "millions of cycles", 1e6),
        ("Test length (h)", "hours", 1),
        ("Cycles N [-]", "cycles", 1),
        ("Time to_x000D_ failure (h)", "hours", 1),
    ],
)
def test_times_keep_the_headers_unit_and_convert(run, header, unit, factor):
    words = (
        "fit",
        write(f"{header} / 2 / 3 / 7"),
        "--distribution",
        "exponential",
        "--method",
        "wald",
    )
    as_written = run(*words, "--json")
    assert (as_written["time_unit"], as_written["mean_life"]["estimate"]) == (
        unit,
        pytest.approx(4),
    )
    assert f"({unit})" in run(*words)
    base = "cycles" if "cycles" in unit else "hours"
    assert_allclose(run(*words, "--time-unit", base, "--json")["mean_life"]["estimate"], 4 * factor)


def test_a_multiplier_reaches_the_verdict_the_fit_rate_and_a_saved_model(run):
    words = "fit", CASES / "thousands_of_hours.csv", *ARRHENIUS, "--json"
    hours = run(*words, "--time-unit", "hours", "--at-time", 50_000, "--require", "B10>=1000")
    assert_allclose(hours["b10"]["estimate"], 66_600, rtol=1e-3)
    own = run(*words, "--at-time", 50, "--save", "model.json")
    assert_allclose(own["reliability"][0]["fit"]["upper"], hours["reliability"][0]["fit"]["upper"])
    saved = run("predict", "model.json", "--use", 55, "--time-unit", "hours", "--json")
    assert_allclose(saved["b10"]["estimate"], 66_600, rtol=1e-3)


@pytest.mark.parametrize(
    "header", ["Dozens of Hours", "Hours x500", "Hours (dozens)", "Hours x 10^-3"]
)
def test_a_scale_that_is_not_understood_claims_no_unit(run, header):
    words = "fit", write(f"{header} / 2 / 3 / 7"), "--time", header
    assert run(*words, "--json")["time_unit"] == header.lower()
    assert "cannot be converted" in run(*words, "--time-unit", "hours", status=2)
    assert "FIT counts" in run(*words, "--require", "FIT(1)<=50", status=2)


def test_any_other_word_that_is_not_understood_is_named(read):
    with pytest.warns(UserWarning, match="plain hours, but 'zillion'"):
        read("Zillion hours / 2 / 3", time="Zillion hours")
    with pytest.raises(ValueError, match=r"counts in 'Count .thousands.' are scaled"):
        read("Hours,Count (thousands) / 2,1 / 3,4")


def test_readings_keep_a_multiplier_and_say_exact_or_right(tmp_path):
    rows = [
        f"{t},{t % 7 * 10 + 80},{100 - t - t % 3 / 2},{'Exact' if t else 'Right'}"
        for t in range(14)
    ]
    path = tmp_path / "readings.csv"
    for exact, bound in (("Exact", "Right"), ("falsch", "wahr")):
        last = "Censoring Indicator" if exact == "Exact" else "At least"
        text = "\n".join([f"kHours,DegreesC,Newtons,{last}", *rows])
        path.write_text(text.replace("Exact", exact).replace("Right", bound))
        data = skalt.read_degradation_data(path)
        assert data.reading.time_unit == "thousands of hours"
        assert data.y["at_least"].tolist() == [True, *[False] * 13]


@pytest.mark.parametrize("flags", [(), ("--survived", "Right", "--failed", "Left")])
def test_left_is_a_failure_before_its_time(run, flags):
    found = run("fit", CASES / "left_status.csv", *flags, "--json")
    assert found["n_failures"] == 70
    values = found["b10"]["estimate"], found["parameters"]["shape"]["estimate"]
    assert_allclose(values, [824, 1.77], rtol=2e-3)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Hours,Status / 5,Interval / 9,Right", "needs the two times"),
        ("From,To,Status / 2,5,Left / 9,9,Right", "has a lower time too"),
        ("Hours,Status / 5+,Left / 9,Right", "marks a survivor"),
    ],
)
def test_a_side_that_contradicts_its_times_is_refused(read, rows, cause):
    with pytest.raises(ValueError, match=cause):
        read(rows)


def test_the_left_and_right_of_a_part_are_no_status(read):
    data = read("Hours,Status,Side / 5,F,Left / 6,F,Right / 9,S,Left")
    assert (data.y["time"].tolist(), data.y["event"].tolist()) == ([5, 6, 9], [True, True, False])


def test_failure_and_right_need_no_flag(run):
    found = run("fit", CASES / "failure_and_right.csv", "--use", 250, "--law", "power", "--json")
    assert_allclose(found["b10"]["estimate"], 5.73e6, rtol=1e-3)


@pytest.mark.parametrize(
    ("rows", "suggestion"),
    [
        ("Hours,Status / 5,Failure / 6,Halted / 7,Halted / 9,Failure", "survived=['Halted']"),
        ("Hours,A,B / 1,80,2.5 / 2,80,3.5 / 3,90,2.5 / 4,90,3.5", "stress=['A', 'B']"),
        # Nothing says which way these point, or that the column can be left out.
        ("Hours,Status / 5,1 / 6,0 / 7,1 / 9,0 / 11,1", None),
        ("Hours,Wert / 5,81.5 / 6,90.2 / 7,77.1 / 9,60.9", None),
        ("Months,Cut-off / 5,24 / 16,24 / 17,24 / 23,24", None),
        ("Hours,A,B / 1,80,2.5 / 2,80,3.1 / 3,90,2.7 / 4,90,3.9", None),
        ("Hours,Cycles / 5,100 / 6,300", None),
        ("Cycles,Delta T,Frequency / 5,90,1 / 6,90,1 / 7,60,1 / 9,60,3", None),
    ],
)
def test_only_a_reading_with_a_reason_is_suggested(read, rows, suggestion):
    with pytest.raises(ValueError, match=r"test\.csv") as caught:
        read(rows)
    assert ("this reads it" in str(caught.value)) == bool(suggestion)
    assert (suggestion or "") in str(caught.value).splitlines()[-1]


def test_a_flag_that_the_times_contradict_is_warned_of(run):
    words = "fit", CASES / "censored_one_means_failed.csv", *ARRHENIUS, "--json"
    assert "give --event Censored" in run(*words)["warnings"][0]
    found = run(*words, "--event", "Censored")
    assert found["n_failures"] == 8
    assert not [note for note in found["warnings"] if "other way" in note]


def test_a_one_shot_table_is_warned_of_until_it_is_settled(run):
    words = "fit", CASES / "one_shot.csv", *ARRHENIUS, "--json"
    for flags, sizes in {
        (): (60, 21),
        ("--one-shot",): (240, 33),
        ("--no-one-shot",): (60, 21),
    }.items():
        found = run(*words, *flags)
        assert (found["n_units"], found["n_failures"]) == sizes
        assert any("give --one-shot" in note for note in found["warnings"]) == (not flags)
    assert not any("one-shot" in note for note in run(*words, "--cumulative")["warnings"])


def test_one_shot_units_may_have_a_row_each(read):
    y = read("Weeks,Status / 4,F / 4,S / 8,F", one_shot=True).y
    assert (y["time"].tolist(), y["upper"].tolist()) == ([0, 4, 0], [4, np.inf, 8])


@pytest.mark.parametrize("header", ["Delta T (°C)", "ΔT (K)", "Temperature range (°C)", "dT"])
def test_a_range_of_temperature_converts_as_a_difference(run, header):
    path = write(f"{header},Cycles / 100,900 / 100,1100 / 160,200 / 160,330")
    words = ("fit", path, "--law", "power", "--method", "wald", "--json")
    if header == "dT":  # its degrees may be Fahrenheit's already
        assert "no stated unit" in run(*words, "--use", "108F", status=2)
    for use in ("60", "60K", "60C") if header == "dT" else ("60", "60K", "60C", "108F"):
        found = run(*words, "--use", use)
        assert found["use"] == {header: 60}
        assert not [note for note in found["warnings"] if "°C" in note or "kelvin" in note]


def test_readings_given_as_lives_get_the_degradation_command(run):
    rng = np.random.default_rng(0)
    rows = [
        f"{x},{t},{100 - t * x / 4000 + rng.normal():.2f}"
        for x in (80, 120)
        for t in (100, 500, 900) * 3
    ]
    question = run("fit", write(" / ".join(["Temp,Hours,Force (N)", *rows])), "--use", 50, status=2)
    assert "readings of 'Force (N)'" in question
    command = shlex.split(question.splitlines()[-1])[1:]
    assert run(*command, "--use", 50, "--threshold", 70, "--json")["n_readings"] == 18
    wide = write("Temp,0 h,100 h,500 h / 80,9.5,9.1,8.2 / 120,9.7,8.0,5.5")
    assert "--model degradation" in run("fit", wide, "--use", 50, status=2)


def test_units_dead_on_arrival_count_against_a_requirement(run):
    asked = "--require", "R(1)>=0.9", "--require", "B10>=1", "--require", "B70>=1", "--json"
    found = run("fit", CASES / "dead_on_arrival.csv", *asked, status=1)
    dead, (reliability, b10, b70) = found["dead_on_arrival"], found["requirements"]
    most = stats.binomtest(1, 6, alternative="less").proportion_ci().high
    assert_allclose([dead["estimate"], dead["upper"]], [1 / 6, most])
    rest = write("Hours,Status / 310,F / 520,F / 740,F / 1000,S / 1000,S")
    apart = run(
        "fit",
        rest,
        *asked,
        "--quantile",
        (0.7 - most) / (1 - most),
        "--side",
        "lower",
        status=[0, 1],
    )
    assert (found["n_units"], found["b10"]["estimate"]) == (5, apart["b10"]["estimate"])
    assert_allclose(reliability["lower"], apart["requirements"][0]["lower"] * (1 - most))
    assert (b10["met"], b10["estimate"], b10["lower"]) == (False, 0, 0)
    assert_allclose(b70["lower"], apart["quantiles"][0]["lower"], rtol=1e-6)
    assert "dead on arrival" in run("demonstrate", CASES / "dead_on_arrival.csv", status=2)


def test_a_report_from_python_counts_the_dead_on_arrival_too(read, tmp_path):
    with pytest.warns(UserWarning, match="20 of the 97 units were dead on arrival"):
        data = read("Hours,SS,Fails / 0,97,20 / 500,77,4 / 900,73,9")
    assert (data.reading.n_dead_on_arrival, data.reading.n_units) == (20, 77)
    page = tmp_path / "report.html"
    skalt.report.write_report(page, ALTRegressor().fit(*data), *data, use=0, require="B10>=1")
    assert "B10&gt;=1 is not met" in page.read_text(encoding="utf-8")


def test_a_file_with_no_stress_fits_in_python(read):
    X, y = read("Hours / 2 / 3 / 7")
    model = ALTRegressor("exponential").fit(X, y)
    assert_allclose([*model.predict(X), *model.predict_mean_life(None)], 4)
    assert_allclose(model.score(X, y), -1 - np.log(4))
    bounds = skalt.confidence_interval(model, X, y, skalt.MeanLife(None), "wald")
    assert_allclose(bounds.lower, 4 * np.exp(-stats.norm.ppf(0.975) / np.sqrt(3)))


@pytest.mark.parametrize(
    ("name", "life", "law", "use", "b10"),
    [
        ("DeviceC.csv", "lognormal", "arrhenius", 80, 206),
        ("DeviceN.csv", "weibull", "linear", None, 14.6),
        ("ShelfLifeA.txt", "lognormal", ["linear", "arrhenius"], [20, 25], 3710),
    ],
)
def test_published_lives_are_read_unaided(name, life, law, use, b10):
    X, y = skalt.read_life_data(outside.as_saved(name))
    found = skalt.confidence_interval(ALTRegressor(life, law).fit(X, y), X, y, Quantile(0.1, use))
    assert_allclose(found.estimate, b10, rtol=3e-3)


def test_the_published_superalloy_is_read_unaided():
    X, y = skalt.read_life_data(outside.as_saved("SuperAlloy.csv"))
    assert y["event"].sum() == 22
    assert_allclose(ALTRegressor(law="power").fit(X, y).coef_, -5.96, atol=0.005)


@pytest.mark.parametrize(
    ("name", "value", "stresses"),
    [
        ("AdhesiveBondB.csv", "Newtons", ["DegreesC"]),
        ("MetalWear.csv", "Microns", ["Weight (g)"]),
        ("LED-Asubset.csv", "Relative Change", ["DegreesC", "Current (mA)"]),
    ],
)
def test_published_readings_need_no_flag(name, value, stresses):
    data = skalt.read_degradation_data(outside.as_saved(name))
    assert (data.reading.value, list(data.X)) == (value, stresses)
    assert ("at_least" in data.y.dtype.names) == name.startswith("Adhesive")
    with pytest.raises(ValueError, match="read_degradation_data"):
        skalt.read_life_data(outside.as_saved(name))
