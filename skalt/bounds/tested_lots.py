"""Bounds for a tested lot, whose own effect is in doubt too."""

from collections.abc import Iterator

import numpy as np

from skalt._typing import Array
from skalt.analysis.targets import Target
from skalt.bounds.request import Request
from skalt.estimators.fit import Fit
from skalt.model.life_model import LifeModel


def with_the_lots_own_doubt(request: Request, bounds: Array) -> Array:
    """Working ``bounds``, widened: the distances for the parameters and for each lot add as squares."""
    fit, target = request.fit, request.target
    if request.tails.miss >= 0.5 or not names_a_tested_lot(fit, target):
        return bounds
    centre, widened = target.working(fit.model, fit.theta)[0], bounds.copy()
    for row, root in enumerate(request.tails.normal_roots):
        squares = (centre - bounds[row]) ** 2
        for pair in _moved(fit, target, root):
            outwards = [
                np.sign(root) * (centre - target.working(one, fit.theta)[0]) for one in pair
            ]
            squares += np.nan_to_num(np.max(outwards, axis=0)) ** 2
        widened[row] = centre - np.sign(root) * np.sqrt(squares)
    return widened


def names_a_tested_lot(fit: Fit, target: Target) -> bool:
    return fit.model.has_lots and any(_moved(fit, target, 1.0))


def _moved(fit: Fit, target: Target, root: float) -> Iterator[tuple[LifeModel, LifeModel]]:
    for stress in target.conditions:
        yield from fit.model.with_each_lot_moved(fit.theta, stress, root)


def refuse_a_tested_lot(fit: Fit, target: Target, method: str) -> None:
    if names_a_tested_lot(fit, target):
        raise ValueError(
            f"{method} draws the lots afresh, so it cannot bound a tested lot. Leave the lot out for a new "
            "one, or use confidence_interval with its default method."
        )
