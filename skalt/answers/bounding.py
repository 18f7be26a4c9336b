"""Bounds for a report: one value at a time, with whatever is wrong with them kept as notes."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt._exceptions import Message, NotEstimableError
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import Quantity, target_of
from skalt.bounds.interval import Interval, confidence_interval
from skalt.bounds.methods import Method, method_for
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
    #: Each remark on a bound, with the names of the values that it is about.
    remarks: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def method(self) -> Method:
        return method_for(self.inner.fit, self.options["method"], has_data=self.y is not None)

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

    def bounds(self, quantity: Quantity, name: str) -> Interval:
        """Where there are none, the estimate alone, and a remark that says why."""
        try:
            if self.inner.fit.status is FitStatus.ASSUMED:
                raise NotEstimableError(
                    "The model was made from planning values, so it has no bounds."
                )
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
        ends: Any = {
            end: float(np.ravel(getattr(found, end))[0]) for end in ("estimate", "lower", "upper")
        }
        return replace(found, **ends)

    def notes(self) -> list[Doubt]:
        """Each remark once."""
        names_them = self.inner.fit.status is FitStatus.FITTED
        return [
            Topic.NO_ESTIMATE.doubt(
                f"{', '.join(dict.fromkeys(names))}: " if names_them else "", one
            )
            if names
            else Topic.METHOD.doubt(one)
            for one, names in self.remarks.items()
        ]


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
