"""What a qualification test shows, in figures and in words."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skalt._exceptions import InputError, Option, Spelling
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import FailureRate, MeanLife, Quantile, Quantity, Reliability
from skalt.bounds.demonstration import Demonstration
from skalt.bounds.interval import Interval
from skalt.checking.sensitivity import with_other_assumptions
from skalt.data.life import read_records
from skalt.data.validation import positive_number
from skalt.lab_files.options import as_tuple
from skalt.planning.extension import units_to_demonstrate
from skalt.report.bounding import warnings_into
from skalt.report.dead_on_arrival import DeadOnArrival
from skalt.report.numbers import Figure, fraction, number, percent
from skalt.report.plots.display import COLOURS, DASHES, INK, Axis, Display, line
from skalt.report.requirement import HOURS_IN_A_FIT, Requirement, hours_in
from skalt.report.statement import Statement, Table, Verdict
from skalt.report.wording import Labels

_TEN_YEARS = 87_600.0  # hours
_MAX_LEVELS_LISTED = 30
_MAX_UNITS_TO_ADD = 1e6


@dataclass(frozen=True)
class Demonstrated:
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

    def statement(self, notes: list[str]) -> Statement:
        with warnings_into(notes := list(notes)):
            tables = [self._bound_table(), self._level_table()]
        if self.sensitivity:
            tables.append(self._sensitivity_table())
        caption = "The greatest fraction failed at use that the test allows, under each assumption."
        notes = [*notes, *self._notes()]
        verdicts = [self._verdict(*pair) for pair in self.verdicts]
        return Statement(
            self._answer(), self._basis(), tables, notes, [(caption, self._plot)], verdicts
        )

    def _verdict(self, wanted: Requirement, found: Interval) -> Verdict:
        is_met = wanted.is_met_by(found)
        sentence = (
            f"The requirement {wanted.text} is {'met' if is_met else 'not shown by this test'}."
        )
        bound = wanted.shown(getattr(found, wanted.side))
        detail = f"Its {wanted.side} bound, at {percent(self.level)} confidence, is {bound}."
        if not is_met and (units := self.more_units(wanted)) > 0:
            more = f"{units:,.0f} more unit{'s' * (units > 1)}"
            detail += f" With {more}, tested like these, and still no failure, it would be shown."
        return Verdict(sentence, detail, is_met)

    def _time_at_use(self, times: Any) -> Any:
        """What each row's time on test stands for."""
        known, origin = self.test.known, np.zeros((1, 1))
        use, later = known.at(0.0).conditions(self.use), np.maximum(times, 1e-200)[None]
        exposure = known.model.log_exposure(origin, self.test.stress, later)[0]
        return (times > 0) * np.exp(exposure + known.model.log_scale(origin, use.values)[0])

    def _bounds_of(self, test: Demonstration) -> dict[str, Interval]:
        quantities: dict[str, Quantity] = {}
        if self.mission or self._has_constant_rate:
            quantities["failure_rate"] = FailureRate(self.mission or 1.0, self._at)
        quantities |= {"mean_life": MeanLife(self._at), "b10": Quantile(0.1, self._at)}
        if self.mission:
            quantities["reliability"] = Reliability(self.mission, self._at)
        return {name: test.bound(quantity) for name, quantity in quantities.items()}

    @property
    def _at(self) -> Any:
        return self.use if len(self.use) > 1 else self.use[0]

    @property
    def _has_constant_rate(self) -> bool:
        family = self.test.known.model.family
        return family.distribution.name in ("exponential", "weibull") and not family.fixed_log_shape

    @property
    def fit_factor(self) -> float | None:
        """What turns the failure rate into FIT."""
        hours = hours_in(self.labels.time_unit)
        return hours and HOURS_IN_A_FIT / hours

    @property
    def _rate_unit(self) -> str:
        return "FIT" if self.fit_factor else f"per {str(self.labels.time_unit).removesuffix('s')}"

    def _rate(self, value: float) -> str:
        return f"{number(value * (self.fit_factor or 1))} {self._rate_unit}"

    def _answer(self) -> str:
        shown = [f"the MTTF is at least {self.labels.duration(self.bounds['mean_life'].lower)}"]
        if rate := self.bounds.get("failure_rate"):
            over = (
                ""
                if self._has_constant_rate
                else f" over {self.labels.duration(self.mission or 0)}"
            )
            shown.insert(
                0,
                f"the {'average ' * bool(over)}failure rate{over} is at most {self._rate(rate.upper)}",
            )
        where = f"At {self.labels.condition(self.use)}, with {percent(self.level)} confidence"
        return f"{where}, {' and '.join(shown)}."

    def _basis(self) -> str:
        total = self.levels[-1]
        return (
            f"{number(total['n_failures'])} of {number(total['n_units'])} units failed in "
            f"{number(total['device_time'])} device-{self.labels.time_unit or 'hours'}, at an acceleration "
            f"factor of {number(total['acceleration_factor'])}. {self.test.known.in_words}"
        )

    def _cells(self, bounds: dict[str, Interval]) -> dict[str, list[Figure]]:
        """Each quantity's estimate and bound, by its name."""
        time, cells = self.labels.time, {}
        if rate := bounds.get("failure_rate"):
            name = f"Failure rate ({self._rate_unit})"
            cells[name] = [
                number(one * (self.fit_factor or 1)) for one in (rate.estimate, rate.upper)
            ]
        for key, name in {"mean_life": time("MTTF"), "b10": time("B10 life")}.items():
            cells[name] = [number(bounds[key].estimate), number(bounds[key].lower)]
        if found := bounds.get("reliability"):
            name = f"Reliability at {self.labels.duration(self.mission or 0)}"
            cells[name] = [fraction(found.estimate, 3), fraction(found.lower, 3)]
        return cells

    def _bound_table(self) -> Table:
        rows = [["", "estimate", f"{percent(self.level)} bound"]]
        rows += [[name, *cells] for name, cells in self._cells(self.bounds).items()]
        for one, found in self.verdicts:
            rows.append([one.text, one.shown(found.estimate), one.shown(getattr(found, one.side))])
        # With no failure, the estimates say only that.
        rows = rows if self.test.records.n_failures else [[row[0], row[2]] for row in rows]
        return Table("Bounds", f"At {self.labels.condition(self.use)}", rows)

    def _level_table(self) -> Table:
        unit = self.labels.time_unit or "hours"
        rows = [
            [
                "stress",
                "units",
                "failures",
                f"device-{unit}",
                "acceleration factor",
                f"{unit} at use",
            ]
        ]
        *levels, total = self.levels
        for level in [*levels[:_MAX_LEVELS_LISTED], *[total] * (len(levels) > 1)]:
            name, *values = level.values()
            rows.append([name, *map(number, values)])
        return Table("Levels", "The test", rows)

    def _sensitivity_table(self) -> Table:
        cases = {"as above": self.bounds, **self.sensitivity}
        rows = [["assuming", *list(self._cells(self.bounds))[:2]]]
        for words, bounds in cases.items():
            rows.append([words, *(cells[1] for cells in list(self._cells(bounds).values())[:2])])
        return Table("Assumptions", "The bounds if an assumed value is off", rows)

    def _notes(self) -> list[str]:
        notes = [self.bounds["b10"].note]
        if self.labels.time_unit is None:
            notes.append("The data state no unit of time, so they are taken to be in hours.")
        records = self.test.records
        reached = self._time_at_use(records.lower)[records.count > 0].max()
        if self._has_constant_rate:
            notes.append(
                f"A constant failure rate is assumed. Each unit's test stands for at most "
                f"{self.labels.duration(reached)} of use, and shows nothing of wear-out after that."
            )
        return [note for note in notes if note]

    def _plot(self, ax: Any) -> None:
        end = self.mission or self.bounds["b10"].lower or 1.0
        times, series = np.geomspace(end / 100, 3 * end, 100), []
        for place, (words, test) in enumerate({"as assumed": self.test, **self.otherwise}.items()):
            failed = 100 * (1 - test.bound(Reliability(times, self._at)).lower)
            style = (
                (COLOURS[place % len(COLOURS)], DASHES[1 + place % 3]) if place else (INK, "-", 2.2)
            )
            series.append(line(times, np.where(failed > 0, failed, np.nan), words, *style))
        y = Axis(f"Fraction failed (%), at most, with {percent(self.level)} confidence", "log")
        Display(series, Axis(self.labels.time(), "log"), y).plot(ax)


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
