"""All that is said of a planned test, as numbers."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, gravest_first
from skalt._exceptions import Option
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import target_of
from skalt.answers.labels import Labels
from skalt.estimators.wrapped import Unwrapped
from skalt.model.estimate import FitStatus
from skalt.planning.constant.plan import NO_ESTIMATE, ConstantStressPlan
from skalt.planning.plan import Inside, Plan, inside, shortest_for_its_chance
from skalt.planning.search import UnmetDemandError

_HIGH_RISK = 0.05
_FEW_FAILURES = 5
_LOW_CHANCE = 0.7


@dataclass
class PlanFindings:
    """``inner`` holds the planning values. ``check`` is from ``plan.simulate(n_checked)``."""

    plan: Plan
    inner: Unwrapped
    labels: Labels
    use: list[Any]
    check: pd.DataFrame | None
    n_checked: int
    caught: list[Doubt]

    @cached_property
    def inside(self) -> Inside:
        return inside(self.plan)

    @property
    def cost(self) -> float:
        return float(getattr(self.plan, "cost", np.nan))

    @cached_property
    def life(self) -> float:
        """The plan's quantity under the planning values."""
        with quietly():
            target = target_of(self.plan.quantity, self.inner.of_size(1.0))
            return float(
                np.ravel(
                    target.to_user(target.working(self.inner.fit.model, self.inner.fit.theta)[0])
                )[0]
            )

    @cached_property
    def more_budget(self) -> pd.DataFrame | None:
        """Only a plan under a budget has one."""
        if self.inside.budget is None or not isinstance(self.plan, ConstantStressPlan):
            return None
        with quietly(), suppress(ValueError):  # with no cost for a unit, more would buy nothing
            return self.plan.with_more_budget()
        return None

    @property
    def waiting(self) -> ConstantStressPlan | None:
        return getattr(self.plan, "waiting", None)

    @cached_property
    def shortest_wait(self) -> float | None:
        """Where waiting is enough for the wanted chance, how long that takes."""
        aim = self.inside.aim
        if self.plan.n_units or aim is None or aim.wanted is None:
            return None
        with quietly(), suppress(UnmetDemandError):
            return min(inside(shortest_for_its_chance(self.plan)).duration, self.inside.duration)
        return None

    @property
    def notes(self) -> list[Doubt]:
        plan, fit = self.plan, self.inner.fit
        notes = [*self.caught, *self._of_the_chance()]
        notes += Topic.ASSUMPTION.each([fit.assumed and f"The plan takes as given: {fit.assumed}."])
        if fit.tags.is_of_readings:  # such a plan gives its own warnings
            return gravest_first(notes)
        is_said = any(one.key == (Topic.PLAN, NO_ESTIMATE) for one in self.caught)
        if plan.prob_no_estimate > _HIGH_RISK and not is_said:
            finding = f"About {plan.prob_no_estimate:.0%} of such tests give no estimate."
            advice = () if self.waiting else (" ", Option("max_risk"), " caps that.")
            notes.append(Topic.PLAN.doubt(finding, *advice))
        if not self.waiting and plan.expected_failures.min() < _FEW_FAILURES:
            finding = "A level expects fewer than 5 failures, so real precision may be worse: try "
            notes.append(Topic.PLAN.doubt(finding, Option("simulate"), "."))
        return gravest_first(notes)

    def _of_the_chance(self) -> list[Doubt]:
        if (aim := self.inside.aim) is None:
            return []
        notes = []
        if self.plan.chance < _LOW_CHANCE and aim.wanted is None:
            finding = (
                f"{1 - self.plan.chance:.0%} of such tests end without showing the requirement. "
            )
            notes.append(
                Topic.PLAN.doubt(
                    finding, Option("chance", 0.8), " finds the units for a surer one."
                )
            )
        if self.waiting and aim.goal.last.n_looks == 1:
            finding = (
                "The chance is for one verdict, at the end. If this test has been judged already, say "
                "how many looks were planned with "
            )
            notes.append(Topic.PLAN.doubt(finding, Option("looks"), "."))
        n_columns = self.inner.fit.model.designs[0].n_columns
        if not self.waiting and 1 < n_columns == len(getattr(self.plan, "durations", ())):
            finding = f"With {n_columns} cells the test cannot check the law. It can with "
            notes.append(Topic.UNTESTED_LAW.doubt(finding, Option("kind", "compromise"), "."))
        basis: list[object] = [
            "The chance is from simulated tests, each fitted by the planning model. An assessment takes "
            "the lowest bound of all the plausible models, so it may show the requirement less often."
        ]
        if self.inside.n_sets > 1:
            basis.append(" It is an average over the doubt in the planning values.")
        elif self.inner.fit.status is FitStatus.FITTED and not self.inner.fit.tags.is_of_readings:
            basis += [
                " It takes the estimates to be true; ",
                Option("plausible", True),
                " allows for their doubt.",
            ]
        return [*notes, Topic.ASSUMPTION.doubt(*basis)]
