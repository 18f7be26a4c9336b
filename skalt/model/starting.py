"""Where the solver starts. At constant stress that affects only the time that it takes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgesv

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.distributions.location_scale import Weibull
from skalt.model.likelihood import Family, Likelihood
from skalt.model.solver import Restricted, maximise

_SAMPLE_ROWS = 1000  # about how many rows of a large test are fitted first
_FAILURES_THAT_SETTLE_THE_SHAPE = 5
_NOISE_OF_A_LOG = 0.02
_OTHER_SPREADS = (2.5, 0.6, 0.25, 0.1)  # standard deviations of log life, from broad to very sharp
_FAR_LOG_SHAPES = (-5.0, -3.5, 5.0)
_MEDIAN_HAZARD = 0.7  # about the cumulative hazard at the median

# The bare Newton steps of a Weibull fit. The decrement is measured per failure.
_MAX_BARE_STEPS = 10
_MAX_DECREMENT = 0.7  # a longer step is cut to this
_FINAL_DECREMENT = 5e-4  # a shorter step is the last


def starting_values(
    family: Family, likelihood: Likelihood, stress: Stress, records: Records, max_steps: int
) -> tuple[Array, int]:
    """A start, and how many Newton steps, out of ``max_steps``, went into it."""
    # A start from a sample leaves about three passes over all the rows. It pays sooner under
    # profiles, where each row costs more.
    if len(records) > (4 if stress.varies else 16) * _SAMPLE_ROWS:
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
    early = timeline.piece_at(history, records.lower) == 0
    if timeline.has_many_pieces:  # in a log, noise is no change
        first, last = (timeline.stress_at(history, t) for t in (0 * records.lower, records.lower))
        early = np.isclose(last, first, rtol=_NOISE_OF_A_LOG).all(axis=-1)
    return bool(records.count[early & records.failed].sum() < _FAILURES_THAT_SETTLE_THE_SHAPE)


def other_starts(family: Family, likelihood: Likelihood, start: Array) -> Array:
    """Starts from broad to very sharp lives, each with the law that suits it."""
    starts = np.zeros((len(_OTHER_SPREADS), len(start)))
    starts[:, 0] = start[0]
    log_shapes = [family.distribution.starting_log_shape(spread) for spread in _OTHER_SPREADS]
    starts[:, family.design.n_columns] = log_shapes
    return _fit_law(family, likelihood, starts, tol=1e-2, max_iter=40)


def far_shapes(family: Family, likelihood: Likelihood, theta: Array) -> Array:
    """The estimate ``theta`` moved to extreme shapes, each with the law that suits it."""
    starts = np.tile(theta, (len(_FAR_LOG_SHAPES), 1))
    starts[:, family.design.n_columns] = _FAR_LOG_SHAPES
    return _fit_law(family, likelihood, starts, tol=1e-5, max_iter=40)


def _fit_law(
    family: Family, likelihood: Likelihood, starts: Array, tol: float, max_iter: int
) -> Array:
    """Roughly fit the coefficients of log scale in each row of ``starts``, holding its shape."""
    n_columns = family.design.n_columns
    law_only = Restricted(likelihood, starts, np.eye(family.n_parameters)[:, :n_columns])
    origin = np.zeros((len(starts), n_columns))
    solution = maximise(law_only, origin, tol=tol, max_iter=max_iter, roughly=True)
    return np.hstack([starts[:, :n_columns] + solution.theta, starts[:, n_columns:]])


def _thinned(records: Records) -> tuple[Array, Records]:
    """Every so many rows, reweighted, and all the rows that stand for many units."""
    stride = len(records) // _SAMPLE_ROWS
    # A row is heavy if it holds over a quarter of the units that a sampled row stands for.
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
    columns = [clock.columns[0] for clock in clocks if clock.columns is not None]
    if columns:
        stacked = np.concatenate(columns, axis=1)
        failures = np.concatenate([block.weights[0] * block.holds_failures for block in blocks])
        coef, sigma, n_steps = _weibull_line(stacked, log_times, units, failures, max_steps)
        theta[:n_columns] = coef
        log_times = log_times - coef.dot(stacked)

    log_shape = family.fixed_log_shape
    if log_shape is None:
        log_shape = distribution.starting_log_shape(sigma * Weibull.standard_deviation)
        theta[n_columns] = log_shape
    # Set the intercept so that the family and the Weibull reach one cumulative hazard at the same
    # time. It is about the hazard that the test reached, but no later than the median.
    n_failures = likelihood.scale
    hazard = min(n_failures / units.sum(), _MEDIAN_HAZARD)
    log_survivals = np.array([-hazard, -hazard / np.exp(1)])
    log_exposure, earlier = distribution.inverse_survival(log_survivals, np.array(log_shape))
    if family.fixed_log_shape is not None:
        # A Weibull's σ is the log time in which its cumulative hazard grows by a factor of e.
        sigma = log_exposure - earlier
    theta[0] += _weibull_location(log_times, units, n_failures / hazard, sigma) - log_exposure

    if not columns and family.n_shape_columns:
        # Under profiles the slope and the shape trade off, so settle the slope first.
        theta = _fit_law(family, likelihood, theta[None], tol=0.15, max_iter=20)[0]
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
    each costs a tenth of a step of the general solver. Also returns the number of steps; if they
    do not converge, the answer is the least squares and that number is 0.

    ``columns`` has shape (n_columns, n_rows), and the other arrays (n_rows,).
    """
    # Survivors' times are only lower bounds, so together they get at most a tenth of the weight
    # of the failures. The small ridge and the floor on σ keep a degenerate test solvable.
    n_failures = failures.sum()
    weights = failures + np.minimum(units, 0.1 * n_failures / len(units))
    weighted = columns * weights
    normal = weighted.dot(columns.T) + 1e-9 * n_failures * np.eye(len(columns))
    coef = _solve(normal, weighted.dot(log_times))
    residuals = log_times - coef.dot(columns)
    sigma = max(float(np.sqrt(weights.dot(residuals**2) / weights.sum())), 1e-3)

    # Each row's standardised log life is z = theta · variables, measured from the least squares.
    # The log-likelihood is Σ failures z - Σ units exp(z) + n_failures log(theta[-1]).
    variables = np.concatenate([-columns, residuals[None] / sigma])
    theta = np.zeros(len(variables))
    theta[0], theta[-1] = _weibull_location(residuals, units, n_failures, sigma) / sigma, 1.0
    observed = variables.dot(failures)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for n_steps in range(1, min(max_steps, _MAX_BARE_STEPS) + 1):
            information = (variables * (units * np.exp(theta.dot(variables)))).dot(variables.T)
            # The first variable is -1, so the first row is the gradient of -Σ units exp(z).
            gradient = observed + information[0]
            gradient[-1] += n_failures / theta[-1]
            information[-1, -1] += n_failures / theta[-1] ** 2
            step = _solve(information, gradient)
            decrement = np.sqrt(step.dot(gradient) / n_failures)
            theta += step if decrement < _MAX_DECREMENT else step * (_MAX_DECREMENT / decrement)
            if decrement < _FINAL_DECREMENT:
                sigma /= theta[-1]
                return coef + theta[:-1] * sigma, sigma, n_steps
    return coef, sigma, 0


def _solve(matrix: Array, vector: Array) -> Array:
    """``np.linalg.solve`` without its conversions, which cost far more than a small system does."""
    _, _, solution, failed = dgesv(matrix, vector)
    if failed:
        raise np.linalg.LinAlgError("Singular matrix")
    return np.asarray(solution)
