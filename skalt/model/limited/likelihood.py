"""The log-likelihood when only a fraction p of the units can fail: F = p * F0.

The last parameter is x, with p = sech²(x). That is a log scale for a small fraction, and it folds at
x = 0, so that p = 1, where the estimate often lies, is a regular maximum and not a wall.
"""

from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.model.distributions.base import from_smaller_tail
from skalt.model.integrals import Members, pick
from skalt.model.likelihood import BlockLikelihood, Likelihood, RowTerms
from skalt.model.parameters import log_sech_squared
from skalt.model.solver import Evaluation
from skalt.model.terms import Terms, weighted_outer, weighted_sum

_MAX_X = 15.0  # a fraction of 4e-13
_LEAST_LOG_SURVIVAL = -300.0  # the reciprocal of a smaller survival could not be squared


def log_survival_of_all(x: Array, of_susceptible: Array) -> Array:
    """log(1 - p + p S0), accurate both where few have failed and where few are left."""
    log_p = log_sech_squared(x)
    failed = -np.exp(log_p) * np.expm1(of_susceptible)
    with np.errstate(divide="ignore"):
        late = np.logaddexp(2 * np.log(np.abs(np.tanh(x))), log_p + of_susceptible)
    return from_smaller_tail(failed, late)


class LimitedTerms(NamedTuple):
    """A block's rows. Each array broadcasts to (n_members, n_rows)."""

    terms: Terms  # were every unit susceptible
    values: Array
    shares: Array  # the chance that a unit is susceptible, given its record
    by_x: Array  # the derivatives of ``values`` in x ...
    by_xx: Array
    share_by_x: Array  # ... and that of ``shares``

    @classmethod
    def of(cls, block: BlockLikelihood, theta: Array, members: Members = None) -> Self:
        terms, x = block.terms(theta[:, :-1], members), theta[:, -1:]
        log_p, tanh, ones = log_sech_squared(x), np.tanh(x), np.ones_like(terms.value)
        p = np.exp(log_p)
        if block.holds_failures:
            return cls(terms, terms.value + log_p, ones, -2 * tanh * ones, -2 * p * ones, 0 * ones)
        values = log_survival_of_all(x, terms.value)
        shares = np.exp(log_p + terms.value - values)
        inverse = np.exp(-np.maximum(values, _LEAST_LOG_SURVIVAL))
        # Survival is 1 - p F0, with dp/dx = -2 p tanh(x).
        odds = -p * np.expm1(terms.value) * inverse
        by_x = 2 * tanh * odds
        by_xx = (2 * p - 4 * tanh**2) * odds - by_x**2
        return cls(terms, values, shares, by_x, by_xx, -2 * tanh * shares * inverse)

    def row_terms(self) -> RowTerms:
        scores = self.terms.scores() * self.shares[:, None]
        return RowTerms(self.values, np.concatenate([scores, self.by_x[:, None]], axis=1))


class LimitedLikelihood:
    """The objective for one test or a batch. ``theta`` is that of ``single``, and then x."""

    def __init__(self, single: Likelihood) -> None:
        self.single, self.scale = single, single.scale
        self.limits = np.append(single.limits, _MAX_X)

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        n_members, size = theta.shape
        value = np.zeros(n_members)
        gradient, hessian = np.zeros((n_members, size)), np.zeros((n_members, size, size))
        for block in self.single.blocks:
            rows, units = LimitedTerms.of(block, theta, members), pick(block.weights, members)
            of_gradient, of_hessian = rows.terms.total(units * rows.shares)
            value += np.vecdot(rows.values, units)
            gradient += np.column_stack([of_gradient, np.vecdot(rows.by_x, units)])
            hessian[:, :-1, :-1] += of_hessian
            hessian[:, -1, -1] += np.vecdot(rows.by_xx, units)
            if not block.holds_failures:
                # Not knowing which survivors are susceptible adds the variance of their scores.
                scores, doubt = rows.terms.scores(), units * rows.shares * (1 - rows.shares)
                hessian[:, :-1, :-1] += weighted_outer(scores, doubt, scores)
                hessian[:, -1, :-1] += weighted_sum(scores, units * rows.share_by_x)
        hessian[:, :-1, -1] = hessian[:, -1, :-1]
        return Evaluation(value, gradient, hessian)
