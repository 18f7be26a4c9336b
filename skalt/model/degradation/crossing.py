"""The distribution of the exposure at which a unit crosses the threshold. No stress enters here.

Exposures and probabilities have shape (1 or n_members, n_rows), and results (n_members, n_rows).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.degradation.process import Process, Values
from skalt.model.distributions.base import from_smaller_tail
from skalt.model.inversion import solve_for_log_time
from skalt.model.quadrature import normal_nodes

_FAR = 12.0  # standard deviations, beyond which no unit is looked for
_FAR_FOR_THE_MEAN, _LEGENDRE = 8.0, np.polynomial.legendre.leggauss(48)
_BISECTIONS, _SECANTS, _SETTLED = 5, 12, 1e-9
_BISECTIONS_FOR_THE_DIP = 8
_NODES_ACROSS = {1: 1, 2: 21, 3: 11}
_NODES_FOR_THE_MEAN = {1: 31, 2: 21, 3: 15}
_SLOPE_STEP = 0.5


@dataclass(frozen=True)
class Crossing:
    """A unit fails at ``threshold``, or else at the ``retention`` of its initial value."""

    process: Process
    threshold: float | None = None
    retention: float | None = None

    @property
    def has_closed_quantiles(self) -> bool:
        return self.process.random in ((), ("rate",))

    def describe(self) -> str:
        if self.retention is not None:
            return f"; failure at {100 * self.retention:.6g}% of the initial value"
        return "" if self.threshold is None else f"; failure at {self.threshold:.6g}"

    def limit(self, initial: Array) -> Array:
        if self.threshold is None and self.retention is None:
            raise ValueError(
                "A life needs the value at which a unit counts as failed: fit with threshold= or "
                "retention=. Without one there is only predict_path."
            )
        # One of the two is None. The sum has the shape of ``initial`` either way.
        return np.asarray((self.threshold or 0.0) + (self.retention or 0.0) * initial)

    @np.errstate(all="ignore")
    def log_exposure_of(
        self, values: Values, effects: Array | None = None, error: Array | float = 0.0
    ) -> Array:
        """For units with these effects, or with this error of their own: -inf if past it when new."""
        process = self.process
        pace, initial, span = process.of_units(values, effects)
        limit = process.with_error(self.limit(initial), -np.asarray(error))
        progress = process.path.progress_to(limit, initial, span, process.direction)
        return np.asarray(np.log(np.maximum(progress, 0.0) / pace) / values.exponent)

    @np.errstate(all="ignore")
    def log_survival(self, theta: Array, log_exposure: Array) -> Array:
        process, values, u = self.process, self.process.of_any_batch(theta), log_exposure[:, None]
        if not process.random:
            limit, path = self.limit(values.initial), process.value(values, u)
            gap = process.transformed(limit) - process.transformed(path)
            return np.asarray(special.log_ndtr(process.direction * gap / values.sigma)[:, 0])
        if process.random == ("rate",):
            spread = np.maximum(np.abs(values.factor), 1e-100)
            return np.asarray(special.log_ndtr((self.log_exposure_of(values) - u) / spread)[:, 0])
        return self._along_lines(values, u)

    @np.errstate(all="ignore")
    def log_exposure_at(self, theta: Array, log_survival: Array) -> Array:
        process, values = self.process, self.process.of_any_batch(theta)
        worse = special.ndtri_exp(log_survival)[:, None]  # than the median, in standard deviations
        if not process.is_repeated:
            error = process.direction * worse * values.sigma
            return self.log_exposure_of(values, error=error)[:, 0]
        median = self.log_exposure_of(values)
        if self.has_closed_quantiles:
            return np.asarray((median - worse * np.abs(values.factor))[:, 0])

        def excess(log_exposure: Array) -> Array:
            return np.asarray(
                worse[:, 0] - special.ndtri_exp(self.log_survival(theta, log_exposure))
            )

        guess = (np.where(np.isfinite(median), median, 0.0) + 0 * worse)[:, 0]
        # Those that are past the threshold when new, or never reach it, would widen the search for ever.
        new, old = (excess(guess + shift / values.exponent[:, 0]) for shift in (-40.0, 40.0))
        exists = (new < 0) & (old > 0)
        root = solve_for_log_time(
            lambda u: np.where(exists, excess(u), u - guess), guess - 1, guess + 1
        )
        return np.where(exists, root, np.where(new < 0, np.inf, -np.inf))

    @np.errstate(all="ignore")
    def log_mean_exposure(self, theta: Array) -> Array:
        """Over the units that cross at all, by quadrature over their effects: shape (n_members, 1)."""
        values, size = self.process.of_any_batch(theta), len(self.process.random)
        if "initial" in self.process.random:
            nodes, log_weights = self._nodes_that_work_when_new(values)
        else:
            nodes, log_weights = normal_nodes(_NODES_FOR_THE_MEAN[size], size)
        effects = (nodes @ values.factor.swapaxes(1, 2))[:, :, None]
        logs = self.log_exposure_of(values, effects) + log_weights[..., None]
        return np.asarray(np.logaddexp.reduce(np.where(logs < np.inf, logs, -np.inf), axis=1))

    def _nodes_that_work_when_new(self, values: Values) -> tuple[Array, Array]:
        """Life has a corner where the initial value meets the threshold, so the nodes end there."""
        process, size = self.process, len(self.process.random)
        row = values.factor[:, process.random.index("initial")] + 1e-100
        spread, initial = np.linalg.norm(row, axis=1, keepdims=True), values.initial[:, 0]
        gap, further = (
            process.direction * (self.limit(one) - one) for one in (initial, initial + spread)
        )
        # Along this line the gap closes.
        along = row / spread * np.where(further < gap, 1.0, -1.0)
        corner = np.clip(
            np.nan_to_num(gap / np.abs(further - gap)), -_FAR_FOR_THE_MEAN, _FAR_FOR_THE_MEAN
        )
        half = (corner + _FAR_FOR_THE_MEAN) / 2
        distances = corner - half * (1 + _LEGENDRE[0])
        of_distances = np.log(half * _LEGENDRE[1]) - distances**2 / 2 - np.log(2 * np.pi) / 2
        across, of_across = normal_nodes(_NODES_FOR_THE_MEAN[size], size - 1)
        on_the_line = distances[..., None] * along[:, None]
        nodes = on_the_line[:, :, None] + (across @ _at_right_angles(along))[:, None]
        log_weights = of_distances[..., None] + of_across
        return nodes.reshape(len(row), -1, size), log_weights.reshape(len(row), -1)

    def _along_lines(self, values: Values, log_exposure: Array) -> Array:
        """Log survival under several random effects.

        Along the direction in which the path worsens fastest, the normal integral is exact between the
        points where the path is at the threshold. Across it, a few Gauss-Hermite nodes do. This stays
        smooth where the effects are perfectly correlated.
        """
        process, size = self.process, len(self.process.random)

        def excess(effects: Array) -> Array:
            """How far past the threshold, for effects of shape (n_members, n_nodes, n_rows, size)."""
            pace, initial, span = process.of_units(values, effects)
            value = process.path.value(pace * progress, initial, span, process.direction)
            return np.asarray(process.direction * (value - self.limit(initial)))

        progress = np.exp(values.exponent * log_exposure)
        steps = _SLOPE_STEP * values.factor.swapaxes(1, 2)[:, :, None]
        slopes = np.nan_to_num(np.moveaxis(excess(steps) - excess(-steps), 1, 2))
        slopes = slopes / (np.abs(slopes).max(axis=2, keepdims=True) + 1e-300) + 1e-100
        along = slopes / np.linalg.norm(slopes, axis=2, keepdims=True)
        nodes, log_weights = normal_nodes(_NODES_ACROSS[size], size - 1)
        origins, along = np.moveaxis(nodes @ _at_right_angles(along), 2, 1), along[:, None]
        # The effects are linear in the distance, so they are turned into the user's units once.
        origins, along = (one @ values.factor.swapaxes(1, 2)[:, None] for one in (origins, along))

        low, high = _working_range(
            lambda distance: excess(origins + distance[..., None] * along), origins.shape[:3]
        )
        weights, below, within = log_weights[:, None], special.log_ndtr(low), special.log_ndtr(high)
        failed = (np.exp(special.log_ndtr(-high) + weights) + np.exp(below + weights)).sum(axis=1)
        late = np.logaddexp.reduce(within + np.log(-np.expm1(below - within)) + weights, axis=1)
        return from_smaller_tail(failed, late)


def _at_right_angles(along: Array) -> Array:
    """Rows that complete each unit vector on the last axis to a basis, by Householder's reflection."""
    mirror = along.copy()
    mirror[..., 0] += np.where(along[..., 0] < 0, -1.0, 1.0)
    size = np.vecdot(mirror, mirror)[..., None, None]
    return np.asarray(
        np.eye(along.shape[-1])[1:] - 2 * mirror[..., 1:, None] * mirror[..., None, :] / size
    )


def _working_range(excess: Callable[[Array], Array], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The distances between which a function is below zero. Mostly it only rises.

    But where slow units start near the threshold, and fast ones far from it, units fail at both ends.
    """

    def at(distance: Array) -> Array:
        return np.fmax(np.minimum(excess(distance), 1e150), -1e150)

    low = np.full(shape, -_FAR)
    if not (turns := at(low / 2) > np.maximum(at(low / 2 + _SLOPE_STEP), 0.0)).any():
        return np.full(shape, -np.inf), _first_past(at, low)
    least = np.where(turns, _least(at, shape), low)
    other_end = -_first_past(lambda distance: at(-distance), -least)
    return np.where(turns, other_end, -np.inf), _first_past(at, least)


def _least(at: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """About where a function with one dip is lowest, by bisection on its slope."""
    middle, step = np.zeros(shape), _FAR / 2
    for _ in range(_BISECTIONS_FOR_THE_DIP):
        middle, step = middle + np.where(at(middle + 0.01) < at(middle), step, -step), step / 2
    return middle


def _first_past(at: Callable[[Array], Array], low: Array) -> Array:
    """Where a function that rises from ``low`` passes zero. SciPy's search would cost ten times as much."""
    high = np.full(low.shape, _FAR)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_past = at(middle) > 0
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    (before, root), (was, now) = (low, high), (at(low), at(high))
    for _ in range(_SECANTS):
        step = np.where(now != was, now * (root - before) / (was - now), 0.0)
        before, was, root = root, now, np.clip(root + step, low, high)
        if not (np.abs(root - before) > _SETTLED).any():
            break
        now = at(root)
    return root
