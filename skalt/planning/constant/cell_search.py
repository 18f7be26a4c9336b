"""The best cells among a list of settings, and the whole units in each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, permutations
from math import comb
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.planning.search import Demands, Outlook

_ALL_UP_TO, _AT_RANDOM = (
    2000,
    400,
)  # sets of cells: beyond so many, some are tried and then improved
_N_LEADERS, _N_FINALISTS = 3, 24
_WORTH_A_CELL = 1e-3  # a gain in the log of the variance
_UNMET = 100.0  # what it costs to miss a demand, and again for each unit of its slack
_PLANS_AT_ONCE = 20_000


class Choice(NamedTuple):
    """``cells`` are places in the list of settings."""

    cost: float
    cells: Array
    units: Array


@dataclass(frozen=True)
class CellSearch:
    """Both functions take many sets of cells, as (n_plans, n_cells).

    ``outlook`` takes their units too. ``n_units`` gives the units that each set may have in all, and 0
    for one that is not allowed.
    """

    outlook: Callable[[Array, Array], Outlook]
    n_units: Callable[[Array], Array]
    n_settings: int
    demands: Demands
    n_sets: int = 1  # of planning values

    def best(self, fewest: int, most: int) -> list[Choice]:
        """Good plans, the best first. A further cell must earn its place."""
        found: list[Choice] = []
        for size in range(fewest, min(most, self.n_settings) + 1):
            larger = self._of_size(size, found[:_N_LEADERS])
            if found and not (larger and larger[0].cost < found[0].cost - _WORTH_A_CELL):
                break
            found = larger
        return found

    def _of_size(self, size: int, smaller: list[Choice]) -> list[Choice]:
        everything = range(self.n_settings)
        if comb(self.n_settings, size) <= _ALL_UP_TO:
            return self._allocated(np.array(list(combinations(everything, size))))
        draws = np.random.default_rng(0).random((_AT_RANDOM, self.n_settings)).argsort()[:, :size]
        waiting = {tuple(sorted(one)) for one in draws.tolist()}
        waiting |= {one for choice in smaller for one in self._with_another(choice.cells)}
        found, tried = list[Choice](), set[tuple[int, ...]]()
        while waiting := waiting - tried:
            tried |= waiting
            found = sorted(
                found + self._allocated(np.array(sorted(waiting))), key=lambda one: one.cost
            )
            rests = (
                np.delete(one.cells, place) for one in found[:_N_LEADERS] for place in range(size)
            )
            waiting = {one for rest in rests for one in self._with_another(rest)}
        return found

    def _with_another(self, cells: Array) -> Iterator[tuple[int, ...]]:
        kept = cells.tolist()
        return (tuple(sorted([*kept, one])) for one in range(self.n_settings) if one not in kept)

    def _allocated(self, cells: Array) -> list[Choice]:
        """Units move between cells in ever smaller numbers, and the poorer plans drop out on the way."""
        totals, size = self.n_units(cells), cells.shape[1]
        cells, totals = cells[totals >= size], totals[totals >= size]
        if not len(cells):
            return []
        units = totals[:, None] // size + (np.arange(size) < totals[:, None] % size)
        costs, step = self._costs(cells, units), max(totals.max() // (2 * size), 1)
        while step and size > 1:
            moving = np.arange(len(cells))
            while len(moving):
                moving = self._improve(cells, units, costs, moving, step)
            kept = np.argsort(costs, stable=True)[: max(len(costs) // 3, _N_FINALISTS)]
            cells, units, costs, step = cells[kept], units[kept], costs[kept], step // 2
        order = np.argsort(costs, stable=True)
        return [Choice(float(costs[one]), cells[one], units[one]) for one in order]

    def _improve(self, cells: Array, units: Array, costs: Array, plans: Array, step: int) -> Array:
        """Make each plan's best move of up to ``step`` units, in place. Gives the plans that gained."""
        size = cells.shape[1]
        givers, takers = np.array(list(permutations(range(size), 2))).T
        moved = np.minimum(units[plans][:, givers] - 1, step)
        ways = (np.eye(size, dtype=int)[takers] - np.eye(size, dtype=int)[givers]) * moved[
            ..., None
        ]
        trials = units[plans, None] + ways
        found = self._costs(cells[plans].repeat(len(givers), axis=0), trials.reshape(-1, size))
        found = found.reshape(len(plans), -1)
        gained = np.flatnonzero(found.min(axis=1) < costs[plans] - 1e-12)
        best = found[gained].argmin(axis=1)
        units[plans[gained]], costs[plans[gained]] = trials[gained, best], found[gained, best]
        return np.asarray(plans[gained])

    def _costs(self, cells: Array, units: Array) -> Array:
        batch = max(_PLANS_AT_ONCE // self.n_sets, 1)
        parts = (slice(start, start + batch) for start in range(0, len(cells), batch))
        outlook = Outlook.joined([self.outlook(cells[part], units[part]) for part in parts])
        shortfall = np.maximum(-self.demands.slack(outlook), 0).sum(axis=1)
        costs = outlook.cost + _UNMET * (shortfall + (shortfall > 0))
        return np.asarray(np.nan_to_num(costs, nan=np.inf))
