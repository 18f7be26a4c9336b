"""Residuals."""

from typing import Any, cast

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.data.validation import one_of
from skalt.estimators.degradation_fit import DegradationFit
from skalt.estimators.fit import Fit
from skalt.estimators.wrapped import unwrap


def residuals(model: Any, X: Any, y: Any, kind: str = "cox_snell") -> pd.DataFrame:
    r"""Free each row's time of its stress, to check the distribution.

    With R the fitted reliability under the row's stress, w its exposure (t / η at constant stress, for
    the scale of life η) and σ the scatter of log life, the residuals of a time t are

    .. math::

        e_\text{Cox-Snell} = -\log \frac{R(t)}{R(\text{entry})},
        \qquad e_\text{standardized} = \frac{\log w(t)}{\sigma}.

    Residuals are censored just as the times are.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The model to check.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stresses of any test, not only the one fitted.
    y : life records or measurements
        The outcomes of that test.
    kind : {"cox_snell", "standardized"}, default="cox_snell"
        Cox-Snell residuals are the cumulative hazard since entry, given any ``latest``, and follow a
        unit exponential if the model is right. Standardized residuals follow the standard
        extreme-value, normal or logistic distribution; for the gamma and the generalized exponential
        they are the log exposure. Mixtures and competing modes have only the first.

    Returns
    -------
    DataFrame
        One row for each row of the data: the ``residual`` at its time, the ``upper`` end for a
        readout (``inf`` for a survivor), ``event`` and ``count``. For degradation there is only the
        ``residual``: the reading less its unit's own path, over σ.

    See Also
    --------
    report.ResidualDisplay : Draw the residuals.
    diagnose : List the reasons to doubt a fit.

    Examples
    --------
    The Cox-Snell residuals of this Weibull fit add up to the number of failures.

    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> table = skalt.residuals(model, X, y)
    >>> print(f"{table['residual'] @ table['count']:.2f}")
    17.00
    """
    inner = unwrap(model)
    fit, (stress, records) = inner.fit, inner.histories(X, y)
    index = X.index if isinstance(X, pd.DataFrame) else None
    if fit.tags.is_of_readings:
        found = cast(DegradationFit, fit).residuals(stress, records)
        return pd.DataFrame({"residual": found}, index=index)
    latest = records.last_seen
    times = np.array([np.where(records.lower > 0, records.lower, latest), latest])
    with np.errstate(all="ignore"):
        if one_of(kind, "kind", ["cox_snell", "standardized"]) == "cox_snell":
            at_entry = fit.model.log_survival_to_entry(fit.theta, stress, records.entry)
            values, least = at_entry - fit.model.log_survival(fit.theta, stress, times), 0.0
            if records.latest is not None:
                values = _given_failure_by(fit, stress, records.latest, at_entry, values)
        else:
            values, least = fit.model.standardized(fit.theta, stress, times), -np.inf
    table = {
        "residual": np.where(records.lower > 0, values[0], least),
        "upper": np.where(records.failed, values[1], np.inf),
        "event": records.failed,
        "count": records.count,
    }
    return pd.DataFrame(table, index=index)


def _given_failure_by(
    fit: Fit, stress: Stress, latest: Array, at_entry: Array, hazard: Array
) -> Array:
    """Cumulative hazards among the units that fail by their latest age."""
    is_truncated = np.isfinite(latest)
    at_latest = fit.model.log_survival(fit.theta, stress, np.where(is_truncated, latest, 1.0)[None])
    share = np.expm1(-hazard) / np.expm1(at_latest - at_entry)
    # A failure at the very end would lie at infinity, where no plot could show it.
    return np.where(is_truncated, -np.log1p(-np.minimum(share, 1 - 0.5 / len(latest))), hazard)
