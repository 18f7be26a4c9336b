"""Planning constant-stress and partially accelerated tests, and evaluating any plan."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._exceptions import InputError, NotEstimableError, Option
from skalt._typing import Array, Seed
from skalt.analysis.quantities import AccelerationFactor, Quantity
from skalt.data.schemes import Readout, TypeI
from skalt.data.stress import first_rows
from skalt.data.validation import as_numbers, one_of, probability, refuse_rows, whole_number
from skalt.model.laws import free_levels
from skalt.model.life_model import stresses_reached
from skalt.planning.chance import Goal
from skalt.planning.constant.lab import Lab, read_settings, stopped_at
from skalt.planning.constant.plan import ConstantStressPlan, best_plan, plan_to_show
from skalt.planning.constant.problem import KINDS, ConstantStressProblem
from skalt.planning.limits import constant_use, read_points, require_acceleration, stress_range
from skalt.planning.plan import MOST_UNITS, announced
from skalt.planning.running import Running
from skalt.planning.search import Demands, UnmetDemandError
from skalt.planning.values import PlanningValues

_MANY_UNITS = 1000  # stands in where a chance will set their number


def plan_constant_stress(
    model: Any,
    quantity: Quantity | None = None,
    *,
    max_stress: Any = None,
    n_units: int | None = None,
    censor_time: ArrayLike | None = None,
    readouts: ArrayLike | None = None,
    kind: str = "optimal",
    min_stress: Any = None,
    criterion: str = "variance",
    middle_share: float = 0.2,
    max_risk: float | None = None,
    min_failures: float | None = None,
    plausible: Any = None,
    require: str | None = None,
    chance: float | None = None,
    level: float = 0.95,
    looks: int = 1,
    random_state: Seed = 0,
    settings: Any = None,
    max_cells: int | None = None,
    unit_cost: float | None = None,
    hour_cost: float | None = None,
    budget: float | None = None,
    running: Any = None,
) -> ConstantStressPlan:
    r"""Choose the stresses of a constant-stress test, and the units at each.

    A level with nᵢ units is expected to give nᵢ times the information Iᵢ of one. With g the gradient
    of the quantity in the parameters, on the scale of its Wald bounds, the plan minimises

    .. math:: g^T \Big(\sum_i n_i I_i\Big)^{-1} g,

    or with ``criterion="D"`` the determinant of that inverse. With several stresses many plans tie,
    so the criterion is also divided by the chance of an estimate, and the determinant breaks ties.
    Such a plan also keeps its precision when each setting is rounded to a hundredth of its range.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The planning values: a pilot's fit, or :meth:`ALTRegressor.from_parameters`.
    quantity : quantity, optional
        What the test is to estimate, at one condition. Optional with ``criterion="D"``.
    max_stress : float, list or dict
        The harshest allowed value of each stress. By default the harshest of the ``settings``.
    n_units : int, optional
        The units in all. Beside ``chance`` or ``budget`` it is not needed, and is the most to use.
    censor_time : float or list of float, optional
        When the test ends. Give this, or ``readouts``. With one stress, it may be a time for each of
        the ``settings``.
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
        ``min_failures`` apply to the average over them. So does any ``chance``.
    require : str, optional
        Such as ``"B10>=25000"``, at the quantity's use condition. The plan then has its ``chance`` of
        showing that, as :meth:`ConstantStressPlan.chance_of_showing` gives it.
    chance : float, optional
        Find the fewest units that show ``require`` with this chance.
    level : float, default=0.95
        The confidence with which it is to be shown.
    looks : int, default=1
        How often the test is judged. Beside ``running``, the verdict to come is the last of these.
    random_state : int, Generator or None, default=0
        Seeds the tests behind each chance.
    settings : list, list of lists or dict, optional
        The only values to which a cell can be set: a list for each stress.
    max_cells : int, optional
        The most cells, with any that are running.
    unit_cost : float, optional
        The cost of a unit.
    hour_cost : float, optional
        The cost of one cell for an hour. Times are taken to be in hours, unless the model's data stated
        another unit. A cell is paid for until its ``censor_time``.
    budget : float, optional
        The most that the plan may cost.
    running : pair (X, y), optional
        A test in progress. The plan is then for the units to add to it, and ``censor_time`` and
        ``readouts`` count from now. The last survivors of each level run on beside them, unless its
        setting's ``censor_time`` is 0.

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

    With three ovens and a budget:

    >>> costs = {"unit_cost": 40, "hour_cost": 5, "budget": 9000}
    >>> plan = skalt.plan_constant_stress(
    ...     guess, skalt.Quantile(0.1, at=50), settings=[85, 100, 120], censor_time=183, **costs
    ... )
    >>> plan.stresses.tolist(), plan.n_units, plan.cost
    ([100.0, 120.0], 179, 8990.0)
    """
    values = PlanningValues.of(model, plausible)
    one_of(kind, "kind", KINDS)
    _check_criterion(criterion, quantity)
    points = None if settings is None else read_settings(values, settings)
    if np.iterable(censor_time) and (points is None or points.shape[1] > 1):
        reason = " may be a list only beside the ", Option("settings"), " of one stress."
        raise InputError(Option("censor_time"), *reason)
    n_settings = 0 if points is None else len(points)
    scheme, durations = _schemes(values, censor_time, readouts, n_settings, running is not None)
    lab = Lab.priced(values, unit_cost, hour_cost, budget).limited(points, durations, max_cells)
    limits = _range_of(values, quantity, min_stress, max_stress, points)
    problem = _problem_within(values, quantity, scheme, kind, *limits)
    problem = replace(
        problem,
        n_units=_most_units(
            n_units, lab, is_sized=chance is not None, is_running=running is not None
        ),
        criterion=criterion,
        demands=Demands.checked(max_risk, min_failures),
        middle_share=probability(middle_share, "middle_share"),
        lab=lab,
    )
    if running is not None:
        problem = _beside(problem, running)
    _require_settings_within(problem, min_stress is not None)
    if require is None:
        if chance is not None or looks != 1:
            raise InputError(
                Option("looks" if chance is None else "chance"), " needs ", Option("require"), "."
            )
        return announced(best_plan(problem))
    goal = Goal.of(require, problem.values, quantity, level, looks)
    return plan_to_show(problem, goal, chance, random_state, np.inf if n_units is None else n_units)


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
    return announced(best_plan(replace(problem, criterion=criterion, demands=demands)))


def evaluate_plan(
    model: Any,
    quantity: Quantity,
    *,
    stresses: Any,
    units: ArrayLike,
    censor_time: ArrayLike | None = None,
    readouts: ArrayLike | None = None,
    unit_cost: float | None = None,
    hour_cost: float | None = None,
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
    censor_time : float or list of float, optional
        When the test ends, or when each group does. Give this, or ``readouts``.
    readouts : array-like, optional
        The inspection times. A group that ends early does so at one of them.
    unit_cost, hour_cost : float, optional
        As for :func:`plan_constant_stress`.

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
    points, lab = read_points(values, stresses), Lab.priced(values, unit_cost, hour_cost)
    scheme, durations = _schemes(values, censor_time, readouts, len(points))
    counts = as_numbers(np.full(len(points), units) if np.ndim(units) == 0 else units, "units")
    if len(counts) != len(points):
        raise ValueError(f"There are {len(points)} stresses but {len(counts)} numbers of units.")
    is_bad = ~(counts >= 1) | (counts % 1 != 0)
    refuse_rows(is_bad, "units", counts, "it must be a whole number of at least 1")
    stress = values.source.test_stress(points)
    # Groups at the same stress become one level.
    firsts = first_rows(stress.level)
    points, counts, schemes = (
        points[firsts],
        np.bincount(stress.level, counts),
        [scheme] * len(firsts),
    )
    if durations is not None:
        is_odd = durations != durations[firsts][stress.level]
        refuse_rows(is_odd, "censor_time", durations, "groups at the same stress need the same one")
        schemes = [stopped_at(scheme, end) for end in durations[firsts].tolist()]
        lab = lab.limited(points, durations[firsts], None) if points.dtype != object else lab
    with np.errstate(all="ignore"):
        values = values.scaled_to(stresses_reached(values.model, values.theta, stress))

    # sensitivity() and the plot compare this plan with others over the same range of stress.
    problem = None
    if points.dtype != object:
        mildest, harshest, fixed = _stress_limits(values, quantity, points)
        if fixed is not None or (mildest != harshest).all():
            limits = mildest, harshest, fixed
            problem = ConstantStressProblem(
                values, quantity, scheme, int(counts.sum()), *limits, lab=lab
            )
    given = values, quantity, points, counts, schemes
    return ConstantStressPlan(*given, problem, is_optimised=False, lab=lab)


def _range_of(
    values: PlanningValues,
    quantity: Quantity | None,
    min_stress: Any,
    max_stress: Any,
    settings: Array | None,
) -> tuple[Array, Array]:
    """The mildest and the harshest stresses. Those that are not given follow from the ``settings``."""
    if settings is None:
        if max_stress is None:
            raise InputError("Give ", Option("max_stress"), ", or ", Option("settings"), ".")
        return stress_range(values, quantity, min_stress, max_stress)
    mildest, harshest, _ = _stress_limits(values, quantity, settings)
    ends = [
        own[None] if given is None else given
        for own, given in ((mildest, min_stress), (harshest, max_stress))
    ]
    if (np.ptp(settings, axis=0) == 0).any() and (
        use := constant_use(values, quantity)
    ) is not None:
        ends[0] = (
            np.where(mildest == harshest, use, mildest)[None] if min_stress is None else min_stress
        )
    return stress_range(values, quantity, *ends)


def _problem_within(
    values: PlanningValues,
    quantity: Quantity | None,
    scheme: TypeI | Readout,
    kind: str,
    mildest: Array,
    harshest: Array,
) -> ConstantStressProblem:
    fixed = _levels_between(values, mildest, harshest)
    has_no_slope = fixed is not None or values.model.design.n_columns == 1
    if kind != "optimal" and (has_no_slope or (len(mildest) > 1 and kind != "compromise")):
        reason = " needs one stress under a life-stress law that is to be estimated. Use "
        raise InputError(Option("kind", kind), reason, Option("kind", "optimal"), ".")
    # The solver's columns are scaled over the stresses that the search may try.
    box = mildest + (harshest - mildest) * np.random.default_rng(0).random((64, len(mildest)))
    values = values.scaled_to(values.stress(box if fixed is None else fixed).values)
    require_acceleration(values, mildest, harshest)
    return ConstantStressProblem(values, quantity, scheme, 0, mildest, harshest, fixed, kind=kind)


def _most_units(n_units: Any, lab: Lab, *, is_sized: bool, is_running: bool) -> int:
    if n_units is not None:
        return whole_number(n_units, "n_units", minimum=0 if is_running else 1)
    if lab.budget is not None and lab.unit_cost:
        return MOST_UNITS
    if is_sized:
        return _MANY_UNITS
    ways = Option("chance"), "; or a ", Option("budget"), " with a ", Option("unit_cost")
    raise InputError("Say how large the test may be: give ", Option("n_units"), "; ", *ways, ".")


def _beside(problem: ConstantStressProblem, test: Any) -> ConstantStressProblem:
    """The problem of what to add to a running test."""
    for name, is_given in {
        "kind": problem.kind != "optimal",
        "max_risk": problem.demands.max_risk,
    }.items():
        if is_given:
            raise InputError(Option(name), " does not apply beside a test that is running.")
    running = test if isinstance(test, Running) else Running.of(problem.values, test)
    running.check_against(problem.values)
    lab = problem.lab
    if lab.settings is not None and lab.durations is not None:
        is_on = lab.durations > 0
        running = running.stopped_at(lab.settings[~is_on])
        lab = replace(lab, settings=lab.settings[is_on], durations=lab.durations[is_on])
    return replace(problem, running=running, lab=lab)


def _require_settings_within(problem: ConstantStressProblem, has_a_floor: bool) -> None:
    if (settings := problem.lab.settings) is None:
        return
    places = (settings - problem.mildest) / (problem.harshest - problem.mildest)
    is_past = (places > 1) | (has_a_floor & (places < 0))
    if not is_past.any():
        return
    row, column = np.argwhere(is_past)[0]
    name, limit = (
        ("max_stress", problem.harshest)
        if places[row, column] > 1
        else ("min_stress", problem.mildest)
    )
    kept, best = ~is_past.any(axis=1), "Too few are left without it."
    with suppress(UnmetDemandError):
        durations = None if problem.lab.durations is None else problem.lab.durations[kept]
        lab = problem.lab.limited(settings[kept], durations, problem.lab.max_cells)
        if kept.any() and (plan := best_plan(replace(problem, lab=lab))):
            best = (
                f"The best plan within it is at {plan.stresses.tolist()}, with a standard error of "
                f"{plan.standard_error:.3g} from {plan.n_units:,} units."
            )
    raise InputError(
        f"The setting {settings[row, column]:g} is past ",
        Option(name, float(limit[column])),
        f". Leave it out, or move that limit. {best}",
    )


def _stress_limits(
    values: PlanningValues, quantity: Quantity | None, points: Array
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


def _schemes(
    values: PlanningValues, censor_time: Any, readouts: Any, n_cells: int, may_be_off: bool = False
) -> tuple[TypeI | Readout, Array | None]:
    """The stopping rule of the longest cell, and each cell's duration if they differ."""
    if not np.ndim(censor_time):
        return _scheme(values, censor_time, readouts), None
    durations = as_numbers(censor_time, "censor_time")
    if len(durations) != n_cells:
        raise InputError(Option("censor_time"), f" has {len(durations)} times for {n_cells} cells.")
    is_off = (durations == 0) & may_be_off & durations.any()
    refuse_rows(~(durations > 0) & ~is_off, "censor_time", durations, "it must be positive")
    scheme = _scheme(values, float(durations.max()), readouts)
    if readouts is not None:
        is_between = ~np.isin(durations, Readout(readouts).times) & ~is_off
        refuse_rows(is_between, "censor_time", durations, "a cell must end at one of the readouts")
    return scheme, durations if len(set(durations)) > 1 else None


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
