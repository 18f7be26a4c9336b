"""A degradation process under cumulative exposure, as a model of life."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import ndtri_exp

from skalt._typing import Array
from skalt.data.measurements import Measurements
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.model.degradation.crossing import Crossing
from skalt.model.degradation.increments import Increments
from skalt.model.degradation.likelihood import DegradationLikelihood
from skalt.model.degradation.passage import FirstPassage
from skalt.model.degradation.paths import PATHS
from skalt.model.degradation.process import Process
from skalt.model.degradation.random_rates import BatchesOfUnits, WanderingUnits
from skalt.model.degradation.readings import OfReadings
from skalt.model.design import Design
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.equations import figure, line_equation
from skalt.model.exposure_model import ExposureModel
from skalt.model.folding import fold_at_zero, mirror_signs
from skalt.model.life_model import LifeModel, Size
from skalt.model.likelihood import Family, RowTerms
from skalt.model.parameters import Scale, distinct_names
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL, Objective, Solution, maximise

#: If no more than this share of the units never crosses the threshold, the mean leaves them out.
NEVER = 1e-6
_USUAL_SCATTER = 0.3  # of log life
_BEYOND_ANY_TIME = 1000.0  # in log exposure
# A search that starts with a standard deviation of 0 finds no slope there, so it starts here instead.
_OFF_THE_FOLD = 0.02
# A standard deviation is taken to be 0 if it is within this many of its standard errors of 0.
_ON_THE_FOLD = 1e-5
_PANEL_HAZARDS = np.concatenate([np.geomspace(1e-13, 0.02, 10), np.geomspace(0.06, 28, 14)])
_BEFORE_THE_MEDIAN = np.array([25.0, 14, 8, 4, 2, 1])
_HAZARD_STEP = 1e-5
_NODES_FOR_A_BATCH = 7  # at most: its units' own scatter makes its effect nearly normal
_NODES_FOR_SKEW = 4  # the Hessian of a wandering unit needs more than its value
_ROWS = {
    "initial": (Scale.IDENTITY, "the value when new"),
    "asymptote": (Scale.LOG, "size of the whole change"),
    "order": (Scale.IDENTITY, "order of the reaction"),
    "exponent": (Scale.LOG, "power of time in the path"),
    "sigma": (Scale.LOG, "scatter of a reading about its path"),
    "batch_share": (Scale.SHARE, "share of that variance that a batch has in common"),
    "rate_sd": (Scale.SIZE, "scatter of log rate between units"),
    "initial_sd": (Scale.SIZE, "scatter of the initial value between units"),
    "asymptote_sd": (Scale.SIZE, "scatter of the log of the whole change between units"),
    "start_sd": (Scale.LOG, "scatter of the values from which the units start"),
    "batch_sd": (Scale.SIZE, "scatter of log rate between batches"),
}

# A stress with one of these names is renamed in every summary, whether or not the model has that row.
_RESERVED = _ROWS.keys() - {"order", "start_sd", "batch_sd"}
_WANDERS = {"wiener": "a Wiener process", "gamma": "a gamma process"}


@dataclass(frozen=True)
class DegradationModel(LifeModel):
    """``theta`` is laid out by the process. Each random effect is integrated over ``n_nodes``.

    ``largest_change`` is the farthest that the fitted path moves from new, over the test's readings.
    ``has_exact_starts`` says that its units were read when new, and all gave the known initial value.
    """

    design: Design
    crossing: Crossing
    n_nodes: int = 1
    largest_change: float = np.inf
    has_exact_starts: bool = False

    kind = "a degradation model"

    @property
    def process(self) -> Process:
        return self.crossing.process

    @cached_property
    def _clock(self) -> ExposureModel:
        """Works out exposure. It is an exponential model, whose cumulative hazard is just that."""
        return ExposureModel(Family(DISTRIBUTIONS["exponential"], self.design, fixed_log_shape=0.0))

    @property
    def designs(self) -> Sequence[Design]:
        return [self.design]

    @property
    def has_immune_units(self) -> bool:
        """A path that wanders may stay short of any threshold, if its mean levels off."""
        process = self.process
        return process.path.has_span or bool(process.wander and process.path != PATHS["linear"])

    @property
    def can_outlive_every_time(self) -> bool:
        return False

    @property
    def folds(self) -> Sequence[int]:
        return [group[0] for group in self.process.mirror_groups]

    @property
    def is_slow(self) -> bool:
        return self.process.is_repeated

    @property
    def has_modified_root(self) -> bool:
        """Not with batches of units: r* sums over batches, which are too few and slow to simulate."""
        return not self.process.has_batches_of_units

    @property
    def _own_names(self) -> list[str]:
        process = self.process
        effects = [*process.random, "batch"] if process.has_batches_of_units else process.random
        return [*process.names, *(f"{name}_sd" for name in effects)]

    @property
    def parameter_names(self) -> Sequence[str]:
        columns = distinct_names(
            self.design.column_names, ["intercept", *_RESERVED, *self._own_names]
        )
        return ["intercept", *columns, *self._own_names]

    @property
    def parameter_scales(self) -> Sequence[Scale]:
        own = [_ROWS[name][0] for name in self._own_names]
        return [Scale.IDENTITY] * self.design.n_columns + own

    @property
    def parameter_meanings(self) -> list[str]:
        _, *of_laws = self._clock.parameter_meanings
        own = {name: _ROWS[name][1] for name in self._own_names}
        if self.process.wander:
            own["sigma"] = "scatter of a step whose mean is 1"
        return ["intercept of the log time scale", *of_laws, *own.values()]

    @property
    def log_scale_direction(self) -> Array:
        return np.eye(1, self.process.n_parameters).ravel()

    @property
    def assumptions(self) -> list[str]:
        fixed = {
            "initial value": self.process.fixed_initial,
            "order": self.process.fixed_order,
            "exponent": self.process.fixed_exponent,
        }
        given = [f"{name} {value:.6g}" for name, value in fixed.items() if value is not None]
        return [*super().assumptions, *given]

    def describe(self) -> str:
        process = self.process
        kind = "repeated" if process.is_repeated else "destructive"
        errors = "relative errors" if process.is_relative else "additive errors"
        scatter = _WANDERS[process.wander] if process.wander else errors
        words = self._clock.describe(f"{process.path.name} degradation path")
        return f"{words}; {kind} measurements, {scatter}{self.crossing.describe()}"

    def equations(self, theta: Array) -> list[str]:
        process, values = self.process, self.process.values(theta[None])
        initial, span, exponent = (
            figure(one.item()) for one in (values.initial, values.span, values.exponent)
        )
        sign, minus = ("+", "") if process.direction > 0 else ("−", "−")
        paths = {
            "linear": f"{initial} {sign} u",
            "exponential": f"{initial} exp({minus}u)",
            "asymptotic": f"{initial} {sign} {span} (1 − exp(−u))",
            "logistic": f"{initial} / (1 + u)",
            "kinetic": f"{initial} [1 + (n − 1) u]^(1 / (1 − n)) for n = {span}",
        }
        path = paths.get(process.path.name, "the path's own function of u")
        line = self.parameters(theta[None])[0, : self.design.n_columns]
        return [
            f"A typical unit's value = {path}, with u = (t/η)^{exponent}",
            line_equation("ln η", self.design, line),
        ]

    def parameters(self, theta: Array) -> Array:
        process, values = self.process, self.process.values(theta)
        coef = theta[:, : process.n_columns] @ self.design.to_user.T
        coef[:, 0] -= np.log(process.unit_progress) / values.exponent[:, 0, 0]
        logged = {"asymptote": values.span, "exponent": values.exponent, "sigma": values.sigma}
        logged["start_sd"] = values.start_sd
        own = {name: np.log(one) for name, one in logged.items() if name in process.names}
        own["initial"] = values.initial
        columns = [
            own[n][:, 0, 0] if n in own else theta[:, process.place(n)] for n in process.names
        ]
        for k, row in enumerate(values.factor.swapaxes(0, 1) if process.random else ()):
            # A standard deviation is the length of its row of the factor. If that is the diagonal
            # entry alone, its sign is kept, so that a bound can pass zero and be reported as zero.
            columns.append(np.where(row[:, :k].any(axis=1), np.linalg.norm(row, axis=1), row[:, k]))
        return np.column_stack([coef, *columns, theta[:, process.factor_places.stop :]])

    # The path, and life.

    def log_exposure(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        return self._clock.log_exposure(theta[:, : self.design.n_columns], stress, times, smooth)

    def log_exposure_since_new(self, theta: Array, stress: Stress, times: Array) -> Array:
        """The ``times`` may be 0."""
        return np.where(
            times > 0, self.log_exposure(theta, stress, np.maximum(times, 1e-200)), -np.inf
        )

    @np.errstate(all="ignore")
    def path(
        self, theta: Array, stress: Stress, times: Array, effects: Array | None = None
    ) -> Array:
        """The value of a unit with these effects, or with none, without errors."""
        u = self.log_exposure_since_new(theta, stress, times)
        return self.process.value(self.process.values(theta), u[:, None], effects)[:, 0]

    def log_survival(
        self, theta: Array, stress: Stress, times: Array, smooth: bool = False
    ) -> Array:
        return self.crossing.log_survival(theta, self.log_exposure(theta, stress, times, smooth))

    def hazard(self, theta: Array, stress: Stress, times: Array) -> Array:
        u = self.log_exposure(theta, stress, times)
        before, after = (
            self.crossing.log_survival(theta, u + side * _HAZARD_STEP) for side in (-1, 1)
        )
        rate = self._clock.hazard(theta[:, : self.design.n_columns], stress, times)
        return np.asarray((before - after) / (2 * _HAZARD_STEP) * np.exp(np.log(rate) - u))

    def log_exposure_at(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        return self.crossing.log_exposure_at(theta, log_survival)

    def margin(self, theta: Array, stress: Stress, times: Array, log_survival: Array) -> Array:
        if not self.crossing.has_closed_quantiles:
            surviving = self.log_survival(theta, stress, times)
            return np.asarray(_USUAL_SCATTER * (ndtri_exp(surviving) - ndtri_exp(log_survival)))
        allowed = self.log_exposure_at(theta, stress, log_survival)
        allowed = np.clip(allowed, -_BEYOND_ANY_TIME, _BEYOND_ANY_TIME)
        return np.asarray(allowed - self.log_exposure(theta, stress, times))

    def log_time_of_exposure(
        self, theta: Array, stress: Stress, log_exposure: Array, until: float = np.inf
    ) -> Array:
        exists, coef = np.isfinite(log_exposure), theta[:, : self.design.n_columns]
        stand_in = np.min(log_exposure, where=exists, initial=0.0)
        found = self._clock.log_time_of_exposure(
            coef, stress, np.where(exists, log_exposure, stand_in), until
        )
        return np.where(exists, found, log_exposure)

    def log_time(self, theta: Array, stress: Stress, log_survival: Array) -> Array:
        exposure = self.log_exposure_at(theta, stress, log_survival)
        return self.log_time_of_exposure(theta, stress, exposure)

    def log_mean(self, theta: Array, stress: Stress) -> Array:
        if stress.has_profiles or not self.process.is_repeated:
            return super().log_mean(theta, stress)
        # Integrating over the effects is quicker than over time.
        log_scale = -self.log_exposure(theta, stress, np.ones((1, len(stress))))
        log_mean = self.crossing.log_mean_exposure(theta) + log_scale
        return np.where(self.has_mean(theta, stress), log_mean, np.inf)

    def log_acceleration(self, theta: Array, at: Stress, use: Stress) -> Array:
        if at.has_profiles or use.has_profiles:
            return super().log_acceleration(theta, at, use)
        return self._clock.log_acceleration(theta[:, : self.design.n_columns], at, use)

    def log_time_at_use(self, theta: Array, stress: Stress, times: Array, use: Stress) -> Array:
        return self.log_time_of_exposure(theta, use, self.log_exposure(theta, stress, times))

    def fraction_that_can_fail(self, theta: Array) -> Array:
        never = np.exp(self._log_never(theta)[:, 0])
        return np.where(never > NEVER, 1 - never, 1.0)

    def has_mean(self, theta: Array, stress: Stress) -> Array:
        return np.broadcast_to(self._log_never(theta) < np.log(NEVER), (len(theta), len(stress)))

    def panel_edges(self, theta: Array, stress: Stress) -> Array:
        least = np.minimum(self._log_never(theta) + np.log(10), np.log(10 * NEVER))
        wanted = np.column_stack(
            [np.maximum(-_PANEL_HAZARDS, least), np.full(len(theta), np.log(0.5))]
        )
        edges = self.log_time(theta, stress.repeated(wanted.shape[1]), wanted)
        # If some units are past the threshold when new, the early quantiles are at time zero. So
        # edges are also placed at fixed distances before the median.
        median = np.where(np.isfinite(edges[:, -1:]), edges[:, -1:], 0.0)
        early = median - _BEFORE_THE_MEDIAN
        return np.hstack([np.where(edges < np.inf, np.maximum(edges, early[:, :1]), median), early])

    def _log_never(self, theta: Array) -> Array:
        exponents = self.process.values(theta).exponent[:, 0]
        return self.crossing.log_survival(theta, 100 / exponents)

    # The likelihood.

    def likelihood(self, stress: Stress, records: Records) -> OfReadings:
        process, data = self.process, cast(Measurements, records)
        if process.has_batches_of_units:
            of_batch = self.with_process(replace(process, has_batches=False)).likelihood
            return BatchesOfUnits(of_batch, min(self.n_nodes, _NODES_FOR_A_BATCH), stress, data)
        if not process.wander:
            return DegradationLikelihood(process, self.design, self.n_nodes, stress, data)
        increments = Increments(replace(process, random=()), self.design, stress, data)
        if not process.random:
            return increments
        return WanderingUnits(increments, self.n_nodes + _NODES_FOR_SKEW)

    def with_process(self, process: Process) -> "DegradationModel":
        crossing = crossing_of(process, self.crossing.threshold, self.crossing.retention)
        return replace(self, crossing=crossing)

    def row_terms(self, theta: Array, stress: Stress, records: Records) -> RowTerms:
        """A unit or batch has one joint term. It is put in its first row, and the others get 0."""
        likelihood = self.likelihood(stress, records)
        values = np.zeros((len(theta), len(records)))
        scores = np.zeros((*theta.shape, len(records)))
        firsts = likelihood.first_rows
        values[:, firsts], scores[..., firsts] = likelihood.group_terms(theta)
        return RowTerms(values, scores)

    def sizes(self, theta: Array, stress: Stress, records: Records) -> list[Size]:
        """Sample sizes: the readings for all parameters; the units or batches for the law and effects."""
        sizes = [Size(np.array([records.n_units]), theta.shape[1])]
        process = self.process
        if process.n_effects:
            n_units = records.count[first_rows(records.unit_numbers)].sum(keepdims=True)
            sizes.append(Size(n_units, process.n_columns + process.n_effects))
        if process.has_batches_of_units:
            # The law rests on the batches only as far as no batch was tested at several levels.
            levels = records.groups[first_rows(label_rows([records.groups, stress.level]))]
            n_between = max(process.n_columns + 1 - np.bincount(levels).max(), 1)
            n_batches = records.count[first_rows(records.groups)].sum(keepdims=True)
            sizes.append(Size(n_batches, n_between + 1))
        return sizes

    def as_start(self, theta: Array) -> Array:
        start, places = theta.copy(), self.folds
        start[:, places] = np.where(theta[:, places] == 0, _OFF_THE_FOLD, theta[:, places])
        return start

    def climb(
        self,
        likelihood: Objective,
        starts: Array,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> Solution:
        """Newton's method, with each standard deviation at the end made positive or exactly zero."""
        ends = maximise(likelihood, starts, tol=tol, max_iter=max_iter)
        # The width of the peak along a parameter is its standard error, were the others known.
        inverse_widths = np.sqrt(np.abs(ends.hessian.diagonal(axis1=1, axis2=2)))
        with np.errstate(divide="ignore"):
            negligible = _ON_THE_FOLD / inverse_widths
        return fold_at_zero(ends, self.process.mirror_groups, negligible)

    def unmirrored(self, theta: Array) -> Array:
        return np.asarray(theta * mirror_signs(theta, self.process.mirror_groups))


def crossing_of(process: Process, threshold: float | None, retention: float | None) -> Crossing:
    return (FirstPassage if process.wander else Crossing)(process, threshold, retention)
