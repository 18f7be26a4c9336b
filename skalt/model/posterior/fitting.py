"""From a model, a test and priors to draws from the posterior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skalt._exceptions import NotEstimableError, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.exposure_model import ExposureModel
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.parameters import Scale
from skalt.model.posterior.approximation import Approximation
from skalt.model.posterior.checks import contradicted, log_spread, unbounded_parameters
from skalt.model.posterior.priors import Prior
from skalt.model.posterior.sampling import Proposal, sample
from skalt.model.solver import Solution, highest_first, value_of
from skalt.model.wording import DEMONSTRATE

_MAX_VALUES_AT_ONCE = 30_000  # draws times rows, to stay near the processor's cache
# A heavy-tailed prior lets the data go where a normal one would not, so that is a start too.
_WEAK_PRIOR = 0.01
_HOPELESS = 30  # draws that are worth fewer than this give no answer at all
_EDGE_SCORE = 3.0  # how far inside a bounded prior a start is put, if the data lie beyond it


@dataclass(frozen=True)
class Posterior:
    """Draws of ``theta``, of shape (n_draws, n_parameters), and how far they can be trusted."""

    draws: Array
    effective_sample_size: float
    #: The parameters whose priors the data contradict.
    contradicted: tuple[str, ...]


@np.errstate(all="ignore")
def fit_posterior(
    model: LifeModel,
    single: ExposureModel,
    stress: Stress,
    records: Records,
    priors: list[Prior],
    n_draws: int,
    rng: np.random.Generator,
) -> Posterior:
    """``single`` is the distribution in ``model``, whose parameters come first."""
    likelihood, family = model.likelihood(stress, records), single.family
    to_working = model.parameter_jacobian(np.zeros(model.n_parameters))
    objective = Approximation.of(likelihood, to_working, priors)
    modes = objective.climb(_starts(objective, single, stress, records))
    mode = modes.theta[highest_first(modes.value)[0]]
    if unbounded := unbounded_parameters(objective, family, mode):
        _refuse([model.parameter_names[index] for index in unbounded], records)

    coordinates = _Coordinates.at(objective, family, mode)
    nodes_per_row = stress.timeline(records.lower)[0].nodes_per_piece if stress.varies else 1
    cost = len(records) * nodes_per_row

    def log_density(points: Array) -> Array:
        working, log_jacobian = coordinates.to_working(points)
        logs = log_jacobian + sum(prior.log_density(working[:, prior.index]) for prior in priors)
        theta = working @ coordinates.to_theta.T
        possible = np.isfinite(logs) & (np.abs(theta) < likelihood.limits).all(axis=1)
        members, size = np.flatnonzero(possible), max(_MAX_VALUES_AT_ONCE // cost, 1)
        for part in (members[start : start + size] for start in range(0, len(members), size)):
            logs[part] += value_of(likelihood, theta[part])
        return np.where(possible, logs, -np.inf)

    first = _first_proposal(objective, coordinates, modes, priors)
    points, worth = sample(log_density, first, n_draws, rng)
    if worth < min(_HOPELESS, n_draws / 4):
        raise NotEstimableError(
            f"The posterior could not be sampled: the draws are worth only {worth:.0f}. The data say "
            "too little of the parameters that have no prior. Give the shape one too."
        )
    draws = coordinates.to_working(points)[0] @ coordinates.to_theta.T
    conflicts = contradicted(objective, priors, np.median(draws, axis=0))
    return Posterior(draws, worth, tuple(conflicts))


def _refuse(names: Sequence[str], records: Records) -> None:
    listed, them = ", ".join(map(repr, names)), "them" if len(names) > 1 else "it"
    with_none = (" With no failures, see also ", DEMONSTRATE, ".") if not records.n_failures else ()
    raise NotEstimableError(
        f"The posterior is improper: these data put no limit on {listed}. Give {them} a prior (",
        Option("priors"),
        f"), or fix {them}.",
        *with_none,
    )


def _starts(
    objective: Approximation, single: ExposureModel, stress: Stress, records: Records
) -> Array:
    """The priors' slopes, with life as long as the longest time, where no term can overflow."""
    n_columns, size = single.design.n_columns, single.n_parameters
    theta = np.linalg.solve(objective.to_working, objective.means)
    theta[0], theta[n_columns:] = 0.0, 0.0
    theta[0] = single.log_exposure(theta[None, :size], stress, records.last_seen[None]).max()
    if len(theta) == size:
        return theta[None]
    seen = max(records.n_failures, 0.5) / records.n_units
    fractions = np.array([0.8, min(1.2 * seen, 0.9)])
    return np.column_stack([np.tile(theta[:size], (2, 1)), -Scale.FRACTION.to_working(fractions)])


@dataclass(frozen=True)
class _Coordinates:
    """The working parameters, but with the coefficients that have no prior measured in σ.

    With few failures those spread out as σ grows, like a funnel, which no ellipse could cover.
    ``line`` gives the middle of the funnel from the working parameters' distance to ``centre``.
    """

    family: Family
    to_theta: Array
    centre: Array
    is_flat: Array
    line: Array

    @classmethod
    def at(cls, objective: Approximation, family: Family, mode: Array) -> Self:
        to_theta = np.linalg.inv(objective.to_working)
        is_coefficient = np.arange(len(mode)) < family.design.n_columns
        is_flat = is_coefficient & (objective.precisions == 0)
        information = to_theta.T @ _information(objective(mode[None]).hessian)[0] @ to_theta
        ties = information[is_flat] * (is_coefficient & ~is_flat)
        line = -np.linalg.solve(information[np.ix_(is_flat, is_flat)], ties)
        return cls(family, to_theta, objective.to_working @ mode, is_flat, line)

    def to_working(self, points: Array) -> tuple[Array, Array]:
        """The working parameters, and the log of the Jacobian."""
        stretch, middle = self._funnel(points)
        working = points.copy()
        working[:, self.is_flat] = middle + (points[:, self.is_flat] - middle) * stretch[:, None]
        return working, self.is_flat.sum() * np.log(stretch)

    def of(self, working: Array) -> Array:
        stretch, middle = self._funnel(working)
        points = working.copy()
        points[:, self.is_flat] = middle + (working[:, self.is_flat] - middle) / stretch[:, None]
        return points

    def _funnel(self, points: Array) -> tuple[Array, Array]:
        """Its width and its middle, neither of which depends on the flat coefficients."""
        spreads = [log_spread(self.family, one @ self.to_theta.T) for one in (points, self.centre)]
        middle = self.centre[self.is_flat] + (points - self.centre) @ self.line.T
        return (1 + 3 * np.exp(spreads[0] - spreads[1])) / 4, middle


def _first_proposal(
    objective: Approximation, coordinates: _Coordinates, modes: Solution, priors: list[Prior]
) -> Proposal:
    """Laplace's approximation at each mode, and at each under weaker priors."""
    weak = objective.weakened(_WEAK_PRIOR).climb(modes.theta)
    ends = Solution.joined(
        [
            modes.take(np.flatnonzero(np.isfinite(modes.value))),
            weak.take(np.flatnonzero(weak.converged)),
        ]
    )
    theta, matrix = ends.theta, objective.to_working
    held: list[int] = []
    for prior in priors:
        values = theta @ matrix[prior.index]
        if (outside := np.isneginf(prior.log_density(values))).any():
            edges = prior.at_score(np.array([-_EDGE_SCORE, _EDGE_SCORE]))
            values, held = np.where(outside, np.clip(values, *edges), values), [*held, prior.index]
            theta = objective.climb(objective.moved(theta, prior.index, values, held), held).theta
    covariances = matrix @ np.linalg.inv(_information(ends.hessian)) @ matrix.T
    return Proposal.around(coordinates.of(theta @ matrix.T), covariances)


def _information(hessians: Array) -> Array:
    """Minus the Hessians, made positive definite where a search stopped short of a maximum."""
    values, vectors = np.linalg.eigh(-hessians)
    sizes = np.maximum(np.abs(values), 1e-4)
    return np.asarray((vectors * sizes[:, None]) @ vectors.swapaxes(1, 2))
