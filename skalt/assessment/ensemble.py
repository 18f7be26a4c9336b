"""Life across all the models that a test cannot tell apart."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skalt._doubts import Doubt, Topic, once_each, warn
from skalt._exceptions import InputError, NotEstimableError
from skalt.analysis.parallel import with_progress
from skalt.assessment.candidates import Candidates
from skalt.assessment.lots import pooled_columns, random_column
from skalt.assessment.modes import pooling_doubt
from skalt.assessment.ranking import OVER_THE_PLAIN, Candidate, Standing, akaike_weights, ranked
from skalt.checking.comparison import by_name
from skalt.data.records import Records
from skalt.data.stated_units import UnitsOfMeasure
from skalt.data.stress import Stress
from skalt.data.validation import number_between
from skalt.estimators.base import LifeEstimator, restore
from skalt.estimators.candidates import cannot_be_compared
from skalt.estimators.fit import OF_AGED_READINGS, OF_READINGS, OF_TIMES, Ensemble, Fit
from skalt.model.estimate import Estimate
from skalt.model.life_model import LifeModel

# The layer of the estimators keeps these private from users, and this is an estimator too.
# ruff: noqa: SLF001


class EnsembleALT(LifeEstimator):
    """Life across all the plausible models, so that no answer rests on one chosen by habit.

    A candidate is plausible if its AICc is within ``cutoff`` of the best. Predictions and the score
    come from the average of their survival curves, with Akaike weights::

        R(t) = Σ w_m R_m(t),    w_m ∝ exp(−AICc_m / 2)

    A lower bound is the least of their own lower bounds, and an upper bound the greatest.

    A larger model must earn its place. A slope for each group, or a path's free exponent, must beat
    its own smaller model by 2 in AICc. A mixture, a varying shape or limited failure must beat every
    plain candidate by 10, and then joins the plausible ones without displacing any.

    Parameters
    ----------
    candidates : list or dict of estimators, optional
        By default they follow from the data: Weibull and lognormal life, under the laws that are
        usual for each column's name and unit; the larger models; and a fit by mode, where failure modes
        are recorded. For a step table, give candidates that have ``change_times``, and for readings
        ones that have a threshold.
    cutoff : float, default=4.0
        In AICc.

    Attributes
    ----------
    models_ : DataFrame
        A row for each candidate, the plausible ones first: ``n_parameters``, ``log_likelihood``,
        ``aicc``, ``delta_aicc``, ``weight``, ``plausible``, and a ``note`` on any that has no estimate.
    estimators_ : dict
        The plausible models, fitted, by their names in ``models_``.
    best_estimator_ : estimator
        The one with the least AICc.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        Of the best one, as :meth:`summary` is.
    log_likelihood_, aic_, bic_ : float
        Of the best one.

    See Also
    --------
    assess : From a lab's file to a verdict across these models.
    compare_models : Candidates side by side, with no joint answer.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.EnsembleALT().fit(X, y)
    >>> len(model.estimators_)
    3
    >>> round(skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, at=20), side="lower").lower)
    221
    """

    # Each candidate refuses what it cannot take.
    _needs_failures = False
    _takes_measurements = True

    _tried: list[Candidate]
    _doubts: tuple[Doubt, ...]

    def __init__(
        self,
        candidates: Sequence[LifeEstimator] | Mapping[str, LifeEstimator] | None = None,
        *,
        cutoff: float = 4.0,
    ) -> None:
        self.candidates = candidates
        self.cutoff = cutoff

    @property
    def feature_importances_(self) -> Any:
        """The weighted mean of the plausible models' :attr:`ALTRegressor.feature_importances_`."""
        each = [one.feature_importances_ for one in self.estimators_.values()]
        return self.models_["weight"].to_numpy()[: len(each)] @ each

    @property
    def _takes_truncation(self) -> bool:
        return True

    @property
    def _held(self) -> list[LifeEstimator]:
        return [] if self.candidates is None else list(_checked(self.candidates).values())

    @property
    def _reads_steps(self) -> bool:
        return any(one._reads_steps for one in self._held)

    @property
    def _likelihood_of(self) -> str:
        return next((one._likelihood_of for one in self._held), OF_TIMES)

    @property
    def _arguments_for_resamples(self) -> dict[str, Any]:
        """Larger models are slow to fit, and are kept only if the test itself spoke for them."""
        kept = (
            one
            for one in self._tried
            if one.error is None and not (one.is_larger and one.standing is Standing.NOT_EARNED)
        )
        return {"candidates": {one.name: clone(one.estimator) for one in kept}}

    def _estimate(self, stress: Stress, records: Records) -> tuple[LifeModel, Estimate]:
        cutoff = number_between(self.cutoff, "cutoff", 0, np.inf)
        if self.candidates is None:
            named = Candidates(stress, records, cutoff=cutoff).by_name()
            of_data = list(pooled_columns(stress, records, random_column(stress, records)).values())
        else:
            named, of_data = _checked(self.candidates), []
        tried = [
            Candidate.fitted(name, template, stress, records)
            for name, template in with_progress(list(named.items()), "models")
        ]
        _require_a_ranking(tried)
        self._tried = ranked(tried, cutoff)
        plausible = [one for one in self._tried if one.is_plausible]
        of_data += filter(None, [pooling_doubt(plausible[0].fit, stress, records)])
        warnings = [*of_data, *(doubt for one in plausible for doubt in one.doubts)]
        if self.candidates is not None:
            warnings += _slips(tried)
        for doubt in once_each(warnings):
            warn(doubt, stacklevel=3)
        self._doubts = (*of_data, *_near_misses(self._tried))
        return plausible[0].fit.model, plausible[0].fit.estimate

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> Fit:
        members = {one.name: one.fit for one in self._tried if one.is_plausible}
        weights = akaike_weights(self._tried)[: len(members)]
        ensemble = Ensemble(members, weights, self.get_params(deep=False), self._doubts)
        return replace(self._tried[0].fit, ensemble=ensemble, units=self._units)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        self.estimators_ = {one.name: one.estimator for one in self._tried if one.is_plausible}
        self.best_estimator_ = self._tried[0].estimator
        for one in self._tried if hasattr(self, "feature_names_in_") else ():
            if one.error is None:
                one.estimator.feature_names_in_ = self.feature_names_in_
        self.models_ = _table(self._tried)

    def _rivals(self) -> dict[str, Any]:
        """With one candidate, the alternatives to that one; otherwise it holds its own."""
        return self.best_estimator_._rivals() if len(self._tried) == 1 else super()._rivals()


def tried_by(ensemble: EnsembleALT) -> list[Candidate]:
    """In the order of ``models_``."""
    return ensemble._tried


def narrowed_to(ensemble: EnsembleALT, some: list[Candidate]) -> Fit:
    """The fit that it would have had with only some of its fitted candidates."""
    twin, own = copy(ensemble), ensemble._fitted
    restore_ensemble(twin, own.stress_names, ranked(some, ensemble.cutoff), (), own.units)
    return twin._fitted


def restore_ensemble(
    ensemble: EnsembleALT,
    stress_names: Sequence[str],
    tried: list[Candidate],
    doubts: tuple[Doubt, ...],
    units: UnitsOfMeasure | None,
) -> None:
    """Make the ensemble fitted, from its ranked candidates."""
    ensemble._tried, ensemble._doubts = tried, doubts
    restore(ensemble, stress_names, tried[0].fit.model, tried[0].fit.estimate, units)


def _checked(candidates: Any) -> dict[str, Any]:
    if not isinstance(candidates, Mapping | list | tuple):
        raise ValueError(f"candidates is a list or a dict of estimators, not {candidates!r}.")
    named = by_name(candidates)
    for one in named.values():
        if getattr(one, "_held", None) != [one]:
            raise ValueError(
                f"A candidate is one of skalt's single models, not {one!r}. Put any Pipeline or search "
                "around EnsembleALT."
            )
    return named


def _require_a_ranking(tried: list[Candidate]) -> None:
    fits = [one.fit for one in tried if one.error is None]
    if not fits:
        errors = [one.error for one in tried if one.error is not None]
        if len(errors) == 1 or not any(isinstance(one, NotEstimableError) for one in errors):
            raise errors[0]
        cause = next(one for one in errors if isinstance(one, NotEstimableError))
        raise NotEstimableError("No candidate has an estimate. ", cause)
    kinds = list(dict.fromkeys(fit.likelihood_of for fit in fits))
    # Paths and processes are ranked on the readings that both explain.
    if len(kinds) > 1 and set(kinds) != {OF_READINGS, OF_AGED_READINGS}:
        raise InputError(cannot_be_compared(kinds))
    if len(tried) > 1 and any(fit.tags.is_bayesian or fit.tags.is_penalised for fit in fits):
        raise ValueError(
            "AICc ranks fits by maximum likelihood, so a candidate with priors or a penalty must be the "
            "only one."
        )


def _slips(tried: list[Candidate]) -> Iterator[Doubt]:
    """A candidate that was given, and is lost to a mistake and not to the data, narrows the bounds."""
    for one in tried:
        if one.error is not None and not isinstance(one.error, NotEstimableError):
            yield Topic.NO_ESTIMATE.doubt(f"The candidate {one.name} is left out. ", one.error)


def _near_misses(tried: list[Candidate]) -> Iterator[Doubt]:
    if near := [one for one in tried if one.standing is Standing.IN_DOUBT]:
        best_plain = min(one.aicc for one in tried if one.is_plausible and not one.is_larger)
        if (gain := best_plain - near[0].aicc) < OVER_THE_PLAIN:
            why = f"It takes {OVER_THE_PLAIN:g} to be admitted"
        else:
            why = "But one of its parts rests on a handful of failures"
        yield Topic.RIVAL.doubt(
            f"A larger model ({near[0].name}) fits better than any plain one, by {gain:.1f} in AICc. "
            f"{why}, so the bounds leave it out."
        )


def _table(tried: list[Candidate]) -> pd.DataFrame:
    fits = [None if one.error else one.fit for one in tried]
    aicc = np.array([one.aicc for one in tried])
    columns = {
        "n_parameters": [fit.parameters.size if fit else np.nan for fit in fits],
        "log_likelihood": [fit.estimate.log_likelihood if fit else np.nan for fit in fits],
        "aicc": aicc,
        "delta_aicc": aicc - aicc[0],
        "weight": akaike_weights(tried),
        "plausible": [one.is_plausible for one in tried],
        "note": ["".join(one.note) for one in tried],
    }
    return pd.DataFrame(columns, pd.Index([one.name for one in tried], name="model"))
