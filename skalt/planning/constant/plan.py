"""A plan that gives each group of units a stress, and what it is expected to give."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.analysis.quantities import Parameter, Quantity
from skalt.data.schemes import Readout, TypeI
from skalt.planning.constant.forecast import Forecast
from skalt.planning.constant.problem import ConstantStressProblem, whole_units
from skalt.planning.information import variances
from skalt.planning.plan import Plan, VarianceSurface
from skalt.planning.search import NO_DEMANDS, UnmetDemandError
from skalt.planning.values import PlanningValues
from skalt.resampling.study import simulation_study

_GRID_SIZE = 70  # along each side of the variance surface


class ConstantStressPlan(Plan):
    """A plan for groups of units, each at its own stress.

    All figures are under the best-guess planning values. Get a plan from the planning functions; the
    constructor is internal.

    Parameters
    ----------
    values : object
        The planning values.
    quantity : quantity or None
        What the test is to estimate.
    points : ndarray of shape (n_levels, n_stresses)
        The stresses of each level.
    units : ndarray of shape (n_levels,)
        The units at each level.
    scheme : TypeI or Readout
        How the test stops.
    problem : object or None
        The limits and demands within which other plans are sought.
    is_optimised : bool
        Whether the plan is optimised again when it is resized.

    Attributes
    ----------
    stresses : ndarray of shape (n_levels,), or (n_levels, n_stresses)
        The stress of each level.
    units : ndarray of int, of shape (n_levels,)
        The units at each level.
    n_units : int
        The units in all.
    shares : ndarray of shape (n_levels,)
        Each level's part of the units, ``units / n_units``.
    scheme : TypeI or Readout
        When the test ends, and any inspections.
    quantity : quantity or None
        What the test is to estimate.
    standard_error : float
        The large-sample standard error of the quantity, on the scale of its Wald bounds: of the
        log estimate, for a life. NaN with no quantity.
    variance : float
        The square of ``standard_error``, times ``n_units``.
    expected_failures : ndarray of shape (n_levels,)
        The failures expected at each level.
    prob_no_estimate : float
        The chance that too few levels see a failure to fix the law. With readouts it adds the
        chance that they leave the shape with no estimate, and with three or more levels it then errs
        on the high side. Under profiles it comes from 1,000 simulated tests.

    See Also
    --------
    plan_constant_stress : Choose the stresses and the units.
    plan_partial_acceleration : Choose the share of units to accelerate.
    evaluate_plan : Make one from stresses and units of your own.

    Examples
    --------
    >>> import skalt
    >>> guess = skalt.ALTRegressor.from_fraction_failing(
    ...     "weibull", "arrhenius", fraction=0.001, time=183, at=50, coef=0.726, shape=1.667
    ... )
    >>> plan = skalt.plan_constant_stress(
    ...     guess, skalt.Quantile(0.1, at=50), max_stress=120, censor_time=183, n_units=300
    ... )
    >>> plan.stresses.round().tolist(), round(plan.standard_error, 2)
    ([95.0, 120.0], 0.38)
    >>> plan.sized_for(standard_error=0.5).n_units
    174
    """

    scheme: TypeI | Readout
    n_units: int
    _values: PlanningValues

    def __init__(
        self,
        values: PlanningValues,
        quantity: Quantity | None,
        points: Array,
        units: Array,
        scheme: TypeI | Readout,
        problem: ConstantStressProblem | None,
        *,
        is_optimised: bool,
    ) -> None:
        self._values, self._points = values, points
        self._problem, self._is_optimised = problem, is_optimised
        self.quantity, self.scheme = quantity, scheme
        self.stresses = points[:, 0] if points.shape[1] == 1 else points
        self.units, self.n_units = units.astype(int), int(units.sum())
        self.shares = units / units.sum()
        self._stress = values.source.test_stress(points)
        self._forecast = Forecast(values.assuming(values.theta), self._stress, len(points), scheme)
        self.expected_failures = self._forecast.failures(units[None])[0]
        self.standard_error = np.nan
        if quantity is not None:
            gradients = values.gradients(quantity, values.theta[None])
            variance = variances(self._forecast.information(units[None]), gradients)
            self.standard_error = float(np.sqrt(variance[0, 0]))
        self.variance = self.n_units * self.standard_error**2

    @cached_property
    def prob_no_estimate(self) -> float:  # type: ignore[override]
        if not self._stress.varies:
            return float(self._forecast.risk(self.units[None])[0])
        # There is no formula under profiles. The study needs a quantity, and any will do.
        model, first = self._values.as_model(), Parameter(self._values.model.parameter_names[0])
        study = simulation_study(model, self._points, self.scheme, first, (), count=self.units)
        return float(study["no_estimate"].iloc[0])

    def table(self) -> pd.DataFrame:
        """Lay out the plan, with one row a level.

        Returns
        -------
        DataFrame
            Each level's stresses, its ``units`` and its ``expected_failures``.
        """
        names = self._values.source.stress_names
        table = pd.DataFrame(self._points, columns=["stress"] if names == ("x0",) else list(names))
        return table.assign(units=self.units, expected_failures=self.expected_failures)

    def _groups(self) -> tuple[Any, Array]:
        return self._points, self.units

    def _with(self, values: PlanningValues, units: Array, scheme: TypeI | Readout) -> Self:
        """The same stresses with other values, units or stopping, and no new search."""
        problem = self._problem and replace(
            self._problem, values=values, n_units=int(units.sum()), scheme=scheme
        )
        return type(self)(
            values, self.quantity, self._points, units, scheme, problem, is_optimised=False
        )

    def _resized(self, n_units: int | None, stretch: float) -> Any:
        n_units, scheme = n_units or self.n_units, self.scheme
        if isinstance(scheme, Readout):
            scheme = Readout([time * stretch for time in scheme.times])
        else:
            scheme = TypeI(scheme.time * stretch)
        if n_units < len(self.units):
            raise UnmetDemandError("There are fewer units than levels.")
        if self._is_optimised and self._problem is not None:
            return best_plan(replace(self._problem, n_units=n_units, scheme=scheme))
        return self._with(self._values, whole_units(self.shares, n_units), scheme)

    def _under(self, values: PlanningValues) -> tuple[Self, Any]:
        if self._problem is None:
            raise ValueError(
                "There is no best plan to compare this one with. Use plan_step_stress for steps."
            )
        best = replace(self._problem, values=values, criterion="variance", demands=NO_DEMANDS)
        return self._with(values, self.units, self.scheme), best_plan(best)

    def _alternatives(self, given: Any) -> dict[str, PlanningValues]:
        values, model = self._values, self._values.model
        if given is not None:
            sets = enumerate(values.read_sets(given), start=1)
            return {f"alternative {index}": values.assuming(theta) for index, theta in sets}
        found = values.with_other_lives(self._stress.visited(np.ones(len(self.units))))
        for factor in (0.8, 1.2) if model.family.n_shape_columns else ():
            of_shape = np.eye(len(values.theta))[model.design.n_columns]
            found[f"shape x {factor:g}"] = values.theta + np.log(factor) * of_shape
        return {name: values.assuming(theta) for name, theta in found.items()}

    def _choices_of(self, plan: Self) -> dict[str, float]:
        table = plan.table().drop(columns="expected_failures")
        return {f"{name}_{row + 1}": table[name][row] for row in table.index for name in table}

    def _variance_surface(self) -> VarianceSurface:
        """Over the first level's stress, if that can be chosen, and its share of the units."""
        problem, values, quantity = self._problem, self._values, self._require_quantity()
        if problem is None:
            raise ValueError(
                "A plan of profiles or labels has no design to draw. Use plan_step_stress for steps."
            )
        stresses, shares = self._points[:1, 0], np.linspace(0.02, 0.98, _GRID_SIZE)
        if problem.fixed_points is None:
            stresses = np.linspace(problem.mildest[0], problem.harshest[0], _GRID_SIZE + 1)[:-1]
        points = np.repeat(self._points[None], len(stresses), axis=0)
        points[:, 0, 0] = stresses
        forecast = problem.nominal().forecast(points)
        others = self.shares[1:] / self.shares[1:].sum()
        allocations = np.column_stack([shares, np.outer(1 - shares, others)])
        information = np.array([forecast.information(row[None]) for row in allocations])
        variance = variances(information, values.gradients(quantity, values.theta[None]))[..., 0]
        titles = ["{stress} of the first level", "Share of the units at the first level"]
        planned = np.array([self._points[0, 0], self.shares[0]])
        if problem.fixed_points is not None:
            return VarianceSurface(values, titles[1:], planned[1:], [shares], variance[:, 0])
        return VarianceSurface(values, titles, planned, [*np.meshgrid(stresses, shares)], variance)


def best_plan(problem: ConstantStressProblem) -> ConstantStressPlan:
    """The plan that solves ``problem``, and solves it again when it is resized."""
    points, units = problem.solve()
    return ConstantStressPlan(
        problem.values, problem.quantity, points, units, problem.scheme, problem, is_optimised=True
    )
