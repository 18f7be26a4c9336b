"""A test that is under way: what it has seen so far, and what its survivors have still to tell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.data.life import read_records
from skalt.data.merging import merge_rows
from skalt.data.records import Records
from skalt.data.schemes import Readout, TypeI
from skalt.data.stress import Stress, as_rows, first_rows
from skalt.data.units import time_factor, time_unit_in
from skalt.data.validation import require_length
from skalt.planning.information import unit_information
from skalt.planning.trials import LifeTrial, from_age
from skalt.planning.values import PlanningValues

# Chances of so many failures, or so few, that speak against the planning values, and that rule them out.
_SELDOM, _NEVER = 0.005, 1e-6


@dataclass(frozen=True)
class Running:
    """``points`` are the user's stresses of each row, and ``is_on`` marks the survivors that run on."""

    points: Array
    stress: Stress
    records: Records
    is_on: Array

    @classmethod
    def of(cls, values: PlanningValues, test: Any) -> Self:
        """From the pair ``(X, y)``."""
        try:
            X, y = test
        except (TypeError, ValueError):
            raise InputError(Option("running"), " is the pair (X, y) of the test so far.") from None
        source, records = values.source, read_records(y)
        _require_plannable(values, records)
        stress = source.test_stress(X := as_rows(X))
        require_length(stress, "X", len(records))
        values.model.check(stress)
        rows, merged = merge_rows(stress, replace(records, mode=None))
        stress = stress.take(rows)
        return cls(
            source.as_given(X).to_array()[rows], stress, merged, still_on_test(stress, merged)
        )

    def stopped_at(self, points: Array | None = None) -> Self:
        """The same test, with its survivors taken off: all of them, or those at some stresses."""
        listed = self.points.tolist() if points is None else points.tolist()
        return replace(self, is_on=self.is_on & [one not in listed for one in self.points.tolist()])

    @property
    def n_survivors(self) -> int:
        return int(self.records.count[self.is_on].sum())

    @cached_property
    def cells(self) -> Array:
        """The user's stresses at which units are still on test."""
        on = np.flatnonzero(self.is_on)
        return (
            self.points[on[first_rows(self.stress.take(on).level)]] if len(on) else self.points[:0]
        )

    def information(
        self, values: PlanningValues, schemes: Sequence[TypeI | Readout]
    ) -> tuple[Array, float]:
        """All that it will have given, (n_sets, P, P), and the failures still to come.

        ``schemes`` count from now, and there is one for each row.
        """
        model, theta = values.model, values.plausible
        # Away from the test's own estimate, its curvature can be of the wrong sign.
        sizes, axes = np.linalg.eigh(-model.likelihood(self.stress, self.records)(theta).hessian)
        total, n_failures = axes * np.maximum(sizes, 0)[:, None] @ axes.swapaxes(1, 2), 0.0
        for row in np.flatnonzero(self.is_on).tolist():
            stress, age = self.stress.take(np.array([row])), float(self.records.lower[row])
            later = from_age(schemes[row], age)
            so_far: TypeI | Readout = TypeI(age)
            if isinstance(later, Readout):
                so_far, later = Readout([age]), Readout([age, *later.times])
            # What is still to come, given survival so far, is the whole less the first part.
            (first, failed), (whole, failing) = (
                unit_information(model, theta, stress, one) for one in (so_far, later)
            )
            weights = self.records.count[row] / np.maximum(1 - failed[:, 0, -1], 1e-9)
            total = total + (whole - first)[:, 0] * weights[:, None, None]
            n_failures += float(np.mean((failing - failed)[:, 0, -1] * weights))
        return total, n_failures

    def trial(
        self,
        values: PlanningValues,
        added: LifeTrial,
        points: Array,
        schemes: Sequence[TypeI | Readout],
    ) -> LifeTrial:
        """The whole test, beside the units ``added`` at ``points``. ``schemes`` are as above."""
        on, records = self.is_on, self.records
        entry = None if records.entry is None else np.append(records.entry, np.zeros(len(points)))
        return LifeTrial(
            added.truth,
            values.source.test_stress(np.vstack([self.points, points])),
            np.append(records.count * on, added.units),
            [*schemes, *added.schemes],
            added.n_rows + len(records) + self.information(values, schemes)[1],
            np.append(records.lower * on, np.zeros(len(points))),
            records.with_count(records.count * ~on),
            entry,
        )

    def check_against(self, values: PlanningValues) -> None:
        """Planning values that expect far more failures than were seen would credit the test with them."""
        model, theta, records = values.model, values.theta[None], self.records
        # A failure between two readouts was at risk for about half of that time.
        ends = (records.lower + records.last_seen) / 2
        hazards = model.log_survival_to_entry(
            theta, self.stress, records.entry
        ) - model.log_survival(theta, self.stress, ends[None])
        expected = np.bincount(self.stress.level, records.count * hazards[0])
        seen = np.bincount(self.stress.level, records.count * records.failed)
        at_least = np.where(seen > 0, special.gammainc(np.maximum(seen, 1e-9), expected), 1.0)
        chances = np.minimum(at_least, special.gammaincc(seen + 1, expected))
        level = int(chances.argmin())
        finding = (
            "The test so far speaks against the planning values: at "
            f"{self.stress.label(first_rows(self.stress.level)[level])} it has had {seen[level]:g} "
            f"failures, where they expect {expected[level]:.3g}. Check the units of its times and "
            "stresses, or plan from a model that fits it."
        )
        if chances[level] < _NEVER:
            raise InputError(finding)
        if chances[level] < _SELDOM / len(chances):
            warn(Topic.PLAN.doubt(finding), stacklevel=4)


def still_on_test(stress: Stress, records: Records) -> Array:
    """Marks the survivors at the end of each level's test. Any that were taken off earlier are gone."""
    ends = np.zeros(len(stress))
    np.maximum.at(ends, stress.level, records.last_seen)
    return np.asarray(~records.failed & (records.lower >= ends[stress.level]) & (records.lower > 0))


def _require_plannable(values: PlanningValues, records: Records) -> None:
    if records.are_measurements or records.latest is not None or (records.count % 1).any():
        reason = (
            " must be a life test of whole units, none of which was seen only because it failed."
        )
        raise InputError(Option("running"), reason)
    units = [
        time_unit_in(one or "")
        for one in ((records.attrs or {}).get("time_unit"), values.time_unit)
    ]
    if units[0] and units[1] and time_factor(units[0], units[1]) != 1:
        raise InputError(
            f"The running test's times are in {units[0]}, and the planning values' in {units[1]}. "
            "Give both in one unit."
        )
