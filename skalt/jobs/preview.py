"""A job's lab file as the job will read it, before any question is asked of it."""

from typing import Any

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError
from skalt.jobs.assess_inputs import ask_about, is_of_readings
from skalt.jobs.factors import read_with_factors
from skalt.jobs.inputs import LabTest
from skalt.jobs.options import declarations
from skalt.jobs.requests import REQUESTS
from skalt.jobs.requests.life import AssessRequest
from skalt.lab_files.problems import HoldsReadings

# These find a file's factors by themselves, and stop where it can be read in two ways.
_ASSESSING = ("assess", "forecast", "plan")


def preview(job: str, keys: dict[str, Any], notes: list[Doubt]) -> LabTest | None:
    """``keys`` say how to read the file. None for a job that has a reader of its own."""
    if "event" not in (known := declarations(REQUESTS[job])):
        return None
    request = AssessRequest(**keys)

    def read(is_measured: bool) -> LabTest:
        if job not in _ASSESSING:
            return LabTest.read(request, notes, is_measured)
        test = read_with_factors(request, is_measured, notes)
        ask_about(notes, Topic.TWO_READINGS)
        return test

    try:
        return read(is_of_readings(request))
    except HoldsReadings as error:
        if "threshold" in known:
            return read(True)
        raise InputError(error.finding, " This job is for lives, so use 'skalt assess'.") from None
