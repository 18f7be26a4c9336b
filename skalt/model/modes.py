"""A unit that fails by the first of several independent modes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.usage import UseMix
from skalt.model.design import Design
from skalt.model.integrals import Members
from skalt.model.life_model import Cause, LifeModel, Size
from skalt.model.likelihood import Family, RowTerms
from skalt.model.parameters import Scale
from skalt.model.solver import Evaluation, Objective, Solution, roughness_of


def records_for_mode(records: Records, mode: Any) -> Records:
    """The test as one mode sees it: a failure by another mode is a survivor until then."""
    if records.has_readouts:
        raise ValueError(
            "Competing modes need exact failure times: between two readouts it is unknown how "
            "long a unit was at risk from the other modes. Fit the readouts without modes."
        )
    is_mode = np.equal(np.asarray(records.mode), np.array(mode, dtype=object))
    return replace(records, upper=np.where(is_mode, records.upper, np.inf), mode=None)


@dataclass(frozen=True)
class SeriesModel(LifeModel):
    """Independent modes, whose hazards add. ``theta`` holds each mode's parameters in turn."""

    modes: tuple[Any, ...]
    models: tuple[LifeModel, ...]

    kind = "competing modes"
    has_parts = True

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.cumsum([0, *(model.n_parameters for model in self.models)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def mode_models(self) -> Mapping[Any, tuple[LifeModel, slice]]:
        return dict(zip(self.modes, zip(self.models, self.slices, strict=True), strict=True))

    def _each(self, theta: Array) -> Iterator[tuple[LifeModel, Array]]:
        """Each mode's model, with its part of ``theta``."""
        return zip(self.models, (theta[..., place] for place in self.slices), strict=True)

    def _seen_by_each(
        self, theta: Array, records: Records
    ) -> Iterator[tuple[LifeModel, Array, Records]]:
        for mode, (model, part) in zip(self.modes, self._each(theta), strict=True):
            yield model, part, records_for_mode(records, mode)

    @property
    def designs(self) -> Sequence[Design]:
        return [design for model in self.models for design in model.designs]

    @property
    def parameter_names(self) -> Sequence[str]:
        pairs = zip(self.modes, self.models, strict=True)
        return [f"{mode}:{name}" for mode, model in pairs for name in model.parameter_names]

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return [scale for model in self.models for scale in model.parameter_scales]

    @property
    def parameter_meanings(self) -> list[str]:
        return [meaning for model in self.models for meaning in model.parameter_meanings]

    @property
    def log_scale_direction(self) -> Array:
        return np.concatenate([model.log_scale_direction for model in self.models])

    @property
    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(one for model in self.models for one in model.assumptions))

    @property
    def has_immune_units(self) -> bool:
        return any(model.has_immune_units for model in self.models)

    @property
    def has_modified_root(self) -> bool:
        return all(model.has_modified_root for model in self.models)

    @property
    def has_lots(self) -> bool:
        return any(model.has_lots for model in self.models)

    def with_each_lot_moved(
        self, theta: Array, stress: Stress, errors: float
    ) -> Iterator[tuple[LifeModel, LifeModel]]:
        for place, (model, part) in enumerate(self._each(theta)):
            for pair in model.with_each_lot_moved(part, stress, errors):
                before, after = self.models[:place], self.models[place + 1 :]
                lower, higher = (replace(self, models=(*before, one, *after)) for one in pair)
                yield lower, higher

    @property
    def is_slow(self) -> bool:
        return any(model.is_slow for model in self.models)

    @property
    def why_no_wald_bounds(self) -> str:
        reasons = (model.why_no_wald_bounds for model in self.models)
        return next(filter(None, reasons), "")

    @property
    def log_shapes(self) -> Sequence[int]:
        return [place.start + k for one, place in self.mode_models.values() for k in one.log_shapes]

    @property
    def folds(self) -> Sequence[int]:
        return [place.start + k for one, place in self.mode_models.values() for k in one.folds]

    @property
    def can_outlive_every_time(self) -> bool:
        return all(model.can_outlive_every_time for model in self.models)

    def fraction_that_can_fail(self, theta: Array) -> Array:
        immune = [1 - model.fraction_that_can_fail(part) for model, part in self._each(theta)]
        return np.asarray(1 - np.prod(immune, axis=0))

    def as_start(self, theta: Array) -> Array:
        return np.hstack([model.as_start(part) for model, part in self._each(theta)])

    def parameters(self, theta: Array) -> Array:
        return np.hstack([model.parameters(part) for model, part in self._each(theta)])

    def check(self, stress: Stress) -> None:
        for model in self.models:
            model.check(stress)

    def likelihood(self, stress: Stress, records: Records) -> "_SeriesLikelihood":
        pairs = zip(self.modes, self.models, strict=True)
        parts = [model.likelihood(stress, records_for_mode(records, mode)) for mode, model in pairs]
        return _SeriesLikelihood(parts, self.slices)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        each = self._seen_by_each(theta, records)
        terms = [model.row_terms(part, stress, seen) for model, part, seen in each]
        values, scores = zip(*terms, strict=True)
        return RowTerms(np.sum(values, axis=0), np.concatenate(scores, axis=1))

    def sizes(self, theta: Array, stress: Stress, records: Records) -> list[Size]:
        sizes = super().sizes(theta, stress, records)
        for model, part, seen in self._seen_by_each(theta, records):
            own = model.sizes(part, stress, seen)
            # A mode's last size stands for it, but one with lots needs its units' and its lots'.
            sizes += own[1:] if model.has_lots else own[-1:]
        return sizes

    def equations(self, theta: Array) -> list[str]:
        each = zip(self.modes, self._each(theta), strict=True)
        lines = [
            f"Mode {mode}: {line}" for mode, (model, part) in each for line in model.equations(part)
        ]
        return ["A unit's reliability is the product of 1 − F(t) over its modes", *lines]

    def families(self, theta: Array, records: Records) -> list[tuple[Family, Array, Records]]:
        each = self._seen_by_each(theta, records)
        return [family for model, part, seen in each for family in model.families(part, seen)]

    def refit(
        self, stress: Stress, records: Records, theta: Array, likelihood: Any = None
    ) -> Solution:
        by_mode = (likelihood or self.likelihood(stress, records)).parts
        each = zip(self._seen_by_each(theta, records), by_mode, strict=True)
        parts = [model.refit(stress, seen, part, one) for (model, part, seen), one in each]
        return Solution(
            np.hstack([part.theta for part in parts]),
            np.sum([part.value for part in parts], axis=0),
            _block_diagonal([part.hessian for part in parts], self.slices),
            np.max([part.status for part in parts], axis=0),
            np.max([part.n_iter for part in parts], axis=0),
        )

    @property
    def highest_theta(self) -> Array:
        return np.concatenate([model.highest_theta for model in self.models])

    @property
    def lowest_theta(self) -> Array:
        return np.concatenate([model.lowest_theta for model in self.models])

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        """Each mode's peaks in turn, with the other modes at their estimates."""
        starts, statuses = [], []
        each = self._seen_by_each(theta, records)
        for place, (model, part, seen) in zip(self.slices, each, strict=True):
            found = model.peaks(stress, seen, part)
            starts.append(np.tile(theta, (len(found.theta), 1)))
            starts[-1][:, place] = found.theta
            statuses.append(found.status)
        points, status = np.concatenate(starts), np.concatenate(statuses)
        value, _, hessian = self.likelihood(stress, records)(points)
        return Solution(points, value, hessian, status, np.zeros_like(status))

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        each = self._each(theta)
        return np.asarray(sum(one.log_survival(part, stress, times, smooth) for one, part in each))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        return np.asarray(sum(one.hazard(part, stress, times) for one, part in self._each(theta)))

    def log_time_bracket(
        self, theta: Array, stress: Stress, log_survival: Array
    ) -> tuple[Array, Array]:
        # The worst mode bears at least its equal share of the cumulative hazard, and at most all.
        low, high = (
            np.min([one.log_time(part, stress, share) for one, part in self._each(theta)], axis=0)
            for share in (log_survival / len(self.models), log_survival)
        )
        return low, high

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        by_mode = [model.panel_edges(part, stress) for model, part in self._each(theta)]
        end = np.min([edges.max(axis=1, keepdims=True) for edges in by_mode], axis=0)
        return np.asarray(np.minimum(np.hstack(by_mode), end))

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        result = np.any([model.has_mean(part, stress) for model, part in self._each(theta)], axis=0)
        if not result.all():
            # Tails too heavy for a mean can together be light enough.
            result |= self.has_light_tail(theta, stress)
        return np.asarray(result)

    def part_densities(self, theta: Array, stress: Stress, times: Array) -> dict[str, Array]:
        survival = np.exp(self.log_survival(theta, stress, times))
        each = zip(
            self.modes, self.mode_shares(theta, stress)[0, 0], self._each(theta), strict=True
        )
        return {
            f"mode {mode}: {share:.0%} of failures": survival * model.hazard(part, stress, times)
            for mode, share, (model, part) in each
        }

    def mode_shares(self, theta: Array, stress: Stress) -> Array:
        """The chance that each mode is the one to strike: (n_members, n_rows, n_modes)."""
        if stress.usage is UseMix:
            each = self.mode_shares(theta, stress.parts.conditions)
            return stress.parts.average(each.swapaxes(1, 2)).swapaxes(1, 2)
        shares = np.empty((len(theta), len(stress), len(self.models)))
        step = 1e-6
        for rows in stress.level_rows():
            for members, one, times, weights in self.life_quadrature(theta, stress.take(rows[:1])):
                log_survival = self.log_survival(theta[members], one, times, smooth=True)
                at_risk = weights * np.exp(log_survival)
                for index, (model, part) in enumerate(self._each(theta[members])):
                    # A difference, not ``hazard``, so that a long-running cycle is averaged here too.
                    before, after = (
                        model.log_survival(part, one, times * (1 + side), smooth=True)
                        for side in (-step, step)
                    )
                    hazard = (before - after) / (2 * step * times)
                    shares[members, rows, index] = (at_risk * hazard).sum(axis=1, keepdims=True)
        return np.asarray(shares / shares.sum(axis=2, keepdims=True))

    def draw_causes(
        self, theta: Array, stress: Stress, entry: Array | None, size: int, rng: np.random.Generator
    ) -> list[Cause]:
        return [
            cause._replace(mode=mode)
            for mode, (model, part) in zip(self.modes, self._each(theta), strict=True)
            for cause in model.draw_causes(part, stress, entry, size, rng)
        ]


class _SeriesLikelihood:
    """The sum of the modes' log-likelihoods, each a function of its own slice of ``theta``."""

    def __init__(self, parts: list[Objective], slices: list[slice]) -> None:
        self.parts, self._slices = parts, slices
        self.scale = sum(part.scale for part in parts)
        self.limits = np.concatenate([part.limits for part in parts])
        self.roughness = sum(map(roughness_of, parts))

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        pairs = zip(self.parts, self._slices, strict=True)
        evaluations = [likelihood(theta[:, place], members) for likelihood, place in pairs]
        values, gradients, hessians = zip(*evaluations, strict=True)
        hessian = _block_diagonal(hessians, self._slices)
        return Evaluation(np.sum(values, axis=0), np.hstack(gradients), hessian)


def _block_diagonal(blocks: Sequence[Array], slices: list[slice]) -> Array:
    matrix = np.zeros((len(blocks[0]), slices[-1].stop, slices[-1].stop))
    for block, place in zip(blocks, slices, strict=True):
        matrix[:, place, place] = block
    return matrix
