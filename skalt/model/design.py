"""The columns of a regression on stress, centred and decorrelated for the solver."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skalt._exceptions import InputError, Message, NotEstimableError, Option, Row, Spelling
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.laws import (
    Law,
    free_levels,
    is_for_lots,
    is_random,
    known_coefficients,
    point_in_domain,
    resolve_law,
    resolve_laws,
)
from skalt.model.stress_checks import (
    adapted,
    check_conditions,
    outside_domain,
    warn_of_one_law_for_all,
)
from skalt.model.wording import KNOWN_BEFOREHAND

# The smallest eigenvalue of the columns' correlation matrix that still counts as information.
_COLLINEAR = 1e-13
_ROWS_FOR_SCALING = 20_000


@dataclass(frozen=True)
class Design:
    """Laws applied to the stresses.

    The solver's columns are a constant and ``whitening @ (user's columns - centre)``, so its
    parameters are all of order one whatever the user's units.
    """

    stresses: tuple[int, ...]  # the column of X behind each law
    laws: tuple[Law, ...]
    stress_names: tuple[str, ...]
    interactions: tuple[tuple[int, int], ...]  # pairs of places in ``laws``
    column_names: tuple[str, ...]
    centre: Array
    whitening: Array
    tested: Array | None = None  # the lowest and the highest of each stress: (2, n_stresses)

    @classmethod
    def unscaled(
        cls,
        laws: Mapping[int, Law],
        names: Sequence[str],
        points: Array,
        interactions: Any = None,
        tested: Array | None = None,
    ) -> Self:
        """The design in the user's units. ``points`` need only lie in the laws' domains."""
        stress_names = tuple(names[column] for column in laws)
        pairs = _resolve_interactions(interactions, stress_names)
        for place in {place for pair in pairs for place in pair}:
            law = list(laws.values())[place]
            if known_coefficients(law) or is_for_lots(law):
                raise ValueError(
                    f"The law of {stress_names[place]!r} is {law.name}, so it cannot be in an interaction."
                )
        labels = [
            law.column_names(names[column], len(_apply(law, points[:1, column])))
            for column, law in laws.items()
        ]
        products = [f"{a}:{b}" for i, j in pairs for a in labels[i] for b in labels[j]]
        columns = (*(label for of_law in labels for label in of_law), *products)
        scaling = np.zeros(len(columns)), np.eye(len(columns))
        return cls(
            tuple(laws), tuple(laws.values()), stress_names, pairs, columns, *scaling, tested
        )

    @classmethod
    def for_test(
        cls,
        law: Any,
        stress: Stress,
        points: Array,
        interactions: Any = None,
        *,
        allow_subset: bool = False,
        is_identified: bool = True,
        takes_lots: bool = False,
    ) -> Self:
        """The design for units under ``stress``, which met the stresses ``points``.

        If it ``is_identified``, points that cannot fix every coefficient are refused.
        """
        names = stress.names
        if allow_subset and isinstance(law, Mapping) and set(law) < set(names):
            laws = {names.index(name): resolve_law(law[name]) for name in law}
        else:
            laws = dict(enumerate(resolve_laws(law, names, {*stress.factors, *stress.numbered})))
        if not takes_lots:
            refuse_lots(laws.values())
        laws = {c: adapted(one, stress, c, points[:, c]) for c, one in sorted(laws.items())}
        tested = np.array([points.min(axis=0), points.max(axis=0)])
        design = cls.unscaled(laws, names, points, interactions, tested)
        design = design.scaled_to(points) if is_identified else design.standardised_on(points)
        if len(names) > 1 and not isinstance(law, Mapping | list | tuple):
            warn_of_one_law_for_all(laws[0], names)
        return design

    @property
    def n_columns(self) -> int:
        """The number of the solver's columns, the constant included."""
        return len(self.centre) + 1

    @property
    def has_free_levels(self) -> bool:
        """Whether some stress has a free scale at each level, in place of a life-stress law."""
        return any(map(free_levels, self.laws))

    @property
    def lot_columns(self) -> dict[int, Law]:
        """The columns of X that name lots, with their laws. Random ones come before pooled ones."""
        pairs = zip(self.stresses, self.laws, strict=True)
        lots = [(column, law) for column, law in pairs if is_for_lots(law)]
        return dict(sorted(lots, key=lambda pair: not is_random(pair[1])))

    @property
    def known_laws(self) -> dict[str, Law]:
        """The laws whose coefficients are assumed, by the names of their stresses."""
        pairs = zip(self.stress_names, self.laws, strict=True)
        return {name: law for name, law in pairs if known_coefficients(law)}

    @property
    def to_user(self) -> Array:
        """The matrix that turns the solver's parameters into the intercept and coefficients."""
        matrix = np.eye(self.n_columns)
        matrix[1:, 1:] = self.whitening.T
        matrix[0, 1:] = -self.whitening @ self.centre
        return matrix

    @property
    def laws_of_columns(self) -> Array:
        """Whether each law enters each of the user's columns: (n_columns - 1, n_laws)."""
        pairs = zip(self.stresses, self.laws, strict=True)
        sizes = [len(_apply(law, self._some_value(column, law))) for column, law in pairs]
        each = np.eye(len(self.laws), dtype=bool)
        products = [
            each[i] | each[j] for i, j in self.interactions for _ in range(sizes[i] * sizes[j])
        ]
        return np.vstack([each.repeat(sizes, axis=0), *products])

    def importances(self, coef: Array) -> Array:
        """The standard deviation, over the test, of each law's part of log scale."""
        assert self.tested is not None
        # Whitening undoes the columns' covariance, so its inverse gives that back.
        parts = np.linalg.solve(self.whitening.T, coef[:, None] * self.laws_of_columns)
        spreads = np.linalg.norm(parts, axis=0)
        for place, (column, law) in enumerate(zip(self.stresses, self.laws, strict=True)):
            if known_coefficients(law):
                spreads[place] = np.ptp(np.asarray(law.offset(self.tested[:, column]))) / 2
        return np.asarray(spreads)

    def scaled_to(self, points: Array) -> Self:
        """Centre and decorrelate the columns over ``points``; refuse them if that cannot be done."""
        if not len(self.centre):
            return self
        stride = len(points) // _ROWS_FOR_SCALING + 1
        # Any scaling will do, so a sample serves unless it has missed a level.
        for sample in [points[::stride], points] if stride > 1 else [points]:
            columns = self.user_columns(sample)
            centre = columns.sum(axis=1) / len(sample)
            columns = columns - centre[:, None]
            products = columns @ columns.T / len(sample)
            spread = np.sqrt(products.diagonal())
            if (spread > 1e-12 * np.abs(centre)).all():
                values, vectors = np.linalg.eigh(products / spread / spread[:, None])
                if values[0] > _COLLINEAR:
                    whitening = (vectors / np.sqrt(values)) @ vectors.T / spread
                    return replace(self, centre=centre, whitening=whitening)
        raise NotEstimableError(self._explain_rank(points))

    def standardised_on(self, points: Array, weights: Array | None = None) -> Self:
        """Centre and scale each column by itself, even one that never changes."""
        columns = self.user_columns(points)
        weights = np.ones(len(points)) if weights is None else weights
        centre = columns @ weights / weights.sum()
        spread = np.sqrt((columns - centre[:, None]) ** 2 @ weights / weights.sum())
        spread = np.where(spread > 1e-12 * np.abs(centre), spread, 1.0)
        return replace(self, centre=centre, whitening=np.diag(1 / spread))

    def user_columns(self, points: Array) -> Array:
        """The laws' columns at points of shape (n, n_stresses), with shape (n_columns - 1, n)."""
        parts = [
            _apply(law, points[:, column], name)
            for column, law, name in zip(self.stresses, self.laws, self.stress_names, strict=True)
        ]
        parts += [a * parts[j] for i, j in self.interactions for a in parts[i]]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([np.empty((0, len(points))), *parts])

    def columns(self, points: Array) -> Array:
        """The solver's columns at points of shape (..., n_stresses): (n_columns, ...)."""
        flat = points.reshape(-1, points.shape[-1])
        columns = np.empty((self.n_columns, len(flat)))
        columns[0] = 1.0
        columns[1:] = self.whitening.dot(self.user_columns(flat) - self.centre[:, None])
        return columns.reshape(self.n_columns, *points.shape[:-1])

    @np.errstate(all="ignore")
    def offset(self, points: Array) -> Array | None:
        """The part of log life that has no coefficient, if there is one."""
        total = None
        for column, law in zip(self.stresses, self.laws, strict=True):
            values = points[..., column].ravel()
            term = law.offset(values)
            if term is not None:
                _require_finite(term[None], values, "")
                total = term if total is None else total + term
        return None if total is None else total.reshape(points.shape[:-1])

    def log_scale(self, coef: Array, points: Array) -> Array:
        offset, linear = self.offset(points), coef.dot(self.columns(points))
        return np.asarray(linear if offset is None else linear + offset)

    def check(self, stress: Stress) -> None:
        """Refuse stresses outside a law's domain, naming the row; warn of a likely slip of unit."""
        for column, law in zip(self.stresses, self.laws, strict=True):
            tested = None if self.tested is None else self.tested[:, column]
            check_conditions(law, stress, column, tested)

    def _some_value(self, column: int, law: Law) -> Array:
        """One stress that the law takes. A model made from given values has no tested one."""
        if self.tested is not None:
            return self.tested[:1, column]
        return np.array([point_in_domain(law)])

    def _explain_rank(self, points: Array) -> str:
        for column, law, name in zip(self.stresses, self.laws, self.stress_names, strict=True):
            levels = np.unique(points[:, column])
            needed = len(_apply(law, levels)) + 1
            if len(levels) < needed and not free_levels(law):
                tested = (
                    f"one stress level ({levels[0]:g})" if len(levels) == 1 else "too few levels"
                )
                return Message(
                    f"{name!r} was tested at {tested}, but the {law.name} law needs at least {needed} to "
                    "show how life depends on it. Test at more levels, or use ",
                    Option("law", "levels"),
                    " to describe life at the tested stress alone. ",
                    KNOWN_BEFOREHAND,
                )
        return Message(
            f"The stress columns {list(self.column_names)} are collinear: they change together in "
            "these data, so their effects cannot be told apart. Drop a stress or an interaction, "
            "or test at further combinations of levels.",
            Spelling(" A OneHotEncoder needs drop='first'.", ""),
        )


def refuse_lots(laws: Iterable[Law]) -> None:
    if any(map(is_random, laws)):
        raise InputError(
            "Random lots are for the scale of a plain life distribution, by maximum likelihood. Here, "
            "give that column the law 'levels'."
        )


def stresses_met(stress: Stress, records: Records) -> Array:
    """The stresses that the units of a test met, as rows of numbers."""
    if not records.count.all():
        present = np.flatnonzero(records.count)
        stress, records = stress.take(present), records.take(present)
    if not stress.varies:
        return stress.values
    return stress.visited(records.last_seen)


@np.errstate(all="ignore")
def _apply(law: Law, values: Array, name: str = "") -> Array:
    """A law's columns, with shape (n_columns, n)."""
    low, high = law.domain
    if (low > -np.inf and values.min() <= low) or (high < np.inf and values.max() >= high):
        outside = values[(values <= low) | (values >= high)][0]
        raise ValueError(f"The profile of {name!r} reaches {outside:g}: {outside_domain(law)}.")
    columns = np.asarray(law.transform(values), dtype=float)
    if columns.ndim not in (1, 2) or len(columns) != len(values):
        raise ValueError(
            f"A law must return one value, or one row, for each stress; for {len(values)} stresses "
            f"it returned the shape {columns.shape}."
        )
    columns = columns.T if columns.ndim == 2 else columns[None]
    _require_finite(columns, values, name)
    return columns


def _require_finite(columns: Array, values: Array, name: str) -> None:
    if not np.isfinite(columns).all():
        row = np.flatnonzero(~np.isfinite(columns).all(axis=0))[0]
        raise InputError(
            f"The stress {values[row]:g}",
            Row(row),
            f" is outside the domain of the law{f' for {name!r}' if name else ''}: the law gives "
            "no finite value there.",
        )


def _resolve_interactions(interactions: Any, names: Sequence[str]) -> tuple[tuple[int, int], ...]:
    pairs = []
    for pair in interactions or ():
        given = list(pair) if isinstance(pair, list | tuple) else []
        places = [names.index(stress) if stress in names else stress for stress in given]
        if len(places) != 2 or places[0] == places[1] or not set(places) <= set(range(len(names))):
            raise ValueError(
                "interactions is a list of pairs of different stresses, by name or position, out "
                f"of {list(names)}; got {pair!r}."
            )
        pairs.append((int(places[0]), int(places[1])))
    return tuple(pairs)
