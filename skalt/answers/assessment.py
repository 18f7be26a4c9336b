"""An ensemble's verdict, or why it is withheld, with each model's and each group's part in it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skalt._doubts import Doubt, Topic, gravest_first
from skalt._exceptions import Message
from skalt.analysis.quantities import LifeRatio
from skalt.answers.bounding import leading_side, one_sided_level, outermost_member
from skalt.answers.ensemble_findings import EnsembleFindings, badness
from skalt.answers.judgement import MET, NOT_SHOWN, Judgement, StressLimit
from skalt.answers.rivals import Rivals
from skalt.answers.settling import Settling
from skalt.answers.withholding import Withheld, withheld
from skalt.assessment.ensemble import tried_by
from skalt.assessment.laws import slopes_in
from skalt.assessment.ranking import Standing
from skalt.bounds.result import Interval
from skalt.checking.comparison import comparison
from skalt.checking.diagnosis import Checks, model_checks, notes_on
from skalt.data.stress import first_rows

_MAX_GROUPS = 30


class Group(NamedTuple):
    """One level of a factor: its B10 life in use, and that over the best level's."""

    factor: str
    name: str
    b10: Interval
    ratio: Interval


class Assessment(EnsembleFindings):
    """All that "assess" says."""

    parts = ("withheld", *EnsembleFindings.parts, "groups", "settling")

    # The verdict.

    @cached_property
    def withheld(self) -> Withheld | None:
        return withheld(self)

    @cached_property
    def judgements(self) -> list[Judgement]:
        if self.withheld:
            reason = self.withheld.reason
            return [replace(one, outcome=NOT_SHOWN, withheld=reason) for one in self.outcomes]
        look = self.questions.look
        advised = [[one.with_advice(self.bounder, look) for one in each] for each in self._by_group]
        return [replace(min(each, key=badness), limits=_for_all(each)) for each in advised]

    @cached_property
    def settling(self) -> list[Settling]:
        """For each requirement that more knowledge could show."""
        unshown = (one for one in self.judgements if one.outcome == NOT_SHOWN and not one.withheld)
        return [Settling.of(one, self, self.conditions) for one in unshown if not one.dead]

    def set_by(self, judgement: Judgement | None = None) -> str:
        """The model whose bound a judgement rests on; without one, the leading bound on the B10 life."""
        if judgement is None:
            return outermost_member(self.leading_by_model, leading_side(self.leading_b10))
        side = judgement.deciding_side
        found = self.bounder.changed(side=side).by_member(judgement.requirement.quantity)
        return outermost_member(found, side)

    @property
    def _usual_fractions(self) -> tuple[float, ...]:
        """Figures that are not to be relied on are kept to the fewest."""
        return (0.1, 0.5) if self.withheld else super()._usual_fractions

    # The models.

    @cached_property
    def leading_by_model(self) -> dict[str, Interval]:
        """Each plausible model's own part in ``leading_b10``."""
        return self.bounder.changed(side=self.leading_b10.side).by_member(self._b10_at(self.cells))

    @cached_property
    def rivals(self) -> Rivals:
        """All the candidates. Those that are plausible have bounds, as in ``b10``."""
        tried = tried_by(self.ensemble)
        fitted = {
            one.name: replace(self.inner, fit=one.fit, model=None) for one in tried if not one.error
        }
        table = comparison(fitted, self.X, self.y, self.use, 0.1, None, None, fitted)[0]
        own, found = self.ensemble.models_, self.bounder.by_member(self._b10_at(self.cells))
        table = table.reindex(own.index).assign(
            **{key: own[key] for key in ("aicc", "delta_aicc", "weight", "plausible")}
        )
        table["quantile_lower"] = [
            found[name].lower if name in found else np.nan for name in own.index
        ]
        table["sets_bound"] = own.index == outermost_member(found, leading_side(self.b10))
        remarks = {one.name: Topic.RIVAL.each([one.note]) for one in tried}
        return Rivals(table, remarks, one_sided_level(self.b10.level, self.b10.side))

    @cached_property
    def checks(self) -> Checks:
        return model_checks(self.inner, self.X, self.y) | {"law": self.law_test.found}

    def doubts_of_the_model(self) -> list[Doubt]:
        doubts = notes_on(self.inner, self.X, self.y, self.use, self.checks)
        if len(self.ensemble.models_) == 1:  # the user's own choice, against which others may speak
            rivals = Rivals.of_fit(self.test, self.X, self.y, self.use, None, None)
            doubts += Topic.RIVAL.each(rivals.doubts(self.labels))
        doubts += Topic.RIVAL.each(self._with_own_slopes())
        if isinstance(reason := self.law_test.found, Message) and self._extrapolates:
            doubts.append(
                Topic.UNTESTED_LAW.doubt(reason, " So the answer takes the law on trust.")
            )
        return doubts

    @cached_property
    def notes(self) -> list[Doubt]:
        """Pooled modes lead. What a withheld verdict says is not said again."""
        notes = [
            one
            for one in super().notes
            if not self.withheld or one.topic is not self.withheld.topic
        ]
        return gravest_first(sorted(notes, key=lambda one: one.topic is not Topic.POOLED_MODES))

    def _with_own_slopes(self) -> Iterator[str]:
        """A small test seldom shows that groups differ in slope, though that can decide a verdict."""
        sloped = [one for one in tried_by(self.ensemble) if not one.error and one.has_own_slopes]
        left_out = [one for one in sloped if one.standing is Standing.NOT_EARNED]
        if not left_out or any(one.is_plausible for one in sloped):
            return
        other = self.bounder.aside().of_fit(left_out[0].fit)
        for met in (one.requirement for one in self.judgements if one.outcome == MET):
            if any(
                Judgement.of(met.at([use]), other, use, self.dead).outcome != MET
                for use in self.conditions
            ):
                yield (
                    f"{met.text} is met only if the groups share one slope. The test does not show "
                    "that their slopes differ, but with one for each it would not be shown."
                )

    @property
    def _extrapolates(self) -> bool:
        """Whether an estimated law carries life to a stress that was not tested."""
        tested, use = self.test.stress.visited(self.test.latest), self.inner.test_stress(self.use)
        columns = slopes_in(self.inner.fit.model.designs[0].laws)
        return any(use.values[0, column] not in tested[:, column] for column in columns)

    # The groups.

    @cached_property
    def groups(self) -> list[Group]:
        """With any other factors as in ``use``."""
        given, groups = self.test.given, []
        for column, factor in enumerate(given.names):
            labels = list(
                dict.fromkeys(given.cells(row)[column] for row in first_rows(given.level))
            )
            is_a_factor = (
                self.inner.has_levels_only(given, column) and column not in self.inner.lot_columns
            )
            if not (is_a_factor and 1 < len(labels) <= _MAX_GROUPS):
                continue
            names = [label if isinstance(label, str) else f"{label:g}" for label in labels]
            before, after = self.cells[:column], self.cells[column + 1 :]
            uses = {name: [*before, one, *after] for name, one in zip(names, labels, strict=True)}
            lives = {
                name: self.bounder.bounds(self._b10_at(use), f"B10 life of {name}")
                for name, use in uses.items()
            }
            best = max(lives, key=lambda name: lives[name].estimate)
            for name in sorted(lives, key=lambda name: lives[name].estimate):
                ratio = replace(lives[name], estimate=1.0, lower=1.0, upper=1.0)
                if name != best:
                    ratio = self.bounder.bounds(
                        LifeRatio(0.1, [uses[name]], [uses[best]]), f"{name} to {best}"
                    )
                groups.append(Group(factor, name, lives[name], ratio))
        return groups


def _for_all(judgements: Sequence[Judgement]) -> tuple[StressLimit, ...]:
    """The limits of stress within which a requirement holds for every group."""
    limits = []
    for first in judgements[0].limits:
        alike = [
            limit
            for one in judgements
            for limit in one.limits
            if (limit.column, limit.is_highest) == (first.column, first.is_highest)
        ]
        if len(alike) == len(judgements):
            limits.append((min if first.is_highest else max)(alike, key=lambda limit: limit.value))
    return tuple(limits)
