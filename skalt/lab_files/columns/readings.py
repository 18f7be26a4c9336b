"""Telling a file of readings from one of lives, which would make every reading a failure."""

from collections.abc import Mapping

from skalt.lab_files.columns.numeric import (
    holds_numbers,
    marks_survivors,
    mostly_consecutive,
    whole_numbers,
)
from skalt.lab_files.problems import Readings
from skalt.lab_files.tables.readouts import Readout
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import RIGHT

_LEAST_ROWS, _ROWS_FOR_EACH_TIME = 8, 3


def refuse_readings(table: Table, life: Mapping[str, Column], free: list[Column]) -> None:
    """Lives are scattered. In a degradation test the times repeat, and something else is scattered."""
    time, n_rows = life.get("time"), len(table.row_numbers)
    if time is None or "upper" in life or "count" in life or marks_survivors(time):
        return
    statuses = [life[role] for role in ("event", "censored", "status") if role in life]
    has_status = any(not set(column.words()) <= RIGHT | {"exact"} for column in statuses)
    if has_status or n_rows < max(_LEAST_ROWS, _ROWS_FOR_EACH_TIME * len(time.cells)):
        return
    for column in free:
        may_be_measured = (
            column.header.role in (None, "stress") and not column.header.names_temperature
        )
        is_scattered = len(column.cells) > max(n_rows / 3, len(time.cells))
        if not (may_be_measured and is_scattered and holds_numbers(column)):
            continue
        if not mostly_consecutive(column.rough_numbers()):
            raise Readings(
                f"{table.grid.source} seems to hold readings of {column.name!r} at a few set times, and "
                "not lives.",
                column.name,
            )


def refuse_readings_by_readout(table: Table, free: list[Column]) -> None:
    """Under headers such as "168 h", counts are whole numbers and readings mostly are not."""
    readouts = [c for c in free if Readout.of(c.header.text) and holds_numbers(c)]
    if len(readouts) > 1 and any(whole_numbers(column) is None for column in readouts):
        raise Readings(
            f"{table.grid.source} seems to hold readings at readouts, and not lives.", None
        )
