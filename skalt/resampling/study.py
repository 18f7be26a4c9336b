"""Simulation studies: how an estimator and its bounds behave in a given test."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skalt._exceptions import NotEstimableError
from skalt._typing import Array, Seed
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.parallel import run_in_chunks, seed_from
from skalt.analysis.quantities import Quantity, target_of
from skalt.analysis.simulator import Simulator, unfitted_for
from skalt.analysis.targets import Target
from skalt.bounds.batch_fits import BatchFits, FreeFits
from skalt.bounds.interval import confidence_interval
from skalt.bounds.methods import LIKELIHOOD_RATIO, METHOD_NAMES, METHODS, WALD
from skalt.bounds.request import Request, Tails
from skalt.data.limits import MAX_SAMPLES
from skalt.data.schemes import Schemes
from skalt.data.validation import one_of, whole_number
from skalt.estimators.candidates import reads_steps
from skalt.estimators.wrapped import Unwrapped, refitted, unwrap
from skalt.model.estimate import Estimate, FitStatus
from skalt.model.life_model import stresses_reached
from skalt.model.parameters import rescaled
from skalt.model.simulation import Samples
from skalt.resampling.bootstrap import BOOTSTRAP_METHODS, Bootstrap, bootstrap

_FITS_IN_A_CHUNK = 10
# Where bounds need a search each, and only for their width, about so many samples get one.
_SEARCHED_WIDTHS = 100


def simulation_study(
    model: Any,
    X: Any,
    scheme: Schemes,
    quantities: Quantity | Sequence[Quantity],
    methods: str | Sequence[str] = (WALD.name, LIKELIHOOD_RATIO.name),
    *,
    estimator: Any = None,
    count: ArrayLike | None = None,
    level: float = 0.95,
    side: str = "both",
    n_samples: int = 1000,
    n_resamples: int = 1000,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Simulate a test many times, analyse each, and compare the answers with the truth.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The truth. For the closed-form step-stress estimators, that is their line.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The test's stresses or profiles, as for :func:`simulate`.
    scheme : scheme or dict
        How the test stops, as for :func:`simulate`.
    quantities : quantity or list of them
        What is estimated, each at one condition.
    methods : str or list of str, default=("wald", "likelihood_ratio")
        Methods of :func:`confidence_interval`, or "percentile", "bc" and "bca" for the default
        bootstrap. May be empty.
    estimator : estimator, optional
        What is fitted to each sample. By default ``model`` itself; give another to see the cost
        of a wrong model. In a step test, one that reads step tables gets a table and the change
        times, and any other gets the profile. By default a bound is judged, where it can be, by
        whether its test rejects the truth, which is much faster; with an ``estimator`` every bound
        is computed.
    count : int or array-like of shape (n_rows,), optional
        The number of units that each row of ``X`` stands for.
    level : float, default=0.95
        The confidence level.
    side : {"both", "lower", "upper"}, default="both"
        Which bounds to find. With "both", each misses with the chance (1 − ``level``) / 2.
    n_samples : int, default=1000
        How many tests to simulate.
    n_resamples : int, default=1000
        Resamples within each sample, for "calibrated" and the bootstrap.
    random_state : int, Generator or None, default=0
        Seeds the tests and their resamples.
    n_jobs : int, optional
        Workers, as in joblib. The result does not depend on it.

    Returns
    -------
    DataFrame
        One row for each ``quantity`` and ``method``, with the ``truth`` and the share of samples
        with ``no_estimate``. Over the other samples: the ``bias``, the ``mse``, and the
        ``spread``, which is the standard deviation on the scale of Wald bounds (the log, for a
        life). Over the ``n_intervals`` samples that had bounds: the ``coverage``, and the shares
        with ``lower_too_high`` and ``upper_too_low``. The ``mean_width`` of the intervals is in
        the quantity's own unit, and from the estimate if they are one-sided. It is over
        ``n_widths`` samples: all, or about 100 where each would need a slow search of its own.

    See Also
    --------
    simulate : Draw one test.
    evaluate_plan : Get a test's large-sample precision.

    Examples
    --------
    How often 95% Wald bounds hold the true B10 life, in 500 simulated tests of 30 units:

    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> b10 = skalt.Quantile(0.1, at=130)
    >>> study = skalt.simulation_study(
    ...     model, [170, 190, 220], skalt.TypeI(5000), b10, "wald", count=10, n_samples=500
    ... )
    >>> print(f"{study['coverage'].iloc[0]:.2f}")
    0.94
    """
    asked = [quantities] if isinstance(quantities, Quantity) else list(quantities)
    names = [methods] if isinstance(methods, str) else list(methods)
    for name in names:
        one_of(name, "Each method", [*METHOD_NAMES, *BOOTSTRAP_METHODS])
    Tails.of(level, side)
    total = whole_number(n_samples, "n_samples", minimum=2, limit=MAX_SAMPLES)
    with np.errstate(all="ignore"):
        simulator = _well_scaled(Simulator.of(unwrap(model), X, count))
        study = _Study(simulator, scheme, asked, names, estimator, level, side, n_resamples, total)
        if any(target.size != 1 for target in study.targets):
            raise ValueError("Each quantity of a study is at one condition: list them one by one.")
        size = simulator.batch_size() if study.is_batched else _FITS_IN_A_CHUNK
        seed = seed_from(random_state)
        outcomes = np.concatenate(run_in_chunks(study, total, size, seed, n_jobs, "study"))
        return study.tabulate(outcomes)


def _well_scaled(simulator: Simulator) -> Simulator:
    """Planning values rescaled to the test's stresses, so that the solver can work from them."""
    fit = simulator.inner.fit
    if fit.status is not FitStatus.ASSUMED:
        return simulator
    try:
        points = stresses_reached(fit.model, fit.estimate.theta, simulator.stress)
        model, theta = fit.model.scaled_to(fit.estimate.theta, points)
    except NotEstimableError:
        return simulator
    fit = replace(fit, model=model, estimate=Estimate.assumed(theta))
    return replace(simulator, inner=replace(simulator.inner, fit=fit))


@dataclass(frozen=True)
class _Study:
    """Simulates and analyses tests. Outcomes have shape (n_samples, n_quantities, n_columns).

    First is the estimate on the working scale. Then, for each method, 1 if the lower bound is too
    high, -1 if the upper is too low, and 0 if they cover. Then each method's width. NaN marks what
    does not exist.
    """

    simulator: Simulator
    scheme: Schemes
    quantities: list[Quantity]
    methods: list[str]
    estimator: Any  # None to fit the true model
    level: float
    side: str
    n_resamples: int
    n_samples: int

    @cached_property
    def targets(self) -> list[Target]:
        return [target_of(quantity, self.simulator.inner) for quantity in self.quantities]

    @cached_property
    def truths(self) -> list[float]:
        fit = self.simulator.inner.fit
        return [target.value(fit.model, fit.estimate.theta) for target in self.targets]

    @property
    def is_batched(self) -> bool:
        # A mixture's restarts and a search's choice are part of the method, and need whole refits.
        inner = self.simulator.inner
        is_single = inner.fit.single_distribution is not None and not inner.fit.tags.is_bayesian
        has_batch = inner.fit.tags.follows_from_estimate or all(
            one.is_linear for one in self.targets
        )
        is_plain = self.estimator is None and inner.is_fixed and is_single and has_batch
        return is_plain and all(self._shortcut(name, "signed_roots") for name in self.methods)

    def __call__(self, size: int, rng: np.random.Generator) -> Array:
        batches = self.simulator.run(
            self.simulator.inner.fit.estimate.theta, self.scheme, size, rng
        )
        if self.is_batched:
            return np.concatenate([self._of_batch(samples, rng) for samples in batches])
        tests = [(one, member) for one in batches for member in range(one.records.n_members)]
        seeds = [int(rng.integers(2**32)) for _ in tests]
        triples = zip(tests, seeds, self._draw_for_widths(len(tests), rng), strict=True)
        return np.array([self._of_one(*test, seed, wide) for test, seed, wide in triples])

    def _draw_for_widths(self, size: int, rng: np.random.Generator) -> Array:
        """Which samples get a search for their bounds, even if only the width needs one."""
        return rng.random(size) < _SEARCHED_WIDTHS / self.n_samples

    def tabulate(self, outcomes: Array) -> pd.DataFrame:
        rows = []
        for index, target in enumerate(self.targets):
            found = outcomes[~np.isnan(outcomes[:, index, 0]), index]
            truth = float(target.scale.to_user(np.array(self.truths[index])))
            errors = pd.Series(target.scale.to_user(found[:, 0]) - truth)
            for column, method in enumerate(self.methods or ["none"], start=1):
                misses, widths = (
                    pd.Series(found[:, place] if self.methods else [], dtype=float).dropna()
                    for place in (column, column + len(self.methods))
                )
                row = {
                    "quantity": repr(self.quantities[index]),
                    "method": method,
                    "truth": truth,
                    "no_estimate": 1 - len(found) / len(outcomes),
                    "bias": errors.mean(),
                    "mse": (errors**2).mean(),
                    "spread": pd.Series(found[:, 0]).std(),
                    "n_intervals": len(misses),
                    "coverage": (misses == 0).mean(),
                    "lower_too_high": (misses == 1).mean(),
                    "upper_too_low": (misses == -1).mean(),
                    "mean_width": widths.mean(),
                    "n_widths": len(widths),
                }
                rows.append(row)
        return pd.DataFrame(rows)

    def _shortcut(self, method: str, function: str) -> Any:
        """A method's function that tests the true value, if it has one and the model is true."""
        is_true = self.estimator is None and not self.simulator.inner.fit.ensemble
        applies = is_true and method in METHODS
        return getattr(METHODS[method].code, function, None) if applies else None

    def _width(self, target: Target, estimate: Array, ends: Array) -> Array:
        """From working estimates, and bounds of shape (n_ends, n_samples)."""
        values = target.scale.to_user(np.vstack([estimate, ends])[-2:])
        return np.asarray(np.abs(values[1] - values[0]))

    def _of_batch(self, samples: Samples, rng: np.random.Generator) -> Array:
        """A bound misses exactly when its test rejects the truth, so no bound need be found."""
        fit, tails = self.simulator.inner.fit, Tails.of(self.level, self.side)
        tests, n_methods = FreeFits.of(fit, samples, fit.estimate.theta), len(self.methods)
        predictor, solution = tests.estimates()
        estimates = np.where(solution.converged[:, None], solution.theta, fit.theta)
        outcomes = np.empty((len(estimates), len(self.targets), 1 + 2 * n_methods))
        for index, (target, value) in enumerate(zip(self.targets, self.truths, strict=True)):
            outcomes[:, index, 0] = centre = target.working(predictor, estimates)[:, 0]
            fits = BatchFits(tests, target, value)
            for column, method in enumerate(self.methods, start=1):
                roots = self._shortcut(method, "signed_roots")(fits)
                outcomes[:, index, column] = tails.misses(roots, tails.normal_roots)
                ends = self._shortcut(method, "bounds_in_batch")(tests, target, tails.normal_roots)
                outcomes[:, index, column + n_methods] = self._width(target, centre, ends)
        outcomes[~solution.converged] = np.nan
        # What is hard to find is not typical, so leaving it out would flatter. But where no width
        # was quick to find, a random few will do.
        lacking = np.isnan(outcomes) & solution.converged[:, None, None]
        is_slow = np.isnan(outcomes).all(axis=0) & (np.arange(outcomes.shape[2]) > n_methods)
        lacking &= ~is_slow | self._draw_for_widths(len(outcomes), rng)[:, None, None]
        lacking &= self.simulator.inner.model is not None  # a plan's values have no estimator
        for member in np.flatnonzero(lacking.any(axis=(1, 2))).tolist():
            wanted = lacking[member]
            outcomes[member, wanted] = self._of_one(samples, member, 0, True)[wanted]
        return outcomes

    def _of_one(self, samples: Samples, member: int, seed: int, needs_width: bool) -> Array:
        outcomes = np.full((len(self.targets), 1 + 2 * len(self.methods)), np.nan)
        template = self.simulator.inner.unfitted() if self.estimator is None else self.estimator
        if self.estimator is not None:
            samples, member = _as_taken_by(self.estimator, samples, member)
        X, y = self.simulator.as_xy(samples, member)
        with suppress(NotEstimableError):
            inner = refitted(unfitted_for(template, samples, member), X, y)
            inner.fit.require_uncertainty()
            inner = replace(inner, fit=inner.fit.labelled_like(self.simulator.inner.fit))
            for index in range(len(self.quantities)):
                with suppress(NotEstimableError):
                    outcomes[index] = self._of_quantity(inner, X, y, index, seed, needs_width)
        return outcomes

    def _of_quantity(
        self, inner: Unwrapped, X: Any, y: Any, index: int, seed: int, needs_width: bool
    ) -> Array:
        fit, quantity, truth = inner.fit, self.quantities[index], self.truths[index]
        target, tails = target_of(quantity, inner), Tails.of(self.level, self.side)
        true_scale = self.targets[index].scale

        @cache
        def resampled() -> Bootstrap:
            scheme = self.scheme if fit.tags.default_bootstrap == "parametric" else None
            return bootstrap(inner, X, y, quantity, "auto", self.n_resamples, scheme, seed, 1)

        def miss_and_width(method: str) -> tuple[float, float]:
            miss = np.nan
            if shortcut := self._shortcut(method, "miss"):
                test, options = FittedTest.of(inner, X, y), (self.scheme, seed, self.n_resamples, 1)
                value = float(rescaled(np.array(truth), true_scale, target.scale))
                miss = shortcut(Request(test.fit, test, target, tails, *options), value)
                # As in a batch, a truth that could not be tested is judged by the bounds.
                if not (np.isnan(miss) or needs_width):
                    return miss, np.nan
            if method in BOOTSTRAP_METHODS:
                bounds = resampled().interval(method, self.level, self.side)
            else:
                given = inner, X, y, quantity, method, self.level, self.side, self.scheme, seed
                bounds = confidence_interval(*given, n_resamples=self.n_resamples, n_jobs=1)
            if np.isnan(miss):
                true_value = self.targets[index].to_user(np.array([truth]))
                miss = 1.0 * np.any(bounds.lower > true_value) - np.any(bounds.upper < true_value)
            ends = np.hstack([bounds.lower, bounds.upper])[list(tails.ends)]
            return miss, np.ptp(np.append(bounds.estimate, ends)[-2:])

        outcomes = np.full(1 + 2 * len(self.methods), np.nan)
        outcomes[0] = rescaled(fit.predictions.central(target.working), target.scale, true_scale)[0]
        for column, method in enumerate(self.methods, start=1):
            with suppress(NotEstimableError):
                outcomes[column :: len(self.methods)] = miss_and_width(method)
        return outcomes


def _as_taken_by(estimator: Any, samples: Samples, member: int) -> tuple[Samples, int]:
    """A step test as a table or as a profile, whichever the estimator reads, and its place."""
    if reads_steps(estimator):
        return samples.as_step_table(), member
    if samples.change_times is None:
        return samples, member
    return samples.under_own_profile(member), 0
