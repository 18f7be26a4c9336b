"""The plot of a forecast."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skalt.answers.labels import Labels
from skalt.answers.numbers import percent
from skalt.report.plots.display import COLOURS, LEGEND_ABOVE, Axis, Display, band, line


class ForecastDisplay(Display):
    """The failures to come, with their prediction band.

    Parameters
    ----------
    series, x, y, legend_title : object
        The computed plot. Use :meth:`from_forecast`.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes with the plot.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skalt.forecast_failures : Make the forecast.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> forecast = skalt.forecast_failures(model, X, y, [1000, 2000, 3000])
    >>> skalt.report.ForecastDisplay.from_forecast(forecast, time_unit="hours")
    ForecastDisplay: Failures against Time from now (hours)
    """

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_forecast(
        cls, forecast: pd.DataFrame, *, time_unit: str | None = None, ax: Any = None
    ) -> Self:
        """Draw the failures against the horizon.

        Parameters
        ----------
        forecast : DataFrame
            From :func:`skalt.forecast_failures`.
        time_unit : str, optional
            For the axis label.
        ax : matplotlib Axes, optional
            By default those of a new figure.

        Returns
        -------
        display : ForecastDisplay
            The plot, as drawn.
        """
        table = forecast.sort_index()
        times, expected, lower, upper = table.reset_index().to_numpy(float).T
        is_cumulative = forecast.attrs.get("is_cumulative", True)
        if is_cumulative:
            times, expected, lower, upper = (
                np.append(0, one) for one in (times, expected, lower, upper)
            )
        else:  # a step for each period
            times = np.append(0, times).repeat(2)[1:-1]
            expected, lower, upper = (one.repeat(2) for one in (expected, lower, upper))
        level = f"{percent(forecast.attrs['level'])} " if "level" in forecast.attrs else ""
        series = [
            line(times, expected, "expected", COLOURS[0], width=2),
            band("fill_between", times, lower, upper, f"{level}prediction interval", COLOURS[0]),
        ]
        x = Axis(Labels((), time_unit).time("Time from now"), limits=(0, times[-1]))
        name = "Failures" if is_cumulative else "Failures in each period"
        return cls(series, x, Axis(name, limits=(0, 1.05 * max(*upper, *expected, 1)))).plot(ax)
