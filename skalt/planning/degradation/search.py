"""The search for the levels of a degradation test, and the whole units in each of its cells."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from skalt._typing import Array
from skalt.planning.degradation.allocation import (
    best_shares,
    cost_of,
    exchanged,
    rounded,
    total_information,
)

_APART = 0.1 - 1e-9  # two levels differ by this part of the range, in at least one stress
_SCATTERED, _STARTS = 300, 3  # sets of levels that are tried, and those of them that are improved
_ROUGH_STEPS, _FINE_STEPS = 40, 300  # of the search for shares
_ROUNDED = 6  # the best sets of levels that are tried in whole units


@dataclass(frozen=True)
class LevelSearch:
    """A plan is some *levels*, which are places in the list of settings, and the units in each cell.

    The cells are each level at each time, then any middle level at each time, then the unaged
    units. The middle level follows from the others, and its units are fixed.
    """

    aged: Array  # information: (n_settings, n_times, n_sizes, P, P), with ``sizes`` units in a cell
    unaged: Array | None  # (n_sizes, P, P)
    sizes: Array
    weights: Array  # the cost is the trace of these times the inverse of the information
    places: Array  # (n_settings, n_stresses): where each setting is in the range, from 0 to 1
    columns: Array  # (n_settings, n_columns): the law's, on whose scale the middle is halfway
    n_levels: int
    n_units: int
    middle: Array  # the middle level's units at each time; empty if there is none

    def best(self) -> tuple[Array, Array] | None:
        """The levels, with any middle one, and the units. None if the levels cannot be kept apart."""
        rng = np.random.default_rng(0)
        tried = rng.integers(len(self.aged), size=(_SCATTERED, self.n_levels))
        costs = self._ideal(tried)[1]
        if not np.isfinite(costs.min()):
            return None
        near = [self._around_best_from(start) for start in tried[costs.argsort()[:_STARTS]]]
        # With few units the best whole plan may be at the neighbours of the best fractional one.
        sets = np.unique(np.sort(np.vstack(near), axis=1), axis=0)
        shares, costs = self._ideal(sets, _FINE_STEPS)
        found = []
        for index in costs.argsort()[: min(_ROUNDED, np.isfinite(costs).sum())]:
            for start in (shares[index], np.full_like(shares[index], 1 / shares.shape[1])):
                units = self._fixed_units.copy()
                units[self._is_free] = rounded(
                    start, self._n_free, self.sizes[-1], self._best_of_levels(start)
                )
                found.append(self._improved(sets[index], units))
        _, levels, units = min(found, key=lambda one: one[0])
        return self._with_middle(levels[None])[0], units

    @property
    def _n_free(self) -> int:
        return int(self.n_units - self.middle.sum())

    @cached_property
    def _fixed_units(self) -> Array:
        of_levels = np.zeros(self.n_levels * self.aged.shape[1])
        return np.hstack([of_levels, self.middle, [] if self.unaged is None else [0]]).astype(int)

    @cached_property
    def _is_free(self) -> Array:
        is_free, start = np.ones(len(self._fixed_units), bool), self.n_levels * self.aged.shape[1]
        is_free[start : start + len(self.middle)] = False
        return is_free

    def _best_of_levels(self, shares: Array) -> Array:
        """The cell with the largest share at each level, as places among the free cells."""
        n_times = self.aged.shape[1]
        by_level = shares[: self.n_levels * n_times].reshape(self.n_levels, n_times)
        return np.asarray(by_level.argmax(axis=1) + n_times * np.arange(self.n_levels))

    def _with_middle(self, sets: Array) -> Array:
        if not len(self.middle):
            return sets
        centres = self.columns[sets].mean(axis=1)
        distances = np.linalg.norm(centres[:, None] - self.columns, axis=2)
        return np.column_stack([sets, distances.argmin(axis=1)])

    def _cells(self, sets: Array) -> Array:
        """For sets of levels: (n_sets, n_cells, n_sizes, P, P)."""
        cells = self.aged[self._with_middle(sets)].reshape(len(sets), -1, *self.aged.shape[2:])
        if self.unaged is None:
            return cells
        return np.concatenate([cells, np.broadcast_to(self.unaged, cells[:, :1].shape)], axis=1)

    def _where_apart(self, sets: Array, costs: Array) -> Array:
        for one, other in combinations(self._with_middle(sets).T, 2):
            gaps = np.abs(self.places[one] - self.places[other]).max(axis=1)
            costs = np.where(gaps >= _APART, costs, np.inf)
        return costs

    def _moved(self, levels: Array, which: int) -> Array:
        """The sets that have one of these levels at each of the settings."""
        sets = np.tile(levels, (len(self.aged), 1))
        sets[:, which] = np.arange(len(sets))
        return sets

    def _ideal(self, sets: Array, n_steps: int = _ROUGH_STEPS) -> tuple[Array, Array]:
        """Each set's best shares and its cost, were units divisible, and batches of a typical size."""
        cells = self._cells(sets)
        given = total_information(cells, self.sizes, self._fixed_units[None])
        size = np.abs(self.sizes - self._n_free / self._is_free.sum()).argmin()
        free = cells[:, self._is_free, size] * self._n_free / self.sizes[size]
        shares, costs = best_shares(free, given, self.weights, n_steps)
        return shares, self._where_apart(sets, costs)

    def _around_best_from(self, levels: Array) -> Array:
        """Move one level at a time until none gains. Gives the best few sets of each last move."""
        near, least, n_settled, which = {}, np.inf, 0, 0
        while n_settled < self.n_levels:
            sets = self._moved(levels, which)
            costs = self._ideal(sets)[1]
            near[which], n_settled = sets[costs.argsort()[:_ROUNDED]], n_settled + 1
            if costs.min() < least:
                levels, least, n_settled = sets[costs.argmin()], costs.min(), 1
            which = (which + 1) % self.n_levels
        return np.vstack(list(near.values()))

    def _improved(self, levels: Array, units: Array) -> tuple[float, Array, Array]:
        """Exchange whole units, and move the levels to suit them, until neither gains."""
        while True:
            units, before = self._exchanged(levels, units), levels
            for which in range(self.n_levels):
                sets = self._moved(levels, which)
                information = total_information(self._cells(sets), self.sizes, units[None])
                costs = self._where_apart(sets, cost_of(information, self.weights))
                if costs.min() < costs[levels[which]]:
                    levels = sets[costs.argmin()]
            if levels is before:
                return float(costs.min()), levels, units

    def _exchanged(self, levels: Array, units: Array) -> Array:
        cells = self._cells(levels[None])

        def cost(trials: Array) -> Array:
            costs = cost_of(total_information(cells, self.sizes, trials), self.weights)
            # Beside a middle level another could be emptied, and the law would go unchecked.
            of_levels = trials[:, : self.n_levels * self.aged.shape[1]]
            is_used = of_levels.reshape(len(trials), self.n_levels, -1).sum(axis=2) > 0
            return np.where(is_used.all(axis=1), costs, np.inf)

        return exchanged(units, self._is_free, self.sizes[-1], cost)
