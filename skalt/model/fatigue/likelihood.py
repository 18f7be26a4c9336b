"""The log-likelihood of a fatigue test, with its gradient and Hessian."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.blocks import Block, Kind, split_into_blocks
from skalt.model.differences import jacobian, stencil
from skalt.model.distributions.base import log1mexp
from skalt.model.fatigue.curve import LIMITS, strength_values
from skalt.model.fatigue.strength import Chance, Strength, Variable
from skalt.model.integrals import Members, pick
from skalt.model.likelihood import RowTerms
from skalt.model.random_shift import outer
from skalt.model.solver import Evaluation

_ROUGHNESS = 1e-4
_MAX_VALUES_AT_ONCE = 1500  # rows times members
# For each of ``strength_values``, the one of (α, ρ, ζ, b) that it moves.
_MOVES = [0, 0, 1, 2, 3]
_FALL = 1


class FatigueLikelihood:
    """The objective for one test or a batch. ``centre`` is the central stress."""

    limits, roughness = LIMITS, _ROUGHNESS

    def __init__(
        self,
        variables: tuple[Variable, Variable],
        centre: float,
        n_nodes: int,
        stress: Stress,
        records: Records,
    ) -> None:
        self._variables, self._centre, self._n_nodes = variables, centre, n_nodes
        self._data, self._blocks = (stress, records), list(split_into_blocks(stress, records))
        self._origin = float(np.log(np.median(records.last_seen)))
        self._n_at_once = max(_MAX_VALUES_AT_ONCE // len(records), 1)
        self.scale = max(records.n_failures, 1e-300)

    @np.errstate(all="ignore")
    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        offsets, to_gradient, to_hessian = stencil(theta.shape[1])
        values = strength_values(theta[:, None] + offsets, self._origin)
        rises = (values - values[:, :1]).swapaxes(1, 2)
        value, gradient, hessian = self._totals(values[:, 0], members, order=2)
        slopes = rises @ to_gradient
        bends = (gradient[:, None] @ rises @ to_hessian).reshape(hessian.shape)
        return Evaluation(
            value,
            (gradient[:, None] @ slopes)[:, 0],
            slopes.swapaxes(1, 2) @ hessian @ slopes + bends,
        )

    @np.errstate(all="ignore")
    def value(self, theta: Array, members: Members = None) -> Array:
        return self._totals(strength_values(theta, self._origin), members, order=0).value

    @np.errstate(all="ignore")
    def row_terms(self, theta: Array) -> RowTerms:
        stress, records = self._data
        strength = partial(strength_values, log_time=self._origin)
        values = np.zeros((len(theta), len(records)))
        scores = np.zeros((*theta.shape, len(records)))
        for block in split_into_blocks(stress, records, pack=False):
            value, gradient, _ = self._rows(block, strength(theta), np.arange(len(theta)), order=1)
            # Survival to entry divides the likelihood, so its weights are negative.
            sign = np.sign(block.weights)
            values[:, block.rows] += np.where(sign, sign * value, 0.0)
            by_theta = (gradient @ jacobian(strength, theta)).swapaxes(1, 2)
            scores[..., block.rows] += np.where(sign[:, None], sign[:, None] * by_theta, 0.0)
        return RowTerms(values, scores)

    def _totals(self, values: Array, members: Members, order: int) -> Evaluation:
        """The log-likelihood, with its derivatives in ``strength_values`` up to that ``order``."""
        members = np.arange(len(values)) if members is None else members
        parts = []
        for start in range(0, len(values), self._n_at_once):
            some = slice(start, start + self._n_at_once)
            by_block = self._block_totals(values[some], members[some], order)
            parts.append([sum(one) for one in zip(*by_block, strict=True)])
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def _block_totals(self, values: Array, members: Array, order: int) -> Iterator[list[Array]]:
        for block in self._blocks:
            rows = self._rows(block, values, members, order)
            weights = np.broadcast_to(pick(block.weights, members), rows.value.shape)
            for one in rows:
                one[weights == 0] = 0.0
            yield [np.einsum("mr,mr...->m...", weights, one) for one in rows]

    def _rows(self, block: Block, values: Array, members: Array, order: int) -> Evaluation:
        """Each array starts with the axes (n_members, n_rows)."""
        lower, upper = pick(block.lower, members), pick(block.upper, members)

        def at(chance: Chance, times: Array) -> Evaluation:
            return self._log_chance(chance, values, block.stress, times, order)

        if block.kind is Kind.RIGHT:
            return at(Chance.SURVIVED, lower)
        if block.kind is Kind.LEFT:
            return at(Chance.FAILED, upper)
        if block.kind is Kind.INTERVAL:
            early = at(Chance.FAILED, upper), at(Chance.FAILED, lower)
            is_early = early[0].value < np.log(0.5)
            late = _log_difference(at(Chance.SURVIVED, lower), at(Chance.SURVIVED, upper))
            for part, of_early in zip(late, _log_difference(*early), strict=True):
                part[is_early] = of_early[is_early]
            return late
        times, fall = (lower + upper) / 2, values[:, _FALL, None]
        value, gradient, hessian = at(Chance.FAILING, times)
        value += np.log(fall * (1.0 if block.kind is Kind.EXACT else upper - lower) / times)
        gradient[..., _FALL] += 1 / fall
        hessian[..., _FALL, _FALL] -= 1 / fall**2
        return Evaluation(value, gradient, hessian)

    def _log_chance(
        self, chance: Chance, values: Array, stress: Stress, times: Array, order: int
    ) -> Evaluation:
        alpha, fall, rho, zeta, b = values.T[..., None]
        log_time = np.log(times) - self._origin
        log_stress = np.log(stress.values[:, 0] / self._centre)
        alpha = alpha - fall * log_time - log_stress
        strength = Strength.of(self._variables, [alpha, rho, zeta - log_stress, b], self._n_nodes)
        value, gradient, hessian = strength.log_chance(chance, order)
        factors = np.ones((*alpha.shape, len(_MOVES)))
        factors[..., _FALL] = -log_time
        # ``Strength`` drops the signs of the two scatters, ρ and b.
        factors[..., 2::2] = np.where(values[:, None, 2::2] < 0, -1.0, 1.0)
        gradient = gradient[:, _MOVES].reshape(factors.shape) * factors
        hessian = hessian[:, _MOVES][:, :, _MOVES].reshape(*factors.shape, -1)
        return Evaluation(value.reshape(alpha.shape), gradient, hessian * outer(factors, factors))


def _log_difference(larger: Evaluation, smaller: Evaluation) -> Evaluation:
    """From the logs of two chances. See ``LogSumTerms``."""
    gap = np.maximum(larger.value - smaller.value, 1e-120)
    gradient, hessian = np.zeros_like(larger.gradient), np.zeros_like(larger.hessian)
    for part, share in ((larger, -1 / np.expm1(-gap)), (smaller, -1 / np.expm1(gap))):
        second = part.hessian + outer(part.gradient, part.gradient)
        counts = share != 0
        gradient[counts] += (share[..., None] * part.gradient)[counts]
        hessian[counts] += (share[..., None, None] * second)[counts]
    return Evaluation(larger.value + log1mexp(gap), gradient, hessian - outer(gradient, gradient))
