"""The search for a mixture's maxima: starts that have climbed by ECM, then Newton's method."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skalt._typing import Array
from skalt.data.merging import merge_rows
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.integrals import Members
from skalt.model.maxima import SAME_VALUE, find_maxima, first_of_each
from skalt.model.mixture.ecm import run_ecm
from skalt.model.mixture.layout import Layout
from skalt.model.mixture.likelihood import MixtureLikelihood
from skalt.model.mixture.sketch import Mixtures, Sketch
from skalt.model.mixture.starts import (
    proposed_starts,
    reserve_starts,
    scattered_starts,
    sharp_starts,
    tilted_starts,
)
from skalt.model.solver import (
    DEFAULT_MAX_ITER,
    DEFAULT_TOL,
    Evaluation,
    Solution,
    Status,
    highest_first,
    maximise,
)
from skalt.model.starting import starting_values

DEFAULT_N_INIT = 12

# ECM climbs safely from far away but ends slowly, so it hands over once its gains are small.
_HANDOVER_GAIN = 2e-3
_HANDOVER_ITERATIONS = 8
# From a user's start it goes further, so that the maximum is the one that ECM leads to.
_NEAR_GAIN = 1e-5
_MAX_VALUES_AT_ONCE = 2_000_000
_MAX_ROWS_FOR_RESERVES = 2000  # beyond this, a second try costs seconds

# An end that is not a regular maximum serves only as a start for bounds, so it need not be precise.
_UNDER_THE_CAP = 1e-3  # in log shape
_ROUGH_TOL = 1e-5
_ROUGH_ITERATIONS = 6
_SHARP_ITERATIONS = 15
_SAME_ROUGH_VALUE, _SAME_ROUGH_PARAMETER = 1e-2, 0.2


class Search:
    """The search of one test's likelihood, around ``single``, the parameters of one Weibull.

    Its results have a member for each end point, with ``theta`` laid out as in the model.
    """

    def __init__(
        self,
        model: Layout,
        stress: Stress,
        records: Records,
        single: Array | None = None,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> None:
        rows, records = merge_rows(stress, records)
        stress, family = stress.take(rows), model.component.family
        alone = model.component.likelihood(stress, records)
        if single is None:
            start, _ = starting_values(family, alone, stress, records, DEFAULT_MAX_ITER)
            single = maximise(alone, start[None]).theta[0]
        self._model, self._stress, self._records, self._single = model, stress, records, single
        self._floor = alone(single[None]).value[0] - SAME_VALUE
        self._sketch = Sketch(family.design, single, stress, records, model.max_shape)
        self.likelihood = MixtureLikelihood(alone, model.n_components, model.max_shape)
        self._max_iter = max_iter
        with np.errstate(all="ignore"):
            self._proposals = proposed_starts(self._sketch, model.n_components, max_iter)

    @np.errstate(all="ignore")
    def run(self, n_init: int, rng: np.random.Generator, tol: float) -> Solution:
        """Where ``n_init`` random starts, then the proposed ones, end; converged only if regular."""
        model, sketch, records = self._model, self._sketch, self._records
        seen = records.n_failures / records.n_units
        scattered = scattered_starts(model, self._single, seen, n_init, rng)
        proposed = self._theta(self._proposals.best)
        n_steps = min(self._max_iter, _HANDOVER_ITERATIONS)
        if self._stress.varies:
            proposed = np.vstack([proposed, tilted_starts(model, proposed)])
        else:
            scattered = self._theta(sketch.climb(sketch.mixtures(*model.split(scattered)), n_steps))

        def climb(theta: Array) -> Solution:
            n_iter = n_steps
            if self._stress.varies:  # the sketch could not fit the slopes, so use the whole test
                theta, n_iter = run_ecm(model, self.likelihood, theta, n_steps, _HANDOVER_GAIN)
            return self._finish(theta, n_iter, tol)

        ends = self._in_batches(climb, np.vstack([scattered, proposed]))
        if ends.converged.any() or len(records) > _MAX_ROWS_FOR_RESERVES:
            return ends
        reserves = self._theta(reserve_starts(sketch, self._proposals))
        return Solution.joined([ends, self._in_batches(climb, reserves)])

    @np.errstate(all="ignore")
    def run_from(self, start: Array, tol: float) -> Solution:
        """Where ECM, and then Newton's method, end from one given ``theta``."""
        theta, n_iter = run_ecm(
            self._model, self.likelihood, start[None], self._max_iter, _NEAR_GAIN
        )
        return self._finish(theta, n_iter, tol)

    def _finish(self, theta: Array, n_iter: int, tol: float) -> Solution:
        """Newton's method, from where ``n_iter`` steps of ECM ended."""
        ends = self.likelihood.maximise(theta, tol=tol, max_iter=self._max_iter)
        ends.n_iter[:] += n_iter
        # A maximum below the single Weibull's is no evidence of a mixture.
        ends.status[ends.converged & (ends.value < self._floor)] = Status.STUCK
        return ends

    def maxima(self, ends: Solution) -> Solution:
        """The distinct regular maxima among ``ends``, highest first."""
        return find_maxima(ends, self._distances).regular

    @np.errstate(all="ignore")
    def islands(self) -> Solution:
        """Every distinct high point that the search finds, regular or not, highest first.

        Bounds start from these. A shape that would run to infinity is held just under ``max_shape``.
        """
        ends = self.run(DEFAULT_N_INIT, np.random.default_rng(0), DEFAULT_TOL)
        irregular = np.vstack([ends.theta[~ends.converged], self._theta(self._proposals.collapsed)])
        if len(self._records) <= _MAX_ROWS_FOR_RESERVES:
            sharp = self._theta(sharp_starts(self._sketch, self._proposals))
            more = self._in_batches(
                partial(self.likelihood.maximise, max_iter=_SHARP_ITERATIONS), sharp
            )
            more.status[more.converged & (more.value < self._floor)] = Status.STUCK
            ends = Solution.joined([ends, more])
            irregular = np.vstack([irregular, sharp[~more.converged]])
        found = self.maxima(ends)
        if len(irregular):
            capped = _Capped(self._model, self.likelihood)
            climb = partial(
                maximise, capped, tol=_ROUGH_TOL, max_iter=_ROUGH_ITERATIONS, roughly=True
            )
            moved = self._in_batches(climb, irregular)
            moved.theta[:], moved.status[:] = capped.held(moved.theta), Status.UNBOUNDED
            moved = _ranked(moved, np.isfinite(moved.value + moved.theta.sum(axis=1)))
            n_regular, found = len(found.value), Solution.joined([found, moved])
            same = np.abs(found.value[:, None] - found.value) < _SAME_ROUGH_VALUE
            same &= self._distances(found.theta) < _SAME_ROUGH_PARAMETER
            same[:, :n_regular] = False
            found = found.take(first_of_each(same))
        return _ranked(found, np.isfinite(found.value))

    def _distances(self, theta: Array) -> Array:
        """The largest difference in a component's parameter between each two members."""
        # Sorted across the components, the parameters are the same under any labelling.
        points = np.sort(self._model.split(theta)[0], axis=1)
        return np.asarray(np.abs(points[:, None] - points).max(axis=(2, 3)))

    def _theta(self, mixtures: Mixtures) -> Array:
        return self._model.join(self._sketch.components(mixtures.lines), mixtures.log_weights)

    def _in_batches(self, climb: Callable[[Array], Solution], starts: Array) -> Solution:
        size = max(_MAX_VALUES_AT_ONCE // (self._model.n_components * len(self._records)), 1)
        return Solution.joined([climb(starts[i : i + size]) for i in range(0, len(starts), size)])


class _Capped:
    """A mixture's likelihood, in which any shape from just under ``max_shape`` up counts as that.

    ``theta`` has shape (n_members, n_parameters).
    """

    def __init__(self, model: Layout, likelihood: MixtureLikelihood) -> None:
        self._likelihood, self.scale = likelihood, likelihood.scale
        places = model.split(np.arange(len(likelihood.limits))[None])[0]
        self._caps = np.full(len(likelihood.limits), np.inf)
        self._caps[places[0, :, -1]] = np.log(model.max_shape) - _UNDER_THE_CAP
        self.limits = np.where(np.isfinite(self._caps), np.inf, likelihood.limits)

    def held(self, theta: Array) -> Array:
        return np.asarray(np.minimum(theta, self._caps))

    def __call__(self, theta: Array, members: Members = None) -> Evaluation:
        value, gradient, hessian = self._likelihood(self.held(theta), members)
        free = theta < self._caps
        hessian = np.where(free[:, None] & free[..., None], hessian, -np.eye(theta.shape[1]))
        return Evaluation(value, gradient * free, hessian)


def _ranked(ends: Solution, chosen: Array) -> Solution:
    """The ``chosen`` ends, highest first."""
    order = highest_first(ends.value)
    return ends.take(order[chosen[order]])
