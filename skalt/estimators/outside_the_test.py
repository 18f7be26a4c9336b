"""What a model does at a use outside the tested range, judged on the user's own columns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.data.words import rounded
from skalt.estimators.fit import Fit
from skalt.model.laws import Linear
from skalt.model.step_signs import is_harsher_when_higher

_SAME = 1e-9  # in log life, and as a share of a transformed column's size
_NUDGE, _LEAP = 1e-3, 1e3  # as shares of a value
_WALK = np.geomspace(1, _LEAP, 700)  # in steps of 1%


class RangeDoubt(NamedTuple):
    """A warning, and whether the life that it is about is surely too long."""

    message: str
    is_too_long: bool = False


class _Outside(NamedTuple):
    """A column in which every condition lies on one side of the test."""

    column: int
    point: Array  # the condition that is nearest to the test
    is_above: bool
    #: The tested value nearest to it, and the other end. Without the data, points on the way there.
    near: float
    far: float


@dataclass(frozen=True)
class RangeCheck:
    """Conditions ``given`` in the user's terms. ``transform`` gives them as the fit sees them."""

    fit: Fit
    given: Stress
    transform: Callable[[Array], Stress]
    columns: Sequence[int]  # those that hold numbers, and not levels
    tested: Array | None  # the lowest and the highest of each of the user's columns, if known

    def doubts(self) -> list[RangeDoubt]:
        found: list[RangeDoubt] = []
        with np.errstate(all="ignore"):
            for outside in self._outside_by_probing() if self.tested is None else self._outside():
                # A transform may not take these values, and readings may have no threshold.
                with suppress(ValueError):
                    found += self._judge(outside)
        return found

    def _outside(self) -> Iterator[_Outside]:
        assert self.tested is not None
        for column in self.columns:
            values, (low, high) = self.given.values[:, column], self.tested[:, column]
            if values.min() > high:
                yield _Outside(column, self.given.values[values.argmin()], True, high, low)
            elif values.max() < low:
                yield _Outside(column, self.given.values[values.argmax()], False, low, high)

    def _outside_by_probing(self) -> Iterator[_Outside]:
        """Only the range of the transformed columns is known, so see where each column leads."""
        if self.fit.model.designs[0].tested is None or not self.columns:
            return
        columns, values = np.array(self.columns), self.given.values
        for is_above in (True, False):
            points = values[(np.argmin if is_above else np.argmax)(values[:, columns], axis=0)]
            own = points[np.arange(len(columns)), columns]
            inward = np.where(own, np.abs(own), 1.0) * (-1 if is_above else 1)
            with suppress(ValueError):
                moves, is_flat = self._probe(points, columns, inward)
                for place in np.flatnonzero(moves.any(axis=1) | is_flat):
                    near, far = own[place] + inward[place] * np.array([_NUDGE, _LEAP])
                    found = _Outside(columns[place], points[place], is_above, near, far)
                    yield found if is_flat[place] else self._with_ends(found, moves[place])

    def _probe(self, points: Array, columns: Array, inward: Array) -> tuple[Array, Array]:
        """For each column, the outputs that a nudge brings nearer to their tested range, and whether
        only a leap inwards moves any."""

        def moved(rows: Array, *shares: float) -> Array:
            probes = np.tile(points[rows], (len(shares), 1, 1))
            probes[:, np.arange(len(rows)), columns[rows]] += np.outer(shares, inward[rows])
            seen = self.transform(probes.reshape(-1, points.shape[1])).values
            return seen.reshape(len(shares), len(rows), -1)

        here, nudged = moved(np.arange(len(columns)), 0, _NUDGE)
        changes = np.abs(nudged - here) > self._slack
        # An output of several columns, such as a product, does not tell which of them is outside.
        is_own = changes & (changes.sum(axis=0) == 1)
        is_flat = ~changes.any(axis=1)
        if len(still := np.flatnonzero(is_flat)):
            leaps = np.abs(moved(still, _LEAP, -_LEAP) - here[still]) > self._slack
            is_flat[still] = leaps[0].any(axis=1) & ~leaps[1].any(axis=1)
        return is_own & (self._gaps(nudged) < self._gaps(here) - self._slack), is_flat

    def _with_ends(self, outside: _Outside, outputs: Array) -> _Outside:
        """Walk inwards to the first stretch over which these outputs lie in their tested range."""
        value, points = outside.point[outside.column], np.tile(outside.point, (len(_WALK), 1))
        points[:, outside.column] = value * _WALK ** (-1 if (value > 0) == outside.is_above else 1)
        with suppress(ValueError):
            gaps = self._gaps(self.transform(points).values)
            is_inside = (gaps <= self._slack)[:, outputs].all(axis=1)
            has_left = np.maximum.accumulate(is_inside) & ~is_inside
            inside = points[is_inside & ~np.maximum.accumulate(has_left), outside.column]
            if len(inside) > 1:
                return outside._replace(near=inside[0], far=inside[-1])
        return outside._replace(far=np.nan)

    def _gaps(self, outputs: Array) -> Array:
        return np.asarray(np.abs(outputs - np.clip(outputs, *self._tested_outputs)))

    @property
    def _slack(self) -> Array:
        return np.asarray(_SAME * np.abs(self._tested_outputs).max(axis=0))

    @property
    def _tested_outputs(self) -> Array:
        return np.asarray(self.fit.model.designs[0].tested)

    def _judge(self, outside: _Outside) -> Iterator[RangeDoubt]:
        column, point, is_above, near, far = outside
        name, value = self.given.names[column], point[column]
        points = np.tile(point, (3, 1))
        points[1:, column] = near, far if np.isfinite(far) else near
        log_survival = np.full((1, 3), np.log1p(-self.fit.fraction_that_can_fail / 2))
        at_use, at_near, at_far = self.fit.model.log_time(
            self.fit.theta, self.transform(points), log_survival
        )[0]
        if not np.isfinite(rises := np.diff([at_far, at_near, at_use])).all():
            return
        # Each is 1 if life grows on the way out of the test, -1 if it falls, and 0 if it is flat.
        within, beyond = np.where(np.abs(rises) > _SAME, np.sign(rises), 0)
        is_a_stress = is_harsher_when_higher(Linear(), name)
        # Where the test shows no trend, the name says that a higher value is the harsher.
        if not within and is_a_stress and (not beyond or not is_above):
            within = -1 if is_above else 1
        level = "" if self.tested is None else f", {near:g}"
        if within < 0 and beyond >= 0:
            shape = "is flat" if beyond == 0 else "rises again"
            yield RangeDoubt(
                f"{name!r} is {value:g} in use, which is beyond the harshest tested level{level}. The "
                f"prediction {shape} outside the tested range, so this life is too long.",
                is_too_long=True,
            )
        elif beyond < 0 and is_above:
            yield RangeDoubt(
                f"{name!r} is {value:g} in use, which is beyond the harshest tested level{level}. "
                "Check that the two are in the same unit."
            )
        elif within > 0 and beyond == 0:
            yield RangeDoubt(
                f"The prediction is flat outside the tested range: at {name} = {value:g} it is that of "
                f"the mildest tested level{level}. A model that cannot extrapolate needs a law."
            )
        elif within > 0 and beyond < 0:
            lives = f": the median is {rounded(np.exp(at_use))} at {name} = {value:g}"
            lives += "" if self.tested is None else f" but {rounded(np.exp(at_near))} at {near:g}"
            yield RangeDoubt(
                f"The law turns over outside the test, so life rises with stress there{lives}. Do not "
                "extrapolate with it."
            )
