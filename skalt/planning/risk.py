"""The risk that a test gives no estimate, because too few of its levels or steps see a failure."""

from itertools import combinations, product
from math import comb

import numpy as np
from scipy import special

from skalt._typing import Array
from skalt.model.exposure_model import ExposureModel

_MAX_LEVELS_TO_ENUMERATE = 12  # with more, levels are counted as if none were collinear


def constant_stress_risk(
    model: ExposureModel, columns: Array, units: Array, fractions: Array, readouts: bool
) -> Array:
    """The risk for each set of values and each plan: (n_sets, n_plans).

    ``units`` has shape (n_plans, n_levels), the law's ``columns`` (n_plans, n_levels, n_columns), and
    ``fractions``, failing by each readout, (n_sets, n_plans, n_levels, n_times).
    """
    one_stress = len(model.design.stress_names) == 1
    survive = 1 - fractions[..., -1]
    no_failure = survive**units
    # A level whose units have all failed by the first readout says as little as one with none.
    useless = no_failure + fractions[..., 0] ** units if readouts else no_failure
    risk = _chance_by_rank(columns, useless, 1 - useless, one_stress, full=False)
    if readouts and model.family.n_shape_columns:
        # The estimated scatter is infinite if every failure falls before the first readout.
        in_first = (survive + fractions[..., 0]) ** units - useless
        risk += _chance_by_rank(columns, useless, in_first, one_stress, full=True)
        # It is zero if each level's units all fall in one interval, or in two neighbouring ones at
        # no more levels than the law has coefficients: the law may then fit them with no scatter.
        intervals = np.diff(fractions, prepend=0.0, append=1.0)
        # A cell that stops early has empty intervals, which part no neighbours.
        intervals = np.take_along_axis(intervals, np.argsort(intervals == 0, stable=True), axis=-1)
        all_in = intervals ** units[..., None]
        all_in_pair = (intervals[..., 1:] + intervals[..., :-1]) ** units[..., None]
        in_one = all_in.sum(axis=-1)
        in_two = (all_in_pair - all_in[..., 1:] - all_in[..., :-1]).sum(axis=-1)
        risk += _chance_by_rank(columns, useless, in_one + in_two - useless, one_stress, full=True)
        risk -= _chance_by_count(in_one, in_two)[columns.shape[2] + 1 :].sum(axis=0)
    return np.asarray(np.clip(risk, 0.0, 1.0))


def _chance_by_count(off: Array, on: Array) -> Array:
    """The chance that 0, 1, 2, ... levels are ``on`` and the rest ``off``, on a new first axis."""
    by_count = np.zeros((off.shape[-1] + 1, *off.shape[:-1]))
    by_count[0] = 1.0
    for level in range(off.shape[-1]):
        by_count = by_count * off[..., level] + np.roll(by_count, 1, axis=0) * on[..., level]
    return by_count


def _chance_by_rank(
    columns: Array, off: Array, on: Array, one_stress: bool, *, full: bool
) -> Array:
    """The chance that the levels which are on do (``full``), or do not, fix every coefficient.

    ``on`` and ``off`` are the chances of two outcomes at each level, (n_sets, n_plans, n_levels).
    ``columns`` are the law's, (n_plans, n_levels, n_columns).
    """
    n_levels, needed = columns.shape[1:]
    if one_stress or n_levels > _MAX_LEVELS_TO_ENUMERATE:
        by_count = _chance_by_count(off, on)
        return np.asarray((by_count[needed:] if full else by_count[:needed]).sum(axis=0))
    patterns = np.array(list(product([False, True], repeat=n_levels)))
    ranks = np.linalg.matrix_rank(columns[:, None] * patterns[..., None], tol=1e-8)
    chances = np.where(patterns, on[..., None, :], off[..., None, :]).prod(axis=-1)
    return np.asarray((chances * ((ranks == needed) == full)).sum(axis=-1))


def step_stress_risk(fractions: Array, needed: int, n_units: int, n_failures: int | None) -> Array:
    """The chance that fewer than ``needed`` steps see a failure, by inclusion and exclusion.

    ``fractions`` are those failing by the end of each step, on the last axis.
    """
    n_steps, in_step = fractions.shape[-1], np.diff(fractions, prepend=0.0)
    risk = np.zeros(fractions.shape[:-1])
    for size in range(needed):
        factor = (-1) ** (needed - 1 - size) * comb(n_steps - size - 1, needed - 1 - size)
        for chosen in combinations(range(n_steps), size):
            is_chosen = np.isin(np.arange(n_steps), chosen)
            risk += factor * _only_in(is_chosen, in_step, n_units, n_failures)
    return np.asarray(np.clip(risk, 0.0, 1.0))


def _only_in(chosen: Array, in_step: Array, n_units: int, n_failures: int | None) -> Array:
    """The chance that every failure seen before the stop falls in the chosen steps."""
    allowed, barred = np.cumsum(in_step * chosen, axis=-1), np.cumsum(in_step * ~chosen, axis=-1)
    if n_failures is None or n_failures >= n_units:
        return np.asarray(np.maximum(1 - barred[..., -1], 0.0) ** n_units)

    def running_with_none_in(fraction: Array) -> Array:
        """The chance that no unit is in this barred fraction, and too few have failed to stop."""
        rest = np.maximum(1 - fraction, 1e-300)
        too_few = special.bdtr(n_failures - 1, n_units, np.clip(allowed / rest, 0, 1))
        return np.asarray(rest**n_units * too_few)

    # The first failure outside the chosen steps comes in some step, with the test still running.
    first_outside = running_with_none_in(barred - in_step * ~chosen) - running_with_none_in(barred)
    return np.asarray(1 - first_outside.sum(axis=-1))
