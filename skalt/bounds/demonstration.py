"""What a test shows when little or nothing fails, if the law and the shape are taken as known."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.special import gammaincinv

from skalt._doubts import Doubt, once_each
from skalt._typing import Array
from skalt.analysis.known_model import KnownModel
from skalt.analysis.quantities import Quantity
from skalt.bounds.methods import DEMONSTRATION
from skalt.bounds.result import Interval
from skalt.data.life import read_records, refuse_measurements, refuse_truncation
from skalt.data.merging import compact
from skalt.data.profiles import StressProfile
from skalt.data.records import Records
from skalt.data.stated_units import units_of_test
from skalt.data.stress import Stress, as_columns
from skalt.data.validation import probability
from skalt.estimators.calls import read_call
from skalt.estimators.wrapped import Unwrapped, through_transforms
from skalt.model.design import stresses_met
from skalt.model.inversion import solve_for_log_time
from skalt.model.log_faults import log_faults
from skalt.model.solver import maximise


@dataclass(frozen=True)
class Demonstration:
    """A test under a known model, and the least scale of life that it shows at a ``level``."""

    known: KnownModel
    stress: Stress
    records: Records
    level: float

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, level: float) -> Self:
        if isinstance(X, Real | StressProfile):
            X = [X] * len(read_records(y))
        estimator, transforms, table = through_transforms(estimator, as_columns(X), y)
        call = read_call(table, y, None, None, None, None)
        stress, records = call.stress(), call.records
        refuse_measurements(records)
        refuse_truncation(records, "a demonstration")
        if not records.n_units > 0:
            raise ValueError("There are no units: every count is zero.")
        units = units_of_test(stress.attrs, stress.names, records)
        known = KnownModel.of(estimator, stress, stresses_met(stress, records), units)
        if transforms:
            known = known.behind(transforms, as_columns(X), records)
        return cls(known, *compact(stress, records), probability(level, "level"))

    @property
    def parts(self) -> Mapping[Any, "Demonstration"]:
        """The test as each mechanism sees it, if there are several."""
        return {}

    @property
    def each_part(self) -> list["Demonstration"]:
        """Those ``parts``, or else the test itself."""
        return list(self.parts.values()) or [self]

    @property
    def at_bound(self) -> Unwrapped:
        """The worst model that the test allows."""
        least = self.least_intercept
        return self.known.at(least if np.isfinite(least) else self._last_exposure)

    @property
    def in_words(self) -> str:
        return f"Assumed: {self.known.assumed}."

    @property
    def log_faults(self) -> list[Doubt]:
        found: list[Doubt] = []
        for part in self.each_part:
            fit = part.known.at(0.0).fit
            found += log_faults(fit.model, fit.theta, part.stress, part.records)
        return once_each(found)

    @property
    def credited(self) -> Array:
        """The time for which each unit is known to have worked, from its entry."""
        entry = self.records.entry
        return np.asarray(self.records.lower - (0.0 if entry is None else entry))

    @cached_property
    def least_intercept(self) -> float:
        """After r failures, the units' total cumulative hazard is at most a Gamma(r + 1) variable."""
        return self.intercept_at(float(gammaincinv(self.records.n_failures + 1, self.level)))

    @cached_property
    def estimated_intercept(self) -> float:
        """By maximum likelihood. It is infinite if nothing failed, or nothing was seen working."""
        if not self.records.n_failures or not self.credited.any():
            return np.inf if not self.records.n_failures else -np.inf
        start = self.intercept_at(self.records.n_failures)
        start = start if np.isfinite(start) else self._last_exposure
        likelihood = self.known.model.likelihood(self.stress, self.records)
        solution = maximise(likelihood, np.array([[start]]))
        return float(solution.theta[0, 0]) if solution.converged[0] else -np.inf

    @np.errstate(all="ignore")
    def bound(self, quantity: Quantity) -> Interval:
        known, least = self.known, self.least_intercept
        target, sign = known.target(quantity, least if np.isfinite(least) else self._last_exposure)
        estimate, worst, best = (
            target.to_user(known.values(target, sign, intercept))
            for intercept in (self.estimated_intercept, least, np.inf)
        )
        lower, upper, side = (worst, best, "lower") if sign > 0 else (best, worst, "upper")
        note = ""
        if self.records.has_readouts:
            note = (
                "A unit found failed at a readout is credited only with the time to the one before."
            )
        assumed = known.at(0.0).fit.assumed
        return Interval(
            estimate, lower, upper, DEMONSTRATION.name, self.level, side, 0, note, assumed
        )

    def total_hazard(self, intercept: Array) -> Array:
        """The cumulative hazard of all the units, over their credited times."""
        stress, records, hazard = self.stress, self.records, self.known.cumulative_hazard
        hazards = hazard(intercept, stress, records.lower)
        if records.entry is not None:
            hazards = hazards - hazard(intercept, stress, records.entry)
        return np.asarray(hazards @ records.count)

    @cached_property
    def _last_exposure(self) -> float:
        """The intercept at which the most exposed unit has reached one scale of life."""
        times = self.records.last_seen[None]
        return float(self.known.model.log_exposure(np.zeros((1, 1)), self.stress, times).max())

    def intercept_at(self, total: float) -> float:
        """Where the cumulative hazard of all the units adds up to ``total``; -inf if it never does."""

        def shortfall(intercept: Array) -> Array:
            return np.asarray(np.log(total) - np.log(self.total_hazard(intercept)))

        if not self.credited.any():
            return -np.inf
        guess = np.array([self._last_exposure])
        return float(solve_for_log_time(shortfall, guess, guess)[0])
