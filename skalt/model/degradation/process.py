"""A degradation process: its path, its errors and its random effects, and where ``theta`` holds them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skalt._typing import Array
from skalt.model.degradation.paths import Path

#: The parameters that can differ from unit to unit: log rate, the initial value, and log span.
EFFECTS = ("rate", "initial", "asymptote")


class Values(NamedTuple):
    """A process's parameters in the user's units. Each has shape (n_members, 1, 1)."""

    initial: Array
    span: Array
    exponent: Array
    sigma: Array  # of the whole error
    #: Turns standard normal variables into the effects: (n_members, n_effects, n_effects).
    factor: Array
    #: The standard deviation of the part of the error that a reading does not share with its batch.
    own_sigma: Array


@dataclass(frozen=True)
class Process:
    """``theta`` holds ``n_columns`` coefficients of log scale, and then the ``names``.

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

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters after the coefficients. Then comes the factor's lower triangle, by rows."""
        wanted = {
            "initial": self.fixed_initial is None,
            "asymptote": self.path.has_span,
            "exponent": self.fixed_exponent is None,
            "sigma": True,
            "batch_share": self.has_batches,
        }
        return tuple(name for name, is_there in wanted.items() if is_there)

    @property
    def n_effects(self) -> int:
        return len(self.random) + self.has_batches

    @property
    def n_parameters(self) -> int:
        return self.first_of_factor + len(self.random) * (len(self.random) + 1) // 2

    @property
    def first_of_factor(self) -> int:
        return self.n_columns + len(self.names)

    def place(self, name: str) -> int:
        return self.n_columns + self.names.index(name)

    @cached_property
    def mirror_groups(self) -> list[list[int]]:
        """The places of parameters that can change sign together without changing the model.

        A group is the batches' share alone, or a column of the effects' factor from its diagonal down.
        """
        if self.has_batches:
            return [[self.place("batch_share")]]
        columns = np.tril_indices(len(self.random))[1]
        places = self.first_of_factor + np.arange(len(columns))
        return [places[columns == k].tolist() for k in range(len(self.random))]

    @property
    def effect_sizes(self) -> Array:
        return np.array([self.size if name == "initial" else 1.0 for name in self.random])

    def values(self, theta: Array) -> Values:
        def get(name: str, otherwise: float = 0.0) -> Array:
            if name not in self.names:
                return np.full((len(theta), 1, 1), otherwise)
            return theta[:, self.place(name), None, None]

        sigma = np.exp(get("sigma")) * (1.0 if self.is_relative else self.size)
        factor = np.zeros((len(theta), len(self.random), len(self.random)))
        factor[:, *np.tril_indices(len(self.random))] = theta[:, self.first_of_factor :]
        share = get("batch_share")
        return Values(
            initial=self.size * get("initial")
            + (self.origin if self.fixed_initial is None else self.fixed_initial),
            span=self.size * np.exp(get("asymptote")),
            exponent=np.exp(get("exponent", np.log(self.fixed_exponent or 1.0))),
            sigma=sigma,
            factor=sigma * np.tanh(share)
            if self.has_batches
            else factor * self.effect_sizes[:, None],
            own_sigma=sigma / np.cosh(share),
        )

    def of_units(self, values: Values, effects: Array | None) -> tuple[Array, Array, Array]:
        """Each unit's factor on progress, initial value and span, from ``effects`` on the last axis."""
        own = (
            {}
            if effects is None
            else dict(zip(self.random, np.moveaxis(effects, -1, 0), strict=False))
        )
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
