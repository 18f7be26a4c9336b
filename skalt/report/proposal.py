"""A planned test as a proposal: what it assumes, its cells, its cost, its chance and its looks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skalt._exceptions import Message, Option, Spelling
from skalt.answers.numbers import Figure, estimate, number, percent
from skalt.answers.plan import PlanFindings
from skalt.data.words import counted, sentences
from skalt.planning.degradation.plan import DegradationPlan
from skalt.report.degradation_plan import degradation_plan_statement
from skalt.report.plan import Z_95, plan_statement, precision_factor
from skalt.report.plots.plan import ChanceDisplay
from skalt.report.statement import Statement, Table
from skalt.report.wording import describe_quantity


def proposal_statement(found: PlanFindings) -> Statement:
    plan, aim = found.plan, found.inside.aim
    given = found.labels, _basis(found), found.check, found.n_checked, found.notes
    if isinstance(plan, DegradationPlan):
        statement = degradation_plan_statement(plan, *given)
    else:
        statement = plan_statement(plan, *given)
    cells, *checks = statement.tables
    plots = statement.plots
    if found.waiting:
        statement, plots = replace(statement, answer=_wait_or_add(found)), []
        cells = cells._replace(heading=cells.heading.replace("Plan for", "To add:", 1))
    answer = sentences(
        statement.answer,
        aim and _chance(found),
        not np.isnan(found.cost) and f"It costs {_money(found.cost)}.",
    )
    tables = [
        *([cells] if plan.n_units else []),
        *_against_waiting(found),
        *_survivors(found),
        *_looks(found),
        *_more_budget(found),
        *checks,
    ]
    return replace(statement, answer=answer, tables=tables, plots=[*_chance_plots(found), *plots])


def _money(cost: float) -> Figure:
    return Figure(cost, f"{cost:,.2f}".removesuffix(".00"))


def _share(chance: float) -> Figure:
    """A simulation can vouch for neither end."""
    text = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    return Figure(chance, text)


def _basis(found: PlanFindings) -> str:
    labels, fit, inside = found.labels, found.inner.fit, found.inside
    values = zip(fit.model.parameter_meanings, fit.parameters.values(), strict=True)
    listed = "; ".join(f"{meaning} {number(value)}" for meaning, value in values)
    sought = describe_quantity(found.plan.quantity, labels, with_unit=False)
    sought = sought if sought[1].isdigit() else sought.lower()
    lasts, length = "goes on for" if found.waiting else "lasts", labels.duration(inside.duration)
    n_failures = getattr(found.plan.scheme, "n_failures", None)
    return sentences(
        f"Use is at {labels.use(found.use)}, and the test {lasts} at most {length}.",
        inside.readouts and f"Its readouts are at {'; '.join(map(number, inside.readouts))}.",
        n_failures and f"It stops early at failure {n_failures}.",
        f"The planning values are: {fit.describe()}; {listed}.",
        f"Under them the {sought} in use is {labels.duration(estimate(found.life))}.",
    )


def _chance(found: PlanFindings) -> str:
    assert found.inside.aim is not None
    goal = found.inside.aim.goal
    looks = f", over {goal.last.n_looks} looks" if goal.last.n_looks > 1 else ""
    return (
        f"The chance that it shows {goal.requirement.text} with {percent(goal.last.overall)} confidence"
        f"{looks}{',' if looks else ''} is {_share(found.plan.chance)}."
    )


def _wait_or_add(found: PlanFindings) -> str:
    plan, labels, aim = found.plan, found.labels, found.inside.aim
    length = labels.duration(found.inside.duration)
    if plan.n_units:
        return f"Add {counted(plan.n_units, 'unit')} as below, and run all for {length} more."
    if found.shortest_wait is None or aim is None or aim.wanted is None:
        return f"Add no units, and run the survivors for {length} more."
    shortest = labels.duration(number(found.shortest_wait, 2))
    return (
        f"Wait: no more units are needed. About {shortest} more gives the wanted chance of "
        f"{aim.wanted:.0%}. The figures that follow are for the whole {length}."
    )


def _against_waiting(found: PlanFindings) -> Iterator[Table]:
    if found.waiting is None:
        return
    ways: dict[str, Any] = {"wait only": found.waiting}
    ways |= {f"add {counted(found.plan.n_units, 'unit')}": found.plan} if found.plan.n_units else {}
    columns = {
        "": list(ways),
        "95% bounds within a factor of": list(map(precision_factor, ways.values())),
    }
    if found.inside.aim:
        columns["chance"] = [_share(one.chance) for one in ways.values()]
    if not np.isnan(found.cost):
        columns["cost"] = [_money(one.cost) for one in ways.values()]
    yield Table("Wait or add", "Waiting, against adding units", _rows(columns))


def _survivors(found: PlanFindings) -> Iterator[Table]:
    if (running := found.inside.running) is None or not running.n_survivors:
        return
    on, records, labels = running.is_on, running.records, found.labels
    columns = {
        "stress": [labels.condition(list(cells)) for cells in running.points[on]],
        "units": list(map(number, records.count[on])),
        labels.header("age now"): list(map(number, records.lower[on])),
    }
    note = Message(
        "If any have been taken off, the plan promises too much. List the ",
        Option("settings"),
        ", and give theirs a ",
        Option("censor_time"),
        " of 0.",
    )
    yield Table("Survivors", "The survivors that are taken to run on", _rows(columns), 1, note)


def _looks(found: PlanFindings) -> Iterator[Table]:
    if (aim := found.inside.aim) is None or (looks := found.inside.looks) is None:
        return
    n_looks = aim.goal.last.n_looks
    columns = {
        "look": [f"{one}/{n_looks}" for one in looks.index],
        found.labels.header("after"): list(map(number, looks["time"])),
        "level of its bound": [Figure(one, percent(one)) for one in looks["level"]],
        "chance of having shown it": list(map(_share, looks["chance"])),
    }
    note: tuple[object, ...] = (
        "Judge the test only then, and name the look, as in ",
        Spelling(
            f"look=({looks.index[0]}, {n_looks})",
            f"'skalt assess --look {looks.index[0]}/{n_looks}'",
        ),
        ". It may stop at the first that shows the requirement.",
    )
    if n_looks == 1:
        note = (
            "Judge the test once, at its end. To be able to stop early, plan several ",
            Option("looks"),
            ".",
        )
    yield Table("Looks", "When the test is judged", _rows(columns), 1, Message(*note))


def _more_budget(found: PlanFindings) -> Iterator[Table]:
    if (table := found.more_budget) is None:
        return
    columns = {
        "budget": list(map(_money, table.index)),
        "units": list(map(number, table["n_units"])),
        "cells": list(map(number, table["n_cells"])),
        "95% bounds within a factor of": list(
            map(estimate, np.exp(Z_95 * table["standard_error"]))
        ),
    }
    if "chance" in table:
        columns["chance"] = list(map(_share, table["chance"]))
    yield Table("Budget", "What a little more budget would buy", _rows(columns), 0)


def _rows(columns: dict[str, Any]) -> list[list[str]]:
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _chance_plots(found: PlanFindings) -> list[tuple[str, Any]]:
    captions = {
        "units": "The chance of showing the requirement, with fewer units or more.",
        "life": "The same chance, if life at every stress is shorter or longer than was assumed.",
    }
    draw = partial(ChanceDisplay.from_plan, found.plan, time_unit=found.labels.time_unit)
    return [
        (text, partial(draw, against=one)) for one, text in captions.items() if found.inside.aim
    ]
