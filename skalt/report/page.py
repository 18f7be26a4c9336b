"""The HTML report."""

import base64
import io
import os
import platform
import warnings
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import sklearn

from skalt import __version__
from skalt._typing import Seed
from skalt.data.schemes import Schemes
from skalt.inference.checking import common_shape_test, lack_of_fit_test
from skalt.inference.comparison import compare_models
from skalt.inference.parallel import quietly
from skalt.inference.quantities import Quantile
from skalt.io.atomic import write_atomically
from skalt.io.reading import Reading
from skalt.model.exposure_model import ExposureModel
from skalt.report.data_plots import (
    LifeStressDisplay,
    ProbabilityDisplay,
    ResidualDisplay,
    StressProfileDisplay,
)
from skalt.report.findings import Findings, comparison_table
from skalt.report.life_plots import HazardDisplay, MixtureDisplay, SurvivalDisplay
from skalt.report.rivals import rivals_of
from skalt.report.subject import Subject
from skalt.report.uncertainty_plots import ProfileLikelihoodDisplay
from skalt.report.wording import from_extra, number

_MAX_LEVELS_LISTED = 30
_MAX_ROWS_LISTED = 300
_MODELS_THAT_FIT_ALIKE = 4.0
_LIVES_FAR_APART = 2.0


def write_report(
    path: str | os.PathLike[str],
    model: Any,
    X: Any,
    y: Any,
    use: Any,
    *,
    title: str = "Life test report",
    method: str = "auto",
    level: float = 0.95,
    side: str = "both",
    scheme: Schemes | None = None,
    random_state: Seed = 0,
    time_unit: str | None = None,
    candidates: Any = None,
    reading: Reading | None = None,
) -> None:
    """Write one self-contained HTML page: the answer, the data, plots, checks and versions.

    Parameters
    ----------
    path : str or path
    model : fitted estimator, Pipeline or search
    X, y
        The data that the model was fitted to.
    use : number, StressProfile, list or dict
        The use condition.
    title : str, default="Life test report"
    method, level, side, scheme, random_state
        As for :func:`skalt.confidence_interval`.
    time_unit : str, optional
        By default the one that :func:`skalt.read_life_data` found.
    candidates : list or dict of estimators, optional
        The models to compare. By default this one and the usual alternatives to it.
    reading : optional
        The ``reading`` from :func:`skalt.read_life_data`, to show how the file was read.
    """
    require_report_extra()
    options = {
        "method": method,
        "level": level,
        "side": side,
        "scheme": scheme,
        "random_state": random_state,
    }
    findings = Findings.of(model, X, y, use, [], time_unit, **options)
    settings = {"use": use, **options}
    call = ", ".join(f"{name}={value!r}" for name, value in settings.items())
    write_atomically(
        path, render(findings, X, y, title, reading, f"write_report(..., {call})", candidates)
    )


def require_report_extra() -> None:
    for module in ("matplotlib.figure", "jinja2"):
        from_extra(module)


def render(
    findings: Findings,
    X: Any,
    y: Any,
    title: str,
    reading: Reading | None,
    command: str,
    candidates: Any = None,
) -> str:
    jinja2, subject = from_extra("jinja2"), Subject(findings.model, X, y, findings.labels.time_unit)
    b10, estimator = findings.lives["b10"], subject.inner.estimator
    level = (1 + b10.level) / 2 if b10.side == "both" else b10.level
    # The rivals of a step table take its steps as a profile.
    as_profile = subject.given is subject.stress and not candidates
    stress = (
        pd.DataFrame(subject.given.to_array(), columns=list(subject.given.names))
        if as_profile
        else X
    )
    candidates = candidates or rivals_of(subject.inner)
    compared = compare_models(candidates, stress, subject.records, findings.use, level=level)
    with sklearn.config_context(print_changed_only=False):
        model_text = " ".join(findings.model.__repr__(N_CHAR_MAX=10_000).split())
    packages = ("numpy", "scipy", "pandas", "scikit-learn", "matplotlib")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = files("skalt.report").joinpath("templates/report.html").read_text(encoding="utf-8")
    page: str = environment.from_string(template).render(
        title=title,
        findings=findings,
        notes=[*findings.notes, *_comparison_notes(compared, findings)],
        reading=None if reading is None else [line.strip() for line in str(reading).splitlines()],
        totals=(number(subject.records.n_units), number(subject.records.n_failures)),
        levels=_level_table(subject),
        figures=list(_figures(findings, subject, X, y)),
        criteria=[
            f"{value:.2f}" for value in (estimator.log_likelihood_, estimator.aic_, estimator.bic_)
        ],
        checks=_check_table(findings.model, X, y),
        comparison=comparison_table(compared, level),
        comparison_notes=[f"{name}: {note}" for name, note in compared["note"].items() if note],
        rows=_row_table(subject, reading),
        n_rows=len(subject.records),
        command=command,
        model_text=model_text,
        versions=", ".join(
            [
                f"skalt {__version__}",
                f"Python {platform.python_version()}",
                *(f"{n} {version(n)}" for n in packages),
            ]
        ),
        today=date.today().isoformat(),
    )
    return page


def _comparison_notes(compared: Any, findings: Findings) -> Iterator[str]:
    close = compared[compared["delta_aicc"] < _MODELS_THAT_FIT_ALIKE]["quantile"].dropna()
    if len(close) > 1 and close.max() > _LIVES_FAR_APART * close.min():
        yield (
            f"Models that fit about equally well give B10 lives from {number(close.min())} to "
            f"{findings.labels.duration(close.max())}. The bounds do not include that doubt."
        )
    own = compared[compared.index.str.startswith("this model")]["delta_aicc"]
    if len(own) and own.iloc[0] > _MODELS_THAT_FIT_ALIKE and len(close):
        yield (
            f"Another model fits clearly better ({close.index[0]}, by {own.iloc[0]:.1f} in AICc) and gives "
            f"a B10 life of {findings.labels.duration(close.iloc[0])}."
        )


def _level_table(subject: Subject) -> list[list[str]]:
    records, groups = subject.records, subject.stress.level_rows()
    groups.sort(key=lambda rows: tuple(np.nan_to_num(subject.given.values[rows[0]])))
    table = [
        [
            "stress",
            "units",
            "failures",
            subject.labels.time("first failure"),
            subject.labels.time("longest time"),
        ]
    ]
    for rows in groups[:_MAX_LEVELS_LISTED]:
        own, times = records.take(rows), subject.latest[rows]
        failures = times[own.failed & (own.count > 0)]
        values = (
            own.n_units,
            own.n_failures,
            failures.min() if len(failures) else np.nan,
            times.max(),
        )
        table.append([subject.name_of(rows), *map(number, values)])
    if len(groups) > _MAX_LEVELS_LISTED:
        table.append([f"and {len(groups) - _MAX_LEVELS_LISTED} more levels", "", "", "", ""])
    return table


def _row_table(subject: Subject, reading: Reading | None) -> list[list[str]]:
    records, table = (
        subject.records,
        [["row", "stress", "outcome", subject.labels.time("time"), "units"]],
    )
    for row in range(min(len(records), _MAX_ROWS_LISTED)):
        time, outcome = (
            f"{records.lower[row]:.10g}",
            "failed" if records.failed[row] else "not failed",
        )
        if records.failed[row] and not records.exact[row]:
            time += f" to {records.upper[row]:.10g}"
        if records.mode is not None and records.mode[row] is not None:
            outcome += f", mode {records.mode[row]}"
        if records.entry is not None and records.entry[row]:
            outcome += f", entered at {records.entry[row]:.10g}"
        place = row if reading is None else reading.file_rows[row]
        table.append(
            [str(place), subject.name_of(np.array([row])), outcome, time, f"{records.count[row]:g}"]
        )
    return table


def _check_table(model: Any, X: Any, y: Any) -> list[list[str]]:
    table = [["question", "result"]]
    for question, check in [
        ("Does the law fit the levels?", lack_of_fit_test),
        ("Do the levels share one shape?", common_shape_test),
    ]:
        try:
            with quietly():
                found = check(model, X, y)
        except ValueError as error:
            table.append([question, f"Not tested. {error}"])
            continue
        verdict = "No" if found.p_value < 0.05 else "No evidence against it"
        left_out = f" Too few failures at {'; '.join(found.left_out)}." if found.left_out else ""
        result = (
            f"χ² = {found.statistic:.2f} on {found.df} degrees of freedom, p = {found.p_value:.2g}"
        )
        table.append([question, f"{verdict}: {result}.{left_out}"])
    return table


def _figures(findings: Findings, subject: Subject, X: Any, y: Any) -> Iterator[tuple[str, str]]:
    """Each plot that suits the model, as a caption and an SVG data address."""
    model, use, unit = findings.model, findings.use, {"time_unit": findings.labels.time_unit}
    b10 = findings.lives["b10"]
    # Two-sided bands whose lower edge is the bound in the answer.
    level = b10.level if b10.side == "both" or b10.level <= 0.5 else 2 * b10.level - 1
    method = b10.method if b10.method in ("wald", "exact") else "likelihood_ratio"
    data, bounded = (model, X, y), findings.has_bounds
    plots: list[tuple[str, Any]] = [
        (
            "Probability plot. Each level's points should follow its line; the dark line is life at use.",
            partial(
                ProbabilityDisplay.from_estimator,
                *data,
                use,
                method=method if bounded else None,
                level=level,
                **unit,
            ),
        )
    ]
    points, names = subject.given.visited(subject.latest), subject.inner.stress_names
    for column in [column for column in range(len(names)) if np.ptp(points[:, column])][:3]:
        caption = "Life against stress. The further off use lies, the more rests on the law."
        plots.append(
            (caption, partial(LifeStressDisplay.from_estimator, *data, use, column=column, **unit))
        )
        if np.isnan(subject.given.values[:, column]).any():
            draw: Any = partial(StressProfileDisplay.from_estimator, *data, column=column, **unit)
            plots.append(("The stress during the test, and when the units failed.", draw))
    if not isinstance(subject.model, ExposureModel):
        plots.append(
            (
                "What the failures at use are made of.",
                partial(MixtureDisplay.from_estimator, model, use, **unit),
            )
        )
    with_data: Sequence[Any] = (X, y) if bounded else ()
    plots += [
        (
            "Reliability at use.",
            partial(
                SurvivalDisplay.from_estimator,
                model,
                use,
                *with_data,
                method=method,
                level=level,
                **unit,
            ),
        ),
        (
            "The failure rate at use, of the units that still work.",
            partial(HazardDisplay.from_estimator, model, use, **unit),
        ),
        (
            "Residuals. Points that bend away from the diagonal speak against the model.",
            partial(ResidualDisplay.from_estimator, *data),
        ),
    ]
    if bounded and method == "likelihood_ratio":
        draw = partial(
            ProfileLikelihoodDisplay.from_estimator, *data, Quantile(0.1, use), level=level, **unit
        )
        plots.append(("How well the data support each value of the B10 life at use.", draw))
    for index, (caption, plot) in enumerate(plots):
        yield caption, _as_svg(plot, (8.2, 4.8) if index == 0 else (5.0, 3.7))


def _as_svg(plot: Any, size: tuple[float, float]) -> str:
    matplotlib, buffer = from_extra("matplotlib"), io.BytesIO()
    # Text stays text, so the browser's fonts draw scripts that Matplotlib's own lack.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "skalt"}),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)
        figure = from_extra("matplotlib.figure").Figure(figsize=size, layout="constrained")
        plot(ax=figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
