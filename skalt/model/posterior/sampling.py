"""Adaptive importance sampling: draws from a fitted mixture, weighted by the density wanted.

The draws are independent, so one batched call of the likelihood serves thousands, and their weights
say how many they are worth. See Cappé et al. (2008), Statistics and Computing 18.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import ignoring
from skalt._typing import Array

#: The log of a density, up to a constant, at points of shape (n_points, size).
LogDensity: TypeAlias = Callable[[Array], Array]

_DRAWS_IN_A_ROUND, _POINTS_TO_FIT = 3000, 1500
_MAX_ROUNDS, _MAX_COMPONENTS = 20, 8
# Adapting stops once the draws are worth this share of their number, or that stops rising.
_GOOD_SHARE, _PATIENCE = 0.65, 4
# The weights that a mixture is fitted to are flattened until they are worth this share.
_SHARE_TO_FIT = 0.15
# Heavy tails, and one broad component, keep any weight from growing very large.
_DEGREES, _BROAD_DEGREES, _BROAD_SHARE, _BROAD_VARIANCE = 8.0, 3.0, 0.1, 3.0
# The last round goes on until it is worth this many times the draws wanted, or has this many batches.
_SURPLUS, _MAX_BATCHES = 8, 32


@dataclass(frozen=True)
class Proposal:
    """A mixture of Student's t distributions, with an item for each component."""

    shares: Array
    centres: Array
    factors: Array  # lower triangular, of each component's scale matrix
    degrees: Array

    @classmethod
    def around(cls, centres: Array, covariances: Array) -> Self:
        ones = np.ones(len(centres))
        return cls(
            ones / len(ones), centres, np.linalg.cholesky(covariances), _BROAD_DEGREES * ones
        )

    @classmethod
    def fitted_to(cls, points: Array, n_components: int, rng: np.random.Generator) -> Self:
        from sklearn.mixture import GaussianMixture  # slow to import, and only priors need it

        centre, covariance = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
        factor = np.linalg.cholesky(covariance + 1e-10 * np.diag(covariance.diagonal()))
        seed = int(rng.integers(2**31))
        mixture = GaussianMixture(
            n_components, init_params="k-means++", max_iter=30, reg_covar=1e-4, random_state=seed
        )
        with ignoring(ConvergenceWarning, module="sklearn"):  # any mixture is a valid proposal
            mixture.fit(np.linalg.solve(factor, (points - centre).T).T)
        factors = factor @ np.linalg.cholesky(mixture.covariances_)
        return cls(
            np.append(mixture.weights_ * (1 - _BROAD_SHARE), _BROAD_SHARE),
            np.vstack([centre + mixture.means_ @ factor.T, centre]),
            np.concatenate([factors, [factor * np.sqrt(_BROAD_VARIANCE)]]),
            np.append(np.full(n_components, _DEGREES), _BROAD_DEGREES),
        )

    def weighted_draws(
        self, log_density: LogDensity, n_draws: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Points, and the logs of their weights."""
        counts, size = rng.multinomial(n_draws, self.shares), self.centres.shape[1]
        standard = [stats.multivariate_t(np.zeros(size), df=df) for df in self.degrees]
        parts = list(zip(standard, self.centres, self.factors, strict=True))
        points = np.vstack(
            [
                centre + np.reshape(one.rvs(count, rng), (count, size)) @ factor.T
                for (one, centre, factor), count in zip(parts, counts, strict=True)
                if count
            ]
        )
        logs = [
            one.logpdf(np.linalg.solve(factor, (points - centre).T).T)
            - np.log(factor.diagonal()).sum()
            for one, centre, factor in parts
        ]
        proposed = special.logsumexp(logs, axis=0, b=self.shares[:, None])
        return points, np.nan_to_num(log_density(points) - proposed, nan=-np.inf, neginf=-np.inf)


def sample(
    log_density: LogDensity, first: Proposal, n_draws: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Draws of equal weight, and the number of independent ones that they are worth."""
    proposal, batch = _adapted(log_density, first, rng), max(n_draws, _DRAWS_IN_A_ROUND)
    points, log_weights = proposal.weighted_draws(log_density, batch, rng)
    while _worth(log_weights) < _SURPLUS * n_draws and len(points) < _MAX_BATCHES * batch:
        more = proposal.weighted_draws(log_density, batch, rng)
        points, log_weights = np.vstack([points, more[0]]), np.append(log_weights, more[1])
    # The errors of weighting and of resampling add.
    worth = 1 / (1 / _worth(log_weights) + 1 / n_draws)
    return rng.permutation(_resampled(points, log_weights, n_draws, rng)), worth


def _adapted(log_density: LogDensity, proposal: Proposal, rng: np.random.Generator) -> Proposal:
    """The best of a series of proposals, each fitted to the weighted draws of the one before."""
    best, shares = proposal, []
    for n_rounds in range(_MAX_ROUNDS):
        points, log_weights = proposal.weighted_draws(log_density, _DRAWS_IN_A_ROUND, rng)
        shares.append(_worth(log_weights) / _DRAWS_IN_A_ROUND)
        # The first proposal has seen nothing of the tails, so its own figure is not trusted.
        if n_rounds == 1 or shares[-1] >= max(shares[1:], default=0.0):
            best = proposal
        has_stalled = shares[-1] > _SHARE_TO_FIT and n_rounds - np.argmax(shares) >= _PATIENCE
        if n_rounds and (shares[-1] > _GOOD_SHARE or has_stalled):
            break
        n_possible = np.isfinite(log_weights).sum()
        if n_possible <= 2 * points.shape[1]:
            continue
        while _worth(log_weights) < _SHARE_TO_FIT * n_possible:
            log_weights = 0.7 * log_weights
        chosen = _resampled(points, log_weights, _POINTS_TO_FIT, rng)
        n_components = min(2 * n_rounds + 2, _MAX_COMPONENTS, int(_worth(log_weights)) // 50 + 1)
        proposal = Proposal.fitted_to(chosen, n_components, rng)
    return best


def _worth(log_weights: Array) -> float:
    """Kish's effective sample size."""
    if not np.isfinite(log_weights).any():
        return 1e-300
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _resampled(points: Array, log_weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Systematic resampling, which repeats a point no more often than its weight requires."""
    totals = special.softmax(log_weights).cumsum()
    places = np.searchsorted(totals, (rng.random() + np.arange(size)) / size * totals[-1])
    return np.asarray(points[np.minimum(places, len(points) - 1)])
