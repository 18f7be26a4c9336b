"""The structure of each kind of model, in format 1. See ``documents`` for the promise on its keys."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, cast

import numpy as np

from skalt._typing import Array
from skalt.kinds.table import KINDS, kind_of
from skalt.model.degradation.model import DegradationModel, crossing_of
from skalt.model.degradation.paths import resolve_path
from skalt.model.degradation.process import Process
from skalt.model.design import Design
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import resolve_law
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.limited.model import LimitedFailureModel
from skalt.model.mixture.model import MixtureModel
from skalt.model.parameters import LinearParameters, Scale
from skalt.model.third_parameter import life_model_of
from skalt.saving.json_values import MissingCodeError, Values

_DESIGN = (
    *("stresses", "laws", "stress_names", "interactions", "column_names"),
    *("centre", "whitening", "tested"),
)
_PROCESS = (
    *("path", "direction", "n_columns", "size", "unit_progress", "is_relative"),
    *("fixed_initial", "fixed_exponent", "random", "has_batches", "origin"),
    *("fixed_order", "wander", "starts_apart"),
)


class Structures(Values):
    """Writes and reads a ``LifeModel``.

    A model that ``KINDS`` lists is saved field by field, under its kind's name. Each of the others has a
    layout of its own, which a reader knows by a key that only it has.
    """

    def _fields(self, owner: Any, names: Any) -> dict[str, Any]:
        return {name: self.encode(getattr(owner, name)) for name in names}

    def _values(self, document: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(value) for name, value in document.items()}

    def _write_structure(self, model: LifeModel) -> dict[str, Any]:
        writers: dict[type, Callable[[Any], dict[str, Any]]] = {
            MixtureModel: self._write_mixture,
            DegradationModel: self._write_degradation,
            LimitedFailureModel: self._write_limited,
        }
        if kind := kind_of(model):
            return {"kind": kind.name, "fields": self._write_fields(model)}
        write: Callable[[Any], dict[str, Any]] = writers.get(type(model), self._write_single)
        return write(model)

    def _write_fields(self, model: Any) -> dict[str, Any]:
        """Each is a value, or another model."""
        values = {one.name: getattr(model, one.name) for one in fields(model) if one.init}
        return {
            name: ["model", self._write_structure(value)]
            if hasattr(value, "designs")
            else ["value", self.encode(value)]
            for name, value in values.items()
        }

    def _read_fields(self, document: dict[str, Any]) -> LifeModel:
        readers = {"model": self._read_structure, "value": self.decode}
        values = {name: readers[form](one) for name, (form, one) in document["fields"].items()}
        model: Any = KINDS[document["kind"]].model_class
        return cast(LifeModel, model(**values))

    def _write_limited(self, model: LimitedFailureModel) -> dict[str, Any]:
        return {"susceptible": self._write_single(model.susceptible)}

    def _write_mixture(self, model: MixtureModel) -> dict[str, Any]:
        sizes = self._fields(model, ("n_components", "max_shape"))
        return {"component": self._write_single(model.component), **sizes}

    def _write_degradation(self, model: DegradationModel) -> dict[str, Any]:
        return {
            "process": self._fields(model.process, _PROCESS),
            "failure": self._fields(model.crossing, ("threshold", "retention")),
            "scale": self._fields(model.design, _DESIGN),
            **self._fields(model, ("n_nodes", "largest_change", "has_exact_starts")),
            "probe": self.encode(_probe_of_path(model)),
        }

    def _write_single(self, model: ExposureModel) -> dict[str, Any]:
        family, named = model.family, model.paper_parameters
        scales = named and [scale.value for scale in named.scales]
        return {
            **self._fields(family, ("distribution", "fixed_log_shape")),
            "scale": self._fields(family.design, _DESIGN),
            "shape": family.shape_design and self._fields(family.shape_design, _DESIGN),
            "parameters": named and {"scales": scales, **self._fields(named, ("names", "matrix"))},
            "probe": self.encode(_probe(family)),
        }

    def _read_structure(self, document: dict[str, Any]) -> LifeModel:
        if "kind" in document:
            return self._read_fields(document)
        if "component" in document:
            component = self._read_single(document["component"])
            max_shape = self.decode(document["max_shape"])
            return MixtureModel(component, document["n_components"], max_shape)
        if "process" in document:
            return self._read_degradation(document)
        if "susceptible" in document:
            return LimitedFailureModel(self._read_single(document["susceptible"]))
        return self._read_single(document)

    def _read_degradation(self, document: dict[str, Any]) -> DegradationModel:
        values = self._values(document["process"])
        values["path"] = resolve_path(values["path"])
        crossing = crossing_of(Process(**values), **self._values(document["failure"]))
        model = DegradationModel(
            self._read_design(document["scale"]),
            crossing,
            document["n_nodes"],
            self.decode(document["largest_change"]),
            document.get("has_exact_starts", False),
        )
        self._require_same_code(_probe_of_path(model), document)
        return model

    def _read_single(self, document: dict[str, Any]) -> ExposureModel:
        distribution = self.decode(document["distribution"])
        family = Family(
            distribution() if isinstance(distribution, type) else distribution,
            self._read_design(document["scale"]),
            document["fixed_log_shape"],
            document["shape"] and self._read_design(document["shape"]),
        )
        self._require_same_code(_probe(family), document)
        if document["parameters"] is None:
            return life_model_of(family)
        named = self._values(document["parameters"])
        scales = tuple(map(Scale, named["scales"]))
        return ExposureModel(family, LinearParameters(named["names"], scales, named["matrix"]))

    def _require_same_code(self, found: Array, document: dict[str, Any]) -> None:
        saved = self.decode(document["probe"])
        agree = found.shape == saved.shape and np.allclose(found, saved, rtol=1e-8)
        if self.custom and not agree:
            raise MissingCodeError(
                f"{list(self.custom)} do not give the values that the saved model's own code gave."
            )

    def _read_design(self, document: dict[str, Any]) -> Design:
        values = self._values(document)
        values["laws"] = tuple(map(resolve_law, values["laws"]))
        return Design(**values)


def _probe(family: Family) -> Array:
    """A few values that tell whether code handed to ``load`` is the code that was used."""
    shapes = np.full((1 + family.n_further_shapes, 1), 0.5).squeeze()
    values = [family.distribution.inverse_survival(np.array([-0.1, -2.0]), shapes)]
    for design in filter(None, (family.design, family.shape_design)):
        if design.tested is not None:
            values.append(design.user_columns(design.tested).ravel())
            values += [np.asarray(design.offset(design.tested))] if design.known_laws else []
    return np.concatenate(values)


def _probe_of_path(model: DegradationModel) -> Array:
    process = model.process
    values = process.path.value(
        np.array([0.1, 2.0]), np.array(3.0), np.array(1.5), process.direction
    )
    return np.append(values, _probe(Family(DISTRIBUTIONS["weibull"], model.design)))
