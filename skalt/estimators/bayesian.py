"""The general accelerated life model, with what was known beforehand as priors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from skalt._doubts import Topic, warn
from skalt._typing import Seed
from skalt.data.limits import MAX_DRAWS
from skalt.data.merging import merge_rows
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import as_generator, whole_number
from skalt.estimators.alt_regressor import (
    ALTRegressor,
    life_of_susceptible,
    plain_model_for,
    publish_regression,
)
from skalt.estimators.fit import Fit
from skalt.estimators.posterior_fit import PosteriorFit
from skalt.estimators.wrapper_base import WrapperEstimator
from skalt.model.design import stresses_met
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel
from skalt.model.posterior.fitting import Posterior, fit_posterior
from skalt.model.posterior.priors import read_priors


class BayesianALT(WrapperEstimator):
    """An :class:`ALTRegressor` with priors, such as "about 0.7 eV, give or take 0.1".

    The priors are independent, so for the parameters θ::

        posterior(θ) ∝ likelihood(θ) · Π prior_j(θ_j)

    With a prior on the law it gives an answer even where failures fall at one level only.
    Predictions are posterior medians, ``score`` is the posterior predictive log-likelihood, and
    :func:`confidence_interval` gives equal-tailed posterior intervals. The fit warns if the data
    contradict a prior, and refuses a posterior that is improper.

    Parameters
    ----------
    estimator : ALTRegressor, optional
        The model; by default ``ALTRegressor()``.
    priors : dict, optional
        From rows of :meth:`summary` to frozen :mod:`scipy.stats` distributions. The other
        parameters have flat priors: in the log, for a shape.
    n_draws : int, default=4000
        The number of draws from the posterior, at most 1,000,000.
    random_state : int, Generator or None, default=0
        Seeds the draws.

    Attributes
    ----------
    draws_ : DataFrame of shape (n_draws, n_parameters)
        Draws from the posterior, with a column for each row of :meth:`summary`.
    effective_sample_size_ : float
        How many independent draws they are worth. Below 400 there is a warning.
    intercept_, shape_, susceptible_fraction_ : float
        Posterior medians; see :class:`ALTRegressor`.
    coef_ : ndarray of shape (n_columns,)
        The posterior medians of the coefficients of log scale.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        Of the draws.
    log_likelihood_, aic_, bic_ : float
        At the centre of the posterior. They give no credit for a prior, so compare by ``score``.

    See Also
    --------
    ALTRegressor : The same model, from the data alone.
    skalt.laws.Known : A coefficient that is assumed with no doubt at all.

    Examples
    --------
    >>> import skalt
    >>> from scipy import stats
    >>> y = skalt.make_life([310, 620, 880, 1000], event=[1, 1, 1, 0], count=[1, 1, 1, 74])
    >>> priors = {"x0": stats.norm(0.7, 0.05)}
    >>> model = skalt.BayesianALT(skalt.ALTRegressor("exponential", "arrhenius"), priors)
    >>> model.fit([125] * 4, y).coef_.round(2)
    array([0.7])
    """

    _needs_failures = False
    _posterior: Posterior

    def __init__(
        self,
        estimator: ALTRegressor | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        n_draws: int = 4000,
        random_state: Seed = 0,
    ) -> None:
        self.estimator = estimator
        self.priors = priors
        self.n_draws = n_draws
        self.random_state = random_state

    def summary(self) -> pd.DataFrame:
        """The parameters, in the order of ``covariance_``.

        Returns
        -------
        DataFrame
            One row a parameter. ``estimate`` is its posterior median, ``standard_error`` its
            standard deviation, and ``lower`` and ``upper`` hold 95% between them.
        """
        return super().summary()

    @property
    def _regressor(self) -> ALTRegressor:
        if not isinstance(self.estimator, ALTRegressor | None):
            raise ValueError(
                f"BayesianALT wraps an ALTRegressor, not {self.estimator!r}. Put any Pipeline around it."
            )
        if self.estimator is not None and self.estimator._reads_steps:
            raise ValueError(
                "BayesianALT takes no step table. Give X as a StressProfile, and no change_times."
            )
        if self.estimator is not None and self.estimator.alpha:
            raise ValueError("BayesianALT takes no penalty. Give alpha=0, and priors in its place.")
        return ALTRegressor() if self.estimator is None else self.estimator

    def _estimate(self, stress: Stress, records: Records) -> tuple[LifeModel, Estimate]:
        n_draws = whole_number(self.n_draws, "n_draws", minimum=2, limit=MAX_DRAWS)
        points = stresses_met(stress, records)
        model = plain_model_for(self._regressor, stress, points, "priors", is_identified=False)
        priors, rng = read_priors(self.priors, model), as_generator(self.random_state)
        rows, merged = merge_rows(stress, records)
        data = stress.take(rows), merged
        self._posterior = fit_posterior(
            model, life_of_susceptible(model), *data, priors, n_draws, rng
        )
        draws = self._posterior.draws
        centre, covariance = np.median(draws, axis=0), np.atleast_2d(np.cov(draws.T))
        with np.errstate(all="ignore"):
            value = float(model.likelihood(*data)(centre[None]).value[0])
        estimate = Estimate(
            centre, covariance, value, records.n_units, records.n_failures, n_iter=1
        )
        for doubt in self._make_fit(model, estimate).doubts():
            warn(Topic.KIND_OF_MODEL.doubt(doubt), stacklevel=3)
        return model, estimate

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> PosteriorFit:
        fit = super()._make_fit(model, estimate)
        # ``set_params`` changes a nested estimator in place.
        fit = replace(
            fit, arguments={**fit.arguments, "estimator": clone(self.estimator, safe=False)}
        )
        priors = tuple(read_priors(self.priors, model))
        return PosteriorFit(**vars(fit), posterior=self._posterior, priors=priors)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        fit = cast(PosteriorFit, fit)
        publish_regression(self, fit, self._regressor.shape)
        self.draws_ = pd.DataFrame(
            fit.parameters.values_of_draws, columns=list(fit.model.parameter_names), copy=True
        )
        self.effective_sample_size_ = fit.posterior.effective_sample_size

    def _rivals(self) -> dict[str, Any]:
        return super()._rivals() | {"the data alone, with no prior": self._regressor}


def restore_posterior(estimator: BayesianALT, posterior: Posterior) -> None:
    """Hand an estimator its draws, before it is restored."""
    estimator._posterior = posterior
