"""The job "compare"."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, NotEstimableError, Option
from skalt.analysis.parallel import quietly
from skalt.answers.labels import Labels
from skalt.answers.rivals import N_FOLDS, Rivals
from skalt.answers.units import items_in
from skalt.answers.usage import size_notes
from skalt.checking.comparison import comparison
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from skalt.data.usage import values_in
from skalt.data.validation import positive_number, probability
from skalt.estimators.alt_regressor import LIMITED_RIVAL, ALTRegressor
from skalt.jobs.assumptions import TEMPERATURE_LAWS, laws_of
from skalt.jobs.factors import ignored_lots
from skalt.jobs.inputs import LabTest, factor_levels, in_celsius, widest
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.base import PLAIN_DISTRIBUTIONS
from skalt.jobs.requests.life import CompareRequest
from skalt.jobs.wording import rows_numbered
from skalt.model.laws import assumption, known_coefficients, resolve_law
from skalt.model.wording import named
from skalt.report.rivals import comparison_statement


def run(request: CompareRequest) -> Outcome:
    level, notes = probability(request.level, "level"), list[Doubt]()
    size = positive_number(request.size, "size")
    test = LabTest.read(request, notes)
    notes += ignored_lots(test)
    (X, y), reading, names = test.data, test.data.reading, list(test.data.X.columns)
    laws_by_word = _laws_to_try(request, test, notes)
    # A unit is taken from the laws only if they agree on it.
    tried = list(laws_by_word.values())
    agree = all(in_celsius(names, laws) == in_celsius(names, tried[0]) for laws in tried)
    use = test.use([widest(laws) for laws in zip(*tried, strict=True)] if agree else (), notes)
    options: dict[str, Any] = {"limited_failure": bool(request.limited_failure)}
    options["change_times"] = test.in_output_unit(request.change_times)
    suffix = f", {LIMITED_RIVAL}" if request.limited_failure else ""
    candidates = {
        f"{named(distribution)}, {word}{suffix}": ALTRegressor(distribution, laws, **options)
        for word, laws in laws_by_word.items()
        for distribution in request.distribution or PLAIN_DISTRIBUTIONS
    }
    with rows_numbered(reading.file_rows):
        if not request.limited_failure and not y["event"].all():
            candidates |= _better_if_limited(candidates, X, y)
        rivals = Rivals(
            *comparison(candidates, X, read_records(y), [use], 0.1, level, N_FOLDS, size=size),
            level,
        )
    pairs = zip(names, tried[-1], strict=True)
    if known := [
        assumption(name, law) for name, law in pairs if known_coefficients(resolve_law(law))
    ]:
        notes.append(Topic.ASSUMPTION.doubt(f"Assumed, and not estimated: {'; '.join(known)}."))
    best = rivals.models.index[0]
    if rivals.models["aicc"].isna().all():
        raise InputError("No candidate has an estimate. ", *rivals.remarks[best][-1:])
    with quietly():
        model = candidates[best].fit(X, y)
    labels = Labels(names, test.time_unit, reading.stress_units, size)
    statement = comparison_statement(rivals, labels, labels.use(use), notes + size_notes(size))
    return Outcome(
        request,
        lambda _: statement,
        {"models": rivals.as_data()},
        "Models compared",
        model,
        reading,
    )


def _laws_to_try(
    request: CompareRequest, test: LabTest, notes: list[Doubt]
) -> dict[str, list[Any]]:
    """Each candidate's laws, by the word that names them."""
    X, words = test.data.X, test.law_words
    if not words and (request.activation_energy is not None or request.coef):
        return {"the assumed law": laws_of(request, None, X, notes)}
    words = words or _usual_laws(test)
    if X.shape[1] == 1:
        words = items_in(words)
    return {word: laws_of(request, [word], X, notes) for word in words}


def _better_if_limited(
    candidates: dict[str, ALTRegressor], X: Any, y: Any
) -> dict[str, ALTRegressor]:
    """The candidates that have a lower AIC when only some of their units can fail."""
    better = {}
    for name, plain in candidates.items():
        limited = clone(plain).set_params(limited_failure=True)
        with quietly(), suppress(NotEstimableError):
            if clone(limited).fit(X, y).aic_ < clone(plain).fit(X, y).aic_:
                better[f"{name}, {LIMITED_RIVAL}"] = limited
    return better


def _usual_laws(test: LabTest) -> list[str]:
    X, y = test.data
    numeric = [name for name in X.columns if name not in factor_levels(X)]
    if not numeric:
        return ["levels"]
    if len(numeric) > 1:
        problem = f"With the stresses {numeric}, give each candidate's laws: "
        raise InputError(problem, Option("law", "arrhenius,power"), ".")
    if X.attrs.get("temperature_units") or "temp" in numeric[0].lower():
        return list(TEMPERATURE_LAWS)
    lowest = read_stress(X[numeric]).visited(np.maximum(y["time"], 1e-300)).min()
    is_positive = min(lowest, *values_in(test.use((), [])[list(X.columns).index(numeric[0])])) > 0
    return ["power", "linear"] if is_positive else ["linear"]
