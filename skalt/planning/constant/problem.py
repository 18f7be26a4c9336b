"""What a constant-stress plan is to achieve, and its best stresses and units if any can be set."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from skalt._typing import Array
from skalt.analysis.quantities import Quantity
from skalt.data.schemes import Readout, TypeI
from skalt.planning.constant.forecast import Forecast
from skalt.planning.constant.lab import NO_LIMITS, Lab
from skalt.planning.information import variances
from skalt.planning.running import Running
from skalt.planning.search import NO_DEMANDS, Demands, Outlook, Search, UnmetDemandError
from skalt.planning.values import PlanningValues

KINDS = ("optimal", "compromise", "4:2:1", "equal_failures")

# With two stresses many plans tie for the least variance, and some cannot be fitted at all: their
# levels are collinear, or one has no failures. So the criterion is divided by the chance of an
# estimate, and this much weight on the determinant picks the plan that best separates the stresses.
_TIE_BREAK = 2e-3
_MAX_ROUNDINGS = 4  # the ways of rounding the units that are tried against demands
_MAX_LEVELS_TO_ROUND = 12  # with more, there are too many ways to compare
_MAX_VALUES_AT_ONCE = 4000  # designs × sets of values × levels, to limit the memory
_ROUNDOFF = 1e-9


@dataclass(frozen=True)
class ConstantStressProblem:
    """What a constant-stress plan is to achieve, within what limits, and the search for it.

    ``mildest`` and ``harshest`` have shape (n_stresses,). A *place* says where a stress lies
    between them, from 0 to 1 on the law's own scale. A *design*, which the search varies, holds
    the places that are free and then the shares of the units that are free, all from 0 to 1. With
    ``fixed_points``, of shape (n_levels, n_stresses), only the shares are free. ``n_units`` are the
    most that may be used, and ``scheme`` is that of the longest cell.
    """

    values: PlanningValues
    quantity: Quantity | None
    scheme: TypeI | Readout
    n_units: int
    mildest: Array
    harshest: Array
    fixed_points: Array | None
    criterion: str = "variance"
    demands: Demands = NO_DEMANDS
    kind: str = "optimal"
    middle_share: float = 0.2
    lab: Lab = NO_LIMITS
    running: Running | None = None
    breaks_ties: bool = True

    def nominal(self) -> Self:
        """The problem under the best guess alone."""
        return replace(self, values=self.values.assuming(self.values.theta))

    def solve(self) -> tuple[Array, Array]:
        """The best plan's stresses, (n_levels, n_stresses), and its whole units, (n_levels,)."""
        if self.n_units < self.n_levels:
            raise UnmetDemandError(
                f"This plan has {self.n_levels} levels, and needs a unit at each."
            )
        design = self._best_design()
        ideal = self._units_of(design[None], self.forecast(self.points(design[None])))[0]
        places, units = self._in_whole_units(design[: self.n_places], ideal)
        points = self.points(places[None])[0]
        return (points, units) if self.fixed_points is not None else self.in_order(points, units)

    def in_order(self, points: Array, units: Array) -> tuple[Array, Array]:
        mildest_first = np.lexsort((points * np.sign(self.harshest - self.mildest)).T[::-1])
        return points[mildest_first], units[mildest_first]

    def _best_design(self) -> Array:
        size = self.n_places + self._n_free_shares
        search = Search(self._outlook, np.zeros(size), np.ones(size), self.demands)
        # Readouts, and more unknowns, give the criterion several local minima.
        n_starts = 1 if size <= 3 and isinstance(self.scheme, TypeI) else 4
        return search.best(n_starts, self._guesses())

    def places(self, points: Array) -> Array:
        """Where stresses of shape (n_points, n_stresses) lie."""
        places = []
        for axis, stresses in zip(self._axes, points.T, strict=True):
            order = np.argsort(axis(axis.x))
            places.append(np.interp(stresses, axis(axis.x)[order], axis.x[order]))
        return np.column_stack(places)

    def centre(self, points: Array) -> Array:
        """Of those stresses, on the laws' own scales."""
        places = self.places(points).mean(axis=0)
        return np.array([axis(place) for axis, place in zip(self._axes, places, strict=True)])

    @cached_property
    def n_levels(self) -> int:
        if self.fixed_points is not None:
            return len(self.fixed_points)
        family = self.values.model.family
        needed = max(family.design.n_columns, family.n_shape_columns)
        return needed if self.kind == "optimal" else 3

    @cached_property
    def n_places(self) -> int:
        """The free places: all of them in an optimum, and otherwise only the lowest level's."""
        if self.fixed_points is not None:
            return 0
        return self.n_levels * len(self.mildest) if self.kind == "optimal" else 1

    def points(self, designs: Array) -> Array:
        """The stresses of each design: (n_designs, n_levels, n_stresses)."""
        if self.fixed_points is not None:
            return np.repeat(self.fixed_points[None], len(designs), axis=0)
        places = designs[:, : self.n_places].reshape(len(designs), -1, len(self.mildest))
        if self.kind != "optimal":
            places = np.concatenate([places, np.ones_like(places), (places + 1) / 2], axis=1)
        by_stress = [axis(places[..., column]) for column, axis in enumerate(self._axes)]
        # A level at an end of the range gets that stress exactly, without the spline's error.
        points = np.where(places < _ROUNDOFF, self.mildest, np.stack(by_stress, axis=-1))
        return np.where(places > 1 - _ROUNDOFF, self.harshest, points)

    def forecast(self, points: Array) -> Forecast:
        """For plans at ``points``, of shape (n_plans, n_levels, n_stresses)."""
        rows = points.reshape(-1, points.shape[-1])
        schemes = self.lab.schemes_at(rows, self.scheme)
        return Forecast.of(self.values, self.values.stress(rows), points.shape[1], schemes)

    @cached_property
    def _of_running_test(self) -> Array | float:
        if self.running is None:
            return 0.0
        schemes = self.lab.schemes_at(self.running.points, self.scheme)
        return self.running.information(self.values, schemes)[0]

    @property
    def _n_free_shares(self) -> int:
        return {"optimal": self.n_levels - 1, "compromise": 1}.get(self.kind, 0)

    @cached_property
    def _gradients(self) -> Array | None:
        if self.criterion == "D" or self.quantity is None:
            return None
        return self.values.gradients(self.quantity, self.values.plausible)

    @cached_property
    def _axes(self) -> list[CubicSpline]:
        """For each stress, its value at a place: evenly spaced on the law's own scale."""
        axes, n_knots = [], 129
        for column, (mild, harsh) in enumerate(zip(self.mildest, self.harshest, strict=True)):
            spaced = np.geomspace if mild * harsh > 0 else np.linspace
            points = np.tile(self.harshest, (n_knots, 1))
            points[:, column] = spaced(mild, harsh, n_knots)
            columns = self.values.model.design.user_columns(self.values.stress(points).values)
            # The law's scale is its first column that moves with this stress, if that is monotone.
            moving = columns[np.ptp(columns, axis=1) > 0]
            places = (points[:, column] - mild) / (harsh - mild)
            if len(moving):
                by_law = (moving[0] - moving[0, 0]) / (moving[0, -1] - moving[0, 0] or 1.0)
                places = by_law if (np.diff(by_law) > 0).all() else places
            axes.append(CubicSpline(places, points[:, column]))
        return axes

    def _guesses(self) -> Array | None:
        """Starting designs laid out as optima usually are, since scattered ones miss the edges."""
        n_stresses, lowest = len(self.mildest), np.linspace(0, 0.95, 20)
        if self.n_places <= 1:
            return None
        if n_stresses == 1:
            places = np.linspace(lowest, 1.0, self.n_levels, axis=1)
        else:
            # The harshest corner, and then one stress at a time eased off or applied alone.
            size, scale = self.n_levels - 1, lowest[:, None, None]
            centres = np.full((size, n_stresses), 0.5)
            sides = np.vstack([np.eye(n_stresses), np.ones(n_stresses), centres])[:size]
            places = np.concatenate([sides * scale, 1 - sides * (1 - scale)])
            places = np.concatenate([places, np.ones((len(places), 1, n_stresses))], axis=1)
        places = places.reshape(len(places), -1)
        return np.column_stack([places, np.full((len(places), self._n_free_shares), 0.5)])

    def _units_of(self, designs: Array, forecast: Forecast) -> Array:
        """Fractional units, (n_designs, n_levels). Any middle level comes last."""
        if self.kind == "4:2:1":
            return np.tile(np.array([4, 1, 2]) / 7 * self.n_units, (len(designs), 1))
        if self.kind == "equal_failures":
            inverse = 1 / (forecast.failures(np.ones(1)) + 1e-300)
            return np.asarray(self.n_units * inverse / inverse.sum(axis=1, keepdims=True))
        # Each level has one unit, and takes its share of what the levels before it have left.
        shares = np.column_stack([designs[:, self.n_places :], np.ones(len(designs))])
        left = np.cumprod(np.column_stack([np.ones(len(designs)), 1 - shares[:, :-1]]), axis=1)
        if self.kind == "optimal":
            return np.asarray(1 + shares * left * (self.n_units - self.n_levels))
        middle = np.clip(self.middle_share * self.n_units, 1, self.n_units - self.n_levels + 1)
        others = 1 + shares * left * (self.n_units - middle - self.n_levels + 1)
        return np.column_stack([others, np.full(len(designs), middle)])

    def _outlook(self, designs: Array, units: Array | None = None) -> Outlook:
        """What the designs give, with their shares of the units or else with ``units``."""
        batch = max(_MAX_VALUES_AT_ONCE // (len(self.values.plausible) * self.n_levels), 1)
        if len(designs) > batch:
            batches = np.split(designs, range(batch, len(designs), batch))
            return Outlook.joined([self._outlook(part, units) for part in batches])
        forecast = self.forecast(self.points(designs))
        if units is None:
            units = self._units_of(designs, forecast)
        return self.outlook_of(forecast, np.broadcast_to(units, (len(designs), self.n_levels)))

    def outlook_of(self, forecast: Forecast, units: Array) -> Outlook:
        information = forecast.information(units) + self._of_running_test
        cost = np.log(variances(information, self._gradients))
        has_ties = len(self.mildest) > 1 and self.breaks_ties
        needs_risk = has_ties or self.demands.max_risk is not None
        risk = forecast.risk(units) if needs_risk and self.running is None else None
        if has_ties:
            log_chance_of_estimate = 0.0 if risk is None else np.log(1 + 1e-12 - risk)[:, None]
            cost += _TIE_BREAK * np.log(variances(information, None)) - log_chance_of_estimate
        return Outlook(cost.mean(axis=1), risk, forecast.failures(units))

    def _roundings(self, ideal: Array) -> list[Array]:
        """The ways of rounding the fractional units ``ideal`` that are worth comparing."""
        nearest = whole_units(ideal / ideal.sum(), self.n_units)
        may_differ = self.kind in ("optimal", "compromise") or self.demands
        if not may_differ or len(ideal) > _MAX_LEVELS_TO_ROUND:
            return [nearest]
        ways = [np.floor(ideal + _ROUNDOFF) + up for up in product([0, 1], repeat=len(ideal))]
        ways = [units for units in ways if units.sum() == self.n_units and units.min() >= 1]
        if self.kind == "compromise":
            ways = [units for units in ways if units[-1] == nearest[-1]] or ways
        return ways or [nearest]

    def _in_whole_units(self, places: Array, ideal: Array) -> tuple[Array, Array]:
        """The places and the units after the best rounding, with the places adjusted to it."""
        roundings = self._roundings(ideal)
        outlooks = [self._outlook(places[None], units) for units in roundings]
        order = np.argsort([outlook.cost[0] for outlook in outlooks])
        found, unmet = [], []
        for index in order[: _MAX_ROUNDINGS if self.demands else 1]:
            outlook = partial(self._outlook, units=roundings[index])
            search = Search(outlook, np.zeros(len(places)), np.ones(len(places)), self.demands)
            # Moving the stresses of an equal-failures plan would undo its equality.
            keep = self.kind == "equal_failures" and self.demands.met_by(outlooks[index])[0]
            try:
                best = places if keep else search.best_from(places)
                found.append((outlook(best[None]).cost[0], best, roundings[index]))
            except UnmetDemandError as error:
                unmet.append(error)
        if not found:
            raise UnmetDemandError("In whole units, ", unmet[0])
        return min(found, key=lambda candidate: candidate[0])[1:]


def whole_units(shares: Array, n_units: int) -> Array:
    """Shares as whole numbers of units, by largest remainder, with at least one in each."""
    exact = shares * n_units
    units = np.maximum(np.floor(exact + _ROUNDOFF), 1)
    while units.sum() != n_units:
        if units.sum() < n_units:
            units[(exact - units).argmax()] += 1
        else:
            units[np.where(units > 1, exact - units, np.inf).argmin()] -= 1
    return np.asarray(units)
