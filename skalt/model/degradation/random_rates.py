"""Rates that differ between the units of a wandering path, or between batches of units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.increments import Increments
from skalt.model.degradation.readings import FittedUnits, OfReadings, in_groups
from skalt.model.random_shift import RandomShift, SeparateGroups


class _RandomRates(RandomShift):
    """The shift is added to the log rate."""

    def group_terms(self, theta: Array) -> tuple[Array, Array]:
        value, gradient, _ = self.by_group(theta)
        return value, gradient.swapaxes(1, 2)


class WanderingUnits(_RandomRates):
    """Each unit of a Wiener or a gamma process has its own rate."""

    def __init__(self, increments: Increments, n_nodes: int) -> None:
        super().__init__(increments, n_nodes)
        self._increments, self.first_rows = increments, increments.first_rows

    def fitted_units(self, theta: Array) -> FittedUnits:
        return self._increments.fitted_units(theta[:, :-1], self.best_shifts(theta))


class BatchesOfUnits(_RandomRates):
    """``of_batch`` gives the likelihood of one batch's readings."""

    def __init__(
        self,
        of_batch: Callable[[Stress, Measurements], OfReadings],
        n_nodes: int,
        stress: Stress,
        data: Measurements,
    ) -> None:
        counts = np.atleast_2d(data.count)
        present, is_first = in_groups(data)
        self._rows = np.split(present, np.flatnonzero(is_first)[1:])
        self.first_rows = present[is_first]
        alone = replace(data, count=np.ones(len(data)), unit=data.unit_numbers, batch=None)
        self._parts = [of_batch(stress.take(rows), alone.take(rows)) for rows in self._rows]
        direction = -np.eye(1, len(self._parts[0].limits))[0]
        groups = SeparateGroups(self._parts, direction, counts[:, self.first_rows], len(present))
        super().__init__(groups, n_nodes)

    def fitted_units(self, theta: Array) -> FittedUnits:
        found = []
        for rows, part, shift in zip(self._rows, self._parts, self.best_shifts(theta), strict=True):
            own = part.fitted_units(theta[:, :-1] + shift * self.groups.direction)
            own.effects[:, 0] += shift
            found.append(own._replace(first_rows=rows[own.first_rows], rows=rows[own.rows]))
        return FittedUnits(*map(np.concatenate, zip(*found, strict=True)))
