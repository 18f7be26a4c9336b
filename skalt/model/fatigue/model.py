"""log N = b₀ + b₁ log(s − γ) + σW at a stress s above the unit's limit γ, with log γ = μ + σ_γ V."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from skalt._exceptions import InputError, Spelling
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.distributions.base import Distribution
from skalt.model.equations import figure
from skalt.model.exposure_model import ExposureModel
from skalt.model.fatigue import curve
from skalt.model.fatigue.curve import HEIGHT, LIMIT, LIMIT_SCATTER, SCATTER, STEEPNESS, TENTH
from skalt.model.fatigue.likelihood import FatigueLikelihood
from skalt.model.fatigue.strength import VARIABLES, Chance, Strength, Variable
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import RowTerms
from skalt.model.parameters import Scale, distinct_names
from skalt.model.solver import DEFAULT_TOL, Objective, Restricted, Solution, maximise
from skalt.model.wording import named

STRAIGHT_LINE = Spelling("ALTRegressor with law='power'", "--law power, without --model")
FIRST_RULE = 15
MAX_ITER = 60  # a search that has not ended by then is on its way to no maximum
_OWN_NAMES = ["intercept", "sigma", "limit_median", "limit_sd"]
# Searches start with the limit at these shares of the lowest stress that broke a unit.
_STARTING_SHARES = np.array([0.02, 0.3, 0.6, 0.8, 0.93])
_ROUGH_TOL, _ROUGH_ITERATIONS = 1e-3, 6
_FORMULAS = {"lognormal": "standard normal", "weibull": "standard smallest extreme value"}


@dataclass(frozen=True)
class FatigueModel(LifeModel):
    """``line`` is the same distribution under a power law. See ``curve`` for ``theta`` and ``centre``."""

    line: ExposureModel
    limit_distribution: str
    centre: float
    n_nodes: int = FIRST_RULE

    kind = "a fatigue limit"
    has_closed_mean = True
    has_a_limit_of_stress = True

    @property
    def has_immune_units(self) -> bool:
        return True

    @property
    def is_slow(self) -> bool:
        return True

    @property
    def has_modified_root(self) -> bool:
        return False

    @property
    def folds(self) -> Sequence[int]:
        return [SCATTER, LIMIT_SCATTER]

    @property
    def highest_theta(self) -> Array:
        return curve.LIMITS

    @property
    def designs(self) -> Sequence[Design]:
        return self.line.designs

    @property
    def variables(self) -> tuple[Variable, Variable]:
        """W and V."""
        return VARIABLES[self.line.family.distribution.name], VARIABLES[self.limit_distribution]

    @property
    def parameter_names(self) -> Sequence[str]:
        return [
            _OWN_NAMES[0],
            *distinct_names(self.line.design.stress_names, _OWN_NAMES),
            *_OWN_NAMES[1:],
        ]

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return [Scale.IDENTITY, Scale.IDENTITY, Scale.SIZE, Scale.LOG, Scale.SIZE]

    @property
    def parameter_meanings(self) -> list[str]:
        return [
            "intercept of log life",
            "exponent of the stress above the limit",
            "scale of log life, given the limit",
            "median fatigue limit",
            "scatter of the limit's log",
        ]

    @property
    def log_scale_direction(self) -> Array:
        return np.eye(1, len(curve.LIMITS), HEIGHT).ravel()

    def parameters(self, theta: Array) -> Array:
        (of_life, of_limit), exponent = self.variables, curve.exponent(theta)
        sigma, limit_sd = theta[:, SCATTER] / of_life.sd, TENTH * theta[:, LIMIT_SCATTER]
        excess, limit = np.log(self.centre) + special.log_expit(np.outer([-1, 1], theta[:, LIMIT]))
        intercept = theta[:, HEIGHT] + exponent * excess - np.abs(sigma) * of_life.mean
        median = limit + np.abs(limit_sd) * of_limit.at_score(np.zeros(1))[0]
        return np.column_stack([intercept, -exponent, sigma, median, limit_sd])

    def describe(self) -> str:
        life = named(self.line.family.distribution.name)
        return f"{life} life above a {named(self.limit_distribution)} fatigue limit"

    def equations(self, theta: Array) -> list[str]:
        intercept, exponent, sigma, log_median, limit_sd = self.parameters(theta[None])[0]
        name, (of_life, of_limit) = self.line.design.stress_names[0], self.variables
        scale = limit_sd / of_limit.sd
        location = (
            log_median - scale * of_limit.life.standard_inverse_survival(np.log([0.5])).item()
        )
        life = f"{figure(intercept)} − {figure(-exponent)} ln({name} − γ) + {figure(sigma)} W"
        return [
            f"ln t = {life}, where {name} is above the unit's limit γ. Otherwise it never fails",
            f"ln γ = {figure(location)} + {figure(scale)} V",
            f"W is {_FORMULAS[of_life.life.name]}, and V is {_FORMULAS[of_limit.life.name]}",
        ]

    def check(self, stress: Stress) -> None:
        self.require_steady(stress)
        self.line.check(stress)

    @staticmethod
    def require_steady(stress: Stress) -> None:
        if stress.varies:
            raise InputError(
                "A fatigue limit holds at one constant stress. Cycles above it can lower it, so for "
                "a stress that varies, use the straight line: ",
                STRAIGHT_LINE,
                ".",
            )

    # Life.

    def _strength(
        self, theta: Array, stress: Stress, log_time: Array
    ) -> tuple[Strength, tuple[int, ...]]:
        """Each member's strength at each row, flattened; and the shape to give the results."""
        self.require_steady(stress)
        alpha, fall, rho, zeta, b = curve.strength_values(theta).T[..., None]
        log_stress = np.log(stress.values[:, 0] / self.centre)
        alpha = alpha - fall * log_time - log_stress
        strength = Strength.of(self.variables, [alpha, rho, zeta - log_stress, b], self.n_nodes)
        return strength, alpha.shape

    @np.errstate(all="ignore")
    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        strength, shape = self._strength(theta, stress, np.log(times))
        return strength.log_survival().reshape(shape)

    @np.errstate(all="ignore")
    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        strength, shape = self._strength(theta, stress, np.log(times))
        log_hazard = strength.log_chance(Chance.FAILING, 0).value - strength.log_survival()
        return np.asarray(
            np.exp(log_hazard).reshape(shape) / times / curve.exponent(theta)[:, None]
        )

    @np.errstate(all="ignore")
    def margin(self, theta: Array, stress: Stress, times: Array, log_survival: Array) -> Array:
        """Measured in the stress that would break that share by then.

        Unlike a time, that stress is finite even where so many units never fail.
        """
        strength, shape = self._strength(theta, stress, np.log(times) + 0 * log_survival)
        scores = np.broadcast_to(-special.ndtri_exp(log_survival), shape).ravel()
        return np.asarray(
            strength.log_quantile(scores).reshape(shape) * np.exp(theta[:, STEEPNESS, None])
        )

    @np.errstate(all="ignore")
    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        strength, shape = self._strength(theta, stress, np.zeros_like(log_survival))
        scores = np.broadcast_to(-special.ndtri_exp(log_survival), shape).ravel()
        fall = strength.excess.mean - strength.alpha_at(scores)
        return np.asarray(fall.reshape(shape) * curve.exponent(theta)[:, None])

    @np.errstate(all="ignore")
    def log_mean(self, theta: Array, stress: Stress) -> Array:
        """Only a fixed limit lets every unit fail."""
        intercept, exponent, sigma, log_limit, _ = self.parameters(theta).T[..., None]
        life = self.variables[0].life
        found = intercept + exponent * np.log(stress.values[:, 0] - np.exp(log_limit))
        found += life.log_mean(-life.shape_power * np.log(np.abs(sigma)))
        return np.where(self.has_mean(theta, stress), found, np.inf)

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        is_above = stress.values[:, 0] > self.centre * special.expit(theta[:, LIMIT, None])
        return np.asarray(is_above & (theta[:, LIMIT_SCATTER, None] == 0))

    def probability_paper(self, theta: Array, stress: Stress) -> tuple[Distribution, Array]:
        return self.line.family.distribution, np.zeros(1)

    # The likelihood, and its maxima.

    def likelihood(self, stress: Stress, records: Records) -> FatigueLikelihood:
        return FatigueLikelihood(self.variables, self.centre, self.n_nodes, stress, records)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        return self.likelihood(stress, records).row_terms(theta)

    def starts(self, stress: Stress, records: Records) -> Array:
        """Rough fits with the limit held over its range. Each begins as a line through the failures."""
        failed = records.failed & (records.count > 0)
        levels, weights = stress.values[failed, 0], np.sqrt(records.count[failed])
        log_lives, starts = np.log((records.lower + records.upper)[failed] / 2), []
        for limit in _STARTING_SHARES * levels.min():
            excess = np.log((levels - limit) / (self.centre - limit))
            slope, height = np.polyfit(excess, log_lives, 1, w=weights)
            scatter = np.sqrt(
                np.average((log_lives - height - slope * excess) ** 2, weights=weights**2)
            )
            steepness = max(-slope, 0.1) * self.centre / (self.centre - limit)
            of_limit = min(scatter * (levels.mean() - limit) / (max(-slope, 0.1) * limit), 0.2) / 2
            logit = special.logit(limit / self.centre)
            starts.append([height, np.log(steepness), logit, 0.8 * scatter, of_limit / TENTH])
        anchors = self.as_start(np.array(starts))
        free = np.delete(np.eye(len(starts[0])), LIMIT, axis=1)
        held = Restricted(self.likelihood(stress, records), anchors, free)
        origin = np.zeros((len(starts), 4))
        rough = maximise(held, origin, tol=_ROUGH_TOL, max_iter=_ROUGH_ITERATIONS, roughly=True)
        return np.asarray(
            np.minimum(self.as_start(anchors + rough.theta @ free.T), 0.99 * curve.LIMITS)
        )

    def climb(
        self,
        likelihood: Objective,
        starts: Array,
        tol: float = DEFAULT_TOL,
        max_iter: int = MAX_ITER,
    ) -> Solution:
        return super().climb(likelihood, starts, tol, min(max_iter, MAX_ITER))

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        """The maxima, and their starts too: those lie along the ridge that leads to a straight line."""
        likelihood, starts = self.likelihood(stress, records), self.starts(stress, records)
        return Solution.joined(
            [self.climb(likelihood, starts), maximise(likelihood, starts, max_iter=0)]
        )
