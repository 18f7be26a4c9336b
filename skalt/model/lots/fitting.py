"""Maximum likelihood for one test whose units come in lots."""

from dataclasses import replace
from typing import cast

import numpy as np

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, label_rows
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import warn_not_converged
from skalt.model.lots.likelihood import Lots, lot_numbers
from skalt.model.lots.model import LotModel
from skalt.model.lots.normal import normal_maximum
from skalt.model.maxima import find_maxima
from skalt.model.random_shift import RandomShift
from skalt.model.solver import Solution, Status
from skalt.model.third_parameter import first_guess

# A quadrature rule is fine enough once one of twice the nodes moves the log-likelihood by less than
# _SAME_RULE for each _FEW_LOTS lots.
_SAME_RULE, _FEW_LOTS = 3e-4, 10
_FINEST_RULE = 95  # nodes
# A direction of the stresses is one between lots if more than this share of its variance is.
_MOSTLY = 0.5
_WIDER_LOTS = np.array([2.0, 2.5])  # two, since the rule's error changes its sign as they widen
_ONE_SIGMA = np.log([0.84, 0.16])
_WITHOUT_LOTS = "Leave that column out: the plain model will do, but its bounds are for"


def fit_lots(
    model: LotModel, stress: Stress, records: Records, tol: float, max_iter: int
) -> tuple[LotModel, Estimate]:
    """The model, with what the test shows of each lot, and its highest maximum."""
    model = replace(model, n_between=count_between_lots(model, stress, records))
    _require_lots(model, stress, records)
    likelihood = model.likelihood(stress, records)
    ends = model.climb(likelihood, _starts(model, likelihood, stress, records), tol, max_iter)
    while model.n_nodes < _FINEST_RULE and not model.is_exact_on(records):
        finer, best = replace(model, n_nodes=2 * model.n_nodes + 1), find_maxima(ends).best
        checked = finer.likelihood(stress, records)
        # Bounds reach lots that differ far more, where the integrand is further from a normal one.
        probes = best.theta.repeat(3, axis=0)
        probes[1:, -1] = _WIDER_LOTS * (probes[0, -1] + _spread(model.within, probes[0, :-1]) / 2)
        change = np.abs(checked(probes).value - likelihood(probes).value).max()
        if best.converged[0] and change < _SAME_RULE * max(len(model.lots) / _FEW_LOTS, 1):
            break
        model, likelihood = finer, checked
        ends = model.climb(likelihood, ends.theta, tol, max_iter)
    best = _best_of(ends, max_iter)
    theta = best.theta[0]
    evidence = _evidence(model, likelihood, stress, theta)
    model = replace(model, evidence=evidence, centre=theta[: evidence.shape[1] - 1])
    return model, Estimate.of_member(best, 0, records)


def _best_of(ends: Solution, max_iter: int) -> Solution:
    maxima = find_maxima(ends, margin=10 * _SAME_RULE)
    if maxima.exist and not maxima.is_higher_elsewhere:
        return maxima.best
    if maxima.highest_end.status[0] in (Status.FLAT, Status.UNBOUNDED):
        raise NotEstimableError(
            "The data cannot tell the scatter between lots from that within them, so there is no finite "
            "estimate. More failures in each lot would help; or leave the lots out."
        )
    warn_not_converged(maxima.highest_end.status[0], max_iter)
    return maxima.highest_end


def _spread(within: ExposureModel, theta: Array) -> float:
    """About the standard deviation of log life in one lot."""
    family = within.family
    shapes = family.log_shape(theta[None], np.eye(max(family.n_shape_columns, 1), 1))
    return float(np.ptp(family.distribution.inverse_survival(_ONE_SIGMA, shapes)) / 2)


def _starts(model: LotModel, likelihood: RandomShift, stress: Stress, records: Records) -> Array:
    """The fit without lots; and that with the lots' scatter taken out of the units' own."""
    within, family = model.within, model.within.family
    if model.is_exact_on(records) and not stress.varies and family.n_shape_columns == 1:
        lots = lot_numbers(stress, model.column)
        if (found := normal_maximum(family.design, lots, stress, records)) is not None:
            return found[None]
    plain = first_guess(family, stress, records)
    n_lots = likelihood.groups.counts.shape[1]
    _, gradient, hessian = likelihood.groups.shifted(
        plain[None], np.zeros((1, n_lots, 1)), np.zeros(1, dtype=int)
    )
    slopes, curvatures = gradient[0, :, 0, 0], np.maximum(-hessian[0, :, 0, 0, 0], 1e-9)
    total = _spread(within, plain) ** 2
    between = np.clip(
        ((slopes**2 / curvatures).sum() - n_lots / 2) / curvatures.sum(), 0.02 * total, 0.95 * total
    )
    start = np.append(plain, np.sqrt(between))
    if family.n_shape_columns:
        power = getattr(family.distribution, "shape_power", 1)
        start[family.log_shapes.start] -= power * np.log1p(-between / total) / 2
    return np.array([start, np.append(plain, 0.0)])


def _evidence(model: LotModel, likelihood: RandomShift, stress: Stress, theta: Array) -> Array:
    """See ``LotModel``. It is taken at each lot's likeliest effect."""
    lots, effects = cast(Lots, likelihood.groups), likelihood.best_shifts(theta[None])
    _, gradient, hessian = lots.shifted(
        theta[None, :-1], effects[None, :, None], np.zeros(1, dtype=int)
    )
    curvatures = hessian[0, :, 0, 0, : model.within.design.n_columns].copy()
    curvatures[:, 0] = np.minimum(curvatures[:, 0], 0.0)
    rows = np.column_stack([gradient[0, :, 0, 0] - curvatures[:, 0] * effects, curvatures])
    return np.asarray(rows[np.argsort(model.places(stress.take(lots.first_rows)))])


def count_between_lots(model: LotModel, stress: Stress, records: Records) -> int:
    """The intercept, and each direction of the stresses that hardly changes within a lot."""
    points = stress.values
    if stress.varies:
        timeline, history = stress.timeline(records.last_seen[None])
        points = timeline.stress_at(history[None], records.last_seen[None])[0]
    columns = model.within.design.columns(points)[1:]
    lots = lot_numbers(stress, model.column)
    if not len(columns):
        return 1
    sizes, columns = np.bincount(lots), columns - columns.mean(axis=1, keepdims=True)
    sums = np.array([np.bincount(lots, one) for one in columns])
    shares = np.linalg.eigvals(np.linalg.pinv(columns @ columns.T) @ (sums / sizes) @ sums.T).real
    return 1 + int((shares > _MOSTLY).sum())


def _require_lots(model: LotModel, stress: Stress, records: Records) -> None:
    name, lots = stress.names[model.column], lot_numbers(stress, model.column)
    if (n_lots := lots.max() + 1) == 1:
        raise NotEstimableError(
            f"{name!r} holds one lot, so the scatter between lots cannot be estimated. "
            f"{_WITHOUT_LOTS} that lot alone."
        )
    if np.bincount(lots, records.count).max() <= 1:
        raise NotEstimableError(
            f"Each lot in {name!r} has one unit, so the scatter between lots cannot be told from that "
            "within them. Leave that column out: the plain model's scatter holds both."
        )
    confounded = Message(
        f"Each level has only one lot in {name!r}, so lot and stress cannot be told apart."
    )
    if n_lots <= model.n_between:
        raise NotEstimableError(confounded, f" {_WITHOUT_LOTS} lots that do not differ.")
    if has_one_lot_at_each_level(stress, model.column):
        doubt = " Any departure from the law is taken for scatter between lots."
        warn(Topic.KIND_OF_MODEL.doubt(confounded, doubt), stacklevel=5)


def levels_without(stress: Stress, column: int) -> Array:
    """A number for each row's level of the other columns."""
    return _levels_of(stress, [one for one in range(len(stress.names)) if one != column])


def has_one_lot_at_each_level(stress: Stress, column: int, others: list[int] | None = None) -> bool:
    """The levels are those of some ``others``, or of all the other columns."""
    levels = levels_without(stress, column) if others is None else _levels_of(stress, others)
    lots = lot_numbers(stress, column)
    return bool(levels.max() == lots.max() == label_rows([levels, lots]).max())


def _levels_of(stress: Stress, columns: list[int]) -> Array:
    table = stress.to_array() if stress.varies else stress.values
    return label_rows([np.zeros(len(stress)), *table[:, columns].T])
