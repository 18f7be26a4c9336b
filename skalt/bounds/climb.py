"""Raising a height as far as the likelihood cut allows, from many starts at once.

Each step goes to the highest point of the cut's quadratic approximation, with the curvature of
the height allowed for. It is then brought back inside the true cut, and kept only if it rose. So
every point of a climb is a witness.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from skalt._typing import Array
from skalt.bounds.cut import Cut, distances, without
from skalt.model.solver import Evaluation, newton_step

#: What is raised: a function of ``theta``, and of each of its rows' places in the batch.
Height: TypeAlias = Callable[[Array, Array], Evaluation]

# No parameter moves further in a step than its reach, which follows the last step's success. A long
# first step would take every climb around a peak to the same point, wherever it started.
_FIRST_REACH, _GROWTH, _SHRINKAGE = 0.3, 2.5, 0.3
_NEGLIGIBLE_STEP = 1e-9
# After so many steps only the highest of each group goes on, since the rest are crawling behind it.
_STEPS_FOR_ALL, _MAX_STEPS = 100, 600
_FEWER_IF_SLOW = 8


class Climbs:
    """A batch of climbs, which ``run`` takes to their ends. Each array has one row a climb.

    Climbs of one ``group`` have the same height and floor, so where two meet, the lower stops.
    ``promise`` is the rise that a climb's last step promised, relative to its height. It is
    infinite for a climb that ran out of steps.
    """

    def __init__(self, cut: Cut, height: Height, starts: Array, floor: Array, group: Array) -> None:
        self._cut, self._height_of, self._floor, self._group = cut, height, floor, group
        self.theta, self.likelihood, inside = cut.enter(starts, floor)
        self.height = height(self.theta, np.arange(len(starts)))
        self.height.value[~inside | np.isnan(self.height.value)] = -np.inf
        self.promise = np.full(len(starts), np.inf)
        self._reach = np.full(len(starts), _FIRST_REACH)

    def run(self, ceiling: Array, tolerance: float) -> None:
        """Climb until a step promises less than ``tolerance``, or the ``ceiling`` is passed."""
        running: Array = np.arange(len(self.theta))
        cost = _FEWER_IF_SLOW if self._cut.test.model.is_slow else 1
        for n_steps in range(0, _MAX_STEPS, cost):
            value, _, hessian = (part[running] for part in self.height)
            usable = np.isfinite(value + hessian.sum(axis=(1, 2))) & (value < ceiling[running])
            distance = 1.0 if n_steps < _STEPS_FOR_ALL else np.inf
            running = running[usable & ~self._has_a_higher_within(distance, running)]
            if not len(running):
                return
            step, gain = self._step(running)
            self.promise[running] = gain / (1 + np.abs(self.height.value[running]))
            going = (self.promise[running] > tolerance) & (self._reach[running] > _NEGLIGIBLE_STEP)
            running = running[going]
            if len(running):
                self._try(running, step[going])
        # Along a ridge each step promises little, however far the end is.
        self.promise[running] = np.inf

    def _has_a_higher_within(self, distance: float, running: Array) -> Array:
        rank = np.argsort(np.argsort(self.height.value))
        near = distances(self.theta[running], self.theta, self._cut.grain) < distance
        rivals = (self._group[running, None] == self._group) & (rank[running, None] < rank)
        return np.asarray((near & rivals).any(axis=1))

    def _step(self, running: Array) -> tuple[Array, Array]:
        """The step, and the rise along it. A first pass finds the multiplier and the walls."""
        value, gradient, hessian = (part[running] for part in self.likelihood)
        _, slope, bend = (part[running] for part in self.height)
        slack, theta = value - self._floor[running], self.theta[running]
        step, multiplier = to_the_edge(slack, gradient, hessian, slope)
        held = self._cut.blocked(theta, step)
        if held.any():
            multiplier = to_the_edge(
                slack, gradient * ~held, without(hessian, held), slope * ~held
            )[1]
        hessian = hessian + multiplier[:, None, None] * bend
        step = to_the_edge(slack, gradient * ~held, without(hessian, held), slope * ~held)[0]
        return step, np.vecdot(step, slope)

    def _try(self, running: Array, step: Array) -> None:
        length = np.abs(step).max(axis=1)
        taken = np.minimum(length, self._reach[running])
        trial = self.theta[running] + step * (taken / length)[:, None]
        trial, likelihood, rose = self._cut.enter(trial, self._floor[running])
        if len(inside := np.flatnonzero(rose)):
            height = self._height_of(trial[inside], running[inside])
            rose[inside] = height.value > self.height.value[running[inside]]
            kept = running[rose]
            self.theta[kept] = trial[rose]
            for part, new in zip(self.likelihood, likelihood, strict=True):
                part[kept] = new[rose]
            for part, new in zip(self.height, height, strict=True):
                part[kept] = new[rose[inside]]
        self._reach[running] = taken * np.where(rose, _GROWTH, _SHRINKAGE)


def to_the_edge(slack: Array, gradient: Array, hessian: Array, slope: Array) -> tuple[Array, Array]:
    """The step that rises most along ``slope`` while the quadratic loses no more than ``slack``.

    It is Newton's step for the likelihood plus a multiple of the height; that multiple comes too.
    """
    both = newton_step(np.concatenate([gradient, slope]), np.concatenate([hessian, hessian]))
    to_top, uphill = np.split(both, 2)
    room = 2 * slack + np.vecdot(gradient, to_top)
    multiplier = np.nan_to_num(np.sqrt(room / np.vecdot(slope, uphill)), posinf=0.0)
    return to_top + multiplier[:, None] * uphill, multiplier
