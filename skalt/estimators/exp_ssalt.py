"""Minimum mean square error estimators for exponential step-stress tests (Kou et al., 2017)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.step_ends import steps_end_at_failures
from skalt.data.step_table import read_change_times, step_totals, totals_as_records
from skalt.data.stress import Stress
from skalt.data.usage import UseMix
from skalt.data.validation import one_of, positive_number, whole_number
from skalt.estimators.base import fit_of
from skalt.estimators.fit import ExactPivot, Fit
from skalt.estimators.given_values import assume, planning_design, read_line
from skalt.estimators.step_totals import StepTotalsEstimator, StepTotalsFit
from skalt.model.design import Design
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.simulation import Samples
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL, Solution, Status
from skalt.model.step_closed_forms import BIASED_TOO_FAR, WEIGHT_MULTIPLE, ClosedFormModel
from skalt.model.wording import named

_NOT_EXACT = "The data do not show that a failure ended every step"
_ENDED_AT_FAILURES = "each step ended at its last failure"


@dataclass(frozen=True, kw_only=True)
class ExpStepFit(StepTotalsFit):
    """A line of log mean life, which the closed-form estimators scale at each stress."""

    model: ExposureModel
    is_exact: bool

    @property
    def estimator(self) -> str:
        return str(self.arguments["estimator"])

    @property
    def is_closed_form(self) -> bool:
        """Whether the line was estimated in closed form, and not by iteration or given."""
        return self.estimator != "mle" and self.status is not FitStatus.ASSUMED

    @property
    def assumed(self) -> str:
        is_assumed = self.is_exact and self.has_inferred_steps
        return "; ".join(filter(None, [super().assumed, _ENDED_AT_FAILURES if is_assumed else ""]))

    @cached_property
    def closed_form(self) -> ClosedFormModel:
        kind, counts = "blue" if self.estimator == "mle" else self.estimator, self.n_failures[None]
        return ClosedFormModel(self.model.family, None, kind, self.steps.levels, counts)

    @property
    def own_predictor(self) -> LifeModel:
        is_scaled = self.is_closed_form and self.estimator != "blue"
        return self.closed_form if is_scaled else self.model

    @property
    def exact_pivot(self) -> ExactPivot | None:
        # Where every unit failed, the table would look the same had the clock ended the steps.
        may_be_exact = self.has_inferred_steps and not self.has_survivors and self.n_failures.all()
        if not (self.is_exact or may_be_exact):
            return None
        line = self.closed_form.line(self.time_on_test)[0]
        return ExactPivot(line, self.closed_form.projection[0], self.n_failures, self.is_exact)

    def describe(self) -> str:
        return f"{super().describe()}, {named(self.estimator)} estimator"

    def cautions(self, use: Stress | None) -> Iterator[str]:
        yield from super().cautions(use)
        if self.is_closed_form and not self.is_exact:
            yield f"{_NOT_EXACT}, so the closed-form estimator is only approximate."
        if self.is_closed_form and self.estimator == "mmse" and use is not None and not use.usage:
            mean = self.closed_form.relative_moments(self.step_weights(use, "mean_life"))[0][0, 0]
            yield (
                f"The minimum mean square error estimate is biased low on purpose, here by "
                f"{1 - mean:.0%} on average. The bounds are not."
            )

    def checked(self, stress: Stress, of: str = "mean_life") -> Stress:
        super().checked(stress)
        if self.is_closed_form:
            weights = self.step_weights(stress, of)
            if self.closed_form.is_outside_bounds(weights):
                warn(Topic.KIND_OF_MODEL.doubt(BIASED_TOO_FAR), stacklevel=5)
        return stress

    def log_score(self, stress: Stress, records: Records) -> float:
        """By the estimator's own mean life in each step, which need not lie on the line."""
        if self.is_closed_form:
            self.step_weights(stress, "mean_life")  # raises if the estimate does not exist
        log_life = self.predictor.log_mean(self.theta, stress)[0]
        return -float(
            records.count @ (records.failed * log_life + records.lower / np.exp(log_life))
        )

    def refit(self, samples: Samples) -> tuple[LifeModel, Solution]:
        if self.estimator == "mle":
            return super().refit(samples)
        levels, change_times, records = self._table(samples)
        totals = step_totals(change_times, records)
        exists = np.asarray((totals[0] > 0).all(axis=1))
        n_failures, time_on_test = np.where(exists[:, None], totals, 1.0)
        model = replace(self.closed_form, levels=levels[:, 0], n_failures=n_failures)
        status, unused = np.where(exists, Status.CONVERGED, Status.FLAT), np.zeros(len(exists))
        hessian = -np.linalg.inv(model.covariance)
        return model, Solution(model.line(time_on_test), unused, hessian, status, unused)

    def require_bootstrap(self, kind: str) -> None:
        if not (kind == "weights" and self.estimator == "mle"):
            super().require_bootstrap(kind)

    def step_weights(self, stress: Stress, of: str) -> Array:
        """The steps' weights in the log of the estimate. Raises if a step has too few failures."""
        model = self.closed_form
        weights = model.step_weights(stress.values) * (1 if of == "mean_life" else -1)
        for row, step in np.argwhere(model.lacking(weights)[0]):
            simpler = [replace(model, estimator=name) for name in ("unbiased", "blue")]
            names = [one.estimator for one in simpler if not one.lacking(weights).any()]
            raise NotEstimableError(
                f"The {self.estimator!r} estimator of {of.replace('_', ' ')} does not exist at "
                f"{stress.label(row)}: step {step + 1} ({stress.names[0]} = {model.levels[step]:g}) "
                f"lacks failures. It has {self.n_failures[step]:g} and needs more than "
                f"{-WEIGHT_MULTIPLE[self.estimator] * weights[0, row, step]:.3g} to extrapolate "
                "this far. Use ",
                Option("estimator", [*names, "mle"][0]),
                "".join(f" or {name!r}" for name in [*names, "mle"][1:]) + ".",
            )
        return weights


class ExpSSALTMMSE(StepTotalsEstimator):
    """Exponential life under step stress, with estimators that are exact in small samples.

    Log mean life, log θ, is linear in the law's columns. Step i ends at its r_i-th failure, with
    the total time on test T_i. Regressing log T_i − ψ(r_i) on the columns, with weights
    1 / ψ′(r_i), gives each step a weight D_i in the prediction at a stress. With P = Π T_i^D_i,
    the estimates of mean life there are [1]_::

        "blue":      P · exp(−Σ D_i ψ(r_i))
        "unbiased":  P · Π Γ(r_i) / Γ(r_i + D_i)           needs r_i + D_i > 0
        "mmse":      P · Π Γ(r_i + D_i) / Γ(r_i + 2 D_i)   needs r_i + 2 D_i > 0

    ψ is the digamma function. For the failure rate, −D_i takes the place of D_i.

    ``X`` holds the stress at which each unit failed or was removed. Prediction is for a constant
    stress.

    The default estimator has the smallest mean square error, and pays for it by being **biased
    low**, often by a third or more; :meth:`relative_error` says by how much. Survival, quantiles
    and hazard are those of an exponential with the estimated mean life, and so is :meth:`score`.
    A prediction warns if that bias takes it outside its own 95% bounds.

    Parameters
    ----------
    estimator : {"mmse", "unbiased", "blue", "mle"}, default="mmse"
        Minimum mean square error, unbiased, best linear unbiased on the log scale, or maximum
        likelihood. Only the last allows a step with no failures.
    law : str, Law or callable, default="linear"
        As for :class:`ALTRegressor`.
    change_times : array-like of shape (n_steps - 1,), optional
        When the stress changed. By default each step ends at the last time recorded in it, which
        is right only if a failure ended it, and :meth:`fit` warns unless the data look so. Give
        them for timed steps and in cross-validation.
    tol : float, default=1e-12
        Newton's method stops when the squared Newton decrement per failure is below this.
    max_iter : int, default=200
        The most Newton steps. Only "mle" iterates.

    Attributes
    ----------
    intercept_ : float
        The line of log mean life where every column is 0.
    coef_ : ndarray of shape (n_columns,)
        The line of log mean life: the maximum-likelihood line for "mle", and otherwise the best
        linear unbiased one, which "mmse" and "unbiased" then scale at each stress.
    stress_levels_, time_on_test_, n_failures_ : ndarray of shape (n_steps,)
        Each step's stress, total time on test and failures, in order of time.
    change_times_ : ndarray of shape (n_steps - 1,)
        The times between the steps, as given or as inferred.
    is_exact_ : bool
        Whether the data show that a failure ended every step. If not, the closed forms are
        approximations. Without ``change_times``, the survivors must have left at the last failure.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        Of the line: exact for the closed forms, and the inverse information for "mle".
    log_likelihood_, aic_, bic_ : float
        At the line.
    n_iter_ : int
        The number of Newton steps for "mle", and otherwise 1.

    See Also
    --------
    ALTRegressor : Step stress with other distributions, by maximum likelihood.
    plan_step_stress : Choose when to change the stress.
    FailureSteps : The stopping rule under which the closed forms are exact.

    Notes
    -----
    The paper's variances of the minimum mean square error estimators are wrong as printed.
    :meth:`relative_error` gives the corrected ones.

    References
    ----------
    .. [1] :doc:`Kou et al. </bibliography>`.

    Examples
    --------
    Six units fail at 20 V, and then five more at 30 V, when the last four are removed.

    >>> import skalt
    >>> hours = [110, 260, 420, 610, 830, 1000, 1020, 1050, 1090, 1140, 1200, 1200]
    >>> y = skalt.make_life(hours, event=[1] * 11 + [0], count=[1] * 11 + [4])
    >>> model = skalt.ExpSSALTMMSE(change_times=[1000]).fit([20] * 6 + [30] * 6, y)
    >>> model.predict_mean_life(15).round()
    array([3375.])
    >>> model.relative_error(15)["bias"].round(2).tolist()
    [-0.32]
    """

    def __init__(
        self,
        estimator: str = "mmse",
        law: Any = "linear",
        *,
        change_times: ArrayLike | None = None,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> None:
        self.estimator = estimator
        self.law = law
        self.change_times = change_times
        self.tol = tol
        self.max_iter = max_iter

    @classmethod
    def from_parameters(
        cls,
        estimator: str = "mmse",
        law: Any = "linear",
        *,
        intercept: float,
        coef: ArrayLike = (),
        change_times: ArrayLike | None = None,
    ) -> Self:
        """A model with given values, for prediction, simulation and planning.

        It predicts the given line itself. :func:`simulate` takes its steps from ``X``, as a
        ``StressProfile.steps`` or as plain values in increasing order, and returns a step table.

        Parameters
        ----------
        estimator : {"mmse", "unbiased", "blue", "mle"}, default="mmse"
            What a simulation study fits to each sample.
        law : str, Law or callable, default="linear"
            The life-stress law, as for the constructor.
        intercept : float
            Log mean life where every column is 0.
        coef : float or array-like of shape (n_columns,), default=()
            The coefficients of log mean life.
        change_times : array-like of shape (n_steps - 1,), optional
            When the stress changes, for timed steps.

        Returns
        -------
        model : ExpSSALTMMSE
            Ready to predict, with no fit.
        """
        one_of(estimator, "estimator", [*WEIGHT_MULTIPLE, "mle"])
        model, line = cls(estimator, law, change_times=change_times), read_line(intercept, coef)
        design = planning_design(law, len(line) - 1)
        if len(design.stress_names) != 1:
            raise ValueError(f"A step table has one stress, but coef is for {design.stress_names}.")
        model.stress_levels_, model.n_failures_, model.time_on_test_ = np.empty((3, 0))
        model.change_times_ = read_change_times(() if change_times is None else change_times)
        model.is_exact_ = False
        assume(model, _exponential_life(design), line)
        return model

    def predict_failure_rate(self, X: Any) -> Array:
        """The estimator's own estimate of the failure rate.

        For "mmse" and "unbiased" this is not the reciprocal of the estimated mean life.

        Parameters
        ----------
        X : number, list, array-like or DataFrame
            The constant stresses at which to estimate.

        Returns
        -------
        rate : ndarray of shape (n_rows,)
            Failures per working unit and per unit of time.
        """
        stress, fit = self._test_stress(X), cast(ExpStepFit, fit_of(self))
        fit.checked(stress.spelled_out, "failure_rate")
        if stress.usage is UseMix:
            raise InputError(
                "Across a mix of users the failure rate falls with time. Ask predict_hazard, or a "
                "FailureRate up to a time."
            )
        any_time = np.ones((1, len(stress)))
        return np.asarray(np.exp(fit.predictor.log_failure_rate(fit.theta, stress, any_time)[0]))

    def relative_error(self, X: Any, of: str = "mean_life") -> pd.DataFrame:
        """The exact bias, variance and mean square error of a closed-form estimator.

        Parameters
        ----------
        X : number, list, array-like or DataFrame
            The constant stresses at which to estimate.
        of : {"mean_life", "failure_rate"}, default="mean_life"
            The quantity whose estimator is judged.

        Returns
        -------
        DataFrame
            One row a stress. ``bias`` is relative to the true value, and ``variance`` and ``mse``
            to its square. A moment that does not exist is ``inf``.
        """
        stress, fit = self._test_stress(X), cast(ExpStepFit, fit_of(self))
        # Without this estimator's warning of its bias, which is what is being asked for.
        StepTotalsFit.checked(fit, stress, one_of(of, "of", ["mean_life", "failure_rate"]))
        if not fit.is_closed_form:
            what = "The 'mle' has" if fit.estimator == "mle" else "Planning values have"
            raise ValueError(f"{what} no closed-form error. Use skalt.simulation_study.")
        if not fit.is_exact:
            caution = f"{_NOT_EXACT}, so these errors are approximate."
            warn(Topic.KIND_OF_MODEL.doubt(caution), stacklevel=2)
        (mean,), (square,) = fit.closed_form.relative_moments(fit.step_weights(stress, of))
        finite_mean = np.where(np.isinf(square), 0.0, mean)
        table = {
            "bias": mean - 1,
            "variance": square - finite_mean**2,
            "mse": square - 2 * finite_mean + 1,
        }
        return pd.DataFrame(table, index=pd.Index(stress.values[:, 0], name=stress.names[0]))

    def _estimate(self, stress: Stress, records: Records) -> tuple[ExposureModel, Estimate]:
        self._add_up_steps(records)
        were_given = self.change_times is not None
        # Only survivors that leave at the last failure show that failures, not the clock, ran it.
        can_tell = were_given or not len(self.change_times_) or records.n_failures < records.n_units
        self.is_exact_ = can_tell and steps_end_at_failures(self.change_times_, records, were_given)
        model, estimate = self._estimate_line(stress, records)
        if not self.is_exact_:
            self._warn_of_inferred_steps()
        return model, estimate

    def _estimate_line(self, stress: Stress, records: Records) -> tuple[ExposureModel, Estimate]:
        kind = one_of(self.estimator, "estimator", [*WEIGHT_MULTIPLE, "mle"])
        tol, max_iter = positive_number(self.tol, "tol"), whole_number(self.max_iter, "max_iter")
        model = _exponential_life(Design.for_test(self.law, stress, self.stress_levels_[:, None]))
        totals = totals_as_records(self.n_failures_, self.time_on_test_)
        if kind == "mle":
            estimate = fit_model(model, self._level_stress, totals, tol, max_iter)
            return model, replace(estimate, n_units=records.n_units)
        mle = Option("estimator", "mle")
        self._require_failures_in_every_step(mle, " allows a step without failures.")
        line = ClosedFormModel(
            model.family, None, kind, self.stress_levels_, self.n_failures_[None]
        )
        theta = line.line(self.time_on_test_)
        value = float(model.likelihood(self._level_stress, totals)(theta).value[0])
        sizes = records.n_units, records.n_failures
        return model, Estimate(theta[0], line.covariance[0], value, *sizes, n_iter=1)

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> ExpStepFit:
        return ExpStepFit(**self._fields_of_fit(model, estimate), is_exact=self.is_exact_)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        self.intercept_, self.coef_ = float(fit.parameters.values()[0]), fit.parameters.values()[1:]


def _exponential_life(design: Design) -> ExposureModel:
    return ExposureModel(Family(DISTRIBUTIONS["exponential"], design, fixed_log_shape=0.0))
