"""What became of the units in a batch of simulated tests, and how that is packed as records."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows


class Outcomes(NamedTuple):
    """A flat list, each item of which is ``n_units`` that were seen alike in one test."""

    member: Array  # which test
    row: Array  # a row that has their stress and their entry
    lower: Array
    upper: Array
    n_units: Array
    cause: Array  # an exact failure's place among the model's causes, and otherwise 0

    @classmethod
    def censored(cls, rows: Array, lower: Array, upper: Array | float, count: Array) -> Self:
        """From counts of shape (n_members, len(rows)), with bounds that broadcast to it."""
        member, column = place = np.nonzero(count)
        lower, upper = (np.broadcast_to(bound, count.shape)[place] for bound in (lower, upper))
        return cls(member, rows[column], lower, upper, count[place], np.zeros_like(member))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, items: Array) -> Self:
        return type(self)(*(field[items] for field in self))


def cohort_labels(stress: Stress, *window: Array | None) -> Array:
    """A number shared by rows whose units have one distribution of life: same stress, same truncation."""
    ages = [one for one in window if one is not None]
    return label_rows([stress.level, *ages]) if ages else stress.level


def ranks_within(keys: Array) -> Array:
    """For each key, which is a whole number, how many equal ones come before it."""
    order, sizes = np.argsort(keys, kind="stable"), np.bincount(keys)
    ranks = np.empty_like(keys)
    ranks[order] = np.arange(len(keys)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks


def pack(
    outcomes: Outcomes, stress: Stress, entry: Array | None, size: int, modes: Array | None
) -> tuple[Array, Records]:
    """The outcomes of ``size`` tests as one batch, and the row behind each of its columns.

    A test that has no use for a column has a count of zero there. ``modes`` labels the causes.
    """
    cohorts, exact = cohort_labels(stress, entry), outcomes.lower == outcomes.upper
    failures, others = outcomes.take(exact), outcomes.take(~exact)
    of_failures, failure_cohorts = _columns_by_rank(failures.member, cohorts[failures.row], size)
    of_others, other_cohorts = _columns_by_rank(others.member, cohorts[others.row], size)
    # Censored units mostly have the same few bounds in every test, which then make the columns.
    cells = label_rows([cohorts[others.row], others.lower, others.upper])
    distinct = others.take(first_rows(cells))
    shares_bounds = len(distinct.row) <= len(other_cohorts)
    if shares_bounds:
        of_others, other_cohorts = cells, cohorts[distinct.row]
    rows = first_rows(cohorts)[np.concatenate([failure_cohorts, other_cohorts])]
    entry, shape = None if entry is None else entry[rows], (size, len(rows))

    column = np.empty_like(outcomes.member)
    column[exact], column[~exact] = of_failures, len(failure_cohorts) + of_others
    place = outcomes.member * len(rows) + column
    count = np.bincount(place, outcomes.n_units, size * len(rows)).reshape(shape)
    if shares_bounds and not exact.any() and modes is None:
        return rows, Records(distinct.lower, distinct.upper, count, entry)
    # Padding is a survivor at a time that the tests reach, where every model is defined.
    early = np.where(outcomes.lower > 0, outcomes.lower, outcomes.upper).min(initial=np.inf)
    lower, upper = np.full(shape, early), np.full(shape, np.inf)
    lower.ravel()[place], upper.ravel()[place] = outcomes.lower, outcomes.upper
    if modes is None:
        return rows, Records(lower, upper, count, entry)
    cause = np.zeros(shape, dtype=int)
    cause.ravel()[place] = outcomes.cause
    return rows, Records(lower, upper, count, entry, modes[cause])


def _columns_by_rank(member: Array, cohort: Array, size: int) -> tuple[Array, Array]:
    """Each item's column, and each column's cohort, if every test fills a cohort's from the left."""
    n_cohorts = cohort.max(initial=0) + 1
    keys = member * n_cohorts + cohort
    widths = np.bincount(keys, minlength=size * n_cohorts).reshape(size, -1).max(axis=0)
    columns = (np.cumsum(widths) - widths)[cohort] + ranks_within(keys)
    return columns, np.repeat(np.arange(n_cohorts), widths)
