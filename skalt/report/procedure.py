"""What the reports of the procedures share: skalt's own answer beside theirs, and the rows as read."""

from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context

import numpy as np
import pandas as pd

from skalt._exceptions import Message
from skalt._typing import Array
from skalt.answers.numbers import Figure, exact, number, percent
from skalt.answers.second_opinion import SecondOpinion
from skalt.data.words import counted, sentences
from skalt.lab_files.account import Reading
from skalt.report.data_tables import cut_note
from skalt.report.statement import Place, Statement, Table

NO_CONFORMITY = "It follows a public implementation, and claims no conformity with a standard."


@dataclass(frozen=True)
class Comparison:
    """A procedure's figure beside the models'. ``subject`` says what the latter is."""

    name: str
    conventional: float
    unit: str | None
    subject: str
    opinion: SecondOpinion


def rounded_down(value: float, digits: int = 4) -> Figure:
    """A figure that is handed in must not gain by its rounding, as 25.996 months would."""
    if not np.isfinite(value):
        return number(value)
    digits = max(digits, len(f"{abs(value):.0f}")) if abs(value) < 1e9 else digits
    # The first rounding keeps an error in the last bit from costing a whole digit.
    shown = Context(digits, ROUND_FLOOR).create_decimal(f"{value:.12g}")
    return Figure(value, str(number(float(shown), digits)))


def with_unit(value: float, unit: str | None) -> str:
    return f"{rounded_down(value)} {unit or ''}".rstrip()


def with_second_opinion(statement: Statement, comparison: Comparison) -> Statement:
    opinion, unit = comparison.opinion, comparison.unit
    if opinion.why_not:
        lack = Message("There is no model-based answer to set beside this one. ", opinion.why_not)
        return replace(statement, notes=[*statement.notes, lack])
    bound = (
        f"at least {with_unit(opinion.lower, unit)}" if np.isfinite(opinion.lower) else "no bound"
    )
    answer = sentences(
        statement.answer,
        f"skalt's own models give {with_unit(opinion.estimate, unit)}, and with "
        f"{percent(opinion.level)} confidence {bound}.",
        not opinion.reaches(comparison.conventional)
        and "That bound falls short of the procedure's figure.",
    )
    rows = [
        ["", "value", f"lower bound ({percent(opinion.level)})"],
        [comparison.name, rounded_down(comparison.conventional), ""],
        ["skalt's models", rounded_down(opinion.estimate), rounded_down(opinion.lower)],
    ]
    note = (
        f"The models' figure is {comparison.subject}. It rests on "
        f"{counted(len(opinion.models), 'plausible model')}, and its bound is set by: {opinion.set_by}. "
        "Half of the units fail sooner; skalt assess gives the life of the weakest."
    )
    heading = f"Beside skalt's own answer{f' ({unit})' if unit else ''}"
    table = Table("Answer", heading, rows, 1, note, Place.LEAD)
    notes = [*statement.notes, *(f"Of the model-based answer: {one}" for one in opinion.doubts)]
    return replace(statement, answer=answer, tables=[table, *statement.tables], notes=notes)


def readings_table(X: pd.DataFrame, y: Array, rows: Array, reading: Reading, n_rows: int) -> Table:
    """At most ``n_rows``, in the file's own units."""
    fields = y.dtype.names or ()
    labels = [name for name in ("batch", "unit") if name in fields]
    time = f"time ({reading.time_unit})" if reading.time_unit else "time"
    table: list[list[str]] = [["row", *labels, *X.columns, time, str(reading.value)]]
    for row, cells, one in zip(rows[:n_rows], X.to_numpy(dtype=object), y, strict=False):
        is_bound = "at_least" in fields and one["at_least"]
        value = f"at least {one['value']:.10g}" if is_bound else _cell(one["value"])
        given = [row, *(one[name] for name in labels), *cells, one["time"]]
        table.append([*map(_cell, given), value])
    note = cut_note(n_rows, len(y))
    return Table("Rows", "The rows as read", table, 1 + len(labels), note, Place.APPENDIX)


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else exact(value)
