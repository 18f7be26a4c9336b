"""Columns that name lots, and conditions that leave the lot out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._exceptions import InputError
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.factors import is_label, level_code
from skalt.data.frames import as_pandas
from skalt.data.records import Records
from skalt.data.stress import Stress, as_table, label_rows
from skalt.data.usage import Usage, n_stresses

#: What stands for the lot in a condition that names none.
NEW_LOT = "new lot"


@dataclass(frozen=True)
class WeightedLots(Records):
    """A batch of resamples of whole lots. ``weight`` is that of each row's lot: (n_members, n_rows)."""

    weight: Array = None  # type: ignore[assignment]

    @property
    def n_members(self) -> int:
        return len(np.atleast_2d(self.weight))

    @property
    def n_units(self) -> float:
        return float(self.count.sum())

    @property
    def n_failures(self) -> float:
        return float(self.count @ self.failed)

    def take(self, rows: Array | slice) -> Self:
        return replace(super().take(rows), weight=self.weight[..., rows])

    def member(self, index: int | Array) -> Self:
        return replace(self, weight=self.weight[index])


def lots_in(stress: Stress, column: int, points: Array) -> tuple[float | str, ...]:
    """The lots among a column's ``points``, by their labels or numbers."""
    if np.isnan(stress.values[:, column]).any():
        raise InputError(f"{stress.names[column]!r} names lots, so it cannot hold a profile.")
    met = set(np.unique(points).tolist())
    if column in stress.factors:
        return tuple(label for code, label in stress.factors[column].items() if code in met)
    written = stress.numbered.get(column, ())
    if len(set(written)) < len(written):
        raise InputError(
            f"Two lots in {stress.names[column]!r} are the same number, written differently. Rename one."
        )
    return tuple(sorted(met))


def misspelt_lots(
    stress: Stress, column: int, tested: Sequence[float | str]
) -> Iterator[tuple[str, str]]:
    """Each label that differs from a tested lot's only in its case or its spaces, with that lot's."""

    def bare(label: str) -> str:
        return "".join(label.split()).casefold()

    known = {bare(one): one for one in tested if isinstance(one, str)}
    untested = set(stress.factors.get(column, {}).values()) - {*tested, NEW_LOT}
    for label in sorted(untested):
        if bare(label) in known:
            yield label, known[bare(label)]


def nested_lots(stress: Stress) -> Array | None:
    """A number for each row's lot, if a column is named as one, and each lot met one level of a stress.

    Such a column cannot be a factor beside that stress, so a model either ignores it or takes it as random.
    """
    columns = [label_rows([values]) for values in stress.values.T]
    for place in (place for place, name in enumerate(stress.names) if read_name(name).names_lot):
        lots = columns[place]
        others = (one for other, one in enumerate(columns) if other != place and one.any())
        if any(label_rows([lots, one]).max() == lots.max() > one.max() for one in others):
            return lots
    return None


def with_lots(
    at: Any,
    names: Sequence[str],
    lots: Mapping[str, Sequence[float | str]],
    optional: Sequence[str] = (),
) -> tuple[Any, bool]:
    """As ``as_table``, but conditions that give no value for a column of lots are in a new one.

    ``lots`` holds the tested lots of each such column. The last is the first to be left out.
    """
    if not lots:
        return as_table(at, names, optional)
    at, needed = as_pandas(at), set(names) - set(lots)
    if isinstance(at, tuple) and hasattr(at, "_asdict"):
        at = at._asdict()
    if isinstance(at, pd.Series) and needed <= set(at.index):
        at = at.to_dict()
    if isinstance(at, Mapping):
        new = {name: NEW_LOT for name in lots if at.get(name) is None}
        return as_table({**at, **new}, names, optional)
    if isinstance(at, pd.DataFrame) and needed <= set(at.columns):
        new = {name: NEW_LOT for name in lots if name not in at.columns}
        return as_table(at.assign(**new), names, optional)
    *earlier, (name, tested) = lots.items()
    place = list(names).index(name)
    if _has_a_lot(at, len(names), len(needed), place, tested):
        return as_table(at, names, optional)
    if len(names) == 1:
        return np.array([[NEW_LOT]], dtype=object), True
    others = [one for one in names if one != name]
    table, is_single = with_lots(at, others, dict(earlier), optional)
    return np.insert(np.asarray(table, dtype=object), place, NEW_LOT, axis=1), is_single


def _has_a_lot(
    at: Any, n_columns: int, n_needed: int, place: int, tested: Sequence[float | str]
) -> bool:
    if isinstance(at, Usage):
        return n_stresses(at) == n_columns
    if n_columns == 1:
        return at is not None and np.size(at) > 0
    if np.ndim(at if hasattr(at, "shape") else np.array(at, dtype=object)) != 1:
        return bool(np.shape(at)[1:] == (n_columns,))
    if len(at) != n_columns:
        return False
    # The numbers could also be several values of the one stress.
    cell = list(at)[place]
    return n_needed > 1 or is_label(cell) or cell in tested or cell in map(level_code, tested)
