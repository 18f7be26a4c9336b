"""Bounds across the plausible models: the outermost of their own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import itemgetter

import numpy as np

from skalt._doubts import Doubt, doubts_into, once_each, warn
from skalt._exceptions import NotEstimableError
from skalt.analysis.quantities import Parameter, Quantity, target_of
from skalt.bounds.result import Interval
from skalt.estimators.fit import Fit
from skalt.estimators.wrapped import Unwrapped


def by_member(
    inner: Unwrapped, quantity: Quantity, bounds: Callable[[Unwrapped], Interval]
) -> dict[str, Interval | NotEstimableError]:
    """Each member's ``bounds``, or why it has none."""
    found: dict[str, Interval | NotEstimableError] = {}
    with doubts_into(doubts := list[Doubt]()):
        for name, member in inner.members.items():
            if not isinstance(quantity, Parameter) or _shares(member.fit, inner.fit, quantity.name):
                try:
                    found[name] = bounds(member)
                except NotEstimableError as error:
                    found[name] = error
    for doubt in once_each(doubts):
        warn(doubt, stacklevel=3)
    return found


def outermost(
    inner: Unwrapped, quantity: Quantity, found: Mapping[str, Interval | NotEstimableError]
) -> Interval:
    """The ensemble's estimate within all its members' bounds. One that has none leaves them open."""
    with doubts_into([]), np.errstate(all="ignore"):  # the members gave the same doubts
        target = target_of(quantity, inner)
        estimate = target.to_user(target.estimate(inner.fit))
    bounded = [one for one in found.values() if isinstance(one, Interval)]
    lacking = {name: one for name, one in found.items() if not isinstance(one, Interval)}
    if not bounded:
        raise next(iter(lacking.values()))
    best = bounded[0]
    ends = [end for one in bounded for end in (one.lower, one.upper)]
    if lacking:
        ends += [target.to_user(np.full(target.size, end)) for end in (-np.inf, np.inf)]
    elif best.level > 0.5:
        ends += [estimate, estimate]  # a ratio of averages need not lie among the members' ratios
    lower, upper = np.min(ends[::2], axis=0), np.max(ends[1::2], axis=0)
    # Members mostly say much the same. What matters most is said by the one that sets the bound.
    outward = (np.min(one.lower) if best.side != "upper" else -np.max(one.upper) for one in bounded)
    notes = [
        one.note
        for _, one in sorted(zip(outward, bounded, strict=True), key=itemgetter(0))
        if one.note
    ][:1]
    notes += [f"The bounds are open, since {name} has none. {why}" for name, why in lacking.items()]
    return replace(
        best,
        estimate=estimate,
        lower=target.shaped(np.atleast_1d(lower)),
        upper=target.shaped(np.atleast_1d(upper)),
        n_failed=max(one.n_failed for one in bounded),
        note=" ".join(dict.fromkeys(notes)),
    )


def _shares(member: Fit, best: Fit, name: str) -> bool:
    """Whether a parameter of the best model means the same in another, as an activation energy does."""
    if name.endswith("intercept") or name not in best.model.parameter_names:
        return member.model is best.model
    own, wanted = (
        dict(zip(one.model.parameter_names, one.model.parameter_meanings, strict=True))
        for one in (member, best)
    )
    return own.get(name) == wanted[name]
