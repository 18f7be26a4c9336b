"""The one-stress estimators, adapted to the data of scikit-learn's checks.

The checks pass several columns of random numbers, which are neither steps in time nor two levels.
These subclasses turn them into a test of the right kind and hand that to the real estimator. They
validate nothing: what a check breaks on purpose arrives broken, and each array keeps its dtype, its
container and its write protection.
"""

from numbers import Real

import numpy as np
import pandas as pd

import skalt

STEP_LENGTH = 1000  # longer than any time that a check passes


def has_table_shape(X):
    return np.asarray(X).ndim == 2 and np.asarray(X).size > 0


def is_number(cell):
    return isinstance(cell, Real) and np.isfinite(cell)


def packed_like(original, values):
    if isinstance(original, np.ndarray):
        values.setflags(write=original.flags.writeable)
        return values
    if isinstance(original, list):
        return values.tolist()
    if isinstance(original, pd.DataFrame):
        return pd.DataFrame(values, original.index, original.columns[:1])
    return type(original)(values)  # a Series, or the checks' own wrapper of an array


class OneStress:
    """Keeps the first column of X, sorts its values into three bands, and gives each band a level.

    The levels are values of that column. Each time is moved into the step of its row's band.
    """

    level_of_band = (0, 1, 2)

    def fit(self, X, y, sample_weight=None):
        self._band_tops = self._choose_bands(X, sample_weight)
        return super().fit(self._one_column(X), self._in_steps(X, y), sample_weight=sample_weight)

    def score(self, X, y, sample_weight=None):
        return super().score(self._one_column(X), self._in_steps(X, y), sample_weight=sample_weight)

    def predict(self, X):
        return super().predict(self._one_column(X))

    def _choose_bands(self, X, sample_weight):
        """Each band's top: the same in any order of the rows, and for weights as for repeats."""
        if not has_table_shape(X):
            return []
        column, weights = np.asarray(X)[:, 0], np.asarray(sample_weight)
        if weights.shape == column.shape:
            column = column[weights > 0]
        distinct = np.unique([cell for cell in column if is_number(cell)])
        return [part[-1] for part in np.array_split(distinct, 3) if len(part)]

    def _band_of(self, cell):
        return int(np.searchsorted(self._band_tops[:-1], cell)) if is_number(cell) else 0

    def _one_column(self, X):
        if not has_table_shape(X):
            return X
        column, tops = np.array(np.asarray(X)[:, :1]), getattr(self, "_band_tops", [])
        for row, (cell,) in enumerate(column):
            if tops and is_number(cell):
                column[row] = tops[self.level_of_band[self._band_of(cell)]]
        return packed_like(X, column)

    def _in_steps(self, X, y):
        times = np.array(np.asarray(y))
        if not has_table_shape(X) or times.shape[:1] != np.asarray(X).shape[:1]:
            return y
        for row, cell in enumerate(np.asarray(X)[:, 0]):
            times[row] += STEP_LENGTH * self._band_of(cell)
        return packed_like(y, times)


class OneStressExpSSALTMMSE(OneStress, skalt.ExpSSALTMMSE):
    pass


class OneStressThreeStepHybridPlanner(OneStress, skalt.ThreeStepHybridPlanner):
    pass


class OneStressGEPartialALT(OneStress, skalt.GEPartialALT):
    # Two bands at one level keep some scatter there, even where a check's y is a function of X.
    level_of_band = (0, 1, 1)


class OneStressFatigueLimitALT(OneStress, skalt.FatigueLimitALT):
    """The bands get three fixed levels, and life falls as the square of their excess over 3.5."""

    levels = (10, 5, 4)

    def _one_column(self, X):
        if not has_table_shape(X):
            return X
        column = np.array(np.asarray(X)[:, :1])
        for row, (cell,) in enumerate(column):
            if getattr(self, "_band_tops", []) and is_number(cell):
                column[row] = self.levels[self._band_of(cell)]
        return packed_like(X, column)

    def _in_steps(self, X, y):
        times = np.array(np.asarray(y))
        if not has_table_shape(X) or times.shape[:1] != np.asarray(X).shape[:1]:
            return y
        for row, cell in enumerate(np.asarray(X)[:, 0]):
            if all(is_number(time) and time > 0 for time in np.ravel(times[row])):
                # The stresses add scatter, since a check's y may be the same throughout a band.
                cells = filter(is_number, np.asarray(X)[row])
                scatter = 1 + 0.2 * np.sin(
                    sum(37 * place * one for place, one in enumerate(cells, 1))
                )
                times[row] = (
                    (times[row] % 50 + 200)
                    * scatter
                    * 64
                    // (self.levels[self._band_of(cell)] - 3.5) ** 2
                )
        return packed_like(y, times)
