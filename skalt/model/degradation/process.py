"""A degradation process: its path, its errors and its random effects, and where ``theta`` holds them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.model.degradation.paths import PATHS, Path, has_order

#: The parameters that can differ from unit to unit: log rate, the initial value, and log span.
EFFECTS = ("rate", "initial", "asymptote")


class Values(NamedTuple):
    """A process's parameters in the user's units. Each has shape (n_members, 1, 1)."""

    initial: Array
    span: Array  # or the order of a kinetic path
    exponent: Array
    sigma: Array  # of the whole error, or of the wander in a change of 1
    #: Turns standard normal variables into the effects: (n_members, n_effects, n_effects).
    factor: Array
    #: The standard deviation of the part of the error that a reading does not share with its batch.
    own_sigma: Array
    #: Of the values from which the units of a wandering path start.
    start_sd: Array


@dataclass(frozen=True)
class Process:
    """``theta`` holds ``n_columns`` coefficients of log scale, and then the ``names``.

    The lower triangle of the effects' factor follows, by rows. If units come in batches, the last
    parameter is the scatter of log rate between those.

    Progress is ``unit_progress`` times exposure to the exponent, and values are measured in ``size``,
    so that the solver's parameters are of order one in any units. A variance is held as a standard
    deviation of either sign, so that an estimate of zero needs no constraint; see ``folding.py``.
    """

    path: Path
    direction: float
    n_columns: int
    size: float
    unit_progress: float
    is_relative: bool = False
    fixed_initial: float | None = None
    fixed_exponent: float | None = None
    random: tuple[str, ...] = ()  # in the order of EFFECTS; none for destructive measurements
    has_batches: bool = False
    #: What an estimated initial value is counted from, where the readings have a large offset.
    origin: float = 0.0
    fixed_order: float | None = None
    #: "wiener" or "gamma" if the path itself wanders. The readings then have no error.
    wander: str | None = None
    #: Whether the units of a wandering path start from different values, which are all seen.
    starts_apart: bool = False

    @property
    def is_repeated(self) -> bool:
        return bool(self.random or self.wander)

    @property
    def has_batches_of_units(self) -> bool:
        return self.has_batches and self.is_repeated

    @property
    def shares_errors(self) -> bool:
        return self.has_batches and not self.is_repeated

    @property
    def has_order(self) -> bool:
        return has_order(self.path)

    @property
    def span_name(self) -> str:
        """The parameter behind the path's argument ``span``."""
        return "order" if self.has_order else "asymptote"

    def has_normal_start(self, has_bounds: bool) -> bool:
        """Whether the last effect is the initial value, and is exactly normal given the others.

        The mean must be a straight line in it, and no reading may be only a bound.
        """
        is_linear = self.path in PATHS.values() and not self.is_relative
        return self.random[-1:] == ("initial",) and is_linear and not has_bounds

    def n_inexact_effects(self, has_bounds: bool) -> int:
        """The effects whose integral gains from more nodes. A batch's offset is exactly normal too."""
        if self.shares_errors and not has_bounds:
            return 0
        return self.n_effects - self.has_normal_start(has_bounds)

    @property
    def pooled(self) -> Self:
        """The same path, through independent readings."""
        return replace(self, random=(), has_batches=False, wander=None, starts_apart=False)

    @cached_property
    def names(self) -> tuple[str, ...]:
        wanted = {
            "initial": self.fixed_initial is None,
            "asymptote": self.path.has_span,
            "order": self.has_order and self.fixed_order is None,
            "exponent": self.fixed_exponent is None,
            "sigma": True,
            "batch_share": self.shares_errors,
            "start_sd": self.starts_apart,
        }
        return tuple(name for name, is_there in wanted.items() if is_there)

    @property
    def n_effects(self) -> int:
        return len(self.random) + self.shares_errors

    @cached_property
    def n_parameters(self) -> int:
        return self.factor_places.stop + self.has_batches_of_units

    @cached_property
    def factor_places(self) -> range:
        first = self.n_columns + len(self.names)
        return range(first, first + len(self.random) * (len(self.random) + 1) // 2)

    def place(self, name: str) -> int:
        return self.n_columns + self.names.index(name)

    def unit_vector(self, name: str) -> Array:
        """The direction of one of the ``names``; zero if it is not estimated."""
        found = np.zeros(self.n_parameters)
        if name in self.names:
            found[self.place(name)] = 1.0
        return found

    @cached_property
    def fixed_gradients(self) -> dict[str, Array]:
        """Of the initial value and of the log of the span, by the names of their effects."""
        return {
            "initial": self.size * self.unit_vector("initial"),
            "asymptote": self.unit_vector(self.span_name),
        }

    @cached_property
    def by_features(self) -> Array:
        """``State.by_features``, for an exponent of 1."""
        return np.vstack([-np.eye(self.n_columns, self.n_parameters), self.unit_vector("exponent")])

    @cached_property
    def mirror_groups(self) -> list[list[int]]:
        """The places of parameters that can change sign together without changing the model.

        A group is a column of the effects' factor from its diagonal down, or the batches' parameter.
        """
        if self.shares_errors:
            return [[self.place("batch_share")]]
        columns, places = self._triangle[1], np.array(self.factor_places)
        groups = [places[columns == k].tolist() for k in range(len(self.random))]
        return [*groups, [self.n_parameters - 1]] if self.has_batches else groups

    @cached_property
    def _triangle(self) -> tuple[Array, Array]:
        return np.tril_indices(len(self.random))

    @cached_property
    def effect_sizes(self) -> Array:
        return np.array([self.size if name == "initial" else 1.0 for name in self.random])

    @property
    def unit_of_sigma(self) -> float:
        if self.wander:
            return float(np.sqrt(self.size))
        return 1.0 if self.is_relative else self.size

    def values(self, theta: Array) -> Values:
        def get(name: str, otherwise: float = 0.0) -> Array:
            if name not in self.names:
                return np.full((len(theta), 1, 1), otherwise)
            return theta[:, self.place(name), None, None]

        sigma = np.exp(get("sigma")) * self.unit_of_sigma
        factor = np.zeros((len(theta), len(self.random), len(self.random)))
        factor[:, *self._triangle] = theta[:, self.factor_places.start : self.factor_places.stop]
        share = get("batch_share")
        factor = (
            sigma * np.tanh(share) if self.shares_errors else factor * self.effect_sizes[:, None]
        )
        origin = self.origin if self.fixed_initial is None else self.fixed_initial
        if self.has_order:
            span = get("order", self.fixed_order or 0.0)
        else:
            span = self.size * np.exp(get("asymptote"))
        return Values(
            initial=origin + self.size * get("initial"),
            span=span,
            exponent=np.exp(get("exponent", np.log(self.fixed_exponent or 1.0))),
            sigma=sigma,
            factor=factor,
            own_sigma=sigma / np.cosh(share),
            start_sd=self.size * np.exp(get("start_sd", -np.inf)),
        )

    def of_any_batch(self, theta: Array) -> Values:
        """The ``values`` for a unit whose batch is unknown, so that its rate has both scatters."""
        values = self.values(theta)
        if not self.has_batches_of_units:
            return values
        factor = values.factor.copy()
        extra = theta[:, -1:] * np.eye(1, len(self.random))
        for k in range(len(self.random)):  # plane rotations fold the further column in
            angle = np.arctan2(extra[:, k, None], factor[:, k, k, None])
            factor[:, :, k], extra = (
                np.cos(angle) * factor[:, :, k] + np.sin(angle) * extra,
                np.cos(angle) * extra - np.sin(angle) * factor[:, :, k],
            )
        return values._replace(factor=factor)

    def of_units(self, values: Values, effects: Array | None) -> tuple[Array, Array, Array]:
        """Each unit's factor on progress, initial value and span, from ``effects`` on the last axis."""
        own: dict[str, Array] = {}
        if effects is not None:
            own = dict(zip(self.random, np.moveaxis(effects, -1, 0), strict=False))
        return (
            self.unit_progress * np.exp(values.exponent * own.get("rate", 0.0)),
            values.initial + own.get("initial", 0.0),
            values.span * np.exp(own.get("asymptote", 0.0)),
        )

    def value(self, values: Values, log_exposure: Array, effects: Array | None = None) -> Array:
        """The path, without errors. The arrays broadcast to (n_members, n_nodes, n_rows)."""
        pace, initial, span = self.of_units(values, effects)
        progress = pace * np.exp(values.exponent * log_exposure)
        return self.path.value(progress, initial, span, self.direction)

    def transformed(self, value: Array) -> Array:
        """On the scale where errors are normal."""
        return np.log(np.maximum(value, 1e-300)) if self.is_relative else value

    def with_error(self, value: Array, error: Array) -> Array:
        return np.asarray(value * np.exp(error) if self.is_relative else value + error)
