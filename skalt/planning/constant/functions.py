"""Planning constant-stress and partially accelerated tests, and evaluating any plan."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, NotEstimableError, Option
from skalt._typing import Array
from skalt.analysis.quantities import AccelerationFactor, Quantity
from skalt.data.schemes import Readout, TypeI
from skalt.data.stress import first_rows
from skalt.data.validation import as_numbers, one_of, probability, refuse_rows, whole_number
from skalt.model.laws import free_levels
from skalt.model.life_model import stresses_reached
from skalt.planning.constant.plan import ConstantStressPlan, best_plan
from skalt.planning.constant.problem import KINDS, ConstantStressProblem
from skalt.planning.limits import constant_use, read_points, require_acceleration, stress_range
from skalt.planning.search import Demands
from skalt.planning.values import PlanningValues

_HOPELESS_RISK = 0.5


def plan_constant_stress(
    model: Any,
    quantity: Quantity | None = None,
    *,
    max_stress: Any,
    n_units: int,
    censor_time: float | None = None,
    readouts: ArrayLike | None = None,
    kind: str = "optimal",
    min_stress: Any = None,
    criterion: str = "variance",
    middle_share: float = 0.2,
    max_risk: float | None = None,
    min_failures: float | None = None,
    plausible: Any = None,
) -> ConstantStressPlan:
    r"""Choose the stresses of a constant-stress test, and the units at each.

    A level with nᵢ units is expected to give nᵢ times the information Iᵢ of one. With g the gradient
    of the quantity in the parameters, on the scale of its Wald bounds, the plan minimises

    .. math:: g^T \Big(\sum_i n_i I_i\Big)^{-1} g,

    or with ``criterion="D"`` the determinant of that inverse. With several stresses many plans tie,
    so the criterion is also divided by the chance of an estimate, and the determinant breaks ties.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The planning values: a pilot's fit, or :meth:`ALTRegressor.from_parameters`.
    quantity : quantity, optional
        What the test is to estimate, at one condition. Optional with ``criterion="D"``.
    max_stress : float, list or dict
        The harshest allowed value of each stress.
    n_units : int
        The units in all.
    censor_time : float, optional
        When the test ends. Give this, or ``readouts``.
    readouts : array-like, optional
        The inspection times.
    kind : {"optimal", "compromise", "4:2:1", "equal_failures"}, default="optimal"
        An "optimal" plan has as many levels as the law has coefficients, so it cannot check the law.
        The others add a level halfway on the law's own scale, with ``middle_share`` of the units,
        with the units in the ratio 4:2:1, or with equal expected failures at the three. With several
        stresses only the first two apply. Under ``law="levels"`` only the units are chosen.
    min_stress : float, list or dict, optional
        The mildest allowed value of each stress. By default the quantity's use condition.
    criterion : {"variance", "D"}, default="variance"
        Minimise the variance of ``quantity``, or the determinant of the parameters' covariance.
    middle_share : float, default=0.2
        The share of the units at the middle level of a "compromise".
    max_risk : float, optional
        A cap on the chance of no estimate.
    min_failures : float, optional
        A floor on the expected failures at every level.
    plausible : list of models, or array of shape (n_sets, n_parameters), optional
        Other values that may be true, such as bootstrap samples of ``summary()["estimate"]``. The
        plan then minimises the geometric mean of the criterion over them, and ``max_risk`` and
        ``min_failures`` apply to the average over them.

    Returns
    -------
    ConstantStressPlan
        The stresses and the units, with the precision and the risk that they give.

    Raises
    ------
    ValueError
        If a demand cannot be met. The message says which, and the best that can be reached.

    See Also
    --------
    evaluate_plan : Judge a plan of your own.
    plan_step_stress : Plan a test in which the stress is stepped.
    ALTRegressor.from_fraction_failing : Make planning values from a guess at the fraction failing.

    Examples
    --------
    >>> import skalt
    >>> guess = skalt.ALTRegressor.from_fraction_failing(
    ...     "weibull", "arrhenius", fraction=0.001, time=183, at=50, coef=0.726, shape=1.667
    ... )
    >>> plan = skalt.plan_constant_stress(
    ...     guess, skalt.Quantile(0.1, at=50), max_stress=120, censor_time=183, n_units=300
    ... )
    >>> plan.units
    array([212,  88])
    """
    values = PlanningValues.of(model, plausible)
    one_of(kind, "kind", KINDS)
    mildest, harshest = stress_range(values, quantity, min_stress, max_stress)
    fixed = _levels_between(values, mildest, harshest)
    has_no_slope = fixed is not None or values.model.design.n_columns == 1
    if kind != "optimal" and (has_no_slope or (len(mildest) > 1 and kind != "compromise")):
        reason = " needs one stress under a life-stress law that is to be estimated. Use "
        raise InputError(Option("kind", kind), reason, Option("kind", "optimal"), ".")
    # The solver's columns are scaled over the stresses that the search may try.
    box = mildest + (harshest - mildest) * np.random.default_rng(0).random((64, len(mildest)))
    values = values.scaled_to(values.stress(box if fixed is None else fixed).values)
    require_acceleration(values, mildest, harshest)
    _check_criterion(criterion, quantity)
    scheme, n_units = _scheme(values, censor_time, readouts), whole_number(n_units, "n_units")
    share = probability(middle_share, "middle_share")
    demands = Demands.checked(max_risk, min_failures)
    problem = ConstantStressProblem(values, quantity, scheme, n_units, mildest, harshest, fixed)
    problem = replace(problem, criterion=criterion, demands=demands, kind=kind, middle_share=share)
    return _warn_if_hopeless(best_plan(problem))


def plan_partial_acceleration(
    model: Any,
    quantity: Quantity | None = None,
    *,
    n_units: int,
    censor_time: float | None = None,
    readouts: ArrayLike | None = None,
    stresses: ArrayLike | None = None,
    criterion: str = "variance",
    max_risk: float | None = None,
    min_failures: float | None = None,
    plausible: Any = None,
) -> ConstantStressPlan:
    r"""Choose the share of units to accelerate, when the rest run at use stress.

    With I the information that a unit is expected to give at each stress, and g the gradient of the
    quantity in the parameters, on the scale of its Wald bounds, the share p minimises

    .. math:: g^T [(1 - p) I_\text{use} + p I_\text{accelerated}]^{-1} g,

    or with ``criterion="D"`` the determinant of that inverse.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The planning values, such as :meth:`GEPartialALT.from_parameters`.
    quantity : quantity, optional
        What the test is to estimate. By default the acceleration factor.
    n_units : int
        The units in all.
    censor_time : float, optional
        When the test ends. Give this, or ``readouts``.
    readouts : array-like, optional
        The inspection times.
    stresses : pair of conditions, optional
        The use and the accelerated stress. By default the two levels of the model.
    criterion : {"variance", "D"}, default="variance"
        Minimise the variance of ``quantity``, or the determinant of the parameters' covariance.
    max_risk : float, optional
        A cap on the chance of no estimate.
    min_failures : float, optional
        A floor on the expected failures at every level.
    plausible : list of models, or array of shape (n_sets, n_parameters), optional
        Other values that may be true, as for :func:`plan_constant_stress`.

    Returns
    -------
    ConstantStressPlan
        The use level comes first, so ``shares[1]`` is the share to accelerate.

    See Also
    --------
    GEPartialALT : Fit such a test.
    plan_constant_stress : Choose the stresses too.

    Examples
    --------
    >>> import skalt
    >>> guess = skalt.GEPartialALT.from_parameters(acceleration_factor=5, shape=0.8, rate=0.01)
    >>> plan = skalt.plan_partial_acceleration(guess, n_units=60, censor_time=50)
    >>> plan.units.tolist(), round(plan.standard_error, 2)
    ([35, 25], 0.38)
    """
    values = PlanningValues.of(model, plausible)
    if stresses is None and not values.source.transforms:
        stresses = free_levels(values.model.design.laws[0]) or None
    points = np.empty(0) if stresses is None else read_points(values, stresses)
    if len(points) != 2 or points.dtype == object:
        raise ValueError(
            "Give stresses=(use, accelerated): the two constant conditions of the test."
        )
    quantity = quantity or AccelerationFactor(points[1:], points[:1])
    values = values.scaled_to(values.stress(points).values)
    _check_criterion(criterion, quantity)
    scheme, n_units = _scheme(values, censor_time, readouts), whole_number(n_units, "n_units")
    demands = Demands.checked(max_risk, min_failures)
    problem = ConstantStressProblem(values, quantity, scheme, n_units, points[0], points[1], points)
    return _warn_if_hopeless(best_plan(replace(problem, criterion=criterion, demands=demands)))


def evaluate_plan(
    model: Any,
    quantity: Quantity,
    *,
    stresses: Any,
    units: ArrayLike,
    censor_time: float | None = None,
    readouts: ArrayLike | None = None,
) -> ConstantStressPlan:
    r"""Give the expected failures, the precision and the risk of a plan of your own.

    A group of nᵢ units is expected to give nᵢ times the information Iᵢ of one. With g the gradient of
    the quantity in the parameters, on the scale of its Wald bounds, the squared standard error is

    .. math:: g^T \Big(\sum_i n_i I_i\Big)^{-1} g.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The planning values.
    quantity : quantity
        What the test is to estimate, at one condition.
    stresses : list, array-like or DataFrame
        The stress, or the profile, of each group of units.
    units : int or array-like of int
        The units in each group.
    censor_time : float, optional
        When the test ends. Give this, or ``readouts``.
    readouts : array-like, optional
        The inspection times.

    Returns
    -------
    ConstantStressPlan
        The plan with its figures. Groups at the same stress become one level.

    See Also
    --------
    plan_constant_stress : Find the best plan.
    simulation_study : Check a plan by simulation.

    Examples
    --------
    >>> import skalt
    >>> guess = skalt.ALTRegressor.from_fraction_failing(
    ...     "weibull", "arrhenius", fraction=0.001, time=183, at=50, coef=0.726, shape=1.667
    ... )
    >>> plan = skalt.evaluate_plan(
    ...     guess, skalt.Quantile(0.1, at=50), stresses=[80, 100, 120], units=100, censor_time=183
    ... )
    >>> plan.expected_failures.round(1).tolist(), round(plan.standard_error, 2)
    ([3.9, 28.7, 89.9], 0.42)
    """
    values = PlanningValues.of(model)
    points, scheme = read_points(values, stresses), _scheme(values, censor_time, readouts)
    counts = as_numbers(np.full(len(points), units) if np.ndim(units) == 0 else units, "units")
    if len(counts) != len(points):
        raise ValueError(f"There are {len(points)} stresses but {len(counts)} numbers of units.")
    is_bad = ~(counts >= 1) | (counts % 1 != 0)
    refuse_rows(is_bad, "units", counts, "it must be a whole number of at least 1")
    stress = values.source.test_stress(points)
    # Groups at the same stress become one level.
    points, counts = points[first_rows(stress.level)], np.bincount(stress.level, counts)
    with np.errstate(all="ignore"):
        values = values.scaled_to(stresses_reached(values.model, values.theta, stress))

    # sensitivity() and the plot compare this plan with others over the same range of stress.
    problem = None
    if points.dtype != object:
        mildest, harshest, fixed = _stress_limits(values, quantity, points)
        if fixed is not None or (mildest != harshest).all():
            limits = mildest, harshest, fixed
            problem = ConstantStressProblem(values, quantity, scheme, int(counts.sum()), *limits)
    return ConstantStressPlan(values, quantity, points, counts, scheme, problem, is_optimised=False)


def _stress_limits(
    values: PlanningValues, quantity: Quantity, points: Array
) -> tuple[Array, Array, Array | None]:
    """A plan's mildest and harshest stresses, widened to the use stress, and any fixed levels."""
    log_scales = values.model.log_scale(values.theta[None], values.stress(points).values)[0]
    ends = np.array([points.min(axis=0), points.max(axis=0)])
    lengthens_life = (log_scales - log_scales.mean()) @ (points - points[0]) > 0
    mildest, harshest = np.where(lengthens_life, ends[::-1], ends)
    fixed = _levels_between(values, mildest, harshest)
    if fixed is None and (use := constant_use(values, quantity)) is not None:
        mildest = np.where((use - mildest) * (harshest - mildest) <= 0, use, mildest)
    return mildest, harshest, fixed


def _warn_if_hopeless(plan: ConstantStressPlan) -> ConstantStressPlan:
    if plan.prob_no_estimate > _HOPELESS_RISK:
        text = (
            f"{plan.prob_no_estimate:.0%} of such tests give no estimate, so the standard error means "
            "little. Use more units, a longer test, higher stresses, or "
        )
        warn(Topic.PLAN.doubt(text, Option("max_risk"), "."), stacklevel=3)
    return plan


def _levels_between(values: PlanningValues, mildest: Array, harshest: Array) -> Array | None:
    """Under ``law="levels"`` only its levels can be tested: those in the range. Otherwise None."""
    design = values.model.design
    if not design.has_free_levels:
        return None
    if len(design.laws) > 1:
        evaluate = Option("stresses", in_python="evaluate_plan")
        advice = " beside other stresses, choose the levels and use "
        raise InputError("With ", Option("law", "levels"), advice, evaluate, ".")
    levels = np.sort(free_levels(design.laws[0]))
    return np.asarray(levels[(levels - mildest[0]) * (levels - harshest[0]) <= 0][:, None])


def _check_criterion(criterion: str, quantity: Quantity | None) -> None:
    if one_of(criterion, "criterion", ["variance", "D"]) == "variance" and quantity is None:
        raise ValueError("Give the quantity whose variance is to be least, or criterion='D'.")


def _scheme(values: PlanningValues, censor_time: float | None, readouts: Any) -> TypeI | Readout:
    """The stopping rule that ``censor_time`` and ``readouts`` describe."""
    if readouts is None:
        if censor_time is None:
            raise ValueError("Give censor_time, or readouts.")
        return TypeI(censor_time)
    scheme = Readout(readouts)
    if censor_time not in (None, scheme.times[-1]):
        fact = f"The last readout ends the test, at {scheme.times[-1]:g}, but "
        raise InputError(fact, Option("censor_time"), f" is {censor_time}.")
    if len(scheme.times) == 1 and values.model.family.n_shape_columns:
        raise NotEstimableError(
            "One readout cannot tell the shape from the effect of stress. Use two or more."
        )
    return scheme
