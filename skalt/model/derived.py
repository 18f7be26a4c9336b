"""The base of models that predict from another model's parameters, and are never fitted."""

from abc import abstractmethod
from collections.abc import Sequence

from skalt._typing import Array
from skalt.model.design import Design
from skalt.model.life_model import LifeModel
from skalt.model.parameters import Scale


class DerivedModel(LifeModel):
    """A survival and a hazard of its own, with the laws and the parameters of ``source``."""

    @property
    @abstractmethod
    def source(self) -> LifeModel:
        """The model that ``theta`` belongs to."""

    @property
    def designs(self) -> Sequence[Design]:
        return self.source.designs

    @property
    def parameter_names(self) -> Sequence[str]:
        return self.source.parameter_names

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        return self.source.parameter_scales

    @property
    def log_scale_direction(self) -> Array:
        return self.source.log_scale_direction

    def parameters(self, theta: Array) -> Array:
        return self.source.parameters(theta)
