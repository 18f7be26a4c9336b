"""Workbooks: sheets, typed cells, formulas, damage and size."""

import sys
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import pytest

import skalt

openpyxl = pytest.importorskip("openpyxl", reason="workbooks need the extra 'report'")

UNITS = [["Hours", "Failed", "Temp (°F)"], [1.234, True, 300], ["5000+", False, 250]]
STEPS = [["Start", "Volts"], [0, 5], [100, 7]]


@pytest.fixture
def save(tmp_path):
    def save(formats=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        for address, number_format in (formats or {}).items():
            book.worksheets[0][address].number_format = number_format
        book.save(tmp_path / "oven.xlsx")
        return tmp_path / "oven.xlsx"

    return save


def edit_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    members[name] = members[name].replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
    assert old in members[name]
    members[name] = members[name].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_a_table_set_in_from_the_corner(save):
    rows = [["Oven 3"], [], *([None, *row] for row in UNITS)]
    data = skalt.read_life_data(save(Cover=[["Life test"]], Data=rows, Blank=[]))
    assert data.y["time"].tolist() == [1.234, 5000]
    assert data.y["event"].tolist() == [True, False]
    assert data.X.to_dict("list") == {"Temp (°F)": [300, 250]}
    assert data.X.attrs["temperature_units"] == {"Temp (°F)": "F"}
    assert data.reading.file_rows == (4, 5)
    assert "not read: 'Cover', 'Blank'" in str(data.reading)


def test_sheets(save):
    path = save(Steps=STEPS, Units=UNITS)
    with pytest.raises(ValueError, match=r"several sheets.*sheet.*profile_sheet"):
        skalt.read_life_data(path)
    with pytest.raises(ValueError, match="no sheet 'Data'; its sheets are 'Steps', 'Units'"):
        skalt.read_life_data(path, sheet="Data")
    with pytest.raises(ValueError, match="a sheet each"):
        skalt.read_life_data(path, sheet="Steps", profile_sheet="steps")
    assert list(skalt.read_life_data(path, sheet="units").X) == ["Temp (°F)"]
    X, _ = skalt.read_life_data(path, profile_sheet="Steps")
    assert X.iloc[0].tolist() == [skalt.StressProfile.steps([0, 100], [5, 7]), 300]


def test_durations_are_hours(save):
    rows = [["Time"], [timedelta(minutes=90)], [timedelta(days=50, hours=4)]]
    data = skalt.read_life_data(save(Data=rows))
    assert data.y["time"].tolist() == [1.5, 1204]
    assert data.reading.time_unit == "hours"


def test_percent_cells_are_read_as_shown(save):
    rows = [["Hours", "RH"], [10, 0.85], [20, 0.57]]
    data = skalt.read_life_data(save({"B2": "0%", "B3": "0.0%"}, Data=rows))
    assert data.X["RH"].tolist() == [85, 57]
    assert data.reading.stress_units == {"RH": "%"}
    X, _ = skalt.read_life_data(save({"B2": '0"%"'}, Data=[["Hours", "RH"], [10, 85]]))
    assert X["RH"].tolist() == [85]
    with pytest.raises(ValueError, match=r"row 3, column 'RH' holds '0\.57'"):
        skalt.read_life_data(save({"B2": "0%"}, Data=rows))


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("Hours", datetime(2024, 3, 1), "row 3, .* date or a clock time"),
        ("Hours", time(12, 30), "row 3, .* date or a clock time"),
        ("Minutes", timedelta(hours=12), "row 3, .* the header gives the unit as minutes"),
        ("Time", timedelta(hours=12), "row 2, .* other cells are in hours"),
        ("Hours", "#REF!", "sheet 'Data': row 3, column 'Hours' holds '#REF!'"),
        ("Hours", True, "row 3, column 'Hours' holds 'TRUE'"),
        ("Hours", "1.234", "row 3, .* ambiguous"),
    ],
)
def test_cells_that_are_not_plain_times(save, header, cell, message):
    with pytest.raises(ValueError, match=message):
        skalt.read_life_data(save(Data=[[header], [10], [cell]]))


def test_formulas(save):
    path = save(Data=[["From", "To"], [24, "=A2*2"], [48, '=""']])
    with pytest.raises(ValueError, match=r"row 2, column 'To' .* no saved result"):
        skalt.read_life_data(path)
    edit_sheet(path, b"<f>A2*2</f><v/>", b"<f>A2*2</f><v>48</v>")
    edit_sheet(path, b'<c r="B3">', b'<c r="B3" t="str">')
    assert skalt.read_life_data(path).y["upper"].tolist() == [48, np.inf]


def test_rows_beyond_the_declared_range_are_read(save):
    path = save(Data=UNITS)
    edit_sheet(path, b'ref="A1:C3"', b'ref="A1:B2"')
    assert skalt.read_life_data(path).X.shape == (2, 1)


def test_damage(save):
    path = save(Data=UNITS)
    edit_sheet(path, b"</sheetData>", b"")
    with pytest.raises(ValueError, match="damaged"):
        skalt.read_life_data(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        skalt.read_life_data(path)


def test_the_unpacked_size_is_limited(save):
    path = save(Data=UNITS)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/media/image1.bmp", "w") as member,
    ):
        for _ in range(251):
            member.write(bytes(1_000_000))
    with pytest.raises(ValueError, match="250 MB for a workbook once unpacked"):
        skalt.read_life_data(path)


def test_the_missing_extra_is_named(save, monkeypatch):
    path = save(Data=UNITS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"skalt\[report\]"):
        skalt.read_life_data(path)


def test_cells_merged_down_a_column_apply_to_each_of_their_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["From", "To", "Temp (°C)"], [10, 50, 85], [20], [30, 40, 125], [60]]:
        book.active.append(row)
    for cells in ("B2:B3", "C2:C3", "C4:C5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "merged.xlsx")
    data = skalt.read_life_data(tmp_path / "merged.xlsx", time="From", upper="To")
    assert data.X["Temp (°C)"].tolist() == [85, 85, 125, 125]
    assert data.y["upper"].tolist() == [50, 50, 40, float("inf")]
    assert "Merged cells" in str(data.reading)


def test_a_far_row_is_refused_before_the_walk_to_it(save):
    path = save(Data=[["Hours"], [10]])
    edit_sheet(path, b'<row r="2"><c r="A2"', b'<row r="9000000"><c r="A9000000"')
    with pytest.raises(
        ValueError, match="row numbered 9,000,000, and the limit for a sheet is 1,048,576"
    ):
        skalt.read_life_data(path)


@pytest.mark.parametrize("results", [(0, 0), (0, 1)])
def test_xlsxwriters_formulas_are_read_only_if_it_was_given_their_results(tmp_path, results):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "oven.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Hours", "Censored"])
        for row, (hours, result) in enumerate(zip([10, 50], results, strict=True), start=1):
            sheet.write(row, 0, hours)
            sheet.write_formula(row, 1, f"=IF(A{row + 1}>=50,1,0)", None, result)
    if any(results):
        assert skalt.read_life_data(tmp_path / "oven.xlsx").y["event"].tolist() == [True, False]
    else:
        with pytest.raises(ValueError, match="no saved result"):
            skalt.read_life_data(tmp_path / "oven.xlsx")


def test_several_sheets_are_stacked(save):
    table = [["Hours", "Status"], [10, "F"], [20, "S"]]
    path = save(**{"85 °C": table, "Oven 100C": table, "Summary": [["Units", 4]]})
    with pytest.raises(ValueError, match=r"sheet=\['85 °C', 'Oven 100C'\]"):
        skalt.read_life_data(path)
    data = skalt.read_life_data(path, sheet=["85 °C", "Oven 100C"])
    assert data.X.to_dict("list") == {"Temp (°C)": [85, 85, 100, 100]}
    assert data.y["event"].tolist() == [True, False] * 2
    with pytest.raises(ValueError, match="which of several sheets"):
        skalt.read_life_data(path, sheet=["85 °C", "Oven 100C"], skip_rows=2)

    titled = save(A=[["Oven at 85 °C"], *table], B=[["Oven at 100 °C"], *table])
    assert skalt.read_life_data(titled, sheet=["A", "B"]).X.equals(data.X)
    with pytest.warns(UserWarning, match="read as one sample"):
        skalt.read_life_data(save(A=table, B=table), sheet=["A", "B"])
    with pytest.raises(ValueError, match="does not give the same stresses"):
        skalt.read_life_data(save(**{"85 °C": table, "B": table}), sheet=["85 °C", "B"])
    with pytest.raises(ValueError, match=r"holds '300'.* name says 100 °C"):
        skalt.read_life_data(save(**{"100 °C": UNITS, "150 °C": UNITS}))
    with pytest.raises(ValueError, match="in days and in hours"):
        skalt.read_life_data(save(**{"85 °C": table, "100 °C": [["Days"], [3]]}))


def ods(path, rows):
    """The bundled ods file, with these rows in place of its own."""
    with zipfile.ZipFile(Path(__file__).parent / "cases" / "plain.ods") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    xml = members["content.xml"].decode()
    first, last = xml.index("<table:table-row"), xml.rindex("</table:table-row>")
    body = "</table:table-row>".join(f"<table:table-row{row}" for row in rows)
    members["content.xml"] = (xml[:first] + body + xml[last:]).encode()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def ods_cell(kind, text, attributes=""):
    start = f'<table:table-cell office:value-type="{kind}" {attributes}>'
    return f"{start}<text:p>{text}</text:p></table:table-cell>"


def test_an_ods_files_repeats_percentages_durations_and_errors(tmp_path):
    header = ">" + ods_cell("string", "Time") + ods_cell("string", "RH")
    cells = ods_cell("time", "36:30", 'office:time-value="PT36H30M00S"')
    cells += ods_cell("percentage", "85%", 'office:value="0.85"')
    X, y = skalt.read_life_data(
        ods(tmp_path / "a.ods", [header, f' table:number-rows-repeated="2">{cells}'])
    )
    assert (y["time"].tolist(), X["RH"].tolist()) == ([36.5] * 2, [85] * 2)
    with pytest.raises(ValueError, match="the limit for a sheet"):
        skalt.read_life_data(
            ods(tmp_path / "b.ods", [header, f' table:number-rows-repeated="999999999">{cells}'])
        )
    error = ">" + ods_cell("string", "#DIV/0!", 'office:string-value=""')
    with pytest.raises(ValueError, match="row 2, column 'Time' holds '#DIV/0!'"):
        skalt.read_life_data(ods(tmp_path / "c.ods", [header, error, f">{cells}"]))


def test_a_stored_nan_is_refused_and_does_not_take_another_rows_value(tmp_path):
    rows = [">" + ods_cell("float", n, f'office:value="{n}"') for n in ("100", "NaN", "300")]
    path = ods(tmp_path / "nan.ods", [">" + ods_cell("string", "Hours"), *rows])
    with pytest.raises(ValueError, match=r"row 3, column 'Hours' holds 'NaN'.*finite number"):
        skalt.read_life_data(path)


@pytest.mark.parametrize("name", ["plain.xls", "plain.ods"])
def test_other_formats_report_damage(name, tmp_path):
    (tmp_path / name).write_bytes((Path(__file__).parent / "cases" / name).read_bytes()[:3000])
    with pytest.raises(ValueError, match="damaged"):
        skalt.read_life_data(tmp_path / name)


def formatted(tmp_path, header, cells, state="visible"):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Data")
    sheet.sheet_state = state
    sheet.append([header])
    for row, (value, number_format) in enumerate(cells, start=2):
        sheet.cell(row, 1, value).number_format = number_format
    book.save(tmp_path / "formats.xlsx")
    return skalt.read_life_data(tmp_path / "formats.xlsx")


@pytest.mark.parametrize(
    ("number_format", "unit", "times", "failed"),
    [
        ('0" min"', "minutes", [500, 2000], [True, True]),
        (r"#,##0\ \h", "hours", [500, 2000], [True, True]),
        ('0.0," kh"', "thousands of hours", [0.5, 2], [True, True]),
        ('[>=2000]0"+";0', None, [500, 2000], [True, False]),
        ('[>=2000]">"0" h";0" h"', "hours", [500, 2000], [True, False]),
        ("[Red]#,##0_);(#,##0)", None, [500, 2000], [True, True]),
        ("0.00E+00", None, [500, 2000], [True, True]),
    ],
)
def test_a_number_format_is_read_as_it_is_shown(tmp_path, number_format, unit, times, failed):
    data = formatted(tmp_path, "Time", [(500, number_format), (2000, number_format)])
    assert (data.reading.time_unit, data.y["time"].tolist(), data.y["event"].tolist()) == (
        unit,
        times,
        failed,
    )


def test_formats_that_disagree_with_each_other_or_the_header_are_refused(tmp_path):
    with pytest.raises(ValueError, match="other cells are in minutes"):
        formatted(tmp_path, "Time", [(90, '0" min"'), (2, '0" h"')])
    with pytest.raises(ValueError, match="the header gives the unit as hours"):
        formatted(tmp_path, "Hours", [(90, '0" min"'), (20, '0" min"')])


def test_a_hidden_sheet_is_named(tmp_path):
    data = formatted(tmp_path, "Time to_x000D_\nfailure (h)", [(5, "0"), (9, '0"+"')], "hidden")
    assert "The sheet 'Data' is hidden" in str(data.reading)
    assert data.y["event"].tolist() == [True, False]


def test_an_ods_files_long_durations_formats_and_hidden_sheet(tmp_path):
    odfdo = pytest.importorskip("odfdo")
    cells = [
        'office:value-type="string"><text:p>Time</text:p>',
        'office:value-type="time" office:time-value="PT1234H30M00S"><text:p>1234:30</text:p>',
        'office:value-type="float" office:value="2000"><text:p>2,000 h+</text:p>',
    ]
    rows = "".join(
        f"<table:table-row><table:table-cell {one}</table:table-cell></table:table-row>"
        for one in cells
    )
    document = odfdo.Document("spreadsheet")
    document.body.clear()
    document.body.append(
        odfdo.Element.from_tag(f'<table:table table:name="Data">{rows}</table:table>')
    )
    document.set_table_displayed("Data", False)
    document.save(tmp_path / "long.ods")
    data = skalt.read_life_data(tmp_path / "long.ods")
    assert (data.y["time"].tolist(), data.y["event"].tolist()) == ([1234.5, 2000], [True, False])
    assert "is hidden" in str(data.reading)
