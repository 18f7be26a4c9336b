"""The step-stress papers' table: for each unit, the stress at which it failed or was removed."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skalt._exceptions import InputError, Message, NotEstimableError, Option, Row, Spelling
from skalt._typing import Array
from skalt.data.profiles import StressProfile
from skalt.data.records import Records
from skalt.data.rounding import resolution
from skalt.data.stress import Stress, read_stress
from skalt.data.validation import increasing_times, positive_number

# Rounding moves a time by less than a tick. A few round times can make the tick look long, so the
# move is also at most this part of the time.
_MAX_ROUNDING = 0.02


@dataclass(frozen=True)
class Steps:
    """The steps of a step-stress test.

    ``levels``, of shape (n_steps,), holds their stresses in order of time, and ``change_times``,
    of shape (n_steps - 1,), the times between them.
    """

    levels: Array
    change_times: Array

    @classmethod
    def of_table(cls, stress: Stress, records: Records, change_times: Any = None) -> Self:
        """Find the steps. Without ``change_times``, each ends at the last time recorded in it."""
        require_step_table(stress)
        present = records.count > 0
        levels, level = np.unique(stress.values[present, 0], return_inverse=True)
        times = records.last_seen[present]
        # Steps are ordered by their median times, and ties by their last. One stray row then cannot
        # reorder them, and the error of ``settled`` names that row.
        sorted_times = times[np.lexsort((times, level))]
        sizes = np.bincount(level)
        last_rows = np.cumsum(sizes) - 1
        last_times = sorted_times[last_rows]
        order = np.lexsort((last_times, sorted_times[last_rows - sizes // 2]))
        if change_times is None:
            return cls(levels[order], last_times[order][:-1])
        changes = read_change_times(change_times)
        if len(changes) < len(levels) - 1:
            raise InputError(
                f"The data have {len(levels)} stress levels, so ",
                Option("change_times"),
                f" needs {len(levels) - 1} values; it has {len(changes)}.",
            )
        n_reached = int(np.searchsorted(changes, times.max())) + 1
        if n_reached > len(levels):
            empty = np.setdiff1d(np.arange(n_reached), np.searchsorted(changes, times))
            if len(empty):
                raise NotEstimableError(
                    f"No unit failed or was removed in step {empty[0] + 1}, so the table does not "
                    "give its stress and the step lacks failures. Use ",
                    Spelling(
                        "ALTRegressor with StressProfile.steps", "--model regressor with --profiles"
                    ),
                    ", which states every step.",
                )
        # If a time lies beyond the last step, that step's end is kept so that ``settled`` finds it.
        n_changes = len(levels) if n_reached > len(levels) else len(levels) - 1
        return cls(levels[order], changes[:n_changes])

    def stretched_over(self, stress: Stress, records: Records) -> Self:
        """These steps, each extended to the last time that ``records`` has at its stress."""
        in_step = (stress.values[:, :1] == self.levels[:-1]) & (records.count > 0)[:, None]
        latest = (in_step * records.lower[:, None]).max(axis=0)
        return type(self)(self.levels, np.maximum(self.change_times, latest))

    def profile(self) -> StressProfile:
        return StressProfile.steps(np.append(0.0, self.change_times), self.levels)

    def as_history(self, like: Stress) -> Stress:
        """The rows of ``like``, each under the profile of these steps."""
        history = read_stress([[self.profile()]], like.names).repeated(len(like))
        return replace(history, attrs=like.attrs)

    def contradictions(self, stress: Stress, records: Records) -> Array:
        """The rows whose time lies outside the step that their stress names, rounding apart."""
        start, end = self._spans(stress)
        early, late = start - records.last_seen, records.lower - end
        slack = np.zeros(1)
        if (np.maximum(early, late) > 0).any():
            tick = resolution(records.last_seen) * (1 - 1e-6)
            slack = np.minimum(tick, _MAX_ROUNDING * records.last_seen)
        return np.flatnonzero((np.maximum(early, late) > slack) & (records.count > 0))

    def settled(self, stress: Stress, records: Records) -> Records:
        """The records, with each time just inside its own step if rounding had put it outside.

        A failure recorded at a change could lie on either side, and its stress says which. Rows
        that contradict the steps are refused.
        """
        self._check(stress, records)
        start, end = self._spans(stress)
        is_one_time = (records.exact | ~records.failed) & (records.count > 0)
        inside = np.clip(records.lower, np.nextafter(start, np.inf), end)
        lower = np.where(is_one_time, inside, records.lower)
        return replace(records, lower=lower, upper=np.where(records.exact, lower, records.upper))

    def require_time_in_each(self, stress: Stress, records: Records) -> None:
        """Refuse a step that ended as it began. Its failures would show an infinite rate."""
        starts = np.append(0.0, self.change_times)
        ends = np.append(self.change_times, records.last_seen[records.count > 0].max())
        if (is_empty := ends <= starts).any():
            step = int(is_empty.argmax())
            raise NotEstimableError(
                f"The test spent no recorded time in step {step + 1} ({stress.names[0]} = "
                f"{self.levels[step]:g}), which begins and ends at {starts[step]:g}. Record the "
                "times more finely, or count its units as survivors of the step before."
            )

    def _spans(self, stress: Stress) -> tuple[Array, Array]:
        """When the step that each row's stress names began and ended."""
        step = (stress.values[:, :1] == self.levels).argmax(axis=1)
        edges = np.concatenate([[0.0], self.change_times, [np.inf]])
        return edges[step], edges[step + 1]

    def _check(self, stress: Stress, records: Records) -> None:
        unknown = np.flatnonzero(~np.isin(stress.values[:, 0], self.levels) & (records.count > 0))
        if len(unknown):
            raise InputError(
                Row(unknown[0], "Row {}"),
                f" has {stress.label(unknown[0])}, which is none of the steps {self.levels.tolist()}.",
            )
        wrong = self.contradictions(stress, records)
        if len(wrong):
            row, times, (starts, ends) = wrong[0], records.last_seen, self._spans(stress)
            # The fault may lie in the row that set the end of the step before.
            earlier = np.flatnonzero((times == starts[row]) & (ends == starts[row]))
            cause = Row(earlier[0], "; row {} is still in the step before") if len(earlier) else ""
            raise InputError(
                f"The time {times[row]:g}",
                Row(row),
                f" contradicts the steps: the step with {stress.label(row)} covers "
                f"({starts[row]:g}, {ends[row]:g}]",
                cause,
                ". Each row needs the stress at which the unit failed or was removed.",
            )


def read_change_times(change_times: Any) -> Array:
    """Validate the times between steps. A test of one step has none."""
    if not np.size(change_times):
        return np.empty(0)
    changes = increasing_times(change_times, "change_times")
    positive_number(changes[0], "The first change time")
    return changes


def require_step_table(stress: Stress) -> None:
    """Refuse profiles, labels and several stresses, which a step table cannot hold."""
    other = Spelling("ALTRegressor with a StressProfile", "--model regressor with --profiles")
    instead = Message(" Use ", other, ", and no change times, for ")
    if stress.varies:
        raise InputError("A step table holds the stress at each unit's end.", instead, "profiles.")
    if len(stress.names) != 1:
        size = len(stress.names)
        found = Spelling(f"X has {size} feature(s)", f"the file has {size}")
        raise InputError(
            "A step table has one stress, but ", found, ".", instead, "several stresses."
        )
    if stress.factors:
        raise InputError(f"A step table's stress is a number, and not text: {stress.label(0)}.")


def require_exact_times(records: Records) -> None:
    """Refuse readouts, from which the time on test in a step does not follow."""
    if records.has_readouts:
        row = np.flatnonzero(records.failed & ~records.exact)[0]
        other = Spelling(
            "ALTRegressor(distribution='exponential')",
            "--model regressor --distribution exponential",
        )
        raise InputError(
            Row(row, "Row {} is a readout, not an exact time."),
            " For readout data use ",
            other,
            " with ",
            Option("change_times"),
            ".",
        )


def time_in_steps(change_times: Array, records: Records) -> Array:
    """The time that each row spent on test in each step: shape (..., n_steps, n_rows)."""
    pad = np.zeros((*change_times.shape[:-1], 1))
    starts = np.concatenate([pad, change_times], axis=-1)[..., None]
    ends = np.concatenate([change_times, pad + np.inf], axis=-1)[..., None]
    if records.entry is not None:
        starts = np.maximum(starts, records.entry)
    return np.asarray(np.maximum(np.minimum(records.lower[..., None, :], ends) - starts, 0.0))


def step_totals(change_times: Array, records: Records) -> tuple[Array, Array]:
    """The failures and the total time on test in each step, for one test or a batch."""
    step = (change_times[..., None] < records.lower[..., None, :]).sum(axis=-2)
    in_step = step[..., None, :] == np.arange(change_times.shape[-1] + 1)[:, None]
    count = records.count[..., None, :]
    n_failures = (in_step * records.failed[..., None, :] * count).sum(axis=-1)
    return n_failures, (time_in_steps(change_times, records) * count).sum(axis=-1)


def totals_as_records(n_failures: Array, time_on_test: Array) -> Records:
    """One constant-stress row a step, with the same exponential likelihood as the whole test."""
    count = np.where(n_failures > 0, n_failures, np.where(time_on_test > 0, 1.0, 0.0))
    time = np.where(count > 0, time_on_test / np.where(count > 0, count, 1.0), 1.0)
    return Records(time, np.where(n_failures > 0, time, np.inf), count)
