"""Simulated tests."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array, Seed
from skalt.analysis.simulator import Simulator
from skalt.data.schemes import FailureSteps, Schemes, TypeI
from skalt.data.validation import as_column, as_generator, refuse_rows
from skalt.estimators.wrapped import unwrap


def simulate(
    model: Any,
    X: Any,
    scheme: Schemes | None = None,
    random_state: Seed = None,
    *,
    count: ArrayLike | None = None,
    latest: ArrayLike | None = None,
) -> tuple[Any, Array]:
    """Simulate one test from a fitted model, or from one made of planning values.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        The truth from which the test is drawn.
    X : array-like or DataFrame of shape (n_rows, n_stresses)
        The stress or profile of each unit. For the step-table estimators, the units go through
        the fitted steps, or through other steps if ``X`` holds a ``StressProfile.steps``. With
        :class:`FailureSteps`, ``X`` gives the levels: a shared ``StressProfile.steps`` in order, or
        plain values in increasing order.
    scheme : scheme or dict, optional
        How the test stops. By default every unit runs until it fails. Not :class:`AsObserved`,
        which needs data.
    random_state : int, Generator or None, default=None
        Seeds the draws. Give an int to get the same test again.
    count : int or array-like of shape (n_rows,), optional
        The number of units that each row of ``X`` stands for.
    latest : float or array-like of shape (n_rows,), optional
        Draws only units that fail by this age; see :func:`make_life`.

    Returns
    -------
    X_new : ndarray or DataFrame
        The stresses, one row a unit, as ``model.fit`` takes them. The step-table estimators cannot
        fit readouts, so under :class:`Readout` they return profiles, for :class:`ALTRegressor`.
    y_new : ndarray
        The simulated outcome of each row.

    See Also
    --------
    simulation_study : Simulate and analyse many tests.
    ALTRegressor.from_parameters : Make a model from planning values.

    Examples
    --------
    >>> import skalt
    >>> truth = skalt.ALTRegressor.from_parameters(
    ...     "weibull", "arrhenius", intercept=-13.5, coef=0.7, shape=2
    ... )
    >>> X, y = skalt.simulate(truth, [100, 125, 150], skalt.TypeI(600), random_state=0, count=10)
    >>> X.shape
    (30, 1)
    """
    simulator, rng = Simulator.of(unwrap(model), X, count), as_generator(random_state)
    theta, rule = simulator.inner.fit.estimate.theta, TypeI(np.inf) if scheme is None else scheme
    if latest is not None:
        ages = as_column(latest, "latest", len(simulator.stress))
        refuse_rows(~(ages > 0), "latest", ages, "it must be positive")
        if isinstance(rule, FailureSteps) or not simulator.inner.fit.tags.takes_truncation:
            raise ValueError("latest needs a single distribution, under stresses set beforehand.")
        simulator = replace(simulator, latest=ages)
    with np.errstate(all="ignore"):
        return simulator.as_xy(simulator.run(theta, rule, 1, rng)[0], 0)
