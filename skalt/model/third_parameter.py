"""A distribution with a further shape. Its likelihood can have several maxima, or none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.distributions.base import FurtherShape
from skalt.model.distributions.threshold import LEAST_SHAPE
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model
from skalt.model.likelihood import Family
from skalt.model.maxima import find_maxima
from skalt.model.solver import (
    DEFAULT_TOL,
    Evaluation,
    Objective,
    Restricted,
    Solution,
    Status,
    maximise,
    value_of,
)

# A threshold counts as established once it gains this much deviance over a plain Weibull.
_TO_ESTABLISH = 4.0
# A search that has not ended by then is on its way to no maximum.
_MAX_ITER = 60
_ROUGH_TOL, _ROUGH_ITERATIONS = 1e-4, 15
_MATCHING_STEPS, _MAX_RETREATS = 8, 12

_USE_A_WEIBULL = Message(" Use ", Option("distribution", "weibull"))
_NO_THRESHOLD = Message(
    "The three-parameter Weibull has no regular maximum here. Its likelihood keeps rising as the "
    "threshold nears the first failure and the shape falls to 1, so the data cannot place a threshold.",
    _USE_A_WEIBULL,
    ", which claims none.",
)
_NO_LAMBDA = Message(
    "The generalized gamma has no finite estimate: its likelihood keeps rising as λ runs to infinity, as "
    "it does where only one side of the distribution was seen.",
    _USE_A_WEIBULL,
    " or the lognormal.",
)
_ONLY_LOCAL = (
    "This estimate is only a local maximum: the likelihood is higher where λ runs to infinity. The data "
    "say little of λ, so go by the bounds."
)


@dataclass(frozen=True)
class ThirdParameterModel(ExposureModel):
    """The further shape is the last parameter."""

    kind = "a distribution with a third parameter"

    @property
    def third(self) -> FurtherShape:
        (shape,) = self.family.distribution.further_shapes
        return shape

    @property
    def third_parameter(self) -> tuple[int, FurtherShape]:
        return self.n_parameters - 1, self.third

    @property
    def has_modified_root(self) -> bool:
        return False

    @property
    def folds(self) -> Sequence[int]:
        return [self.n_parameters - 1] if self.third.is_threshold else []

    @property
    def contained(self) -> ExposureModel | None:
        return self.special_case("weibull") if self.third.is_threshold else None

    @property
    def deviance_to_establish(self) -> float:
        return _TO_ESTABLISH

    @property
    def why_no_wald_bounds(self) -> str:
        why = "Wald bounds would take the threshold for certain, and are far too narrow for early life."
        return why if self.third.is_threshold else ""

    @property
    def highest_theta(self) -> Array:
        return np.append(super().highest_theta[:-1], self.third.limit)

    @property
    def lowest_theta(self) -> Array:
        lowest = super().lowest_theta
        if self.third.is_threshold:
            lowest[self.family.log_shapes] = np.log(LEAST_SHAPE)
        return lowest

    def special_case(self, name: str) -> ExposureModel:
        """One of the distributions that it holds, under the same laws."""
        plain, fixed = DISTRIBUTIONS[name], self.family.fixed_log_shape
        fixed = None if fixed is None else self.sign_beside(name) * fixed
        return ExposureModel(replace(self.family, distribution=plain, fixed_log_shape=fixed))

    def families(self, theta: Array, records: Records) -> list[tuple[Family, Array, Records]]:
        """The nearest special case stands for it, since each level cannot have a third parameter."""
        cases = self.third.special_cases
        name = min(cases, key=lambda one: abs(cases[one] - theta[-1]))
        start = theta[:-1].copy()
        start[self.family.log_shapes] *= self.sign_beside(name)
        return [(self.special_case(name).family, start, records)]

    def climb(
        self,
        likelihood: Objective,
        starts: Array,
        tol: float = DEFAULT_TOL,
        max_iter: int = _MAX_ITER,
    ) -> Solution:
        inside = _Inside(likelihood, self.lowest_theta)
        starts = _made_possible(likelihood, starts.copy())
        ends = super().climb(inside, starts, tol, min(max_iter, _MAX_ITER))
        ends.status[(ends.theta < self.lowest_theta).any(axis=1)] = Status.UNBOUNDED
        return ends

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        """The maxima, and the best fits over the third parameter's range, which help a bound's search."""
        likelihood = self.likelihood(stress, records)
        profile = self._profile(likelihood, records, theta)
        return Solution.joined(
            [self.climb(likelihood, profile), maximise(likelihood, profile, max_iter=0)]
        )

    def fitted(self, stress: Stress, records: Records, tol: float, max_iter: int) -> Estimate:
        """The highest regular maximum. Raises if there is none."""
        start = first_guess(self.family, stress, records)
        likelihood = self.likelihood(stress, records)
        profile = self._profile(likelihood, records, start)
        maxima = find_maxima(self.climb(likelihood, profile, tol, max_iter))
        if not maxima.exist:
            raise NotEstimableError(_NO_THRESHOLD if self.third.is_threshold else _NO_LAMBDA)
        if maxima.is_higher_elsewhere and not self.third.is_threshold:
            warn(Topic.RIVAL.doubt(_ONLY_LOCAL), ConvergenceWarning, stacklevel=4)
        others = tuple(maxima.regular.theta[1:])
        return replace(Estimate.of_member(maxima.best, 0, records), other_maxima=others)

    def sign_beside(self, name: str) -> int:
        """-1 if its first shape is the reciprocal of that distribution's."""
        own, other = (
            getattr(one, "shape_power", 1)
            for one in (self.family.distribution, DISTRIBUTIONS[name])
        )
        return own * other

    @np.errstate(all="ignore")
    def _profile(self, likelihood: Objective, records: Records, theta: Array) -> Array:
        """Rough fits with the third parameter held at each of its starts."""
        starts = _made_possible(likelihood, self._matched(theta, records))
        held = Restricted(
            _Inside(likelihood, self.lowest_theta), starts, np.eye(len(theta))[:, :-1]
        )
        origin = np.zeros((len(starts), len(theta) - 1))
        rough = maximise(held, origin, tol=_ROUGH_TOL, max_iter=_ROUGH_ITERATIONS, roughly=True)
        starts[:, :-1] += rough.theta
        return np.maximum(starts, self.lowest_theta)

    def _matched(self, theta: Array, records: Records) -> Array:
        """A start for each trial value of the third parameter.

        Its shape and scale are set to give the same early and late quantiles as ``theta``.
        """
        family, share = self.family, records.n_failures / records.n_units
        log_survival = np.log1p(-share * np.array([0.15, 0.85]))

        def ends(trial: Array) -> Array:
            centre = np.eye(max(family.n_shape_columns, 1), 1)
            return family.distribution.inverse_survival(
                log_survival, family.log_shape(trial, centre)
            )

        wanted, starts = ends(theta[None]), np.tile(theta, (len(self.third.starts), 1))
        starts[:, -1] = self.third.starts
        for _ in range(_MATCHING_STEPS if family.n_shape_columns else 0):
            too_wide = np.log(np.ptp(ends(starts), axis=1) / np.ptp(wanted))
            starts[:, family.log_shapes.start] += self.sign_beside("weibull") * too_wide
            starts = np.maximum(starts, self.lowest_theta + 0.1)
        starts[:, 0] += (wanted - ends(starts)).mean(axis=1)
        return np.asarray(starts)


class _Inside:
    """A likelihood whose search is over once a parameter is well below its ``lowest``."""

    def __init__(self, likelihood: Objective, lowest: Array) -> None:
        self._likelihood, self._lowest = likelihood, lowest
        self.scale, self.limits = likelihood.scale, likelihood.limits

    def __call__(self, theta: Array, members: Array | None = None) -> Evaluation:
        found = self._likelihood(theta, members)
        found.gradient[(theta < self._lowest - np.log(LEAST_SHAPE)).any(axis=1)] = 0.0
        return found


@np.errstate(all="ignore")
def _made_possible(likelihood: Objective, starts: Array) -> Array:
    """Shorten the scale of each start, in place, until no failure lies before its threshold."""
    for attempt in range(_MAX_RETREATS):
        if not (is_impossible := np.isneginf(value_of(likelihood, starts))).any():
            break
        starts[is_impossible, 0] -= 0.01 * 2**attempt
    return starts


def first_guess(family: Family, stress: Stress, records: Records) -> Array:
    """The fit, with any third parameter held where it gives a Weibull. Raises if there is none."""
    if not family.n_further_shapes:
        return fit_model(ExposureModel(family), stress, records).theta.copy()
    model = ThirdParameterModel(family)
    plain = fit_model(model.special_case("weibull"), stress, records).theta
    guess = np.append(plain, model.third.special_cases["weibull"])
    guess[family.log_shapes] *= model.sign_beside("weibull")
    return guess


def life_model_of(family: Family) -> ExposureModel:
    """The model of one distribution under its laws."""
    return (ThirdParameterModel if family.n_further_shapes else ExposureModel)(family)
