"""What every estimator shares: both forms of fit and score, predictions and the summary."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cache
from inspect import signature
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import check_array
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted, validate_data

from skalt._doubts import warn
from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.life import refuse_measurements, refuse_truncation
from skalt.data.records import Records
from skalt.data.stated_units import UnitsOfMeasure, units_of_test
from skalt.data.stress import Stress, read_stress, with_a_stress
from skalt.estimators.calls import read_call
from skalt.estimators.doubts import doubts_of_test
from skalt.estimators.fit import OF_READINGS, OF_STEPS, OF_TIMES, Fit
from skalt.estimators.survival_function import survival_functions
from skalt.model.estimability import require_failures
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel

# These are the data, not metadata for scikit-learn to route.
_DATA_ARGUMENTS = {"censored": UNUSED, "times": UNUSED, "stress": UNUSED}


class LifeEstimator(RegressorMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """The scikit-learn face of a ``Fit``. A subclass turns validated data into an estimate."""

    __metadata_request__fit: ClassVar[dict[str, Any]] = _DATA_ARGUMENTS
    __metadata_request__score: ClassVar[dict[str, Any]] = _DATA_ARGUMENTS

    _takes_several_stresses: ClassVar[bool] = True  # and so the sparse table of an encoder
    _needs_failures: ClassVar[bool] = True
    _takes_measurements: ClassVar[bool] = False
    _fitted: Fit
    _stress_names: tuple[str, ...]
    _units: UnitsOfMeasure | None

    @abstractmethod
    def _estimate(self, stress: Stress, records: Records) -> tuple[LifeModel, Estimate]:
        """Build the model for validated data, and estimate its parameters."""

    def fit(
        self,
        X: Any = None,
        y: Any = None,
        censored: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        stress: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit to a test, given as ``(X, y)`` or as ``(times, stress, censored)``.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses. In the three-array form, the times.
        y : array-like of shape (n_rows,)
            Life records from :func:`make_life`, plain failure times, a DataFrame with
            ``make_life``'s argument names as columns, or scikit-survival's array. In the
            three-array form, the stresses.
        censored : array-like of bool, optional
            Selects the three-array form. True where the unit had not failed.
        times, stress : array-like, optional
            The first two of the three arrays, by name.
        sample_weight : array-like of shape (n_rows,), optional
            Multiplies each row's count.

        Returns
        -------
        self : object
            The fitted estimator.

        Raises
        ------
        ValueError
            If the input is invalid. Rows in the message are counted from 0.
        NotEstimableError
            If the data give no finite estimate.
        """
        # A fit that fails must not leave the previous one answering for the new data.
        for name in list(vars(self)):
            if name == "_fitted" or (name.endswith("_") and name[0] != "_"):
                delattr(self, name)

        if not self._takes_several_stresses and sparse.issparse(X):
            check_array(X)  # raises, in the words that scikit-learn's users expect
        call = read_call(X, y, censored, times, stress, sample_weight)
        data = call.stress()
        if not self._takes_measurements:
            refuse_measurements(call.records)
        if not self._takes_truncation:
            refuse_truncation(call.records, "this model")
        if data.factors and not self._takes_several_stresses:
            raise ValueError(
                f"This model takes one stress, as numbers, and not text: {data.label(0)}."
            )
        if call.is_table and hasattr(call.X, "columns"):
            validate_data(self, call.X, skip_check_array=True)
        self.n_features_in_, self._stress_names = len(data.names), data.names
        self._units = units_of_test(data.attrs, data.names, call.records)
        if self._needs_failures or not (call.records.n_units or self._takes_measurements):
            require_failures(call.records)
        if len(data) == 1 and call.records.n_units <= 1:
            raise NotEstimableError(
                "There is only 1 sample, and one unit is too few to estimate a life."
            )
        self._adopt(self._make_fit(*self._estimate(*self._as_tested(data, call.records))))
        # A ``Stress`` comes from an estimator around this one, which gives these warnings itself.
        if not isinstance(X, Stress):
            for doubt in doubts_of_test(self._fitted, data, call.records):
                warn(doubt, stacklevel=2)
        return self

    def score(
        self,
        X: Any = None,
        y: Any = None,
        censored: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        stress: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """The mean log-likelihood per unit, on the time scale. Higher is better.

        Takes the same arguments as :meth:`fit`.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses. In the three-array form, the times.
        y : array-like of shape (n_rows,)
            The life records, in any form that :meth:`fit` takes. In the three-array form, the
            stresses.
        censored : array-like of bool, optional
            Selects the three-array form. True where the unit had not failed.
        times, stress : array-like, optional
            The first two of the three arrays, by name.
        sample_weight : array-like of shape (n_rows,), optional
            Multiplies each row's count.

        Returns
        -------
        score : float
            The log-likelihood of these data, divided by the number of units.
        """
        fit, call = fit_of(self), read_call(X, y, censored, times, stress, sample_weight)
        strict = call.is_table and censored is None and stress is None
        data = self._strict_stress(call.X) if strict else self._test_stress(call.X)
        data = call.aligned(data)
        if not call.records.n_units > 0:
            raise ValueError("There are no units to score: every count is zero.")
        with np.errstate(all="ignore"):
            return fit.total_score(data, call.records) / call.records.n_units

    def predict(self, X: Any) -> Array:
        """Mean life, with scikit-learn's strict rules for ``X``.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses, with the columns that :meth:`fit` was given.

        Returns
        -------
        mean_life : ndarray of shape (n_rows,)
            In the unit of the fitted times.
        """
        return self.predict_mean_life(self._strict_stress(X))

    def predict_mean_life(self, X: Any, *, age: ArrayLike = 0.0) -> Array:
        """Mean life at each stress; ``inf`` where the distribution has no mean.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The stresses. With one stress, a list gives several conditions; with several, one.
        age : float or array-like of shape (n_rows,), default=0
            Gives the life that remains to a unit which has survived so long at that stress.

        Returns
        -------
        mean_life : ndarray of shape (n_rows,)
            In the unit of the fitted times.
        """
        return fit_of(self).predictions.mean_life(self._use(X), age)

    def predict_quantile(self, X: Any, q: ArrayLike, *, age: ArrayLike = 0.0) -> Array:
        """The time by which the fraction ``q`` has failed: 0.1 gives the B10 life.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.
        q : float or array-like of shape (n_fractions,)
            Strictly between 0 and 1.
        age : float or array-like of shape (n_rows,), default=0
            Gives the further time by which that fraction of the units of this age has failed.

        Returns
        -------
        life : ndarray of shape (n_rows,) or (n_rows, n_fractions)
            The times, with a column for each fraction if ``q`` is an array.
        """
        return fit_of(self).predictions.quantile(self._use(X), q, age)

    def predict_survival(self, X: Any, times: ArrayLike, *, age: ArrayLike = 0.0) -> Array:
        """The probability that a unit survives each time (its reliability).

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.
        times : float or array-like of shape (n_times,)
            The times at which to predict.
        age : float or array-like of shape (n_rows,), default=0
            The unit is known to have survived so long, and ``times`` count from then.

        Returns
        -------
        survival : ndarray of shape (n_rows, n_times)
            The probabilities, from 0 to 1.
        """
        return fit_of(self).predictions.survival(self._use(X), times, age)

    def predict_survival_function(self, X: Any) -> Array:
        """A function of time for each row, as scikit-survival's estimators return.

        :meth:`predict_survival` gives the same values for all rows at once, and is much quicker.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.

        Returns
        -------
        functions : ndarray of shape (n_rows,)
            Each item takes a time, or an array of times, and returns the probability of survival.
        """
        return survival_functions(fit_of(self), self._use(X))

    def predict_hazard(self, X: Any, times: ArrayLike) -> Array:
        """The failure rate of the units still working at each time.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.
        times : float or array-like of shape (n_times,)
            The times at which to predict.

        Returns
        -------
        hazard : ndarray of shape (n_rows, n_times)
            Failures per working unit and per unit of time.
        """
        return fit_of(self).predictions.hazard(self._use(X), times)

    def acceleration_factor(self, X: Any, use: Any) -> Array:
        """Mean life at ``use`` over mean life at each stress in ``X``.

        Where neither has a mean, the ratio of the median lives.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
            The test stresses, as for :meth:`predict_mean_life`.
        use : number, StressProfile, MissionProfile, UseMix, list or dict
            One condition, or one for each row of ``X``.

        Returns
        -------
        factor : ndarray of shape (n_rows,)
            Above 1 where the stress shortens life.
        """
        return fit_of(self).predictions.acceleration_factor(self._conditions(X), self._use(use))

    def summary(self) -> pd.DataFrame:
        """The parameters, in the order of ``covariance_``.

        Returns
        -------
        DataFrame
            One row a parameter, with its ``estimate``, its ``standard_error`` and 95% Wald bounds.
            With few failures, prefer the bounds of :func:`confidence_interval`. A known law or a
            fixed shape has no row, and is named in ``attrs["assumed"]``.
        """
        return fit_of(self).parameters.summary()

    @property
    def feature_importances_(self) -> Array:
        """How much each column of ``X`` moves life, whatever its unit.

        It is the standard deviation, over the test, of that column's part of log scale; the largest,
        among several modes or components. Give ``importance_getter="feature_importances_"`` to
        ``RFE`` or ``SelectFromModel``, which would otherwise rank by ``coef_``.
        """
        design = fit_of(self).model.designs[0]
        if design.tested is None or not self._takes_several_stresses:
            raise AttributeError("Importances need data, and a model that takes several columns.")
        return np.asarray(np.max([design.importances(coef) for coef in self._slopes], axis=0))

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        tags.regressor_tags.poor_score = True  # the score is a log-likelihood, not R²
        tags.input_tags.sparse = self._takes_several_stresses
        return tags

    @property
    def _reads_steps(self) -> bool:
        """Whether ``X`` is a step table: the stress at which each unit failed or was removed."""
        return False

    @property
    def _takes_truncation(self) -> bool:
        return False

    @property
    def _likelihood_of(self) -> str:
        """``Fit.likelihood_of``, as far as the arguments tell it before a fit."""
        if self._takes_measurements:
            return OF_READINGS
        return OF_STEPS if self._reads_steps else OF_TIMES

    def _as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        """The validated data, as ``_estimate`` takes them."""
        return stress, records

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> Fit:
        arguments = {name: getattr(self, name) for name in _argument_names(type(self))}
        return Fit(model, estimate, self._stress_names, arguments, units=self._units)

    def _publish(self, fit: Fit) -> None:
        """Set the subclass's own fitted attributes."""
        self.n_iter_ = fit.estimate.n_iter

    def _rivals(self) -> dict[str, Any]:
        """The estimators that a report compares, by name. The first stands for this one."""
        return {f"this model: {self._fitted.describe()}": self}

    @property
    def _arguments_for_resamples(self) -> dict[str, Any]:
        """Any arguments with which a resample is fitted in place of the user's."""
        return {}

    @property
    def _held(self) -> list["LifeEstimator"]:
        """The estimators that read the data for this one."""
        return [self]

    def _without_penalty(self) -> Self:
        """An unfitted copy, with no penalty."""
        return cast(Self, clone(self))

    @property
    def _slopes(self) -> Array:
        """The coefficients of log scale, in a row for each part of the model."""
        return np.atleast_2d(self.coef_)

    def _adopt(self, fit: Fit) -> None:
        self.covariance_ = fit.parameters.covariance()
        self.log_likelihood_ = fit.estimate.log_likelihood
        self.aic_, self.bic_ = fit.parameters.aic, fit.parameters.bic
        self._publish(fit)
        self._fitted = fit

    def _strict_stress(self, X: Any) -> Stress:
        X = with_a_stress(X)
        stress = read_stress(X, fit_of(self).stress_names)
        table = X if hasattr(X, "columns") else stress.values
        validate_data(self, table, reset=False, skip_check_array=True)
        return stress

    def _conditions(self, X: Any) -> Stress:
        """Stresses at which to predict, in any of the forms that users may give."""
        stress = self._test_stress(X)
        fit_of(self).checked(stress.spelled_out)
        return stress

    def _use(self, X: Any) -> Stress:
        """The same, with a warning if they are harsher than the test."""
        stress = self._conditions(X)
        # The rows that ``predict`` hands on may be a fold of the test, and no use at all.
        return stress if isinstance(X, Stress) else fit_of(self).predictions.as_use(stress)

    def _test_stress(self, X: Any) -> Stress:
        return X if isinstance(X, Stress) else fit_of(self).read_conditions(X)


@cache
def _argument_names(kind: type) -> list[str]:
    """The keys of ``get_params``, which would take a twentieth of a small fit's time to find."""
    return sorted(signature(kind).parameters)


def fit_of(estimator: LifeEstimator) -> Fit:
    if not estimator.__sklearn_is_fitted__():
        check_is_fitted(estimator)
    return estimator._fitted


def restore(
    estimator: LifeEstimator,
    stress_names: Sequence[str],
    model: LifeModel,
    estimate: Estimate,
    units: UnitsOfMeasure | None = None,
) -> None:
    """Make an estimator fitted without data: from planning values, or from a saved file."""
    estimator.n_features_in_, estimator._stress_names = len(stress_names), tuple(stress_names)
    estimator._units = units
    estimator._adopt(estimator._make_fit(model, estimate))


def with_fit(estimator: LifeEstimator, fit: Fit) -> LifeEstimator:
    """A copy of a fitted estimator that holds another fit."""
    twin = copy(estimator)
    twin._adopt(fit)
    return twin
