"""The rows of a life test, summed within each lot, as ``RandomShift`` takes them."""

from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.model.integrals import pick
from skalt.model.likelihood import BlockLikelihood, Family, Likelihood
from skalt.model.solver import Evaluation


def lot_numbers(stress: Stress, column: int) -> Array:
    """A number for each row's lot, in order of first appearance."""
    return label_rows([stress.values[:, column]])


class _Sorted(NamedTuple):
    """A block, with the lot of each of its rows, and how to sum over those of each lot."""

    block: BlockLikelihood
    lots: Array
    order: Array
    starts: Array

    @classmethod
    def of(cls, block: BlockLikelihood, lots: Array) -> "_Sorted":
        order = np.argsort(lots, kind="stable")
        return cls(block, lots, order, np.flatnonzero(np.diff(lots[order], prepend=-1)))

    def add(self, total: Array, by_row: Array) -> None:
        sums = np.add.reduceat(by_row[..., self.order], self.starts, axis=-1)
        total[..., self.lots[self.order[self.starts]]] += sums


class Lots:
    """The lots of a test, in the order of ``lot_numbers``."""

    def __init__(self, family: Family, column: int, stress: Stress, records: Records) -> None:
        lots = lot_numbers(stress, column)
        self.first_rows = first_rows(lots)
        whole = Likelihood(family, stress, records)
        self._blocks = [_Sorted.of(block, lots[block.rows]) for block in whole.blocks]
        self.scale, self.limits, self.n_rows = whole.scale, whole.limits, len(records)
        self.direction = np.eye(1, family.n_parameters)[0]
        weights = getattr(records, "weight", np.ones(len(records)))
        self.counts = np.atleast_2d(weights)[:, self.first_rows]

    def shifted(self, theta: Array, shifts: Array, tests: Array) -> Evaluation:
        (n_members, n_lots, n_shifts), size = shifts.shape, theta.shape[1]
        # Each shift of each member is a member of its own.
        theta, members = theta.repeat(n_shifts, axis=0), tests.repeat(n_shifts)
        by_lot = shifts.swapaxes(1, 2).reshape(-1, n_lots)
        totals = np.zeros((len(theta), 1 + size + size**2, n_lots))
        for one in self._blocks:
            terms = one.block.terms(theta, members, by_lot[:, one.lots])
            parts = (
                terms.value[:, None],
                terms.scores(),
                terms.hessians().reshape(len(theta), size**2, -1),
            )
            weights = pick(one.block.weights, members)[:, None]
            one.add(totals, np.concatenate(parts, axis=1) * weights)
        totals = totals.reshape(n_members, n_shifts, -1, n_lots).transpose(0, 3, 1, 2)
        hessian = totals[..., 1 + size :].reshape(*shifts.shape, size, size)
        return Evaluation(totals[..., 0], totals[..., 1 : 1 + size], hessian)
