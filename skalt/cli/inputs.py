"""From the command line's words to data, stresses and laws."""

import argparse
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skalt.cli.file_options import read_from_arguments
from skalt.cli.messages import flag, reading_with_flags
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.factors import is_label
from skalt.data.stress import with_a_stress
from skalt.data.words import fold
from skalt.estimators.wrapped import Unwrapped
from skalt.lab_files.account import LifeData, in_time_unit
from skalt.model.laws import level_names
from skalt.report.bounding import warnings_into
from skalt.report.wording import Labels

_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?(.+)")


def refuse_unused(arguments: argparse.Namespace, names: Sequence[str], context: str) -> None:
    """An option that is ignored would pass for one that was obeyed."""
    for name in names:
        if getattr(arguments, name) is not None:
            raise ValueError(f"{flag(name)} does not apply {context}.")


def read_test(arguments: argparse.Namespace, notes: list[str]) -> tuple[LifeData, list[Any]]:
    """The file, in the unit of time that is wanted, and the use stress.

    A file with no stress gets a constant one.
    """
    with warnings_into(notes):
        data = read_from_arguments(arguments)
    if arguments.stress is None and (
        factors := _named_beside(arguments, data.reading.ignored_columns)
    ):
        arguments.stress = [*data.X.columns, *factors]
        with warnings_into(notes):
            data = read_from_arguments(arguments)
    data = LifeData(*data, reading_with_flags(data.reading, arguments))
    factor = time_factor(data.reading.time_unit, arguments, notes)
    if factor != 1:
        data = in_time_unit(
            data, units.time_unit_in(arguments.time_unit) or arguments.time_unit, factor
        )
        # These describe the file, so they are in its unit.
        for name in ("change_times", "censor_time"):
            if getattr(arguments, name, None) is not None:
                setattr(arguments, name, np.multiply(getattr(arguments, name), factor).tolist())
    if data.X.shape[1]:
        names, levels = list(data.X.columns), factor_levels(data.X)
        return data, stress_values(arguments.use, names, "--use", data.reading.stress_units, levels)
    refuse_unused(
        arguments,
        ["use", "law", "activation_energy", "coef"],
        "to a file with no stress column; name one with --stress",
    )
    arguments.law = ["levels"]
    return LifeData(with_a_stress(data.X), data.y, data.reading), [0.0]


def _named_beside(arguments: argparse.Namespace, ignored: Mapping[str, str]) -> list[str]:
    """The columns that were left out unasked, though --use or --law gives them a value by name."""
    words = [
        item for word in (arguments.use or []) + (arguments.law or []) for item in word.split(",")
    ]
    given = {fold(word.rpartition("=")[0]) for word in words}
    return [name for name, why in ignored.items() if fold(name) in given and why != "as asked"]


def factor_levels(X: pd.DataFrame) -> dict[str, list[str]]:
    """The labels in each column that holds them."""
    distinct = {name: X[name].unique().tolist() for name in X.columns}
    return {name: cells for name, cells in distinct.items() if any(map(is_label, cells))}


def time_factor(stated: str | None, arguments: argparse.Namespace, notes: list[str]) -> float:
    """What turns times in the ``stated`` unit into that of --time-unit. Otherwise that only names it."""
    if stated is None or arguments.time_unit in (None, stated):
        return 1.0
    wanted = units.time_unit_in(arguments.time_unit)
    is_only_a_name = wanted is None or units.time_unit(stated) is None
    if is_only_a_name and not units.may_be_scaled(stated):
        notes.append(
            f"The times are in {stated}. They are called {arguments.time_unit}, and not converted."
        )
        return 1.0
    wanted = wanted or arguments.time_unit
    if (factor := units.time_factor(stated, wanted)) is None:
        raise ValueError(
            f"--time-unit: the times are in {stated}, which cannot be converted to {wanted}."
        )
    return factor


def named(word: str, names: Sequence[str]) -> str | None:
    """The one name that a word stands for, in any case, and with or without its unit."""
    for spell in (str, fold, lambda name: " ".join(read_name(name).words)):
        if len(found := [name for name in names if spell(name) in (word.strip(), fold(word))]) == 1:
            return found[0]
    return None


def per_stress(words: Sequence[str] | None, names: Sequence[str], option: str) -> list[str]:
    """One word for each stress, from words in column order or of the form NAME=VALUE."""
    if not words:
        raise ValueError(f"{option} is required: give a value for {', '.join(map(repr, names))}.")
    items = [
        item.strip()
        for word in words
        for item in ([word] if word.rpartition("=")[0] in names else word.split(","))
    ]
    if any("=" in item for item in items):
        pairs = (item.rpartition("=") for item in items)
        given = {named(name, names): value for name, _, value in pairs}
        if len(items) == len(names) and set(given) == set(names):
            return [given[name] for name in names]
    elif len(items) == len(names):
        return items
    raise ValueError(
        f"{option} needs one value for each of {', '.join(map(repr, names))}; got {', '.join(items)}."
    )


def stress_values(
    words: Sequence[str] | None,
    names: Sequence[str],
    option: str,
    stated: Mapping[str, str | None],
    levels: Mapping[str, Sequence[str]],
) -> list[Any]:
    """A number in each column's ``stated`` unit, or for a factor one of its ``levels``."""
    values: list[Any] = []
    for item, name in zip(per_stress(words, names, option), names, strict=True):
        if name not in levels:
            values.append(_in_unit(item.strip(), name, stated.get(name), option))
        elif (
            len(found := [one for one in levels[name] if fold(one) == fold(item)]) == 1
            or item in found
        ):
            values.append(item if item in found else found[0])
        else:
            raise ValueError(
                f"{option}: {item!r} is none of the levels of {name!r}, {list(levels[name])}."
            )
    return values


def model_stresses(words: Sequence[str] | None, inner: Unwrapped, option: str) -> list[Any]:
    """The same, for a fitted model."""
    names, laws = inner.stress_names, () if inner.transforms else inner.fit.model.designs[0].laws
    levels = {
        name: labels for name, law in zip(names, laws, strict=False) if (labels := level_names(law))
    }
    return stress_values(words, names, option, Labels.of(inner).stress_units, levels)


def _in_unit(item: str, name: str, stated: str | None, option: str) -> float:
    with suppress(ValueError):
        return float(item)
    match = _WITH_UNIT.fullmatch(item)
    unit = match and units.stress_unit(match[2])
    if not match or not unit:
        raise ValueError(
            f"{option} takes plain numbers, or numbers with a unit such as 55C; got {item}."
        )
    column = read_name(name)
    stated, is_range = stated or column.stress_unit, column.names_temperature_range
    is_temperature = unit in units.TEMPERATURE_SCALES and not column.names_other_stress
    if stated is None and (is_temperature or is_range):
        stated = "°C"  # as the laws read it
    value = units.convert_stress(float(match[1]), unit, stated, is_range) if stated else None
    if value is None:
        known = f"is in {stated}" if stated else "has no stated unit"
        raise ValueError(
            f"{option} {item}: {name!r} {known}. Give a plain number, in the unit of the data."
        )
    return value


def laws_for(words: Sequence[str], X: pd.DataFrame) -> Any:
    """A law for each stress. A factor's can only be "levels", so it need not be given."""
    names, factors = list(X.columns), factor_levels(X)
    numeric = [name for name in names if name not in factors]
    if len(numeric) > 1 and len(words) == 1 and not re.search("[,=]", words[0]):
        raise ValueError(
            f"--law needs a law for each of {', '.join(map(repr, names))}, such as arrhenius,power."
        )
    given = numeric if sum(word.count(",") + 1 for word in words) == len(numeric) else names
    by_name = dict(zip(given, per_stress(words, given, "--law"), strict=True))
    laws = [by_name.get(name, "levels").strip().lower() for name in names]
    return laws[0] if len(laws) == 1 else laws


def check_output(path: str | None, option: str, others: Sequence[str | None]) -> None:
    """Fail before the work is done, and never write over an input or another output."""
    if path is None:
        return
    target = Path(path).expanduser().resolve()
    for other in (Path(other).expanduser().resolve() for other in others if other is not None):
        if other == target or (other.exists() and target.exists() and other.samefile(target)):
            raise ValueError(f"{option} {path} would overwrite another file of this command.")
    if not target.parent.is_dir() or target.is_dir():
        raise ValueError(f"{option} {path}: that is not a file in an existing folder.")
