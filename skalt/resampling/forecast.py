"""Forecasts of the number of failures to come."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from skalt._doubts import Topic, warn
from skalt._typing import Array, Seed
from skalt.analysis.fitted_test import FittedTest
from skalt.data.schemes import AsObserved, Schemes
from skalt.data.validation import positive_number, probability, refuse_rows
from skalt.estimators.fit_predictions import read_times
from skalt.estimators.posterior_fit import posterior_of
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.model.life_model import LifeModel
from skalt.resampling.fleet import Fleet

_N_REFITS, _N_SLOW_REFITS = 2000, 400
_WORTH_A_WARNING = 0.01
_MOST_BIAS = 1.0  # in standard deviations; more would put all the weight on a few refits
MAX_HORIZONS = 1000


class Doubted(NamedTuple):
    """A model with the values that its parameters may have, and the share of refits that gave none."""

    model: LifeModel
    theta: Array
    share_failed: float

    @classmethod
    def of(cls, inner: Unwrapped, X: Any, y: Any, rng: np.random.Generator) -> Self:
        test = FittedTest.of(inner, X, y)
        if test.fit.tags.is_bayesian:
            return cls(test.model, posterior_of(test.fit).posterior.draws, 0.0)
        if test.model.has_lots:
            raise ValueError(
                "A forecast takes its units to be independent, and those of one lot are not. Give the lots "
                "the law 'levels', and name each unit's."
            )
        test.fit.require_bootstrap("parametric")
        scheme, solutions = _stopping_rule(test), []
        n_refits = (
            _N_SLOW_REFITS if test.model.is_slow or test.model.has_hidden_parts else _N_REFITS
        )
        size = test.simulator.batch_size(scheme=scheme)
        with np.errstate(all="ignore"):
            for start in range(0, n_refits, size):
                batches = test.simulator.run(
                    test.fit.estimate.theta, scheme, min(size, n_refits - start), rng
                )
                solutions += [test.fit.refit(samples)[1] for samples in batches]
        theta = np.concatenate([one.theta[one.converged] for one in solutions])
        return cls(test.model, theta, 1 - len(theta) / n_refits)


def _stopping_rule(test: FittedTest) -> Schemes:
    """Units in the field each have their own time, and no rule."""
    try:
        return test.scheme(None)
    except ValueError:
        return AsObserved()


class Tables(NamedTuple):
    """The failures by each horizon, and those since the one before."""

    cumulative: pd.DataFrame
    by_period: pd.DataFrame


@dataclass(frozen=True)
class Forecast:
    """A fleet, and the doubt in each plausible model of its units."""

    inner: Unwrapped
    fleet: Fleet
    models: Mapping[str, Doubted]
    level: float

    @classmethod
    def of(cls, inner: Unwrapped, X: Any, y: Any, fleet: Fleet, level: float, seed: Seed) -> Self:
        level = probability(level, "level")
        members = inner.members or {"": inner}
        models = {
            name: Doubted.of(one, X, y, np.random.default_rng(seed))
            for name, one in members.items()
        }
        if (share := max(one.share_failed for one in models.values())) > _WORTH_A_WARNING:
            effect = "is open" if share >= (1 - level) / 2 else "is the wider for it"
            warn(
                Topic.ROUGH_BOUNDS.doubt(
                    f"{share:.0%} of tests like this one give no estimate. Each is counted against both "
                    f"ends of the interval, which {effect}."
                ),
                stacklevel=3,
            )
        return cls(inner, fleet, models, level)

    def tables(self, ends: Array) -> tuple[Tables, dict[str, Tables]]:
        """At increasing times: the outermost across the models, and each one's own."""
        members = self.inner.members or {"": self.inner}
        each = {name: self._of_model(members[name], one, ends) for name, one in self.models.items()}
        if len(each) == 1:
            return next(iter(each.values())), each
        fit = self.inner.fit
        expected = self.fleet.counts(fit.predictor, fit.theta, ends)
        across = (
            tables[0].assign(
                expected=counts.mean[0],
                lower=np.min([one["lower"] for one in tables], axis=0),
                upper=np.max([one["upper"] for one in tables], axis=0),
            )
            for counts, *tables in zip(expected, *each.values(), strict=True)
        )
        return Tables(*across), each

    def _of_model(self, inner: Unwrapped, doubted: Doubted, ends: Array) -> Tables:
        fit, tail, lost = inner.fit, (1 - self.level) / 2, doubted.share_failed
        drawn = self.fleet.counts(doubted.model, doubted.theta, ends)
        most = self.fleet.in_service(ends)
        fitted = self.fleet.counts(doubted.model, fit.theta, ends)
        expected = (
            drawn if fit.tags.is_bayesian else self.fleet.counts(fit.predictor, fit.theta, ends)
        )
        # A refit with no estimate may stand for any count.
        chances = np.array([tail - lost, 1 - tail]) / max(1 - lost, 1e-300)
        tables = []
        for counts, own, centre in zip(drawn, fitted, expected, strict=True):
            ways = [np.ones(counts.mean.shape)]
            ways += [] if fit.tags.is_bayesian else [_without_bias(counts.mean, own.mean)]
            weights = np.array(ways) / np.sum(ways, axis=1, keepdims=True).clip(1e-300)
            lower, upper = (counts.quantile(one, weights, most).astype(np.int64) for one in chances)
            columns = {"expected": centre.mean.mean(axis=0), "lower": lower, "upper": upper}
            tables.append(pd.DataFrame(columns, pd.Index(ends, name="horizon")))
            tables[-1].attrs = {"level": self.level, "is_cumulative": counts is drawn[0]}
        return Tables(*tables)


def _without_bias(refitted: Array, fitted: Array) -> Array:
    """Weights that undo the refits' bias in the expected count, as Efron's BC interval does.

    A small test overstates the shape and so understates early failures, and its refits do so again.
    """
    n_refits = max(len(refitted), 1)
    below = ((refitted < fitted).sum(axis=0) + (refitted == fitted).sum(axis=0) / 2) / n_refits
    scores = special.ndtri((stats.rankdata(refitted, axis=0) - 0.5) / n_refits)
    return np.asarray(np.exp(2 * special.ndtri(below).clip(-_MOST_BIAS, _MOST_BIAS) * scores))


def read_horizons(horizon: ArrayLike) -> Array:
    ends = read_times(horizon, "horizon")
    refuse_rows(ends == 0, "horizon", ends, "it must be above 0")
    if not 0 < len(ends) <= MAX_HORIZONS:
        raise ValueError(f"Give from 1 to {MAX_HORIZONS:,} horizons, not {len(ends):,}.")
    return ends


def forecast_failures(
    model: Any,
    X: Any,
    y: Any,
    horizon: ArrayLike,
    fleet: Any = None,
    *,
    level: float = 0.9,
    random_state: Seed = 0,
    cumulative: bool = True,
    size: float = 1.0,
) -> pd.DataFrame:
    r"""Forecast the number of failures among units that still work, with a prediction interval.

    With R the reliability, a unit of age a fails within the horizon h with the chance

    .. math:: 1 - R(a + h) / R(a).

    The count is a sum of binomials. Its distribution is averaged over 2,000 refits of simulated tests,
    or 400 for a slow model, or a posterior's draws. So the interval allows both for chance and for the
    doubt in the fit. It is widened where the refits show a bias. An ensemble's is the
    outermost of its models'. Failed units are not replaced.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The model of the units' life.
    X, y : array-like
        The data that it was fitted to.
    horizon : float or array-like
        How far ahead, in the data's unit of time.
    fleet : DataFrame or dict, optional
        The columns ``age``, ``count`` (1 by default) and each stress, whose cells may be a
        :class:`MissionProfile` or a :class:`UseMix`. A negative age is a unit that is shipped after so
        long. Up to 100,000 distinct rows. By default it is all the survivors in ``y``, each going on
        under its own stress.
    level : float, default=0.9
        The chance that the two-sided interval holds the count.
    random_state : int, Generator or None, default=0
        Seeds the simulated tests.
    cumulative : bool, default=True
        If False, each row counts only the failures since the next shorter horizon.
    size : float, default=1
        Each of the fleet's products is so many tested units in series.

    Returns
    -------
    forecast : DataFrame
        A row for each horizon, with ``expected`` at the estimate, ``lower`` and ``upper``.

    See Also
    --------
    report.ForecastDisplay : Draw it.
    Reliability : The fraction that survives, with confidence bounds.

    References
    ----------
    :doc:`Tian, Meng, Nordman and Meeker (2022) </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> fleet = {"age": [8000, 0, -4000], "count": [500, 300, 200], "temp_C": 130}
    >>> skalt.forecast_failures(model, X, y, [4000, 8000], fleet)["expected"].round(1).tolist()
    [5.3, 16.8]
    """
    inner, ends = unwrap(model, X, y).of_size(positive_number(size, "size")), read_horizons(horizon)
    if X is None or y is None:
        raise ValueError("A forecast needs X and y: the data that the model was fitted to.")
    units = Fleet.of_survivors(inner, X, y) if fleet is None else Fleet.read(inner, fleet)
    tables = Forecast.of(inner, X, y, units, level, random_state).tables(np.unique(ends))[0]
    return (tables.cumulative if cumulative else tables.by_period).loc[ends]
