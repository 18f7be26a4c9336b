"""Sharing units among cells whose information is known, so that trace(weights @ inverse) is least."""

from collections.abc import Callable

import numpy as np

from skalt._typing import Array

#: A cell has no units, or at least so many, so that one lost unit does not take the cell with it.
SMALLEST_CELL = 2
_RIDGE = 1e-12  # gives a singular plan a huge cost in place of an error
_GAIN = 1e-9  # a relative fall in the cost that counts


def inverse_of(information: Array) -> Array:
    ridge = _RIDGE * np.trace(information, axis1=-2, axis2=-1) + 1e-200
    return np.linalg.inv(information + ridge[..., None, None] * np.eye(information.shape[-1]))


def cost_of(information: Array, weights: Array) -> Array:
    return np.asarray(np.abs((inverse_of(information) * weights).sum(axis=(-2, -1))))


def total_information(by_size: Array, sizes: Array, units: Array) -> Array:
    """That of whole tests, (n_plans, P, P), with ``units`` of shape (1 or n_plans, n_cells).

    ``by_size`` is that of each cell with each of ``sizes`` units in it: (1 or n_plans, n_cells,
    n_sizes, P, P). Between those sizes it is linear.
    """
    knots, n_parameters = np.append(0, sizes), by_size.shape[-1]
    parts = np.stack([np.interp(units, knots, one) for one in np.eye(len(knots))[1:]], axis=-1)
    total = parts.reshape(len(units), 1, -1) @ by_size.reshape(len(by_size), -1, n_parameters**2)
    return np.asarray(total.reshape(-1, n_parameters, n_parameters))


def best_shares(cells: Array, given: Array, weights: Array, n_steps: int) -> tuple[Array, Array]:
    """Each plan's shares of the units, and its cost, by the multiplicative algorithm.

    ``cells`` is each cell's information were all the units in it, (n_plans, n_cells, P, P), and
    ``given`` that of any other units, (n_plans, P, P). A share grows if its cell gains the most.
    """
    flat, shares = cells.reshape(*cells.shape[:2], -1), np.full(cells.shape[:2], 1 / cells.shape[1])
    for _ in range(n_steps):
        inverse = inverse_of(given + (shares[:, None] @ flat).reshape(given.shape))
        gains = flat @ (inverse @ weights @ inverse).reshape(len(flat), -1, 1)
        shares = shares * np.sqrt(np.abs(gains[..., 0])) + 1e-100
        shares /= shares.sum(axis=1, keepdims=True)
    return shares, cost_of(given + (shares[:, None] @ flat).reshape(given.shape), weights)


def rounded(shares: Array, n_units: int, largest: int, kept: Array) -> Array:
    """Whole units near these shares: up to ``largest`` in a cell, and some in the cells ``kept``."""
    wanted, units = shares * n_units, np.zeros(len(shares), dtype=int)
    fewest = -(-n_units // largest)
    priority = wanted.copy()
    priority[kept] = np.inf
    count = np.clip((priority > 0.5).sum(), fewest, n_units // SMALLEST_CELL)
    used = np.argsort(-priority)[:count]
    units[used] = np.clip(wanted[used].astype(int), SMALLEST_CELL, largest)
    while excess := units.sum() - n_units:
        step = -np.sign(excess)
        movable = used[(units[used] + step >= SMALLEST_CELL) & (units[used] + step <= largest)]
        units[movable[(step * (wanted - units)[movable]).argmax()]] += step
    return units


def exchanged(units: Array, is_free: Array, largest: int, cost: Callable[[Array], Array]) -> Array:
    """Move units from one free cell to another, as long as that lowers the cost."""
    each, free = np.eye(len(units), dtype=int), np.flatnonzero(is_free)
    least = cost(units[None])[0]
    while True:
        trials = []
        for source in free[units[free] > 0]:
            held = units[source]
            amounts = np.unique([*2 ** np.arange(int(held).bit_length()), held])
            trials += [units + amount * (each[free] - each[source]) for amount in amounts]
        moves = np.vstack(trials)
        moves = moves[((moves == 0) | ((moves >= SMALLEST_CELL) & (moves <= largest))).all(axis=1)]
        costs = cost(moves)
        if not costs.min() < least * (1 - _GAIN):
            return units
        units, least = moves[costs.argmin()], costs.min()
