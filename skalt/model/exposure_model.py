"""One distribution under cumulative exposure: the model beneath every estimator."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.distributions.base import Distribution
from skalt.model.distributions.location_scale import (
    Exponential,
    LogLocationScale,
    LogLogistic,
    Lognormal,
    Weibull,
)
from skalt.model.equations import life_equations
from skalt.model.exposure import clock_in_use
from skalt.model.inversion import log_time_under_profile
from skalt.model.laws import coefficient_meaning, describe_law, level_names
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import BlockLikelihood, Family, Likelihood, RowTerms, gather_rows
from skalt.model.parameters import LinearParameters, Scale, distinct_names
from skalt.model.solver import Solution, maximise
from skalt.model.starting import far_shapes, other_starts
from skalt.model.wording import named

# At constant stress and with no late entry, their likelihoods are concave in (β/σ, 1/σ).
_LOG_CONCAVE = (Exponential, Weibull, Lognormal, LogLogistic)
_MAX_LAWS_LISTED = 3
_SHAPE_MEANINGS = {
    "lognormal": "scatter of log life (sigma)",
    "generalized_gamma": "scale of log life (sigma)",
    "weibull3": "Weibull shape, past the threshold",
}
_MEANINGS = {
    "intercept": "intercept of log life",
    "acceleration_factor": "life at use over accelerated life",
    "rate": "one over the scale at use",
}


@dataclass(frozen=True)
class ExposureModel(LifeModel):
    """Life is the time at which exposure reaches a draw from the family's distribution.

    ``theta`` holds the coefficients of log scale, then those of log shape if that is free.
    """

    family: Family
    #: Replaces the usual intercept, coefficients and shape with a paper's own parameters.
    paper_parameters: LinearParameters | None = None

    has_closed_mean = True

    @property
    def design(self) -> Design:
        return self.family.design

    @property
    def designs(self) -> Sequence[Design]:
        return [self.design]

    @property
    def log_shapes(self) -> Sequence[int]:
        return list(range(self.n_parameters))[self.family.log_shapes]

    @cached_property
    def user_parameters(self) -> LinearParameters:
        if self.paper_parameters is not None:
            return self.paper_parameters
        design, shape_design = self.design, self.family.shape_design
        further, of_shape = self.family.distribution.further_shapes, self.family.log_shapes
        reserved = ["intercept", "shape", *(one.name for one in further)]
        names = ["intercept", *distinct_names(design.column_names, reserved)]
        scales = [Scale.IDENTITY] * of_shape.stop
        matrix = np.eye(self.n_parameters)
        matrix[: design.n_columns, : design.n_columns] = design.to_user
        if shape_design is not None:
            columns = distinct_names(shape_design.column_names, ["intercept"])
            names += [f"log_shape:{name}" for name in ("intercept", *columns)]
            matrix[of_shape, of_shape] = shape_design.to_user
        elif self.family.n_shape_columns:
            names, scales[-1] = [*names, "shape"], Scale.LOG
        names += [one.name for one in further]
        scales += [one.scale for one in further]
        return LinearParameters(tuple(names), tuple(scales), matrix)

    @property
    def n_parameters(self) -> int:
        return self.family.n_parameters

    @property
    def parameter_names(self) -> Sequence[str]:
        return self.user_parameters.names

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return self.user_parameters.scales

    @property
    def log_scale_direction(self) -> Array:
        return np.eye(1, self.n_parameters).ravel()

    def parameters(self, theta: Array) -> Array:
        return np.asarray(theta.dot(self.user_parameters.matrix.T))

    def parameter_jacobian(self, theta: Array) -> Array:
        return self.user_parameters.matrix

    def theta_of(self, values: Array) -> Array:
        """The solver's parameters for rows of the user's, as ``summary()`` gives them."""
        pairs = zip(self.parameter_scales, values.T, strict=True)
        working = np.array([scale.to_working(column) for scale, column in pairs])
        return np.asarray(np.linalg.solve(self.user_parameters.matrix, working).T)

    def scaled_to(self, theta: Array, points: Array) -> tuple[Self, Array]:
        design = self.design.scaled_to(points)
        change = np.linalg.solve(design.to_user, self.design.to_user)
        change = block_diag(change, np.eye(self.n_parameters - len(change)))
        papers = self.paper_parameters
        papers = papers and replace(papers, matrix=papers.matrix @ np.linalg.inv(change))
        return type(self)(replace(self.family, design=design), papers), theta @ change.T

    def check(self, stress: Stress) -> None:
        self.design.check(stress)
        if self.family.shape_design is not None:
            self.family.shape_design.check(stress)

    def likelihood(self, stress: Stress, records: Records) -> Likelihood:
        return Likelihood(self.family, stress, records)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        def terms_of(block: BlockLikelihood) -> RowTerms:
            terms = block.terms(theta)
            return RowTerms(terms.value, terms.scores())

        return gather_rows(self.family, theta, stress, records, terms_of)

    def is_concave(self, stress: Stress, records: Records) -> bool:
        family = self.family
        if records.latest is not None:
            return False
        if type(family.distribution) not in _LOG_CONCAVE or family.shape_design is not None:
            return False
        if not stress.varies and (records.entry is None or not records.entry.any()):
            return True
        # An exponential's log-likelihood is a line less a sum of exponentials, under any history.
        is_exponential = family.distribution.name in ("exponential", "weibull")
        return is_exponential and family.fixed_log_shape == 0 and not records.has_readouts

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        if not self.family.n_shape_columns or self.is_concave(stress, records):
            return super().peaks(stress, records, theta)
        likelihood = self.likelihood(stress, records)
        ends = maximise(likelihood, other_starts(self.family, likelihood, theta))
        if not stress.varies or isinstance(self.family.distribution, LogLocationScale):
            return ends
        # Under a ramp a gamma's shape trades with the law, and the likelihood can rise again far out.
        far = maximise(likelihood, far_shapes(self.family, likelihood, theta), max_iter=0)
        return Solution.joined([ends, far])

    def coef(self, theta: Array) -> Array:
        return theta[:, : self.design.n_columns]

    def log_shape(self, theta: Array, stress: Stress) -> Array:
        depends = self.family.shape_design is not None
        return self.family.log_shape(theta, self.family.shape_columns(stress) if depends else None)

    def first_log_shape(self, theta: Array, stress: Stress) -> Array:
        found = self.log_shape(theta, stress)
        return np.asarray(found[0] if self.family.n_further_shapes else found)

    def log_scale(self, theta: Array, points: Array) -> Array:
        return self.design.log_scale(self.coef(theta), points)

    def steady_log_scale(self, theta: Array, stress: Stress) -> Array:
        """At constant stress, or over a mission."""
        return -stress.over_time(lambda points: -self.log_scale(theta, points))

    def scale_of_life(self, theta: Array, stress: Stress) -> Array:
        return np.asarray(np.exp(self.steady_log_scale(theta, stress)))

    def log_exposure(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        return clock_in_use(self.design, stress, times, smooth).log_exposure(self.coef(theta))

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        exposure = np.clip(self.log_exposure(theta, stress, times, smooth), -1e4, 1e4)
        return self.family.distribution.log_survival_value(exposure, self.log_shape(theta, stress))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        clock, coef = clock_in_use(self.design, stress, times), self.coef(theta)
        exposure = clock.log_exposure(coef)
        survival = self.family.distribution.log_survival(exposure, self.log_shape(theta, stress))
        hazard = -survival.u * np.exp(clock.log_speed(coef, exposure))
        return np.where(np.isneginf(exposure), 0, hazard)

    def log_exposure_at(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        log_shape = self.log_shape(theta, stress)
        return self.family.distribution.inverse_survival(log_survival, log_shape)

    def margin(self, theta: Array, stress: Stress, times: Array, log_survival: Array) -> Array:
        allowed = self.log_exposure_at(theta, stress, log_survival)
        return np.asarray(allowed - self.log_exposure(theta, stress, times))

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        exposure = self.log_exposure_at(theta, stress, log_survival)
        return self.log_time_of_exposure(theta, stress, exposure)

    def log_time_of_exposure(
        self, theta: Array, stress: Stress, log_exposure: Array, until: float = np.inf
    ) -> Array:
        if not stress.has_profiles:
            return np.asarray(log_exposure + self.steady_log_scale(theta, stress))
        return log_time_under_profile(self.design, self.coef(theta), stress, log_exposure, until)

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        if stress.has_profiles:
            return super().log_mean(theta, stress)
        unit_mean = self.family.distribution.log_mean(self.log_shape(theta, stress))
        return np.asarray(self.steady_log_scale(theta, stress) + unit_mean)

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        finite = np.isfinite(self.family.distribution.log_mean(self.log_shape(theta, stress)))
        if stress.has_profiles:
            # A stress that climbs for ever can give a mean to a tail that has none.
            timeline, history = stress.timeline(np.zeros(1))
            last = np.isfinite(timeline.starts).sum(axis=1) - 1
            finite = finite | timeline.slopes[history, last[history]].any(axis=-1)
        return np.broadcast_to(finite, (len(theta), len(stress)))

    def describe(self, life: str | None = None) -> str:
        life = life or f"{named(self.family.distribution.name)} life"
        if self.design.n_columns == 1 and not self.design.known_laws:
            return life
        laws = [describe_law(law) for law in self.design.laws]
        if len(laws) > _MAX_LAWS_LISTED:
            laws = [f"{law} for {n} columns" if n > 1 else law for law, n in Counter(laws).items()]
        return f"{life}, {' and '.join(laws)}"

    @property
    def assumptions(self) -> list[str]:
        life, log_shape = self.family.distribution, self.family.fixed_log_shape
        if log_shape is None or life.name == "exponential":
            return super().assumptions
        return [*super().assumptions, f"{named(life.name)} shape {np.exp(log_shape):.6g}"]

    @property
    def parameter_meanings(self) -> list[str]:
        family = self.family.distribution.name
        shape = _SHAPE_MEANINGS.get(family, f"{named(family)} shape")
        laws = map(coefficient_meaning, self.design.laws)
        meanings = dict(zip(self.design.stress_names, laws, strict=True)) | _MEANINGS
        meanings["shape"] = shape
        meanings |= {one.name: one.meaning for one in self.family.distribution.further_shapes}
        for name, law in zip(self.design.stress_names, self.design.laws, strict=True):
            if labels := level_names(law):
                meanings |= {
                    f"{name}={one}": f"log life, less that of {labels[0]}" for one in labels
                }
        return [
            meanings.get(name, f"coefficient of log {'shape' if 'log_shape:' in name else 'life'}")
            for name in self.parameter_names
        ]

    def equations(self, theta: Array) -> list[str]:
        return life_equations(self.family, theta)

    def families(self, theta: Array, records: Records) -> list[tuple[Family, Array, Records]]:
        return [(self.family, theta, records)]

    def standard_slope(self, theta: Array, stress: Stress) -> Array:
        """One over σ; 1 for a distribution that has none."""
        power = getattr(self.family.distribution, "shape_power", 0)
        return np.asarray(np.exp(power * self.first_log_shape(theta, stress)))

    def standardized(self, theta: Array, stress: Stress, times: Array) -> Array:
        return np.asarray(
            self.standard_slope(theta, stress) * self.log_exposure(theta, stress, times)
        )

    def probability_paper(self, theta: Array, stress: Stress) -> tuple[Distribution, Array]:
        return self.family.distribution, self.log_shape(theta, stress).mean(axis=-1)
