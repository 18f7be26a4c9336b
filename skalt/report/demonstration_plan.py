"""The test that would show a requirement, in words and tables."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skalt._doubts import Doubt
from skalt.answers.demonstration_plan import LIFE_RATIOS, DemonstrationPlanFindings
from skalt.answers.labels import Labels
from skalt.answers.numbers import number, percent
from skalt.report.plots.display import COLOURS, Axis, Display, line
from skalt.report.statement import Statement, Table


def demonstration_plan_statement(
    planned: DemonstrationPlanFindings, notes: list[Doubt]
) -> Statement:
    plan, inner = planned.plan, planned.known.at(0.0)
    labels = Labels.of(inner, None, planned.time_unit)
    allowed = f"no more than {plan.allowed_failures}" if plan.allowed_failures else "none"
    verb = "fails" if plan.allowed_failures < 2 else "fail"
    labels = replace(labels, size=getattr(planned.requirement.quantity, "size", 1.0))
    use = labels.use([*planned.use.values()])
    test = labels.condition([*planned.test_stress.values()])
    answer = (
        f"Test {plan.n_units:,} units for {labels.duration(_rounded_up(plan.test_time))} at {test}. If "
        f"{allowed} {verb}, {planned.requirement.text} at {use} is shown "
        f"with {percent(plan.level)} confidence."
    )
    basis = (
        f"That is {number(plan.n_units * plan.test_time)} device-{labels.time_unit or 'hours'}, at an "
        f"acceleration factor of {number(planned.acceleration_factor)}. Assumed: {planned.known.assumed}."
    )
    if planned.mechanism is not None:
        basis += f" These are for {planned.mechanism}, the mechanism that needs the most testing."
    chances = [[number(ratio), number(100 * plan.prob_pass(ratio), 3)] for ratio in LIFE_RATIOS]
    header = ["true life over the life required", "chance (%)"]
    tables = [Table("Passing", "The chance of passing", [header, *chances], 0)]
    if planned.sensitivity:
        rows = [["assuming", "units", labels.time("time")]]
        for words, one in {"as above": plan, **planned.sensitivity}.items():
            rows.append([words, number(one.n_units), number(_rounded_up(one.test_time))])
        tables.append(Table("Assumptions", "The test needed if an assumed value is off", rows))
    caption = "A product must be much better than its requirement to be likely to pass."
    return Statement(answer, basis, tables, notes, [(caption, partial(_plot, planned))])


def _plot(planned: DemonstrationPlanFindings, ax: Any) -> None:
    ratios = np.geomspace(0.5, 50, 200)
    series = [line(ratios, 100 * planned.plan.prob_pass(ratios), None, COLOURS[0], width=2)]
    x = Axis("True life over the life required", "log", (0.5, 50))
    Display(series, x, Axis("Chance of passing (%)", limits=(0, 102))).plot(ax)


def _rounded_up(time: float) -> float:
    """To the digits that are shown, since a test that is stopped a little early shows too little."""
    step = min(10.0 ** (np.floor(np.log10(time)) - 3), 1.0)
    return float(np.ceil(time / step - 1e-9) * step)
