"""``read_degradation_data``. Every table is written here from one simulated test."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skalt
from tests import outside

HOURS = [0, 168, 500, 1000]
_rng = np.random.default_rng(3)
LONG = pd.DataFrame(
    [
        (f"U{unit:02}", celsius, hours, round(100 - rate * hours + _rng.normal(0, 0.2), 2))
        for unit, celsius in enumerate(np.repeat([85, 105, 125], 5))
        for rate in [2e-3 * 3 ** (celsius / 20 - 4.25) * np.exp(_rng.normal(0, 0.4))]
        for hours in HOURS
    ],
    columns=["Unit", "Temp (°C)", "Hours", "Output (lm)"],
)
WIDE = LONG.pivot(index=["Unit", "Temp (°C)"], columns="Hours", values="Output (lm)").reset_index()
NUMBERS = np.tile(np.arange(1, 6).repeat(4), 3)
# The same numbers, with no unit high or low from one time to the next.
SHUFFLED = LONG.assign(
    **{
        "Output (lm)": LONG.groupby(["Temp (°C)", "Hours"])["Output (lm)"].transform(
            _rng.permutation
        )
    }
)


@pytest.fixture
def read(tmp_path):
    def read_table(table, before="", csv=None, **options):
        text = table if isinstance(table, str) else table.to_csv(index=False, **(csv or {}))
        (path := tmp_path / "test.csv").write_text(before + text, encoding="utf-8")
        return skalt.read_degradation_data(path, **options)

    return read_table


def assert_holds(data, truth=LONG, repeated=True):
    """The same readings, at the same stresses, in the same groups."""

    def groups(labels, *columns):
        rows = pd.DataFrame(np.column_stack(columns)).groupby(np.asarray(labels))
        return sorted(sorted(map(tuple, one.to_numpy())) for _, one in rows)

    X, y = data
    assert X.shape[1] == 1
    assert ("unit" in y.dtype.names) == repeated
    found = groups(y["unit"] if repeated else range(len(y)), X, y["time"], y["value"])
    labels = truth["Unit"] if repeated else range(len(truth))
    assert found == groups(labels, truth.iloc[:, 1:].to_numpy(float))


@pytest.mark.parametrize("label", ["Unit", "Serial no", "DUT", "Sample", "LED", "ID"])
@pytest.mark.parametrize("value", ["Output (lm)", "Voltage (V)", "y", "Strength_N"])
def test_a_long_table_reads_unaided(read, label, value):
    data = read(LONG.rename(columns={"Unit": label, "Output (lm)": value}))
    assert_holds(data)
    assert (data.reading.value, data.reading.time_unit) == (value, "hours")
    assert data.X.attrs["temperature_units"] == {"Temp (°C)": "C"}
    assert "15 units, 60 readings" in str(data.reading)


@pytest.mark.parametrize(
    "time", ["Ageing time (h)", "Exposure time", "t", "Zeit [h]", "Readout (h)"]
)
def test_other_names_for_the_time(read, time):
    assert_holds(read(LONG.rename(columns={"Hours": time})))


@pytest.mark.parametrize(
    "name",
    [
        "{}",
        "{} h",
        "{}h",
        "t={}",
        "{} hrs",
        "Output at {} h",
        "Flux_{}h",
        "Drift (%) after {} hours",
        "T{}",
    ],
)
@pytest.mark.parametrize("before", ["", "Lumen maintenance, lot 7\n\n", ",,Hours\n"])
def test_a_wide_table_reads_unaided(read, name, before):
    data = read(WIDE.rename(columns={hours: name.format(hours) for hours in HOURS}), before)
    assert_holds(data)
    assert set(data.y["unit"]) == set(LONG["Unit"])


def test_wide_tables_as_labs_write_them(read):
    assert_holds(read(WIDE.rename(columns={0: "Initial", 1000: "1,000"})))
    assert_holds(read(WIDE.rename(columns={1000: "1.000"}), csv={"sep": ";", "decimal": ","}))
    assert_holds(read(WIDE.assign(Unit=range(101, 116), Change=WIDE[1000] - WIDE[0])))
    assert_holds(read(WIDE.drop(columns="Unit")))
    assert_holds(read(WIDE.assign(Unit=np.tile(range(1, 6), 3))))
    assert_holds(read(WIDE.rename(columns={"Unit": "Replicate"})), repeated=False)
    assert_holds(read(WIDE, destructive=True), repeated=False)


def test_a_readout_with_no_time_is_not_dropped_in_silence(read):
    assert_holds(read(WIDE.rename(columns={0: "0.0E+00"})))
    with pytest.warns(UserWarning, match="column 'Final' is left out"):
        read(WIDE.rename(columns={1000: "Final"}))


def test_a_wide_table_of_two_measurements_asks_which(read):
    table = WIDE.rename(columns={hours: f"Flux {hours} h" for hours in HOURS})
    table = table.assign(**{f"Vf {hours} h": WIDE[hours] / 30 for hours in HOURS})
    with pytest.raises(ValueError, match=r"are of 'Flux', 'Vf'. Choose one with value"):
        read(table)
    assert_holds(read(table, value="flux"))


def test_rows_of_specimens_with_no_path_of_their_own_get_a_warning(read):
    table = SHUFFLED.pivot(index=["Unit", "Temp (°C)"], columns="Hours", values="Output (lm)")
    with pytest.warns(UserWarning, match="each row is read as one unit.*destructive"):
        read(table.reset_index().rename(columns={"Unit": "Specimen"}))


def test_a_column_for_each_unit_or_level(read):
    table = LONG.assign(Unit=[f"Unit {n}" for n in NUMBERS])
    table = table.pivot(
        index=["Temp (°C)", "Hours"], columns="Unit", values="Output (lm)"
    ).reset_index()
    assert_holds(read(table))
    assert_holds(
        read(table.rename(columns=lambda name: name.replace("Unit", "Rep"))), repeated=False
    )
    table = LONG.assign(Unit=NUMBERS).pivot(index=["Unit", "Hours"], columns="Temp (°C)")[
        "Output (lm)"
    ]
    table = table.rename(columns="{} °C".format).reset_index()
    assert_holds(read(table))
    assert_holds(read(table.drop(columns="Unit")), repeated=False)


def test_whether_measurements_are_repeated_is_never_guessed(read):
    numbered = SHUFFLED.assign(Unit=NUMBERS).rename(columns={"Unit": "Specimen"})
    by_size = numbered.assign(
        **{
            "Output (lm)": numbered.groupby(["Temp (°C)", "Hours"])["Output (lm)"].transform(
                np.sort
            )
        }
    )
    for table in (numbered, by_size):
        with pytest.raises(ValueError, match=r"(?s)unit=.Specimen..*destructive=True\)$"):
            read(table)
    assert_holds(read(numbered, unit="Specimen"), SHUFFLED)
    assert_holds(read(numbered, destructive=False), SHUFFLED)
    assert_holds(read(numbered, destructive=True), SHUFFLED, repeated=False)
    assert_holds(read(numbered.rename(columns={"Specimen": "Replicate"})), SHUFFLED, repeated=False)
    assert_holds(read(LONG.assign(Unit=range(1, 61))), repeated=False)
    with pytest.raises(ValueError, match="no column is recognised as naming the units"):
        read(LONG.drop(columns="Unit"), destructive=False)


def test_units_numbered_afresh_at_each_level_are_told_apart(read):
    data = read(LONG.assign(Unit=NUMBERS))
    assert_holds(data)
    assert data.y["unit"][0] == "1 at 85"


@pytest.mark.parametrize("change", [20, 1], ids=["stepped", "measured"])
def test_a_unit_whose_stress_changes_is_not_cut_in_two(read, change):
    is_higher = LONG["Hours"] > 200 if change > 1 else LONG["Hours"] == 500
    with pytest.raises(ValueError, match="that unit is at more than one stress"):
        read(LONG.assign(**{"Temp (°C)": LONG["Temp (°C)"] + change * is_higher}))


@pytest.mark.parametrize("word", ["", "RT", "unaged", 23])
def test_the_stress_of_an_unaged_reading_does_not_matter(read, word):
    table = LONG.assign(
        **{"Temp (°C)": LONG["Temp (°C)"].astype(object).where(LONG["Hours"] > 0, word)}
    )
    model = skalt.DegradationALT(law="arrhenius", retention=0.7)
    assert_allclose(model.fit(*read(table)).coef_.copy(), model.fit(*read(LONG)).coef_)


@pytest.mark.parametrize("blank", ["", "n/a", "-"])
def test_a_missing_reading_is_skipped_with_a_note(read, blank):
    long, wide = LONG.astype(object), WIDE.astype(object)
    long.iloc[6, 3] = wide.loc[1, 500] = blank
    for table, row in [(long, 8), (wide, 3)]:
        data = read(table)
        assert_holds(data, LONG.drop(index=6))
        assert f"Skipped 1 missing reading, in row {row}." in data.reading.notes


def test_lower_bounds_and_batches(read):
    table, marks = LONG.drop(columns="Unit"), np.arange(60) % 7 == 3
    written = table["Output (lm)"].map(str).where(~marks, ">" + table["Output (lm)"].map(str))
    for more in [
        {"Output (lm)": written},
        {"exact": 1 - marks},
        {"At least": np.where(marks, "yes", "")},
        {"Censored": marks},
    ]:
        assert (read(table.assign(**more)).y["at_least"] == marks).all()
    with pytest.raises(ValueError, match=r"at_least=.flag."):
        read(table.assign(flag=1 * marks))
    assert (read(table.assign(flag=1 * marks), at_least="flag").y["at_least"] == marks).all()
    batches = [f"B{row // 3}" for row in range(60)]
    assert read(table.assign(Batch=batches)).y["batch"].tolist() == batches


def test_sheets_are_stacked_and_keep_their_units_apart(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "ovens.xlsx") as book:
        for celsius, rows in WIDE.groupby("Temp (°C)"):
            rows = rows.drop(columns="Temp (°C)").assign(Unit=range(1, 6))
            rows.to_excel(book, sheet_name=f"{celsius} °C", index=False)
    assert_holds(skalt.read_degradation_data(path, sheet=["85 °C", "105 °C", "125 °C"]))


def test_a_second_measurement_is_never_taken_for_a_stress(read):
    table = LONG.assign(**{"Voltage (V)": LONG["Output (lm)"] / 32})
    with pytest.raises(ValueError, match="more than one column could be the value"):
        read(table)
    with pytest.raises(ValueError, match=r"not clear what the numbers in column 'Voltage \(V\)'"):
        read(table, value="Output")
    assert_holds(read(table, value="Output", ignore="Voltage"))
    assert_holds(read(table.rename(columns={"Voltage (V)": "CCT"}), value="Output"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG.replace({LONG.iloc[5, 3]: "open"}), "row 7.*'open'.*must be a finite number"),
        (LONG.replace({"Hours": {168: -168}}), "cannot be negative"),
        (LONG.assign(Unit=LONG["Unit"].where(LONG.index != 5, "")), "row 7.*needs its unit"),
        (LONG.assign(Qty=5), "a row must be one reading"),
        (LONG.assign(x=np.repeat([1.5, 3], 30)), "not clear what the numbers in column 'x'"),
        (LONG.drop(columns="Hours"), "no column is recognised as the time"),
        (LONG.drop(columns="Output (lm)"), "no column is recognised as what was measured"),
        (WIDE.set_axis([*WIDE.columns[:2], "T0", "T1", "T2", "T3"], axis=1), "seem to be numbered"),
        (
            WIDE.set_axis([*WIDE.columns[:2], "0 h", "7 d", "500 h", "1000 h"], axis=1),
            "days and hours",
        ),
        (WIDE.replace({"U07": "Limit"}), "row 9.*seems to be no unit"),
        (2 * WIDE.drop(columns="Temp (°C)").to_csv(index=False), "row 17 starts another table"),
        (
            WIDE.drop(columns="Temp (°C)").to_csv(index=False).replace("U05", "105 °C\nU05"),
            "row 7 starts",
        ),
    ],
)
def test_bad_files_get_an_error_that_names_the_cause(read, table, message):
    with pytest.raises(ValueError, match=message):
        read(table)


@pytest.mark.parametrize(
    "name",
    [
        *("adhesive_bond_b", "seal_strength", "polymer_y", "dielectric_breakdown", "device_b"),
        *("carbon_film_resistors", "stress_relaxation", "led_luminosity", "gaas_lasers"),
    ],
)
def test_published_files_read_unaided(name):
    (X, y) = outside.degradation(name)
    (ours_X, ours_y) = skalt.read_degradation_data(outside.path(name))
    assert ours_y.dtype.names == y.dtype.names
    assert all((ours_y[key] == y[key]).all() for key in set(y.dtype.names) - {"unit"})
    assert np.array_equal(ours_X, X) or name == "gaas_lasers"


IS_LOW = (LONG["Output (lm)"] < 95).to_numpy()
RAISED = LONG.assign(**{"Output (lm)": LONG["Output (lm)"].clip(lower=95)})
MARKED = RAISED.assign(**{"Output (lm)": RAISED["Output (lm)"].astype(object).mask(IS_LOW, "<95")})


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (MARKED, {}),
        (MARKED.replace("<95", "≤ 95"), {}),
        (MARKED.assign(Censored=1 * IS_LOW), {}),
        (RAISED.assign(**{"Below LOD": np.where(IS_LOW, "yes", "no")}), {}),
        (RAISED.assign(Status=np.where(IS_LOW, "Left", "Exact")), {}),
        (RAISED.assign(Flag=1 * IS_LOW), {"at_most": "Flag"}),
    ],
)
def test_upper_bounds_are_read(read, table, options):
    data = read(table, **options)
    assert_holds(data, RAISED)
    assert (data.y["at_most"] == IS_LOW).all()
    assert "at_least" not in data.y.dtype.names


def test_a_readout_of_only_upper_bounds_is_kept(read):
    wide = WIDE.rename(columns={hours: f"{hours} h" for hours in HOURS}).assign(**{"0 h": "<101"})
    y = read(wide).y
    assert (y["at_most"] == (y["time"] == 0)).all()
    assert y["at_most"].sum() == 15


def test_a_time_may_be_the_word_initial(read):
    assert_holds(read(LONG.assign(Hours=LONG["Hours"].astype(object).replace(0, "Initial"))))


@pytest.mark.parametrize("options", [{}, {"batch": "Batch"}, {"batch": "Batch", "unit": "Unit"}])
def test_units_keep_their_batches(read, options):
    batches = np.array(["A", "B"])[NUMBERS % 2]
    data = read(LONG.assign(Batch=batches), **options)
    assert_holds(data)
    assert data.y["batch"].tolist() == batches.tolist()


def test_sessions_of_measuring_are_no_batches_of_units(read):
    assert (
        "batch"
        not in read(LONG.assign(Batch=[f"S{hours}" for hours in LONG["Hours"]])).y.dtype.names
    )


def test_each_batch_may_number_its_own_units(read):
    both = pd.concat([LONG.assign(Batch="A"), SHUFFLED.assign(Batch="B")])
    data = read(both)
    assert (data.reading.n_units, set(data.y["batch"])) == (30, {"A", "B"})
