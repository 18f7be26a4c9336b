"""A user's priors, checked, and carried over to the parameters' working scales."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.model.life_model import LifeModel
from skalt.model.parameters import Scale

_RANGES = {Scale.IDENTITY: (-np.inf, np.inf), Scale.LOG: (0.0, np.inf), Scale.FRACTION: (0.0, 1.0)}
# A normal prior on a shape has some tail below zero. Up to this much is cut off unasked.
_MAX_MASS_OUTSIDE = 0.01


@dataclass(frozen=True)
class Prior:
    """A frozen distribution for the row ``index`` of ``summary()``, which has the working ``scale``."""

    name: str
    index: int
    scale: Scale
    distribution: Any
    is_given: bool = True  # otherwise it is flat over a bounded range

    def log_density(self, working: Array) -> Array:
        with np.errstate(all="ignore"):
            of_value = self.distribution.logpdf(self.scale.to_user(working))
            return np.asarray(of_value + np.log(self.scale.slope(working)))

    def at_score(self, score: Array) -> Array:
        """The working values that lie so many standard deviations out, as a normal's tails go."""
        with np.errstate(all="ignore"):
            values = np.clip(self.distribution.ppf(ndtr(score)), *_RANGES[self.scale])
            return self.scale.to_working(values)

    def score_of(self, working: Array) -> Array:
        return np.asarray(ndtri(self.distribution.cdf(self.scale.to_user(working))))

    def in_words(self) -> str:
        low, high = self.distribution.ppf([0.025, 0.975])
        return f"a prior on {self.name} with 95% between {low:.3g} and {high:.3g}"


def read_priors(priors: Any, model: LifeModel) -> list[Prior]:
    """The user's priors, and a uniform one for a fraction that has none."""
    given = {} if priors is None else priors
    if not isinstance(given, Mapping):
        raise ValueError(f"priors maps rows of summary() to distributions; got {priors!r}.")
    names, found = list(model.parameter_names), []
    for name in given.keys() - set(names):
        problem = f" names {name!r}, but the model's parameters are {names}."
        why = " A known law or a fixed shape has none." if model.assumptions else ""
        raise InputError(Option("priors"), problem, why)
    for index, (name, scale) in enumerate(zip(names, model.parameter_scales, strict=True)):
        if name in given:
            _require_usable(name, given[name], *_RANGES[scale])
            found.append(Prior(name, index, scale, given[name]))
        elif scale is Scale.FRACTION:
            found.append(Prior(name, index, scale, stats.uniform(), is_given=False))
    return found


def _require_usable(name: str, prior: Any, low: float, high: float) -> None:
    if not isinstance(getattr(prior, "dist", None), stats.rv_continuous):
        raise ValueError(
            f"The prior on {name!r} must be a frozen, continuous scipy.stats distribution, such as "
            f"scipy.stats.norm(0.7, 0.05); got {prior!r}. To fix a value, use skalt.laws.Known or shape=."
        )
    with np.errstate(all="ignore"):
        quartiles = np.asarray(prior.ppf(0.25)), np.asarray(prior.ppf(0.75))
    if quartiles[0].ndim or not -np.inf < quartiles[0] < quartiles[1] < np.inf:
        raise ValueError(f"The prior on {name!r} needs one valid location and one positive scale.")
    outside = prior.cdf(low) + prior.sf(high)
    if outside > _MAX_MASS_OUTSIDE:
        where, example = ("above 0", "lognorm") if np.isinf(high) else ("between 0 and 1", "beta")
        raise ValueError(
            f"The prior on {name!r} puts {outside:.0%} of its weight outside that parameter's range, "
            f"which is {where}. Use one that stays inside, such as scipy.stats.{example}."
        )
