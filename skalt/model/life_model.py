"""What fitting, bounds, simulation, checks and plots need from a model of life."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from skalt._exceptions import InputError, Spelling
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows
from skalt.model.design import Design
from skalt.model.differences import FIRST_STEP, jacobian
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.distributions.base import Distribution, FurtherShape, log1mexp
from skalt.model.folding import fold_at_zero, off_the_folds
from skalt.model.inversion import MAX_LOG_TIME, solve_for_log_time
from skalt.model.laws import assumption
from skalt.model.likelihood import Family, RowTerms
from skalt.model.numerical_likelihood import NumericalLikelihood
from skalt.model.parameters import Scale
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL, Objective, Solution, highest, maximise

# Integrals over life are cut into panels at these cumulative hazards, and at a profile's corners.
_PANEL_HAZARDS = np.concatenate([np.geomspace(1e-13, 0.02, 13), np.geomspace(0.06, 600, 20)])
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_MAX_VALUES_AT_ONCE = 1_000_000
# A log or a logit beyond this size is taken to be running to the end of its range.
_MAX_LOG_PARAMETER = 50.0
_ON_A_FOLD = 1e-6  # a smaller value is 0, to the solver's precision


class Cause(NamedTuple):
    """One way to fail, drawn for every unit. A unit fails by the first that applies to it."""

    model: "LifeModel"
    theta: Array
    log_exposure: Array  # (n_tests, n_rows): the exposure that the unit can bear
    applies: Array | bool = True
    mode: Any = None


class Size(NamedTuple):
    """How much data stand behind some parameters."""

    n_observations: Array  # (1 or n_members,)
    n_parameters: int
    #: With fewer degrees of freedom, a part that has barely any data of its own would set every bound.
    least_freedom: float = 2.0


class LifeModel(ABC):
    """The structure of a model, without values for its parameters.

    A new kind of model needs only the abstract members; everything else follows from them.

    ``theta`` always has shape (n_members, n_parameters), in the solver's scaling. Times and
    probabilities have shape (1 or n_members, n_rows), and results (n_members, n_rows). A single
    parameter vector also broadcasts against many members of times.
    """

    #: What messages call a model of this kind.
    kind: ClassVar[str] = "this kind of model"
    #: Whether failures come from several sources, which ``part_densities`` tells apart.
    has_parts: ClassVar[bool] = False
    #: Whether mean life at constant stress is a formula, and so quick.
    has_closed_mean: ClassVar[bool] = False
    #: Whether each unit has a stress below which it never fails. Life then has no bound at a finite stress.
    has_a_limit_of_stress: ClassVar[bool] = False

    @property
    def has_immune_units(self) -> bool:
        """Whether some units may never fail in some way, so that the fraction failed levels off."""
        return False

    @property
    def is_slow(self) -> bool:
        """Whether the likelihood is an integral over each unit's effects, and so costs far more.

        A report then asks for fewer bounds and no cross-validation. A search for a bound takes fewer
        climbs and steps, and follows one branch if the likelihood is nearly quadratic.
        """
        return False

    @property
    def has_modified_root(self) -> bool:
        """Whether r* can be had. If not, the default bounds are widened as for a normal regression."""
        return True

    @property
    def has_lots(self) -> bool:
        """Whether the units of a lot share a random effect, and so are not independent."""
        return False

    def with_each_lot_moved(
        self, theta: Array, stress: Stress, errors: float
    ) -> Iterator[tuple["LifeModel", "LifeModel"]]:
        """For each tested lot in ``stress``: with its effect so many standard errors lower, and higher."""
        return iter(())

    @property
    def has_hidden_parts(self) -> bool:
        """Whether the units fall into populations that the data do not name."""
        return False

    @property
    def log_shapes(self) -> Sequence[int]:
        """The places in ``theta`` of the logs of shapes."""
        return []

    @property
    def folds(self) -> Sequence[int]:
        """The places in ``theta`` of parameters whose range ends at 0, where the likelihood is mirrored."""
        return ()

    @property
    def third_parameter(self) -> tuple[int, FurtherShape] | None:
        """The place in ``theta`` of its distribution's further shape, and that shape."""
        return None

    @property
    def contained(self) -> "LifeModel | None":
        """The simpler model that this one is at its fold, if users may fit that one instead.

        Its parameters are the first of this model's.
        """
        return None

    @property
    def deviance_to_establish(self) -> float:
        """The deviance by which it must beat the ``contained`` model to get narrower bounds than that."""
        return 0.0

    @property
    def why_no_wald_bounds(self) -> str:
        """Why Wald bounds are refused; empty for a model whose Wald bounds hold in a large test."""
        return ""

    @property
    def mode_models(self) -> Mapping[Any, tuple["LifeModel", slice]]:
        """Where failures have recorded modes: each one's model, and its place in ``theta``."""
        return {}

    @property
    def can_outlive_every_time(self) -> bool:
        """Whether some units may never fail in any way."""
        return self.has_immune_units

    @property
    @abstractmethod
    def designs(self) -> Sequence[Design]:
        """The regressions of log scale on stress."""

    @property
    @abstractmethod
    def parameter_names(self) -> Sequence[str]:
        """The rows of ``summary()``."""

    @property
    @abstractmethod
    def parameter_scales(self) -> Sequence[Scale]:
        """For each of those, the scale on which it can take any value."""

    @property
    @abstractmethod
    def log_scale_direction(self) -> Array:
        """The direction of ``theta`` that multiplies every scale of life by e."""

    @abstractmethod
    def parameters(self, theta: Array) -> Array:
        """The user's parameters, each on its working scale."""

    @abstractmethod
    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        """``smooth`` averages cycles after many repeats; see ``Timeline.smoothed``."""

    @abstractmethod
    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        """The failure rate of the units that still work."""

    @property
    def n_parameters(self) -> int:
        return len(self.log_scale_direction)

    def parameter_jacobian(self, theta: Array) -> Array:
        return jacobian(self.parameters, theta)

    def scaled_to(self, theta: Array, points: Array) -> tuple[Self, Array]:
        """The same fitted model, if it can be, with the solver's columns of order one at ``points``."""
        return self, theta

    def check(self, stress: Stress) -> None:
        """Refuse stresses for which the model says nothing."""
        for design in self.designs:
            design.check(stress)

    # Life, from survival.

    def margin(self, theta: Array, stress: Stress, times: Array, log_survival: Array) -> Array:
        """Zero where log survival at ``times`` is as given, and about linear in log scale."""
        return np.asarray(np.log(log_survival / self.log_survival(theta, stress, times)))

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        """The log of the time at which log survival takes the given value."""
        return solve_for_log_time(
            lambda log_time: -self.margin(theta, stress, np.exp(log_time), log_survival),
            *self.log_time_bracket(theta, stress, log_survival),
        )

    def log_time_bracket(
        self, theta: Array, stress: Stress, log_survival: Array
    ) -> tuple[Array, Array]:
        """Where the search of ``log_time`` starts. It widens the bracket if it must."""
        guess = np.zeros(np.broadcast_shapes((len(theta), len(stress)), log_survival.shape))
        return guess, guess

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        """The log of mean life, by integrating survival over time."""
        result = np.empty((len(theta), len(stress)))
        for rows in stress.level_rows():
            for members, one, times, weights in self.life_quadrature(theta, stress.take(rows[:1])):
                survival = np.exp(self.log_survival(theta[members], one, times, smooth=True))
                # Survival is 1 before the first node, whose weight is all of that time.
                log_mean = np.log((survival * weights).sum(axis=1, keepdims=True))
                # Under a stress that fades for ever, some units never fail.
                never = stress.has_profiles & (times[:, -1:] > np.exp(MAX_LOG_TIME - 20))
                result[members, rows] = np.where(never, np.inf, log_mean)
        return np.where(self.has_mean(theta, stress), result, np.inf)

    def log_failure_rate(self, theta: Array, stress: Stress, times: Array) -> Array:
        """The log of the average failure rate up to ``times``."""
        hazard = -self.log_survival(theta, stress, times)
        return np.asarray(np.log(np.maximum(hazard, 1e-300)) - np.log(times))

    def log_acceleration(self, theta: Array, at: Stress, use: Stress) -> Array:
        """The log of mean life at ``use`` over that at ``at``; of the medians if neither has one."""
        if len(use) not in (1, len(at)) and len(at) != 1:
            raise ValueError(
                f"use has {len(use)} rows: give one, or one for each of the {len(at)} stresses."
            )
        with np.errstate(all="ignore"):
            ratio = self.log_mean(theta, use) - self.log_mean(theta, at)
            if np.isnan(ratio).any():
                half = np.log(0.5)
                medians = [self.log_time(theta, s, np.full((1, len(s)), half)) for s in (use, at)]
                ratio = np.where(np.isnan(ratio), medians[0] - medians[1], ratio)
        return np.asarray(ratio)

    def log_time_at_use(self, theta: Array, stress: Stress, times: Array, use: Stress) -> Array:
        """The log of the time at ``use`` that wears as much as ``times`` under ``stress``, row by row."""
        return self.log_time(theta, use, self.log_survival(theta, stress, times))

    def fraction_that_can_fail(self, theta: Array) -> Array:
        """Shape (n_members,). Below 1, the mean and the later quantiles are infinite."""
        return np.ones(len(theta))

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        return np.ones((len(theta), len(stress)), dtype=bool)

    def has_light_tail(self, theta: Array, stress: Stress) -> Array:
        """Whether t S(t) vanishes far out, as it must for a mean to exist."""
        far = np.full((1, len(stress)), 1e200)
        typical = self.log_time(theta, stress, np.full((1, len(stress)), -1.0))
        return np.asarray(
            self.log_survival(theta, stress, far) + np.log(far) < np.log(1e-12) + typical
        )

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        """Log times between which survival is smooth and changes little, for one row of stress."""
        repeated = stress.repeated(len(_PANEL_HAZARDS))
        return self.log_time(theta, repeated, -_PANEL_HAZARDS[None])

    def corners(self, stress: Stress, until: Array) -> Array:
        """The times at which one row's profile bends or jumps, at least as far as ``until``."""
        timeline, history = stress.timeline(until)
        return timeline.corners(history[0])

    def life_quadrature(
        self, theta: Array, stress: Stress
    ) -> Iterator[tuple[slice, Stress, Array, Array]]:
        """Nodes and weights over all time for one row of stress, a few members at a time."""
        edges = np.clip(self.panel_edges(theta, stress), -MAX_LOG_TIME, MAX_LOG_TIME)
        corners, cost = np.empty(0), len(_GAUSS_NODES)
        if stress.has_profiles:
            corners = np.log(self.corners(stress, np.exp(edges)))
            cost *= stress.spelled_out.timeline(np.exp(edges))[0].nodes_per_piece
        n_at_once = max(_MAX_VALUES_AT_ONCE // ((edges.shape[1] + len(corners)) * cost), 1)
        for start in range(0, len(theta), n_at_once):
            members = slice(start, start + n_at_once)
            ends = edges[members]
            inside = np.clip(corners, ends.min(axis=1)[:, None], ends.max(axis=1)[:, None])
            ends = np.sort(np.concatenate([ends, inside], axis=1), axis=1)
            half = np.diff(ends, axis=1)[..., None] / 2
            times = np.exp(ends[:, :-1, None] + half * (1 + _GAUSS_NODES))
            first = np.exp(ends[:, :1])
            weights = np.hstack([first, (times * half * _GAUSS_WEIGHTS).reshape(len(ends), -1)])
            times = np.hstack([first, times.reshape(len(ends), -1)])
            yield members, stress.repeated(times.shape[1]), times, weights

    # The likelihood. A model that knows its derivatives replaces the first two, for speed.

    def likelihood(self, stress: Stress, records: Records) -> Objective:
        """The log-likelihood of one test or a batch, as the solver takes it."""
        bounded = [scale is not Scale.IDENTITY for scale in self.parameter_scales]
        limits = np.where(bounded, _MAX_LOG_PARAMETER, np.inf)
        return NumericalLikelihood(partial(self._row_values, stress), records, limits)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        """Each row's log-likelihood and score. A batch of tests needs a ``theta`` for each."""
        values = partial(self._row_values, stress, records=records)
        steps = FIRST_STEP * np.eye(theta.shape[1])
        rises = np.stack([values(theta + step) - values(theta - step) for step in steps], axis=1)
        return RowTerms(values(theta), rises / (2 * FIRST_STEP))

    def sizes(self, theta: Array, stress: Stress, records: Records) -> list[Size]:
        """The failures in each test, with the parameters that rest on them; then the same for each part."""
        return [Size(np.atleast_1d((records.count * records.failed).sum(axis=-1)), theta.shape[1])]

    def refit(
        self, stress: Stress, records: Records, theta: Array, likelihood: Any = None
    ) -> Solution:
        """Fit a batch of tests that resemble the one which gave the estimate ``theta``.

        With several rows, ``theta`` holds other maxima too, and each test gets its best. A caller
        that has the batch's ``likelihood`` may pass it, to save building it again.
        """
        likelihood, size = likelihood or self.likelihood(stress, records), (records.n_members, 1)
        starts = self.as_start(np.atleast_2d(theta))
        return highest([self.climb(likelihood, np.tile(one, size)) for one in starts])

    def climb(
        self,
        likelihood: Objective,
        starts: Array,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> Solution:
        """Newton's method, with each end brought to the positive side of the folds."""
        ends = maximise(likelihood, starts, tol=tol, max_iter=max_iter)
        if not self.folds:
            return ends
        return fold_at_zero(ends, [[place] for place in self.folds], _ON_A_FOLD)

    def is_concave(self, stress: Stress, records: Records) -> bool:
        """Whether the likelihood of this test is known to be concave, in some parameters.

        It then has one peak, and a search that follows one branch from there finds each bound.
        """
        return False

    @property
    def highest_theta(self) -> Array:
        """For each parameter, the highest value that the model allows."""
        return np.full(self.n_parameters, np.inf)

    @property
    def lowest_theta(self) -> Array:
        """For each parameter, the lowest value that the model allows."""
        return np.full(self.n_parameters, -np.inf)

    def peaks(self, stress: Stress, records: Records, theta: Array) -> Solution:
        """Where searches for a maximum end, from starts spread around the estimate ``theta``.

        The members that converged are regular maxima. The result depends on nothing random.
        """
        return maximise(self.likelihood(stress, records), theta[None])

    def as_start(self, theta: Array) -> Array:
        """The parameters, moved off any point from which Newton's method could not get away."""
        return off_the_folds(theta, self.folds) if self.folds else theta

    def unmirrored(self, theta: Array) -> Array:
        """The same models, with the usual signs where a parameter's sign makes no difference."""
        return off_the_folds(theta, self.folds, 0.0) if self.folds else theta

    def relabelling(self, theta: Array, reference: Array) -> Array:
        """The matrix that puts the interchangeable parts of one ``theta`` in a reference's order."""
        return np.eye(len(theta))

    def log_survival_to_entry(self, theta: Array, stress: Stress, entry: Array | None) -> Array:
        result = np.zeros((len(theta), len(stress)))
        if entry is not None and len(late := np.flatnonzero(entry > 0)):
            result[:, late] = self.log_survival(theta, stress.take(late), entry[None, late])
        return result

    @np.errstate(all="ignore")
    def _row_values(self, stress: Stress, theta: Array, records: Records) -> Array:
        lower, end = np.atleast_2d(records.lower, records.last_seen)
        reached = (lower > 0) * self.log_survival(theta, stress, np.where(lower > 0, lower, end))
        failing = np.log(self.hazard(theta, stress, end))
        if records.has_readouts:
            between = log1mexp(reached - self.log_survival(theta, stress, end))
            failing = np.where(records.exact, failing, between)
        reached = reached - self.log_survival_to_entry(theta, stress, records.entry)
        return np.where(records.count > 0, reached + np.where(records.failed, failing, 0.0), 0.0)

    # Simulation. By default a unit's exposure is its cumulative hazard.

    def draw_causes(
        self, theta: Array, stress: Stress, entry: Array | None, size: int, rng: np.random.Generator
    ) -> list[Cause]:
        """What will end each unit in ``size`` tests, given survival to ``entry``."""
        log_survival = -rng.standard_exponential((size, len(stress)))
        log_survival += self.log_survival_to_entry(theta, stress, entry)
        return [Cause(self, theta, self.log_exposure_at(theta, stress, log_survival))]

    def log_exposure_at(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        """The log of the exposure at which log survival takes the given value."""
        return np.asarray(np.log(-log_survival))

    def log_time_of_exposure(
        self, theta: Array, stress: Stress, log_exposure: Array, until: float = np.inf
    ) -> Array:
        """The log of the time that uses up an exposure. Times after ``until`` do not matter."""
        return self.log_time(theta, stress, -np.exp(log_exposure))

    def log_scale(self, theta: Array, points: Array) -> Array:
        """The log of the time that one unit of exposure takes, at constant stresses."""
        raise ValueError(f"Steps that end at failure counts cannot be simulated for {self.kind}.")

    # What checks, plots and reports ask.

    def scale_of_life(self, theta: Array, stress: Stress) -> Array:
        """The distribution's scale at constant stresses; NaN for a model with no single one."""
        return np.full((len(theta), len(stress)), np.nan)

    def describe(self) -> str:
        """The model in a few words."""
        return type(self).__name__

    @property
    def assumptions(self) -> list[str]:
        """Each value that was given, and not estimated, in words."""
        laws = (pair for design in self.designs for pair in design.known_laws.items())
        return list(dict.fromkeys(assumption(name, law) for name, law in laws))

    @property
    def parameter_meanings(self) -> list[str]:
        """What each row of ``summary()`` is to an engineer."""
        return [name.replace("_", " ") for name in self.parameter_names]

    def equations(self, theta: Array) -> list[str]:
        """The model in a few lines of text, with the numbers of one parameter vector; or none."""
        return []

    def families(self, theta: Array, records: Records) -> list[tuple[Family, Array, Records]]:
        """The single distributions whose likelihoods multiply to this one, with their data."""
        advice = Spelling("compare_models", "'skalt compare'")
        raise InputError(
            f"This test does not hold for {self.kind}. Compare models with ", advice, "."
        )

    def standardized(self, theta: Array, stress: Stress, times: Array) -> Array:
        """Log exposure over σ, which follows one standard distribution at every stress."""
        raise ValueError("This model has no single standard distribution. Use kind='cox_snell'.")

    def probability_paper(self, theta: Array, stress: Stress) -> tuple[Distribution, Array]:
        """The distribution and the log shape on whose paper to plot the fraction failed."""
        return DISTRIBUTIONS["weibull"], np.zeros(1)

    def part_densities(self, theta: Array, stress: Stress, times: Array) -> dict[str, Array]:
        """What each part adds to the density of life, by its label."""
        return {}


def stresses_reached(model: LifeModel, theta: Array, stress: Stress) -> Array:
    """The stresses that units meet before most of them have failed, as rows of numbers."""
    if not stress.varies:
        return stress.values
    distinct = stress.take(first_rows(stress.level))
    late = model.log_time(theta[None], distinct, np.full((1, len(distinct)), -2.0))
    return distinct.visited(np.exp(late[0]))
