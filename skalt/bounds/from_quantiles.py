"""Bounds on a reliability or a failure rate that agree with those on the quantiles.

Along a ridge of the likelihood r can be nearly flat in the reliability, so that r* need not rise with
it, and next to 0 or 1 it has no slope to follow at all. In time it has neither trouble. So the bound
is *defined* as the reliability whose quantile has its bound at the time asked about.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias, cast

import numpy as np
from scipy import optimize

from skalt.analysis.targets import ReliabilityTarget
from skalt.bounds.adjusted_search import adjusted_bounds, on_first_branch
from skalt.bounds.adjustment import Adjustment
from skalt.bounds.global_search import searches_for
from skalt.bounds.search import Bound, BoundSearch

_SAME_LOG_TIME, _SAME_VALUE = 1e-4, 1e-4
_FIRST_STEP = 0.5  # on the log-log scale; each later step is twice as long

#: Bounds on quantiles, by their root and then by the working value of their reliability.
Known: TypeAlias = dict[float, dict[float, Bound]]


def bounds_from_quantiles(
    search: BoundSearch, adjustment: Adjustment | None, wanted: Sequence[float], known: Known
) -> list[Bound]:
    """``known`` may hold what was found for other times at the same stress, and is added to.

    With no ``adjustment`` they are likelihood-ratio bounds.
    """
    test, reliability = search.test, cast(ReliabilityTarget, search.target.as_reliability)
    low, high = cast(tuple[float, float], reliability.limits)
    estimate = reliability.value(test.model, test.maximum.theta)
    has_slope = low < estimate < high
    if has_slope and not (adjustment and adjustment.regularity):  # one cut serves both
        return _bounds(search, adjustment, wanted)
    # The direct search is nearly always right, and one bound on a quantile then shows it.
    direct = on_first_branch(search, adjustment, wanted) if has_slope and adjustment else None
    sign, log_time = 1.0, 0.0
    if search.target is not reliability:  # a failure rate, which falls as reliability rises
        sign, log_time = -1.0, np.log(reliability.argument.item())
    found = []
    for index, root in enumerate(wanted):
        guess = sign * (direct[index].value + log_time) if direct else estimate
        inversion = _Inversion(search, adjustment, reliability, sign * root, known)
        value, is_established = inversion.solve(float(np.clip(guess, low, high)))
        found.append(Bound(sign * value - log_time, root, search.peak, is_established))
    return found


def _bounds(
    search: BoundSearch, adjustment: Adjustment | None, wanted: Sequence[float]
) -> list[Bound]:
    return adjusted_bounds(search, adjustment, wanted) if adjustment else search.bounds(wanted)


class _Inversion:
    """The search for one bound, on the log-log scale of reliability."""

    def __init__(
        self,
        search: BoundSearch,
        adjustment: Adjustment | None,
        target: ReliabilityTarget,
        root: float,
        known: Known,
    ) -> None:
        self._test, self._adjustment, self._target = search.test, adjustment, target
        self._root, self._known = root, known.setdefault(root, {})

    def solve(self, value: float) -> tuple[float, bool]:
        """The bound, from a guess at it, and whether it is established."""
        low, high = cast(tuple[float, float], self._target.limits)
        side, step = np.sign(self._excess(value)), _FIRST_STEP
        while abs(self._excess(value)) > _SAME_LOG_TIME:
            if self._test.model.is_slow and not self._known[value].is_established:
                return -np.sign(self._root) * np.inf, False  # each further try would take as long
            if bracket := self._bracket():
                return float(optimize.brentq(self._excess, *bracket, xtol=_SAME_VALUE)), True
            if value == (high if side > 0 else low):
                # Towards the bound's own side, the end of the range means that it is open.
                is_open = side * self._root < 0
                return side * np.inf if is_open else value, self._known[value].is_established
            value, step = float(np.clip(value + side * step, low, high)), 2 * step
        return value, True

    def _bracket(self) -> tuple[float, float] | None:
        """The outermost two neighbours that are known to lie on either side of the bound."""
        pairs = pairwise(sorted(self._known, reverse=self._root < 0))
        return next((one for one in pairs if self._excess(one[0]) * self._excess(one[1]) < 0), None)

    def _excess(self, value: float) -> float:
        """How far the quantile's bound lies after the time, in logs, and kept finite. It falls."""
        if value not in self._known:
            (search,) = searches_for(self._test, self._target.quantile_at(value))
            self._known[value] = _bounds(search, self._adjustment, [self._root])[0]
        return float(np.arctan(self._known[value].value - np.log(self._target.argument.item())))
