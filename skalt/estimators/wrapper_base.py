"""What the estimators that hold another estimator share."""

from collections.abc import Mapping
from typing import Any, Self

from sklearn.base import clone

from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.base import LifeEstimator

_NESTED = "estimator__"


class WrapperEstimator(LifeEstimator):
    """Its ``estimator`` may be None, for a plain ``ALTRegressor``, or a dict of estimators."""

    estimator: Any

    def set_params(self, **params: Any) -> Self:
        """Set the parameters of this estimator.

        Parameters
        ----------
        **params : dict
            The new values. ``estimator__name`` also reaches the default estimator, or each
            estimator in a dict.

        Returns
        -------
        self : object
            The estimator.
        """
        estimator = params.get("estimator", self.estimator)
        nested = [key for key in params if key.startswith(_NESTED)]
        if nested and (estimator is None or isinstance(estimator, Mapping)):
            changes = {key.removeprefix(_NESTED): params.pop(key) for key in nested}
            if estimator is None:
                params["estimator"] = ALTRegressor().set_params(**changes)
            else:
                params["estimator"] = {
                    key: clone(one).set_params(**changes) for key, one in estimator.items()
                }
        super().set_params(**params)
        return self
