"""Maximum likelihood for one degradation test."""

from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.model import DegradationModel
from skalt.model.degradation.process import Process
from skalt.model.degradation.readings import in_order
from skalt.model.degradation.rules import Rules
from skalt.model.degradation.starts import Trend, pooled_starts
from skalt.model.estimate import Estimate
from skalt.model.maxima import find_maxima
from skalt.model.solver import DEFAULT_TOL, Solution, Status, highest_first, maximise, value_of

# If the last addition of nodes still moved the log-likelihood by more than this, the user is warned.
_ROUGH = 0.02
# No search runs on without limit: it has so many steps, in each of so many rounds.
_MAX_ITER, _MAX_ROUNDS = 150, 2
_START_TOL, _ROUGH_TOL, _FINE_TOL = 1e-3, 1e-5, 1e-10
_NEAR = 0.1
_ROWS_FOR_A_START = 800
_START_SD = 0.1  # of the largest change
_DELAY, _MAX_DELAYS = 0.5, 20  # in log time
# A regular maximum is accepted unless another search ended higher by more than this.
_CLEARLY_HIGHER = 1e-4


@np.errstate(all="ignore")
def fit_degradation(
    model: DegradationModel, trend: Trend, stress: Stress, data: Measurements
) -> tuple[DegradationModel, Estimate]:
    """The model, with as many quadrature nodes as it turned out to need, and its estimate."""
    process = model.process
    has_effects = process != process.pooled
    rows = np.arange(len(data))
    if has_effects and len(data) > _ROWS_FOR_A_START:
        rows = np.random.default_rng(0).choice(rows, _ROWS_FOR_A_START, replace=False)
    alone = stress.take(rows), data.independent.take(rows)
    best = _fit_pooled(model.with_process(process.pooled), trend, *alone, roughly=has_effects)
    if has_effects:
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
            # Relative errors need a path that stays above zero, so one that does not is slowed.
            for _ in range(_MAX_DELAYS if model.process.is_relative else 0):
                if model.path(start[None], stress, data.lower[None]).min() > 0:
                    break
                start[0] += _DELAY
            scatter = np.sqrt(np.mean(likelihood.fitted_units(start[None]).residuals ** 2))
            start[model.process.place("sigma")] = np.log(
                np.clip(np.nan_to_num(scatter), 1e-6 * _usual_sigma(model, trend.initial), 1e3)
            )
        tol = _START_TOL if roughly else DEFAULT_TOL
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
    rules = Rules(model, stress, data)
    starts = _effect_starts(model.process, pooled, _own_share(model, pooled, stress, data))
    # Starts at several sizes of scatter are cheap to compare, and only the best is climbed.
    theta = starts[highest_first(value_of(rules.likelihood(0), starts))[:1]]
    rough = maximise(rules.limited(0), theta, tol=_ROUGH_TOL, max_iter=_MAX_ITER, roughly=True)
    theta, place = rough.theta, 0
    for _ in range(_MAX_ROUNDS):
        place, error = rules.enough(theta, place)
        model, start = rules.models[place], model.as_start(theta)
        best = model.climb(rules.limited(place), start, _FINE_TOL, _MAX_ITER)
        # Far from where they were counted, the nodes may no longer be enough.
        is_near = np.abs(best.theta - start).max() < _NEAR
        if best.status[0] == Status.UNBOUNDED or (best.converged[0] and is_near):
            break
        theta = best.theta
        if not best.converged[0]:
            place = min(place + 1, len(rules.models) - 1)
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


def _own_share(model: DegradationModel, pooled: Array, stress: Stress, data: Measurements) -> float:
    """The part of the pooled fit's scatter that is left between one reading of a unit and the next."""
    alone = model.with_process(model.process.pooled).likelihood(stress, data.independent)
    (rows, is_first), residuals = in_order(data), alone.fitted_units(pooled[None]).residuals
    steps = np.diff(residuals[rows])[~is_first[1:]]
    return float(np.clip(np.sqrt(np.mean(steps**2) / 2), 1e-3, 1.0)) if len(steps) else 1.0


def _effect_starts(process: Process, pooled: Array, own_share: float) -> Array:
    """The pooled fit, with its scatter shared out between the readings and the effects."""
    if process.has_batches_of_units:
        within = _effect_starts(replace(process, has_batches=False), pooled, own_share)
        return np.column_stack([within, within[:, process.factor_places[0]] / 2])
    if process.wander:
        return _wander_starts(process, pooled)
    if process.has_batches:
        return np.array([[*pooled, share] for share in (0.3, 1.0, 2.0)])
    values = process.pooled.values(pooled[None])
    scatter = values.sigma.item() * (abs(values.initial.item()) if process.is_relative else 1)
    sizes = {
        "rate": 0.3 / values.exponent.item(),
        "initial": max(scatter / process.size, 1e-3),
        "asymptote": 0.2,
    }
    factor = np.diag([sizes[name] for name in process.random])[np.tril_indices(len(process.random))]
    own = pooled + np.log(own_share) * process.pooled.unit_vector("sigma")
    return np.array([np.append(own, size * factor) for size in (0.25, 0.8, 2.5)])


def _wander_starts(process: Process, pooled: Array) -> Array:
    """The pooled fit's scatter is about what the wander has built up in a typical reading."""
    exponent = process.pooled.values(pooled[None]).exponent.item()
    rows = []
    for of_rates in (0.1, 0.3, 1.0) if process.random else (0.0,):
        own = [np.log(_START_SD)] if process.starts_apart else []
        if process.random:
            own.append(of_rates / exponent)
        for of_wander in (3.0, 1.0, 0.3, 0.1, 0.03):
            rows.append(np.append(pooled, own))
            rows[-1][process.place("sigma")] += np.log(of_wander)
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
    free = [Option(name, ...) for name in ("order", "exponent", "initial") if name in process.names]
    simpler = "a simpler path" + (" or fewer random effects" if len(process.random) > 1 else "")
    return NotEstimableError(
        "The likelihood has no regular maximum: the measurements cannot tell the parameters apart. "
        "This happens when only the harshest level has changed. ",
        Message("Give ", Message.joined(" or ", free), ", assume") if free else "Assume",
        f" the law, or choose {simpler}.",
    )
