"""Text files as people save them give the clean file's result, or a message naming the cause."""

import pickle
import re

import numpy as np
import pytest

import skalt
from skalt.lab_files import limits

CLEAN = "Hours,Status,Qty,Temp (°C)\n812.5,F,1,170\n1204,F,2,170\n5000,S,7,150.5\n"
EUROPEAN = "Hours;Status;Qty;Temp (°C)\n812,5;F;1;170\n1204;F;2;170\n5000;S;7;150,5\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "oven.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return skalt.read_life_data(path, **options)

    return read


def assert_clean(data):
    X, y = data
    assert y["time"].tolist() == [812.5, 1204, 5000]
    assert y["event"].tolist() == [True, True, False]
    assert y["count"].tolist() == [1, 2, 7]
    assert X.to_numpy().tolist() == [[170], [170], [150.5]]
    assert list(X.attrs["temperature_units"].values()) == ["C"]
    assert data.reading.time_unit == "hours"


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"\d+,5", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands commas": CLEAN.replace("1204", '"1,204"').replace("5000", '"5,000.0"'),
    "thousands points": EUROPEAN.replace("1204", "1.204").replace("5000", "5.000,0"),
    "thousands spaces": EUROPEAN.replace("1204", "1\u00a0204").replace("5000", "5 000"),
    "thousands apostrophes": CLEAN.replace("1204", "1’204"),
    "exponents": CLEAN.replace("1204", "1.204E+03"),
    "full-width digits": CLEAN.replace("1204", "１２０４"),
    "units in cells": CLEAN.replace("1204", "1204 h").replace("170", "170°C"),
    "capitals": CLEAN.upper(),
    "titles": "Life test, oven 3\nOperator,Kim\nTest hours,5000\nTime,10:32\n\n" + CLEAN,
    "group names": "Time,,,Stress\n" + CLEAN,
    "row of units": CLEAN.replace("Hours", "Time").replace(" (°C)\n", "\nh,,pcs,°C\n"),
    "row of units with dashes": CLEAN.replace("C)\n", "C)\n-,-,-,-\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "empty column": CLEAN.replace("\n", ",\n"),
    "notes": CLEAN.replace("C)", "C),Notes").replace("1,170", '1,170,"cracked,\nbadly"'),
    "serial numbers": "S/N,Hours,Failed?,Qty,Temp_C\n91,812.5,yes,1,170\n17,1204,Y,2,170\n"
    "40,5000,No,7,150.5",
    "data frame index": ",hours,censored,count,temp_C\n0,812.5,False,1,170\n1,1204,False,2,170\n"
    "2,5000,True,7,150.5",
    "plus sign": "Hours,Qty,Temp (°C)\n812.5,1,170\n1204,2,170\n5000+,7,150.5\n",
    "clock column": "Time,Hours,F/S,Qty,T (°C)\n9:30,812.5,F,1,170\n9:45,1204,F,2,170\n"
    "17:00,5000,S,7,150.5",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_result(read, content, capsys):
    assert_clean(read(content))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [
        ('Hours,Status\n"1,234",F\n800,F\n', 1234, 1.234),
        ("Hours;Status\n1,234;F\n800;F\n", 1234, 1.234),
        ("Hours;Status\n1.234;F\n800;F\n", 1.234, 1234),
        ("Hours\tStatus\n1.234\tF\n800\tF\n", 1.234, 1234),
        ("Hours;Volts\n1,234;3.3\n800;3.3\n", 1234, None),
    ],
)
def test_a_number_that_reads_both_ways_needs_the_decimal_mark(read, content, as_point, as_comma):
    with pytest.raises(ValueError, match=r"row 2, column 'Hours' holds '1[.,]234'.*decimal"):
        read(content)
    assert read(content, decimal=".").y["time"][0] == as_point
    if as_comma is not None:
        assert read(content, decimal=",").y["time"][0] == as_comma


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("Hours;Status\n1,234;F\n0,5;F\n", 1.234),
        ("Hours;Volts\n1,234;3,3\n800;3,3\n", 1.234),
        ("Hours,Status\n1.234,F\n800,F\n", 1.234),
        ("Hours;Status\n1,234;F\n1,234,567;F\n", 1234),
    ],
)
def test_other_numbers_can_show_the_decimal_mark(read, content, first):
    assert read(content).y["time"][0] == first


def test_one_column_with_decimal_commas(read):
    with pytest.raises(ValueError, match=r"row 2 .* 2 cells but the header has 1.*decimal"):
        read("Hours\n12,5\n13\n")
    X, y = read("Hours\n12,5\n13\n", decimal=",")
    assert y["time"].tolist() == [12.5, 13]
    assert X.shape == (2, 0)


@pytest.mark.parametrize(
    "cell", ["n/a", "NaN", "inf", "1e999", "#DIV/0!", "about 1200", "10³", "1_204", "12k", "1,2,3"]
)
def test_a_bad_cell_is_reported_with_row_column_and_content(read, cell):
    expected = f"oven.csv: row 5, column 'Hours' holds {re.escape(repr(cell))}"
    with pytest.raises(ValueError, match=expected):
        read("Title\n\n" + CLEAN.replace("1204", f'"{cell}"'))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1204", "", "row 3, column 'Hours' is empty"),
        ("812.5", "", "row 2, column 'Hours' is empty"),
        ("5000", "", "row 4, column 'Hours' is empty"),
        ("1204", "-3", "row 3, column 'Hours' holds '-3': a time cannot be negative"),
        ("5000", "0", "row 4, .* must be positive"),
        ("1204", "1204+", "row 3, .* marks a survivor, but 'Status' says it failed"),
        ("1204", "<100", "row 3, .* before the first readout"),
        ("1204", "20 min", "row 3, .* the header gives the unit as hours"),
        ("1204", "12:30", "row 3, .* date or a clock time"),
        ("1204", '"12,5"', "row 3, .* same mark"),
        ("1204", "1,204", "row 3 .* has 5 cells but the header has 4"),
        ("F,2", "F,2.5", "row 3, column 'Qty' holds '2.5'.* whole number"),
        ("F,2", "F,", "row 3, column 'Qty' is empty"),
        ("F,2", ",2", "row 3, column 'Status' is empty"),
        ("F,2", "Faild,2", "row 3, column 'Status' holds 'Faild'"),
        ("2,170", "2", r"row 3, column 'Temp \(°C\)' is empty"),
        ("2,170", "2,170+", "row 3, .* only a unit's time"),
        ("1204", "Oven B\n1204", "row 3, column 'Hours' holds 'Oven B'"),
        ("1204", "Hours,Status,Qty,Temp (°C)\n1204", "row 3, column 'Hours' holds 'Hours'"),
        ("Hours", "700,F,1,170\nHours", "row 1 .* looks like data but is above the header"),
    ],
)
def test_faults_are_traced_to_their_row(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN.replace(old, new))


def test_an_unquoted_comma_cannot_hide_in_an_empty_notes_column(read):
    with pytest.raises(ValueError, match=r"row 3 .* has 4 cells"):
        read("Hours,Temp,Notes\n800,150,\n1,234,150,\n")


@pytest.mark.parametrize("row", ["n/a,F,A", "(lost),F,D", "-,S,-"])
def test_a_first_row_without_numbers_is_not_taken_for_units(read, row):
    with pytest.raises(ValueError, match="row 2, column 'Hours'"):
        read(f"Hours,Status,Mode\n{row}\n10,F,B\n")


def test_the_first_of_two_tables_is_not_taken_for_a_title(read):
    with pytest.raises(ValueError, match=r"row 2 .* looks like data"):
        read("Status,Hours\nF,10\n\nHours,Status,Temp,Volts\n20,F,85,5\n")


def test_ditto_marks_cannot_swallow_rows(read):
    with pytest.raises(ValueError, match="quotation mark in row 3, column 3"):
        read('Hours,Status,Notes\n10,F,crack\n20,F,"\n30,F,"\n40,S,\n')


@pytest.mark.parametrize("foot", ["Total,,10,", "* oven opened twice", "Mean:,2338.8"])
def test_totals_and_footnotes_are_left_out_aloud(read, foot):
    with pytest.warns(UserWarning, match="row 5 .* left out"):
        data = read(CLEAN + foot)
    assert_clean(data)
    assert "Skipped row 5" in str(data.reading)
    assert_clean(read(CLEAN + foot, skip_rows=5))


def test_a_total_beside_a_column_of_names_is_not_a_unit(read):
    with pytest.warns(UserWarning, match="row 4"):
        assert read("Unit,Hours\nA,10\nB,25\nTotal,35\n").y["time"].tolist() == [10, 25]


def test_a_total_without_a_label_is_pointed_out(read):
    with pytest.warns(UserWarning, match="row 7 is the sum"):
        read("Hours\n10\n20\n30\n45\n50\n155\n")


def test_a_file_without_a_header(read):
    with pytest.raises(ValueError, match="header_row=0"):
        read("10,1\n20,0\n")
    _, y = read("10,1\n20,0\n", header_row=0, time="column 1", event="column 2")
    assert y["time"].tolist() == [10, 20]
    assert y["event"].tolist() == [True, False]


def test_options_override_the_format(read):
    content = "9:F\n\nCzas:Usterka\n10:złamanie\n".encode("cp1250")
    data = read(
        content, encoding="cp1250", delimiter=":", header_row=3, time="czas", mode="Usterka"
    )
    assert data.y["mode"].tolist() == ["złamanie"]


def test_the_reading_tells_the_whole_story(read):
    content = "Oven 3\n\n" + EUROPEAN.replace("C)", "C);Notes").replace("1;170", "1;170;odd\n")
    reading = read(content.encode("cp1252")).reading
    assert reading.file_rows == (4, 6, 7)
    assert reading.stress_units == {"Temp (°C)": "°C"}
    assert reading.temperature_units == {"Temp (°C)": "C"}
    assert [line.strip() for line in str(reading).splitlines()][:9] == [
        "Read oven.csv: 10 units in 3 rows, 3 failed.",
        "Format: cp1252 text, separated by semicolons, decimal comma, header in row 3.",
        "Column 'Hours': time, in hours.",
        "Column 'Status': status (failed: 'F'; not failed: 'S').",
        "Column 'Qty': number of units.",
        "Column 'Temp (°C)': stress, in °C.",
        "Ignored column 'Notes' (text).",
        "Skipped row 1 (above the header: 'Oven 3').",
        "Skipped 2 empty rows (2, 5).",
    ]
    assert "cp1252" in reading.notes[0]


def test_row_numbers_count_the_lines_inside_a_cell(read):
    reading = read(FORMS["notes"]).reading
    assert reading.file_rows == (2, 4, 5)
    assert reading.skipped_rows == {}


def test_the_result_survives_pickling(read):
    data = read(CLEAN)
    copy = pickle.loads(pickle.dumps(data))
    assert_clean(copy)
    assert copy.reading == data.reading
    assert copy.X is copy[0]
    assert copy.X.dtypes.tolist() == [np.float64]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("Hours,Status\n", {}, "no rows of data"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", {}, "cannot be read as"),
        (CLEAN.replace("1204", "12\x004"), {}, "row 3 holds a zero byte"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "old xls workbook"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "cannot be read as utf-8"),
        (CLEAN, {"encoding": "klingon"}, "not a known text encoding"),
        (CLEAN, {"sheet": "Data"}, "not a workbook"),
        (CLEAN, {"delimiter": ";;"}, "one character"),
        (CLEAN, {"decimal": ";"}, "decimal"),
        (CLEAN, {"header_row": 9}, "an empty row"),
        (CLEAN, {"skip_rows": [9]}, "the last row is 4"),
        (CLEAN, {"time": "Days"}, "names 'Days', but the columns are 'Hours'"),
        (CLEAN, {"time": 0}, "must be a name"),
        (CLEAN, {"time": "Qty", "count": "Qty"}, "given as time and as count"),
        (CLEAN, {"event": "Status", "censored": "Status"}, "not both"),
        (CLEAN, {"profile_kind": "cycle"}, "needs a table of profiles"),
    ],
)
def test_mistakes_name_their_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        skalt.read_life_data(tmp_path / "absent.csv")


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as stream:
        stream.truncate(100_000_001)
    with pytest.raises(ValueError, match="the limit is 100 MB"):
        skalt.read_life_data(path)


def test_too_many_rows_or_cells_are_refused(read, monkeypatch):
    with pytest.raises(ValueError, match="the limit is 5,000,000 rows"):
        read(CLEAN + "\n" * 5_000_000)
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    with pytest.raises(ValueError, match="the limit is 10 cells"):
        read(CLEAN)
