"""Patterns in the residuals of a degradation fit, which make its bounds too narrow."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from skalt._exceptions import Message, Option, Spelling
from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress, label_rows
from skalt.estimators.degradation_fit import DegradationFit

_SIGNIFICANT = 0.01


def path_notes(fit: DegradationFit, stress: Stress, data: Measurements) -> Iterator[str]:
    process, residuals = fit.model.process, fit.residuals(stress, data)
    rows = np.flatnonzero(np.isfinite(residuals) & ~data.is_bound)
    rows = rows[np.lexsort((data.lower[rows], data.unit_numbers[rows]))]
    if (
        process.is_repeated
        and (p_value := _of_runs(residuals[rows], data.unit_numbers[rows])) < _SIGNIFICANT
    ):
        yield Message(
            f"A unit's readings stay on one side of its fitted path (p = {p_value:.2g}), so the bounds "
            "may be too narrow. The units may differ when new, or the path may have another shape. See ",
            Option("random"),
            " and ",
            Option("path"),
            ".",
        )
    if process.is_repeated or process.has_batches:
        return
    cells = label_rows([(stress.level * (data.lower > 0))[rows], data.lower[rows]])
    if (p_value := _of_cells(residuals[rows], cells, fit.theta.size - 1)) < _SIGNIFICANT:
        yield Message(
            f"Specimens of one stress and time lie to one side of the path (p = {p_value:.2g}), so the "
            "bounds may be too narrow. The path or the law may be wrong, or they may share an error. If "
            "they do, name each one's batch with ",
            Spelling("make_degradation(batch=...)", "--batch"),
            ".",
        )


def _of_runs(residuals: Array, units: Array) -> float:
    """For a positive correlation of each residual with the unit's next. Under the model it is negative."""
    pairs = np.flatnonzero(np.diff(units) == 0)
    products = residuals[pairs] * residuals[pairs + 1]
    return float(special.ndtr(-products.sum() / np.sqrt((products**2).sum() + 1e-300)))


def _of_cells(residuals: Array, cells: Array, n_fitted: int) -> float:
    """The F test of the cells' means against the scatter within them; NaN if it cannot be made."""
    sizes = np.bincount(cells)
    between = (np.bincount(cells, residuals) ** 2 / sizes).sum() / (residuals**2).sum()
    n_between, n_within = len(sizes) - n_fitted, len(cells) - len(sizes)
    if min(n_between, n_within) < 1:
        return np.nan
    return float(special.betainc(n_within / 2, n_between / 2, max(1 - between, 0.0)))
