"""A table as a Pipeline takes it, before its transforms: it may hold gaps, dates or anything else."""

from collections.abc import Collection, Sequence
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.data.column_names import default_names
from skalt.data.factors import level_code
from skalt.data.profiles import StressProfile
from skalt.data.stress import (
    Stress,
    as_columns,
    holds_usages,
    read_stress,
    read_usages,
    with_a_stress,
)
from skalt.data.validation import is_missing


class Label(str):
    """A cell that is no number, in words. It keeps the cell itself, for the transforms."""

    cell: Any

    def __new__(cls, text: str, cell: Any = np.nan) -> Self:
        label = super().__new__(cls, text)
        label.cell = cell
        return label


#: Stands in every row of a column that the transforms drop.
UNUSED = Label("")


def read_raw(X: Any, names: Sequence[str] | None = None, unused: Collection[int] = ()) -> Stress:
    """Like ``read_stress``, but a missing number is NaN, and any other cell is a label."""
    X = with_a_stress(as_columns(X))
    if isinstance(X, Stress):
        return X
    # Left to infer its columns' types, pandas would turn a ``Label`` into plain text.
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(X, dtype=X.dtype)
    if _has_profiles(frame):
        return read_stress(X, names)
    if isinstance(X, pd.DataFrame) and all(isinstance(name, str) for name in X.columns):
        names = list(X.columns)
    if any(holds_usages(cells.to_numpy()) for _, cells in frame.items()):
        return read_usages(frame.to_numpy(object), partial(read_raw, names=names, unused=unused))
    values, factors = np.zeros(frame.shape, order="F"), dict[int, dict[float, str]]()
    for column, (_, cells) in enumerate(frame.items()):
        if column in unused:
            factors[column] = {0.0: UNUSED}
        elif _holds_numbers(cells):
            values[:, column] = cells.to_numpy(float, na_value=np.nan)
        else:
            values[:, column], factors[column] = _read_labels(cells)
    names = names or default_names(frame.shape[1])
    return Stress(values, tuple(names), factors=factors, attrs=getattr(X, "attrs", {}))


def as_raw(table: Array, names: tuple[str, ...] | None) -> Any:
    """An array from ``Stress.to_array`` with the user's own cells back in it; a frame, given names."""
    if table.dtype != object:
        return table if names is None else pd.DataFrame(table, columns=names)
    restore = np.frompyfunc(lambda cell: cell.cell if isinstance(cell, Label) else cell, 1, 1)
    if names is None:
        return restore(table)
    frame = pd.DataFrame(restore(table), columns=names).infer_objects()
    # Labels that are all missing would pass for numbers, which an encoder of text refuses.
    are_labels = [isinstance(cell, Label) and cell is not UNUSED for cell in table[0]]
    blank = [name for name in frame.columns[are_labels] if frame[name].dtype == float]
    return frame.astype(dict.fromkeys(blank, object)) if blank else frame


def _has_profiles(frame: pd.DataFrame) -> bool:
    columns = (cells.tolist() for _, cells in frame.items() if cells.dtype == object)
    return any(isinstance(cell, StressProfile) for cells in columns for cell in cells)


def _holds_numbers(cells: "pd.Series[Any]") -> bool:
    if cells.dtype.kind in "fiub":
        return True
    return all(isinstance(cell, Real | np.bool_) or is_missing(cell) for cell in cells.unique())


def _read_labels(cells: "pd.Series[Any]") -> tuple[Array, dict[float, str]]:
    places, distinct = pd.factorize(cells, use_na_sentinel=False)
    labels = [_label(cell) for cell in distinct]
    # By the text in quotes, so that "1.1" and "1.10" stay apart.
    codes = [level_code(repr(str(label))) for label in labels]
    ranks = {str(one): rank for rank, one in enumerate(getattr(cells.dtype, "categories", ()))}
    pairs = sorted(zip(codes, labels, strict=True), key=lambda p: (ranks.get(p[1], 0), p[1]))
    return np.array(codes)[places], dict(pairs)


def _label(cell: Any) -> Label:
    if isinstance(cell, Label):
        return cell
    return Label("missing" if is_missing(cell) else str(cell), cell)
