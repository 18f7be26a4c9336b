"""Other models for the same test, and what they say of the answer."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, once_each
from skalt.answers.labels import Labels
from skalt.answers.numbers import estimate
from skalt.answers.observed_test import MANY_ROWS, ObservedTest
from skalt.checking.comparison import by_name, comparison
from skalt.data.records import Records
from skalt.model.estimate import FitStatus

_THIS_MODEL = "this model"
_FIT_ALIKE, _FAR_APART = 4.0, 2.0  # in AICc, and as a ratio of lives
N_FOLDS = 5


@dataclass(frozen=True)
class Rivals:
    """As from ``compare_models`` for the B10 life. With no ``level`` there are no bounds."""

    models: pd.DataFrame
    remarks: Mapping[str, list[Doubt]]
    level: float | None

    @classmethod
    def of_fit(
        cls, test: ObservedTest, X: Any, y: Records, use: Any, level: float | None, candidates: Any
    ) -> Self:
        """Without a ``level`` there is no cross-validation either, which leaves one fit for each."""
        named, fitted = by_name(candidates or test.inner.rivals()), {}
        fit = test.inner.fit
        # A closed-form line is no maximum of the likelihood, so its first rival stands for it.
        if (
            not candidates
            and fit.tags.follows_from_estimate
            and fit.status is not FitStatus.ASSUMED
        ):
            fitted = {next(iter(named)): test.inner}
        # With many rows, cross-validation takes long and says what AIC does.
        cv = (
            None
            if level is None or test.model.is_slow or len(test.records) > MANY_ROWS
            else N_FOLDS
        )
        table, remarks = comparison(
            named, X, y if fitted else test.records, use, 0.1, level, cv, fitted, test.inner.size
        )
        if not candidates:
            # One of the usual rivals may be this very model.
            first, measures = next(iter(named)), table[["n_parameters", "log_likelihood"]]
            own = measures.loc[first].to_numpy(float)
            is_same = np.isclose(measures, own, rtol=1e-10, atol=0).all(axis=1)
            table = table[~is_same | (table.index == first)]
        return cls(table, {name: remarks[name] for name in table.index}, level)

    @property
    def is_cross_validated(self) -> bool:
        return bool(self.models["cv_score"].notna().any())

    def doubts(self, labels: Labels) -> Iterator[str]:
        close = self.models[self.models["delta_aicc"] < _FIT_ALIKE]["quantile"].dropna()
        finite = close[close < np.inf]
        if len(finite) > 1 and finite.max() > _FAR_APART * finite.min():
            yield (
                f"Models that fit about equally well give B10 lives from {estimate(finite.min())} to "
                f"{labels.duration(estimate(finite.max()))}. The bounds do not include that doubt."
            )
        is_own = self.models.index.astype(str).str.startswith(_THIS_MODEL)
        behind = self.models["delta_aicc"][is_own]
        if len(behind) and behind.iloc[0] > _FIT_ALIKE and len(close):
            if close.iloc[0] < np.inf:
                life = f"a B10 life of {labels.duration(estimate(close.iloc[0]))}"
            else:
                life = "an infinite B10 life: fewer than 10% can fail"
            yield (
                f"Another model fits clearly better ({close.index[0]}, by {behind.iloc[0]:.1f} in AICc) "
                f"and gives {life}."
            )

    def notes(self, already_said: Sequence[Doubt] = ()) -> list[Doubt]:
        """Each remark once, with the models that it is about."""
        said, models = {one.key for one in already_said}, dict[Hashable, list[str]]()
        for name, remarks in self.remarks.items():
            for remark in once_each(remarks):
                models.setdefault(remark.key, []).append(str(name))
        notes = []
        for remark in once_each(one for remarks in self.remarks.values() for one in remarks):
            names = models[remark.key]
            subject = "Every model" if len(names) == len(self.remarks) else "; ".join(names)
            if remark.key not in said:
                notes.append(remark.topic.doubt(subject, ": ", remark))
        return notes

    def as_data(self) -> list[dict[str, Any]]:
        notes = [" ".join(self.remarks[name]) for name in self.models.index]
        keys = {"quantile": "b10", "quantile_lower": "b10_lower"}
        rows = self.models.assign(note=notes).rename(columns=keys).reset_index()
        return rows.astype(object).where(rows.notna(), np.nan).to_dict("records")  # type: ignore[return-value]
