"""A mission or a mix of users, as a table and a plot."""

from functools import partial
from typing import Any

import numpy as np

from skalt.answers.levels import MAX_LISTED
from skalt.answers.numbers import Figure, estimate
from skalt.answers.usage import UsageFindings
from skalt.data.words import rounded, sentences
from skalt.report.plots.display import COLOURS, LEGEND_ABOVE, Axis, Display, Series
from skalt.report.statement import Table

_MOST_DRAWN = 12
_LEAST_SHOWN = 0.005  # in percent


class _SharesDisplay(Display):
    """Two bars for each condition."""

    _legend_place = LEGEND_ABOVE


def usage_table(found: UsageFindings) -> Table:
    rows = [["condition", "tested range", *(f"{one} (%)" for one in _names_of_shares(found))]]
    rows += [[*words, *map(_percentage, shares)] for words, shares in _rows(found, MAX_LISTED)]
    n_text = 1 if found.tested is None else 2
    heading = "The mission: every unit spends these shares of its time at each condition"
    if found.is_a_mix:
        heading = "The mix of users: these shares of the units each stay at one condition"
    note = sentences(_equivalent(found), _test_times(found))
    name = "Mix of users" if found.is_a_mix else "Mission"
    return Table(name, heading, [row[:n_text] + row[2:] for row in rows], n_text, note)


def usage_plot(found: UsageFindings) -> tuple[str, Any]:
    caption = (
        "Which users have the failures." if found.is_a_mix else "Where the mission does its damage."
    )
    return caption, partial(_plot, found)


def _names_of_shares(found: UsageFindings) -> tuple[str, str]:
    if not found.is_a_mix:
        return "share of time", "share of damage"
    return "share of users", f"share of failures by {_age(found, found.time)}"


def _age(found: UsageFindings, time: float) -> str:
    is_given = time in (found.asked, found.duration)
    return found.labels.duration(time if is_given else estimate(time))


def _rows(found: UsageFindings, most: int) -> list[tuple[tuple[str, str], tuple[float, float]]]:
    """In the user's order. Of too many, those that do the least damage are added up."""
    parts, damage = found.parts, np.array([one.damage for one in found.parts])
    order = np.argsort(-damage, kind="stable")
    n_kept = most - 1 if len(parts) > most else most  # the sum takes a row
    kept, rest = np.split(order, [n_kept])
    rows = [
        ((found.labels.condition(one.cells), one.against_the_test), (one.share, one.damage))
        for one in (parts[row] for row in np.sort(kept))
    ]
    if len(rest):
        totals = sum(parts[row].share for row in rest), damage[rest].sum()
        rows.append(((f"{len(rest)} others", ""), totals))
    return rows


def _percentage(share: float) -> Figure:
    value = 100 * share
    return Figure(value, "<0.01" if 0 < value < _LEAST_SHOWN else rounded(round(value, 3)))


def _equivalent(found: UsageFindings) -> str:
    if found.equivalent is None:
        return "No one constant condition is equivalent."
    cells = [float(f"{one:.4g}") if isinstance(one, float) else one for one in found.equivalent]
    return (
        f"The equivalent constant condition is {found.labels.condition(cells)}: "
        f"there, as many would fail by {_age(found, found.time)}."
    )


def _test_times(found: UsageFindings) -> str:
    labels = found.labels
    each = [
        f"{labels.duration(estimate(time))} at {labels.condition(cells)}"
        for cells, time in found.test_times
    ]
    caution = "These are estimates, without bounds."
    if not each:
        return caution
    return sentences(
        f"On test, {_age(found, found.length)} of this use amount to {', or '.join(each)}.",
        len(found.ways_to_wear) > 1
        and "Each is the longest that any model or way of failing needs.",
        caution,
    )


def _plot(found: UsageFindings, ax: Any) -> None:
    words, shares = zip(*_rows(found, _MOST_DRAWN), strict=True)
    places, series = -np.arange(len(words)), []
    bars = zip(_names_of_shares(found), 100 * np.array(shares).T, ("", "//"), strict=True)
    for side, (label, own, hatch) in enumerate(bars):
        style = {"color": COLOURS[side], "height": 0.38, "hatch": hatch, "edgecolor": "white"}
        series.append(Series("barh", (places + 0.2 - 0.4 * side, own), label, style))
    y = Axis("", limits=(0.4 - len(words), 0.6), ticks=(places.tolist(), [one for one, _ in words]))
    _SharesDisplay(series, Axis("Share (%)"), y).plot(ax)
