"""Where the searches for a mixture's maxima start.

Proposed starts add one component at a time, in two ways. A *scan* tries a new component through
the failures at many places, slopes and shapes, and keeps those that raise the likelihood most: this
finds small, sharp populations. A *split* gives the early failures of a component to a new one: this
finds large ones. All climb on a sketch of the test, and fewer go on after each round.

An *island* is a separate peak of the likelihood, usually a sharp component through a few failures.
A component has *collapsed* if it holds too few failures, or its shape has reached the cap.
"""

from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from skalt._typing import Array
from skalt.model.maxima import first_of_each
from skalt.model.mixture.layout import Layout
from skalt.model.mixture.sketch import Mixtures, Sketch

# The scan.
_N_PLACES = 48  # components with the single Weibull's slopes
_PLANES_PER_SLOPE, _MAX_PLANES = 1200, 2400  # components with slopes of their own
_SLOPE_RIDGE = 1e-3  # keeps the single Weibull's slope through failures that are all at one level
_SHARPNESS = (0.25, 0.55, 1.0)  # log shapes, from the single Weibull's at 0 to the sharpest at 1
_SHARPEST, _SHARPEST_RATIO = 22.0, 4.0  # this shape, or this multiple of the single Weibull's
_SHARPEST_OF_CAP = 0.8
_FIRST_SHARE = 0.1  # of the failures, from which EM steps find the new component's weight
_WEIGHT_STEPS = 2
_MIN_UNITS, _MAX_WEIGHT = 2.5, 0.9
_MAX_LOG_RATIO = 40.0
_PEAKS_PER_SHAPE, _CANDIDATES_PER_SHAPE = 14, 140  # for each unit of breadth
_SAME_PEAK = 0.9  # the cosine between two components' shares of the failures

# The splits.
_SPLIT_RANKS = (0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0)  # the last leaves only survivors
_EARLY_FAILURES, _EARLY_SURVIVORS = 0.98, 0.3  # the new component's shares of the early rows
_SPLIT_STEPS = 4

# The rounds. The mixtures that go on from each are counted for each component added.
_ROUND_STEPS = (8, 12, 12)
_KEPT = ((32, 16, 8), (64, 32, 12), (96, 48, 16))  # with no slope, one, and more
_SAME_MIXTURE = 0.1  # the sum over units of the squared differences in log-likelihood
_AT_CAP = 0.999
_N_BASES = 3  # the mixtures to which a further component is added
_N_COLLAPSED = 6  # kept from each round
_N_RESERVES, _RESERVE_STEPS = 48, 1
_SHARP_BREADTH, _SHARP_STEPS = 4, 3
_SHARP_SHAPES = (0.5, 2.0)  # times the sharpest: for regular islands, and for those at the cap
_MAX_OUTLYING_PLANES = 4000

_N_TILTED, _TILT = 4, 1.5  # the tilt is in log cumulative hazard, for each unit of a column


class ProposedMixtures(NamedTuple):
    """Mixtures on a sketch, each a batch with every component."""

    best: Mixtures  # the most promising after the last round, best first
    collapsed: Mixtures  # the best of those that collapsed on the way
    fresh: Mixtures  # all of them before the first round


def proposed_starts(sketch: Sketch, n_components: int, max_iter: int) -> ProposedMixtures:
    """Scans and splits for each component in turn, with at most ``max_iter`` steps a round."""
    best = _single(sketch)
    broad = min(np.exp(sketch.single[-1]), sketch.max_shape)
    shapes = broad * (_sharpest(sketch) / broad) ** np.array(_SHARPNESS)
    lines = _lines(_shifts_to_scan(sketch), shapes)
    chances = sketch.log_chances(lines)[0]
    breadth = min(len(sketch.columns), len(_KEPT))  # slopes make for more maxima
    collapsed: list[Mixtures] = []
    for n_added in range(1, n_components):
        bases = [best.take(np.array([i])) for i in range(len(best.lines))[:_N_BASES]]
        scans = [_scan(sketch, base, lines, chances, breadth) for base in bases]
        fresh = Mixtures.joined(*scans, *(_splits(sketch, base) for base in bases))
        best, collapsed = fresh, []
        for n_steps, n_kept in zip(_ROUND_STEPS, _KEPT[breadth - 1], strict=True):
            best = sketch.climb(best, min(n_steps, max_iter))
            best, sharp = _sifted(sketch, best, n_kept * n_added)
            collapsed.append(sharp)
    return ProposedMixtures(best, Mixtures.joined(*collapsed), fresh)


def reserve_starts(sketch: Sketch, proposals: ProposedMixtures) -> Mixtures:
    """Starts that have hardly climbed, for maxima that ECM passes on its way to a collapse."""
    return _sifted(sketch, sketch.climb(proposals.fresh, _RESERVE_STEPS), _N_RESERVES)[0]


def sharp_starts(sketch: Sketch, proposals: ProposedMixtures) -> Mixtures:
    """Many more small, sharp components, for islands too low to matter to the fit.

    Such an island has a slope of its own, so it can hold the extreme of a life at use.
    """
    best, n_columns = proposals.best.take(np.array([0])), len(sketch.columns)
    kept = np.sort(np.argsort(-best.log_weights[0])[:-1])
    base = Mixtures(best.lines[:, kept], log_softmax(best.log_weights[:, kept], axis=1))
    if len(kept) == 1:
        base = _single(sketch)
    shifts = np.vstack([_shifts_to_scan(sketch), _planes_through(sketch, _outlying(sketch, base))])
    shapes = np.minimum(_sharpest(sketch) * np.array(_SHARP_SHAPES), _AT_CAP * sketch.max_shape)
    lines = _lines(shifts, shapes)
    breadth = _SHARP_BREADTH * min(n_columns, 2)
    found = _scan(sketch, base, lines, sketch.log_chances(lines)[0], breadth, n_columns)
    return sketch.climb(found, _SHARP_STEPS)


def scattered_starts(
    model: Layout, single: Array, seen: float, n_init: int, rng: np.random.Generator
) -> Array:
    """Components scattered over the part of the single Weibull's range that the test has seen."""
    k, seen = model.n_components, min(seen, 0.98)
    sigma = np.exp(-single[-1])
    # Stratified draws, so that even a few restarts try early, middle and late splits.
    ranks = rng.permuted(np.tile(np.arange(n_init), (k, 1)), axis=1).T
    strata = (ranks + rng.random((n_init, k))) / n_init
    cuts = np.sort(0.05 + 0.9 * strata[:, : k - 1], axis=1) * seen
    edges = np.column_stack([np.zeros(n_init), cuts, np.ones(n_init)])
    weights = np.diff(edges, axis=1) + 0.02 * seen
    middles = edges[:, :-1] + 0.6 * np.diff(edges, axis=1)
    components = np.tile(single, (n_init, k, 1))
    components[..., 0] += sigma * np.log(-np.log1p(-middles))
    components[..., -1] += rng.uniform(-0.2, 1.0, (n_init, k))
    # A third of the restarts put a sharp component inside a broad one instead of beside it,
    nested = np.arange(n_init) % 3 == 1
    components[nested, 0, 0], components[nested, 0, -1] = single[0], single[-1] - 0.3
    for index in range(1, k):
        where = seen * (0.1 + 0.85 * strata[nested, index])
        components[nested, index, 0] = single[0] + sigma * np.log(-np.log1p(-where))
        components[nested, index, -1] = single[-1] + 1.1
    weights[nested] = np.append(1.0, np.full(k - 1, 0.6 * seen))
    # and a third let the components answer to stress differently.
    slopes = components[2::3, :, 1:-1]
    slopes += 0.7 * sigma * rng.standard_normal(slopes.shape)
    return model.join(components, np.log(weights))


def tilted_starts(model: Layout, theta: Array) -> Array:
    """The first few mixtures, with each slope moved up, then down, in their last component."""
    components, log_weights = model.split(theta[:_N_TILTED])
    slopes = np.eye(components.shape[2])[1:-1]
    moves = np.vstack([slopes, -slopes])[:, None] * np.exp(-components[:, -1, -1:])
    tilted = np.tile(components, (len(moves), 1, 1, 1))
    tilted[:, :, -1] += _TILT * moves
    return model.join(
        tilted.reshape(-1, *components.shape[1:]), np.tile(log_weights, (len(moves), 1))
    )


def _single(sketch: Sketch) -> Mixtures:
    return sketch.mixtures(sketch.single[None, None], np.zeros((1, 1)))


def _sharpest(sketch: Sketch) -> float:
    """The largest shape with which a component that is to be regular starts."""
    sharp = max(_SHARPEST, _SHARPEST_RATIO * np.exp(sketch.single[-1]))
    return float(min(sharp, _SHARPEST_OF_CAP * sketch.max_shape))


def _lines(shifts: Array, shapes: Array) -> Array:
    """A component for each shape and shift: (n_shapes, n_shifts, n_columns + 1)."""
    return np.asarray(shapes[:, None, None] * np.column_stack([shifts, np.ones(len(shifts))]))


def _shifts_to_scan(sketch: Sketch) -> Array:
    """Shifts of the single Weibull's coefficients that put its scale through some failures."""
    n_columns = len(sketch.columns)
    rows = np.unique(np.linspace(0, sketch.n_failed - 1, _N_PLACES).round().astype(int))
    shifts = sketch.residuals[rows, None] * np.eye(1, n_columns)
    if n_columns == 1:
        return np.asarray(shifts)
    # A fixed seed, so that the proposals depend on the data alone.
    size = min(_PLANES_PER_SLOPE * (n_columns - 1), _MAX_PLANES), n_columns
    rows = np.random.default_rng(0).integers(sketch.n_failed, size=size)
    return np.vstack([shifts, _planes_through(sketch, np.unique(np.sort(rows, axis=1), axis=0))])


def _planes_through(sketch: Sketch, rows: Array) -> Array:
    """The shift that passes through each set of ``rows``, (n_sets, n_columns)."""
    columns = sketch.columns[:, rows].swapaxes(0, 1)
    ridge = _SLOPE_RIDGE * np.diag(np.arange(len(sketch.columns)) > 0)
    normal = columns @ columns.swapaxes(1, 2) + ridge
    return np.linalg.solve(normal, columns @ sketch.residuals[rows, None])[..., 0]


def _outlying(sketch: Sketch, base: Mixtures) -> Array:
    """Sets of as many failures as a component has coefficients, led by those that ``base``
    explains worst. The smallest islands are made of these, and random sets would miss them."""
    worst_first = np.argsort(sketch.expect(base)[0][0, : sketch.n_failed], kind="stable")
    sets = islice(combinations(worst_first, len(sketch.columns)), _MAX_OUTLYING_PLANES)
    return np.array(list(sets), dtype=int).reshape(-1, len(sketch.columns))


def _scan(
    sketch: Sketch,
    base: Mixtures,
    lines: Array,
    chances: Array,
    breadth: int,
    min_units: float = _MIN_UNITS,
) -> Mixtures:
    """One mixture, joined by each of the ``lines`` that raise its likelihood most.

    The rise is taken at about the best weight. The slope at weight 0, Lindsay's gradient function,
    would favour a component on one outlier, which only collapses.
    """
    ratios = np.exp((chances - sketch.expect(base)[0]).clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO))
    n_units = sketch.units.sum()
    weights = np.full((*lines.shape[:2], 1), _FIRST_SHARE * sketch.failures.sum() / n_units)
    for _ in range(_WEIGHT_STEPS):
        shares = ratios / (ratios + (1 / weights - 1))
        weights = (shares @ sketch.units)[..., None] / n_units
        weights = weights.clip(min(min_units / n_units, _FIRST_SHARE), _MAX_WEIGHT)
    rises = np.log(1 - weights + weights * ratios) @ sketch.powers
    peaks = np.zeros(rises.shape, dtype=bool)
    candidates = np.argsort(-rises, kind="stable")[:, : breadth * _CANDIDATES_PER_SHAPE]
    for shape, order in enumerate(candidates):
        held = shares[shape, order] * np.sqrt(sketch.failures)
        held /= np.linalg.norm(held, axis=1, keepdims=True)
        distinct = first_of_each(held @ held.T > _SAME_PEAK, breadth * _PEAKS_PER_SHAPE)
        peaks[shape, order[distinct]] = True
    old, weights = base.take(np.zeros(peaks.sum(), dtype=int)), weights[peaks]
    log_weights = np.hstack([old.log_weights + np.log1p(-weights), np.log(weights)])
    return Mixtures(np.hstack([old.lines, lines[peaks][:, None]]), log_weights)


def _splits(sketch: Sketch, base: Mixtures) -> Mixtures:
    """One mixture, with each component in turn cut in two at several ranks of its failures.

    Tilted cuts count failures as earlier at one end of a stress, so that the slopes can differ.
    """
    shares, log_hazards = sketch.expect(base)[1][0], sketch.log_hazards(base.lines)[0]
    tilts = np.vstack([np.zeros(len(sketch.units)), sketch.columns[1:], -sketch.columns[1:]])
    taken = np.where(sketch.failures > 0, _EARLY_FAILURES, _EARLY_SURVIVORS)
    parents, moved = [], []
    for parent, own in enumerate(shares):
        for ages in log_hazards[parent] + tilts:
            order = np.argsort(ages[: sketch.n_failed], kind="stable")
            ranks = (own * sketch.failures)[order].cumsum()
            cuts = ages[order[np.searchsorted(ranks, np.array(_SPLIT_RANKS) * ranks[-1])]]
            moved.append((ages <= cuts[:, None]) * taken * own)
            parents += [parent] * len(cuts)
    members = np.arange(len(parents))
    held = np.hstack([np.tile(shares, (len(members), 1, 1)), np.vstack(moved)[:, None]])
    held[members, parents] -= held[:, -1]
    held *= sketch.units > 0  # rows for late entry get their shares in the next E-step
    lines = np.hstack([base.lines.repeat(len(members), axis=0), base.lines[0, parents, None]])
    for _ in range(_SPLIT_STEPS):
        # The best intercept has a closed form, which spares Newton's method a long way.
        hazards = np.exp(sketch.log_hazards(lines))
        excess = (held * hazards) @ sketch.units / (held @ sketch.failures)
        lines[..., 0] += np.log(excess)
        lines = sketch.improve(lines, held, hazards / excess[..., None])
    return Mixtures(lines, np.log(held @ sketch.units / sketch.units.sum()))


def _sifted(sketch: Sketch, mixtures: Mixtures, n_kept: int) -> tuple[Mixtures, Mixtures]:
    """The best distinct mixtures, with collapsed ones last; and, apart, the best collapsed ones."""
    rows, shares, _ = sketch.expect(mixtures)
    too_sharp = mixtures.lines[..., -1] >= _AT_CAP * sketch.max_shape
    collapsed = (too_sharp | (shares @ sketch.failures < len(sketch.columns))).any(axis=1)
    order = np.lexsort((-rows @ sketch.powers, collapsed))
    # Mixtures are compared by each row's log-likelihood, which ignores the order of the components.
    points = rows[order] * np.sqrt(sketch.units)
    products = points @ points.T
    same = products.diagonal() + products.diagonal()[:, None] - 2 * products < _SAME_MIXTURE
    first = np.count_nonzero(~collapsed)
    sharp = order[first + first_of_each(same[first:, first:], _N_COLLAPSED)]
    return mixtures.take(order[first_of_each(same, n_kept)]), mixtures.take(sharp)
