"""The likelihood of a model that states only its survival and its hazard."""

from collections.abc import Callable

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.model.differences import derivatives
from skalt.model.integrals import Members
from skalt.model.solver import Evaluation


class NumericalLikelihood:
    """An objective whose derivatives are differences of the rows' log-likelihoods.

    ``row_values(theta, records)`` has shape (n_members, n_rows).
    """

    def __init__(
        self, row_values: Callable[[Array, Records], Array], records: Records, limits: Array
    ) -> None:
        self._row_values, self._records = row_values, records
        self.scale, self.limits = max(records.n_failures, 1e-300), limits

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        records = self._records if members is None else self._records.member(members)

        def totals(points: Array) -> Array:
            rows = [self._row_values(one, records) for one in points.swapaxes(0, 1)]
            return np.asarray(np.vecdot(np.stack(rows, axis=1), records.count[..., None, :]))

        return Evaluation(*derivatives(totals, theta))
