"""The generalized exponential model for a partially accelerated test (Ismail, 2013)."""

from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, NotEstimableError, Option, Spelling
from skalt._typing import Array
from skalt.data.merging import compact
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.data.validation import positive_number, whole_number
from skalt.estimators.alt_regressor import usual_regressors
from skalt.estimators.base import LifeEstimator, restore
from skalt.estimators.fit import Fit
from skalt.model.design import Design, stresses_met
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.fitting import fit_model
from skalt.model.laws import Levels, free_levels
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.parameters import LinearParameters, Scale
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL


class GEPartialALT(LifeEstimator):
    """Some units at use stress and the rest at one higher stress, with generalized exponential life.

    The higher stress multiplies the rate λ by β, and leaves the shape α as it is [1]_::

        at use stress:  F(t) = (1 − exp(−λt))^α
        accelerated:    F(t) = (1 − exp(−βλt))^α

    No law links the two conditions, so predictions exist only at the two tested stresses.

    Parameters
    ----------
    use_stress : float, optional
        Which of the two values of the stress is normal use. By default the lower.
    tol : float, default=1e-12
        Newton's method stops when the squared Newton decrement per failure is below this.
    max_iter : int, default=200
        The most Newton steps.

    Attributes
    ----------
    acceleration_factor_ : float
        The factor β. A value below 1 is returned as it is, with a warning.
    shape_ : float
        The shape α.
    rate_ : float
        The rate λ, at use stress.
    use_stress_, accelerated_stress_ : float
        The two tested values of the stress.
    covariance_ : ndarray of shape (3, 3)
        The inverse observed information for (β, α, λ).
    log_likelihood_, aic_, bic_ : float
        The log-likelihood on the time scale, and the two information criteria.
    n_iter_ : int
        The number of Newton steps taken.

    See Also
    --------
    ALTRegressor : The same distribution at more levels, under a law.
    plan_partial_acceleration : Share the units between the two conditions.

    Notes
    -----
    The paper's equation 7 weights the survival terms by the number of failures. The likelihood here
    weights them by the number of survivors, as its equation 6 does.

    References
    ----------
    .. [1] :doc:`Ismail </bibliography>`.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> two_levels = X["voltage_kV"].isin([30, 34])
    >>> model = skalt.GEPartialALT().fit(X[two_levels], y[two_levels])
    >>> round(model.acceleration_factor_, 3)
    5.233
    """

    _takes_several_stresses = False

    def __init__(
        self,
        *,
        use_stress: float | None = None,
        tol: float = DEFAULT_TOL,
        max_iter: int = DEFAULT_MAX_ITER,
    ) -> None:
        self.use_stress = use_stress
        self.tol = tol
        self.max_iter = max_iter

    @classmethod
    def from_parameters(
        cls,
        *,
        acceleration_factor: float,
        shape: float,
        rate: float,
        use_stress: float = 0.0,
        accelerated_stress: float = 1.0,
    ) -> Self:
        """A model with given values, for prediction, simulation and planning.

        Parameters
        ----------
        acceleration_factor, shape, rate : float
            The factor β, the shape α, and the rate λ at use stress.
        use_stress, accelerated_stress : float, default=0.0 and 1.0
            The values of the stress that stand for the two conditions.

        Returns
        -------
        model : GEPartialALT
            Ready to predict, with no fit.
        """
        given = {"rate": rate, "acceleration_factor": acceleration_factor, "shape": shape}
        # The shared model works with scales of life, which are the reciprocals of rates.
        theta = np.log([positive_number(value, name) for name, value in given.items()])
        theta[:2] *= -1
        if use_stress == accelerated_stress:
            raise ValueError("use_stress and accelerated_stress must differ.")
        law, point = Levels([use_stress, accelerated_stress]), np.full((1, 1), float(use_stress))
        estimator = cls(use_stress=use_stress)
        model = partial_test_model(Design.unscaled({0: law}, ["x0"], point))
        restore(estimator, ["x0"], model, Estimate.assumed(theta))
        return estimator

    def _estimate(self, stress: Stress, records: Records) -> tuple[ExposureModel, Estimate]:
        tol, max_iter = positive_number(self.tol, "tol"), whole_number(self.max_iter, "max_iter")
        points = stresses_met(stress, records)
        design = Design.for_test(Levels(self._use_and_accelerated(points)), stress, points)
        model = partial_test_model(design)
        estimate = fit_model(model, *compact(stress, records), tol, max_iter)
        if (factor := np.exp(model.parameters(estimate.theta)[0])) < 1:
            finding = (
                f"The acceleration factor is {factor:.4g}, below 1: the accelerated units lasted "
                "longer. That is common by chance in small tests; otherwise check "
            )
            warn(Topic.RISING_LIFE.doubt(finding, Option("use_stress"), "."), stacklevel=3)
        return model, estimate

    def _use_and_accelerated(self, points: Array) -> list[float]:
        if points.shape[1] != 1:
            size = points.shape[1]
            found = Spelling(f"X has {size} features", f"the file has {size}")
            raise InputError("A partially accelerated test has one stress, but ", found, ".")
        levels: list[float] = np.unique(points).tolist()
        if len(levels) == 1:
            raise NotEstimableError(
                f"All units are at one stress level ({levels[0]:g}), so there is no "
                "acceleration factor to estimate. Test at use stress and at one higher stress."
            )
        if len(levels) > 2:
            other = Spelling(
                "ALTRegressor('generalized_exponential', law=...)",
                "--model regressor --distribution generalized_exponential",
            )
            problem = (
                f"A partially accelerated test has two stress levels, but these have {len(levels)}."
            )
            raise InputError(problem, " Use ", other, " for more.")
        use = levels[0] if self.use_stress is None else self.use_stress
        if not isinstance(use, Real) or use not in levels:
            problem = f" is {use!r}, which is neither of the tested levels {levels}."
            raise InputError(Option("use_stress"), problem)
        return levels if use == levels[0] else levels[::-1]

    def _make_fit(self, model: LifeModel, estimate: Estimate) -> Fit:
        description = "generalized exponential life, partially accelerated"
        return replace(super()._make_fit(model, estimate), description=description)

    def _publish(self, fit: Fit) -> None:
        super()._publish(fit)
        self.acceleration_factor_, self.shape_, self.rate_ = fit.parameters.values().tolist()
        self.use_stress_, self.accelerated_stress_ = free_levels(fit.model.designs[0].laws[0])

    def _rivals(self) -> dict[str, Any]:
        return super()._rivals() | usual_regressors(self._fitted, "a single {} life")


def partial_test_model(design: Design) -> ExposureModel:
    """The shared model, reporting the paper's (β, α, λ)."""
    matrix = np.zeros((3, 3))
    matrix[2, :2], matrix[0, :2] = -design.to_user
    matrix[1, 2] = 1.0
    papers = LinearParameters(("acceleration_factor", "shape", "rate"), (Scale.LOG,) * 3, matrix)
    return ExposureModel(Family(DISTRIBUTIONS["generalized_exponential"], design), papers)
