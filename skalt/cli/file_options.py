"""The command line's options for reading a lab file."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skalt.lab_files.account import LifeData

_COLUMN = {"metavar": "COLUMN"}
# Repeated flags, since a list of values would swallow the file name that follows it.
_COLUMNS = {"metavar": "COLUMN", "action": "append"}
_WORDS = {"metavar": "WORD", "action": "append"}
_ROWS = {"metavar": "ROW", "type": int, "action": "append"}
_SCALE = {"choices": ("C", "K", "F"), "type": str.upper}
_YES_OR_NO = {"action": argparse.BooleanOptionalAction}
_KIND = {"choices": ("steps", "linear", "cycle")}

# For each keyword of read_life_data: its flag's help, and the settings for argparse.
READING_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "time": ("times, or with --upper the last readout passed", _COLUMN),
    "upper": ("readout at which a unit was found failed; empty for a survivor", _COLUMN),
    "event": ("status, where 1 or yes means failed", _COLUMN),
    "censored": ("status, where 1 or yes means not failed", _COLUMN),
    "count": ("number of units in each row", _COLUMN),
    "mode": ("failure mode", _COLUMN),
    "entry": ("age at which a unit came under observation", _COLUMN),
    "latest": ("latest age at which a failure would have been seen; or a number", _COLUMN),
    "tested": ("for counts at readouts: the units on test", _COLUMN),
    "failures": ("for counts at readouts: the failures found", _COLUMN),
    "cumulative": ("whether those failures are the total so far", _YES_OR_NO),
    "one_shot": ("whether each row's units are fresh, and were tested once", _YES_OR_NO),
    "start": ("date and time when a unit went on test", _COLUMN),
    "end": ("date and time when it failed or came off", _COLUMN),
    "date_order": ("of dates such as 03/04/2025", {"choices": ("dmy", "mdy", "ymd")}),
    "stress": ("a stress; repeat to name every stress, in order", _COLUMNS),
    "ignore": ("a column to leave out; may be repeated", _COLUMNS),
    "failed": ("a status that means failed; may be repeated", _WORDS),
    "survived": ("a status that means not failed; may be repeated", _WORDS),
    "temperature_unit": ("unit of the temperatures in the file", _SCALE),
    "sheet": (
        "sheet of a workbook; repeat to stack several",
        {"metavar": "NAME", "action": "append"},
    ),
    "header_row": ("row of column names, from 1; 0 for none", {"metavar": "ROW", "type": int}),
    "skip_rows": ("a row to leave out, by its number in the file; may be repeated", _ROWS),
    "encoding": ("text encoding, such as cp1250", {"metavar": "NAME"}),
    "delimiter": ("character between cells, or 'tab'", {"metavar": "CHARACTER"}),
    "decimal": ("decimal mark: '.' or ','", {"metavar": "MARK", "choices": (".", ",")}),
    "profiles": ("a second file that gives stress over time", {"metavar": "FILE"}),
    "profile_sheet": ("a sheet that gives stress over time", {"metavar": "NAME"}),
    "profile_column": ("names of the profiles, in both tables", _COLUMN),
    "profile_time": ("times in the profile table", _COLUMN),
    "profile_kind": ("how to join the profile table's rows (default: steps)", _KIND),
}
# The further keywords of read_degradation_data.
MEASURING_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "value": ("what was measured", _COLUMN),
    "unit": ("names of the units, if each was measured again and again", _COLUMN),
    "batch": ("names of the batches, for destructive measurements", _COLUMN),
    "at_least": ("1 or yes where a value is only a lower bound", _COLUMN),
    "destructive": ("whether each reading destroyed a specimen", _YES_OR_NO),
}
#: The options that both readers take.
SHARED_OPTIONS = (
    *("time", "stress", "ignore", "temperature_unit", "sheet", "header_row", "skip_rows"),
    *("encoding", "delimiter", "decimal"),
)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of ``read_life_data``."""
    group = parser.add_argument_group(
        "reading the file", "Columns are recognised by their headers; these override every guess."
    )
    add_options(group, READING_OPTIONS)


def add_options(group: Any, options: dict[str, tuple[str, dict[str, Any]]]) -> None:
    for name, (description, settings) in options.items():
        group.add_argument("--" + name.replace("_", "-"), help=description, **settings)


def read_from_arguments(arguments: argparse.Namespace) -> "LifeData":
    """Read ``arguments.file`` as the flags say."""
    # Imported here so that --help does not wait for pandas.
    from skalt.lab_files.measurements.reader import read_degradation_data
    from skalt.lab_files.reader import read_life_data

    given = vars(arguments)
    if given.get("model") == "degradation":
        names = (*SHARED_OPTIONS, *MEASURING_OPTIONS)
        return read_degradation_data(arguments.file, **{name: given[name] for name in names})
    return read_life_data(arguments.file, **{name: given[name] for name in READING_OPTIONS})
