"""Quantities, bounds and messages in words, for the plots and the reports."""

import re
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from skalt._exceptions import Message, Option, Spelling
from skalt.analysis.quantities import (
    AccelerationFactor,
    FailureRate,
    LifeRatio,
    MeanLife,
    Parameter,
    Quantile,
    Reliability,
    StressForLife,
)
from skalt.answers.labels import Labels
from skalt.answers.numbers import number, percent
from skalt.bounds.methods import METHODS
from skalt.bounds.result import Interval
from skalt.estimators.fit import Fit
from skalt.model.laws import assumed_value


def from_extra(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Plots and reports need {module.split('.')[0]}, which comes with the extra 'report': "
            "pip install 'skalt[report]'."
        ) from error


def for_any_reader(message: str) -> str:
    """Without the sentences that name Python's arguments or functions, unless it has no others."""
    parts = Message(message).parts
    marked = "".join("\0" if isinstance(part, Option | Spelling) else str(part) for part in parts)
    return (
        " ".join(one for one in re.split(r"(?<=\.) (?=[A-Z\0])", marked) if "\0" not in one)
        or message
    )


def assumption_note(fit: Fit, other: str | None = None) -> str | None:
    """A legend's title that names any known law, after another note."""
    laws = (law for design in fit.model.designs for law in design.known_laws.values())
    values = " and ".join(dict.fromkeys(map(assumed_value, laws)))
    return "; ".join(filter(None, [other, values and f"{values} assumed"])) or None


def describe_bounds(interval: Interval) -> str:
    sides = {"both": "two-sided", "lower": "one-sided lower", "upper": "one-sided upper"}
    return (
        f"{percent(interval.level)} {sides[interval.side]} {METHODS[interval.method].title} bounds"
    )


def describe_quantity(quantity: Any, labels: Labels, with_unit: bool = True) -> str:
    """An axis label."""
    time = labels.time if with_unit else str
    age, q, until = (float(np.ravel(getattr(quantity, key, 0))[0]) for key in ("age", "q", "time"))
    after = f" after {labels.duration(age)}" if age else ""
    if (size := getattr(quantity, "size", 1)) != 1:
        after += f" of {number(size)} times the tested unit"
    if isinstance(quantity, Quantile):
        return time(f"B{100 * q:g} life{' left' if age else ''}{after}")
    if isinstance(quantity, MeanLife):
        return time(f"Mean life{' left' if age else ''}{after}")
    if isinstance(quantity, Reliability):
        return f"Reliability {'for' if age else 'at'} {labels.duration(until)}{after}"
    if isinstance(quantity, FailureRate):
        return f"Average failure rate up to {labels.duration(until)}{after}"
    if isinstance(quantity, StressForLife):
        return f"Stress for a B{100 * q:g} life of {labels.duration(until)}"
    if isinstance(quantity, AccelerationFactor):
        return "Acceleration factor"
    if isinstance(quantity, LifeRatio):
        return f"Ratio of B{100 * q:g} lives"
    return quantity.name if isinstance(quantity, Parameter) else "Statistic"
