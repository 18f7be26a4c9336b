"""Plots of how well a quantity is known."""

from collections.abc import Sequence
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
from skalt.report.plots.display import COLOURS, Axis, Display, Series, line, points, rule
from skalt.report.wording import describe_quantity
from skalt.resampling.bootstrap import Bootstrap, bootstrap


class ProfileLikelihoodDisplay(Display):
    """The relative profile likelihood of a quantity, and the cut that gives its bounds."""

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
        """Draw it.

        Parameters
        ----------
        model : fitted estimator, Pipeline or search
        X, y
            The data that the model was fitted to.
        quantity : quantity
            At one condition.
        level : float, default=0.95
        time_unit : str, optional
        ax : matplotlib Axes, optional

        Returns
        -------
        ProfileLikelihoodDisplay
        """
        inner, root = unwrap(model, X, y), float(ndtri((1 + probability(level, "level")) / 2))
        target = target_of(quantity, inner)
        with np.errstate(all="ignore"):
            profile = _search(FittedTest.of(inner, X, y), target)
            ends = _ends(profile, root)
            bounds, grid = target.scale.to_user(ends), _span(profile, root + 1, 61, ends)
            grid, roots = profile_curve(profile, grid, root)
        relative = np.exp(-(roots**2) / 2)
        cut = np.exp(-(root**2) / 2)
        found = (
            f"{percent(level)} likelihood-ratio bounds: {number(bounds[0])} to {number(bounds[1])}"
        )
        series = [
            line(target.scale.to_user(grid), relative, None, COLOURS[0], width=2),
            rule("axhline", cut, None),
            points(bounds, [cut, cut], found, COLOURS[1]),
        ]
        x = Axis(describe_quantity(quantity, Labels.of(inner, X, time_unit)), _scale(target.scale))
        return cls(series, x, Axis("Relative profile likelihood", limits=(0, 1.15))).plot(ax)


class JointRegionDisplay(Display):
    """Joint likelihood-ratio confidence regions for two parameters, the others at their best."""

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
        """Draw it.

        Parameters
        ----------
        model : fitted estimator, Pipeline or search
        X, y
            The data that the model was fitted to.
        parameters : pair of str, optional
            Rows of ``summary()``. By default the last two.
        levels : sequence of float, default=(0.5, 0.8, 0.95)
        ax : matplotlib Axes, optional

        Returns
        -------
        JointRegionDisplay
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
    """The histogram of bootstrap samples, with the estimate and its bounds."""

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
        model, X, y, quantity, **options
            As for :func:`skalt.bootstrap`.
        time_unit : str, optional
        ax : matplotlib Axes, optional

        Returns
        -------
        BootstrapDisplay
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
        index : int, default=0
            Which value, if the statistic has several.
        method : str, default="bca"
        level : float, default=0.95
            As for :meth:`skalt.Bootstrap.interval`.
        label : str, default="Statistic"
        ax : matplotlib Axes, optional

        Returns
        -------
        BootstrapDisplay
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
