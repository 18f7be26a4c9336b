"""Plots of how well a quantity is known."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, Self

import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Parameter, Quantity, target_of
from skalt.analysis.targets import Target
from skalt.answers.labels import Labels
from skalt.answers.numbers import number, percent
from skalt.bounds.global_search import profile_curve, searches_for
from skalt.bounds.region import likelihood_region
from skalt.bounds.search import BoundSearch, bound_values
from skalt.data.validation import probability
from skalt.estimators.wrapped import unwrap
from skalt.model.parameters import Scale, WorkingScale
from skalt.report.plots.display import COLOURS, DASHES, Axis, Display, Series, line, points, rule
from skalt.report.wording import describe_quantity
from skalt.resampling.bootstrap import Bootstrap, bootstrap


class ProfileLikelihoodDisplay(Display):
    """The relative profile likelihood of a quantity, and the cut that gives its bounds.

    Build one with :meth:`from_estimator`.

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
    JointRegionDisplay : Confidence regions for two parameters.
    skalt.confidence_interval : Bounds on a quantity.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> b10 = skalt.Quantile(0.1, at=130)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.ProfileLikelihoodDisplay.from_estimator(model, X, y, b10, ax=ax)
    >>> display.ax_.get_legend().get_texts()[0].get_text()
    '95% likelihood-ratio bounds: 13,320 to 37,640'
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        quantity: Quantity,
        *,
        level: float = 0.95,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Work out the profile likelihood of a quantity, and draw it.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses that the model was fitted to.
        y : array-like of shape (n_rows,)
            The outcomes that the model was fitted to.
        quantity : quantity
            Such as a :class:`skalt.Quantile` at one condition, or a :class:`skalt.Parameter`.
        level : float, default=0.95
            The confidence level of the two-sided bounds that are marked.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : ProfileLikelihoodDisplay
            The plot, which has been drawn.
        """
        inner, root = unwrap(model, X, y), float(ndtri((1 + probability(level, "level")) / 2))
        target = target_of(quantity, inner)
        series, ends = [], []
        members = inner.members.items() or [(None, inner)]
        for (name, member), colour, dashes in zip(members, cycle(COLOURS), cycle(DASHES)):
            with np.errstate(all="ignore"):
                profile = _search(FittedTest.of(member, X, y), own := target_of(quantity, member))
                reach = _ends(profile, root)
                grid, roots = profile_curve(profile, _span(profile, root + 1, 61, reach), root)
            series.append(
                line(own.scale.to_user(grid), np.exp(-(roots**2) / 2), name, colour, dashes, 2)
            )
            ends.append(own.scale.to_user(reach))
        bounds = np.array([np.min(ends, axis=0)[0], np.max(ends, axis=0)[1]])
        cut = np.exp(-(root**2) / 2)
        found = (
            f"{percent(level)} likelihood-ratio bounds: {number(bounds[0])} to {number(bounds[1])}"
        )
        series += [rule("axhline", cut, None), points(bounds, [cut, cut], found, COLOURS[1])]
        x = Axis(describe_quantity(quantity, Labels.of(inner, X, time_unit)), _scale(target.scale))
        return cls(series, x, Axis("Relative profile likelihood", limits=(0, 1.15))).plot(ax)


class JointRegionDisplay(Display):
    """Joint likelihood-ratio confidence regions for two parameters, the others at their best.

    Build one with :meth:`from_estimator`.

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
    ProfileLikelihoodDisplay : The profile likelihood of one quantity.
    skalt.likelihood_region : The joint region of the parameters.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.JointRegionDisplay.from_estimator(model, X, y, levels=[0.9], ax=ax)
    >>> display.ax_.get_legend().get_texts()[0].get_text()
    'maximum likelihood'
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        parameters: Sequence[str] | None = None,
        *,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        ax: Any = None,
    ) -> Self:
        """Work out the joint regions of two parameters, and draw their outlines.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses that the model was fitted to.
        y : array-like of shape (n_rows,)
            The outcomes that the model was fitted to.
        parameters : pair of str, default=None
            Two rows of the model's ``summary()``. By default the last two.
        levels : sequence of float, default=(0.5, 0.8, 0.95)
            The confidence level of each region.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : JointRegionDisplay
            The plot, which has been drawn.
        """
        test = FittedTest.of(model, X, y)
        known = list(test.model.parameter_names)
        names = known[-2:] if parameters is None else list(parameters)
        if len(set(names)) != 2 or len(names) != 2:
            raise ValueError(f"Give two different parameters out of {known}.")
        chances = sorted(probability(level, "Each level") for level in levels)
        cuts, grids, axes, best = np.asarray(chi2.ppf(chances, 2)), [], [], []
        for name in names:
            target = target_of(Parameter(name), test.inner)
            with np.errstate(all="ignore"):
                profile = _search(test, target)
                grids.append(
                    target.scale.to_user(_span(profile, np.sqrt(cuts[-1]) + 0.3, 45, np.empty(0)))
                )
            best.append(target.scale.to_user(np.array([profile.estimate])))
            meaning = test.model.parameter_meanings[known.index(name)]
            axes.append(Axis(f"{name}: {meaning}", _scale(target.scale)))
        mesh = np.meshgrid(*grids)
        deviance = likelihood_region(model, X, y).deviance(dict(zip(names, mesh, strict=True)))
        style = {"levels": np.sqrt(cuts), "colors": COLOURS[0], "linewidths": 1.5}
        series = [
            Series("contour", (*mesh, np.sqrt(deviance)), "|".join(map(percent, chances)), style),
            points(best[0], best[1], "maximum likelihood", COLOURS[1], "P"),
        ]
        return cls(series, axes[0], axes[1]).plot(ax)


class BootstrapDisplay(Display):
    """The histogram of bootstrap samples, with the estimate and its bounds.

    Build one with :meth:`from_estimator` or :meth:`from_bootstrap`.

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
    ProfileLikelihoodDisplay : The profile likelihood of a quantity.
    skalt.bootstrap : Resample a test.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", "power").fit(X, y)
    >>> b10 = skalt.Quantile(0.1, at=30)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.BootstrapDisplay.from_estimator(
    ...     model, X, y, b10, n_resamples=1000, ax=ax
    ... )
    >>> display.ax_.get_legend().get_texts()[0].get_text()
    '1000 resamples'
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: Any,
        quantity: Any,
        *,
        time_unit: str | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Run :func:`skalt.bootstrap` and draw the result.

        Parameters
        ----------
        model : estimator, Pipeline or search
            The fitted model.
        X : array-like or DataFrame of shape (n_rows, n_stresses)
            The stresses that the model was fitted to.
        y : array-like of shape (n_rows,)
            The outcomes that the model was fitted to.
        quantity : quantity or callable
            What to resample, as for :func:`skalt.bootstrap`.
        time_unit : str, default=None
            The unit of time in the labels. By default the one that the data stated, if any.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.
        **options : dict
            Further arguments of :func:`skalt.bootstrap`, such as ``n_resamples``.

        Returns
        -------
        display : BootstrapDisplay
            The plot, which has been drawn.
        """
        label = describe_quantity(quantity, Labels.of(unwrap(model), X, time_unit))
        return cls.from_bootstrap(bootstrap(model, X, y, quantity, **options), label=label, ax=ax)

    @classmethod
    def from_bootstrap(
        cls,
        result: Bootstrap,
        *,
        index: int = 0,
        method: str = "bca",
        level: float = 0.95,
        label: str = "Statistic",
        ax: Any = None,
    ) -> Self:
        """Draw a bootstrap that has been run.

        Parameters
        ----------
        result : Bootstrap
            What :func:`skalt.bootstrap` returned.
        index : int, default=0
            Which value to draw, if the statistic has several.
        method : str, default="bca"
            The method of the bounds, as for :meth:`skalt.Bootstrap.interval`.
        level : float, default=0.95
            The confidence level of the bounds.
        label : str, default="Statistic"
            The label of the horizontal axis.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : BootstrapDisplay
            The plot, which has been drawn.
        """
        samples = result.samples.reshape(len(result.samples), -1)[:, index]
        bounds = result.interval(method, level)
        estimate, lower, upper = (
            float(np.ravel(v)[index]) for v in (bounds.estimate, bounds.lower, bounds.upper)
        )
        low, high = np.quantile(samples[np.isfinite(samples)], [0.002, 0.998])
        logarithmic = low > 0 and high > 3 * low
        edges = (np.geomspace if logarithmic else np.linspace)(low, high + 1e-9 * (low == high), 41)
        lost = f", and {result.n_failed} with no estimate" if result.n_failed else ""
        bars = {"fill": True, "color": COLOURS[0], "alpha": 0.55}
        counts = np.histogram(samples, edges)[0]
        found = f"{percent(level)} {method} bounds: {number(lower)} to {number(upper)}"
        series = [
            Series("stairs", (counts, edges), f"{len(samples)} resamples{lost}", bars),
            rule("axvline", estimate, f"estimate: {number(estimate)}", "-"),
            rule("axvline", lower, found),
            rule("axvline", upper, None),
        ]
        y = Axis("Resamples", limits=(0, 1.35 * float(counts.max())))
        return cls(series, Axis(label, "log" if logarithmic else "linear"), y).plot(ax)


def _search(test: FittedTest, target: Target) -> BoundSearch:
    if target.size != 1:
        raise ValueError("A profile is of a quantity at one condition.")
    return searches_for(test, target)[0]


def _ends(profile: BoundSearch, root: float) -> Array:
    return bound_values([profile.bounds([root, -root])])[:, 0]


def _span(profile: BoundSearch, root: float, size: int, shown: Array) -> Array:
    """Working values between the bounds at ``root``, cut short where those are far or open."""
    reach = 5 * root * profile.error
    ends = np.array([one.value for one in profile.bounds([root, -root])])
    low, high = np.clip(ends, profile.estimate - reach, profile.estimate + reach)
    # A far branch that holds a bound at the stated level must still be seen.
    low, high = np.quantile([low, high, *shown[np.isfinite(shown)]], [0, 1])
    return np.asarray(np.linspace(low, high, size))


def _scale(scale: WorkingScale) -> str:
    return "log" if scale is Scale.LOG else "linear"
