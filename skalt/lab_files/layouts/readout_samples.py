"""Which rows of a table of readouts follow the same units."""

from itertools import pairwise

import numpy as np
import pandas as pd

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.stress import label_rows
from skalt.data.words import listed
from skalt.lab_files.columns.numeric import holds_dates, holds_numbers
from skalt.lab_files.columns.roles import STATUS_ROLES
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Table

# Set points that differ by less than this fraction are readings of one oven.
_SAME_SET_POINT = 0.02


def find_samples(table: Table, options: Options, columns: list[Column], time: Array) -> list[Array]:
    """The rows of each sample, in order of time. ``columns`` are those that may tell samples apart."""
    if table.samples is not None:
        return _in_order(table.samples, time)
    named = [table.find(name) for name in options.stress or ()]
    ignored = [table.find(name) for name in options.ignore]
    columns = [column for column in columns if column not in ignored]
    keys = [
        c
        for c in columns
        if c in named or c.header.role in ("stress", "profile") or c.header.names_lot
    ]
    labels = label_rows([np.zeros(len(time)), *map(_identities, keys)])
    for column in (one for one in columns if one not in keys and _may_name_samples(one)):
        finer = label_rows([labels, _identities(column)])
        if finer.max() == labels.max():
            continue
        if not _repeats(labels, time):
            raise table.error(
                Message(
                    f"the readouts at one stress differ in column {column.name!r} "
                    f"({column.examples()}). If they are of the same units, give ",
                    Option("ignore", column.name),
                    ". If each is of other units, call the column 'Lot'",
                ),
                Guess(f"{column.name!r} plays no part", {"ignore": [column.name]}, False),
            )
        if len(column.cells) < len(time):
            labels = finer
    if _repeats(labels, time):
        labels = _unnamed_lots(table, columns, labels, time)
    return _in_order(labels, time)


def _in_order(labels: Array, time: Array) -> list[Array]:
    order = np.lexsort((time, labels))
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _may_name_samples(column: Column) -> bool:
    """Unlike remarks, verdicts, dates and the rows' own numbers."""
    role = column.header.role
    if role in ("notes", "mode", "tally", "time", *STATUS_ROLES) or holds_dates(column):
        return False
    numbers_rows = role in ("number", "label") or not column.header.text
    if numbers_rows and len(column.cells) == len(column.codes) and holds_numbers(column):
        return False
    names_a_person = not {"operator", "technician"}.isdisjoint(column.header.words)
    holds_unknown_numbers = role is None and bool(column.header.text) and holds_numbers(column)
    return not (names_a_person or holds_unknown_numbers)


def _identities(column: Column) -> Array:
    """A number for each row's cell, in which 125.0 is 125, and an empty cell repeats the one above."""
    point, comma, _, _ = column.parsed
    numbers = np.where(np.isnan(point), comma, point)
    cells = [
        (word or None) if np.isnan(x) else x
        for word, x in zip(column.words(), numbers, strict=True)
    ]
    codes = pd.Series(pd.factorize(np.array(cells, dtype=object))[0][column.codes])
    return np.asarray(codes.where(codes >= 0).ffill().fillna(-1))


def _repeats(labels: Array, time: Array) -> bool:
    return bool(label_rows([labels, time]).max() + 1 < len(time))


def _unnamed_lots(table: Table, columns: list[Column], labels: Array, time: Array) -> Array:
    """Several lots at one stress, listed one after the other or readout by readout."""
    lots, has_modes = np.zeros(len(time), dtype=int), any(c.header.role == "mode" for c in columns)
    for rows in (np.flatnonzero(labels == one) for one in np.unique(labels)):
        times = time[rows]
        repeats = np.unique(times, return_counts=True)[1]
        restarts = np.diff(times, prepend=np.inf) <= 0
        if repeats.max() == 1:
            continue
        if not has_modes and (times[restarts] == times.min()).all():
            lots[rows] = restarts.cumsum()
        elif not has_modes and (np.diff(times) >= 0).all() and not np.ptp(repeats):
            lots[rows] = np.arange(len(rows)) % repeats[0]
        else:
            raise table.error(
                f"rows {listed(table.row_numbers[rows].tolist())} are at one stress and repeat a readout. "
                "Give each sample one row for each readout, and its name in a column 'Lot'"
            )
    table.notes.append("Rows that repeat a stress and a readout are taken to be of separate lots.")
    return label_rows([labels, lots])


def refuse_one_sample_at_several_stresses(
    table: Table, samples: list[Array], time: Array, at_risk: Array, left: Array
) -> None:
    """Steps, or an oven's drifting readings, would count the same units once for each stress.

    ``left`` is the number of units that still worked after each row's readout.
    """
    stresses = [c for c in table.columns if c.header.role == "stress" and holds_numbers(c)]
    values = np.array([column.rough_numbers() for column in stresses])
    for before, after in pairwise(sorted(samples, key=lambda rows: rows.min())):
        last, first = before[-1], after[0]
        if not stresses or time[first] <= time[last] or (values[:, last] == values[:, first]).all():
            continue
        carries_on = at_risk[first] == left[last] < at_risk[before[0]]
        if carries_on or np.allclose(values[:, last], values[:, first], rtol=_SAME_SET_POINT):
            raise table.error(
                Message(
                    f"row {table.row_numbers[first]} seems to go on with the units of row "
                    f"{table.row_numbers[last]}, at another stress. For one set point, write it "
                    "in every row. For steps, give them with ",
                    Option("profiles"),
                    " instead",
                )
            )
