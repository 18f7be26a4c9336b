"""Whether each row of counts is of fresh units that were tested once, or of the same units again."""

import numpy as np

from skalt._doubts import Topic
from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.lab_files.layouts.readout_counts import Tallies
from skalt.lab_files.layouts.readout_totals import says_cumulative
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess, Problem
from skalt.lab_files.tables.table import Column, Table
from skalt.lab_files.vocabulary import ONE_SHOT_WORDS, SAME_UNITS_WORDS

_ADVICE = Message(
    "If each row's units are fresh, and were tested once, give ", Option("one_shot", True)
)


def stated_one_shot(table: Table, options: Options, columns: list[Column]) -> bool | None:
    """What the options say, or else the headers of these columns of the file; None if neither does."""
    if options.one_shot is not None or options.cumulative is not None:
        return bool(options.one_shot)
    own = [column for column in columns if column.origins is None]
    words = {word for column in own for word in column.header.all_words}
    if words & ONE_SHOT_WORDS:
        return True
    counts_on = any(c.header.tally and says_cumulative(c) is not None for c in columns)
    # One size beside a column for each readout is that of one lot.
    has_one_size = table.samples is not None and bool(own)
    return False if counts_on or has_one_size or words & SAME_UNITS_WORDS else None


def sizes_of(tallies: Tallies) -> Array | None:
    """The units behind each row, were they its own; None if the table does not give them all."""
    sizes = tallies.tested
    unfailed = tallies.leaving if tallies.remaining is None else tallies.remaining
    if sizes is None and unfailed is not None:
        sizes = tallies.failures + unfailed
    return None if sizes is None or np.isnan(sizes).any() else sizes


def survivors_of(failures: Column, tallies: Tallies) -> Array:
    """Each row's units that worked when they were tested."""
    sizes = sizes_of(tallies)
    if sizes is None:
        raise Problem(
            f"{failures.source}: in a one-shot test, every row needs its number of units."
        )
    failures.refuse(tallies.failures > sizes, "more units failed than were tested")
    return np.asarray(sizes - tallies.failures)


def may_be_one_shot(tallies: Tallies, samples: list[Array]) -> bool:
    """Unless some sample's size falls by just its failures, or units are said to be taken off."""
    sizes = sizes_of(tallies)
    if sizes is None or tallies.leaving is not None or (tallies.failures > sizes).any():
        return False
    falls = np.concatenate([-np.diff(sizes[rows]) for rows in samples])
    failures = np.concatenate([tallies.failures[rows[:-1]] for rows in samples])
    return bool(len(falls) and not ((falls == failures) & (failures > 0)).any())


def warn_of_one_shot(table: Table, n_read: float, n_fresh: float) -> None:
    table.warn(
        Message(
            f"the rows at each level are read as the same units seen again, which makes {n_read:g} "
            "units. ",
            _ADVICE,
            f", for {n_fresh:g}. If they are the same, give ",
            Option("one_shot", False),
        ),
        Topic.TWO_READINGS,
    )


def as_one_shot(problem: Problem, tallies: Tallies, samples: list[Array]) -> Problem:
    """Counts that do not add up as readouts, with the reading under which they do."""
    sizes = sizes_of(tallies)
    # With one size throughout there is no slip in the sizes to blame.
    is_believed = sizes is not None and not any(np.ptp(sizes[rows]) for rows in samples)
    guess = Guess("each row's units are fresh", {"one_shot": True}, is_believed)
    return Problem(Message(problem, " ", _ADVICE, "."), guess)
