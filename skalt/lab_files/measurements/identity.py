"""Whether rows are repeated readings of the same units, or each a specimen that was destroyed.

The two give different lives, since scatter is then the instrument's or the units' own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.stress import first_rows, label_rows
from skalt.data.words import word_set
from skalt.lab_files.columns.numeric import holds_dates, holds_numbers, whole_numbers
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Table

_UNIT_WORDS = word_set("unit serial sn device dut seriennummer serie gerat unidad unite")
_SPECIMEN_WORDS = word_set("sample specimen probe coupon eprouvette echantillon muestra id")
_REPLICATE_WORDS = word_set("rep replicate replication repeat repetition wiederholung")
_LEAST_BARE_NUMBERS = 6  # fewer, under a header that says nothing, may be levels of a stress
_MOSTLY, _BY_CHANCE = 0.8, 1e-3


def may_name_units(column: Column) -> bool:
    header = column.header
    if (
        column.is_empty
        or header.names_lot
        or header.role in ("stress", "notes")
        or holds_dates(column)
    ):
        return False
    if header.role in ("label", "number") or not holds_numbers(column):
        return True
    is_known = not (_UNIT_WORDS | _SPECIMEN_WORDS | _REPLICATE_WORDS).isdisjoint(header.words)
    has_many = _LEAST_BARE_NUMBERS <= len(column.cells) <= len(column.codes) / 2
    return header.unit is None and whole_numbers(column) is not None and (is_known or has_many)


def says_units(column: Column) -> bool:
    return not _UNIT_WORDS.isdisjoint(column.header.words)


def says_replicates(column: Column) -> bool:
    return not _REPLICATE_WORDS.isdisjoint(column.header.words)


@dataclass(frozen=True)
class Readings:
    """What tells units from specimens. Each array has a row for each reading that is present."""

    table: Table
    times: Array
    values: Array
    stresses: list[Array]

    @property
    def levels(self) -> Array:
        return label_rows(
            [pd.factorize(one)[0] for one in (np.zeros(len(self.times)), *self.stresses)]
        )

    def unit_column(self, candidates: list[Column], is_repeated: bool) -> Column | None:
        """The column whose labels come back, once at each time. ``is_repeated`` is the user's word."""
        found = [
            c for c in candidates if self._comes_back(c) and (is_repeated or not says_replicates(c))
        ]
        certain = list(filter(says_units, found))
        if not found:
            return None
        column = max(certain or found, key=lambda one: len(one.cells))
        if certain or is_repeated or self.keep_their_places(column.codes):
            return column
        raise self.table.error(
            Message(
                f"the labels in column {column.name!r} come back at each time. If the same units "
                "were measured again, give ",
                Option("unit", column.name),
                ". If each reading destroyed a specimen, give ",
                Option("destructive", True),
            ),
            Guess("each reading destroyed a specimen", {"destructive": True}, True),
        )

    def _comes_back(self, column: Column) -> bool:
        rows = pd.DataFrame({"label": column.texts(), "level": self.levels, "time": self.times})
        n_times = rows.groupby("label")["time"].transform("nunique")
        is_once = ~rows.duplicated()
        is_varied = len(column.cells) > 1 and (n_times > 1).mean() > 0.5
        return bool(is_varied and (says_units(column) or is_once.mean() > _MOSTLY))

    def keep_their_places(self, labels: Array) -> bool:
        """Whether the same labels lie high or low time after time, by an analysis of variance."""
        rows = pd.DataFrame(
            {"label": labels, "level": self.levels, "time": self.times, "y": self.values}
        )
        rows = rows[self.times > 0]
        cells = rows.groupby(["level", "time"])["y"]
        steps = cells.diff().dropna()
        if (steps >= 0).all() or (steps <= 0).all():
            return False  # specimens are often listed by size
        rows = rows.assign(
            z=(rows["y"] - cells.transform("mean")) / cells.transform("std")
        ).dropna()
        by_label = rows.groupby(["level", "label"])["z"]
        explained = (by_label.sum() ** 2 / by_label.size()).sum() / (rows["z"] ** 2).sum()
        n_between = by_label.ngroups - rows["level"].nunique()
        n_within = len(rows) - rows.groupby(["level", "time"]).ngroups - n_between
        return bool(
            special.betainc(n_within / 2, n_between / 2, max(1 - explained, 0)) < _BY_CHANCE
        )

    def labels_in(self, column: Column) -> Array:
        """The units' labels. Where each level numbers its units afresh, they are told apart."""
        column.refuse(column.is_blank, "every row needs its unit")
        labels = np.array([text.removesuffix(".0") for text in column.texts()], dtype=object)
        rows = pd.DataFrame({"label": labels, "level": self.levels, "time": self.times})
        spans = rows[self.times > 0].groupby(["label", "level"])["time"].agg(["min", "max", "size"])
        of_label = spans.groupby("label")
        is_shared = of_label.size() > 1
        if not is_shared.any():
            return labels
        # One unit whose stress was stepped, or measured, is never at two levels at one time.
        at_once = rows.drop_duplicates().duplicated(["label", "time"]).groupby(labels).any()
        overlaps = of_label["min"].max() < of_label["max"].min()
        is_apart = at_once[is_shared.index] | (overlaps & self._are_set_points())
        column.refuse(
            rows["label"].isin(is_shared.index[is_shared & ~is_apart]).to_numpy(),
            "that unit is at more than one stress. Give each unit its own label, and its set point and "
            "not a measured stress",
        )
        is_at_own_level = pd.MultiIndex.from_frame(rows[["label", "level"]]).isin(spans.index)
        column.refuse(
            rows["label"].isin(is_shared.index[is_shared]).to_numpy() & ~is_at_own_level,
            "several levels use that label, so an unaged reading needs the stress of its unit",
        )
        self.table.notes.append(
            f"A label in {column.name!r} at several stresses is a unit at each."
        )
        firsts = first_rows(self.levels)
        names = [
            ", ".join(str(one[row]).removesuffix(".0") for one in self.stresses) for row in firsts
        ]
        pairs = zip(labels, self.levels, is_at_own_level, strict=True)
        own_level = {label: level for label, level, is_own in pairs if is_own}
        levels = np.where(
            is_at_own_level, self.levels, [own_level.get(label, 0) for label in labels]
        )
        return np.array(
            [f"{a} at {names[b]}" for a, b in zip(labels, levels, strict=True)], dtype=object
        )

    def _are_set_points(self) -> bool:
        """Whether the levels of every stress lie further apart than an oven wanders."""
        numeric = (np.unique(one) for one in self.stresses if one.dtype != object)
        return all((np.diff(levels) > 0.05 * np.abs(levels).max()).all() for levels in numeric)
