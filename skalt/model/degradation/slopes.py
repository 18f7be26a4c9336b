"""A reading's mean and its log-density, with their derivatives.

The mean depends on the parameters only through a few *variables*, which are named after the effects
that move them: the log of progress ("rate"), the initial value, the log of the span ("asymptote"), and
a batch's offset. A kinetic path has its order in place of the log of the span. The arrays broadcast
together, and a derivative that is always zero is left out.
"""

from collections.abc import Callable, Collection
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.degradation import paths
from skalt.model.degradation.process import Process

RATE, INITIAL, SPAN, BATCH = "rate", "initial", "asymptote", "batch"
LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_STEP = 1e-4
_NEAR_FIRST_ORDER = 1e-3


class Mean(NamedTuple):
    """On the scale where errors are normal. Each pair in ``second`` is in the order of ``first``."""

    value: Array
    first: dict[str, Any]
    second: dict[tuple[str, str], Any]


class Density(NamedTuple):
    """The log-density of a residual in standard deviations, less its constant, and its two derivatives."""

    value: Array
    first: Array
    second: Array | float


def mean_of(
    process: Process, progress: Array, initial: Array, span: Array, variables: Collection[str]
) -> Mean:
    """With the derivatives in those of ``variables`` that belong to the path."""
    slopes = _BUILT_IN.get(type(process.path)) or _by_differences(process.path)
    value, first, second = slopes(progress, initial, span, process.direction, INITIAL in variables)
    if not process.is_relative:
        return Mean(value, first, second)
    inverse = 1 / np.maximum(value, 1e-300)
    first = {name: one * inverse for name, one in first.items()}
    second = {
        (a, b): second.get((a, b), 0.0) * inverse - first[a] * first[b]
        for a, b in combinations_with_replacement(first, 2)
    }
    return Mean(process.transformed(value), first, second)


def density_of(residual: Array, side: Array | None) -> Density:
    """``side`` is as in ``Measurements``, or None if every reading is exact."""
    exact = Density(-0.5 * residual * residual, -residual, -1.0)
    if side is None:
        return exact
    is_bound = np.broadcast_to(side != 0, residual.shape)
    sign = np.broadcast_to(side, residual.shape)[is_bound]
    beyond = sign * residual[is_bound]
    mills = np.sqrt(2 / np.pi) / special.erfcx(beyond / np.sqrt(2))
    second = np.full(residual.shape, -1.0)
    exact.value[is_bound], exact.first[is_bound] = special.log_ndtr(-beyond), -sign * mills
    second[is_bound] = -mills * (mills - beyond)
    return exact._replace(second=second)


def _linear(
    progress: Array, initial: Array, span: Array, direction: float, by_initial: bool
) -> Mean:
    change = direction * progress
    first = {RATE: change} | ({INITIAL: np.ones(1)} if by_initial else {})
    return Mean(initial + change, first, {(RATE, RATE): change})


def _in_proportion(
    share: Array, slope: Array, bend: Array, initial: Array, by_initial: bool
) -> Mean:
    """For the initial value times a ``share``, whose log has this slope and second derivative."""
    value = initial * share
    first, second = {RATE: value * slope}, {(RATE, RATE): value * (slope * slope + bend)}
    if by_initial:
        first[INITIAL], second[RATE, INITIAL] = share, share * slope
    return Mean(value, first, second)


def _exponential(
    progress: Array, initial: Array, span: Array, direction: float, by_initial: bool
) -> Mean:
    slope = direction * progress
    return _in_proportion(np.exp(slope), slope, slope, initial, by_initial)


def _logistic(
    progress: Array, initial: Array, span: Array, direction: float, by_initial: bool
) -> Mean:
    share = 1 / (1 + progress)
    slope = -progress * share
    return _in_proportion(share, slope, slope * share, initial, by_initial)


def _asymptotic(
    progress: Array, initial: Array, span: Array, direction: float, by_initial: bool
) -> Mean:
    whole = direction * span
    change = -whole * np.expm1(-progress)
    slope = (whole - change) * progress
    first = {RATE: slope} | ({INITIAL: np.ones(1)} if by_initial else {}) | {SPAN: change}
    second = {(RATE, RATE): slope * (1 - progress), (RATE, SPAN): slope, (SPAN, SPAN): change}
    return Mean(initial + change, first, second)


def _kinetic(
    progress: Array, initial: Array, order: Array, direction: float, by_initial: bool
) -> Mean:
    """The log of the share that is left is -progress h(x), with h(x) = log(1 + x) / x."""
    x = (order - 1) * progress
    is_left, is_small = x > -1, np.abs(x) < _NEAR_FIRST_ORDER
    x = np.where(is_left, x, 1.0)
    h = np.where(x == 0, 1.0, np.log1p(x) / x)
    # Near 0 the derivatives of h cancel, so their series are used.
    h1 = np.where(is_small, -1 / 2 + x * (2 / 3 - x * 3 / 4), (1 / (1 + x) - h) / x)
    h2 = np.where(is_small, 2 / 3 - x * (3 / 2 - x * 12 / 5), (-1 / (1 + x) ** 2 - 2 * h1) / x)
    share = is_left * np.exp(-progress * h)
    slope = -progress / (1 + x)
    by_order = -(progress**2) * h1
    value, first, second = _in_proportion(share, slope, slope / (1 + x), initial, by_initial)
    first[SPAN] = value * by_order
    second[RATE, SPAN] = value * slope * (by_order + slope)
    second[SPAN, SPAN] = value * (by_order**2 - progress**3 * h2)
    if by_initial:
        second[INITIAL, SPAN] = share * by_order
    return Mean(value, first, second)


_BUILT_IN: dict[type, Callable[..., Mean]] = {
    paths.Linear: _linear,
    paths.Exponential: _exponential,
    paths.Logistic: _logistic,
    paths.Asymptotic: _asymptotic,
    paths.Kinetic: _kinetic,
}


def _by_differences(path: paths.Path) -> Callable[..., Mean]:
    """For a user's own path, which gives only its value."""

    def slopes(
        progress: Array, initial: Array, span: Array, direction: float, by_initial: bool
    ) -> Mean:
        is_wanted = {RATE: True, INITIAL: by_initial, SPAN: path.has_span}
        names = [name for name in is_wanted if is_wanted[name]]
        units: dict[str, Any] = {RATE: 1.0, INITIAL: np.abs(initial) + np.abs(span), SPAN: 1.0}

        def at(sign: float, *moved: str) -> Array:
            step = {name: sign * _STEP * units[name] * moved.count(name) for name in units}
            arguments = (
                progress * np.exp(step[RATE]),
                initial + step[INITIAL],
                span * np.exp(step[SPAN]),
            )
            own_progress, own_initial, own_span = np.broadcast_arrays(*arguments)
            return np.asarray(path.value(own_progress, own_initial, own_span, direction))

        value = at(0.0)
        ends = {name: (at(1.0, name), at(-1.0, name)) for name in names}
        first = {name: (up - down) / (2 * _STEP * units[name]) for name, (up, down) in ends.items()}
        bends = {name: up + down - 2 * value for name, (up, down) in ends.items()}
        second = {}
        for a, b in combinations_with_replacement(names, 2):
            if a == b:
                both = 2 * bends[a]
            else:
                both = at(1.0, a, b) + at(-1.0, a, b) - 2 * value - bends[a] - bends[b]
            second[a, b] = both / (2 * _STEP**2 * units[a] * units[b])
        return Mean(value, first, second)

    return slopes
