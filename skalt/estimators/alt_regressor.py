"""The general accelerated life model."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.data.life import refuse_truncation
from skalt.data.merging import compact
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import number_between, positive_number, probability, whole_number
from skalt.estimators.base import fit_of
from skalt.estimators.fit import Fit
from skalt.estimators.given_values import assume, planning_design, read_line
from skalt.estimators.step_base import StepTableEstimator
from skalt.model.design import Design, stresses_met
from skalt.model.distributions import resolve_distribution
from skalt.model.distributions.base import Distribution
from skalt.model.distributions.location_scale import Exponential
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model
from skalt.model.laws import is_random, rival_law
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.limited.fitting import fit_limited
from skalt.model.limited.model import LimitedFailureModel
from skalt.model.lots.fitting import fit_lots
from skalt.model.lots.model import LotModel
from skalt.model.penalty import fit_penalised, shrunk_columns
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL
from skalt.model.third_parameter import ThirdParameterModel, life_model_of
from skalt.model.wording import named

#: The key, among an estimator's rivals, of the one in which only some units can fail.
LIMITED_RIVAL = "limited failure"
USUAL_DISTRIBUTIONS = ("weibull", "lognormal", "loglogistic", "exponential")


class ALTRegressor(StepTableEstimator):
    """A life distribution whose scale follows a law in the stresses, by maximum likelihood.

    The laws turn the stresses into columns, in which the log of the scale η is linear::

        log η = intercept + coef @ columns
        F(t) = G(w),  where the exposure w = t / η

    G has unit scale and the shape β. It is 1 − exp(−w^β) for the Weibull, and the same with β = 1
    for the exponential; Φ(log(w) / β) for the lognormal; w^β / (1 + w^β) for the log-logistic;
    (1 − exp(−w))^β for the generalized exponential; and for the gamma, the regularised incomplete
    gamma function P(β, w). Two have a third parameter: "weibull3" is 1 − exp(−(w − τ)^β) past the
    threshold τ, and "generalized_gamma" is P(k, k w^(λ/β)) with k = 1 / λ², or 1 less that for λ < 0.

    Stress may be constant or follow a :class:`StressProfile`, under which w is the integral of
    1 / η over time (cumulative exposure). Lives may be exact, right-censored, seen at readouts, or
    truncated.

    Parameters
    ----------
    distribution : str or Distribution, default="weibull"
        "exponential", "weibull", "lognormal", "loglogistic", "gamma",
        "generalized_exponential", "weibull3" or "generalized_gamma".
    law : str, Law, callable, list or dict, default="linear"
        "linear", "quadratic", "power", "arrhenius", "eyring", "reciprocal", "logit", "levels", an
        object from :mod:`skalt.laws`, or a function of the stress. A list gives one law for each
        column of ``X``, and a dict one for each column name. Its key "*" is every other column;
        where that is "linear", columns of text or categories get "levels". A column of lots may
        have the law "random": each lot then adds one normal draw to log η.
    shape : float, optional
        Fixes the shape instead of estimating it.
    shape_law : str, Law, callable, list or dict, optional
        Lets log shape follow a law too. A dict may name only some of the stresses.
    interactions : list of pairs, optional
        Pairs of stresses, by name or position, whose columns' products enter log scale.
    limited_failure : bool, default=False
        Whether only some units can fail at all, the same fraction at every stress. Unless that is
        estimated as 1, the mean life is ``inf``, and so is any quantile beyond the fraction.
    change_times : array-like of shape (n_steps - 1,), optional
        When the stress changed, in a step-stress test. In :meth:`fit` and :meth:`score`, ``X`` is
        then a step table: the one stress at which each unit failed or was removed. Predictions
        are for constant stress.
    alpha : float, default=0.0
        The strength of an elastic-net penalty. The fit maximises the log-likelihood per unit, less
        ``alpha * (l1_ratio * sum(abs(b)) + (1 - l1_ratio) * sum(b**2) / 2)``, where ``b`` are the
        coefficients of the standardised "linear" and "levels" columns, and of their interactions.
        Other laws and the shape are never shrunk. Bounds are those of the model with ``alpha=0``.
    l1_ratio : float, default=0.5
        From 0, a ridge, to 1, a lasso. Above 0, coefficients can be exactly zero.
    tol : float, default=1e-12
        Newton's method stops when the squared Newton decrement per failure is below this.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    intercept_ : float
        Log scale where every column is 0.
    coef_ : ndarray of shape (n_columns,)
        Log scale is ``intercept_ + coef_ @ columns``, where the laws give the columns.
    shape_ : float
        The shape as :mod:`scipy.stats` defines it: σ for the lognormal, and 1 for the exponential.
        NaN with a ``shape_law``; see :meth:`predict_shape`.
    susceptible_fraction_ : float
        The fraction of the units that can fail; 1 without ``limited_failure``.
    lot_sd_ : float
        The standard deviation of the lots' effects on log scale; only with the law "random".
    threshold_ : float
        The share of the scale before which none fails; only for "weibull3".
    lambda_ : float
        Prentice's λ, which is 1 for the Weibull and 0 for the lognormal; only for
        "generalized_gamma", whose ``shape_`` is its σ.
    stress_levels_, change_times_ : ndarray
        The steps in order of time, and the times between them; only with ``change_times``.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        The inverse observed information, for the rows of :meth:`summary`. NaN with a penalty.
    log_likelihood_, aic_, bic_ : float
        On the time scale. BIC counts units. With a penalty they count the effective parameters.
    n_iter_ : int
        The number of Newton steps taken.

    See Also
    --------
    BayesianALT : The same model with priors.
    MixWeibullECM : For units from several sub-populations.
    confidence_interval : Bounds on a prediction or a parameter.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> model.coef_.round(4)
    array([0.8553])
    >>> model.predict_quantile(130, 0.5).round()
    array([47135.])
    """

    def __init__(
        self,
        distribution: str | Distribution = "weibull",
        law: Any = "linear",
        *,
        shape: float | None = None,
        shape_law: Any = None,
        interactions: Sequence[tuple[str | int, str | int]] | None = None,
        limited_failure: bool = False,
        change_times: ArrayLike | None = None,
        alpha: float = 0.0,
        l1_ratio: float = 0.5,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> None:
        self.distribution = distribution
        self.law = law
        self.shape = shape
        self.shape_law = shape_law
        self.interactions = interactions
        self.limited_failure = limited_failure
        self.change_times = change_times
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.max_iter = max_iter

    @classmethod
    def from_parameters(
        cls,
        distribution: str | Distribution = "weibull",
        law: Any = "linear",
        *,
        intercept: float,
        coef: ArrayLike = (),
        shape: float | tuple[float, float] | None = None,
        interactions: Sequence[tuple[str | int, str | int]] | None = None,
        lot_sd: float | None = None,
    ) -> Self:
        """A model with given values, for prediction, simulation and planning.

        Plans and simulation studies treat the shape as unknown, as a real analysis would.

        Parameters
        ----------
        distribution : str or Distribution, default="weibull"
            The life distribution, as for the constructor.
        law : str, Law, callable, list or dict, default="linear"
            The life-stress laws, as for the constructor.
        intercept : float
            Log scale where every column is 0.
        coef : float or array-like of shape (n_columns,), default=()
            The coefficients of log scale. A :class:`skalt.laws.Known` law has no columns, so it
            takes none of these.
        shape : float or pair of floats, optional
            The shape, which every distribution but the exponential needs. A third parameter comes
            after it, in a pair.
        interactions : list of pairs, optional
            Pairs of stresses, as for the constructor.
        lot_sd : float, optional
            The standard deviation of the lots' effects, which the law "random" needs.

        Returns
        -------
        model : ALTRegressor
            Ready to predict. Its covariance and log-likelihood are NaN.
        """
        estimator = cls(distribution, law, interactions=interactions)
        theta = read_line(intercept, coef)
        design = planning_design(law, len(theta) - 1, interactions, takes_lots=True)
        life, fixed = resolve_distribution(distribution), None
        if isinstance(life, Exponential):
            fixed = _fixed_log_shape(life, shape)
        else:
            theta = np.append(theta, _given_shapes(life, shape))
        model = _with_any_lots(life_model_of(Family(life, design, fixed)))
        if model.has_lots:
            theta = np.append(theta, number_between(lot_sd, "lot_sd", 0, np.inf))
        elif lot_sd is not None:
            raise ValueError("lot_sd needs a column with the law 'random'.")
        assume(estimator, model, theta)
        return estimator

    @classmethod
    def from_fraction_failing(
        cls,
        distribution: str | Distribution = "weibull",
        law: Any = "linear",
        *,
        fraction: float,
        time: float,
        at: Any,
        coef: ArrayLike = (),
        shape: float | tuple[float, float] | None = None,
        interactions: Sequence[tuple[str | int, str | int]] | None = None,
        lot_sd: float | None = None,
    ) -> Self:
        """Like :meth:`from_parameters`, with one known point of life in place of the intercept.

        Parameters
        ----------
        distribution : str or Distribution, default="weibull"
            The life distribution, as for the constructor.
        law : str, Law, callable, list or dict, default="linear"
            The life-stress laws, as for the constructor.
        fraction : float
            The fraction that fails by ``time`` at the stress ``at``.
        time : float
            When that fraction has failed.
        at : number, list or dict
            One constant stress.
        coef : float or array-like of shape (n_columns,), default=()
            The coefficients of log scale. A :class:`skalt.laws.Known` law has no columns, so it
            takes none of these.
        shape : float or pair of floats, optional
            The shape, which every distribution but the exponential needs. A third parameter comes
            after it, in a pair.
        interactions : list of pairs, optional
            Pairs of stresses, as for the constructor.
        lot_sd : float, optional
            The standard deviation of the lots' effects, which the law "random" needs.

        Returns
        -------
        model : ALTRegressor
            Ready to predict. Its covariance and log-likelihood are NaN.
        """
        build = partial[Self](
            cls.from_parameters,
            distribution,
            law,
            coef=coef,
            shape=shape,
            interactions=interactions,
            lot_sd=lot_sd,
        )
        unit = build(intercept=0.0)
        stress = unit._conditions(at)
        if len(stress) != 1 or stress.varies:
            raise ValueError(f"at must be one constant stress, not {at!r}.")
        log_survival = np.full((1, 1), np.log1p(-probability(fraction, "fraction")))
        log_life = unit._fitted.model.log_time(unit._fitted.theta, stress, log_survival)[0, 0]
        return build(intercept=np.log(positive_number(time, "time")) - log_life)

    def predict_shape(self, X: Any) -> Array:
        """The shape at each stress; it varies only with a ``shape_law``.

        Parameters
        ----------
        X : number, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.

        Returns
        -------
        shape : ndarray of shape (n_rows,)
            Defined as ``shape_`` is.
        """
        stress, fit = self._conditions(X), fit_of(self)
        life = life_of_susceptible(fit.model)
        log_shape = life.first_log_shape(fit.theta[:, : life.n_parameters], stress)
        return np.asarray(np.exp(log_shape[0]) * np.ones(len(stress)))

    @property
    def _takes_truncation(self) -> bool:
        return not self.limited_failure and self.change_times is None

    def _estimate(self, stress: Stress, records: Records) -> tuple[LifeModel, Estimate]:
        tol, max_iter = positive_number(self.tol, "tol"), whole_number(self.max_iter, "max_iter")
        alpha = number_between(self.alpha, "alpha", 0, np.inf)
        l1_ratio = number_between(self.l1_ratio, "l1_ratio", 0, 1)
        points = stresses_met(stress, records)
        model = model_for(self, stress, points, is_identified=not alpha)
        if isinstance(model, LotModel | ThirdParameterModel):
            refuse_truncation(records, model.kind)
            if alpha:
                raise ValueError(f"A penalty cannot be combined with {model.kind}. Give alpha=0.")
        merged = compact(stress, records)
        if isinstance(model, LotModel):
            return fit_lots(model, *merged, tol, max_iter)
        if isinstance(model, ThirdParameterModel):
            return model, model.fitted(*merged, tol, max_iter)
        if alpha and shrunk_columns(model.designs[0]).any():
            if isinstance(model, LimitedFailureModel):
                raise ValueError("A penalty cannot be combined with limited_failure. Give alpha=0.")
            return fit_penalised(model, *merged, alpha, l1_ratio, tol, max_iter)
        if alpha:  # with nothing to shrink, the data must fix every coefficient after all
            model = plain_model_for(self, stress, points, "a penalty")
        if isinstance(model, LimitedFailureModel):
            return model, fit_limited(model, *merged, tol, max_iter)
        return model, fit_model(model, *merged, tol, max_iter)

    def _without_penalty(self) -> Self:
        return cast(Self, super()._without_penalty().set_params(alpha=0.0))

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        publish_regression(self, fit, fit.arguments["shape"])

    def _rivals(self) -> dict[str, Any]:
        rivals = super()._rivals()
        family = life_of_susceptible(self._fitted.model).family
        for name in USUAL_DISTRIBUTIONS:
            if name != family.distribution.name:
                shape_law = None if name == "exponential" else self.shape_law
                changes = {"distribution": name, "shape": None, "shape_law": shape_law}
                rivals[f"{named(name)} life"] = clone(self).set_params(**changes)
        if len(family.design.laws) == 1 and (law := rival_law(family.design.laws[0])):
            rivals[f"{named(law.name)} law"] = clone(self).set_params(law=law)
        other = clone(self).set_params(limited_failure=not self.limited_failure)
        if self.limited_failure:
            return rivals | {"every unit can fail": other}
        may_be_limited = self._fitted.has_survivors and not self._fitted.tags.is_penalised
        may_be_limited &= self._fitted.single_distribution is not None
        return rivals | ({LIMITED_RIVAL: other} if may_be_limited else {})


def model_for(
    estimator: ALTRegressor, stress: Stress, points: Array, *, is_identified: bool = True
) -> ExposureModel | LimitedFailureModel | LotModel:
    """The model that an estimator describes, for units that met the stresses ``points``.

    Unless it ``is_identified``, the data need not show how life depends on each stress.
    """
    distribution = resolve_distribution(estimator.distribution)
    fixed = _fixed_log_shape(distribution, estimator.shape)
    if estimator.limited_failure not in (True, False):
        raise ValueError(
            f"limited_failure must be True or False, not {estimator.limited_failure!r}."
        )
    design_for = partial(Design.for_test, stress=stress, points=points, is_identified=is_identified)
    design = design_for(estimator.law, interactions=estimator.interactions, takes_lots=True)
    shape_design = None
    if estimator.shape_law is not None:
        if fixed is not None:
            raise ValueError("shape_law needs a free shape: drop shape=, or the exponential.")
        # A penalty does not hold the shape, so there the data must fix it.
        must_be_fixed = is_identified or bool(estimator.alpha)
        shape_design = design_for(
            estimator.shape_law, allow_subset=True, is_identified=must_be_fixed
        )
        if shape_design.known_laws:
            raise ValueError("shape_law cannot be a known law. To fix the shape, give shape=.")
        if _has_a_threshold(distribution):
            raise ValueError(
                "A Weibull with a threshold has one shape. Drop shape_law, or the threshold."
            )
    single = life_model_of(Family(distribution, design, fixed, shape_design))
    model = _with_any_lots(single)
    if not estimator.limited_failure:
        return model
    if type(model) is not ExposureModel:
        raise InputError(Option("limited_failure"), f" cannot be combined with {model.kind}.")
    return LimitedFailureModel(single)


def plain_model_for(
    estimator: ALTRegressor,
    stress: Stress,
    points: Array,
    purpose: str,
    *,
    is_identified: bool = True,
) -> ExposureModel | LimitedFailureModel:
    """The same, for a ``purpose`` that takes neither lots nor a third parameter."""
    model = model_for(estimator, stress, points, is_identified=is_identified)
    if isinstance(model, LotModel | ThirdParameterModel):
        raise InputError(
            f"There is no way yet to combine {purpose} with {model.kind}. Use the plain model."
        )
    return model


def _has_a_threshold(distribution: Distribution) -> bool:
    return any(one.is_threshold for one in distribution.further_shapes)


def _with_any_lots(model: ExposureModel) -> ExposureModel | LotModel:
    columns = [column for column, law in model.design.lot_columns.items() if is_random(law)]
    if len(columns) > 1:
        raise ValueError(
            "Only one column can be random. For wafers within lots, give the law 'random' to the lots, "
            "and leave the wafers out."
        )
    if not columns:
        return model
    if _has_a_threshold(model.family.distribution):
        raise InputError(
            "A new lot's scale can be any size, so random lots leave no threshold. Use ",
            Option("distribution", "weibull"),
            ".",
        )
    return LotModel(model, columns[0])


def _given_shapes(distribution: Distribution, shape: Any) -> list[float]:
    """Validate a user's shape, or pair of shapes, and put each on its working scale."""
    if not (further := distribution.further_shapes):
        return [np.log(positive_number(shape, "shape"))]
    if np.shape(shape) != (1 + len(further),):
        names = " and ".join(one.name for one in further)
        raise ValueError(
            f"shape must give the shape and {names} of the {named(distribution.name)}."
        )
    values = [
        number_between(value, one.name, 0 if one.is_threshold else -np.inf, np.inf)
        for one, value in zip(further, shape[1:], strict=True)
    ]
    working = (
        one.scale.to_working(np.array(value)).item()
        for one, value in zip(further, values, strict=True)
    )
    return [np.log(positive_number(shape[0], "shape")), *working]


def life_of_susceptible(model: LifeModel) -> ExposureModel:
    """The one distribution in a model that ``model_for`` made."""
    if isinstance(model, LotModel):
        return model.within
    if isinstance(model, LimitedFailureModel):
        return model.susceptible
    return cast(ExposureModel, model)


def publish_regression(estimator: Any, fit: Fit, fixed_shape: float | None) -> None:
    """Set the fitted attributes that say the same as the rows of ``summary()``."""
    family, values = life_of_susceptible(fit.model).family, fit.parameters.values()
    estimator.intercept_, estimator.coef_ = float(values[0]), values[1 : family.design.n_columns]
    estimator.susceptible_fraction_ = float(values[-1]) if fit.model.has_immune_units else 1.0
    estimator.shape_ = float(fixed_shape or 1.0)
    if family.fixed_log_shape is None:
        estimator.shape_ = np.nan if family.shape_design else float(values[family.log_shapes.start])
    for shape, value in zip(
        family.distribution.further_shapes, values[family.log_shapes.stop :], strict=False
    ):
        setattr(estimator, f"{shape.name}_", float(value))
    if fit.model.has_lots:
        estimator.lot_sd_ = float(values[-1])


def usual_regressors(fit: Fit, label: str) -> dict[str, ALTRegressor]:
    """The usual distributions under a fit's laws. ``label`` has ``{}`` for each one's name."""
    return {label.format(named(name)): regressor_like(fit, name) for name in USUAL_DISTRIBUTIONS}


def regressor_like(fit: Fit, distribution: str) -> ALTRegressor:
    """One distribution under a fit's laws, which reads ``X`` as that fit does."""
    return ALTRegressor(distribution, list(fit.model.designs[0].laws), **fit.arguments_for_part)


def _fixed_log_shape(distribution: Distribution, shape: Any) -> float | None:
    if isinstance(distribution, Exponential):
        if shape not in (None, 1):
            raise ValueError(
                f"The exponential has shape 1, not {shape!r}. Use 'weibull' for others."
            )
        return 0.0
    return None if shape is None else float(np.log(positive_number(shape, "shape")))
