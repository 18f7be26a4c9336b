"""The job "procedure thermal-index"."""

import pandas as pd

from skalt._doubts import Doubt, Topic, doubts_into
from skalt.data.measurements import make_degradation
from skalt.jobs import procedure
from skalt.jobs.outcome import Outcome
from skalt.jobs.procedure_inputs import CELSIUS, Readings, read, refuse_groupings
from skalt.jobs.requests.procedures import ThermalIndexRequest
from skalt.jobs.wording import rows_numbered
from skalt.procedures.checks import rows_named
from skalt.procedures.thermal import thermal_index
from skalt.report.thermal_index import thermal_comparison, thermal_statement


def run(request: ThermalIndexRequest) -> Outcome:
    procedure.check(request)
    notes = list[Doubt]()
    readings = _read(request, notes)
    name = readings.temperature()
    readings = readings.chosen(request.use, notes, but=[name])
    X = pd.DataFrame({CELSIUS: readings.in_celsius(readings.X[name].to_numpy())})
    hours, value = readings.hours(request.time_unit, notes), readings.y["value"]

    # Without its weakest specimens, a mean would be too high.
    procedure.refuse_bounds(readings, "at_most")
    exact = ~readings.marked("at_least")
    if not exact.all():
        notes.append(
            Topic.READING.doubt(
                "A mean cannot use a lower bound, so the procedure leaves out ",
                rows_named(readings.rows[~exact]),
                ". That may bias it. The model-based answer uses them.",
            )
        )
    # The result holds its doubts.
    with rows_numbered(readings.rows[exact].tolist()), doubts_into([]):
        found = thermal_index(
            X[exact], hours[exact], value[exact], retention=request.retention, life=request.life
        )

    y = make_degradation(hours, value, readings.field("unit"), readings.field("batch"), ~exact)
    failure = {"retention": request.retention}
    opinion = procedure.ask_the_models(
        request, X, y, failure, [found.index], request.level, request.life
    )

    data = {
        "index": found.index,
        "halving_interval": found.halving_interval,
        "life": request.life,
        "retention": request.retention,
        "time_unit": "hours",
        "lives": [
            {"temperature": level, "life": one.life, "why_dropped": one.why_dropped or None}
            for level, one in found.ageing.items()
        ],
    }
    statement = thermal_statement(found, str(readings.reading.value))
    comparison = thermal_comparison(found, opinion)
    notes += found.warnings
    return procedure.outcome_of(
        request, "Thermal index", statement, data, readings, comparison, notes
    )


def _read(request: ThermalIndexRequest, notes: list[Doubt]) -> Readings:
    """The procedure has no use for specimens' names, but the models must know if they come back."""
    data = read(request, notes, unit=request.unit, destructive=request.destructive)
    # Read as destructive, so that two materials cannot pass for two specimens.
    ignored = (*(request.ignore or ()), *filter(None, [request.unit]))
    options = {"destructive": True, "ignore": ignored}
    refuse_groupings(request, read(request, [], **options), notes, **options)
    return Readings.of(data)
