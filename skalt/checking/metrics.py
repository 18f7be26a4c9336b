"""Concordance and the Brier score, for lives that are exact or right-censored."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.life import read_records
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import increasing_times
from skalt.estimators.fit import OF_STEPS, Fit
from skalt.estimators.wrapped import unwrap

_N_TIMES = 100
# By default the Brier score ends where censoring has left so few that each would count twentyfold.
_LEAST_WATCHED = 0.05
_SAME_LOG_LIFE = 1e-10
_USE_THE_SCORE = "The model's own score, a log-likelihood, takes such data."


def concordance_index(
    model: Any, X: Any, y: Any, *, ipcw: bool = False, sample_weight: ArrayLike | None = None
) -> float:
    """The share of the pairs of units whose order of failure the model gets right.

    A pair counts if one unit failed while the other was known to work. Units are ranked by their
    predicted median lives, and a tie counts half. So 0.5 is chance, and higher is better. It says
    nothing of the size of a life, nor of extrapolation: with one stress, every law ranks alike.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The model to judge.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses, before any transform.
    y : array-like of shape (n_rows,)
        Exact or right-censored lives. A row with a count stands for so many units.
    ipcw : bool, default=False
        False gives Harrell's index. True gives Uno's, which weights each pair by the inverse of its
        chance of escaping censoring. That chance comes from ``y``, and is taken to be the same at
        every stress.
    sample_weight : array-like of shape (n_rows,), optional
        Multiplies each row's count.

    Returns
    -------
    index : float
        From 0 to 1.

    Raises
    ------
    ValueError
        For readouts, late entry, truncation, measurements or a step table, or if no pair counts.

    See Also
    --------
    concordance_scorer : The same, for ``scoring=``.
    integrated_brier_score : Judges the predicted probabilities too.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> round(skalt.metrics.concordance_index(model, X, y), 2)
    0.84
    """
    fit, stress, records = _scored_test(model, X, y, sample_weight, "Concordance")
    if fit.likelihood_of.startswith(OF_STEPS):
        raise ValueError(
            "In a step table all units go through the same steps, so there is nothing to rank them by. "
            "Use the Brier score, or the model's own score."
        )
    with np.errstate(divide="ignore"):
        ranks = _ranks(np.log(fit.predictions.quantile(stress, fit.fraction_that_can_fail / 2)))
    as_first = records.count * records.failed
    if ipcw:
        as_first = as_first / _Censoring.of(records).at_failures(records.lower) ** 2
    # Survivors outlast the failures at their own time, and equal failures make no pair.
    moments = 2 * np.unique(records.lower, return_inverse=True)[1] + ~records.failed
    n_later = records.n_units - np.cumsum(np.bincount(moments, records.count))[moments]
    n_pairs = as_first @ np.where(moments < moments.max(), n_later, 0.0)
    if not n_pairs > 0:
        raise ValueError(
            "No unit failed while another was known to work, so there is no pair to rank. In "
            "cross-validation, use fewer folds, or StratifiedLifeKFold."
        )
    right, wrong = (
        as_first @ _later_and_higher(moments, one, records.count)
        for one in (ranks, ranks.max() - ranks)
    )
    return float(0.5 + (right - wrong) / (2 * n_pairs))


def integrated_brier_score(
    model: Any,
    X: Any,
    y: Any,
    times: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The mean squared error of the predicted survival, averaged over time. Lower is better.

    Units are weighted by the inverse of their chance of escaping censoring. That chance comes from
    ``y``, and is taken to be the same at every stress.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The model to judge.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses, before any transform.
    y : array-like of shape (n_rows,)
        Exact or right-censored lives. A row with a count stands for so many units.
    times : float or array-like, optional
        Increasing, and before the last survivors were removed. The average is by the trapezoid rule,
        and one time gives the score at that time. By default, 100 even steps from the first time in
        ``y`` to the last, or to when censoring has taken 95% of the units.
    sample_weight : array-like of shape (n_rows,), optional
        Multiplies each row's count.

    Returns
    -------
    score : float
        The average error; 0 is perfect.

    Raises
    ------
    ValueError
        For readouts, late entry, truncation or measurements.

    See Also
    --------
    neg_brier_scorer : The same, for ``scoring=``.
    concordance_index : Judges only the order of the lives.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> round(skalt.metrics.integrated_brier_score(model, X, y), 3)
    0.061
    """
    fit, stress, records = _scored_test(model, X, y, sample_weight, "The Brier score")
    censoring = _Censoring.of(records)
    grid = _usual_times(records, censoring) if times is None else increasing_times(times, "times")
    if not (watched := censoring.after(grid)).all():
        raise ValueError(
            f"times reaches {grid[-1]:g}, but the last survivors were removed at "
            f"{records.lower.max():g}, so nothing is known from then on. Give earlier times."
        )
    survival, has_left = fit.predictions.survival(stress, grid), records.lower[:, None] <= grid
    of_failures = records.count * records.failed / censoring.at_failures(records.lower)
    errors = of_failures @ (has_left * survival**2)
    errors += records.count @ (~has_left * (1 - survival) ** 2) / watched
    scores = errors / records.n_units
    return float(np.trapezoid(scores, grid) / np.ptp(grid) if len(grid) > 1 else scores[0])


def concordance_scorer(
    estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
) -> float:
    """Score by Harrell's :func:`concordance_index`, for ``scoring=``.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
        The model to judge.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses, before any transform.
    y : array-like of shape (n_rows,)
        Exact or right-censored lives. A row with a count stands for so many units.
    sample_weight : array-like of shape (n_rows,), optional
        Multiplies each row's count.

    Returns
    -------
    score : float
        From 0 to 1, where 0.5 is chance.

    See Also
    --------
    concordance_index : The metric, with Uno's form too.
    neg_brier_scorer : Judges the predicted probabilities too.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.model_selection import cross_val_score
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model, folds = skalt.ALTRegressor("weibull", "power"), skalt.StratifiedLifeKFold(3)
    >>> cross_val_score(model, X, y, cv=folds, scoring=skalt.metrics.concordance_scorer).round(2)
    array([0.75, 0.81, 0.78])
    """
    return concordance_index(estimator, X, y, sample_weight=sample_weight)


def neg_brier_scorer(
    estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
) -> float:
    """Score by minus the :func:`integrated_brier_score`, for ``scoring=``, so that higher is better.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
        The model to judge.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses, before any transform.
    y : array-like of shape (n_rows,)
        Exact or right-censored lives. A row with a count stands for so many units.
    sample_weight : array-like of shape (n_rows,), optional
        Multiplies each row's count.

    Returns
    -------
    score : float
        At most 0, which is perfect.

    See Also
    --------
    integrated_brier_score : The metric, at times of your choice.
    concordance_scorer : Judges only the order of the lives.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.model_selection import cross_val_score
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model, folds = skalt.ALTRegressor("weibull", "power"), skalt.StratifiedLifeKFold(3)
    >>> cross_val_score(model, X, y, cv=folds, scoring=skalt.metrics.neg_brier_scorer).round(2)
    array([-0.14, -0.03, -0.04])
    """
    return -integrated_brier_score(estimator, X, y, sample_weight=sample_weight)


def _scored_test(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None, metric: str
) -> tuple[Fit, Stress, Records]:
    """The rows that have units, each under the stress that it went through."""
    inner, records = unwrap(model), read_records(y, sample_weight)
    if inner.fit.tags.is_of_readings or records.are_measurements:
        raise ValueError(
            f"{metric} is for lives, and not for measurements of degradation. {_USE_THE_SCORE}"
        )
    for is_there, what in [
        (records.has_readouts, "failures that were found at readouts"),
        (records.entry is not None and records.entry.any(), "units that entered late"),
        (records.latest is not None, "right-truncated lives"),
    ]:
        if is_there:
            raise ValueError(f"{metric} cannot allow for {what}. {_USE_THE_SCORE}")
    stress, records = inner.histories(X, records)
    if not len(rows := np.flatnonzero(records.count)):
        raise ValueError("There are no units to score: every count is zero.")
    # A failure by a mode that was designed out only ends that unit's test.
    upper = np.where(inner.fit.failed_otherwise(records), np.inf, records.upper)
    return inner.fit, stress.take(rows), Records(records.lower, upper, records.count).take(rows)


@dataclass(frozen=True)
class _Censoring:
    """Kaplan and Meier's estimate of the chance of not being censored, at each distinct time."""

    times: Array
    watched: Array  # before the first time, and then after each

    @classmethod
    def of(cls, records: Records) -> Self:
        times, places = np.unique(records.lower, return_inverse=True)
        removed = np.bincount(places, records.count * ~records.failed)
        later = np.append(np.cumsum(np.bincount(places, records.count)[:0:-1])[::-1], 0.0)
        # Failures come before the removals at their own time.
        kept = np.divide(later, later + removed, out=np.ones(len(times)), where=removed > 0)
        return cls(times, np.append(1.0, np.cumprod(kept)))

    def after(self, times: Array) -> Array:
        return np.asarray(self.watched[np.searchsorted(self.times, times, side="right")])

    def at_failures(self, times: Array) -> Array:
        """As scikit-survival takes it; but where a failure ended the test, the chance until then."""
        after = self.after(times)
        return np.where(after > 0, after, self.watched[np.searchsorted(self.times, times)])


def _usual_times(records: Records, censoring: _Censoring) -> Array:
    first, last = censoring.times[[0, -1]]
    last = np.min(censoring.times[censoring.watched[1:] < _LEAST_WATCHED], initial=last)
    return np.linspace(first if first < last else 0.0, last, _N_TIMES, endpoint=False)


def _ranks(log_lives: Array) -> Array:
    """From 0, and equal where lives differ only by rounding."""
    order = np.argsort(log_lives)
    with np.errstate(invalid="ignore"):  # infinite lives tie
        rises = np.diff(log_lives[order], prepend=log_lives[order[0]]) > _SAME_LOG_LIFE
    return np.asarray(np.cumsum(rises)[np.argsort(order)])


def _later_and_higher(moments: Array, ranks: Array, count: Array) -> Array:
    """For each row, the units at a later moment that have a higher rank.

    Two ranks differ first at one binary digit. So for each digit, each row that has a 0 there gains
    the later rows that have a 1 there, and the same digits before it.
    """
    # Latest first. Within a moment the lower ranks lead, so that none is counted for another.
    order, total = np.lexsort((ranks, -moments)), np.zeros(len(ranks))
    ranks, count = ranks[order], count[order]
    for digit in range(int(ranks.max()).bit_length()):
        is_one = (ranks >> digit) & 1
        so_far = pd.Series(count * is_one).groupby(ranks >> (digit + 1), sort=False).cumsum()
        total[order] += so_far.to_numpy() * (1 - is_one)
    return total
