"""Base classes for adding a life distribution. The built-in ones are chosen by name."""

from skalt.model.distributions.base import Derivatives, Distribution
from skalt.model.distributions.location_scale import LogLocationScale

__all__ = ["Derivatives", "Distribution", "LogLocationScale"]
