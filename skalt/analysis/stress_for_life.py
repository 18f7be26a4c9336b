"""The stress that gives a wanted life, as a function of a model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.parallel import quietly
from skalt.analysis.targets import ImplicitTarget
from skalt.data.frames import as_pandas
from skalt.data.lots import NEW_LOT
from skalt.data.stress import Stress
from skalt.data.usage import outer_kind
from skalt.estimators.wrapped import Unwrapped
from skalt.model.inversion import MAX_LOG_TIME
from skalt.model.laws import point_between
from skalt.model.life_model import LifeModel

# Life is first looked at on this grid, which is fine near the tested stresses and reaches far.
_STEPS = np.geomspace(1e-4, 25, 90)
_GRID = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])
_SIZES = np.geomspace(1e-9, 1e9, 181)  # where a Pipeline's tested stresses are looked for
_INSIDE_THE_DOMAIN = 1e-2  # a margin's derivatives need this much room
# A model evaluates every member at every stress, so members with different ones go in small batches.
_MEMBERS_AT_ONCE, _FEW_STRESSES = 64, 8


@dataclass(frozen=True)
class StressScale:
    """A working scale for a stress in the open interval from ``low`` to ``high``.

    It is 0 at ``origin``, and ``stretch`` is chosen so that one unit changes life by about e.
    """

    low: float
    high: float
    origin: float
    width: float  # the size of an ordinary change, for a stress that has no limits
    stretch: float = 1.0

    def to_user(self, working: Array) -> Array:
        low, high, origin, step = self.low, self.high, self.origin, working / self.stretch
        with np.errstate(over="ignore"):
            if np.isfinite(low) and np.isfinite(high):
                place = logit((origin - low) / (high - low))
                return np.asarray(low + (high - low) * expit(place + step))
            if np.isfinite(low):
                return np.asarray(low + (origin - low) * np.exp(step))
            if np.isfinite(high):
                return np.asarray(high - (high - origin) * np.exp(-step))
            return np.asarray(origin + self.width * np.sinh(step / 3))

    @np.errstate(divide="ignore")
    def to_working(self, value: Array) -> Array:
        low, high, origin = self.low, self.high, self.origin
        if np.isinf(low) and np.isinf(high):
            return np.asarray(3 * self.stretch * np.arcsinh((value - origin) / self.width))
        above = np.log((value - low) / (origin - low)) if np.isfinite(low) else 0.0
        below = np.log((high - value) / (high - origin)) if np.isfinite(high) else 0.0
        return np.asarray(self.stretch * (above - below))


@dataclass(frozen=True)
class _Path:
    """One of the user's stresses, with the others held as in the one row of ``base``."""

    inner: Unwrapped
    base: Stress
    column: int

    def as_given(self, values: Array) -> Stress:
        points = self.base.values.repeat(len(values), axis=0)
        points[:, self.column] = values
        return self.base.at(points)

    def __call__(self, values: Array) -> Stress:
        """These values as the fit sees them."""
        given = self.as_given(values)
        return self.inner.test_stress(given.to_array()) if self.inner.transforms else given

    def where_defined(self, function: Any, values: Array) -> Array:
        """A function of the fit's stresses at each value; NaN where a law or a transform has none."""
        try:
            with quietly():
                return np.asarray(function(self(values)))
        except ValueError:
            if len(values) == 1:
                return np.full(1, np.nan)
            return np.concatenate(
                [self.where_defined(function, h) for h in np.array_split(values, 2)]
            )


@dataclass(frozen=True)
class StressTarget(ImplicitTarget):
    """Where log survival at each of ``times`` is ``log_survival``. The arrays have shape (size,)."""

    path: _Path
    times: Array
    log_survival: float
    guesses: Array
    ends: tuple[float, float]
    sign: float  # 1 if stress shortens life, and -1 if it lengthens it

    is_linear = False

    @property
    def domain(self) -> tuple[float, float]:
        return self.ends

    @property
    def limits(self) -> tuple[float, float]:
        return self.ends[0] + _INSIDE_THE_DOMAIN, self.ends[1] - _INSIDE_THE_DOMAIN

    @property
    def conditions(self) -> tuple[Stress, ...]:
        return (self.path(self.scale.to_user(self.guesses)),)

    @property
    def follows_life(self) -> bool:
        return True

    def element(self, index: int) -> Self:
        one = slice(index, index + 1)
        return replace(self, size=1, times=self.times[one], guesses=self.guesses[one])

    def working(self, model: LifeModel, theta: Array) -> Array:
        return np.column_stack([self.element(i).roots(model, theta) for i in range(self.size)])

    def roots(self, model: LifeModel, theta: Array) -> Array:
        """Infinite where every stress gives more than the life wanted, or none gives as much."""
        guess, (low, high) = self.guesses.repeat(len(theta)), self.ends
        roots = self.near(model, theta, guess)
        if (lost := ~((low <= roots) & (roots <= high))).any():
            roots[lost] = np.inf * self.margin(model, theta[lost], guess[lost])
        return roots

    def margin_inside(self, model: LifeModel, theta: Array, value: Array) -> Array:
        distinct, places = np.unique(np.nan_to_num(value), return_inverse=True)
        stress, margins = self.path(self.scale.to_user(distinct)), np.empty(len(theta))
        size = len(theta) if len(distinct) <= _FEW_STRESSES else _MEMBERS_AT_ONCE
        for start in range(0, len(theta), size):
            members = slice(start, start + size)
            rows, own = np.unique(places[members], return_inverse=True)
            arguments = (np.full((1, len(rows)), one) for one in (self.times[0], self.log_survival))
            at_each = model.margin(theta[members], stress.take(rows), *arguments)
            margins[members] = at_each[np.arange(len(own)), own]
        return np.asarray(self.sign * np.clip(margins, -MAX_LOG_TIME, MAX_LOG_TIME))


def stress_target(
    inner: Unwrapped, time: Array, q: float, stress: str | int | None, at: Any
) -> StressTarget:
    """Find the stretch of stress over which life goes one way, and the wanted life in it."""
    path, times, log_survival = (
        _path_for(inner, stress, at),
        np.atleast_1d(time),
        np.log1p(-q) / inner.size,
    )
    fit, name = inner.fit, inner.stress_names[path.column]

    def log_lives(stress: Stress) -> Array:
        wanted = np.full((1, len(stress)), log_survival)
        return np.asarray(fit.predictor.log_time(fit.theta, stress, wanted)[0])

    scale = _scale_for(path)
    logs = path.where_defined(log_lives, scale.to_user(_GRID))
    is_defined, stretch = ~np.isnan(logs), _monotone_stretch(logs)
    if len(stretch) < 3:
        cause = f"life does not change with {name!r}"
        if np.isposinf(logs[len(_STEPS)]):
            cause = f"fewer than {100 * q:g}% of the units can fail. Give a smaller q"
        raise NotEstimableError(f"No stress gives that life, since {cause}.")
    has_a_limit = fit.model.has_a_limit_of_stress and np.isposinf(logs[max(stretch[0] - 1, 0)])
    grid, logs = _GRID[stretch], logs[stretch]
    sign = float(np.sign(logs[0] - logs[-1]))
    # Towards a fatigue limit life grows without end, between two points of the grid.
    longest = np.inf if has_a_limit else logs.max()
    for time_wanted in times[(np.log(times) <= logs.min()) | (np.log(times) >= longest)]:
        word, end = (
            ("at most", logs.max())
            if time_wanted > np.exp(logs.min())
            else ("at least", logs.min())
        )
        raise NotEstimableError(
            f"No value of {name!r} gives a B{100 * q:g} life of {time_wanted:g}: under the fitted law it "
            f"is {word} {np.exp(end):.4g}. Ask for another time or q, or change the other stresses."
        )
    guesses = np.interp(-sign * np.log(times), -sign * logs, grid)
    places = np.zeros(1) if has_a_limit else guesses
    slope = float(np.abs(np.interp(places, grid, np.gradient(logs, grid))).mean())
    inner.use(path.as_given(scale.to_user(guesses)).to_array())
    # Other parameters turn elsewhere, so only a law's domain, or a transform, ends the search.
    low, high = (grid if inner.transforms else _GRID[is_defined])[[0, -1]]
    return StressTarget(
        scale=replace(scale, stretch=slope),
        size=len(times),
        is_single=not np.ndim(time),
        path=path,
        times=times,
        log_survival=float(log_survival),
        guesses=guesses * slope,
        ends=(low * slope, high * slope),
        sign=sign,
    )


def held_with(inner: Unwrapped, stress: str | int | None, at: Any, value: float) -> Array:
    """The condition in which one stress has this value, and the others are as in ``at``."""
    return _path_for(inner, stress, at).as_given(np.array([value])).to_array()


def _monotone_stretch(logs: Array) -> Array:
    """The places on the grid, around its middle, over which ``logs`` goes one way."""
    middle = len(_STEPS)
    with np.errstate(invalid="ignore"):
        rises = np.diff(np.where(np.isfinite(logs), logs, np.nan))
        breaks = np.flatnonzero(~(rises * rises[middle] > 0))
    if middle in breaks:
        return np.empty(0, dtype=int)
    first = breaks[breaks < middle].max(initial=-1) + 1
    return np.arange(first, breaks[breaks > middle].min(initial=len(rises)) + 1)


def _path_for(inner: Unwrapped, stress: str | int | None, at: Any) -> _Path:
    names, at = list(inner.stress_names), as_pandas(at)
    if isinstance(at, pd.DataFrame) and len(at) == 1:
        at = at.iloc[0]
    held = dict(at) if isinstance(at, Mapping | pd.Series) else None
    unused: dict[str, Any] = {names[place]: np.nan for place in inner.unused}
    unused |= {names[place]: NEW_LOT for place in inner.lot_columns}
    held = held if held is None and at is not None else unused | (held or {})
    open_names = [name for name in names if name not in (held or {})]
    if stress is None and len(names) > 1 and len(open_names) != 1:
        raise ValueError(
            f"Say which of {names} is sought with stress=, and hold the others with at=."
        )
    if stress is None:
        stress = (open_names or names)[0]
    if stress not in names and stress not in range(len(names)):
        raise ValueError(f"stress is {stress!r}, but the model's stresses are {names}.")
    column = names.index(stress) if isinstance(stress, str) else stress
    others = names[:column] + names[column + 1 :]
    if held is None:
        cells = [] if at is None else np.ravel(np.array(at, dtype=object)).tolist()
        keys = names if len(cells) == len(names) > 1 else others
        # Lots that are left out are new ones.
        for place in sorted(inner.lot_columns[::-1][: max(len(keys) - len(cells), 0)]):
            cells.insert(keys.index(names[place]), NEW_LOT)
        if len(keys) == len(cells):
            held = dict(zip(keys, cells, strict=True))
    if held is None or not set(others) <= set(held) <= set(names):
        raise ValueError(
            f"at must give a value for each of the other stresses, {others}; got {at!r}."
        )
    given = held | {names[column]: 1.0}
    cells = [c for name in names for c in np.array([given[name]], dtype=object).ravel()]
    if len(cells) != len(names) or any(map(callable, cells)) or outer_kind(cells):
        raise ValueError("at must hold each of the other stresses at one constant value.")
    base = inner.as_given(np.array([cells], dtype=object))
    if not inner.transforms and inner.has_levels_only(base, column):
        raise ValueError(
            f"{names[column]!r} has levels and no law, so there is no stress between them."
        )
    return _Path(inner, base, column)


def _scale_for(path: _Path) -> StressScale:
    """A scale whose origin lies among the tested stresses."""
    designs = path.inner.fit.model.designs
    tested = designs[0].tested
    if path.inner.transforms:
        # Only the transformed stresses were kept, so look for a value that leads among them.
        middle = 0.0 if tested is None else tested.mean(axis=0)
        width = 1.0 if tested is None else np.ptp(tested, axis=0) + 1e-9 * np.abs(middle) + 1e-300
        values = np.concatenate([_SIZES, -_SIZES])
        gaps = path.where_defined(
            lambda s: (((s.values - middle) / width) ** 2).sum(axis=1), values
        )
        if np.isnan(gaps).all():
            raise ValueError("The Pipeline's transforms take no stress but those that were tested.")
        is_positive = np.isnan(gaps[len(_SIZES) :]).all()
        origin = float(values[np.nanargmin(gaps)])
        return StressScale(0.0 if is_positive else -np.inf, np.inf, origin, max(abs(origin), 1.0))
    domains = np.array([design.laws[path.column].domain for design in designs])
    low, high = domains[:, 0].max(), domains[:, 1].min()
    ends = np.array([point_between(low, high)]) if tested is None else tested[:, path.column]
    return StressScale(low, high, float(ends.mean()), float(np.abs(ends).max()) or 1.0)
