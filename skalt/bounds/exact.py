"""Exact bounds, from an estimate whose error has a distribution free of the parameters."""

import numpy as np
from scipy.optimize import brentq

from skalt._exceptions import InputError, Option, Spelling
from skalt._typing import Array
from skalt.analysis.targets import Target
from skalt.bounds.methods import CALIBRATED
from skalt.bounds.request import Bounds, Request
from skalt.estimators.fit import ExactPivot
from skalt.model.differences import jacobian
from skalt.model.life_model import LifeModel
from skalt.model.step_closed_forms import error_quantile


def bounds(request: Request) -> Bounds:
    model, target, pivot = request.fit.model, request.target, request.fit.exact_pivot
    if pivot is None:
        raise InputError(
            "Exact bounds exist only for ",
            Spelling("ExpSSALTMMSE", "--model step"),
            ", when a failure ends every step. Use ",
            Option("method", CALIBRATED.name),
            " or the default.",
        )
    if target.is_under_usage:
        raise InputError(
            "Exact bounds are for one condition, and not for a mission or a mix. Leave ",
            Option("method"),
            " at its default.",
        )
    if not target.is_linear:
        elements = map(target.element, range(target.size))
        ends = [
            [_inverted(model, one, pivot, c) for c in request.tails.chances] for one in elements
        ]
        return Bounds(np.transpose(ends))
    weights = target.gradient(model, pivot.theta) @ pivot.projection
    errors = [
        [error_quantile(of_steps, pivot.n_failures, chance) for of_steps in weights]
        for chance in request.tails.chances
    ]
    return Bounds(target.working(model, pivot.theta[None])[0] - np.array(errors))


def _inverted(model: LifeModel, target: Target, pivot: ExactPivot, chance: float) -> float:
    """The value at which the exact bound on the target's margin, which is linear, is zero."""

    def bound_on_margin(value: float) -> float:
        def margin(theta: Array) -> Array:
            return target.margin(model, theta, np.full(len(theta), value))

        weights = jacobian(margin, pivot.theta)[0] @ pivot.projection
        return float(
            margin(pivot.theta[None])[0] - error_quantile(weights, pivot.n_failures, chance)
        )

    inside = target.value(model, pivot.theta)
    side = np.sign(bound_on_margin(inside))
    low, high = target.limits or (-np.inf, np.inf)
    # Outwards in growing steps, since far away the sign may turn back.
    for trial in np.clip(inside + side * np.geomspace(0.1, 1e4, 30), low, high):
        if side * bound_on_margin(trial) <= 0:
            return float(brentq(bound_on_margin, inside, trial, xtol=1e-12))
        inside = trial
    return float(side * np.inf)
