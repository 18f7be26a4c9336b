"""Whether any plain candidate's law fits the levels, and if not, which level departs from it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import stats
from sklearn.base import clone

from skalt._exceptions import Message, NotEstimableError
from skalt.analysis.parallel import quietly
from skalt.assessment.ensemble import EnsembleALT, tried_by
from skalt.assessment.fatigue import curve_test
from skalt.assessment.laws import factors_in, slopes_in
from skalt.assessment.leaving_out import Level, are_steps, at_nominal_levels, cut_at, profile_name
from skalt.checking.diagnosis import SIGNIFICANT
from skalt.checking.ratio_tests import LikelihoodRatioTest, bending_test, lack_of_fit_test
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, read_stress
from skalt.estimators.alt_regressor import regressor_like
from skalt.estimators.base import fit_of
from skalt.estimators.wrapped import Unwrapped
from skalt.model.modes import records_for_mode

#: A law is rejected, and the verdict withheld, under this p-value.
REJECTED = 0.001
_MAX_LEVELS_TRIED = 30
# With more levels than the first and fewer failures at each than the second, as where every unit has its
# own measured stress, free scales would fit by chance.
_FEW_LEVELS, _FAILURES_AT_A_LEVEL = 5, 3


class LawTest(NamedTuple):
    """The test of the plausible law that fits best, or why there is none."""

    found: LikelihoodRatioTest | Message
    #: The highest p-value of any plain candidate, if all that can be tested are rejected.
    rejected_at: float | None = None


class Departure(NamedTuple):
    """A level to blame, and the law's p-value without it: NaN if too few levels are left for one."""

    level: Level
    p_value: float


def law_test(inner: Unwrapped, X: Any, records: Records) -> LawTest:
    """``X`` is the table that the ensemble sees."""
    tests: list[LikelihoodRatioTest] = []
    of_plausible: list[LikelihoodRatioTest] = []
    reason = Message()
    for name, estimator in _plain(inner).items():
        is_plausible = name in cast(EnsembleALT, inner.estimator).estimators_
        if any(one.p_value >= (SIGNIFICANT if is_plausible else REJECTED) for one in tests):
            break
        try:
            tests.append(_tested(estimator, X, records))
            of_plausible += tests[-1:] if is_plausible else []
        except ValueError as error:
            reason = reason or Message(error)
            if not tests:  # the others have as many coefficients
                break
    if not tests:
        return LawTest(reason)
    highest = max(one.p_value for one in tests)
    found = max(of_plausible or tests, key=lambda one: one.p_value)
    return LawTest(found, highest if highest < REJECTED else None)


def departure(inner: Unwrapped, X: Any, records: Records) -> Departure | None:
    """The level without which a plain law fits best. Where no test can tell, it is the harshest."""
    stress, found = read_stress(X), []
    # One candidate for each law is enough to tell the levels apart.
    by_law = {
        str(fit_of(one).model.designs[0].laws): one for one in reversed(_plain(inner).values())
    }
    for level in _levels(inner, at_nominal_levels(stress)):
        rest, p_values = cut_at(X, records, level.reached_at(stress)), [np.nan]
        for estimator in by_law.values():
            with quietly(), suppress(ValueError):
                refitted = clone(estimator).fit(rest.X, rest.records)
                p_values.append(_tested(refitted, rest.X, rest.records).p_value)
        found.append(Departure(level, float(np.fmax.reduce(p_values))))
    if restoring := [one for one in found if one.p_value >= REJECTED]:
        # Of those that do, a single cell of a test in two stresses costs less than a whole row of cells.
        return max(
            restoring,
            key=lambda one: (one.p_value >= SIGNIFICANT, len(one.level.cells), one.p_value),
        )
    return next((one for one in found if np.isnan(one.p_value)), None)


def _plain(inner: Unwrapped) -> dict[str, Any]:
    fitted = [one for one in tried_by(cast(EnsembleALT, inner.estimator)) if one.error is None]
    fitted = [one for one in fitted if one.is_plausible or not one.has_a_limit]
    plain = [one for one in fitted if not one.is_larger] or fitted
    return {one.name: one.estimator for one in plain}


def _tested(estimator: Any, X: Any, records: Records) -> LikelihoodRatioTest:
    with quietly():
        if records.are_measurements:
            return _of_readings(estimator, X, records)
        if fit_of(estimator).model.has_a_limit_of_stress:
            return curve_test(estimator, read_stress(X), records)
        if fit_of(estimator).model.has_hidden_parts:  # the test is for one distribution
            estimator = regressor_like(fit_of(estimator), "weibull").fit(X, records)
        n_levels = read_stress(X).level.max() + 1
        is_scattered = (
            n_levels > max(_FEW_LEVELS, records.n_failures / _FAILURES_AT_A_LEVEL)
            or n_levels > _MAX_LEVELS_TRIED
        )
        test = (
            bending_test
            if is_scattered and not fit_of(estimator).model.has_lots
            else lack_of_fit_test
        )
        return test(_with_slopes(estimator, X, records), X, records)


def _with_slopes(estimator: Any, X: Any, records: Records) -> Any:
    """Fitted with a slope for each group, where it can be, so that groups do not pass for a bend."""
    fit = fit_of(estimator)
    design = fit.model.designs[0]
    factors = [] if design.tested is None else factors_in(design.laws, design.tested)
    if not (pairs := [(slope, factor) for slope in slopes_in(design.laws) for factor in factors]):
        return estimator
    changes: dict[str, Any] = {"interactions": pairs}
    if fit.by_mode:
        seen = fit.as_analysed(records)
        parts = estimator.estimators_.items()
        changes = {
            "estimator": {m: _with_slopes(one, X, records_for_mode(seen, m)) for m, one in parts}
        }
    with suppress(ValueError):
        return clone(estimator).set_params(**changes).fit(X, records)
    return estimator


def _of_readings(estimator: Any, X: Any, records: Records) -> LikelihoodRatioTest:
    """Against a free rate at each level, by the F distribution, since the units or batches are few."""
    fit = fit_of(estimator)
    aged = read_stress(X).take(np.flatnonzero(records.lower * records.count))
    n_free = 1 + sum(len(np.unique(column)) - 1 for column in aged.values.T)
    df, n_spare = n_free - fit.model.designs[0].n_columns, len(np.unique(records.groups)) - n_free
    if aged.varies or df < 1 or n_spare < 1:
        raise NotEstimableError("There are too few steady levels for the law to be tested.")
    free = clone(estimator).set_params(law="levels").fit(X, records)
    statistic = max(2 * (free.log_likelihood_ - estimator.log_likelihood_), 0.0)
    ratio = np.expm1(statistic / (n_spare + n_free)) * n_spare / df
    return LikelihoodRatioTest(statistic, df, float(stats.f.sf(ratio, df, n_spare)))


def _levels(inner: Unwrapped, stress: Stress) -> Iterator[Level]:
    """Those that could be left out, the harshest first."""
    design, firsts = inner.fit.model.designs[0], first_rows(stress.level)
    columns = [c for c in range(len(stress.names)) if not inner.has_levels_only(stress, c)]
    if len(firsts) > _MAX_LEVELS_TRIED or design.tested is None:
        return
    columns = [column for column in columns if np.ptp(design.tested[:, column])]
    lives = inner.fit.model.log_time(
        inner.fit.theta, stress.take(firsts), np.full((1, len(firsts)), -1.0)
    )
    levels: dict[Any, Level] = {}
    for cells in map(stress.cells, firsts[np.argsort(lives[0], kind="stable")]):
        # Every unit in a later step went through the earlier ones, so only the last can be left out.
        values = {c: cells[c].levels[-1] if are_steps(cells[c]) else cells[c] for c in columns}
        steady = {c: value for c, value in values.items() if not callable(value)}
        for some in [*({c: value} for c, value in steady.items()), steady]:
            levels.setdefault(str(some), Level(some))
        for name in filter(None, map(profile_name, cells)) if not steady else ():
            levels.setdefault(name, Level({}, name))
    yield from (level for level in levels.values() if level.cells or level.profile)
