"""What every plot shares. A display holds its computed series, so it can be drawn again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from skalt._typing import Array
from skalt.report.wording import from_extra

# Okabe and Ito's palette, without its yellow. Markers and dashes repeat what the colours say.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
STYLES = tuple(zip(COLOURS, "os^DvPX", strict=True))  # a colour and a marker for each level
DASHES = ("-", "--", "-.", ":")
INK = "#222222"
#: For plots whose lines fill the axes.
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 3,
    "frameon": False,
}
MAX_POINTS = 300
_LONG_LABEL = 50  # in characters; three columns of a legend have no room for such


@dataclass(frozen=True)
class Series:
    """One call of a Matplotlib method, with its legend entry."""

    method: str
    data: tuple[Any, ...]
    label: str | None = None
    style: dict[str, Any] = field(default_factory=dict)


def line(
    x: Any, y: Any, label: str | None, colour: str, dashes: str = "-", width: float = 1.6
) -> Series:
    return Series("plot", (x, y), label, {"color": colour, "linestyle": dashes, "linewidth": width})


def points(
    x: Any, y: Any, label: str | None, colour: str, marker: str = "o", *, hollow: bool = False
) -> Series:
    style = {"color": colour, "marker": marker, "linestyle": "none", "markersize": 5}
    shown = thinned(len(x))
    data = np.asarray(x)[shown], np.asarray(y)[shown]
    return Series("plot", data, label, style | ({"markerfacecolor": "none"} if hollow else {}))


def band(
    method: str, along: Any, low: Any, high: Any, label: str | None, colour: str = INK
) -> Series:
    style = {"color": colour, "alpha": 0.14, "linewidth": 0}
    return Series(method, (along, low, high), label, style)


def rule(method: str, where: float, label: str | None, dashes: str = "--") -> Series:
    return Series(method, (where,), label, {"color": INK, "linestyle": dashes, "linewidth": 1})


def thinned(size: int) -> Array:
    """At most ``MAX_POINTS`` places, with the first ones kept whole, since early failures matter."""
    if size <= MAX_POINTS:
        return np.arange(size)
    return np.union1d(np.arange(50), np.linspace(0, size - 1, MAX_POINTS - 50).astype(int))


@dataclass(frozen=True)
class Axis:
    """How to set up one axis. A pair of functions is a scale and its inverse."""

    label: str
    scale: str | tuple[Callable[[Array], Array], Callable[[Array], Array]] = "linear"
    limits: tuple[float, float] | None = None
    ticks: tuple[Sequence[float], Sequence[str]] | None = None


class Display:
    """A plot and the numbers behind it. Build one with a ``from_*`` method.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    """

    _legend_place: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self, series: list[Series], x: Axis, y: Axis, legend_title: str | None = None
    ) -> None:
        self._series, self._x, self._y, self._legend_title = series, x, y, legend_title

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {self._y.label} against {self._x.label}"

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure's.

        Returns
        -------
        self
        """
        if ax is None:
            ax = from_extra("matplotlib.pyplot").subplots(figsize=(7, 4.6), layout="constrained")[1]
        handles, labels = [], []
        for series in self._series:
            drawn = getattr(ax, series.method)(*series.data, **series.style)
            if series.method == "contour":
                texts = dict(zip(drawn.levels, (series.label or "").split("|"), strict=True))
                ax.clabel(drawn, fmt=texts, fontsize=8)
            elif series.label is not None:
                handles.append(drawn[0] if isinstance(drawn, list) else drawn)
                labels.append(series.label)
        _set_up(ax, "x", self._x)
        _set_up(ax, "y", self._y)
        ax.grid(True, color="#DDDDDD", linewidth=0.6)
        ax.set_axisbelow(True)
        if handles:
            # Set afterwards, a user's text is neither read as mathematics nor hidden for its "_".
            style = {"fontsize": 8, "title": self._legend_title, "title_fontsize": 8}
            place = dict(self._legend_place)
            if max(map(len, labels)) > _LONG_LABEL:
                place["ncols"] = min(place.get("ncols", 1), 2)
            legend = ax.legend(handles, ["-"] * len(handles), **style, **place)
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set(text=_printable(label), parse_math=False, usetex=False)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _set_up(ax: Any, name: str, axis: Axis) -> None:
    ticker, ruler = from_extra("matplotlib.ticker"), getattr(ax, f"{name}axis")
    set_scale = getattr(ax, f"set_{name}scale")
    if isinstance(axis.scale, str):
        set_scale(axis.scale)
    else:
        set_scale("function", functions=axis.scale)
    ruler.set_label_text(_printable(axis.label), parse_math=False, usetex=False)
    if axis.ticks is not None:
        places, texts = axis.ticks
        ruler.set_ticks(places, [*map(_printable, texts)], parse_math=False, usetex=False)
        ruler.set_minor_locator(ticker.NullLocator())
    if axis.limits is not None:
        getattr(ax, f"set_{name}lim")(axis.limits)
    if axis.ticks is None:
        ruler.set_major_formatter(ticker.FuncFormatter(_tick))
        ruler.set_minor_locator(ticker.NullLocator())
        low, high = getattr(ax, f"get_{name}lim")()
        if axis.scale == "log" and high < 8 * low:
            ruler.set_major_locator(ticker.MaxNLocator(6))
        elif axis.scale == "log" and high < 300 * low:
            ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def _tick(value: float, _: Any) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e4, "k")):
        if size <= abs(value) < 1e12:
            return f"{value / (1e3 if suffix == 'k' else size):g}{suffix}"
    return f"{value:,.6g}".replace("e+", "e").replace("e-0", "e-")


def _printable(text: str) -> str:
    """Control characters cannot stand in SVG, and a very long label would squeeze out the plot."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= 70 else f"{text[:69]}…"
