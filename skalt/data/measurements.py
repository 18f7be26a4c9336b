"""Measurements of degradation: ``y`` as users give it, and as models use it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, label_rows
from skalt.data.validation import (
    as_column,
    as_numbers,
    refuse_rows,
    require_length,
    require_not_negative,
)

_FIELDS = ("time", "value", "unit", "batch", "at_least", "at_most")


@dataclass(frozen=True, kw_only=True)
class Measurements(Records):
    """One reading a row, taken at the time ``lower``. No row has failed.

    ``count`` is a weight, which is 0 for a missing reading and otherwise the same within a group.
    ``value`` and ``side`` have the shape of ``count``, or one row for each test of a batch.
    """

    value: Array
    side: Array  # 1 where the true value is at least that, -1 where it is at most that, or else 0
    unit: Array | None = None
    batch: Array | None = None

    are_measurements = True

    @cached_property
    def groups(self) -> Array:
        labels = self.unit if self.batch is None else self.batch
        return np.arange(len(self)) if labels is None else pd.factorize(labels)[0]

    @cached_property
    def unit_numbers(self) -> Array:
        """Each batch may number its own units."""
        if self.unit is None or self.batch is None:
            return self.groups
        return label_rows([self.groups, pd.factorize(self.unit)[0]])

    @property
    def independent(self) -> Self:
        """The same readings, as if they shared no unit and no batch."""
        return replace(self, unit=None, batch=None)

    @property
    def is_bound(self) -> Array:
        return np.not_equal(self.side, 0)

    @property
    def n_members(self) -> int:
        return max(len(field) if field.ndim == 2 else 1 for field in (self.value, self.count))

    @property
    def n_units(self) -> float:
        """The readings in one test."""
        return float(np.atleast_2d(self.count).sum(axis=1).mean())

    def take(self, rows: Array | slice) -> Self:
        names = ("lower", "upper", "count", "value", "side", "unit", "batch")
        present = (name for name in names if getattr(self, name) is not None)
        return replace(self, **{name: getattr(self, name)[..., rows] for name in present})

    def member(self, index: int | Array) -> Self:
        fields: dict[str, Any] = {k: getattr(self, k) for k in ("count", "value", "side")}
        return replace(self, **{k: v[index] for k, v in fields.items() if v.ndim == 2})

    def to_y(self) -> Array:
        columns = {"time": self.lower, "value": self.value, "unit": self.unit, "batch": self.batch}
        for name, flags in (("at_least", self.side > 0), ("at_most", self.side < 0)):
            columns[name] = flags if flags.any() else None
        return self._structured(columns)


def make_degradation(
    time: ArrayLike,
    value: ArrayLike,
    unit: ArrayLike | None = None,
    batch: ArrayLike | None = None,
    at_least: ArrayLike | None = None,
    at_most: ArrayLike | None = None,
) -> Array:
    """Build the target ``y`` of :class:`DegradationALT` from measurements.

    Parameters
    ----------
    time : array-like of shape (n_rows,)
        How long the unit had been under stress; 0 for an unaged one, whose stress does not matter.
    value : array-like of shape (n_rows,)
        What was measured. NaN is a missing reading, which is skipped.
    unit : array-like, optional
        A label for each unit, which makes the rows repeated measurements. Without it, each row is
        a unit that its measurement destroyed.
    batch : array-like, optional
        A label for each batch. Destroyed specimens of one batch share a part of their error, and
        units of one batch share a part of their rate.
    at_least : array-like of bool, optional
        True where the value is only a lower bound, as when a specimen broke somewhere else first.
    at_most : array-like of bool, optional
        True where the value is only an upper bound, such as the least that an instrument can detect.

    Returns
    -------
    y : structured ndarray of shape (n_rows,)
        Has the fields ``time`` and ``value``, and where they apply ``unit``, ``batch``,
        ``at_least`` and ``at_most``.

    See Also
    --------
    read_degradation_data : Read ``X`` and ``y`` from a lab's file.
    make_life : The target for lives, in place of measurements.

    Examples
    --------
    >>> import skalt
    >>> skalt.make_degradation([0, 500, 1000], [81.0, 66.5, 58.2]).dtype.names
    ('time', 'value')
    """
    return _build(time, value, unit, batch, at_least, at_most).to_y()


def as_aged(stress: Stress, records: Records) -> Stress:
    """An unaged reading has met no stress, so it takes an aged one's: of its unit or batch, if any."""
    is_aged = (records.lower > 0) & np.atleast_2d(records.count).any(axis=0)
    if not records.are_measurements or is_aged.all() or not is_aged.any():
        return stress
    aged, groups = np.flatnonzero(is_aged), records.unit_numbers
    stand_in = np.full(groups.max() + 1, aged[0])
    stand_in[groups[aged]] = aged
    return stress.take(np.where(is_aged, np.arange(len(records)), stand_in[groups]))


def after_time_zero(records: Records) -> Records:
    """The same readings, with the unaged ones missing."""
    return records.with_count(records.count * (records.lower > 0))


def repeated_by_count(records: Any) -> tuple[Array, Measurements]:
    """The rows behind measurements in which each group stands as often as its count, under new labels."""
    counts = records.count.astype(int)
    if (counts != records.count).any():
        raise ValueError("Measurements can be refitted only whole: give bootstrap kind='cases'.")
    rows = np.arange(len(records)).repeat(counts)
    copy = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    own = {
        name: (numbers[rows] + copy * len(records)).astype(object)
        for name, numbers in (("unit", records.unit_numbers), ("batch", records.groups))
        if getattr(records, name) is not None and copy.any()
    }
    return rows, replace(records.take(rows), count=np.ones(len(rows)), **own)


def is_measured(y: Any) -> bool:
    return "value" in _names_in(y)


def read_measurements(y: Any) -> Measurements:
    if "time" not in (names := _names_in(y)) or not set(names) <= set(_FIELDS):
        raise ValueError(
            f"y has the columns {list(names)}. Measurements need 'time' and 'value', and may have only "
            f"{', '.join(_FIELDS[2:])}."
        )
    return _build(**{name: y[name] for name in names})


def _names_in(y: Any) -> tuple[Any, ...]:
    if isinstance(y, pd.DataFrame):
        return tuple(y.columns)
    return (y.dtype.names or ()) if isinstance(y, np.ndarray) else ()


def _build(
    time: Any,
    value: Any,
    unit: Any = None,
    batch: Any = None,
    at_least: Any = None,
    at_most: Any = None,
) -> Measurements:
    times = as_numbers(np.atleast_1d(time), "time")
    require_not_negative(times, "time")
    values = as_column(value, "value", len(times))
    refuse_rows(np.isinf(values), "value", values, "it must be finite, or NaN if it is missing")
    side = _flags(at_least, "at_least", len(times))
    is_upper = _flags(at_most, "at_most", len(times))
    refuse_rows(side * is_upper != 0, "value", values, "it cannot be both at_least and at_most")
    return Measurements(
        lower=times,
        upper=np.full(len(times), np.inf),
        count=1.0 - np.isnan(values),
        value=values,
        side=side - is_upper,
        unit=_labels(unit, "unit", len(times)),
        batch=_labels(batch, "batch", len(times)),
    )


def _flags(given: Any, name: str, n_rows: int) -> Array:
    flags = as_column(0 if given is None else given, name, n_rows)
    refuse_rows(~np.isin(flags, [0, 1]), name, flags, "it must be True or False")
    return flags


def _labels(given: Any, name: str, n_rows: int) -> Array | None:
    if given is None:
        return None
    labels = np.asarray(given, dtype=object)
    if labels.ndim != 1:
        raise ValueError(f"{name} must have one label for each row, but has shape {labels.shape}.")
    require_length(labels, name, n_rows)
    refuse_rows(pd.isna(labels), name, labels, "every row needs a label")
    return labels
