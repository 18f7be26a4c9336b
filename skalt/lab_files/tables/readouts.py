"""Columns that are named for readouts, such as "168 h", and turning them into rows."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.data import units
from skalt.data.words import fold, listed
from skalt.lab_files.cells.notation import is_number, parse_number
from skalt.lab_files.levels import levels_in
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import READOUT_WORDS

#: The words before a number, its digits, and the words after it.
NUMBER_IN_NAME = re.compile(r"(\D*)(\d(?:[\d.,' ]*\d)?)(\D*)")


class Readout(NamedTuple):
    """A header such as "Drift at 168 h (%)": its time's digits and unit, and what the column holds."""

    digits: str
    unit: str | None
    what: str

    @classmethod
    def of(cls, name: str) -> Self | None:
        if is_number(name) and parse_number(name).unit is None:
            return cls(name, None, "")
        if levels_in(name)[0] or not (match := NUMBER_IN_NAME.fullmatch(name)):
            return None
        before, digits, after = match.groups()
        beside = re.findall(r"[^\W\d_]+", after)[:1] + re.findall(r"[^\W\d_]+", before)[-1:]
        # Before the number, a letter such as the S of "S1" is no unit.
        spelt = next((w for w in beside if units.time_unit(w) and (len(w) > 1 or w in after)), None)
        rest = [
            word
            for word in re.sub("[_=]", " ", f"{before} {after}").split()
            if word.strip("()[]@.:") not in ("", spelt) and fold(word) not in READOUT_WORDS
        ]
        return cls(digits, spelt and units.time_unit(spelt), " ".join(rest))


def readout_times(
    table: Table, readouts: Mapping[Column, Readout], decimal: str | None
) -> tuple[Array, str | None]:
    """Each column's time, and their one unit.

    A group of three digits is thousands, unless the options or another header say otherwise.
    """
    stated = sorted({one.unit for one in readouts.values() if one.unit})
    if len(stated) > 1:
        raise table.error(f"the readouts are in {' and '.join(stated)}. Use one unit")
    values = np.array([parse_number(one.digits)[:2] for one in readouts.values()])
    readable = [
        mark for mark, of_mark in zip(".,", values.T, strict=True) if not np.isnan(of_mark).any()
    ]
    marks = [decimal] if decimal else readable
    times = np.fmax.reduce(values[:, [mark in marks for mark in ".,"]], axis=1, initial=np.nan)
    if len(set(times[times >= 0])) < len(times):
        names = listed(column.name for column in readouts)
        raise table.error(f"the columns {names} do not each name a readout time of their own")
    return np.asarray(times), next(iter(stated), None)


def stacked_cells(
    long: Table, name: str, columns: Sequence[Column], rows: Array, places: Array
) -> Column:
    """Add to ``long`` one column that holds, for each of its rows, that row of that one of ``columns``."""
    cells = [columns[p].cells[columns[p].codes[row]] for row, p in zip(rows, places, strict=True)]
    return long.add(name, cells, [columns[place].name for place in places])
