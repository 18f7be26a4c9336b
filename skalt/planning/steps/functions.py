"""Planning step-stress tests."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.analysis.quantities import MeanLife, Quantile
from skalt.data.stress import Stress
from skalt.data.validation import (
    as_numbers,
    increasing_times,
    positive_number,
    refuse_rows,
    whole_number,
)
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.model.design import Design
from skalt.planning.search import Demands
from skalt.planning.steps.plan import StepStressPlan
from skalt.planning.steps.problem import StepStressProblem, mean_life_sets, theta_through
from skalt.planning.values import PlanningValues

_FAR_FROM_THE_LAW = np.log(1.1)  # warn if the closest law misses a mean life by more than 10%


def plan_step_stress(
    stress_levels: ArrayLike,
    mean_lives: Any,
    *,
    use_stress: Any,
    censor_time: float | None,
    n_failures: int | None = None,
    n_units: int | None = None,
    law: Any = None,
    distribution: Any = None,
    shape: float | None = None,
    q: float | None = None,
    change_times: ArrayLike | None = None,
    max_risk: float | None = None,
    min_failures: float | None = None,
    plausible: Any = None,
) -> StepStressPlan:
    r"""Choose when to step the stress, so that life at use stress is estimated most precisely.

    With I the information that a unit is expected to give under the stopping rule, and g the gradient
    of log life at use in the parameters, the change times minimise

    .. math:: n \operatorname{Var}(\log \text{life}) = g^T I^{-1} g.

    For exponential life and three steps under a quadratic law this is Moon's [1]_ criterion,
    Σ dᵢ² / pᵢ. The weights dᵢ extrapolate the steps to use, and pᵢ is the fraction of the units that is
    expected to fail in step i. Unlike the paper's, pᵢ allows for the chance of an early stop.

    Parameters
    ----------
    stress_levels : array-like of shape (n_steps,)
        The stresses, in the order of the steps.
    mean_lives : array-like of shape (n_steps,), or a fitted model
        The mean life expected at each level, were it held. With more levels than the law has
        coefficients, the closest law is used. A model also gives the law and the distribution.
    use_stress : float, MissionProfile or UseMix
        The use at which life is to be estimated.
    censor_time : float or None
        When the test ends at the latest. None sets no limit.
    n_failures : int, optional
        The failure that ends the test sooner. Needs ``n_units``.
    n_units : int, optional
        The units on test. Needed for the standard error, the risk of no estimate, and any demand.
    law : str, Law or callable, optional
        The law that the analysis will use. By default linear for two steps and quadratic for
        more. With more steps than coefficients the optimum skips some, unless ``min_failures``
        keeps them.
    distribution : str or Distribution, optional
        By default exponential. Any other acts by cumulative exposure, and needs ``shape``.
    shape : float, optional
        The planning value of the distribution's shape.
    q : float, optional
        Plan for the time by which this fraction fails, instead of for the mean life.
    change_times : array-like of shape (n_steps - 1,), optional
        Evaluate these instead of searching.
    max_risk : float, optional
        A cap on the chance of no estimate.
    min_failures : float, optional
        A floor on the expected failures in every step.
    plausible : array-like of shape (n_sets, n_steps), optional
        Other mean lives that may be true, such as bootstrap samples of a pilot's ``mean_lives_``;
        used as in :func:`plan_constant_stress`.

    Returns
    -------
    StepStressPlan
        The change times, with the precision and the risk that they give.

    Raises
    ------
    ValueError
        If a demand cannot be met. The message says which, and the best that can be reached.

    See Also
    --------
    ThreeStepHybridPlanner : Fit a three-step pilot, and plan from it.
    plan_constant_stress : Plan a test with each unit at one stress.

    References
    ----------
    .. [1] :doc:`Moon (2015) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> plan = skalt.plan_step_stress(
    ...     [0.35, 0.65, 1], [2.872, 0.865, 0.135],
    ...     use_stress=0, censor_time=1.57, n_failures=24, n_units=30,
    ... )
    >>> plan.change_times.round(3), round(plan.prob_no_estimate, 3)
    (array([0.897, 1.472]), 0.032)
    """
    levels = as_numbers(stress_levels, "stress_levels").copy()
    refuse_rows(~np.isfinite(levels), "stress_levels", levels, "it must be a finite number")
    if len(np.unique(levels)) < max(len(levels), 2):
        raise ValueError(
            f"A step plan needs two or more different stress levels, not {levels.tolist()}."
        )
    if not hasattr(mean_lives, "fit"):
        values = _values_from_lives(levels, mean_lives, law, distribution or "exponential", shape)
    elif law is None and distribution is None and shape is None:
        values = PlanningValues.of(mean_lives)
    else:
        raise ValueError("A model gives the law, the distribution and the shape; leave those out.")
    if len(values.source.stress_names) != 1 or values.model.family.shape_design is not None:
        raise ValueError(
            "A step plan is for one stress and one shape. Use evaluate_plan with profiles."
        )
    values.model.check(values.stress(levels[:, None]))
    points = values.stress(levels[:, None]).values
    values = values.scaled_to(points)
    if plausible is not None:
        sets = theta_through(values.model, values.theta, points, mean_life_sets(plausible, levels))
        values = replace(values, plausible=sets)

    end = np.inf
    if censor_time is not None:
        end = positive_number(censor_time, "censor_time", allow_infinite=True)
    demands = Demands.checked(max_risk, min_failures)
    quantity = MeanLife(use_stress) if q is None else Quantile(q, use_stress)
    counts = checked_counts(n_failures, n_units, values.model.design.n_columns)
    if n_units is None and demands:
        raise ValueError("max_risk and min_failures need n_units.")
    problem = StepStressProblem(values, quantity, levels, end, *counts, demands)
    if change_times is None:
        return StepStressPlan(problem, problem.best_change_times(), is_optimised=True)
    times = increasing_times(change_times, "change_times")
    if demands or len(times) != len(levels) - 1 or times[0] <= 0 or times[-1] >= end:
        raise ValueError(
            f"change_times must be {len(levels) - 1} times between 0 and censor_time, and cannot be "
            "given with max_risk or min_failures."
        )
    return StepStressPlan(problem, times, is_optimised=False)


def checked_counts(
    n_failures: int | None, n_units: int | None, least: int
) -> tuple[int | None, int | None]:
    """``n_failures`` and ``n_units``, each None or a whole number of at least ``least``."""
    units = None if n_units is None else whole_number(n_units, "n_units", minimum=least)
    if n_failures is None:
        return None, units
    failures = whole_number(n_failures, "n_failures", minimum=least)
    if units is None or failures > units:
        needs = f"Stopping at failure {failures} needs "
        raise InputError(needs, Option("n_units"), f" of at least that; got {n_units}.")
    return failures, units


def _values_from_lives(
    levels: Array, mean_lives: Any, law: Any, distribution: Any, shape: float | None
) -> PlanningValues:
    """Planning values whose law comes closest to the mean life at each level."""
    lives, points = mean_life_sets(mean_lives, levels), levels[:, None]
    if len(lives) > 1:
        raise ValueError("mean_lives is one best guess. Pass further sets as plausible.")
    law = law or ("linear" if len(levels) == 2 else "quadratic")
    design = Design.for_test(law, Stress(points, ("x0",)), points)
    # Only this model's form matters: theta_through replaces its coefficients.
    laws, zeros = list(design.laws), np.zeros(design.n_columns - 1)
    flat = ALTRegressor.from_parameters(distribution, laws, intercept=0.0, coef=zeros, shape=shape)
    values = PlanningValues.of(flat).scaled_to(points)
    theta = theta_through(values.model, values.theta, points, lives)
    if not np.isfinite(theta).all():
        raise ValueError(
            "With this shape the distribution has no mean. Pass a model as mean_lives."
        )
    fitted = values.model.log_mean(theta, values.stress(points))
    if np.abs(fitted - np.log(lives)).max() > _FAR_FROM_THE_LAW:
        closest = ", ".join(f"{life:.4g}" for life in np.exp(fitted[0]))
        text = "The mean lives do not follow the law, so the plan uses the closest that do"
        warn(Topic.PLAN.doubt(f"{text}: {closest}."), stacklevel=3)
    return values.assuming(theta[0])
