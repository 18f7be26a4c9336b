"""Maximum likelihood for one fatigue test."""

from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Message, NotEstimableError, Row, Spelling
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design, stresses_met
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.fatigue.model import MAX_ITER, STRAIGHT_LINE, FatigueModel
from skalt.model.likelihood import Family
from skalt.model.maxima import find_maxima
from skalt.model.solver import Status

_LEAST_LEVELS = 3
_NO_SCATTER = 1e-3
# A quadrature rule is fine enough once one of twice the nodes moves the log-likelihood by less than this.
_SAME_RULE = 2e-4
_FINEST_RULE = 63  # nodes
_USE_THE_LINE = Message(" A straight line will do: ", STRAIGHT_LINE, ".")


def model_for(
    distribution: str, limit_distribution: str, stress: Stress, records: Records
) -> FatigueModel:
    """Refuses a test that cannot place a limit."""
    name = stress.names[0]
    if len(stress.names) > 1:
        raise InputError(
            f"A fatigue limit is for one stress, and not {list(stress.names)}.", _USE_THE_LINE
        )
    FatigueModel.require_steady(stress)
    for row in np.flatnonzero(stress.values[:, 0] <= 0).tolist():
        raise InputError(
            f"Stress {name!r} is {stress.values[row, 0]:g}",
            Row(row),
            ": a fatigue limit needs a positive amplitude or range. For a stress that can be zero or "
            "negative, use ",
            Spelling("ALTRegressor with law='linear'", "--law linear, without --model"),
            ".",
        )
    failures = records.count * records.failed
    if (n_levels := len(np.unique(stress.values[failures > 0, 0]))) < _LEAST_LEVELS:
        raise NotEstimableError(
            f"Units failed at {n_levels} of the levels of {name!r}, and it takes {_LEAST_LEVELS} to "
            "place a fatigue limit.",
            _USE_THE_LINE,
        )
    points = stresses_met(stress, records)
    line = ExposureModel(
        Family(DISTRIBUTIONS[distribution], Design.for_test("power", stress, points))
    )
    # Above the middle of the failures, so that it is above any limit that they allow.
    middle = np.exp(np.average(np.log(stress.values[:, 0]), weights=failures))
    return FatigueModel(line, limit_distribution, float(np.sqrt(middle * points.max())))


def fit_fatigue(
    model: FatigueModel, stress: Stress, records: Records, tol: float, max_iter: int
) -> tuple[FatigueModel, Estimate]:
    """The model, with a rule that is fine enough, and its highest regular maximum."""
    starts = model.starts(stress, records)
    while True:
        ends = model.climb(model.likelihood(stress, records), starts, tol, max_iter)
        maxima = find_maxima(ends, margin=_SAME_RULE)
        finer, best = replace(model, n_nodes=2 * model.n_nodes + 1), maxima.best
        change = abs(finer.likelihood(stress, records).value(best.theta)[0] - best.value[0])
        if model.n_nodes >= _FINEST_RULE or change < _SAME_RULE:
            break
        model = finer
    was_cut_short = max_iter < MAX_ITER and (ends.status == Status.OUT_OF_ITERATIONS).any()
    if not maxima.exist and was_cut_short:
        raise NotEstimableError(f"The fit did not converge within max_iter={max_iter}; raise that.")
    if not maxima.exist and np.abs(best.theta[0, model.folds]).max() < _NO_SCATTER:
        raise NotEstimableError(
            "The curve passes exactly through every failure, so the scatter of life has no estimate. More "
            "failures at distinct cycles would help."
        )
    if not maxima.exist:
        raise NotEstimableError(
            "The data show no fatigue limit: the likelihood has no maximum at which the curve flattens "
            "towards one.",
            _USE_THE_LINE,
        )
    if maxima.is_higher_elsewhere:
        finding = (
            "This estimate is only a local maximum: the likelihood is higher with no clear limit."
        )
        warn(Topic.RIVAL.doubt(finding, _USE_THE_LINE), ConvergenceWarning, stacklevel=4)
    return model, replace(
        Estimate.of_member(best, 0, records), other_maxima=tuple(maxima.regular.theta[1:])
    )
