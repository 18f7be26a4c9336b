"""Which plots a fit's report shows."""

from collections.abc import Iterator
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np

from skalt.analysis.quantities import Quantile
from skalt.answers.bounding import has_bounds
from skalt.answers.findings import Findings
from skalt.answers.observed_test import ObservedTest
from skalt.bounds.methods import LIKELIHOOD_RATIO, METHODS, WALD
from skalt.estimators.posterior_fit import posterior_of
from skalt.kinds.table import kind_of
from skalt.report.plots.degradation import DegradationDisplay, PathDisplay, value_name_in
from skalt.report.plots.goodness_of_fit import ProbabilityDisplay, ResidualDisplay
from skalt.report.plots.life import HazardDisplay, MixtureDisplay, SurvivalDisplay
from skalt.report.plots.posterior import PosteriorDisplay
from skalt.report.plots.stress import LifeStressDisplay, StressProfileDisplay
from skalt.report.plots.uncertainty import ProfileLikelihoodDisplay
from skalt.report.usage import usage_plot

_MAX_STRESSES_DRAWN = 3
_WHERE_THEY_PART = (
    "Life against stress. The plausible models agree in the test, and may part towards use."
)


def plots_for(findings: Findings, test: ObservedTest) -> list[tuple[str, Any]]:
    """Captions, and functions that draw on given axes. Where rival models part is shown first."""
    plots = sorted(_plots(findings, test), key=lambda one: one[0] != _WHERE_THEY_PART)
    kind = kind_of(test.model)
    return list(resolve_name(kind.plots)(findings, plots)) if kind and kind.plots else plots


def _plots(findings: Findings, test: ObservedTest) -> Iterator[tuple[str, Any]]:
    model, X, y, use, b10 = findings.inner, findings.X, findings.y, findings.use, findings.b10
    # Two-sided bands whose lower edge is the bound in the answer.
    level = b10.level if b10.side == "both" or b10.level <= 0.5 else 2 * b10.level - 1
    method = METHODS[b10.method].for_bands if has_bounds(b10) else None
    if method and test.is_large:
        method = WALD
    bands = {"method": method and method.name, "level": level}

    def plot(display: Any, *arguments: Any, **options: Any) -> Any:
        unit = findings.labels.time_unit
        return partial(display.from_estimator, model, *arguments, time_unit=unit, **options)

    is_a_mix = findings.usage and findings.usage.is_a_mix
    if is_measured := test.records.are_measurements:
        caption = "The readings, and the fitted path of a typical unit at each level."
        yield caption, plot(DegradationDisplay, X, y)
        caption = "The path of a typical unit at use. Single units scatter around it."
        if not is_a_mix:
            name = value_name_in(X)
            yield caption, plot(PathDisplay, use, level=method and level, value_name=name)
    else:
        caption = "Each level's points should follow its line; the dark line is life at use."
        yield f"Probability plot. {caption}", plot(ProbabilityDisplay, X, y, use, **bands)
    if findings.usage:
        yield usage_plot(findings.usage)
    fit = test.inner.fit
    for name in posterior_of(fit).priors_by_name if fit.tags.is_bayesian else ():
        caption = (
            f"The prior on {name} and its posterior. Where they coincide, the test added nothing."
        )
        yield caption, partial(PosteriorDisplay.from_estimator, model, name)
    # With a known law or a prior, one tested level and use make a line.
    in_use = test.inner.as_given(use).spelled_out.values
    points = np.vstack([test.given.visited(test.latest), in_use])
    varied = np.flatnonzero(np.nanmax(points, axis=0) > np.nanmin(points, axis=0)).tolist()
    for column in (list(filter(test.inner.is_a_stress, varied)) or varied)[:_MAX_STRESSES_DRAWN]:
        caption = "Life against stress. The further off use lies, the more rests on the law."
        caption = _WHERE_THEY_PART if fit.members else caption
        if column in test.given.factors:
            caption = "Life at each level, with the other stresses at use."
        yield caption, plot(LifeStressDisplay, X, y, use, column=column)
        if test.given.varies and np.isnan(test.given.values[:, column]).any():
            seen = "were read" if is_measured else "failed"
            caption = f"The stress during the test, and when the units {seen}."
            yield caption, plot(StressProfileDisplay, X, y, column=column)
    if test.model.has_parts and not is_a_mix and model.size == 1:
        yield "What the failures at use are made of.", plot(MixtureDisplay, use)
    data = (X, y) if method else ()
    yield "Reliability at use.", plot(SurvivalDisplay, use, *data, **bands)
    caption = "Residuals. A bend or a fan, at any level, speaks against the path or its errors."
    # The hazard of an average has humps that none of its models has.
    if not is_measured and not fit.members:
        yield "The failure rate at use, of the units that still work.", plot(HazardDisplay, use)
    if not is_measured:
        caption = "Residuals. Points that bend away from the diagonal speak against the model."
    yield caption, partial(ResidualDisplay.from_estimator, model, X, y)
    # The methods that need the data are those that follow the profile likelihood.
    if (
        method
        and method.needs_data
        and np.isfinite(b10.estimate)
        and not (fit.tags.is_penalised or fit.members)
    ):
        caption = "How well the data support each value of the B10 life at use."
        if method is not LIKELIHOOD_RATIO:
            caption += " The marks come before the answer's correction for a small test."
        yield caption, plot(ProfileLikelihoodDisplay, X, y, Quantile(0.1, use), level=level)
