"""Maximum likelihood for one test under one distribution."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.life import Records
from skalt.data.merging import merge_rows
from skalt.data.stress import Stress
from skalt.model.estimability import explain_no_maximum, require_finite_estimate
from skalt.model.exposure import ConstantClock
from skalt.model.exposure_model import ExposureModel
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family, Likelihood
from skalt.model.solver import (
    DEFAULT_MAX_ITER,
    DEFAULT_TOL,
    Restricted,
    Solution,
    Status,
    maximise,
)

_ROWS_WORTH_MERGING = 2000
_ROWS_FOR_WARM_START = 4000


@dataclass(frozen=True)
class Estimate:
    """A model with values for its parameters. Planning values have a covariance of NaN."""

    model: LifeModel
    theta: Array
    covariance: Array  # of ``theta``
    log_likelihood: float
    n_units: float
    n_failures: float
    n_iter: int = 0

    @classmethod
    def of_member(
        cls, model: LifeModel, solution: Solution, index: int, records: Records
    ) -> "Estimate":
        hessian = solution.hessian[index]
        regular = solution.converged[index]
        return cls(
            model,
            solution.theta[index],
            np.linalg.inv(-hessian) if regular else np.full_like(hessian, np.nan),
            float(solution.value[index]),
            records.n_units,
            records.n_failures,
            int(solution.n_iter[index]),
        )


def prepare(stress: Stress, records: Records) -> tuple[Stress, Records]:
    """Drop rows with no units, and merge repeated rows where there are enough to repay it."""
    if len(records) < _ROWS_WORTH_MERGING and records.count.all():
        return stress, records
    rows, merged = merge_rows(stress, records)
    return stress.take(rows), merged


def fit_model(
    model: ExposureModel,
    stress: Stress,
    records: Records,
    tol: float = DEFAULT_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> Estimate:
    likelihood = model.likelihood(stress, records)
    require_finite_estimate(model.family, likelihood, stress, records)
    start = starting_values(model.family, likelihood, stress, records)
    solution = maximise(likelihood, start[None], tol=tol, max_iter=max_iter)
    status = solution.status[0]
    if status in (Status.FLAT, Status.UNBOUNDED):
        raise NotEstimableError(explain_no_maximum(status, stress))
    if status != Status.CONVERGED:
        warn_not_converged(status, max_iter)
    return Estimate.of_member(model, solution, 0, records)


def warn_not_converged(status: int, max_iter: int) -> None:
    cause = (
        f"it reached max_iter={max_iter}; raise that"
        if status == Status.OUT_OF_ITERATIONS
        else "no step improved the likelihood; check the data and the law"
    )
    warnings.warn(
        f"The fit did not converge: {cause}. Its estimates should not be used.",
        ConvergenceWarning,
        stacklevel=5,
    )


def starting_values(
    family: Family, likelihood: Likelihood, stress: Stress, records: Records
) -> Array:
    if len(records) > 4 * _ROWS_FOR_WARM_START:
        # A fit to a sample of the failures leaves about three passes over all the rows.
        rows, sample = _thinned(records)
        if len(rows) < len(records) / 2:
            thin = Likelihood(family, stress.take(rows), sample)
            solution = maximise(thin, _rough_start(family, thin, stress)[None], tol=1e-6)
            if solution.converged[0]:
                return np.asarray(solution.theta[0])
    return _rough_start(family, likelihood, stress)


def _thinned(records: Records) -> tuple[Array, Records]:
    """Every so many rows, reweighted, and all the rows that stand for many units."""
    stride = len(records) // _ROWS_FOR_WARM_START
    heavy = records.count > stride * records.count.mean() / 4
    kept = heavy.copy()
    kept[::stride] = True
    rows = np.flatnonzero(kept)
    sample = records.take(rows)
    return rows, replace(sample, count=sample.count * np.where(heavy[rows], 1, stride))


def _rough_start(family: Family, likelihood: Likelihood, stress: Stress) -> Array:
    n_columns, distribution = family.design.n_columns, family.distribution
    blocks = [block for block in likelihood.blocks if not block.is_entry]
    clocks = [block.clocks[-1] for block in blocks]
    origin = np.zeros((1, n_columns))
    log_times = np.concatenate([clock.log_exposure(origin)[0] for clock in clocks])
    weights = np.concatenate([block.weights[0] for block in blocks])
    theta, spread = np.zeros(family.n_parameters), np.pi / np.sqrt(6)

    if not stress.varies:
        # Survivors have outlived their times, so they get little say in the slope and the scatter.
        columns = np.concatenate(
            [c.columns[0] for c in clocks if isinstance(c, ConstantClock)], axis=1
        )
        say = np.concatenate([block.start_weights() for block in blocks])
        weighted = columns * say
        normal = weighted.dot(columns.T) + 1e-9 * say.sum() * np.eye(n_columns)
        theta[:n_columns] = np.linalg.solve(normal, weighted.dot(log_times))
        log_times = log_times - theta[:n_columns].dot(columns)
        spread = max(np.sqrt(say.dot(log_times**2) / say.sum()), 1e-3)
        spread *= min(weights.sum() / likelihood.scale, 10.0) ** 0.3

    # Given a Weibull's shape its scale has a closed form. Match the other families to that Weibull
    # at a fraction failing that the test has seen.
    sigma, log_shape = spread * np.sqrt(6) / np.pi, family.fixed_log_shape
    if log_shape is None:
        theta[n_columns] = log_shape = distribution.starting_log_shape(spread)
    hazard = min(likelihood.scale / weights.sum(), 0.7)
    levels = distribution.inverse_survival(np.array([-hazard, -hazard / np.e]), np.array(log_shape))
    if family.fixed_log_shape is not None:
        sigma = levels[0] - levels[1]
    latest = log_times.max()
    total = weights.dot(np.exp((log_times - latest) / sigma))
    theta[0] += latest + sigma * np.log(hazard * total / likelihood.scale) - levels[0]

    if stress.varies and family.n_shape_columns:
        # Under profiles the slope and the shape trade off, so settle the slope first.
        scale_only = Restricted(likelihood, theta[None], np.eye(len(theta))[:, :n_columns])
        solution = maximise(scale_only, origin, tol=1e-2, max_iter=20)
        theta[:n_columns] += solution.theta[0]
    return theta
