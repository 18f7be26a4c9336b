"""Censoring schemes: the rules by which a test stops."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from skalt._typing import Array
from skalt.data.departures import Departures, end_of_test
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import increasing_times, positive_number, whole_number


class Scheme:
    """How a test stops. A dict from stress level to scheme gives each level its own."""

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The bounds seen on lives of shape (n_tests, n_units), as ``Records`` holds them."""
        raise TypeError(f"{self!r} cannot be applied to a test whose stresses are already set.")


Schemes: TypeAlias = Scheme | Mapping[Any, Scheme]


@dataclass(frozen=True)
class TypeI(Scheme):
    """Stop at a fixed time.

    Parameters
    ----------
    time : float
        When the test ends. With ``inf`` it runs until every unit has failed.

    See Also
    --------
    TypeII : Stop at a number of failures.
    Hybrid : Stop at whichever comes first.
    simulate : Simulate a test under a scheme.

    Examples
    --------
    A simulated test of 20 units, stopped at time 500:

    >>> import skalt
    >>> truth = skalt.ALTRegressor.from_parameters(intercept=8, coef=-1, shape=2)
    >>> X, y = skalt.simulate(truth, [1, 2], skalt.TypeI(500), random_state=0, count=10)
    >>> float(y["time"].max())
    500.0
    """

    time: float

    def __post_init__(self) -> None:
        positive_number(self.time, "The scheme's time", allow_infinite=True)

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return _stop_at(lives, self.time)


@dataclass(frozen=True)
class TypeII(Scheme):
    """Stop at a fixed number of failures.

    Parameters
    ----------
    n_failures : int
        The failure that ends the test.
    per_level : bool, default=False
        Count and stop at each stress level separately.

    See Also
    --------
    TypeI : Stop at a time.
    Hybrid : Stop at whichever comes first.
    simulate : Simulate a test under a scheme.

    Examples
    --------
    A simulated test of 20 units, stopped at the eighth failure:

    >>> import skalt
    >>> truth = skalt.ALTRegressor.from_parameters(intercept=8, coef=-1, shape=2)
    >>> X, y = skalt.simulate(truth, [1, 2], skalt.TypeII(8), random_state=0, count=10)
    >>> int(y["event"].sum())
    8
    """

    n_failures: int
    _: KW_ONLY
    per_level: bool = False

    def __post_init__(self) -> None:
        whole_number(self.n_failures, "n_failures")

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return _stop_at(lives, nth_smallest(lives, self.n_failures))


@dataclass(frozen=True)
class Hybrid(Scheme):
    """Stop at a fixed time or a fixed number of failures, whichever comes first.

    Parameters
    ----------
    time : float
        The latest end of the test.
    n_failures : int
        The failure that ends it sooner.
    per_level : bool, default=False
        Count and stop at each stress level separately.

    See Also
    --------
    TypeI : Stop at a time only.
    TypeII : Stop at a number of failures only.
    ThreeStepHybridPlanner : Plan a step-stress test under this rule.

    Examples
    --------
    A simulated test of 20 units, in which the eighth failure comes before time 2,000:

    >>> import skalt
    >>> truth = skalt.ALTRegressor.from_parameters(intercept=8, coef=-1, shape=2)
    >>> X, y = skalt.simulate(truth, [1, 2], skalt.Hybrid(2000, 8), random_state=0, count=10)
    >>> int(y["event"].sum())
    8
    """

    time: float
    n_failures: int
    _: KW_ONLY
    per_level: bool = False

    def __post_init__(self) -> None:
        positive_number(self.time, "The scheme's time", allow_infinite=True)
        whole_number(self.n_failures, "n_failures")

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return _stop_at(lives, np.minimum(nth_smallest(lives, self.n_failures), self.time))


@dataclass(frozen=True)
class Progressive(Scheme):
    """Withdraw survivors at random after each failure, and stop at the last.

    Parameters
    ----------
    removals : sequence of int
        How many units are withdrawn after the first failure, the second, and so on. Any units
        left after the last are withdrawn then.
    per_level : bool, default=False
        Apply the rule at each stress level separately.

    See Also
    --------
    TypeII : Withdraw units only at the end.
    FailureSteps : Withdraw units at the end of each step.

    Examples
    --------
    A simulated test of 20 units, with two withdrawn after each failure but the last:

    >>> import skalt
    >>> truth = skalt.ALTRegressor.from_parameters(intercept=8, coef=-1, shape=2)
    >>> scheme = skalt.Progressive([2, 2, 2, 10])
    >>> X, y = skalt.simulate(truth, [1, 2], scheme, random_state=0, count=10)
    >>> int(y["event"].sum())
    4
    """

    removals: Sequence[int]
    _: KW_ONLY
    per_level: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "removals", _counts(self.removals, "removals", 0))

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        require_units(len(self.removals) + sum(self.removals), lives.shape[1], self)
        tests = np.arange(len(lives))
        running = np.ones(lives.shape, dtype=bool)
        lower, upper = lives.copy(), np.full(lives.shape, np.inf)
        # One random order of withdrawal stays uniform over whichever units are still running.
        priority = rng.random(lives.shape)
        # None stands for the last failure, after which every unit still running is withdrawn.
        for n_removed in [*self.removals[:-1], None]:
            first = np.where(running, lives, np.inf).argmin(axis=1)
            upper[tests, first] = now = lives[tests, first]
            running[tests, first] = False
            if n_removed == 0:
                continue
            leaving = running if n_removed is None else withdraw(running, priority, n_removed)
            lower = np.where(leaving, now[:, None], lower)
            running = running & ~leaving
        return lower, upper


@dataclass(frozen=True)
class Readout(Scheme):
    """Inspect the units at fixed times, and stop at the last.

    Parameters
    ----------
    times : sequence of float
        The inspections, in increasing order.

    See Also
    --------
    TypeI : Stop at a time, with every failure seen exactly.
    make_life : Record failures that were found at readouts.

    Examples
    --------
    In a simulated test, each failure is found at one of the readouts:

    >>> import skalt
    >>> truth = skalt.ALTRegressor.from_parameters(intercept=8, coef=-1, shape=2)
    >>> scheme = skalt.Readout([500, 1000])
    >>> X, y = skalt.simulate(truth, [1, 2], scheme, random_state=0, count=50)
    >>> sorted(set(y["upper"][y["event"]].tolist()))
    [500.0, 1000.0]
    """

    times: Sequence[float]

    def __post_init__(self) -> None:
        times = increasing_times(self.times, "The readout times")
        positive_number(times[0], "The first readout time")
        object.__setattr__(self, "times", tuple(times.tolist()))

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        edges = np.array([0.0, *self.times, np.inf])
        passed = np.searchsorted(self.times, lives)
        return edges[passed], edges[passed + 1]


@dataclass(frozen=True)
class FailureSteps(Scheme):
    """Step the stress after a fixed number of failures, and stop when the last step has its own.

    Parameters
    ----------
    n_failures : sequence of int
        The failures in each step.
    removals : sequence of int, optional
        Survivors withdrawn at the end of each step. Any left after the last are withdrawn then.

    See Also
    --------
    ExpSSALTMMSE : Its closed forms are exact under this rule.
    StressProfile.steps : Steps at fixed times.

    Examples
    --------
    A simulated test of 20 units, with 8 failures in the first step and 6 in the second:

    >>> import skalt
    >>> truth = skalt.ExpSSALTMMSE.from_parameters(intercept=8, coef=-1)
    >>> X, y = skalt.simulate(truth, [1, 2], skalt.FailureSteps([8, 6]), random_state=0, count=10)
    >>> skalt.ExpSSALTMMSE().fit(X, y).n_failures_
    array([8., 6.])
    """

    n_failures: Sequence[int]
    removals: Sequence[int] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_failures", _counts(self.n_failures, "n_failures", 1))
        if self.removals is not None:
            removals = _counts(self.removals, "removals", 0)
            if len(removals) != len(self.n_failures):
                raise ValueError("removals needs one number for each step of n_failures.")
            object.__setattr__(self, "removals", removals)


@dataclass(frozen=True)
class AsObserved(Scheme):
    """Let units leave when the data show that they left.

    A survivor keeps its own end. A unit that failed draws a later one from the ends at its level,
    by their Kaplan-Meier estimate. With readouts, each level keeps its own schedule. This suits
    units pulled early and staggered starts, provided that leaving says nothing of a unit's life.

    It needs data, so it serves calibrated bounds and the bootstrap, but not :func:`simulate`.

    See Also
    --------
    bootstrap : Its parametric kind takes a scheme.
    confidence_interval : Its calibrated method takes a scheme.

    Examples
    --------
    The spread of the B10 life over tests that are simulated with the real test's ends:

    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> b10 = skalt.Quantile(0.1, at=130)
    >>> result = skalt.bootstrap(model, X, y, b10, "parametric", 200, scheme=skalt.AsObserved())
    >>> middle = result.interval(level=0.5)
    >>> bool(15_000 < middle.lower < middle.upper < 35_000)
    True
    """

    def _observe(self, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        raise ValueError(
            "AsObserved() takes each unit's end from the data of a real test, and a simulated test "
            "has none. Give the rule that will stop it, such as TypeI(time) or Readout(times)."
        )


def observe_test(
    scheme: Schemes,
    stress: Stress,
    lives: Array,
    rng: np.random.Generator,
    observed: Records | None = None,
) -> tuple[Array, Array]:
    """Apply a scheme to the whole test, or to each level, as it asks.

    ``lives`` and the lower and upper bounds that are returned have shape (n_tests, n_units).
    ``observed`` is what a real test saw of the same units.
    """
    lower, upper = np.empty_like(lives), np.empty_like(lives)
    for rows, rule in schemes_by_level(scheme, stress):
        if isinstance(rule, AsObserved) and observed is not None:
            seen = _depart(Departures(stress, observed, rows), lives[:, rows], rng)
        else:
            seen = rule._observe(lives[:, rows], rng)  # noqa: SLF001
        lower[:, rows], upper[:, rows] = seen
    return lower, upper


def latest_end(scheme: Schemes, observed: Records | None = None) -> float:
    """The time by which the test is sure to have stopped."""
    if isinstance(scheme, Mapping):
        return max((latest_end(rule, observed) for rule in scheme.values()), default=np.inf)
    if isinstance(scheme, AsObserved) and observed is not None:
        return end_of_test(observed)
    return scheme.times[-1] if isinstance(scheme, Readout) else getattr(scheme, "time", np.inf)


def needs_every_unit(scheme: Schemes) -> bool:
    """Whether a rule withdraws units at random, so that identical ones cannot be run as a group."""
    return any(isinstance(rule, Progressive | FailureSteps) for rule in _rules(scheme))


def draws_ends(scheme: Schemes) -> bool:
    """Whether each unit that failed in the real test draws an end of its own."""
    return any(isinstance(rule, AsObserved) for rule in _rules(scheme))


def _rules(scheme: Schemes) -> list[Scheme]:
    return list(scheme.values()) if isinstance(scheme, Mapping) else [scheme]


def schemes_by_level(scheme: Schemes, stress: Stress) -> list[tuple[Array, Scheme]]:
    """Each group of rows that stops together, with its scheme."""
    if not isinstance(scheme, Mapping):
        if not getattr(_require_scheme(scheme), "per_level", False):
            return [(np.arange(len(stress)), scheme)]
        return [(rows, scheme) for rows in stress.level_rows()]
    pairs = []
    for rows in stress.level_rows():
        if stress.key(rows[0]) not in scheme:
            raise ValueError(f"The scheme has no entry for the level {stress.label(rows[0])}.")
        pairs.append((rows, _require_scheme(scheme[stress.key(rows[0])])))
    return pairs


def _require_scheme(scheme: Any) -> Scheme:
    if not isinstance(scheme, Scheme):
        raise ValueError(
            "A scheme is TypeI, TypeII, Hybrid, Progressive, Readout, FailureSteps or AsObserved, "
            f"or a dict of them by stress level; got {scheme!r}."
        )
    return scheme


def withdraw(running: Array, priority: Array, n_removed: int) -> Array:
    """The ``n_removed`` running units of each test that come first by ``priority``."""
    waiting = np.where(running, priority, np.inf)
    return waiting <= nth_smallest(waiting, n_removed)


def _depart(departures: Departures, lives: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The bounds seen on ``lives`` when units leave, and are read out, as in a real test."""
    ends = departures.draw_ends(len(lives), rng)
    lower, upper = _stop_at(lives, ends)
    _, rows = failed = np.nonzero(np.isfinite(upper))
    lower[failed], upper[failed] = departures.as_seen(rows, lives[failed], ends[failed], rng)
    return lower, upper


def _stop_at(lives: Array, end: Array | float) -> tuple[Array, Array]:
    """The bounds seen on ``lives`` when the test stops at ``end``."""
    return np.minimum(lives, end), np.where(lives <= end, lives, np.inf)


def nth_smallest(lives: Array, n_failures: int) -> Array:
    """The time of failure number ``n_failures`` in each test: shape (n_tests, 1)."""
    n = int(n_failures)
    require_units(n, lives.shape[1], f"Stopping at failure {n}")
    return np.partition(lives, n - 1, axis=1)[:, n - 1 : n]


def require_units(needed: int, n_units: int, rule: object) -> None:
    if needed > n_units:
        raise ValueError(f"{rule} needs {needed} units, but there are only {n_units}.")


def _counts(values: Any, name: str, minimum: int) -> tuple[int, ...]:
    """Validate one or more whole numbers of at least ``minimum``."""
    counts = np.atleast_1d(values).tolist()
    if not counts:
        raise ValueError(f"{name} is empty.")
    return tuple(whole_number(count, f"Each of {name}", minimum=minimum) for count in counts)
