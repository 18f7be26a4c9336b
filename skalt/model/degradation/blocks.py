"""Some groups of readings side by side, with their effects integrated out.

The derivatives of an integral are moments over its nodes: the mean of the gradient, and the mean of the
Hessian plus the variance of the gradient. With precise readings those last two are huge and nearly cancel,
unless the nodes move with the parameters as the best effects do. They move at the rate ``Nodes.drift``.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.model.degradation.slopes import INITIAL, RATE, density_of
from skalt.model.degradation.state import SIGMA, State
from skalt.model.quadrature import normal_nodes

MAX_VALUES_AT_ONCE = 30_000  # in a block
_MOST_PADDING = 4_000  # values that a block may waste, to make its groups equally long
_NO_WEIGHT = -100.0  # a node's log weight, below which it may hold overflows and is left out


class Block(NamedTuple):
    """``rows`` has a line for each of the ``groups``. ``weights`` is 0 where that line is only padded."""

    groups: Array
    rows: Array  # (n_groups, length)
    weights: Array  # (1 or n_members, n_groups, 1, length)

    def of(self, by_row: Array) -> Array:
        """(n_members, n_rows) as (n_members, n_groups, 1, length), to meet the axis of nodes."""
        return np.asarray(by_row[:, self.rows][:, :, None])


class Nodes(NamedTuple):
    """The standard effects at which each group of a block is looked at."""

    standard: Array  # (n_members, n_groups, n_nodes, n_effects)
    log_weights: Array  # (n_members, n_groups, n_nodes), with the effects' own density
    drift: Array | None = None  # (n_members, n_groups, n_effects, n_parameters)


def blocks_of(starts: Array, n_rows: int, n_nodes: int) -> Iterator[Block]:
    """For groups whose rows follow each other, from ``starts``."""
    lengths = np.diff(starts, append=n_rows)
    order = np.argsort(-lengths, kind="stable")
    while len(order):
        longest = lengths[order[0]]
        most = max(MAX_VALUES_AT_ONCE // (longest * n_nodes), 1)
        padding = np.cumsum(longest - lengths[order[:most]]) * n_nodes
        groups, order = np.split(order, [(padding <= _MOST_PADDING).sum()])
        places, own = np.arange(longest), lengths[groups, None]
        yield Block(
            groups,
            starts[groups, None] + np.minimum(places, own - 1),
            1.0 * (places < own)[None, :, None],
        )


def with_normal_start(state: State, block: Block, nodes: Nodes, n_nodes: int) -> Nodes:
    """Add the last effect, the initial value, to nodes for the others.

    Given those it is exactly normal, with a mean and a variance in closed form. So one node gives the
    integral, and three its derivatives, however far from normal the effects are together.
    """
    others = np.pad(nodes.standard, [(0, 0)] * 3 + [(0, 1)])
    mean = state.mean(block.of(state.progress), state.units(others).at(np.s_[..., None]))
    size = (state.values.factor[:, -1, -1] / state.sigma)[:, None, None, None]
    slopes = size * mean.first[INITIAL] * block.weights
    precision = 1 + _total(slopes, slopes)[..., None]
    centre = _total(slopes, _residuals(state, block, mean.value))[..., None] / precision
    points, log_weights = normal_nodes(n_nodes, 1)
    own = centre + points[:, 0] / np.sqrt(precision)
    logs = log_weights + (points[:, 0] ** 2 - own**2 - np.log(precision)) / 2
    standard = others.repeat(n_nodes, axis=2)
    standard[..., -1] = own.reshape(standard.shape[:3])
    logs = (nodes.log_weights[..., None] + logs).reshape(standard.shape[:3])
    return Nodes(standard, logs, nodes.drift)


def log_likelihoods(state: State, block: Block, nodes: Nodes) -> Array:
    """Each group's: (n_members, n_groups)."""
    units = state.units(nodes.standard).at(np.s_[..., None])
    residual = _residuals(state, block, state.value(block.of(state.progress), units))
    density = density_of(residual, None if state.side is None else block.of(state.side)).value
    return _integral(state, block, nodes, density)[0]


class BlockTerms:
    """Each group's log-likelihood and score, and the sum of their Hessians."""

    def __init__(self, state: State, block: Block, nodes: Nodes) -> None:
        assert nodes.drift is not None
        self._state, self._block = state, block
        self._standard, self._drift = nodes.standard, nodes.drift
        units = state.units(nodes.standard).at(np.s_[..., None])
        self._mean = mean = state.mean(block.of(state.progress), units)
        self._residual = _residuals(state, block, mean.value)
        self._density = density_of(
            self._residual, None if state.side is None else block.of(state.side)
        )
        self.values, log_shares = _integral(state, block, nodes, self._density.value)
        self._is_lost = ~(log_shares > _NO_WEIGHT)
        self._shares = self._kept(np.exp(log_shares))

        self._per_sigma = block.weights / state.sigma[:, None, None, None]
        self._pull = -self._density.first * self._per_sigma  # on the mean
        self._of_rate = self._pull * mean.first[RATE]
        self._features = state.features[:, block.rows]
        n_exact = _total(block.of(state.is_exact), block.weights)
        by_sigma = -_total(self._density.first * block.weights, self._residual) - n_exact
        sums = [_total(self._pull, mean.first[name]) for name in state.variables]
        self._slopes = self._kept(np.stack([*sums, by_sigma], axis=-1))
        self._gradients = state.gradients(nodes.standard, nodes.drift)
        self._by_rows = self._kept(self._of_rate @ self._features) @ state.by_features[:, None]
        self._at_nodes = (
            np.einsum("mgkv,mgkvp->mgkp", self._slopes, self._gradients) + self._by_rows
        )
        self._at_nodes -= nodes.standard @ nodes.drift
        self.scores: Array = (self._shares[:, :, None] @ self._at_nodes)[:, :, 0]

    def hessian(self, counts: Array) -> Array:
        """``counts`` is each group's weight: (1 or n_members, n_groups)."""
        weights = self._shares * counts[..., None]
        total = self._through_variables(weights) + self._of_variables(weights)
        spread = self._at_nodes - self.scores[:, :, None]
        total += _outer(spread * weights[..., None], spread)
        total -= _outer(self._drift * counts[..., None, None], self._drift)
        return np.asarray(total)

    def _through_variables(self, weights: Array) -> Array:
        """The part that the log-density's own second derivatives give."""
        state, mean, density, residual = self._state, self._mean, self._density, self._residual
        names, sigma = [*state.variables, SIGMA], state.sigma[:, None, None, None]
        by_sigma = density.second * residual + density.first
        # The derivatives of the pull on the mean, each of which meets the mean's slope in another variable.
        pulls = {
            name: mean.first[name] * (density.second * self._per_sigma / sigma)
            for name in state.variables
        }
        pulls[SIGMA] = by_sigma * self._per_sigma
        bends = np.empty((*weights.shape, len(names), len(names)))
        with_rows = np.empty((*weights.shape, len(names), self._features.shape[-1]))
        for (i, a), (j, b) in combinations_with_replacement(enumerate(names), 2):
            if a == RATE:
                terms = pulls[b] * mean.first[a]
                if (a, b) in mean.second:
                    terms = terms + self._pull * mean.second[a, b]
                terms = np.broadcast_to(terms, residual.shape)
                with_rows[..., j, :] = terms @ self._features
                total = with_rows[..., j, 0]  # the first feature is 1
                if b == RATE:
                    of_rows = self._over_nodes(weights, terms)
            elif a == SIGMA:
                total = _total(by_sigma * self._block.weights, residual)
            else:
                total = _total(pulls[b], mean.first[a])
                if (a, b) in mean.second:
                    total = total + _total(self._pull, mean.second[a, b])
            bends[..., i, j] = bends[..., j, i] = total
        weighted = self._gradients * weights[..., None, None]
        across = _outer(weighted, self._kept(with_rows)) @ state.by_features
        rows = _outer(self._features * of_rows[..., None], self._features)
        rows = state.by_features.swapaxes(1, 2) @ rows @ state.by_features
        own = _outer(weighted, self._kept(bends) @ self._gradients)
        return np.asarray(own + across + across.swapaxes(1, 2) + rows)

    def _of_variables(self, weights: Array) -> Array:
        """The part that the variables' second derivatives in the parameters give."""
        state, process, drift = self._state, self._state.process, self._drift
        pulls = self._slopes * weights[..., None]
        # The log of progress is in proportion to the exponent.
        rate = (
            pulls[..., :1] * self._gradients[..., 0, :] + weights[..., None] * self._by_rows
        ).sum(axis=(1, 2))
        exponent = process.unit_vector("exponent")
        # The part of the gradient that the drift adds is not.
        by_standard = state.by_effects[:, 0, None] @ state.values.factor
        drifting = np.vecdot(by_standard, drift @ exponent)
        in_proportion = rate @ exponent - np.vecdot(pulls[..., 0].sum(axis=2), drifting)
        half = (rate - in_proportion[:, None] * exponent / 2)[..., None] * exponent
        # Under a profile, log exposure is not linear in the coefficients.
        if (covariance := state.exposure.covariance) is not None:
            covariance, size = covariance[..., self._block.rows], process.n_columns
            of_rows = self._over_nodes(weights, self._of_rate) * state.exponent[:, None, None]
            half[:, :size, :size] += np.einsum("mijgl,mgl->mij", covariance, of_rows) / 2
        on_effects = pulls @ state.by_effects[:, None]
        half += np.einsum("mge,mecp,mgcq->mpq", on_effects.sum(axis=2), state.factor_slopes, drift)
        if process.has_batches:
            on_factor = (on_effects * self._standard).sum(axis=(1, 2, 3))
            on_sigma = pulls[..., -1].sum(axis=(1, 2))
            half += _of_the_share(state, on_factor, on_sigma) / 2
        return np.asarray(half + half.swapaxes(1, 2))

    def _over_nodes(self, weights: Array, terms: Array) -> Array:
        """(n_members, n_groups, length)."""
        return np.asarray((weights[:, :, None] @ self._kept(terms))[:, :, 0])

    def _kept(self, by_node: Array) -> Array:
        """With zeros at the nodes that have no weight, which may hold overflows."""
        if not self._is_lost.any():
            return by_node
        return np.where(
            self._is_lost.reshape(self._is_lost.shape + (1,) * (by_node.ndim - 3)), 0.0, by_node
        )


def _of_the_share(state: State, on_factor: Array, on_sigma: Array) -> Array:
    """A batch's scatter is σ tanh(share), and a reading's own is σ / cosh(share)."""
    factor, own, whole = (
        one[:, 0, 0] for one in (state.values.factor, state.values.own_sigma, state.values.sigma)
    )
    sigma, share = state.process.place(SIGMA), state.process.place("batch_share")
    found, rest = np.zeros((len(factor), *[state.process.n_parameters] * 2)), (own / whole) ** 2
    found[:, sigma, sigma] = on_factor * factor
    found[:, sigma, share] = found[:, share, sigma] = on_factor * whole * rest
    found[:, share, share] = -rest * (2 * on_factor * factor + on_sigma)
    return found


def _residuals(state: State, block: Block, mean: Array) -> Array:
    return np.asarray((block.of(state.seen) - mean) / state.sigma[:, None, None, None])


def _integral(state: State, block: Block, nodes: Nodes, density: Array) -> tuple[Array, Array]:
    """Each group's log-likelihood, and the log of each node's share of it."""
    constant = _total(block.of(state.log_constants), block.weights)
    logs = _total(density, block.weights) + nodes.log_weights
    logs[np.isnan(logs)] = -np.inf
    highest = logs.max(axis=2, keepdims=True)
    total = highest + np.log(np.exp(logs - highest).sum(axis=2, keepdims=True))
    return (total - constant)[..., 0], logs - total


def _total(first: Array, second: Array) -> Array:
    """The sum of their product over a group's rows."""
    return np.asarray(np.vecdot(*np.broadcast_arrays(first, second)))


def _outer(first: Array, second: Array) -> Array:
    """The outer product of their last axes, summed over all but the members."""
    left, right = (one.reshape(len(one), -1, one.shape[-1]) for one in (first, second))
    return np.asarray(left.swapaxes(1, 2) @ right)
