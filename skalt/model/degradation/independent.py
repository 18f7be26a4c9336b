"""Readings that share no effect, so that there is nothing to integrate: a nonlinear regression."""

import numpy as np

from skalt._typing import Array
from skalt.model.degradation.slopes import RATE, density_of, mean_of
from skalt.model.degradation.state import SIGMA, State


def log_likelihoods_of_rows(state: State) -> Array:
    """(n_members, n_rows)."""
    process, values = state.process, state.values
    path = process.path.value(
        state.progress, values.initial[:, 0], values.span[:, 0], process.direction
    )
    residual = (state.seen - process.transformed(path)) / state.sigma[:, None]
    return np.asarray(density_of(residual, state.side).value - state.log_constants)


class RowTerms:
    """Each row's log-likelihood and score, and the sum of their Hessians."""

    def __init__(self, state: State) -> None:
        process, values, sigma = state.process, state.values, state.sigma[:, None]
        self._state, self._by_sigma = state, process.unit_vector(SIGMA)
        self._mean = mean = mean_of(
            process, state.progress, values.initial[:, 0], values.span[:, 0], state.variables
        )
        self._residual = (state.seen - mean.value) / sigma
        self._density = density = density_of(self._residual, state.side)
        self.values: Array = density.value - state.log_constants

        # Each has shape (n_members, n_rows, n_parameters), or broadcasts to that.
        self._gradients = process.fixed_gradients | {RATE: state.features @ state.by_features}
        of_mean = sum(mean.first[one][..., None] * self._gradients[one] for one in state.variables)
        self._of_mean = of_mean / sigma[..., None]
        self._of_residual = -self._of_mean - self._residual[..., None] * self._by_sigma
        self.scores: Array = (
            density.first[..., None] * self._of_residual
            - state.is_exact[..., None] * self._by_sigma
        )

    def hessian(self, counts: Array) -> Array:
        """``counts`` is each row's weight: (1 or n_members, n_rows)."""
        slope = counts * self._density.first
        total = _outer(counts * self._density.second, self._of_residual, self._of_residual)
        # The rest is the residual's own second derivatives. Half of it is added to its transpose.
        with_sigma = self._of_mean + self._residual[..., None] * self._by_sigma / 2
        half = _outer(slope, with_sigma, self._by_sigma)
        half += self._half_through_the_mean(-slope / self._state.sigma[:, None])
        return np.asarray(total + half + half.swapaxes(1, 2))

    def _half_through_the_mean(self, pull: Array) -> Array:
        state, mean, gradients = self._state, self._mean, self._gradients
        # The log of progress is in proportion to the exponent.
        on_rate, exponent = pull * mean.first[RATE], state.process.unit_vector("exponent")
        half = _outer(on_rate, gradients[RATE] * (1 - exponent / 2), exponent)
        for (a, b), bend in mean.second.items():
            half += _outer(pull * bend, gradients[a], gradients[b]) / (2 if a == b else 1)
        if (covariance := state.exposure.covariance) is not None:
            size, weights = state.process.n_columns, on_rate * state.exponent[:, None]
            half[:, :size, :size] += np.vecdot(covariance, weights[:, None, None]) / 2
        return half


def _outer(weights: Array, first: Array, second: Array) -> Array:
    """The weighted sum over rows of an outer product. A vector is the same for every row."""
    left = weights[..., None] * first
    if second.ndim == 1:
        return np.asarray(left.sum(axis=1)[..., None] * second)
    return np.asarray(left.swapaxes(1, 2) @ second)
