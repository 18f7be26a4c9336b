"""Which of the fitted candidates are plausible."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import Message, NotEstimableError
from skalt._typing import Array
from skalt.data.measurements import after_time_zero
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.estimators.base import fit_of
from skalt.estimators.fit import OF_AGED_READINGS, OF_READINGS, Fit
from skalt.model.estimate import FitStatus
from skalt.model.laws import free_levels

# Margins in AICc. A model that holds another is always within about 2 of it, and its bound in use can be
# absurdly low. So it must earn its place:
# - one with further slopes, effects or exponents must beat its own smaller model by the first margin;
# - a mixture, limited failure, a varying shape or a third parameter, every plain model by the second;
# - a fatigue limit, every model without one by the second. It then counts as plain.
OVER_ITS_SMALLER, OVER_THE_PLAIN = 2.0, 10.0
_FAILURES_FOR_EACH_PARAMETER = 2  # the least, in each part of a mixture


class Standing(Enum):
    """How a candidate came out."""

    PLAUSIBLE = auto()
    BEHIND = auto()
    NOT_EARNED = auto()  # a larger model that gains too little
    IN_DOUBT = auto()  # one that gains something, but not enough
    NO_ESTIMATE = auto()


@dataclass(frozen=True)
class Candidate:
    """An estimator after its fit. ``error`` says why it has no estimate, if it has none."""

    name: str
    estimator: Any
    error: Exception | None = None
    doubts: tuple[Doubt, ...] = ()
    standing: Standing = Standing.NO_ESTIMATE
    aicc: float = np.nan
    #: Whether a hidden part of it rests on so few failures that it could fit them by chance.
    has_a_thin_part: bool = False
    #: The part of its log-likelihood that a process would not have: that of starts which are all alike.
    of_exact_starts: float = 0.0

    @classmethod
    @np.errstate(all="ignore")
    def fitted(cls, name: str, template: Any, stress: Stress, records: Records) -> "Candidate":
        estimator = clone(template)
        with doubts_into(doubts := list[Doubt]()):
            try:
                if fit_of(estimator.fit(stress, records)).status is FitStatus.IRREGULAR:
                    raise NotEstimableError(doubts[-1] if doubts else "It has no regular maximum.")
            except ValueError as error:
                return cls(name, clone(template), error.with_traceback(None), tuple(doubts))
        fit = fit_of(estimator)
        return cls(
            name,
            estimator,
            doubts=tuple(doubts),
            has_a_thin_part=_has_a_thin_part(fit, stress, records),
            of_exact_starts=_of_exact_starts(fit, stress, records),
        )

    @property
    def fit(self) -> Fit:
        return fit_of(self.estimator)

    @property
    def is_plausible(self) -> bool:
        return self.standing is Standing.PLAUSIBLE

    @property
    def is_larger(self) -> bool:
        """Whether it has a weak part, limited failure, a varying shape or a third parameter."""
        model, single = self.fit.model, self.fit.single_distribution
        if self.fit.tags.is_of_readings or self.fit.by_mode or self.has_a_limit:
            return False
        has_shapes = single is not None and single.family.shape_design is not None
        return (
            model.has_hidden_parts
            or model.has_immune_units
            or has_shapes
            or bool(model.third_parameter)
        )

    @property
    def has_a_limit(self) -> bool:
        """Whether it has a fatigue limit."""
        return self.fit.model.has_a_limit_of_stress

    @property
    def wanders(self) -> bool:
        """Whether it is a Wiener or a gamma process."""
        return self.fit.tags.is_of_readings and self.estimator.process is not None

    @property
    def has_own_slopes(self) -> bool:
        """Whether each group of some factor has one."""
        design = self.fit.model.designs[0]
        return any(free_levels(design.laws[c]) for pair in design.interactions for c in pair)

    @property
    def note(self) -> str:
        if self.error is not None:
            return Message("No estimate. ", self.error)
        is_refused = self.standing in (Standing.NOT_EARNED, Standing.IN_DOUBT)
        return "It gains too little for its further parameters." if is_refused else ""


def name_of(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def ranked(candidates: Sequence[Candidate], cutoff: float) -> list[Candidate]:
    """Each with its standing: the plausible ones first, and otherwise by AICc."""
    fitted = [one for one in candidates if one.error is None]
    scores = [one.fit.parameters.aicc for one in fitted]
    if not np.isfinite(scores).any():  # too few units for any correction
        scores = [one.fit.parameters.aic for one in fitted]
    if any(one.fit.likelihood_of == OF_AGED_READINGS for one in fitted):
        scores = [
            score + 2 * one.of_exact_starts for one, score in zip(fitted, scores, strict=True)
        ]
    fitted = [replace(one, aicc=score) for one, score in zip(fitted, scores, strict=True)]
    plain = [one for one in fitted if not one.is_larger] or fitted
    earned = {one.name for one in plain if _beats_its_smaller(one, plain)}
    # A process wins on how the readings scatter, which says little of the life. So it displaces no path.
    steady = [one for one in plain if not one.wanders] or plain
    best, best_of_all = (
        min((one.aicc for one in some if one.name in earned), default=np.nan)
        for some in (steady, plain)
    )

    def standing(one: Candidate) -> Standing:
        if one.name in earned:
            leader = best_of_all if one.wanders else best
            return Standing.PLAUSIBLE if one.aicc <= leader + cutoff else Standing.BEHIND
        if not one.is_larger or one.aicc > best - OVER_ITS_SMALLER:
            return Standing.NOT_EARNED
        is_admitted = one.aicc <= best - OVER_THE_PLAIN and not one.has_a_thin_part
        return Standing.PLAUSIBLE if is_admitted else Standing.IN_DOUBT

    fitted = [replace(one, standing=standing(one)) for one in fitted]
    fitted.sort(key=lambda one: (not one.is_plausible, one.aicc))
    return [*fitted, *(one for one in candidates if one.error is not None)]


def akaike_weights(candidates: Sequence[Candidate]) -> Array:
    """They sum to 1 over the plausible ones. None of those has a weight of 0, so each keeps its tail."""
    logs = np.array([-one.aicc / 2 if one.is_plausible else -np.inf for one in candidates])
    return np.where(np.isfinite(logs), np.maximum(softmax(logs), np.finfo(float).tiny), 0.0)


def _has_a_thin_part(fit: Fit, stress: Stress, records: Records) -> bool:
    return fit.model.has_hidden_parts and any(
        one.n_observations.item() < _FAILURES_FOR_EACH_PARAMETER * one.n_parameters
        for one in fit.model.sizes(fit.theta, *fit.histories(stress, records))
    )


def _of_exact_starts(fit: Fit, stress: Stress, records: Records) -> float:
    """The log-likelihood of the readings at time 0, if a path scores them and a process would not."""
    if fit.likelihood_of != OF_READINGS or fit.on_this_test(OF_AGED_READINGS) == OF_READINGS:
        return 0.0
    return fit.estimate.log_likelihood - fit.total_score(stress, after_time_zero(records))


def _beats_its_smaller(candidate: Candidate, plain: Sequence[Candidate]) -> bool:
    """Whether it is ahead of each of its special cases by the margin. So is one that has none."""
    margin = OVER_THE_PLAIN if candidate.has_a_limit else OVER_ITS_SMALLER
    return all(candidate.aicc <= one.aicc - margin for one in _special_cases(candidate, plain))


def _special_cases(candidate: Candidate, plain: Sequence[Candidate]) -> list[Candidate]:
    """Those of the ``plain`` that it holds. For a fatigue limit, that is any model without one."""
    if candidate.has_a_limit:
        return [one for one in plain if not one.has_a_limit]
    simpler = {_arguments(candidate.estimator, **change) for change in _simplifications(candidate)}
    simpler.discard(_arguments(candidate.estimator))
    return [one for one in plain if _arguments(one.estimator) in simpler]


def _simplifications(candidate: Candidate) -> list[Mapping[str, Any]]:
    """The changes of argument that each give a special case of a model."""
    if candidate.fit.tags.is_of_readings:
        effects = tuple(np.atleast_1d(candidate.estimator.random).tolist())
        changes: list[Mapping[str, Any]] = [
            {"random": tuple(one for one in effects if one != left_out)} for left_out in effects
        ]
        if candidate.estimator.exponent is None:
            changes.append({"exponent": 1.0})
        if candidate.estimator.path == "kinetic" and candidate.estimator.order is None:
            changes += [{"path": "linear"}, {"path": "exponential"}]
        if candidate.estimator.path == "asymptotic":  # one that levels off at zero is exponential
            others = tuple(one for one in effects if one != "asymptote")
            changes += [{"path": path, "random": others} for path in ("linear", "exponential")]
        return changes
    return [{"interactions": None}] if candidate.has_own_slopes else []


def _arguments(estimator: Any, **changes: Any) -> str:
    """As text, so that two estimators can be compared whatever their arguments hold."""
    return str([type(estimator), estimator.get_params(deep=False) | changes])
