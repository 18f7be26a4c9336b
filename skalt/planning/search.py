"""The search for the best design that meets the planner's demands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from skalt._doubts import ignoring
from skalt._exceptions import InputError, Message, Option
from skalt._typing import Array
from skalt.data.validation import positive_number, probability

_STEP = 1e-6  # of the central differences
# SLSQP may end just outside an active constraint, so it is given one that is this much stricter.
_MARGIN = 1e-7
_TINY = 1e-15  # keeps the log of a risk, or of a number of failures, finite at 0
_HUGE = 1e3  # stands in for a cost or a slack that is not finite, which SLSQP cannot take


class Outlook(NamedTuple):
    """What each of many designs is expected to give."""

    cost: Array  # (n_designs,): the log of the criterion
    risk: Array | None  # (n_designs,): the chance of no estimate, or None if it was not needed
    failures: Array  # (n_designs, n_levels)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        costs, risks, failures = zip(*parts, strict=True)
        risk = None if risks[0] is None else np.concatenate(risks)
        return cls(np.concatenate(costs), risk, np.concatenate(failures))


@dataclass(frozen=True)
class Demands:
    """A cap on the chance of no estimate, and a floor on each level's failures. False if neither."""

    max_risk: float | None = None
    min_failures: float | None = None

    @classmethod
    def checked(cls, max_risk: float | None, min_failures: float | None) -> Self:
        return cls(
            None if max_risk is None else probability(max_risk, "max_risk"),
            None if min_failures is None else positive_number(min_failures, "min_failures"),
        )

    def __bool__(self) -> bool:
        return self.max_risk is not None or self.min_failures is not None

    def slack(self, outlook: Outlook) -> Array:
        """Shape (n_designs, n_inequalities); a design meets those whose slack is 0 or more."""
        columns = [np.empty((len(outlook.cost), 0))]
        if self.max_risk is not None and outlook.risk is not None:
            columns.append(np.log(self.max_risk / (outlook.risk[:, None] + _TINY)))
        if self.min_failures is not None:
            columns.append(np.log((outlook.failures + _TINY) / self.min_failures))
        return np.hstack(columns)

    def met_by(self, outlook: Outlook) -> Array:
        return np.asarray((self.slack(outlook) >= 0).all(axis=1))


NO_DEMANDS = Demands()


class UnmetDemandError(InputError):
    """No plan meets a demand; the message says which, and the best that can be reached."""


@dataclass(frozen=True)
class Search:
    """The search for the design of least cost among those that meet the demands.

    A design is a point in the box from ``low`` to ``high``, each of shape (n_unknowns,).
    ``outlook`` takes many at once, as (n_designs, n_unknowns). A *table* has a row for each design:
    its cost, and then its slack in each inequality.
    """

    outlook: Callable[[Array], Outlook]
    low: Array
    high: Array
    demands: Demands

    def best(self, n_starts: int = 1, guesses: Array | None = None) -> Array:
        """Scatter designs over the box, beside any guesses, and polish the most promising."""
        designs = self.low + (self.high - self.low) * _even_points(len(self.low))
        designs = designs if guesses is None else np.vstack([guesses, designs])
        starts = self._most_promising(designs, n_starts + bool(self.demands))
        if self.demands and self._table(starts[:1])[0, 1:].min() < 0:
            starts = self._safest(designs, self.demands)[None]
        found = self._best_near(starts) if _is_allowed(self._table(starts[:1]))[0] else None
        if found is None:
            raise UnmetDemandError(self._explain(designs))
        return found

    def best_from(self, start: Array) -> Array:
        """The best design, given one that is close to it."""
        found = self._best_near(start[None])
        return self.best(guesses=start[None]) if found is None else found

    def _best_near(self, starts: Array) -> Array | None:
        """The best design reached from these, or None if none of them can meet the demands."""
        polished = [_polish(self._table, start, self.low, self.high) for start in starts]
        designs = np.vstack([starts, *polished])
        table = self._table(designs)
        allowed = np.flatnonzero(_is_allowed(table))
        return np.asarray(designs[allowed[table[allowed, 0].argmin()]]) if len(allowed) else None

    def _table(self, designs: Array) -> Array:
        outlook = self.outlook(designs)
        table = np.column_stack([outlook.cost, self.demands.slack(outlook) - _MARGIN])
        return np.asarray(np.nan_to_num(table, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE))

    def _most_promising(self, designs: Array, count: int) -> Array:
        """Those that come nearest to meeting the demands and, among equals, cost least."""
        table = self._table(designs)
        shortfall = np.maximum(-table[:, 1:], 0).sum(axis=1)
        return np.asarray(designs[np.lexsort((table[:, 0], shortfall))[:count]])

    def _safest(self, designs: Array, raised: Demands, kept: Demands = NO_DEMANDS) -> Array:
        """The design whose worst slack in ``raised`` is largest, among those that meet ``kept``.

        A minimum is not smooth, so SLSQP gets one more unknown: a floor under all those slacks,
        which it raises as far as it can.
        """

        def table_of(unknowns: Array) -> Array:
            outlook, floor = self.outlook(unknowns[:, :-1]), unknowns[:, -1:]
            return np.hstack([-floor, raised.slack(outlook) - floor, kept.slack(outlook)])

        def worst_slack(candidates: Array) -> Array:
            outlook = self.outlook(candidates)
            # Missing ``kept`` by more than SLSQP's error outweighs any gain.
            shortfall = np.maximum(-kept.slack(outlook) - 1e-6, 0).sum(axis=1)
            return np.asarray(raised.slack(outlook).min(axis=1) - 1e6 * shortfall)

        starts = designs[np.argsort(-worst_slack(designs))[:3]]
        with_floors = np.column_stack([starts, raised.slack(self.outlook(starts)).min(axis=1)])
        low, high = np.append(self.low, -np.inf), np.append(self.high, np.inf)
        polished = [_polish(table_of, start, low, high)[:-1] for start in with_floors]
        candidates = np.vstack([starts, *polished])
        return np.asarray(candidates[np.nanargmax(worst_slack(candidates))])

    def _explain(self, designs: Array) -> Message:
        """Say which demand no design meets, and how near the best one comes."""
        max_risk, min_failures = self.demands.max_risk, self.demands.min_failures
        floor, floor_option = Demands(None, min_failures), Option("min_failures", min_failures)
        advice = "Use more units, a longer test or higher stresses."
        if min_failures is not None:
            most = self.outlook(self._safest(designs, floor)[None]).failures.min()
            if max_risk is None or most < min_failures:
                best = f"at best, the level with the fewest expects {most:.3g} failures"
                return Message(floor_option, f" cannot be met: {best}. {advice}")
        least = self.outlook(self._safest(designs, Demands(max_risk), floor)[None]).risk
        assert least is not None
        also = Message(" together with ", floor_option) if floor else ""
        best = f"the lowest risk of no estimate that can be reached is {least[0]:.3g}"
        return Message(Option("max_risk", max_risk), " cannot be met", also, f": {best}. {advice}")


def _is_allowed(table: Array) -> Array:
    return np.asarray((table[:, 1:] >= -_MARGIN).all(axis=1))


def _polish(table_of: Callable[[Array], Array], start: Array, low: Array, high: Array) -> Array:
    """Minimise a table's first column by SLSQP, keeping its other columns at 0 or more."""
    size = len(start)
    if not size:
        return start
    offsets = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    # SLSQP asks for the cost, the slacks and their slopes separately; one table gives them all.
    @cache
    def row_and_slopes(design: bytes) -> tuple[Array, Array]:
        points = np.clip(np.frombuffer(design) + offsets, low, high)
        table, above, below = table_of(points), slice(1, size + 1), slice(size + 1, None)
        widths = np.maximum((points[above] - points[below]).diagonal(), 1e-300)
        return table[0], np.ascontiguousarray((table[above] - table[below]).T / widths)

    def cost(design: Array) -> tuple[float, Array]:
        row, slopes = row_and_slopes(design.tobytes())
        return row[0], slopes[0].copy()

    slack = {
        "type": "ineq",
        "fun": lambda design: row_and_slopes(design.tobytes())[0][1:],
        "jac": lambda design: row_and_slopes(design.tobytes())[1][1:],
    }
    bounds = list(zip(low, high, strict=True))
    stop = {"ftol": 1e-12, "maxiter": 300}
    with ignoring(message="Values in x were outside bounds"):
        slacks = [slack] if len(row_and_slopes(start.tobytes())[0]) > 1 else []
        result = minimize(  # type: ignore[call-overload]
            cost, start, jac=True, method="SLSQP", bounds=bounds, constraints=slacks, options=stop
        )
    return np.asarray(np.clip(result.x, low, high))


@cache
def _even_points(n_dimensions: int) -> Array:
    """Up to 512 Sobol points in the unit cube, moved by half a cell so that none is on a face."""
    if not n_dimensions:
        return np.empty((1, 0))
    exponent = min(4 + n_dimensions, 9)
    points = qmc.Sobol(n_dimensions, scramble=False).random_base2(exponent)
    return np.asarray(points + 0.5 ** (exponent + 1))
