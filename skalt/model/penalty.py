"""The elastic net: maximum likelihood with a price on the covariates' standardised coefficients."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import ignoring
from skalt._exceptions import NotEstimableError, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design, stresses_met
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model, warn_not_converged
from skalt.model.laws import is_for_a_covariate
from skalt.model.solver import Objective, Status, value_of

_REACH = 1.0  # the longest step in any parameter
_SHORT_STEP = 1e-2  # a longer one means that the parameters are still moving
_SUFFICIENT_RISE, _BACKTRACK, _LEAST_FRACTION = 1e-4, 0.5, 1e-10
_VANISHED = 1e4  # a scatter that has shrunk so many times is on its way to zero
_ROUNDING = 1e-12
_DAMPING = 1e-9  # of each curvature; it shortens steps, and does not move the maximum


@dataclass(frozen=True)
class Penalty:
    """The weights of the ``shrunk`` parameters' sizes, and of half their squares."""

    lasso: float
    ridge: float
    shrunk: Array  # one flag for each parameter

    def value(self, theta: Array) -> float:
        own = theta[self.shrunk]
        return float(self.lasso * np.abs(own).sum() + self.ridge * (own @ own) / 2)


def shrunk_columns(design: Design) -> Array:
    """Which of the user's columns come from a linear law or from levels, alone or in a product."""
    is_covariate = np.array([is_for_a_covariate(law) for law in design.laws])
    return np.asarray(design.laws_of_columns[:, is_covariate].any(axis=1))


def fit_penalised(
    model: ExposureModel,
    stress: Stress,
    records: Records,
    alpha: float,
    l1_ratio: float,
    tol: float,
    max_iter: int,
) -> tuple[ExposureModel, Estimate]:
    """The model in the penalty's own scaling, and its estimate. The design need not be identified."""
    points, is_shrunk = stresses_met(stress, records), shrunk_columns(model.design)
    # The fit without the covariates is the start, and must exist, since nothing holds it back.
    plain = _without_covariates(model.design, stress, points).scaled_to(points)
    alone = fit_model(ExposureModel(replace(model.family, design=plain)), stress, records)
    design = _standardised(model.design, plain, is_shrunk, stress, records)
    model = ExposureModel(replace(model.family, design=design))

    shrunk, start = np.zeros(model.n_parameters, dtype=bool), np.zeros(model.n_parameters)
    shrunk[1 : design.n_columns] = is_shrunk
    start[~shrunk] = alone.theta
    weight = alpha * records.n_units
    penalty = Penalty(weight * l1_ratio, weight * (1 - l1_ratio), shrunk)
    likelihood = model.likelihood(stress, records)
    with np.errstate(all="ignore"):
        theta, status, n_iter = _maximise(likelihood, penalty, start, tol, max_iter)
    if status == Status.UNBOUNDED:
        raise NotEstimableError(
            "With so small a penalty the covariates fit the failures exactly, so the scatter of life "
            "runs to zero and there is no estimate. Raise ",
            Option("alpha"),
            ", or fix the shape.",
        )
    if status != Status.CONVERGED:
        warn_not_converged(status, max_iter)
    value, _, hessian = likelihood(theta[None])
    return model, Estimate(
        theta,
        np.full((len(theta), len(theta)), np.nan),
        float(value[0]),
        records.n_units,
        records.n_failures,
        n_iter,
        FitStatus.FITTED if status == Status.CONVERGED else FitStatus.IRREGULAR,
        effective_size=_effective_size(-hessian[0], penalty, theta),
    )


def _without_covariates(design: Design, stress: Stress, points: Array) -> Design:
    pairs = zip(design.stresses, design.laws, strict=True)
    laws = {column: law for column, law in pairs if not is_for_a_covariate(law)}
    places = [design.stresses.index(column) for column in laws]
    interactions = [
        [places.index(place) for place in pair]
        for pair in design.interactions
        if set(pair) <= set(places)
    ]
    return Design.unscaled(laws, stress.names, points, interactions, design.tested)


def _standardised(
    design: Design, plain: Design, is_shrunk: Array, stress: Stress, records: Records
) -> Design:
    """Each covariate's column has mean 0 and variance 1 over the units. The others are as in ``plain``."""
    last_stresses = stress.visited(records.last_seen)[-len(records) :]
    design = design.standardised_on(last_stresses, records.count)
    centre, whitening = design.centre.copy(), design.whitening.copy()
    centre[~is_shrunk], whitening[np.ix_(~is_shrunk, ~is_shrunk)] = plain.centre, plain.whitening
    return replace(design, centre=centre, whitening=whitening)


def _maximise(
    likelihood: Objective, penalty: Penalty, theta: Array, tol: float, max_iter: int
) -> tuple[Array, Status, int]:
    """Proximal Newton: each step goes towards the maximum of a quadratic less the penalty."""
    sharpest = np.nan
    for iteration in range(1, max_iter + 1):
        value, gradient, hessian = (part[0] for part in likelihood(theta[None]))
        # The curvature in the intercept goes as one over the square of the scatter of life.
        sharpest = -hessian[0, 0] * _VANISHED**2 if iteration == 1 else sharpest
        if -hessian[0, 0] > sharpest or (np.abs(theta) > likelihood.limits).any():
            return theta, Status.UNBOUNDED, iteration
        # The ridge is smooth, so it joins the likelihood.
        ridge = penalty.ridge * penalty.shrunk
        gradient, information = gradient - ridge * theta, np.diag(ridge) - hessian
        goal = _lasso_newton_point(theta, gradient, information, penalty)
        step = goal - theta
        gain = gradient @ step - penalty.lasso * (np.abs(goal) - np.abs(theta)) @ penalty.shrunk
        if gain <= tol * likelihood.scale and np.abs(step).max() < _SHORT_STEP:
            return goal, Status.CONVERGED, iteration
        floor = value - penalty.value(theta) - _ROUNDING * (abs(value) + likelihood.scale)
        fraction = min(_REACH / np.abs(step).max(), 1.0)
        while fraction > _LEAST_FRACTION:
            trial = theta + fraction * step
            reached = value_of(likelihood, trial[None])[0] - penalty.value(trial)
            if reached >= floor + _SUFFICIENT_RISE * fraction * gain:
                break
            fraction *= _BACKTRACK
        else:
            return theta, Status.STUCK, iteration
        theta = trial
    return theta, Status.OUT_OF_ITERATIONS, max_iter


def _lasso_newton_point(
    theta: Array, gradient: Array, information: Array, penalty: Penalty
) -> Array:
    """With the information as R'R, the quadratic is a least-squares problem in R.

    R is triangular, and the shrunk parameters are put last. Its last rows are then a lasso in those
    alone, and its first rows give the others.
    """
    order, n_free = np.argsort(penalty.shrunk, kind="stable"), int((~penalty.shrunk).sum())
    root = _upper_root(information[np.ix_(order, order)])
    wanted = root @ theta[order] + solve_triangular(root, gradient[order], trans="T")
    free, shrunk = slice(n_free), slice(n_free, None)
    own = _lasso(root[shrunk, shrunk], wanted[shrunk], penalty.lasso, theta[penalty.shrunk])
    others = solve_triangular(root[free, free], wanted[free] - root[free, shrunk] @ own)
    return np.append(others, own)[np.argsort(order)]


def _upper_root(information: Array) -> Array:
    """Where the curvature is not negative, its size is used, so that the step climbs."""
    damping = np.diag(_DAMPING * (np.abs(information.diagonal()) + abs(information[0, 0])))
    try:
        return np.linalg.cholesky(information + damping, upper=True)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(information)
        return np.linalg.cholesky((vectors * np.abs(values)) @ vectors.T + damping, upper=True)


def _lasso(columns: Array, wanted: Array, weight: float, start: Array) -> Array:
    if not weight:
        return np.asarray(solve_triangular(columns, wanted))
    from sklearn.linear_model import lasso_path  # slow to import, and only a penalty needs it

    # An unfinished descent is still a step uphill, and the next one carries on from it.
    with ignoring(ConvergenceWarning, module="sklearn"):
        path = lasso_path(
            columns,
            wanted,
            alphas=[weight / len(wanted)],
            coef_init=start.copy(),
            tol=1e-14,
            max_iter=10_000,
        )
    return np.asarray(path[1][:, 0])


def _effective_size(information: Array, penalty: Penalty, theta: Array) -> float:
    """The degrees of freedom: one for each parameter that is not zero, less what the ridge takes."""
    kept = ~penalty.shrunk | (theta != 0)
    own = information[np.ix_(kept, kept)]
    held = own + np.diag(penalty.ridge * penalty.shrunk[kept])
    return float(np.trace(np.linalg.lstsq(held, own)[0]))
