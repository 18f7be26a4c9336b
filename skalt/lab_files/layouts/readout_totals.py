"""Whether the failures at each readout are new, or the total so far."""

import re

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.words import fold
from skalt.lab_files.layouts.readout_counts import Fates, MismatchError, Tallies, fates
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import CUMULATIVE_WORDS, NEW_WORDS


def says_cumulative(column: Column) -> bool | None:
    """What the header says, in its brackets too; None if nothing."""
    words = set(re.findall(r"[a-z]+", fold(column.header.text))) | set(column.header.words)
    if words & CUMULATIVE_WORDS or {"to", "date"} <= words or {"so", "far"} <= words:
        return True
    return False if words & NEW_WORDS else None


def fates_of_samples(
    table: Table, failures: Column, tallies: Tallies, samples: list[Array], stated: bool | None
) -> tuple[list[Fates], bool]:
    """Each sample's fates, and whether the counts are cumulative: as stated, or as they allow."""
    if stated is None:
        stated = says_cumulative(failures)
    readings, refusals = {}, []
    for cumulative in [False, True] if stated is None else [stated]:
        found = []
        try:
            for rows in samples:
                found.append(fates(tallies.take(rows), cumulative))
            readings[cumulative] = found
        except MismatchError as error:
            refusals.append((samples[len(found)][error.place], str(error)))
    # That the counts are not new does not make them cumulative, unless every unit is then
    # accounted for.
    if stated is None and False not in readings and True in readings:
        has_size = tallies.tested is not None or tallies.remaining is not None
        if not has_size or any(one.leaving[:-1].any() for one in readings[True]):
            readings = {}
    if not readings:
        row, cause = refusals[0]
        raise table.error(f"the counts in row {table.row_numbers[row]} do not add up: {cause}")
    if len(readings) == 2 and _is_ambiguous(tallies, samples, readings[False], readings[True]):
        are_flags = failures.header.role == "event" and bool(tallies.failures.max() <= 1)
        raise table.error(
            Message(
                f"the failures in {failures.name!r} never fall, so they may be new at each "
                "readout, or the total so far. Give ",
                Option("cumulative", False),
                " or ",
                Option("cumulative", True),
                ". If each row's units are fresh, and were tested once, give ",
                Option("one_shot", True),
            ),
            # Zeros and ones under a header such as "Failed" each speak of their own row.
            Guess("each readout's failures are new", {"cumulative": False}, are_flags),
        )
    cumulative = min(readings)
    return readings[cumulative], cumulative


def _is_ambiguous(
    tallies: Tallies, samples: list[Array], new: list[Fates], summed: list[Fates]
) -> bool:
    """Unless both readings agree, only the units on test falling by each readout's failures decide."""
    if all((one.failing == other.failing).all() for one, other in zip(new, summed, strict=True)):
        return False
    if tallies.tested is None:
        is_roll_call = tallies.remaining is not None and tallies.leaving is None
        return is_roll_call and any(one.leaving[:-1].any() for one in new)
    return not any(np.ptp(tallies.tested[rows]) > 0 for rows in samples)
