"""Derivatives by central differences, for functions that take a batch of parameter vectors."""

from collections.abc import Callable
from functools import cache

import numpy as np

from skalt._typing import Array

# Second differences lose twice the digits that first ones do, so they need the longer step.
FIRST_STEP = 1e-5
_SECOND_STEP = 1e-4


def jacobian(function: Callable[[Array], Array], theta: Array) -> Array:
    """Central differences of a batched function of the solver's parameters.

    ``theta`` is one vector or a batch, and the result has shape (..., n_values, n_parameters).
    """
    size = theta.shape[-1]
    offsets = FIRST_STEP * np.concatenate([np.eye(size), -np.eye(size)])
    values = function((theta[..., None, :] + offsets).reshape(-1, size))
    values = values.reshape(*theta.shape[:-1], 2 * size, -1).swapaxes(-1, -2)
    return np.asarray((values[..., :size] - values[..., size:]) / (2 * FIRST_STEP))


@cache
def stencil(size: int) -> tuple[Array, Array, Array]:
    """Offsets from a point, and the matrices that turn the rises there into derivatives.

    The offsets have shape (n_points, size), and the first is zero. Rises of shape (..., n_points)
    times the two matrices give the gradient and the flattened Hessian.
    """
    unit = np.eye(size)
    pairs = [(i, j) for i in range(size) for j in range(i)]
    diagonals = np.reshape([unit[i] + unit[j] for i, j in pairs], (len(pairs), size))
    ahead = np.concatenate([unit, diagonals])
    first, second = np.zeros((len(ahead), size)), np.zeros((len(ahead), size, size))
    first[:size] = unit / (2 * _SECOND_STEP)
    second[:size] = (unit[:, :, None] * unit[:, None]) * 2 - (unit[:, :, None] + unit[:, None]) / 2
    for place, (i, j) in enumerate(pairs, start=size):
        second[place, i, j] = second[place, j, i] = 0.5
    second = second.reshape(len(ahead), size * size) / _SECOND_STEP**2
    return (
        np.concatenate([np.zeros((1, size)), ahead, -ahead]) * _SECOND_STEP,
        np.concatenate([np.zeros((1, size)), first, -first]),
        np.concatenate([np.zeros((1, size * size)), second, second]),
    )


def derivatives(function: Callable[[Array], Array], points: Array) -> tuple[Array, Array, Array]:
    """The value, the gradient and the Hessian at each of ``points``, from one batched call.

    ``function`` takes shape (n_members, n_stencil_points, size) and drops the last axis.
    """
    offsets, to_gradient, to_hessian = stencil(points.shape[1])
    values = function(points[:, None] + offsets)
    rises = values - values[:, :1]
    return values[:, 0], rises @ to_gradient, (rises @ to_hessian).reshape(*points.shape, -1)
