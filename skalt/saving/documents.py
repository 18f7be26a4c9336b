"""Format 1: a fitted estimator as a document, and back.

The keys written here are a promise. A change to them needs a new version and a migration. A new
key must be optional, as "units" is.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from skalt._doubts import Topic
from skalt._exceptions import NotEstimableError
from skalt.assessment.ensemble import restore_ensemble, tried_by
from skalt.assessment.ranking import Candidate, Standing
from skalt.data.stated_units import UnitsOfMeasure
from skalt.estimators.base import LifeEstimator, fit_of, restore
from skalt.estimators.bayesian import restore_posterior
from skalt.estimators.competing_modes import ModesFit, restore_modes
from skalt.estimators.posterior_fit import PosteriorFit
from skalt.estimators.transforms import flattened
from skalt.estimators.wrapped import is_a_fitted_search, unwrap
from skalt.kinds.table import KINDS
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.posterior.fitting import Posterior
from skalt.saving.structures import Structures
from skalt.saving.transforms import (
    TRANSFORMS,
    changed_arguments,
    fitted_parts,
    further_attributes,
    restore_transform,
)

_POSTERIOR = ("draws", "effective_sample_size", "contradicted")
_ESTIMATE = ("theta", "covariance", "log_likelihood", "n_units", "n_failures", "n_iter")


class ModelFormat(Structures):
    """Writes and reads the documents of estimators, transforms and Pipelines of them."""

    def encode(self, value: Any) -> Any:
        if isinstance(value, LifeEstimator):
            return {"estimator": [_name_of(value), self._encoded(value.get_params(deep=False))]}
        if isinstance(value, BaseEstimator):  # a part of a ColumnTransformer
            return {"transform": self.write(clone(value))}
        return super().encode(value)

    def decode(self, value: Any) -> Any:
        if isinstance(value, dict) and list(value) == ["estimator"]:
            return self._unfitted(*value["estimator"])
        if isinstance(value, dict) and list(value) == ["transform"]:
            return self.read(value["transform"])
        return super().decode(value)

    def write(self, model: Any) -> Any:
        if is_a_fitted_search(model):
            unwrap(model)  # warns of an unfair choice, of which the file will know nothing
            return self.write(model.best_estimator_)
        if isinstance(model, Pipeline):
            steps = [[name, self.write(step)] for name, step in model.steps]
            return {"class": "Pipeline", "steps": steps}
        if model is None or isinstance(model, str):
            return model
        if type(model) in TRANSFORMS:
            return self._write_transform(model)
        name, fit = _name_of(model), fit_of(model)
        document = {
            "class": name,
            "arguments": self._encoded(fit.estimator_arguments),
            **self._attributes(model),
        }
        document["stress_names"] = list(fit.stress_names)
        if fit.units is not None:
            document["units"] = self._fields(fit.units, ("time", "stresses"))
        if fit.ensemble:
            doubts = [[one.topic.name, "".join(one)] for one in fit.ensemble.doubts]
            tried = list(map(self._write_candidate, tried_by(model)))
            return document | {"candidates": tried, "doubts": doubts}
        if isinstance(fit, PosteriorFit):
            document["sample"] = self._fields(fit.posterior, _POSTERIOR)
        if isinstance(fit, ModesFit):
            document["designed_out"] = self.encode(fit.designed_out)
            modes = model.estimators_.items()
            document["modes"] = [[self.encode(mode), self.write(one)] for mode, one in modes]
        else:
            document["structure"] = self._write_structure(fit.model)
            names = [*_ESTIMATE, "effective_size"] if fit.tags.is_penalised else [*_ESTIMATE]
            document["estimate"] = self._fields(fit.estimate, names)
        return document

    def read(self, document: Any) -> Any:
        if document is None or document == "passthrough":
            return document
        if document["class"] == "Pipeline":
            steps = [(name, self.read(step)) for name, step in document["steps"]]
            return _with_outputs(Pipeline(steps))
        model = self._unfitted(document["class"], document["arguments"])
        attributes = self._values(document["attributes"])
        if type(model) in TRANSFORMS:
            parts = {name: self.read(one) for name, one in document.get("parts", {}).items()}
            restore_transform(model, attributes, parts)
            return model
        for name in attributes.keys() & _attribute_names(model):
            setattr(model, name, attributes[name])
        units = UnitsOfMeasure(**self._values(document["units"])) if "units" in document else None
        if "sample" in document:
            restore_posterior(model, Posterior(**self._values(document["sample"])))
        if "candidates" in document:
            tried = list(map(self._read_candidate, document["candidates"]))
            doubts = tuple(Topic[topic].doubt(text) for topic, text in document["doubts"])
            restore_ensemble(model, document["stress_names"], tried, doubts, units)
        elif "modes" in document:
            modes = {self.decode(mode): self.read(one) for mode, one in document["modes"]}
            designed_out = self.decode(document["designed_out"])
            restore_modes(model, document["stress_names"], modes, designed_out, units)
        else:
            structure = self._read_structure(document["structure"])
            estimate = _with_status(Estimate(**self._values(document["estimate"])))
            restore(model, document["stress_names"], structure, estimate, units)
        return model

    def _write_candidate(self, one: Candidate) -> dict[str, Any]:
        document = {"name": self.encode(one.name), "standing": one.standing.name}
        if one.error is not None:
            return document | {"unfitted": self.encode(one.estimator), "error": str(one.error)}
        return document | {"fitted": self.write(one.estimator), "aicc": self.encode(one.aicc)}

    def _read_candidate(self, document: dict[str, Any]) -> Candidate:
        name, standing = self.decode(document["name"]), Standing[document["standing"]]
        if "error" in document:
            error = NotEstimableError(document["error"])
            return Candidate(name, self.decode(document["unfitted"]), error)
        estimator, aicc = self.read(document["fitted"]), self.decode(document["aicc"])
        return Candidate(name, estimator, standing=standing, aicc=aicc)

    def _write_transform(self, step: Any) -> dict[str, Any]:
        arguments = self._encoded(changed_arguments(step))
        document = {"class": _name_of(step), "arguments": arguments, **self._attributes(step)}
        document["attributes"] |= self._encoded(further_attributes(step))
        if hasattr(step, "transformers_"):
            document["parts"] = {name: self.write(one) for name, one in fitted_parts(step).items()}
        return document

    def _attributes(self, model: Any) -> dict[str, Any]:
        names = [name for name in _attribute_names(model) if hasattr(model, name)]
        return {"attributes": self._fields(model, names)}

    def _encoded(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.encode(value) for name, value in values.items()}

    def _unfitted(self, name: str, arguments: dict[str, Any]) -> Any:
        return _classes()[name](**self._values(arguments))


def _with_outputs(pipeline: Pipeline) -> Pipeline:
    """Restore ``set_output``: a step that knows its columns' names was handed a data frame."""
    for step, following in pairwise(flattened([pipeline])):
        if hasattr(following, "feature_names_in_") and hasattr(step, "get_feature_names_out"):
            step.set_output(transform="pandas")
    return pipeline


def _attributes_by_class() -> dict[type, tuple[str, ...]]:
    """All that a file can hold, with the fitted attributes that do not follow from an estimate."""
    return {kind.estimator_class: kind.attributes for kind in KINDS.values()} | TRANSFORMS


def _classes() -> dict[str, type]:
    return {one.__name__: one for one in _attributes_by_class()}


def _attribute_names(model: Any) -> tuple[str, ...]:
    return "n_features_in_", "feature_names_in_", *_attributes_by_class()[type(model)]


def _with_status(estimate: Estimate) -> Estimate:
    """Format 1 holds no status, but shows it by the numbers that are missing."""
    if np.isnan(estimate.log_likelihood):
        return replace(estimate, status=FitStatus.ASSUMED)
    regular = np.isfinite(estimate.covariance).all() or estimate.effective_size is not None
    return estimate if regular else replace(estimate, status=FitStatus.IRREGULAR)


def _name_of(model: Any) -> str:
    if type(model) not in _attributes_by_class():
        raise ValueError(
            f"A {type(model).__name__} cannot be saved. The format holds {', '.join(_classes())} and "
            "Pipelines of them. Express the transform as a law, or use pickle."
        )
    return type(model).__name__
