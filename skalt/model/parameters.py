"""Parameters as users see them, and the scales on which their bounds are symmetric."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Protocol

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
        return _MAPS[self].to_user(working)

    def to_working(self, value: Array) -> Array:
        return _MAPS[self].to_working(value)

    def slope(self, working: Array) -> Array:
        """The derivative of ``to_user``."""
        maps = _MAPS[self]
        return maps.slope(working, maps.to_user(working))


class _Maps(NamedTuple):
    """One scale's formulas, in the working value w and the user's value v."""

    to_user: Callable[[Array], Array]
    to_working: Callable[[Array], Array]
    slope: Callable[[Array, Array], Array]


@np.errstate(over="ignore")
def _exp(x: Array) -> Array:
    """An infinite value is a proper answer, so an overflow needs no warning."""
    return np.exp(x)


_MAPS = {
    Scale.IDENTITY: _Maps(lambda w: w, lambda v: v, lambda w, v: np.ones_like(v)),
    Scale.LOG: _Maps(_exp, np.log, lambda w, v: v),
    Scale.LOGIT: _Maps(expit, logit, lambda w, v: v * (1 - v)),
    Scale.LOG_LOG: _Maps(
        lambda w: np.exp(-_exp(-w)),
        lambda v: -np.log(-np.log(v)),
        lambda w, v: v * np.exp(-w),
    ),
    Scale.FRACTION: _Maps(
        lambda w: np.exp(log_sech_squared(np.minimum(w, 0.0))),
        lambda v: -np.arcsinh(np.sqrt(1 / v - 1)),
        lambda w, v: 2 * v * np.tanh(np.maximum(-w, 0.0)),
    ),
    Scale.SHARE: _Maps(
        lambda w: np.tanh(np.maximum(w, 0.0)) ** 2,
        lambda v: np.arctanh(np.sqrt(v)),
        lambda w, v: 2 * np.sqrt(v) * (1 - v),
    ),
    Scale.SIZE: _Maps(lambda w: np.maximum(w, 0.0), lambda v: v, lambda w, v: np.ones_like(v)),
    Scale.ODDS: _Maps(
        lambda w: np.sinh(np.maximum(w, 0.0)) ** 2,
        lambda v: np.arcsinh(np.sqrt(v)),
        lambda w, v: 2 * np.sqrt(v * (1 + v)),
    ),
    Scale.SINH: _Maps(np.sinh, np.arcsinh, lambda w, v: np.cosh(w)),
}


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
