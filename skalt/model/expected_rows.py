"""Every outcome that a test's units could have had, counted by how often the fit expects it.

A sum over these rows is an expectation under the fit. Lives are grouped into short intervals, so
the rows form an exact multinomial model, whatever the distribution and the stress.
"""

import numpy as np

from skalt._typing import Array
from skalt.data.outcomes import cohort_labels
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows
from skalt.model.life_model import LifeModel

# The intervals' ends, as parts of the cumulative hazard at the end of the test. Early failures say
# most about the shape, so the first intervals are the shortest. Grouping loses under 1% of the
# information.
_N_INTERVALS = 32
_GRID = np.linspace(0, 1, _N_INTERVALS + 1) ** 2.5
# A test that is run to the last failure is followed until one unit in 160,000 is left.
_MOST_HAZARD, _LEAST_HAZARD = 12.0, 1e-100


def expected_rows(
    model: LifeModel, theta: Array, stress: Stress, records: Records
) -> tuple[Stress, Records]:
    """For one test, or for a batch with a row of ``theta`` for each."""
    cohort = cohort_labels(stress, records.entry, records.latest)
    firsts, shape = first_rows(cohort), (len(theta), len(records))
    count, failed = (np.broadcast_to(one, shape) for one in (records.count, records.failed))
    entry = np.zeros(len(records)) if records.entry is None else records.entry
    at_entry = model.log_survival_to_entry(theta, stress, records.entry)

    latest = np.full(len(records), np.inf) if records.latest is None else records.latest
    ends = np.where(np.isfinite(latest), latest, _ends(stress, records, count, failed))
    reached = model.log_survival(theta, stress, np.where(np.isfinite(ends), ends, 1.0))
    at_end = np.where(np.isfinite(ends), at_entry - reached, np.inf)
    at_end = np.clip(np.nan_to_num(at_end), _LEAST_HAZARD, _MOST_HAZARD)

    # From here on, arrays have shape (n_members, n_cohorts, n_times).
    hazard = _greatest(at_end * (count > 0) + _LEAST_HAZARD, cohort)[..., None] * _GRID
    grid = _Grid(model, theta, stress.take(firsts), entry[firsts], at_entry[:, firsts])
    times = grid.times(hazard)
    if (readouts := _readouts(records, cohort, entry[firsts])) is not None:
        times = np.broadcast_to(readouts, (len(theta), *readouts.shape))
        hazard = grid.hazards(times)
    leaving = _leaving(hazard, at_end, count, cohort)
    watched = leaving[..., :0:-1].cumsum(axis=2)[..., ::-1]
    failing = watched * np.exp(-hazard[..., :-1]) * -np.expm1(-np.diff(hazard, axis=2))
    surviving = (leaving * np.exp(-hazard))[..., 1:]
    if (is_truncated := np.isfinite(latest[firsts, None])).any():
        # Every unit of such a cohort is one that failed in time.
        seen = np.where(is_truncated, failing.sum(axis=2, keepdims=True) / watched[..., :1], 1.0)
        failing, surviving = failing / seen, surviving * ~is_truncated

    lower, upper, never = times[..., :-1], times[..., 1:], np.full(failing.shape, np.inf)
    parts = [(upper, never, surviving), (lower, upper, failing)]
    modes = None
    if by_mode := grid.shares_of_modes(middle := (hazard[..., :-1] + hazard[..., 1:]) / 2):
        # Modes need exact times, so each interval's failures stand at its middle.
        exact = grid.times(middle)
        parts[1:] = [(exact, exact, failing * share) for share in by_mode.values()]
        modes = np.array([None, *by_mode], dtype=object).repeat(failing[0].size)
    rows = np.tile(firsts.repeat(failing.shape[2]), len(parts))
    lower, upper, count = (
        np.stack(field, axis=1).reshape(len(theta), -1) for field in zip(*parts, strict=True)
    )
    is_possible = np.isfinite(lower) & (upper > 0) & (count > 0)
    lower, upper = np.where(is_possible, lower, 1.0), np.where(is_possible, upper, np.inf)
    entries = None if records.entry is None else entry[rows]
    latest_ages = None if records.latest is None else latest[rows]
    count = np.where(is_possible, count, 0.0)
    return stress.take(rows), Records(lower, upper, count, entries, modes, latest=latest_ages)


class _Grid:
    """Turns times into cumulative hazards since entry, and back, for each cohort."""

    def __init__(
        self, model: LifeModel, theta: Array, stress: Stress, entry: Array, at_entry: Array
    ) -> None:
        self._model, self._theta, self._stress = model, theta, stress
        self._entry, self._at_entry = entry[:, None], at_entry[..., None]

    def times(self, hazard: Array) -> Array:
        wanted = self._at_entry - np.maximum(hazard, _LEAST_HAZARD * 1e-10)
        times = np.exp(self._model.log_time(*self._flat(wanted)).reshape(hazard.shape))
        return np.where(hazard > 0, np.maximum(times, self._entry), self._entry)

    def hazards(self, times: Array) -> Array:
        reached = self._model.log_survival(*self._flat(np.maximum(times, 1e-200)))
        return np.where(times > self._entry, self._at_entry - reached.reshape(times.shape), 0.0)

    def shares_of_modes(self, hazard: Array) -> dict[object, Array]:
        if not self._model.mode_models:
            return {}
        theta, stress, times = self._flat(self.times(hazard))
        rates = {
            mode: model.hazard(theta[:, place], stress, times).reshape(hazard.shape)
            for mode, (model, place) in self._model.mode_models.items()
        }
        return {mode: rate / sum(rates.values()) for mode, rate in rates.items()}

    def _flat(self, values: Array) -> tuple[Array, Stress, Array]:
        rows = np.arange(len(self._stress)).repeat(values.shape[2])
        return self._theta, self._stress.take(rows), values.reshape(len(values), -1)


def _ends(stress: Stress, records: Records, count: Array, failed: Array) -> Array:
    """When each unit would have left the test, had it not failed.

    A survivor shows that. A failed unit would have run as long as any at its level, or, if none
    survived there, as long as the test's last survivor. With no survivors it would have run on, unless
    it followed a profile, which is known only as far as the test went.
    """
    seen = records.last_seen * (count > 0)
    latest = _greatest(seen, stress.level)[:, stress.level]
    survived = seen * ~failed
    has_survivors = _greatest(survived, stress.level)[:, stress.level] > 0
    last = survived.max(axis=1, keepdims=True)
    otherwise = latest if stress.varies else np.where(last > 0, np.maximum(latest, last), np.inf)
    return np.where(failed, np.where(has_survivors, latest, otherwise), records.lower)


def _readouts(records: Records, cohort: Array, entry: Array) -> Array | None:
    """Each cohort's entry and readouts, padded with the last; None where times are as good as exact."""
    fields = np.broadcast_arrays(records.lower, records.last_seen, records.count, cohort)
    lower, upper, count, label = (field.ravel() for field in fields)
    if not records.has_readouts or (records.exact & (records.count > 0)).any():
        return None
    present = count > 0
    pairs = np.column_stack([np.tile(label[present], 2), np.append(lower[present], upper[present])])
    pairs = np.unique(np.vstack([pairs, np.column_stack([np.arange(len(entry)), entry])]), axis=0)
    sizes = np.bincount(pairs[:, 0].astype(int))
    if sizes.max() > _N_INTERVALS:
        return None
    places = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
    return np.asarray(pairs[(sizes.cumsum() - sizes)[:, None] + places, 1])


def _leaving(hazard: Array, at_end: Array, count: Array, cohort: Array) -> Array:
    """How many units would leave at each time. One that ends between two is shared between them."""
    own, members = hazard[:, cohort], np.arange(len(hazard))[:, None]
    after = np.clip((own < at_end[..., None]).sum(axis=2), 1, hazard.shape[2] - 1)
    low, high = hazard[members, cohort, after - 1], hazard[members, cohort, after]
    share = np.clip(np.nan_to_num((at_end - low) / (high - low)), 0, 1)
    leaving = np.zeros(hazard.shape)
    np.add.at(leaving, (members, cohort, after), count * share)
    np.add.at(leaving, (members, cohort, after - 1), count * (1 - share))
    return leaving


def _greatest(values: Array, labels: Array) -> Array:
    """The greatest of each member's values for each label: (n_members, n_labels)."""
    found = np.zeros((len(values), labels.max() + 1))
    np.maximum.at(found.T, labels, values.T)
    return found
