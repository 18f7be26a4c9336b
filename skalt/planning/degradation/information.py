"""The information that readings are expected to give, for any degradation model.

It is a sum over copies of a unit, or of a batch, that are spread evenly over its outcomes.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import PchipInterpolator

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.expected_rows import expected_rows
from skalt.model.likelihood import RowTerms
from skalt.model.simulation import Samples
from skalt.planning.degradation.values import Cells, DegradationValues
from skalt.planning.information import variances
from skalt.planning.search import UnmetDemandError

_NODE_SPACING, _FEWEST_NODES, _MOST_NODES = 0.3, 8, 48  # in log time
_NEGLIGIBLE = 1e-6  # a singular value, beside the largest
_NOISE_OF_SCORES = 1.05  # a ratio of variances that the number of copies can explain
_RUNAWAY = 1e12  # a score beside which those of milder cells are lost in rounding
_SINGULAR = 1e-10  # the least eigenvalue of information that is scaled to a unit diagonal
TOO_HARSH = Message(
    "Under the planning values the path runs away at the harshest stress and the last readout. Lower ",
    Option("max_stress"),
    ", or end the readouts sooner, and check that they are in the model's unit of time.",
)


class Information(NamedTuple):
    """Two sums for one test, each of shape (P, P), that would be equal over endless copies.

    The squared scores are singular exactly when the test is. The curvature is the more precise.
    """

    squared_scores: Array
    curvature: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, values: DegradationValues, cells: Cells, times: Array) -> Self:
        model, theta = values.model, values.theta[None]
        squares, curvature = np.zeros((2, theta.size, theta.size))
        for point, time, units in zip(*cells, strict=True):
            size = units if values.has_batches else 1
            group = _one_group(values, point, time, size, times)
            stress, copies = expected_rows(model, values.theta, *group)
            scores = _weighted(model.row_terms(theta, stress, copies), copies.count)
            squares += units / size * scores @ scores.T
            curvature -= units / size * model.likelihood(stress, copies)(theta).hessian[0]
        return cls(squares, curvature)

    def variance(self, gradient: Array) -> float:
        """By the curvature, unless the scores give clearly more. Infinite for a singular test."""
        if is_singular(self.squared_scores):
            return np.inf
        scale = np.sqrt(self.squared_scores.diagonal())
        both = np.array(self) / scale / scale[:, None]
        by_scores, by_curvature = variances(both, gradient[None] / scale).tolist()
        if is_singular(self.curvature):
            return float(by_scores)
        return float(max(by_curvature, by_scores / _NOISE_OF_SCORES))


def is_singular(information: Array) -> bool:
    diagonal = information.diagonal()
    if not (np.isfinite(information).all() and (diagonal > 0).all()):
        return True
    scale = np.sqrt(diagonal)
    return bool(np.linalg.eigvalsh(information / scale / scale[:, None])[0] < _SINGULAR)


class InformationCurve:
    """The information of one unit, or of one batch of ``size``, at any stress and time.

    Readings depend on stress only through exposure, so a milder stress gives what the harshest gives
    sooner. The scores there are worked out for a range of times, and interpolated. Interpolating
    their squares would make one cell look like two, which tell more parameters apart.
    """

    def __init__(self, values: DegradationValues, points: Array, times: Array, size: int) -> None:
        """For stresses within the range of ``points``, and for ``times``, which may begin with 0."""
        self._values, log_scales = values, values.log_scale(points)
        harshest, self._least_log_scale = points[log_scales.argmin()], log_scales.min()
        ends = times[-1:] if values.is_repeated else times[times > 0]
        low, high = np.log(ends[0]) - np.ptp(log_scales) - _NODE_SPACING, np.log(ends[-1])
        count = int(np.clip((high - low) / _NODE_SPACING, _FEWEST_NODES, _MOST_NODES))
        nodes = np.linspace(low, high, count)

        def scores_at(time: float) -> Array:
            stress, plan = _one_group(values, harshest, time, size, times * time / times[-1])
            samples = Samples(stress, plan, np.arange(len(plan)))
            rows = values.fit.expected_rows(samples, values.theta[None])
            return _weighted(rows.terms(values.theta[None]), rows.n_units)

        scores = np.array([scores_at(time) for time in np.exp(nodes)])
        # Each coefficient's score is that of log scale, times the coefficient's column.
        scores = np.delete(scores, np.s_[1 : values.model.design.n_columns], axis=1)
        self._scores = PchipInterpolator(nodes, _fewer_columns(scores))
        self.unaged = np.zeros((len(values.theta), len(values.theta)))
        if times[0] == 0 and not values.is_repeated:
            when_new = scores_at(0.0)
            self.unaged = when_new @ when_new.T

    def at(self, points: Array, ends: Array) -> Array:
        """For units that are destroyed, or last read, at ``ends``: (n_points, n_ends, P, P)."""
        values = self._values
        slower = values.log_scale(points) - self._least_log_scale
        scores = self._scores(np.log(ends) - slower[:, None])
        columns = values.model.design.columns(values.stress(points).values).T[:, None, :, None]
        scores = np.concatenate([columns * scores[:, :, :1], scores[:, :, 1:]], axis=2)
        return np.asarray(scores @ scores.swapaxes(2, 3))


def _one_group(
    values: DegradationValues, point: Array, time: float, size: int, times: Array
) -> tuple[Stress, Measurements]:
    _, plan = values.readings(Cells(point[None], np.array([time]), np.array([size])), times)
    return values.stress(point[None]).repeated(len(plan)), plan


@np.errstate(all="ignore")
def _weighted(terms: RowTerms, weights: Array) -> Array:
    """Scores whose squares sum to the information: (P, n_rows)."""
    return np.asarray(terms.scores[0] * np.sqrt(weights))


def _fewer_columns(scores: Array) -> Array:
    """A few combinations of the copies on the last axis, with the same sums of products."""
    rows = scores.reshape(-1, scores.shape[-1])
    rows = rows[:, rows.any(axis=0)]
    if not (np.abs(rows) < _RUNAWAY).all():
        raise UnmetDemandError(TOO_HARSH)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    left, sizes, _ = np.linalg.svd(rows / lengths, full_matrices=False)
    kept = (lengths * left * sizes)[:, sizes > _NEGLIGIBLE * sizes[0]]
    return np.asarray(kept.reshape(*scores.shape[:2], -1))
