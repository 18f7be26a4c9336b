"""Predictions that look through Pipelines and searches, which do not forward these methods."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.stress import as_rows
from skalt.estimators.survival_function import survival_functions
from skalt.estimators.wrapped import Unwrapped, unwrap


def predict_mean_life(model: Any, X: Any, *, age: ArrayLike = 0.0) -> Array:
    """Mean life at each stress.

    This is :meth:`ALTRegressor.predict_mean_life` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The life model, alone or at the end of a Pipeline or a search.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    age : float or array-like of shape (n_rows,), default=0
        Gives the life that remains to a unit which has survived so long.

    Returns
    -------
    mean_life : ndarray of shape (n_rows,)
        In the unit of the fitted times; ``inf`` where the distribution has no mean.

    See Also
    --------
    predict_quantile : The time by which a fraction has failed.
    MeanLife : The same quantity, for bounds and plans.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = make_pipeline(SimpleImputer(), skalt.ALTRegressor("weibull", "arrhenius")).fit(X, y)
    >>> skalt.predict_mean_life(model, [130, 150]).round(-2)
    array([42400., 13600.])
    """
    inner = unwrap(model)
    return inner.fit.predictions.mean_life(inner.use(X), age)


def predict_quantile(model: Any, X: Any, q: ArrayLike, *, age: ArrayLike = 0.0) -> Array:
    """The time by which the fraction ``q`` has failed: 0.1 gives the B10 life.

    This is :meth:`ALTRegressor.predict_quantile` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The life model, alone or at the end of a Pipeline or a search.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    q : float or array-like of shape (n_fractions,)
        Strictly between 0 and 1.
    age : float or array-like of shape (n_rows,), default=0
        Gives the further time by which that fraction of the units of this age has failed.

    Returns
    -------
    life : ndarray of shape (n_rows,) or (n_rows, n_fractions)
        The times, with a column for each fraction if ``q`` is an array.

    See Also
    --------
    predict_survival : The fraction that survives a time.
    Quantile : The same quantity, for bounds and plans.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = make_pipeline(SimpleImputer(), skalt.ALTRegressor("weibull", "arrhenius")).fit(X, y)
    >>> skalt.predict_quantile(model, 130, 0.1).round(-2)
    array([22800.])
    """
    inner = unwrap(model)
    return inner.fit.predictions.quantile(inner.use(X), q, age)


def predict_survival(model: Any, X: Any, times: ArrayLike, *, age: ArrayLike = 0.0) -> Array:
    """The probability that a unit survives each time (its reliability).

    This is :meth:`ALTRegressor.predict_survival` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The life model, alone or at the end of a Pipeline or a search.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    times : float or array-like of shape (n_times,)
        The times at which to predict.
    age : float or array-like of shape (n_rows,), default=0
        The unit is known to have survived so long, and ``times`` count from then.

    Returns
    -------
    survival : ndarray of shape (n_rows, n_times)
        The probabilities, from 0 to 1.

    See Also
    --------
    predict_quantile : The time by which a fraction has failed.
    Reliability : The same quantity, for bounds and plans.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = make_pipeline(SimpleImputer(), skalt.ALTRegressor("weibull", "arrhenius")).fit(X, y)
    >>> skalt.predict_survival(model, 130, [20_000, 40_000]).round(2)
    array([[0.93, 0.55]])
    """
    inner = unwrap(model)
    return inner.fit.predictions.survival(inner.use(X), times, age)


def predict_hazard(model: Any, X: Any, times: ArrayLike) -> Array:
    """The failure rate of the units still working at each time.

    This is :meth:`ALTRegressor.predict_hazard` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The life model, alone or at the end of a Pipeline or a search.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    times : float or array-like of shape (n_times,)
        The times at which to predict.

    Returns
    -------
    hazard : ndarray of shape (n_rows, n_times)
        Failures per working unit and per unit of time.

    See Also
    --------
    predict_survival : The fraction that survives a time.
    FailureRate : A failure rate as a quantity, for bounds and plans.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = make_pipeline(SimpleImputer(), skalt.ALTRegressor("weibull", "arrhenius")).fit(X, y)
    >>> per_hour = skalt.predict_hazard(model, 130, [20_000, 40_000])
    >>> (1e6 * per_hour).round()
    array([[11., 46.]])
    """
    inner = unwrap(model)
    return inner.fit.predictions.hazard(inner.use(X), times)


def acceleration_factor(model: Any, X: Any, use: Any) -> Array:
    """Mean life at ``use`` over mean life at each stress in ``X``.

    This is :meth:`ALTRegressor.acceleration_factor` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The life model, alone or at the end of a Pipeline or a search.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    use : number, StressProfile, MissionProfile, UseMix, list or dict
        One condition, or one for each row of ``X``, also before any transform.

    Returns
    -------
    factor : ndarray of shape (n_rows,)
        Above 1 where the stress shortens life. Where neither life has a mean, the ratio of the
        medians.

    See Also
    --------
    predict_mean_life : The lives that are compared.
    AccelerationFactor : The same quantity, for bounds and plans.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = make_pipeline(SimpleImputer(), skalt.ALTRegressor("weibull", "arrhenius")).fit(X, y)
    >>> skalt.acceleration_factor(model, [170, 190], use=130).round(1)
    array([ 8.8, 22.8])
    """
    inner = unwrap(model)
    return inner.fit.predictions.acceleration_factor(inner.conditions(X), inner.use(use))


def predict_survival_function(model: Any, X: Any) -> Array:
    """A function of time for each row, as scikit-survival's estimators return.

    This is :meth:`ALTRegressor.predict_survival_function` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The life model, alone or at the end of a Pipeline or a search.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.

    Returns
    -------
    functions : ndarray of shape (n_rows,)
        Each item takes a time, or an array of times, and returns the probability of survival.

    See Also
    --------
    predict_survival : The same values for all rows at once, and much quicker.

    Examples
    --------
    >>> import skalt
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = make_pipeline(SimpleImputer(), skalt.ALTRegressor("weibull", "arrhenius")).fit(X, y)
    >>> at_130, at_150 = skalt.predict_survival_function(model, [130, 150])
    >>> round(at_130(20_000), 2)
    0.93
    """
    inner = unwrap(model)
    return survival_functions(inner.fit, inner.use(X))


def predict_shape(model: Any, X: Any) -> Array:
    """The shape at each stress; it varies only with a ``shape_law``.

    This is :meth:`ALTRegressor.predict_shape` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in an :class:`ALTRegressor`.
    X : number, StressProfile, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.

    Returns
    -------
    shape : ndarray of shape (n_rows,)
        As :mod:`scipy.stats` defines it: σ for the lognormal, and 1 for the exponential.

    See Also
    --------
    common_shape_test : Test whether the levels share one shape.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", "power", shape_law="power").fit(X, y)
    >>> skalt.predict_shape(model, [26, 38]).round(2)
    array([0.68, 0.94])
    """
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_shape")(inner.transform(X)))


def predict_failure_rate(model: Any, X: Any) -> Array:
    """A step-stress estimator's own estimate of the failure rate.

    This is :meth:`ExpSSALTMMSE.predict_failure_rate` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in an :class:`ExpSSALTMMSE`.
    X : number, list, array-like or DataFrame
        Constant stresses as ``model`` takes them, before any transform.

    Returns
    -------
    rate : ndarray of shape (n_rows,)
        Failures per working unit and per unit of time. For "mmse" and "unbiased" this is not the
        reciprocal of the estimated mean life.

    See Also
    --------
    predict_hazard : The failure rate of any model, at given times.

    Examples
    --------
    >>> import skalt
    >>> hours = [110, 260, 420, 610, 830, 1000, 1020, 1050, 1090, 1140, 1200, 1200]
    >>> y = skalt.make_life(hours, event=[1] * 11 + [0], count=[1] * 11 + [4])
    >>> model = skalt.ExpSSALTMMSE(change_times=[1000]).fit([20] * 6 + [30] * 6, y)
    >>> (1e6 * skalt.predict_failure_rate(model, 15)).round()
    array([68.])
    """
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_failure_rate")(inner.transform(X)))


def predict_mode_shares(model: Any, X: Any) -> pd.DataFrame:
    """The share of all failures that each mode causes, if units run until they fail.

    This is :meth:`CompetingModesALT.predict_mode_shares` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in a :class:`CompetingModesALT`.
    X : number, StressProfile, MissionProfile, UseMix, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.

    Returns
    -------
    shares : DataFrame of shape (n_rows, n_modes)
        A column for each mode. Each row sums to 1.

    See Also
    --------
    CompetingModesALT.without : The model with some modes designed out.

    Examples
    --------
    >>> import skalt
    >>> celsius = [125, 125, 125, 125, 150, 150, 150, 150]
    >>> hours = [900, 1500, 2100, 2600, 200, 310, 450, 700]
    >>> mode = ["seal", "wire", "seal", "seal", "wire", "wire", "seal", "wire"]
    >>> y = skalt.make_life(hours, mode=mode)
    >>> model = skalt.CompetingModesALT(skalt.ALTRegressor("weibull", "arrhenius")).fit(celsius, y)
    >>> skalt.predict_mode_shares(model, [125, 150])["seal"].round(2).tolist()
    [0.75, 0.25]
    """
    inner = unwrap(model)
    return pd.DataFrame(_method(inner, "predict_mode_shares")(inner.transform(X)))


def predict_membership(model: Any, X: Any, y: Any) -> Array:
    """The posterior probability that each unit, failed or not, belongs to each component.

    This is :meth:`MixWeibullECM.predict_membership` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in a :class:`MixWeibullECM`.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        Each row's stresses as ``model`` takes them, before any transform.
    y : array-like of shape (n_rows,)
        The life records, from :func:`make_life`.

    Returns
    -------
    membership : ndarray of shape (n_rows, n_components)
        Each row sums to 1.

    See Also
    --------
    MixWeibullECM : The mixture model.

    Examples
    --------
    >>> import skalt
    >>> model = skalt.MixWeibullECM.from_parameters(
    ...     weights=[0.3, 0.7], intercepts=[5, 8], coefs=[-1, -1], shapes=[2, 4]
    ... )
    >>> y = skalt.make_life([40, 900])
    >>> skalt.predict_membership(model, [1, 1], y).round(2)
    array([[1., 0.],
           [0., 1.]])
    """
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_membership")(inner.transform(as_rows(X)), y))


def predict_path(model: Any, X: Any, times: ArrayLike) -> Array:
    """The value of a typical unit, which has no error and no effects of its own.

    This is :meth:`DegradationALT.predict_path` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in a :class:`DegradationALT`.
    X : number, StressProfile, MissionProfile, list, dict, array-like or DataFrame
        Stresses as ``model`` takes them, before any transform.
    times : float or array-like of shape (n_times,)
        The times at which to predict.

    Returns
    -------
    values : ndarray of shape (n_rows, n_times)
        In the unit of the measurements.

    See Also
    --------
    predict_unit_life : When each measured unit's own path crosses the threshold.

    Examples
    --------
    >>> import skalt
    >>> hours = [0, 0, 500, 1000, 2000, 250, 500, 1000]
    >>> celsius = [25, 25, 90, 90, 90, 120, 120, 120]
    >>> y = skalt.make_degradation(hours, [101, 99, 95, 91, 81, 87, 74, 56])
    >>> model = skalt.DegradationALT("exponential", "arrhenius").fit(celsius, y)
    >>> skalt.predict_path(model, 60, [0, 20_000]).round()
    array([[100.,  77.]])
    """
    inner = unwrap(model)
    return np.asarray(_method(inner, "predict_path")(inner.use(X), times))


def predict_unit_life(model: Any, X: Any, y: Any, at: Any = None) -> "pd.Series[float]":
    """When each unit with repeated measurements crosses the threshold, by its likeliest path.

    This is :meth:`DegradationALT.predict_unit_life` for an estimator, a Pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It must end in a :class:`DegradationALT`.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        Each row's stresses as ``model`` takes them, before any transform.
    y : array-like of shape (n_rows,)
        The units' measurements, from :func:`make_degradation`: those that were fitted, or others.
    at : number, StressProfile, MissionProfile, list or dict, optional
        Gives the life that each would have had at this condition, and not at its own.

    Returns
    -------
    life : Series
        By the units' labels, counted from new; ``inf`` for a path that never crosses.

    See Also
    --------
    predict_path : The path of a typical unit.

    Examples
    --------
    >>> import skalt
    >>> celsius = [85] * 6 + [125] * 6
    >>> drift = [0.5, 1.1, 1.5, 0.7, 1.3, 2.1, 1.9, 4.1, 6.0, 2.6, 4.9, 7.6]
    >>> y = skalt.make_degradation([100, 200, 300] * 4, drift, unit=list("AAABBBCCCDDD"))
    >>> model = skalt.DegradationALT("linear", "arrhenius", threshold=10, initial=0).fit(celsius, y)
    >>> skalt.predict_unit_life(model, celsius, y).round(-2).to_dict()
    {'A': 1900.0, 'B': 1500.0, 'C': 500.0, 'D': 400.0}
    """
    inner = unwrap(model)
    method, use = _method(inner, "predict_unit_life"), None if at is None else inner.use(at)
    return pd.Series(method(inner.transform(as_rows(X)), y, use))


def _method(inner: Unwrapped, name: str) -> Any:
    if not hasattr(inner.estimator, name):
        raise TypeError(f"The model ends in {type(inner.estimator).__name__}, which has no {name}.")
    return getattr(inner.estimator, name)
