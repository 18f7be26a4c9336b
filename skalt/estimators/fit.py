"""``Fit``: a fitted model, as everything above the estimators sees it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
from scipy.special import logsumexp

from skalt._doubts import Doubt
from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.contradictions import require_compatible
from skalt.data.life import refuse_measurements, refuse_truncation
from skalt.data.lots import with_lots
from skalt.data.measurements import after_time_zero
from skalt.data.merging import compact
from skalt.data.records import Records
from skalt.data.schemes import FailureSteps, Schemes
from skalt.data.stated_units import UnitsOfMeasure
from skalt.data.stopping_rule import infer_scheme
from skalt.data.stress import Stress, read_stress
from skalt.estimators.fit_parameters import Parameters
from skalt.estimators.fit_predictions import Predictions
from skalt.model.averaged import AveragedModel
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.expected_rows import expected_rows
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import temperature_unit, tested_lots
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import RowTerms
from skalt.model.lots.likelihood import lot_numbers
from skalt.model.simulation import Samples, Truth, Units, shared_steps
from skalt.model.solver import Objective, Solution, value_of

#: What a likelihood can be of. Only scores and likelihoods of the same thing can be compared.
OF_TIMES, OF_STEPS = "times at the given stresses", "times in a step table"
OF_MODES, OF_READINGS = "times and modes", "readings"
OF_AGED_READINGS = "the readings after time 0"


@dataclass(frozen=True)
class Tags:
    """What a kind of fit is, and what it supports. Callers ask this, and never a fit's type."""

    #: Its data are readings of degradation, and not lives.
    is_of_readings: bool = False
    #: It is a posterior, whose draws give its bounds.
    is_bayesian: bool = False
    #: It is shrunk on purpose, so its bounds are those of the fit without the penalty.
    is_penalised: bool = False
    #: Its predictions are scaled on purpose, and so are not those of the model in its likelihood.
    has_own_predictor: bool = False
    #: Its likelihood allows for right truncation.
    takes_truncation: bool = False
    #: Every fitted attribute of its estimator follows from the estimate, so a batch of refits gives them.
    follows_from_estimate: bool = True
    default_bootstrap: str = "weights"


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


class Ensemble(NamedTuple):
    """The plausible models of a test, by name and the best first, with their weights."""

    members: Mapping[str, "Fit"]
    weights: Array
    #: The arguments of the estimator that chose them.
    arguments: Mapping[str, Any]
    #: What is doubtful about that choice.
    doubts: tuple[Doubt, ...]


@dataclass(frozen=True)
class Fit:
    """A model with an estimate of its parameters. It holds no data, and never changes.

    Bounds, checks, resampling, plans, saving and reports talk to this alone: to its ``tags``, its
    ``predictions`` and its ``parameters``, and to the methods here for a test's likelihood. It serves any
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
    #: With this, the fit is that of the best member, but its predictions, score and bounds are of all.
    ensemble: Ensemble | None = None

    @cached_property
    def tags(self) -> Tags:
        return self._tags()

    def _tags(self) -> Tags:
        """A subclass replaces those in which it differs."""
        return Tags(
            takes_truncation=self.single_distribution is not None,
            is_penalised=self.estimate.effective_size is not None,
            has_own_predictor=self.own_predictor is not self.model,
        )

    @property
    def predictions(self) -> Predictions:
        return Predictions(self.model, self.predictor, self.theta)

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters(self.model, self.estimate, self.assumed)

    @property
    def theta(self) -> Array:
        """The estimate as a batch of one, which is how models take it."""
        return self.estimate.theta[None]

    @property
    def maxima(self) -> Array:
        """The estimate, and then the other regular maxima that its search met."""
        return np.array([self.estimate.theta, *self.estimate.other_maxima])

    @property
    def status(self) -> FitStatus:
        return self.estimate.status

    @property
    def members(self) -> Mapping[str, "Fit"]:
        """The models that its answers are taken across; none if there is only this one."""
        return self.ensemble.members if self.ensemble and len(self.ensemble.members) > 1 else {}

    @property
    def estimator_arguments(self) -> Mapping[str, Any]:
        """The arguments of the estimator that holds it."""
        return self.ensemble.arguments if self.ensemble else self.arguments

    @property
    def predictor(self) -> LifeModel:
        """The model behind predictions."""
        if not (self.ensemble and self.members):
            return self.own_predictor
        models = tuple(one.predictor for one in self.members.values())
        thetas = tuple(one.theta for one in self.members.values())
        return AveragedModel(models, thetas[1:], self.ensemble.weights)

    @property
    def own_predictor(self) -> LifeModel:
        """For an estimator whose predictions are not those of the model in its likelihood."""
        return self.model

    @property
    def likelihood_of(self) -> str:
        """What the likelihood, and so the score, is a density of."""
        return OF_TIMES

    def on_this_test(self, likelihood_of: str) -> str:
        """What a likelihood of that kind would be of, on the test that this was fitted to."""
        return likelihood_of

    @property
    def by_mode(self) -> Mapping[Any, "Fit"]:
        """The fit of each failure mode, if the model has modes."""
        return {}

    @property
    def fraction_that_can_fail(self) -> float:
        return float(self.predictor.fraction_that_can_fail(self.theta)[0])

    @property
    def has_survivors(self) -> bool:
        return self.estimate.n_failures < self.estimate.n_units

    def describe(self) -> str:
        words = self.description or self.model.describe()
        return f"{words}, with an elastic-net penalty" if self.tags.is_penalised else words

    @property
    def assumed(self) -> str:
        """All that the answers take as given; empty if every parameter came from the data alone."""
        return "; ".join(self.model.assumptions)

    def cautions(self, use: Stress | None) -> Iterator[str]:
        """What a reader should know of this kind of fit, whatever the data."""
        return iter(())

    @property
    def temperature_scales(self) -> dict[int, str]:
        """The scale in which the laws read each column that they take for a temperature."""
        pairs = (zip(one.stresses, one.laws, strict=True) for one in self.model.designs)
        scales = {c: temperature_unit(law) for of_design in pairs for c, law in of_design}
        return {column: scale for column, scale in scales.items() if scale}

    def as_table(
        self, at: Any, names: Sequence[str], optional: Sequence[str] = ()
    ) -> tuple[Any, bool]:
        """Conditions as a table with the columns ``names``, and whether there is only one."""
        laws = self.model.designs[0].lot_columns
        lots = {self.stress_names[column]: tested_lots(law) for column, law in laws.items()}
        return with_lots(at, names, {one: lots[one] for one in lots if one in names}, optional)

    def read_conditions(self, at: Any) -> Stress:
        """Stresses in any form that ``as_table`` takes."""
        return read_stress(self.as_table(at, self.stress_names)[0], self.stress_names)

    def checked(self, stress: Stress, of: str = "mean_life") -> Stress:
        """Refuse conditions at which there is no prediction of life, or ``of="failure_rate"``."""
        self.model.check(stress)
        for member in self.members.values():
            member.checked(stress, of)
        return stress

    # The likelihood of a test.

    def as_tested(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        """A user's test as the fit reads it. Only a step table needs any reading."""
        return stress, records

    def lots_of(self, stress: Stress) -> Array | None:
        """A number for each row's lot, if the lots are random."""
        if not self.model.has_lots:
            return None
        (column, *_) = (one for design in self.model.designs for one in design.lot_columns)
        return lot_numbers(stress, column)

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
        if not self.tags.is_of_readings:
            refuse_measurements(records)
        if not self.tags.takes_truncation:
            refuse_truncation(records, "this model")

    def total_score(self, stress: Stress, records: Records) -> float:
        """The log of the density that the fit predicts for a user's test."""
        data = self.likelihood_data(stress, records)
        if not (self.ensemble and self.members):
            return self.log_score(*data)
        if len({one.likelihood_of for one in self.members.values()}) > 1:
            records = after_time_zero(records)
        by_member = [
            one.model.row_terms(one.theta, *one.histories(stress, records)).values[0]
            for one in self.members.values()
        ]
        by_row = logsumexp(by_member, axis=0, b=self.ensemble.weights[:, None])
        return float(records.count @ np.where(records.count > 0, by_row, 0.0))

    def log_score(self, stress: Stress, records: Records) -> float:
        """How well the fit predicts a test, which is in the form that the likelihood takes."""
        return float(value_of(self.model.likelihood(stress, records), self.theta)[0])

    def histories(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        """A user's test, with each row under the stress that its units really went through."""
        self._require_its_kind(records)
        self.model.check(stress)
        return stress, self.as_analysed(records)

    def likelihood_for_bounds(self, stress: Stress, records: Records) -> Objective:
        """That of the fitted test, which must be precise some way from the estimate too."""
        return self.model.likelihood(stress, records)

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
        if self.ensemble or other.ensemble:  # the two may be different models
            return self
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
        """The model, if it is one distribution with one shape, under one law: what plans are made for."""
        is_single = isinstance(self.model, ExposureModel) and not self.model.family.n_further_shapes
        return cast(ExposureModel, self.model) if is_single else None
