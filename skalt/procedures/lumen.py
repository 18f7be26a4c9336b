"""Projection of an LED's flux, from a test at a few temperatures and currents."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.stress import as_rows, read_conditions, read_stress
from skalt.data.units import convert_temperature
from skalt.data.validation import as_column, probability, refuse_rows, require_length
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

LEAST_RATE = 2e-6  # per hour
# In hours. A readout may be 48 hours off its mark.
_SHORTEST_TEST, _LONG_TEST, _FITTED_SPAN, _LONGEST_GAP = 5952, 10_048, 5000, 1048
_LEAST_UNITS, _FULL_SAMPLE = 10, 20
_CAP, _CAP_OF_FEW = 6.0, 5.5  # times the test's length
_MOST_FLUX = 1.5  # as a share of that when new
_AT = Option("use", in_python="at")
# The doubts are given for differences larger than these ratios.
_SHORTER_LIFE, _SLOWER_DECAY, _CURRENTS_APART = 2 / 3, 0.9, 2.0
_OTHER_UNIT = 0.01  # a current this far below the test's may be in amperes beside milliamperes


class Level(NamedTuple):
    """A temperature in °C, and a current. A test that states no current has None."""

    temperature: float
    current: float | None = None

    def __str__(self) -> str:
        current = "" if self.current is None else f" and the current {self.current:g}"
        return f"{self.temperature:g} °C{current}"


class Decay(NamedTuple):
    """The flux is B exp(−αt), as a share of that when new."""

    alpha: float
    B: float

    def flux(self, hours: Any) -> Any:
        return self.B * np.exp(-self.alpha * hours)

    def life(self, retention: float) -> float:
        return float(np.log(self.B / retention) / self.alpha)


@dataclass(frozen=True)
class Condition:
    """One condition's mean ``flux`` at each of its ``hours``, and the decay fitted from ``start`` on."""

    rows: Array
    hours: Array
    flux: Array
    n_units: int
    start: float
    decay: Decay

    @property
    def cap(self) -> float:
        return float(self.hours[-1] * (_CAP if self.n_units >= _FULL_SAMPLE else _CAP_OF_FEW))


@dataclass(frozen=True, repr=False, eq=False)
class LumenProjection:
    """What ``lumen_projection`` found. ``decay`` is for ``level``, the use within the tested range."""

    life: float
    cap: float
    conditions: pd.DataFrame
    warnings: list[Doubt]
    tested: Mapping[Level, Condition]
    level: Level
    decay: Decay
    retention: float

    @property
    def reported(self) -> float:
        return min(self.life, self.cap)

    def __repr__(self) -> str:
        sign = ">" if self.life > self.cap else "="
        summary = f"L{100 * self.retention:g} {sign} {self.reported:.6g} hours"
        return with_warnings(summary, self.warnings)


def lumen_projection(
    X: Any,
    hours: ArrayLike,
    flux: ArrayLike,
    n_units: ArrayLike,
    *,
    at: Any,
    retention: float = 0.7,
) -> LumenProjection:
    """Project the time at which an LED's mean flux falls to a share of that when new.

    At each condition the flux is B exp(−αt), fitted to the last 5,000 hours, or to the second half of a
    test longer than 10,048. An α below 2e-6 is raised to that, and passes through the last reading.
    Between conditions α and B are linear in the current; in the temperature, α follows Arrhenius's law
    and B is linear. This follows J. Tan's calculator for IES TM-21, and claims no conformity with that
    standard. It gives no confidence bound.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_rows,) or (n_rows, 2)
        The case temperature in °C, and then any drive current. Named columns may be in either order.
    hours : array-like of shape (n_rows,)
        The time on test. Each condition needs 5,952 hours or more.
    flux : array-like of shape (n_rows,)
        The mean flux. Rows of one condition and time are averaged, and divided by the flux at 0 hours.
        Without a row at 0 hours, it must be a share of that already.
    n_units : int or array-like of shape (n_rows,)
        The units behind the mean at that condition and time. Each condition needs 10 or more.
    at : number, list or dict
        The condition in use, like a row of ``X``. Below the tested range the lowest condition stands
        in for it.
    retention : float, default=0.7
        The share of the flux at which life ends.

    Returns
    -------
    result : object
        With these attributes.

        - ``life``: the projection, in hours.
        - ``cap``: 6 times the test's length, or 5.5 times with under 20 units; the least of the
          conditions used.
        - ``reported``: the lesser of those two.
        - ``conditions``: a DataFrame with each condition's ``temperature``, any ``current``,
          ``n_units``, ``duration``, ``fitted_from``, ``alpha``, ``B``, ``life``, ``cap``, and whether
          it is ``used``.
        - ``warnings``: the reasons to doubt it. The grave ones are also Python warnings.

    Raises
    ------
    ValueError
        If a condition is too short or has too few units, or ``at`` is above the tested range.

    See Also
    --------
    skalt.DegradationALT : Life with confidence bounds, from each unit's readings.

    Examples
    --------
    >>> import numpy as np, skalt
    >>> hours = np.arange(0, 6001, 1000)
    >>> result = skalt.procedures.lumen_projection([85] * 7, hours, np.exp(-hours / 2e5), 20, at=85)
    >>> round(result.life), result.reported
    (71335, 36000.0)
    """
    probability(retention, "retention")
    times = checked_times(hours, "hours")
    values = checked_values(flux, "flux", len(times))
    refuse_rows(values <= 0, "flux", values, "it must be above 0. Leave out a unit that has failed")
    counts = as_column(n_units, "n_units", len(times))
    is_count = np.isfinite(counts) & (counts == np.round(counts))
    refuse_rows(~is_count, "n_units", counts, "it must be a whole number")
    levels, use, doubts = _checked_levels(X, at, len(times))

    tested = {
        level: _condition(level, rows, times[rows], values[rows], counts[rows])
        for level, rows in levels.items()
    }
    level, decay, used = _interpolated(tested, use)
    for one, condition in used.items():
        if retention >= condition.decay.B:
            raise NotEstimableError(
                "The curve ",
                _named(one, condition.rows),
                f" starts at {condition.decay.B:.4g}, which is already past ",
                Option("retention", retention),
                ". The flux fell to that before the hours that are fitted, so read the life from the "
                "readings themselves.",
            )
    doubts += [doubt for pair in used.items() for doubt in _of_a_condition(*pair, retention)]
    doubts += _of_the_interpolation(used, use)
    cap, table = min(one.cap for one in used.values()), _table(tested, used, retention)
    life = decay.life(retention)
    return LumenProjection(life, cap, table, given_out(doubts), tested, level, decay, retention)


def _checked_levels(X: Any, at: Any, n_rows: int) -> tuple[dict[Level, Array], Level, list[Doubt]]:
    """The rows at each level, the level of use, and any doubt of the temperatures' scale."""
    stress = read_stress(as_rows(X))
    require_length(stress, "X", n_rows)
    use = read_conditions(at, stress.names)
    if len(stress.names) > 2 or stress.varies or stress.factors:
        raise InputError("X must hold a constant temperature, and at most a current beside it.")
    if len(use) != 1 or use.varies or use.factors:
        raise InputError(_AT, " must be one constant condition, in numbers.")
    names = stress.names
    order = sorted(range(len(names)), key=lambda c: not read_name(names[c]).names_temperature)
    points, name = stress.values[:, order], names[order[0]]
    require_celsius(points[:, 0], name, np.full(n_rows, True))
    distinct, codes = np.unique(points, axis=0, return_inverse=True)
    rows = {
        Level(*one): np.flatnonzero(codes.ravel() == c) for c, one in enumerate(distinct.tolist())
    }
    return rows, Level(*use.values[0, order].tolist()), scale_doubts(points[:, 0], name)


def _named(level: Level, rows: Array) -> Message:
    return Message(f"at {level} (", rows_named(rows), ")")


def _condition(level: Level, rows: Array, times: Array, values: Array, counts: Array) -> Condition:
    means, where = pd.Series(values).groupby(times).mean(), _named(level, rows)
    hours, flux, duration = means.index.to_numpy(), means.to_numpy(), times.max()
    if duration < _SHORTEST_TEST:
        raise InputError(
            "The test ",
            where,
            f" is too short: it ran for {duration:,.6g} hours, and the procedure needs "
            f"{_SHORTEST_TEST:,}. Test for longer, or leave those rows out. Each condition's rows must "
            "give its set points.",
        )
    latest_start = duration / 2 if duration > _LONG_TEST else duration - _FITTED_SPAN
    if hours[0] > latest_start:
        raise InputError(
            "The fit ",
            where,
            f" needs a reading at or before {latest_start:,.6g} hours. Add the earlier readings.",
        )
    start = hours[hours <= latest_start][-1]
    if (n_units := int(counts[times >= start].min())) < _LEAST_UNITS:
        raise InputError(
            "The test ",
            where,
            f" has too few units: {n_units}, and the procedure needs {_LEAST_UNITS}. Test more units, "
            "or leave those rows out.",
        )
    flux = flux / flux[0] if hours[0] == 0 else flux
    if flux.max() > _MOST_FLUX:
        raise InputError(
            "The flux ",
            where,
            f" reaches {flux.max():.4g} times that when new. Give the reading at 0 hours, in the unit "
            "of the others, or give each as a share of it, such as 0.98.",
        )
    line = Line.fitted(hours[hours >= start], np.log(flux[hours >= start]))
    decay = Decay(-line.slope, np.exp(line.intercept))
    if decay.alpha < LEAST_RATE:
        decay = Decay(LEAST_RATE, flux[-1] * np.exp(LEAST_RATE * duration))
    return Condition(rows, hours, flux, n_units, start, decay)


def _interpolated(
    tested: Mapping[Level, Condition], use: Level
) -> tuple[Level, Decay, dict[Level, Condition]]:
    """The level that stands for the use, its decay, and the conditions that this rests on."""
    temperatures = _neighbours(tested, "temperature", use.temperature)
    decays, currents, used = [], [], dict[Level, Condition]()
    for temperature in temperatures:
        near = {one: found for one, found in tested.items() if one.temperature == temperature}
        if use.current is None:
            decays.append(near[Level(temperature)].decay)
        else:
            ends = _neighbours(near, "current", use.current)
            near = {one: found for one, found in near.items() if one.current in ends}
            alphas, starts = np.transpose([one.decay for one in near.values()])
            decays.append(Decay(*(np.interp(use.current, ends, one) for one in (alphas, starts))))
            currents.append(max(use.current, ends[0]))
        used |= near
    level = Level(max(use.temperature, temperatures[0]), min(currents, default=None))
    # Minus the reciprocal, since interp needs a scale that rises with the temperature.
    kelvin = convert_temperature(np.array([level.temperature, *temperatures]), "C", "K")
    place, *places = -1 / kelvin
    alphas, starts = np.transpose(decays)
    alpha = np.exp(np.interp(place, places, np.log(alphas)))
    return level, Decay(alpha, np.interp(level.temperature, temperatures, starts)), used


def _neighbours(among: Mapping[Level, Condition], stress: str, wanted: float) -> list[float]:
    """The tested values on each side of one; or the only one, if it was tested or is below them all."""
    values = np.unique([getattr(level, stress) for level in among])
    # A value that was converted from another unit may be off in its last digit.
    if len(same := values[np.isclose(values, wanted, rtol=1e-9, atol=0)]):
        return [same[0]]
    if wanted > values[-1]:
        highest = max(among)
        raise InputError(
            _AT,
            f" has the {stress} {wanted:g}, which is above the tested range: that ends ",
            _named(highest, among[highest].rows),
            f". The procedure does not extrapolate upwards. Ask for {values[-1]:g} or less, or test a "
            "harsher condition.",
        )
    return [*values[values < wanted][-1:], values[values > wanted][0]]


def _table(
    tested: Mapping[Level, Condition], used: Mapping[Level, Condition], retention: float
) -> pd.DataFrame:
    rows = [
        {
            **{name: value for name, value in level._asdict().items() if value is not None},
            "n_units": one.n_units,
            "duration": one.hours[-1],
            "fitted_from": one.start,
            **one.decay._asdict(),
            "life": one.decay.life(retention) if retention < one.decay.B else np.nan,
            "cap": one.cap,
            "used": level in used,
        }
        for level, one in tested.items()
    ]
    return pd.DataFrame(rows)


def _of_a_condition(level: Level, found: Condition, retention: float) -> Iterator[Doubt]:
    hours, flux, life = found.hours, found.flux, found.decay.life(retention)
    fitted = hours[hours >= found.start]
    is_late = hours >= min((fitted[0] + fitted[-1]) / 2, fitted[-2])
    late = Line.fitted(hours[is_late], np.log(flux[is_late]))
    late_life = (np.log(retention) - late.intercept) / late.slope if late.slope < 0 else np.inf
    if len(passed := hours[(flux < retention) & (hours < life)]):
        yield Topic.REJECTED_LAW.doubt(
            f"At {level} the measured flux was already below {100 * retention:g}% at "
            f"{passed[0]:,.0f} hours, though the curve reaches that only at {life:,.0f}."
        )
    elif flux[-1] > retention and late_life < _SHORTER_LIFE * min(life, found.cap):
        yield Topic.REJECTED_LAW.doubt(
            f"At {level} the decay is speeding up. The readings from {hours[is_late][0]:,.0f} hours on "
            f"point to a life of {late_life:,.0f} hours, and not {life:,.0f}."
        )
    if (gap := np.diff(fitted).max()) > _LONGEST_GAP:
        yield Topic.READING.doubt(
            f"At {level} the fitted readings are up to {gap:,.0f} hours apart. The calculator that "
            f"this procedure follows accepts no more than {_LONGEST_GAP:,}."
        )
    if hours[0]:
        yield Topic.READING.doubt(
            f"At {level} there is no reading at 0 hours, so the flux is taken to be a share of that."
        )
    if found.decay.alpha == LEAST_RATE:
        yield Topic.METHOD.doubt(
            f"At {level} the flux hardly falls, so α is the procedure's least, {LEAST_RATE:g} an hour."
        )


def _of_the_interpolation(used: Mapping[Level, Condition], use: Level) -> Iterator[Doubt]:
    for mild, harsh in permutations(used, 2):
        is_harsher = mild.temperature <= harsh.temperature and mild[1:] <= harsh[1:]
        if is_harsher and used[harsh].decay.alpha < _SLOWER_DECAY * used[mild].decay.alpha:
            yield Topic.RISING_LIFE.doubt(
                f"The flux falls more slowly at {harsh} than at {mild}. Check those rows, since the "
                "interpolation rests on them.",
                about="order",
            )
        is_a_pair = mild.temperature == harsh.temperature
        if is_a_pair and (harsh.current or 0) > _CURRENTS_APART * (mild.current or 0):
            yield Topic.UNTESTED_LAW.doubt(
                f"The currents {mild.current:g} and {harsh.current:g} are over a factor of "
                f"{_CURRENTS_APART:g} apart, which is far for a straight line between them."
            )
    if use.temperature < (coolest := min(used).temperature):
        yield Topic.ASSUMPTION.doubt(
            f"The use is cooler than any test, so {coolest:g} °C stands in for {use.temperature:g} °C."
        )
    for temperature in sorted({level.temperature for level in used}):
        least = min(level for level in used if level.temperature == temperature).current
        if least is not None and use.current is not None and use.current < least:
            finding = (
                f"At {temperature:g} °C no current below {least:g} was tested, so that stands in for "
                f"{use.current:g}."
            )
            if use.current < _OTHER_UNIT * least:
                yield Topic.UNIT.doubt(f"{finding} Check that both are in one unit.")
            else:
                yield Topic.ASSUMPTION.doubt(finding)
