"""What the data say of whether every unit can fail."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sklearn.base import clone

from skalt._exceptions import Message, Option
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Parameter
from skalt.bounds.interval import confidence_interval
from skalt.data.records import Records
from skalt.data.words import rounded
from skalt.estimators.alt_regressor import LIMITED_RIVAL
from skalt.estimators.predictions import predict_quantile
from skalt.estimators.wrapped import Unwrapped, unwrap
from skalt.model.limited.model import FRACTION

_BETTER_AIC = 2.0


def limited_failure_notes(inner: Unwrapped, X: Any, records: Records, use: Any) -> Iterator[str]:
    # Planning values, other data than were fitted, and too few failures all leave nothing to say.
    with suppress(ValueError):
        if FRACTION in inner.fit.model.parameter_names:
            yield _of_the_fraction(inner, X, records)
        elif inner.model is not None and (rival := inner.rivals().get(LIMITED_RIVAL)):
            FittedTest.of(inner, X, records)
            yield from _of_the_rival(
                inner, unwrap(clone(rival).fit(X, records)).of_size(inner.size), use
            )


def _of_the_fraction(inner: Unwrapped, X: Any, records: Records) -> str:
    found = confidence_interval(inner, X, records, Parameter(FRACTION))
    estimate, lower, upper = (_percent(one) for one in (found.estimate, found.lower, found.upper))
    if found.estimate == 1:
        return (
            "The data show no limit to the failures: the fraction that can fail is estimated as 100%, "
            f"though it may be as low as {lower}."
        )
    finding = (
        f"An estimated {estimate} of the units can fail (95% bounds {lower} to {upper}). "
        "The rest never do, so the mean life is infinite, and so is the time for any larger share to "
        "fail."
    )
    if found.upper < 0.9:
        return finding
    return f"{finding} The data cannot tell that from a longer life in which all fail: go by the bounds."


def _of_the_rival(inner: Unwrapped, rival: Unwrapped, use: Any) -> Iterator[str]:
    fit, other = inner.fit, rival.fit
    other.require_uncertainty()
    fraction = other.fraction_that_can_fail
    if fit.parameters.aic - other.parameters.aic < _BETTER_AIC or fraction == 1:
        return
    lives = ""
    if use is not None:
        theirs, ours = (predict_quantile(one, use, 0.1)[0] for one in (rival, inner))
        lives = (
            f", and its B10 life at use is {rounded(theirs)} against this model's {rounded(ours)}"
        )
    yield Message(
        f"A limited-failure model, in which only {_percent(fraction)} of the units can fail at all, fits "
        f"better: its log-likelihood is {other.estimate.log_likelihood:.2f} against "
        f"{fit.estimate.log_likelihood:.2f}{lives}. If a defect causes these failures, fit it with ",
        Option("limited_failure", True),
        ".",
    )


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.1 else f"{fraction:.0%}"
