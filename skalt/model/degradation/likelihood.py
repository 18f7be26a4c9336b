"""The likelihood of measurements, with each unit's or each batch's effects integrated out.

The integral is by adaptive Gauss-Hermite quadrature: the nodes are centred on the effects that suit
a group's readings best, and scaled by the curvature there (Pinheiro and Bates, 1995).
"""

from functools import cache
from itertools import product

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.process import Process, Values
from skalt.model.design import Design
from skalt.model.differences import FIRST_STEP, derivatives, sharp_derivatives
from skalt.model.exposure import make_clock
from skalt.model.integrals import Members, pick
from skalt.model.solver import Evaluation

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_MAX_VALUES_AT_ONCE = 15_000  # larger arrays leave the processor's cache
# The search for a group's best effects, which are in standard deviations.
_MAX_STEPS, _LONGEST_STEP, _SETTLED = 60, 1.5, 1e-7
_STEPS_FROM_NEARBY = 2
_SLOPE_STEP = 1e-3
# Derivatives are differences, so the solver's tolerance is taken relative to this much a reading.
_SCALE_OF_A_READING = 30.0
_VERY_PRECISE = -5.0  # the log of the scatter, as a share of the largest change
_LIMITS = {"asymptote": 12.0, "exponent": 4.0, "sigma": 20.0, "batch_share": 12.0}


@cache
def normal_nodes(n_nodes: int, n_dimensions: int) -> tuple[Array, Array]:
    """A product rule for standard normal variables: (n, n_dimensions), and its log weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    places = np.array([*product(range(n_nodes), repeat=n_dimensions)], dtype=int)
    return nodes[places], np.log(weights / weights.sum())[places].sum(axis=1)


class DegradationLikelihood:
    """The objective for one test or a batch. Its arrays hold the readings group by group.

    ``rows`` are their places in the user's data, and ``starts`` those where each group begins.
    Effects, in standard deviations, have shape (n_members, n_nodes, n_groups, n_effects).
    """

    def __init__(
        self, process: Process, design: Design, n_nodes: int, stress: Stress, data: Measurements
    ) -> None:
        present = np.flatnonzero(np.atleast_2d(data.count).any(axis=0))
        self.rows = present[np.argsort(data.groups[present], kind="stable")]
        is_first = np.diff(data.groups[self.rows], prepend=-1) != 0
        self.starts, self._group = np.flatnonzero(is_first), is_first.cumsum() - 1
        self._process, self._n_nodes, data = process, n_nodes, data.take(self.rows)
        self._is_aged = data.lower > 0
        self._clock = make_clock(design, stress.take(self.rows), np.maximum(data.lower, 1e-200))
        self._seen = process.transformed(np.atleast_2d(data.value))[:, None]
        self._at_least = np.atleast_2d(data.at_least)[:, None] if data.at_least.any() else None
        self._weights = np.atleast_2d(data.count)[:, self.starts]
        self.scale = _SCALE_OF_A_READING * max(data.n_units, 1.0)
        self.limits = np.full(process.n_parameters, np.inf)
        for name in _LIMITS.keys() & set(process.names):
            self.limits[process.place(name)] = _LIMITS[name]

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        tests = np.arange(len(theta)) if members is None else members

        def totals(points: Array) -> Array:
            return np.asarray(
                np.vecdot(self.around(points, tests), pick(self._weights, tests)[:, None])
            )

        is_sharp = (theta[:, self._process.place("sigma")] < _VERY_PRECISE).any()
        with np.errstate(all="ignore"):
            return Evaluation(*(sharp_derivatives if is_sharp else derivatives)(totals, theta))

    @np.errstate(all="ignore")
    def value(self, theta: Array, members: Members = None) -> Array:
        """The log-likelihood alone, which is far quicker."""
        tests = np.arange(len(theta)) if members is None else members
        return np.asarray(
            np.vecdot(self.around(theta[:, None], tests)[:, 0], pick(self._weights, tests))
        )

    @np.errstate(all="ignore")
    def group_terms(self, theta: Array) -> tuple[Array, Array]:
        """Each group's log-likelihood and score: (n_members, n_groups), (n_members, size, n_groups)."""
        steps = FIRST_STEP * np.eye(theta.shape[1])
        offsets = np.vstack([0 * steps[:1], steps, -steps])
        logs = self.around(theta[:, None] + offsets, np.arange(len(theta)))
        ahead, behind = np.split(logs[:, 1:], 2, axis=1)
        return logs[:, 0], (ahead - behind) / (2 * FIRST_STEP)

    def around(self, points: Array, tests: Array) -> Array:
        """Each group's log-likelihood at (n_members, n_points, size), all near each member's first."""
        n_members, n_points, size = points.shape
        flat, owners = points.reshape(-1, size), np.arange(n_members).repeat(n_points)
        modes = self.modes(points[:, 0], tests) if self._process.n_effects else None
        cost = len(self.rows) * self._n_nodes**self._process.n_effects
        n_at_once, logs = max(_MAX_VALUES_AT_ONCE // cost, 1), []
        for start in range(0, len(flat), n_at_once):
            theta, members = flat[start : start + n_at_once], owners[start : start + n_at_once]
            state = *self._at(theta), tests[members]
            if modes is None:
                logs.append(self._log_densities(*state, None)[:, 0])
            else:
                logs.append(self._integrated(*state, modes[members]))
        return np.concatenate(logs).reshape(n_members, n_points, -1)

    def modes(self, theta: Array, tests: Array) -> Array:
        """The effects that suit each group best, by the Gauss-Newton method."""
        state = *self._at(theta), tests
        effects = np.zeros((len(theta), 1, len(self.starts), self._process.n_effects))
        heights, reach = self._log_joint(*state, effects), np.ones(effects.shape[:3])
        for _ in range(_MAX_STEPS):
            step = self._step(*state, effects)[0]
            length = np.abs(step).max(axis=-1)
            if not (length * reach > _SETTLED).any():
                break
            trial = effects + step * (reach * np.minimum(_LONGEST_STEP / length, 1.0))[..., None]
            trial_heights = self._log_joint(*state, trial)
            rose = trial_heights >= heights - 1e-9
            effects = np.where(rose[..., None], trial, effects)
            heights = np.where(rose, trial_heights, heights)
            reach = np.where(rose, np.minimum(2 * reach, 1.0), reach / 4)
        return effects

    @np.errstate(all="ignore")
    def residuals(self, theta: Array) -> Array:
        """For one ``theta``: each reading less its own unit's path, in standard deviations."""
        (values, log_exposure), first = self._at(theta), np.zeros(1, dtype=int)
        effects = self.modes(theta, first) if self._process.random else None
        errors = self._seen - self._means(values, log_exposure, effects)
        return np.asarray((errors / values.sigma)[0, 0])

    def _at(self, theta: Array) -> tuple[Values, Array]:
        log_exposure = self._clock.log_exposure(theta[:, : self._process.n_columns])
        return self._process.values(theta), np.where(self._is_aged, log_exposure, -np.inf)[:, None]

    def _means(self, values: Values, log_exposure: Array, standard: Array | None) -> Array:
        process = self._process
        effects = None if standard is None else standard @ values.factor.swapaxes(1, 2)[:, None]
        if effects is None or process.has_batches:
            means = process.transformed(process.value(values, log_exposure))
            return means if effects is None else means + effects[:, :, self._group, 0]
        # What is the same for all of a unit's readings is worked out once.
        pace, initial, span = (
            one if one.shape[-1] == 1 else one[..., self._group]
            for one in process.of_units(values, effects)
        )
        progress = pace * np.exp(values.exponent * log_exposure)
        return process.transformed(process.path.value(progress, initial, span, process.direction))

    def _log_densities(
        self, values: Values, log_exposure: Array, tests: Array, effects: Array | None
    ) -> Array:
        """Of each group's values, given its effects: (n_members, n_nodes, n_groups)."""
        seen = pick(self._seen, tests)
        z = (seen - self._means(values, log_exposure, effects)) / values.own_sigma
        constant = np.log(values.own_sigma) + _LOG_ROOT_TWO_PI + self._process.is_relative * seen
        logs = -0.5 * z * z - constant
        if self._at_least is not None:
            is_bound = np.broadcast_to(pick(self._at_least, tests), z.shape)
            logs[is_bound] = special.log_ndtr(-z[is_bound])
        return np.asarray(np.add.reduceat(logs, self.starts, axis=2))

    def _log_joint(
        self, values: Values, log_exposure: Array, tests: Array, effects: Array
    ) -> Array:
        logs = (
            self._log_densities(values, log_exposure, tests, effects)
            - (effects**2).sum(axis=-1) / 2
        )
        return np.where(np.isnan(logs), -np.inf, logs)

    def _step(
        self, values: Values, log_exposure: Array, tests: Array, effects: Array
    ) -> tuple[Array, Array]:
        """A step towards each group's best effects, and the curvature that it rests on."""
        size = effects.shape[-1]
        offsets = _SLOPE_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        means = self._means(values, log_exposure, effects + offsets[:, None]) / values.own_sigma
        slopes = np.moveaxis(means[:, 1 : size + 1] - means[:, size + 1 :], 1, 2) / (
            2 * _SLOPE_STEP
        )
        pull = (pick(self._seen, tests) / values.own_sigma)[:, 0] - means[:, 0]
        stiffness: Array = np.ones_like(pull)
        if self._at_least is not None:
            is_bound = pick(self._at_least, tests)[:, 0]
            mills = np.sqrt(2 / np.pi) / special.erfcx(pull / np.sqrt(2))
            pull, stiffness = (
                np.where(is_bound, mills, pull),
                np.where(is_bound, mills * (mills - pull), 1.0),
            )
        gradient = np.add.reduceat(slopes * pull[..., None], self.starts, axis=1) - effects[:, 0]
        products = slopes[..., None] * (slopes * stiffness[..., None])[..., None, :]
        curvature = np.add.reduceat(products, self.starts, axis=1)
        # The second term keeps the matrix positive where rounding, or overflow, would not.
        curvature = np.where(
            np.abs(curvature).sum(axis=(2, 3), keepdims=True) < 1e150, curvature, 0.0
        )
        curvature = curvature * (1 + 1e-13 * np.eye(size)) + np.eye(size)
        step = np.linalg.solve(curvature, np.nan_to_num(gradient)[..., None])[..., 0]
        return np.nan_to_num(step[:, None]), curvature

    def _integrated(
        self, values: Values, log_exposure: Array, tests: Array, centres: Array
    ) -> Array:
        """``centres`` are the best effects under nearly these parameters."""
        for _ in range(_STEPS_FROM_NEARBY):
            step, curvature = self._step(values, log_exposure, tests, centres)
            centres = centres + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        nodes, log_weights = normal_nodes(self._n_nodes, centres.shape[-1])
        root = np.linalg.cholesky(curvature)
        effects = centres + (nodes @ np.linalg.inv(root)).swapaxes(1, 2)
        logs = self._log_joint(values, log_exposure, tests, effects)
        logs = logs + (log_weights + (nodes**2).sum(axis=1) / 2)[:, None]
        log_width = -np.log(root.diagonal(axis1=2, axis2=3)).sum(axis=2)
        return np.asarray(np.logaddexp.reduce(logs, axis=1) + log_width)
