"""Which levels of a test a plot has room for."""

import numpy as np

from skalt._typing import Array
from skalt.answers.observed_test import ObservedTest
from skalt.report.plots.display import COLOURS


def levels_to_draw(test: ObservedTest) -> tuple[list[Array], str | None]:
    """The rows of each level, as many levels as there are colours, and a note if some are left out."""
    groups = test.stress.level_rows()
    what = "readings" if test.records.are_measurements else "failures"
    seen = test.records.count * (test.records.failed | test.records.are_measurements)
    busiest = np.sort(
        np.argsort(-np.bincount(test.stress.level, seen), kind="stable")[: len(COLOURS)]
    )
    note = f"the {len(busiest)} of {len(groups)} levels with the most {what}"
    chosen = test.in_order([groups[index] for index in busiest])
    return chosen, note if len(chosen) < len(groups) else None
