"""The maximum for complete lognormal lives at constant stress, which is a normal mixed model.

Given the ratio of the two variances, the rest is weighted least squares on a few sums for each lot.
"""

import numpy as np
from scipy.optimize import brentq

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design

_RATIOS = np.append(0.0, np.geomspace(1e-5, 1e5, 31))
_NO_SCATTER = 1e-9  # within the lots, as a share of all


def normal_maximum(design: Design, lots: Array, stress: Stress, records: Records) -> Array | None:
    """The coefficients, log σ and the lots' standard deviation; None where there may be no maximum."""
    offset, count = design.offset(stress.values), records.count
    rows = np.vstack(
        [design.columns(stress.values), np.log(records.lower) - (0 if offset is None else offset)]
    )
    sizes = np.bincount(lots, count)
    means = np.array([np.bincount(lots, count * row) for row in rows]) / sizes
    apart = rows - means[:, lots]
    within, products = (apart * count) @ apart.T, (means[:, None] * means).reshape(-1, len(sizes))
    if not within[-1, -1] > _NO_SCATTER * count.sum() * rows[-1].var():
        return None

    def fitted(ratios: Array) -> tuple[Array, Array, Array, Array]:
        """Each lot's weight, the coefficients, the sum of squares, and the log-likelihood's slope."""
        weights = sizes / (1 + ratios[:, None] * sizes)
        sums = within + (weights @ products.T).reshape(-1, *within.shape)
        coef = np.linalg.solve(sums[:, :-1, :-1], sums[:, :-1, -1:])[..., 0]
        squares = sums[:, -1, -1] - np.vecdot(coef, sums[:, :-1, -1])
        pull = ((weights * (means[-1] - coef @ means[:-1])) ** 2).sum(axis=1)
        return weights, coef, squares, count.sum() * pull / squares - weights.sum(axis=1)

    weights, _, squares, slopes = fitted(_RATIOS)
    if not (squares > _NO_SCATTER * squares[0]).all():
        return None
    best = int((np.log(weights).sum(axis=1) - count.sum() * np.log(squares)).argmax())
    ratio, neighbour = 0.0, best + (1 if slopes[best] > 0 else -1)
    if neighbour == len(_RATIOS) or (neighbour >= 0 and slopes[best] * slopes[neighbour] > 0):
        return None
    if neighbour >= 0:
        ratio = brentq(
            lambda one: fitted(np.array([one]))[3].item(),
            _RATIOS[best],
            _RATIOS[neighbour],
            rtol=1e-12,
        )
    _, coef, squares, _ = fitted(np.array([ratio]))
    variance = squares.item() / count.sum()
    return np.array([*coef[0], np.log(variance) / 2, np.sqrt(ratio * variance)])
