"""A safeguarded Newton method for a batch of small maximisations."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from skalt._typing import Array
from skalt.model.exposure import Members

DEFAULT_TOL = 1e-12
DEFAULT_MAX_ITER = 200

_FIRST_REACH = 3.0
_SHORTEST_FRACTION = 1e-9
# At a maximum the step vanishes with the gain. On the way to infinity only the gain does.
_SETTLED_STEP = 1e-3
_MAX_IDLE_STEPS = 7
_CREEPING_GAIN = 1e-7
_CREEPING = 0.2
_SINGULAR = 1e-11


class Evaluation(NamedTuple):
    value: Array  # (n_members,)
    gradient: Array  # (n_members, n_parameters)
    hessian: Array  # (n_members, n_parameters, n_parameters)


class Objective(Protocol):
    @property
    def scale(self) -> float:
        """The size of the objective's curvature, to which the tolerance is relative."""

    @property
    def limits(self) -> Array:
        """For each parameter, the size beyond which it is taken to be running to infinity."""

    def __call__(self, theta: Array, members: Members = None) -> Evaluation: ...


class Status(IntEnum):
    CONVERGED = 0
    FLAT = 1  # the value has settled but the parameters have not: no single finite maximum
    UNBOUNDED = 2  # a parameter passed its limit
    OUT_OF_ITERATIONS = 3
    STUCK = 4  # no step improves on a point that is not a maximum


@dataclass(frozen=True)
class Solution:
    theta: Array
    value: Array
    hessian: Array
    status: Array
    n_iter: Array

    @property
    def converged(self) -> Array:
        return np.equal(self.status, Status.CONVERGED)

    @property
    def reached_supremum(self) -> Array:
        """Whether the value is the highest there is, even if no finite point attains it."""
        return np.less_equal(self.status, Status.FLAT)


def maximise(
    objective: Objective,
    start: Array,
    members: Members = None,
    *,
    tol: float = DEFAULT_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
    roughly: bool = False,
) -> Solution:
    """Maximise from each row of ``start``. Members leave the batch as they finish.

    ``roughly`` stops at ``tol`` without proving that there is a maximum, as a start may.
    """
    with np.errstate(all="ignore"):
        return _maximise(objective, np.array(start, dtype=float), members, tol, max_iter, roughly)


def _maximise(
    objective: Objective, theta: Array, members: Members, tol: float, max_iter: int, roughly: bool
) -> Solution:
    n_members, n_parameters = theta.shape
    result = Solution(
        theta.copy(),
        np.empty(n_members),
        np.empty((n_members, n_parameters, n_parameters)),
        np.empty(n_members, dtype=int),
        np.empty(n_members, dtype=int),
    )
    threshold, limits = tol * objective.scale, objective.limits
    active: Array = np.arange(n_members)
    value, gradient, hessian = objective(theta, members)
    last_gain: Array = np.full(n_members, np.inf)
    reach: Array = np.full(n_members, _FIRST_REACH)
    idle: Array = np.zeros(n_members)
    stuck = ~_is_finite(value, hessian)
    if stuck.any():
        hessian[stuck], gradient[stuck] = np.eye(n_parameters), 1.0

    for iteration in range(max_iter + 1):
        step = newton_step(gradient, hessian)
        gain, length = np.vecdot(step, gradient), np.abs(step).max(axis=1, initial=0.0)
        quiet, escaped = gain <= threshold, (np.abs(theta) > limits).any(axis=1)
        # Creeping along a ridge is idling too, only harder to be sure of.
        idle = (idle + _CREEPING + quiet) * (gain <= _CREEPING_GAIN * objective.scale + threshold)
        if iteration == max_iter or (quiet | stuck | escaped | (idle >= _MAX_IDLE_STEPS)).any():
            settled = (
                quiet & (length < _SETTLED_STEP) & ((gain <= 0.01 * last_gain) | (length < 1e-9))
            )
            # Beside a curved ridge the Hessian looks regular, by about as much as the step is long.
            settled[settled] = _least_curvature(hessian[settled]) > _SINGULAR + 30 * length[settled]
            if roughly:
                settled = quiet & (length < 1)
            status = np.full(len(active), Status.OUT_OF_ITERATIONS if iteration == max_iter else -1)
            status[stuck] = Status.STUCK
            status[(idle >= _MAX_IDLE_STEPS) | (stuck & quiet)] = Status.FLAT
            status[settled] = Status.CONVERGED
            status[escaped] = Status.UNBOUNDED
            done = status >= 0
            # The last step is free: it doubles the correct digits and needs no check.
            final = np.where(settled[:, None], theta + step, theta)
            if len(active) == n_members and done.all():
                return Solution(final, value, hessian, status, np.full(n_members, iteration))
            finished = active[done]
            result.theta[finished], result.value[finished] = final[done], value[done]
            result.hessian[finished], result.status[finished] = hessian[done], status[done]
            result.n_iter[finished] = iteration
            if done.all():
                break
            if len(finished):
                state = (active, theta, value, gradient, hessian, step, gain, length, idle, reach)
                active, theta, value, gradient, hessian, step, gain, length, idle, reach = (
                    array[~done] for array in state
                )
                members = active if members is None else members[~done]
        fraction = np.minimum(reach / length, 1.0)
        theta, (value, gradient, hessian), taken = _line_search(
            objective, members, theta, Evaluation(value, gradient, hessian), step, gain, fraction
        )
        reach = np.maximum(2 * taken * length, _FIRST_REACH)
        stuck, last_gain = taken == 0, gain
    return result


def newton_step(gradient: Array, hessian: Array) -> Array:
    """Newton's step; where the curvature is not negative, its size is used so that the step climbs."""
    information = -hessian
    try:
        np.linalg.cholesky(information)
        return np.asarray(np.linalg.solve(information, gradient[..., None])[..., 0])
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(information)
    sizes = np.abs(values)
    sizes = np.maximum(sizes, 1e-14 * sizes.max(axis=1, keepdims=True) + 1e-300)
    return np.asarray((vectors @ ((gradient[:, None] @ vectors)[:, 0] / sizes)[..., None])[..., 0])


def _least_curvature(hessian: Array) -> Array:
    """The smallest eigenvalue of each information matrix, scaled to a unit diagonal."""
    if not hessian.size:
        return np.ones(len(hessian))
    diagonal = np.abs(hessian.diagonal(axis1=1, axis2=2))
    # The floor keeps a curvature that is only rounding from being scaled up to 1.
    spread = np.sqrt(diagonal + 1e-5 * diagonal.max(axis=1, keepdims=True) + 1e-300)
    return np.asarray(np.linalg.eigvalsh(-hessian / spread[:, None] / spread[..., None])[:, 0])


def _is_finite(value: Array, hessian: Array) -> Array:
    return np.asarray(np.isfinite(value + hessian.sum(axis=(1, 2))))


def _line_search(
    objective: Objective,
    members: Members,
    theta: Array,
    current: Evaluation,
    step: Array,
    gain: Array,
    fraction: Array,
) -> tuple[Array, Evaluation, Array]:
    """Shorten each step until it climbs. The fraction returned is 0 where none does."""
    floor = current.value - 1e-12 * (np.abs(current.value) + objective.scale)
    trial = theta + fraction[:, None] * step
    reached = objective(trial, members)
    climbed = reached.value >= floor + 1e-4 * fraction * gain
    climbed &= _is_finite(reached.value, reached.hessian)
    if climbed.all():
        return trial, reached, fraction

    retry = np.flatnonzero(~climbed)
    while len(retry):
        fraction[retry] *= 0.3
        fraction[retry[fraction[retry] * np.abs(step[retry]).max(axis=1) < _SHORTEST_FRACTION]] = 0
        fraction[retry[~np.isfinite(step[retry]).all(axis=1)]] = 0
        given_up = retry[fraction[retry] == 0]
        trial[given_up] = theta[given_up]
        for new, old in zip(reached, current, strict=True):
            new[given_up] = old[given_up]
        retry = retry[fraction[retry] > 0]
        if not len(retry):
            break
        trial[retry] = theta[retry] + fraction[retry, None] * step[retry]
        again = objective(trial[retry], retry if members is None else members[retry])
        for new, part in zip(reached, again, strict=True):
            new[retry] = part
        climbed = again.value >= floor[retry] + 1e-4 * fraction[retry] * gain[retry]
        retry = retry[~(climbed & _is_finite(again.value, again.hessian))]
    return trial, reached, fraction


class Restricted:
    """An objective on the plane through each row of ``anchor`` that ``basis`` spans."""

    def __init__(self, objective: Objective, anchor: Array, basis: Array) -> None:
        self._objective, self._anchor, self._basis = objective, anchor, basis
        self.scale, self.limits = objective.scale, np.full(basis.shape[1], np.inf)

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        basis, anchor = self._basis, self._anchor if members is None else self._anchor[members]
        value, gradient, hessian = self._objective(anchor + theta @ basis.T, members)
        return Evaluation(value, gradient @ basis, basis.T @ hessian @ basis)
