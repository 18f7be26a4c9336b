"""What can be asked of any plan: its chance, its size, its sensitivity, and a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
import pandas as pd

from skalt._exceptions import InputError, Option
from skalt._typing import Array, Seed
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import Quantity
from skalt.bounds.methods import LIKELIHOOD_RATIO
from skalt.data.limits import MAX_SAMPLES
from skalt.data.schemes import Readout, Scheme, Schemes, latest_end
from skalt.data.validation import one_of, positive_number, probability, whole_number
from skalt.estimators.wrapped import Unwrapped
from skalt.planning.chance import (
    N_TESTS,
    Aim,
    Goal,
    chances_by_look,
    fixed_seed,
    growth_for,
    look_times,
)
from skalt.planning.running import Running
from skalt.planning.search import UnmetDemandError
from skalt.planning.sizing import least_size
from skalt.planning.trials import Trial
from skalt.planning.values import Values
from skalt.resampling.study import simulation_study

MOST_UNITS = 10**9
# A stretch is the factor by which a plan's duration is multiplied.
_MAX_STRETCH = 2.0**20
_STRETCH_TOLERANCE = 1e-4  # relative
# A simulated chance cannot tell apart sizes that are nearer than this.
_CHANCE_TOLERANCE, _FIRST_FACTOR = 0.02, 1.08
_OTHER_SIZES = np.array([0.25, 0.5, 0.75, 1, 1.4, 2, 3])  # as multiples of a plan's own
# Other lives, from that which just meets a requirement at -1 to the planned one at 0.
_OTHER_LIVES = np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5])
_MOST_FAILURES = 2000  # in a test that is simulated many times over, to find its size

AnyPlan = TypeVar("AnyPlan", bound="Plan")


class VarianceSurface(NamedTuple):
    """A plan's variance over a grid of one or two of its choices, the others held as planned."""

    values: Values[Any]
    titles: list[str]  # of the choices; a plot fills in any {stress} and {time_unit}
    planned: Array  # (n_choices,): the plan's place on the grid
    grids: list[Array]  # each choice's values, with the shape of ``variance``
    variance: Array  # (n_first,) or (n_second, n_first); NaN where there is no such plan


class Inside(NamedTuple):
    """What a report says of a plan, beyond its public attributes."""

    aim: Aim | None
    looks: pd.DataFrame | None
    duration: float
    readouts: tuple[float, ...]
    budget: float | None
    running: Running | None
    n_sets: int  # of planning values


class ChanceCurve(NamedTuple):
    """A plan's chance as one thing varies. ``planned`` is the plan's own place along ``sizes``."""

    values: Values[Any]
    goal: Goal
    sizes: Array  # units, or factors on the planned life
    chances: Array
    planned: int


class Plan(ABC):
    """The methods that constant-stress, step-stress and degradation plans share."""

    quantity: Quantity | None
    scheme: Schemes
    n_units: int | None
    variance: float
    standard_error: float
    expected_failures: Array
    prob_no_estimate: float
    _values: Values[Any]
    _aim: Aim | None = None
    #: The test in progress that it adds to, which may need no more units.
    _running: Running | None = None
    _n_tests_for_a_curve = N_TESTS

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The plan, with one row for each level or step."""

    @abstractmethod
    def _groups(self) -> tuple[Any, Array]:
        """``X`` with one row a group, and the units in each."""

    @abstractmethod
    def _trial(self) -> Trial:
        """The test, ready to be run many times."""

    @abstractmethod
    def _resized(self, n_units: int | None, stretch: float) -> Self:
        """The plan for another number of units, with its duration multiplied by ``stretch``."""

    @abstractmethod
    def _under(self, values: Any) -> tuple[Self, Self]:
        """This plan under other planning values, and the best plan of its kind under them."""

    @abstractmethod
    def _alternatives(self, given: Any) -> Mapping[str, Values[Any]]:
        """Other planning values, by name."""

    @abstractmethod
    def _choices_of(self, plan: Self) -> dict[str, float]:
        """The numbers that set a plan apart from others of this kind."""

    @abstractmethod
    def _variance_surface(self) -> VarianceSurface:
        """The variance over the plans that differ from this one in its main choices."""

    @property
    def chance(self) -> float:
        """The chance of showing the requirement that it was planned for; NaN if there was none."""
        return np.nan if self._aim is None else float(self._aim.chances[-1])

    def chance_of_showing(
        self,
        require: str,
        level: float = 0.95,
        random_state: Seed = 0,
        *,
        looks: int = 1,
        plausible: Any = None,
        n_samples: int = N_TESTS,
    ) -> float:
        """Give the chance that the test shows a requirement.

        The test is simulated under the planning values, and fitted by their distribution and laws. It
        shows the requirement if its default one-sided bound clears it. One with no estimate shows
        nothing.

        Parameters
        ----------
        require : str
            Such as ``"B10>=25000"``, ``"R(87600)>=0.99"`` or ``"F(87600)<=100ppm"``, at the use
            condition of the plan's quantity.
        level : float, default=0.95
            The confidence of the bound.
        random_state : int, Generator or None, default=0
            Seeds the tests.
        looks : int, default=1
            How often the test is judged, at even times. It passes if any look shows the requirement.
        plausible : list of models, or array of shape (n_sets, n_values), optional
            Other values that may be true, as for :meth:`sensitivity`. The chance is the average over
            them. By default those that the plan was made with, or else the best guess alone.
        n_samples : int, default=2500
            How many tests to simulate. The default gives the chance to within 2 points.

        Returns
        -------
        float
            The share of the tests that show it.
        """
        asked: Any = {"looks": looks, "plausible": plausible, "n_samples": n_samples}
        return float(self.chance_by_look(require, level, random_state, **asked)["chance"].iloc[-1])

    def chance_by_look(
        self,
        require: str,
        level: float = 0.95,
        random_state: Seed = 0,
        *,
        looks: int,
        plausible: Any = None,
        n_samples: int = N_TESTS,
    ) -> pd.DataFrame:
        """Lay out the looks at a running test, with the chance that it can stop at each.

        Parameters
        ----------
        require : str
            As for :meth:`chance_of_showing`.
        level : float, default=0.95
            The confidence over all the looks.
        random_state : int, Generator or None, default=0
            Seeds the tests.
        looks : int
            How many. They come at even times, or at the readouts nearest to those.
        plausible : list of models, or array of shape (n_sets, n_values), optional
            As for :meth:`chance_of_showing`.
        n_samples : int, default=2500
            How many tests to simulate.

        Returns
        -------
        DataFrame
            For each look its ``time``, the ``level`` of its bound, and the ``chance`` that the
            requirement has been shown by then.
        """
        goal, sets = Goal.of(require, self._values, self.quantity, level, looks), None
        if plausible is not None:
            sets = self._sets_of(plausible)
        n_tests = whole_number(n_samples, "n_samples", limit=MAX_SAMPLES)
        return self._look_table(goal, self._chances(goal, random_state, sets, n_tests))

    def sized_for(
        self,
        standard_error: float | None = None,
        vary: str = "units",
        *,
        require: str | None = None,
        chance: float | None = None,
        level: float = 0.95,
        looks: int = 1,
        random_state: Seed = 0,
    ) -> Self:
        """Find the smallest or the shortest plan of this kind that reaches a precision, or a chance.

        An optimised plan is optimised again at each size, whatever its budget. A plan of your own keeps
        its stresses, its shares of the units, and its steps and readouts as fractions of the duration.

        Parameters
        ----------
        standard_error : float, optional
            Wanted, on the scale of ``standard_error``. For 95% bounds within a factor R of a life,
            give log(R) / 1.96.
        vary : {"units", "duration"}, default="units"
            What may change: the number of units, or the length of the test.
        require : str, optional
            In place of ``standard_error``, a requirement such as ``"B10>=25000"``.
        chance : float, optional
            The wanted chance of showing it, as :meth:`chance_of_showing` gives that.
        level : float, default=0.95
            The confidence with which it is to be shown.
        looks : int, default=1
            How often the test is to be judged.
        random_state : int, Generator or None, default=0
            Seeds the tests behind each chance.

        Returns
        -------
        ConstantStressPlan, StepStressPlan or DegradationPlan
            A new plan of the same class, which reaches what was wanted.

        Raises
        ------
        ValueError
            If no size reaches it. The message gives the best that can be reached.
        """
        by_units = one_of(vary, "vary", ["units", "duration"]) == "units"
        if (standard_error is None) == (chance is None) or (chance is None) != (require is None):
            both = Option("require"), " with ", Option("chance")
            raise InputError("Give ", Option("standard_error"), ", or else ", *both, ".")
        self._require_quantity()
        if not by_units:
            self._require_units()
        if chance is None:
            plan = self._for_precision(positive_number(standard_error, "standard_error"), by_units)
        else:
            goal = Goal.of(require, self._values, self.quantity, level, looks)
            plan = self._for_chance(goal, probability(chance, "chance"), by_units, random_state)
        return plan._announced()

    def sensitivity(self, alternatives: Any = None) -> pd.DataFrame:
        """What is lost if the planning values are wrong.

        Parameters
        ----------
        alternatives : list of models, or array of shape (n_sets, n_values), optional
            Other truths, in the form that the planning function takes several. By default each
            planning value is moved down and up in turn.

        Returns
        -------
        DataFrame
            For each alternative: the best plan of this kind had it been known; this plan's
            ``variance``, ``prob_no_estimate`` and ``efficiency``, which is the best plan's variance
            over this one's; and the ``efficiency_lost``. The best plan is free of any demands, but
            keeps the lab's limits. Where none is found with less variance, it is this plan.
        """
        self._require_quantity()
        as_planned = self._values.assuming(self._values.theta)
        truths = {"as planned": as_planned, **self._alternatives(alternatives)}
        rows = {}
        for name, values in truths.items():
            planned, found = self._under(values)
            # Under a budget the two may differ in their units.
            gain = (found.standard_error / planned.standard_error) ** 2
            efficiency = min(
                gain if self.n_units is not None else found.variance / planned.variance, 1
            )
            best = found if efficiency < 1 else planned
            rows[name] = {f"best_{key}": value for key, value in self._choices_of(best).items()} | {
                "variance": planned.variance,
                "prob_no_estimate": planned.prob_no_estimate,
                "efficiency": efficiency,
                "efficiency_lost": 1 - efficiency,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("truth")

    def simulate(
        self, n_samples: int = 2000, *, random_state: Seed = 0, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Run the plan many times under its planning values, and fit each test.

        Parameters
        ----------
        n_samples : int, default=2000
            How many tests to simulate.
        random_state : int, Generator or None, default=0
            Seeds the tests.
        n_jobs : int, optional
            Workers, as in joblib. The result does not depend on it.

        Returns
        -------
        DataFrame
            The ``standard_error``, ``prob_no_estimate`` and ``coverage`` of 95% likelihood-ratio
            bounds, as ``planned`` and as ``simulated``.
        """
        self._require_units()
        X, count = self._groups()
        model, quantity = self._truth(), self._require_quantity()
        study = partial(simulation_study, model, X, self.scheme, quantity, LIKELIHOOD_RATIO.name)
        found = study(count=count, n_samples=n_samples, random_state=random_state, n_jobs=n_jobs)
        table = {
            "planned": [self.standard_error, self.prob_no_estimate, 0.95],
            "simulated": self._figures_of(found.iloc[0], n_samples),
        }
        return pd.DataFrame(table, index=["standard_error", "prob_no_estimate", "coverage"])

    def __repr__(self) -> str:
        table = self.table().to_string(index=False, float_format="{:.5g}".format)
        return f"{self._heading()}\n{table}\n{self._figures()}"

    def _heading(self) -> str:
        return f"{type(self).__name__} for {self.quantity!r}, stopped by {self.scheme!r}"

    def _figures(self) -> str:
        return (
            f"variance {self.variance:.5g}, standard_error {self.standard_error:.4g}, "
            f"prob_no_estimate {self.prob_no_estimate:.3g}{self._aim_in_words()}"
        )

    def _aim_in_words(self) -> str:
        if self._aim is None:
            return ""
        return f"\nchance {self.chance:.2f} of showing {self._aim.goal.requirement.text}"

    def _announced(self) -> Self:
        """The plan, once it has given any warnings that those tried on the way were spared."""
        return self

    def _sets_of(self, plausible: Any) -> Array:
        """Other planning values, as parameters of this plan's model."""
        return np.array([one.theta for one in self._alternatives(plausible).values()])

    def _chances(
        self, goal: Goal, random_state: Seed, sets: Array | None = None, n_tests: int = N_TESTS
    ) -> Array:
        self._require_units()
        sets, times = self._values.plausible if sets is None else sets, self._look_times(goal)
        return chances_by_look(self._trial(), goal, sets, times, n_tests, random_state)

    def _aimed_at(self, goal: Goal, seed: int, wanted: float | None = None) -> Self:
        """A copy that knows its chance."""
        twin = copy(self)
        twin._aim = Aim(goal, seed, self._chances(goal, seed), wanted)
        return twin

    def _with_same_aim(self, other: Self) -> Self:
        return other if self._aim is None else other._aimed_at(self._aim.goal, self._aim.seed)

    def _look_times(self, goal: Goal) -> Array:
        # Of a running test the looks so far are over, and the verdict to come is the last.
        return look_times(self._longest, 1 if self._running else goal.last.n_looks)

    @property
    def _longest(self) -> Scheme:
        """The stopping rule of the cell that runs for longest."""
        return cast(Scheme, self.scheme)

    @property
    def _budget(self) -> float | None:
        return None

    def _look_table(self, goal: Goal, chances: Array) -> pd.DataFrame:
        looks = goal.last.all[-len(chances) :]
        table = {
            "time": self._look_times(goal),
            "level": [one.level for one in looks],
            "chance": chances,
        }
        return pd.DataFrame(table, pd.Index([one.number for one in looks], name="look"))

    def _truth(self) -> Unwrapped:
        """The model that runs this test, given ``_groups`` and the scheme."""
        return self._values.as_model()

    def _figures_of(self, study: "pd.Series[Any]", n_samples: int) -> list[float]:
        """A simulation study's standard error, chance of no estimate and coverage."""
        return [study["spread"], study["no_estimate"], study["coverage"]]

    def _require_quantity(self) -> Quantity:
        if self.quantity is None:
            raise ValueError("This needs a quantity. Give one beside criterion='D'.")
        return self.quantity

    def _require_units(self) -> None:
        if self.n_units is None:
            raise ValueError("This needs a plan with n_units.")

    def _of_size(self, size: float, by_units: bool) -> Self:
        return self._resized(int(size), 1.0) if by_units else self._resized(self.n_units, size)

    def _for_precision(self, wanted: float, by_units: bool) -> Self:
        plans: dict[float, Self] = {}

        def is_enough(size: float) -> bool:
            with suppress(UnmetDemandError):
                plans[size] = self._of_size(size, by_units)
            return size in plans and plans[size].standard_error <= wanted

        if by_units and self._running and is_enough(0):
            return plans[0]
        if by_units:
            guess = float(np.clip(np.ceil(self.variance / wanted**2), 2, MOST_UNITS))
            size = least_size(is_enough, guess, MOST_UNITS, 0.0, is_whole=True)
        else:
            size = least_size(is_enough, 1.0, _MAX_STRETCH, _STRETCH_TOLERANCE, is_whole=False)
        if size is None:
            best = min((plan.standard_error for plan in plans.values()), default=np.nan)
            raise _out_of_reach(f"A standard error of {wanted:g}", f"{best:.4g}", by_units)
        return plans[size]

    def _for_chance(self, goal: Goal, wanted: float, by_units: bool, random_state: Seed) -> Self:
        goal.require_reachable(self._values, wanted)
        seed = fixed_seed(random_state)
        plans: dict[float, Self] = {}

        def is_enough(size: float) -> bool:
            with suppress(UnmetDemandError):
                plan = self._of_size(size, by_units)
                if size not in plans and plan._rows_to_simulate <= _MOST_FAILURES:
                    plans[size] = plan._aimed_at(goal, seed, wanted)
            return size in plans and plans[size].chance >= wanted

        if by_units and self._running and is_enough(0):
            return plans[0]
        guess, most = 1.0, _MAX_STRETCH
        if by_units:
            guess, most = self._units_by_theory(goal, wanted), MOST_UNITS
            # A small test does worse than theory says, by about as much at a size nearby.
            if not is_enough(guess) and guess in plans:
                guess = np.ceil(guess * growth_for(goal, plans[guess].chance, wanted))
        search: Any = {"is_whole": by_units, "first_factor": _FIRST_FACTOR if by_units else 1.5}
        if (size := least_size(is_enough, guess, most, _CHANCE_TOLERANCE, **search)) is not None:
            return plans[size]
        if by_units and not any(plans):
            raise UnmetDemandError(
                f"It would take about {guess:,.0f} units to show {goal.requirement.text}, which is too "
                f"near the planning value of {goal.assumed(self._values):,.6g}. Ask for less."
            )
        best = max((plan.chance for plan in plans.values()), default=0.0)
        raise _out_of_reach(f"A chance of {wanted:.0%}", f"{best:.0%}", by_units)

    @property
    def _rows_to_simulate(self) -> float:
        return float(self.expected_failures.sum())

    def _units_by_theory(self, goal: Goal, wanted: float) -> float:
        """The units that reach a chance in a large sample, were the precision that of the quantity."""
        values = self._values
        margins = goal.margins(values, values.plausible)
        # The two quantities may be on different scales, which a change of life itself brings together.
        slopes = [
            abs(values.gradients(one, values.theta[None])[0] @ values.model.log_scale_direction)
            for one in (goal.requirement.quantity, self._require_quantity())
        ]
        spread = np.sqrt(self.variance) * (slopes[0] / slopes[1] if slopes[1] > 1e-6 else slopes[0])

        def is_enough(n_units: float) -> bool:
            return goal.rough_chance(margins, spread / np.sqrt(n_units)) >= wanted

        return least_size(is_enough, 2.0, MOST_UNITS, 0.0, is_whole=True) or MOST_UNITS


def _out_of_reach(wanted: str, best: str, by_units: bool) -> UnmetDemandError:
    vary = "units" if by_units else "duration"
    remedy = "higher stresses or a longer test" if by_units else "more units"
    return UnmetDemandError(
        f"{wanted} cannot be met by the {vary} alone: the best that can be reached is {best}. "
        f"Use {remedy}."
    )


def variance_surface(plan: Plan) -> VarianceSurface:
    """What a plot of ``plan`` shows. As a method it would be part of the public classes."""
    return plan._variance_surface()


def announced(plan: AnyPlan) -> AnyPlan:
    """The plan, once it has warned of its weaknesses."""
    return plan._announced()


def aimed_at(plan: AnyPlan, goal: Goal, random_state: Seed) -> AnyPlan:
    """A copy of the plan that knows its chance."""
    goal.require_reachable(plan._values)
    return plan._aimed_at(goal, fixed_seed(random_state))


def sized_to_show(plan: AnyPlan, goal: Goal, chance: float, random_state: Seed) -> AnyPlan:
    """As ``sized_for``, but with no warnings yet."""
    return plan._for_chance(goal, probability(chance, "chance"), True, random_state)


def with_its_chance(
    plan: AnyPlan, require: Any, level: float = 0.95, looks: int = 1, random_state: Seed = 0
) -> AnyPlan:
    return aimed_at(plan, Goal.of(require, plan._values, plan.quantity, level, looks), random_state)


def shortest_for_its_chance(plan: AnyPlan) -> AnyPlan:
    assert plan._aim is not None
    goal, seed, _, wanted = plan._aim
    return plan._for_chance(goal, cast(float, wanted), False, seed)


def inside(plan: Plan) -> Inside:
    aim, longest = plan._aim, plan._longest
    return Inside(
        aim,
        None if aim is None else plan._look_table(aim.goal, aim.chances),
        latest_end(longest),
        tuple(longest.times) if isinstance(longest, Readout) else (),
        plan._budget,
        plan._running,
        len(plan._values.plausible),
    )


def chance_curve(plan: Plan, require: Any, level: float, looks: int, against: str) -> ChanceCurve:
    """Without a requirement, for the one that the plan was made for."""
    values, aim, n_tests = plan._values, plan._aim, plan._n_tests_for_a_curve
    if require is not None:
        aim = plan._aimed_at(Goal.of(require, values, plan.quantity, level, looks), 0)._aim
    if aim is None:
        raise InputError("Give ", Option("require"), ": the plan was made for no requirement.")
    goal, seed, found = aim.goal, aim.seed, {}
    if one_of(against, "against", ["units", "life"]) == "units":
        own, running = plan.n_units or 0, plan._running
        others = np.round(
            (own or (running.records.n_units if running else 0)) * _OTHER_SIZES
        ).tolist()
        for size in {*others, *([0] if running else [])} - {own}:
            with suppress(UnmetDemandError), quietly():
                other = plan._resized(int(size), 1.0)
                found[other.n_units] = other._chances(goal, seed, None, n_tests)[-1]
    else:
        direction = values.model.log_scale_direction
        margins = goal.margins(values, values.theta + np.outer([0, 0.01], direction))
        own, reach = 1, max(abs(margins[0] * 0.01 / (margins[1] - margins[0])), 0.3)
        for move in reach * _OTHER_LIVES[_OTHER_LIVES != 0]:
            found[np.exp(move)] = plan._chances(
                goal, seed, values.plausible + move * direction, n_tests
            )[-1]
    sizes, chances = np.array(sorted((found | {own: aim.chances[-1]}).items())).T
    return ChanceCurve(values, goal, sizes, chances, int(np.searchsorted(sizes, own)))
