"""The job "plan"."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, Option
from skalt.analysis.quantities import MeanLife, Quantile, Quantity
from skalt.analysis.requirement import Requirement, hours_in
from skalt.answers.labels import Labels
from skalt.answers.plan import PlanFindings
from skalt.answers.units import named
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from skalt.data.usage import UseMix, outer_kind
from skalt.data.validation import positive_number, probability
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.jobs.as_data import plan_findings_as_data
from skalt.jobs.inputs import LabTest, columns_of
from skalt.jobs.options import declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.planning_values import assumed_by, plausible_values, require_options
from skalt.jobs.requests.plan import GoalOptions, LabOptions, PlanRequest
from skalt.jobs.use import read_use
from skalt.planning.constant.functions import evaluate_plan, plan_constant_stress
from skalt.planning.degradation.functions import plan_degradation
from skalt.planning.plan import Plan, with_its_chance
from skalt.planning.steps.functions import plan_step_stress
from skalt.report.plan import Z_95
from skalt.report.proposal import proposal_statement

_OF_THE_SEARCH = ("max_stress", "min_stress", "kind")
_OF_CONSTANT_STRESS = ("file", "plausible", *declarations(LabOptions))
_UNITS_TO_RESIZE = 1000  # a plan for a precision is resized afterwards, so any large number will do
_SPECIMENS_TO_RESIZE = 60


def run(request: PlanRequest) -> Outcome:
    notes, check = list[Doubt](), None
    _check(request)
    with doubts_into(notes):
        model, test = assumed_by(request, notes)
        inner = unwrap(model)
        of_product = inner.of_size(positive_number(request.size, "size"))
        labels = Labels.for_a_plan(of_product, test.time_unit if test else request.time_unit)
        use = read_use(request, columns_of(inner), labels.time_unit)
        plan = _Planner(request, inner, use, labels, test).plan()
        if request.simulate is not None:
            check = plan.simulate(request.simulate, random_state=request.seed)
        found = PlanFindings(plan, of_product, labels, use, check, request.simulate or 0, notes)
        statement, data = proposal_statement(found), plan_findings_as_data(found)
    return Outcome(
        request, lambda _: statement, data, "Test plan", model, test.data.reading if test else None
    )


def _check(request: PlanRequest) -> None:
    if not request.require:
        request.refuse(
            set(declarations(GoalOptions)) - {"plausible"}, "without ", Option("require")
        )
    elif len(request.require) > 1:
        raise InputError("A plan is for one ", Option("require"), ". Give the hardest to show.")
    if request.precision is not None:
        request.refuse(["chance", "budget"], "beside ", Option("precision"))
        if not request.precision > 1:
            raise InputError(
                Option("precision"), " is a factor above 1, such as 2 for half to double."
            )


@dataclass(frozen=True)
class _Planner:
    """A request, with the planning values and the use that were read from it."""

    request: PlanRequest
    inner: Unwrapped
    use: list[Any]
    labels: Labels
    test: LabTest | None

    def plan(self) -> Plan:
        """Evaluate the plan at the given stresses, or else find the best; and then size it."""
        request = self.request
        if request.readouts is None and not self.inner.fit.tags.is_of_readings:
            require_options(request, "censor_time")
        is_own = bool(request.stresses or request.allocation)
        is_free = not (self.inner.fit.tags.is_of_readings or is_own or request.steps)
        if is_free and request.precision is None:
            return self._at_constant_stress(chance=request.chance, **self._goal)
        is_resized = request.precision is not None or request.chance is not None
        with doubts_into([]) if is_resized else nullcontext():  # only the final size has weaknesses
            if self.inner.fit.tags.is_of_readings:
                plan = self._of_degradation(is_resized)
            elif is_own:
                plan = self._own()
            elif is_free:
                plan = self._at_constant_stress()
            else:
                plan = self._in_steps()
        if request.chance is not None:
            return self._within_the_units(plan.sized_for(chance=request.chance, **self._goal))
        if request.precision is not None:
            plan = plan.sized_for(float(np.log(request.precision) / Z_95))
        return with_its_chance(plan, **self._goal) if self._goal else plan

    @cached_property
    def _requirement(self) -> Requirement | None:
        request = self.request
        if not request.require:
            return None
        return Requirement.read(request.require[0], self.use, self.labels.time_unit, request.size)

    @property
    def _goal(self) -> dict[str, Any]:
        request = self.request
        if self._requirement is None:
            return {}
        given = {"level": request.level, "looks": request.looks, "random_state": request.seed}
        return {"require": self._requirement} | {
            k: one for k, one in given.items() if one is not None
        }

    @property
    def _q(self) -> float:
        """The fraction of products whose life is wanted. NaN for the mean."""
        if self.request.quantile is not None:
            return probability(self.request.quantile, "quantile")
        return 0.1 if self._requirement is None else self._requirement.fraction_failed

    @property
    def _quantity(self) -> Quantity:
        size = self.request.size
        return (
            MeanLife(self.use, size=size)
            if np.isnan(self._q)
            else Quantile(self._q, self.use, size=size)
        )

    @property
    def _q_of_one_unit(self) -> float:
        """The fraction of tested units that has failed when the wanted fraction of products has."""
        q, size = 0.5 if np.isnan(self._q) else self._q, self.request.size
        if size != 1 and outer_kind(self.use) is UseMix:
            raise InputError(
                "This kind of plan takes ", Option("size"), " or ", Option("use_mix"), "."
            )
        return q if size == 1 else float(-np.expm1(np.log1p(-q) / size))

    @property
    def _timing(self) -> dict[str, Any]:
        ends = self.request.censor_time
        return {
            "censor_time": ends[0] if ends and len(ends) == 1 else ends,
            "readouts": self.request.readouts,
        }

    @property
    def _demands(self) -> dict[str, Any]:
        return {"max_risk": self.request.max_risk, "min_failures": self.request.min_failures}

    @property
    def _costs(self) -> dict[str, Any]:
        """The library knows only the unit of time of the model's own data."""
        units, cost = self.inner.fit.units, self.request.hour_cost
        wanted, known = (
            hours_in(one) or 1 for one in (self.labels.time_unit, units.time if units else None)
        )
        return {"unit_cost": self.request.unit_cost, "hour_cost": cost and cost * wanted / known}

    def _range_and_kind(self) -> dict[str, Any]:
        request, columns = self.request, columns_of(self.inner)
        max_stress: Any = None
        if self.test is not None and not (request.max_stress or request.settings):
            X, y = self.test.data
            met = read_stress(X).visited(read_records(y).last_seen)
            max_stress = [
                met[self.inner.fit.model.log_scale(self.inner.fit.theta, met)[0].argmin()]
            ]
        elif request.max_stress or not request.settings:
            max_stress = columns.values(request.max_stress, "max_stress")
        return {
            "max_stress": max_stress,
            "min_stress": request.min_stress and columns.values(request.min_stress, "min_stress"),
            "kind": request.kind or "optimal",
        }

    def _settings(self) -> list[list[float]] | None:
        if (words := self.request.settings) is None:
            return None
        columns = columns_of(self.inner)
        names, pairs = list(columns.names), [word.rpartition("=")[::2] for word in words]
        if len(names) == 1:
            pairs = [(pairs[0][0], ",".join(listed for _, listed in pairs))]
        given = {
            named(key, names) if key else name: one
            for (key, one), name in zip(pairs, names, strict=False)
        }
        if len(pairs) != len(names) or set(given) != set(names):
            raise InputError(
                Option("settings"),
                f" needs a list for each of the {len(names)} stresses, in their order.",
            )
        return [
            [columns.value(item, name, "settings") for item in given[name].split(",")]
            for name in names
        ]

    def _at_constant_stress(self, **goal: Any) -> Plan:
        request = self.request
        request.refuse(["n_failures"], "without ", Option("steps"))
        n_units = request.n_units
        if n_units is None and request.precision is not None:
            n_units = _UNITS_TO_RESIZE
        elif request.chance is None and request.budget is None:
            require_options(request, "n_units")
        return plan_constant_stress(
            self.inner,
            self._quantity,
            n_units=n_units,
            plausible=plausible_values(self.inner) if request.plausible else None,
            settings=self._settings(),
            max_cells=request.max_cells,
            budget=request.budget,
            running=self.test and (self.test.data.X, self.test.data.y),
            **self._costs | self._range_and_kind() | self._timing | self._demands | goal,
        )

    def _own(self) -> Plan:
        request, n_stresses = self.request, len(self.inner.stress_names)
        require_options(request, "stresses", "allocation")
        unused = [
            "n_units",
            *_OF_THE_SEARCH,
            "steps",
            "n_failures",
            *self._demands,
            *_OF_CONSTANT_STRESS,
        ]
        request.refuse(
            [one for one in unused if one not in self._costs],
            "when evaluating ",
            Option("stresses"),
        )
        if len(stresses := request.stresses or ()) % n_stresses:
            raise InputError(Option("stresses"), f" needs {n_stresses} numbers for each cell.")
        cells: dict[str, Any] = {
            "stresses": np.reshape(stresses, (-1, n_stresses)),
            "units": request.allocation,
        }
        return evaluate_plan(self.inner, self._quantity, **cells | self._timing | self._costs)

    def _in_steps(self) -> Plan:
        request = self.request
        request.refuse([*_OF_THE_SEARCH, "readouts", *_OF_CONSTANT_STRESS], "to ", Option("steps"))
        if (request.precision is None and request.chance is None) or request.n_failures is not None:
            require_options(request, "n_units")
        if len(request.censor_time or ()) > 1:
            raise InputError(
                Option("censor_time"), " must be one time beside ", Option("steps"), "."
            )
        return plan_step_stress(
            request.steps or (),
            self.inner,
            use_stress=self.use[0],
            q=self._q_of_one_unit,
            censor_time=self._timing["censor_time"],
            n_failures=request.n_failures,
            n_units=_UNITS_TO_RESIZE if request.n_units is None else request.n_units,
            **self._demands,
        )

    def _of_degradation(self, is_resized: bool) -> Plan:
        request = self.request
        require_options(request, "readouts", "max_stress", *([] if is_resized else ["n_units"]))
        unused = ["censor_time", "stresses", "allocation", "steps", "n_failures", *self._demands]
        request.refuse([*unused, *_OF_CONSTANT_STRESS], "to degradation")
        return plan_degradation(
            self.inner,
            self.use,
            n_units=_SPECIMENS_TO_RESIZE if request.n_units is None else request.n_units,
            readouts=request.readouts or (),
            q=self._q_of_one_unit,
            **self._range_and_kind(),
        )

    def _within_the_units(self, plan: Plan) -> Plan:
        """Beside a chance, the units that were given are the most, unless they scale a stopping rule."""
        most = self.request.n_units
        if most is not None and (plan.n_units or 0) > most and self.request.n_failures is None:
            needs = (
                " cannot be met with ",
                Option("n_units", most),
                f". It takes {plan.n_units:,} units.",
            )
            raise InputError(Option("chance", self.request.chance), *needs)
        return plan
