"""The likelihood of a path that wanders, from the steps between each unit's readings.

The steps are independent. Each has the path's own change as its mean, and σ² times the size of that as
its variance. They are normal in a Wiener process, and gamma in a gamma process. Every unit's path
starts from its own initial value.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.process import Process
from skalt.model.degradation.readings import SCALE_OF_A_READING, FittedUnits, in_order, limits_of
from skalt.model.degradation.slopes import LOG_ROOT_TWO_PI, RATE, SPAN, mean_of
from skalt.model.design import Design
from skalt.model.exposure import make_clock
from skalt.model.integrals import Members, pick
from skalt.model.random_shift import outer
from skalt.model.solver import Evaluation

_MAX_VALUES_AT_ONCE = 30_000


class _Density(NamedTuple):
    """A log-density, and its derivatives in a parameter of location and in the log of the scatter."""

    value: Array
    by_mean: Array
    by_sigma: Array
    by_mean_twice: Array
    by_both: Array
    by_sigma_twice: Array


def _wiener(step: Array, mean: Array, variance: Array) -> _Density:
    """The parameter of location is the log of the mean. ``variance`` is σ²."""
    square, slope = (step - mean) ** 2 / (variance * mean), (step**2 / mean - mean) / variance
    value = -(square + np.log(variance * mean)) / 2 - LOG_ROOT_TWO_PI
    bend = -(step**2 / mean + mean) / (2 * variance)
    return _Density(value, (slope - 1) / 2, square - 1, bend, -slope, -2 * square)


def _gamma(step: Array, mean: Array, variance: Array) -> _Density:
    shape, scaled = mean / variance, step / variance
    value = shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(step)
    slope = shape * (np.log(scaled) - special.digamma(shape))
    bend = slope - shape**2 * special.zeta(2, shape)
    by_sigma = 2 * (scaled - shape - slope)
    return _Density(
        value, slope, by_sigma, bend, -2 * (bend + shape), 4 * (bend + 2 * shape - scaled)
    )


def _normal(seen: Array, mean: Array, sd: Array) -> _Density:
    """The parameter of location is the mean."""
    z = (seen - mean) / sd
    value = -(z**2) / 2 - np.log(sd) - LOG_ROOT_TWO_PI
    return _Density(value, z / sd, z**2 - 1, -1 / sd**2 + 0 * z, -2 * z / sd, -2 * z**2)


_DENSITIES: dict[str, Callable[[Array, Array, Array], _Density]] = {
    "wiener": _wiener,
    "gamma": _gamma,
}
WANDERS = tuple(_DENSITIES)


@np.errstate(all="ignore")
def drawn_values(
    process: Process, theta: Array, progress: Array, plan: Measurements, draws: Array
) -> Array:
    """Readings, from the ``progress`` that each row expects and a standard normal draw for each."""
    values, (rows, is_first) = process.values(theta[None]), in_order(plan)
    draws, firsts = draws[:, rows], np.flatnonzero(is_first)[is_first.cumsum() - 1]
    # An unaged row has no step, so its draw is free to say where its unit starts.
    initial = values.initial[0] + values.start_sd[0] * draws[:, firsts]
    variance = values.sigma[0] ** 2
    path = process.path.value(progress[:, rows], initial, values.span[0], process.direction)
    means = process.direction * (path - np.where(is_first, initial, np.roll(path, 1, axis=1)))
    if process.wander == "wiener":
        steps = means + np.sqrt(variance * means) * draws
    else:
        steps = variance * special.gammainccinv(means / variance, special.ndtr(-draws))
    steps = np.where(means > 0, steps, 0.0)
    totals = np.cumsum(steps, axis=1)
    found = np.zeros((len(draws), len(plan)))
    found[:, rows] = initial + process.direction * (totals - (totals - steps)[:, firsts])
    return found


class Increments:
    """The objective for units with no effects, and the ``Groups`` for those with their own rates.

    Its arrays hold the readings unit by unit. An unaged one has no step, and counts only if the units
    start apart.
    """

    last_peaks: Array | None = None

    @np.errstate(all="ignore")
    def __init__(
        self, process: Process, design: Design, stress: Stress, data: Measurements
    ) -> None:
        self._rows, is_first = in_order(data)
        self._process, data = process, data.take(self._rows)
        self._starts, self._unit = np.flatnonzero(is_first), is_first.cumsum() - 1
        self._is_aged = data.lower > 0
        self._is_first = is_first[:, None]
        self._clock = make_clock(design, stress.take(self._rows), np.maximum(data.lower, 1e-200))
        seen = np.atleast_2d(data.value)[..., None]
        known = process.fixed_initial or 0.0
        when_new = np.where(self._is_aged[self._starts], known, seen[:, self._starts, 0])
        self._initial = when_new[:, self._unit, None]
        steps = self._since_the_last(seen, self._initial)
        if process.wander == "gamma":  # a simulated step may be lost in rounding
            steps = np.maximum(steps, np.spacing(np.abs(seen)))
        self._steps = steps
        self.first_rows, self.n_rows = self._rows[self._starts], len(data)
        self.counts = np.atleast_2d(data.count)[:, self._starts]
        self.scale, self.limits = SCALE_OF_A_READING * max(data.n_units, 1.0), limits_of(process)
        self.direction = -np.eye(1, process.n_parameters)[0]  # a unit's effect raises its rate

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        tests = np.arange(len(theta)) if members is None else members
        size, parts = max(_MAX_VALUES_AT_ONCE // self.n_rows, 1), []
        for some in (slice(start, start + size) for start in range(0, len(theta), size)):
            terms = self._unshifted(theta[some], tests[some])
            counts = pick(self.counts, tests[some])
            parts.append([(one.T * counts.T).T.sum(axis=1) for one in terms])
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def group_terms(self, theta: Array) -> tuple[Array, Array]:
        value, gradient, _ = self._unshifted(theta, np.arange(len(theta)))
        return value, gradient.swapaxes(1, 2)

    @np.errstate(all="ignore")
    def fitted_units(self, theta: Array, rates: Array | None = None) -> FittedUnits:
        """A residual is the standard normal value that is as unlikely as a step; NaN if there is none."""
        process, values = self._process, self._process.values(theta)
        rates = np.zeros(len(self._starts)) if rates is None else rates
        progress = self._progress(theta, rates[None, :, None])[0]
        path = process.path.value(progress, self._initial, values.span, process.direction)
        means = self._since_the_last(path, self._initial)[0, :, 0]
        steps, variance = self._steps[0, :, 0], values.sigma.item() ** 2
        if process.wander == "wiener":
            found = (steps - means) / np.sqrt(variance * means)
        else:
            found = -special.ndtri(special.gammaincc(means / variance, steps / variance))
        residuals = np.where(self._is_aged, process.direction * found, np.nan)
        return FittedUnits(self.first_rows, rates[:, None], self._rows, residuals)

    @np.errstate(all="ignore")
    def shifted(self, theta: Array, shifts: Array, tests: Array) -> Evaluation:
        """Arrays by row have the axes (n_members, n_rows, n_shifts), and then the parameters'."""
        process = self._process
        values = self._process.values(theta)
        initial = pick(self._initial, tests)
        progress, of_progress, covariance = self._progress(theta, shifts)
        path = mean_of(process, progress, initial, values.span, (RATE, SPAN))
        means = self._since_the_last(path.value, initial)
        density = _DENSITIES[str(process.wander)](pick(self._steps, tests), means, values.sigma**2)
        is_aged = self._is_aged[:, None]
        density = _Density(*(np.where(is_aged, one, 0.0) for one in density))
        means = np.where(is_aged, means, 1.0)

        of_span = process.unit_vector(process.span_name)
        of_exponent = process.unit_vector("exponent")
        of_path = path.first[RATE][..., None] * of_progress
        if SPAN in path.first:
            of_path += path.first[SPAN][..., None] * of_span
        of_means = self._since_the_last(of_path, 0.0) / means[..., None]  # of their logs
        # The log's own curvature is put with the density's, which leaves that of the path.
        density = density._replace(by_mean_twice=density.by_mean_twice - density.by_mean)
        value, gradient, hessian = _chained(
            density, of_means, process.unit_vector("sigma"), self._starts
        )

        # A point of the path ends one step, and starts the next.
        pull = process.direction * density.by_mean / means
        pull = pull - np.roll(np.where(self._is_first, 0.0, pull), -1, axis=1)

        def total(by_path: Any, by_row: Any = 1.0) -> Array:
            """Over each unit's rows."""
            of_parameters = (1,) * max(np.ndim(by_row) - 3, 0)
            terms = (pull * by_path).reshape(pull.shape + of_parameters) * by_row
            return np.asarray(np.add.reduceat(terms, self._starts, axis=1))

        hessian += total(path.second[RATE, RATE], outer(of_progress, of_progress))
        # The log of progress is in proportion to the exponent.
        rate = total(path.first[RATE], of_progress)
        half = outer(rate - (rate @ of_exponent)[..., None] * of_exponent / 2, of_exponent)
        if SPAN in path.first:
            by_span = total(path.second[SPAN, SPAN])[..., None] * of_span / 2
            half += outer(total(path.second[RATE, SPAN], of_progress) + by_span, of_span)
        hessian += half + half.swapaxes(3, 4)
        if covariance is not None:
            size = process.n_columns
            hessian[..., :size, :size] += total(path.first[RATE], covariance)
        if not process.starts_apart:
            return Evaluation(value, gradient, hessian)
        of_starts = _chained(
            _normal(initial[:, self._starts], values.initial, values.start_sd),
            process.size * process.unit_vector("initial"),
            process.unit_vector("start_sd"),
            np.arange(len(self._starts)),
        )
        return Evaluation(*map(np.add, (value, gradient, hessian), of_starts))

    def _unshifted(self, theta: Array, tests: Array) -> Evaluation:
        terms = self.shifted(theta, np.zeros((len(theta), len(self._starts), 1)), tests)
        return Evaluation(*(one[:, :, 0] for one in terms))

    def _progress(self, theta: Array, shifts: Array) -> tuple[Array, Array, Array | None]:
        """Each row's progress; the gradient of its log; and the Hessian that a profile adds to that."""
        process, size = self._process, self._process.n_columns
        exponent, is_aged = process.values(theta).exponent, self._is_aged[:, None]
        exposure = self._clock.exposure(theta[:, :size])
        logs = exponent * (np.where(is_aged, exposure.log[..., None], 0.0) + shifts[:, self._unit])
        gradient = logs[..., None] * process.unit_vector("exponent")
        gradient[..., :size] -= (exponent * exposure.mean.swapaxes(1, 2))[:, :, None]
        if (covariance := exposure.covariance) is not None:
            covariance = np.moveaxis(exponent[..., None] * covariance, 3, 1)[:, :, None]
        return is_aged * process.unit_progress * np.exp(logs), gradient, covariance

    def _since_the_last(self, by_row: Array, when_new: Array | float) -> Array:
        """The change in the path's own direction."""
        is_first = self._is_first.reshape(-1, *[1] * (by_row.ndim - 2))
        before = np.where(is_first, when_new, np.roll(by_row, 1, axis=1))
        return np.asarray(self._process.direction * (by_row - before))


def _chained(density: _Density, of_mean: Array, of_sigma: Array, starts: Array) -> Evaluation:
    """Through the gradients of the density's two arguments, and summed over each unit's rows."""

    def total(terms: Array) -> Array:
        return np.asarray(np.add.reduceat(terms, starts, axis=1))

    f = _Density(*(one[..., None] for one in density))
    gradient = total(f.by_mean * of_mean) + total(f.by_sigma) * of_sigma
    half = outer(total(f.by_both * of_mean) + total(f.by_sigma_twice) * of_sigma / 2, of_sigma)
    hessian = total(outer(f.by_mean_twice * of_mean, of_mean)) + half + half.swapaxes(3, 4)
    return Evaluation(total(density.value), gradient, hessian)
