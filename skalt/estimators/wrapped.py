"""Predictions that look through pipelines and searches, which do not forward these methods."""

import warnings
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.records import Records
from skalt.data.stress import Stress, as_rows, as_table, read_conditions
from skalt.data.units import DEGREES, TEMPERATURE_SCALES
from skalt.data.validation import require_length
from skalt.estimators.base import LifeEstimator, fit_of, with_fit
from skalt.estimators.candidates import last_estimator, unfair_choice
from skalt.estimators.fit import Fit
from skalt.model.laws import free_levels


@dataclass(frozen=True)
class Unwrapped:
    """The ``Fit`` inside a user's model, and the fitted transforms that stand before it."""

    fit: Fit
    model: Any = None  # the estimator, Pipeline or search; None for bare planning values
    transforms: tuple[Any, ...] = ()
    has_search: bool = False
    #: What is wrong with the way in which a search chose the model.
    doubts: tuple[str, ...] = ()
    #: ``FittedTest``'s memory. It lasts only as long as this object, which users never hold.
    tests: list[tuple[Any, Any, Any]] = field(
        default_factory=list, init=False, compare=False, repr=False
    )

    @property
    def is_fixed(self) -> bool:
        """Whether a refit would change nothing but the estimate."""
        learns = self.has_search or not all(map(_is_stateless, self.transforms))
        return self.model is None or not learns

    @property
    def estimator(self) -> LifeEstimator:
        return _peel(self.model)[0]

    @property
    def stress_names(self) -> tuple[str, ...]:
        """The names of the stresses as the user gives them."""
        first: Any = self.transforms[0] if self.transforms else None
        if hasattr(first, "feature_names_in_"):
            return tuple(first.feature_names_in_)
        if hasattr(first, "n_features_in_"):
            return tuple(f"x{column}" for column in range(first.n_features_in_))
        return self.fit.stress_names

    def transform(self, at: Any) -> Any:
        """The user's stresses, in any accepted form, as the estimator sees them."""
        if not self.transforms:
            return at
        names = self.stress_names
        table = as_table(at, names)[0]
        if hasattr(self.transforms[0], "feature_names_in_"):
            if not isinstance(table, pd.DataFrame):
                table = pd.DataFrame(table, columns=names).infer_objects()
        else:
            table = np.asarray(table)
        for transform in self.transforms:
            table = transform.transform(table)
        return table

    def test_stress(self, X: Any) -> Stress:
        """The stresses of a test's units, as the fit sees them."""
        return read_conditions(self.transform(X), self.fit.stress_names)

    def as_given(self, at: Any) -> Stress:
        """Stresses in the user's own terms, before any transform."""
        return read_conditions(at, self.stress_names)

    def conditions(self, at: Any, of: str = "mean_life") -> Stress:
        """Stresses at which to predict, as the fit sees them; see ``Fit.checked``."""
        stress = self.fit.checked(self.test_stress(at), of)
        if self.transforms:
            self._warn_of_lost_units(at, stress)
        return stress

    def use(self, at: Any, of: str = "mean_life") -> Stress:
        """The same, with a warning if they are harsher than the test."""
        return self.fit.as_use(self.conditions(at, of))

    def _warn_of_lost_units(self, at: Any, stress: Stress) -> None:
        """A transform that drops a column's name hides the unit in it from the law."""
        for place, name in enumerate(self.stress_names):
            named = TEMPERATURE_SCALES.get(read_name(name).stress_unit or "")
            for column, scale in self.fit.temperature_scales.items() if named else ():
                given = self.as_given(at).set_points(place)
                if scale != named and np.array_equal(given, stress.set_points(column)):
                    warnings.warn(
                        f"{name!r} passes through the Pipeline without its name, so the law reads it "
                        f"in {DEGREES[scale]}. If it is not, give the law unit={named!r}.",
                        stacklevel=4,
                    )

    def has_levels_only(self, given: Stress, column: int) -> bool:
        """Whether one of the user's stresses is a set of levels, with no life between them."""
        if column in given.factors:
            return True
        if not self.transforms:
            return bool(free_levels(self.fit.model.designs[0].laws[column]))
        levels = set(given.set_points(column).tolist())
        return any(levels <= set(known.tolist()) for known in _categories(self.transforms))

    def histories(self, X: Any, y: Any) -> tuple[Stress, Records]:
        """A test with each row under the stress that it went through: a table becomes a profile."""
        stress, records = self.test_stress(as_rows(X)), read_records(y)
        require_length(stress, "X", len(records))
        return self.fit.histories(stress, records)

    def is_single(self, at: Any) -> bool:
        return as_table(at, self.stress_names)[1]

    def unfitted(self) -> Any:
        """A clone of the user's model, with the arguments that it was fitted with."""
        return clone_with(self.model, {} if self.has_search else self.fit.arguments)

    def with_fit(self, fit: Fit) -> Any:
        """A copy of the user's model that holds another fit."""
        if hasattr(self.model, "best_estimator_"):
            twin = copy(self.model)
            twin.best_estimator_ = unwrap(twin.best_estimator_).with_fit(fit)
            return twin
        if not isinstance(self.model, Pipeline):
            return with_fit(self.model, fit)
        twin, (name, last) = copy(self.model), self.model.steps[-1]
        twin.steps = [*self.model.steps[:-1], (name, unwrap(last).with_fit(fit))]
        return twin

    def rivals(self) -> dict[str, Any]:
        """The model itself and the usual alternatives to it, behind the same transforms."""
        steps = [(f"transform_{index}", one) for index, one in enumerate(self.transforms)]
        estimator = copy(_peel(self.model)[0]).set_params(**self.fit.arguments)
        rivals = estimator._rivals()
        return {
            key: Pipeline([*steps, ("life", one)]) if steps else one for key, one in rivals.items()
        }


def unwrap(model: Any) -> Unwrapped:
    if isinstance(model, Unwrapped):
        return model
    estimator, transforms, searches = _peel(model)
    doubts = tuple(filter(None, (unfair_choice(search, estimator) for search in searches)))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return Unwrapped(fit_of(estimator), model, tuple(transforms), bool(searches), doubts)


def clone_with(template: Any, arguments: Mapping[str, Any]) -> Any:
    """A clone whose life estimator takes those of ``arguments`` that it has."""
    twin = clone(template)
    last = last_estimator(twin)
    known = arguments.keys() & last.get_params(deep=False).keys()
    last.set_params(**{name: clone(arguments[name], safe=False) for name in known})
    return twin


def refitted(model: Any, X: Any, y: Any, groups: Array | None = None) -> Unwrapped:
    """Fit an unfitted model to a resample. ``groups`` go to the search in it."""
    last, path = model, ""
    while isinstance(last, Pipeline):
        path, last = f"{path}{last.steps[-1][0]}__", last.steps[-1][1]
    path = "" if get_config()["enable_metadata_routing"] else path
    try:
        return unwrap(model.fit(X, y, **({} if groups is None else {f"{path}groups": groups})))
    except ValueError as error:
        # A search whose every fit has failed raises its own error, which only quotes theirs.
        if hasattr(last, "refit") and NotEstimableError.__name__ in str(error):
            raise NotEstimableError("No candidate of the search has an estimate.") from error
        raise


def _peel(model: Any) -> tuple[LifeEstimator, list[Any], list[Any]]:
    """The life estimator inside a model, the transforms before it, and the searches that chose it."""
    inner, transforms, searches = model, [], []
    while not isinstance(inner, LifeEstimator):
        if isinstance(inner, Pipeline):
            transforms += [one for _, one in inner.steps[:-1] if one not in (None, "passthrough")]
            inner = inner.steps[-1][1]
        elif hasattr(inner, "best_estimator_"):
            searches.append(inner)
            inner = inner.best_estimator_
        elif hasattr(inner, "refit"):
            raise ValueError("The search has no best_estimator_: fit it first, with refit=True.")
        else:
            raise TypeError(
                f"Expected a skalt estimator, or a Pipeline or search that ends in one; got {inner!r}."
            )
    return inner, transforms, searches


def _categories(transforms: Any) -> Iterator[Array]:
    """The categories of each column that these transforms encode."""
    for one in transforms:
        yield from getattr(one, "categories_", ())
        inner = [*getattr(one, "steps", ()), *getattr(one, "transformers_", ())]
        yield from _categories(part[1] for part in inner)


def _is_stateless(transform: Any) -> bool:
    if isinstance(transform, str | FunctionTransformer) or transform is None:
        return True
    if isinstance(transform, Pipeline):
        return all(_is_stateless(step) for _, step in transform.steps)
    if isinstance(transform, ColumnTransformer):
        return all(_is_stateless(part) for _, part, _ in transform.transformers_)
    return not get_tags(transform).requires_fit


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
