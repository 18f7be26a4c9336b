"""Models made from given values, and not from data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.column_names import default_names
from skalt.data.validation import as_numbers
from skalt.estimators.base import LifeEstimator, restore
from skalt.model.design import Design, refuse_lots
from skalt.model.estimate import Estimate
from skalt.model.laws import (
    OTHER_COLUMNS,
    columns_named_by,
    point_in_domain,
    resolve_laws,
)
from skalt.model.life_model import LifeModel


def assume(estimator: LifeEstimator, model: LifeModel, theta: Array) -> None:
    """Make an estimator with a ``law`` fitted, at these values."""
    names = model.designs[0].stress_names
    if isinstance(estimator.law, Mapping) and all(isinstance(key, str) for key in estimator.law):
        estimator.feature_names_in_ = np.array(names, dtype=object)
    restore(estimator, names, model, Estimate.assumed(theta))


def read_line(intercept: float, coef: ArrayLike) -> Array:
    """The intercept of log scale, and then its coefficients."""
    line = as_numbers(np.append(intercept, coef), "The intercept and coefficients")
    if not np.isfinite(line).all():
        raise ValueError(f"intercept and coef must be finite, not {intercept!r} and {coef!r}.")
    return line


def planning_design(
    law: Any, n_coefficients: int, interactions: Any = None, takes_lots: bool = False
) -> Design:
    """The design, in the user's units, of a law with so many coefficients."""

    def design_for(names: list[str], interactions: Any) -> Design:
        laws = resolve_laws(law, names)
        if not takes_lots:
            refuse_lots(laws)
        point = np.array([[point_in_domain(one) for one in laws]])
        return Design.unscaled(dict(enumerate(laws)), names, point, interactions)

    if isinstance(law, Mapping):
        if OTHER_COLUMNS in law:
            raise ValueError("Without data there are no other columns for '*': name each in law.")
        names = columns_named_by(law)
    elif isinstance(law, list | tuple):
        names = default_names(len(law))
    else:
        # One law serves as many stresses as the coefficients allow.
        each = len(design_for(["x0"], None).column_names)
        spare = n_coefficients - each**2 * len(interactions or ())
        names = default_names(max(spare // each if each else 1, 1))
    design = design_for(names, interactions)
    if len(design.column_names) != n_coefficients:
        raise ValueError(
            f"The law has the columns {list(design.column_names)}, but coef has {n_coefficients} values."
        )
    return design
