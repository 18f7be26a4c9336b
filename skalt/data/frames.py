"""Tables from other libraries, as the pandas ones that the rest of the package reads by name."""

from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd


def as_pandas(table: Any) -> Any:
    """A Polars or Arrow table or column, or the like, as pandas; anything else as it is."""
    # Asking narwhals takes a tenth of a small fit's time.
    is_plain = isinstance(table, np.ndarray | pd.DataFrame | pd.Series)
    if is_plain or type(table).__module__.startswith(("skalt.", "builtins")):
        return table
    frame = nw.from_native(table, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.Series):
        return _column(frame)
    if isinstance(frame, nw.DataFrame):
        return pd.DataFrame({name: _column(frame[name]) for name in frame.columns})
    if hasattr(table, "columns"):
        return pd.DataFrame({name: np.asarray(table[name]) for name in table.columns})
    return table


def _column(column: Any) -> Any:
    # By way of NumPy, since converting directly needs pyarrow.
    series = pd.Series(column.to_numpy(), name=column.name or None)
    if column.dtype not in (nw.Enum, nw.Categorical):
        return series
    # Polars lists the labels of a plain Categorical as they came, which is no order of the user's.
    is_polars = column.implementation.is_polars()
    is_ordered = column.dtype == nw.Enum if is_polars else nw.is_ordered_categorical(column)
    labels = column.cat.get_categories().to_list() if is_ordered else None
    return series.astype(pd.CategoricalDtype(labels))
