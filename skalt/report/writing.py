"""``write_report``."""

import os
from contextlib import suppress
from typing import Any

import sklearn
from sklearn.exceptions import NotFittedError

from skalt._doubts import Doubt, doubts_into
from skalt._exceptions import InputError, NotEstimableError
from skalt._typing import Seed
from skalt.analysis.fitted_test import FittedTest
from skalt.answers.assessment import Assessment
from skalt.answers.demonstration import DemonstrationFindings
from skalt.answers.findings import Findings, Questions
from skalt.answers.labels import Labels
from skalt.answers.time_units import rescaled, rescaled_test
from skalt.answers.units import time_factor
from skalt.bounds.looks import Look
from skalt.bounds.mechanisms import demonstration_of
from skalt.data.schemes import Schemes
from skalt.data.units import time_unit_in
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.lab_files.account import Reading
from skalt.report.assessment import assessment_statement
from skalt.report.demonstration import demonstration_statement
from skalt.report.fit_statement import statement_of
from skalt.report.statement import Cover
from skalt.report.wording import for_any_reader
from skalt.report.writers import rows_for, write_statement

_USUAL_LEVEL, _LEVEL_OF_A_DEMONSTRATION = 0.95, 0.9


def write_report(
    path: str | os.PathLike[str],
    model: Any,
    X: Any,
    y: Any,
    use: Any,
    *,
    title: str = "Life test report",
    method: str = "auto",
    level: float | None = None,
    side: str = "both",
    scheme: Schemes | None = None,
    random_state: Seed = 0,
    time_unit: str | None = None,
    candidates: Any = None,
    reading: Reading | None = None,
    require: str | list[str] | None = None,
    quantile: float | list[float] | None = None,
    at_time: float | list[float] | None = None,
    size: float = 1.0,
    look: tuple[int, int] | None = None,
    author: str | None = None,
    part_number: str | None = None,
    report_number: str | None = None,
    revision: str | None = None,
    date: str | None = None,
    notes: str | None = None,
) -> None:
    """Write a report: the answer, the test, plots, checks and versions.

    Parameters
    ----------
    path : str or path
        An ``.xlsx`` file gets the tables as a workbook, a ``.pdf`` file a PDF, and others one
        self-contained HTML page.
    model : fitted estimator, Pipeline or search
        Or an unfitted one that :func:`skalt.demonstrate` takes, for the report of a demonstration.
    X, y : array-like
        The data that the model was fitted to.
    use : number, StressProfile, MissionProfile, UseMix, list or dict
        The use condition.
    title : str, default="Life test report"
        The report's heading.
    method : str, default="auto"
        As for :func:`skalt.confidence_interval`.
    level : float, optional
        The confidence. By default 0.95, and 0.9 for a demonstration.
    side : {"both", "lower", "upper"}, default="both"
        Of the bounds in the tables. A requirement is judged by its one-sided bound at ``level``.
    scheme : scheme or dict, optional
        How the test was stopped, for calibrated bounds.
    random_state : int, Generator or None, default=0
        Seeds calibrated bounds.
    time_unit : str, optional
        The unit of the report, and of ``require`` and ``at_time``. If the data state another, as those
        from :func:`skalt.read_life_data` may, they are converted and the model is fitted again.
    candidates : list or dict of estimators, optional
        The models to compare. By default this one and the usual alternatives to it.
    reading : object, optional
        The ``reading`` from :func:`skalt.read_life_data`. The report then shows how the file was read,
        its SHA-256, and its rows' own numbers and serial numbers.
    require : str or list of str, optional
        Such as ``"B10>=20000"``, ``"R(87600)>=0.99"``, ``"F(87600)<=100ppm"``, ``"MTTF>=1e6"`` or
        ``"FIT(87600)<=50"``. Each leads the report.
    quantile : float or list of float, optional
        Further fractions failed, for the table of percentiles.
    at_time : float or list of float, optional
        Mission times, at which to give the reliability and the FIT rate. A demonstration takes one.
    size : float, default=1
        The product is so many tested units in series, or has so many times their area.
    look : pair of int, optional
        Which of a running test's planned looks this is, as for :func:`skalt.confidence_interval`.
    author, part_number, report_number, revision : str, optional
        For the report's head.
    date : str, optional
        By default today's.
    notes : str, optional
        Your own remarks, for the first page.

    See Also
    --------
    skalt.run_job : From a lab's file to a verdict and a report.

    Examples
    --------
    >>> import os, tempfile
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = os.path.join(folder, "motorettes.xlsx")
    ...     skalt.report.write_report(path, model, X, y, 130, require="B10>=10000")
    ...     os.listdir(folder)
    ['motorettes.xlsx']
    """
    n_rows, caught = rows_for(path), list[Doubt]()
    questions = Questions.of(quantile, at_time, require, size)
    inner, is_fitted = _unwrapped(model, X, y)
    if level is None:
        level = _USUAL_LEVEL if is_fitted else _LEVEL_OF_A_DEMONSTRATION
    options: dict[str, Any] = {"method": method, "level": level, "side": side}
    options |= {"scheme": scheme, "random_state": random_state}
    asked = {"time_unit": time_unit, "candidates": candidates, "require": require}
    asked |= {"quantile": quantile, "at_time": at_time, "size": None if size == 1 else size}
    asked |= {"look": look}
    recipe = _recipe(model, {"use": use, **(options if is_fitted else {"level": level})}, asked)
    questions = questions._replace(look=Look.of(look, level))
    level = options["level"] = questions.look.level

    factor = _factor(Labels.of(inner, X).time_unit, time_unit, questions)
    if factor != 1 and time_unit:
        if is_fitted:
            with suppress(NotEstimableError):
                FittedTest(inner, X, y)  # fitting again would hide that these are other data
        unit = time_unit_in(time_unit) or time_unit
        (X, y), reading = rescaled_test(X, y, factor, unit), reading and reading.converted_to(unit)
        model, use, candidates, options["scheme"] = rescaled(
            (model, use, candidates, scheme), factor
        )
        with doubts_into(caught):
            inner = unwrap(model.fit(X, y)) if is_fitted else inner

    with doubts_into(caught):
        labels = Labels.of(inner, X, time_unit) if is_fitted else None
    with doubts_into([]):  # the statement holds them
        if labels is not None:
            given = inner, X, y, use, labels, options, questions, 1.0, candidates, True, caught
            if inner.fit.ensemble:
                statement = assessment_statement(Assessment(*given), reading, n_rows)
            else:
                statement = statement_of(Findings(*given), reading, n_rows)
        else:
            _refuse_for_a_demonstration(options, candidates, questions)
            if len(condition := inner.as_given(use)) != 1:
                raise ValueError("use must be one condition.")
            cells = list(condition.cells(0))
            shown = DemonstrationFindings.of(model, X, y, cells, level, time_unit, questions)
            statement = demonstration_statement(shown, caught)
        lines, checksums = (reading.lines, reading.checksums) if reading else ((), ())
        cover = Cover(
            title,
            author,
            part_number,
            recipe,
            lines,
            report_number,
            revision,
            date,
            notes,
            checksums,
        )
        write_statement(path, statement.reworded(for_any_reader), cover)


def _unwrapped(model: Any, X: Any, y: Any) -> tuple[Unwrapped, bool]:
    """The fit, or else what a demonstration assumes; and which of the two it is."""
    try:
        return unwrap(model), True
    except NotFittedError as unfitted:
        try:
            return demonstration_of(model, X, y, _USUAL_LEVEL).known.at(0.0), False
        except ValueError as error:
            raise NotFittedError(
                f"{unfitted} Nor can it stand for a demonstration: {error}"
            ) from None


def _factor(stated: str | None, wanted: str | None, questions: Questions) -> float:
    try:
        return time_factor(stated, wanted, [])
    except InputError:
        # With no question in that unit, the report can keep the data's own, and its labels say so.
        if questions.requirements or questions.times:
            raise
        return 1.0


def _refuse_for_a_demonstration(
    options: dict[str, Any], candidates: Any, questions: Questions
) -> None:
    is_given = {
        "method": options["method"] != "auto",
        "scheme": options["scheme"] is not None,
        "candidates": candidates is not None,
        "quantile": bool(questions.quantiles),
        "a second at_time": len(questions.times) > 1,
    }
    for name in filter(is_given.get, is_given):
        raise ValueError(f"The report of a demonstration does not take {name}.")


def _recipe(model: Any, settings: dict[str, Any], asked: dict[str, Any]) -> tuple[str, str]:
    """The call, with all that can change its answer, and the model with all its arguments."""
    settings = settings | {name: one for name, one in asked.items() if one is not None}
    call = ", ".join(f"{name}={' '.join(repr(value).split())}" for name, value in settings.items())
    with sklearn.config_context(print_changed_only=False):
        return f"write_report(..., {call})", " ".join(model.__repr__(N_CHAR_MAX=10_000).split())
