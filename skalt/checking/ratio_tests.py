"""Likelihood-ratio tests of the life-stress law and of a common shape."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.stats import chi2

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.checking.curvature import rise_by_bending
from skalt.checking.law_across_lots import rise_across_lots
from skalt.data.profiles import is_log
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows
from skalt.estimators.wrapped import unwrap
from skalt.model.design import Design, stresses_met
from skalt.model.differences import FIRST_STEP
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model
from skalt.model.likelihood import Family
from skalt.model.modes import records_for_mode
from skalt.model.solver import maximise

_MAX_LEVELS, _MAX_STEPS = 200, 12
_MAX_LOGGED_LEVELS = 5  # a log with more distinct readings holds noise, and not set points alone
# A level is no degree of freedom if it moves the log-likelihood by less than one does on average.
_NEGLIGIBLE = 0.5
_FAR = 40.0  # a shift in log scale that stands for infinity
_NO_SLOPE = 1e-7  # well above the error of a central difference
_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """The result of a likelihood-ratio test.

    A small ``p_value`` speaks against the model. Each parameter is also an attribute, and cannot be
    changed.

    Parameters
    ----------
    statistic : float
        Twice the rise in log-likelihood from the model under test to the larger one.
    df : int
        The degrees of freedom.
    p_value : float
        From the chi-squared distribution, which is optimistic with few failures.
    left_out : tuple of str, default=()
        Levels with too few failures to take part.

    See Also
    --------
    lack_of_fit_test : Test the life-stress law.
    common_shape_test : Test one shape for all levels.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> test = skalt.common_shape_test(model, X, y)
    >>> test.df, test.left_out
    (2, ('temp_C = 150',))
    """

    statistic: float
    df: int
    p_value: float
    left_out: tuple[str, ...] = ()


def lack_of_fit_test(
    model: Any, X: Any, y: Any, *, sample_weight: ArrayLike | None = None
) -> LikelihoodRatioTest:
    r"""Test the life-stress law against a free scale at each stress level.

    With ℓ the highest log-likelihood of each model, the statistic is

    .. math:: 2 (\ell_\text{free scales} - \ell_\text{law}).

    If the law holds it is about chi-squared, with a degree of freedom for each level beyond the number
    of the law's coefficients.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Not a mixture. For competing modes, the modes' tests are added.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses that the model was fitted to.
    y : life records
        The lives that it was fitted to.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, if ``fit`` had any.

    Returns
    -------
    LikelihoodRatioTest
        A small ``p_value`` speaks against the law.

    Raises
    ------
    NotEstimableError
        If the data determine no more of the free scales than the law has coefficients.

    See Also
    --------
    common_shape_test : Test one shape for all levels.
    report.LifeStressDisplay : Draw life against stress.

    Notes
    -----
    The degrees of freedom count what the data identify, so steps with no readout between them count
    once. A level with no failures counts only if the law expects about half a failure there, or
    more; likewise one whose units had all failed by the first readout. Such levels can contradict
    the law but cannot support it, so a test that rests on them alone is reported only if it rejects.

    A log, a ramp, more than 12 steps, or profiles beside other stresses have no few levels. There
    the law is tested against one that bends, by one more term in each stress.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> test = skalt.lack_of_fit_test(model, X, y)
    >>> print(f"{test.statistic:.2f} on {test.df} degrees of freedom, p = {test.p_value:.2f}")
    4.18 on 2 degrees of freedom, p = 0.12
    """
    if unwrap(model).fit.model.has_lots:
        return _across_lots(FittedTest.of(model, X, y, sample_weight))
    statistic, df, firm_df, n_spare = 0.0, 0, 0, 0
    for structure, theta, stress, records in _single_models(model, X, y, sample_weight):
        likelihood = structure.likelihood(stress, records)
        fitted = maximise(likelihood, theta[None])
        if stress.varies and not _has_few_levels(stress, records):
            rise, n_terms = rise_by_bending(structure, fitted, stress, records)
            statistic, df = statistic + 2 * rise, df + n_terms
            firm_df, n_spare = firm_df + n_terms, n_spare + n_terms
            continue
        free = _FreeScales(structure, stress, records)
        n_spare += free.model.n_parameters - structure.n_parameters
        start = free.following_law(fitted.theta)
        # A level with no failures sends its free scale to infinity, but the likelihood has a limit.
        best = maximise(free.model.likelihood(free.stress, records), start)
        if not best.reached_supremum[0]:
            raise NotEstimableError(
                "A free scale for each level fits the failures exactly, so the law cannot be tested."
            )
        rise = float(best.value[0] - fitted.value[0])
        counted, firm = free.degrees_of_freedom(start[0], best.theta[0])
        statistic += 2 * rise
        # A law may bend until it expects nothing at a level, and pay for that at the others.
        df, firm_df = df + max(counted, int(rise >= _NEGLIGIBLE)), firm_df + firm
    if n_spare < 1:
        raise NotEstimableError(
            "The law has as many coefficients as there are stress levels, so it cannot be tested."
        )
    if firm_df < 1 and not (df and chi2.sf(statistic, df) < _SIGNIFICANT):
        raise NotEstimableError(
            "The failures show life at no more stress levels than the law has coefficients, so the "
            "law cannot be tested. Failures at another level, or more readouts, would help."
        )
    return _result(statistic, df)


def bending_test(model: Any, X: Any, y: Any) -> LikelihoodRatioTest:
    """The law against one that bends: for a test with too few failures at each level to free them all."""
    statistic, df = 0.0, 0
    for structure, theta, stress, records in _single_models(model, X, y, None):
        fitted = maximise(structure.likelihood(stress, records), theta[None])
        rise, n_terms = rise_by_bending(structure, fitted, stress, records)
        statistic, df = statistic + 2 * rise, df + n_terms
    return _result(statistic, df)


def common_shape_test(
    model: Any, X: Any, y: Any, *, sample_weight: ArrayLike | None = None
) -> LikelihoodRatioTest:
    r"""Test one shape for all stress levels against a shape for each.

    With ℓ the highest log-likelihood of each model, the statistic is

    .. math:: 2 (\ell_\text{separate shapes} - \ell_\text{one shape}).

    If the m levels that take part share a shape, it is about chi-squared with m − 1 degrees of freedom.
    Each level has a free scale under both, so the law plays no part. A shape that changes with
    stress often means that the way of failing does.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Gives the distribution, which must have a free shape. Not a mixture.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses that the model was fitted to, which must be constant.
    y : life records
        The lives that it was fitted to.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, if ``fit`` had any.

    Returns
    -------
    LikelihoodRatioTest
        A small ``p_value`` speaks against a common shape.

    Raises
    ------
    NotEstimableError
        If fewer than two levels have enough failures for a shape of their own.

    See Also
    --------
    lack_of_fit_test : Test the life-stress law.
    report.ProbabilityDisplay : Draw each level's failures on probability paper.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> test = skalt.common_shape_test(model, X, y)
    >>> print(f"{test.statistic:.2f} on {test.df} degrees of freedom, p = {test.p_value:.3f}")
    7.14 on 2 degrees of freedom, p = 0.028
    """
    statistic, df, left_out = 0.0, 0, []
    for structure, _, stress, records in _single_models(model, X, y, sample_weight):
        if stress.varies or not structure.family.n_shape_columns:
            raise ValueError(
                "A common shape can be tested only at constant stress, and with a free shape."
            )
        coded, separate, usable = _coded_levels(stress), 0.0, []
        for rows in stress.level_rows():
            try:
                separate += _log_likelihood_by_level(structure, coded, records, rows)
                usable.append(rows)
            except NotEstimableError:
                left_out.append(stress.label(rows[0]))
        if len(usable) > 1:
            common = _log_likelihood_by_level(structure, coded, records, np.concatenate(usable))
            statistic, df = statistic + 2 * (separate - common), df + len(usable) - 1
    if df < 1:
        raise NotEstimableError(
            "Fewer than two levels have enough failures for a shape of their own."
        )
    return _result(statistic, df, tuple(dict.fromkeys(left_out)))


def _across_lots(test: FittedTest) -> LikelihoodRatioTest:
    (stress, records), theta = test.likelihood_data, test.fit.estimate.theta
    parts = [
        (model, theta[place], stress, records_for_mode(records, mode))
        for mode, (model, place) in test.model.mode_models.items()
        if model.has_lots
    ]
    found = [
        rise_across_lots(*cast(Any, one)) for one in parts or [(test.model, theta, stress, records)]
    ]
    return _result(sum(rise for rise, _ in found), sum(df for _, df in found))


def _result(statistic: float, df: int, left_out: tuple[str, ...] = ()) -> LikelihoodRatioTest:
    statistic = max(statistic, 0.0)
    return LikelihoodRatioTest(statistic, df, float(chi2.sf(statistic, df)), left_out)


def _single_models(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None
) -> list[tuple[ExposureModel, Array, Stress, Records]]:
    test = FittedTest.of(model, X, y, sample_weight)
    stress, records = test.likelihood_data
    families = test.model.families(test.fit.estimate.theta, records)
    return [(ExposureModel(family), theta, stress, seen) for family, theta, seen in families]


def _has_few_levels(stress: Stress, records: Records) -> bool:
    """Whether profiles are steps or cycles of one stress, through few enough levels to free each."""
    if len(stress.names) > 1 or stress.timeline(records.lower)[0].has_ramps:
        return False
    has_logs = any(is_log(stress.cells(row)[0]) for row in first_rows(stress.level))
    n_levels = len(np.unique(stresses_met(stress, records)))
    return n_levels <= (_MAX_LOGGED_LEVELS if has_logs else _MAX_STEPS)


def _coded_levels(stress: Stress) -> Stress:
    """The stresses, with one more that numbers their combinations."""
    if stress.level.max() >= _MAX_LEVELS:
        raise NotEstimableError(
            f"There are more than {_MAX_LEVELS} stress levels: too many to fit one by one."
        )
    values = np.column_stack([stress.values, stress.level])
    return Stress(values, (*stress.names, "level of stress"), factors=stress.factors)


def _level_design(coded: Stress, records: Records) -> Design:
    law = {coded.names[-1]: "levels"}
    return Design.for_test(law, coded, stresses_met(coded, records), allow_subset=True)


class _FreeScales:
    """A model with a free scale at each level in place of its law, and what a test shows of them."""

    def __init__(self, by_law: ExposureModel, stress: Stress, records: Records) -> None:
        self.stress = stress if stress.varies else _coded_levels(stress)
        design = _level_design(self.stress, records)
        self.model, self._by_law = ExposureModel(replace(by_law.family, design=design)), by_law
        points = np.unique(stresses_met(self.stress, records), axis=0)
        self._points = points[:, : len(stress.names)]
        # Each row moves one level's log scale, or else one coefficient of the shape.
        to_scales = np.linalg.pinv(design.columns(points))
        self._moves = block_diag(to_scales, np.eye(by_law.family.n_shape_columns))
        present = np.flatnonzero(records.count)
        self._tested, self._records = self.stress.take(present), records.take(present)

    def following_law(self, theta: Array) -> Array:
        """The parameters that give every level the scale that the law's ``theta`` does."""
        scales = self._by_law.log_scale(theta, self._points)
        n_columns = self._by_law.design.n_columns
        return np.asarray(np.hstack([scales, theta[:, n_columns:]]) @ self._moves)

    @np.errstate(all="ignore")
    def degrees_of_freedom(self, by_law: Array, best: Array) -> tuple[int, int]:
        """How much more the data identify of this model than of the law, from the fit of each.

        The first number leaves out levels whose scale may as well be infinite, or zero. The second
        also leaves out those that fit better so.
        """
        # Central differences: (n_observed, n_levels + n_shape_columns).
        steps = FIRST_STEP * self._moves
        rises = [self._observed(by_law + step) - self._observed(by_law - step) for step in steps]
        slopes = np.transpose(rises) / (2 * FIRST_STEP)
        slopes = slopes[np.isfinite(slopes).all(axis=1)]
        thetas, kept, found = np.array([by_law, best]), np.ones(len(self._points), dtype=bool), []
        values = self._row_values(thetas)
        for harm in (np.abs, lambda change: np.maximum(-change, 0.0)):
            # One at a time, since steps between the same two readouts can stand in for each other.
            for level, shift in product(np.flatnonzero(kept), (_FAR, -_FAR)):
                if kept[level]:
                    moved = thetas + shift * self._moves[level]
                    reached = self._row_values(moved)
                    if (harm(reached - values) @ self._records.count < _NEGLIGIBLE).all():
                        thetas, values, kept[level] = moved, reached, False
            found.append(self._rank_beyond_law(slopes, kept))
        return found[0], found[1]

    def _rank_beyond_law(self, slopes: Array, kept: Array) -> int:
        by_scale, by_shape = slopes[:, : len(kept)][:, kept], slopes[:, len(kept) :]
        rows = np.abs(by_scale).max(axis=1, initial=0.0) > _NO_SLOPE
        if not rows.any():
            return 0
        by_law = by_scale @ self._by_law.design.columns(self._points[kept]).T
        free, law = (
            np.linalg.matrix_rank(np.hstack([part, by_shape])[rows], rtol=_NO_SLOPE)
            for part in (by_scale, by_law)
        )
        return int(free - law)

    def _observed(self, theta: Array) -> Array:
        """The logs of all that the likelihood depends on: cumulative hazards, and hazards."""
        to_lower, to_end, hazard = (part[0] for part in self._hazards(theta[None]))
        return np.asarray(np.log(np.concatenate([to_lower, to_end, hazard[self._records.exact]])))

    def _row_values(self, theta: Array) -> Array:
        (to_lower, to_end, hazard), records = self._hazards(theta), self._records
        failing = np.log(np.where(records.exact, hazard, -np.expm1(to_lower - to_end)))
        return np.asarray(np.where(records.failed, failing, 0.0) - to_lower)

    def _hazards(self, theta: Array) -> tuple[Array, Array, Array]:
        """Each row's cumulative hazard since entry at its two bounds, and its hazard at the last."""
        model, stress, records = self.model, self._tested, self._records
        end = records.last_seen[None]
        started = records.lower > (0 if records.entry is None else records.entry)
        entered = model.log_survival_to_entry(theta, stress, records.entry)
        to_lower = entered - model.log_survival(
            theta, stress, np.where(started, records.lower, end)
        )
        to_end = entered - model.log_survival(theta, stress, end)
        return np.where(started, to_lower, 0.0), to_end, model.hazard(theta, stress, end)


def _log_likelihood_by_level(
    model: ExposureModel, coded: Stress, records: Records, rows: Array
) -> float:
    coded, records = coded.take(rows), records.take(rows)
    if not records.n_failures:
        raise NotEstimableError("no failures")
    family = Family(model.family.distribution, _level_design(coded, records))
    return fit_model(ExposureModel(family), coded, records).log_likelihood
