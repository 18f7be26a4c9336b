"""What a lab can run and afford: its chambers' settings, their number, and its costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np

from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.analysis.requirement import hours_in
from skalt.data.schemes import Readout, TypeI
from skalt.data.validation import as_numbers, number_between, positive_number, whole_number
from skalt.planning.values import PlanningValues

_MOST_SETTINGS = 2000
_ROUNDOFF = 1e-9


@dataclass(frozen=True)
class Lab:
    """``settings``, of shape (n_settings, n_stresses), are all that a cell can be set to.

    ``durations`` says how long each of them may run, where that differs.
    """

    settings: Array | None = None
    durations: Array | None = None
    max_cells: int | None = None
    unit_cost: float = 0.0
    time_cost: float = 0.0  # of one cell, for one of the model's units of time
    budget: float | None = None

    @classmethod
    def priced(
        cls, values: PlanningValues, unit_cost: Any, hour_cost: Any, budget: Any = None
    ) -> Self:
        """Where time is counted in cycles or the like, ``hour_cost`` is for one of those."""
        costs = {"unit_cost": unit_cost, "hour_cost": hour_cost}
        for_a_unit, for_an_hour = (
            0.0 if cost is None else number_between(cost, name, 0, np.inf)
            for name, cost in costs.items()
        )
        if budget is not None and not for_a_unit + for_an_hour:
            needs = " needs ", Option("unit_cost"), ", ", Option("hour_cost"), " or both."
            raise InputError(Option("budget"), *needs)
        return cls(
            unit_cost=for_a_unit,
            time_cost=for_an_hour * (hours_in(values.time_unit) or 1.0),
            budget=None if budget is None else positive_number(budget, "budget"),
        )

    def limited(self, settings: Array | None, durations: Array | None, max_cells: Any) -> Self:
        most = None if max_cells is None else whole_number(max_cells, "max_cells")
        return replace(self, settings=settings, durations=durations, max_cells=most)

    @property
    def has_costs(self) -> bool:
        return bool(self.unit_cost or self.time_cost)

    def cost(self, n_units: Any, cell_time: Any) -> Any:
        """``cell_time`` is the sum of the cells' durations."""
        return self.unit_cost * n_units + (self.time_cost * cell_time if self.time_cost else 0.0)

    def affordable(self, cell_time: Array, most: int) -> Array:
        """The units that the budget leaves room for."""
        if self.budget is None:
            return np.full(np.shape(cell_time), most)
        left = (
            self.budget * (1 + _ROUNDOFF) - self.cost(0, cell_time) + np.zeros(np.shape(cell_time))
        )
        n_units = left // self.unit_cost if self.unit_cost else np.where(left < 0, 0, most)
        return np.asarray(np.clip(np.nan_to_num(n_units), 0, most), dtype=int)

    def schemes_at(self, points: Array, longest: TypeI | Readout) -> list[TypeI | Readout]:
        """How a cell at each of the points stops."""
        if self.settings is None or self.durations is None:
            return [longest] * len(points)
        own = dict(zip(map(tuple, self.settings.tolist()), self.durations.tolist(), strict=True))
        return [stopped_at(longest, own.get(tuple(point))) for point in points.tolist()]

    def stretched(self, factor: float) -> Self:
        return self if self.durations is None else replace(self, durations=self.durations * factor)


NO_LIMITS = Lab()


def stopped_at(scheme: TypeI | Readout, end: float | None) -> TypeI | Readout:
    if end is None:
        return scheme
    if isinstance(scheme, TypeI):
        return TypeI(end)
    return Readout([time for time in scheme.times if time <= end * (1 + _ROUNDOFF)])


def read_settings(values: PlanningValues, settings: Any) -> Array:
    """Every combination of the stresses' settings, in the order given: (n_settings, n_stresses)."""
    names = list(values.source.stress_names)
    if isinstance(settings, Mapping):
        settings = [settings[name] for name in names] if set(settings) == set(names) else []
    listed = list(settings) if np.iterable(settings) else [settings]
    is_flat = len(names) == 1 and not any(map(np.iterable, listed))
    by_stress = [
        as_numbers(np.atleast_1d(one), "settings") for one in ([listed] if is_flat else listed)
    ]
    if len(by_stress) != len(names) or not all(map(len, by_stress)):
        wanted = (
            "a list of stresses"
            if len(names) == 1
            else f"a list for each of the {len(names)} stresses"
        )
        raise InputError(Option("settings"), f" must be {wanted}.")
    if not all(np.isfinite(one).all() and len(set(one)) == len(one) for one in by_stress):
        raise InputError(Option("settings"), " must be finite numbers, each given once.")
    if (size := np.prod([len(one) for one in by_stress], dtype=float)) > _MOST_SETTINGS:
        reason = f" gives {size:,.0f} combinations, and the limit is {_MOST_SETTINGS:,}. Use coarser steps."
        raise InputError(Option("settings"), reason)
    points = np.array(list(product(*by_stress)))
    values.model.check(values.stress(points))
    return points
