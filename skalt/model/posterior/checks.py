"""Whether a posterior is proper, and whether the data contradict a prior."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from skalt._typing import Array
from skalt.model.likelihood import Family
from skalt.model.posterior.approximation import Approximation
from skalt.model.posterior.priors import Prior
from skalt.model.solver import highest_first

# A walk outwards ends once the log density has fallen this far: what lies beyond has no weight.
_NEGLIGIBLE = 25.0
# A coefficient's walk doubles its steps, out to this many times the scatter of log life (or 1).
# From a quarter of the way, a step that loses less than _LEVEL shows that it never will.
_FARTHEST, _LEVEL = 128.0, 0.01
# A shape's walk takes these steps in its log. Each failure to spare costs about 1.5 a step.
_SHAPE_STEPS, _STILL_FALLING = 1.5 * np.arange(1, 9), 0.6
_ONE_SIGMA = np.log([0.16, 0.84])
# Chi-squared at 99% on 1 degree of freedom, and the prior's quantiles that are within that.
_CONFLICT = 6.635
_SCORES = np.linspace(-2.5, 2.5, 11)


def log_spread(family: Family, theta: Array) -> Array:
    """About the log of the standard deviation of log life, at the centre of the test."""
    fixed, limit = family.fixed_log_shape, family.distribution.max_log_shape
    log_shape = theta[..., family.design.n_columns] if fixed is None else 0 * theta[..., 0] + fixed
    ends = family.distribution.inverse_survival(
        _ONE_SIGMA, np.clip(log_shape, -limit, limit)[..., None]
    )
    return np.asarray(np.log((ends[..., 0] - ends[..., 1]) / 2))


def unbounded_parameters(objective: Approximation, family: Family, mode: Array) -> list[int]:
    """The rows of ``summary()`` that need a prior, since the posterior never dies away along them.

    Each is walked out both ways with the others at their best. The intercept comes last, and with
    the others that fail held, since a prior on a slope is the one that users can give.
    """
    n_columns, size = family.design.n_columns, family.n_parameters
    flat = np.flatnonzero(objective.precisions == 0).tolist()
    shapes, coefficients = list(range(n_columns, size)), [*range(1, n_columns), 0]
    with_prior = [index for index in coefficients if index not in flat]
    n_flat = len(set(flat) & set(coefficients))
    # A shape that ran away in the search for the mode leaves nowhere to walk from.
    if (np.abs(mode) > objective.limits)[shapes].any():
        return [index for index in shapes if index in flat][-1:]
    found: list[int] = []
    scatter = float(np.exp(log_spread(family, mode)))
    farthest = _FARTHEST * max(scatter, 1.0)
    distances = farthest / 2.0 ** np.arange(np.ceil(np.log2(farthest / scatter)), -1, -1)
    for index, side in product([one for one in coefficients if one in flat], (-1, 1)):
        walk = _walk(
            objective, family, mode, index, side * distances, [*shapes, *with_prior, *found], 0
        )
        if index not in found and any(
            distance >= farthest / 4 and loss < _LEVEL
            for distance, loss in zip(distances, walk, strict=False)
        ):
            found.append(index)
    for index, side in product([one for one in shapes if one in flat], (-1, 1)):
        if index in found:
            continue
        room = objective.limits[index] - side * mode[index]
        shortening = min(room / _SHAPE_STEPS[-1], 1.0)
        steps = side * _SHAPE_STEPS * shortening
        n_free = n_flat - len(set(found) & set(coefficients))
        losses = list(_walk(objective, family, mode, index, steps, found, n_free))
        if len(losses) == len(steps) and losses[-1] < _STILL_FALLING * shortening:
            found.append(index)
    return found


def _walk(
    objective: Approximation,
    family: Family,
    mode: Array,
    index: int,
    distances: Array,
    held: list[int],
    n_flat: int,
) -> Iterator[float]:
    """The log density that each step loses, until what is left is negligible.

    As lives scatter more, each of ``n_flat`` coefficients has room in proportion, which counts.
    """
    start, top = objective.to_working[index] @ mode, objective(mode[None]).value[0]
    path, before = [mode, mode], top
    for value in start + distances / np.linalg.norm(objective.direction(index, held)):
        # A ridge goes straight on, but on a plateau that could fall off the edge.
        guesses = np.array([3 * path[-1] - 2 * path[-2], 2 * path[-1] - path[-2], path[-1], mode])
        ends = objective.climb(objective.moved(guesses, index, value, held), [index, *held])
        best = highest_first(ends.value)[0]
        path.append(ends.theta[best])
        widening = log_spread(family, path[-1]) - log_spread(family, mode)
        height = ends.value[best] + n_flat * max(float(widening), 0.0)
        if not height > top - _NEGLIGIBLE:
            return
        yield float(before - height)
        before = height


def contradicted(objective: Approximation, priors: list[Prior], centre: Array) -> Iterator[str]:
    """The parameters for which no value suits both the prior and the data, at the 1% level.

    A value's cost is its deviance from what the data alone prefer, plus its squared normal score
    under the prior. For a normal prior and likelihood, the least cost is chi-squared (Box, 1980).
    """
    for prior in (one for one in priors if one.is_given):
        index, row = prior.index, objective.to_working[prior.index]
        without = objective.weakened(np.arange(len(centre)) != index)
        best = without.climb(centre[None])
        if not best.reached_supremum[0]:
            continue
        values = np.append(prior.at_score(_SCORES), [row @ centre, row @ best.theta[0]])
        values = values[np.isfinite(values)]
        profile = without.climb(without.moved(centre, index, values), [index]).value
        if not np.nanmin(2 * (best.value[0] - profile) + prior.score_of(values) ** 2) < _CONFLICT:
            yield prior.name
