"""The two forms in which ``fit`` and ``score`` take a test."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skalt._doubts import Topic, warn
from skalt.data.frames import as_pandas
from skalt.data.life import is_life_table, read_records, records_from_flags
from skalt.data.records import Records
from skalt.data.stress import Stress, as_columns, read_stress, with_a_stress
from skalt.data.validation import require_length

_USE_MAKE_LIFE = "Put the flags in y instead: y = skalt.make_life(time, censored=flags)."


class Call(NamedTuple):
    """The arguments of ``fit`` or ``score``, sorted out from either form."""

    X: Any  # the stresses as the user gave them, made two-dimensional
    records: Records
    is_table: bool  # whether X was given as scikit-learn's table

    def stress(self) -> Stress:
        stress = self.aligned(read_stress(self.X))
        if not self.records.attrs:
            return stress
        # Of the units, y has kept what a transform or a merge has taken from X.
        kept = {key: value for key, value in self.records.attrs.items() if key not in stress.attrs}
        return replace(stress, attrs={**kept, **stress.attrs})

    def aligned(self, stress: Stress) -> Stress:
        require_length(stress, "the stress", len(self.records))
        return stress


def read_call(X: Any, y: Any, censored: Any, times: Any, stress: Any, sample_weight: Any) -> Call:
    X, y, stress = with_a_stress(X), as_pandas(y), as_pandas(stress)
    if times is None and stress is None and censored is None:
        if y is None:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        is_list = not isinstance(X, Stress) and _n_dimensions(X) == 1
        if is_list and not is_life_table(y):
            raise ValueError(
                "Expected a 2D X, got a 1D array: without flags it could hold times or stresses. "
                "Call fit(times, stress, censored), or Reshape your data with X.reshape(-1, 1)."
            )
        return Call(as_columns(X) if is_list else X, read_records(y, sample_weight), not is_list)

    if (X is not None and times is not None) or (y is not None and stress is not None):
        raise ValueError("Give the data once: as (X, y), or as (times, stress, censored).")
    times, stress = X if times is None else times, y if stress is None else stress
    if times is None or stress is None:
        raise ValueError("The three-array form needs both times and stress.")
    if _n_dimensions(times) != 1 or (is_life_table(stress) and _n_dimensions(stress) == 1):
        raise ValueError(
            "Flags cannot be passed beside a two-dimensional X: scikit-learn would hand them to fit "
            f"but not to score, and model selection would pick the wrong model. {_USE_MAKE_LIFE}"
        )
    if _n_dimensions(stress) == 0:
        stress = np.full(len(times), stress)
    _warn_if_swapped(times, stress)
    records = read_records(records_from_flags(times, censored), sample_weight)
    return Call(as_columns(stress), records, _n_dimensions(stress) == 2)


def _n_dimensions(data: Any) -> int:
    return len(data.shape) if hasattr(data, "shape") else np.asarray(data).ndim


def _warn_if_swapped(times: Any, stress: Any) -> None:
    if _n_dimensions(stress) != 1:
        return
    # A sample is enough to tell a few set levels from measured times.
    n_times, n_levels = (
        len(pd.unique(np.asarray(column)[:: len(column) // 1000 + 1])) for column in (times, stress)
    )
    if n_times <= 8 and n_levels >= max(2 * n_times, 5):
        warn(
            Topic.READING.doubt(
                f"times has only {n_times} distinct values and stress has {n_levels}, so they look "
                "swapped. The order is (times, stress, censored)."
            ),
            stacklevel=4,
        )
