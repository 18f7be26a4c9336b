"""A requirement against a fitted test: met, not met, or not shown, and what would settle it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import optimize

from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import MeanLife, StressForLife, target_of
from skalt.analysis.requirement import Requirement
from skalt.answers.bounding import Bounder, has_bounds
from skalt.answers.dead_on_arrival import DeadOnArrival
from skalt.answers.labels import Labels
from skalt.answers.units import physical_range
from skalt.bounds.looks import Look
from skalt.bounds.result import Interval
from skalt.data.stress import as_rows
from skalt.planning.extension import Extension, extension

MET, NOT_MET, NOT_SHOWN = "met", "not met", "not shown"
OTHER_SIDE = {"lower": "upper", "upper": "lower"}


@dataclass(frozen=True)
class StressLimit:
    """The value of one stress up to which, or from which, a requirement is shown to be met."""

    column: int
    value: float
    is_highest: bool
    is_beyond_the_test: bool
    #: It holds as far as the stress can go, as a humidity can to 100%.
    is_end_of_range: bool = False


@dataclass(frozen=True)
class Judgement:
    """``found`` holds the one-sided bound that must clear the requirement; if it fails to, both."""

    requirement: Requirement
    use: list[Any]
    found: Interval
    outcome: str
    dead: DeadOnArrival | None = None
    more: Extension = field(default_factory=Extension)
    limits: tuple[StressLimit, ...] = ()
    #: Why a bound that clears the requirement does not show it.
    withheld: str = ""

    @classmethod
    def of(
        cls, requirement: Requirement, bounder: Bounder, use: list[Any], dead: DeadOnArrival | None
    ) -> Self:
        """The outcome alone."""

        def bounds(side: str) -> Interval:
            asked = bounder.changed(side=side), requirement.quantity, requirement.text
            return dead.counted_in(*asked) if dead else Bounder.bounds(*asked)

        found, other = bounds(requirement.side), OTHER_SIDE[requirement.side]
        if requirement.is_met_by(found):
            reason = bounder.inner.why_too_long([use])
            return cls(requirement, use, found, NOT_SHOWN if reason else MET, dead, withheld=reason)
        opposite = bounds(other)
        found = replace(found, **{other: getattr(opposite, other)})
        is_refuted = has_bounds(opposite) and not requirement.allows(getattr(found, other))
        return cls(requirement, use, found, NOT_MET if is_refuted else NOT_SHOWN, dead)

    def with_advice(self, bounder: Bounder, look: Look) -> Self:
        """With the further testing that would settle it, and the stresses at which it holds."""
        if self.dead or self.withheld:  # neither a milder stress nor a longer test would help
            return self
        more, inner = self.more, bounder.inner
        if self.outcome == NOT_SHOWN and has_bounds(self.found) and not inner.fit.tags.is_bayesian:
            each = list(extensions(self, bounder, look).values())
            more = Extension(*np.max(each, axis=0).tolist()) if each else more
        columns = filter(inner.is_a_stress, range(len(self.use)))
        limits = [_stress_limit(self.requirement, bounder, self.use, column) for column in columns]
        return replace(self, more=more, limits=tuple(filter(None, limits)))

    @property
    def deciding_side(self) -> str:
        """The side of the bound that the outcome rests on."""
        side = self.requirement.side
        return OTHER_SIDE[side] if self.outcome == NOT_MET else side

    @property
    def near_side(self) -> str:
        """The side of the estimate on which the requirement lies, and so the bound that must move."""
        side = self.requirement.side
        return side if self.requirement.allows(self.found.estimate) else OTHER_SIDE[side]

    @property
    def ends(self) -> tuple[str, ...]:
        """The parts of ``found`` that were worked out."""
        bounds = (
            (self.requirement.side,) if self.outcome == MET or self.withheld else ("lower", "upper")
        )
        return "estimate", *bounds


def extensions(judgement: Judgement, bounder: Bounder, look: Look) -> dict[str, Extension]:
    """What each model that falls short would need by the last look; nothing where they disagree."""
    wanted, side, needs = judgement.requirement, judgement.near_side, {}
    found = bounder.changed(side=side).by_member(wanted.quantity) or {"": judgement.found}
    is_hopeful = side == wanted.side
    if any(wanted.allows(one.estimate) != is_hopeful for one in found.values()):
        return {}
    for name, one in found.items():
        if not has_bounds(one):
            needs[name] = Extension()
        elif wanted.allows(bound := getattr(one, side)) != is_hopeful:
            member = bounder.of_member(name).inner
            with quietly():
                test = FittedTest.of(member, bounder.X, bounder.y)
                target = target_of(wanted.quantity, member)
                needs[name] = extension(
                    test, target, wanted.value, bound, (one.level, look.last.level)
                )
    return needs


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
        centre, for_longer = target.to_user(inner.fit.predictions.central(target.working))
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
            unit = Labels.of(inner, bounder.X).stress_units.get(given.names[column])
            low, high = physical_range(given.names[column], unit, np.append(met, use[column]))
            if (limit < low) if side == "lower" else (limit > high):
                return None
            value = float(np.clip(limit, low, high))
            is_beyond = value > np.nanmax(met) if side == "lower" else value < np.nanmin(met)
            return StressLimit(column, value, side == "lower", bool(is_beyond), value != limit)
    return None


def _turns_at(requirement: Requirement, bounder: Bounder, stresses: list[Any]) -> bool:
    """Whether the requirement's own bound just clears it there. A search may end elsewhere, as at 0 K."""
    quantity = requirement.at([stresses]).quantity
    found = bounder.aside(side=requirement.side).bounds(quantity, "")
    scale = target_of(quantity, bounder.inner).scale
    centre, bound, wanted = scale.to_working(
        np.array([found.estimate, getattr(found, requirement.side), requirement.value])
    )
    # This check does not simulate, so it can differ from a bound that does.
    tolerance = (0.5 if bounder.method.simulates else 0.05) * abs(centre - bound)
    return bool(np.isfinite(tolerance) and abs(bound - wanted) < tolerance)


def _as_quantile(requirement: Requirement, bounder: Bounder, use: list[Any]) -> tuple[float, float]:
    """The time and the fraction failed that say the same; for the mean, nearly."""
    if not isinstance(requirement.quantity, MeanLife):
        return requirement.time, requirement.fraction_failed
    fit, stress = bounder.inner.fit, bounder.inner.conditions([use])
    return requirement.time, float(
        1 - fit.predictions.survival(stress, fit.predictions.mean_life(stress)).item()
    )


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
