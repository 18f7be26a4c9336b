"""The requests of the conventional procedures."""

from dataclasses import dataclass
from functools import partial

from skalt.jobs.options import (
    FRACTION,
    NUMBER,
    TEXT,
    WHOLE_NUMBER,
    YES_OR_NO,
    option,
)
from skalt.jobs.requests.base import (
    LAB_FILE,
    ReportOptions,
    Request,
    Words,
    input_option,
    stress_option,
)
from skalt.jobs.requests.files import SECTION, FileOptions

_column = partial(option, value=TEXT, placeholder="COLUMN", section=SECTION)
_unit_of_the_file = partial(
    option, "the unit of the file's times, if it states none (default: hours)", TEXT, "WORD"
)


@dataclass(frozen=True, kw_only=True)
class ProcedureRequest(FileOptions, ReportOptions, Request):
    """What the conventional procedures share. The name of each job is two words."""

    file: str = input_option(LAB_FILE)
    use: Words = stress_option(
        "the rows to take, if the file has several conditions; as 25C or NAME=A"
    )
    time: str | None = _column("times under stress")
    value: str | None = _column("what was measured")
    at_least: str | None = _column("1 or yes where a value is only a lower bound")
    model_seconds: float = option(
        "the longest wait for skalt's own model-based answer; 0 for none (default: 20)",
        NUMBER,
        "S",
        default=20.0,
    )
    level: float = option(
        "confidence of the model-based lower bound (default: 0.95)", NUMBER, default=0.95
    )


@dataclass(frozen=True, kw_only=True)
class ShelfLifeRequest(ProcedureRequest):
    """Shelf life from stability batches, with poolability tests."""

    job = "procedure shelf-life"

    lower: float | None = option("the specification's lower limit", NUMBER, "VALUE")
    upper: float | None = option("its upper limit; give either, or both", NUMBER, "VALUE")
    level: float = option(
        "confidence: one-sided for one limit, two-sided for two (default: 0.95)",
        NUMBER,
        default=0.95,
    )
    pool_variance: bool = option(
        "whether separate lines share one variance (default: they do)", YES_OR_NO, default=True
    )
    batch: str | None = _column("names of the batches")


@dataclass(frozen=True, kw_only=True)
class LumenRequest(ProcedureRequest):
    """An LED's projected life, with its cap."""

    job = "procedure lumen"

    use: Words = stress_option("the case temperature and any current in use, such as 85C,350mA")
    time_unit: str | None = _unit_of_the_file()
    retention: float = option(
        "the share of the flux at which life ends (default: 0.7)", FRACTION, "P", default=0.7
    )
    n_units: int | None = option(
        "for a file of means: the units at each condition", WHOLE_NUMBER, "N"
    )
    count: str | None = _column("for a file of means: the units behind each")
    unit: str | None = _column("for a file of each unit's readings: their names")


@dataclass(frozen=True, kw_only=True)
class ThermalIndexRequest(ProcedureRequest):
    """A material's thermal index, by least squares."""

    job = "procedure thermal-index"

    use: Words = stress_option("the rows to take, if more than the temperature differs; as NAME=A")
    time_unit: str | None = _unit_of_the_file()
    retention: float = option(
        "the share of the unaged value at which life ends (default: 0.5)",
        FRACTION,
        "P",
        default=0.5,
    )
    life: float = option(
        "the life that the index is for (default: 20000)", NUMBER, "HOURS", default=20_000.0
    )
    unit: str | None = _column("names of the specimens, if each was measured again and again")
    destructive: bool | None = _column(
        "whether each reading destroyed a specimen", value=YES_OR_NO, placeholder=None
    )
