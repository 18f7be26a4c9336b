"""What the estimators for exponential step tables share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.life import Records
from skalt.data.schemes import FailureSteps, Scheme
from skalt.data.step_table import Steps, require_step_table, step_totals, totals_as_records
from skalt.data.stress import Stress
from skalt.estimators.base import LifeEstimator
from skalt.model.life_model import LifeModel
from skalt.model.solver import Solution


class StepTableEstimator(LifeEstimator):
    """Fits the failures and the time on test in each step, which say all that the test does."""

    change_times: Any
    stress_levels_: Array
    change_times_: Array
    n_failures_: Array
    time_on_test_: Array

    @abstractmethod
    def _fit_steps(self, stress: Stress, records: Records) -> None:
        """Estimate from the step attributes, which are set by then, and call ``_adopt``."""

    def _as_stopped(self, records: Records) -> Records:
        """The test as the estimator sees it, if it has a stopping rule of its own."""
        return records

    def _fit(self, stress: Stress, records: Records) -> None:
        steps = Steps.of_table(stress, records, self.change_times)
        steps.check(stress, records)
        records = self._as_stopped(records)
        self.stress_levels_, self.change_times_ = steps.levels, steps.change_times
        self.n_failures_, self.time_on_test_ = step_totals(steps.change_times, records)
        self._fit_steps(stress, records)

    @property
    def _level_stress(self) -> Stress:
        return Stress(self.stress_levels_[:, None], self._stress_names)

    def _require_failures_in_every_step(self, advice: str) -> None:
        lacking = np.flatnonzero(self.n_failures_ == 0)
        if len(lacking):
            raise NotEstimableError(
                f"Step {lacking[0] + 1} ({self._level_stress.label(lacking[0])}) has no failures, "
                f"so there is no estimate. {advice}"
            )

    def _steps_end_at_failures(self, records: Records) -> bool:
        present = records.count > 0
        ends = np.append(self.change_times_, records.lower[present].max())
        at_failures = np.isin(ends, records.lower[records.failed & present]).all()
        return bool(at_failures and not (records.count % 1).any())

    def _own_scheme(self, records: Records) -> Scheme | None:
        """The stopping rule of the fitted test, where the steps or the arguments settle it."""
        if not self._steps_end_at_failures(records):
            return None
        step = np.searchsorted(self.change_times_, records.lower)
        removals = np.bincount(step, records.count * ~records.failed, len(self.n_failures_))
        return FailureSteps(self.n_failures_.tolist(), removals.tolist())

    def _refit_totals(
        self, levels: Stress, n_failures: Array, time_on_test: Array
    ) -> tuple[LifeModel, Solution]:
        """The predictor and the estimates for a batch of tests."""
        model, records = self._estimate.model, totals_as_records(n_failures, time_on_test)
        return model, model.refit(levels, records, self._estimate.theta)

    def _steps_of(self, stress: Stress, records: Records) -> Steps:
        """The steps that a table to be scored went through, checked against its rows."""
        require_step_table(stress, records)
        steps = Steps(self.stress_levels_, self.change_times_)
        if self.change_times is None:
            steps = steps.stretched_over(stress, records)
            # Rows that do not fit the fitted test may be another whole test, with its own steps.
            own = Steps.of_table(stress, records)
            if (
                np.array_equal(own.levels, steps.levels)
                and steps.contradictions(stress, records).size
            ):
                steps = own
        steps.check(stress, records)
        return steps

    def _likelihood_data(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        steps = self._steps_of(stress, records)
        self._estimate.model.check(stress)
        totals = step_totals(steps.change_times, self._as_analysed(records))
        return replace(self._level_stress, values=steps.levels[:, None]), totals_as_records(*totals)

    def _checked(self, stress: Stress) -> Stress:
        if stress.varies:
            raise ValueError(
                f"{type(self).__name__} predicts at a constant stress. For life under a profile, "
                "fit ALTRegressor(distribution='exponential')."
            )
        return super()._checked(stress)
