"""What a degradation plan is to achieve, and within what limits."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from skalt._exceptions import Option
from skalt._typing import Array
from skalt.analysis.quantities import Quantile
from skalt.data.schemes import Readout
from skalt.planning.constant.problem import whole_units
from skalt.planning.degradation.allocation import SMALLEST_CELL
from skalt.planning.degradation.information import (
    TOO_HARSH,
    Information,
    InformationCurve,
    is_singular,
)
from skalt.planning.degradation.search import LevelSearch
from skalt.planning.degradation.values import Cells, DegradationValues
from skalt.planning.limits import round_settings
from skalt.planning.search import UnmetDemandError

KINDS = ("optimal", "compromise")
MOST_UNITS = 100_000
_BATCH_SIZES = np.array([2, 3, 4, 6, 8, 16, 32, 64])  # at which information is worked out
# Between the settings of each stress, by the number of stresses.
_MOST_STEPS = {1: 100, 2: 20, 3: 8}
_STEPS_OF_MANY = 3
_PARTS_OF_RANGE = 4
_MOST_TIMES = 24  # that a destructive plan chooses among
_MIDDLE_TIMES = np.array([1, 2 / 3, 1 / 3])  # as parts of the test's length
# The least variance may come from a plan that cannot be fitted, since the quantile need not depend
# on every parameter. So the cost has this much of the parameters' mean variance in it. With several
# stresses many plans tie, and a larger weight picks one that separates the stresses well.
_OF_PARAMETERS, _WITH_SEVERAL_STRESSES = 2e-4, 1e-2


@dataclass(frozen=True)
class DegradationProblem:
    """``mildest`` and ``harshest`` have shape (n_stresses,). Any middle level has ``middle_share``."""

    values: DegradationValues
    quantity: Quantile
    scheme: Readout
    n_units: int
    mildest: Array
    harshest: Array
    middle_share: float | None = None
    #: By the size of a batch. A copy with other values or another scheme needs an empty one.
    curves: dict[int, InformationCurve] = field(default_factory=dict, compare=False)

    @cached_property
    def times(self) -> Array:
        """When a unit may be read, with 0 first if a new one may."""
        times = self.values.times_read(self.harshest, self.scheme)
        if self.values.is_repeated or len(times) <= _MOST_TIMES + 1:
            return times
        spread = np.linspace(1, len(times) - 1, _MOST_TIMES).round().astype(int)
        return np.append(times[0], times[spread])

    @cached_property
    def gradient(self) -> Array:
        return np.asarray(self.values.gradients(self.quantity, self.values.theta[None])[0])

    @property
    def sizes(self) -> Array:
        """Numbers of units in a cell, between which its information is linear. None has more."""
        if not self.values.has_batches:
            return np.array([self.n_units])
        return _BATCH_SIZES[: np.searchsorted(_BATCH_SIZES, self.n_units) + 1]

    @property
    def most_units(self) -> int:
        if not self.values.has_batches:
            return MOST_UNITS
        most = _BATCH_SIZES[-1] * (self._n_levels * len(self._ends) + self._has_unaged)
        if self.middle_share is None:
            return int(most)
        in_middle = _BATCH_SIZES[-1] * len(self._middle_times)
        return int(min(most / (1 - self.middle_share), in_middle / self.middle_share))

    def information(self, points: Array, ends: Array) -> tuple[Array, Array]:
        """Of cells of each size: (n_points, n_ends, n_sizes, P, P), and unaged (n_sizes, P, P)."""
        aged, unaged = [], []
        for units in self.sizes.tolist():
            size = units if self.values.has_batches else 1
            if size not in self.curves:
                self.curves[size] = InformationCurve(self.values, self.settings, self.times, size)
            aged.append(units / size * self.curves[size].at(points, ends))
            unaged.append(units / size * self.curves[size].unaged)
        return np.stack(aged, axis=2), np.array(unaged)

    def solve(self) -> Cells:
        """The cells that have units: any unaged one, and then the mildest first."""
        self._require_enough_units()
        self._require_enough_readouts()
        if (found := self._search().best()) is None:
            raise UnmetDemandError(
                "The levels cannot be kept apart in this range of stress. Use ",
                Option("kind", "optimal"),
                ".",
            )
        levels, units = found
        points = self.settings[levels].repeat(len(self._ends), axis=0)
        times = np.tile(self._ends, len(levels))
        order = np.lexsort((times, *points.T, -self.values.log_scale(points).round(9)))
        if self._has_unaged:
            points, times = np.vstack([points, self.harshest]), np.append(times, 0.0)
            order = np.append(len(order), order)
        used = order[units[order] > 0]
        cells = Cells(points[used], times[used], units[used])
        if is_singular(Information.of(self.values, cells, self.times).squared_scores):
            raise UnmetDemandError(
                "No plan within these limits can estimate all the parameters. Use more units, more "
                "or later readouts or a higher stress, or fix a parameter."
            )
        return cells

    @property
    def _n_levels(self) -> int:
        return self.values.model.design.n_columns

    @property
    def _ends(self) -> Array:
        """The times at which an aged unit's test may end."""
        return self.times[-1:] if self.values.is_repeated else self.times[self.times > 0]

    @property
    def _has_unaged(self) -> bool:
        return bool(self.times[0] == 0) and not self.values.is_repeated

    @cached_property
    def settings(self) -> Array:
        return settings_between(self.mildest, self.harshest)

    @property
    def _middle_times(self) -> Array:
        """Their places among the ends, the latest first."""
        gaps = np.abs(self._ends - self._ends[-1] * _MIDDLE_TIMES[:, None])
        return np.unique(gaps.argmin(axis=1))[::-1]

    @cached_property
    def _middle(self) -> Array:
        """The middle level's units. They are spread over time, to check the path as well as the law."""
        if self.middle_share is None:
            return np.zeros(0, dtype=int)
        total = max(round(self.middle_share * self.n_units), SMALLEST_CELL)
        used, units = self._middle_times[: total // SMALLEST_CELL], np.zeros(len(self._ends), int)
        units[used] = whole_units(np.full(len(used), 1 / len(used)), total)
        return units

    def _search(self) -> LevelSearch:
        settings = self.settings
        aged, unaged = self.information(settings, self._ends)
        # The search sees parameters that an even spread over all the cells would estimate equally well.
        even = aged[:, :, 0].mean(axis=(0, 1)) + self._has_unaged * unaged[0] / len(self.times)
        if is_singular(even):
            raise UnmetDemandError(TOO_HARSH)
        scale = np.sqrt(even.diagonal())
        change = np.linalg.inv(np.linalg.cholesky(even / scale / scale[:, None])) / scale
        direction = change @ self.gradient / np.linalg.norm(change @ self.gradient)
        weight = _OF_PARAMETERS if len(self.mildest) == 1 else _WITH_SEVERAL_STRESSES
        return LevelSearch(
            aged=change @ aged @ change.T,
            unaged=change @ unaged @ change.T if self._has_unaged else None,
            sizes=self.sizes,
            weights=np.outer(direction, direction) + weight * np.eye(len(even)) / len(even),
            places=(settings - self.mildest) / (self.harshest - self.mildest),
            columns=self.values.model.design.columns(self.values.stress(settings).values).T,
            n_levels=self._n_levels,
            n_units=self.n_units,
            middle=self._middle,
        )

    def _require_enough_units(self) -> None:
        values, n_middle = self.values, int(self._middle.sum())
        if values.is_repeated:
            # The units must outnumber what is estimated from the differences between them.
            n_between = self._n_levels + values.model.process.n_effects
            needed = max(SMALLEST_CELL * self._n_levels, n_between + 1)
        else:
            # A cell gives one mean. The scatter of the readings needs no cell of its own.
            needed = SMALLEST_CELL * max(len(values.theta) - 1, 2)
        if self.n_units - n_middle < needed:
            beside = f", beside the {n_middle} at the middle level" if n_middle else ""
            raise UnmetDemandError(
                Option("n_units", self.n_units),
                f" is too few: this model needs at least {needed} units{beside}, with "
                f"{SMALLEST_CELL} or more in each cell.",
            )
        if self.n_units > self.most_units:
            reason = f", since a batch has at most {_BATCH_SIZES[-1]}. Give more readouts"
            raise UnmetDemandError(
                Option("n_units", self.n_units),
                f" is too many: this plan can hold {self.most_units:,} units",
                f"{reason if values.has_batches else ''}.",
            )

    def _require_enough_readouts(self) -> None:
        """Refuse readouts that cannot fix the parameters, even if each is used at every level."""
        # Levels in general position, in each part of the range: at one end nothing may change, and
        # at the other all may be over before the first readout.
        within = np.random.default_rng(0).random((self._n_levels, len(self.mildest)))
        for part in reversed(range(_PARTS_OF_RANGE)):
            levels = (
                self.mildest + (self.harshest - self.mildest) * (part + within) / _PARTS_OF_RANGE
            )
            points, times = levels.repeat(len(self._ends), axis=0), np.tile(self._ends, len(levels))
            if self._has_unaged:
                points, times = np.vstack([points, self.harshest]), np.append(times, 0.0)
            cells = Cells(points, times, np.full(len(times), SMALLEST_CELL))
            if not is_singular(Information.of(self.values, cells, self.times).squared_scores):
                return
        names = ", ".join(self.values.model.parameter_names)
        raise UnmetDemandError(
            "These ",
            Option("readouts"),
            f" cannot tell the parameters apart ({names}). The value must be read while it is "
            "changing, and at several times if an exponent or an asymptote is to be estimated. Give "
            "such readouts, in the model's unit of time, or fix a parameter.",
        )


def settings_between(mildest: Array, harshest: Array) -> Array:
    """The stresses that a degradation plan may use: (n_settings, n_stresses)."""
    return round_settings(mildest, harshest, _MOST_STEPS.get(len(mildest), _STEPS_OF_MANY))
