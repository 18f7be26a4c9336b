"""The joint likelihood-ratio region of all of a model's parameters."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.stats import chi2

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Parameter, target_of
from skalt.bounds.cut import Cut
from skalt.bounds.global_search import searches_for
from skalt.bounds.search import bound_values
from skalt.bounds.witnesses import Witnesses
from skalt.data.validation import probability
from skalt.model.solver import Restricted, maximise


class LikelihoodRegion:
    """The parameter values that the data do not reject.

    They are those whose :meth:`deviance` is at most ``threshold``. Get a region from
    :func:`likelihood_region`; the constructor is internal.

    Parameters
    ----------
    test : object
        The fitted model with its data.
    level : float
        The confidence level.

    Attributes
    ----------
    level : float
        The confidence with which the region holds all the parameters at once.
    threshold : float
        The largest deviance inside the region: the chi-squared quantile with as many degrees of
        freedom as the model has free parameters.

    See Also
    --------
    likelihood_region : Make the region of a fitted model.
    report.JointRegionDisplay : Draw it.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> region = skalt.likelihood_region(model, X, y)
    >>> print(f"{region.deviance({'shape': 1}):.1f} against {region.threshold:.1f}")
    18.2 against 7.8
    >>> region.contains({"shape": [1, 2, 3]}).tolist()
    [False, True, True]
    """

    def __init__(self, test: FittedTest, level: float) -> None:
        self._test, self._model = test, test.model
        self.level = probability(level, "level")
        self.threshold = float(chi2.ppf(level, self._model.n_parameters))

    def bounds(self) -> pd.DataFrame:
        """The region's extent in each parameter. These bounds hold for all of them at once.

        Returns
        -------
        DataFrame
            The rows of ``summary()``, with ``lower`` and ``upper``.
        """
        root, rows = np.sqrt(self.threshold), {}
        for name in self._model.parameter_names:
            target = target_of(Parameter(name), self._test.inner)
            with np.errstate(all="ignore"):
                ends = searches_for(self._test, target)[0].bounds([root, -root])
            rows[name] = target.scale.to_user(bound_values([ends])[:, 0])
        return pd.DataFrame.from_dict(rows, orient="index", columns=["lower", "upper"])

    def deviance(self, parameters: Mapping[str, ArrayLike]) -> Any:
        """Twice the drop in log-likelihood at given values, the other parameters at their best.

        Parameters
        ----------
        parameters : dict
            Values for some or all rows of ``summary()``. Arrays broadcast together.

        Returns
        -------
        float or ndarray
            ``inf`` for values outside a parameter's range, and NaN where the fit fails.
        """
        model, given = self._model, dict(parameters)
        for name in given:
            target_of(Parameter(name), self._test.inner)  # refuses a name that is not a parameter's
        rows = [list(model.parameter_names).index(name) for name in given]
        values = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
        with np.errstate(all="ignore"):
            pairs = zip((model.parameter_scales[row] for row in rows), values, strict=True)
            wanted = np.column_stack([scale.to_working(value.ravel()) for scale, value in pairs])
            peak = self._test.maximum.log_likelihood
            possible = np.isfinite(wanted).all(axis=1)
            result = np.full(len(wanted), np.inf)
            n_at_once = self._test.simulator.batch_size(len(self._test.records))
            for start in range(0, int(possible.sum()), n_at_once):
                part = np.flatnonzero(possible)[start : start + n_at_once]
                result[part] = 2 * (peak - self._best_with(rows, wanted[part]))
        return np.maximum(result, 0.0).reshape(values[0].shape)[()]

    def contains(self, parameters: Mapping[str, ArrayLike]) -> Any:
        """Say whether the region holds a point with these values.

        Parameters
        ----------
        parameters : dict
            Values for some or all rows of ``summary()``. Arrays broadcast together.

        Returns
        -------
        bool or ndarray of bool
            True where the :meth:`deviance` is at most ``threshold``.
        """
        return self.deviance(parameters) <= self.threshold

    def _best_with(self, rows: list[int], wanted: Array) -> Array:
        """The highest log-likelihood with some rows of ``summary()`` at the wanted working values."""
        theta, covariance = self._test.maximum.theta, self._test.maximum.covariance
        model, likelihood = self._model, self._test.likelihood
        slope = model.parameter_jacobian(theta)[rows]
        # Start where the quadratic approximation has its constrained maximum.
        spread = np.linalg.cholesky(covariance)
        inverse = spread @ np.linalg.pinv(slope @ spread, rcond=1e-9)
        free = null_space(slope / np.linalg.norm(slope, axis=1, keepdims=True), rcond=1e-8)
        best = np.full(len(wanted), np.nan)
        for peak in self._peaks:
            start = np.tile(peak, (len(wanted), 1))
            for _ in range(50):
                miss = wanted - model.parameters(start)[:, rows]
                start += miss @ inverse.T
                if np.abs(miss).max() < 1e-10:
                    break
            origin = np.zeros((len(start), free.shape[1]))
            solution = maximise(Restricted(likelihood, start, free), origin)
            reached = model.parameters(start + solution.theta @ free.T)[:, rows]
            is_held = ~(np.abs(reached - wanted).max(axis=1) > 1e-6)
            if not is_held.all() and (peak == theta).all():
                raise ValueError(
                    "Give all the weights of a mixture, summing to 1, or none of them."
                )
            best = np.fmax(
                best, np.where(solution.reached_supremum & is_held, solution.value, np.nan)
            )
        return best

    @cached_property
    def _peaks(self) -> Array:
        """The maximum, and any other peak inside the region. Each may hold the best of a slice."""
        if self._model.is_concave(*self._test.likelihood_data):
            return self._test.maximum.theta[None]
        witnesses = Witnesses(Cut(self._test))
        return witnesses.highest(witnesses.peaks(np.sqrt(self.threshold)))


def likelihood_region(
    model: Any, X: Any, y: Any, level: float = 0.95, *, sample_weight: ArrayLike | None = None
) -> LikelihoodRegion:
    r"""Find the joint likelihood-ratio confidence region of a fitted model's parameters.

    With ℓ the log-likelihood and p free parameters, the region holds every θ for which

    .. math:: 2 [\ell(\hat\theta) - \ell(\theta)] \le \chi^2_p(\text{level}).

    Ismail [1]_ uses it for a partially accelerated test.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The model whose parameters are to be bounded.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses that the model was fitted to.
    y : life records or measurements
        The outcomes that it was fitted to.
    level : float, default=0.95
        The confidence level.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, if ``fit`` had any.

    Returns
    -------
    LikelihoodRegion
        The region, which gives its extent in each parameter and tests given values.

    See Also
    --------
    confidence_interval : Bound one parameter, or one quantity.
    report.JointRegionDisplay : Draw the region.

    References
    ----------
    .. [1] :doc:`Ismail </bibliography>`, section 2.2. Its limit on the likelihood ratio
       lacks a minus sign.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> bounds = skalt.likelihood_region(model, X, y).bounds()
    >>> bounds.loc["shape"].round(2).tolist()
    [1.56, 5.16]
    """
    return LikelihoodRegion(FittedTest.of(model, X, y, sample_weight), level)
