"""Counts at readouts, with a row for each readout of each sample."""

from collections.abc import Iterable

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.stress import label_rows
from skalt.data.words import fold, listed, word_set
from skalt.lab_files.cells.notation import split_ratio
from skalt.lab_files.columns.life_columns import common_time_unit, read_counts, read_times
from skalt.lab_files.columns.numeric import (
    blanks,
    holds_dates,
    holds_numbers,
    holds_ratios,
    marks_survivors,
)
from skalt.lab_files.columns.roles import STATUS_ROLES
from skalt.lab_files.layouts.base import Layout, exceeds_one, is_time
from skalt.lab_files.layouts.one_shot import (
    as_one_shot,
    may_be_one_shot,
    stated_one_shot,
    survivors_of,
    warn_of_one_shot,
)
from skalt.lab_files.layouts.readout_counts import (
    Tallies,
    may_be_counted_after,
)
from skalt.lab_files.layouts.readout_samples import (
    find_samples,
    refuse_one_sample_at_several_stresses,
)
from skalt.lab_files.layouts.readout_totals import fates_of_samples, says_cumulative
from skalt.lab_files.problems import Guess, Problem
from skalt.lab_files.tables.table import Column, Seen, Table
from skalt.lab_files.vocabulary import TALLY_WORDS

_USES = {
    "tested": "units on test",
    "leaving": "units taken off unfailed",
    "remaining": "units still working",
    "lower": "readout before",
}
_RESULT_WORDS = TALLY_WORDS["failed"] | word_set("result results tested ss")
# Failures seen exactly come one at a time, each at a time of its own. It takes so many to tell.
_FAILURES_TO_TELL, _NEARLY_ALL = 5, 0.8


class ReadoutRows(Layout):
    """A time, the failures found then, and the units tested, taken off or still working."""

    name = "counts at readouts"

    def recognise(self) -> bool:
        options = self.options
        self._is_asked = options.names("tested", "failures") or options.cumulative is not None
        if not self._is_asked and options.names("event", "censored", "count", "upper"):
            return False
        failures = self.find("failures", self._counts_failures)
        self._others = {
            kind: self._tallies(kind, failures) for kind in ("tested", "leaving", "remaining")
        }
        self._failures, self._times = failures, self.find("time", is_time)
        if self._is_asked and not (failures and self._times):
            missing = "time" if failures else "failures"
            raise self.table.error(
                Message(f"no column is recognised as the {missing}. Name it with ", Option(missing))
            )
        if self._is_asked or not (failures and self._times):
            return self._is_asked
        if any(map(holds_ratios, failures)) or (options.one_shot and self._others["tested"]):
            return True
        # Beside a count or another flag, zeros and ones are flags, whatever their header.
        others = [column for found in self._others.values() for column in found]
        are_counts = any(exceeds_one(column) for column in failures)
        is_sample = any(c.header.tally and exceeds_one(c) for c in others)
        return bool(others) and (are_counts or is_sample)

    def _counts_failures(self, column: Column) -> bool:
        if holds_ratios(column):
            return self._are_counts(column)
        return column.header.tally == "failed" and (
            holds_numbers(column) or bool(blanks(column).all())
        )

    def _are_counts(self, ratios: Column) -> bool:
        """Whether cells such as 2/12 are counts, and not places in a rack."""
        header = ratios.header
        if (
            header.tally
            or header.role in STATUS_ROLES
            or not _RESULT_WORDS.isdisjoint(header.words)
        ):
            return True
        times = list(filter(is_time, self.table.columns))
        has_status = any(
            c.header.tally or c.header.role in STATUS_ROLES for c in self.table.columns
        )
        if header.role or has_status or not times or any(map(marks_survivors, times)):
            return False
        raise self.table.error(
            Message(
                f"column {ratios.name!r} ({ratios.examples()}) may hold failures and units on "
                "test. If so, give ",
                Option("failures", ratios.name),
                ". If not, give ",
                Option("ignore", ratios.name),
            ),
            Guess(
                f"{ratios.name!r} holds failures and units on test",
                {"failures": ratios.name},
                False,
            ),
        )

    def _tallies(self, kind: str, failures: list[Column]) -> list[Column]:
        found = self.find(
            kind, lambda c: c not in failures and c.header.tally == kind and holds_numbers(c)
        )
        if found or kind != "tested":
            return found
        return self.find(kind, lambda c: c.header.role in ("count", "units") and holds_numbers(c))

    def tidy(self) -> Table:
        table = self.table
        time_column = table.only_one(self._times, "the time of the readout", "time")
        failures, *spare = self._choose_failures()
        others = self._choose_others()
        times = read_times(self.reader(time_column), time_column)
        time, tallies = times.values, self._read_tallies(failures, others)
        lowers = self.find("", lambda c: c.header.role in ("lower", "start") and not c.header.tally)
        if lowers and not holds_dates(lowers[0]):
            others["lower"] = lowers[0]
        used, unit = [time_column, failures, *spare, *others.values()], times.unit
        # A column for the readout before says that the units were seen then.
        is_one_shot = False if "lower" in others else stated_one_shot(table, self.options, used)
        if is_one_shot:
            self.name = "one-shot counts, of fresh units in each row"
            failing, leaving = tallies.failures, survivors_of(failures, tallies)
            before, cumulative = np.zeros(len(time)), None
        else:
            unused = [column for column in table.columns if column not in used]
            samples = find_samples(table, self.options, unused, time)
            is_in_doubt = is_one_shot is None and may_be_one_shot(tallies, samples)
            failing, leaving, cumulative = self._follow(
                failures, others, tallies, samples, time, is_in_doubt
            )
            before = _in_table_order(samples, (np.append(0.0, time[rows[:-1]]) for rows in samples))
            if start := others.get("lower"):
                lower = read_times(self.reader(start), start, blank=0.0)
                start.refuse(lower.values != before, "that is not the time of the readout before")
                unit = common_time_unit({time_column: unit, start: lower.unit})
            elif self._look_exact(time, failing):
                before = time
        uses = {time_column: "time of the readout" + (f", in {unit}" if unit else "")}
        uses |= self._uses_of_counts(failures, cumulative, spare, others)

        # Each readout gives a row of failures and a row of survivors, if it has any.
        counts = np.column_stack([failing, leaving * (time > 0)])
        rows, side = np.nonzero(counts)
        if not len(rows):
            raise table.error("every count is 0")
        failed, table = side == 0, table.rearranged(uses, rows)
        table.seen = Seen(
            time=np.where(failed, before[rows], time[rows]),
            unit=unit,
            column=time_column.take(rows),
            failed=failed,
            upper=np.where(failed, time[rows], np.inf),
            count=counts[rows, side],
        )
        return table

    def _follow(
        self,
        failures: Column,
        others: dict[str, Column],
        tallies: Tallies,
        samples: list[Array],
        time: Array,
        may_be_fresh: bool,
    ) -> tuple[Array, Array, bool]:
        """The units that fail and that leave at each row's readout, and whether counts are cumulative."""
        table = self.table
        if "tested" in others and not self.options.names("tested"):
            self._refuse_counts_after(others["tested"], [tallies.take(rows) for rows in samples])
        try:
            found, cumulative = fates_of_samples(
                table, failures, tallies, samples, self.options.cumulative
            )
        except Problem as problem:
            if may_be_fresh and problem.guess is None:
                raise as_one_shot(problem, tallies, samples) from None
            raise
        failing = _in_table_order(samples, (one.failing for one in found))
        leaving = _in_table_order(samples, (one.leaving for one in found))
        at_risk = _in_table_order(samples, (one.at_risk for one in found))
        refuse_one_sample_at_several_stresses(table, samples, time, at_risk, at_risk - failing)
        # A row with a column for each readout is one lot, unless it keeps its size past a failure.
        has_early_failures = any(tallies.failures[rows[:-1]].any() for rows in samples)
        if may_be_fresh and (table.samples is None or has_early_failures):
            n_fresh = (tallies.failures + survivors_of(failures, tallies)).sum()
            warn_of_one_shot(table, (failing + leaving).sum(), n_fresh)
        return failing, leaving, cumulative

    def _uses_of_counts(
        self,
        failures: Column,
        cumulative: bool | None,
        spare: list[Column],
        others: dict[str, Column],
    ) -> dict[Column, str]:
        since = {None: "among them", True: "so far", False: "since the readout before"}
        uses = {failures: f"failures {since[cumulative]}"}
        if holds_ratios(failures):
            uses[failures] += ", and units on test"
        uses |= dict.fromkeys(spare, "failures so far")
        uses |= {column: _USES[kind] for kind, column in others.items()}
        verdicts = [c for c in self.free if c.header.role in STATUS_ROLES and not holds_numbers(c)]
        return uses | {c: "a verdict, which the counts replace" for c in verdicts if c not in uses}

    def _choose_others(self) -> dict[str, Column]:
        """The one column of each other kind of count."""
        for kind, found in self._others.items():
            if kind != "tested" and len(found) > 1:
                raise self.table.error(
                    Message(
                        f"the columns {listed(column.name for column in found)} could each hold "
                        f"the {_USES[kind]}. Add them up in one, or leave the others out with ",
                        Option("ignore"),
                    )
                )
        return {
            kind: self.table.only_one(found, f"the {_USES[kind]}", "tested")
            for kind, found in self._others.items()
            if found
        }

    def _refuse_counts_after(self, tested: Column, samples: list[Tallies]) -> None:
        falling = [one for one in samples if one.tested is not None and np.ptp(one.tested) > 0]
        if falling and all(map(may_be_counted_after, falling)):
            raise self.table.error(
                Message(
                    f"{tested.name!r} seems to hold the units left after each readout. If so, "
                    "call it 'Survivors'. If it holds those that went in, give ",
                    Option("tested", tested.name),
                ),
                Guess(
                    f"{tested.name!r} holds the units that went in", {"tested": tested.name}, False
                ),
            )

    def _choose_failures(self) -> list[Column]:
        """The column of failures, and then any that only sums it."""
        sums = [column for column in self._failures if says_cumulative(column)]
        new = [column for column in self._failures if column not in sums]
        if len(new) == len(sums) == 1 and self.options.cumulative is None:
            return new + sums
        return [self.table.only_one(self._failures, "the failures", "failures")]

    def _read_tallies(self, failures: Column, others: dict[str, Column]) -> Tallies:
        reader = self.reader(failures, *others.values())
        counts = {
            kind: read_counts(reader, column, blank=np.nan) for kind, column in others.items()
        }
        if holds_ratios(failures):
            failed, counts["tested"] = self._read_ratios(failures)
        else:
            # Beside another count, a blank can only be none.
            failed = read_counts(
                reader, failures, None if "tested" in others or not others else 0.0
            )
        if not counts:
            raise self.table.error(
                Message(
                    "nothing says how many units were on test. Name that column with ",
                    Option("tested"),
                )
            )
        return Tallies(failed, *(counts.get(kind) for kind in Tallies._fields[1:]))

    def _read_ratios(self, column: Column) -> tuple[Array, Array]:
        pairs = [split_ratio(cell) for cell in column.cells]
        column.refuse(
            column.by_row([pair is None for pair in pairs]),
            "write the failures and the units on test, as in 2/75. A spreadsheet may turn that into a "
            "date, unless the cell is formatted as text",
        )
        first, second = column.by_row(pairs, float).T
        if (first > second).any() and (first >= second).all():
            self.table.notes.append(
                "Counts such as 75/2 are read as the units on test, then the failures."
            )
            return second, first
        is_plain = column.header.tally == "failed" and column.origins is None
        may_be_passes = np.mean(first >= _NEARLY_ALL * second) > _NEARLY_ALL
        may_be_passes |= column.header.tally == "remaining"
        if may_be_passes and not is_plain and not self.options.names("failures"):
            raise self.table.error(
                Message(
                    f"counts such as {column.examples()} may be of the units that passed. If so, "
                    "write the failures instead. If they are failures, give ",
                    Option("failures", column.name),
                ),
                Guess("those are failures", {"failures": column.name}, False),
            )
        return first, second

    def _look_exact(self, time: Array, failing: Array) -> bool:
        """Whether this is a list of failure times with their counts, which nobody has called readouts."""
        labels = label_rows([time])
        is_alone = ((failing == 1) & (np.bincount(labels)[labels] == 1))[failing > 0]
        is_called_so = (
            self._is_asked or "read" in fold(self._times[0].header.text) or self.table.layouts
        )
        if is_called_so or len(is_alone) < _FAILURES_TO_TELL or is_alone.mean() <= _NEARLY_ALL:
            return False
        self.table.warn(
            Message(
                "the failures come one at a time, so their times are read as exact. If they are "
                "readouts, give ",
                Option("failures", self._failures[0].name),
            )
        )
        return True


def _in_table_order(samples: list[Array], of_samples: Iterable[Array]) -> Array:
    return np.concatenate([*of_samples])[np.argsort(np.concatenate(samples))]
