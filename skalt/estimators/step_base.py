"""What the estimators that can read a step table share."""

from typing import Any

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.step_table import Steps
from skalt.data.stress import Stress
from skalt.estimators.base import LifeEstimator
from skalt.estimators.fit import Fit
from skalt.estimators.step_fit import StepTableFit
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel


class StepTableEstimator(LifeEstimator):
    """With ``change_times``, its ``X`` holds the stress at which each unit failed or was removed."""

    change_times: Any
    stress_levels_: Array
    change_times_: Array

    @property
    def _reads_steps(self) -> bool:
        return self.change_times is not None

    @property
    def _steps(self) -> Steps:
        """With copies of the arrays that users can reach."""
        return Steps(self.stress_levels_.copy(), self.change_times_.copy())

    def _as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        if not self._reads_steps:
            return stress, records
        records = self._find_steps(stress, records)
        return self._steps.as_history(stress), records

    def _find_steps(self, stress: Stress, records: Records) -> Records:
        """Set the steps' attributes, and return the records with their ties settled."""
        steps = Steps.of_table(stress, records, self.change_times)
        settled = steps.settled(stress, records)
        steps.require_time_in_each(stress, records)
        self.stress_levels_, self.change_times_ = steps.levels, steps.change_times
        return settled

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> Fit:
        fit = super()._make_fit(model, estimate)
        return StepTableFit(**vars(fit), steps=self._steps) if self._reads_steps else fit
