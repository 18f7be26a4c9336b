"""The findings of an ensemble, in the worst of the groups that its use stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from skalt.analysis.quantities import Quantile
from skalt.answers.findings import Findings
from skalt.answers.judgement import MET, NOT_MET, NOT_SHOWN, Judgement
from skalt.answers.observed_test import ObservedTest
from skalt.assessment.ensemble import EnsembleALT
from skalt.assessment.law_test import LawTest, law_test
from skalt.data.stress import as_rows, first_rows


@dataclass
class EnsembleFindings(Findings):
    """A requirement must hold at every tested level of the ``open_factors``, whatever ``use`` has there.

    The tables are then for the group whose B10 life has the least lower bound.
    """

    open_factors: Sequence[int] = ()
    #: ``X`` and ``y`` as they were read, if a group with no failure was supposed to have one.
    as_read: tuple[Any, Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.conditions) > 1:
            bounder = self.bounder.changed(side="lower")
            lowest = [
                bounder.bounds(self._b10_at(cells), "B10 life").lower for cells in self.conditions
            ]
            self._settle_on([self.conditions[int(np.argmin(lowest))]])

    def refitted(self, X: Any, y: Any) -> Self:
        """The same questions, of other data."""
        return replace(
            self, model=self.inner.unfitted().fit(X, y), X=X, y=y, caught=[], as_read=None
        )

    @property
    def ensemble(self) -> EnsembleALT:
        return cast(EnsembleALT, self.inner.estimator)

    @cached_property
    def test(self) -> ObservedTest:
        X, y = self.as_read or (self.X, self.y)
        return ObservedTest(self.inner, X, y, self.labels.time_unit)

    @cached_property
    def conditions(self) -> list[list[Any]]:
        """The use, in each group that it stands for."""
        given, found = self.test.given, {}
        for cells in map(given.cells, first_rows(given.level) if self.open_factors else ()):
            found[tuple(cells[column] for column in self.open_factors)] = [
                cells[c] if c in self.open_factors else own for c, own in enumerate(self.cells)
            ]
        return list(found.values()) or [self.cells]

    @cached_property
    def outcomes(self) -> list[Judgement]:
        """For each requirement its worst group's, before anything is withheld."""
        return [min(each, key=badness) for each in self._by_group]

    @cached_property
    def _by_group(self) -> list[tuple[Judgement, ...]]:
        return list(zip(*map(self.outcomes_at, self.conditions), strict=True))

    @cached_property
    def law_test(self) -> LawTest:
        return law_test(self.inner, self.inner.transform(as_rows(self.X)), self.y)

    def _b10_at(self, cells: list[Any]) -> Quantile:
        return Quantile(0.1, self.inner.as_given([cells]).to_array())


def badness(judgement: Judgement) -> tuple[int, float]:
    """The worst sorts first."""
    side = judgement.requirement.side
    bound = getattr(judgement.found, side) * (1 if side == "lower" else -1)
    rank = [NOT_MET, NOT_SHOWN, MET].index(judgement.outcome)
    return rank, float(np.nan_to_num(bound, nan=-np.inf))
