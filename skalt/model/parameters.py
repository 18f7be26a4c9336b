"""Parameters as users see them, and the scales on which their bounds are symmetric."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from skalt._typing import Array


class WorkingScale(Protocol):
    """An increasing map from the whole line onto a quantity's range."""

    def to_user(self, working: Array) -> Array: ...

    def to_working(self, value: Array) -> Array: ...


def rescaled(working: Array, scale: WorkingScale, wanted: WorkingScale) -> Array:
    """Working values on another scale. Each fit has a scale of its own for a stress."""
    return working if scale == wanted else wanted.to_working(scale.to_user(working))


class Scale(Enum):
    """The usual working scales."""

    IDENTITY = "identity"
    LOG = "log"
    LOGIT = "logit"
    LOG_LOG = "log-log"  # minus the log of the cumulative hazard
    FRACTION = "fraction"  # like the log for a small fraction, but it reaches 1, at 0
    SHARE = "share"  # one minus that: it starts from 0, at 0
    SIZE = "size"  # the value itself, but no less than 0
    ODDS = "odds"  # the odds of a share: it starts from 0, at 0, and is like the log far out
    SINH = "sinh"  # the value itself near 0, and like the log of its size far out

    def to_user(self, working: Array) -> Array:
        if self is Scale.IDENTITY:
            return working
        if self is Scale.SIZE:
            return np.maximum(working, 0.0)
        if self is Scale.ODDS:
            return np.asarray(np.sinh(np.maximum(working, 0.0)) ** 2)
        if self is Scale.SINH:
            return np.asarray(np.sinh(working))
        if self is Scale.SHARE:
            return np.asarray(np.tanh(np.maximum(working, 0.0)) ** 2)
        if self is Scale.FRACTION:
            return np.asarray(np.exp(log_sech_squared(np.minimum(working, 0.0))))
        if self is Scale.LOGIT:
            return np.asarray(expit(working))
        with np.errstate(over="ignore"):
            return np.exp(working if self is Scale.LOG else -np.exp(-working))

    def to_working(self, value: Array) -> Array:
        if self is Scale.LOG_LOG:
            return np.asarray(-np.log(-np.log(value)))
        if self is Scale.LOGIT:
            return np.asarray(logit(value))
        if self is Scale.FRACTION:
            return np.asarray(-np.arcsinh(np.sqrt(1 / value - 1)))
        if self is Scale.SHARE:
            return np.asarray(np.arctanh(np.sqrt(value)))
        if self in (Scale.ODDS, Scale.SINH):
            return np.asarray(np.arcsinh(np.sqrt(value) if self is Scale.ODDS else value))
        return np.log(value) if self is Scale.LOG else value

    def slope(self, working: Array) -> Array:
        """The derivative of ``to_user``."""
        value = self.to_user(working)
        if self is Scale.LOGIT:
            return np.asarray(value * (1 - value))
        if self is Scale.LOG_LOG:
            return np.asarray(value * np.exp(-working))
        if self is Scale.FRACTION:
            return np.asarray(2 * value * np.tanh(np.maximum(-working, 0.0)))
        if self is Scale.SHARE:
            return np.asarray(2 * np.sqrt(value) * (1 - value))
        if self is Scale.ODDS:
            return np.asarray(2 * np.sqrt(value * (1 + value)))
        if self is Scale.SINH:
            return np.asarray(np.cosh(working))
        return value if self is Scale.LOG else np.ones_like(value)


def log_sech_squared(x: Array) -> Array:
    """Accurate near 0, and free of overflow."""
    size = np.abs(x)
    near = -np.log1p(np.sinh(np.minimum(size, 1.0)) ** 2)
    far = 2 * (np.log(2) - size - np.log1p(np.exp(-2 * size)))
    return np.asarray(np.where(size < 1, near, far))


@dataclass(frozen=True)
class LinearParameters:
    """Named parameters whose working values are ``matrix @ theta``."""

    names: tuple[str, ...]
    scales: tuple[Scale, ...]
    matrix: Array


def distinct_names(names: Sequence[str], reserved: Sequence[str]) -> list[str]:
    """Keep a stress called "shape", or two stresses with one name, from sharing a row."""
    taken, result = set(reserved), []
    for name in names:
        while name in taken:
            name = f"coef[{name}]"
        taken.add(name)
        result.append(name)
    return result
