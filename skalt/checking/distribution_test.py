"""The test of a plain distribution within one that has a third parameter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import chi2

from skalt.analysis.fitted_test import FittedTest
from skalt.checking.ratio_tests import LikelihoodRatioTest
from skalt.data.validation import one_of
from skalt.model.solver import Restricted, maximise
from skalt.model.wording import named


def distribution_test(
    model: Any, X: Any, y: Any, distribution: str, *, sample_weight: ArrayLike | None = None
) -> LikelihoodRatioTest:
    r"""Test a Weibull or a lognormal life against the larger distribution that holds it.

    The generalized gamma holds both, so two such tests say whether the data can choose between them.

    Parameters
    ----------
    model : estimator
        A fitted :class:`ALTRegressor` with the distribution "generalized_gamma" or "weibull3".
    X, y : array-like
        The data that it was fitted to.
    distribution : {"weibull", "lognormal"}
        The one to test. "weibull3" holds only the first.
    sample_weight : array-like of shape (n_rows,), optional
        The weights that it was fitted with.

    Returns
    -------
    result : LikelihoodRatioTest
        A small p-value speaks against ``distribution``. For a threshold, which cannot be negative, it is
        half that of chi-squared, and is too small in a small test.

    See Also
    --------
    compare_models : For models that do not hold one another.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("generalized_gamma", "arrhenius").fit(X, y)
    >>> round(skalt.distribution_test(model, X, y, "weibull").p_value, 2)
    0.31
    >>> round(skalt.distribution_test(model, X, y, "lognormal").p_value, 2)
    0.02
    """
    test = FittedTest.of(model, X, y, sample_weight)
    if not (third := test.model.third_parameter):
        raise ValueError(
            "This test needs a fit of the distribution 'generalized_gamma' or 'weibull3'."
        )
    place, shape = third
    theta = test.model.as_start(test.maximum.theta[None])[0].copy()
    one_of(distribution, "distribution", list(shape.special_cases))
    theta[place] = shape.special_cases[distribution]
    free = np.delete(np.eye(len(theta)), place, axis=1)
    held = Restricted(test.likelihood, theta[None], free)
    best = maximise(held, np.zeros((1, free.shape[1])))
    statistic = max(2 * float(test.maximum.log_likelihood - best.value[0]), 0.0)
    p_value = float(chi2.sf(statistic, 1))
    return LikelihoodRatioTest(
        statistic, 1, p_value / 2 if shape.is_threshold and p_value < 1 else p_value
    )


def special_cases_in_words(model: Any, X: Any, y: Any) -> Iterator[str]:
    """What the tests say, for a report."""
    try:
        third = FittedTest.of(model, X, y).model.third_parameter
    except ValueError:  # planning values, or other data than were fitted
        return
    if third:
        p_values = (
            f"p = {distribution_test(model, X, y, name).p_value:.2g} for a plain {named(name)} life"
            for name in third[1].special_cases
        )
        yield f"Tested against this distribution, {', and '.join(p_values)}. A small p speaks against it."
