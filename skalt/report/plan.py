"""A test plan in words and tables."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skalt._doubts import Doubt
from skalt.answers.labels import Labels
from skalt.answers.numbers import Figure, estimate, number
from skalt.planning.plan import Plan
from skalt.report.plots.plan import PlanDisplay
from skalt.report.statement import Statement, Table
from skalt.report.wording import describe_quantity

Z_95 = float(ndtri(0.975))  # 95% bounds lie this many standard errors from the estimate


def plan_table(plan: Plan, labels: Labels) -> Table:
    table = plan.table()
    headers = [
        labels.stress(place) if place < len(labels.names) else name.replace("_", " ")
        for place, name in enumerate(table.columns)
    ]
    rows = [
        [cell if isinstance(cell, str) else number(cell) for cell in row]
        for row in table.to_numpy()
    ]
    sought = describe_quantity(plan.quantity, labels)
    heading = f"Plan for {plan.n_units} units, to estimate: {sought} at use"
    note = (
        f"Standard error of the log estimate: {plan.standard_error:.4f}, so 95% bounds lie within a "
        f"factor of {precision_factor(plan)}. Chance of no estimate: {plan.prob_no_estimate:.2%}."
    )
    return Table("Plan", heading, [headers, *rows], 0, note)


def plan_statement(
    plan: Plan,
    labels: Labels,
    basis: str,
    check: pd.DataFrame | None,
    n_samples: int,
    notes: list[Doubt],
) -> Statement:
    """``check`` is from ``plan.simulate(n_samples)``."""
    answer = (
        f"Test {plan.n_units:,} units as below. About {number(plan.expected_failures.sum(), 2)} should "
        f"fail, and 95% bounds should lie within a factor of {precision_factor(plan)} of the estimate."
    )
    tables = [plan_table(plan, labels), *simulation_tables(check, n_samples)]
    return Statement(answer, basis, tables, notes, [plan_plot(plan, labels)])


def simulation_tables(check: pd.DataFrame | None, n_samples: int) -> list[Table]:
    if check is None:
        return []
    names = (
        "standard error of the log estimate",
        "chance of no estimate",
        "coverage of 95% bounds",
    )
    rows: list[list[str]] = [["", *check.columns]]
    for name, row in zip(names, check.to_numpy(), strict=True):
        rows.append([name, *(Figure(value, f"{value:.4f}") for value in row)])
    return [Table("Simulation", f"In {n_samples:,} simulated tests", rows)]


def plan_plot(plan: Plan, labels: Labels) -> tuple[str, Any]:
    caption = "How much precision is lost if the test is run a little differently."
    return caption, partial(PlanDisplay.from_plan, plan, time_unit=labels.time_unit)


def precision_factor(plan: Plan) -> str:
    with np.errstate(over="ignore"):
        return estimate(np.exp(Z_95 * plan.standard_error))
