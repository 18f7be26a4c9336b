"""A safeguarded Newton method for a batch of small maximisations.

A *member* is one maximisation of the batch: a resample, a restart or a point of a profile
likelihood. Two numbers describe its Newton step. The *length* is the largest change in any
parameter. The *gain* is step · gradient, the squared Newton decrement, which is twice the rise that
the step promises.

Life data often have no maximum, so a small gain proves nothing. Near a maximum the length vanishes
with the gain; on the way to infinity only the gain does. The stopping rules tell the two apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from skalt._typing import Array
from skalt.model.integrals import Members

DEFAULT_TOL = 1e-12
DEFAULT_MAX_ITER = 200

# The proof of a maximum.
_SHORT_STEP = 1e-3  # a longer step means that the parameters are still moving
_QUADRATIC_DROP = 0.01  # near a maximum, each gain is at most this fraction of the one before
_ROUGH_DROP = 0.2  # the same with an inexact Hessian. On the way to infinity it is 1/e or more
_NEGLIGIBLE_STEP = 1e-9  # a shorter step is lost in rounding, and is not worth trying
_SINGULAR = 1e-11  # a scaled curvature below this counts as zero
_RIDGE_MARGIN = 30  # the scaled curvature that a ridge can show, for each unit of distance from it

# Giving up on a member whose value has stopped rising.
_SLOW_GAIN = 1e-7  # relative to the objective's scale; a step that gains less is slow
_SLOW_STEP_IDLENESS = 0.2  # what a slow step adds to the idleness; one within ``tol`` adds 1 more
_MAX_IDLENESS = 7  # so 6 steps in a row within ``tol``, or 35 slow ones

# The line search.
_MIN_REACH = 3.0  # a step may be this long, or twice as long as the last one
_SUFFICIENT_RISE = 1e-4  # the part of the rise along the tangent that a step must achieve
_VALUE_ROUNDING = 1e-12  # a relative fall in the value that is put down to rounding
_BACKTRACK = 0.3  # what a rejected step is multiplied by

_RUNNING = -1  # in place of a ``Status``, for a member that has not finished


class Evaluation(NamedTuple):
    """An objective and its derivatives, at one point for each member."""

    value: Array  # (n_members,)
    gradient: Array  # (n_members, n_parameters)
    hessian: Array  # (n_members, n_parameters, n_parameters)


class Objective(Protocol):
    """A batch of smooth functions to maximise, such as the likelihoods of many samples."""

    @property
    def scale(self) -> float:
        """The size of the objective's curvature, to which the tolerance is relative."""

    @property
    def limits(self) -> Array:
        """For each parameter, the size beyond which it is taken to be running to infinity."""

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        """Evaluate at ``theta``, (n_members, n_parameters). The caller may change the result."""


def value_of(objective: Objective, theta: Array, members: Members = None) -> Array:
    """The value alone, by the objective's own ``value`` if it has that shorter way."""
    shorter = getattr(objective, "value", None)
    return (
        objective(theta, members).value if shorter is None else np.asarray(shorter(theta, members))
    )


def roughness_of(objective: Objective) -> float:
    """A fall in the value that means nothing, where its derivatives do not quite belong to it."""
    return getattr(objective, "roughness", 0.0)


class Status(IntEnum):
    """Why the solver stopped working on a member."""

    CONVERGED = 0
    FLAT = 1  # the value has settled but the parameters have not: no single finite maximum
    UNBOUNDED = 2  # a parameter passed its limit
    OUT_OF_ITERATIONS = 3
    STUCK = 4  # no step improves on a point that is not a maximum


@dataclass(frozen=True)
class Solution:
    """Where each member stopped, and why."""

    theta: Array  # (n_members, n_parameters)
    value: Array  # (n_members,)
    hessian: Array  # (n_members, n_parameters, n_parameters)
    status: Array  # (n_members,), of ``Status``
    n_iter: Array  # (n_members,)

    @property
    def converged(self) -> Array:
        return np.equal(self.status, Status.CONVERGED.value)

    @property
    def reached_supremum(self) -> Array:
        """Whether the value is the highest there is, even if no finite point attains it."""
        return np.less_equal(self.status, Status.FLAT)

    def take(self, members: Array) -> "Solution":
        return Solution(*(array[members] for array in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Solution"]) -> "Solution":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def highest_first(values: Array) -> Array:
    """The order of ``values`` along their first axis. Ties keep their order, and NaN comes last."""
    return np.argsort(-values, axis=0, kind="stable")


def highest(attempts: Sequence[Solution]) -> Solution:
    """For each member, the attempt that converged highest; the first if none converged."""
    if len(attempts) == 1:
        return attempts[0]
    values = np.array([np.where(one.converged, one.value, -np.inf) for one in attempts])
    n_members = values.shape[1]
    return Solution.joined(attempts).take(
        highest_first(values)[0] * n_members + np.arange(n_members)
    )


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

    ``tol`` bounds the gain, relative to the objective's scale. ``roughly`` stops there without
    proving that there is a maximum, which is enough for starting values.
    """
    with np.errstate(all="ignore"):
        search = _NewtonSearch(objective, np.array(start, dtype=float), members, tol, roughly)
        for iteration in range(max_iter + 1):
            search.find_direction()
            status = search.check_convergence(is_last=iteration == max_iter)
            if status is not None:
                search.record(status, iteration)
                running = status == _RUNNING
                if not running.any():
                    break
                search.retire_all_but(running)
            search.line_search()
    return search.solution


class _NewtonSearch:
    """The state of the members that are still running, and the steps of one iteration.

    ``theta`` and ``step`` have shape (n_running, n_parameters), and ``current`` is the objective at
    ``theta``. The other arrays have shape (n_running,). ``solution`` holds the whole batch.
    """

    def __init__(
        self, objective: Objective, start: Array, members: Members, tol: float, roughly: bool
    ) -> None:
        self.objective, self.members, self.roughly = objective, members, roughly
        self.max_gain, self.limits = tol * objective.scale, objective.limits
        self.theta, self.current = start, objective(start, members)
        value, gradient, hessian = self.current
        n_members, n_parameters = start.shape
        status, n_iter = np.empty(n_members, dtype=int), np.empty(n_members, dtype=int)
        self.solution = Solution(start.copy(), value.copy(), hessian.copy(), status, n_iter)

        self.rows: Array = np.arange(n_members)  # each running member's place in ``solution``
        self.last_gain: Array = np.full(n_members, np.inf)
        self.reach: Array = np.full(n_members, _MIN_REACH)  # the longest step allowed
        self.idleness: Array = np.zeros(n_members)
        self.stuck = ~_is_finite(self.current)
        if self.stuck.any():
            # These stop at once. Until then, stand-ins keep NaN out of the batch's linear algebra.
            hessian[self.stuck], gradient[self.stuck] = np.eye(n_parameters), 1.0

    def find_direction(self) -> None:
        """Compute each member's Newton step, with its gain and its length."""
        self.step = newton_step(self.current.gradient, self.current.hessian)
        self.gain = np.vecdot(self.step, self.current.gradient)
        self.length = np.abs(self.step).max(axis=1, initial=0.0)

    def check_convergence(self, is_last: bool) -> Array | None:
        """Each member's status, or None if it is plain that all go on. The first to hold decides:

        1. UNBOUNDED: a parameter is beyond its limit.
        2. CONVERGED: the gain is within the tolerance, at a point shown to be a maximum.
        3. FLAT: the member has been idle too long, or is stuck with its gain within the tolerance.
        4. STUCK: the line search found no rise, or the objective is not finite at the start.
        5. OUT_OF_ITERATIONS: this is the last iteration.

        Idleness builds up over consecutive steps that gain almost nothing. A gain just above the
        tolerance is weaker evidence of a ridge than one within it, so it counts for less.
        """
        within_tol = self.gain <= self.max_gain
        slow = self.gain <= _SLOW_GAIN * self.objective.scale + self.max_gain
        self.idleness = np.where(slow, self.idleness + _SLOW_STEP_IDLENESS + within_tol, 0.0)
        idle = self.idleness >= _MAX_IDLENESS
        unbounded = (np.abs(self.theta) > self.limits).any(axis=1)
        if not (is_last or (within_tol | self.stuck | unbounded | idle).any()):
            return None

        at_maximum = self._at_maximum(within_tol)
        # These members take their last step unchecked: it doubles the correct digits at no cost.
        self.theta = np.where(at_maximum[:, None], self.theta + self.step, self.theta)
        status = np.full(len(self.rows), Status.OUT_OF_ITERATIONS if is_last else _RUNNING)
        status[self.stuck] = Status.STUCK
        status[idle | (self.stuck & within_tol)] = Status.FLAT
        status[at_maximum] = Status.CONVERGED
        status[unbounded] = Status.UNBOUNDED
        return status

    def _at_maximum(self, within_tol: Array) -> Array:
        """Which of the members whose gain is within the tolerance are at a single finite maximum.

        The step must be short, the gain must be falling as fast as Newton's method does near a
        maximum, and the objective must curve down in every direction. A rough search asks only
        that no parameter is about to move by as much as 1.
        """
        if self.roughly:
            return np.asarray(within_tol & (self.length < 1))
        drop = _ROUGH_DROP if roughness_of(self.objective) else _QUADRATIC_DROP
        fast = (self.gain <= drop * self.last_gain) | (self.length < _NEGLIGIBLE_STEP)
        found: Array = within_tol & (self.length < _SHORT_STEP) & fast
        # The Hessian is singular on a curved ridge, but beside it shows a curvature that grows
        # with the distance. The step's length measures that distance.
        needed = _SINGULAR + _RIDGE_MARGIN * self.length[found]
        found[found] = _least_curvature(self.current.hessian[found]) > needed
        return found

    def record(self, status: Array, iteration: int) -> None:
        """Write the state into ``solution``. Members that go on are written again later."""
        self.solution.theta[self.rows] = self.theta
        self.solution.value[self.rows] = self.current.value
        self.solution.hessian[self.rows] = self.current.hessian
        self.solution.status[self.rows] = status
        self.solution.n_iter[self.rows] = iteration

    def retire_all_but(self, running: Array) -> None:
        """Drop the finished members, so that they cost no more evaluations.

        ``stuck`` and ``last_gain`` are left, as the line search is about to replace them.
        """
        if running.all():
            return
        self.rows, self.theta = self.rows[running], self.theta[running]
        self.members = self.rows if self.members is None else self.members[running]
        self.current = Evaluation(*(part[running] for part in self.current))
        self.step, self.gain = self.step[running], self.gain[running]
        self.length, self.reach = self.length[running], self.reach[running]
        self.idleness = self.idleness[running]

    def line_search(self) -> None:
        """Move each member by the longest fraction of its step that rises enough (Armijo's rule).

        The first try is the whole step, cut to the member's reach. It is shortened until it is
        accepted. If it becomes negligible first, the member stays where it is, and is stuck.
        """
        value = self.current.value
        floor = (
            value
            - _VALUE_ROUNDING * (np.abs(value) + self.objective.scale)
            - roughness_of(self.objective)
        )
        fraction = np.minimum(self.reach / self.length, 1.0)
        trial = self.theta + fraction[:, None] * self.step
        reached = self.objective(trial, self.members)
        (retry,) = (~_rises_enough(reached, floor, fraction, self.gain)).nonzero()
        while len(retry):
            fraction[retry] *= _BACKTRACK
            # A step that is not finite gives NaN here, so it is given up too.
            worth_trying = fraction[retry] * self.length[retry] >= _NEGLIGIBLE_STEP
            given_up, retry = retry[~worth_trying], retry[worth_trying]
            fraction[given_up], trial[given_up] = 0.0, self.theta[given_up]
            for part, unmoved in zip(reached, self.current, strict=True):
                part[given_up] = unmoved[given_up]
            if not len(retry):
                break
            trial[retry] = self.theta[retry] + fraction[retry, None] * self.step[retry]
            members = retry if self.members is None else self.members[retry]
            shorter = self.objective(trial[retry], members)
            for part, retried in zip(reached, shorter, strict=True):
                part[retry] = retried
            retry = retry[~_rises_enough(shorter, floor[retry], fraction[retry], self.gain[retry])]
        self.theta, self.current = trial, reached
        self.reach = np.maximum(2 * fraction * self.length, _MIN_REACH)
        self.stuck, self.last_gain = fraction == 0, self.gain


def newton_step(gradient: Array, hessian: Array) -> Array:
    """Newton's step; where the curvature is not negative, its size is used so that the step climbs."""
    information = -hessian
    try:
        np.linalg.cholesky(information)  # raises unless every matrix is positive definite
        return np.asarray(np.linalg.solve(information, gradient[..., None])[..., 0])
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(information)
    sizes = np.abs(values)
    # Eigenvalues that are zero to rounding are raised, so that they can be divided by.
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


def _is_finite(point: Evaluation) -> Array:
    return np.asarray(np.isfinite(point.value + point.hessian.sum(axis=(1, 2))))


def _rises_enough(reached: Evaluation, floor: Array, fraction: Array, gain: Array) -> Array:
    """Whether a fraction of each step ends at a finite point, far enough above ``floor``."""
    needed = floor + _SUFFICIENT_RISE * fraction * gain
    return np.asarray((reached.value >= needed) & _is_finite(reached))


class Restricted:
    """An objective on the plane through each row of ``anchor`` that ``basis`` spans.

    ``anchor`` has shape (n_members, n_parameters) and ``basis`` (n_parameters, n_free). The new
    parameters are the n_free coordinates in the plane, which are 0 at the anchor.
    """

    def __init__(self, objective: Objective, anchor: Array, basis: Array) -> None:
        self._objective, self._anchor, self._basis = objective, anchor, basis
        self.scale, self.limits = objective.scale, np.full(basis.shape[1], np.inf)
        self.roughness = roughness_of(objective)

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        basis = self._basis
        anchor = self._anchor if members is None else self._anchor[members]
        value, gradient, hessian = self._objective(anchor + theta @ basis.T, members)
        return Evaluation(value, gradient @ basis, basis.T @ hessian @ basis)
