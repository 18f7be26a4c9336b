"""Tables of stress over time, and the published data sets."""

from pathlib import Path

import pandas as pd
import pytest

import skalt
from skalt import StressProfile

ROOT = Path(__file__).parents[2]
EXTERNAL = ROOT.parent / "shared" / "data" / "external"
UNITS = "Hours,Status / 50,F / 120,F / 300,S"
NAMED_UNITS = "Hours,Status,Profile / 50,F,A / 120,F,b / 300,S,A"


@pytest.fixture
def read(tmp_path):
    def read(units, profiles, **options):
        for name, rows in (("units.csv", units), ("steps.csv", profiles)):
            (tmp_path / name).write_text(rows.replace(" / ", "\n"), encoding="utf-8")
        return skalt.read_life_data(
            tmp_path / "units.csv", profiles=tmp_path / "steps.csv", **options
        )

    return read


@pytest.mark.parametrize(
    ("profiles", "options"),
    [
        ("start,Temp (K) / 0,350 / 100,400", {}),
        ("Oven 3 / Step;Time (h);Temp (K);Notes / 1;0;350,0;warm / 2;100;400;", {}),
        ("End,Temp (K) / 100,350 / 300,400", {}),
        ("Duration (h),Temp (K) / 100,350 / 200,400", {}),
        ("From,To,Temp (K) / 0,100,350 / 100,,400", {}),
        ("Od,Temp (K) / 0,350 / 100,400", {"profile_time": "Od"}),
    ],
)
def test_steps(read, profiles, options):
    data = read(UNITS, profiles, **options)
    assert data.X.to_dict("list") == {"Temp (K)": [StressProfile.steps([0, 100], [350, 400])] * 3}
    assert data.X.attrs["temperature_units"] == {"Temp (K)": "K"}
    assert "read as steps" in str(data.reading)


def test_ramps_and_cycles(read):
    X, _ = read(UNITS, "Time,Volts / 0,1 / 400,9", profile_kind="linear")
    assert X["Volts"][0] == StressProfile.piecewise_linear([0, 400], [1, 9])
    X, _ = read(UNITS, "Duration,Volts,Kind / 8,5,cycle / 16,1,")
    assert X["Volts"][0] == StressProfile.cycle([8, 16], [5, 1])


def test_summed_durations_meet_the_times_as_written(read):
    X, _ = read("Hours / 0.8", "Duration,Volts / 0.1,1 / 0.7,2 / 1,3")
    assert X["Volts"][0](0.8) == 2


def test_units_follow_their_own_profiles_beside_a_constant_stress(read):
    data = read(
        "Hours,Profile,RH (%) / 50,A,85 / 120,b,60 / 300,A,85",
        "Profile,Kind,Start,Temp,Volts / A,steps,0,80,1 / B,ramp,0,20,2 / A,steps,100,120,3 / "
        "B,ramp,200,90,2 / C,,0,25,1",
        stress=["RH", "Volts", "Temp"],
    )
    assert list(data.X) == ["RH (%)", "Volts", "Temp"]
    assert data.X["RH (%)"].tolist() == [85, 60, 85]
    steps = StressProfile.steps([0, 100], [80, 120])
    ramp = StressProfile.piecewise_linear([0, 200], [20, 90])
    assert data.X["Temp"].tolist() == [steps, ramp, steps]
    assert data.X["Volts"][0] == StressProfile.steps([0, 100], [1, 3])
    assert "Profile 'C' is followed by no unit." in data.reading.notes


def test_any_shared_column_can_name_the_profiles(read):
    tables = "Hours,Group / 50,2 / 70,1", "Group,Start,Volts / 1,0,5 / 2,0,7"
    with pytest.raises(ValueError, match="profile_column"):
        read(*tables)
    X, _ = read(*tables, profile_column="Group")
    assert [profile.levels for profile in X["Volts"]] == [(7,), (5,)]


def test_a_stress_in_both_tables(read):
    tables = "Hours,Volts / 50,5 / 120,7", "Start,Volts / 0,5 / 100,7"
    with pytest.raises(ValueError, match=r"also in the profiles.*ignore=.Volts."):
        read(*tables)
    assert read(*tables, ignore="Volts").X["Volts"][0] == StressProfile.steps([0, 100], [5, 7])


def test_a_profile_that_ends_before_the_test_is_pointed_out(read):
    with pytest.warns(UserWarning, match="ends at 24, but a unit was on test until 300"):
        read(UNITS, "Duration,Volts / 8,5 / 16,1")


@pytest.mark.parametrize(
    ("units", "profiles", "message"),
    [
        (UNITS, "Hours,Volts / 100,5 / 200,7", "steps.csv: row 2, .* starts at 0"),
        (UNITS, "Start,Volts / 0,5 / 90,7 / 80,9", "row 4, .* later than the one before"),
        (UNITS, "Start,Volts / 0,5 / 90,", "row 3, column 'Volts' is empty"),
        (UNITS, "From,To,Volts / 0,80,5 / 90,400,7", "row 2, .* end where the next one starts"),
        (UNITS, "Start (min),Volts / 0,5", "in minutes, but 'Hours' in units.csv is in hours"),
        (UNITS, "Start,Volts,Kind / 0,5,cycle / 8,1,cycle", "length of its last step"),
        (UNITS, "Start,Volts,Kind / 0,5,ramp / 8,1,steps", "row 3, .* one kind throughout"),
        (UNITS, "Start,Volts,Kind / 0,5,sine", "row 2, .* steps, linear and cycle"),
        (UNITS, "Duration,Volts,Kind / 8,5,ramp", "list of points"),
        (UNITS, "Start,Foo / 0,5", "'Foo' holds numbers"),
        (UNITS, "Start,Notes / 0,hot", "is a stress"),
        (UNITS, "Foo,Volts / 0,5", "profile_time"),
        (UNITS, "Profile,Start,Volts / A,0,5 / B,0,7", "units.csv: there is no column of profile"),
        (NAMED_UNITS, "Start,Volts / 0,5", "steps.csv: there is no column of profile"),
        (NAMED_UNITS, "Profile,Start,Volts / A,0,5", "row 3, column 'Profile' holds 'b'"),
        (NAMED_UNITS, "Profile,Start,Volts / A,0,5 / ,9,7", "row 3, column 'Profile' is empty"),
    ],
)
def test_faults_in_profiles(read, units, profiles, message):
    with pytest.raises(ValueError, match=message):
        read(units, profiles)


def assert_matches_pandas(path):
    profile_path = path.with_stem(path.stem + "_profile")
    X, y = skalt.read_life_data(path, profiles=profile_path if profile_path.exists() else None)
    table = pd.read_csv(path)
    table = table.rename(columns={"time_lower": "time", "time_upper": "upper"})
    for name in {"time", "upper", "event", "count"} & set(table):
        assert y[name].tolist() == table.pop(name).tolist()
    if "mode" in table:
        assert y["mode"][y["event"]].tolist() == table.pop("mode")[y["event"]].tolist()
    expected = table.drop(columns="set", errors="ignore").to_dict("list")
    if profile_path.exists():
        steps = pd.read_csv(profile_path)
        expected[steps.columns[1]] = [StressProfile.steps(*steps.to_numpy().T)] * len(y)
    assert X.to_dict("list") == expected


@pytest.mark.parametrize(
    "name", ["class_b_motorettes", "insulating_fluid_4_levels", "moon_three_step"]
)
def test_bundled_data(name):
    assert_matches_pandas(ROOT / "skalt" / "datasets" / f"{name}.csv")


@pytest.mark.skipif(not EXTERNAL.is_dir(), reason="../shared/data/external is absent")
@pytest.mark.parametrize(
    "name",
    [
        "aerospace_connectors",
        "armature_bars",
        "class_h",
        "device_a",
        "ic_device",
        "insulating_fluid",
        "mylar_polyurethane",
        "solar_lighting",
        "tantalum_capacitors",
        "wang_fei_2003",
        "zhu_light_bulbs",
    ],
)
def test_external_data(name):
    assert_matches_pandas(EXTERNAL / f"{name}.csv")
