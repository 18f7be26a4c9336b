"""What the writers share."""

import io
import platform
import threading
import unicodedata
from collections.abc import Iterator
from datetime import date
from importlib.metadata import version
from typing import Any, NamedTuple

from skalt._doubts import doubts_into, ignoring
from skalt._version import __version__
from skalt.analysis.parallel import with_progress
from skalt.report.plots.display import held_back, shortened
from skalt.report.statement import Cover, Statement
from skalt.report.wording import from_extra

RECIPE_HEADING = "To reproduce this"
NOTES_HEADING, SIGNATURES_HEADING = "Notes", "Signatures"
DATA_FILE, CHECKSUM = "Data file", "SHA-256"
SIGNERS, BLANKS = ("Prepared by", "Reviewed by", "Approved by"), ("Name", "Signature", "Date")
#: Held while a report uses what all threads share: rcParams and ReportLab's fonts.
LOCK = threading.RLock()
# Text stays text, so the browser's fonts draw scripts that Matplotlib's own lack.
_STYLE = ["default", {"svg.fonttype": "none", "svg.hashsalt": "skalt"}]
_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "matplotlib")
_FULL_WIDTH, _HALF_WIDTH = (8.2, 4.8), (5.0, 3.7)
_DOTS_PER_INCH = 190
_PAD = 0.012  # of the figure's size
_FIRST_PLACE = (0.17, 0.14, 0.8, 0.76)  # of the axes, until their labels have been measured


class Picture(NamedTuple):
    """A plot as the bytes of an image, with its width and height in inches."""

    caption: str
    content: bytes
    size: tuple[float, float]


def byline(cover: Cover) -> dict[str, str]:
    given = {
        "Report number": cover.report_number,
        "Revision": cover.revision,
        "Part number": cover.part_number,
        "Author": cover.author,
        "Date": cover.date or date.today().isoformat(),
    }
    return {name: str(text) for name, text in given.items() if text}


def footer(cover: Cover) -> str:
    """What names the report on each printed page, in one short line."""
    given = [("Report", cover.report_number, 60), ("Revision", cover.revision, 20)]
    return " · ".join(
        f"{name} {shortened(' '.join(printable(str(text)).split()), most)}"
        for name, text, most in given
        if text
    )


def versions() -> str:
    found = [f"skalt {__version__}", f"Python {platform.python_version()}"]
    return f"Written with {', '.join(found + [f'{name} {version(name)}' for name in _PACKAGES])}."


def pictures(statement: Statement, kind: str, are_small: bool = False) -> Iterator[Picture]:
    """``kind`` is "svg" or "png". The first is the largest, unless all ``are_small``."""
    options = (
        {"metadata": {"Date": None, "Creator": None}} if kind == "svg" else {"dpi": _DOTS_PER_INCH}
    )
    for index, (caption, plot) in enumerate(with_progress(statement.plots, "plots")):
        size, buffer = _HALF_WIDTH if index or are_small else _FULL_WIDTH, io.BytesIO()
        # The statement holds our doubts already. Matplotlib warns of glyphs that its fonts lack.
        with LOCK, doubts_into([]), ignoring(UserWarning, "Glyph |Matplotlib currently"):
            _save(plot, size, buffer, format=kind, **options)
        yield Picture(caption, buffer.getvalue(), size)


def _save(plot: Any, size: tuple[float, float], buffer: io.BytesIO, **options: Any) -> None:
    """The user's rcParams are set aside for the drawing, but not while its numbers are worked out."""
    style = from_extra("matplotlib.style")
    with style.context(_STYLE):
        figure = from_extra("matplotlib.figure").Figure(figsize=size)
        from_extra("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
        ax = figure.add_axes(_FIRST_PLACE)
    with held_back() as displays:
        plot(ax=ax)
    with style.context(_STYLE):
        for display in displays:
            display.plot(ax)
        height = ax.get_position().height
        _fill_the_figure(ax)
        # Long tick labels may have taken room that the legend or an axis's label had counted on.
        if displays and (ax.get_position().height < 0.85 * height or _legend_overhangs(ax)):
            ax.clear()
            for display in displays:
                display.plot(ax)
            _fill_the_figure(ax)
        figure.savefig(buffer, **options)


def _legend_overhangs(ax: Any) -> bool:
    if ax.get_legend() is None or ax.get_position().width >= _FIRST_PLACE[2]:
        return False
    return bool(ax.get_legend().get_window_extent().width > 0.98 * ax.bbox.width)


def _fill_the_figure(ax: Any) -> None:
    """Make room for the labels in one pass. The passes of a Matplotlib layout would double the time."""
    # The ticks that are measured must be those that are drawn, at another size.
    for ruler in (ax.xaxis, ax.yaxis):
        ruler.set_major_locator(from_extra("matplotlib.ticker").FixedLocator(ruler.get_ticklocs()))
    inner = ax.get_position()
    # All else is clipped to the axes, and need not be measured.
    legend = list(filter(None, [ax.get_legend()]))
    whole = ax.get_tightbbox(bbox_extra_artists=legend).transformed(
        ax.figure.transFigure.inverted()
    )
    left, bottom = inner.x0 - whole.x0 + _PAD, inner.y0 - whole.y0 + _PAD
    right, top = whole.x1 - inner.x1 + 2 * _PAD, whole.y1 - inner.y1 + _PAD
    ax.set_position([left, bottom, max(1 - left - right, 0.2), max(1 - bottom - top, 0.1)])


def printable(text: str) -> str:
    """Control characters cannot stand in a workbook or a PDF, so they are spelt out."""
    if text.isprintable():
        return text
    return "".join(
        one
        # Some scripts need their own spaces and joiners.
        if one.isprintable() or one in "\n\u200c\u200d" or unicodedata.category(one) == "Zs"
        else repr(one)[1:-1]
        for one in text
    )


def lines_of(text: str) -> list[str]:
    """The lines of a text from any system, with spaces for its tabs."""
    return text.strip("\r\n").expandtabs(4).splitlines()
