"""Testing a law against one that bends, where the stress takes too many values to free each."""

from dataclasses import dataclass, replace

import numpy as np

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design, stresses_met
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import Law, form_of, free_levels
from skalt.model.solver import Solution, maximise

# A further term shows a bend only if the others leave this much of its variance, for a stress of
# variance 1. Three even levels leave 0.5, and two levels with the noise of an oven about 0.01.
_LEAST_SPREAD = 0.05
_POINTS_TO_LOOK_AT = 5000


@dataclass(frozen=True)
class _Bent(Law):
    """A law with further columns: these powers of its own first column, standardised."""

    law: Law
    powers: tuple[int, ...]
    centre: float
    spread: float

    def transform(self, stress: Array) -> Array:
        standard = (_columns(form_of(self.law), stress)[:, :1] - self.centre) / self.spread
        return np.hstack([_columns(self.law, stress), standard ** np.array(self.powers)])

    def offset(self, stress: Array) -> Array | None:
        return self.law.offset(stress)

    @property
    def domain(self) -> tuple[float, float]:
        return self.law.domain


def rise_by_bending(
    model: ExposureModel, fitted: Solution, stress: Stress, records: Records
) -> tuple[float, int]:
    """How far the log-likelihood rises if the laws may bend, and how many terms that takes."""
    design, points = model.design, stresses_met(stress, records)
    points = points[:: len(points) // _POINTS_TO_LOOK_AT + 1]
    laws = {
        c: _bent(law, points[:, c]) for c, law in zip(design.stresses, design.laws, strict=True)
    }
    pairs = list(design.interactions)
    bent = Design.unscaled(laws, stress.names, points, pairs).scaled_to(points)
    if bent.n_columns == design.n_columns:
        raise NotEstimableError(
            "The stress stays near no more levels than the law has coefficients, so the law cannot "
            "be tested."
        )
    lives = model.coef(fitted.theta).dot(design.columns(points))[0]
    coef = np.linalg.lstsq(bent.columns(points).T, lives)[0]
    start = np.append(coef, fitted.theta[0, design.n_columns :])
    likelihood = ExposureModel(replace(model.family, design=bent)).likelihood(stress, records)
    best = maximise(likelihood, start[None])
    if not best.reached_supremum[0]:
        raise NotEstimableError("A law that bends has no estimate, so the law cannot be tested.")
    return float(best.value[0] - fitted.value[0]), bent.n_columns - design.n_columns


def _bent(law: Law, values: Array) -> Law:
    """The law with the next power that these values can show. A known law gains a slope too."""
    if free_levels(law) or not np.ptp(first := _columns(form_of(law), values)[:, 0]):
        return law
    centre, spread = float(first.mean()), float(first.std())
    known = np.column_stack([np.ones(len(values)), _columns(law, values)])
    powers: list[int] = []
    for power in range(known.shape[1], max(known.shape[1], 2) + 1):
        term = ((first - centre) / spread) ** power
        if np.var(term - known @ np.linalg.lstsq(known, term)[0]) > _LEAST_SPREAD:
            known, powers = np.column_stack([known, term]), [*powers, power]
    return _Bent(law, tuple(powers), centre, spread) if powers else law


def _columns(law: Law, values: Array) -> Array:
    columns = np.asarray(law.transform(values), dtype=float)
    return columns[:, None] if columns.ndim == 1 else columns
