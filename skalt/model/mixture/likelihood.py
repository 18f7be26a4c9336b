"""A mixture's log-likelihood. Its components ride on the batch axis of the single likelihood."""

from typing import Any, NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.model.integrals import Members, pick
from skalt.model.likelihood import BlockLikelihood, Likelihood
from skalt.model.solver import Evaluation, Solution, Status, maximise
from skalt.model.terms import Terms, weighted_outer

_MAX_LOGIT = 14.0


def split_parameters(theta: Array, n_components: int) -> tuple[Array, Array]:
    """The components' parameters, of shape (n_members, n_components, size), and the log weights."""
    end = theta.shape[1] - n_components + 1
    logits = np.zeros((len(theta), n_components))
    logits[:, 1:] = theta[:, end:]
    log_weights = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
    return theta[:, :end].reshape(len(theta), n_components, end // n_components), log_weights


def posterior(log_joint: Array) -> tuple[Array, Array]:
    """The log of the sum over components (axis 1), and each component's share of it."""
    peak = log_joint.max(axis=1, keepdims=True)
    shares = np.exp(log_joint - peak)
    total = shares.sum(axis=1, keepdims=True)
    return (peak + np.log(total))[:, 0], shares / total


class Memberships(NamedTuple):
    """A block's rows under a mixture: their log-likelihoods, and which component each is in."""

    terms: Terms  # of every component by itself: (n_members * n_components, n_rows)
    values: Array  # (n_members, n_rows)
    shares: Array  # posterior probabilities: (n_members, n_components, n_rows)
    weights: Array  # (n_members, n_components)

    @classmethod
    def of(
        cls, block: BlockLikelihood, components: Array, log_weights: Array, members: Members = None
    ) -> Self:
        n_members, k, size = components.shape
        owners = np.repeat(np.arange(n_members) if members is None else members, k)
        terms = block.terms(components.reshape(-1, size), owners)
        log_joint = terms.value.reshape(n_members, k, -1) + log_weights[..., None]
        return cls(terms, *posterior(log_joint), np.exp(log_weights))

    def row_scores(self, component_scores: Array) -> Array:
        """The gradient of each row's log-likelihood: (n_members, n_parameters, n_rows)."""
        n_members, _, n_rows = self.shares.shape
        by_component = component_scores * self.shares.reshape(-1, 1, n_rows)
        by_weight = (self.shares - self.weights[..., None])[:, 1:]
        return np.concatenate([by_component.reshape(n_members, -1, n_rows), by_weight], axis=1)


class MixtureLikelihood:
    """The objective for one test or a batch. ``theta`` is laid out as in ``MixtureModel``."""

    def __init__(self, single: Likelihood, n_components: int, max_shape: float) -> None:
        self.blocks, self.scale = single.blocks, single.scale
        self.n_components, self.max_shape = n_components, max_shape
        limits = single.limits
        # Well past the cap, a component is collapsing and will not come back.
        limits[-1] = min(limits[-1], np.log(max(2 * max_shape, 60.0)))
        self.limits = np.append(np.tile(limits, n_components), [_MAX_LOGIT] * (n_components - 1))

    def maximise(self, start: Array, **options: Any) -> Solution:
        """Newton's method, with a maximum at a collapsed component not counted as converged."""
        solution = maximise(self, start, **options)
        found = np.flatnonzero(solution.converged)
        if len(found) and self.n_components > 1:
            collapsed = self.collapsed(solution.theta[found], found)
            solution.status[found[collapsed.any(axis=1)]] = Status.UNBOUNDED
        return solution

    def collapsed(self, theta: Array, members: Members = None) -> Array:
        """Which components are too sharp, or hold fewer failures than they have parameters."""
        components, log_weights = split_parameters(theta, self.n_components)
        failures = np.zeros(log_weights.shape)
        for block in self.blocks:
            if block.holds_failures:
                shares = Memberships.of(block, components, log_weights, members).shares
                failures += np.vecdot(shares, pick(block.weights, members)[:, None])
        too_sharp = components[..., -1] >= np.log(self.max_shape) - 1e-9
        return np.asarray(too_sharp | (failures < components.shape[2] - 0.5))

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        """By Louis's formula, the Hessian is the one expected were each unit's component known,
        plus the variance of the scores that knowing it would give."""
        components, log_weights = split_parameters(theta, self.n_components)
        n_members, k, size = components.shape
        end, weights = k * size, np.exp(log_weights)
        value, counts = np.zeros(n_members), np.zeros((n_members, k))
        gradients, hessians = np.zeros((n_members * k, size)), np.zeros((n_members * k, size, size))
        hessian = np.zeros((n_members, theta.shape[1], theta.shape[1]))

        for block in self.blocks:
            rows = Memberships.of(block, components, log_weights, members)
            units = pick(block.weights, members)
            value += np.vecdot(rows.values, units)
            expected = rows.shares * units[:, None]
            counts += expected.sum(axis=2)
            expected = expected.reshape(n_members * k, -1)
            block_gradient, block_hessian = rows.terms.total(expected)
            scores = rows.terms.scores()
            gradients += block_gradient
            hessians += block_hessian + weighted_outer(scores, expected, scores)
            row_scores = rows.row_scores(scores)
            hessian -= weighted_outer(row_scores, units, row_scores)

        # A unit of known component has this score in the log weights.
        by_weight = (np.eye(k) - weights[:, None])[..., 1:]
        hessians = hessians.reshape(n_members, k, size, size)
        for index in range(k):
            place = slice(index * size, (index + 1) * size)
            hessian[:, place, place] += hessians[:, index]
        cross = gradients.reshape(n_members, k, size, 1) * by_weight[:, :, None]
        cross = cross.reshape(n_members, end, k - 1)
        hessian[:, :end, end:] += cross
        hessian[:, end:, :end] += cross.swapaxes(1, 2)
        surplus = counts - counts.sum(axis=1, keepdims=True) * weights
        hessian[:, end:, end:] += (by_weight * surplus[..., None]).swapaxes(1, 2) @ by_weight
        gradient = np.concatenate([gradients.reshape(n_members, end), surplus[:, 1:]], axis=1)
        return Evaluation(value, gradient, hessian)
