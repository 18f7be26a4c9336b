"""Which column of a test names lots that are to be taken as random, and which must be pooled."""

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt.data.column_names import read_name
from skalt.data.records import Records
from skalt.data.stress import Stress, label_rows
from skalt.model.lots.fitting import has_one_lot_at_each_level
from skalt.model.lots.likelihood import lot_numbers


def holds_lots(stress: Stress, records: Records, column: int) -> bool:
    """It is named so, and parts the lives into several groups that are not single units."""
    values = stress.values[:, column]
    if (
        records.are_measurements
        or not read_name(stress.names[column]).names_lot
        or (values % 1).any()
    ):
        return False
    n_units = np.bincount(label_rows([values]), records.count)
    return len(n_units) > 1 and bool(n_units.max() > 1)


def random_column(stress: Stress, records: Records) -> int | None:
    """Of several, such as lots and their wafers, the one with the fewest: its doubt is the greatest."""
    if records.latest is not None:
        return None
    lots = _columns_of_lots(stress, records)
    others = [column for column in range(len(stress.names)) if column not in lots]
    columns = [column for column in lots if not _has_a_level_each(stress, column, others)]
    return min(columns, key=lambda column: len(np.unique(stress.values[:, column])), default=None)


def pooled_columns(stress: Stress, records: Records, random: int | None) -> dict[int, Doubt]:
    """The other columns of lots that cannot be factors either, with what it risks to pool them."""
    lots, found = _columns_of_lots(stress, records), {}
    stresses = [column for column in range(len(stress.names)) if column not in lots]
    for column in (column for column in lots if column != random):
        name, fixed = stress.names[column], _fixed_within(stress, column, stresses)
        is_nested = random is not None and bool(_fixed_within(stress, column, [random]))
        if is_nested and random is not None and fixed == _fixed_within(stress, random, stresses):
            found[column] = Topic.KIND_OF_MODEL.doubt(
                f"The groups in {name!r} lie within the lots in {stress.names[random]!r}. Their scatter "
                "is counted in that between the lots and that between the units."
            )
        elif fixed or is_nested:
            found[column] = cannot_be_told_apart(name, "lot")
    return found


def cannot_be_told_apart(name: str, word: str) -> Doubt:
    return Topic.UNUSED_FACTOR.doubt(
        f"The groups in {name!r} are taken to be alike, since each was tested at one stress, so that "
        f"{word} and stress cannot be told apart. The bounds do not allow for any difference between "
        "them."
    )


def _columns_of_lots(stress: Stress, records: Records) -> list[int]:
    return [one for one in range(len(stress.names)) if holds_lots(stress, records, one)]


def _has_a_level_each(stress: Stress, column: int, others: list[int]) -> bool:
    return bool(others) and has_one_lot_at_each_level(stress, column, others)


def _fixed_within(stress: Stress, column: int, others: list[int]) -> list[int]:
    """Those of the ``others`` that vary, but not within any one of this column's groups."""
    table = stress.to_array() if stress.varies else stress.values
    groups = lot_numbers(stress, column)
    levels = {other: label_rows([table[:, other]]) for other in others}
    return [
        other
        for other, one in levels.items()
        if one.any() and label_rows([groups, one]).max() == groups.max()
    ]
