"""Checks of the reading against the columns that it did not use, and against common sense."""

import numpy as np

from skalt._doubts import Topic
from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.stress import label_rows
from skalt.data.words import word_set
from skalt.lab_files.columns.date_columns import holds_days_of
from skalt.lab_files.columns.numeric import holds_numbers
from skalt.lab_files.columns.roles import Roles
from skalt.lab_files.columns.status import (
    guess_status,
    holds_flags,
    holds_status_words,
    plain_meanings,
)
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Table

#: So many failures at the very longest time are more likely the survivors.
SUSPICIOUS_TIES = 3
_MAX_STATUS_WORDS = 5  # the most distinct cells that a column of statuses is expected to have
_OUTCOME_WORDS = word_set("fail failed failure event status censor censored suspended survived")
# Counts look like sample sizes if each is at least _LEAST_SAMPLE, and at least _SHARE_OF_LARGEST of
# the largest count at its stress level.
_LEAST_SAMPLE, _SHARE_OF_LARGEST = 3, 0.7
# Rows with the same level and time are usually the failures and the survivors of one sample. They
# pass for separate samples only if the smallest count is at least this share of the largest.
_SHARE_AMONG_LOTS = 0.95


def refuse_hidden_survivors(table: Table, roles: Roles, options: Options, time: Array) -> None:
    """Before every row is counted as a failure, look for a column that may say otherwise."""
    mode = roles.life.get("mode")
    if mode is not None:
        blank = {"", "-", "0", "none", "na", "n/a"} & set(mode.words())
        if blank or holds_status_words(mode):
            raise table.error(
                Message(
                    f"no column says which units failed, and the modes in {mode.name!r} "
                    f"({mode.examples()}) seem to include survivors. Add a status column, or give ",
                    Option("event", mode.name),
                    " and list the survivors' words with ",
                    Option("survived"),
                ),
                guess_status(mode, time),
            )
    guessed_stresses = roles.stresses if options.stress is None else []
    for column in [*_left_out(table, roles, options), *guessed_stresses]:
        if not column.is_empty and _may_be_status(column):
            raise table.error(
                Message(
                    f"column {column.name!r} ({column.examples()}) may say which units failed; "
                    "without it every row counts as a failure. ",
                    _status_or_not(column),
                ),
                _guess_role(column, time),
            )


def _status_or_not(column: Column) -> Message:
    return Message(
        "If it does, give ",
        Option("event", column.name),
        " and the words that mean failed with ",
        Option("failed"),
        ". If not, give ",
        Option("ignore", column.name),
    )


def _may_be_status(column: Column) -> bool:
    """Whether a column's header or cells suggest that it tells failures from survivors."""
    header, n_rows = column.header, len(column.codes)
    is_numeric = holds_numbers(column)
    if holds_days_of("start", column):
        return False
    if header.role == "stress":
        is_plain_stress = len(header.words) == 1 or header.unit is not None
        return not is_plain_stress and holds_status_words(column)
    role = None if header.role == "tally" else header.role
    if role in (None, "label") and not _OUTCOME_WORDS.isdisjoint(header.words):
        return True
    if is_numeric and len(column.cells) > _MAX_STATUS_WORDS:
        return False
    n_words = len(set(column.words()))
    if role is not None:
        is_constant_or_all_distinct = n_words in (1, n_rows)
        return holds_status_words(column) and not (is_numeric and is_constant_or_all_distinct)
    has_two_values = n_words == 2
    has_few_repeated_words = (
        not is_numeric and 2 < n_words <= _MAX_STATUS_WORDS and n_words < n_rows
    )
    has_known_statuses = holds_status_words(column)
    return has_two_values or has_few_repeated_words or has_known_statuses


def _left_out(table: Table, roles: Roles, options: Options) -> list[Column]:
    """The columns that the reader ignored although the user did not ask it to."""
    dismissed = {table.find(name) for name in options.ignore}
    return [column for column in roles.ignored if column not in dismissed]


def _guess_role(column: Column, time: Array) -> Guess:
    """Guess that the column is a status if it has known status words, or if the rows that share the
    longest time's word have many tied times, as survivors do. Otherwise guess that it is unused."""
    last = column.codes == column.codes[time.argmax()]
    if holds_status_words(column) or 2 * len(np.unique(time[last])) <= last.sum():
        return guess_status(column, time)
    return Guess(f"{column.name!r} plays no part", {"ignore": [column.name]}, False)


def check_other_statuses(
    table: Table, roles: Roles, options: Options, failed: Array, time: Array, upper: Array | None
) -> None:
    """A column that was left out must not say otherwise of which units failed."""
    for column in _left_out(table, roles, options):
        says_failed, says_survived = plain_meanings(column)
        wrong, name = np.where(failed, says_survived, says_failed), column.name
        # Beside a status column, warn only where a failure is called a survivor. A survivor's remark
        # may well mention a failure that did not count.
        if roles.status_role is not None and (says_survived & failed).any():
            row = int((says_survived & failed).argmax())
            table.warn(
                Message(
                    f"row {column.row_numbers[row]} is read as a failure, but column {name!r} "
                    f"says {column.texts()[row]!r}. Correct the row, or give ",
                    Option("ignore", name),
                )
            )
        elif roles.status_role is None and wrong.any():
            column.refuse(
                wrong,
                Message(
                    "that contradicts the times. If this column says which units failed, give ",
                    Option("event", name),
                    ". If not, give ",
                    Option("ignore", name),
                ),
                guess_status(column, time) if failed.all() else None,
            )
        elif roles.status_role is None and _may_mark_survivors(column, failed, time, upper):
            raise table.error(
                Message(
                    f"column {name!r} ({column.examples()}) may say which units failed, "
                    "and would be left out. ",
                    _status_or_not(column),
                ),
                guess_status(column, time),
            )


def _may_mark_survivors(column: Column, failed: Array, time: Array, upper: Array | None) -> bool:
    """Whether one of a few unknown words stands only beside failures that may as well be survivors."""
    has_few_values = 1 < len(column.cells) <= _MAX_STATUS_WORDS
    if upper is None or not has_few_values or not _may_be_status(column):
        return False
    doubtful = failed & ((upper == time) | (failed.all() & (upper == upper.max())))
    has_word = column.codes == np.arange(len(column.cells))[:, None]
    only_doubtful = [rows for rows in has_word if doubtful[rows].all()]
    return any(failed.all() or (time[rows] == time.max()).any() for rows in only_doubtful)


def warn_of_reversed_flags(
    table: Table, roles: Roles, failed: Array, time: Array, count: Array
) -> None:
    """Warn if many units "fail" together at the last time, as survivors would.

    The flags may then be reversed: in some labs a 1 under "Censored" means failed.
    """
    role, survived = str(roles.status_role), ~failed & (count > 0)
    status = roles.life[role]
    if role == "status" or not survived.any() or not holds_flags(status):
        return
    level = _groups(roles.stresses, len(time))
    last = np.zeros(level.max() + 1)
    np.maximum.at(last, level, time * (count > 0))
    at_end = time == last[level]
    n_tied, n_staying = (np.bincount(level, count * at_end * rows) for rows in (failed, survived))
    # A level with no survivors says nothing by itself, unless it ran longer than every survivor.
    has_evidence = (np.bincount(level, survived) > 0) | (last > time[survived].max())
    is_suspect = (n_tied >= SUSPICIOUS_TIES) & (n_staying == 0) & has_evidence
    if is_suspect.any():
        one = is_suspect.argmax()
        other = "event" if role == "censored" else "censored"
        table.warn(
            Message(
                f"column {status.name!r} may point the other way: {n_tied[one]:g} units are read as "
                f"failing together at {last[one]:g}, the last time at their level, and every survivor "
                "there left earlier. If those units survived, give ",
                Option(other, status.name),
                ". If they did fail, give ",
                Option(role, status.name),
            ),
            Topic.TWO_READINGS,
        )


def refuse_sample_sizes(
    table: Table, roles: Roles, failed: Array, time: Array, count: Array
) -> None:
    """In a qualification table, a 1 beside 77 units is one failure and not 77."""
    if not failed.any():
        _refuse_repeated_samples(table, roles, time, count)
        return
    if count[failed].min() < _LEAST_SAMPLE:
        return
    level = _groups(roles.stresses, len(time))
    is_shared = np.bincount(times := label_rows([time]))[times] > 1
    at_readouts = 2 * is_shared[failed].sum() >= failed.sum()
    if not at_readouts and count.min() < _SHARE_OF_LARGEST * count.max():
        return
    for rows in (np.flatnonzero(level == one) for one in np.unique(level[failed])):
        rows = rows[np.argsort(time[rows], kind="stable")]
        has_ties = (np.diff(time[rows]) == 0).any()
        share = _SHARE_AMONG_LOTS if has_ties else _SHARE_OF_LARGEST
        are_alike = count[rows].min() >= share * count[rows].max()
        only_fall = not has_ties and (np.diff(count[rows]) <= 0).all()
        # In a grouped file, survivors come last.
        has_early_zero = not failed[rows[:-1]].all()
        if not ((are_alike and (at_readouts or only_fall)) or (only_fall and has_early_zero)):
            return
    counts, status = roles.life["count"], roles.life[str(roles.status_role)]
    advice, guess = _as_readouts(
        roles,
        f"{status.name!r} counts the failures among {counts.name!r}",
        "write the number of failures at each readout in a column 'Failures'",
    )
    raise table.error(
        Message(
            f"the counts in {counts.name!r} ({counts.examples()}) look like sample sizes at "
            "readouts. If they are, ",
            advice,
            f". If all {count[failed][0]:g} units of row "
            f"{table.row_numbers[failed][0]} did fail, give ",
            Option("count", counts.name),
        ),
        guess,
    )


def _refuse_repeated_samples(table: Table, roles: Roles, time: Array, count: Array) -> None:
    """With no failure, 77 units at each of three times may be 77 units read out thrice, or 231."""
    lots = [column for column in roles.ignored if column.header.names_lot]
    sample = _groups([*roles.stresses, *lots], len(time))
    order = np.lexsort((time, sample))
    goes_on = (np.diff(sample[order]) == 0) & (np.diff(time[order]) > 0)
    before, after = count[order[:-1]][goes_on], count[order[1:]][goes_on]
    is_alike = (after <= before) & (after >= np.maximum(_SHARE_OF_LARGEST * before, _LEAST_SAMPLE))
    if not goes_on.any() or not is_alike.all():
        return
    counts = roles.life["count"]
    # The guess is the cautious reading, since it counts fewer surviving units.
    advice, guess = _as_readouts(
        roles, "they are the same units", "keep only each sample's last row"
    )
    raise table.error(
        Message(
            f"the counts in {counts.name!r} ({counts.examples()}) may be of the same units at "
            "several readouts. If so, ",
            advice,
            ". If each row is of other units, give ",
            Option("count", counts.name),
        ),
        guess,
    )


def _as_readouts(roles: Roles, assumption: str, by_hand: str) -> tuple[str, Guess | None]:
    """How to read the counts as sample sizes: by options if the status can count failures."""
    counts, status = roles.life["count"], roles.life[str(roles.status_role)]
    if roles.status_role == "censored" or not holds_numbers(status):
        return by_hand, None
    advice = Message(
        "give ", Option("tested", counts.name), " and ", Option("failures", status.name)
    )
    return advice, Guess(assumption, {"tested": counts.name, "failures": status.name}, True)


def _groups(columns: list[Column], n_rows: int) -> Array:
    """A number for each row, shared by those that agree in these columns."""
    return label_rows([column.codes for column in columns] or [np.zeros(n_rows)])
