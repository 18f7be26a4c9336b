"""Fatigue life that flattens towards a limit of stress."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from skalt.data.merging import compact
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import one_of, positive_number, whole_number
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.base import LifeEstimator
from skalt.estimators.fit import Fit
from skalt.model.estimate import Estimate
from skalt.model.fatigue.fitting import fit_fatigue, model_for
from skalt.model.fatigue.strength import VARIABLES
from skalt.model.life_model import LifeModel
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL
from skalt.model.wording import named

_AT_ZERO = {
    "limit_sd": "The fatigue limit is estimated as fixed. The bounds still allow for some scatter in it.",
    "sigma": "The units' limits explain all the scatter of their lives, so sigma is estimated as zero.",
}


@dataclass(frozen=True)
class FatigueFit(Fit):
    """Either of its scatters may be zero."""

    def cautions(self, use: Stress | None) -> Iterator[str]:
        values = dict(zip(self.model.parameter_names, self.parameters.values(), strict=True))
        yield from (words for name, words in _AT_ZERO.items() if not values[name])
        tested = self.model.designs[0].tested
        if use is not None and tested is not None and use.set_points(0).min() < tested[0, 0]:
            yield (
                "Below the tested stresses, the answer rests on there being a limit. Corrosion, overloads "
                "and very many cycles can each remove it."
            )


class FatigueLimitALT(LifeEstimator):
    """An S-N curve that flattens towards a fatigue limit, which differs from unit to unit.

    At a constant stress s, a unit whose limit is γ lasts N cycles::

        log N = intercept + coef · log(s − γ) + σ W,  or for ever if s ≤ γ
        log γ = μ + σ_γ V

    W and V are each standard normal, or smallest extreme value for a Weibull. The fraction failed rises
    only to the chance that γ < s. So mean life is ``inf``, and so is any quantile beyond that chance: use
    :meth:`predict_quantile`. :class:`StressForLife` gives the stress for a life, which is the design
    allowable. Runouts are survivors.

    Parameters
    ----------
    distribution : {"lognormal", "weibull"}, default="lognormal"
        Of life, given the limit.
    limit_distribution : {"lognormal", "weibull"}, default="lognormal"
        Of the limit.
    tol : float, default=1e-12
        Newton's method stops when the squared Newton decrement per failure is below this.
    max_iter : int, default=200
        The most Newton steps from each start.

    Attributes
    ----------
    intercept_ : float
        The location of log life, where the stress is 1 above the limit.
    coef_ : ndarray of shape (1,)
        The exponent of the stress above the limit, which is negative.
    sigma_ : float
        The scale of log life, given the limit: one over a Weibull's shape. It may be 0.
    limit_median_ : float
        The median limit, in the unit of the stress.
    limit_sd_ : float
        The standard deviation of the limit's log: σ_γ, or 1.28 times that for a Weibull. It is 0 for a
        fixed limit.
    covariance_ : ndarray of shape (5, 5)
        The inverse observed information, for the rows of :meth:`summary`.
    log_likelihood_, aic_, bic_ : float
        On the scale of cycles. BIC counts units.
    n_iter_ : int
        The number of Newton steps taken.

    See Also
    --------
    ALTRegressor : With the power law, a straight S-N line.
    StressLifeDisplay : The S-N plot.

    References
    ----------
    .. [1] :doc:`Pascual and Meeker (1999) </bibliography>`.

    Examples
    --------
    A simulated test, whose true median limit is 200:

    >>> import numpy as np
    >>> import skalt
    >>> rng, stress = np.random.default_rng(0), np.repeat([230, 250, 280, 330, 400], 30)
    >>> limits = 200 * rng.lognormal(0, 0.03, 150)
    >>> cycles = np.exp(25 + 0.3 * rng.normal(size=150)) / (stress - limits) ** 3
    >>> model = skalt.FatigueLimitALT().fit(stress[:, None], cycles)
    >>> round(model.limit_median_)
    194
    >>> model.predict_quantile(150, 0.1)
    array([inf])
    """

    _takes_several_stresses = False

    def __init__(
        self,
        distribution: str = "lognormal",
        limit_distribution: str = "lognormal",
        *,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> None:
        self.distribution = distribution
        self.limit_distribution = limit_distribution
        self.tol = tol
        self.max_iter = max_iter

    def _estimate(self, stress: Stress, records: Records) -> tuple[LifeModel, Estimate]:
        tol, max_iter = positive_number(self.tol, "tol"), whole_number(self.max_iter, "max_iter")
        life = one_of(self.distribution, "distribution", list(VARIABLES))
        limit = one_of(self.limit_distribution, "limit_distribution", list(VARIABLES))
        return fit_fatigue(
            model_for(life, limit, stress, records), *compact(stress, records), tol, max_iter
        )

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> Fit:
        return FatigueFit(**vars(super()._make_fit(model, estimate)))

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        values = fit.parameters.values()
        self.intercept_, self.coef_ = float(values[0]), values[1:2]
        self.sigma_, self.limit_median_, self.limit_sd_ = values[2:].tolist()

    def _rivals(self) -> dict[str, Any]:
        rivals = super()._rivals()
        for life in VARIABLES:
            for limit in VARIABLES:
                if (life, limit) != (self.distribution, self.limit_distribution):
                    other = clone(self).set_params(distribution=life, limit_distribution=limit)
                    rivals[f"{named(life)} life, {named(limit)} limit"] = other
            rivals[f"{named(life)} life, no limit"] = ALTRegressor(life, "power")
        return rivals
