"""The fit to a step table, in which a unit's stress is an outcome of the test."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skalt.data.records import Records
from skalt.data.schemes import Schemes
from skalt.data.step_table import Steps, require_step_table
from skalt.data.stress import Stress
from skalt.estimators.fit import OF_STEPS, Fit, Tags
from skalt.model.simulation import Samples, Truth, Units, shared_steps


@dataclass(frozen=True, kw_only=True)
class StepTableFit(Fit):
    """The table says which steps all units went through. The rest is a fit under that profile."""

    steps: Steps

    def _tags(self) -> Tags:
        return replace(super()._tags(), takes_truncation=False)

    @property
    def likelihood_of(self) -> str:
        return OF_STEPS

    def as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        if stress.varies:
            return stress, records
        require_step_table(stress)
        return self.steps.as_history(stress), self.steps.settled(stress, records)

    def likelihood_data(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        return super().likelihood_data(*self.as_tested(stress, records))

    def histories(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        return super().histories(*self.as_tested(stress, records))

    def simulate(self, truth: Truth, units: Units, scheme: Schemes) -> list[Samples]:
        table = self._steps_to_simulate(units.table).as_history(units.table)
        batches = super().simulate(truth, units._replace(table=table), scheme)
        return [samples.as_step_table() for samples in batches]

    @property
    def arguments_for_part(self) -> dict[str, Any]:
        return {"change_times": self.steps.change_times}

    def _steps_to_simulate(self, stress: Stress) -> Steps:
        if stress.varies:
            profile = shared_steps(stress)[1]
            return Steps(np.array(profile.levels), np.array(profile.starts[1:]))
        if not np.isin(stress.values, self.steps.levels).all():
            raise ValueError(
                f"X holds stresses other than the fitted steps {self.steps.levels.tolist()}. "
                "To simulate other steps, fill X with a StressProfile.steps."
            )
        return self.steps
