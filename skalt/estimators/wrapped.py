"""The fit inside a Pipeline or a search, and the way from the user's columns to it."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skalt._doubts import Doubt, Topic, doubts_into, ignoring, warn
from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.column_names import default_names, read_name
from skalt.data.frames import as_pandas
from skalt.data.life import read_records
from skalt.data.measurements import as_aged
from skalt.data.raw_table import as_raw, read_raw
from skalt.data.records import Records
from skalt.data.stress import Stress, as_rows, first_rows, holds_usages
from skalt.data.units import DEGREES, TEMPERATURE_SCALES
from skalt.data.usage import as_matrix, mapped
from skalt.data.validation import require_length
from skalt.estimators.base import LifeEstimator, fit_of, with_fit
from skalt.estimators.candidates import last_estimator, unfair_choice
from skalt.estimators.fit import Fit
from skalt.estimators.outside_the_test import RangeCheck, RangeDoubt
from skalt.estimators.transforms import (
    are_stateless,
    encoded_levels,
    flattened,
    scalers_before_laws,
    unused_columns,
)
from skalt.model.design import stresses_met
from skalt.model.in_use import in_use
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.laws import Linear, Power, form_of, free_levels, lengthens_life
from skalt.model.step_signs import is_harsher_when_higher

NO_BOUNDS_OF_ITS_OWN = "A penalised fit is biased on purpose, so it has no bounds of its own."
_FEW_STRESSES = 3


@dataclass(frozen=True)
class Unwrapped:
    """The ``Fit`` inside a user's model, and the fitted transforms that stand before it."""

    fit: Fit
    model: Any = None  # the estimator, Pipeline or search; None for bare planning values
    transforms: tuple[Any, ...] = ()
    has_search: bool = False
    #: What is wrong with the way in which a search chose the model, or with the steps before it.
    doubts: tuple[Doubt, ...] = ()
    #: The stresses that the units met, in the user's terms, if transforms hide them from the fit.
    met: Stress | None = None
    #: A resample's conditions were checked on the original, and checking costs more than its fit.
    is_resample: bool = False
    #: The tested units that the product has in series, in every prediction.
    size: float = 1.0
    #: Where ``FittedTest`` caches its work. It lasts only as long as this object, which users never hold.
    tests: list[tuple[Any, Any, Any]] = field(
        default_factory=list, init=False, compare=False, repr=False
    )

    @property
    def is_fixed(self) -> bool:
        """Whether a refit would change nothing but the estimate."""
        learns = self.has_search or not are_stateless(self.transforms)
        return self.model is None or not (learns or self.fit.tags.is_penalised or self.fit.ensemble)

    @cached_property
    def members(self) -> dict[str, "Unwrapped"]:
        """Each model that the fit's answers are taken across, behind the same transforms."""
        return {name: replace(self, fit=one, model=None) for name, one in self.fit.members.items()}

    def of_size(self, size: float) -> "Unwrapped":
        """For a product that is so many times as large."""
        return self if size == 1 else replace(self, size=self.size * size)

    @property
    def fraction_that_can_fail(self) -> float:
        return float(1 - (1 - self.fit.fraction_that_can_fail) ** self.size)

    @np.errstate(all="ignore")
    def fraction_failing_at(self, at: Any) -> Array:
        """The fraction that can ever fail at each condition. Under a fatigue limit that depends on it."""
        stress, fit = self.conditions(at), self.fit
        if not fit.model.has_a_limit_of_stress:
            return np.full(len(stress), self.fraction_that_can_fail)
        for_ever = np.full((1, len(stress)), np.exp(MAX_LOG_TIME))
        return np.asarray(
            -np.expm1(in_use(fit.predictor, stress).log_survival(fit.theta, stress, for_ever)[0])
        )

    @property
    def estimator(self) -> LifeEstimator:
        return _peel(self.model)[0]

    @cached_property
    def stress_names(self) -> tuple[str, ...]:
        """The names of the stresses as the user gives them."""
        first: Any = self.transforms[0] if self.transforms else None
        if hasattr(first, "feature_names_in_"):
            return tuple(first.feature_names_in_)
        if hasattr(first, "n_features_in_"):
            return tuple(default_names(first.n_features_in_))
        return self.fit.stress_names

    @cached_property
    def unused(self) -> set[int]:
        """The places of the user's columns that the transforms drop. A condition may lack them."""
        return unused_columns(self.transforms)

    def transform(self, at: Any) -> Any:
        """The user's stresses, in any accepted form, as the estimator sees them."""
        if not self.transforms:
            return at
        table = self._as_table(at)[0]
        if holds_usages(np.asarray(table)):
            given = self.as_given(table)
            rows = (mapped(given.cells(row), self._transformed) for row in first_rows(given.level))
            return as_matrix(list(rows))[given.level]
        has_names = hasattr(self.transforms[0], "feature_names_in_")
        if not (has_names and isinstance(table, pd.DataFrame)):
            table = as_raw(np.asarray(table), self.stress_names if has_names else None)
        for transform in self.transforms:
            table = transform.transform(table)
        return table

    def _transformed(self, table: Array) -> Array:
        return self.test_stress(table).to_array()

    def test_stress(self, X: Any) -> Stress:
        """The stresses of a test's units, as the fit sees them."""
        return self.fit.read_conditions(self.transform(X))

    def as_given(self, at: Any) -> Stress:
        """Stresses in the user's own terms, before any transform."""
        if not self.transforms:
            return self.fit.read_conditions(at)
        return read_raw(self._as_table(at)[0], self.stress_names, self.unused)

    def _as_table(self, at: Any) -> tuple[Any, bool]:
        lacking = {self.stress_names[place]: np.nan for place in self.unused}
        if lacking and isinstance(at := as_pandas(at), Mapping | pd.Series):
            is_named = set(self.stress_names) - set(lacking) <= set(at.keys())
            at = {**lacking, **dict(at)} if is_named else at
        elif lacking and isinstance(at, pd.DataFrame):
            at = at.assign(**{name: np.nan for name in lacking if name not in at.columns})
        elif lacking and len(lacking) == len(self.stress_names) - 1 and isinstance(at, Real):
            at = dict.fromkeys(self.stress_names, at) | lacking
        return self.fit.as_table(at, self.stress_names, list(lacking))

    def conditions(self, at: Any, of: str = "mean_life") -> Stress:
        """Stresses at which to predict, as the fit sees them; see ``Fit.checked``."""
        stress = self.test_stress(at)
        self.fit.checked(stress.spelled_out, of)
        if self.transforms:
            self._warn_of_lost_units(at, stress)
        return stress if self.size == 1 else replace(stress, size=self.size)

    def use(self, at: Any, of: str = "mean_life") -> Stress:
        """The same, with a warning if they are harsher than the test."""
        stress = self.conditions(at, of)
        is_hidden = bool(self.transforms) and not stress.has_profiles
        for doubt in self._range_doubts(at) if is_hidden and not self.is_resample else ():
            warn(Topic.OUTSIDE_THE_TEST.doubt(doubt.message), stacklevel=3)
        return self.fit.predictions.as_use(stress, checks_range=not is_hidden)

    def why_too_long(self, at: Any) -> str:
        """A reason why life at these conditions cannot be trusted even as a bound; else empty."""
        too_long = (doubt.message for doubt in self._range_doubts(at) if doubt.is_too_long)
        return next(chain(scalers_before_laws(self.transforms, self.fit), too_long), "")

    def _range_doubts(self, at: Any) -> list[RangeDoubt]:
        given = (whole := self.as_given(at)).spelled_out
        if given.varies:
            return []
        tested = None if self.transforms else self.fit.model.designs[0].tested
        if self.met is not None:
            # These leave out missing values.
            tested = np.array([np.fmin.reduce(self.met.values), np.fmax.reduce(self.met.values)])
        columns = [c for c in range(len(given.names)) if not self.has_levels_only(given, c)]

        def transform(points: Array) -> Stress:
            return self.test_stress(given.at(points).to_array())

        each = [given]
        if whole.usage:  # every condition of it counts, so those at each end are judged alone
            ends = {int(end(given.values[:, c])) for c in columns for end in (np.argmax, np.argmin)}
            each = [given.take(np.array([row])) for row in sorted(ends)]
        checks = (RangeCheck(self.fit, one, transform, columns, tested) for one in each)
        return [doubt for check in checks for doubt in check.doubts()]

    def _warn_of_lost_units(self, at: Any, stress: Stress) -> None:
        """A transform that drops a column's name hides the unit in it from the law."""
        for place, name in enumerate(self.stress_names):
            named = TEMPERATURE_SCALES.get(read_name(name).stress_unit or "")
            for column, scale in self.fit.temperature_scales.items() if named else ():
                given = self.as_given(at).set_points(place)
                if scale != named and np.array_equal(given, stress.set_points(column)):
                    warn(
                        Topic.UNIT.doubt(
                            f"{name!r} passes through the Pipeline without its name, so the law reads it "
                            f"in {DEGREES[scale]}. If it is not, give the law unit={named!r}."
                        ),
                        stacklevel=4,
                    )

    @cached_property
    def lot_columns(self) -> list[int]:
        """The places of the user's columns that name lots. A random one is first."""
        names = (self.fit.stress_names[one] for one in self.fit.model.designs[0].lot_columns)
        return [self.stress_names.index(one) for one in names if one in self.stress_names]

    def has_levels_only(self, given: Stress, column: int) -> bool:
        """Whether one of the user's stresses is a set of levels, with no life between them."""
        if column in given.factors or column in self.lot_columns:
            return True
        if not self.transforms:
            return bool(free_levels(self.fit.model.designs[0].laws[column]))
        levels = set(given.set_points(column).tolist())
        return any(levels <= known for known in self._encoded_levels)

    @cached_property
    def _encoded_levels(self) -> list[set[Any]]:
        return encoded_levels(self.transforms)

    def histories(self, X: Any, y: Any) -> tuple[Stress, Records]:
        """A test with each row under the stress that it went through: a table becomes a profile."""
        stress, records = self.test_stress(as_rows(X)), read_records(y)
        require_length(stress, "X", len(records))
        return self.fit.histories(stress, records)

    def is_single(self, at: Any) -> bool:
        return self._as_table(at)[1]

    def unfitted(self) -> Any:
        """A clone of the user's model, with the arguments that it was fitted with."""
        return clone_with(self.model, {} if self.has_search else self.fit.estimator_arguments)

    def for_resamples(self) -> Any:
        """The same, as it is fitted to each resample."""
        changes = {} if self.has_search else self.estimator._arguments_for_resamples
        return clone_with(self.unfitted(), changes)

    def without_penalty(self, stress: Stress, records: Records) -> "Unwrapped":
        """The same columns and laws, fitted by plain maximum likelihood to a test as the fit sees it."""
        try:
            estimator = (
                copy(self.estimator).set_params(**self.fit.estimator_arguments)._without_penalty()
            )
            with doubts_into([]):  # the penalised fit gave the same
                fit = fit_of(estimator.fit(stress, records))
            fit.require_uncertainty()
        except NotEstimableError as error:
            raise NotEstimableError(
                f"{NO_BOUNDS_OF_ITS_OWN} They come from the same model with alpha=0, but that has no "
                "estimate. Fit it to fewer columns, chosen without looking at these lives. ",
                error,
            ) from None
        return replace(self, fit=replace(fit, units=self.fit.units))

    def is_a_stress(self, column: int) -> bool:
        """Among a few columns each is taken for one; among many, only by its name or its law."""
        design, names = self.fit.model.designs[0], self.stress_names
        laws = {} if self.transforms else dict(zip(design.stresses, design.laws, strict=True))
        law = form_of(laws.get(column, Linear()))
        if lengthens_life(law) or column in self.lot_columns:
            return False
        is_few = len(names) - len(self.unused) <= _FEW_STRESSES
        return is_few or isinstance(law, Power) or is_harsher_when_higher(law, names[column])

    def with_fit(self, fit: Fit) -> Any:
        """A copy of the user's model that holds another fit."""
        if is_a_fitted_search(self.model):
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
        estimator = copy(self.estimator).set_params(**self.fit.estimator_arguments)
        rivals = estimator._rivals()
        return {
            key: Pipeline([*steps, ("life", one)]) if steps else one for key, one in rivals.items()
        }


def unwrap(model: Any, X: Any = None, y: Any = None) -> Unwrapped:
    """With the data that it was fitted to, a Pipeline knows the tested range of the user's columns."""
    inner = model if isinstance(model, Unwrapped) else _unwrapped(model)
    if X is None or y is None or inner.met is not None or not inner.transforms:
        return inner
    given, records = inner.as_given(as_rows(X)), read_records(y)
    require_length(given, "X", len(records))
    return replace(inner, met=given.at(stresses_met(as_aged(given, records), records)))


def _unwrapped(model: Any) -> Unwrapped:
    estimator, transforms, searches = _peel(model)
    fit, unfair = fit_of(estimator), (unfair_choice(search, estimator) for search in searches)
    doubts = (*Topic.UNFAIR_CHOICE.each(unfair), *scalers_before_laws(transforms, fit))
    for doubt in doubts:
        warn(doubt, stacklevel=4)
    return Unwrapped(fit, model, tuple(transforms), bool(searches), doubts)


def is_a_fitted_search(model: Any) -> bool:
    """An ensemble has a best estimator too, but does not stand for it."""
    return hasattr(model, "best_estimator_") and not isinstance(model, LifeEstimator)


def through_transforms(template: Any, X: Any, y: Any) -> tuple[Any, tuple[Any, ...], Any]:
    """What ends an unfitted Pipeline, fitted copies of the steps before it, and their output."""
    *steps, last = flattened([template]) if isinstance(template, Pipeline) else [template]
    transforms = tuple(map(clone, steps))
    for transform in transforms:
        X = transform.fit_transform(X, y)
    return last, transforms, X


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
        with nullcontext() if isinstance(model, LifeEstimator) else _without_its_warnings():
            model.fit(X, y, **({} if groups is None else {f"{path}groups": groups}))
        return replace(unwrap(model), is_resample=True)
    except ValueError as error:
        # A search whose every fit has failed raises its own error, which only quotes theirs.
        if hasattr(last, "refit") and NotEstimableError.__name__ in str(error):
            raise NotEstimableError("No candidate of the search has an estimate.") from error
        raise


@contextmanager
def _without_its_warnings() -> Iterator[None]:
    """A search warns of each fit that fails, and an encoder of each label that a fold lacks."""
    with ignoring():
        # scikit-learn copies the filters to its workers, and cannot copy those that surpyval adds.
        warnings.resetwarnings()
        warnings.simplefilter("ignore")
        yield


def _peel(model: Any) -> tuple[LifeEstimator, list[Any], list[Any]]:
    """The life estimator inside a model, the transforms before it, and the searches that chose it."""
    inner, transforms, searches = model, [], []
    while not isinstance(inner, LifeEstimator):
        if isinstance(inner, Pipeline):
            transforms += [one for _, one in inner.steps[:-1] if one not in (None, "passthrough")]
            inner = inner.steps[-1][1]
        elif is_a_fitted_search(inner):
            searches.append(inner)
            inner = inner.best_estimator_
        elif hasattr(inner, "support_") and hasattr(inner, "estimator_"):  # RFE and RFECV
            transforms.append(inner)
            inner = inner.estimator_
        elif hasattr(inner, "refit"):
            raise ValueError("The search has no best_estimator_: fit it first, with refit=True.")
        else:
            raise TypeError(
                f"Expected a skalt estimator, or a Pipeline or search that ends in one; got {inner!r}."
            )
    return inner, transforms, searches
