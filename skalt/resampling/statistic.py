"""What a bootstrap evaluates on each resample."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from skalt._exceptions import NotEstimableError
from skalt._typing import Array
from skalt.analysis.fitted_test import FittedTest
from skalt.analysis.quantities import Parameter, Quantity, target_of
from skalt.analysis.simulator import unfitted_for
from skalt.bounds.tested_lots import refuse_a_tested_lot
from skalt.estimators.wrapped import refitted, unwrap
from skalt.model.estimate import Estimate
from skalt.model.parameters import Scale, WorkingScale, rescaled
from skalt.model.simulation import Samples


class Statistic:
    """A quantity, or a function of the fitted model, on its working scale.

    Values have shape (n_members, 2, size): the estimator's own, then the one to set bounds on. They
    differ only for an estimator that is biased on purpose, where bounds belong on its line.
    """

    def __init__(
        self,
        test: FittedTest,
        quantity: Quantity | Callable[[Any], Any],
        groups: Array | None = None,
    ) -> None:
        self._test, self._quantity, self._groups, inner = test, quantity, groups, test.inner
        self._target = None if callable(quantity) else target_of(quantity, inner)
        if isinstance(quantity, Parameter) and inner.fit.ensemble:
            raise ValueError(
                "A parameter belongs to one model, and each resample may choose another. Bootstrap "
                "the ensemble's best_estimator_ for it."
            )
        self.scale: WorkingScale
        if callable(quantity):
            self.scale, self.shape = Scale.IDENTITY, np.shape(quantity(inner.model))
        elif self._target is not None:
            refuse_a_tested_lot(test.fit, self._target, "The bootstrap")
            shape = self._target.estimate(test.fit).shape
            self.scale, self.shape = self._target.scale, () if self._target.is_single else shape
        self.estimate, self.assumed = self._of_model(inner.model), test.fit.assumed
        self.is_penalised = test.fit.tags.is_penalised
        # A function may read any fitted attribute, and a batch gives only the estimates. Nor can a
        # search for a root take some members of a batch of closed forms.
        is_plain = self._target is not None and self._target.is_linear
        needs_attributes = not is_plain and not test.fit.tags.follows_from_estimate
        self.is_batched = inner.is_fixed and not needs_attributes

    def of_samples(self, samples: Samples) -> Array:
        """The statistic of each test; NaN where it has no estimate."""
        fit, inner = self._test.fit, self._test.inner
        values = np.full((samples.records.n_members, *self.estimate.shape), np.nan)
        if not self.is_batched:
            template = inner.for_resamples()
            for member in range(len(values)):
                data, groups = self._test.simulator.as_xy(samples, member), self._groups
                if groups is not None:
                    groups = groups[samples.rows[samples.records.member(member).count > 0]]
                with suppress(NotEstimableError):
                    twin = refitted(unfitted_for(template, samples, member), *data, groups)
                    twin.fit.require_uncertainty()
                    relabelled = twin.fit.labelled_like(fit)
                    model = twin.model if relabelled is twin.fit else twin.with_fit(relabelled)
                    values[member] = self._of_model(model)
            return values

        predictor, solution = fit.refit(samples)
        if self._target is not None:
            theta = np.where(solution.converged[:, None], solution.theta, fit.theta)
            values[:] = self._target.working(fit.model, theta)[:, None]
            if predictor is not fit.model:
                values[:, 0] = self._target.working(predictor, theta)
            values[~solution.converged] = np.nan
            return values
        for member in np.flatnonzero(solution.converged).tolist():
            records = samples.records.member(member)
            estimate = Estimate.of_member(solution, member, records)
            with suppress(NotEstimableError):
                of_member = fit.refitted_to(estimate, samples.stress, records)
                values[member] = self._of_model(inner.with_fit(of_member))
        return values

    def _of_model(self, model: Any) -> Array:
        if callable(self._quantity):
            return np.tile(np.asarray(self._quantity(model), dtype=float).ravel(), (2, 1))
        inner = replace(unwrap(model), is_resample=True)
        target, fit = target_of(self._quantity, inner), inner.fit
        values = np.array([target.working(one, fit.theta)[0] for one in (fit.predictor, fit.model)])
        return rescaled(values, target.scale, self.scale)
