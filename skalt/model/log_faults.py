"""Faults in a log of stress: an early end, gaps and spikes, and how much of a fit rests on them."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from skalt._doubts import Doubt, Topic, once_each
from skalt._typing import Array
from skalt.data.profiles import StressProfile, is_log, origin_of, points_of
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.life_model import LifeModel

# A gap is this many times as long as the usual interval between readings, before it and after it.
_LONG_INTERVAL, _NEIGHBOURS = 5, 5
# A fault matters if it holds this share of a unit's exposure or, where nothing was read, of the test.
_MATTERS = 0.02
# A log's usual range leaves out this share of its readings at either end, and at least this many.
_UNUSUAL, _LEAST_UNUSUAL = 0.02, 2
# A spike lies outside that range by this part of the largest usual stress, and by so many of the
# usual changes between readings.
_SPIKE, _NOISES = 0.05, 6
# One that is this far above it can bend the law until it seems to carry nothing, so it always matters.
_WILD_SPIKE = 0.3
_MAX_LISTED = 3


class FaultKind(Enum):
    """What is wrong with a log."""

    EARLY_END = auto()
    GAP = auto()
    SPIKE = auto()


class Fault(NamedTuple):
    """Stretches of time whose stress is in doubt. ``first`` and ``last`` are the points around each."""

    starts: Array
    ends: Array
    first: Array
    last: Array


class Suspect(NamedTuple):
    """One kind of fault in the log that some ``rows`` of a test followed."""

    kind: FaultKind
    fault: Fault
    rows: Array
    column: int
    doubt: Doubt


def log_faults(model: LifeModel, theta: Array, stress: Stress, records: Records) -> Iterator[Doubt]:
    """A warning for each kind of fault in each log that units followed."""
    # Units that started on different days each have a copy of their oven's log.
    yield from once_each(one.doubt for one in suspects(model, theta, stress, records))


def suspects(model: LifeModel, theta: Array, stress: Stress, records: Records) -> Iterator[Suspect]:
    histories = stress.histories.rows if stress.histories else ()
    if not any(is_log(cell) for history in histories for cell in history):
        return
    for rows in stress.level_rows():
        rows = rows[records.count[rows] > 0]
        for column, cell in enumerate(stress.cells(rows[0]) if len(rows) else ()):
            if is_log(cell):
                log = _Log(model, theta, stress.take(rows), records.take(rows), column)
                yield from (
                    Suspect(kind, fault, rows, column, doubt) for kind, fault, doubt in log.faults()
                )


class _Log:
    """One logged stress, and the units that shared it."""

    def __init__(
        self, model: LifeModel, theta: Array, stress: Stress, records: Records, column: int
    ) -> None:
        self._model, self._theta, self._stress, self._records = model, theta, stress, records
        self._profile: StressProfile = stress.cells(0)[column]
        self._origin, self._stress_name = origin_of(self._profile), stress.names[column]
        self._times, self._levels, _ = points_of(self._profile)
        self._longest = float(records.last_seen.max())

    def faults(self) -> Iterator[tuple[FaultKind, Fault, Doubt]]:
        for kind, check in zip(FaultKind, (self._early_end, self._gaps, self._spikes), strict=True):
            if found := check():
                fault, finding, advice = found
                where = self._rows(fault.first[0], fault.last[0])
                text = f"{self._name} {finding}. {self._what_rests_on(fault)} {advice}"
                yield kind, fault, Topic.LOG_FAULT.doubt(text, about=(kind, self._name, where))

    def _early_end(self) -> tuple[Fault, str, str] | None:
        end, last = self._times[-1], len(self._times) - 1
        usual = np.median(np.diff(self._times[-_NEIGHBOURS - 1 :]))
        fault = Fault(
            np.array([end]), np.array([self._longest]), np.array([last]), np.array([last])
        )
        if self._longest - end < 2 * usual or not self._matters(fault):
            return None
        finding = (
            f"ends at {end:g} ({self._rows(last, last)}), but units ran until {self._longest:g}, so "
            f"its last reading, {self._levels[-1]:g}, is held until then"
        )
        return fault, finding, "Add the rest of the log, or stop every unit's record where it ends."

    def _gaps(self) -> tuple[Fault, str, str] | None:
        intervals = np.diff(self._times)
        # A logger may change its pace, so an interval is judged beside its neighbours on each side.
        longer = np.flatnonzero(intervals > _LONG_INTERVAL * np.quantile(intervals[::7], 0.1))
        longer = longer[self._times[longer] < self._longest]
        padded, sides = np.pad(intervals, _NEIGHBOURS), np.arange(_NEIGHBOURS)
        before = padded[longer[:, None] + sides]
        after = padded[longer[:, None] + sides + _NEIGHBOURS + 1]
        usual = np.maximum(np.median(before, axis=1), np.median(after, axis=1))
        first = longer[intervals[longer] > _LONG_INTERVAL * usual]
        first = first[np.argsort(-intervals[first], kind="stable")]
        fault = Fault(self._times[first], self._times[first + 1], first, first + 1)
        if not len(first) or not self._matters(fault):
            return None
        gaps = [
            f"from {self._times[p]:g} to {self._times[p + 1]:g} ({self._rows(p, p + 1)})"
            for p in first[:_MAX_LISTED]
        ]
        how = "held" if self._profile.kind == "steps" else "drawn straight"
        finding = (
            f"has a gap with no readings {_listed(gaps, len(first))}, where the stress is {how}"
        )
        return fault, finding, "Fill in what the stress really was."

    def _spikes(self) -> tuple[Fault, str, str] | None:
        levels = self._levels[: np.searchsorted(self._times, self._longest) + 1]
        n_unusual = max(int(_UNUSUAL * len(levels)), _LEAST_UNUSUAL)
        if len(levels) <= 3 * n_unusual:
            return None
        places = [n_unusual, len(levels) - 1 - n_unusual]
        low, high = np.partition(levels, places)[places]
        size = max(abs(low), abs(high))
        margin = max(_SPIKE * size, _NOISES * np.median(np.abs(np.diff(levels[:1000]))))
        is_far = (levels > high + margin) | (levels < low - margin)
        first, after = np.flatnonzero(np.diff(is_far, prepend=False, append=False)).reshape(-1, 2).T
        # A short last step, or the warming up, stays at its level or passes smoothly out of it.
        stands_alone = ((first > 0) & (after < len(levels))) | (after - first <= _LEAST_UNUSUAL)
        first, after = first[stands_alone], after[stands_alone]
        if not len(first):
            return None
        runs = [levels[start:stop] for start, stop in zip(first, after, strict=True)]
        peaks = np.array([run.max() if run.max() > high else run.min() for run in runs])
        order = np.argsort(-peaks, kind="stable")
        first, after, peaks = first[order], after[order], peaks[order]
        # Joined by lines, a reading reaches back to the one before it.
        begins = np.maximum(first - (self._profile.kind != "steps"), 0)
        fault = Fault(self._times[begins], np.append(self._times, np.inf)[after], first, after - 1)
        is_wild = peaks[0] > high + _WILD_SPIKE * size
        if not (is_wild or self._shares(fault).max() >= _MATTERS or self._n_failures_in(fault)):
            return None
        readings = [
            f"{peak:g} at {self._times[start]:g} ({self._rows(start, stop - 1)})"
            for peak, start, stop in zip(peaks[:_MAX_LISTED], first, after, strict=False)
        ]
        finding = (
            f"has a reading that stands alone, {_listed(readings, len(first))}, where the others lie "
            f"between about {low:g} and {high:g}"
        )
        return fault, finding, "If it is a sensor's fault, leave it out: it also bends the law."

    @property
    def _name(self) -> str:
        if self._origin is None:
            return f"The log of {self._stress_name!r}, {self._profile!r},"
        oven = f" for {self._origin.name!r}" if self._origin.name else ""
        return f"{self._origin.source}: the log of {self._stress_name!r}{oven}"

    def _rows(self, first: int, last: int) -> str:
        word, numbers = "point", [first, last]
        if self._origin is not None:
            word, numbers = "row", sorted(self._origin.rows[numbers].tolist())
        if numbers[0] == numbers[1]:
            return f"{word} {numbers[0]}"
        return f"{word}s {numbers[0]} to {numbers[1]}"

    def _matters(self, fault: Fault) -> bool:
        unread = (np.minimum(fault.ends, self._longest) - fault.starts).sum() / self._longest
        return bool(unread >= _MATTERS or self._shares(fault).max() >= _MATTERS)

    def _n_failures_in(self, fault: Fault) -> float:
        order, times = np.argsort(fault.starts), self._records.last_seen
        latest = np.searchsorted(fault.starts[order], times) - 1
        is_within = (latest >= 0) & (times <= fault.ends[order][latest])
        return float(self._records.count @ (is_within & self._records.failed))

    def _shares(self, fault: Fault) -> Array:
        """The share of each unit's exposure that lies in the fault."""
        within, total = self._exposures(fault)
        return np.asarray(np.nan_to_num(within / total))

    @np.errstate(all="ignore")
    def _exposures(self, fault: Fault) -> tuple[Array, Array]:
        """Each unit's exposure in the fault, and in all, as time at the stress of its first piece."""
        times = self._records.last_seen
        edges = np.sort(np.minimum(np.append(fault.starts, fault.ends), self._longest))
        moments = np.maximum(np.append(edges, times), 1e-12 * self._longest)
        history = self._stress.repeated(len(moments))
        steady = history.at(self._stress.visited(times)[:1].repeat(len(moments), axis=0))
        exposure = np.exp(
            self._model.log_time_at_use(self._theta, history, moments[None], steady)[0]
        )
        at_edges, total = np.split(exposure, [len(edges)])
        # Exposure counts from each start to the next end, so the running total rises only there.
        counted = np.append(0.0, np.diff(at_edges) * (np.arange(len(edges) - 1) % 2 == 0)).cumsum()
        return np.interp(total, at_edges, counted), np.maximum(total, 1e-300)

    def _what_rests_on(self, fault: Fault) -> str:
        (within, total), count = self._exposures(fault), self._records.count
        share, most = count @ within / (count @ total), self._shares(fault).max()
        if not np.isfinite(share):
            return "The fit rests on it."
        n_failures = self._n_failures_in(fault)
        failures = f", and so do {n_failures:g} of their failures" if n_failures else ""
        return (
            f"Under the fitted law, {_percent(share)} of its units' exposure rests on that (up to "
            f"{_percent(most)} for one unit){failures}."
        )


def _listed(items: list[str], total: int) -> str:
    return " and ".join(items) + (f" and {total - len(items)} more" if total > len(items) else "")


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{share:.1%}"
