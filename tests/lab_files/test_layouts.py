"""Each layout, with the units worked out on paper, and what must not be taken for it."""

import numpy as np
import pytest


def units(data):
    """Such as "125: 2 in 168-500", or "125: 73 at 1000+" for survivors."""
    X, y = data
    exact = np.where(y["event"], y["time"], np.inf)
    words = []
    for row, upper in enumerate(y["upper"] if "upper" in y.dtype.names else exact):
        lower, stress = y["time"][row], ",".join(f"{x:g}" for x in X.iloc[row])
        when = f"in {lower:g}-{upper:g}" if lower < upper < np.inf else f"at {lower:g}"
        words.append(
            f"{stress}: {y['count'][row]:g} {when}{'+' * int(upper == np.inf)}".lstrip(": ")
        )
    return "; ".join(words)


FOUR_OF_77 = "125: 3 in 168-500; 125: 1 in 500-1000; 125: 73 at 1000+"


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("Temp,Hours,Qty,Failed / 125,168,77,0 / 125,500,77,3 / 125,1000,74,1", {}),
        ("Temp,Hours,SS,Rej / 125,168,77,0 / 125,500,77,3 / 125,1000,77,1", {}),
        ("Temp,Hours,Tested,Fails / 125,168,77,0 / 125.0,500,,3 / 125,1000,,1", {}),
        ("Temp,Hours,Tested,Cum. fails / 125,168,77,0 / 125,500,77,3 / 125,1000,74,4", {}),
        ("Temp,Hours,N,Fails,Total fails / 125,168,77,0,0 / 125,500,77,3,3 / 125,1000,77,1,4", {}),
        ("Temp,Hours,N,Fails / 125,168,77,0 / 125,500,77,3 / 125,1000,77,4", {"cumulative": True}),
        ("Temp,Hours,Failures,Survivors / 125,168,0,77 / 125,500,3,74 / 125,1000,1,73", {}),
        ("Temp,Hours,Failures,Suspensions / 125,168,0,0 / 125,500,3, / 125,1000,1,73", {}),
        ("Temp,From,To,Tested,Fails / 125,0,168,77,0 / 125,168,500,77,3 / 125,500,1000,74,1", {}),
        ("Temp,Hours,Result / 125,168,0/77 / 125,500,3/77 / 125,1000,1/74", {}),
        (
            "Bias,Hours,SS,Fails,Result / 125,168,77,0,PASS / 125,500,77,3,FAIL / 125,1000,74,1,FAIL",
            {},
        ),
        ("Condition,Hours,SS,Fails / 125C,168,77,0 / 125C,500,77,3 / 125C,1000,74,1", {}),
        (
            "Temp,Hours,A,B / 125,168,77,0 / 125,500,77,3 / 125,1000,74,1",
            {"tested": "A", "failures": "B"},
        ),
        ('Temp,Sample size,168 h,500 h,"1,000 h" / 125,77,0,3,1', {}),
        ("Temp,0 h,168 h,500 h,1000 h,2000 h / 125,0/77,0/77,3/77,1/74,-", {}),
        ("Temp,168,500,1000 / 125,77/0,77/3,74/1", {}),
        ("Temp,N,Cum. fails 168 h,Cum. fails 500 h,Cum. fails 1000 h / 125,77,0,3,4", {}),
        ("Temp,Start,End,Frequency / 125,168,500,3 / 125,500,1000,1 / 125,1000,*,73", {}),
        (
            "Temp,Qty,Last Inspected,F/S,End Time / 125,3,168,F,500 / 125,1,500,F,1000 / 125,73,,S,1000",
            {},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the same units seen again")
def test_one_sample_at_readouts(read, rows, options):
    assert units(read(rows, **options)) == FOUR_OF_77


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            "Hours,Tested,Fails / 168,50,2 / 500,45,1",
            "2 in 0-168; 3 at 168+; 1 in 168-500; 44 at 500+",
        ),
        (
            "Hours,SS,Fails,Removed / 168,50,2,3 / 500,50,1,0",
            "2 in 0-168; 3 at 168+; 1 in 168-500; 44 at 500+",
        ),
        ("Lot,Hours,SS,Fails / A,168,50,0 / B,500,50,1", "50 at 168+; 1 in 0-500; 49 at 500+"),
        ("Lot,Hours,SS,Fails / A,168,50,0 / ,500,50,1", "1 in 168-500; 49 at 500+"),
        ("Hours,SS,Fails / 1,9,0 / 2,9,2 / 1,7,0 / 2,7,0", "2 in 1-2; 7 at 2+; 7 at 2+"),
        ("Hours,SS,Fails / 1,9,0 / 1,7,0 / 2,9,2 / 2,7,0", "2 in 1-2; 7 at 2+; 7 at 2+"),
        (
            "Hours,85 °C,95 °C / 1,0/9,1/7 / 2,2/9,",
            "85: 2 in 1-2; 85: 7 at 2+; 95: 1 in 0-1; 95: 6 at 1+",
        ),
        ("From,To / *,24 / ,48", "1 in 0-24; 1 in 0-48"),
        (
            "Temp80,Cens80,Temp100,Cens100 / 50,F,21,F / ,,35,C",
            "80: 1 at 50; 100: 1 at 21; 100: 1 at 35+",
        ),
        ("85 °C,Status,95 °C,Status / 9,S,3,F", "85: 1 at 9+; 95: 1 at 3"),
        (
            "No.,500 V,1 kV / 1,9,3 / 2,8, / 3,7,",
            "500: 1 at 9; 500: 1 at 8; 500: 1 at 7; 1000: 1 at 3",
        ),
        ("85°C/85%RH,110°C/60%RH / 9+,3", "85,85: 1 at 9+; 110,60: 1 at 3"),
        ("85 °C,95 °C / h,h / 9,3", "85: 1 at 9; 95: 1 at 3"),
        ("-40 °C,25 °C / 9,3", "-40: 1 at 9; 25: 1 at 3"),
        ("Failures,Right censored / 120,500 / 340,", "1 at 120; 1 at 340; 1 at 500+"),
        ("Failure time,Censor time / ,450 / 120,500", "1 at 450+; 1 at 120"),
        ("Hours,Failed at / 1000,no failure / 1000,812", "1 at 1000+; 1 at 812"),
        (
            "Start date,Start time,End date,End time / 2025-01-01,08:00,2025-01-03,10:30",
            "1 at 50.5",
        ),
        ("Start,End / 03/04/2025,15/04/2025 13:00", "1 at 301"),
        ("Start,End / 2025-03-29T12:00+01:00,2025-03-30T12:00+02:00", "1 at 23"),
        (
            "In,Failed on,Out / 7-Apr-2025,9-Apr-2025,1-May-2025 / 7-Apr-2025,,8-Apr-2025",
            "1 at 48; 1 at 24+",
        ),
        ("Condition F/S,Time to F or S,Subset ID / F,10,A / S,20,A", "1 at 10; 1 at 20+"),
        (
            "Hours,Status,Weight / 5,Failed,1 / 6,Failed,1 / 9,Censored,30",
            "1 at 5; 1 at 6; 30 at 9+",
        ),
        # These only resemble a layout.
        ("Hours,Qty,Failed / 168,10,1 / 500,20,1 / 500,15,0", "10 at 168; 20 at 500; 15 at 500+"),
        (
            "Hours,Qty,Failed / 168,5,1 / 500,5,1 / 900,5,1 / 900,6,0",
            "5 at 168; 5 at 500; 5 at 900; 6 at 900+",
        ),
        ("Hours,Status,Rack pos / 10,F,1/4 / 20,S,2/4", "1 at 10; 1 at 20+"),
        ("Hours,Status,Failed at / 10,F,seal / 20,S,", "1 at 10; 1 at 20+"),
        ("Hours,Status,Start,End / 10,F,2025-01-01,2025-02-01", "1 at 10"),
        ("Hours,Status,Ergebnis / 10,F,Riss am Rand / 20,S,", "1 at 10; 1 at 20+"),
        ("Ovens:,125 °C,150 °C / Hours,Status / 10,F", "1 at 10"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the same units seen again")
def test_other_tables(read, rows, expected):
    assert units(read(rows)) == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Hours,Qty,Failed / 168,77,0 / 500,77,1 / 1000,76,1", "like sample sizes.*tested=.Qty."),
        ("Lot,Hours,Qty,Failed / A,1000,77,0 / B,1000,77,1 / C,1000,77,0", "like sample sizes"),
        ("Temp,Hours,Qty,Failed / 175,168,77,1 / 150,500,77,1 / 125,900,77,0", "like sample sizes"),
        ("Lot,Hours,Qty,Result / A,1000,77,Pass / B,1000,77,Fail", "like sample sizes"),
        ("Hours,SS,Fails / 168,77,1 / 500,77,3", r"total so far.*cumulative=False.*cumulative"),
        ("Hours,SS,Fails / 168,7,5 / 500,7,4", "row 3 do not add up: more units failed"),
        ("Hours,SS,Fails / 168,70,5 / 500,77,4", "row 3 do not add up: more units are on test"),
        ("Hours,SS,Cum fails / 168,77,5 / 500,77,4", "cumulative count cannot fall"),
        ("Hours,SS,Fails,Passed / 168,77,5,70", "do not add up to the units on test"),
        ("Hours,N,Fails / 1,76,1 / 2,73,3 / 3,69,4", "units left after each readout"),
        ("Hours,Failures,Censored / 1,2,75 / 2,3,72 / 3,4,68", "units still working"),
        ("Temp,Hours,SS,Fails / 125,168,77,1 / 150,336,76,2", "go on with the units of row 2"),
        ("Temp,Hours,SS,Fails / 125.1,168,77,0 / 124.9,500,77,2", "go on with the units of row 2"),
        ("Hours,SS,Fails,Pkg / 168,77,1,QFN / 500,77,0,BGA", "differ in column 'Pkg'"),
        ("Hours,SS,Fails,Mode / 168,77,1,open / 168,77,2,short", "repeat a readout"),
        ("Temp,168 h,500 h / 125,77/77,75/77", "units that passed"),
        (
            "Temp,168 h,500 h / 125,0/77,2/77 / 150,1/77,Feb-76",
            "row 3, column '500 h' holds 'Feb-76'",
        ),
        ("Temp,1 day,500 h / 125,0/77,2/77", "in days and hours"),
        ("Hours,125 °C,150 °C / 168,0,1 / 500,2,5", "not clear what '125 °C', '150 °C' hold"),
        ("125 °C,150 °C / 900,300 / ,350 / 800,400", "row 3, column '125 °C' is empty.* survivor"),
        ("125 °C,150 °C / 900,300 / 800,x", "row 3, column '150 °C' holds 'x'"),
        ("125 °C,150 °C,Status / 900,300,F", "goes with some of the stress levels"),
        ("125 °C,30 kV / 900,300", "do not all name the same stresses"),
        ("Failure time,Censor time / 120,500 / ,500", "one unit or two"),
        ("Duration (h),Failed at (h) / 500,600 / 500,", "row 2, .* after the time in 'Duration"),
        ("Duration (h),Failed at (h),Status / 500,300,S / 500,,S", "row 2, .* contradicts"),
        ("Start,End / 03/04/2025,05/04/2025", "either order.*date_order"),
        ("Start,End / 2025-01-02,2025-01-01", "not after its start"),
        ("Start,End / 2025-01-01,2025-01-03 / 2025-01-01,", "row 3, .* last seen working"),
        ("Start,End / 2025-04-03,13/04/2025", "written in two ways"),
        ("Start,End / 2025-01-01,2025-01-03 / 2025-01-01,2025-02-30", "row 3, .* not a date"),
        ("Hours,Frequency / 9,1 / 8,1 / 5,10 / 6,10 / 2,100 / 3,100", "stress=.Frequency."),
        ("From,To,Zust / 10,10,kaputt / 20,20,heil / 20,20,heil", "'Zust' .* may say which units"),
        ("From,To,Code / 0,10,X / 10,20,X / 10,20,Z", "'Code' .* may say which units"),
        ("From,To,Remark / 10,10, / 20,20,survived", "row 3, .* contradicts the times"),
        ("Hours,Notes / 10, / 20+, / 30,still running", "row 4, .* contradicts the times"),
        ("Start,End,Freq / *,9,0 / 9,20,2 / 20,*,70 / 9,*,?", "row 5, column 'Freq' holds '[?]'"),
        ("Start,End,Status / 45754.3,45809.6,F", "numbers for dates"),
        ("125 °C,150 °C / x,300 / 800,350", "row 2, column '125 °C' holds 'x'"),
        ("Hours,Removed / 10, / 20,x", "'Removed' .* may say which units"),
    ],
)
def test_doubt_in_a_layout_is_never_settled_in_silence(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read(rows)


def test_options_settle_a_layout(read):
    assert units(read("Start,End / 03/04/2025,05/04/2025", date_order="dmy")) == "1 at 48"
    assert (
        units(read("A,B / 03/04/2025,04/04/2025", start="A", end="B", date_order="mdy"))
        == "1 at 744"
    )
    assert (
        units(read("Hours,Qty,Failed / 168,77,0 / 500,77,1", count="Qty"))
        == "77 at 168+; 77 at 500"
    )
    with pytest.raises(ValueError, match=r"give both start and end"):
        read("Hours,A / 5,2025-01-01", start="A")
    with pytest.raises(ValueError, match="nothing says how many units were on test"):
        read("Hours,Fails / 5,2", failures="Fails")


def test_a_remark_that_contradicts_the_status_is_pointed_out(read):
    with pytest.warns(UserWarning, match="row 3 is read as a failure, but column 'Notes' says"):
        read("Hours,Status,Notes / 10,F, / 30,F,still running")


def test_counts_of_failures_seen_one_by_one_are_exact(read):
    rows = "Hours,Failures,Suspensions / 12,1,0 / 19,1,0 / 25,1,0 / 31,1,0 / 47,1,0 / 60,0,20"
    with pytest.warns(UserWarning, match="read as exact"):
        assert units(read(rows)).startswith("1 at 12; 1 at 19")
    assert units(read(rows, failures="Failures")).startswith("1 in 0-12; 1 in 12-19")


def test_the_reading_names_the_layout_and_the_files_own_rows(read):
    reading = read("Lot,Temp (°C),168 h,500 h / A,125,0/77,2/77 / B,150,1/77,0/76").reading
    assert reading.layout == "a column for each readout, with counts at readouts"
    assert reading.file_rows == (2, 2, 3, 3)
    assert "Layout: a column for each readout" in str(reading)
    assert reading.columns["500 h"] == "counts at the readout at 500 hours"
    assert (reading.n_units, reading.n_failures, reading.time_unit) == (154, 3, "hours")


def test_every_problem_is_reported_at_once_with_a_call_that_reads_the_file(read):
    rows = "Hours,status,Code,Temp / 10,1,1041,85 / {},1,1187,85 / 30,0,1200,{} / 30,0,1300,85 / {},1,14,85"
    with pytest.raises(ValueError, match="has 4 problems") as caught:
        read(rows.format("x", "hot", "?"))
    text = str(caught.value)
    for part in (
        "'Code' holds numbers",
        "row 3, column 'Hours'",
        "row 6 ('?')",
        "row 4, column 'Temp'",
    ):
        assert part in text
    assert "skip" not in text
    assert "the cells are corrected" in text
    assert text.endswith("event='status', ignore=['Code'])")
    assert units(read(rows.format(20, 85, 12), event="status", ignore=["Code"])).count("+") == 2


def test_a_named_column_of_text_is_a_factor(read):
    rows = "Hours,Status,Temp,Supplier / 10,F,85,Acme / 20,S,85,ACME / 5,F,95,Bolt"
    data = read(rows, stress=["Temp", "Supplier"])
    assert data.X["Supplier"].tolist() == ["Acme", "Acme", "Bolt"]
    assert data.reading.columns["Supplier"] == "a factor"
    with pytest.raises(ValueError, match="row 3, column 'Temp' holds 'hot'"):
        read(rows.replace("S,85", "S,hot"), stress=["Temp", "Supplier"])
