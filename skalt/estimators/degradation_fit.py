"""The fit to measurements of degradation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.measurements import Measurements, as_aged
from skalt.data.records import Records
from skalt.data.schemes import AsObserved, Readout, Schemes
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.data.validation import refuse_rows
from skalt.estimators.fit import OF_AGED_READINGS, OF_READINGS, Fit, Rows, Tags
from skalt.estimators.fit_predictions import Predictions, read_times
from skalt.model.degradation.expected_rows import expected_rows
from skalt.model.degradation.model import DegradationModel
from skalt.model.degradation.readings import in_order
from skalt.model.degradation.rules import Rules
from skalt.model.degradation.simulation import simulated_readings
from skalt.model.degradation.wandering import require_a_wander
from skalt.model.estimate import Estimate
from skalt.model.simulation import Samples, Truth, Units
from skalt.model.solver import Objective

_FAR_BEYOND = 3.0  # times the largest change seen
_WORTH_SAYING = 1e-3  # a share of the units
_NODES_TO_ADJUST = 3


class DegradationPredictions(Predictions):
    """Some units may be past the threshold at time 0."""

    def survival(self, stress: Stress, times: ArrayLike, age: ArrayLike = 0.0) -> Array:
        return super().survival(stress, np.maximum(read_times(times), 1e-200), age)


@dataclass(frozen=True)
class DegradationFit(Fit):
    """Its rows are readings, of which those of one unit or one batch are not independent."""

    model: DegradationModel

    def _tags(self) -> Tags:
        return replace(super()._tags(), is_of_readings=True)

    @property
    def likelihood_of(self) -> str:
        return self.on_this_test(OF_AGED_READINGS if self.model.process.wander else OF_READINGS)

    def on_this_test(self, likelihood_of: str) -> str:
        """A process leaves out the readings at time 0 only if they are all the same."""
        is_of_all = likelihood_of == OF_AGED_READINGS and not self.model.has_exact_starts
        return OF_READINGS if is_of_all else likelihood_of

    @property
    def predictions(self) -> Predictions:
        return DegradationPredictions(self.model, self.predictor, self.theta)

    @property
    def has_threshold(self) -> bool:
        crossing = self.model.crossing
        return crossing.threshold is not None or crossing.retention is not None

    @property
    def initial(self) -> float:
        return float(self.model.process.values(self.theta).initial.item())

    @property
    def threshold(self) -> float:
        return float(self.model.crossing.limit(np.array(self.initial)))

    def far_threshold(self) -> Iterator[str]:
        distance = abs(self.threshold - self.initial) if self.has_threshold else 0
        ratio = distance / self.model.largest_change
        if ratio > _FAR_BEYOND:
            yield (
                f"The threshold lies {ratio:.3g} times as far from the initial value as any change "
                "that was seen. The life rests on the shape of the path, which the test has not shown "
                "that far."
            )

    def cautions(self, use: Stress | None) -> Iterator[str]:
        yield from self.far_threshold()
        for name, value in zip(self.model.parameter_names, self.parameters.values(), strict=True):
            if value == 0 and name.endswith(("_sd", "_share")):
                yield f"{name} is estimated as zero: the scatter of the readings explains it all."
        if not self.has_threshold:
            return
        no_exposure = np.full((1, 1), -np.inf)
        new = -np.expm1(self.model.crossing.log_survival(self.theta, no_exposure)).item()
        if new > _WORTH_SAYING:
            yield f"{new:.1%} of the units are past the threshold when new, so their life is zero."
        if never := 1 - self.fraction_that_can_fail:
            yield f"{100 * never:.2g}% of the units never reach the threshold, so mean life is infinite."

    def path(self, stress: Stress, times: ArrayLike) -> Array:
        grid = read_times(times)[:, None] * np.ones(len(stress))
        return self.model.path(self.theta, stress, grid).T

    def likelihood_data(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        process = self.model.process
        data = checked_measurements(records, process.is_relative)
        has_units, has_batches = data.unit is not None, data.batch is not None
        if has_units != process.is_repeated or has_batches != process.has_batches:
            raise ValueError("y must have a unit, or a batch, exactly if the fitted test had one.")
        if process.wander:
            require_a_wander(process, data)
        return super().likelihood_data(as_aged(stress, data), data)

    def histories(self, stress: Stress, records: Records) -> tuple[Stress, Records]:
        data = checked_measurements(records, self.model.process.is_relative)
        return super().histories(as_aged(stress, data), data)

    def residuals(self, stress: Stress, records: Records) -> Array:
        units = self.model.likelihood(stress, records).fitted_units(self.theta)
        found = np.full(len(records), np.nan)
        found[units.rows] = units.residuals
        return found

    def unit_lives(
        self, stress: Stress, records: Records, use: Stress | None = None
    ) -> tuple[Array, Array]:
        """A row of each unit, and when its likeliest path crosses: at its own stress, or at ``use``."""
        model, units = self.model, self.model.likelihood(stress, records).fitted_units(self.theta)
        order = np.argsort(units.first_rows)
        rows, effects = units.first_rows[order], units.effects[None, None, order]
        if model.process.wander:
            exposure = self._exposure_onwards(stress, cast(Measurements, records), rows, effects)
        else:
            values = model.process.values(self.theta)
            exposure = model.crossing.log_exposure_of(values, effects)[:, 0]
        stress = stress.take(rows) if use is None else use.repeated(len(rows))
        return rows, np.exp(model.log_time_of_exposure(self.theta, stress, exposure)[0])

    @np.errstate(all="ignore")
    def _exposure_onwards(
        self, stress: Stress, data: Measurements, units: Array, effects: Array
    ) -> Array:
        """A wandering unit goes on at its own rate from its last reading short of the threshold.

        If a later reading is past the threshold, the unit crossed on the straight way between the two.
        """
        process, values = self.model.process, self.model.process.values(self.theta)
        exposure = self.model.log_exposure_since_new(self.theta, stress, data.lower[None])[0]
        paces = process.of_units(values, effects)[0] * np.ones(len(units))
        rows, found = in_order(data)[0], []
        for unit, pace in zip(data.unit_numbers[units], paces.ravel(), strict=True):
            own = rows[data.unit_numbers[rows] == unit]
            start = np.array(data.value[own[0]] if process.starts_apart else self.initial)
            path = partial(
                process.path.value, initial=start, span=values.span, direction=process.direction
            )
            progress = np.append(0.0, pace * np.exp(values.exponent.item() * exposure[own]))
            left = self.model.crossing.limit(start) - np.append(start, data.value[own])
            means, is_past = path(progress).ravel(), process.direction * left <= 0
            mean = means[-1] + left[-1]
            if is_past.any():
                last_two = [(past := int(is_past.argmax())), max(past - 1, 0)]
                mean = np.interp(0.0, process.direction * left[last_two], means[last_two])
            crossing = process.path.progress_to(mean, start, values.span, process.direction).item()
            found.append(np.log(crossing / pace) / values.exponent.item())
        return np.array([found])

    def likelihood_for_bounds(self, stress: Stress, records: Records) -> Objective:
        return Rules(self.model, stress, cast(Measurements, records)).for_bounds(self.estimate)

    def stopping_rule(self, stress: Stress, records: Records) -> Schemes:
        return AsObserved()

    def require_stopping_rule(self, scheme: Schemes, stress: Stress, records: Records) -> None:
        if not isinstance(scheme, AsObserved):
            raise ValueError(
                "A degradation test is simulated at its own times, so leave scheme out."
            )

    def as_samples(self, stress: Stress, records: Records, rows: Array) -> Samples:
        return Samples(as_aged(stress, records), records, rows)

    def own_rows(self, samples: Samples) -> None:
        """There are too few units for sums over their scores to stand for expectations."""

    def expected_rows(self, samples: Samples, theta: Array) -> Rows:
        plan = cast(Measurements, samples.records)
        stress, copies = expected_rows(self.model, theta[0], samples.stress, plan)
        # Simulating the sums costs far more precision than using so few nodes does.
        model = replace(self.model, n_nodes=min(self.model.n_nodes, _NODES_TO_ADJUST))
        return Rows(copies.count, lambda trial: model.row_terms(trial, stress, copies))

    def simulate(self, truth: Truth, units: Units, scheme: Schemes) -> list[Samples]:
        rows, plan = units.rows, units.observed
        if plan is None:
            rows, plan = self._plan(units, scheme)
        stress = as_aged(units.table.take(rows), plan)
        drawn = simulated_readings(
            self.model, truth.theta, stress, cast(Measurements, plan), truth.size, truth.rng
        )
        return [Samples(stress, drawn, rows)]

    def refitted_to(self, estimate: Estimate, stress: Stress, records: Records) -> "DegradationFit":
        return replace(self, estimate=replace(estimate, n_failures=np.nan))

    def _plan(self, units: Units, scheme: Schemes) -> tuple[Array, Measurements]:
        """Each unit is measured at every readout, or else as many are destroyed at each."""
        if not isinstance(scheme, Readout):
            raise ValueError(
                "To simulate degradation, give the times of measuring: skalt.Readout(times)."
            )
        process, n_times = self.model.process, len(scheme.times)
        if process.has_batches_of_units:
            raise ValueError(
                "A new test's batches of units are not known. Simulate the fitted test itself, with "
                "skalt.bootstrap, or fit without the batches."
            )
        # A path's start is seen when units are measured new, as they nearly always are.
        times = np.tile([0.0, *scheme.times], len(units.rows))
        rows, unit = (one.repeat(n_times + 1) for one in (units.rows, np.arange(len(units.rows))))
        if process.is_relative and process.fixed_initial == 0:
            rows, unit, times = (one[times > 0] for one in (rows, unit, times))
        batch = None
        if process.has_batches:
            batch = label_rows([units.table.level[rows], times]).astype(object)
        return rows, Measurements(
            lower=times,
            upper=np.full(len(times), np.inf),
            count=np.ones(len(times)),
            value=np.zeros(len(times)),
            side=np.zeros(len(times)),
            unit=unit.astype(object) if process.is_repeated else None,
            batch=batch,
        )


def checked_measurements(records: Records, is_relative: bool) -> Measurements:
    if not isinstance(records, Measurements):
        raise ValueError(
            "DegradationALT takes measurements, not lives: build y with skalt.make_degradation."
        )
    if is_relative:
        why = "relative errors need values above 0. Use additive errors, or leave out unaged rows of 0"
        refuse_rows((records.value <= 0) & (records.count > 0), "value", records.value, why)
    present = np.flatnonzero(records.count)
    groups = label_rows([records.groups[present]])
    is_odd = np.zeros(len(records), dtype=bool)
    is_odd[present] = records.count[present] != records.count[present][first_rows(groups)][groups]
    refuse_rows(
        is_odd, "sample_weight", records.count, "the rows of one unit or batch need one weight"
    )
    return records
