"""The likelihood with one quantity held at a given value.

The constraint is met by sliding along one fixed direction, so the one solver maximises over the
remaining parameters, for any quantity of any model.
"""

from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.analysis.secant import secant_roots
from skalt.analysis.targets import Target
from skalt.model.differences import jacobian, stencil
from skalt.model.integrals import Members
from skalt.model.life_model import LifeModel
from skalt.model.solver import Evaluation, Objective, Solution, maximise, roughness_of

_TOL = 1e-11
_MAX_ITER = 80


class Constraint:
    """Holds a one-valued target at a value, near the parameters ``theta``.

    A move along ``direction`` changes the parameter ``pivot`` by as much. The others are ``free``.
    """

    def __init__(self, model: LifeModel, target: Target, theta: Array, value: float) -> None:
        self.model, self.target = model, target
        direction = model.log_scale_direction
        if not target.follows_life or model.has_immune_units:
            held = np.full(2 * len(theta), value)
            direction = jacobian(lambda trial: target.margin(model, trial, held), theta)[0]
            direction = np.where(np.abs(direction) > 1e-8 * np.abs(direction).max(), direction, 0.0)
        self.pivot = int(np.abs(direction).argmax())
        self.direction = direction / direction[self.pivot]
        self.free = np.delete(np.arange(len(theta)), self.pivot)

        # Usually the margin is exactly linear along the direction, and one step meets the constraint.
        elsewhere = theta + 0.01 * np.cos(np.arange(len(theta)))
        moves = np.outer([0, 0.1, 0, -0.2], self.direction)
        probes = np.array([theta, theta, elsewhere, elsewhere]) + moves
        margins = target.margin(model, probes, np.full(4, value))
        self._slope, other = (margins[1] - margins[0]) / 0.1, (margins[2] - margins[3]) / 0.2
        self._is_linear = abs(other - self._slope) < 1e-11 * abs(self._slope)

    def maximise(
        self, likelihood: Objective, start: Array, value: Array, members: Members = None
    ) -> Solution:
        """Maximise from each row of ``start``, with the target at that member's ``value``."""
        start = self.model.as_start(start)
        held = _ConstrainedLikelihood(self, likelihood, start, value, members)
        solution = maximise(held, held.start, tol=_TOL, max_iter=_MAX_ITER)
        with np.errstate(all="ignore"):
            theta = self.slide(solution.theta, start[:, self.pivot], value)
        return replace(solution, theta=theta)

    def slide(self, free: Array, guess: Array, value: Array) -> Array:
        """Whole parameter vectors from the free ones, and a guess at the pivot."""
        theta: Array = guess[:, None] * self.direction
        theta[:, self.free] += free
        return self.meet(theta, value)

    def meet(self, theta: Array, value: Array) -> Array:
        """Move along the direction until the constraint holds; NaN where it never does."""

        def margin(shift: Array, members: Array | slice) -> Array:
            moved = theta[members] + shift[:, None] * self.direction
            return self.target.margin(self.model, moved, value[members])

        if self._is_linear:
            shift = -self.target.margin(self.model, theta, value) / self._slope
        else:
            shift = secant_roots(margin, np.zeros(len(theta)), self._slope)
        return np.asarray(theta + shift[:, None] * self.direction)


class _ConstrainedLikelihood:
    """The likelihood as a function of the free parameters, of shape (n_members, n_parameters - 1).

    How far they must slide to meet the constraint is differentiated numerically, and the chain
    rule does the rest.
    """

    def __init__(
        self,
        constraint: Constraint,
        likelihood: Objective,
        start: Array,
        value: Array,
        members: Members,
    ) -> None:
        self._constraint, self._likelihood = constraint, likelihood
        self._value, self._members = value, members
        self._guess = start[:, constraint.pivot].copy()
        self.start = (start - self._guess[:, None] * constraint.direction)[:, constraint.free]
        self.scale, self.limits = likelihood.scale, likelihood.limits[constraint.free]
        self.roughness = roughness_of(likelihood)
        self._basis = np.eye(start.shape[1])[:, constraint.free]

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        constraint, (n_members, n_free) = self._constraint, theta.shape
        fits = np.arange(n_members) if members is None else members
        offsets, to_gradient, to_hessian = stencil(n_free)
        repeated = fits.repeat(len(offsets))
        points = (theta[:, None] + offsets).reshape(len(repeated), n_free)
        whole = constraint.slide(points, self._guess[repeated], self._value[repeated])
        whole = whole.reshape(n_members, len(offsets), -1)
        slides = whole[..., constraint.pivot] - whole[:, :1, constraint.pivot]
        found = np.isfinite(whole[:, 0, constraint.pivot])
        self._guess[fits[found]] = whole[found, 0, constraint.pivot]

        data = members if self._members is None else self._members[fits]
        value, gradient, hessian = self._likelihood(whole[:, 0], data)
        tangent = self._basis + constraint.direction[:, None] * slides.dot(to_gradient)[:, None]
        bend = slides.dot(to_hessian).reshape(n_members, n_free, n_free)
        bend *= gradient.dot(constraint.direction)[:, None, None]
        curvature = tangent.swapaxes(1, 2) @ hessian @ tangent + bend
        return Evaluation(value, (gradient[:, None] @ tangent)[:, 0], curvature)
