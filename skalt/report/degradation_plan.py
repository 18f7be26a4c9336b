"""A plan for a degradation test in words and tables."""

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic
from skalt.answers.labels import Labels
from skalt.answers.numbers import estimate, number
from skalt.planning.degradation.plan import DegradationPlan
from skalt.report.plan import plan_plot, precision_factor, simulation_tables
from skalt.report.statement import Statement, Table
from skalt.report.wording import describe_quantity

_OWN_BATCHES = (
    "Each row of the plan is taken to be a batch of its own. If specimens of several rows are made or "
    "aged together, and so share an error, the precision is not as stated."
)


def degradation_plan_statement(
    plan: DegradationPlan,
    labels: Labels,
    basis: str,
    check: pd.DataFrame | None,
    n_samples: int,
    notes: list[Doubt],
) -> Statement:
    """``check`` is from ``plan.simulate(n_samples)``."""
    if plan.is_repeated:
        times = labels.duration("; ".join(map(number, plan.readouts)))
        procedure = f"Test {plan.n_units:,} units as below, and read each at {times}."
    else:
        procedure = f"Age {plan.n_units:,} specimens as below, and measure each once, at its time."
    sought = describe_quantity(plan.quantity, labels).removesuffix(labels.time(""))
    life = labels.duration(estimate(plan.life))
    answer = (
        f"{procedure} The {sought} is taken to be {life}, and 95% bounds should lie within a factor "
        f"of {precision_factor(plan)} of its estimate."
    )
    if plan.falls_short:
        answer += " Simulated tests did worse than that: see the warnings."
    tables = [_table(plan, labels), *simulation_tables(check, n_samples)]
    notes = [*notes, Topic.ASSUMPTION.doubt(_OWN_BATCHES)] if plan.has_batches else notes
    return Statement(answer, basis, tables, notes, [plan_plot(plan, labels)])


def _table(plan: DegradationPlan, labels: Labels) -> Table:
    headers = [
        *map(labels.stress, range(len(labels.names))),
        labels.header("last read at" if plan.is_repeated else "measured at"),
        *("units", "expected value", "expected past the threshold"),
    ]
    cells = plan.table().to_numpy()
    rows = [["unaged" if np.isnan(cell) else number(cell) for cell in row] for row in cells]
    sought = describe_quantity(plan.quantity, labels)
    heading = f"Plan for {plan.n_units:,} units, to estimate: {sought} at use"
    note = f"Standard error of the log estimate: {plan.standard_error:.3g} by large-sample theory"
    if plan.n_simulated:
        note += (
            f", and {plan.simulated_error:.2g} in {plan.n_simulated} quickly simulated tests, of "
            f"which {plan.prob_no_estimate:.0%} gave no estimate"
        )
    return Table("Plan", heading, [headers, *rows], 0, f"{note}.")
