"""The test that would show a requirement, as numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skalt.analysis.known_model import KnownModel
from skalt.analysis.parallel import quietly
from skalt.analysis.requirement import Requirement
from skalt.bounds.mechanisms import mechanisms_of
from skalt.checking.sensitivity import with_other_assumptions
from skalt.data.stress import read_conditions
from skalt.planning.demonstration import DemonstrationPlan, device_time, plan_demonstration

LIFE_RATIOS = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0)


@dataclass(frozen=True)
class DemonstrationPlanFindings:
    """The conditions are dicts, and ``options`` go to ``plan_demonstration``."""

    estimator: Any
    requirement: Requirement
    use: dict[str, Any]
    test_stress: dict[str, Any]
    time_unit: str | None
    options: dict[str, Any]

    @cached_property
    def plan(self) -> DemonstrationPlan:
        return self._plan_for(self.estimator)

    @cached_property
    def sensitivity(self) -> dict[str, DemonstrationPlan]:
        others = with_other_assumptions(self.estimator, self.known.model.designs)
        with quietly():
            return {words: self._plan_for(one) for words, one in others}

    @cached_property
    def acceleration_factor(self) -> float:
        inner = self.known.at(0.0)
        at, use = map(inner.conditions, (self.test_stress, self.use))
        return float(inner.fit.predictions.acceleration_factor(at, use)[0])

    @cached_property
    def mechanism(self) -> Any:
        """Of several, the one that sets the plan."""
        each = mechanisms_of(self.estimator)
        with quietly():
            return max(each, key=lambda mode: device_time(self._plan_for(each[mode])), default=None)

    @cached_property
    def known(self) -> KnownModel:
        stress = read_conditions(self.test_stress, list(self.test_stress))
        estimator = mechanisms_of(self.estimator).get(self.mechanism, self.estimator)
        return KnownModel.of(estimator, stress, stress.values)

    def _plan_for(self, estimator: Any) -> DemonstrationPlan:
        wanted = self.requirement
        return plan_demonstration(
            estimator, wanted.quantity, wanted.value, self.test_stress, **self.options
        )
