"""Finding the factors among the columns that a reader left out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Option
from skalt.assessment.laws import MOST_GROUPS
from skalt.assessment.lots import cannot_be_told_apart, holds_lots, pooled_columns, random_column
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.records import Records
from skalt.data.stress import NO_STRESS, label_rows, read_stress
from skalt.data.words import word_set
from skalt.jobs.inputs import LabTest, offered_to_ignore, read_file
from skalt.jobs.requests.life import LabFileRequest

# A column with one of these words holds a unit's name, its place or what became of it, and no factor.
_OTHER_WORDS = word_set(
    "note notes comment comments remark remarks serial sn position socket slot channel result outcome "
    "disposition cause finding findings observation bemerkung kommentar"
)
# The most levels of a factor that is not named as one.
_MOST_UNNAMED = 4
_LEAST_UNITS = 3  # for each level, on average


def read_with_factors(request: LabFileRequest, is_measured: bool, notes: list[Doubt]) -> LabTest:
    """A lab's file, with each column that sorts its units into a few groups."""
    coded: list[str] = []
    try:
        test = LabTest.read(request, notes, is_measured)
    except InputError as error:
        # The reader asks what a column of numbers is, even if it is headed "Supplier".
        coded = [name for name in offered_to_ignore(error) if read_name(name).names_kind]
        if not coded:
            raise
        test = LabTest.read(
            replace(request, ignore=(*(request.ignore or ()), *coded)), notes, is_measured
        )
    ignored = test.data.reading.ignored_columns if request.stress is None else {}
    names = [name for name, why in ignored.items() if why in ("text", "labels") or name in coded]
    found = list(_factors_among(names, request, test, coded, is_measured, notes))
    if not found:
        return test
    columns = [name for name in test.data.X.columns if name != NO_STRESS]
    wider = replace(request, stress=(*columns, *found), ignore=_left_out(request, coded, found))
    test = replace(LabTest.read(wider, [], is_measured), request=request)
    for name in found:
        test.data.reading.columns[name] = "lots" if read_name(name).names_lot else "a factor"
        if pd.api.types.is_numeric_dtype(test.data.X[name]):
            test.data.X[name] = test.data.X[name].astype("category")
    return test


def takes_random_lots(request: Any) -> bool:
    """Whether the job, and every model that it names, can."""
    is_plain = request.model in (None, "regressor", "modes") and request.distribution != "weibull3"
    return (
        is_plain
        and request.job == "assess"
        and not (request.prior or request.limited_failure or request.change_times)
    )


def ignored_lots(test: LabTest) -> Iterator[Doubt]:
    """For each column of lots that was left out unasked."""
    request, columns = test.request, [name for name in test.data.X.columns if name != NO_STRESS]
    for name, why in test.data.reading.ignored_columns.items():
        if why == "as asked" or not read_name(name).names_lot:
            continue
        with suppress(ValueError), doubts_into([]):
            X, y = read_file(replace(request, stress=(*columns, name)), is_measured=False)
            if holds_lots(read_stress(X), read_records(y), list(X.columns).index(name)):
                yield Topic.UNUSED_FACTOR.doubt(
                    f"The {X[name].nunique()} lots in {name!r} are taken to be alike. If they differ, "
                    "the bounds are too narrow. Give ",
                    Option("law", f"{name}=random"),
                    " as well, or else ",
                    Option("ignore", name),
                    ".",
                )


def _left_out(request: LabFileRequest, coded: list[str], used: list[str]) -> tuple[str, ...]:
    return *(request.ignore or ()), *(name for name in coded if name not in used)


def _factors_among(
    names: list[str],
    request: LabFileRequest,
    test: LabTest,
    coded: list[str],
    is_measured: bool,
    notes: list[Doubt],
) -> Iterator[str]:
    columns = [name for name in test.data.X.columns if name != NO_STRESS]
    has_lots = False
    for name in sorted(names, key=_order_of_trying):
        is_named = read_name(name).names_kind
        if not _OTHER_WORDS.isdisjoint(read_name(name).words):
            continue
        try:
            with doubts_into([]):
                wider = read_file(
                    replace(
                        request, stress=(*columns, name), ignore=_left_out(request, coded, [name])
                    ),
                    is_measured,
                )
        except ValueError as error:
            if is_named:
                notes.append(_unused(name, "it could not be read as a factor. ", error))
            continue
        column, records = wider.X[name], read_records(wider.y)
        stress, place = read_stress(wider.X), list(wider.X.columns).index(name)
        if takes_random_lots(request) and place == random_column(stress, records) and not has_lots:
            columns.append(name)
            has_lots = True
            yield name
            continue
        random = random_column(stress, records) if has_lots else None
        if doubt := pooled_columns(stress, records, random).get(place):
            notes.append(doubt)
            continue
        if not _holds_groups(column, records, is_named):
            if is_named and MOST_GROUPS < column.nunique() < len(column) / 2:
                notes.append(_unused(name, f"there are more than {MOST_GROUPS} of them."))
            continue
        word = "lot" if read_name(name).names_lot else "group"
        if _is_confounded(wider.X.drop(columns=name), column):
            if is_named:
                notes.append(cannot_be_told_apart(name, word))
            continue
        columns.append(name)
        yield name


def _order_of_trying(name: str) -> tuple[bool, bool]:
    """Lots come after the factors that they may lie within, and wafers after their lots."""
    column = read_name(name)
    return column.names_lot, "wafer" in column.words


def _unused(name: str, *why: object) -> Doubt:
    return Topic.UNUSED_FACTOR.doubt(f"The groups in {name!r} are taken to be alike, since ", *why)


def _holds_groups(column: pd.Series, records: Records, is_named: bool) -> bool:
    labels = label_rows([column.to_numpy()])
    n_levels = labels.max() + 1
    n_units = len(np.unique(records.unit_numbers)) if records.are_measurements else records.n_units
    if not 1 < n_levels <= min(MOST_GROUPS if is_named else _MOST_UNNAMED, n_units / _LEAST_UNITS):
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
