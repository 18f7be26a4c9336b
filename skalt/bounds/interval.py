"""Confidence intervals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._doubts import Topic, warn
from skalt._exceptions import NotEstimableError
from skalt._typing import Seed
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Quantity, target_of
from skalt.bounds.looks import Look
from skalt.bounds.members import by_member, outermost
from skalt.bounds.methods import METHOD_NAMES, method_for
from skalt.bounds.request import Request, Tails
from skalt.bounds.result import Interval
from skalt.bounds.tested_lots import refuse_a_tested_lot, with_the_lots_own_doubt
from skalt.data.schemes import Schemes
from skalt.data.validation import one_of
from skalt.estimators.doubts import too_many_parameters
from skalt.estimators.transforms import selection_by_lives
from skalt.estimators.wrapped import NO_BOUNDS_OF_ITS_OWN, unwrap
from skalt.model.step_closed_forms import BIASED_TOO_FAR

_WITHOUT_THE_PENALTY = (
    "The bounds are those of the same model without its penalty, with every column in it, since bounds "
    "that took the shrinking for granted would be too narrow."
)


def confidence_interval(
    model: Any,
    X: Any,
    y: Any,
    quantity: Quantity,
    method: str = "auto",
    level: float = 0.95,
    side: str = "both",
    scheme: Schemes | None = None,
    random_state: Seed = 0,
    *,
    n_resamples: int = 2000,
    n_jobs: int | None = None,
    sample_weight: ArrayLike | None = None,
    look: tuple[int, int] | None = None,
) -> Interval:
    r"""Bound a quantity of a fitted model.

    With ℓ(ψ) the highest log-likelihood at which the quantity has the value ψ, the signed root of the
    likelihood ratio and its adjusted form are

    .. math::

        r = \operatorname{sign}(\hat\psi - \psi) \sqrt{2 [\ell(\hat\psi) - \ell(\psi)]},
        \qquad r^* = r + \log(u / r) / r.

    Here u is Barndorff-Nielsen's correction, in Severini's form or Skovgaard's. A "likelihood_ratio"
    bound is where r reaches the normal quantile z, and an "adjusted" bound is where r* does; in a
    small or irregular test the shift from r is limited, or comes from normal theory. A "calibrated"
    bound replaces z by a quantile of r, simulated from the fit constrained to ψ. A "wald" bound is
    z standard errors from the estimate, on the log scale for a life.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        A Pipeline's transforms and a search's choice are held as they were fitted. A penalised
        model gets the bounds of its fit with ``alpha=0``, widened if need be to hold its estimate.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses that the model was fitted to.
    y : life records or measurements
        The outcomes that it was fitted to.
        The methods "wald", "exact" and "posterior" also accept None for both ``X`` and ``y``.
    quantity : quantity
        MeanLife, Quantile, Reliability, FailureRate, StressForLife, AccelerationFactor or Parameter.
    method : {"auto", "wald", "likelihood_ratio", "adjusted", "exact", "calibrated", "posterior"}
        The default, "auto", is "exact" where that holds, which is for :class:`ExpSSALTMMSE` when
        failures end the steps, and otherwise "adjusted". That corrects the likelihood ratio for a
        test of any size without simulating, and "calibrated" does so by simulation. A
        :class:`BayesianALT` has "posterior" intervals only.
    level : float, default=0.95
        The confidence level.
    side : {"both", "lower", "upper"}, default="both"
        Which bounds to find. With "both", each misses with the chance (1 − ``level``) / 2.
    scheme : scheme or dict, optional
        How the test was stopped, for "calibrated". By default it is read from the data. A hybrid
        rule leaves no trace in them, so give it. One that the data contradict is refused.
    random_state : int, Generator or None, default=0
        Seeds "calibrated".
    n_resamples : int, default=2000
        Simulated tests in each round of "calibrated".
    n_jobs : int, optional
        Workers for "calibrated", as in joblib. The result does not depend on it.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, if ``fit`` had any.
    look : pair of int, optional
        For a test that is judged while it runs: ``(2, 4)`` is the second of four looks, whose number
        was fixed beforehand. Look k of K gets the level 1 − (1 − ``level``) [k³ − (k − 1)³] / K³,
        which the result states, so that ``level`` holds over them all.

    Returns
    -------
    Interval
        The estimate, its bounds, and the method that was used.

    See Also
    --------
    demonstrate : Bound a quantity when little or nothing failed.
    likelihood_region : Bound all the parameters at once.
    bootstrap : Resample a quantity, or any function of the model.

    References
    ----------
    :doc:`Severini (1999) </bibliography>`; :doc:`Skovgaard </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, at=130), side="lower")
    >>> b10.method, round(b10.estimate, -2)
    ('adjusted', 21900.0)
    """
    planned = Look.of(look, level)
    tails, inner = Tails.of(planned.level, side), unwrap(model, X, y)
    if inner.members:
        asked = X, y, quantity, method, level, side, scheme, random_state
        options: Any = {
            "n_resamples": n_resamples,
            "n_jobs": n_jobs,
            "sample_weight": sample_weight,
            "look": look,
        }
        each = by_member(inner, quantity, lambda one: confidence_interval(one, *asked, **options))
        return outermost(inner, quantity, each)
    inner.fit.require_uncertainty()
    one_of(method, "method", METHOD_NAMES)
    target, test = target_of(quantity, inner), None
    chosen = method_for(inner.fit, method, is_under_usage=target.is_under_usage)
    if inner.fit.tags.is_penalised and (X is None or y is None):
        raise NotEstimableError(
            f"{NO_BOUNDS_OF_ITS_OWN} With X and y it gets those of the same model with alpha=0."
        )
    if chosen.needs_data or X is not None or y is not None:
        test = FittedTest.of(inner, X, y, sample_weight)
    bounded = inner.fit if test is None else test.fit
    request = Request(bounded, test, target, tails, scheme, random_state, n_resamples, n_jobs)
    with np.errstate(all="ignore"):
        centre = target.estimate(inner.fit)
        if chosen.simulates:
            refuse_a_tested_lot(bounded, target, "Calibration")
        found = chosen.code.bounds(request)
        lower, upper = tails.as_pair(with_the_lots_own_doubt(request, found.working))
    if inner.fit.tags.is_penalised and tails.miss < 0.5:
        lower, upper = np.minimum(lower, centre), np.maximum(upper, centre)
    is_biased = inner.fit.tags.has_own_predictor and tails.miss < 0.5
    if is_biased and ((centre < lower) | (centre > upper)).any():
        warn(Topic.KIND_OF_MODEL.doubt(BIASED_TOO_FAR), stacklevel=2)
    crowded, selected = too_many_parameters(bounded), selection_by_lives(inner.transforms)
    # The default has been shown to keep its level only while failures outnumber the parameters.
    if crowded and (chosen.is_large_sample or bounded.estimate.n_failures <= bounded.theta.size):
        warn(Topic.ROUGH_BOUNDS.doubt(crowded), stacklevel=2)
    if selected:
        warn(Topic.ROUGH_BOUNDS.doubt(selected), stacklevel=2)
    notes = [_WITHOUT_THE_PENALTY] if inner.fit.tags.is_penalised else []
    notes += filter(None, [selected, crowded, found.note, planned.note])
    estimate, lower, upper = map(target.to_user, (centre, lower, upper))
    remarks = found.n_failed, " ".join(notes), inner.fit.assumed
    return Interval(estimate, lower, upper, chosen.name, planned.level, side, *remarks)
