"""Maximum likelihood for one degradation test."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.model import DegradationModel
from skalt.model.degradation.starts import Trend, pooled_starts
from skalt.model.estimate import Estimate
from skalt.model.maxima import find_maxima
from skalt.model.solver import DEFAULT_TOL, Solution, Status, highest_first, maximise

# For 1, 2 or 3 random effects: the numbers of quadrature nodes per effect to try, in turn.
_NODES = {1: (5, 9, 15, 31, 61), 2: (3, 5, 9, 15, 21), 3: (3, 5, 7, 9, 11)}
# Nodes are added until that moves the log-likelihood by less than _PRECISE. If the last addition
# still moves it by more than _ROUGH, the user is warned.
_PRECISE, _ROUGH = 2e-4, 0.02
_USUAL_GROUPS = 30  # beyond so many, the precision that is asked is for each group
# No search runs on without limit: it has so many steps, in each of so many rounds.
_ROUGH_TOL, _MAX_ITER, _MAX_ROUNDS = 1e-5, 150, 2
_NEAR = 0.1
# A regular maximum is accepted unless another search ended higher by more than this.
_CLEARLY_HIGHER = 1e-4


@np.errstate(all="ignore")
def fit_degradation(
    model: DegradationModel, trend: Trend, stress: Stress, data: Measurements
) -> tuple[DegradationModel, Estimate]:
    """The model, with as many quadrature nodes as it turned out to need, and its estimate."""
    process = model.process
    plain = replace(process, random=(), has_batches=False)
    pooled = replace(model, crossing=replace(model.crossing, process=plain))
    best = _fit_pooled(
        pooled, trend, stress, replace(data, unit=None, batch=None), bool(process.n_effects)
    )
    if process.n_effects:
        model, best = _fit_effects(model, best.theta[0], stress, data)
    if not best.converged[0]:
        raise _no_estimate(model, best)
    return model, replace(Estimate.of_member(best, 0, data), n_failures=np.nan)


def _fit_pooled(
    model: DegradationModel, trend: Trend, stress: Stress, data: Measurements, roughly: bool
) -> Solution:
    likelihood = model.likelihood(stress, data)

    def climb(starts: Array) -> Solution:
        for start in starts:
            scatter = np.sqrt(np.mean(likelihood.residuals(start[None]) ** 2))
            start[model.process.place("sigma")] = np.log(
                np.clip(np.nan_to_num(scatter), 1e-6 * _usual_sigma(model, trend.initial), 1e3)
            )
        tol = _ROUGH_TOL if roughly else DEFAULT_TOL
        return maximise(likelihood, starts, tol=tol, max_iter=_MAX_ITER, roughly=roughly)

    best = _best_end(climb(pooled_starts(model.process, trend)))
    if best.converged[0]:
        return best
    # If the starting law is too steep, only the harshest level seems to degrade, and the likelihood
    # is flat in the law's slope. So try again from gentler laws.
    gentler = [pooled_starts(model.process, one) for one in trend.gentler()]
    return _best_end(Solution.joined([best, climb(np.vstack(gentler))]))


def _fit_effects(
    model: DegradationModel, pooled: Array, stress: Stress, data: Measurements
) -> tuple[DegradationModel, Solution]:
    process = model.process
    # A batch's effect adds to the errors, so its integrand is normal and one node is exact, unless
    # some readings are only lower bounds.
    is_exact = process.has_batches and not data.at_least.any()
    counts: Sequence[int] = (1,) if is_exact else _NODES[process.n_effects]
    model = replace(model, n_nodes=counts[0])
    likelihood, starts = model.likelihood(stress, data), _effect_starts(model, pooled)
    # Starts at several sizes of scatter are cheap to compare, and only the best is climbed.
    theta = starts[highest_first(likelihood.value(starts))[:1]]
    theta = maximise(likelihood, theta, tol=_ROUGH_TOL, max_iter=_MAX_ITER, roughly=True).theta
    precise = _PRECISE * max(len(likelihood.starts) / _USUAL_GROUPS, 1)
    for _ in range(_MAX_ROUNDS):
        finer, error = _with_enough_nodes(model, counts, stress, data, theta, precise)
        model, start = finer, finer.as_start(theta)
        best = model.climb(model.likelihood(stress, data), start, _MAX_ITER)
        # Far from where they were counted, the nodes may no longer be enough.
        is_near = np.abs(best.theta - start).max() < _NEAR
        if best.status[0] == Status.UNBOUNDED or (best.converged[0] and is_near):
            break
        theta, counts = (
            best.theta,
            counts[counts.index(model.n_nodes) + (not best.converged[0]) :] or counts[-1:],
        )
    if error > _ROUGH and best.converged[0]:
        warn(
            Topic.ROUGH_BOUNDS.doubt(
                f"The integral over the random effects is uncertain by {error:.2g} in the log-likelihood. "
                "The units have too few readings for so many effects; name fewer in random."
            ),
            ConvergenceWarning,
            stacklevel=5,
        )
    return model, best


def _with_enough_nodes(
    model: DegradationModel,
    counts: Sequence[int],
    stress: Stress,
    data: Measurements,
    theta: Array,
    precise: float,
) -> tuple[DegradationModel, float]:
    """The first of the ``counts`` that the next hardly changes, and that change in the log-likelihood."""
    models, error = [replace(model, n_nodes=count) for count in counts], 0.0
    values = (one.likelihood(stress, data).value(theta)[0] for one in models if len(models) > 1)
    for rough, (own, finer) in zip(models, pairwise(values), strict=False):
        if (error := abs(finer - own)) < precise:
            return rough, error
    return models[-1], error


def _effect_starts(model: DegradationModel, pooled: Array) -> Array:
    """The pooled fit, with its scatter shared out between the readings and the effects."""
    process = model.process
    if process.has_batches:
        return np.array([[*pooled, share] for share in (0.3, 1.0, 2.0)])
    place, rows = process.place("sigma"), []
    values = replace(process, random=()).values(pooled[None])
    scatter = float(
        values.sigma.item() * (abs(values.initial.item()) if process.is_relative else 1)
    )
    sizes = {
        "rate": 0.3 / values.exponent.item(),
        "initial": max(scatter / process.size, 1e-3),
        "asymptote": 0.2,
    }
    for of_effects in (0.1, 0.3, 1.0, 3.0):
        factor = of_effects * np.diag([sizes[name] for name in process.random])
        for of_readings in (1.0, 0.3, 0.1, 0.03, 0.01):
            rows.append(np.append(pooled, factor[np.tril_indices(len(factor))]))
            rows[-1][place] += np.log(of_readings)
    return np.array(rows)


def _usual_sigma(model: DegradationModel, initial: float) -> float:
    """The largest change, in the unit in which ``theta`` holds the scatter."""
    process = model.process
    return process.size / max(abs(initial), process.size) if process.is_relative else 1.0


def _best_end(ends: Solution) -> Solution:
    """The best regular maximum; but if another end beats it, that end, so that the fit is refused."""
    maxima = find_maxima(ends, margin=_CLEARLY_HIGHER)
    return maxima.highest_end if maxima.is_higher_elsewhere else maxima.best


def _no_estimate(model: DegradationModel, end: Solution) -> NotEstimableError:
    process, theta = model.process, end.theta[0]
    initial = process.values(end.theta).initial.item()
    if theta[process.place("sigma")] < np.log(_usual_sigma(model, initial)) - 12:
        return NotEstimableError(
            "The path passes through the values all but exactly, so their scatter has no estimate."
        )
    if process.path.has_span and theta[process.place("asymptote")] > 3:
        return NotEstimableError(
            "The values show no sign of levelling off, so the asymptote has no finite estimate. Use ",
            Option("path", "linear"),
            ".",
        )
    free = [Option(name, ...) for name in ("exponent", "initial") if name in process.names]
    simpler = "a simpler path" + (" or fewer random effects" if len(process.random) > 1 else "")
    return NotEstimableError(
        "The likelihood has no regular maximum: the measurements cannot tell the parameters apart. "
        "This happens when only the harshest level has changed. ",
        Message("Give ", Message.joined(" or ", free), ", assume") if free else "Assume",
        f" the law, or choose {simpler}.",
    )
