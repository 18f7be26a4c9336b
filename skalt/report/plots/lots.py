"""The plot of the lots' effects."""

from functools import partial
from typing import Any, Self, cast

import numpy as np
from scipy.special import ndtri

from skalt.answers.findings import Findings
from skalt.estimators.wrapped import unwrap
from skalt.model.lots.model import LotModel
from skalt.report.plots.display import (
    COLOURS,
    INK,
    LEGEND_ABOVE,
    Axis,
    Display,
    Series,
    line,
    points,
    rule,
    shortened,
)

_MOST_NAMED, _LONGEST_NAME = 30, 24
_WIDTH = float(ndtri(0.975))


class LotDisplay(Display):
    """Each tested lot's life, as a multiple of a typical lot's, beside the range of new lots.

    A lot's effect is drawn towards none, the more so the fewer failures it had.

    Build one with :meth:`from_estimator`.

    Parameters
    ----------
    series, x, y, legend_title : object
        The computed plot.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes with the plot.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skalt.laws.Random : The law of a column of lots.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> X["lot"] = ["A", "B", "C", "D"] * 10  # made up
    >>> model = skalt.ALTRegressor(law=["arrhenius", "random"]).fit(X, y)
    >>> skalt.report.LotDisplay.from_estimator(model)
    LotDisplay: lot against Life, over a typical lot's
    """

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_estimator(cls, model: Any, *, ax: Any = None) -> Self:
        """Draw the lots of a fitted model, from the shortest life to the longest.

        Parameters
        ----------
        model : estimator, Pipeline or search
            Fitted with the law "random".
        ax : matplotlib Axes, optional
            By default those of a new figure.

        Returns
        -------
        display : LotDisplay
            The plot, which has been drawn.
        """
        fit = unwrap(model).fit
        lots = cast(LotModel, fit.model)
        if not fit.model.has_lots or fit.by_mode or not lots.lots:
            raise ValueError(
                "This plot needs one distribution that was fitted with the law 'random'."
            )
        effects, errors = (one[0] for one in lots.effects(fit.theta))
        order, places = np.argsort(effects, kind="stable"), np.arange(len(effects))
        ends = np.exp(
            effects[order, None] + errors[order, None] * [-_WIDTH, _WIDTH, np.nan]
        ).ravel()
        spread = np.exp(fit.theta[0, -1] * np.array([-_WIDTH, _WIDTH]))
        series = [
            Series(
                "axvspan",
                tuple(spread),
                "95% of new lots",
                {"color": INK, "alpha": 0.08, "linewidth": 0},
            ),
            rule("axvline", 1.0, None),
            line(ends, places.repeat(3), "95% range of its effect", COLOURS[0], width=1.2),
            points(np.exp(effects[order]), places, "tested lot", COLOURS[0]),
        ]
        names = [one if isinstance(one, str) else f"{one:.12g}" for one in lots.lots]
        shown = places[:: -(-len(places) // _MOST_NAMED)]
        ticks = shown.tolist(), [shortened(names[place], _LONGEST_NAME) for place in order[shown]]
        reach = 1.25 * max(np.nanmax(ends), 1 / np.nanmin(ends), spread[1])
        x = Axis("Life, over a typical lot's", "log", (1 / reach, reach))
        y = Axis(fit.stress_names[lots.column], limits=(-0.6, len(places) - 0.4), ticks=ticks)
        return cls(series, x, y).plot(ax)


def for_a_report(findings: Findings, usual: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    caption = (
        "The lots. A new one may fall anywhere in the grey range, which is itself only an estimate."
    )
    return [*usual[:1], (caption, partial(LotDisplay.from_estimator, findings.inner)), *usual[1:]]
