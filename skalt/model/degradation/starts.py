"""Where a degradation fit starts. Nothing here depends on the units of time or of the value."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.paths import Path
from skalt.model.degradation.process import Process
from skalt.model.design import Design
from skalt.model.exposure import make_clock

# Trial slopes of log scale, for columns with a standard deviation of 1, and trial exponents.
_SLOPES = np.array([0, 0.5, -0.5, 1.2, -1.2, 2.5, -2.5, 5, -5])
_EXPONENTS = np.array([0.3, 0.6, 1, 2])
_MAX_TRIALS = 100
# The best of many trials is tested, so the level is stricter than usual.
_NO_TREND = 0.003
_SPANS = (1.3, 4.0)  # times the largest change seen
_ORDERS = (1.0, 2.0, 6.0)


class Trend(NamedTuple):
    """The best straight line of the values against a power of exposure, among a few trials."""

    coef: Array  # of log scale, with the intercept that makes the mean progress 1
    exponent: float
    initial: float
    change: float  # at a progress of 1
    largest: float  # the size of the largest change that it expects
    harshest: Array  # the design's columns, less the intercept, at the reading with most progress

    def gentler(self) -> Iterator["Trend"]:
        """The same changes at the harshest level, under gentler laws and other exponents."""
        for share, exponent in product((0.1, 0.3, 0.6), (self.exponent, 1.0)):
            slopes = share * self.coef[1:]
            intercept = self.coef[0] + self.harshest @ (self.coef[1:] - slopes)
            yield self._replace(coef=np.append(intercept, slopes), exponent=exponent)


@np.errstate(all="ignore")
def find_trend(
    design: Design,
    stress: Stress,
    data: Measurements,
    initial: float | None,
    exponent: float | None,
) -> Trend:
    """Raises if the values do not change with exposure by more than chance would have them."""
    n_slopes, is_aged = design.n_columns - 1, data.lower > 0
    if len(_SLOPES) ** n_slopes <= _MAX_TRIALS:
        slopes = np.array([*product(_SLOPES, repeat=n_slopes)])
    else:
        slopes = np.vstack(
            [np.zeros(n_slopes), np.random.default_rng(0).normal(0, 1, (_MAX_TRIALS, n_slopes))]
        )
    coef = np.column_stack([np.zeros(len(slopes)), slopes])
    log_exposure = make_clock(design, stress, np.maximum(data.lower, 1e-200)).log_exposure(coef)
    latest = log_exposure[:, is_aged].max(axis=1, keepdims=True)
    # A path may bend, so a fixed exponent does not say which power shows the trend best.
    progress = is_aged * np.exp(_EXPONENTS[:, None, None] * np.minimum(log_exposure - latest, 0.0))

    # Each unit has its own initial value, unless that is given.
    groups = data.unit_numbers if data.unit is not None else np.zeros(len(data), dtype=int)
    x, y, n_fitted = progress, data.value - (initial or 0.0), 1
    if initial is None:
        x, y = (one - _group_means(one, groups) for one in (progress, data.value))
        n_fitted += groups.max() + 1
    explained = np.nan_to_num((x @ y) ** 2 / (x * x).sum(axis=-1) / (y @ y))
    power, trial = np.unravel_index(explained.argmax(), explained.shape)
    share, spare = min(explained[power, trial], 1.0), max(len(data) - n_fitted, 1)
    if not special.betainc(spare / 2, 0.5, 1 - share) < _NO_TREND:
        raise NotEstimableError(
            "The values show no trend with time beyond their scatter, so there is no path to follow to a "
            "threshold. Measure for longer, at a higher stress, or more units."
        )
    best, slope = progress[power, trial], (x @ y / (x * x).sum(axis=-1))[power, trial]
    typical = best[is_aged].mean()
    coef[trial, 0] = latest[trial, 0] + np.log(typical) / _EXPONENTS[power]
    start = data.value.mean() - slope * best.mean() if initial is None else initial
    change = float(slope * typical)
    # A profile has no one value of a column, so take what a unit more of its slope does to exposure.
    row = best.argmax(keepdims=True)
    clock = make_clock(design, stress.take(row), data.lower[row])
    steeper = coef[trial] + np.eye(n_slopes + 1)[1:]
    harshest = clock.log_exposure(coef[[trial]]) - clock.log_exposure(steeper)
    exponent = exponent or _EXPONENTS[power]
    return Trend(coef[trial], exponent, float(start), change, abs(float(slope)), harshest[:, 0])


def _group_means(values: Array, groups: Array) -> Array:
    order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
    return np.asarray(
        (np.add.reduceat(values[..., order], sizes.cumsum() - sizes, axis=-1) / sizes)[..., groups]
    )


@np.errstate(all="ignore")
def typical_progress(path: Path, trend: Trend, span: float) -> float:
    """The progress at which a path has made the trend's typical change."""
    change = max(trend.change, -0.8 * trend.initial) if path.is_positive else trend.change
    value, initial, spans = np.array([[trend.initial + change], [trend.initial], [span]])
    found = float(path.progress_to(value, initial, spans, float(np.sign(trend.change)))[0])
    if not 0 < found < np.inf:
        raise NotEstimableError(
            f"The values {'rise' if change > 0 else 'fall'} from about {trend.initial:.4g}, which the "
            f"{path.name} path cannot do. Choose another path."
        )
    return found


def pooled_starts(process: Process, trend: Trend) -> Array:
    """For a process with no effects: the trend, with each span or order, and a slower one. σ is 1."""
    multiples = _SPANS if process.path.has_span else _SPANS[:1]
    spans = [multiple * trend.largest for multiple in multiples]
    if process.has_order:
        spans = list(_ORDERS) if process.fixed_order is None else [process.fixed_order]
    rows = []
    for span, delay in product(spans, (0.0, 1.5)):
        own = {
            "initial": (trend.initial - process.origin) / process.size,
            "asymptote": np.log(span / process.size) if process.path.has_span else np.nan,
            "order": span,
            "exponent": np.log(trend.exponent),
            "sigma": 0.0,
        }
        progress = typical_progress(process.path, trend, span)
        rows.append([*trend.coef, *(own[name] for name in process.names)])
        rows[-1][0] += (delay - np.log(progress / process.unit_progress)) / trend.exponent
    return np.array(rows)
