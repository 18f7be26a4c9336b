"""Merging of rows that say the same thing, since survivors usually share one time."""

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows

_ROWS_WORTH_MERGING = 2000


def compact(stress: Stress, records: Records) -> tuple[Stress, Records]:
    """Drop rows with no units, and merge repeated rows where there are enough to repay it."""
    if len(records) < _ROWS_WORTH_MERGING and records.count.all():
        return stress, records
    rows, merged = merge_rows(stress, records)
    return stress.take(rows), merged


def merge_rows(stress: Stress, records: Records) -> tuple[Array, Records]:
    """Merge identical censored rows and drop rows with no units.

    Returns the original row behind each merged one, and the merged records.
    """
    present, exact = records.count > 0, records.exact
    if records.are_measurements:  # no two of which say the same
        return np.flatnonzero(present), records.take(present)
    failures = np.flatnonzero(present & exact)
    censored_rows = np.flatnonzero(present & ~exact)
    if not len(censored_rows):
        return failures, records.take(failures)
    censored = records.take(censored_rows)
    keys = [stress.take(censored_rows).level, censored.lower, censored.upper]
    optional = censored.entry, censored.latest, censored.mode
    labels = label_rows(keys + [key for key in optional if key is not None])
    rows = np.concatenate([failures, censored_rows[first_rows(labels)]])
    merged = records.take(rows)
    merged.count[len(failures) :] = np.bincount(labels, censored.count)
    return rows, merged
