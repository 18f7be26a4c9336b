"""Why a test cannot support a verdict, whatever its bounds."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from skalt._doubts import Topic
from skalt._exceptions import Message, Option
from skalt.analysis.parallel import quietly
from skalt.answers.bounding import one_sided_level
from skalt.answers.ensemble_findings import EnsembleFindings
from skalt.answers.numbers import estimate, percent
from skalt.assessment.law_test import Departure, departure
from skalt.assessment.leaving_out import Level, cut_at
from skalt.assessment.logs import without_faults
from skalt.data.stress import as_rows
from skalt.estimators.predictions import predict_quantile
from skalt.model.design import stresses_met


class Withheld(NamedTuple):
    """The reason, and the topic of any doubt that it makes needless."""

    reason: str
    topic: Topic | None = None
    #: The reason's opening, if it goes on to say what the test shows without a level.
    finding: str = ""


def withheld(found: EnsembleFindings) -> Withheld | None:
    of_levels = next(chain(_no_fall(found), _no_law(found)), None)
    if of_levels is None and not found.questions.requirements:
        return None
    return next(_suspect_log(found, is_withheld=of_levels is not None), of_levels)


def _no_fall(found: EnsembleFindings) -> Iterator[Withheld]:
    inner, given = found.inner, found.test.given
    points = stresses_met(given, found.test.records)
    middle, contrary = np.nanquantile(points, 0.5, axis=0, method="nearest"), {}
    for cells in found.conditions:
        use = inner.as_given([cells]).values[0]
        for column, name in enumerate(inner.stress_names):
            low, high = np.nanmin(points[:, column]), np.nanmax(points[:, column])
            low = np.fmin(use[column], low) if low == high else low  # under a known law
            if low == high or inner.has_levels_only(given, column) or not inner.is_a_stress(column):
                continue
            path = np.tile(np.where(np.isnan(use), middle, use), (2, 1))
            path[:, column] = low, high
            with quietly():
                lives = predict_quantile(
                    inner, given.at(path).to_array(), inner.fraction_that_can_fail / 2
                )
            # With use above the test, a low value may be the harsh one, as a cold oven can be.
            if lives[1] < lives[0] or use[column] > high:
                return
            contrary[name] = f"as {name} rises from {low:g} to {high:g}"
    if contrary:
        yield Withheld(
            "Life falls with none of the stresses: it does not shorten "
            f"{', or '.join(contrary.values())}. So the test shows no acceleration to carry to use. "
            "Check how the file was read, and whether the stress was raised in steps.",
            Topic.RISING_LIFE,
        )


def _no_law(found: EnsembleFindings) -> Iterator[Withheld]:
    if (p_value := found.law_test.rejected_at) is None:
        return
    p_value = max(p_value, 1e-300)
    finding = f"No plain law fits the levels (p = {p_value:.1g}), so none can be carried to use."
    # Behind transforms a level has no name in the user's terms.
    X = as_rows(found.X)
    blamed = None if found.inner.transforms else departure(found.inner, X, found.y)
    if blamed is None:
        yield Withheld(f"{finding} No single level is to blame.", Topic.REJECTED_LAW)
        return
    rest = cut_at(X, found.y, blamed.level.reached_at(found.inner.as_given(X)))
    option = Option("leave_out", _as_option(blamed.level, found), "leave_out in skalt.assess")
    finding = f"{finding} {_blame(blamed, found)}"
    reason = Message(
        f"{finding} {_without(found, rest.X, rest.records)} ",
        "If its units failed in another way, leave it out with ",
        option,
        ".",
    )
    yield Withheld(reason, Topic.REJECTED_LAW, finding)


def _blame(blamed: Departure, found: EnsembleFindings) -> str:
    name = blamed.level.profile or found.labels.of_some(blamed.level.cells)
    if np.isnan(blamed.p_value):
        return (
            "The levels are too few to tell which departs from the others. It is most often the harshest, "
            f"{name}."
        )
    return f"The level {name} departs from the others, which a law fits (p = {blamed.p_value:.2g})."


def _without(found: EnsembleFindings, X: Any, records: Any) -> str:
    with suppress(ValueError), quietly():
        other = found.refitted(X, records)
        b10, life = other.leading_b10, found.labels.duration
        level = percent(one_sided_level(b10.level, b10.side))
        bound = (
            f", and with {level} confidence at least {life(estimate(b10.lower))}"
            if b10.lower > 0
            else ""
        )
        outcomes = [f"; {one.requirement.text} would be {one.outcome}" for one in other.outcomes]
        return (
            f"Without it, the B10 life is {life(estimate(b10.estimate))}{bound}{''.join(outcomes)}."
        )
    return "Without it, the test gives no estimate."


def _as_option(level: Level, found: EnsembleFindings) -> str:
    names, given = found.inner.stress_names, found.test.given
    n_stresses = sum(not found.inner.has_levels_only(given, c) for c in range(len(names)))
    items = [
        f"{names[c]}={value:.12g}" if n_stresses > 1 else f"{value:.12g}"
        for c, value in level.cells.items()
    ]
    return level.profile or ",".join(items)


def _suspect_log(found: EnsembleFindings, is_withheld: bool) -> Iterator[Withheld]:
    """Faults in a log that could change a verdict, or be why it ``is_withheld`` for its levels."""
    if found.inner.transforms:
        return
    use, X = found.inner.as_given(found.use), as_rows(found.X)
    for data in without_faults(found.inner.fit, X, found.y, use):
        outcomes, is_sound = ["without an estimate"] * len(found.outcomes), False
        with suppress(ValueError), quietly():
            other = found.refitted(*data)
            outcomes = [one.outcome for one in other.outcomes]
            is_sound = other.law_test.rejected_at is None and not any(_no_fall(other))
        if is_withheld and is_sound:
            reason = turns_on_a_log("no plain law fits the levels", "one does")
            yield Withheld(reason, Topic.REJECTED_LAW)
        for own, outcome in zip(found.outcomes, outcomes, strict=True):
            if own.outcome != outcome and not is_withheld:
                as_it_stands = f"{own.requirement.text} is {own.outcome}"
                yield Withheld(turns_on_a_log(as_it_stands, f"could be {outcome}"))


def turns_on_a_log(as_it_stands: str, once_mended: str) -> str:
    return (
        f"It turns on a suspect part of a log: {as_it_stands} as the log stands, but {once_mended} "
        "once that part is put right. Mend the log, as the warning on it says."
    )
