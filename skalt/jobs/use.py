"""A job's use: from its words, and from a customer's table of conditions."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Message, Option
from skalt._typing import Array
from skalt.analysis.requirement import hours_in
from skalt.answers.units import StressColumns, is_unnamed, named
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.limits import MAX_CONDITIONS
from skalt.data.usage import MissionProfile, UseMix, as_cells
from skalt.data.words import fold, listed, word_set
from skalt.jobs.requests.base import Request
from skalt.lab_files.field_tables import Amounts, FieldTable, is_a_remark, is_a_share
from skalt.lab_files.tables.table import Column
from skalt.model.stress_checks import outside_domain
from skalt.report.wording import for_any_reader

TABLES = {"mission": MissionProfile, "use_mix": UseMix}
_VAGUE_WORDS = word_set("t x stress level condition")
_COLDEST_UNSTATED_KELVIN = 200.0


def read_use(request: Request, columns: StressColumns, time_unit: str | None) -> list[Any]:
    """A cell for each stress. The words of ``use`` give those that no table does."""
    found = from_tables(request, columns, time_unit)
    left = [name for name in columns.names if name not in found]
    if not left:
        request.refuse(["use"], "beside a table that gives every stress")
    else:
        values = replace(columns, names=left).values(request.use, "use")
        found |= zip(left, values, strict=True)
    return [found[name] for name in columns.names]


def from_tables(
    request: Request,
    columns: StressColumns,
    time_unit: str | None,
    taken: Collection[str] = (),
) -> dict[str, Any]:
    """The cells that the mission and the mix of users give, by the stress's name."""
    found: dict[str, Any] = {}
    for option, kind in TABLES.items():
        if (path := getattr(request, option, None)) is None:
            continue
        with table_of(option, path, MAX_CONDITIONS, columns) as field:
            amounts = [
                c for c in field.table.columns if is_a_share(c) and not stress_named(c, columns)
            ]
            shares = field.shares(amounts, kind is UseMix)
            stresses = stresses_in(field, amounts, columns, [*taken, *found])
            if not stresses:
                raise field.table.error(
                    f"no column gives any of the stresses {listed(columns.names)}"
                )
            if kind is MissionProfile and not shares.unit and hours_in(time_unit) is None:
                field.table.warn(
                    f"life is in {time_unit}, so the shares are taken as those of the {time_unit}, "
                    "and not of the time"
                )
            usage = kind(stresses, in_time_unit(field, shares, time_unit, is_a_share=True))
        found |= zip(stresses, as_cells(usage, list(stresses)), strict=True)
    return found


@contextmanager
def table_of(
    option: str, path: str, most_rows: int, columns: StressColumns
) -> Iterator[FieldTable]:
    """The options that a reader's messages name are for the lab's file, so those are left out."""
    try:
        yield (field := FieldTable.read(path, most_rows, columns.names))
    except ValueError as error:
        raise InputError(Option(option), ": ", str(for_any_reader(Message(error)))) from None
    for doubt in field.table.warnings:
        warn(Topic.READING.doubt(str(for_any_reader(doubt))))


def in_time_unit(
    field: FieldTable, times: Amounts, time_unit: str | None, is_a_share: bool = False
) -> Array:
    """In the unit of the output. Times for each day or year are only shares."""
    column, values, stated = times
    if not stated:
        return values
    is_a_rate = re.search(r"\bper\b|/\s*[a-z]", fold(f"{column.name} {stated}"))
    own = units.time_unit(stated.partition("/")[0].strip()) or stated
    wanted = units.time_unit_in(time_unit or "") or time_unit
    if wanted is None and (is_a_share or own == "hours"):
        wanted = "hours" if units.time_factor(own, "hours") else own
    if (factor := units.time_factor(own, wanted or "")) is None or (is_a_rate and not is_a_share):
        lives = f"are in {wanted}" if wanted else "have no stated unit"
        raise field.table.error(f"{column.name!r} is in {stated}, but the test's lives {lives}")
    if factor != 1 and not is_a_share:
        warn(
            Topic.ASSUMPTION.doubt(
                f"Each 1 in {column.name!r} is taken as {factor:.6g} {wanted} of use."
            )
        )
    return values / values.sum() if is_a_rate else values * factor


def stress_named(column: Column, columns: StressColumns) -> str | None:
    """The stress whose name a column has, with or without its unit."""
    bare = " ".join(read_name(column.name).words)
    return named(column.name, columns.names) or named(bare, columns.names)


def stresses_in(
    field: FieldTable, used: Sequence[Column], columns: StressColumns, taken: Sequence[str]
) -> dict[str, list[Any]]:
    """Each row's value of the stresses that the table's other columns give, in the model's units."""
    others = [one for one in field.table.columns if one not in used]
    matched = {one: name for one in others if (name := stress_named(one, columns))}
    unmatched = [one for one in others if one not in matched and not is_a_remark(one)]
    for column in unmatched:
        left = [
            name
            for name in columns.names
            if name not in (*matched.values(), *columns.levels, *columns.lots)
        ]
        matched[column] = name = _stress_like(field, column, left, columns)
        if not is_unnamed(name):
            warn(Topic.ASSUMPTION.doubt(f"{column.name!r} is taken to be the test's {name!r}."))
    found: dict[str, list[Any]] = {}
    for column, name in matched.items():
        if name in (*found, *taken):
            raise field.table.error(f"{column.name!r} gives {name!r}, which is given twice")
        found[name] = (
            _labels(column, name, columns)
            if name in columns.levels
            else _numbers(field, column, name, columns)
        )
    return found


def _kind_of(name: str, unit: str | None) -> str:
    column = read_name(name)
    if column.names_temperature_range or column.names_humidity:
        return "humidity" if column.names_humidity else "range"
    if column.names_temperature or unit in units.TEMPERATURE_SCALES:
        return "temperature"
    return "other" if column.names_other_stress or unit else ""


def _stress_like(field: FieldTable, column: Column, left: list[str], columns: StressColumns) -> str:
    """The one stress of the same kind as a column of another name. Unnamed ones come in order."""
    unit = field.amounts(column).unit
    kind = _kind_of(column.name, unit)

    def kind_of(name: str) -> str:
        return _kind_of(name, "°C" if name in columns.read_as_celsius else columns.unit_of(name))

    alike = [name for name in left if kind and kind_of(name) == kind]
    if kind == "other":
        words = set(read_name(column.name).words)
        alike = [
            name
            for name in alike
            if (unit and columns.converted(1.0, unit, name)) or words & set(read_name(name).words)
        ]
    if not alike:
        is_vague = not kind and _VAGUE_WORDS.issuperset(read_name(column.name).words)
        in_order = [name for name in left if is_unnamed(name) and not (kind and kind_of(name))]
        alike = in_order[:1] or (left if is_vague else [])
    if len(alike) != 1:
        problem = f"could be any of {listed(alike)}. Give it that name"
        lacking = f"is none of the model's stresses, which are {listed(columns.names)}"
        raise field.table.error(
            f"row {field.table.header_row}, column {column.name!r} {problem if alike else lacking}"
        )
    return alike[0]


def _labels(column: Column, name: str, columns: StressColumns) -> list[str]:
    known = {fold(label): label for label in columns.levels[name]}
    labels = [
        text if text in known.values() else known.get(fold(text), "") for text in column.texts()
    ]
    column.refuse(np.equal(labels, ""), f"the levels of {name!r} are {listed(known.values())}")
    return labels


def _numbers(field: FieldTable, column: Column, name: str, columns: StressColumns) -> list[float]:
    _, values, unit = field.amounts(column)
    stated = columns.unit_of(name)
    if unit and not stated and is_unnamed(name) and columns.converted(1.0, unit, name) is None:
        warn(Topic.ASSUMPTION.doubt(f"The law of {column.name!r} is taken to be for {unit}."))
    elif unit:
        distinct, rows = np.unique(values, return_inverse=True)
        converted = [columns.converted(one, unit, name) for one in distinct.tolist()]
        values = np.array(converted, dtype=float)[rows]
        known = f"is in {stated}" if stated else "has no stated unit. Give both a unit, or neither"
        column.refuse(np.isnan(values), f"that is in {unit}, but the model's {name!r} {known}")
    elif read_name(name).names_humidity and columns.converted(1.0, "%", name):
        is_a_fraction = np.full(len(values), values.max() <= 1)
        column.refuse(is_a_fraction, f"that looks like a fraction, but {name!r} is in percent")
    elif stated == "K" and not read_name(name).names_temperature_range:
        is_low = np.full(len(values), values.max() < _COLDEST_UNSTATED_KELVIN)
        column.refuse(
            is_low, f"that looks like °C, but {name!r} is in kelvin. Give the column its unit"
        )
    if law := columns.laws.get(name):
        column.refuse((values <= law.domain[0]) | (values >= law.domain[1]), outside_domain(law))
    return list(values.tolist())
