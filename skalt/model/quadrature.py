"""Sums that stand for expectations over standard normal variables."""

from functools import cache
from itertools import product

import numpy as np

from skalt._typing import Array


@cache
def normal_nodes(n_nodes: int, n_dimensions: int) -> tuple[Array, Array]:
    """Gauss and Hermite's product rule: (n, n_dimensions), and its log weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    places = np.array([*product(range(n_nodes), repeat=n_dimensions)], dtype=int)
    return nodes[places], np.log(weights / weights.sum())[places].sum(axis=1)
