"""``demonstrate``, for one mechanism or for several that each have their own known law."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import gammaincinv
from sklearn.pipeline import Pipeline

from skalt._doubts import doubts_into, warn
from skalt._exceptions import InputError
from skalt._typing import Array
from skalt.analysis.quantities import Quantity, StressForLife, target_of
from skalt.bounds.demonstration import Demonstration
from skalt.bounds.result import Interval
from skalt.data.life import read_records
from skalt.data.stress import Stress
from skalt.data.validation import refuse_rows
from skalt.estimators.candidates import last_estimator
from skalt.estimators.competing_modes import CompetingModesALT, with_modes
from skalt.estimators.wrapped import Unwrapped
from skalt.model.estimate import Estimate
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.modes import SeriesModel


@dataclass(frozen=True)
class TotalHazardBound(SeriesModel):
    """Fay and Feuer's upper bound on the mechanisms' total cumulative hazard, at each time.

    At ``theta``, each mechanism expects one failure in the whole test.
    """

    n_failures: Array
    level: float

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        each = [-one.log_survival(part, stress, times, smooth) for one, part in self._each(theta)]
        most = np.clip(np.max(each, axis=0), 1e-300, 1e300)
        weights = np.minimum(np.array(each) / most, 1.0)
        mean, variance = (1 + np.tensordot(self.n_failures, weights**k, 1) for k in (1, 2))
        return np.asarray(-most * variance / mean * gammaincinv(mean**2 / variance, self.level))


def _is_of_modes(estimator: Any) -> bool:
    return isinstance(estimator, CompetingModesALT)


def mechanisms_of(estimator: Any) -> Mapping[Any, Any]:
    """The model of each mechanism; none unless it is a model of competing modes."""
    if not _is_of_modes(estimator):
        return {}
    if not isinstance(estimator.estimator, Mapping) or not estimator.estimator:
        raise ValueError(
            "A demonstration needs a dict with a model for each mechanism, since one that has no "
            "failure counts too."
        )
    return estimator.estimator


@dataclass(frozen=True)
class Mechanisms(Demonstration):
    """A test of several mechanisms, each with its own known law. ``known`` is that of the first."""

    by_mode: Mapping[Any, Demonstration]

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, level: float) -> Self:
        last = last_estimator(estimator)
        models, records = mechanisms_of(last), read_records(y)
        if records.mode is None and len(models) == 1:
            records = replace(records, mode=np.full(len(records), next(iter(models)), dtype=object))
        if records.mode is None and records.n_failures:
            raise InputError(f"Each failure needs its mode, which is one of {list(models)}.")
        modes = np.asarray(with_modes(records, last.pooled or {}).mode)
        is_unknown = (
            records.failed & (records.count > 0) & ~pd.Series(modes).isin(models).to_numpy()
        )
        refuse_rows(is_unknown, "mode", modes, f"the mechanisms are {list(models)}")
        parts = {}
        for mode, model in models.items():
            # A unit that failed in another way is known to have worked until its last good readout.
            upper = np.where(modes == np.array(mode, dtype=object), records.upper, np.inf)
            seen = replace(records, upper=upper, mode=None)
            seen = seen.with_count(np.where(seen.failed | (seen.lower > 0), seen.count, 0.0))
            seen = replace(seen, lower=np.where(seen.count > 0, seen.lower, records.last_seen))
            own = model
            if isinstance(estimator, Pipeline):
                own = Pipeline([*estimator.steps[:-1], ("life", model)])
            parts[mode] = Demonstration.of(own, X, seen, level)
            if len(models) > 1 and not parts[mode].known.has_proportional_hazards:
                raise ValueError(
                    f"Among several mechanisms, {mode!r} must be exponential or Weibull."
                )
        whole = Demonstration.of(own, X, replace(records, mode=None), level)
        return cls(
            next(iter(parts.values())).known, whole.stress, whole.records, whole.level, parts
        )

    @property
    def parts(self) -> Mapping[Any, Demonstration]:
        return self.by_mode

    @cached_property
    def at_bound(self) -> Unwrapped:
        if not self.credited.any():
            raise InputError(
                "No unit is known to have worked for any time, so the test shows nothing."
            )
        models = tuple(one.known.model for one in self.parts.values())
        n_failures = np.array([one.records.n_failures for one in self.parts.values()])
        model = TotalHazardBound(tuple(self.parts), models, n_failures, self.level)
        return self._as_fit(model, [one.intercept_at(1.0) for one in self.parts.values()])

    @property
    def in_words(self) -> str:
        each = (f"{mode}: {one.known.assumed}" for mode, one in self.parts.items())
        return f"Assumed, for independent mechanisms. {'. '.join(each)}."

    @np.errstate(all="ignore")
    def bound(self, quantity: Quantity) -> Interval:
        each = {mode: one.bound(quantity) for mode, one in self.parts.items()}
        first, worst = next(iter(each.values())), self.at_bound
        if len(each) == 1:
            return replace(first, by_mode=each)
        if isinstance(quantity, StressForLife) or np.any(getattr(quantity, "age", 0)):
            raise ValueError(
                "Over several mechanisms, a demonstration bounds the life, the reliability or the "
                "failure rate of new units."
            )
        with doubts_into([]):  # each mechanism gave its own
            target = target_of(quantity, worst)
        estimate = getattr(first, "upper" if first.side == "lower" else "lower")
        if seen := {mode: one for mode, one in self.parts.items() if one.records.n_failures}:
            model = SeriesModel(tuple(seen), tuple(one.known.model for one in seen.values()))
            theta = np.maximum([[one.estimated_intercept for one in seen.values()]], -MAX_LOG_TIME)
            estimate = target.to_user(target.working(model, theta)[0])
        bound: Any = {
            first.side: target.to_user(target.working(worst.fit.model, worst.fit.theta)[0])
        }
        note = next(filter(None, (one.note for one in each.values())), "")
        assumed = "; ".join(f"{mode}: {one.assumed}" for mode, one in each.items() if one.assumed)
        return replace(first, estimate=estimate, note=note, assumed=assumed, by_mode=each, **bound)

    def _as_fit(self, model: SeriesModel, intercepts: list[float]) -> Unwrapped:
        first = self.known.at(0.0)
        estimate = Estimate.assumed(np.array(intercepts))
        return replace(first, fit=replace(first.fit, model=model, estimate=estimate))


def demonstration_of(estimator: Any, X: Any, y: Any, level: float) -> Demonstration:
    kind = Mechanisms if _is_of_modes(last_estimator(estimator)) else Demonstration
    return kind.of(estimator, X, y, level)


def demonstrate(estimator: Any, X: Any, y: Any, quantity: Quantity, level: float = 0.9) -> Interval:
    r"""Bound a quantity from a test with few failures or none, under a known law and shape.

    Only the scale of life, η, is unknown. After r failures, its lower bound is where the cumulative
    hazards H of all the units, over the times t for which they worked, add up to

    .. math:: \sum_i H_i(t_i; \eta) = \chi^2_{2r + 2}(\text{level}) / 2.

    For exponential and Weibull life this is the usual chi-squared bound with 2r + 2 degrees of
    freedom, which is known as Weibayes.

    Over several mechanisms, let each have r failures, and let w be its cumulative hazard in use for
    each unit of cumulative hazard on test. The bound on their total is Fay and Feuer's: the quantile
    of a gamma distribution with mean Σ r w + max w and variance Σ r w² + (max w)².

    Parameters
    ----------
    estimator : ALTRegressor, CompetingModesALT, or a Pipeline that ends in one
        It is not fitted, though a copy of any transforms is. Each of its laws is
        :class:`skalt.laws.Known`, and it is exponential or has a ``shape``. For a test at the use
        stress itself, the law may be "levels". A :class:`CompetingModesALT` holds a dict with such a
        model, exponential or Weibull, for each mechanism, whether it has failures or not.
    X : array-like or DataFrame of shape (n_rows, n_stresses), number or StressProfile
        The test's stresses, which may be any, or profiles. One number or profile serves every row.
    y : life records
        The test's outcomes. A unit found failed at a readout is credited only with the time to the
        readout before.
    quantity : MeanLife, Quantile, Reliability, FailureRate or StressForLife
        What is to be bounded.
    level : float, default=0.9
        The confidence of the one-sided bound. Failure rates of components are often quoted at 0.6.

    Returns
    -------
    Interval
        Closed on the unfavourable side only: ``lower`` for a life, and ``upper`` for a failure rate.
        The ``estimate`` is by maximum likelihood, so with no failures life is ``inf``.
        ``by_mode`` holds each mechanism's own part.

    See Also
    --------
    plan_demonstration : Find the units or the time that such a test needs.
    laws.Known : A law whose coefficient is taken as given.
    confidence_interval : Bound a quantity when the law is estimated.

    References
    ----------
    :doc:`Fay and Feuer (1997) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> model = skalt.ALTRegressor("exponential", skalt.laws.Known("arrhenius", 0.7))
    >>> y = skalt.make_life([1000], event=[False], count=[231])
    >>> rate = skalt.demonstrate(model, [125], y, skalt.FailureRate(87_600, at=55), level=0.6)
    >>> round(1e9 * rate.upper, 1)  # FIT
    51.1
    """
    test = demonstration_of(estimator, X, y, level)
    for fault in test.log_faults:
        warn(fault, stacklevel=2)
    return test.bound(quantity)
