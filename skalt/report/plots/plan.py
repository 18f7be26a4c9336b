"""A plan's variance over the designs around it."""

from typing import Any, Self

import numpy as np

from skalt.answers.labels import Labels
from skalt.planning.plan import Plan, variance_surface
from skalt.report.plots.display import COLOURS, LEGEND_ABOVE, Axis, Display, Series, line, points

_RATIOS = (1.02, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0)
_RATIO_LABEL = "variance relative to the least shown"


class PlanDisplay(Display):
    """How a plan's variance changes with its two main choices, the others held as planned.

    Build one with :meth:`from_plan` or :meth:`from_estimator`.

    Parameters
    ----------
    series : list of Series
        The lines, marks and bands, as a ``from_*`` method works them out.
    x, y : Axis
        The label, the scale and the limits of each axis.
    legend_title : str, default=None
        A note above the legend's entries.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that it was last drawn on.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skalt.plan_constant_stress : Choose the stresses of a test, and the units at each.
    skalt.plan_step_stress : Choose the change times of a step test.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> plan = skalt.plan_step_stress([1, 2], [750, 190], use_stress=0, censor_time=600, n_units=50)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.PlanDisplay.from_plan(plan, ax=ax)
    >>> display.ax_.get_ylabel()
    'Variance relative to the least shown'
    """

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_plan(cls, plan: Plan, *, time_unit: str | None = None, ax: Any = None) -> Self:
        """Draw the variance of the designs around a plan.

        For constant stress and for degradation the choices are the first level's stress and its
        share of the units. For steps they are the first two change times.

        Parameters
        ----------
        plan : ConstantStressPlan, StepStressPlan or DegradationPlan
            The plan, which is marked.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : PlanDisplay
            The plot, which has been drawn.
        """
        values, titles, planned, grids, variance = variance_surface(plan)
        labels = Labels.of(values.source, None, time_unit)
        words = {"stress": labels.stress(0), "time_unit": labels.time("").strip()}
        axes = [Axis(title.format(**words)) for title in titles]
        least = min(float(np.nanmin(variance)), plan.variance)
        if len(grids) == 1:
            curve = line(grids[0], variance / least, None, COLOURS[0])
            marker = points(planned, [plan.variance / least], "the plan", COLOURS[1], "P")
            limits = 0.9, max(3, 1.2 * plan.variance / least)
            axes.append(Axis(_RATIO_LABEL.capitalize(), limits=limits))
            return cls([curve, marker], axes[0], axes[1]).plot(ax)
        style = {"levels": np.log(_RATIOS), "colors": COLOURS[0], "linewidths": 1.1}
        contour_labels = "|".join(f"{ratio:g}" for ratio in _RATIOS)
        contours = Series("contour", (*grids, np.log(variance / least)), contour_labels, style)
        legend_entry = line([], [], _RATIO_LABEL, COLOURS[0], width=1.1)
        marker = points(planned[:1], planned[1:], "the plan", COLOURS[1], "P")
        marker.style["clip_on"] = False  # a plan may lie on the edge
        return cls([contours, legend_entry, marker], axes[0], axes[1]).plot(ax)

    @classmethod
    def from_estimator(cls, planner: Any, *, time_unit: str | None = None, ax: Any = None) -> Self:
        """Draw the plan of a fitted planner, as :meth:`from_plan` does.

        Parameters
        ----------
        planner : ThreeStepHybridPlanner
            The fitted planner.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : PlanDisplay
            The plot, which has been drawn.
        """
        return cls.from_plan(planner.plan_, time_unit=time_unit, ax=ax)
