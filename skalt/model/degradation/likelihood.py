"""The likelihood of measurements, with each unit's or each batch's effects integrated out.

The integral is by adaptive Gauss-Hermite quadrature: the nodes are centred on the effects that suit
a group's readings best, and scaled by the curvature there (Pinheiro and Bates, 1995). An effect that
the readings are linear in has a closed form instead.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.blocks import (
    MAX_VALUES_AT_ONCE,
    Block,
    BlockTerms,
    Nodes,
    blocks_of,
    log_likelihoods,
    with_normal_start,
)
from skalt.model.degradation.independent import RowTerms, log_likelihoods_of_rows
from skalt.model.degradation.process import Process
from skalt.model.degradation.readings import SCALE_OF_A_READING, FittedUnits, in_groups, limits_of
from skalt.model.degradation.slopes import density_of
from skalt.model.degradation.state import State, Units
from skalt.model.design import Design
from skalt.model.exposure import make_clock
from skalt.model.integrals import Members, pick
from skalt.model.quadrature import normal_nodes
from skalt.model.solver import Evaluation

# The search for a group's best effects, which are in standard deviations.
_MAX_STEPS, _LONGEST_STEP, _NEAR = 60, 1.5, 0.3
_SETTLED = 3e-3  # in widths of the peak. Nodes that are off by this much give the same integral
_LEAST_NODES = 3  # a Hessian needs the fourth moments of the effects
# The derivatives are quadratures of their own, and so do not quite belong to the value.
_ROUGHNESS = 1e-3


class _Peaks(NamedTuple):
    """Each group's best effects, the curvature there, and how each row's mean moves with them."""

    standard: Array  # (n_members, n_groups, n_effects)
    curvature: Array  # (n_members, n_groups, n_effects, n_effects)
    # (n_members, n_rows, n_effects): each slope, times its row's curvature in the mean.
    stiff_slopes: Array
    by_variables: Array  # (n_members, n_rows, n_variables)


class DegradationLikelihood:
    """The objective for one test or a batch. Its arrays hold the readings group by group.

    ``rows`` are their places in the user's data, and ``starts`` those where each group begins.
    """

    def __init__(
        self, process: Process, design: Design, n_nodes: int, stress: Stress, data: Measurements
    ) -> None:
        self.rows, is_first = in_groups(data)
        self.starts, self._group = np.flatnonzero(is_first), is_first.cumsum() - 1
        self._process, self._n_nodes, data = process, n_nodes, data.take(self.rows)
        self._is_aged = data.lower > 0
        self._clock = make_clock(design, stress.take(self.rows), np.maximum(data.lower, 1e-200))
        self._seen = process.transformed(np.atleast_2d(data.value))
        self._side = np.atleast_2d(data.side) if data.side.any() else None
        self._counts = np.atleast_2d(data.count)[:, self.starts]
        #: The best effects of the last call. A caller may hand them on to a like objective.
        self.last_peaks: Array | None = None
        self.scale = SCALE_OF_A_READING * max(data.n_units, 1.0)
        self.roughness = _ROUGHNESS if n_nodes > 1 else 0.0
        self.limits, self.first_rows = limits_of(process), self.rows[self.starts]
        self._has_normal_start = process.has_normal_start(has_bounds=self._side is not None)

    @np.errstate(all="ignore")
    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        found = Evaluation(
            np.zeros(len(theta)), np.zeros(theta.shape), np.zeros((*theta.shape, theta.shape[1]))
        )
        for some, state, counts in self._states(theta, members):
            for groups, terms in self._terms(state):
                own = counts[:, groups]
                found.value[some] += np.vecdot(terms.values, own)
                found.gradient[some] += (own[:, None] @ terms.scores)[:, 0]
                found.hessian[some] += terms.hessian(own)
        return found

    @np.errstate(all="ignore")
    def value(self, theta: Array, members: Members = None) -> Array:
        """The log-likelihood alone, which is far quicker."""
        found = np.zeros(len(theta))
        for some, state, counts in self._states(theta, members):
            if not self._process.n_effects:
                found[some] = np.vecdot(log_likelihoods_of_rows(state), counts[:, self._group])
                continue
            for block, nodes in self._placed_nodes(state, with_drift=False):
                logs = log_likelihoods(state, block, nodes)
                found[some] += np.vecdot(logs, counts[:, block.groups])
        return found

    @np.errstate(all="ignore")
    def group_terms(self, theta: Array) -> tuple[Array, Array]:
        values = np.zeros((len(theta), len(self.starts)))
        scores = np.zeros((len(theta), len(self.starts), theta.shape[1]))
        for some, state, _ in self._states(theta, None):
            for groups, terms in self._terms(state):
                np.add.at(values[some].T, groups, terms.values.T)
                np.add.at(scores[some].swapaxes(0, 1), groups, terms.scores.swapaxes(0, 1))
        return values, scores.swapaxes(1, 2)

    @np.errstate(all="ignore")
    def fitted_units(self, theta: Array) -> FittedUnits:
        state = self._state(theta, np.zeros(1, dtype=int))
        standard = self._peaks(state).standard if self._process.random else self._no_effects(state)
        mean = state.value(state.progress, self._by_row(state, standard))
        residuals = ((state.seen - mean) / state.values.sigma[:, 0])[0]
        effects = standard[0] @ state.values.factor[0].T
        return FittedUnits(self.first_rows, effects, self.rows, residuals)

    def _state(self, theta: Array, tests: Array) -> State:
        exposure = self._clock.exposure(theta[:, : self._process.n_columns])
        side = None if self._side is None else pick(self._side, tests)
        return State(self._process, theta, exposure, self._is_aged, pick(self._seen, tests), side)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """For the effects that have no closed form."""
        size = self._process.n_effects - self._has_normal_start
        return normal_nodes(max(self._n_nodes, _LEAST_NODES), size)

    @property
    def _n_points(self) -> int:
        return len(self._rule[0]) * (_LEAST_NODES if self._has_normal_start else 1)

    @cached_property
    def _blocks(self) -> list[Block]:
        return list(blocks_of(self.starts, len(self.rows), self._n_points))

    def _states(self, theta: Array, members: Members) -> Iterator[tuple[slice, State, Array]]:
        """Some members at a time, with their groups' counts."""
        tests = np.arange(len(theta)) if members is None else members
        n_at_once = max(MAX_VALUES_AT_ONCE // (len(self.rows) * self._n_points), 1)
        for some in (slice(start, start + n_at_once) for start in range(0, len(theta), n_at_once)):
            yield some, self._state(theta[some], tests[some]), pick(self._counts, tests[some])

    def _terms(self, state: State) -> Iterator[tuple[Array, BlockTerms | RowTerms]]:
        """Some terms of the log-likelihood at a time, with the group that each belongs to."""
        if not self._process.n_effects:
            yield self._group, RowTerms(state)
            return
        for block, nodes in self._placed_nodes(state, with_drift=True):
            yield block.groups, BlockTerms(state, block, nodes)

    def _placed_nodes(self, state: State, with_drift: bool) -> Iterator[tuple[Block, Nodes]]:
        peaks = self._peaks(state)
        standard, logs = self._nodes(peaks)
        drift = self._drift(state, peaks) if with_drift else None
        for block in self._blocks:
            own = np.s_[:, block.groups]
            nodes = Nodes(standard[own], logs[own], None if drift is None else drift[own])
            if self._has_normal_start:
                nodes = with_normal_start(state, block, nodes, _LEAST_NODES if with_drift else 1)
            yield block, nodes

    def _nodes(self, peaks: _Peaks) -> tuple[Array, Array]:
        """The rule, moved to each group's peak and scaled to its width, with its log weights."""
        points, log_weights = self._rule
        size, curvature = points.shape[1], peaks.curvature
        if self._has_normal_start:
            # The curvature that is left for the others, once that effect is integrated out.
            across = curvature[..., :-1, -1:]
            curvature = (
                curvature[..., :-1, :-1] - across * across.swapaxes(2, 3) / curvature[..., -1:, -1:]
            )
            curvature = np.maximum(curvature, 1.0)
        root = np.linalg.cholesky(curvature)
        standard = peaks.standard[:, :, None, :size] + points @ np.linalg.inv(root)
        logs = log_weights + (np.vecdot(points, points) - np.vecdot(standard, standard)) / 2
        return standard, logs - np.log(root.diagonal(axis1=2, axis2=3)).sum(axis=2, keepdims=True)

    # The best effects.

    def _no_effects(self, state: State) -> Array:
        return np.zeros((len(state.theta), len(self.starts), self._process.n_effects))

    def _by_row(self, state: State, standard: Array) -> Units:
        return state.units(standard).at(np.s_[:, self._group])

    def _peaks(self, state: State) -> _Peaks:
        """By the Gauss-Newton method. The last call's are mostly near, and so are tried as a start."""
        standard = self._no_effects(state)
        start = standard if self.last_peaks is None else standard + self.last_peaks
        heights, step, peaks = self._climbing(state, start)
        is_near = np.abs(step).max() < _NEAR and np.isfinite(heights).all()
        if self.last_peaks is not None and not is_near:
            is_nearer = heights > self._heights(state, standard)
            if not is_nearer.all():
                heights, step, peaks = self._climbing(state, peaks.standard * is_nearer[..., None])
        reach = np.ones(heights.shape)
        for _ in range(_MAX_STEPS):
            in_widths = np.sqrt(np.vecdot(step, (peaks.curvature @ step[..., None])[..., 0]))
            if not (in_widths * reach > _SETTLED).any():
                break
            shortened = reach * np.minimum(_LONGEST_STEP / np.abs(step).max(axis=-1), 1.0)
            tried = self._climbing(state, peaks.standard + step * shortened[..., None])
            rose = tried[0] >= heights - 1e-9
            if not rose.all():
                tried = self._climbing(
                    state, np.where(rose[..., None], tried[2].standard, peaks.standard)
                )
            heights, step, peaks = tried
            reach = np.where(rose, np.minimum(2 * reach, 1.0), reach / 4)
        self.last_peaks = peaks.standard[:1]
        return peaks

    def _heights(self, state: State, standard: Array) -> Array:
        mean = state.value(state.progress, self._by_row(state, standard))
        return self._log_joint(
            density_of((state.seen - mean) / state.sigma[:, None], state.side).value, standard
        )

    def _log_joint(self, density: Array, standard: Array) -> Array:
        logs = np.add.reduceat(density, self.starts, axis=1) - np.vecdot(standard, standard) / 2
        return np.where(np.isnan(logs), -np.inf, logs)

    def _climbing(self, state: State, standard: Array) -> tuple[Array, Array, _Peaks]:
        """Each group's height at these effects, the step towards its best, and what that rests on."""
        mean = state.mean(state.progress, self._by_row(state, standard))
        density = density_of((state.seen - mean.value) / state.sigma[:, None], state.side)
        by_variables = np.stack(
            np.broadcast_arrays(*(mean.first[one] for one in state.variables)), axis=-1
        )
        by_variables = by_variables / state.sigma[:, None, None]
        slopes = by_variables @ (state.by_effects[:, :-1] @ state.values.factor)
        stiff = slopes * -np.asarray(density.second)[..., None]
        gradient = (
            -np.add.reduceat(slopes * density.first[..., None], self.starts, axis=1) - standard
        )
        curvature = np.add.reduceat(slopes[..., None] * stiff[..., None, :], self.starts, axis=1)
        # This keeps the matrix positive where rounding, or overflow, would not.
        is_sound = np.abs(curvature).sum(axis=(2, 3), keepdims=True) < 1e150
        unit = np.eye(slopes.shape[-1])
        curvature = np.where(is_sound, curvature, 0.0) * (1 + 1e-13 * unit) + unit
        gradient = np.where(np.isfinite(gradient), gradient, 0.0)
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        heights = self._log_joint(density.value, standard)
        return heights, step, _Peaks(standard, curvature, stiff, by_variables)

    def _drift(self, state: State, peaks: _Peaks) -> Array:
        """How the best effects move with the parameters: (n_members, n_groups, n_effects, n_parameters)."""
        by_variables = peaks.stiff_slopes[..., None] * peaks.by_variables[..., None, :]
        by_features = by_variables[..., :1] * state.features[:, :, None]
        of_variables, of_features = (
            np.add.reduceat(one, self.starts, axis=1) for one in (by_variables, by_features)
        )
        gradients = state.gradients(peaks.standard[:, :, None])[:, :, 0, :-1]
        pull = of_variables @ gradients + of_features @ state.by_features[:, None]
        return np.asarray(-np.linalg.solve(peaks.curvature, pull))
