"""A fit that is a posterior distribution, and answers with its medians."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.estimators.fit import Fit, Tags
from skalt.estimators.fit_parameters import Parameters
from skalt.estimators.fit_predictions import Prediction, Predictions
from skalt.model.in_use import in_use
from skalt.model.life_model import LifeModel
from skalt.model.posterior.fitting import Posterior
from skalt.model.posterior.priors import Prior
from skalt.model.simulation import Samples
from skalt.model.solver import Objective

# Below this, a 95% bound moves by over an eighth of a standard deviation from seed to seed.
_LEAST_SAMPLE_SIZE = 400
_MAX_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class PosteriorParameters(Parameters):
    """Medians and central intervals of the draws."""

    draws: Array

    @cached_property
    def values_of_draws(self) -> Array:
        """The rows of ``summary()`` in each draw: (n_draws, n_parameters)."""
        pairs = zip(self.model.parameter_scales, self.model.parameters(self.draws).T, strict=True)
        return np.column_stack([scale.to_user(working) for scale, working in pairs])

    def values(self, shift: Array | float = 0.0) -> Array:
        return _median(self.values_of_draws)

    def covariance(self) -> Array:
        return np.atleast_2d(np.cov(self.values_of_draws.T))

    def summary(self) -> pd.DataFrame:
        lower, upper = np.quantile(self.values_of_draws, [0.025, 0.975], axis=0)
        errors = np.sqrt(self.covariance().diagonal())
        return self._by_parameter(
            {"estimate": self.values(), "standard_error": errors, "lower": lower, "upper": upper}
        )


@dataclass(frozen=True)
class PosteriorPredictions(Predictions):
    """Each is the median of that prediction over the draws."""

    draws: Array

    def central(self, function: Callable[[LifeModel, Array], Array]) -> Array:
        return _median(function(self.model, self.draws))

    def predicted(
        self, function: Prediction, stress: Stress, grid: Array, age: Array | None
    ) -> Array:
        labels = stress.level if age is None else label_rows([stress.level, age])
        distinct, size = first_rows(labels), max(_MAX_VALUES_AT_ONCE // len(self.draws), 1)
        medians = np.empty((len(grid), len(distinct)))
        for start in range(0, len(distinct), size):
            rows = distinct[start : start + size]
            model = in_use(self.model, stress, None if age is None else age[rows])
            part = stress.take(rows)
            for place, value in enumerate(grid):
                of_draws = function(model, self.draws, part, np.full((1, len(rows)), value))
                medians[place, start : start + size] = _median(of_draws)
        return medians[:, labels]


@dataclass(frozen=True, kw_only=True)
class PosteriorFit(Fit):
    """The estimate holds the draws' centre, which serves where one set of parameters is needed."""

    posterior: Posterior
    priors: tuple[Prior, ...]

    def _tags(self) -> Tags:
        return replace(super()._tags(), is_bayesian=True)

    @property
    def predictions(self) -> PosteriorPredictions:
        return PosteriorPredictions(self.model, self.model, self.theta, self.draws)

    @cached_property
    def parameters(self) -> PosteriorParameters:
        return PosteriorParameters(self.model, self.estimate, self.assumed, self.draws)

    @property
    def draws(self) -> Array:
        return self.posterior.draws

    @property
    def priors_by_name(self) -> Mapping[str, Any]:
        return {prior.name: prior.distribution for prior in self.priors if prior.is_given}

    def describe(self) -> str:
        return f"{super().describe()}, Bayesian"

    @property
    def assumed(self) -> str:
        return "; ".join([*self.model.assumptions, *self._priors_in_words])

    @property
    def _priors_in_words(self) -> list[str]:
        return [prior.in_words() for prior in self.priors if prior.is_given]

    def doubts(self) -> Iterator[str]:
        """What is wrong with the priors or with the draws."""
        for prior in (one for one in self.priors if one.name in self.posterior.contradicted):
            median = self.parameters.values()[prior.index]
            yield (
                f"The data contradict the prior: against {prior.in_words()}, they pull it to "
                f"{median:.3g}. The answer is a compromise that neither supports. Check the prior, its "
                "unit and its sign, and whether these units fail in the way that it describes."
            )
        if (size := self.posterior.effective_sample_size) < _LEAST_SAMPLE_SIZE:
            finding = f"The effective sample size is only {size:.0f}, so the bounds are rough. "
            if size > len(self.draws) / 4:
                yield Message(finding, "Raise ", Option("n_draws"), ".")
            else:
                yield finding + "The posterior is hard to sample: give more parameters a prior."

    def cautions(self, use: Stress | None) -> Iterator[str]:
        yield from self.doubts()
        if given := self._priors_in_words:
            yield f"The answer rests on {' and on '.join(given)}."

    def log_score(self, stress: Stress, records: Records) -> float:
        """Each unit's likelihood is averaged over the draws."""
        size = max(_MAX_VALUES_AT_ONCE // 10 // len(records), 1)
        total = np.full(len(records), -np.inf)
        for start in range(0, len(self.draws), size):
            values = self.model.row_terms(self.draws[start : start + size], stress, records).values
            total = np.logaddexp(total, np.logaddexp.reduce(values, axis=0))
        return float((total - np.log(len(self.draws))) @ records.count)

    def maximum(self, likelihood: Objective) -> NoReturn:
        raise ValueError(
            "This rests on maximum likelihood, which would leave out the priors. A BayesianALT has "
            "posterior intervals: use confidence_interval with its default method."
        )

    def refit(self, samples: Samples) -> NoReturn:
        self.require_bootstrap("")

    def require_bootstrap(self, kind: str) -> NoReturn:
        raise ValueError(
            "A BayesianALT is not resampled: its draws_ describe its uncertainty already. Use "
            "confidence_interval."
        )


def posterior_of(fit: Fit) -> PosteriorFit:
    """A fit whose tags say that it is Bayesian."""
    return cast(PosteriorFit, fit)


def _median(values: Array) -> Array:
    """One of the values, so that infinite ones do no harm, and every scale gives the same draw."""
    return np.asarray(np.quantile(values, 0.5, axis=0, method="inverted_cdf"))
