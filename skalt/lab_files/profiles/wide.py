"""A log with a column for each oven, turned into one with a row for each oven and time."""

import re
from dataclasses import replace

import numpy as np

from skalt._exceptions import Message, Option
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.words import fold, listed
from skalt.lab_files.cells.grid import cell_text
from skalt.lab_files.options import Options
from skalt.lab_files.tables.headers import read_header
from skalt.lab_files.tables.table import Column, Table

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_PLACES = frozenset(["oven", "chamber", "ofen", "kammer", "four", "horno", "profile", "ch", "t"])
_MAX_OVENS = 1000


def by_oven(table: Table, life_table: Table, options: Options) -> tuple[Table, Options]:
    """The table and the options as they are, unless the headers name the units' profiles."""
    named = life_table.find(options.profile_column) if options.profile_column else None
    ignored = [table.find(name) for name in options.ignore]
    free = [column for column in table.columns if column not in ignored]
    if any(column.header.role == "profile" for column in free) or (
        named and table.find(named.name)
    ):
        return table, options
    by_role = [
        c for role in ("profile", "group") for c in life_table.columns if c.header.role == role
    ]
    for ovens in [named] if named else by_role:
        columns = _columns_by_oven(free, ovens) if len(ovens.cells) <= _MAX_OVENS else {}
        # The numbers of runs or racks may stand in a header by chance.
        is_sure = named or ovens.header.role == "profile" or len(columns) == len(ovens.cells)
        if columns and is_sure:
            long = _stacked(table, ovens, columns, options)
            return long, replace(options, profile_column=ovens.name)
    return table, options


def _columns_by_oven(columns: list[Column], ovens: Column) -> dict[str, dict[str, Column]]:
    """For each oven that some header names, its columns by the stress that each holds."""
    names = {cell_text(cell): _tokens(cell_text(cell)) for cell in ovens.cells}
    found: dict[str, dict[str, Column]] = {}
    for column in columns:
        # "Oven A (°C)" is not oven C's, but "Temp (oven1)" is oven1's.
        words = _tokens(_without_units(column.name))
        rests = {name: _less(words, own) for name, own in names.items() if own}
        matches = {name: rest for name, rest in rests.items() if rest is not None}
        if matches and column.header.role not in ("time", "start", "end"):
            name = max(matches, key=lambda one: len(names[one]))
            stress = _stress_name(matches[name], column, ovens)
            while stress in found.setdefault(name, {}):
                stress += " again"
            found[name][stress] = column
    return found


def _stacked(
    table: Table, ovens: Column, columns: dict[str, dict[str, Column]], options: Options
) -> Table:
    stresses = list(next(iter(columns.values())))
    for name, own in columns.items():
        kinds = [_unit(column) for column in own.values()]
        are_twins = len(set(kinds)) < len(kinds) and options.stress is None
        if are_twins or set(own) != set(stresses):
            raise table.error(
                Message(
                    f"{name!r} has the columns {listed(c.name for c in own.values())}, but each "
                    "oven needs one for each stress, named alike and in one unit. Leave the "
                    "others out with ",
                    Option("ignore"),
                )
            )
    used = {
        column: f"the log of {name}" for name, own in columns.items() for column in own.values()
    }
    # The room's temperature, or that of an oven with no units in it.
    logged = {_unit(column) for column in used}
    kept = [table.find(name) for name in (*options.ignore, *(options.stress or ()))]
    for column in (one for one in table.columns if one not in used and one not in kept):
        is_alike = column.header.role in ("stress", "group", None) and _unit(column) in logged
        if is_alike and (_unit(column) or re.search(r"\d", column.name)):
            used[column] = "no unit's oven"
            table.notes.append(f"Ignored profile column {column.name!r} (no unit's oven).")
    n_rows = len(table.row_numbers)
    long = table.rearranged(used, np.tile(np.arange(n_rows), len(columns)))
    long.add(ovens.name, [name for name in columns for _ in range(n_rows)])
    for stress in stresses:
        parts = [own[stress] for own in columns.values()]
        cells = [cell for part in parts for cell in part.by_row(part.cells, object).tolist()]
        added = long.add(stress, cells, [part.name for part in parts for _ in range(n_rows)])
        added.header = replace(read_header(stress), role="stress", unit=_unit(parts[0]))
    long.notes.append(f"The log has a column for each of {listed(columns)}.")
    return long


def _unit(column: Column) -> str | None:
    """Brackets may hold the oven, and not a unit."""
    return units.known_unit(column.header.unit or "")


def _tokens(text: str) -> list[str]:
    """Runs of letters and numbers, so that "oven1", "Oven 1" and "OVEN_01" agree."""
    return [str(int(one)) if one.isdecimal() else one for one in _TOKEN.findall(fold(text))]


def _without_units(name: str) -> str:
    plain = _BRACKETS.sub(
        lambda found: " " if units.known_unit(found[0][1:-1].strip()) else found[0], name
    )
    return re.sub(r"°\s*\w+", " ", plain)


def _less(words: list[str], part: list[str]) -> list[str] | None:
    """The words without a run of them; None if they do not hold it."""
    for start in range(len(words) - len(part) + 1):
        if words[start : start + len(part)] == part:
            return words[:start] + words[start + len(part) :]
    return None


def _stress_name(rest: list[str], column: Column, ovens: Column) -> str:
    """What is left of a header without its oven, or else the usual name for its unit."""
    unit = _unit(column)
    words = [
        w for w in rest if w not in {*_PLACES, *ovens.header.words, fold(unit or "").strip("°")}
    ]
    spellings = {fold(token): token for token in read_name(column.name).tokens}
    usual = "Temp" if unit in units.TEMPERATURE_SCALES else "Stress"
    name = " ".join(spellings.get(word, word) for word in words) or usual
    return f"{name} ({unit})" if unit else name
