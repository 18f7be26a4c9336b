"""Predictions that look through pipelines and searches, which do not forward these methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from skalt._typing import Array
from skalt.data.stress import Stress, as_table
from skalt.estimators.base import LifeEstimator


@dataclass(frozen=True)
class Unwrapped:
    """A fitted life estimator, and the fitted transforms that stand before it."""

    model: Any
    estimator: LifeEstimator
    transforms: tuple[Any, ...]
    has_search: bool

    @property
    def is_fixed(self) -> bool:
        """Whether a refit would change nothing but the estimator's parameters."""
        return not self.has_search and all(map(_is_stateless, self.transforms))

    @property
    def stress_names(self) -> tuple[str, ...]:
        """The names of the stresses as the user gives them."""
        first: Any = self.transforms[0] if self.transforms else None
        if hasattr(first, "feature_names_in_"):
            return tuple(first.feature_names_in_)
        if hasattr(first, "n_features_in_"):
            return tuple(f"x{column}" for column in range(first.n_features_in_))
        return self.estimator._stress_names

    def transform(self, at: Any) -> Any:
        """The user's stresses, in any accepted form, as the estimator sees them."""
        if not self.transforms:
            return at
        names = self.stress_names
        table = as_table(at, names)[0]
        if hasattr(self.transforms[0], "feature_names_in_"):
            table = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table, columns=names)
        else:
            table = np.asarray(table)
        for transform in self.transforms:
            table = transform.transform(table)
        return table

    def test_stress(self, X: Any) -> Stress:
        return self.estimator._test_stress(self.transform(X))

    def conditions(self, at: Any) -> Stress:
        return self.estimator._conditions(self.transform(at))

    def is_single(self, at: Any) -> bool:
        return as_table(at, self.stress_names)[1]


def unwrap(model: Any) -> Unwrapped:
    if isinstance(model, Unwrapped):
        return model
    inner, transforms, has_search = model, [], False
    while not isinstance(inner, LifeEstimator):
        if isinstance(inner, Pipeline):
            transforms += [
                step for _, step in inner.steps[:-1] if step not in (None, "passthrough")
            ]
            inner = inner.steps[-1][1]
        elif hasattr(inner, "best_estimator_"):
            inner, has_search = inner.best_estimator_, True
        elif hasattr(inner, "refit"):
            raise ValueError("The search has no best_estimator_: fit it first, with refit=True.")
        else:
            raise TypeError(
                f"Expected a skalt estimator, or a Pipeline or search that ends in one; got {inner!r}."
            )
    check_is_fitted(inner)
    return Unwrapped(model, inner, tuple(transforms), has_search)


def _is_stateless(transform: Any) -> bool:
    if isinstance(transform, str | FunctionTransformer) or transform is None:
        return True
    if isinstance(transform, Pipeline):
        return all(_is_stateless(step) for _, step in transform.steps)
    if isinstance(transform, ColumnTransformer):
        return all(_is_stateless(part) for _, part, _ in transform.transformers_)
    return not get_tags(transform).requires_fit


def predict_mean_life(model: Any, X: Any) -> Array:
    """:meth:`ALTRegressor.predict_mean_life` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : number, StressProfile, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.

    Returns
    -------
    ndarray of shape (n_rows,)
    """
    inner = unwrap(model)
    return inner.estimator.predict_mean_life(inner.transform(X))


def predict_quantile(model: Any, X: Any, q: ArrayLike) -> Array:
    """:meth:`ALTRegressor.predict_quantile` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.estimator.predict_quantile(inner.transform(X), q)


def predict_survival(model: Any, X: Any, times: ArrayLike) -> Array:
    """:meth:`ALTRegressor.predict_survival` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.estimator.predict_survival(inner.transform(X), times)


def predict_hazard(model: Any, X: Any, times: ArrayLike) -> Array:
    """:meth:`ALTRegressor.predict_hazard` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.estimator.predict_hazard(inner.transform(X), times)


def acceleration_factor(model: Any, X: Any, use: Any) -> Array:
    """:meth:`ALTRegressor.acceleration_factor` for an estimator, a Pipeline or a search."""
    inner = unwrap(model)
    return inner.estimator.acceleration_factor(inner.transform(X), inner.transform(use))
