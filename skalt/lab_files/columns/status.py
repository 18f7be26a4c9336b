"""Which rows failed, from a column of words or flags."""

import re
from collections.abc import Iterable

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.words import fold, listed
from skalt.lab_files.cells.grid import NOT_CALCULATED, cell_text
from skalt.lab_files.columns.numeric import NO_SAVED_RESULT
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess, Problem
from skalt.lab_files.tables.table import Column
from skalt.lab_files.vocabulary import FAILED, INTERVAL, LEFT, NO, RIGHT, SURVIVED, YES

_SURVIVOR_IN_NOTE = re.compile(
    r"\b(?:suspen|censor|surviv|unfailed|still (?:running|working|ok|alive)|run[- ]?out|removed"
    r"|withdrawn|no fail|not fail)"
)
# A header's explanation of a code, as in "Status (1 = failed)".
_LEGEND = re.compile(r"(\w+) ?[=:] ?([a-z]+(?:[ -][a-z]+)*)(?! ?[=:])\b")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0{1,2}")
_MAX_SPELLINGS = 1000  # a column with more distinct cells than this holds no statuses
_NEARLY_ALL = 0.8
# Whether each word means failed.
_WORDS = dict.fromkeys(FAILED | LEFT | INTERVAL, True) | dict.fromkeys(SURVIVED | RIGHT, False)


def _codes(words: Iterable[str]) -> list[str]:
    """Folded words as they are compared, in which 1.0 and 1,00 are the flag 1."""
    return [
        match[1] if word[:1].isdecimal() and (match := _WHOLE_NUMBER.fullmatch(word)) else word
        for word in words
    ]


def _flags(yes_means: bool) -> dict[str, bool]:
    return dict.fromkeys(YES, yes_means) | dict.fromkeys(NO, not yes_means)


def holds_status_words(column: Column) -> bool:
    """Whether a column is made of flags, or any of its cells speaks of a survivor."""
    return holds_only_statuses(column) or any(
        (len(word) > 1 and word in SURVIVED) or _SURVIVOR_IN_NOTE.search(word)
        for word in column.words()
    )


def holds_flags(column: Column) -> bool:
    return set(_codes(column.words())) <= YES | NO


def holds_only_statuses(column: Column) -> bool:
    if len(column.cells) > _MAX_SPELLINGS:
        return False
    words = set(_codes(column.words())) - {""}
    are_sides = words <= LEFT | RIGHT and column.header.role not in ("status", "event", "censored")
    return bool(words) and (words <= YES | NO or (words <= _WORDS.keys() and not are_sides))


def read_lower_bounds(column: Column, says_exact: bool) -> tuple[Array, Array]:
    """For measurements: which rows are only lower bounds, and which say either that or "exact"."""
    flags = _flags(not says_exact) | dict.fromkeys(["x", ">"], not says_exact)
    flags |= {} if says_exact else {"": False}
    meanings = dict.fromkeys(FAILED, False) | dict.fromkeys(SURVIVED | RIGHT, True) | flags
    codes = _codes(column.words())
    is_known = column.by_row([code in meanings for code in codes])
    return column.by_row([meanings.get(code, False) for code in codes]), is_known


def plain_meanings(column: Column) -> tuple[Array, Array]:
    """The rows of an unused column that plainly say failed, and those that plainly say not."""
    codes, role = _codes(column.words()), column.header.role
    # A letter may be a lot, and a pass that of an inspection, unless the column is plainly a status.
    is_status = holds_only_statuses(column) and (role == "status" or not FAILED.isdisjoint(codes))
    clear = (
        word for word in FAILED | SURVIVED if is_status or (len(word) > 2 and "pass" not in word)
    )
    words = {word: word in FAILED for word in clear}
    if role in ("event", "censored"):
        words |= _flags(role == "event")
    is_known = column.by_row([code in words for code in codes])
    failed = column.by_row([words.get(code, False) for code in codes])
    return failed, is_known & ~failed


def guess_status(column: Column, time: Array) -> Guess:
    """Known words keep their meaning. Otherwise the word beside the longest time is the survivors'.

    That is believed only if its rows end together, as survivors do, and the others do not.
    """
    codes, texts = _codes(column.words()), [cell_text(cell) for cell in column.cells]
    last = codes[np.bincount(column.codes[time == time.max()]).argmax()]
    is_last = column.by_row([code == last for code in codes])
    labels = np.unique(time, return_inverse=True)[1]
    ends_together = (np.bincount(labels, is_last)[labels] > 1) | (time == time.max())
    is_scattered = (np.bincount(labels)[labels] == 1) & (time < time.max())
    last_look_like_survivors = bool(
        len(time) > 2
        and not is_last.all()
        and ends_together[is_last].mean() >= _NEARLY_ALL
        and is_scattered[~is_last].mean() >= 0.5
    )
    if set(codes) <= YES | NO:
        role, meaning = ("censored", "not failed") if last in YES else ("event", "failed")
        yes = next((text for text, code in zip(texts, codes, strict=True) if code in YES), "1")
        assumption = f"{yes} in {column.name!r} means {meaning}"
        return Guess(assumption, {role: column.name}, last_look_like_survivors)
    unknown = [code for code in dict.fromkeys(codes) if code not in _WORDS]
    meanings = {code: _WORDS[code] for code in codes if code in _WORDS}
    if len(unknown) == 1 and len(set(meanings.values())) == 1:
        # One other word most likely means the opposite, and the times must not say otherwise.
        meanings[unknown[0]] = not any(meanings.values())
        is_believed = not (last_look_like_survivors and meanings[last])
    else:
        meanings |= {code: code != last for code in unknown}
        is_believed = not unknown or (last_look_like_survivors and not meanings[last])
    failed, survived = (
        [text for text, code in zip(texts, codes, strict=True) if meanings[code] == side]
        for side in (True, False)
    )
    words = {name: some for name, some in (("survived", survived), ("failed", failed)) if some}
    assumption = f"only {listed(survived)} in {column.name!r} means not failed"
    return Guess(assumption, {"event": column.name, **words}, is_believed and bool(survived))


def rows_saying(column: Column, words: frozenset[str]) -> Array:
    return column.by_row([word in words for word in column.words()])


def read_status(
    column: Column, role: str, options: Options, time: Array, *, is_mode: bool = False
) -> tuple[Array, str]:
    """Whether each row failed, and an account of the words. ``role`` says what a yes means."""
    codes = _codes(column.words())
    column.refuse(column.by_row([code.endswith(NOT_CALCULATED) for code in codes]), NO_SAVED_RESULT)
    if options.failed or options.survived:
        meanings = _stated_meanings(column, codes, options, is_mode)
    else:
        meanings = _usual_meanings(column, codes, role, time)
    unknown = column.by_row([code not in meanings for code in codes])
    # A few unknown cells are slips, and many are another vocabulary.
    is_vocabulary = (
        unknown.sum() > 1 and len(set(codes)) == 2 and not options.failed + options.survived
    )
    column.refuse(
        unknown,
        Message(
            "it is not clear whether that unit failed. Correct the cell, or list the words with ",
            Option("failed"),
            " and ",
            Option("survived"),
        ),
        guess_status(column, time) if is_vocabulary else None,
    )
    spellings = dict(zip(codes, map(cell_text, column.cells), strict=True))
    account = "; ".join(
        f"{label}: {listed(words)}"
        for label, side in (("failed", True), ("not failed", False))
        if (words := [text for code, text in spellings.items() if meanings[code] == side])
    )
    return column.by_row([meanings[code] for code in codes]), account


def _stated_meanings(
    column: Column, codes: list[str], options: Options, is_mode: bool
) -> dict[str, bool]:
    """Whether each code means failed, by the options ``failed`` and ``survived``."""
    failed = set(_codes(map(fold, options.failed)))
    survived = set(_codes(map(fold, options.survived)))
    if failed & survived:
        raise Problem(
            Message(
                f"{listed(sorted(failed & survived))} is in both ",
                Option("failed"),
                " and ",
                Option("survived"),
                ".",
            )
        )
    meanings = dict.fromkeys(failed, True) | dict.fromkeys(survived, False)
    if failed and survived:
        return meanings
    if meanings.keys().isdisjoint(codes):
        raise Problem(
            Message(
                f"{column.source}: ",
                Option("failed" if failed else "survived"),
                f" lists {listed(sorted(meanings))}, but column {column.name!r} holds "
                f"{column.examples()}. If that is right, give both ",
                Option("failed"),
                " and ",
                Option("survived"),
                ".",
            )
        )
    # Only one list was given. A single other word must mean the opposite. Among several, one
    # may be a misspelling of a listed word, so only those with a known meaning are accepted.
    others = set(codes) - meanings.keys()
    same_side, other_side = (
        {word for word, meaning in _WORDS.items() if meaning == side}
        for side in (bool(failed), not failed)
    )
    if len(others) == 1:
        opposite = others - same_side
    elif is_mode and survived:
        opposite = others - same_side - {""}
    else:
        opposite = others & other_side
    return meanings | dict.fromkeys(opposite, not failed)


def _usual_meanings(column: Column, codes: list[str], role: str, time: Array) -> dict[str, bool]:
    """Whether each code means failed, by a legend in the header or else by common usage."""
    words = dict(_WORDS)
    if {"c", "s"} <= set(codes):
        # Beside S, a C may stand for "complete".
        del words["c"]
    flags = {} if role == "status" else _flags(role == "event")

    if "=" in column.header.text or ":" in column.header.text.rstrip(":"):
        known = words | flags
        pairs = _LEGEND.findall(fold(column.header.text))
        legend = {code: known[word] for code, word in pairs if word in known}
        if len(legend) == 1 and (set(codes) | set(legend)) <= {"0", "1"}:
            ((code, meaning),) = legend.items()
            legend["1" if code == "0" else "0"] = not meaning
        if legend:
            return words | legend
        # The header has a legend that was not understood, so 1 and 0 cannot be trusted.
        flags = {}

    n_flags = column.by_row([code in YES or code in NO for code in codes]).sum()
    n_words = column.by_row([code in words for code in codes]).sum()
    if n_flags <= n_words:
        return words
    if not flags:
        yes = next((code for code in codes if code in YES), "1")
        advice = Message("List the codes that mean failed with ", Option("failed"))
        if role == "status" and set(codes) <= YES | NO | {""}:
            advice = Message(
                "Give ",
                Option("event", column.name),
                f" if {yes} means failed, or ",
                Option("censored", column.name),
                f" if {yes} means not failed",
            )
        raise Problem(
            Message(
                f"{column.source}: column {column.name!r} holds {column.examples()}, and its name "
                "does not say which means failed. ",
                advice,
                ".",
            ),
            guess_status(column, time),
        )
    return flags
