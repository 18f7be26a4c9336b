"""Units in the field, or still to be shipped, and the chance that each fails in a period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, doubts_into, once_each, warn
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.data.column_names import default_names
from skalt.data.frames import as_pandas
from skalt.data.limits import MAX_FLEET_ROWS
from skalt.data.stress import NO_STRESS, Stress, first_rows, label_rows
from skalt.data.validation import as_numbers, refuse_rows
from skalt.data.words import fold
from skalt.estimators.wrapped import Unwrapped
from skalt.model.in_use import in_use
from skalt.model.laws import listed_levels
from skalt.model.life_model import LifeModel
from skalt.resampling.counts import Counts

_FEWEST_SURVIVORS = 1e-6  # a fleet of an age that fewer reach is not one of these units
_VALUES_AT_ONCE = 60_000


@dataclass(frozen=True)
class Fleet:
    """Distinct rows of working units. One of negative age is shipped after that long."""

    stress: Stress
    age: Array
    count: Array

    @classmethod
    def of_survivors(cls, inner: Unwrapped, X: Any, y: Any) -> Self:
        stress, records = inner.histories(X, y)
        count = np.where(records.failed, 0.0, records.count)
        if records.are_measurements or not count.any():
            raise InputError(
                "The test has no survivors to forecast for. Give ", Option("fleet"), "."
            )
        return cls(replace(stress, size=inner.size), records.lower, count).merged()

    @classmethod
    def read(cls, inner: Unwrapped, fleet: Any) -> Self:
        table = as_pandas(fleet)
        if isinstance(table, Mapping):
            n_rows = max((len(one) for one in table.values() if np.ndim(one)), default=1)
            table = pd.DataFrame(
                {k: list(v) if np.ndim(v) else [v] * n_rows for k, v in table.items()}
            )
        table = pd.DataFrame(table).rename(
            columns=lambda name: f"x{name}" if isinstance(name, int) else name
        )
        stresses = [name for name in inner.stress_names if name != NO_STRESS]
        own = {fold(str(name)): name for name in table.columns if name not in stresses}
        if "age" not in own or not len(table):
            raise InputError(
                f"A fleet is a table with rows, and the columns {['age', 'count', *stresses]}; got "
                f"{list(table.columns)}."
            )
        age = as_numbers(table[own["age"]], "age")
        count = as_numbers(table[own["count"]], "count") if "count" in own else np.ones(len(age))
        refuse_rows(~np.isfinite(age), "age", age, "it must be a finite number")
        refuse_rows(~(count >= 0) | (count % 1 != 0), "count", count, "it must be a whole number")
        others = table.drop(columns=[own[key] for key in ("age", "count") if key in own])
        found = cls(_conditions(inner, others, may_be_unnamed="count" in own), age, count)
        with np.errstate(all="ignore"):
            reached = np.exp(found.log_survival(inner.fit.predictor, inner.fit.theta, 0.0)[0])
        problem = (
            "fewer than one unit in a million would live so long. Check its unit, and the stress"
        )
        refuse_rows(~(reached > _FEWEST_SURVIVORS) & (count > 0), "age", age, problem)
        return found.merged()

    def merged(self) -> Self:
        present = np.flatnonzero(self.count)
        if not len(present):
            raise InputError("The fleet has no units: every count is zero.")
        labels = label_rows([self.stress.level[present], self.age[present]])
        if len(rows := present[first_rows(labels)]) > MAX_FLEET_ROWS:
            raise InputError(
                f"The fleet has {len(rows):,} distinct rows, and the limit is {MAX_FLEET_ROWS:,}. Round "
                "its ages or its stresses."
            )
        return type(self)(
            self.stress.take(rows), self.age[rows], np.bincount(labels, self.count[present])
        )

    def in_service(self, times: Array) -> Array:
        """The units that have been shipped before each time."""
        order = np.argsort(-self.age)
        return np.append(0, self.count[order].cumsum())[np.searchsorted(-self.age[order], times)]

    def log_survival(self, model: LifeModel, theta: Array, ahead: float) -> Array:
        """From new until so far ahead: (n_models, n_rows)."""
        ages = (self.age + ahead)[None]
        found = in_use(model, self.stress).log_survival(
            theta, self.stress, np.maximum(ages, 1e-200)
        )
        return np.where(ages > 0, found, 0.0)

    @np.errstate(all="ignore")
    def counts(self, model: LifeModel, theta: Array, ends: Array) -> tuple[Counts, Counts]:
        """The failures by each of some increasing times, and those since the time before."""
        sums = np.empty((2, len(Counts._fields), len(theta), len(ends)))
        n_conditions = len(self.stress.parts.log_shares if self.stress.usage else self.age)
        n_at_once = max(_VALUES_AT_ONCE // n_conditions, 1)
        for start in range(0, len(theta), n_at_once):
            some, before = slice(start, start + n_at_once), np.zeros(1)
            now = self.log_survival(model, theta[some], 0.0)
            for place, end in enumerate(ends.tolist()):
                # Under a model that no unit of this age survives, each fails at once.
                change = np.fmax(self.log_survival(model, theta[some], end) - now, -np.inf)
                failed = np.maximum(-np.expm1(change), before)
                sums[0, :, some, place] = Counts.of(failed, self.count)
                sums[1, :, some, place] = (
                    Counts.of(failed - before, self.count) if place else sums[0, :, some, 0]
                )
                before = failed
        return Counts(*sums[0]), Counts(*sums[1])


def _conditions(inner: Unwrapped, table: pd.DataFrame, may_be_unnamed: bool) -> Stress:
    """Without a column of counts, one of another name may be that, and is not taken for a stress."""
    names, design = list(inner.stress_names), inner.fit.model.designs[0]
    is_positional = names == default_names(table.shape[1])
    if may_be_unnamed and is_positional and set(names).isdisjoint(table.columns):
        table = table.set_axis(names, axis=1)
    for name, law in () if inner.transforms else zip(design.stress_names, design.laws, strict=True):
        if name not in table and len(levels := listed_levels(law)) == 1:  # field data have one
            table = table.assign(**{name: levels[0]})
    lacking = [name for c, name in enumerate(names) if name not in table and c not in inner.unused]
    numeric = table.select_dtypes("number").columns
    if lacking or (unknown := [name for name in numeric if name not in names]):
        problem = f"no column for {lacking}" if lacking else f"the columns {unknown}"
        raise InputError(f"The fleet has {problem}, but the model's stresses are {names}.")
    table = table[[name for name in names if name in table]].reset_index(drop=True)
    stress, given = inner.conditions(table), inner.as_given(table)
    # Every row counts, so the highest of each stress is looked at by itself.
    highest = np.unique(np.nan_to_num(given.values, nan=np.inf).argmax(axis=0))
    with doubts_into(doubts := list[Doubt]()):
        for row in highest:
            inner.use(table.iloc[[row]])
    for doubt in once_each(doubts):
        warn(doubt, stacklevel=5)
    return stress
