"""Finding the factors among the columns that a reader left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, doubts_into
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.records import Records
from skalt.data.stress import label_rows
from skalt.data.words import word_set
from skalt.jobs.inputs import read_file
from skalt.jobs.requests import LabFileRequest
from skalt.lab_files.account import LifeData

#: A column with one of these in its name parts the units by what they are.
_KIND_WORDS = word_set(
    "supplier vendor manufacturer maker brand source design variant version revision rev type model "
    "material alloy resin formulation compound coating process treatment lot batch wafer fab plant group "
    "family grade lieferant hersteller charge typ fournisseur fabricant proveedor fabricante lote"
)
#: One with these is about the unit's name, its place, or what became of it.
_OTHER_WORDS = word_set(
    "note notes comment comments remark remarks serial sn position socket slot channel result outcome "
    "disposition cause finding findings observation bemerkung kommentar"
)
# The most levels of a factor that is named as one, and of any other.
_MOST_NAMED, _MOST_UNNAMED = 20, 4
_LEAST_UNITS = 3  # for each level, on average


def with_factors(
    request: LabFileRequest, data: LifeData, is_measured: bool, notes: list[Doubt]
) -> LifeData:
    """The file read again, with each column that sorts its units into a few groups."""
    ignored = data.reading.ignored_columns if request.stress is None else {}
    for name in (name for name, why in ignored.items() if why in ("text", "labels")):
        words = set(read_name(name).words)
        if words & _OTHER_WORDS:
            continue
        try:
            with doubts_into([]):
                wider = read_file(replace(request, stress=(*data.X.columns, name)), is_measured)
        except ValueError as error:
            if words & _KIND_WORDS:
                notes.append(_unused(name, "it could not be read as a factor. ", error))
            continue
        column, records = wider.X[name], read_records(wider.y)
        if not _holds_groups(column, records, is_named=bool(words & _KIND_WORDS)):
            continue
        if _is_confounded(wider.X.drop(columns=name), column):
            if words & _KIND_WORDS:
                notes.append(
                    _unused(
                        name,
                        "each was tested at one stress, so that group and stress cannot be told "
                        "apart. The bounds do not allow for any difference between them.",
                    )
                )
            continue
        data = wider
        if pd.api.types.is_numeric_dtype(column):
            data.X[name] = column.astype("category")
        data.reading.columns[name] = "a factor"
    return data


def _unused(name: str, *why: object) -> Doubt:
    return Topic.UNUSED_FACTOR.doubt(f"The groups in {name!r} are taken to be alike, since ", *why)


def _holds_groups(column: pd.Series, records: Records, is_named: bool) -> bool:
    labels = label_rows([column.to_numpy()])
    n_levels = labels.max() + 1
    n_units = len(np.unique(records.groups)) if records.are_measurements else records.n_units
    if not 1 < n_levels <= min(_MOST_NAMED if is_named else _MOST_UNNAMED, n_units / _LEAST_UNITS):
        return False
    # A column that only parts failures from survivors is an outcome.
    failed, left = (
        np.bincount(labels, records.count * rows) for rows in (records.failed, ~records.failed)
    )
    return is_named or not (failed.any() and left.any() and not (failed * left).any())


def _is_confounded(others: pd.DataFrame, column: pd.Series) -> bool:
    """Whether each group met one value of some stress that varies, as an oven's units do."""
    groups = label_rows([column.to_numpy()])
    levels = (label_rows([others[name].to_numpy()]) for name in others.columns)
    return any(one.any() and label_rows([groups, one]).max() == groups.max() for one in levels)
