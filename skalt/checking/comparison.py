"""Candidate models side by side."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skalt._doubts import Doubt, Topic, doubts_into, warn
from skalt._exceptions import InputError, NotEstimableError
from skalt._typing import Array
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import Quantile
from skalt.bounds.interval import confidence_interval
from skalt.data.life import read_records
from skalt.data.limits import MAX_FOLDS
from skalt.data.raw_table import read_raw
from skalt.data.records import Records
from skalt.data.stress import as_rows, take_rows
from skalt.data.validation import probability, whole_number
from skalt.estimators.candidates import cannot_be_compared
from skalt.estimators.fit import Fit
from skalt.estimators.predictions import predict_mean_life, predict_quantile
from skalt.estimators.splitters import StratifiedLifeKFold, stratified_order
from skalt.estimators.wrapped import Unwrapped, clone_with, unwrap
from skalt.model.laws import has_random_lots

_FIT_COLUMNS = ["n_parameters", "log_likelihood", "aicc", "bic", "cv_score"]
_LIFE_COLUMNS = ["mean_life", "quantile", "quantile_lower"]


def compare_models(
    candidates: Sequence[Any] | Mapping[str, Any],
    X: Any,
    y: Any,
    use: Any = None,
    *,
    q: float = 0.1,
    level: float = 0.95,
    cv: Any = 5,
) -> pd.DataFrame:
    r"""Fit each candidate, and rank them beside the life that each gives at use stress.

    With ℓ the log-likelihood, k parameters and n units, the criteria are

    .. math::

        \text{AICc} = 2k - 2\ell + \frac{2k(k + 1)}{n - k - 1},
        \qquad \text{BIC} = k \log n - 2\ell.

    Models that fit alike can extrapolate far apart, so read the lives as well as the ranks.

    Parameters
    ----------
    candidates : list or dict of estimators or Pipelines
        They are cloned and fitted. A dict gives them names.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The test's stresses.
    y : life records or measurements
        The test's outcomes.
    use : number, StressProfile, MissionProfile, UseMix, list or dict, optional
        The use condition. Without it the table has no lives.
    q : float, default=0.1
        The fraction failing whose time is shown.
    level : float, default=0.95
        The confidence of the one-sided lower bound on that time, by ``method="auto"``.
    cv : int, splitter or None, default=5
        A number of folds, which share out each level's failures and survivors unit by unit, even
        within a row that has a count; or a scikit-learn splitter; or None to skip.

    Returns
    -------
    DataFrame
        One row a candidate, best AICc first: ``n_parameters``, ``log_likelihood``, ``aicc``,
        ``delta_aicc``, ``bic``, ``cv_score`` (held-out log-likelihood per unit; higher is better),
        the rank by each of the three, ``mean_life``, ``quantile`` and ``quantile_lower``. A
        candidate that has no estimate, or does not apply to these data, stays in the table, and
        ``note`` says why.

    Raises
    ------
    ValueError
        If no candidate applies, or if their likelihoods are of different things: of a step table
        and of constant stress, or with and without failure modes.

    See Also
    --------
    diagnose : List the reasons to doubt one fit.
    LowestStressOut : A splitter that scores extrapolation.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> models = {name: skalt.ALTRegressor(name, "arrhenius") for name in ("lognormal", "weibull")}
    >>> table = skalt.compare_models(models, X, y, use=130, cv=None)
    >>> for name, row in table.iterrows():
    ...     print(f"{name}: AICc {row['aicc']:.1f}, B10 at least {row['quantile_lower']:.0f}")
    weibull: AICc 299.2, B10 at least 14180
    lognormal: AICc 303.7, B10 at least 12365
    """
    named = by_name(candidates)
    probability(q, "q")
    probability(level, "level")
    table, notes = comparison(named, X, read_records(y), use, q, level, cv)
    return table.assign(note=[" ".join(notes[name]) for name in table.index])


def comparison(
    named: Mapping[str, Any],
    X: Any,
    records: Records,
    use: Any,
    q: float,
    level: float | None,
    cv: Any,
    already_fitted: Mapping[str, Unwrapped] | None = None,
    size: float = 1.0,
) -> tuple[pd.DataFrame, dict[str, list[Doubt]]]:
    """The table, and each candidate's notes. With no ``level`` there are no bounds."""
    given, X = X, as_rows(X)
    folds = [] if cv is None else list(_folds(cv, X, records, _lots(named, X, records)))
    rows, notes, kinds, refusals = {}, {}, dict[str, None](), []
    for name, candidate in named.items():
        rows[name] = row = dict[str, Any]()
        with doubts_into(caught := list[Doubt]()):
            fitted = (already_fitted or {}).get(name)
            try:
                if fitted is None:
                    model = clone(candidate).fit(X, records.to_y())
                    fitted = unwrap(model, X, records).of_size(size)
                    kinds[fitted.fit.likelihood_of] = None
                row |= _fit_measures(fitted.fit)
                row["cv_score"] = _held_out_score(fitted, X, records, folds)
                row |= {} if use is None else _lives(fitted, given, records, use, q, level)
            except NotEstimableError as error:
                warn(Topic.NO_ESTIMATE.doubt(error), stacklevel=2)
            except ValueError as error:
                if fitted is not None:  # the fault is in the question, and not in the candidate
                    raise
                refusals.append(error)
                warn(Topic.NO_ESTIMATE.doubt("It does not apply. ", error), stacklevel=2)
        notes[name] = caught
    if len(refusals) == len(named):
        raise refusals[0]
    if len(kinds) > 1:
        raise InputError(cannot_be_compared(list(kinds)))

    columns = [*_FIT_COLUMNS, *([] if use is None else _LIFE_COLUMNS)]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"), columns)
    table.insert(3, "delta_aicc", table["aicc"] - table["aicc"].min())
    for place, column in enumerate(["aicc", "bic", "cv_score"]):
        ranks = table[column].rank(method="min", ascending=column != "cv_score").astype("Int64")
        table.insert(6 + place, f"{column.removesuffix('_score')}_rank", ranks)
    return table.sort_values("aicc", kind="stable"), notes


def by_name(candidates: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if not len(candidates):
        raise ValueError("There are no candidates to compare.")
    if isinstance(candidates, Mapping):
        return dict(candidates)
    named: dict[str, Any] = {}
    for candidate in candidates:
        name = " ".join(repr(candidate).split())
        named[f"{name} #{len(named) + 1}" if name in named else name] = candidate
    return named


def _fit_measures(fit: Fit) -> dict[str, float]:
    fit.require_uncertainty()
    return {
        "n_parameters": fit.parameters.size,
        "log_likelihood": fit.estimate.log_likelihood,
        "aicc": fit.parameters.aicc,
        "bic": fit.parameters.bic,
    }


def _lives(
    fitted: Unwrapped, X: Any, records: Records, use: Any, q: float, level: float | None
) -> dict[str, float]:
    try:
        mean_life = predict_mean_life(fitted, use)
    except ValueError as error:
        # A faulty use raises again here. Otherwise it is this candidate alone that cannot extrapolate,
        # as with a free scale for each level.
        fitted.test_stress(use)
        raise NotEstimableError(error) from None
    if len(mean_life) != 1:
        raise ValueError(f"use must be one condition, not {len(mean_life)}.")
    if level is None:
        return {
            "mean_life": float(mean_life[0]),
            "quantile": float(predict_quantile(fitted, use, q)[0]),
        }
    bounds = confidence_interval(fitted, X, records, Quantile(q, use), level=level, side="lower")
    if bounds.note:
        warn(Topic.METHOD.doubt(bounds.note), stacklevel=2)
    values = (mean_life, bounds.estimate, bounds.lower)
    return dict(zip(_LIFE_COLUMNS, np.hstack(values).tolist(), strict=True))


def _lots(named: Mapping[str, Any], X: Any, records: Records) -> Array | None:
    """Each row's lot, if any candidate takes the lots as random. All the candidates share their folds."""
    for candidate in named.values():
        laws = (
            law for key, law in candidate.get_params().items() if key.rpartition("__")[2] == "law"
        )
        if any(map(has_random_lots, laws)):
            with quietly(), suppress(ValueError):
                inner = unwrap(clone(candidate).fit(X, records.to_y()))
                if (lots := inner.fit.lots_of(inner.test_stress(X))) is not None:
                    return lots
    return None


def _folds(cv: Any, X: Any, records: Records, lots: Array | None) -> Iterator[tuple[Array, Array]]:
    """For each fold, every row's units to train on and to score."""
    if hasattr(cv, "split"):
        rows = np.arange(len(records))
        for train, test in cv.split(X, records.to_y(), *([] if lots is None else [lots])):
            yield records.count * np.isin(rows, train), records.count * np.isin(rows, test)
        return
    n_splits = whole_number(cv, "cv", minimum=2, limit=MAX_FOLDS)
    if records.are_measurements or lots is not None:
        n_splits = min(n_splits, (records.groups if lots is None else lots).max() + 1)
        yield from _folds(StratifiedLifeKFold(n_splits), X, records, lots)
        return
    # Deal the units out like cards, so that a row with a count is shared among the folds.
    order = stratified_order(read_raw(X), records, records.lower)
    units, dealt = np.ceil(records.count), np.empty(len(records))
    dealt[order] = np.cumsum(units[order])
    for fold in range(n_splits):
        in_fold = (dealt + fold) // n_splits - (dealt - units + fold) // n_splits
        held_out = in_fold * records.count / np.maximum(units, 1)
        yield np.maximum(records.count - held_out, 0.0), held_out


def _held_out_score(
    fitted: Unwrapped, X: Any, records: Records, folds: list[tuple[Array, Array]]
) -> float:
    def part(count: Array) -> tuple[Any, Array]:
        rows = np.flatnonzero(count)
        return take_rows(X, rows), records.with_count(count).take(rows).to_y()

    if not folds:
        return np.nan
    template = clone_with(fitted.model, fitted.fit.arguments_for_part)
    total = units = 0.0
    for train, test in (fold for fold in folds if fold[1].any()):
        try:
            with quietly():
                total += clone(template).fit(*part(train)).score(*part(test)) * test.sum()
        except ValueError as error:
            warn(
                Topic.METHOD.doubt("No cross-validated score, since a fold failed: ", error),
                stacklevel=3,
            )
            return np.nan
        units += test.sum()
    return total / units if units else np.nan
