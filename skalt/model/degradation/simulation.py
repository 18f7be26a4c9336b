"""Simulated readings of a degradation model."""

from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.increments import drawn_values
from skalt.model.degradation.model import DegradationModel


def simulated_readings(
    model: DegradationModel,
    theta: Array,
    stress: Stress,
    plan: Measurements,
    size: int,
    rng: np.random.Generator,
) -> Measurements:
    """Simulate ``size`` tests with the readings of ``plan``.

    Where ``plan`` has only a bound, a simulated value beyond it is recorded as that bound.
    """
    of_units = rng.standard_normal((size, plan.unit_numbers.max() + 1, model.process.n_effects))
    of_rows, of_batches = rng.standard_normal((size, len(plan))), None
    if model.process.has_batches_of_units:
        of_batches = rng.standard_normal((size, plan.groups.max() + 1))
    return readings_from(model, theta, stress, plan, of_units, of_rows, of_batches)


@np.errstate(all="ignore")
def readings_from(
    model: DegradationModel,
    theta: Array,
    stress: Stress,
    plan: Measurements,
    of_units: Array,
    of_rows: Array,
    of_batches: Array | None = None,
) -> Measurements:
    """The same, from given standard normal draws. Specimens' batches count as units here."""
    process, values = model.process, model.process.values(theta[None])
    effects = (of_units[:, None] @ values.factor[0].T)[:, :, plan.unit_numbers]
    if of_batches is not None:
        effects[:, 0, :, 0] += theta[-1] * of_batches[:, plan.groups]
    if process.wander:
        pace = process.of_units(values, effects)[0][:, 0]
        exposure = model.log_exposure_since_new(theta[None], stress, plan.lower[None])
        progress = pace * np.exp(values.exponent[0] * exposure)
        return replace(plan, value=drawn_values(process, theta, progress, plan, of_rows))
    errors = values.own_sigma[0] * of_rows + (effects[:, 0, :, 0] if process.shares_errors else 0.0)
    path = model.path(theta[None], stress, plan.lower[None], effects if process.random else None)
    value = process.with_error(path, errors)
    side = plan.side * (plan.side * (value - plan.value) > 0)
    return replace(plan, value=np.where(side, plan.value, value), side=side)
