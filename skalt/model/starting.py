"""Where the solver starts. At constant stress that affects only the time that it takes."""

from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.data.life import Records
from skalt.data.stress import Stress
from skalt.model.exposure import ConstantClock
from skalt.model.likelihood import Family, Likelihood
from skalt.model.solver import Restricted, maximise

_ROWS_FOR_WARM_START = 1000
_FAILURES_THAT_SETTLE_THE_SHAPE = 5
_SPREADS = (2.5, 0.6, 0.25, 0.1)
_EXTREME_VALUE_SPREAD = np.pi / np.sqrt(6)


def starting_values(
    family: Family, likelihood: Likelihood, stress: Stress, records: Records, max_steps: int
) -> tuple[Array, int]:
    """A start, and how many Newton steps, out of ``max_steps``, went into it."""
    if len(records) > (4 if stress.varies else 16) * _ROWS_FOR_WARM_START:
        # A fit to a sample leaves about three passes over all the rows.
        rows, sample = _thinned(records)
        if len(rows) < len(records) / 2 and sample.n_failures:
            thin = Likelihood(family, stress.take(rows), sample)
            solution = maximise(thin, _from_weibull(family, thin, max_steps)[0][None], tol=1e-4)
            if solution.converged[0]:
                return solution.theta[0], 0
    return _from_weibull(family, likelihood, max_steps)


def may_have_other_peaks(family: Family, stress: Stress, records: Records) -> bool:
    """With few failures before the stress first changes, a sharp shape can pass for a steep law."""
    if not stress.varies or not family.n_shape_columns:
        return False
    timeline, history = stress.timeline(records.lower)
    early = records.failed & (timeline.piece_at(history, records.lower) == 0)
    return bool(records.count[early].sum() < _FAILURES_THAT_SETTLE_THE_SHAPE)


def other_starts(family: Family, likelihood: Likelihood, start: Array) -> Array:
    """Starts from broad to very sharp lives, each with the law that suits it."""
    n_columns = family.design.n_columns
    starts = np.zeros((len(_SPREADS), len(start)))
    starts[:, 0] = start[0]
    starts[:, n_columns] = [family.distribution.starting_log_shape(spread) for spread in _SPREADS]
    scale_only = Restricted(likelihood, starts, np.eye(len(start))[:, :n_columns])
    starts[:, :n_columns] += maximise(
        scale_only, np.zeros((len(starts), n_columns)), tol=1e-2, max_iter=40, roughly=True
    ).theta
    return starts


def _thinned(records: Records) -> tuple[Array, Records]:
    """Every so many rows, reweighted, and all the rows that stand for many units."""
    stride = len(records) // _ROWS_FOR_WARM_START
    heavy = records.count > stride * records.count.mean() / 4
    kept = heavy.copy()
    kept[::stride] = True
    rows = np.flatnonzero(kept)
    sample = records.take(rows)
    return rows, replace(sample, count=sample.count * np.where(heavy[rows], 1, stride))


def _from_weibull(family: Family, likelihood: Likelihood, max_steps: int) -> tuple[Array, int]:
    """Fit a Weibull roughly, taking readouts at their upper ends, and match the family to it."""
    n_columns, distribution = family.design.n_columns, family.distribution
    blocks = [block for block in likelihood.blocks if not block.is_entry]
    clocks = [block.clocks[-1] for block in blocks]
    origin = np.zeros((1, n_columns))
    log_times = np.concatenate([clock.log_exposure(origin)[0] for clock in clocks])
    units = np.concatenate([block.weights[0] for block in blocks])
    theta, sigma, n_steps = np.zeros(family.n_parameters), 1.0, 0
    columns = [clock.columns[0] for clock in clocks if isinstance(clock, ConstantClock)]
    if columns:
        stacked = np.concatenate(columns, axis=1)
        failures = np.concatenate([block.weights[0] * block.holds_failures for block in blocks])
        theta[:n_columns], sigma, n_steps = _weibull_line(
            stacked, log_times, units, failures, max_steps
        )
        log_times = log_times - theta[:n_columns].dot(stacked)

    log_shape = family.fixed_log_shape
    if log_shape is None:
        theta[n_columns] = log_shape = distribution.starting_log_shape(
            sigma * _EXTREME_VALUE_SPREAD
        )
    # Make the two agree at a fraction failing that the test has seen.
    hazard = min(likelihood.scale / units.sum(), 0.7)
    levels = distribution.inverse_survival(np.array([-hazard, -hazard / np.e]), np.array(log_shape))
    if family.fixed_log_shape is not None:
        sigma = levels[0] - levels[1]
    theta[0] += _weibull_location(log_times, units, likelihood.scale / hazard, sigma) - levels[0]

    if not columns and family.n_shape_columns:
        # Under profiles the slope and the shape trade off, so settle the slope first.
        scale_only = Restricted(likelihood, theta[None], np.eye(len(theta))[:, :n_columns])
        theta[:n_columns] += maximise(
            scale_only, origin, tol=0.15, max_iter=20, roughly=True
        ).theta[0]
    return theta, n_steps


def _weibull_location(log_times: Array, units: Array, n_failures: float, sigma: float) -> float:
    """Given a Weibull's shape, its log scale has a closed form."""
    latest = log_times.max()
    return float(
        latest + sigma * np.log(units.dot(np.exp((log_times - latest) / sigma)) / n_failures)
    )


def _weibull_line(
    columns: Array, log_times: Array, units: Array, failures: Array, max_steps: int
) -> tuple[Array, float, int]:
    """The coefficients and the σ of a Weibull, by least squares and then a few bare Newton steps.

    In (β/σ, 1/σ) the likelihood is concave, so these steps need no safeguard but their length, and
    each costs a tenth of a step of the general solver.
    """
    # Survivors have outlived their times, so they get little say in the least squares.
    total = failures.sum()
    say = failures + np.minimum(units, 0.1 * total / len(units))
    weighted = columns * say
    normal = weighted.dot(columns.T) + 1e-9 * total * np.eye(len(columns))
    coef = np.linalg.solve(normal, weighted.dot(log_times))
    residuals = log_times - coef.dot(columns)
    sigma = max(float(np.sqrt(say.dot(residuals**2) / say.sum())), 1e-3)

    variables = np.concatenate([-columns, residuals[None] / sigma])
    concave = np.zeros(len(variables))
    concave[0], concave[-1] = _weibull_location(residuals, units, total, sigma) / sigma, 1.0
    observed = variables.dot(failures)
    with np.errstate(all="ignore"):
        for n_steps in range(1, min(max_steps, 10) + 1):
            hazards = variables * (units * np.exp(concave.dot(variables)))
            information = hazards.dot(variables.T)
            gradient = observed + information[0]
            gradient[-1] += total / concave[-1]
            information[-1, -1] += total / concave[-1] ** 2
            try:
                step = np.linalg.solve(information, gradient)
            except np.linalg.LinAlgError:
                break
            decrement = np.sqrt(step.dot(gradient) / total)
            concave += step if decrement < 0.7 else step * (0.7 / decrement)
            if decrement < 5e-4:
                sigma /= concave[-1]
                return coef + concave[:-1] * sigma, sigma, n_steps
    return coef, sigma, 0
