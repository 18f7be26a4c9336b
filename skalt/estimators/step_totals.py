"""Exponential life in a step table, where each step's failures and time on test say everything."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.schemes import FailureSteps, Schemes
from skalt.data.step_ends import steps_end_at_failures
from skalt.data.step_table import (
    Steps,
    require_exact_times,
    require_step_table,
    step_totals,
    time_in_steps,
    totals_as_records,
)
from skalt.data.stress import Stress
from skalt.estimators.alt_regressor import usual_regressors
from skalt.estimators.fit import Tags
from skalt.estimators.step_base import StepTableEstimator
from skalt.estimators.step_fit import StepTableFit
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import RowTerms
from skalt.model.simulation import Samples, Truth, Units
from skalt.model.solver import Objective, maximise


@dataclass(frozen=True, kw_only=True)
class StepTotalsFit(StepTableFit):
    """Its likelihood takes one row a step, and not a profile. Both arrays have shape (n_steps,)."""

    n_failures: Array
    time_on_test: Array
    estimator_name: str

    def _tags(self) -> Tags:
        return replace(super()._tags(), follows_from_estimate=False, default_bootstrap="parametric")

    def as_stopped(self, records: Records) -> Records:
        """A whole test, or a batch, cut by the estimator's stopping rule if it has one."""
        return records

    @property
    def has_inferred_steps(self) -> bool:
        return self.arguments["change_times"] is None and len(self.steps.change_times) > 0

    def cautions(self, use: Stress | None) -> Iterator[str]:
        if self.has_inferred_steps:
            yield inferred_steps(self.steps.change_times)

    def checked(self, stress: Stress, of: str = "mean_life") -> Stress:
        if stress.varies:
            raise ValueError(
                f"{self.estimator_name} predicts at a constant stress. For life under a profile, "
                "fit ALTRegressor(distribution='exponential')."
            )
        return super().checked(stress)

    def as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        return stress, self._steps_of(stress, records).settled(stress, records)

    def likelihood_data(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        steps, records = self._read_table(stress, records)
        totals = step_totals(steps.change_times, records)
        return Stress(steps.levels[:, None], self.stress_names), totals_as_records(*totals)

    def histories(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        steps, records = self._read_table(stress, records)
        return steps.as_history(stress), records

    def _read_table(self, stress: Stress, records: Records) -> tuple[Steps, Records]:
        """A user's table, checked: its steps, and its records as the fit analyses them."""
        self._require_its_kind(records)
        steps = self._steps_of(stress, records)
        records = self.as_analysed(steps.settled(stress, records))
        self.model.check(stress)
        return steps, records

    def maximum(self, likelihood: Objective) -> Estimate:
        # A closed-form line is near the maximum, not at it.
        totals = totals_as_records(self.n_failures, self.time_on_test)
        return Estimate.of_member(maximise(likelihood, self.theta), 0, totals)

    def stopping_rule(self, stress: Stress, records: Records) -> Schemes:
        were_given = self.arguments["change_times"] is not None
        if not steps_end_at_failures(self.steps.change_times, records, were_given):
            # All units went through the same steps, so they count as one level.
            return super().stopping_rule(stress.repeated(len(stress)), records)
        step = np.searchsorted(self.steps.change_times, records.lower)
        removals = np.bincount(step, records.count * ~records.failed, len(self.n_failures))
        return FailureSteps(self.n_failures.tolist(), removals.tolist())

    def require_stopping_rule(self, scheme: Schemes, stress: Stress, records: Records) -> None:
        super().require_stopping_rule(scheme, self.steps.as_history(stress), records)

    def as_samples(self, stress: Stress, records: Records, rows: Array) -> Samples:
        levels, change_times = self.steps.levels[:, None], self.steps.change_times[None]
        return Samples(stress, records, rows, levels, change_times)

    def simulate(self, truth: Truth, units: Units, scheme: Schemes) -> list[Samples]:
        steps = self._steps_to_simulate(units.table)
        if isinstance(scheme, FailureSteps):
            return [truth.run_steps(units, steps.levels[:, None], scheme)]
        if len(steps.change_times) != len(steps.levels) - 1:
            raise ValueError(
                f"Under {scheme!r} the {len(steps.levels)} steps are timed. Give the model a change "
                "time between each two, or fill X with a StressProfile.steps."
            )
        samples = truth.run(steps.as_history(units.table.take(units.rows)), units, scheme)
        # Readouts make no table of totals, so those tests keep their profile.
        change_times = None if samples.records.has_readouts else steps.change_times[None]
        return [replace(samples, levels=steps.levels[:, None], change_times=change_times)]

    def batch_data(self, samples: Samples) -> tuple[Stress, Records]:
        levels, change_times, records = self._table(samples)
        totals = step_totals(change_times, records)
        return Stress(levels, self.stress_names), totals_as_records(*totals)

    def row_terms(self, theta: Array, samples: Samples) -> RowTerms:
        levels, change_times, records = self._table(samples)
        # These have shape (n_members, n_steps, n_rows).
        log_scale = self.model.log_scale(theta, levels)[..., None]
        exposure = time_in_steps(change_times, records) * np.exp(-log_scale)
        last_step = (change_times[..., None] < records.lower[..., None, :]).sum(axis=-2)
        failed = np.where(records.failed, last_step, -1)[:, None] == np.arange(len(levels))[:, None]
        scores = self.model.designs[0].columns(levels) @ (exposure - failed)
        return RowTerms(-(failed * log_scale + exposure).sum(axis=1), scores)

    def require_bootstrap(self, kind: str) -> None:
        if kind != "parametric":
            raise ValueError(
                f"kind={kind!r} is not valid for a step table: a unit's stress there is an outcome, "
                "and the closed forms rest on the test's stopping rule. Use kind='parametric'."
            )

    def _table(self, samples: Samples) -> tuple[Array, Array, Records]:
        if samples.levels is None or samples.change_times is None:
            raise ValueError(f"{self.estimator_name} needs exact times, and cannot fit readouts.")
        return samples.levels, samples.change_times, self.as_stopped(samples.records)

    def _steps_of(self, stress: Stress, records: Records) -> Steps:
        """The steps that a table to be scored went through."""
        require_step_table(stress)
        require_exact_times(records)
        steps, change_times = self.steps, self.arguments["change_times"]
        if not len(steps.levels):  # planning values have no test of their own
            return Steps.of_table(stress, records, change_times)
        if change_times is None:
            steps = steps.stretched_over(stress, records)
            # Rows that do not fit the fitted test may be another whole test, with its own steps.
            other = Steps.of_table(stress, records)
            same_levels = np.array_equal(other.levels, steps.levels)
            if same_levels and steps.contradictions(stress, records).size:
                steps = other
        return steps

    def _steps_to_simulate(self, stress: Stress) -> Steps:
        if len(self.steps.levels) or stress.varies:
            return super()._steps_to_simulate(stress)
        return Steps(np.unique(stress.values), self.steps.change_times)


class StepTotalsEstimator(StepTableEstimator):
    """An estimator of exponential life, whose ``X`` is a step table even without change times."""

    _takes_several_stresses = False
    n_failures_: Array
    time_on_test_: Array

    @property
    def _reads_steps(self) -> bool:
        return True

    def _as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        require_step_table(stress)
        require_exact_times(records)
        return stress, self._find_steps(stress, records)

    def _add_up_steps(self, records: Records) -> None:
        self.n_failures_, self.time_on_test_ = step_totals(self.change_times_, records)

    def _warn_of_inferred_steps(self) -> None:
        if self.change_times is None and len(self.change_times_):
            warn(Topic.KIND_OF_MODEL.doubt(inferred_steps(self.change_times_)), stacklevel=4)

    def _fields_of_fit(self, model: LifeModel, estimate: Estimate) -> dict[str, Any]:
        """The fields of a ``StepTotalsFit``, with copies of the arrays that users can reach."""
        return vars(super()._make_fit(model, estimate)) | {
            "n_failures": self.n_failures_.copy(),
            "time_on_test": self.time_on_test_.copy(),
            "estimator_name": type(self).__name__,
        }

    @property
    def _level_stress(self) -> Stress:
        return Stress(self.stress_levels_[:, None], self._stress_names)

    def _require_failures_in_every_step(self, *advice: object) -> None:
        for step in np.flatnonzero(self.n_failures_ == 0).tolist():
            lacking = f"Step {step + 1} ({self._level_stress.label(step)}) has no failures"
            raise NotEstimableError(lacking, ", so there is no estimate. ", *advice)

    def _rivals(self) -> dict[str, Any]:
        rivals = usual_regressors(self._fitted, "{} life")
        return {"this model, by maximum likelihood": rivals.pop("exponential life")} | rivals


def inferred_steps(change_times: Array) -> Message:
    ends = ", ".join(f"{time:g}" for time in change_times)
    return Message(
        f"No change times were given, so each step is taken to end at its last recorded time "
        f"({ends}). If the steps were timed, the answer can be far off. Give ",
        Option("change_times"),
        ".",
    )
