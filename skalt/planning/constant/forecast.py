"""What groups of units at given stresses are expected to give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skalt._typing import Array
from skalt.data.schemes import Readout, TypeI
from skalt.data.stress import Stress
from skalt.model.exposure_model import ExposureModel
from skalt.planning.information import unit_information
from skalt.planning.risk import constant_stress_risk
from skalt.planning.values import PlanningValues


@dataclass(frozen=True)
class Forecast:
    """The information, the failures and the risk of many plans, for any numbers of units.

    ``rows`` gives each level of each plan its row of ``stress``. Like any ``units``, it has shape
    (n_plans, n_levels). Failures and risks are averaged over the plausible sets of values.
    """

    model: ExposureModel
    stress: Stress
    rows: Array
    of_a_unit: Array  # the information: (n_sets, n_rows, P, P)
    fractions: Array  # failing by each readout: (n_sets, n_rows, n_times)
    has_readouts: bool

    @classmethod
    def of(
        cls,
        values: PlanningValues,
        stress: Stress,
        n_levels: int,
        schemes: Sequence[TypeI | Readout],
    ) -> Self:
        """``stress`` and ``schemes`` have n_plans × n_levels rows, plan after plan."""
        # Plans have many stresses in common, so each distinct one is integrated only once.
        firsts = np.unique(stress.level, return_index=True)[1]
        distinct, rules = stress.take(firsts), [schemes[row] for row in firsts]
        n_times = max(len(getattr(one, "times", [0])) for one in set(rules))
        shape = len(values.plausible), len(distinct)
        information = np.empty((*shape, len(values.theta), len(values.theta)))
        fractions = np.empty((*shape, n_times))
        for scheme in set(rules):
            rows = np.flatnonzero([one == scheme for one in rules])
            with np.errstate(all="ignore"):
                found = unit_information(
                    values.model, values.plausible, distinct.take(rows), scheme
                )
            # After a cell's last readout no more of its units are seen to fail.
            times = np.minimum(np.arange(n_times), found[1].shape[-1] - 1)
            information[:, rows], fractions[:, rows] = found[0], found[1][..., times]
        levels = stress.level.reshape(-1, n_levels)
        return cls(
            values.model, distinct, levels, information, fractions, isinstance(rules[0], Readout)
        )

    def combined(self, cells: Array) -> Self:
        """From plans of one level each, those that combine the ``cells``: (n_plans, n_levels)."""
        return replace(self, rows=self.rows[cells, 0])

    def information(self, units: Array) -> Array:
        """That of the whole test: (n_plans, n_sets, P, P), for P parameters."""
        each = self.of_a_unit[:, self.rows] * units[..., None, None]
        return np.asarray(each.sum(axis=2).swapaxes(0, 1))

    def failures(self, units: Array) -> Array:
        """Those expected at each level: (n_plans, n_levels)."""
        return np.asarray(self.fractions[..., -1].mean(axis=0)[self.rows] * units)

    @property
    def columns(self) -> Array:
        """The law's: (n_plans, n_levels, n_columns)."""
        return np.asarray(self.model.design.columns(self.stress.values).T[self.rows])

    def risk(self, units: Array) -> Array:
        """The chance of no estimate: (n_plans,)."""
        fractions = self.fractions[:, self.rows]
        risks = constant_stress_risk(self.model, self.columns, units, fractions, self.has_readouts)
        return np.asarray(risks.mean(axis=0))
