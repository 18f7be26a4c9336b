"""What was believed of a parameter, beside what the test has made of it."""

from typing import Any, Self

import numpy as np

from skalt.answers.numbers import number
from skalt.estimators.posterior_fit import posterior_of
from skalt.estimators.wrapped import unwrap
from skalt.model.parameters import Scale
from skalt.report.plots.display import COLOURS, Axis, Display, Series, line, rule

_N_BINS = 40


class PosteriorDisplay(Display):
    """One parameter's prior and its posterior. Where they coincide, the test added nothing.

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
    ProfileLikelihoodDisplay : What the data alone say of a quantity.
    skalt.BayesianALT : A fit with priors.

    Examples
    --------
    >>> import skalt
    >>> from matplotlib.figure import Figure
    >>> from scipy import stats
    >>> y = skalt.make_life([310, 620, 880, 1000], event=[1, 1, 1, 0], count=[1, 1, 1, 74])
    >>> life = skalt.ALTRegressor("exponential", "arrhenius")
    >>> model = skalt.BayesianALT(life, {"x0": stats.norm(0.7, 0.05)}).fit([125] * 4, y)
    >>> ax = Figure().subplots()
    >>> display = skalt.report.PosteriorDisplay.from_estimator(model, "x0", ax=ax)
    >>> display.ax_.get_legend().get_texts()[1].get_text()
    'the prior'
    """

    @classmethod
    def from_estimator(cls, model: Any, parameter: str | None = None, *, ax: Any = None) -> Self:
        """Draw one parameter's prior and its posterior draws.

        Parameters
        ----------
        model : BayesianALT, Pipeline or search
            The fitted model, or one that ends in it.
        parameter : str, default=None
            A row of the model's ``summary()``. By default the first that has a prior, or else
            the last.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default those of a new figure.

        Returns
        -------
        display : PosteriorDisplay
            The plot, which has been drawn.
        """
        inner = unwrap(model)
        if not inner.fit.tags.is_bayesian:
            raise ValueError("This plot needs a BayesianALT.")
        fit = posterior_of(inner.fit)
        names = list(fit.model.parameter_names)
        name = next(iter(fit.priors_by_name), names[-1]) if parameter is None else parameter
        if name not in names:
            raise ValueError(f"The model has no parameter {name!r}; it has {names}.")
        place, prior = names.index(name), fit.priors_by_name.get(name)
        scale = fit.model.parameter_scales[place]
        values = scale.to_user(fit.model.parameters(fit.draws)[:, place])
        low, lower, upper, high = np.quantile(values, [0.001, 0.025, 0.975, 0.999])
        ends = [low, high] if prior is None else [low, high, *prior.ppf([0.005, 0.995])]
        # A vague prior must not squeeze the posterior into a line.
        ends = np.clip(ends, low - 8 * (high - low), high + 8 * (high - low))
        is_log = scale is not Scale.IDENTITY and high > 10 * low
        spaced = np.geomspace if is_log else np.linspace
        grid = spaced(max(min(ends), low / 10) if is_log else min(ends), max(ends), 400)

        edges = spaced(low, high, _N_BINS + 1)
        heights = (
            np.histogram(values, edges)[0]
            / len(values)
            / np.diff(np.log(edges) if is_log else edges)
        )
        bars = {"fill": True, "color": COLOURS[0], "alpha": 0.55}
        series = [Series("stairs", (heights, edges), "the posterior", bars)]
        if prior is not None:
            density = prior.pdf(grid) * (grid if is_log else 1.0)
            series.append(line(grid, density, "the prior", COLOURS[1], "--", 2))
            heights = np.append(heights, np.quantile(density, 0.98))
        found = f"95% of the posterior: {number(lower)} to {number(upper)}"
        series += [rule("axvline", lower, found, ":"), rule("axvline", upper, None, ":")]
        x = Axis(f"{name}: {fit.model.parameter_meanings[place]}", "log" if is_log else "linear")
        y = Axis(
            "Density, of the log" if is_log else "Density", limits=(0, 1.4 * float(heights.max()))
        )
        return cls(series, x, y, "the prior is flat" if prior is None else None).plot(ax)
