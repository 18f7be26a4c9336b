import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import DataConversionWarning

from skalt import make_life
from skalt.data.life import read_records

TIMES, FAILED = [3.0, 5.0, 9.0], [True, False, True]


@pytest.mark.parametrize(
    "y",
    [
        make_life(TIMES, event=FAILED),
        make_life(TIMES, censored=[0, 1, 0]),
        make_life(TIMES, upper=[3, np.inf, 9]),
        make_life(TIMES, upper=[3, np.nan, 9], event=FAILED),
        pd.DataFrame({"time": TIMES, "event": FAILED}),
        pd.DataFrame({"censored": pd.array([0, 1, 0], dtype="Int64"), "time": TIMES}),
        np.array(list(zip(FAILED, TIMES, strict=True)), dtype=[("Status", bool), ("days", float)]),
        np.array([(False, 3), (True, 5), (False, 9)], dtype=[("censored", bool), ("time", float)]),
    ],
)
def test_every_form_of_y_means_the_same(y):
    records = read_records(y)
    assert_array_equal(records.lower, TIMES)
    assert_array_equal(records.upper, [3, np.inf, 9])


def test_plain_times_have_all_failed():
    assert read_records(TIMES).failed.all()
    with pytest.warns(DataConversionWarning):
        assert read_records(np.array(TIMES)[:, None]).failed.all()


def test_modes_keep_their_labels_and_survivors_have_none():
    assert make_life(TIMES, event=FAILED, mode=[1.0, np.nan, 2.0])["mode"].tolist() == [1, None, 2]
    assert make_life(TIMES, event=FAILED, mode=["01", "x", "1"])["mode"].tolist() == [
        "01",
        None,
        "1",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, np.nan, 2]}, r"time is missing \(NaN\) in row 1"),
        ({"time": [1, None, 2]}, "missing.* in row 1"),
        ({"time": np.ma.masked_equal([1, 7, 2], 7)}, "missing.* in row 1"),
        ({"time": [1, 2, np.inf]}, "infinite.* in row 2"),
        ({"time": [0, 2, -1]}, r"time is 0 in row 0 \(and 1 more\)"),
        ({"time": [1, "soon", 2]}, "'soon' in row 1"),
        ({"time": pd.to_timedelta(TIMES, unit="h")}, "dates or durations"),
        ({"time": []}, "no rows"),
        ({"event": [1, 2, 0]}, "event is 2 in row 1: a flag must be 0 or 1"),
        ({"censored": [1, 0, np.nan]}, "censored is missing.* row 2"),
        ({"event": [1, 0]}, "event has 2 rows but there are 3 times"),
        ({"event": FAILED, "censored": FAILED}, "not both"),
        ({"count": [1, -1, 1]}, "count is -1 in row 1"),
        ({"count": [1, 1.5, 1]}, "whole number"),
        ({"upper": [4, 4, 10]}, "upper is 4 in row 1: the upper bound is below"),
        ({"upper": [4, np.nan, 10]}, "use inf"),
        ({"upper": [4, 6, 10], "event": FAILED}, "row 1: that contradicts the flag"),
        ({"time": [0, 1, 2], "upper": [np.inf, 2, 3]}, "time is 0 in row 0"),
        ({"entry": [0, 6, 0]}, "entry is 6 in row 1"),
        ({"mode": ["a"]}, "mode has 1 rows"),
    ],
)
def test_bad_records_name_the_row_and_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_life(**{"time": TIMES, **arguments})


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.column_stack([TIMES, FAILED]), "which way its flag points"),
        (pd.DataFrame({"time": TIMES, "status": FAILED}), "'status'"),
    ],
)
def test_a_flag_of_unknown_meaning_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        read_records(y)
