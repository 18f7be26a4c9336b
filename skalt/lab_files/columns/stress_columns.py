"""Stress columns and their units, temperatures above all."""

from dataclasses import dataclass

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.units import TEMPERATURE_SCALES
from skalt.data.words import fold, listed
from skalt.lab_files.cells.grid import NOT_CALCULATED, cell_text
from skalt.lab_files.cells.notation import is_number
from skalt.lab_files.columns.numeric import NumberReader, holds_numbers
from skalt.lab_files.problems import Problem
from skalt.lab_files.tables.table import Column, Table


@dataclass
class StressColumn:
    """One column of ``X``. ``values``, of shape (n_rows,), holds numbers, labels or profiles."""

    column: Column
    values: Array
    unit: str | None

    @property
    def is_temperature(self) -> bool:
        return self.unit in TEMPERATURE_SCALES or self.column.header.names_temperature

    @property
    def is_of_unknown_kind(self) -> bool:
        """Whether neither a unit nor the header says what kind of stress this is."""
        header = self.column.header
        is_unnamed = header.role != "stress" or "stress" in header.words
        return self.unit is None and is_unnamed and not self.holds_labels

    @property
    def holds_labels(self) -> bool:
        return isinstance(self.values[0], str)

    @property
    def use(self) -> str:
        """What the column is, for the account of the reading."""
        if self.holds_labels:
            return "a factor"
        if self.unit:
            return f"stress, in {self.unit}"
        return "stress, a temperature with no unit stated" if self.is_temperature else "stress"


def read_stress_column(
    table: Table, column: Column, reader: NumberReader, *, is_named: bool
) -> StressColumn:
    """Numbers, or else labels. Only a column that the user named may hold those."""
    texts, role = [cell_text(cell) for cell in column.cells], column.header.role
    is_label = [text != "" and not is_number(text) and NOT_CALCULATED not in text for text in texts]
    may_mix = role in ("label", "group")  # lots may be 1, 2 and 2A
    is_measured = role == "stress" and column.header.unit is not None
    has_labels = is_named and any(is_label) and (may_mix or not holds_numbers(column))
    if is_measured or not has_labels:
        numbers = reader.read(column)
        return StressColumn(column, numbers.values, numbers.unit)
    column.refuse(column.is_blank, "every row needs its level")
    spellings: dict[str, str] = {}
    labels = []
    for text in texts:
        # Single letters are codes, whose case may matter.
        first = spellings.setdefault(fold(text) if len(text) > 1 else text, text)
        if first != text:
            table.notes.append(f"{text!r} in {column.name!r} is taken to be the same as {first!r}.")
        labels.append(first)
    return StressColumn(column, column.by_row(labels, object), None)


def settle_temperatures(table: Table, stresses: list[StressColumn], given: str | None) -> None:
    """Set the temperatures' unit to ``given``, or without it check the units that they state."""
    temperatures = [stress for stress in stresses if stress.is_temperature]
    if given is None:
        for stress in temperatures:
            # Left alone, a garbled or unusual unit would be fitted as °C.
            if stress.unit not in (None, *TEMPERATURE_SCALES) and "/" not in str(stress.unit):
                raise Problem(
                    Message(
                        f"{stress.column.source}: {stress.unit!r} in column "
                        f"{stress.column.name!r} is not a known temperature unit. Give ",
                        Option("temperature_unit"),
                        " as C, K or F; if the name looks garbled, give ",
                        Option("encoding"),
                        ".",
                    )
                )
        return
    if not temperatures:
        temperatures = [stress for stress in stresses if stress.is_of_unknown_kind]
        if len(temperatures) != 1:
            raise table.error(
                Message(
                    Option("temperature_unit"),
                    " is given, but it is not clear which stress is a temperature (stresses: "
                    f"{listed(s.column.name for s in stresses) or 'none'}). Put the unit in its "
                    "header",
                )
            )
    unit = next(unit for unit, scale in TEMPERATURE_SCALES.items() if scale == given)
    for stress in temperatures:
        if stress.unit in TEMPERATURE_SCALES and stress.unit != unit:
            table.warn(
                Message(
                    f"column {stress.column.name!r} is marked as {stress.unit}, but is read as "
                    f"{unit} because ",
                    Option("temperature_unit"),
                    " says so; the numbers are not converted",
                )
            )
        stress.unit = unit
