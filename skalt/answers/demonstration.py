"""What a qualification test shows, as numbers."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Option, Spelling
from skalt._typing import Array
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import FailureRate, MeanLife, Quantile, Reliability
from skalt.analysis.requirement import Requirement, hours_in
from skalt.answers.dead_on_arrival import DeadOnArrival
from skalt.answers.findings import Questions
from skalt.answers.labels import Labels
from skalt.answers.usage import UsageFindings, size_notes
from skalt.answers.withholding import turns_on_a_log
from skalt.assessment.logs import without_faults
from skalt.bounds.demonstration import Demonstration
from skalt.bounds.mechanisms import demonstration_of
from skalt.bounds.result import Interval
from skalt.checking.sensitivity import with_other_assumptions
from skalt.data.life import read_records
from skalt.data.stress import as_rows
from skalt.data.usage import duration_of, usage_of
from skalt.model.design import stresses_met
from skalt.model.in_use import log_time_alike
from skalt.planning.extension import units_to_demonstrate

_TEN_YEARS = 87_600.0  # hours
_MAX_UNITS_TO_ADD = 1e6


@dataclass(frozen=True)
class DemonstrationFindings:
    """A test under an ``estimator`` whose law and shape are known, and what it shows at ``use``."""

    estimator: Any
    X: Any
    y: Any
    use: list[Any]
    level: float
    time_unit: str | None
    questions: Questions
    #: Why no requirement is shown, whatever the bounds.
    withheld: str = ""

    @classmethod
    def of(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        use: list[Any],
        level: float,
        time_unit: str | None,
        questions: Questions,
    ) -> Self:
        """Of the questions' times, it takes one."""
        if dead := DeadOnArrival.of(X, read_records(y)):
            raise InputError(
                f"A demonstration cannot count in the {dead.n_dead} dead on arrival, and its verdict would "
                "leave them out. Use ",
                Spelling("a fitted model", "'skalt fit'"),
                ", or leave their rows out with ",
                Option("skip_rows"),
                ".",
            )
        return cls(estimator, X, y, use, level, time_unit, questions)

    @cached_property
    def test(self) -> Demonstration:
        return demonstration_of(self.estimator, self.X, self.y, self.level)

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.test.known.at(0.0).of_size(self.size), self.X, self.time_unit)

    @cached_property
    def mission(self) -> float | None:
        """The time for the reliability and the average failure rate. Cycles have no usual one."""
        hours, usage = hours_in(self.labels.time_unit), usage_of(self.use)
        usual = (usage and duration_of(usage)) or (hours and _TEN_YEARS / hours)
        return next(iter(self.questions.times), usual)

    @cached_property
    def usage(self) -> UsageFindings | None:
        if usage_of(self.use) is None:
            return None
        test, age = self.test, self.questions.age(self.labels.time_unit) or self.mission
        met = (
            stresses_met(test.stress, test.records)
            if test.known.met is None
            else test.known.met.values
        )
        each = [one.at_bound.fit for one in test.parts.values()]
        inner = test.at_bound.of_size(self.size)
        return UsageFindings(inner, self.use, self.labels, met, age, ways_to_wear=each)

    @cached_property
    def bounds(self) -> dict[str, Interval]:
        return self._bounds_of(self.test)

    @cached_property
    def otherwise(self) -> dict[str, Demonstration]:
        """The test with each known coefficient off, by what is then assumed."""
        others = with_other_assumptions(self.estimator, self.test.at_bound.fit.model.designs)
        with quietly():
            return {
                words: demonstration_of(one, self.X, self.y, self.level) for words, one in others
            }

    @cached_property
    def sensitivity(self) -> dict[str, dict[str, Interval]]:
        with quietly():
            return {words: self._bounds_of(test) for words, test in self.otherwise.items()}

    @cached_property
    def verdicts(self) -> list[tuple[Requirement, Interval]]:
        unit, texts = self.labels.time_unit, self.questions.requirements
        wanted = (Requirement.read(text, self.at, unit, self.size) for text in texts)
        return [(one, self.test.bound(one.quantity)) for one in wanted]

    @cached_property
    def levels(self) -> list[dict[str, Any]]:
        """For each level, its time on test and the time at use that this stands for.

        That is for the least accelerated mechanism.
        """
        test, stress = self.test, self.test.stress
        at_use = min(
            (self._credited(test, one) for one in self.test.each_part), key=test.records.count.dot
        )
        # Behind a Pipeline, the levels are those that reach the law.
        labels = Labels(stress.names) if test.known.transforms else self.labels
        return [
            _totals(labels.condition(stress.cells(rows[0])), test, at_use, rows)
            for rows in stress.level_rows()
        ] + [_totals("all", test, at_use, np.arange(len(at_use)))]

    @cached_property
    def mechanisms(self) -> list[dict[str, Any]]:
        """Each one's totals over the test, and its own bounds."""
        return [
            _totals("all", part, self._credited(part, part), np.arange(len(part.records)))
            | {"mode": mode, **{name: one.by_mode[mode] for name, one in self.bounds.items()}}
            for mode, part in self.test.parts.items()
        ]

    def is_met(self, wanted: Requirement, found: Interval) -> bool:
        return not self.withheld and wanted.is_met_by(found)

    def suspect_log(self, texts: Collection[str]) -> str:
        """Why one of some met requirements may not be so once a log is put right; else empty."""
        test, inner = self.test, self.test.known.at(0.0)
        met = [wanted for wanted, _ in self.verdicts if wanted.text in texts]
        if not met or inner.transforms:
            return ""
        use = inner.as_given([self.use])
        for X, y in without_faults(inner.fit, as_rows(self.X), test.records, use):
            for wanted in met:
                if not self._is_met_in(X, y, wanted):
                    return turns_on_a_log(f"{wanted.text} is met", "could be not shown")
        return ""

    def more_units(self, wanted: Requirement) -> float:
        """Those that would show the requirement if none failed; NaN if no practical number would."""
        with quietly():
            each = [
                units_to_demonstrate(one, wanted.quantity, wanted.value)
                for one in self.test.each_part
            ]
        return float(np.max(each)) if np.max(each) <= _MAX_UNITS_TO_ADD else np.nan

    def _is_met_in(self, X: Any, y: Any, wanted: Requirement) -> bool:
        with suppress(ValueError), quietly():
            other = demonstration_of(self.estimator, X, y, self.level)
            return wanted.is_met_by(other.bound(wanted.quantity))
        return False

    def _credited(self, test: Demonstration, mechanism: Demonstration) -> Array:
        """The time at use for which each row was on test."""
        at_use, entry = partial(self._time_at_use, test, mechanism), test.records.entry
        return at_use(test.records.lower) - (0 if entry is None else at_use(entry))

    def _time_at_use(self, test: Demonstration, mechanism: Demonstration, times: Array) -> Array:
        """What each row's time on test stands for."""
        inner, later = mechanism.at_bound, np.maximum(times, 1e-200)[None]
        use = inner.conditions([self.use]).repeated(len(times))
        with np.errstate(all="ignore"):
            logs = log_time_alike(inner.fit.model, inner.fit.theta, test.stress, later, use)[0]
        return np.where(times > 0, np.exp(logs), 0.0)

    def _bounds_of(self, test: Demonstration) -> dict[str, Interval]:
        quantities: dict[str, Any] = {}
        if self.mission or self.has_constant_rate:
            quantities["failure_rate"] = FailureRate(self.mission or 1.0, self.at)
        quantities |= {"mean_life": MeanLife(self.at), "b10": Quantile(0.1, self.at)}
        if self.mission:
            quantities["reliability"] = Reliability(self.mission, self.at)
        return {
            name: test.bound(replace(quantity, size=self.size))
            for name, quantity in quantities.items()
        }

    @property
    def at(self) -> Any:
        return self.use if len(self.use) > 1 else self.use[0]

    @property
    def size(self) -> float:
        return self.questions.size

    @property
    def has_constant_rate(self) -> bool:
        return all(
            one.known.has_proportional_hazards and not one.known.model.family.fixed_log_shape
            for one in self.test.each_part
        )

    @property
    def reach(self) -> float:
        """The most use that any one unit's test stands for."""
        test, records = self.test, self.test.records
        each = (self._time_at_use(test, one, records.lower) for one in self.test.each_part)
        return float(min(times[records.count > 0].max() for times in each))

    @property
    def notes(self) -> list[Doubt]:
        notes = [self.bounds["b10"].note, self.questions.look.note]
        if self.labels.time_unit is None:
            notes.append("The data state no unit of time, so they are taken to be in hours.")
        if self.has_constant_rate:
            notes.append(
                f"A constant failure rate is assumed. Each unit's test stands for at most "
                f"{self.labels.duration(self.reach)} of use, and shows nothing of wear-out after that."
            )
        return [
            *self.test.log_faults,
            *Topic.ASSUMPTION.each(notes),
            *size_notes(self.size),
            *(self.usage.notes if self.usage else ()),
        ]


def _totals(name: str, test: Demonstration, at_use: Any, rows: Any) -> dict[str, Any]:
    records = test.records.take(rows)
    in_test, in_use = (float(times[rows] @ records.count) for times in (test.credited, at_use))
    return {
        "stress": name,
        "n_units": records.n_units,
        "n_failures": records.n_failures,
        "device_time": in_test,
        "acceleration_factor": in_use / in_test if in_test else np.nan,
        "time_at_use": in_use,
    }
