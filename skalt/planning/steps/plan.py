"""A plan in which all units go through the same steps, and what it is expected to give."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.analysis.quantities import Quantity
from skalt.data.profiles import StressProfile
from skalt.data.schemes import Hybrid, TypeI
from skalt.planning.plan import Plan, VarianceSurface
from skalt.planning.search import NO_DEMANDS, UnmetDemandError
from skalt.planning.steps.problem import StepStressProblem, mean_life_sets, theta_through
from skalt.planning.trials import LifeTrial, Trial
from skalt.planning.values import PlanningValues, Values

_GRID = np.linspace(0.01, 0.998, 90)  # a side of the variance surface, as fractions of its length
_N_BATCHES = 20  # the surface is computed in parts, to limit the memory


class StepStressPlan(Plan):
    """A plan in which all units go through the same steps.

    All figures are under the best-guess planning values and the real stopping rule. Get a plan from
    :func:`plan_step_stress`; the constructor is internal.

    Parameters
    ----------
    problem : object
        The planning values, the levels, the stopping rule and any demands.
    change_times : ndarray of shape (n_steps - 1,)
        When the stress changes.
    is_optimised : bool
        Whether the plan is optimised again when it is resized.

    Attributes
    ----------
    stress_levels : ndarray of shape (n_steps,)
        The stress of each step.
    mean_lives : ndarray of shape (n_steps,)
        The mean life at each level under the planning values, were it held.
    change_times : ndarray of shape (n_steps - 1,)
        When the stress changes. Two are equal where the plan skips a step.
    profile : StressProfile
        The steps, without any that are skipped.
    scheme : TypeI or Hybrid
        How the test stops.
    quantity : quantity
        What the test is to estimate: the mean life, or a quantile, at use stress.
    n_units : int or None
        The units on test, if they were given.
    variance : float
        The number of units times the large-sample variance of the log estimate.
    standard_error : float
        The standard error of the log estimate. NaN without ``n_units``.
    expected_failures : ndarray of shape (n_steps,)
        The failures expected in each step. Without ``n_units``, the fractions of the units.
    prob_no_estimate : float
        The chance that fewer steps see a failure than the law has coefficients. NaN without
        ``n_units``.
    chance : float
        Of showing the requirement that the plan was sized for. NaN if there was none.

    See Also
    --------
    plan_step_stress : Choose the change times, or evaluate your own.
    report.PlanDisplay : Draw the variance of neighbouring plans.

    Examples
    --------
    >>> import skalt
    >>> plan = skalt.plan_step_stress([1, 2], [1000, 100], use_stress=0, censor_time=1000, n_units=40)
    >>> plan.change_times.round().tolist(), plan.expected_failures.round(1).tolist()
    ([791.0], [21.9, 15.9])
    """

    quantity: Quantity
    scheme: TypeI | Hybrid

    def __init__(
        self, problem: StepStressProblem, change_times: Array, *, is_optimised: bool
    ) -> None:
        self._problem, self._values, self._is_optimised = problem, problem.values, is_optimised
        self.stress_levels, self.mean_lives = problem.levels, problem.mean_lives
        self.change_times = change_times
        self.quantity, self.n_units = problem.quantity, problem.n_units
        end, n_failures = problem.censor_time, problem.n_failures
        self.scheme = TypeI(end) if n_failures is None else Hybrid(end, n_failures)
        starts = np.append(0.0, change_times)
        durations = np.diff(starts, append=end)
        self.profile = StressProfile.steps(starts[durations > 0], problem.levels[durations > 0])
        cost, risk, failures = problem.nominal().outlook(durations[None], with_risk=True)
        self.variance, self.expected_failures = float(np.exp(cost[0])), failures[0]
        self.standard_error = float(np.sqrt(self.variance / (self.n_units or np.nan)))
        self.prob_no_estimate = np.nan if risk is None else float(risk[0])

    def table(self) -> pd.DataFrame:
        """Lay out the plan, with one row a step.

        Returns
        -------
        DataFrame
            Each step's ``stress``, ``start``, ``end`` and ``expected_failures``.
        """
        table = {
            "stress": self.stress_levels,
            "start": np.append(0.0, self.change_times),
            "end": np.append(self.change_times, self._problem.censor_time),
            "expected_failures": self.expected_failures,
        }
        return pd.DataFrame(table)

    def _groups(self) -> tuple[Any, Array]:
        if self._values.source.transforms:
            raise ValueError(
                "A profile cannot pass through a Pipeline's transforms. Plan from mean lives."
            )
        return self.profile, np.array([self.n_units])

    def _trial(self) -> Trial:
        profile, units = self._groups()
        truth = self._truth()
        stress, n_rows = (
            truth.test_stress([profile]),
            self._rows_to_simulate + len(self.stress_levels),
        )
        return LifeTrial(truth, stress, units.astype(float), [self.scheme], n_rows)

    def _resized(self, n_units: int | None, stretch: float) -> Self:
        problem, n_failures = self._problem, self._problem.n_failures
        if n_units is not None and n_units < len(self.stress_levels):
            raise UnmetDemandError("There are fewer units than steps.")
        if n_failures is not None and n_units is not None and problem.n_units is not None:
            n_failures = max(round(n_failures * n_units / problem.n_units), 1)
        end = problem.censor_time * stretch
        problem = replace(problem, n_units=n_units, n_failures=n_failures, censor_time=end)
        times = problem.best_change_times() if self._is_optimised else self.change_times * stretch
        return type(self)(problem, times, is_optimised=self._is_optimised)

    def _under(self, values: PlanningValues) -> tuple[Self, Self]:
        problem = replace(self._problem, values=values, demands=NO_DEMANDS)
        planned = type(self)(problem, self.change_times, is_optimised=False)
        return planned, type(self)(problem, problem.best_change_times(), is_optimised=True)

    def _alternatives(self, given: Any) -> dict[str, Values[Any]]:
        if given is None:
            steps = np.arange(len(self.mean_lives))
            moves = [(step, factor) for step in steps for factor in (0.8, 1.25)]
            names = [f"mean life {step + 1} x {factor:g}" for step, factor in moves]
            given = [self.mean_lives * np.where(steps == step, factor, 1) for step, factor in moves]
        else:
            given = mean_life_sets(given, self.stress_levels)
            names = [", ".join(f"{life:.4g}" for life in lives) for lives in given]
        values = self._values
        sets = theta_through(values.model, values.theta, self._problem.points, np.array(given))
        return dict(zip(names, map(values.assuming, sets), strict=True))

    def _choices_of(self, plan: Self) -> dict[str, float]:
        return {f"change_time_{step + 1}": time for step, time in enumerate(plan.change_times)}

    def _variance_surface(self) -> VarianceSurface:
        """Over the first two change times, or over the only one."""
        problem, planned = self._problem.nominal(), self.change_times[:2]
        # The grid ends at the next change or at the end of the test, unless that is far away.
        end = min(np.append(self.change_times, problem.censor_time)[len(planned)], 3 * planned[-1])
        grids = list(np.meshgrid(*[_GRID * end] * len(planned)))
        times = np.tile(self.change_times, (grids[0].size, 1))
        times[:, : len(planned)] = np.column_stack([grid.ravel() for grid in grids])
        durations = np.diff(times, prepend=0.0, append=problem.censor_time)
        variance = np.full(grids[0].shape, np.nan)
        for rows in np.array_split(np.flatnonzero((durations >= 0).all(axis=1)), _N_BATCHES):
            variance.flat[rows] = np.exp(problem.outlook(durations[rows]).cost)
        titles = ["First change {time_unit}", "Second change {time_unit}"][: len(planned)]
        return VarianceSurface(self._values, titles, planned, grids, variance)
