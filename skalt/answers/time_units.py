"""A test, and whatever describes it, in another unit of time."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.data.life import read_records
from skalt.data.profiles import StressProfile, stretched
from skalt.data.schemes import Scheme
from skalt.data.stress import as_rows
from skalt.data.usage import Usage, stretched_usage
from skalt.estimators.wrapped import is_a_fitted_search

# An estimator's arguments that are times, and a scheme's.
_TIME_ARGUMENTS, _TIME_FIELDS = ("change_times", "censor_time"), ("time", "times")


def rescaled_test(X: Any, y: Any, factor: float, unit: str) -> tuple[Any, Array]:
    """With every time multiplied by ``factor``, which turns it into ``unit``."""
    records, X = read_records(y), rescaled(as_rows(X), factor)
    times: Any = {name: getattr(records, name) for name in ("lower", "upper", "entry", "latest")}
    records = replace(
        records, **{name: one * factor for name, one in times.items() if one is not None}
    )
    stated: Any = {
        "time_unit": unit,
        "time_range": (records.last_seen.min(), records.last_seen.max()),
    }
    if isinstance(X, pd.DataFrame):
        X.attrs = {**X.attrs, **stated}
    return X, replace(records, attrs={**(records.attrs or {}), **stated}).to_y()


def rescaled(value: Any, factor: float) -> Any:
    """A copy of stresses, schemes or unfitted models, with any times in them multiplied by ``factor``."""
    if isinstance(value, StressProfile):
        return stretched(value, factor)
    if isinstance(value, Usage):
        return stretched_usage(value, lambda cell: rescaled(cell, factor), factor)
    if isinstance(value, Scheme):
        own = [one.name for one in fields(value) if one.name in _TIME_FIELDS]  # type: ignore[arg-type]
        return replace(value, **{name: _times(getattr(value, name), factor) for name in own})  # type: ignore[type-var]
    if isinstance(value, Mapping):
        return {key: rescaled(item, factor) for key, item in value.items()}
    if isinstance(value, list) or type(value) is tuple:
        return type(value)(rescaled(item, factor) for item in value)
    if isinstance(value, pd.DataFrame):
        table = value.copy()
        for name in (name for name in value.columns if value[name].dtype == object):
            table[name] = pd.Series(rescaled(value[name].to_numpy(), factor), value.index, object)
        return table
    if isinstance(value, np.ndarray) and value.dtype == object:
        cells = np.frompyfunc(lambda cell: rescaled(cell, factor), 1, 1)
        return cells(value)
    return _rescaled_model(value, factor) if hasattr(value, "get_params") else value


def _rescaled_model(model: Any, factor: float) -> Any:
    if is_a_fitted_search(model):  # its choice stands
        return _rescaled_model(model.best_estimator_, factor)
    if isinstance(model, Pipeline):
        *transforms, (name, last) = model.steps
        return Pipeline([*clone(transforms, safe=False), (name, _rescaled_model(last, factor))])
    arguments = model.get_params(deep=False)
    if "intercept" in (arguments.get("priors") or ()) or arguments.get("init") is not None:
        raise InputError(
            "A prior on the intercept, or a start of your own, is for the data's unit of time. Leave out ",
            Option("time_unit"),
            ", or convert the data before the fit.",
        )
    times = {name: _times(arguments[name], factor) for name in _TIME_ARGUMENTS if name in arguments}
    held = arguments.keys() & {"estimator", "candidates"}
    inner = {name: rescaled(arguments[name], factor) for name in held}
    return clone(model).set_params(**times, **inner)


def _times(times: Any, factor: float) -> Any:
    return None if times is None else np.multiply(times, factor).tolist()
