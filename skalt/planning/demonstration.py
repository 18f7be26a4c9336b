"""Planning a test that is to show a target: how many units, or for how long."""

from dataclasses import dataclass, field
from math import ceil
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq

from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.analysis.known_model import KnownModel
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import Quantile, Quantity, StressForLife, target_of
from skalt.analysis.stress_for_life import held_with
from skalt.bounds.mechanisms import mechanisms_of
from skalt.data.column_names import default_names
from skalt.data.stress import Stress, read_conditions
from skalt.data.validation import (
    as_numbers,
    positive_number,
    probability,
    refuse_rows,
    whole_number,
)
from skalt.model.inversion import solve_for_log_time
from skalt.model.laws import columns_named_by

_MAX_UNITS = 1e15  # beyond this a double no longer counts them
_ROUNDOFF = 1e-9


@dataclass(frozen=True)
class DemonstrationPlan:
    """A test that shows its target if no more than ``allowed_failures`` units fail.

    Get one from :func:`plan_demonstration`; the constructor is internal. The first five parameters
    are also attributes, and cannot be changed.

    Parameters
    ----------
    n_units : int
        The units to test.
    test_time : float
        The time for which each unit runs.
    allowed_failures : int
        The most failures with which the test is passed.
    level : float
        The confidence with which a pass shows the target.
    assumed : str
        The law and the shape that the plan takes as given.
    _known, _stress, _intercept : object
        Internal: the model, the test's condition, and the life that just meets the target.

    See Also
    --------
    plan_demonstration : Make the plan.
    demonstrate : Analyse the test once it has run.

    Examples
    --------
    >>> import skalt
    >>> model = skalt.ALTRegressor(law=skalt.laws.Known("arrhenius", 0.7), shape=2)
    >>> ten_years = skalt.Reliability(87_600, at=55)
    >>> plan = skalt.plan_demonstration(model, ten_years, 0.99, test_stress=125, n_units=77)
    >>> round(plan.test_time)
    1946
    >>> plan.prob_pass([1, 2, 4]).round(2).tolist()
    [0.1, 0.56, 0.87]
    """

    n_units: int
    test_time: float
    allowed_failures: int
    level: float
    assumed: str
    _known: KnownModel = field(repr=False)
    _stress: Stress = field(repr=False)
    _intercept: float = field(repr=False)  # of a product that just meets the target

    def prob_pass(self, life_ratio: ArrayLike) -> Any:
        """Give the chance that the test is passed.

        Parameters
        ----------
        life_ratio : float or array-like
            The product's true life, over that of one which just meets the target. At 1 the chance is
            at most 1 − ``level``, so a product must be much better than its target to pass.

        Returns
        -------
        float or ndarray
            For each ratio, the binomial chance of no more than ``allowed_failures`` failures.
        """
        ratios = as_numbers(np.atleast_1d(life_ratio), "life_ratio")
        refuse_rows(~(ratios > 0), "life_ratio", ratios, "it must be positive")
        with np.errstate(all="ignore"):
            intercepts, time = self._intercept + np.log(ratios), np.array([self.test_time])
            hazards = self._known.cumulative_hazard(intercepts, self._stress, time)[:, 0]
        chances = _chance_to_pass(self.n_units, self.allowed_failures, -np.expm1(-hazards))
        return chances if np.ndim(life_ratio) else float(chances[0])


def plan_demonstration(
    estimator: Any,
    quantity: Quantity,
    target: float,
    test_stress: Any = None,
    level: float = 0.9,
    *,
    n_units: int | None = None,
    test_time: float | None = None,
    allowed_failures: int = 0,
) -> DemonstrationPlan:
    r"""Find the units, or the time, that a test needs to show a target under a known law and shape.

    A product that only just meets the target must pass with a chance of at most 1 − ``level``. If
    each of its n units fails in the test with the chance p, and c failures are allowed, the plan is
    the smallest or the shortest for which

    .. math:: \sum_{k=0}^{c} \binom{n}{k} p^k (1 - p)^{n - k} \le 1 - \text{level}.

    Parameters
    ----------
    estimator : ALTRegressor or CompetingModesALT
        The known law and shape, as for :func:`demonstrate`. Of several mechanisms, the plan and its
        chance of passing are for the one that needs the most testing.
    quantity : MeanLife, Quantile, Reliability, FailureRate or StressForLife
        What is to be shown, at one condition.
    target : float
        The worst value of the quantity that is acceptable.
    test_stress : number, StressProfile, list or dict, optional
        The test's condition. By default the quantity's own, for a test without acceleration.
    level : float, default=0.9
        The confidence with which a pass shows the target.
    n_units : int, optional
        The units to test. Give this or ``test_time``, and the plan has the other.
    test_time : float, optional
        The time for which each unit runs.
    allowed_failures : int, default=0
        The most failures with which the test is passed.

    Returns
    -------
    DemonstrationPlan
        The units and the time, and the chance that a better product passes.

    See Also
    --------
    demonstrate : Analyse the test once it has run.
    plan_constant_stress : Plan a test that estimates the law.

    Examples
    --------
    >>> import skalt
    >>> model = skalt.ALTRegressor(law=skalt.laws.Known("arrhenius", 0.7), shape=2)
    >>> ten_years = skalt.Reliability(87_600, at=55)
    >>> plan = skalt.plan_demonstration(model, ten_years, 0.99, test_stress=125, test_time=2000)
    >>> plan.n_units, round(plan.prob_pass(4), 2)
    (73, 0.87)
    """
    if mechanisms := mechanisms_of(estimator):
        asked = quantity, target, test_stress, level
        limits: Any = {
            "n_units": n_units,
            "test_time": test_time,
            "allowed_failures": allowed_failures,
        }
        plans = (plan_demonstration(one, *asked, **limits) for one in mechanisms.values())
        return max(plans, key=device_time)
    level = probability(level, "level")
    allowed = whole_number(allowed_failures, "allowed_failures", minimum=0)
    if (n_units is None) == (test_time is None):
        raise InputError(
            "Give either ", Option("n_units"), " or ", Option("test_time"), ", and get the other."
        )
    time = None if test_time is None else positive_number(test_time, "test_time")
    stress = _test_condition(estimator, quantity, test_stress)
    with quietly():
        known = KnownModel.of(estimator, stress, stress.visited(np.array([time or 0.0])))
        intercept = intercept_for(known, quantity, target, stress)
        if time is None:
            units = whole_number(n_units, "n_units", minimum=allowed + 1)
            time = _time_needed(known, intercept, stress, units, allowed, level)
        else:
            hazard = known.cumulative_hazard(np.array([intercept]), stress, np.array([time]))[0, 0]
            units = _units_needed(float(-np.expm1(-hazard)), allowed, level)
    # Only now is it known how far a profile goes, so only now may a slip of unit or sign warn.
    known = KnownModel.of(estimator, stress, stress.visited(np.array([time])))
    target_of(quantity, known.at(intercept))
    assumed = known.at(intercept).fit.assumed
    return DemonstrationPlan(units, time, allowed, level, assumed, known, stress, intercept)


def device_time(plan: DemonstrationPlan) -> float:
    return plan.n_units * plan.test_time


def _test_condition(estimator: Any, quantity: Any, given: Any) -> Stress:
    """The one condition of the test. Its stresses are named by whichever argument names them."""
    use = getattr(quantity, "at", None)
    if given is None and (use is None or isinstance(quantity, StressForLife)):
        raise InputError("Give ", Option("test_stress"), ": the quantity names no condition.")
    given, law = use if given is None else given, getattr(estimator, "law", None)
    tables: list[Any] = [law, given]
    named = (columns_named_by(dict.fromkeys(one.keys())) for one in tables if hasattr(one, "keys"))
    n_stresses = len(law) if isinstance(law, list | tuple) else np.size(given)
    names = next(named, default_names(n_stresses))
    stress = read_conditions(given, names)
    if len(stress) != 1:
        raise InputError(Option("test_stress"), f" must be one condition, not {len(stress)}.")
    return stress


def intercept_for(known: KnownModel, quantity: Quantity, wanted: float, stress: Stress) -> float:
    """The intercept at which the quantity is just its target."""
    if not isinstance(wanted, Real):
        raise ValueError(f"target must be a number, not {wanted!r}.")
    if isinstance(quantity, StressForLife):
        # To show a stress for a life is to show that life at that stress.
        at = held_with(known.at(0.0), quantity.stress, quantity.at, float(wanted))
        quantity, wanted = Quantile(quantity.q, at), float(np.ravel(quantity.time).item())
    # Start where life is as long as the times in the question, so that an age is survived.
    scale = max(np.max(getattr(quantity, name, 1.0)) for name in ("time", "age"))
    use = known.at(0.0).conditions(getattr(quantity, "at", stress.to_array())).spelled_out
    times = np.full((1, len(use)), max(scale, 1.0))
    guess = known.model.log_exposure(np.zeros((1, 1)), use, times).max(axis=1)
    target, sign = known.target(quantity, float(guess[0]))
    if target.size != 1:
        raise ValueError("A plan is for a quantity at one condition.")
    low, high = target.scale.to_user(np.array([-np.inf, np.inf]))
    if not low < wanted < high:
        raise ValueError(
            f"The target is {wanted!r}, but {quantity!r} lies between {low:g} and {high:g}."
        )
    goal = np.ravel(target.scale.to_working(np.array(float(wanted))))

    def excess(intercept: Array) -> Array:
        return np.asarray(sign * target.margin(known.model, intercept[:, None], goal))

    intercept = float(solve_for_log_time(excess, guess, guess)[0])
    if not np.isfinite(intercept):
        raise ValueError(f"No scale of life gives {quantity!r} the value {wanted!r}.")
    return intercept


def _chance_to_pass(n_units: float, allowed: int, failing: Array | float) -> Array:
    return np.asarray(special.betaincc(allowed + 1, n_units - allowed, failing))


def _time_needed(
    known: KnownModel, intercept: float, stress: Stress, n_units: int, allowed: int, level: float
) -> float:
    failing = special.betaincinv(allowed + 1, n_units - allowed, level)
    log_survival = np.full((1, 1), np.log1p(-failing))
    time = float(np.exp(known.model.log_time(np.array([[intercept]]), stress, log_survival)[0, 0]))
    if not np.isfinite(time):
        raise ValueError("Under this test stress no length of test is enough. Use a harsher one.")
    return time


def _units_needed(failing: float, allowed: int, level: float) -> int:
    def excess(log_spare: float) -> float:
        return float(_chance_to_pass(allowed + np.exp(log_spare), allowed, failing) - (1 - level))

    if excess(0.0) <= 0:
        return allowed + 1
    if excess(np.log(_MAX_UNITS)) > 0:
        raise InputError(
            "In so short a test hardly any unit could fail, so no number of them is enough. Raise ",
            Option("test_time"),
            " or ",
            Option("test_stress"),
            ".",
        )
    spare = float(np.exp(brentq(excess, 0.0, np.log(_MAX_UNITS), xtol=1e-14)))
    return allowed + ceil(spare * (1 - _ROUNDOFF))
