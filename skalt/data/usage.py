"""Use that is shared among several conditions: by each unit's time, or by the users."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._exceptions import InputError, Row
from skalt._typing import Array
from skalt.data.column_names import are_named
from skalt.data.frames import as_pandas
from skalt.data.limits import MAX_CONDITIONS
from skalt.data.profiles import StressProfile
from skalt.data.validation import as_numbers, is_missing, refuse_rows
from skalt.data.words import abridged_list

#: One condition: a number, a label, a profile or a usage of one stress, for each stress.
Cells = tuple[Any, ...]
Names = tuple[str, ...] | None
_ROUNDING = 0.01  # shares whose sum is this near to 1 or 100 are fractions or percentages


class Usage:
    """Conditions with their shares. One of a single stress can also stand as a cell of a table."""

    #: What it is called in outputs, what it is shared by, and what its conditions may not hold.
    _name: ClassVar[str]
    _of: ClassVar[str]
    _refused: ClassVar[tuple[type, ...]] = ()

    def __init__(self, conditions: Any, shares: ArrayLike) -> None:
        given = as_numbers(np.atleast_1d(shares), "shares")
        refuse_rows(~(given >= 0) | np.isinf(given), "The share", given, "it must be 0 or more")
        if not given.sum() > 0:
            raise InputError("At least one share must be above 0.")
        if len(given) > MAX_CONDITIONS:
            raise InputError(
                f"{type(self).__name__} has {len(given):,} conditions, and the limit is "
                f"{MAX_CONDITIONS:,}. Add up the shares of those that are nearly alike."
            )
        self._names, self._rows = _read_conditions(conditions, len(given))
        self._given = tuple(given.tolist())
        for row, cell in ((row, cell) for row, cells in enumerate(self._rows) for cell in cells):
            if is_missing(cell) or (isinstance(cell, float) and np.isinf(cell)):
                raise InputError("A stress", Row(row), f" is {cell}. Each needs a value.")
            if isinstance(cell, (type(self), UseMix, *self._refused)):
                problem = f"A {type(self).__name__} cannot hold a {type(cell).__name__}, as it does"
                raise InputError(problem, Row(row), ".")

    @property
    def shares(self) -> Array:
        """Each condition's share. They sum to 1."""
        return np.asarray(np.divide(self._given, sum(self._given)))

    @property
    def conditions(self) -> pd.DataFrame:
        """A row for each condition, and a column for each stress."""
        return pd.DataFrame(list(self._rows), columns=self._names and list(self._names))

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._rows, self._given))

    def __repr__(self) -> str:
        columns = [_abridged(cells) for cells in zip(*self._rows, strict=True)]
        conditions = columns[0] if len(columns) == 1 else _abridged([*map(list, self._rows)])
        if self._names:
            pairs = (f"{name!r}: {one}" for name, one in zip(self._names, columns, strict=True))
            conditions = f"{{{', '.join(pairs)}}}"
        return f"{type(self).__name__}({conditions}, {_abridged(self._given)})"

    def _changed(self, **attributes: Any) -> Self:
        twin = copy(self)
        vars(twin).update({f"_{name}": value for name, value in attributes.items()})
        return twin


class MissionProfile(Usage):
    r"""Use in which every unit spends these shares of its time at each condition.

    With η the scale of life, a unit's exposure grows at the rate

    .. math:: \sum_i p_i / \eta(s_i),

    whatever the order of the conditions. Each failure mode, and each component of a mixture, has its
    own rate. It goes wherever ``at`` or ``use`` does.

    Parameters
    ----------
    conditions : list, dict, array-like or DataFrame
        Up to 1,000 constant conditions: a value for each with one stress, and otherwise a row.
    shares : array-like of shape (n_conditions,)
        The time at each, as fractions, percentages or hours. Only their ratios change an answer. For
        a life in cycles, they are the shares of the cycles.

    See Also
    --------
    UseMix : Shares of the users, each of whom stays at one condition.
    StressProfile : Stresses that come in a known order.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> mission = skalt.MissionProfile([80, 130, 170], [0.6, 0.3, 0.1])
    >>> model.predict_quantile(mission, 0.1).round()
    array([18969.])
    """

    _name, _of, _refused = "a mission", "time", (StressProfile,)


class UseMix(Usage):
    r"""Use in which these shares of the units each stay at one condition.

    With R the reliability at a condition, that of all the units is

    .. math:: \sum_i p_i R(t; s_i).

    It goes wherever ``at`` or ``use`` does.

    Parameters
    ----------
    conditions : list, dict, array-like or DataFrame
        Up to 1,000 conditions: a value for each with one stress, and otherwise a row. Some may be
        a :class:`MissionProfile`, or else some a :class:`StressProfile`.
    shares : array-like of shape (n_conditions,)
        The units at each, as fractions, percentages or counts.

    See Also
    --------
    MissionProfile : Shares of each unit's time.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> users = skalt.UseMix([80, 130, 170], [0.6, 0.3, 0.1])
    >>> model.predict_quantile(users, 0.1).round()
    array([8553.])
    """

    _name, _of = "a mix", "users"


def usage_of(cells: Sequence[Any]) -> Usage | None:
    """The cell by whose shares a condition is parted first."""
    kind = outer_kind(cells)
    return next((cell for cell in cells if type(cell) is kind), None)


def in_words(kind: type[Usage]) -> str:
    return f"{kind._name}, in shares of {kind._of}"


def not_for_a_test(kind: type[Usage]) -> InputError:
    return InputError(
        f"A {kind.__name__} describes use, and cannot be the stress of a unit on test. Give each unit its "
        "own stress, or a StressProfile."
    )


def n_stresses(usage: Usage) -> int:
    return len(usage._rows[0])


def duration_of(usage: Usage) -> float | None:
    """The whole time of a mission whose shares were given as times."""
    total = sum(usage._given)
    is_relative = any(abs(total / whole - 1) <= _ROUNDING for whole in (1, 100))
    return None if is_relative or isinstance(usage, UseMix) else total


def as_cells(usage: Usage, names: Sequence[str], optional: Sequence[str] = ()) -> Cells:
    """A cell for each stress of a model. One that is ``optional`` may be lacking, and is then NaN."""
    own, cells, kind = usage._names, _by_stress(usage), type(usage).__name__
    if own and are_named(names):
        if unknown := [name for name in own if name not in names]:
            raise InputError(f"The {kind} has {unknown}, but the stresses are {list(names)}.")
        if lacking := [name for name in names if name not in (*own, *optional)]:
            raise InputError(f"The {kind} gives no value for {lacking}.")
        return tuple(cells[own.index(name)] if name in own else np.nan for name in names)
    if len(cells) != len(names):
        raise InputError(
            f"Each condition of the {kind} has {len(cells)} values, but the stresses are {list(names)}."
        )
    return cells


def require_one_stress(cell: Usage, name: str) -> None:
    """For a usage that stands as a cell, in the column ``name``."""
    is_misplaced = cell._names and name not in cell._names and not name.lstrip("x").isdecimal()
    if n_stresses(cell) > 1 or is_misplaced:
        raise InputError(
            f"{cell!r} stands in place of the one stress {name!r}. Give it as the whole condition."
        )


def outer_kind(cells: Sequence[Any]) -> type[Usage] | None:
    """The users are parted first, and then each one's time."""
    kinds = set(map(type, cells))
    return next((kind for kind in (UseMix, MissionProfile) if kind in kinds), None)


def parts_of(cells: Cells, kind: type[Usage]) -> tuple[list[Cells], Array]:
    """The conditions into which its cells of one kind part a condition, and their shares, all above 0."""
    shared = [cell for cell in cells if isinstance(cell, kind)]
    if not shared:
        return [cells], np.ones(1)
    shares = shared[0].shares
    for other in shared[1:]:
        if len(other.shares) != len(shares) or not np.allclose(other.shares, shares, 1e-9, 0):
            raise InputError(
                f"Two stresses each have a {kind.__name__}, with different shares. Give one for all "
                "the stresses, with a row for each condition."
            )
    columns = [
        [row[0] for row in cell._rows] if isinstance(cell, kind) else [cell] * len(shares)
        for cell in cells
    ]
    rows = list(zip(*columns, strict=True))
    return [rows[place] for place in np.flatnonzero(shares)], shares[shares > 0]


def first_part(cell: Any) -> Any:
    """A constant value, or a profile, that can stand in for a cell."""
    while isinstance(cell, Usage):
        cell = cell._rows[int(np.flatnonzero(cell._given)[0])][0]
    return cell


def values_in(cell: Any) -> list[Any]:
    """The numbers, labels and profiles that one stress takes."""
    if not isinstance(cell, Usage):
        return [cell]
    used = (row[0] for row, share in zip(cell._rows, cell._given, strict=True) if share)
    return list(dict.fromkeys(value for one in used for value in values_in(one)))


def mapped(cells: Cells, function: Callable[[Array], Array]) -> Cells:
    """A condition with a function of tables applied to all its constant parts."""
    if (kind := outer_kind(cells)) is None:
        return tuple(function(as_matrix([cells]))[0])
    rows, shares = parts_of(cells, kind)
    if outer_kind([cell for row in rows for cell in row]):
        return _by_stress(kind([mapped(row, function) for row in rows], shares))
    return _by_stress(kind(function(as_matrix(rows)), shares))


def stretched_usage(usage: Usage, stretch: Callable[[Any], Any], factor: float) -> Usage:
    """With its times multiplied by ``factor``. ``stretch`` does the same to each of its cells."""
    given = np.multiply(usage._given, 1.0 if duration_of(usage) is None else factor)
    rows = tuple(tuple(map(stretch, cells)) for cells in usage._rows)
    return usage._changed(rows=rows, given=tuple(given.tolist()))


def as_matrix(rows: Sequence[Cells]) -> Array:
    return np.array(rows, dtype=object)


def _by_stress(usage: Usage) -> Cells:
    """A usage of its own for each stress that changes, and the plain value of any other."""
    cells = []
    for column in zip(*usage._rows, strict=True):
        used = {cell for cell, share in zip(column, usage._given, strict=True) if share}
        rows = tuple((cell,) for cell in column)
        cells.append(used.pop() if len(used) == 1 else usage._changed(names=None, rows=rows))
    return tuple(cells)


def _read_conditions(given: Any, n_shares: int) -> tuple[Names, tuple[Cells, ...]]:
    table = as_pandas(given)
    if isinstance(table, Mapping):
        is_single = all(np.ndim(value) == 0 for value in table.values())
        table = pd.DataFrame([dict(table)] if is_single else dict(table))
    if isinstance(table, pd.DataFrame):
        items = [row for _, row in table.astype(object).iterrows()]
    else:
        items = list(table) if np.iterable(table) and not isinstance(table, str) else [table]
    rows = list(map(_read_condition, items))
    if n_shares == 1 < len(rows) and all(len(cells) == 1 for _, cells in rows):
        rows = [_read_condition(items)]
    if len(rows) != n_shares:
        raise InputError(f"There are {len(rows)} conditions, but {n_shares} shares.")
    names = next((own for own, _ in rows if own), None)
    for place, (own, cells) in enumerate(rows):
        if len(cells) != len(rows[0][1]) or (own and set(own) != set(names or ())):
            raise InputError("The condition", Row(place), " has other stresses than the first.")
    return names, tuple(
        tuple(cells[own.index(name)] for name in names) if own and names else cells
        for own, cells in rows
    )


def _read_condition(item: Any) -> tuple[Names, Cells]:
    if isinstance(item, Usage):
        return item._names, _by_stress(item)
    names = None
    if isinstance(item, Mapping | pd.Series):
        keys = tuple(item.keys())
        names = keys if all(isinstance(key, str) for key in keys) else None
        item = [item[key] for key in keys]
    cells = item if isinstance(item, list | tuple | np.ndarray) else [item]
    return names, tuple(float(cell) if isinstance(cell, Real) else cell for cell in cells)


def _abridged(values: Sequence[Any]) -> str:
    return abridged_list(values, lambda one: f"{one:.10g}" if isinstance(one, float) else repr(one))
