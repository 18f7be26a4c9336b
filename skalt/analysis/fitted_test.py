"""A fit together with the test that it was fitted to."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.analysis.simulator import Simulator
from skalt.data.life import read_records
from skalt.data.schemes import AsObserved, Schemes
from skalt.data.stress import as_rows
from skalt.data.validation import require_length
from skalt.estimators.wrapped import unwrap
from skalt.model.estimate import Estimate
from skalt.model.simulation import Samples
from skalt.model.solver import Solution, maximise, roughness_of, value_of

# The same data give the fit's log-likelihood to this relative difference, in any order of rows.
_SAME_DATA = 1e-8
# A quadrature's value depends a little on its rule, and on the release that chose that. It may be
# off by so many times the rule's own roughness, and by more in a large test.
_ROUGHNESS_ALLOWED = 25
_ROUGHNESS_ALLOWED_PER_ROW = 0.01

Part = TypeVar("Part")


class FittedTest:
    """A regular fit, its data as it analysed them, and their likelihood. Other data are refused."""

    def __init__(self, model: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> None:
        self.inner, self._shared = unwrap(model, X, y), dict[type, Any]()
        if X is None or y is None:
            raise ValueError("This needs X and y: the data that the model was fitted to.")
        self.fit, self.model, X = self.inner.fit, self.inner.fit.model, as_rows(X)
        self.fit.require_uncertainty()
        stress, records = self.inner.test_stress(X), read_records(y, sample_weight)
        require_length(stress, "X", len(records))
        self.stress, records = self.fit.as_tested(stress, records)
        with np.errstate(all="ignore"):
            self.likelihood_data = self.fit.likelihood_data(self.stress, records)
            self.likelihood = self.fit.likelihood_for_bounds(*self.likelihood_data)
            value = value_of(self.likelihood, self.fit.theta)[0]
        fitted = self.fit.estimate.log_likelihood
        n_rows = len(self.likelihood_data[1])
        allowed = _ROUGHNESS_ALLOWED + _ROUGHNESS_ALLOWED_PER_ROW * n_rows
        rough = allowed * roughness_of(self.likelihood)
        if not abs(value - fitted) <= _SAME_DATA * (abs(value) + self.likelihood.scale) + rough:
            raise ValueError(
                f"X and y are not the data that the model was fitted to: their log-likelihood is "
                f"{value:.6f}, and the model's is {fitted:.6f}. Pass the same data, and the same "
                "sample_weight if fit had one."
            )
        self._as_given, self.records = records, self.fit.as_analysed(records)
        self._failed_otherwise = self.fit.failed_otherwise(records)
        observed = replace(records, upper=np.where(self._failed_otherwise, np.inf, records.upper))
        self.simulator = Simulator(
            self.inner, X, self.stress, records.count, records.entry, observed, True, records.latest
        )

    @classmethod
    def of(cls, model: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> "FittedTest":
        """The test behind bounds and checks, for which a penalised fit gives way to a plain one.

        It is the same for the same unwrapped model and data, so that a report searches its peaks once.
        """
        inner = unwrap(model)
        for known in inner.tests if sample_weight is None else ():
            if known[0] is X and known[1] is y:
                return cast(FittedTest, known[2])
        # A copy, so that the test does not hold the list that holds it.
        test = cls(replace(inner), X, y, sample_weight)
        if test.fit.tags.is_penalised:
            stress, records = inner.test_stress(as_rows(X)), read_records(y, sample_weight)
            test = cls(inner.without_penalty(stress, records), X, y, sample_weight)
        if sample_weight is None:
            inner.tests.append((X, y, test))
        return test

    def shared(self, kind: type[Part], make: Callable[[], Part]) -> Part:
        """The one object of a kind that all the bounds on this test use."""
        if kind not in self._shared:
            self._shared[kind] = make()
        return cast(Part, self._shared[kind])

    @cached_property
    def maximum(self) -> Estimate:
        return self.fit.maximum(self.likelihood)

    @cached_property
    def peaks(self) -> Solution:
        """Where searches for a maximum end: from the fit's own maxima, and from fresh starts.

        The fresh ones serve a fit that had few restarts, or that was read from a file.
        """
        with np.errstate(all="ignore"):
            fresh = self.model.peaks(*self.likelihood_data, self.maximum.theta)
        return Solution.joined([maximise(self.likelihood, self.fit.maxima), fresh])

    @cached_property
    def contained(self) -> "FittedTest | None":
        """The same test under the simpler model that this one contains, if that has an estimate."""
        if (model := self.model.contained) is None:
            return None
        likelihood = model.likelihood(*self.likelihood_data)
        best = maximise(likelihood, self.fit.theta[:, : model.n_parameters])
        if not best.converged[0]:
            return None
        estimate, twin = Estimate.of_member(best, 0, self.likelihood_data[1]), copy(self)
        for name in ("peaks", "contained"):
            vars(twin).pop(name, None)
        twin.fit, twin.model = replace(self.fit, model=model, estimate=estimate), model
        twin.likelihood, twin.maximum, twin._shared = likelihood, estimate, {}  # noqa: SLF001
        return twin

    def reweighted(self, rows: Array, counts: Array) -> Samples:
        """Some rows of the data, once for each row of ``counts``."""
        records = self.records.take(rows).with_count(counts)
        return self.fit.as_samples(self.stress.take(rows), records, rows)

    def scheme(self, given: Schemes | None) -> Schemes:
        """The stopping rule: as given, unless the data contradict it, or else as they show it."""
        if given is not None:
            self.fit.require_stopping_rule(given, self.stress, self._as_given)
        if self._failed_otherwise.any():
            # Under the test's own rule, the remaining modes would get the lost units' failures too.
            return AsObserved()
        return self.fit.stopping_rule(self.stress, self.records) if given is None else given
