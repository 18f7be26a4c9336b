"""The bootstrap."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from skalt._doubts import Topic, warn
from skalt._exceptions import NotEstimableError
from skalt._typing import Array, Seed
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.parallel import quietly, run_in_chunks, seed_from
from skalt.analysis.quantities import Quantity
from skalt.bounds.request import Tails
from skalt.bounds.result import Interval
from skalt.data.limits import MAX_SAMPLES
from skalt.data.schemes import Schemes
from skalt.data.validation import one_of, require_length, whole_number
from skalt.estimators.wrapped import NO_BOUNDS_OF_ITS_OWN
from skalt.resampling.resampler import Resampler
from skalt.resampling.statistic import Statistic

BOOTSTRAP_METHODS = ("percentile", "bc", "bca")
_ENOUGH_LOTS = 30


class Bootstrap:
    """The values of a quantity on the resamples of a test.

    Get one from :func:`bootstrap`; the constructor is internal.

    Parameters
    ----------
    statistic : object
        Computes the quantity.
    resampler : object
        Draws the resamples.
    values : ndarray
        The quantity on every resample, on its working scale. NaN marks one with no estimate.
    scores : ndarray
        The score of each simulated test at the estimate.
    kind : {"weights", "cases", "parametric"}
        How the resamples were drawn.
    scheme : scheme, dict or None
        The stopping rule of the simulated tests.

    Attributes
    ----------
    estimate : float or ndarray
        The value on the original data.
    samples : ndarray of shape (n_resamples - n_failed, ...)
        The values on the resamples that had an estimate.
    n_resamples : int
        How many resamples were drawn.
    n_failed : int
        How many of them had no estimate.
    standard_error : float or ndarray
        The standard deviation of ``samples``.
    kind : {"weights", "cases", "parametric"}
        The kind of bootstrap that was used; never "auto".
    scheme : scheme, dict or None
        The stopping rule behind a parametric bootstrap.

    See Also
    --------
    bootstrap : Draw the resamples.
    report.BootstrapDisplay : Draw their distribution.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> result = skalt.bootstrap(model, X, y, skalt.Quantile(0.1, at=130), n_resamples=500)
    >>> result.samples.shape
    (500,)
    >>> bounds = result.interval("percentile", level=0.9)
    >>> print(f"{round(bounds.lower, -3):.0f} to {round(bounds.upper, -3):.0f} hours")
    16000 to 33000 hours
    """

    def __init__(
        self,
        statistic: Statistic,
        resampler: Resampler,
        values: Array,
        scores: Array,
        kind: str,
        scheme: Schemes | None,
    ) -> None:
        self._statistic, self._resampler = statistic, resampler
        found = ~np.isnan(values).any(axis=(1, 2))
        self._values, self._scores = values[found], scores[found]
        self.kind, self.scheme = kind, scheme
        self.n_resamples, self.n_failed = len(values), len(values) - len(self._values)
        self.estimate = self._for_user(statistic.estimate[0])
        self.samples: Array = self._for_user(self._values[:, 0])
        with quietly():
            spread = self.samples.std(axis=0, ddof=1)
        self.standard_error: Any = np.where(np.isinf(self.samples).any(axis=0), np.inf, spread)[()]

    def interval(self, method: str = "bca", level: float = 0.95, side: str = "both") -> Interval:
        r"""Bound the quantity from the samples.

        The bound at the normal quantile z is the quantile of the samples at the probability

        .. math:: \Phi\left(z_0 + \frac{z_0 + z}{1 - a (z_0 + z)}\right).

        The bias z₀ is the normal quantile of the share of samples below the estimate. The acceleration
        a comes from the skewness of the units' influence or, if the tests were simulated, of the score.

        Parameters
        ----------
        method : {"percentile", "bc", "bca"}, default="bca"
            Plain percentiles (z₀ = a = 0), bias-corrected (a = 0), or bias-corrected and accelerated.
            For the "mmse" and "unbiased" step-stress estimators, the last two also remove the
            estimator's own factor.
        level : float, default=0.95
            The confidence level.
        side : {"both", "lower", "upper"}, default="both"
            Which bounds to find. With "both", each misses with the chance (1 − ``level``) / 2.

        Returns
        -------
        Interval
            The estimate on the original data, with its bounds.
        """
        if self._statistic.is_penalised:
            raise NotEstimableError(
                f"{NO_BOUNDS_OF_ITS_OWN} Its resamples share that bias. Use confidence_interval, or "
                "bootstrap the model with alpha=0."
            )
        tails = Tails.of(level, side)
        if (n_lots := self._resampler.n_lots) is not None and n_lots < _ENOUGH_LOTS:
            finding = f"Resamples of only {n_lots} lots give bounds that are too narrow."
            warn(Topic.ROUGH_BOUNDS.doubt(finding, " Use confidence_interval."), stacklevel=2)
        corrected = one_of(method, "method", BOOTSTRAP_METHODS) != "percentile"
        values, centre = self._values[:, int(corrected)], self._statistic.estimate[1]
        n_below = (values < centre).sum(axis=0) + (values == centre).sum(axis=0) / 2
        bias = ndtri((n_below + 0.5) / (len(values) + 1)) if corrected else np.zeros(len(n_below))
        bounds = []
        acceleration = self._acceleration if method == "bca" else 0.0
        for root in tails.normal_roots:
            shifted = bias - root
            chances = ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-9))
            if (np.minimum(chances, 1 - chances) * (len(values) + 1) < 1).any():
                warn(
                    Topic.ROUGH_BOUNDS.doubt(
                        f"A bound lies beyond the most extreme of the {len(values)} samples, so it is "
                        "too tight. Use more resamples, or confidence_interval."
                    ),
                    stacklevel=2,
                )
            bounds.append(list(map(_quantile, values.T, chances)))
        lower, upper = map(self._for_user, tails.as_pair(np.array(bounds)))
        remarks = self.n_failed, "", self._statistic.assumed
        return Interval(self.estimate, lower, upper, method, level, side, *remarks)

    def __repr__(self) -> str:
        return (
            f"Bootstrap(estimate={self.estimate}, standard_error={self.standard_error}, "
            f"kind={self.kind!r}, n_resamples={self.n_resamples}, n_failed={self.n_failed})"
        )

    @cached_property
    def _acceleration(self) -> Array:
        if self.kind != "parametric":
            with quietly():
                return self._resampler.acceleration()
        # Efron's: a sixth of the skewness of the score, in the direction that moves the statistic.
        usable = np.isfinite(self._values).all(axis=(1, 2))
        scores, values = self._scores[usable], self._values[usable, 1]
        scores = scores - scores.mean(axis=0)
        linear = scores @ np.linalg.lstsq(scores, values - values.mean(axis=0))[0]
        return np.asarray((linear**3).mean(axis=0) / (6 * (linear**2).mean(axis=0) ** 1.5 + 1e-300))

    def _for_user(self, working: Array) -> Any:
        shape = working.shape[:-1] + self._statistic.shape
        values = self._statistic.scale.to_user(working).reshape(shape)
        return values if values.ndim else float(values)


def bootstrap(
    model: Any,
    X: Any,
    y: Any,
    quantity: Quantity | Callable[[Any], ArrayLike],
    kind: str = "auto",
    n_resamples: int = 2000,
    scheme: Schemes | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    *,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Bootstrap:
    """Resample a test and refit the model, to see how much a quantity varies.

    With few failures, bootstrap bounds miss more often than stated; prefer
    :func:`confidence_interval` for a decision.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        A search, or a Pipeline whose transforms learn from the data, is refitted whole.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses that the model was fitted to.
    y : life records or measurements
        The outcomes that it was fitted to.
    quantity : quantity or callable
        A quantity, or a function that takes a fitted model like ``model`` and returns numbers.
    kind : {"auto", "weights", "cases", "parametric"}, default="auto"
        With "weights" each unit gets a random fractional weight, so no resample loses its failures.
        "cases" draws units within each stress level. "parametric" simulates the test from the
        model. "auto" is "parametric" for ``ExpSSALTMMSE`` and ``ThreeStepHybridPlanner``, or if
        ``scheme`` is given. It is "cases" for degradation that is refitted whole, and otherwise
        "weights". The readings of one unit, or of one batch, are drawn together.
    n_resamples : int, default=2000
        How many resamples to draw; at most 10,000,000.
    scheme : scheme or dict, optional
        How the test was stopped, for "parametric". By default it is read from the data, and is
        :class:`AsObserved` where no simple rule fits. One that the data contradict is refused.
    random_state : int, Generator or None, default=0
        Seeds the resamples.
    n_jobs : int, optional
        Workers, as in joblib. The result does not depend on it, or on the backend.
    sample_weight : array-like of shape (n_rows,), optional
        The weights, if ``fit`` had any.
    groups : array-like of shape (n_rows,), optional
        For a search whose splitter needs them. Each resampled unit keeps the group of its row;
        whole groups are not drawn.

    Returns
    -------
    Bootstrap
        The samples, their standard error and their bounds. A warning says how many resamples had no
        estimate, if any.

    See Also
    --------
    confidence_interval : Bound a quantity by its likelihood.
    simulation_study : Measure how often a method's bounds miss.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> result = skalt.bootstrap(model, X, y, skalt.Parameter("temp_C"), n_resamples=500)
    >>> print(f"{result.estimate:.2f} eV, standard error {result.standard_error:.2f}")
    0.84 eV, standard error 0.05
    """
    test = FittedTest(model, X, y, sample_weight)
    kind = _choose_kind(test, kind, scheme)
    scheme = test.scheme(scheme) if kind == "parametric" else None
    total = whole_number(n_resamples, "n_resamples", minimum=2, limit=MAX_SAMPLES)
    seed = seed_from(random_state)
    with np.errstate(all="ignore"):
        statistic = Statistic(test, quantity, _checked_groups(test, groups))
    resampler = Resampler(test, statistic, kind, scheme)
    chunks = run_in_chunks(resampler, total, resampler.chunk_size, seed, n_jobs, "bootstrap")
    values, scores = (np.concatenate(part) for part in zip(*chunks, strict=True))
    result = Bootstrap(statistic, resampler, values, scores, kind, scheme)
    if len(result.samples) < 2:
        raise NotEstimableError(
            f"{result.n_failed} of {total} resamples had no estimate, which leaves too few."
        )
    if result.n_failed:
        warn(
            Topic.ROUGH_BOUNDS.doubt(
                f"{result.n_failed} of {total} resamples had no estimate. The standard error and the "
                "bounds describe only the others."
            ),
            stacklevel=2,
        )
    return result


def _checked_groups(test: FittedTest, groups: ArrayLike | None) -> Array | None:
    if groups is None:
        return None
    if not test.inner.has_search:
        raise ValueError("groups are only for the splitter of a search, and this model has none.")
    require_length(groups, "groups", len(test.records))
    return np.asarray(groups)


def _usual_kind(test: FittedTest, scheme: Schemes | None) -> str:
    if scheme is not None:
        return "parametric"
    if not test.inner.is_fixed:  # a whole refit cannot be given weights for its groups
        if test.records.are_measurements:
            return "cases"
        if test.model.has_lots:
            return "parametric"
    return test.fit.tags.default_bootstrap


def _choose_kind(test: FittedTest, kind: str, scheme: Schemes | None) -> str:
    if one_of(kind, "kind", ["auto", "weights", "cases", "parametric"]) == "auto":
        kind = _usual_kind(test, scheme)
    if kind != "parametric" and scheme is not None:
        raise ValueError(f"A scheme is used only by kind='parametric', not by kind={kind!r}.")
    test.fit.require_bootstrap(kind)
    return kind


def _quantile(values: Array, chance: float) -> float:
    with quietly():
        between = np.quantile(values, chance, method="weibull")
    return float(np.quantile(values, chance, method="nearest") if np.isnan(between) else between)
