"""Choosing among the ends of several searches of one likelihood.

An end is a *regular maximum* if the solver converged there. Any other end was still moving when its
search stopped, usually towards infinity, and it can be higher than every regular maximum.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.model.solver import Solution, highest_first

#: Log-likelihoods this close are taken to be equal.
SAME_VALUE = 1e-6
# Two searches found the same maximum if no parameter differs by this much.
_SAME_PARAMETER = 1e-3


class Maxima(NamedTuple):
    """What several searches of one likelihood found."""

    regular: Solution  # the distinct regular maxima, highest first; there may be none
    highest_end: Solution  # one member, regular or not
    is_higher_elsewhere: bool  # whether there is a regular maximum, but another end beats them all

    @property
    def exist(self) -> bool:
        return len(self.regular.value) > 0

    @property
    def best(self) -> Solution:
        """One member: the highest regular maximum, or the highest end if there is none."""
        return self.regular.take(np.array([0])) if self.exist else self.highest_end


def _largest_differences(theta: Array) -> Array:
    return np.asarray(np.abs(theta[:, None] - theta).max(axis=2))


def find_maxima(
    ends: Solution,
    distances: Callable[[Array], Array] = _largest_differences,
    margin: float = SAME_VALUE,
) -> Maxima:
    """Rank the ``ends`` of the searches, and keep each regular maximum once.

    ``distances`` gives the distance between each two rows of a ``theta``. An end beats a regular
    maximum only if its log-likelihood is higher by more than ``margin``.
    """
    order = highest_first(ends.value)
    regular, highest_end = ends.take(order[ends.converged[order]]), ends.take(order[:1])
    regular = regular.take(first_of_each(distances(regular.theta) < _SAME_PARAMETER))
    is_higher_elsewhere = (
        len(regular.value) > 0 and highest_end.value[0] > regular.value[0] + margin
    )
    return Maxima(regular, highest_end, bool(is_higher_elsewhere))


def first_of_each(same: Array, n_kept: int | None = None) -> Array:
    """The places of the items that repeat none kept before them, up to ``n_kept`` in number.

    ``same`` says which items count as equal, and has shape (n_items, n_items).
    """
    kept: list[int] = []
    free = np.ones(len(same), dtype=bool)
    while len(kept) != n_kept and free.any():
        kept.append(int(free.argmax()))
        free &= ~same[kept[-1]]
        free[kept[-1]] = False
    return np.array(kept, dtype=int)
