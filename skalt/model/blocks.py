"""Records sorted into blocks of one kind, so that the likelihood needs no masks."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress

# A block's working arrays should stay in the processor's cache.
_MAX_NODES = 8192
# Below this relative width, an interval's probability is an integral of the density: the
# difference of two survival probabilities would cancel.
_NARROW = 1e-4
_MAX_LEVELS_TO_PACK = 24


class Kind(Enum):
    """What a row says of its units' lives, and so which term of the likelihood it has."""

    EXACT = auto()  # failed at a known time
    RIGHT = auto()  # had not failed
    LEFT = auto()  # had failed by the first readout
    INTERVAL = auto()  # failed between two readouts
    NARROW = auto()  # the same, between two that are very close


@dataclass(frozen=True)
class Block:
    """Rows of one kind. Times and weights have shape (1 or n_members, n_rows)."""

    kind: Kind
    rows: Array
    stress: Stress
    lower: Array
    upper: Array
    weights: Array
    is_entry: bool = False  # the chance of being seen at all, which divides the likelihood


def split_into_blocks(stress: Stress, records: Records, pack: bool = True) -> Iterator[Block]:
    """``pack`` lets a batch of simulated tests share columns, at the cost of the rows' identity."""
    fields = records.lower, records.upper, records.count
    lower, upper, count = (field if field.ndim == 2 else field[None] for field in fields)
    size = _MAX_NODES
    if stress.varies:
        size = max(_MAX_NODES // stress.timeline(lower)[0].nodes_per_piece, 1024)
    present = count > 0
    in_any_member = present.any(axis=0)
    for kind, mask in _kinds(stress, lower, upper):
        if len(lower) > 1:
            mask = mask & present
            if mask.any():
                rows, low, high, weights = _columns(stress, mask, lower, upper, count, pack)
                yield Block(kind, rows, stress.take(rows), low, high, weights)
            continue
        (rows,) = (mask[0] & in_any_member).nonzero()
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            low, high, weights = (field.take(part, axis=1) for field in (lower, upper, count))
            yield Block(kind, part, stress.take(part), low, high, weights)
    if records.entry is not None or records.latest is not None:
        entry = np.zeros((1, len(records))) if records.entry is None else records.entry[None]
        latest = np.full_like(entry, np.inf) if records.latest is None else records.latest[None]
        is_truncated = ((entry > 0) | np.isfinite(latest))[0] & in_any_member
        for kind, mask in _kinds(stress, entry, latest):
            rows = np.flatnonzero(mask[0] & is_truncated)
            for start in range(0, len(rows), size):
                part = rows[start : start + size]
                window = entry[:, part], latest[:, part]
                yield Block(kind, part, stress.take(part), *window, -count[:, part], is_entry=True)


def _kinds(stress: Stress, lower: Array, upper: Array) -> Iterator[tuple[Kind, Array]]:
    exact, right = lower == upper, upper == np.inf
    yield Kind.EXACT, exact
    yield Kind.RIGHT, right
    readout = ~(exact | right)
    if not readout.any():
        return
    left = readout & (lower == 0)
    narrow = readout & (upper - lower < _NARROW * upper)
    if stress.varies and narrow.any():
        # The density jumps where the stress does, and a quadrature would miss that.
        ends = np.where(narrow, upper, lower)
        timeline, history = stress.timeline(ends)
        before = timeline.stress_at(history, np.nextafter(lower, np.inf))
        narrow &= np.isclose(before, timeline.stress_at(history, ends), rtol=1e-3).all(axis=-1)
    yield Kind.LEFT, left
    yield Kind.NARROW, narrow
    yield Kind.INTERVAL, readout & ~(left | narrow)


def _columns(
    stress: Stress, mask: Array, lower: Array, upper: Array, count: Array, pack: bool
) -> tuple[Array, Array, Array, Array]:
    """A batch's rows of one kind as shared columns, padded with zero weight.

    Units at one level are interchangeable, so packing moves each member's to the first columns of
    that level, and merges them into one column if they all have the same times.
    """
    filler = np.unravel_index(mask.argmax(), mask.shape)
    fields = [
        (lower, lower[filler]),
        (upper, upper[filler]),
        (np.broadcast_to(count, mask.shape), 0.0),
    ]

    def padded(rows: Array) -> list[Array]:
        of_kind = mask.take(rows, axis=1)
        return [np.where(of_kind, field.take(rows, axis=1), pad) for field, pad in fields]

    used = np.asarray(mask.any(axis=0))
    if not pack or stress.level.max() >= _MAX_LEVELS_TO_PACK:
        rows = np.flatnonzero(used)
        low, high, weight = padded(rows)
        return rows, low, high, weight
    parts = []
    for at_level in stress.level_rows():
        rows = at_level[used[at_level]]
        if not len(rows):
            continue
        low, high, weight = padded(rows)
        unused = weight == 0
        width = len(rows) - int(unused.sum(axis=1).min())
        if width < len(rows):
            chosen = np.argsort(unused, axis=1, kind="stable")[:, :width]
            low, high, weight = (np.take_along_axis(a, chosen, axis=1) for a in (low, high, weight))
        if (((low == low[:, :1]) & (high == high[:, :1])) | (weight == 0)).all():
            low, high, weight = low[:, :1], high[:, :1], weight.sum(axis=1, keepdims=True)
        parts.append((rows[: low.shape[1]], low, high, weight))
    joined = [np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)]
    return joined[0], joined[1], joined[2], joined[3]
