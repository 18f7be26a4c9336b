"""Validated life data, for one test or a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from skalt._typing import Array, Attrs


@dataclass(frozen=True)
class Records:
    """Validated life data.

    Each row's life lies in (lower, upper], and equal bounds are an exact failure.
    ``lower``, ``upper``, ``count`` and ``mode`` have shape (n_rows,), or (n_members, n_rows) in
    a batch of resampled or simulated tests. ``entry``, of shape (n_rows,), is shared by a batch.
    A survivor's ``upper`` is inf.
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array | None = None
    mode: Array | None = None
    attrs: Attrs | None = None  # what a lab file stated of the units
    latest: Array | None = None  # like ``entry``; inf for a row that is not truncated

    #: Whether the rows are measurements of degradation, and not lives.
    are_measurements: ClassVar[bool] = False

    def __len__(self) -> int:
        return int(self.lower.shape[-1])

    @property
    def groups(self) -> Array:
        """A number from 0 for each row, shared by rows that are not independent of each other."""
        return np.arange(len(self))

    @property
    def unit_numbers(self) -> Array:
        """The same as ``groups``, but for the units of a batch, which each have their own."""
        return self.groups

    @property
    def failed(self) -> Array:
        return np.isfinite(self.upper)

    @property
    def exact(self) -> Array:
        return np.equal(self.lower, self.upper)

    @property
    def last_seen(self) -> Array:
        """When each row was found failed, or was last seen working."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def has_readouts(self) -> bool:
        """Whether any failure is known only to lie between two times."""
        return bool((self.failed & ~self.exact).any())

    @property
    def n_members(self) -> int:
        """The number of tests in the batch; 1 for a single test."""
        of_times = len(self.lower) if self.lower.ndim == 2 else 1
        of_counts = len(self.count) if self.count.ndim == 2 else 1
        return max(of_times, of_counts)

    @property
    def n_units(self) -> float:
        """Units in one test; the average in a batch."""
        return float(self.count.sum()) / self.n_members

    @property
    def n_failures(self) -> float:
        """Failures in one test; the average in a batch."""
        return float((self.count * self.failed).sum()) / self.n_members

    def take(self, rows: Array | slice) -> Self:
        """These rows, of every test in a batch."""
        fields = (self.lower, self.upper, self.count, self.entry, self.mode)
        picked: list[Any] = [None if field is None else field[..., rows] for field in fields]
        picked += [self.attrs, None if self.latest is None else self.latest[rows]]
        return type(self)(*picked)

    def member(self, index: int | Array) -> Self:
        """One test out of a batch, or a smaller batch."""
        fields = (self.lower, self.upper, self.count, self.entry, self.mode)
        picked: list[Any] = [f if f is None or f.ndim == 1 else f[index] for f in fields]
        return replace(type(self)(*picked), latest=self.latest)

    def with_count(self, count: Array) -> Self:
        return replace(self, count=count)

    def to_y(self) -> Array:
        """The structured array that ``make_life`` returns."""
        columns = {
            "time": self.lower,
            "event": self.failed,
            "count": self.count,
            "upper": self.upper if self.has_readouts else None,
            "entry": self.entry,
            "latest": self.latest,
        }
        if self.mode is not None:
            columns["mode"] = np.where(self.failed, self.mode.astype(object), np.array(None))
        return self._structured(columns)

    def _structured(self, columns: Mapping[str, Array | None]) -> Array:
        """The columns that are not None, as one array whose type carries the stated units."""
        present = {name: column for name, column in columns.items() if column is not None}
        fields = [(name, column.dtype) for name, column in present.items()]
        kind = np.dtype(fields, metadata=dict(self.attrs)) if self.attrs else np.dtype(fields)
        y = np.empty(len(self), dtype=kind)
        for name, column in present.items():
            y[name] = column
        return y
