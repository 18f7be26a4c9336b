"""What a reader returns: the data, and an account of how the file was read."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Literal, Self, cast

import pandas as pd

from skalt._typing import Array
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.stated_units import recorded_levels
from skalt.data.stress import read_stress
from skalt.data.words import counted

PLAIN_LAYOUT = "a row for each unit, or group of identical units"
NOT_A_STRESS = "not among the stresses given"
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_MAX_RUNS_SHOWN = 20


@dataclass(frozen=True)
class Reading:
    """How a lab file was read. ``str()`` gives the account in plain words.

    Attributes
    ----------
    source : str
        The file's name, and for a workbook the sheet.
    kind : str
        "text", or the kind of workbook.
    encoding, delimiter : str or None
        None for a workbook; ``delimiter`` also for text with one column.
    decimal : str or None
        The decimal mark; None if no number written as text needed one.
    header_row : int or None
        The row of column names. All row numbers are the file's own, counted from 1.
    layout : str
        How the table is laid out, in words.
    n_units, n_failures : int
        Totals over the rows, with their counts.
    columns : dict of str to str
        What each column was used for, by header.
    ignored_columns : dict of str to str
        Why each other column was left out.
    skipped_rows : dict of int to str
        Why each row that is neither header nor data was left out.
    time_unit : str or None
        For example ``"hours"``; None if the file does not say.
    stress_units : dict of str to (str or None)
        The unit of each column of ``X``, for example ``"°C"`` or ``"kV"``.
    temperature_units : dict of str to {"C", "K", "F"}
        The columns of ``X`` that are temperatures with a stated unit.
    file_rows : tuple of int
        The file's row number for each row of ``X`` and ``y``.
    notes : tuple of str
        Assumptions, how a profile table was read, and the text of every warning.
    value : str or None
        For a degradation test, the name of what was measured.
    n_dead_on_arrival : int
        Units that had failed at time 0. They are not in ``y``, nor among ``n_units``.
    serial_numbers : tuple of str
        For each row of ``X`` and ``y``, if a column of the file identifies its units.
    checksums : tuple of (str, str)
        The name and the SHA-256 of each file that was read.
    """

    source: str
    kind: str
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header_row: int | None
    layout: str
    n_units: int
    n_failures: int
    columns: dict[str, str]
    ignored_columns: dict[str, str]
    skipped_rows: dict[int, str]
    time_unit: str | None
    stress_units: dict[str, str | None]
    file_rows: tuple[int, ...] = field(repr=False)
    notes: tuple[str, ...]
    value: str | None = None
    n_dead_on_arrival: int = 0
    serial_numbers: tuple[str, ...] = field(default=(), repr=False)
    checksums: tuple[tuple[str, str], ...] = field(default=(), repr=False, compare=False)

    @property
    def temperature_units(self) -> dict[str, Literal["C", "K", "F"]]:
        scales = {
            name: units.TEMPERATURE_SCALES.get(unit or "")
            for name, unit in self.stress_units.items()
            if not read_name(name).names_temperature_range
        }
        return {
            name: cast(Literal["C", "K", "F"], scale) for name, scale in scales.items() if scale
        }

    def converted_to(self, time_unit: str) -> Self:
        note = f"Times were converted from {self.time_unit} to {time_unit}."
        return replace(self, time_unit=time_unit, notes=(*self.notes, note))

    def __str__(self) -> str:
        return "\n  ".join(self.lines)

    @property
    def lines(self) -> list[str]:
        # A layout may give several rows for one of the file's, and sheets may share their numbers.
        size = f" in {counted(len(self.file_rows), 'row')}" if self.layout == PLAIN_LAYOUT else ""
        form = describe_form(
            self.kind, self.encoding, self.delimiter, self.decimal, self.header_row
        )
        seen = f"{self.n_failures} failed"
        if self.value is not None:
            seen = counted(len(self.file_rows), "reading")
        return [
            f"Read {self.source}: {counted(self.n_units, 'unit')}{size}, {seen}.",
            f"Format: {form}.",
            *(f"Column {name!r}: {use}." for name, use in self.columns.items()),
            *(f"Ignored column {name!r} ({why})." for name, why in self.ignored_columns.items()),
            *(f"Skipped {rows}." for rows in describe_skipped(self.skipped_rows)),
            f"Layout: {self.layout}.",
            *self.notes,
        ]


class LifeData(tuple[pd.DataFrame, Array]):
    """The pair ``(X, y)``, which also knows how it was read.

    Attributes
    ----------
    X : DataFrame of shape (n_rows, n_stresses)
    y : structured ndarray of shape (n_rows,)
    reading : Reading
    """

    reading: Reading

    def __new__(cls, X: pd.DataFrame, y: Array, reading: Reading) -> Self:
        data = super().__new__(cls, (X, y))
        data.reading = reading
        return data

    @classmethod
    def with_units(cls, X: pd.DataFrame, y: Array, reading: Reading) -> Self:
        """With the reading's units in ``X.attrs``, and on ``y``, where the estimators find them."""
        records, scales = read_records(y), reading.temperature_units
        attrs: dict[Any, Any] = {
            "temperature_units": scales,
            "temperature_levels": {
                name: recorded_levels(scale, read_stress(X[[name]]).set_points(0))
                for name, scale in scales.items()
            },
            "stress_units": dict(reading.stress_units),
            "time_unit": reading.time_unit,
            "time_range": (float(records.last_seen.min()), float(records.last_seen.max())),
        }
        if reading.n_dead_on_arrival:
            attrs["dead_on_arrival"] = reading.n_dead_on_arrival, reading.n_units
        X.attrs = deepcopy(attrs) | ({} if reading.value is None else {"value_name": reading.value})
        return cls(
            X,
            replace(records, attrs=attrs if scales or reading.n_dead_on_arrival else None).to_y(),
            reading,
        )

    def __reduce__(self) -> tuple[type[Self], tuple[pd.DataFrame, Array, Reading]]:
        return type(self), (self.X, self.y, self.reading)

    @property
    def X(self) -> pd.DataFrame:
        return self[0]

    @property
    def y(self) -> Array:
        return self[1]


def describe_form(
    kind: str,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    header_row: int | None,
) -> str:
    """A phrase such as "utf-8 text, separated by commas, header in row 1"."""
    parts = [f"{encoding} text" if encoding else kind]
    if delimiter:
        parts.append(f"separated by {_DELIMITER_NAMES.get(delimiter, repr(delimiter))}")
    if decimal:
        parts.append("decimal comma" if decimal == "," else "decimal point")
    parts.append(f"header in row {header_row}" if header_row else "no header")
    return ", ".join(parts)


def describe_skipped(skipped: dict[int, str]) -> list[str]:
    """One phrase for each row that held something, and one for all the empty rows."""
    phrases = [f"row {row} ({why})" for row, why in sorted(skipped.items()) if why != "empty"]
    empty = sorted(row for row, why in skipped.items() if why == "empty")
    runs = []
    # Within a run of consecutive rows, a row's number minus its place in the list is constant.
    for _, pairs in groupby(enumerate(empty), key=lambda pair: pair[1] - pair[0]):
        rows = [row for _, row in pairs]
        runs.append(str(rows[0]) if len(rows) == 1 else f"{rows[0]}-{rows[-1]}")
    if runs:
        shown = ", ".join(runs[:_MAX_RUNS_SHOWN]) + (", ..." if len(runs) > _MAX_RUNS_SHOWN else "")
        phrases.append(f"{counted(len(empty), 'empty row')} ({shown})")
    return phrases
