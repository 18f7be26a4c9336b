"""Drawing resamples of a test."""

from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.data.lots import WeightedLots
from skalt.data.merging import merge_rows
from skalt.data.schemes import Schemes
from skalt.data.stress import first_rows, label_rows
from skalt.resampling.statistic import Statistic

_REFITS_IN_A_CHUNK = 10
_MAX_INFLUENCE_GROUPS = 150
# A unit's influence is measured by taking away this much of its weight.
_LIGHTENING = 0.01


class Resampler:
    """Draws resamples of one ``kind``, and evaluates a statistic on each."""

    def __init__(
        self, test: FittedTest, statistic: Statistic, kind: str, scheme: Schemes | None
    ) -> None:
        self._test, self._statistic = test, statistic
        self._kind, self._scheme = kind, scheme
        # A search splits its rows and a transform may learn from them, so those get one a unit.
        self._simulator = replace(test.simulator, by_group=test.inner.is_fixed)
        self._rows, self._count = np.arange(len(test.records)), test.records.count
        if statistic.is_batched:
            self._rows, merged = merge_rows(test.stress, test.records)
            self._count = merged.count
        present = self._count > 0
        self._rows, self._count = self._rows[present], self._count[present]
        # The rows of one unit, batch or lot are drawn together. Any other row is its own group.
        lots = test.fit.lots_of(test.stress)
        self._groups = label_rows([(test.records.groups if lots is None else lots)[self._rows]])
        firsts = first_rows(self._groups)
        self._units = None if lots is None else self._count
        self._count = self._count[firsts] if lots is None else np.ones(len(firsts))
        stress = test.fit.as_samples(test.stress, test.records, self._rows).stress
        self._levels = stress.take(self._rows[firsts]).level_rows() if kind == "cases" else []
        if lots is not None:
            self._levels = [np.arange(len(firsts))]
            if scheme is None and not statistic.is_batched:
                raise ValueError(
                    "A model that is refitted whole cannot be given weights for its lots. Use "
                    "kind='parametric', which draws new lots."
                )
        if kind == "cases":
            self._require_units_to_draw()

    @property
    def chunk_size(self) -> int:
        if not self._statistic.is_batched:
            return _REFITS_IN_A_CHUNK
        n_rows = len(self._rows) if self._scheme is None else None
        return self._simulator.batch_size(n_rows, self._scheme)

    def __call__(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The statistic of each resample and, for a simulated one, its score at the estimate."""
        if self._scheme is None:
            return self._with_counts(self._draw_counts(size, rng)), np.empty((size, 0))
        fit, values, scores = self._test.fit, [], []
        for samples in self._simulator.run(fit.estimate.theta, self._scheme, size, rng):
            values.append(self._statistic.of_samples(samples))
            likelihood = fit.model.likelihood(*fit.batch_data(samples))
            scores.append(likelihood(fit.theta.repeat(samples.records.n_members, axis=0)).gradient)
        return np.concatenate(values), np.concatenate(scores)

    def acceleration(self) -> Array:
        """BCa's acceleration: the skewness of the units' influence, found by lightening each a little."""
        n_rows = len(self._count)
        group, units = np.arange(n_rows), self._count
        if n_rows > 2 * _MAX_INFLUENCE_GROUPS:
            # Sums of rows skew as their members do, so the lightest rows may be pooled.
            heaviest = np.argsort(-self._count, kind="stable")[:_MAX_INFLUENCE_GROUPS]
            group = group % _MAX_INFLUENCE_GROUPS
            group[heaviest] = _MAX_INFLUENCE_GROUPS + np.arange(_MAX_INFLUENCE_GROUPS)
            units = np.append(np.ones(_MAX_INFLUENCE_GROUPS), self._count[heaviest])
        lightening = _LIGHTENING * np.minimum(1 / units, 1)
        parts = []
        for groups in np.array_split(np.arange(len(units)), -(-len(units) // self.chunk_size)):
            counts = self._count * (1 - (group == groups[:, None]) * lightening[groups, None])
            parts.append(self._with_counts(counts))
        change = self._statistic.estimate[1] - np.concatenate(parts)[:, 1]
        influence = np.where(np.isfinite(change), change, 0.0) / (lightening * units)[:, None]
        influence -= units @ influence / units.sum()
        return np.asarray(units @ influence**3 / (6 * (units @ influence**2) ** 1.5 + 1e-300))

    @property
    def n_lots(self) -> int | None:
        return None if self._units is None else len(self._count)

    def _with_counts(self, counts: Array) -> Array:
        if self._units is None:
            return self._statistic.of_samples(
                self._test.reweighted(self._rows, counts[:, self._groups])
            )
        samples = self._test.reweighted(self._rows, self._units)
        records = WeightedLots(**vars(samples.records), weight=counts[:, self._groups])
        return self._statistic.of_samples(replace(samples, records=records))

    def _draw_counts(self, size: int, rng: np.random.Generator) -> Array:
        if self._kind == "weights":
            # A row of n units takes the sum of n exponential weights.
            counts = rng.standard_gamma(self._count, (size, len(self._count)))
            return np.asarray(counts * (self._count.sum() / counts.sum(axis=1, keepdims=True)))
        counts = np.empty((size, len(self._count)))
        for rows in self._levels:
            total = self._count[rows].sum()
            counts[:, rows] = rng.multinomial(int(total), self._count[rows] / total, size)
        return counts

    def _require_units_to_draw(self) -> None:
        if (self._count % 1).any():
            raise ValueError(
                "kind='cases' draws whole units, but some weights are fractions. Use 'weights'."
            )
        if self._count.sum() < 3 * len(self._levels):
            raise ValueError(
                "kind='cases' draws within each stress level, and with fewer than three units a "
                "level it would understate the uncertainty. Use kind='weights'."
            )
