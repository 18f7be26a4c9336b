"""Which column is what, and when the reader must ask."""

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("header", "failed", "survived", "options"),
    [
        ("Status", "F", "S", {}),
        ("state", "Failed", "suspended", {}),
        ("Censor", "failure", "CENSORED", {}),
        ("Result", "fail", "pass", {}),
        ("Failed", "yes", "no", {}),
        ("is_failed", "1.0", "0.0", {}),
        ("Event", "TRUE", "FALSE", {}),
        ("Censored", "0", "1", {}),
        ("Censored", "F", "S", {}),
        ("Suspended?", "N", "Y", {}),
        ("Status (1=failed)", "1", "0", {}),
        ("Event (0 = failed; 1 = still running)", "0", "1", {}),
        ("Censored (0=yes)", "1", "0", {}),
        ("status", "1", "0", {"event": "status"}),
        ("censor", "0", "1", {"censored": "censor"}),
        ("Failed", "0", "1", {"censored": "Failed"}),
        ("Status", "2", "1", {"failed": 2}),
        ("Stan", "zepsuty", "dobry", {"event": "Stan", "failed": "Zepsuty"}),
        ("Status", "x", "", {"failed": "x"}),
        ("Status", "", "x", {"survived": "x"}),
        ("Status", "S", "F", {"failed": "S", "survived": "F"}),
    ],
)
def test_status(read, header, failed, survived, options):
    _, y = read(f"Hours,{header} / 10,{failed} / 20,{failed} / 30,{survived}", **options)
    assert y["event"].tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("Hours,status / 10,1 / 20,0", {}, "event=.status..*censored=.status."),
        ("Hours,censor / 10,1 / 20,1", {}, "does not say which means failed"),
        ("Hours,Status / 10,yes / 20,no", {}, "if yes means failed"),
        ("Hours,Status / 10,1 / 20,2", {}, "failed"),
        ("Hours,Event (0=kaputt) / 10,1 / 20,0", {}, "does not say which means failed"),
        ("Hours,Failed / 10,1 / 20,3", {}, "row 3, column 'Failed' holds '3'"),
        ("Hours,Status / 10,C / 20,S", {}, "row 2, column 'Status' holds 'C'"),
        ("Hours,Failed / 10,T / 20,F", {}, "row 2, column 'Failed' holds 'T'"),
        ("Hours,Status / 10,bad / 20,bda / 30,ok", {"failed": "bad"}, "row 3, .* 'bda'"),
        ("Hours,Status / 10,bad / 20,ok", {"failed": "bda"}, "lists 'bda'"),
        ("Hours / 10 / 20", {"failed": "F"}, "no column is recognised as the status"),
        ("Hours,Failed,Censored / 10,1,0", {}, "more than one column could say"),
        ("Hours,d / 10,1 / 20,0", {}, "event=.d."),
        ("Hours,d,Temp / 10,1,85 / 20,0,85", {"stress": "Temp"}, "event=.d."),
        ("Hours,Stan / 10,zepsuty / 20,dobry", {}, "'Stan' .* may say which units failed"),
        ("Hours, / 10, / 20,*", {}, "'column 2' .* may say which units failed"),
        ("Hours,Notes / 10, / 20,still running", {}, "'Notes' .* may say which units failed"),
        ("Hours,Power lost / 10,1 / 20,0", {}, "'Power lost' .* may say which units failed"),
        ("Hours,Failure date / 10,2024-03-01 / 20,", {}, "'Failure date' .* may say which"),
        ("Hours,Index / 10,1 / 20,0 / 30,1", {}, "'Index' .* may say which units failed"),
        ("Hours,Lot size / 10,1 / 20,30", {}, "count=.Lot size."),
        ("Hours,Upper limit / 10,50 / 20,50", {}, "'Upper limit' holds numbers"),
        ("Hours,Mode / 10,open / 20,", {}, "seem to include survivors"),
        ("Hours,Cycles / 10,500 / 20,900", {}, "could be the time: 'Hours', 'Cycles'.*time"),
        ("Hours,Hours / 10,500 / 20,900", {}, "could be the time"),
        ("Foo,Temp / 10,85", {}, "no column is recognised as the time.*time"),
        ("Hours,Code / 10,1041 / 20,1187", {}, "stress=.Code..*ignore=.Code."),
        ("Hours,Oven / 10,150 / 20,170", {}, "stress=.Oven."),
        ("Hours,Units / 10,1 / 20,2 / 30,3", {}, "count=.Units..*ignore=.Units."),
        ("Hours,No. / 10,4 / 20,27 / 30,16", {}, "count=.No.."),
        ("Hours,Stk,Temp / 10,1,85 / 20,9,85", {"stress": "Temp"}, "count=.Stk."),
        ("Hours,Failures,Units / 10,1,50 / 20,0,49", {}, "'Failures'"),
        ("Start,End / 0,10 / 10,20", {}, "upper=.End..*entry=.Start."),
        ("Start,End / 5,10 / 10,20", {"time": "Start"}, "'End' may bound the failure times"),
        ("Time,Unit / 10,h / 20,min", {}, "'Unit' holds units of measure"),
        ("Time,Status / 10 h,F / 20 min,F", {}, "row 3, .* other cells are in hours"),
        ("Time,Status / 10 V,F", {}, "V is not a unit of time"),
        ("Hours,RH / 10,85% / 20,0.85", {}, "row 3, .* other cells are in %"),
        ("Hours,Temp (°R) / 10,700", {}, "not a known temperature unit"),
        ("Hours,Volts,Load / 10,5,7", {"temperature_unit": "K"}, "which stress is a temperature"),
        ("Hours,Profile / 10,A", {}, "profiles"),
        ("From (h),To (min) / 1,90", {}, "in minutes, but .* is in hours"),
        ("From,To / 20,10", {}, "row 2, column 'To' holds '10'.* below the lower"),
        ("From,To / 10,20 / *,*", {}, "row 3, column 'From' holds '[*]'.* must be positive"),
        ("From,To,Status / 10,,F", {}, "row 2, column 'To' is empty.* status says it failed"),
        ("From,To,Status / 10,20,S", {}, "row 2, .* status says it survived"),
        ("Entry,Hours / 30,20", {}, "row 2, column 'Entry' holds '30'"),
    ],
)
def test_doubt_is_never_settled_in_silence(read, rows, options, message):
    with pytest.raises(ValueError, match=message):
        read(rows, **options)


def test_options_settle_the_columns(read):
    rows = "Hours,Cycles,Code,Stk,Foo,Temp,Volts / 10,500,1041,9,2.5,85,5 / 20,900,1187,1,3.5,95,5"
    data = read(rows, time="cycles", count="Stk", ignore="Code", stress=["Volts", "Foo"])
    assert data.y["time"].tolist() == [500, 900]
    assert data.y["count"].tolist() == [9, 1]
    assert list(data.X.to_dict("list").items()) == [("Volts", [5, 5]), ("Foo", [2.5, 3.5])]
    assert set(data.reading.ignored_columns) == {"Hours", "Code", "Temp"}
    assert data.reading.time_unit == "cycles"


def test_ignoring_a_suspect_column_makes_every_row_a_failure(read):
    data = read("Hours,Vendor / 10,A / 20,B", ignore="Vendor")
    assert data.y["event"].all()
    assert "every row is a failure" in str(data.reading)


def test_ties_at_the_end_with_no_status_are_pointed_out(read):
    with pytest.warns(UserWarning, match="8 units share the longest time, 5000"):
        read("Hours,Qty / 10,1 / 5000,8")


@pytest.mark.parametrize("header", ["Unit", "Serial no.", "Sample #", "Lot", "No.", "Set", "ID"])
def test_labels_are_not_stresses(read, header):
    data = read(f"{header},Hours / 1,10 / 2,20 / 3,35")
    assert data.X.shape == (3, 0)
    assert data.reading.ignored_columns == {header: "labels"}


@pytest.mark.parametrize("no_bound", ["", "Inf", "*", "NA"])
@pytest.mark.parametrize("header", ["From,To", "time_lower,time_upper", "Last inspected,Upper (h)"])
def test_readouts(read, header, no_bound):
    _, y = read(f"{header},N / 0,24,2 / 24,48,5 / 30,30,1 / 48,{no_bound},40")
    assert y["time"].tolist() == [0, 24, 30, 48]
    assert y["upper"].tolist() == [24, 48, 30, np.inf]
    assert y["count"].tolist() == [2, 5, 1, 40]
    assert y["event"].tolist() == [True, True, True, False]


def test_readouts_without_bounds_are_pointed_out(read):
    with pytest.warns(UserWarning, match="read as exact times"):
        read("Readout (h),Status,Qty / 168,F,2 / 500,F,3 / 500,S,40")


def test_groups_named_in_words_are_not_pooled_in_silence(read):
    with pytest.warns(UserWarning, match="groups in 'Level' .* one sample"):
        read("Hours,Status,Level / 9,F,low / 8,S,low / 2,F,high / 1,F,high")


def test_entry(read):
    _, y = read("Start,End,Status / 0,10,F / 5,20,S", entry="Start", time="End")
    assert y["entry"].tolist() == [0, 5]
    assert y["time"].tolist() == [10, 20]


def test_modes(read):
    data = read("Hours,Status,Failure mode / 1,F,Open / 2,F,open. / 3,F,Short / 4,F, / 5,S,none")
    assert data.y["mode"].tolist() == ["Open", "Open", "Short", None, None]
    assert "'open.' is taken to be the same as 'Open'" in str(data.reading)
    assert read("Hours,Status,Mode / 1,F,2.0 / 2,F,1 / 3,S,-").y["mode"].tolist() == [2, 1, None]


def test_a_mode_column_can_give_the_status(read):
    _, y = read("Hours,Mode / 1,open / 2,short / 3,", event="Mode", survived="")
    assert y["event"].tolist() == [True, True, False]
    assert y["mode"].tolist() == ["open", "short", None]


@pytest.mark.parametrize(
    ("header", "unit", "scale"),
    [
        *((h, "K", "K") for h in ("Temp (K)", "temp_K", "TEMP K", "T/K", "T [K]", "Kelvin")),
        *((h, "K", "K") for h in ("TempK", "tempk", "Temperature in K", "Stress (K)", "T_K")),
        *((h, "°F", "F") for h in ("°F", "Temp (deg F)", "temp_degF", "Oven (ºF)", "Temp ℉")),
        *((h, "°F", "F") for h in ("Temp F (setpoint)", "Temperature of oven (F)", "Oven F")),
        *((h, "°C", "C") for h in ("Temperature (°C)", "temp_c", "Température [℃]", "Tj (C)")),
        ("Temperature", None, None),
        ("Temperature of oven", None, None),
        ("Ramp (K/min)", "K/min", None),
        ("Temp ramp (°C/min)", "°C/min", None),
        ("voltage_kV", "kV", None),
        ("Bias (mV)", "mV", None),
        ("field_kV_per_mm", "kV/mm", None),
        ("RH (%)", "%", None),
        ("%RH", "%", None),
        ("Frequency (Hz)", "Hz", None),
    ],
)
def test_stress_units(read, header, unit, scale):
    data = read(f"Hours, {header}  / 10,400", stress=header if "Ramp" in header else None)
    assert data.X.to_dict("list") == {header: [400]}
    assert data.reading.stress_units == {header: unit}
    assert data.X.attrs["temperature_units"] == ({header: scale} if scale else {})


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Time", None),
        ("t", None),
        ("TTF (hrs)", "hours"),
        ("time_min", "minutes"),
        ("TimeToFailure [s]", "seconds"),
        ("Cycles to failure", "cycles"),
        ("Cycles (x1000)", "thousands of cycles"),
        ("Days on test", "days"),
    ],
)
def test_time_units(read, header, unit):
    assert read(f"{header},Status / 10,F").reading.time_unit == unit


def test_the_temperature_unit_option(read):
    X, _ = read("Hours,Temp,Volts / 10,400,5", temperature_unit="K")
    assert X.attrs["temperature_units"] == {"Temp": "K"}
    with pytest.warns(UserWarning, match="marked as °C, but is read as °F"):
        X, _ = read("Hours,Temp (°C) / 10,400", temperature_unit="F")
    assert X.attrs["temperature_units"] == {"Temp (°C)": "F"}
    assert X["Temp (°C)"].tolist() == [400]
