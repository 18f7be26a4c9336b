"""A likelihood in which each group of rows has its own normal shift of the parameters, integrated out.

The shift is along one direction, such as that of the log scale. Its standard deviation is one more
parameter, the last, and may take either sign; see ``folding.py``. The integral is by adaptive
Gauss-Hermite quadrature. Its nodes move with the parameters as each group's best shift does, which keeps
the Hessian from being a small difference of huge terms.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from skalt._typing import Array
from skalt.model.integrals import Members, pick
from skalt.model.quadrature import normal_nodes
from skalt.model.solver import Evaluation, Objective

# The search for a group's best shift, which is in standard deviations.
_MAX_STEPS, _LONGEST_STEP, _SETTLED = 40, 2.0, 1e-3
_LEAST_CURVATURE = 0.25  # that of the shifts' own density is 1
_ROUGHNESS = 1e-3
_MAX_VALUES_AT_ONCE = 30_000


class Groups(Protocol):
    """The groups of one test or a batch, each of which can be looked at with shifts of its own."""

    #: Each group's weight: (1 or n_tests, n_groups).
    counts: Array
    n_rows: int
    scale: float
    limits: Array
    direction: Array  # (n_parameters,)

    def shifted(self, theta: Array, shifts: Array, tests: Array) -> Evaluation:
        """Each array starts with the axes of ``shifts``: (n_members, n_groups, n_shifts)."""


class SeparateGroups:
    """Groups that each have a likelihood of their own."""

    def __init__(
        self, parts: Sequence[Objective], direction: Array, counts: Array, n_rows: int
    ) -> None:
        self.parts, self.direction, self.counts, self.n_rows = parts, direction, counts, n_rows
        self.scale, self.limits = sum(one.scale for one in parts), parts[0].limits

    def shifted(self, theta: Array, shifts: Array, tests: Array) -> Evaluation:
        n_members, _, n_shifts = shifts.shape
        moved = theta[:, None, None] + shifts[..., None] * self.direction
        each = [
            part(np.concatenate(moved[:, group]), tests.repeat(n_shifts))
            for group, part in enumerate(self.parts)
        ]

        def stacked(of_groups: Sequence[Array]) -> Array:
            shape = (n_members, n_shifts, *of_groups[0].shape[1:])
            return np.stack([one.reshape(shape) for one in of_groups], axis=1)

        return Evaluation(*map(stacked, zip(*each, strict=True)))


class RandomShift:
    """The objective. ``n_nodes`` is odd, so that the middle one is at a group's best shift.

    It ``is_exact`` if each group's log-likelihood is quadratic in the shift.
    """

    def __init__(self, groups: Groups, n_nodes: int, is_exact: bool = False) -> None:
        self.groups, self._n_nodes, self._is_exact = groups, n_nodes, is_exact
        self.roughness = 0.0 if is_exact else _ROUGHNESS
        self.scale, self.limits = groups.scale, np.append(groups.limits, np.inf)
        #: The best shifts of the last call. A caller may hand them on to a like objective.
        self.last_peaks: Array | None = None

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        counts = pick(self.groups.counts, members)
        value, gradient, hessian = self.by_group(theta, members)
        return Evaluation(
            np.vecdot(value, counts),
            (gradient * counts[..., None]).sum(axis=1),
            (hessian * counts[..., None, None]).sum(axis=1),
        )

    @np.errstate(all="ignore")
    def by_group(self, theta: Array, members: Members = None) -> Evaluation:
        """Each array starts with the axes (n_members, n_groups)."""
        tests = np.arange(len(theta)) if members is None else members
        size = max(_MAX_VALUES_AT_ONCE // (self.groups.n_rows * self._n_nodes), 1)
        parts = [
            self._integrated(theta[start : start + size], tests[start : start + size])
            for start in range(0, len(theta), size)
        ]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    @np.errstate(all="ignore")
    def best_shifts(self, theta: Array) -> Array:
        """For one ``theta``: the shift that suits each group best, (n_groups,)."""
        return np.asarray(theta[0, -1] * self._peaks(theta, np.zeros(1, dtype=int))[0][0])

    def _peaks(self, theta: Array, tests: Array) -> tuple[Array, Array]:
        """Each group's best standard shift, and the curvature there, by Newton's method in a bracket."""
        direction, spread = self.groups.direction, theta[:, -1:]
        best = np.zeros((len(theta), self.groups.counts.shape[1]))
        best += 0.0 if self.last_peaks is None else self.last_peaks
        low, high = np.full(best.shape, -np.inf), np.full(best.shape, np.inf)
        for _ in range(_MAX_STEPS):
            _, gradient, hessian = self.groups.shifted(
                theta[:, :-1], (spread * best)[..., None], tests
            )
            slope = spread * (gradient[:, :, 0] @ direction) - best
            curvature = 1 - spread**2 * (hessian[:, :, 0] @ direction @ direction)
            # Where the last call's shift is of no use here, the search goes back towards none.
            is_sound = np.isfinite(slope + curvature)
            slope = np.where(is_sound, slope, -best)
            curvature = np.where(is_sound, np.maximum(curvature, _LEAST_CURVATURE), 1.0)
            low, high = np.where(slope > 0, best, low), np.where(slope < 0, best, high)
            trial = best + np.clip(slope / curvature, -_LONGEST_STEP, _LONGEST_STEP)
            trial = np.where((low <= trial) & (trial <= high), trial, (low + high) / 2)
            is_there = self._is_exact and (is_sound & (trial == best + slope / curvature)).all()
            best, moved = trial, np.abs(trial - best) * np.sqrt(curvature)
            if is_there or not (moved > _SETTLED).any():
                break
        self.last_peaks = best[0]
        return best, curvature

    def _integrated(self, theta: Array, tests: Array) -> Evaluation:
        points, log_weights = normal_nodes(self._n_nodes, 1)
        best, curvature = (one[..., None] for one in self._peaks(theta, tests))
        standard, spread = best + points[:, 0] / np.sqrt(curvature), theta[:, -1, None, None]
        value, gradient, hessian = self.groups.shifted(theta[:, :-1], spread * standard, tests)
        logs = value + log_weights + (points[:, 0] ** 2 - standard**2 - np.log(curvature)) / 2
        is_lost = ~np.isfinite(logs + hessian.sum(axis=(3, 4)))
        logs[is_lost], gradient[is_lost], hessian[is_lost] = -np.inf, 0.0, 0.0
        total = np.logaddexp.reduce(logs, axis=2)
        shares = np.exp(logs - total[..., None])

        # From here the standard deviation is a parameter too. The groups' terms do not depend on it.
        gradient, hessian = _padded(gradient, 1), _padded(hessian, 2)
        direction, of_spread = np.append(self.groups.direction, 0.0), np.eye(theta.shape[1])[-1]
        slope, across = (gradient @ direction)[..., None], hessian @ direction
        bend = (across @ direction)[..., None]
        standard, spread = standard[..., None], spread[..., None]
        pull = spread * across + (slope + spread * standard * bend) * of_spread
        drift = pull[:, :, self._n_nodes // 2, None] / curvature[..., None]
        of_shift = standard * of_spread + spread * drift
        scores = gradient + slope * of_shift - standard * drift
        score = (shares[..., None] * scores).sum(axis=2)
        apart = scores - score[:, :, None]
        half = outer(across + bend * of_shift / 2, of_shift) + outer(slope * of_spread, drift)
        hessian += half + half.swapaxes(3, 4) - outer(drift, drift) + outer(apart, apart)
        return Evaluation(total, score, (shares[..., None, None] * hessian).sum(axis=2))


def _padded(array: Array, n_axes: int) -> Array:
    """With a zero at the end of each of its last axes. NumPy's own way costs ten times as much."""
    padded = np.zeros((*array.shape[:-n_axes], *[array.shape[-1] + 1] * n_axes))
    padded[tuple(map(slice, array.shape))] = array
    return padded


def outer(first: Array, second: Array) -> Array:
    """The outer product of their last axes."""
    return np.asarray(first[..., None] * second[..., None, :])
