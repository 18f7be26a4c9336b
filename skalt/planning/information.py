"""The information that one unit is expected to give.

With exact times it is the integral, over the failures that will be seen, of the outer product of
the gradient of the log hazard. That holds under any stopping rule.
"""

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.data.quadrature import NODES, WEIGHTS
from skalt.data.schemes import Readout, TypeI
from skalt.data.stress import Stress
from skalt.model.blocks import Block, Kind
from skalt.model.exposure_model import ExposureModel
from skalt.model.likelihood import BlockLikelihood

_LEAST_LOG_SURVIVAL = -600.0  # stands for "all have failed", and keeps exp() above 0
_LEAST_WEIGHT = 1e-200  # an outcome less likely than this is left out: its score may not be finite


def unit_information(
    model: ExposureModel, theta: Array, stress: Stress, scheme: TypeI | Readout
) -> tuple[Array, Array]:
    """For each set of values and each row of stress: the information, and the fractions failing.

    The shapes are (n_sets, n_rows, P, P) and (n_sets, n_rows, n_times): by each readout, or by the
    end of the test. P is the number of parameters.
    """
    times = np.array(scheme.times if isinstance(scheme, Readout) else [scheme.time])
    if isinstance(scheme, TypeI) and stress.varies:
        # The score jumps at a profile's corners, so the quadrature must stop at each.
        timeline, history = stress.timeline(times)
        corners = np.concatenate([timeline.corners(index) for index in np.unique(history)])
        times = np.union1d(corners[corners < scheme.time], times)
    log_survival = np.full((len(theta), len(stress), len(times)), _LEAST_LOG_SURVIVAL)
    finite = times[np.isfinite(times)]
    if len(finite):
        reached = model.log_survival(theta, *_grid(stress, np.tile(finite, (1, len(stress), 1))))
        log_survival[..., : len(finite)] = reached.reshape(len(theta), len(stress), -1)
    log_survival = np.maximum(log_survival, _LEAST_LOG_SURVIVAL)

    if isinstance(scheme, TypeI):
        at_nodes, weights = _probability_nodes(log_survival)
        repeated, at_nodes = _grid(stress, at_nodes.reshape(*at_nodes.shape[:2], -1))
        lives = np.exp(np.clip(model.log_time(theta, repeated, at_nodes), -700, 700))
        # The log hazard is the log density less the log survival, and so is its gradient.
        scores = _scores(model, theta, Kind.EXACT, repeated, lives, lives)
        scores -= _scores(model, theta, Kind.RIGHT, repeated, lives, lives)
        return _sum_of_squares(scores, weights, len(stress)), -np.expm1(log_survival[..., -1:])

    # With readouts a unit fails before the first, between two, or not at all.
    fractions, ends = -np.expm1(log_survival), np.tile(times, (1, len(stress), 1))
    outcomes = [
        (Kind.LEFT, ends[..., :1], ends[..., :1], fractions[..., :1]),
        (Kind.INTERVAL, ends[..., :-1], ends[..., 1:], np.diff(fractions)),
        (Kind.RIGHT, ends[..., -1:], ends[..., -1:], np.exp(log_survival[..., -1:])),
    ]
    information = np.zeros((len(theta), len(stress), theta.shape[1], theta.shape[1]))
    for kind, lower, upper, chances in outcomes:
        if chances.size:
            scores = _scores(model, theta, kind, *_grid(stress, lower), upper.reshape(1, -1))
            information += _sum_of_squares(scores, chances * (chances > _LEAST_WEIGHT), len(stress))
    return information, fractions


def step_information(
    model: ExposureModel,
    theta: Array,
    levels: Array,
    durations: Array,
    n_units: int | None,
    n_failures: int | None,
) -> tuple[Array, Array]:
    """The information under each of many step plans, and the fraction failing by each step's end.

    ``durations`` has shape (n_plans, n_steps). The results have (n_plans, n_sets, P, P) and
    (n_plans, n_sets, n_steps); the fractions ignore a stop at ``n_failures``.
    """
    distribution, columns = model.family.distribution, model.design.columns(levels)
    spent = np.minimum(durations[:, None] * np.exp(-model.log_scale(theta, levels)), 1e250)
    exposure, log_shape = np.cumsum(spent, axis=-1), model.family.log_shape(theta, None)
    log_survival = distribution.log_survival_value(np.log(np.maximum(exposure, 1e-300)), log_shape)
    log_survival = np.maximum(log_survival, _LEAST_LOG_SURVIVAL)
    fractions = -np.expm1(log_survival)
    if distribution.name == "exponential":
        # The hazard is constant within a step, so the integral is a sum over the steps.
        seen = np.diff(seen_fraction(fractions, n_units, n_failures), prepend=0.0)
        return (columns * seen[..., None, :]) @ columns.T, fractions

    # Otherwise each step is one panel of a quadrature, from the log survival before it to its own.
    edges = log_survival[..., None]
    before = np.concatenate([np.zeros_like(edges[..., :1, :]), edges[..., :-1, :]], axis=-2)
    if n_failures is not None and n_units is not None:
        # The chance of being seen drops sharply about the last failure: put a panel's end there.
        stop = np.log1p(-n_failures / (n_units + 1))
        edges = np.concatenate([np.clip(stop, edges, before), edges], axis=-1)
    at_nodes, weights = (a.reshape(*spent.shape, -1) for a in _probability_nodes(edges, before))
    if n_failures is not None and n_units is not None and n_failures < n_units:
        weights = weights * special.bdtr(n_failures - 1, n_units - 1, -np.expm1(at_nodes))
    u = distribution.inverse_survival(at_nodes, log_shape[..., None])
    density = distribution.log_density(u, log_shape[..., None])
    survival = distribution.log_survival(u, log_shape[..., None])

    # The law's columns averaged over a unit's exposure so far: those of the current step, plus
    # each earlier step's difference from them times its share of the exposure, which is exp(u).
    earlier = np.triu(np.ones((len(levels), len(levels))), 1)
    past = np.einsum("...j,jk,pjk->...pk", spent, earlier, columns[:, :, None] - columns[:, None])
    mean = columns[..., None] + past[..., None] * np.exp(-u)[..., None, :, :]
    scores = (1 - density.u + survival.u)[..., None, :, :] * mean - columns[..., None]
    if model.family.n_shape_columns:
        scores = np.concatenate([scores, (density.s - survival.s)[..., None, :, :]], axis=-3)
    scores = np.where(weights[..., None, :, :] > _LEAST_WEIGHT, scores, 0.0)
    scores = scores.reshape(*scores.shape[:3], -1)
    return (scores * weights.reshape(*spent.shape[:2], 1, -1)) @ scores.swapaxes(-1, -2), fractions


def seen_fraction(fractions: Array, n_units: int | None, n_failures: int | None) -> Array:
    """E[min(N, r)] / n for N ~ Binomial(n, fraction): the failures seen before a stop at the r-th."""
    if n_failures is None or n_units is None or n_failures >= n_units:
        return fractions
    before_stop = fractions * special.bdtr(n_failures - 1, n_units - 1, fractions)
    at_stop = n_failures / n_units * special.bdtrc(n_failures, n_units, fractions)
    return np.asarray(before_stop + at_stop)


def variances(information: Array, gradients: Array | None) -> Array:
    """A quantity's variance or, with no gradients, the generalised variance per parameter.

    ``information`` has shape (..., n_sets, P, P), ``gradients`` (n_sets, P), and the result
    (..., n_sets).
    """
    size = information.shape[-1]
    # The ridge gives a singular plan a huge variance in place of an error.
    ridge = 1e-14 * np.trace(information, axis1=-1, axis2=-2) + 1e-250
    information = information + ridge[..., None, None] * np.eye(size)
    if gradients is None:
        return np.asarray(np.exp(-np.linalg.slogdet(information)[1] / size))
    solved = np.linalg.solve(information, gradients[..., None])
    return np.asarray(np.abs(np.vecdot(solved[..., 0], gradients)))


def _probability_nodes(ends: Array, starts: Array | None = None) -> tuple[Array, Array]:
    """A quadrature over the probability between log survivals: its log survivals and its weights."""
    first = np.zeros_like(ends[..., :1]) if starts is None else starts
    starts = np.concatenate([first, ends[..., :-1]], axis=-1)[..., None]
    drop = -np.expm1(ends[..., None] - starts)
    return np.minimum(starts + np.log1p(-drop * NODES), -1e-300), np.exp(starts) * drop * WEIGHTS


def _grid(stress: Stress, values: Array) -> tuple[Stress, Array]:
    """Flatten values of shape (n_sets, n_rows, m), with each row of stress repeated to match."""
    rows = np.repeat(np.arange(len(stress)), values.shape[-1])
    return stress.take(rows), values.reshape(len(values), -1)


def _scores(
    model: ExposureModel, theta: Array, kind: Kind, stress: Stress, lower: Array, upper: Array
) -> Array:
    """The gradient of each row's log-likelihood, were it a record of this kind: (n_sets, P, n)."""
    block = Block(kind, np.arange(len(stress)), stress, lower, upper, np.ones_like(lower))
    return BlockLikelihood(model.family, block).terms(theta).scores()


def _sum_of_squares(scores: Array, weights: Array, n_rows: int) -> Array:
    """The weighted sum of the scores' outer products, for each row: (n_sets, n_rows, P, P)."""
    n_sets, size = scores.shape[:2]
    weights = weights.reshape(n_sets, n_rows, 1, -1)
    scores = scores.reshape(n_sets, size, n_rows, -1).swapaxes(1, 2)
    scores = np.where(weights > _LEAST_WEIGHT, scores, 0.0)
    return np.asarray((scores * weights) @ scores.swapaxes(2, 3))
