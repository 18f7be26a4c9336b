"""Expectation/conditional maximisation (ECM) for a batch of starts."""

import numpy as np

from skalt._typing import Array
from skalt.model.mixture.layout import Layout
from skalt.model.mixture.likelihood import MixtureLikelihood, posterior
from skalt.model.solver import newton_step
from skalt.model.terms import Terms

_SHORTENING, _MAX_SHORTENINGS = 0.3, 8


@np.errstate(all="ignore")
def run_ecm(
    model: Layout, likelihood: MixtureLikelihood, theta: Array, max_iter: int, min_gain: float
) -> tuple[Array, int]:
    """ECM from each row of ``theta``, with the shapes held to the model's cap.

    Truncation is left to the Newton steps that follow, since it does not split by component.
    """
    components, log_weights = model.split(theta)
    state = _Components(likelihood, components)
    scales = np.arange(components.shape[2] - 1)
    previous, n_iter = np.full(len(theta), -np.inf), 0
    while n_iter < max_iter:
        value, expected = state.expect(log_weights)
        if not (value - previous > min_gain * likelihood.scale).any():
            break
        previous, n_iter = value, n_iter + 1
        counts = sum(units.sum(axis=1) for units in expected).reshape(log_weights.shape)  # type: ignore[union-attr]
        log_weights = np.log(np.maximum(counts / counts.sum(axis=1, keepdims=True), 1e-12))
        state.improve(expected, scales)
        state.improve(expected, scales[-1:] + 1)
    return model.join(state.parameters.reshape(components.shape), log_weights), n_iter


class _Components:
    """Every component of every restart, with its terms of the likelihood at its parameters.

    ``parameters`` has shape (n_restarts * n_components, size).
    """

    def __init__(self, likelihood: MixtureLikelihood, components: Array) -> None:
        self._blocks = [block for block in likelihood.blocks if not block.is_entry]
        self._cap = np.log(likelihood.max_shape)
        parameters = components.reshape(-1, components.shape[2]).copy()
        self.parameters, self._terms = self._evaluate(parameters)

    def _evaluate(self, parameters: Array) -> tuple[Array, list[Terms]]:
        parameters[:, -1] = np.minimum(parameters[:, -1], self._cap)
        return parameters, [block.terms(parameters) for block in self._blocks]

    def expect(self, log_weights: Array) -> tuple[Array, list[Array]]:
        """The E-step: the log-likelihood, and each row's expected units in each component."""
        value, expected = np.zeros(len(log_weights)), []
        for block, terms in zip(self._blocks, self._terms, strict=True):
            log_joint = terms.value.reshape(*log_weights.shape, -1) + log_weights[..., None]
            row_values, shares = posterior(log_joint)
            value += np.vecdot(row_values, block.weights)
            expected.append((shares * block.weights).reshape(len(self.parameters), -1))
        return value, expected

    def improve(self, expected: list[Array], free: Array) -> None:
        """A conditional step: Newton in the ``free`` parameters, shortened until it does no harm."""
        totals = [terms.total(units) for terms, units in zip(self._terms, expected, strict=True)]
        gradient, hessian = (np.sum(part, axis=0) for part in zip(*totals, strict=True))
        step = np.zeros_like(self.parameters)
        curvature = np.nan_to_num(hessian[:, free[:, None], free]) - 1e-12 * np.eye(len(free))
        step[:, free] = newton_step(np.nan_to_num(gradient[:, free]), curvature)
        # Newton overshoots an exponential: move no row's cumulative hazard by much more than e.
        reach = np.exp(-self.parameters[:, -1]) if free[0] == 0 else 0.4
        step *= np.minimum(reach / (np.abs(step).sum(axis=1) + 1e-300), 1.0)[:, None]
        before = _expected_log_likelihood(self._terms, expected)
        for attempt in range(_MAX_SHORTENINGS + 1):
            parameters, terms = self._evaluate(self.parameters + step)
            worse = ~(_expected_log_likelihood(terms, expected) >= before - 1e-12 * np.abs(before))
            if not worse.any():
                break
            # The last attempt stays where it is.
            step[worse] *= _SHORTENING if attempt < _MAX_SHORTENINGS - 1 else 0.0
        self.parameters, self._terms = parameters, terms


def _expected_log_likelihood(terms: list[Terms], expected: list[Array]) -> Array:
    pairs = zip(terms, expected, strict=True)
    return np.asarray(sum(np.vecdot(block.value, units) for block, units in pairs))
