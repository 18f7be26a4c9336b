"""Predictions that look through Pipelines and searches, which do not forward these methods."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.stress import as_rows
from skalt.estimators.survival_function import survival_functions
from skalt.estimators.wrapped import Unwrapped, unwrap


def predict_mean_life(model: Any, X: Any, *, age: ArrayLike = 0.0) -> Array:
    """:meth:`ALTRegressor.predict_mean_life` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : number, StressProfile, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    age : float or array-like of shape (n_rows,), default=0
        Gives the life that remains to a unit which has survived so long.

    Returns
    -------
    ndarray of shape (n_rows,)
    """
    inner = unwrap(model)
    return inner.fit.mean_life(inner.use(X), age)


def predict_quantile(model: Any, X: Any, q: ArrayLike, *, age: ArrayLike = 0.0) -> Array:
    """:meth:`ALTRegressor.predict_quantile` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.fit.quantile(inner.use(X), q, age)


def predict_survival(model: Any, X: Any, times: ArrayLike, *, age: ArrayLike = 0.0) -> Array:
    """:meth:`ALTRegressor.predict_survival` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.fit.survival(inner.use(X), times, age)


def predict_hazard(model: Any, X: Any, times: ArrayLike) -> Array:
    """:meth:`ALTRegressor.predict_hazard` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.fit.hazard(inner.use(X), times)


def acceleration_factor(model: Any, X: Any, use: Any) -> Array:
    """:meth:`ALTRegressor.acceleration_factor` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.fit.acceleration_factor(inner.conditions(X), inner.use(use))


def predict_survival_function(model: Any, X: Any) -> Array:
    """:meth:`ALTRegressor.predict_survival_function` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return survival_functions(inner.fit, inner.use(X))


def predict_shape(model: Any, X: Any) -> Array:
    """:meth:`ALTRegressor.predict_shape` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_shape")(inner.transform(X)))


def predict_failure_rate(model: Any, X: Any) -> Array:
    """:meth:`ExpSSALTMMSE.predict_failure_rate` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_failure_rate")(inner.transform(X)))


def predict_mode_shares(model: Any, X: Any) -> pd.DataFrame:
    """:meth:`CompetingModesALT.predict_mode_shares` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return pd.DataFrame(_method(inner, "predict_mode_shares")(inner.transform(X)))


def predict_membership(model: Any, X: Any, y: Any) -> Array:
    """:meth:`MixWeibullECM.predict_membership` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_membership")(inner.transform(as_rows(X)), y))


def predict_path(model: Any, X: Any, times: ArrayLike) -> Array:
    """:meth:`DegradationALT.predict_path` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_path")(inner.use(X), times))


def predict_unit_life(model: Any, X: Any, y: Any, at: Any = None) -> "pd.Series[float]":
    """:meth:`DegradationALT.predict_unit_life` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    method, use = _method(inner, "predict_unit_life"), None if at is None else inner.use(at)
    return pd.Series(method(inner.transform(as_rows(X)), y, use))


def _method(inner: Unwrapped, name: str) -> Any:
    if not hasattr(inner.estimator, name):
        raise TypeError(f"The model ends in {type(inner.estimator).__name__}, which has no {name}.")
    return getattr(inner.estimator, name)
