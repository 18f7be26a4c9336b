"""Life from measurements of degradation, before anything has failed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.measurements import Measurements, as_aged
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import finite_number, one_of, positive_number
from skalt.estimators.base import LifeEstimator, fit_of
from skalt.estimators.calls import read_call
from skalt.estimators.degradation_fit import DegradationFit, checked_measurements
from skalt.estimators.degradation_values import FromParameters
from skalt.estimators.fit import OF_AGED_READINGS, OF_READINGS, Fit
from skalt.model.degradation.directions import require_one_direction
from skalt.model.degradation.fitting import fit_degradation
from skalt.model.degradation.grouping import require_groups
from skalt.model.degradation.increments import WANDERS
from skalt.model.degradation.model import DegradationModel, crossing_of
from skalt.model.degradation.paths import Path, has_order, resolve_path
from skalt.model.degradation.process import EFFECTS, Process
from skalt.model.degradation.starts import find_trend, typical_progress
from skalt.model.degradation.wandering import (
    has_exact_starts,
    require_a_wander,
    start_of,
)
from skalt.model.design import Design, stresses_met
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel

_LARGE_OFFSET = 100  # times the largest change


class DegradationALT(FromParameters, LifeEstimator):
    """Life as the time at which a measured value crosses a threshold, by maximum likelihood.

    A reading at time t is a path in the exposure w, plus a normal error::

        log η = intercept + coef @ columns
        value = path(w) + error,  where w = t / η

    With ``errors="relative"`` the error is added to the log of the path instead.

    ``y`` comes from :func:`make_degradation`. Without ``unit`` each row is a destroyed unit, its error
    is real scatter, and a unit has failed once its path plus its error is past the threshold. With
    ``unit`` the error is the instrument's, and each unit fails when its own path crosses. With
    ``process`` there is no error: the path itself wanders, and a unit fails when it first passes.

    Parameters
    ----------
    path : str or Path, default="linear"
        With w the exposure, a the initial value and γ the exponent: "linear" is a ± w^γ, "exponential"
        a · exp(±w^γ), "asymptotic" a ± A · (1 − exp(−w^γ)), "logistic" a / (1 + w^γ), and
        "kinetic" a · [1 + (n − 1) w^γ]^(1 / (1 − n)). The sign is read from the data.
        Or a :class:`skalt.paths.Path`.
    law : str, Law, callable, list or dict, default="linear"
        As for :class:`ALTRegressor`, for the log of the time that one unit of exposure takes.
    threshold : float, optional
        The value at which a unit has failed.
    retention : float, optional
        Instead of ``threshold``: that value as a fraction of the initial one, such as 0.7. With
        neither, there is only :meth:`predict_path`.
    exponent : float or None, default=1.0
        The exponent γ. It is estimated if None.
    initial : float, optional
        The initial value a. It is estimated if None.
    errors : {"additive", "relative"}, default="additive"
        Errors are normal on the value, or on its log.
    random : sequence of {"rate", "initial", "asymptote"}, default=("rate",)
        For repeated measurements, what differs between units: log rate, a and log A, from one normal
        distribution. With a ``process`` only the rate can, and ``()`` makes all units alike.
    process : {"wiener", "gamma"}, optional
        For repeated measurements: the path is only the mean. A unit's steps are independent, and
        normal or gamma, with a variance of σ² times the size of their mean.
    order : float, optional
        The order n of the kinetic path. It is estimated if None.

    Attributes
    ----------
    intercept_ : float
        The log time scale where every column is 0.
    coef_ : ndarray of shape (n_columns,)
        Of the log time scale, so an Arrhenius coefficient is the activation energy of life, in eV.
    initial_, exponent_, sigma_ : float
        The initial value a, the exponent γ, and the standard deviation of the error.
    asymptote_ : float
        A, with the sign of the change; NaN for a path that has none.
    order_ : float
        The order n; NaN for a path that is not kinetic.
    batch_share_ : float
        The share of the errors' variance that specimens of one batch have in common, or of the variance
        of log rate that its units have.
    random_covariance_ : DataFrame
        Of the random effects, over all batches; empty for destructive measurements.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        For the rows of :meth:`summary`.
    log_likelihood_, aic_, bic_ : float
        Of the values, under either kind of error. BIC counts readings, as does ``score``.
    n_iter_ : int
        The number of the solver's steps.

    See Also
    --------
    make_degradation : Build ``y`` from measurements.
    read_degradation_data : Read ``X`` and ``y`` from a lab's file.
    skalt.paths.Path : The base class for a path of your own.

    Examples
    --------
    >>> import skalt
    >>> hours, celsius = [0, 0, 500, 1000, 2000, 250, 500, 1000], [25, 25, 90, 90, 90, 120, 120, 120]
    >>> y = skalt.make_degradation(hours, [101, 99, 95, 91, 81, 87, 74, 56])
    >>> model = skalt.DegradationALT("exponential", "arrhenius", retention=0.5).fit(celsius, y)
    >>> model.coef_.round(1)
    array([0.7])
    """

    _needs_failures = False
    _takes_measurements = True

    def __init__(
        self,
        path: str | Path = "linear",
        law: Any = "linear",
        *,
        threshold: float | None = None,
        retention: float | None = None,
        exponent: float | None = 1.0,
        initial: float | None = None,
        errors: str = "additive",
        random: Sequence[str] = ("rate",),
        process: str | None = None,
        order: float | None = None,
    ) -> None:
        self.path = path
        self.law = law
        self.threshold = threshold
        self.retention = retention
        self.exponent = exponent
        self.initial = initial
        self.errors = errors
        self.random = random
        self.process = process
        self.order = order

    def predict_path(self, X: Any, times: ArrayLike) -> Array:
        """The value of a typical unit, which has no error and no effects of its own.

        Parameters
        ----------
        X : number, StressProfile, MissionProfile, list, dict, array-like or DataFrame
            The stresses, as for :meth:`predict_mean_life`.
        times : float or array-like of shape (n_times,)
            The times at which to predict.

        Returns
        -------
        values : ndarray of shape (n_rows, n_times)
            In the unit of the measurements.
        """
        return cast(DegradationFit, fit_of(self)).path(self._use(X), times)

    def predict_unit_life(self, X: Any, y: Any, at: Any = None) -> pd.Series:
        """When each unit with repeated measurements crosses the threshold, by its likeliest path.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stress of each reading.
        y : array-like of shape (n_rows,)
            The units' measurements, from :func:`make_degradation`: those that were fitted, or others.
        at : number, StressProfile, MissionProfile, list or dict, optional
            Gives the life that each would have had at this condition, and not at its own.

        Returns
        -------
        life : Series
            By the units' labels, counted from new; ``inf`` for a path that never crosses.
        """
        fit, call = cast(DegradationFit, fit_of(self)), read_call(X, y, None, None, None, None)
        if not fit.model.process.is_repeated:
            raise ValueError(
                "A destroyed unit has no path of its own. This needs repeated measurements."
            )
        stress, data = fit.likelihood_data(call.aligned(self._test_stress(call.X)), call.records)
        use = None if at is None else self._use(at)
        if use is not None and len(use) != 1:
            raise ValueError(f"at must be one condition, not {len(use)}.")
        rows, lives = fit.unit_lives(stress, data, use)
        labels = cast(Array, cast(Measurements, data).unit)[rows]
        return pd.Series(lives, pd.Index(labels.tolist(), name="unit"), name="life")

    def _estimate(self, stress: Stress, records: Records) -> tuple[DegradationModel, Estimate]:
        path, is_relative = resolve_path(self.path), self._is_relative
        exponent = None if self.exponent is None else positive_number(self.exponent, "exponent")
        initial = _if_given(self.initial, "initial")
        threshold = _if_given(self.threshold, "threshold")
        retention = None if self.retention is None else positive_number(self.retention, "retention")
        data = checked_measurements(records, is_relative)
        stress, rows = as_aged(stress, data), np.flatnonzero(data.count)
        aged = np.flatnonzero(data.count * data.lower)
        if not len(aged):
            raise NotEstimableError("Every reading is of an unaged unit, so there is no trend.")
        design = Design.for_test(self.law, stress, stresses_met(stress.take(aged), data.take(aged)))
        stress, data = stress.take(rows), data.take(rows)
        wander, order, starts_apart = self._wander(data), self._order(path), False
        random = self._random_effects(path, stress, data)
        if wander:
            initial, starts_apart = start_of(data, initial)
        elif "rate" in random:
            require_one_direction(data, initial)
        if retention is not None and (threshold is not None or initial == 0):
            raise InputError(
                "Give ",
                Option("retention"),
                " without a threshold, and not for an initial value of 0.",
            )
        trend = find_trend(design, stress, data, initial, exponent)
        if (is_relative or path.is_positive) and initial is None and data.value.min() > 0:
            trend = trend._replace(initial=max(trend.initial, data.value.min() / 2))
        usual_span = 2 * trend.largest
        if has_order(path):
            usual_span = 1.0 if order is None else order
        process = Process(
            path=path,
            direction=float(np.sign(trend.change)),
            n_columns=design.n_columns,
            size=trend.largest,
            unit_progress=typical_progress(path, trend, usual_span),
            is_relative=is_relative,
            fixed_initial=initial,
            fixed_exponent=exponent,
            random=random,
            has_batches=data.batch is not None,
            origin=trend.initial if abs(trend.initial) > _LARGE_OFFSET * trend.largest else 0.0,
            fixed_order=order,
            wander=wander,
            starts_apart=starts_apart,
        )
        if wander:
            require_a_wander(process, cast(Measurements, records))
            require_one_direction(data, initial, wanders=True)
        model = DegradationModel(design, crossing_of(process, threshold, retention))
        model, estimate = fit_degradation(model, trend, stress, data)
        seen = model.path(estimate.theta[None], stress, np.array([data.lower, 0 * data.lower]))
        largest, is_exact = float(np.abs(seen[0] - seen[1]).max()), has_exact_starts(data, initial)
        model = replace(model, largest_change=largest, has_exact_starts=is_exact)
        fit = self._make_fit(model, estimate)
        _require_reachable(fit)
        for caution in fit.far_threshold():
            warn(Topic.KIND_OF_MODEL.doubt(caution), stacklevel=3)
        return model, estimate

    @property
    def _likelihood_of(self) -> str:
        return OF_AGED_READINGS if self.process else OF_READINGS

    @property
    def _is_relative(self) -> bool:
        return one_of(self.errors, "errors", ["additive", "relative"]) == "relative"

    def _order(self, path: Path) -> float | None:
        """Another path ignores it, so that a search over paths can hold it."""
        return _if_given(self.order, "order") if has_order(path) else None

    def _wander(self, data: Measurements) -> str | None:
        if self.process is None:
            return None
        wander = one_of(self.process, "process", WANDERS)
        if data.unit is None:
            raise InputError(
                "A process follows each unit from reading to reading, so give ", Option("unit"), "."
            )
        if self._is_relative:
            raise InputError(
                "A process has no errors of measurement, and its scatter grows with the change. Leave out ",
                Option("errors"),
                ".",
            )
        return wander

    def _random_effects(self, path: Path, stress: Stress, data: Measurements) -> tuple[str, ...]:
        names = [self.random] if isinstance(self.random, str) else list(self.random or ())
        has_own_span = path.has_span and not self.process
        allowed = [name for name in EFFECTS if name != "asymptote" or has_own_span]
        chosen = {one_of(name, "random", allowed) for name in names}
        if self.process:
            chosen.discard("initial")  # each unit starts from its own first reading in any case
        random = tuple(name for name in allowed if name in chosen and data.unit is not None)
        require_groups(stress, data, random, is_process=bool(self.process))
        return random

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> DegradationFit:
        return DegradationFit(**vars(super()._make_fit(model, estimate)))

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        process = cast(DegradationFit, fit).model.process
        values, coef = process.of_any_batch(fit.theta), fit.parameters.values()[: process.n_columns]
        self.intercept_, self.coef_ = float(coef[0]), coef[1:]
        self.initial_, self.sigma_ = values.initial.item(), values.sigma.item()
        self.exponent_ = process.fixed_exponent or values.exponent.item()
        self.asymptote_ = (
            process.direction * values.span.item() if process.path.has_span else np.nan
        )
        self.order_ = values.span.item() if process.has_order else np.nan
        self.batch_share_ = 1 - (values.own_sigma.item() / self.sigma_) ** 2
        if process.has_batches_of_units and fit.theta[0, -1]:
            self.batch_share_ = float(fit.theta[0, -1] / values.factor[0, 0, 0]) ** 2
        names, factor = list(process.random), values.factor[0][: len(process.random)]
        self.random_covariance_ = pd.DataFrame(factor @ factor.T, names, names)

    def _rivals(self) -> dict[str, Any]:
        process = cast(DegradationFit, self._fitted).model.process
        rivals = {f"this model: {process.path.name} path": self}
        random = tuple(one for one in process.random if one != "asymptote")
        if not random and not process.wander:
            random = ("rate",)
        for name in ("linear", "exponential", "asymptotic", "logistic"):
            if name != process.path.name:
                rivals[f"{name} path"] = clone(self).set_params(path=name, random=random)
        if process.fixed_exponent is not None:
            rivals["this path, with its exponent estimated"] = clone(self).set_params(exponent=None)
        return rivals


def _if_given(value: Any, name: str) -> float | None:
    return None if value is None else finite_number(value, name)


def _require_reachable(fit: DegradationFit) -> None:
    if not fit.has_threshold:
        return
    process, values = fit.model.process, fit.model.process.values(fit.theta)
    exposure = fit.model.crossing.log_exposure_of(values).item()
    if exposure == -np.inf:
        way = "rise" if process.direction > 0 else "fall"
        raise NotEstimableError(
            f"The values {way} from {fit.initial:.4g}, so the threshold {fit.threshold:.4g} is on the "
            "wrong side. Check its sign and its unit; a retention is a fraction, such as 0.7."
        )
    if not exposure < np.inf:
        with np.errstate(all="ignore"):
            end = round(process.value(values, 100 / values.exponent).item(), 12)
        raise NotEstimableError(
            f"The {process.path.name} path levels off at {end:.4g}, so the threshold "
            f"{fit.threshold:.4g} is beyond its asymptote, and most units never reach it. Check the "
            "threshold, or choose another path."
        )
