"""What the user said about a lab file."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, TypeAlias

from skalt._exceptions import InputError, Message, Option
from skalt.data.validation import one_of, positive_number, whole_number

FilePath: TypeAlias = str | os.PathLike[str]

# The options that name one column: of a table with a row for each unit, and of other layouts.
LIFE_ROLES = ("time", "upper", "event", "censored", "count", "mode", "entry", "latest")
LAYOUT_ROLES = ("tested", "failures", "start", "end")
MEASUREMENT_ROLES = ("value", "unit", "batch", "at_least", "at_most")
_LISTS = ("stress", "ignore", "sheet")
_NAMES = ("encoding", "profile_sheet", "profile_column", "profile_time")
_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "temperature_unit": ("C", "K", "F"),
    "profile_kind": ("steps", "linear", "cycle"),
}


@dataclass(frozen=True)
class Options:
    """The arguments of a reader; ``columns`` holds those that name one column."""

    columns: dict[str, str]
    stress: tuple[str, ...] | None
    ignore: tuple[str, ...]
    failed: tuple[str, ...]
    survived: tuple[str, ...]
    temperature_unit: str | None
    cumulative: bool | None
    one_shot: bool | None
    latest: float | None  # one age for every row; a column is among ``columns``
    destructive: bool | None
    date_order: str | None
    sheet: tuple[str, ...]
    header_row: int | None
    skip_rows: tuple[int, ...]
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    profiles: FilePath | None
    profile_sheet: str | None
    profile_column: str | None
    profile_time: str | None
    profile_kind: str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From a reader's keywords. Those of the other reader are None."""
        keywords = [one.name for one in fields(cls) if one.name != "columns"]
        given = dict.fromkeys(keywords) | dict(given)
        values: dict[str, Any] = dict(given)
        latest = _as_age(given["latest"])
        if latest is not None:
            values["latest"] = None
        roles = (*LIFE_ROLES, *LAYOUT_ROLES, *MEASUREMENT_ROLES)
        named = {role: values.pop(role, None) for role in roles}
        columns = {role: _name(name, role) for role, name in named.items() if name is not None}
        values |= {key: tuple(_name(one, key) for one in as_tuple(given[key])) for key in _LISTS}
        values |= {key: _name(given[key], key) for key in _NAMES if given[key] is not None}
        values |= {key: tuple(map(str, as_tuple(given[key]))) for key in ("failed", "survived")}
        rows = as_tuple(given["skip_rows"])
        values["skip_rows"] = tuple(whole_number(row, "skip_rows") for row in rows)
        if given["stress"] is None:
            values["stress"] = None
        if given["delimiter"] in ("tab", r"\t"):
            values["delimiter"] = "\t"
        return cls(columns, latest=latest, **values)

    def names(self, *roles: str) -> bool:
        """Whether a column is named for any of these roles."""
        return not self.columns.keys().isdisjoint(roles)

    def __post_init__(self) -> None:
        for name in ("cumulative", "one_shot", "destructive"):
            if (given := getattr(self, name)) not in (None, True, False):
                raise ValueError(Message(Option(name), f" must be True or False, not {given!r}."))
        if "event" in self.columns and "censored" in self.columns:
            raise ValueError(
                Message("Give ", Option("event"), " or ", Option("censored"), ", not both.")
            )
        if self.one_shot and self.cumulative:
            raise InputError(
                "Give ", Option("one_shot"), " or ", Option("cumulative"), ", not both."
            )
        if self.header_row is not None:
            whole_number(self.header_row, "header_row", minimum=0)
        if self.delimiter is not None and not _can_separate_cells(self.delimiter):
            raise ValueError(
                Message(
                    Option("delimiter"), f" must be one character or 'tab', not {self.delimiter!r}."
                )
            )
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), name, choices)
        for name in ("profile_column", "profile_time", "profile_kind"):
            if getattr(self, name) is not None and not self.has_profiles:
                raise ValueError(
                    Message(
                        Option(name),
                        " needs a table of profiles: give ",
                        Option("profiles"),
                        " or ",
                        Option("profile_sheet"),
                        ".",
                    )
                )

    @property
    def headers_in_use(self) -> list[str]:
        """The headers of the columns that are given a role, or named as stresses."""
        return [*self.columns.values(), *(self.stress or ())]

    @property
    def has_profiles(self) -> bool:
        return self.profiles is not None or self.profile_sheet is not None


def _name(given: Any, option_name: str) -> str:
    if not isinstance(given, str):
        raise ValueError(Message(Option(option_name), f" must be a name, not {given!r}."))
    return given


def _as_age(given: Any) -> float | None:
    """A number, or text that is one; None for a column's name."""
    if given is None or (
        isinstance(given, str) and not re.fullmatch(r"[-+]?\d+\.?\d*(?:[eE]\d+)?", given)
    ):
        return None
    return positive_number(float(given) if isinstance(given, str) else given, "latest")


def _can_separate_cells(delimiter: object) -> bool:
    return isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'


def as_tuple(given: Any) -> tuple[Any, ...]:
    """Accept one value where several may be given."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
