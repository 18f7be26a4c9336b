"""What would settle a requirement that an ensemble does not show: a model named, or a further test."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self, cast

import numpy as np

from skalt._exceptions import Option
from skalt.analysis.parallel import quietly
from skalt.answers.findings import Findings
from skalt.answers.judgement import MET, Judgement, extensions
from skalt.assessment.ensemble import EnsembleALT, narrowed_to, tried_by
from skalt.assessment.ranking import Candidate
from skalt.model.laws import form_of
from skalt.planning.constant.functions import plan_constant_stress
from skalt.planning.constant.plan import ConstantStressPlan
from skalt.planning.running import Running
from skalt.planning.values import PlanningValues

_FEWEST_UNITS, _MOST_UNITS = 10, 10_000


class Naming(NamedTuple):
    """An option that narrows the candidates until the requirement is met, and the bound with it."""

    option: Option
    bound: float


@dataclass(frozen=True)
class Settling:
    """``plan`` is sized to settle it; where the plausible models disagree, it is as large as the test."""

    judgement: Judgement
    namings: tuple[Naming, ...]
    do_disagree: bool
    plan: ConstantStressPlan | None

    @classmethod
    def of(cls, judgement: Judgement, findings: Findings, conditions: list[list[Any]]) -> Self:
        wanted, plan = judgement.requirement, None
        with quietly():
            lives = findings.bounder.changed(side=wanted.side).by_member(wanted.quantity).values()
            do_disagree = len({wanted.allows(one.estimate) for one in lives}) > 1
            with suppress(ValueError):  # the planner does not take every kind of test
                plan = _further_test(judgement, findings, do_disagree)
            return cls(
                judgement, tuple(_namings(judgement, findings, conditions)), do_disagree, plan
            )


def _namings(
    judgement: Judgement, findings: Findings, conditions: list[list[Any]]
) -> Iterator[Naming]:
    ensemble, wanted = cast(EnsembleALT, findings.inner.estimator), judgement.requirement
    fitted = [one for one in tried_by(ensemble) if one.error is None]
    options = {"law": _law_of, "distribution": _distribution_of, "path": _path_of}
    for option, word_for in options.items():
        words = dict.fromkeys(word_for(one) for one in fitted if one.is_plausible)
        for word in filter(None, words) if len(words) > 1 else ():
            kept = narrowed_to(ensemble, [one for one in fitted if word_for(one) == word])
            bounder = findings.bounder.aside().of_fit(kept)
            each = [Judgement.of(wanted.at([use]), bounder, use, None) for use in conditions]
            if all(one.outcome == MET for one in each):
                worst = min if wanted.side == "lower" else max
                yield Naming(
                    Option(option, word), worst(getattr(one.found, wanted.side) for one in each)
                )


def _law_of(candidate: Candidate) -> str:
    """As the option takes it; empty if the modes have different laws."""
    words = {
        ",".join(form_of(law).name for law in design.laws if law.name not in ("levels", "random"))
        for design in candidate.fit.model.designs[: len(candidate.fit.by_mode) or 1]
    }
    return next(iter(words)) if len(words) == 1 and not candidate.has_a_limit else ""


def _distribution_of(candidate: Candidate) -> str:
    parts = (one.single_distribution for one in candidate.fit.by_mode.values() or [candidate.fit])
    names = {one.family.distribution.name if one else "" for one in parts}
    return names.pop() if len(names) == 1 and not candidate.is_larger else ""


def _path_of(candidate: Candidate) -> str:
    """Empty too where the option would not give this very model."""
    one = candidate.estimator
    if not candidate.fit.tags.is_of_readings or candidate.wanders:
        return ""
    is_usual = one.exponent == 1 and one.errors == "additive" and one.random == ("rate",)
    return str(one.path) if is_usual else ""


def _further_test(
    judgement: Judgement, findings: Findings, do_disagree: bool
) -> ConstantStressPlan | None:
    """As long and as harsh as the test was. Where the models disagree it has three levels, to test them."""
    ensemble, test = cast(EnsembleALT, findings.inner.estimator), findings.test
    if (
        test is None
        or findings.inner.transforms
        or len(findings.cells) > 1
        or test.records.are_measurements
    ):
        return None
    needs = extensions(judgement, findings.bounder, findings.questions.look)
    name = max(needs, key=lambda name: needs[name].growth, default=next(iter(ensemble.estimators_)))
    quantity, harshest = judgement.requirement.quantity, test.stress.visited(test.latest).max()
    of_product = replace(cast(Any, quantity), size=findings.inner.size)

    plan_for = partial(
        plan_constant_stress,
        ensemble.estimators_[name],
        of_product,
        max_stress=harshest,
        censor_time=test.latest.max(),
    )
    if do_disagree:
        return plan_for(kind="compromise", n_units=int(max(test.records.n_units, _FEWEST_UNITS)))
    growth = needs[name].growth if needs else np.nan
    if np.isnan(growth) or growth * test.records.n_units > _MOST_UNITS:
        return None
    # A further test is the alternative to running the survivors on, so here they are taken off.
    values = PlanningValues.of(ensemble.estimators_[name])
    so_far = plan_for(n_units=0, running=Running.of(values, (findings.X, findings.y)).stopped_at())
    return so_far.sized_for(so_far.standard_error / np.sqrt(growth))
