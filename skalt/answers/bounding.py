"""Bounds for a report: one value at a time, with whatever is wrong with them kept as notes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt._exceptions import Message, NotEstimableError
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import Quantity, target_of
from skalt.bounds.interval import confidence_interval
from skalt.bounds.members import by_member, outermost
from skalt.bounds.methods import Method, method_for
from skalt.bounds.result import Interval
from skalt.estimators.fit import Fit
from skalt.estimators.wrapped import Unwrapped
from skalt.model.estimate import FitStatus

NO_METHOD = "none"


@dataclass(frozen=True)
class Bounder:
    """A fit and its data, which may be None. ``options`` go to ``confidence_interval``."""

    inner: Unwrapped
    X: Any
    y: Any
    options: dict[str, Any]
    is_under_usage: bool = False
    #: Each remark on a bound, with the names of the values that it is about.
    remarks: dict[str, list[str]] = field(default_factory=dict)
    #: An ensemble's members' own bounds, by the quantity and the options, since each is asked twice.
    known: dict[str, dict[str, Interval | NotEstimableError]] = field(default_factory=dict)

    @cached_property
    def method(self) -> Method:
        return method_for(
            self.inner.fit, self.options["method"], self.y is not None, self.is_under_usage
        )

    def changed(self, **options: Any) -> "Bounder":
        """With other options, and the same remarks."""
        return replace(self, options=self.options | options)

    def aside(self, **options: Any) -> "Bounder":
        """For details: by a method that does not simulate, and with remarks of its own."""
        return replace(
            self,
            options=self.options | {"method": self.method.for_bands.name} | options,
            remarks={},
        )

    def of_member(self, name: str | None = None) -> "Bounder":
        """For one model of an ensemble, by default the best. Any other fit is its own only member."""
        members = self.inner.members
        return (
            replace(self, inner=members[name or next(iter(members))], known={}) if members else self
        )

    def of_fit(self, fit: Fit) -> "Bounder":
        """For another fit of the same test."""
        return replace(self, inner=replace(self.inner, fit=fit, model=None), known={})

    def by_member(self, quantity: Quantity) -> dict[str, Interval]:
        """The own bounds of each member of an ensemble, with NaN for those that it lacks."""
        if not self.inner.members:
            ensemble = self.inner.fit.ensemble
            return {
                name: self.bounds(quantity, "") for name in (ensemble.members if ensemble else ())
            }
        return {
            name: _as_numbers(one)
            if isinstance(one, Interval)
            else self.of_member(name).aside().bounds(quantity, "")
            for name, one in self._of_members(quantity).items()
        }

    def _of_members(self, quantity: Quantity) -> dict[str, Interval | NotEstimableError]:
        def own(member: Unwrapped) -> Interval:
            return confidence_interval(member, self.X, self.y, quantity, **self.options)

        # A profile's repr is abridged, but one set of findings has only one use.
        if (key := repr((quantity, self.options))) not in self.known:
            self.known[key] = by_member(self.inner, quantity, own)
        return self.known[key]

    def bounds(self, quantity: Quantity, name: str) -> Interval:
        """Where there are none, the estimate alone, and a remark that says why."""
        try:
            if self.inner.fit.status is FitStatus.ASSUMED:
                raise NotEstimableError(
                    "The model was made from planning values, so it has no bounds."
                )
            if self.inner.members:
                found = outermost(self.inner, quantity, self._of_members(quantity))
            else:
                found = confidence_interval(self.inner, self.X, self.y, quantity, **self.options)
        except NotEstimableError as error:
            value = np.nan  # where the estimator itself does not exist
            with quietly(), suppress(NotEstimableError):
                target = target_of(quantity, self.inner)
                value = target.to_user(self.inner.fit.predictions.central(target.working))
            level, side = self.options["level"], self.options["side"]
            found = Interval(value, np.nan, np.nan, NO_METHOD, level, side, note=Message(error))
        # A life of zero needs no remark: the diagnosis says how many units have failed when new.
        if found.note and np.any(found.estimate):
            # A note on bounds that exist is about the whole test.
            self.remarks.setdefault(found.note, []).extend([] if has_bounds(found) else [name])
        return _as_numbers(found)

    def notes(self) -> list[Doubt]:
        """Each remark once."""
        names_them = self.inner.fit.status is FitStatus.FITTED
        notes = []
        for remark, names in self.remarks.items():
            if names:
                subject = f"{', '.join(dict.fromkeys(names))}: " if names_them else ""
                notes.append(Topic.NO_ESTIMATE.doubt(subject, remark))
            else:
                notes.append(Topic.METHOD.doubt(remark))
        return notes


def _as_numbers(found: Interval) -> Interval:
    ends: Any = {
        end: float(np.ravel(getattr(found, end))[0]) for end in ("estimate", "lower", "upper")
    }
    return replace(found, **ends)


def outermost_member(found: Mapping[str, Interval], side: str) -> str:
    """The member whose bound on one side is the ensemble's. One with none leaves it open."""
    ends = np.array([getattr(one, side) for one in found.values()])
    return list(found)[ends.argmin() if side == "lower" else ends.argmax()]


def leading_side(found: Interval) -> str:
    """The bound on a life that is of most interest: the lower, unless only the upper was asked for."""
    return "upper" if found.side == "upper" else "lower"


def has_bounds(found: Interval) -> bool:
    return found.method != NO_METHOD


def scaled(found: Interval, factor: float) -> Interval:
    return replace(
        found,
        estimate=found.estimate * factor,
        lower=found.lower * factor,
        upper=found.upper * factor,
    )


def one_sided_level(level: float, side: str) -> float:
    """The confidence with which each bound holds by itself."""
    return (1 + level) / 2 if side == "both" else level
