"""Planning values for degradation, and the readings of a test that has not been run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
from sklearn.pipeline import Pipeline

from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.analysis.quantities import Quantile, target_of
from skalt.data.measurements import Measurements, make_degradation, read_measurements
from skalt.data.schemes import Readout, Schemes
from skalt.estimators.degradation import DegradationALT
from skalt.estimators.degradation_fit import DegradationFit
from skalt.estimators.degradation_values import NODES_TO_PLAN
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.model.degradation.model import DegradationModel
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.parameters import Scale
from skalt.model.simulation import Samples, Truth, Units
from skalt.planning.values import Values

# Effects that are perfectly correlated give no information on their correlation, though a real
# analysis must estimate it. So such values are moved this part of the way to a search's start.
_OFF_THE_FOLD = 0.1


class Cells(NamedTuple):
    """Groups of units that are treated alike."""

    points: Array  # (n_cells, n_stresses). An unaged cell has the stress of an aged one
    times: Array  # (n_cells,): when its units are destroyed, or last read
    units: Array  # (n_cells,)


@dataclass(frozen=True)
class PlannedFit(DegradationFit):
    """Its simulated tests have these ``readings``, one for each row of stress, under any scheme."""

    readings: Measurements | None = None

    def simulate(self, truth: Truth, units: Units, scheme: Schemes) -> list[Samples]:
        return super().simulate(truth, units._replace(observed=self.readings), scheme)


@dataclass(frozen=True)
class DegradationValues(Values[DegradationModel]):
    """A degradation model, with the parameters that a plan takes to be true."""

    @classmethod
    def of(cls, model: Any) -> Self:
        inner = unwrap(model)
        if not inner.fit.tags.is_of_readings:
            raise ValueError(
                "This needs a fitted DegradationALT, or DegradationALT.from_parameters. For a test "
                "that counts failures, use plan_constant_stress."
            )
        fit = cast(DegradationFit, inner.fit)
        if fit.status is FitStatus.IRREGULAR:
            fit.require_uncertainty()
        theta = fit.theta + _OFF_THE_FOLD * (fit.model.as_start(fit.theta) - fit.theta)
        values = cls(inner, fit.model, theta[0], theta)
        values._require_plannable()
        if not values.is_repeated:
            return values
        # A mild level says less of each unit than the pilot's did, which can take more nodes.
        n_nodes = max(fit.model.n_nodes, NODES_TO_PLAN[fit.model.process.n_effects])
        return replace(values, model=replace(fit.model, n_nodes=n_nodes))

    @property
    def is_repeated(self) -> bool:
        return self.model.process.is_repeated

    @property
    def has_batches(self) -> bool:
        return self.model.process.has_batches

    @cached_property
    def fit(self) -> PlannedFit:
        given = self.source.fit
        estimate = Estimate.assumed(self.theta)
        return PlannedFit(
            self.model, estimate, given.stress_names, given.arguments, units=given.units
        )

    def as_model(self) -> Unwrapped:
        """Its tests are analysed by the model that a search chose, and not by a new search."""
        transforms = self.source.transforms
        estimator = DegradationALT(**self.fit.arguments)
        steps = [(f"transform_{index}", one) for index, one in enumerate(transforms)]
        model = Pipeline([*steps, ("life", estimator)]) if steps else estimator
        return Unwrapped(self.fit, model, transforms)

    def scaled_to(self, points: Array) -> Self:
        """The same values, well conditioned for tests at about the user's stresses ``points``."""
        old = self.model.design
        new, theta = old.scaled_to(self.stress(points).values), self.theta.copy()
        theta[: old.n_columns] = np.linalg.solve(new.to_user, old.to_user @ theta[: old.n_columns])
        return replace(self, model=replace(self.model, design=new)).assuming(theta)

    def life(self, quantile: Quantile) -> float:
        """Refuses a life of zero and an infinite one, whose logs have no variance."""
        target = target_of(quantile, self.as_model())
        if target.size != 1:
            raise ValueError("A plan is for one quantile, at one use condition.")
        log_life = target.working(self.model, self.theta[None])[0, 0]
        if np.isfinite(log_life):
            return float(np.exp(log_life))
        if log_life < 0:
            reason, remedy = "are past the threshold when new, so their life is zero", "larger"
        else:
            reason, remedy = "do not all reach the threshold, so that life is infinite", "smaller"
        raise InputError(
            f"Under the planning values the worst {100 * np.ravel(quantile.q)[0]:.4g}% of the units "
            f"{reason}. Check the threshold, or plan for a {remedy} ",
            Option("q"),
            ".",
        )

    def times_read(self, point: Array, scheme: Readout) -> Array:
        """The readouts, after time 0 if the model can learn from a reading of a new unit."""
        truth = Truth(self.model, self.theta, 1, np.random.default_rng(0))
        one_unit = Units(self.stress(point[None]), np.zeros(1, dtype=int), None)
        return self.fit.simulate(truth, one_unit, scheme)[0].records.lower

    def readings(self, cells: Cells, times: Array) -> tuple[Array, Measurements]:
        """The cell of each reading, and the readings. Repeated ones are taken at ``times``."""
        cell = np.arange(len(cells.units)).repeat(cells.units)
        if self.is_repeated:
            unit = np.arange(len(cell)).repeat(len(times))
            y = make_degradation(np.tile(times, len(cell)), 1.0, unit=unit)
            return cell[unit], read_measurements(y)
        y = make_degradation(cells.times[cell], 1.0, batch=cell if self.has_batches else None)
        return cell, read_measurements(y)

    def _require_plannable(self) -> None:
        if self.model.design.has_free_levels:
            raise InputError(
                "A plan chooses stresses, which needs a life-stress law for each. Fit one in place "
                "of ",
                Option("law", "levels"),
                ", or plan for one level of a factor at a time.",
            )
        if self.is_repeated and self.has_batches:
            raise ValueError(
                "A plan cannot say how units that are read repeatedly should be drawn from batches. "
                "Plan from a fit without batch, and check the test with skalt.simulation_study."
            )
        model, fitted = self.model, self.source.fit.parameters.values()
        for name, scale, value in zip(
            model.parameter_names, model.parameter_scales, fitted, strict=True
        ):
            if value == 0 and scale in (Scale.SIZE, Scale.SHARE):
                raise ValueError(
                    f"{name} is 0 in the planning values. That is the end of its range, where an "
                    "estimate has no standard error. Fit the pilot without that effect, or give it "
                    "a likely size with DegradationALT.from_parameters."
                )
