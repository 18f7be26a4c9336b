"""The job "procedure lumen"."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.answers.second_opinion import SecondOpinion
from skalt.data.column_names import read_name
from skalt.data.measurements import make_degradation
from skalt.data.units import convert_stress
from skalt.data.words import counted, listed, word_set
from skalt.jobs import procedure
from skalt.jobs.inputs import factor_levels, offered_to_ignore
from skalt.jobs.outcome import Outcome
from skalt.jobs.procedure_inputs import CELSIUS, Readings, read, refuse_groupings
from skalt.jobs.requests.procedures import LumenRequest
from skalt.jobs.wording import rows_numbered
from skalt.lab_files.tables.headers import read_header
from skalt.procedures.checks import rows_named
from skalt.procedures.lumen import LumenProjection, lumen_projection
from skalt.report.lumen import lumen_comparison, lumen_statement

_CURRENT = "current"
_CURRENT_WORDS = word_set("current strom courant corriente")
_ONLY_MEANS = (
    "The file does not follow single units, so it cannot show how they differ, and a bound would be too "
    "narrow. A file with each unit's name and readings gets one."
)


def run(request: LumenRequest) -> Outcome:
    procedure.check(request)
    notes = list[Doubt]()
    readings, count = _read(request, notes)
    temperature, current = readings.temperature(), _current(readings)
    names = [temperature] if current is None else [temperature, current]
    use = _use(request, readings, names, count)
    readings = readings.at({name: one for name, one in use.items() if name not in names}, notes)
    procedure.refuse_bounds(readings, "at_least", "at_most")

    X = pd.DataFrame({CELSIUS: readings.in_celsius(readings.X[temperature].to_numpy())})
    at = [float(readings.in_celsius(use[temperature]))]
    if current is not None:
        X[_CURRENT], at = readings.X[current], [*at, use[current]]
    hours = readings.hours(request.time_unit, notes)
    X = _with_unaged_at_their_units(X, readings)
    flux, n_units = _as_shares(readings), _n_units(request, readings, count, X, notes)
    with rows_numbered(readings.rows.tolist()), doubts_into([]):  # the result holds its doubts
        found = lumen_projection(X, hours, flux, n_units, at=at, retention=request.retention)

    if count is not None or request.n_units is not None:
        readings = _as_means(readings, int(found.conditions["n_units"].sum()))

    current_unit = readings.reading.stress_units.get(current or "")
    data = {
        "life": found.life,
        "cap": found.cap,
        "reported": found.reported,
        "retention": request.retention,
        "time_unit": "hours",
        "use": dict(zip(("temperature", "current"), at, strict=False)),
        **found.decay._asdict(),
        "conditions": found.conditions.to_dict("records"),
    }
    statement = lumen_statement(found, at, current_unit)
    opinion = _second_opinion(request, found, X, hours, readings)
    comparison = lumen_comparison(found, current_unit, opinion)
    notes += found.warnings
    return procedure.outcome_of(
        request, "Lumen projection", statement, data, readings, comparison, notes
    )


def _read(request: LumenRequest, notes: list[Doubt]) -> tuple[Readings, str | None]:
    """Also the name of any column that counts the units behind each mean. It is among ``X``."""
    if len(ways := [name for name in ("unit", "count", "n_units") if getattr(request, name)]) > 1:
        raise InputError("Give ", Option(ways[0]), " or ", Option(ways[1]), ", not both.")
    are_means = request.count is not None or request.n_units is not None
    options = {"unit": request.unit, "destructive": are_means or None}
    ignored = (*(request.ignore or ()), *filter(None, [request.count]))
    try:
        data = read(request, found := list[Doubt](), ignore=ignored, **options)
    except InputError as error:
        # The reader is for single readings, so it refuses a column that counts them.
        counts = [
            one for one in offered_to_ignore(error) if read_header(one).role in ("count", "units")
        ]
        if ways or not counts:
            raise
        return _read(replace(request, count=counts[0]), notes)
    refuse_groupings(request, data, found, ignore=ignored, **options)
    notes += found
    if request.count is None:
        return Readings.of(data), None
    data = read(request, [], stress=(*data.X.columns, request.count), **options)
    count = data.X.columns[-1]
    data.reading.columns[count] = "the units behind each mean"
    return Readings.of(data), count


def _current(readings: Readings) -> str | None:
    def is_current(name: str) -> bool:
        in_amperes = convert_stress(1.0, readings.reading.stress_units.get(name) or "", "A")
        return in_amperes is not None or not _CURRENT_WORDS.isdisjoint(read_name(name).words)

    found = [
        name
        for name in readings.X.columns
        if is_current(name) and name not in factor_levels(readings.X)
    ]
    if len(found) > 1:
        raise InputError(
            f"More than one column could be the current: {listed(found)}. Leave out the others with ",
            Option("ignore"),
            ".",
        )
    return found[0] if found else None


def _use(
    request: LumenRequest, readings: Readings, names: list[str], count: str | None
) -> dict[str, Any]:
    """For the temperature, any current, and any other column by which rows must be chosen."""
    varied = readings.varied(but=[count] if count else [])
    if not request.use and not varied:  # the one condition that was tested
        return {name: readings.X[name].iloc[readings.y["time"].argmax()] for name in names}
    wanted = [name for name in readings.X.columns if name in names or name in varied]
    return readings.use(request.use, wanted)


def _with_unaged_at_their_units(X: pd.DataFrame, readings: Readings) -> pd.DataFrame:
    """A unit's first reading may be listed at room temperature, but belongs to its test."""
    if (unit := readings.field("unit")) is None:
        return X
    return (
        X.mask(pd.Series(readings.y["time"] == 0), axis=0)
        .groupby(unit)
        .transform("first")
        .fillna(X)
    )


def _as_shares(readings: Readings) -> Array:
    """Each unit's flux over its own when new, so that a unit that drops out does not shift the mean."""
    unit, value, is_new = readings.field("unit"), readings.y["value"], readings.y["time"] == 0
    if unit is None or not is_new.any():
        return np.asarray(value)
    new = pd.Series(value).where(is_new).groupby(unit).transform("mean").to_numpy()
    if len(rows := readings.rows[~(new > 0)]):
        raise InputError(
            "Each unit needs a flux above 0 at 0 hours, and there is none for ",
            rows_named(np.unique(rows)),
            ". Add it, or leave those rows out with ",
            Option("skip_rows"),
            ".",
        )
    return np.asarray(value / new)


def _n_units(
    request: LumenRequest,
    readings: Readings,
    count: str | None,
    X: pd.DataFrame,
    notes: list[Doubt],
) -> Array:
    """For each row, the units behind the mean at its condition and time."""
    unit = readings.field("unit")
    labels = pd.Series(np.arange(len(X)) if unit is None else unit)
    condition = [X[name] for name in X]
    n_units = labels.groupby([*condition, pd.Series(readings.y["time"])]).transform("nunique")
    if count is not None or request.n_units is not None:
        if len(rows := readings.rows[n_units.to_numpy() > 1]):
            raise InputError(
                "A file of means has one row for each condition and time, but ",
                rows_named(rows),
                " share theirs. If each row is one unit's, the units are counted: ",
                *(
                    ("give ", Option("ignore", count))
                    if count
                    else ("leave out ", Option("n_units"))
                ),
                ".",
            )
        return np.full(len(X), request.n_units) if count is None else readings.X[count].to_numpy()
    if n_units.max() == 1:
        raise InputError(
            "The file has one flux for each condition and time, and does not say of how many units that "
            "is the mean. Give ",
            Option("n_units"),
            ", or name the column that counts them with ",
            Option("count"),
            ".",
        )
    if n_lacking := (n_units.groupby(condition).transform("max") - n_units).max():
        notes.append(
            Topic.READING.doubt(
                f"Some means lack up to {counted(n_lacking, 'unit')}. If those failed, the others' mean "
                "is too hopeful, and the projection says nothing of such failures."
            )
        )
    return n_units.to_numpy()


def _as_means(readings: Readings, n_units: int) -> Readings:
    """The reader's account takes each row for one unit."""
    layout = f"{readings.reading.layout.rpartition(';')[0]}; each reading is a mean"
    return replace(readings, reading=replace(readings.reading, n_units=n_units, layout=layout))


def _second_opinion(
    request: LumenRequest, found: LumenProjection, X: pd.DataFrame, hours: Array, readings: Readings
) -> SecondOpinion:
    if (unit := readings.field("unit")) is None:
        return SecondOpinion(_ONLY_MEANS)
    use = {
        name: one
        for name, one in zip(X.columns, found.level, strict=False)
        if X[name].nunique() > 1
    }
    y = make_degradation(hours, readings.y["value"], unit)
    failure = {"retention": request.retention}
    return procedure.ask_the_models(
        request, X[list(use)], y, failure, [*use.values()], request.level
    )
