"""A three-step pilot under hybrid censoring, and the plan that follows from it (Moon, 2015)."""

from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from skalt._exceptions import InputError, NotEstimableError
from skalt._typing import Array
from skalt.analysis.quantities import MeanLife
from skalt.data.records import Records
from skalt.data.schemes import Hybrid, Schemes, TypeI
from skalt.data.stress import Stress
from skalt.data.validation import one_of, positive_number, whole_number
from skalt.estimators.fit import OF_STEPS, Fit
from skalt.estimators.step_totals import StepTotalsEstimator, StepTotalsFit
from skalt.estimators.wrapped import Unwrapped
from skalt.model.design import Design
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.parameters import LinearParameters, Scale
from skalt.planning.steps.functions import checked_counts
from skalt.planning.steps.plan import StepStressPlan
from skalt.planning.steps.problem import StepStressProblem
from skalt.planning.values import PlanningValues


@dataclass(frozen=True, kw_only=True)
class PilotFit(StepTotalsFit):
    """The fit to a three-step pilot, which is cut at a time or at a failure count."""

    end_time: float
    was_cut: bool

    @property
    def likelihood_of(self) -> str:
        return f"{OF_STEPS} up to {self.end_time:g}" if self.was_cut else OF_STEPS

    @property
    def time_limit(self) -> float:
        return _time_limit(self.arguments["censor_time"])

    def describe(self) -> str:
        return "exponential life in three steps, quadratic law"

    def as_stopped(self, records: Records) -> Records:
        return _stopped(records, self.time_limit, self.arguments["n_failures"])

    def as_analysed(self, records: Records) -> Records:
        # A few held-out rows never reach the last failure by themselves, so use the pilot's end.
        ended_by_failure = self.n_failures.sum() >= (self.arguments["n_failures"] or np.inf) - 1e-9
        return _stopped(records, self.end_time if ended_by_failure else self.time_limit, None)

    def stopping_rule(self, stress: Stress, records: Records) -> Schemes:
        if (n_failures := self.arguments["n_failures"]) is not None:
            return Hybrid(self.time_limit, min(n_failures, int(records.n_units)))
        if self.arguments["censor_time"] is not None:
            return TypeI(self.time_limit)
        return super().stopping_rule(stress, records)

    def require_stopping_rule(self, scheme: Schemes, stress: Stress, records: Records) -> None:
        # A pilot that ran longer than it is analysed has two true rules: as cut, and as run.
        with suppress(InputError):
            return super().require_stopping_rule(scheme, stress, self.as_analysed(records))
        return super().require_stopping_rule(scheme, stress, records)


class ThreeStepHybridPlanner(StepTotalsEstimator):
    """Fit a three-step pilot with exponential life, and choose the next test's change times.

    Log mean life is quadratic in x = (stress − use_stress) / (last stress − use_stress), and the
    change times minimise the large-sample variance of its estimate at use stress [1]_::

        log θ = β₀ + β₁ x + β₂ x²
        n · variance = Σ d_i² / p_i

    Here n counts the units, d_i are the weights that extrapolate the three steps to x = 0, and p_i
    is the expected fraction of the units that fail in step i.

    ``X`` holds the stress at which each unit failed or was removed. The test ends at
    ``censor_time`` or at failure number ``n_failures``, whichever is first; a pilot that ran longer
    is cut there.

    Parameters
    ----------
    use_stress : float, default=0.0
        The stress at which mean life is to be estimated.
    change_times : array-like of shape (2,), optional
        When the pilot's stress changed. Without them each step ends at the last time recorded in
        it, with a warning.
    censor_time : float, optional
        The latest end of the test.
    n_failures : int, optional
        The failure that ends the test sooner. With neither this nor ``censor_time``, the planned
        test lasts as long as the pilot did.
    n_units : int, optional
        The units in the planned test. By default as many as in the pilot.
    method : {"plugin", "exact"}, default="plugin"
        "plugin" is the paper's: it plans as if the next test were sure to end when the pilot did.
        "exact" plans under the real stopping rule.

    Attributes
    ----------
    mean_lives_ : ndarray of shape (3,)
        In each step: its time on test over its failures.
    coef_ : ndarray of shape (3,)
        The coefficients β₀, β₁ and β₂, so ``coef_[0]`` is the log mean life at use stress.
    optimal_change_times_ : ndarray of shape (2,)
        When to change the stress in the next test.
    plan_ : StepStressPlan
        Those change times, with their variance, expected failures and risk of no estimate under
        the real stopping rule, whichever method chose them.
    end_time_ : float
        When the pilot ended.
    stress_levels_, time_on_test_, n_failures_ : ndarray of shape (3,)
        The pilot's stress, total time on test and failures in each step.
    change_times_ : ndarray of shape (2,)
        When the pilot's stress changed, as given or as inferred.
    covariance_ : ndarray of shape (3, 3)
        The inverse information for ``coef_``.
    log_likelihood_, aic_, bic_ : float
        The log-likelihood on the time scale, and the two information criteria.

    See Also
    --------
    plan_step_stress : Plan any number of steps, from planning values.
    ExpSSALTMMSE : Fit any number of steps with exponential life.
    Hybrid : The stopping rule.

    References
    ----------
    .. [1] :doc:`Moon (2015) </bibliography>`.

    Examples
    --------
    The pilot is the paper's simulated test.

    >>> import skalt
    >>> X, y = skalt.datasets.load_moon_three_step()
    >>> planner = skalt.ThreeStepHybridPlanner(
    ...     change_times=[1.237, 1.430], censor_time=1.57, n_failures=24
    ... )
    >>> planner.fit(X, y).optimal_change_times_.round(2)
    array([0.86, 1.45])
    """

    end_time_: float
    optimal_change_times_: Array
    _was_cut = False

    def __init__(
        self,
        *,
        use_stress: float = 0.0,
        change_times: ArrayLike | None = None,
        censor_time: float | None = None,
        n_failures: int | None = None,
        n_units: int | None = None,
        method: str = "plugin",
    ) -> None:
        self.use_stress = use_stress
        self.change_times = change_times
        self.censor_time = censor_time
        self.n_failures = n_failures
        self.n_units = n_units
        self.method = method

    def _estimate(self, stress: Stress, records: Records) -> tuple[ExposureModel, Estimate]:
        last_seen = records.lower[records.count > 0].max()
        records = _stopped(records, _time_limit(self.censor_time), self.n_failures)
        self._add_up_steps(records)
        one_of(self.method, "method", ["plugin", "exact"])
        levels = self.stress_levels_
        if len(levels) != 3:
            kind = NotEstimableError if len(levels) < 3 else ValueError
            raise kind(
                f"The pilot needs failures in three steps, but has {len(levels)} stress level(s). "
                "For other numbers of steps, use ExpSSALTMMSE and plan_step_stress."
            )
        use = self.use_stress
        if not isinstance(use, Real) or not np.isfinite(use) or use == levels[-1]:
            raise ValueError(
                f"use_stress must be a finite number other than the last stress, not {use!r}."
            )
        self._require_failures_in_every_step(
            "The pilot needs more units, or more time in that step."
        )

        self.end_time_ = float(records.lower[records.count > 0].max())
        # A saved planner lacks this attribute, so it is set only where it has to be.
        if self.end_time_ < last_seen or self._was_cut:
            self._was_cut = bool(self.end_time_ < last_seen)
        self._warn_of_inferred_steps()
        log_lives = np.log(self.time_on_test_ / self.n_failures_)
        design = Design.for_test("quadratic", stress, levels[:, None])
        # Three levels saturate the quadratic, so it passes through each step's own estimate.
        inverse = np.linalg.inv(design.columns(levels[:, None]).T)
        log_likelihood = -float(self.n_failures_ @ (log_lives + 1))
        covariance = (inverse / self.n_failures_) @ inverse.T
        sizes = records.n_units, records.n_failures
        estimate = Estimate(inverse @ log_lives, covariance, log_likelihood, *sizes)
        return three_step_model(design, use, levels[-1]), estimate

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> PilotFit:
        fields = self._fields_of_fit(model, estimate)
        return PilotFit(**fields, end_time=self.end_time_, was_cut=self._was_cut)

    def _publish(self, fit: Fit) -> None:
        self.mean_lives_, self.coef_ = (
            self.time_on_test_ / self.n_failures_,
            fit.parameters.values(),
        )
        n_units, n_failures = self.n_units, self.n_failures
        if n_units is None:
            # Part of a pilot, such as a training fold, may have fewer units than the rule has failures.
            n_units = max(round(fit.estimate.n_units), 3)
            n_failures = n_failures and min(n_failures, n_units)
        counts = checked_counts(n_failures, n_units, 3)
        has_rule = self.censor_time is not None or self.n_failures is not None
        end = _time_limit(self.censor_time) if has_rule else self.end_time_
        values, quantity = PlanningValues.of(Unwrapped(fit)), MeanLife(self.use_stress)
        real = StepStressProblem(values, quantity, self.stress_levels_, end, *counts)
        # A model read from a file has its change times already, and keeps them.
        if not hasattr(self, "optimal_change_times_"):
            plugin = replace(real, censor_time=self.end_time_, n_failures=None)
            assumed = real if self.method == "exact" else plugin
            self.optimal_change_times_ = assumed.best_change_times()
        self.plan_ = StepStressPlan(real, self.optimal_change_times_, is_optimised=True)


def three_step_model(design: Design, use_stress: float, last_stress: float) -> ExposureModel:
    """The shared model, reporting the paper's coefficients of the standardised stress."""
    x = np.array([0.0, 0.5, 1.0])
    columns = design.columns((use_stress + x * (last_stress - use_stress))[:, None])
    matrix = np.linalg.solve(np.vander(x, increasing=True), columns.T)
    papers = LinearParameters(("intercept", "x", "x^2"), (Scale.IDENTITY,) * 3, matrix)
    return ExposureModel(Family(DISTRIBUTIONS["exponential"], design, fixed_log_shape=0.0), papers)


def _time_limit(censor_time: float | None) -> float:
    limit = np.inf if censor_time is None else censor_time
    return positive_number(limit, "censor_time", allow_infinite=True)


def _stopped(records: Records, time_limit: float, n_failures: int | None) -> Records:
    """One test or a batch, cut at the time limit or at that failure, whichever is first."""
    end = np.full(1, time_limit)
    if n_failures is not None:
        lower, failures = np.broadcast_arrays(records.lower, records.count * records.failed)
        order = np.argsort(lower, axis=-1)
        so_far = np.take_along_axis(failures, order, axis=-1).cumsum(axis=-1)
        reached = so_far >= whole_number(n_failures, "n_failures") - 1e-9
        times = np.where(reached, np.take_along_axis(lower, order, axis=-1), np.inf)
        end = np.minimum(end, times.min(axis=-1, keepdims=True))
    upper = np.where(records.upper <= end, records.upper, np.inf)
    return replace(records, lower=np.minimum(records.lower, end), upper=upper)
