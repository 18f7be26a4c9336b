"""The job "procedure shelf-life"."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Option
from skalt.answers.units import time_factor
from skalt.data.column_names import read_name
from skalt.data.measurements import make_degradation
from skalt.data.units import time_unit_in
from skalt.data.words import word_set
from skalt.jobs import procedure
from skalt.jobs.inputs import offered_to_ignore
from skalt.jobs.outcome import Outcome
from skalt.jobs.procedure_inputs import (
    Readings,
    groupings,
    in_words,
    is_a_numbering,
    read,
    unexplained,
)
from skalt.jobs.requests.procedures import ShelfLifeRequest
from skalt.jobs.wording import rows_numbered
from skalt.procedures.stability import POOLED, shelf_life
from skalt.report.shelf_life import shelf_life_comparison, shelf_life_statement

_BATCH_WORDS = word_set("batch lot los charge lote")


def run(request: ShelfLifeRequest) -> Outcome:
    procedure.check(request)
    notes = list[Doubt]()
    readings = _read(request, notes).chosen(request.use, notes)
    procedure.refuse_bounds(readings, "at_least", "at_most")
    stated, wanted = readings.reading.time_unit, request.time_unit
    time = readings.y["time"] * time_factor(stated, wanted, notes)
    unit = (time_unit_in(wanted) or wanted) if wanted else stated
    value, batch = readings.y["value"], readings.field("batch")
    if batch is None:
        notes.append(
            Topic.ASSUMPTION.doubt(
                "All the readings are taken to be of one batch. If a column names batches, give ",
                Option("batch"),
                ".",
            )
        )
    with rows_numbered(readings.rows.tolist()), doubts_into([]):  # the result holds its doubts
        found = shelf_life(
            time,
            value,
            batch,
            lower=request.lower,
            upper=request.upper,
            level=request.level,
            pool_variance=request.pool_variance,
        )

    # The models get the readings that set the shelf life. Pooled with better batches, they would hide it.
    own = np.full(len(time), True) if found.model == POOLED else batch == found.worst_batch
    X, y = pd.DataFrame(index=range(own.sum())), make_degradation(time[own], value[own])
    failure = {"threshold": found.limits[found.limit_met]}
    opinion = procedure.ask_the_models(request, X, y, failure, [], found.level_of_each)

    data = {
        "shelf_life": found.shelf_life,
        "time_unit": unit,
        "model": found.model,
        "limits": found.limits,
        "level": request.level,
        "pool_variance": request.pool_variance,
        "tests": found.tests.reset_index().to_dict("records"),
        "batches": found.batches.reset_index().to_dict("records"),
    }
    storage = in_words(dict(readings.X.iloc[time.argmax()]))
    statement = shelf_life_statement(
        found, time, value, batch, unit, str(readings.reading.value), storage
    )
    comparison = shelf_life_comparison(found, unit, opinion)
    notes += found.warnings
    return procedure.outcome_of(request, "Shelf life", statement, data, readings, comparison, notes)


def _read(request: ShelfLifeRequest, notes: list[Doubt]) -> Readings:
    """With its batches, under whatever name. No other grouping is pooled unasked."""
    try:
        data = read(request, found := list[Doubt](), destructive=True, batch=request.batch)
    except InputError as error:
        # The reader asks what a column of numbers is, even if it is headed "Lot".
        lots = [name for name in offered_to_ignore(error) if _names_batches(name)]
        if request.batch or not lots:
            raise
        return _read(replace(request, batch=lots[0]), notes)
    has_batches = "batch" in (data.y.dtype.names or ())
    groups = dict(groupings(request, data, found, destructive=True))
    if not has_batches and len(lots := list(filter(_names_batches, groups))) == 1:
        return _read(replace(request, batch=lots[0]), notes)
    for name, labels in groups.items():
        if not has_batches:
            raise unexplained(
                name, labels, "If they are batches, give ", Option("batch", name), ". "
            )
        if not is_a_numbering(name):
            raise unexplained(name, labels)
        notes.append(
            Topic.READING.doubt(
                f"The labels in {name!r} come back at each time. If the same units were measured again, "
                "the readings are not independent, and every bound here is too narrow."
            )
        )
    notes += found
    return Readings.of(data)


def _names_batches(name: str) -> bool:
    return not _BATCH_WORDS.isdisjoint(read_name(name).words)
