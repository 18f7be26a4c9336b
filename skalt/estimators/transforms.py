"""What can be told of a Pipeline's fitted transforms without any data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler
from sklearn.utils import get_tags

from skalt._doubts import Doubt, Topic
from skalt._typing import Array
from skalt.estimators.fit import Fit
from skalt.model.laws import Power, Reciprocal, form_of, is_physical
from skalt.model.rescaled_columns import KEEP_SCALERS_AWAY
from skalt.model.wording import listed, named


def flattened(transforms: Sequence[Any]) -> list[Any]:
    """The steps that do something, with those of any Pipeline among them in its place."""
    steps = []
    for one in transforms:
        if isinstance(one, Pipeline):
            steps += flattened([step for _, step in one.steps])
        elif one is not None and not isinstance(one, str):
            steps.append(one)
    return steps


def _is_by_column(step: Any) -> bool:
    # Slow to import, and only a Pipeline needs it.
    from sklearn.compose import ColumnTransformer

    return isinstance(step, ColumnTransformer)


def every_step(transforms: Sequence[Any]) -> Iterator[Any]:
    """The ``flattened`` steps, with the parts of any ColumnTransformer in its place."""
    for step in flattened(transforms):
        if _is_by_column(step):
            yield from every_step([part for _, part, _ in step.transformers_])
        else:
            yield step


def are_stateless(transforms: Sequence[Any]) -> bool:
    return all(
        isinstance(step, FunctionTransformer) or not get_tags(step).requires_fit
        for step in every_step(transforms)
    )


def encoded_levels(transforms: Sequence[Any]) -> list[set[Any]]:
    """The categories of each column that is encoded."""
    steps = every_step(transforms)
    return [set(one.tolist()) for step in steps for one in getattr(step, "categories_", ())]


def selection_by_lives(transforms: Sequence[Any]) -> str:
    """The warning for bounds after a step that chose columns by the lives; else empty."""
    for step in every_step(transforms):
        looks_at_lives = hasattr(step, "estimator") or hasattr(step, "score_func")
        if looks_at_lives and hasattr(step, "get_support") and not step.get_support().all():
            return (
                f"{type(step).__name__} chose the columns by these same lives. The bounds do not allow "
                "for that, and can be too narrow. For a decision, bound a fit to all the columns."
            )
    return ""


def parts_of(step: Any) -> Iterator[tuple[str, Any, Array]]:
    """The name of each part, its fitted transform, and the places of the columns that it takes."""
    names = getattr(step, "feature_names_in_", None)
    places = pd.Series(np.arange(step.n_features_in_), names)
    left = places.to_numpy()
    for name, part, columns in step.transformers_:
        taken = left  # scikit-learn 1.6 warns if the remainder's own list is read
        if name != "remainder":
            ends = (
                [columns.start, columns.stop] if isinstance(columns, slice) else np.ravel(columns)
            )
            by_name = any(isinstance(end, str) for end in ends)
            taken = np.atleast_1d(places.loc[columns] if by_name else places.iloc[columns])
            left = np.setdiff1d(left, taken)
        yield name, part, taken


def unused_columns(transforms: Sequence[Any]) -> set[int]:
    """The places of the user's columns that a first ColumnTransformer drops."""
    for first in flattened(transforms)[:1]:
        if _is_by_column(first):
            used = (taken.tolist() for _, part, taken in parts_of(first) if part != "drop")
            return set(range(first.n_features_in_)).difference(*used)
    return set()


def scalers_before_laws(transforms: Sequence[Any], fit: Fit) -> Iterator[Doubt]:
    """A warning for each kind of step that changes a column on its way to a physical law."""
    found: dict[tuple[str, str], dict[str, None]] = {}
    for design in fit.model.designs if transforms else ():
        for column, law in zip(design.stresses, design.laws, strict=True):
            for step in _steps_behind(transforms, column)[0] if is_physical(law) else ():
                # A change of unit moves only these laws' intercept or coefficient.
                takes_any_unit = isinstance(form_of(law), Power) or isinstance(law, Reciprocal)
                if _changes_values(step) and not (takes_any_unit and _only_multiplies(step)):
                    key = type(step).__name__, named(form_of(law).name)
                    found.setdefault(key, {})[fit.stress_names[column]] = None
    for (step_name, law_name), names in found.items():
        yield Topic.MISAPPLIED_LAW.doubt(
            f"{step_name} changes {listed(list(names))} before it meets the {law_name} law, so every life "
            f"outside the test is wrong. {KEEP_SCALERS_AWAY}"
        )


def _steps_behind(transforms: Sequence[Any], column: int | None) -> tuple[list[Any], int | None]:
    """The steps that an output column came through, and its place among the inputs, if it has one."""
    passed: list[Any] = []
    for step in reversed(flattened(transforms)):
        if column is None:
            break
        if _is_by_column(step):
            inside, column = _through_its_part(step, column)
            passed += inside
        elif hasattr(step, "get_support"):
            column = _at(step.get_support(indices=True), column)
        else:
            passed.append(step)
            # A scaler, an imputer or a function is taken to leave the columns in their places.
            is_in_place = isinstance(step, OneToOneFeatureMixin) or not _changes_values(step)
            column = column if is_in_place else None
    return passed, column


def _through_its_part(step: Any, column: int) -> tuple[list[Any], int | None]:
    for name, part, taken in parts_of(step):
        outputs = step.output_indices_[name]
        if outputs.start <= column < outputs.stop:
            inside, place = _steps_behind([part], column - outputs.start)
            return inside, _at(taken, place)
    return [], None


def _at(places: Array, place: int | None) -> int | None:
    return int(places[place]) if place is not None and place < len(places) else None


def _changes_values(step: Any) -> bool:
    """Whether it is a step of scikit-learn's that alters values.

    A function, or a class of the user's own, does not count: it may well work out the true stress.
    """
    family = type(step).__module__.split(".")[:2]
    is_theirs = family[0] == "sklearn" and family[1] not in ("impute", "pipeline")
    is_idle = isinstance(step, StandardScaler) and not (step.with_mean or step.with_std)
    return is_theirs and not (is_idle or isinstance(step, FunctionTransformer))


def _only_multiplies(step: Any) -> bool:
    centres = getattr(step, "with_mean", getattr(step, "with_centering", True))
    return isinstance(step, MaxAbsScaler) or not centres
