"""The thermal index by least squares: a life at each temperature, and then a line through those."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.units import convert_temperature
from skalt.data.validation import as_numbers, positive_number, probability, require_length
from skalt.data.words import rounded
from skalt.procedures.checks import (
    checked_times,
    checked_values,
    given_out,
    require_celsius,
    rows_named,
    scale_doubts,
    with_warnings,
)
from skalt.procedures.line import Line

_LEAST_POINTS, _MAX_REASONS = 3, 6
_ONE_OVEN = 1.0  # degrees
# Ratios of two times, such as the life asked for and the longest that was seen.
_FAR, _VERY_FAR = 4.0, 100.0
# The doubts are given for a life that is off by more than this factor, or an index by these degrees.
_OFF, _DEGREES_OFF = 1.25, 5.0


@dataclass(frozen=True)
class Ageing:
    """One temperature's mean ``shares`` of the unaged value, and its life or why it has none."""

    rows: Array
    hours: Array
    shares: Array
    curve: Polynomial | None = None
    life: float = np.nan
    why_dropped: str = ""

    def readouts_around(self, retention: float) -> tuple[float, float]:
        """The last readout before the means first reach the threshold, and the one at which they do."""
        past = np.flatnonzero(self.shares <= retention)
        if not len(past):
            return self.hours[-1], np.inf
        return self.hours[past[0] - 1], self.hours[past[0]]


@dataclass(frozen=True, repr=False, eq=False)
class ThermalIndex:
    """What ``thermal_index`` found. ``line`` is that of log life against 1 / kelvin."""

    index: float
    halving_interval: float
    lives: "pd.Series[float]"
    warnings: list[Doubt]
    ageing: Mapping[float, Ageing]
    line: Line
    life: float
    retention: float

    def life_at(self, celsius: Any) -> Any:
        return np.exp(self.line.mean(reciprocal(celsius)))

    def __repr__(self) -> str:
        summary = f"Thermal index {self.index:.6g} °C for {self.life:g} hours"
        return with_warnings(summary, self.warnings)


def reciprocal(celsius: Any) -> Any:
    """1 / kelvin."""
    return 1 / convert_temperature(np.asarray(celsius, dtype=float), "C", "K")


def thermal_index(
    temperature: ArrayLike,
    hours: ArrayLike,
    value: ArrayLike,
    *,
    retention: float = 0.5,
    life: float = 20_000,
) -> ThermalIndex:
    """Find the temperature at which a material's mean value lasts for a given time.

    At each temperature, the mean at each time is taken as a share of the unaged mean, with 1 at time 0.
    The life there is where a cubic through those points first falls to ``retention``; three points get
    a quadratic. Log life is then fitted as a line in 1 / kelvin. This follows the least-squares method
    of R's ADDT, and claims no conformity with any standard. It gives no confidence bound.

    Parameters
    ----------
    temperature : array-like of shape (n_rows,)
        In °C. That of an unaged specimen does not matter, and may be NaN.
    hours : array-like of shape (n_rows,)
        The time in the oven; 0 for an unaged specimen.
    value : array-like of shape (n_rows,)
        What was measured, such as a strength.
    retention : float, default=0.5
        The share of the unaged mean at which life ends.
    life : float, default=20000
        The life for which the index is wanted, in hours.

    Returns
    -------
    result : object
        With these attributes.

        - ``index``: in °C.
        - ``lives``: a Series of hours, by temperature. A temperature is dropped if it has under three
          points, or if its means or its curve do not fall to ``retention`` within the test.
        - ``halving_interval``: the degrees above the index at which life is half as long.
        - ``warnings``: the reasons to doubt it. The grave ones are also Python warnings.

    Raises
    ------
    ValueError
        If nothing is unaged, fewer than two temperatures give a life, or life does not fall with heat.

    See Also
    --------
    skalt.StressForLife : The same temperature from a model, with confidence bounds.

    Examples
    --------
    >>> import skalt
    >>> celsius = [25, 180, 180, 180, 200, 200, 200, 220, 220, 220]
    >>> hours = [0, 2000, 4000, 8000, 500, 1000, 2000, 150, 300, 600]
    >>> strength = [80, 66, 54, 36, 65, 53, 35, 64, 51, 33]
    >>> result = skalt.procedures.thermal_index(celsius, hours, strength)
    >>> round(result.index, 1), round(result.halving_interval, 1)
    (166.1, 9.0)
    """
    probability(retention, "retention")
    life = positive_number(life, "life")
    times = checked_times(hours, "hours")
    values = checked_values(value, "value", len(times))
    celsius, name = _checked_temperatures(temperature, times)
    shares = values / _unaged_mean(times, values)

    ageing = {}
    for level in np.unique(celsius[times > 0]).tolist():
        rows = np.flatnonzero((celsius == level) & (times > 0))
        ageing[level] = _ageing(rows, times[rows], shares[rows], retention)
    used = {level: one.life for level, one in ageing.items() if not one.why_dropped}
    if len(used) < 2:
        raise _too_few_temperatures(ageing, retention)
    lives = pd.Series(used, name="life").rename_axis("temperature")

    line = _line_through(lives)
    if line.slope <= 0 or np.ptp(line.mean(reciprocal(lives.index))) < 1e-9:
        each = (
            Message(f"{hours:,.0f} hours at {level:g} °C (", rows_named(ageing[level].rows), ")")
            for level, hours in used.items()
        )
        raise NotEstimableError(
            "Life does not fall as the temperature rises: it is ",
            Message.joined("; ", each),
            ". So there is no index. Check the temperatures in those rows.",
        )
    index, hotter = _temperature_for(line, life), _temperature_for(line, life / 2)
    if np.isnan(hotter):
        raise NotEstimableError(
            "Life falls so little with heat that no temperature gives half of ",
            Option("life", life),
            ". Check that it is in hours, as the test's times must be.",
        )
    doubts = [
        *scale_doubts(np.array(list(ageing)), name),
        *(one for pair in ageing.items() for one in _of_a_temperature(*pair, line, retention)),
        *_of_the_line(lives, index, life),
    ]
    if sum(ageing[level].readouts_around(retention)[0] > 0 for level in used) < 2:
        doubts.append(
            Topic.OUTSIDE_THE_TEST.doubt(
                "Fewer than two temperatures have a readout before the threshold, so the test does not "
                "fix the slope of the line."
            )
        )
    warnings = given_out(doubts)
    return ThermalIndex(index, hotter - index, lives, warnings, ageing, line, life, retention)


def _checked_temperatures(given: Any, times: Array) -> tuple[Array, object]:
    """The values, and the name of their column."""
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1:  # as a reader gives it
        given = given.iloc[:, 0]
    celsius = as_numbers(given, "temperature")
    require_length(celsius, "temperature", len(times))
    require_celsius(celsius, "temperature", times > 0)
    levels = np.unique(celsius[times > 0])
    if len(close := np.flatnonzero(np.diff(levels) < _ONE_OVEN)):
        pair = (
            Message(
                f"{one:.10g} °C (", rows_named(np.flatnonzero((celsius == one) & (times > 0))), ")"
            )
            for one in levels[close[0] : close[0] + 2]
        )
        raise InputError(
            Message.joined(" and ", pair),
            " seem to be one oven, whose readings would be split between two curves. Give each row its "
            "oven's set point, and not a measured temperature.",
        )
    return celsius, getattr(given, "name", None)


def _unaged_mean(times: Array, values: Array) -> float:
    unaged = np.flatnonzero(times == 0)
    if not len(unaged):
        raise InputError(
            "No row is unaged, so there is no value for ",
            Option("retention"),
            " to be a share of. Add the readings at time 0; for values in percent, one row of 100.",
        )
    if (mean := float(values[unaged].mean())) <= 0:
        raise InputError(
            "The unaged readings (",
            rows_named(unaged),
            f") have the mean {mean:g}. Give a value that starts above 0 and falls, such as a strength.",
        )
    return mean


def _ageing(rows: Array, times: Array, values: Array, retention: float) -> Ageing:
    means = pd.Series(values).groupby(times).mean()
    hours, shares = np.append(0.0, means.index), np.append(1.0, means)
    if len(hours) < _LEAST_POINTS:
        return Ageing(rows, hours, shares, why_dropped="it has only one readout after ageing")
    if shares.min() > retention:
        why = f"its means fall no lower than {100 * shares.min():.4g}%"
        return Ageing(rows, hours, shares, why_dropped=why)
    curve = Polynomial.fit(hours, shares, min(len(hours) - 1, 3))
    if curve(0.0) <= retention:
        return Ageing(rows, hours, shares, curve, why_dropped="its curve starts past the threshold")
    # Between these times the curve only rises or only falls, so the first crossing cannot be missed.
    turns: Array = curve.deriv().trim(1e-12 / hours[-1]).roots()
    ends = sorted(turn.real for turn in turns if not turn.imag and 0 < turn.real < hours[-1])
    for end in [*ends, hours[-1] * (1 + 1e-9)]:
        if curve(end) <= retention:
            life = brentq(curve - retention, 0.0, end, xtol=1e-13 * end)
            return Ageing(rows, hours, shares, curve, float(life))
    why = "its curve does not reach the threshold within the test"
    return Ageing(rows, hours, shares, curve, why_dropped=why)


def _too_few_temperatures(ageing: Mapping[float, Ageing], retention: float) -> NotEstimableError:
    reasons = [
        Message(f" {level:g} °C (", rows_named(one.rows), f") gives none: {one.why_dropped}.")
        for level, one in ageing.items()
        if one.why_dropped
    ]
    return NotEstimableError(
        "The index needs a life at two temperatures or more, and at ",
        Option("retention", retention),
        f" the test gives {len(ageing) - len(reasons)}.",
        *reasons[:_MAX_REASONS],
        " Age for longer or at more temperatures, and give a value that falls with age.",
    )


def _line_through(lives: "pd.Series[float]") -> Line:
    return Line.fitted(reciprocal(lives.index), np.log(lives.to_numpy()))


def _temperature_for(line: Line, life: float) -> float:
    """In °C; NaN if the line gives that life at none."""
    rise = np.log(life) - line.intercept
    if line.slope <= 0 or rise <= 0:
        return np.nan
    return float(convert_temperature(line.slope / rise, "K", "C"))


def _of_a_temperature(level: float, found: Ageing, line: Line, retention: float) -> Iterator[Doubt]:
    before, by = found.readouts_around(retention)
    if found.why_dropped:
        dropped = f"{level:g} °C is left out, since {found.why_dropped}."
        with np.errstate(over="ignore"):
            expected = np.exp(line.mean(reciprocal(level)))
        if expected > _OFF * by:
            yield Topic.REJECTED_LAW.doubt(
                f"{dropped} Yet a mean there was past the threshold at {by:,.0f} hours, and the line "
                f"gives it {expected:,.0f}. So the index may be too high."
            )
        elif expected < before / _OFF:
            yield Topic.RIVAL.doubt(
                f"{dropped} Yet the line gives it {expected:,.0f} hours, and it lasted for "
                f"{before:,.0f}. So the line does not hold there."
            )
        else:
            yield Topic.METHOD.doubt(dropped)
    elif not before:
        yield Topic.READING.doubt(
            f"At {level:g} °C the first readout, at {by:,.0f} hours, is already past the threshold. So "
            f"its life of {found.life:,.0f} hours rests on the curve's shape alone. Add earlier readouts."
        )
    elif not before / _OFF <= found.life <= _OFF * by:
        yield Topic.REJECTED_LAW.doubt(
            f"At {level:g} °C the curve gives a life of {found.life:,.0f} hours, but the means first "
            f"pass the threshold between {before:,.0f} and {by:,.0f}. The curve does not follow them."
        )
    elif found.curve is not None and _swings(found.curve, found, before, by):
        yield Topic.REJECTED_LAW.doubt(
            f"At {level:g} °C the curve swings away from the means between {before:,.0f} and "
            f"{by:,.0f} hours, so its life of {found.life:,.0f} hours may be far off. Add readouts there."
        )
    elif by > _FAR * before:
        yield Topic.READING.doubt(
            f"At {level:g} °C there is no readout between {before:,.0f} and {by:,.0f} hours, so its life "
            f"of {found.life:,.0f} hours rests on the curve's shape."
        )


def _swings(curve: Polynomial, found: Ageing, before: float, by: float) -> bool:
    """Whether, between two readouts, the curve leaves their range by over a quarter of it."""
    high, low = np.interp([before, by], found.hours, found.shares)
    between = curve(np.linspace(before, by, 50))
    at_ends, room = between[[0, -1]], (high - low) / 4
    return bool(between.max() > at_ends.max() + room or between.min() < at_ends.min() - room)


def _of_the_line(lives: "pd.Series[float]", index: float, life: float) -> Iterator[Doubt]:
    if (ratio := life / lives.max()) > _FAR:
        yield (Topic.OUTSIDE_THE_TEST if ratio > _VERY_FAR else Topic.EXTRAPOLATION).doubt(
            f"The index is for a life {rounded(ratio, 2)} times the longest that was seen, and lies "
            f"{lives.index[0] - index:.0f} °C below the coolest temperature used."
        )
    if index > lives.index[-1]:
        yield Topic.OUTSIDE_THE_TEST.doubt(
            f"The index is above the hottest temperature used, {lives.index[-1]:g} °C. Check that the "
            "times and the life are both in hours."
        )
    if len(lives) == 2:
        yield Topic.UNTESTED_LAW.doubt(
            "Only two temperatures give a life, so nothing tests whether the line is straight."
        )
    elif not lives.is_monotonic_decreasing:
        place = np.flatnonzero(np.diff(lives) > 0)[0]
        yield Topic.RISING_LIFE.doubt(
            f"Life is longer at {lives.index[place + 1]:g} °C than at {lives.index[place]:g} °C, so the "
            "line does not describe the test."
        )
    elif index < lives.index[0]:
        of_coolest = _temperature_for(_line_through(lives.iloc[:2]), life)
        if of_coolest < index - _DEGREES_OFF:
            yield Topic.RIVAL.doubt(
                f"The lives bend away from the line. The two coolest temperatures alone give an index "
                f"of {of_coolest:.1f} °C."
            )
