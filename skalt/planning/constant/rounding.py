"""Whether a plan survives being set in a lab, where no stress is held to many digits."""

import numpy as np

from skalt._typing import Array
from skalt.planning.constant.problem import ConstantStressProblem
from skalt.planning.information import variances

#: The most that a plan's standard error may change, as a share of itself.
MOST_LOSS = 0.09
# Each setting is taken to be rounded to a hundredth of its range, and cells must differ by two such steps.
_STEP, _LEAST_STEPS_APART = 0.01, 2
_MOST_WAYS = 256


def loss_from_rounding(problem: ConstantStressProblem, points: Array, units: Array) -> float:
    """The most by which the standard error can change; infinite if the cells may then give no estimate."""
    ends = np.sort([problem.mildest, problem.harshest], axis=0)
    step = _STEP * np.ptp(ends, axis=0)
    gaps = (np.abs(points[:, None] - points) / step).max(axis=2)
    if gaps[np.triu_indices(len(points), 1)].min(initial=np.inf) < _LEAST_STEPS_APART:
        return np.inf
    if 2**points.size <= _MOST_WAYS:
        ups = np.arange(2**points.size)[:, None] >> np.arange(points.size) & 1
    else:
        ups = np.random.default_rng(0).integers(2, size=(_MOST_WAYS, points.size))
    moved = np.clip(points + step * (ups.reshape(-1, *points.shape) - 0.5), *ends)
    forecast, values = problem.nominal().forecast(np.vstack([points[None], moved])), problem.values
    # If the cells' order about their centre can turn, then on the way they lie in a line.
    columns = forecast.columns
    if columns.shape[1] == columns.shape[2] and np.ptp(np.sign(np.linalg.det(columns))):
        return np.inf
    quantity = problem.quantity
    gradients = None if quantity is None else values.gradients(quantity, values.theta[None])
    errors = np.sqrt(variances(forecast.information(units[None]), gradients)[:, 0])
    return float(np.abs(errors / errors[0] - 1).max())
