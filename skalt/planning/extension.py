"""How much more testing would settle a requirement, if the estimates hold."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Quantity
from skalt.analysis.targets import Target
from skalt.bounds.demonstration import Demonstration
from skalt.bounds.profile_likelihood import ProfileLikelihood
from skalt.data.merging import merge_rows
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.planning.demonstration import intercept_for
from skalt.planning.running import still_on_test

# The further times that are tried, as multiples of the length of the test.
_STRETCHES = np.geomspace(0.01, 30, 71)
_MAX_GROUPS = 500


class Extension(NamedTuple):
    """Either will do. NaN where it would not, or where that cannot be told."""

    units: float = np.nan  # to add, tested as the others were
    time: float = np.nan  # for which to run the survivors on
    growth: float = np.nan  # the factor on the size of the test


@np.errstate(all="ignore")
def extension(
    test: FittedTest, target: Target, required: float, bound: float, levels: tuple[float, float]
) -> Extension:
    """``bound`` is the one-sided bound on the side of ``required``, which it has not cleared.

    The ``levels`` are that bound's, and that of the verdict to come.
    """
    growth = _growth(test, target, target.scale.to_working(np.array([required, bound])), levels)
    if not 1 < growth < np.inf:
        return Extension()
    # A longer test shows no more lots.
    time = np.nan if test.model.has_lots else _further_time(test, target, growth)
    return Extension(float((growth - 1) * _n_units(test.records)), time, growth)


@np.errstate(all="ignore")
def units_to_demonstrate(test: Demonstration, quantity: Quantity, required: float) -> float:
    """The units to add, tested as the others were, that show ``required`` if none of them fails.

    NaN after a failure: a test that is enlarged to suit its failures has less than its confidence.
    """
    if test.records.n_failures:
        return np.nan
    try:
        intercept = intercept_for(test.known, quantity, required, test.stress)
    except ValueError:  # no scale of life gives the required value
        return np.nan
    growth = -np.log1p(-test.level) / test.total_hazard(np.array([intercept]))[0]
    return float(np.ceil(max(growth - 1, 0) * test.records.n_units))


def _growth(test: FittedTest, target: Target, values: Array, levels: tuple[float, float]) -> float:
    """The factor on the size of the test that moves the bound to the required value.

    In a test k times as large the likelihood's root there grows as the root of k. What the bound's method
    adds to that root, for a small test, shrinks as much.
    """
    profile, (reached, wanted) = ProfileLikelihood(test, target), ndtri(levels)
    is_closed = bool(profile.range[0] < values[1] < profile.range[1])
    points = profile.points_at(values[: 1 + is_closed], np.inf)
    roots = [np.nan if point is None else abs(point.root) for point in points]
    shift = np.nan_to_num(reached - roots[1]) if is_closed else 0.0
    return float(
        ((wanted + np.sqrt(wanted**2 - 4 * roots[0] * shift)) / (2 * np.float64(roots[0]))) ** 2
    )


def _n_units(records: Records) -> float:
    is_repeated = getattr(records, "unit", None) is not None
    return float(records.unit_numbers.max() + 1) if is_repeated else records.n_units


def _further_time(test: FittedTest, target: Target, growth: float) -> float:
    """The first time at which the survivors' expected information has cut the variance by ``growth``."""
    if test.records.are_measurements or test.fit.by_mode:
        return np.nan
    stress, records = test.fit.histories(test.stress, test.records)
    rows, merged = merge_rows(stress, records)
    kept = np.flatnonzero(still_on_test(stress.take(rows), merged))
    stress, survivors = stress.take(rows[kept]), merged.take(kept)
    if not 0 < len(survivors) <= _MAX_GROUPS:
        return np.nan
    further, theta = test.records.last_seen.max() * _STRETCHES, test.maximum.theta
    ends = survivors.lower + further[:, None]
    failing = _information(test, stress, survivors, np.vstack([survivors.lower, ends[:-1]]), ends)
    surviving = _information(test, stress, survivors, ends, np.full(ends.shape, np.inf))
    known = np.linalg.inv(test.maximum.covariance)
    slope = target.gradient(test.model, theta)[0]
    variances = np.linalg.solve(known + failing.cumsum(axis=0) + surviving, slope) @ slope
    is_enough = growth * variances <= slope @ test.maximum.covariance @ slope
    return float(further[is_enough.argmax()]) if is_enough.any() else np.nan


def _information(
    test: FittedTest, stress: Stress, survivors: Records, lower: Array, upper: Array
) -> Array:
    """What each row of outcomes is expected to tell: shape (n_outcomes, n_parameters, n_parameters)."""
    rows = np.tile(np.arange(len(survivors)), len(lower))
    outcomes = Records(lower.ravel(), upper.ravel(), np.ones(len(rows)), survivors.lower[rows])
    values, scores = test.model.row_terms(test.maximum.theta[None], stress.take(rows), outcomes)
    weights = np.nan_to_num(survivors.count * np.exp(values.reshape(lower.shape)))
    scores = np.nan_to_num(scores.reshape(-1, *lower.shape), posinf=0, neginf=0)
    return np.asarray(np.einsum("iog,og,jog->oij", scores, weights, scores))
