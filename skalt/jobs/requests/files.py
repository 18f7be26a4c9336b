"""The options for reading a lab file. They are the readers' own keywords."""

from dataclasses import dataclass
from functools import partial

from skalt.jobs.options import PATH, TEXT, WHOLE_NUMBER, WORD, YES_OR_NO, File, Value, option

SECTION = "reading the file, where its headers do not say enough"
_option = partial(option, section=SECTION)
_column = partial(_option, value=TEXT, placeholder="COLUMN")
_measured = partial(option, value=TEXT, placeholder="COLUMN", section="reading a degradation test")
_SCALE = Value("text", str.upper)


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What both readers take."""

    time: str | None = _column("times, or with --upper the last readout passed")
    stress: tuple[str, ...] | None = _column(
        "a stress; repeat to name every stress, in order", repeats=True
    )
    ignore: tuple[str, ...] | None = _column("a column to leave out; may be repeated", repeats=True)
    temperature_unit: str | None = _option(
        "unit of the temperatures in the file", _SCALE, choices=("C", "K", "F")
    )
    sheet: tuple[str, ...] | None = _option(
        "sheet of a workbook; repeat to stack several", WORD, "NAME", repeats=True
    )
    header_row: int | None = _option("row of column names, from 1; 0 for none", WHOLE_NUMBER, "ROW")
    skip_rows: tuple[int, ...] | None = _option(
        "a row to leave out, by its number in the file; may be repeated",
        WHOLE_NUMBER,
        "ROW",
        repeats=True,
    )
    encoding: str | None = _option("text encoding, such as cp1250", TEXT, "NAME")
    delimiter: str | None = _option("character between cells, or 'tab'", TEXT, "CHARACTER")
    decimal: str | None = _option("the decimal mark", TEXT, "MARK", choices=(".", ","))


@dataclass(frozen=True, kw_only=True)
class LifeFileOptions:
    """The further keywords of ``read_life_data``."""

    upper: str | None = _column("readout at which a unit was found failed; empty for a survivor")
    event: str | None = _column("status, where 1 or yes means failed")
    censored: str | None = _column("status, where 1 or yes means not failed")
    count: str | None = _column("number of units in each row")
    mode: str | None = _column("failure mode")
    entry: str | None = _column("age at which a unit came under observation")
    latest: str | None = _option(
        "latest age at which a failure would have been seen; or a number", WORD, "COLUMN"
    )
    tested: str | None = _column("for counts at readouts: the units on test")
    failures: str | None = _column("for counts at readouts: the failures found")
    cumulative: bool | None = _option("whether those failures are the total so far", YES_OR_NO)
    one_shot: bool | None = _option(
        "whether each row's units are fresh, and were tested once", YES_OR_NO
    )
    start: str | None = _column("date and time when a unit went on test")
    end: str | None = _column("date and time when it failed or came off")
    date_order: str | None = _option("of dates such as 03/04/2025", choices=("dmy", "mdy", "ymd"))
    failed: tuple[str, ...] | None = _option(
        "a status that means failed; may be repeated", WORD, "WORD", repeats=True
    )
    survived: tuple[str, ...] | None = _option(
        "a status that means not failed; may be repeated", WORD, "WORD", repeats=True
    )
    profiles: str | None = _option(
        "a second file that gives stress over time", PATH, "FILE", file=File.READS
    )
    profile_sheet: str | None = _option("a sheet that gives stress over time", WORD, "NAME")
    profile_column: str | None = _column("names of the profiles, in both tables")
    profile_time: str | None = _column("times in the profile table")
    profile_kind: str | None = _option(
        "how to join the profile table's rows (default: steps)",
        choices=("steps", "linear", "cycle"),
    )


@dataclass(frozen=True, kw_only=True)
class MeasurementFileOptions:
    """The further keywords of ``read_degradation_data``."""

    value: str | None = _measured("what was measured")
    unit: str | None = _measured("names of the units, if each was measured again and again")
    batch: str | None = _measured("names of the batches of specimens, or of units")
    at_least: str | None = _measured("1 or yes where a value is only a lower bound")
    at_most: str | None = _measured("1 or yes where a value is only an upper bound")
    destructive: bool | None = _measured(
        "whether each reading destroyed a specimen", value=YES_OR_NO, placeholder=None
    )
