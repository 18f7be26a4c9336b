"""The log-likelihood of a cumulative-exposure model, with its gradient and Hessian."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.blocks import Block, Kind, split_into_blocks
from skalt.model.design import Design
from skalt.model.distributions.base import IMPOSSIBLE, Derivatives, Distribution, log1mexp
from skalt.model.exposure import Clock, Exposure, ProfileClock, make_clock
from skalt.model.integrals import Members, pick
from skalt.model.solver import Evaluation
from skalt.model.terms import LogSumTerms, PointTerms, Terms

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class RowTerms(NamedTuple):
    """What one unit of each row adds to the likelihood, with its entry term, in the rows' order."""

    values: Array  # log-likelihoods: (n_members, n_rows)
    scores: Array  # their gradients: (n_members, n_parameters, n_rows)


@dataclass(frozen=True)
class Family:
    """A distribution, and how its scale and its shape depend on stress.

    Its parameters are the coefficients of log scale, then those of log shape if that is free, and
    then any further shapes.
    """

    distribution: Distribution
    design: Design
    fixed_log_shape: float | None = None
    shape_design: Design | None = None

    @property
    def n_shape_columns(self) -> int:
        if self.shape_design is not None:
            return self.shape_design.n_columns
        return int(self.fixed_log_shape is None)

    @property
    def n_further_shapes(self) -> int:
        return len(self.distribution.further_shapes)

    @cached_property
    def n_parameters(self) -> int:
        return self.design.n_columns + self.n_shape_columns + self.n_further_shapes

    @cached_property
    def log_shapes(self) -> slice:
        """The place of the coefficients of log shape among the parameters."""
        return slice(self.design.n_columns, self.design.n_columns + self.n_shape_columns)

    @property
    def limits(self) -> Array:
        limits = np.full(self.n_parameters, np.inf)
        limits[self.log_shapes] = self.distribution.max_log_shape
        limits[self.log_shapes.stop :] = [one.limit for one in self.distribution.further_shapes]
        return limits

    def shape_columns(self, stress: Stress) -> Array:
        if self.shape_design is None:
            return np.ones((self.n_shape_columns, len(stress)))
        for column in self.shape_design.stresses:
            if np.isnan(stress.values[:, column]).any():
                raise ValueError(
                    f"The shape depends on {stress.names[column]!r}, so that stress cannot follow a "
                    "profile or a mission: cumulative exposure needs one shape over a unit's life."
                )
        return self.shape_design.columns(stress.values)

    def log_shape(self, theta: Array, shape_columns: Array | None) -> Array:
        """The log shape as the distribution takes it: stacked with the further shapes, if it has any."""
        first = theta[:, self.log_shapes]
        if self.fixed_log_shape is not None:
            first = np.full((1, 1), self.fixed_log_shape)
        elif self.shape_design is not None:
            first = first[:, -1:] if shape_columns is None else first.dot(shape_columns)
        if not self.distribution.further_shapes:
            return first
        return np.array(np.broadcast_arrays(first, *theta.T[self.log_shapes.stop :, :, None]))


class BlockLikelihood:
    """The terms of one block of rows, for parameters of shape (n_members, n_parameters)."""

    def __init__(self, family: Family, block: Block) -> None:
        self.kind, self.weights, self.is_entry = block.kind, block.weights, block.is_entry
        self.rows, self._family = block.rows, family
        self._shape_columns = [family.shape_columns(block.stress)[None]]
        for _ in family.distribution.further_shapes:
            self._shape_columns.append(np.ones((1, 1, len(block.rows))))
        lower, upper = block.lower, block.upper
        if block.kind is Kind.NARROW:
            self._log_half_width = np.log((upper - lower) / 2)
            times = [lower + (upper - lower) * (1 + node) / 2 for node in _GAUSS_NODES]
        elif block.kind is Kind.INTERVAL:
            times = [lower, upper]
        else:
            times = [upper if block.kind is Kind.LEFT else lower]
        self.clocks = [make_clock(family.design, block.stress, time) for time in times]

    @property
    def holds_failures(self) -> bool:
        return self.kind is not Kind.RIGHT

    def terms(self, theta: Array, members: Members = None, shift: Array | None = None) -> Terms:
        """``shift`` is added to each row's log scale: (n_members, n_rows)."""
        coef, log_shape = self._split(theta)
        exposures = [clock.exposure(coef, members) for clock in self.clocks]
        moved = exposures
        if shift is not None:
            moved = [one._replace(log=one.log - shift) for one in exposures]
        if self.kind in (Kind.EXACT, Kind.NARROW):
            # A shift changes the rate and the exposure alike, and so leaves the speed as it was.
            parts = [
                self._density(
                    clock, one, clock.log_speed(coef, own.log, members), log_shape, members
                )
                for clock, own, one in zip(self.clocks, exposures, moved, strict=True)
            ]
            return parts[0] if self.kind is Kind.EXACT else self._narrow_interval(parts, members)
        if self.kind is Kind.INTERVAL:
            return self._interval(moved, log_shape)
        distribution = self._family.distribution
        tail = distribution.log_survival if self.kind is Kind.RIGHT else distribution.log_cdf
        return PointTerms(tail(moved[0].log, log_shape), moved[0], self._shape_columns)

    def values(self, theta: Array, members: Members = None) -> Array:
        """Each row's term alone. Readouts merge into few rows, so they need no shorter way."""
        if self.kind not in (Kind.EXACT, Kind.RIGHT):
            return self.terms(theta, members).value
        coef, log_shape = self._split(theta)
        clock, distribution = self.clocks[0], self._family.distribution
        log_exposure = clock.log_exposure(coef, members)
        if self.kind is Kind.RIGHT:
            return distribution.log_survival_value(log_exposure, log_shape)
        density = distribution.log_density_value(log_exposure, log_shape)
        return np.asarray(density + clock.log_speed(coef, log_exposure, members))

    def _split(self, theta: Array) -> tuple[Array, Array]:
        """The coefficients of log scale, and the log shape."""
        log_shape = self._family.log_shape(theta, self._shape_columns[0][0])
        return theta[:, : self._family.design.n_columns], log_shape

    def _density(
        self, clock: Clock, exposure: Exposure, log_speed: Array, log_shape: Array, members: Members
    ) -> Terms:
        value, by_exposure, *others = self._family.distribution.log_density(exposure.log, log_shape)
        value = value + log_speed
        rate_columns = None
        if isinstance(clock, ProfileClock):
            by_exposure, rate_columns = by_exposure - 1, pick(clock.rate_terms()[0], members)
        derivatives = Derivatives(value, by_exposure, *others)
        return PointTerms(derivatives, exposure, self._shape_columns, rate_columns)

    def _interval(self, exposures: list[Exposure], log_shape: Array) -> Terms:
        distribution = self._family.distribution
        ends = [distribution.log_survival(exposure.log, log_shape) for exposure in exposures]
        # Log survival keeps every digit of a small failure probability until that underflows.
        early = ends[1].value > -1e-100
        if early.any():
            for index, exposure in enumerate(exposures):
                pairs = zip(distribution.log_cdf(exposure.log, log_shape), ends[index], strict=True)
                ends[index] = Derivatives(*(np.where(early, cdf, other) for cdf, other in pairs))
        first, second = ends[0].value, ends[1].value
        # The floor keeps rows with zero weight, whose ends may coincide, from turning into NaN.
        gap = np.maximum(np.abs(first - second), 1e-120)
        of_larger, of_smaller = -1 / np.expm1(-gap), -1 / np.expm1(gap)
        shares = [np.where(early, of_smaller, of_larger), np.where(early, of_larger, of_smaller)]
        parts = [
            PointTerms(*pair, self._shape_columns) for pair in zip(ends, exposures, strict=True)
        ]
        return LogSumTerms(np.maximum(first, second) + log1mexp(gap), parts, shares)

    def _narrow_interval(self, parts: list[Terms], members: Members) -> Terms:
        logs = np.array([part.value for part in parts]) + np.log(_GAUSS_WEIGHTS)[:, None, None]
        total = np.logaddexp.reduce(logs)
        value = total + pick(self._log_half_width, members)
        return LogSumTerms(value, parts, list(np.exp(logs - total)))


class Likelihood:
    """The log-likelihood on the time scale, for one test or a batch."""

    def __init__(self, family: Family, stress: Stress, records: Records) -> None:
        blocks = split_into_blocks(stress, records)
        self.blocks = [BlockLikelihood(family, block) for block in blocks]
        self.scale = max(records.n_failures, 1e-300)
        self.limits = family.limits

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        n_members, size = theta.shape
        value = np.zeros(n_members)
        gradient, hessian = np.zeros((n_members, size)), np.zeros((n_members, size, size))
        for block in self.blocks:
            terms, weights = block.terms(theta, members), pick(block.weights, members)
            block_gradient, block_hessian = terms.total(weights)
            value += np.vecdot(terms.value, weights)
            gradient += block_gradient
            hessian += block_hessian
        return Evaluation(_if_possible(value), gradient, hessian)

    def value(self, theta: Array, members: Members = None) -> Array:
        total = np.zeros(len(theta))
        for block in self.blocks:
            total += np.vecdot(block.values(theta, members), pick(block.weights, members))
        return _if_possible(total)


def _if_possible(total: Array) -> Array:
    """A sum that holds an impossible row, of any weight, is minus infinity."""
    total[total < 1e-50 * IMPOSSIBLE] = -np.inf
    return total


def gather_rows(
    family: Family,
    theta: Array,
    stress: Stress,
    records: Records,
    terms_of: Callable[[BlockLikelihood], RowTerms],
) -> RowTerms:
    """Put the terms of each block back in their rows. A row with no units gets zeros."""
    values, scores = np.zeros((len(theta), len(records))), np.zeros((*theta.shape, len(records)))
    for block in split_into_blocks(stress, records, pack=False):
        # Survival to entry divides the likelihood, so its weights are negative.
        terms, sign = terms_of(BlockLikelihood(family, block)), np.sign(block.weights)
        values[:, block.rows] += sign * terms.values
        scores[..., block.rows] += sign[:, None] * terms.scores
    return RowTerms(values, scores)
