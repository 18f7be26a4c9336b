"""Candidates with a fatigue limit, and the test of their curve."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import chi2

from skalt._doubts import doubts_into
from skalt._exceptions import NotEstimableError
from skalt.checking.ratio_tests import LikelihoodRatioTest
from skalt.data.column_names import read_name
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.words import word_set
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.base import fit_of
from skalt.estimators.fatigue import FatigueLimitALT
from skalt.model.fatigue.strength import VARIABLES
from skalt.model.wording import named

_MECHANICAL = word_set(
    "stress strain load force torque amplitude pressure mpa ksi psi kraft belastung contrainte"
)
_LEAST_FAILURES, _MAX_LEVELS = 10, 30


def candidates(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each pair of distributions that the settings leave."""
    lives, limits = (
        [settings[key]] if key in settings else VARIABLES
        for key in ("distribution", "limit_distribution")
    )
    return {
        f"{named(life)} life, {named(limit)} fatigue limit": FatigueLimitALT(life, limit)
        for life, limit in product(lives, limits)
    }


def may_have_a_limit(stress: Stress, records: Records) -> bool:
    """Whether the stress may be a mechanical one, and one such model beats its own straight line.

    A bend in any other stress is a reason to doubt the law, and none to expect an endless life.
    """
    name = read_name(stress.names[0])
    if len(stress.names) > 1 or records.n_failures < _LEAST_FAILURES or name.names_temperature:
        return False
    unit = str(name.stress_unit)
    is_electrical = unit.endswith(("V", "A", "W"))
    is_mechanical = not _MECHANICAL.isdisjoint(name.words) or unit.endswith(("Pa", "si"))
    is_other = name.names_humidity or name.names_other_stress
    if is_electrical or (is_other and not is_mechanical):
        return False
    with suppress(ValueError), doubts_into([]):
        curve, line = (
            one.fit(stress, records)
            for one in (FatigueLimitALT(), ALTRegressor("lognormal", "power"))
        )
        return bool(curve.aic_ < line.aic_)
    return False


def curve_test(estimator: FatigueLimitALT, stress: Stress, records: Records) -> LikelihoodRatioTest:
    """Against a scale and a shape for each level. The two are not nested, so the p-value is rough."""
    levels, best, n_parameters = stress.level_rows(), 0.0, 0
    if len(levels) > _MAX_LEVELS:
        raise NotEstimableError("There are too many levels to test the curve at each.")
    for rows in levels:
        seen, alone = records.take(rows), Stress(np.zeros((len(rows), 1)), ("level",))
        # Where none failed, the best fit has them all survive.
        fits = [
            ALTRegressor(life, "levels").fit(alone, seen) for life in VARIABLES if seen.n_failures
        ]
        best += max((one.log_likelihood_ for one in fits), default=0.0)
        n_parameters += 2 if fits else 1
    statistic = max(2 * (best - estimator.log_likelihood_), 0.0)
    df = n_parameters - fit_of(estimator).theta.size
    return LikelihoodRatioTest(statistic, df, float(chi2.sf(statistic, df)))
