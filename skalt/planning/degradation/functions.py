"""``plan_degradation``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._exceptions import InputError, Option
from skalt.analysis.quantities import Quantile
from skalt.data.schemes import Readout
from skalt.data.validation import as_numbers, one_of, probability, whole_number
from skalt.planning.degradation.plan import DegradationPlan
from skalt.planning.degradation.problem import KINDS, DegradationProblem, settings_between
from skalt.planning.degradation.values import DegradationValues
from skalt.planning.limits import require_acceleration, stress_range

_MOST_STRESSES = 4


def plan_degradation(
    model: Any,
    use: Any,
    max_stress: Any,
    n_units: int,
    readouts: ArrayLike,
    q: float = 0.1,
    *,
    kind: str = "optimal",
    min_stress: Any = None,
    middle_share: float = 0.2,
) -> DegradationPlan:
    r"""Choose the stresses of a degradation test, the units at each, and when they are measured.

    A cell is a group of units that are treated alike, and is expected to give the information Iᵢ.
    With g the gradient of the log of the ``q`` quantile of life at ``use``, the plan minimises

    .. math:: g^T \Big(\sum_i I_i\Big)^{-1} g

    among plans that can estimate every parameter. Its stresses are round values, and each cell has
    two or more units. The plan is then simulated, with a warning if it falls short.

    Parameters
    ----------
    model : fitted DegradationALT, Pipeline or search
        The planning values: a pilot's fit, or :meth:`DegradationALT.from_parameters`. The plan is
        destructive or repeated as this model is, and estimates the parameters that it does. With
        batches, each cell is taken to be a batch of its own.
    use : number, StressProfile, MissionProfile, UseMix, list or dict
        The use condition.
    max_stress : float, list or dict
        The harshest allowed value of each stress.
    n_units : int
        The units in all, any unaged specimens among them.
    readouts : array-like
        The times of measuring, in increasing order. A destructive plan chooses among them and time
        0, and among 24 of them if there are more. In a repeated one every unit is read at each, and
        when new.
    q : float, default=0.1
        The fraction failed, at the life that is to be estimated.
    kind : {"optimal", "compromise"}, default="optimal"
        An "optimal" plan has as many levels as the law has coefficients, so it cannot check the law.
        A "compromise" adds a level halfway on the law's own scale.
    min_stress : float, list or dict, optional
        The mildest allowed value of each stress. By default ``use``.
    middle_share : float, default=0.2
        The share of the units at the middle level of a "compromise". In a destructive test they are
        spread over up to three times, which checks the path too.

    Returns
    -------
    DegradationPlan
        The cells, with the precision and the risk that they give.

    Raises
    ------
    ValueError
        If the units or the readouts are too few for the model, or the life is zero or infinite.

    See Also
    --------
    DegradationALT.from_parameters : Make planning values without a pilot.
    plan_constant_stress : Plan a test that counts failures.

    Examples
    --------
    >>> import skalt
    >>> guess = skalt.DegradationALT.from_parameters(
    ...     "logistic", "arrhenius", intercept=-17.4, coef=0.9, initial=80, retention=0.7,
    ...     exponent=0.7, sigma=2.5,
    ... )
    >>> plan = skalt.plan_degradation(guess, 80, 150, n_units=60, readouts=[500, 1000, 2000])
    >>> plan.n_units, plan.is_repeated, round(plan.standard_error, 2)
    (60, False, 0.17)
    """
    values = DegradationValues.of(model)
    quantity = Quantile(probability(q, "q"), use)
    has_middle = one_of(kind, "kind", KINDS) == "compromise"
    if has_middle and values.model.design.n_columns == 1:
        reason = " needs a life-stress law that is to be estimated. Use "
        raise InputError(Option("kind", kind), reason, Option("kind", "optimal"), ".")
    share = probability(middle_share, "middle_share")
    values.life(quantity)
    mildest, harshest = stress_range(values, quantity, min_stress, max_stress)
    if len(mildest) > _MOST_STRESSES:
        raise ValueError(f"A plan can set up to {_MOST_STRESSES} stresses, not {len(mildest)}.")
    require_acceleration(values, mildest, harshest)
    problem = DegradationProblem(
        values.scaled_to(settings_between(mildest, harshest)),
        quantity,
        _scheme(readouts),
        whole_number(n_units, "n_units"),
        mildest,
        harshest,
        share if has_middle else None,
    )
    return DegradationPlan(problem, problem.solve(), warns=True)


def _scheme(readouts: ArrayLike) -> Readout:
    """Time 0 is always allowed, so it may be listed or not."""
    times = as_numbers(np.atleast_1d(readouts), "readouts")
    if not times.any():
        raise InputError(Option("readouts"), " needs at least one time after 0.")
    return Readout((times[1:] if times[0] == 0 else times).tolist())
