"""A mission or a mix of users, taken apart: where the damage is done, and what it amounts to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from skalt._doubts import Doubt, Topic
from skalt._typing import Array
from skalt.answers.labels import Labels
from skalt.answers.numbers import estimate, number
from skalt.data.stress import Stress
from skalt.data.usage import MissionProfile, UseMix, duration_of, usage_of
from skalt.estimators.fit import Fit
from skalt.estimators.wrapped import Unwrapped
from skalt.model.in_use import in_use, log_time_alike

_STEP = 1e-4  # in the log of a share
_LEAST_HAZARD = 1e-100  # with less, there is no damage to share out
_MOST_LEVELS = 6
_SAME_TIME = 0.01


class Part(NamedTuple):
    """One condition, with its share of the time and of the damage; or of the users and the failures."""

    cells: tuple[Any, ...]
    share: float
    damage: float
    #: "above", "within" or "below" the tested range; empty if that is unknown.
    against_the_test: str


@dataclass
class UsageFindings:
    """Estimates, without bounds. Times are in the unit of the labels.

    ``tested`` holds the stresses that the units met, in the user's terms. ``asked`` is the product's age
    that the questions are about, if any.
    """

    inner: Unwrapped
    cells: Sequence[Any]
    labels: Labels
    tested: Array | None
    asked: float | None
    time_factor: float = 1.0
    #: By default each failure mode of each plausible model.
    ways_to_wear: Sequence[Fit] = ()

    def __post_init__(self) -> None:
        usage = usage_of(self.cells)
        assert usage is not None
        self.is_a_mix, self.duration = isinstance(usage, UseMix), duration_of(usage)
        self._given = self.inner.as_given([self.cells])
        self._stress = self.inner.conditions([self.cells])
        fits = self.inner.fit.members.values() or [self.inner.fit]
        self.ways_to_wear = self.ways_to_wear or [
            part for fit in fits for part in fit.by_mode.values() or [fit]
        ]

    @cached_property
    def time(self) -> float:
        """When the damage is counted: at the age asked about, or failing that at about the B10 life."""
        for time in filter(None, (self.asked, self.duration)):
            if _LEAST_HAZARD < self._hazards(self._stress, time)[0] < 1 / _LEAST_HAZARD:
                return time
        q = min(0.1, self.inner.fraction_that_can_fail / 2)
        return float(self.inner.fit.predictions.quantile(self._stress, q)[0] * self.time_factor)

    @cached_property
    @np.errstate(all="ignore")
    def parts(self) -> list[Part]:
        conditions, shares = self._given.parts.conditions, np.exp(self._given.parts.log_shares)
        if self._stress.usage is UseMix:
            each = self.inner.conditions(conditions.to_array())
            damage = shares * -np.expm1(-self._hazards(each, self.time))
        elif self._stress.usage is MissionProfile:
            more, less = map(self._stress.each_part_raised, (_STEP, -_STEP))
            damage = np.log(self._hazards(more, self.time) / self._hazards(less, self.time))
        else:  # the model does not use the columns in which they differ
            damage = shares
        return [
            Part(conditions.cells(row), share, own, self._against_the_test(conditions, row))
            for row, (share, own) in enumerate(zip(shares, damage / damage.sum(), strict=True))
        ]

    @cached_property
    @np.errstate(all="ignore")
    def equivalent(self) -> tuple[Any, ...] | None:
        """The constant condition, between the mildest and the harshest, under which as many fail."""
        conditions = self._given.spelled_out
        if conditions.varies:
            return None
        hazards = self._hazards(self.inner.conditions(conditions.to_array()), self.time)
        mild, harsh = conditions.values[[hazards.argmin(), hazards.argmax()]]
        if any(self._has_levels_only(column) for column in np.flatnonzero(mild != harsh).tolist()):
            return None
        wanted = self._hazards(self._stress, self.time)[0]

        def at(way: float) -> Stress:
            return conditions.at((mild + way * (harsh - mild))[None])

        def excess(way: float) -> float:
            stress = self.inner.conditions(at(way).to_array())
            return float(np.log(self._hazards(stress, self.time)[0] + 1e-300) - np.log(wanted))

        # With several modes, a mission can be worse than each of its conditions.
        if not excess(0.0) < 0 < excess(1.0):
            return None
        return at(optimize.brentq(excess, 0.0, 1.0, xtol=1e-10)).cells(0)

    @property
    def length(self) -> float:
        """The time in use that ``test_times`` are for."""
        return self.duration or self.asked or self.time

    @cached_property
    @np.errstate(all="ignore")
    def test_times(self) -> list[tuple[tuple[Any, ...], float]]:
        """Tested levels, each with the longest time that any model or mode needs there to wear as much."""
        if self.tested is None:
            return []
        conditions = self._given.spelled_out
        has_levels = list(map(self._has_levels_only, range(len(conditions.names))))
        levels = conditions.at(
            np.unique(np.where(has_levels, conditions.values[0], self.tested), axis=0)
        )
        stress = self.inner.test_stress(levels.to_array())
        use, length = self._stress.repeated(len(levels)), self.length / self.time_factor
        each = [
            log_time_alike(fit.model, fit.theta, use, np.full((1, len(use)), length), stress)[0]
            for fit in self.ways_to_wear
        ]
        times = np.exp(np.max(each, axis=0)) * self.time_factor
        # Of a ramp's many stresses, only the harshest is of interest.
        rows = np.argsort(times)[: 1 if len(times) > _MOST_LEVELS else None]
        return [(levels.cells(row), float(times[row])) for row in rows if 0 < times[row] < np.inf]

    @property
    def notes(self) -> list[Doubt]:
        if not (self.duration and self.asked) or abs(self.asked / self.duration - 1) < _SAME_TIME:
            return []
        whole, asked = (self.labels.duration(number(one)) for one in (self.duration, self.asked))
        return [
            Topic.ASSUMPTION.doubt(
                f"The mission's times add up to {whole}, and only their shares are used. So {asked} "
                f"stands for {estimate(self.asked / self.duration)} such missions."
            )
        ]

    def _has_levels_only(self, column: int) -> bool:
        return self.inner.has_levels_only(self._given.spelled_out, column)

    @np.errstate(all="ignore")
    def _hazards(self, stress: Stress, time: float) -> Array:
        fit, times = self.inner.fit, np.full((1, len(stress)), time / self.time_factor)
        return np.asarray(-in_use(fit.predictor, stress).log_survival(fit.theta, stress, times)[0])

    def _against_the_test(self, conditions: Stress, row: int) -> str:
        if self.tested is None:
            return ""
        one = conditions.take(np.array([row]))
        is_above = is_below = False
        for column in (c for c in range(len(one.names)) if not self._has_levels_only(c)):
            values, tested = one.set_points(column), self.tested[:, column]
            is_above |= bool(values.max() > np.nanmax(tested))
            is_below |= bool(values.min() < np.nanmin(tested))
        if is_above:
            return "above"
        return "below" if is_below else "within"


def size_notes(size: float) -> list[Doubt]:
    if size == 1:
        return []
    q = -np.expm1(np.log(0.9) / size)
    return [
        Topic.ASSUMPTION.doubt(
            f"The product is taken to be {number(size)} times the tested unit, in parts that fail "
            f"independently. So its B10 life is the unit's B{100 * q:.3g} life, and rests on the "
            "distribution's form there."
        )
    ]
