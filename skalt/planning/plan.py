"""What can be asked of any plan: its size for a precision, its sensitivity, and a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skalt._typing import Array, Seed
from skalt.analysis.quantities import Quantity
from skalt.bounds.methods import LIKELIHOOD_RATIO
from skalt.data.schemes import Scheme
from skalt.data.validation import one_of, positive_number
from skalt.estimators.wrapped import Unwrapped
from skalt.planning.search import UnmetDemandError
from skalt.planning.values import Values
from skalt.resampling.study import simulation_study

_MAX_UNITS = 10**9
# A stretch is the factor by which a plan's duration is multiplied.
_MIN_STRETCH, _MAX_STRETCH = 1e-9, 2.0**20
_STRETCH_TOLERANCE = 1e-4  # relative


class VarianceSurface(NamedTuple):
    """A plan's variance over a grid of one or two of its choices, the others held as planned."""

    values: Values[Any]
    titles: list[str]  # of the choices; a plot fills in any {stress} and {time_unit}
    planned: Array  # (n_choices,): the plan's place on the grid
    grids: list[Array]  # each choice's values, with the shape of ``variance``
    variance: Array  # (n_first,) or (n_second, n_first); NaN where there is no such plan


class Plan(ABC):
    """The methods that constant-stress, step-stress and degradation plans share."""

    quantity: Quantity | None
    scheme: Scheme
    n_units: int | None
    variance: float
    standard_error: float
    expected_failures: Array
    prob_no_estimate: float
    _values: Values[Any]

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The plan, with one row for each level or step."""

    @abstractmethod
    def _groups(self) -> tuple[Any, Array]:
        """``X`` with one row a group, and the units in each."""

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

    def sized_for(self, standard_error: float, vary: str = "units") -> Self:
        """Find the smallest or the shortest plan of this kind that reaches a wanted precision.

        An optimised plan is optimised again at each size. A plan of your own keeps its stresses,
        its shares of the units, and its steps and readouts as fractions of the duration.

        Parameters
        ----------
        standard_error : float
            Wanted, on the scale of ``standard_error``. For 95% bounds within a factor R of a life,
            give log(R) / 1.96.
        vary : {"units", "duration"}, default="units"
            What may change: the number of units, or the length of the test.

        Returns
        -------
        ConstantStressPlan, StepStressPlan or DegradationPlan
            A new plan of the same class, whose standard error is at most the wanted one.

        Raises
        ------
        ValueError
            If no size reaches it. The message gives the best that can be reached.
        """
        wanted = positive_number(standard_error, "standard_error")
        self._require_quantity()
        if one_of(vary, "vary", ["units", "duration"]) == "units":
            guess = float(np.clip(np.ceil(self.variance / wanted**2), 2, _MAX_UNITS))
            return self._smallest(guess, wanted, vary)
        self._require_units()
        return self._smallest(1.0, wanted, vary)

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
            over this one's; and the ``efficiency_lost``. The best plan is free of any demands.
        """
        self._require_quantity()
        as_planned = self._values.assuming(self._values.theta)
        truths = {"as planned": as_planned, **self._alternatives(alternatives)}
        rows = {}
        for name, values in truths.items():
            planned, best = self._under(values)
            efficiency = min(best.variance / planned.variance, 1.0)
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
        return (
            f"{type(self).__name__} for {self.quantity!r}, stopped by {self.scheme!r}\n"
            f"{self.table().to_string(index=False, float_format='{:.5g}'.format)}\n"
            f"variance {self.variance:.5g}, standard_error {self.standard_error:.4g}, "
            f"prob_no_estimate {self.prob_no_estimate:.3g}"
        )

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

    def _smallest(self, guess: float, wanted: float, vary: str) -> Self:
        """The plan of least size that reaches ``wanted``. A size is the units, or a stretch.

        The size is doubled or halved from ``guess`` until the answer is bracketed, then bisected.
        """
        by_units = vary == "units"
        plans: dict[float, Self] = {}

        def reaches(size: float) -> bool:
            n_units, stretch = (int(size), 1.0) if by_units else (self.n_units, size)
            try:
                plans[size] = self._resized(n_units, stretch)
            except UnmetDemandError:
                return False
            return plans[size].standard_error <= wanted

        low = high = guess
        while not reaches(high):
            low, high = high, 2 * high
            if high > (_MAX_UNITS if by_units else _MAX_STRETCH):
                best = min((plan.standard_error for plan in plans.values()), default=np.nan)
                remedy = "higher stresses or a longer test" if by_units else "more units"
                raise UnmetDemandError(
                    f"A standard error of {wanted:g} cannot be met by the {vary} alone: the best that "
                    f"can be reached is {best:.4g}. Use {remedy}."
                )
        while low == high:
            low = high // 2 if by_units else high / 2
            if low > _MIN_STRETCH and reaches(low):
                high = low
        while high - low > (1 if by_units else _STRETCH_TOLERANCE * high):
            middle = (low + high) // 2 if by_units else (low + high) / 2
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return plans[high]


def variance_surface(plan: Plan) -> VarianceSurface:
    """What a plot of ``plan`` shows. As a method it would be part of the public classes."""
    return plan._variance_surface()  # noqa: SLF001
