"""Units that fail by whichever of several independent modes comes first."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stated_units import UnitsOfMeasure
from skalt.data.stress import Stress
from skalt.data.validation import refuse_rows
from skalt.estimators.alt_regressor import ALTRegressor, usual_regressors
from skalt.estimators.base import LifeEstimator, fit_of, restore, with_fit
from skalt.estimators.bayesian import BayesianALT
from skalt.estimators.degradation import DegradationALT
from skalt.estimators.fatigue import FatigueLimitALT
from skalt.estimators.fit import OF_MODES, OF_TIMES, Fit
from skalt.estimators.wrapper_base import WrapperEstimator
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.life_model import LifeModel
from skalt.model.modes import SeriesModel, records_for_mode

_ONLY_MODE = "failure"


@dataclass(frozen=True, kw_only=True)
class ModesFit(Fit):
    """The fit of each failure mode, and of the whole unit."""

    model: SeriesModel
    parts: Mapping[Any, Fit]
    designed_out: tuple[Any, ...]

    @property
    def pooled(self) -> Mapping[Any, Any]:
        return self.arguments.get("pooled") or {}

    @property
    def likelihood_of(self) -> str:
        if self.designed_out:
            return f"{OF_MODES} other than {', '.join(map(str, self.designed_out))}"
        if self.pooled:
            return f"{OF_MODES} {', '.join(map(str, self.parts))}, with others pooled"
        return OF_MODES if len(self.parts) > 1 else OF_TIMES

    @property
    def by_mode(self) -> Mapping[Any, Fit]:
        return self.parts

    def describe(self) -> str:
        if len(alike := {part.describe() for part in self.parts.values()}) == 1:
            return f"competing failure modes ({', '.join(map(str, self.parts))}), each with {alike.pop()}"
        modes = "; ".join(f"mode {mode}: {part.describe()}" for mode, part in self.parts.items())
        return f"competing failure modes ({modes})"

    def as_analysed(self, records: Records) -> Records:
        return with_modes(records, self.pooled)

    def failed_otherwise(self, records: Records) -> Array:
        is_out = pd.Series(with_modes(records, self.pooled).mode).isin(self.designed_out).to_numpy()
        return np.asarray(is_out & records.failed & (records.count > 0))

    def likelihood_data(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        records = with_modes(records, self.pooled)
        assert records.mode is not None
        known = pd.Series(records.mode).isin({*self.parts, *self.designed_out}).to_numpy()
        unknown = records.failed & (records.count > 0) & ~known
        refuse_rows(
            unknown, "mode", records.mode, f"the model knows only the modes {[*self.parts]}"
        )
        return super().likelihood_data(stress, records)

    def refitted_to(self, estimate: Estimate, stress: Stress, records: Records) -> Self:
        parts = {}
        for (mode, part), place in zip(self.parts.items(), self.model.slices, strict=True):
            theta, seen = estimate.theta[place], records_for_mode(records, mode)
            value = float(part.model.likelihood(stress, seen)(theta[None]).value[0])
            covariance, totals = estimate.covariance[place, place], (seen.n_units, seen.n_failures)
            of_mode = Estimate(theta, covariance, value, *totals, estimate.n_iter)
            parts[mode] = part.refitted_to(of_mode, stress, seen)
        return replace(self, estimate=estimate, parts=parts)


class CompetingModesALT(WrapperEstimator):
    """A model for each failure mode, and the life of the whole unit.

    A unit fails by whichever mode comes first, so its survival is the product of the modes' own::

        R(t) = Π R_m(t)

    The modes are assumed independent, which the data cannot confirm. ``y`` gives each failure's
    mode through ``make_life(..., mode=...)``; without modes, all failures share one. Failure times
    must be exact. Predictions are for the whole unit.

    Parameters
    ----------
    estimator : estimator or dict, optional
        The model for every mode, or a dict of one for each: an :class:`ALTRegressor` (the
        default), :class:`GEPartialALT` or :class:`MixWeibullECM`.
    pooled : dict, optional
        For each mode that is too rare for a model of its own, the mode that its failures are counted
        with. The key None stands for failures with no recorded mode.

    Attributes
    ----------
    estimators_ : dict
        The fitted model of each mode: life if that mode were the only one.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        For the rows of :meth:`summary`, which are named ``"mode:parameter"``.
    log_likelihood_, aic_, bic_ : float
        Of the times and the modes together, so not comparable with a fit that ignores modes.

    See Also
    --------
    make_life : Record each failure's mode.
    MixWeibullECM : For sub-populations that the data do not label.

    Examples
    --------
    >>> import skalt
    >>> celsius = [125, 125, 125, 125, 150, 150, 150, 150]
    >>> hours = [900, 1500, 2100, 2600, 200, 310, 450, 700]
    >>> mode = ["seal", "wire", "seal", "seal", "wire", "wire", "seal", "wire"]
    >>> y = skalt.make_life(hours, mode=mode)
    >>> model = skalt.CompetingModesALT(skalt.ALTRegressor("weibull", "arrhenius")).fit(celsius, y)
    >>> list(model.estimators_)
    ['seal', 'wire']
    >>> model.predict_quantile(100, 0.1).round(-2)
    array([3600.])
    >>> model.without("seal").predict_quantile(100, 0.1).round(-2)
    array([11200.])
    """

    estimators_: dict[Any, LifeEstimator]
    _fitted: ModesFit
    _designed_out: tuple[Any, ...] = ()

    def __init__(
        self,
        estimator: LifeEstimator | Mapping[Any, LifeEstimator] | None = None,
        *,
        pooled: Mapping[Any, Any] | None = None,
    ) -> None:
        self.estimator = estimator
        self.pooled = pooled

    def predict_mode_shares(self, X: Any) -> pd.DataFrame:
        """The share of all failures that each mode causes, if units run until they fail.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.

        Returns
        -------
        shares : DataFrame of shape (n_rows, n_modes)
            A column for each mode. Each row sums to 1.
        """
        stress, fit = self._conditions(X), self._fitted
        with np.errstate(all="ignore"):
            shares = fit.model.mode_shares(fit.theta, stress)[0]
        return pd.DataFrame(shares, columns=list(fit.parts))

    def without(self, *modes: Any) -> Self:
        """The fitted model with some modes designed out.

        Bounds and the bootstrap take it with the original data, where failures by those modes then
        count as survivors.

        Parameters
        ----------
        *modes : str or int
            Keys of ``estimators_``. At least one mode must remain.

        Returns
        -------
        model : CompetingModesALT
            A fitted copy that has only the other modes.
        """
        check_is_fitted(self)
        if not set(modes) < set(self.estimators_):
            raise ValueError(
                f"Cannot design out {list(modes)}: the modes are {list(self.estimators_)}, and at "
                "least one must remain."
            )
        reduced = copy(self)
        kept = {mode: one for mode, one in self.estimators_.items() if mode not in modes}
        restore_modes(reduced, self._stress_names, kept, (*self._designed_out, *modes), self._units)
        return reduced

    @property
    def feature_importances_(self) -> Array:
        """The largest of the modes' :attr:`ALTRegressor.feature_importances_`."""
        check_is_fitted(self)
        of_modes = [one.feature_importances_ for one in self.estimators_.values()]
        return np.asarray(np.max(of_modes, axis=0))

    def __sklearn_clone__(self) -> Self:
        twin: Self = super().__sklearn_clone__()
        if self._designed_out:
            twin._designed_out = self._designed_out
        return twin

    @property
    def _likelihood_of(self) -> str:
        return OF_MODES

    def _estimate(self, stress: Stress, records: Records) -> tuple[SeriesModel, Estimate]:
        records = with_modes(records, self.pooled or {})
        assert records.mode is not None
        seen = set(records.mode[records.failed & (records.count > 0)]) - set(self._designed_out)
        if isinstance(self.estimator, Mapping):
            seen |= set(self.estimator) - set(self._designed_out)
        fitted = {}
        for mode in sorted(seen, key=lambda label: (isinstance(label, str), label)):
            of_mode = records_for_mode(records, mode)
            try:
                fitted[mode] = self._estimator_for(mode).fit(stress, of_mode)
            except NotEstimableError as error:
                cause = (
                    f"Mode {mode!r} has too few failures ({of_mode.n_failures:g}) for its model. "
                )
                raise NotEstimableError(cause, error) from None
            if hasattr(self, "feature_names_in_"):
                fitted[mode].feature_names_in_ = self.feature_names_in_
        self.estimators_ = fitted
        return _in_series(fitted)

    def _estimator_for(self, mode: Any) -> LifeEstimator:
        template: Any = ALTRegressor() if self.estimator is None else self.estimator
        if isinstance(template, Mapping):
            if mode not in template:
                raise ValueError(
                    f"estimator has no model for the mode {mode!r}, only for {list(template)}."
                )
            template = template[mode]
        if not _can_model_a_mode(template):
            raise ValueError(
                f"A mode's model is an ALTRegressor, GEPartialALT or MixWeibullECM, not {template!r}. "
                "For steps, give X as a StressProfile, and no change_times; put any Pipeline around "
                "CompetingModesALT."
            )
        return cast(LifeEstimator, clone(template))

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> ModesFit:
        parts = {mode: fit_of(one) for mode, one in self.estimators_.items()}
        shared = vars(super()._make_fit(model, estimate))
        return ModesFit(**shared, parts=parts, designed_out=self._designed_out)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        parts = cast(ModesFit, fit).parts
        self.estimators_ = {mode: with_fit(self.estimators_[mode], parts[mode]) for mode in parts}

    def _without_penalty(self) -> Self:
        of_modes = {mode: one._without_penalty() for mode, one in self.estimators_.items()}
        return super()._without_penalty().set_params(estimator=of_modes)

    def _rivals(self) -> dict[str, Any]:
        regressors = usual_regressors(self._fitted, "{} life in every mode")
        rivals = {name: clone(self).set_params(estimator=one) for name, one in regressors.items()}
        return {"this model": self} | rivals


def _can_model_a_mode(estimator: Any) -> bool:
    if isinstance(estimator, CompetingModesALT | BayesianALT | DegradationALT | FatigueLimitALT):
        return False
    if not isinstance(estimator, LifeEstimator) or estimator._reads_steps:
        return False
    # Of an ensemble, only the best member would reach the whole unit's life and its bounds.
    return estimator._held == [estimator]


def restore_modes(
    estimator: CompetingModesALT,
    stress_names: Sequence[str],
    fitted: dict[Any, LifeEstimator],
    designed_out: tuple[Any, ...],
    units: UnitsOfMeasure | None,
) -> None:
    """Make the estimator fitted, from the fitted estimator of each mode."""
    estimator.estimators_ = fitted
    if designed_out:
        estimator._designed_out = designed_out
    restore(estimator, stress_names, *_in_series(fitted), units)


def _in_series(fitted: Mapping[Any, LifeEstimator]) -> tuple[SeriesModel, Estimate]:
    fits = [fit_of(one) for one in fitted.values()]
    parts = [fit.estimate for fit in fits]
    regular = all(part.status is FitStatus.FITTED for part in parts)
    is_penalised = any(fit.tags.is_penalised for fit in fits)
    return SeriesModel(tuple(fitted), tuple(fit.model for fit in fits)), Estimate(
        np.concatenate([part.theta for part in parts]),
        block_diag(*(part.covariance for part in parts)),
        sum(part.log_likelihood for part in parts),
        parts[0].n_units,
        sum(part.n_failures for part in parts),
        max(part.n_iter for part in parts),
        FitStatus.FITTED if regular else FitStatus.IRREGULAR,
        effective_size=sum(fit.parameters.size for fit in fits) if is_penalised else None,
    )


def with_modes(records: Records, pooled: Mapping[Any, Any]) -> Records:
    mode = records.mode
    if mode is None:
        mode = np.where(records.failed, np.array(_ONLY_MODE, dtype=object), np.array(None))
    for rare in pooled:
        common = _counted_with(rare, pooled)
        is_rare = pd.isna(mode) if rare is None else np.equal(mode, np.array(rare, dtype=object))
        mode = np.where(is_rare & records.failed, np.array(common, dtype=object), mode)
    missing = records.failed & pd.isna(mode) & (records.count > 0)
    refuse_rows(missing, "mode", mode, "every failure needs a mode")
    return replace(records, mode=mode)


def _counted_with(rare: Any, pooled: Mapping[Any, Any]) -> Any:
    """The mode that it ends in, since the one that it is pooled with may be pooled in turn."""
    mode = rare
    for _ in pooled:
        mode = pooled.get(mode, mode)
    if pooled.get(mode, mode) != mode:
        raise ValueError(f"pooled leads from {rare!r} round in a circle. One mode must remain.")
    return mode
