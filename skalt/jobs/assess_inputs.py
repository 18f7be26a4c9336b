"""What "assess" makes of its options and its test: the kind of data, the laws, the use and the levels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into
from skalt._exceptions import InputError, Option
from skalt.answers.units import StressColumns, items_in, named, per_stress
from skalt.assessment.laws import is_a_factor, is_of_labels, usual_laws
from skalt.assessment.leaving_out import Level, cut_at, profile_name, with_other_times
from skalt.assessment.lots import pooled_columns, random_column
from skalt.data.column_names import read_name
from skalt.data.life import read_records
from skalt.data.lots import NEW_LOT
from skalt.data.step_table import Steps
from skalt.data.stress import NO_STRESS, Stress, read_stress
from skalt.data.words import counted, fold
from skalt.jobs.assumptions import laws_of, laws_of_labels, named_law
from skalt.jobs.factors import read_with_factors, takes_random_lots
from skalt.jobs.fit import SAY_WHEN_IT_FAILS
from skalt.jobs.inputs import LabTest, refuse_unstated_kelvin, widest
from skalt.jobs.requests.files import MeasurementFileOptions
from skalt.jobs.requests.life import AssessRequest
from skalt.jobs.use import from_tables
from skalt.jobs.wording import rows_numbered
from skalt.kinds.table import KINDS
from skalt.lab_files.account import LifeData
from skalt.lab_files.problems import HoldsReadings
from skalt.model.design import stresses_met
from skalt.model.laws import Known, Random, known_coefficients, resolve_law, temperature_unit


class Use(NamedTuple):
    """The use condition. It stands for every level of the ``open_factors``, and holds one of them."""

    cells: list[Any]
    open_factors: list[int]


def is_of_readings(request: AssessRequest) -> bool:
    if request.model:
        return KINDS[request.model].reads_measurements
    given = [
        request.threshold,
        request.retention,
        *request.values_of(MeasurementFileOptions).values(),
    ]
    return any(one is not None for one in given)


def read_test(request: AssessRequest, notes: list[Doubt]) -> LabTest:
    """With its factors. A file that can be read in two ways is asked about."""
    is_measured = is_of_readings(request)
    try:
        test = read_with_factors(request, is_measured, notes)
    except HoldsReadings as error:
        lives = (
            " If they are lives, name that column with ",
            Option("stress"),
            " or ",
            Option("ignore"),
            ".",
        )
        raise InputError(error.finding, " ", SAY_WHEN_IT_FAILS, *lives) from None
    ask_about(notes, Topic.TWO_READINGS)
    return test


def ask_about(notes: Sequence[Doubt], topic: Topic, *more: object) -> None:
    """Stop at a doubt that only the user can settle."""
    for doubt in (one for one in notes if one.topic is topic):
        raise InputError(doubt, *more)


def ask_about_the_use(request: AssessRequest, doubts: Sequence[Doubt]) -> None:
    """Stop where a use that has no unit looks to be on another scale than the test."""
    if request.use and not any(map(_ends_in_degrees, items_in(request.use))):
        advice = " Give the use with its unit, such as ", Option("use", "55C"), "."
        ask_about(doubts, Topic.UNIT, *advice)


def laws_for(test: LabTest, notes: list[Doubt]) -> list[list[Any]]:
    """For each column, the law that was named, or else those that are usual."""
    request, (X, y) = test.request, test.data
    stress, names = read_stress(X), list(X.columns)
    points = stresses_met(stress, read_records(y))
    choices: list[list[Any]] = [usual_laws(stress, points, c) for c in range(len(names))]
    of_labels, law_words = laws_of_labels(test.law_words, names)
    lots = random_column(stress, read_records(y)) if takes_random_lots(request) else None
    if lots is not None and "random" not in of_labels.values():
        of_labels.setdefault(names[lots], "random")
    for name, word in of_labels.items():
        choices[names.index(name)] = [word]
    random = next((names.index(name) for name, word in of_labels.items() if word == "random"), None)
    for column, doubt in pooled_columns(stress, read_records(y), random).items():
        if names[column] not in of_labels:
            choices[column], of_labels[names[column]] = [Random(pooled=True)], "random"
            notes.append(doubt)
    numeric = [
        name for c, name in enumerate(names) if not is_a_factor(stress, c) and name not in of_labels
    ]
    hot = _said_to_be_hot(request, numeric)
    for place in (names.index(name) for name in hot if not read_name(name).names_temperature_range):
        choices[place] = ["arrhenius"] if len(choices[place]) > 1 else choices[place]
    items = items_in(law_words)
    is_by_name = bool(items) and all("=" in item for item in items)
    given = dict(_by_name(items, names, "law")) if is_by_name else {}
    words = None if is_by_name else law_words
    if words and len(items) == len(names) and not named_law(words):
        numeric = names
    # A coefficient that comes without its law gets the one that it gets in every job.
    laws = laws_of(request, words, X[numeric], [] if given else notes, notes_the_default=False)
    for name, law in zip(numeric, laws, strict=True):
        coef = known_coefficients(resolve_law(law))
        if name in given:
            law = Known(given[name].strip().lower(), coef) if coef else given[name].strip().lower()
        if coef or words or name in given:
            choices[names.index(name)] = [law]
    _require_a_scale(stress, points, choices)
    return choices


def _said_to_be_hot(request: Any, numeric: list[str]) -> list[str]:
    """The columns whose use is given in degrees, whatever their names."""
    items = items_in(request.use)
    plain = [item for item in items if "=" not in item]
    pairs: list[Any] = list(zip(numeric, plain, strict=True)) if len(plain) == len(numeric) else []
    pairs += [(named(item.rpartition("=")[0], numeric), item) for item in items if "=" in item]
    return [name for name, item in pairs if name and _ends_in_degrees(item)]


def _ends_in_degrees(item: str) -> bool:
    return bool(re.search(r"\d\s*°?[CKF]$", item.strip(), re.IGNORECASE))


def _by_name(items: Sequence[str], names: Sequence[str], option: str) -> list[tuple[str, str]]:
    pairs = [(named(key, names), value) for key, _, value in (one.rpartition("=") for one in items)]
    found = [(name, value) for name, value in pairs if name is not None]
    if len(dict(found)) != len(items):
        problem = (
            f" takes NAME=VALUE, at most once for each of {list(names)}; got {', '.join(items)}."
        )
        raise InputError(Option(option), problem)
    return found


def _require_a_scale(stress: Stress, points: Any, choices: list[list[Any]]) -> None:
    for column, name in enumerate(stress.names):
        is_hot = temperature_unit(resolve_law(choices[column][0]))
        if is_hot and stress.temperature(column) is None:
            refuse_unstated_kelvin(name, points[:, column].min())


def use_of(
    test: LabTest, choices: list[list[Any]], notes: list[Doubt], known: Mapping[str, Any]
) -> Use:
    """A factor may be left out, or be named by its label alone. Some cells may be ``known`` already."""
    X, names = test.data.X, list(test.data.X.columns)
    if names == [NO_STRESS]:
        return Use([0.0], [])
    stress, columns = read_stress(X), test.columns(list(map(widest, choices)))
    with doubts_into(notes):
        known = {**known, **from_tables(test.request, columns, test.time_unit, known)}
    cells = dict(zip(names, stress.cells(0), strict=True)) | known
    factors = [name for c, name in enumerate(names) if is_of_labels(choices[c][0])]
    left = [name for name in names if name not in known]
    if not left:
        test.request.refuse(["use"], "beside a table that gives every stress")
    given = _words_of_use(test.request.use or (), left, factors, columns)
    cells |= {name: columns.value(word, name, "use") for name, word in given.items()}
    unnamed = [name for name in left if name not in given]
    cells |= {name: NEW_LOT for name in unnamed if name in columns.lots}
    return Use(
        [*cells.values()], [names.index(name) for name in unnamed if name not in columns.lots]
    )


def _words_of_use(
    words: Sequence[str], names: list[str], factors: list[str], columns: StressColumns
) -> dict[str, str]:
    items = [item.strip() for item in items_in(words, names)]
    given = dict(_by_name([item for item in items if "=" in item], names, "use"))
    plain = [item for item in items if "=" not in item]
    left = [name for name in names if name not in given]
    labels = [(item, name) for item in plain for name in left if _is_a_label(item, name, columns)]
    for item, name in labels:
        if item in plain and name in left:
            given[name] = item
            plain.remove(item)
            left.remove(name)
    needed = left if len(plain) == len(left) else [name for name in left if name not in factors]
    for name in (name for name in factors if name in left and name in columns.levels):
        if len(plain) > len(needed) and not re.match(r"[-+.\d]", plain[-1]):
            columns.value(plain[-1], name, "use")  # raises, with the labels that there are
    if needed or plain:
        given |= zip(needed, per_stress(plain, needed, "use"), strict=True)
    return given


def _is_a_label(item: str, name: str, columns: StressColumns) -> bool:
    is_a_number = re.fullmatch(r"[-+.\d]+", item)
    return not is_a_number and fold(item) in map(fold, columns.levels.get(name, ()))


def as_histories(test: LabTest, change_times: Any) -> LabTest:
    """A step table with each unit under the steps themselves, as every candidate can take it."""
    (X, y), reading = test.data, test.data.reading
    stress, records = read_stress(X), read_records(y)
    with rows_numbered(reading.file_rows):
        steps = Steps.of_table(stress, records, change_times)
        settled = steps.settled(stress, records)
        steps.require_time_in_each(stress, records)
    table = X.copy()
    table[X.columns[0]] = steps.as_history(stress).to_array()[:, 0]
    table, settled = with_other_times(table, settled)
    return replace(test, data=LifeData(table, settled.to_y(), reading))


def without_levels(
    test: LabTest, words: Sequence[str], laws: list[Any], notes: list[Doubt]
) -> LabTest:
    """The test without each level that the user has asked to leave out."""
    for word in words:
        (X, y), reading = test.data, test.data.reading
        stress, records = read_stress(X), read_records(y)
        ends = _level_of(word, stress, test.columns(laws)).reached_at(stress)
        is_touched = (ends == 0) | (ends < records.last_seen)
        if not is_touched.any() or not ends.any():
            raise InputError(
                Option("leave_out", word),
                ": that would leave out ",
                "every unit." if is_touched.any() else "nothing, since no unit was at that level.",
            )
        part = cut_at(X, records, ends)
        kept = {
            name: tuple(np.array(getattr(reading, name), dtype=object)[part.rows])
            for name in ("file_rows", "serial_numbers")
            if len(getattr(reading, name)) == len(records)
        }
        size = counted(
            records.count[is_touched].sum(), "reading" if records.are_measurements else "unit"
        )
        what = "ended as they reached" if ends[is_touched].any() else "left out: those at"
        notes.append(Topic.ASSUMPTION.doubt(f"As asked, {size} were {what} the level {word}."))
        test = replace(
            test,
            data=LifeData(part.X, part.records.to_y(), replace(reading, **dict[str, Any](kept))),
        )
    return test


def _level_of(word: str, stress: Stress, columns: StressColumns) -> Level:
    histories = stress.histories.rows if stress.histories else ()
    if word and word in (profile_name(cell) for history in histories for cell in history):
        return Level({}, word)
    items, names = word.split(","), list(stress.names)
    if all("=" in item for item in items):
        pairs = _by_name(items, names, "leave_out")
    else:
        numeric = [
            name
            for c, name in enumerate(names)
            if not is_a_factor(stress, c) and name not in columns.lots
        ]
        pairs = list(zip(numeric, per_stress([word], numeric, "leave_out"), strict=True))
    return Level(
        {names.index(name): columns.value(item, name, "leave_out") for name, item in pairs}
    )
