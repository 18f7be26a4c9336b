"""Which rows failed, from a column of words or flags."""

import re
from collections.abc import Iterable

import numpy as np

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.data.words import fold, listed, phrase_set, word_set
from skalt.lab_files.cells.grid import NOT_CALCULATED, cell_text
from skalt.lab_files.columns.numeric import NO_SAVED_RESULT
from skalt.lab_files.options import Options
from skalt.lab_files.problems import Guess, Problem
from skalt.lab_files.tables.table import Column

_FAILED = phrase_set(
    "f, fail, failed, failure, dead, died, broken, event, uncensored, exact, ausgefallen, ausfall, "
    "defekt, gebrochen, bruch, nio, n.i.o., defaillant, defaillante, defaillance, panne, en panne, "
    "echec, casse, rompu, hs, fallo, falla, fallado, fallada, fallido, fallida, averiado, roto"
)
_SURVIVED = phrase_set(
    "s, c, p, suspended, suspension, susp, censored, right censored, right-censored, survived, "
    "survivor, running, still running, working, alive, ok, pass, passed, removed, unfailed, "
    "not failed, no failure, did not fail, runout, run-out, run out, zensiert, intakt, uberlebt, "
    "nicht ausgefallen, kein ausfall, durchlaufer, lauft, lauft noch, bestanden, entnommen, io, i.o., "
    "in ordnung, censure, censuree, suspendu, suspendue, survivant, survivante, intact, intacte, "
    "en marche, en service, en fonctionnement, fonctionne, non defaillant, retire, censurado, "
    "censurada, suspendido, suspendida, superviviente, sobreviviente, sobrevivio, intacto, intacta, "
    "funcionando, funciona, en funcionamiento, operativo, sin fallo, sin falla, no fallo, retirado"
)
_YES = word_set("1 yes y true ja oui si wahr vrai verdadero")
_NO = word_set("0 no n false nein non falsch faux falso")
_SURVIVOR_IN_NOTE = re.compile(
    r"\b(?:suspen|censor|surviv|unfailed|still (?:running|working|ok|alive)|run[- ]?out|removed"
    r"|withdrawn|no fail|not fail)"
)
# A header's explanation of a code, as in "Status (1 = failed)".
_LEGEND = re.compile(r"(\w+) ?[=:] ?([a-z]+(?:[ -][a-z]+)*)(?! ?[=:])\b")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0{1,2}")
_MAX_SPELLINGS = 1000  # a column with more distinct cells than this holds no statuses


def _codes(words: Iterable[str]) -> list[str]:
    """Folded words as they are compared, in which 1.0 and 1,00 are the flag 1."""
    return [match[1] if (match := _WHOLE_NUMBER.fullmatch(word)) else word for word in words]


def holds_status_words(column: Column) -> bool:
    """Whether a column is made of flags, or any of its cells speaks of a survivor."""
    return holds_only_statuses(column) or any(
        (len(word) > 1 and word in _SURVIVED) or _SURVIVOR_IN_NOTE.search(word)
        for word in column.words()
    )


def holds_only_statuses(column: Column) -> bool:
    if len(column.cells) > _MAX_SPELLINGS:
        return False
    words = set(_codes(column.words())) - {""}
    return bool(words) and (words <= _YES | _NO or words <= _FAILED | _SURVIVED)


def says_survived(word: str) -> bool:
    return word in _SURVIVED


def plain_meanings(column: Column) -> tuple[Array, Array]:
    """The rows of an unused column that plainly say failed, and those that plainly say not."""
    codes, role = _codes(column.words()), column.header.role
    # A letter may be a lot, and a pass that of an inspection, unless the column is plainly a status.
    is_status = holds_only_statuses(column) and (role == "status" or not _FAILED.isdisjoint(codes))
    clear = (
        word for word in _FAILED | _SURVIVED if is_status or (len(word) > 2 and "pass" not in word)
    )
    words = {word: word in _FAILED for word in clear}
    if role in ("event", "censored"):
        words |= dict.fromkeys(_YES, role == "event") | dict.fromkeys(_NO, role != "event")
    failed, survived = ([words.get(code) is side for code in codes] for side in (True, False))
    return column.by_row(failed), column.by_row(survived)


def guess_status(column: Column, time: Array) -> Guess:
    """That the word beside the longest time means a survivor, and any other a failure."""
    codes, texts = _codes(column.words()), [cell_text(cell) for cell in column.cells]
    last = np.bincount(column.codes[time == time.max()]).argmax()
    if set(codes) <= _YES | _NO:
        role, meaning = ("censored", "not failed") if codes[last] in _YES else ("event", "failed")
        yes = next((text for text, code in zip(texts, codes, strict=True) if code in _YES), "1")
        return Guess(f"{yes} in {column.name!r} means {meaning}", {role: column.name})
    pairs = list(zip(texts, codes, strict=True))
    survived = [t for t, code in pairs if code in _SURVIVED] or [texts[last]]
    failed = [text for text in texts if text not in survived]
    words = {"survived": survived} | ({"failed": failed} if failed else {})
    assumption = f"only {listed(survived)} in {column.name!r} means not failed"
    return Guess(assumption, {"event": column.name, **words})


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
    same_side, other_side = (_FAILED, _SURVIVED) if failed else (_SURVIVED, _FAILED)
    if len(others) == 1:
        opposite = others - same_side
    elif is_mode and survived:
        opposite = others - same_side - {""}
    else:
        opposite = others & other_side
    return meanings | dict.fromkeys(opposite, not failed)


def _usual_meanings(column: Column, codes: list[str], role: str, time: Array) -> dict[str, bool]:
    """Whether each code means failed, by a legend in the header or else by common usage."""
    words = dict.fromkeys(_FAILED, True) | dict.fromkeys(_SURVIVED, False)
    if {"c", "s"} <= set(codes):
        # Beside S, a C may stand for "complete".
        del words["c"]
    flags = {}
    if role != "status":
        flags = dict.fromkeys(_YES, role == "event") | dict.fromkeys(_NO, role != "event")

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

    n_flags = column.by_row([code in _YES or code in _NO for code in codes]).sum()
    n_words = column.by_row([code in words for code in codes]).sum()
    if n_flags <= n_words:
        return words
    if not flags:
        yes = next((code for code in codes if code in _YES), "1")
        advice = Message("List the codes that mean failed with ", Option("failed"))
        if role == "status" and set(codes) <= _YES | _NO | {""}:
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
