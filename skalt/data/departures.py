"""When a real test's units would have left it, and been inspected, had their lives been others."""

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress

# With fewer units at each stress, a level says too little of how its own units left.
_MIN_UNITS_PER_LEVEL = 3
# Stands for an infinite hazard, at an end that nobody passed. Units may still enter after it.
_CERTAIN_HAZARD = 50.0


def levels_stand_alone(stress: Stress, records: Records) -> bool:
    """Whether the levels have enough units to show a way of stopping each."""
    return bool(records.n_units >= _MIN_UNITS_PER_LEVEL * (stress.level.max() + 1))


def end_of_test(records: Records) -> float:
    """When the last survivor left, or inf if the test went on to a later failure."""
    last = records.lower[~records.failed].max(initial=0.0)
    return float(last if last >= records.last_seen.max() else np.inf)


class Departures:
    """The ends and the readouts of some ``rows`` of a real test, in which every row has units."""

    def __init__(self, stress: Stress, records: Records, rows: Array) -> None:
        part, self._records = stress.take(rows), records.take(rows)
        by_level = levels_stand_alone(part, self._records)
        self._level = part.level if by_level else np.zeros(len(rows), dtype=int)
        self._rows = part.level_rows() if by_level else [np.arange(len(rows))]
        self._end_of_test, self._has_readouts = end_of_test(records), records.has_readouts
        self._exact_share = (records.count @ records.exact) / max(records.n_failures, 1.0)

    def draw_ends(self, size: int, rng: np.random.Generator) -> Array:
        """When each row leaves each of ``size`` tests, if it has not failed: (size, n_rows)."""
        ends = np.tile(self._records.lower, (size, 1))
        for rows in self._rows:
            level = self._records.take(rows)
            if level.failed.any():
                times, hazard = _hazard_of_leaving(level)
                # A unit that failed at the very time of an end may have been due to leave then.
                passed = np.append(0.0, hazard)[np.searchsorted(times, level.upper[level.failed])]
                drawn = passed + rng.standard_exponential((size, len(passed)))
                choices = np.append(times, self._beyond_every_end(level))
                ends[:, rows[level.failed]] = choices[np.searchsorted(hazard, drawn)]
        return ends

    def as_seen(
        self, rows: Array, lives: Array, ends: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The bounds seen on a flat list of failures, each of a row that was to leave at ``ends``."""
        lower, upper = lives.copy(), lives.copy()
        if not self._has_readouts:
            return lower, upper
        for index, at_level in enumerate(self._rows):
            items = np.flatnonzero(self._level[rows] == index)
            schedule = _Schedule(self._records.take(at_level), self._exact_share)
            real = self._records.take(rows[items])
            lower[items], upper[items] = schedule.as_seen(real, lives[items], ends[items], rng)
        return lower, upper

    def _beyond_every_end(self, level: Records) -> float:
        """The end of a unit that outstays all of its level's survivors."""
        last = level.last_seen.argmax()
        if level.failed[last] and not level.exact[last]:
            return float(level.upper[last])  # no later readout is known
        return self._end_of_test


def _hazard_of_leaving(level: Records) -> tuple[Array, Array]:
    """The survivors' distinct ends, and minus the log of the Kaplan-Meier chance of staying past each.

    The roles are reversed: leaving is the event, and a failure censors it.
    """
    left = ~level.failed
    times, place = np.unique(level.lower[left], return_inverse=True)
    leaving = np.bincount(place, level.count[left], len(times))
    staying = level.n_units - _total_up_to(level.last_seen, level.count, times)
    if level.entry is not None:
        staying -= level.n_units - _total_up_to(level.entry, level.count, times)
    with np.errstate(divide="ignore"):
        return times, np.minimum(np.log1p(leaving / staying), _CERTAIN_HAZARD).cumsum()


def _total_up_to(values: Array, count: Array, limits: Array) -> Array:
    """The units whose value is at most each limit."""
    order = np.argsort(values)
    totals = np.append(0.0, count[order].cumsum())
    return np.asarray(totals[np.searchsorted(values[order], limits, side="right")])


class _Schedule:
    """The readouts of one level. Each failure between two shows that one followed the other."""

    def __init__(self, level: Records, exact_share: float) -> None:
        self._failures = level.take(level.failed)
        if len(self._failures):
            exact_share = (level.count @ level.exact) / level.n_failures
        self._exact_share = exact_share
        found = level.take(level.failed & ~level.exact)
        # A unit's entry is no readout of the others.
        links = found
        if found.entry is not None:
            links = found.take((found.lower > found.entry) | (found.lower == 0))
        self._times = np.unique(np.concatenate([[0.0], links.lower, found.upper]))
        self._links = links = links.take(np.argsort(links.upper, kind="stable"))
        # A longer wait catches more failures, so failures per unit of time measure its use.
        self._use = np.append(0.0, np.cumsum(links.count / (links.upper - links.lower)))

    def as_seen(
        self, real: Records, lives: Array, ends: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Walk back through each unit's readouts to the two around its life."""
        was_read = real.failed & ~real.exact
        earlier, later = was_read & (lives <= real.lower), was_read & (lives > real.upper)
        # A unit keeps the two readouts between which it really failed.
        upper = np.where(earlier, real.lower, np.where(was_read & ~later, real.upper, ends))
        lower, walking = real.lower.copy(), np.flatnonzero(~was_read | earlier | later)
        while len(walking):
            lower[walking] = self._readout_before(upper[walking], rng)
            walking = walking[lower[walking] >= lives[walking]]
            upper[walking] = lower[walking]
        lower = np.where(later, np.maximum(lower, real.upper), lower)
        if real.entry is not None:
            lower = np.maximum(lower, real.entry)
        exact = np.isinf(upper) | (rng.random(len(lives)) < self._chance_exact(lower, upper))
        return np.where(exact, lives, lower), np.where(exact, lives, upper)

    def _readout_before(self, times: Array, rng: np.random.Generator) -> Array:
        """One that a failure shows to have come just before each time, or else the latest known."""
        before = self._times[np.searchsorted(self._times, times) - 1]
        first = np.searchsorted(self._links.upper, times)
        stop = np.searchsorted(self._links.upper, times, side="right")
        shown = stop > first
        first, stop = first[shown], stop[shown]
        drawn = np.searchsorted(self._use, rng.uniform(self._use[first], self._use[stop])) - 1
        before[shown] = self._links.lower[np.clip(drawn, first, stop - 1)]
        return np.asarray(before)

    def _chance_exact(self, lower: Array, upper: Array) -> Array:
        """The share of exact times among the real failures in each span; the level's if it has none."""
        failures, spans = self._failures, np.array([lower, upper])
        n_exact, n_all = (
            np.diff(_total_up_to(failures.upper, count, spans), axis=0)[0]
            for count in (failures.count * failures.exact, failures.count)
        )
        return np.where(n_all > 0, n_exact / np.maximum(n_all, 1.0), self._exact_share)
