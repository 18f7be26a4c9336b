"""All that a fit is found to say, as numbers. Every form of output shows these and no others."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into, gravest_first
from skalt._exceptions import InputError, NotEstimableError, Option
from skalt.analysis.parallel import quietly, with_progress
from skalt.analysis.quantities import FailureRate, MeanLife, Parameter, Quantile, Reliability
from skalt.analysis.requirement import FIT, Requirement
from skalt.answers import levels
from skalt.answers.bounding import Bounder, has_bounds, one_sided_level, scaled
from skalt.answers.dead_on_arrival import DeadOnArrival
from skalt.answers.judgement import MET, NOT_SHOWN, OTHER_SIDE, Judgement
from skalt.answers.labels import Labels
from skalt.answers.numbers import number
from skalt.answers.observed_test import ObservedTest
from skalt.answers.rivals import Rivals
from skalt.answers.usage import UsageFindings, size_notes
from skalt.bounds.looks import ONLY_LOOK, Look
from skalt.bounds.methods import FEW_FAILURES, WALD
from skalt.bounds.result import Interval
from skalt.checking.diagnosis import Checks, model_checks, notes_on
from skalt.checking.sensitivity import with_other_assumptions
from skalt.data.life import read_records
from skalt.data.usage import outer_kind
from skalt.data.validation import positive_number, probability
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.lab_files.options import as_tuple
from skalt.model.design import stresses_met

# The fractions in every table of percentiles, and in that of a model whose bounds are slow.
_PERCENTILES, _FEWER_PERCENTILES = (0.001, 0.01, 0.05, 0.1, 0.5), (0.01, 0.1, 0.5)
_MAX_QUESTIONS = 200
_FEW_MEMBERS = 2
_FAR_IN_THE_TAIL = 0.05  # failures, among as many units as were tested


class Questions(NamedTuple):
    """What is asked beyond the usual. Times are in the unit of the output."""

    quantiles: Sequence[float] = ()
    times: Sequence[float] = ()
    requirements: Sequence[str] = ()
    #: The tested units that the product has in series.
    size: float = 1.0
    look: Look = ONLY_LOOK

    @classmethod
    def of(
        cls, quantile: Any, at_time: Any, require: Any, size: float = 1.0, look: Look = ONLY_LOOK
    ) -> "Questions":
        """Each of the first three is None, one value or several."""
        qs, times, texts = map(as_tuple, (quantile, at_time, require))
        if len(qs) + len(times) > _MAX_QUESTIONS:
            raise InputError(
                "Give at most 200 values in ", Option("quantile"), " and ", Option("at_time"), "."
            )
        for text in texts:
            Requirement.read(text, 0.0, None)  # a slip is found before any work is done
        return cls(
            [probability(q, "quantile") for q in qs],
            [positive_number(t, "at_time") for t in times],
            texts,
            positive_number(size, "size"),
            look,
        )

    def age(self, time_unit: str | None) -> float | None:
        """The age of the product that is first asked about, if any is."""
        wanted = (Requirement.read(text, 0.0, time_unit).time for text in self.requirements)
        return next(chain(wanted, self.times), None)


def percentile_name(q: float) -> str:
    return "Median life" if q == 0.5 else f"B{100 * q:.6g} life"


class AtTime(NamedTuple):
    """The reliability at a time, and the average failure rate until then."""

    time: float
    reliability: Interval
    failure_rate: Interval


@dataclass
class Findings:
    """A fit at one use condition. ``X`` and ``y`` are None for a saved model.

    ``time_factor`` turns the model's times into those of the labels. Each part is worked out when first
    asked for, and once.
    """

    model: Any
    X: Any
    y: Any
    use: Any
    labels: Labels
    options: dict[str, Any]  # for ``confidence_interval``
    questions: Questions = field(default_factory=Questions)
    time_factor: float = 1.0
    #: The models to compare, and whether they get bounds and cross-validation, as in a report.
    candidates: Any = None
    is_thorough: bool = False
    #: Warnings from before, and those that come up here.
    caught: list[Doubt] = field(default_factory=list)

    #: What is worked out before the notes, which it may add to.
    parts: ClassVar[tuple[str, ...]] = (
        "percentiles",
        "leading_b10",
        "mean_life",
        "at_times",
        "judgements",
        "modes",
        "usage",
        "parameters",
        "rivals",
    )

    def __post_init__(self) -> None:
        self.inner: Unwrapped = unwrap(self.model, self.X, self.y).of_size(self.questions.size)
        self.labels = replace(self.labels, size=self.inner.size)
        self._settle_on(self.use)
        self.y = None if self.y is None else read_records(self.y)
        self.dead = DeadOnArrival.of(self.X, self.y)
        is_under_usage = outer_kind(self.cells) is not None
        self.bounder = Bounder(self.inner, self.X, self.y, self.options, is_under_usage)

    def _settle_on(self, use: Any) -> None:
        given = self.inner.as_given(use)
        if len(given) != 1:
            raise ValueError("use must be one condition.")
        self.use, self.cells, self._at = use, list(given.cells(0)), given.to_array()

    @cached_property
    def thorough(self) -> "Findings":
        """The same findings, with the rivals' bounds and scores that a report shows."""
        if self.is_thorough:
            return self
        twin = copy(self)
        twin.is_thorough, twin.caught = True, list(self.caught)
        for name in ("rivals", "notes"):
            vars(twin).pop(name, None)
        return twin

    @cached_property
    def notes(self) -> list[Doubt]:
        """The reasons to doubt the answer. These come from all the other parts."""
        with doubts_into(self.caught):
            for part in with_progress(self.parts, "findings"):
                getattr(self, part)
            doubts = [] if self.test is None else self.doubts_of_the_model()
        notes = [*self.caught, *self.bounder.notes(), *doubts, *size_notes(self.inner.size)]
        notes += self.usage.notes if self.usage else []
        notes += Topic.ASSUMPTION.each([self.questions.look.note, *self._far_in_the_tail()])
        n_failures, method = self.inner.fit.estimate.n_failures, self.bounder.method
        is_rough = self.y is not None and method.is_large_sample and n_failures < FEW_FAILURES
        if is_rough and has_bounds(self.b10):
            notes.append(
                Topic.ROUGH_BOUNDS.doubt(
                    f"With only {n_failures:g} failures these bounds can be too hopeful. For a "
                    "decision, use the default method."
                )
            )
        has_rates = self.at_times or any(one.requirement.unit == FIT for one in self.judgements)
        if has_rates and self.labels.time_unit is None:
            notes.append(
                Topic.ASSUMPTION.doubt(
                    "The data state no unit of time, so FIT takes them to be in hours."
                )
            )
        return gravest_first(notes)

    def doubts_of_the_model(self) -> list[Doubt]:
        of_rivals = self.rivals.doubts(self.labels) if self.rivals else ()
        doubts = notes_on(self.inner, self.X, self.y, self.use, self.checks)
        return doubts + Topic.RIVAL.each(of_rivals)

    def _far_in_the_tail(self) -> Iterator[str]:
        n_units = (
            levels.n_units_in(self.test, np.arange(len(self.test.records))) if self.test else np.inf
        )
        for wanted in (one.requirement for one in self.judgements if one.outcome == MET):
            if wanted.fraction_failed / self.inner.size * n_units < _FAR_IN_THE_TAIL:
                yield (
                    f"{wanted.text} is about failures far rarer than one in the {number(n_units)} units "
                    "tested. It rests on the distribution's lower tail, and on there being no rare defect."
                )

    # Life at use.

    @cached_property
    def percentiles(self) -> dict[float, Interval]:
        """By the fraction failed: those asked for, and the usual ones."""
        fractions = sorted({*self._usual_fractions, *self.questions.quantiles})
        return {q: self._life(Quantile(q, self._at), percentile_name(q)) for q in fractions}

    @property
    def _usual_fractions(self) -> tuple[float, ...]:
        return _FEWER_PERCENTILES if self._is_slow else _PERCENTILES

    @property
    def b10(self) -> Interval:
        return self.percentiles[0.1]

    @cached_property
    def leading_b10(self) -> Interval:
        """Beside a requirement, with the one-sided bound on which a verdict would rest."""
        if not self.questions.requirements or self.options["side"] == "lower":
            return self.b10
        bounder = self.bounder.changed(side="lower")
        return scaled(
            bounder.bounds(Quantile(0.1, self._at), percentile_name(0.1)), self.time_factor
        )

    @cached_property
    def fraction_that_can_fail(self) -> float:
        with quietly():
            return float(self.inner.fraction_failing_at(self._at)[0])

    @cached_property
    def mean_life(self) -> Interval:
        may_never_fail = (
            self.inner.fraction_that_can_fail < 1 or self.inner.fit.model.has_a_limit_of_stress
        )
        if self.y is not None and may_never_fail:
            # No remark is kept, since the diagnosis says why it has no bounds.
            return self.bounder.aside().bounds(MeanLife(self._at), "")
        return self._life(MeanLife(self._at), "Mean life")

    @cached_property
    def at_times(self) -> list[AtTime]:
        at_times = []
        whole_mission = self.usage and self.usage.duration
        for time in self.questions.times or as_tuple(whole_mission):
            name = f"Reliability at {self.labels.duration(time)}"
            found = self.bounder.bounds(Reliability(time / self.time_factor, self._at), name)
            with np.errstate(divide="ignore"):
                rates = np.abs(np.log([found.estimate, found.upper, found.lower])) / time
            if self.inner.fit.tags.has_own_predictor:  # its rate is an estimator too
                rate = self.bounder.aside().bounds(
                    FailureRate(time / self.time_factor, self._at), ""
                )
                rates[0] = rate.estimate / self.time_factor
            ends: Any = dict(zip(("estimate", "lower", "upper"), rates.tolist(), strict=True))
            side = OTHER_SIDE.get(found.side, found.side)
            at_times.append(AtTime(time, found, replace(found, side=side, **ends)))
        return at_times

    @cached_property
    def judgements(self) -> list[Judgement]:
        return [
            one.with_advice(self.bounder, self.questions.look)
            for one in self.outcomes_at(self.cells)
        ]

    def outcomes_at(self, cells: list[Any]) -> list[Judgement]:
        at, unit = self.inner.as_given([cells]).to_array(), self.labels.time_unit
        wanted = [Requirement.read(text, at, unit) for text in self.questions.requirements]
        return [self._judged(one, cells) for one in wanted]

    def _judged(self, wanted: Requirement, cells: list[Any]) -> Judgement:
        """The dead on arrival are counted over the whole test, but they may all be one group's."""
        found = Judgement.of(wanted, self.bounder, cells, self.dead)
        if found.outcome != MET or self.dead is None or self.test is None:
            return found
        n_dead, n_alive = self.dead.n_dead, levels.n_units_in_group(self.test, cells)
        if n_alive is None:
            return found
        at_worst = DeadOnArrival(n_dead, n_dead + round(n_alive))
        if Judgement.of(wanted, self.bounder, cells, at_worst).outcome == MET:
            return found
        reason = (
            f"At {self.labels.use(cells)} it is met only if the {n_dead} dead on arrival are shared "
            "among the groups, and not if they are all of this one. Judge each group by its own rows."
        )
        return replace(found, outcome=NOT_SHOWN, withheld=reason)

    @cached_property
    def usage(self) -> UsageFindings | None:
        if outer_kind(self.cells) is None:
            return None
        tested = None if self.inner.transforms else self.inner.fit.model.designs[0].tested
        if self.test is not None:
            tested = stresses_met(self.test.given, self.test.records)
        age = self.questions.age(self.labels.time_unit)
        return UsageFindings(self.inner, self.cells, self.labels, tested, age, self.time_factor)

    @cached_property
    def sensitivity(self) -> dict[str, Interval]:
        """The B10 life if a known coefficient is off, by what is then assumed instead."""
        return {} if self.y is None else dict(self._b10_otherwise())

    @cached_property
    def parameters(self) -> dict[str, Interval]:
        """Two-sided bounds on each but the intercepts, which mean nothing by themselves."""
        bounder = self.bounder.of_member().aside(
            side="both", **({"method": WALD.name} if self._is_very_slow else {})
        )
        names = [
            name for name in self.inner.fit.model.parameter_names if not name.endswith("intercept")
        ]
        with quietly():
            return {name: bounder.bounds(Parameter(name), name) for name in names}

    @property
    def equations(self) -> list[str]:
        """The fitted model with its numbers, and what a reader must know to use them."""
        fit = self.inner.fit
        lines = fit.model.equations(fit.estimate.theta)
        in_unit = self.labels.time_unit if self.time_factor == 1 else None
        varies = self.test is not None and self.test.stress.varies
        remarks = {
            f"t and η are in {in_unit}.": in_unit,
            "The columns are those that the Pipeline's transforms give.": self.inner.transforms,
            "Where the stress varies, t/η stands for the integral of 1/η over time.": varies,
            "The lives given also have the estimator's own factor.": fit.tags.has_own_predictor,
            "These values are the centre of the posterior.": fit.tags.is_bayesian,
        }
        said = " ".join(remark for remark, holds in remarks.items() if holds)
        return [*lines, said] if lines and said else lines

    # The test.

    @cached_property
    def test(self) -> ObservedTest | None:
        return (
            None
            if self.y is None
            else ObservedTest(self.inner, self.X, self.y, self.labels.time_unit)
        )

    @cached_property
    def levels(self) -> list[dict[str, Any]]:
        return (
            levels.by_level(self.test.pooled, self.inner.test_stress(self.use)) if self.test else []
        )

    @cached_property
    def steps(self) -> list[dict[str, Any]]:
        return levels.by_step(self.test, self.inner.test_stress(self.use)) if self.test else []

    @cached_property
    def modes(self) -> list[dict[str, Any]]:
        bounder = self.bounder.changed(method=self.bounder.method.for_bands.name)
        return levels.by_mode(self.test, bounder, self._at) if self.test else []

    @cached_property
    def checks(self) -> Checks:
        return model_checks(self.inner, self.X, self.y)

    @cached_property
    def rivals(self) -> Rivals | None:
        level = one_sided_level(self.b10.level, self.b10.side) if self.is_thorough else None
        return (
            Rivals.of_fit(self.test, self.X, self.y, self.use, level, self.candidates)
            if self.test
            else None
        )

    @property
    def _is_slow(self) -> bool:
        fits = self.inner.fit.members.values() or [self.inner.fit]
        return self._is_very_slow or any(fit.model.is_slow for fit in fits)

    @property
    def _is_very_slow(self) -> bool:
        fits = self.inner.fit.members.values() or [self.inner.fit]
        is_many = len(fits) > _FEW_MEMBERS
        has_branches = any(fit.model.has_parts and (is_many or not fit.by_mode) for fit in fits)
        return has_branches or bool(self.test and self.test.is_large)

    def _life(self, quantity: Any, name: str) -> Interval:
        return scaled(self.bounder.bounds(quantity, name), self.time_factor)

    def _b10_otherwise(self) -> Iterator[tuple[str, Interval]]:
        for words, other in with_other_assumptions(
            self.inner.unfitted(), self.inner.fit.model.designs
        ):
            with suppress(NotEstimableError):
                with quietly():
                    inner = unwrap(other.fit(self.X, self.y)).of_size(self.inner.size)
                    bounder = replace(self.bounder, inner=inner, remarks={}, known={})
                    found = bounder.bounds(Quantile(0.1, self._at), words)
                yield words, found
