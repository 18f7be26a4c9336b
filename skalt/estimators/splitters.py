"""Cross-validation splitters for life tests. A row with a count stays whole."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from skalt._typing import Array, Seed
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.lots import nested_lots
from skalt.data.measurements import as_aged, is_measured
from skalt.data.raw_table import read_raw
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.data.validation import as_generator, require_length, whole_number

_MAX_LEVELS = 12  # of a column that is not named as a stress


def stratified_order(stress: Stress, records: Records, within: Array) -> Array:
    """The order in which to deal out rows: failures first, by mode, by level, then by ``within``."""
    modes = [] if records.mode is None else [label_rows([records.mode])]
    return np.lexsort((within, *_strata(stress)[::-1], *modes, ~records.failed))


def _strata(stress: Stress) -> list[Array]:
    """The columns to sort by. Only the first is sure to be shared out evenly, so stresses lead.

    A continuous covariate would make each row a level of its own, and is left out.
    """
    stresses, others, continuous = list[Array](), [], []
    for column, name in enumerate(stress.names):
        values, kind = _comparable(stress, column), read_name(name)
        n_levels = len(pd.unique(values))
        is_stress = kind.names_stress
        if n_levels > min(len(values) / 2, np.inf if is_stress else _MAX_LEVELS):
            continuous.append((kind.names_temperature, values))
        elif n_levels > 1 and is_stress:
            stresses.insert(0, values)
        elif n_levels > 1:
            others.append(values)
    # A temperature as measured still sorts the units by oven.
    measured = [values for is_temperature, values in continuous if is_temperature]
    return [*(stresses or measured[:1]), *others] or [values for _, values in continuous[:1]]


def _comparable(stress: Stress, column: int) -> Array:
    """A column's values, or a number for each of its distinct cells if any is a profile."""
    values = stress.values[:, column]
    if stress.varies and np.isnan(values).any():
        return label_rows([stress.to_array()[:, column]])
    return values


class StratifiedLifeKFold(BaseCrossValidator):  # type: ignore[misc]
    """K folds that share out the failures, and the survivors, of every stress level evenly.

    Plain K-fold on a table sorted by stress holds out whole levels, and can leave a training set
    with no estimate. The readings of one unit, or of one batch, stay together. Beside other columns,
    the levels are first those of a column that is named as a stress, or else of the first with few values.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, at least 2.
    shuffle : bool, default=False
        Deal the rows of each stratum at random, and not in order of time.
    random_state : int, Generator or None, default=None
        Seeds the shuffle.

    See Also
    --------
    LowestStressOut : One split that tests extrapolation.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> folds = skalt.StratifiedLifeKFold(4).split(X, y)
    >>> [int(y["event"][test].sum()) for train, test in folds]
    [5, 4, 4, 4]
    """

    def __init__(
        self, n_splits: int = 5, *, shuffle: bool = False, random_state: Seed = None
    ) -> None:
        self.n_splits = whole_number(n_splits, "n_splits", minimum=2)
        self.shuffle = shuffle
        self.random_state = random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds.

        Parameters
        ----------
        X, y, groups : object, optional
            Ignored. They are here for scikit-learn's interface.

        Returns
        -------
        n_splits : int
            As given to the constructor.
        """
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield the training rows and the test rows of each fold.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses.
        y : array-like of shape (n_rows,)
            The life records or the measurements. They are required.
        groups : array-like of shape (n_rows,), optional
            Each row's lot, to keep the lots whole. Without it, they are kept whole if a column is named
            as a lot, and each lot met one level of stress. Units and batches are read from ``y``.

        Yields
        ------
        train : ndarray of int
            The positions of the rows to fit.
        test : ndarray of int
            The positions of the rows to score.
        """
        if y is None:
            raise ValueError("StratifiedLifeKFold needs y, to tell failures from survivors.")
        stress, records = read_raw(X), read_records(y)
        require_length(stress, "X", len(records))
        lots = nested_lots(stress) if groups is None else label_rows([np.asarray(groups)])
        if lots is not None:
            require_length(lots, "groups", len(records))
        # A column that is only named as a lot may be no part of the model.
        is_by_lot = lots is not None and (groups is not None or lots.max() + 1 >= self.n_splits)
        groups = lots if is_by_lot and not records.are_measurements else records.groups
        stress = as_aged(stress, records).take(first_rows(groups))
        records = records.take(first_rows(groups))
        if self.n_splits > len(records):
            what = "rows" if len(records) == len(groups) else "units, batches or lots"
            raise ValueError(f"Cannot make {self.n_splits} folds out of {len(records)} {what}.")
        within = records.lower
        if self.shuffle:
            within = as_generator(self.random_state).random(len(records))
        order = stratified_order(stress, records, within)
        fold = np.empty(len(records), dtype=int)
        fold[order] = np.arange(len(records)) % self.n_splits
        for index in range(self.n_splits):
            yield np.flatnonzero(fold[groups] != index), np.flatnonzero(fold[groups] == index)


class LowestStressOut(BaseCrossValidator):  # type: ignore[misc]
    """One split that holds out the lowest stress, to test how well a model extrapolates.

    Parameters
    ----------
    n_levels : int, default=1
        How many of the lowest levels to hold out.
    column : int or str, optional
        Which stress to go by. Needed when several are numbers.

    See Also
    --------
    StratifiedLifeKFold : Folds that each hold every stress level.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> train, test = next(skalt.LowestStressOut().split(X, y))
    >>> X["voltage_kV"].iloc[test].tolist()
    [26.0, 26.0, 26.0]
    """

    def __init__(self, n_levels: int = 1, *, column: int | str | None = None) -> None:
        self.n_levels = whole_number(n_levels, "n_levels")
        self.column = column

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of splits.

        Parameters
        ----------
        X, y, groups : object, optional
            Ignored. They are here for scikit-learn's interface.

        Returns
        -------
        n_splits : int
            Always 1.
        """
        return 1

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield the rows at the higher levels, and those at the lowest.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses.
        y : array-like of shape (n_rows,), optional
            Used only for measurements of degradation: a unit, or a batch of destroyed specimens,
            then goes by its harshest aged reading, and one with none is trained on.
        groups : object, optional
            Ignored. Units and batches are read from ``y``.

        Yields
        ------
        train : ndarray of int
            The positions of the rows at the higher levels.
        test : ndarray of int
            The positions of the rows at the lowest levels.
        """
        stress = read_raw(X)
        numeric = [place for place in range(len(stress.names)) if place not in stress.factors]
        column = numeric[0] if self.column is None and len(numeric) == 1 else self.column
        column = stress.names.index(column) if column in stress.names else column
        if not isinstance(column, int) or not 0 <= column < len(stress.names):
            raise ValueError(
                f"column must name one of the stresses {list(stress.names)}, not {column!r}."
            )
        if column in stress.factors:
            raise ValueError(f"{stress.names[column]!r} holds labels, so it has no lowest level.")
        values, is_aged = stress.values[:, column], np.ones(len(stress), dtype=bool)
        if is_measured(y):
            # A group goes by its harshest aged reading, and one with none is always trained on.
            records = read_records(y)
            harshest = np.full(records.unit_numbers.max() + 1, -np.inf)
            np.maximum.at(
                harshest, records.unit_numbers, np.where(records.lower > 0, values, -np.inf)
            )
            values = harshest[records.unit_numbers]
            is_aged = values > -np.inf
        if stress.varies and np.isnan(values).any():
            raise ValueError(
                f"{stress.names[column]!r} follows a profile, so it has no lowest level."
            )
        levels = np.unique(values[is_aged & ~np.isnan(values)])  # a row with none is trained on
        if len(levels) <= self.n_levels:
            raise ValueError(
                f"Holding out {self.n_levels} of {len(levels)} stress levels leaves none to fit."
            )
        held_out = is_aged & (values < levels[self.n_levels])
        yield np.flatnonzero(~held_out), np.flatnonzero(held_out)
