"""A job's lab file, in the unit of time that is wanted, and the stresses that go with it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, Message, Option
from skalt.answers.labels import Labels
from skalt.answers.time_units import rescaled_test
from skalt.answers.units import StressColumns, items_in, time_factor
from skalt.data import units
from skalt.data.factors import is_label
from skalt.data.stress import NO_STRESS, read_stress, with_a_stress
from skalt.data.words import fold
from skalt.estimators.wrapped import Unwrapped
from skalt.jobs.requests.files import FileOptions, LifeFileOptions, MeasurementFileOptions
from skalt.jobs.requests.life import LabFileRequest
from skalt.jobs.use import TABLES, read_use
from skalt.kinds.table import LAW_OPTIONS
from skalt.lab_files.account import LifeData
from skalt.lab_files.measurements.reader import read_degradation_data
from skalt.lab_files.reader import read_life_data
from skalt.model.laws import level_names, resolve_law, temperature_unit
from skalt.model.stress_checks import adapted


@dataclass(frozen=True)
class LabTest:
    """A file with no stress gets a constant one. ``factor`` has turned its times into the output's."""

    request: LabFileRequest
    data: LifeData
    factor: float

    @classmethod
    def read(cls, request: LabFileRequest, notes: list[Doubt], is_measured: bool = False) -> Self:
        with doubts_into(notes):
            data = read_file(request, is_measured)
            factors = _named_beside(request, data.reading.ignored_columns)
            if request.stress is None and factors:
                data = read_file(replace(request, stress=(*data.X.columns, *factors)), is_measured)
        return cls.of(request, data, notes)

    @classmethod
    def of(cls, request: LabFileRequest, data: LifeData, notes: list[Doubt]) -> Self:
        wanted = request.time_unit
        if (factor := time_factor(data.reading.time_unit, wanted, notes)) != 1 and wanted:
            unit = units.time_unit_in(wanted) or wanted
            data = LifeData(*rescaled_test(*data, factor, unit), data.reading.converted_to(unit))
        if not data.X.shape[1]:
            context = "to a file with no stress column; name one with ", Option("stress")
            request.refuse(["use", *TABLES, *LAW_OPTIONS], *context)
            data = LifeData(with_a_stress(data.X), data.y, data.reading)
        return cls(request, data, factor)

    @property
    def law_words(self) -> Sequence[str] | None:
        return ["levels"] if list(self.data.X.columns) == [NO_STRESS] else self.request.law

    def in_output_unit(self, times: Any) -> Any:
        """For the options that describe the file, and so are in its unit."""
        return None if times is None else np.multiply(times, self.factor).tolist()

    @property
    def time_unit(self) -> str | None:
        return self.request.time_unit or self.data.reading.time_unit

    def use(self, laws: Sequence[Any], notes: list[Doubt]) -> list[Any]:
        """The use stress. A column with no stated unit is in °C if its law reads it so."""
        if list(self.data.X.columns) == [NO_STRESS]:
            return [0.0]
        with doubts_into(notes):
            return read_use(self.request, self.columns(laws), self.time_unit)

    def columns(self, laws: Sequence[Any]) -> StressColumns:
        X, names = self.data.X, list(self.data.X.columns)
        stress, levels = read_stress(X), factor_levels(X)
        lowest = {
            name: float(stress.set_points(c).min())
            for c, name in enumerate(names)
            if name not in levels
        }
        settled = {}
        for column, law in enumerate(map(resolve_law, laws)):
            with doubts_into([]), suppress(ValueError):  # the fit will say the same
                settled[names[column]] = adapted(law, stress, column, stress.set_points(column))
        stated = self.data.reading.stress_units
        return StressColumns(names, stated, levels, lowest, in_celsius(names, laws), settled)


def widest(laws: Sequence[Any]) -> Any:
    """Of one stress's rival laws, the first; or one that takes any value, if the first is a power."""
    return "linear" if laws[0] == "power" and "linear" in laws else laws[0]


def in_celsius(names: Sequence[str], laws: Sequence[Any]) -> list[str]:
    pairs = zip(names, laws, strict=False)
    return [name for name, law in pairs if temperature_unit(resolve_law(law)) == "C"]


def factor_levels(X: pd.DataFrame) -> dict[str, list[str]]:
    """The labels in each column that holds them."""
    distinct = {name: X[name].unique().tolist() for name in X.columns}
    return {name: cells for name, cells in distinct.items() if any(map(is_label, cells))}


def columns_of(inner: Unwrapped) -> StressColumns:
    """What a fitted or a saved model knows of its stresses."""
    names, design = inner.stress_names, inner.fit.model.designs[0]
    laws = () if inner.transforms else design.laws
    levels = {
        name: labels for name, law in zip(names, laws, strict=False) if (labels := level_names(law))
    }
    by_name = dict(zip(names, laws, strict=False))
    return StressColumns(names, Labels.of(inner).stress_units, levels, laws=by_name)


def read_file(request: LabFileRequest, is_measured: bool) -> LifeData:
    options = request.values_of(FileOptions)
    if is_measured:
        return read_degradation_data(
            request.file, **options, **request.values_of(MeasurementFileOptions)
        )
    return read_life_data(request.file, **options, **request.values_of(LifeFileOptions))


def offered_to_ignore(error: InputError) -> list[str]:
    """The columns that the reader could not explain."""
    options = (part for part in Message(error).parts if isinstance(part, Option))
    return list(
        dict.fromkeys(str(one.value) for one in options if one.name == "ignore" and one.value)
    )


def refuse_unstated_kelvin(name: str, coolest: float) -> None:
    """For a column of temperatures that states no unit, and would be read in °C."""
    if coolest >= units.LOOKS_LIKE_KELVIN:
        raise InputError(
            f"The temperatures in {name!r} have no unit, and at {coolest:g} and above they may be in "
            "°C, kelvin or °F. Say which with ",
            Option("temperature_unit"),
            ".",
        )


def _named_beside(request: LabFileRequest, ignored: Mapping[str, str]) -> list[str]:
    """The columns that were left out unasked, though the use or a law gives them a value by name."""
    items = items_in(request.use) + items_in(request.law)
    given = {fold(item.rpartition("=")[0]) for item in items}
    return [name for name, why in ignored.items() if fold(name) in given and why != "as asked"]
