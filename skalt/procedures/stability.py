"""Shelf life from a stability study, with tests of whether its batches can be pooled."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import fdtrc

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.measurements import make_degradation
from skalt.data.validation import finite_number, probability
from skalt.data.words import counted
from skalt.procedures.checks import (
    checked_times,
    checked_values,
    given_out,
    rows_named,
    with_warnings,
)
from skalt.procedures.line import Line

POOLED, COMMON_SLOPE, SEPARATE = "pooled", "common slope", "separate"
POOLING_LEVEL = 0.25
#: The way from a line to its bound, towards each limit.
SIGNS = {"lower": -1, "upper": 1}
_ONLY_BATCH = "all"
_SIGNIFICANT = 0.01  # for the checks that only warn
_FAR = 2.0  # times a batch's last reading
_ALONE = 0.8  # of the shelf life: any batch shows a little less alone, with its few readings
_ROUNDING = 1e-12  # scatter below this share of the values is that of the arithmetic

Lines = Mapping[Hashable, Line]


@dataclass(frozen=True, repr=False, eq=False)
class ShelfLife:
    """What ``shelf_life`` found. ``level_of_each`` is the one-sided confidence of each bound."""

    shelf_life: float
    model: str
    tests: pd.DataFrame
    batches: pd.DataFrame
    warnings: list[Doubt]
    lines: Lines
    limits: Mapping[str, float]
    level_of_each: float

    @property
    def worst_batch(self) -> Any:
        return self.batches["shelf_life"].idxmin()

    @property
    def limit_met(self) -> str:
        return str(self.batches["limit"][self.worst_batch])

    def __repr__(self) -> str:
        return with_warnings(f"Shelf life {self.shelf_life:.6g} ({self.model})", self.warnings)


@dataclass(frozen=True)
class _Study:
    """The readings, and the rows of each batch."""

    time: Array
    value: Array
    rows: Mapping[Hashable, Array]

    def name(self, batch: Hashable) -> str:
        return "the study" if len(self.rows) == 1 else f"batch {batch!r}"

    def name_and_rows(self, batch: Hashable) -> Message:
        return Message(self.name(batch), " (", rows_named(self.rows[batch]), ")")

    def sum_of_squares(self, lines: Lines) -> float:
        residuals = (self.value[r] - lines[b].mean(self.time[r]) for b, r in self.rows.items())
        return float(sum(one @ one for one in residuals))

    def has_scatter(self, variance: float) -> bool:
        return bool(np.sqrt(variance) > _ROUNDING * np.abs(self.value).max())


def shelf_life(
    time: ArrayLike,
    value: ArrayLike,
    batch: ArrayLike | None = None,
    *,
    lower: float | None = None,
    upper: float | None = None,
    level: float = 0.95,
    pool_variance: bool = True,
) -> ShelfLife:
    """Find the first time at which a confidence bound on a batch's mean meets a limit.

    The value is a straight line in time. The batches share its slope if an F test of their slopes has
    p ≥ 0.25, and then the whole line if a test of their intercepts has too. Both tests are over the
    mean square of the separate lines. This is the usual reading of ICH Q1E, and claims no conformity
    with it.

    Parameters
    ----------
    time : array-like of shape (n_rows,)
        The time in storage, at one storage condition.
    value : array-like of shape (n_rows,)
        What was measured.
    batch : array-like of shape (n_rows,), optional
        The label of each reading's batch. By default there is one batch.
    lower, upper : float, optional
        The limits of the specification. Give one, or both.
    level : float, default=0.95
        The confidence: one-sided for one limit, and two-sided for two.
    pool_variance : bool, default=True
        Whether separate lines share one variance. Otherwise each has its own.

    Returns
    -------
    result : object
        With these attributes.

        - ``shelf_life``: in the unit of ``time``. No cap on extrapolation is applied.
        - ``model``: "pooled", "common slope" or "separate".
        - ``tests``: a DataFrame with ``F``, ``df``, ``df_error`` and ``p_value``, for "slopes" and
          "intercepts". It has no rows for one batch.
        - ``batches``: a DataFrame with each batch's ``n_readings``, ``last_time``, ``intercept``,
          ``slope``, ``sigma``, ``shelf_life``, and the ``limit`` that its bound meets.
        - ``warnings``: the reasons to doubt it. The grave ones are also Python warnings.

    Raises
    ------
    ValueError
        If a reading is missing, a batch has one time, or a bound starts past a limit or meets none.

    See Also
    --------
    skalt.DegradationALT : Curved paths, several stresses, and the life of single units.

    Examples
    --------
    >>> import skalt
    >>> months = [0, 3, 6, 12, 18, 24] * 2
    >>> assay = [100.1, 99.2, 99.0, 97.5, 96.6, 95.4, 101.2, 100.3, 99.7, 98.8, 97.3, 96.5]
    >>> result = skalt.procedures.shelf_life(months, assay, ["A"] * 6 + ["B"] * 6, lower=95)
    >>> result.model, round(result.shelf_life, 1)
    ('common slope', 24.8)
    """
    limits = _checked_limits(lower, upper)
    if probability(level, "level") < 0.5:
        raise InputError(Option("level"), f" is a confidence, such as 0.95, and cannot be {level}.")
    level_of_each = level if len(limits) == 1 else (1 + level) / 2
    study = _checked_study(time, value, batch)

    own = {b: Line.fitted(study.time[rows], study.value[rows]) for b, rows in study.rows.items()}
    models = _models(study, own)
    tests = _poolability_tests(study, models)
    if len(tests) and tests["p_value"]["slopes"] < POOLING_LEVEL:
        model = SEPARATE
    elif len(tests) and tests["p_value"]["intercepts"] < POOLING_LEVEL:
        model = COMMON_SLOPE
    else:
        model = POOLED
    shares_variance = pool_variance or model != SEPARATE
    lines = models[model] if shares_variance else _with_own_variances(study, own)

    batches = _batch_table(study, lines, limits, level_of_each)
    life = float(batches["shelf_life"].min())
    if np.isinf(life):
        raise _no_crossing(limits)
    doubts = [
        *_of_extrapolation(study, batches, life),
        *_of_a_bend(study, own, batches),
        *_of_readings_outside(study, limits, life),
    ]
    if shares_variance:
        doubts += _of_unequal_scatter(study, own, limits, level_of_each, life)
    return ShelfLife(life, model, tests, batches, given_out(doubts), lines, limits, level_of_each)


def _checked_limits(lower: Any, upper: Any) -> dict[str, float]:
    limits = {side: one for side, one in (("lower", lower), ("upper", upper)) if one is not None}
    if not limits:
        raise InputError("Give the limit: ", Option("lower"), ", ", Option("upper"), " or both.")
    limits = {side: finite_number(limit, side) for side, limit in limits.items()}
    if len(limits) == 2 and lower >= upper:
        raise InputError(Option("lower", lower), " must be below ", Option("upper", upper), ".")
    return limits


def _checked_study(time: Any, value: Any, batch: Any) -> _Study:
    times = checked_times(time, "time")
    values = checked_values(value, "value", len(times))
    labels = np.full(len(times), _ONLY_BATCH) if batch is None else batch
    codes, names = pd.factorize(make_degradation(times, values, batch=labels)["batch"])
    study = _Study(times, values, {b: np.flatnonzero(codes == c) for c, b in enumerate(names)})
    for name, rows in study.rows.items():
        if not np.ptp(times[rows]):
            raise InputError(
                "Every reading of ",
                study.name_and_rows(name),
                f" is at the time {times[rows[0]]:g}, so it has no slope. Add readings at another "
                "time, or leave those rows out.",
            )
    return study


def _models(study: _Study, own: Lines) -> dict[str, Lines]:
    """Each batch's line under each model, with the variance about all that model's lines."""

    def sharing_a_variance(lines: Lines, n_parameters: int) -> Lines:
        df = len(study.time) - n_parameters
        variance = study.sum_of_squares(lines) / df if df else 0.0
        if not study.has_scatter(variance):
            raise NotEstimableError(
                "The readings (",
                rows_named(range(len(study.time))),
                ") lie exactly on their lines, so their scatter is unknown and there is no confidence "
                "bound. Add readings, or give them before they were rounded.",
            )
        return {b: replace(line, variance=variance, df=df) for b, line in lines.items()}

    spread = sum(line.spread for line in own.values())
    slope = sum(line.slope * line.spread for line in own.values()) / spread
    parallel = {b: replace(line, slope=slope, spread=spread) for b, line in own.items()}
    return {
        SEPARATE: sharing_a_variance(own, 2 * len(own)),
        COMMON_SLOPE: sharing_a_variance(parallel, len(own) + 1),
        POOLED: sharing_a_variance(dict.fromkeys(own, Line.fitted(study.time, study.value)), 2),
    }


def _poolability_tests(study: _Study, models: Mapping[str, Lines]) -> pd.DataFrame:
    squares = {name: study.sum_of_squares(lines) for name, lines in models.items()}
    df, df_error = len(study.rows) - 1, len(study.time) - 2 * len(study.rows)
    gains = {
        "slopes": squares[COMMON_SLOPE] - squares[SEPARATE],
        "intercepts": squares[POOLED] - squares[COMMON_SLOPE],
    }
    rows = {}
    for name, gain in gains.items() if df else ():
        ratio = (max(gain, 0.0) / df) / (squares[SEPARATE] / df_error)
        rows[name] = ratio, df, df_error, fdtrc(df, df_error, ratio)
    table = pd.DataFrame.from_dict(rows, "index", columns=["F", "df", "df_error", "p_value"])
    return table.rename_axis("test")


def _with_own_variances(study: _Study, own: Lines) -> Lines:
    for batch, line in own.items():
        if not study.has_scatter(line.variance):
            raise NotEstimableError(
                "The readings of ",
                study.name_and_rows(batch),
                " lie exactly on a line, so it has no variance of its own. Add readings, or give ",
                Option("pool_variance", True),
                ".",
            )
    return own


def _batch_table(
    study: _Study, lines: Lines, limits: Mapping[str, float], level: float
) -> pd.DataFrame:
    rows = []
    for batch, line in lines.items():
        for side, limit in limits.items():
            _require_a_start_inside(study.name_and_rows(batch), line, side, limit, level)
        lives = {side: _crossing(line, side, limit, level) for side, limit in limits.items()}
        first = min(lives, key=lambda side: lives[side])
        rows.append(
            {
                "n_readings": len(study.rows[batch]),
                "last_time": study.time[study.rows[batch]].max(),
                "intercept": line.intercept,
                "slope": line.slope,
                "sigma": np.sqrt(line.variance),
                "shelf_life": lives[first],
                "limit": first if np.isfinite(lives[first]) else None,
            }
        )
    return pd.DataFrame(rows, pd.Index(list(lines), name="batch", tupleize_cols=False))


def _require_a_start_inside(
    who: Message, line: Line, side: str, limit: float, level: float
) -> None:
    sign, other = SIGNS[side], "upper" if side == "lower" else "lower"
    bound = line.intercept + sign * line.margin(0.0, level)
    if sign * (line.intercept - limit) >= 0:
        raise InputError(
            "The line of ",
            who,
            f" starts at {line.intercept:.6g}, which is already past ",
            Option(side, limit),
            ". Check the limit and its unit. If it is the other side's, give it as ",
            Option(other),
            ".",
        )
    if sign * (bound - limit) >= 0:
        raise NotEstimableError(
            "At time 0 the confidence bound of ",
            who,
            f" is {bound:.6g}, which is already past ",
            Option(side, limit),
            ". So no shelf life is shown. Check those rows, or add readings.",
        )


def _excess(time: float, line: Line, side: str, limit: float, level: float) -> float:
    """How far a line's bound is past a limit."""
    return float(SIGNS[side] * (line.mean(time) - limit) + line.margin(time, level))


def _crossing(line: Line, side: str, limit: float, level: float) -> float:
    """A bound curves away from its line, so from a start inside the limit it crosses at most once."""
    # The bound is always beyond its asymptote, so it has crossed by the time that the asymptote does.
    rise = SIGNS[side] * line.slope + line.slope_margin(level)
    if rise <= 0:
        return np.inf
    latest = line.centre + SIGNS[side] * (limit - line.height) / rise
    given = line, side, limit, level
    return float(brentq(_excess, 0.0, 2 * latest, given, xtol=1e-13 * line.centre, maxiter=500))


def _no_crossing(limits: Mapping[str, float]) -> NotEstimableError:
    side, limit = next(iter(limits.items()))
    way, other = ("rise", "upper") if side == "lower" else ("fall", "lower")
    return NotEstimableError(
        f"The values do not near the limit: they {way}, so no confidence bound ever meets ",
        Option(side, limit),
        ". Give the limit that they move towards, as ",
        Option(other),
        ". If there is none, this value does not set the shelf life.",
    )


def _of_extrapolation(study: _Study, batches: pd.DataFrame, life: float) -> Iterator[Doubt]:
    """The shelf life is claimed for every batch, so the shortest of them counts."""
    shortest, last = batches["last_time"].idxmin(), batches["last_time"].min()
    if life > last:
        is_far = life > _FAR * batches["last_time"].max()
        who = "the study" if last == batches["last_time"].max() else study.name(shortest)
        yield (Topic.OUTSIDE_THE_TEST if is_far else Topic.EXTRAPOLATION).doubt(
            f"The shelf life is {life / last:.2f} times as long as {who} has run ({last:g}). It holds "
            "only if the line stays straight. No cap on extrapolation has been applied."
        )


def _of_a_bend(study: _Study, own: Lines, batches: pd.DataFrame) -> Iterator[Doubt]:
    """An F test of one term in time squared, beside a line for each batch."""
    term, residuals = np.zeros((2, len(study.time)))
    straight = {}  # the part of that term which a batch's line can follow
    for batch, rows in study.rows.items():
        time = study.time[rows]
        straight[batch] = Line.fitted(time, time**2)
        residuals[rows] = study.value[rows] - own[batch].mean(time)
        if len(np.unique(time)) > 2:
            term[rows] = time**2 - straight[batch].mean(time)
    df = len(study.time) - 2 * len(own) - 1
    if df < 1 or not term.any():
        return
    bend = (term @ residuals) / (term @ term)
    with np.errstate(divide="ignore"):
        ratio = df * np.sum((bend * term) ** 2) / np.sum((residuals - bend * term) ** 2)
    if (p_value := fdtrc(1, df, ratio)) >= _SIGNIFICANT:
        return
    finding = f"The readings bend away from a straight line (p = {max(p_value, 1e-300):.1g})"
    life = batches["shelf_life"].min()
    limiting = batches["limit"][batches["shelf_life"] == life]
    if any(
        SIGNS[side] * bend * (life**2 - straight[b].mean(life)) > 0 for b, side in limiting.items()
    ):
        yield Topic.REJECTED_LAW.doubt(
            f"{finding}, and a curve is nearer to the limit at the shelf life. So that may be too long."
        )
    else:
        yield Topic.RIVAL.doubt(
            f"{finding}, though a curve is further from the limit at the shelf life."
        )


def _of_readings_outside(
    study: _Study, limits: Mapping[str, float], life: float
) -> Iterator[Doubt]:
    for side, limit in limits.items():
        is_outside = (SIGNS[side] * (study.value - limit) > 0) & (study.time <= life)
        if is_outside.any():
            yield Topic.KIND_OF_MODEL.doubt(
                f"Within the shelf life, the {side} limit is passed by "
                f"{counted(is_outside.sum(), 'reading')}, first at the time "
                f"{study.time[is_outside].min():g}. The bound is on a batch's mean, and not on "
                "single readings."
            )


def _of_unequal_scatter(
    study: _Study, own: Lines, limits: Mapping[str, float], level: float, life: float
) -> Iterator[Doubt]:
    """An F test of each batch's variance over that of the others, with Bonferroni's correction."""
    lines = {batch: line for batch, line in own.items() if line.df}
    df = sum(line.df for line in lines.values())
    squares = sum(line.df * line.variance for line in lines.values())
    for batch, line in lines.items() if len(lines) > 1 else ():
        others = max(squares - line.df * line.variance, _ROUNDING * squares) / (df - line.df)
        if fdtrc(line.df, df - line.df, line.variance / others) >= _SIGNIFICANT / len(lines):
            continue
        finding = (
            f"The scatter of {study.name(batch)} ({np.sqrt(line.variance):.2g}) is greater than the "
            f"others' ({np.sqrt(others):.2g}), so the shared variance makes its bound too narrow."
        )
        if any(
            _excess(_ALONE * life, line, side, limit, level) > 0 for side, limit in limits.items()
        ):
            yield Topic.UNUSED_FACTOR.doubt(
                f"{finding} By itself it would not show this shelf life."
            )
        else:
            yield Topic.CHANGING_SHAPE.doubt(finding)
