"""A judgement in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from skalt._exceptions import Message, Option
from skalt.analysis.quantities import FailureRate, Quantile, Reliability
from skalt.analysis.requirement import Requirement
from skalt.answers.bounding import has_bounds
from skalt.answers.findings import Findings
from skalt.answers.judgement import MET, NOT_SHOWN, Judgement, StressLimit
from skalt.answers.labels import Labels
from skalt.answers.numbers import Figure, beside, number, percent
from skalt.bounds.looks import Look
from skalt.report.statement import Verdict
from skalt.report.wording import describe_quantity

_HOPELESS_GROWTH = 1000  # times the size of the test
NEXT_TO_NONE = 1e-6  # as a share of the units


def in_its_terms(requirement: Requirement, value: float) -> Figure:
    """A value of a requirement's quantity as the user gave it, and on its own side of the limit."""
    is_fraction = isinstance(requirement.quantity, Reliability)
    return beside(requirement.stated(value), requirement.stated(requirement.value), is_fraction)


def verdict_of(judgement: Judgement, findings: Findings, set_by: str | None = None) -> Verdict:
    """An assessment names the model that the bound is ``set_by``, and gives its advice elsewhere."""
    wanted, found, labels = judgement.requirement, judgement.found, findings.labels
    outcome = "not shown by this test" if judgement.outcome == NOT_SHOWN else judgement.outcome
    sentence = f"The requirement {wanted.text} is {outcome}."
    if judgement.withheld:
        return Verdict(sentence, judgement.withheld, False)
    opening = f"At {labels.use(judgement.use)}, {_estimate(judgement, findings)}"
    if not has_bounds(found):
        lacks = "that has" if _is_never_reached(judgement, findings, "estimate") else "has"
        return Verdict(sentence, f"{opening}, but {lacks} no bound.", False)
    details = [f"{opening}.", _confidence(judgement, findings), set_by]
    if dead := judgement.dead:
        details.append(f"That counts the {dead.n_dead} of {dead.n_units} dead on arrival.")
    elif judgement.outcome == NOT_SHOWN and set_by is None:
        details.append(what_would_settle(judgement, findings))
    details += _limits_in_words(judgement.limits, labels)
    return Verdict(sentence, Message.joined(" ", filter(None, details)), judgement.outcome == MET)


def limit_shown(limit: StressLimit) -> Figure:
    return Figure(limit.value, number(_on_the_safe_side(limit)))


def _is_never_reached(judgement: Judgement, findings: Findings, end: str) -> bool:
    """Whether, at one end of what was found, too few units can fail for the percentile to exist."""
    is_a_percentile = isinstance(judgement.requirement.quantity, Quantile)
    is_endless = getattr(judgement.found, end) == np.inf
    return is_a_percentile and is_endless and findings.inner.fit.model.has_immune_units


def _estimate(judgement: Judgement, findings: Findings) -> str:
    wanted, labels = judgement.requirement, findings.labels
    name = describe_quantity(wanted.quantity, labels, with_unit=False)
    if wanted.is_fraction_failed:
        name = f"fraction failed by {labels.duration(wanted.time)}"
    elif not isinstance(wanted.quantity, Quantile):  # B10 keeps its capital
        name = name[0].lower() + name[1:]
    if not _is_never_reached(judgement, findings, "estimate"):
        return f"the {name} is estimated as {with_unit(wanted, judgement.found.estimate, labels)}"
    if findings.inner.fraction_failing_at([judgement.use])[0] < NEXT_TO_NONE and not judgement.dead:
        return f"no failure is expected, so the {name} is never reached"
    return f"too few units are expected ever to fail for the {name} to be reached"


def _confidence(judgement: Judgement, findings: Findings) -> str:
    opening = f"With {percent(judgement.found.level)} confidence"
    if _is_never_reached(judgement, findings, judgement.deciding_side):
        share = percent(judgement.requirement.fraction_failed)
        return f"{opening}, fewer than {share} of the units ever fail."
    return f"{opening} it is {_bound(judgement, findings.labels)}."


def _bound(judgement: Judgement, labels: Labels) -> str:
    """The bound that the outcome rests on."""
    end = judgement.deciding_side
    value = getattr(judgement.found, end)
    if judgement.dead and value == 0:
        return "0" if end == "upper" else "not shown to be above 0"
    if value == (0 if end == "lower" else np.inf):
        return "not bounded"
    if value == np.inf:
        return "infinite"
    words = "at least" if end == "lower" else "at most"
    return f"{words} {with_unit(judgement.requirement, value, labels)}"


def with_unit(requirement: Requirement, value: float, labels: Labels) -> str:
    shown = in_its_terms(requirement, value)
    if isinstance(requirement.quantity, FailureRate):
        return f"{shown}%" if requirement.unit == "%" else f"{shown} {requirement.unit}".strip()
    is_a_time = not isinstance(requirement.quantity, Reliability) and np.isfinite(shown.value)
    return labels.duration(shown) if is_a_time else shown


def what_would_settle(judgement: Judgement, findings: Findings) -> str:
    """More testing, and what it costs to judge the test again."""
    look, can_tell = findings.questions.look, not np.isnan(judgement.more.units)
    if look.number == look.n_looks:
        return Message(_more_testing(judgement, findings), " ", _cost_of_another(look))
    following = look.all[look.number]
    level = percent(following.level)
    go_on = f"Go on to look {following.number} of {look.n_looks}, whose bound is at {level}."
    if not can_tell:
        return go_on
    return f"{go_on} {_more_testing(judgement, findings, ' by the last look')}"


def _cost_of_another(look: Look) -> Message:
    """At worst the risks add up."""
    risk = 1 - look.overall
    return Message(
        "That was the last planned look. " if look.n_looks > 1 else "",
        f'Judging it again is another chance of a false "met": the risk grows from {percent(risk)} to '
        f"as much as {percent(min(2 * risk, 1))}. To avoid that, fix the number of looks before a "
        "test, and name each, as in ",
        Option("look", "1/2", in_python="look=(1, 2)"),
        ".",
    )


def _more_testing(judgement: Judgement, findings: Findings, when: str = "") -> str:
    more, labels = judgement.more, findings.labels
    if findings.inner.fit.tags.is_bayesian:
        return "More units would narrow only the doubt that does not come from the priors."
    if np.isnan(more.units):
        return "How much more testing would settle it cannot be told from these data."
    if more.growth > _HOPELESS_GROWTH:
        return "No test of a practical size would settle it."
    units = _rounded_up(more.units)
    ways = [f"about {number(units)} more {'units' if units > 1 else 'unit'}, tested like these,"]
    if findings.inner.fit.model.has_lots:
        ways = [f"{ways[0]} from further lots of the same size,"]
    if not np.isnan(more.time):
        further = labels.duration(_rounded_up(more.time, whole=False))
        ways.append(f"running the survivors for about {further} more")
    is_hopeful = judgement.requirement.allows(judgement.found.estimate)
    end = "show that it holds" if is_hopeful else "show that it does not hold"
    return (
        f"If the estimates are right, {' or '.join(ways)} would have an even chance to {end}{when}."
    )


def _rounded_up(value: float, whole: bool = True) -> float:
    """To two digits."""
    step = max(10.0 ** (np.floor(np.log10(value)) - 1), float(whole))
    return float(np.ceil(value / step) * step)


def _on_the_safe_side(limit: StressLimit) -> float:
    """To three digits."""
    if limit.is_end_of_range:
        return limit.value
    step = 10.0 ** (np.floor(np.log10(abs(limit.value) or 1)) - 2)
    return float((np.floor if limit.is_highest else np.ceil)(limit.value / step) * step)


def _limits_in_words(limits: Sequence[StressLimit], labels: Labels) -> Iterator[str]:
    def place(limit: StressLimit) -> str:
        alone = Labels([labels.names[limit.column]], None, labels.stress_units)
        words = alone.condition([_on_the_safe_side(limit)])
        if limit.is_end_of_range:
            return f"{words} (the end of its range)"
        return f"{words} (harsher than any that was tested)" if limit.is_beyond_the_test else words

    for which in ("highest", "lowest"):
        places = [place(one) for one in limits if one.is_highest == (which == "highest")]
        each = "each " if len(places) > 1 else ""
        others = f", {each}with the other stresses as in use" if len(labels.names) > 1 else ""
        if places:
            yield f"The {which} use stress at which it is shown to hold is {' or '.join(places)}{others}."
