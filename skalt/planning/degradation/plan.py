"""A plan for a degradation test, and what it is expected to give."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._doubts import warn
from skalt._typing import Array, Seed
from skalt.analysis.quantities import Quantile
from skalt.analysis.simulator import Simulator
from skalt.data.schemes import Readout
from skalt.estimators.wrapped import Unwrapped
from skalt.planning.degradation.allocation import total_information
from skalt.planning.degradation.checks import Rehearsal, doubts_about, rehearse
from skalt.planning.degradation.information import Information
from skalt.planning.degradation.problem import DegradationProblem
from skalt.planning.degradation.trial import DegradationTrial
from skalt.planning.degradation.values import Cells, DegradationValues
from skalt.planning.information import variances
from skalt.planning.plan import Plan, VarianceSurface
from skalt.planning.trials import Trial

_GRID_SIZE = 70  # along each side of the variance surface


class DegradationPlan(Plan):
    """A plan for a test that measures degradation. A *cell* is a group of units that are treated alike.

    All figures are for the cells as they are listed, under the planning values. Get a plan from
    :func:`plan_degradation`; the constructor is internal.

    Parameters
    ----------
    problem : object
        The planning values, and the limits within which plans are sought.
    cells : object
        The stresses, the time and the units of each cell.
    warns : bool, default=False
        Whether to simulate the plan at once, and warn of the ways in which it may disappoint.

    Attributes
    ----------
    is_repeated : bool
        Whether each unit is read at all the ``readouts``. Otherwise its one reading destroys it.
    has_batches : bool
        Whether the specimens of a cell share a part of their error, which no other cell shares.
    stresses : ndarray of shape (n_cells,), or (n_cells, n_stresses)
        The stress of each cell; NaN for unaged specimens.
    times : ndarray of shape (n_cells,)
        When each cell's units are destroyed, or last read.
    units : ndarray of int, of shape (n_cells,)
        The units in each cell.
    n_units : int
        The units in all.
    shares : ndarray of shape (n_cells,)
        Each cell's part of the units, ``units / n_units``.
    readouts : ndarray
        The times at which anything is measured, with 0 if new units are.
    scheme : Readout
        The times that were allowed.
    quantity : Quantile
        What the test is to estimate.
    life : float
        That quantile under the planning values.
    standard_error : float
        The large-sample standard error of its log estimate.
    variance : float
        The square of ``standard_error``, times ``n_units``.
    simulated_error : float
        The root mean square error of the log estimate in ``n_simulated`` simulated tests.
    n_simulated : int
        Up to 200; or 0 if the test is too large to simulate quickly, and its figures are NaN.
    expected_values : ndarray of shape (n_cells,)
        The value of a typical unit of each cell, at its time.
    expected_failures : ndarray of shape (n_cells,)
        The units expected to be past the threshold by then. A good plan may have none.
    prob_no_estimate : float
        The share of the simulated tests with no estimate, or with a life of zero or infinity.
    falls_short : bool
        Whether over 5% of them gave none, or their error was over 1.2 times ``standard_error``.
    chance : float
        Of showing the requirement that the plan was sized for. NaN if there was none.

    See Also
    --------
    plan_degradation : Choose the stresses, the times and the units.

    Examples
    --------
    >>> import skalt
    >>> guess = skalt.DegradationALT.from_parameters(
    ...     "linear", "arrhenius", intercept=-14, coef=0.7, initial=0, threshold=2,
    ...     sigma=0.05, rate_sd=0.3,
    ... )
    >>> plan = skalt.plan_degradation(guess, 55, 125, n_units=20, readouts=[250, 500, 1000])
    >>> plan.is_repeated, plan.readouts.tolist()
    (True, [0.0, 250.0, 500.0, 1000.0])
    >>> plan.stresses.tolist(), plan.units.tolist()
    ([83.0, 125.0], [14, 6])
    """

    quantity: Quantile
    scheme: Readout
    n_units: int
    _values: DegradationValues
    _n_tests_for_a_curve = 400

    def __init__(self, problem: DegradationProblem, cells: Cells, *, warns: bool = False) -> None:
        self._problem, self._cells, self._values = problem, cells, problem.values
        values, (points, self.times, self.units) = problem.values, cells
        self.quantity, self.scheme = problem.quantity, problem.scheme
        self.is_repeated, self.has_batches = values.is_repeated, values.has_batches
        self._points = np.where(self.times[:, None] > 0, points, np.nan)
        self.stresses = self._points[:, 0] if points.shape[1] == 1 else self._points
        self.n_units, self.shares = int(self.units.sum()), self.units / self.units.sum()
        self.readouts = problem.times if self.is_repeated else np.unique(self.times)
        self.life = values.life(self.quantity)
        variance = Information.of(values, cells, problem.times).variance(problem.gradient)
        self.standard_error, self.variance = float(np.sqrt(variance)), self.n_units * variance
        stress = values.stress(points)
        self.expected_values = values.fit.path(stress, self.times).diagonal()
        surviving = values.fit.predictions.survival(stress, self.times).diagonal()
        self.expected_failures = self.units * (1 - surviving)
        if warns:
            self._announced()

    @property
    def prob_no_estimate(self) -> float:  # type: ignore[override]
        return self._rehearsal.no_estimate

    @property
    def simulated_error(self) -> float:
        return self._rehearsal.spread

    @property
    def n_simulated(self) -> int:
        return self._rehearsal.n_tests

    @property
    def falls_short(self) -> bool:
        return self._rehearsal.falls_short_of(self.standard_error)

    def table(self) -> pd.DataFrame:
        """Lay out the plan, with one row a cell.

        Returns
        -------
        DataFrame
            Each cell's stresses, which are NaN if it is unaged; its ``time``; its ``units``; and
            the ``expected_value`` and the ``expected_failures`` by that time.
        """
        names = self._values.source.stress_names
        stresses = pd.DataFrame(self._points, columns=["stress"] if names == ("x0",) else [*names])
        figures = {
            "time": self.times,
            "units": self.units,
            "expected_value": self.expected_values,
            "expected_failures": self.expected_failures.round(2),
        }
        return pd.concat([stresses, pd.DataFrame(figures)], axis=1)

    def simulate(
        self, n_samples: int = 200, *, random_state: Seed = 0, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Run the plan many times under its planning values, and fit and bound each test afresh.

        Parameters
        ----------
        n_samples : int, default=200
            How many tests to simulate.
        random_state : int, Generator or None, default=0
            Seeds the tests.
        n_jobs : int, optional
            Workers, as in joblib. The result does not depend on it.

        Returns
        -------
        DataFrame
            The ``standard_error``, ``prob_no_estimate`` and ``coverage`` of 95% likelihood-ratio
            bounds, as ``planned`` and as ``simulated``. If some test estimates a life of zero or
            infinity, it counts as no estimate, and the simulated standard error is infinite.
        """
        return super().simulate(n_samples, random_state=random_state, n_jobs=n_jobs)

    def __repr__(self) -> str:
        table = self.table().to_string(index=False, float_format="{:.5g}".format, na_rep="unaged")
        procedure = "Each unit is destroyed by its one reading"
        if self.is_repeated:
            procedure = f"Every unit is read at {', '.join(f'{one:g}' for one in self.readouts)}"
        elif self.has_batches:
            procedure += ", and each row is a batch of its own"
        spread, _, n_tests = self._rehearsal
        simulated = f"{spread:.2g} in {n_tests} simulated tests" if n_tests else "not simulated"
        return (
            f"{type(self).__name__} for {self.quantity!r}, taken to be {self.life:.4g}\n"
            f"{procedure}\n{table}\n"
            f"variance {self.variance:.5g}, standard_error {self.standard_error:.4g} "
            f"({simulated}), "
            f"prob_no_estimate {self.prob_no_estimate:.3g}{self._aim_in_words()}"
        )

    @cached_property
    def _rehearsal(self) -> Rehearsal:
        return rehearse(self._problem, self._cells)

    def _announced(self) -> Self:
        for doubt in doubts_about(self._problem, self._cells, self.standard_error, self._rehearsal):
            warn(doubt, stacklevel=4)
        return self

    @property
    def _rows_to_simulate(self) -> float:
        return self.n_units

    def _trial(self) -> Trial:
        return DegradationTrial(Simulator.of(self._truth(), *self._groups()), self.scheme)

    def _sets_of(self, plausible: Any) -> Array:
        others = self._alternatives(plausible).values()
        if any(one.fit.describe() != self._values.fit.describe() for one in others) or any(
            one.model.parameter_names != self._values.model.parameter_names for one in others
        ):
            raise ValueError("All plausible models must have the same path, laws and effects.")
        return np.array([one.theta for one in others])

    def _groups(self) -> tuple[Any, Array]:
        """A row for each reading."""
        cell, _ = self._values.readings(self._cells, self._problem.times)
        names = list(self._values.source.stress_names)
        return pd.DataFrame(self._cells.points[cell], columns=names), np.ones(len(cell))

    def _truth(self) -> Unwrapped:
        _, readings = self._values.readings(self._cells, self._problem.times)
        return replace(self._values.as_model(), fit=replace(self._values.fit, readings=readings))

    def _figures_of(self, study: "pd.Series[Any]", n_samples: int) -> list[float]:
        # A life of zero or infinity has no bounds, and leaves the logs with no spread.
        spread = np.inf if np.isnan(study["spread"]) else study["spread"]
        return [spread, 1 - study["n_intervals"] / n_samples, study["coverage"]]

    def _resized(self, n_units: int | None, stretch: float) -> Any:
        problem = self._problem
        if stretch != 1:
            scheme = Readout([time * stretch for time in self.scheme.times])
            problem = replace(problem, scheme=scheme, curves={})
        return _best_plan(
            replace(problem, n_units=min(n_units or self.n_units, problem.most_units))
        )

    def _under(self, values: DegradationValues) -> tuple[Self, Any]:
        if values.theta is self._values.theta:
            return self, self
        problem = replace(self._problem, values=values, curves={})
        return type(self)(problem, self._cells), _best_plan(problem)

    def _alternatives(self, given: Any) -> dict[str, DegradationValues]:
        values, points = self._values, self._cells.points
        if given is None:
            found = values.with_other_lives(values.stress(points).values)
            return {name: values.assuming(theta) for name, theta in found.items()}
        if not (isinstance(given, list | tuple) and all(hasattr(one, "fit") for one in given)):
            raise ValueError("Other planning values for degradation are a list of models.")
        others = [DegradationValues.of(model) for model in given]
        for other in others:
            is_alike = other.source.stress_names == values.source.stress_names
            if not is_alike or other.is_repeated != self.is_repeated:
                raise ValueError(
                    "All planning models must have the same stresses, and be all destructive or all "
                    "repeated."
                )
        return {
            f"alternative {index}": other.scaled_to(self._problem.settings)
            for index, other in enumerate(others, start=1)
        }

    def _choices_of(self, plan: Self) -> dict[str, float]:
        """By level, since the cells of two plans need not correspond."""
        aged = plan.times > 0
        names = plan.table().columns[: plan._points.shape[1]]
        levels = pd.Series(plan.units[aged]).groupby([*plan._points[aged].T], sort=False).sum()
        choices = {} if self.is_repeated else {"units_unaged": plan.units[~aged].sum()}
        for row, (point, units) in enumerate(levels.items(), start=1):
            pairs = zip([*names, "units"], [*np.ravel([point]), units], strict=True)
            choices |= {f"{name}_{row}": value for name, value in pairs}
        return choices

    def _variance_surface(self) -> VarianceSurface:
        """Over the first level's stress and, unless it is the only level, its share of the units."""
        problem, (points, times, units) = self._problem, self._cells
        first = points[times > 0][0]
        is_first = (points == first).all(axis=1) & (times > 0)
        share = self.shares[is_first].sum()
        stresses = np.linspace(problem.mildest[0], problem.harshest[0], _GRID_SIZE)
        is_alone = is_first[times > 0].all()
        shares = np.array([share]) if is_alone else np.linspace(0.02, 0.98, _GRID_SIZE)

        # The plan itself comes last, to put the rest on the scale of its stated variance.
        by_cell = []
        for point, time, moves in zip(points, times, is_first, strict=True):
            at = np.tile(point, (_GRID_SIZE + 1, 1))
            at[:-1, 0] = stresses if moves else point[0]
            aged, unaged = problem.information(at, np.array([time or times.max()]))
            by_cell.append(aged[:, 0] if time else np.broadcast_to(unaged, aged[:, 0].shape))
        by_size, rows = np.stack(by_cell, axis=1), []
        for one in (*shares, share):
            factors = np.where(is_first, one / share, 1.0 if is_alone else (1 - one) / (1 - share))
            information = total_information(by_size, problem.sizes, (units * factors)[None])
            rows.append(variances(information[:, None], problem.gradient[None])[:, 0])
        variance = np.array(rows)[:-1, :-1] * self.variance / rows[-1][-1]

        titles = ["{stress} of the first level", "Share of the units at the first level"]
        if is_alone:
            return VarianceSurface(self._values, ["{stress}"], first[:1], [stresses], variance[0])
        grids = [*np.meshgrid(stresses, shares)]
        return VarianceSurface(self._values, titles, np.array([first[0], share]), grids, variance)


def _best_plan(problem: DegradationProblem) -> DegradationPlan:
    return DegradationPlan(problem, problem.solve())
