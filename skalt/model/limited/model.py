"""One distribution under cumulative exposure, for the fraction of the units that can fail at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.distributions.base import Distribution, from_smaller_tail
from skalt.model.equations import figure
from skalt.model.exposure_model import ExposureModel
from skalt.model.folding import fold_at_zero
from skalt.model.life_model import LifeModel, Size
from skalt.model.likelihood import RowTerms, gather_rows
from skalt.model.limited.likelihood import LimitedLikelihood, LimitedTerms, log_survival_of_all
from skalt.model.parameters import Scale, distinct_names, log_sech_squared
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL, Solution, highest, maximise

FRACTION = "susceptible_fraction"

# Each start guesses how many of the survivors could still fail: this many for each failure seen.
_MANY_STARTS = np.array([np.inf, 30, 10, 3, 1, 0.3, 0.1, 0.01])
_FEW_STARTS = (np.inf, 0.1)
_ON_THE_FOLD = 1e-6  # a smaller x is 0, to the solver's precision
_ROUGH_TOL, _ROUGH_ITERATIONS = 1e-4, 30


@dataclass(frozen=True)
class LimitedFailureModel(LifeModel):
    """``theta`` holds the parameters of the ``susceptible`` units, and then x; see the likelihood."""

    susceptible: ExposureModel

    kind = "a limited-failure model"
    has_closed_mean = True

    @property
    def has_immune_units(self) -> bool:
        return True

    @property
    def has_hidden_parts(self) -> bool:
        return True

    @property
    def log_shapes(self) -> Sequence[int]:
        return self.susceptible.log_shapes

    @property
    def folds(self) -> Sequence[int]:
        return [self.susceptible.n_parameters]

    @property
    def contained(self) -> ExposureModel:
        return self.susceptible

    @property
    def designs(self) -> Sequence[Design]:
        return self.susceptible.designs

    @property
    def parameter_names(self) -> Sequence[str]:
        return [*distinct_names(self.susceptible.parameter_names, [FRACTION]), FRACTION]

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return [*self.susceptible.parameter_scales, Scale.FRACTION]

    @property
    def parameter_meanings(self) -> list[str]:
        return [*self.susceptible.parameter_meanings, "share of the units that can fail"]

    @property
    def log_scale_direction(self) -> Array:
        return np.append(self.susceptible.log_scale_direction, 0.0)

    @property
    def assumptions(self) -> list[str]:
        return self.susceptible.assumptions

    def describe(self) -> str:
        return f"{self.susceptible.describe()}, limited failure"

    def parameters(self, theta: Array) -> Array:
        # The fraction's working value is -x. Estimates have x >= 0; a bound that goes past x = 0
        # is reported as a fraction of 1.
        return np.column_stack([self.susceptible.parameters(theta[:, :-1]), -theta[:, -1]])

    def check(self, stress: Stress) -> None:
        self.susceptible.check(stress)

    # Life.

    def equations(self, theta: Array) -> list[str]:
        share = figure(self.fraction_that_can_fail(theta[None])[0])
        return [f"The fraction failed is {share} F(t)", *self.susceptible.equations(theta[:-1])]

    def fraction_that_can_fail(self, theta: Array) -> Array:
        return np.asarray(np.exp(log_sech_squared(theta[:, -1])))

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        of_susceptible = self.susceptible.log_survival(theta[:, :-1], stress, times, smooth)
        return log_survival_of_all(theta[:, -1:], of_susceptible)

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        part, x = theta[:, :-1], theta[:, -1:]
        survival = self.susceptible.log_survival(part, stress, times)
        share = np.exp(log_sech_squared(x) + survival - log_survival_of_all(x, survival))
        return np.where(share > 0, share * self.susceptible.hazard(part, stress, times), 0.0)

    @np.errstate(all="ignore")
    def log_exposure_at(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        x = theta[:, -1:]
        failed = -np.expm1(log_survival) * np.exp(-log_sech_squared(x))
        # ``failed`` loses precision near 1, so there the susceptible survivors are found directly.
        immune = np.exp(2 * np.log(np.abs(np.tanh(x))) - log_survival)
        late = log_survival + np.log1p(-immune) - log_sech_squared(x)
        wanted = from_smaller_tail(failed, late)
        exists = np.isfinite(wanted)
        found = self.susceptible.log_exposure_at(
            theta[:, :-1], stress, np.where(exists, wanted, -1.0)
        )
        return np.where(exists, found, np.inf)

    def log_time_of_exposure(
        self, theta: Array, stress: Stress, log_exposure: Array, until: float = np.inf
    ) -> Array:
        never = np.isposinf(log_exposure)
        # An infinite exposure would upset the inversion. Invert a small one, and discard the result.
        exposure = np.where(never, np.min(log_exposure, initial=-1.0), log_exposure)
        log_time = self.susceptible.log_time_of_exposure(theta[:, :-1], stress, exposure, until)
        return np.where(never, np.inf, log_time)

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        exposure = self.log_exposure_at(theta, stress, log_survival)
        return self.log_time_of_exposure(theta, stress, exposure)

    def log_scale(self, theta: Array, points: Array) -> Array:
        return self.susceptible.log_scale(theta[:, :-1], points)

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        return np.where(
            theta[:, -1:] == 0, self.susceptible.log_mean(theta[:, :-1], stress), np.inf
        )

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        return np.asarray(self.susceptible.has_mean(theta[:, :-1], stress) & (theta[:, -1:] == 0))

    def log_acceleration(self, theta: Array, at: Stress, use: Stress) -> Array:
        return self.susceptible.log_acceleration(theta[:, :-1], at, use)

    def log_time_at_use(self, theta: Array, stress: Stress, times: Array, use: Stress) -> Array:
        return self.susceptible.log_time_at_use(theta[:, :-1], stress, times, use)

    def scale_of_life(self, theta: Array, stress: Stress) -> Array:
        return self.susceptible.scale_of_life(theta[:, :-1], stress)

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        edges = self.susceptible.panel_edges(theta[:, :-1], stress)
        return np.column_stack([edges, np.where(theta[:, -1] == 0, edges[:, -1], np.inf)])

    def probability_paper(self, theta: Array, stress: Stress) -> tuple[Distribution, Array]:
        return self.susceptible.probability_paper(theta[:, :-1], stress)

    # The likelihood, and its maxima.

    def likelihood(self, stress: Stress, records: Records) -> LimitedLikelihood:
        return LimitedLikelihood(self.susceptible.likelihood(stress, records))

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        def terms_of(block: Any) -> RowTerms:
            return LimitedTerms.of(block, theta).row_terms()

        return gather_rows(self.susceptible.family, theta, stress, records, terms_of)

    def sizes(self, theta: Array, stress: Stress, records: Records) -> list[Size]:
        whole = super().sizes(theta, stress, records)
        return [*whole, *self.susceptible.sizes(theta[:, :-1], stress, records)]

    def starts(self, stress: Stress, records: Records, part: Array, ratio: Array | float) -> Array:
        """Starts from rough fits of the susceptible units alone, which begin at their parameters ``part``.

        Each fit keeps ``ratio`` survivors for each failure, and takes the rest to be immune. Give one
        ratio for a batch of tests, or several for one test.
        """
        counts = np.atleast_2d(records.count * np.ones_like(records.lower))
        n_failures = (counts * records.failed).sum(axis=1)
        n_survivors = counts.sum(axis=1) - n_failures
        kept = np.fmin(ratio * n_failures / n_survivors, 1.0)
        fewer = records.with_count(np.where(records.failed, counts, counts * kept[:, None]))
        likelihood = self.susceptible.likelihood(stress, fewer)
        start = np.tile(part, (len(kept), 1))
        rough = maximise(
            likelihood, start, tol=_ROUGH_TOL, max_iter=_ROUGH_ITERATIONS, roughly=True
        )
        fraction = (n_failures + kept * n_survivors) / (n_failures + n_survivors)
        x = -Scale.FRACTION.to_working(np.clip(fraction, 1e-12, 1.0))
        return self.as_start(np.column_stack([rough.theta, x]))

    def search(
        self,
        stress: Stress,
        records: Records,
        part: Array,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> Solution:
        """The ends of searches that start from fractions over the whole range, small to large."""
        with np.errstate(all="ignore"):
            starts = self.starts(stress, records, part, _MANY_STARTS)
        return _climb(self.likelihood(stress, records), starts, tol, max_iter)

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        """The ends of the searches, and their starts too.

        A larger fraction with longer lives fits almost as well, so the likelihood has a long, curved
        ridge. The starts lie along it, which helps the search for a bound.
        """
        likelihood = self.likelihood(stress, records)
        starts = self.starts(stress, records, theta[:-1], _MANY_STARTS)
        return Solution.joined(
            [_climb(likelihood, starts), maximise(likelihood, starts, max_iter=0)]
        )

    def refit(
        self, stress: Stress, records: Records, theta: Array, likelihood: Any = None
    ) -> Solution:
        likelihood, theta = likelihood or self.likelihood(stress, records), np.atleast_2d(theta)
        starts = [np.tile(one, (records.n_members, 1)) for one in self.as_start(theta)]
        with np.errstate(all="ignore"):
            starts += [self.starts(stress, records, theta[0, :-1], one) for one in _FEW_STARTS]
        return highest([_climb(likelihood, start) for start in starts])


def _climb(
    likelihood: LimitedLikelihood,
    starts: Array,
    tol: float = DEFAULT_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> Solution:
    """Newton's method, with each end brought to x >= 0."""
    ends = maximise(likelihood, starts, tol=tol, max_iter=max_iter)
    ends = fold_at_zero(ends, [[-1]], _ON_THE_FOLD)
    # By symmetry the mixed derivatives in x are 0 at x = 0. The solver took them just beside it.
    is_zero = ends.theta[:, -1] == 0
    ends.hessian[is_zero, -1, :-1] = ends.hessian[is_zero, :-1, -1] = 0.0
    return ends
