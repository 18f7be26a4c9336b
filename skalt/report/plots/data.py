"""A test's data as they were read, with no model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skalt._typing import Array
from skalt.answers.labels import Labels
from skalt.data.measurements import Measurements
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows
from skalt.report.plots.display import (
    COLOURS,
    LEGEND_ABOVE,
    STYLES,
    Axis,
    Display,
    Series,
    points,
    shortened,
)

_MOST_LEVELS, _LONGEST_NAME = 14, 24


class DataDisplay(Display):
    """A test as it was recorded, before any model."""

    _legend_place = LEGEND_ABOVE


def data_plot(
    stress: Stress, records: Records, labels: Labels, value_name: str | None
) -> tuple[str, Any]:
    """A caption, and a function that draws on given axes."""
    if isinstance(records, Measurements):
        series = list(_readings(stress, records, labels))
        display = DataDisplay(series, Axis(labels.time()), Axis(value_name or "Value"))
        return "Each reading, against its time.", display.plot
    heights, upwards = _levels(stress, labels)
    kinds = {
        "failed": (records.exact, COLOURS[1], "o", False),
        "found failed at a readout": (records.failed & ~records.exact, COLOURS[1], "<", True),
        "survived": (~records.failed & (records.lower > 0), COLOURS[0], ">", True),
    }
    series = [
        points(records.last_seen[rows], heights[rows], name, colour, marker, hollow=is_hollow)
        for name, (rows, colour, marker, is_hollow) in kinds.items()
        if rows.any()
    ]
    caption = "When the units failed, or were last seen working. One mark may stand for several."
    return caption, DataDisplay(series, Axis(labels.time(), "log"), upwards).plot


def _levels(stress: Stress, labels: Labels) -> tuple[Array, Axis]:
    """Each row's height: that of its level, or among many levels its first stress."""
    firsts = first_rows(stress.level)
    if len(firsts) > _MOST_LEVELS:
        if stress.varies or 0 in stress.factors:
            return stress.level + 1, Axis("Condition, in the order of the file")
        return stress.values[:, 0], Axis(labels.stress(0))
    order = np.lexsort(stress.values[firsts].T[::-1])
    names = [shortened(labels.condition(stress.cells(row)), _LONGEST_NAME) for row in firsts[order]]
    axis = Axis("", limits=(-0.6, len(names) - 0.4), ticks=(range(len(names)), names))
    return np.argsort(order)[stress.level], axis


def _readings(stress: Stress, records: Measurements, labels: Labels) -> Iterator[Series]:
    present = records.count > 0
    if len(levels := stress.level_rows()) > len(STYLES):
        yield points(records.lower[present], records.value[present], None, COLOURS[0])
        return
    for rows, (colour, marker) in zip(levels, STYLES, strict=False):
        name, shown = labels.condition(stress.cells(rows[0])), rows[present[rows]]
        yield points(records.lower[shown], records.value[shown], name, colour, marker, hollow=True)
