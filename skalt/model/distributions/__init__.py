"""Unit-scale life distributions, by name."""

from typing import Any

from skalt.data.validation import one_of
from skalt.model.distributions.base import Distribution
from skalt.model.distributions.gamma import Gamma
from skalt.model.distributions.generalized_exponential import GeneralizedExponential
from skalt.model.distributions.generalized_gamma import GeneralizedGamma
from skalt.model.distributions.location_scale import Exponential, LogLogistic, Lognormal, Weibull
from skalt.model.distributions.threshold import ThresholdWeibull

DISTRIBUTIONS: dict[str, Distribution] = {
    family.name: family()
    for family in (
        Exponential,
        Weibull,
        Lognormal,
        LogLogistic,
        Gamma,
        GeneralizedExponential,
        ThresholdWeibull,
        GeneralizedGamma,
    )
}


def resolve_distribution(distribution: Any) -> Distribution:
    """The distribution that a user gave, by name or as an object."""
    if isinstance(distribution, Distribution):
        return distribution
    return DISTRIBUTIONS[one_of(distribution, "distribution", list(DISTRIBUTIONS))]
