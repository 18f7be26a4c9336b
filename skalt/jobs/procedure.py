"""What the jobs of the procedures share: their checks, skalt's own answer, and their outcome."""

from dataclasses import replace
from functools import partial
from typing import Any

from skalt._doubts import Doubt, gravest_first
from skalt._exceptions import InputError, Message, Option
from skalt.answers.second_opinion import SecondOpinion, second_opinion
from skalt.data.validation import number_between, probability
from skalt.jobs.outcome import Outcome
from skalt.jobs.procedure_inputs import Readings
from skalt.jobs.requests.procedures import ProcedureRequest
from skalt.jobs.time_limit import within
from skalt.jobs.wording import with_flags
from skalt.procedures.checks import rows_named
from skalt.report.procedure import Comparison, readings_table, with_second_opinion
from skalt.report.statement import Statement
from skalt.report.wording import for_any_reader

_LONGEST_WAIT = 86_400  # seconds


def check(request: ProcedureRequest) -> None:
    """Slips in the options are found before any work is done."""
    number_between(request.model_seconds, "model_seconds", 0, _LONGEST_WAIT)
    if probability(request.level, "level") < 0.5:
        raise InputError(Option("level"), f" is a confidence, such as 0.95, not {request.level:g}.")


def refuse_bounds(readings: Readings, *kinds: str) -> None:
    for kind in kinds:
        if len(rows := readings.rows[readings.marked(kind)]):
            raise InputError(
                "The procedure needs exact values, but there is only a bound in ",
                rows_named(rows),
                ". Give the values, or leave those rows out with ",
                Option("skip_rows"),
                ".",
            )


def ask_the_models(request: ProcedureRequest, *question: Any) -> SecondOpinion:
    """``question`` is as for ``second_opinion``. Nothing that goes wrong here stops the procedure."""
    seconds = request.model_seconds
    if not seconds:
        return SecondOpinion(Message("None was asked for, with ", Option("model_seconds", 0), "."))
    try:
        found = within(seconds, partial(second_opinion, *question))
    except TimeoutError:
        more = Option("model_seconds")
        return SecondOpinion(
            Message(f"It took over {seconds:g} s. To wait longer, give ", more, ".")
        )
    except ChildProcessError as error:
        return SecondOpinion(f"The search for it failed: {error}")
    # The models' advice names the options of other jobs.
    why_not = found.why_not and for_any_reader(found.why_not)
    doubts = [one.topic.doubt(for_any_reader(one)) for one in found.doubts]
    return replace(found, why_not=why_not, doubts=doubts)


def outcome_of(
    request: ProcedureRequest,
    title: str,
    statement: Statement,
    data: dict[str, Any],
    readings: Readings,
    comparison: Comparison,
    notes: list[Doubt],
) -> Outcome:
    """``statement`` and ``data`` are of the procedure alone."""
    opinion = comparison.opinion
    whole = with_second_opinion(replace(statement, notes=gravest_first(notes)), comparison)

    def statement_for(n_rows: int) -> Statement:
        rows = readings_table(readings.X, readings.y, readings.rows, readings.reading, n_rows)
        return replace(whole, tables=[*whole.tables, rows]) if n_rows > 1 else whole

    keys = ("estimate", "lower", "level", "models", "set_by")
    model_based = {key: getattr(opinion, key) for key in keys} | {
        "reaches_it": opinion.reaches(comparison.conventional),
        "why_not": opinion.why_not and with_flags(opinion.why_not, type(request)),
    }
    data = {"procedure": request.job.split()[-1], **data, "model_based": model_based}
    return Outcome(request, statement_for, data, title, opinion.ensemble, readings.reading)
