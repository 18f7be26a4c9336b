"""The range of stress within which a plan is sought."""

from itertools import product
from typing import Any

import numpy as np

from skalt._exceptions import InputError, Message, Option
from skalt._typing import Array
from skalt.analysis.quantities import AccelerationFactor, Quantity, StressForLife
from skalt.data.stress import read_conditions
from skalt.planning.values import Values


def stress_range(
    values: Values[Any], quantity: Quantity | None, min_stress: Any, max_stress: Any
) -> tuple[Array, Array]:
    """The mildest and the harshest allowed stresses, each of shape (n_stresses,)."""
    harshest = _one_point(values, max_stress, "max_stress")
    if min_stress is not None:
        mildest = _one_point(values, min_stress, "min_stress")
    elif (use := constant_use(values, quantity)) is not None:
        mildest = use
    else:
        raise ValueError(
            "Give min_stress: the quantity names no constant use stress to start from."
        )
    if (mildest == harshest).any():
        reason = f" {harshest.tolist()} must differ from the mildest stress {mildest.tolist()}."
        raise InputError(Option("max_stress"), reason)
    return mildest, harshest


def require_acceleration(values: Values[Any], mildest: Array, harshest: Array) -> None:
    at_mildest, at_harshest = values.log_scale(np.array([mildest, harshest]))
    if at_harshest > at_mildest:
        raise InputError(
            "Under the planning values life is longer at ",
            Option("max_stress"),
            f" {harshest.tolist()} than at {mildest.tolist()}, so the test would not be accelerated. ",
            Message("Check the sign of ", Option("coef"), "."),
        )


def read_points(values: Values[Any], at: Any) -> Array:
    """The user's conditions as (n_conditions, n_stresses); of dtype object if any is a profile."""
    points = read_conditions(at, values.source.stress_names).to_array()
    values.model.check(values.source.test_stress(points))
    return points


def _one_point(values: Values[Any], at: Any, name: str) -> Array:
    points = read_points(values, at)
    if len(points) != 1 or points.dtype == object:
        raise ValueError(f"{name} must be one constant number for each stress, not {at!r}.")
    return np.asarray(points[0])


def constant_use(values: Values[Any], quantity: Any) -> Array | None:
    """The quantity's use stress, (n_stresses,), or None if it has none or that is a profile.

    Of a mission or a mix, it is the condition with the longest life.
    """
    if not hasattr(quantity, "at") or isinstance(quantity, StressForLife):
        return None
    use = quantity.use if isinstance(quantity, AccelerationFactor) else quantity.at
    if (given := values.source.as_given(use)).has_profiles:
        return None
    if given.usage and len(given) == 1:
        points = given.spelled_out.to_array()
        use = points[[values.log_scale(points).argmax()]]
    return _one_point(values, use, "The quantity's condition")


def round_settings(mildest: Array, harshest: Array, most_steps: int) -> Array:
    """Each stress at its limits and at round values between them: (n_settings, n_stresses)."""
    by_stress = []
    for low, high in np.sort([mildest, harshest], axis=0).T:
        finest = (high - low) / most_steps
        power = int(np.floor(np.log10(finest)))
        step = next(one for one in np.array([1, 2, 5, 10]) * 10.0**power if one > finest * 0.999)
        inner = (np.arange(np.ceil(low / step), high / step) * step).round(-power)
        inner = inner[(inner >= low + step / 2) & (inner <= high - step / 2)]
        by_stress.append([low, *inner, high])
    return np.array(list(product(*by_stress)))
