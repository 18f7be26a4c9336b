"""A population that mixes several components, each under cumulative exposure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.distributions.base import from_smaller_tail
from skalt.model.distributions.location_scale import capped_exp
from skalt.model.equations import figure
from skalt.model.exposure import clock_in_use
from skalt.model.exposure_model import ExposureModel
from skalt.model.life_model import Cause, LifeModel, Size
from skalt.model.likelihood import BlockLikelihood, RowTerms, gather_rows
from skalt.model.mixture.likelihood import (
    Memberships,
    MixtureLikelihood,
    posterior,
    split_parameters,
)
from skalt.model.mixture.search import Search
from skalt.model.parameters import Scale
from skalt.model.solver import Solution, highest

_MAX_LOG_EXPOSURE = 1e4  # keeps log survival finite at times of 0 and infinity


@dataclass(frozen=True)
class MixtureModel(LifeModel):
    """``theta`` holds each component's parameters in turn, then log weights relative to the first."""

    component: ExposureModel
    n_components: int
    max_shape: float

    kind = "a mixture"
    has_parts = has_closed_mean = True

    @property
    def designs(self) -> Sequence[Design]:
        return self.component.designs

    @property
    def has_hidden_parts(self) -> bool:
        return self.n_components > 1

    def split(self, theta: Array) -> tuple[Array, Array]:
        return split_parameters(theta, self.n_components)

    def join(self, components: Array, log_weights: Array) -> Array:
        relative = log_weights[:, 1:] - log_weights[:, :1]
        size = self.n_components * components.shape[2]
        return np.concatenate([components.reshape(len(components), size), relative], axis=1)

    def equations(self, theta: Array) -> list[str]:
        components, log_weights = (part[0] for part in self.split(theta[None]))
        return [
            f"Component {place}, {figure(100 * np.exp(log_weight))}% of the units: {line}"
            for place, (part, log_weight) in enumerate(zip(components, log_weights, strict=True), 1)
            for line in self.component.equations(part)
        ]

    def theta_of(self, weights: Array, values: Array) -> Array:
        """From the weights, and a row of the user's parameters for each component."""
        return np.asarray(
            self.join(self.component.theta_of(values)[None], np.log(weights)[None])[0]
        )

    def scaled_to(self, theta: Array, points: Array) -> tuple[Self, Array]:
        components, log_weights = self.split(theta[None])
        component, scaled = self.component.scaled_to(components, points)
        return replace(self, component=component), self.join(scaled, log_weights)[0]

    def reordered(self, theta: Array, order: Array) -> Array:
        components, log_weights = self.split(theta)
        members = np.arange(len(theta))[:, None]
        return self.join(components[members, order], log_weights[members, order])

    def matched_to(self, theta: Array, reference: Array) -> Array:
        """For each member, the order of its components that best matches ``reference``."""
        found, wanted = (np.dstack(self.split(t)) for t in (theta, reference[None]))
        # A shift in log scale matters in proportion to the shape.
        importance = np.ones(wanted.shape[1:])
        importance[:, :-2] = np.exp(wanted[0, :, -2].mean())
        cost = (((found[:, None] - wanted[:, :, None]) * importance[:, None]) ** 2).sum(axis=-1)
        order = np.tile(np.arange(self.n_components), (len(theta), 1))
        for member in np.flatnonzero((cost.argmin(axis=2) != order).any(axis=1)):
            order[member] = linear_sum_assignment(np.nan_to_num(cost[member]))[1]
        return order

    def relabelling(self, theta: Array, reference: Array) -> Array:
        if theta.shape != reference.shape:
            return np.eye(len(theta))
        order = self.matched_to(theta[None], reference)
        return self.reordered(np.eye(len(theta)), order.repeat(len(theta), axis=0))

    @cached_property
    def parameter_names(self) -> Sequence[str]:
        names = [f"coef[{n}]" if n == "weight" else n for n in self.component.parameter_names]
        names = ["weight", *names] if self.n_components > 1 else names
        return [f"{name}_{k + 1}" for k in range(self.n_components) for name in names]

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        weight = [Scale.LOGIT] if self.n_components > 1 else []
        return [*weight, *self.component.parameter_scales] * self.n_components

    @property
    def parameter_meanings(self) -> list[str]:
        weight = ["share of the units"] if self.n_components > 1 else []
        return [*weight, *self.component.parameter_meanings] * self.n_components

    @property
    def log_scale_direction(self) -> Array:
        every_scale = np.tile(self.component.log_scale_direction, self.n_components)
        return np.append(every_scale, np.zeros(self.n_components - 1))

    @property
    def highest_theta(self) -> Array:
        # Without the cap on the shapes the likelihood is unbounded. One component needs none.
        highest = np.full((self.n_components, self.component.n_parameters), np.inf)
        highest[:, -1] = np.log(self.max_shape) if self.n_components > 1 else np.inf
        return np.append(highest, np.full(self.n_components - 1, np.inf))

    def describe(self) -> str:
        return self.component.describe(f"a mixture of {self.n_components} Weibull lives")

    def parameters(self, theta: Array) -> Array:
        components, log_weights = self.split(theta)
        values = self.component.parameters(components)
        if self.n_components > 1:
            others = np.where(np.eye(self.n_components, dtype=bool), -np.inf, log_weights[:, None])
            values = np.dstack([log_weights - np.logaddexp.reduce(others, axis=2), values])
        return values.reshape(len(theta), -1)

    def likelihood(self, stress: Stress, records: Records) -> MixtureLikelihood:
        single = self.component.likelihood(stress, records)
        return MixtureLikelihood(single, self.n_components, self.max_shape)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        def terms_of(block: BlockLikelihood) -> RowTerms:
            memberships = Memberships.of(block, *self.split(theta))
            return RowTerms(memberships.values, memberships.row_scores(memberships.terms.scores()))

        return gather_rows(self.component.family, theta, stress, records, terms_of)

    def sizes(self, theta: Array, stress: Stress, records: Records) -> list[Size]:
        components, log_weights = self.split(theta)
        each = [self.component.row_terms(one, stress, records) for one in components.swapaxes(0, 1)]
        logs = np.stack([terms.values for terms in each], axis=1) + log_weights[..., None]
        held = posterior(logs)[1] @ (records.count * records.failed)
        parts = [Size(one, self.component.n_parameters) for one in held.T]
        return [*super().sizes(theta, stress, records), *parts]

    def refit(
        self, stress: Stress, records: Records, theta: Array, likelihood: Any = None
    ) -> Solution:
        likelihood = likelihood or self.likelihood(stress, records)
        starts, size = np.atleast_2d(theta), (records.n_members, 1)
        solution = highest([likelihood.maximise(np.tile(start, size)) for start in starts])
        order = self.matched_to(solution.theta, starts[0])
        swapped = np.flatnonzero((np.diff(order) < 0).any(axis=1) & solution.converged)
        if len(swapped):
            solution.theta[swapped] = self.reordered(solution.theta[swapped], order[swapped])
            solution.hessian[swapped] = likelihood(solution.theta[swapped], swapped).hessian
        return solution

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        """The distinct ends of the default search, highest first, labelled like ``theta``.

        Where a component collapsed, the end is the best point nearby with shapes under the cap.
        """
        if self.n_components == 1:
            return self.component.peaks(stress, records, theta)
        search = Search(self, stress, records)
        ends = search.islands()
        points = self.reordered(ends.theta, self.matched_to(ends.theta, theta))
        value, _, hessian = search.likelihood(points)
        return Solution(points, value, hessian, ends.status, ends.n_iter)

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        survivals, log_weights = self._log_survivals(theta, stress, times, smooth)
        failed = -(np.exp(log_weights) * np.expm1(survivals)).sum(axis=1)
        late = np.logaddexp.reduce(survivals + log_weights, axis=1)
        return from_smaller_tail(failed, late)

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        survivals, log_weights = self._log_survivals(theta, stress, times)
        shares = posterior(survivals + log_weights)[1]
        hazards = self._of_each(self.component.hazard, theta, stress, times)
        return np.asarray((shares * hazards).sum(axis=1))

    def log_time_bracket(
        self, theta: Array, stress: Stress, log_survival: Array
    ) -> tuple[Array, Array]:
        log_times = self._of_each(self.component.log_time, theta, stress, log_survival)
        return log_times.min(axis=1), log_times.max(axis=1)

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        log_means = self._of_each(self.component.log_mean, theta, stress)
        return np.asarray(np.logaddexp.reduce(log_means + self._log_weights(theta), axis=1))

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        return self._of_each(self.component.panel_edges, theta, stress).reshape(len(theta), -1)

    def draw_causes(
        self, theta: Array, stress: Stress, entry: Array | None, size: int, rng: np.random.Generator
    ) -> list[Cause]:
        entered = self._of_each(self.component.log_survival_to_entry, theta, stress, entry)
        thresholds = posterior(self._log_weights(theta) + entered)[1].cumsum(axis=1)[:, :-1]
        chosen = (rng.random((size, 1, len(stress))) > thresholds).sum(axis=1)
        return [
            cause._replace(applies=chosen == k)
            for k, one in enumerate(self.split(theta)[0].swapaxes(0, 1))
            for cause in self.component.draw_causes(one, stress, entry, size, rng)
        ]

    def part_densities(self, theta: Array, stress: Stress, times: Array) -> dict[str, Array]:
        components, log_weights = self.split(theta)
        parts = {}
        for k, weight in enumerate(np.exp(log_weights[0])):
            one = components[:, k]
            label = f"component {k + 1}: {weight:.0%} of units, shape {np.exp(one[0, -1]):.3g}"
            survival = weight * np.exp(self.component.log_survival(one, stress, times))
            parts[label] = survival * self.component.hazard(one, stress, times)
        return parts

    def _log_survivals(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> tuple[Array, Array]:
        """Each component's log survival, (n_members, n_components, n_rows), and its log weight.

        One clock serves all the components, since making it is most of the cost of a small call.
        """
        components, log_weights = self.split(theta)
        clock = clock_in_use(self.component.design, stress, times, smooth)
        by_component = [clock.log_exposure(one[:, :-1]) for one in components.swapaxes(0, 1)]
        exposure = np.array(by_component).swapaxes(0, 1).clip(-_MAX_LOG_EXPOSURE, _MAX_LOG_EXPOSURE)
        return -capped_exp(exposure * np.exp(components[..., -1:])), log_weights[..., None]

    def _of_each(self, method: Callable[..., Array], theta: Array, *arguments: Any) -> Array:
        """A method of the component, for each of them: (n_members, n_components, n_rows)."""
        components = self.split(theta)[0].swapaxes(0, 1)
        return np.stack([method(one, *arguments) for one in components], axis=1)

    def _log_weights(self, theta: Array) -> Array:
        return self.split(theta)[1][..., None]
