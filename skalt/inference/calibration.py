"""Likelihood-ratio bounds whose critical value is simulated instead of assumed normal.

The samples come from the fit constrained to the value under test. Samples from the unconstrained
fit would make lower bounds too high several times as often as stated.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.schemes import Schemes
from skalt.inference.constrained import Constraint
from skalt.inference.parallel import run_in_chunks
from skalt.inference.profile import Profile
from skalt.inference.rig import Rig, Tests

_MAX_ROUNDS = 6
# Well inside the simulation error of a critical value, which is about 0.06 at 2,000 samples.
_SETTLED = 0.03


def signed_roots(
    rig: Rig, constraint: Constraint, tests: Tests, theta: Array, value: float
) -> Array:
    """Each test's signed root at ``value``, which ``theta`` satisfies; NaN where it has no estimate."""
    model, (stress, records) = constraint.model, rig.likelihood_data(tests)
    free = model.refit(stress, records, theta)
    roots, members = np.full(records.n_members, np.nan), np.flatnonzero(free.converged)
    if len(members):
        values, start = np.full(len(members), value), np.tile(theta, (len(members), 1))
        held = constraint.maximise(model.likelihood(stress, records), start, values, members)
        sizes = np.sqrt(2 * np.maximum(free.value[members] - held.value, 0.0))
        signs = np.sign(constraint.target.margin(model, free.theta[members], values))
        roots[members] = np.where(held.reached_supremum, signs * sizes, np.nan)
    return roots


@dataclass(frozen=True)
class Calibration:
    rig: Rig
    scheme: Schemes
    n_resamples: int
    seed: np.random.SeedSequence
    n_jobs: int | None

    def bound(self, profile: Profile, normal_root: float, probability: float) -> tuple[float, int]:
        """The value whose signed root is the ``probability`` quantile of its own simulated ones.

        Also returns how many of the last round's samples had no estimate.
        """
        root, previous, n_failed = normal_root, None, 0
        for _ in range(0 if profile.is_constant else _MAX_ROUNDS):
            theta = profile.bounds([root])[0].theta
            critical, n_failed = self._critical_root(profile.constraint, theta, probability)
            gap = critical - root
            # The rounds share their random numbers, so the gap is smooth enough for a secant.
            stretch = 1.0
            if previous is not None and gap != previous[1]:
                stretch = float(np.clip((root - previous[0]) / (previous[1] - gap), 0.4, 2.0))
            previous, root = (root, gap), root + stretch * gap
            if abs(gap) < _SETTLED:
                break
        if n_failed > self.n_resamples / 2:
            warnings.warn(
                f"{n_failed} of {self.n_resamples} tests simulated at a bound had no estimate, so "
                "its calibration rests on the rest and is rough.",
                stacklevel=4,
            )
        return profile.bounds([root])[0].value, n_failed

    def _critical_root(
        self, constraint: Constraint, theta: Array, probability: float
    ) -> tuple[float, int]:
        value = float(constraint.target.working(constraint.model, theta[None])[0, 0])
        work = partial(_simulate_roots, self.rig, constraint, self.scheme, theta, value)
        size = self.rig.batch_size(int(self.rig.count.sum()))
        chunks = run_in_chunks(work, self.n_resamples, size, self.seed, self.n_jobs, "calibrating")
        roots = np.concatenate(chunks)
        # Bounds exist only for data with an estimate, so the reference set is conditioned alike.
        roots = roots[np.isfinite(roots)]
        if (len(roots) + 1) * min(probability, 1 - probability) < 1:
            raise NotEstimableError(
                f"Only {len(roots)} of {self.n_resamples} tests simulated at a bound had an "
                "estimate: too few to calibrate it. Raise n_resamples, or use 'likelihood_ratio'."
            )
        return float(np.quantile(roots, probability, method="weibull")), self.n_resamples - len(
            roots
        )


def _simulate_roots(
    rig: Rig,
    constraint: Constraint,
    scheme: Schemes,
    theta: Array,
    value: float,
    size: int,
    rng: np.random.Generator,
) -> Array:
    batches = rig.run(theta, scheme, size, rng)
    return np.concatenate([signed_roots(rig, constraint, tests, theta, value) for tests in batches])
