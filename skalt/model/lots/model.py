"""One distribution under cumulative exposure, whose scale differs from lot to lot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.data.factors import level_code
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.distributions.base import Distribution, FurtherShape
from skalt.model.equations import figure
from skalt.model.exposure import clock_in_use
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import tested_lots
from skalt.model.life_model import Cause, LifeModel, Size
from skalt.model.likelihood import RowTerms
from skalt.model.lots.likelihood import Lots, lot_numbers
from skalt.model.lots.new_lot import NewLot
from skalt.model.parameters import Scale, distinct_names
from skalt.model.random_shift import RandomShift

LOT_SD = "lot_sd"
FIRST_RULE = 11
# With complete lognormal lives the integrand is normal, and so many nodes are exact.
_EXACT_RULE = 3


@dataclass(frozen=True)
class LotModel(LifeModel):
    """``theta`` holds the parameters ``within`` a lot, and then the standard deviation between lots.

    Predictions for a tested lot need its effect, without the data. The slope of a lot's log-likelihood in
    its effect is about linear, so ``evidence`` keeps that line, in a row for each lot: first the slope at
    no effect, then its gradient in the coefficients of log scale. Both are taken where those coefficients
    are ``centre``. An effect moves life as the intercept does, so the second entry is also the curvature.
    """

    within: ExposureModel
    column: int
    n_nodes: int = FIRST_RULE
    #: The number of coefficients that only a comparison of lots can show.
    n_between: int = 1
    evidence: Array | None = None
    centre: Array | None = None

    kind = "a model with random lots"
    has_closed_mean = True

    @property
    def has_lots(self) -> bool:
        return True

    @property
    def is_slow(self) -> bool:
        return True

    @property
    def has_modified_root(self) -> bool:
        return False

    @property
    def log_shapes(self) -> Sequence[int]:
        return self.within.log_shapes

    @property
    def folds(self) -> Sequence[int]:
        return [self.within.n_parameters]

    @property
    def third_parameter(self) -> tuple[int, FurtherShape] | None:
        return self.within.third_parameter

    @property
    def highest_theta(self) -> Array:
        return np.append(self.within.highest_theta, np.inf)

    @property
    def designs(self) -> Sequence[Design]:
        return self.within.designs

    @property
    def parameter_names(self) -> Sequence[str]:
        return [*distinct_names(self.within.parameter_names, [LOT_SD]), LOT_SD]

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return [*self.within.parameter_scales, Scale.SIZE]

    @property
    def parameter_meanings(self) -> list[str]:
        return [*self.within.parameter_meanings, "scatter of log life between lots"]

    @property
    def log_scale_direction(self) -> Array:
        return np.append(self.within.log_scale_direction, 0.0)

    @property
    def assumptions(self) -> list[str]:
        return self.within.assumptions

    def describe(self) -> str:
        return self.within.describe()

    def parameters(self, theta: Array) -> Array:
        return np.column_stack([self.within.parameters(theta[:, :-1]), theta[:, -1]])

    def check(self, stress: Stress) -> None:
        self.within.check(stress)
        if np.isnan(stress.values[:, self.column]).any():
            raise ValueError(
                f"{stress.names[self.column]!r} names lots, so it cannot change with time."
            )

    def equations(self, theta: Array) -> list[str]:
        lots = f"Each lot adds a normal draw to ln η, with mean 0 and sd {figure(theta[-1])}"
        return [*self.within.equations(theta[:-1]), lots]

    # The lots.

    @property
    def lots(self) -> Sequence[float | str]:
        """Those that were tested."""
        return tested_lots(self.within.design.lot_columns[self.column])

    def effects(self, theta: Array) -> tuple[Array, Array]:
        """Each tested lot's likeliest effect, and its standard error: (n_members, n_lots)."""
        assert self.evidence is not None
        assert self.centre is not None
        slopes = (
            self.evidence[:, 0] + (self.within.coef(theta) - self.centre) @ self.evidence[:, 1:].T
        )
        variances = theta[:, -1:] ** 2 / (1 - self.evidence[:, 1] * theta[:, -1:] ** 2)
        return slopes * variances, np.sqrt(variances)

    def with_each_lot_moved(
        self, theta: Array, stress: Stress, errors: float
    ) -> Iterator[tuple[LifeModel, LifeModel]]:
        places = np.unique(self.places(stress))
        for place in places[places >= 0]:
            assert self.evidence is not None
            move = np.zeros_like(self.evidence)
            move[place, 0] = errors / max(self.effects(theta)[1][0, place], 1e-100)
            yield (
                replace(self, evidence=self.evidence - move),
                replace(self, evidence=self.evidence + move),
            )

    @cached_property
    def _codes(self) -> pd.Index:
        return pd.Index([level_code(lot) for lot in self.lots], dtype=float)

    def places(self, stress: Stress) -> Array:
        """Each row's place among the tested lots; -1 in a new one."""
        return np.asarray(self._codes.get_indexer(stress.values[:, self.column]))  # type: ignore[arg-type]

    def _in_lots(self, theta: Array, stress: Stress) -> tuple[Array, Array]:
        """The mean and the standard deviation of each row's effect."""
        if ((places := self.places(stress)) < 0).all():
            return np.zeros((1, 1)), np.abs(theta[:, -1:])
        is_tested = places >= 0
        mean = np.where(is_tested, self.effects(theta)[0][:, places], 0.0)
        return mean, np.where(is_tested, 0.0, np.abs(theta[:, -1:]))

    def _life(self, theta: Array, stress: Stress) -> tuple[Array, NewLot]:
        mean, sd = self._in_lots(theta, stress)
        shapes = self.within.log_shape(theta[:, :-1], stress)
        return mean, NewLot(self.within.family.distribution, shapes, sd)

    # Life.

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        mean, life = self._life(theta, stress)
        exposure = self.within.log_exposure(theta, stress, times, smooth)
        return life.log_survival(np.clip(exposure, -1e4, 1e4) - mean)

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        clock, coef = clock_in_use(self.within.design, stress, times), self.within.coef(theta)
        exposure, (mean, life) = clock.log_exposure(coef), self._life(theta, stress)
        log_hazard = life.log_density(exposure - mean) - life.log_survival(exposure - mean)
        return np.where(
            np.isneginf(exposure), 0, np.exp(log_hazard + clock.log_speed(coef, exposure))
        )

    def log_exposure_at(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        mean, life = self._life(theta, stress)
        return np.asarray(mean + life.inverse_survival(log_survival))

    def margin(self, theta: Array, stress: Stress, times: Array, log_survival: Array) -> Array:
        allowed = self.log_exposure_at(theta, stress, log_survival)
        return np.asarray(allowed - self.within.log_exposure(theta, stress, times))

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        return self.log_time_of_exposure(
            theta, stress, self.log_exposure_at(theta, stress, log_survival)
        )

    def log_time_of_exposure(
        self, theta: Array, stress: Stress, log_exposure: Array, until: float = np.inf
    ) -> Array:
        return self.within.log_time_of_exposure(theta[:, :-1], stress, log_exposure, until)

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        if stress.has_profiles:
            return super().log_mean(theta, stress)
        mean, sd = self._in_lots(theta, stress)
        return np.asarray(self.within.log_mean(theta[:, :-1], stress) + mean + sd**2 / 2)

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        return self.within.has_mean(theta[:, :-1], stress)

    def log_acceleration(self, theta: Array, at: Stress, use: Stress) -> Array:
        """Within any one lot."""
        return self.within.log_acceleration(theta[:, :-1], at, use)

    def log_time_at_use(self, theta: Array, stress: Stress, times: Array, use: Stress) -> Array:
        return self.within.log_time_at_use(theta[:, :-1], stress, times, use)

    def log_scale(self, theta: Array, points: Array) -> Array:
        return self.within.log_scale(theta[:, :-1], points)

    def scale_of_life(self, theta: Array, stress: Stress) -> Array:
        mean, _ = self._in_lots(theta, stress)
        return np.asarray(self.within.scale_of_life(theta[:, :-1], stress) * np.exp(mean))

    def standardized(self, theta: Array, stress: Stress, times: Array) -> Array:
        part = theta[:, :-1]
        exposure = self.within.log_exposure(part, stress, times) - self._in_lots(theta, stress)[0]
        return np.asarray(self.within.standard_slope(part, stress) * exposure)

    def probability_paper(self, theta: Array, stress: Stress) -> tuple[Distribution, Array]:
        return self.within.probability_paper(theta[:, :-1], stress)

    def draw_causes(
        self, theta: Array, stress: Stress, entry: Array | None, size: int, rng: np.random.Generator
    ) -> list[Cause]:
        """Every lot is drawn afresh, tested or not."""
        within, part, lots = self.within, theta[:, :-1], lot_numbers(stress, self.column)
        effects = theta[:, -1:] * rng.standard_normal((size, lots.max() + 1))[:, lots]
        log_survival = -rng.standard_exponential(effects.shape)
        if entry is not None and len(late := np.flatnonzero(entry > 0)):
            rows = stress.take(late)
            spent = within.log_exposure(part, rows, entry[None, late]) - effects[:, late]
            life = within.family.distribution
            log_survival[:, late] += life.log_survival_value(spent, within.log_shape(part, rows))
        return [Cause(within, part, within.log_exposure_at(part, stress, log_survival) + effects)]

    # The likelihood, and its maxima.

    def is_exact_on(self, records: Records) -> bool:
        """Whether the integral over a lot's effect has no error."""
        is_complete = records.entry is None and bool(records.exact.all())
        return is_complete and self.within.family.distribution.name == "lognormal"

    def likelihood(self, stress: Stress, records: Records) -> RandomShift:
        lots = Lots(self.within.family, self.column, stress, records)
        if not self.is_exact_on(records):
            return RandomShift(lots, self.n_nodes)
        return RandomShift(lots, _EXACT_RULE, is_exact=True)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        """Each unit has an equal share of its lot's terms."""
        value, gradient, _ = self.likelihood(stress, records).by_group(theta)
        lots = lot_numbers(stress, self.column)
        n_units = np.array([np.bincount(lots, count) for count in np.atleast_2d(records.count)])
        share = 1 / np.maximum(n_units, 1e-300)
        return RowTerms(
            (value * share)[:, lots], (gradient * share[..., None])[:, lots].swapaxes(1, 2)
        )

    def sizes(self, theta: Array, stress: Stress, records: Records) -> list[Size]:
        """However many units there are, each lot is one piece of evidence on their scatter."""
        n_lots = np.full(records.n_members, float(len(np.unique(stress.values[:, self.column]))))
        (whole,) = super().sizes(theta, stress, records)
        n_failures = whole.n_observations * np.ones_like(n_lots)
        of_units = Size(n_failures, self.within.n_parameters)
        return [
            whole._replace(n_observations=n_failures),
            of_units,
            Size(n_lots, self.n_between + 1, least_freedom=1.0),
        ]
