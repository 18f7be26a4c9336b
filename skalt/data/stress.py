"""Stress input: ``X`` as users give it, and as models use it."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from skalt._typing import Array, Attrs
from skalt.data import usage
from skalt.data.column_names import are_named, default_names
from skalt.data.factors import is_label, numbered_levels, read_factor
from skalt.data.frames import as_pandas
from skalt.data.limits import MAX_SPARSE_CELLS
from skalt.data.profiles import StressProfile, points_of
from skalt.data.stated_units import Temperature, temperature_of
from skalt.data.timeline import History, Timeline
from skalt.data.usage import MissionProfile, Usage, UseMix
from skalt.data.validation import as_numbers, refuse_rows


class Histories:
    """The distinct rows of an ``X`` that holds profiles, with their timeline once it is built."""

    def __init__(self, rows: tuple[History, ...]) -> None:
        self.rows = rows
        self._timeline: Timeline | None = None

    def timeline(self, horizon: float) -> Timeline:
        """A timeline valid up to ``horizon``, rebuilt only if the last one ends sooner."""
        if self._timeline is None or self._timeline.horizon < horizon:
            self._timeline = Timeline.build(self.rows, horizon)
        return self._timeline


class Parts(NamedTuple):
    """The conditions that several rows are shared among, one row's after another's."""

    conditions: "Stress"
    log_shares: Array
    starts: Array  # where each row's begin

    @property
    def rows(self) -> Array:
        """The row of each condition."""
        return np.arange(len(self.starts)).repeat(np.diff(self.starts, append=len(self.log_shares)))

    def take(self, rows: Array) -> "Parts":
        sizes = np.diff(self.starts, append=len(self.log_shares))[rows]
        starts = sizes.cumsum() - sizes
        places = np.arange(sizes.sum()) + (self.starts[rows] - starts).repeat(sizes)
        return Parts(self.conditions.take(places), self.log_shares[places], starts)

    def log_average(self, logs: Array) -> Array:
        """For each row, from the log of a value at each condition, on the last axis."""
        return np.logaddexp.reduceat(logs + self.log_shares, self.starts, axis=-1)

    def average(self, values: Array) -> Array:
        return np.add.reduceat(values * np.exp(self.log_shares), self.starts, axis=-1)


class Usages(Histories):
    """The distinct rows of a table that holds missions or mixes. ``read`` reads their conditions."""

    def __init__(self, rows: tuple[History, ...], read: Callable[[Array], "Stress"]) -> None:
        super().__init__(rows)
        self.kind = usage.outer_kind([cell for cells in rows for cell in cells]) or UseMix
        each, shares = zip(*(usage.parts_of(cells, self.kind) for cells in rows), strict=True)
        conditions = read(usage.as_matrix([cells for of_row in each for cells in of_row]))
        if self.kind is MissionProfile and conditions.varies:
            raise ValueError(
                "A MissionProfile cannot stand beside a StressProfile. Give each in a call of its own, "
                "or give the profile's shares of time as a mission too."
            )
        starts = np.cumsum([0, *map(len, shares[:-1])])
        self.parts = Parts(conditions, np.log(np.concatenate(shares)), starts)

    def timeline(self, horizon: float) -> Timeline:
        raise usage.not_for_a_test(self.kind)


#: The name of the constant column that stands in for a test with no stress.
NO_STRESS = "no stress"


@dataclass(frozen=True)
class Stress:
    """Validated stresses, one row a unit."""

    values: Array  # (n_rows, n_stresses); NaN where the cell is a profile
    names: tuple[str, ...]
    histories: Histories | None = None
    history: Array | None = None  # (n_rows,); each row's place in ``histories``
    #: For each column of labels, the label behind each of its values, in the levels' order.
    factors: Mapping[int, Mapping[float, str]] = field(default_factory=dict)
    attrs: Attrs = field(default_factory=dict)  # what a lab file stated of the units
    #: For each column whose numbers came as categories or as text, its levels in their order.
    numbered: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    #: At a condition of use: the tested units that the product has in series.
    size: float = 1.0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def varies(self) -> bool:
        """Whether any cell is a profile, a mission or a mix."""
        return self.histories is not None

    @property
    def usage(self) -> type[Usage] | None:
        """What the rows are shared by first, if any cell is a mission or a mix."""
        return self.histories.kind if isinstance(self.histories, Usages) else None

    @property
    def has_profiles(self) -> bool:
        """Whether the stress at some condition changes in a known order."""
        if isinstance(self.histories, Usages):
            return self.histories.parts.conditions.has_profiles
        return self.varies

    @cached_property
    def parts(self) -> Parts:
        """The conditions of each row's mix of users, or else of its mission."""
        assert isinstance(self.histories, Usages)
        assert self.history is not None
        return self.histories.parts.take(self.history)

    @property
    def spelled_out(self) -> "Stress":
        """Every condition in its missions and mixes, as a row of its own."""
        if not self.usage:
            return self
        return self.take(first_rows(self.level)).parts.conditions.spelled_out

    def over_time(self, log_rates: Callable[[Array], Array]) -> Array:
        """The log of a rate's average over each row's time. The function takes rows of numbers."""
        if not isinstance(self.histories, Usages):
            return log_rates(self.values)
        if self.usage is UseMix:
            raise ValueError("This needs one condition or a MissionProfile, and not a UseMix.")
        parts = self.histories.parts
        return np.asarray(parts.log_average(log_rates(parts.conditions.values))[..., self.history])

    def each_part_raised(self, log_factor: float) -> Self:
        """One row's mission or mix, once for each of its conditions, with that one's share raised."""
        own, usages, size = self.parts, copy(self.histories), len(self.parts.log_shares)
        assert isinstance(usages, Usages)
        assert self.history is not None
        log_shares = (own.log_shares + log_factor * np.eye(size)).ravel()
        usages.rows = (usages.rows[self.history[0]],) * size
        usages.parts = own.take(np.zeros(size, dtype=int))._replace(log_shares=log_shares)
        return replace(self.repeated(size), histories=usages, history=np.arange(size))

    def take(self, rows: Array | slice) -> Self:
        history = None if self.history is None else self.history[rows]
        return replace(self, values=self.values[rows], history=history)

    def repeated(self, n_rows: int) -> Self:
        """The first row, ``n_rows`` times."""
        return self.take(np.zeros(n_rows, dtype=int))

    def timeline(self, times: Array) -> tuple[Timeline, Array]:
        """A timeline that reaches ``times``, and each row's history in it."""
        if self.histories is None or self.history is None:
            raise ValueError("Constant stress has no timeline.")
        horizon = float(np.asarray(times).max(initial=0.0, where=np.isfinite(times)))
        return self.histories.timeline(horizon), self.history

    def visited(self, times: Array) -> Array:
        """The stresses that the units met by ``times``, as rows of numbers."""
        if not self.varies:
            return self.values
        timeline, history = self.timeline(times)
        return timeline.visited(history, times)

    @cached_property
    def level(self) -> Array:
        """A number from 0 for each row, shared by rows with the same stresses."""
        if self.history is not None:
            return label_rows([self.history])
        return label_rows(list(self.values.T))

    def level_rows(self) -> list[Array]:
        """The rows at each level, in order of first appearance."""
        order = np.argsort(self.level, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.level))[:-1])

    def cells(self, row: int) -> tuple[Any, ...]:
        """One row of ``X``: a number, a label or a profile for each stress."""
        cells: History = tuple(self.values[row].tolist())
        if self.histories is not None and self.history is not None:
            cells = self.histories.rows[int(self.history[row])]
        return tuple(
            self.factors.get(column, {}).get(cell, cell) if isinstance(cell, float) else cell
            for column, cell in enumerate(cells)
        )

    def at(self, points: Array) -> Self:
        """Other constant values of these stresses, of shape (n_rows, n_stresses)."""
        return replace(self, values=points, histories=None, history=None)

    def with_labels_of(self, other: "Stress") -> Self:
        """The same, but able to name another table's labels too."""
        merged = {c: {**own, **other.factors.get(c, {})} for c, own in self.factors.items()}
        return replace(self, factors={**other.factors, **merged})

    def set_points(self, column: int) -> Array:
        """The values of one stress, with the levels of its profiles in their place."""
        if self.usage:
            return self.spelled_out.set_points(column)
        values = self.values[:, column]
        if self.histories is None or self.history is None:
            return values
        (in_use,) = np.bincount(self.history).nonzero()
        cells: list[Any] = [self.histories.rows[index][column] for index in in_use]
        return np.concatenate(
            [
                points_of(cell).levels if isinstance(cell, StressProfile) else [cell]
                for cell in cells
            ]
        )

    def temperature(self, column: int) -> Temperature | None:
        """What is known of a column's scale, if it is a temperature."""
        return temperature_of(self.names[column], self.set_points(column), self.attrs)

    def key(self, row: int) -> Any:
        """How a user names a row's level: its one cell, or a tuple of cells."""
        cells = self.cells(row)
        return cells[0] if len(cells) == 1 else cells

    def label(self, row: int) -> str:
        """A row's stresses for a message, such as "temp = 85, volts = 12"."""
        words = [f"{c:g}" if isinstance(c, float) else repr(c) for c in self.cells(row)]
        return ", ".join(f"{name} = {word}" for name, word in zip(self.names, words, strict=True))

    def to_array(self) -> Array:
        """``X`` of shape (n_rows, n_stresses): floats, or objects beside profiles or labels."""
        if not self.varies and not self.factors:
            return self.values.copy()
        distinct = [self.cells(row) for row in first_rows(self.level)]
        return np.array(distinct, dtype=object)[self.level]


def label_rows(columns: Sequence[Array]) -> Array:
    """Number the distinct combinations of values, in order of first appearance."""
    labels = None
    for column in map(np.asarray, columns):
        if len(column) == 1 or (column.dtype != object and (column == column[:1]).all()):
            continue  # such as the one time of a million survivors, or their one profile
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if labels is None:
            labels = codes
        elif len(distinct) > 1:
            labels = pd.factorize(labels * len(distinct) + codes)[0]
    return np.zeros(len(columns[0]), dtype=np.intp) if labels is None else labels


def first_rows(labels: Array) -> Array:
    """The first row with each label of ``label_rows``."""
    # Labels first appear in rising order, so the running maximum rises at each new one.
    highest = np.maximum.accumulate(np.concatenate([[-1], labels]))
    return (highest[1:] > highest[:-1]).nonzero()[0]


def with_a_stress(X: Any) -> Any:
    """A table with no columns, as from a file with no stress, gets a constant one."""
    X = as_pandas(X)
    return X.assign(**{NO_STRESS: 0.0}) if isinstance(X, pd.DataFrame) and not X.shape[1] else X


def read_stress(X: Any, names: Sequence[str] | None = None) -> Stress:
    """Validate a two-dimensional ``X``. ``names`` stand in where it has no column names."""
    if isinstance(X, Stress):
        return X
    X = with_a_stress(X)
    attrs: Any = X.attrs if isinstance(X, pd.DataFrame) else {}
    if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
        names = list(X.columns)
    table = _as_matrix(X)
    if names is None or len(names) != table.shape[1]:
        names = default_names(table.shape[1])

    if holds_usages(table):
        return replace(read_usages(table, partial(read_stress, names=names)), attrs=attrs)
    values, factors, numbered = np.empty(table.shape, order="F"), {}, {}
    categories = _categories_in(X)
    is_profile = np.zeros(table.shape, dtype=bool)
    for column, name in enumerate(names):
        cells, label = table[:, column], f"Stress {name!r}"
        if cells.dtype == object and set(map(type, cells.tolist())) == {StressProfile}:
            is_profile[:, column] = True
            continue
        if cells.dtype == object:
            is_profile[:, column] = [isinstance(cell, StressProfile) for cell in cells.tolist()]
            cells = np.where(is_profile[:, column], 0.0, cells)
            if not is_profile[:, column].any() and any(map(is_label, cells.tolist())):
                cells, factors[column] = read_factor(cells, label, categories.get(column, ()))
        numbers = values[:, column] = as_numbers(cells, label)
        refuse_rows(~np.isfinite(numbers), label, numbers, "it must be a finite number")
        if column in categories and column not in factors:
            numbered[column] = numbered_levels(cells, categories[column])
    if not is_profile.any():
        return Stress(values, tuple(names), factors=factors, attrs=attrs, numbered=numbered)

    values[is_profile] = np.nan
    comparable = [
        _label_cells(table[:, column]) if is_profile[:, column].any() else values[:, column]
        for column in range(len(names))
    ]
    history = label_rows(comparable)
    distinct = np.where(is_profile, table, values)[first_rows(history)]
    histories = Histories(tuple(map(tuple, distinct.tolist())))
    return Stress(values, tuple(names), histories, history, factors, attrs, numbered)


def holds_usages(table: Array) -> bool:
    return table.dtype == object and usage.outer_kind(table.ravel().tolist()) is not None


def read_usages(table: Array, read: Callable[[Array], Stress]) -> Stress:
    """A table in which some cells are missions or mixes. ``read`` takes any other table."""
    is_shared = np.frompyfunc(lambda cell: isinstance(cell, Usage), 1, 1)(table).astype(bool)
    plain = read(np.frompyfunc(usage.first_part, 1, 1)(table))
    shared = np.where(is_shared, table, np.array(None))
    history = label_rows([plain.level, *map(_label_cells, shared.T)])
    rows = []
    for row in first_rows(history):
        for column in np.flatnonzero(is_shared[row]):
            usage.require_one_stress(table[row, column], plain.names[column])
        pairs = zip(shared[row], plain.cells(row), strict=True)
        rows.append(tuple(own if cell is None else cell for cell, own in pairs))
    values = np.where(is_shared, np.nan, plain.values)
    return replace(plain, values=values, histories=Usages(tuple(rows), read), history=history)


def _categories_in(X: Any) -> dict[int, Sequence[Any]]:
    """A frame's columns of categories, with their order, and its columns of text, with none."""
    found: dict[int, Sequence[Any]] = {}
    for column, kind in enumerate(X.dtypes if isinstance(X, pd.DataFrame) else ()):
        if isinstance(kind, pd.CategoricalDtype):
            found[column] = list(kind.categories)
        elif kind.kind in "OU" and isinstance(X.iat[0, column], str):
            found[column] = ()
    return found


def _as_matrix(X: Any) -> Any:
    table = X if np.ma.isMaskedArray(X) else _as_array(X)
    if table.ndim == 2 and not table.shape[1]:
        raise ValueError(
            f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is required. For a test at "
            "one stress, give a constant column and law='levels'."
        )
    if table.ndim != 2 or not table.size:
        # This raises, in the words that scikit-learn's users and checks expect.
        check_array(table, dtype=None, ensure_all_finite=False, input_name="X")
    return table


def _as_array(X: Any) -> Array:
    """A dense array, in which numbers beside labels stay numbers."""
    is_sparse: bool = sparse.issparse(X)
    if is_sparse:
        if prod(X.shape) > MAX_SPARSE_CELLS:
            raise ValueError(
                f"X is sparse with the shape {X.shape}. It is fitted as a dense table, which may "
                f"have at most {MAX_SPARSE_CELLS:,} cells."
            )
        return np.asarray(X.toarray())
    array = np.asarray(X)
    return np.asarray(X, dtype=object) if array.dtype.kind in "UT" else array


def _label_cells(cells: Array) -> Array:
    """Number the distinct cells of a column that holds profiles, as ``label_rows`` does."""
    # Rows mostly share one profile object, and identities are far cheaper to compare than values.
    by_identity = label_rows([np.fromiter(map(id, cells.tolist()), np.int64, len(cells))])
    return np.asarray(label_rows([cells[first_rows(by_identity)]])[by_identity])


def read_conditions(at: Any, names: Sequence[str]) -> Stress:
    """Validate stresses in any form that ``as_table`` takes."""
    return read_stress(as_table(at, names)[0], names)


def as_table(at: Any, names: Sequence[str], optional: Sequence[str] = ()) -> tuple[Any, bool]:
    """Widen a number, profile, usage, list or dict of stresses to a table with the columns ``names``.

    Also says whether ``at`` named a single condition. A usage may lack the ``optional`` columns.
    """
    if isinstance(at, Usage):
        return usage.as_matrix([usage.as_cells(at, names, optional)]), True
    if isinstance(at, list | tuple) and any(_is_whole_usage(one, names) for one in at):
        return np.vstack(
            [np.asarray(as_table(one, names, optional)[0], object) for one in at]
        ), False
    single, at = False, with_a_stress(at)
    if list(names) == [NO_STRESS] and (
        at is None or (isinstance(at, list | tuple | dict) and not at)
    ):
        at = 0.0
    if isinstance(at, pd.Series) and _is_one_condition(at, names):
        at = at.to_dict()
    elif isinstance(at, tuple) and hasattr(at, "_asdict") and are_named(names) and len(names) > 1:
        at = at._asdict()
    if isinstance(at, Mapping):
        single = all(np.ndim(value) == 0 for value in at.values())
        at = pd.DataFrame([dict(at)] if single else dict(at))
    if isinstance(at, pd.DataFrame):
        if set(names) <= set(at.columns):
            return at[list(names)], single
        has_names = all(isinstance(name, str) for name in at.columns)
        if has_names and are_named(names):
            raise ValueError(f"The stresses are named {list(names)}, but got {list(at.columns)}.")
    table = _as_array(at)
    if table.ndim < 2:
        single = table.ndim == 0 or len(names) > 1
        table = table.reshape(1, -1) if single else table.reshape(-1, 1)
    if table.ndim != 2 or table.shape[1] != len(names):
        raise ValueError(
            f"Expected a value for each of the stresses {list(names)}, but got {table.shape[-1]}."
        )
    return table, single


def _is_whole_usage(item: Any, names: Sequence[str]) -> bool:
    """Whether an item of a list is a condition, and not one stress of a condition."""
    return isinstance(item, Usage) and (usage.n_stresses(item) > 1 or len(names) == 1)


def _is_one_condition(at: Any, names: Sequence[str]) -> bool:
    """Whether a Series gives stresses by name. With one stress, its index may name conditions."""
    has_labels = any(isinstance(label, str) for label in at.index)
    return set(names) <= set(at.index) or (has_labels and are_named(names) and len(names) > 1)


def as_columns(X: Any) -> Any:
    """Turn a one-dimensional list of stresses into a table with one column."""
    X = as_pandas(X)
    if isinstance(X, pd.Series):
        return X.to_frame()
    if isinstance(X, Stress | pd.DataFrame):
        return X
    array = X if np.ma.isMaskedArray(X) else _as_array(X)
    return array[:, None] if array.ndim == 1 else array


def as_rows(X: Any) -> Any:
    """``X`` as a table that can be indexed by row, with the column names it came with."""
    if isinstance(X, dict):
        return pd.DataFrame(X)
    table = with_a_stress(X)
    return table if isinstance(table, pd.DataFrame) else np.asarray(as_columns(table))


def take_rows(X: Any, rows: Array) -> Any:
    return X.iloc[rows].reset_index(drop=True) if isinstance(X, pd.DataFrame) else X[rows]
