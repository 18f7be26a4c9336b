"""What a qualification test shows, as numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Option, Spelling
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import FailureRate, MeanLife, Quantile, Quantity, Reliability
from skalt.analysis.requirement import HOURS_IN_A_FIT, Requirement, hours_in
from skalt.answers.dead_on_arrival import DeadOnArrival
from skalt.answers.labels import Labels
from skalt.bounds.demonstration import Demonstration
from skalt.bounds.result import Interval
from skalt.checking.sensitivity import with_other_assumptions
from skalt.data.life import read_records
from skalt.data.validation import positive_number
from skalt.lab_files.options import as_tuple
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
    at_time: float | None = None
    requirements: tuple[Requirement, ...] = ()

    @classmethod
    def of(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        use: list[Any],
        level: float,
        time_unit: str | None,
        at_time: Any,
        require: Any,
    ) -> Self:
        """``at_time`` is one time or None, and ``require`` any number of texts."""
        if dead := DeadOnArrival.of(X, read_records(y)):
            raise InputError(
                f"A demonstration cannot count in the {dead.n_dead} dead on arrival, and its verdict would "
                "leave them out. Use ",
                Spelling("a fitted model", "'skalt fit'"),
                ", or leave their rows out with ",
                Option("skip_rows"),
                ".",
            )
        requirements = tuple(
            Requirement.read(text, use if len(use) > 1 else use[0], time_unit)
            for text in as_tuple(require)
        )
        mission = None if at_time is None else positive_number(at_time, "at_time")
        return cls(estimator, X, y, use, level, time_unit, mission, requirements)

    @cached_property
    def test(self) -> Demonstration:
        return Demonstration.of(self.estimator, self.X, self.y, self.level)

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.test.known.at(0.0), self.X, self.time_unit)

    @cached_property
    def mission(self) -> float | None:
        """The time for the reliability and the average failure rate. Cycles have no usual one."""
        hours = hours_in(self.labels.time_unit)
        return self.at_time or (hours and _TEN_YEARS / hours)

    @cached_property
    def bounds(self) -> dict[str, Interval]:
        return self._bounds_of(self.test)

    @cached_property
    def otherwise(self) -> dict[str, Demonstration]:
        """The test with each known coefficient off, by what is then assumed."""
        others = with_other_assumptions(self.estimator, self.test.known.model.designs)
        with quietly():
            return {
                words: Demonstration.of(one, self.X, self.y, self.level) for words, one in others
            }

    @cached_property
    def sensitivity(self) -> dict[str, dict[str, Interval]]:
        with quietly():
            return {words: self._bounds_of(test) for words, test in self.otherwise.items()}

    @cached_property
    def verdicts(self) -> list[tuple[Requirement, Interval]]:
        return [(one, self.test.bound(one.quantity)) for one in self.requirements]

    @cached_property
    def levels(self) -> list[dict[str, Any]]:
        """For each level, its time on test and the time at use that this stands for."""
        test, stress, records = self.test, self.test.stress, self.test.records
        at_use = self._time_at_use(records.lower) - (
            0 if records.entry is None else self._time_at_use(records.entry)
        )
        # Behind a Pipeline, the levels are those that reach the law.
        labels = Labels(stress.names) if test.known.transforms else self.labels
        return [
            _totals(labels.condition(stress.cells(rows[0])), test, at_use, rows)
            for rows in stress.level_rows()
        ] + [_totals("all", test, at_use, np.arange(len(records)))]

    def more_units(self, wanted: Requirement) -> float:
        """Those that would show the requirement if none failed; NaN if no practical number would."""
        with quietly():
            units = units_to_demonstrate(self.test, wanted.quantity, wanted.value)
        return units if units <= _MAX_UNITS_TO_ADD else np.nan

    def _time_at_use(self, times: Any) -> Any:
        """What each row's time on test stands for."""
        known, origin = self.test.known, np.zeros((1, 1))
        use, later = known.at(0.0).conditions(self.use), np.maximum(times, 1e-200)[None]
        exposure = known.model.log_exposure(origin, self.test.stress, later)[0]
        return (times > 0) * np.exp(exposure + known.model.log_scale(origin, use.values)[0])

    def _bounds_of(self, test: Demonstration) -> dict[str, Interval]:
        quantities: dict[str, Quantity] = {}
        if self.mission or self.has_constant_rate:
            quantities["failure_rate"] = FailureRate(self.mission or 1.0, self.at)
        quantities |= {"mean_life": MeanLife(self.at), "b10": Quantile(0.1, self.at)}
        if self.mission:
            quantities["reliability"] = Reliability(self.mission, self.at)
        return {name: test.bound(quantity) for name, quantity in quantities.items()}

    @property
    def at(self) -> Any:
        return self.use if len(self.use) > 1 else self.use[0]

    @property
    def has_constant_rate(self) -> bool:
        family = self.test.known.model.family
        return family.distribution.name in ("exponential", "weibull") and not family.fixed_log_shape

    @property
    def fit_factor(self) -> float | None:
        """What turns the failure rate into FIT."""
        hours = hours_in(self.labels.time_unit)
        return hours and HOURS_IN_A_FIT / hours

    @property
    def reach(self) -> float:
        """The most use that any one unit's test stands for."""
        records = self.test.records
        return float(self._time_at_use(records.lower)[records.count > 0].max())

    @property
    def notes(self) -> list[Doubt]:
        notes = [self.bounds["b10"].note]
        if self.labels.time_unit is None:
            notes.append("The data state no unit of time, so they are taken to be in hours.")
        if self.has_constant_rate:
            notes.append(
                f"A constant failure rate is assumed. Each unit's test stands for at most "
                f"{self.labels.duration(self.reach)} of use, and shows nothing of wear-out after that."
            )
        return Topic.ASSUMPTION.each(notes)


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
