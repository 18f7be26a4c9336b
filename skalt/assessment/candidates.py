"""The candidates that follow from a test's data, and from what its owner has named."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from sklearn.base import clone

from skalt._typing import Array
from skalt.assessment import fatigue, modes, paths
from skalt.assessment.laws import combinations, factors_in, slopes_in, usual_laws, with_pooled_lots
from skalt.assessment.lots import pooled_columns, random_column
from skalt.assessment.ranking import name_of
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.estimators.mix_weibull import MixWeibullECM
from skalt.kinds.table import KINDS, build_estimator
from skalt.model.design import stresses_met
from skalt.model.laws import Random
from skalt.model.wording import named

_DISTRIBUTIONS = ("weibull", "lognormal")
_WITH_A_THIRD_PARAMETER = ("weibull3", "generalized_gamma")
# These say what the distribution of life is, and so leave no room for a larger model.
_NAMING_THE_DISTRIBUTION = {"model", "distribution", "shape", "limited_failure", "priors"}
# A larger model is not tried with more columns than this, or with fewer failures for each parameter.
_MAX_COLUMNS, _FAILURES_FOR_EACH_PARAMETER = 4, 1.5


@dataclass
class Candidates:
    """``settings`` are the options of a fit that were given, and ``laws`` any choices for each column."""

    stress: Stress
    records: Records
    settings: Mapping[str, Any] = field(default_factory=dict)
    laws: Sequence[Sequence[Any]] = ()
    cutoff: float = 4.0

    def by_name(self) -> dict[str, Any]:
        kind = KINDS[self.settings.get("model", "regressor")]
        if self.records.are_measurements:
            return paths.candidates(
                self.stress, self.records, self.settings, self._laws, self.cutoff
            )
        if "limit_distribution" in kind.options:
            return fatigue.candidates(self.settings)
        if (kind.wraps or kind.name) != "regressor":
            ways = self._laws if "law" in kind.options else {"": None}
            return {
                name_of(kind.class_name, name): kind.build(
                    {**self.settings, "law": _one_or_all(way)}
                )
                for name, way in ways.items()
            }
        plain = dict(self._plain())
        if kind.wraps or not self.settings.keys() & {"model", "priors", "change_times"}:
            slopes = slopes_in(next(iter(self._laws.values())))
            if by_mode := modes.candidates(self.stress, self.records, plain, slopes, self.cutoff):
                return by_mode
        if self.settings.keys() & _NAMING_THE_DISTRIBUTION:
            return plain
        is_law_open = len(self._laws) > 1 and isinstance(self.settings.get("use", 0.0), float)
        has_a_limit = is_law_open and fatigue.may_have_a_limit(self.stress, self.records)
        return plain | (fatigue.candidates({}) if has_a_limit else {}) | self._larger()

    @cached_property
    def _points(self) -> Array:
        return stresses_met(self.stress, self.records)

    @cached_property
    def _laws(self) -> dict[str, list[Any]]:
        random = random_column(self.stress, self.records)
        pooled = pooled_columns(self.stress, self.records, random)

        def usual(column: int) -> list[Any]:
            if column == random or column in pooled:
                return ["random" if column == random else Random(pooled=True)]
            is_varied = np.ptp(self._points[:, column])  # one level can show no law
            return usual_laws(self.stress, self._points, column) if is_varied else ["levels"]

        return combinations(self.laws or list(map(usual, range(len(self.stress.names)))))

    def _regressors(self) -> Iterator[tuple[str, list[Any], Any]]:
        given = self.settings.get("distribution") or ("shape" in self.settings and "weibull")
        for (name, laws), life in product(self._laws.items(), [given] if given else _DISTRIBUTIONS):
            settings = {**self.settings, "law": _one_or_all(laws), "distribution": life}
            yield name_of(f"{named(life)} life", name), laws, build_estimator("regressor", settings)

    def _plain(self) -> Iterator[tuple[str, Any]]:
        for name, laws, estimator in self._regressors():
            yield name, estimator
            slopes = slopes_in(laws) if "priors" not in self.settings else []
            factors = factors_in(laws, self._points) if 0 < len(slopes) < _MAX_COLUMNS else []
            for factor in factors:
                words = f"a slope for each {self.stress.names[factor]}"
                pairs = [(slope, factor) for slope in slopes]
                yield name_of(name, words), clone(estimator).set_params(interactions=pairs)

    def _larger(self) -> dict[str, Any]:
        """A weak part, a varying shape, limited failure and a third parameter, where they could show."""
        stress, records, found = self.stress, self.records, {}
        if len(stress.names) > _MAX_COLUMNS or records.latest is not None:
            return {}
        is_steady = not stress.varies and "change_times" not in self.settings
        for name, laws, estimator in self._regressors():
            if (pooled := with_pooled_lots(laws)) != laws:
                estimator.set_params(law=_one_or_all(pooled))
            factors, slopes = factors_in(laws, self._points), slopes_in(laws)
            size = 2 + len(slopes) + sum(len(np.unique(self._points[:, c])) - 1 for c in factors)
            most = records.n_failures / _FAILURES_FOR_EACH_PARAMETER
            if size + 1 > most:
                break
            if records.n_failures < records.n_units:
                found[name_of(name, "limited failure")] = clone(estimator).set_params(
                    limited_failure=True
                )
            for columns in filter(None, [slopes, *([c] for c in factors)] if is_steady else ()):
                shape_law = {stress.names[column]: laws[column] for column in columns}
                words = f"a shape that varies with {' and '.join(shape_law)}"
                found[name_of(name, words)] = clone(estimator).set_params(shape_law=shape_law)
            for life in _WITH_A_THIRD_PARAMETER if estimator.distribution == "weibull" else ():
                found[name.replace(named("weibull"), named(life), 1)] = clone(estimator).set_params(
                    distribution=life
                )
            if estimator.distribution == "weibull" and 2 * size + 1 <= most:
                found[name_of(name, "a weak part")] = MixWeibullECM(
                    law=estimator.law, change_times=estimator.change_times
                )
        return found


def _one_or_all(laws: list[Any] | None) -> Any:
    return laws[0] if laws and len(laws) == 1 else laws
