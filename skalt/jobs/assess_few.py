"""What "assess" does with too few failures, or levels: a demonstration, or else a question."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Message, Option
from skalt.answers.demonstration import DemonstrationFindings
from skalt.assessment.laws import slopes_in, with_pooled_lots
from skalt.data.stress import label_rows, read_stress, take_rows
from skalt.jobs import demonstrate
from skalt.jobs.assess_inputs import Use, ask_about_the_use
from skalt.jobs.inputs import LabTest
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.life import AssessRequest, DemonstrateRequest
from skalt.jobs.wording import rows_numbered
from skalt.lab_files.account import LifeData
from skalt.model.laws import resolve_law, temperature_unit


def what_is_needed(test: LabTest, choices: list[list[Any]], columns: list[int]) -> Message:
    names, needs = list(test.data.X.columns), []
    hot = [column for column in columns if temperature_unit(resolve_law(choices[column][0]))]
    for column in columns:
        if [column] == hot:
            needs.append(Message("its activation energy in eV, with ", Option("activation_energy")))
        else:
            what = (
                "activation energy"
                if column in hot
                else f"coefficient in the {choices[column][0]} law"
            )
            needs.append(
                Message(
                    f"the {what} of {names[column]!r}, with ",
                    Option("coef", f"{names[column]}=NUMBER"),
                )
            )
    return Message(" Give what is known of the law: ", Message.joined("; and ", needs), ".")


def as_demonstration(
    request: AssessRequest,
    test: LabTest,
    choices: list[list[Any]],
    use: Use,
    why: str,
    notes: list[Doubt],
) -> Outcome:
    """With the law known, of the group that has shown the least. Otherwise it asks for the law."""
    laws = with_pooled_lots([one[0] for one in choices])
    if unknown := slopes_in(laws):
        raise InputError(why, what_is_needed(test, choices, unknown))
    request.refuse(["quantile", "save", "limited_failure"], "to a test with so few failures")
    if len(request.at_time or ()) > 1:
        raise InputError("A test with so few failures takes one ", Option("at_time"), ".")
    shared: Any = {one.name: getattr(request, one.name, None) for one in fields(DemonstrateRequest)}
    asked = DemonstrateRequest(**shared | {"at_time": next(iter(request.at_time or ()), None)})
    notes.append(Topic.METHOD.doubt(why, " So it is judged as a demonstration."))
    each = [
        demonstrate.shown_by(asked, data, {None: laws}, cells, notes)
        for data, cells in _groups(test, choices, use)
    ]
    with rows_numbered((), Option("use"), ": "), doubts_into(of_use := list[Doubt]()):
        worst = min(each, key=lambda one: one.bounds["b10"].lower)
    ask_about_the_use(request, of_use)
    notes += of_use
    with doubts_into(notes):
        met = {wanted.text for wanted, found in worst.verdicts if wanted.is_met_by(found)}
        reasons = (one.suspect_log(met) for one in each)
        if reason := next(filter(None, reasons), ""):
            worst = replace(worst, withheld=reason)
    if len(each) > 1:
        notes.append(
            Topic.METHOD.doubt(
                f"Each of the {len(each)} groups is judged by its own units, and this is the one "
                "that shows the least."
            )
        )
    notes += Topic.OUTSIDE_THE_TEST.each(_beyond_its_reach(worst) if request.shape is None else ())
    outcome = demonstrate.outcome_of(request, worst, test.data.reading, notes)
    outcome.data |= {"models": [], "groups": [], "withheld": worst.withheld or None}
    return outcome


def _beyond_its_reach(shown: DemonstrationFindings) -> Iterator[Message]:
    """The requirements that are met only if nothing wears out after the test's end."""
    for wanted, found in shown.verdicts:
        if shown.is_met(wanted, found) and wanted.time > shown.reach:
            yield Message(
                f"{wanted.text} looks beyond the {shown.labels.duration(shown.reach)} of use that a "
                "unit's test stands for, so it is met only if units do not wear out. If they may, "
                "give the Weibull ",
                Option("shape"),
                ".",
            )


def _groups(test: LabTest, choices: list[list[Any]], use: Use) -> list[tuple[LifeData, list[Any]]]:
    """The units of each group that the use stands for, with the use in that group."""
    (X, y), reading = test.data, test.data.reading
    factors = [c for c, laws in enumerate(choices) if laws == ["levels"]]
    labels, groups = label_rows([np.zeros(len(X)), *(X.iloc[:, c].to_numpy() for c in factors)]), []
    for rows in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
        own = read_stress(X).cells(rows[0])
        cells = [own[c] if c in use.open_factors else cell for c, cell in enumerate(use.cells)]
        if all(cells[c] == own[c] for c in factors):
            groups.append((LifeData(take_rows(X, rows), y[rows], reading), cells))
    return groups or [(test.data, use.cells)]
