"""A unit's strength at some number of cycles: the stress that would break it just then.

It is the unit's fatigue limit, plus an excess that falls with the cycles. As shares of the applied
stress, their logs are two independent variables::

    log excess = α + ρ W,    log limit = ζ + b V

The unit has failed if the two shares sum to 1 or less. That chance is an integral over one variable, the
*outer*, of the other's distribution function. The outer is the one whose scatter matters less, which keeps
the integrand smooth even where the other has all of it. The nodes are Gauss and Hermite's in normal
scores, around the likeliest way to be on the point of failing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.distributions.base import log1mexp
from skalt.model.distributions.location_scale import Curve, LogLocationScale, Lognormal, Weibull
from skalt.model.quadrature import normal_nodes
from skalt.model.solver import Evaluation

_LEAST_SCATTER = 1e-9  # stands for none
_SEARCH_STEPS, _FARTHEST_SCORE = 3, 12.0
_AT_THE_WALL = -1e-13  # a log share beyond this leaves nothing for the other part
_MAX_STEPS, _SETTLED = 60, 1e-7  # Newton's last step leaves about the square of this
# The places of (α, ρ, ζ, b) among the outer's location and scale, and then the inner's.
_WITH_THE_LIMIT_OUTSIDE = [2, 3, 0, 1]
_UPPER_TRIANGLE = np.triu_indices(4)


class Chance(Enum):
    """Which function of the cycles is wanted."""

    FAILED = auto()
    SURVIVED = auto()
    FAILING = auto()  # the density, as α falls


@dataclass(frozen=True)
class Variable:
    """The standard variable of a distribution of log life, moved to a mean of 0 and a variance of 1."""

    life: LogLocationScale
    mean: float

    @property
    def sd(self) -> float:
        return self.life.standard_deviation

    def at_score(self, score: Array) -> tuple[Array, Array]:
        """Its quantile at a normal score, and that quantile's slope."""
        if self.life.name == "lognormal":
            return score, np.ones_like(score)
        log_survival = special.log_ndtr(-score)
        slope = np.exp(-(score**2) / 2 - log_survival) / (-log_survival * np.sqrt(2 * np.pi))
        return (np.log(-log_survival) - self.mean) / self.sd, slope / self.sd

    def score_of(self, z: Array) -> Array:
        if self.life.name == "lognormal":
            return z
        return np.asarray(-special.ndtri_exp(-np.exp(np.clip(self.mean + self.sd * z, -700, 700))))

    def log_chance(self, chance: Chance, z: Array) -> Curve:
        life, raw = self.life, self.mean + self.sd * z
        if chance is Chance.FAILING:
            value, slope, bend = life.standard_log_density(raw)
            value = value + np.log(self.sd)
        else:
            tail = life.standard_log_cdf if chance is Chance.FAILED else life.standard_log_survival
            value, slope, bend = tail(raw)
        return value, slope * self.sd, bend * self.sd**2


VARIABLES = {
    "lognormal": Variable(Lognormal(), 0.0),
    "weibull": Variable(Weibull(), -np.euler_gamma),
}


class Part(NamedTuple):
    """The log of one share: its mean and its standard deviation, each of shape (n,)."""

    variable: Variable
    mean: Array
    sd: Array

    def take(self, some: Array) -> "Part":
        return Part(self.variable, self.mean[some], self.sd[some])

    def at_score(self, score: Array) -> tuple[Array, Array]:
        quantile, slope = self.variable.at_score(score)
        return self.mean + self.sd * quantile, self.sd * slope

    def score_of(self, log_share: Array) -> Array:
        return self.variable.score_of((log_share - self.mean) / self.sd)


@dataclass(frozen=True)
class Strength:
    """For n units, each with its own excess and limit."""

    excess: Part
    limit: Part
    n_nodes: int

    @classmethod
    def of(cls, variables: tuple[Variable, Variable], values: list[Array], n_nodes: int) -> Self:
        """``values`` are α, ρ, ζ and b. They broadcast, and are flattened. A scatter's sign is dropped."""
        alpha, rho, zeta, b = (one.ravel() for one in np.broadcast_arrays(*values))
        rho, b = (np.maximum(np.abs(one), _LEAST_SCATTER) for one in (rho, b))
        return cls(Part(variables[0], alpha, rho), Part(variables[1], zeta, b), n_nodes)

    def log_survival(self) -> Array:
        """From the smaller tail, which has all its digits."""
        tail = self._smaller_tail(order=0).value
        return np.where(self._is_mostly_sound, log1mexp(-tail), tail)

    def log_chance(self, chance: Chance, order: int, wanted: Array | bool = True) -> Evaluation:
        """With derivatives in (α, ρ, ζ, b) up to that ``order``. Those not ``wanted`` get zeros."""
        size, (_, _, by_excess, by_limit) = len(self.excess.mean), self._likeliest
        found = Evaluation(np.zeros(size), np.zeros((size, 4)), np.zeros((size, 4, 4)))
        for is_of_limit in (True, False):
            if len(some := np.flatnonzero(wanted & ((by_limit < by_excess) == is_of_limit))):
                value, gradient, hessian = self._integral(chance, order, some, is_of_limit)
                places = _WITH_THE_LIMIT_OUTSIDE if is_of_limit else [0, 1, 2, 3]
                found.value[some] = value
                if order:
                    found.gradient[some] = gradient[:, places]
                if order > 1:
                    found.hessian[some] = hessian[:, places][:, :, places]
        return found

    def log_quantile(self, score: Array) -> Array:
        """The log of the strength at a normal score, as a share of the applied stress."""
        scores = np.array([score, score]) / np.sqrt(2)
        for _ in range(_SEARCH_STEPS):
            slopes = self._log_sum(scores)[1]
            scores = score * slopes / np.hypot(*slopes)

        def excess_of_score(shift: Array, some: Array) -> tuple[Array, Array]:
            miss, gradient = self._moved(some, -shift, -shift).missed(score[some])
            return miss, -gradient[:, 0] - gradient[:, 2]

        return _newton(excess_of_score, self._log_sum(scores)[0], np.hypot(*slopes))

    def alpha_at(self, score: Array) -> Array:
        """The α at which the fraction failed has a normal score; -inf if too few units can fail."""
        limit = self.limit.at_score(score)[0]
        finite, found = np.flatnonzero(limit < _AT_THE_WALL), np.full(len(score), -np.inf)

        def excess_of_score(fall: Array, some: Array) -> tuple[Array, Array]:
            miss, gradient = self._moved(finite[some], -fall, 0 * fall).missed(score[finite[some]])
            return miss, -gradient[:, 0]

        # It starts where the whole score is the limit's, or else the excess's, whichever goes further.
        at_median = log1mexp(-np.minimum(self.limit.at_score(0 * score)[0], _AT_THE_WALL))
        by_excess = at_median + self.excess.mean - self.excess.at_score(score)[0]
        both = log1mexp(-limit), by_excess
        starts = np.where(score < 0, np.maximum(*both), np.minimum(*both))
        falls = _newton(excess_of_score, (self.excess.mean - starts)[finite], np.ones(len(finite)))
        found[finite] = self.excess.mean[finite] - falls
        return found

    def _moved(self, some: Array, of_excess: Array, of_limit: Array) -> "Strength":
        excess, limit = self.excess.take(some), self.limit.take(some)
        moved = (
            excess._replace(mean=excess.mean + of_excess),
            limit._replace(mean=limit.mean + of_limit),
        )
        return Strength(*moved, self.n_nodes)

    def missed(self, score: Array) -> tuple[Array, Array]:
        """The normal score of the fraction failed, less the one wanted; and its gradient."""
        value, gradient, _ = self._smaller_tail(order=1)
        own, sign = special.ndtri_exp(value), np.where(self._is_mostly_sound, 1.0, -1.0)
        slope = sign * np.sqrt(np.pi / 2) * special.erfcx(-own / np.sqrt(2))
        return sign * own - score, slope[:, None] * gradient

    def _smaller_tail(self, order: int) -> Evaluation:
        failed = self.log_chance(Chance.FAILED, order, self._is_mostly_sound)
        survived = self.log_chance(Chance.SURVIVED, order, ~self._is_mostly_sound)
        return Evaluation(*map(np.add, failed, survived))

    def _log_sum(self, scores: Array) -> tuple[Array, Array]:
        """The log of the two shares' sum at their normal scores, and its slope in each."""
        excess, by_excess = self.excess.at_score(scores[0])
        limit, by_limit = self.limit.at_score(scores[1])
        total = np.logaddexp(excess, limit)
        return total, np.array(
            [np.exp(excess - total) * by_excess, np.exp(limit - total) * by_limit]
        )

    @cached_property
    def _likeliest(self) -> Array:
        """The normal scores nearest to 0 at which the sum is 1, and then its slopes there: (4, n)."""
        # It starts from the nearest of three such points: with either part at its mean, or half each.
        excess, limit = (np.minimum(one.mean, _AT_THE_WALL) for one in (self.excess, self.limit))
        half = np.full(len(limit), np.log(0.5))
        of_excess = self.excess.score_of(np.array([excess, log1mexp(-limit), half]))
        of_limit = self.limit.score_of(np.array([log1mexp(-excess), limit, half]))
        nearest, each = np.hypot(of_excess, of_limit).argmin(axis=0), np.arange(len(limit))
        scores = np.clip(
            [of_excess[nearest, each], of_limit[nearest, each]], -_FARTHEST_SCORE, _FARTHEST_SCORE
        )
        for _ in range(_SEARCH_STEPS):
            total, slopes = self._log_sum(scores)
            slopes /= (length := np.hypot(*slopes))
            distance = (slopes * scores).sum(axis=0) - total / length
            scores = np.clip(distance, -_FARTHEST_SCORE, _FARTHEST_SCORE) * slopes
        return np.concatenate([scores, slopes])

    @cached_property
    def _is_mostly_sound(self) -> Array:
        """Whether failure is the smaller tail."""
        return np.asarray(self._likeliest[:2].sum(axis=0) < 0)

    def _integral(self, chance: Chance, order: int, some: Array, is_of_limit: bool) -> Evaluation:
        """In the outer's location and scale, and then the inner's."""
        excess, limit = self.excess.take(some), self.limit.take(some)
        outer, inner = (limit, excess) if is_of_limit else (excess, limit)
        centre, slope = self._likeliest[int(is_of_limit) :: 2, some]
        if chance is not Chance.FAILING:  # the larger tail holds most units, wherever the edge is
            centre = centre * (self._is_mostly_sound[some] == (chance is Chance.FAILED))
        points, log_weights = normal_nodes(self.n_nodes, 1)
        width = np.sqrt(1 - 0.8 * slope**2)[:, None]
        scores = centre[:, None] + width * points[:, 0]
        x, r = outer.variable.at_score(scores)[0], inner.sd[:, None]
        share = outer.mean[:, None] + outer.sd[:, None] * x
        has_room = share < _AT_THE_WALL
        left = -np.expm1(share := np.minimum(share, _AT_THE_WALL))
        z = (np.log(left) - inner.mean[:, None]) / r
        value, d1, d2 = inner.variable.log_chance(chance, z)
        is_density = chance is Chance.FAILING
        # With the excess outside, α moves z through it, and so the density has one more factor.
        has_odds = is_density and not is_of_limit
        if is_density:
            value = value - np.log(r) + (share - np.log(left) if has_odds else 0.0)
        logs = np.where(has_room, value, 0.0 if chance is Chance.SURVIVED else -np.inf)
        logs += log_weights + (points[:, 0] ** 2 - scores**2) / 2
        most = np.maximum(logs.max(axis=1, keepdims=True), -1e300)
        weights = np.exp(logs - most)
        total = weights.sum(axis=1, keepdims=True)
        found = Evaluation((most + np.log(total * width))[:, 0], np.empty(0), np.empty(0))
        if not order:
            return found

        # Nodes with no weight may hold huge derivatives.
        counts = has_room & (weights > 1e-30)
        weights, odds = weights * counts / total, (1 - left) / left * counts
        d1, d2, z = d1 * counts / r, d2 * counts / r**2, z * counts
        by_share = has_odds * (1 + odds) - d1 * odds
        first = np.stack([by_share, by_share * x, -d1, -d1 * z - is_density / r], axis=1)
        gradient = (first @ weights[..., None])[..., 0]
        if order == 1:
            return found._replace(gradient=gradient)
        mixed = d2 * z + d1 / r
        twice = d2 * odds**2 + (has_odds - d1) * odds * (1 + odds)
        with_mean, with_sd = d2 * odds, mixed * odds
        of_outer = twice, twice * x, with_mean, with_sd, twice * x * x, with_mean * x, with_sd * x
        second = np.stack([*of_outer, d2, mixed, (mixed + d1 / r) * z + is_density / r**2], axis=1)
        hessian = np.empty((len(some), 4, 4))
        rows, columns = _UPPER_TRIANGLE
        triangle = (second @ weights[..., None])[..., 0]
        hessian[:, rows, columns] = hessian[:, columns, rows] = triangle
        hessian += (first * weights[:, None]) @ first.swapaxes(1, 2)
        return Evaluation(found.value, gradient, hessian - gradient[:, None] * gradient[..., None])


def _newton(
    function: Callable[[Array, Array], tuple[Array, Array]], start: Array, unit: Array
) -> Array:
    """The roots of rising functions, each kept within its bracket; NaN where none was found.

    ``function(x, some)`` gives those functions' values and slopes. ``unit`` is an ordinary step in x.
    """
    found, some = start.copy(), np.arange(len(start))
    low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    for attempt in range(_MAX_STEPS):
        if not len(some):
            break
        x, longest = found[some], unit[some] * 1.5**attempt
        value, slope = function(x, some)
        low[some] = np.where(value < 0, x, low[some])
        high[some] = np.where(value > 0, x, high[some])
        step = np.where(
            (slope > 0) & np.isfinite(value + slope), -value / slope, -np.sign(value) * longest
        )
        trial = x + np.clip(step, -longest, longest)
        is_outside = (trial < low[some]) | (trial > high[some])
        found[some] = np.where(is_outside, (low[some] + high[some]) / 2, trial)
        some = some[np.abs(found[some] - x) > _SETTLED * unit[some] + 1e-15]
    found[some] = np.nan
    return found
