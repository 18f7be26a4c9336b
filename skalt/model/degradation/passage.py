"""The distribution of the exposure at which a wandering path first passes the threshold."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.degradation.crossing import Crossing
from skalt.model.degradation.process import Values
from skalt.model.distributions.base import from_smaller_tail
from skalt.model.quadrature import normal_nodes

_FAR, _MOST_NODES = 7.5, 1501
_NEAR = 0.01
_MAX_VALUES_AT_ONCE = 500_000
# The mean is a sum over log progress. Its nodes lie sinh(_PLACES) widths from the usual crossing.
_STEP = 0.1
_PLACES = np.arange(-13, 6, _STEP)
_AS_GOOD_AS_FOR_EVER = 50.0  # in log progress


@dataclass(frozen=True)
class FirstPassage(Crossing):
    """Arrays have the axes (n_members, n_rows, n_starts, n_nodes)."""

    @property
    def has_closed_quantiles(self) -> bool:
        return False

    @np.errstate(all="ignore")
    def log_survival(self, theta: Array, log_exposure: Array) -> Array:
        values = self.process.of_any_batch(theta)
        of_rates, of_wander = self._of_rates(values), self._of_wander(values)
        rates, of_each_rate = _nodes(of_rates / of_wander)
        starts, of_each_start = self._starts(values, np.hypot(of_rates, of_wander))
        paces = self.process.unit_progress * np.exp(of_rates[..., None] * rates)
        progress = np.exp(values.exponent[:, 0] * log_exposure)
        weights = of_each_start[:, None] * of_each_rate
        size, found = max(_MAX_VALUES_AT_ONCE // (len(theta) * weights.size), 1), []
        for first in range(0, progress.shape[1], size):
            some = progress[:, first : first + size, None, None] * paces
            both = self._past_and_short(values, starts, some)
            past, short = ((one * weights).sum(axis=(2, 3)) for one in both)
            found.append(from_smaller_tail(past, np.log(short)))
        return np.hstack(found)

    @np.errstate(all="ignore")
    def log_mean_exposure(self, theta: Array) -> Array:
        values = self.process.of_any_batch(theta)
        starts, weights = self._starts(values, np.ones(1))
        usual = self._progress_to(values, starts)[..., None]
        width = self._of_wander(values)[..., None]
        progress = usual * np.exp(np.minimum(width * np.sinh(_PLACES), _AS_GOOD_AS_FOR_EVER))
        short = self._past_and_short(values, starts, progress)[1]
        # The mean of a power of progress is the integral of survival over that power.
        power = 1 / values.exponent[..., None]
        terms = (short - short[..., -1:]) * power * (progress / self.process.unit_progress) ** power
        means = np.nan_to_num(terms * width) @ (_STEP * np.cosh(_PLACES)) @ weights
        return np.asarray(np.log(means) + (self._of_rates(values) / values.exponent)[:, 0] ** 2 / 2)

    def _progress_to(self, values: Values, start: Array, share: float = 1.0) -> Array:
        """The progress at which the mean has come a share of the way to the threshold."""
        value = start + share * (self.limit(start) - start)
        return self.process.path.progress_to(value, start, values.span, self.process.direction)

    def _of_rates(self, values: Values) -> Array:
        """The scatter that units' rates give to the log of the progress at which they cross."""
        return np.asarray(values.exponent * (np.abs(values.factor) if self.process.random else 0.0))

    def _of_wander(self, values: Values) -> Array:
        """Roughly the scatter that the wander gives to that log, and at most 1."""
        near, there = (self._progress_to(values, values.initial, one) for one in (1 - _NEAR, 1.0))
        distance = np.abs(self.limit(values.initial) - values.initial)
        found = values.sigma / np.sqrt(distance) * np.log(there / near) / _NEAR
        return np.asarray(np.fmin(found, 1.0))

    def _starts(self, values: Values, other_scatter: Array) -> tuple[Array, Array]:
        """Initial values that stand for all, (n_members, 1, n_starts), and their weights."""
        if not self.process.starts_apart:
            return values.initial, np.ones(1)
        usual, other = (
            self._progress_to(values, values.initial + k * values.start_sd) for k in (0, 1)
        )
        nodes, weights = _nodes(np.abs(other / usual - 1) / other_scatter)
        return values.initial + nodes * values.start_sd, weights

    def _past_and_short(
        self, values: Values, starts: Array, progress: Array
    ) -> tuple[Array, Array]:
        """The chances of having passed the threshold, and of not, each exact in its own tail."""
        process, start, variance = self.process, starts[..., None], values.sigma[..., None] ** 2
        mean = process.path.value(progress, start, values.span[..., None], process.direction)
        expected, distance = (
            process.direction * (one - start) for one in (mean, self.limit(start))
        )
        expected = np.maximum(expected, 1e-300)
        if self.process.wander == "wiener":
            spread = np.sqrt(variance * expected)
            gap = (distance - expected) / spread
            # Some paths have been past the threshold, and have come back.
            back = (
                special.erfcx((distance + expected) / spread / np.sqrt(2))
                * np.exp(-(gap**2) / 2)
                / 2
            )
            past, short = special.ndtr(-gap) + back, np.maximum(special.ndtr(gap) - back, 0.0)
        else:
            shape, scaled = np.broadcast_arrays(expected / variance, distance / variance)
            is_early, past = shape < scaled, np.empty(shape.shape)
            past[is_early] = special.gammaincc(shape[is_early], scaled[is_early])
            short = 1 - past
            short[~is_early] = special.gammainc(shape[~is_early], scaled[~is_early])
            past[~is_early] = 1 - short[~is_early]
        is_past = (distance <= 0) | (expected == np.inf)
        return np.where(is_past, 1.0, past), np.where(is_past, 0.0, short)


def _nodes(ratio: Array) -> tuple[Array, Array]:
    """Nodes and weights for a standard normal variable, under a step that is 1 / ``ratio`` wide."""
    sharpness = float(np.nan_to_num(ratio, posinf=0.0).max())
    if not sharpness:
        return np.zeros(1), np.ones(1)
    if sharpness <= 1:
        nodes, log_weights = normal_nodes(int(7 + 16 * sharpness**2), 1)
        return nodes[:, 0], np.exp(log_weights)
    # Evenly spaced nodes are then the most efficient, and are exact once they resolve the step.
    nodes = np.linspace(-_FAR, _FAR, int(min(20 * np.hypot(1, sharpness), _MOST_NODES)))
    return nodes, special.softmax(-(nodes**2) / 2)
