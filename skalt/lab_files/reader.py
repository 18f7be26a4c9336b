"""``read_life_data``: from a lab's own file to ``X`` and ``y``."""

from collections.abc import Iterable
from typing import Literal

from skalt.lab_files.account import LifeData
from skalt.lab_files.explaining import read_or_explain
from skalt.lab_files.options import FilePath
from skalt.lab_files.stages import read_test


def read_life_data(
    path: FilePath,
    *,
    time: str | None = None,
    upper: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    count: str | None = None,
    mode: str | None = None,
    entry: str | None = None,
    latest: str | float | None = None,
    tested: str | None = None,
    failures: str | None = None,
    cumulative: bool | None = None,
    one_shot: bool | None = None,
    start: str | None = None,
    end: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    stress: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    failed: str | int | Iterable[str | int] | None = None,
    survived: str | int | Iterable[str | int] | None = None,
    temperature_unit: Literal["C", "K", "F"] | None = None,
    sheet: str | Iterable[str] | None = None,
    header_row: int | None = None,
    skip_rows: int | Iterable[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    profiles: FilePath | None = None,
    profile_sheet: str | None = None,
    profile_column: str | None = None,
    profile_time: str | None = None,
    profile_kind: Literal["steps", "linear", "cycle"] | None = None,
) -> LifeData:
    """Read life-test results from a CSV, TSV, xlsx, xls or ods file.

    The layout and the columns are recognised by their headers, and every option overrides a guess.
    Where a wrong guess would change the answer, the error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        The file: at most 100 MB, and for a workbook 250 MB unpacked.
    time : str, optional
        The column of times; ``5000+`` marks a survivor. With ``upper``, the last readout passed.
    upper : str, optional
        The column of readouts at which units were found failed; empty for a survivor.
    event : str, optional
        The status column, where 1, yes or true means failed. Words such as F and S keep their
        own meaning.
    censored : str, optional
        The status column, where 1, yes or true means not failed.
    count, mode, entry : str, optional
        The columns of unit counts, failure modes and ages at entry; see :func:`make_life`.
    latest : str or float, optional
        The column of the latest ages at which a failure would have been seen, or one age for every
        row, in the file's unit; see :func:`make_life`.
    tested, failures : str, optional
        For counts at readouts: the columns of the units on test, and of the failures found.
    cumulative : bool, optional
        Whether those failures are the total so far. By default the header or the counts say.
    one_shot : bool, optional
        Whether each row's units are fresh, and were tested once, at that age. By default rows at
        one stress follow the same units, with a warning if the file could mean either.
    start, end : str, optional
        The columns of dates between which each unit was on test. Life is then in hours.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 03/04/2025, where none of them shows the order.
    stress : str or list of str, optional
        Every stress column, of either table, in the order wanted in ``X``. It may hold labels.
    ignore : str or list of str, optional
        Columns to leave out.
    failed, survived : str or list of str, optional
        The words or codes in the status column that mean failed, and not failed. One list is
        enough if the column holds only one other word. ``""`` stands for an empty cell.
    temperature_unit : {"C", "K", "F"}, optional
        The unit of the temperature columns. The values are never converted.
    sheet : str or list of str, optional
        The sheet, or several to be stacked, whose names may give their stresses.
    header_row : int, optional
        The row of column names, counted from 1. With 0 there is none, and the columns are
        called ``"column 1"``, ``"column 2"`` and so on.
    skip_rows : int or list of int, optional
        Rows to leave out, by their numbers in the file.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    delimiter : str, optional
        The character between cells, or ``"tab"``.
    decimal : {".", ","}, optional
        The decimal mark. The other sign then separates thousands.
    profiles : str or path-like, optional
        A second file, which gives stress over time: typed steps, or a logger's readings. With
        timestamps, time 0 is the first of them, unless the units have start dates.
    profile_sheet : str, optional
        The sheet that does so, in ``profiles`` or else in ``path``.
    profile_column : str, optional
        The column, in both tables, that names each unit's profile.
    profile_time : str, optional
        The profile table's column of times.
    profile_kind : {"steps", "linear", "cycle"}, optional
        How to join the profile table's rows. By default its ``kind`` column says, or else steps.

    Returns
    -------
    data : tuple of (X, y), with the attributes ``X``, ``y`` and ``reading``
        ``X`` is a DataFrame with one column for each stress, of floats, labels or
        :class:`StressProfile`; ``X.attrs["temperature_units"]`` maps its temperature columns to
        their stated units. ``y`` is as from :func:`make_life`. ``print(data.reading)`` shows how
        the file was read.

    Raises
    ------
    ValueError
        If the file is ambiguous, has a bad cell or is too large. It lists every problem found.
    ImportError
        For a workbook, if the extra ``report`` is not installed.

    Warns
    -----
    UserWarning
        If a totals row or a footnote is left out, the data look other than intended, or units were dead
        on arrival. Those are not in ``y``; ``reading.n_dead_on_arrival`` counts them.

    See Also
    --------
    read_degradation_data : Read measurements, in place of lives.
    make_life : Build ``y`` from arrays.

    Examples
    --------
    >>> import pathlib, tempfile, skalt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "oven.csv")
    ...     _ = path.write_text("Hours;Temp (K)\\n812,5;443\\n5000+;423\\n")
    ...     X, y = skalt.read_life_data(path)
    >>> y["event"], X.attrs["temperature_units"]
    (array([ True, False]), {'Temp (K)': 'K'})
    """
    given = dict(locals())
    return read_or_explain("read_life_data", read_test, given.pop("path"), given)
