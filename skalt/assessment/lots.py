"""Which column of a test names lots that are to be taken as random."""

import numpy as np

from skalt.data.column_names import read_name
from skalt.data.records import Records
from skalt.data.stress import Stress, label_rows
from skalt.model.lots.fitting import has_one_lot_at_each_level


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
    columns = [
        column
        for column in range(len(stress.names))
        if holds_lots(stress, records, column) and not is_confounded(stress, column)
    ]
    if records.latest is not None:
        return None
    return min(columns, key=lambda column: len(np.unique(stress.values[:, column])), default=None)


def is_confounded(stress: Stress, column: int) -> bool:
    return len(stress.names) > 1 and has_one_lot_at_each_level(stress, column)
