"""A requirement against a fitted test: met, not met, or not shown, and what would settle it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from scipy import optimize

from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import (
    FailureRate,
    MeanLife,
    Quantile,
    Reliability,
    StressForLife,
    target_of,
)
from skalt.bounds.interval import Interval
from skalt.data.stress import as_rows
from skalt.planning.extension import Extension, extension
from skalt.report.bounding import Bounder, has_bounds
from skalt.report.dead_on_arrival import DeadOnArrival
from skalt.report.numbers import Figure, number, percent
from skalt.report.requirement import Requirement
from skalt.report.statement import Verdict
from skalt.report.wording import Labels, describe_quantity

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"
_HOPELESS_GROWTH = 1000  # times the size of the test
_OTHER_SIDE = {"lower": "upper", "upper": "lower"}


@dataclass(frozen=True)
class StressLimit:
    """The value of one stress up to which, or from which, a requirement is shown to be met."""

    column: int
    value: float
    is_highest: bool
    is_beyond_the_test: bool


@dataclass(frozen=True)
class Judgement:
    """``found`` holds one-sided bounds: that which must clear the requirement, and else both."""

    requirement: Requirement
    found: Interval
    outcome: str
    more: Extension
    limits: tuple[StressLimit, ...]
    dead: DeadOnArrival | None = None
    #: Why a bound that clears the requirement does not show it.
    withheld: str = ""

    @classmethod
    def of(
        cls, requirement: Requirement, bounder: Bounder, use: list[Any], dead: DeadOnArrival | None
    ) -> Self:
        def bounds(side: str) -> Interval:
            asked = bounder.changed(side=side), quantity, requirement.text
            return dead.counted_in(*asked) if dead else Bounder.bounds(*asked)

        side = requirement.side
        other = _OTHER_SIDE[requirement.side]
        quantity = requirement.quantity
        found = bounds(side)
        outcome = MET
        more = Extension()
        if not requirement.is_met_by(found):
            opposite = bounds(other)
            found = replace(found, **{other: getattr(opposite, other)})
            is_refuted = has_bounds(opposite) and not requirement.allows(getattr(found, other))
            outcome = NOT_MET if is_refuted else NOT_SHOWN
        if outcome == MET and (reason := bounder.inner.why_too_long([use])):
            return cls(requirement, found, NOT_SHOWN, more, (), dead, reason)
        if dead:  # neither a milder stress nor a longer test would change their share
            return cls(requirement, found, outcome, more, (), dead)
        if outcome == NOT_SHOWN and has_bounds(found) and bounder.inner.fit.draws is None:
            near = getattr(found, side if requirement.allows(found.estimate) else other)
            with quietly():
                test = FittedTest.of(bounder.inner, bounder.X, bounder.y)
                target = target_of(quantity, bounder.inner)
                more = extension(test, target, requirement.value, near, found.level)
        columns = filter(bounder.inner.is_a_stress, range(len(use)))
        limits = [_stress_limit(requirement, bounder, use, column) for column in columns]
        return cls(requirement, found, outcome, more, tuple(filter(None, limits)))

    @property
    def ends(self) -> tuple[str, ...]:
        """The parts of ``found`` that were worked out."""
        bounds = (
            (self.requirement.side,) if self.outcome == MET or self.withheld else ("lower", "upper")
        )
        return "estimate", *bounds

    def shown(self, end: str) -> Figure:
        """The estimate or a bound, in the requirement's own terms."""
        return self.requirement.shown(getattr(self.found, end))

    def verdict(self, labels: Labels, use: list[Any], has_priors: bool) -> Verdict:
        wanted, side = self.requirement, self.requirement.side
        outcome = "not shown by this test" if self.outcome == NOT_SHOWN else self.outcome
        sentence = f"The requirement {wanted.text} is {outcome}."
        name = describe_quantity(wanted.quantity, labels, with_unit=False)
        name = name if name[1].isdigit() or name[1] == "." else name[0].lower() + name[1:]
        where = f"At {labels.condition(use)}, the {name}"
        estimate = self._in_words("estimate", labels)
        if self.withheld:
            return Verdict(sentence, self.withheld, False)
        if not has_bounds(self.found):
            return Verdict(
                sentence, f"{where} is estimated as {estimate}, but has no bound.", False
            )
        end = _OTHER_SIDE[side] if self.outcome == NOT_MET else side
        bound = f"{'at least' if end == 'lower' else 'at most'} {self._in_words(end, labels)}"
        if self.dead and getattr(self.found, end) == 0:
            bound = "0" if end == "upper" else "not shown to be above 0"
        elif getattr(self.found, end) == (0 if end == "lower" else np.inf):
            bound = "not bounded"
        elif getattr(self.found, end) == np.inf:
            bound = "infinite"
        details = [f"{where} is estimated as {estimate}."]
        details.append(f"With {percent(self.found.level)} confidence it is {bound}.")
        if self.dead:
            details.append(
                f"That counts the {self.dead.n_dead} of {self.dead.n_units} dead on arrival."
            )
        elif self.outcome == NOT_SHOWN:
            details.append(self._what_would_settle(labels, has_priors))
        details += _limits_in_words(self.limits, labels)
        return Verdict(sentence, " ".join(details), self.outcome == MET)

    def _in_words(self, end: str, labels: Labels) -> str:
        quantity, shown = self.requirement.quantity, self.shown(end)
        if isinstance(quantity, FailureRate):
            return f"{shown} FIT"
        has_unit = not isinstance(quantity, Reliability) and np.isfinite(shown.value)
        return labels.duration(shown) if has_unit else shown

    def _what_would_settle(self, labels: Labels, has_priors: bool) -> str:
        is_hopeful = self.requirement.allows(self.found.estimate)
        if has_priors:
            return "More units would narrow only the doubt that does not come from the priors."
        if np.isnan(self.more.units):
            return "How much more testing would settle it cannot be told from these data."
        if self.more.growth > _HOPELESS_GROWTH:
            return "No test of a practical size would settle it."
        units = _rounded_up(self.more.units)
        ways = [f"about {number(units)} more unit{'s' * (units > 1)}, tested like these,"]
        if not np.isnan(self.more.time):
            further = labels.duration(_rounded_up(self.more.time, whole=False))
            ways.append(f"running the survivors for about {further} more")
        end = "show that it holds" if is_hopeful else "show that it does not hold"
        return (
            f"If the estimates are right, {' or '.join(ways)} would have an even chance to {end}."
        )


def _rounded_up(value: float, whole: bool = True) -> float:
    """To two digits."""
    step = max(10.0 ** (np.floor(np.log10(value)) - 1), float(whole))
    return float(np.ceil(value / step) * step)


def limit_shown(limit: StressLimit) -> Figure:
    return Figure(limit.value, number(_on_the_safe_side(limit)))


def _on_the_safe_side(limit: StressLimit) -> float:
    """To three digits."""
    step = 10.0 ** (np.floor(np.log10(abs(limit.value) or 1)) - 2)
    return float((np.floor if limit.is_highest else np.ceil)(limit.value / step) * step)


def _limits_in_words(limits: Sequence[StressLimit], labels: Labels) -> Iterator[str]:
    for which in ("highest", "lowest"):
        places = [
            Labels([labels.names[one.column]], None, labels.stress_units).condition(
                [_on_the_safe_side(one)]
            )
            + " (harsher than any that was tested)" * one.is_beyond_the_test
            for one in limits
            if one.is_highest == (which == "highest")
        ]
        others = f", {'each ' * (len(places) > 1)}with the other stresses as in use" * (
            len(labels.names) > 1
        )
        if places:
            yield f"The {which} use stress at which it is shown to hold is {' or '.join(places)}{others}."


def _stress_limit(
    requirement: Requirement, bounder: Bounder, use: list[Any], column: int
) -> StressLimit | None:
    """None for a factor or a profile, and where no value of the stress is shown to meet it."""
    inner = bounder.inner
    given = inner.as_given([use])
    if given.varies or inner.has_levels_only(given, column):
        return None
    held = {
        name: value
        for place, (name, value) in enumerate(zip(given.names, use, strict=True))
        if place != column
    }
    with quietly(), suppress(ValueError, RuntimeError):
        time, q = _as_quantile(requirement, bounder, use)
        sought = StressForLife(time, q, column, held or None)
        target = target_of(StressForLife([time, 1.01 * time], q, column, held or None), inner)
        centre, for_longer = target.to_user(inner.fit.central(target.working))
        side = "lower" if for_longer < centre else "upper"
        limit = getattr(
            bounder.changed(side=side).aside(method=bounder.method.name).bounds(sought, ""), side
        )
        if isinstance(requirement.quantity, MeanLife) and np.isfinite(limit):
            limit = _for_the_mean(
                requirement, bounder.aside(side="lower"), use, column, (limit, centre)
            )
        there = [*use[:column], float(limit), *use[column + 1 :]]
        if _turns_at(requirement, bounder, there) and not inner.why_too_long([there]):
            met = inner.as_given(as_rows(bounder.X)).set_points(column)
            is_beyond = limit > np.nanmax(met) if side == "lower" else limit < np.nanmin(met)
            return StressLimit(column, float(limit), side == "lower", bool(is_beyond))
    return None


def _turns_at(requirement: Requirement, bounder: Bounder, stresses: list[Any]) -> bool:
    """Whether the requirement's own bound just clears it there. A search may end elsewhere, as at 0 K."""
    quantity = replace(cast(MeanLife, requirement.quantity), at=[stresses])
    found = bounder.aside(side=requirement.side).bounds(quantity, "")
    scale = target_of(quantity, bounder.inner).scale
    centre, bound, wanted = scale.to_working(
        np.array([found.estimate, getattr(found, requirement.side), requirement.value])
    )
    # This check does not simulate, so it can differ from a bound that does.
    return bool(
        abs(bound - wanted)
        < (0.5 if bounder.method.simulates else 0.05) * abs(centre - bound)
        < np.inf
    )


def _as_quantile(requirement: Requirement, bounder: Bounder, use: list[Any]) -> tuple[float, float]:
    """The time and the fraction failed that say the same; for the mean, nearly."""
    quantity, value = requirement.quantity, requirement.value
    if isinstance(quantity, Quantile):
        return value, cast(float, quantity.q)
    if isinstance(quantity, Reliability):
        return cast(float, quantity.time), 1 - value
    if isinstance(quantity, FailureRate):
        return cast(float, quantity.time), float(-np.expm1(-value * cast(float, quantity.time)))
    fit, stress = bounder.inner.fit, bounder.inner.conditions([use])
    return value, float(1 - fit.survival(stress, fit.mean_life(stress)).item())


def _for_the_mean(
    requirement: Requirement,
    bounder: Bounder,
    use: list[Any],
    column: int,
    near: tuple[float, float],
) -> float:
    def margin(value: float) -> float:
        lower = bounder.bounds(MeanLife([[*use[:column], value, *use[column + 1 :]]]), "").lower
        return float(np.log(lower / requirement.value))

    return float(
        optimize.newton(margin, near[0], x1=near[1], tol=1e-3 * abs(near[1] - near[0]), maxiter=12)
    )
