"""What a row says beyond failed or not: that it failed before its time, or was seen only in a window."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.lab_files.columns.status import rows_saying
from skalt.lab_files.tables.table import Column, Seen, Table
from skalt.lab_files.vocabulary import INTERVAL, LEFT, NOT_TRUNCATED, RIGHT


def with_sides(seen: Seen, status: Column, failed: Array) -> Seen:
    """With each "Left" row's life between 0 and its time. An "Interval" row must have two times."""
    is_left, is_interval = (failed & rows_saying(status, words) for words in (LEFT, INTERVAL))
    has_two = np.zeros(len(failed), dtype=bool)
    if seen.upper is not None:
        has_two = np.isfinite(seen.upper) & (seen.time < seen.upper)
    status.refuse(
        is_interval & ~has_two,
        Message(
            "that needs the two times between which the unit failed. Name their columns with ",
            Option("time"),
            " and ",
            Option("upper"),
        ),
    )
    status.refuse(
        is_left & has_two & (seen.time > 0),
        "that means a failure before the first look, but the row has a lower time too",
    )
    return failed_by_then(seen, is_left, failed)


def failed_by_then(seen: Seen, rows: Array, failed: Array) -> Seen:
    """These rows' units were found failed at their time, and had not been looked at before."""
    if not rows.any():
        return seen
    upper = np.where(failed, seen.time, np.inf) if seen.upper is None else seen.upper
    upper = np.where(rows & np.isinf(upper), seen.time, upper)
    return replace(seen, time=np.where(rows, 0.0, seen.time), upper=upper)


class Window(NamedTuple):
    """The ages between which each row's failure could have been seen."""

    entry: Array | None = None
    latest: Array | None = None


def truncation_window(
    table: Table, column: Column, ages: Array, side: Column | None, last_seen: Array
) -> Window:
    """A column of truncation times, whose side another column gives, or else the times show."""
    is_given = np.isfinite(ages) & (ages > 0)
    if side is not None:
        is_left, is_right = (rows_saying(side, words) for words in (LEFT, RIGHT))
        is_none = rows_saying(side, NOT_TRUNCATED)
        side.refuse(~(is_left | is_right | is_none), "it must be Left, Right or None")
        column.refuse(is_right & ~is_given, "a truncated row needs its time here")
    elif (ages <= last_seen)[is_given].all():
        is_left, is_right = is_given, np.zeros(len(ages), dtype=bool)
    elif (ages >= last_seen)[is_given].all():
        is_left, is_right = np.zeros(len(ages), dtype=bool), is_given
    else:
        raise table.error(
            Message(
                f"the times in {column.name!r} lie on both sides of the lives. Put the ages at entry "
                "and the latest ages that could be seen in a column each, and name them with ",
                Option("entry"),
                " and ",
                Option("latest"),
            )
        )
    entry, latest = np.where(is_left & is_given, ages, 0.0), np.where(is_right, ages, np.inf)
    return Window(entry if entry.any() else None, latest if is_right.any() else None)
