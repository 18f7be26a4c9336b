"""scikit-learn's transforms, restored through their public API alone.

An encoder, an imputer or a ColumnTransformer keeps private state, which changes between releases. So
a file holds only its public attributes, and it is fitted again to a small table that gives them back.
"""

from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, OneHotEncoder, StandardScaler

from skalt._typing import Array
from skalt.estimators.transforms import parts_of

#: The fitted attributes that a file holds of each kind.
TRANSFORMS: dict[type, tuple[str, ...]] = {
    FunctionTransformer: (),
    StandardScaler: ("mean_", "var_", "scale_", "n_samples_seen_"),
    MinMaxScaler: ("min_", "scale_", "data_min_", "data_max_", "data_range_"),
    OneHotEncoder: ("categories_", "infrequent_categories_"),
    SimpleImputer: ("statistics_",),
    ColumnTransformer: ("sparse_output_",),
}


def changed_arguments(transform: Any) -> dict[str, Any]:
    """Leaving defaults out lets the file outlive changes to scikit-learn's arguments."""
    defaults = {name: one.default for name, one in signature(type(transform)).parameters.items()}
    given = transform.get_params(deep=False)
    is_default = {
        name: value is defaults[name] or (isinstance(value, str) and value == defaults[name])
        for name, value in given.items()
    }
    changed = {name: value for name, value in given.items() if not is_default[name]}
    if isinstance(transform, ColumnTransformer):
        # Only scikit-learn 1.6 needs this, to silence a warning.
        changed.pop("force_int_remainder_cols", None)
        # A function that chooses columns gives way to its choice.
        chosen = {name: columns for name, _, columns in getattr(transform, "transformers_", ())}
        changed["transformers"] = [
            (name, part, chosen.get(name, columns) if callable(columns) else columns)
            for name, part, columns in transform.transformers
        ]
    return changed


def further_attributes(transform: Any) -> dict[str, Any]:
    """What else restoring a fitted transform takes."""
    if getattr(transform, "indicator_", None) is not None:
        return {"indicated": transform.indicator_.features_}
    if hasattr(transform, "output_indices_"):
        return {"widths": {name: s.stop - s.start for name, s in transform.output_indices_.items()}}
    return {}


def fitted_parts(transform: ColumnTransformer) -> dict[str, Any]:
    """Those that were given as estimators. A "passthrough" becomes one only when it is fitted."""
    given = {name: part for name, part, _ in transform.transformers}
    given["remainder"] = transform.remainder
    return {name: part for name, part, _ in parts_of(transform) if not isinstance(given[name], str)}


def restore_transform(transform: Any, saved: dict[str, Any], parts: dict[str, Any]) -> None:
    """Make a transform fitted, from its ``saved`` attributes and any fitted ``parts``."""
    refits: dict[type, Callable[[Any, dict[str, Any]], None]] = {
        OneHotEncoder: _refit_encoder,
        SimpleImputer: _refit_imputer,
        ColumnTransformer: partial(_refit_columns, parts=parts),
    }
    if type(transform) in refits and "n_features_in_" in saved:
        refits[type(transform)](transform, saved)
        return
    known = {"n_features_in_", "feature_names_in_", *TRANSFORMS[type(transform)]}
    for name in saved.keys() & known:
        setattr(transform, name, saved[name])


def _refit_encoder(encoder: OneHotEncoder, saved: dict[str, Any]) -> None:
    rare = saved.get("infrequent_categories_")
    columns, most = list(saved["categories_"]), max(map(len, saved["categories_"]))
    limits = {name: encoder.get_params()[name] for name in ("min_frequency", "max_categories")}
    if rare is not None:
        # In a table of twice ``most`` rows, no column's rare categories need appear more than once.
        encoder.set_params(min_frequency=2, max_categories=None)
        columns = [_with_rare_once(*pair, 2 * most) for pair in zip(columns, rare, strict=True)]
    n_rows = max(map(len, columns))
    encoder.fit(_table([np.resize(column, n_rows) for column in columns], saved))
    encoder.set_params(**limits)


def _with_rare_once(categories: Array, rare: Array | None, n_rows: int) -> Array:
    if rare is None:
        return np.resize(categories, n_rows)
    common = categories[~pd.Series(categories).isin(rare).to_numpy()]
    if not len(common):
        raise ValueError(
            "A OneHotEncoder that finds all of a column's categories rare cannot be saved."
        )
    return np.concatenate([rare, np.resize(common, n_rows - len(rare))])


def _refit_imputer(imputer: SimpleImputer, saved: dict[str, Any]) -> None:
    """One row holds the values to fill in, and another the gaps that were seen."""
    statistics, strategy = saved["statistics_"], imputer.strategy
    rows = np.array([statistics, statistics])
    if "indicated" in saved:
        rows[1, saved["indicated"]] = imputer.missing_values
    if strategy != "constant":
        imputer.set_params(strategy="most_frequent")
    imputer.fit(_table(list(rows.T), saved)).set_params(strategy=strategy)
    imputer.statistics_ = statistics


def _refit_columns(step: ColumnTransformer, saved: dict[str, Any], parts: dict[str, Any]) -> None:
    """Stand-ins of the right widths fix the layout, and the fitted parts then take their places."""

    def stand_in(name: str, part: Any) -> Any:
        width = saved["widths"][name]
        return FunctionTransformer(lambda _: np.zeros((1, width))) if name in parts else part

    given = {
        name: getattr(step, name) for name in ("transformers", "remainder", "n_jobs", "verbose")
    }
    step.set_params(
        n_jobs=None,
        verbose=False,
        transformers=[(name, stand_in(name, part), c) for name, part, c in step.transformers],
        remainder=stand_in("remainder", step.remainder),
    )
    step.fit(_table(list(np.zeros((saved["n_features_in_"], 1))), saved)).set_params(**given)
    step.transformers_ = [(name, parts.get(name, part), c) for name, part, c in step.transformers_]
    step.sparse_output_ = saved["sparse_output_"]


def _table(columns: Sequence[Array], saved: dict[str, Any]) -> "pd.DataFrame":
    series = [
        pd.Series(column, dtype=object if column.dtype.kind in "OU" else None) for column in columns
    ]
    names = saved.get("feature_names_in_", range(len(columns)))
    return pd.DataFrame(dict(zip(names, series, strict=True)))
