"""Copies of a degradation test, spread evenly over its outcomes: a sum over them is an expectation."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress
from skalt.model.degradation.model import DegradationModel
from skalt.model.degradation.simulation import readings_from

# There are about this many simulated groups, or readings.
_GROUPS, _READINGS = 2000, 5000


def expected_rows(
    model: DegradationModel, theta: Array, stress: Stress, plan: Measurements
) -> tuple[Stress, Measurements]:
    """They depend on the test's design and on ``theta``, but not on the order of its rows."""
    schedules, counts = _schedules(stress, plan)
    lengths = np.array([len(rows) for rows in schedules])
    most = min(_GROUPS // len(schedules), _READINGS // lengths.sum())
    n_copies, n_effects = 2 ** int(np.log2(max(most, 1))), model.process.n_effects
    # Each run of 2^k Sobol points is evenly spread by itself, so every schedule takes one.
    n_groups = len(schedules) * n_copies
    sobol = qmc.Sobol(n_effects + lengths.max(), rng=0)
    points = ndtri(sobol.random_base2(int(np.ceil(np.log2(n_groups))))[:n_groups])

    rows = np.concatenate([np.tile(one, n_copies) for one in schedules])
    lengths, counts = lengths.repeat(n_copies), counts.repeat(n_copies) / n_copies
    groups = np.arange(n_groups).repeat(lengths)
    copies = replace(plan.take(rows), count=counts[groups], unit=groups, batch=None)
    errors = points[:, n_effects:][np.arange(lengths.max()) < lengths[:, None]]
    drawn = readings_from(
        model, theta, stress.take(rows), copies, points[None, :, :n_effects], errors[None]
    )
    return stress.take(rows), drawn.member(0)


def _schedules(stress: Stress, plan: Measurements) -> tuple[list[Array], Array]:
    """The rows of one group for each distinct design, in a standard order, and how many groups had it."""
    then = stress.visited(plan.lower)[-len(plan) :]
    limit = np.where(plan.is_bound, plan.value, np.inf)
    design = np.column_stack([then, plan.lower, limit, plan.side, stress.level])
    order = np.lexsort((*design.T[::-1], plan.groups))
    found: dict[tuple[tuple[float, ...], ...], list[Array]] = {}
    for rows in np.split(order, np.flatnonzero(np.diff(plan.groups[order])) + 1):
        # The levels are numbered in the order of the rows, so they come last, and only break ties.
        key = tuple(design[rows, :-1].ravel().tolist()), tuple(design[rows, -1].tolist())
        found.setdefault(key, []).append(rows)
    alike = [found[key] for key in sorted(found)]
    counts = [sum(plan.count[rows[0]] for rows in groups) for groups in alike]
    return [groups[0] for groups in alike], np.array(counts)
