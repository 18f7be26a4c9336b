"""A test simulator: a user's units under stress, run again and again from a model."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from skalt._typing import Array, Attrs
from skalt.data.limits import require_simulable
from skalt.data.measurements import repeated_by_count
from skalt.data.merging import merge_rows
from skalt.data.outcomes import cohort_labels
from skalt.data.profiles import StressProfile
from skalt.data.records import Records
from skalt.data.schemes import Schemes, draws_ends, needs_every_unit
from skalt.data.stated_units import recorded_levels
from skalt.data.stress import Stress, as_rows, take_rows
from skalt.data.usage import Usage, not_for_a_test
from skalt.data.validation import as_column, refuse_rows
from skalt.estimators.candidates import set_change_times
from skalt.estimators.wrapped import Unwrapped
from skalt.model.simulation import Samples, Truth, Units

# Few enough values in a batch to stay near the processor's cache, and enough to repay a call.
_VALUES_IN_A_BATCH = 30_000
_MAX_BATCH = 1000
_COST_OF_A_LOG = 2000  # in pieces, however many it has
# A batch has columns for its test with most failures: about so many standard deviations more.
_SPARE_DEVIATIONS = 3


@dataclass(frozen=True)
class Simulator:
    """The rows of a test, and the model that it is run on. ``count`` has shape (n_rows,)."""

    inner: Unwrapped
    X: Any  # as the user gave it
    stress: Stress  # as the fit sees it
    count: Array
    entry: Array | None = None
    #: What was seen of these rows, if the test was really run.
    observed: Records | None = None
    #: Whether to draw only the failures where the rule allows, and keep survivors as counts.
    by_group: bool = False
    latest: Array | None = None

    @classmethod
    def of(cls, inner: Unwrapped, X: Any, count: ArrayLike | None) -> Self:
        """For the ``X`` and ``count`` of ``simulate``."""
        X = as_rows([X] if isinstance(X, StressProfile | Usage | int | float) else X)
        stress = inner.test_stress(X)
        if stress.usage:
            raise not_for_a_test(stress.usage)
        inner.fit.model.check(stress)
        units = as_column(1 if count is None else count, "count", len(stress))
        refuse_rows(~(units >= 0) | (units % 1 != 0), "count", units, "it must be a whole number")
        if not units.any():
            raise ValueError("There are no units to simulate: every count is zero.")
        return cls(inner, X, stress, units)

    def batch_size(
        self, n_rows: int | None = None, scheme: Schemes | None = None, times: int = 1
    ) -> int:
        """How many tests of so many rows to fit at once, or so many ``times`` that.

        By default they have the rows that ``run`` gives, under ``scheme`` or the data's own rule.
        """
        cost = self._n_columns(scheme) if n_rows is None else n_rows
        if self.stress.varies:
            timeline = self.stress.timeline(np.zeros(1))[0]
            cost += min(timeline.starts.size, _COST_OF_A_LOG)
            cost *= max(timeline.nodes_per_piece // 4, 1)
        return int(min(times * max(_VALUES_IN_A_BATCH // cost, 1), _MAX_BATCH))

    def run(
        self, theta: Array, scheme: Schemes, size: int, rng: np.random.Generator
    ) -> list[Samples]:
        """Simulate ``size`` tests. They form one batch unless each has a profile of its own."""
        if (self.count % 1).any():
            raise ValueError(
                "Only whole units can be simulated, but some counts or weights are fractions."
            )
        fit, units = self.inner.fit, self._units_under(scheme)
        return fit.simulate(Truth(fit.model, theta, size, rng), units, scheme)

    def as_xy(self, samples: Samples, member: int) -> tuple[Any, Array]:
        """One test as the user's model takes it."""
        records = samples.records.member(member)
        present = np.flatnonzero(records.count)
        if records.are_measurements:
            # Their y has no counts, so a group that is drawn twice stands twice.
            present, records = repeated_by_count(records)
            return take_rows(self.X, samples.rows[present]), replace(
                records, attrs=self._attrs
            ).to_y()
        y = replace(records.take(present), attrs=self._attrs).to_y()
        if samples.levels is None:
            return take_rows(self.X, samples.rows[present]), y
        if samples.change_times is None:
            return self._like_X(samples.stress.take(present).to_array()), y
        steps = np.searchsorted(samples.change_times_of(member), records.last_seen[present])
        table = samples.levels[steps]
        if not self.inner.transforms:
            return self._like_X(table), y
        match = table == self.inner.test_stress(self.X).values[:, 0]
        if not match.any(axis=1).all():
            raise ValueError("With a Pipeline, X needs a row for each step.")
        return take_rows(self.X, match.argmax(axis=1)), y

    @property
    def _draws_by_group(self) -> bool:
        """Drawing only the failures takes the units to be independent."""
        return self.by_group and not self.inner.fit.model.has_lots

    def _units_under(self, scheme: Schemes) -> Units:
        if self._draws_by_group and not needs_every_unit(scheme):
            return self._groups
        require_simulable(self.count.sum())
        rows = np.repeat(np.arange(len(self.count)), self.count.astype(int))
        entry, observed = None if self.entry is None else self.entry[rows], self.observed
        if observed is not None:
            observed = observed.take(rows).with_count(np.ones(len(rows)))
        latest = None if self.latest is None else self.latest[rows]
        return Units(self.stress, rows, entry, observed, latest=latest)

    @cached_property
    def _attrs(self) -> Attrs | None:
        """What lets a refit read the temperatures as the fit did, even from a bare array."""
        if self.observed is not None and self.observed.attrs:
            return self.observed.attrs
        levels = {
            self.stress.names[column]: recorded_levels(scale, self.stress.set_points(column))
            for column, scale in self.inner.fit.temperature_scales.items()
            if scale != "C"
        }
        return {"temperature_levels": levels} if levels else None

    @cached_property
    def _groups(self) -> Units:
        assert self.observed is not None
        rows, merged = merge_rows(self.stress, self.observed)
        return Units(self.stress, rows, merged.entry, merged, True, merged.latest)

    def _n_columns(self, scheme: Schemes | None) -> int:
        """About how many rows a simulated batch has, if its tests resemble the real one."""
        n_units = max(int(self.count.sum()), 1)
        if not self._draws_by_group or self.observed is None or self.observed.are_measurements:
            return n_units
        if scheme is None:
            with suppress(ValueError):
                scheme = self.inner.fit.stopping_rule(self.stress, self.observed)
        if scheme is None or needs_every_unit(scheme) or self.latest is not None:
            return n_units
        rows, merged = merge_rows(self.stress, self.observed)
        cohorts = cohort_labels(self.stress.take(rows), merged.entry)
        drawn = merged.failed if draws_ends(scheme) else merged.exact
        n_failed = np.bincount(cohorts, merged.count * drawn)
        most_failed = n_failed + _SPARE_DEVIATIONS * np.sqrt(n_failed + 1)
        n_columns = np.minimum(most_failed, np.bincount(cohorts, merged.count)).sum()
        return min(int(n_columns + (~drawn).sum()) + 1, n_units)

    def _like_X(self, table: Array) -> Any:
        if self.inner.transforms:
            raise ValueError(
                "A simulated profile cannot be passed back through a Pipeline's transforms."
            )
        if not isinstance(self.X, pd.DataFrame):
            return table
        frame = pd.DataFrame(table, columns=list(self.stress.names)).infer_objects()
        frame.attrs = self.X.attrs
        return frame


def unfitted_for(template: Any, samples: Samples, member: int) -> Any:
    """A clone of ``template`` that knows when this test's steps changed."""
    twin = clone(template)
    if samples.change_times is not None:
        set_change_times(twin, samples.change_times_of(member))
    return twin
