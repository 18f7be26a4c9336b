"""The arithmetic of one sample's readouts: who failed in each interval, and who left after it."""

from typing import NamedTuple

import numpy as np

from skalt._typing import Array


class Tallies(NamedTuple):
    """A table's counts, one item a readout. The last three may be None, and hold NaN where blank."""

    failures: Array
    tested: Array | None
    leaving: Array | None  # taken off test unfailed
    remaining: Array | None  # still working

    def take(self, rows: Array) -> "Tallies":
        return Tallies(
            self.failures[rows], *(None if one is None else one[rows] for one in self[1:])
        )


class Fates(NamedTuple):
    """What became of one sample, one item a readout."""

    failing: Array
    leaving: Array

    @property
    def at_risk(self) -> Array:
        return np.asarray((self.failing + self.leaving)[::-1].cumsum()[::-1])


class MismatchError(Exception):
    """The counts do not add up at this readout."""

    def __init__(self, place: int, cause: str) -> None:
        super().__init__(cause)
        self.place = place


def fates(tallies: Tallies, cumulative: bool) -> Fates:
    failing = np.diff(tallies.failures, prepend=0.0) if cumulative else tallies.failures
    _require(failing >= 0, "a cumulative count cannot fall")
    stated = np.zeros(len(failing)) if tallies.leaving is None else np.nan_to_num(tallies.leaving)
    if tallies.tested is not None:
        at_risk = _at_risk(tallies.tested, failing, stated)
    elif tallies.remaining is not None and np.nan_to_num(tallies.remaining[:-1]).any():
        _require(~np.isnan(tallies.remaining), "the number of survivors is missing")
        at_risk = tallies.remaining + failing
    else:
        # Units are counted when they leave, and the survivors at the end.
        at_end = 0 if tallies.remaining is None else np.nan_to_num(tallies.remaining[-1])
        at_risk = (failing + stated)[::-1].cumsum()[::-1] + max(at_end - stated[-1], 0)
        is_roll_call = (
            len(stated) > 1 and (stated[:-1] == (stated + failing)[1:]).all() and stated.all()
        )
        _require(
            not is_roll_call,
            "these seem to be the units still working, and not those taken off. "
            "If so, call the column 'Survivors'",
        )
    working = at_risk - failing
    _require(working >= 0, "more units failed than were on test")
    leaving = working - np.append(at_risk[1:], 0)
    _require(
        np.append(True, leaving[:-1] >= 0),
        "more units are on test than survived the readout before",
    )
    if tallies.leaving is not None:
        is_stated = (leaving == stated) | (stated == working)
        _require(is_stated[:-1], "the units taken off do not match the fall in the units on test")
    if tallies.remaining is not None:
        told = np.nan_to_num(tallies.remaining)
        adds_up = (told == working) | (told == working - leaving) | (told == 0)
        _require(adds_up, "the failures and the survivors do not add up to the units on test")
    return Fates(failing, leaving)


def _at_risk(tested: Array, failing: Array, leaving: Array) -> Array:
    """The units that went into each interval. A sample size that never changes is the first's."""
    _require(~np.isnan(tested[:1]), "the sample size is missing")
    if (np.isnan(tested) | (tested == tested[0])).all():
        gone = failing + leaving
        return np.asarray(tested[0] - gone.cumsum() + gone)
    _require(~np.isnan(tested), "the sample size is missing")
    return tested


def may_be_counted_after(tallies: Tallies) -> bool:
    """Whether the sample sizes fall by each readout's own failures, and not by those before it."""
    if tallies.tested is None or tallies.leaving is not None:
        return False
    falls = -np.diff(tallies.tested)
    return bool(
        falls.any()
        and (falls == tallies.failures[1:]).all()
        and (falls != tallies.failures[:-1]).any()
    )


def _require(holds: Array | bool, cause: str) -> None:
    if not np.all(holds):
        raise MismatchError(int(np.argmin(holds)), cause)
