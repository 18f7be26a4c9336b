"""A procedure's readings, from a lab file: of one kind of thing, and in the units that it needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Option
from skalt._typing import Array
from skalt.answers.units import StressColumns, items_in
from skalt.data import units
from skalt.data.column_names import read_name
from skalt.data.words import abridged, counted, listed
from skalt.jobs.inputs import factor_levels, refuse_unstated_kelvin
from skalt.jobs.requests.files import FileOptions
from skalt.jobs.requests.procedures import ProcedureRequest
from skalt.lab_files.account import LifeData, Reading
from skalt.lab_files.measurements.reader import read_degradation_data
from skalt.lab_files.tables.headers import read_header

#: The name of the column of temperatures that a procedure is given.
CELSIUS = "temperature (°C)"
_NUMBERING_ROLES = ("label", "number", "notes")


def read(request: ProcedureRequest, notes: list[Doubt], **more: Any) -> LifeData:
    """``more`` are the reader's keywords that the request lacks, or that replace its own."""
    options: dict[str, Any] = request.values_of(FileOptions) | {
        "value": request.value,
        "at_least": request.at_least,
    }
    with doubts_into(notes):
        return read_degradation_data(request.file, **options | more)


def groupings(
    request: ProcedureRequest, data: LifeData, notes: list[Doubt], **more: Any
) -> Iterator[tuple[str, list[str]]]:
    """Each column that was left out unasked, though its labels part the test into series; and those."""
    for name, why in data.reading.ignored_columns.items():
        if why in ("as asked", "empty", "the same in every row", "another measurement"):
            continue
        try:
            y = read(request, [], **more | {"batch": name, "unit": None}).y
        except ValueError:  # it has gaps, as remarks do, but so do merged cells
            if read_header(name).names_lot:
                raise
            if not is_a_numbering(name):
                notes.append(
                    Topic.UNUSED_FACTOR.doubt(
                        f"The column {name!r} has gaps, and is left out. If it names groups, fill it in, "
                        "since they are now pooled."
                    )
                )
            continue
        n_times = pd.Series(y["time"]).groupby(y["batch"]).nunique()
        if (n_times > 1).sum() > 1 or (len(n_times) > 1 and read_header(name).names_lot):
            yield name, list(n_times.index)


def is_a_numbering(name: str) -> bool:
    """Whether a column's name says that it only tells specimens apart."""
    is_replicate = any(word.startswith("rep") for word in read_name(name).words)
    is_numbered = read_header(name).role in _NUMBERING_ROLES or is_replicate
    return is_numbered and not read_name(name).names_kind


def unexplained(name: str, labels: Sequence[str], *other_way: object) -> InputError:
    """Groups that were pooled in silence would hide the worst of them."""
    return InputError(
        f"The column {name!r} parts the readings into groups ({listed(map(abridged, labels), 5)}). ",
        *other_way,
        "To take one group, name every stress and this column with ",
        Option("stress"),
        ", and choose with ",
        Option("use"),
        ". To pool them, give ",
        Option("ignore", name),
        ".",
    )


def refuse_groupings(
    request: ProcedureRequest, data: LifeData, notes: list[Doubt], **more: Any
) -> None:
    """For a procedure that has no place for batches."""
    for name, labels in groupings(request, data, notes, **more):
        if not is_a_numbering(name):
            raise unexplained(name, labels)
    if "batch" in (data.y.dtype.names or ()):
        notes.append(
            Topic.ASSUMPTION.doubt(
                "The procedure pools the batches, so a weak one may be hidden among the others."
            )
        )


def in_words(condition: dict[str, Any]) -> str:
    cells = (one if isinstance(one, str) else f"{one:g}" for one in condition.values())
    return " and ".join(f"{name} = {cell}" for name, cell in zip(condition, cells, strict=True))


@dataclass(frozen=True)
class Readings:
    """Some rows of a file. ``rows`` are their numbers in it, and ``reading`` is of the whole file."""

    X: pd.DataFrame
    y: Array
    rows: Array
    reading: Reading

    @classmethod
    def of(cls, data: LifeData) -> Self:
        # The units that ride on X would not hold once its rows or its scale have changed.
        X = pd.DataFrame(data.X.to_dict("list"), pd.RangeIndex(len(data.y)))
        return cls(X, data.y, np.array(data.reading.file_rows), data.reading)

    def field(self, name: str) -> Array | None:
        return self.y[name] if name in (self.y.dtype.names or ()) else None

    def marked(self, name: str) -> Array:
        """Whether each value is a bound of this kind: "at_least" or "at_most"."""
        flags = self.field(name)
        return np.full(len(self.y), False) if flags is None else flags

    def take(self, kept: Array) -> Self:
        X = self.X[kept].reset_index(drop=True)
        return replace(self, X=X, y=self.y[kept], rows=self.rows[kept])

    def varied(self, but: Sequence[str] = ()) -> list[str]:
        """The columns of conditions that differ among the aged readings."""
        aged = self.X[self.y["time"] > 0]
        return [name for name in self.X.columns if name not in but and aged[name].nunique() > 1]

    def use(self, words: Sequence[str] | None, names: Sequence[str]) -> dict[str, Any]:
        """A value for each of some columns, in the file's units."""
        levels = factor_levels(self.X)
        lowest = {name: self.X[name].min() for name in names if name not in levels}
        columns = StressColumns(names, self.reading.stress_units, levels, lowest)
        return dict(zip(names, columns.values(words, "use"), strict=True))

    def chosen(
        self, words: Sequence[str] | None, notes: list[Doubt], but: Sequence[str] = ()
    ) -> Self:
        """The rows at the one condition that ``words`` give for the columns other than ``but``."""
        varied, others = self.varied(but), [name for name in self.X.columns if name not in but]
        if varied and not words:
            raise InputError(
                f"The file has several values of {varied[0]!r} "
                f"({listed(self.X[varied[0]].unique().tolist(), 6)}), which the procedure cannot "
                "combine. Choose one with ",
                Option("use"),
                "; or, if they are all one condition, give ",
                Option("ignore", varied[0]),
                ".",
            )
        if words and not others:
            raise InputError(
                Option("use"), " chooses rows, but the file has no column to choose by."
            )
        is_for_all = len(items_in(words)) == len(others)
        names = others if is_for_all or not varied else varied
        return self.at(self.use(words, names), notes) if words else self

    def at(self, condition: dict[str, Any], notes: list[Doubt]) -> Self:
        """The rows at a tested condition."""
        kept, is_unaged = np.full(len(self.y), True), self.y["time"] == 0
        has_labels = any(isinstance(value, str) for value in condition.values())
        for name, value in condition.items():
            cells = self.X[name].to_numpy()
            is_same = (
                cells == value if isinstance(value, str) else np.isclose(cells, value, 1e-9, 0)
            )
            if not (kept & is_same & ~is_unaged).any():
                tested = listed(np.unique(cells[kept & ~is_unaged]).tolist())
                raise InputError(
                    Option("use"), f": no test has {value!r} in {name!r}, only {tested}."
                )
            kept &= is_same
        # Unaged readings that stand only once in the file are those of every storage condition.
        if not has_labels and len(self.X[is_unaged][list(condition)].drop_duplicates()) == 1:
            kept |= is_unaged
        if not kept.all():
            notes.append(
                Topic.ASSUMPTION.doubt(
                    f"As asked, the answer is for {in_words(condition)}. That leaves out "
                    f"{counted((~kept).sum(), 'reading')}, {(~kept & is_unaged).sum()} of them unaged."
                )
            )
        return self.take(kept)

    def hours(self, word: str | None, notes: list[Doubt]) -> Array:
        """The times in hours. ``word`` gives their unit, where the file does not."""
        stated, given = self.reading.time_unit, word and (units.time_unit_in(word) or word)
        if stated and given and stated != given and units.time_factor(stated, "hours"):
            raise InputError(
                Option("time_unit", word),
                f" is for a file that states no unit, but this one's times are in {stated}. The answer "
                "is always in hours.",
            )
        if not (unit := stated or given):
            notes.append(
                Topic.READING.doubt(
                    "The file states no unit of time, so its times are taken to be hours. If they are "
                    "not, give ",
                    Option("time_unit"),
                    ".",
                )
            )
        if (factor := units.time_factor(unit or "hours", "hours")) is None:
            raise InputError(
                f"The procedure needs hours, and times in {unit} cannot be converted to those. Give the "
                "file a column of hours, and name it with ",
                Option("time"),
                ".",
            )
        if factor != 1:
            notes.append(Topic.METHOD.doubt(f"Times were converted from {unit} to hours."))
        return np.asarray(self.y["time"] * factor)

    def temperature(self) -> str:
        """The name of the one column of temperatures."""
        stated = self.reading.temperature_units
        found = [
            name for name in self.X.columns if name in stated or read_name(name).names_temperature
        ]
        if len(found) != 1 or found[0] in factor_levels(self.X):
            raise InputError(
                f"The procedure needs one column of temperatures, in numbers; the file has "
                f"{listed(found) or 'none'}. Name it with ",
                Option("stress"),
                ", and if its header does not say that it is one, give ",
                Option("temperature_unit"),
                ".",
            )
        return found[0]

    def in_celsius(self, values: Any) -> Any:
        """From the scale of the file's temperatures."""
        name = self.temperature()
        if (scale := self.reading.temperature_units.get(name)) is None:
            refuse_unstated_kelvin(name, self.X[name][self.y["time"] > 0].min())
        return np.round(units.convert_temperature(values, scale or "C", "C"), 10)
