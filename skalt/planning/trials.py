"""Running a planned test many times, and seeing each run as it stands at each look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from skalt._typing import Array
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import Quantity
from skalt.analysis.targets import Target
from skalt.bounds import adjusted
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.data.outcomes import Outcomes, pack
from skalt.data.records import Records
from skalt.data.schemes import Readout, Scheme, TypeI
from skalt.data.stress import Stress
from skalt.estimators.wrapped import Unwrapped
from skalt.model.simulation import Samples, Truth, Units

_N_FOR_A_RISK = 1000


class Trial(Protocol):
    """A planned test under its planning values, which ``truth`` holds."""

    @property
    def truth(self) -> Unwrapped: ...

    @property
    def n_rows(self) -> float:
        """About how many rows one run has."""

    def run(self, sets: Array, times: Array, rng: np.random.Generator) -> Iterator[Samples]:
        """A run under each row of parameters, as it stands after each of the ``times``."""

    def for_verdicts(
        self, quantity: Quantity, target: Target, roots: Array, times: Array
    ) -> "Judge":
        """What judges runs by their default bounds. There is a normal quantile for each time."""


class Judge(Protocol):
    """Whether each run's default bound clears a working value of the target, at one of the looks."""

    #: Whether it takes a whole analysis of each run.
    @property
    def is_slow(self) -> bool: ...

    def __call__(self, samples: Samples, value: float, look: int) -> Array: ...


@dataclass(frozen=True)
class LifeTrial:
    """Groups of units, a row of ``stress`` each. Their ``schemes`` count time from now.

    Of a test that is running, ``ages`` are those of its survivors, and ``past`` is all else that it saw:
    the first rows of ``stress``, which have no units here.
    """

    truth: Unwrapped
    stress: Stress
    units: Array
    schemes: Sequence[Scheme]
    n_rows: float
    ages: Array | None = None
    past: Records | None = None
    entry: Array | None = None

    def run(self, sets: Array, times: Array, rng: np.random.Generator) -> Iterator[Samples]:
        ages = np.zeros(len(self.stress)) if self.ages is None else self.ages
        seen = Outcomes.joined([*self._to_come(sets, ages, rng), *self._so_far(len(sets))])
        for time in times:
            ends = ages[seen.row] + time
            is_ahead = np.where(np.isfinite(seen.upper), seen.upper, seen.lower) > ends * (
                1 + 1e-12
            )
            is_ahead &= self.units[seen.row] > 0
            lower, upper = (
                np.where(is_ahead, ends, seen.lower),
                np.where(is_ahead, np.inf, seen.upper),
            )
            as_seen = seen._replace(lower=lower, upper=upper)
            rows, records = pack(as_seen, self.stress, self.entry, len(sets), None)
            yield Samples(self.stress.take(rows), records, rows)

    def for_verdicts(self, quantity: Quantity, target: Target, roots: Array, times: Array) -> Judge:
        return _ByAdjustedRoots(self.truth, target, roots)

    def share_with_no_estimate(self, end: float) -> float:
        fit, rng = self.truth.fit, np.random.default_rng(0)
        with quietly():
            (samples,) = self.run(fit.theta.repeat(_N_FOR_A_RISK, axis=0), np.array([end]), rng)
            return float(1 - FreeFits.of(fit, samples, fit.estimate.theta).free.converged.mean())

    def _to_come(self, sets: Array, ages: Array, rng: np.random.Generator) -> Iterator[Outcomes]:
        groups: dict[Scheme, list[int]] = {}
        for row in np.flatnonzero(self.units).tolist():
            groups.setdefault(from_age(self.schemes[row], ages[row]), []).append(row)
        distinct, labels = np.unique(sets, axis=0, return_inverse=True)
        for label, theta in enumerate(distinct):
            members = np.flatnonzero(labels == label)
            truth = Truth(self.truth.fit.model, theta, len(members), rng)
            for scheme, listed in groups.items():
                rows = np.array(listed)
                entry = ages[rows] if ages[rows].any() else None
                waiting = Records(ages[rows], np.full(len(rows), np.inf), self.units[rows], entry)
                units = Units(self.stress, rows, entry, waiting, by_group=True)
                drawn = truth.run(self.stress.take(rows), units, scheme)
                found = _as_outcomes(drawn.rows, drawn.records, len(members))
                # A failure before the first readout to come is known to be later than now.
                lower = np.maximum(found.lower, ages[found.row])
                yield found._replace(member=members[found.member], lower=lower)

    def _so_far(self, size: int) -> Iterator[Outcomes]:
        if self.past is not None:
            yield _as_outcomes(np.arange(len(self.past)), self.past, size)


def _as_outcomes(rows: Array, records: Records, size: int) -> Outcomes:
    count = np.broadcast_to(records.count, (size, len(rows)))
    return Outcomes.censored(rows, records.lower, records.upper, count)


def from_age(scheme: Any, age: float) -> Any:
    """The rule for units that have this age when it starts to count."""
    if not age:
        return scheme
    if isinstance(scheme, Readout):
        return Readout([age + time for time in scheme.times])
    return TypeI(age + scheme.time)


@dataclass(frozen=True)
class _ByAdjustedRoots:
    """A bound clears a value exactly when its test rejects that value, so no bound need be found."""

    truth: Unwrapped
    target: Target
    roots: Array

    is_slow = False

    def __call__(self, samples: Samples, value: float, look: int) -> Array:
        fit = self.truth.fit
        tests = FreeFits.of(fit, samples, fit.estimate.theta)
        return adjusted.rejects(BatchFits(tests, self.target, value), float(self.roots[look]))
