"""A mixture of Weibull populations under stress (Jiang)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array, Seed
from skalt.data.limits import MAX_COMPONENTS, MAX_RESTARTS
from skalt.data.merging import compact
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.data.validation import as_generator, as_numbers, positive_number, whole_number
from skalt.estimators.alt_regressor import LIMITED_RIVAL, regressor_like, usual_regressors
from skalt.estimators.base import fit_of
from skalt.estimators.calls import read_call
from skalt.estimators.fit import Fit
from skalt.estimators.given_values import assume, planning_design
from skalt.estimators.step_base import StepTableEstimator
from skalt.model.design import Design, stresses_met
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model
from skalt.model.likelihood import Family
from skalt.model.mixture.fitting import fit_mixture
from skalt.model.mixture.likelihood import posterior
from skalt.model.mixture.model import MixtureModel
from skalt.model.mixture.search import DEFAULT_N_INIT
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL


class MixWeibullECM(StepTableEstimator):
    """Several Weibull sub-populations, each with its own shape and its own law, fitted by ECM.

    Component k holds the share p_k of the units, and has the shape β_k and the scale η_k::

        log η_k = intercepts[k] + coefs[k] @ columns
        R(t) = Σ p_k exp(−(t / η_k)^β_k)

    ECM (expectation and conditional maximisation) finds each unit's chance of belonging to each
    component, and then updates the weights, the scales and the shapes in turn [1]_.

    Weights and shapes do not depend on stress. The likelihood of a mixture is unbounded, since a
    component can shrink onto a few failures, so the answer is the best *regular* maximum that the
    search finds. If there is none, the fit warns and gives no standard errors. :func:`diagnose`
    reports other maxima that fit almost as well.

    Components are in increasing order of scale at the centre of the tested stresses.

    Parameters
    ----------
    n_components : int, default=2
        The number of sub-populations, at most 20.
    law : str, Law, callable, list or dict, default="linear"
        As for :class:`ALTRegressor`. "levels" gives each component a free scale at each level,
        which is the paper's iteration, and also serves a test at a single stress.
    change_times : array-like of shape (n_steps - 1,), optional
        Makes ``X`` a step table, as for :class:`ALTRegressor`.
    init : dict, optional
        Starting values: ``weights``, ``intercepts``, ``coefs`` and ``shapes``, as for
        :meth:`from_parameters`. They add to the search's own starts. With ``n_init=0`` they are
        the only start, and the answer is the maximum that ECM reaches from there.
    n_init : int, default=12
        The number of random restarts, which add to the starts that are chosen from the data. At
        most 10,000.
    max_shape : float, default=30
        A component with a shape above this counts as collapsed. So does one that holds fewer
        failures than it has parameters.
    random_state : int, Generator or None, default=0
        Seeds the restarts.
    tol : float, default=1e-12
        The closing Newton steps stop when the squared decrement per failure is below this.
    max_iter : int, default=200
        The most ECM iterations, and the most Newton steps, from each start.

    Attributes
    ----------
    weights_, shapes_, intercepts_ : ndarray of shape (n_components,)
        Each component's share of the units, its shape, and its log scale where every column is 0.
    coefs_ : ndarray of shape (n_components, n_columns)
        Component k has the log scale ``intercepts_[k] + coefs_[k] @ columns``.
    stress_levels_, change_times_ : ndarray
        The steps in order of time, and the times between them; only with ``change_times``.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        The inverse observed information, for the rows of :meth:`summary`. It is singular, because
        the weights sum to 1.
    converged_ : bool
        Whether the fit is a regular maximum.
    log_likelihood_, aic_, bic_ : float
        The log-likelihood on the time scale, and the two information criteria.
    n_iter_ : int
        The ECM iterations and Newton steps that led to the answer.

    See Also
    --------
    ALTRegressor : One population, or one in which only some units can fail.
    CompetingModesALT : For failures whose modes were recorded.

    References
    ----------
    .. [1] :doc:`Jiang </bibliography>`.

    Examples
    --------
    A simulated test in which 30% of the units are weak:

    >>> import skalt
    >>> truth = skalt.MixWeibullECM.from_parameters(
    ...     weights=[0.3, 0.7], intercepts=[5, 8], coefs=[-1, -1], shapes=[2, 4]
    ... )
    >>> X, y = skalt.simulate(truth, [1, 2], count=100, random_state=0)
    >>> model = skalt.MixWeibullECM().fit(X, y)
    >>> model.weights_.round(1)
    array([0.3, 0.7])
    """

    def __init__(
        self,
        n_components: int = 2,
        law: Any = "linear",
        *,
        change_times: ArrayLike | None = None,
        init: Mapping[str, ArrayLike] | None = None,
        n_init: int = DEFAULT_N_INIT,
        max_shape: float = 30.0,
        random_state: Seed = 0,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> None:
        self.n_components = n_components
        self.law = law
        self.change_times = change_times
        self.init = init
        self.n_init = n_init
        self.max_shape = max_shape
        self.random_state = random_state
        self.tol = tol
        self.max_iter = max_iter

    @classmethod
    def from_parameters(
        cls,
        law: Any = "linear",
        *,
        weights: ArrayLike,
        intercepts: ArrayLike,
        coefs: ArrayLike = (),
        shapes: ArrayLike,
    ) -> Self:
        """A model with given values, for prediction and simulation. Its components keep their order.

        Parameters
        ----------
        law : str, Law, callable, list or dict, default="linear"
            As for the constructor. For a free scale at each level, give
            ``skalt.laws.Levels([...])``.
        weights : array-like of shape (n_components,)
            The shares of the units, which sum to 1.
        intercepts : array-like of shape (n_components,)
            Each component's log scale where every column is 0.
        coefs : array-like of shape (n_components, n_columns)
            The coefficients of log scale. With one column, a value for each component will do.
        shapes : array-like of shape (n_components,)
            Each component's Weibull shape.

        Returns
        -------
        model : MixWeibullECM
            Ready to predict, with no fit.
        """
        shares, values = _read_components(weights, intercepts, coefs, shapes)
        estimator = cls(len(shares), law)
        # The search would call a given component collapsed if its shape were near the cap.
        estimator.max_shape = max(estimator.max_shape, 2 * float(values[:, -1].max()))
        component = _weibull_life(planning_design(law, values.shape[1] - 2))
        model = MixtureModel(component, len(shares), estimator.max_shape)
        assume(estimator, model, model.theta_of(shares, values))
        return estimator

    def predict_membership(
        self,
        X: Any = None,
        y: Any = None,
        censored: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        stress: Any = None,
    ) -> Array:
        """The posterior probability that each unit, failed or not, belongs to each component.

        Takes the data in either form of :meth:`fit`.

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

        Returns
        -------
        membership : ndarray of shape (n_rows, n_components)
            Each row sums to 1.
        """
        call = read_call(X, y, censored, times, stress, None)
        fit = fit_of(self)
        data, records = fit.as_tested(call.aligned(self._conditions(call.X)), call.records)
        model = cast(MixtureModel, fit.model)
        # Survival to entry is part of each unit's record already, so it cancels from the posterior.
        records = replace(records, count=np.ones(len(data)), entry=None)
        components, log_weights = model.split(fit.theta)
        with np.errstate(all="ignore"):
            by_component = model.component.row_terms(components[0], data, records).values
            return np.asarray(posterior(by_component + log_weights[..., None])[1][0].T)

    def _estimate(self, stress: Stress, records: Records) -> tuple[MixtureModel, Estimate]:
        n_components = whole_number(self.n_components, "n_components", limit=MAX_COMPONENTS)
        least = 1 if self.init is None else 0
        n_init = whole_number(self.n_init, "n_init", minimum=least, limit=MAX_RESTARTS)
        max_shape = positive_number(self.max_shape, "max_shape", allow_infinite=True)
        tol, max_iter = positive_number(self.tol, "tol"), whole_number(self.max_iter, "max_iter")
        # Scaled on the distinct stresses, the restarts are the same for counts and for repeated rows.
        points = stresses_met(stress, records)
        design = Design.for_test(self.law, stress, points[first_rows(label_rows(list(points.T)))])
        component = _weibull_life(design)
        model, data = MixtureModel(component, n_components, max_shape), compact(stress, records)
        start = self._start(model)
        if n_components == 1:
            return model, fit_model(component, *data, tol, max_iter)
        single, rng = fit_model(component, *data), as_generator(self.random_state)
        return model, fit_mixture(model, single, *data, n_init, tol, max_iter, rng, start)

    def _start(self, model: MixtureModel) -> Array | None:
        if self.init is None:
            return None
        names = {"weights", "intercepts", "shapes"}
        if not isinstance(self.init, Mapping) or set(self.init) - {"coefs"} != names:
            raise ValueError(
                f"init is a dict of weights, intercepts, coefs and shapes, not {self.init!r}."
            )
        shares, values = _read_components(**{"coefs": (), **self.init})
        columns = list(model.component.design.column_names)
        if values.shape != (model.n_components, len(columns) + 2):
            raise ValueError(
                f"init needs {model.n_components} components, each with coefs for {columns}."
            )
        return model.theta_of(shares, values)

    @property
    def _slopes(self) -> Array:
        return np.asarray(self.coefs_)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        model = cast(MixtureModel, fit.model)
        by_component = fit.parameters.values().reshape(model.n_components, -1)
        values = by_component[:, -model.component.n_parameters :]  # without the weights
        self.weights_ = np.exp(model.split(fit.theta)[1][0])
        self.intercepts_, self.coefs_, self.shapes_ = values[:, 0], values[:, 1:-1], values[:, -1]
        self.converged_ = fit.status is FitStatus.FITTED

    def _rivals(self) -> dict[str, Any]:
        rivals = super()._rivals() | usual_regressors(self._fitted, "a single {} life")
        limited = regressor_like(self._fitted, "weibull").set_params(limited_failure=True)
        return rivals | ({LIMITED_RIVAL: limited} if self._fitted.has_survivors else {})


def _weibull_life(design: Design) -> ExposureModel:
    return ExposureModel(Family(DISTRIBUTIONS["weibull"], design))


def _read_components(
    weights: ArrayLike, intercepts: ArrayLike, coefs: ArrayLike, shapes: ArrayLike
) -> tuple[Array, Array]:
    """The weights, and a row for each component: its intercept, its coefficients and its shape."""
    given = {"weights": weights, "intercepts": intercepts, "coefs": coefs, "shapes": shapes}
    shares, levels, slopes, powers = (as_numbers(np.ravel(v), name) for name, v in given.items())
    size = whole_number(len(shares), "The number of weights", limit=MAX_COMPONENTS)
    if not len(levels) == len(powers) == size or (len(slopes) and np.shape(coefs)[:1] != (size,)):
        raise ValueError(f"intercepts, coefs and shapes each need an entry for all {size} weights.")
    if not ((shares > 0).all() and abs(shares.sum() - 1) < 1e-6):
        raise ValueError(f"weights must be positive and sum to 1, not {weights!r}.")
    values = np.column_stack([levels, slopes.reshape(size, len(slopes) // size), powers])
    if not (np.isfinite(values).all() and (powers > 0).all()):
        raise ValueError("intercepts and coefs must be finite, and shapes positive and finite.")
    return shares, values
