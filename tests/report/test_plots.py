import io
import subprocess
import sys
from functools import partial
from itertools import combinations
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skalt
from skalt import report
from skalt.report.plots.display import INK, Axis, Display, line
from skalt.report.statement import Statement
from skalt.report.writers import parts
from tests import cases, degrading, oracle


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(display, label):
    """The x and y of the series whose legend entry starts with ``label``."""
    return next(series.data for series in display._series if (series.label or "").startswith(label))


@pytest.mark.parametrize("name", cases.ESTIMATORS)
def test_every_plot_draws_every_estimator_on_given_axes_with_labels(name):
    model, X, y, use = cases.fitted(name)
    b10, wald = skalt.Quantile(0.1, use), {"method": "posterior" if name == "bayesian" else "wald"}
    plots = [
        (report.DegradationDisplay, (X, y), {})
        if name == "degradation"
        else (report.ProbabilityDisplay, (X, y, use), wald),
        (report.LifeStressDisplay, (X, y, use), {}),
        (report.ResidualDisplay, (X, y), {}),
        (report.StressProfileDisplay, (X, y), {}),
        (report.SurvivalDisplay, (use, X, y), wald),
        (report.HazardDisplay, (use,), {}),
        (report.PosteriorDisplay, ("temp_C",), {})
        if name == "bayesian"
        else (report.ProfileLikelihoodDisplay, (X, y, b10), {}),
    ]
    figure, axes = plt.subplots(len(plots))
    for (kind, arguments, options), ax in zip(plots, axes, strict=True):
        display = kind.from_estimator(model, *arguments, ax=ax, **options)
        assert (display.ax_, display.figure_) == (ax, figure)
        assert all([ax.get_xlabel(), ax.get_ylabel(), ax.lines])
    figure.canvas.draw()


def test_probability_paper_holds_kaplan_meier_and_straight_lines():
    model, X, y, use = cases.fitted("regressor")
    display = report.ProbabilityDisplay.from_estimator(model, X, y, use, time_unit="hours")
    times, heights = drawn(display, "170 °C")
    assert_allclose(times, [1764, 2772, 3444, 3542, 3780, 4860, 5196])
    assert_allclose(1 - np.exp(-np.exp(heights * model.shape_)), (np.arange(7) + 0.5) / 10)
    times, heights = drawn(display, "use: 130 °C")
    assert_allclose(
        np.log(times) - heights, model.intercept_ + model.coef_[0] * oracle.arrhenius(130)
    )
    assert display.ax_.get_xlabel() == "Time (hours)"
    assert drawn(display, "150 °C (no failures)")[0].size == 0


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_life_against_stress_is_straight_on_the_laws_axis(in_pipeline):
    model, X, y, use = cases.fitted("regressor")
    if in_pipeline:
        model = make_pipeline(FunctionTransformer(oracle.arrhenius), skalt.ALTRegressor()).fit(X, y)
    display = report.LifeStressDisplay.from_estimator(model, X, y, use)
    on_screen = display.ax_.transData.transform(np.column_stack(drawn(display, "50% failed")))
    assert abs(np.corrcoef(on_screen.T)[0, 1]) > 1 - 1e-9


def test_the_profile_is_cut_at_the_bounds_and_the_contour_at_the_joint_level():
    model, X, y, _ = cases.fitted("partial")
    factor = skalt.Parameter("acceleration_factor")
    display = report.ProfileLikelihoodDisplay.from_estimator(model, X, y, factor)
    bounds = skalt.confidence_interval(model, X, y, factor, "likelihood_ratio")
    assert_allclose(
        np.interp([bounds.lower, bounds.upper], *display._series[0].data),
        np.exp(-3.8415 / 2),
        rtol=0.02,
    )
    display = report.JointRegionDisplay.from_estimator(model, X, y, levels=[0.9])
    shape, rate = display.ax_.collections[0].get_paths()[0].vertices[:20].T
    deviance = skalt.likelihood_region(model, X, y).deviance({"shape": shape, "rate": rate})
    assert_allclose(deviance, stats.chi2.ppf(0.9, 2), rtol=0.02)


@pytest.mark.parametrize("name", ["mixture", "modes"])
def test_the_parts_of_the_failures_have_their_shares_as_areas(name):
    model = cases.fitted(name).model
    display = report.MixtureDisplay.from_estimator(model, 1.5)
    areas = [
        integrate.trapezoid(series.data[1], np.log10(series.data[0]))
        for series in display._series[1:]
    ]
    assert_allclose(
        areas,
        model.weights_ if name == "mixture" else model.predict_mode_shares(1.5).iloc[0],
        atol=0.003,
    )


def test_the_histogram_holds_the_samples():
    model, X, y, use = cases.fitted("regressor")
    b10 = skalt.Quantile(0.1, use)
    result = skalt.bootstrap(model, X, y, b10, n_resamples=1000)
    ax = report.BootstrapDisplay.from_estimator(model, X, y, b10, n_resamples=1000).ax_
    heights, edges, _ = ax.patches[0].get_data()
    # The bars leave out 0.2% of the samples at each end, which is two of them.
    shown = np.sort(result.samples)[2:-2]
    assert_allclose(heights, np.diff(np.searchsorted(shown, edges)))
    assert heights.sum() == len(shown)
    bounds = result.interval()
    assert_allclose(
        [line.get_xdata()[0] for line in ax.lines], [bounds.estimate, bounds.lower, bounds.upper]
    )
    assert ax.get_legend().get_texts()[0].get_text() == "1000 resamples"
    assert ax.get_xlabel().startswith("B10 life")


@pytest.mark.parametrize("kind", ["constant", "partial", "two steps", "three steps"])
def test_an_optimal_plan_sits_at_the_bottom_of_its_plot(kind):
    timing = {"censor_time": 600, "n_units": 200}
    if kind == "constant":
        plan = skalt.plan_constant_stress(
            cases.hot_weibull(), skalt.Quantile(0.1, 50), max_stress=150, **timing
        )
    elif kind == "partial":
        plan = skalt.plan_partial_acceleration(cases.hot_weibull(), stresses=(110, 140), **timing)
    else:
        levels = np.array([1.0, 2.0, 3.0][: 2 + (kind == "three steps")])
        plan = skalt.plan_step_stress(levels, 3000 / 4**levels, use_stress=0, **timing)
    ax = plt.subplots()[1]
    with mock.patch.object(ax, "contour", wraps=ax.contour) as contour:
        report.PlanDisplay.from_plan(plan, ax=ax)
    if kind in ("constant", "three steps"):
        *grids, log_ratios = contour.call_args.args
        ratios = np.exp(log_ratios)
    else:
        *grids, ratios = ax.lines[0].get_data()
    chosen = plan.change_times if "steps" in kind else [plan.stresses[0], plan.shares[0]]
    chosen = chosen[-len(grids) :]  # partial acceleration has no stress to choose
    marker = ax.lines[-1].get_xydata()[0]
    assert_allclose(marker[: len(grids)], chosen)
    # The ratios are to the best of the grid and the plan, so their least is 1 for a poor plan too.
    assert 1 <= np.nanmin(ratios) < 1.005
    for grid, value in zip(grids, chosen, strict=True):
        assert abs(grid.flat[np.nanargmin(ratios)] - value) < 1.5 * np.diff(np.unique(grid)).max()


def test_a_users_text_stays_text():
    X, y = skalt.datasets.load_motorettes()
    name = r"_$\frac{x$ <b>"
    X = pd.DataFrame({name: X["temp_C"]})
    model = skalt.ALTRegressor().fit(X, y)
    for kind in (report.ProbabilityDisplay, report.LifeStressDisplay):
        svg = io.StringIO()
        with plt.rc_context({"svg.fonttype": "none"}):
            kind.from_estimator(model, X, y, 130, time_unit="$h$").figure_.savefig(
                svg, format="svg"
            )
        assert r"_$\frac{x$ &lt;b&gt;" in svg.getvalue()
        assert "Time ($h$)" in svg.getvalue()


def test_the_core_does_not_import_the_extra():
    code = "import skalt, sys; skalt.ALTRegressor, skalt.report\n"
    code += "print({'matplotlib', 'jinja2', 'openpyxl'} & set(sys.modules))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "set()\n"
    )


def test_a_degradation_plot_shows_the_readings_and_the_paths_band_is_the_regressions():
    X, y = degrading.destructive("linear")
    model = skalt.DegradationALT(law=skalt.laws.Known("arrhenius", 0.7), threshold=70, exponent=0.7)
    display = report.DegradationDisplay.from_estimator(model.fit(X, y), X, y)
    assert sorted(drawn(display, "unaged")[1]) == sorted(y["value"][y["time"] == 0])
    assert drawn(display, "threshold") == (70,)
    # With the law known, the path is a straight line in exposure to the exponent.
    times = np.array([0.0, 1e4, 3e4])
    columns, new = (
        np.vander(one**0.7, 2)
        for one in (y["time"] / degrading.scale(X[:, 0]), times / degrading.scale(60))
    )
    errors = model.sigma_ * np.sqrt(np.diag(new @ np.linalg.inv(columns.T @ columns) @ new.T))
    _, low, high = drawn(report.PathDisplay.from_estimator(model, 60, times=times), "95% band")
    assert_allclose(high - low, 2 * 1.96 * errors, rtol=0.05)
    assert_allclose((high + low) / 2, new @ np.linalg.lstsq(columns, y["value"])[0], atol=0.05)


@pytest.mark.parametrize("style", ["default", "dark_background", {"axes.facecolor": "navy"}])
def test_the_ink_stands_out_from_the_users_ground(style):
    with plt.style.context([style, {"axes.labelsize": 17}]):
        ax = report.ProbabilityDisplay.from_estimator(*cases.fitted("regressor"), method=None).ax_
    contrast = np.subtract(to_rgb(ax.lines[-1].get_color()), to_rgb(ax.get_facecolor()))
    assert abs(contrast.mean()) > 0.7
    assert ax.xaxis.label.get_fontsize() == 17


def shown_labels(ruler):
    return [label for label in ruler.get_ticklabels() if label.get_text()]


def assert_legible(ax):
    FigureCanvasAgg(ax.figure).draw()
    for ruler in (ax.xaxis, ax.yaxis):
        labels = shown_labels(ruler)
        assert len({label.get_text() for label in labels}) == len(labels) >= 2
        for one, other in combinations(labels, 2):
            assert not one.get_window_extent().overlaps(other.get_window_extent())
    if legend := ax.get_legend():
        assert all(ax.figure.bbox.contains(*one) for one in legend.get_window_extent().corners())


def on_axes(scale, low, high):
    axis = Axis("Time", scale, (low, high))
    return Display([line([low, high], [low, high], "a line", INK)], axis, axis).plot


def life_against(levels, law="power", name="load"):
    X = pd.DataFrame({name: np.repeat(levels, 4)})
    y = skalt.make_life(100 * np.random.default_rng(0).weibull(2, len(X)))
    return partial(
        report.LifeStressDisplay.from_estimator, skalt.ALTRegressor(law=law).fit(X, y), X, y
    )


def survival_at(n_conditions, name):
    X, y = skalt.datasets.load_insulating_fluid()
    model = skalt.ALTRegressor(law="power").fit(X.set_axis([name], axis=1), y)
    at = pd.DataFrame({name: np.linspace(26, 38, n_conditions)})
    return partial(report.SurvivalDisplay.from_estimator, model, at)


def paper_with_long_names():
    _, X, y, _ = cases.fitted("regressor")
    X = X.set_axis(["WINDING HOT SPOT " * 9], axis=1)
    model = skalt.ALTRegressor().fit(X, y)
    return partial(report.ProbabilityDisplay.from_estimator, model, X, y, 130, method="wald")


SUPPLIERS = [f"Northern Precision Components, plant {index}" for index in range(16)]
CROWDED = {
    "narrow log": lambda: on_axes("log", 55_175.801, 55_175.809),
    "long numbers": lambda: on_axes("log", 1.1e-4, 3e-2),
    "wide log": lambda: on_axes("log", 1e-90, 1e90),
    "narrow linear": lambda: on_axes("linear", 0.9999999, 1),
    "close levels": lambda: life_against([100, 100.5, 101, 150], "levels"),
    "wide power law": lambda: life_against(np.geomspace(1, 5000, 12)),
    "long labels": lambda: life_against(SUPPLIERS[:4], "levels", "Supplier"),
    "many labels": lambda: life_against(SUPPLIERS, "levels", "Supplier"),
    "long entries": lambda: survival_at(3, "Voltage across the gap " * 5),
    "many entries": lambda: survival_at(90, "kV"),
    "paper": paper_with_long_names,
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CROWDED)
def test_no_labels_overprint_and_no_legend_is_clipped(name):
    plot, axes = CROWDED[name](), [Figure(figsize=(4.5, 3.4)).subplots()]
    plot(ax=axes[0])
    plots = [("", lambda ax: axes.append(ax) or plot(ax=ax))] * 2  # at both of a report's sizes
    list(parts.pictures(Statement("", "", [], [], plots), "svg"))
    for ax in axes:
        assert_legible(ax)
    for ax in axes[1:]:
        assert all(ax.figure.bbox.contains(*one) for one in ax.get_tightbbox().corners())
        if name.endswith("labels"):
            assert len(shown_labels(ax.xaxis)) == len(ax.get_xticks())


def test_a_wide_power_law_has_a_log_axis_with_ticks_all_along_it():
    ax = CROWDED["wide power law"]()().ax_
    ticks = ax.get_xticks()[:-1]
    places = ax.xaxis.get_transform().transform(ticks)
    assert_allclose(places, np.log(ticks) / np.log(5000), atol=1e-3)
    assert np.diff(places).max() < 0.25


def test_labels_make_way_when_the_figure_shrinks():
    ax = on_axes("log", 1.1e-4, 3e-2)(Figure(figsize=(9, 5)).subplots()).ax_
    assert len(shown_labels(ax.xaxis)) == 7
    ax.figure.set_size_inches(2.5, 2)
    assert_legible(ax)
    assert {"0.001", "0.01"} <= {label.get_text() for label in shown_labels(ax.xaxis)}


def test_a_band_of_few_searches_follows_a_mixtures_bounds():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(200) < 0.25, 60 * rng.weibull(1.5, 200), 1000 * rng.weibull(4, 200))
    X = np.zeros((200, 1))
    model = skalt.MixWeibullECM(law="levels").fit(X, y)
    ax = report.SurvivalDisplay.from_estimator(model, 0, X, y, ax=Figure().subplots()).ax_
    (outline,) = ax.collections[0].get_paths()
    for time in (30, 150, 400, 900):
        found = skalt.confidence_interval(model, X, y, skalt.Reliability(time, 0))
        margin = 0.2 * (found.upper - found.lower)
        edges = np.add.outer([found.lower, found.upper], [-margin, margin]).ravel()
        inside = outline.contains_points(np.column_stack([np.full(4, time), edges]))
        assert inside.tolist() == [False, True, True, False]
