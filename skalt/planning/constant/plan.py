"""A plan that gives each group of units a stress, and what it is expected to give."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Option
from skalt._typing import Array, Seed
from skalt.analysis.quantities import Parameter, Quantity
from skalt.data.schemes import Readout, TypeI, latest_end
from skalt.data.validation import positive_number
from skalt.planning.chance import Goal
from skalt.planning.constant.choice import best_cells, cell_time
from skalt.planning.constant.forecast import Forecast
from skalt.planning.constant.lab import NO_LIMITS, Lab
from skalt.planning.constant.problem import ConstantStressProblem, whole_units
from skalt.planning.information import variances
from skalt.planning.plan import (
    MOST_UNITS,
    Plan,
    VarianceSurface,
    aimed_at,
    announced,
    sized_to_show,
)
from skalt.planning.search import NO_DEMANDS, Demands, UnmetDemandError
from skalt.planning.trials import LifeTrial
from skalt.planning.values import PlanningValues
from skalt.resampling.study import simulation_study

_GRID_SIZE = 70  # along each side of the variance surface
#: What a warning of that risk is about.
NO_ESTIMATE = "no estimate"
_SAME_RISK = 1e-3
_RISK_OF_TOO_FEW, _HOPELESS_RISK = 0.05, 0.5  # chances of no estimate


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
    scheme : TypeI, Readout or list of those
        How the test stops, or how each level does.
    problem : object or None
        The limits and demands within which other plans are sought.
    is_optimised : bool
        Whether the plan is optimised again when it is resized.
    lab : object, optional
        The lab's limits and costs.

    Attributes
    ----------
    stresses : ndarray of shape (n_levels,), or (n_levels, n_stresses)
        The stress of each level.
    units : ndarray of int, of shape (n_levels,)
        The units at each level.
    n_units : int
        The units in all. Beside a running test, these four are of the units to add, which may be none.
    shares : ndarray of shape (n_levels,)
        Each level's part of the units, ``units / n_units``.
    durations : ndarray of shape (n_levels,)
        How long each level runs.
    scheme : TypeI, Readout or dict
        When the test ends, and any inspections; by level, if their durations differ.
    cost : float
        Of the units, and of the hours in each cell. NaN if no costs were given.
    chance : float
        Of showing the requirement that the plan was made for. NaN if there was none.
    quantity : quantity or None
        What the test is to estimate.
    standard_error : float
        The large-sample standard error of the quantity, on the scale of its Wald bounds: of the
        log estimate, for a life. NaN with no quantity.
    variance : float
        The square of ``standard_error``, times all the units in the test.
    expected_failures : ndarray of shape (n_levels,)
        The failures expected at each level.
    prob_no_estimate : float
        The chance that too few levels see a failure to fix the law. With readouts it adds the
        chance that they leave the shape with no estimate, and with three or more levels it then errs
        on the high side. Under profiles, and beside a running test, it comes from 1,000 simulated tests.
    waiting : ConstantStressPlan or None
        Beside a running test, the plan that adds no units and lets the survivors run as long.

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

    n_units: int
    _values: PlanningValues

    def __init__(
        self,
        values: PlanningValues,
        quantity: Quantity | None,
        points: Array,
        units: Array,
        scheme: TypeI | Readout | Sequence[TypeI | Readout],
        problem: ConstantStressProblem | None,
        *,
        is_optimised: bool,
        lab: Lab = NO_LIMITS,
    ) -> None:
        schemes = scheme if isinstance(scheme, Sequence) else [scheme] * len(points)
        self._values, self._points, self._units, self._schemes = values, points, units, schemes
        self._lab, self._problem, self._is_optimised = lab, problem, is_optimised
        self._running = problem.running if problem else None
        self.quantity = quantity
        self._stress = values.source.test_stress(points)
        self._forecast = Forecast.of(
            values.assuming(values.theta), self._stress, len(points), schemes
        )
        used = units > 0
        self.stresses = points[used, 0] if points.shape[1] == 1 else points[used]
        self.units, self.n_units = units[used].astype(int), int(units.sum())
        self.shares = self.units / max(self.n_units, 1)
        self.durations = np.array([latest_end(one) for one in schemes])[used]
        by_level = {self._stress.key(row): one for row, one in enumerate(schemes)}
        self.scheme = schemes[0] if len(set(schemes)) == 1 else by_level
        self.expected_failures = self._forecast.failures(units[None])[0][used]
        time = (
            cell_time(problem, points[used]) if problem and self._running else self.durations.sum()
        )
        self.cost = float(lab.cost(self.n_units, time)) if lab.has_costs else np.nan
        self.standard_error = np.nan
        if quantity is not None:
            information = (
                self._forecast.information(units[None]) + self._information_of_running_test
            )
            variance = variances(information, values.gradients(quantity, values.theta[None]))
            self.standard_error = float(np.sqrt(variance[0, 0]))
        n_running = self._running.records.n_units if self._running else 0
        self.variance = (self.n_units + n_running) * self.standard_error**2

    @cached_property
    def prob_no_estimate(self) -> float:  # type: ignore[override]
        if self._running:
            return self._trial().share_with_no_estimate(latest_end(self._longest))
        if not self._stress.varies:
            return float(self._forecast.risk(self.units[None])[0])
        # There is no formula under profiles. The study needs a quantity, and any will do.
        model, first = self._values.as_model(), Parameter(self._values.model.parameter_names[0])
        study = simulation_study(model, self._points, self.scheme, first, (), count=self.units)
        return float(study["no_estimate"].iloc[0])

    @cached_property
    def waiting(self) -> Self | None:
        if not self._running or not self.n_units:
            return self if self._running else None
        return self._with_same_aim(self._resized(0, 1.0))

    def table(self) -> pd.DataFrame:
        """Lay out the plan, with one row a level.

        Returns
        -------
        DataFrame
            Each level's stresses, its ``units`` and its ``expected_failures``; and its ``duration``, if
            those differ.
        """
        names, points = self._values.source.stress_names, self._points[self._units > 0]
        table = pd.DataFrame(points, columns=["stress"] if names == ("x0",) else list(names))
        durations = {"duration": self.durations} if len(set(self._schemes)) > 1 else {}
        return table.assign(units=self.units, **durations, expected_failures=self.expected_failures)

    def with_more_budget(self, factors: ArrayLike = (1.1, 1.25, 1.5)) -> pd.DataFrame:
        """Show what a larger budget would buy.

        Parameters
        ----------
        factors : array-like, default=(1.1, 1.25, 1.5)
            Multiples of the budget, or of ``cost`` if the plan had none.

        Returns
        -------
        DataFrame
            For this plan and for each budget: the ``n_units``, ``n_cells``, ``cost`` and
            ``standard_error``, and the ``chance`` if the plan was made for a requirement.
        """
        if not self._lab.unit_cost:
            raise InputError("This needs a plan with a ", Option("unit_cost"), ".")
        own = self._lab.budget or self.cost
        plans = {own: self}
        for factor in np.atleast_1d(factors).tolist():
            budget = own * positive_number(factor, "factors")
            plans[budget] = self._with_same_aim(self._for_budget(budget))
        rows = {
            budget: (one.n_units, len(one.units), one.cost, one.standard_error, one.chance)
            for budget, one in plans.items()
        }
        names = ["n_units", "n_cells", "cost", "standard_error", "chance"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=names).rename_axis("budget")
        return table if self._aim else table.drop(columns="chance")

    def __repr__(self) -> str:
        lines = [super().__repr__()] if self.n_units else [self._heading(), self._figures()]
        if self._lab.has_costs:
            lines.append(f"cost {round(self.cost, 2):,.12g}")
        if self._running is not None and (waiting := self.waiting) is not None:
            alone = f"standard_error {waiting.standard_error:.4g}"
            alone += f", chance {waiting.chance:.2f}" if self._aim else ""
            survivors = f"the {self._running.n_survivors} survivors run on"
            lines.append(
                f"These units are added, and {survivors}. Waiting alone gives {alone}"
                if self.n_units
                else f"No units are added, and {survivors}"
            )
        return "\n".join(lines)

    @property
    def _longest(self) -> TypeI | Readout:
        return (
            self._problem.scheme
            if self._problem and self._running
            else max(self._schemes, key=latest_end)
        )

    @property
    def _schemes_of_running_test(self) -> list[TypeI | Readout]:
        assert self._running is not None
        return self._lab.schemes_at(self._running.points, self._longest)

    @property
    def _information_of_running_test(self) -> Array | float:
        if self._running is None:
            return 0.0
        values = self._values.assuming(self._values.theta)
        return self._running.information(values, self._schemes_of_running_test)[0]

    def _announced(self) -> Self:
        if self._running or not self._is_optimised:
            return self
        risk, n_stresses = self.prob_no_estimate, self._points.shape[1]
        if n_stresses > 1 and risk > _RISK_OF_TOO_FEW:
            text = (
                f"{self.n_units} units are too few to tell {n_stresses} stresses apart: {risk:.0%} of such "
                "tests give no estimate. Use more units, a longer test or higher stresses; or hold one "
                "stress at its use, or take its law as known."
            )
            warn(Topic.PLAN.doubt(text, about=NO_ESTIMATE), stacklevel=5)
        elif risk > _HOPELESS_RISK:
            text = (
                f"{risk:.0%} of such tests give no estimate, so the standard error means "
                "little. Use more units, a longer test, higher stresses, or "
            )
            warn(Topic.PLAN.doubt(text, Option("max_risk"), ".", about=NO_ESTIMATE), stacklevel=5)
        return self

    def _groups(self) -> tuple[Any, Array]:
        if self._running:
            raise ValueError("To simulate a test that is running, use chance_of_showing.")
        return self._points, self.units

    def _trial(self) -> LifeTrial:
        n_rows = self._rows_to_simulate + len(self._points)
        trial = LifeTrial(self._truth(), self._stress, self._units, self._schemes, n_rows)
        if self._running is None:
            return trial
        return self._running.trial(self._values, trial, self._points, self._schemes_of_running_test)

    @property
    def _budget(self) -> float | None:
        return self._lab.budget

    def _with(self, values: PlanningValues, units: Array, stretch: float = 1.0) -> Self:
        """The same stresses with other values, units or durations, and no new search."""
        schemes = [_stretched(one, stretch) for one in self._schemes]
        problem = self._problem and replace(
            _stretched_problem(self._problem, stretch), values=values, n_units=int(units.sum())
        )
        given = values, self.quantity, self._points, units, schemes
        return type(self)(*given, problem, is_optimised=False, lab=self._lab.stretched(stretch))

    def _resized(self, n_units: int | None, stretch: float) -> Any:
        n_units = self.n_units if n_units is None else n_units
        if self._is_optimised and self._problem is not None:
            problem = _stretched_problem(self._problem, stretch)
            return best_plan(
                replace(problem, n_units=n_units, lab=replace(problem.lab, budget=None))
            )
        if n_units < len(self.units):
            raise UnmetDemandError("There are fewer units than levels.")
        return self._with(self._values, whole_units(self.shares, n_units), stretch)

    def _for_budget(self, budget: float) -> Any:
        if self._is_optimised and self._problem is not None:
            lab = replace(self._problem.lab, budget=budget)
            return best_plan(replace(self._problem, n_units=MOST_UNITS, lab=lab))
        return self._resized(self.n_units + int((budget - self.cost) // self._lab.unit_cost), 1.0)

    def _under(self, values: PlanningValues) -> tuple[Self, Any]:
        if self._problem is None:
            raise ValueError(
                "There is no best plan to compare this one with. Use plan_step_stress for steps."
            )
        problem = replace(self._problem, values=values, criterion="variance", demands=NO_DEMANDS)
        planned, best = self._with(values, self._units), best_plan(problem)
        if self._is_optimised and (best.variance < planned.variance or problem.kind != "optimal"):
            return planned, best
        if self._running or problem.fixed_points is not None:
            return planned, best
        # The search weighs the risk too, and uses no more cells than the laws need. So this plan's own
        # cells may give less variance, at no more risk than it has.
        points = np.vstack([self._points, best.stresses.reshape(-1, self._points.shape[1])])
        settings = np.unique(points, axis=0) if self._lab.settings is None else self._lab.settings
        is_one = self._points.shape[1] == 1
        demands = NO_DEMANDS if is_one else Demands(planned.prob_no_estimate + _SAME_RISK)
        lab = replace(problem.lab, settings=settings)
        with suppress(UnmetDemandError):
            other = best_plan(replace(problem, lab=lab, demands=demands, breaks_ties=False))
            best = min(best, other, key=lambda plan: plan.standard_error)
        return planned, best

    def _alternatives(self, given: Any) -> dict[str, PlanningValues]:
        values, model = self._values, self._values.model
        if given is not None:
            sets = enumerate(values.read_sets(given), start=1)
            return {f"alternative {index}": values.assuming(theta) for index, theta in sets}
        found = values.with_other_lives(self._stress.visited(np.ones(len(self._points))))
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
        if problem is None or self._running:
            raise ValueError(
                "A plan of profiles or labels, or beside a running test, has no design to draw. Use "
                "plan_step_stress for steps."
            )
        stresses, shares = self._points[:1, 0], np.linspace(0.02, 0.98, _GRID_SIZE)
        if problem.fixed_points is None:
            stresses = np.linspace(problem.mildest[0], problem.harshest[0], _GRID_SIZE + 1)[:-1]
        points = np.repeat(self._points[None], len(stresses), axis=0)
        points[:, 0, 0] = stresses
        stress = values.stress(points.reshape(-1, points.shape[-1]))
        schemes = [*self._schemes] * len(points)
        forecast = Forecast.of(values.assuming(values.theta), stress, len(self._points), schemes)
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
    points, units = best_cells(problem)
    schemes = problem.lab.schemes_at(points, problem.scheme) if units.any() else [problem.scheme]
    given = problem.values, problem.quantity, points, units, schemes
    return ConstantStressPlan(*given, problem, is_optimised=True, lab=problem.lab)


def plan_to_show(
    problem: ConstantStressProblem,
    goal: Goal,
    chance: float | None,
    random_state: Seed,
    most_units: float,
) -> ConstantStressPlan:
    """The plan with its chance; or the smallest with a wanted ``chance``, within any units and budget."""
    largest = best_plan(problem)
    if chance is None:
        return announced(aimed_at(largest, goal, random_state))
    plan, budget = sized_to_show(largest, goal, chance, random_state), problem.lab.budget
    if plan.n_units <= most_units and not plan.cost > (budget or np.inf):
        return announced(plan)
    if (largest := aimed_at(largest, goal, random_state)).chance >= chance:
        return announced(largest)
    cost = f", at a cost of {plan.cost:,.10g}" if problem.lab.has_costs else ""
    raise UnmetDemandError(
        Option("chance", chance),
        " cannot be met with ",
        Option("n_units", problem.n_units)
        if largest.n_units == most_units
        else Option("budget", budget),
        f": the best that can be reached is {largest.chance:.0%}. It takes {plan.n_units:,} units{cost}.",
    )


def _stretched(scheme: TypeI | Readout, factor: float) -> TypeI | Readout:
    if isinstance(scheme, Readout):
        return Readout([time * factor for time in scheme.times])
    return TypeI(scheme.time * factor)


def _stretched_problem(problem: ConstantStressProblem, factor: float) -> ConstantStressProblem:
    return replace(
        problem, scheme=_stretched(problem.scheme, factor), lab=problem.lab.stretched(factor)
    )
