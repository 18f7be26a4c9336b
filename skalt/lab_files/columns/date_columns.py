"""Columns of dates, with any time of day beside them, as hours."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from skalt._doubts import ignoring
from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.lab_files.cells.grid import Cell, cell_text
from skalt.lab_files.cells.notation import BLANKS
from skalt.lab_files.problems import Guess
from skalt.lab_files.tables.table import Column, Dates, Table

# A header has a side if one of its words matches. The first side to match counts.
SIDES = {
    "failure": re.compile(r"fail.*|ausfall.*|ausgefallen|defaillance|panne|fall[oa]"),
    "end": re.compile(
        r"end(e|ed|datum|zeit)?|stop.*|finish.*|remov.*|out|off|until|to|bis|fin|final|.*ende"
    ),
    "start": re.compile(r"start.*|.*beginn?|anfang.*|debut|inicio|install.*|loaded|in|on|from|von"),
}
_IN_DIGITS = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})(?!\d)[T,]? *(.*)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_IN_WORDS = re.compile(rf"(?:\d\d?[-. ]+{_MONTH}[-., ]+|{_MONTH}\.? \d\d?,? )\d{{2,4}}\b.*", re.I)
_CLOCK = re.compile(r"\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?", re.I)
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$")
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_CELLS_FOR_KIND = 200
_ORIGIN = "2000-01-01"


def side_of(column: Column) -> str | None:
    words = column.header.words
    return next((side for side, form in SIDES.items() if any(map(form.fullmatch, words))), None)


def holds_days(column: Column) -> bool:
    return _holds(column, lambda text: _IN_DIGITS.fullmatch(text) or _IN_WORDS.fullmatch(text))


def holds_days_of(side: str, column: Column) -> bool:
    return side_of(column) == side and holds_days(column)


def holds_clock_times(column: Column) -> bool:
    return _holds(column, _CLOCK.fullmatch)


def clock_of(dates: Column, columns: Sequence[Column], side: str | None) -> Column | None:
    """Of ``columns``, one with the time of day for these dates: named alike, or else the next."""
    following = columns[columns.index(dates) + 1 :][:1]
    for column in filter(holds_clock_times, columns):
        if side_of(column) == side or (side_of(column) is None and [column] == following):
            return column
    return None


def with_clock(dates: Column, clock: Column | None) -> Array:
    """Each row's date and time as one text; empty where it has no date."""
    texts = dates.by_row(_texts(dates.cells), object)
    if clock is None:
        return texts
    times = clock.by_row(_texts(clock.cells), object)
    clock.refuse((texts != "") & (times == ""), f"the date in {dates.name!r} needs its time of day")
    pairs = zip(texts, times, strict=True)
    return np.array(
        [day and f"{day.removesuffix(' 00:00:00')} {time}" for day, time in pairs], object
    )


def as_hours(
    table: Table,
    dates: Sequence[Dates],
    given_order: str | None,
    spans: Callable[[list[Array]], Array],
) -> list[Array]:
    """Each column as hours from one origin, in the one order of day and month that all allow.

    ``spans`` gives the differences that matter. If those depend on the order, the user is asked.
    """
    codes, distinct = pd.factorize(np.concatenate([one.texts for one in dates]))
    stamps, edges = _Stamps(distinct.tolist()), np.cumsum([len(one.texts) for one in dates])[:-1]
    stamps.refuse_mixed_forms(table)
    orders = [given_order] if given_order else list(_ORDERS)
    moments = {order: stamps.hours(order)[codes] for order in orders}
    valid = {order: np.split(m, edges) for order, m in moments.items() if not np.isnan(m).any()}
    if not valid:
        best = min(moments.values(), key=lambda hours: np.isnan(hours).sum())
        for one, hours in zip(dates, np.split(best, edges), strict=True):
            one.column.refuse(np.isnan(hours), "that is not a date like the others")
    found = {order: spans(hours) for order, hours in valid.items()}
    first = next(iter(valid))
    if any(not np.allclose(other, found[first], rtol=0, atol=1e-6) for other in found.values()):
        likely = min(found, key=lambda order: ((found[order] <= 0).sum(), found[order].max()))
        is_only_one = all((found[order] < 0).any() != (order == likely) for order in found)
        choices = Message.joined(" or ", (Option("date_order", order) for order in valid))
        names = " and ".join(dict.fromkeys(repr(one.column.name) for one in dates))
        raise table.error(
            Message(
                f"the dates in {names} ({dates[0].column.examples()}) can be read with the day and the "
                "month in either order. Give ",
                choices,
            ),
            Guess(f"the dates give {_ORDERS[likely]}", {"date_order": likely}, is_only_one),
        )
    return valid[first]


class _Stamps:
    """Texts split into a day and a time of day. A log has many texts, but few of either part."""

    def __init__(self, texts: list[str]) -> None:
        self._texts, days, clocks = texts, [], []
        for text in texts:
            match = _IN_DIGITS.fullmatch(text)
            days.append(text[: match.end(3)] if match else text)
            clocks.append(match[4] if match else "")
        self._day, self._days = pd.factorize(np.array(days, dtype=object))
        self._clock, self._clocks = pd.factorize(np.array(clocks, dtype=object))
        self._time_of_day = _since_origin([f"{_ORIGIN} {one}".strip() for one in self._clocks])

    def hours(self, order: str) -> Array:
        """Since the earliest; NaN where a text is no date in this order."""
        days = _since_origin([_year_first(text, order) for text in self._days])
        moments = pd.Series(days[self._day] + self._time_of_day[self._clock])
        return np.asarray((moments - moments.min()) / pd.Timedelta(hours=1), dtype=float)

    def refuse_mixed_forms(self, table: Table) -> None:
        # A spreadsheet turns the dates that fit its own order into real ones, and leaves the rest.
        digits = [_IN_DIGITS.fullmatch(day) for day in self._days]
        year_first = np.array([len(one[1]) == 4 if one else -1 for one in digits])[self._day]
        has_zone = [
            [bool(_ZONE.search(one)) for one in part] for part in (self._days, self._clocks)
        ]
        zoned = np.array(has_zone[0])[self._day] | np.array(has_zone[1])[self._clock]
        for kinds in (year_first, zoned):
            if (kinds == 1).any() and (kinds == 0).any():
                one, other = (self._texts[np.flatnonzero(kinds == kind)[-1]] for kind in (1, 0))
                raise table.error(
                    f"the dates are written in two ways, as {one!r} and {other!r}, so some may have "
                    "been misread before. Write them all in one way"
                )


def _holds(column: Column, fits: Callable[[str], object]) -> bool:
    """Whether most filled cells fit; a few bad ones do not hide the column."""
    filled = [text for text in _texts(column.cells[:_CELLS_FOR_KIND]) if text]
    return 2 * sum(bool(fits(text)) for text in filled) > len(filled)


def _texts(cells: Sequence[Cell]) -> list[str]:
    return ["" if (text := cell_text(cell)).casefold() in BLANKS else text for cell in cells]


def _since_origin(texts: Sequence[str | None]) -> Array:
    """As durations; NaT where a text is no moment."""
    with ignoring():  # of unknown time zones, which are the same in every cell
        moments = pd.to_datetime(
            pd.Series(np.array(texts, dtype=object)), format="mixed", utc=True, errors="coerce"
        )
    return np.asarray((moments - pd.Timestamp(_ORIGIN, tz="UTC")).to_numpy())


def _year_first(day: str, order: str) -> str | None:
    """The text in a form that can be parsed in only one way."""
    if not (match := _IN_DIGITS.fullmatch(day)):
        return day if _IN_WORDS.fullmatch(day) else None
    parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=False))
    year, month, date = (int(parts[letter]) for letter in "ymd")
    if len(parts["y"]) not in (2, 4) or month > 12 or date > 31:
        return None
    if year < 100:
        year += 2000 if year < 70 else 1900
    return f"{year}-{month:02}-{date:02}"
