"""The tables at the end of a report: each unit's predicted life, and the rows as read."""

from collections.abc import Iterator
from functools import cache
from typing import Any, cast

import numpy as np

from skalt.answers.numbers import estimate, exact
from skalt.answers.observed_test import ObservedTest
from skalt.data.life import read_records
from skalt.data.measurements import Measurements
from skalt.data.records import Records
from skalt.data.stress import first_rows
from skalt.lab_files.account import Reading
from skalt.report.plots.degradation import degradation_fit
from skalt.report.statement import Place, Table


def appendix(test: ObservedTest, y: Any, reading: Reading | None, n_rows: int) -> Iterator[Table]:
    """Each table has at most ``n_rows``."""
    records, time, firsts = read_records(y), test.labels.header, first_rows(test.stress.level)
    name_of = cache(lambda level: test.name_of(firsts[[level]]))
    if (labels := getattr(records, "unit", None)) is not None:
        rows, lives = degradation_fit(test.inner).unit_lives(test.stress, test.records)
        table = [["unit", "stress", time("predicted life")]]
        for row, life in zip(rows[:n_rows], lives, strict=False):
            table.append([str(labels[row]), name_of(test.stress.level[row]), estimate(life)])
        heading = "When each unit reaches the threshold"
        yield Table("Units", heading, table, 2, cut_note(n_rows, len(rows)), Place.APPENDIX)
    has_readouts, cells = records.has_readouts, _reading if records.are_measurements else _life
    times = [time("time"), "failed by"] if has_readouts else [time("time")]
    table = [["row", "stress", "outcome", *times, "units"]]
    if records.are_measurements:
        table = [["row", "stress", "reading", time("time"), "value"]]
    for row in range(min(len(records), n_rows)):
        is_unaged = records.are_measurements and not records.lower[row]
        stress = "unaged" if is_unaged else name_of(test.stress.level[row])
        place = exact(row if reading is None else reading.file_rows[row])
        table.append([place, stress, *cells(records, row, has_readouts)])
    n_words = 3
    if not any(cells[2] for cells in table[1:]):  # plain destructive readings need no remark
        table, n_words = [cells[:2] + cells[3:] for cells in table], 2
    if reading and reading.serial_numbers:
        pairs = zip(table, ["serial number", *reading.serial_numbers], strict=False)
        table, n_words = [[cells[0], label, *cells[1:]] for cells, label in pairs], n_words + 1
    note = cut_note(n_rows, len(records))
    yield Table("Rows", "The rows as read", table, n_words, note, Place.APPENDIX)


def cut_note(n_shown: int, n_rows: int) -> str:
    return f"The first {n_shown:,} of {n_rows:,} rows." if n_rows > n_shown else ""


def _life(records: Records, row: int, has_readouts: bool) -> list[str]:
    has_failed = np.isfinite(records.upper[row])
    outcome = "failed" if has_failed else "not failed"
    if records.mode is not None and records.mode[row] is not None:
        outcome += f", mode {records.mode[row]}"
    if records.entry is not None and records.entry[row]:
        outcome += f", entered at {records.entry[row]:.10g}"
    if records.latest is not None and np.isfinite(records.latest[row]):
        outcome += f", seen only until {records.latest[row]:.10g}"
    found = [exact(records.upper[row]) if has_failed else ""] if has_readouts else []
    return [outcome, exact(records.lower[row]), *found, exact(records.count[row])]


def _reading(records: Records, row: int, _: bool) -> list[str]:
    data = cast(Measurements, records)
    words = [
        f"{name} {of[row]}"
        for name, of in (("unit", data.unit), ("batch", data.batch))
        if of is not None
    ]
    if data.side[row]:
        words.append("a lower bound" if data.side[row] > 0 else "an upper bound")
    return [
        ", ".join(words),
        exact(data.lower[row]),
        exact(data.value[row]) if data.count[row] else "missing",
    ]
