"""Plain-language notes on what should make a reader doubt a fit."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np

from skalt._doubts import Doubt, Topic, doubts_into, gravest_first
from skalt._exceptions import Message, Option, Spelling
from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.parallel import quietly
from skalt.bounds.methods import FEW_FAILURES
from skalt.checking.distribution_test import special_cases_in_words
from skalt.checking.limited_failure import limited_failure_notes
from skalt.checking.path_residuals import path_notes
from skalt.checking.ratio_tests import LikelihoodRatioTest, common_shape_test, lack_of_fit_test
from skalt.data.life import read_records
from skalt.data.measurements import Measurements, as_aged
from skalt.data.records import Records
from skalt.data.stress import Stress, as_rows, label_rows
from skalt.data.words import rounded
from skalt.estimators.degradation_fit import DegradationFit
from skalt.estimators.doubts import doubts_of_test, too_many_parameters
from skalt.estimators.fit import Fit
from skalt.estimators.predictions import predict_quantile
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.model.design import stresses_met
from skalt.model.lots.model import LOT_SD
from skalt.model.stress_checks import doubts_of_laws

_FEW_BEHIND_THE_SLOPE = 5
_LONG_EXTRAPOLATION = 5.0
_VERY_LONG_EXTRAPOLATION = 100.0
SIGNIFICANT = 0.05
# Chi-squared at 99% on 1 degree of freedom: a maximum just outside the bounds' cut matters too.
_RIVAL_DEVIANCE = 6.635
_SAME_PARAMETER = 1e-3  # in the solver's scaling
_SAME_LOG_LIKELIHOOD = 1e-6

Checks: TypeAlias = dict[str, LikelihoodRatioTest | Message]


def diagnose(model: Any, X: Any, y: Any, use: Any = None) -> list[str]:
    """List the reasons to doubt a fit, each in a sentence or two.

    It notes:

    - failure modes that were recorded, but pooled;
    - a search that chose among scores of different likelihoods;
    - a scaler before a physical law, and an activation energy over 5 eV;
    - a step table that was read as constant stress, and a log that ends early, or has a gap or a spike;
    - too many parameters for the failures: 6 columns or more, and under 4 failures for each parameter;
    - life that rises with stress. Among more than 3 columns, only one whose name or law is that of a
      stress is taken for one;
    - a use beyond the harshest level, or in another unit by its looks, and a Pipeline whose prediction
      is flat or turns over outside the tested range;
    - a power or reciprocal law on a temperature in °C or °F;
    - a known law, and one whose sign makes use harsher than the test;
    - a median life at use over 100 times the length of the test, or over 5 times on fewer than 20
      failures, or on fewer than 5 away from the level with the most;
    - a law, or a common shape, that is rejected at the 5% level;
    - another regular maximum of the likelihood that is higher than the fit's, or that a
      likelihood-ratio test at the 1% level would not reject;
    - a model in which only some units can fail, if that is better by 2 in AIC, and under
      ``limited_failure`` what the data say of that fraction;
    - for degradation: missing readings, a threshold over 3 times as far as any change seen, a variance
      of zero, residuals that follow a unit or a cell at the 1% level, and units that are past the
      threshold when new or never reach it;
    - what a step-stress closed form assumes, and its bias.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The model to check.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses that the model was fitted to.
    y : life records or measurements
        The outcomes that it was fitted to.
    use : number, StressProfile, MissionProfile, UseMix, list or dict, optional
        The use condition.

    Returns
    -------
    list of str
        One note for each doubt. An empty list is no proof that the fit is right.

    See Also
    --------
    lack_of_fit_test : The test of the law.
    common_shape_test : The test of a common shape.
    compare_models : Set other models beside this one.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> for note in skalt.diagnose(model, X, y, use=130):
    ...     print(note)  # doctest: +ELLIPSIS
    Few failures carry a long extrapolation: the median life at use is 5.2 times ...
    The scatter of life differs between stress levels (p = 0.028), ...
    """
    inner, records = unwrap(model, X, y), read_records(y)
    return [*notes_on(inner, X, records, use, model_checks(inner, X, records))]


def model_checks(inner: Unwrapped, X: Any, records: Records) -> Checks:
    """The tests of the law and of a common shape, or why each could not be made."""
    found: Checks = {}
    for name, check in {"law": lack_of_fit_test, "shape": common_shape_test}.items():
        try:
            with quietly():
                found[name] = check(inner, X, records)
        except ValueError as error:
            found[name] = Message(error)
    return found


def notes_on(inner: Unwrapped, X: Any, records: Records, use: Any, checks: Checks) -> list[Doubt]:
    """Each once, the gravest first."""
    fit, stress = inner.fit, as_aged(inner.as_given(as_rows(X)), records)
    of_choice = (
        fit.ensemble.doubts
        if fit.ensemble
        else Topic.POOLED_MODES.each(_pooled_modes(fit, records))
    )
    notes = [*of_choice, *inner.doubts]
    with quietly():
        notes += doubts_of_test(fit, inner.test_stress(as_rows(X)), records)
        if not inner.transforms:
            notes += Topic.MISAPPLIED_LAW.each(doubts_of_laws(fit.model.designs[0].laws, stress))
        notes += Topic.ASSUMPTION.each(_known_laws(fit))
        if fit.tags.is_of_readings:
            notes += _of_readings(inner, X, stress, records, use)
        else:
            notes += _of_lives(inner, X, stress, records, use, checks)
    if use is not None:
        with doubts_into(notes):
            inner.use(use)
    return gravest_first(notes)


def _of_lives(
    inner: Unwrapped, X: Any, stress: Stress, records: Records, use: Any, checks: Checks
) -> Iterator[Doubt]:
    conditions = None if use is None else inner.conditions(use)
    yield from Topic.ROUGH_BOUNDS.each([too_many_parameters(inner.fit)])
    yield from Topic.RISING_LIFE.each(_rising_life(inner, stress, records, use))
    if use is not None:
        yield from Topic.EXTRAPOLATION.each(_long_extrapolation(inner, stress, records, use))
    yield from _rejections(checks)
    yield from Topic.RIVAL.each(_other_maxima(inner, X, records, conditions))
    yield from Topic.RIVAL.each(limited_failure_notes(inner, X, records, use))
    yield from Topic.KIND_OF_MODEL.each(inner.fit.cautions(conditions))
    yield from Topic.METHOD.each(special_cases_in_words(inner, X, records))
    yield from Topic.METHOD.each(_no_scatter_between_lots(inner.fit))


def _of_readings(
    inner: Unwrapped, X: Any, stress: Stress, records: Records, use: Any
) -> Iterator[Doubt]:
    if n_missing := int((records.count == 0).sum()):
        readings = "readings were" if n_missing > 1 else "reading was"
        yield Topic.READING.doubt(f"{n_missing} missing {readings} skipped.")
    with suppress(ValueError):  # without a threshold there is no life
        yield from Topic.RISING_LIFE.each(_rising_life(inner, stress, records, use))
        ratio = 0 if use is None else predict_quantile(inner, use, 0.5)[0] / records.lower.max()
        if ratio > _VERY_LONG_EXTRAPOLATION:
            yield Topic.EXTRAPOLATION.doubt(_far_out(ratio))
    as_fitted, data = inner.histories(X, records)
    of_paths = path_notes(cast(DegradationFit, inner.fit), as_fitted, cast(Measurements, data))
    yield from Topic.KIND_OF_MODEL.each([*of_paths, *inner.fit.cautions(None)])


def _pooled_modes(fit: Fit, records: Records) -> Iterator[str]:
    modes = () if records.mode is None else records.mode[records.failed & (records.count > 0)]
    if len(set(modes)) > 1 and not fit.by_mode:
        by_mode = Spelling("CompetingModesALT", "--model modes")
        yield Message("The failure modes are pooled. ", by_mode, " fits each by itself.")


def _no_scatter_between_lots(fit: Fit) -> Iterator[str]:
    values = zip(fit.model.parameter_names, fit.parameters.values(), strict=True)
    if fit.model.has_lots and not any(value for name, value in values if name.endswith(LOT_SD)):
        yield (
            "The lots differ no more than their units do, so their scatter is estimated as zero. "
            "The bounds still allow for some."
        )


def _far_out(ratio: float) -> str:
    return (
        f"The median life at use is {rounded(ratio, 2)} times the length of the test. That far out, the "
        "answer rests on the law, and on no other way of failing taking over."
    )


def _known_laws(fit: Fit) -> Iterator[str]:
    if any(design.known_laws for design in fit.model.designs):
        yield (
            f"Assumed, and not estimated: {'; '.join(fit.model.assumptions)}. The bounds allow for no "
            "doubt about that."
        )


def _rising_life(inner: Unwrapped, stress: Stress, records: Records, at: Any) -> Iterator[str]:
    met = stress.at(points := stresses_met(stress, records))
    use = None if at is None else inner.as_given(at).values[0]
    for column, name in enumerate(inner.stress_names):
        mild, harsh = np.nanmin(points[:, column]), np.nanmax(points[:, column])
        normal = np.nan if use is None else use[column]
        # With use at or above the test, nothing says that a higher value is the harsher one.
        if mild == harsh or normal >= harsh or inner.has_levels_only(met, column):
            continue
        if not inner.is_a_stress(column):  # life may well rise with a covariate
            continue
        path = np.tile(np.nanquantile(points, 0.5, axis=0, method="nearest"), (3, 1))
        path[:, column] = harsh, mild, np.fmin(normal, mild)
        with suppress(ValueError):  # a transform may not allow this combination of stresses
            q = inner.fraction_that_can_fail / 2
            at_harsh, at_mild, at_use = predict_quantile(inner, met.at(path).to_array(), q)
            if at_harsh > at_mild:
                yield (
                    f"Life rises with stress: the median is {rounded(at_mild)} at {name} = {mild:g} but "
                    f"{rounded(at_harsh)} at {harsh:g}. Check the data and the flags before extrapolating; "
                    "a step-stress test that is read as constant stress looks like this."
                )
            # Behind transforms, the check of the use reports a turn.
            elif at_use < at_mild * (1 - 1e-9) and not inner.transforms:
                yield (
                    f"The law turns over outside the test, so life rises with stress there: the median "
                    f"is {rounded(at_use)} at {name} = {normal:g} but {rounded(at_mild)} at {mild:g}. "
                    "Do not extrapolate with it."
                )


def _long_extrapolation(
    inner: Unwrapped, stress: Stress, records: Records, use: Any
) -> Iterator[str]:
    ratio = predict_quantile(inner, use, 0.5)[0] / records.last_seen[records.count > 0].max()
    at_end = stress.visited(records.last_seen)[-len(records) :]
    by_level = np.bincount(label_rows(list(at_end.T)), records.count * records.failed)
    total, elsewhere = by_level.sum(), by_level.sum() - by_level.max()
    has_slope = len(by_level) > 1 and inner.fit.model.designs[0].n_columns > 1
    is_lopsided = has_slope and elsewhere < _FEW_BEHIND_THE_SLOPE
    if np.isinf(ratio) and inner.fit.model.has_immune_units:
        return
    if ratio > _LONG_EXTRAPOLATION and (total < FEW_FAILURES or is_lopsided):
        basis = f"{total:g} failures"
        if is_lopsided and total >= FEW_FAILURES:
            basis = f"the {elsewhere:g} failures that are not at the level with the most"
        elif is_lopsided:
            basis += f", all but {elsewhere:g} of them at one stress"
        others = "laws and distributions" if has_slope else "distributions"
        advice = "" if inner.fit.ensemble else f", and compare other {others}"
        yield (
            f"Few failures carry a long extrapolation: the median life at use is {rounded(ratio, 2)} times "
            f"the length of the test, and rests on {basis}. Go by the lower bound on life{advice}."
        )
    elif ratio > _VERY_LONG_EXTRAPOLATION:
        yield _far_out(ratio)


def _rejections(checks: Checks) -> Iterator[Doubt]:
    notes = {
        "law": "The life-stress law does not fit the levels (p = {:.2g}). A level may fail in another "
        "way: look at life against stress before extrapolating.",
        "shape": "The scatter of life differs between stress levels (p = {:.2g}), which often means "
        "that the way of failing changes with stress.",
    }
    for name, found in checks.items():
        if not isinstance(found, Message) and found.p_value < SIGNIFICANT:
            topic = Topic.REJECTED_LAW if name == "law" else Topic.CHANGING_SHAPE
            yield topic.doubt(notes[name].format(found.p_value))


def _other_maxima(inner: Unwrapped, X: Any, records: Records, use: Stress | None) -> Iterator[str]:
    try:
        test = FittedTest.of(inner, X, records)
    except ValueError:  # planning values, an irregular fit, or other data than were fitted
        return
    if test.model.is_concave(*test.likelihood_data) or test.fit.tags.is_bayesian:
        return
    rivals, rises = _rivals(test)
    if not len(rivals):
        return
    fit, shown, which, lives = test.fit, 0, "the best", ""
    is_higher = rises[0] > _SAME_LOG_LIKELIHOOD
    if use is not None:
        own, *others = (_b10(fit, theta, use) for theta in (fit.estimate.theta, *rivals))
        if not is_higher:
            with np.errstate(all="ignore"):
                shown = int(np.abs(np.log(others) - np.log(own)).argmax())
            which = "the one whose B10 differs most"
        lives = f", and its B10 life at use is {rounded(others[shown])} against the fit's {rounded(own)}"
    verdict = "is higher than the fit's" if is_higher else "fits almost as well"
    subject = "Its log-likelihood"
    if len(rivals) > 1:
        subject = f"There are {len(rivals)} rival maxima; for {which}, the log-likelihood"
    finding = (
        f"Another maximum of the likelihood {verdict}. {subject} is "
        f"{'higher' if is_higher else 'lower'} by {abs(rises[shown]):.3g}{lives}. "
    )
    if not is_higher:
        yield finding + "The data cannot choose between them, so go by the bounds."
    elif "n_init" in fit.arguments:
        yield Message(finding, "Refit with more restarts (", Option("n_init"), ").")
    else:
        yield finding + "Do not rely on this estimate."


def _rivals(test: FittedTest) -> tuple[Array, Array]:
    """The distinct rivals of the fit, highest first, and their log-likelihoods less the fit's."""
    peaks, fitted = test.peaks, test.maximum
    rises = peaks.value - fitted.log_likelihood
    close = np.flatnonzero(peaks.converged & (-2 * rises < _RIVAL_DEVIANCE))
    kept: list[int] = []
    for index in close[np.argsort(-rises[close])]:
        theta = peaks.theta[index]
        gaps = (
            np.abs(theta @ test.model.relabelling(theta, known) - known).max()
            for known in (fitted.theta, *peaks.theta[kept])
        )
        if min(gaps) > _SAME_PARAMETER:
            kept.append(index)
    return peaks.theta[kept], rises[kept]


def _b10(fit: Fit, theta: Array, use: Stress) -> float:
    return float(
        replace(fit, estimate=replace(fit.estimate, theta=theta)).predictions.quantile(use, 0.1)[0]
    )
