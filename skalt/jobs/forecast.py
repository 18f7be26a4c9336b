"""The job "forecast"."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.answers.assessment import Assessment
from skalt.answers.forecast import ForecastFindings
from skalt.data.life import read_records
from skalt.data.stress import NO_STRESS, read_stress
from skalt.data.validation import probability, whole_number
from skalt.jobs import assess, fit
from skalt.jobs.as_data import forecast_as_data
from skalt.jobs.assess_inputs import laws_for, read_test
from skalt.jobs.inputs import LabTest, widest
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.life import ForecastRequest
from skalt.jobs.use import TABLES, in_time_unit, stress_named, stresses_in, table_of
from skalt.jobs.wording import rows_numbered
from skalt.lab_files.field_tables import is_a_count, is_a_time
from skalt.report.forecast import forecast_statement
from skalt.resampling.fleet import Fleet
from skalt.resampling.forecast import MAX_HORIZONS, Forecast, read_horizons

_USUAL_PERIODS = 4
_MOST_ROWS_READ = 1_000_000  # rows that are alike are added up afterwards


class FleetTable(NamedTuple):
    """The stresses are those that the file gives."""

    age: Array
    n_units: Array
    stresses: pd.DataFrame
    file_rows: list[int]


def run(request: ForecastRequest) -> Outcome:
    assess.check(request)
    ends, level, notes = _ends(request), probability(request.level, "level"), list[Doubt]()
    test = read_test(request, notes)
    choices = laws_for(test, notes)
    with doubts_into(notes):
        table = _read_fleet(request.fleet, test, choices) if request.fleet else None
    known = _commonest_survivors(request, test) if table is None else _commonest(table)
    found = assess.assessment_of(
        request, assess.prepared(request, test, choices, known, notes), notes
    )
    with doubts_into(found.caught):
        fleet, where = _fleet(found, table)
        forecast = Forecast.of(found.inner, found.X, found.y, fleet, level, request.seed)
        ahead = ForecastFindings(found, forecast, ends, where)
    with doubts_into([]):  # the notes hold them
        statement, data = forecast_statement(ahead), forecast_as_data(ahead)
    outcome = fit.outcome_of(request, found, lambda _: statement, data, test.data.reading)
    outcome.title = "Forecast of failures"
    return outcome


def _ends(request: ForecastRequest) -> Array:
    if not request.horizon:
        raise InputError("Say how far ahead to look, with ", Option("horizon"), ".")
    ends = np.unique(read_horizons(request.horizon))
    if len(ends) > 1:
        request.refuse(["periods"], "beside several values of ", Option("horizon"))
        return ends
    n_periods = _USUAL_PERIODS if request.periods is None else request.periods
    return np.linspace(0, ends[0], whole_number(n_periods, "periods", limit=MAX_HORIZONS) + 1)[1:]


def _read_fleet(path: str, test: LabTest, choices: list[list[Any]]) -> FleetTable:
    columns = test.columns(list(map(widest, choices)))
    with table_of("fleet", path, _MOST_ROWS_READ, columns) as field:
        others = [one for one in field.table.columns if not stress_named(one, columns)]
        ages = field.one_of(list(filter(is_a_time, others)), "the units' age")
        if test.factor != 1 and not field.amounts(ages).unit:
            raise field.table.error(
                f"the test's times are converted, so give {ages.name!r} its unit"
            )
        age = in_time_unit(field, field.amounts(ages), test.time_unit)
        counts = [one for one in others if is_a_count(one) and one is not ages]
        count = np.ones(len(age))
        if counts:
            count = field.amounts(field.one_of(counts, "the number of units")).values
            counts[0].refuse((count < 0) | (count % 1 != 0), "a count is a whole number, 0 or more")
        stresses = pd.DataFrame(stresses_in(field, [ages, *counts], columns, ()), range(len(age)))
    return FleetTable(age, count, stresses, field.table.row_numbers.tolist())


def _commonest(table: FleetTable) -> dict[str, Any]:
    if not table.stresses.shape[1]:
        return {}
    stress = read_stress(table.stresses)
    row = np.argmax(np.bincount(stress.level, table.n_units)[stress.level])
    return dict(zip(stress.names, stress.cells(int(row)), strict=True))


def _commonest_survivors(request: ForecastRequest, test: LabTest) -> dict[str, Any]:
    context = "to the test's own survivors; give the units in use with ", Option("fleet")
    request.refuse(["use", *TABLES], *context)
    records = read_records(test.data.y)
    return _commonest(FleetTable(records.lower, records.count * ~records.failed, test.data.X, []))


def _fleet(found: Assessment, table: FleetTable | None) -> tuple[Fleet, str]:
    """The units, and what to call them."""
    names = found.inner.stress_names
    if table is None:
        X, y = found.as_read or (found.X, found.y)
        where = (
            "survivors" if names == (NO_STRESS,) else "survivors, each left under its own stress"
        )
        return Fleet.of_survivors(found.inner, X, y), where
    held = {c: found.cells[c] for c, name in enumerate(names) if name not in table.stresses}
    stresses = {names[c]: [cell] * len(table.age) for c, cell in held.items()}
    # A stress may itself be called "age" or "count".
    frame = table.stresses.assign(**stresses, **{" age": table.age, " count": table.n_units})
    with rows_numbered(table.file_rows, Option("fleet"), ": "):
        fleet = Fleet.read(found.inner, frame)
    at = f" at {found.labels.of_some(held)}" if held and names != (NO_STRESS,) else ""
    return fleet, f"units{at}"
