"""Rules for integrals over (0, 1).

The nodes of the tanh-sinh rule crowd both ends, so a singularity there does no harm.
"""

import numpy as np
from scipy.special import expit

from skalt._typing import Array

# Evenly spaced points, which the substitution x = expit(π sinh t) maps into (0, 1).
_GRID = np.arange(-32, 30) / 10
_ANGLE = np.pi * np.sinh(_GRID)

NODES = expit(_ANGLE)
WEIGHTS = np.cosh(_GRID) * NODES * expit(-_ANGLE)
WEIGHTS /= WEIGHTS.sum()

# Gauss's rule of each order serves until the stress changes by this part of its largest value.
# That keeps the error under about 1e-6 for any law that a test could follow.
_ORDERS, _MAX_CHANGES = np.array([2, 4, 8, 16]), np.array([0.01, 0.08, 0.35])
_GAUSS_NODES, _GAUSS_WEIGHTS = np.hstack([np.polynomial.legendre.leggauss(n) for n in _ORDERS])


def gauss_points(changes: Array) -> tuple[Array, Array, Array]:
    """A rule for each of many straight pieces: every node's piece, its place in it, and its weight."""
    rule = np.searchsorted(_MAX_CHANGES, changes)
    sizes = _ORDERS[rule]
    piece = np.repeat(np.arange(len(sizes)), sizes)
    index = np.arange(len(piece)) + (_ORDERS.cumsum()[rule] - sizes.cumsum())[piece]
    return piece, (1 + _GAUSS_NODES[index]) / 2, _GAUSS_WEIGHTS[index] / 2


def rule_for(change: float) -> tuple[Array, Array]:
    """The nodes and weights of one rule for pieces that change by no more than this."""
    return gauss_points(np.array([change]))[1:] if change <= _MAX_CHANGES[-1] else (NODES, WEIGHTS)
