"""``Fit``: a fitted model, as everything above the estimators sees it."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skalt._exceptions import InputError, NotEstimableError, Option
from skalt._typing import Array
from skalt.data.contradictions import require_compatible
from skalt.data.life import refuse_measurements, refuse_truncation
from skalt.data.merging import compact
from skalt.data.records import Records
from skalt.data.schemes import FailureSteps, Schemes
from skalt.data.stated_units import UnitsOfMeasure
from skalt.data.stopping_rule import infer_scheme
from skalt.data.stress import Stress
from skalt.data.validation import as_numbers, refuse_rows
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.expected_rows import expected_rows
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import temperature_unit
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import RowTerms
from skalt.model.remaining import RemainingLife, from_age
from skalt.model.simulation import Samples, Truth, Units, shared_steps
from skalt.model.solver import Objective, Solution, value_of
from skalt.model.stress_checks import beyond_the_test, wrong_sign

#: A method of a model, given the model, ``theta``, stresses, and times or log survivals.
Prediction: TypeAlias = Callable[[LifeModel, Array, Stress, Array], Array]

#: What a likelihood can be of. Only scores and likelihoods of the same thing can be compared.
OF_TIMES, OF_STEPS = "times at the given stresses", "times in a step table"
OF_MODES, OF_READINGS = "times and modes", "readings"

_NO_SURVIVOR = 1e-15  # a smaller chance of reaching an age counts as none


class ExactPivot(NamedTuple):
    """An estimate whose error is ``projection @ (log Gamma(n_failures) - digamma(n_failures))``."""

    theta: Array
    projection: Array  # (n_parameters, n_steps)
    n_failures: Array  # (n_steps,)
    #: False where the data do not contradict it, but do not show that it holds either.
    is_shown: bool = True


class Rows(NamedTuple):
    """How many units each row stands for, and its log-likelihood and score at any ``theta``."""

    n_units: Array
    terms: Callable[[Array], RowTerms]


@dataclass(frozen=True)
class Fit:
    """A model with an estimate of its parameters. It holds no data, and never changes.

    Bounds, checks, resampling, plans, saving and reports talk to this alone. This class serves any
    model whose rows are independent units under known stresses. Other kinds of test subclass it.
    """

    model: LifeModel
    estimate: Estimate
    stress_names: tuple[str, ...]
    #: The estimator's arguments when it was fitted; ``set_params`` may have changed them since.
    arguments: Mapping[str, Any] = field(default_factory=dict)
    #: Replaces the model's words for itself.
    description: str | None = None
    #: None where no data stand behind it, as for planning values and older saved files.
    units: UnitsOfMeasure | None = None

    #: Whether every fitted attribute of the estimator follows from the estimate.
    follows_from_estimate: ClassVar[bool] = True
    #: Whether its data are measurements of degradation, and not lives.
    is_of_measurements: ClassVar[bool] = False

    @property
    def theta(self) -> Array:
        """The estimate as a batch of one, which is how models take it."""
        return self.estimate.theta[None]

    @property
    def maxima(self) -> Array:
        """The estimate, and then the other regular maxima that its search met."""
        return np.array([self.estimate.theta, *self.estimate.other_maxima])

    @property
    def draws(self) -> Array | None:
        """Draws of ``theta`` from the posterior, if the fit is Bayesian."""
        return None

    @property
    def effective_sample_size(self) -> float:
        """What the ``draws`` are worth."""
        return np.nan

    @property
    def priors_by_name(self) -> Mapping[str, Any]:
        """The frozen distribution of each parameter that was given a prior."""
        return {}

    @property
    def status(self) -> FitStatus:
        return self.estimate.status

    @property
    def is_penalised(self) -> bool:
        return self.estimate.effective_size is not None

    @property
    def predictor(self) -> LifeModel:
        """The model behind predictions, where that differs from the one behind the likelihood."""
        return self.model

    @property
    def likelihood_of(self) -> str:
        """What the likelihood, and so the score, is a density of."""
        return OF_READINGS if self.is_of_measurements else OF_TIMES

    @property
    def by_mode(self) -> Mapping[Any, "Fit"]:
        """The fit of each failure mode, if the model has modes."""
        return {}

    @property
    def fraction_that_can_fail(self) -> float:
        return float(self.model.fraction_that_can_fail(self.theta)[0])

    @property
    def has_survivors(self) -> bool:
        return self.estimate.n_failures < self.estimate.n_units

    def describe(self) -> str:
        words = self.description or self.model.describe()
        return f"{words}, with an elastic-net penalty" if self.is_penalised else words

    @property
    def assumed(self) -> str:
        """All that the answers take as given; empty if every parameter came from the data alone."""
        return "; ".join(self.model.assumptions)

    def cautions(self, use: Stress | None) -> Iterator[str]:
        """What a reader should know of this kind of fit, whatever the data."""
        return iter(())

    # The parameters, as users see them.

    @property
    def n_parameters(self) -> float:
        """As AIC and BIC count them."""
        size = self.estimate.effective_size
        return self.theta.size if size is None else size

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.estimate.log_likelihood

    @property
    def bic(self) -> float:
        penalty = self.n_parameters * np.log(self.estimate.n_units)
        return float(penalty - 2 * self.estimate.log_likelihood)

    def values(self, shift: Array | float = 0.0) -> Array:
        """The rows of ``summary()``, after a ``shift`` on their working scales."""
        pairs = zip(self.model.parameter_scales, self._working + shift, strict=True)
        return np.array([scale.to_user(value) for scale, value in pairs])

    def covariance(self) -> Array:
        """Of ``values()``, by the delta method."""
        pairs = zip(self.model.parameter_scales, self._working, strict=True)
        stretch = np.array([scale.slope(value) for scale, value in pairs])
        slope = self.model.parameter_jacobian(self.estimate.theta) * stretch[:, None]
        return np.asarray(slope @ self.estimate.covariance @ slope.T)

    def summary(self) -> pd.DataFrame:
        slope = self.model.parameter_jacobian(self.estimate.theta)
        margin = ndtri(0.975) * np.sqrt(((slope @ self.estimate.covariance) * slope).sum(axis=1))
        table = {
            "estimate": self.values(),
            "standard_error": np.sqrt(self.covariance().diagonal()),
            "wald_lower": self.values(-margin),
            "wald_upper": self.values(margin),
        }
        return self._by_parameter(table)

    def _by_parameter(self, columns: Mapping[str, Array]) -> pd.DataFrame:
        table = pd.DataFrame(columns, pd.Index(list(self.model.parameter_names), name="parameter"))
        if self.assumed:
            table.attrs["assumed"] = self.assumed
        return table

    @cached_property
    def _working(self) -> Array:
        return np.asarray(self.model.parameters(self.theta)[0])

    @property
    def temperature_scales(self) -> dict[int, str]:
        """The scale in which the laws read each column that they take for a temperature."""
        pairs = (zip(one.stresses, one.laws, strict=True) for one in self.model.designs)
        scales = {c: temperature_unit(law) for of_design in pairs for c, law in of_design}
        return {column: scale for column, scale in scales.items() if scale}

    # Predictions, at stresses that have been ``checked``. The estimators document their shapes.

    def checked(self, stress: Stress, of: str = "mean_life") -> Stress:
        """Refuse conditions at which there is no prediction of life, or ``of="failure_rate"``."""
        self.model.check(stress)
        return stress

    def as_use(self, stress: Stress, checks_range: bool = True) -> Stress:
        """Warn if conditions of use are harsher than the whole test: mostly a slip of the unit."""
        design = self.model.designs[0]
        if design.tested is None:
            return stress
        for column, law in zip(design.stresses, design.laws, strict=True):
            caution = checks_range and beyond_the_test(
                law, stress, column, design.tested[:, column]
            )
            if caution and self._shortens_life(stress, column, design.tested[:, column]):
                warnings.warn(caution, stacklevel=4)
            if caution := wrong_sign(law, stress, column, design.tested[:, column]):
                warnings.warn(caution, stacklevel=4)
        return stress

    def _shortens_life(self, stress: Stress, column: int, tested: Array) -> bool:
        """Whether life falls over the ``tested`` range, or from there to the first row's start."""
        points = stress.take(slice(1)).visited(np.zeros(1))[-1:].repeat(3, axis=0)
        points[:, column] = *tested, stress.set_points(column).min()
        lives = self.model.log_time(self.theta, stress.at(points), np.full((1, 3), -1.0))[0]
        return bool((lives[1:] < lives[:-1]).any())

    def checked_age(self, stress: Stress, age: ArrayLike) -> tuple[Stress, Array | None]:
        """Ages paired with the rows of ``stress``, which some units must reach; None for new units."""
        ages = read_times(age, "age")
        if len(ages) == 1 and not ages[0]:
            return stress, None
        rows, places = paired(len(stress), len(ages), "ages")
        stress, ages = stress.take(rows), ages[places]
        with np.errstate(all="ignore"):
            reached = RemainingLife(self.predictor, ages).log_reached(self.theta, stress)[0]
        for row in np.flatnonzero(~(reached > np.log(_NO_SURVIVOR))).tolist():
            late = self.quantile(stress.take(np.array([row])), 0.999)[0]
            raise InputError(
                Option("age", float(ages[row])),
                f" is one that no unit survives at {stress.label(row)}: 99.9% have failed by {late:.4g}. "
                "Give a lower age, in the data's unit of time.",
            )
        return stress, ages

    def predicted(
        self, function: Prediction, stress: Stress, grid: Array, age: Array | None
    ) -> Array:
        """A model's ``function`` at each value of ``grid`` and each row: (n_values, n_rows)."""
        values = grid[:, None] * np.ones(len(stress))
        return function(from_age(self.predictor, age), self.theta, stress, values)

    @np.errstate(all="ignore")
    def mean_life(self, stress: Stress, age: ArrayLike = 0.0) -> Array:
        stress, ages = self.checked_age(stress, age)
        return np.asarray(np.exp(self.predicted(_log_mean, stress, np.zeros(1), ages)[0]))

    @np.errstate(all="ignore")
    def quantile(self, stress: Stress, q: ArrayLike, age: ArrayLike = 0.0) -> Array:
        stress, ages = self.checked_age(stress, age)
        lives = np.exp(self.predicted(_log_time, stress, np.log1p(-read_fractions(q)), ages))
        return np.asarray(lives.T if np.ndim(q) else lives[0])

    @np.errstate(all="ignore")
    def survival(self, stress: Stress, times: ArrayLike, age: ArrayLike = 0.0) -> Array:
        (stress, ages), moments = self.checked_age(stress, age), read_times(times)
        log_survival = self.predicted(_log_survival, stress, np.maximum(moments, 1e-200), ages)
        return np.where(moments[:, None] > 0, np.exp(log_survival), 1.0).T

    @np.errstate(all="ignore")
    def hazard(self, stress: Stress, times: ArrayLike) -> Array:
        moments = read_times(times)
        # The limit at time 0 is zero, a constant or infinite: two tiny times tell which.
        hazard = self.predicted(
            _hazard, stress, np.append(np.maximum(moments, 1e-200), 1e-100), None
        )
        hazard, soon = hazard[:-1], hazard[-1]
        limit = np.where(hazard > soon * (1 + 1e-9), np.inf, hazard * (hazard >= soon * (1 - 1e-9)))
        return np.where(moments[:, None] > 0, hazard, limit).T

    def acceleration_factor(self, at: Stress, use: Stress) -> Array:
        return np.asarray(np.exp(self.central(lambda m, theta: m.log_acceleration(theta, at, use))))

    def central(self, function: Callable[[LifeModel, Array], Array]) -> Array:
        """The estimate of a function of the parameters, without its axis of members."""
        return np.asarray(function(self.predictor, self.theta)[0])

    # The likelihood of a test.

    def as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        """A user's test as the fit reads it. Only a step table needs any reading."""
        return stress, records

    def as_analysed(self, records: Records) -> Records:
        """Records with whatever the fit did to them: a cut at its end time, or a default mode."""
        return records

    def failed_otherwise(self, records: Records) -> Array:
        """Which rows failed in a way that the model leaves out, and so only left its test."""
        return np.zeros(len(records), dtype=bool)

    def likelihood_data(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        """A user's test, checked and in the form that the model's likelihood takes."""
        self._require_its_kind(records)
        self.model.check(stress)
        return compact(stress, records)

    def _require_its_kind(self, records: Records) -> None:
        if not self.is_of_measurements:
            refuse_measurements(records)
        if not self.takes_truncation:
            refuse_truncation(records, "this model")

    def log_score(self, stress: Stress, records: Records) -> float:
        """How well the fit predicts a test, which is in the form that the likelihood takes."""
        return float(value_of(self.model.likelihood(stress, records), self.theta)[0])

    def histories(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        """A user's test, with each row under the stress that its units really went through."""
        self._require_its_kind(records)
        self.model.check(stress)
        return stress, self.as_analysed(records)

    def maximum(self, likelihood: Objective) -> Estimate:
        """The maximum of the fitted test's likelihood, which not every estimator aims for."""
        return self.estimate

    def stopping_rule(self, stress: Stress, records: Records) -> Schemes:
        """How the fitted test was stopped, as its data show it."""
        return infer_scheme(stress, records)

    def require_stopping_rule(self, scheme: Schemes, stress: Stress, records: Records) -> None:
        """Refuse a rule that the fitted test's data contradict."""
        require_compatible(scheme, stress, records)

    # Batches of tests.

    def as_samples(self, stress: Stress, records: Records, rows: Array) -> Samples:
        """Some rows of the fitted test as a batch; their counts may differ by member."""
        return Samples(stress, records, rows)

    def simulate(self, truth: Truth, units: Units, scheme: Schemes) -> list[Samples]:
        """Simulated tests. They form one batch unless each has a profile of its own."""
        if not isinstance(scheme, FailureSteps):
            return [truth.run(units.table.take(units.rows), units, scheme)]
        levels = np.unique(units.table.values, axis=0)
        if units.table.varies:
            column, profile = shared_steps(units.table)
            levels = np.repeat(units.table.values[:1], len(profile.levels), axis=0)
            levels[:, column] = profile.levels
        samples = truth.run_steps(units, levels, scheme)
        return [samples.under_own_profile(member) for member in range(truth.size)]

    def batch_data(self, samples: Samples) -> tuple[Stress, Records]:
        """A batch in the form that the model's likelihood takes."""
        return samples.stress, samples.records

    def row_terms(self, theta: Array, samples: Samples) -> RowTerms:
        """The log-likelihood and the score of each row, which is a unit's whole history."""
        return self.model.row_terms(theta, samples.stress, samples.records)

    def own_rows(self, samples: Samples) -> Rows | None:
        """The tests' own rows, if sums over them can stand for expectations."""
        return Rows(samples.records.count, lambda theta: self.row_terms(theta, samples))

    def expected_rows(self, samples: Samples, theta: Array) -> Rows:
        """The outcomes that each test could have had, were its ``theta`` the truth."""
        stress, records = expected_rows(self.model, theta, *self.batch_data(samples))
        return Rows(records.count, lambda trial: self.model.row_terms(trial, stress, records))

    def refit(self, samples: Samples) -> tuple[LifeModel, Solution]:
        """This estimator's estimates for a batch, and the model that predicts from them."""
        return self.model, self.model.refit(*self.batch_data(samples), self.maxima)

    def refitted_to(self, estimate: Estimate, stress: Stress, records: Records) -> Self:
        """The fit to another test, which gave ``estimate``."""
        return replace(self, estimate=estimate)

    def labelled_like(self, other: "Fit") -> Self:
        """This fit with any interchangeable parts in the order that best matches another's."""
        theta, covariance = self.estimate.theta, self.estimate.covariance
        change = self.model.relabelling(theta, other.estimate.theta)
        if np.array_equal(change, np.eye(len(theta))):
            return self
        moved = replace(
            self.estimate,
            theta=theta @ change,
            covariance=change.T @ covariance @ change,
            other_maxima=tuple(one @ change for one in self.estimate.other_maxima),
        )
        return replace(self, estimate=moved)

    @property
    def arguments_for_part(self) -> dict[str, Any]:
        """What an estimator must be told to fit only some rows of the fitted test."""
        return {}

    # What this fit can and cannot do.

    @property
    def exact_pivot(self) -> ExactPivot | None:
        """What exact bounds rest on, if there are any."""
        return None

    @property
    def takes_truncation(self) -> bool:
        """Whether its likelihood allows for right truncation."""
        return self.single_distribution is not None and self.likelihood_of == OF_TIMES

    @property
    def default_bootstrap(self) -> str:
        return "weights"

    def require_bootstrap(self, kind: str) -> None:
        """Refuse a kind of bootstrap that is not valid for this kind of test."""

    def require_uncertainty(self) -> None:
        if self.status is FitStatus.ASSUMED:
            raise ValueError(
                "This model was made from planning values, so it has no uncertainty. Fit it to "
                "data, or use skalt.simulation_study to see the precision that a test would give."
            )
        if self.status is FitStatus.IRREGULAR:
            raise NotEstimableError(
                "The fit did not reach a regular maximum, so it supports no bounds. See the "
                "warning that fit gave."
            )

    @property
    def single_distribution(self) -> ExposureModel | None:
        """The model, if it is one distribution under one law: what plans are made for."""
        return self.model if isinstance(self.model, ExposureModel) else None


def read_fractions(q: ArrayLike) -> Array:
    fractions = as_numbers(np.atleast_1d(q), "q")
    outside = ~((fractions > 0) & (fractions < 1))
    refuse_rows(outside, "q", fractions, "it must lie strictly between 0 and 1 (0.1 for B10)")
    return fractions


def read_times(times: ArrayLike, name: str = "times") -> Array:
    moments = as_numbers(np.atleast_1d(times), name)
    is_bad = ~(moments >= 0) | np.isinf(moments)
    refuse_rows(is_bad, name, moments, "it must be finite, and 0 or more")
    return moments


def paired(n_conditions: int, n_values: int, name: str = "values") -> tuple[Array, Array]:
    """The condition and the value of each pair. A single one of either goes with all the others."""
    if n_conditions != n_values and 1 not in (n_conditions, n_values):
        raise ValueError(
            f"Cannot pair {n_conditions} conditions with {n_values} {name}: give one, or as many."
        )
    places = np.arange(max(n_conditions, n_values))
    return places % n_conditions, places % n_values


def _log_mean(model: LifeModel, theta: Array, stress: Stress, _: Array) -> Array:
    return model.log_mean(theta, stress)


def _log_time(model: LifeModel, theta: Array, stress: Stress, log_survival: Array) -> Array:
    return model.log_time(theta, stress, log_survival)


def _log_survival(model: LifeModel, theta: Array, stress: Stress, times: Array) -> Array:
    return model.log_survival(theta, stress, times)


def _hazard(model: LifeModel, theta: Array, stress: Stress, times: Array) -> Array:
    return model.hazard(theta, stress, times)
