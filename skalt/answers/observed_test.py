"""A test beside a fit: each row as the user gave it, and as the fit sees it."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.answers.labels import Labels
from skalt.data.measurements import as_aged
from skalt.data.raw_table import UNUSED
from skalt.data.records import Records
from skalt.data.stress import Stress, as_rows
from skalt.estimators.wrapped import unwrap

MANY_ROWS = 2000
_FEW_LEVELS = 12


class ObservedTest:
    """Any test beside any fit. ``stress`` holds each row's history, as the fit sees it."""

    def __init__(self, model: Any, X: Any, y: Any, time_unit: str | None) -> None:
        self.inner = unwrap(model, X, y)
        self.model, self.theta = self.inner.fit.model, self.inner.fit.theta
        self.labels, self._X = Labels.of(self.inner, X, time_unit), as_rows(X)
        self.stress, self.records = self.inner.histories(X, y)
        self.latest = self.records.last_seen

    @cached_property
    def given(self) -> Stress:
        """Each row's history in the user's terms."""
        return (
            as_aged(self.inner.as_given(self._X), self.records)
            if self.inner.transforms
            else self.stress
        )

    @cached_property
    def pooled(self) -> "ObservedTest":
        """Where covariates make most rows a level of their own: the same rows, with the covariates at
        their middle values. Otherwise this very test."""
        given, n_levels = self.given, self.stress.level.max() + 1
        if self.stress.varies or n_levels <= max(len(given) / 2, _FEW_LEVELS):
            return self
        few = [c for c, one in enumerate(given.values.T) if 1 < len(np.unique(one)) <= _FEW_LEVELS]
        if not (kept := list(filter(self.inner.is_a_stress, few)) or few[:1]):
            return self
        is_kept = np.isin(np.arange(len(given.names)), kept)
        middle = np.nanquantile(given.values, 0.5, axis=0, method="nearest")
        twin, held = copy(self), given.at(np.where(is_kept, given.values, middle))
        twin.stress = self.inner.test_stress(held.to_array())
        unnamed = {int(column): {0.0: UNUSED} for column in np.flatnonzero(~is_kept)}
        twin.given = replace(
            held, values=np.where(is_kept, held.values, 0.0), factors={**held.factors, **unnamed}
        )
        return twin

    @np.errstate(all="ignore")
    def as_if_pooled(self) -> "ObservedTest":
        """``pooled``, with the times that would have used as much of each unit's life there."""
        if self.pooled is self:
            return self

        def moved(times: Array) -> Array:
            is_inside = (times > 0) & (times < np.inf)
            spent = self.model.log_survival(
                self.theta, self.stress, np.where(is_inside, times, 1)[None]
            )
            return np.where(is_inside, self.lives(self.pooled.stress, spent)[0], times)

        twin, names = copy(self.pooled), ("lower", "upper", "entry", "latest")
        own = {name: getattr(self.records, name) for name in names}
        times: Any = {name: moved(one) for name, one in own.items() if one is not None}
        twin.records = replace(self.records, **times)
        return twin

    @property
    def is_large(self) -> bool:
        """Whether it has so many readings that Wald bounds will do for a report's bands and parameters."""
        return self.records.are_measurements and len(self.records) > MANY_ROWS

    def with_the_unseen(self, rows: Array) -> Records:
        """Some rows, with the survivors that right truncation hides, as many as the fit expects."""
        seen, stress = self.records.take(rows), self.stress.take(rows)
        if seen.latest is None:
            return seen
        is_truncated = np.isfinite(seen.latest)
        ends = np.where(is_truncated, seen.latest, seen.last_seen)
        at_entry = self.model.log_survival_to_entry(self.theta, stress, seen.entry)
        hazard = (at_entry - self.model.log_survival(self.theta, stress, ends[None]))[0]
        unseen = np.where(is_truncated, seen.count / np.expm1(np.clip(hazard, 1e-300, 700)), 0.0)
        return Records(
            np.append(seen.lower, ends),
            np.append(seen.upper, np.full(len(ends), np.inf)),
            np.append(seen.count, unseen),
            None if seen.entry is None else np.tile(seen.entry, 2),
        )

    def in_order(self, groups: list[Array]) -> list[Array]:
        """Groups of rows in increasing order of stress."""
        places = [self.places(column, values) for column, values in enumerate(self.given.values.T)]
        return sorted(
            groups, key=lambda rows: tuple(np.nan_to_num([one[rows[0]] for one in places]))
        )

    def places(self, column: int, values: Array) -> Array:
        """Where values of a stress stand on an axis: labels at 0, 1, 2, and numbers as they are."""
        if column not in self.given.factors:
            return values
        return np.asarray(pd.Index(list(self.given.factors[column])).get_indexer(pd.Index(values)))

    def name_of(self, rows: Array) -> str:
        if self.stress.varies and not self.given.varies:
            return "the steps of the test"
        return self.labels.condition(self.given.cells(rows[0]))

    def column(self, name: int | str) -> int:
        return self.inner.stress_names.index(name) if isinstance(name, str) else name

    @np.errstate(all="ignore")
    def lives(self, stress: Stress, log_survival: Array) -> Array:
        """The times at which the fitted line reaches these log survivals."""
        model = self.inner.fit.predictor if self.inner.members else self.model
        return np.asarray(np.exp(model.log_time(self.theta, stress, log_survival)))
