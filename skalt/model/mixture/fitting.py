"""A mixture's estimate: the best regular maximum that the search finds."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.fitting import warn_not_converged
from skalt.model.mixture.ecm import run_ecm
from skalt.model.mixture.likelihood import MixtureLikelihood
from skalt.model.mixture.model import MixtureModel
from skalt.model.mixture.search import Search
from skalt.model.solver import Solution, Status

# Every resample is refitted from each maximum that is kept, so only close rivals are.
_MAX_OTHER_MAXIMA = 4
_MAX_DROP = 6.0  # in log-likelihood

# With no regular maximum, ECM goes on from the ends of the restarts and of the best proposals.
_N_PROPOSALS_TO_CAP = 4
_FINAL_GAIN = 1e-6


@np.errstate(all="ignore")
def fit_mixture(
    model: MixtureModel,
    single: Estimate,
    stress: Stress,
    records: Records,
    n_init: int,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
    start: Array | None = None,
) -> Estimate:
    """The best regular maximum over the starts; failing that the best capped fit, with a warning."""
    totals = records.n_units, records.n_failures
    search = Search(model, stress, records, single.theta, max_iter)
    tries = [] if start is None else [search.run_from(start, tol)]
    tries += [search.run(n_init, rng, tol)] if n_init else []
    likelihood, ends = search.likelihood, Solution.joined(tries)
    maxima = search.maxima(ends)
    if len(maxima.value):
        best = _in_order_of_scale(model, maxima.theta[0])
        value, _, hessian = likelihood(best[None])
        others = maxima.theta[maxima.value > value[0] - _MAX_DROP][1 : 1 + _MAX_OTHER_MAXIMA]
        others = model.reordered(others, model.matched_to(others, best))
        covariance, n_iter = np.linalg.inv(-hessian[0]), int(maxima.n_iter[0])
        return Estimate(
            best, covariance, float(value[0]), *totals, n_iter, other_maxima=tuple(others)
        )

    starts = ends.theta[: n_init + _N_PROPOSALS_TO_CAP]
    theta, n_iter = run_ecm(model, likelihood, starts, max_iter, _FINAL_GAIN)
    values = likelihood(theta).value
    best = _in_order_of_scale(model, theta[np.nanargmax(values)])
    if (ends.status == Status.OUT_OF_ITERATIONS).all():
        warn_not_converged(Status.OUT_OF_ITERATIONS, max_iter)
    else:
        _warn_irregular(likelihood, best)
    unknown = np.full((len(best), len(best)), np.nan)
    return Estimate(best, unknown, float(np.nanmax(values)), *totals, n_iter, FitStatus.IRREGULAR)


def _in_order_of_scale(model: MixtureModel, theta: Array) -> Array:
    components = model.split(theta[None])[0]
    order = np.lexsort((components[..., -1], components[..., 0]))
    return np.asarray(model.reordered(theta[None], order)[0])


def _warn_irregular(likelihood: MixtureLikelihood, theta: Array) -> None:
    collapsed = np.flatnonzero(likelihood.collapsed(theta[None])[0]) + 1
    cause = "the components cannot be told apart, or one has no finite scale"
    if len(collapsed):
        cause = (
            f"component {', '.join(map(str, collapsed))} has collapsed: it holds too few failures, "
            f"or its shape is at the limit of {likelihood.max_shape:g}"
        )
    message = Message(
        f"No restart reached a regular maximum: {cause}. The estimates are unreliable and have no "
        "standard errors. Use fewer components, or more restarts (",
        Option("n_init"),
        ").",
    )
    warn(Topic.NO_ESTIMATE.doubt(message), ConvergenceWarning, stacklevel=5)
