"""A plan's variance over the designs around it, and its chance of showing a requirement."""

from typing import Any, Self

import numpy as np

from skalt.analysis.quantities import MeanLife, Quantile
from skalt.answers.labels import Labels
from skalt.planning.plan import Plan, chance_curve, variance_surface
from skalt.report.plots.display import (
    COLOURS,
    LEGEND_ABOVE,
    Axis,
    Display,
    Series,
    line,
    points,
    rule,
)
from skalt.report.wording import describe_quantity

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
        labels = Labels.for_a_plan(values.source, time_unit)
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


class ChanceDisplay(Display):
    """A plan's chance of showing a requirement, against its units or against the true life.

    Build one with :meth:`from_plan`.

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
    skalt.ConstantStressPlan.chance_of_showing : One such chance.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> plan = skalt.plan_step_stress([1, 2], [750, 190], use_stress=0, censor_time=600, n_units=50)
    >>> display = skalt.report.ChanceDisplay.from_plan(plan, "MTTF>=900", ax=Figure().subplots())
    >>> display.ax_.get_ylabel()
    'Chance of showing MTTF>=900 (%)'
    """

    _legend_place = LEGEND_ABOVE

    @classmethod
    def from_plan(
        cls,
        plan: Plan,
        require: str | None = None,
        *,
        against: str = "units",
        level: float = 0.95,
        looks: int = 1,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Simulate the plan at several sizes, or under several true lives.

        Parameters
        ----------
        plan : ConstantStressPlan, StepStressPlan or DegradationPlan
            The plan, which is marked.
        require : str, default=None
            Such as ``"B10>=25000"``. By default the one that the plan was made for, with its level
            and its looks.
        against : {"units", "life"}, default="units"
            With "life", life at every stress is moved by one factor. A longer life gives fewer
            failures, so the chance need not keep rising.
        level : float, default=0.95
            The confidence with which ``require`` is to be shown.
        looks : int, default=1
            How often the test is judged.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : ChanceDisplay
            The plot, which has been drawn.
        """
        values, goal, sizes, chances, planned = chance_curve(plan, require, level, looks, against)
        wanted, marks = goal.requirement, []
        if against == "units":
            is_added = getattr(plan, "waiting", None) is not None
            across = Axis("Units added" if is_added else "Units", limits=(0, 1.03 * sizes[-1]))
        elif isinstance(wanted.quantity, Quantile | MeanLife):
            name = describe_quantity(wanted.quantity, Labels.for_a_plan(values.source, time_unit))
            sizes, across = sizes * goal.assumed(values), Axis(f"{name}, in truth", "log")
            marks = [rule("axvline", wanted.value, "the requirement")]
        else:
            across = Axis("True life, as a multiple of the planned", "log")
        marker = points(sizes[[planned]], 100 * chances[[planned]], "the plan", COLOURS[1], "P")
        marker.style.update(clip_on=False, markersize=9)
        curve = line(sizes, 100 * chances, None, COLOURS[0])
        upwards = Axis(f"Chance of showing {wanted.text} (%)", limits=(0, 100))
        return cls([curve, *marks, marker], across, upwards).plot(ax)
