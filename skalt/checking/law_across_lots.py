"""The test of the life-stress law where lots differ, so that a level may depart by its lots alone."""

from dataclasses import replace

import numpy as np
from scipy import stats

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows
from skalt.model.design import Design
from skalt.model.lots.fitting import count_between_lots, levels_without
from skalt.model.lots.model import LotModel

_MAX_LEVELS = 30


def rise_across_lots(
    model: LotModel, theta: Array, stress: Stress, records: Records
) -> tuple[float, int]:
    """The deviance against a free scale at each level, and its degrees of freedom.

    Where the levels are compared through their lots, the F distribution counts those. The deviance is
    then the chi-squared value that is as unlikely.
    """
    levels, within = levels_without(stress, model.column), model.within
    if stress.varies or levels.max() >= _MAX_LEVELS:
        raise NotEstimableError(
            "With random lots, the law can be tested only at a few constant levels."
        )
    if (df := int(levels.max()) + 1 - within.design.n_columns) < 1:
        raise NotEstimableError(
            "The law has as many coefficients as there are stress levels, so it cannot be tested."
        )
    coded = Stress(np.column_stack([stress.values, levels]), (*stress.names, "level of stress"))
    design = Design.for_test({coded.names[-1]: "levels"}, coded, coded.values, allow_subset=True)
    free = replace(model, within=replace(within, family=replace(within.family, design=design)))
    n_lots, n_between = len(model.lots), count_between_lots(free, coded, records)
    if n_lots <= n_between:
        raise NotEstimableError("Each level has only one lot, so the law cannot be tested.")
    firsts = first_rows(levels)
    scales = model.log_scale(theta[None], stress.values[firsts])[0]
    coef = np.linalg.solve(design.columns(coded.values[firsts]).T, scales)
    start = free.as_start(np.append(coef, theta[within.design.n_columns :])[None])
    best = free.climb(free.likelihood(coded, records), start)
    if not best.reached_supremum[0]:
        raise NotEstimableError(
            "A free scale for each level has no estimate, so the law cannot be tested."
        )
    deviance = max(
        2 * float(best.value[0] - model.likelihood(stress, records)(theta[None]).value[0]), 0.0
    )
    if n_between == model.n_between:
        return deviance, df
    n_spare = n_lots - n_between
    p_value = stats.f.sf(np.expm1(deviance / n_lots) * n_spare / df, df, n_spare)
    return min(float(stats.chi2.isf(p_value, df)), deviance), df
