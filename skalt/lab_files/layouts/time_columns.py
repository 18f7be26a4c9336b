"""Failure times in one column, and the survivors' in another."""

from abc import abstractmethod

import numpy as np

from skalt._typing import Array
from skalt.data import units
from skalt.data.words import word_set
from skalt.lab_files.cells.notation import is_number
from skalt.lab_files.columns.life_columns import common_time_unit, read_times
from skalt.lab_files.columns.numeric import blanks, holds_dates
from skalt.lab_files.columns.roles import STATUS_ROLES
from skalt.lab_files.layouts.base import Layout, exceeds_one, is_time
from skalt.lab_files.tables.table import Column, Seen, Table
from skalt.lab_files.vocabulary import SURVIVED, TALLY_WORDS

_FAILURE_WORDS = TALLY_WORDS["failed"] | word_set("ttf breakdown ausfallzeit")
_SURVIVOR_WORDS = TALLY_WORDS["leaving"] | word_set(
    "survivor survivors survived unfailed zensierung zensierungszeit durchlaufer suspendido"
)
_WHEN_WORDS = word_set(
    "time times age at after ttf zeit ausfallzeit zensierungszeit nach bei temps tiempo"
)


class _TwoTimes(Layout):
    """A column of failure times, and one other."""

    @abstractmethod
    def _is_other(self, column: Column) -> bool: ...

    def recognise(self) -> bool:
        if self.options.names("time", "upper", "failures", "tested"):
            return False
        failures = [column for column in self.free if self._names(column, _FAILURE_WORDS)]
        others = [
            column for column in self.free if column not in failures and self._is_other(column)
        ]
        if len(failures) != 1 or len(others) != 1:
            return False
        self._failures, self._other = failures[0], others[0]
        return len({self._failures.header.unit, self._other.header.unit} - {None}) < 2

    def _names(self, column: Column, words: frozenset[str]) -> bool:
        """Whether a header names the times of such units. "Failures" may, if nothing else is a time."""
        header = column.header
        if (
            words.isdisjoint(header.words)
            or holds_dates(column)
            or header.role in ("mode", "stress")
        ):
            return False
        if units.time_unit(header.unit or "") or not _WHEN_WORDS.isdisjoint(header.words):
            # With no time at all it may name a place, or be unused beside a status.
            has_status = any(one.header.role in STATUS_ROLES for one in self.table.columns)
            if any(map(is_number, column.cells)):
                return True
            return not has_status and bool(blanks(column).all())
        is_bare = header.tally is not None and exceeds_one(column)
        return is_bare and not any(map(is_time, self.table.columns))

    def _read(self) -> tuple[Array, Array, str | None]:
        """Both columns' times, NaN where there is none, and their unit."""
        failures, other = self._failures, self._other
        failures.cells = [
            "" if word in SURVIVED else cell
            for cell, word in zip(failures.cells, failures.words(), strict=True)
        ]
        reader = self.reader(failures, other)
        first, second = (read_times(reader, column, blank=np.nan) for column in (failures, other))
        unit = common_time_unit({failures: first.unit, other: second.unit})
        other.refuse(
            np.isnan(first.values) & np.isnan(second.values),
            f"so is {failures.name!r}. A unit needs the time when it failed or was last seen working",
        )
        return first.values, second.values, unit

    def _one_unit_a_row(self, failure: Array, end: Array, unit: str | None, use: str) -> Table:
        failed = ~np.isnan(failure)
        self._failures.refuse(failure > end, f"that is after the time in {self._other.name!r}")
        table = self.table.rearranged({self._failures: "time of failure", self._other: use})
        table.seen = Seen(np.where(failed, failure, end), unit, self._failures, failed)
        return table


class FailureAndSuspensionTimes(_TwoTimes):
    """Each row fills one of the two columns, or else they are two lists side by side."""

    name = "failure times and suspension times in two columns"

    def _is_other(self, column: Column) -> bool:
        return self._names(column, _SURVIVOR_WORDS)

    def tidy(self) -> Table:
        failure, suspension, unit = self._read()
        failed, suspended = ~np.isnan(failure), ~np.isnan(suspension)
        use = "time of a unit that had not failed"
        are_lists = all((np.diff(filled.astype(int)) <= 0).all() for filled in (failed, suspended))
        may_be_planned_ends = suspended.all() and not (failure > suspension).any()
        if not (failed & suspended).any() or (may_be_planned_ends and not are_lists):
            return self._one_unit_a_row(failure, suspension, unit, use)
        others = set(self.table.columns) - {self._failures, self._other, *self.table.stresses}
        if may_be_planned_ends or not are_lists or others:
            self._other.refuse(
                failed & suspended,
                f"{self._failures.name!r} has a time too, so this may be one unit or two. Give each "
                "unit a row, and fill only one of the two columns in it",
            )
        rows = np.concatenate([np.flatnonzero(failed), np.flatnonzero(suspended)])
        table = self.table.rearranged({self._failures: "time of failure", self._other: use}, rows)
        time = np.concatenate([failure[failed], suspension[suspended]])
        table.seen = Seen(
            time, unit, self._failures.take(rows), np.arange(len(rows)) < failed.sum()
        )
        return table


class FailureTimesAndDuration(_TwoTimes):
    """A unit with no failure time survived the test's duration."""

    name = "failure times beside the duration of the test"

    def _is_other(self, column: Column) -> bool:
        return is_time(column) and column.header.role != "upper"

    def recognise(self) -> bool:
        if not super().recognise():
            return False
        # Beside each unit's own time, a bare "Failed at" may be a step or a load.
        header, durations = self._failures.header, self._other
        is_shared = 2 * len(durations.cells) <= len(durations.codes) + 1
        return is_shared or header.unit is not None or header.role == "time"

    def tidy(self) -> Table:
        return self._one_unit_a_row(*self._read(), "time that a unit with no failure survived")
