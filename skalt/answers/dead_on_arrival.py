"""Units that had failed at time 0: their share, and bounds on life that count them in."""

from dataclasses import replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
from scipy.special import betaincinv

from skalt.analysis.quantities import FailureRate, Quantile, Quantity
from skalt.answers.bounding import Bounder
from skalt.bounds.result import Interval
from skalt.data.records import Records


class DeadOnArrival(NamedTuple):
    """So many of all the units. The fit is to the others."""

    n_dead: int
    n_units: int

    @classmethod
    def of(cls, X: Any, y: Records | None) -> Self | None:
        """As the reader recorded it, on either part of the data."""
        attrs = {**getattr(X, "attrs", {}), **((y and y.attrs) or {})}
        n_dead, n_others = attrs.get("dead_on_arrival", (0, 0))
        return cls(n_dead, n_dead + n_others) if n_dead else None

    def shares(self, level: float) -> dict[str, float]:
        """The estimate, and Clopper and Pearson's one-sided bounds."""
        n_dead, n_others = self.n_dead, self.n_units - self.n_dead
        return {
            "estimate": n_dead / self.n_units,
            "lower": float(betaincinv(n_dead, n_others + 1, 1 - level)),
            "upper": float(betaincinv(n_dead + 1, n_others, level)),
        }

    def sentence(self, level: float) -> str:
        share = self.shares(level)
        return (
            f"A further {self.n_dead} {'was' if self.n_dead == 1 else 'were'} dead on arrival: "
            f"{100 * share['estimate']:.3g}% of {self.n_units}, and with {100 * level:g}% confidence at "
            f"most {100 * share['upper']:.3g}%. Requirements count them in; all other lives are those of "
            "units that worked at the start."
        )

    def counted_in(self, bounder: Bounder, quantity: Quantity, name: str) -> Interval:
        """One bound on a quantity of all the units.

        The share and the life are both taken at their bounds on that side, which errs on the safe one.
        """
        end, shares = bounder.options["side"], self.shares(bounder.options["level"])
        is_hopeful = (end == "upper") != isinstance(quantity, FailureRate)
        # A product is dead if any of its units is.
        shares = {key: 1 - (1 - one) ** bounder.inner.size for key, one in shares.items()}
        share = shares["lower" if is_hopeful else "upper"]
        found = bounder.bounds(quantity, name)
        estimate = _of_all(bounder, quantity, found, "estimate", shares["estimate"])
        bound: Any = {end: _of_all(bounder, quantity, found, end, share)}
        return replace(found, estimate=estimate, **bound)


def _of_all(bounder: Bounder, quantity: Quantity, found: Interval, end: str, share: float) -> float:
    """One end of an interval for the units that worked, once this share of all is dead."""
    value = float(getattr(found, end))
    if isinstance(quantity, FailureRate):
        return value - float(np.log1p(-share)) / cast(float, quantity.time)
    if not isinstance(quantity, Quantile):  # a reliability or the mean
        return value * (1 - share)
    q = (cast(float, quantity.q) - share) / (1 - share)
    return float(getattr(bounder.bounds(replace(quantity, q=q), ""), end)) if q > 0 else 0.0
