"""``read_degradation_data``: from a lab's own file to ``X`` and ``y``."""

from collections.abc import Iterable
from typing import Literal

from skalt.lab_files.account import LifeData
from skalt.lab_files.explaining import read_or_explain
from skalt.lab_files.measurements.stages import read_measurements
from skalt.lab_files.options import FilePath


def read_degradation_data(
    path: FilePath,
    *,
    time: str | None = None,
    value: str | None = None,
    unit: str | None = None,
    batch: str | None = None,
    at_least: str | None = None,
    at_most: str | None = None,
    destructive: bool | None = None,
    stress: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    temperature_unit: Literal["C", "K", "F"] | None = None,
    sheet: str | Iterable[str] | None = None,
    header_row: int | None = None,
    skip_rows: int | Iterable[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> LifeData:
    """Read the measurements of a degradation test from a CSV, TSV, xlsx, xls or ods file.

    The table has a row for each reading, or else a column for each readout, such as "168 h", for each
    unit or for each level. An empty cell is a missing reading, ``>40`` a lower bound, and ``<0.1`` an
    upper one. Where a wrong guess would change the answer, the error names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        The file, within the limits of :func:`read_life_data`.
    time : str, optional
        The column of times under stress.
    value : str, optional
        The column of what was measured. With a column for each readout, the words that those share.
    unit, batch : str, optional
        The column that names each unit, or each batch; see :func:`make_degradation`.
    at_least : str, optional
        The column in which 1 or yes marks a lower bound. One named "exact" is read the other way.
    at_most : str, optional
        The column in which 1 or yes marks an upper bound.
    destructive : bool, optional
        Whether each reading is of another specimen. By default the table's labels say.
    stress : str or list of str, optional
        Every stress column, in the order wanted in ``X``.
    ignore : str or list of str, optional
        Columns to leave out.
    temperature_unit : {"C", "K", "F"}, optional
        The unit of the temperature columns. The values are never converted.
    sheet : str or list of str, optional
        The sheet, or several to be stacked, as for :func:`read_life_data`.
    header_row : int, optional
        The row of column names, counted from 1, as for :func:`read_life_data`.
    skip_rows : int or list of int, optional
        Rows to leave out, by their numbers in the file.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    delimiter : str, optional
        The character between cells, or ``"tab"``.
    decimal : {".", ","}, optional
        The decimal mark. The other sign then separates thousands.

    Returns
    -------
    data : tuple of (X, y), with the attributes ``X``, ``y`` and ``reading``
        ``X`` is as from :func:`read_life_data`, and ``y`` as from :func:`make_degradation`.

    Raises
    ------
    ValueError
        If the file is ambiguous, has a bad cell or is too large. It lists every problem found.

    See Also
    --------
    read_life_data : Read lives, in place of measurements.
    make_degradation : Build ``y`` from arrays.
    DegradationALT : Fits the result.

    Examples
    --------
    >>> import pathlib, tempfile, skalt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "drift.csv")
    ...     _ = path.write_text("Unit,Temp (°C),0 h,500 h\\nA,85,0.0,0.4\\nB,125,0.1,2.2\\n", "utf-8")
    ...     X, y = skalt.read_degradation_data(path)
    >>> y.tolist()
    [(0.0, 0.0, 'A'), (500.0, 0.4, 'A'), (0.0, 0.1, 'B'), (500.0, 2.2, 'B')]
    """
    given = dict(locals())
    return read_or_explain("read_degradation_data", read_measurements, given.pop("path"), given)
