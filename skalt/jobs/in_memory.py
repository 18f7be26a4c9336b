"""The job "assess" on a test that came from no file, or for a use that words cannot give."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skalt._doubts import Doubt
from skalt._exceptions import InputError
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.profiles import StressProfile
from skalt.data.stated_units import units_of_test
from skalt.data.stress import as_rows, read_stress
from skalt.data.units import DEGREES
from skalt.data.usage import Usage
from skalt.data.validation import require_length
from skalt.jobs import assess
from skalt.jobs.inputs import LabTest
from skalt.jobs.job_files import request_of
from skalt.jobs.options import declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.files import FileOptions, LifeFileOptions, MeasurementFileOptions
from skalt.jobs.requests.life import AssessRequest
from skalt.jobs.running import run_with_keys
from skalt.lab_files.account import LifeData, Reading

_SOURCE = "the data"


def assess_from_python(file_or_X: Any, y: Any, use: Any, job: Mapping[str, Any]) -> Outcome:
    is_a_file = isinstance(file_or_X, str | os.PathLike) and y is None
    if y is None and not is_a_file:
        raise InputError("Give the path of a lab's file, or else both X and y.")
    if isinstance(use, pd.DataFrame) and len(use) == 1:
        use = use.iloc[0]
    use = use.to_dict() if isinstance(use, pd.Series) else use
    cells = use.values() if isinstance(use, Mapping) else np.ravel(np.array(use, dtype=object))
    given = use if any(isinstance(cell, StressProfile | Usage) for cell in cells) else None
    keys = {**job, "use": use if given is None else None}
    asked = {"use": use} | {
        key: one for key, one in job.items() if key != "job" and one is not None
    }
    arguments = ", ".join(f"{key}={one!r}" for key, one in asked.items())

    def of_file(request: AssessRequest) -> Outcome:
        outcome = assess.run(request, given)
        if given is not None:
            outcome.call = f"skalt.assess({os.path.basename(file_or_X)!r}, {arguments})"
        return outcome

    def of_data(request: AssessRequest) -> Outcome:
        groups = (FileOptions, LifeFileOptions, MeasurementFileOptions)
        of_files = {name for group in groups for name in declarations(group)} - {"temperature_unit"}
        request.refuse(sorted(of_files), "without a file")
        assess.check(request)
        test = LabTest.of(request, _as_if_read(file_or_X, y, request), notes := list[Doubt]())
        outcome = assess.of_test(request, test, notes, given)
        outcome.call, outcome.reading = f"skalt.assess(X, y, {arguments})", None
        return outcome

    if is_a_file:
        return run_with_keys(request_of({**keys, "file": file_or_X}), work=of_file)
    kind = {"model": "degradation"} if read_records(y).are_measurements else {}
    request = request_of({**kind, **keys, "file": _SOURCE}, reads_files=False)
    return run_with_keys(request, work=of_data)


def _as_if_read(X: Any, y: Any, request: AssessRequest) -> LifeData:
    """With the units that a reader left on the data, or that the columns' names state."""
    stress, records = read_stress(table := as_rows(X)), read_records(y)
    require_length(stress, "X", len(records))
    X = (
        pd.DataFrame(table)
        .set_axis(list(stress.names), axis=1)
        .infer_objects()
        .reset_index(drop=True)
    )
    X.attrs = {**(records.attrs or {}), **stress.attrs}
    stated = {name: read_name(name).stress_unit for name in stress.names}
    stated |= X.attrs.get("stress_units", {})
    if scale := request.temperature_unit:
        named_so = [name for name in stress.names if read_name(name).names_temperature]
        hot = named_so or stress.names[:1]
        X.attrs |= {"temperature_units": dict.fromkeys(hot, scale), "temperature_levels": {}}
        stated |= dict.fromkeys(hot, DEGREES[scale])
    time_unit = units_of_test(X.attrs, stress.names, records).time
    sizes = int(records.n_units), int(records.n_failures)
    rows = tuple(range(len(records)))
    reading = Reading(
        _SOURCE, "", None, None, None, None, "", *sizes, {}, {}, {}, time_unit, stated, rows, ()
    )
    return LifeData(X, records.to_y(), reading)
