"""Labels and legends that fit the room they have. Lengths are in points."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import ceil
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath
from matplotlib.ticker import Formatter

from skalt.report.plots.display import shortened

_AS_TYPED = {"parse_math": False, "usetex": False}
_LEGEND_SIZE = 8
_LINE = 1.2  # a line's height, in font sizes
_GAP = 0.4  # between two labels, in font sizes
_HINTING = 1.04  # text in pixels can be so much wider than its outline


class SpacedLabels(Formatter):
    """Leaves out each label that would touch another, at whatever size the axes are drawn."""

    def __init__(self, texts: Mapping[float, str]) -> None:
        self.texts = texts
        self._last: tuple[Any, list[str]] = None, []

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.texts.get(x) or _number(x, 6)

    def format_ticks(self, values: list[float]) -> list[str]:
        ruler: Any = self.axis
        label = ruler.get_major_ticks(1)[0].label1
        font, length = label.get_fontproperties(), _length(ruler.axes, ruler.axis_name)
        is_across = (ruler.axis_name == "x") == (label.get_rotation() == 90)
        # Matplotlib asks many times for one drawing.
        state = [*values], [*ruler.get_view_interval()], length, hash(font), is_across
        if state != self._last[0]:
            self._last = state, self._spaced(values, font, length, is_across) if len(values) else []
        return self._last[1]

    def _spaced(
        self, values: list[float], font: FontProperties, length: float, is_across: bool
    ) -> list[str]:
        ruler: Any = self.axis
        texts = [self(value) for value in values] if self.texts else _distinct(values)
        ends = ruler.get_transform().transform(np.array(ruler.get_view_interval()))
        shares = (ruler.get_transform().transform(np.array(values)) - ends[0]) / np.diff(ends)
        if is_across:
            sizes = np.full(len(texts), font.get_size())
        else:
            sizes = np.array([_width(text, font) + _GAP * font.get_size() for text in texts])
        order = [int(index) for index in np.flatnonzero(np.abs(shares - 0.5) < 0.5 + 1e-9)]
        if ruler.get_scale() == "log":
            order.sort(key=lambda index: not f"{values[index]:e}".startswith("1.000000"))
        elif not self.texts:
            sizes[:] = sizes[order].max(initial=0)  # so that those kept are evenly spaced
        places, kept = shares * length, list[int]()
        for index in order:
            if (np.abs(places[kept] - places[index]) >= (sizes[kept] + sizes[index]) / 2).all():
                kept.append(index)
        return [text if index in kept else "" for index, text in enumerate(texts)]


def label_axis(ruler: Any, label: str, texts: Mapping[float, str]) -> None:
    """``texts`` holds the label of each tick, where the ticks are fixed."""
    name = ruler.axis_name
    room = max(1.05 * _length(ruler.axes, name), 0.4 * _length(ruler.figure, name))
    ruler.set_label_text(_wrapped(label, ruler.label.get_fontproperties(), room, 2), **_AS_TYPED)
    if texts:
        labels = [tick.label1 for tick in ruler.get_major_ticks(len(texts))]
        is_upright = False
        if name == "x" and ruler.get_scale() == "linear":
            texts, is_upright = _side_by_side(ruler, texts, labels[0].get_fontproperties())
        for one in labels:
            one.set(**_AS_TYPED, **({"rotation": 90} if is_upright else {}))
    ruler.set_major_formatter(SpacedLabels(texts))


def _side_by_side(
    ruler: Any, texts: Mapping[float, str], font: FontProperties
) -> tuple[Mapping[float, str], bool]:
    """No label of a factor can be told from its neighbours, so they are wrapped or stood upright."""
    if list(texts) != list(range(len(texts))):
        return texts, False
    room = _length(ruler.axes, "x") / np.ptp(ruler.get_view_interval()) - _GAP * font.get_size()
    if all(_width(text, font) <= room for text in texts.values()):
        return texts, False
    is_upright = bool(room < 5 * font.get_size())
    room, lines = (0.3 * _length(ruler.figure, "y"), 1) if is_upright else (room, 4)
    return {place: _wrapped(text, font, room, lines) for place, text in texts.items()}, is_upright


def add_legend(
    ax: Any, handles: list[Any], labels: list[str], title: str | None, place: Mapping[str, Any]
) -> None:
    """No wider than the axes, and no higher than about half of the figure."""
    font, gaps = FontProperties(size=_LEGEND_SIZE), _legend_gaps()
    # Very small axes may lend from their neighbours, rather than have no legend to speak of.
    room = max(_length(ax, "x"), 0.3 * _length(ax.figure, "x")) - gaps["border"]
    title = title and _wrapped(title, font, room, 2)
    height = 0.5 * _length(ax.figure, "y") - (_height([title]) if title else 0)
    for lines in (2, 1):
        texts = [_wrapped(label, font, room - gaps["handle"], lines) for label in labels]
        widths = np.array([_width(text, font) + gaps["handle"] + gaps["column"] for text in texts])
        fitting = [
            n
            for n in range(1, len(texts) + 1)
            if n == 1 or sum(map(max, np.array_split(widths, n))) - gaps["column"] <= room
        ]
        usual = max(n for n in fitting if n <= place.get("ncols", 1))
        low = (n for n in fitting if n >= usual and _height(texts) / n <= height)
        if columns := next(low, 0):
            break
    else:
        columns = max(int((room + gaps["column"]) // widths.max()), 1)
        shown = min(max(columns * int(height // _height([""])) - 1, 1), len(texts))
        if shown < len(texts):
            handles = [*handles[:shown], Line2D([], [], linestyle="none")]
            texts = [*texts[:shown], f"+{len(texts) - shown} more"]
    style = {"fontsize": _LEGEND_SIZE, "title": title, "title_fontsize": _LEGEND_SIZE}
    # Set afterwards, a user's text is neither read as mathematics nor hidden for its "_".
    legend = ax.legend(handles, ["-"] * len(handles), **style, **{**place, "ncols": columns})
    for one, text in zip(legend.get_texts(), texts, strict=True):
        one.set(text=text, **_AS_TYPED)
    legend.get_title().set(**_AS_TYPED)
    if "bbox_to_anchor" in place:
        tallest = max(_height(texts[part[0] : part[-1] + 1]) for part in _split(texts, columns))
        _make_room_above(ax, tallest + (_height([title]) if title else 0) + gaps["border"])


def _split(texts: Sequence[str], columns: int) -> list[Any]:
    return np.array_split(np.arange(len(texts)), min(columns, len(texts)))


def _make_room_above(ax: Any, height: float) -> None:
    """Lower the top of the axes, where no layout will do so."""
    if ax.figure.get_layout_engine() is not None:
        return
    box, top = ax.get_position(), 1 - height / _length(ax.figure, "y")
    if box.y0 + 0.2 * box.height < top < box.y1:
        is_in_layout = ax.get_in_layout()
        ax.set_position([box.x0, box.y0, box.width, top - box.y0])
        ax.set_in_layout(is_in_layout)  # a later tight_layout must still move it


def _legend_gaps() -> dict[str, float]:
    sizes = {
        "border": 2 * (rcParams["legend.borderpad"] + rcParams["legend.borderaxespad"]),
        "handle": rcParams["legend.handlelength"] + rcParams["legend.handletextpad"],
        "column": rcParams["legend.columnspacing"],
    }
    return {name: _LEGEND_SIZE * size for name, size in sizes.items()}


def _height(texts: Sequence[str]) -> float:
    """Of a legend's entries, one above the other."""
    lines = sum(1 + text.count("\n") for text in texts)
    return float(_LEGEND_SIZE * (_LINE * lines + rcParams["legend.labelspacing"] * len(texts)))


def _length(owner: Any, name: str) -> float:
    """Of axes or a figure, along "x" or "y"."""
    return float(72 * owner.bbox.size["xy".index(name)] / owner.figure.dpi)


def _width(text: str, font: FontProperties) -> float:
    """The sum of its characters' widths, which is quicker to find than a layout."""
    widths = _widths(font.copy())
    for one in set(text) - widths.keys() - {"\n"}:
        # Between two bars, the room beside a character counts too.
        with_bars, bars = (
            TextToPath().get_text_width_height_descent(sample, font, False)[0]
            for sample in (f"|{one}|", "||")
        )
        widths[one] = with_bars - bars
    return _HINTING * max(sum(widths[one] for one in line) for line in text.split("\n"))


@lru_cache(maxsize=16)
def _widths(font: FontProperties) -> dict[str, float]:
    """Those of the font's characters that have been measured so far."""
    return {}


def _wrapped(text: str, font: FontProperties, room: float, most_lines: int) -> str:
    """In lines that fit, and shortened if it would need too many."""
    if (width := _width(text, font)) <= room:
        return text
    for length in range(ceil(len(text) * room / width), 3, -1):
        for most in range(min(len(text), length * most_lines), 0, -1):
            if len(lines := textwrap.wrap(shortened(text, most), length)) <= most_lines:
                break
        if _width(fitted := "\n".join(lines), font) <= room:
            return fitted
    return shortened(text, 4)


def _distinct(values: Sequence[float]) -> list[str]:
    """With as many digits as tell the values apart."""
    slack = np.maximum(np.abs(np.diff(values)).min(initial=np.inf) / 50, 1e-14 * np.abs(values))
    for digits in range(6, 16):
        if (
            np.abs(np.subtract([float(f"{one:.{digits}g}") for one in values], values)) <= slack
        ).all():
            break
    return [_number(value, digits) for value in values]


def _number(value: float, digits: int) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e4, "k")):
        if size <= abs(value) < 1e12:
            return f"{value / (1e3 if suffix == 'k' else size):.{digits}g}{suffix}"
    return f"{value:,.{digits}g}".replace("e+", "e").replace("e-0", "e-")
