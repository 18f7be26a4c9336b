"""What every plot shares. A display holds its computed series, so it can be drawn again."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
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
# The ink and the grid, on a light ground and on a dark one.
_ON_LIGHT, _ON_DARK = (INK, "#DDDDDD"), ("#EEEEEE", "#444444")
#: For plots whose lines fill the axes.
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 3,
    "frameon": False,
}
MAX_POINTS = 300
_LONGEST_LABEL = 70  # in characters; more would squeeze out the plot
_HELD: ContextVar["list[Display] | None"] = ContextVar("held", default=None)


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


@contextmanager
def held_back() -> Iterator[list["Display"]]:
    """Collect the displays that this thread would draw, so that they can be drawn later."""
    displays: list[Display] = []
    token = _HELD.set(displays)
    try:
        yield displays
    finally:
        _HELD.reset(token)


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
        """Draw the plot again, from the numbers that it holds.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : object
            This display, with ``ax_`` and ``figure_`` set.
        """
        if (held := _HELD.get()) is not None:
            held.append(self)
            return self
        if ax is None:
            ax = from_extra("matplotlib.pyplot").subplots(figsize=(7, 4.6), layout="constrained")[1]
        lettering = import_module("skalt.report.plots.lettering")  # it needs Matplotlib
        ink, grid = _ON_DARK if _is_dark(ax) else _ON_LIGHT
        handles, labels = [], []
        for series in self._series:
            style = series.style | ({"color": ink} if series.style.get("color") == INK else {})
            drawn = getattr(ax, series.method)(*series.data, **style)
            if series.method == "contour":
                texts = dict(zip(drawn.levels, (series.label or "").split("|"), strict=True))
                ax.clabel(drawn, fmt=texts, fontsize=8)
            elif series.label is not None:
                handles.append(drawn[0] if isinstance(drawn, list) else drawn)
                labels.append(_printable(series.label))
        _set_up(ax, "x", self._x)
        _set_up(ax, "y", self._y)
        ax.grid(True, color=grid, linewidth=0.6)
        ax.set_axisbelow(True)
        if handles:
            lettering.add_legend(ax, handles, labels, self._legend_title, self._legend_place)
        for ruler, axis in ((ax.xaxis, self._x), (ax.yaxis, self._y)):
            ticks = zip(*axis.ticks, strict=True) if axis.ticks else ()
            texts = {place: _printable(text) for place, text in ticks}
            lettering.label_axis(ruler, _printable(axis.label), texts)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _is_dark(ax: Any) -> bool:
    """Whether the ground is dark. Where that is transparent, light lettering says so."""

    def brightness(colour: Any) -> float:
        return float(np.dot(from_extra("matplotlib.colors").to_rgb(colour), (0.3, 0.59, 0.11)))

    for ground in (ax.get_facecolor(), ax.figure.get_facecolor()):
        if ground[3] > 0.5:
            return brightness(ground) < 0.5
    return brightness(ax.xaxis.label.get_color()) > 0.5


def _set_up(ax: Any, name: str, axis: Axis) -> None:
    ticker, ruler = from_extra("matplotlib.ticker"), getattr(ax, f"{name}axis")
    set_scale = getattr(ax, f"set_{name}scale")
    if isinstance(axis.scale, str):
        set_scale(axis.scale)
    else:
        set_scale("function", functions=axis.scale)
    ruler.set_minor_locator(ticker.NullLocator())
    if axis.ticks is not None:
        ruler.set_ticks(axis.ticks[0])
    if axis.limits is not None:
        getattr(ax, f"set_{name}lim")(axis.limits)
    if axis.ticks is None:
        low, high = getattr(ax, f"get_{name}lim")()
        if axis.scale == "log" and high < 8 * low:
            ruler.set_major_locator(ticker.MaxNLocator(6))
        elif axis.scale == "log" and high < 300 * low:
            ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def shortened(text: str, most: int) -> str:
    """Without its middle, since labels often differ only in their ends."""
    tail = most // 2
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[len(text) - tail :]}"


def _printable(text: str) -> str:
    """Control characters cannot stand in SVG."""
    return "".join(one if one.isprintable() else " " for one in shortened(text, _LONGEST_LABEL))
